"""Puts together all that is reported about a recording's assemblies."""

from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cofire._support.arrays import checked
from cofire._support.hashing import derive_rng
from cofire._support.text import counted
from cofire.data.stretches import Stretches, short_stretches_note, takes_lengths
from cofire.fitting.assemblies.activations import Members, Periods
from cofire.fitting.assemblies.chance import Bins
from cofire.fitting.assemblies.covariates import Covariate, covariates_of, response_frames
from cofire.fitting.assemblies.dictionary import NO_STATE, Dictionary, saved
from cofire.fitting.assemblies.kernels import Floats, Integers
from cofire.fitting.assemblies.learning import Groups, Learned, Trainer, aligned, kept_groups
from cofire.fitting.assemblies.sensitivity import detection_limit
from cofire.fitting.assemblies.significance import Verdicts, cross_test, widths
from cofire.fitting.assemblies.tuning import Tuning, find_tuning
from cofire.fitting.base import FitInput
from cofire.plugins.learners import collect_user_warnings
from cofire.recording import Recording
from cofire.tasks.assemblies.activity import dropped_note, select
from cofire.tasks.assemblies.condition import MIN_FRAMES
from cofire.tasks.assemblies.learners import activity_arguments

_FEW, _MAX_DETAILED = 60, 500
"""Of more than a few groups, only the significant ones get a time course and tuning."""


@dataclass(frozen=True, eq=False)
class Assembly:
    """One group. The arrays of its members are in the order of `neurons`."""

    number: int
    neurons: Integers
    lags: Integers
    participations: Floats
    timescale: int
    periods: Periods

    @property
    def ranked(self) -> Integers:
        """The positions of the members: by lag, and then the most reliable first."""
        return np.lexsort((-self.participations, self.lags))


@dataclass(frozen=True, eq=False)
class Answer:
    """`assemblies`, `verdicts`, `weights` and `evidence` follow the rows of the dictionary."""

    recording: Recording
    label: str
    noun: str
    """What a group is called: an assembly, or a pattern if it comes from an atom."""
    groups: Groups
    assemblies: list[Assembly]
    verdicts: Verdicts
    weights: Floats | None
    evidence: Floats | None
    dictionary: Dictionary
    order: Integers
    """The significant groups first, and the clearest first among those and among the rest."""
    detailed: list[int]
    """The groups that the rows of `strength`, `own_activity` and each tuning belong to."""
    strength: NDArray[np.float32]
    """By frames: the probability of being on if `probabilities`, or else the share of members."""
    probabilities: bool
    own_activity: NDArray[np.float32] | None
    covariates: list[Covariate]
    tunings: list[Tuning]
    half_of_frame: Integers
    method: str
    limit: str
    """What could have been detected, if nothing was."""
    notes: list[str]

    @cached_property
    def significant(self) -> list[int]:
        return list(self.order[: self.verdicts.significant.sum()].tolist())

    @cached_property
    def stretches(self) -> Stretches:
        return Stretches.of(self.recording)

    @cached_property
    def source_frames(self) -> Integers:
        """The number of each frame in the source, which counts those that were cut out."""
        recorded = self.recording.recorded
        return np.arange(len(self.half_of_frame)) if recorded is None else np.flatnonzero(recorded)

    @property
    def time_label(self) -> str:
        """For an axis on which the frames follow each other, whatever the source's clock says."""
        recording = self.recording
        if recording.lengths:
            return f"{'time (s)' if recording.rate else 'frames'}, with the stretches joined"
        late = self.source_frames[0] or (recording.times is not None and recording.times[0])
        if late:
            return f"{'time (s)' if recording.rate else 'frames'} from the first recorded frame"
        return "time (s)" if recording.rate else "frame"

    @property
    def strength_name(self) -> str:
        return "probability of being on" if self.probabilities else "share of members active"

    def nouns(self, count: int) -> str:
        plural = "assemblies" if self.noun == "assembly" else "patterns"
        return f"1 {self.noun}" if count == 1 else f"{f'{count:,}' if count else 'no'} {plural}"


