"""Xsembles: ensembles and offsembles from a tree of similar frames."""

import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components

from cofire_plugins._arrays import Indices, Matrix, Patterns, checked_lengths
from cofire_plugins.learners._parameters import (
    POSITIVE_INTEGER,
    Seed,
    integers,
    make_random_state,
    reals,
)
from cofire_plugins.learners.assemblies._base import AssemblyLearner
from cofire_plugins.learners.assemblies._frame_clusters import (
    Similarities,
    jaccard,
    label_frames,
    sample_frames,
)
from cofire_plugins.learners.assemblies._shift_network import sampled_shift_network, shift_network
from cofire_plugins.learners.assemblies.kernels.ward import ward_merges

MEMBER_ALPHA = 0.05
BLOCK = 1000  # Frames assigned to clusters at once.


@dataclass(eq=False, repr=False, kw_only=True)
class Xsembles(AssemblyLearner):
    """Ward clustering of coactive frames, with a t-test for the members of each cluster.

    Pérez-Ortega, Akrouh and Yuste 2024. Frames are kept if enough of their active neurons are
    linked to another active one, and are clustered by Jaccard distance. The contrast between
    similarities within and across clusters chooses their number. A cluster is an ensemble if its
    frames are more alike than random ones. Both null distributions are computed, not sampled.

    Parameters
    ----------
    network_alpha : float, default=0.05
        Two neurons are linked if less than this share of circular shifts makes them as coactive.
    min_active : int, default=3
        The fewest active neurons, each with an active linked partner, in a kept frame.
    min_clusters, max_clusters : int, default=3 and 10
        The numbers of clusters to choose from.
    alpha : float, default=0.05
        The level of the test of each cluster.
    max_frames : int or None, default=7500
        Time and memory grow with the square of the kept frames. Beyond this many, the tree is built
        on a random sample, with a warning, and every other frame joins the nearest cluster.
    random_state : int, RandomState or None, default=None
        Only draws that sample, and the shifts of a recording of several stretches.

    Attributes
    ----------
    assemblies_ : list of ndarray
        The neurons that are more active during each ensemble than between its activations.
    offsembles_ : list of ndarray
        For each assembly, the neurons that are less active.
    p_values_ : ndarray of shape (n_assemblies,)
    labels_ : ndarray of shape (n_frames,)
        The assembly of each frame of `X`, or -1.
    network_ : ndarray of shape (n_features, n_features)
    n_clusters_ : int
        The number of clusters before they were tested.
    """

    cofire_joins_blocks = True

    network_alpha: float = 0.05
    min_active: int = 3
    min_clusters: int = 3
    max_clusters: int = 10
    alpha: float = 0.05
    max_frames: int | None = 7500
    random_state: Seed = None

    _parameter_constraints = {
        "network_alpha": [reals(0, 1, closed="neither")],
        "min_active": [POSITIVE_INTEGER],
        "min_clusters": [integers(2)],
        "max_clusters": [integers(2)],
        "alpha": [reals(0, 1, closed="neither")],
        "max_frames": [integers(3), None],
        "random_state": ["random_state"],
    }

    def fit(
        self, X: Patterns, y: ArrayLike | None = None, *, lengths: ArrayLike | None = None
    ) -> Self:
        """Find the ensembles in the events `X`, frames by neurons in time order.

        Shifts and runs of frames stay within the contiguous stretches of these `lengths`.
        """
        events = self._validate_events(X)
        sizes = checked_lengths(lengths, len(events))
        edges, rng = np.cumsum(sizes)[:-1], make_random_state(self.random_state)
        if self.min_clusters > self.max_clusters:
            raise ValueError("`min_clusters` must not exceed `max_clusters`.")
        self.network_ = (
            sampled_shift_network(events, self.network_alpha, sizes, rng)
            if len(edges)
            else shift_network(events, self.network_alpha)
        )
        kept = coactive_frames(events, self.network_, self.min_active)
        sample = sample_frames(len(kept), self.max_frames, rng, "Xsembles")
        clusters = self._cluster(events, kept, sample, edges)
        self.n_clusters_ = len(clusters)

        self.assemblies_, self.offsembles_, p_values, active = [], [], [], []
        totals = running_totals(events)
        for frames, p_value in clusters:
            if p_value < self.alpha:
                members, silenced = members_and_offsemble(totals, frames, edges)
                if len(members):
                    self.assemblies_.append(members)
                    self.offsembles_.append(silenced)
                    p_values.append(p_value)
                    active.append(frames)
        self.p_values_ = np.array(p_values)
        self.labels_ = label_frames(len(events), active)
        return self

    def _cluster(
        self, events: Matrix, kept: Indices, sample: Indices, edges: Indices
    ) -> list[tuple[Indices, float]]:
        """The frames and the p-value of each cluster."""
        if len(sample) <= self.min_clusters:
            if len(sample):
                warnings.warn("Xsembles has too few coactive frames to cluster.", stacklevel=3)
            return []
        patterns = events[kept]
        similarity = jaccard(patterns[sample])
        np.fill_diagonal(similarity, 0)
        counts = range(self.min_clusters, min(self.max_clusters, len(sample)) + 1)
        cuts = ward_cuts(similarity, counts)
        within, across = zip(*mean_similarities(similarity, cuts), strict=True)
        best = choose_cut([(a - b) / (a + b) for a, b in zip(within, across, strict=True)])
        labels = extend_labels(patterns, sample, cuts[best], similarity)
        clusters = [kept[labels == label] for label in range(counts[best])]
        runs = np.array([_runs_and_gaps(frames, edges)[1].sum() for frames in clusters])
        p_values = similarity_p_values(similarity, within[best], runs, len(kept))
        return list(zip(clusters, p_values.tolist(), strict=True))


