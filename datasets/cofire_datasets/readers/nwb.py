"""Neurodata Without Borders 2, read with h5py: a Units table or a RoiResponseSeries."""

import math
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.messages import plural, warn
from cofire_datasets.preprocessing.alignment import PAUSE
from cofire_datasets.preprocessing.convert import from_matrix
from cofire_datasets.preprocessing.options import FRAMES_BY_NEURONS, NEURONS_BY_FRAMES, ReadOptions
from cofire_datasets.preprocessing.spikes import SpikeList, from_spikes
from cofire_datasets.readers.base import FileReader
from cofire_datasets.readers.containers import fields
from cofire_datasets.readers.containers.damage import wrong_format
from cofire_datasets.readers.containers.nwb_positions import table_positions

# The groups where the schema allows neural data. The others have stimuli and metadata.
DATA_GROUPS = ("acquisition", "processing", "analysis", "scratch")

# The schema has no column for a unit's quality. Sorters and converters use these names.
LABEL_COLUMNS = ("quality", "unit_quality", "group", "cluster_group", "label", "kslabel")

# If the first spike comes within this many seconds, the recording is assumed to start at 0.
MAX_INITIAL_SILENCE = 10
# Warn about units that were observed for less than this fraction of the recording.
MIN_OBSERVED_FRACTION = 0.9

# The schema has no column that marks accepted ROIs. These are the names used by CaImAn, Suite2p,
# the Allen Institute and NeuroConv. The first one that a table has is used.
ACCEPTANCE_COLUMNS = ("keep", "iscell", "is_cell", "valid_roi", "accepted")


class NwbReader(FileReader):
    """Sorted spikes or the traces of imaged cells in an NWB file."""

    def claims(self, path: Path) -> bool:
        return Path(path).suffix.lower() == ".nwb" or fields.matches(path, _is_nwb)

    def load(self, path: Path, options: ReadOptions) -> cofire.Recording:
        if path.is_dir():
            raise cofire.InputError(
                f"{path} is a folder, probably NWB stored with Zarr, but only HDF5 is supported. "
                "Export it with pynwb's NWBHDF5IO."
            )
        if not h5py.is_hdf5(path):
            raise wrong_format(path, "an HDF5 file", "Download or save the NWB file again.")
        with fields.opened(path) as file:
            if "nwb_version" in file:
                raise cofire.InputError(
                    f"{path} is NWB 1, but only NWB 2 is supported. Get the dataset's NWB 2 "
                    "release, or rename the file to .h5 and choose a matrix with --variable."
                )
            found = _candidates(file)
            name = _choose(path, found, options.variable)
            reason = "as requested" if options.variable else "the only neural data"
            read = read_units if "spike_times" in found[name] else read_responses
            return read(path, found[name], options, {"variable": f"{name} ({reason})"})


def _is_nwb(file: h5py.File) -> bool:
    return "nwb_version" in file.attrs or "nwb_version" in file


def _candidates(file: h5py.File) -> dict[str, h5py.Group]:
    """Find neural data by its fields rather than its type, so that extension types are found."""
    found = {}

    def consider(_: str, item: object) -> None:
        if isinstance(item, h5py.Group) and (
            ("spike_times" in item and "id" in item) or ("rois" in item and "data" in item)
        ):
            found[item.name.lstrip("/")] = item

    if "units" in file:
        consider("units", file["units"])
    for place in DATA_GROUPS:
        if place in file:
            file[place].visititems(consider)
    return found


def _choose(path: Path, found: dict[str, h5py.Group], variable: str | None) -> str:
    if not found:
        raise cofire.InputError(
            f"{path} has neither a Units table with spike times nor a RoiResponseSeries. "
            "Use the file that was written after spike sorting or cell segmentation."
        )
    wanted = (variable or "").strip("/").removesuffix("/data")
    if wanted in found:
        return wanted
    # Part of the path is enough, such as DfOverF, if it consists of whole components.
    matches = [name for name in found if not wanted or f"/{wanted}/" in f"/{name}/"]
    if len(matches) == 1:
        return matches[0]
    problem = f"{len(matches)} sets of neural data" if matches else f"no neural data {variable!r}"
    choices = "".join(f"\n  {name} ({_summary(found[name])})" for name in matches or found)
    raise cofire.InputError(f"{path} contains {problem}. Set --variable to one of:{choices}")


