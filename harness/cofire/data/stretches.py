"""Where a recording's contiguous stretches begin and end, and which trials they are."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from inspect import signature
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cofire.recording import Recording

Indices = NDArray[np.int64]

TRIAL = "trial"
"""The covariate in which the readers number the trials."""

SHORT = 10
"""In a stretch of fewer frames, a shift leaves more than a tenth of the co-firing in place."""


@dataclass(frozen=True, eq=False)
class Stretches:
    """Stretches that follow each other. An edge is the first frame of any stretch but the first."""

    lengths: Indices

    @classmethod
    def of(cls, recording: Recording) -> Self:
        return cls(np.array(recording.lengths or recording.events.shape[:1], dtype=np.int64))

    @classmethod
    def whole(cls, frames: int) -> Self:
        return cls(np.array([frames], dtype=np.int64))

    @classmethod
    def of_runs(cls, *labels: NDArray[Any]) -> Self:
        """A stretch ends wherever one of these labels of the frames changes."""
        changes = np.logical_or.reduce([each[1:] != each[:-1] for each in labels])
        return cls(np.diff(np.flatnonzero(changes) + 1, prepend=0, append=len(labels[0])))

    def __len__(self) -> int:
        return len(self.lengths)

    @cached_property
    def ends(self) -> Indices:
        return np.cumsum(self.lengths)

    @cached_property
    def starts(self) -> Indices:
        return self.ends - self.lengths

    @property
    def edges(self) -> Indices:
        return self.starts[1:]

    @cached_property
    def of_frame(self) -> Indices:
        return np.repeat(np.arange(len(self)), self.lengths)

    @cached_property
    def typical(self) -> int:
        """Half of the frames are in stretches of at most this length."""
        ordered = np.sort(self.lengths)
        return int(ordered[np.searchsorted(np.cumsum(ordered), self.ends[-1] / 2)])

    def number(self, frames: ArrayLike) -> Indices:
        """The stretch of each frame. One outside the recording counts as in the nearest."""
        return np.asarray(np.searchsorted(self.edges, frames, "right"), dtype=np.int64)

    def same(self, frames: ArrayLike, others: ArrayLike) -> NDArray[np.bool_]:
        """Whether no edge lies between each frame and the other."""
        return np.asarray(self.number(frames) == self.number(others))

    def apart(self, frames: Indices, gap: int) -> Indices:
        """Where the frames would be with `gap` empty frames at each edge."""
        return frames + gap * self.number(frames)

    def rotated(self, frames: Indices, offsets: Indices) -> Indices:
        """Each frame moved on by its offset, round and round its own stretch."""
        own = self.number(frames)
        within = (frames - self.starts[own] + offsets) % self.lengths[own]
        return np.asarray(self.starts[own] + within, dtype=np.int64)

    def bin_starts(self, window: int) -> Indices:
        """The first frame of each complete bin. Every stretch starts a new bin."""
        counts = self.lengths // window
        skipped = self.starts - window * (np.cumsum(counts) - counts)
        return np.asarray(window * np.arange(counts.sum()) + np.repeat(skipped, counts))

    def bin_of_frame(self, width: int) -> Indices:
        """Here the last bin of a stretch may be incomplete."""
        within = np.arange(self.ends[-1]) - self.starts[self.of_frame]
        return np.asarray(np.cumsum(within % width == 0) - 1)


def takes_lengths(function: Callable[..., Any]) -> bool:
    return "lengths" in signature(function).parameters


def trial_numbers(recording: Recording) -> NDArray[np.floating] | None:
    """The trial of each frame. A covariate that only has the name varies within a stretch."""
    values = recording.covariates.get(TRIAL)
    if values is None or recording.lengths is None or values.size != len(values):
        return None
    numbers, stretches = values.ravel(), Stretches.of(recording)
    constant = np.array_equal(numbers, np.repeat(numbers[stretches.starts], stretches.lengths))
    return numbers if constant else None


def behaviour(recording: Recording) -> dict[str, NDArray[np.floating]]:
    """The covariates without the trial's number, which any drift would seem to follow."""
    numbered = trial_numbers(recording) is not None
    return {k: v for k, v in recording.covariates.items() if not (numbered and k == TRIAL)}


def short_stretches_note(recording: Recording) -> str:
    """A caution if most frames are in stretches that leave a shift little room, or else ""."""
    stretches = Stretches.of(recording)
    if len(stretches) == 1 or stretches.typical >= SHORT:
        return ""
    wider = " Use a smaller --bin." * ("bin" in recording.decisions)
    return (
        f"Half of its frames are in stretches of length {stretches.typical} or less. A surrogate "
        f"that stays within each is much like the recording, so co-firing may be missed.{wider}"
    )
