"""Gives a plugin's task, which has one method, the full interface of a built-in task."""

import inspect
import re
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

from pydantic import PrivateAttr, create_model

from cofire._support.hashing import derive_rng
from cofire.data.task_data import content_hash, unwrapped
from cofire.errors import InputError
from cofire.plugins.declarations import Declarations
from cofire.plugins.registry import Kind, Registry
from cofire.plugins.specifications import Choice
from cofire.recording import Recording
from cofire.tasks.base import Condition, SplitFacts, Task, Validation

_SIGNATURE = "split(data, repeat, rng, tuning)"


@dataclass(frozen=True)
class Trial:
    """What a scorer of a plugin's task receives."""

    learner: Any
    held_out: Any


@dataclass(frozen=True, eq=False)
class PluginSplit:
    """Asks the task for its parts when they are first needed."""

    task: Any
    name: str
    data: Any
    seed: int
    repeat: int
    tuning: bool = False

    @cached_property
    def _parts(self) -> tuple[tuple[Any, ...], Any]:
        # The same numbers for tuning, so that the task can tell which data it will test on.
        parts = self.task.split(
            deepcopy(self.data), self.repeat, derive_rng(self.seed), self.tuning
        )
        if not (isinstance(parts, tuple) and len(parts) == 2 and isinstance(parts[0], tuple)):
            raise InputError(
                f"`split` of the task {self.name!r} must return two things: a tuple of the "
                "arguments of `fit`, such as (X,) or (X, y), and the held-out data."
            )
        return parts

    @property
    def facts(self) -> SplitFacts:
        return SplitFacts(content_hash(self._parts)[:16], {})

    def training(self, learner: Any) -> tuple[Any, ...]:
        return deepcopy(self._parts[0])

    def trial(self, learner: Any, unfitted: Any = None) -> Trial:
        return Trial(learner, deepcopy(self._parts[1]))

    def validation(self) -> Validation:
        inner = PluginSplit(self.task, self.name, self.data, self.seed, self.repeat, tuning=True)
        if inner.facts.digest == self.facts.digest:
            raise InputError(
                f"The task {self.name!r} would tune on its test data. Its `split` must return "
                "other data if `tuning` is true."
            )
        return Validation(inner.training, lambda learner: [inner.trial(learner)], refit=True)


@dataclass(frozen=True)
class PluginCondition:
    """A plugin's task has one condition, and so one ranking for each dataset."""

    choice: Choice

    @property
    def columns(self) -> Mapping[str, str | int]:
        return {}

    @property
    def identity(self) -> Any:
        return self.choice.table()

    @property
    def plugins(self) -> Sequence[tuple[Kind, Choice]]:
        return [("tasks", self.choice)]

    def without_structure(self) -> Condition:
        raise InputError(f"The task {self.choice.name!r} has no null check. Remove `null_check`.")

    def split(
        self, registry: Registry, recording: Recording, seed: int, repeat: int
    ) -> PluginSplit:
        task = registry.build("tasks", self.choice)
        return PluginSplit(task, self.choice.name, unwrapped(recording), seed, repeat)


class PluginTask(Task):
    """`adapt` adds a field for each option of the plugin's factory."""

    defaults: ClassVar[Mapping[str, Any]] = {}
    learner_methods: ClassVar[Sequence[str]] = ("fit",)

    _choice: Choice = PrivateAttr()
    _task: Any = PrivateAttr()

    @property
    def max_repeats(self) -> int | None:
        return getattr(self._task, "folds", None)

    def conditions(self, recording: Recording, label: str = "recording") -> list[PluginCondition]:
        return [PluginCondition(self._choice)]

    def overlap(self, scorer: Declarations) -> float:
        folds = max(self.max_repeats or 2, 2)  # Otherwise assume random halves.
        return folds - 1 if scorer.from_training else 1 / (folds - 1)

    def describe_tuning(self) -> str:
        return "data that the task sets apart for this"

    def describe(self) -> list[str]:
        """A step for each paragraph of the docstring, up to its first section."""
        text = re.split(r"\n[^\n]+\n-{3,}\n", inspect.cleandoc(type(self._task).__doc__ or ""))[0]
        steps = [" ".join(each.replace("`", "").split()) for each in text.split("\n\n") if each]
        settings = ", ".join(f"{key} = {value}" for key, value in self.model_dump().items())
        return steps + [f"The task's settings are {settings}."] * bool(settings)


def adapt(registry: Registry, name: str) -> type[Task]:
    """The class whose fields are the task's keys in a suite."""
    factory = registry.find("tasks", name).load()
    if isinstance(factory, type) and issubclass(factory, Task):
        return factory

    class Adapted(PluginTask):
        def model_post_init(self, context: Any, /) -> None:
            given = self.model_dump(exclude_unset=True)
            self._choice = Choice.of(name).with_options(given)
            self._task = _checked(registry.build("tasks", self._choice), name)

    fields: dict[str, Any] = {
        key: (Any, ... if option.default is option.empty else option.default)
        for key, option in inspect.signature(factory).parameters.items()
        if option.kind in (option.POSITIONAL_OR_KEYWORD, option.KEYWORD_ONLY)
    }
    for key in (key for key in fields if hasattr(PluginTask, key) or key.startswith("_")):
        raise InputError(f"The task {name!r} cannot have an option {key!r}. Rename it.")
    return create_model("PluginTask", __base__=Adapted, **fields)


def _checked(task: Any, name: str) -> Any:
    try:
        inspect.signature(task.split).bind("data", "repeat", "rng", "tuning")
    except (AttributeError, TypeError):
        raise InputError(f"The task {name!r} needs the method `{_SIGNATURE}`.") from None
    if (folds := getattr(task, "folds", None)) is not None and (
        type(folds) is not int or folds < 1
    ):
        raise InputError(f"`folds` of the task {name!r} must be 1 or more, not {folds!r}.")
    return task
