"""Copy what is needed of a Zarr folder into HDF5 in memory, where the HDF5 readers can read it."""

import io
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

import cofire
from cofire_datasets.readers.containers.damage import reporting_damage
from cofire_datasets.readers.containers.variables import MAX_LOADED_BYTES

MARKERS = (".zgroup", ".zarray", "zarr.json")
# Any other codec may be Python's pickle, with which hdmf-zarr stores objects.
SAFE_CODECS = {
    *("blosc", "bz2", "gzip", "lz4", "lzma", "zlib", "zstd", "shuffle", "delta", "transpose"),
    *("bytes", "vlen-bytes", "vlen-utf8", "sharding_indexed", "crc32", "crc32c", "fletcher32"),
}
# Attributes of the copy: the folder that it stands for, and the mark of an array without its data.
ORIGIN, NOT_DECODED = "copy_of", "not_decoded"
DIMENSIONS = "_ARRAY_DIMENSIONS"  # Where xarray names the axes in Zarr 2.


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in MARKERS)


def attributes(folder: Path) -> dict[str, Any]:
    """The attributes of a group or an array, in Zarr 2 or 3."""
    with reporting_damage(folder):
        node = _json(folder / "zarr.json")
        axes = {DIMENSIONS: node["dimension_names"]} if node.get("dimension_names") else {}
        return {**_json(folder / ".zattrs"), **node.get("attributes", {}), **axes}


def shapes(folder: Path) -> dict[str, list[int]]:
    """The shape of each array directly in a group, or of the array that `folder` is."""
    with reporting_damage(folder):
        nodes = {child.name: _array(child) for child in _children(folder)}
        return {name: list(node["shape"]) for name, node in nodes.items() if node}


@contextmanager
def as_hdf5(path: Path, wanted: Callable[[Path], bool]) -> Iterator[h5py.File]:
    """Copy every group, with hdmf-zarr's links and references, and the arrays that are `wanted`."""
    with reporting_damage(path), h5py.File(io.BytesIO(), "w") as file:
        file.attrs[ORIGIN] = str(path)
        copied = list(_copy_group(path, file, wanted))
        for folder, item in copied:  # A reference needs its target, so these come last.
            for key, value in attributes(folder).items():
                _copy_attribute(item, key, value)
        yield file


def _json(path: Path) -> dict[str, Any]:
    return dict(json.loads(path.read_bytes())) if path.is_file() else {}


def _array(folder: Path) -> dict[str, Any]:
    """The metadata of an array, or nothing for a group."""
    new = _json(folder / "zarr.json")
    return {**_json(folder / ".zarray"), **(new if new.get("node_type") == "array" else {})}


def _children(folder: Path) -> list[Path]:
    return [folder] if _array(folder) else [*filter(is_zarr, sorted(folder.iterdir()))]


def _copy_group(
    folder: Path, group: h5py.Group, wanted: Callable[[Path], bool]
) -> Iterator[tuple[Path, Any]]:
    yield folder, group
    for child in _children(folder):
        if not _array(child):
            yield from _copy_group(child, group.create_group(child.name), wanted)
        elif not wanted(child):
            continue
        elif _is_safe(child):
            yield child, group.create_dataset(child.name, data=_load(child))
        else:
            group.create_dataset(child.name, dtype="S1").attrs[NOT_DECODED] = True


def _is_safe(folder: Path) -> bool:
    """Both versions' metadata are checked, since the library chooses which it follows."""
    nodes = [_json(folder / name) for name in (".zarray", "zarr.json")]
    entries = [node.get(key) for node in nodes for key in ("compressor", "filters", "codecs")]
    return {*_codecs(entries)} <= SAFE_CODECS


def _codecs(entry: Any) -> Iterator[str]:
    """A codec's settings may hold further codecs."""
    if isinstance(entry, dict):
        yield from (str(entry[key]) for key in ("id", "name") if key in entry)
        entry = list(entry.values())
    for each in entry if isinstance(entry, list) else ():
        yield from _codecs(each)


def _load(folder: Path) -> Any:
    try:
        import zarr
    except ModuleNotFoundError as error:
        raise cofire.InputError(
            f"{folder} is stored with Zarr, which needs a package: pip install zarr"
        ) from error
    array = zarr.open_array(str(folder.absolute()), mode="r")
    if (size := np.prod(array.shape, dtype=float) * array.dtype.itemsize) > MAX_LOADED_BYTES:
        raise cofire.InputError(
            f"{folder} takes {size / 1e9:,.1f} GB, but the limit is {MAX_LOADED_BYTES / 1e9:g} GB. "
            "Save fewer neurons or a shorter stretch of time."
        )
    values = np.asarray(array[...])
    if values.dtype.kind in "OTU":
        return values.astype(object).astype(h5py.string_dtype())
    return values


def _copy_attribute(item: Any, key: str, value: Any) -> None:
    if key == "zarr_link":
        for link in (link for link in value if link["source"] == "."):
            item[link["name"]] = h5py.SoftLink(link["path"])
    elif isinstance(value, dict) and value.get("zarr_dtype") == "object":
        if (target := value["value"]["path"]) in item.file:
            item.attrs[key] = item.file[target].ref
    elif key != ORIGIN and (isinstance(value, str | int | float) or key == DIMENSIONS):
        item.attrs[key] = value
