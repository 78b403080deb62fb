import struct
import tracemalloc
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import io, sparse

import cofire
from cofire_datasets.readers.containers.files import open_mat
from cofire_datasets.readers.containers.variables import load_variable
from cofire_datasets.readers.generic import MatlabReader
from mat_files import StructArray, add_table, save_mat

RASTER = np.random.default_rng(0).random((60, 7)) < 0.1
NAMES = ["a", "bb", "é", "d d", "e", "f", "g"]
TRAINS = [np.array([0.05, 0.31]), np.empty((0, 0)), np.array([[0.12], [0.33]])]
BINNED = [[1, 0, 0], [0, 0, 1], [0, 0, 0], [1, 0, 1]]
WRITTEN_BY_MATLAB = Path(io.matlab.__file__).parent / "tests" / "data"

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(params=["v6", "v7", "v7.3"])
def version(request):
    return request.param


@pytest.fixture
def read(tmp_path, version):
    return lambda variables, **options: cofire.load(
        save_mat(tmp_path / "data.mat", variables, version), **options
    )


def assert_raster(recording, expected=RASTER):
    np.testing.assert_array_equal(recording.events.toarray(), expected)


@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("dtype", [bool, float])
def test_rows_are_the_rows_that_matlab_shows(read, store, dtype):
    recording = read({"x": store(RASTER.T.astype(dtype))}, layout="neurons-by-frames")
    assert_raster(recording)
    assert recording.decisions["variable"].startswith("x (7 by 60")


def test_a_matrix_in_a_struct_has_the_names_and_the_rate_nearest_to_it(read):
    day = {"raster": RASTER, "cellNames": NAMES, "fs": 30.0}
    variables = {"mouse": {"other": {"raster": ~RASTER, "fs": 5.0}, "day": day}, "fs": 1.0}
    recording = read(variables, variable="mouse.day.raster")
    assert_raster(recording)
    assert (recording.neurons, recording.rate) == (tuple(NAMES), 30)


def test_a_char_matrix_is_names_and_never_data(read):
    recording = read({"x": RASTER, "names": np.array(NAMES), "note": "a" * 500, "none": ""})
    assert recording.neurons == tuple(NAMES)


def test_matlab_objects_are_ignored_and_reported(tmp_path, version):
    path = save_mat(tmp_path / "data.mat", {"x": RASTER}, version)
    add_table(path, "trials", version)
    recording = cofire.load(path)
    assert_raster(recording)
    assert "ignored: trials (a MATLAB object" in recording.decisions["variable"]


@pytest.mark.parametrize(
    ("sessions", "second"),
    [([~RASTER, RASTER], "s{2}"), (StructArray([{"x": ~RASTER}, {"x": RASTER}]), "s(2).x")],
)
def test_matrices_in_cells_and_struct_arrays(read, sessions, second):
    with pytest.raises(cofire.InputError, match="2 variables"):
        read({"s": sessions})
    assert_raster(read({"s": sessions}, variable=second))


def test_a_cell_array_of_spike_times(read):
    assert_raster(read({"spikes": TRAINS}), BINNED)


def test_a_struct_array_of_units(read):
    units = StructArray({"times": train, "unit_id": 7.0 * i} for i, train in enumerate(TRAINS))
    recording = read({"units": units})
    assert_raster(recording, BINNED)
    assert recording.neurons == ("0", "7", "14")


def test_whole_spike_times_need_a_sample_rate(read):
    variables = {"spikes": [np.round(train * 1000) for train in TRAINS]}
    with pytest.raises(cofire.InputError, match="--sample-rate"):
        read(variables)
    assert_raster(read(variables, sample_rate=1000), BINNED)


def test_a_cell_array_of_traces_is_not_read_as_spike_times(read):
    assert_raster(read({"traces": list(RASTER.T)}))
    with pytest.raises(cofire.InputError, match="not all in increasing order"):
        read({"spike_times": list(np.random.default_rng(0).random((3, 50)))})


def test_a_grid_whose_axes_cannot_be_told_apart_is_rejected(tmp_path):
    cells = np.empty((2, 3), object)
    cells.fill(TRAINS[0])
    with pytest.raises(cofire.InputError, match="units by trials"):
        cofire.load(save_mat(tmp_path / "data.mat", {"spikes": cells}))


def test_a_sparse_matrix_of_zeros(tmp_path, version):
    path = save_mat(tmp_path / "data.mat", {"x": sparse.csc_array((4, 9))}, version)
    with open_mat(path) as (variable,):
        np.testing.assert_array_equal(load_variable(path, variable).toarray(), np.zeros((4, 9)))


