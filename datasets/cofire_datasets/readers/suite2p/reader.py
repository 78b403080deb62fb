"""Join the planes of a Suite2p result in a Recording."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.messages import warn
from cofire_datasets.preprocessing.convert import from_matrix
from cofire_datasets.preprocessing.groups import choose_groups
from cofire_datasets.preprocessing.options import NEURONS_BY_FRAMES, ReadOptions
from cofire_datasets.preprocessing.positions import PIXELS, Positions
from cofire_datasets.preprocessing.stretches import in_stretches
from cofire_datasets.readers.base import FileReader
from cofire_datasets.readers.containers.centres import optional_positions
from cofire_datasets.readers.containers.files import open_mat
from cofire_datasets.readers.containers.numpy_files import map_array
from cofire_datasets.readers.containers.variables import (
    load_variable,
)
from cofire_datasets.readers.suite2p.folders import (
    TRACES,
    find_planes,
    is_fall,
    is_part_of_plane,
    numbered_folders,
)
from cofire_datasets.readers.suite2p.planes import (
    Plane,
    accepted_rois,
    has_second_channel,
    read_plane,
)

SIGNAL_BY_ARRAY = {"spks": "deconvolved"} | dict.fromkeys(TRACES[1:], "fluorescence")
DEFAULT_RATE = 10
SECOND_CHANNEL = {"spks": "F_chan2", "F": "F_chan2", "Fneu": "Fneu_chan2"}
# Suite2p itself disregards the marks when this share of the frames has one.
MAX_BAD_SHARE = 0.5

Frames = slice | NDArray[np.intp]


class Suite2pReader(FileReader):
    """The accepted cells of a Suite2p plane, a folder of planes or a Fall.mat."""

    def claims(self, path: Path) -> bool:
        if path.is_dir():
            return bool(find_planes(path))
        if path.suffix == ".npy":
            return is_part_of_plane(path)
        return path.suffix.lower() == ".mat" and is_fall(path)

    def load(self, path: Path, options: ReadOptions) -> cofire.Recording:
        if path.is_dir():
            sources, default = find_planes(path), "spks"
        elif path.suffix == ".npy":
            sources, default = [path.parent], path.stem
        else:
            sources, default = [path], "spks"
        variable = (options.variable or default).removesuffix(".npy")
        variable, channel = _choose_channel(path, sources[0], variable, options)
        planes = [read_plane(source, variable) for source in sources]
        _warn_conflicting_iscell(sources, planes)

        frames, lengths, cut = _common_frames(path, planes)
        pairs = zip(planes, frames, strict=True)
        traces = np.concatenate([plane.traces[:, own] for plane, own in pairs])
        if not len(traces):
            raise cofire.InputError(
                f"`iscell` in {path} accepts no ROI. Mark the cells in the Suite2p GUI."
            )
        if variable == "spks" and not (traces > 0).any():
            raise cofire.InputError(
                f"`spks` in {path} is never above zero, perhaps because Suite2p ran without "
                "deconvolution. Pass --variable F to detect events in the fluorescence."
            )
        rate, rate_decision = _common_rate(planes)
        formulas = ", ".join(dict.fromkeys(plane.formula for plane in planes))
        other = " (--variable F reads the fluorescence)" if variable == "spks" else ""
        rois = sum(plane.accepted.size for plane in planes)
        recording = from_matrix(
            traces,
            options,
            source=path,
            layout=NEURONS_BY_FRAMES,
            signal=SIGNAL_BY_ARRAY.get(variable),
            names=[cell for plane in planes for cell in plane.cells],
            rate=rate,
            decisions={
                "variable": formulas + other,
                **({"planes": _list_planes(sources) + cut} if path.is_dir() else {}),
                "cells": f"{len(traces):,} of {rois:,} ROIs (those accepted in iscell)",
                "rate": rate_decision,
                **channel,
            },
            description=f"Cells detected by Suite2p, from {path.resolve().name}.",
            positions=None if options.positions else _positions(sources, planes),
            stored=[roi for plane in planes for roi in plane.rois],
            lengths=lengths if options.layout in (None, NEURONS_BY_FRAMES) else None,
        )
        bad = _bad_frames(path, planes, frames, traces.shape[1])
        if recording.recorded is not None and recording.recorded.size == bad.size:
            bad = bad[recording.recorded]
        if bad.size != recording.events.shape[0]:  # --layout has swapped the axes.
            return recording
        return in_stretches(recording, keep=~bad, why="marked in ops.badframes")


def _choose_channel(
    path: Path, source: Path, variable: str, options: ReadOptions
) -> tuple[str, dict[str, str]]:
    """Return the array to read, and the decision. Only channel 1 is deconvolved."""
    if variable not in SECOND_CHANNEL or not has_second_channel(source):
        return variable, {}
    if options.group in (None, "1"):
        return variable, {"group": "channel 1 of 2 (--group 2 reads the other)"}
    rois = read_plane(source, "F_chan2").accepted.size
    sizes = {"1": rois, "2": rois}
    chosen, decision = choose_groups(
        sizes, options, path, kind="channel", members="ROI", can_pool=False
    )
    return SECOND_CHANNEL[variable] if chosen == ["2"] else variable, decision


def _bad_frames(
    path: Path, planes: Sequence[Plane], frames: Sequence[Frames], count: int
) -> NDArray[np.bool_]:
    """The frames in which registration failed in any plane, or that the user marked as bad."""
    bad = np.zeros(count, dtype=np.bool_)
    for plane, own in zip(planes, frames, strict=True):
        if (marks := plane.settings.bad_frames) is not None and marks.size == plane.traces.shape[1]:
            bad |= marks[own] != 0
    if bad.any() and bad.mean() >= MAX_BAD_SHARE:
        warn(
            f"ops.badframes in {path} marks {bad.mean():.0%} of the frames, which is too many to "
            "cut out. Motion can look like co-firing, so check the registration in Suite2p."
        )
        bad[:] = False
    return bad


def _positions(sources: Sequence[Path], planes: Sequence[Plane]) -> Positions | None:
    files = [source / "Fall.mat" if source.is_dir() else source for source in sources]
    if not all(file.is_file() for file in files):
        return None

    def centres(number: int) -> NDArray[Any]:
        with open_mat(files[number], {"stat"}, "med") as variables:
            (med,) = variables
            y, x = np.reshape(
                load_variable(files[number], med), (planes[number].accepted.size, 2)
            ).T
        return np.column_stack([x, y, np.full(len(x), number)][: 3 if len(files) > 1 else 2])

    label = "stat.med in Fall.mat" + (" (z counts the planes)" if len(files) > 1 else "")
    return optional_positions(lambda: np.vstack([*map(centres, range(len(files)))]), label, PIXELS)


def _common_frames(
    path: Path, planes: Sequence[Plane]
) -> tuple[Sequence[Frames], list[int] | None, str]:
    """Return the frames to read of each plane, the length of each acquisition, and any trimming.

    Allow for a scan that stopped midway through its planes, but not for different recordings.
    """
    if (counts := _acquisitions(planes)) is not None:
        common = counts.min(axis=0)
        starts = np.cumsum(counts, axis=1) - counts - (np.cumsum(common) - common)
        frames = [np.arange(common.sum()) + np.repeat(own, common) for own in starts]
        cut = "; each acquisition cut to its shortest plane" * bool((counts > common).any())
        return frames, common[common > 0].tolist(), cut
    lengths = [plane.traces.shape[1] for plane in planes]
    shortest, longest = min(lengths), max(lengths)
    if longest - shortest > max(1, longest // 100):
        raise cofire.InputError(
            f"The planes in {path} have from {shortest:,} to {longest:,} frames, so they cannot be "
            "aligned. Pass the folder of one plane."
        )
    cut = f"; cut to the shortest, {shortest:,} frames" if shortest < longest else ""
    return [slice(shortest)] * len(planes), None, cut


def _acquisitions(planes: Sequence[Plane]) -> NDArray[np.intp] | None:
    """The frames that each plane has from each folder, if there are several and they add up."""
    counts = []
    for plane in planes:
        if (own := plane.settings.lengths) is None or own.size < 2 or not (own >= 0).all():
            return None
        # `combined` is as long as its longest plane, but has the counts of its last.
        spare = plane.traces.shape[1] - own.sum()
        if not 0 <= spare <= (own.size if plane.name == "combined" else 0):
            return None
        counts.append(own.astype(np.intp))
    if len({own.size for own in counts}) > 1 or np.ptp(counts, axis=0).max() > 1:
        return None
    return np.array(counts)


def _common_rate(planes: Sequence[Plane]) -> tuple[float | None, str]:
    rates = {float(rate) for plane in planes if (rate := plane.settings.rate) and rate > 0}
    if not rates:
        return None, "unknown (ops.npy and settings.npy are pickles, never loaded; pass --rate)"
    if len(rates) > 1:
        return None, "unknown (ops.fs differs between the planes; pass --rate)"
    (rate,) = rates
    caveat = "; this is also Suite2p's default" if rate == DEFAULT_RATE else ""
    return rate, f"{rate:g} Hz (from ops.fs in {planes[0].settings.origin}{caveat})"


def _list_planes(sources: Sequence[Path]) -> str:
    names = ", ".join(source.resolve().name for source in sources)
    siblings = numbered_folders(sources[0].parent) if len(sources) > 1 else []
    empty = ", ".join(folder.name for folder in siblings if folder not in sources)
    return names + (f"; no results in {empty}" if empty else "")


def _warn_conflicting_iscell(sources: Sequence[Path], planes: Sequence[Plane]) -> None:
    """Manual curation changes one iscell.npy, and leaves the other copies out of date."""
    first = sources[0]
    if first.name == "Fall.mat":
        other = first.with_name("iscell.npy")
    elif len(sources) > 1:
        other = first.parent / "combined" / "iscell.npy"
    else:
        return
    accepted = np.concatenate([plane.accepted for plane in planes])
    if other.is_file() and not np.array_equal(accepted, accepted_rois(other, map_array(other))):
        warn(
            f"{other} accepts different cells from those that were read. If you curated the cells "
            f"there, pass {other.parent} instead."
        )
