"""Fits a learner of assemblies or of patterns on some blocks of a recording."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cofire._support.arrays import checked, dense
from cofire._support.hashing import derive_rng, derive_seed
from cofire._support.text import counted
from cofire.data.stretches import Stretches
from cofire.errors import InputError
from cofire.fitting.assemblies.kernels import Floats
from cofire.fitting.base import FitInput, fit_with_notes
from cofire.plugins.declarations import declared
from cofire.plugins.learners import make_learner
from cofire.plugins.specifications import Choice
from cofire.recording import Recording
from cofire.tasks.assemblies.activity import (
    Activity,
    Indices,
    binned,
    default_window,
    require_bins,
    select,
)
from cofire.tasks.assemblies.condition import MIN_FRAMES
from cofire.tasks.assemblies.learners import (
    activity_arguments,
    lists_members,
    read_assemblies,
    with_quiet_frames,
)
from cofire.tasks.patterns.condition import MIN_PATTERNS
from cofire.tasks.patterns.frames import block_of_frame
from cofire.tasks.patterns.members import members
from cofire.tasks.patterns.task import PatternTask

# Every training pattern can become an atom, and atoms are dense, so these limit the memory used.
_MAX_PATTERNS, _MAX_WEIGHTS = 10_000, 40_000_000

# The test takes a neuron's rate from its block, so a block must be much longer than a burst.
_MIN_BLOCK_FRAMES, _PAIRS_OF_BLOCKS = 200, (2, 20)


@dataclass(frozen=True, eq=False)
class Groups:
    """Groups of neurons. `members` is groups by neurons, and so are a sequence's `lags`."""

    members: "sparse.csr_array[np.bool_]"
    lags: Indices | None = None
    """In frames of the recording."""

    def __len__(self) -> int:
        return self.members.shape[0]

    @cached_property
    def sizes(self) -> Indices:
        return np.diff(self.members.indptr).astype(np.int64)

    def neurons_of(self, group: int) -> Indices:
        start, end = self.members.indptr[group : group + 2]
        return self.members.indices[start:end].astype(np.int64)

    def lags_of(self, group: int) -> Indices:
        neurons = self.neurons_of(group)
        return np.zeros_like(neurons) if self.lags is None else self.lags[group, neurons]


@dataclass(frozen=True, eq=False)
class Learned:
    """One fit. `weights` is groups by neurons, if the learner has any."""

    learner: Any
    groups: Groups
    weights: Floats | None
    given: Any
    """What the learner was fitted on."""
    notes: list[str]


