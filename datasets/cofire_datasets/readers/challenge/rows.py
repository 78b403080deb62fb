"""The numbers of one file. As the challenge wrote it, it is streamed; otherwise it is any table."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.limits import MAX_DENSE_VALUES, check_most
from cofire_datasets.readers.text.cells import MISSING, is_number
from cofire_datasets.readers.text.decoding import without_lookalikes
from cofire_datasets.readers.text.dialect import COMMENT, DECLARED
from cofire_datasets.readers.text.numbers import BLOCK_VALUES, parse_numbers
from cofire_datasets.readers.text.table import read_table, refuse_ragged

HEAD_BYTES = 1_000_000
PLAIN_ROW = re.compile(r"[-+.\deE]+(, ?[-+.\deE]+)+\n?")
# So many cells with the same decimals are a fixed format, and no chance.
FIXED_CELLS = 30

Line = tuple[int, str]


@dataclass(frozen=True, eq=False)
class Rows:
    """Finite `values`, the line of each row, and the names of the columns if there are any."""

    values: NDArray[Any]
    lines: NDArray[np.intp]
    names: tuple[str, ...] = ()


def first_rows(path: Path, count: int = 10) -> list[list[str]]:
    """A rough look at the first cells. Digits are ASCII in every encoding, zero bytes aside."""
    with path.open("rb") as file:
        text = file.read(HEAD_BYTES).replace(b"\0", b"").decode("ascii", "ignore")
    lines = (line for line in text.splitlines() if not DECLARED.fullmatch(line))
    rows = []
    for line in islice(filter(None, (line.strip(' \t",;|') for line in lines)), count):
        separator = next((mark for mark in "\t;|," if mark in line), None)
        rows.append([cell.strip(' "') for cell in line.split(separator)])
    return rows


def bare_width(path: Path) -> int:
    """The number of columns, or 0 if the file does not begin with its data."""
    cells = next(iter(first_rows(path, 1)), [])
    # pandas heads the columns with their numbers.
    numbered = any(cells == [str(low + n) for n in range(len(cells))] for low in (0, 1))
    data = all(is_number(cell) or cell.lower() in MISSING for cell in cells)
    return len(cells) if data and not numbered else 0


def read_rows(path: Path, dtype: type[np.floating] = np.float64) -> Rows:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        first = file.readline(HEAD_BYTES)
    # What is too large for the type becomes infinite, and is refused as that.
    with np.errstate(over="ignore"):
        if first.endswith("\n") and PLAIN_ROW.fullmatch(first):
            return _stream(path, first.count(",") + 1, dtype)
        table = read_table(path)
        values, lines = table.numbers(table.columns).astype(dtype), np.array(table.lines)
    _refuse_gaps(path, values, lines)
    return Rows(values, lines, table.names if any(table.names) else ())


def _stream(path: Path, width: int, dtype: type[np.floating]) -> Rows:
    """Counting the rows first lets a gigabyte of text be read in the memory of its values."""
    lines = np.fromiter((number for number, _ in _data_lines(path)), np.intp)
    check_most(path, len(lines) * width, MAX_DENSE_VALUES, "values")
    values = np.empty((len(lines), width), dtype)
    step, data = max(FIXED_CELLS, BLOCK_VALUES // width), _data_lines(path)
    tail: list[Line] = []
    for start in range(0, len(lines), step):
        block, place = list(islice(data, step)), slice(start, start + step)
        values[place] = _parse(path, block, width)
        _refuse_gaps(path, values[place], lines[place])
        tail = (tail + block)[-FIXED_CELLS:]
    _refuse_cut_number(path, tail)
    return Rows(values, lines)


def _data_lines(path: Path) -> Iterator[Line]:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        for number, line in enumerate(file, 1):
            if line.strip(" \t\n\x1a,") and not COMMENT.match(line):
                yield number, line


def _parse(path: Path, block: list[Line], width: int) -> NDArray[np.float64]:
    lines, texts = [number for number, _ in block], [text for _, text in block]
    try:
        values = np.loadtxt(texts, delimiter=",", comments=None, ndmin=2)
        return values.reshape(len(block), width)
    except ValueError:
        plain = (without_lookalikes(text.rstrip("\n")) for text in texts)
        rows = [text.replace("\t", " ").replace(",", "\t") for text in plain]
        refuse_ragged(path, rows, lines, width, ends=texts[-1].endswith("\n"))
        return parse_numbers(path, rows, lines, range(width), ".")


def _refuse_gaps(path: Path, values: NDArray[Any], lines: NDArray[np.intp]) -> None:
    if not (finite := np.isfinite(values)).all():
        row, column = np.argwhere(~finite)[0]
        fault = "no value" if np.isnan(values[row, column]) else "an infinite value"
        raise cofire.InputError(
            f"Line {lines[row]:,} of {path} has {fault} in column {column + 1:,}, and the "
            "challenge's files have a number in every cell. Fill it in, or copy the file again."
        )


def _refuse_cut_number(path: Path, tail: list[Line]) -> None:
    """A file that was cut within the last cell of a row still has all its columns."""
    line, text = tail[-1]
    cells = ",".join(row.strip() for _, row in tail).split(",")[-FIXED_CELLS:]
    *others, last = (len(cell.partition(".")[2]) for cell in cells)
    fixed = len(cells) == FIXED_CELLS and len(set(others)) == 1
    if fixed and last < others[0] and not text.endswith("\n"):
        raise cofire.InputError(
            f"Line {line:,} of {path} ends within the number {cells[-1]!r}, so the file is "
            "truncated. Copy or export it again."
        )
