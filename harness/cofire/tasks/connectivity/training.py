"""The networks that a supervised learner trains on, which are never the one it is scored on."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from cofire._support.hashing import digest
from cofire._support.privacy import shareable_path
from cofire.data.datasets import parse_dataset_table
from cofire.data.loading import find_loader, read
from cofire.errors import InputError
from cofire.plugins.registry import Registry
from cofire.plugins.specifications import Choice
from cofire.recording import Recording
from cofire.tasks.connectivity.traces import (
    Network,
    Wiring,
    in_challenge_units,
    traces_of,
    wiring_of,
    without_jumps,
)


@dataclass(frozen=True)
class TrainingSource:
    """A dataset's name or a file. `content` is the hash of a file's network, once it is read."""

    choice: Choice
    path: Path | None = None
    content: str = ""

    @classmethod
    def of(cls, item: Any) -> Self:
        if not (isinstance(item, Mapping) and "path" in item):
            return cls(Choice.of(item))
        path, options = parse_dataset_table(item)
        return cls(Choice.of({"name": path.stem, **options}), path.absolute())

    def table(self) -> dict[str, Any]:
        if self.path is None:
            return self.choice.table()
        return {
            "path": shareable_path(self.path),
            "label": self.choice.label,
            **self.choice.options,
        }

    @property
    def identity(self) -> list[Any]:
        return [self.content or self.choice.name, self.choice.options]

    def hashed(self, registry: Registry) -> Self:
        """A named dataset needs no hash: the cache key covers its options and its code."""
        return replace(self, content=digest(*self.load(registry))) if self.path else self

    def load(self, registry: Registry) -> Network:
        name = self.choice.name
        try:
            recording = read(find_loader(registry, self.path or name), self.choice.options, name)
            traces = in_challenge_units(traces_of(recording), recording.lengths)
            network = without_jumps(traces, recording.lengths), wiring_of(recording)
            if self.content and self.content != digest(*network):
                raise InputError("It changed during the run. Run again.")
        except InputError as error:
            raise InputError(f"Cannot train on {self.choice.label!r}. {error}") from error
        return network


def load_networks(registry: Registry, sources: Sequence[TrainingSource]) -> list[Network]:
    if not sources:
        raise InputError(
            "Supervised or tuned learners need other networks. List some in the suite's `training`."
        )
    return [source.load(registry) for source in sources]


def describe_networks(sources: Sequence[TrainingSource]) -> str:
    return ", ".join(source.choice.description for source in sources)


def unrelated_networks(networks: Sequence[Network], recording: Recording) -> list[Network]:
    """The networks whose wiring differs from that of this recording, whatever their activity."""
    own = None if recording.truth is None else recording.truth.wiring
    kept = [each for each in networks if own is None or not _related(each[1], own)]
    if not kept:
        raise InputError(
            "Every training network has nearly the same wiring as the network being scored. Add a "
            "different one to `training`."
        )
    if len(kept) < len(networks):
        warnings.warn(
            "A training network was left out, because its wiring is nearly that of the scored one.",
            stacklevel=1,
        )
    return kept


def _related(first: Wiring, second: Wiring) -> bool:
    """Equal, or sharing 5 SD more links than by chance, as variants with the same seed do."""
    if first.shape != second.shape:
        return False
    by_chance = first.sum() * second.mean()
    shared = np.count_nonzero(np.logical_and(first, second))
    return np.array_equal(first, second) or bool(shared > by_chance + 5 * np.sqrt(by_chance))
