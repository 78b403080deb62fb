"""CLRsum: four pairwise features, each normalised by its neurons' other pairs, then added."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_plugins._arrays import off_diagonal
from cofire_plugins.learners._parameters import reals
from cofire_plugins.learners.connectivity._base import ConnectivityLearner, Lengths, Scores, Traces
from cofire_plugins.learners.connectivity.gte import GTE
from cofire_plugins.learners.connectivity.kernels.clr_sum import tail_means

_FEATURES = {"gte", "ct", "md", "rd"}

RANGE_FRAMES = 10  # Section 3.4.


@dataclass(eq=False, repr=False)
class CLRSum(ConnectivityLearner):
    """CLRsum: the normalised sum of transfer entropy and three features of extreme fluorescence.

    Each feature is normalised by the context likelihood of relatedness (CLR), which keeps the pairs
    that stand out among the other pairs of their two neurons (Bellot and Meyer 2014, "Efficient
    combination of pairwise feature networks", equations 2 to 6). The scores are symmetric.

    Parameters
    ----------
    features : str, default="gte+ct+md+rd"
        The features to add, joined by "+": the smaller GTE of the two directions, the correlation
        of the extrema (ct), the mean squared difference (md) and the range of the difference (rd).
    extreme_share : float, default=0.001
        The fraction of the frames that ct and md treat as extreme, by default the paper's alpha of
        0.1%. They use at least 10 frames.
    """

    features: str = "gte+ct+md+rd"
    extreme_share: float = 0.001

    _parameter_constraints = {
        "features": [str],
        "extreme_share": [reals(0, 0.5, closed="right")],
    }

    def _infer(self, traces: Traces, lengths: Lengths) -> Scores:
        names = self.features.split("+")
        if len(set(names) & _FEATURES) < len(names):
            raise cofire.InputError(
                f"`features` cannot be {self.features!r}. Join any of gte, ct, md and rd, each "
                "once, as in 'gte+ct'."
            )
        # A constant trace differs least from every other, and would be every neuron's best match.
        varying = np.flatnonzero(np.ptp(traces, axis=0))
        scores = np.zeros((traces.shape[1],) * 2)
        if len(varying) > 1:
            active = traces if len(varying) == len(scores) else traces.take(varying, axis=1)
            scores[np.ix_(varying, varying)] = sum(
                clr(self._feature(n, active, lengths)) for n in names
            )
        return scores

    def _feature(self, name: str, traces: Traces, lengths: Lengths) -> Scores:
        count = max(math.ceil(self.extreme_share * len(traces)), RANGE_FRAMES)
        if name == "gte":
            directed: Scores = GTE().fit(traces, lengths=lengths).connectivity_
            return np.minimum(directed, directed.T)
        if name == "ct":
            return extrema_correlation(traces, count)
        # Both are distances. CLR ignores an offset, so negating is equivalent to equation 6.
        return -(disagreement(traces, count) if name == "md" else difference_range(traces))


def clr(similarity: Scores) -> Scores:
    """Equation 2, for a symmetric matrix. A neuron's mean and spread exclude the diagonal."""
    pairs = off_diagonal(len(similarity))
    mean = similarity.mean(axis=1, where=pairs, keepdims=True)
    spread = similarity.std(axis=1, where=pairs, keepdims=True)
    # The spread of equal scores is rounding error, which must not be amplified.
    spread[spread <= 1e-12 * np.abs(mean)] = np.inf
    excess = np.maximum((similarity - mean) / spread, 0) * pairs
    combined: Scores = np.hypot(excess, excess.T)
    return combined


def extrema_correlation(traces: Traces, count: int) -> Scores:
    """CT, equation 4: correlation over the frames among the `count` highest of either neuron."""
    size = traces.shape[1]
    tops = np.array([np.argpartition(row, -count)[-count:].copy() for row in _by_neuron(traces)])
    is_top = np.zeros(traces.shape, np.bool_)
    is_top[tops, np.arange(size)[:, np.newaxis]] = True
    # Subtracting a value that is in every sum gives a constant segment exactly zero variance.
    origins = traces[tops[:, 0], np.arange(size)].astype(np.float64)
    sums = np.empty((6, size, size))
    for neuron, frames in enumerate(tops):
        others = traces[frames] - origins
        own = others[:, neuron]
        weights = np.where(is_top[frames], 0.5, 1)  # A shared frame is counted for both neurons.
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

    The smaller value of a pair's two directions is used.
    """
    rows = _by_neuron(traces)
    for row in rows:
        centred = row - row.mean(dtype=np.float64)
        row[:] = centred / (centred.std() or 1)
    squares = tail_means(rows, count, 2)
    smaller: Scores = np.minimum(squares, squares.T)
    return smaller


def difference_range(traces: Traces) -> Scores:
    """R of equation 6: the mean of the ten largest differences minus that of the ten smallest."""
    largest = tail_means(_by_neuron(traces), RANGE_FRAMES, 1)
    return largest + largest.T


def _by_neuron(traces: Traces) -> NDArray[np.float32]:
    """A transposed copy. Copying in blocks that fit the CPU cache is several times faster."""
    rows = np.empty(traces.shape[::-1], np.float32)
    for start in range(0, len(traces), 256):
        rows[:, start : start + 256] = traces[start : start + 256].T
    return rows
