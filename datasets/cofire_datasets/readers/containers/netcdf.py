"""List the variables of a classic NetCDF file, and undo NetCDF's packing in either version."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.readers.containers.variables import (
    MAX_LOADED_BYTES,
    TEXT,
    Variable,
    kind_of,
)

MISSING = ("_FillValue", "missing_value")
PACKING = (*MISSING, "scale_factor", "add_offset", "_Unsigned")
AS_VERSION_4 = 'Save it as NetCDF-4, as with xarray\'s to_netcdf(engine="h5netcdf").'


def list_classic(path: Path) -> Iterator[Variable]:
    """List the variables, and attributes as children of the variable they belong to."""
    from scipy.io import netcdf_file

    with path.open("rb") as stream:
        if stream.read(4) == b"CDF\x05":
            raise cofire.InputError(f"{path} is CDF-5, which SciPy cannot read. {AS_VERSION_4}")
        if path.stat().st_size > MAX_LOADED_BYTES:
            raise cofire.InputError(f"{path} is too large to load as a whole. {AS_VERSION_4}")
        stream.seek(0)
        file: Any = netcdf_file(stream, mmap=False)
        stored, settings = dict(file.variables), dict(file._attributes)
        file.close()
    yield from _attributes("", settings)
    for name, variable in stored.items():
        values, dimensions = variable.data, tuple(variable.dimensions)
        if values.dtype.kind == "S":  # The last axis runs over the letters.
            letters = np.ascontiguousarray(np.atleast_1d(values))
            text = np.char.decode(letters.view(f"S{letters.shape[-1]}")[..., 0], errors="replace")
            yield Variable(name, TEXT, text.shape, text.nbytes, text.copy)
        else:
            fetch = partial(unpack, values, variable._attributes)
            kind = kind_of(values.dtype)
            yield Variable(name, kind, values.shape, values.nbytes, fetch, dimensions)
        yield from _attributes(f"{name}/", variable._attributes)


def unpack(values: NDArray[Any], attributes: Mapping[str, Any]) -> NDArray[Any]:
    """Apply the CF conventions for missing values and scaled integers."""
    values = np.asarray(values)
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    fills = [fill for key in MISSING for fill in np.ravel(attributes.get(key, []))]
    missing = np.isin(values, np.array(fills).astype(values.dtype)) if fills else np.False_
    if values.dtype.kind == "i" and attributes.get("_Unsigned") in (b"true", "true"):
        values = values.view(f"u{values.itemsize}")
    if "scale_factor" in attributes or "add_offset" in attributes:
        scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
        values = values * float(np.ravel(scale)[0]) + float(np.ravel(offset)[0])
    return np.where(missing, np.nan, values) if missing.any() else values


def _attributes(scope: str, attributes: Mapping[str, Any]) -> Iterator[Variable]:
    for key, value in attributes.items():
        array = np.array(value.decode(errors="replace") if isinstance(value, bytes) else value)
        yield Variable(scope + key, kind_of(array.dtype), array.shape, array.nbytes, array.copy)
