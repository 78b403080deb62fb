"""What every learner of this task does, and the three baselines of Laptev and Buhmann (2014)."""

from abc import ABC, abstractmethod
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter
from sklearn.base import BaseEstimator

from .motion import motions, subframe_times, warp
from .stack import Images, as_frames, require


class Restorer(BaseEstimator, ABC):  # type: ignore[misc]
    """`fit` sets `subframes_`, which is frames by sub-frames by rows by columns."""

    cofire_task = "restoration"

    def fit(self, frames: ArrayLike, subframes: int = 3) -> Self:
        require("subframes", subframes, 2, whole=True)
        self.subframes_ = self.restore(as_frames(frames), subframe_times(subframes))
        return self

    @abstractmethod
    def restore(self, frames: Images, times: Images) -> Images:
        """Each frame at each of `times`, which are in frames from its middle."""


class Repetition(Restorer):
    """Repeats each frame: the control of Laptev and Buhmann (2014), section 5.2."""

    def restore(self, frames: Images, times: Images) -> Images:
        return frames[:, None].repeat(len(times), axis=1)


class Interpolation(Restorer):
    """Fades linearly between frames: a baseline of Laptev and Buhmann (2014), section 2.

    `blur` is the standard deviation, in pixels, of a Gaussian that smooths the result.
    """

    def __init__(self, blur: float = 0.0) -> None:
        self.blur = blur

    def restore(self, frames: Images, times: Images) -> Images:
        require("blur", self.blur, 0)
        restored = np.empty((len(frames), len(times), *frames.shape[1:]))
        for n, frame in enumerate(frames):
            for k, time in enumerate(times):
                other = np.clip(n + int(np.sign(time)), 0, len(frames) - 1)
                restored[n, k] = fade(frame, frames[other], time)
        return gaussian_filter(restored, self.blur, axes=(2, 3))


class Warping(Restorer):
    """Fades along the optical flow: a baseline of Laptev and Buhmann (2014), section 2.

    A smaller `attachment` gives a smoother flow. `blur` is as in `Interpolation`.
    """

    def __init__(self, attachment: float = 15.0, blur: float = 0.0) -> None:
        self.attachment = attachment
        self.blur = blur

    def restore(self, frames: Images, times: Images) -> Images:
        require("blur", self.blur, 0)
        restored = np.empty((len(frames), len(times), *frames.shape[1:]))
        for n, motion in enumerate(motions(frames, self.attachment)):
            for k, time in enumerate(times):
                other = np.clip(n + int(np.sign(time)), 0, len(frames) - 1)
                here = motion.grid - motion.shift(time)
                there = here + motion.shift(other - n)
                restored[n, k] = fade(warp(frames[n], here), warp(frames[other], there), time)
        return gaussian_filter(restored, self.blur, axes=(2, 3))


def fade(frame: Images, neighbour: Images, time: float) -> Images:
    return frame + abs(time) * (neighbour - frame)
