"""Stretches of a recording in time order: binned, selected, or with their structure destroyed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cofire.data.gaps import fill_gaps
from cofire.data.stretches import Stretches, behaviour
from cofire.errors import InputError
from cofire.recording import Recording

Indices = NDArray[np.int64]

IMAGING_BIN = 0.2
"""Seconds. The onsets of calcium transients scatter over about this long."""

MOST_DROPPED = 0.1
"""The share of the frames that incomplete bins at the ends of stretches may take unremarked."""

MOST_LABELS = 32
"""A covariate with more distinct values than this is continuous."""


@dataclass(frozen=True, eq=False)
class Activity:
    """Frames of a recording in time order, including the quiet ones. Do not modify its arrays.

    Attributes
    ----------
    events
        Frames by neurons: where each neuron was active.
    signal
        The same shape: the traces, or else the spike counts, or else the events.
    covariates
        Behaviour or stimuli by name, each with a row for every frame.
    lengths
        The lengths of the contiguous stretches that the frames consist of.
    rate
        Frames per second, if known.
    stretch
        If the recording itself has several stretches, such as trials: that of each frame. Unlike
        `lengths`, it does not change where blocks of time were left out.
    """

    events: "sparse.csr_array[np.bool_]"
    signal: Any
    covariates: Mapping[str, NDArray[np.floating]]
    lengths: Indices
    rate: float | None
    stretch: Indices | None = None


def default_window(recording: Recording) -> int:
    """Spike times were binned when they were read, so only imaging is binned again."""
    if recording.traces is None or recording.rate is None:
        return 1
    window = max(1, round(IMAGING_BIN * recording.rate))
    while dropped_share(recording, window) > MOST_DROPPED:
        window -= 1
    return window


def dropped_share(recording: Recording, window: int) -> float:
    """The share of the frames that binning loses at the ends of several stretches."""
    return sum(length % window for length in recording.lengths or ()) / recording.events.shape[0]


def dropped_note(recording: Recording, window: int) -> str:
    if (share := dropped_share(recording, window)) <= MOST_DROPPED:
        return ""
    return (
        f"bins of {window} frames leave out {share:.0%} of the frames, at the ends of stretches; "
        "a shorter --window keeps more"
    )


def require_bins(recording: Recording, window: int, needed: int) -> None:
    """Stretches may hold too few complete bins, even if their frames are enough."""
    if recording.lengths and (bins := sum(n // window for n in recording.lengths)) < needed:
        raise InputError(
            f"Its {len(recording.lengths):,} stretches hold only {bins:,} whole bins of {window} "
            f"frames, and {needed} are needed. Use a shorter --window."
        )


def own_stretches(activity: Activity) -> Stretches:
    """The recording's own stretches, with the blocks of each joined."""
    if activity.stretch is None:
        return Stretches.whole(activity.events.shape[0])
    return Stretches.of_runs(activity.stretch)


def binned(recording: Recording, window: int) -> Activity:
    """The whole recording in bins of `window` frames. A stretch's incomplete last is dropped."""
    stretches = Stretches.of(recording)
    starts = stretches.bin_starts(window)
    bins, frames = len(starts), (starts[:, None] + np.arange(window)).ravel()
    summing = sparse.csr_array(
        (np.ones(len(frames), np.float32), (np.arange(len(frames)) // window, frames)),
        shape=(bins, recording.events.shape[0]),
    )
    events = sparse.csr_array(summing @ recording.events).astype(np.bool_)
    events.sort_indices()
    signal: Any = events
    if recording.traces is not None:
        traces = fill_gaps(recording.traces, recording.lengths)
        signal = traces if window == 1 else summing @ traces / window
    elif recording.counts is not None:
        signal = sparse.csr_array(summing @ recording.counts)
    covariates = {
        name: _bin_covariate(values[frames], window)
        for name, values in behaviour(recording).items()
    }
    rate = None if recording.rate is None else recording.rate / window
    stretch = stretches.number(starts)
    lengths = Stretches.of_runs(stretch).lengths
    return Activity(
        events, signal, covariates, lengths, rate, stretch if recording.lengths else None
    )


def _bin_covariate(values: NDArray[np.floating], window: int) -> NDArray[np.floating]:
    """A mean would invent labels, and a position halfway round a circular track."""
    bins = values.reshape(-1, window, *values.shape[1:])
    known = values[np.isfinite(values)]
    if len(np.unique(known)) > MOST_LABELS and np.count_nonzero(known) > known.size / 2:
        return bins[:, window // 2]
    # A label may mark a single frame, so the one furthest from 0 stands for its bin.
    return np.take_along_axis(bins, np.abs(bins).argmax(axis=1, keepdims=True), axis=1)[:, 0]


def select(activity: Activity, frames: Indices) -> Activity:
    """These sorted frames. A stretch ends at each gap, and wherever one ended before."""
    stretch = np.repeat(np.arange(len(activity.lengths)), activity.lengths)[frames]
    ends = np.flatnonzero((np.diff(frames) > 1) | (np.diff(stretch) > 0)) + 1
    return Activity(
        activity.events[frames],
        activity.signal[frames],
        {name: values[frames] for name, values in activity.covariates.items()},
        np.diff([0, *ends, len(frames)]),
        activity.rate,
        None if activity.stretch is None else activity.stretch[frames],
    )


def shifted(activity: Activity, rng: np.random.Generator) -> Activity:
    """Each neuron's events and signal rotated in each stretch, by a random offset of their own."""
    stretches = own_stretches(activity)
    offsets = rng.integers(
        stretches.lengths[:, None], size=(len(stretches), activity.events.shape[1])
    )
    events, signal = (_rotate(m, stretches, offsets) for m in (activity.events, activity.signal))
    return replace(activity, events=events, signal=signal)


def _rotate(matrix: Any, stretches: Stretches, offsets: Indices) -> Any:
    if isinstance(matrix, np.ndarray):
        frames = np.arange(len(matrix))
        sources = (stretches.rotated(frames, -own[stretches.of_frame]) for own in offsets.T)
        return np.column_stack([trace[at] for trace, at in zip(matrix.T, sources, strict=True)])
    entries = matrix.tocoo()
    rows = stretches.rotated(entries.row, offsets[stretches.of_frame[entries.row], entries.col])
    return sparse.csr_array((entries.data, (rows, entries.col)), shape=matrix.shape)
