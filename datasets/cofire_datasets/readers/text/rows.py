"""Hold the rows of a table without a Python string for each, and work on them in blocks.

Both classes behave like a list of rows with tabs between the cells.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

# Small enough to stay in the processor's cache, and large enough to hide the cost of a call.
BLOCK_BYTES = 600_000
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
        letters = np.frombuffer(self.data, np.uint8)
        for span, block in self.blocks():
            start, stop = block.starts[0], block.starts[-1] - 1
            if self.data.find(mark, start, stop) >= 0:
                before = _count_before(letters[start:stop] == mark, block.starts - start)
                counts[span] = np.diff(before)
        return counts

    def cells(self, places: Sequence[int]) -> bytes:
        """The cells at the increasing `places` of each row, with tabs or newlines between them."""
        text, tabs = self.joined(), self.count_of(TAB)
        if tabs.min() < tabs.max():
            split = (row.split(b"\t") for row in text.split(b"\n"))
            return b"\n".join(cells[place] for cells in split for place in places)
        wanted = np.zeros(tabs[0] + 1, dtype=np.bool_)
        wanted[places] = True
        if wanted.all():
            return text
        letters = np.frombuffer(text + b"\n", np.uint8)
        lengths = np.diff(np.flatnonzero((letters == TAB) | (letters == NEWLINE)), prepend=-1)
        return bytes(letters[np.repeat(np.tile(wanted, len(self)), lengths)][:-1])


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


def _count_before(marked: NDArray[np.bool_], offsets: NDArray[np.intp]) -> NDArray[np.intp]:
    """``marked[:offset].sum()`` for each offset, counting 64 places at a time."""
    bits = np.packbits(marked, bitorder="little").tobytes()
    words = np.frombuffer(bits + bytes(16), "<u8", len(bits) // 8 + 2)
    totals = np.cumsum(np.bitwise_count(words), dtype=np.intp)
    word, bit = offsets >> 6, (offsets & 63).astype(np.uint64)
    return np.asarray(totals[word] - np.bitwise_count(words[word] >> bit))


def widths(rows: Sequence[str]) -> NDArray[np.intp]:
    """The number of cells in each row."""
    return PackedRows.of(rows).count_of(TAB) + 1


def filled_widths(rows: Sequence[str]) -> NDArray[np.intp]:
    """The number of cells in each row, without the blank ones at its end."""
    packed = PackedRows.of(rows)
    letters, counts = np.frombuffer(packed.data, np.uint8), widths(packed)
    for span, block in packed.blocks():
        open_rows, ends = np.arange(len(block)), block.starts[1:] - 1
        while (inside := ends > block.starts[open_rows]).any():
            open_rows, ends = open_rows[inside], ends[inside] - 1
            last = letters[ends]
            counts[span][open_rows] -= last == TAB
            blank = (last == TAB) | (last == ord(" "))
            open_rows, ends = open_rows[blank], ends[blank]
    return counts
