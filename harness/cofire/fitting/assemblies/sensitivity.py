"""What a fit that found nothing could have found: assemblies are added to the recording itself."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from cofire._support.hashing import derive_rng
from cofire.data.gaps import fill_gaps
from cofire.data.stretches import Stretches
from cofire.fitting.assemblies.kernels import Integers
from cofire.fitting.assemblies.learning import Groups, Trainer
from cofire.fitting.assemblies.significance import cross_test
from cofire.recording import Recording

_ACTIVATIONS = (8, 16, 32, 64, 128)
_SIZE, _PARTICIPATION = 8, 0.7
_MIN_EVENTS, _FRAMES_PER_ACTIVATION = 3, 15
_RESPONSE_SECONDS, _RESPONSE_FRAMES, _RISE_FRAMES = 3, 30, 3


def detection_limit(trainer: Trainer) -> str:
    """A sentence on the rarest added assembly that was learned and was significant."""
    recording, rng = trainer.recording, derive_rng(trainer.seed, "sensitivity")
    frames, neurons = recording.events.shape
    eligible = np.flatnonzero(recording.events.sum(axis=0) >= _MIN_EVENTS)
    size = min(_SIZE, len(eligible) // 3)
    ladder = [count for count in _ACTIVATIONS if count * _FRAMES_PER_ACTIVATION <= frames]
    if size < 3 or not ladder:
        return (
            f"Little could have been detected: it has {frames:,} frames, and {len(eligible):,} "
            f"neurons with {_MIN_EVENTS} or more events. Check the reading with `cofire inspect`."
        )
    added = (
        f"To see what could have been detected, assemblies of {size} neurons, each joining "
        f"{_PARTICIPATION:.0%} of the activations, were added to a copy of the recording."
    )
    at_once = 2 * len(eligible) // (3 * size)
    for start in range(0, len(ladder), at_once):
        counts = ladder[start : start + at_once]
        groups = rng.choice(eligible, (len(counts), size), replace=False)
        members = np.zeros((len(counts), neurons), dtype=np.bool_)
        np.put_along_axis(members, groups, True, axis=1)
        planted = Trainer(trainer.request, with_assemblies(recording, groups, counts, rng))
        found = cross_test(planted, Groups(sparse.csr_array(members)))[0].significant
        if found.any():
            least = counts[found.argmax()]
            missed = f", but not one with {least // 2}" * (least > ladder[0])
            return f"{added} One with {least} activations was significant{missed}."
    return (
        f"{added} None was significant, even with {ladder[-1]} activations, so finding nothing "
        "here says little."
    )


def with_assemblies(
    recording: Recording, groups: Integers, activations: list[int], rng: np.random.Generator
) -> Recording:
    """In a trace, an added event has the shape and size of the neuron's mean event."""
    frames, events = recording.events.shape[0], recording.events.tocsc()
    length = round(_RESPONSE_SECONDS * recording.rate) if recording.rate else _RESPONSE_FRAMES
    lags = np.arange(-_RISE_FRAMES, max(length, 1))
    traces, stretches = recording.traces, Stretches.of(recording)
    traces = None if traces is None else fill_gaps(traces, recording.lengths).copy()
    added = sparse.lil_array(events.shape, dtype=np.int32)
    for group, count in zip(groups, activations, strict=True):
        moments = rng.choice(frames, count, replace=False)
        for neuron in group.tolist():
            joins = moments[rng.random(count) < _PARTICIPATION]
            added[joins, neuron] = 1
            if traces is not None:
                own = events.indices[events.indptr[neuron] : events.indptr[neuron + 1]]
                inside = stretches.same(own[:, None], own[:, None] + lags)
                seen = traces[(own[:, None] + lags) % frames, neuron] * inside
                counts = inside.sum(axis=0).astype(traces.dtype)
                mean = seen.sum(axis=0) / np.maximum(counts, 1)
                shape = np.maximum(mean - mean[np.argmax(counts > 0)], 0) * (counts > 0)
                shapes = shape * stretches.same(joins[:, None], joins[:, None] + lags)
                np.add.at(traces[:, neuron], (joins[:, None] + lags) % frames, shapes)
    return replace(
        recording,
        events=sparse.csr_array(recording.events + added.astype(np.bool_)),
        traces=traces,
        counts=None if recording.counts is None else sparse.csr_array(recording.counts + added),
    )
