"""Read the tables of traces that Inscopix and ImageJ export."""

import re
from collections import Counter
from dataclasses import replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.messages import list_of, warn
from cofire_datasets.preprocessing.options import ReadOptions
from cofire_datasets.readers.text.clock import SAMPLED_FRAMES, find_time_columns
from cofire_datasets.readers.text.event_columns import MAX_IMAGING_CHANNELS, MIN_STEPS
from cofire_datasets.readers.text.frames import to_recording
from cofire_datasets.readers.text.headings import STATUSES
from cofire_datasets.readers.text.labels import Labels, Selection, labels_of, read_labels, select
from cofire_datasets.readers.text.matrix import by_columns, with_empty_frames
from cofire_datasets.readers.text.roles import CLOCKS, role_of
from cofire_datasets.readers.text.table import Table

BRIGHTNESS = ("Mean", "RawIntDen", "IntDen", "Median")
# The other measures in ImageJ's ResultsTable.
OTHER_MEASURES = (
    "Area StdDev Mode Min Max X Y XM YM Perim. BX BY Width Height Major Minor Angle Circ. Feret "
    "Skew Kurt %Area Ch Slice Frame FeretX FeretY FeretAngle MinFeret AR Round Solidity "
    "MinThr MaxThr"
)
MEASURES = (*BRIGHTNESS, *OTHER_MEASURES.split())
SPELLING = {measure.lower(): measure for measure in MEASURES}
HEADING = re.compile(rf"({'|'.join(map(re.escape, MEASURES))})(?:(\d+)|\((.+)\))", re.IGNORECASE)
# The axes of a hyperstack: their letters in a slice's label, as in "c:1/2 t:7/300", and measures.
AXES = {"c": "Ch", "z": "Slice", "t": "Frame"}
# Over this many frames, the mean steps of one channel hardly ever differ by this factor.
LONG_STACK, UNLIKE = 100, 1.5


def is_inscopix(table: Table) -> bool:
    return any(cell.lower() in STATUSES for cell in table.below)


def read_inscopix(table: Table, options: ReadOptions) -> cofire.Recording:
    """Read the accepted cells of Inscopix traces, or the undecided ones if none is accepted.

    The row "Time(s)/Cell Status" below the names gives each cell's status. Inscopix's export of
    events is an ordinary event list, and is not handled here.
    """
    statuses = [cell.lower() for cell in table.below]
    counts = Counter(status for status in statuses if status in STATUSES)
    kept = "accepted" if counts["accepted"] else "undecided"
    if not counts[kept]:
        raise cofire.InputError(
            f"All {counts.total():,} cells of {table.path} are marked as rejected. "
            "Accept some in Inscopix's software, and export the traces again."
        )
    times = [column for column in table.columns if statuses[column].startswith("time")]
    cells = [column for column in table.columns if statuses[column] == kept]
    extra = [c for c in table.columns if c not in times and statuses[c] not in STATUSES]
    table = replace(
        table, names=tuple("Time (s)" if c in times else table.names[c] for c in table.columns)
    )

    columns = times + cells
    frames = by_columns(table, columns, table.numbers(columns), "Inscopix writes one row per frame")
    others = [f"{count:,} {status}" for status, count in counts.items() if status != kept]
    summary = f"the {counts[kept]:,} {kept} of {counts.total():,}"
    summary += f"; left out: {' and '.join(others)}" if others else ""
    frames = replace(
        frames,
        left_out=[f"{table.label(column)} (no status)" for column in extra],
        decisions={"export": "Inscopix cell traces", **table.decisions, "cells": summary},
        stored=[table.names[c] for c in table.columns if statuses[c] in STATUSES],
    )
    return to_recording(frames, options)


def is_imagej(table: Table) -> bool:
    measures = _measures(table)
    return bool(measures.keys() & {*BRIGHTNESS, "Area", "Max"}) or _one_row_per_roi(table)


def read_imagej(table: Table, options: ReadOptions) -> cofire.Recording:
    """Read the output of Multi Measure in ImageJ's ROI Manager.

    With "One row per slice", each column is one measure of one ROI: Area1, Mean1, or Mean(soma)
    for a named ROI. One measure of brightness is used as the trace.
    """
    measures = _measures(table)
    measure = _choose_measure(table, measures, options)
    rois = measures[measure]
    measured = {column for columns in measures.values() for column in columns}
    added = [c for c in table.columns if c not in measured and table.numeric[c]]
    runs = find_time_columns(table.numbers(added)) if added else np.zeros(0, dtype=np.bool_)
    clocks = [
        c for c, run in zip(added, runs, strict=True) if run or role_of(table.names[c]) in CLOCKS
    ]

    columns = [*clocks, *rois]
    named = replace(table, names=tuple(rois.get(c, table.names[c]) for c in table.columns))
    values = table.numbers(columns)
    chosen = _choose_images(table, measures, values[:, len(clocks) :], options)
    frames = by_columns(named, columns, values, "ImageJ writes one row per slice", chosen)
    others = [other for other in measures if other != measure]
    summary = f"{measure} of each ROI" + (f", ignoring {list_of(others)}" if others else "")
    extra = [f"{table.label(column)} (not an ROI)" for column in added if column not in clocks]
    frames = replace(
        frames,
        left_out=[*frames.left_out, *extra],
        decisions={"export": "ImageJ Multi Measure", **frames.decisions, "variable": summary},
    )
    # Brightness is raw fluorescence, unless the movie was already converted to dF/F.
    raw = not (values[:, len(clocks) :] < 0).any()
    return to_recording(with_empty_frames(frames, table), options, "fluorescence" if raw else None)


