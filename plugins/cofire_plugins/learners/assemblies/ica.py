"""Assemblies as independent components of the significant principal components."""

import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats
from sklearn.utils.validation import check_is_fitted, validate_data

from cofire_plugins._arrays import Indices, Matrix, Patterns, checked_lengths, dense, unique_rows
from cofire_plugins.learners._parameters import (
    NON_NEGATIVE_NUMBER,
    POSITIVE_INTEGER,
    Seed,
    make_random_state,
    reals,
)
from cofire_plugins.learners.assemblies._base import AssemblyLearner, as_assemblies
from cofire_plugins.learners.assemblies._spectrum import (
    count_above_shifts,
    marchenko_pastur_bound,
    peaks_up,
    principal_axes,
    varying_neurons,
    z_scores,
)

TIE = 1e-9  # Weights that differ only by rounding must not decide who is a member.
SETTLED = 1e-5  # FastICA has reached its fixed point when no weight moves further in a step.
BLOCK = 2**16  # The number of values that FastICA works on at a time, to stay in the cache.


class _ICA(AssemblyLearner, ABC):
    """What the two variants share: all but the count of components and the test of a pattern."""

    cofire_signal = "traces"
    cofire_joins_blocks = True

    member_sd: float
    max_iter: int
    random_state: Seed

    def fit(
        self, X: Patterns, y: ArrayLike | None = None, *, lengths: ArrayLike | None = None
    ) -> Self:
        """Find the assemblies in `X`, of shape (n_frames, n_neurons). `y` is ignored.

        A circular shift stays within each of the contiguous stretches that have these `lengths`.
        """
        signal = self._validate_signal(X)
        stretches = checked_lengths(lengths, len(signal))
        varying = varying_neurons(signal)
        self.mean_, self.scale_ = signal.mean(axis=0), np.ones(len(varying))
        signal = signal.compress(varying, axis=1)
        self.n_significant_ = self.n_iter_ = 0
        self.assemblies_, self.components_ = [], np.zeros((0, len(varying)))
        if not varying.any():
            return self
        self.scale_[varying] = signal.std(axis=0, ddof=1)
        if len(signal) < signal.shape[1]:
            warnings.warn(
                f"ICA needs at least as many frames as active neurons ({signal.shape[1]:,}), "
                f"but X has {len(signal):,}, so it found no assemblies.",
                stacklevel=2,
            )
            return self

        patterns = self._find_patterns(signal, stretches)
        if len(patterns):
            sizes = np.abs(patterns)
            cuts = sizes.mean(axis=1) + self.member_sd * sizes.std(axis=1, ddof=1) + TIE
            kept = (sizes.max(axis=1) > cuts) & self._accepts(patterns)
            self.components_ = np.zeros((kept.sum(), len(varying)))
            self.components_[:, varying] = patterns[kept]
            self.assemblies_ = as_assemblies(np.abs(self.components_) > cuts[kept, None])
        return self

    def transform(self, X: Patterns) -> Matrix:
        """The activity of each assembly, of shape (n_frames, n_assemblies).

        For weights w and z-scores z it is (w·z)² − Σ w²z², to which no neuron adds on its own.
        """
        check_is_fitted(self)
        signal = dense(validate_data(self, X, accept_sparse="csr", dtype=np.float64, reset=False))
        scores, weights = (signal - self.mean_) / self.scale_, self.components_.T
        return np.asarray((scores @ weights) ** 2 - scores**2 @ weights**2)

    def _find_patterns(self, signal: Matrix, lengths: Indices) -> Matrix:
        """The columns of the mixing matrix, as rows, the strongest first."""
        rng = make_random_state(self.random_state)
        scores = z_scores(signal)
        eigenvalues, axes = principal_axes(scores)
        count = self.n_significant_ = self._count(signal, lengths, eigenvalues, rng)
        if not count:
            return np.zeros((0, len(axes)))
        axes, spreads = peaks_up(axes[:, :count]), np.sqrt(eigenvalues[:count])
        rotation, self.n_iter_ = _fast_ica(scores @ (axes / spreads), self.max_iter, rng)
        patterns = peaks_up((axes * spreads) @ rotation).T
        return patterns[np.argsort(-np.linalg.norm(patterns, axis=1), kind="stable")]

    @abstractmethod
    def _count(
        self, signal: Matrix, lengths: Indices, eigenvalues: Matrix, rng: np.random.RandomState
    ) -> int:
        """The number of significant principal components."""

    def _accepts(self, patterns: Matrix) -> NDArray[np.bool_]:
        return np.ones(len(patterns), dtype=np.bool_)


