"""What a learner of assemblies or of patterns is given, and how its answer is read."""

import inspect
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cofire._support.arrays import checked, frozen
from cofire.errors import InputError, NotApplicable
from cofire.plugins.declarations import declared
from cofire.plugins.learners import Arguments
from cofire.plugins.registry import Registry
from cofire.plugins.specifications import BUILTIN, Choice
from cofire.recording import Truth
from cofire.tasks.assemblies.activity import Activity, Indices, own_stretches
from cofire.tasks.patterns.condition import PatternCondition
from cofire.tasks.patterns.members import members
from cofire.tasks.patterns.trial import input_for

SURROGATE = Choice.of(f"{BUILTIN}circular-shift")
SIGNALS = ("events", "traces")


@dataclass(frozen=True, eq=False)
class Assemblies:
    """What one fit found. Groups of fewer than two neurons are left out.

    Attributes
    ----------
    members
        Assemblies by neurons: true for a member.
    lags
        The same shape: the frames by which each member follows the first. Without `lags_` they
        are all 0.
    """

    members: NDArray[np.bool_]
    lags: Indices


def lists_members(learner: Any) -> bool:
    """False for a learner of patterns, whose atoms are read instead."""
    return declared(learner).task == "assemblies"


def activity_arguments(learner: Any, activity: Activity, truth: Truth | None = None) -> Arguments:
    """A copy of the signal that the learner asks for, and the keywords that its `fit` names."""
    declarations = declared(learner)
    if declarations.signal not in SIGNALS:
        raise ValueError(f"`cofire_signal` must be one of {SIGNALS}, not {declarations.signal!r}.")
    values = activity.signal if declarations.signal == "traces" else activity.events
    values = values.astype(np.float64)
    lengths = own_stretches(activity).lengths if declarations.joins_blocks else activity.lengths
    offered = {"lengths": lengths.copy(), "rate": activity.rate}
    named = inspect.signature(learner.fit).parameters
    return Arguments(
        [values if isinstance(values, np.ndarray) else input_for(learner, values)],
        **{name: value for name, value in offered.items() if name in named},
        **({"truth": truth} if declarations.oracle else {}),
    )


def with_quiet_frames(condition: PatternCondition, learner: Any) -> PatternCondition:
    """Among co-firing frames alone, one assembly's being off implies that another is on."""
    return replace(condition, min_active=0) if declared(learner).quiet_frames else condition


def pattern_arguments(
    learner: Any, activity: Activity, registry: Registry, max_patterns: int, seed: int
) -> tuple[Any, ...]:
    """The co-firing frames and those of a surrogate, as in the `patterns` task."""
    condition = PatternCondition(SURROGATE, 1, "blocks", (1.0,), 1, max_patterns, 2, 0)
    condition = with_quiet_frames(condition, learner)
    one_block = np.zeros(activity.events.shape[0], dtype=np.int64)
    try:
        part = condition.training_part(
            registry, activity.events, own_stretches(activity), one_block, one_block[:1], seed
        )
    except InputError as error:
        raise NotApplicable(f"This learner of patterns cannot use the data. {error}") from error
    return part.arguments_for(learner)


def read_assemblies(learner: Any, neurons: int) -> Assemblies:
    """The answer of a fitted learner, or a `ValueError` that says what is wrong with it."""
    if lists_members(learner):
        masks, lags = _read_lists(learner, neurons)
    else:
        masks = _read_atoms(learner, neurons)
        lags = np.zeros(masks.shape, dtype=np.int64)
    kept = masks.sum(axis=1) >= 2
    return Assemblies(frozen(masks[kept]), frozen(lags[kept]))


def _read_atoms(learner: Any, neurons: int) -> NDArray[np.bool_]:
    atoms = getattr(learner, "components_", None)
    if atoms is None or np.shape(atoms)[1:] != (neurons,):
        raise NotApplicable("The learner has no atoms with one weight for each neuron.")
    return members(checked(atoms, "components_", (np.shape(atoms)[0], neurons)))


def _read_lists(learner: Any, neurons: int) -> tuple[NDArray[np.bool_], Indices]:
    if getattr(learner, "assemblies_", None) is None:
        raise ValueError("`fit` must set `assemblies_`, to an empty list if it found nothing.")
    groups = [_indices(group, neurons) for group in learner.assemblies_]
    given = getattr(learner, "lags_", None)
    delays = [np.zeros(len(g)) for g in groups] if given is None else [*map(np.asarray, given)]
    if [own.shape for own in delays] != [group.shape for group in groups] or not all(
        own.dtype.kind in "iuf" and np.all(np.abs(own) < 2**31) for own in delays
    ):
        raise ValueError("`lags_` must give a number of frames for each member in `assemblies_`.")
    masks = np.zeros((len(groups), neurons), dtype=np.bool_)
    lags = np.zeros(masks.shape, dtype=np.int64)
    for row, (group, own) in enumerate(zip(groups, delays, strict=True)):
        if len(group):
            masks[row, group], lags[row, group] = True, np.rint(own - own.min())
    return masks, lags


def _indices(group: Any, neurons: int) -> Indices:
    values = np.asarray(sorted(group) if isinstance(group, set | frozenset) else group)
    if values.ndim != 1 or (values.size and values.dtype.kind not in "iu"):
        hint = " For a mask, use `np.flatnonzero`." if values.dtype == np.bool_ else ""
        raise ValueError(
            "Each entry of `assemblies_` must be a list of neuron indices, but one has the shape "
            f"{values.shape} and the type {values.dtype}.{hint}"
        )
    if (outside := values[(values < 0) | (values >= neurons)]).size:
        raise ValueError(
            f"`assemblies_` lists neuron {outside[0]}, but the indices run from 0 to {neurons - 1}."
        )
    if len(np.unique(values)) < len(values):
        raise ValueError(
            "An entry of `assemblies_` lists a neuron twice. Give indices, not a mask or labels."
        )
    return values.astype(np.int64)
