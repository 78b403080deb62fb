"""Tests groups that were learned from the whole recording, without using any frame twice.

The learner is fitted on each half, and what it finds there is tested on the other. A group of the
whole recording takes the results of its *versions*: the closest group from each half.
"""

from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, stats
from scipy.special import gammainc, xlogy

from cofire.errors import InputError
from cofire.fitting.assemblies.chance import Bins, Cofiring
from cofire.fitting.assemblies.kernels import Floats, Integers
from cofire.fitting.assemblies.learning import Groups, Trainer, aligned

FALSE_DISCOVERY_RATE = 0.05
SMALLEST_P = 1e-12
"""The model of chance is not accurate enough for a smaller p-value to mean more."""

_LEAST_JACCARD = 1 / 3
_MAX_SECONDS, _MAX_WIDTH, _BINS_PER_BLOCK = 1.25, 16, 10
# One chance overlap of lasting or bursting neurons can cross the threshold several times.
_GAP_FRAMES = 16
# Added to the expected count when choosing what to test, which favours what also recurs often.
_CAUTION = 0.05


@dataclass(frozen=True, eq=False)
class Verdicts:
    """An entry for each group. A group without a version has p = q = 1, and no counts."""

    together: Floats
    expected: Floats
    p: Floats
    q: Floats
    stability: Floats
    """The Jaccard index of the two versions, or 0 unless there are two."""
    tested_on: NDArray[np.bool_]
    """Groups by halves."""

    @cached_property
    def significant(self) -> NDArray[np.bool_]:
        return self.q <= FALSE_DISCOVERY_RATE


def widths(trainer: Trainer) -> list[int]:
    """The frames within which co-firing is sought."""
    if trainer.window:
        return [trainer.window]
    rate, block = trainer.recording.rate, np.searchsorted(trainer.blocks, 1)
    widest = min(_MAX_SECONDS * rate if rate else _MAX_WIDTH, block / _BINS_PER_BLOCK)
    widest = min(widest, trainer.stretches.typical / 2)
    return [2**power for power in range(max(int(widest), 1).bit_length())]


def cross_test(trainer: Trainer, groups: Groups) -> tuple[Verdicts, list[str]]:
    """The verdicts on `groups`, and notes on any half that could not be fitted."""
    halves, notes = [], []
    for blocks in trainer.halves if (groups.sizes >= 2).any() else ():
        try:
            halves.append(_distinct(trainer.learn(blocks).groups))
        except InputError as error:
            halves.append(Groups(groups.members[:0]))
            notes.append(f"The fit on one half failed, so it confirms nothing. {error}")
    return judge(trainer, groups, halves or [Groups(groups.members[:0])] * 2), notes


def judge(trainer: Trainer, groups: Groups, halves: list[Groups]) -> Verdicts:
    """`halves` has the groups that were learned from each of the trainer's halves."""
    events = trainer.recording.events.tocsc()

    def in_bins(raster: Any, half: int, width: int) -> Bins:
        return Bins.of(raster, trainer.blocks, trainer.halves[half], width, trainer.stretches)

    shared = cache(partial(in_bins, events))
    gaps = {width: -(-_GAP_FRAMES // width) for width in widths(trainer)}

    def test(source: int, group: int) -> tuple[float, float]:
        own = aligned(events, halves[source], group, trainer.stretches)
        bins = shared if own is events else partial(in_bins, own)
        neurons = halves[source].neurons_of(group)
        trials = [
            (*_best_count(bins(source, width).cofiring(neurons, gap)), width)
            for width, gap in gaps.items()
        ]
        _, count, width = max(trials)
        episodes, expected = bins(1 - source, width).cofiring(neurons, gaps[width])
        if count >= len(episodes):  # Never reached here, so the last expectation is an upper bound.
            return 0, expected[-1]
        return episodes[count], expected[count]

    # Every group of both halves counts as a test, or choosing the versions would be a second look.
    tests = [test(source, group) for source in (0, 1) for group in range(len(halves[source]))]
    seen, chance = np.reshape(tests, (-1, 2)).T
    # A Poisson tail. One episode is not counted: it may be an artefact, or the very one that the
    # group was learned from, lasting across the end of a block.
    p = np.where(seen > 1, gammainc(np.maximum(seen - 1, 1), chance), 1).clip(SMALLEST_P, 1)
    q = stats.false_discovery_control(p) if len(p) else p

    versions = np.column_stack([_versions(groups, half) for half in halves])
    has = versions >= 0
    places = np.where(has, versions + np.array([0, len(halves[0])]), len(p))
    untested = np.where(has.any(axis=1), 0, np.nan)
    too_small = np.where(groups.sizes < 2, np.nan, 0)
    own_p = np.minimum(2 * np.append(p, 1)[places].min(axis=1), 1) + too_small
    stability = np.zeros(len(groups))
    for group in np.flatnonzero(has.all(axis=1)):
        a, b = (set(half.neurons_of(v)) for half, v in zip(halves, versions[group], strict=True))
        stability[group] = len(a & b) / len(a | b)
    return Verdicts(
        together=np.append(seen, 0)[places].sum(axis=1) + untested,
        expected=np.append(chance, 0)[places].sum(axis=1) + untested,
        p=own_p,
        q=np.maximum(np.append(q, 1)[places].min(axis=1), own_p),
        stability=stability + too_small,
        tested_on=has[:, ::-1],
    )


def _best_count(cofiring: Cofiring) -> tuple[float, int]:
    """The number of active members that is least likely by chance, after its Poisson deviance."""
    episodes, expected = cofiring.episodes[2:], cofiring.expected[2:] + _CAUTION
    deviance = np.sign(episodes - expected) * (
        xlogy(episodes, episodes / expected) - episodes + expected
    )
    return float(deviance.max()), int(deviance.argmax()) + 2


def _distinct(groups: Groups) -> Groups:
    """Groups with the same members are one hypothesis, and a single neuron is none."""
    first: dict[bytes, int] = {}
    for group in np.flatnonzero(groups.sizes >= 2).tolist():
        first.setdefault(
            np.append(groups.neurons_of(group), groups.lags_of(group)).tobytes(), group
        )
    kept = np.array(list(first.values()), dtype=np.int64)
    return Groups(groups.members[kept], None if groups.lags is None else groups.lags[kept])


def _overlaps(first: Any, second: Any) -> tuple[Integers, Integers, Integers, Floats]:
    """The pairs of rows that share a neuron, with the number shared and their Jaccard index."""
    shared = sparse.coo_array(first.astype(np.int64) @ second.astype(np.int64).T)
    rows, columns = (each.astype(np.int64) for each in shared.coords)
    union = first.sum(axis=1)[rows] + second.sum(axis=1)[columns] - shared.data
    return rows, columns, shared.data, shared.data / union


def _versions(groups: Groups, half: Groups) -> Integers:
    """For each group, the most similar of `half` that lies mostly within it, or -1."""
    rows, columns, shared, jaccard = _overlaps(groups.members, half.members)
    similar = np.flatnonzero((2 * shared > half.sizes[columns]) & (jaccard >= _LEAST_JACCARD))
    best = similar[np.argsort(-jaccard[similar], kind="stable")]
    matched, first = np.unique(rows[best], return_index=True)
    versions = np.full(len(groups), -1)
    versions[matched] = columns[best[first]]
    return versions
