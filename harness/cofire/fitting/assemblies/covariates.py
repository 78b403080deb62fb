"""Turns a recording's covariates into classes of frames, and finds their onsets."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cofire.data.stretches import Stretches, behaviour, trial_numbers
from cofire.fitting.assemblies.kernels import Floats, Integers
from cofire.recording import Recording
from cofire.tasks.assemblies.activity import MOST_LABELS

_QUANTILES = 8
_IMAGING_SECONDS, _SPIKE_SECONDS, _FRAMES = 3.0, 0.5, 8
NONE = "(no label)"


@dataclass(frozen=True, eq=False)
class Covariate:
    """One variable. A continuous one is divided into classes at its quantiles."""

    name: str
    values: Floats
    """For each frame: its value or, if categorical, its class. NaN if it is unknown."""
    classes: Integers
    """For each frame, or -1. A brief label extends over the response that follows it."""
    labels: Sequence[str]
    centres: Floats | None
    """Of a continuous covariate: the mean value in each class."""
    onsets: dict[str, Integers]

    @property
    def kind(self) -> str:
        return "categorical" if self.centres is None else "continuous"


def response_frames(recording: Recording) -> int:
    """How long a response may follow an onset."""
    seconds = _SPIKE_SECONDS if recording.traces is None else _IMAGING_SECONDS
    return max(round(seconds * recording.rate), 3) if recording.rate else _FRAMES


@dataclass(frozen=True, eq=False)
class _Timing:
    response: int
    stretches: Stretches
    trial_starts: Integers
    """A label that is there when a trial starts has its onset then. After a gap, nobody knows."""

    @classmethod
    def of(cls, recording: Recording) -> "_Timing":
        stretches, trials = Stretches.of(recording), trial_numbers(recording)
        starts = stretches.starts[:0] if trials is None else Stretches.of_runs(trials).starts
        return cls(response_frames(recording), stretches, starts)


def covariates_of(recording: Recording) -> Iterator[Covariate]:
    timing = _Timing.of(recording)
    for name, given in behaviour(recording).items():
        values = np.asarray(given, dtype=np.float64).reshape(len(given), -1)
        channels = recording.channels.get(name) or [*map(str, range(values.shape[1]))]
        known = values[np.isfinite(values).all(axis=1)]
        exclusive = len(known) and np.isin(known, (0, 1)).all() and known.sum(axis=1).max() <= 1
        if len(channels) > 1 and exclusive:
            yield _categorical(name, values @ np.arange(1, len(channels) + 1), channels, timing)
            continue
        for channel, own in zip(channels, values.T, strict=True):
            label = f"{name}: {channel}" if len(channels) > 1 else name
            if not (distinct := len(np.unique(own[np.isfinite(own)]))):
                continue
            few = distinct <= MOST_LABELS
            yield (_categorical(label, own, (), timing) if few else _continuous(label, own, timing))


def _categorical(name: str, values: Floats, names: Sequence[str], timing: _Timing) -> Covariate:
    """`names` are those of the values from 1, if they have any. 0 then means no label."""
    known, response, stretches = np.isfinite(values), timing.response, timing.stretches
    levels, inverse = np.unique(values[known], return_inverse=True)
    labels = [[NONE, *names][int(level)] if names else f"{level:.15g}" for level in levels]
    classes = np.full(len(values), -1)
    classes[known] = inverse
    shown = np.where(known, classes, np.nan)
    starts = np.flatnonzero((classes[1:] != classes[:-1]) & known[1:] & known[:-1]) + 1
    starts = np.union1d(starts[stretches.same(starts - 1, starts)], timing.trial_starts)
    onsets = {label: starts[classes[starts] == number] for number, label in enumerate(labels)}

    if (pause := _pause(values, bool(names))).any():
        del onsets[labels[classes[pause.argmax()]]]
        frames, labelled = np.arange(len(values)), known & ~pause
        last = np.maximum.accumulate(np.where(labelled, frames, 0))
        opens = labelled & (np.diff(classes, prepend=-2) != 0)
        opens[timing.trial_starts] = labelled[timing.trial_starts]
        opened = np.maximum.accumulate(np.where(opens, frames, -response))
        responding = pause & (frames - opened < response) & stretches.same(opened, frames)
        classes = np.where(responding, classes[last], classes)
    return Covariate(
        name, shown, classes, labels, None, {k: v for k, v in onsets.items() if len(v)}
    )


def _pause(values: Floats, named: bool) -> NDArray[np.bool_]:
    """The frames between stimuli: those without a label, or of a value that outlasts the others."""
    levels, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if not named and counts.max() > 0.6 * counts.sum():
        return np.asarray(values == levels[counts.argmax()])
    zero = np.asarray(values == 0)
    return zero if named or len(levels) == 2 or zero.sum() > 0.4 * counts.sum() else zero & False


def _continuous(name: str, values: Floats, timing: _Timing) -> Covariate:
    known, response, stretches = np.isfinite(values), timing.response, timing.stretches
    own = values[known]
    # A value that fills a quantile, such as a speed of 0, is a class of its own.
    levels, counts = np.unique(own, return_counts=True)
    common = levels[counts > len(own) / _QUANTILES]
    rest = own[~np.isin(own, common)]
    quantiles = np.quantile(rest, np.linspace(0, 1, _QUANTILES + 1 - len(common))[1:-1])
    edges = np.sort(np.concatenate([quantiles, common, np.nextafter(common, np.inf)]))
    classes = np.full(len(values), -1)
    classes[known] = np.unique(np.searchsorted(edges, own, "right"), return_inverse=True)[1]
    centres = np.bincount(classes[known], own) / np.bincount(classes[known])

    high = values > np.quantile(own, [0.02, 0.98]).mean()
    rises = np.flatnonzero(high[1:] & ~high[:-1] & known[:-1]) + 1
    frames = np.arange(len(values))
    last_high = np.maximum.accumulate(np.where(high, frames, -response))
    before = last_high[rises - 1]
    fresh = (rises - before > response) | ~stretches.same(before, rises)
    rises = rises[fresh & stretches.same(rises - 1, rises)]
    shown = ([f"{centre:.{digits}g}" for centre in centres] for digits in range(4, 18))
    labels = next(each for each in shown if len(set(each)) == len(each))
    return Covariate(name, values, classes, labels, centres, {"rise": rises} if len(rises) else {})
