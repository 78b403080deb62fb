"""The background noise of Troullinou's thesis, section 5.2."""

from typing import Annotated

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from cofire_plugins._arrays import Indices
from cofire_plugins.surrogates._base import Surrogate


@dataclass(frozen=True)
class BitFlip(Surrogate):
    """Adds and removes events at random. Preserves most of the co-firing.

    Parameters
    ----------
    probability
        The probability that a noisy neuron is flipped in a frame. The default adds about as many
        events as the recording in the thesis has.
    neurons
        The number of noisy neurons, chosen at random. None, or more than were recorded, means all.
    """

    probability: Annotated[float, Field(ge=0, le=1, strict=True)] = 0.005
    neurons: Annotated[int, Field(ge=0, strict=True)] | None = None

    def move(
        self, frames: Indices, neurons: Indices, shape: tuple[int, int], rng: np.random.Generator
    ) -> tuple[Indices, Indices]:
        length, width = shape
        noisy = rng.permutation(width)[: self.neurons]
        counts = rng.binomial(length, self.probability, size=len(noisy))
        flips = [
            rng.choice(length, count, replace=False) * width + neuron
            for neuron, count in zip(noisy, counts, strict=True)
        ]
        # A bit is 1 afterwards if it was an event or is a flip, but not both.
        bits, times = np.unique(
            np.concatenate([frames * width + neurons, *flips]), return_counts=True
        )
        return np.divmod(bits[times == 1], width)

    def move_within(
        self,
        frames: Indices,
        neurons: Indices,
        lengths: Indices,
        width: int,
        rng: np.random.Generator,
    ) -> tuple[Indices, Indices]:
        """No event moves in time, and the same neurons are noisy in every stretch."""
        return self.move(frames, neurons, (int(lengths.sum()), width), rng)
