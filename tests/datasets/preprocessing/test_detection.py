"""The compiled detection and the screening, against their plain twins."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse
from scipy.interpolate import make_interp_spline

import plain_events
from calcium import bleached, simulate
from cofire_datasets.preprocessing import layout
from cofire_datasets.preprocessing.screening import _compute_stats
from cofire_datasets.preprocessing.stretches import sparse_onsets
from cofire_datasets.preprocessing.traces import kernels, sustained_kernels
from cofire_datasets.preprocessing.traces.baseline import estimate_drift, percentile
from cofire_datasets.preprocessing.traces.responses import Rules, mark_responses
from plateaus import read

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")

TRACES = arrays(
    float,
    st.tuples(st.just(2), st.integers(1, 200)),
    elements=st.integers(-2, 8).map(float) | st.floats(-1e6, 1e6),
)


def test_onsets_are_the_first_frames_of_runs():
    active = np.array([[1, 1, 0, 1, 1, 1], [0, 0, 1, 0, 0, 1]], dtype=bool).T
    found = sparse_onsets(sparse.csr_array(active)).toarray()
    assert found.T.tolist() == [[1, 0, 0, 1, 0, 0], [0, 0, 1, 0, 0, 1]]


@pytest.mark.parametrize("shape", [(1,), (2,), (101,), (7, 300)])
@pytest.mark.parametrize("percent", [0, 20, 99, 100])
def test_percentile_matches_numpy(shape, percent):
    values = np.random.default_rng(0).normal(size=shape)
    expected = np.percentile(values, percent, axis=-1)
    np.testing.assert_allclose(percentile(np.sort(values), percent), expected)


@pytest.mark.parametrize(("windows", "size"), [(2, 10), (2, 151), (5, 300)])
def test_drift_matches_a_linear_spline_through_the_percentiles(windows, size):
    trace = np.random.default_rng(0).normal(size=windows * size).cumsum()
    frames, expected = np.arange(trace.size), np.zeros(trace.size)
    centres = frames.reshape(windows, size).mean(axis=1)
    for _ in range(2):
        levels = np.percentile((trace - expected).reshape(windows, size), 20, axis=1)
        expected += make_interp_spline(centres, levels, k=1)(frames)
    drift = estimate_drift(trace[None], np.array([0, trace.size]), 300, trace.size)
    np.testing.assert_allclose(drift[0], expected, atol=1e-12)


@settings(deadline=None, max_examples=60)
@given(TRACES)
def test_the_kernels_equal_their_twins(traces):
    rest, noise = np.empty((2, 2))
    kernels.measure_noise(traces, rest, noise)
    rules = Rules(np.array([0, traces.shape[1]]), None, 3.0, raw=False)
    marks = np.array(mark_responses(traces, np.ones(2), rules))
    holds = np.empty(traces.shape)
    sustained_kernels.fill_holds(traces, 6, holds, np.empty(2))
    for row, trace in enumerate(traces):
        assert (rest[row], noise[row]) == plain_events.baseline_and_noise(trace)
        np.testing.assert_array_equal(marks[:, row], plain_events.detect_responses(trace / 3))
        floors = [trace[first : first + 5].min() for first in range(trace.size - 4)]
        assert holds[row, : len(floors)].tolist() == floors


@pytest.mark.parametrize("seed", range(24))
def test_transients_are_read_as_by_the_plain_twin(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(layout, "BLOCK_VALUES", 5000)
    frames, raw = int(rng.integers(400, 2500)), bool(seed % 2)
    dff = simulate(neurons=5, frames=frames, snr=[4, 15, np.inf][seed % 3], seed=seed)[1]
    values = bleached(dff) if raw else 100 * dff
    if raw:
        values[:, 1] -= np.median(values[:, 1])  # Too dim for a dF/F.
    values = values.astype(rng.choice(["f8", ">f4", "i2"]), order=rng.choice(["C", "F"]))
    if values.dtype.kind == "f":
        values[rng.random(frames) < 0.02, 3] = np.nan
    signal = "fluorescence" if raw else "dff"
    first, active = (read(values, signal=signal, events=each) for each in ("onset", "active"))
    for neuron, trace in enumerate(values.T):
        expected = plain_events.read_trace(trace, 300, raw)
        np.testing.assert_array_equal(active.events[:, [neuron]].nonzero()[0], expected[0])
        found = first.events[:, [neuron]].nonzero()[0]
        np.testing.assert_array_equal(found[found > 0], expected[1][expected[1] > 0])
        np.testing.assert_array_equal(first.traces[:, neuron], expected[2])


@settings(deadline=None, max_examples=60)
@given(
    arrays(float, (40, 4), elements=st.sampled_from([0, 1, 2, 7.5, -1, 1e-6, np.nan])),
    st.integers(0, 40),
    st.sampled_from([np.asarray, np.asfortranarray, sparse.csr_array]),
)
def test_screening_equals_its_twin(values, rising, store):
    values[:, 0] = np.arange(40) * (np.arange(40) < rising)
    values[-1] = np.nan_to_num(values[-1])
    stats = _compute_stats(store(values), None, "abcd")
    for neuron, column in enumerate(values.T):
        for name, expected in plain_events.statistics(column).items():
            assert getattr(stats if hasattr(stats, name) else stats.sizes, name)[neuron] == expected


def test_a_huge_sparse_matrix_takes_no_call_for_each_neuron_and_no_numba():
    script = """
import cProfile, pstats, sys, cofire, numpy as np
from scipy import sparse
cofire.load(np.eye(9, 2))
where = np.random.default_rng(0).permutation(100_000)[:3000]
values = sparse.coo_array((np.full(3000, 0.5), (3 * where, where)), shape=(300_000, 100_000))
with cProfile.Profile() as profile:
    recording = cofire.load(values)
assert (recording.events != (values > 0)).nnz == 0
assert pstats.Stats(profile).total_calls < 50_000 and "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
