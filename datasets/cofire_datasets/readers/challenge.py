"""The fluorescence, positions and wiring files of the Connectomics Challenge.

The format is described in Orlandi et al. 2014, table 1.
"""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.messages import list_of, plural, warn
from cofire_datasets.preprocessing.convert import from_matrix
from cofire_datasets.preprocessing.options import FRAMES_BY_NEURONS, ReadOptions
from cofire_datasets.readers.base import FileReader
from cofire_datasets.readers.generic import TextReader
from cofire_datasets.readers.text.cells import to_number
from cofire_datasets.readers.text.clock import SAMPLED_FRAMES, find_time_columns
from cofire_datasets.readers.text.streaming import (
    NumericRows,
    first_rows,
    headerless_width,
    read_rows,
)

FILE_NAME = re.compile(r"(?:fluorescence|networkPositions|network)_(.+)\.txt")
# The names and sizes of the published networks. A lab may have its own "test" or "lowcon", so both
# must match.
PUBLISHED = {
    r"valid|test|normal-[1-4]|normal-3-highrate|normal-4-lownoise|(high|low)(cc|con)": 1000,
    r"iNet1_Size100_CC0[1-6](inh)?|mock(train|valid|test)": 100,
    r"iNet1_Size50_CC0[1-6]": 50,
}

RATE = 50.0

# The challenge's files have no header. If one was added, it must match the order of the columns.
POSITION_COLUMNS = {"X": r"x( \(mm\))?", "Y": r"y( \(mm\))?"}
LINK_COLUMNS = {"I": "i|source|from|pre", "J": "j|target|to|post", "W": "w|weight"}
MAX_FIELD_MM = 20
# If the last neurons are expected in this many rows, their absence is not chance.
MIN_MISSING_ROWS = 20


@dataclass(frozen=True)
class NetworkFiles:
    """The expected paths of the files of the network `name`. Any of them may be missing."""

    folder: Path
    name: str

    @property
    def fluorescence(self) -> Path:
        return self.folder / f"fluorescence_{self.name}.txt"

    @property
    def positions(self) -> Path:
        return self.folder / f"networkPositions_{self.name}.txt"

    @property
    def network(self) -> Path:
        return self.folder / f"network_{self.name}.txt"

    @property
    def evidence(self) -> str | None:
        """Why these files are recognised as the challenge's, or None if they are not."""
        size = next((n for names, n in PUBLISHED.items() if re.fullmatch(names, self.name)), None)
        has_traces = self.fluorescence.is_file()
        if self.positions.is_file():
            return f"there is {self.positions.name}"
        if (has_traces or size) and self.network.is_file() and _lists_links(self.network):
            return f"there is {self.network.name}"
        if has_traces and size and headerless_width(self.fluorescence) == size:
            return f"it has the name and the {size:,} neurons of one of its networks"
        return None


def networks_at(path: Path) -> list[NetworkFiles]:
    """The network that a file belongs to, or all those in a folder."""
    folder, files = (path, path.glob("*_*.txt")) if path.is_dir() else (path.parent, iter([path]))
    names = {match[1] for file in files if (match := FILE_NAME.fullmatch(file.name))}
    return [network for name in sorted(names) if (network := NetworkFiles(folder, name)).evidence]


def only_network(path: Path) -> NetworkFiles:
    networks = networks_at(path)
    complete = [files for files in networks if files.fluorescence.is_file()]
    if len(complete) > 1:
        raise cofire.InputError(
            f"{path} contains {plural(len(complete), 'network')}: "
            f"{list_of([files.fluorescence.name for files in complete])}. Pass one of these files."
        )
    if not complete:
        missing = networks[0].fluorescence if networks else "fluorescence_NAME.txt"
        raise cofire.InputError(
            f"{path} has no matching recording, because {missing} is missing. Unpack all the files "
            "of the network into one folder."
        )
    return complete[0]


def _lists_links(path: Path) -> bool:
    """Whether the file is a list of I,J,W rows, rather than something else with the same name."""
    pairs = (cells[:2] for cells in first_rows(path) if len(cells) == 3)
    return any(all(map(_is_id, pair)) for pair in pairs)


