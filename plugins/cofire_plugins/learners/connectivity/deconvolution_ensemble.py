"""The third-placed method of the Connectomics Challenge."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from threadpoolctl import threadpool_limits

from cofire_plugins._arrays import unbroken
from cofire_plugins.learners._parameters import POSITIVE_INTEGER, Seed, make_random_state, reals
from cofire_plugins.learners.connectivity._base import (
    Lengths,
    Network,
    Scores,
    SupervisedLearner,
    Traces,
)
from cofire_plugins.learners.connectivity._filters import DECAY, inferred_spikes
from cofire_plugins.learners.connectivity._pair_features import (
    Features,
    Pairs,
    deconvolved,
    sample_pairs,
    unordered_pairs,
)
from cofire_plugins.learners.connectivity.kernels.pair_sums import add_moments

# The paper's leaves hold 450 and 400 of about 60,000 pairs. We use the same fractions at any size.
FOREST_LEAF = 450 / 60_000
BOOSTED_LEAF = 400 / 60_000
FLAT = 1e-9  # A smaller spread of the direct effects is rounding error.
PAIRS_AT_ONCE = 50_000  # Limits memory: boosted trees copy their input to double precision.

NOISE_LEVELS = (0.07, 0.075, 0.08, 0.085, 0.09, *(level / 100 for level in range(10, 19)))
BURST_LIMITS = (25, 50, 75, *range(100, 801, 50))  # Active neurons per thousand.
CONSTANT = 1e-12  # A variance below this fraction of the mean square is rounding error.


@dataclass(eq=False, repr=False, kw_only=True)
class DeconvolutionEnsemble(SupervisedLearner):
    """Tree ensembles trained on spike correlations from which indirect effects are removed.

    Sections 2.1 to 2.4 of [1]_. A grid of noise levels and burst limits gives 252 correlation
    matrices. Each goes through network deconvolution and is standardised, which gives each pair 252
    features. A random forest and boosted trees are fitted to each training network, and all their
    predictions are averaged. The scores are symmetric.

    Parameters
    ----------
    decay : float or None, default=0.98
        The fraction of a spike's fluorescence that remains one frame later, used to infer spikes by
        non-negative deconvolution. None uses the differences between frames instead.
    n_estimators : int, default=50
        The number of trees in each forest and in each boosted model.
    random_state : int, RandomState or None, default=None
        Chooses the unconnected pairs to train on, and seeds the trees.

    Attributes
    ----------
    connectivity_ : ndarray of shape (n_neurons, n_neurons)

    References
    ----------
    .. [1] I. Magrans de Abril and A. Nowé, "Supervised neural network structure recovery", Neural
       Connectomics Workshop, 2014.
    """

    decay: float | None = DECAY
    n_estimators: int = 50
    random_state: Seed = None

    _parameter_constraints = {
        "decay": [reals(0, 1, closed="neither"), None],
        "n_estimators": [POSITIVE_INTEGER],
        "random_state": ["random_state"],
    }

    def _infer(self, traces: Traces, networks: Sequence[Network], lengths: Lengths) -> Scores:
        rng = make_random_state(self.random_state)
        neurons = traces.shape[1]
        pairs = unordered_pairs(neurons)
        scores = np.zeros(neurons * neurons)
        with threadpool_limits(1):
            models = [model for net in networks for model in self._fit_models(net, rng)]
            features = indicators(traces, pairs, self.decay, lengths)
            for first in range(0, len(pairs), PAIRS_AT_ONCE):
                part = slice(first, first + PAIRS_AT_ONCE)
                block = np.ascontiguousarray(features[part])
                scores[pairs[part]] = np.mean([model.predict(block) for model in models], axis=0)
        upper = scores.reshape(neurons, neurons)
        return upper + upper.T

    def _fit_models(self, network: Network, rng: np.random.RandomState) -> list[Any]:
        traces, wiring = network
        connected = wiring | wiring.T
        pairs = sample_pairs(unordered_pairs(len(wiring)), connected, rng)
        features = indicators(traces, pairs, self.decay)
        forest = RandomForestRegressor(
            self.n_estimators, max_features="sqrt", min_samples_leaf=FOREST_LEAF, random_state=rng
        )
        boosted = HistGradientBoostingRegressor(
            max_iter=self.n_estimators,
            min_samples_leaf=int(np.ceil(BOOSTED_LEAF * len(pairs))),
            max_depth=3,
            early_stopping=False,
            random_state=rng,
        )
        return [model.fit(features, connected.take(pairs)) for model in (forest, boosted)]


def indicators(
    traces: Traces, pairs: Pairs, decay: float | None, lengths: Lengths = None
) -> Features:
    """The direct effects within `pairs`, standardised over all pairs of the network."""
    all_pairs = unordered_pairs(traces.shape[1])
    features = np.zeros((len(NOISE_LEVELS) * len(BURST_LIMITS), len(pairs)), dtype=np.float32)
    spikes = spike_trains(traces, decay, lengths)
    for feature, matrix in zip(features, correlations(spikes), strict=True):
        direct = deconvolved(matrix)
        values = direct.take(all_pairs)
        if (spread := values.std()) > FLAT:
            feature[:] = (direct.take(pairs) - values.mean()) / spread
    return features.T


def spike_trains(traces: Traces, decay: float | None, lengths: Lengths = None) -> sparse.csr_array:
    """Frames by neurons: each spike that reaches the lowest noise level.

    The first frame of each later stretch is left out, as it would be shared silence.
    """
    blocks = [
        sparse.csr_array(spikes * (spikes >= NOISE_LEVELS[0]))
        for spikes in inferred_spikes(traces, decay, lengths)
    ]
    trains = sparse.csr_array(sparse.vstack(blocks).T)
    return trains if lengths is None else trains[np.append(True, unbroken(lengths, len(traces), 1))]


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
