import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from sklearn.decomposition import PCA
from sklearn.metrics import roc_auc_score

import cofire
from cofire_plugins.learners.connectivity import _filters as filters
from cofire_plugins.learners.connectivity.partial_correlation import (
    PartialCorrelation,
    peak_covariance,
    precedence,
    precision,
)
from small_networks import chain, network

ONE_PASS = {"filters": "f1", "min_threshold": 0.11, "n_thresholds": 1}
FULL = {"filters": "f1+f2+f3+f4", "exponent": 0.9, "weighting": "tuned", "orientation": 0.003}
EQUATIONS = {
    "f1": lambda x: x[:-2] + x[1:-1] + x[2:],
    "f2": lambda x: 0.4 * x[:-3] + 0.6 * x[1:-2] + 0.8 * x[2:-1] + x[3:],
    "f3": lambda x: x[:-3] + x[1:-2] + x[2:-1] + x[3:],
    "f4": lambda x: x[:-3] + x[1:-2] + x[2:-1] + x[3:],
}


def hgf(traces, name, threshold):
    rises = np.diff(EQUATIONS[name](traces.astype(float)), axis=0)
    return rises * (rises >= threshold)


def w(signal):
    return np.array([(x + 1) ** (1 + 1 / x.sum()) if x.any() else x + 1 for x in signal])


def equation_6(inverse):
    return -inverse / np.sqrt(np.outer(np.diag(inverse), np.diag(inverse)))


def pairs(matrix):
    return matrix[~np.eye(len(matrix), dtype=bool)]


def scores(traces, **options):
    return PartialCorrelation(**options).fit(traces).connectivity_


@pytest.mark.parametrize("name", EQUATIONS)
def test_peaks_follow_the_equations_across_blocks(name, monkeypatch):
    monkeypatch.setattr(filters, "_CACHED_VALUES", 100)
    traces, _ = network(7, 500)
    found = filters.peaks(traces, name, 0.05)
    assert np.allclose(found.toarray(), hgf(traces, name, 0.05), atol=1e-6)
    assert np.allclose(filters.above(found, 0.12).toarray(), hgf(traces, name, 0.12), atol=1e-6)


def test_tuned_weighting_takes_its_power_from_the_activity():
    heights = np.array([10, 0, 0.2, 0, 1, 0, 4, 2], np.float32)
    activity = np.array([10, 5, 0.2, 0.1, 1, 0.5, 4, 4])
    powers = np.array([1.4, 1.6, 1.6, 1.6, 1.9, 1.6, 1.6, 1.6])
    found = filters.tuned_weighted(sparse.csr_array(heights[:, None]), "f1").toarray().ravel()
    assert np.allclose(found + 1, ((heights + 1) ** (1 + 1 / activity)) ** powers)


@given(st.integers(0, 999), st.integers(2, 60), st.floats(0, 1))
def test_covariance_of_peaks_is_numpys(seed, neurons, density):
    rng = np.random.default_rng(seed)
    active = rng.random((50, neurons)) < density * rng.random((50, 1)) ** 2
    signal = (rng.random(active.shape) * active).astype(np.float32)
    assert np.allclose(peak_covariance(sparse.csr_array(signal)), np.cov(signal.T), atol=1e-12)


@given(st.integers(0, 999), st.integers(2, 30), st.data())
def test_precision_is_scikit_learns(seed, neurons, data):
    kept = data.draw(st.integers(1, neurons))
    rng = np.random.default_rng(seed)
    signal = rng.normal(size=(200, neurons)) + rng.normal(size=(200, 1))
    expected = PCA(kept, svd_solver="full").fit(signal).get_precision()
    assert np.allclose(precision(np.cov(signal.T), kept / neurons), expected)


def test_without_filters_it_correlates_the_residuals_of_a_regression():
    traces, _ = network(6, 5000)
    others = np.c_[traces[:, 2:], np.ones(len(traces))]
    residuals = traces[:, :2] - others @ np.linalg.lstsq(others, traces[:, :2])[0]
    found = scores(traces, filters="raw", components=1)
    assert found[0, 1] == pytest.approx(np.corrcoef(residuals.T)[0, 1])


