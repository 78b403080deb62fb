import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import cofire
from cofire_datasets import catalogue
from mat_files import save_mat

RNG = np.random.default_rng(0)
COUNTS = RNG.poisson(1.0, (60, 5))
POSITION, SPEED = RNG.normal(size=(60, 2)).round(4), RNG.normal(size=60).round(4)
HAND = np.column_stack([POSITION, SPEED])
TABLE = pd.DataFrame(COUNTS, columns=list("abcde")).assign(x=HAND[:, 0], y=HAND[:, 1], v=SPEED)


def save(folder, form, **variables):
    if form.startswith("v"):
        return save_mat(folder / "data.mat", variables, form)
    path = folder / f"data.{form}"
    if form == "npz":
        np.savez(path, **variables)
    else:
        with h5py.File(path, "w") as file:
            file.update(variables)
    return path


def assert_holds(recording, **covariates):
    np.testing.assert_array_equal(recording.counts.toarray(), COUNTS)
    assert list(recording.covariates) == list(covariates)
    for name, values in covariates.items():
        np.testing.assert_array_equal(recording.covariates[name], values.reshape(60, -1))


@pytest.fixture
def raster(tmp_path):
    np.save(tmp_path / "counts.npy", COUNTS)
    return tmp_path / "counts.npy"


@pytest.mark.parametrize("form", ["v7", "v7.3", "npz", "h5"])
def test_variables_of_the_same_file_are_no_candidates_for_the_recording(tmp_path, form):
    path = save(tmp_path, form, spikes=COUNTS.T.astype(float), pos=POSITION.T, speed=SPEED)
    assert_holds(cofire.load(path, covariates=["pos", "speed"]), pos=POSITION, speed=SPEED)
    recording = cofire.load(path, covariates={"hand": ["pos", "speed"]})
    assert_holds(recording, hand=HAND)
    assert recording.decisions["covariates"].startswith("'hand' has 3 channels, from pos in data.")


def test_a_field_of_a_struct_and_a_sparse_variable(tmp_path):
    path = save(tmp_path, "v7", n=COUNTS, arm={"pos": POSITION}, lick=sparse.csc_array(HAND))
    recording = cofire.load(path, covariates={"p": "arm.pos", "l": "lick"})
    assert_holds(recording, p=POSITION, l=HAND)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(order=st.permutations(list(TABLE)), index=st.booleans(), marks=st.sampled_from([",.", ";,"]))
def test_columns_are_no_neurons_wherever_they_stand(tmp_path_factory, order, index, marks):
    path = tmp_path_factory.mktemp("csv") / "data.csv"
    TABLE[order].to_csv(path, index=index, sep=marks[0], decimal=marks[1])
    for source in (path, TABLE[order]):
        recording = cofire.load(source, covariates={"hand": ["x", "y", "v"]})
        neurons = [name for name in order if name in "abcde"]
        assert list(recording.neurons) == neurons
        np.testing.assert_array_equal(recording.counts.toarray(), TABLE[neurons])
        np.testing.assert_array_equal(recording.covariates["hand"], HAND)


def test_a_column_that_keeps_rising_is_not_the_clock_once_it_is_a_covariate(tmp_path):
    table = TABLE[list("abcde")].assign(distance=np.arange(60) / 4)
    table.to_csv(tmp_path / "data.csv", index=False)
    recording = cofire.load(tmp_path / "data.csv", covariates="distance")
    assert_holds(recording, distance=np.arange(60) / 4)
    assert recording.rate is None


def test_a_bad_cell_keeps_the_number_that_its_column_has_in_the_file(tmp_path):
    table = TABLE[list("vabcde")].astype(object)
    table.loc[3, "b"] = "#DIV/0!"
    table.to_csv(tmp_path / "data.csv", index=False)
    with pytest.raises(cofire.InputError, match=r"Line 5 .* in column 3,"):
        cofire.load(tmp_path / "data.csv", covariates="v")


@pytest.mark.parametrize(
    ("values", "write"),
    [
        (SPEED, lambda path: np.savetxt(path, SPEED)),
        (SPEED, lambda path: np.savetxt(path, SPEED, header="speed")),
        (SPEED, lambda path: np.savetxt(path, SPEED[None], delimiter=",")),
        (SPEED, lambda path: TABLE["v"].to_csv(path)),
        (SPEED, lambda path: TABLE["v"].to_csv(path, index=False, sep=";", decimal=",")),
        (COUNTS[:, 0], lambda path: TABLE["a"].to_csv(path)),
        (COUNTS[:, :2], lambda path: TABLE[["a", "b"]].to_csv(path, index=False)),
        (HAND, lambda path: np.savetxt(path, HAND.T, delimiter=",")),
        (HAND, lambda path: np.savetxt(path, np.column_stack([np.arange(60) / 20, HAND]))),
        (HAND, lambda path: TABLE[list("xyv")].assign(time=TABLE.index / 20).to_csv(path)),
    ],
)
def test_a_table_of_its_own_is_read_without_its_clock(raster, values, write):
    write(raster.with_name("arm.csv"))
    assert_holds(cofire.load(raster, covariates=["arm.csv"]), arm=values)


