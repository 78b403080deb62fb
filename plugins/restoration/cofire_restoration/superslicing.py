"""SuperSlicing: sub-frames that average to their frame and agree along the optical flow."""

import warnings

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg
from sklearn.exceptions import ConvergenceWarning

from .learners import Restorer
from .motion import Motion, motions, sampler
from .stack import Images, require


class SuperSlicing(Restorer):
    """Minimises the energy of Laptev and Buhmann (2014), equation 1, for each frame.

    `alignment` (its lambda) is the cost of a change along the flow, and `smoothness` (its gamma)
    that of a difference between adjacent pixels. A smaller `attachment` gives a smoother flow.
    """

    def __init__(
        self, alignment: float = 0.1, smoothness: float = 0.01, attachment: float = 15.0
    ) -> None:
        self.alignment = alignment
        self.smoothness = smoothness
        self.attachment = attachment

    def restore(self, frames: Images, times: Images) -> Images:
        require("alignment", self.alignment, 0)
        require("smoothness", self.smoothness, 0)
        pairs = zip(frames, motions(frames, self.attachment), strict=True)
        return np.array([self.slice(frame, motion, times) for frame, motion in pairs])

    def slice(self, frame: Images, motion: Motion, times: Images) -> Images:
        """The sub-frames of one frame whose motion is known."""
        count = len(times)
        # The unknowns are the flattened sub-frames, end to end. Each term is a sum of squares.
        mean = sparse.hstack([sparse.eye_array(frame.size) / count] * count)
        along = along_curves(motion, times)
        across = sparse.block_diag([between_neighbours(*frame.shape)] * count)
        normal = sparse.csr_array(
            mean.T @ mean + self.alignment * along.T @ along + self.smoothness * across.T @ across
        )
        # Solving for the change from repetition makes the tolerance independent of brightness.
        repeated = np.tile(frame.ravel(), count)
        residual = mean.T @ frame.ravel() - normal @ repeated
        change, unfinished = cg(normal, residual, rtol=1e-4, maxiter=2000)
        if unfinished:
            message = "The solver did not converge. Raise smoothness or lower alignment."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return np.reshape(repeated + change, (count, *frame.shape))


def along_curves(motion: Motion, times: Images) -> sparse.csr_array:
    """The change from each sub-frame to the next along each pixel's curve, while it is in view."""
    points = [motion.grid + motion.shift(time) for time in times]
    corner = motion.grid[:, -1:, -1:]
    inside = np.array([((at >= 0) & (at <= corner)).all(axis=0).ravel() for at in points])
    read = sparse.csr_array(sparse.block_diag([sampler(at) for at in points]))
    pixels = inside.shape[1]
    return (read[pixels:] - read[:-pixels])[(inside[1:] & inside[:-1]).ravel()]


def between_neighbours(height: int, width: int) -> sparse.csr_array:
    """The difference between each two pixels that share a side."""
    index = np.arange(height * width).reshape(height, width)
    first = np.append(index[:-1], index[:, :-1])
    second = np.append(index[1:], index[:, 1:])
    pixels = sparse.eye_array(index.size, format="csr")
    return pixels[second] - pixels[first]
