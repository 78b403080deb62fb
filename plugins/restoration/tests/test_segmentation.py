from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage, stats

from cofire_restoration import segmentation
from cofire_restoration.datasets import membranes


def test_no_image_serves_two_parts_and_each_section_is_tested_once():
    folds = segmentation.make_folds(30, folds=5, validation=4)
    assert [n for fold in folds for n in fold.test] == list(range(30))
    for fold in folds:
        seen = [{n + step for n in part for step in (-1, 0, 1)} for part in vars(fold).values()]
        assert not any(a & b for a, b in combinations(seen, 2))


def test_a_gap_in_a_membrane_merges_two_cells_and_its_width_costs_nothing():
    cells = np.tile([1, 1, 1, 1, 0, 2, 2, 2, 2], (9, 1))
    membrane = np.tile([0, 0, 0, 1, 1, 1, 0, 0, 0.0], (9, 1))
    assert segmentation.rand_error(cells, membrane, 0.5) == 0
    membrane[4] = 0
    precision = 2 * 36 * 35 / (72 * 71)
    expected = 1 - 2 * precision / (1 + precision)
    assert segmentation.rand_error(cells, membrane, 0.5) == pytest.approx(expected)


def test_the_neighbours_are_aligned_with_their_section():
    section = membranes(2, 40, noise=0).frames[0]
    sections = np.array([np.roll(section, n, axis=0) for n in (-2, 0, 1)])
    views = segmentation.three_sections(sections, 15)[1]
    assert np.abs(views - section)[:, 5:-5].mean() < 0.005


def test_the_interval_is_that_of_a_t_test():
    differences = pd.Series([0.1, 0.3, -0.1, 0.2])
    low, high = stats.ttest_1samp(differences, 0).confidence_interval()
    assert segmentation.interval(differences) == f"+0.1250 ({low:+.4f} to {high:+.4f})"


def test_every_input_finds_simulated_membranes_and_a_useless_setting_loses(monkeypatch):
    inputs = {
        name: {
            "blank": lambda sections: 0 * sections[:, None],
            "useful": next(iter(views.values())),
        }
        for name, views in segmentation.INPUTS.items()
    }
    monkeypatch.setattr(segmentation, "INPUTS", inputs)
    monkeypatch.setattr(segmentation, "THRESHOLDS", [0.3, 0.5])
    sections = membranes(8, 32, speed=1, noise=0).frames
    cells = np.array([ndimage.label(section > 0.6)[0] for section in sections])
    folds = segmentation.make_folds(8, folds=8, validation=1)[::7]
    scores = segmentation.compare(sections, cells, folds, trees=5, pixels=500)
    assert list(scores["section"]) == [0, 7] * 3
    assert set(scores["setting"]) == {"useful"}
    assert scores["auc"].min() > 0.9
    mean = scores.query("input == 'sub-frames'")["rand"].mean()
    assert f"| sub-frames | {mean:.3f} |" in segmentation.page(scores)