def find_answer(request: FitInput) -> Answer:
    recording = request.dataset.recording
    trainer = Trainer(request, recording)
    whole = trainer.learn()
    verdicts, failures = cross_test(trainer, whole.groups)
    with collect_user_warnings() as later:
        activity, evidence = _own_results(trainer, whole)
    probabilities = activity is not None and hasattr(whole.learner, "predict_proba")

    excess = np.nan_to_num((verdicts.together - verdicts.expected) / np.sqrt(verdicts.expected + 1))
    order = np.lexsort((-(excess if evidence is None else evidence), ~verdicts.significant))
    wanted = whole.groups.sizes >= 2 if len(order) <= _FEW else verdicts.significant
    detailed = order[wanted[order]][:_MAX_DETAILED].tolist()
    assemblies, shares = _describe(trainer, whole, activity if probabilities else None, detailed)
    own_activity = None if activity is None else activity[detailed]
    strength = own_activity if probabilities and own_activity is not None else shares

    covariates = list(covariates_of(recording))
    rng = derive_rng(trainer.seed, "tuning")
    dictionary = _dictionary(trainer, whole)
    notes = [*whole.notes, *failures, *later]
    if trainer.lists_members and (dropped := dropped_note(recording, trainer.bin)):
        notes.append(f"For the learner, {dropped}.")
    if not trainer.lists_members and (short := short_stretches_note(recording)):
        notes.append(short)
    if dictionary.state is None and not trainer.lists_members:
        notes.append(NO_STATE)
    if trainer.lists_members and "max_patterns" in request.options:
        notes.append(f"--max-patterns has no effect: {request.learner.name} takes every frame.")
    return Answer(
        recording=recording,
        label=request.dataset.label,
        noun="assembly" if trainer.lists_members else "pattern",
        groups=whole.groups,
        assemblies=assemblies,
        verdicts=verdicts,
        weights=whole.weights,
        evidence=evidence,
        dictionary=dictionary,
        order=order,
        detailed=detailed,
        strength=strength,
        probabilities=probabilities,
        own_activity=own_activity,
        covariates=covariates,
        tunings=find_tuning(
            strength, covariates, response_frames(recording), rng, trainer.stretches
        ),
        half_of_frame=np.isin(trainer.blocks, trainer.halves[1]).astype(np.int64),
        method=_method(trainer, whole),
        limit="" if verdicts.significant.any() else detection_limit(trainer),
        notes=list(dict.fromkeys(notes)),
    )


def _own_results(trainer: Trainer, whole: Learned) -> tuple[Any, Floats | None]:
    """A learner of assemblies may give each one's activity, here by frames, and its evidence."""
    if not trainer.lists_members or not len(whole.groups):
        return None, None
    learner, activity, evidence = whole.learner, None, None
    kept, bins = kept_groups(learner), whole.given.events.shape[0]
    try:
        if name := next((n for n in ("predict_proba", "transform") if hasattr(learner, n)), None):
            method, given = getattr(learner, name), whole.given
            keywords = {"lengths": given.lengths.copy()} if takes_lengths(method) else {}
            output = method(activity_arguments(learner, given)[0], **keywords)
            by_bin = checked(output, f"`{name}`", (bins, len(kept))).T.astype(np.float32)[kept]
            # The frames of an incomplete bin take the last of their stretch, if it has one.
            frames, starts = (
                np.arange(len(trainer.blocks)),
                trainer.stretches.bin_starts(trainer.bin),
            )
            latest = np.maximum(np.searchsorted(starts, frames, "right") - 1, 0)
            activity = by_bin[:, latest]
            activity[:, ~trainer.stretches.same(starts[latest], frames)] = 0
        if getattr(learner, "evidence_", None) is not None:
            evidence = checked(learner.evidence_, "`evidence_`", (len(kept),))[kept]
    except ValueError as error:
        raise trainer.unusable(error) from error
    return activity, evidence


