"""Features 2 to 4 of Bellot and Meyer 2014, which compare two traces at their extremes."""

import numpy as np
from numpy.typing import NDArray

from cofire_plugins.learners.connectivity.base import Scores, Traces
from cofire_plugins.learners.connectivity.kernels.tails import tail_means

RANGE_FRAMES = 10  # Section 3.4.


def extrema_correlation(traces: Traces, count: int) -> Scores:
    """CT, equation 4: correlation over the frames among the `count` highest of either neuron."""
    size = traces.shape[1]
    tops = np.array([np.argpartition(row, -count)[-count:].copy() for row in _by_neuron(traces)])
    is_top = np.zeros(traces.shape, np.bool_)
    is_top[tops, np.arange(size)[:, np.newaxis]] = True
    # Measured from a value that every sum includes, a constant stretch has exactly no variance.
    origins = traces[tops[:, 0], np.arange(size)].astype(np.float64)
    sums = np.empty((6, size, size))
    for neuron, frames in enumerate(tops):
        others = traces[frames] - origins
        own = others[:, neuron]
        weights = np.where(is_top[frames], 0.5, 1)  # A shared frame is met from both sides.
        weighted = weights * others
        sums[:3, neuron] = np.vander(own, 3, increasing=True).T @ weights
        sums[3:, neuron] = weighted.sum(axis=0), (weighted * others).sum(axis=0), own @ weighted
    ones, own_sums, own_squares, other_sums, other_squares, products = sums
    union, totals = ones + ones.T, own_sums + other_sums.T
    variances = own_squares + other_squares.T - totals**2 / union
    covariances = products + products.T - totals * totals.T / union
    scales = np.sqrt(variances * variances.T)
    correlations: Scores = covariances / np.where(scales > 0, scales, np.inf)
    return correlations


def disagreement(traces: Traces, count: int) -> Scores:
    """MD, equation 5: the mean square of the `count` largest differences of standardised traces.

    Of a pair's two directions, the smaller one counts.
    """
    rows = _by_neuron(traces)
    for row in rows:
        centred = row - row.mean(dtype=np.float64)
        row[:] = centred / (centred.std() or 1)
    squares = tail_means(rows, count, 2)
    lesser: Scores = np.minimum(squares, squares.T)
    return lesser


def difference_range(traces: Traces) -> Scores:
    """R of equation 6: from the mean of the ten least differences to that of the ten greatest."""
    greatest = tail_means(_by_neuron(traces), RANGE_FRAMES, 1)
    return greatest + greatest.T


def _by_neuron(traces: Traces) -> NDArray[np.float32]:
    """A transposed copy. Made in blocks that fit the cache, it takes a fraction of the time."""
    rows = np.empty(traces.shape[::-1], np.float32)
    for start in range(0, len(traces), 256):
        rows[:, start : start + 256] = traces[start : start + 256].T
    return rows
