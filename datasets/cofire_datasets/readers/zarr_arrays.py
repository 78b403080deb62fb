"""A matrix in a Zarr folder, as xarray and Minian write it."""

from pathlib import Path

import h5py

import cofire
from cofire_datasets.preprocessing.options import ReadOptions
from cofire_datasets.readers.base import FileReader
from cofire_datasets.readers.containers import fields
from cofire_datasets.readers.containers.zarr_folders import DIMENSIONS, as_hdf5, is_zarr, shapes
from cofire_datasets.readers.memory.labelled import Coordinate, choose_array, from_labelled


class ZarrReader(FileReader):
    """A matrix in a Zarr folder, such as Minian's C.zarr."""

    cofire_general = True

    def claims(self, path: Path) -> bool:
        return path.is_dir() and is_zarr(path)

    def load(self, path: Path, options: ReadOptions) -> cofire.Recording:
        arrays = shapes(path)
        name = choose_array([key for key in arrays if len(arrays[key]) > 1], options, path)
        wanted = {name, *(key for key in arrays if len(arrays[key]) == 1)}
        with as_hdf5(
            path, lambda array: array.name in wanted and path in (array, array.parent)
        ) as file:
            values = fields.numeric(file, name)
            dimensions = [*map(str, values.attrs.get(DIMENSIONS, [""] * values.ndim))]
            coordinates = {
                key: _coordinate(each)
                for key, each in file.items()
                if getattr(each, "ndim", 0) == 1 and DIMENSIONS in each.attrs
            }
            matrix = values[()]
        return from_labelled(matrix, dimensions, coordinates, options, path, {"variable": name})


def _coordinate(field: h5py.Dataset) -> Coordinate:
    values = field.asstr()[()] if h5py.check_string_dtype(field.dtype) else field[()]
    return Coordinate(str(field.attrs[DIMENSIONS][0]), values, str(field.attrs.get("units", "")))
