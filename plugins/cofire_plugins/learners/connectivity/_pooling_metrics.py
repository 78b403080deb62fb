"""The scores that `score-pooling` combines (Tao, Lin and Feng 2014, sections 2.1 to 2.3)."""

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from cofire_plugins._arrays import unbroken
from cofire_plugins.learners.connectivity._base import Lengths, Scores, Traces
from cofire_plugins.learners.connectivity._contingency import (
    alpha_divergence,
    discretise,
    population_level,
    score_pairs,
)
from cofire_plugins.learners.connectivity._filters import DECAY, inferred_spikes

Metrics = Iterator[tuple[str, Callable[[], Scores]]]

_BURST_LEVELS = (0.025, 0.05, 0.1)


def metrics(traces: Traces, lengths: Lengths = None) -> Metrics:
    """Yield each metric's name and a function that computes it. Call that before advancing."""
    level = population_level(traces)
    onsets = np.flatnonzero(largest_spikes(traces.mean(axis=1, keepdims=True), lengths).toarray())
    yield from _metrics("raw", lambda: traces, level, onsets, lengths)
    yield from _metrics("deflated", cache(lambda: deflated(traces)), level, onsets, lengths)


def _metrics(
    name: str,
    signal: Callable[[], Traces],
    level: NDArray[np.float64],
    onsets: NDArray[np.intp],
    lengths: Lengths,
) -> Metrics:
    spikes = cache(lambda: largest_spikes(signal(), lengths))
    symbols = {
        "rises": cache(lambda: discretise(signal(), 0.12)),
        "spikes": cache(lambda: (spikes() > 0).toarray().view(np.uint8)),
    }

    def responses(lag: int) -> Scores:
        steps, traces = onsets[onsets + lag < len(level)], signal()
        steps = steps[unbroken(lengths, len(traces), lag + 1)[steps]]
        first, second = (traces[at + 1] - traces[at] for at in (steps, steps + lag))
        return correlation(sparse.csr_array(first), sparse.csr_array(second))

    def between_bursts(limit: float, lag: int) -> Scores:
        # The later step must be quiet too, or it could be the onset of a burst.
        quiet = level < limit
        whole = unbroken(lengths, len(level) + 1, lag + 1)
        steps = np.flatnonzero(whole & quiet[: len(quiet) - lag] & quiet[lag:])
        return correlation(spikes()[steps], spikes()[steps + lag])

    def cte(kind: str, kept: NDArray[np.bool_]) -> Scores:
        measure = partial(alpha_divergence, alpha=4)
        return score_pairs(
            symbols[kind](), kept, measure, order=2, source_lags=range(2), lengths=lengths
        )

    for lag in (0, 1):
        yield f"correlation of {name} responses to bursts, lag {lag}", partial(responses, lag)
    for limit in _BURST_LEVELS:
        for lag in (0, 1):
            metric = partial(between_bursts, limit, lag)
            yield f"correlation of {name} spikes below {limit}, lag {lag}", metric
        for kind in symbols:
            yield f"CTE of {name} {kind} below {limit}", partial(cte, kind, level < limit)
            yield f"CTE of {name} {kind} above {limit}", partial(cte, kind, level >= limit)


def deflated(traces: Traces) -> Traces:
    """The traces without their first principal component, which contains the bursts."""
    sample = traces[:: len(traces) // 20_000 + 1]  # Calcium is slow, so nearby frames add little.
    centred, last = sample - sample.mean(axis=0), traces.shape[1] - 1
    axis = linalg.eigh(centred.T @ centred, subset_by_index=(last, last))[1][:, 0]
    result = np.outer(traces @ axis, axis)
    return np.asarray(np.subtract(traces, result, out=result), dtype=np.float32)


def largest_spikes(traces: Traces, lengths: Lengths = None) -> sparse.csr_array:
    """Steps by neurons: each neuron's deconvolved spikes, keeping the largest 1% of steps."""
    blocks, n_kept = [], len(traces) // 100 + 1
    for block in inferred_spikes(traces, DECAY, lengths):
        spikes = block[:, 1:]
        noise = np.sort(spikes, axis=1)[:, [-n_kept - 1]]
        blocks.append(sparse.csr_array(spikes * (spikes > noise)))
    return sparse.csr_array(sparse.vstack(blocks).T)


def correlation(first: sparse.csr_array, second: sparse.csr_array) -> Scores:
    """Pearson's correlation of each column of `first` with each of `second`; 0 if constant."""
    first, second = first.astype(np.float64), second.astype(np.float64)
    count, n_neurons = max(first.shape[0], 1), first.shape[1]
    # The few steps in bursts account for most products, and are faster to multiply densely.
    is_burst = np.diff(first.indptr) > n_neurons / 10
    products = first[is_burst].toarray().T @ second[is_burst].toarray()
    products += (first[~is_burst].T @ second[~is_burst]).toarray()
    means, spreads = [], []
    for signal in (first, second):
        mean, square = signal.sum(axis=0) / count, signal.power(2).sum(axis=0) / count
        variance = square - mean**2
        means.append(mean)
        spreads.append(np.sqrt(np.where(variance > 1e-12 * square, variance, np.inf)))
    return np.asarray((products / count - np.outer(*means)) / np.outer(*spreads))
