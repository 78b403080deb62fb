"""The 120 matrices that the topological forest starts from (Czarnecki and Jozefowicz, 2.1)."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from cofire_plugins.learners.connectivity.base import Scores, Traces
from cofire_plugins.learners.connectivity.kernels.base_predictors import score_predictors

# The chapter gives neither. About one rise in a hundred stands clear of the challenge's noise.
BUCKET_QUANTILES = ((0.99,), (0.97, 0.995))
QUIET_SHARES = tuple(share / 100 for share in range(45, 101, 5))
PREDICTORS = ("XC", "XC-L1", "GTE", "IGE", "IGG")
N_MATRICES = len(BUCKET_QUANTILES) * len(QUIET_SHARES) * len(PREDICTORS)
RISES_AT_ONCE = 20_000_000  # Bounds the memory. Quantiles come from this many, evenly spaced.


def base_predictors(traces: Traces) -> Iterator[Scores]:
    """A matrix for each way of bucketing, each limit on the mean activity and each predictor."""
    # A history spans three rises, so the first is that of the fourth frame.
    activity = traces[3:].mean(axis=1, dtype=np.float64)
    order = np.argsort(activity, kind="stable")
    ends = np.searchsorted(activity[order], np.quantile(activity, QUIET_SHARES), side="right")
    for quantiles in BUCKET_QUANTILES:
        buckets = len(quantiles) + 1
        histories = _histories(bucketed(traces, quantiles), buckets)[order]
        scores = score_predictors(histories, buckets, ends)
        for by_target in scores.reshape(-1, *scores.shape[2:]):
            yield np.array(by_target.T, dtype=np.float64, order="C")


def bucketed(traces: Traces, quantiles: Sequence[float]) -> NDArray[np.uint8]:
    """How many of the whole network's `quantiles` each rise from frame to frame exceeds."""
    parts = -(-traces.size // RISES_AT_ONCE)
    edges = np.quantile(traces[1::parts] - traces[:-1:parts], quantiles).astype(np.float32)
    buckets = np.zeros((len(traces) - 1, traces.shape[1]), dtype=np.uint8)
    for part in range(parts):
        rises = traces[part + 1 :: parts] - traces[part:-1:parts]
        for edge in edges:
            buckets[part::parts] += rises > edge
    return buckets


def _histories(series: NDArray[np.uint8], buckets: int) -> NDArray[np.uint8]:
    return np.asarray((series[:-2] * buckets + series[1:-1]) * buckets + series[2:], np.uint8)
