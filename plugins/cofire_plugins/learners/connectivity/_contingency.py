"""Scores from the contingency table of each ordered pair's discretised fluorescence.

The discretisation and the exclusion of bursts follow Stetter et al. 2012. Neurons are silent most
of the time, so only the steps at which both neurons are active are counted, and the rest of a table
follows from its margins. Each step costs the square of its number of active neurons, whatever the
number of states.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import cofire
from cofire_plugins._arrays import unbroken
from cofire_plugins.learners._parameters import POSITIVE_NUMBER, Constraints, integers
from cofire_plugins.learners.connectivity._base import Lengths, Scores, Traces
from cofire_plugins.learners.connectivity.kernels.pair_sums import count_coincidences

Symbols = NDArray[np.uint8]
"""Steps by neurons. Step t leads from frame t to frame t + 1."""

CONSTRAINTS: Constraints = {
    "threshold": [POSITIVE_NUMBER, None],
    "n_bins": [integers(2, 16)],
    "burst_level": [POSITIVE_NUMBER, None],
}

_BLOCK = 1024  # Frames processed at once, which keeps temporary arrays small.

Tables = NDArray[np.float64]
"""Probabilities, by the target's past, the target's present, the source's state and the source."""

Measure = Callable[[Tables], NDArray[np.float64]]

MAX_JOINT_STATES = 2**15


def discretise(
    traces: Traces, threshold: float | None, n_bins: int = 2, lengths: Lengths = None
) -> Symbols:
    """The bin of each rise from one frame to the next.

    The edges are the multiples of `threshold`. Without one, they divide the range of all the
    rises into equal bins.
    """
    blocks = [slice(start, start + _BLOCK) for start in range(0, len(traces) - 1, _BLOCK)]
    before, after = traces[:-1], traces[1:]
    if threshold is None:
        whole = unbroken(lengths, len(traces), 1)
        rises = ((after[block] - before[block])[whole[block]] for block in blocks)
        extremes = np.array([(r.min(), r.max()) for r in rises if r.size], dtype=np.float64)
        edges = np.linspace(extremes.min(), extremes.max(), n_bins + 1)[1:-1]
    else:
        edges = threshold * np.arange(1.0, n_bins)
    symbols = np.zeros(before.shape, dtype=np.uint8)
    for block in blocks:
        rise = after[block] - before[block]
        for edge in edges.astype(np.float32):
            symbols[block] += rise >= edge
    return symbols


def population_level(traces: Traces) -> NDArray[np.float64]:
    """The mean fluorescence at the end of each step, above its resting level.

    At its start, the step in which a burst begins would look quiet, though most neurons rise in it.

    The resting level is the peak of a histogram with 100 bins. It is set to the lowest value
    in that bin, so that at least one step lies below any positive level.
    """
    mean = traces[1:].mean(axis=1, dtype=np.float64)
    above_min = mean - mean.min()
    counts, edges = np.histogram(above_min, 100)
    rest = above_min[above_min >= edges[counts.argmax()]].min()
    return np.asarray(above_min - rest)


def quiet_steps(traces: Traces, burst_level: float | None) -> NDArray[np.bool_]:
    """Mask of the steps that end with the population below `burst_level`. None keeps all."""
    if burst_level is None:
        return np.ones(len(traces) - 1, dtype=np.bool_)
    return population_level(traces) < burst_level


def score_pairs(
    symbols: Symbols,
    kept: NDArray[np.bool_],
    measure: Measure,
    *,
    n_bins: int = 2,
    order: int = 0,
    source_lags: range = range(1),
    lengths: Lengths = None,
) -> Scores:
    """The `measure` of each pair's table over the `kept` steps, or zeros if there are none.

    The target's past is its last `order` symbols. The source's state is its symbols at
    `source_lags`, where 0 is the target's present step. All of these lie in one stretch.
    """
    if n_bins ** (order + 1 + len(source_lags)) > MAX_JOINT_STATES:
        raise cofire.InputError(
            f"With n_bins={n_bins} and order={order}, a pair of neurons has more than "
            f"{MAX_JOINT_STATES:,} joint states, which is too many to estimate. Lower one of them."
        )
    n_neurons = symbols.shape[1]
    scores = np.zeros((n_neurons, n_neurons))
    steps = np.flatnonzero(kept)
    steps = steps[steps >= (past := max(order, *source_lags))]
    steps = steps[unbroken(lengths, len(symbols) + 1, past + 1)[steps - past]]
    if len(steps):
        targets = _States.of(symbols, steps, range(order + 1), n_bins)
        sources = _States.of(symbols, steps, source_lags, n_bins)
        for target, counts in enumerate(_counts(targets, sources)):
            tables = counts.reshape(-1, n_bins, *counts.shape[1:]) / len(steps)
            scores[:, target] = measure(tables)
    return scores


