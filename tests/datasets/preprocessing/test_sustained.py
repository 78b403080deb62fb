"""Responses that last from seconds to minutes."""

import numpy as np
import pytest

import cofire
import plain_events
from calcium import bleached, precision_and_recall, simulate
from plateaus import PROTOCOLS, drifting, hits, read, sustained

pytestmark = pytest.mark.filterwarnings("error")


def noise(frames, neurons=6):
    return np.random.default_rng(0).normal(size=(frames, neurons))


def frames_of(recording):
    return [np.flatnonzero(neuron).tolist() for neuron in recording.events.toarray().T]


@pytest.mark.parametrize("rate", [1, 10])
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_each_sustained_response_has_one_onset(protocol, rate):
    dff, spans = sustained(protocol, rate, neurons=20)
    right, found, true = hits(read(dff, rate=rate).events, spans)
    assert right >= 0.9 * true
    assert right >= 0.85 * found


def test_a_transient_and_a_hump_that_fills_most_of_the_recording():
    since = np.arange(440)[:, None]
    traces = 1 + 0.005 * noise(600)
    traces[70:160] += 0.3 * np.exp(-since[:90] / 12)
    traces[160:] += (0.6 - 0.4 * np.exp(-((since / 40) ** 2))) * np.exp(-since / 300)
    recording = read(traces, rate=20)
    assert frames_of(recording) == [[70, 160]] * 6
    assert recording.decisions["sustained"].startswith("6 neurons")


def test_a_plateau_stays_in_the_dff_and_is_active_throughout():
    dff = 0.02 * noise(4000)
    dff[1000:2500] += 0.8
    recording = read(bleached(dff), rate=10, events="active")
    np.testing.assert_allclose(recording.traces[1000:2500].mean(axis=0), 0.8, atol=0.08)
    assert recording.events[1000:2500].toarray().all()
    assert recording.events[2502:].mean() < 0.001


def test_each_step_of_a_staircase_is_an_onset():
    traces = noise(3000) + 20 * (np.arange(3000) // 600)[:, None]
    assert frames_of(read(traces, rate=10)) == [[600, 1200, 1800, 2400]] * 6


def test_transients_are_still_found_on_a_plateau():
    spikes, dff = simulate(neurons=10, frames=4000)
    dff[1000:] += 2
    spikes[1000] = True
    assert min(precision_and_recall(read(dff, rate=10).events, spikes)) > 0.9


def test_the_threshold_applies_to_a_plateau():
    traces = noise(900)
    traces[200:] += [15, 15, 15, 60, 60, 60]
    assert frames_of(read(traces, threshold=30)) == [[]] * 3 + [[200]] * 3


def test_a_plateau_with_a_gap():
    traces = noise(900)
    traces[200:] += 30
    traces[190:210, 0] = traces[400:420, 1] = np.nan
    with pytest.warns(UserWarning, match="NaN"):
        assert frames_of(read(traces)) == [[]] + [[200]] * 5


@pytest.mark.parametrize("kind", ["none", "bleaching", "fast bleaching", "rising"])
@pytest.mark.parametrize("frames", [100, 600, 3000])
def test_drift_is_not_a_sustained_response(kind, frames):
    traces = drifting(kind, frames)
    recording = read(traces, rate=10)
    assert "sustained" not in recording.decisions
    assert recording.events.nnz <= sum(
        plain_events.read_trace(t, 300, True)[1].size for t in traces.T
    )


def test_the_start_of_bleaching_is_not_a_response_of_every_neuron():
    recording = read(drifting("fast bleaching", 600), rate=10)
    assert recording.events[[0]].nnz == 0
    assert "first frame" in recording.decisions


def test_a_noisy_plateau_that_ends_abruptly_has_one_onset():
    rng, frames = np.random.default_rng(0), np.arange(450)
    heights = ((frames > 135) & (frames < 270))[:, None] * rng.uniform(0.5, 1.5, 12)
    traces = 0.6 + heights + rng.normal(0, 0.009, heights.shape) * (1 + 2 * heights)
    assert cofire.load(traces, rate=0.5).events.nonzero()[0].tolist() == [136] * 12
