"""The files of the Connectomics Challenge (Orlandi et al. 2014, table 1).

`files` finds the three files of a network, `rows` reads the numbers of each, and `companions`
makes positions and a wiring of them.
"""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import cofire
from cofire_datasets.readers.base import Reader
from cofire_datasets.readers.challenge.companions import read_positions, read_wiring
from cofire_datasets.readers.challenge.files import Files, networks_at, only_network
from cofire_datasets.readers.challenge.rows import Rows, bare_width, read_rows
from cofire_datasets.readers.text import TextReader
from cofire_datasets.readers.text.clock import JUDGED_FRAMES, run_like_clocks
from cofire_datasets.signals import FRAMES_BY_NEURONS, Reading, from_matrix

RATE = 50.0


class ChallengeReader(Reader):
    """Fluorescence, positions and wiring in the files of the Connectomics Challenge."""

    def claims(self, path: Path) -> bool:
        return bool(networks_at(path))

    def load(self, path: Path, reading: Reading) -> cofire.Recording:
        files = only_network(path)
        if not bare_width(files.fluorescence):
            return _as_plain_text(files, reading, "a header or a title")
        rows = read_rows(files.fluorescence, np.float32)
        if rows.names:
            return _as_plain_text(files, reading, "a header")
        if (clocks := run_like_clocks(rows.values[:JUDGED_FRAMES].astype(np.float64))).any():
            return _as_plain_text(files, reading, f"times in column {clocks.argmax() + 1:,}")
        if reading.layout not in (None, FRAMES_BY_NEURONS):
            raise cofire.InputError(
                f"{files.fluorescence} is {FRAMES_BY_NEURONS}, as all the challenge's files are. "
                "Leave out --layout."
            )

        neurons = rows.values.shape[1]
        positions, of_positions = read_positions(files, neurons)
        wiring, of_wiring = read_wiring(files, neurons)
        recording = _with_events(files, rows, reading)
        return replace(
            recording,
            positions=positions,
            truth=None if wiring is None else cofire.Truth(wiring=wiring),
            decisions={**recording.decisions, "positions": of_positions, "wiring": of_wiring},
        )


def _with_events(files: Files, rows: Rows, reading: Reading) -> cofire.Recording:
    traces = rows.values
    names = [str(number + 1) for number in range(traces.shape[1])]
    recording = from_matrix(
        traces,
        reading,
        source=files.fluorescence,
        layout=FRAMES_BY_NEURONS,
        # The values rest near zero, so there is no baseline to divide by.
        signal="dff",
        names=names,
        rate=RATE,
        decisions={
            "format": f"the Connectomics Challenge's, since {files.evidence}",
            "rate": f"{RATE:g} Hz (the challenge's; --rate sets another)",
            "names": "numbers from 1, as the challenge counts",
        },
        description=f"The network {files.name}, in the files of the Connectomics Challenge.",
        keep_traces=False,
    )
    if len(recording.neurons) != len(names):
        raise cofire.InputError(
            f"{files.fluorescence} has {recording.decisions['dropped']}, and the challenge's "
            "files have a neuron in every column. Remove what is no neuron."
        )
    decisions = {**recording.decisions, "traces": "as in the file"}
    return replace(recording, traces=traces, decisions=decisions)


def _as_plain_text(files: Files, reading: Reading, oddity: str) -> cofire.Recording:
    """Someone else wrote this file, so neither its rate nor its numbering need be the same."""
    recording = TextReader().load(files.fluorescence, reading)
    warnings.warn(
        f"{files.fluorescence} has {oddity}, unlike the files of the Connectomics Challenge, so it "
        f"is read as any table: without their {RATE:g} Hz, positions or wiring. To have those, "
        "keep only a row of numbers for each frame, with a column for each neuron.",
        stacklevel=2,
    )
    return recording
