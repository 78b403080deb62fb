"""Recognise Suite2p's files and folders."""

import re
from contextlib import suppress
from pathlib import Path

import cofire
from cofire_datasets.readers.containers.files import open_mat
from cofire_datasets.readers.containers.numpy_files import map_array

PLANE = re.compile(r"plane(\d+)")
TRACES = ("spks", "F", "Fneu", "F_chan2", "Fneu_chan2")
NOT_TRACES = ("iscell", "redcell", "stat", "ops", "settings", "db")


def find_planes(folder: Path) -> list[Path]:
    """Find the planes in or under `folder`. `combined` duplicates them, so it is a fallback."""
    if has_results(folder):
        return [folder]
    for root in (folder, folder / "suite2p"):
        if planes := [plane for plane in numbered_folders(root) if has_results(plane)]:
            return planes
        if has_results(root / "combined"):
            return [root / "combined"]
    return []


def numbered_folders(root: Path) -> list[Path]:
    planes = [path for path in root.glob("plane*") if PLANE.fullmatch(path.name)]
    return sorted(planes, key=lambda path: int(path.name.removeprefix("plane")))


def has_results(folder: Path) -> bool:
    return has_arrays(folder) or (folder / "Fall.mat").is_file()


def has_arrays(folder: Path) -> bool:
    """Require two of Suite2p's file names, because one could be a coincidence."""
    return sum((folder / f"{name}.npy").is_file() for name in ("iscell", "spks", "F", "Fneu")) > 1


def is_part_of_plane(path: Path) -> bool:
    """Whether a .npy file was written by Suite2p, or was added with one row per ROI."""
    if not has_arrays(path.parent):
        return False
    with suppress(cofire.InputError):
        return path.stem in (*TRACES, *NOT_TRACES) or (
            map_array(path).shape[:1] == map_array(path.with_name("iscell.npy")).shape[:1]
        )
    return False


def is_fall(path: Path) -> bool:
    """Whether a .mat file is a `Fall.mat`. Damaged files are left to the MATLAB reader."""
    with suppress(cofire.InputError), open_mat(path, ("iscell", "spks", "F")) as variables:
        names = {variable.name for variable in variables}
        return "iscell" in names and bool(names & {"spks", "F"})
    return False
