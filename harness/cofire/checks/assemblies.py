"""The example and the extra checks for a learner of assemblies."""

import inspect
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.signal import lfilter

from cofire._support.hashing import derive_rng
from cofire._support.text import counted
from cofire.checks.base import Checker, CheckFailed, CheckList, Fit, WrongShape
from cofire.plugins.declarations import declared
from cofire.recording import Truth
from cofire.tasks.assemblies.activity import Activity, select, shifted
from cofire.tasks.assemblies.learners import SIGNALS, activity_arguments, read_assemblies

_FRAMES, _NEURONS, _RATE = 400, 50, 5.0
_PLANTED = tuple(tuple(range(first, 24, 4)) for first in range(4))
_FEW_FRAMES = 20  # Half of the shortest recording that a run accepts.

_FIX_LISTS = (
    "Set `assemblies_` to a list with an array of neuron indices for each assembly, as in "
    "`[np.array([0, 3, 7])]`. The optional `lags_` has the same layout."
)
_FIX_WEIGHTS = (
    "`components_` needs a row, and the result of `transform` a column, for each entry of "
    "`assemblies_`. If you discard an assembly, discard those too."
)
_FIX_NOTHING = "If there is nothing to find, set `assemblies_ = []` and return."


@dataclass(frozen=True, eq=False)
class AssemblyExample:
    activity: Activity
    truth: Truth | None = None

    def __str__(self) -> str:
        return "{:,} frames of {} neurons".format(*self.activity.events.shape)

    def fit_arguments(self, learner: Any) -> tuple[Any, ...]:
        if declared(learner).signal not in SIGNALS:  # The "signal" check reports that.
            return (self.activity.events.toarray().astype(np.float64),)
        return activity_arguments(learner, self.activity, self.truth)

    def collect_outputs(self, fit: Fit) -> None:
        frames, neurons = self.activity.events.shape
        if not (count := _collect_lists(fit, neurons)):
            return  # Nothing asks for the weights or the activity of no assemblies.
        try:
            fit.collect_attribute("components_", shape=(count, neurons))
            if hasattr(fit.learner, "transform"):
                fit.collect("transform", self.fit_arguments(fit.learner)[0], shape=(frames, count))
        except WrongShape as failure:
            raise WrongShape(str(failure), _FIX_WEIGHTS) from failure


def _collect_lists(fit: Fit, neurons: int) -> int:
    """Store the members and lags as a run reads them. Returns the length of `assemblies_`."""
    listed: Any = getattr(fit.learner, "assemblies_", None)
    if listed is not None and not isinstance(listed, Collection):
        raise WrongShape(f"`assemblies_` is a {type(listed).__name__}, not a list.", _FIX_LISTS)
    try:
        found = read_assemblies(fit.learner, neurons)
    except (TypeError, ValueError) as error:
        raise WrongShape(str(error)[:1].lower() + str(error)[1:], _FIX_LISTS) from error
    fit.outputs["assemblies_"] = found.members.astype(np.float64)
    fit.outputs["lags_"] = found.lags.astype(np.float64)
    return len(fit.learner.assemblies_)


def _activity(events: NDArray[np.bool_], signal: Any) -> Activity:
    return Activity(sparse.csr_array(events), signal, {}, np.array([len(events)]), _RATE)


def _simulate() -> Activity:
    """Clear assemblies, with no silent or duplicate neuron, which have checks of their own."""
    rng = derive_rng("example")
    events = rng.random((_FRAMES, _NEURONS)) < 0.015
    events[rng.integers(_FRAMES, size=_NEURONS), np.arange(_NEURONS)] = True
    for turn, frame in enumerate(rng.permutation(np.arange(2, _FRAMES, 6))):
        members = list(_PLANTED[turn % len(_PLANTED)])
        events[frame, members] |= rng.random(len(members)) < 0.95
    calcium = lfilter([1], [1, -0.4], events, axis=0)
    return _activity(events, calcium + rng.normal(0, 0.03, calcium.shape))


EXAMPLE = AssemblyExample(_simulate(), Truth(assemblies=_PLANTED))
CHECKS = CheckList()


def _with_neurons(columns: Any, gains: Any = 1) -> AssemblyExample:
    """These neurons of the example, in this order. A gain of 0 silences one."""
    events = EXAMPLE.activity.events.toarray()[:, columns] * gains > 0
    return AssemblyExample(_activity(events, EXAMPLE.activity.signal[:, columns] * gains))


def _takes(checker: Checker, keyword: str) -> bool:
    return keyword in inspect.signature(checker.build().fit).parameters


def _found(fit: Fit) -> int:
    return len(fit.outputs["assemblies_"])


