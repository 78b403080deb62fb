"""Detection of sequences by seqNMF."""

import warnings
from dataclasses import KW_ONLY, dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted, validate_data

import cofire
from cofire_plugins._arrays import Matrix, Patterns, dense
from cofire_plugins.learners._parameters import (
    NON_NEGATIVE_NUMBER,
    POSITIVE_INTEGER,
    Seed,
    integers,
    make_random_state,
    reals,
)
from cofire_plugins.learners.assemblies._base import AssemblyLearner, as_assemblies, stretches
from cofire_plugins.learners.assemblies._convolutional_nmf import (
    Floats,
    Penalties,
    Windows,
    factorise,
    reconstruct,
)
from cofire_plugins.learners.assemblies._factor_significance import nonempty, significant

MIN_LAGS = 2  # With one lag, a rotated template equals the template.
# Each stretch is padded by a template's length, which would swamp stretches shorter than this.
SHORT_STRETCH = 100
# The first update cancels the scale of any larger start, which could overflow single precision.
LARGEST_START = 1e9


@dataclass(eq=False, repr=False)
class SeqNMF(AssemblyLearner):
    """Convolutional NMF that penalises redundant factors and tests them on held-out frames.

    Mackevicius et al. 2019. Each factor is a template of lags by neurons, and an activation in
    each frame. The factors are fitted to the first frames, and those that are significant on the
    rest are the assemblies. Negative values, as in dF/F, are set to zero.

    The original gives only weights. Here a neuron is a member if its peak weight is at least half
    of the template's largest, and its lag is that of its peak.

    Parameters
    ----------
    n_components : int, default=10
        The number of factors at the start (K), and so the most assemblies that can be found.
    n_lags : int, default=100
        The frames in a template (L). It is lowered, with a warning, if fewer frames are fitted or
        held out, or if every stretch is shorter and has under 100 frames.
    penalty : float, default=0.001
        The weight of the cross-orthogonality cost (lambda). More leaves fewer factors.
    l1_templates, l1_activations : float, default=0
        The L1 penalties on W and H.
    max_iter : int, default=100
        The number of iterations. The last has no cross-orthogonality cost.
    held_out : float, default=0.25
        The fraction of the frames, at the end, that is kept for the test.
    alpha : float, default=0.05
        The level of the test, before Bonferroni's correction.
    random_state : int, RandomState or None, default=None

    Attributes
    ----------
    assemblies_ : list of ndarray
        The members of each significant factor, from the factor that explains most.
    lags_ : list of ndarray
        For each member, the frames by which it follows the assembly's earliest member.
    templates_ : ndarray of shape (n_assemblies, n_lags, n_features)
    components_ : ndarray of shape (n_assemblies, n_features)
        Each neuron's peak weight in each template.
    n_tested_ : int
        The number of factors that ended with weight on more than one neuron.
    power_ : float
        The fraction of the fitted frames' sum of squares that all factors explain, significant
        or not.
    """

    n_components: int = 10
    _: KW_ONLY
    n_lags: int = 100
    penalty: float = 0.001
    l1_templates: float = 0.0
    l1_activations: float = 0.0
    max_iter: int = 100
    held_out: float = 0.25
    alpha: float = 0.05
    random_state: Seed = None

    cofire_signal = "traces"
    _parameter_constraints = {
        "n_components": [POSITIVE_INTEGER],
        "n_lags": [integers(MIN_LAGS)],
        "penalty": [NON_NEGATIVE_NUMBER],
        "l1_templates": [NON_NEGATIVE_NUMBER],
        "l1_activations": [NON_NEGATIVE_NUMBER],
        "max_iter": [POSITIVE_INTEGER],
        "held_out": [reals(0, 1, closed="neither")],
        "alpha": [reals(0, 1, closed="neither")],
        "random_state": ["random_state"],
    }

    def fit(self, X: Patterns, y: object = None, *, lengths: ArrayLike | None = None) -> Self:
        """Learn from frames in time order. No sequence spans two of the stretches in `lengths`."""
        signal = np.maximum(self._validate_signal(X), 0)
        parts = stretches(lengths, len(signal))
        cut = int(len(signal) * (1 - self.held_out))
        longest = max(part.stop - part.start for part in parts)
        lags = self._usable_lags(min(cut, len(signal) - cut), longest)
        templates: Floats = np.zeros((max(lags, 1), 0, signal.shape[1]))
        self.n_tested_, self.power_ = 0, 0.0
        if lags >= MIN_LAGS and (peak := float(signal[:cut].max())):
            rng = make_random_state(self.random_state)
            scaled = (signal / peak).astype(np.float32)
            fitted = [
                scaled[part.start : min(part.stop, cut)] for part in parts if part.start < cut
            ]
            tested = [scaled[max(part.start, cut) : part.stop] for part in parts if part.stop > cut]
            templates, self.power_ = self._fit_templates(fitted, lags, peak, rng)
            self.n_tested_ = int(nonempty(templates).sum())
            passed = significant(templates, tested, self.alpha, rng)
            templates = templates[:, passed].astype(np.float64) * peak

        self.templates_ = np.ascontiguousarray(templates.swapaxes(0, 1))
        self.components_ = self.templates_.max(axis=1)
        self.assemblies_ = as_assemblies(cofire.members(self.components_))
        self.lags_ = [peaks - peaks.min() for peaks in self._member_peaks()]
        return self

    def transform(self, X: Patterns, *, lengths: ArrayLike | None = None) -> Matrix:
        """Frames by assemblies: the overlap with each template, if its earliest member fires then.

        This is the series whose skewness the test measures. Negative values count as zero.
        """
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse="csr", dtype=np.float64, reset=False)
        signal, lags = np.maximum(dense(X), 0), self.templates_.shape[1]
        parts = stretches(lengths, len(signal))
        if not self.assemblies_:
            return np.zeros((len(signal), 0))
        padded, real = _join([signal[part] for part in parts], lags)
        overlap = Windows(padded, lags).overlap(self.templates_.swapaxes(0, 1))
        onsets = [peaks.min() for peaks in self._member_peaks()]
        frames = np.flatnonzero(real)[:, None] - np.array(onsets)
        return dense(np.maximum(np.take_along_axis(overlap, frames, axis=0), 0))

    def _usable_lags(self, frames: int, longest: int) -> int:
        room = "both the fitted and the held-out frames"
        if longest < min(frames, SHORT_STRETCH):
            frames, room = longest, "the longest stretch"
        if frames < MIN_LAGS:
            warnings.warn("There are too few frames to fit and test a sequence.", stacklevel=3)
        elif frames < self.n_lags:
            warnings.warn(
                f"n_lags was lowered from {self.n_lags:,} to {frames:,}, since a template must fit "
                f"in {room}.",
                stacklevel=3,
            )
        return min(self.n_lags, frames)

    def _fit_templates(
        self, parts: list[Floats], lags: int, peak: float, rng: np.random.RandomState
    ) -> tuple[Floats, float]:
        """The templates from the strongest, and their power. `parts` were divided by `peak`."""
        signal, real = _join(parts, lags)
        frames, neurons = signal.shape
        templates = rng.random_sample((lags, self.n_components, neurons))
        activations = rng.random_sample((frames, self.n_components))
        activations *= min(peak, LARGEST_START) / np.sqrt(frames / 3)
        penalties = Penalties(
            float(self.penalty),
            float(self.l1_templates / peak),
            float(self.l1_activations / peak / peak),
        )
        start = templates.astype(signal.dtype), activations.astype(signal.dtype)
        return rank_factors(signal, real, *factorise(signal, *start, penalties, self.max_iter))

    def _member_peaks(self) -> list[NDArray[np.intp]]:
        pairs = zip(self.templates_, self.assemblies_, strict=True)
        return [template[:, members].argmax(axis=0) for template, members in pairs]


def rank_factors(
    signal: Floats, real: NDArray[np.bool_], templates: Floats, activations: Floats
) -> tuple[Floats, float]:
    """Sort the templates by the power that each explains alone, and give the power of all."""
    if not templates.shape[1]:
        return templates, 0.0
    recorded = signal[real]

    def power(templates: Floats, activations: Floats) -> float:
        residual = recorded - reconstruct(templates, activations)[real]
        return float(1 - np.sum(residual**2, dtype=float) / np.sum(recorded**2, dtype=float))

    inside = activations * real[:, None]  # The original ranks after it has removed the padding.
    alone = [power(templates[:, [k]], inside[:, [k]]) for k in range(templates.shape[1])]
    return templates[:, np.argsort(alone)[::-1]], power(templates, activations)


def _join(parts: list[Floats], lags: int) -> tuple[Floats, NDArray[np.bool_]]:
    """Put `lags` frames of zeros around and between the stretches, and mark the real frames."""
    real = np.concatenate([np.arange(lags + len(part)) >= lags for part in parts])
    real = np.pad(real, (0, lags))
    signal = np.zeros((len(real), parts[0].shape[1]), parts[0].dtype)
    signal[real] = np.concatenate(parts)
    return signal, real
