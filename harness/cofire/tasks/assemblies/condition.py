"""Bins a recording, and deals its blocks to a training and a test half."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cofire._support.hashing import derive_rng, derive_seed, digest
from cofire.errors import InputError
from cofire.plugins.learners import call_fit, seed_learner
from cofire.plugins.registry import Kind, Registry
from cofire.plugins.specifications import Choice
from cofire.recording import Recording, Truth
from cofire.tasks.assemblies.activity import (
    Activity,
    Indices,
    binned,
    dropped_note,
    own_stretches,
    require_bins,
    select,
    shifted,
)
from cofire.tasks.assemblies.learners import (
    SURROGATE,
    Assemblies,
    activity_arguments,
    lists_members,
    pattern_arguments,
    read_assemblies,
)
from cofire.tasks.assemblies.trial import AssemblyTrial
from cofire.tasks.base import SplitFacts, Validation
from cofire.tasks.patterns.frames import block_of_frame, random_partition

MIN_BLOCKS, MIN_FRAMES = 4, 40
SHORTEST_BLOCK = 100
"""Frames. A short recording gets fewer blocks, so that sequences and transients stay whole."""

_UNSEEDED = Choice.of("learner")


def knows_assemblies(truth: Truth | None) -> bool:
    """True also if it is known that there are none."""
    return truth is not None and truth.assemblies is not None


@dataclass(frozen=True)
class AssemblyCondition:
    """One bin width, with the rest of the protocol."""

    window: int
    blocks: int
    max_patterns: int
    null: bool = False

    @property
    def columns(self) -> dict[str, int]:
        return {"window": self.window}

    @property
    def identity(self) -> dict[str, Any]:
        return vars(self) | {"task": "assemblies"}

    @property
    def plugins(self) -> list[tuple[Kind, Choice]]:
        return [("surrogates", SURROGATE)]

    def without_structure(self) -> "AssemblyCondition":
        return replace(self, null=True)

    def split(
        self, registry: Registry, recording: Recording, seed: int, repeat: int = 0
    ) -> "AssemblySplit":
        if (frames := recording.events.shape[0]) < MIN_FRAMES * self.window:
            raise InputError(
                f"Its {frames:,} frames are too few: with a window of {self.window}, it needs "
                f"{MIN_FRAMES * self.window:,}. Check --layout, or use a shorter --window."
            )
        require_bins(recording, self.window, MIN_FRAMES)
        activity, truth = binned(recording, self.window), recording.truth
        whole = knows_assemblies(truth)
        if self.null:
            activity, truth = shifted(activity, derive_rng(seed, "null")), Truth(assemblies=())
        notes = [dropped_note(recording, self.window)]
        if self.null and recording.lengths:
            notes.append("the shifts of the null check keep each neuron's events in each stretch")
        return AssemblySplit(self, registry, activity, truth, whole, seed, [*filter(None, notes)])


@dataclass(frozen=True, eq=False)
class AssemblySplit:
    """If `whole`, the learner gets all of `activity`, and otherwise its training half."""

    condition: AssemblyCondition
    registry: Registry
    activity: Activity
    truth: Truth | None
    whole: bool
    seed: int
    notes: Sequence[str] = ()

    @cached_property
    def _frames(self) -> list[Indices]:
        frames = self.activity.events.shape[0]
        count = max(MIN_BLOCKS, min(self.condition.blocks, frames // SHORTEST_BLOCK))
        blocks = block_of_frame(frames, count, own_stretches(self.activity))
        halves = random_partition(count, (0.5, 0.5), derive_rng(self.seed, "deal"))
        return [np.flatnonzero(np.isin(blocks, own)) for own in halves]

    @cached_property
    def _halves(self) -> list[Activity]:
        return [select(self.activity, frames) for frames in self._frames]

    @property
    def _given(self) -> Activity:
        return self.activity if self.whole else self._halves[0]

    @cached_property
    def facts(self) -> SplitFacts:
        train, test = map(len, self._frames)
        return SplitFacts(
            digest(self.activity.events, self._frames, self.whole)[:16],
            {
                "window": self.condition.window,
                "fitted frames": train + test * self.whole,
                "training frames": train,
                "test frames": test,
            },
            self.notes,
        )

    def training(self, learner: Any) -> tuple[Any, ...]:
        return self._arguments(learner, self._given)

    def trial(self, learner: Any, unfitted: Any = None) -> AssemblyTrial:
        neurons = self.activity.events.shape[1]
        found, (train, test) = read_assemblies(learner, neurons), self._halves

        def fit_on(activity: Activity) -> Assemblies:
            if activity is self._given:
                return found
            from sklearn.base import clone  # Slow to import, and a report never needs it.

            # Never a copy of the fitted learner, which may remember the other half.
            other = clone(learner) if unfitted is None else deepcopy(unfitted)
            if activity is test:  # With one seed, even random groups would agree between halves.
                seed_learner(other, derive_seed(self.seed, "test half"), _UNSEEDED)
            call_fit(other, self._arguments(other, activity))
            return read_assemblies(other, neurons)

        seed = derive_seed(self.seed, "scorer")
        return AssemblyTrial(
            learner, found, train, test, self.condition.window, self.truth, seed, fit_on
        )

    def validation(self) -> Validation:
        seed = derive_seed(self.seed, "validation")
        inner = replace(self, activity=self._halves[0], truth=None, whole=False, seed=seed)
        return Validation(inner.training, lambda learner: [inner.trial(learner)], refit=True)

    def _arguments(self, learner: Any, activity: Activity) -> tuple[Any, ...]:
        if lists_members(learner):
            return activity_arguments(learner, activity, self._truth_in_bins)
        seed = derive_seed(self.seed, "patterns")
        limit = self.condition.max_patterns
        return pattern_arguments(learner, activity, self.registry, limit, seed)

    @property
    def _truth_in_bins(self) -> Truth | None:
        if self.truth is None or self.truth.lags is None:
            return self.truth
        window = self.condition.window
        lags = tuple(tuple(round(lag / window) for lag in own) for own in self.truth.lags)
        return replace(self.truth, lags=lags)
