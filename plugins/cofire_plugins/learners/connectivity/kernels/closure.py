"""The strongest path of two steps between each pair of neurons."""

import numpy as np
from numpy.typing import NDArray

from cofire import kernel

ROWS = 8  # Worked on together, so that each row of second steps is read from memory less often.


@kernel
def strongest_paths(weights: NDArray[np.float32]) -> NDArray[np.float32]:
    """``max_k weights[i, k] * weights[k, j]``, for weights that are not negative."""
    neurons = len(weights)
    strongest = np.zeros_like(weights)
    for first in range(0, neurons, ROWS):
        for between in range(neurons):
            onward = weights[between]
            for source in range(first, min(first + ROWS, neurons)):
                step, row = weights[source, between], strongest[source]
                for target in range(neurons):
                    row[target] = max(row[target], step * onward[target])
    return strongest
