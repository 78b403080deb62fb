"""Make a table of arrays, or of a Parquet or Feather file, without converting numbers to text."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import cofire
from cofire_datasets.readers.text.cells import (
    MAX_TEXT_VALUES,
    as_cell,
    clean_name,
    in_native_order,
    is_number,
    is_word,
)
from cofire_datasets.readers.text.clock import pandas_seconds
from cofire_datasets.readers.text.dialect import spread
from cofire_datasets.readers.text.event_columns import MAX_EVENT_COLUMNS
from cofire_datasets.readers.text.roles import CLOCKS, Role, role_of
from cofire_datasets.readers.text.rows import ColumnRows
from cofire_datasets.readers.text.table import Table
from cofire_datasets.validation import check_limit

COLUMNAR_SUFFIXES = (".parquet", ".pq", ".feather", ".arrow")
FORMATS = {b"PAR1": "Parquet", b"ARROW1": "Feather"}
UNNAMED_INDEX = re.compile(r"__index_level_\d+__")
TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def table_of(
    source: object, names: Sequence[str], columns: Sequence[Any], decisions: Mapping[str, str]
) -> Table:
    """A table whose columns are arrays or pandas' Series."""
    values = [_values(column, len(names) <= MAX_EVENT_COLUMNS) for column in columns]
    numeric = [column.dtype.kind in "biuf" for column in values]
    lines, blank = range(1, len(values[0]) + 1), ("",) * len(names)
    path, rows = Path(str(source)), ColumnRows(values)
    return Table(path, rows, lines, tuple(names), blank, numeric, ".", decisions)


def _values(column: Any, narrow: bool) -> NDArray[Any]:
    if isinstance(column, np.ndarray):
        column = pd.Series(in_native_order(column), copy=False)
    if column.dtype.kind in "mM":
        return pandas_seconds(column)
    if not pd.api.types.is_numeric_dtype(column.dtype):
        codes, found = pd.factorize(np.asarray(column))
        return np.asarray(np.array([*map(as_cell, found), ""], dtype=object)[codes])
    if column.dtype == np.float32 and narrow:
        # In single precision 0.7 is 0.69999999, which would fall into the previous bin.
        return np.asarray(column).astype(str).astype(np.float64)
    if isinstance(column.dtype, np.dtype):
        return np.asarray(column)
    return np.asarray(column.to_numpy(dtype=np.float64, na_value=np.nan))


def columnar_format(path: Path) -> str | None:
    with path.open("rb") as file:
        start = file.read(8)
    # A table of text may begin with the name of the gene PAR1.
    binary = not start.decode("latin-1").replace("\t", " ").isprintable()
    return next((name for mark, name in FORMATS.items() if binary and start.startswith(mark)), None)


def read_columnar(path: Path, kind: str) -> Table:
    try:
        import pyarrow as pa
    except ImportError as error:
        raise cofire.InputError(
            f"{path} is a {kind} file, which needs pyarrow. Install it: pip install pyarrow"
        ) from error
    try:
        stored = _load(path, kind)
        if not (stored.num_rows and stored.num_columns):
            raise cofire.InputError(f"{path} has no rows. Check that it is the right file.")
        narrow = stored.num_columns <= MAX_EVENT_COLUMNS
        columns = [_convert(path, *each, narrow) for each in _exploded(_with_index_first(stored))]
    except pa.ArrowException as error:
        if isinstance(error, MemoryError):
            raise
        raise cofire.InputError(
            f"{path} is truncated or damaged: {error} Copy or save it again."
        ) from error
    names, units, values = zip(*columns, strict=True)
    decisions = {"text": f"the columns of a {kind} file, with a line for each row"}
    lines = range(1, len(values[0]) + 1)
    numeric = list(map(_is_numeric, values))
    return Table(path, ColumnRows(values), lines, names, units, numeric, ".", decisions)


