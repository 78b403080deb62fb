"""Readers of general-purpose formats: NumPy, MATLAB, HDF5 and text."""

from pathlib import Path

import cofire
from cofire_datasets.preprocessing.options import ReadOptions
from cofire_datasets.readers.arrays import from_array
from cofire_datasets.readers.base import FileReader
from cofire_datasets.readers.containers.files import HDF5_SUFFIXES, open_hdf5, open_mat
from cofire_datasets.readers.containers.numpy_files import map_array, open_npz
from cofire_datasets.readers.containers.recording import from_variables
from cofire_datasets.readers.text.folders import has_trains, read_folder
from cofire_datasets.readers.text.layouts import read_layout
from cofire_datasets.readers.text.sniffing import looks_like_table
from cofire_datasets.readers.text.table import TEXT_SUFFIXES, read_table


class GenericReader(FileReader):
    """A format that can contain any data, and so is recognised only by its file extension."""

    cofire_general: int = True
    suffixes: tuple[str, ...]

    def claims(self, path: Path) -> bool:
        return Path(path).suffix.lower() in self.suffixes


class NpyReader(GenericReader):
    """A matrix saved with numpy.save."""

    suffixes = (".npy",)

    def load(self, path: Path, options: ReadOptions) -> cofire.Recording:
        return from_array(map_array(path), options, path, f"The matrix in {path.name}.")


class NpzReader(GenericReader):
    """Arrays saved with numpy.savez, or a matrix saved with scipy.sparse.save_npz."""

    suffixes = (".npz",)

    def load(self, path: Path, options: ReadOptions) -> cofire.Recording:
        with open_npz(path) as variables:
            return from_variables(path, variables, options)


class MatlabReader(GenericReader):
    """A matrix, or a cell array of spike times, in a MATLAB file of version 5 to 7.3."""

    suffixes = (".mat",)

    def load(self, path: Path, options: ReadOptions) -> cofire.Recording:
        with open_mat(path) as variables:
            return from_variables(path, variables, options)


class Hdf5Reader(GenericReader):
    """A dataset or a sparse matrix anywhere in an HDF5 file."""

    suffixes = HDF5_SUFFIXES

    def load(self, path: Path, options: ReadOptions) -> cofire.Recording:
        with open_hdf5(path) as variables:
            return from_variables(path, variables, options)


class TextFolderReader(FileReader):
    """A folder with a text file of spike times for each unit."""

    cofire_general = 2

    def claims(self, path: Path) -> bool:
        return Path(path).is_dir() and has_trains(Path(path))

    def load(self, path: Path, options: ReadOptions) -> cofire.Recording:
        return read_folder(path, options)


class TextReader(GenericReader):
    """A matrix or event list in CSV, TSV or text, including Inscopix and ImageJ."""

    suffixes = TEXT_SUFFIXES

    def load(self, path: Path, options: ReadOptions) -> cofire.Recording:
        return read_layout(read_table(path), options)


class OtherTextReader(TextReader):
    """A table of numbers in a file with an ending that no other reader knows."""

    cofire_general = 2  # After plugins' general readers too.

    def claims(self, path: Path) -> bool:
        return looks_like_table(Path(path))
