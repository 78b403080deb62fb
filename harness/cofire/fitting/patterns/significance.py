"""Whether groups of neurons fire together more often than they do when each is shifted in time.

A Monte Carlo test that stops early (Besag and Clifford 1991): a group is dropped once a few
surrogates have matched it, so the many surrogates that a small p-value takes go to few groups.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, stats

from cofire.fitting.patterns.kernels import Numbers, count_together

RESOLUTION = 0.01
"""Surrogates are drawn until the q-values of the groups that none matches are below this."""

_MATCHES, _FIRST_DRAWS, _MOST_DRAWS = 5, 100, 200_000
_NUMBERS_AT_ONCE = 2**22


@dataclass(frozen=True, eq=False)
class Evidence:
    """For each group: its count, the mean count of its surrogates, and the p- and q-value."""

    observed: Numbers
    expected: NDArray[np.float64]
    p: NDArray[np.float64]
    q: NDArray[np.float64]


def quorum(size: Numbers) -> Numbers:
    """Members fire together when half of them do, and at least two. Seldom do all take part."""
    return np.maximum((size + 1) // 2, 2)


def weigh_evidence(
    active: "sparse.csc_array[np.bool_]",
    edges: Numbers,
    groups: "sparse.csr_array[np.bool_]",
    rng: np.random.Generator,
) -> Evidence:
    """Test each row of `groups` on `active`, whose blocks start at `edges`."""
    size = groups.shape[0]
    observed = _counts(active, edges, groups, draws=1, rng=None)[0]
    matched, total, drawn = (np.zeros(size, np.int64) for _ in range(3))
    p, q, running = np.ones(size), np.ones(size), np.arange(size)
    while len(running) and (before := drawn[running[0]]) < _MOST_DRAWS:
        counts = _counts(active, edges, groups[running], max(before // 4, _FIRST_DRAWS), rng)
        matches = matched[running] + np.cumsum(counts >= observed[running], axis=0)
        total[running] += counts.sum(axis=0)
        drawn[running] += len(counts)
        matched[running] = matches[-1]
        done = matches[-1] >= _MATCHES
        # A group that is still running gets the largest p-value that it could end with.
        soonest = drawn[running] + _MATCHES - matches[-1]
        last = np.where(done, before + 1 + np.argmax(matches >= _MATCHES, axis=0), soonest)
        p[running] = _MATCHES / last
        q, running = stats.false_discovery_control(p), running[~done]
        if (q[running] <= RESOLUTION).all():
            break
    return Evidence(observed, total / np.maximum(drawn, 1), p, q)


def _counts(
    active: "sparse.csc_array[np.bool_]",
    edges: Numbers,
    groups: "sparse.csr_array[np.bool_]",
    draws: int,
    rng: np.random.Generator | None,
) -> Numbers:
    """Draws by groups. Without `rng` nothing is shifted."""
    used, members = np.unique(groups.indices, return_inverse=True)
    trains = active[:, used].sorted_indices()
    arrays = (
        trains.indices,
        trains.indptr,
        edges,
        members,
        groups.indptr,
        quorum(np.diff(groups.indptr)),
    )
    frames, starts, edges, members, bounds, quorums = (each.astype(np.int64) for each in arrays)
    step = max(_NUMBERS_AT_ONCE // max(len(used) * len(edges), 1), 1)
    shapes = [(min(step, draws - n), len(used), len(edges) - 1) for n in range(0, draws, step)]
    shifts = (rng.random(shape) if rng else np.zeros(shape) for shape in shapes)
    return np.vstack(
        [count_together(frames, starts, edges, members, bounds, quorums, each) for each in shifts]
    )
