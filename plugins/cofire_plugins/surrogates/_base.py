"""The surrogates' base class, which converts any raster to a list of events and back."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

import cofire
from cofire_plugins._arrays import Indices, checked_lengths


class Surrogate(ABC):
    """Takes a sparse or dense 0/1 raster, and returns one of the same class, dtype and shape.

    With `lengths`, the frames in each contiguous stretch, no event leaves its stretch.
    """

    def __call__(
        self, events: Any, rng: np.random.Generator, *, lengths: ArrayLike | None = None
    ) -> Any:
        raster = cofire.Recording(events).events
        frames, neurons = (axis.astype(np.int64) for axis in raster.nonzero())
        if 0 not in raster.shape:
            sizes = checked_lengths(lengths, raster.shape[0])
            frames, neurons = (
                self.move(frames, neurons, raster.shape, rng)
                if len(sizes) == 1
                else self.move_within(frames, neurons, sizes, raster.shape[1], rng)
            )
        ones = np.ones(len(frames), np.bool_)
        moved = sparse.coo_array((ones, (frames, neurons)), shape=raster.shape)
        if not hasattr(events, "tocsr"):
            return moved.toarray().astype(np.asarray(events).dtype)
        return type(events)(moved, dtype=events.dtype)

    @abstractmethod
    def move(
        self, frames: Indices, neurons: Indices, shape: tuple[int, int], rng: np.random.Generator
    ) -> tuple[Indices, Indices]:
        """Map the recorded events, sorted by frame, to the surrogate's frames and neurons."""

    def move_within(
        self,
        frames: Indices,
        neurons: Indices,
        lengths: Indices,
        width: int,
        rng: np.random.Generator,
    ) -> tuple[Indices, Indices]:
        """The same for several stretches, each as a raster of its own."""
        starts = np.cumsum(lengths) - lengths
        bounds = np.append(np.searchsorted(frames, starts), len(frames))
        frames, neurons = frames.copy(), neurons.copy()
        for stretch in np.flatnonzero((np.diff(bounds) > 0) & (lengths > 1)):
            own, start = slice(*bounds[stretch : stretch + 2]), starts[stretch]
            shape = int(lengths[stretch]), width
            moved, neurons[own] = self.move(frames[own] - start, neurons[own], shape, rng)
            frames[own] = moved + start
        return frames, neurons


def by_neuron(frames: Indices, neurons: Indices) -> tuple[list[Indices], Indices]:
    """The event frames of each active neuron, and the neuron of each event in that order."""
    order = np.argsort(neurons, kind="stable")
    neurons = neurons[order]
    return np.split(frames[order], np.flatnonzero(np.diff(neurons)) + 1), neurons
