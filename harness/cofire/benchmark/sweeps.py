"""Expands a suite's `sweeps` into datasets that each differ from its first in one option."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cofire.data.datasets import Dataset, load_datasets
from cofire.errors import InputError
from cofire.plugins.registry import Registry


@dataclass(frozen=True)
class Sweeps:
    datasets: Sequence[Dataset]
    """The new datasets."""
    points: Mapping[str, Mapping[str, float]]
    """For each option, the labels of the datasets along its curve, with their values."""


def load_sweeps(
    registry: Registry, base: Dataset, sweeps: Mapping[str, Sequence[float]], task: str
) -> Sweeps:
    """A value that the base dataset has already is not simulated again."""
    if not sweeps:
        return Sweeps([], {})
    if base.simulate is None or "name" not in base.table:
        raise InputError(
            f"The suite's `sweeps` vary the options of its first dataset, but "
            f"{base.label!r} is not a simulator. Put one first, or remove `sweeps`."
        )
    parameters = inspect.signature(registry.find("datasets", base.table["name"]).load()).parameters
    own = {name: parameter.default for name, parameter in parameters.items()} | dict(base.table)
    points: dict[str, dict[str, float]] = {}
    tables: list[dict[str, Any]] = []
    for option, values in sweeps.items():
        for value in sorted(set(values)):
            label = base.label if value == own.get(option) else f"{option}={value:.12g}"
            points.setdefault(option, {})[label] = value
            if label != base.label:
                tables.append({**base.table, option: value, "label": label})
    return Sweeps(load_datasets(registry, tables, {}, task=task) if tables else [], points)
