"""From fluorescence to symbols, and to the frames outside bursts (Stetter et al. 2012)."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils._param_validation import Interval

from cofire_plugins.learners.connectivity.base import Traces

Symbols = NDArray[np.uint8]
"""Steps by neurons. Step t leads from frame t to frame t + 1."""

CONSTRAINTS: dict[str, list[Any]] = {
    "threshold": [Interval(Real, 0, None, closed="neither"), None],
    "n_bins": [Interval(Integral, 2, 16, closed="both")],
    "burst_level": [Interval(Real, 0, None, closed="neither"), None],
}

_BLOCK = 1024  # Frames at a time, so that the differences never take as much room as the traces.


def discretise(traces: Traces, threshold: float | None, n_bins: int = 2) -> Symbols:
    """The bin of each rise from one frame to the next.

    The edges are the multiples of `threshold`. Without one, they cut the range of all the rises
    into equal parts.
    """
    blocks = [slice(start, start + _BLOCK) for start in range(0, len(traces) - 1, _BLOCK)]
    before, after = traces[:-1], traces[1:]
    if threshold is None:
        rises = (after[block] - before[block] for block in blocks)
        extremes = np.array([(rise.min(), rise.max()) for rise in rises], dtype=np.float64)
        edges = np.linspace(extremes.min(), extremes.max(), n_bins + 1)[1:-1]
    else:
        edges = threshold * np.arange(1.0, n_bins)
    symbols = np.zeros(before.shape, dtype=np.uint8)
    for block in blocks:
        rise = after[block] - before[block]
        for edge in edges.astype(np.float32):
            symbols[block] += rise >= edge
    return symbols


def population_level(traces: Traces) -> NDArray[np.float64]:
    """The mean fluorescence at the start of each step, above its resting level.

    The resting level is the peak of a histogram with 100 bins. It is taken at the least value in
    that bin, so that some step lies below every positive level.
    """
    mean = traces[:-1].mean(axis=1, dtype=np.float64)
    above_least = mean - mean.min()
    counts, edges = np.histogram(above_least, 100)
    rest = above_least[above_least >= edges[counts.argmax()]].min()
    return np.asarray(above_least - rest)


def quiet_steps(traces: Traces, burst_level: float | None) -> NDArray[np.bool_]:
    """Which steps start with the population below `burst_level`. Without a level, all do."""
    if burst_level is None:
        return np.ones(len(traces) - 1, dtype=np.bool_)
    return population_level(traces) < burst_level
