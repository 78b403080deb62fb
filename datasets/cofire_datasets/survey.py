"""A first look at every neuron of a matrix: what its values are like, and whether it is one."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import cofire
from cofire_datasets.columns import Column, Frames, Trace, columns_of
from cofire_datasets.limits import MIN_TRACE_FRAMES
from cofire_datasets.phrases import counted, listed

# Values this small against a neuron's largest are what a solver left of zero.
DUST = 1e-4
FEWEST_SPIKES = 5


@dataclass(frozen=True, slots=True)
class Profile:
    """What the values of one neuron are like.

    Attributes
    ----------
    known, missing, positive
        How many values are numbers, NaN, and above zero.
    least, most
        The range of its numbers.
    small, typical, large
        The 10th, 50th and 99th percentile of those above zero, without the dust.
    whole
        Whether all are whole numbers.
    clock
        Whether they only ever rise, as times and frame numbers do.
    train
        Whether they rise from the first frame on and are then zero or NaN, if anything.
    """

    index: int
    name: str
    known: int
    missing: int
    positive: int
    least: float
    most: float
    small: float
    typical: float
    large: float
    whole: bool
    clock: bool
    train: bool

    @property
    def varies(self) -> bool:
        return self.least < self.most

    @property
    def negative(self) -> bool:
        return self.least < (0 if self.whole else -DUST * self.most)


def survey(
    matrix: Any, names: Sequence[str], source: object
) -> tuple[list[Profile], dict[str, str]]:
    """The profiles of the neurons to keep, and the decisions on the rest and on gaps."""
    profiles = [
        _profile(index, names[index], column) for index, column in enumerate(columns_of(matrix))
    ]
    if infinite := [each.name for each in profiles if np.isinf([each.least, each.most]).any()]:
        raise cofire.InputError(
            f"{source} holds infinite values in {listed(infinite, 'neuron')}, as after a division "
            "by zero. Mend that step, or set those values to NaN."
        )
    if not any(each.known for each in profiles):
        raise cofire.InputError(f"{source} holds nothing but NaN. Check the step that saved it.")

    if sum(each.train for each in profiles) > max(1, len(profiles) / 2):
        raise cofire.InputError(
            f"The values of most neurons of {source} only rise, like spike times that were padded "
            "to one length. Save them as a list of (neuron, time) rows."
        )

    dropped = []
    if empty := [each.name for each in profiles if not each.known]:
        dropped.append(f"{listed(empty, 'neuron')} with nothing but NaN")
    if clocks := [each.name for each in profiles if each.clock]:
        dropped.append(f"{listed(clocks, 'column')} with values that only rise, as time does")
    kept = [each for each in profiles if each.known and not each.clock]

    decisions = {}
    if dropped:
        decisions["dropped"] = "; ".join(dropped)
        warnings.warn(f"Dropped from {source}: {decisions['dropped']}.", stacklevel=2)
    if gaps := {each.name: each.missing for each in kept if each.missing}:
        where = f"{counted(sum(gaps.values()), 'NaN value')} in {listed(list(gaps), 'neuron')}"
        decisions["gaps"] = f"{where}, read as no event"
        warnings.warn(
            f"{source} has {where}, read as no event. Gaps in several neurons can pass for "
            "structure: cut long ones out.",
            stacklevel=2,
        )
    return kept, decisions


def _profile(index: int, name: str, column: Column) -> Profile:
    numbers = column.values[~np.isnan(column.values)]
    missing = column.values.size - numbers.size
    known = column.length - missing
    # The zeros are not stored, and one stands for them all.
    ordered = np.sort(numbers if 0 < numbers.size == known else np.append(numbers, 0))
    solid = ordered[ordered > DUST * max(ordered[-1], 0)]
    small, typical, large = (
        solid[solid.size * np.array([10, 50, 99]) // 100] if solid.size else (0, 0, 0)
    )
    return Profile(
        index,
        name,
        known=known,
        missing=missing,
        positive=int(np.count_nonzero(numbers > 0)),
        least=ordered[0],
        most=ordered[-1],
        small=small,
        typical=typical,
        large=large,
        whole=bool((numbers == np.round(numbers)).all()),
        clock=numbers.size >= max(known - 1, MIN_TRACE_FRAMES) and _only_rises(numbers),
        train=_is_train(column.frames[~np.isnan(column.values)], numbers),
    )


def _is_train(frames: Frames, numbers: Trace) -> bool:
    # A spike at time 0 is not stored.
    return (
        numbers.size >= FEWEST_SPIKES and bool(frames[-1] <= frames.size) and _only_rises(numbers)
    )


def _only_rises(numbers: Trace) -> bool:
    # Times that were rounded when saved may repeat.
    rises = np.count_nonzero(numbers[1:] > numbers[:-1])
    return bool(rises > numbers.size / 2 and (numbers[1:] >= numbers[:-1]).all())
