"""Readers of general-purpose formats: NumPy, MATLAB, HDF5 and text."""

from pathlib import Path

import cofire
from cofire_datasets.preprocessing.options import ReadOptions
from cofire_datasets.readers.arrays import from_array
from cofire_datasets.readers.base import FileReader
from cofire_datasets.readers.containers.files import (
    HDF5_SUFFIXES,
    binary_format,
    open_hdf5,
    open_mat,
)
from cofire_datasets.readers.containers.numpy_files import map_array, open_npz
from cofire_datasets.readers.containers.recording import from_variables
from cofire_datasets.readers.text.event_columns import find_event_columns
from cofire_datasets.readers.text.event_list import read_event_list
from cofire_datasets.readers.text.exports import is_imagej, is_inscopix, read_imagej, read_inscopix
from cofire_datasets.readers.text.matrix import read_matrix
from cofire_datasets.readers.text.sniffing import looks_like_table
from cofire_datasets.readers.text.table import TEXT_SUFFIXES, read_table


class GenericReader(FileReader):
    """A format that can contain any data, and so is recognised only by its file extension."""

    cofire_general: int = True
    suffixes: tuple[str, ...]

    def claims(self, path: Path) -> bool:
        return Path(path).suffix.lower() in self.suffixes


class BinaryReader(GenericReader):
    """An array or a file of variables. Its first bytes outweigh its ending."""

    def claims(self, path: Path) -> bool:
        as_text = Path(path).suffix.lower() in TEXT_SUFFIXES
        return super().claims(path) or (as_text and binary_format(Path(path)) in self.suffixes)

    def load(self, path: Path, options: ReadOptions) -> cofire.Recording:
        usual = binary_format(path) or self.suffixes[0]
        if usual == ".npy":
            return from_array(map_array(path), options, path, f"The matrix in {path.name}.")
        open_file = {".npz": open_npz, ".mat": open_mat}.get(usual, open_hdf5)
        with open_file(path) as variables:
            return from_variables(path, variables, options)


class NpyReader(BinaryReader):
    """An array saved with numpy.save."""

    suffixes = (".npy",)


class NpzReader(BinaryReader):
    """Arrays saved with numpy.savez or pynapple, or a matrix saved with scipy.sparse.save_npz."""

    suffixes = (".npz",)


class MatlabReader(BinaryReader):
    """Frames, trials or spike times in a MATLAB file of version 5 to 7.3."""

    suffixes = (".mat",)


class Hdf5Reader(BinaryReader):
    """Frames, trials or spike times anywhere in an HDF5, NetCDF or SONATA file."""

    suffixes = HDF5_SUFFIXES


class OtherBinaryReader(Hdf5Reader):
    """A NumPy, MATLAB, HDF5 or NetCDF file with an ending that no other reader knows."""

    cofire_general = 2  # After plugins' general readers too.

    def claims(self, path: Path) -> bool:
        return binary_format(Path(path)) is not None


class TextReader(GenericReader):
    """A matrix or event list in CSV, TSV or text, including Inscopix and ImageJ."""

    suffixes = TEXT_SUFFIXES

    def load(self, path: Path, options: ReadOptions) -> cofire.Recording:
        table = read_table(path).without([*options.covariate_names, *options.position_names])
        if not table.columns:
            raise cofire.InputError(
                f"Every column of {path} is a covariate. Leave at least one as a neuron."
            )
        if is_inscopix(table):
            return read_inscopix(table, options)
        if is_imagej(table):
            return read_imagej(table, options)
        if columns := find_event_columns(table, options):
            if options.covariate_names:
                raise cofire.InputError(
                    f"{path} is a list of events, so its column {options.covariate_names[0]!r} "
                    "does not have a value for each frame. Save the covariates in a separate file."
                )
            return read_event_list(table, columns, options)
        return read_matrix(table, options)


class OtherTextReader(TextReader):
    """A table of numbers in a file with an ending that no other reader knows."""

    cofire_general = 2  # After plugins' general readers too.

    def claims(self, path: Path) -> bool:
        return looks_like_table(Path(path))