@dataclass(eq=False, repr=False, kw_only=True)
class ICACS(_ICA):
    """ICA of the principal components that exceed those of circularly shifted traces.

    Lopes-dos-Santos, Ribeiro and Tort 2013, as ICA-CS in Mölter, Avitan and Goodhill 2018. Each
    neuron is z-scored. FastICA unmixes the principal components whose eigenvalues exceed a
    percentile of the surrogates' largest. A column w of the mixing matrix gives an assembly, whose
    members have |w| > mean(|w|) + 2 sd(|w|). It needs at least as many frames as active neurons.

    Parameters
    ----------
    n_surrogates : int, default=500
        In each surrogate, every neuron is rotated in time by its own random shift.
    percentile : float, default=95
    risk : float, default=0.01
        No more surrogates are drawn once the chance that the rest would change the number of
        components is below this. 0 draws them all.
    member_sd : float, default=2
        The number of standard deviations in the rule for members.
    max_iter : int, default=500
        The number of FastICA iterations, unless it reaches a fixed point sooner.
    random_state : int, RandomState or None, default=None

    Attributes
    ----------
    assemblies_ : list of ndarray
    components_ : ndarray of shape (n_assemblies, n_features)
        Each neuron's correlation with the assembly's source, which is 0 for a constant neuron.
    n_significant_ : int
        The number of eigenvalues above the threshold. A component can have no members.
    mean_, scale_ : ndarray of shape (n_features,)
    n_iter_ : int
    """

    n_surrogates: int = 500
    percentile: float = 95.0
    risk: float = 0.01
    member_sd: float = 2.0
    max_iter: int = 500
    random_state: Seed = None

    _parameter_constraints = {
        "n_surrogates": [POSITIVE_INTEGER],
        "percentile": [reals(0, 100, closed="right")],
        "risk": [reals(0, 1, closed="left")],
        "member_sd": [NON_NEGATIVE_NUMBER],
        "max_iter": [POSITIVE_INTEGER],
        "random_state": ["random_state"],
    }

    def _count(
        self, signal: Matrix, lengths: Indices, eigenvalues: Matrix, rng: np.random.RandomState
    ) -> int:
        return count_above_shifts(
            signal,
            eigenvalues,
            rng,
            n_surrogates=self.n_surrogates,
            percentile=self.percentile,
            risk=self.risk,
            lengths=lengths,
        )[0]


@dataclass(eq=False, repr=False, kw_only=True)
class ICAMP(_ICA):
    """ICA of the principal components that exceed the Marchenko–Pastur bound.

    Lopes-dos-Santos, Ribeiro and Tort 2013, as ICA-MP in Mölter, Avitan and Goodhill 2018. It is
    `ICACS` with the threshold (1 + √(neurons / frames))². That bound assumes independent frames
    and passes too many components of slow traces, so a pattern is kept only if its weights are
    far from normal. With few neurons, that test can reject every pattern.

    Parameters
    ----------
    alpha : float, default=1e-10
        The level of the Kolmogorov–Smirnov test of the z-scored weights. 1 keeps every pattern.
    member_sd : float, default=2
        Members have |w| above the mean of |w| by this many standard deviations.
    max_iter : int, default=500
        The number of FastICA iterations, unless it reaches a fixed point sooner.
    random_state : int, RandomState or None, default=None

    Attributes
    ----------
    assemblies_ : list of ndarray
    components_ : ndarray of shape (n_assemblies, n_features)
        Each neuron's correlation with the assembly's source, which is 0 for a constant neuron.
    n_significant_ : int
        The number of eigenvalues above the bound, before the test of normality.
    mean_, scale_ : ndarray of shape (n_features,)
    n_iter_ : int
    """

    alpha: float = 1e-10
    member_sd: float = 2.0
    max_iter: int = 500
    random_state: Seed = None

    _parameter_constraints = {
        "alpha": [reals(0, 1, closed="right")],
        "member_sd": [NON_NEGATIVE_NUMBER],
        "max_iter": [POSITIVE_INTEGER],
        "random_state": ["random_state"],
    }

    def _count(
        self, signal: Matrix, lengths: Indices, eigenvalues: Matrix, rng: np.random.RandomState
    ) -> int:
        return int(np.sum(eigenvalues > marchenko_pastur_bound(*signal.shape)))

    def _accepts(self, patterns: Matrix) -> NDArray[np.bool_]:
        tests = (stats.kstest(weights, "norm") for weights in z_scores(patterns.T).T)
        return np.array([test.pvalue <= self.alpha for test in tests])


def _fast_ica(whitened: Matrix, max_iter: int, rng: np.random.RandomState) -> tuple[Matrix, int]:
    """Symmetric FastICA with tanh: the rotation whose columns give the sources, and the steps.

    Components of pure noise never converge, so all steps are often needed. Unlike scikit-learn's,
    this takes them in single precision while the rotation stays in double.
    """
    frames, size = whitened.shape
    # In a raster many frames are the same, so each distinct one is used once, with a weight.
    distinct, inverse = unique_rows(whitened)
    parts = 1 + distinct.size // BLOCK
    rows = np.array_split(distinct.astype(np.float32), parts)
    repeats = np.array_split(np.bincount(inverse).astype(np.float32), parts)
    blocks = [(each, each.T * times, times) for each, times in zip(rows, repeats, strict=True)]
    rotation = _nearest_rotation(rng.standard_normal((size, size)))
    for step in range(1, max_iter + 1):
        single = rotation.astype(np.float32)
        pull, slope = np.zeros((size, size)), np.full(size, float(frames))
        for block, weighted, times in blocks:
            squashed = np.tanh(block @ single)
            pull += weighted @ squashed
            slope -= times @ np.square(squashed, out=squashed)
        previous, rotation = rotation, _nearest_rotation(pull - rotation * slope)
        signs = np.sign(np.sum(rotation * previous, axis=0))
        if np.abs(rotation * signs - previous).max() < SETTLED:
            return rotation, step
    return rotation, max_iter


def _nearest_rotation(matrix: Matrix) -> Matrix:
    left, _, right = np.linalg.svd(matrix)
    return np.asarray(left @ right)
