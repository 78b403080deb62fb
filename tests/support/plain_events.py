"""Plain NumPy twins of the screening and detection of events, for one trace at a time."""

import math

import numpy as np

BASELINE_PERCENTILE = 20

# The fraction of a normal distribution that is more than one standard deviation below its mean.
BELOW_ONE_SD = 0.1587
# A response ends when two consecutive frames are below this fraction of the threshold.
END_LEVEL = 1 / 3
# Noise grows with brightness, so a new onset during a response must rise by this many thresholds.
RETRIGGER_LEVEL = 1.5


def onsets(active):
    """Mark the first frame of each run of activity. Activity in frame 0 counts as an onset."""
    first = active.copy()
    first[1:] &= ~active[:-1]
    return first


def estimate_drift(trace, window):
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


def percentile(values, percent):
    """Like `numpy.percentile` along the last axis, whose overhead dominates on a single trace."""
    ordered = np.sort(values)
    rank = (values.shape[-1] - 1) * (percent / 100)
    below, above = ordered[..., math.floor(rank)], ordered[..., math.ceil(rank)]
    return np.asarray(below + (above - below) * (rank % 1))


def _join_by_lines(centres, levels, frames):
    """Interpolate at every frame, and extend the first and last lines to the ends."""
    slopes = np.diff(levels) / np.diff(centres)
    first = levels[0] - slopes[0] * centres[0]
    last = levels[-1] + slopes[-1] * (frames - centres[-1])
    knots = np.concatenate([[0], centres, [frames]]), np.concatenate([[first], levels, [last]])
    return np.asarray(np.interp(np.arange(frames, dtype=np.float64), *knots))


def baseline_and_noise(trace):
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


def detect_responses(height):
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


def _latch(start, hold):
    """Switch on at each true frame of `start`, and stay on while `hold` is true."""
    frames = np.arange(start.size)
    last_start = np.maximum.accumulate(np.where(start, frames, -1))
    last_break = np.maximum.accumulate(np.where(start | hold, -1, frames))
    return last_start > last_break


def read_trace(trace, window, raw, threshold=3):
    """The active frames, onsets and stored values of a trace that may hold NaN."""
    trace = trace.astype(float)
    known = np.flatnonzero(~np.isnan(trace))
    values, whole = trace[known], (trace[known] % 1 == 0).all()
    trend = estimate_drift(values, window)
    rest, noise = baseline_and_noise(values - trend)
    baseline = trend + rest
    change = values - baseline
    floor = max(percentile(change, 99) / 100, np.ptp(values) * 1e-6, 0.5 if whole else 0)
    if raw and baseline.min() > noise:
        trace[known] = change = change / baseline
        noise, floor = baseline_and_noise(change)[1], floor / baseline.mean()
    elif raw:
        trace[known] = np.nan
    active, first = detect_responses(change / max(noise, floor) / threshold)
    first &= np.diff(known, prepend=-1) == 1
    return known[active], known[first], trace.astype(np.float32)


def statistics(column):
    """What screening knows about a column with at least one number."""
    column = column.astype(float)
    numbers = column[~np.isnan(column)]
    frames = np.flatnonzero(~np.isnan(column) & (column != 0))
    steps = np.diff(column[frames])
    ordered = (steps > 0).sum() > frames.size / 2 and (steps >= 0).all()
    sizes = np.sort(numbers[numbers > 1e-4 * max(numbers.max(), 0)])
    return {
        "known": numbers.size,
        "positive": (numbers > 0).sum(),
        "minimum": numbers.min(),
        "maximum": numbers.max(),
        "whole": (numbers % 1 == 0).all(),
        "increasing": ordered and frames.size >= max(numbers.size - 1, 20),
        "padded_times": ordered and frames.size >= 5 and frames[-1] <= frames.size,
        "count": sizes.size,
        **{f"p{p}": sizes[sizes.size * p // 100] if sizes.size else 0 for p in (10, 50, 90, 99)},
    }
