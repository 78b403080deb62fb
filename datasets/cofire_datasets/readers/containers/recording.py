"""From the variables of a file to a recording."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.readers.containers.choice import choose
from cofire_datasets.readers.containers.companions import find_names, find_rate, names_decision
from cofire_datasets.readers.containers.variables import VECTORS, Variable, load
from cofire_datasets.readers.event_table import read_pairs
from cofire_datasets.readers.margins import trim
from cofire_datasets.reading import FRAMES_BY_NEURONS, NEURONS_BY_FRAMES, Reading
from cofire_datasets.signals import from_matrix, from_spikes


def from_variables(path: Path, variables: Sequence[Variable], reading: Reading) -> cofire.Recording:
    """Choose a variable, and read it with the names and the rate that are stored beside it."""
    chosen, reason = choose(path, variables, reading)
    read = _read_spikes if chosen.kind == VECTORS else _read_matrix
    return read(path, variables, chosen, reading, {"variable": f"{chosen}: {reason}"})


def _read_matrix(
    path: Path,
    variables: Sequence[Variable],
    chosen: Variable,
    reading: Reading,
    decisions: dict[str, str],
) -> cofire.Recording:
    source = f"{chosen.name} in {path}"
    values = load(path, chosen)
    if chosen.is_vector:
        lone = values.reshape(-1, 1)
        about = f"The variable {chosen.name} of {path.name}."
        rate, timing = find_rate(path, variables, chosen)
        return from_matrix(
            lone, reading, source=source, rate=rate, decisions=decisions | timing, description=about
        )
    if (events := read_pairs(values, reading, source, decisions)) is not None:
        return events
    trimmed = trim(values, reading, source)
    rows, columns = trimmed.values.shape
    neurons = {NEURONS_BY_FRAMES: rows, FRAMES_BY_NEURONS: columns}
    counts = [neurons[reading.layout]] if reading.layout else [rows, columns]
    names = find_names(path, variables, chosen, counts)
    # The names may head the time column as well.
    if (
        not names
        and trimmed.series
        and (every := find_names(path, variables, chosen, [trimmed.series]))
    ):
        names = replace(every, values=every.values[trimmed.kept])
    decisions = decisions | dict(trimmed.decisions)
    if names or not trimmed.ids:
        decisions |= names_decision(names, variables, chosen)
    layout = None
    if names and not reading.layout and rows != columns:
        if names.are_of_neurons:
            layout = NEURONS_BY_FRAMES if len(names.values) == rows else FRAMES_BY_NEURONS
            decisions["names"] += ", whose length tells the layout"
        elif len(names.values) != min(rows, columns):
            raise cofire.InputError(
                f"{names.origin} in {path} fits the longer axis of {chosen}, which would be taken "
                f"for time. Give --layout {FRAMES_BY_NEURONS} if a row is a frame, or "
                f"--layout {NEURONS_BY_FRAMES} if a row is a neuron."
            )
    rate, rate_decision = find_rate(path, variables, chosen)
    if rate is None and trimmed.rate:
        rate, rate_decision = trimmed.rate, {}
    return from_matrix(
        trimmed.values,
        reading,
        source=source,
        layout=layout,
        layout_by="the number of names",
        names=names.values if names else trimmed.ids,
        rate=rate,
        decisions=decisions | rate_decision,
        description=f"The variable {chosen.name} of {path.name}.",
    )


def _read_spikes(
    path: Path,
    variables: Sequence[Variable],
    chosen: Variable,
    reading: Reading,
    decisions: dict[str, str],
) -> cofire.Recording:
    source = f"{chosen.name} in {path}"
    if not chosen.is_vector:
        raise cofire.InputError(
            f"{source} is a grid of vectors of the shape {chosen.shape}, perhaps units by trials. "
            "Join the trials, and save one vector of spike times for each neuron."
        )
    trains = load(path, chosen)
    _check_spike_times(source, trains, reading)
    if reading.sample_rate is not None:
        trains = [train.astype(np.float64) / reading.sample_rate for train in trains]
        decisions = decisions | {"sample rate": f"{reading.sample_rate:g} Hz (as asked)"}
    names = find_names(path, variables, chosen, [len(trains)])
    return from_spikes(
        trains,
        reading,
        source=source,
        names=names.values if names else [str(number) for number in range(len(trains))],
        decisions=decisions | names_decision(names, variables, chosen),
        description=f"Spike times from the variable {chosen.name} of {path.name}.",
    )


def _check_spike_times(source: str, trains: Sequence[NDArray[Any]], reading: Reading) -> None:
    """Vectors may as well be traces, and whole numbers are seldom seconds."""
    if any((train[1:] < train[:-1]).any() for train in trains):
        raise cofire.InputError(
            f"The vectors of {source} do not all ascend, as spike times do. Sort them if they "
            "are times. If they are traces, save them as one matrix."
        )
    whole = all((train == np.floor(train)).all() for train in trains)
    if whole and reading.sample_rate is None and any(train.size for train in trains):
        raise cofire.InputError(
            f"The spike times of {source} are all whole numbers, so their unit is in doubt. "
            "Give --sample-rate: the rate of the samples or frames that they count, 1000 for "
            "milliseconds, or 1 for seconds."
        )