@CHECKS.add("signal", 'Write "traces" for the continuous signal, or remove it.', requires=[])
def _signal(checker: Checker) -> None:
    """Any `cofire_signal` is "events" or "traces"."""
    if (signal := declared(checker.build()).signal) not in SIGNALS:
        raise CheckFailed(f"`cofire_signal` is {signal!r}, which is not one of {SIGNALS}.")


@CHECKS.add(
    "spike counts",
    "A recording without traces gives counts or events instead, as a sparse array if the tags "
    "allow it. Most values are then 0, and so is a neuron's median.",
)
def _spike_counts(checker: Checker) -> None:
    """A learner that asks for traces also handles spike counts."""
    if declared(checker.build()).signal == "traces":
        events = EXAMPLE.activity.events.toarray()
        counts = sparse.csr_array(events * derive_rng("counts").integers(1, 4, events.shape))
        checker.check_edge_case("spike counts", AssemblyExample(_activity(events, counts)))


@CHECKS.add("stretches", "`lengths` is an array of any number of lengths, and some can be 1.")
def _stretches(checker: Checker) -> None:
    """A `fit` that takes `lengths` handles several stretches."""
    if _takes(checker, "lengths"):
        lengths = np.array([150, 1, _FRAMES - 151])
        activity = replace(EXAMPLE.activity, lengths=lengths, stretch=np.arange(3).repeat(lengths))
        checker.check_edge_case("three stretches", AssemblyExample(activity))


@CHECKS.add("unknown rate", "Many files give no frame rate. Assume one, and warn that you did.")
def _unknown_rate(checker: Checker) -> None:
    """A `fit` that takes `rate` handles None."""
    if _takes(checker, "rate"):
        activity = replace(EXAMPLE.activity, rate=None)
        checker.check_edge_case("`rate=None`", AssemblyExample(activity))


@CHECKS.add("silent neurons", "Do not divide by a neuron's rate or variance when it is zero.")
def _silent_neurons(checker: Checker) -> None:
    """The learner handles neurons that never fire."""
    gains = np.arange(_NEURONS) % 20 != 7
    checker.check_edge_case("silent neurons", _with_neurons(slice(None), gains))


@CHECKS.add("duplicate neurons", "Segmentation can find a neuron twice. Use `pinv`, not `inv`.")
def _duplicate_neurons(checker: Checker) -> None:
    """The learner handles two neurons with identical activity."""
    checker.check_edge_case("duplicate neurons", _with_neurons([*range(_NEURONS), 3]))


@CHECKS.add("little data", "If the method needs more data, set `assemblies_ = []` and warn.")
def _little_data(checker: Checker) -> None:
    """The learner handles very few frames, and very few neurons."""
    short = select(EXAMPLE.activity, np.arange(_FEW_FRAMES))
    # Silent neurons have their own check, so only those that fire in these frames are kept.
    events = short.events.toarray()
    firing = events.any(axis=0)
    example = AssemblyExample(_activity(events[:, firing], short.signal[:, firing]))
    checker.check_edge_case(f"only {_FEW_FRAMES} frames", example)
    checker.check_edge_case("only 2 neurons", _with_neurons([0, 1]))


@CHECKS.add("silence", _FIX_NOTHING, requires=["silent neurons"])
def _silence(checker: Checker) -> str | None:
    """The learner finds nothing if no neuron ever fires."""
    fit = checker.check_edge_case("an X of zeros", _with_neurons(slice(None), 0))
    if found := _found(fit):
        return f"It found {counted(found, 'group')} in an X of zeros. {_FIX_NOTHING}"
    return None


@CHECKS.add("noise", _FIX_NOTHING)
def _noise(checker: Checker) -> str | None:
    """The learner finds nothing among independent neurons."""
    noise = AssemblyExample(shifted(EXAMPLE.activity, derive_rng("noise")))
    if found := _found(checker.check_edge_case("independent neurons", noise)):
        return (
            f"It found {counted(found, 'group')} among independent neurons. A run's null check "
            "counts these as false assemblies, so test each group against chance."
        )
    return None


@CHECKS.add("members", requires=["shapes"])
def _members(checker: Checker) -> str | None:
    """The learner finds assemblies in the example, all distinct and of two or more neurons."""
    members = checker.baseline.outputs["assemblies_"]
    small = len(checker.baseline.learner.assemblies_) - len(members)
    duplicates = len(members) - len(np.unique(members, axis=0))
    if small or duplicates:
        return (
            f"`assemblies_` has {counted(small, 'group')} of fewer than two neurons, which a run "
            f"ignores, and {counted(duplicates, 'duplicate')}, which it counts. Remove them."
        )
    if not len(members):
        return (
            f"It found none of the {len(_PLANTED)} assemblies in {EXAMPLE}, so the form of its "
            "answer was not checked. Its thresholds may need more data than this."
        )
    return None
