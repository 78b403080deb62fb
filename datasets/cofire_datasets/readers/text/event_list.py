"""Read a table with one line per event: a neuron, a time and perhaps a value."""

import re
from dataclasses import replace
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.messages import list_of
from cofire_datasets.preprocessing.options import ReadOptions
from cofire_datasets.preprocessing.spikes import SpikeList, from_spikes
from cofire_datasets.readers.text.cells import MISSING, NUMBER
from cofire_datasets.readers.text.clock import is_regular
from cofire_datasets.readers.text.event_columns import BY_LAYOUT_OPTION, EventColumns
from cofire_datasets.readers.text.frames import Frames, to_recording
from cofire_datasets.readers.text.roles import Role, role_of, unit_in, words_of
from cofire_datasets.readers.text.table import Table

VALUE = re.compile(r"values?|amplitudes?|active|activity|(n )?(spikes?|events?)( counts?)?|counts?")
# A list with this fraction of all (neuron, time) pairs is a matrix in long format.
MIN_FILL = 0.8


def read_event_list(table: Table, columns: EventColumns, options: ReadOptions) -> cofire.Recording:
    times = table.numbers([columns.time])[:, 0]
    _reject_rows(
        table, columns.time, ~np.isfinite(times), "is not a time. Fill it in, or delete the line"
    )
    units, names, naming = identify_neurons(table, columns.neuron)
    _reject_overlapping_trials(table, times)
    origin = " with ".join(map(table.label, naming))
    summary = f"neurons from {origin}, times from {table.label(columns.time)}, {columns.reason}"
    decisions = {**table.decisions, "columns": summary}

    if frames := as_frames(table, columns, times, units, names, options):
        return to_recording(replace(frames, decisions=decisions | {**frames.decisions}), options)

    _reject_rows(table, columns.time, times < 0, "is before time 0. Measure time from the start")
    value = find_values(table, columns)
    if value is not None and not (nonzero := table.numbers([value])[:, 0] != 0).all():
        decisions["values"] = (
            f"lines left out for a 0 in {table.label(value)}: {(~nonzero).sum():,}"
        )
        times, units = times[nonzero], units[nonzero]
    if unused := [c for c in table.columns if c not in (*naming, columns.time)]:
        decisions["left out"] = list_of([table.label(column) for column in unused])

    return from_spikes(
        SpikeList(times, units, names, unit_in(table.heading(columns.time))),
        replace(options, layout=None) if columns.reason == BY_LAYOUT_OPTION else options,
        source=table.path,
        decisions=decisions,
        description=f"A list of events from {table.path.name}.",
    )


def _reject_overlapping_trials(table: Table, times: NDArray[np.float64]) -> None:
    """Reject trials that each restart the clock: they would overlap and look like co-firing."""
    for column in (c for c in table.columns if role_of(table.names[c]) is Role.TRIAL):
        trials, names = table.words(column)
        first, last = np.full(len(names), np.inf), np.full(len(names), -np.inf)
        np.minimum.at(first, trials, times)
        np.maximum.at(last, trials, times)
        order = np.argsort(first)
        if (first[order][1:] < last[order][:-1]).any():
            raise cofire.InputError(
                f"{table.path} has {len(names):,} values of {table.label(column)} whose times "
                "overlap, so their events would seem to coincide. Measure time from the start of "
                "the recording, or save one of them in a separate file."
            )


def _reject_rows(table: Table, column: int, wrong: NDArray[np.bool_], problem: str) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        raise cofire.InputError(
            f"Line {table.lines[row]:,} of {table.path} has {_cell(table, row, column)} in "
            f"{table.label(column)}, which {problem}."
        )


def _cell(table: Table, row: int, column: int) -> str:
    return repr(table.cell(row, column).strip())


