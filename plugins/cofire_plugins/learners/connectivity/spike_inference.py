"""From fluorescence to the size of each frame's spike, by non-negative deconvolution."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from cofire_plugins.learners.connectivity.base import Traces
from cofire_plugins.learners.connectivity.kernels.spike_trains import infer_spikes

DECAY = 0.98  # One second, in frames of 20 ms.

_NEURONS = 16  # Copied out together: one cache line of each frame.
_SAMPLE = 5000


def inferred_spikes(traces: Traces, decay: float | None) -> Iterator[NDArray[np.float32]]:
    """Neurons by frames, a few neurons at a time. Without a `decay`, the rises themselves."""
    for first in range(0, traces.shape[1], _NEURONS):
        block = np.array(traces[:, first : first + _NEURONS].T, order="C")
        if decay is None:
            yield np.diff(block, prepend=block[:, :1])
        else:
            # The curve decays to zero: a higher baseline passes for spikes, a lower hides them.
            block -= np.quantile(block[:, :: len(traces) // _SAMPLE + 1], 0.1, 1, keepdims=True)
            yield np.array([infer_spikes(trace, float(decay)) for trace in block])