def _load(path: Path, kind: str) -> Any:
    from pyarrow import feather, parquet

    with path.open("rb") as file:
        if kind == "Feather":
            table = feather.read_table(file, use_threads=False)
            check_limit(path, table.num_rows * table.num_columns, MAX_TEXT_VALUES, "values")
            return table
        stored = parquet.ParquetFile(file)
        size = stored.metadata.num_rows * stored.metadata.num_columns
        check_limit(path, size, MAX_TEXT_VALUES, "values")
        return stored.read(use_threads=False)


def _with_index_first(table: Any) -> list[tuple[str, Any]]:
    """Order and name the columns as `DataFrame.to_csv` would. The metadata is only JSON."""
    import pyarrow as pa

    columns = list(zip(table.column_names, table.columns, strict=True))
    try:
        levels = list(json.loads(table.schema.metadata[b"pandas"])["index_columns"])
        for level in levels:
            # A RangeIndex is only described. Unless it has a name, it just counts the rows.
            if isinstance(level, dict) and level["name"]:
                steps = range(level["start"], level["stop"], level["step"])
                if len(steps) == table.num_rows:
                    columns.insert(0, (str(level["name"]), pa.array(steps)))
    except (TypeError, KeyError, ValueError, OverflowError):
        levels = []
    columns.sort(key=lambda column: column[0] not in levels)
    return [("" if UNNAMED_INDEX.fullmatch(name) else name, values) for name, values in columns]


def _exploded(columns: list[tuple[str, Any]]) -> list[tuple[str, Any]]:
    """Give each spike a row, if a table of units has a list of times in each."""
    import pyarrow as pa
    from pyarrow import compute, types

    lists = [(n, c) for n, c in columns if types.is_list(c.type) or types.is_large_list(c.type)]
    if len(lists) != 1 or role_of(lists[0][0]) not in CLOCKS:
        return columns
    name, trains = lists[0][0], lists[0][1].combine_chunks()
    if not len(rows := compute.list_parent_indices(trains)):
        return columns
    if not {role_of(n) for n, _ in columns} & {Role.NEURON, Role.SITE}:
        index = [c for n, c in columns if not n] or [pa.array(range(len(trains)))]
        columns = [("unit", index[0]), *(each for each in columns if each[0])]
    exploded = ((n, trains.flatten() if n == name else c.take(rows)) for n, c in columns)
    return [
        (n, c if isinstance(c, pa.ChunkedArray) else pa.chunked_array([c])) for n, c in exploded
    ]


def _convert(path: Path, name: str, column: Any, narrow: bool) -> tuple[str, str, NDArray[Any]]:
    """Return a column's name, its unit and its values."""
    import pyarrow as pa
    from pyarrow import types

    name = clean_name(name)
    if types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    kind = column.type
    if types.is_nested(kind):
        raise cofire.InputError(
            f"The column {name!r} of {path} has several values in each row. Give each value a "
            f"row of its own, as pandas does with explode({name!r}), or drop the column."
        )
    if types.is_timestamp(kind) or types.is_duration(kind) or types.is_time(kind):
        ticks = column.cast(pa.int32() if kind.bit_width == 32 else pa.int64()).to_numpy()
        seconds = ticks / TICKS_PER_SECOND[kind.unit]
        return name if role_of(name) is Role.TIME else f"{name} time".strip(), "s", seconds
    if types.is_decimal(kind) or (types.is_float32(kind) and narrow):
        # In single precision 0.7 is 0.69999999, which would fall into the previous bin.
        column = column.cast(pa.string()).cast(pa.float64())
    elif types.is_null(kind) or (types.is_boolean(kind) and column.null_count):
        column = column.cast(pa.float64())
    if (values := column.to_numpy()).dtype.kind in "biuf":
        return name, "", values
    encoded = column.cast(pa.string()).fill_null("").combine_chunks().dictionary_encode()
    words = list(map(as_cell, encoded.dictionary.to_pylist()))
    return name, "", np.array(words, dtype=object)[encoded.indices.to_numpy()]


def _is_numeric(values: NDArray[Any]) -> bool:
    """Numbers may be stored as text."""
    if values.dtype.kind != "O":
        return True
    sample = [values[row].strip() for row in spread(range(len(values)), 200)]
    return sum(map(is_word, sample)) < sum(map(is_number, sample))
