"""Any HDF5 file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py

import cofire
from cofire_datasets.readers.base import Reader
from cofire_datasets.readers.containers import h5_tree
from cofire_datasets.readers.containers.damage import explaining_damage, wrong_format
from cofire_datasets.readers.containers.recording import from_variables
from cofire_datasets.readers.containers.variables import Variable
from cofire_datasets.readers.matlab import open_mat
from cofire_datasets.signals import Reading

SUFFIXES = (".h5", ".hdf5", ".hdf", ".h5ad")


class Hdf5Reader(Reader):
    """A dataset or a sparse matrix anywhere in an HDF5 file."""

    cofire_general = True

    def claims(self, path: Path) -> bool:
        return path.suffix.lower() in SUFFIXES

    def load(self, path: Path, reading: Reading) -> cofire.Recording:
        with open_hdf5(path) as variables:
            return from_variables(path, variables, reading)


@contextmanager
def open_hdf5(path: Path) -> Iterator[list[Variable]]:
    """The datasets and attributes in `path`, to be loaded while it is open."""
    with path.open("rb") as start:
        is_matlab = start.read(6) == b"MATLAB"
    # MATLAB's v7.3 is valid HDF5 too, but read as such its matrices would be transposed.
    if is_matlab:
        with open_mat(path) as variables:
            yield variables
        return
    with explaining_damage(path):
        if not h5py.is_hdf5(path):
            raise wrong_format(path, "an HDF5 file", "Check that this is the right file.")
        file = h5py.File(path, "r")
    with file:
        with explaining_damage(path):
            variables = list(h5_tree.variables(file, seen=set()))
        yield variables
