"""The keys of a `prediction` suite, and the protocol that they define."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar

from pydantic import Field, StrictInt, field_validator

from cofire.data.stretches import behaviour
from cofire.plugins.declarations import Declarations
from cofire.plugins.learners import tags_of
from cofire.recording import Recording
from cofire.tasks.base import ConditionColumn, Task
from cofire.tasks.prediction.condition import PredictionCondition
from cofire.tasks.prediction.features import Design, check_covariates
from cofire.tasks.prediction.targets import (
    DEFAULT_TARGETS,
    MIN_ACTIVE_FRACTION,
    Targets,
    as_targets,
    check_counts,
    choose_targets,
)

Size = Annotated[StrictInt, Field(ge=0, le=1000)]


class PredictionTask(Task):
    """The task of Zhang et al., with folds that are contiguous in time."""

    defaults: ClassVar[Mapping[str, Any]] = {
        "datasets": ["tuned"],
        "scorers": ["balanced-accuracy", "accuracy", "rmse", "mae", "spike-auc", "pseudo-r2"],
    }
    learner_methods: ClassVar[Sequence[str]] = ("fit", "predict")
    condition_columns: ClassVar[Sequence[ConditionColumn]] = (
        ConditionColumn("neuron", "str", selects_data=True),
    )

    targets: Targets | dict[str, Targets] = DEFAULT_TARGETS
    folds: Annotated[StrictInt, Field(ge=2, le=100)] = 5
    patch: Size = 4
    history: Size = 10
    components: Size = 10

    @field_validator("targets", mode="before")
    @classmethod
    def _check_targets(cls, value: Any) -> Any:
        if isinstance(value, Mapping) and value:
            return {label: as_targets(own) for label, own in value.items()}
        return as_targets(value)

    @classmethod
    def accepts_undeclared(cls, learner: Any) -> bool:
        return getattr(tags_of(learner), "estimator_type", None) in ("regressor", "classifier")

    @property
    def max_repeats(self) -> int:
        return self.folds

    def conditions(
        self, recording: Recording, label: str = "recording"
    ) -> list[PredictionCondition]:
        check_counts(recording)
        check_covariates(recording)
        if not behaviour(recording):
            but = " but the trial's number" * bool(recording.covariates)
            warnings.warn(
                f"{label!r} has no covariates{but}, so predictions use spikes only. Name the "
                "behaviour with --covariate, or with `covariates` in the suite's dataset.",
                stacklevel=1,
            )
        wanted = self.targets
        if isinstance(wanted, dict):
            if label not in wanted:
                warnings.warn(
                    f"`targets` has no entry for {label!r}, only for {', '.join(wanted)}, "
                    f"so {DEFAULT_TARGETS} of its neurons are chosen automatically.",
                    stacklevel=1,
                )
            wanted = wanted.get(label, DEFAULT_TARGETS)
        return [
            PredictionCondition(target, recording.neurons[target], self.folds, self._design)
            for target in choose_targets(recording, wanted)
        ]

    def overlap(self, scorer: Declarations) -> float:
        return self.folds - 1 if scorer.from_training else 1 / (self.folds - 1)

    def describe_tuning(self) -> str:
        return "the last quarter of the training bins, after a fit on the rest"

    def describe(self) -> list[str]:
        groups = [f"each covariate, if any, at lags from {-self.patch} to {self.patch} bins"]
        if self.components:
            groups.append(
                f"up to {self.components} principal components of the other neurons, fitted on the "
                "training bins, at the same lags"
            )
        if self.history:
            groups.append(f"the target's own counts at lags from {-self.history} to -1")
        return [
            "Each target neuron has its own ranking. Unless the suite names them, targets are "
            f"chosen among the neurons that fire in at least {MIN_ACTIVE_FRACTION:.0%} of the "
            "bins, evenly spread from the least to the most active.",
            f"The recording is cut into {self.folds} segments. Each repeat tests on one and trains "
            f"on the others, leaving a gap of {self._design.gap} bins on each side of the test "
            "segment.",
            f"A learner predicts the target's count in a bin from {'; '.join(groups)}. Predictions "
            "are rounded to whole counts, except where a scorer asks for rates.",
        ]

    @property
    def _design(self) -> Design:
        return Design(self.patch, self.history, self.components)
