"""Where each pixel of a frame is at other times. Time is in frames, from the frame's middle."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from skimage.registration import optical_flow_tvl1

from .stack import Images, require


def subframe_times(subframes: int) -> Images:
    """The middle of each sub-frame: -1/3, 0 and 1/3 for three."""
    return (np.arange(subframes, dtype=np.float64) + 0.5) / subframes - 0.5


@dataclass(frozen=True)
class Motion:
    """Each pixel's step to the previous and to the next frame, as 2 by rows by columns."""

    backward: Images
    forward: Images

    @property
    def grid(self) -> Images:
        return np.indices(self.forward.shape[1:], dtype=np.float64)

    def shift(self, time: float) -> Images:
        """The step to `time`, along the parabola through the three frames."""
        velocity = (self.forward - self.backward) / 2
        acceleration = self.forward + self.backward
        return velocity * time + acceleration * time**2 / 2


def motions(frames: Images, attachment: float) -> Iterator[Motion]:
    """Each frame's motion, by TV-L1 optical flow. A smaller `attachment` makes it smoother."""
    require("attachment", attachment, 0.01)
    # TV-L1 expects the contrast of a photograph from 0 to 1, whatever the stack's own units.
    scaled = (frames - frames.mean()) / (5 * frames.std() or 1)

    def flow(start: int, end: int) -> Images:
        steps = optical_flow_tvl1(scaled[start], scaled[end], attachment=attachment)
        return np.asarray(steps, dtype=np.float64)

    # The first and last frames have one neighbour, so their pixels move in straight lines.
    first = flow(0, 1)
    yield Motion(-first, first)
    for n in range(1, len(frames) - 1):
        yield Motion(flow(n, n - 1), flow(n, n + 1))
    last = flow(-1, -2)
    yield Motion(last, -last)


def sampler(points: Images) -> sparse.csr_array:
    """The bilinear weights that read a flattened image at one point for each of its pixels.

    A point outside the image reads the nearest edge.
    """
    height, width = points.shape[1:]
    y, x = points[0].clip(0, height - 1).ravel(), points[1].clip(0, width - 1).ravel()
    top, left = np.minimum(y.astype(int), height - 2), np.minimum(x.astype(int), width - 2)
    dy, dx = y - top, x - left
    weights = np.stack([(1 - dy) * (1 - dx), (1 - dy) * dx, dy * (1 - dx), dy * dx], axis=1)
    corners = (top * width + left)[:, None] + [0, 1, width, width + 1]
    rows = np.arange(y.size).repeat(4)
    return sparse.csr_array((weights.ravel(), (rows, corners.ravel())), shape=(y.size, y.size))


def warp(image: Images, points: Images) -> Images:
    """The image, read at `points`."""
    return np.reshape(sampler(points) @ image.ravel(), image.shape)