def _choose_images(
    table: Table,
    measures: dict[str, dict[int, str]],
    traces: NDArray[np.float64],
    options: ReadOptions,
) -> Selection | None:
    """The rows of a hyperstack go through its channels and z-slices in each frame. Choose one."""
    axes = {axis: _position(table, measures, axis) for axis in AXES}
    varying = {axis: each for axis, each in axes.items() if each and len(each.names) > 1}
    if "t" not in varying:
        varying.pop("z", None)  # A plain stack calls its frames slices.
    channels, slices = varying.get("c"), varying.get("z")
    if channels and slices:
        channels = replace(channels, names=[f"c{name}" for name in channels.names])
        groups = replace(slices, names=[f"z{name}" for name in slices.names]).within(channels)
        kind = "stack"
    elif found := channels or slices:
        groups, kind = found, "channel" if channels else "z-slice"
    elif not any(axes.values()) and (period := _period(traces)):
        if options.group is None:
            warn(
                f"The brightness in {table.path} repeats every {period} rows, as if they were "
                f"channels or z-slices. If so, choose one of 1 to {period} with --group."
            )
            return None
        names = [str(number + 1) for number in range(period)]
        groups, kind = Labels(np.arange(len(traces)) % period, names), "channel"
    else:
        return None
    return select(groups, options, table.path, kind, noun="frame", can_pool=False)


def _position(table: Table, measures: dict[str, dict[int, str]], axis: str) -> Labels | None:
    """Each row's place on an axis, from the measure "Stack position" or else from its label."""
    alone = (c for c, name in enumerate(table.names) if name.lower() == AXES[axis].lower())
    texts = [column for column in table.columns if not table.numeric[column]]
    for column in texts:
        places, words = table.words(column)
        found = [re.search(rf"\b{axis}:(\d+)/\d+", word) for word in words]
        if all(found):
            return labels_of(places, [each[1] for each in found if each])
    if (measured := next(chain(measures.get(AXES[axis], ()), alone), None)) is None:
        return None
    return read_labels(table, measured, "a position in the stack")


def _period(traces: NDArray[np.float64]) -> int | None:
    """The number of rows after which brightness, or the size of its steps, recurs."""
    if len(traces) < MIN_STEPS:
        return None
    top = np.nan_to_num(traces[:SAMPLED_FRAMES])
    lags = range(1, MAX_IMAGING_CHANNELS + 1)
    changes = {lag: np.median(np.abs(top[lag:] - top[:-lag])) for lag in lags}
    clear = (lag for lag in lags if 3 * changes[lag] < changes[1])
    faint = (lag for lag in lags[1:] if len(top) >= LONG_STACK * lag and _take_turns(top, lag))
    return next(chain(clear, faint), None)


def _take_turns(traces: NDArray[np.float64], period: int) -> bool:
    """Channels of like brightness still differ in noise, or resemble each other within a frame."""
    sizes = []
    for lag in (1, period):
        steps = np.abs(traces[lag:] - traces[:-lag])
        steps = np.minimum(steps, np.percentile(steps, 90))  # Without the responses.
        sizes.append([steps[row::period].mean() for row in range(period)])
    near, far = np.array(sizes)
    return bool(near.max() > UNLIKE * min(near.min(), far.mean()) or far.max() > UNLIKE * far.min())


def _measures(table: Table) -> dict[str, dict[int, str]]:
    """Map each measure to its columns, and each column to the name of its neuron."""
    measures: dict[str, dict[int, str]] = {}
    for column, name in enumerate(table.names):
        if heading := HEADING.fullmatch(name):
            measures.setdefault(SPELLING[heading[1].lower()], {})[column] = heading[3] or name
    return measures


def _one_row_per_roi(table: Table) -> bool:
    names = {name.lower() for name in table.names}
    return "mean" in names and bool(names & {"area", "min", "stddev", "intden", "label", "slice"})


def _choose_measure(table: Table, measures: dict[str, dict[int, str]], options: ReadOptions) -> str:
    if not measures:
        raise cofire.InputError(
            f"{table.path} is an ImageJ table with all ROIs in one column, Mean. "
            'Run Multi Measure again with "One row per slice" ticked.'
        )
    wanted = [options.variable] if options.variable else BRIGHTNESS
    if found := [name for name in wanted if name.lower() in map(str.lower, measures)]:
        return SPELLING[found[0].lower()]
    raise cofire.InputError(
        f"{table.path} has ImageJ's measures {list_of(list(measures))}, but not {wanted[0]}. "
        'Choose one with --variable, or tick "Mean gray value" under Set Measurements.'
    )
