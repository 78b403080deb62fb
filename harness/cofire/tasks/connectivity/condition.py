"""Selects a recording's traces for one repeat, and hides its wiring from the learner."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from cofire._support.hashing import derive_rng, derive_seed, digest
from cofire.data.stretches import Stretches
from cofire.errors import NotApplicable
from cofire.plugins.learners import needs_labels
from cofire.plugins.registry import Kind, Registry
from cofire.plugins.specifications import Choice
from cofire.recording import Recording
from cofire.tasks.base import SplitFacts, Validation, fold_bounds
from cofire.tasks.connectivity.traces import (
    Network,
    Wiring,
    adjustments,
    in_challenge_units,
    trace_arguments,
    traces_of,
    wiring_of,
)
from cofire.tasks.connectivity.training import TrainingSource, load_networks, unrelated_networks
from cofire.tasks.connectivity.trial import ConnectivityTrial


@dataclass(frozen=True)
class ConnectivityCondition:
    folds: int
    training: tuple[TrainingSource, ...]
    null: bool = False

    @property
    def columns(self) -> dict[str, str | int]:
        return {}

    @property
    def identity(self) -> dict[str, Any]:
        return vars(self) | {"training": [each.identity for each in self.training]}

    @property
    def plugins(self) -> list[tuple[Kind, Choice]]:
        return [("datasets", each.choice) for each in self.training if each.path is None]

    def without_structure(self) -> "ConnectivityCondition":
        return replace(self, null=True)

    def split(
        self, registry: Registry, recording: Recording, seed: int, repeat: int
    ) -> "ConnectivitySplit":
        frames, wiring = recording.events.shape[0], wiring_of(recording)
        if self.null:
            # Shifting the traces is not enough: a neuron's rate alone reflects its inputs.
            order = derive_rng(seed, "null").permutation(len(wiring))
            wiring = wiring[np.ix_(order, order)]
        return ConnectivitySplit(
            recording,
            left_out=slice(*fold_bounds(frames, self.folds, repeat))
            if self.folds > 1
            else slice(0),
            wiring=wiring,
            load_networks=partial(load_networks, registry, self.training),
            seed=derive_seed(seed, "scorer"),
        )


@dataclass(frozen=True, eq=False)
class ConnectivitySplit:
    """Nothing large is copied or simulated until a learner needs it."""

    recording: Recording
    left_out: slice
    wiring: Wiring
    load_networks: Callable[[], Sequence[Network]]
    seed: int

    @cached_property
    def facts(self) -> SplitFacts:
        frames = range(self.recording.events.shape[0])
        gap = frames[self.left_out]
        return SplitFacts(
            digest(self.recording.digest, gap.start, gap.stop, self.wiring)[:16],
            sizes={
                "frames": len(frames) - len(gap),
                "ordered pairs": self.wiring.size - len(self.wiring),
                "links": int(self.wiring.sum() - self.wiring.trace()),
            },
            notes=list(adjustments(traces_of(self.recording), self.recording.lengths)),
        )

    def training(self, learner: Any) -> tuple[Any, ...]:
        whole = in_challenge_units(traces_of(self.recording), self.recording.lengths)
        traces, lengths = np.delete(whole, self.left_out, axis=0), None
        if self.recording.lengths:
            kept = np.delete(np.arange(len(whole)), self.left_out)
            stretch, skipped = (
                Stretches.of(self.recording).number(kept),
                kept - np.arange(len(kept)),
            )
            lengths = Stretches.of_runs(stretch, skipped).lengths.tolist()
        if not needs_labels(learner):
            return trace_arguments(learner, traces, lengths)
        networks = unrelated_networks(self.load_networks(), self.recording)
        copies = [(own.copy(), wiring.copy()) for own, wiring in networks]
        return trace_arguments(learner, traces, lengths, copies)

    def trial(self, learner: Any, unfitted: Any = None) -> ConnectivityTrial:
        return ConnectivityTrial.of(learner, self.wiring, self.seed)

    def validation(self) -> Validation:
        """The first training network, since all of this recording's wiring is the test."""
        (traces, wiring), *rest = unrelated_networks(self.load_networks(), self.recording)

        def training(learner: Any) -> tuple[Any, ...]:
            if not needs_labels(learner):
                return (traces.copy(),)
            if not rest:
                raise NotApplicable("Tuning a supervised learner needs two training networks.")
            return traces.copy(), [(each.copy(), links.copy()) for each, links in rest]

        def trials(learner: Any) -> list[ConnectivityTrial]:
            return [ConnectivityTrial.of(learner, wiring, self.seed)]

        return Validation(training, trials, refit=True)
