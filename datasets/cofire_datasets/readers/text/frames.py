"""Separate the neurons of a table from its times and other series, and build a Recording."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.messages import list_of
from cofire_datasets.preprocessing.convert import from_matrix
from cofire_datasets.preprocessing.options import FRAMES_BY_NEURONS, ReadOptions
from cofire_datasets.preprocessing.positions import Positions
from cofire_datasets.readers.text.clock import Clock, find_time_columns, is_regular, read_clock
from cofire_datasets.readers.text.roles import CLOCKS, Role, role_of


@dataclass(frozen=True, eq=False)
class Frames:
    """A table oriented so that each row is a frame."""

    path: Path
    values: NDArray[np.float64]
    names: Sequence[str]  # The name of each series, or "".
    labels: Sequence[str]  # How messages refer to each series.
    place: Callable[[int], str]  # Gives a frame's location in the file.
    reason: str  # How the file's layout was determined.
    layout: str = FRAMES_BY_NEURONS
    left_out: Sequence[str] = ()  # The parts of the file that are not in `values`, with reasons.
    decisions: Mapping[str, str] = field(default_factory=dict)
    origins: Mapping[str, float] = field(default_factory=dict)  # What to add to a clock, by label.
    stored: Sequence[str] = ()  # The names of all neurons, if some are not in `values`.
    positions: NDArray[np.float64] | None = None  # A row for each series.


def to_recording(
    frames: Frames, options: ReadOptions, signal: str | None = None
) -> cofire.Recording:
    if options.layout not in (None, frames.layout):
        raise cofire.InputError(
            f"{frames.path} is {frames.layout}, because {frames.reason}. Omit --layout."
        )
    roles = _roles(frames, options)
    neurons = [series for series, role in enumerate(roles) if role is None]
    others = [(series, role) for series, role in enumerate(roles) if role is not None]
    left_out = [*(f"{frames.labels[s]} ({role.value})" for s, role in others), *frames.left_out]
    if not neurons:
        raise cofire.InputError(
            f"{frames.path} has no neurons, only {list_of(left_out)}. If these are spike times, "
            "put one on each line, in columns named neuron and time."
        )
    _reject_infinity(frames, neurons)

    rate, times, decisions = None, None, dict(frames.decisions)
    if left_out:
        decisions["left out"] = list_of(left_out)
    clocks = [
        Clock(frames.values[:, series], frames.names[series], frames.labels[series], frames.place)
        for series, role in others
        if role in CLOCKS
    ]
    if clocks:
        clock = max(clocks, key=lambda clock: _clock_priority(clock, ReadOptions()))
        rate, decisions["time"] = read_clock(clock, options, frames.path)
        if (times := clock.times(options)) is not None:
            times = times + frames.origins.get(clock.label, 0)
        if options.sample_rate and role_of(clock.name) is Role.SAMPLE:
            decisions["sample rate"] = f"{options.sample_rate:g} Hz, as requested"

    values = frames.values[:, neurons] if others else frames.values
    own = None if frames.positions is None else frames.positions[neurons]
    recording = from_matrix(
        values if frames.layout == FRAMES_BY_NEURONS else values.T,
        options,
        source=frames.path,
        layout=frames.layout,
        signal=signal,
        names=_names(frames, neurons),
        rate=rate,
        decisions=decisions,
        description=f"A matrix from {frames.path.name}.",
        times=times,
        positions=None if own is None else Positions(own, "the columns x and y"),
        stored=frames.stored,
    )
    layout = f"{frames.layout} ({frames.reason})"
    return replace(recording, decisions={**recording.decisions, "layout": layout})


def _roles(frames: Frames, options: ReadOptions) -> list[Role | None]:
    """The role of each series, or None for a neuron. Values that look like times override names."""
    roles: list[Role | None] = []
    running = find_time_columns(frames.values)
    for name, series, runs in zip(frames.names, frames.values.T, running, strict=True):
        role = role_of(name)
        if runs and role not in (*CLOCKS, Role.TRIAL, Role.OTHER, Role.BACKGROUND):
            role = Role.FRAME if series[1] - series[0] == 1 else Role.TIME
        elif not runs and name.lower() == "t" and len(frames.values) > 4:
            role = None  # A neuron named with the letter t.
        elif options.covariates and role is Role.TIME and _are_counts(name, series):
            role = None
        roles.append(role)
    return roles


def _are_counts(name: str, series: NDArray[np.float64]) -> bool:
    """A column named "spikes" has spike times, unless it has integers that go up and down."""
    return "spike" in name.lower() and bool((series % 1 == 0).all() and (np.diff(series) < 0).any())


def _clock_priority(clock: Clock, options: ReadOptions) -> tuple[bool, ...]:
    """Rank clocks. Times come before frame numbers, so that uneven times are reported."""
    has_unit = clock.seconds(options) is not None
    is_time = has_unit or role_of(clock.name) is Role.TIME
    return is_time, is_regular(clock.ticks), has_unit, bool(clock.name)


def _names(frames: Frames, neurons: list[int]) -> list[str]:
    names = [frames.names[series] or str(number) for number, series in enumerate(neurons)]
    name, uses = Counter(names).most_common(1)[0]
    if uses > 1:
        raise cofire.InputError(
            f"{frames.path} has {uses:,} neurons named {name!r}. Give each a unique name."
        )
    return names


def _reject_infinity(frames: Frames, neurons: list[int]) -> None:
    """Check here, where the error can still give the location in the file."""
    rows, series = np.nonzero(np.isinf(frames.values)[:, neurons])
    if rows.size:
        raise cofire.InputError(
            f"In {frames.path}, {frames.labels[neurons[series[0]]]} is infinite at "
            f"{frames.place(rows[0])}, perhaps from a division by zero. Fix it, or use NaN."
        )
