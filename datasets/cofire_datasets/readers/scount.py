"""The HDF5 layout of Eglen et al. 2014 for spikes from multielectrode arrays.

``spikes`` has all times in seconds, unit by unit, and ``sCount`` has the number for each unit.
"""

from pathlib import Path

import h5py
import numpy as np

import cofire
from cofire_datasets.preprocessing.binning import SpikeTimes, as_seconds
from cofire_datasets.preprocessing.options import ReadOptions
from cofire_datasets.preprocessing.positions import MICROMETRES, Positions
from cofire_datasets.preprocessing.spikes import SpikeList, from_spikes
from cofire_datasets.readers.base import FileReader
from cofire_datasets.readers.containers import fields
from cofire_datasets.readers.containers.centres import optional_positions, small


class ScountReader(FileReader):
    """Spike times in HDF5, as the fields spikes and sCount."""

    def claims(self, path: Path) -> bool:
        return fields.matches(path, lambda file: "spikes" in file and "sCount" in file)

    def load(self, path: Path, options: ReadOptions) -> cofire.Recording:
        spikes = read_scount(path)
        stated = f"the stated {spikes.duration:,g} s, or a later spike"
        return from_spikes(
            SpikeList(
                spikes.times,
                spikes.units,
                spikes.names,
                start=0,
                duration=spikes.duration,
                may_have_gaps=not spikes.duration,
            ),
            options,
            source=path,
            decisions={
                "cells": f"all {len(spikes.names):,} units in 'sCount'",
                "time": f"from 0 to {stated if spikes.duration else 'the last spike'}",
            },
            description=f"Spikes from a multielectrode array, from {path.name}.",
            positions=read_electrodes(path),
        )


def read_electrodes(path: Path) -> Positions | None:
    """The position of each unit's electrode. R saves a row of x and a row of y."""
    with fields.opened(path) as file:
        if "epos" not in file:
            return None
        return optional_positions(
            lambda: small(fields.numeric(file, "epos"))[()].T, "'epos'", MICROMETRES
        )


def read_scount(path: Path) -> SpikeTimes:
    with fields.opened(path) as file:
        times = as_seconds(fields.spike_times(file, "spikes"))
        counts = fields.indices(file, "sCount")
        if counts.sum() != times.size:
            raise fields.error(
                file, "sCount", f"adds up to {counts.sum():,}, but there are {times.size:,} spikes"
            )
        names = _names(file, counts.size)
        duration = fields.positive(file.get("summary/duration")) or 0.0
    return SpikeTimes(times, np.repeat(np.arange(counts.size), counts), names, duration)


def _names(file: h5py.File, units: int) -> tuple[str, ...]:
    if (names := fields.texts(file.get("names"))) is None:
        field = file.get("names")
        numbered = isinstance(field, h5py.Dataset) and field.dtype.kind in "iuf"
        names = [str(n) for n in (fields.indices(file, "names") if numbered else range(units))]
    if len(names) != units:
        raise fields.error(file, "sCount", f"lists {units:,} units for {len(names):,} names")
    return tuple(names)