def coactive_frames(events: Matrix, network: NDArray[np.bool_], min_active: int) -> Indices:
    """The frames with at least `min_active` active neurons that have an active partner."""
    busy = np.flatnonzero(events.sum(axis=1) >= min_active)
    patterns = events[busy].astype(np.float32)
    partnered = patterns * (patterns @ network.astype(np.float32))
    return np.asarray(busy[np.count_nonzero(partnered, axis=1) >= min_active])


def ward_cuts(similarity: Similarities, counts: range) -> list[Indices]:
    """The frames' labels when Ward's tree is cut into each of these numbers of clusters."""
    squares = 1 - similarity
    merges = ward_merges(np.square(squares, out=squares))
    joined = merges[np.argsort(merges[:, 4], kind="stable"), :2].astype(np.int32)
    cuts = []
    for count in counts:
        first, second = joined[: len(similarity) - count].T
        graph = sparse.csr_array((np.ones(len(first)), (first, second)), shape=similarity.shape)
        cuts.append(connected_components(graph, directed=False)[1].astype(np.int64))
    return cuts


def mean_similarities(similarity: Similarities, cuts: list[Indices]) -> list[tuple[Matrix, Matrix]]:
    """For each cut, its clusters' mean similarities within and to the rest.

    The cuts are nested, so the sums over the last serve all. The diagonal must be zero. The mean
    within is NaN for a single frame. That to the rest is NaN if both would be zero.
    """
    finest = np.eye(cuts[-1].max() + 1)[cuts[-1]]
    blocks = finest.T @ (similarity @ finest.astype(np.float32))
    means = []
    for labels in cuts:
        merge = np.eye(labels.max() + 1)[labels[finest.argmax(axis=0)]]
        sums, sizes = merge.T @ blocks @ merge, np.bincount(labels)
        inside, total = np.diag(sums), sums.sum(axis=1)
        within = inside / np.where(sizes > 1, sizes * (sizes - 1), np.nan)
        across = (total - inside) / np.where(total > 0, sizes * (len(labels) - sizes), np.nan)
        means.append((within, across))
    return means


def choose_cut(contrasts: list[Matrix]) -> int:
    """The position of the best cut. Each rule applies if those before it chose the finest."""
    means = np.array([each.mean() for each in contrasts])
    errors = np.array([each.std(ddof=1) / np.sqrt(len(each)) for each in contrasts])
    finest = len(contrasts) - 1
    for best in (_highest(means - errors), _highest(means), _first_peak(means)):
        if best < finest or finest == 0:
            return best
    return _first_peak(-np.diff(means)) + 1  # The means rise to the end: take where they slow.


def _highest(values: Matrix) -> int:
    """The position of the largest value that is not NaN, or of the last perfect separation."""
    perfect = np.flatnonzero(values == 1)
    return int(perfect[-1] if len(perfect) else np.nan_to_num(values, nan=-np.inf).argmax())


