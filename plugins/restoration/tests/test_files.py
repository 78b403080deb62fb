import numpy as np
import pytest
import tifffile

import cofire
from cofire_restoration.command import main
from cofire_restoration.superslicing import SuperSlicing
from cofire_restoration.tiff import read_stack, write_stack

FRAMES = np.random.default_rng(0).integers(0, 256, (5, 16, 20), dtype=np.uint8)


@pytest.fixture(autouse=True)
def stack(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("in.tif", FRAMES)
    return tmp_path / "in.tif"


def test_the_command_writes_the_sub_frames_in_order():
    main(["in.tif", "out.tif", "--subframes", "2", "--learner", "superslicing:smoothness=0.1"])
    expected = np.concatenate(SuperSlicing(smoothness=0.1).fit(FRAMES, 2).subframes_)
    written = tifffile.imread("out.tif")
    assert written.dtype == np.uint8
    np.testing.assert_allclose(written, expected.clip(0, 255), atol=0.5)


@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint16", "int64", "float16", "float32"])
def test_an_overshoot_is_clipped_and_does_not_wrap(dtype):
    limits = np.finfo(dtype) if "float" in dtype else np.iinfo(dtype)
    write_stack("out.tif", np.reshape([-1e300, 7, 1e300], (1, 3, 1, 1)) * np.ones((7, 7)), dtype)
    written = read_stack("out.tif")
    assert written.dtype == dtype
    assert written[:, 0, 0].tolist() == pytest.approx([limits.min, 7, limits.max], rel=1e-12)


def test_a_stack_written_a_page_at_a_time_is_read_whole():
    for frame in FRAMES:
        tifffile.imwrite("pages.tif", frame, append=True)
    np.testing.assert_array_equal(read_stack("pages.tif"), FRAMES)


@pytest.mark.parametrize(
    ("pixels", "fact"),
    [
        (FRAMES[0], "at least 2 frames"),
        (np.zeros((16, 16, 3), np.uint8), "colours"),
        (np.zeros((2, 5, 16, 16), np.uint8), "one channel"),
        (FRAMES * np.nan, "NaN"),
        (FRAMES * 1j, "complex"),
    ],
)
def test_other_images_are_refused(pixels, fact):
    tifffile.imwrite("other.tif", pixels)
    with pytest.raises(cofire.InputError, match=fact):
        read_stack("other.tif")


@pytest.mark.parametrize("share", [0, 0.5, 0.9])
def test_a_file_that_is_cut_short_is_refused(stack, share):
    with tifffile.TiffWriter(stack) as file:
        for frame in FRAMES:
            file.write(frame, metadata=None)
    stack.write_bytes(stack.read_bytes()[: int(share * stack.stat().st_size)])
    with pytest.raises(cofire.InputError, match="Cannot read"):
        read_stack(stack)


@pytest.mark.parametrize(
    ("arguments", "fact"),
    [
        ("in.tif ./in.tif", "never overwritten"),
        ("in.tif none/out.tif", "no folder"),
        ("none.tif out.tif", "Cannot read"),
        ("in.tif out.tif --subframes 1", "at least 2"),
        ("in.tif out.tif --learner pca", "does not restore"),
    ],
)
def test_a_wrong_command_changes_no_file(stack, capsys, arguments, fact):
    with pytest.raises(SystemExit, match="2"):
        main(arguments.split())
    assert fact in capsys.readouterr().err
    assert list(stack.parent.iterdir()) == [stack]
    np.testing.assert_array_equal(tifffile.imread(stack), FRAMES)