def _summary(group: h5py.Group) -> str:
    if "spike_times" in group:
        return f"spike times of {group['id'].size:,} units"
    shape = getattr(group.get("data"), "shape", None) or ()
    return f"traces, {' by '.join(f'{length:,}' for length in shape) or 'missing'}"


def read_units(
    path: Path, table: h5py.Group, options: ReadOptions, decisions: dict[str, str]
) -> cofire.Recording:
    names, naming = _row_names(table)
    times = fields.spike_times(table, "spike_times")
    trains = _split_ragged(table, "spike_times", times)
    kept, cells = _without_noise(table, len(names))
    trains = [trains[row] for row in kept]
    if not any(train.size for train in trains):
        raise fields.error(
            table, "spike_times", f"contains no spikes for {cells}", "Check the sorting."
        )
    if wrong := np.count_nonzero(~np.isfinite(times)):
        raise fields.error(table, "spike_times", f"has {wrong:,} NaN or infinite times")

    start, end = _time_range(trains)
    decisions = decisions | {
        "cells": cells,
        "names": naming,
        "time": f"from {start:,} s to the last spike, at {end:,.3f} s",
    }
    if unobserved := _partly_observed(table, kept, start, end):
        decisions["observed"] = f"{plural(unobserved, 'unit')} for only part of that time"
        warn(
            f"According to the obs_intervals of {path}, less than {MIN_OBSERVED_FRACTION:.0%} of "
            f"the time was observed for {plural(unobserved, 'unit')}. The rest is read as silence, "
            "which can look like co-firing. Save only a period in which all units were observed."
        )
    return from_spikes(
        SpikeList.of_trains(trains, [names[row] for row in kept], start=start),
        options,
        source=path,
        decisions=decisions,
        description=f"Sorted units from {path.name}.",
        positions=None if options.positions else table_positions(table, kept),
        stored=names,
    )


def _without_noise(table: h5py.Group, count: int) -> tuple[NDArray[np.intp], str]:
    """Return the rows that are not labelled noise, and a description of the choice."""
    noise = np.zeros(count, dtype=np.bool_)
    consulted = []
    for column in _find_columns(table, LABEL_COLUMNS):
        if labels := fields.texts(table[column]):
            _check_rows(table, column, len(labels))
            noise |= [label.lower() == "noise" for label in labels]
            consulted.append(repr(column))
    kept = np.flatnonzero(~noise)
    if not noise.any():
        return kept, f"all {count:,} units (none is labelled noise)"
    return kept, f"{kept.size:,} of {count:,} units (not noise in {' or '.join(consulted)})"


def _time_range(trains: list[NDArray[np.floating]]) -> tuple[int, float]:
    """Take the time range from the spikes, since trial and epoch tables may have invalid times.

    Time 0 is the start of the session, which can be hours before the recording. Surrogates would
    spread spikes over those empty frames, and every pair of neurons would seem to fire together.
    """
    first = min(float(train.min()) for train in trains if train.size)
    last = max(float(train.max()) for train in trains if train.size)
    return 0 if 0 <= first <= MAX_INITIAL_SILENCE else math.floor(first), last


def _partly_observed(table: h5py.Group, rows: NDArray[np.intp], start: float, end: float) -> int:
    if "obs_intervals_index" not in table:
        return 0
    bounds = fields.numeric(table, "obs_intervals")[()]
    if bounds.shape[1:] != (2,):
        return 0
    lengths = _split_ragged(table, "obs_intervals", np.diff(bounds.clip(start, end)))
    return sum(0 < lengths[row].sum() < MIN_OBSERVED_FRACTION * (end - start) for row in rows)


