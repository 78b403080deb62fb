"""Find the rows above the data: titles, column names and units."""

import math
import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import cofire
from cofire_datasets.readers.text.cells import clean_name, is_number, is_word, to_number
from cofire_datasets.readers.text.dialect import Rows
from cofire_datasets.readers.text.roles import CLOCKS, Role, role_of, seconds_in

MAX_HEADER_ROWS = 100
STATUSES = {"accepted", "rejected", "undecided"}
UNIT_CELL = re.compile(r"-*|[(\[].*[)\]]|a\.?u\.?|%|[dΔ]F/F0?", re.IGNORECASE)


@dataclass(frozen=True)
class Headings:
    """`start` is the first row of data. `names` is empty if the table has no header.

    `below` is the row between the names and the data, if any: units, or each cell's status.
    """

    start: int
    names: tuple[str, ...] = ()
    line: int = 0
    below: tuple[str, ...] = ()


def find_headings(path: Path, rows: Rows, numeric: list[bool]) -> Headings:
    """Find the header. `numeric` says whether each column has numbers further down."""
    width = len(numeric)
    start = _start(rows, numeric)
    first = _cells(rows.texts[start], width) if start < len(rows.texts) else []
    above = [(rows.lines[row], _cells(rows.texts[row], width)) for row in range(start)]
    headed = above and _is_header(above[-1][1], width)
    if not headed and len(first) == width and _numbers_the_columns(first, rows, start):
        return Headings(start + 1, tuple(first), rows.lines[start])

    below: list[str] = []
    if len(above) > 1 and _annotates(above[-1][1]) and _is_header(above[-2][1], width):
        below = above.pop()[1]
    if not above and first and (comment := rows.comments.get(rows.lines[0] - 1)):
        cells = _cells(comment, width)
        if len(cells) == width and not any(is_number(c) or c.endswith(":") for c in cells):
            above = [(rows.lines[0] - 1, cells)]
    if not above or not _is_header(above[-1][1], width):
        return Headings(start)

    line, names = above[-1]
    # R omits the heading of its row names.
    if len(names) == width - 1 and first and (not numeric[0] or first[0] == "1"):
        names = ["", *names]
    if len(names) == width:
        return Headings(start, tuple(names), line, (*below, *[""] * (width - len(below))))
    if first and (rows.separator != " " or any(role_of(name) in CLOCKS for name in names)):
        raise cofire.InputError(
            f"Line {line:,} of {path} names {len(names):,} columns, but the rows below have "
            f"{width:,}. Give each column one name, and quote names that contain the separator. If "
            "the line is a title, start it with #."
        )
    return Headings(start)


def _cells(row: str, width: int) -> list[str]:
    if row.count("\t") >= width:
        row = re.sub(r"\t(?=[(\[])", " ", row)  # "Time (s)" in a space-separated file
    cells = [clean_name(cell) for cell in row.split("\t")]
    return cells if any(cells[width:]) else cells[:width]


def _start(rows: Rows, numeric: list[bool]) -> int:
    width = len(numeric)
    # Settings such as "Rate,30" look like data, so first search for an unambiguous header.
    for row, text in enumerate(rows.texts[: MAX_HEADER_ROWS if width < 1000 else 5]):
        cells = _cells(text, width)
        if not any(map(is_word, cells[:2])) and row + 1 < len(rows.texts) and is_number(cells[0]):
            break
        names = [cell for cell, number in zip(cells, numeric, strict=False) if number]
        if len(cells) == width > 1 and all(cells[1:]) and not any(map(is_number, cells)):
            if _annotates(cells) and row:
                return row + 1
            if any(role_of(name) in CLOCKS for name in names):
                after = _cells(rows.texts[row + 1], width) if row + 1 < len(rows.texts) else []
                return row + 1 + (bool(after) and _annotates(after))
    top = enumerate(rows.texts[:MAX_HEADER_ROWS])
    start = next((row for row, text in top if _is_data(_cells(text, width), numeric)), 0)
    # A unit with hardly any spikes looks like a title, but is named like the next.
    while 0 < start < len(rows.texts) and _named_alike(*rows.texts[start - 1 : start + 1]):
        start -= 1
    return start


def _named_alike(row: str, below: str) -> bool:
    name, *rest = map(clean_name, row.split("\t", 4)[:4])
    stems = {
        re.sub(r"\d+[a-z]?", "#", each) for each in (name, clean_name(below.split("\t", 1)[0]))
    }
    return len(stems) == 1 and is_word(name) and name not in stems and not any(map(is_word, rest))


def _is_data(cells: list[str], numeric: list[bool]) -> bool:
    """Treat an ambiguous row as data, so that it raises an error instead of being skipped."""
    filled = [cell for cell in cells if cell]
    if cells and is_word(cells[0]) and 2 * len(filled) <= len(numeric) and len(filled) < 4:
        return False
    values = [cell for cell, number in zip(cells, numeric, strict=False) if number and cell]
    if len(cells) != len(numeric):
        values = filled
    return bool(values) and 2 * sum(map(is_word, values)) <= len(values)


def _is_header(cells: list[str], width: int) -> bool:
    filled = sum(map(bool, cells))
    if len(cells) < width - 1 and not any(role_of(cell) in CLOCKS for cell in cells):
        return filled > 2 and all(map(is_word, cells))
    return filled > 1 and 2 * filled >= len(cells) and not (len(cells) == 2 and is_number(cells[1]))


def _annotates(cells: list[str]) -> bool:
    """Whether the row gives units, or the status of each cell as Inscopix does."""
    if any(cell.lower() in STATUSES for cell in cells[1:]):
        return True
    units = [
        UNIT_CELL.fullmatch(c) or (c.isalpha() and len(c) < 8 and seconds_in(c)) for c in cells
    ]
    return not any(map(is_number, cells)) and 2 * sum(map(bool, units)) > len(cells)


def _numbers_the_columns(cells: list[str], rows: Rows, start: int) -> bool:
    """Whether a row of numbers is a header: pandas' 0, 1, 2, or a corner cell and ids or times."""
    values = [to_number(cell.replace(",", "."), ".") for cell in cells[1:]]
    numbers = [value for value in values if value is not None and not math.isnan(value)]
    if len(numbers) < len(values):
        # Names among the numbers, as in "time,1,2,soma" or ",cell,x,y,0,1,2".
        named = any(map(role_of, cells[:2])) or (len(numbers) > 7 and _increasing(numbers))
        return named and any(map(is_word, cells[1:])) and len(set(cells)) == len(cells) > 2
    if cells in ([str(n) for n in range(low, low + len(cells))] for low in (0, 1)):
        later = [row.split("\t") for row in rows.texts[start + 1 : start + 20]]
        return len(cells) > 2 or any(
            all("." in c for c in col) for col in zip(*later, strict=False)
        )
    distinct = len(set(numbers)) == len(numbers) > 1
    if cells[0] == "":
        return distinct and (
            all(map(str.isdigit, cells[1:])) or (len(numbers) > 7 and _increasing(numbers))
        )
    return distinct and role_of(cells[0]) in (*CLOCKS, Role.NEURON, Role.INDEX)


def _increasing(numbers: list[float]) -> bool:
    return all(a < b for a, b in pairwise(numbers))