def _is_id(cell: str) -> bool:
    return (number := to_number(cell, ".")) is not None and number.is_integer()


class ChallengeReader(FileReader):
    """Fluorescence, positions and wiring in the files of the Connectomics Challenge."""

    def claims(self, path: Path) -> bool:
        return bool(networks_at(path))

    def load(self, path: Path, options: ReadOptions) -> cofire.Recording:
        files = only_network(path)
        if not headerless_width(files.fluorescence):
            return _as_plain_text(files, options, "a header or a title")
        rows = read_rows(files.fluorescence, np.float32)
        if rows.names:
            return _as_plain_text(files, options, "a header")
        if (clocks := find_time_columns(rows.values[:SAMPLED_FRAMES].astype(np.float64))).any():
            return _as_plain_text(files, options, f"times in column {clocks.argmax() + 1:,}")
        if options.layout not in (None, FRAMES_BY_NEURONS):
            raise cofire.InputError(
                f"{files.fluorescence} is {FRAMES_BY_NEURONS}, like all the challenge's files. "
                "Omit --layout."
            )

        neurons = rows.values.shape[1]
        positions, of_positions = (
            (None, "") if options.positions else read_positions(files, neurons)
        )
        wiring, of_wiring = read_wiring(files, neurons)
        recording = _with_events(files, rows, options)
        if options.positions:
            positions, of_positions = recording.positions, recording.decisions["positions"]
        return replace(
            recording,
            positions=positions,
            truth=None if wiring is None else cofire.Truth(wiring=wiring),
            decisions={**recording.decisions, "positions": of_positions, "wiring": of_wiring},
        )


def _with_events(files: NetworkFiles, rows: NumericRows, options: ReadOptions) -> cofire.Recording:
    traces = rows.values
    names = [str(number + 1) for number in range(traces.shape[1])]
    recording = from_matrix(
        traces,
        options,
        source=files.fluorescence,
        layout=FRAMES_BY_NEURONS,
        # The baseline is already near zero, so the values must not be divided by it.
        signal="dff",
        names=names,
        rate=RATE,
        decisions={
            "format": f"Connectomics Challenge, because {files.evidence}",
            "rate": f"{RATE:g} Hz (as in the challenge; change it with --rate)",
            "names": "numbered from 1, as in the challenge",
        },
        description=f"The network {files.name}, in the format of the Connectomics Challenge.",
        keep_traces=False,
    )
    if len(recording.neurons) != len(names):
        raise cofire.InputError(
            f"{files.fluorescence} has {recording.decisions['dropped']}, but the challenge's files "
            "have a neuron in every column. Remove the columns that are not neurons."
        )
    decisions = {**recording.decisions, "traces": "as in the file"}
    kept = traces if recording.recorded is None else traces[recording.recorded]
    return replace(recording, traces=kept, decisions=decisions)


def _as_plain_text(files: NetworkFiles, options: ReadOptions, difference: str) -> cofire.Recording:
    """Read a file from another source, whose rate and numbering may differ."""
    recording = TextReader().load(files.fluorescence, options)
    warn(
        f"{files.fluorescence} has {difference}, unlike the files of the Connectomics Challenge, "
        f"so it is read as an ordinary table: without the {RATE:g} Hz rate, positions or wiring. "
        "To use those, keep only one row of numbers per frame, with one column per neuron."
    )
    return recording


def read_positions(files: NetworkFiles, neurons: int) -> tuple[NDArray[Any] | None, str]:
    """Return the X and Y of each neuron, and a description for the decisions."""
    path = files.positions
    if not path.exists():
        return None, f"none, because there is no {path.name}"
    positions = _read_columns(path, POSITION_COLUMNS).values
    if len(positions) != neurons:
        raise cofire.InputError(
            f"{path} has {plural(len(positions), 'position')}, but {files.fluorescence.name} has "
            f"{plural(neurons, 'column')}, one per neuron. Check that both files are complete and "
            "from the same network, and that each row of the fluorescence is a frame."
        )
    if (span := np.ptp(positions, axis=0).max()) > MAX_FIELD_MM:
        warn(
            f"The positions in {path} are read as millimetres, and span {span:g}. "
            "If they are micrometres or pixels, convert them."
        )
    return positions, f"from {path.name}, in millimetres"