def read_responses(
    path: Path, series: h5py.Group, options: ReadOptions, decisions: dict[str, str]
) -> cofire.Recording:
    table, rows = _region(series)
    names, naming = _row_names(table)
    accepted, rule = _accepted(table)
    kept = np.flatnonzero(accepted[rows])
    if not kept.size:
        raise fields.error(series, "rois", f"has no ROI that is {rule}", "Accept some cells.")

    data = fields.numeric(series, "data")
    layout = _layout(series, data.shape, rows.size)
    roi_axis = 1 if layout == FRAMES_BY_NEURONS else 0
    values = data[()] if data.ndim == 2 else data[()][:, np.newaxis]
    if kept.size < rows.size:
        values = values.take(kept, axis=roi_axis)
    values, scaling = _in_units(series, values)
    rate, timing = _frame_rate(series, values.shape[1 - roi_axis], options)
    cells = f"{kept.size:,} of {rows.size:,} ROIs ({rule})"
    own = None if options.positions else table_positions(table, rows[kept])
    return from_matrix(
        values,
        options,
        source=path,
        layout=layout,
        signal=_signal(series),
        names=[names[row] for row in rows[kept]],
        rate=rate,
        decisions=decisions | {"cells": cells, "names": naming} | scaling | timing,
        description=f"Calcium imaging from {path.name}.",
        times=_frame_times(series, values.shape[1 - roi_axis], options.rate or rate),
        positions=own,
        stored=[names[row] for row in rows],
    )


def _frame_times(series: h5py.Group, frames: int, rate: float | None) -> NDArray[np.float64] | None:
    with suppress(cofire.InputError, IndexError):
        if "starting_time" in series and rate:
            return float(fields.vector(series, "starting_time")[0]) + np.arange(frames) / rate
        return fields.vector(series, "timestamps").astype(np.float64)
    return None


def _region(series: h5py.Group) -> tuple[h5py.Group, NDArray[np.int64]]:
    """The segmentation table, and its row for each ROI of the series."""
    rows = fields.indices(series, "rois")
    reference = series["rois"].attrs.get("table")
    table = series.file[reference] if isinstance(reference, h5py.Reference) and reference else None
    if not isinstance(table, h5py.Group):
        raise fields.error(series, "rois", "refers to no table of ROIs")
    if (rows >= (count := fields.numeric(table, "id").size)).any():
        raise fields.error(series, "rois", f"refers to row {rows.max():,} of only {count:,} ROIs")
    return table, rows


def _accepted(table: h5py.Group) -> tuple[NDArray[np.bool_], str]:
    """Return whether each row of the table is an accepted cell, and the rule that was applied."""
    accepted, rules = np.ones(table["id"].size, dtype=np.bool_), []
    for column in _find_columns(table, ACCEPTANCE_COLUMNS):
        marks = _marks(table, column)
        # CaImAn leaves 'accepted' all false until the cells are curated by hand.
        if marks.any() or column != "accepted":
            accepted, rules = marks, [f"marked in {column!r}"]
            break
    for column in _find_columns(table, ("rejected",)):
        accepted = accepted & ~_marks(table, column)
        rules.append(f"not marked in {column!r}")
    return accepted, " and ".join(rules) or "the table does not mark any as accepted or rejected"


def _marks(table: h5py.Group, column: str) -> NDArray[np.bool_]:
    values = np.atleast_1d(fields.numeric(table, column)[()])
    _check_rows(table, column, len(values))
    # Suite2p stores a probability next to each label.
    flags: NDArray[Any] = values[:, 0] if values.ndim == 2 else values
    if not np.isin(flags, (0, 1)).all():
        raise fields.error(table, column, "should mark each ROI with 0 or 1, but has other values")
    return flags.astype(np.bool_)


def _layout(series: h5py.Group, shape: tuple[int, ...], rois: int) -> str:
    """The schema puts time first, but not every writer does, so compare with the number of ROIs."""
    if shape[1:] == (rois,) or (len(shape) == 1 and rois == 1):
        return FRAMES_BY_NEURONS
    if len(shape) == 2 and shape[0] == rois:
        return NEURONS_BY_FRAMES
    raise fields.error(series, "data", f"has shape {shape}, which does not match {rois:,} ROIs")


