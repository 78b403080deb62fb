"""The spike files of Klusters and NeuroScope: NAME.res.N and NAME.clu.N for each shank."""

import re
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.messages import list_of, plural
from cofire_datasets.preprocessing.groups import choose_groups
from cofire_datasets.preprocessing.options import ReadOptions
from cofire_datasets.preprocessing.spikes import SpikeList, from_spikes
from cofire_datasets.readers.base import FileReader

# Some programs put the number of the shank first, or leave it out.
FILES = (
    re.compile(r"(?P<name>[^.].*)\.(?P<kind>res|clu)\.(?P<shank>\d+)"),
    re.compile(r"(?P<name>[^.].*?)(\.(?P<shank>\d{1,2}))?\.(?P<kind>res|clu)"),
)
# The file has other sample rates, such as that of the video.
SAMPLE_RATE = re.compile(
    r"<acquisitionSystem>(?:(?!</acquisitionSystem>).)*?<samplingRate>([^<]*)<", re.DOTALL
)
# Cluster 0 has the artefacts, and cluster 1 the spikes that could not be sorted.
FIRST_UNIT = 2

Shanks = dict[str, dict[str, Path]]


class KlustersReader(FileReader):
    """The sorted units of all shanks in the .res and .clu files of Klusters."""

    def claims(self, path: Path) -> bool:
        try:
            sessions = find_sessions(Path(path))
        except OSError:
            return False
        return any(len(files) == 2 for shanks in sessions.values() for files in shanks.values())

    def load(self, path: Path, options: ReadOptions) -> cofire.Recording:
        sessions = find_sessions(path)
        if len(sessions) != 1:
            files = [next(iter(next(iter(s.values())).values())).name for s in sessions.values()]
            raise cofire.InputError(
                f"{path} has the spikes of {plural(len(sessions), 'session')}. Give a file of one "
                f"of them: {list_of(files)}."
            )
        ((name, shanks),) = sessions.items()
        folder = path if path.is_dir() else path.parent
        rate, origin = _sample_rate(folder / f"{name}.xml", options)
        sorted_shanks = sorted((s for s, files in shanks.items() if len(files) == 2), key=int)
        units = {shank: _units(**shanks[shank]) for shank in sorted_shanks}
        decisions = {"sample rate": f"{rate:,.10g} Hz ({origin})"}
        chosen = list(units)
        if options.group:
            sizes = {shank: len(trains) for shank, trains in units.items()}
            chosen, choice = choose_groups(sizes, options, path, kind="shank", members="unit")
            decisions |= choice
        trains = {
            f"{shank}-{cluster}" if len(units) > 1 else str(cluster): samples / rate
            for shank in chosen
            for cluster, samples in units[shank].items()
        }
        if not trains:
            raise cofire.InputError(
                f"{path} has only clusters 0 and 1, which are artefacts and unsorted spikes. Sort "
                "the spikes first."
            )
        decisions["cells"] = (
            f"{plural(len(trains), 'unit')} on {plural(len(chosen), 'shank')} (clusters 0 and 1 "
            "are artefacts and unsorted spikes, and are left out)"
        )
        if lone := [f.name for files in shanks.values() if len(files) < 2 for f in files.values()]:
            decisions["left out"] = f"{list_of(lone)}, without a matching .res or .clu file"
        return from_spikes(
            SpikeList.of_trains(list(trains.values()), list(trains), unit=None),
            options,
            source=path,
            decisions=decisions,
            description=f"Sorted units from the Klusters files of {name}.",
        )


def find_sessions(path: Path) -> dict[str, Shanks]:
    """The files of each shank of each session in a folder, or of the session of one file."""
    wanted = None
    if not path.is_dir():
        if not ((own := _parse(path.name)) or path.suffix == ".xml"):
            return {}
        wanted = own[0] if own else path.stem
    sessions: dict[str, Shanks] = {}
    for file in sorted((path if wanted is None else path.parent).iterdir()):
        if (parsed := _parse(file.name)) and wanted in (None, parsed[0]):
            name, shank, kind = parsed
            sessions.setdefault(name, {}).setdefault(shank, {})[kind] = file
    return sessions


def _parse(file: str) -> tuple[str, str, str] | None:
    """The session, the shank and the kind of a file."""
    found = next(filter(None, (pattern.fullmatch(file) for pattern in FILES)), None)
    return found and (found["name"], found["shank"] or "1", found["kind"])


def _sample_rate(xml: Path, options: ReadOptions) -> tuple[float, str]:
    if options.sample_rate:
        return options.sample_rate, "as requested"
    if xml.is_file() and (found := SAMPLE_RATE.search(xml.read_text("latin-1"))):
        with suppress(ValueError):
            if 0 < (rate := float(found[1])) < np.inf:
                return rate, f"from {xml.name}"
    problem = "gives no sample rate" if xml.is_file() else "is missing"
    raise cofire.InputError(
        f"The spike times are sample numbers, and {xml} {problem}. Pass --sample-rate, such as "
        "20000."
    )


def _units(res: Path, clu: Path) -> dict[int, NDArray[np.int64]]:
    samples, clusters = _integers(res), _integers(clu)[1:]  # The first line counts the clusters.
    if len(samples) != len(clusters):
        raise cofire.InputError(
            f"{res} has {len(samples):,} spikes, but {clu.name} has {len(clusters):,} after its "
            "first line, which is the number of clusters. Both must come from the same sorting."
        )
    return {int(c): samples[clusters == c] for c in np.unique(clusters) if c >= FIRST_UNIT}


def _integers(path: Path) -> NDArray[np.int64]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # A shank without spikes has an empty file.
            values = np.loadtxt(path, ndmin=2)
        if values.shape[1] > 1 or not (np.isfinite(values) & (values == values.round())).all():
            raise ValueError("some lines have other numbers")
    except ValueError as error:
        raise cofire.InputError(
            f"{path} should have one integer on each line ({error}). Copy or save it again."
        ) from error
    return values.ravel().astype(np.int64)
