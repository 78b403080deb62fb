"""Events in deconvolved traces, compared with the true spikes."""

import json
import warnings

import numpy as np
import pytest

import cofire
from calcium import METHODS, SILENT, deconvolved_by, precision_and_recall, simulate
from cofire.cli import main

# The last check, which has its own tests, doubts some of these small files.
pytestmark = pytest.mark.filterwarnings("error", "ignore:.*inspect --plot")

_, NOISY = deconvolved_by("no penalty", snr=5, firing=0.1, rate=30, frames=3000)


def read(values, **options):
    return cofire.load(values, signal="deconvolved", layout="frames-by-neurons", **options)


def first_frames(active):
    return np.diff(active.astype(int), axis=0, prepend=0) == 1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("rate", "firing"), [(7, 0.05), (7, 0.5), (30, 0.05), (30, 0.5)])
def test_spikes_are_found_and_silent_neurons_stay_quiet(method, rate, firing):
    spikes, values = deconvolved_by(method, snr=10, firing=firing, rate=rate, seed=1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*stand out")
        events = read(values).events
    precision, recall = precision_and_recall(events, spikes, late=max(2, rate // 5))
    # The weakest case in the guide's table: many frames of noise for each spike.
    assert precision > (0.55 if (method, rate, firing) == ("no penalty", 30, 0.05) else 0.7)
    assert recall > 0.8
    assert np.median(events[:, SILENT].mean(axis=0)) < 0.002


def test_sparse_noise_is_not_counted_as_events():
    spikes, values = deconvolved_by("no penalty", snr=3, firing=0.05, rate=30)
    assert (values > 0).mean() < 0.1
    assert precision_and_recall(read(values, threshold=0).events, spikes, late=6)[0] < 0.05
    assert min(precision_and_recall(read(values).events, spikes, late=6)) > 0.6


@pytest.mark.parametrize("spread", [0, 0.3, 0.6, 0.9])
@pytest.mark.parametrize("share", [0.002, 0.02, 0.08])
def test_a_clean_deconvolution_loses_no_spike_and_gains_no_rounding_error(spread, share):
    rng = np.random.default_rng(0)
    spikes = rng.random((5000, 20)) < share
    values = spikes * rng.lognormal(0, spread, spikes.shape) + 1e-9 * rng.random(spikes.shape)
    np.testing.assert_array_equal(read(values, events="active").events.toarray(), spikes)


@pytest.mark.parametrize("mean", [0.01, 0.3, 3])
def test_scaled_counts_lose_no_spike(mean):
    counts = np.random.default_rng(0).poisson(mean, (2000, 10))
    events = read(counts / 0.3, events="active").events
    np.testing.assert_array_equal(events.toarray(), counts > 0)


def test_spikes_that_look_like_noise_are_not_dropped_silently():
    rng = np.random.default_rng(0)
    values = (rng.random((6000, 20)) < 0.03) * rng.exponential(size=(6000, 20))
    with pytest.warns(UserWarning, match="--threshold 0"):
        read(values)


@pytest.mark.parametrize("seed", range(5))
def test_events_depend_on_neither_the_units_nor_the_order_of_the_neurons(seed):
    rng = np.random.default_rng(seed)
    _, values = deconvolved_by(METHODS[seed % 4], snr=10, firing=0.3, frames=1000, seed=seed)
    order, units = rng.permutation(20), 2.0 ** rng.integers(-20, 10, 20)
    assert (read(values[:, order] * units).events != read(values).events[:, order]).nnz == 0


def test_a_neuron_or_a_matrix_of_zeros_has_no_events():
    assert read(np.c_[NOISY, np.zeros(len(NOISY))]).events[:, [-1]].nnz == 0
    assert read(np.zeros((100, 3))).events.nnz == 0


@pytest.mark.parametrize("threshold", [0, 3])
def test_a_threshold_gives_the_two_rules_of_the_first_release(threshold):
    noise = []
    for trace in NOISY.T:
        sizes = np.sort(trace[trace > 1e-4 * trace.max()])
        noise.append(sizes[len(sizes) // 2] / 0.6745)
    active = threshold * np.array(noise) < NOISY
    for rule, expected in [("active", active), ("onset", first_frames(active))]:
        events = read(NOISY, threshold=threshold, events=rule).events
        np.testing.assert_array_equal(events.toarray(), expected)


def test_a_threshold_of_zero_is_rejected_for_dff():
    with pytest.raises(cofire.InputError, match="--threshold above 0"):
        cofire.load(simulate(neurons=3)[1], threshold=0)


def test_the_command_line_takes_a_threshold_of_zero(tmp_path, capsys):
    np.save(tmp_path / "spks.npy", NOISY)
    with pytest.raises(SystemExit):
        main(["inspect", str(tmp_path / "spks.npy"), "--threshold", "0", "--json"])
    assert json.loads(capsys.readouterr().out)["events"] == first_frames(NOISY > 0).sum()
