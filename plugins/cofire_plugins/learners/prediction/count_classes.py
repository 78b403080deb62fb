"""Group-patch's classes: one for each common count, and a last one that the rare counts share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_COMMON_SHARE = 0.1  # In the paper's Table I, a count with 10.4% has a class and one with 5% not.
_PAPER_CLASSES = 3


def number_of_classes(tally: NDArray[np.intp], asked: int | str) -> int:
    """`tally` has the number of bins with each count that occurs, from the lowest count up."""
    if isinstance(asked, str):
        common = np.flatnonzero(tally >= _COMMON_SHARE * tally.sum())
        asked = max(int(common.max(initial=0)) + 2, _PAPER_CLASSES)
    return min(asked, len(tally))


def nearest(counts: NDArray[Any], estimates: NDArray[np.float64]) -> NDArray[np.intp]:
    """For each estimate, the index of the nearest of the rising `counts`."""
    values = counts.astype(np.float64)
    return np.searchsorted((values[:-1] + values[1:]) / 2, estimates)
