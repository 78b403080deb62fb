"""Open an NWB file, and pass the neural data that were chosen to their reader."""

from contextlib import AbstractContextManager, suppress
from pathlib import Path

import h5py

import cofire
from cofire_datasets.preprocessing.options import ReadOptions
from cofire_datasets.readers.base import FileReader
from cofire_datasets.readers.containers import fields
from cofire_datasets.readers.containers.damage import wrong_format
from cofire_datasets.readers.containers.zarr_folders import as_hdf5, attributes, is_zarr
from cofire_datasets.readers.nwb.contents import choose_data
from cofire_datasets.readers.nwb.responses import read_responses
from cofire_datasets.readers.nwb.units import read_units

# Columns that can be far larger than the activity, which does not need them.
BULKY_COLUMNS = ("waveform", "image_mask", "spike_amplitudes")


class NwbReader(FileReader):
    """Sorted spikes or the traces of imaged cells in an NWB file."""

    def claims(self, path: Path) -> bool:
        if (path := Path(path)).suffix.lower() == ".nwb":
            return True
        with suppress(OSError, cofire.InputError):
            if is_zarr(path):
                return "nwb_version" in attributes(path)
        return fields.matches(path, lambda file: "nwb_version" in file.attrs)

    def load(self, path: Path, options: ReadOptions) -> cofire.Recording:
        with _opened(path) as file:
            if "nwb_version" in file:
                raise cofire.InputError(
                    f"{path} is NWB 1, but only NWB 2 is supported. Get the dataset's NWB 2 "
                    "release, or rename the file to .h5 and choose a matrix with --variable."
                )
            parts, decisions = choose_data(path, file, options)
            if "spike_times" in parts[0].group:
                return read_units(path, parts[0].group, options, decisions)
            return read_responses(path, parts, options, decisions)


def _opened(path: Path) -> AbstractContextManager[h5py.File]:
    if is_zarr(path):
        return as_hdf5(path, _is_needed)
    if path.is_dir():
        raise cofire.InputError(f"{path} is a folder, but not a Zarr store. Give a file in it.")
    if not h5py.is_hdf5(path):
        raise wrong_format(path, "an HDF5 file", "Download or save the NWB file again.")
    return fields.opened(path)


def _is_needed(array: Path) -> bool:
    """Tables and the series of ROIs are needed. Raw voltages and movies are not."""
    group = array.parent
    if array.name == "timestamps":  # A series of ROIs may link to those of its movie.
        return not (group / "electrodes").is_dir()
    tabular = (group / "id").is_dir() and not array.name.startswith(BULKY_COLUMNS)
    return tabular or (group / "rois").is_dir()
