"""Neurodata Without Borders 2, read with h5py: a Units table, or RoiResponseSeries."""

from cofire_datasets.readers.nwb.reader import NwbReader

__all__ = ["NwbReader"]
