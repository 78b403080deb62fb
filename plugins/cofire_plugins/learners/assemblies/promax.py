"""Assemblies as obliquely rotated principal components of the calcium transients."""

import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import find_peaks
from scipy.special import logsumexp

from cofire_plugins._arrays import Indices, Matrix, Patterns, checked_lengths, unbroken
from cofire_plugins.learners._parameters import (
    POSITIVE_INTEGER,
    POSITIVE_NUMBER,
    Seed,
    make_random_state,
    one_of,
    reals,
)
from cofire_plugins.learners.assemblies._base import AssemblyLearner
from cofire_plugins.learners.assemblies._spectrum import (
    count_above_shifts,
    marchenko_pastur_bound,
    peaks_up,
    principal_axes,
    varying_neurons,
    z_scores,
)
from cofire_plugins.learners.assemblies._transients import (
    Mask,
    default_bandwidth,
    find_transients,
)

PERCENTILE = 95  # Of the surrogates' eigenvalues, and of the random sets of neurons.
POWER = 4  # Promax aims at the varimax loadings raised to this power.
MAX_ROTATIONS = 5000
GRID = 2000  # The number of points at which the density of loadings is searched for a minimum.
SIMILAR = 0.6  # Assemblies with a larger dot product are merged.
STRIDE = 3  # Synchrony is measured in windows this far apart, which share one frame.
MIN_SYNCHRONY = 2 / 3
TIE = 1e-9


@dataclass(eq=False, repr=False, kw_only=True)
class Promax(AssemblyLearner):
    """Principal components of the significant calcium transients, rotated by promax.

    Romano et al. 2017, as run by Mölter, Avitan and Goodhill 2018. Traces are set to zero outside
    transients, and z-scored. The significant eigenvectors are rotated, and members are the neurons
    whose z-scored loading reaches a cut. Similar assemblies are merged, and those that are no more
    correlated or synchronous than random sets of neurons are dropped. In events, counts and
    deconvolved traces, every value above the neuron's median counts as a transient.

    Parameters
    ----------
    threshold : {"cs", "mp"}, default="cs"
        What an eigenvalue must exceed. "cs" is the 95th percentile of the largest eigenvalue after
        circular shifts, the variant that did well for Mölter et al. "mp" is the Marchenko–Pastur
        bound of Romano et al.
    cut : float, default=None
        The smallest z-scored loading of a member. None takes the first minimum in the density of
        the neurons' largest loadings.
    decay : float, default=None
        The share of the indicator's signal that is left after one frame. None estimates it.
    n_surrogates : int, default=500
    risk : float, default=0.01
        No more surrogates are drawn once the chance that the rest would change the number of
        components is below this. 0 draws them all.
    n_random_sets : int, default=1000
        The number of random sets of neurons that the assemblies are tested against.
    random_state : int, RandomState or None, default=None

    Attributes
    ----------
    assemblies_ : list of ndarray
    components_ : ndarray of shape (n_assemblies, n_features)
        The rotated loadings, each row of length one. A neuron without transients has weight 0.
    n_significant_ : int
        The number of eigenvalues above the threshold.
    cut_ : float or None
        The cut that was used, if there were components and a cut was found.
    """

    cofire_signal = "traces"
    cofire_joins_blocks = True

    threshold: str = "cs"
    cut: float | None = None
    decay: float | None = None
    n_surrogates: int = 500
    risk: float = 0.01
    n_random_sets: int = 1000
    random_state: Seed = None

    _parameter_constraints = {
        "threshold": [one_of("cs", "mp")],
        "cut": [POSITIVE_NUMBER, None],
        "decay": [reals(0, 1, closed="both"), None],
        "n_surrogates": [POSITIVE_INTEGER],
        "risk": [reals(0, 1, closed="left")],
        "n_random_sets": [POSITIVE_INTEGER],
        "random_state": ["random_state"],
    }

    def fit(
        self, X: Patterns, y: ArrayLike | None = None, *, lengths: ArrayLike | None = None
    ) -> Self:
        """Find the assemblies in `X`, of shape (n_frames, n_neurons). `y` is ignored.

        Transients, shifts and windows stay within the contiguous stretches of these `lengths`.
        """
        signal = self._validate_signal(X)
        lengths = checked_lengths(lengths, len(signal))
        rng = make_random_state(self.random_state)
        self.assemblies_, self.components_ = [], np.zeros((0, signal.shape[1]))
        self.n_significant_ = 0
        self.cut_: float | None = None

        transients, mask = find_transients(signal, self.decay, lengths)
        active = np.flatnonzero(varying_neurons(transients))
        if len(active) < 2 or len(signal) <= STRIDE:
            return self
        axes = self._significant_axes(transients[:, active], lengths, rng)
        self.n_significant_ = axes.shape[1]
        if not self.n_significant_:
            return self

        loadings = promax(axes)
        cut = self.cut_ = self.cut or first_minimum(_standardise(loadings).max(axis=1))
        if cut is None:
            warnings.warn(
                "The density of the loadings has no minimum, so Promax found no assemblies. "
                "Set `cut` to choose the members.",
                stacklevel=2,
            )
            return self
        loadings = merge_similar(loadings, cut)
        groups = [np.flatnonzero(column) for column in (_standardise(loadings) >= cut).T]
        kept = strong_groups(groups, mask[:, active], self.n_random_sets, rng, lengths)
        self.assemblies_ = [active[groups[index]] for index in kept]
        self.components_ = np.zeros((len(kept), signal.shape[1]))
        self.components_[:, active] = loadings[:, kept].T
        return self

    def _significant_axes(
        self, transients: Matrix, lengths: Indices, rng: np.random.RandomState
    ) -> Matrix:
        eigenvalues, axes = principal_axes(z_scores(transients))
        if self.threshold == "mp":
            # The second term is the Tracy–Widom correction for a finite number of neurons.
            bound = marchenko_pastur_bound(*transients.shape) + len(axes) ** (-2 / 3)
            return axes[:, eigenvalues > bound]
        count, _ = count_above_shifts(
            transients,
            eigenvalues,
            rng,
            n_surrogates=self.n_surrogates,
            percentile=PERCENTILE,
            risk=self.risk,
            lengths=lengths,
        )
        return axes[:, :count]


