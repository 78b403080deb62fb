"""A task for cofire: recover the sub-frames of a sequence whose frames are their means."""

from collections.abc import Callable
from pathlib import Path

import cofire

# Strings are imported on first use, so installing this package does not slow cofire's start.


@cofire.hookimpl
def cofire_tasks() -> dict[str, str]:
    return {"restoration": "cofire_restoration.task:Restoration"}


@cofire.hookimpl
def cofire_learners() -> dict[str, str]:
    return {
        "repetition": "cofire_restoration.learners:Repetition",
        "interpolation": "cofire_restoration.learners:Interpolation",
        "warping": "cofire_restoration.learners:Warping",
        "superslicing": "cofire_restoration.superslicing:SuperSlicing",
    }


@cofire.hookimpl
def cofire_scorers() -> dict[str, str]:
    return {"psnr": "cofire_restoration.scorers:PSNR", "ssim": "cofire_restoration.scorers:SSIM"}


@cofire.hookimpl
def cofire_datasets() -> dict[str, str]:
    return {
        "membranes": "cofire_restoration.datasets:membranes",
        "photograph": "cofire_restoration.datasets:photograph",
    }


@cofire.hookimpl
def cofire_readers() -> dict[str, str]:
    return {"tiff-stack": "cofire_restoration.tiff:TiffStack"}


@cofire.hookimpl
def cofire_suites() -> dict[str, Callable[[], Path]]:
    return {"restoration": lambda: Path(__file__).with_name("restoration.toml")}
