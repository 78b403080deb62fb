"""The table of Multi Measure, in ImageJ's ROI Manager.

With "One row per slice" a column is a measure and an ROI: Area1, Mean1, or Mean(soma) for an ROI
with a name. Only one measure of brightness is the trace.
"""

import re
from dataclasses import replace

import numpy as np

import cofire
from cofire_datasets.phrases import listed
from cofire_datasets.readers.text.clock import run_like_clocks
from cofire_datasets.readers.text.columns import CLOCKS, role_of
from cofire_datasets.readers.text.frames import to_recording
from cofire_datasets.readers.text.matrix import by_columns
from cofire_datasets.readers.text.table import Table
from cofire_datasets.reading import Reading

BRIGHTNESS = ("Mean", "RawIntDen", "IntDen", "Median")
# The other headings of ImageJ's ResultsTable.
OTHERS = (
    "Area StdDev Mode Min Max X Y XM YM Perim. BX BY Width Height Major Minor Angle Circ. Feret "
    "Skew Kurt %Area Ch Slice Frame FeretX FeretY FeretAngle MinFeret AR Round Solidity "
    "MinThr MaxThr"
)
MEASURES = (*BRIGHTNESS, *OTHERS.split())
SPELLING = {measure.lower(): measure for measure in MEASURES}
HEADING = re.compile(rf"({'|'.join(map(re.escape, MEASURES))})(?:(\d+)|\((.+)\))", re.IGNORECASE)


def wrote(table: Table) -> bool:
    measures = _measures(table)
    return bool(measures.keys() & {*BRIGHTNESS, "Area", "Max"}) or _one_row_an_roi(table)


def read(table: Table, reading: Reading) -> cofire.Recording:
    measures = _measures(table)
    measure = _choose(table, measures, reading)
    rois = measures[measure]
    measured = {column for columns in measures.values() for column in columns}
    added = [c for c in table.columns if c not in measured and table.numeric[c]]
    runs = run_like_clocks(table.numbers(added)) if added else np.zeros(0, dtype=np.bool_)
    clocks = [
        c for c, run in zip(added, runs, strict=True) if run or role_of(table.names[c]) in CLOCKS
    ]

    columns = [*clocks, *rois]
    named = replace(table, names=tuple(rois.get(c, table.names[c]) for c in table.columns))
    values = table.numbers(columns)
    frames = by_columns(named, columns, values, "ImageJ writes a row a slice")
    others = [other for other in measures if other != measure]
    said = f"{measure} of each ROI" + (f", and not {listed(others)}" if others else "")
    strangers = [f"{table.label(column)} (no ROI)" for column in added if column not in clocks]
    frames = replace(
        frames,
        left_out=[*frames.left_out, *strangers],
        decisions={"export": "ImageJ Multi Measure", **table.decisions, "variable": said},
    )
    # Brightness is raw, unless it was measured on a movie that is dF/F already.
    raw = not (values[:, len(clocks) :] < 0).any()
    return to_recording(frames, reading, "fluorescence" if raw else None)


def _measures(table: Table) -> dict[str, dict[int, str]]:
    """For each measure, its columns and the name that each gives a neuron."""
    measures: dict[str, dict[int, str]] = {}
    for column, name in enumerate(table.names):
        if heading := HEADING.fullmatch(name):
            measures.setdefault(SPELLING[heading[1].lower()], {})[column] = heading[3] or name
    return measures


def _one_row_an_roi(table: Table) -> bool:
    names = {name.lower() for name in table.names}
    return "mean" in names and bool(names & {"area", "min", "stddev", "intden", "label", "slice"})


def _choose(table: Table, measures: dict[str, dict[int, str]], reading: Reading) -> str:
    if not measures:
        raise cofire.InputError(
            f"{table.path} is an ImageJ table with all ROIs in one column, Mean. "
            'Run Multi Measure again with "One row per slice" ticked.'
        )
    wanted = [reading.variable] if reading.variable else BRIGHTNESS
    if found := [name for name in wanted if name.lower() in map(str.lower, measures)]:
        return SPELLING[found[0].lower()]
    raise cofire.InputError(
        f"{table.path} has ImageJ's measures {listed(list(measures))}, but not {wanted[0]}. "
        'Choose one with --variable, or tick "Mean gray value" under Set Measurements.'
    )