def promax(axes: Matrix) -> Matrix:
    """Rotate orthonormal columns obliquely towards sparse ones, of length one and peak up."""
    loadings = axes @ _varimax(axes)
    rotated = axes @ (axes.T @ (np.sign(loadings) * np.abs(loadings) ** POWER))
    return peaks_up(rotated / np.linalg.norm(rotated, axis=0))


def _varimax(axes: Matrix) -> Matrix:
    """The varimax rotation, with Kaiser's normalisation of each neuron's loadings."""
    lengths = np.linalg.norm(axes, axis=1, keepdims=True)
    rows = axes / np.maximum(lengths, TIE)
    rotation, criterion = np.eye(axes.shape[1]), 0.0
    for _ in range(MAX_ROTATIONS):
        loadings = rows @ rotation
        squares = loadings**2
        left, singular, right = np.linalg.svd(
            rows.T @ (loadings * (squares - squares.mean(axis=0)))
        )
        rotation, previous, criterion = left @ right, criterion, singular.sum()
        if abs(criterion - previous) <= np.sqrt(np.finfo(float).eps) * criterion:
            break
    return rotation


def first_minimum(values: Matrix) -> float | None:
    """The first local minimum of the kernel density at half the default bandwidth, if any."""
    if np.ptp(values) < TIE:
        return None
    grid = np.linspace(values.min(), values.max(), GRID)
    # A kernel narrower than the grid would let the search step over a mode.
    bandwidth = max(default_bandwidth(values) / 2, grid[1] - grid[0])
    # The logarithm still has its minimum in a gap where the density rounds to zero.
    density = logsumexp(-0.5 * ((grid[:, None] - values) / bandwidth) ** 2, axis=1)
    minima = find_peaks(-density)[0]
    return float(grid[minima[0]]) if len(minima) else None


def merge_similar(loadings: Matrix, cut: float) -> Matrix:
    """Replace the two columns whose members' loadings are most alike by their sum, repeatedly."""
    while loadings.shape[1] > 1:
        members = np.where(_standardise(loadings) >= cut, loadings, 0.0)
        members /= np.maximum(np.linalg.norm(members, axis=0), TIE)
        similarity = np.triu(members.T @ members, 1)
        if similarity.max() <= SIMILAR:
            break
        pair = list(divmod(int(similarity.argmax()), len(similarity)))
        merged = loadings[:, pair].sum(axis=1)
        others = np.delete(loadings, pair, axis=1)
        loadings = np.column_stack([others, merged / np.linalg.norm(merged)])
    return loadings


def strong_groups(
    groups: list[Indices],
    mask: Mask,
    n_random_sets: int,
    rng: np.random.RandomState,
    lengths: ArrayLike | None = None,
) -> Indices:
    """Which groups are as correlated and synchronous as random sets, and not weak beside the rest.

    `mask` is frames by neurons. A group of fewer than two has no correlation, and is dropped.
    """
    tested = np.flatnonzero([len(group) > 1 for group in groups])
    if not len(tested):
        return tested
    cohesion = _Cohesion(mask, lengths)
    found = np.array([cohesion(groups[index]) for index in tested])
    sizes = rng.choice([len(groups[index]) for index in tested], n_random_sets)
    chance = [cohesion(rng.permutation(mask.shape[1])[:size]) for size in sizes]
    needed = np.maximum(
        np.percentile(chance, PERCENTILE, axis=0, method="hazen"), [-1, MIN_SYNCHRONY]
    )
    standing = _standardise(_standardise(found).sum(axis=1))
    return tested[(found >= needed - TIE).all(axis=1) & (standing >= -1)]


def _standardise(values: Matrix) -> Matrix:
    """The z-scores in each column, which are 0 where the values differ only by rounding."""
    return np.asarray(z_scores(values) * (np.ptp(values, axis=0) > TIE))


class _Cohesion:
    """The mean correlation within a set of neurons, and the largest share active in one window."""

    def __init__(self, mask: Mask, lengths: ArrayLike | None = None) -> None:
        scores = z_scores(mask.astype(np.float64))
        self.correlations = scores.T @ scores / (len(mask) - 1)
        np.fill_diagonal(self.correlations, 0)
        starts = np.arange(0, len(mask) - STRIDE, STRIDE)
        # A window that meets the end of its stretch goes on as another in the next.
        pieces = []
        for first in range(STRIDE + 1):
            at = starts + first
            at = at if not first else at[~unbroken(lengths, len(mask), 1)[at - 1]]
            lags = range(STRIDE + 1 - first)
            inside = (mask[at + n] & unbroken(lengths, len(mask), n)[at, None] for n in lags)
            pieces.append(np.logical_or.reduce(list(inside)))
        windows = np.vstack(pieces)
        self.windows = np.ascontiguousarray(windows[windows.any(axis=1)].T)

    def __call__(self, members: Indices) -> tuple[float, float]:
        size = len(members)
        correlation = self.correlations[np.ix_(members, members)].sum() / (size * (size - 1))
        together = self.windows[members].sum(axis=0, dtype=np.min_scalar_type(size))
        return float(correlation), int(together.max(initial=0)) / size
