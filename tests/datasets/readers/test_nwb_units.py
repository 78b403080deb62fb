import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cofire
from cofire_datasets.readers.nwb import NwbReader
from marked_traces import frames_by_name
from nwb_files import open_nwb, replace_field, write_units

TRAINS = [[0.05, 0.3, 2.0], [], [0.31, 1.25], [0.7]]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "mouse.nwb"


def test_spikes_keep_their_unit_ids_despite_a_silent_unit(path):
    recording = cofire.load(write_units(path, TRAINS, ids=[6, 191, 3, 206]))
    assert frames_by_name(recording) == {"6": [0, 3, 20], "191": [], "3": [3, 12], "206": [7]}
    assert recording.rate == 10


def test_nwb_is_recognised_with_any_extension(tmp_path):
    assert cofire.load(write_units(tmp_path / "mouse.h5", TRAINS)).events.shape == (21, 4)


@pytest.mark.parametrize("column", ["quality", "KSLabel"])
def test_noise_units_are_left_out(path, column):
    labels = {column: ["good", "mua", "Noise", ""], "group": [0, 0, 1, 1]}
    recording = cofire.load(write_units(path, TRAINS, **labels))
    assert frames_by_name(recording) == {"0": [0, 3, 20], "1": [], "3": [7]}
    assert recording.decisions["cells"] == f"3 of 4 units (not noise in {column!r})"


def test_duplicate_ids_get_unique_names(path):
    recording = cofire.load(write_units(path, TRAINS, ids=[0, 1, 0, 1]))
    assert recording.neurons == ("0#0", "1#1", "0#2", "1#3")


def test_invalid_times_in_trial_tables_do_not_extend_the_raster(path):
    with open_nwb(write_units(path, TRAINS)) as file:
        file.create_group("intervals/trials").update(id=[0], start_time=[-4e9], stop_time=[1e12])
    assert cofire.load(path).events.shape[0] == 21


@given(start=st.sampled_from([-7, 11, 5000, 86_400, 1_600_000_000]), first=st.integers(0, 9))
def test_a_late_start_adds_no_frames_and_moves_no_spike_off_its_edge(
    tmp_path_factory, start, first
):
    frames = list(range(first, 60))
    trains = [[(10 * start + frame) / 10 for frame in frames], [start + 3.05]]
    recording = NwbReader().read(write_units(tmp_path_factory.mktemp("late") / "a.nwb", trains))
    assert frames_by_name(recording) == {"0": frames, "1": [30]}
    assert recording.decisions["time"].startswith(f"from {start:,} s")


def observed_units(path, intervals):
    """Units that fire once in every bin of their intervals."""
    trains = [np.concatenate([np.arange(a + 0.05, b, 0.1) for a, b in own]) for own in intervals]
    ends = np.cumsum([len(own) for own in intervals])
    return write_units(path, trains, obs_intervals=np.vstack(intervals), obs_intervals_index=ends)


@pytest.mark.filterwarnings("ignore:According to the obs_intervals")
@pytest.mark.parametrize(
    ("intervals", "kept", "frames"),
    [
        ([[(0, 60)]] * 9 + [[(0, 57)]], range(10), 570),
        ([[(0, 60)]] * 9 + [[(20, 40)]], range(9), 600),
        ([[(0, 60)]] * 2 + [[(0, 20), (30, 60)]] * 8, range(10), 500),
        ([[(0, 35)]] * 3 + [[(35, 60)]] * 7, range(3, 10), 250),
        ([[(0, 54)]] * 4 + [[(54, 60)]] * 6, range(4), 540),
    ],
)
def test_the_most_activity_is_kept_and_none_of_it_is_unobserved(path, intervals, kept, frames):
    recording = cofire.load(observed_units(path, intervals))
    assert recording.neurons == tuple(map(str, kept))
    assert recording.events.shape[0] == frames
    assert recording.events.toarray().all()
    assert ("left out" in recording.decisions["observed"]) == (len(kept) < 10)


