"""Validate and load the named fields of formats that are built on HDF5."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.readers.containers.damage import reporting_damage
from cofire_datasets.readers.containers.variables import MAX_LOADED_BYTES
from cofire_datasets.readers.containers.zarr_folders import NOT_DECODED, ORIGIN
from cofire_datasets.validation import MAX_EVENTS, check_limit


def matches(path: Path, test: Callable[[h5py.File], bool]) -> bool:
    """Whether `path` is a valid HDF5 file that passes `test`."""
    try:
        if not Path(path).is_file():
            return False
        with opened(path) as file:
            return test(file)
    except (OSError, cofire.InputError):
        return False


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    with reporting_damage(path), h5py.File(path, "r") as file:
        yield file


def numeric(group: h5py.Group, name: str) -> h5py.Dataset:
    """Check that a field is numeric and small enough to load, and return it unloaded."""
    field = group.get(name)
    if not isinstance(field, h5py.Dataset):
        raise error(group, name, "is missing, or links to a missing file")
    if NOT_DECODED in field.attrs:
        problem = "is never decoded, because its codec, such as pickle, could run code"
        raise error(group, name, problem, "Save it as plain numbers.")
    if field.dtype.kind not in "biuf" or field.shape is None:
        raise error(group, name, "does not contain numbers")
    # A compressed field can be thousands of times the size of its file.
    if field.nbytes > MAX_LOADED_BYTES:
        size = f"takes {field.nbytes / 1e9:,.1f} GB, but the limit is {MAX_LOADED_BYTES / 1e9:g} GB"
        raise error(group, name, size, "Save fewer neurons or a shorter stretch of time.")
    return field


def vector(group: h5py.Group, name: str) -> NDArray[Any]:
    """Load a vector, which may be stored as a row or a column."""
    field = numeric(group, name)
    if sum(length > 1 for length in field.shape) > 1:
        raise error(group, name, f"should be a vector, but has shape {field.shape}")
    return np.ravel(field[()])


def spike_times(group: h5py.Group, name: str) -> NDArray[Any]:
    """Load spike times in their stored precision, which sets the tolerance at the edges of bins."""
    check_limit(origin(group), numeric(group, name).size, MAX_EVENTS, "spikes")
    return vector(group, name)


def indices(group: h5py.Group, name: str) -> NDArray[np.int64]:
    """Load counts or indices as int64, so that sums and differences do not overflow."""
    values = vector(group, name)
    if (wrong := values[~((values >= 0) & (values < 2**53) & (values == np.floor(values)))]).size:
        raise error(group, name, f"should contain non-negative integers, but contains {wrong[0]:g}")
    return values.astype(np.int64)


def positive(value: Any) -> float | None:
    """The positive number in a scalar field or attribute, or None if it has any other value."""
    if getattr(value, "size", 0) != 1 or value.dtype.kind not in "iuf":
        return None
    # Converting through text keeps a single-precision 7.81 from becoming 7.80999994.
    number = float(str(np.ravel(value)[0]))
    return number if 0 < number < math.inf else None


def texts(field: Any) -> list[str] | None:
    """The strings in a field, or None if it contains anything else."""
    if not isinstance(field, h5py.Dataset) or not h5py.check_string_dtype(field.dtype):
        return None
    return [text(value) for value in np.ravel(field[()])]


def text(value: object) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def error(
    group: h5py.Group, name: str, problem: str, fix: str = "Export the file again."
) -> cofire.InputError:
    field = f"{group.name}/{name}".strip("/")
    return cofire.InputError(f"In {origin(group)}, {field!r} {problem}. {fix}")


def origin(group: h5py.Group) -> str:
    """The path of the file, or of the Zarr folder that it is a copy of."""
    file = group.file
    return str(file.attrs[ORIGIN] if file.driver == "fileobj" else file.filename)
