"""Convert the variables of a file to a Recording, with any neuron names and frame rate."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.preprocessing.convert import from_matrix
from cofire_datasets.preprocessing.layout import LAYOUT_HINT
from cofire_datasets.preprocessing.options import FRAMES_BY_NEURONS, NEURONS_BY_FRAMES, ReadOptions
from cofire_datasets.preprocessing.positions import Positions
from cofire_datasets.preprocessing.spikes import SpikeList, from_spikes
from cofire_datasets.readers.arrays import read_pairs, trim_margins
from cofire_datasets.readers.containers.centres import optional_positions
from cofire_datasets.readers.containers.variables import (
    NUMBERS,
    TEXT,
    VECTORS,
    Variable,
    choose_variable,
    holds_positions,
    is_within,
    load_variable,
)
from cofire_datasets.readers.text.clock import Clock, is_regular
from cofire_datasets.readers.text.roles import unit_in

# Names are compared in lower case without underscores, so `frameRate` matches `frame_rate`.
NEURON_NAMES = {
    thing + label
    for thing in ("neuron", "cell", "unit", "roi")
    for label in ("name", "names", "id", "ids", "label", "labels")
}
ANY_NAMES = {"name", "names"}
FRAME_RATES = {"framerate", "fps", "imagingrate"}
ANY_RATES = {"fs", "fr", "rate", "samplingrate", "samplerate", "samplingfrequency"}
TIMES = ("t", "ts", "time", "times", "timestamps")
UNITS = ("", "s", "sec", "ms")

# Above this, `fs` is more likely an amplifier's sampling rate than a frame rate.
MAX_RATE = 1000


@dataclass(frozen=True)
class Names:
    """Unique names, and the variable that they came from."""

    values: list[str]
    origin: Variable


@dataclass(frozen=True)
class Selection:
    """The `chosen` variable of a file, among the other `variables` that may describe it."""

    path: Path
    variables: Sequence[Variable]
    chosen: Variable

    def find_names(self, *lengths: int) -> Names | None:
        """Find the nearest list of unique names that has one of these `lengths`."""
        for variable in (*self._nearby(NEURON_NAMES), *self._nearby(ANY_NAMES)):
            if (
                variable.kind in (TEXT, NUMBERS)
                and variable.is_vector
                and variable.count in lengths
            ):
                stored = np.ravel(load_variable(self.path, variable))
                suffix = ".0" if variable.kind == NUMBERS else ""  # MATLAB stores ids as doubles.
                names = [str(name).strip().removesuffix(suffix) for name in stored.tolist()]
                if all(names) and len(set(names)) == len(names):
                    return Names(names, variable)
        return None

    def describe_names(self, names: Names | None) -> str:
        if names is not None:
            return f"from {names.origin.name}"
        if unusable := self._nearby(NEURON_NAMES | ANY_NAMES):
            return f"numbered from 0, because {unusable[0]} does not give each neuron a unique name"
        return "numbered from 0"

    def find_rate(self) -> tuple[float | None, dict[str, str]]:
        """Return the frame rate, or None if it is missing or ambiguous, and the decision."""
        for keys in ({_key(self.chosen) + key for key in ("fs", "rate")}, FRAME_RATES, ANY_RATES):
            if not (found := [v for v in self._nearby(keys) if v.kind == NUMBERS and v.count == 1]):
                continue
            nearest = [variable for variable in found if variable.scope == found[0].scope]
            rates = [float(np.ravel(load_variable(self.path, v))[0]) for v in nearest]
            if len(set(rates)) == 1 and 0 < rates[0] <= MAX_RATE:
                return rates[0], {"rate": f"{rates[0]:g} Hz (from {nearest[0].name})"}
            stated = ", ".join(f"{v.name} = {r:g}" for v, r in zip(nearest, rates, strict=True))
            return None, {"rate": f"unknown ({stated} may not be a frame rate; pass --rate)"}
        return None, {}

    def find_times(
        self, frames: int, options: ReadOptions
    ) -> tuple[NDArray[np.float64] | None, dict[str, str]]:
        """Return the frames' times in seconds if a vector has them, and the decision."""
        for owner in (_key(self.chosen), "frame", ""):
            for v in self._nearby({owner + time + unit for time in TIMES for unit in UNITS}):
                if v.kind == NUMBERS and v.is_vector and v.count == frames > 1:
                    with suppress(cofire.InputError), np.errstate(invalid="ignore"):
                        ticks = np.ravel(load_variable(self.path, v)).astype(np.float64)
                        times = Clock(ticks, f"time {v.leaf}", v.name, str).times(options)
                        if times is not None and is_regular(times):
                            return times, {"clock": f"from {v.name}"}
        return None, {}

    def find_positions(self, neurons: int, options: ReadOptions) -> Positions | None:
        """The only variable next to `chosen` whose name and shape are those of positions."""
        found = [
            v
            for v in self.variables
            if v.scope == self.chosen.scope and v is not self.chosen and holds_positions(v)
            if neurons in v.shape and not any(is_within(v, n) for n in options.covariate_names)
        ]
        if len(found) != 1:
            return None
        return optional_positions(partial(load_variable, self.path, found[0]), found[0].name)

    def _nearby(self, keys: Collection[str]) -> list[Variable]:
        """The variables named in `keys` on `chosen` or in the groups around it, nearest first."""
        home = f"{self.chosen.name}/"
        near = [v for v in self.variables if _key(v) in keys and home.startswith(v.scope)]
        return sorted(near, key=lambda variable: -len(variable.scope))