def test_other_files_lie_beside_the_data_and_are_named_without_their_folder(raster, tmp_path):
    np.save(tmp_path / "speed.npy", SPEED)
    save(tmp_path, "npz", pos=POSITION, rate=20)
    save(tmp_path, "v7.3", pos=POSITION, speed=SPEED)
    TABLE.to_csv(tmp_path / "all.csv")
    sources = [tmp_path / "speed.npy", "data.npz", "data.mat:pos", "all.csv:v"]
    recording = cofire.load(raster, covariates=sources)
    assert_holds(recording, speed=SPEED, data=POSITION, pos=POSITION, v=SPEED)
    assert str(tmp_path) not in str(recording.decisions)


def test_spike_times_take_a_value_for_each_bin(tmp_path):
    frames, neurons = np.nonzero(COUNTS)
    spikes = pd.DataFrame({"neuron": neurons, "time": (frames + 0.5) / 10, "size": 1.5})
    spikes.to_csv(path := tmp_path / "spikes.csv", index=False)
    np.save(tmp_path / "speed.npy", SPEED)
    speed = cofire.load(path, covariates="speed.npy").covariates["speed"]
    np.testing.assert_array_equal(speed[:, 0], SPEED)
    with pytest.raises(cofire.InputError, match=r"has 60 frames, but .* has 30\. .*bins of 200 ms"):
        cofire.load(path, covariates="speed.npy", bin=0.2)
    with pytest.raises(cofire.InputError, match="list of events, so its column 'size'"):
        cofire.load(path, covariates="size")


def test_arrays_in_python():
    assert_holds(cofire.load(COUNTS, covariates={"hand": [POSITION.T, SPEED]}), hand=HAND)
    with pytest.raises(cofire.InputError, match="missing, NaN or infinite"):
        cofire.load(COUNTS, covariates={"speed": np.ma.masked_less(SPEED, 0)})


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (POSITION[:59].T, r"x in data\.npz has 59 frames, but .*data\.npz has 60\."),
        (np.ones((60, 60)), "either axis could be time"),
        (np.ones((60, 2, 2)), r"shape \(60, 2, 2\)"),
        (np.ones((60, 0)), r"shape \(60, 0\)"),
        (SPEED * 1j, "holds complex numbers"),
        (SPEED.astype(str), "holds text"),
        (np.where(np.arange(60) == 7, np.nan, SPEED), "in 1 frame, first in frame 7"),
    ],
)
def test_values_that_are_no_covariate(tmp_path, values, message):
    with pytest.raises(cofire.InputError, match=message):
        cofire.load(save(tmp_path, "npz", spikes=COUNTS, x=values), covariates=["x"])


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ("data.npz", {"covariates": "Pos"}, r"Did you mean 'pos'\? It has spikes \(60 by 5\), pos"),
        ("data.npz", {"covariates": "pos", "variable": "pos"}, "both the recording and a cov"),
        ("data.npz", {"covariates": ["pos", "spikes"]}, "beside its covariates"),
        ("data.npz", {"covariates": "data.npz:pos"}, "is the recording itself"),
        ("data.npz", {"covariates": ["pos", "pos"]}, "Two covariates would be named 'pos'"),
        ("data.npz", {"covariates": {"hand": []}}, "'hand' has no source"),
        ("data.npz", {"covariates": [3]}, "cannot hold 3"),
        ("data.npz", {"covariates": "absent.npy"}, "no file .*absent.npy"),
        ("data.csv", {"covariates": "z"}, "no column 'z' for a covariate. It has 'a', .*'side'"),
        ("data.csv", {"covariates": "side"}, "'side' of data.csv holds text"),
        ("counts.npy", {"covariates": "speed"}, "no variables or columns with names"),
        ("counts.npy", {"covariates": "data.npz"}, "Say which is the covariate"),
        ("counts.npy", {"covariates": "commas.csv"}, "two whole numbers, or one with a decimal"),
    ],
)
def test_sources_that_cannot_be_taken(tmp_path, raster, data, options, message):
    save(tmp_path, "npz", spikes=COUNTS, pos=POSITION)
    TABLE.assign(side="left").to_csv(tmp_path / "data.csv", index=False)
    (tmp_path / "commas.csv").write_text("0,5\n1,25\n" * 30)
    with pytest.raises(cofire.InputError, match=message):
        cofire.load(tmp_path / data, **options)


def test_reach_by_its_path_is_the_catalogue_s(recordings):
    listed = catalogue.reach()
    own = cofire.load(
        recordings / catalogue.REACH.path, covariates={"hand": ["handPos", "handVel"]}
    )
    assert (listed.counts.shape, listed.rate) == ((15_536, 171), 20)
    assert (own.counts != listed.counts).nnz == (own.events != listed.events).nnz == 0
    hand = own.covariates["hand"]
    np.testing.assert_array_equal(hand[:, hand.any(axis=0)], listed.covariates["hand"])


@pytest.mark.parametrize("form", ["v5", "v7.3", "npz", "csv", "array"])
def test_a_lone_neuron_is_enough_beside_covariates(tmp_path, form):
    if form == "csv":
        pd.DataFrame({"spikes": COUNTS[:, 0], "v": SPEED}).to_csv(tmp_path / "a.csv", index=False)
        recording = cofire.load(tmp_path / "a.csv", covariates=["v"])
    elif form == "array":
        recording = cofire.load(COUNTS[:, 0], covariates={"v": SPEED})
    else:
        path = save(tmp_path, form, spikes=COUNTS[:, 0], v=SPEED)
        recording = cofire.load(path, variable="spikes", covariates=["v"])
    assert recording.counts.toarray().tolist() == COUNTS[:, :1].tolist()
    assert recording.covariates["v"].ravel() == pytest.approx(SPEED)