def test_listing_a_struct_loads_nothing(tmp_path, version):
    large = np.zeros((1000, 2000))
    path = save_mat(tmp_path / "data.mat", {"s": {"movie": large, "x": RASTER}}, version)
    tracemalloc.start()
    try:
        with open_mat(path) as variables:
            np.testing.assert_array_equal(load_variable(path, variables[1]), RASTER)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < large.nbytes / 3


def test_a_cell_that_contains_itself(tmp_path):
    path = save_mat(tmp_path / "data.mat", {"x": RASTER, "loop": [1.0, 2.0]}, "v7.3")
    with h5py.File(path, "a") as file:
        file["loop"][0, 0] = file["loop"][1, 0] = file["loop"].ref
    assert_raster(cofire.load(path))


def test_version_73_keeps_its_axes_under_another_suffix(tmp_path):
    path = save_mat(tmp_path / "data.h5", {"x": RASTER}, "v7.3")
    assert_raster(cofire.load(path, layout="frames-by-neurons"))


def test_a_truncated_file(tmp_path, version):
    path = save_mat(tmp_path / "data.mat", {"x": RASTER, "y": np.arange(50.0)}, version)
    content = path.read_bytes()
    for length in (50, 131, 150, len(content) - 20, len(content) - 1):
        path.write_bytes(content[:length])
        with pytest.raises(cofire.InputError, match="truncated"):
            MatlabReader().read(path)


def test_a_header_with_an_excessive_shape_is_rejected(tmp_path):
    path = save_mat(tmp_path / "data.mat", {"x": RASTER}, "v6")
    shape, claim = struct.pack("<ii", 60, 7), struct.pack("<ii", 2 * 10**9, 7)
    path.write_bytes(path.read_bytes().replace(shape, claim))
    with pytest.raises(cofire.InputError, match="exceeds the limit"):
        cofire.load(path)


@pytest.mark.parametrize("version", ["v6", "v7"])
def test_a_damaged_byte_is_rejected_and_never_crashes(tmp_path, version):
    variables = {"s": {"x": sparse.csc_array(RASTER), "names": NAMES}}
    path = save_mat(tmp_path / "data.mat", variables, version)
    content = path.read_bytes()

    @settings(max_examples=80, derandomize=True, deadline=None, database=None)
    @given(st.integers(124, len(content) - 1), st.binary(min_size=1, max_size=1))
    def check(position, byte):
        path.write_bytes(content[:position] + byte + content[position + 1 :])
        with suppress(cofire.InputError):
            recording = MatlabReader().read(path)
            # Only compressed variables have a checksum.
            if version == "v7":
                assert_raster(recording)

    check()


@pytest.mark.parametrize(
    "name",
    [
        *("testmatrix_6.1_SOL2", "testmatrix_7.4_GLNX86", "test3dmatrix_6.5.1_GLNX86"),
        *("testsparse_6.1_SOL2", "testsparse_7.4_GLNX86", "logical_sparse", "testbool_8_WIN64"),
    ],
)
def test_files_from_matlab_itself_read_as_in_scipy(name):
    if not (path := WRITTEN_BY_MATLAB / f"{name}.mat").exists():
        pytest.skip("SciPy is installed without its test data")
    with open_mat(path) as (variable,):
        ours, theirs = load_variable(path, variable), io.loadmat(path)[variable.name]
    if sparse.issparse(theirs):
        ours, theirs = ours.toarray(), theirs.toarray()
    np.testing.assert_array_equal(ours, theirs)


def test_the_spectrogram_is_not_mistaken_for_neurons(formats):
    path = formats / "songbird" / "MackeviciusData.mat"
    with pytest.raises(cofire.InputError, match=r"NEURAL \(75 by 666\), SONG \(141 by 4,440\)"):
        cofire.load(path)
    assert cofire.load(path, variable="NEURAL").events.shape == (666, 75)


def test_public_recordings(recordings):
    rest = cofire.load(recordings / "cortex-rest" / "deconv.mat", layout="frames-by-neurons")
    assert (rest.events.shape, rest.events.nnz) == ((12_000, 180), 2_647)
    path = recordings / "reach" / "m1_stevenson_2011.mat"
    counts = io.loadmat(path)["spikes"]
    np.testing.assert_array_equal(cofire.load(path, variable="spikes").counts.toarray(), counts.T)
