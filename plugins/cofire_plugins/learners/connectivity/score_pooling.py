"""Linear pooling of ranked scores, with degree regularisation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import rankdata

from cofire_plugins._arrays import off_diagonal
from cofire_plugins.learners.connectivity._base import (
    Lengths,
    Network,
    Scores,
    SupervisedLearner,
    Traces,
)
from cofire_plugins.learners.connectivity._pooling_metrics import metrics
from cofire_plugins.learners.connectivity._pooling_weights import (
    PairSample,
    pool_weights,
    regularise_rows,
)


@dataclass(eq=False, repr=False, kw_only=True)
class ScorePooling(SupervisedLearner):
    """Score pooling: a learned weighted sum of ranked correlations and transfer entropies.

    Tao, Lin and Feng 2014, section 2.4 and algorithm 1. Each metric becomes a rank from 0 to 1.
    The best score so far, R, is replaced by the best ``w R + (1 - w) R'`` with any metric R', for
    as long as the AUROC on the training networks rises.

    Parameters
    ----------
    regularise : bool, default=True
        Reweight each neuron's outputs and then its inputs, towards the training networks' degrees.

    Attributes
    ----------
    connectivity_ : ndarray of shape (n_neurons, n_neurons)
    weights_ : dict of str to float
        The weight of each metric that was chosen. They sum to 1.
    """

    regularise: bool = True

    _parameter_constraints = {"regularise": ["boolean"]}

    def _infer(self, traces: Traces, networks: Sequence[Network], lengths: Lengths) -> Scores:
        wirings = [wiring for _, wiring in networks]
        sample = PairSample.of(wirings)
        pools = [
            {name: ranked(metric()).astype(np.float32) for name, metric in metrics(other)}
            for other, _ in networks
        ]
        picked = {name: sample.pick([pool[name] for pool in pools]) for name in pools[0]}
        self.weights_ = pool_weights(picked, sample)
        training = [self._blend(pool) for pool in pools]
        del pools
        scores = self._blend(
            {
                name: ranked(metric())
                for name, metric in metrics(traces, lengths)
                if name in self.weights_
            }
        )
        if self.regularise:
            for _ in ("outputs", "inputs"):
                ranks = [ranked(other) for other in training]
                scores, training = regularise_rows(ranked(scores), ranks, wirings)
                scores, training = scores.T, [other.T for other in training]
                wirings = [wiring.T for wiring in wirings]
        return scores

    def _blend(self, pool: dict[str, Any]) -> Scores:
        parts = (weight * pool[name] for name, weight in self.weights_.items())
        return np.asarray(sum(parts), dtype=np.float64)


def ranked(scores: Scores) -> Scores:
    """Each pair's rank among the pairs of distinct neurons, from 0 to 1. Ties are averaged."""
    distinct = off_diagonal(len(scores))
    ranks = np.zeros(scores.shape)
    ranks[distinct] = (rankdata(scores[distinct]) - 1) / (distinct.sum() - 1)
    return ranks
