"""The keys of a `connectivity` suite, and the protocol that they spell out."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, StrictInt, field_validator

from cofire.choices import Choice
from cofire.declarations import Declarations
from cofire.errors import InputError
from cofire.exam.subject import Exam
from cofire.learners import needs_labels
from cofire.recording import Recording
from cofire.registry import Registry
from cofire.tasks.connectivity.condition import ConnectivityCondition
from cofire.tasks.connectivity.networks import traces_of, training_networks, wiring_of
from cofire.tasks.contract import Task


class ConnectivityTask(Task):
    """The task of the 2014 Connectomics Challenge, with a jackknife over time for its noise."""

    defaults: ClassVar[Mapping[str, Any]] = {
        "datasets": ["network-100"],
        "scorers": ["auroc", "auprc", "orientation"],
    }
    learner_methods: ClassVar[Sequence[str]] = ("fit",)

    folds: Annotated[StrictInt, Field(ge=1, le=100)] = 5
    training: list[Choice] = [Choice.of({"name": "network-100", "seed": n}) for n in (101, 102)]

    @field_validator("training", mode="before")
    @classmethod
    def _refuse_files(cls, items: Any) -> Any:
        for item in items if isinstance(items, list) else ():
            if "path" in item if isinstance(item, Mapping) else Path(str(item)).suffix:
                raise InputError(
                    "It takes the names of datasets, not files. Give the file a name in a plugin, "
                    "as docs/connectivity.md shows."
                )
        return items

    @classmethod
    def exam(cls) -> Exam:
        from cofire.tasks.connectivity.exam import EXAM  # Draws the example, which no run needs.

        return EXAM

    @property
    def most_repeats(self) -> int:
        return self.folds

    def prepare(self, registry: Registry, learners: Sequence[Any]) -> None:
        if any(map(needs_labels, learners)):
            training_networks(registry, self.training)  # Simulated once, outside any timeout.

    def conditions(
        self, recording: Recording, label: str = "recording"
    ) -> list[ConnectivityCondition]:
        traces_of(recording)
        links = wiring_of(recording)[~np.eye(len(recording.neurons), dtype=np.bool_)]
        if links.all() or not links.any():
            which = "every" if links.any() else "no"
            raise InputError(f"Its wiring links {which} pair, so there is nothing to tell apart.")
        return [ConnectivityCondition(self.folds, tuple(self.training))]

    def overlap(self, scorer: Declarations) -> float:
        # With every fold run, 1/K + (K - 2) is the jackknife's factor, (K - 1)² / K.
        return max(self.folds - 2, 0)

    def describe(self) -> list[str]:
        given = (
            f"The recording is cut into {self.folds} stretches of time. Each repeat leaves one "
            "out, and a learner gets the traces of the others, joined."
            if self.folds > 1
            else "A learner gets the traces of the whole recording."
        )
        steps = [f"{given} It scores every ordered pair of neurons, and never sees the wiring."]
        if self.training:
            steps.append(
                "A supervised learner also gets other networks with their wiring: "
                f"{', '.join(choice.with_its_options for choice in self.training)}."
            )
        return [*steps, "Scores are held to the true wiring, without the diagonal."]