def from_variables(
    path: Path, variables: Sequence[Variable], options: ReadOptions
) -> cofire.Recording:
    """Choose a variable, and read it with any names and frame rate that are stored next to it."""
    chosen, reason = choose_variable(path, variables, options)
    read = _read_spikes if chosen.kind == VECTORS else _read_matrix
    return read(Selection(path, variables, chosen), options, {"variable": f"{chosen}: {reason}"})


def _read_matrix(
    file: Selection, options: ReadOptions, decisions: dict[str, str]
) -> cofire.Recording:
    path, chosen = file.path, file.chosen
    source = f"{chosen.name} in {path}"
    values = load_variable(path, chosen)
    description = f"The variable {chosen.name} of {path.name}."
    convert = partial(from_matrix, source=source, description=description)
    if chosen.is_vector:
        rate, timing = file.find_rate()
        times, clock = file.find_times(chosen.count, options)
        decisions = decisions | timing | clock
        return convert(values.reshape(-1, 1), options, rate=rate, times=times, decisions=decisions)
    if (events := read_pairs(values, options, source, decisions)) is not None:
        return events
    trimmed = trim_margins(values, options, source)
    rows, columns = trimmed.values.shape
    neurons = {NEURONS_BY_FRAMES: rows, FRAMES_BY_NEURONS: columns}
    counts = [neurons[options.layout]] if options.layout else [rows, columns]
    names = file.find_names(*counts)
    # The names may include one for the time column.
    if not names and trimmed.series and (every := file.find_names(trimmed.series)):
        names = replace(every, values=every.values[trimmed.kept])
    decisions = decisions | dict(trimmed.decisions)
    if names or not trimmed.ids:
        decisions["names"] = file.describe_names(names)
    layout = None
    if names and not options.layout and rows != columns:
        # A variable called just `names` might label the frames.
        if _key(names.origin) in NEURON_NAMES:
            layout = NEURONS_BY_FRAMES if len(names.values) == rows else FRAMES_BY_NEURONS
            decisions["names"] += ", whose length determines the layout"
        elif len(names.values) != min(rows, columns):
            raise cofire.InputError(
                f"{names.origin} in {path} matches the longer axis of {chosen}, which would "
                f"otherwise be read as time. {LAYOUT_HINT}"
            )
    rate, rate_decision = file.find_rate()
    if rate is None and trimmed.rate:
        rate, rate_decision = trimmed.rate, {}
    count = neurons.get(options.layout or layout or "", min(rows, columns))
    times, clock = trimmed.times, dict[str, str]()
    if times is None:
        times, clock = file.find_times(rows + columns - count, options)
    return convert(
        trimmed.values,
        options,
        layout=layout,
        layout_by="the number of names",
        names=names.values if names else trimmed.ids,
        rate=rate,
        decisions=decisions | rate_decision | clock,
        times=times,
        positions=file.find_positions(count, options),
    )


def _read_spikes(
    file: Selection, options: ReadOptions, decisions: dict[str, str]
) -> cofire.Recording:
    path, chosen = file.path, file.chosen
    source = f"{chosen.name} in {path}"
    if not chosen.is_vector:
        raise cofire.InputError(
            f"{source} is a grid of vectors with shape {chosen.shape}, perhaps units by trials. "
            "Concatenate the trials, and save one vector of spike times per neuron."
        )
    trains = load_variable(path, chosen)
    _check_spike_times(source, trains)
    names = file.find_names(len(trains))
    return from_spikes(
        SpikeList.of_trains(trains, names.values if names else None, unit=unit_in(chosen.leaf)),
        options,
        source=source,
        decisions=decisions | {"names": file.describe_names(names)},
        description=f"Spike times from the variable {chosen.name} of {path.name}.",
        positions=file.find_positions(len(trains), options),
    )


def _check_spike_times(source: str, trains: Sequence[NDArray[Any]]) -> None:
    """Reject vectors that may be traces."""
    if any((train[1:] < train[:-1]).any() for train in trains):
        raise cofire.InputError(
            f"The vectors of {source} are not all in increasing order, as spike times should be. "
            "If they are times, sort them. If they are traces, save them as one matrix."
        )


def _key(variable: Variable) -> str:
    return re.sub(r"[ _-]", "", variable.leaf.lower()).removesuffix("hz")
