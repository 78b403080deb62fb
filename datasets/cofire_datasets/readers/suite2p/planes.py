"""Read the traces of one plane's accepted ROIs."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.readers.containers.files import open_mat
from cofire_datasets.readers.containers.numpy_files import map_array
from cofire_datasets.readers.containers.variables import (
    NUMBERS,
    Variable,
    kind_of,
    load_variable,
    unknown_variable,
)
from cofire_datasets.readers.suite2p.folders import NOT_TRACES, PLANE, TRACES, has_arrays
from cofire_datasets.readers.suite2p.settings import (
    Settings,
    folder_settings,
    read_settings,
    with_plane_settings,
)

NEUROPIL_OF = {"F": "Fneu", "F_chan2": "Fneu_chan2"}
DEFAULT_NEUROPIL_COEFFICIENT = 0.7


@dataclass(frozen=True, eq=False)
class Plane:
    """`traces` has a row for each `accepted` ROI, and `formula` says how it was computed."""

    name: str
    accepted: NDArray[np.bool_]
    traces: NDArray[Any]
    formula: str
    settings: Settings

    @property
    def cells(self) -> list[str]:
        return [name for name, kept in zip(self.rois, self.accepted, strict=True) if kept]

    @property
    def rois(self) -> list[str]:
        """ROIs are numbered from 0, as in the Suite2p GUI."""
        prefix = f"{self.name}-" if self.name else ""
        return [f"{prefix}roi{number}" for number in range(self.accepted.size)]


def read_plane(path: Path, variable: str) -> Plane:
    """The plane in a folder or a .mat file."""
    if path.is_dir() and has_arrays(path):
        return _read_folder(path, variable)
    return _read_fall(path / "Fall.mat" if path.is_dir() else path, variable)


def has_second_channel(path: Path) -> bool:
    if path.is_dir() and has_arrays(path):
        return (path / "F_chan2.npy").is_file()
    with open_mat(path / "Fall.mat" if path.is_dir() else path, {"F_chan2"}) as variables:
        return any(variable.name == "F_chan2" and variable.count for variable in variables)


def accepted_rois(source: Path, iscell: NDArray[Any]) -> NDArray[np.bool_]:
    """The first column of `iscell` is the label, and the second the classifier's probability."""
    flags = iscell[:, 0] if iscell.ndim == 2 and iscell.shape[1] == 2 else iscell.ravel()
    if iscell.dtype.kind not in "biuf" or not np.isin(flags, (0, 1)).all():
        raise cofire.InputError(
            f"`iscell` in {source} does not mark each ROI with 0 or 1. Save it again from Suite2p."
        )
    return np.asarray(flags == 1)


def _read_folder(folder: Path, variable: str) -> Plane:
    if variable not in TRACES and not (folder / f"{variable}.npy").is_file():
        present = [name for name in TRACES if (folder / f"{name}.npy").is_file()]
        raise unknown_variable(folder, variable, [_describe(folder, name) for name in present])

    def array(name: str) -> NDArray[Any]:
        if not (folder / f"{name}.npy").is_file():
            raise _missing(folder, f"{name}.npy")
        return map_array(folder / f"{name}.npy")

    settings = with_plane_settings(folder_settings(folder), folder)
    return _select(folder, folder.resolve().name, array, variable, settings)


def _read_fall(path: Path, variable: str) -> Plane:
    # Skip `stat`, which has a struct for each ROI and is slow to list.
    with open_mat(path, {"iscell", "ops", *TRACES, variable.split(".")[0]}) as contents:
        variables = {found.name: found for found in contents}
        if variable not in TRACES and variable not in variables:
            raise unknown_variable(path, variable, [v for v in contents if v.name in TRACES])

        def array(name: str) -> NDArray[Any]:
            if name not in variables or variables[name].kind != NUMBERS:
                raise _missing(path, f"plain array `{name}`")
            return np.asarray(load_variable(path, variables[name]))

        settings = with_plane_settings(read_settings(path, contents), path.parent)
        folders = (settings.folder, path.resolve().parent.name)
        name = next((name for name in folders if PLANE.fullmatch(name) or name == "combined"), "")
        return _select(path, name, array, variable, settings)


def _select(
    source: Path, name: str, array: Callable[[str], NDArray[Any]], variable: str, settings: Settings
) -> Plane:
    if variable in NOT_TRACES:
        raise cofire.InputError(
            f"Suite2p's `{variable}` does not contain activity. Pass {source} alone for the "
            "deconvolved traces, or with --variable F for the fluorescence."
        )
    accepted = accepted_rois(source, array("iscell"))

    def cells(key: str) -> NDArray[Any]:
        values = array(key)
        if values.ndim != 2 or len(values) != accepted.size or values.dtype.kind not in "biuf":
            raise cofire.InputError(
                f"`{key}` in {source} has shape {values.shape}, but `iscell` requires a row of "
                f"numbers for each of {accepted.size:,} ROIs. Use files from the same run of "
                "Suite2p."
            )
        return np.asarray(values[accepted], dtype=np.result_type(values.dtype, np.float32))

    traces, formula = cells(variable), variable
    if variable in NEUROPIL_OF:
        coefficient = settings.neuropil_coefficient
        coefficient = DEFAULT_NEUROPIL_COEFFICIENT if coefficient is None else coefficient
        neuropil = cells(NEUROPIL_OF[variable])
        if neuropil.shape != traces.shape:
            raise cofire.InputError(
                f"`{variable}` in {source} has {traces.shape[1]:,} frames, but its neuropil has "
                f"{neuropil.shape[1]:,}. Use files from the same run of Suite2p."
            )
        traces -= coefficient * neuropil
        formula = f"{variable} − {coefficient:g} × {NEUROPIL_OF[variable]}"
    return Plane(name, accepted, traces, formula, settings)


def _describe(folder: Path, name: str) -> Variable:
    values = map_array(folder / f"{name}.npy")
    return Variable(name, kind_of(values.dtype), values.shape)


def _missing(source: Path, what: str) -> cofire.InputError:
    other = ", or pass --variable F" if "spks" in what else ""
    return cofire.InputError(f"{source} has no {what}. Copy Suite2p's complete output{other}.")
