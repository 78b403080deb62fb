"""NumPy's .npz archives of named arrays, and SciPy's of one sparse matrix."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from zipfile import ZipFile, ZipInfo, is_zipfile

import numpy as np
from numpy.lib.format import read_array
from numpy.typing import NDArray

import cofire
from cofire_datasets.readers.base import Reader
from cofire_datasets.readers.containers.damage import explaining_damage, wrong_format
from cofire_datasets.readers.containers.npy_header import read_header
from cofire_datasets.readers.containers.recording import from_variables
from cofire_datasets.readers.containers.sparse_parts import join_parts
from cofire_datasets.readers.containers.variables import Variable, kind_of
from cofire_datasets.signals import Reading


class NpzReader(Reader):
    """Arrays saved with numpy.savez, or a matrix saved with scipy.sparse.save_npz."""

    cofire_general = True

    def claims(self, path: Path) -> bool:
        return path.suffix.lower() == ".npz"

    def load(self, path: Path, reading: Reading) -> cofire.Recording:
        with open_npz(path) as variables:
            return from_variables(path, variables, reading)


@contextmanager
def open_npz(path: Path) -> Iterator[list[Variable]]:
    """The arrays in `path`, to be loaded while it is open."""
    with explaining_damage(path):
        if not is_zipfile(path):
            raise wrong_format(path, "a zip archive", "Save the arrays with numpy.savez.")
        archive = ZipFile(path)
    with archive:
        with explaining_damage(path):
            members = [_describe(archive, member) for member in archive.infolist()]
            variables = join_parts("matrix", {member.name: member for member in members})
        yield variables


def _describe(archive: ZipFile, member: ZipInfo) -> Variable:
    if not member.filename.endswith(".npy"):
        return Variable(member.filename, "not an array")
    name = member.filename.removesuffix(".npy")
    with archive.open(member) as file:
        header = read_header(file)
    if header.dtype.hasobject:
        return Variable(name, "pickled Python objects, which are never loaded", header.shape)
    header.check_length(member.file_size)
    fetch = partial(_fetch, archive, member)
    return Variable(name, kind_of(header.dtype), header.shape, header.size, fetch)


def _fetch(archive: ZipFile, member: ZipInfo) -> NDArray[Any]:
    with archive.open(member) as file:
        values = read_array(file, allow_pickle=False)
    return np.char.decode(values, errors="replace") if values.dtype.kind == "S" else values
