"""Readers of general-purpose formats: NumPy, MATLAB, HDF5 and text."""

import os
from dataclasses import replace
from pathlib import Path

import cofire
from cofire_datasets.preprocessing.options import ReadOptions
from cofire_datasets.readers.arrays import from_array
from cofire_datasets.readers.base import FileReader
from cofire_datasets.readers.containers.compression import is_compressed
from cofire_datasets.readers.containers.files import HDF5_SUFFIXES, open_hdf5, open_mat
from cofire_datasets.readers.containers.numpy_files import map_array, open_npz
from cofire_datasets.readers.containers.recording import from_variables
from cofire_datasets.readers.text.columnar import COLUMNAR_SUFFIXES, columnar_format
from cofire_datasets.readers.text.folders import has_trains, read_folder
from cofire_datasets.readers.text.layouts import read_layout
from cofire_datasets.readers.text.opening import load_table
from cofire_datasets.readers.text.sniffing import looks_like_table
from cofire_datasets.readers.text.table import TEXT_SUFFIXES
from cofire_datasets.readers.text.workbooks import WORKBOOK_SUFFIXES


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

    suffixes: tuple[str, ...] = TEXT_SUFFIXES

    def load(self, path: Path, options: ReadOptions) -> cofire.Recording:
        table, variable = load_table(path, options.variable)
        return read_layout(table, replace(options, variable=variable))


class ExcelReader(TextReader):
    """A matrix or event list on a sheet of an Excel or OpenDocument workbook."""

    suffixes = WORKBOOK_SUFFIXES


class ParquetReader(TextReader):
    """A matrix or event list in a Parquet or Feather file."""

    suffixes = COLUMNAR_SUFFIXES


class OtherTextReader(TextReader):
    """A table of numbers in a file with an ending that no other reader knows."""

    cofire_general = 2  # After plugins' general readers too.

    def claims(self, path: Path) -> bool:
        path = Path(path)
        if not (path.is_file() and os.access(path, os.R_OK)) or is_compressed(path):
            return False
        return looks_like_table(path) or bool(columnar_format(path))
