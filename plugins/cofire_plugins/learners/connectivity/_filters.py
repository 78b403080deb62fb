"""Filters that turn fluorescence into sparse peaks (Sutera et al. 2014) or into spikes.

The letters f, g, h, r and w and the equation numbers are those of Sutera et al.
"""

from collections.abc import Iterator
from itertools import pairwise, product
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cofire_plugins._arrays import unbroken
from cofire_plugins.learners.connectivity._base import Lengths, Traces
from cofire_plugins.learners.connectivity.kernels.spike_inference import infer_spikes

Peaks: TypeAlias = "sparse.csr_array[np.float32]"
"""Frames by neurons, with sorted indices."""

# Equations 1, 2, 7 and 8, earliest frame first. f3 and f4 differ only by a shift in time.
LOW_PASS = {
    "f1": (1.0, 1.0, 1.0),
    "f2": (0.4, 0.6, 0.8, 1.0),
    "f3": (1.0, 1.0, 1.0, 1.0),
    "f4": (1.0, 1.0, 1.0, 1.0),
}

# The paper does not give k of equation 10. In the authors' code it has one value in a band of
# activity, another elsewhere below `_HIGH_ACTIVITY`, and a third above: (band, three values).
_TUNED_POWERS = {
    "f1": ((0.05, 0.23), (1.9, 1.6, 1.4)),
    "f2": ((0.05, 0.23), (1.9, 1.6, 1.4)),
    "f3": ((0.04, 0.22), (1.9, 1.7, 1.5)),
    "f4": ((0.08, 0.22), (1.9, 1.5, 1.5)),
}
_HIGH_ACTIVITY = 0.75
_CACHED_VALUES = 2**17

DECAY = 0.98  # Per frame of 20 ms, which is a time constant of one second.

_NEURONS = 16  # Neurons processed at once: one cache line of each frame.
_SAMPLE = 5000


def rises(traces: Traces, low_pass: str) -> Traces:
    """g∘f, equation 3. Frames at the ends, where the filter does not fit, are left out."""
    taps = np.convolve(LOW_PASS[low_pass], (-1, 1)).astype(np.float32)
    frames = len(traces) - len(taps) + 1
    total: Traces = taps[0] * traces[:frames]
    for lag in np.flatnonzero(taps)[1:]:
        total += taps[lag] * traces[lag : lag + frames]
    return total


def filtered_frames(traces: Traces, low_pass: str, lengths: Lengths) -> NDArray[np.bool_]:
    """For each row of `rises`, whether the filter lies within one stretch."""
    return unbroken(lengths, len(traces), len(LOW_PASS[low_pass]))


def peaks(traces: Traces, low_pass: str, threshold: float, lengths: Lengths = None) -> Peaks:
    """h∘g∘f, equation 4: the rises that reach a threshold above 0.

    The frames that `filtered_frames` leaves out stay empty, and so keep the stretches apart.
    """
    whole = filtered_frames(traces, low_pass, lengths)
    width, neurons = len(LOW_PASS[low_pass]), traces.shape[1]
    frames, step = len(traces) - width, max(_CACHED_VALUES // neurons, 1)
    heights, columns, counts = [], [], [np.zeros(1, np.int64)]
    for start in range(0, frames, step):
        block = rises(traces[start : start + step + width], low_pass)
        block[~whole[start : start + step]] = 0
        found = np.flatnonzero(block >= np.float32(threshold))
        heights.append(block.ravel()[found])
        columns.append((found % neurons).astype(np.int32))
        counts.append(np.bincount(found // neurons, minlength=len(block)))
    ends = np.cumsum(np.concatenate(counts))
    return sparse.csr_array(
        (np.concatenate(heights), np.concatenate(columns), ends), shape=(frames, neurons)
    )


def above(signal: Peaks, threshold: float) -> Peaks:
    """Apply h again with a higher threshold, which is faster than filtering the traces again."""
    kept = signal.copy()
    kept.data *= kept.data >= np.float32(threshold)
    kept.eliminate_zeros()
    return kept


def flattened(signal: Peaks, exponent: float) -> Peaks:
    """r, equation 9."""
    return signal if exponent == 1 else _with_heights(signal, signal.data ** np.float32(exponent))


def weighted(signal: Peaks) -> Peaks:
    """w, equation 5, minus 1. Subtracting 1 keeps the matrix sparse and changes no covariance."""
    return _raised(signal, _activity(signal), 1.0)


def tuned_weighted(signal: Peaks, low_pass: str) -> Peaks:
    """w* minus 1, as in the authors' code: k multiplies the exponent of equation 5.

    In that code, a frame's activity also includes half of the previous frame's.
    """
    activity = _activity(signal)
    activity[1:] += activity[:-1] / 2
    relative = activity / (activity.max() or 1)
    (start, end), (in_band, low, high) = _TUNED_POWERS[low_pass]
    ranges = [(start < relative) & (relative < end), relative < _HIGH_ACTIVITY]
    return _raised(signal, activity, np.select(ranges, [in_band, low], high))


def _activity(signal: Peaks) -> NDArray[np.float64]:
    return np.asarray(signal.sum(axis=1), dtype=np.float64)


def _raised(
    signal: Peaks, activity: NDArray[np.float64], power: float | NDArray[np.float64]
) -> Peaks:
    exponents = power * (1 + 1 / np.where(activity > 0, activity, 1))
    logs = np.log1p(signal.data)
    logs *= np.repeat(exponents.astype(np.float32), np.diff(signal.indptr))
    return _with_heights(signal, np.expm1(logs, out=logs))


def _with_heights(signal: Peaks, heights: NDArray[np.float32]) -> Peaks:
    return sparse.csr_array((heights, signal.indices, signal.indptr), shape=signal.shape)


def inferred_spikes(
    traces: Traces, decay: float | None, lengths: Lengths = None
) -> Iterator[NDArray[np.float32]]:
    """Yield blocks of neurons by frames: deconvolved spikes, or the rises if `decay` is None.

    The first frame of a stretch has neither.
    """
    edges = np.flatnonzero(~unbroken(lengths, len(traces), 1)) + 1
    parts = [slice(*bounds) for bounds in pairwise([0, *edges.tolist(), len(traces)])]
    for first in range(0, traces.shape[1], _NEURONS):
        block = np.array(traces[:, first : first + _NEURONS].T, order="C")
        if decay is None:
            block = np.diff(block, prepend=block[:, :1])
            block[:, edges] = 0
        else:
            # The model decays to zero: a higher baseline would add spikes, and a lower hide them.
            block -= np.quantile(block[:, :: len(traces) // _SAMPLE + 1], 0.1, 1, keepdims=True)
            for trace, part in product(block, parts):
                trace[part] = infer_spikes(trace[part], float(decay))
        yield block
