"""Detect onsets in a raster, and responses in a trace (Troullinou et al. 2020, section 3.1)."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cofire_datasets.preprocessing.layout import Trace

Mask = NDArray[np.bool_]

BASELINE_SECONDS = 30
BASELINE_FRAMES = 300
BASELINE_PERCENTILE = 20

# The fraction of a normal distribution that is more than one standard deviation below its mean.
BELOW_ONE_SD = 0.1587
# A response ends when two consecutive frames are below this fraction of the threshold.
END_LEVEL = 1 / 3
# Noise grows with brightness, so a new onset during a response must rise by this many thresholds.
RETRIGGER_LEVEL = 1.5


def onsets(active: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Mark the first frame of each run of activity. Activity in frame 0 counts as an onset."""
    first = active.copy()
    first[1:] &= ~active[:-1]
    return first


def sparse_onsets(
    active: "sparse.csr_array[np.bool_]", lengths: Sequence[int] | None = None
) -> "sparse.csr_array[np.bool_]":
    """Like `onsets`, for a sparse raster. A run ends where its stretch does."""
    frames, neurons = active.tocoo().coords
    goes_on = ~np.isin(frames + 1, np.cumsum(lengths or active.shape[:1]))
    following = (np.ones(goes_on.sum(), dtype=np.bool_), (frames[goes_on] + 1, neurons[goes_on]))
    return sparse.csr_array(active > sparse.csr_array(following, shape=active.shape))


def baseline_window(rate: float | None) -> int:
    """A number of frames that is longer than a response, and enough to estimate a percentile."""
    return max(BASELINE_FRAMES, round(BASELINE_SECONDS * (rate or 0)))


def estimate_drift(trace: Trace, window: int) -> Trace:
    """Estimate the baseline drift by interpolating a low percentile of each window."""
    count = max(trace.size // window, 2)
    size = trace.size // count
    starts = np.linspace(0, trace.size - size, count).astype(int)
    parts, centres = starts[:, None] + np.arange(size), starts + (size - 1) / 2
    trend = np.zeros(trace.size)
    # A slope spreads a window's values and biases its percentile. The second pass corrects that.
    for _ in range(2):
        levels = percentile((trace - trend)[parts], BASELINE_PERCENTILE)
        trend += _join_by_lines(centres, levels, trace.size)
    return trend


def percentile(values: Trace, percent: float) -> Trace:
    """Like `numpy.percentile` along the last axis, whose overhead dominates on a single trace."""
    ordered = np.sort(values)
    rank = (values.shape[-1] - 1) * (percent / 100)
    below, above = ordered[..., math.floor(rank)], ordered[..., math.ceil(rank)]
    return np.asarray(below + (above - below) * (rank % 1))


def _join_by_lines(centres: Trace, levels: Trace, frames: int) -> Trace:
    """Interpolate at every frame, and extend the first and last lines to the ends."""
    slopes = np.diff(levels) / np.diff(centres)
    first = levels[0] - slopes[0] * centres[0]
    last = levels[-1] + slopes[-1] * (frames - centres[-1])
    knots = np.concatenate([[0], centres, [frames]]), np.concatenate([[first], levels, [last]])
    return np.asarray(np.interp(np.arange(frames, dtype=np.float64), *knots))


def baseline_and_noise(trace: Trace) -> tuple[float, float]:
    """Estimate the baseline and the noise SD of a trace from which the drift has been removed.

    Responses are positive, so the spread is measured below the median, and values far above it are
    excluded iteratively. Differences between frames would underestimate smoothed noise.
    """
    quiet = np.sort(trace)
    while True:
        rest = quiet[quiet.size // 2]
        noise = rest - quiet[int(quiet.size * BELOW_ONE_SD)]
        keep = max(int(np.searchsorted(quiet, rest + 2.5 * noise, "right")), trace.size // 2)
        if keep >= quiet.size:
            return rest, noise
        quiet = quiet[:keep]


def detect_responses(height: Trace) -> tuple[Mask, Mask]:
    """Mark the active frames and the onsets of responses, in a trace scaled to a threshold of 1."""
    padded = np.pad(height, (2, 1), mode="edge")
    earlier, previous, following = padded[:-3], padded[1:-2], padded[3:]
    # Noise exceeds 3 SD in one frame in 740, as often as a quiet neuron fires. A calcium transient
    # lasts longer than a frame, so the next frame must be high too.
    ahead = (height + following) / 2
    active = _latch((height > 1) & (ahead > 1), hold=np.maximum(height, following) > END_LEVEL)

    rise = ahead - (earlier + previous) / 2
    retriggered = active & (rise > RETRIGGER_LEVEL) & (height - previous > 1)
    # A rise that takes several frames is one onset.
    return active, onsets(_latch(onsets(active) | retriggered, hold=rise > END_LEVEL))


def _latch(start: Mask, hold: Mask) -> Mask:
    """Switch on at each true frame of `start`, and stay on while `hold` is true."""
    frames = np.arange(start.size)
    last_start = np.maximum.accumulate(np.where(start, frames, -1))
    last_break = np.maximum.accumulate(np.where(start | hold, -1, frames))
    return last_start > last_break
