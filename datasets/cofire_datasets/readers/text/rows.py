"""Hold the rows of a table without a Python string for each, and work on them in blocks.

Both classes behave like a list of rows with tabs between the cells.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

# Small enough to stay in the processor's cache, and large enough to hide the cost of a call.
BLOCK_BYTES = 1_000_000
TAB, NEWLINE = b"\t\n"


@dataclass(frozen=True, eq=False, repr=False)
class PackedRows(Sequence[str]):
    """Lines of UTF-8. Line `i` starts at `starts[i]`, and `starts` has one more entry."""

    data: bytes
    starts: NDArray[np.intp]

    @classmethod
    def split(cls, data: bytes) -> "PackedRows":
        """Split like ``data.split(b"\\n")``."""
        starts = np.concatenate([[-1], *find_byte(data, NEWLINE), [len(data)]])
        starts += 1
        return cls(data, starts)

    @classmethod
    def of(cls, rows: Sequence[str]) -> "PackedRows":
        if isinstance(rows, PackedRows):
            return rows
        packed = cls.split("\n".join(rows).encode(errors="replace"))
        if len(packed) > len(rows) > 0:
            return cls.of([row.replace("\n", " ") for row in rows])
        return packed[: len(rows)]

    def __len__(self) -> int:
        return len(self.starts) - 1

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> "PackedRows": ...
    def __getitem__(self, index: int | slice) -> "str | PackedRows":
        if not isinstance(index, slice):
            row = range(len(self))[index]
            return self.data[self.starts[row] : self.starts[row + 1] - 1].decode()
        rows = range(len(self))[index]
        if rows.step != 1 or not rows:
            return PackedRows.of([self[row] for row in rows]) if rows else NO_ROWS
        return PackedRows(self.data, self.starts[rows.start : rows.stop + 1])

    def __iter__(self) -> Iterator[str]:
        # Most loops stop within a few rows.
        yield from (self[row] for row in range(min(len(self), 8)))
        for _, block in self[8:].blocks():
            yield from block.joined().decode().split("\n")

    def blocks(self) -> Iterator[tuple[slice, "PackedRows"]]:
        start = 0
        while start < len(self):
            stop = int(np.searchsorted(self.starts, self.starts[start] + BLOCK_BYTES))
            yield slice(start, stop), self[start:stop]
            start = stop

    def joined(self) -> bytes:
        return self.data[self.starts[0] : self.starts[-1] - 1]

    def begin_with(self, marks: bytes) -> NDArray[np.bool_]:
        """Whether each row is empty or begins with one of `marks`."""
        marked = np.zeros(256, dtype=np.bool_)
        marked[list(marks)] = True
        first = np.frombuffer(self.data or b"\n", np.uint8).take(self.starts[:-1], mode="clip")
        return np.asarray(marked[first] | (np.diff(self.starts) == 1))

    def count_of(self, mark: int) -> NDArray[np.intp]:
        """How often each row contains the byte `mark`."""
        counts = np.zeros(len(self), dtype=np.intp)
        for place, block in self.blocks():
            if self.data.find(mark, block.starts[0], block.starts[-1] - 1) >= 0:
                found = np.flatnonzero(block._bytes() == mark)
                counts[place] = block._evenly(found) or np.diff(
                    np.searchsorted(found, block.starts - block.starts[0])
                )
        return counts

    def cells(self, places: Sequence[int]) -> bytes:
        """The cells at the increasing `places` of each row, each ending in a tab or a newline."""
        text = self.joined() + b"\n"
        letters = np.frombuffer(text, np.uint8)
        ends = np.flatnonzero((letters == TAB) | (letters == NEWLINE))
        if not (width := self._evenly(ends)):
            split = (row.split(b"\t") for row in text[:-1].split(b"\n"))
            return b"\n".join(cells[place] for cells in split for place in places) + b"\n"
        wanted = np.zeros(width, dtype=np.bool_)
        wanted[places] = True
        if wanted.all():
            return text
        return letters[np.repeat(np.tile(wanted, len(self)), np.diff(ends, prepend=-1))].tobytes()

    def _bytes(self) -> NDArray[np.uint8]:
        return np.frombuffer(self.data, np.uint8)[self.starts[0] : self.starts[-1] - 1]

    def _evenly(self, found: NDArray[np.intp]) -> int:
        """How many of the offsets `found` lie in each row, or 0 if that differs between rows."""
        each, spare = divmod(len(found), len(self))
        if spare or not each:
            return 0
        starts = self.starts - self.starts[0]
        inside = (found[::each] >= starts[:-1]) & (found[each - 1 :: each] < starts[1:])
        return each if inside.all() else 0


NO_ROWS = PackedRows(b"", np.zeros(1, dtype=np.intp))


@dataclass(frozen=True, eq=False, repr=False)
class ColumnRows(Sequence[str]):
    """Columns of numbers, or of text without tabs, which become rows only when asked for."""

    columns: Sequence[NDArray[Any]]

    def __len__(self) -> int:
        return len(self.columns[0])

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> "ColumnRows": ...
    def __getitem__(self, index: int | slice) -> "str | ColumnRows":
        if isinstance(index, slice):
            return ColumnRows([column[index] for column in self.columns])
        return "\t".join(str(column[index]) for column in self.columns)


def find_byte(data: bytes, mark: int) -> Iterable[NDArray[np.intp]]:
    """The offsets of `mark`, for a block at a time."""
    letters = np.frombuffer(data, np.uint8)
    for start in range(0, len(data), BLOCK_BYTES):
        yield np.flatnonzero(letters[start : start + BLOCK_BYTES] == mark) + start


def widths(rows: Sequence[str]) -> NDArray[np.intp]:
    """The number of cells in each row."""
    return PackedRows.of(rows).count_of(TAB) + 1
