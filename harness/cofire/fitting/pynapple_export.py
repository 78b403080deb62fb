"""Gives the assemblies of a fit as pynapple objects."""

from typing import Any

import numpy as np

from cofire.errors import InputError, MissingPackage
from cofire.fitting.base import FitResult

_APART = 1e-6
"""In seconds. pynapple warns about intervals that touch, and parts them by this much."""


def as_pynapple(result: FitResult) -> tuple[Any, Any]:
    if (timeline := result.timeline) is None or result.found is None:
        raise InputError(
            "Only the assemblies of one recording have times. Pass a single recording to "
            "`cofire.fit`, with a learner of assemblies or patterns."
        )
    if timeline.rate is None:
        raise InputError("pynapple needs times in seconds. Fit again with the frame rate, `rate=`.")
    try:
        import pynapple
    except ModuleNotFoundError as error:
        raise MissingPackage("This needs pynapple: pip install pynapple") from error

    times = np.arange(timeline.frames) / timeline.rate if timeline.times is None else timeline.times
    last = np.cumsum(timeline.lengths or [timeline.frames]) - 1
    starts = times[np.append(0, last[:-1] + 1)]
    ends = np.minimum(times[last] + 1 / timeline.rate, np.append(starts[1:] - _APART, np.inf))
    support = pynapple.IntervalSet(starts, ends)

    table = result.table.set_index("pattern").sort_index().astype({"together": float})
    table["significant"] = table.index.isin(list(result.found.members))
    trains = {n: pynapple.Ts(times[timeline.onsets[n]], time_support=support) for n in table.index}
    metadata = {name: column.to_numpy() for name, column in table.items()}
    activations = pynapple.TsGroup(
        trains, time_support=support, bypass_check=True, metadata=metadata if trains else None
    )
    if not (numbers := sorted(timeline.courses)):
        return activations, None
    values = np.column_stack([timeline.courses[number] for number in numbers])
    return activations, pynapple.TsdFrame(times, values, time_support=support, columns=numbers)
