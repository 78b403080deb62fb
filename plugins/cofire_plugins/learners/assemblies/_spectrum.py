"""The principal components of z-scored neurons, and how many of them exceed chance."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from scipy import linalg, stats
from scipy.sparse.linalg import eigsh

from cofire_plugins._arrays import Indices, Matrix, Rotation, checked_lengths
from cofire_plugins.learners.assemblies.kernels.shifted_products import add_shifted_products

TIE = 1e-5  # The surrogates are in single precision, so closer eigenvalues count as equal.
BATCH = 10  # The number of surrogates between two decisions on whether to stop.
SPARSE_BELOW = 0.1  # With a smaller share of non-zero values, a sparse product is faster.
LANCZOS_FROM = 250  # With this many neurons, Lanczos iteration is faster than LAPACK.


def varying_neurons(signal: Matrix) -> NDArray[np.bool_]:
    """Which neurons have a correlation with the others: those that are not constant."""
    return np.asarray(np.ptp(signal, axis=0) > 0)


def z_scores(values: Matrix) -> Matrix:
    """The z-scores in each column, with n - 1 in the variance. Constant columns give zeros."""
    centred = np.where(varying_neurons(values), values - values.mean(axis=0), 0.0)
    spread = np.sqrt(np.einsum("i...,i...->...", centred, centred) / max(len(values) - 1, 1))
    centred /= np.where(spread > 0, spread, 1.0)
    return centred


def principal_axes(scores: Matrix) -> tuple[Matrix, Matrix]:
    """The correlation matrix's eigenvalues, largest first, and its eigenvectors as columns."""
    eigenvalues, axes = np.linalg.eigh(scores.T @ scores / (len(scores) - 1))
    return eigenvalues[::-1], axes[:, ::-1]


def peaks_up(columns: Matrix) -> Matrix:
    """Flip each column so that its entry of largest magnitude is positive."""
    return np.where(columns.max(axis=0) >= -columns.min(axis=0), columns, -columns)


def marchenko_pastur_bound(frames: int, neurons: int) -> float:
    """The largest eigenvalue for independent neurons and frames, when both are many."""
    return float((1 + np.sqrt(neurons / frames)) ** 2)


def count_above_shifts(
    signal: Matrix,
    eigenvalues: Matrix,
    rng: np.random.RandomState,
    *,
    n_surrogates: int,
    percentile: float,
    risk: float,
    lengths: ArrayLike | None = None,
) -> tuple[int, int]:
    """How many eigenvalues exceed this percentile of the surrogates' largest eigenvalues.

    Also returns the number of surrogates drawn. Drawing stops once the chance that the rest would
    change the count is below `risk`. No neuron of `signal` may be constant.
    """
    surrogates = islice(shifted_maxima(signal, rng, lengths), n_surrogates)
    levels = eigenvalues * (1 - TIE)
    maxima: list[float] = []
    while True:
        maxima.extend(islice(surrogates, BATCH))
        count = int(np.sum(levels > np.percentile(maxima, percentile, method="hazen")))
        if len(maxima) == n_surrogates:
            return count, n_surrogates
        if _chance_of_change(levels, count, np.array(maxima), n_surrogates, percentile) < risk:
            return count, len(maxima)


def _chance_of_change(
    levels: Matrix, count: int, maxima: Matrix, n_surrogates: int, percentile: float
) -> float:
    """The chance that the last eigenvalue to pass would fail, or that the next would pass.

    The number of remaining surrogates above an eigenvalue is beta-binomial, given a uniform prior
    on the share of them that are. This assumes nothing about the shape of their distribution.
    """
    allowed = n_surrogates * (100 - percentile) / 100
    drawn, chance = len(maxima), 0.0
    for index in range(max(count - 1, 0), min(count + 1, len(levels))):
        above = int(np.sum(maxima >= levels[index]))
        more = np.arange(n_surrogates - drawn + 1)
        chances = stats.betabinom.pmf(more, more[-1], 1 + above, 1 + drawn - above)
        # The percentile is interpolated, so a total next to the limit can go either way.
        changes = above + more > allowed - 1 if index < count else above + more < allowed + 1
        chance += float(chances[changes].sum())
    return chance


