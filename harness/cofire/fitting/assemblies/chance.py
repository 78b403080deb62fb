"""How often a group of neurons co-fires, and how often it would by chance or in bursts.

Chance is the larger of two expectations, so a group must exceed both:

- Given the outsiders. Each member has a rate for each level of the other neurons' activity, and a
  factor for each block. This covers drift, and bursts that recruit some neurons more than others.
- Given the totals. Each bin keeps its number of active neurons, which are drawn by their rates.
  This covers bursts that are too weak for the outsiders to show.

In a recording of several stretches, the factor is for each stretch of a block, unless it is very
short. So chance, like a shift within each trial, keeps a neuron's rate in that trial.

Runs of bins are counted once, but expected bin by bin, so that lasting events cannot add up.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cofire.data.stretches import SHORT, Stretches
from cofire.fitting.assemblies import kernels
from cofire.fitting.assemblies.kernels import Floats, Integers

_FITTING_STEPS = 25


class Cofiring(NamedTuple):
    """Indexed by k, for k or more active members. Only k from 2 has a meaning."""

    episodes: Integers
    expected: Floats


def _level(outsiders: Integers) -> Integers:
    """Steps of about two Poisson SD. Up to two outsiders may be members that were missed."""
    return np.asarray(np.maximum(2 * np.sqrt(outsiders), 2) - 2, dtype=np.int64)


def events_of(events: Any, neurons: Integers) -> tuple[Integers, Integers]:
    """The rows of these columns of a CSC matrix, and for each its position in `neurons`."""
    starts, ends = events.indptr[neurons], events.indptr[neurons + 1]
    rows = [events.indices[start:end] for start, end in zip(starts, ends, strict=True)]
    return np.concatenate([neurons[:0], *rows]), np.repeat(np.arange(len(neurons)), ends - starts)


@dataclass(frozen=True, eq=False)
class Bins:
    """Some blocks of a recording in bins, with what does not depend on the group."""

    active: "sparse.csc_array[np.bool_]"
    block: Integers
    stretch: Integers
    totals: Integers
    dwell: Floats
    """The bins by block and level, if all neurons are outsiders."""
    distinct_totals: Integers
    total_dwell: Floats
    odds: Floats
    gains: Floats
    """A neuron's odds of being active in a bin are its `odds` times the gain of the bin's total."""

    @classmethod
    def of(
        cls,
        events: Any,
        blocks: Integers,
        own: Integers,
        width: int,
        stretches: Stretches | None = None,
    ) -> "Bins":
        """`blocks` gives each frame's block. No bin crosses the end of one, or of a stretch."""
        stretches = stretches or Stretches.whole(len(blocks))
        pieces = Stretches.of_runs(blocks, stretches.of_frame)
        frames = np.flatnonzero(np.isin(blocks, own))
        piece = pieces.of_frame[frames]
        opens = (frames - pieces.starts[piece]) % width == 0
        bins = np.full(len(blocks), -1)
        bins[frames] = np.cumsum(opens) - 1
        entries, shape = events.tocoo(), (int(opens.sum()), events.shape[1])
        kept = bins[entries.row] >= 0
        places = bins[entries.row[kept]], entries.col[kept]
        active = sparse.csc_array((entries.data[kept], places), shape=shape)
        totals = np.bincount(active.indices, minlength=shape[0])
        starts, piece, level = frames[opens], piece[opens], _level(totals)
        # The short pieces of a block share a factor, as their own would explain any co-firing.
        factor = np.where(pieces.lengths[piece] < SHORT, blocks[starts], len(blocks) + piece)
        factors, block = np.unique(factor, return_inverse=True)
        dwell = _table(block, level, (len(factors), level.max(initial=0) + 1))
        distinct, counts = np.unique(totals, return_counts=True)
        rasch = _fit_rasch(np.diff(active.indptr), distinct, counts)
        return cls(
            active,
            block,
            stretches.number(starts),
            totals,
            dwell,
            distinct,
            counts.astype(np.float64),
            *rasch,
        )

    def cofiring(self, neurons: Integers, gap: int = 1) -> Cofiring:
        """An episode that starts fewer than `gap` bins after the last is not counted."""
        rows, member = events_of(self.active, neurons)
        bins, place, active = np.unique(rows, return_inverse=True, return_counts=True)
        episodes = kernels.episodes(bins + gap * self.stretch[bins], active, gap)
        most, (blocks, levels) = len(episodes) - 1, self.dwell.shape

        block, totals = self.block[bins], self.totals[bins]
        level = _level(totals - active)
        moved = _table(block, level, (blocks, levels)) - _table(
            block, _level(totals), (blocks, levels)
        )
        by_level = _table(member, level[place], (len(neurons), levels))
        by_block = _table(member, block[place], (len(neurons), blocks))
        odds = np.outer(self.gains, self.odds[neurons])
        both = [
            kernels.expected_given_outsiders(by_level, by_block, self.dwell + moved, most),
            kernels.expected_given_totals(
                odds / (1 + odds), self.distinct_totals, self.total_dwell, most
            ),
        ]
        return Cofiring(episodes, np.cumsum(np.fliplr(both), axis=1).max(axis=0)[::-1])


def _table(rows: Integers, columns: Integers, shape: tuple[int, int]) -> Floats:
    counts = np.bincount(rows * shape[1] + columns, minlength=shape[0] * shape[1])
    return counts.reshape(shape).astype(np.float64)


def _fit_rasch(events: Any, totals: Integers, bins: Integers) -> tuple[Floats, Floats]:
    """Odds and gains under which each neuron and each bin are expected to have their events."""
    counts, inverse, neurons = np.unique(events, return_inverse=True, return_counts=True)
    odds, gains = counts / max(events.sum(), 1), totals.astype(np.float64)
    for _ in range(_FITTING_STEPS):
        silent = 1 / (1 + np.outer(gains, odds))
        gains = totals / (silent @ (odds * neurons) + 1e-12)
        odds = counts / ((bins * gains) @ (1 / (1 + np.outer(gains, odds))) + 1e-12)
    return odds[inverse], gains
