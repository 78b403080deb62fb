"""From rows to an array, at NumPy's speed."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.readers.text.cells import to_number

MAX_VALUES = 250_000_000
BLOCK_VALUES = 200_000

# What R, pandas and Excel write, and NumPy does not read. Runs of empty cells need two passes.
SPELLINGS = [
    *[("\t\t", "\tnan\t")] * 2,
    ("\tNA\t", "\tnan\t"),
    ("\tNA\t", "\tnan\t"),
    *[("True", "1"), ("TRUE", "1"), ("False", "0"), ("FALSE", "0")],
]


def parse_numbers(
    path: Path, rows: list[str], lines: list[int], columns: Sequence[int], decimal: str
) -> NDArray[np.float64]:
    """The values in `columns`, with NaN for what is missing. Anything else is refused by line."""
    if len(rows) * len(columns) > MAX_VALUES:
        raise cofire.InputError(
            f"{path} has {len(rows) * len(columns):,} values, and the limit for text is "
            f"{MAX_VALUES:,}. Save the data as .npy, or as a sparse .npz."
        )
    values = np.empty((len(rows), len(columns)))
    step = max(8, BLOCK_VALUES // len(columns))
    for start in range(0, len(rows), step):
        block = slice(start, start + step)
        try:
            values[block] = _in_bulk(rows[block], columns, decimal)
        except ValueError:
            values[block] = [
                _one_by_one(path, row, line, columns, decimal)
                for row, line in zip(rows[block], lines[block], strict=True)
            ]
    return values


def _in_bulk(rows: list[str], columns: Sequence[int], decimal: str) -> NDArray[np.float64]:
    # With a tab at each end of a row, the outer cells are like the inner ones.
    text = "\t" + "\t\n\t".join(rows) + "\t"
    if decimal == ",":
        text = text.replace(".", "?").replace(",", ".")
    for theirs, ours in SPELLINGS:
        text = text.replace(theirs, ours)
    # Unlike pandas' default, loadtxt rounds correctly, which matters on the edge of a bin.
    shifted = [column + 1 for column in columns]
    return np.loadtxt(text.split("\n"), delimiter="\t", comments=None, usecols=shifted, ndmin=2)


def _one_by_one(
    path: Path, row: str, line: int, columns: Sequence[int], decimal: str
) -> list[float]:
    cells = row.split("\t")
    values = []
    for column in columns:
        if (value := to_number(cells[column], decimal)) is None:
            mark = "comma, like others in this file," if decimal == "," else "point"
            raise cofire.InputError(
                f"Line {line:,} of {path} has {cells[column].strip()[:40]!r} in column "
                f"{column + 1:,}, which is not a number. Write it with the digits 0 to 9 and a "
                f"decimal {mark} and no unit or thousands separator. If the line is no data, "
                "begin it with #."
            )
        values.append(value)
    return values
