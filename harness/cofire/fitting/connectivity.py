"""`cofire fit` for a learner of connectivity: ranks the pairs of neurons, and reports on them."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cofire._support.files import README
from cofire._support.text import counted
from cofire.errors import InputError
from cofire.fitting.base import (
    EDGES,
    FitInput,
    FitResult,
    Fitter,
    Preview,
    fit_with_notes,
    report_page,
)
from cofire.fitting.drawings import Drawing, figure_files
from cofire.plugins.learners import make_learner, needs_labels
from cofire.recording import Recording
from cofire.report.figures.styles import numbered_style
from cofire.report.figures.svg import plain
from cofire.results.csv_files import to_csv
from cofire.tasks.connectivity.task import ConnectivityTask
from cofire.tasks.connectivity.traces import (
    adjustments,
    in_challenge_units,
    trace_arguments,
    traces_of,
)
from cofire.tasks.connectivity.training import describe_networks, load_networks, unrelated_networks
from cofire.tasks.connectivity.trial import scores_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Scores = NDArray[np.float64]

# The challenge fixes this file's contents, so only its name can show that cofire wrote it.
_SUBMISSION = "cofire-submission.csv"
_FILES = {
    EDGES: "Every ordered pair of neurons with its score, highest first.",
    _SUBMISSION: "The scores in the submission format of the Connectomics Challenge.",
}
_SIGNATURES = {EDGES: ["source,target,score,rank"], _SUBMISSION: ["NET_neuronI_neuronJ,Strength"]}
_TITLE = "The score of every ordered pair"
_CAPTION = (
    "Left: the score of each pair. The colour scale is clipped at the 0.5th and 99.5th "
    "percentiles. Right: the distribution of the scores. Any connections that the method detects "
    "form its right tail."
)
_SIZE, _PREVIEW_ROWS, _MAX_TICK_LABELS = (8.2, 3.9), 20, 12
_CHALLENGE_RATE, _MIN_FRAMES_PER_NEURON = 50, 100


def _fit(given: FitInput) -> FitResult:
    recording, label, choice = given.dataset.recording, given.dataset.label, given.learner
    learner = make_learner(given.registry, choice)
    training = ConnectivityTask(**ConnectivityTask.default_plugins(given.registry)).training

    def arguments(learner: Any) -> tuple[Any, ...]:
        traces = in_challenge_units(traces_of(recording), recording.lengths).copy()
        if not needs_labels(learner):
            return trace_arguments(learner, traces, recording.lengths)
        networks = unrelated_networks(load_networks(given.registry, training), recording)
        return trace_arguments(learner, traces, recording.lengths, networks)

    notes = fit_with_notes(learner, choice, given.seed, arguments)
    try:
        scores = scores_of(learner, len(recording.neurons))
    except ValueError as error:
        raise InputError(f"{choice.name!r} gave no usable scores: {error}") from error
    adjusted = adjustments(traces_of(recording), recording.lengths)
    notes += [f"{text[0].upper()}{text[1:]}." for text in adjusted]
    notes += _caveats(scores, recording)
    for note in notes:
        warnings.warn(note, stacklevel=1)

    edges = _edge_table(scores, recording)
    files: dict[str, str | bytes] = {EDGES: to_csv(edges)}
    if all(name == str(number) for number, name in enumerate(recording.neurons, 1)):
        files[_SUBMISSION] = _submission(scores, label)  # The challenge numbers neurons from 1.
    preview = _preview(edges, _is_symmetric(scores))
    summary = (
        f"{choice.name} ranked the {len(edges):,} ordered pairs of "
        f"{counted(len(scores), 'neuron')} in {label}. A high rank suggests a connection, but it "
        "is not a significance test: common input and light scattering also raise scores."
    )
    stretches = f", in {len(recording.lengths):,} stretches" if recording.lengths else ""
    method = [f"{choice.description} was fitted on the traces of the whole recording{stretches}."]
    if needs_labels(learner):
        method.append(
            "It was trained on simulated neuronal cultures, which may not resemble your "
            f"preparation: {describe_networks(training)}."
        )
    draw = partial(_draw, scores, recording.neurons)
    drawings = {"connectivity": Drawing(_TITLE, _CAPTION, _SIZE, draw)}
    files[README] = report_page(
        given,
        title=f"Connectivity in {label}",
        summary=summary,
        notes=notes,
        results=[preview.markdown()],
        drawings=drawings,
        files={name: _FILES[name] for name in files},
        method=method,
    )
    files |= figure_files(drawings, given.formats)
    return FitResult(edges, summary, preview, files, drawings)


FITTER = Fitter(_fit, [README, *_FILES], _SIGNATURES, folder_suffix="-connectivity")


def _off_diagonal(scores: Scores) -> NDArray[np.bool_]:
    return ~np.eye(len(scores), dtype=np.bool_)


def _is_symmetric(scores: Scores) -> bool:
    return bool(np.abs(scores - scores.T).max() <= 1e-6 * np.abs(scores).max())


def _edge_table(scores: Scores, recording: Recording) -> pd.DataFrame:
    """Every ordered pair, highest score first. Tied pairs have the same rank."""
    sources, targets = np.nonzero(_off_diagonal(scores))
    names = np.array(recording.neurons, dtype=object)
    table = pd.DataFrame(
        {"source": names[sources], "target": names[targets], "score": scores[sources, targets]}
    )
    table["rank"] = table["score"].rank(method="min", ascending=False).astype(np.int64)
    if recording.truth is not None and recording.truth.wiring is not None:
        table["linked"] = recording.truth.wiring[sources, targets].astype(np.bool_)
    return table.sort_values("rank", kind="stable", ignore_index=True)


def _submission(scores: Scores, label: str) -> str:
    """A row ``NETWORK_I_J,strength`` for every pair, including I = J. Strengths are 0 to 1."""
    network = re.sub(r"^(fluorescence|networkPositions|network)_", "", label)
    distinct = _off_diagonal(scores)
    low, high = scores[distinct].min(), scores[distinct].max()
    strengths = np.where(distinct, (scores - low) / (high - low or 1), 0)
    numbers = range(1, len(scores) + 1)
    pairs = [f"{network}_{source}_{target}" for source in numbers for target in numbers]
    return to_csv(pd.DataFrame({"NET_neuronI_neuronJ": pairs, "Strength": strengths.ravel()}))


def _caveats(scores: Scores, recording: Recording) -> Iterator[str]:
    pairs, (frames, neurons) = scores[_off_diagonal(scores)], recording.events.shape
    tied = np.unique(pairs, return_counts=True)[1].max()
    if tied > max(len(pairs) / 2, 2):
        yield f"{tied:,} of the {len(pairs):,} pairs are tied, so their order is arbitrary."
    if _is_symmetric(scores):
        yield "The scores are symmetric, so they do not show the direction of a connection."
    if frames < _MIN_FRAMES_PER_NEURON * neurons:
        yield (
            f"The recording has only {frames:,} frames for {neurons:,} neurons, so pairs may rank "
            "high by chance. The Connectomics Challenge had at least 180 frames per neuron."
        )
    if not (recording.rate and 1 / 2 < recording.rate / _CHALLENGE_RATE < 2):
        rate = f"{recording.rate:.4g} Hz" if recording.rate else "unknown (set it with --rate)"
        yield (
            f"The frame rate is {rate}. The built-in methods were designed for {_CHALLENGE_RATE} "
            "Hz, and their filters and delays are measured in frames, not seconds."
        )


def _preview(edges: pd.DataFrame, symmetric: bool) -> Preview:
    if symmetric:  # Show each pair once. It counts as connected if either direction is.
        top = edges.head(2 * _PREVIEW_ROWS)
        pair = [repr(sorted(ends)) for ends in zip(top["source"], top["target"], strict=True)]
        merged = {name: "max" if name == "linked" else "first" for name in top}
        edges = top.groupby(np.array(pair), sort=False).agg(merged)
        edges["rank"] = (edges["rank"] + 1) // 2
    has_truth = "linked" in edges
    rows = [
        [str(row["rank"]), row["source"], row["target"], f"{row['score']:.4g}"]
        + ["yes" if row.get("linked") else "no"] * has_truth
        for row in edges.head(_PREVIEW_ROWS).to_dict("records")
    ]
    ends = ["neuron", "neuron"] if symmetric else ["source", "target"]
    header = ["rank", *ends, "score", *["true connection"] * has_truth]
    return Preview("The most likely connections", header, rows, "rllr")


def _draw(scores: Scores, neurons: Sequence[str], figure: "Figure") -> None:
    matrix, histogram = figure.subplots(1, 2, width_ratios=[1.2, 1])
    pairs = np.ma.masked_array(scores, ~_off_diagonal(scores))
    low, high = np.quantile(pairs.compressed(), [0.005, 0.995])
    image = matrix.imshow(pairs, vmin=low, vmax=high, interpolation="none")
    figure.colorbar(image, ax=matrix, shrink=0.8)
    ticks = range(0, len(neurons), math.ceil(len(neurons) / _MAX_TICK_LABELS))
    names = [plain(neurons[index][:12]) for index in ticks]
    matrix.set_xticks(ticks, names, rotation=90)
    matrix.set_yticks(ticks, names)
    matrix.set(xlabel="target neuron", ylabel="source neuron")
    matrix.grid(False)
    colour = numbered_style(0).colour
    histogram.hist(pairs.compressed(), bins=60, histtype="stepfilled", color=colour)
    histogram.set(xlabel="score", ylabel="number of pairs")
