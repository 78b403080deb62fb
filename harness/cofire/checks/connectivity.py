"""The example and the extra checks for a learner of connectivity."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.signal import lfilter

from cofire._support.hashing import derive_rng
from cofire.checks.base import ROUNDING_TOLERANCE, Checker, CheckList, Fit, WrongShape
from cofire.data.stretches import takes_lengths
from cofire.plugins.learners import needs_labels
from cofire.tasks.connectivity.traces import (
    NOISE,
    Lengths,
    Network,
    Traces,
    Wiring,
    trace_arguments,
)


@dataclass(frozen=True, eq=False)
class ConnectivityExample:
    traces: Traces
    wiring: Wiring
    training: list[Network]
    lengths: Lengths = None

    def __str__(self) -> str:
        return "{:,} frames of {} neurons".format(*self.traces.shape)

    def fit_arguments(self, learner: Any) -> tuple[Any, ...]:
        more = [self.training] * needs_labels(learner)
        return trace_arguments(learner, self.traces, self.lengths, *more)

    def collect_outputs(self, fit: Fit) -> None:
        if getattr(fit.learner, "connectivity_", None) is None:
            raise WrongShape("`fit` did not set `connectivity_`, the score of every ordered pair.")
        fit.collect_attribute("connectivity_", shape=self.wiring.shape)


def _simulate_ring(neurons: int, frames: int) -> Network:
    """Each neuron drives the next one, in the same frame or in the following frame."""
    rng = derive_rng("example", neurons)
    wiring = np.roll(np.eye(neurons, dtype=np.bool_), 1, axis=1)
    spontaneous = (rng.random((frames, neurons)) < 0.015).astype(np.float64)
    driven, delay = spontaneous @ wiring, rng.integers(3, size=spontaneous.shape)
    spikes = spontaneous + driven * (delay == 0) + np.roll(driven * (delay == 1), 1, axis=0)
    calcium = lfilter([50], [1, -0.98], spikes, axis=0)
    traces = calcium / (calcium + 300) + rng.normal(0, NOISE, calcium.shape)
    return traces.astype(np.float32), wiring


# The training networks differ in size from the scored one, as they can in a run.
EXAMPLE = ConnectivityExample(
    *_simulate_ring(12, 3000), [_simulate_ring(10, 2500), _simulate_ring(14, 3500)]
)
CHECKS = CheckList()


@CHECKS.add("constant neurons", "Do not divide by a trace's variance or range when it is zero.")
def _constant_neurons(checker: Checker) -> None:
    """The learner handles a neuron with a constant trace."""
    traces = EXAMPLE.traces.copy()
    traces[:, 3] = 0.25
    checker.check_edge_case("a constant neuron", replace(EXAMPLE, traces=traces))


@CHECKS.add("duplicate neurons", "Segmentation can find a neuron twice. Use `pinv`, not `inv`.")
def _duplicate_neurons(checker: Checker) -> None:
    """The learner handles two neurons with identical traces."""
    traces = EXAMPLE.traces.copy()
    traces[:, 3] = traces[:, 7]
    checker.check_edge_case("duplicate neurons", replace(EXAMPLE, traces=traces))


@CHECKS.add("stretches", "`lengths` is an array of any number of lengths, and some can be 1.")
def _stretches(checker: Checker) -> None:
    """A `fit` that takes `lengths` handles several stretches."""
    if takes_lengths(checker.build().fit):
        lengths = 1000, 1, len(EXAMPLE.traces) - 1001
        checker.check_edge_case("three stretches", replace(EXAMPLE, lengths=lengths))


@CHECKS.add("direction")
def _direction(checker: Checker) -> str | None:
    """`connectivity_` does not appear to be transposed."""
    scores, wiring = checker.baseline.outputs["connectivity_"], EXAMPLE.wiring
    margin = ROUNDING_TOLERANCE * np.abs(scores).max()
    backwards = np.sum(scores[wiring] < scores.T[wiring] - margin)
    if backwards < wiring.sum() - 1:
        return None
    return (
        f"{backwards} of {wiring.sum()} true connections score lower than the opposite direction. "
        "`connectivity_[i, j]` must score the connection from i to j. Is it transposed?"
    )
