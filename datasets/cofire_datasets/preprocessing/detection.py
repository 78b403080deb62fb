"""Find the onsets in a raster."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse


def onsets(active: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Mark the first frame of each run of activity. Activity in frame 0 counts as an onset."""
    first = active.copy()
    first[1:] &= ~active[:-1]
    return first


def sparse_onsets(
    active: "sparse.csr_array[np.bool_]", lengths: Sequence[int] | None = None
) -> "sparse.csr_array[np.bool_]":
    """Like `onsets`, for a sparse raster. A run ends where its stretch does."""
    frames, neurons = active.tocoo().coords
    goes_on = ~np.isin(frames + 1, np.cumsum(lengths or active.shape[:1]))
    following = (np.ones(goes_on.sum(), dtype=np.bool_), (frames[goes_on] + 1, neurons[goes_on]))
    return sparse.csr_array(active > sparse.csr_array(following, shape=active.shape))
