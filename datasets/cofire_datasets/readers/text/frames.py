"""Series over time, of which the neurons are told from the clocks and the rest."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.phrases import listed
from cofire_datasets.readers.text.clock import Clock, is_steady, read_clock, run_like_clocks
from cofire_datasets.readers.text.columns import CLOCKS, Role, role_of
from cofire_datasets.reading import FRAMES_BY_NEURONS, Reading
from cofire_datasets.signals import from_matrix


@dataclass(frozen=True, eq=False)
class Frames:
    """A table turned so that each row is a frame.

    Attributes
    ----------
    names, labels
        For each series its name, or "", and what messages call it.
    place
        Where in the file a frame is.
    layout, reason
        How the file had it, and how that is known.
    left_out
        What the file holds beside `values`, each with its reason.
    """

    path: Path
    values: NDArray[np.float64]
    names: Sequence[str]
    labels: Sequence[str]
    place: Callable[[int], str]
    reason: str
    layout: str = FRAMES_BY_NEURONS
    left_out: Sequence[str] = ()
    decisions: Mapping[str, str] = field(default_factory=dict)


def to_recording(frames: Frames, reading: Reading, signal: str | None = None) -> cofire.Recording:
    if reading.layout not in (None, frames.layout):
        raise cofire.InputError(
            f"{frames.path} is {frames.layout}, since {frames.reason}. Leave out --layout."
        )
    roles = _roles(frames, reading)
    neurons = [series for series, role in enumerate(roles) if role is None]
    others = [(series, role) for series, role in enumerate(roles) if role is not None]
    left_out = [*(f"{frames.labels[s]} ({role.value})" for s, role in others), *frames.left_out]
    if not neurons:
        raise cofire.InputError(
            f"{frames.path} has no neurons, only {listed(left_out)}. If these are spike times, "
            "put each on a line of its own, under the names neuron and time."
        )
    _refuse_infinity(frames, neurons)

    rate, decisions = None, dict(frames.decisions)
    if left_out:
        decisions["left out"] = listed(left_out)
    clocks = [
        Clock(frames.values[:, series], frames.names[series], frames.labels[series], frames.place)
        for series, role in others
        if role in CLOCKS
    ]
    if clocks:
        clock = max(clocks, key=_merit)
        rate, decisions["time"] = read_clock(clock, reading, frames.path)
        if reading.sample_rate and role_of(clock.name) is Role.SAMPLE:
            decisions["sample rate"] = f"{reading.sample_rate:g} Hz, as asked"

    values = frames.values[:, neurons] if others else frames.values
    recording = from_matrix(
        values if frames.layout == FRAMES_BY_NEURONS else values.T,
        reading,
        source=frames.path,
        layout=frames.layout,
        signal=signal,
        names=_names(frames, neurons),
        rate=rate,
        decisions=decisions,
        description=f"A matrix from {frames.path.name}.",
    )
    layout = f"{frames.layout} ({frames.reason})"
    return replace(recording, decisions={**recording.decisions, "layout": layout})


def _roles(frames: Frames, reading: Reading) -> list[Role | None]:
    """None for a neuron. Values that run like a clock overrule any name."""
    roles: list[Role | None] = []
    running = run_like_clocks(frames.values)
    for name, series, runs in zip(frames.names, frames.values.T, running, strict=True):
        role = role_of(name)
        if runs and role not in (*CLOCKS, Role.TRIAL, Role.OTHER, Role.BACKGROUND):
            role = Role.FRAME if series[1] - series[0] == 1 else Role.TIME
        elif not runs and name.lower() == "t" and len(frames.values) > 4:
            role = None  # The twentieth of neurons that go by letters.
        elif reading.covariates and role is Role.TIME and _are_counts(name, series):
            role = None
        roles.append(role)
    return roles


def _are_counts(name: str, series: NDArray[np.float64]) -> bool:
    """A column named for spikes holds their times, unless its whole numbers rise and fall."""
    return "spike" in name.lower() and bool((series % 1 == 0).all() and (np.diff(series) < 0).any())


def _merit(clock: Clock) -> tuple[bool, ...]:
    """A time outranks a count of frames even if it is uneven, which is then found out."""
    is_time = clock.seconds is not None or role_of(clock.name) is Role.TIME
    return is_time, is_steady(clock.ticks), clock.seconds is not None, bool(clock.name)


def _names(frames: Frames, neurons: list[int]) -> list[str]:
    names = [frames.names[series] or str(number) for number, series in enumerate(neurons)]
    name, uses = Counter(names).most_common(1)[0]
    if uses > 1:
        raise cofire.InputError(
            f"{frames.path} has {uses:,} neurons named {name!r}. Give each its own name."
        )
    return names


def _refuse_infinity(frames: Frames, neurons: list[int]) -> None:
    """Here the place in the file is still known."""
    rows, series = np.nonzero(np.isinf(frames.values)[:, neurons])
    if rows.size:
        raise cofire.InputError(
            f"In {frames.path}, {frames.labels[neurons[series[0]]]} is infinite at "
            f"{frames.place(rows[0])}, as after a division by zero. Correct it, or write NaN."
        )
