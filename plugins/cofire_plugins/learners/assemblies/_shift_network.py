"""Which pairs of neurons fire together more often than after a circular shift."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from cofire_plugins._arrays import Indices, Matrix, Rotation
from cofire_plugins.learners.assemblies.kernels.correlogram import count_lags_reaching
from cofire_plugins.learners.assemblies.kernels.shifted_products import add_shifted_products

SURROGATES = 1000

# An outcome rarer than this is, more often than not, missing from 1,000 surrogates.
UNSEEN = 1 - 0.5 ** (1 / SURROGATES)


def shift_network(events: Matrix, alpha: float) -> NDArray[np.bool_]:
    """Link the pairs whose coincidences are equalled at less than `alpha` of all circular lags.

    Xsembles raises the threshold by one where its 1,000 surrogates are all equal. So a single
    coincidence is no link if those surrogates would probably have none.
    """
    frames = len(events)
    raster = np.ascontiguousarray(events.astype(np.uint8).T)
    single = raster.astype(np.float32)
    together = (single @ single.T).astype(np.int64)
    linked, unlinked = _settled_by_moments(single, together, alpha)
    linked &= together > 1

    counts = np.diag(together)
    pairs = np.argwhere(np.triu(~linked & ~unlinked, 1))
    swap = counts[pairs[:, 0]] > counts[pairs[:, 1]]
    pairs[swap] = pairs[swap, ::-1]
    pairs = pairs[np.argsort(pairs[:, 1], kind="stable")]  # Keeps a raster in the cache.
    first, second = pairs.T
    levels = together[first, second]
    enough = math.ceil(alpha * frames - 1e-9)
    starts, times = np.append(0, np.cumsum(counts)), np.flatnonzero(raster.view(np.bool_)) % frames
    reached = count_lags_reaching(np.tile(raster, 2), starts, times, pairs, levels, enough)
    significant = (reached < enough) & ((levels > 1) | (reached >= UNSEEN * frames))
    linked[first, second] = linked[second, first] = significant
    upper = np.triu(linked, 1)
    return upper | upper.T


def sampled_shift_network(
    events: Matrix, alpha: float, lengths: Indices, rng: np.random.RandomState
) -> NDArray[np.bool_]:
    """The same for a shift in each of several stretches, which has too many outcomes to count."""
    neurons, frames = (each.astype(np.uint32) for each in np.nonzero(events.T))
    rotation, ones = Rotation(frames, neurons, lengths), np.ones(len(frames))
    unshifted = np.zeros(events.shape[1], np.uint32)

    def coincidences(moved: NDArray[np.uint32]) -> Matrix:
        products, bounds = np.zeros((len(unshifted),) * 2), np.zeros(len(events) + 1, np.uint32)
        add_shifted_products(neurons, moved, ones, unshifted, bounds, products)
        return products

    together = coincidences(frames)
    reached = np.zeros(together.shape, np.int16)
    for _ in range(SURROGATES):
        reached += coincidences(rotation.draw(rng).astype(np.uint32)) >= together
    linked = (reached < alpha * SURROGATES) & ((together > 1) | (reached > 0))
    return np.asarray(linked | linked.T)


def _settled_by_moments(
    raster: NDArray[np.float32], together: NDArray[np.int64], alpha: float
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The pairs that Cantelli's inequality proves linked, and those that it proves unlinked.

    The variances of all correlograms are one product of the neurons' power spectra.
    """
    frames = raster.shape[1]
    counts = np.diag(together).astype(np.float64)
    excess = together - np.outer(counts, counts) / frames
    power = np.abs(fft.rfft(raster)[:, 1:]) ** 2 / frames
    variance = 2.02 * (power @ power.T) + 1e-6  # Rounded up, so that the bounds stay true.
    ratio = math.sqrt((1 - alpha) / alpha)
    spread = np.sqrt(variance)
    return excess > ratio * spread, (together == 0) | (1 - excess > spread / ratio)
