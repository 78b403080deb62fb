"""Read a table with one line per event: a neuron, a time and perhaps a value."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.messages import list_of, plural, warn
from cofire_datasets.preprocessing.options import ReadOptions
from cofire_datasets.preprocessing.spikes import SpikeList, from_spikes
from cofire_datasets.readers.text.clock import is_regular
from cofire_datasets.readers.text.event_columns import (
    BY_LAYOUT,
    MAX_IMAGING_CHANNELS,
    EventColumns,
)
from cofire_datasets.readers.text.frames import Frames, to_recording
from cofire_datasets.readers.text.labels import (
    Indices,
    Labels,
    Vector,
    columns_with,
    identify_neurons,
    kind_of,
    select,
    wells_in,
)
from cofire_datasets.readers.text.roles import Role, role_of, unit_in, words_of
from cofire_datasets.readers.text.simulators import simulator_times
from cofire_datasets.readers.text.table import Table
from cofire_datasets.readers.text.trial_labels import identify_trials

VALUE = re.compile(r"values?|amplitudes?|active|activity|(n )?(spikes?|events?)( counts?)?|counts?")
# A list with this fraction of all (neuron, time) pairs is a matrix in long format.
MIN_FILL = 0.8
MIN_FRAMES = 10


def read_event_list(table: Table, columns: EventColumns, options: ReadOptions) -> cofire.Recording:
    every = table.numbers([columns.time])[:, 0]
    wrong = np.flatnonzero(~np.isfinite(every))
    _reject_rows(table, columns.time, wrong, "is not a time. Fill it in, or delete the line")
    every, unit = simulator_times(table, columns.time, every, options)
    channels = _imaging_channels(table, columns, every)
    chosen, neurons = identify_neurons(table, columns.neuron, options, channels)
    trials, timing = identify_trials(table, chosen, neurons, every[chosen.rows])
    rows = chosen.rows
    if trials is not None and not (inside := ~np.isnan(trials)).all():
        rows, trials = rows[inside], trials[inside]
        neurons = replace(neurons, codes=neurons.codes[inside])
    times = every[rows]

    parts = {"neurons": neurons.columns, "times": [columns.time], "trials": timing}
    origins = [f"{k} from {' with '.join(map(table.label, v))}" for k, v in parts.items() if v]
    summary = ", ".join([*origins, columns.reason])
    decisions = {**table.decisions, "columns": summary, **chosen.decisions}
    if frames := _as_frames(table, columns, rows, times, neurons, trials, options):
        return to_recording(replace(frames, decisions=decisions | {**frames.decisions}), options)

    keep, value = np.ones(len(rows), dtype=np.bool_), find_values(table, columns)
    if value is not None and not (keep := table.numbers([value])[rows, 0] != 0).all():
        decisions["values"] = f"lines left out for a 0 in {table.label(value)}: {(~keep).sum():,}"
    used = (*neurons.columns, *chosen.columns, *timing, columns.time)
    if unused := [table.label(column) for column in table.columns if column not in used]:
        decisions["left out"] = list_of(unused)

    spikes = SpikeList(
        times[keep],
        neurons.codes[keep],
        neurons.names,
        unit or unit_in(table.heading(columns.time)),
        trials=None if trials is None else trials[keep],
    )
    return from_spikes(
        with_span(without_unsorted(spikes, table.path), chosen.kind, every),
        replace(options, layout=None) if columns.reason == BY_LAYOUT else options,
        source=table.path,
        decisions=decisions,
        description=f"A list of events from {table.path.name}.",
    )


def with_span(spikes: SpikeList, kind: str, every: Vector) -> SpikeList:
    """Say when the recording starts and ends, if `every` time in the file reveals more.

    `kind` is that of the group from which the spikes were chosen.
    """
    if spikes.trials is not None:
        first = float(spikes.times.min(initial=0))
        return replace(spikes, start=float(np.floor(first))) if first < 0 else spikes
    # The wells of a plate are recorded together, so a quiet one lasts as long as the others.
    together = kind in ("well", "population") and every.size and 0 <= every.min() < np.ptp(every)
    if together and spikes.times.max(initial=0) < every.max():
        return replace(spikes, start=0, duration=float(every.max()))
    return spikes


def in_chosen_well(
    spikes: SpikeList, options: ReadOptions, source: object
) -> tuple[SpikeList, dict[str, str]]:
    """Choose a well if the names of the neurons give one, and return the decision too."""
    if (wells := wells_in(spikes.names)) is None:
        return spikes, {}
    chosen = select(wells, options, source, "well", noun="electrode")
    inside = _of_units(spikes, chosen.rows)
    return with_span(inside, chosen.kind, spikes.times), dict(chosen.decisions)


def without_unsorted(spikes: SpikeList, source: object) -> SpikeList:
    """Sorters give the id -1 to spikes that belong to no unit."""
    unsorted = np.array([name == "-1" or name.endswith("--1") for name in spikes.names])
    if unsorted.all() or not unsorted.any():
        return spikes
    count = plural(int(unsorted[spikes.units].sum()), "spike")
    warn(f"{source} has {count} with the id -1. They are left out, as belonging to no unit.")
    return _of_units(spikes, np.flatnonzero(~unsorted))


def _of_units(spikes: SpikeList, units: Indices) -> SpikeList:
    keep = np.isin(spikes.units, units)
    return replace(
        spikes,
        times=spikes.times[keep],
        units=np.searchsorted(units, spikes.units[keep]),
        names=[spikes.names[row] for row in units],
        trials=None if spikes.trials is None else np.asarray(spikes.trials)[keep],
    )


def _reject_rows(table: Table, column: int, wrong: Indices, problem: str) -> None:
    if wrong.size:
        row = int(wrong[0])
        raise cofire.InputError(
            f"Line {table.lines[row]:,} of {table.path} has {table.cell(row, column).strip()!r} "
            f"in {table.label(column)}, which {problem}."
        )


def _imaging_channels(table: Table, columns: EventColumns, times: Vector) -> list[int]:
    """A microscope's channels show the same cells, whereas an electrode's have different units."""
    kind = kind_of(table, columns.neuron)
    channels = [c for c in columns_with(table, Role.SITE) if kind_of(table, c) == "channel"]
    if not channels or kind not in ("roi", "cell", "neuron"):
        return []
    sampled = _value_columns(table, columns) and 2 * len(ticks := np.unique(times)) <= len(times)
    few = len(table.words(channels[0])[1]) <= MAX_IMAGING_CHANNELS
    return channels if kind == "roi" or (few and sampled and is_regular(ticks)) else []


def find_values(table: Table, columns: EventColumns) -> int | None:
    """Find the column with the size of each event, if one has a matching name."""
    names = {c: " ".join(words_of(table.names[c])) for c in _value_columns(table, columns)}
    return next((column for column, name in names.items() if VALUE.fullmatch(name)), None)


def _as_frames(
    table: Table,
    columns: EventColumns,
    rows: Indices,
    times: Vector,
    neurons: Labels,
    trials: Vector | None,
    options: ReadOptions,
) -> Frames | None:
    """Convert a long-format (tidy) table, with a value for every neuron and frame, to a matrix."""
    if not (numeric := _value_columns(table, columns)):
        return None
    names, (distinct, keys) = neurons.names, np.unique(times, return_inverse=True)
    if trials is not None:
        keys = np.unique(trials, return_inverse=True)[1] * len(distinct) + keys
    _, first, frames = np.unique(keys, return_index=True, return_inverse=True)
    ticks = times[first]
    if len(times) < MIN_FILL * len(ticks) * len(names) or len(ticks) < MIN_FRAMES:
        return None
    if not is_regular(ticks):
        return None
    column = _choose_values(table, numeric, options)
    _, kept = np.unique(frames * len(names) + neurons.codes, return_index=True)
    if len(kept) < len(times):
        twice = int(np.setdiff1d(np.arange(len(times)), kept)[0])
        raise cofire.InputError(
            f"Line {table.lines[rows[twice]]:,} of {table.path} gives "
            f"{names[neurons.codes[twice]]!r} a second value at {times[twice]:g}. Keep one value "
            "for each neuron and time, or tell them apart in a column named trial or session."
        )
    values: NDArray[np.float64] = np.full((len(ticks), len(names) + 1), np.nan)
    values[frames, neurons.codes] = table.numbers([column])[rows, 0]
    values[:, -1] = ticks
    return Frames(
        table.path,
        values,
        [*names, table.heading(columns.time)],
        [*map(repr, names), table.label(columns.time)],
        lambda frame: f"line {table.lines[rows[first[frame]]]:,}",
        "each line is one neuron in one frame",
        decisions={"variable": table.label(column)},
        trials=None if trials is None else trials[first],
    )


def _value_columns(table: Table, columns: EventColumns) -> list[int]:
    others = [c for c in table.columns if c not in (columns.neuron, columns.time)]
    return [
        c for c in others if table.numeric[c] and table.names[c] and not role_of(table.names[c])
    ]


def _choose_values(table: Table, numeric: list[int], options: ReadOptions) -> int:
    found = [column for column in numeric if options.variable in (None, table.names[column])]
    if len(found) != 1:
        raise cofire.InputError(
            f"{table.path} has these values for each neuron and frame: "
            f"{list_of([table.label(column) for column in numeric])}. Choose one with --variable."
        )
    return found[0]
