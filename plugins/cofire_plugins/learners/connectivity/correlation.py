"""Correlation with discretisation, the baseline of the Connectomics Challenge."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cofire_plugins.learners.connectivity._base import ConnectivityLearner, Lengths, Scores, Traces
from cofire_plugins.learners.connectivity._contingency import (
    CONSTRAINTS,
    Tables,
    discretise,
    quiet_steps,
    score_pairs,
)


@dataclass(eq=False, repr=False, kw_only=True)
class Correlation(ConnectivityLearner):
    """Control: Pearson's correlation of the thresholded rises in fluorescence.

    Orlandi et al. 2014, appendix B. It is symmetric, so it says nothing about direction. A neuron
    that never crosses the threshold scores 0 with every other.

    Parameters
    ----------
    threshold : float or None, default=0.12
        The smallest rise from one frame to the next that counts as a spike. None uses the middle of
        the range of the rises.
    burst_level : float or None, default=None
        As in `GTE`. By default every frame is used.

    Attributes
    ----------
    connectivity_ : ndarray of shape (n_neurons, n_neurons)
    """

    threshold: float | None = 0.12
    burst_level: float | None = None

    _parameter_constraints = {name: CONSTRAINTS[name] for name in ("threshold", "burst_level")}

    def _infer(self, traces: Traces, lengths: Lengths) -> Scores:
        spikes = discretise(traces, self.threshold, lengths=lengths)
        return score_pairs(spikes, quiet_steps(traces, self.burst_level), _phi, lengths=lengths)


@dataclass(eq=False, repr=False, kw_only=True)
class ConditionedCorrelation(Correlation):
    """Pearson's correlation of the thresholded rises outside bursts.

    It uses the same frames as `GTE` (the conditioning of Stetter et al. 2012), so it shows how much
    of GTE's lead over the control comes from excluding bursts.

    Parameters
    ----------
    threshold : float or None, default=0.12
        As in `Correlation`.
    burst_level : float or None, default=0.1
        As in `GTE`.

    Attributes
    ----------
    connectivity_ : ndarray of shape (n_neurons, n_neurons)
    """

    burst_level: float | None = 0.1


def _phi(tables: Tables) -> NDArray[np.float64]:
    """Pearson's coefficient of two binary signals, grouped so that rounding keeps it symmetric."""
    (neither, source), (target, both) = tables[0]
    variances = ((both + source) * (neither + target)) * ((both + target) * (neither + source))
    covariance = both * neither - source * target
    zeros = np.zeros_like(covariance)
    return np.asarray(np.divide(covariance, np.sqrt(variances), out=zeros, where=variances > 0))
