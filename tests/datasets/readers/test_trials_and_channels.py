"""Channels, trials and missing frames are not read as more neurons or as unbroken time."""

import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.io import netcdf_file, savemat

import cofire

TRIALS, LENGTH, NEURONS = 8, 30, 5
FRAMES = TRIALS * LENGTH
RASTER = (np.random.default_rng(0).random((FRAMES, NEURONS)) < 0.2).astype(float)
CUBE = RASTER.reshape(TRIALS, LENGTH, NEURONS)
NAMES = [f"ROI{n}" for n in range(NEURONS)]
SPEED = np.abs(np.sin(np.arange(FRAMES)))
ANGLES = np.repeat([0.0, 45, 90, 135], 2)
IN_ORDER = "trials-by-frames-by-neurons"


def assert_raster(recording, raster=RASTER):
    np.testing.assert_array_equal(recording.events.toarray(), raster)


def cells(items):
    array = np.empty(len(items), object)
    array[:] = list(items)
    return array


def write_netcdf(path, values, dimensions, **coordinates):
    with netcdf_file(path, "w") as file:
        for name, length in zip(dimensions, values.shape, strict=True):
            file.createDimension(name, length)
        file.createVariable("C", "d", dimensions)[:] = values
        for name, ticks in coordinates.items():
            file.createVariable(name, "d", [name])[:] = ticks
    return path


def test_a_dimension_of_channels_holds_groups(tmp_path):
    values, dimensions = np.stack([RASTER[::-1], RASTER]), ["channel", "time", "roi"]
    path = write_netcdf(tmp_path / "a.nc", values, dimensions, channel=[488, 561])
    with pytest.raises(cofire.InputError, match=r"2 channels: 488 .*--group"):
        cofire.load(path)
    assert_raster(cofire.load(path, group="561"))


def test_a_layout_can_make_each_matrix_a_neuron(tmp_path):
    savemat(path := tmp_path / "a.mat", {"dff": cells(CUBE.transpose(2, 0, 1))})
    recording = cofire.load(path, layout="neurons-by-trials-by-frames")
    assert_raster(recording)
    assert list(recording.lengths) == [LENGTH] * TRIALS


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_empty_rows_are_frames(tmp_path, ending):
    table = pd.DataFrame(RASTER, columns=NAMES).assign(speed=SPEED)
    table.iloc[100:110] = np.nan
    table.loc[150, NAMES] = np.nan
    kept = np.r_[:100, 110:150, 151:FRAMES]
    path = tmp_path / f"a.{ending}"
    (table.to_csv if ending == "csv" else table.to_excel)(path, index=False)
    np.save(tmp_path / "wheel.npy", SPEED)
    recording = cofire.load(path, covariates=["speed", "wheel.npy"])
    assert_raster(recording, RASTER[kept])
    assert list(recording.lengths) == [100, 40, 89]
    for name in ("speed", "wheel"):
        np.testing.assert_allclose(recording.covariates[name][:, 0], SPEED[kept])


@pytest.mark.parametrize("spacing", ["every row", "the ends", "with a clock"])
def test_spacer_rows_are_not_frames(tmp_path, spacing):
    table = pd.DataFrame(RASTER, columns=NAMES)
    if spacing == "with a clock":
        table["time (s)"] = np.arange(FRAMES) / 10
    lines = table.to_csv(index=False).splitlines()
    places = {"every row": range(1, FRAMES + 1), "the ends": [1, FRAMES + 1], "with a clock": [50]}
    for place in reversed(places[spacing]):
        lines.insert(place, "," * (table.shape[1] - 1))
    (path := tmp_path / "a.csv").write_text("\n".join(lines))
    recording = cofire.load(path)
    assert_raster(recording)
    assert recording.recorded is None


def test_a_vector_gives_each_frames_trial(tmp_path):
    trial = np.arange(FRAMES) // LENGTH + 3
    trial[:5] = -1
    np.savez(path := tmp_path / "a.npz", raster=RASTER, trial=trial)
    recording = cofire.load(path)
    assert list(recording.lengths) == [LENGTH - 5] + [LENGTH] * (TRIALS - 1)
    np.testing.assert_array_equal(recording.covariates["trial"][:, 0], trial[5:])


PAUSED = np.arange(FRAMES) + 300 * (np.arange(FRAMES) >= 100)


@pytest.mark.parametrize(("name", "step"), [("timeVec", 0.1), ("time_min", 0.1 / 60)])
def test_clocks_are_named_as_in_tables(tmp_path, name, step):
    savemat(path := tmp_path / "a.mat", {"raster": RASTER.T, name: PAUSED * step})
    recording = cofire.load(path)
    assert (recording.rate, list(recording.lengths)) == (10, [100, 140])


@pytest.mark.parametrize(("name", "step", "count"), [("time", 100, 2), ("frame", 1, 1)])
def test_a_clock_without_a_unit_shows_pauses(tmp_path, name, step, count):
    path = write_netcdf(tmp_path / "a.nc", RASTER, [name, "roi"], **{name: PAUSED * step})
    with pytest.warns(UserWarning, match="1 pause|no unit") as caught:
        recording = cofire.load(path)
    assert (recording.rate, list(recording.lengths), len(caught)) == (None, [100, 140], count)


