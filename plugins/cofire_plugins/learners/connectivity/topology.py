"""The topological features of Czarnecki and Jozefowicz (section 2.3 and table 2)."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from cofire_plugins.learners.connectivity.base import Scores
from cofire_plugins.learners.connectivity.kernels.closure import strongest_paths
from cofire_plugins.learners.connectivity.network_deconvolution import deconvolved


class Graph:
    """A base predictor as the weights of a graph, with the closures that features share."""

    def __init__(self, predictor: Scores) -> None:
        # Roots need weights of one sign, and a neuron is no step on a path from itself.
        self.weights = np.maximum(predictor, 0)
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


TOPOLOGIES: dict[str, Callable[[Graph], Scores]] = {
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
