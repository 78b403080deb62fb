"""The patterns on which `cofire check` tries a learner."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cofire.arrays import Shape
from cofire.declarations import declared
from cofire.exam.attempt import Attempt
from cofire.learners import needs_labels
from cofire.seeds import derive_rng
from cofire.tasks.patterns.trial import Matrix, input_for

# No two lengths are equal, so a transposed output cannot pass for a right one.
NEURONS, TRAINING, HELD_OUT = 60, 150, 47
ASSEMBLIES, MEMBERS = 12, 6


@dataclass(frozen=True, eq=False)
class PatternExample:
    """Recorded (label 1) and surrogate (label 0) patterns to fit on, and others to transform."""

    patterns: Matrix
    labels: NDArray[np.int64]
    held_out: Matrix

    def __str__(self) -> str:
        return (
            f"{self.labels.sum()} recorded and {len(self.held_out)} held-out patterns "
            f"of {self.patterns.shape[1]} neurons"
        )

    def training(self, learner: Any) -> tuple[Any, ...]:
        if needs_labels(learner):
            return _input(learner, self.patterns), self.labels
        return (_input(learner, self.patterns[self.labels == 1]),)

    def exercise(self, attempt: Attempt) -> None:
        learner = attempt.learner
        codes = encode(attempt, self.held_out)
        if declared(learner).reconstructs and hasattr(learner, "inverse_transform"):
            attempt.ask("inverse_transform", codes, shape=self.held_out.shape)
        attempt.read("components_", shape=("atoms", self.patterns.shape[1]))


def encode(attempt: Attempt, patterns: Matrix) -> Matrix:
    shape: Shape = (len(patterns), "atoms")
    return attempt.ask("transform", _input(attempt.learner, patterns), shape=shape)


def ordinary_example() -> PatternExample:
    """Noisy assemblies with no empty or repeated pattern and no silent neuron.

    Those each have a check of their own, which must be the only one that they trip.
    """
    rng = derive_rng("example")
    assemblies = rng.permuted(np.tile(np.arange(NEURONS) < MEMBERS, (ASSEMBLIES, 1)), axis=1)
    shape = (4 * TRAINING, NEURONS)
    members = assemblies[rng.integers(ASSEMBLIES, size=shape[0])] & (rng.random(shape) < 0.85)
    recorded = members | (rng.random(shape) < 0.04)
    recorded, surrogate = (
        rng.permutation(np.unique(events[events.sum(axis=1) >= 2], axis=0)).astype(np.float64)
        for events in (recorded, rng.permuted(recorded, axis=0))
    )
    order = rng.permutation(2 * TRAINING)
    return PatternExample(
        np.vstack([recorded[:TRAINING], surrogate[:TRAINING]])[order],
        np.repeat([1, 0], TRAINING)[order],
        np.vstack([recorded[TRAINING:][: HELD_OUT - 20], surrogate[TRAINING:][:20]]),
    )


def _input(learner: Any, patterns: Matrix) -> Any:
    return input_for(learner, sparse.csr_array(patterns))
