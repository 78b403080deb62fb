"""Zarr folders, laid out as hdmf-zarr and xarray write them."""

import json
import sys

import numpy as np
import pytest

import cofire
from marked_traces import FRAMES, dff, frames_by_name, onsets_of

zarr = pytest.importorskip("zarr")


def write(root, arrays, attributes):
    """Version 2 of the format, in one uncompressed chunk for each array."""
    for name, values in arrays.items():
        (folder := root / name).mkdir(parents=True)
        values = np.asarray(values)
        sizes = {"shape": values.shape, "chunks": values.shape, "dtype": values.dtype.str}
        plain = {"compressor": None, "filters": None, "fill_value": None, "order": "C"}
        (folder / ".zarray").write_text(json.dumps({"zarr_format": 2, **sizes, **plain}))
        (folder / ".".join("0" * values.ndim)).write_bytes(values.tobytes())
        for group in folder.relative_to(root).parents:
            (root / group / ".zgroup").write_text('{"zarr_format": 2}')
    for name, own in attributes.items():
        (root / name / ".zattrs").write_text(json.dumps(own))
    return root


def pickled(array, key="filters"):
    node = json.loads((array / ".zarray").read_text())
    codec = {"id": "pickle", "protocol": 5}
    (array / ".zarray").write_text(json.dumps(node | {key: [codec] if key == "filters" else codec}))


@pytest.fixture
def units(tmp_path):
    arrays = {
        "units/id": [4, 5, 6],
        "units/spike_times": [0.05, 2.0, 0.3, 1.0],
        "units/spike_times_index": [2, 3, 4],
        "units/quality": ["good", "mua", "noise"],
    }
    return write(tmp_path / "mouse.nwb.zarr", arrays, {"": {"nwb_version": "2.7.0"}})


def test_nwb_units(units):
    assert frames_by_name(cofire.load(units)) == {"4": [0, 20], "5": [3]}


def test_wells_that_only_pickled_references_give_are_not_pooled_in_silence(units):
    write(units, {f"general/extracellular_ephys/{well}/x": [0] for well in ("A1", "A2")}, {})
    with pytest.warns(UserWarning, match="2 wells.*a column 'well'"):
        cofire.load(units)
    write(units, {"units/well": ["A1", "A1", "A2"]}, {})
    assert cofire.load(units, group="A1").neurons == ("4", "5")


def test_nwb_traces_through_a_reference_and_a_link(tmp_path):
    table, series = "processing/ophys/Rois", "processing/ophys/DfOverF/dff"
    arrays = {
        f"{table}/id": [7, 8, 9],
        f"{series}/data": dff(2),
        f"{series}/rois": [2, 0],
        "acquisition/movie/timestamps": np.arange(FRAMES) / 20,
    }
    link = {"name": "timestamps", "source": ".", "path": "/acquisition/movie/timestamps"}
    attributes = {
        "": {"nwb_version": "2.7.0"},
        series: {"zarr_link": [link]},
        f"{series}/rois": {"table": {"zarr_dtype": "object", "value": {"path": f"/{table}"}}},
    }
    recording = cofire.load(write(tmp_path / "mouse.zarr", arrays, attributes))
    assert frames_by_name(recording) == {"9": onsets_of(0), "7": onsets_of(1)}
    assert recording.rate == 20


@pytest.mark.parametrize("key", ["filters", "compressor"])
def test_pickled_arrays_are_never_opened(units, key, monkeypatch):
    opened, real = [], zarr.open_array
    monkeypatch.setattr(zarr, "open_array", lambda p, mode: opened.append(p) or real(p, mode=mode))
    pickled(units / "units/quality", key)
    with pytest.warns(UserWarning, match="'quality' .* is ignored"):
        assert len(cofire.load(units).neurons) == 3
    assert opened
    assert not any("quality" in path for path in opened)
    pickled(units / "units/spike_times", key)
    with pytest.raises(cofire.InputError, match=r"mouse\.nwb\.zarr.*never decoded"):
        cofire.load(units)


def test_a_missing_package_and_a_damaged_chunk(units, monkeypatch):
    (units / "units/spike_times/0").write_bytes(b"short")
    with pytest.raises(cofire.InputError, match="damaged"):
        cofire.load(units)
    monkeypatch.setitem(sys.modules, "zarr", None)
    with pytest.raises(cofire.InputError, match=r"pip install zarr"):
        cofire.load(units)


@pytest.mark.parametrize("entry", ["C.zarr", "C.zarr/C"])
def test_minians_traces(tmp_path, entry):
    arrays = {"C": dff(3).T, "unit_id": [2, 5, 11], "frame": np.arange(FRAMES)}
    axes = {"C": ["unit_id", "frame"], "unit_id": ["unit_id"], "frame": ["frame"]}
    write(tmp_path / "C.zarr", arrays, {k: {"_ARRAY_DIMENSIONS": v} for k, v in axes.items()})
    recording = cofire.load(tmp_path / entry)
    assert list(frames_by_name(recording).values()) == [onsets_of(cell) for cell in range(3)]
    assert recording.neurons == (("2", "5", "11") if entry == "C.zarr" else ("0", "1", "2"))


def test_footprints_are_not_taken_for_trials(tmp_path):
    axes = {"A": {"_ARRAY_DIMENSIONS": ["unit_id", "height", "width"]}}
    with pytest.raises(cofire.InputError, match="axes unit_id, height, width"):
        cofire.load(write(tmp_path / "A.zarr", {"A": np.ones((3, 40, 50))}, axes))


def test_nwb_covariates(units):
    series, speed = "processing/behavior/wheel", np.sin(np.arange(21.0))
    arrays = {
        f"{series}/data": speed,
        f"{series}/timestamps": np.arange(21) / 10,
        "intervals/licks/start_time": [0.3, 1.0],
        "intervals/licks/stop_time": [0.5, 1.1],
    }
    found = cofire.load(write(units, arrays, {}), covariates=["wheel", "licks"]).covariates
    np.testing.assert_array_equal(found["wheel"][:, 0], speed)
    assert np.flatnonzero(found["licks"]).tolist() == [3, 4, 10]
