"""Read objects in Python: arrays, DataFrames, spike trains, and those of other packages."""

from cofire_datasets.readers.memory.reader import MemoryReader

__all__ = ["MemoryReader"]
