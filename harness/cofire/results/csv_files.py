"""CSV files that read back exactly, and whose text no spreadsheet or terminal acts on."""

import re
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from cofire._support.text import is_control
from cofire.errors import InputError

Columns = Mapping[str, str]
"""The pandas type of each column."""

# A spreadsheet runs a cell that starts with one of these as a formula, unless a quote comes first.
_FORMULA = r"'*[=+\-@\t\r]"
_NEGATIVE_NUMBER = r"-[0-9]+(?:\.[0-9]+)?(?:e[+-][0-9]+)?"
# Text that only looks like an escape is told apart by doubling its backslashes.
_ESCAPE = re.compile(r"(\\+)(x[0-9a-f]{2}|u[0-9a-f]{4}|U[0-9a-f]{8})")
_UNUSUAL = re.compile(r"(\\*)([^\t\n\r -~])")


def typed_table(rows: Sequence[Mapping[str, Any]], columns: Columns) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=list(columns), dtype=object)
    text = {name: table[name].fillna("") for name, kind in columns.items() if kind == "str"}
    return table.assign(**text).astype(columns)


def to_csv(table: pd.DataFrame) -> str:
    safe = {
        str(name): values.map({text: _safe(text) for text in values.dropna().unique()})
        for name, values in table.items()
        if pd.api.types.infer_dtype(values) == "string"
    }
    header = [_escape(str(name)) for name in table]
    return table.assign(**safe).to_csv(index=False, header=header, lineterminator="\n")


def _safe(text: str) -> str:
    is_formula = re.match(_FORMULA, text) and not re.fullmatch(_NEGATIVE_NUMBER, text)
    return "'" * bool(is_formula) + _escape(text)


def _escape(text: str) -> str:
    """Write control characters as the terminal shows them. CSV can hold tabs and line breaks."""

    def show(at: re.Match[str]) -> str:
        return at[1] * 2 + ascii(at[2])[1:-1] if is_control(at[2]) else at[0]

    return _UNUSUAL.sub(show, _ESCAPE.sub(lambda at: at[1] * bool(_meaning(at[2])) + at[0], text))


def _unescape(text: str) -> str:
    def restore(at: re.Match[str]) -> str:
        if not (char := _meaning(at[2])):
            return at[0]
        backslashes, escaped = divmod(len(at[1]), 2)
        return "\\" * backslashes + (char if escaped else at[2])

    return _ESCAPE.sub(restore, text)


def _meaning(code: str) -> str:
    """The character that `_escape` writes as a backslash and `code`, or "" if there is none."""
    char = chr(min(int(code[1:], 16), sys.maxunicode))
    return char if is_control(char) and ascii(char)[2:-1] == code else ""


def read_table(
    path: Path,
    columns: Columns,
    optional: Collection[str],
    validate: Callable[[pd.DataFrame, Sequence[str]], None],
    *,
    escaped: bool = True,
) -> pd.DataFrame:
    """Read a table, filling the `optional` columns that the file lacks with blanks.

    `validate` gets the table and the names of those columns, and may raise a `ValueError` that
    says what is wrong. Runs of format 1 are not `escaped`.
    """
    try:
        # Read as text: "NA" is a valid name, and pandas can misread a float's last digit.
        text = pd.read_csv(path, dtype=object, keep_default_na=False)
        absent = [name for name in columns if name not in text]
        if required := [name for name in absent if name not in optional]:
            raise ValueError(f"it has no column {required[0]!r}")
        if text.isna().any(axis=None) or not (text.empty or isinstance(text.index, pd.RangeIndex)):
            raise ValueError("a row does not match the header")
        text = text.reindex(columns=list(dict.fromkeys([*columns, *text])), fill_value="")
        if escaped:
            words = [name for name, kind in columns.items() if kind == "str"]
            text = text.assign(**{name: _unescaped(text[name]) for name in words})
        table = text.assign(**{name: _parse(text[name], kind) for name, kind in columns.items()})
        validate(table, absent)
    except OSError as error:
        raise InputError(
            f"Cannot read {str(path)!r}: {error.strerror}. Give a folder that `cofire run` wrote."
        ) from error
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{str(path)!r} is damaged or was edited: {str(error).strip()}. "
            "Run the suite again to restore it."
        ) from error
    return table


def _unescaped(text: "pd.Series[Any]") -> "pd.Series[Any]":
    return text.map({cell: _unescape(cell) for cell in text.unique()})


def _parse(text: "pd.Series[Any]", kind: Any) -> "pd.Series[Any]":
    if kind == "str":
        return text.astype(str).str.replace(f"^'({_FORMULA})", r"\1", regex=True)
    return pd.Series([float(cell) if cell else None for cell in text], dtype=kind)
