"""When a group is active, and how closely in time its members fire."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cofire.data.stretches import Stretches
from cofire.fitting.assemblies.chance import Bins, events_of
from cofire.fitting.assemblies.kernels import Floats, Integers, pair_lags

_COVERED = 0.9
"""The timescale spans this share of the members' coincidences beyond chance, or all but noise."""
_FOOT = 0.15
"""The correlogram's peak ends where it falls to this share of its height."""
_FALSE_COST = 3
"""In choosing how many members make an activation, a chance one cancels this many that occur."""
_MAX_EVENTS = 20_000


@dataclass(frozen=True, eq=False)
class Periods:
    """The first and the last frame of each activation."""

    first: Integers
    last: Integers

    def __len__(self) -> int:
        return len(self.first)

    @classmethod
    def where(cls, active: Any, stretches: Stretches | None = None) -> "Periods":
        changes = np.flatnonzero(np.diff(active, prepend=False, append=False))
        edges = changes[:0] if stretches is None else stretches.edges
        cuts = edges[active[edges] & active[edges - 1]]
        return cls(np.union1d(changes[::2], cuts), np.union1d(changes[1::2], cuts) - 1)


class Members:
    """The events of one group, in time order. `member` numbers its neurons from 0."""

    def __init__(self, events: Any, neurons: Integers, stretches: Stretches | None = None) -> None:
        frames, member = events_of(events, neurons)
        order = np.argsort(frames, kind="stable")
        self.neurons, self.length = neurons, events.shape[0]
        self.frames, self.member = frames[order], member[order]
        self.stretches = stretches or Stretches.whole(self.length)

    def timescale(self, longest: int) -> int | None:
        """In frames, from the pooled cross-correlogram. None if that has no peak."""
        room = np.ones(2 * longest + 1)
        if len(self.stretches) > 1:
            if not (longest := min(longest, self.stretches.typical // 3)):
                return None
            # Short stretches have room for fewer pairs at long lags, which would lower the floor.
            lags = np.arange(2 * longest + 1)[:, None]
            room = np.maximum(self.stretches.lengths - lags, 0).sum(axis=1) / self.length
        frames = self.stretches.apart(self.frames[:_MAX_EVENTS], 2 * longest)
        pairs = pair_lags(frames, self.member[:_MAX_EVENTS], 2 * longest) / room
        # Each distance above 0 stands for a lag in both directions.
        directions = np.append(1, np.full(longest - 1, 2))
        heights = pairs[:longest] / directions - pairs[longest:].mean() / 2
        # Only the central peak counts. Two activations that happen to be close give a low bump
        # beside it, which is still far larger than Poisson noise.
        top = int(heights[:2].argmax())
        end = top + int(np.append(heights[top:] > _FOOT * heights[top], False).argmin())
        excess, counted = np.cumsum((heights * directions)[:end]), np.cumsum(pairs[:end])
        if not end or excess[-1] < 2 * np.sqrt(counted[-1] + 1):
            return None
        allowed = np.maximum((1 - _COVERED) * excess[-1], 3 * np.sqrt(counted[-1] - counted))
        return int(np.argmax(excess[-1] - excess <= allowed)) + 1

    def active(self, window: int) -> Integers:
        """The members with an event in the window that ends at each frame.

        The stretches are set `window` frames apart, so that no window holds events of two.
        """
        order = np.argsort(self.member, kind="stable")
        frames, member = self.stretches.apart(self.frames[order], window), self.member[order]
        until_next = np.where(np.diff(member, append=-1) == 0, np.diff(frames, append=0), window)
        size = self.length + window * len(self.stretches)
        leaving = np.bincount(frames + np.minimum(until_next, window), minlength=size)
        return np.cumsum(np.bincount(frames, minlength=size) - leaving)[:-window]

    def share(self, window: int) -> Floats:
        """For each frame, the share of the members with an event in the window around it."""
        late, frames = window // 2, self.stretches.apart(np.arange(self.length), window)
        return np.pad(self.active(window)[late:] / len(self.neurons), (0, late))[frames]

    def periods(self, bins: Bins, window: int) -> Periods:
        """Where more members fire within `window` frames than chance often gives."""
        episodes, expected = bins.cofiring(self.neurons)
        counts = np.arange(len(episodes))
        # A sliding window has more chances than fixed bins.
        worth = episodes - _FALSE_COST * expected * np.minimum(counts, window)
        least = max(2, -(-len(self.neurons) // 4))
        needed = least + int(worth[least:].argmax()) if least < len(worth) else least
        ends = Periods.where(self.active(window) >= needed)
        places = self.stretches.apart(self.frames, window)
        first = self.frames[np.searchsorted(places, ends.first - window + 1)]
        last = self.frames[np.searchsorted(places, ends.last, "right") - 1]
        apart = first[1:] > last[:-1]
        return Periods(
            np.append(first[:1], first[1:][apart]), np.append(last[:-1][apart], last[-1:])
        )

    def participations(self, periods: Periods, margin: int = 0) -> Floats:
        """For each member, the share of the periods in which it has an event, beyond chance."""
        frames, first, last = (
            self.stretches.apart(each, margin)
            for each in (self.frames, periods.first, periods.last)
        )
        size, period = len(self.neurons), np.searchsorted(last + margin, frames)
        if not len(periods):
            return np.full(size, np.nan)
        inside = frames >= np.append(first - margin, np.inf)[period]
        joined = np.unique(period[inside] * size + self.member[inside]) % size
        covered = (periods.last - periods.first + 1 + 2 * margin).sum()
        outside = np.bincount(self.member[~inside], minlength=size) / max(self.length - covered, 1)
        silent = np.exp(-np.minimum(outside * covered / len(periods), 10))
        missed = 1 - np.bincount(joined, minlength=size) / len(periods)
        return np.asarray(np.maximum(1 - missed / silent, 0))
