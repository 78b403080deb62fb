"""The keys of a `patterns` suite, and the protocol that they define."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, StrictFloat, StrictInt, model_validator

from cofire.data.plausibility import warn_if_dense
from cofire.data.stretches import short_stretches_note
from cofire.errors import InputError
from cofire.plugins.declarations import Declarations, declared
from cofire.plugins.registry import Kind, Registry
from cofire.plugins.specifications import Choice, require_distinct_labels
from cofire.recording import Recording
from cofire.tasks.base import ConditionColumn, Task
from cofire.tasks.patterns.condition import MIN_PATTERNS, PatternCondition

Positive = Annotated[StrictInt, Field(ge=1)]
Share = Annotated[StrictFloat, Field(gt=0, lt=1)]


class PatternTask(Task):
    """The protocol of Troullinou et al. 2020, section 3, by default split into blocks of time."""

    defaults: ClassVar[Mapping[str, Any]] = {
        "datasets": ["planted"],
        "scorers": ["svm", "svm-tuned"],
    }
    learner_methods: ClassVar[Sequence[str]] = ("fit", "transform")
    plugin_keys: ClassVar[Mapping[str, Kind]] = {"surrogates": "surrogates"}
    condition_columns: ClassVar[Sequence[ConditionColumn]] = (
        ConditionColumn("surrogate", "str", leading=True),
        ConditionColumn("window", "Int64", leading=True),
        ConditionColumn("train_size", "Int64"),
    )

    surrogates: Annotated[list[Choice], Field(min_length=1)] = [Choice.of("circular-shift")]
    windows: Annotated[list[Positive], Field(min_length=1)] = [1]
    split: Literal["blocks", "frames"] = "blocks"
    parts: list[Share] = [0.5, 0.25, 0.25]
    blocks: Annotated[StrictInt, Field(ge=3)] = 40
    max_patterns: Annotated[StrictInt, Field(ge=MIN_PATTERNS)] = 2000
    min_active: Annotated[StrictInt, Field(ge=0)] = 2
    train_sizes: list[Annotated[StrictInt, Field(ge=MIN_PATTERNS)]] = []

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_distinct_labels(self.surrogates, "surrogates")
        if len(self.parts) != 3 or not math.isclose(sum(self.parts), 1, abs_tol=0.011):
            raise InputError(
                "`parts` must be three fractions that add up to 1, for training, classifier "
                f"training and test, such as [0.5, 0.25, 0.25], not {self.parts}."
            )
        return self

    def needed_data(self, recording: Recording) -> Recording:
        return replace(recording, traces=None, counts=None, covariates={}, channels={})

    def prepare(
        self,
        registry: Registry,
        learners: Sequence[Any],
        recordings: Sequence[Recording],
        tuning: bool,
    ) -> None:
        for choice in self.surrogates:
            registry.build("surrogates", choice)

    def conditions(self, recording: Recording, label: str = "recording") -> list[PatternCondition]:
        frames = recording.events.shape[0]
        events_by_neuron = np.bincount(recording.events.indices)
        if not events_by_neuron.size:
            raise InputError("The raster is empty: it contains no events. Check how it was made.")
        if np.isin(events_by_neuron, (0, frames)).all():
            raise InputError(
                "The raster is constant: every frame is the same, so it has no patterns. "
                "Check the threshold or the bin width."
            )
        warn_if_dense(recording, label)
        if note := short_stretches_note(recording):
            warnings.warn(f"The stretches of {label!r} are very short. {note}", stacklevel=1)
        return [
            PatternCondition(
                surrogate=surrogate,
                window=window,
                train_size=train_size,
                unit=self.split,
                shares=tuple(self.parts),
                blocks=self.blocks,
                max_patterns=self.max_patterns,
                min_active=self.min_active,
            )
            for surrogate in self.surrogates
            for window in dict.fromkeys(self.windows)
            for train_size in dict.fromkeys(self.train_sizes or [0])
        ]

    def overlap(self, scorer: Declarations) -> float:
        share = self.parts[0 if scorer.from_training else 2]
        return share / (sum(self.parts) - share)

    def cautions(self, registry: Registry) -> list[str]:
        return [
            f"The surrogate {choice.label} destroys each neuron's own timing, which a window above "
            "1 can detect. A high score may then reflect bursts of single neurons, not co-firing."
            for choice in self.surrogates
            if max(self.windows) > 1
            and not declared(registry.build("surrogates", choice)).keeps_timing
        ]

    def describe_tuning(self) -> str:
        return "the classifier-training part, half of which trains the scorer's classifier"

    def describe(self) -> list[str]:
        shares = "/".join(f"{100 * share:g}" for share in self.parts)
        parts = f"the training, classifier-training and test parts ({shares}%)"
        surrogates = " or ".join(choice.description for choice in self.surrogates)
        if self.split == "blocks":
            split = (
                f"The recording is cut into {self.blocks} contiguous blocks, which are assigned at "
                f"random to {parts}. For each part, a {surrogates} surrogate is made from that "
                "part's frames."
            )
        else:
            split = (
                f"A {surrogates} surrogate is made from the whole recording, and single frames are "
                f"assigned at random to {parts}, as in the paper. Neighbouring frames are similar "
                "and end up in different parts, which inflates every score, especially with "
                "windows."
            )
        windows = (
            f"A pattern is the mean of W consecutive frames (W = {str(self.windows)[1:-1]})."
            if max(self.windows) > 1
            else "A pattern is one frame."
        )
        kept = (
            f"Only patterns with {self.min_active} or more active neurons are used."
            if self.min_active
            else "Empty patterns are used too."
        )
        sizes = (
            f" Training sizes of {str(self.train_sizes)[1:-1]} patterns per class are compared."
            if self.train_sizes
            else ""
        )
        return [
            split,
            f"{windows} {kept} Each part has equal numbers of recorded and surrogate patterns, at "
            f"most {self.max_patterns:,} of each.{sizes}",
            "Each repeat draws new parts and surrogates. A learner is fitted on the training part, "
            "and reconstructs the patterns of the other two. Each scorer decides whether to round "
            "the reconstructions to the values that a pattern can take: see the table below.",
        ]