def _describe(
    trainer: Trainer, whole: Learned, chances: Any, detailed: list[int]
) -> tuple[list[Assembly], NDArray[np.float32]]:
    """Every group, and the detailed ones' shares of active members unless there are `chances`."""
    events, groups, blocks = trainer.recording.events.tocsc(), whole.groups, trainer.blocks
    every_block, stretches = np.arange(blocks[-1] + 1), trainer.stretches

    def in_bins(raster: Any, width: int) -> Bins:
        return Bins.of(raster, blocks, every_block, width, stretches)

    shared = cache(partial(in_bins, events))
    longest, fallback = max(2 * widths(trainer)[-1], 8), _learners_window(trainer, whole)
    rows = {group: row for row, group in enumerate(detailed if chances is None else ())}
    assemblies, shares = [], np.zeros((len(rows), len(blocks)), dtype=np.float32)
    for group in range(len(groups)):
        own, lags = aligned(events, groups, group, stretches), groups.lags_of(group)
        members = Members(own, groups.neurons_of(group), stretches)
        timescale = trainer.window or members.timescale(longest) or fallback
        if chances is not None:
            periods = Periods.where(chances[group] > 0.5, stretches)
        else:
            bins = shared(timescale) if own is events else in_bins(own, timescale)
            periods = members.periods(bins, timescale)
        if chances is not None and whole.weights is not None:
            participations = whole.weights[group, members.neurons]
            # The model misses events in the next bin, and the count misses faint ones.
            if max(fallback, timescale) > 1:
                seen = members.participations(periods, timescale // 2)
                participations = np.fmax(participations, seen)
        else:
            participations = members.participations(periods)
        if group in rows:
            shares[rows[group]] = members.share(timescale)
        ends = stretches.ends[stretches.number(periods.last)]
        last = np.minimum(periods.last + lags.max(initial=0), ends - 1)
        described = members.neurons, lags, participations, timescale, Periods(periods.first, last)
        assemblies.append(Assembly(group, *described))
    return assemblies, shares


def _learners_window(trainer: Trainer, whole: Learned) -> int:
    chooses = trainer.declared.chooses_window
    return int(getattr(whole.learner, "window_", 1)) if chooses else trainer.bin


def _dictionary(trainer: Trainer, whole: Learned) -> Dictionary:
    recording, learner, sample = trainer.recording, whole.learner, None
    if not trainer.lists_members:
        sample = whole.given.patterns[:20]
    elif trainer.bin == 1:  # Otherwise the learner cannot encode the frames of a recording.
        sample = activity_arguments(learner, select(whole.given, np.arange(MIN_FRAMES)))[0]
    atoms = whole.groups.members.toarray() * 1.0 if whole.weights is None else whole.weights
    return saved(
        learner,
        trainer.choice,
        trainer.request.registry,
        sample,
        atoms=atoms,
        neurons=tuple(recording.neurons),
        rate=recording.rate,
        window=trainer.window or trainer.bin,
    )


def _method(trainer: Trainer, whole: Learned) -> str:
    recording, window = trainer.recording, _learners_window(trainer, whole)
    unit = counted(window, "frame")
    if not trainer.lists_members:
        which = "" if trainer.declared.quiet_frames else " with two or more active neurons"
        given = f"{len(whole.given.labels) // 2:,} windows of {unit}{which}"
    else:
        signal = "events"
        if trainer.declared.signal == "traces":
            signal = "spike counts" if recording.counts is not None else signal
            signal = "traces" if recording.traces is not None else signal
        chosen = ", which it chose" * (trainer.declared.chooses_window and not trainer.window)
        given = f"the {signal} in bins of {unit}{chosen}"
    return f"{trainer.choice.description} was fitted on the whole recording: on {given}."
