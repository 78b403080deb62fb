"""Calcium from frame to frame."""

import numpy as np
from numpy.typing import NDArray

import cofire


@cofire.kernel
def bound_dye(
    counts: NDArray[np.int32], calcium: NDArray[np.float64], kept: float, per_spike: float
) -> NDArray[np.float32]:
    """The share of the dye that is bound, in each frame of `counts`.

    `calcium` is in units of the level that binds half the dye, and is advanced in place.
    """
    bound = np.empty(counts.shape, np.float32)
    for frame in range(counts.shape[0]):
        for cell in range(counts.shape[1]):
            level = kept * calcium[cell] + per_spike * counts[frame, cell]
            calcium[cell] = level if level > 1e-20 else 0.0  # Or silence would end in denormals.
            bound[frame, cell] = level / (level + 1)
    return bound