def _first_peak(values: Matrix) -> int:
    """Where the first rise ends. As in the original, a rise in the last step alone is none."""
    steps = np.diff(values)
    rises = np.flatnonzero(steps[:-1] > 0)
    if not len(rises):
        return 0
    falls = np.flatnonzero(steps[rises[0] :] < 0)
    return int(rises[0] + falls[0]) if len(falls) else _highest(values)


def extend_labels(
    patterns: Matrix, sample: Indices, labels: Indices, similarity: Similarities
) -> Indices:
    """Give each frame outside the sample to the cluster whose Ward's criterion it raises least."""
    extended = np.full(len(patterns), -1)
    extended[sample] = labels
    rest = np.flatnonzero(extended < 0)
    if not len(rest):
        return extended
    sizes = np.bincount(labels)
    average = (np.eye(len(sizes))[labels] / sizes).astype(np.float32)
    # Half the mean squared distance within a cluster. The zero diagonal reads as distance one.
    scatter = (np.diag(average.T @ (1 - similarity) ** 2 @ average) - 1 / sizes) / 2
    sampled = patterns[sample].astype(np.float32)
    for block in np.split(rest, range(BLOCK, len(rest), BLOCK)):
        squares = jaccard(patterns[block], sampled)
        squares -= 1
        squares *= squares
        extended[block] = ((squares @ average - scatter) * sizes / (sizes + 1)).argmin(axis=1)
    return extended


def similarity_p_values(
    similarity: Similarities, within: Matrix, runs: Indices, kept: int
) -> Matrix:
    """Test each `within` against a random frame's mean similarity to `runs` others of the `kept`.

    The original fits a normal distribution to 1,000 draws. These are its exact moments.
    """
    others = len(similarity) - 1
    means = similarity.sum(axis=1, dtype=np.float64) / others
    variance = np.mean(np.einsum("ij,ij->i", similarity, similarity) / others - means**2)
    without_replacement = np.maximum(kept - 1 - runs, 0) / (kept - 2)
    spread = np.sqrt(means.var() + max(variance, 0) / runs * without_replacement)
    # The floor keeps rounding from passing the test when all frames are equally alike.
    return np.asarray(special.ndtr((means.mean() - within) / np.maximum(spread, 1e-4)))


def running_totals(events: Matrix) -> NDArray[np.int32]:
    """Row t holds each neuron's number of events before frame t."""
    totals = np.zeros((len(events) + 1, events.shape[1]), np.int32)
    totals[1:] = events
    return np.cumsum(totals, axis=0, out=totals)


def members_and_offsemble(
    totals: NDArray[np.int32], frames: Indices, edges: ArrayLike = ()
) -> tuple[Indices, Indices]:
    """The neurons more, and less, active in the runs of `frames` than in the gaps between them."""
    bounds, is_run = _runs_and_gaps(frames, edges)
    if is_run.all():
        return np.array([], np.int64), np.array([], np.int64)
    rates = np.diff(totals[bounds], axis=0) / np.diff(bounds)[:, None]
    runs, gaps = rates[is_run], rates[~is_run]
    df = len(rates) - 2
    pooled = (len(runs) * runs.var(axis=0) + len(gaps) * gaps.var(axis=0)) / df
    error = np.sqrt(pooled * (1 / len(runs) + 1 / len(gaps)))
    bound = special.stdtrit(df, 1 - MEMBER_ALPHA / 2) * error + 1e-12
    difference = runs.mean(axis=0) - gaps.mean(axis=0)
    return np.flatnonzero(difference > bound), np.flatnonzero(difference < -bound)


def _runs_and_gaps(frames: Indices, edges: ArrayLike) -> tuple[Indices, NDArray[np.bool_]]:
    """The bounds of the runs of consecutive frames and of the gaps between, and which are runs.

    A run ends at any of `edges`, the first frames of the later stretches. A gap is only a baseline,
    and stays whole: the t-test pools the variances, and so needs about as many gaps as runs.
    """
    changes = np.setxor1d(frames, frames + 1, assume_unique=True)
    bounds = np.union1d(changes, frames[np.isin(frames, edges)])
    return bounds, np.isin(bounds[:-1], frames)
