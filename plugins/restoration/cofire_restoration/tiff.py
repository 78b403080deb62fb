"""Reads and writes TIFF stacks."""

import logging
import sys
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import DTypeLike, NDArray

import cofire

from .stack import Images, Stack, as_frames


class TiffStack:
    """A TIFF file with one greyscale image for each frame or section."""

    cofire_task = "restoration"

    def claims(self, path: Path) -> bool:
        return path.suffix.lower() in {".tif", ".tiff"}

    def read(self, path: Path) -> Stack:
        frames = read_stack(path)
        return Stack(frames, "{} images of {} by {} pixels.".format(*frames.shape))


def read_stack(path: str | Path) -> NDArray[Any]:
    """Frames by rows by columns, in the file's own type."""
    # tifffile only logs that a file is cut short, and returns the pages that it found.
    tifffile.logger().addHandler(log := BufferingHandler(capacity=sys.maxsize))
    try:
        with tifffile.TiffFile(path) as file:
            axes = {axis for series in file.series for axis in series.axes}
            # A file that was written a page at a time has a series for each.
            parts = [series.asarray() for series in file.series]
        if damage := [each for each in log.buffer if each.levelno >= logging.ERROR]:
            raise ValueError(f"it is damaged or cut short ({damage[0].getMessage()})")
        frames = parts[0] if len(parts) == 1 else np.stack(parts)
    except Exception as error:  # Each of its decoders has its own exceptions.
        raise cofire.InputError(
            f"Cannot read {path}: {error}. Give an uncompressed TIFF of images of one size."
        ) from error
    finally:
        tifffile.logger().removeHandler(log)
    if axes & {"C", "S"}:
        raise cofire.InputError(f"{path} has colours or channels. Save one as a greyscale stack.")
    as_frames(frames)
    return frames


def write_stack(path: str | Path, subframes: Images, dtype: DTypeLike) -> None:
    """Write the sub-frames in order to a new file, clipped to the range of `dtype`."""
    images = subframes.reshape(-1, *subframes.shape[-2:])
    kind: np.dtype[Any] = np.dtype(dtype)
    limits = np.finfo(kind) if kind.kind == "f" else np.iinfo(kind)
    # As a float, the largest 64-bit integer would round up and overflow.
    images = images.clip(float(limits.min), np.nextafter(float(limits.max), 0))
    if kind.kind != "f":
        images = images.round()
    require_new(Path(path))
    try:
        tifffile.imwrite(path, images.astype(kind), photometric="minisblack")
    except OSError as error:
        raise cofire.InputError(f"Cannot write {path}: {error}.") from error


def require_new(path: Path) -> None:
    if path.exists():
        raise cofire.InputError(f"{path} exists, and is never overwritten. Choose another name.")
    if not path.parent.is_dir():
        raise cofire.InputError(f"There is no folder {path.parent}. Create it first.")
