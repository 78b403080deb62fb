"""List the variables of an HDF5 file. Links to other files are never followed."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

import cofire
from cofire_datasets.readers.containers.netcdf import PACKING, unpack
from cofire_datasets.readers.containers.sparse_parts import join_parts
from cofire_datasets.readers.containers.variables import NUMBERS, TEXT, VECTORS, Variable, kind_of

EXTERNAL = "stored in another file, which is not opened"
ALIAS = "a link"
# The attributes with which HDF5 and NetCDF-4 tie axes to their coordinates.
BOOKKEEPING = {"DIMENSION_LIST", "REFERENCE_LIST", "DIMENSION_LABELS", "_Netcdf4Coordinates"}


def list_hdf5(group: Any, seen: set[Any]) -> Iterator[Variable]:
    """List datasets by their paths, and attributes as children of the object they belong to."""
    seen.add(group.id)
    members = {variable.leaf: variable for variable in _attributes(group)}
    for key in group:
        link = group.get(key, getlink=True)
        if isinstance(link, h5py.ExternalLink):
            yield Variable(_name(group, key), EXTERNAL)
        elif isinstance(link, h5py.SoftLink) and key == "timestamps":
            yield Variable(_name(group, key), ALIAS, fetch=partial(str.lstrip, link.path, "/"))
        # Skip other soft links: they are only aliases, and may point through an external link.
        elif isinstance(link, h5py.HardLink) and (node := group[key]).id not in seen:
            if isinstance(node, h5py.Group):
                yield from list_hdf5(node, seen)
            elif isinstance(node, h5py.Dataset):
                seen.add(node.id)
                if not _is_bare_dimension(node):
                    members[key] = _with_dimensions(describe_dataset(_name(group, key), node), node)
                    yield from _attributes(node)
    yield from join_parts(group.name.lstrip("/") or "matrix", members)


def describe_dataset(name: str, dataset: Any) -> Variable:
    shape = dataset.shape
    if dataset.is_virtual or dataset.external:
        return Variable(name, EXTERNAL, shape)
    if shape is None:
        return Variable(name, "empty")
    if h5py.check_string_dtype(dataset.dtype):
        return Variable(name, TEXT, shape, dataset.nbytes, lambda: _text(_read(dataset)))
    if (element := h5py.check_vlen_dtype(dataset.dtype)) is not None and element.kind in "iuf":
        return Variable(name, VECTORS, shape, dataset.nbytes, lambda: list(_read(dataset).flat))
    return Variable(name, kind_of(dataset.dtype), shape, dataset.nbytes, partial(_read, dataset))


def _is_bare_dimension(dataset: Any) -> bool:
    """NetCDF-4 stores an axis without coordinates as a dataset that has no values."""
    if "CLASS" not in dataset.attrs:
        return False
    return "not a netCDF variable" in str(dataset.attrs.get("NAME"))


def _with_dimensions(variable: Variable, dataset: Any) -> Variable:
    """Add the names of the axes, and undo the packing that NetCDF allows."""
    if variable.kind != NUMBERS or BOOKKEEPING.isdisjoint(dataset.attrs):
        return variable
    names = tuple(
        axis.label or ((axis[0].name or "").rpartition("/")[2] if len(axis) else "")
        for axis in dataset.dims
    )
    packing = {key: dataset.attrs[key] for key in PACKING if key in dataset.attrs}
    return replace(variable, dimensions=names, fetch=lambda: unpack(variable.fetch(), packing))


def _read(dataset: Any) -> Any:
    settings = dataset.id.get_create_plist()
    try:
        return dataset[()]
    except OSError as error:
        for code, *_ in map(settings.get_filter, range(settings.get_nfilters())):
            if not h5py.h5z.filter_avail(code):
                raise cofire.InputError(
                    f"{dataset.name} in {Path(dataset.file.filename)} is compressed with HDF5 "
                    f"filter {code}, which h5py does not support. Save it with gzip compression."
                ) from error
        if dataset.chunks:
            # A filter that runs out of memory says only that it failed. This raises MemoryError.
            np.empty(dataset.nbytes + 4 * math.prod(dataset.chunks) * dataset.dtype.itemsize, "u1")
        raise


def _attributes(node: Any) -> Iterator[Variable]:
    for key in (key for key in node.attrs if key not in BOOKKEEPING):
        try:
            stored = node.attrs.get_id(key)
            kind = TEXT if h5py.check_string_dtype(stored.dtype) else kind_of(stored.dtype)
        except TypeError:  # NumPy has no such type.
            continue
        # Attributes are metadata, so a matrix among them is not the recording.
        if stored.shape is not None and len(stored.shape) < 2:
            fetch = partial(_attribute, node, key, kind)
            yield Variable(_name(node, key), kind, stored.shape, stored.get_storage_size(), fetch)


def _attribute(node: Any, key: str, kind: str) -> Any:
    return _text(node.attrs[key]) if kind == TEXT else node.attrs[key]


def _text(values: Any) -> Any:
    words = np.ravel(values).tolist()
    return np.array([w.decode(errors="replace") if isinstance(w, bytes) else w for w in words])


def _name(node: Any, key: str) -> str:
    return f"{node.name}/{key}".lstrip("/")
