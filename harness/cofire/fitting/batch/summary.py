"""The summary of several fits."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING
from urllib.parse import quote

import numpy as np
import pandas as pd

from cofire._support.files import FIGURES, README, SIGNATURE
from cofire._support.privacy import shareable_text
from cofire._support.text import counted, printable
from cofire.fitting.base import FitResult, Found, Preview
from cofire.fitting.batch import matching
from cofire.fitting.drawings import Drawing, figure_files
from cofire.report.figures.styles import GRID, numbered_style
from cofire.report.figures.svg import plain
from cofire.report.markdown import escape, table
from cofire.results.csv_files import to_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUMMARY, _MATCHES, _ALL = "summary.csv", "matches.csv", "all_patterns.csv"
_SUMMARY_COLUMNS = "recording,folder,status,neurons,found,significant,note"
SIGNATURES = {
    _SUMMARY: [_SUMMARY_COLUMNS],
    _MATCHES: [matching.COLUMNS],
    _ALL: ["recording,track,pattern"],
}
_FILES = {
    _SUMMARY: "A row for each recording.",
    _ALL: "The rows of every patterns.csv, with the track of each significant one.",
    _MATCHES: "Each pair that matches, with its overlap.",
}
_MAX_TRACKS, _MAX_LABELS = 50, 30


@dataclass(frozen=True, eq=False)
class Entry:
    """One recording. If its fit failed, it has no `folder`, and `note` says why."""

    label: str
    note: str
    folder: str = ""
    table: pd.DataFrame | None = None
    found: Found | None = None
    group: str | None = None


def summarise(entries: Sequence[Entry], formats: Sequence[str]) -> FitResult:
    found = {entry.label: entry.found for entry in entries if entry.found}
    # Electrode 11 of one well is not electrode 11 of the next.
    groups = {entry.label: entry.group for entry in entries}
    matches = matching.match_table(found, groups)
    tracks = matching.tracks(found, matches)
    overview = pd.DataFrame(map(_overview, entries), columns=_SUMMARY_COLUMNS.split(","))
    counts = dict.fromkeys(["neurons", "found", "significant"], "Int64")
    files: dict[str, str | bytes] = {_SUMMARY: to_csv(overview.astype(counts))}
    whole, drawings = _stacked(entries, tracks), {}
    if found:
        files |= {_ALL: to_csv(whole), _MATCHES: to_csv(matches)}
    if len(matches):
        size = 8.0, 1.6 + 0.25 * min(len(found), _MAX_LABELS)
        caption = "A dot marks each recording in which a track has an assembly."
        draw = partial(_draw_tracks, list(found), tracks[:_MAX_TRACKS])
        drawings["tracks"] = Drawing("Assemblies across recordings", caption, size, draw)

    summary = " ".join(_sentences(entries, found, tracks))
    links = [[f"[{name}]({name})", text] for name, text in _FILES.items() if name in files]
    blocks = [
        f"<!-- {SIGNATURE} -->",
        f"# Summary of {counted(len(entries), 'recording')}",
        escape(summary),
        table(["recording", "result"], ([_link(e), escape(_note(e))] for e in entries), "l"),
        *(_track_blocks(found, tracks, drawings["tracks"]) if drawings else ()),
        "## Files",
        table(["file", "contents"], links, "l"),
    ]
    files |= {README: "\n\n".join(blocks) + "\n", **figure_files(drawings, formats)}
    rows = [[entry.label, entry.note] for entry in entries]
    preview = Preview("The recordings", ["recording", "result"], rows, "l")
    failed = any(entry.table is None for entry in entries)
    return FitResult(whole, summary, preview, files, drawings, failed=failed)


def _note(entry: Entry) -> str:
    return printable(shareable_text(entry.note))


def _link(entry: Entry) -> str:
    target = quote(f"{entry.folder}/{README}", errors="surrogateescape")
    return f"[{escape(entry.label)}]({target})" if entry.folder else escape(entry.label)


def _overview(entry: Entry) -> list[object]:
    counts: list[int | None] = [None] * 3
    if entry.found and entry.table is not None:
        counts = [len(entry.found.neurons), len(entry.table), len(entry.found.members)]
    return [entry.label, entry.folder, "ok" if entry.folder else "failed", *counts, _note(entry)]


def _stacked(entries: Sequence[Entry], tracks: Sequence[Mapping[str, int]]) -> pd.DataFrame:
    track_of = {key: number for number, track in enumerate(tracks) for key in track.items()}
    parts = []
    for entry in entries:
        if entry.table is not None:
            part = entry.table.copy()
            if entry.found:
                own = [track_of.get((entry.label, number)) for number in part["pattern"]]
                part.insert(0, "track", pd.Series(own, dtype="Int64"))
            part.insert(0, "recording", entry.label)
            parts.append(part)
    return pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)


def _sentences(
    entries: Sequence[Entry], found: Mapping[str, Found], tracks: Sequence[Mapping[str, int]]
) -> Iterator[str]:
    failed = sum(entry.table is None for entry in entries)
    yield f"Fitted {len(entries) - failed:,} of {counted(len(entries), 'recording')}."
    if len(found) < 2:
        return
    names = [(e.group, name) for e in entries if e.found for name in e.found.neurons]
    if len(set(names)) == len(names):
        yield "No two of them share a neuron, so their assemblies are not matched."
        return
    repeated = sum(len(track) > 1 for track in tracks)
    everywhere = sum(len(track) == len(found) for track in tracks)
    yield (
        f"Significant assemblies: {len(tracks):,} distinct, {repeated:,} in more than one recording"
        + f", and {everywhere:,} in all" * (len(found) > 2)
        + "."
    )
    yield "Neurons of the same name are taken to be the same cell."
    if any(map(matching.is_numbered, found.values())):
        yield "Some names are just numbers, so check that the cells were registered between files."


def _track_blocks(
    found: Mapping[str, Found], tracks: Sequence[Mapping[str, int]], drawing: Drawing
) -> Iterator[str]:
    yield "## Assemblies across recordings"
    yield (
        "Two significant assemblies match if, among the neurons that both recordings have, their "
        "Jaccard index is at least 1/3 and beyond chance. A *track* is a chain of matches. The "
        "table gives its assembly's number in each recording. A gap means that none was "
        "significant and matched there, which does not show that it was absent."
    )
    rows = [
        [str(number), *(str(track.get(label, "")) for label in found)]
        for number, track in enumerate(tracks[:_MAX_TRACKS])
    ]
    yield table(["track", *map(escape, found)], rows, "r")
    yield f"![{drawing.title}]({FIGURES}/tracks.svg)\n\n{drawing.caption}"


def _draw_tracks(labels: list[str], tracks: Sequence[Mapping[str, int]], figure: "Figure") -> None:
    axes = figure.subplots()
    for number, track in enumerate(tracks):
        rows = sorted(labels.index(label) for label in track)
        axes.plot([number] * 2, [rows[0], rows[-1]], color=GRID, linewidth=2)
        axes.plot([number] * len(rows), rows, "o", color=numbered_style(number).colour)
    ticks = np.arange(0, len(labels), -(-len(labels) // _MAX_LABELS))
    axes.set_yticks(ticks, [plain(labels[row])[-30:] for row in ticks])
    axes.set(xlabel="track", ylim=(len(labels) - 0.5, -0.5))
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    figure.suptitle("Assemblies across recordings", size=13)
