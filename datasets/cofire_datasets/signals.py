"""The one road from numbers to a recording, which every reader takes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import cofire
from cofire_datasets.binning import Spikes, bin_spikes
from cofire_datasets.columns import as_matrix
from cofire_datasets.detection import sparse_onsets
from cofire_datasets.layout import choose_layout
from cofire_datasets.limits import MAX_EVENTS, check_most, check_size
from cofire_datasets.reading import DEFAULT_BIN, FRAMES_BY_NEURONS, NEURONS_BY_FRAMES, Reading
from cofire_datasets.recognition import choose_signal
from cofire_datasets.rules.counts import from_counts
from cofire_datasets.rules.deconvolved import from_deconvolved
from cofire_datasets.rules.population import Population
from cofire_datasets.rules.traces import from_traces
from cofire_datasets.survey import survey
from cofire_datasets.trains import as_seconds, warn_of_odd_times

__all__ = ["FRAMES_BY_NEURONS", "NEURONS_BY_FRAMES", "Reading", "from_matrix", "from_spikes"]

RULES = {
    "events": from_counts,
    "counts": from_counts,
    "deconvolved": from_deconvolved,
    "dff": from_traces,
    "fluorescence": from_traces,
}


def from_matrix(
    values: Any,
    reading: Reading,
    *,
    source: object,
    layout: str | None = None,
    layout_by: str = "the format",
    signal: str | None = None,
    names: Sequence[str] | None = None,
    rate: float | None = None,
    decisions: Mapping[str, str] | None = None,
    description: str = "",
    keep_traces: bool = True,
) -> cofire.Recording:
    """A recording of a matrix: checked, turned to frames by neurons, and made into events.

    Shape, type, size, NaN and infinities are all judged here, so a reader need not.

    Parameters
    ----------
    values
        Dense, memory-mapped or sparse, as the user sees it in the program that saved it.
        It is never written to, and is worked a few neurons at a time.
    source
        Names the file in messages.
    layout, signal, rate
        What the format itself says, if it does. `reading` overrules them, and the decisions then
        say so. `signal` is one of events, counts, deconvolved, dff and fluorescence. Leave it out
        for traces that may be raw or dF/F: those are told apart by their values.
    layout_by
        What told `layout`, for the decisions.
    names
        One for each neuron; their numbers from 0 by default. They outlast dropped neurons.
    decisions
        The reader's own, such as "variable" and "cells". To them are added "layout", "signal",
        "events" and, where they apply, others such as "rate", "dropped" and "gaps".
    keep_traces
        False saves the copy of the traces, for a reader that attaches its own.
    """
    lone = bool(reading.covariates)
    matrix = as_matrix(
        values[:, None] if lone and getattr(values, "ndim", 2) == 1 else values, source
    )
    chosen, why = choose_layout(source, matrix.shape, reading.layout, layout, layout_by)
    made = {**(decisions or {}), "layout": f"{chosen} ({why})"}
    if chosen == NEURONS_BY_FRAMES:
        matrix = matrix.T
    frames, neurons = matrix.shape
    check_size(source, frames, neurons, lone=lone)
    if names is not None and layout not in (None, chosen):
        names, made["names"] = (
            None,
            "numbers from 0, since the source's names are of the other axis",
        )
    reading.warn_unused("bin", source=source, why="it holds frames, not spike times")

    kept, losses = survey(matrix, _names(names, neurons, source), source)
    check_size(source, frames, len(kept), lone=lone)
    signal, why = choose_signal(kept, source, reading.signal, signal)
    made |= {**losses, "signal": f"{signal} ({why})"}
    rate, timing = _choose_rate(source, reading.rate, rate)
    recording = RULES[signal](Population(matrix, kept, signal, rate, source, keep_traces), reading)
    # The reader knows better than we do where in the file its rate came from.
    if reading.rate or "rate" not in made:
        made |= timing
    return replace(recording, description=description, decisions={**made, **recording.decisions})


def from_spikes(
    trains: Sequence[ArrayLike],
    reading: Reading,
    *,
    source: object,
    names: Sequence[str],
    duration: float | None = None,
    start: float = 0.0,
    decisions: Mapping[str, str] | None = None,
    description: str = "",
) -> cofire.Recording:
    """A recording of spike times, counted in bins of `reading.bin` seconds, 0.1 by default.

    Parameters
    ----------
    trains
        For each neuron, its spikes in seconds, in any order. One may be empty.
    source
        Names the file in messages.
    duration
        The seconds from `start` that the format states. The raster runs to the last spike if
        that is later.
    start
        The time at which the first bin begins. A spike before it is an error.
    decisions
        The reader's own, such as "sample rate". To them are added "signal", "bin" and "events".
    """
    reading.warn_unused("layout", "threshold", "signal", source=source, why="it holds spike times")
    reading.warn_unused("rate", source=source, why="spike times get their frames from --bin")
    sizes = [np.size(train) for train in trains]
    check_most(source, sum(sizes), MAX_EVENTS, "spikes")
    times = np.concatenate([[], *map(as_seconds, trains)])
    units = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    spikes = Spikes(times, units, _names(names, len(sizes), source), duration or 0.0, start)
    width = reading.bin or DEFAULT_BIN
    try:
        recording = bin_spikes(spikes, width, description=description)
    except cofire.InputError as error:
        raise cofire.InputError(f"Cannot bin {source}. {error}") from error
    check_size(source, *recording.events.shape, lone=bool(reading.covariates))
    warn_of_odd_times(spikes, width, recording, source)

    made = {**(decisions or {}), **recording.decisions}
    if reading.bin is None:
        made["bin"] += " (the default; --bin sets another)"
    if start:
        made["start"] = f"frame 0 begins at {start:.10g} s"
    if reading.events == "onset":
        made["events"] = "onset (the first of each run of bins with a spike)"
        return replace(recording, events=sparse_onsets(recording.events), decisions=made)
    return replace(recording, decisions=made)


def _names(names: Sequence[str] | None, neurons: int, source: object) -> tuple[str, ...]:
    if names is not None and len(names) != neurons:
        raise cofire.InputError(
            f"{source} has {len(names):,} names for {neurons:,} neurons. "
            "Check --layout, or save the file again."
        )
    return tuple(map(str, range(neurons) if names is None else names))


def _choose_rate(
    source: object, asked: float | None, stated: float | None
) -> tuple[float | None, dict[str, str]]:
    if asked:
        differs = stated is not None and not math.isclose(asked, stated, rel_tol=1e-4)
        against = f"; the source says {stated:g} Hz" if differs else ""
        return float(asked), {"rate": f"{asked:g} Hz (as asked{against})"}
    if stated is None:
        return None, {}
    if not 0 < stated < math.inf:
        raise cofire.InputError(
            f"{source} states a rate of {stated:g} Hz. Give the true one with --rate."
        )
    return float(stated), {"rate": f"{stated:g} Hz (as the source says)"}