def read_wiring(files: NetworkFiles, neurons: int) -> tuple[NDArray[np.bool_] | None, str]:
    """Return the wiring, true at (I, J) for each row I,J,W with W > 0, and a description."""
    path = files.network
    if not path.exists():
        return None, f"unknown, because there is no {path.name}"
    rows = _read_columns(path, LINK_COLUMNS)
    pairs, present = _pairs(files, rows, neurons), rows.values[:, 2] > 0
    wiring = np.zeros((neurons, neurons), dtype=np.bool_)
    wiring[*pairs[present].T] = True
    if (contradicted := wiring[*pairs.T] & ~present).any():
        pair = pairs[contradicted.argmax()]
        confirmed = (pairs == pair).all(axis=1) & present
        raise cofire.InputError(
            f"{path} has a connection from {pair[0] + 1} to {pair[1] + 1} on line "
            f"{rows.lines[confirmed.argmax()]:,}, but marks it as absent on line "
            f"{rows.lines[contradicted.argmax()]:,}. Remove one of the two lines."
        )
    _warn_missing_neurons(files, pairs, neurons)

    left_out = {
        "blocked (W of 0 or less)": np.count_nonzero(~present),
        "duplicate": np.count_nonzero(present) - np.count_nonzero(wiring),
        "from a neuron to itself": np.trace(wiring),
    }
    np.fill_diagonal(wiring, False)
    summary = f"{plural(int(wiring.sum()), 'connection')} from {path.name}"
    others = ", ".join(f"{count:,} {why}" for why, count in left_out.items() if count)
    return wiring, summary + (f"; left out: {others}" if others else "")


def _read_columns(path: Path, columns: dict[str, str]) -> NumericRows:
    rows, wanted = read_rows(path), ",".join(columns)
    if (width := rows.values.shape[1]) != len(columns):
        raise cofire.InputError(
            f"{path} has {plural(width, 'column')}, but the challenge's file of that name has rows "
            f"of {wanted}. Save it in that form, or rename it if it is something else."
        )
    if not all(map(re.fullmatch, columns.values(), map(str.lower, rows.names))):
        raise cofire.InputError(
            f"{path} has the columns {list_of(rows.names)}, but they must be {wanted}. Put them in "
            "that order, and remove the header."
        )
    return rows


def _pairs(files: NetworkFiles, rows: NumericRows, neurons: int) -> NDArray[np.intp]:
    """The source and target neuron of each row, numbered from 0."""
    ids = rows.values[:, :2]
    problems = {
        "Neurons are numbered from 1: if these start at 0, add 1 to every I and J.": ids < 1,
        "I and J must be integers: check that the columns are I,J,W.": ids != np.round(ids),
        (
            f"There are {neurons:,} neurons in {files.fluorescence.name}: check that both files "
            "are from the same network, and that each row of the fluorescence is a frame."
        ): ids > neurons,
    }
    for fix, wrong in problems.items():
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise cofire.InputError(
                f"Line {rows.lines[row]:,} of {files.network} names neuron "
                f"{ids[row, column]:.10g}. {fix}"
            )
    return ids.astype(np.intp) - 1


def _warn_missing_neurons(files: NetworkFiles, pairs: NDArray[np.intp], neurons: int) -> None:
    """Detect a truncated file. The rows are sorted by neuron, so it lacks the last neurons."""
    for role, highest in zip(("source", "target"), pairs.max(axis=0) + 1, strict=True):
        if (neurons - highest) * len(pairs) / highest >= MIN_MISSING_ROWS:
            warn(
                f"{files.network} has no {role} above {highest:,}, out of {neurons:,} neurons. "
                "Check that it is complete and belongs to this network."
            )
            return
