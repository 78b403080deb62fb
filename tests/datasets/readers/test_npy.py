import io
import tracemalloc
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import cofire
from cofire_datasets.readers.generic import NpyReader

RASTER = np.random.default_rng(0).random((40, 7)) < 0.1


def saved(array, save=np.save):
    buffer = io.BytesIO()
    save(buffer, array)
    return buffer.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "raster.npy"
        path.write_bytes(content if isinstance(content, bytes) else saved(content))
        return NpyReader().read(path, **options)

    return read


def test_claims_by_suffix():
    names = ["a.npy", "A.NPY", "a.npz", "a.npy.gz", "npy"]
    assert [name for name in names if NpyReader().claims(Path(name))] == ["a.npy", "A.NPY"]


@pytest.mark.parametrize("dtype", [bool, "u1", ">i4", "f2", ">f8", np.longdouble])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("layout", ["frames-by-neurons", "neurons-by-frames"])
def test_every_way_to_store_a_raster_reads_the_same(read, dtype, order, layout):
    stored = RASTER if layout == "frames-by-neurons" else RASTER.T
    recording = read(stored.astype(dtype, order=order))
    np.testing.assert_array_equal(recording.events.toarray(), RASTER)
    assert recording.decisions["layout"] == f"{layout} (the longer axis is assumed to be time)"
    assert recording.digest == cofire.Recording(RASTER).digest


def test_traces_become_events(read):
    traces = np.random.default_rng(0).uniform(-0.01, 0.01, (400, 3))
    traces[[50, 200, 300], [2, 0, 1]] = 1
    np.testing.assert_array_equal(read(traces).events.toarray(), traces == 1)


@pytest.mark.parametrize("version", [(2, 0), (3, 0)])
def test_later_versions_of_the_format(read, version):
    content = saved(RASTER, lambda file, array: np.lib.format.write_array(file, array, version))
    np.testing.assert_array_equal(read(content).events.toarray(), RASTER)


def test_layout_overrides_the_longer_axis(read):
    recording = read(RASTER, layout="neurons-by-frames", rate=30)
    np.testing.assert_array_equal(recording.events.toarray(), RASTER.T)
    assert recording.rate == 30


@pytest.mark.parametrize("frames", [4, 7, 13])
def test_a_nearly_square_matrix_needs_a_layout(read, frames):
    choices = "--layout frames-by-neurons .* --layout neurons-by-frames"
    with pytest.raises(cofire.InputError, match=choices):
        read(RASTER[:frames])
    events = read(RASTER[:frames], layout="frames-by-neurons").events
    np.testing.assert_array_equal(events.toarray(), RASTER[:frames])


INVALID_FILES = {
    "0 bytes": b"",
    "not a .npy file": b"0,1\n1,0\n",
    "truncated .* header": saved(RASTER)[:30],
    "truncated or damaged: it has": saved(RASTER)[:-1],
    "several arrays": saved(RASTER) * 2,
    "<U5": RASTER.astype(str),
    "complex128": RASTER.astype(complex),
    "0-D": np.array(1),
    "1-D": RASTER[:, 0],
    "4-D": RASTER.reshape(2, 4, 5, 7),
    "empty": RASTER[:0],
    "row 8 increases like time, but not in even steps": np.vstack([RASTER.T, np.arange(40) // 3]),
    "--rate if they are frames": np.column_stack([np.arange(40) % 23, np.arange(40) // 23]),
}


@pytest.mark.parametrize("cause", INVALID_FILES)
def test_an_invalid_file_is_rejected_with_the_cause(read, cause):
    with pytest.raises(cofire.InputError, match=cause) as caught:
        read(INVALID_FILES[cause])
    assert "raster.npy" in str(caught.value)


@pytest.mark.parametrize(
    "options", [{"layout": "rows"}, {"layout": 0}, {"rate": "30"}, {"rate": 0}]
)
def test_invalid_options_are_rejected(read, options):
    with pytest.raises(cofire.InputError, match=f"'{next(iter(options))}' cannot be"):
        read(RASTER, **options)


def test_a_folder_or_missing_file_is_rejected(tmp_path):
    for path in (tmp_path, tmp_path / "absent.npy"):
        with pytest.raises(cofire.InputError, match="Cannot read"):
            NpyReader().read(path)


def test_nothing_is_unpickled(read, tmp_path):
    class CreatesAFile:
        def __reduce__(self):
            return Path.touch, (tmp_path / "mark",)

    with pytest.raises(cofire.InputError, match="pickled"):
        read(np.full((40, 7), CreatesAFile()))
    assert not (tmp_path / "mark").exists()


def test_a_file_truncated_anywhere_is_rejected(read):
    content = saved(RASTER)
    for length in range(1, len(content)):
        with pytest.raises(cofire.InputError, match="truncated"):
            read(content[:length])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("byte", b"\0(,-9")
def test_a_damaged_header_is_rejected_or_harmless(read, byte):
    for position in range(len(saved(RASTER)) - RASTER.size):
        content = bytearray(saved(RASTER))
        content[position] = byte
        with suppress(cofire.InputError):
            np.testing.assert_array_equal(read(bytes(content)).events.toarray(), RASTER)


def test_a_large_file_is_not_copied_into_memory(tmp_path):
    path = tmp_path / "large.npy"
    np.lib.format.open_memmap(path, "w+", np.float64, (500, 50_000))[:, -1] = 1
    tracemalloc.start()
    try:
        events = NpyReader().read(path).events
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert events[[49_999]].nnz == events.nnz == 500
    assert peak < path.stat().st_size / 4
