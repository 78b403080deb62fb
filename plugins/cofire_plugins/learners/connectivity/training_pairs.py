"""The pairs of neurons that a supervised learner's trees are grown on."""

import numpy as np
from numpy.typing import NDArray

Features = NDArray[np.float32]
"""Pairs by features."""

Pairs = NDArray[np.intp]
"""Places in a flattened matrix of neurons by neurons."""

UNLINKED_PER_LINK = 5  # Magrans de Abril and Nowé, section 2.4.


def sampled(pairs: Pairs, wiring: NDArray[np.bool_], rng: np.random.RandomState) -> Pairs:
    """Those of `pairs` that are linked, and at most five times as many of the others."""
    linked = wiring.take(pairs)
    unlinked = rng.permutation(pairs[~linked])[: UNLINKED_PER_LINK * linked.sum()]
    return np.sort(np.concatenate([pairs[linked], unlinked]))
