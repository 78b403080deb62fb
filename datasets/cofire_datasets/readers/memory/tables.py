"""Read a DataFrame with trials, groups or spike trains by the rules for a table in a file."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api import types

import cofire
from cofire_datasets.preprocessing.options import ReadOptions
from cofire_datasets.preprocessing.spikes import padded_trains
from cofire_datasets.readers.text.clock import pandas_seconds
from cofire_datasets.readers.text.event_columns import MAX_EVENT_COLUMNS
from cofire_datasets.readers.text.labels import wells_in
from cofire_datasets.readers.text.layouts import read_layout
from cofire_datasets.readers.text.roles import Role, role_of
from cofire_datasets.readers.text.rows import ColumnRows
from cofire_datasets.readers.text.table import Table

# The corner of a table is enough to rule out spike trains.
CORNER = 200


def needs_layout(table: pd.DataFrame) -> bool:
    """Whether the DataFrame is more than one matrix or one list of spikes."""
    names = [label for label in (*table.index.names, *table.columns) if isinstance(label, str)]
    if {*map(role_of, names)} & {Role.TRIAL, Role.GROUP, Role.SITE}:
        return not table.empty
    if wells_in([name for name in names if role_of(name) is None]):
        return not table.empty
    corner = table.iloc[:CORNER, :CORNER].select_dtypes("number")
    values = corner.to_numpy(dtype=np.float64, na_value=np.nan)
    if any(map(role_of, names)) or table.index.dtype.kind in "fmM" or not values.size:
        return False
    # Across a row of traces, the neurons may happen to be sorted.
    return bool(padded_trains(values) or (np.isnan(values).any() and padded_trains(values.T)))


def from_table(table: pd.DataFrame, options: ReadOptions, source: str) -> cofire.Recording:
    table, index = table.infer_objects(), table.index
    if any(index.names) or index.dtype.kind not in "iu":
        default = "time" if index.dtype.kind in "fmM" else "name"
        table = table.rename_axis([name or default for name in index.names])
        table = table.reset_index(allow_duplicates=True)
    names = [
        "time (s)" if kind.kind in "mM" else _name(label) for label, kind in table.dtypes.items()
    ]
    narrow = len(names) <= MAX_EVENT_COLUMNS
    columns = [_values(column, narrow) for _, column in table.items()]
    numeric = [column.dtype.kind in "biuf" for column in columns]
    rows, blank = range(1, len(table) + 1), ("",) * len(names)
    return read_layout(
        Table(Path(source), ColumnRows(columns), rows, tuple(names), blank, numeric, ".", {}),
        options,
    )


def _name(label: object) -> str:
    return "/".join(map(str, label if isinstance(label, tuple) else [label])).strip("/ ")


def _values(column: "pd.Series[Any]", narrow: bool) -> NDArray[Any]:
    if column.dtype.kind in "mM":
        return pandas_seconds(column)
    if not types.is_numeric_dtype(column.dtype):
        codes, found = pd.factorize(column)
        words = [re.sub(r"[\t\r\n\0]", " ", str(word)) for word in found]
        return np.array([*words, ""], dtype=object)[codes]
    if column.dtype == np.float32 and narrow:
        # In single precision 0.7 is 0.69999999, which would fall into the previous bin.
        return column.to_numpy().astype(str).astype(np.float64)
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    return column.to_numpy(dtype=np.float64, na_value=np.nan)
