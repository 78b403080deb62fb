"""ALF folders, as the International Brain Laboratory and Phy export them."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import cofire
from cofire_datasets.messages import plural
from cofire_datasets.preprocessing.groups import choose_groups
from cofire_datasets.preprocessing.options import ReadOptions
from cofire_datasets.preprocessing.time_units import SECONDS
from cofire_datasets.readers.arrays.context import Context
from cofire_datasets.readers.arrays.names import NEURONS, SITES
from cofire_datasets.readers.arrays.spike_columns import (
    SpikeColumns,
    read_spike_columns,
    with_part,
)
from cofire_datasets.readers.base import FileReader
from cofire_datasets.readers.containers.numpy_files import map_array
from cofire_datasets.readers.text.cluster_labels import NOISE, read_cluster_labels
from cofire_datasets.readers.text.labels import Labels

# _namespace_spikes.attribute_timescale.extra.npy
SPIKES = re.compile(
    r"(?:_(?P<namespace>[a-zA-Z0-9]+)_)?spikes\.(?P<attribute>times|clusters)"
    r"(?P<timescale>_\w+)?(?P<extra>(?:\.[\w-]+)*)\.npy"
)
UUID = re.compile(r"\.[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
REVISION = re.compile("#.+#")
# Passing one of these files reads its folder.
ALF_FILE = re.compile(r"(_\w+?_)?(spikes|clusters)\.\w+(\.[\w-]+)*\.(npy|pqt|csv)|params\.py")
# A session has alf/probe00/sorter/#revision#. Other folders are not searched.
COLLECTION = re.compile(r"alf|probe.*|imec\d+|.*sort.*|ks\d.*|#.+#", re.IGNORECASE)
MAX_DEPTH = 4


class AlfReader(FileReader):
    """ALF's spikes.times.npy and spikes.clusters.npy, of one probe or of several."""

    def claims(self, path: Path) -> bool:
        path = Path(path)
        try:
            if not (path.is_dir() or ALF_FILE.fullmatch(path.name)):
                return False
            folder = path if path.is_dir() else path.parent
            # With Kilosort's own files beside them, only an ALF file asks for ALF.
            if (path.is_dir() or path.suffix == ".py") and (folder / "spike_times.npy").exists():
                return False
            return bool(find_probes(path))
        except OSError:
            return False

    def load(self, path: Path, options: ReadOptions) -> cofire.Recording:
        found = find_probes(path)
        probes = {name: _load(*files) for name, files in found.items()}
        sizes = {name: len(np.unique(ids)) for name, (_, ids) in probes.items()}
        chosen, decisions = list(probes), dict[str, str]()
        if len(probes) > 1 or options.group:
            chosen, decisions = choose_groups(sizes, options, path, kind="probe", members="cluster")
        for name in chosen:
            probes[name] = _without_noise(*probes[name], found[name][1].parent)
        times, ids = (np.concatenate([probes[name][n] for name in chosen]) for n in (0, 1))
        files = [file.name for file in found[chosen[0]]]
        decisions["columns"] = f"times from {files[0]}, neurons from {files[1]}"
        labels = {NEURONS: Labels.of(ids, f"In {path}, {files[1]}")}
        spikes = SpikeColumns(times, labels, decisions, replace(SECONDS, origin="the ALF format"))
        spikes = with_part(spikes, SITES, {name: len(probes[name][0]) for name in chosen})
        noise = sum(sizes[name] for name in chosen) - len(spikes.labels[NEURONS].names)
        cells = {"cells": f"{plural(noise, 'cluster')} labelled noise left out"} if noise else {}
        folder = (path if path.is_dir() else path.parent).resolve().name
        context = Context(path, f"Sorted units from the ALF folder {folder}.", cells)
        return read_spike_columns(spikes, options, context)


def find_probes(path: Path) -> dict[str, tuple[Path, Path]]:
    """The files of times and clusters by probe, each from its latest revision."""
    root = path if path.is_dir() else path.parent
    found: dict[tuple[str, ...], dict[str, Path]] = defaultdict(dict)
    given = None
    for file, match in _walk(root, MAX_DEPTH if path.is_dir() else 0):
        folders = [p for p in file.parent.relative_to(root).parts if not REVISION.fullmatch(p)]
        extra = UUID.sub("", match["extra"]).strip(".")
        key = tuple(filter(None, [*folders, match["namespace"], extra]))
        # Times on another clock are used only if the common clock is missing.
        if file == path or not (match["timescale"] and match["attribute"] in found[key]):
            found[key][match["attribute"]] = file
        given = key if file == path else given
    pairs = {key: (f["times"], f["clusters"]) for key, f in found.items() if len(f) == 2}
    if given is not None and given in pairs:
        pairs = {given: pairs[given]}
    shared = set.intersection(*map(set, pairs)) if len(pairs) > 1 else {"alf"}
    return {
        "/".join(part for part in key if part not in shared) or root.resolve().name: files
        for key, files in pairs.items()
    }


def _walk(folder: Path, depth: int) -> Iterator[tuple[Path, re.Match[str]]]:
    """A revision comes after the files that it replaces."""
    entries = sorted(folder.iterdir())
    yield from ((entry, match) for entry in entries if (match := SPIKES.fullmatch(entry.name)))
    for entry in entries if depth else ():
        if COLLECTION.fullmatch(entry.name) and entry.is_dir():
            yield from _walk(entry, depth - 1)


def _load(times: Path, clusters: Path) -> tuple[np.ndarray, np.ndarray]:
    first, second = map_array(times), map_array(clusters)
    for file, values in ((times, first), (clusters, second)):
        if values.dtype.kind not in "iuf" or values.size != max(values.shape, default=0):
            raise cofire.InputError(f"{file} is not a vector of numbers. Export it again.")
    if first.size != second.size:
        raise cofire.InputError(
            f"{times} has {first.size:,} spikes, but {clusters.name} has {second.size:,}. Both "
            "must come from the same sorting."
        )
    return np.ravel(first), np.ravel(second)


def _without_noise(
    times: np.ndarray, ids: np.ndarray, folder: Path
) -> tuple[np.ndarray, np.ndarray]:
    """Apply the labels of Kilosort or Phy, if their files lie beside the clusters."""
    labels, _ = read_cluster_labels(folder)
    noise = np.isin(ids, [cluster for cluster, label in labels.items() if label == NOISE])
    return (times[~noise], ids[~noise]) if noise.any() else (times, ids)
