"""curves.csv: the series behind a leaderboard's figures, which are not scores.

A row without a learner is a histogram of a split. A row with one is part of its `history_` if
it has no `series`, and otherwise part of a scorer's curve.
"""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from cofire.cells import Cell, Outcome
from cofire.results import BOARD, COLUMNS
from cofire.stored_tables import read_table, typed_table
from cofire.tasks.contract import SplitFacts

CURVE_COLUMNS = {name: COLUMNS[name] for name in [*BOARD, "repeat", "learner", "params"]} | {
    "curve": "str",
    "series": "str",
    "values": "str",
}


def curve_table(finished: Iterable[tuple[Cell, SplitFacts, Outcome]]) -> pd.DataFrame:
    return typed_table(list(_rows(finished)), CURVE_COLUMNS)


def read_curves(path: Path) -> pd.DataFrame:
    """No rows if the file is not there: the leaderboard then lacks those figures, and no more."""
    if not path.exists():
        return typed_table([], CURVE_COLUMNS)
    return read_table(path, CURVE_COLUMNS, lambda table: table["values"].map(json.loads))


def _rows(finished: Iterable[tuple[Cell, SplitFacts, Outcome]]) -> Iterator[dict[str, Any]]:
    seen = set()
    for cell, split, outcome in finished:
        where = {"dataset": cell.dataset, **cell.condition.columns, "repeat": cell.repeat}
        if tuple(where.values()) not in seen:
            seen.add(tuple(where.values()))
            for curve, histograms in split.histograms.items():
                for series, counts in histograms.items():
                    yield where | {"curve": curve, "series": series, "values": _text(counts)}
        learner = {"learner": cell.learner.label, "params": cell.learner.params}
        for curve, values in outcome.history.items():
            yield where | learner | {"curve": curve, "values": _text(values)}
        for curve, named in outcome.curves.items():
            for series, values in named.items():
                yield where | learner | {"curve": curve, "series": series, "values": _text(values)}


def _text(values: Iterable[float]) -> str:
    short = [value if isinstance(value, int) else float(f"{value:.5g}") for value in values]
    return json.dumps(short, separators=(",", ":"))
