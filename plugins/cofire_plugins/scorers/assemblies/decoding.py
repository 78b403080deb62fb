"""How well the activity of the assemblies tells a stimulus or a behaviour in held-out frames."""

from dataclasses import dataclass
from statistics import fmean
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, Field, StrictInt, StrictStr
from pydantic.dataclasses import dataclass as validated
from sklearn.covariance import ledoit_wolf

import cofire
from cofire_plugins._arrays import Indices, Matrix, dense

MOST_LABELS = 32  # A covariate with more distinct values than this is continuous.
RANDOM_DRAWS = 5
FRAMES_WITHOUT_RATE = 5
_RIDGE = 1e-6  # For features that never vary within a class.


@validated(frozen=True, config=ConfigDict(extra="forbid"))
class Decoding:
    """Accuracy at decoding a covariate from the assemblies' activity, scaled so that chance is 0.

    An assembly's activity is the mean z-scored signal of its members. Linear discriminant analysis
    with Ledoit-Wolf shrinkage is fitted on the training half. The score is its balanced accuracy on
    the test half, rescaled to run from 0 at chance to 1. `random-groups` is the same for random
    groups of the same sizes, and `all-neurons` for every neuron on its own.

    Parameters
    ----------
    covariate
        Its name. By default the first is used. Channels of 0 and 1 that exclude each other are
        one set of labels. Of other channels, the first is used. The trial's number is not decoded.
    classes
        A continuous covariate is cut into this many classes at its quantiles.
    response
        If labels mark only the onsets of stimuli, each onset is one sample: the mean activity over
        this many seconds, or to the end of a typical trial if that is sooner. With only one label,
        these seconds are told from all others.
    """

    covariate: StrictStr | None = None
    classes: Annotated[StrictInt, Field(ge=2, le=1000)] = 8
    response: Annotated[float, Field(gt=0, strict=True)] = 3.0

    cofire_task = "assemblies"
    cofire_controls = ("random-groups",)

    def cofire_applies(self, recording: cofire.Recording) -> bool:
        names = [name for name in recording.covariates if not _numbers_trials(recording, name)]
        return bool(names) if self.covariate is None else self.covariate in names

    def __call__(self, trial: cofire.AssemblyTrial) -> dict[str, float]:
        train, test = self._samples(trial)
        members, rng = trial.found_in_train.members, np.random.default_rng(trial.seed)
        draws = (rng.permuted(members, axis=1) for _ in range(RANDOM_DRAWS))
        return {
            "assemblies": _accuracy(members, train, test),
            "random-groups": fmean(_accuracy(groups, train, test) for groups in draws),
            "all-neurons": _accuracy(np.eye(members.shape[1], dtype=np.bool_), train, test),
            "classes": float(train.labels.max() + 1),
        }

    def _samples(self, trial: cofire.AssemblyTrial) -> tuple["_Samples", "_Samples"]:
        halves = trial.train, trial.test
        name = self.covariate or next(iter(trial.train.covariates), "")
        if name not in trial.train.covariates:
            raise cofire.NotApplicable("The dataset has no such covariate. Give --covariate.")
        channels = [h.covariates[name].reshape(h.events.shape[0], -1) for h in halves]
        labelled = _are_labels(np.vstack(channels))
        targets = [_numbered(each) if labelled else each[:, 0] for each in channels]
        signals = [dense(half.signal) for half in halves]
        mean, scale = signals[0].mean(axis=0), signals[0].std(axis=0)
        signals = [(signal - mean) / np.where(scale > 0, scale, np.inf) for signal in signals]
        known = targets[0][np.isfinite(targets[0])]
        if _marks_onsets(known):
            rate = trial.train.rate
            frames = max(1, round(self.response * rate)) if rate else FRAMES_WITHOUT_RATE
            one_kind = len(np.unique(known)) == 2
            if trial.train.stretch is not None:
                room = _room(trial.train.lengths)[np.flatnonzero(np.nan_to_num(targets[0]))]
                frames = frames if one_kind else min(frames, int(np.median(room)))
            for n, half in enumerate(halves):
                if one_kind:
                    targets[n] = _held(targets[n], frames, half.stretch)
                else:
                    signals[n], targets[n] = _responses(
                        signals[n], targets[n], half.lengths, frames
                    )
        elif not labelled and len(np.unique(known)) > MOST_LABELS:
            edges = np.unique(np.quantile(known, np.arange(1, self.classes) / self.classes))
            targets = [np.where(np.isfinite(t), np.searchsorted(edges, t), np.nan) for t in targets]
        classes = np.intersect1d(*(target[np.isfinite(target)] for target in targets))
        if len(classes) < 2:
            raise cofire.NotApplicable(f"The two halves do not share two values of {name!r}.")
        train, test = (_Samples.of(*each, classes) for each in zip(signals, targets, strict=True))
        return train, test


