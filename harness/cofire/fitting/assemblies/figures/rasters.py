"""Figures with a row for each neuron: the raster, examples of activations, and the members."""

import math
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from cofire.fitting.assemblies.answer import Answer
from cofire.fitting.assemblies.kernels import Integers
from cofire.fitting.assemblies.layout import GREY, Layout, colour
from cofire.fitting.drawings import Drawing
from cofire.report.figures.styles import INK, MUTED
from cofire.report.figures.svg import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_SHOWN, _MAX_COVARIATES, _MAX_LABELS, _EXAMPLES, _EXAMPLE_FRAMES = 30, 3, 36, 6, 600
_MAX_PIXELS = 400, 1000
_MAX_STRETCHES = 50
TITLE_SIZE = 13


def raster_drawings(answer: Answer) -> dict[str, Drawing]:
    layout = Layout.of(answer, answer.detailed[: len(answer.significant)], _MAX_SHOWN)
    some = f" ({len(layout.shown)} of them)" * (len(layout.shown) < len(answer.significant))
    caption = (
        f"All events, with a colour and a band for each significant {answer.noun}{some}. A neuron "
        "has a row in each band that it belongs to, and the other neurons are grey. Below: the "
        f"{answer.strength_name} over time."
    )
    caption = caption if layout.shown else "The events of the whole recording."
    if (stretches := len(answer.stretches)) > 1:
        marked = ", at the dashed lines" * (stretches <= _MAX_STRETCHES)
        caption += f" Its {stretches:,} stretches are joined{marked}."
    covariates = min(len(answer.covariates), _MAX_COVARIATES)
    heights = [0.5] * covariates + [3.8] + [0.3 + 0.13 * len(layout.shown)] * bool(layout.shown)
    drawings = {
        "raster": Drawing(
            f"The raster, sorted by {answer.noun}",
            caption,
            (9.6, sum(heights) + 0.9),
            partial(_raster, answer, layout, heights),
        )
    }
    if any(len(answer.assemblies[group].periods) for group in layout.shown):
        drawings["activations"] = Drawing(
            "Examples of activations",
            f"The frames around up to {_EXAMPLES} activations of each {answer.noun}, side by side. "
            "They are spread evenly over all of its activations, and not chosen for their looks.",
            (9.6, 5.0),
            partial(_examples, answer, layout),
        )
    drawings["atoms"] = Drawing(
        "The members",
        f"The neurons of each {answer.noun}, with the significant ones to the left of the line.",
        (9.6, 3.8),
        partial(_members, answer, layout),
    )
    return drawings


