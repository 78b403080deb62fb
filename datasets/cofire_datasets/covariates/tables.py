"""Covariates in text: one column of a table, or a table that holds nothing else."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path

import numpy as np

import cofire
from cofire_datasets.covariates.alignment import Found, not_numbers
from cofire_datasets.phrases import listed
from cofire_datasets.readers.text.cells import is_number, is_word, tidy
from cofire_datasets.readers.text.clock import is_steady
from cofire_datasets.readers.text.columns import CLOCKS, Role, role_of
from cofire_datasets.readers.text.decoding import read_lines
from cofire_datasets.readers.text.dialect import COMMENT, DECLARED, find_decimal, spread
from cofire_datasets.readers.text.table import Table, read_table

PADDING = ' \t",;'


def read_channels(path: Path) -> Table:
    """A table that, unlike one of neurons, may have a single column."""
    return _single_column(path) or read_table(path)


def from_column(table: Table, name: str) -> Found:
    column = find_column(table.names, name, table.path)
    return _found(table, [column], f"column {name!r} of {table.path.name}")


def from_table(table: Table) -> Found:
    """All columns, except those that count the time or the rows."""
    counters = [c for c in table.columns if len(table.columns) > 1 and _counts_rows(table, c)]
    label = table.path.name
    if counters:
        label += f" without {listed([table.label(column) for column in counters])}"
    if len(counters) == len(table.columns):
        raise cofire.InputError(f"Nothing is left of {label} for a covariate. Name a column.")
    return _found(table, [column for column in table.columns if column not in counters], label)


def find_column(names: Sequence[str], name: str, source: object) -> int:
    if (uses := names.count(name)) > 1:
        raise cofire.InputError(
            f"{source} has {uses:,} columns named {name!r}. Give each its own name."
        )
    if uses:
        return names.index(name)
    spellings = {each.lower(): each for each in names if each}
    nearest = get_close_matches(name.lower(), spellings, n=1)
    guess = f" Did you mean {spellings[nearest[0]]!r}?" if nearest else ""
    # Covariates stand before the neurons or after them, so both ends are shown.
    shown = [repr(each) for each in names if each]
    shown = shown if len(shown) <= 20 else [*shown[:10], f"{len(shown) - 20:,} more", *shown[-10:]]
    has = f"It has {', '.join(shown)}." if shown else "Add a first line that names its columns."
    raise cofire.InputError(f"{source} has no column {name!r} for a covariate.{guess} {has}")


def _found(table: Table, columns: list[int], label: str) -> Found:
    if words := [column for column in columns if not table.numeric[column]]:
        raise not_numbers(f"{table.label(words[0])} of {table.path.name}", "text")
    return Found(table.numbers(columns), label, upright=any(table.names))


def _counts_rows(table: Table, column: int) -> bool:
    name = table.names[column]
    if role_of(name) is Role.INDEX or role_of(name) in CLOCKS:
        # A name such as "reaction time" may as well be a covariate's.
        return not table.numeric[column] or _rises(table, column)
    return not (column or name) and table.numeric[0] and len(table.rows) > 9 and _rises(table, 0)


def _rises(table: Table, column: int) -> bool:
    ticks = table.numbers([column])[:, 0]
    return bool((np.diff(ticks) > 0).all()) and is_steady(ticks)


def _single_column(path: Path) -> Table | None:
    """None if the lines hold more than one number each."""
    lines, _ = read_lines(path)
    if not all(_is_one_value(line) for line in spread(lines[len(lines) // 2 :], 200)):
        return None
    cells = [
        (number, line.strip(PADDING))
        for number, line in enumerate(lines, 1)
        if line.strip() and not COMMENT.match(line) and not DECLARED.fullmatch(line)
    ]
    # Rows that a spreadsheet once used are no missing values.
    while cells and not cells[-1][1]:
        cells.pop()
    start = next((row for row, (_, cell) in enumerate(cells) if cell and not is_word(cell)), None)
    if start is None:
        return None
    name = next((tidy(cell) for _, cell in reversed(cells[:start]) if cell), "")
    numbers, rows = [n for n, _ in cells[start:]], [cell for _, cell in cells[start:]]
    if any("," in row for row in rows):
        if re.search(r'^"?,|,(?![^(\[]*[)\]])', lines[cells[start - 1][0] - 1] if start else ""):
            return None  # Two columns of whole numbers, under their two names.
        if not name:
            raise cofire.InputError(
                f"The lines of {path} may hold two whole numbers, or one with a decimal comma. "
                "Add a first line that names each column."
            )
    decimal = find_decimal(path, rows, numbers, "\t")
    return Table(path, rows, numbers, (name,), ("",), [True], decimal, {})


def _is_one_value(line: str) -> bool:
    cell = line.strip(PADDING)
    if COMMENT.match(line) or re.fullmatch(r'"[^"]*"', line):
        return True
    return is_number(cell) or not re.search(r"[\s,;|]", cell)