@dataclass(frozen=True)
class _Samples:
    """Samples by neurons, and the class of each sample from 0."""

    signal: Matrix
    labels: Indices

    @classmethod
    def of(cls, signal: Matrix, target: NDArray[Any], classes: NDArray[Any]) -> "_Samples":
        kept = np.isin(target, classes)
        return cls(signal[kept], np.searchsorted(classes, target[kept]))


def _numbers_trials(recording: cofire.Recording, name: str) -> bool:
    """Whether this is the readers' count of the trials, which a scorer is not given."""
    values = recording.covariates[name]
    if name != "trial" or recording.lengths is None or values.size != len(values):
        return False
    return bool(
        np.isin(np.flatnonzero(np.diff(values.ravel())) + 1, np.cumsum(recording.lengths)).all()
    )


def _are_labels(channels: Matrix) -> bool:
    """Whether these are 0 and 1, and mostly exclusive. A bin may span the change between two."""
    known = channels[np.isfinite(channels).all(axis=1)]
    active = known.sum(axis=1)
    binary = channels.shape[1] > 1 and np.isin(known, (0, 1)).all()
    return bool(binary and np.sum(active == 1) > np.sum(active > 1))


def _numbered(channels: NDArray[Any]) -> NDArray[Any]:
    """Each frame's label from 1, or 0 if it has none, or NaN if it has several or is a gap."""
    numbers = channels @ np.arange(1, channels.shape[1] + 1)
    return np.where(channels.sum(axis=1) <= 1, numbers, np.nan)


def _marks_onsets(labels: NDArray[Any]) -> bool:
    """Whether recurring stimuli are each marked in one frame, with 0 in between."""
    marked = np.flatnonzero(labels)
    isolated = len(marked) > 1 and np.mean(np.diff(marked) > 1) > 0.9
    return bool(isolated and len(np.unique(labels[marked])) <= max(MOST_LABELS, len(marked) / 2))


def _room(lengths: Indices) -> Indices:
    """The frames from each to the end of its stretch."""
    return np.repeat(np.cumsum(lengths), lengths) - np.arange(lengths.sum())


def _held(labels: NDArray[Any], frames: int, stretch: Indices | None) -> NDArray[Any]:
    """1 for this many frames of its stretch from each onset on, or else 0. A gap stays a gap."""
    now = np.arange(len(labels))
    onset = np.maximum.accumulate(np.where(np.nan_to_num(labels) != 0, now, -frames))
    recent = now - onset < frames
    if stretch is not None:
        recent &= stretch[np.maximum(onset, 0)] == stretch
    return np.where(np.isfinite(labels), recent, np.nan)


def _responses(
    signal: Matrix, labels: NDArray[Any], lengths: Indices, frames: int
) -> tuple[Matrix, NDArray[Any]]:
    """The mean signal from each onset on, and its label. A response that is cut off is dropped."""
    onsets = np.flatnonzero(np.nan_to_num(labels))
    onsets = onsets[_room(lengths)[onsets] >= frames]
    return signal[onsets[:, None] + np.arange(frames)].mean(axis=1), labels[onsets]


def _accuracy(groups: NDArray[np.bool_], train: _Samples, test: _Samples) -> float:
    if not len(groups):
        return 0.0
    weights = (groups / groups.sum(axis=1, keepdims=True)).T
    if len(groups) > len(weights):  # The same features, rotated so that they need fewer columns.
        weights = np.transpose(np.linalg.qr(weights.T, mode="r"))
    features = train.signal @ weights
    classes = np.arange(train.labels.max() + 1)
    means = np.array([features[train.labels == label].mean(axis=0) for label in classes])
    covariance = ledoit_wolf(features - means[train.labels], assume_centered=True)[0]
    axes = np.linalg.solve(covariance + _RIDGE * np.eye(len(covariance)), means.T)
    guesses = (test.signal @ (weights @ axes) - np.sum(means.T * axes, axis=0) / 2).argmax(axis=1)
    balanced = fmean(np.mean(guesses[test.labels == label] == label) for label in classes)
    return (balanced * len(classes) - 1) / (len(classes) - 1)
