"""The method that won the Connectomics Challenge."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_plugins._arrays import off_diagonal
from cofire_plugins.learners._parameters import POSITIVE_INTEGER, POSITIVE_NUMBER, one_of, reals
from cofire_plugins.learners.connectivity import _filters as filters
from cofire_plugins.learners.connectivity._base import ConnectivityLearner, Lengths, Scores, Traces
from cofire_plugins.learners.connectivity._filters import Peaks
from cofire_plugins.learners.connectivity.kernels.pair_sums import add_moments, count_steps

_FILTER_WEIGHTS = {"f1": 0.383, "f2": 0.345, "f3": 0.004, "f4": 0.268}  # Appendix A.2.

Square = NDArray[np.float64]

_BLOCK = 4096  # Frames that are held in double precision at once.
_BURST = 0.2  # Above this fraction of active neurons, dense multiplication is faster.
_MIN_VARIANCE = 1e-10  # Relative to the largest. Keeps a singular covariance invertible.


@dataclass(eq=False, repr=False, kw_only=True)
class PartialCorrelation(ConnectivityLearner):
    """Partial correlation of filtered fluorescence, which won the Connectomics Challenge.

    The traces are smoothed (f), differenced (g), thresholded (h) and weighted towards quiet frames
    (w). A pair's score is its partial correlation (Sutera et al. 2014, "Simple connectome inference
    from partial correlation statistics in calcium imaging", equations 1 to 6 and appendix A). The
    defaults are the simplified method, the row "Averaging" of table 1.

    Parameters
    ----------
    filters : str, default="f1+f2"
        The low-pass filters to average over: any of f1 to f4, joined by "+". "raw" uses the
        unfiltered traces, without thresholds, exponent or weighting.
    min_threshold, max_threshold : float, default=0.1 and 0.209
        The ends of the range of h's thresholds.
    n_thresholds : int, default=110
        The number of evenly spaced thresholds. 1 uses only `min_threshold`.
    exponent : float, default=1.0
        c of the filter r, equation 9. The full method has 0.9.
    weighting : {"w", "tuned", "off"}, default="w"
        Equation 5, the full method's w*, or neither.
    components : float, default=0.8
        The fraction of principal components that the inverse keeps. 1 gives the exact inverse.
    orientation : float, default=0.0
        The weight of z in equation 13, where the paper has 0.003. At 0 the scores are symmetric.
    """

    filters: str = "f1+f2"
    min_threshold: float = 0.1
    max_threshold: float = 0.209
    n_thresholds: int = 110
    exponent: float = 1.0
    weighting: str = "w"
    components: float = 0.8
    orientation: float = 0.0

    _parameter_constraints = {
        "filters": [str],
        "min_threshold": [POSITIVE_NUMBER],
        "max_threshold": [POSITIVE_NUMBER],
        "n_thresholds": [POSITIVE_INTEGER],
        "exponent": [reals(0, 1, closed="right")],
        "weighting": [one_of("w", "tuned", "off")],
        "components": [reals(0, 1, closed="right")],
        "orientation": [reals(0, 1, closed="both")],
    }

    def _infer(self, traces: Traces, lengths: Lengths) -> Scores:
        if self.filters == "raw":
            scores = partial_correlations(trace_covariance(traces), self.components)
        else:
            names = self._filter_names()
            means = [self._mean_over_thresholds(traces, name, lengths) for name in names]
            scores = np.average(means, axis=0, weights=[_FILTER_WEIGHTS[name] for name in names])
        if not self.orientation:
            return scores
        # Counts and correlations have different units, so the authors' code scales both first.
        undirected, directed = _unit_range(scores), _unit_range(precedence(traces, lengths))
        return (1 - self.orientation) * undirected + self.orientation * directed

    def _filter_names(self) -> list[str]:
        names = self.filters.split("+")
        if len(set(names) & set(_FILTER_WEIGHTS)) < len(names):
            raise cofire.InputError(
                f"`filters` cannot be {self.filters!r}. Join any of f1, f2, f3 and f4, each once, "
                "as in 'f1+f2', or give 'raw' for no filtering."
            )
        return names

    def _mean_over_thresholds(self, traces: Traces, low_pass: str, lengths: Lengths) -> Scores:
        if self.n_thresholds > 1 and self.min_threshold > self.max_threshold:
            raise cofire.InputError(
                f"`min_threshold` ({self.min_threshold}) is above `max_threshold` "
                f"({self.max_threshold}). Raise `max_threshold`, or set `n_thresholds` to 1."
            )
        total = np.zeros((traces.shape[1],) * 2)
        peaks = filters.peaks(traces, low_pass, self.min_threshold, lengths)
        frames = int(filters.filtered_frames(traces, low_pass, lengths).sum())
        for threshold in np.linspace(self.min_threshold, self.max_threshold, self.n_thresholds):
            peaks = filters.above(peaks, threshold)
            signal = filters.flattened(peaks, self.exponent)
            if self.weighting == "w":
                signal = filters.weighted(signal)
            elif self.weighting == "tuned":
                signal = filters.tuned_weighted(signal, low_pass)
            total += partial_correlations(peak_covariance(signal, frames), self.components)
        return total / self.n_thresholds


@dataclass(eq=False, repr=False, kw_only=True)
class PlainPartialCorrelation(PartialCorrelation):
    """Partial correlation after one filter and one threshold, without weighting or PCA.

    It is equation 6 of Sutera et al. 2014 on h∘g∘f1, a row of their table 1.

    Parameters
    ----------
    filters : str, default="f1"
    min_threshold : float, default=0.11
    n_thresholds : int, default=1
    weighting : {"w", "tuned", "off"}, default="off"
    components : float, default=1
    max_threshold, exponent, orientation : float, default=0.209, 1.0 and 0.0
        All as in `PartialCorrelation`.
    """

    filters: str = "f1"
    min_threshold: float = 0.11
    n_thresholds: int = 1
    weighting: str = "off"
    components: float = 1.0


def precedence(traces: Traces, lengths: Lengths = None) -> Scores:
    """z of appendix A.3, from equation 11. The authors' code counts on r∘h∘g∘f2 at 0.12."""
    signal = filters.flattened(filters.peaks(traces, "f2", 0.12, lengths), 0.9)
    steps = count_steps(signal.indptr, signal.indices, signal.data, traces.shape[1], 0.2, 0.5)
    return (steps - steps.T).astype(np.float64)


