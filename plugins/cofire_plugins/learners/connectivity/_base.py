"""Base classes of the connectivity learners."""

from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_array, validate_data

import cofire
from cofire_plugins._arrays import Indices, checked_lengths, off_diagonal
from cofire_plugins.learners._parameters import Constraints

Traces = NDArray[np.float32]
"""Frames by neurons. Even in single precision, an hour of 1,000 neurons takes 0.7 GB."""

Scores = NDArray[np.float64]
"""Neurons by neurons: a higher score means that a connection from row to column is more likely."""

Network = tuple[Traces, NDArray[np.bool_]]

Lengths = Indices | None
"""The frames in each contiguous stretch, or None for one. No step leads from one to the next."""

_WIDEST_FILTER, _MIN_STEPS = 4, 6

_TRACE_CHECKS = {
    "dtype": np.float32,
    "order": "C",
    "ensure_min_samples": 10,
    "ensure_min_features": 2,
}


class ConnectivityLearner(BaseEstimator):
    """Base class of the methods that need only the traces. A subclass implements `_infer`."""

    cofire_task = "connectivity"
    _parameter_constraints: ClassVar[Constraints]

    def fit(self, X: ArrayLike, y: None = None, *, lengths: ArrayLike | None = None) -> Self:
        """Score every ordered pair of the neurons in `X`, and store that as `connectivity_`.

        No filter or lag reaches from one of the contiguous stretches in `lengths` into the next.
        """
        self._validate_params()
        traces = validate_data(self, X, **_TRACE_CHECKS)
        self.connectivity_ = _lower_diagonal(
            self._infer(traces, _validate_lengths(lengths, traces))
        )
        return self

    def _infer(self, traces: Traces, lengths: Lengths) -> Scores:
        raise NotImplementedError


class SupervisedLearner(BaseEstimator):
    """Base class of the methods that train on other networks. A subclass implements `_infer`."""

    cofire_task = "connectivity"
    _parameter_constraints: ClassVar[Constraints]

    def fit(
        self,
        X: ArrayLike,
        y: Sequence[tuple[ArrayLike, ArrayLike]],
        *,
        lengths: ArrayLike | None = None,
    ) -> Self:
        """Score the pairs of `X`. `y` lists other networks, each as its traces and its wiring.

        Networks in which no pair or every pair is connected are ignored. `lengths` are those of the
        contiguous stretches of `X`.
        """
        self._validate_params()
        if y is None or not len(y):
            raise cofire.InputError(
                f"{type(self).__name__} learns from other networks. Give them as "
                "y = [(traces, wiring), ...]."
            )
        networks = _informative([_validate_network(network) for network in y])
        traces = validate_data(self, X, **_TRACE_CHECKS)
        self.connectivity_ = _lower_diagonal(
            self._infer(traces, networks, _validate_lengths(lengths, traces))
        )
        return self

    def _infer(self, traces: Traces, networks: Sequence[Network], lengths: Lengths) -> Scores:
        raise NotImplementedError

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


def _validate_lengths(lengths: ArrayLike | None, traces: Traces) -> Lengths:
    sizes = checked_lengths(lengths, len(traces))
    if np.maximum(sizes - _WIDEST_FILTER, 0).sum() < _MIN_STEPS:
        raise cofire.InputError(
            f"The stretches are too short for connectivity: a filter needs {_WIDEST_FILTER + 1} "
            f"frames in a row, and the longest has {sizes.max()}. Use longer trials."
        )
    return sizes if len(sizes) > 1 else None


def _validate_network(network: tuple[ArrayLike, ArrayLike]) -> Network:
    if not isinstance(network, Sequence) or len(network) != 2:
        raise cofire.InputError(
            "A training network is a pair of traces and wiring. Put even a single one in a list: "
            "y = [(traces, wiring)]."
        )
    traces, wiring = check_array(network[0], **_TRACE_CHECKS), np.asarray(network[1])
    if wiring.shape != (traces.shape[1],) * 2:
        raise cofire.InputError(
            f"A training network has traces of {traces.shape[1]:,} neurons and a wiring of the "
            f"shape {wiring.shape}. Give frames by neurons, and neurons by neurons."
        )
    if not np.isin(wiring, (0, 1)).all():
        raise cofire.InputError(
            "A training network's wiring contains values other than 0 and 1. "
            "If they are weights, give `wiring > 0`."
        )
    return traces, wiring.astype(np.bool_)


def _informative(networks: Sequence[Network]) -> list[Network]:
    kept = [
        (traces, wiring)
        for traces, wiring in networks
        if 0 < wiring.sum() - wiring.trace() < wiring.size - len(wiring)
    ]
    if not kept:
        raise cofire.InputError(
            "In each training network either no pair or every pair is connected, so there is "
            "nothing to learn. Give a network with both connected and unconnected pairs."
        )
    return kept


def _lower_diagonal(scores: Scores) -> Scores:
    """No neuron connects to itself, so give the diagonal the lowest score."""
    scores = np.array(scores, dtype=np.float64)
    np.fill_diagonal(scores, scores[off_diagonal(len(scores))].min())
    return scores
