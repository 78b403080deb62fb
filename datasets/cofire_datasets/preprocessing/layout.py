"""Validate a matrix, decide which axis is time, and iterate over its neurons."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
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

FrameIndices = NDArray[np.integer]
Trace = NDArray[np.float64]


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


@dataclass(frozen=True, eq=False)
class Column:
    """The non-zero values of one neuron (including NaN) and the frames they occur in."""

    frames: FrameIndices
    values: Trace
    length: int

    def trace(self) -> Trace:
        trace = np.zeros(self.length)
        trace[self.frames] = self.values
        return trace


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
            "Concatenate trials or planes, or remove axes of length 1 with numpy.squeeze."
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


def iter_columns(matrix: Any) -> Iterator[Column]:
    """Iterate over the columns (neurons) of a matrix, loading at most one block at a time."""
    return _sparse_columns(matrix) if sparse.issparse(matrix) else _dense_columns(matrix)


def build_raster(
    frames: Sequence[FrameIndices], length: int, values: NDArray[Any] | None = None
) -> "sparse.csr_array[Any]":
    """Build a sparse frames-by-neurons matrix with True, or `values`, at each neuron's `frames`."""
    rows = np.concatenate(frames, dtype=np.int32)
    starts = np.cumsum([0, *map(len, frames)], dtype=np.int32)
    data = np.ones(rows.size, dtype=np.bool_) if values is None else values
    return sparse.csc_array((data, rows, starts), shape=(length, len(frames))).tocsr()


def _dense_columns(matrix: NDArray[Any]) -> Iterator[Column]:
    length, neurons = matrix.shape
    step = max(1, BLOCK_VALUES // length)
    for first in range(0, neurons, step):
        # Copy the block in its own memory order first: transposing it directly causes cache misses.
        for trace in np.ascontiguousarray(matrix[:, first : first + step].copy("K").T):
            frames = np.flatnonzero(trace != 0)
            yield Column(frames, trace[frames].astype(np.float64), length)


def _sparse_columns(matrix: Any) -> Iterator[Column]:
    matrix = sparse.csc_array(matrix, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    for part in map(slice, matrix.indptr[:-1], matrix.indptr[1:]):
        yield Column(matrix.indices[part], matrix.data[part].astype(np.float64), matrix.shape[0])
