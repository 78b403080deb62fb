"""A table with a line for each event: a neuron, a time and perhaps a value."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.phrases import listed
from cofire_datasets.readers.text.columns import Role, role_of, seconds_in
from cofire_datasets.readers.text.event_columns import AS_ASKED, EventColumns
from cofire_datasets.readers.text.event_ids import identify
from cofire_datasets.readers.text.event_values import as_frames, find_values
from cofire_datasets.readers.text.frames import to_recording
from cofire_datasets.readers.text.table import Table
from cofire_datasets.reading import Reading
from cofire_datasets.signals import from_spikes

MENDS: dict[Role | None, str] = {
    Role.FRAME: "Give the frames a second with --rate.",
    Role.SAMPLE: "Give the samples a second with --sample-rate.",
}
ANY_UNIT = (
    "Give --rate if they are frames, or --sample-rate if they are samples "
    "(1000 for milliseconds, 1 for seconds)."
)


def read_event_list(table: Table, columns: EventColumns, reading: Reading) -> cofire.Recording:
    times = table.numbers([columns.time])[:, 0]
    _refuse_first(
        table, columns.time, ~np.isfinite(times), "is no time. Fill it in, or delete the line"
    )
    units, names, naming = identify(table, columns.neuron)
    _refuse_trials(table, times)
    origin = " with ".join(map(table.label, naming))
    said = f"neurons from {origin}, times from {table.label(columns.time)}, {columns.reason}"
    decisions = {**table.decisions, "columns": said}

    if frames := as_frames(table, columns, times, units, names, reading):
        return to_recording(replace(frames, decisions=decisions | {**frames.decisions}), reading)

    _refuse_first(
        table, columns.time, times < 0, "is before time 0. Count from the recording's start"
    )
    value = find_values(table, columns)
    if value is not None and not (real := table.numbers([value])[:, 0] != 0).all():
        decisions["values"] = f"lines left out for a 0 in {table.label(value)}: {(~real).sum():,}"
        times, units = times[real], units[real]
    if unused := [c for c in table.columns if c not in (*naming, columns.time)]:
        decisions["left out"] = listed([table.label(column) for column in unused])

    seconds, reading, unit = _in_seconds(table, columns.time, times, reading)
    order = np.argsort(units, kind="stable")
    ends = np.cumsum(np.bincount(units, minlength=len(names)))
    return from_spikes(
        np.split(seconds[order], ends[:-1]),
        replace(reading, layout=None) if columns.reason == AS_ASKED else reading,
        source=table.path,
        names=names,
        start=_start(seconds),
        decisions=decisions | unit,
        description=f"A list of events from {table.path.name}.",
    )


def _in_seconds(
    table: Table, column: int, times: NDArray[np.float64], reading: Reading
) -> tuple[NDArray[np.float64], Reading, dict[str, str]]:
    """The times in seconds, the options that are left to heed, and what was decided."""
    heading, label = table.heading(column), table.label(column)
    role = role_of(heading)
    if role not in (Role.FRAME, Role.SAMPLE):
        if unit := seconds_in(heading):
            return times / (1 / unit), reading, {"time": f"in the unit of {heading!r}, {unit:g} s"}
        if not np.array_equal(times, np.round(times)):
            return times, reading, {"time": "taken for seconds, since no unit is named"}
    if reading.sample_rate and role is not Role.FRAME:
        said = {"time": "sample numbers", "sample rate": f"{reading.sample_rate:g} Hz, as asked"}
        return times / reading.sample_rate, reading, said
    if reading.rate and role is not Role.SAMPLE:
        binned = replace(reading, rate=None, bin=reading.bin or 1 / reading.rate)
        return times / reading.rate, binned, {"time": f"frame numbers, at {reading.rate:g} Hz"}

    raise cofire.InputError(
        f"The times in {label} of {table.path} are not in seconds, or may not be: line "
        f"{table.lines[-1]:,} has {_cell(table, -1, column)}. {MENDS.get(role, ANY_UNIT)}"
    )


def _start(seconds: NDArray[np.float64]) -> float:
    """A clock that was running long before the recording would add frames of false silence."""
    late = seconds.size and seconds.min() >= max(np.ptp(seconds), 60)
    return float(np.floor(seconds.min())) if late else 0.0


def _refuse_trials(table: Table, times: NDArray[np.float64]) -> None:
    """Trials that each start their own clock would be laid over each other, and seem to co-fire."""
    for column in (c for c in table.columns if role_of(table.names[c]) is Role.TRIAL):
        trials, names = table.words(column)
        first, last = np.full(len(names), np.inf), np.full(len(names), -np.inf)
        np.minimum.at(first, trials, times)
        np.maximum.at(last, trials, times)
        order = np.argsort(first)
        if (first[order][1:] < last[order][:-1]).any():
            raise cofire.InputError(
                f"{table.path} has {len(names):,} values of {table.label(column)} whose times "
                "overlap, so their events would seem to coincide. Count time from the start of "
                "the recording, or save one of them in a file of its own."
            )


def _refuse_first(table: Table, column: int, wrong: NDArray[np.bool_], fault: str) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        raise cofire.InputError(
            f"Line {table.lines[row]:,} of {table.path} has {_cell(table, row, column)} in "
            f"{table.label(column)}, which {fault}."
        )


def _cell(table: Table, row: int, column: int) -> str:
    return repr(table.cell(row, column).strip())
