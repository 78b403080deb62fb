"""What a set of training patterns holds, and how large a model it can support."""

import warnings

import numpy as np
from numpy.typing import NDArray

from cofire_plugins.learners.patterns.omp import Patterns
from cofire_plugins.rows import Distinct, dense


def distinct(X: Patterns) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The different non-empty patterns in order of first appearance, and how often each occurs."""
    patterns = dense(X)
    patterns = patterns[patterns.any(axis=1)]
    if not len(patterns):
        raise ValueError("Every training pattern is empty, so there is nothing to learn from.")
    merged = Distinct(patterns)
    return merged.rows, np.bincount(merged.ids).astype(np.float64)


def lowered(
    name: str, size: int, limit: int, reason: str = "the number of distinct training patterns"
) -> int:
    """The parameter `name` as far as the data supports it, with a warning if that is less."""
    if size > limit:
        warnings.warn(f"{name} was lowered from {size} to {limit}, {reason}.", stacklevel=3)
    return min(size, limit)
