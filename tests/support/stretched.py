"""Recordings of several stretches, whose truth is known."""

import numpy as np

import cofire


def random_lengths(seed, count=30, longest=60):
    """Any lengths, with some stretches of one frame."""
    lengths = np.random.default_rng(seed).integers(1, longest + 1, count)
    lengths[[0, count // 2, count // 2 + 1]] = 1
    return lengths


def stretch_of(lengths):
    return np.repeat(np.arange(len(lengths)), lengths)


def per_stretch(events, lengths):
    """Stretches by neurons: the number of events."""
    dense = events.toarray() if hasattr(events, "toarray") else events
    return np.add.reduceat(dense.astype(float), np.cumsum(lengths) - lengths)


def independent(lengths, neurons=30, rate=0.03, gain=0.0, seed=0):
    """Neurons that share nothing but a gain for each stretch, whose logarithm has this SD."""
    rng = np.random.default_rng(seed)
    gains = rng.lognormal(-(gain**2) / 2, gain, len(lengths)).repeat(lengths)
    return rng.random((len(gains), neurons)) < rate * gains[:, None]


def trials(events, lengths, **more):
    """A recording as the readers make it of trials, at 10 Hz."""
    covariates = more.pop("covariates", {}) | {"trial": stretch_of(lengths)[:, None] + 1.0}
    return cofire.Recording(events, rate=10.0, lengths=lengths, covariates=covariates, **more)


def halves_at(offset, count=100, length=30, seed=0):
    """Neurons 0 and 1 fire just before this frame of a trial, and 2 and 3 in it.

    At 0 that is across the edge. No other neuron is tied to any.
    """
    events = independent([count * length], 20, 0.01, seed=seed)
    moments = np.arange(1, count) * length + offset
    events[moments - 1, :2] = events[moments, 2:4] = True
    return trials(events, [length] * count)
