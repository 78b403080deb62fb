"""The fifth-placed method of the Connectomics Challenge."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.ensemble import RandomForestRegressor
from threadpoolctl import threadpool_limits

from cofire_plugins._arrays import unbroken
from cofire_plugins.learners._parameters import POSITIVE_INTEGER, Seed, integers, make_random_state
from cofire_plugins.learners.connectivity._base import (
    Lengths,
    Network,
    Scores,
    SupervisedLearner,
    Traces,
)
from cofire_plugins.learners.connectivity._pair_features import (
    Features,
    Pairs,
    deconvolved,
    ordered_pairs,
    sample_pairs,
)
from cofire_plugins.learners.connectivity.kernels.topological_forest import (
    score_predictors,
    strongest_paths,
)

SPLIT_CANDIDATES = 40  # Section 2.2.
LEAF = 10
PAIRS_PER_TREE = 5000  # Makes the time to fit a tree independent of the network's size.

# The paper gives neither. In the challenge's data, about 1% of rises are clearly above the noise.
BUCKET_QUANTILES = ((0.99,), (0.97, 0.995))
QUIET_FRACTIONS = tuple(percent / 100 for percent in range(45, 101, 5))
PREDICTORS = ("XC", "XC-L1", "GTE", "IGE", "IGG")
N_MATRICES = len(BUCKET_QUANTILES) * len(QUIET_FRACTIONS) * len(PREDICTORS)
RISES_AT_ONCE = 20_000_000  # Limits memory. The quantiles come from this many evenly spaced rises.

TOPOLOGIES: dict[str, Callable[["Graph"], Scores]] = {
    "no topology": lambda f: f.weights,
    "normalised difference": lambda f: _ratio(f.weights - f.weights.T, f.weights + f.weights.T),
    "geometrical closure": lambda f: np.sqrt(f.strongest),
    "Markov closure": lambda f: f.markov,
    "feature ratio 1": lambda f: f.over(f.weights.max(axis=0, keepdims=True)),
    "feature ratio 2": lambda f: f.over(f.weights.max(axis=1, keepdims=True)),
    "feature ratio 3": lambda f: f.over(f.strongest),
    "feature ratio 4": lambda f: f.over(f.markov),
    "scaled ratio 1": lambda f: f.over(np.sqrt(f.markov)),
    "scaled ratio 2": lambda f: f.over(f.minkowski),
    "scaled ratio 3": lambda f: f.over(np.sqrt(f.strongest)),
    "network deconvolution": lambda f: deconvolved(f.weights),
}


@dataclass(eq=False, repr=False, kw_only=True)
class TopologicalForest(SupervisedLearner):
    """A random forest trained on pairwise scores and on the indirect paths between two neurons.

    Sections 2.1 to 2.4 of [1]_. Each of 120 base predictors gives the features of table 2 and its
    network deconvolution. A first forest picks the most important of these 1,440 features, and a
    second one, fitted to those, scores the ordered pairs.

    Parameters
    ----------
    n_features : int, default=120
        The number of features to keep. The paper keeps 535. Each takes 4 bytes per pair.
    n_estimators : int, default=50
        The number of trees in each forest.
    random_state : int, RandomState or None, default=None
        Chooses the unconnected pairs to train on, and seeds the trees.

    Attributes
    ----------
    connectivity_ : ndarray of shape (n_neurons, n_neurons)

    References
    ----------
    .. [1] W. M. Czarnecki and R. Jozefowicz, "Neural connectivity reconstruction from calcium
       imaging signal using random forest with topological features", Neural Connectomics
       Workshop, 2014.
    """

    n_features: int = 120
    n_estimators: int = 50
    random_state: Seed = None

    _parameter_constraints = {
        "n_features": [integers(1, N_MATRICES * len(TOPOLOGIES))],
        "n_estimators": [POSITIVE_INTEGER],
        "random_state": ["random_state"],
    }

    def _infer(self, traces: Traces, networks: Sequence[Network], lengths: Lengths) -> Scores:
        neurons = traces.shape[1]
        pairs = ordered_pairs(neurons)
        scores = np.zeros(neurons * neurons)
        with threadpool_limits(1):
            forest, kept = self._train(networks)
            scores[pairs] = forest.predict(ranked_features(traces, pairs, kept, lengths))
        return scores.reshape(neurons, neurons)

    def _train(self, networks: Sequence[Network]) -> tuple[Any, NDArray[np.bool_]]:
        rng = make_random_state(self.random_state)
        every = np.ones((N_MATRICES, len(TOPOLOGIES)), dtype=np.bool_)
        blocks, labels = [], []
        for traces, wiring in networks:
            pairs = sample_pairs(ordered_pairs(len(wiring)), wiring, rng)
            blocks.append(ranked_features(traces, pairs, every))
            labels.append(wiring.take(pairs))
        features, connected = np.concatenate(blocks), np.concatenate(labels)

        first = _fit_forest(features, connected, self.n_estimators, rng)
        kept = np.zeros_like(every)
        kept.put(np.argsort(-first.feature_importances_, kind="stable")[: self.n_features], True)
        return _fit_forest(features[:, kept.ravel()], connected, self.n_estimators, rng), kept


def ranked_features(
    traces: Traces, pairs: Pairs, wanted: NDArray[np.bool_], lengths: Lengths = None
) -> Features:
    """The features marked in `wanted` (base predictors by topologies), as ranks from 0 to 1.

    A rank is among all pairs of the network, so it means the same whatever the network's size and
    the recording's length.
    """
    all_pairs = ordered_pairs(traces.shape[1])
    # More than about 10,000 levels of rank would be slower, and would not help the trees.
    stride = 1 + len(all_pairs) // 10_000
    topologies = list(TOPOLOGIES.values())
    features = np.empty((wanted.sum(), len(pairs)), dtype=np.float32)
    rows = iter(features)
    for predictor, marks in zip(base_predictors(traces, lengths), wanted, strict=True):
        graph = Graph(predictor)
        for index in np.flatnonzero(marks):
            # Single precision restores the ties that the order of a sum has broken.
            values = topologies[index](graph).astype(np.float32)
            steps = np.sort(values.take(all_pairs))[::stride].copy()
            next(rows)[:] = steps.searchsorted(values.take(pairs)) / len(steps)
    return features.T


def _fit_forest(
    features: Features, connected: NDArray[np.bool_], trees: int, rng: np.random.RandomState
) -> Any:
    # On labels of 0 and 1, squared error splits as the Gini index does.
    return RandomForestRegressor(
        trees,
        max_features=min(SPLIT_CANDIDATES, features.shape[1]),
        min_samples_leaf=LEAF,
        max_samples=min(PAIRS_PER_TREE, len(features)),
        random_state=rng,
    ).fit(features, connected)


def base_predictors(traces: Traces, lengths: Lengths = None) -> Iterator[Scores]:
    """Yield a matrix for each bucketing, limit on the mean activity and predictor (section 2.1)."""
    # A history spans three rises, so the first is that of the fourth frame.
    whole = np.flatnonzero(unbroken(lengths, len(traces), 3))
    activity = traces[3:].mean(axis=1, dtype=np.float64)[whole]
    order = np.argsort(activity, kind="stable")
    ends = np.searchsorted(activity[order], np.quantile(activity, QUIET_FRACTIONS), side="right")
    for quantiles in BUCKET_QUANTILES:
        buckets = len(quantiles) + 1
        histories = _histories(bucketed(traces, quantiles, lengths), buckets)[whole[order]]
        scores = score_predictors(histories, buckets, ends)
        for by_target in scores.reshape(-1, *scores.shape[2:]):
            yield np.array(by_target.T, dtype=np.float64, order="C")


def bucketed(
    traces: Traces, quantiles: Sequence[float], lengths: Lengths = None
) -> NDArray[np.uint8]:
    """How many of the whole network's `quantiles` each rise from frame to frame exceeds."""
    parts = -(-traces.size // RISES_AT_ONCE)
    steps = np.flatnonzero(unbroken(lengths, len(traces), 1))[::parts]
    edges = np.quantile(traces[steps + 1] - traces[steps], quantiles).astype(np.float32)
    buckets = np.zeros((len(traces) - 1, traces.shape[1]), dtype=np.uint8)
    for part in range(parts):
        rises = traces[part + 1 :: parts] - traces[part:-1:parts]
        for edge in edges:
            buckets[part::parts] += rises > edge
    return buckets


def _histories(series: NDArray[np.uint8], buckets: int) -> NDArray[np.uint8]:
    return np.asarray((series[:-2] * buckets + series[1:-1]) * buckets + series[2:], np.uint8)


class Graph:
    """A base predictor as the weights of a graph, with the closures of table 2."""

    def __init__(self, predictor: Scores) -> None:
        # Roots need non-negative weights, and paths must not include self-connections.
        self.weights: Scores = np.maximum(predictor, 0)
        np.fill_diagonal(self.weights, 0)

    @cached_property
    def strongest(self) -> Scores:
        """``max_k f(i, k) f(k, j)``."""
        return strongest_paths(self.weights.astype(np.float32)).astype(np.float64)

    @cached_property
    def markov(self) -> Scores:
        """``sum_k f(i, k) f(k, j)``."""
        return self.weights @ self.weights

    @property
    def minkowski(self) -> Scores:
        """``(sum_k (f(i, k) f(k, j))^(3/2))^(1/3)``."""
        powers = self.weights * np.sqrt(self.weights)
        return np.asarray(np.cbrt(powers @ powers))

    def over(self, divisor: Scores) -> Scores:
        """The weights divided by `divisor`."""
        return _ratio(self.weights, divisor)


def _ratio(dividend: Scores, divisor: Scores) -> Scores:
    """Zero over zero is zero. A weight over zero is infinite, and so ranks first."""
    with np.errstate(divide="ignore"):
        return np.divide(dividend, divisor, out=np.zeros_like(dividend), where=dividend != 0)
