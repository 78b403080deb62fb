"""Read a text file as a rectangular table with named columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import cofire
from cofire_datasets.readers.text.cells import (
    clean_name,
    distinct_cells,
    is_number,
    mostly_numbers,
    parse_numbers,
)
from cofire_datasets.readers.text.decoding import Text, read_text
from cofire_datasets.readers.text.dialect import SEPARATORS, find_decimal, split_rows, spread
from cofire_datasets.readers.text.headings import Headings, find_headings
from cofire_datasets.readers.text.ragged import square_off
from cofire_datasets.readers.text.roles import seconds_in
from cofire_datasets.readers.text.rows import filled_widths, widths

TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".asc", ".gdf")

SAMPLED_CELLS = 20_000
# More empty rows than this under the header are frames without values.
MAX_SPACER_LINES = 2
SUMMARY = re.compile(r"\s*(totals?|sum|mean|average|sd|min|max):?\s*\t", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of data, which are parsed only once the role of each column is known."""

    path: Path
    rows: Sequence[str]  # With tabs between the cells.
    lines: Sequence[int]  # The line number of each row.
    names: tuple[str, ...]  # The name of each column, or "".
    below: tuple[str, ...]  # The cell below each name, such as a unit, or "".
    numeric: list[bool]  # Whether each column is mostly numbers.
    decimal: str
    decisions: Mapping[str, str]
    places: tuple[int, ...] = ()  # Each column's position in the rows, if some were removed.
    empty: Sequence[int] = ()  # The lines among the rows whose cells are all empty.

    @property
    def filled(self) -> NDArray[np.bool_] | None:
        """Which are rows, if the empty lines are counted too."""
        return ~np.isin(np.union1d(self.lines, self.empty), self.empty) if self.empty else None

    @property
    def columns(self) -> range:
        return range(len(self.names))

    def place(self, column: int) -> int:
        return self.places[column] if self.places else column

    def without(self, names: Sequence[str]) -> "Table":
        """Return the table without the columns of these names."""
        kept = [column for column in self.columns if self.names[column] not in names]
        return replace(
            self,
            names=tuple(self.names[column] for column in kept),
            below=tuple(self.below[column] for column in kept),
            numeric=[self.numeric[column] for column in kept],
            places=tuple(map(self.place, kept)),
        )

    def cell(self, row: int, column: int) -> str:
        return self.rows[row].split("\t")[self.place(column)]

    def numbers(self, columns: Sequence[int]) -> NDArray[np.float64]:
        places = [self.place(column) for column in columns]
        return parse_numbers(self.path, self.rows, self.lines, places, self.decimal)

    def words(self, column: int) -> tuple[NDArray[np.intp], list[str]]:
        """Return each row's index into the distinct texts of a column, and those texts."""
        places, spellings = distinct_cells(self.rows, self.place(column))
        merged, words = pd.factorize(
            np.array([clean_name(cell) for cell in spellings], dtype=object)
        )
        return merged[places], list(words)

    def heading(self, column: int) -> str:
        """The name of a column, with its time unit if that is in the row below."""
        name, unit = self.names[column], self.below[column]
        return f"{name} ({unit})" if seconds_in(unit) else name

    def label(self, column: int) -> str:
        """How messages refer to a column."""
        name = self.names[column]
        return repr(name) if name else f"column {self.place(column) + 1:,}"


def read_table(path: Path) -> Table:
    return parse_table(path, read_text(path))


