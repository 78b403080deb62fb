"""Behaviour shared by .npz, HDF5 and MATLAB files, and that specific to the first two."""

import pickle
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import sparse

import cofire
from variable_files import save_variables as save

RASTER = np.random.default_rng(0).random((60, 8)) < 0.1
CSR = sparse.csr_array(RASTER)
PARTS = {"data": CSR.data, "indices": CSR.indices, "indptr": CSR.indptr, "shape": CSR.shape}
NAMES = tuple("abcdefgh")

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(params=[".npz", ".h5", ".mat"])
def path(request, tmp_path):
    return tmp_path / f"data{request.param}"


@pytest.fixture
def read(path):
    return lambda variables, **options: cofire.load(save(path, variables), **options)


def assert_raster(recording, expected=RASTER):
    np.testing.assert_array_equal(recording.events.toarray(), expected)


def test_the_only_candidate_is_chosen_and_reported(read):
    recording = read({"x": RASTER, "time": np.arange(60.0), "movie": np.ones((4, 5, 6))})
    assert_raster(recording)
    summary = "x (60 by 8): the only candidate; ignored: movie (4 by 5 by 6)"
    assert recording.decisions["variable"] == summary


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        (None, r"raster \(60 by 8\), speed \(3 by 600\)\. Choose one with --variable"),
        ("Rastr", "no variable 'Rastr'. Did you mean 'raster'"),
        ("time", "time .* is not a matrix .* raster"),
    ],
)
def test_two_candidates_need_the_right_name(read, variable, message):
    variables = {"raster": RASTER, "speed": np.ones((3, 600)), "time": np.arange(60.0)}
    with pytest.raises(cofire.InputError, match=message):
        read(variables, variable=variable)
    assert_raster(read(variables, variable="raster"))


def test_no_candidate(read):
    with pytest.raises(cofire.InputError, match=r"no matrix .* volumes \(3 by 4 by 5 by 6\)"):
        read({"volumes": np.ones((3, 4, 5, 6))})


def test_both_orientations_are_one_candidate(read):
    recording = read({"wide": RASTER.T, "tall": RASTER})
    assert_raster(recording)
    assert "wide is the same, transposed" in recording.decisions["variable"]
    with pytest.raises(cofire.InputError, match="--variable"):
        read({"wide": RASTER.T, "tall": RASTER}, layout="neurons-by-frames")
    with pytest.raises(cofire.InputError, match="--variable"):
        read({"wide": RASTER.T[::-1], "tall": RASTER})


def test_names_and_rate_are_used_and_reported(read):
    recording = read({"x": RASTER, "neuron_names": np.array(NAMES), "frameRate": 7.5, "fs": 2e4})
    assert (recording.neurons, recording.rate) == (NAMES, 7.5)
    assert recording.decisions["names"] == "from neuron_names, whose length determines the layout"
    assert recording.decisions["rate"] == "7.5 Hz (from frameRate)"
    assert read({"x": RASTER, "fs": 7.5}, rate=30).rate == 30


@pytest.mark.parametrize("rates", [{"fs": 3e4}, {"fs": np.nan}, {"fs": 10, "rate": 20}])
def test_an_ambiguous_rate_is_not_used(read, rates):
    recording = read({"x": RASTER, **rates})
    assert recording.rate is None
    assert "pass --rate" in recording.decisions["rate"]


@pytest.mark.parametrize("ids", [np.arange(1, 6), np.ones(8)])
def test_names_that_do_not_fit_are_not_used(read, ids):
    recording = read({"x": RASTER, "cell_ids": ids})
    assert recording.neurons == tuple("01234567")
    assert "cell_ids" in recording.decisions["names"]


def test_the_number_of_names_determines_the_layout(read):
    assert_raster(read({"x": RASTER, "cell_ids": np.arange(60)}), RASTER.T)
    with pytest.raises(cofire.InputError, match=r"matches the longer axis .* --layout"):
        read({"x": RASTER, "names": np.arange(60)})


def test_a_time_column_is_not_a_neuron(read):
    timed = np.column_stack([np.arange(60) / 30, RASTER])
    assert_raster(recording := read({"x": timed}))
    assert (recording.rate, read({"x": timed, "fps": 29.97}).rate) == (30, 29.97)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "0 bytes"),
        (b"0,1\n1,0\n", "is not a"),
        (b"\x93NUMPY\x01\x00", "truncated"),
        (b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        (pickle.dumps([1]), "pickle"),
    ],
)
def test_a_file_in_another_format_is_identified(path, content, cause):
    path.write_bytes(content)
    with pytest.raises(cofire.InputError, match=cause):
        cofire.load(path)


def test_a_truncated_file(path):
    path.write_bytes(save(path, {"x": RASTER}).read_bytes()[:-30])
    with pytest.raises(cofire.InputError, match="truncated"):
        cofire.load(path)


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "dia", "bsr"])
@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csr_matrix])
def test_every_sparse_format_of_scipy(tmp_path, form, kind):
    matrix = kind(RASTER.astype(np.int8))
    matrix = matrix.tobsr((3, 2)) if form == "bsr" else matrix.asformat(form)
    sparse.save_npz(tmp_path / "x.npz", matrix)
    assert_raster(cofire.load(tmp_path / "x.npz"))


