"""results.csv: one row for each cell and metric."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, get_args

import pandas as pd

from cofire.cells import Cell, Outcome, Score, Status
from cofire.privacy import shareable_text
from cofire.stored_tables import read_table, typed_table
from cofire.tasks.contract import SplitFacts

# Every task's file has the same columns, and leaves blank those that it has no use for.
COLUMNS = {
    "dataset": "str",
    "surrogate": "str",
    "window": "Int64",
    "repeat": "int64",
    "learner": "str",
    "params": "str",
    "metric": "str",
    "value": "float64",
    "status": "str",
    "split": "str",
    "train_size": "Int64",
    "neuron": "str",
    "atoms": "Int64",
    "fit_seconds": "float64",
    "note": "str",
}
BOARD = ["dataset", "surrogate", "window", "train_size", "neuron"]
"""Rows that agree in these columns are ranked together."""
TARGET = "neuron"
"""The column that picks a part of the dataset. It is shown by name, even if it never varies."""


def result_table(finished: Iterable[tuple[Cell, SplitFacts, Outcome]]) -> pd.DataFrame:
    rows = [row for cell, split, outcome in finished for row in _rows(cell, split, outcome)]
    return typed_table(rows, COLUMNS)


def read_results(path: Path) -> pd.DataFrame:
    return read_table(path, COLUMNS, _check)


def _check(table: pd.DataFrame) -> None:
    if table.empty:
        raise ValueError("it has no rows")
    if odd := set(table["status"]) - set(get_args(Status)):
        raise ValueError(f"{odd.pop()!r} is not a status")
    if table["value"][table["status"] == "ok"].isna().any():
        raise ValueError("a row with the status 'ok' has no value")
    if table.duplicated([*BOARD, "repeat", "learner", "params", "metric"]).any():
        raise ValueError("a row stands twice")
    if not all(isinstance(json.loads(params), dict) for params in set(table["params"])):
        raise ValueError("`params` is not a JSON object")


def _rows(cell: Cell, split: SplitFacts, outcome: Outcome) -> Iterator[dict[str, Any]]:
    for score in outcome.scores or [Score(scorer.label, None) for scorer in cell.scorers]:
        blank = outcome.status == "ok" and score.value is None
        status = "failed" if score.failed else "skipped" if blank else outcome.status
        yield {
            "dataset": cell.dataset,
            **cell.condition.columns,
            "repeat": cell.repeat,
            "learner": cell.learner.label,
            "params": cell.learner.params,
            "metric": score.metric,
            "value": score.value,
            "status": status,
            "split": split.digest,
            "atoms": outcome.atoms,
            "fit_seconds": None if outcome.fit_seconds is None else round(outcome.fit_seconds, 5),
            "note": " ".join(shareable_text(score.note or outcome.note).split()),
        }
