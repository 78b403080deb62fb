"""Spike trains in Python, and the objects of pynapple, Neo, SpikeInterface and xarray."""

from unittest import mock

import numba
import numpy as np
import pandas as pd
import pytest

import cofire
from cofire.data.datasets import load_datasets
from cofire.data.loading import holds_vectors
from cofire.plugins.registry import Registry
from marked_traces import FRAMES, dff, frames_by_name, onsets_of

# Compiling pynapple's kernels would take longer than all of these tests.
with mock.patch.object(numba.config, "DISABLE_JIT", True):
    nap = pytest.importorskip("pynapple")
neo = pytest.importorskip("neo")
pq = pytest.importorskip("quantities")
si = pytest.importorskip("spikeinterface.core")
xr = pytest.importorskip("xarray")
pytestmark = pytest.mark.filterwarnings("error::UserWarning:cofire_datasets")

RNG = np.random.default_rng(0)
SAMPLES = [np.sort(RNG.choice(np.arange(1, 199_999), 150 + n, replace=False)) for n in range(5)]
TRAINS = [samples / 10_000 for samples in SAMPLES]
COUNTS = np.column_stack([np.bincount(samples // 1000, minlength=200) for samples in SAMPLES])
TIMES, IDS = np.concatenate(TRAINS), np.repeat(np.arange(5), [len(each) for each in TRAINS])
NAMES = tuple("abcde")
CELLS = {name: onsets_of(cell) for cell, name in enumerate(NAMES)}


def neo_trains(start=0, stop=20, shift=0, names=NAMES):
    return [
        neo.SpikeTrain(
            (train[(train >= start) & (train < stop)] + shift) * 1000,
            units="ms",
            t_start=(start + shift) * 1000,
            t_stop=(stop + shift) * 1000,
            name=name,
        )
        for train, name in zip(TRAINS, names, strict=True)
    ]


def block_of(*trials):
    block = neo.Block()
    for trains in trials:
        block.segments.append(segment := neo.Segment())
        segment.spiketrains.extend(trains)
    return block


def group_of(trains, starts=0, ends=20, **more):
    support = nap.IntervalSet(starts, ends)
    units = {10 + n: nap.Ts(train) for n, train in enumerate(trains)}
    return nap.TsGroup(units, time_support=support, **more)


def sorting_of(*segments):
    units = [dict(zip(NAMES, samples, strict=True)) for samples in segments]
    return si.NumpySorting.from_unit_dict(units, 10_000)


SPIKES = {
    "list": lambda: TRAINS,
    "lists": lambda: [train.tolist() for train in TRAINS],
    "dict": lambda: dict(zip(NAMES, TRAINS, strict=True)),
    "times and ids": lambda: (TIMES, IDS),
    "names and times": lambda: (np.array(NAMES)[IDS], TIMES),
    "columns": lambda: {"spike_times": TIMES, "unit_id": IDS},
    "a row for each unit": lambda: pd.DataFrame({"spike_times": TRAINS, "quality": "good"}),
    "exploded": lambda: pd.DataFrame({"spike_times": TRAINS, "unit": NAMES}).explode("spike_times"),
    "quantities": lambda: [train * 1000 * pq.ms for train in TRAINS],
    "mixed units": lambda: [neo_trains()[0].rescale("s"), *neo_trains()[1:]],
    "SpikeTrainList": lambda: block_of(neo_trains()).segments[0].spiketrains,
    "Segment": lambda: block_of(neo_trains()).segments[0],
    "Block": lambda: block_of(neo_trains()),
    "TsGroup": lambda: group_of(TRAINS),
    "TsGroup without a support": lambda: nap.TsGroup(dict(enumerate(map(nap.Ts, TRAINS)))),
    "Tsd of units": lambda: group_of(TRAINS).to_tsd(),
    "sorting": lambda: sorting_of(SAMPLES),
}


@pytest.mark.parametrize("kind", SPIKES)
def test_every_form_of_the_same_spikes_is_one_recording(kind):
    data = SPIKES[kind]()
    (dataset,) = load_datasets(Registry(), [data], {})
    np.testing.assert_array_equal(dataset.recording.counts.toarray(), COUNTS)
    assert holds_vectors(data) or not isinstance(data, list | tuple)
    assert holds_vectors([data, data]) == (kind == "Tsd of units")


def test_trains_of_one_length_are_not_a_matrix_but_traces_are():
    assert cofire.load([train[:150] for train in TRAINS]).counts.sum() == 750
    assert cofire.load([train[:150] for train in TRAINS[:2]]).counts.sum() == 300
    assert frames_by_name(cofire.load(dict(zip(NAMES, dff(5).T, strict=True)))) == CELLS
    assert cofire.load(list(dff(5).T)).events.shape == (FRAMES, 5)


def test_the_unit_of_time_replaces_that_of_the_trains():
    assert cofire.load(neo_trains(), time_unit="ms").events.shape == (200, 5)
    assert cofire.load(neo_trains(), time_unit="s", bin=100).events.shape == (200, 5)
    with pytest.raises(cofire.InputError, match="--sample-rate"):
        cofire.load(SAMPLES)
    np.testing.assert_array_equal(cofire.load(SAMPLES, sample_rate=1e4).counts.toarray(), COUNTS)


@pytest.mark.parametrize("seed", range(4))
def test_the_bins_of_a_time_support_are_pynapples_own(seed):
    rng = np.random.default_rng(seed)
    starts = np.array([1, 8, 15]) + rng.random(3)
    group = group_of(TRAINS, starts, starts + np.array([2.04, 3.01, 1.52]))
    recording, counted = cofire.load(group), group.count(0.1)
    assert (recording.neurons[0], recording.lengths) == ("10", (20, 30, 15))
    np.testing.assert_array_equal(recording.counts.toarray(), counted.values)
    np.testing.assert_allclose(recording.times + 0.05, counted.t)


def test_an_onset_is_marked_at_the_start_of_each_stretch():
    always = [np.arange(0.05, 20, 0.1)] * 2
    recording = cofire.load(group_of(always, [0, 10], [5, 20]), events="onset")
    assert frames_by_name(recording) == {"10": [0, 50], "11": [0, 50]}


def test_labels_leave_out_noise_and_separate_wells():
    labels = {"quality": ["good", "noise", "mua", "good", "good"], "well": [*"AAABB"]}
    sorting, trains = sorting_of(SAMPLES), neo_trains()
    for key, values in labels.items():
        sorting.set_property(key, values)
        for train, value in zip(trains, values, strict=True):
            train.annotate(**{key: value})
    for data in (group_of(TRAINS, metadata=labels), sorting, trains):
        with pytest.raises(cofire.InputError, match=r"2 wells.*--group"):
            cofire.load(data)
        counts = cofire.load(data, group="A").counts.toarray()
        np.testing.assert_array_equal(counts, COUNTS[:, [0, 2]])


def test_a_tsdframe_has_the_rate_of_its_frames_and_the_stretches_of_its_support():
    times, support = 5 + np.arange(FRAMES) / 20, nap.IntervalSet([0, 9.99], [9.98, 90])
    recording = cofire.load(nap.TsdFrame(times, dff(5), time_support=support, columns=NAMES))
    assert frames_by_name(recording) == CELLS
    assert (recording.rate, recording.lengths, recording.times[0]) == (20, (100, 300), 5)
    with pytest.raises(cofire.InputError, match="Give a TsGroup"):
        cofire.load(nap.TsdTensor(times, np.ones((FRAMES, 4, 4))))


def test_covariates_are_aligned_by_their_own_times():
    ticks = np.arange(0.01, 20, 0.02)
    stimuli = {"start": [2, 12, 14], "end": [3, 13, 15]}
    covariates = {
        "speed": nap.Tsd(ticks, 2 * ticks),
        "hand": nap.TsdFrame(ticks, np.column_stack([ticks, -ticks]), columns=["x", "y"]),
        "pupil": neo.AnalogSignal(ticks, "mm", t_start=10 * pq.ms, sampling_rate=50 * pq.Hz),
        "lick": nap.Ts(np.array([1.01, 11.55])),
        "cue": neo.Event([1010, 11550] * pq.ms),
        "stimulus": nap.IntervalSet(**stimuli, metadata={"side": ["left", "right", "left"]}),
        "sleep": neo.Epoch([2] * pq.s, durations=[1000] * pq.ms),
    }
    recording = cofire.load(group_of(TRAINS, [0, 10], [5, 20]), covariates=covariates)
    found, centres = recording.covariates, recording.times[:, None] + 0.05
    for name, slopes in (("speed", [2]), ("hand", [1, -1]), ("pupil", [1])):
        np.testing.assert_allclose(found[name], centres * slopes)
    assert recording.channels == {"hand": ("x", "y"), "stimulus": ("left", "right")}
    assert (
        np.flatnonzero(found["lick"]).tolist() == np.flatnonzero(found["cue"]).tolist() == [10, 65]
    )
    assert np.flatnonzero(found["stimulus"][:, 1]).tolist() == list(range(70, 80))
    assert np.flatnonzero(found["sleep"]).tolist() == list(range(20, 30))


@pytest.mark.parametrize("shifts", [(0, 0), (-1, -9), (100, 300)])
@pytest.mark.parametrize("named", [True, False])
def test_the_segments_of_a_block_are_trials(shifts, named):
    first = neo_trains(0, 8, shifts[0], NAMES if named else [f"1 {name}" for name in NAMES])
    second = neo_trains(8, 20, shifts[1], NAMES if named else [f"2 {name}" for name in NAMES])
    recording = cofire.load(block_of(first, second[::-1] if named else second))
    np.testing.assert_array_equal(recording.counts.toarray(), COUNTS)
    assert recording.lengths == (80, 120)
    assert recording.covariates["trial"][[79, 80], 0].tolist() == [1, 2]
    assert (recording.times is None) if shifts[1] < 0 else recording.times[80] == 8 + shifts[1]


def test_only_the_time_that_all_trains_share_is_read():
    recording = cofire.load([*neo_trains()[:4], neo_trains(2, 18)[4]])
    np.testing.assert_array_equal(recording.counts.toarray(), COUNTS[20:180])
    with pytest.raises(cofire.InputError, match="such as 'e'"):
        cofire.load([*neo_trains()[:4], neo_trains(2, 4)[4]])
    with pytest.raises(cofire.InputError, match="from 4 to 5 spike trains"):
        cofire.load(block_of(neo_trains(names=[None] * 5), neo_trains(names=[None] * 5)[1:]))


def test_an_analogue_signal():
    signal = neo.AnalogSignal(dff(5), "dimensionless", sampling_period=50 * pq.ms, t_start=3 * pq.s)
    signal.array_annotate(channel_names=NAMES)
    recording = cofire.load(signal)
    assert (frames_by_name(recording), recording.rate, recording.times[0]) == (CELLS, 20, 3)


def test_the_segments_of_a_sorting_are_stretches_as_long_as_their_recording():
    sorting = sorting_of(SAMPLES, SAMPLES)
    recording = cofire.load(sorting)
    assert (recording.neurons, recording.lengths) == (NAMES, (200, 200))
    np.testing.assert_array_equal(recording.counts.toarray(), np.vstack([COUNTS, COUNTS]))
    raw = si.generate_recording(num_channels=2, sampling_frequency=1e4, durations=[21, 22])
    analyzer = si.create_sorting_analyzer(sorting, raw, sparse=False)
    assert cofire.load(analyzer).lengths == (210, 220)
    assert cofire.load(sorting_of(SAMPLES), sample_rate=2e4).events.shape == (100, 5)


def test_the_axes_of_a_dataarray_are_known_by_their_names():
    time = xr.DataArray(50 * np.arange(FRAMES), dims="time", attrs={"units": "ms"})
    array = xr.DataArray(dff(5), {"time": time, "unit_id": list(NAMES)}, ["time", "unit_id"])
    for data in (array, array.T, array.to_dataset(name="C")):
        recording = cofire.load(data)
        assert (frames_by_name(recording), recording.rate) == (CELLS, 20)
    trials = xr.concat([array, array], "trial").transpose("unit_id", "time", "trial")
    recording = cofire.load(trials)
    assert recording.lengths == (FRAMES, FRAMES)
    assert frames_by_name(recording)["b"] == [27, 227, 427, 627]
