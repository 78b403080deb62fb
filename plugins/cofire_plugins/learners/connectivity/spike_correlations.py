"""Correlations of inferred spikes outside bursts (Magrans de Abril and Nowé, sections 2.1, 2.2)."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cofire_plugins.learners.connectivity.base import Scores, Traces
from cofire_plugins.learners.connectivity.kernels.peak_pairs import add_moments
from cofire_plugins.learners.connectivity.spike_inference import inferred_spikes

NOISE_LEVELS = (0.07, 0.075, 0.08, 0.085, 0.09, *(level / 100 for level in range(10, 19)))
BURST_LIMITS = (25, 50, 75, *range(100, 801, 50))  # Neurons in a thousand.
CONSTANT = 1e-12  # A variance under this share of the mean square is rounding.


def spike_trains(traces: Traces, decay: float | None) -> sparse.csr_array:
    """Frames by neurons: each spike that reaches the lowest noise level."""
    blocks = [
        sparse.csr_array(spikes * (spikes >= NOISE_LEVELS[0]))
        for spikes in inferred_spikes(traces, decay)
    ]
    return sparse.csr_array(sparse.vstack(blocks).T)


def correlations(spikes: sparse.csr_array) -> Iterator[Scores]:
    """A matrix with a zero diagonal for each noise level and, within it, each burst limit."""
    neurons = spikes.shape[1]
    # A limit under two neurons would leave out every coincidence.
    limits = np.maximum(np.array(BURST_LIMITS) * neurons // 1000, 2)
    spikes = spikes.sorted_indices()
    for level in NOISE_LEVELS:
        spikes.data[spikes.data < level] = 0
        spikes.eliminate_zeros()
        # A higher limit only adds frames, so each frame is summed once.
        bands = np.searchsorted(limits, np.diff(spikes.indptr))
        sums, products, count = np.zeros(neurons), np.zeros((neurons, neurons)), 0
        for band in range(len(limits)):
            frames = np.flatnonzero(bands == band)
            add_moments(spikes.indptr, spikes.indices, spikes.data, frames, sums, products)
            count += len(frames)
            yield _pearson(max(count, 1), sums, products)


def _pearson(count: int, sums: NDArray[np.float64], products: NDArray[np.float64]) -> Scores:
    squares = products.diagonal()
    scatter = squares - sums**2 / count
    spread = np.sqrt(np.where(scatter > CONSTANT * squares, scatter, np.inf))
    matrix = (products + products.T - np.outer(sums, sums) / count) / np.outer(spread, spread)
    np.fill_diagonal(matrix, 0)
    return np.asarray(matrix)
