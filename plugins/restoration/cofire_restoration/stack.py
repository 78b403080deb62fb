"""A sequence of greyscale images, and the checks that it must pass."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import cofire

Images = NDArray[np.float64]
SMALLEST = 7  # Pixels along each side: the width of SSIM's window.


@dataclass(frozen=True)
class Stack:
    """What this task's datasets and readers return."""

    frames: NDArray[Any]
    description: str = ""


def as_frames(frames: ArrayLike) -> Images:
    """Frames by rows by columns, as floats in their own units."""
    array = np.asarray(frames)
    if array.ndim != 3 or len(array) < 2 or min(array.shape[1:]) < SMALLEST:
        raise cofire.InputError(
            f"The stack has shape {array.shape}. Give frames by rows by columns, of one channel: "
            f"at least 2 frames of {SMALLEST} by {SMALLEST} pixels."
        )
    if array.dtype.kind not in "uif":
        raise cofire.InputError(f"The pixels are {array.dtype}. Give integers or floats.")
    if not np.isfinite(array).all():
        raise cofire.InputError("The stack has NaN or infinite pixels. Crop them or fill them in.")
    return array.astype(np.float64)


def require(name: str, value: object, least: float, *, whole: bool = False) -> None:
    """Raise `InputError` unless a setting is a number of at least `least`."""
    kinds = (int, np.integer) if whole else (int, float, np.integer, np.floating)
    if not (isinstance(value, kinds) and least <= value < np.inf):
        kind = "a whole number" if whole else "a number"
        raise cofire.InputError(f"{name} is {value!r}. Give {kind} of at least {least:g}.")
