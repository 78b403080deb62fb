"""What every learner of connectivity shares."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_array, validate_data

import cofire

Traces = NDArray[np.float32]
"""Frames by neurons. Single precision, because an hour of 1,000 neurons is 0.7 GB even so."""

Scores = NDArray[np.float64]
"""Neurons by neurons: the higher, the likelier that the row's neuron drives the column's."""

Network = tuple[Traces, NDArray[np.bool_]]

_LEAST = {"dtype": np.float32, "order": "C", "ensure_min_samples": 10, "ensure_min_features": 2}


class ConnectivityLearner(BaseEstimator):
    """A method that needs nothing but the traces. A subclass implements `_infer`."""

    cofire_task = "connectivity"

    def fit(self, X: ArrayLike, y: None = None) -> Self:
        """Score every ordered pair of the neurons in `X`, and keep that as `connectivity_`."""
        self._validate_params()
        self.connectivity_ = _without_loops(self._infer(validate_data(self, X, **_LEAST)))
        return self

    def _infer(self, traces: Traces) -> Scores:
        raise NotImplementedError


class SupervisedLearner(BaseEstimator):
    """A method that first learns from other networks. A subclass implements `_infer`."""

    cofire_task = "connectivity"

    def fit(self, X: ArrayLike, y: Sequence[tuple[ArrayLike, ArrayLike]]) -> Self:
        """Score the pairs of `X`. `y` lists other networks, each as its traces and its wiring.

        Those that link no pair, or every pair, are left out.
        """
        self._validate_params()
        if y is None or not len(y):
            raise cofire.InputError(
                f"{type(self).__name__} learns from other networks. Give them as "
                "y = [(traces, wiring), ...]."
            )
        networks = _instructive([_checked(network) for network in y])
        self.connectivity_ = _without_loops(self._infer(validate_data(self, X, **_LEAST), networks))
        return self

    def _infer(self, traces: Traces, networks: Sequence[Network]) -> Scores:
        raise NotImplementedError

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


def _checked(network: tuple[ArrayLike, ArrayLike]) -> Network:
    if not isinstance(network, Sequence) or len(network) != 2:
        raise cofire.InputError(
            "A training network is a pair of traces and wiring. Give even a single one in a list: "
            "y = [(traces, wiring)]."
        )
    traces, wiring = check_array(network[0], **_LEAST), np.asarray(network[1])
    if wiring.shape != (traces.shape[1],) * 2:
        raise cofire.InputError(
            f"A training network has traces of {traces.shape[1]:,} neurons and a wiring of the "
            f"shape {wiring.shape}. Give frames by neurons, and neurons by neurons."
        )
    if not np.isin(wiring, (0, 1)).all():
        raise cofire.InputError(
            "A training network's wiring holds other values than 0 and 1. "
            "If they are weights, give `wiring > 0`."
        )
    return traces, wiring.astype(np.bool_)


def _instructive(networks: Sequence[Network]) -> list[Network]:
    kept = [
        (traces, wiring)
        for traces, wiring in networks
        if 0 < wiring.sum() - wiring.trace() < wiring.size - len(wiring)
    ]
    if not kept:
        raise cofire.InputError(
            "Each training network links either no pair of neurons or every pair, so there is "
            "nothing to learn. Give a network with both linked and unlinked pairs."
        )
    return kept


def _without_loops(scores: Scores) -> Scores:
    """No neuron drives itself, so the diagonal gets the least score."""
    scores = np.array(scores, dtype=np.float64)
    np.fill_diagonal(scores, scores[~np.eye(len(scores), dtype=np.bool_)].min())
    return scores
