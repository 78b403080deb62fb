"""Assigns frames to the parts of a split, and averages them over windows."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cofire.data.stretches import Stretches

Indices = NDArray[np.int64]


def random_partition(
    count: int, shares: Sequence[float], rng: np.random.Generator
) -> list[Indices]:
    """Assign `count` items to parts at random. Each part gets at least one, and is sorted."""
    ends = np.round(np.cumsum(shares[:-1]) / sum(shares) * count).astype(int)
    for index in range(len(ends)):
        previous = ends[index - 1] if index else 0
        ends[index] = min(max(ends[index], previous + 1), count - len(ends) + index)
    return [np.sort(part) for part in np.split(rng.permutation(count), ends)]


def block_of_frame(frames: int, blocks: int, stretches: Stretches | None = None) -> Indices:
    """Cut the frames into blocks whose lengths differ by one at most.

    A cut then moves to the nearest edge of a stretch within half a block, so that short stretches,
    such as trials, stay whole.
    """
    if stretches is None or len(stretches) == 1:
        return np.arange(frames) * blocks // frames
    cuts, edges = -(-np.arange(blocks + 1) * frames // blocks), stretches.edges
    nearest = np.searchsorted((cuts[1:] + cuts[:-1]) / 2, edges)
    order = np.argsort(np.abs(edges - cuts[nearest]), kind="stable")
    moved, first = np.unique(nearest[order], return_index=True)
    cuts[moved] = edges[order[first]]
    return np.repeat(np.arange(blocks), np.diff(cuts[1:-1], prepend=0, append=frames))


def window_starts(blocks: Indices, window: int) -> Indices:
    """The frames at which a window can start and still end in the same block."""
    return np.flatnonzero(blocks[: max(len(blocks) - window + 1, 0)] == blocks[window - 1 :])


def window_means(
    events: "sparse.csr_array[np.bool_]", starts: Indices, window: int
) -> "sparse.csr_array[np.float64]":
    """The mean of the `window` frames from each start."""
    frames = (starts[:, None] + np.arange(window)).ravel()
    rows = np.arange(len(starts) + 1) * window
    summing = sparse.csr_array(
        (np.ones(len(frames)), frames, rows), shape=(len(starts), events.shape[0])
    )
    means = sparse.csr_array(summing @ events, dtype=np.float64)
    means.data /= window
    means.sort_indices()
    return means
