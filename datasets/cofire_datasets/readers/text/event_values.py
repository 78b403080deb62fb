"""The values beside the neuron and time of a list: sizes of events, or whole traces."""

import re

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.phrases import listed
from cofire_datasets.readers.text.clock import is_steady
from cofire_datasets.readers.text.columns import role_of, words_of
from cofire_datasets.readers.text.event_columns import EventColumns
from cofire_datasets.readers.text.frames import Frames
from cofire_datasets.readers.text.table import Table
from cofire_datasets.reading import Reading

VALUE = re.compile(r"values?|amplitudes?|active|activity|(n )?(spikes?|events?)( counts?)?|counts?")
# A list that has this share of all neurons at all its times is a matrix in long form.
FULL = 0.8


def find_values(table: Table, columns: EventColumns) -> int | None:
    """The column that says how much happened, if one is named so."""
    names = {c: " ".join(words_of(table.names[c])) for c in _spare(table, columns)}
    return next((column for column, name in names.items() if VALUE.fullmatch(name)), None)


def as_frames(
    table: Table,
    columns: EventColumns,
    times: NDArray[np.float64],
    units: NDArray[np.intp],
    names: list[str],
    reading: Reading,
) -> Frames | None:
    """The matrix of a list that has a value for every neuron in every frame, as R's tidy data."""
    if not (spare := _spare(table, columns)):
        return None
    ticks, first, frames = np.unique(times, return_index=True, return_inverse=True)
    if len(times) < FULL * len(ticks) * len(names) or len(ticks) < 10 or not is_steady(ticks):
        return None
    column = _choose(table, spare, reading)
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


def _spare(table: Table, columns: EventColumns) -> list[int]:
    others = [c for c in table.columns if c not in (columns.neuron, columns.time)]
    return [
        c for c in others if table.numeric[c] and table.names[c] and not role_of(table.names[c])
    ]


def _choose(table: Table, spare: list[int], reading: Reading) -> int:
    found = [column for column in spare if reading.variable in (None, table.names[column])]
    if len(found) != 1:
        raise cofire.InputError(
            f"{table.path} has these values for each neuron and frame: "
            f"{listed([table.label(column) for column in spare])}. Choose one with --variable."
        )
    return found[0]
