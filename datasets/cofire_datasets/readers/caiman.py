"""The HDF5 file of CaImAn's ``CNMF.save``: traces under ``estimates``, components by frames."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import cofire
from cofire_datasets.messages import plural, warn
from cofire_datasets.preprocessing.convert import from_matrix
from cofire_datasets.preprocessing.options import NEURONS_BY_FRAMES, ReadOptions
from cofire_datasets.preprocessing.positions import PIXELS
from cofire_datasets.readers.base import FileReader
from cofire_datasets.readers.containers import fields
from cofire_datasets.readers.containers.centres import group_means, optional_positions, small
from cofire_datasets.readers.containers.hdf5 import list_hdf5
from cofire_datasets.readers.containers.variables import SPARSE, load_variable

# In order of preference. The baseline has already been subtracted from C, so it counts as dF/F.
FIELD_SIGNALS = {
    "S": "deconvolved",
    "F_dff": "dff",
    "C": "dff",
    "S_dff": "deconvolved",
    "F_dff_dec": "dff",
}
LATE_SHARE = 0.2


class CaimanReader(FileReader):
    """The accepted components of a CaImAn result."""

    def claims(self, path: Path) -> bool:
        return fields.matches(path, _is_caiman)

    def load(self, path: Path, options: ReadOptions) -> cofire.Recording:
        with fields.opened(path) as file:
            estimates = file["estimates"]
            name, reason = _choose(path, file, options.variable)
            traces = _traces(estimates, name)
            kept, cells = _accepted(estimates, traces.shape[0])
            _warn_if_found_late(path, file, traces.shape[1])
            values = traces[:] if kept.size == traces.shape[0] else traces[kept]
            signal = "dff" if name == "S" and _skipped_deconvolution(file) else FIELD_SIGNALS[name]
            rate = fields.positive(file.get("params/data/fr"))
            stored, positions = [str(component) for component in range(traces.shape[0])], None
            if _is_set(estimates, "A") and not options.positions:
                positions = optional_positions(
                    lambda: _centres(file, len(stored)), "estimates/A", PIXELS
                )
        return from_matrix(
            values,
            options,
            source=path,
            layout=NEURONS_BY_FRAMES,
            signal=signal,
            names=[str(component) for component in kept],
            rate=rate,
            decisions={"variable": f"estimates/{name} ({reason})", "cells": cells},
            description=f"Calcium imaging processed by CaImAn, from {path.name}.",
            positions=positions,
            stored=stored,
        )


def _centres(file: h5py.File, count: int) -> NDArray[np.float64]:
    """Each column of A is an image of `dims` (height, width and depth), in Fortran order."""
    estimates = file["estimates"]
    small(estimates["A/data" if isinstance(estimates["A"], h5py.Group) else "A"])
    stored = _sparse(estimates, "A")
    masks = sparse.coo_array(fields.numeric(estimates, "A")[()] if stored is None else stored)
    for name in ("estimates/dims", "dims", "params/data/dims"):
        if (
            _is_set(file, name)
            and ((dims := fields.indices(file, name)).prod(), count) == masks.shape
        ):
            y, x, *z = np.unravel_index(masks.row, tuple(dims), order="F")
            return group_means(np.column_stack([x, y, *z]), masks.col, count, masks.data)
    raise ValueError("no dims fit A")


def _is_caiman(file: h5py.File) -> bool:
    # A MATLAB struct with the same name would be transposed.
    return (
        any(f"estimates/{name}" in file for name in FIELD_SIGNALS)
        and "MATLAB_class" not in file["estimates"].attrs
    )


def _is_set(group: h5py.Group, name: str) -> bool:
    """CaImAn stores None as the text "NoneType"."""
    return name in group and fields.texts(group.get(name)) != ["NoneType"]


def _skipped_deconvolution(file: h5py.File) -> bool:
    """With an autoregressive order of 0, CaImAn fills S with a copy of the trace."""
    order = "params/preprocess/p"
    return _is_set(file, order) and fields.vector(file, order).tolist() == [0]


def _choose(path: Path, file: h5py.File, variable: str | None) -> tuple[str, str]:
    """Return the field of `estimates` to read, and the reason."""
    found = [name for name in FIELD_SIGNALS if _is_set(file["estimates"], name)]
    # OnACID fills S with zeros when it does not deconvolve.
    if blank := "S" in found and _is_zero(file["estimates"], "S"):
        found.remove("S")
    if not found:
        raise cofire.InputError(
            f"{path} contains no traces: estimates/C and estimates/S are unset or zero. "
            "Save it from CaImAn after the fit."
        )
    if variable is not None:
        name = variable.replace(".", "/").lstrip("/").removeprefix("estimates/")
        if name not in found:
            raise cofire.InputError(
                f"{path} has no traces named {variable!r}. Set --variable to one of: "
                f"{', '.join(found)}."
            )
        return name, "as requested"
    if found[0] != "S":
        return found[0], "S is all zero" if blank else "there is no deconvolved S"
    if _skipped_deconvolution(file):
        return "S", "a trace, because CaImAn ran with p = 0 and did not deconvolve"
    return "S", "the deconvolved activity"


def _is_zero(estimates: h5py.Group, name: str) -> bool:
    """False of a field that cannot be read, whose fault is reported only if it is chosen."""
    with suppress(cofire.InputError):
        traces = _traces(estimates, name)
        if isinstance(traces, h5py.Dataset):
            return not any(row.any() for row in traces)
        return not traces.count_nonzero()
    return False


def _traces(estimates: h5py.Group, name: str) -> Any:
    traces = _sparse(estimates, name)
    if traces is None:
        traces = fields.numeric(estimates, name)
    fix = "Compute it again in CaImAn, or choose another field with --variable."
    if traces.ndim != 2:
        raise fields.error(estimates, name, f"is not a matrix: its shape is {traces.shape}", fix)
    # A field that was not updated after a merge or selection no longer matches idx_components.
    components = getattr(estimates.get("C"), "shape", None)
    if components and components[0] != traces.shape[0]:
        problem = f"has {traces.shape[0]:,} components, but C has {components[0]:,}"
        raise fields.error(estimates, name, problem, fix)
    return traces


def _sparse(estimates: h5py.Group, name: str) -> Any:
    """Load a sparse matrix, which CaImAn stores as a group. Return None for any other field."""
    if not isinstance(group := estimates.get(name), h5py.Group):
        return None
    for variable in list_hdf5(group, set()):
        if variable.kind == SPARSE:
            return load_variable(Path(estimates.file.filename), variable).tocsr()
    raise fields.error(estimates, name, "is a group, but not a complete sparse matrix")


def _accepted(estimates: h5py.Group, count: int) -> tuple[NDArray[np.int64], str]:
    """Return the rows to keep, in increasing order, and a description of the choice."""
    # CaImAn also unsets the list when it removes the rejected components.
    evaluated = _is_set(estimates, "idx_components")
    good = _rows(estimates, "idx_components") if evaluated else np.arange(count)
    bad = _rows(estimates, "idx_components_bad") if evaluated else good[:0]
    if (last := np.union1d(good, bad).max(initial=-1)) >= count:
        problem = f"is out of date: it refers to row {last:,} of {count:,} components"
        fix = "Run evaluate_components again, or set it to None, and save the file."
        raise fields.error(estimates, "idx_components", problem, fix)
    rule = "those in idx_components" if evaluated else "idx_components is unset"

    # A choice that was made by hand overrides the thresholds.
    added, removed = _curation(estimates, count)
    if np.setdiff1d(added, good).size:
        rule += ", with those in accepted_list"
    if np.intersect1d(good, removed).size:
        rule += ", without those in rejected_list"
    kept = np.setdiff1d(np.union1d(good, added), removed)
    if not kept.size:
        name = "rejected_list" if good.size else "idx_components"
        fix = "Accept some in CaImAn's GUI, or evaluate them again with lower thresholds."
        raise fields.error(estimates, name, f"rejects all {count:,} components", fix)
    return kept, f"{kept.size:,} of {count:,} components ({rule})"


def _rows(estimates: h5py.Group, name: str) -> NDArray[np.int64]:
    if not _is_set(estimates, name):
        return np.empty(0, dtype=np.int64)
    return np.unique(fields.indices(estimates, name))


def _curation(estimates: h5py.Group, count: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The rows that were accepted and rejected in the GUI.

    `select_components` renumbers the rows but not these lists. It also unsets idx_components,
    which the GUI always sets.
    """
    added, removed = _rows(estimates, "accepted_list"), _rows(estimates, "rejected_list")
    discarded = fields.positive(estimates.get("discarded_components/nr"))
    selected = discarded and not _is_set(estimates, "idx_components")
    if (listed := np.union1d(added, removed)).size and (selected or listed[-1] >= count):
        warn(
            f"In {fields.origin(estimates)}, accepted_list and rejected_list are ignored, because "
            "components were removed after they were made. If rejected cells remain, empty both "
            "lists and curate the file again."
        )
        return added[:0], removed[:0]
    return added, removed


def _warn_if_found_late(path: Path, file: h5py.File, frames: int) -> None:
    """In a single pass, OnACID has no trace for a component until it has found it."""
    added, passes = file.get("time_neuron_added"), fields.positive(file.get("params/online/epochs"))
    if passes != 1 or getattr(added, "shape", ())[1:] != (2,) or not added.size:
        return
    found = fields.numeric(file, "time_neuron_added")[:, 1]
    if late := int(np.count_nonzero(found - found.min() > LATE_SHARE * frames)):
        warn(
            f"OnACID found {plural(late, 'component')} of {path} only after {LATE_SHARE:.0%} of "
            "the frames. They are silent until then, which can look like co-firing. Run it with "
            "epochs=2."
        )
