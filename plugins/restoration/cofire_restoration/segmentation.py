"""Does a random forest find membranes better from sub-frames? Laptev and Buhmann (2014), table 1.

python -m cofire_restoration.segmentation PAGE.md
"""

import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import ndimage, stats
from skimage.feature import multiscale_basic_features
from skimage.io import imread
from skimage.metrics import adapted_rand_error
from skimage.segmentation import expand_labels
from skimage.transform import downscale_local_mean
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import roc_auc_score

from .motion import motions, warp
from .stack import Images
from .superslicing import SuperSlicing

Integers = NDArray[np.integer]
Views = Callable[[Images], Images]  # Sections by the images that a forest sees of each.

GAP = 2  # Each section's views use its neighbours, and no image may serve two parts.
THRESHOLDS = np.arange(0.1, 0.7, 0.05)


def one_section(sections: Images, blur: float) -> Images:
    return ndimage.gaussian_filter(sections, blur, axes=(1, 2))[:, None]


def three_sections(sections: Images, attachment: float | None) -> Images:
    """Each section between its neighbours, aligned with it unless `attachment` is None."""
    padded = np.pad(sections, [(1, 1), (0, 0), (0, 0)], mode="edge")
    views = np.stack([padded[:-2], sections, padded[2:]], axis=1)
    for n, motion in enumerate(motions(sections, attachment) if attachment else ()):
        if n > 0:
            views[n, 0] = warp(views[n, 0], motion.grid + motion.backward)
        if n < len(sections) - 1:
            views[n, 2] = warp(views[n, 2], motion.grid + motion.forward)
    return views


def subframes(sections: Images, smoothness: float, attachment: float) -> Images:
    return SuperSlicing(0.1, smoothness, attachment).fit(sections, 3).subframes_


INPUTS: dict[str, dict[str, Views]] = {
    "one section": {f"blur={b}": partial(one_section, blur=b) for b in (0, 0.5, 1)},
    "three sections": {
        f"attachment={a}" if a else "unaligned": partial(three_sections, attachment=a)
        for a in (None, 5, 15)
    },
    "sub-frames": {
        f"smoothness={s} attachment={a}": partial(subframes, smoothness=s, attachment=a)
        for s, a in [(0.001, 15), (0.01, 15), (0.01, 5)]
    },
}


@dataclass(frozen=True)
class Fold:
    """The numbers of the sections in each part."""

    training: Integers
    validation: Integers
    test: Integers


def make_folds(sections: int, folds: int, validation: int) -> list[Fold]:
    """Test on each block in turn, and validate at the end of the stack that is further from it."""
    every, made = np.arange(sections), []
    for test in np.array_split(every, folds):
        check = every[:validation] if test.mean() > every.mean() else every[-validation:]
        distance = np.abs(every[:, None] - np.append(test, check)).min(axis=1)
        made.append(Fold(every[distance > GAP], check, test))
    return made


def features(views: Images) -> NDArray[np.float32]:
    """Sections by pixels by features: intensity, edges and texture at 5 scales of each view."""
    describe = partial(multiscale_basic_features, sigma_min=0.5, sigma_max=8, channel_axis=0)
    maps = np.array([describe(each.astype(np.float32)) for each in views])
    return maps.reshape(len(maps), -1, maps.shape[-1])


def rand_error(cells: Integers, membrane: Images, threshold: float) -> float:
    """Segment a map of probabilities, thin its borders away, and compare it with the true cells."""
    found = expand_labels(ndimage.label(membrane < threshold)[0], distance=max(cells.shape))
    return float(adapted_rand_error(cells, found)[0])


