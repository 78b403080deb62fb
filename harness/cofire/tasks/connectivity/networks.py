"""A recording as a learner of connectivity gets it: traces in known units, and perhaps a wiring."""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cofire.choices import Choice
from cofire.errors import InputError
from cofire.loading import read
from cofire.recording import Recording
from cofire.registry import Registry
from cofire.tasks.connectivity.units import Traces, in_challenge_units

Wiring = NDArray[np.bool_]
Network = tuple[Traces, Wiring]

LEAST_FRAMES = 100


def traces_of(recording: Recording) -> NDArray[np.floating]:
    traces = recording.traces
    if traces is None:
        raise InputError(
            "It has no `traces`, which the 'connectivity' task needs. Give fluorescence or dF/F, "
            "not events or spike times. `cofire inspect` shows how it was read."
        )
    if traces.shape[0] < LEAST_FRAMES or traces.shape[1] < 2:
        raise InputError(
            f"Its traces have the shape {traces.shape}, and connectivity needs at least "
            f"{LEAST_FRAMES} frames of 2 neurons. Check --layout, or use a longer recording."
        )
    return traces


def wiring_of(recording: Recording) -> Wiring:
    if recording.truth is None or recording.truth.wiring is None:
        raise InputError(
            "It has no true `wiring`, which the 'connectivity' task needs to score a learner. "
            "To rank its edges without one, use `cofire fit --learner partial-correlation`."
        )
    return np.asarray(recording.truth.wiring, dtype=np.bool_)


def training_networks(registry: Registry, choices: Sequence[Choice]) -> list[Network]:
    if not choices:
        raise InputError("A learner trains on other networks. Name some in the suite's `training`.")
    return [_network(registry, choice) for choice in choices]


def others(networks: Sequence[Network], recording: Recording) -> list[Network]:
    """The networks that are wired otherwise than this recording, whatever their activity."""
    own = None if recording.truth is None else recording.truth.wiring
    kept = [each for each in networks if own is None or not _related(each[1], own)]
    if not kept:
        raise InputError(
            "The only network to train on is wired like this one. Add another to `training`."
        )
    if len(kept) < len(networks):
        warnings.warn("It was not trained on a network wired like the scored one.", stacklevel=1)
    return kept


def _related(first: Wiring, second: Wiring) -> bool:
    """Equal, or sharing links five deviations beyond chance, as one seed's variants do."""
    if first.shape != second.shape:
        return False
    by_chance = first.sum() * second.mean()
    shared = np.count_nonzero(np.logical_and(first, second))
    return np.array_equal(first, second) or bool(shared > by_chance + 5 * np.sqrt(by_chance))


def _network(registry: Registry, choice: Choice) -> Network:
    try:
        recording = read(registry.find("datasets", choice.name).load(), choice.options, choice.name)
        return in_challenge_units(traces_of(recording)), wiring_of(recording)
    except InputError as error:
        raise InputError(f"Cannot train on {choice.label!r}. {error}") from error
