"""Generalised transfer entropy."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cofire_plugins.learners._parameters import integers
from cofire_plugins.learners.connectivity._base import ConnectivityLearner, Lengths, Scores, Traces
from cofire_plugins.learners.connectivity._contingency import (
    CONSTRAINTS,
    Tables,
    alpha_divergence,
    discretise,
    quiet_steps,
    score_pairs,
)


@dataclass(eq=False, repr=False, kw_only=True)
class GTE(ConnectivityLearner):
    """Generalised transfer entropy: how much one neuron's activity helps to predict another's.

    Stetter et al. 2012, as in the sample code of the Connectomics Challenge. For a source y and a
    target x it is the mean of ``log P(x | past of x, y) - log P(x | past of x)``, in nats, over the
    discretised rises outside bursts.

    Parameters
    ----------
    threshold : float or None, default=0.12
        The edges of the bins are its multiples. None divides the rises' range into equal bins.
    n_bins : int, default=2
        The number of levels that a rise is discretised to.
    order : int, default=2
        The Markov order: the frames in the target's past, and in the source's state.
    same_frame : bool, default=True
        End the source's state at the predicted frame, not the one before: a synapse is faster
        than a frame.
    burst_level : float or None, default=0.1
        Count only rises that end with the mean fluorescence less than this above its resting
        level. None counts all.

    Attributes
    ----------
    connectivity_ : ndarray of shape (n_neurons, n_neurons)
    """

    threshold: float | None = 0.12
    n_bins: int = 2
    order: int = 2
    same_frame: bool = True
    burst_level: float | None = 0.1

    _parameter_constraints = {
        **CONSTRAINTS,
        "order": [integers(1, 7)],
        "same_frame": ["boolean"],
    }

    def _infer(self, traces: Traces, lengths: Lengths) -> Scores:
        delay = 0 if self.same_frame else 1
        return score_pairs(
            discretise(traces, self.threshold, self.n_bins, lengths),
            quiet_steps(traces, self.burst_level),
            self._measure,
            n_bins=self.n_bins,
            order=self.order,
            source_lags=range(delay, delay + self.order),
            lengths=lengths,
        )

    def _measure(self, tables: Tables) -> NDArray[np.float64]:
        return alpha_divergence(tables)
