"""Read an NWB Units table, in the time in which its units were observed."""

import math
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.messages import list_of, plural, warn
from cofire_datasets.preprocessing.options import PER_SECOND, ReadOptions
from cofire_datasets.preprocessing.spikes import SpikeList, from_spikes
from cofire_datasets.preprocessing.stretches import Intervals, as_intervals, complement
from cofire_datasets.preprocessing.unit_labels import choose_units
from cofire_datasets.readers.containers import fields
from cofire_datasets.readers.nwb.intervals import (
    TrialTable,
    duration,
    invalid_times,
    observed_together,
    within,
)
from cofire_datasets.readers.nwb.positions import table_positions
from cofire_datasets.readers.nwb.tables import row_labels, row_names, split_ragged

# A silence of up to this many seconds is believed at the session's start and at a stated end.
MAX_OUTER_SILENCE = 10
# With a smaller share of the spikes in them, obs_intervals are on another clock.
MIN_OBSERVED_SHARE = 0.1
ALWAYS = np.array([[-np.inf, np.inf]])


def read_units(
    path: Path, table: h5py.Group, options: ReadOptions, decisions: dict[str, str]
) -> cofire.Recording:
    names, naming = row_names(table)
    every = fields.spike_times(table, "spike_times")
    trains = split_ragged(table, "spike_times", every)
    if wrong := np.count_nonzero(~np.isfinite(every)):
        raise fields.error(table, "spike_times", f"has {wrong:,} NaN or infinite times")
    kept, chosen = choose_units(row_labels(table), len(names), options, path)
    if not any(trains[row].size for row in kept):
        problem = f"contains no spikes for {chosen['cells']}"
        raise fields.error(table, "spike_times", problem, "Check the sorting.")

    per_second = PER_SECOND[options.time_unit or "s"]
    kept, unobserved, observation = _observed(path, table, trains, kept, names)
    times = np.concatenate([trains[row] for row in kept])
    start, end = _time_range(times, unobserved, per_second)
    cuts = {"in invalid_times": invalid_times(table.file), "not in obs_intervals": unobserved}
    if (trials := TrialTable.of(table.file)) and trials.hold(times, start, end):
        cuts["between trials, where no spikes were kept"] = complement(trials.bounds)
    else:
        trials = None
    cuts = {why: rows for why, rows in cuts.items() if duration(rows, start, end)}
    unrecorded = as_intervals(np.vstack([np.empty((0, 2)), *cuts.values()]))
    spikes = SpikeList.of_trains(
        [trains[row] for row in kept],
        [names[row] for row in kept],
        start=start,
        duration=end - start,
        unrecorded=unrecorded,
        unrecorded_by=", or ".join(cuts),
        may_have_gaps="obs_intervals" not in table,
    )
    span = f"from {start / per_second:,.12g} s to {end / per_second:,.3f} s"
    recording = from_spikes(
        spikes,
        options,
        source=path,
        decisions=decisions | chosen | {"names": naming, "time": span} | observation,
        description=f"Sorted units from {path.name}.",
        positions=None if options.positions else table_positions(table, kept),
        stored=names,
    )
    return trials.label_frames(recording, per_second) if trials else recording


def _time_range(
    times: NDArray[Any], unobserved: Intervals, per_second: float
) -> tuple[float, float]:
    """Take the time range from the spikes, since trial and epoch tables may have invalid times.

    Time 0 is the start of the session, which can be hours before the recording. Surrogates would
    spread spikes over those empty frames, and every pair of neurons would seem to fire together.
    """
    first, last = float(times.min()) / per_second, float(times.max())
    start = 0 if 0 <= first <= MAX_OUTER_SILENCE else math.floor(first) * per_second
    stated = float(unobserved[-1, 0]) if unobserved.size and unobserved[-1, 1] == np.inf else last
    return start, stated if last <= stated <= last + MAX_OUTER_SILENCE * per_second else last


def _observed(
    path: Path,
    table: h5py.Group,
    trains: list[NDArray[Any]],
    rows: NDArray[np.intp],
    names: list[str],
) -> tuple[NDArray[np.intp], Intervals, dict[str, str]]:
    """Return the rows to keep, the time in which any of them was not observed, and the decision."""
    never = as_intervals(())
    if "obs_intervals_index" not in table:
        return rows, never, {}
    bounds = fields.numeric(table, "obs_intervals")[()]
    if bounds.shape[1:] != (2,):
        return rows, never, {}
    # A unit without intervals says nothing about when it was observed.
    stated = split_ragged(table, "obs_intervals", bounds)
    observed = [own if (own := as_intervals(stated[row])).size else ALWAYS for row in rows]
    times = np.concatenate([trains[row] for row in rows])
    inside = sum(within(trains[row], own).sum() for row, own in zip(rows, observed, strict=True))
    if inside < MIN_OBSERVED_SHARE * times.size:
        warn(
            f"The obs_intervals of {path} hold only {inside:,} of its {times.size:,} spikes, so "
            "they are ignored. Check that both are on one clock."
        )
        return rows, never, {"observed": "obs_intervals are ignored: few spikes are in them"}

    start, end = float(times.min()), float(times.max())
    places = observed_together(observed, start, end)
    if not any(trains[row].size for row in rows[places]):
        raise fields.error(table, "obs_intervals", "are shared by no units that have spikes")
    unobserved = as_intervals(np.vstack([complement(observed[place]) for place in places]))
    summary = f"only the time in which all {plural(len(places), 'unit')} were observed is read"
    if dropped := [names[row] for row in np.delete(rows, places)]:
        summary += f"; left out, to keep more of it: {list_of(dropped, 'unit')}"
        warn(
            f"According to the obs_intervals of {path}, {list_of(dropped, 'unit')} missed too much "
            "of the time in which the others were observed. They are left out, because their "
            "silence would look like co-firing."
        )
    return rows[places], unobserved, {"observed": summary}
