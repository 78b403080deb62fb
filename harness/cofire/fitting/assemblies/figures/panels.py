"""Figures with a panel for each assembly, its map and its tuning, and the histogram of sizes."""

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from cofire.fitting.assemblies.answer import Answer
from cofire.fitting.assemblies.figures.rasters import TITLE_SIZE
from cofire.fitting.assemblies.layout import GREY, colour
from cofire.fitting.assemblies.tuning import Tuning
from cofire.fitting.drawings import Drawing
from cofire.report.figures.styles import MUTED, numbered_style
from cofire.report.figures.svg import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_MAPS, _MAX_TUNED, _MAX_COVARIATES, _MAX_OUTSIDERS = 12, 6, 4, 600


def panel_drawings(answer: Answer) -> dict[str, Drawing]:
    drawings, groups = {}, answer.detailed[: len(answer.significant)]
    for number, tuning in enumerate(answer.tunings[:_MAX_COVARIATES] if groups else (), 1):
        # The rows of the significant groups come first.
        rows = np.sort(np.argsort(tuning.p[: len(groups)], kind="stable")[:_MAX_TUNED]).tolist()
        drawings[f"tuning-{number}"] = Drawing(
            f"Tuning to {tuning.covariate.name}",
            f"The mean {answer.strength_name} for each value, with the mean over "
            f"{'permutations' if tuning.by_stretch else 'shifts in time'} in "
            f"grey{', and below it around the onsets' * bool(tuning.responses)}."
            + f" These are the {len(rows)} with the smallest p-values."
            * (len(rows) < len(groups)),
            (max(1.6 * len(rows), 4.8), 4.4 if tuning.responses else 2.8),
            partial(_tuning, answer, tuning, rows),
        )
    if groups and (positions := answer.recording.positions) is not None and positions[0].size > 1:
        shown = groups[:_MAX_MAPS]
        drawings["map"] = Drawing(
            "Where the members are",
            f"The members of {'each' if shown == groups else f'the first {len(shown)}'}, among the "
            "other neurons. A dot's area shows the participation.",
            (max(2.4 * min(len(shown), 4), 4.8), 2.4 * math.ceil(len(shown) / 4) + 0.4),
            partial(_maps, answer, shown),
        )
    drawings["sizes"] = Drawing(
        "Sizes",
        f"The number of neurons in each {answer.noun}.",
        (9.6, 2.6),
        partial(_sizes, answer),
    )
    return drawings


def _title(answer: Answer, axes: "Axes", group: int, more: str = "") -> None:
    axes.set_title(f"{answer.noun} {group}{more}", color=colour(answer, group), size=10)


def _tuning(answer: Answer, tuning: Tuning, rows: list[int], figure: "Figure") -> None:
    covariate, rate = tuning.covariate, answer.recording.rate
    panels = figure.subplots(1 + bool(tuning.responses), len(rows), squeeze=False, sharey="row")
    places = np.arange(len(covariate.labels)) if covariate.centres is None else covariate.centres
    for (curve, *onset), row in zip(panels.T, rows, strict=True):
        group = answer.detailed[row]
        own = colour(answer, group)
        curve.plot(places, tuning.chance[row], color=GREY, linewidth=1)
        if covariate.centres is None:
            curve.bar(places, tuning.means[row], color=own)
            step = math.ceil(len(places) / 12)
            labels = [plain(label)[:10] for label in covariate.labels[::step]]
            upright = max(map(len, labels)) * len(labels) <= 16
            curve.set_xticks(places[::step], labels, size=7, rotation=0 if upright else 90)
        else:
            curve.plot(places, tuning.means[row], color=own, marker="o", markersize=3)
        curve.set_xlabel(plain(covariate.name)[:22])
        _title(answer, curve, group, f"\nq = {tuning.q[row]:.2g}")
        for axes in onset:
            for label, means, best in _responses(tuning, row):
                style = {"color": own, "label": plain(label)[:10]} if best else {"color": GREY}
                axes.plot(tuning.lags / (rate or 1), means, linewidth=1.6 if best else 0.6, **style)
            axes.axvline(0, color=MUTED, linewidth=0.5, linestyle=":")
            axes.set_xlabel(f"{'seconds' if rate else 'frames'} from onset")
            if len(tuning.responses) > 1:
                axes.legend(frameon=False, fontsize=7, handlelength=0.8, borderpad=0)
    for axes in panels.flat:
        axes.set_ylim(bottom=0)
        axes.locator_params(axis="y", nbins=3)
        axes.tick_params(axis="y", labelsize=7)
    figure.supylabel(answer.strength_name, size=9)
    figure.suptitle(plain(f"{answer.label}: tuning to {covariate.name}"), size=TITLE_SIZE)


def _responses(tuning: Tuning, row: int) -> Iterator[tuple[str, np.ndarray, bool]]:
    """The largest response comes last, so that it is drawn on top."""
    after = tuning.lags >= 0
    ranked = sorted(tuning.responses.items(), key=lambda each: np.nansum(each[1][row, after]))
    for place, (label, means) in enumerate(ranked, 1):
        yield label, means[row], place == len(ranked)


def _maps(answer: Answer, shown: list[int], figure: "Figure") -> None:
    assert answer.recording.positions is not None
    x, y = answer.recording.positions.T[:2]
    panels = figure.subplots(math.ceil(len(shown) / 4), min(len(shown), 4), squeeze=False).ravel()
    for axes in panels:
        axes.set_axis_off()
    for axes, group in zip(panels, shown, strict=False):
        each = answer.assemblies[group]
        axes.scatter(x, y, 4, GREY, alpha=0.4, linewidths=0, rasterized=len(x) > _MAX_OUTSIDERS)
        areas = 6 + 44 * np.nan_to_num(each.participations, nan=0.5)
        axes.scatter(x[each.neurons], y[each.neurons], areas, colour(answer, group), linewidths=0)
        axes.set_aspect("equal", adjustable="datalim")
        _title(answer, axes, group)
    figure.suptitle(plain(f"{answer.label}: where the members are"), size=TITLE_SIZE)


def _sizes(answer: Answer, figure: "Figure") -> None:
    axes, sizes = figure.subplots(), answer.groups.sizes
    counts = np.bincount(sizes)
    present = np.flatnonzero(counts)
    significant = np.bincount(sizes[answer.verdicts.significant], minlength=len(counts))[present]
    axes.bar(present, counts[present], fill=False, edgecolor=MUTED, linewidth=0.7, label="all")
    axes.bar(present, significant, color=numbered_style(0).colour, linewidth=0, label="significant")
    axes.set(xlabel=f"neurons in the {answer.noun}", ylabel="number")
    axes.locator_params(integer=True, min_n_ticks=1)
    axes.grid(axis="y")
    if len(sizes):
        axes.legend(frameon=False)
    figure.suptitle(plain(f"{answer.label}: sizes"), size=TITLE_SIZE)
