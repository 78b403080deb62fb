"""Compute statistics of each neuron's values, and drop columns that are not neurons."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import cofire
from cofire_datasets.messages import list_of, plural, warn
from cofire_datasets.preprocessing.layout import (
    BLOCK_VALUES,
    Column,
    FrameIndices,
    Trace,
    iter_columns,
)
from cofire_datasets.validation import MIN_TRACE_FRAMES

# Values below this fraction of a neuron's maximum are treated as a solver's rounding error.
NEGLIGIBLE = 1e-4
MIN_PADDED_SPIKES = 5


@dataclass(frozen=True, slots=True)
class NeuronStats:
    """Summary statistics of one neuron's values."""

    index: int
    name: str
    known: int  # The number of values that are not NaN.
    missing: int  # The number that are NaN.
    positive: int  # The number above zero.
    sizeable: int  # The number of those that are not negligible.
    minimum: float
    maximum: float
    p10: float  # Percentiles of the values above zero, ignoring negligible ones.
    p50: float
    p90: float
    p99: float
    whole: bool  # Whether all values are integers.
    increasing: bool  # Whether they only increase, as times and frame numbers do.
    padded_times: bool  # Whether they increase from frame 0 on, followed only by zeros or NaN.

    @property
    def varies(self) -> bool:
        return self.minimum < self.maximum

    @property
    def negative(self) -> bool:
        return self.minimum < (0 if self.whole else -NEGLIGIBLE * self.maximum)


def blank_frames(matrix: Any) -> NDArray[np.bool_]:
    """Which frames are NaN in every neuron, and so were not recorded."""
    blank = np.zeros(matrix.shape[0], dtype=np.bool_)
    if matrix.dtype.kind == "f" and not sparse.issparse(matrix):
        frames = np.flatnonzero(np.isnan(matrix[:, 0]))
        for part in np.array_split(frames, frames.size * matrix.shape[1] // BLOCK_VALUES + 1):
            blank[part] = np.isnan(matrix[part]).all(axis=1)
    return blank


def screen_neurons(
    matrix: Any, names: Sequence[str], source: object, blank: int = 0
) -> tuple[list[NeuronStats], dict[str, str]]:
    """Return the statistics of the usable neurons, and decisions on dropped neurons and gaps.

    The NaN of the `blank` frames, which are cut out, are not reported.
    """
    stats = [
        _compute_stats(index, names[index], column)
        for index, column in enumerate(iter_columns(matrix))
    ]
    if infinite := [each.name for each in stats if np.isinf([each.minimum, each.maximum]).any()]:
        raise cofire.InputError(
            f"{source} contains infinite values in {list_of(infinite, 'neuron')}, perhaps from a "
            "division by zero. Fix that step, or set those values to NaN."
        )
    if not any(each.known for each in stats):
        raise cofire.InputError(f"{source} contains only NaN. Check how it was saved.")

    if sum(each.padded_times for each in stats) > max(1, len(stats) / 2):
        raise cofire.InputError(
            f"The values of most neurons in {source} only increase, like spike times padded to the "
            "same length. Save them as a list of (neuron, time) rows."
        )

    dropped = []
    if empty := [each.name for each in stats if not each.known]:
        dropped.append(f"{list_of(empty, 'neuron')} with only NaN")
    if clocks := [each.name for each in stats if each.increasing]:
        dropped.append(f"{list_of(clocks, 'column')} whose values only increase, like times")
    kept = [each for each in stats if each.known and not each.increasing]

    decisions = {}
    if dropped:
        decisions["dropped"] = "; ".join(dropped)
        warn(f"Dropped from {source}: {decisions['dropped']}.")
    if gaps := {each.name: each.missing - blank for each in kept if each.missing > blank}:
        where = f"{plural(sum(gaps.values()), 'NaN value')} in {list_of(list(gaps), 'neuron')}"
        decisions["gaps"] = f"{where}, read as no event"
        warn(
            f"{source} has {where}, read as no event. Gaps shared by several neurons can look like "
            "structure, so remove long ones."
        )
    return kept, decisions


def _compute_stats(index: int, name: str, column: Column) -> NeuronStats:
    numbers = column.values[~np.isnan(column.values)]
    missing = column.values.size - numbers.size
    known = column.length - missing
    # Zeros are not stored. Adding one is enough to get the range right.
    ordered = np.sort(numbers if 0 < numbers.size == known else np.append(numbers, 0))
    sizes = ordered[ordered > NEGLIGIBLE * max(ordered[-1], 0)]
    ranks = sizes.size * np.array([10, 50, 90, 99]) // 100
    p10, p50, p90, p99 = sizes[ranks] if sizes.size else (0, 0, 0, 0)
    return NeuronStats(
        index,
        name,
        known=known,
        missing=missing,
        positive=int(np.count_nonzero(numbers > 0)),
        sizeable=sizes.size,
        minimum=ordered[0],
        maximum=ordered[-1],
        p10=p10,
        p50=p50,
        p90=p90,
        p99=p99,
        whole=bool((numbers == np.round(numbers)).all()),
        increasing=numbers.size >= max(known - 1, MIN_TRACE_FRAMES) and _only_increases(numbers),
        padded_times=_is_padded_train(column.frames[~np.isnan(column.values)], numbers),
    )


def _is_padded_train(frames: FrameIndices, numbers: Trace) -> bool:
    # A spike at time 0 is not stored.
    return (
        numbers.size >= MIN_PADDED_SPIKES
        and bool(frames[-1] <= frames.size)
        and _only_increases(numbers)
    )


def _only_increases(numbers: Trace) -> bool:
    # Times that were rounded when saved may repeat.
    rises = np.count_nonzero(numbers[1:] > numbers[:-1])
    return bool(rises > numbers.size / 2 and (numbers[1:] >= numbers[:-1]).all())
