"""`cofire inspect`."""

import json
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cofire._support.files import write_atomically
from cofire.cli.output import print_table, say
from cofire.data.loading import find_loader, read
from cofire.data.plausibility import density, warn_if_dense
from cofire.data.stretches import behaviour
from cofire.data.task_data import require_usable
from cofire.errors import InputError
from cofire.fitting.drawings import FORMATS, Drawing
from cofire.plugins.registry import Registry
from cofire.recording import Recording
from cofire.report.figures.reading import SIZE, draw_reading


def show_recording(
    source: str,
    reading: Mapping[str, Any],
    plugins: Sequence[Path],
    *,
    as_json: bool,
    plot: Path | None,
) -> None:
    if plot and plot.suffix.lower()[1:] not in FORMATS:
        raise InputError(f"--plot needs a .png, .pdf or .svg file, not {str(plot)!r}.")
    recording = read(find_loader(Registry(plugins), source), reading, source)
    require_usable(recording, source)
    if not behaviour(recording):  # Counts for prediction are often dense.
        warn_if_dense(recording, source)
    if plot:
        _write_plot(recording, source, plot.expanduser())
    facts = _facts(recording)
    if as_json:
        print(json.dumps(facts, indent=2))
        return
    rate, names = facts["rate"], facts["names"]
    rows = {
        "description": facts["description"],
        "neurons": f"{facts['neurons']:,} ({facts['silent_neurons']:,} silent)",
        "names": _abridged(names),
        "frames": f"{facts['frames']:,}",
        "rate": f"{rate:.4g} Hz, {facts['frames'] / rate:,.0f} s in total" if rate else "unknown",
        "events": f"{facts['events']:,}",
        "density": f"{facts['density']:.3%}",
        "co-firing frames": f"{facts['cofiring_frames']:,} with two or more active neurons",
        "also contains": ", ".join(facts["holds"]),
        **{f"channels of {name}": _abridged(each) for name, each in facts["channels"].items()},
    }
    print_table(source, ["", ""], [row for row in rows.items() if row[1]])
    if facts["decisions"]:
        print_table("How it was read", ["", ""], facts["decisions"].items())


def _write_plot(recording: Recording, label: str, path: Path) -> None:
    drawing = Drawing("How it was read", "", SIZE, partial(draw_reading, recording, label))
    suffix = path.suffix.lower()[1:]
    write_atomically(path, drawing.svg(path.stem) if suffix == "svg" else drawing.save(suffix))
    say(f"The figure is in {path}")


def _abridged(names: Sequence[str]) -> str:
    return ", ".join(names if len(names) <= 6 else [*names[:4], "...", names[-1]])


def _facts(recording: Recording) -> dict[str, Any]:
    events = recording.events
    frames, neurons = events.shape
    extras = {
        "traces": recording.traces,
        "counts": recording.counts,
        "truth": recording.truth,
        "positions": recording.positions,
        "frame times": recording.times,
    }
    return {
        "neurons": neurons,
        "frames": frames,
        "lengths": list(recording.lengths or [frames]),
        "events": events.nnz,
        "rate": recording.rate,
        "density": density(recording),
        "cofiring_frames": int((np.diff(events.indptr) >= 2).sum()),
        "silent_neurons": neurons - int(np.count_nonzero(np.bincount(events.indices))),
        "holds": [name for name, held in extras.items() if held is not None]
        + list(recording.covariates),
        "channels": {name: list(labels) for name, labels in recording.channels.items()},
        "description": recording.description,
        "decisions": dict(recording.decisions),
        "names": list(recording.neurons),
    }
