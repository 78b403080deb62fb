"""The significant calcium transients of Romano et al. 2017, which `promax` works on."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage, stats

from cofire_plugins._arrays import Matrix, unbroken

Mask = NDArray[np.bool_]

ODDS = 0.05  # A pair of values is significant if noise explains at most this share of its density.
FITTED_HEIGHT = 0.2  # The Gaussian is fitted where the density exceeds this share of its peak.
AT_FLOOR = 0.1  # A trace with a larger share of values at its minimum has no Gaussian noise.
# These are in standard deviations of the noise.
SLACK = 1.5  # How far noise may move each value of a decaying pair.
REACH = 8.0  # The grid of pairs ends here, where noise is out of the question.
STEP = 0.05
SMOOTHING = 0.2


def find_transients(
    signal: Matrix, decay: float | None = None, lengths: ArrayLike | None = None
) -> tuple[Matrix, Mask]:
    """The signal above its baseline, with zeros outside transients, and the mask of transients.

    `decay` is the share of a transient that is left after one frame. None estimates it. No step
    leads from one of the stretches in `lengths` to the next.
    """
    traces = np.array(signal.T, order="C")
    mask = np.zeros(traces.shape, dtype=np.bool_)
    noise = np.zeros(len(traces))
    for neuron, trace in enumerate(traces):
        baseline, noise[neuron] = baseline_and_noise(trace)
        trace -= baseline
        mask[neuron] = trace > 0
    noisy = noise > 0
    if noisy.any():
        mask[noisy] = _significant_runs(traces[noisy] / noise[noisy, None], decay, lengths)
    traces *= mask
    return traces.T, mask.T


def default_bandwidth(values: Matrix) -> float:
    """The normal reference rule on a robust spread, which is the default of MATLAB's ksdensity."""
    spread = _robust_sd(values) or float(np.ptp(values))
    return float(spread * (4 / (3 * len(values))) ** 0.2)


def baseline_and_noise(trace: Matrix) -> tuple[float, float]:
    """The mean and standard deviation of a Gaussian fitted to the left half of the density.

    Events, counts and deconvolved traces have no such noise. They give their median and 0.
    """
    lowest = float(trace.min())
    at_floor = np.mean(trace == lowest)
    if at_floor > 0.5:
        return lowest, 0.0
    median, spread = float(np.median(trace)), _robust_sd(trace)
    is_count = lowest >= 0 and np.array_equal(trace, np.rint(trace))
    if is_count or at_floor > AT_FLOOR or not spread:
        return (median if median < trace.max() else lowest), 0.0

    counts, edges = np.histogram((trace - median) / spread, bins=400, range=(-5, 5))
    width = default_bandwidth(trace) / spread / (edges[1] - edges[0])
    density = ndimage.gaussian_filter1d(counts.astype(np.float64), width, mode="constant")
    left = np.flatnonzero(density[: density.argmax() + 1] > FITTED_HEIGHT * density.max())
    if len(left) >= 3:
        centres = (edges[left] + edges[left + 1]) / 2
        curvature, slope, _ = np.polyfit(centres, np.log(density[left]), 2)
        if curvature < 0:
            return median - spread * slope / (2 * curvature), spread / np.sqrt(-2 * curvature)
    return median, spread


def estimate_decay(scores: Matrix, lengths: ArrayLike | None = None) -> float:
    """The ratio of the autocorrelations at two frames and at one, which white noise leaves alone.

    `scores` is neurons by frames. Traces that are no smoother than white noise give 0.
    """
    centred = scores - scores.mean(axis=1, keepdims=True)
    frames = centred.shape[1]

    def product(lag: int) -> float:
        later, earlier = centred[:, lag:], centred[:, : frames - lag]
        broken = ~unbroken(lengths, frames, lag)
        total = np.einsum("ij,ij->", later, earlier) - np.sum(later[:, broken] * earlier[:, broken])
        # Short stretches have fewer pairs at the longer lag, which would look like a faster decay.
        return float(total / (1 - broken.mean()) if 0 < broken.sum() < len(broken) else total)

    power, one, two = map(product, range(3))
    is_smooth = one > 3 * power / np.sqrt(centred.size)
    return float(np.clip(two / one, 0, 1)) if is_smooth else 0.0


def _robust_sd(values: Matrix) -> float:
    return float(np.median(np.abs(values - np.median(values))) / 0.6745)


def _significant_runs(scores: Matrix, decay: float | None, lengths: ArrayLike | None) -> Mask:
    """The frames in a run of three whose two steps are unlike noise and fall slowly enough."""
    kept = estimate_decay(scores, lengths) if decay is None else decay
    whole = unbroken(lengths, scores.shape[1], 1)
    steps = (
        whole
        & _unlike_noise(scores, whole)
        & (scores[:, 1:] >= kept * (scores[:, :-1] - SLACK) - SLACK)
    )
    runs = steps[:, :-1] & steps[:, 1:]
    mask = np.zeros(scores.shape, dtype=np.bool_)
    for offset in range(3):
        mask[:, offset : offset + runs.shape[1]] |= runs
    return mask


def _unlike_noise(scores: Matrix, whole: Mask) -> Mask:
    """Which pairs of successive values lie outside the region of noise, pooled over neurons."""
    half = round(REACH / STEP)
    size = 2 * half + 1
    bins = np.rint(np.clip(scores, -REACH, REACH) / STEP).astype(np.int32) + half
    pairs = bins[:, :-1] * size + bins[:, 1:]
    counted = pairs.compress(whole, axis=1).ravel()
    observed = np.bincount(counted, minlength=size**2).reshape(size, size) / max(counted.size, 1)
    observed = ndimage.gaussian_filter(observed, SMOOTHING / STEP, mode="constant") / STEP**2

    # The noise is smoothed as much as the observed density is.
    shared, variance = _noise_covariance(scores, whole), 1 + SMOOTHING**2
    grid = np.moveaxis(np.indices((size, size)) - half, 0, -1) * STEP
    noise = stats.multivariate_normal(cov=[[variance, shared], [shared, variance]]).pdf(grid)
    regions = ndimage.label(noise > ODDS * observed, structure=np.ones((3, 3)))[0]
    return np.asarray((regions != regions[half, half]).ravel()[pairs])


def _noise_covariance(scores: Matrix, whole: Mask | bool = True) -> float:
    """The covariance of successive values below the baseline, where there are no transients."""
    below = (scores[:, :-1] < 0) & (scores[:, 1:] < 0) & whole
    if below.sum() < 2:
        return 0.0
    return float(np.clip(np.cov(scores[:, :-1][below], scores[:, 1:][below])[0, 1], -0.99, 0.99))
