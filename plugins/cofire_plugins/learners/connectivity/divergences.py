"""How much a source's state says about a target's present, beyond the target's own past."""

import numpy as np
from numpy.typing import NDArray

from cofire_plugins.learners.connectivity.joint_counts import Tables


def alpha_divergence(tables: Tables, alpha: float = -1) -> NDArray[np.float64]:
    """The mean of f(P(present | past) / P(present | past, source)) over the states that occur.

    f is that of Tao, Lin and Feng 2014, section 2.2. At -1 this is the transfer entropy in nats.
    """
    target = tables.sum(axis=2, keepdims=True)
    above = target * tables.sum(axis=1, keepdims=True)
    below = tables * target.sum(axis=1, keepdims=True)
    ratio = np.divide(above, below, out=np.ones_like(tables), where=tables > 0)
    log_ratio = np.log(ratio)
    if alpha == -1:
        f = -log_ratio
    elif alpha == 1:
        f = ratio * log_ratio
    else:
        f = 4 / ((alpha - 1) * (alpha + 1)) * np.expm1((1 + alpha) / 2 * log_ratio)
    return np.asarray((tables * f).sum(axis=(0, 1, 2)))


def gini_gain(tables: Tables) -> NDArray[np.float64]:
    """The fall in the Gini impurity of the target's present."""
    return _purity(tables) - _purity(tables.sum(axis=2, keepdims=True))


def _purity(tables: Tables) -> NDArray[np.float64]:
    squares, weights = (tables**2).sum(axis=1), tables.sum(axis=1)
    return np.asarray(np.divide(squares, weights, out=squares, where=weights > 0).sum(axis=(0, 1)))
