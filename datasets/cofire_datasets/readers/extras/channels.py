"""The channels of a covariate, and how labels become channels of 0 and 1."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import cofire
from cofire_datasets.messages import list_of, plural, warn
from cofire_datasets.preprocessing.alignment import (
    MAX_LEVELS,
    Vector,
)
from cofire_datasets.readers.extras.sheet import Column
from cofire_datasets.readers.text.cells import is_number
from cofire_datasets.readers.text.labels import natural_key
from cofire_datasets.readers.text.roles import Role, role_of
from cofire_datasets.validation import MAX_KEPT_VALUES, check_limit

LABEL_NAMES = {"label", "labels", "trial_type", "type", "condition", "stimulus", "event", "name"}


@dataclass(frozen=True, eq=False)
class Channels:
    """Frames by channels, with a name or "" for each channel."""

    values: Vector
    names: Sequence[str]
    labelled: bool = False


def label_column(columns: Sequence[Column], label: str) -> Column | None:
    if len(columns) > 1 or (columns and role_of(columns[0].name) is Role.TRIAL):
        columns = [c for c in columns if c.is_text or role_of(c.name) is not Role.TRIAL]
    named = [column for column in columns if column.name.lower() in LABEL_NAMES]
    if len(columns) > 1 and len(named) != 1:
        raise cofire.InputError(
            f"The events of {label} could be labelled by any of "
            f"{list_of([column.name for column in columns], 'column')}. Name one after a colon, as "
            "in FILE:COLUMN, or rename it to 'label'."
        )
    return next(iter(named or columns), None)


def label_codes(column: Column, label: str, frames: int) -> tuple[Vector, list[str]]:
    """Number the labels from 1 in natural order, with 0 for a blank."""
    found, places = np.unique(column.values, return_inverse=True)
    words = [_as_label(each) for each in found.tolist()]
    labels = sorted({*words} - {""}, key=_label_order)
    if not labels or len(labels) > max(MAX_LEVELS, len(places) / 2):
        raise cofire.InputError(
            f"{label} has {plural(len(labels), 'different label')} in {len(places):,} rows, but "
            "labels must recur. Save measurements as numbers with a column named time, and events "
            "without a label as their times alone."
        )
    if len({each.casefold() for each in labels}) < len(labels):
        warn(f"{label} has labels that differ only in case, and are kept apart: {list_of(labels)}.")
    check_limit(label, frames * len(labels), MAX_KEPT_VALUES, "values")
    codes = {word: code for code, word in enumerate(["", *labels])}
    return np.array([codes[word] for word in words], dtype=np.float64)[places], labels


def _as_label(value: Any) -> str:
    return value if isinstance(value, str) else "" if np.isnan(value) else f"{value + 0:.15g}"


def _label_order(label: str) -> tuple[float, object]:
    numeric = is_number(label) and label[-1].isdigit()
    return float(label.replace(",", ".")) if numeric else np.inf, (
        natural_key(label.lower()),
        label,
    )


def one_hot(codes: Vector, labels: Sequence[str], prefix: str) -> Channels:
    column = codes[:, None]
    values = np.where(np.isnan(column), np.nan, column == np.arange(1, len(labels) + 1))
    return Channels(values, [f"{prefix}: {each}" if prefix else each for each in labels], True)


def join_channels(parts: Sequence[Channels]) -> Channels:
    values, names = np.hstack([p.values for p in parts]), [n for p in parts for n in p.names]
    return Channels(values, names, any(part.labelled for part in parts))
