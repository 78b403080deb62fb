"""Find the neural data of an NWB file, and choose among its variables, channels and planes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import h5py

import cofire
from cofire_datasets.messages import list_of, plural
from cofire_datasets.preprocessing.groups import choose_groups
from cofire_datasets.preprocessing.options import ReadOptions
from cofire_datasets.readers.containers import fields

# The groups where the schema allows neural data. The others have stimuli and metadata.
DATA_GROUPS = ("acquisition", "processing", "analysis", "scratch")

# Suite2p writes Fluorescence_chan2/plane0, and NeuroConv Fluorescence/NeuropilChan2Plane0.
PLANE = re.compile(r"[_ -]?plane[_ -]?(\d{1,9})", re.IGNORECASE)
CHANNEL = re.compile(r"[_ -]?(?:[Cc]han(?:nel)?[_ -]?(\d+)|((?<=[_ -])(?:green|red)|Green|Red)\b)")
SUITE2P = {"Fluorescence", "Neuropil", "Deconvolved"}


@dataclass(frozen=True, eq=False)
class Part:
    """A Units table, or the series of one plane and channel."""

    group: h5py.Group
    path: str
    variable: str  # The path without the plane and the channel.
    plane: int = 0
    channel: str | None = None
    neuropil: h5py.Group | None = None


def choose_data(
    path: Path, file: h5py.File, options: ReadOptions
) -> tuple[list[Part], dict[str, str]]:
    """Return a Units table, or one channel's series for each plane, and the decisions."""
    if not (found := _find(file)):
        raise cofire.InputError(
            f"{path} has neither a Units table with spike times nor a RoiResponseSeries. "
            "Use the file that was written after spike sorting or cell segmentation."
        )
    wanted, reason = options.variable, "as requested"
    if wanted is None:
        wanted, reason = _default(found, options)
    parts, decisions = _one_channel(path, _one_variable(path, found, wanted), options)
    parts = [replace(part, neuropil=_neuropil(part, found)) for part in parts]
    name = parts[0].path
    if len(parts) > 1:
        name = parts[0].variable
        decisions["planes"] = f"{list_of([str(part.plane) for part in parts])}, joined"
    return parts, {"variable": f"{name} ({reason})", **decisions}


def _find(file: h5py.File) -> list[Part]:
    """Find neural data by its fields rather than its type, so that extension types are found."""
    found = []

    def consider(_: str, item: object) -> None:
        if not isinstance(item, h5py.Group):
            return
        path = item.name.lstrip("/")
        if "spike_times" in item and "id" in item:
            found.append(Part(item, path, path))
        elif "rois" in item and "data" in item:
            plane, channel = PLANE.search(path), CHANNEL.search(PLANE.sub("", path))
            variable = "/".join(filter(None, CHANNEL.sub("", PLANE.sub("", path)).split("/")))
            name = channel and next(filter(None, channel.groups())).lower()
            found.append(Part(item, path, variable, int(plane[1]) if plane else -1, name))

    if "units" in file:
        consider("units", file["units"])
    for place in DATA_GROUPS:
        if place in file:
            file[place].visititems(consider)
    return found


def _default(found: Sequence[Part], options: ReadOptions) -> tuple[str, str]:
    """Read Suite2p's export as its folder is read. It deconvolves only the first channel."""
    variables = {part.variable.rpartition("/")[2]: part.variable for part in found}
    if variables.keys() != SUITE2P or len({part.variable for part in found}) > len(SUITE2P):
        return "", "the only neural data"
    if options.group and options.group in {part.channel for part in found}:
        return variables["Fluorescence"], "the only traces of this channel"
    return variables["Deconvolved"], "--variable Fluorescence reads the fluorescence"


def _one_variable(path: Path, found: Sequence[Part], variable: str) -> list[Part]:
    wanted = variable.strip("/").removesuffix("/data")
    # Part of the path is enough, such as DfOverF, if it consists of whole components.
    matches = (
        [part for part in found if wanted in (part.path, part.variable)]
        or [part for part in found if not wanted or f"/{wanted}/" in f"/{part.variable}/"]
        or [part for part in found if f"/{wanted}/" in f"/{part.path}/"]
    )
    variables: dict[str, list[Part]] = {}
    for part in matches or found:
        variables.setdefault(part.variable, []).append(part)
    if matches and len(variables) == 1:
        return matches
    problem = f"{len(variables)} sets of neural data" if matches else f"no neural data {variable!r}"
    choices = "".join(f"\n  {_summary(parts)}" for parts in variables.values())
    raise cofire.InputError(f"{path} contains {problem}. Set --variable to one of:{choices}")


def _summary(parts: Sequence[Part]) -> str:
    if len(parts) > 1:
        planes, channels = {part.plane for part in parts}, {part.channel for part in parts}
        extent = f"{plural(len(planes), 'plane')} in {plural(len(channels), 'channel')}"
        return f"{parts[0].variable} (traces, {extent})"
    group, path = parts[0].group, parts[0].path
    if "spike_times" in group:
        return f"{path} (spike times of {group['id'].size:,} units)"
    shape = getattr(group.get("data"), "shape", None) or ()
    return f"{path} (traces, {' by '.join(f'{length:,}' for length in shape) or 'missing'})"


def _one_channel(
    path: Path, parts: Sequence[Part], options: ReadOptions
) -> tuple[list[Part], dict[str, str]]:
    """Planes are one population. Channels may show the same cells, so they are never pooled."""
    decisions: dict[str, str] = {}
    if any(part.channel for part in parts):
        sizes: dict[str, int] = {}
        for part in parts:
            name = part.channel or "1"
            sizes[name] = sizes.get(name, 0) + fields.numeric(part.group, "rois").size
        if options.group is None and any(part.channel is None for part in parts):
            others = list_of([name for name in sizes if name != "1"])
            parts = [part for part in parts if part.channel is None]
            decisions["group"] = f"channel 1 (the default; --group can choose {others})"
        else:
            (chosen,), decisions = choose_groups(
                sizes, options, path, kind="channel", members="ROI", can_pool=False
            )
            parts = [part for part in parts if (part.channel or "1") == chosen]
    return sorted(parts, key=lambda part: part.plane), decisions


def _neuropil(part: Part, found: Sequence[Part]) -> h5py.Group | None:
    """The series of neuropil that Suite2p or NeuroConv stores beside raw fluorescence."""
    container, _, name = part.variable.rpartition("/")
    partners = {part.variable.replace("Fluorescence", "Neuropil")}
    description = fields.text(part.group.attrs.get("description")).lower()
    if name == "Fluorescence" or (name == "RoiResponseSeries" and "raw fluor" in description):
        partners.add(f"{container}/Neuropil")
    if name in ("Fluorescence", "RoiResponseSeries"):
        for other in found:
            alike = (other.plane, other.channel) == (part.plane, part.channel)
            if alike and other.variable in partners - {part.variable}:
                return other.group
    return None
