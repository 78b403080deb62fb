"""Fits a learner on half of a recording's blocks, and holds the other half out."""

import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from cofire.choices import Choice
from cofire.declarations import declared, require_task
from cofire.errors import InputError, install_hint
from cofire.fitting.dictionary import Dictionary, fitted_state
from cofire.learners import make_learner, seed_learner, use_all_cores
from cofire.recording import Recording
from cofire.registry import Registry
from cofire.seeds import derive_rng, derive_seed
from cofire.tasks.patterns.condition import MIN_PATTERNS
from cofire.tasks.patterns.frames import Indices, block_of_frame, deal, window_means, window_starts
from cofire.tasks.patterns.task import PatternTask

MOST_PATTERNS = 10_000
MOST_WEIGHTS = 40_000_000
"""Any training pattern may become an atom, and atoms are held dense."""

# The test shifts neurons within a block, so a block must be long beside a burst.
_LEAST_BLOCK, _BLOCKS = 200, (4, 40)


@dataclass(frozen=True, eq=False)
class Learned:
    """A dictionary, the block of each frame, and the blocks that the learner never saw."""

    recording: Recording
    dictionary: Dictionary
    blocks: Indices
    held_blocks: Indices
    training_patterns: int
    seed: int
    notes: list[str]

    @cached_property
    def active(self) -> "sparse.csr_array[np.bool_]":
        """Whether each neuron has an event in the window from each frame."""
        events, window = self.recording.events, self.dictionary.window
        starts = np.arange(events.shape[0] - window + 1)
        return events if window == 1 else window_means(events, starts, window).astype(np.bool_)

    @cached_property
    def held_starts(self) -> Indices:
        """The frames at which a window starts that lies inside one held-out block."""
        starts = window_starts(self.blocks, self.dictionary.window)
        return starts[np.isin(self.blocks[starts], self.held_blocks)]

    @cached_property
    def held_out(self) -> "sparse.csc_array[np.bool_]":
        return self.active[self.held_starts].tocsc()

    @cached_property
    def held_edges(self) -> Indices:
        """The row of `held_out` at which each of its blocks starts, and last its length."""
        starts = np.searchsorted(self.blocks[self.held_starts], self.held_blocks)
        return np.append(starts, len(self.held_starts))


def learn(
    registry: Registry,
    recording: Recording,
    choice: Choice | None,
    window: int,
    seed: int,
    max_patterns: int | None,
    label: str = "recording",
) -> Learned:
    for flag, value, least in (
        ("window", window, 1),
        ("seed", seed, 0),
        ("max-patterns", max_patterns, MIN_PATTERNS),
    ):
        if value is not None and (type(value) is not int or value < least):
            raise InputError(f"--{flag} must be a whole number from {least}, not {value!r}.")
    choice = choice or _default_learner(registry, window)
    if len(grid := choice.grid()) > 1:
        raise InputError("`cofire fit` learns one dictionary. Compare a grid with `cofire run`.")
    choice = grid[0]
    learner = make_learner(registry, choice)
    require_task(learner, f"The learner {choice.name!r}", "patterns")

    frames, neurons = recording.events.shape
    count = int(np.clip(frames // max(_LEAST_BLOCK, 10 * window), *_BLOCKS))
    cap = max_patterns or int(np.clip(MOST_WEIGHTS // max(neurons, 1), MIN_PATTERNS, MOST_PATTERNS))
    (condition,) = PatternTask(windows=[window], blocks=count, max_patterns=cap).conditions(
        recording, label
    )
    condition.require_blocks(frames)
    seed = derive_seed(seed, recording.events, "fit")
    blocks = block_of_frame(frames, count)
    training, held = deal(count, (0.5, 0.5), derive_rng(seed, "deal"))
    part = condition.training_part(registry, recording.events, blocks, training, seed)

    seed_learner(learner, derive_seed(seed, choice.name), choice)
    use_all_cores(learner, choice)
    notes = _fit(learner, part.arguments_for(learner), choice)
    if part.note:
        notes.append(
            f"The learner got {cap:,} of the training patterns. --max-patterns raises that."
        )
    dictionary = Dictionary(
        atoms=_atoms(learner, choice, neurons),
        neurons=tuple(recording.neurons),
        rate=recording.rate,
        window=window,
        learner=choice.name,
        params=choice.options,
        state=fitted_state(learner),
    )
    if not dictionary.codes_like(learner, registry, part.patterns[:20]):
        dictionary = replace(dictionary, state=None)
        notes.append(
            "This learner's fit cannot be stored as plain numbers, so the dictionary holds its "
            "atoms but cannot code new data."
        )
    for note in notes:
        warnings.warn(note, stacklevel=1)
    return Learned(recording, dictionary, blocks, held, len(part.labels) // 2, seed, notes)


def _default_learner(registry: Registry, window: int) -> Choice:
    for name, entry in registry.entries("learners").items():
        with suppress(InputError):
            if declared(entry.load()).default_for == ("windows" if window > 1 else "frames"):
                return Choice.of(name)
    raise InputError("No plugin offers a default learner. Name one with --learner.")


def _fit(learner: Any, arguments: tuple[Any, ...], choice: Choice) -> list[str]:
    with warnings.catch_warnings(record=True, action="ignore") as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            learner.fit(*arguments)
        except ModuleNotFoundError as error:
            raise InputError(f"{choice.name!r} lacks a package. {install_hint(error)}") from error
        except ValueError as error:
            raise InputError(f"{choice.name!r} refused the patterns: {error}") from error
    return list(dict.fromkeys(str(warning.message) for warning in caught))


def _atoms(learner: Any, choice: Choice, neurons: int) -> Any:
    atoms: Any = getattr(learner, "components_", None)
    atoms = atoms.toarray() if hasattr(atoms, "toarray") else np.asarray(atoms)
    if atoms.shape[1:] != (neurons,) or not len(atoms) or not np.isfinite(atoms).all():
        raise InputError(
            f"{choice.name!r} has no atoms with a finite weight for each neuron in `components_`, "
            "so it finds no patterns. Choose another --learner."
        )
    return atoms.astype(np.float64, copy=False)