def shifted_maxima(
    signal: Matrix, rng: np.random.RandomState, lengths: ArrayLike | None = None
) -> Iterator[float]:
    """The largest eigenvalue of one surrogate after another.

    Each neuron is rotated on its own, and in each stretch on its own.
    """
    frames, neurons = signal.shape
    sizes = checked_lengths(lengths, frames)
    # A neuron that is never zero could have a mean so large that its variance is lost in rounding.
    shares = np.count_nonzero(signal, axis=0) / frames
    is_sparse = shares.mean() < SPARSE_BELOW and shares.max() < 1
    rotations = _SparseRotations(signal) if is_sparse else _DenseRotations(signal)
    if len(sizes) > 1:
        yield from map(_largest_eigenvalue, rotations.within(sizes, rng))
    while True:
        shifts = np.asarray(rng.randint(0, frames, size=neurons))
        yield _largest_eigenvalue(rotations.correlations(shifts))


class _DenseRotations:
    """Correlations after each neuron is delayed by its shift, in single precision."""

    def __init__(self, signal: Matrix) -> None:
        self.rows = np.ascontiguousarray(
            z_scores(signal).T / np.sqrt(len(signal) - 1), dtype=np.float32
        )
        self.rotated = np.empty_like(self.rows)

    def correlations(self, shifts: NDArray[Any]) -> NDArray[Any]:
        frames = self.rows.shape[1]
        for row, rotated, shift in zip(self.rows, self.rotated, shifts.tolist(), strict=True):
            rotated[shift:] = row[: frames - shift]
            rotated[:shift] = row[frames - shift :]
        # NumPy computes only one triangle of an array's product with its own transpose.
        return np.asarray(self.rotated @ self.rotated.T)

    def within(self, lengths: Indices, rng: np.random.RandomState) -> Iterator[NDArray[Any]]:
        """Correlations after random rotations in each stretch, without end."""
        starts, neurons = np.cumsum(lengths) - lengths, np.arange(len(self.rows))[:, None]
        # Stretches of one length are rotated together. The order of frames changes no correlation.
        views = []
        for length in np.unique(lengths).tolist():
            twice = starts[lengths == length, None] + np.arange(2 * length - 1) % length
            views.append(sliding_window_view(self.rows.take(twice, axis=1), length, axis=2))
        while True:
            done = 0
            for view in views:
                count, length = view.shape[1:3]
                shifts = rng.randint(0, length, size=view.shape[:2])
                rotated = view[neurons, np.arange(count), shifts]
                self.rotated[:, done : done + count * length] = rotated.reshape(len(neurons), -1)
                done += count * length
            yield self.rotated @ self.rotated.T


class _SparseRotations:
    """The same from the non-zero values alone. A rotation changes no mean and no variance."""

    def __init__(self, signal: Matrix) -> None:
        self.n_frames, n_neurons = signal.shape
        neurons, frames = np.nonzero(signal.T != 0)
        values = signal[frames, neurons]
        sums, squares = (np.bincount(neurons, each, n_neurons) for each in (values, values**2))
        lengths = np.sqrt(squares - sums**2 / self.n_frames)
        self.entries = (
            neurons.astype(np.uint32),
            frames.astype(np.uint32),
            values / lengths[neurons],
        )
        self.offset = np.outer(sums / lengths, sums / lengths) / self.n_frames

    def within(self, lengths: Indices, rng: np.random.RandomState) -> Iterator[NDArray[Any]]:
        neurons, frames, _ = self.entries
        rotation, unshifted = Rotation(frames, neurons, lengths), np.zeros(len(self.offset))
        while True:
            yield self.correlations(unshifted, rotation.draw(rng).astype(np.uint32))

    def correlations(
        self, shifts: NDArray[Any], moved: NDArray[np.uint32] | None = None
    ) -> NDArray[Any]:
        neurons, frames, values = self.entries
        frames = frames if moved is None else moved
        products, bounds = np.zeros_like(self.offset), np.zeros(self.n_frames + 1, np.uint32)
        add_shifted_products(neurons, frames, values, shifts.astype(np.uint32), bounds, products)
        correlations = np.asarray(products + products.T - self.offset, dtype=np.float32)
        np.fill_diagonal(correlations, 1)
        return correlations


def _largest_eigenvalue(matrix: NDArray[Any]) -> float:
    size = len(matrix)
    if size < LANCZOS_FROM:
        return float(linalg.eigvalsh(matrix, subset_by_index=(size - 1, size - 1), driver="evx")[0])
    # A fixed start makes the result repeat. It is irregular so that it misses no eigenvector.
    start = np.sin(np.arange(1, size + 1) ** 2).astype(matrix.dtype)
    return float(eigsh(matrix, k=1, which="LA", v0=start, tol=TIE, return_eigenvectors=False)[0])
