"""Recognise columns of times or frame numbers, and derive the frame rate from them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import cofire
from cofire_datasets.messages import warn
from cofire_datasets.preprocessing.options import PER_SECOND, ReadOptions
from cofire_datasets.readers.text.roles import Role, role_of, seconds_in

SAMPLED_FRAMES = 500
# No recording has frames this long, so longer steps without a unit are not in seconds.
MAX_FRAME_SECONDS = 5.0


@dataclass(frozen=True, eq=False)
class Clock:
    """The time or number of each frame. `place` gives a frame's location in the file."""

    ticks: NDArray[np.float64]
    name: str
    label: str
    place: Callable[[int], str]

    def seconds(self, options: ReadOptions) -> float | None:
        """Seconds per tick, or None if the ticks are frame numbers or their unit is unknown."""
        if role_of(self.name) not in (Role.TIME, None):
            return None
        if options.time_unit:
            return 1 / PER_SECOND[options.time_unit]
        if unit := seconds_in(self.name):
            return unit
        whole = np.array_equal(self.ticks, np.round(self.ticks))
        return None if whole or np.median(np.diff(self.ticks)) >= MAX_FRAME_SECONDS else 1.0

    def times(self, options: ReadOptions) -> NDArray[np.float64] | None:
        """The ticks in seconds, if their name, their values or the options reveal the unit."""
        role, step = role_of(self.name), float(np.median(np.diff(self.ticks)))
        if role is Role.SAMPLE and options.sample_rate:
            return self.ticks / options.sample_rate
        stated = options.time_unit or seconds_in(self.name)
        if options.rate and role in (Role.TIME, None) and step != 1 and not stated:
            for per_second in (1, 1e3, 1e6):
                if abs(step * options.rate / per_second - 1) < 0.25:
                    return self.ticks / per_second
        seconds = self.seconds(options)
        return self.ticks / (1 / seconds) if seconds else None


def pandas_seconds(values: Any) -> NDArray[np.float64]:
    """Durations in seconds, or dates in seconds since 1970. Without a time zone, they are UTC."""
    index = pd.Index(values)
    if index.dtype.kind == "M":
        index = pd.to_datetime(index, utc=True) - pd.Timestamp(0, tz="UTC")
    return np.asarray(pd.TimedeltaIndex(index).total_seconds(), dtype=np.float64)


def find_time_columns(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """For each column, whether it increases like time rather than activity. It may restart."""
    steps = np.diff(values[:SAMPLED_FRAMES], axis=0)
    rises, falls = (steps > 0).sum(axis=0), (steps < 0).sum(axis=0)
    even = (rises >= 4) & np.isclose(steps, steps[:1], rtol=0.1, atol=0).all(axis=0)
    mostly = (rises >= 10) & (falls == 0) | (rises >= 20) & (rises >= 0.9 * len(steps))
    return np.asarray(even | mostly)


def is_regular(ticks: NDArray[np.float64]) -> bool:
    """Whether most steps are about equal. Between random spikes, only about a third are."""
    return bool(len(ticks) < 2 or _regular_steps(np.diff(ticks)).mean() > 0.6)


def read_clock(clock: Clock, options: ReadOptions, source: object) -> tuple[float | None, str]:
    """Return the frame rate, if the clock determines it, and a description for the decisions."""
    _check(clock, options, source)
    steps = np.diff(clock.ticks)
    regular = _regular_steps(steps)
    step = float(steps[regular].mean())
    rate = None
    summary = f"{clock.label} starts at {clock.ticks[0]:.10g} and increases by {step:.6g}"
    if seconds := clock.seconds(options):
        rate = float(f"{1 / (step * seconds):.6g}")
        assumed = "" if options.time_unit or seconds_in(clock.name) else "assuming seconds, "
        summary += f": {assumed}{rate:g} frames per second"
    elif options.sample_rate and role_of(clock.name) is Role.SAMPLE:
        rate = options.sample_rate / step
    elif options.rate is None:
        summary += "; it has no time unit, so pass --time-unit or --rate"

    if (uneven := np.flatnonzero(~regular)).size:
        gaps = int((steps[uneven] > step).sum())
        problem = (
            f"uneven steps: {uneven.size:,} (gaps: {gaps:,}), the first from "
            f"{clock.ticks[uneven[0]]:.10g} to {clock.ticks[uneven[0] + 1]:.10g} at "
            f"{clock.place(uneven[0] + 1)}. The frames are read as if they were consecutive"
        )
        warn(f"In {source}, {clock.label} has {problem}.")
        summary += f"; {problem}"
    return rate, summary


def _regular_steps(steps: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Mark steps near the median. Times rounded to 0.03 and 0.04 pass, but a lost frame fails."""
    return np.asarray(np.abs(steps - np.median(steps)) < 0.5 * np.median(steps))


def _check(clock: Clock, options: ReadOptions, source: object) -> None:
    if (wrong := np.flatnonzero(~np.isfinite(clock.ticks))).size:
        raise cofire.InputError(
            f"In {source}, {clock.label} contains times, but has no value at "
            f"{clock.place(wrong[0])}. Fill it in or delete that frame. If these are spike times, "
            "put one on each line, in columns named neuron and time."
        )
    if len(clock.ticks) < 2:
        raise cofire.InputError(f"{source} has a single frame. Export the whole recording.")
    if not is_regular(clock.ticks) and not (
        options.layout and _regular_steps(np.diff(clock.ticks)).any()
    ):
        start = ", ".join(f"{tick:g}" for tick in clock.ticks[:5])
        raise cofire.InputError(
            f"In {source}, {clock.label} contains times, but does not increase evenly as frames "
            f"do: from {clock.place(0)} its values are {start}. If this is a list of events, name "
            "two columns neuron and time. If it is a matrix, sort it by time, or pass --layout to "
            "read the frames in their current order."
        )
