"""Validate a matrix, decide which axis is time, and iterate over its neurons."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product, starmap
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import cofire
from cofire_datasets.messages import as_requested
from cofire_datasets.preprocessing.options import (
    FRAMES_BY_NEURONS,
    NEURONS_BY_FRAMES,
    TRIAL_LAYOUTS,
)
from cofire_datasets.validation import MAX_DENSE_VALUES, MAX_EVENTS, check_limit

# The longer axis is assumed to be time only if it is at least this many times the shorter one.
MIN_ASPECT_RATIO = 2
LAYOUT_HINT = (
    "Pass --layout frames-by-neurons if each row is a frame, or --layout neurons-by-frames if "
    "each row is a neuron."
)

BLOCK_VALUES = 2_000_000
BLOCK_ENTRIES = 50_000
TILE_SIDE, TILE_VALUES = 128, 16_384

Indices = NDArray[np.integer]
Mask = NDArray[np.bool_]
Values = NDArray[np.float64]


def choose_layout(
    source: object,
    shape: tuple[int, ...],
    requested: str | None,
    stated: str | None = None,
    stated_by: str = "the format",
) -> tuple[str, str]:
    """Return the layout and why: from the user's option, the format or the shape."""
    if requested in TRIAL_LAYOUTS:
        raise cofire.InputError(f"{source} has two axes, and so no trials. {LAYOUT_HINT}")
    if requested:
        return requested, as_requested(requested, stated, stated_by)
    if stated:
        return stated, f"according to {stated_by}"
    rows, columns = shape
    if max(shape) < MIN_ASPECT_RATIO * min(shape):
        raise cofire.InputError(
            f"{source} is {rows:,} by {columns:,}, too close to square to tell which axis is time. "
            f"{LAYOUT_HINT}"
        )
    layout = FRAMES_BY_NEURONS if rows > columns else NEURONS_BY_FRAMES
    return layout, "the longer axis is assumed to be time"


def validate_matrix(values: Any, source: object) -> Any:
    """Validate the type, shape and size of `values`, and return it as an array without copying."""
    if np.ma.is_masked(values) and values.dtype.kind in "biuf":
        values = values.astype(np.result_type(values.dtype, np.float32)).filled(np.nan)
    try:
        matrix: Any = values if sparse.issparse(values) else np.asarray(values)
    except ValueError as error:
        raise cofire.InputError(
            f"The rows of {source} differ in length. Pass a matrix of frames by neurons, or save "
            "spike times as a CSV table of (neuron, time) rows."
        ) from error
    if matrix.dtype.kind not in "biuf":
        raise cofire.InputError(
            f"{source} contains values of type {matrix.dtype}, but a recording needs real numbers. "
            "Save it as booleans, integers or floats."
        )
    if matrix.ndim != 2:
        fix = (
            "If it holds trials, save it as a .npy file of trials by neurons by frames."
            if matrix.ndim > 2
            else "Save a column for each neuron, or a table of (neuron, time) rows as CSV."
        )
        raise cofire.InputError(
            f"{source} contains a {matrix.ndim}-D array of shape {matrix.shape}, but a recording "
            f"must be a matrix of frames by neurons. {fix}"
        )
    if min(matrix.shape) < 1:
        raise cofire.InputError(
            f"{source} contains an empty matrix of shape {matrix.shape}. Check how it was saved."
        )
    # The size of a sparse matrix is the number of values that it stores.
    check_limit(
        source, matrix.size, MAX_EVENTS if sparse.issparse(matrix) else MAX_DENSE_VALUES, "values"
    )
    return matrix


def iter_blocks(
    matrix: Any, neurons: Indices, frames: Mask | None = None
) -> Iterator[tuple[slice, NDArray[Any]]]:
    """Yield a few of `neurons` at a time: their place in that list, and a dense row for each."""
    dense = isinstance(matrix, np.ndarray)
    matrix = matrix if dense else sparse.csc_array(matrix)
    step = max(1, BLOCK_VALUES // matrix.shape[0])
    for first in range(0, neurons.size, step):
        chosen = neurons[first : first + step]
        adjacent = chosen[-1] - chosen[0] < chosen.size
        block = matrix[:, slice(chosen[0], chosen[-1] + 1) if adjacent else chosen]
        rows = transposed(block if dense else block.toarray())
        yield slice(first, first + chosen.size), rows if frames is None else rows[:, frames]


def transposed(block: NDArray[Any], out: NDArray[Any] | None = None) -> NDArray[Any]:
    """`block.T` in C order. It is copied in tiles, because long strides miss the cache."""
    if out is None and block.T.flags.c_contiguous:
        return block.T
    out = np.empty(block.shape[::-1], block.dtype) if out is None else out
    height = TILE_VALUES // min(block.shape[1], TILE_SIDE)
    width = TILE_VALUES // min(block.shape[0], height)
    for row, column in product(range(0, len(block), height), range(0, len(out), width)):
        rows, columns = slice(row, row + height), slice(column, column + width)
        out[columns, rows] = block[rows, columns].T
    return out


@dataclass(frozen=True, eq=False)
class Entries:
    """The values that are not zero (including NaN), in order of neuron and then of frame."""

    neurons: Indices
    frames: Indices
    values: Values

    @classmethod
    def of_rows(cls, rows: NDArray[Any]) -> "Entries":
        where = np.flatnonzero(rows != 0)
        neurons, frames = np.divmod(where, rows.shape[1])
        return cls(neurons, frames, rows.ravel()[where].astype(np.float64))

    def __getitem__(self, which: Mask | Indices) -> "Entries":
        return Entries(self.neurons[which], self.frames[which], self.values[which])


def iter_entries(matrix: Any, neurons: Indices) -> Iterator[tuple[slice, Entries]]:
    """Like `iter_blocks`, without the zeros. Each block's neurons are numbered from 0."""
    if isinstance(matrix, np.ndarray):
        yield from ((part, Entries.of_rows(rows)) for part, rows in iter_blocks(matrix, neurons))
        return
    matrix = sparse.csc_array(matrix)
    blocks = np.cumsum(np.diff(matrix.indptr)[neurons]) // BLOCK_ENTRIES
    for part in starmap(slice, pairwise([0, *np.flatnonzero(np.diff(blocks)) + 1, neurons.size])):
        block = matrix[:, neurons[part]]  # A copy, which may be changed.
        block.sum_duplicates()
        block.eliminate_zeros()
        owners = np.repeat(np.arange(block.shape[1]), np.diff(block.indptr))
        yield part, Entries(owners, block.indices, block.data.astype(np.float64))


class RasterBuilder:
    """Collects events in order of neuron, and builds a sparse frames-by-neurons matrix of them."""

    def __init__(self, frames: int, neurons: int) -> None:
        self._shape = frames, neurons
        self._counts = np.zeros(neurons + 1, dtype=np.int32)
        self._frames: list[NDArray[np.int32]] = []
        self.size = 0

    def add(self, part: slice, neurons: Indices, frames: Indices) -> None:
        """`neurons` are numbered from the start of `part`."""
        self._counts[1:][part] = np.bincount(neurons, minlength=part.stop - part.start)
        self._frames.append(frames.astype(np.int32))
        self.size += frames.size

    def build(self, values: NDArray[Any] | None = None) -> "sparse.csr_array[Any]":
        data = np.ones(self.size, dtype=np.bool_) if values is None else values
        parts = data, np.concatenate(self._frames), np.cumsum(self._counts, dtype=np.int32)
        return sparse.csc_array(parts, shape=self._shape).tocsr()
