"""Read parallel vectors that give each spike's time and neuron, and perhaps more."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import cofire
from cofire_datasets.messages import list_of
from cofire_datasets.preprocessing.groups import choose_groups
from cofire_datasets.preprocessing.options import ReadOptions
from cofire_datasets.preprocessing.spikes import SpikeList, from_spikes
from cofire_datasets.preprocessing.time_units import TimeUnit
from cofire_datasets.readers.arrays.context import Context
from cofire_datasets.readers.arrays.names import (
    FRAMES,
    GROUPS,
    NEURONS,
    SITES,
    TRIALS,
    counted_by,
    find_ids,
    find_times,
    natural_order,
)

NOUNS = {FRAMES: "times", NEURONS: "neurons", SITES: "sites", TRIALS: "trials", GROUPS: "groups"}


@dataclass(frozen=True, eq=False)
class Labels:
    """Item `i` has the label ``names[codes[i]]``."""

    codes: NDArray[np.intp]
    names: Sequence[str]

    @classmethod
    def of(cls, values: Any, subject: object = "The source") -> "Labels":
        """Label the items by their values, in natural order."""
        values = np.ravel(values)
        native = values.astype(values.dtype.newbyteorder("="), copy=False)
        codes, distinct = pd.factorize(native)
        if (codes < 0).any():
            raise cofire.InputError(
                f"{subject} has no value for spike {codes.argmin() + 1:,}. Fill it in, or remove "
                "that spike."
            )
        spelt = [_spell(value) for value in np.asarray(distinct).tolist()]
        names = list(set(spelt))
        names = [names[place] for place in natural_order(names)]
        rank = {name: place for place, name in enumerate(names)}
        return cls(np.array([rank[name] for name in spelt], dtype=np.intp)[codes], names)

    def take(self, items: Any) -> "Labels":
        """Some of the items, and only their names."""
        codes, used = pd.factorize(self.codes[items], sort=True)
        return Labels(codes, [self.names[code] for code in used])

    def within(self, outer: "Labels") -> "Labels":
        """Labels such as "3-1" for each pair that occurs."""
        size = len(self.names)
        codes, pairs = pd.factorize(outer.codes * size + self.codes, sort=True)
        return Labels(codes, [f"{outer.names[p // size]}-{self.names[p % size]}" for p in pairs])

    def spread(self, over: "Labels") -> NDArray[np.intp]:
        """For each name, how many of the names of `over` it occurs with."""
        size = len(self.names)
        return np.bincount(pd.unique(over.codes * size + self.codes) % size, minlength=size)

    def as_numbers(self) -> NDArray[np.float64]:
        """Each item's label if all are numbers, or else its rank from 1."""
        try:
            return np.array(self.names, dtype=np.float64)[self.codes]
        except ValueError:
            return (self.codes + 1).astype(np.float64)


@dataclass(frozen=True, eq=False)
class SpikeColumns:
    """Each spike's time, and its label among the NEURONS and any SITES, TRIALS or GROUPS."""

    times: NDArray[Any]
    labels: Mapping[str, Labels]
    decisions: Mapping[str, str] = field(default_factory=dict)
    unit: TimeUnit | None = None  # If the format states it.
    group_kind: str = "group"


def roles_by_name(names: Sequence[str]) -> dict[str, int] | None:
    """The place of each role among the names, if they include times and neurons."""
    if (time := find_times(names)) is None:
        return None
    others = ["" if place == time else name for place, name in enumerate(names)]
    roles = {FRAMES: time}
    for place, name in enumerate(others):
        if (role := counted_by(name)) in (TRIALS, SITES, GROUPS) and find_times([name]) is None:
            roles.setdefault(role, place)
    neuron = find_ids(others)
    neuron = roles.pop(SITES, None) if neuron is None else neuron
    return None if neuron is None else roles | {NEURONS: neuron}


def label_columns(
    columns: Sequence[NDArray[Any]],
    names: Sequence[str],
    roles: Mapping[str, int],
    source: object,
    reason: str,
) -> SpikeColumns:
    """Give the `columns` their `roles`. `names` are for messages and decisions."""
    labels = {
        role: Labels.of(columns[place], f"In {source}, {names[place]}")
        for role, place in roles.items()
        if role != FRAMES
    }
    used = ", ".join(f"{noun} from {names[roles[r]]}" for r, noun in NOUNS.items() if r in roles)
    decisions = {"columns": f"{used}, {reason}"}
    if unused := [name for place, name in enumerate(names) if place not in roles.values()]:
        decisions["left out"] = list_of(unused)
    return SpikeColumns(columns[roles[FRAMES]], labels, decisions)


def read_spike_columns(
    spikes: SpikeColumns, options: ReadOptions, context: Context
) -> cofire.Recording:
    times, labels = spikes.times, dict(spikes.labels)
    decisions = {**context.decisions, **spikes.decisions}
    if SITES in labels and _restart_on_each_site(labels[NEURONS], labels[SITES]):
        labels[NEURONS] = labels[NEURONS].within(labels[SITES])
        decisions["names"] = "the site, then the unit, because each site numbers its own units"
    if groups := labels.get(GROUPS):
        sizes = dict(zip(groups.names, groups.spread(labels[NEURONS]).tolist(), strict=True))
        chosen, decision = choose_groups(sizes, options, context.source, kind=spikes.group_kind)
        keep = np.isin(groups.names, chosen)[groups.codes]
        times, labels = times[keep], {role: each.take(keep) for role, each in labels.items()}
        if labels[NEURONS].spread(labels[GROUPS]).max(initial=0) > 1:
            labels[NEURONS] = labels[NEURONS].within(labels[GROUPS])
        decisions |= decision
    neurons = labels[NEURONS]
    unit, options = (spikes.unit, options) if spikes.unit else context.unit(times, options)
    trials = labels[TRIALS].as_numbers() if TRIALS in labels else None
    return from_spikes(
        SpikeList(times, neurons.codes, neurons.names, unit, trials=trials),
        options,
        source=context.source,
        decisions=decisions,
        description=context.description,
        positions=context.positions(len(neurons.names), options),
    )


def with_part(spikes: SpikeColumns, role: str, sizes: Mapping[str, int]) -> SpikeColumns:
    """Label spikes that follow each other in parts, such as one for each population."""
    part = Labels(np.repeat(np.arange(len(sizes)), list(sizes.values())), list(sizes))
    labels = dict(spikes.labels)
    if role == SITES:  # Sites that are stored apart were sorted apart.
        if labels[NEURONS].spread(part).max(initial=0) > 1:
            labels[NEURONS] = labels[NEURONS].within(part)
    else:
        labels[role] = labels[role].within(part) if role in labels else part
    return replace(spikes, labels=labels)


def are_whole(values: NDArray[Any]) -> bool:
    return values.dtype.kind in "biu" or bool((values == np.floor(values)).all())


def are_apart(times: NDArray[Any], labels: Labels) -> bool:
    """Whether the times of each label end before those of the next begin, as in trials."""
    spans = pd.Series(np.asarray(times, np.float64)).groupby(labels.codes).agg(["min", "max"])
    first, last = spans.sort_values("min").to_numpy().T
    return bool(len(spans) > 1 and (first[1:] > last[:-1]).all())


def _restart_on_each_site(units: Labels, sites: Labels) -> bool:
    """A spike's peak channel also varies within a unit, but no unit reaches most channels."""
    return bool(units.spread(sites).max(initial=0) > max(1, len(sites.names) / 3))


def _spell(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))  # MATLAB stores ids as doubles.
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
