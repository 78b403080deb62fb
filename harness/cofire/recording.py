"""A recording: what every dataset and reader returns."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cofire._support.hashing import digest
from cofire.errors import InputError


@dataclass(frozen=True, eq=False)
class Truth:
    """The ground truth of a simulation, which learners are scored against.

    Attributes
    ----------
    assemblies
        The members of each assembly, as neuron indices.
    wiring
        Neurons by neurons: true where the neuron of the row drives the neuron of the column.
    lags
        For sequences: for each assembly, the frames by which each member follows its start.

    Examples
    --------
    >>> len(cofire.load("planted", assemblies=5).truth.assemblies)
    5
    >>> cofire.Truth(assemblies=((0, 1, 2), (3, 4))).assemblies[1]
    (3, 4)
    """

    assemblies: tuple[tuple[int, ...], ...] | None = None
    wiring: NDArray[np.bool_] | None = None
    lags: tuple[tuple[int, ...], ...] | None = None

    def __post_init__(self) -> None:
        if self.lags is not None and [*map(len, self.lags)] != [*map(len, self.assemblies or ())]:
            raise InputError("`lags` needs one number for each member of each assembly.")


@dataclass(frozen=True, eq=False)
class Recording:
    """The activity of a population. Every array is frames by neurons.

    Attributes
    ----------
    events
        Where each neuron was active. Any matrix of 0 and 1 is accepted, and stored as a boolean
        CSR array.
    neurons
        One distinct name for each column; by default, their numbers from 0.
    rate
        Frames per second, if known.
    traces, counts, covariates, truth
        Fluorescence, spike counts, named signals such as behaviour, and the ground truth,
        where the source has them.
    description
        A sentence or two on what was recorded, and by whom.
    decisions
        How the source was read, such as ``{"bin": "100 ms"}``. ``cofire inspect`` shows these.
    positions
        A row of coordinates for each neuron, where the source has them. They are in millimetres
        unless `decisions` gives another unit, such as pixels.
    times
        The time of each frame in seconds, if the source has a clock of its own.
    channels
        For a covariate whose channels have names, those names. A covariate of labels has a channel
        of 0 and 1 for each label.
    lengths
        The number of frames in each contiguous stretch, such as a trial, or None if there is only
        one. No window, lag, block or surrogate crosses from one stretch into the next.
    recorded
        If time that was not recorded has been cut out: which of the source's frames are left.

    Examples
    --------
    >>> recording = cofire.Recording([[1, 1, 0], [0, 0, 1]], neurons=["a", "b", "c"], rate=30)
    >>> recording.events.shape, recording.events.nnz
    ((2, 3), 3)
    """

    events: "sparse.csr_array[np.bool_]"
    neurons: Sequence[str] = ()
    rate: float | None = None
    traces: NDArray[np.floating] | None = None
    counts: "sparse.csr_array[np.integer] | None" = None
    covariates: Mapping[str, NDArray[np.floating]] = field(default_factory=dict)
    truth: Truth | None = None
    description: str = ""
    decisions: Mapping[str, str] = field(default_factory=dict)
    positions: NDArray[np.floating] | None = None
    times: NDArray[np.floating] | None = None
    channels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    lengths: Sequence[int] | None = None
    recorded: NDArray[np.bool_] | None = None

    def __post_init__(self) -> None:
        events = _as_events(self.events)
        object.__setattr__(self, "events", events)
        object.__setattr__(self, "neurons", _as_names(self.neurons, events.shape[1]))
        object.__setattr__(self, "lengths", _as_lengths(self.lengths, events.shape[0]))
        if self.recorded is not None and np.count_nonzero(self.recorded) != events.shape[0]:
            raise InputError("`recorded` must be true once for each frame of the events.")
        if self.rate is not None and not (math.isfinite(self.rate) and self.rate > 0):
            raise InputError(f"The frame rate must be above zero, not {self.rate}.")
        aligned = {"traces": self.traces, "counts": self.counts, "times": self.times}
        for name, values in (*aligned.items(), *self.covariates.items()):
            if values is not None and values.shape[0] != events.shape[0]:
                raise InputError(
                    f"The events have {events.shape[0]:,} frames but {name!r} has "
                    f"{values.shape[0]:,}. Cut them to the same period."
                )
        neurons = events.shape[1]
        for name, values in (("traces", self.traces), ("counts", self.counts)):
            if values is not None and values.shape != events.shape:
                raise InputError(
                    f"There are {neurons:,} neurons but {name!r} has the shape {values.shape}. "
                    "It needs one column for each neuron."
                )
        for name, labels in self.channels.items():
            if name not in self.covariates or self.covariates[name][0].size != len(labels):
                raise InputError(f"`channels` needs a name for each channel of covariate {name!r}.")
        wiring = None if self.truth is None else self.truth.wiring
        if wiring is not None and wiring.shape != (neurons, neurons):
            raise InputError(f"The wiring of {neurons:,} neurons has the shape {wiring.shape}.")
        if self.positions is not None and len(self.positions) != neurons:
            raise InputError(
                f"There are {neurons:,} neurons but {len(self.positions):,} positions."
            )

    @cached_property
    def digest(self) -> str:
        """A hash of the data, without the names, positions and times, which change no score."""
        truth = None if self.truth is None else dict(vars(self.truth))
        if truth and truth["lags"] is None:
            del truth["lags"]  # So that a recording keeps the hash that stored runs give it.
        parts = self.events, self.rate, self.traces, self.counts, {**self.covariates}, truth
        return digest(*parts) if self.lengths is None else digest(*parts, self.lengths)


def _as_events(matrix: Any) -> "sparse.csr_array[np.bool_]":
    if not sparse.issparse(matrix):
        matrix = np.asarray(matrix)
    if matrix.ndim != 2:
        raise InputError(
            f"Events must be a matrix of frames by neurons, but have the shape {matrix.shape}."
        )
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"Events must be the numbers 0 and 1, but have the type {matrix.dtype}.")
    if not sparse.issparse(matrix):
        # SciPy accepts neither float16 nor a non-native byte order.
        where = np.nonzero(matrix)
        matrix = sparse.coo_array((matrix[where].astype(float), where), shape=matrix.shape)
    events = sparse.csr_array(matrix, copy=True)
    events.sum_duplicates()
    events.eliminate_zeros()
    if (other := events.data[events.data != 1]).size:
        raise InputError(
            f"Events must be 0 or 1, but {other.size:,} values are not, such as {other[0]:g}. "
            "Threshold the values first."
        )
    return events.astype(np.bool_, copy=False)


def _as_lengths(lengths: Sequence[int] | None, frames: int) -> tuple[int, ...] | None:
    if lengths is None:
        return None
    given = np.asarray(lengths)
    if given.ndim != 1 or given.dtype.kind not in "iu" or given.sum() != frames or given.min() < 1:
        raise InputError(
            f"`lengths` must be positive integers that add up to the {frames:,} frames."
        )
    return tuple(given.tolist()) if len(given) > 1 else None


def _as_names(neurons: Sequence[str], count: int) -> tuple[str, ...]:
    names = tuple(map(str, neurons if len(neurons) else range(count)))
    if len(names) != count:
        raise InputError(f"There are {count:,} neurons but {len(names):,} names for them.")
    if len(set(names)) < count:
        repeated = next(name for name, times in Counter(names).items() if times > 1)
        raise InputError(f"Two neurons are named {repeated!r}. Give each its own name.")
    return names
