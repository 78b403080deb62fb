"""A rectangle of cells, with the names of its columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import cofire
from cofire_datasets.readers.text.cells import is_number, is_word, tidy
from cofire_datasets.readers.text.columns import seconds_in
from cofire_datasets.readers.text.decoding import read_lines
from cofire_datasets.readers.text.dialect import SEPARATORS, find_decimal, split_rows, spread
from cofire_datasets.readers.text.headings import Headings, find_headings
from cofire_datasets.readers.text.numbers import parse_numbers

SAMPLED_CELLS = 20_000
SUMMARY = re.compile(r"\s*(totals?|sum|mean|average|sd|min|max):?\s*\t", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of data, which are parsed only when it is known what each column is for.

    Attributes
    ----------
    rows, lines
        Each row with tabs between its cells, and its line in the file.
    names, below
        For each column its name and the cell under that, both "" where there is none.
    numeric
        For each column, whether most of it is numbers.
    places
        For each column its place in the rows, if some were set aside.
    """

    path: Path
    rows: list[str]
    lines: list[int]
    names: tuple[str, ...]
    below: tuple[str, ...]
    numeric: list[bool]
    decimal: str
    decisions: Mapping[str, str]
    places: tuple[int, ...] = ()

    @property
    def columns(self) -> range:
        return range(len(self.names))

    def place(self, column: int) -> int:
        return self.places[column] if self.places else column

    def without(self, names: Sequence[str]) -> "Table":
        """The table as if the columns of these names had never been in it."""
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
        """Each row's place among the distinct texts of a column, and those texts."""
        place = self.place(column)
        cells = np.array([row.split("\t", place + 1)[place] for row in self.rows], dtype=object)
        places, spellings = pd.factorize(cells)
        merged, words = pd.factorize(np.array([tidy(cell) for cell in spellings], dtype=object))
        return merged[places], list(words)

    def heading(self, column: int) -> str:
        """The name of a column, with its unit of time if that stands below it."""
        name, unit = self.names[column], self.below[column]
        return f"{name} ({unit})" if seconds_in(unit) else name

    def label(self, column: int) -> str:
        """A column as messages call it."""
        return (
            repr(self.names[column]) if self.names[column] else f"column {self.place(column) + 1:,}"
        )


def read_table(path: Path) -> Table:
    lines, encoding = read_lines(path)
    rows = split_rows(path, lines)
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
    refuse_ragged(path, body, numbers, len(numeric), ends=not lines[-1].strip())

    decimal = find_decimal(path, body, numbers, rows.separator)
    separator = SEPARATORS.get(rows.separator, repr(rows.separator))
    mark = "comma" if decimal == "," else "point"
    decisions = {
        "text": f"separated by {separator}, decimal {mark}, {encoding}",
        "lines": _account(headings, numbers, len(rows.texts) - end),
    }
    if margin:
        decisions["margin"] = f"empty columns at the left, not counted: {margin}"
    blank = ("",) * len(numeric)
    names, below = headings.names or blank, headings.below or blank
    return Table(path, body, numbers, names, below, numeric, decimal, decisions)


def _numeric_columns(path: Path, rows: list[str]) -> list[bool]:
    """Judged on rows from the lower half, where there are no headings."""
    if not rows:
        raise _no_data(path)
    lower = rows[len(rows) // 2 :]
    count = min(200, max(3, SAMPLED_CELLS // (lower[0].count("\t") + 1)))
    sample = [[cell.strip() for cell in row.split("\t")] for row in spread(lower, count)]
    sample = [cells for cells in sample if any(map(is_number, cells))]
    if not sample:
        raise _no_data(path)
    # A short last row is more likely than a long one, and separators that only trail are no column.
    width = sorted(map(len, sample))[len(sample) // 2]
    if not any(cells[-1] for cells in sample if len(cells) == width):
        width = min(width, max(row.rstrip().count("\t") + 1 for row in rows))
    if width < 2:
        raise cofire.InputError(
            f"{path} has a single column. A matrix needs a column for each neuron, and a list of "
            "events one for the neuron and one for the time. Separate them with commas or tabs."
        )
    columns = zip(*(cells[:width] for cells in sample if len(cells) >= width), strict=True)
    return [sum(map(is_word, cells)) <= sum(map(is_number, cells)) for cells in columns]


def refuse_ragged(path: Path, rows: list[str], lines: list[int], width: int, ends: bool) -> None:
    for row, line in zip(rows, lines, strict=True):
        found = row.count("\t") + 1
        if found == width or (found > width and row.rstrip().count("\t") < width):
            continue
        if found < width and line == lines[-1] and not ends:
            mend = "The file ends there, so it is truncated. Copy or export it again."
        else:
            mend = (
                "Mend the line, or begin it with # if it is no data. Spike times need a line "
                "each, with the neuron and the time."
            )
        raise cofire.InputError(
            f"Line {line:,} of {path} has {found:,} of the table's {width:,} columns. {mend}"
            if found < width
            else f"Line {line:,} of {path} has {found:,} columns, and the others {width:,}. {mend}"
        )


def _account(headings: Headings, lines: list[int], summaries: int) -> str:
    """Which lines were read as what."""
    parts = [f"names on line {headings.line:,}" if headings.names else "no header"]
    parts.append(f"data on lines {lines[0]:,} to {lines[-1]:,}")
    if skipped := lines[-1] - lines[0] + 1 - len(lines):
        parts.append(f"blank or comment lines skipped among them: {skipped:,}")
    if summaries:
        parts.append(f"rows of totals skipped below: {summaries}")
    return "; ".join(parts)


def _no_data(path: Path) -> cofire.InputError:
    return cofire.InputError(
        f"{path} has no rows of numbers in two or more columns. Give a matrix of frames by "
        "neurons, or a list of events with a neuron and a time on each line."
    )
