"""Estimate the baseline and the noise of traces, a row for each."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from cofire_datasets.preprocessing.layout import Indices, Mask, Values
from cofire_datasets.preprocessing.traces import kernels

BASELINE_SECONDS = 30
BASELINE_FRAMES = 300
BASELINE_PERCENTILE = 20
# For normal noise, in SD: how far that percentile is below the mean, and its error in one frame.
PERCENTILE_DEPTH, PERCENTILE_ERROR = 0.84, 1.43
# The median distance from the mean, in SD of normal noise.
MEDIAN_DEVIATION = 0.6745

# A stretch with fewer frames has no level of its own.
MIN_LEVEL_FRAMES = 5
# So many frames at the start of a trial show where it rested, if a response fills the rest of it.
HEAD_FRAMES = 3
# A short stretch is compared with this many on each side.
NEIGHBOURS = 7


@dataclass(frozen=True, eq=False)
class Scaled:
    """Traces in relation to their baselines."""

    baseline: Values
    change: Values  # dF/F for the raw traces that are not `dim`, and otherwise the difference.
    noise: Values  # The SD of each row of `change`.
    dim: Mask  # The raw traces whose baseline reaches zero.


def baseline_window(rate: float | None) -> int:
    """A number of frames that is longer than a response, and enough to estimate a percentile."""
    return max(BASELINE_FRAMES, round(BASELINE_SECONDS * (rate or 0)))


def scale(
    traces: Values, trend: Values, least: Values, *, raw: bool, rest: Mask | None = None
) -> Scaled:
    """Raise `trend` to the centre of the noise, in place, and measure the noise around it.

    The noise is at least `least`. It is measured in the frames of `rest`, or in all.
    """
    change = traces - trend
    centre, noise = _centre_and_noise(change, rest)
    baseline = np.add(trend, centre[:, None], out=trend)
    np.subtract(traces, baseline, out=change)
    highest, dim = change.max(axis=1), np.zeros(len(traces), dtype=np.bool_)
    lowest = np.ones(len(traces))
    if raw:
        dim = (lowest := baseline.min(axis=1)) <= noise
        lowest[dim] = 1
        change /= np.where(dim[:, None], 1, baseline) if dim.any() else baseline
        noise = np.where(dim, noise, _centre_and_noise(change, rest)[1])

    # A denoised trace has no noise to measure. Other traces are spared the sort.
    if (clean := np.maximum(highest / 100, least) / lowest > noise).any():
        top = percentile(np.sort(traces[clean] - baseline[clean]), 99)
        unit = np.where(raw & ~dim[clean], baseline[clean].mean(axis=1), 1)
        noise[clean] = np.maximum(noise[clean], np.maximum(top / 100, least[clean]) / unit)
    return Scaled(baseline, change, noise, dim)


def _centre_and_noise(values: Values, frames: Mask | None) -> tuple[Values, Values]:
    centre, noise = np.empty((2, len(values)))
    chosen = values if frames is None else np.ascontiguousarray(values[:, frames])
    kernels.measure_noise(chosen, centre, noise)
    return centre, noise


def percentile(ordered: Values, percent: float) -> Values:
    """Like `numpy.percentile` along the last axis, for sorted values."""
    rank = (ordered.shape[-1] - 1) * (percent / 100)
    below, above = ordered[..., math.floor(rank)], ordered[..., math.ceil(rank)]
    return np.asarray(below + (above - below) * (rank % 1))


def frame_noise(steps: Values) -> Values:
    """The SD of white noise with these steps from frame to frame, which no slow change affects."""
    return np.asarray(np.median(np.abs(steps), axis=-1) / (MEDIAN_DEVIATION * math.sqrt(2)))


def estimate_drift(traces: Values, edges: Indices, window: int, shortest: int) -> Values:
    """Follow a low percentile of the traces, in each stretch between two `edges`.

    A stretch of fewer than `shortest` frames could be one response, so it gets a straight line.
    """
    lengths = np.diff(edges)
    trend = np.zeros(traces.shape)
    if lengths.max() < MIN_LEVEL_FRAMES:
        _follow(traces, 0, traces.shape[1], window, trend)
        return trend
    for first, frames in zip(
        edges[:-1][lengths >= shortest], lengths[lengths >= shortest], strict=True
    ):
        _follow(traces, int(first), int(frames), window, trend)
    if (short := (lengths < shortest) & (lengths >= MIN_LEVEL_FRAMES)).any():
        level, slope = _pooled_lines(traces, edges[:-1][short], lengths[short])
        owner = np.repeat(np.arange(short.sum()), lengths[short])
        inside = np.flatnonzero(np.repeat(short, lengths))
        offsets = inside - (edges[:-1] + (lengths - 1) / 2)[short][owner]
        trend[:, inside] = level[:, owner] + slope[:, owner] * offsets
    if (tiny := np.repeat(lengths < MIN_LEVEL_FRAMES, lengths)).any():
        others = np.flatnonzero(~tiny)
        before = np.maximum(np.searchsorted(others, np.flatnonzero(tiny)) - 1, 0)
        trend[:, tiny] = trend[:, others[before]]
    return trend


def _follow(traces: Values, first: int, frames: int, window: int, trend: Values) -> None:
    """Interpolate between the percentiles of windows, in one stretch."""
    count = max(frames // window, 2)
    size = frames // count
    starts = _window_starts(frames - size, count)
    centres = starts.astype(np.float64) + (size - 1) / 2
    windows = np.empty((len(traces), count, size))
    # A slope spreads a window's values and biases its percentile. The second pass corrects that.
    for _ in range(2):
        kernels.cut_windows(traces, trend, first + starts, windows)
        windows.sort()
        levels = np.ascontiguousarray(percentile(windows, BASELINE_PERCENTILE))
        kernels.add_lines(levels, centres, first, frames, trend)


@lru_cache
def _window_starts(last: int, count: int) -> NDArray[np.int64]:
    return np.linspace(0, last, count).astype(np.int64)


def _pooled_lines(traces: Values, starts: Indices, lengths: Indices) -> tuple[Values, Values]:
    """The level and slope of each short stretch, shared with its neighbours where they agree."""
    own, slope = np.zeros((2, len(traces), starts.size))
    steps = []
    for length in np.unique(lengths):
        alike = lengths == length
        values, half = traces[:, starts[alike, None] + np.arange(length)], length // 2
        own[:, alike], early, late = (
            percentile(np.sort(part), BASELINE_PERCENTILE)
            for part in (values, values[..., :half], values[..., -half:])
        )
        slope[:, alike] = (late - early) / (length - half)
        steps.append(np.diff(values).reshape(len(traces), -1))
    noise = frame_noise(np.hstack(steps))[:, None]

    # Responses tilt every trial alike, but only a drift carries on from one to the next.
    between = np.gradient(own, starts + lengths / 2, axis=1) if starts.size > 1 else 0 * own
    slope = np.median([_typical(slope), _typical(between), 0 * own], axis=0)

    head = traces[:, starts[:, None] + np.arange(HEAD_FRAMES)].mean(axis=2)
    head += slope * (lengths - HEAD_FRAMES) / 2
    filled = own > head + 2 * noise
    # A slope lowers the percentile, by spreading the values.
    own += PERCENTILE_DEPTH * (np.hypot(noise, slope * lengths / 2.8) - noise)
    own = np.where(filled, head - PERCENTILE_DEPTH * noise, own)
    error = noise**2 * np.where(filled, 1 / HEAD_FRAMES, PERCENTILE_ERROR**2 / lengths)

    # Shrink each level to its neighbours', as far as sampling error explains the differences.
    gap = own - _typical(own)
    spread = (np.median(np.abs(gap), axis=1, keepdims=True) / MEDIAN_DEVIATION) ** 2
    spread = np.maximum(spread, error)
    shared = np.divide(error, spread, out=np.zeros(gap.shape), where=gap**2 < 9 * spread)
    return own - shared * gap, slope


def _typical(values: Values) -> Values:
    """A running median, which keeps a step between sessions sharp."""
    padded = np.pad(values, ((0, 0), (NEIGHBOURS, NEIGHBOURS)), mode="symmetric")
    return np.sort(sliding_window_view(padded, 2 * NEIGHBOURS + 1, axis=1))[..., NEIGHBOURS]
