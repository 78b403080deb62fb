"""The contingency table of every ordered pair of neurons, and a score from each.

A neuron is nearly always in one state, silence. So only the steps at which both neurons are in
another are counted, and the rest of a table follows from its margins. The time is the sum over the
steps of the squared number of active neurons, whatever the number of states.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import cofire
from cofire_plugins.learners.connectivity.base import Scores
from cofire_plugins.learners.connectivity.discretisation import Symbols
from cofire_plugins.learners.connectivity.kernels.coincidences import count_coincidences

Tables = NDArray[np.float64]
"""Probabilities, by the target's past, the target's present, the source's state and the source."""

Measure = Callable[[Tables], NDArray[np.float64]]

MOST_CELLS = 2**15
_BLOCK = 1024


def score_pairs(
    symbols: Symbols,
    kept: NDArray[np.bool_],
    measure: Measure,
    *,
    n_bins: int = 2,
    order: int = 0,
    source_lags: range = range(1),
) -> Scores:
    """The `measure` of each pair's table over the `kept` steps, or zeros if there are none.

    The target's past is its last `order` symbols. The source's state is its symbols at
    `source_lags`, where 0 is the target's present step.
    """
    if n_bins ** (order + 1 + len(source_lags)) > MOST_CELLS:
        raise cofire.InputError(
            f"With n_bins={n_bins} and order={order}, a pair of neurons has more than "
            f"{MOST_CELLS:,} joint states, which is too many to estimate. Lower either."
        )
    n_neurons = symbols.shape[1]
    scores = np.zeros((n_neurons, n_neurons))
    steps = np.flatnonzero(kept)
    steps = steps[steps >= max(order, *source_lags)]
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
    """Steps by (state, neuron), without the usual state."""
    totals: NDArray[np.int64]
    """States by neurons: the number of steps, with the usual state."""
    usual: int

    @classmethod
    def of(cls, symbols: Symbols, steps: NDArray[np.intp], lags: range, n_bins: int) -> "_States":
        def states_at(chosen: NDArray[np.intp]) -> NDArray[np.uint16]:
            states = np.zeros((len(chosen), n_neurons), dtype=np.uint16)
            for lag in reversed(lags):
                states *= n_bins
                states += symbols[chosen - lag]
            return states

        n_states, n_neurons = n_bins ** len(lags), symbols.shape[1]
        # Any state gives the same counts, and the commonest gives them soonest.
        usual = int(np.bincount(states_at(steps[:: len(steps) // 100 + 1]).ravel()).argmax())
        totals = np.zeros(n_states * n_neurons, dtype=np.int64)
        columns, sizes = [], []
        for start in range(0, len(steps), _BLOCK):
            states = states_at(steps[start : start + _BLOCK])
            rows, neurons = np.divmod(np.flatnonzero(states != usual), n_neurons)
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
        by_state[usual] = len(steps) - by_state.sum(axis=0)
        return cls(events, by_state, usual)


def _counts(targets: _States, sources: _States) -> Iterator[NDArray[np.int32]]:
    """For each target, the counts by its state, the source's state and the source."""
    n_states, n_neurons = targets.totals.shape
    by_column = targets.events.tocsc()
    starts = sources.events.indptr.astype(np.int64)
    events = sources.events.indices.astype(np.uint32)  # Unsigned, they need no test of sign.
    for target in range(n_neurons):
        counts = np.zeros((n_states, *sources.totals.shape), dtype=np.int32)
        for state in np.flatnonzero(targets.totals[:, target]):
            column = state * n_neurons + target
            steps = by_column.indices[by_column.indptr[column] : by_column.indptr[column + 1]]
            count_coincidences(steps.astype(np.int64), starts, events, counts[state].reshape(-1))
        counts[:, sources.usual] = targets.totals[:, [target]] - counts.sum(axis=1)
        counts[targets.usual] = 0
        counts[targets.usual] = sources.totals - counts.sum(axis=0)
        yield counts
