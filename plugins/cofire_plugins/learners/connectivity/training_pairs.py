"""The pairs of neurons that a supervised learner's trees are grown on."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cofire_plugins.learners.connectivity.base import Network

Features = NDArray[np.float32]
"""Pairs by features."""

Pairs = NDArray[np.intp]
"""Places in a flattened matrix of neurons by neurons."""

UNLINKED_PER_LINK = 5  # Magrans de Abril and Nowé, section 2.4.


def instructive(networks: Sequence[Network]) -> list[Network]:
    """The networks that have both linked and unlinked pairs."""
    kept = [
        (traces, wiring)
        for traces, wiring in networks
        if 0 < wiring.sum() - wiring.trace() < wiring.size - len(wiring)
    ]
    if not kept:
        raise ValueError(
            "Each training network links either no pair of neurons or every pair, so there is "
            "nothing to learn. Give a network with both linked and unlinked pairs."
        )
    return kept


def sampled(pairs: Pairs, wiring: NDArray[np.bool_], rng: np.random.RandomState) -> Pairs:
    """Those of `pairs` that are linked, and at most five times as many of the others."""
    linked = wiring.take(pairs)
    unlinked = rng.permutation(pairs[~linked])[: UNLINKED_PER_LINK * linked.sum()]
    return np.sort(np.concatenate([pairs[linked], unlinked]))