def _in_units(series: h5py.Group, values: NDArray[Any]) -> tuple[NDArray[Any], dict[str, str]]:
    """Apply the series' conversion factor and offset. The offset affects the baseline of dF/F."""
    stated = series["data"].attrs
    conversion, offset = float(stated.get("conversion", 1)), float(stated.get("offset", 0))
    if (conversion, offset) == (1, 0):
        return values, {}
    if not (conversion and np.isfinite([conversion, offset]).all()):
        raise fields.error(series, "data", f"has an invalid scaling: × {conversion} + {offset}")
    values = values.astype(np.result_type(values, np.float32), copy=False)
    values *= conversion
    values += offset
    return values, {"scaling": f"stored value × {conversion:g} + {offset:g}"}


def _signal(series: h5py.Group) -> str | None:
    """The kind of signal, or None for a Fluorescence container, which labs use for any kind."""
    if any("deconv" in step.lower() for step in series.name.split("/")[-2:]):
        return "deconvolved"
    return "dff" if fields.text(series.parent.attrs.get("neurodata_type")) == "DfOverF" else None


def _frame_rate(
    series: h5py.Group, frames: int, options: ReadOptions
) -> tuple[float | None, dict[str, str]]:
    """Return the frame rate from the series' rate or timestamps, if any, and the decisions."""
    if "starting_time" in series:
        return fields.positive(series["starting_time"].attrs.get("rate")), {}
    if "timestamps" not in series or frames < 2:
        return None, {}

    times = fields.vector(series, "timestamps").astype(np.float64)
    steps = np.diff(times)
    if times.size != frames or not (np.isfinite(steps) & (steps > 0)).all():
        problem = (
            f"has {times.size:,} times for {frames:,} frames"
            if times.size != frames
            else "does not increase from frame to frame"
        )
        if options.rate is None:
            fix = "Pass --rate to treat the frames as evenly spaced."
            raise fields.error(series, "timestamps", problem, fix)
        return None, {"timestamps": f"not used: the field {problem}"}

    # The mean averages out timing jitter, which the median would not.
    pauses = steps > PAUSE * np.median(steps)
    rate = float(f"{1 / steps[~pauses].mean():.9g}")
    if not pauses.any():
        return rate, {"timestamps": f"evenly spaced from {times[0]:,g} s"}
    joined = f"{plural(int(pauses.sum()), 'pause')} of {steps[pauses].sum():,g} s in total"
    warn(
        f"The timestamps in {series.file.filename} have {joined}. The frames on either side of a "
        "pause are treated as consecutive, so frame numbers do not correspond to times."
    )
    return rate, {"timestamps": f"from {times[0]:,g} s, with {joined} removed"}


def _find_columns(table: h5py.Group, wanted: tuple[str, ...]) -> list[str]:
    """Return those of the `wanted` columns that the table has, in order and in its own case."""
    spelling = {name.lower(): name for name in table}
    return [spelling[name] for name in wanted if name in spelling]


def _row_names(table: h5py.Group) -> tuple[list[str], str]:
    """Return a unique name for each row, and where the names come from."""
    ids = [str(value) for value in fields.vector(table, "id")]
    if len(set(ids)) == len(ids):
        return ids, "the table's ids"
    # Tables merged from several probes often restart their ids for each probe.
    return [f"{name}#{row}" for row, name in enumerate(ids)], "id#row, because ids repeat"


def _check_rows(table: h5py.Group, column: str, length: int) -> None:
    if length != (rows := table["id"].size):
        raise fields.error(table, column, f"has {length:,} rows, but its table has {rows:,}")


def _split_ragged(table: h5py.Group, column: str, values: NDArray[Any]) -> list[NDArray[Any]]:
    """Split the `values` of a ragged column into one array per row, using the column's index."""
    index = f"{column}_index"
    edges = np.append(0, fields.indices(table, index))
    _check_rows(table, index, edges.size - 1)
    if (np.diff(edges) < 0).any() or edges[-1] != len(values):
        raise fields.error(
            table, index, f"does not increase to the {len(values):,} values it indexes"
        )
    return [values[first:last] for first, last in pairwise(edges)]
