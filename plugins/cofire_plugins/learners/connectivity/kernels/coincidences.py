"""The loop that counts which states occur together."""

import numpy as np
from numpy.typing import NDArray

import cofire


@cofire.kernel
def count_coincidences(
    steps: NDArray[np.int64],
    starts: NDArray[np.int64],
    events: NDArray[np.uint32],
    counts: NDArray[np.int32],
) -> None:
    """Add to `counts` the events of these `steps`. Those of step t begin at ``starts[t]``."""
    for step in steps:
        for event in events[starts[step] : starts[step + 1]]:
            counts[event] += 1
