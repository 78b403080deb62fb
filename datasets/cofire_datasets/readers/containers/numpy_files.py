"""NumPy's .npy and .npz files. Headers are checked first, so nothing is ever unpickled."""

import math
import pickletools
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any, Literal
from zipfile import ZipFile, ZipInfo, is_zipfile

import numpy as np
from numpy.lib import format as npy
from numpy.lib.format import MAGIC_PREFIX, read_array
from numpy.typing import NDArray

import cofire
from cofire_datasets.readers.containers.damage import reporting_damage, wrong_format
from cofire_datasets.readers.containers.sparse_parts import join_parts
from cofire_datasets.readers.containers.variables import Variable, kind_of

# Version 3 differs from 2 only in how field names outside Latin-1 are encoded.
HEADER_READERS = {
    (1, 0): npy.read_array_header_1_0,
    (2, 0): npy.read_array_header_2_0,
    (3, 0): npy.read_array_header_2_0,
}


@dataclass(frozen=True)
class NpyHeader:
    """The header of an array whose values occupy `size` bytes from `start`."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    order: Literal["C", "F"]
    start: int

    @property
    def size(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def check_length(self, found: int) -> None:
        expected = self.start + self.size
        if found < expected:
            raise EOFError(f"it has {found:,} of the {expected:,} bytes that its header specifies")
        # numpy.load would return the first array and silently ignore the rest.
        if found > expected:
            raise ValueError(
                f"it has {found - expected:,} extra bytes after its array, perhaps because "
                "several arrays were saved to one file"
            )


def _read_header(file: IO[bytes]) -> NpyHeader:
    shape, fortran, dtype = HEADER_READERS[npy.read_magic(file)](file)
    if min(shape, default=0) < 0:
        raise ValueError(f"its header gives the shape {shape}")
    return NpyHeader(shape, dtype, "F" if fortran else "C", file.tell())


def map_array(path: Path) -> NDArray[Any]:
    """Memory-map the array in a .npy file."""
    with reporting_damage(path), path.open("rb") as file:
        start = file.read(len(MAGIC_PREFIX))
        if not (start and MAGIC_PREFIX.startswith(start)):
            raise wrong_format(path, "a .npy file", "Save the matrix with numpy.save.")
        file.seek(0)
        header = _read_header(file)
        if header.dtype.hasobject:
            raise cofire.InputError(
                f"{path} contains pickled Python objects, which are never loaded because they can "
                "run code. Save a plain array of numbers. For a list of spike trains, use "
                "numpy.savez(path, *trains)."
            )
        header.check_length(path.stat().st_size)
        if not header.size:
            return np.empty(header.shape, header.dtype)
        return np.memmap(file, header.dtype, "r", header.start, header.shape, header.order)


@contextmanager
def open_npz(path: Path) -> Iterator[list[Variable]]:
    """List the arrays in `path`. They can be loaded while it is open."""
    with reporting_damage(path):
        if not is_zipfile(path):
            raise wrong_format(path, "a zip archive", "Save the arrays with numpy.savez.")
        archive = ZipFile(path)
    with archive:
        with reporting_damage(path):
            members = [_describe(archive, member) for member in archive.infolist()]
            variables = join_parts("matrix", {member.name: member for member in members})
        yield variables


def _describe(archive: ZipFile, member: ZipInfo) -> Variable:
    if not member.filename.endswith(".npy"):
        return Variable(member.filename, "not an array")
    name = member.filename.removesuffix(".npy")
    with archive.open(member) as file:
        header = _read_header(file)
    if header.dtype.hasobject:
        kind = "pickled Python objects, which are never loaded"
        strings = partial(_pickled_strings, archive, member, header)
        return Variable(name, kind, header.shape, member.file_size, strings)
    header.check_length(member.file_size)
    fetch = partial(_fetch, archive, member)
    return Variable(name, kind_of(header.dtype), header.shape, header.size, fetch)


def _pickled_strings(archive: ZipFile, member: ZipInfo, header: NpyHeader) -> NDArray[np.str_]:
    """The strings in a pickled vector of them. Its opcodes are only listed, and never run."""
    strings: list[str] = []
    with archive.open(member) as file, suppress(ValueError):
        file.read(header.start)
        for opcode, argument, _ in pickletools.genops(file.read()):
            if opcode.name == "EMPTY_LIST":  # The elements come last, in a list.
                strings = []
            elif "UNICODE" in opcode.name:
                strings.append(str(argument))
    return np.array(strings if header.shape == (len(strings),) else [], dtype=np.str_)


def _fetch(archive: ZipFile, member: ZipInfo) -> NDArray[Any]:
    with archive.open(member) as file:
        values = read_array(file, allow_pickle=False)
    return np.char.decode(values, errors="replace") if values.dtype.kind == "S" else values