def _unit_range(scores: Scores) -> Scores:
    pairs = scores[off_diagonal(len(scores))]
    scaled: Scores = (scores - pairs.min()) / (np.ptp(pairs) or 1)
    return scaled


def trace_covariance(traces: Traces) -> Square:
    """Like `numpy.cov`, without a copy of the traces in double precision."""
    mean = traces.mean(axis=0, dtype=np.float64)
    products = np.zeros((len(mean), len(mean)))
    for start in range(0, len(traces), _BLOCK):
        block = traces[start : start + _BLOCK] - mean
        products += block.T @ block
    return products / (len(traces) - 1)


def peak_covariance(signal: Peaks, frames: int | None = None) -> Square:
    """Like `numpy.cov`. Most frames have few peaks, so only bursts are multiplied densely.

    `frames` is the number of rows that count, if some of the empty ones do not.
    """
    frames, neurons = frames or signal.shape[0], signal.shape[1]
    is_burst = np.diff(signal.indptr) > _BURST * neurons
    sums, products, quiet = (
        np.zeros(neurons),
        np.zeros((neurons, neurons)),
        np.flatnonzero(~is_burst),
    )
    add_moments(signal.indptr, signal.indices, signal.data, quiet, sums, products)
    products += np.tril(products, -1).T
    bursts = np.flatnonzero(is_burst)
    for start in range(0, len(bursts), _BLOCK):
        block = signal[bursts[start : start + _BLOCK]].toarray().astype(np.float64)
        sums += block.sum(axis=0)
        products += block.T @ block
    covariance: Square = (products - np.outer(sums, sums) / frames) / (frames - 1)
    return covariance


def precision(covariance: Square, components: float) -> Square:
    """The precision matrix of probabilistic PCA with this fraction of the components.

    The other components get their mean variance, as in scikit-learn's `PCA.get_precision`.
    """
    variances, axes = np.linalg.eigh(covariance)
    kept = max(int(round(components * len(variances), 6)), 1)
    if dropped := len(variances) - kept:
        variances[:dropped] = variances[:dropped].mean()
    axes /= np.sqrt(np.maximum(variances, _MIN_VARIANCE * variances[-1]))
    inverse: Square = axes @ axes.T
    return inverse


def partial_correlations(covariance: Square, components: float) -> Scores:
    """Equation 6 of Sutera et al. 2014. A constant neuron is excluded, and its pairs get 0."""
    scores = np.zeros_like(covariance)
    varying = np.flatnonzero(np.diag(covariance) > 0)
    if len(varying) > 1:
        pairs = np.ix_(varying, varying)
        inverse = precision(covariance[pairs], components)
        scales = np.sqrt(np.diag(inverse))
        scores[pairs] = -inverse / np.outer(scales, scales)
    return scores
