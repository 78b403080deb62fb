"""Information gain, by Gini impurity or by entropy."""

from dataclasses import KW_ONLY, dataclass

from cofire_plugins.learners._parameters import one_of
from cofire_plugins.learners.connectivity._base import ConnectivityLearner, Lengths, Scores, Traces
from cofire_plugins.learners.connectivity._contingency import (
    CONSTRAINTS,
    alpha_divergence,
    discretise,
    gini_gain,
    quiet_steps,
    score_pairs,
)


@dataclass(eq=False, repr=False)
class InformationGain(ConnectivityLearner):
    """Information gain: how much one neuron's activity says about another's in the same frame.

    Orlandi et al. 2014, appendix B: ``G(x) - G(x | y)`` for a source y, a target x and an impurity
    G. Frames are treated as independent samples.

    Parameters
    ----------
    criterion : {"gini", "entropy"}, default="gini"
        With the entropy, the gain is the mutual information in nats.
    threshold, n_bins, burst_level
        As in `GTE`.

    Attributes
    ----------
    connectivity_ : ndarray of shape (n_neurons, n_neurons)
    """

    criterion: str = "gini"
    _: KW_ONLY
    threshold: float | None = 0.12
    n_bins: int = 2
    burst_level: float | None = 0.1

    _parameter_constraints = {
        **CONSTRAINTS,
        "criterion": [one_of("gini", "entropy")],
    }

    def _infer(self, traces: Traces, lengths: Lengths) -> Scores:
        return score_pairs(
            discretise(traces, self.threshold, self.n_bins, lengths),
            quiet_steps(traces, self.burst_level),
            gini_gain if self.criterion == "gini" else alpha_divergence,
            n_bins=self.n_bins,
            lengths=lengths,
        )
