"""The columns of results.csv and curves.csv, and how those files are read.

results.csv has one row for each fit and metric. curves.csv holds the series that the figures plot.
There, a row without a learner is a histogram of a split. A row with a learner belongs to its
`history_` if `series` is blank, and to a scorer's curve otherwise.
"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import get_args

import pandas as pd

from cofire.results import Status
from cofire.results.csv_files import read_table, typed_table
from cofire.tasks import TASKS

# Every file has the columns of all tasks, and leaves those of other tasks blank.
_CONDITIONS = {column.name: column for task in TASKS.values() for column in task.condition_columns}

COLUMNS = {
    "dataset": "str",
    **{name: column.dtype for name, column in _CONDITIONS.items() if column.leading},
    "repeat": "int64",
    "learner": "str",
    "params": "str",
    "metric": "str",
    "value": "float64",
    "status": "str",
    "split": "str",
    **{name: column.dtype for name, column in _CONDITIONS.items() if not column.leading},
    "atoms": "Int64",
    "fit_seconds": "float64",
    "note": "str",
    "chosen": "str",
    "collapsed": "float64",
}
RANKING_COLUMNS = ["dataset", *_CONDITIONS]
"""Rows that agree in these columns are ranked together."""
SELECTION_COLUMNS = [name for name, column in _CONDITIONS.items() if column.selects_data]
"""The columns that select a part of a dataset. Titles show them even if they never vary."""
_FIT_COLUMNS = [*RANKING_COLUMNS, "repeat", "learner", "params"]
SCORE_COLUMNS = [*_FIT_COLUMNS, "metric"]
"""These columns identify a row of results.csv."""

CURVE_COLUMNS = {
    **{name: COLUMNS[name] for name in _FIT_COLUMNS},
    "curve": "str",
    "series": "str",
    "values": "str",
}


def read_results(path: Path, task: str | None = None, *, escaped: bool = True) -> pd.DataFrame:
    """Read results.csv. It may lack the columns of other tasks, which a later release added."""
    optional = {"chosen", "collapsed", *_other_columns(task)}
    return read_table(path, COLUMNS, optional, _validate_results, escaped=escaped)


def read_curves(path: Path, task: str | None = None, *, escaped: bool = True) -> pd.DataFrame:
    """Read curves.csv. A missing file gives no rows, since only some figures depend on it."""
    if not path.exists():
        return typed_table([], CURVE_COLUMNS)
    return read_table(path, CURVE_COLUMNS, _other_columns(task), _validate_curves, escaped=escaped)


def used_conditions(table: pd.DataFrame) -> list[str]:
    """The condition columns that have a value in any row."""
    return [name for name in _CONDITIONS if table[name].dropna().astype(str).ne("").any()]


def _columns_of(task: str) -> set[str]:
    return {column.name for column in TASKS[task].condition_columns}


def _other_columns(task: str | None) -> set[str]:
    return set(_CONDITIONS) - (_columns_of(task) if task in TASKS else set())


def _validate_conditions(table: pd.DataFrame, absent: Sequence[str]) -> None:
    """A CSV file does not name its task, so infer the task from the columns that it fills."""
    used = set(used_conditions(table))
    candidates = [columns for columns in map(_columns_of, TASKS) if used <= columns]
    missing = [[name for name in absent if name in columns] for columns in candidates]
    if missing and all(missing):
        raise ValueError(f"it has no column {missing[0][0]!r}")


def _validate_curves(table: pd.DataFrame, absent: Sequence[str]) -> None:
    _validate_conditions(table, absent)
    table["values"].map(json.loads)


def _validate_results(table: pd.DataFrame, absent: Sequence[str]) -> None:
    absent = [name for name in absent if name in _CONDITIONS]
    _validate_conditions(table, absent)
    if table.empty:
        raise ValueError("it has no rows")
    if unknown := set(table["status"]) - set(get_args(Status)):
        raise ValueError(f"{unknown.pop()!r} is not a status")
    if table["value"][table["status"] == "ok"].isna().any():
        raise ValueError("a row with the status 'ok' has no value")
    if table.duplicated(SCORE_COLUMNS).any():
        cause = f", perhaps because it has no column {' or '.join(map(repr, absent))}"
        raise ValueError("it has duplicate rows" + (cause if absent else ""))
    for name, texts in (("params", set(table["params"])), ("chosen", set(table["chosen"]) - {""})):
        if not all(isinstance(json.loads(text), dict) for text in texts):
            raise ValueError(f"`{name}` is not a JSON object")
