"""The methods' thresholds are absolute, so traces are brought to the challenge's units."""

import numpy as np
from numpy.typing import NDArray

Traces = NDArray[np.float32]

NOISE = 0.03
RESCALED = f"each trace was rescaled to a baseline of 0 and noise of {NOISE}"

_MOST_NOISE, _SPAN, _BASELINE = 0.1, (0.2, 3.0), (-0.5, 1.0)
_SAMPLE = 5000


def needs_rescaling(traces: NDArray[np.floating]) -> bool:
    """Whether the typical neuron is unlike those of every variant of the challenge."""
    low, high = np.median(np.quantile(_sample(traces), [0.01, 0.999], axis=0), axis=1)
    return not (
        np.median(_noise(traces)) <= _MOST_NOISE
        and _SPAN[0] <= high - low <= _SPAN[1]
        and _BASELINE[0] <= low <= _BASELINE[1]
    )


def in_challenge_units(traces: NDArray[np.floating]) -> Traces:
    """In single precision. It may be the same array."""
    if not needs_rescaling(traces):
        return np.ascontiguousarray(traces, dtype=np.float32)
    baseline, noise = np.quantile(_sample(traces), 0.1, axis=0), _noise(traces)
    gain = NOISE / np.where(noise > 0, noise, NOISE)
    rescaled = np.empty(traces.shape, dtype=np.float32)
    for start in range(0, len(traces), _SAMPLE):
        rescaled[start : start + _SAMPLE] = (traces[start : start + _SAMPLE] - baseline) * gain
    return rescaled


def _sample(traces: NDArray[np.floating]) -> NDArray[np.float64]:
    return traces[:: -(-len(traces) // _SAMPLE)].astype(np.float64)


def _noise(traces: NDArray[np.floating]) -> NDArray[np.float64]:
    """From the steps between frames: their median size, or if that is zero their spread."""
    steps = _sample(traces[1:]) - _sample(traces[:-1])
    robust = 1.4826 * np.median(np.abs(steps), axis=0)
    return np.asarray(np.where(robust > 0, robust, steps.std(axis=0)) / np.sqrt(2))
