"""Detect the responses in a block of traces, whose frames may be missing or in stretches."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cofire_datasets.preprocessing.layout import Mask, Values
from cofire_datasets.preprocessing.traces.baseline import estimate_drift, scale
from cofire_datasets.preprocessing.traces.responses import Responses, Rules, mark_responses
from cofire_datasets.preprocessing.traces.sustained import read_sustained

# So many values stay in the processor's cache from one step to the next.
CACHED_VALUES = 65_536


@dataclass(frozen=True, eq=False)
class Detected:
    """What was found in a block of traces, a row for each."""

    events: Mask
    dff: NDArray[np.float32] | None  # If the traces are raw.
    dim: Mask
    sustained: Mask


def detect(
    rows: NDArray[Any], usable: Mask, gaps: Mask, least: Values, rules: Rules, *, active: bool
) -> Detected:
    """Find the onsets, or the `active` frames, in the `usable` rows. Those with `gaps` hold NaN.

    `least` is the lowest SD that each row's noise is taken to have.
    """
    dim, sustained = np.zeros((2, len(rows)), dtype=np.bool_)
    events = np.zeros(rows.shape, dtype=np.bool_)
    dff = np.zeros(rows.shape, dtype=np.float32) if rules.raw else None
    if dff is not None:
        dff[gaps] = np.where(np.isnan(rows[gaps]), np.nan, 0)

    for chosen, known in _groups(rows, usable, gaps, rules):
        own, where = rules, (chosen, slice(None) if known is None else known)
        if known is not None:
            own = replace(rules, edges=np.unique(np.r_[0, known.cumsum()][rules.edges]))
        traces = np.require(rows[where], np.float64, ["C", "A", "W"])
        found = _read(traces, least[chosen], own)
        sustained[chosen] = read_sustained(traces, least[chosen], own, found)
        events[where], dim[chosen] = found.active if active else found.onsets, found.scaled.dim
        if known is not None and not active:
            # A response first seen just after a gap began at an unknown time during the gap.
            events[chosen, 1:] &= known[:-1]
        if dff is not None:
            dff[where] = found.scaled.change
    if dff is not None:
        dff[dim] = np.nan
    return Detected(events, dff, dim, sustained)


def _groups(
    rows: NDArray[Any], usable: Mask, gaps: Mask, rules: Rules
) -> Iterator[tuple[slice, Mask | None]]:
    """Adjacent rows that can be read together, and their known frames if not all are."""
    # Each stretch adds calls, which cost more than missing the cache.
    step = max(1, CACHED_VALUES * min(rules.edges.size - 1, 16) // rows.shape[1])
    complete = np.flatnonzero(np.diff(usable & ~gaps, prepend=False, append=False))
    for start, end in complete.reshape(-1, 2).tolist():
        for first in range(start, end, step):
            yield slice(first, min(first + step, end)), None
    for row in np.flatnonzero(usable & gaps).tolist():
        yield slice(row, row + 1), ~np.isnan(rows[row])


def _read(traces: Values, least: Values, rules: Rules) -> Responses:
    shortest = min(rules.window, traces.shape[1])
    trend = estimate_drift(traces, rules.edges, rules.window, shortest)
    scaled = scale(traces, trend, least, raw=rules.raw)
    return Responses(scaled, *mark_responses(scaled.change, scaled.noise, rules))
