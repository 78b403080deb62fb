"""The table of fragments, against a plain count over every pair and shift."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.metrics import roc_auc_score

import cofire
from cofire_plugins.learners.connectivity._active_frames import active_rises
from small_networks import chain, network


def patterns(traces, min_activity=None):
    """One of 4^12 numbers for each shift, source and target."""
    rises = np.diff(traces, axis=0)
    if min_activity is not None:
        rises = rises[rises.mean(axis=1) > min_activity]
    levels = np.digitize(rises, [-0.05, 0.1, 0.3])
    codes = sliding_window_view(levels, 6, axis=0) @ 4 ** np.arange(6)
    return codes[:, :, None] * 4**6 + codes[:, None, :]


def plain_scores(stretches, training, min_activity=None):
    seen, linked = [], []
    for traces, wiring in training:
        own, pairs = patterns(traces, min_activity), ~np.eye(len(wiring), dtype=bool)
        seen.append(own[:, pairs].ravel())
        linked.append(own[:, wiring & pairs].ravel())
    scored = np.concatenate([patterns(traces, min_activity) for traces in stretches])

    def occurrences(parts):
        ordered = np.sort(np.concatenate(parts))
        return ordered.searchsorted(scored, "right") - ordered.searchsorted(scored)

    total, prior = occurrences(seen), sum(map(len, linked)) / sum(map(len, seen))
    assert 0 < (total == 0).mean() < 1
    return np.where(total, occurrences(linked) / np.maximum(total, 1), prior).mean(axis=0)


@pytest.mark.parametrize(("seed", "min_activity"), [(0, None), (1, None), (2, 0.01)])
def test_the_scores_are_those_of_a_plain_count(seed, min_activity):
    traces, pairs = network(6, 500, seed)[0], ~np.eye(6, dtype=bool)
    training = [network(5, 700, seed + 10), network(8, 400, seed + 20)]
    training[0][1][2, 2] = True  # A self-connection is no example.
    learner = cofire.learner("pattern-counts", min_activity=min_activity).fit(traces, training)
    expected = plain_scores([traces], training, min_activity)
    assert learner.connectivity_[pairs] == pytest.approx(expected[pairs])


def test_no_fragment_crosses_the_edge_of_a_stretch():
    traces, training, pairs = network(4, 300)[0], [network(5, 700, 1)], ~np.eye(4, dtype=bool)
    learner = cofire.learner("pattern-counts").fit(traces, training, lengths=[100, 6, 7, 187])
    expected = plain_scores([traces[:100], traces[106:113], traces[113:]], training)
    assert learner.connectivity_[pairs] == pytest.approx(expected[pairs])
    with pytest.raises(cofire.InputError, match="7 frames in a row"):
        learner.fit(traces, training, lengths=[6] * 50)


def test_it_finds_the_links_and_their_direction():
    traces, wiring = chain(6, 10_000)
    scores = cofire.learner("pattern-counts").fit(traces, [network(10, 20_000, 1)]).connectivity_
    assert roc_auc_score(wiring.ravel(), scores.ravel()) > 0.95
    assert (scores[wiring] > scores.T[wiring]).all()


@pytest.mark.parametrize(
    ("least", "lengths", "expected"),
    [
        (1, None, [3, 5, 4]),
        (4, None, [3, 1, 5, 4]),
        (1, [4, 2], [3, 4]),
        (7, None, [3, -2, 1, 5, 4, 3, -2]),
    ],
)
def test_the_active_rises_keep_their_order_and_are_made_up_to_the_least(least, lengths, expected):
    trace = np.cumsum([0, 3, -2, 1, 5, 4], dtype=np.float32)
    rises = active_rises(np.column_stack([trace, 0 * trace]), 1.0, least, lengths)
    assert rises[:, 0].tolist() == expected
