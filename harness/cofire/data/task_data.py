"""Data that is not a recording, which only a plugin's task can use."""

import pickle
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import joblib
from scipy import sparse

from cofire._support.hashing import digest
from cofire.errors import InputError
from cofire.recording import Recording


@dataclass(frozen=True, eq=False)
class TaskData(Recording):
    """Carries `value` through a run in the place of a recording. It has no frames or neurons."""

    value: Any = None
    task: str = ""

    @classmethod
    def of(cls, value: Any, task: str, name: str, summary: str) -> Self:
        description = str(getattr(value, "description", summary))
        data = cls(
            sparse.csr_array((0, 0), dtype=bool),
            (),
            None,
            description=description,
            value=value,
            task=task,
        )
        try:
            data.digest  # noqa: B018  A worker needs it pickled too, so fail here.
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            raise InputError(
                f"The plugin that reads {name!r} must return something that can be pickled. {error}"
            ) from error
        return data

    @cached_property
    def digest(self) -> str:
        return content_hash(self.value)


def content_hash(value: Any) -> str:
    return digest(joblib.hash(value, hash_name="sha1", coerce_mmap=True))


def unwrapped(recording: Recording) -> Any:
    """What the dataset or the reader returned."""
    return recording.value if isinstance(recording, TaskData) else recording


def require_usable(recording: Recording, name: str, task: str | None = None) -> None:
    if isinstance(recording, TaskData) and recording.task != task:
        raise InputError(
            f"{name!r} is not a recording, but data for the {recording.task!r} task. Use it with "
            "`cofire run` and a suite of that task."
        )