def identify_neurons(table: Table, column: int) -> tuple[NDArray[np.intp], list[str], list[int]]:
    """Return each row's neuron index, the names in natural order, and the columns used."""
    units, names = _read_ids(table, column)
    naming = [column]
    for site in table.columns:
        if site == column or role_of(table.names[site]) is not Role.SITE:
            continue
        # Spike sorters restart the numbering of units on each electrode.
        places, sites = _read_ids(table, site)
        pairs, paired = np.unique(places * len(names) + units, return_inverse=True)
        if len(pairs) > len(names):
            names = [f"{sites[pair // len(names)]}-{names[pair % len(names)]}" for pair in pairs]
            units, naming = paired, [site, *naming]
    return units, names, naming


def _read_ids(table: Table, column: int) -> tuple[NDArray[np.intp], list[str]]:
    """Read ids as text: as floats, 1.1 and 1.10 would merge, and so would ids of 18 digits."""
    places, words = table.words(column)
    for place, word in enumerate(words):
        if word.lower() in (*MISSING, "nan", "inf") or re.fullmatch(r"#[A-Z/0]+[!?]", word):
            raise cofire.InputError(
                f"Line {table.lines[int(np.argmax(places == place))]:,} of {table.path} has "
                f"{word!r} in {table.label(column)}, which is not a neuron id. Fill it in, or "
                "delete the line."
            )
    ids = [_normalise_id(word) for word in words]
    names = sorted(set(ids), key=natural_key)
    rank = {name: place for place, name in enumerate(names)}
    return np.array([rank[name] for name in ids], dtype=np.intp)[places], names


def _normalise_id(word: str) -> str:
    """3.0 and 3.000e+00 become 3, but 007 keeps its zeros, and 1E2 may be the name of a well."""
    if NUMBER.fullmatch(word) and re.search(r"[.,]|[eE][-+]", word):
        number = Decimal(word.replace(",", "."))
        if number == number.to_integral_value() and number.adjusted() < 20:
            return str(int(number))
    return word


def natural_key(name: str) -> tuple[list[tuple[str, int]], str]:
    """A sort key that puts C2 before C10."""
    parts = re.findall(r"(\D*)(\d{0,30})", name)
    return [(text, int(digits or -1)) for text, digits in parts], name


def find_values(table: Table, columns: EventColumns) -> int | None:
    """Find the column with the size of each event, if one has a matching name."""
    names = {c: " ".join(words_of(table.names[c])) for c in _value_columns(table, columns)}
    return next((column for column, name in names.items() if VALUE.fullmatch(name)), None)


def as_frames(
    table: Table,
    columns: EventColumns,
    times: NDArray[np.float64],
    units: NDArray[np.intp],
    names: list[str],
    options: ReadOptions,
) -> Frames | None:
    """Convert a long-format (tidy) table, with a value for every neuron and frame, to a matrix."""
    if not (numeric := _value_columns(table, columns)):
        return None
    ticks, first, frames = np.unique(times, return_index=True, return_inverse=True)
    if len(times) < MIN_FILL * len(ticks) * len(names) or len(ticks) < 10 or not is_regular(ticks):
        return None
    column = _choose_values(table, numeric, options)
    _, kept = np.unique(frames * len(names) + units, return_index=True)
    if len(kept) < len(times):
        row = int(np.setdiff1d(np.arange(len(times)), kept)[0])
        raise cofire.InputError(
            f"Line {table.lines[row]:,} of {table.path} gives {names[units[row]]!r} a second "
            f"value at {times[row]:g}. Keep one value for each neuron and time."
        )
    values = np.full((len(ticks), len(names) + 1), np.nan)
    values[frames, units] = table.numbers([column])[:, 0]
    values[:, -1] = ticks
    return Frames(
        table.path,
        values,
        [*names, table.heading(columns.time)],
        [*map(repr, names), table.label(columns.time)],
        lambda frame: f"line {table.lines[first[frame]]:,}",
        "each line is one neuron in one frame",
        decisions={"variable": table.label(column)},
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