def compare(
    sections: Images, cells: Integers, folds: list[Fold], trees: int = 32, pixels: int = 24_000
) -> pd.DataFrame:
    """A row for each input and test section. `cells` numbers the cells, and is 0 on membranes."""
    is_membrane = (cells == 0).reshape(len(cells), -1)
    best: dict[tuple[str, int], tuple[float, pd.DataFrame]] = {}
    for name, settings in INPUTS.items():
        for setting, views in settings.items():
            X = features(views(sections))
            for number, fold in enumerate(folds):
                rng = np.random.default_rng(number)  # The same pixels for every input.
                sample = rng.choice(fold.training, pixels), rng.integers(X.shape[1], size=pixels)
                forest = RandomForestClassifier(trees, min_samples_leaf=5, random_state=number)
                forest.fit(X[sample], is_membrane[sample])
                maps = predict(forest, X, fold.validation, cells.shape[1:])
                error, threshold = min(
                    (float(np.mean([rand_error(cells[n], maps[n], t) for n in maps])), t)
                    for t in THRESHOLDS
                )
                if (name, number) in best and best[name, number][0] <= error:
                    continue
                maps = predict(forest, X, fold.test, cells.shape[1:])
                rows = {"input": name, "fold": number, "section": fold.test}
                rows |= {"setting": setting, "threshold": round(threshold, 2)}
                rows["rand"] = [rand_error(cells[n], maps[n], threshold) for n in maps]
                rows["auc"] = [roc_auc_score(is_membrane[n], maps[n].ravel()) for n in maps]
                best[name, number] = error, pd.DataFrame(rows)
    return pd.concat([rows for _, rows in best.values()], ignore_index=True)


def predict(
    forest: RandomForestClassifier, X: NDArray[np.float32], part: Integers, shape: tuple[int, ...]
) -> dict[int, Images]:
    return {n: forest.predict_proba(X[n])[:, 1].reshape(shape) for n in part}


def page(scores: pd.DataFrame) -> str:
    """The scores as Markdown, with 95% intervals from the folds' paired differences."""
    by_fold = scores.pivot_table(["rand", "auc"], "fold", "input")
    by_section = scores.pivot_table("rand", "section", "input")
    lines = [
        "# Membranes from sub-frames\n",
        "Written by `python -m cofire_restoration.segmentation`. The manual's page on",
        "[restoration](../../docs/methods/restoration.md) gives the protocol.\n",
        "| input | adapted Rand error (lower is better) | pixel AUC |\n|---|---|---|",
    ]
    means = by_fold.mean()
    lines += [f"| {n} | {means['rand', n]:.3f} | {means['auc', n]:.4f} |" for n in INPUTS]
    lines += [
        f"\nDifferences, with 95% t intervals over {len(by_fold)} paired folds:\n",
        "| difference | adapted Rand error | sections with less error | pixel AUC |",
        "|---|---|---|---|",
    ]
    one, three, sliced = INPUTS
    for a, b in [(sliced, one), (sliced, three), (three, one)]:
        rand, auc = (interval(by_fold[m, a] - by_fold[m, b]) for m in ("rand", "auc"))
        wins = f"{(by_section[a] < by_section[b]).sum()} of {len(by_section)}"
        lines.append(f"| {a} − {b} | {rand} | {wins} | {auc} |")
    lines += [
        "\nWhat each fold chose on its validation sections, and its test error:\n",
        "| input | fold | setting | threshold | adapted Rand error |\n|---|---|---|---|---|",
    ]
    for choice, rows in scores.groupby(["input", "fold", "setting", "threshold"], sort=False):
        lines.append(f"| {' | '.join(map(str, choice))} | {rows['rand'].mean():.3f} |")
    return "\n".join(lines) + "\n"


def interval(differences: "pd.Series[float]") -> str:
    mean = differences.mean()
    margin = stats.t.ppf(0.975, len(differences) - 1) * stats.sem(differences)
    return f"{mean:+.4f} ({mean - margin:+.4f} to {mean + margin:+.4f})"


def read_sections(folder: Path) -> tuple[Images, Integers]:
    """The 30 sections at half resolution, each standardised, and their cells."""
    images, labels = (
        [imread(folder / f"{k}/{n}.png") for n in range(30)] for k in ("image", "label")
    )
    sections = downscale_local_mean(np.array(images), (1, 2, 2))
    cells = np.array([ndimage.label(label)[0][::2, ::2] for label in labels])
    return stats.zscore(sections.reshape(30, -1), axis=1).reshape(sections.shape), cells


def main(arguments: list[str]) -> None:
    if len(arguments) != 1 or not Path(arguments[0]).parent.is_dir():
        sys.exit(
            "Usage: python -m cofire_restoration.segmentation PAGE.md, in a folder that exists"
        )
    try:
        sections, cells = read_sections(Path(os.environ.get("COFIRE_DATA", ""), "sstem"))
    except OSError as error:
        sys.exit(f"{error}\nSet COFIRE_DATA to the folder with sstem/image and sstem/label.")
    scores = compare(sections, cells, make_folds(len(sections), folds=5, validation=4))
    Path(arguments[0]).write_text(page(scores), encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