@pytest.mark.parametrize(
    ("name", "group"),
    [("ROI{0} Ch{1}", "Ch2"), ("R{0} W{1} Avg", "W2 Avg"), ("ch{1}_cell{0}", "ch2")],
)
def test_columns_of_rois_by_channels(tmp_path, name, group):
    both = {1: RASTER[::-1], 2: RASTER}
    columns = {name.format(n, c): both[c][:, n] for n in range(NEURONS) for c in both}
    pd.DataFrame(columns).to_csv(path := tmp_path / "a.csv", index=False)
    with pytest.raises(cofire.InputError, match="2 channels"):
        cofire.load(path)
    assert_raster(cofire.load(path, group=group))


@pytest.mark.parametrize("name", ["plane{1}-roi{0}", "ch{1}_unit{0}", "R{0}C{1}", "tt{1}_cell{0}"])
def test_other_grids_are_not_channels(tmp_path, name):
    names = [name.format(n, c) for n in (1, 2) for c in (1, 2)]
    pd.DataFrame(RASTER[:, :4], columns=names).to_csv(path := tmp_path / "a.csv", index=False)
    assert_raster(cofire.load(path), RASTER[:, :4])


@pytest.mark.parametrize("interleaved", [True, False])
def test_imagej_channels_of_like_brightness(tmp_path, interleaved):
    green, other = np.random.default_rng(1).normal(500, 15, (2, FRAMES, NEURONS))
    rows = np.stack([green, 0.9 * green + 50 if interleaved else other], 1).reshape(-1, NEURONS)
    table = pd.DataFrame(rows, columns=[f"Mean{n + 1}" for n in range(NEURONS)])
    table.to_csv(path := tmp_path / "a.csv")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        cofire.load(path)
    assert any("every 2 rows" in str(each.message) for each in caught) == interleaved


def test_covariates_of_trials(tmp_path):
    cube = CUBE.copy()
    cube[2, 20:] = np.nan
    kept, by_trial = np.r_[:80, 90:FRAMES], SPEED.reshape(TRIALS, LENGTH)
    savemat(path := tmp_path / "a.mat", {"dff": cube, "ori": ANGLES, "speed": by_trial.T})
    sides = pd.DataFrame({"trial": np.arange(TRIALS) + 1, "side": [*"LRRLLLRL"]})
    sides[::-1].to_csv(tmp_path / "trials.csv", index=False)
    found = cofire.load(path, layout=IN_ORDER, covariates=["ori", "speed", "trials.csv:side"])
    np.testing.assert_array_equal(found.covariates["ori"][:, 0], ANGLES.repeat(LENGTH)[kept])
    np.testing.assert_array_equal(found.covariates["speed"][:, 0], SPEED[kept])
    right = (sides.side == "R").to_numpy().repeat(LENGTH)[kept]
    np.testing.assert_array_equal(found.covariates["side"][:, 1], right)


def test_covariates_in_a_struct_of_trials(tmp_path):
    edges, trials = [50, 130], np.zeros(3, [(name, "O") for name in ("dff", "ori", "speed", "off")])
    trials["dff"], trials["ori"] = cells(np.split(RASTER, edges)), [90.0, 0.0, 45.0]
    trials["speed"], trials["off"] = (cells(np.split(SPEED, at)) for at in (edges, [60, 130]))
    savemat(path := tmp_path / "a.mat", {"trials": trials})
    found = cofire.load(path, variable="trials.dff", covariates=["trials.ori", "trials.speed"])
    ori, speed, _ = (each[:, 0] for each in found.covariates.values())
    np.testing.assert_array_equal(ori, np.repeat([90, 0, 45], [50, 80, 110]))
    np.testing.assert_array_equal(speed, SPEED)
    with pytest.raises(cofire.InputError, match="do not match the frames of trials"):
        cofire.load(path, variable="trials.dff", covariates=["trials.off"])


def test_times_are_not_taken_for_values_of_trials():
    timed = np.column_stack([np.arange(FRAMES // 2) / 5, np.full(FRAMES // 2, 7.0)])
    given = {"onsets": np.array([1.55, 14.25]), "level": timed}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The last frames come after the last sample.
        found = cofire.load(RASTER.reshape(2, -1, 5), layout=IN_ORDER, rate=10, covariates=given)
    assert np.flatnonzero(found.covariates["onsets"]).tolist() == [15, 142]
    assert (found.covariates["level"][:-2] == 7).all()


def test_the_suggested_sheet_has_the_most_numbers(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as book:
        pd.DataFrame({"key": ["mouse", "date"]}).to_excel(book, sheet_name="Info")
        pd.DataFrame(RASTER, columns=NAMES).to_excel(book, sheet_name="dFF", index=False)
    with pytest.raises(cofire.InputError, match='--variable "dFF"'):
        cofire.load(path)


def test_a_zip_of_one_file(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "export.zip", "w") as archive:
        archive.writestr("day/a.csv", pd.DataFrame(RASTER, columns=NAMES).to_csv(index=False))
        archive.writestr("__MACOSX/day/._a.csv", "")
    assert_raster(cofire.load(path))
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("b.csv", "")
    with pytest.raises(cofire.InputError, match=r"2 files.*unpack it"):
        cofire.load(path)