@pytest.mark.parametrize("suffix", [".npz", ".h5"])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"indices": CSR.indices + 1}, "indices .* outside"),
        ({"indices": CSR.indices - 1}, "indices .* outside"),
        ({"indices": CSR.indices + np.int64(2**32)}, "indices .* outside"),
        ({"indices": CSR.indices + 0.5}, "not integers"),
        ({"indptr": CSR.indptr * 2}, "pointers .* outside"),
        ({"indptr": np.r_[0, CSR.nnz, CSR.indptr[2:]]}, "pointers .* do not fit"),
        ({"indptr": CSR.indptr[:-1]}, "pointers .* do not fit"),
        ({"shape": (60, 60)}, "square .* csr or csc"),
        ({"shape": (60, 10**12)}, "exceeds the limit"),
        ({"shape": (60,)}, "no `shape`"),
    ],
)
def test_invalid_sparse_arrays_are_rejected(tmp_path, suffix, change, cause):
    with pytest.raises(cofire.InputError, match=cause):
        cofire.load(save(tmp_path / f"x{suffix}", PARTS | change))


def test_a_large_sparse_file_is_never_dense(path):
    where = np.arange(500), np.arange(500) * 2000
    matrix = sparse.csr_array((np.ones(500), where), shape=(500, 1_000_000))
    save(path, {"x": matrix} if path.suffix == ".mat" else {k: getattr(matrix, k) for k in PARTS})
    tracemalloc.start()
    try:
        events = cofire.load(path).events
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (events != matrix.T).nnz == 0
    assert peak < 100e6


def test_a_pickle_in_an_archive_is_ignored(tmp_path):
    class CreatesAFile:
        def __reduce__(self):
            return Path.touch, (tmp_path / "mark",)

    path = save(tmp_path / "x.npz", {"x": RASTER, "names": np.full(8, CreatesAFile())})
    assert_raster(cofire.load(path))
    with pytest.raises(cofire.InputError, match="pickled"):
        cofire.load(path, variable="names")
    assert not (tmp_path / "mark").exists()


def test_hdf5_groups_attributes_and_links(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["mouse/day/x"] = RASTER
        file["mouse/day/x"].attrs["fps"] = 30
        file["mouse"].attrs.update(fps=1, roi_names=NAMES)
        file["mouse/loop"] = file["mouse"]
        file["alias"] = h5py.SoftLink("/mouse/day/x")
    for variable in (None, "/mouse/day/x", "mouse.day.x"):
        recording = cofire.load(tmp_path / "x.h5", variable=variable)
        assert_raster(recording)
        assert (recording.neurons, recording.rate) == (NAMES, 30)
    with pytest.raises(cofire.InputError, match="--variable to one of mouse/day/x"):
        cofire.load(tmp_path / "x.h5", variable="mouse")


def test_hdf5_square_sparse_matrix_as_anndata_stores_it(tmp_path):
    matrix = sparse.csc_array(RASTER[:8])
    with h5py.File(tmp_path / "x.h5", "w") as file:
        for key in ("data", "indices", "indptr"):
            file[f"X/{key}"] = getattr(matrix, key)
        file["X"].attrs.update({"encoding-type": "csc_matrix", "shape": (8, 8)})
    assert_raster(cofire.load(tmp_path / "x.h5", layout="frames-by-neurons"), RASTER[:8])


def test_hdf5_ragged_spike_times(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        trains = file.create_dataset("trains", (2,), h5py.vlen_dtype(float))
        trains[0], trains[1] = [0.05, 0.25], [0.15]
    assert_raster(cofire.load(tmp_path / "x.h5"), [[1, 0], [0, 1], [1, 0]])


@pytest.mark.parametrize("variable", ["link", "virtual", "raw"])
def test_hdf5_reads_no_other_file(tmp_path, variable):
    other = str(save(tmp_path / "other.h5", {"x": RASTER}))
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["link"] = h5py.ExternalLink(other, "x")
        file["soft"] = h5py.SoftLink("/link")
        layout = h5py.VirtualLayout(RASTER.shape, "u1")
        layout[:] = h5py.VirtualSource(other, "x", RASTER.shape)
        file.create_virtual_dataset("virtual", layout)
        file.create_dataset("raw", RASTER.shape, "u1", external=[(other, 0, RASTER.size)])
    for options in ({}, {"variable": variable}):
        with pytest.raises(cofire.InputError, match=f"{variable} .*stored in another file"):
            cofire.load(tmp_path / "x.h5", **options)


def test_an_hdf5_dataset_too_large_for_memory_is_rejected(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("x", (10**7, 10**5), "f8", chunks=(100, 100))
    with pytest.raises(cofire.InputError, match=r"8,000\.0 GB"):
        cofire.load(tmp_path / "x.h5")
