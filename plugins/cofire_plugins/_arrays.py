"""Array types and operations that learners, scorers and surrogates share."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Matrix = NDArray[np.float64]
Indices = NDArray[np.int64]
SparseMatrix: TypeAlias = "sparse.csr_array[np.float64]"
Patterns: TypeAlias = "NDArray[Any] | sparse.csr_array[Any]"


def dense(matrix: Any) -> Matrix:
    """Convert a dense or sparse matrix to a C-ordered array of floats."""
    return np.ascontiguousarray(
        matrix.toarray() if hasattr(matrix, "toarray") else matrix, np.float64
    )


def off_diagonal(size: int) -> NDArray[np.bool_]:
    """The mask of all pairs of different neurons."""
    return ~np.eye(size, dtype=np.bool_)


def checked_lengths(lengths: ArrayLike | None, frames: int) -> Indices:
    """The frames in each contiguous stretch. Without `lengths` there is one stretch."""
    sizes = np.array([frames] if lengths is None else lengths)
    if sizes.ndim != 1 or sizes.dtype.kind not in "iu" or sizes.sum() != frames or sizes.min() < 1:
        raise ValueError(f"`lengths` must be positive integers that add up to {frames:,} frames.")
    return sizes.astype(np.int64)


def stretch_of_frame(lengths: ArrayLike | None, frames: int) -> Indices:
    sizes = checked_lengths(lengths, frames)
    return np.repeat(np.arange(len(sizes)), sizes)


def unbroken(lengths: ArrayLike | None, frames: int, lag: int) -> NDArray[np.bool_]:
    """For each frame but the last `lag`, whether the one `lag` later is in the same stretch."""
    stretch = stretch_of_frame(lengths, frames)
    return np.asarray(stretch[: max(frames - lag, 0)] == stretch[lag:])


class Rotation:
    """Rotates events within their stretches, by one offset for each neuron and stretch."""

    def __init__(self, frames: NDArray[Any], neurons: NDArray[Any], lengths: Indices) -> None:
        ends = np.cumsum(lengths)
        stretch = np.searchsorted(ends, frames, "right")
        trains, self._train = np.unique(
            neurons * np.int64(len(ends)) + stretch, return_inverse=True
        )
        self._room = lengths[trains % len(ends)]
        self._lengths, self._starts = lengths[stretch], (ends - lengths)[stretch]
        self._within = frames - self._starts

    def draw(self, rng: np.random.Generator | np.random.RandomState) -> Indices:
        """The new frame of each event."""
        moved = self._within + (rng.random(len(self._room)) * self._room).astype(int)[self._train]
        return np.asarray(self._starts + moved - self._lengths * (moved >= self._lengths))


def unique_rows(matrix: Matrix) -> tuple[Matrix, Indices]:
    """The distinct rows in order of first appearance, and each row's index among them."""
    matrix = matrix + 0.0  # Turns -0.0 into 0.0, so that equal rows have equal bytes.
    first, inverse = unique_keys(row.tobytes() for row in matrix)
    return matrix[first], inverse


def unique_keys(keys: Iterable[bytes]) -> tuple[Indices, Indices]:
    """The position where each distinct key first appears, and each key's index among those."""
    seen: dict[bytes, int] = {}
    inverse = np.array([seen.setdefault(key, len(seen)) for key in keys], dtype=np.int64)
    return np.unique(inverse, return_index=True)[1], inverse