@pytest.mark.parametrize("exponent", [1, 0.9])
def test_the_average_is_that_of_the_plain_pipeline(exponent):
    traces, _ = network(10, 1500)
    expected = sum(
        weight * equation_6(PCA(8).fit(w(hgf(traces, name, level) ** exponent)).get_precision())
        for name, weight in (("f1", 0.383), ("f2", 0.345))
        for level in (0.1, 0.12, 0.14)
    ) / (3 * (0.383 + 0.345))
    found = scores(traces, max_threshold=0.14, n_thresholds=3, exponent=exponent)
    assert np.allclose(pairs(found), pairs(expected), atol=1e-5)


@given(st.integers(0, 999), st.floats(0.02, 0.4))
def test_precedence_is_a_direct_count(seed, noise):
    traces = np.random.default_rng(seed).normal(0, noise, (200, 5)).astype(np.float32)
    signal = hgf(traces, "f2", 0.12) ** 0.9
    steps = signal[1:, None, :] - signal[:-1, :, None]
    counts = ((steps >= 0.2) & (steps <= 0.5)).sum(axis=0)
    assert np.array_equal(precedence(traces), counts - counts.T)


def test_orientation_mixes_the_two_scaled_matrices():
    traces, _ = network(6, 3000)
    p, z = (pairs(m) for m in (scores(traces, **ONE_PASS), precedence(traces)))
    expected = 0.75 * (p - p.min()) / np.ptp(p) + 0.25 * (z - z.min()) / np.ptp(z)
    assert np.allclose(pairs(scores(traces, **ONE_PASS, orientation=0.25)), expected)


def test_finds_a_chain():
    traces, wiring = chain(8, 10_000)
    assert roc_auc_score(pairs(wiring | wiring.T), pairs(scores(traces))) == 1


def test_a_constant_neuron_changes_nothing():
    traces, _ = network(6, 2000)
    for options in (ONE_PASS, {"filters": "raw"}):
        found = scores(np.c_[traces, np.full(2000, 0.3)], **options)
        assert np.allclose(pairs(found[:6, :6]), pairs(scores(traces, **options)))
        assert not found[6, :6].any()


def test_nest_50_after_the_filters(recordings):
    recording = cofire.load("nest-50")
    found = scores(recording.traces, **ONE_PASS, weighting="off", components=1)
    assert roc_auc_score(pairs(recording.truth.wiring), pairs(found)) >= 0.88


@pytest.mark.parametrize("options", [{}, {"filters": "raw"}, {"components": 1}, FULL])
def test_degenerate_recordings_get_finite_scores(options):
    traces, _ = network(30, 400)
    for degenerate in (traces[:, :2], traces[:10], traces[:, [0, 0, 1]], np.zeros((50, 3))):
        degenerate.flags.writeable = False
        assert np.isfinite(scores(degenerate, n_thresholds=3, **options)).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"filters": "f5"}, "Join any of"),
        ({"filters": "f1+f1"}, "each once"),
        ({"filters": "raw+f1"}, "Join any of"),
        ({"min_threshold": 0.3}, "Raise `max_threshold`"),
    ],
)
def test_bad_options_are_rejected(options, message):
    with pytest.raises(cofire.InputError, match=message):
        scores(np.zeros((20, 3)), **options)


def test_the_plain_learner_inverts_the_covariance_of_one_filter_and_threshold():
    traces, pairs = network(8, 3000)[0], ~np.eye(8, dtype=bool)
    inverse = np.linalg.inv(np.cov(hgf(traces, "f1", 0.11).T))
    expected = -inverse / np.sqrt(np.outer(np.diag(inverse), np.diag(inverse)))
    scores = cofire.learner("partial-correlation-plain").fit(traces).connectivity_
    assert scores[pairs] == pytest.approx(expected[pairs], abs=1e-4)
