"""The adversarial noise of Troullinou et al. 2020, Figure 2."""

import numpy as np

from cofire_plugins._arrays import Indices, Rotation
from cofire_plugins.surrogates._base import Surrogate


class CircularShift(Surrogate):
    """Shifts each neuron circularly in time. Preserves its event count and intervals."""

    def move(
        self, frames: Indices, neurons: Indices, shape: tuple[int, int], rng: np.random.Generator
    ) -> tuple[Indices, Indices]:
        offsets = rng.integers(shape[0], size=shape[1])
        return (frames + offsets[neurons]) % shape[0], neurons

    def move_within(
        self,
        frames: Indices,
        neurons: Indices,
        lengths: Indices,
        width: int,
        rng: np.random.Generator,
    ) -> tuple[Indices, Indices]:
        return Rotation(frames, neurons, lengths).draw(rng), neurons
