"""Group-patch's fusion of the modalities' votes: equation 9 of Zhang et al."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

_TIE_BREAK = 1e-4  # A faint ridge, so that modalities which vote alike share their weight.


def convex_weights(votes: NDArray[np.intp], truth: NDArray[np.intp]) -> NDArray[np.float64]:
    """The convex mix of the columns of `votes` that is nearest to `truth`.

    That is the shortest vector in the convex hull of their errors. Non-negative least squares,
    with one more row that asks for a sum of 1, finds its weights exactly up to their scale.
    """
    count = votes.shape[1]
    errors = (votes - truth[:, np.newaxis]) / np.sqrt(len(truth))
    system = np.vstack([errors, _TIE_BREAK * np.eye(count), np.ones(count)])
    weights, _ = nnls(system, np.append(np.zeros(len(system) - 1), 1))
    return np.asarray(weights / weights.sum())


def fused(votes: NDArray[np.intp], weights: list[float]) -> NDArray[np.intp]:
    """The class nearest to each row's weighted vote."""
    # Equal weights can land on a half, where rounding error must not decide.
    return np.asarray(np.floor((votes @ weights).round(6) + 0.5), dtype=np.intp)
