"""Algorithm 1 of Tao, Lin and Feng 2014: fewer links for hubs, and some for every neuron."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from cofire_plugins.learners.connectivity.base import Scores
from cofire_plugins.learners.connectivity.link_sample import LinkSample

Values = NDArray[np.float64]

_WINDOWS = (1.0, 0.25, 0.1)
_GRIDS: tuple[dict[str, Sequence[Any]], ...] = (
    {"boost": (0, 0.01, 0.03, 0.1, 0.3), "boosted": (5, 10, 20, 50)},
    {"cut": (np.inf, 0.4, 0.2, 0.1, 0.05, 0.02), "blend": (0.1, 0.3, 1, 3), "window": _WINDOWS},
    {"least": (0, 1, 2, 4, 8)},
)


@dataclass(frozen=True)
class Reweighting:
    """The algorithm's parameters. The defaults change nothing."""

    boost: float = 0  # alpha
    boosted: int = 5  # K
    window: float = 1.0  # B, as a share of the neurons
    cut: float = np.inf  # gamma
    blend: float = 1  # beta
    least: int = 0  # L

    def apply(self, scores: Values, standing: Values, place: Values, chance: Values) -> Values:
        """Steps 2, 5 and 6, for links with these `_positions` and this chance of being real."""
        scores = scores * (1 + self.boost * standing * (place < self.boosted))
        scores = np.where(chance > self.cut, 1 + chance + self.blend * scores, scores)
        return scores + (place < self.least)


def regularise_rows(
    scores: Scores, training: Sequence[Scores], wirings: Sequence[NDArray[np.bool_]]
) -> tuple[Scores, list[Scores]]:
    """`scores` and `training`, given from 0 to 1, reweighted as suits `training` best."""
    standings, places = zip(*map(_positions, training), strict=True)
    known = np.concatenate([standing[:, 0] for standing in standings])
    width = min(map(len, wirings)) - 1
    truth = np.vstack(
        [
            np.take_along_axis(wiring, place.argsort(axis=1)[:, :width], axis=1)
            for wiring, place in zip(wirings, places, strict=True)
        ]
    )
    profiles = uniform_filter1d(truth.astype(np.float64), 5, axis=1, mode="nearest")

    def chance(standing: Values, place: Values, window: float, first: int | None = None) -> Values:
        """Steps 3 and 4. A training network, whose rows begin at `first`, skips each own row."""
        near = np.abs(standing[:, :1] - known) < window
        if first is not None:
            np.fill_diagonal(near[:, first:], False)
        means = near @ profiles / np.maximum(near.sum(axis=1, keepdims=True), 1)
        return np.take_along_axis(means, np.minimum(place, width - 1).astype(np.intp), axis=1)

    firsts = np.cumsum([0, *map(len, wirings)]).tolist()
    chances = {
        window: [chance(standings[n], places[n], window, firsts[n]) for n in range(len(training))]
        for window in _WINDOWS
    }
    best = _search(LinkSample.of(wirings), [training, standings, places], chances)
    standing, place = _positions(scores)
    return best.apply(scores, standing, place, chance(standing, place, best.window)), [
        best.apply(*network)
        for network in zip(training, standings, places, chances[best.window], strict=True)
    ]


def _positions(scores: Scores) -> tuple[Values, Values]:
    """Step 1. For each link, its row's standing by best score (0 to 1) and its place there."""
    losses = np.where(np.eye(len(scores), dtype=np.bool_), np.inf, -scores)
    # Ties share a position, or the order of the neurons would decide the answer.
    best = losses.min(axis=1)
    standing = np.sort(best).searchsorted(best) / len(scores)
    place = np.array([np.sort(row).searchsorted(row, "right") - 1.0 for row in losses])
    return np.broadcast_to(standing[:, None], scores.shape), place


def _search(
    sample: LinkSample, features: Sequence[Sequence[Values]], chances: dict[float, list[Values]]
) -> Reweighting:
    """Two rounds over the steps, each step's parameters set with the others held."""
    scores, standing, place = map(sample.pick, features)
    chance = {window: sample.pick(matrices) for window, matrices in chances.items()}

    def auroc(trial: Reweighting) -> float:
        return sample.auroc(trial.apply(scores, standing, place, chance[trial.window]))

    best = Reweighting()
    for grid in 2 * _GRIDS:
        changes = (dict(zip(grid, values, strict=True)) for values in product(*grid.values()))
        best = max(best, *(replace(best, **change) for change in changes), key=auroc)
    return best