@pytest.mark.filterwarnings("ignore:According to the obs_intervals")
@pytest.mark.parametrize("seed", range(8))
def test_unobserved_time_never_remains_as_silence(path, seed):
    rng = np.random.default_rng(seed)
    cuts = np.sort([rng.choice(np.arange(1, 30), 2, replace=False) for _ in range(8)])
    recording = cofire.load(observed_units(path, [[(0, a), (b, 60)] for a, b in cuts]))
    assert recording.events.toarray().all()
    assert recording.events.nnz >= 8 * 310  # What keeping every unit is sure to give.


def test_units_that_are_left_out_are_named(path):
    with pytest.warns(UserWarning, match=r"1 unit \('3'\) missed too much"):
        cofire.load(observed_units(path, [[(0, 60)]] * 3 + [[(0, 5)]]))


def test_obs_intervals_on_another_clock_are_ignored(path):
    write_units(path, TRAINS, obs_intervals=[[900, 990]] * 4, obs_intervals_index=[1, 2, 3, 4])
    with pytest.warns(UserWarning, match="only 0 of its 6 spikes"):
        assert cofire.load(path).events.shape == (21, 4)


def test_the_unit_of_time_can_be_overridden_for_spikes_and_intervals(path):
    trains = [20_050 + 100 * np.arange(100)] * 2
    with open_nwb(write_units(path, trains)) as file:
        file.create_group("intervals/invalid_times").update(start_time=[22e3], stop_time=[25e3])
    recording = cofire.load(path, time_unit="ms")
    assert (recording.times[0], recording.lengths) == (20, (20, 50))


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("spike_times_index", np.uint8([3, 2, 5, 6]), "does not increase to the 6"),
        ("spike_times_index", [3, 3, 4, 5], "does not increase to the 6"),
        ("spike_times_index", [3, 5, 6], "3 rows, but its table has 4"),
        ("spike_times_index", None, "missing"),
        ("spike_times", [0, 1, 2, 3, 4, np.nan], "1 NaN"),
        ("spike_times", h5py.ExternalLink("gone.nwb", "times"), "links to a missing file"),
        ("spike_times", None, "neither a Units table"),
        ("quality", ["noise"] * 4, "no spikes for 0 of 4 units"),
        ("quality", ["noise"], "1 rows, but its table has 4"),
    ],
)
def test_an_inconsistent_table_is_rejected(path, field, value, cause):
    with pytest.raises(cofire.InputError, match=cause):
        cofire.load(replace_field(write_units(path, TRAINS), f"units/{field}", value))


@pytest.mark.parametrize(
    ("corrupt", "cause"),
    [
        (lambda content: content[:3000], "truncated"),
        (lambda content: b"", "empty"),
        (lambda content: b"<html>Sign in</html>", "not an HDF5 file"),
        (lambda content: content.replace(b"SNOD", b"????"), "damaged"),
    ],
)
def test_a_damaged_file_is_rejected_with_the_cause(path, corrupt, cause):
    path.write_bytes(corrupt(write_units(path, TRAINS).read_bytes()))
    with pytest.raises(cofire.InputError, match=cause):
        cofire.load(path)


def test_nwb_1_can_be_read_as_its_message_says(path):
    replace_field(replace_field(path, "nwb_version", "NWB-1.0.5"), "dff/data", np.eye(100, 4))
    with pytest.raises(cofire.InputError, match=r"NWB 1.*rename the file to \.h5"):
        cofire.load(path)
    renamed = path.rename(path.with_suffix(".h5"))
    assert cofire.load(renamed, variable="dff/data").events.nnz == 4


def test_a_real_units_table(formats):
    recording = cofire.load(formats / "nwb" / "A8604-211122.nwb")
    assert recording.neurons == ("6", "191", "206")
    assert recording.counts.sum(axis=0).tolist() == [11_020, 4_690, 5_644]