def _raster(answer: Answer, layout: Layout, heights: list[float], figure: "Figure") -> None:
    recording, covariates = answer.recording, answer.covariates[:_MAX_COVARIATES]
    panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    frames = recording.events.shape[0]
    length = frames / (recording.rate or 1)
    for axes, covariate in zip(panels, covariates, strict=False):
        starts = np.unique(np.arange(2 * _MAX_PIXELS[1]) * frames // (2 * _MAX_PIXELS[1]))
        low, high = (each.reduceat(covariate.values, starts) for each in (np.fmin, np.fmax))
        times = np.repeat(starts * length / frames, 2)
        axes.plot(times, np.column_stack([low, high]).ravel(), color=INK, linewidth=0.6)
        ends = [np.nanmin(low), np.nanmax(high)]
        names = covariate.labels if covariate.centres is None else [f"{end:.3g}" for end in ends]
        axes.set_yticks(ends, [plain(names[at])[:10] for at in (0, -1)], size=7)
        axes.set_ylabel(plain(covariate.name)[:18], rotation=0, ha="right", va="center")
    _draw_events(panels[len(covariates)], answer, layout, recording.events, length)
    if layout.shown:
        _draw_lanes(panels[-1], answer, layout, length)
    for edge in answer.stretches.edges if len(answer.stretches) <= _MAX_STRETCHES else ():
        for axes in panels:
            axes.axvline(
                edge * length / frames, color=MUTED, linewidth=0.5, linestyle="--", zorder=3
            )
    panels[-1].set_xlabel(answer.time_label)
    found = answer.nouns(len(answer.significant)).replace(" ", " significant ")
    found += f" ({len(layout.shown)} shown)" * (len(layout.shown) < len(answer.significant))
    figure.suptitle(plain(f"{answer.label}: {found}"), size=TITLE_SIZE)


def _draw_lanes(axes: "Axes", answer: Answer, layout: Layout, length: float) -> None:
    """A column shows the largest value among its frames, so that no activation is lost."""
    frames, lanes, height = answer.strength.shape[1], len(layout.shown), 12
    starts = np.unique(np.arange(_MAX_PIXELS[1]) * frames // _MAX_PIXELS[1])
    rows = [answer.detailed.index(group) for group in layout.shown]
    peaks = np.maximum.reduceat(answer.strength[rows], starts, axis=1)
    levels = np.arange(height)[::-1, None]
    filled = np.clip(peaks[:, None] * (height - 2) - levels + 1, 0, 1) * np.where(levels, 1, 0.4)
    colours = np.repeat([colour(answer, group) for group in layout.shown], height)
    _show(axes, filled.reshape(lanes * height, -1), colours, (length, lanes))
    axes.set_yticks(np.arange(lanes) + 0.5, list(map(str, layout.shown)), size=7)
    axes.set_ylabel("activation")


def _examples(answer: Answer, layout: Layout, figure: "Figure") -> None:
    frames, pieces = answer.recording.events.shape[0], []
    for each in (answer.assemblies[group] for group in layout.shown):
        span = each.timescale + each.lags.max() + 4
        count = np.clip(_EXAMPLE_FRAMES // (span * len(layout.shown)), 1, _EXAMPLES)
        chosen = np.unique(((np.arange(count) + 0.5) * len(each.periods) / count).astype(np.int64))
        middles = (each.periods.first + each.periods.last)[chosen[: len(each.periods)]] // 2
        around = np.clip(middles[:, None] + np.arange(span) - span // 2, 0, frames - 1)
        pieces.append(np.where(answer.stretches.same(middles[:, None], around), around, -1).ravel())
    ends, axes = np.cumsum([0, *map(len, pieces)]), figure.subplots()
    shown = np.concatenate(pieces)
    events = answer.recording.events[shown]
    events.data[np.repeat(shown < 0, np.diff(events.indptr))] = False  # Beyond the stretch.
    events.eliminate_zeros()
    _draw_events(axes, answer, layout, events, ends[-1])
    axes.vlines(ends[1:-1], 0, len(layout.neurons), color=MUTED, linewidth=0.3)
    axes.set_xticks(_middles(ends), list(map(str, layout.shown)))
    axes.set_xlabel(f"activations of each {answer.noun}")
    figure.suptitle(plain(f"{answer.label}: examples of activations"), size=TITLE_SIZE)


def _members(answer: Answer, layout: Layout, figure: "Figure") -> None:
    axes, count = figure.subplots(), len(answer.groups)
    figure.suptitle(plain(f"{answer.label}: the members"), size=TITLE_SIZE)
    if not count:
        axes.set_axis_off()
        axes.text(0.5, 0.5, "Nothing was found.", color=MUTED, ha="center")
        return
    neurons = np.array(list(dict.fromkeys(layout.neurons.tolist())))
    opacity = _density(answer.groups.members[answer.order][:, neurons])
    columns = answer.order[np.arange(opacity.shape[1]) * count // opacity.shape[1]]
    colours = np.array([[colour(answer, group) for group in columns]])
    _show(axes, opacity, colours, (count, len(neurons)))
    axes.axvline(len(answer.significant), color=MUTED, linewidth=0.8)
    ticks = np.arange(0, count, math.ceil(count / _MAX_LABELS))
    axes.set_xticks(ticks + 0.5, list(map(str, answer.order[ticks])), size=7)
    axes.set_xlabel(answer.noun)
    rows = np.arange(0, len(neurons), math.ceil(len(neurons) / 24))
    axes.set_yticks(rows + 0.5, [_name(answer, n) for n in neurons[rows]], size=7)
    axes.set_ylabel("neuron")


def _name(answer: Answer, neuron: int) -> str:
    return plain(answer.recording.neurons[neuron])[-24:]


def _draw_events(axes: "Axes", answer: Answer, layout: Layout, events: Any, length: float) -> None:
    rows, bounds = len(layout.neurons), layout.bounds
    opacity = _density(events[:, layout.neurons])
    band = np.searchsorted(bounds[1:], (np.arange(len(opacity)) + 0.5) * rows / len(opacity))
    colours = [*(colour(answer, group) for group in layout.shown), GREY]
    for top, bottom, own in zip(bounds, bounds[1:], colours, strict=False):
        axes.axhspan(top, bottom, color=own, alpha=0.1, linewidth=0)
    _show(axes, opacity, np.array(colours)[band], (length, rows))
    labels: dict[float, str] = {}
    for middle, group in zip(_middles(bounds), layout.shown, strict=True):
        if not labels or middle - max(labels) >= rows / _MAX_LABELS:  # Labels must not overlap.
            labels[middle] = str(group)
    if labels and bounds[-1] < 0.95 * rows:
        labels[(bounds[-1] + rows) / 2] = "others"
    ticks = np.arange(0, rows, math.ceil(rows / 24))
    labels = labels or {row + 0.5: _name(answer, layout.neurons[row]) for row in ticks}
    axes.set_yticks(list(labels), list(labels.values()), size=7 if len(labels) > 16 else 9)
    axes.set_ylabel(f"neurons, by {answer.noun}" if layout.shown else "neuron")


def _density(matrix: Any) -> Any:
    """The opacity of each pixel, with the rows of `matrix` along x."""
    entries = sparse.coo_array(matrix)
    height, width = np.minimum(entries.shape[::-1], _MAX_PIXELS)
    rows = entries.coords[1].astype(np.int64) * height // entries.shape[1]
    columns = entries.coords[0].astype(np.int64) * width // entries.shape[0]
    counts = np.bincount(rows * width + columns, minlength=height * width).reshape(height, width)
    return np.minimum(counts / (np.percentile(counts[counts > 0], 85) if entries.nnz else 1), 1)


def _show(axes: "Axes", opacity: Any, colours: Any, extent: tuple[float, float]) -> None:
    """`colours` has one for each row or, as a matrix of one row, one for each column."""
    from matplotlib.colors import to_rgba_array

    image = np.empty((*opacity.shape, 4))
    rgba = to_rgba_array(colours.ravel().tolist())
    image[:] = rgba if colours.ndim == 2 else rgba[:, None]
    image[..., 3] = opacity
    axes.imshow(
        image, aspect="auto", interpolation="none", extent=(0, extent[0], extent[1], 0), zorder=2
    )


def _middles(bounds: Integers) -> list[float]:
    return list((bounds[1:] + bounds[:-1]) / 2)
