"""Read the numbers of a Connectomics Challenge file, in blocks if it is plain CSV."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.readers.text.cells import MISSING, is_number, parse_numbers
from cofire_datasets.readers.text.decoding import normalise_characters
from cofire_datasets.readers.text.dialect import COMMENT, DECLARED
from cofire_datasets.readers.text.rows import PackedRows
from cofire_datasets.readers.text.table import read_table, reject_ragged
from cofire_datasets.validation import MAX_DENSE_VALUES, check_limit

HEAD_BYTES = 1_000_000
PARSE_BLOCK_VALUES = 200_000
PLAIN_ROW = re.compile(r"[-+.\deE]+(, ?[-+.\deE]+)+\n?")
# If this many cells have the same number of decimals, the file uses a fixed format.
FIXED_CELLS = 30

Line = tuple[int, str]


@dataclass(frozen=True, eq=False)
class NumericRows:
    """Finite `values`, the line number of each row, and the column names if there are any."""

    values: NDArray[Any]
    lines: NDArray[np.intp]
    names: tuple[str, ...] = ()


def first_rows(path: Path, count: int = 10) -> list[list[str]]:
    """Split the first rows roughly. Apart from zero bytes, digits are ASCII in every encoding."""
    with path.open("rb") as file:
        text = file.read(HEAD_BYTES).replace(b"\0", b"").decode("ascii", "ignore")
    lines = (line for line in text.splitlines() if not DECLARED.fullmatch(line))
    rows = []
    for line in islice(filter(None, (line.strip(' \t",;|') for line in lines)), count):
        separator = next((mark for mark in "\t;|," if mark in line), None)
        rows.append([cell.strip(' "') for cell in line.split(separator)])
    return rows


def headerless_width(path: Path) -> int:
    """The number of columns, or 0 if the file does not begin with its data."""
    cells = next(iter(first_rows(path, 1)), [])
    # By default, pandas writes column numbers as the header.
    numbered = any(cells == [str(low + n) for n in range(len(cells))] for low in (0, 1))
    data = all(is_number(cell) or cell.lower() in MISSING for cell in cells)
    return len(cells) if data and not numbered else 0


def read_rows(path: Path, dtype: type[np.floating] = np.float64) -> NumericRows:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        first = file.readline(HEAD_BYTES)
    # Values too large for the dtype become infinite, and are then rejected.
    with np.errstate(over="ignore"):
        if first.endswith("\n") and PLAIN_ROW.fullmatch(first):
            return _stream(path, first.count(",") + 1, dtype)
        table = read_table(path)
        values, lines = table.numbers(table.columns).astype(dtype), np.array(table.lines)
    _reject_gaps(path, values, lines)
    return NumericRows(values, lines, table.names if any(table.names) else ())


def _stream(path: Path, width: int, dtype: type[np.floating]) -> NumericRows:
    """Count the rows first, so that reading needs no more memory than the values themselves."""
    lines = np.fromiter((number for number, _ in _data_lines(path)), np.intp)
    check_limit(path, len(lines) * width, MAX_DENSE_VALUES, "values")
    values = np.empty((len(lines), width), dtype)
    step, data = max(FIXED_CELLS, PARSE_BLOCK_VALUES // width), _data_lines(path)
    tail: list[Line] = []
    for start in range(0, len(lines), step):
        block, place = list(islice(data, step)), slice(start, start + step)
        values[place] = _parse(path, block, width)
        _reject_gaps(path, values[place], lines[place])
        tail = (tail + block)[-FIXED_CELLS:]
    _reject_truncated_number(path, tail)
    return NumericRows(values, lines)


def _data_lines(path: Path) -> Iterator[Line]:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        for number, line in enumerate(file, 1):
            if line.strip(" \t\n\x1a,") and not COMMENT.match(line):
                yield number, line


def _parse(path: Path, block: list[Line], width: int) -> NDArray[np.float64]:
    lines, text = [number for number, _ in block], "".join(text for _, text in block)
    plain = normalise_characters(text.removesuffix("\n")).encode()
    rows = PackedRows.split(plain.replace(b"\t", b" ").replace(b",", b"\t"))
    reject_ragged(path, rows, lines, width, ends=text.endswith("\n"))
    return parse_numbers(path, rows, lines, range(width), ".", part_of=path.stat().st_size)


def _reject_gaps(path: Path, values: NDArray[Any], lines: NDArray[np.intp]) -> None:
    if not (finite := np.isfinite(values)).all():
        row, column = np.argwhere(~finite)[0]
        problem = "no value" if np.isnan(values[row, column]) else "an infinite value"
        raise cofire.InputError(
            f"Line {lines[row]:,} of {path} has {problem} in column {column + 1:,}, but the "
            "challenge's files have a number in every cell. Fill it in, or copy the file again."
        )


def _reject_truncated_number(path: Path, tail: list[Line]) -> None:
    """Detect a file that was truncated inside its last number, and so still has every column."""
    line, text = tail[-1]
    cells = ",".join(row.strip() for _, row in tail).split(",")[-FIXED_CELLS:]
    *others, last = (len(cell.partition(".")[2]) for cell in cells)
    fixed = len(cells) == FIXED_CELLS and len(set(others)) == 1
    if fixed and last < others[0] and not text.endswith("\n"):
        raise cofire.InputError(
            f"Line {line:,} of {path} ends in the middle of the number {cells[-1]!r}, so the file "
            "is truncated. Copy or export it again."
        )
