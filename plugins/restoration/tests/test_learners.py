import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, map_coordinates

import cofire
from cofire_restoration.learners import Interpolation, Repetition, Warping
from cofire_restoration.motion import Motion, motions, subframe_times, warp
from cofire_restoration.superslicing import SuperSlicing

LEARNERS = [Repetition, Interpolation, Warping, SuperSlicing]
INSIDE = np.s_[..., 8:-8, 8:-8]


@pytest.fixture(scope="module")
def sliding():
    """Three frames of three sub-frames, of a texture that moves right by a pixel in each."""
    texture = gaussian_filter(np.random.default_rng(0).normal(size=(48, 48)), 1.5, mode="wrap")
    return np.array([np.roll(texture, n, axis=1) for n in range(9)]).reshape(3, 3, 48, 48)


def error(restored, truth):
    return np.std((restored - truth)[INSIDE]) / truth.std()


@pytest.mark.parametrize(("seed", "count"), [(0, 2), (1, 3), (2, 4)])
def test_superslicing_equals_dense_least_squares_on_equation_1(seed, count):
    rng = np.random.default_rng(seed)
    frame, (backward, forward) = rng.random((7, 8)), rng.normal(0, 1.5, (2, 2, 7, 8))
    alignment, smoothness = rng.uniform(0.02, 0.5, 2)
    times = (2 * np.arange(count) + 1 - count) / (2 * count)
    steps = np.array([backward, 0 * forward, forward]).reshape(3, -1)
    curves = np.vander(times, 3) @ np.polyfit([-1, 0, 1], steps, 2)
    points = curves.reshape(count, 2, 7, 8) + np.indices((7, 8))
    seen = (points.min(axis=1) > -1e-9) & (points[:, 0] < 6 + 1e-9) & (points[:, 1] < 7 + 1e-9)

    def residuals(x):
        read = [map_coordinates(x[k], points[k], order=1, mode="nearest") for k in range(count)]
        along = np.diff(read, axis=0)[seen[1:] & seen[:-1]]
        across = np.append(np.diff(x, axis=1), np.diff(x, axis=2))
        data = x.mean(axis=0).ravel()
        return np.concatenate([data, alignment**0.5 * along, smoothness**0.5 * across])

    design = np.array([residuals(x) for x in np.eye(count * 56).reshape(-1, count, 7, 8)]).T
    expected = np.linalg.lstsq(design, np.pad(frame.ravel(), (0, len(design) - 56)))[0]
    learner = SuperSlicing(alignment, smoothness)
    found = learner.slice(frame, Motion(backward, forward), subframe_times(count))
    np.testing.assert_allclose(found.ravel(), expected, atol=1e-3)


def test_the_flow_finds_known_motion_in_every_frame(sliding):
    for motion in motions(sliding.mean(axis=1), 15):
        assert np.median(motion.forward, axis=(1, 2)) == pytest.approx([0, 3], abs=0.1)
        assert np.median(motion.backward, axis=(1, 2)) == pytest.approx([0, -3], abs=0.1)


def test_warp_is_bilinear():
    rng = np.random.default_rng(0)
    image, points = rng.random((7, 9)), rng.uniform(-2, 11, (2, 7, 9))
    expected = map_coordinates(image, points, order=1, mode="nearest")
    np.testing.assert_allclose(warp(image, points), expected)


def test_superslicing_removes_the_blur_of_known_motion(sliding):
    restored = SuperSlicing(smoothness=1e-4).fit(sliding.mean(axis=1)).subframes_
    assert error(restored[1], sliding[1]) < error(sliding[1].mean(axis=0), sliding[1, 1]) / 3


def test_warping_moves_the_blurred_frame_and_keeps_its_blur(sliding):
    means = sliding.mean(axis=1)
    moved = np.array([np.roll(means[1], n, axis=1) for n in (-1, 0, 1)])
    assert error(Warping().fit(means).subframes_[1], moved) < 0.02


@pytest.mark.parametrize("count", [2, 3])
def test_interpolation_is_exact_for_a_steady_fade(count):
    sharp = np.arange(3.0 * count).reshape(3, count, 1, 1) * np.ones((7, 7))
    restored = Interpolation().fit(sharp.mean(axis=1), count).subframes_
    np.testing.assert_allclose(restored[1], sharp[1])


@pytest.mark.parametrize("learner", LEARNERS)
def test_the_units_of_the_pixels_do_not_matter(learner, sliding):
    means = sliding.mean(axis=1)[:2, :24, :24]
    scaled = learner().fit(5000 * means + 30_000).subframes_
    np.testing.assert_allclose((scaled - 30_000) / 5000, learner().fit(means).subframes_, atol=1e-3)


@pytest.mark.parametrize("learner", LEARNERS)
def test_a_blank_stack_stays_blank(learner):
    np.testing.assert_allclose(learner().fit(np.full((2, 7, 9), 200, np.uint8)).subframes_, 200)


@pytest.mark.parametrize(
    "learner", [Interpolation(blur=-1), Warping(attachment=0), SuperSlicing(smoothness="much")]
)
def test_a_wrong_setting_is_refused(learner):
    with pytest.raises(cofire.InputError, match="at least"):
        learner.fit(np.ones((2, 7, 7)))
