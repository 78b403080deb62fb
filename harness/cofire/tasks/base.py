"""The interface of a task. The planner, the runner and the reports use nothing else of it."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Protocol, Self

from pydantic import BaseModel, ConfigDict

from cofire.plugins.declarations import Declarations
from cofire.plugins.registry import Kind, Registry
from cofire.plugins.specifications import Choice
from cofire.recording import Recording


@dataclass(frozen=True)
class SplitFacts:
    """What a leaderboard reports about a split: its hash, its sizes by name, and any caveats.

    `histograms` holds, for a named quantity, each series' counts of the values 0, 1, 2 and so on.
    """

    digest: str
    sizes: Mapping[str, int]
    notes: Sequence[str] = ()
    histograms: Mapping[str, Mapping[str, Sequence[int]]] = field(default_factory=dict)


@dataclass(frozen=True)
class ConditionColumn:
    """A column of results.csv that distinguishes a task's conditions. Other tasks leave it blank.

    Attributes
    ----------
    dtype
        Its pandas type.
    leading
        True if it is written before `repeat` and not after `split`. A new column must not be
        leading: that would shift the columns of a released format.
    selects_data
        True if it selects a part of the dataset. A ranking's title then always shows it.
    """

    name: str
    dtype: Literal["str", "Int64"]
    leading: bool = False
    selects_data: bool = False


@dataclass(frozen=True)
class Validation:
    """The data on which a split's learners are tuned. It includes none of the test data.

    Attributes
    ----------
    training
        Like `Split.training`.
    trials
        Returns one or more trials of a fitted learner, whose scores are averaged.
    refit
        False if `training` is the split's own, so that the chosen learner need not be fitted again.
    """

    training: Callable[[Any], tuple[Any, ...]]
    trials: Callable[[Any], Sequence[Any]]
    refit: bool


class Split(Protocol):
    """One division of a recording. Every learner gets the same one."""

    @property
    def facts(self) -> SplitFacts: ...

    def training(self, learner: Any) -> tuple[Any, ...]:
        """Fresh copies of the arguments for this learner's `fit`. Never held-out data."""

    def trial(self, learner: Any, unfitted: Any = None) -> Any:
        """What a scorer is given, once the learner is fitted. Further fits copy `unfitted`."""

    def validation(self) -> Validation:
        """The data for tuning, or `NotApplicable` if there is too little."""


class Condition(Protocol):
    """One setting of a task's protocol, such as a surrogate and a window. Each has a ranking."""

    @property
    def columns(self) -> Mapping[str, str | int]:
        """The values that distinguish it from the task's other conditions in results.csv."""

    @property
    def identity(self) -> Any:
        """Everything about it that can change a score, as JSON."""

    @property
    def plugins(self) -> Sequence[tuple[Kind, Choice]]:
        """The plugins that a split may call."""

    def without_structure(self) -> "Condition":
        """The same, but on data without structure, where every learner should score at chance."""

    def split(self, registry: Registry, recording: Recording, seed: int, repeat: int) -> Split:
        """Divide the recording for this repeat, or raise `InputError` if that is not possible."""


class Task(BaseModel):
    """A task with its protocol. The fields of a subclass are its keys in a suite file."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    defaults: ClassVar[Mapping[str, Any]]
    """Values for the shared keys that a suite may leave out."""

    learner_methods: ClassVar[Sequence[str]]
    """The methods that a learner of this task must have."""

    plugin_keys: ClassVar[Mapping[str, Kind]] = {}
    """Those of its keys that list plugins or datasets, with their kind."""

    condition_columns: ClassVar[Sequence[ConditionColumn]] = ()
    """The columns of results.csv that `Condition.columns` fills."""

    also_accepts: ClassVar[Sequence[str]] = ()
    """The other tasks whose learners can take part in this one."""

    null_scorer: ClassVar[str] = ""
    """The scorer that every suite gets for data without structure, if the usual ones do not do."""

    counted: ClassVar[str] = "atoms"
    """What the column `atoms` of results.csv counts."""

    has_oracles: ClassVar[bool] = False
    """Whether a learner that declares `cofire_oracle` is given the truth."""

    gives_advice: ClassVar[bool] = False
    """Whether its leaderboards say which method to use for which recording."""

    @classmethod
    def default_plugins(cls, registry: Registry) -> dict[str, Any]:
        """The defaults of `plugin_keys`, which mean the built-ins even if those are overridden."""
        defaults = cls().model_dump() if cls.plugin_keys else {}
        return {
            key: [registry.builtin_item(kind, item) for item in defaults[key]]
            for key, kind in cls.plugin_keys.items()
        }

    @classmethod
    def accepts_undeclared(cls, learner: Any) -> bool:
        """Whether a learner that declares no task can be used in this one too."""
        return False

    @property
    def max_repeats(self) -> int | None:
        """The number of `folds`, for a protocol that has no more splits than that."""
        return None

    def with_files_hashed(self, registry: Registry) -> Self:
        """A copy with the hashes of the files that it names, so that a changed file is noticed."""
        return self

    def is_null(self, recording: Recording) -> bool:
        """Whether the recording is known to have nothing to find."""
        return False

    def needed_data(self, recording: Recording) -> Recording:
        """The parts of the recording that a split needs. Each worker gets a copy of it."""
        return recording

    def prepare(
        self,
        registry: Registry,
        learners: Sequence[Any],
        recordings: Sequence[Recording],
        tuning: bool,
    ) -> None:
        """Before any fit, raise `InputError` if these unfitted learners cannot be run or tuned."""

    @abstractmethod
    def conditions(self, recording: Recording, label: str = "recording") -> Sequence[Condition]:
        """The conditions to run, or `InputError` if the recording lacks what the task needs."""

    @abstractmethod
    def overlap(self, scorer: Declarations) -> float:
        """The ratio of the scored data to the rest, or 0 if the repeats share no data."""

    def cautions(self, registry: Registry) -> list[str]:
        """Warnings about this protocol, for the top of the leaderboard."""
        return []

    @abstractmethod
    def describe_tuning(self) -> str:
        """Which data the candidates are compared on, as the end of a sentence."""

    @abstractmethod
    def describe(self) -> list[str]:
        """The protocol, step by step, in plain text."""


def fold_bounds(frames: int, folds: int, repeat: int) -> tuple[int, int]:
    """The first frame of this repeat's fold, and the one after its last."""
    return frames * repeat // folds, frames * (repeat + 1) // folds
