"""Wells, trials and units that a file keeps apart must stay apart."""

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import cofire

RANDOM = np.random.default_rng(0)
TIMES = np.sort(RANDOM.uniform(0, 20, 600))
UNITS = RANDOM.integers(6, size=600)
TRIALS, WITHIN = (TIMES // 2).astype(int), TIMES % 2
SAMPLES = (TIMES * 30_000).astype(int)
TRUTH = np.histogram2d(TIMES, UNITS, [np.arange(201) / 10, np.arange(7)])[0]
TRAINS = [TIMES[unit == UNITS] for unit in range(6)]


def cell(items):
    return np.fromiter(items, dtype=object)


def by_unit(values):
    return cell(values[unit == UNITS] for unit in range(6))


def padded(fill):
    rows = [np.pad(t, (0, 150 - len(t)), constant_values=fill) for t in TRAINS]
    return np.column_stack([np.arange(101, 107), rows])


@pytest.fixture
def save(tmp_path):
    def save(kind, data):
        path = tmp_path / f"a.{kind}"
        if kind == "csv":
            pd.DataFrame(data).to_csv(path, index=False)
        elif kind == "parquet":
            pd.DataFrame(data).to_parquet(path)
        elif kind == "mat":
            savemat(path, data)
        else:
            with h5py.File(path, "w") as file:
                file.update(data)
        return path

    return save


def assert_counts(recording, truth=TRUTH):
    np.testing.assert_array_equal(recording.counts.toarray(), truth)


@pytest.mark.parametrize("kind", ["csv", "mat"])
@pytest.mark.parametrize("name", ["rep", "lap", "block", "run", "stimulus_presentation_id"])
def test_trials_under_other_names(name, kind, save):
    recording = cofire.load(save(kind, {name: TRIALS, "unit": UNITS, "time": WITHIN}))
    assert_counts(recording)
    assert len(recording.lengths) == 10


@pytest.mark.parametrize("kind", ["csv", "mat"])
def test_further_columns(kind, save):
    spikes = {"unit": UNITS, "time": WITHIN}
    assert_counts(
        cofire.load(save(kind, {"condition": TRIALS // 5, "trial": TRIALS % 5, **spikes}))
    )
    with pytest.warns(UserWarning, match="time restarts where 'movie' changes"):
        cofire.load(save(kind, {"movie": TRIALS, **spikes}))
    in_turn = cofire.load(save(kind, {"stimulus": TRIALS % 2, "unit": UNITS, "time": TIMES}))
    assert_counts(in_turn)
    assert not in_turn.lengths
    assert_counts(cofire.load(save(kind, {"layer": UNITS // 3, "unit": UNITS % 3, "time": TIMES})))
    with pytest.warns(UserWarning, match="the id -1"):
        assert_counts(cofire.load(save(kind, {"unit": UNITS - 1, "time": TIMES})), TRUTH[:, 1:])
    with pytest.warns(UserWarning, match="starts at -5 s"):
        assert_counts(cofire.load(save(kind, {"unit": UNITS, "time": TIMES - 5})))


@pytest.mark.parametrize("kind", ["csv", "mat"])
def test_an_id_on_two_channels(kind, save):
    spikes = {"unit": UNITS % 5, "time": TIMES}
    with pytest.warns(UserWarning, match="read as separate units"):
        assert_counts(cofire.load(save(kind, {"channel": UNITS, **spikes})))
    assert len(cofire.load(save(kind, {"peak_channel": UNITS, **spikes})).neurons) == 5
    spikes, peaks = {"unit": UNITS, "time": TIMES}, 2 * UNITS + SAMPLES % 2
    with pytest.warns(UserWarning, match="peak channel varies"):
        assert_counts(cofire.load(save(kind, {"channel": peaks, **spikes})))
    assert len(cofire.load(save(kind, {"shank": peaks, **spikes})).neurons) == 12


WELLS = {
    "3Brain": {
        **{f"Well_A{w}/SpikeTimes": TIMES / w for w in (1, 2)},
        **{f"Well_A{w}/SpikeChIdxs": UNITS for w in (1, 2)},
    },
    "groups": {f"A{w}/unit{u}": TRAINS[u] / w for w in (1, 2) for u in range(6)},
    "beside": {"spike_times": cell(TRAINS * 2), "well": cell(["A1"] * 6 + ["B1"] * 6)},
    "field": {
        "units": np.array(
            [(t, w) for w in ("A1", "B1") for t in TRAINS], [("times", "O"), ("well", "O")]
        )
    },
}


@pytest.mark.parametrize("case", WELLS)
def test_wells_need_a_choice(case, save):
    path = save("h5" if case in ("3Brain", "groups") else "mat", WELLS[case])
    with pytest.raises(cofire.InputError, match="--group") as error:
        cofire.load(path)
    assert_counts(cofire.load(path, group=error.value.groups[0]))


@pytest.mark.parametrize("groups", ["12", "123"])
def test_sibling_groups_are_never_dropped(groups, save):
    data = {f"part{n}/{k}": v for n in groups for k, v in (("spikes", TIMES), ("who", UNITS))}
    with pytest.raises(cofire.InputError, match=r"part1.*part2"):
        cofire.load(save("h5", data))


FILES = {
    "FieldTrip": ("mat", {"spike": {"time": by_unit(WITHIN), "trial": by_unit(TRIALS + 1.0)}}),
    "ids and NaN": ("mat", {"spikes": padded(np.nan)}),
    "ids and zeros": ("mat", {"spikes": padded(0)}),
    "unsorted": ("mat", {"spikes": cell([np.roll(TRAINS[0], 9), *TRAINS[1:]])}),
    "rasters": ("mat", {"spikes": cell(TRUTH.T.clip(0, 1))}),
    "params": ("mat", {"spike_times": SAMPLES, "spike_clusters": UNITS, "params": {"Fs": 3e4}}),
    "st3": ("mat", {"rez": {"st3": np.c_[SAMPLES, UNITS, WITHIN, WITHIN], "ops": {"fs": 3e4}}}),
    "lists": ("parquet", {"spike_times": TRAINS}),
}


@pytest.mark.parametrize("case", FILES)
def test_files(case, save):
    np.testing.assert_array_equal(cofire.load(save(*FILES[case])).events.toarray(), TRUTH > 0)


def test_segments_of_spikeinterface(save):
    data = {f"spike_indexes_seg{n}": SAMPLES for n in (0, 1)}
    data |= {f"spike_labels_seg{n}": UNITS for n in (0, 1)}
    assert_counts(cofire.load(save("h5", {**data, "fs": 3e4})), np.vstack([TRUTH, TRUTH]))


def test_cells_of_trial_and_time(save):
    spikes = by_unit(np.c_[TRIALS + 1, WITHIN])
    with pytest.raises(cofire.InputError, match="which index is which"):
        cofire.load(path := save("mat", {"spikes": spikes}))
    assert_counts(cofire.load(path, layout="neurons-by-trials-by-frames"))


def test_units_of_time(save):
    path = save("mat", {"spike_times": SAMPLES, "spike_clusters": UNITS, "fs": 30})
    with pytest.raises(cofire.InputError, match="--sample-rate 30000"):
        cofire.load(path)
    assert_counts(cofire.load(path, sample_rate=30_000))
    with h5py.File(path := save("h5", {"times": TIMES * 1e3, "ids": UNITS}), "a") as file:
        file["times"].attrs["Units"] = "msec"
    assert_counts(cofire.load(path))


def test_objects():
    for data in (cell(TRAINS), pd.Series(TRAINS), {"senders": UNITS, "times": TIMES * 1e3}):
        assert_counts(cofire.load(data))
    trials = [[WITHIN[(u == UNITS) & (k == TRIALS)] for u in range(6)] for k in range(10)]
    with pytest.warns(UserWarning, match="trials-by-neurons"):
        assert_counts(cofire.load(trials))
    turned = list(zip(*trials, strict=True))
    assert_counts(cofire.load(turned, layout="neurons-by-trials-by-frames"))
