"""Spikes on the simulator's grid of time, and the bursts among them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

STEPS_PER_SECOND = 10_000
BURST_STEPS = 500
BURST_SHARE = 0.4


@dataclass(frozen=True, eq=False)
class Spikes:
    """Neuron ``cells[k]`` fires at ``steps[k]``. The steps never fall, and stay below `length`."""

    steps: NDArray[np.int64]
    cells: NDArray[np.int32]
    neurons: int
    length: int

    @property
    def seconds(self) -> float:
        return self.length / STEPS_PER_SECOND

    @property
    def firing_rate(self) -> float:
        """Spikes a second, for the average neuron."""
        return self.steps.size / self.neurons / self.seconds

    def until(self, length: int) -> "Spikes":
        """The spikes before the step `length`."""
        end = np.searchsorted(self.steps, length)
        return Spikes(self.steps[:end], self.cells[:end], self.neurons, min(length, self.length))

    def among(self, members: NDArray[np.bool_]) -> "Spikes":
        """The spikes of some neurons, which are numbered anew from 0."""
        kept = members[self.cells]
        numbers = np.cumsum(members, dtype=np.int32) - 1
        return Spikes(self.steps[kept], numbers[self.cells[kept]], int(members.sum()), self.length)


def bursting(spikes: Spikes) -> NDArray[np.bool_]:
    """For each bin of 50 ms, whether over 40% of the neurons fire in it."""
    active = np.zeros((-(-spikes.length // BURST_STEPS), spikes.neurons), dtype=np.bool_)
    active[spikes.steps // BURST_STEPS, spikes.cells] = True
    return np.asarray(np.count_nonzero(active, axis=1) / spikes.neurons > BURST_SHARE)


def count_bursts(bins: NDArray[np.bool_]) -> int:
    """A run of bursting bins is one burst."""
    return int(bins[0]) + int(np.count_nonzero(bins[1:] & ~bins[:-1]))


def burst_rate(spikes: Spikes) -> float:
    """Bursts a second."""
    return count_bursts(bursting(spikes)) / spikes.seconds
