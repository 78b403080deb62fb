"""Restore the sub-frames of a TIFF stack, and write them to a new one."""

import argparse
from pathlib import Path

import cofire

from .tiff import read_stack, require_new, write_stack


def restore_file(
    source: str | Path, target: str | Path, subframes: int = 3, learner: str = "superslicing"
) -> None:
    """Write `subframes` images for each one of `source`, in the same type of pixel."""
    require_new(Path(target))  # Before the slow part.
    restorer = cofire.learner(learner)
    if getattr(restorer, "cofire_task", None) != "restoration":
        raise cofire.InputError(f"{learner} does not restore images. Try superslicing.")
    frames = read_stack(source)
    write_stack(target, restorer.fit(frames, subframes).subframes_, frames.dtype)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="cofire-restore", description=__doc__)
    parser.add_argument("source", help="a greyscale TIFF stack")
    parser.add_argument("target", help="the TIFF to write, which must not exist")
    parser.add_argument("--subframes", type=int, default=3, help="for each frame (default: 3)")
    parser.add_argument(
        "--learner", default="superslicing", help="such as warping, or superslicing:smoothness=0.1"
    )
    options = parser.parse_args(arguments)
    try:
        restore_file(**vars(options))
    except cofire.InputError as error:
        parser.exit(2, f"Error: {error}\n")
    print(f"Wrote {options.target}")
