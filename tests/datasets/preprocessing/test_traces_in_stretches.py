"""Traces with trials, pauses and frames that were not recorded."""

import numpy as np
import pytest

import cofire
from calcium import bleached, deconvolve, precision_and_recall, simulate
from cofire_datasets.preprocessing.convert import from_matrix
from cofire_datasets.preprocessing.options import ReadOptions
from plateaus import TRIALS, in_trials, read

pytestmark = pytest.mark.filterwarnings("error")

SPIKES, DFF = simulate(neurons=8, frames=2000)


def noise(frames):
    return np.random.default_rng(0).uniform(-1.7, 1.7, size=(frames, 4))


def assert_onsets(recording, frames):
    for neuron in recording.events.toarray().T:
        assert np.flatnonzero(neuron).tolist() == list(frames)


@pytest.mark.parametrize("steps", [0, 2, 20])
@pytest.mark.parametrize(("trials", "frames"), TRIALS)
def test_steps_between_trials_neither_add_nor_hide_events(trials, frames, steps):
    spikes, dff = in_trials(trials, frames, steps=steps)
    events = read(dff, lengths=[frames] * trials, signal="dff").events
    assert min(precision_and_recall(events, spikes)) > 0.93


@pytest.mark.parametrize("seed", range(6))
def test_stretches_of_any_lengths_with_bleaching(seed):
    rng = np.random.default_rng(seed)
    ends = rng.choice([1, 1, 2, 4, 15, 60, 250, 400], 200).cumsum()
    lengths = np.diff([0, *ends[ends < 2000], 2000]).tolist()
    starts = np.cumsum(lengths[:-1])
    recording = read(bleached(DFF), lengths=lengths)
    assert recording.events[starts].nnz == 0
    precision, recall = precision_and_recall(recording.events, SPIKES)
    assert precision > 0.9
    assert recall > 0.85


def test_stretches_of_one_frame_have_activity_but_no_onsets():
    assert read(DFF, lengths=[1] * 2000).events[1:].nnz == 0
    active = read(DFF, lengths=[1] * 2000, events="active").events
    assert active.multiply(SPIKES).nnz > 0.9 * SPIKES.sum()


@pytest.mark.parametrize(("first", "last"), [(590, 620), (600, 620), (300, 1000)])
def test_a_response_that_is_under_way_has_no_onset(first, last):
    traces = noise(1500)
    traces[first:last] += 25
    traces[1300:1305] += 25
    assert_onsets(read(traces, lengths=[600, 900]), [first, 1300] if first < 600 else [1300])


@pytest.mark.parametrize(("trials", "frames", "onset"), [(20, 100, 10), (40, 30, 8), (6, 500, 50)])
def test_a_response_may_fill_most_of_every_trial(trials, frames, onset):
    traces = noise(trials * frames).reshape(trials, frames, -1)
    traces[:, onset:] += 30
    recording = read(np.vstack(traces), lengths=[frames] * trials, rate=10)
    assert_onsets(recording, onset + frames * np.arange(trials))


def test_a_frame_of_nan_separates_two_sessions():
    traces = noise(1200)
    traces[500], traces[501:] = np.nan, traces[501:] + 40
    assert_onsets(read(traces, signal="dff"), [])


def test_unrecorded_time_is_left_out_of_the_baseline():
    traces = noise(1200)
    traces[300:700] -= 100
    traces[720:725] += 10
    assert_onsets(
        from_matrix(traces, ReadOptions(), source="", rate=10, unrecorded=[(30, 70)]), [320]
    )


@pytest.mark.parametrize("dtype", ["f8", "u2"])
@pytest.mark.parametrize("held", [False, True])
@pytest.mark.parametrize("lost", [np.s_[700:1300], np.s_[1500:]])
def test_a_closed_shutter_or_a_frozen_image_is_cut_out(lost, held, dtype):
    values = bleached(DFF).astype(dtype)
    blank = values.astype(float)
    values[lost], blank[lost] = values[lost.start - 1] * held, np.nan
    with pytest.warns(UserWarning, match=f"zero or frozen.*frame {lost.start:,}"):
        recording = read(values)
    assert recording.digest == read(blank).digest
    assert "zero or frozen" in recording.decisions["cut out"]


def silenced(values):
    return values * (np.arange(2000) // 100 != 5)[:, None]


@pytest.mark.parametrize(
    "values",
    [
        silenced(SPIKES),
        silenced(np.random.default_rng(0).poisson(2, SPIKES.shape)),
        silenced(deconvolve(DFF)),
        silenced(simulate(neurons=8, frames=2000, snr=np.inf)[1]),
        DFF[:200].repeat(10, axis=0),
        np.where(silenced(DFF) == 0, 4095, 1000 + 500 * DFF),
    ],
    ids=["events", "counts", "deconvolved", "denoised", "upsampled", "saturated"],
)
@pytest.mark.filterwarnings("ignore:.*another kind")
def test_silence_and_saturation_are_not_cut_out(values):
    assert read(values).recorded is None


def test_the_advice_on_shared_gaps_works():
    traces = DFF.copy()
    traces[100:200, 1:] = np.nan
    with pytest.warns(UserWarning, match="NaN in every neuron"):
        read(traces)
    traces[100:200] = np.nan
    assert read(traces).lengths == (100, 1800)


@pytest.mark.parametrize("padded", [False, True])
def test_the_advice_on_spike_times_read_as_frames_works(padded, tmp_path):
    times = np.random.default_rng(0).uniform(0, 60, (30, 3))
    pairs = np.c_[np.repeat([1, 2, 3], 30), times.T.ravel()]
    with pytest.raises(cofire.InputError, match=r"CSV file with the (header|columns) neuron"):
        read(np.sort(times, axis=0) if padded else pairs)
    np.savetxt(tmp_path / "list.csv", pairs, "%g", ",", header="neuron,time", comments="")
    assert cofire.load(tmp_path / "list.csv").counts.sum(axis=0).tolist() == [30] * 3
