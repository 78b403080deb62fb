"""Csiszár's transfer entropy."""

from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from sklearn.utils._param_validation import Interval

from cofire_plugins.learners.connectivity.divergences import alpha_divergence
from cofire_plugins.learners.connectivity.gte import GTE
from cofire_plugins.learners.connectivity.joint_counts import Tables


class CTE(GTE):
    """Csiszár's transfer entropy: GTE with an alpha-divergence in place of the logarithm.

    Tao, Lin and Feng 2014, section 2.2: the mean of ``f(P(x | past of x) / P(x | past of x, y))``
    with ``f(t) = 4 (1 - t ** ((1 + alpha) / 2)) / (1 - alpha²)``. Joint states that never occur
    add nothing, so a score can be negative.

    Parameters
    ----------
    alpha : float, default=4
        From -50 to 50. At -1, f is ``-log t``, which gives GTE. At 1 it is ``t log t``.
    threshold, n_bins, order, same_frame, burst_level
        As in `GTE`.

    Attributes
    ----------
    connectivity_ : ndarray of shape (n_neurons, n_neurons)
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        **GTE._parameter_constraints,
        "alpha": [Interval(Real, -50, 50, closed="both")],  # Beyond, the power can overflow.
    }

    def __init__(
        self,
        alpha: float = 4.0,
        *,
        threshold: float | None = 0.12,
        n_bins: int = 2,
        order: int = 2,
        same_frame: bool = True,
        burst_level: float | None = 0.1,
    ) -> None:
        super().__init__(
            threshold=threshold,
            n_bins=n_bins,
            order=order,
            same_frame=same_frame,
            burst_level=burst_level,
        )
        self.alpha = alpha

    def _measure(self, tables: Tables) -> NDArray[np.float64]:
        return alpha_divergence(tables, self.alpha)
