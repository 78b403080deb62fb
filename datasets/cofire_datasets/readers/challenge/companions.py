"""The positions and the wiring that lie beside a network's fluorescence."""

import re
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.phrases import counted, listed
from cofire_datasets.readers.challenge.files import Files
from cofire_datasets.readers.challenge.rows import Rows, read_rows

# The challenge's files have no header. One that was added must confirm the order of the columns.
POSITION_COLUMNS = {"X": r"x( \(mm\))?", "Y": r"y( \(mm\))?"}
LINK_COLUMNS = {"I": "i|source|from|pre", "J": "j|target|to|post", "W": "w|weight"}
WIDEST_FIELD_MM = 20
# Neurons that should be in this many rows are not left out of all by chance.
MISSED_ROWS = 20


def read_positions(files: Files, neurons: int) -> tuple[NDArray[np.float64] | None, str]:
    """A row of X and Y for each neuron, and the decision in words."""
    path = files.positions
    if not path.exists():
        return None, f"none, since there is no {path.name}"
    positions = _read_columns(path, POSITION_COLUMNS).values
    if len(positions) != neurons:
        raise cofire.InputError(
            f"{path} has {counted(len(positions), 'position')}, but {files.fluorescence.name} has "
            f"{counted(neurons, 'column')}, one for each neuron. Check that both files are whole "
            "and of the same network, and that a row of the fluorescence is a frame."
        )
    if (span := np.ptp(positions, axis=0).max()) > WIDEST_FIELD_MM:
        warnings.warn(
            f"The positions in {path} are read as millimetres, and span {span:g}. "
            "If they are micrometres or pixels, convert them.",
            stacklevel=2,
        )
    return positions, f"from {path.name}, in millimetres"


def read_wiring(files: Files, neurons: int) -> tuple[NDArray[np.bool_] | None, str]:
    """True where a row I,J,W has neuron I drive another with W above 0, and the decision."""
    path = files.network
    if not path.exists():
        return None, f"unknown, since there is no {path.name}"
    rows = _read_columns(path, LINK_COLUMNS)
    pairs, present = _pairs(files, rows, neurons), rows.values[:, 2] > 0
    wiring = np.zeros((neurons, neurons), dtype=np.bool_)
    wiring[*pairs[present].T] = True
    if (denied := wiring[*pairs.T] & ~present).any():
        pair = pairs[denied.argmax()]
        affirmed = (pairs == pair).all(axis=1) & present
        raise cofire.InputError(
            f"{path} has a link from {pair[0] + 1} to {pair[1] + 1} on line "
            f"{rows.lines[affirmed.argmax()]:,}, and denies it on line "
            f"{rows.lines[denied.argmax()]:,}. Remove one of the two."
        )
    _warn_of_missed_neurons(files, pairs, neurons)

    left_out = {
        "blocked (W of 0 or less)": np.count_nonzero(~present),
        "repeated": np.count_nonzero(present) - np.count_nonzero(wiring),
        "from a neuron to itself": np.trace(wiring),
    }
    np.fill_diagonal(wiring, False)
    said = f"{counted(int(wiring.sum()), 'link')} from {path.name}"
    others = ", ".join(f"{count:,} {why}" for why, count in left_out.items() if count)
    return wiring, said + (f"; left out: {others}" if others else "")


def _read_columns(path: Path, columns: dict[str, str]) -> Rows:
    rows, wanted = read_rows(path), ",".join(columns)
    if (width := rows.values.shape[1]) != len(columns):
        raise cofire.InputError(
            f"{path} has {counted(width, 'column')}, and the challenge's file of that name has "
            f"rows of {wanted}. Save it so, or rename it if it is something else."
        )
    if not all(map(re.fullmatch, columns.values(), map(str.lower, rows.names))):
        raise cofire.InputError(
            f"{path} names its columns {listed(rows.names)}, and they must be {wanted}. "
            "Put them in that order, and remove the header."
        )
    return rows


def _pairs(files: Files, rows: Rows, neurons: int) -> NDArray[np.intp]:
    """The source and the target of each row, counted from 0."""
    ids = rows.values[:, :2]
    faults = {
        "Neurons are counted from 1: if these are from 0, add 1 to every I and J.": ids < 1,
        "I and J are whole numbers: check that the columns are I,J,W.": ids != np.round(ids),
        f"There are {neurons:,} neurons in {files.fluorescence.name}: check that both files are "
        "of the same network, and that a row of the fluorescence is a frame.": ids > neurons,
    }
    for mend, wrong in faults.items():
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise cofire.InputError(
                f"Line {rows.lines[row]:,} of {files.network} names neuron "
                f"{ids[row, column]:.10g}. {mend}"
            )
    return ids.astype(np.intp) - 1


def _warn_of_missed_neurons(files: Files, pairs: NDArray[np.intp], neurons: int) -> None:
    """The rows are sorted by neuron, so a file that was cut between two lacks the last ones."""
    for role, highest in zip(("source", "target"), pairs.max(axis=0) + 1, strict=True):
        if (neurons - highest) * len(pairs) / highest >= MISSED_ROWS:
            warnings.warn(
                f"{files.network} names no {role} above {highest:,}, of {neurons:,} neurons. "
                "Check that it is whole, and of this network.",
                stacklevel=2,
            )
            return
