"""Arrays, sparse matrices and DataFrames that are already in Python."""

import sys
from typing import Any

from scipy import sparse

import cofire
from cofire_datasets.covariates.alignment import Found, with_covariates
from cofire_datasets.covariates.sources import find_covariates
from cofire_datasets.covariates.tables import find_column
from cofire_datasets.readers.base import TakesOptions, warn_unheeded
from cofire_datasets.readers.margins import from_bare
from cofire_datasets.reading import Reading


class MemoryReader(TakesOptions[Any]):
    """An array, a sparse matrix or a DataFrame in Python."""

    cofire_takes_objects = True
    cofire_general = True

    def claims(self, data: object) -> bool:
        return sparse.issparse(data) or hasattr(data, "__array__") or isinstance(data, list | tuple)

    def read_as(self, source: Any, reading: Reading) -> cofire.Recording:
        # Whoever has a DataFrame has imported pandas, and nobody else should wait for it.
        if (pandas := sys.modules.get("pandas")) and isinstance(source, pandas.DataFrame):
            from cofire_datasets.readers.dataframe import SOURCE, from_dataframe

            name = SOURCE
            labels = [str(label).strip() for label in source.columns]
            taken = {column: find_column(labels, column, name) for column in reading.set_aside}
            own = {
                column: Found(source.iloc[:, place], f"column {column!r} of {name}")
                for column, place in taken.items()
            }
            found = find_covariates(reading.covariates, None, own)
            rest = [place for place in range(len(labels)) if place not in taken.values()]
            recording = from_dataframe(source.iloc[:, rest] if taken else source, reading)
        else:
            name = "the array"
            found = find_covariates(reading.covariates, None)
            recording = from_bare(source, reading, name)
        warn_unheeded(reading, recording, name)
        return with_covariates(recording, found, name)
