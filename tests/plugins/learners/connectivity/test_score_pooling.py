"""Score pooling: its metrics, the blend and the regularisation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.signal import lfilter
from sklearn.decomposition import PCA
from sklearn.metrics import roc_auc_score

from cofire_plugins.learners.connectivity import _pooling_metrics as pooling_metrics
from cofire_plugins.learners.connectivity._pooling_weights import (
    PairSample,
    Reweighting,
    pool_weights,
    regularise_rows,
)
from cofire_plugins.learners.connectivity.cte import CTE
from cofire_plugins.learners.connectivity.score_pooling import ScorePooling, ranked
from small_networks import chain, network, pair_and_bursts


def pairs(matrix):
    return matrix[~np.eye(len(matrix), dtype=bool)]


def auroc(wiring, scores):
    return roc_auc_score(pairs(wiring), pairs(scores))


def ring(neurons, outputs=4):
    return sum(np.roll(np.eye(neurons), 1 + step, axis=1) for step in range(outputs)) > 0


@settings(max_examples=20)
@given(st.integers(0, 999), st.integers(1, 50))
def test_the_auroc_is_scikit_learns_with_ties_and_several_networks(seed, levels):
    wirings = [ring(6, 2), ring(9) | np.eye(9, dtype=bool)]
    scores = [np.random.default_rng(seed).integers(levels, size=w.shape) for w in wirings]
    sample = PairSample.of(wirings)
    expected = roc_auc_score(*(np.concatenate([*map(pairs, each)]) for each in (wirings, scores)))
    assert sample.auroc(sample.pick(scores)) == pytest.approx(expected)


def test_the_sparse_correlation_is_numpys():
    rng = np.random.default_rng(0)
    signals = rng.random((400, 60)) * (rng.random((400, 60)) < rng.random((400, 1)) ** 4)
    signals[:, 0] = 0.3
    ours = pooling_metrics.correlation(*map(sparse.csr_array, np.hsplit(signals, 2)))
    assert np.allclose(ours[1:], np.corrcoef(signals[:, 1:].T)[:29, 29:])
    assert not ours[0].any()


def test_deflation_removes_scikit_learns_first_component():
    traces, _ = network(5, 2000)
    axis = PCA(1).fit(traces).components_
    assert np.allclose(pooling_metrics.deflated(traces), traces - traces @ axis.T @ axis, atol=1e-4)


def test_the_largest_spikes_are_kept_at_the_step_that_leads_to_them():
    spikes = np.zeros((250, 1))
    spikes[[40, 60, 100, 140, 180], 0] = 0.1, 0.5, 0.2, 0.4, 0.3
    found = pooling_metrics.largest_spikes(np.float32(lfilter([1], [1, -0.98], spikes, axis=0)))
    assert np.allclose(found.toarray(), (spikes * (spikes > 0.25))[1:], atol=1e-5)


def test_spikes_are_still_found_once_the_bursts_are_projected_out():
    rng = np.random.default_rng(0)
    own, bursts = rng.random((20_000, 12)) < 0.02, rng.random((20_000, 1)) < 0.002
    calcium = lfilter([0.15], [1, -0.98], own + 4 * bursts, axis=0)
    traces = np.float32(calcium + rng.normal(0, 0.03, calcium.shape))
    found = pooling_metrics.largest_spikes(pooling_metrics.deflated(traces)).toarray() > 0
    assert own[1:][found].mean() > 0.95


def test_the_metrics_point_from_source_to_target():
    # Silent neurons are added, because two neurons that fire together would be the whole network.
    traces = np.pad(chain(2, same_frame=0)[0], [(0, 0), (0, 8)])
    scores = {name: metric() for name, metric in pooling_metrics.metrics(traces)}
    assert np.allclose(
        pairs(scores["CTE of raw rises below 0.1"]), pairs(CTE().fit(traces).connectivity_)
    )
    for name in ("spikes below 0.1", "responses to bursts"):
        lagged = scores[f"correlation of raw {name}, lag 1"]
        assert lagged[0, 1] > lagged[1, 0] + 0.1


def test_no_metric_between_bursts_counts_the_onset_of_a_burst(monkeypatch):
    def every_rise(traces, lengths):
        return sparse.csr_array(np.maximum(np.diff(traces, axis=0), 0))

    monkeypatch.setattr(pooling_metrics, "largest_spikes", every_rise)
    found = {
        name: metric()
        for name, metric in pooling_metrics.metrics(pair_and_bursts())
        if "raw" in name and "below 0.1" in name
    }
    assert len(found) == 4
    for name, scores in found.items():
        assert scores[0, 1] != 0, name
        assert not scores[:2, 2:].any(), name
        assert not pairs(scores[2:, 2:]).any(), name


def test_the_blend_finds_the_weights_of_minimum_variance():
    """Noise of variance 1 and 3 on the same signal is best weighted 3 to 1."""
    rng, wiring = np.random.default_rng(0), ring(150, 50)
    sample = PairSample.of([wiring])
    signal = sample.pick([wiring])
    noise = rng.standard_normal((3, len(signal)))
    pool = {"poor": signal + 3**0.5 * noise[0], "good": signal + noise[1], "useless": noise[2]}
    weights = pool_weights(pool, sample)
    assert sum(weights.values()) == pytest.approx(1)
    assert (weights["good"], weights["poor"]) == pytest.approx((0.75, 0.25), abs=0.06)


def test_the_reweighting_in_a_worked_example():
    steps = Reweighting(boost=0.4, boosted=2, cut=0.3, blend=2, minimum=1)
    scores, rank, probability = np.full(4, 0.5), np.arange(4), np.array([0.6, 0.1, 0.4, 0.3])
    assert np.allclose(steps.apply(scores, 0.5, rank, probability), [3.8, 0.6, 2.4, 0.5])


@pytest.mark.parametrize("neurons", [40, 90])
def test_regularisation_undoes_false_hubs_in_a_network_of_another_size(neurons):
    rng = np.random.default_rng(0)

    def with_hubs(wiring):
        return ranked(
            wiring + rng.normal(0, 0.3, wiring.shape) + rng.normal(0, 1, (len(wiring), 1))
        )

    wirings, scores = [ring(60), ring(50)], with_hubs(ring(neurons))
    regularised, _ = regularise_rows(scores, [*map(with_hubs, wirings)], wirings)
    assert auroc(ring(neurons), scores) < 0.85
    assert auroc(ring(neurons), regularised) > 0.95


def test_regularisation_does_not_change_perfect_scores():
    scores = ranked(ring(20) + np.random.default_rng(0).random((20, 20)) / 2)
    assert np.array_equal(regularise_rows(scores, [scores], [ring(20)])[0], scores)


@pytest.mark.parametrize("regularise", [False, True])
def test_learns_the_direction_from_the_training_networks(regularise):
    traces, wiring = network(seed=0, same_frame=0)
    other, known = network(20, seed=1, same_frame=0)
    learner = ScorePooling(regularise=regularise)
    assert auroc(wiring, learner.fit(traces, [(other, known)]).connectivity_) > 0.9
    assert auroc(wiring, learner.fit(traces, [(other, known.T)]).connectivity_) < 0.8


def test_the_order_of_the_neurons_does_not_matter():
    traces, training = network(8, 3000)[0], [network(12, 3000, seed=1, transmission=0.1)]
    order = np.random.default_rng(0).permutation(8)
    first, second = (ScorePooling().fit(X, training) for X in (traces, traces[:, order]))
    assert np.allclose(first.connectivity_[np.ix_(order, order)], second.connectivity_)


def test_degenerate_recordings_get_finite_scores():
    traces, wide = chain(3, 500)[0], np.random.default_rng(0).normal(0, 0.1, (10, 30))
    for X in (np.zeros((50, 2)), wide, traces[:, [0, 0, 1]] * [1, 1, 0]):
        X = np.float32(X)
        X.flags.writeable = False
        training = [(X, np.eye(X.shape[1], k=1))]
        assert np.isfinite(ScorePooling().fit(X, training).connectivity_).all()
