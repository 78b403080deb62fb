"""Patterns as whole numbers of events."""

import numpy as np
from numpy.typing import NDArray

from cofire_plugins.rows import Matrix


def event_counts(patterns: Matrix, window: int) -> NDArray[np.int64]:
    """In how many of its window's frames each neuron of each pattern is active."""
    return np.asarray(np.rint(patterns * window), dtype=np.int64)
