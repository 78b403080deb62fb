"""CSV, TSV and other text: a matrix, or a list of events.

The bytes become lines (`decoding`), rows (`dialect`) and a table (`headings`, `table`). What the
table means is then settled by `inscopix`, `imagej`, `event_columns` and `matrix`, in that order.
"""

from pathlib import Path

import cofire
from cofire_datasets.readers.base import Reader
from cofire_datasets.readers.text import imagej, inscopix
from cofire_datasets.readers.text.event_columns import find_event_columns
from cofire_datasets.readers.text.event_list import read_event_list
from cofire_datasets.readers.text.matrix import read_matrix
from cofire_datasets.readers.text.table import read_table
from cofire_datasets.reading import Reading

# ImageJ long saved its tab-separated results under the name .xls.
SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".asc", ".gdf", ".xls", ".xlsx")


class TextReader(Reader):
    """A matrix or a list of events in CSV, TSV or text, Inscopix and ImageJ too."""

    cofire_general = True

    def claims(self, path: Path) -> bool:
        return Path(path).suffix.lower() in SUFFIXES

    def load(self, path: Path, reading: Reading) -> cofire.Recording:
        table = read_table(path).without(reading.set_aside)
        if not table.columns:
            raise cofire.InputError(
                f"Every column of {path} is a covariate. Name no neuron as one."
            )
        if inscopix.wrote(table):
            return inscopix.read(table, reading)
        if imagej.wrote(table):
            return imagej.read(table, reading)
        if columns := find_event_columns(table, reading):
            if reading.set_aside:
                raise cofire.InputError(
                    f"{path} is a list of events, so its column {reading.set_aside[0]!r} has no "
                    "value for each frame. Save the covariates in a file of their own."
                )
            return read_event_list(table, columns, reading)
        return read_matrix(table, reading)
