"""Draws a recording as it was read, so that a wrong reading can be seen."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cofire._support.text import counted
from cofire.recording import Recording
from cofire.report.figures.styles import INK, MUTED, numbered_style
from cofire.report.figures.svg import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SIZE = 10.0, 7.5
_NEURONS, _FRAMES = 6, 1500
_ROWS, _COLUMNS = 300, 900
_MAX_EDGES = 60
_DECISIONS = ("variable", "group", "layout", "signal", "time unit", "cut out", "stretches")


def draw_reading(recording: Recording, label: str, figure: "Figure") -> None:
    close_up, raster, population = figure.subplots(3, height_ratios=[3, 3, 0.8])
    population.sharex(raster)
    frames, neurons = recording.events.shape
    step = 1 / (recording.rate or 1)
    shown = _typical_neurons(recording)
    period = _busiest_period(recording, shown)
    _draw_close_up(close_up, recording, shown, period, step)
    _draw_raster(raster, population, recording, step)
    raster.set_title("All events", loc="left")
    if period.stop - period.start < frames:
        raster.set_title("All events. The shaded period is the one above", loc="left")
        raster.axvspan(period.start * step, period.stop * step, color=_accent(), alpha=0.12, lw=0)

    edges = np.cumsum(recording.lengths or (), dtype=np.int64)[:-1]
    for axes, inside in ((close_up, period), (raster, slice(0, frames))):
        own = edges[(edges > inside.start) & (edges < inside.stop)]
        for edge in own if len(own) <= _MAX_EDGES else ():
            axes.axvline(edge * step, color=MUTED, linewidth=0.6, linestyle="--")
    unit = "time (s)" if recording.rate else "frame"
    for axes in (close_up, population):
        axes.set_xlabel(unit + ", with the stretches joined" * bool(recording.lengths))
    counts = counted(neurons, "neuron"), counted(frames, "frame")
    title = f"{label[-60:]}: {', '.join(counts)}, {counted(recording.events.nnz, 'event')}"
    figure.suptitle(plain(title), size=13)
    read_as = [f"{k}: {recording.decisions[k]}" for k in _DECISIONS if k in recording.decisions]
    lines = textwrap.wrap(plain(". ".join(read_as)), 150, max_lines=3)
    figure.supxlabel("\n".join(lines), size=8, color=MUTED)


def _accent() -> str:
    return numbered_style(1).colour


def _typical_neurons(recording: Recording) -> NDArray[np.intp]:
    """From the quietest to the busiest, since either extreme may show the fault."""
    neurons = recording.events.shape[1]
    ranked = np.argsort(np.bincount(recording.events.indices, minlength=neurons), kind="stable")
    return ranked[np.unique(np.linspace(0, neurons - 1, _NEURONS).round().astype(np.intp))]


def _busiest_period(recording: Recording, neurons: NDArray[np.intp]) -> slice:
    frames = recording.events.shape[0]
    active = recording.events[:, neurons].nonzero()[0]
    start = int(np.bincount(active // _FRAMES, minlength=1).argmax()) * _FRAMES
    start = max(min(start, frames - _FRAMES), 0)
    return slice(start, min(start + _FRAMES, frames))


def _draw_close_up(
    axes: "Axes", recording: Recording, neurons: NDArray[np.intp], period: slice, step: float
) -> None:
    events = recording.events[period][:, neurons].toarray()
    values: Any = events
    if recording.traces is not None:
        values = recording.traces[period][:, neurons]
    elif recording.counts is not None:
        values = recording.counts[period][:, neurons].toarray()
    times = np.arange(period.start, period.stop) * step
    for row, (trace, active) in enumerate(zip(values.T.astype(np.float64), events.T, strict=True)):
        known = trace[np.isfinite(trace)]
        low, span = (known.min(), np.ptp(known)) if known.size else (0, 0)
        axes.plot(times, row + 0.75 * (trace - low) / (span or 1), color=INK, linewidth=0.5)
        axes.plot(times[active], np.full(active.sum(), row + 0.86), "v", color=_accent(), ms=3)
    names = [plain(recording.neurons[neuron])[-18:] for neuron in neurons]
    axes.set_yticks(np.arange(len(neurons)) + 0.3, names)
    axes.set(xlim=(period.start * step, period.stop * step), ylim=(-0.1, len(neurons)))
    kind = "Events" if values is events else "Counts" if recording.traces is None else "Traces"
    marks = ", with their events marked" * (values is not events)
    axes.set_title(f"{kind} of neurons from the quietest up to the busiest{marks}", loc="left")


def _draw_raster(raster: "Axes", population: "Axes", recording: Recording, step: float) -> None:
    frames, neurons = recording.events.shape
    rows, columns = min(neurons, _ROWS), min(frames, _COLUMNS)
    when, who = (each.astype(np.int64) for each in recording.events.nonzero())
    pixels = who * rows // neurons * columns + when * columns // frames
    image = np.bincount(pixels, minlength=rows * columns).reshape(rows, columns)
    darkest = np.percentile(image[image > 0], 90) if when.size else 1
    # A single event must be visible beside a burst.
    shades = np.where(image > 0, 0.4 + 0.6 * np.minimum(image / darkest, 1), 0)
    extent = 0, frames * step, neurons - 0.5, -0.5
    raster.imshow(shades, "Greys", vmin=0, vmax=1, aspect="auto", extent=extent)
    raster.set_ylabel("neuron")
    raster.locator_params(axis="y", integer=True)
    raster.tick_params(labelbottom=False)

    starts = np.arange(columns) * frames // columns
    peaks = np.maximum.reduceat(np.diff(recording.events.indptr), starts)
    population.stairs(peaks, np.append(starts, frames) * step, fill=True, color=INK)
    population.set(ylabel="active\nat once", ylim=(0, max(peaks.max(), 1)))
    population.locator_params(axis="y", integer=True, nbins=3)
    for axes in (raster, population):
        axes.grid(False)
