"""From a signal to its covariance, and from that to partial correlations."""

import numpy as np
from numpy.typing import NDArray

from cofire_plugins.learners.connectivity.base import Scores, Traces
from cofire_plugins.learners.connectivity.filters import Peaks
from cofire_plugins.learners.connectivity.kernels.peak_pairs import add_moments

Square = NDArray[np.float64]

_BLOCK = 4096  # Frames that are held in double precision at once.
_CROWDED = 0.2  # From this share of active neurons on, BLAS multiplies a frame faster.
_LEAST_VARIANCE = 1e-10  # As a share of the largest: it keeps a singular covariance invertible.


def trace_covariance(traces: Traces) -> Square:
    """As `numpy.cov`, without a copy of the traces in double precision."""
    mean = traces.mean(axis=0, dtype=np.float64)
    products = np.zeros((len(mean), len(mean)))
    for start in range(0, len(traces), _BLOCK):
        block = traces[start : start + _BLOCK] - mean
        products += block.T @ block
    return products / (len(traces) - 1)


def peak_covariance(signal: Peaks) -> Square:
    """As `numpy.cov`. Most frames hold a few peaks, and only bursts are multiplied in full."""
    frames, neurons = signal.shape
    crowded = np.diff(signal.indptr) > _CROWDED * neurons
    sums, products, calm = np.zeros(neurons), np.zeros((neurons, neurons)), np.flatnonzero(~crowded)
    add_moments(signal.indptr, signal.indices, signal.data, calm, sums, products)
    products += np.tril(products, -1).T
    bursts = np.flatnonzero(crowded)
    for start in range(0, len(bursts), _BLOCK):
        block = signal[bursts[start : start + _BLOCK]].toarray().astype(np.float64)
        sums += block.sum(axis=0)
        products += block.T @ block
    covariance: Square = (products - np.outer(sums, sums) / frames) / (frames - 1)
    return covariance


def precision(covariance: Square, components: float) -> Square:
    """The inverse under probabilistic PCA with this share of the components. 1 gives the exact one.

    The other components get their mean variance, as in scikit-learn's `PCA.get_precision`.
    """
    variances, axes = np.linalg.eigh(covariance)
    kept = max(int(round(components * len(variances), 6)), 1)
    if dropped := len(variances) - kept:
        variances[:dropped] = variances[:dropped].mean()
    axes /= np.sqrt(np.maximum(variances, _LEAST_VARIANCE * variances[-1]))
    inverse: Square = axes @ axes.T
    return inverse


def partial_correlations(covariance: Square, components: float) -> Scores:
    """Equation 6 of Sutera et al. 2014. A constant neuron takes no part, and its pairs get 0."""
    scores = np.zeros_like(covariance)
    varying = np.flatnonzero(np.diag(covariance) > 0)
    if len(varying) > 1:
        pairs = np.ix_(varying, varying)
        inverse = precision(covariance[pairs], components)
        scales = np.sqrt(np.diag(inverse))
        scores[pairs] = -inverse / np.outer(scales, scales)
    return scores
