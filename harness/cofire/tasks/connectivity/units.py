"""The methods' thresholds are absolute, so traces are brought to the challenge's units."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Traces = NDArray[np.float32]

NOISE = 0.03

_MOST_NOISE, _SPAN, _BASELINE = 0.1, (0.2, 3.0), (-0.5, 1.0)
_SAMPLE = 5000


def in_challenge_units(traces: NDArray[np.floating]) -> Traces:
    """Without gaps, and in single precision. It may be the same array."""
    traces = _filled(traces)
    if not _needs_rescaling(traces):
        return np.ascontiguousarray(traces, dtype=np.float32)
    baseline, noise = np.quantile(_sample(traces), 0.1, axis=0), _noise(traces)
    gain = NOISE / np.where(noise > 0, noise, NOISE)
    rescaled = np.empty(traces.shape, dtype=np.float32)
    for start in range(0, len(traces), _SAMPLE):
        rescaled[start : start + _SAMPLE] = (traces[start : start + _SAMPLE] - baseline) * gain
    return rescaled


def adjustments(traces: NDArray[np.floating]) -> Iterator[str]:
    """What `in_challenge_units` does to these traces, and what it cannot mend."""
    if (filled := _filled(traces)) is not traces:
        known = np.isfinite(traces).sum(axis=0)
        if gaps := np.sum(len(traces) - known[known > 0]):
            yield f"{gaps:,} missing values were filled in along straight lines"
        if empty := np.sum(known == 0):
            yield f"{empty:,} of the traces have no values, and count as silent"
    if _needs_rescaling(filled):
        yield f"each trace was rescaled to a baseline of 0 and noise of {NOISE}"
    if np.median(np.mean(_sample(filled) == 0, axis=0)) > 0.5:
        yield (
            "the traces are mostly zero, as deconvolved ones are, but the methods expect "
            "fluorescence (--variable chooses another array)"
        )


def _filled(traces: NDArray[np.floating]) -> NDArray[np.floating]:
    if np.isfinite([traces.min(), traces.max()]).all():
        return traces
    filled, frames = traces.copy(), np.arange(len(traces))
    for trace in filled.T:
        known = np.isfinite(trace)
        trace[~known] = np.interp(frames[~known], frames[known], trace[known]) if known.any() else 0
    return filled


def _needs_rescaling(traces: NDArray[np.floating]) -> bool:
    """Whether the typical neuron is unlike those of every variant of the challenge."""
    low, high = np.median(np.quantile(_sample(traces), [0.01, 0.999], axis=0), axis=1)
    return not (
        np.median(_noise(traces)) <= _MOST_NOISE
        and _SPAN[0] <= high - low <= _SPAN[1]
        and _BASELINE[0] <= low <= _BASELINE[1]
    )


def _sample(traces: NDArray[np.floating]) -> NDArray[np.float64]:
    return traces[:: -(-len(traces) // _SAMPLE)].astype(np.float64)


def _noise(traces: NDArray[np.floating]) -> NDArray[np.float64]:
    """From the steps between frames: their median size, or if that is zero their spread."""
    steps = _sample(traces[1:]) - _sample(traces[:-1])
    robust = 1.4826 * np.median(np.abs(steps), axis=0)
    return np.asarray(np.where(robust > 0, robust, steps.std(axis=0)) / np.sqrt(2))
