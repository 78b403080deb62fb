"""Open a table in whichever container holds it: text, a workbook, Parquet or Feather."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from cofire_datasets.readers.text.columnar import columnar_format, read_columnar
from cofire_datasets.readers.text.decoding import Text, read_text
from cofire_datasets.readers.text.table import Table, parse_table
from cofire_datasets.readers.text.workbooks import BY_VARIABLE, is_workbook, read_sheet


def load_table(
    path: Path,
    choice: str | None = None,
    parse: Callable[[Path, Text], Table] = parse_table,
    how: str = BY_VARIABLE,
) -> tuple[Table, str | None]:
    """Return the table, and what is left of `choice` once it has chosen a workbook's sheet."""
    if kind := columnar_format(path):
        return read_columnar(path, kind), choice
    text, rest = read_sheet(path, choice, how) if is_workbook(path) else (read_text(path), choice)
    table = parse(path, text)
    return replace(table, decisions={**table.decisions, **text.decisions}), rest
