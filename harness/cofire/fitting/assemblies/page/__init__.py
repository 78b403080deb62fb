"""report.html: one file with the result, the script that draws it, and Plotly."""

import base64
import html
import json
import zlib
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from cofire._support.files import SIGNATURE
from cofire._support.text import printable
from cofire.fitting.assemblies.answer import Answer
from cofire.fitting.assemblies.layout import GREY, Layout, colour
from cofire.fitting.assemblies.significance import FALSE_DISCOVERY_RATE

# These keep the page quick to open. Beyond them, values are pooled over neighbouring frames.
_MAX_BANDS, _MAX_COVARIATES, _MAX_TRACES = 60, 6, 16
_MAX_TRACE_VALUES, _MAX_STRENGTH_VALUES = 12_000_000, 20_000_000
_SCRIPTS = ("data.js", "timeline.js", "details.js", "main.js")


def interactive_page(answer: Answer, summary: str) -> str:
    from plotly.offline import get_plotlyjs

    layout, recording = Layout.of(answer, answer.detailed, _MAX_BANDS), answer.recording
    events, frames = recording.events.tocsc(), recording.events.shape[0]
    events.sort_indices()
    steps = np.diff(events.indices, prepend=0).astype("<i4")  # Small numbers compress well.
    arrays = {"events": _bytes_by_place(steps), "starts": _bytes_by_place(events.indptr)}
    covariates = answer.covariates[:_MAX_COVARIATES]
    for number, covariate in enumerate(covariates):
        arrays[f"covariate-{number}"] = covariate.values.astype("<f4").tobytes()

    strength_step = -(-max(answer.strength.size, 1) // _MAX_STRENGTH_VALUES)
    traced = {group: _traced(answer, group) for group in answer.detailed}
    neurons = np.unique(np.hstack([[], *traced.values()])).astype(np.int64)
    trace_step = -(-max(len(neurons) * frames, 1) // _MAX_TRACE_VALUES)
    for row, group in enumerate(answer.detailed):
        arrays[f"strength-{group}"] = _quantised(answer.strength[row], strength_step, (0, 1))
    for neuron, trace in zip(neurons, _signals(answer, neurons), strict=True):
        arrays[f"trace-{neuron}"] = _quantised(trace, trace_step)

    positions = recording.positions
    has_map = positions is not None and positions[0].size > 1
    data = {
        "noun": answer.noun,
        "frames": frames,
        "rate": recording.rate,
        "timeLabel": answer.time_label,
        "stretchStarts": answer.stretches.starts,
        "sourceStarts": answer.source_frames[answer.stretches.starts],
        "names": [*map(printable, recording.neurons)],
        "positions": positions.T[:2] if positions is not None and has_map else None,
        "rows": layout.neurons,
        "bands": layout.shown,
        "bounds": layout.bounds,
        "grey": GREY,
        "level": FALSE_DISCOVERY_RATE,
        "strengthName": answer.strength_name,
        "strengthStep": strength_step,
        "traceStep": trace_step,
        "covariates": [
            {"name": printable(each.name), "labels": each.centres is None and _text(each.labels)}
            for each in covariates
        ],
        "assemblies": [_assembly(answer, row, traced[n]) for row, n in enumerate(answer.detailed)],
    }
    source = files(__name__)
    return Template((source / "page.html").read_text("utf-8")).substitute(
        signature=SIGNATURE,
        title=html.escape(printable(answer.label)),
        summary=html.escape(printable(summary)),
        style=(source / "page.css").read_text("utf-8"),
        # Without "<", no name can end the script element.
        data=json.dumps(data, default=_listed, separators=(",", ":")).replace("<", "\\u003c"),
        arrays="\n".join(_element(name, values) for name, values in arrays.items()),
        plotly=get_plotlyjs(),
        script="\n".join((source / name).read_text("utf-8") for name in _SCRIPTS),
    )


def _assembly(answer: Answer, row: int, traced: Any) -> dict[str, Any]:
    each = answer.assemblies[group := answer.detailed[row]]
    return {
        "number": group,
        "colour": colour(answer, group),
        "q": float(answer.verdicts.q[group]),
        "stability": float(answer.verdicts.stability[group]),
        "timescale": each.timescale,
        "members": each.neurons[each.ranked],
        "participations": each.participations[each.ranked],
        "lags": None if answer.groups.lags is None else each.lags[each.ranked],
        "traced": traced,
        "first": each.periods.first,
        "last": each.periods.last,
        "tuning": [
            {
                "name": printable(tuning.covariate.name),
                "labels": _text(tuning.covariate.labels),
                "centres": tuning.covariate.centres,
                "means": tuning.means[row],
                "chance": tuning.chance[row],
                "preferred": printable(tuning.preferred(row)),
                "q": float(tuning.q[row]),
                "lags": tuning.lags,
                "responses": [[printable(k), means[row]] for k, means in tuning.responses.items()],
            }
            for tuning in answer.tunings
        ],
    }


def _traced(answer: Answer, group: int) -> Any:
    """The most reliable members, in the order of the raster."""
    each = answer.assemblies[group]
    best = np.argsort(-each.participations[each.ranked], kind="stable")[:_MAX_TRACES]
    return each.neurons[each.ranked][np.sort(best)]


def _signals(answer: Answer, neurons: Any) -> Any:
    """Each neuron's trace, or else its counts or events."""
    recording = answer.recording
    if recording.traces is not None:
        return (recording.traces[:, neuron] for neuron in neurons)
    columns = (recording.events if recording.counts is None else recording.counts).tocsc()
    return (columns[:, [neuron]].toarray().ravel() for neuron in neurons)


def _quantised(values: Any, step: int, limits: tuple[float, float] | None = None) -> bytes:
    """A byte for the largest value in each `step` frames. A missing value becomes the lowest."""
    peaks = np.fmax.reduceat(values.astype(np.float32), np.arange(0, len(values), step))
    low, high = limits or (np.nanmin(peaks), np.nanmax(peaks))
    scaled = np.nan_to_num((peaks - low) / ((high - low) or 1)).clip(0, 1)
    return bytes(np.rint(255 * scaled).astype(np.uint8))


def _bytes_by_place(integers: Any) -> bytes:
    """All the lowest bytes of these 32-bit integers, then all the second bytes, and so on."""
    return bytes(integers.astype("<i4").view(np.uint8).reshape(-1, 4).T.tobytes())


def _element(name: str, values: bytes) -> str:
    packed = base64.b64encode(zlib.compress(values, 1)).decode()
    return f'<script type="application/octet-stream" id="array-{name}">{packed}</script>'


def _text(labels: Any) -> list[str]:
    return [*map(printable, labels)]


def _listed(array: Any) -> Any:
    """An array as JSON, which has no NaN."""
    if array.dtype.kind != "f":
        return array.tolist()
    if array.ndim > 1:
        return [*map(_listed, array)]
    return [float(f"{value:.6g}") if np.isfinite(value) else None for value in array]