def parse_table(path: Path, text: Text) -> Table:
    lines, encoding = text.lines, text.encoding
    rows = square_off(split_rows(path, lines, text.separator))
    margin = 0
    while rows.texts and all(row.startswith("\t") for row in rows.texts):
        rows, margin = replace(rows, texts=[row[1:] for row in rows.texts]), margin + 1
    numeric = _numeric_columns(path, rows.texts)
    headings = find_headings(path, rows, numeric)
    end = len(rows.texts)
    while end > headings.start + 1 and SUMMARY.match(rows.texts[end - 1]):
        end -= 1
    body, numbers = rows.texts[headings.start : end], rows.lines[headings.start : end]
    if not body:
        raise _no_data(path)
    reject_ragged(path, body, numbers, len(numeric), ends=not lines[-1].strip())

    decimal = find_decimal(path, body, numbers, rows.separator)
    separator = SEPARATORS.get(rows.separator, repr(rows.separator))
    mark = "comma" if decimal == "," else "point"
    decisions = {
        "text": f"separated by {separator}, decimal {mark}, {encoding}",
        "lines": _describe_lines(headings, numbers, len(rows.texts) - end),
    }
    if margin:
        decisions["margin"] = f"empty columns at the left, not counted: {margin}"
    blank = ("",) * len(numeric)
    names, below = headings.names or blank, headings.below or blank
    first = numbers[0]
    while first - 1 in rows.empty:
        first -= 1
    first = first if numbers[0] - first > MAX_SPACER_LINES else numbers[0]
    empty = [n for n, k in rows.empty.items() if first <= n < numbers[-1] and k >= len(numeric)]
    # An empty line after every row is only spacing.
    if empty and np.isin(np.add(numbers[:-1], 1), empty).mean() > 0.9:
        empty = []
    return Table(path, body, numbers, names, below, numeric, decimal, decisions, empty=empty)


def _numeric_columns(path: Path, rows: Sequence[str]) -> list[bool]:
    """Decide from a sample of the lower half of the rows, which has no headings."""
    if not rows:
        raise _no_data(path)
    lower = rows[len(rows) // 2 :]
    count = min(200, max(3, SAMPLED_CELLS // (lower[0].count("\t") + 1)))
    sample = [[cell.strip() for cell in row.split("\t")] for row in spread(lower, count)]
    sample = [cells for cells in sample if any(map(is_number, cells))]
    if not sample:
        raise _no_data(path)
    # Use the median, since the last row may be cut short. Trailing separators add no column.
    width = sorted(map(len, sample))[len(sample) // 2]
    if not any(cells[-1] for cells in sample if len(cells) == width):
        width = min(width, int(filled_widths(rows).max()))
    if width < 2:
        raise cofire.InputError(
            f"{path} has a single column. A matrix needs a column for each neuron, and a list of "
            "events one for the neuron and one for the time. Separate them with commas or tabs."
        )
    columns = zip(*(cells[:width] for cells in sample if len(cells) >= width), strict=True)
    return list(map(mostly_numbers, columns))


def reject_ragged(
    path: Path, rows: Sequence[str], lines: Sequence[int], width: int, ends: bool
) -> None:
    cells = widths(rows)
    filled = filled_widths(rows) if (cells > width).any() else cells
    for row in np.flatnonzero((cells < width) | (filled > width))[:1]:
        found, line = cells[row], lines[row]
        if found < width:
            problem = f"has {found:,} of the table's {width:,} columns"
        else:
            problem = f"has {found:,} columns, but the others have {width:,}"
        fix = (
            "Fix the line, or start it with # if it is not data. If each row has one unit's "
            "spike times, sort them."
        )
        if found < width and line == lines[-1] and not ends:
            fix = "The file ends there, so it is truncated. Copy or export it again."
        raise cofire.InputError(f"Line {line:,} of {path} {problem}. {fix}")


def _describe_lines(headings: Headings, lines: Sequence[int], summaries: int) -> str:
    """Describe which lines were read as the header and the data, and which were skipped."""
    parts = [f"names on line {headings.line:,}" if headings.names else "no header"]
    parts.append(f"data on lines {lines[0]:,} to {lines[-1]:,}")
    if skipped := lines[-1] - lines[0] + 1 - len(lines):
        parts.append(f"blank or comment lines skipped among them: {skipped:,}")
    if summaries:
        parts.append(f"rows of totals skipped below: {summaries}")
    return "; ".join(parts)


def _no_data(path: Path) -> cofire.InputError:
    return cofire.InputError(
        f"{path} has no rows of numbers in two or more columns. Save a matrix of frames by "
        "neurons, or a list of events with a neuron and a time on each line."
    )
