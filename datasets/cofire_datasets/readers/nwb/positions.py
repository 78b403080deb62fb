"""The positions of the rows of an NWB table: the centres of ROIs, or the electrodes of units."""

from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from cofire_datasets.preprocessing.positions import MICROMETRES, PIXELS, Positions
from cofire_datasets.readers.containers import fields
from cofire_datasets.readers.containers.centres import group_means, optional_positions, small

BLOCK_VALUES = 4_000_000


def table_positions(table: h5py.Group, rows: NDArray[Any]) -> Positions | None:
    """The positions of these `rows`, from the first column that gives any."""
    found = None
    for name, read, unit in (
        ("pixel_mask", _listed, PIXELS),
        ("voxel_mask", _listed, PIXELS),
        ("image_mask", _drawn, PIXELS),
        ("electrodes", _electrodes, MICROMETRES),
    ):
        if name in table and (found is None or found.values is None):
            found = optional_positions(lambda: read(table, name)[rows], repr(name), unit)  # noqa: B023
    return found


def _owners(table: h5py.Group, name: str) -> NDArray[np.intp]:
    """The row that each value of a column belongs to."""
    rows = np.arange(table["id"].size)
    if f"{name}_index" not in table:
        return rows
    ends = fields.indices(table, f"{name}_index")
    if ends[-1] != len(table[name]):
        raise ValueError("the index does not match its column")
    return np.repeat(rows, np.diff(ends, prepend=0))


def _listed(table: h5py.Group, name: str) -> NDArray[np.float64]:
    """Each record is x, y, perhaps z, and a weight."""
    records = small(table[name])[()]
    if records.dtype.names:
        axes = [records[key] for key in ("x", "y", "z", "weight") if key in records.dtype.names]
        records = np.column_stack(axes)
    if fields.text(table.attrs.get("description")) == "suite2p output":  # It writes y first.
        records[:, :2] = records[:, 1::-1].copy()
    return group_means(records[:, :-1], _owners(table, name), table["id"].size, records[:, -1])


def _drawn(table: h5py.Group, name: str) -> NDArray[np.float64]:
    """The axes of the images are x, y and perhaps z."""
    masks, centres = small(fields.numeric(table, name)), []
    if len(masks) != table["id"].size:
        raise ValueError("the masks do not match their table")
    # Part of a compressed chunk takes as long to read as all of it.
    chunk = (masks.chunks or (1,))[0]
    step = chunk * max(1, BLOCK_VALUES * len(masks) // (masks.size * chunk))
    for start in range(0, len(masks), step):
        block = masks[start : start + step]
        where = np.unravel_index(np.flatnonzero(block != 0), block.shape)
        weights = np.nan_to_num(block[where].astype(np.float64))
        centres.append(group_means(np.column_stack(where[1:]), where[0], len(block), weights))
    return np.vstack(centres)


def _electrodes(table: h5py.Group, name: str) -> NDArray[np.float64]:
    """Prefer places in the brain to those on the probe, which several probes may share."""
    sites, rows = table.file[table[name].attrs["table"]], fields.indices(table, name)
    for keys in (("x", "y", "z"), ("rel_x", "rel_y", "rel_z")):
        axes = [fields.vector(sites, key)[rows] for key in keys if key in sites]
        axes = [axis for axis in axes if np.isfinite(axis).any()]
        if len(axes) > 1 and any(np.nanmax(axis) > np.nanmin(axis) for axis in axes):
            return group_means(np.column_stack(axes), _owners(table, name), table["id"].size)
    raise ValueError("the electrodes have no positions")
