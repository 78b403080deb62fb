"""Arrays, sparse matrices and DataFrames that are already in Python."""

import sys
from typing import Any

from scipy import sparse

import cofire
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

            name, recording = SOURCE, from_dataframe(source, reading)
        else:
            name = "the array"
            recording = from_bare(source, reading, name)
        warn_unheeded(reading, recording, name)
        return recording
