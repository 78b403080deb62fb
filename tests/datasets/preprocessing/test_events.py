"""Events detected in calcium signals, compared with the true spikes."""

import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.ndimage import uniform_filter1d

import cofire
from calcium import bleached, deconvolve, precision_and_recall, simulate
from cofire_datasets.preprocessing.convert import from_matrix
from cofire_datasets.preprocessing.options import ReadOptions

pytestmark = pytest.mark.filterwarnings("error")

SPIKES, DFF = simulate(neurons=8)


def read(values, **options):
    return from_matrix(values, ReadOptions(**options), source="mouse")


def assert_finds_the_spikes(values, **options):
    assert min(precision_and_recall(read(values, **options).events, SPIKES)) > 0.9


@pytest.mark.parametrize(
    ("values", "signal"),
    [
        (SPIKES, "events"),
        (SPIKES * 3, "counts"),
        (SPIKES * 0.7, "deconvolved"),
        (deconvolve(DFF), "deconvolved"),
        (DFF, "dff"),
        (100 * DFF.astype(np.float16), "dff"),
        (simulate(neurons=8, snr=np.inf)[1] + 1e-9, "dff"),
        (1 + DFF, "fluorescence"),
        (bleached(DFF), "fluorescence"),
        (bleached(DFF).astype(np.uint16), "fluorescence"),
    ],
)
def test_each_kind_of_signal_is_recognised_and_gives_its_spikes(values, signal):
    recording = read(values)
    assert recording.decisions["signal"].startswith(f"{signal} (")
    precision, recall = precision_and_recall(recording.events, SPIKES)
    assert precision > 0.85
    assert recall > 0.9


@pytest.mark.parametrize(
    ("rate", "decay", "firing", "snr", "least_precision", "least_recall"),
    [
        (7, 0.5, 0.05, 5, 0.95, 0.8),
        (7, 0.5, 0.5, 10, 0.95, 0.7),
        (10, 1.5, 0.05, 10, 0.9, 0.9),
        (30, 0.5, 0.05, 5, 0.85, 0.85),
        (30, 0.5, 0.5, 20, 0.95, 0.85),
    ],
)
def test_precision_and_recall(rate, decay, firing, snr, least_precision, least_recall):
    spikes, dff = simulate(rate=rate, decay=decay, firing=firing, snr=snr, frames=6000)
    events = read(bleached(dff), rate=rate).events
    precision, recall = precision_and_recall(events, spikes, late=max(2, rate // 5))
    assert precision >= least_precision
    assert recall >= least_recall


@pytest.mark.parametrize(("smoothing", "most"), [(1, 1e-4), (5, 2e-3)])
def test_noise_alone_gives_few_events(smoothing, most):
    noise = uniform_filter1d(np.random.default_rng(0).normal(size=(6000, 20)), smoothing, axis=0)
    assert read(noise).events.mean() < most


def test_the_threshold_is_in_standard_deviations_of_the_noise():
    traces = np.random.default_rng(0).normal(size=(3000, 2)) * [1, 50]
    traces[500:503], traces[900:903] = [4, 200], [8, 400]
    for threshold, frames in [(None, [500, 900]), (5, [900]), (10, [])]:
        events = read(traces, threshold=threshold).events.toarray()
        assert [np.flatnonzero(neuron).tolist() for neuron in events.T] == [frames] * 2


def test_active_frames_include_the_onsets_and_the_decay():
    first, active = read(DFF).events, read(DFF, events="active").events
    assert (first > active).nnz == 0
    assert active.nnz > 5 * first.nnz


def test_raw_fluorescence_is_kept_as_dff():
    assert np.abs(read(bleached(DFF)).traces - DFF).mean() < 0.02
    np.testing.assert_array_equal(read(DFF).traces, DFF.astype(np.float32))


def test_large_drift_does_not_hide_responses():
    assert_finds_the_spikes(DFF + np.linspace(3, -3, len(DFF))[:, None])


def test_a_constant_neuron_has_no_events():
    with pytest.warns(UserWarning, match=r"2 neurons \('8', '9'\) with a constant"):
        recording = read(np.c_[bleached(DFF), np.tile([0, 731.3], (len(DFF), 1))])
    assert recording.events[:, 8:].nnz == 0
    assert np.isfinite(recording.traces).all()


def test_a_baseline_at_zero_is_not_divided_by():
    with pytest.warns(UserWarning, match="baseline that reaches zero"):
        assert_finds_the_spikes(DFF, signal="fluorescence")


def test_the_end_of_a_gap_is_not_an_onset():
    traces = np.random.default_rng(0).normal(size=(600, 3))
    traces[105:120] += 20
    traces[300:305] += 20
    traces[100:110] = np.nan
    recording = read(traces)
    assert set(np.flatnonzero(recording.recorded)[recording.events.nonzero()[0]]) == {300}


def test_a_column_of_another_kind_is_reported():
    with pytest.warns(UserWarning, match=r"1 neuron \('8'\) look like another kind"):
        read(np.c_[DFF, SPIKES[:, 0]])


def test_deconvolved_traces_read_the_same_when_sparse():
    values = deconvolve(DFF)
    assert read(sparse.csr_array(values)).digest == read(values).digest


def test_noise_in_suite2p_output_is_not_counted_as_events(formats):
    plane = formats / "suite2p/plane0"
    values = np.load(plane / "spks.npy")[np.load(plane / "iscell.npy")[:, 0] > 0]
    assert (values > 0).mean() > 0.3
    assert 0.003 < read(values).events.mean() < 0.02


def test_detection_agrees_with_the_built_in_dataset(recordings):
    with h5py.File(recordings / "cortex-rest/deconv.mat") as file:
        values = file["deconv"][()]
    assert (read(values).events != cofire.load("cortex-rest").events).nnz == 0
