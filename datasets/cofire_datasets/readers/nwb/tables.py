"""Read the names, labels and ragged columns of NWB's tables."""

import re
from contextlib import suppress
from itertools import pairwise
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.messages import list_of, warn
from cofire_datasets.preprocessing.unit_labels import QUALITY, WELL, find_columns
from cofire_datasets.readers.containers import fields
from cofire_datasets.readers.containers.zarr_folders import NOT_DECODED

WELL_NAME = re.compile(r"[A-H](0?[1-9]|1[0-2])|(?i:.*(?<![a-z])well[ _-]?[a-z]?\d+)")


def row_names(table: h5py.Group) -> tuple[list[str], str]:
    """Return a unique name for each row, and where the names come from."""
    ids = [str(value) for value in fields.vector(table, "id")]
    if len(set(ids)) == len(ids):
        return ids, "the table's ids"
    # Tables merged from several probes often restart their ids for each probe.
    return [f"{name}#{row}" for row, name in enumerate(ids)], "id#row, because ids repeat"


def check_rows(table: h5py.Group, column: str, length: int) -> None:
    if length != (rows := table["id"].size):
        raise fields.error(table, column, f"has {length:,} rows, but its table has {rows:,}")


def split_ragged(table: h5py.Group, column: str, values: NDArray[Any]) -> list[NDArray[Any]]:
    """Split the `values` of a ragged column into one array per row, using the column's index."""
    index = f"{column}_index"
    edges = np.append(0, fields.indices(table, index))
    check_rows(table, index, edges.size - 1)
    if (np.diff(edges) < 0).any() or edges[-1] != len(values):
        raise fields.error(
            table, index, f"does not increase to the {len(values):,} values it indexes"
        )
    return [values[first:last] for first, last in pairwise(edges)]


def referenced(table: h5py.Group, column: str) -> h5py.Group | None:
    """The table whose rows a column lists."""
    reference = table[column].attrs.get("table")
    other = table.file[reference] if isinstance(reference, h5py.Reference) and reference else None
    return other if isinstance(other, h5py.Group) else None


def row_labels(table: h5py.Group) -> dict[str, list[str]]:
    """The columns that say whether a row is noise, and which well or electrode group it is in."""
    labels = _own_labels(table, (*QUALITY, *WELL))
    labels = _electrode_labels(table) | labels
    groups = labels.get("electrode_group", [])
    if groups and all(map(WELL_NAME.fullmatch, groups)) and not find_columns(list(labels), WELL):
        labels["well"] = groups
    if not (groups or find_columns(list(labels), WELL)):
        _warn_if_wells_are_pooled(table)
    return labels


def _warn_if_wells_are_pooled(table: h5py.Group) -> None:
    """hdmf-zarr pickles the references to electrode groups, so they are never decoded."""
    names = [n for n in table.file.get("general/extracellular_ephys", ()) if WELL_NAME.fullmatch(n)]
    if len(names) > 1 and "spike_times" in table:
        warn(
            f"{fields.origin(table)} seems to have {list_of(names, 'well')}, but its units are "
            "pooled, because the well of each cannot be read. Give the Units table a column 'well'."
        )


def _own_labels(table: h5py.Group, wanted: tuple[str, ...]) -> dict[str, list[str]]:
    labels = {}
    for column in find_columns(list(table), wanted):
        field = table.get(column)
        if not isinstance(field, h5py.Dataset) or f"{column}_index" in table:
            continue
        if NOT_DECODED in field.attrs:
            warn(
                f"The column {column!r} of {fields.origin(table)} is ignored, because its codec, "
                "such as pickle, could run code. To use it, store it as plain text."
            )
        elif words := _words(field):
            check_rows(table, column, len(words))
            labels[column] = words
    return labels


def _words(field: h5py.Dataset) -> list[str] | None:
    if field.dtype.kind in "iuf" and field.ndim == 1:
        return [f"{number:.15g}" for number in field[()].tolist()]
    return fields.texts(field)


def _electrode_labels(table: h5py.Group) -> dict[str, list[str]]:
    """What each unit takes from its first electrode, or from the electrode group that it names."""
    labels = {}
    with suppress(cofire.InputError, IndexError):
        if "electrodes" in table and (sites := referenced(table, "electrodes")):
            rows = fields.indices(table, "electrodes")
            if "electrodes_index" in table:
                rows = np.array([own[0] for own in split_ragged(table, "electrodes", rows)])
            for column, words in _own_labels(sites, (*WELL, "group_name")).items():
                name = "electrode_group" if column == "group_name" else column
                labels[name] = [words[row] for row in rows]
    groups = table.get("electrode_group")
    if isinstance(groups, h5py.Dataset) and h5py.check_ref_dtype(groups.dtype):
        paths = [table.file[each].name if each else "" for each in groups[()]]
        labels["electrode_group"] = [path.rpartition("/")[2] for path in paths]
    return {name: words for name, words in labels.items() if len(words) == table["id"].size}
