import numpy as np
import pytest

import cofire
from marked_traces import FRAMES, deconvolved, dff, frames_by_name, onsets_of
from nwb_files import open_nwb, replace_field, write_rois, write_series, write_units

IDS = [10, 11, 12, 13, 14]
ROWS = [4, 0, 2]
CELLS = {"14": onsets_of(0), "10": onsets_of(1), "12": onsets_of(2)}
SERIES = "processing/ophys/DfOverF/RoiResponseSeries"
TIMES = 100 + np.arange(FRAMES) / 30


@pytest.fixture
def path(tmp_path):
    return write_rois(tmp_path / "mouse.nwb", IDS)


@pytest.mark.parametrize("data", [dff(3), dff(3).T], ids=["time first", "ROIs first"])
def test_rois_are_named_through_the_region(path, data):
    recording = cofire.load(write_series(path, data, ROWS))
    assert frames_by_name(recording) == CELLS
    assert recording.rate == 7.81


@pytest.mark.parametrize("data", [dff(3), dff(3).T], ids=["time first", "ROIs first"])
@pytest.mark.parametrize(
    "flags",
    [
        {"iscell": [[0, 0.4], [1, 0.9], [1, 0.2], [0, 0.1], [1, 0.8]]},
        {"valid_roi": [False, True, True, False, True]},
        {"Accepted": [0, 1, 1, 0, 1], "Rejected": [1, 0, 0, 1, 0]},
        {"keep": [0, 1, 1, 0, 1], "accepted": [0] * 5, "rejected": [0] * 5},
        {"accepted": [0] * 5, "rejected": [1, 0, 0, 0, 0]},
    ],
    ids=",".join,
)
def test_only_accepted_cells(tmp_path, data, flags):
    path = write_rois(tmp_path / "mouse.nwb", IDS, **flags)
    recording = cofire.load(write_series(path, data, ROWS))
    assert frames_by_name(recording) == {"14": onsets_of(0), "12": onsets_of(2)}
    assert recording.decisions["cells"].startswith("2 of 3 ROIs")


@pytest.mark.parametrize(
    ("marks", "cause"), [([0, 1, 0, 1, 0], "no ROI that is marked"), ([0.2] * 5, "0 or 1")]
)
def test_unusable_acceptance_flags_are_rejected(tmp_path, marks, cause):
    path = write_rois(tmp_path / "mouse.nwb", IDS, iscell=marks)
    with pytest.raises(cofire.InputError, match=cause):
        cofire.load(write_series(path, dff(3), ROWS))


def test_stored_integers_are_converted_to_their_unit(path, tmp_path):
    stored = np.round(-1000 * dff(3)).astype(np.int16)
    write_series(path, stored, ROWS, kind="Fluorescence", conversion=-0.5, offset=500.0)
    plain = write_rois(tmp_path / "plain.nwb", IDS)
    write_series(plain, 500 - 0.5 * stored, ROWS, kind="Fluorescence")
    recording = cofire.load(path)
    assert frames_by_name(recording) == CELLS
    assert recording.decisions["signal"] == cofire.load(plain).decisions["signal"]
    np.testing.assert_allclose(recording.traces, cofire.load(plain).traces, atol=1e-5)


def test_the_container_type_determines_the_signal(path):
    write_series(path, 50 + dff(3), ROWS)
    write_series(path, 50 + dff(3), ROWS, kind="Fluorescence")
    write_series(path, deconvolved(3), ROWS, name="Deconvolved")
    for variable, signal in [
        ("DfOverF", "dff"),
        ("Fluorescence", "fluorescence"),
        ("Deconvolved", "deconvolved"),
    ]:
        found, told = (cofire.load(path, variable=variable, signal=s) for s in (None, signal))
        assert found.digest == told.digest
        assert frames_by_name(found) == CELLS


def test_several_candidates_are_listed(path):
    write_units(path, [[0.1, 2.0], [0.5]])
    write_series(path, dff(3), ROWS)
    write_series(path, dff(2), [0, 1], kind="Fluorescence")
    with pytest.raises(cofire.InputError, match=r"3 sets of neural data\. Set --variable") as info:
        cofire.load(path)
    assert f"{SERIES} (traces, 400 by 3)" in str(info.value)
    assert "units (spike times of 2 units)" in str(info.value)
    with pytest.raises(cofire.InputError, match="2 sets"):
        cofire.load(path, variable="RoiResponseSeries")
    with pytest.raises(cofire.InputError, match="no neural data 'Fluo'"):
        cofire.load(path, variable="Fluo")
    assert cofire.load(path, variable="units").neurons == ("0", "1")
    assert cofire.load(path, variable=f"/{SERIES}/data").neurons == tuple(CELLS)


def test_the_rate_of_timestamps_from_a_coarse_clock(path):
    write_series(path, dff(3), ROWS, timestamps=TIMES.round(3))
    assert cofire.load(path).rate == pytest.approx(30, abs=0.01)


def test_a_pause_starts_a_stretch_and_does_not_change_the_rate(path):
    write_series(path, dff(3), ROWS, timestamps=TIMES + 60 * (np.arange(FRAMES) > 99))
    recording = cofire.load(path)
    assert (recording.rate, recording.lengths) == (30, (100, 300))


def test_timestamps_in_milliseconds(path):
    write_series(path, dff(3), ROWS, timestamps=1000 * TIMES)
    with open_nwb(path) as file:
        file.create_group("intervals/invalid_times").update(start_time=[104e3], stop_time=[105e3])
    with pytest.warns(UserWarning, match="--time-unit ms"):
        cofire.load(path)
    recording = cofire.load(path, time_unit="ms")
    assert (recording.rate, recording.lengths) == (30, (120, 250))


def test_invalid_times_are_not_placed_among_frames_without_times(path):
    write_series(path, dff(3), ROWS, timestamps=TIMES[1:])
    with open_nwb(path) as file:
        file.create_group("intervals/invalid_times").update(start_time=[4], stop_time=[5])
    with pytest.warns(UserWarning, match="invalid_times .* are not cut out"):
        assert cofire.load(path, rate=30).events.shape[0] == FRAMES


@pytest.mark.parametrize(
    ("times", "cause"), [(TIMES[1:], "399 times for 400"), (TIMES % 5, "do not increase")]
)
def test_invalid_timestamps_need_a_rate(path, times, cause):
    write_series(path, dff(3), ROWS, timestamps=times)
    with pytest.raises(cofire.InputError, match=f"{cause}.*--rate"):
        cofire.load(path)
    assert cofire.load(path, rate=20).rate == 20


@pytest.mark.parametrize(
    ("rows", "cause"), [([0, 1], "does not match 2 ROIs"), ([0, 1, 5], "row 5 of only 5")]
)
def test_an_inconsistent_region_is_rejected(path, rows, cause):
    with pytest.raises(cofire.InputError, match=cause):
        cofire.load(write_series(path, dff(3), rows))


def test_a_region_without_its_table(path):
    with pytest.raises(cofire.InputError, match="no table"):
        cofire.load(replace_field(write_series(path, dff(3), ROWS), f"{SERIES}/rois", ROWS))


def test_a_real_series_that_is_too_small(formats):
    with pytest.raises(cofire.InputError, match="too small"):
        cofire.load(formats / "nwb" / "test_RoiResponseSeries.nwb")