class Trainer:
    """Fits the requested learner on the whole of `recording`, or on one of its two halves."""

    def __init__(self, request: FitInput, recording: Recording) -> None:
        self.request, self.recording = request, recording
        frames, unfitted = recording.events.shape[0], self._build(request.learner)
        if declared(unfitted).oracle:
            raise InputError(
                f"{request.learner.name!r} is a control that is told the true assemblies, so it "
                "finds nothing itself. Choose another from `cofire list learners`."
            )
        limit = request.options.get("max_patterns", MIN_PATTERNS)
        if type(limit) is not int or limit < MIN_PATTERNS:
            raise InputError(
                f"--max-patterns must be an integer of at least {MIN_PATTERNS}, not {limit!r}."
            )
        self.lists_members, self.declared = lists_members(unfitted), declared(unfitted)
        self.choice, self.window = request.learner, request.options.get("window")
        self.bin = self.window or (default_window(recording) if self.lists_members else 1)
        """The frames that cofire joins into one row for the learner."""
        if self.declared.chooses_window:
            self.choice, self.bin = _with_window(self.choice, self.window), 1
        needed = max(MIN_FRAMES * self.bin, 2 * _PAIRS_OF_BLOCKS[0] * (self.window or 1))
        if self.lists_members and frames < needed:
            raise InputError(
                f"Its {frames:,} frames are too few: with a window of {self.window or self.bin}, "
                f"it needs {needed:,}. Check --layout, or use a shorter --window."
            )
        if self.lists_members:
            require_bins(recording, self.window or self.bin, MIN_FRAMES)
        self.stretches = Stretches.of(recording)
        self.seed = derive_seed(request.seed, recording.events, "fit")

        # One block of each neighbouring pair goes to each half, so that both span the recording.
        longest = max(_MIN_BLOCK_FRAMES, 10 * (self.window or self.bin))
        pairs = int(np.clip(frames // (2 * longest), *_PAIRS_OF_BLOCKS))
        self.blocks = block_of_frame(frames, 2 * pairs, self.stretches)
        first = 2 * np.arange(pairs) + derive_rng(self.seed, "deal").integers(2, size=pairs)
        self.halves: tuple[Indices, Indices] = first, first ^ 1

    def learn(self, blocks: Indices | None = None) -> Learned:
        """Fit on these blocks, or on all."""
        learner = self._build(self.choice)
        blocks = np.arange(self.blocks[-1] + 1) if blocks is None else blocks
        return (self._assemblies if self.lists_members else self._patterns)(learner, blocks)

    def _build(self, choice: Choice) -> Any:
        return make_learner(self.request.registry, choice)

    @cached_property
    def _activity(self) -> Activity:
        return binned(self.recording, self.bin)

    def _assemblies(self, learner: Any, blocks: Indices) -> Learned:
        activity, neurons = self._activity, len(self.recording.neurons)
        own = np.isin(self.blocks[self.stretches.bin_starts(self.bin)], blocks)
        if not own.any():
            raise InputError(f"Its stretches there are shorter than a bin of {self.bin} frames.")
        activity = activity if own.all() else select(activity, np.flatnonzero(own))
        try:
            arguments = activity_arguments(learner, activity)
        except ValueError as error:
            raise self.unusable(error) from error
        notes = fit_with_notes(learner, self.choice, self.seed, lambda _: arguments)
        try:
            found, weights = read_assemblies(learner, neurons), None
            kept = kept_groups(learner)
            if kept.any() and getattr(learner, "components_", None) is not None:
                weights = checked(learner.components_, "`components_`", (len(kept), neurons))[kept]
        except (TypeError, ValueError) as error:
            raise self.unusable(error) from error
        if ignored := int((~kept).sum()):
            notes.append(f"Left out {counted(ignored, 'group')} of fewer than two neurons.")
        lags = None if getattr(learner, "lags_", None) is None else found.lags * self.bin
        groups = Groups(sparse.csr_array(found.members), lags)
        return Learned(learner, groups, weights, activity, notes)

    def unusable(self, error: Exception) -> InputError:
        return InputError(
            f"{self.choice.name!r} is not a valid learner of assemblies: {error} Run "
            "`cofire check` on it."
        )

    def _patterns(self, learner: Any, blocks: Indices) -> Learned:
        registry, events = self.request.registry, self.recording.events
        limit = max(_MAX_WEIGHTS // max(events.shape[1], 1), MIN_PATTERNS)
        if not self.declared.quiet_frames:
            limit = min(limit, _MAX_PATTERNS)
        limit = self.request.options.get("max_patterns", limit)
        (condition,) = PatternTask(
            windows=[self.bin],
            blocks=int(self.blocks[-1]) + 1,
            max_patterns=limit,
            **PatternTask.default_plugins(registry),
        ).conditions(self.recording, self.request.dataset.label)
        condition.require_blocks(events.shape[0])
        condition.require_stretches(self.stretches)
        part = with_quiet_frames(condition, learner).training_part(
            registry, events, self.stretches, self.blocks, blocks, self.seed
        )
        notes = fit_with_notes(learner, self.choice, self.seed, part.arguments_for)
        if part.note:
            notes.append(
                f"Only {limit:,} of the training patterns were used. To use more, raise "
                "--max-patterns."
            )
        atoms = np.asarray(dense(getattr(learner, "components_", None)))
        if atoms.shape[1:] != events.shape[1:] or not len(atoms) or not np.isfinite(atoms).all():
            raise InputError(
                f"{self.choice.name!r} has no atoms to report: `components_` must be a finite "
                "array of atoms by neurons. Choose another --learner."
            )
        atoms = atoms.astype(np.float64, copy=False)
        return Learned(learner, Groups(sparse.csr_array(members(atoms))), atoms, part, notes)


def kept_groups(learner: Any) -> NDArray[np.bool_]:
    """Which entries of `assemblies_` have two members or more."""
    return np.array([len(group) >= 2 for group in learner.assemblies_], dtype=np.bool_)


def _with_window(choice: Choice, window: int | None) -> Choice:
    if window is None:
        return choice
    if choice.options.get("window", window) != window:
        raise InputError(f"--window differs from the `window` of {choice.name!r}. Give only one.")
    return choice.with_options(choice.options | {"window": window})


def aligned(
    events: "sparse.csc_array[np.bool_]", groups: Groups, group: int, stretches: Stretches
) -> Any:
    """`events` with each member of a sequence moved back by its lag, so that they coincide."""
    if groups.lags is None or not groups.lags[group].any():
        return events
    entries = events.tocoo()
    rows = entries.row - groups.lags[group, entries.col]
    kept = (rows >= 0) & stretches.same(rows, entries.row)
    return sparse.csc_array(
        (entries.data[kept], (rows[kept], entries.col[kept])), shape=events.shape
    )