@dataclass(frozen=True)
class _States:
    """Each neuron's symbols at some lags, read as the digits of one number."""

    events: sparse.csr_array
    """Steps by (state, neuron), omitting the most common state."""
    totals: NDArray[np.int64]
    """States by neurons: the number of steps, including those in the most common state."""
    common: int

    @classmethod
    def of(cls, symbols: Symbols, steps: NDArray[np.intp], lags: range, n_bins: int) -> "_States":
        def states_at(chosen: NDArray[np.intp]) -> NDArray[np.uint16]:
            states = np.zeros((len(chosen), n_neurons), dtype=np.uint16)
            for lag in reversed(lags):
                states *= n_bins
                states += symbols[chosen - lag]
            return states

        n_states, n_neurons = n_bins ** len(lags), symbols.shape[1]
        # Omitting any state gives the same counts, but omitting the most common is fastest.
        common = int(np.bincount(states_at(steps[:: len(steps) // 100 + 1]).ravel()).argmax())
        totals = np.zeros(n_states * n_neurons, dtype=np.int64)
        columns, sizes = [], []
        for start in range(0, len(steps), _BLOCK):
            states = states_at(steps[start : start + _BLOCK])
            rows, neurons = np.divmod(np.flatnonzero(states != common), n_neurons)
            columns.append((states[rows, neurons] * np.intp(n_neurons) + neurons).astype(np.int32))
            sizes.append(np.bincount(rows, minlength=len(states)))
            np.add.at(totals, columns[-1], 1)
        starts = np.concatenate([[0], *sizes]).cumsum()
        starts = starts.astype(sparse.get_index_dtype(maxval=starts[-1]))
        events = sparse.csr_array(
            (np.ones(starts[-1], dtype=np.bool_), np.concatenate(columns), starts),
            shape=(len(steps), len(totals)),
        )
        by_state = totals.reshape(n_states, n_neurons)
        by_state[common] = len(steps) - by_state.sum(axis=0)
        return cls(events, by_state, common)


def _counts(targets: _States, sources: _States) -> Iterator[NDArray[np.int32]]:
    """For each target, the counts by its state, the source's state and the source."""
    n_states, n_neurons = targets.totals.shape
    by_column = targets.events.tocsc()
    starts = sources.events.indptr.astype(np.int64)
    events = sources.events.indices.astype(np.uint32)  # Unsigned indices are faster in Numba.
    for target in range(n_neurons):
        counts = np.zeros((n_states, *sources.totals.shape), dtype=np.int32)
        for state in np.flatnonzero(targets.totals[:, target]):
            column = state * n_neurons + target
            steps = by_column.indices[by_column.indptr[column] : by_column.indptr[column + 1]]
            count_coincidences(steps.astype(np.int64), starts, events, counts[state].reshape(-1))
        counts[:, sources.common] = targets.totals[:, [target]] - counts.sum(axis=1)
        counts[targets.common] = 0
        counts[targets.common] = sources.totals - counts.sum(axis=0)
        yield counts


def alpha_divergence(tables: Tables, alpha: float = -1) -> NDArray[np.float64]:
    """The mean of f(P(present | past) / P(present | past, source)) over the states that occur.

    f is that of Tao, Lin and Feng 2014, section 2.2. At -1 this is the transfer entropy in nats.
    """
    target = tables.sum(axis=2, keepdims=True)
    above = target * tables.sum(axis=1, keepdims=True)
    below = tables * target.sum(axis=1, keepdims=True)
    ratio = np.divide(above, below, out=np.ones_like(tables), where=tables > 0)
    log_ratio = np.log(ratio)
    if alpha == -1:
        f = -log_ratio
    elif alpha == 1:
        f = ratio * log_ratio
    else:
        f = 4 / ((alpha - 1) * (alpha + 1)) * np.expm1((1 + alpha) / 2 * log_ratio)
    return np.asarray((tables * f).sum(axis=(0, 1, 2)))


def gini_gain(tables: Tables) -> NDArray[np.float64]:
    """The decrease in the Gini impurity of the target's present."""
    return _purity(tables) - _purity(tables.sum(axis=2, keepdims=True))


def _purity(tables: Tables) -> NDArray[np.float64]:
    squares, weights = (tables**2).sum(axis=1), tables.sum(axis=1)
    return np.asarray(np.divide(squares, weights, out=squares, where=weights > 0).sum(axis=(0, 1)))
