"""Convert each kind of signal to events."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.messages import list_of, warn
from cofire_datasets.preprocessing.deconvolved import (
    default_levels,
    requested_levels,
    warn_if_doubtful,
)
from cofire_datasets.preprocessing.layout import (
    Mask,
    RasterBuilder,
    iter_blocks,
    iter_entries,
    transposed,
)
from cofire_datasets.preprocessing.options import DEFAULT_THRESHOLD, ReadOptions
from cofire_datasets.preprocessing.screening import NeuronStats
from cofire_datasets.preprocessing.stretches import sparse_onsets
from cofire_datasets.validation import (
    MAX_DENSE_VALUES,
    MAX_EVENTS,
    MAX_KEPT_VALUES,
    MIN_TRACE_FRAMES,
    check_limit,
    check_size,
)


@dataclass(frozen=True, eq=False)
class Population:
    """A frames-by-neurons `matrix` of the kind `signal`, and the `neurons` to use from it."""

    matrix: Any
    neurons: NeuronStats
    signal: str
    rate: float | None
    source: object
    keep_traces: bool = True
    lengths: Sequence[int] | None = None  # Of the stretches, if there are several.
    recorded: Mask | None = None  # The frames that will not be cut out.

    @property
    def frames(self) -> int:
        return int(self.matrix.shape[0])

    @property
    def size(self) -> int:
        return self.frames * len(self.neurons)

    def edges(self, frames: Mask | None) -> NDArray[np.int64]:
        """Where each stretch starts among `frames` (by default all), and where the last ends."""
        edges = np.cumsum([0, *(self.lengths or [self.frames])], dtype=np.int64)
        if frames is None:
            return edges
        cuts = np.union1d(edges, np.flatnonzero(~frames))
        return np.unique(np.r_[0, frames.cumsum(dtype=np.int64)][cuts])

    def allocate_traces(self) -> NDArray[np.float32] | None:
        """Allocate the array of traces, unless they are not wanted or too large to keep."""
        if not self.keep_traces or self.size > MAX_KEPT_VALUES:
            return None
        return np.zeros((self.frames, len(self.neurons)), dtype=np.float32)

    def recording(self, events: Any, decisions: Mapping[str, str], **kept: Any) -> cofire.Recording:
        if "traces" in kept and self.size > MAX_KEPT_VALUES:
            decisions = {**decisions, "traces": f"not kept: over {MAX_KEPT_VALUES:,} values"}
        names = self.neurons.names
        return cofire.Recording(events, names, self.rate, decisions=decisions, **kept)


def events_from_counts(population: Population, options: ReadOptions) -> cofire.Recording:
    """Treat every value above zero as an event, even in consecutive bins."""
    source, neurons = population.source, population.neurons
    options.warn_unused("threshold", source=source, why=f"it has {population.signal}, not traces")
    check_limit(source, int(neurons.positive.sum()), MAX_EVENTS, "events")
    has_counts = population.signal == "counts"
    if has_counts:
        maximum = int(neurons.maximum.max())
        check_limit(source, maximum, np.iinfo(np.int32).max, "spikes in one bin")

    raster, values = RasterBuilder(population.frames, len(neurons)), []
    for part, entries in iter_entries(neurons.matrix, neurons.index):
        active = entries[entries.values > 0]
        raster.add(part, active.neurons, active.frames)
        if has_counts:
            values.append(active.values.astype(np.int32))
    events, rule = raster.build(), "active (every frame above zero)"
    if options.events == "onset":
        events = sparse_onsets(events, population.lengths)
        rule = "onset (the first frame of each run above zero)"
    counts = raster.build(np.concatenate(values)) if has_counts else None
    return population.recording(events, {"events": rule}, counts=counts)


def events_from_deconvolved(population: Population, options: ReadOptions) -> cofire.Recording:
    """Treat a neuron as active above the noise, or above zero if the deconvolution left none."""
    source, neurons = population.source, population.neurons
    levels, above = (
        default_levels(neurons)
        if options.threshold is None
        else requested_levels(neurons, options.threshold)
    )

    raster, traces = RasterBuilder(population.frames, len(neurons)), population.allocate_traces()
    for part, entries in iter_entries(neurons.matrix, neurons.index):
        active = entries[entries.values > levels[part][entries.neurons]]
        raster.add(part, active.neurons, active.frames)
        check_limit(source, raster.size, MAX_EVENTS, f"values {above}")
        if traces is not None:
            traces[entries.frames, part.start + entries.neurons] = entries.values

    if options.threshold is None:
        warn_if_doubtful(neurons, raster.size, source)
    events, rule = raster.build(), f"active (every frame {above})"
    if options.events != "active":
        events = sparse_onsets(events, population.lengths)
        rule = f"onset (the first frame of each run {above})"
    return population.recording(events, {"events": rule}, traces=traces)


def events_from_traces(population: Population, options: ReadOptions) -> cofire.Recording:
    """Detect responses where a neuron's dF/F rises above its own noise."""
    # These load Numba, which takes longer than reading a raster does.
    from cofire_datasets.preprocessing.traces.baseline import BASELINE_PERCENTILE
    from cofire_datasets.preprocessing.traces.detect import detect
    from cofire_datasets.preprocessing.traces.responses import Rules

    source, neurons, kept = population.source, population.neurons, population.recorded
    kept = None if kept is None or kept.all() else kept
    frames = np.arange(population.frames) if kept is None else np.flatnonzero(kept)
    check_size(source, frames.size, len(neurons), MIN_TRACE_FRAMES)
    check_limit(source, population.size, MAX_DENSE_VALUES, "values")
    if options.threshold == 0:
        raise cofire.InputError(
            f"A threshold of 0 suits only deconvolved traces, but {source} is read as "
            f"{population.signal}. Give a --threshold above 0, or pass --signal deconvolved."
        )
    threshold, raw = float(options.threshold or DEFAULT_THRESHOLD), population.signal != "dff"
    rules = Rules(population.edges(kept), population.rate, threshold, raw)
    # Integers hide noise below 1.
    least = np.maximum((neurons.maximum - neurons.minimum) * 1e-6, neurons.whole / 2)

    raster, traces = RasterBuilder(population.frames, len(neurons)), population.allocate_traces()
    flat, dim, sustained = np.zeros((3, len(neurons)), dtype=np.bool_)
    for part, rows in iter_blocks(neurons.matrix, neurons.index, kept):
        known = np.full(len(rows), frames.size)
        if (some := neurons.known[part] < population.frames).any():
            known[some] -= np.isnan(rows[some]).sum(axis=1)
        flat[part] = ~neurons.varies[part] | (known < MIN_TRACE_FRAMES)
        gaps, active = known < frames.size, options.events == "active"
        found = detect(rows, ~flat[part], gaps, least[part], rules, active=active)
        dim[part], sustained[part] = found.dim, found.sustained
        owners, places = np.divmod(np.flatnonzero(found.events), frames.size)
        raster.add(part, owners, frames[places])
        if traces is None:
            continue
        values = rows if found.dff is None else found.dff
        if kept is None:
            transposed(values, out=traces[:, part])
        else:
            traces[kept, part] = values.T
    if traces is not None:
        traces += 0  # Turns -0.0, which hashes differently, into 0.0.

    rule = "active (every frame" if options.events == "active" else "onset (the first frame"
    use = "F0 of dF/F" if raw else "subtracted"
    baseline = f"running {BASELINE_PERCENTILE}th percentile of {rules.window:,} frames ({use})"
    decisions = {
        "baseline": baseline + ", within each stretch" * (rules.edges.size > 2),
        "events": f"{rule} of each response above {threshold:g} SD of the neuron's noise)",
    }
    events = raster.build()
    if options.events != "active" and events.indptr[1] > max(2, len(neurons) / 2):
        # Bleaching is fastest at the start, where it would look like a response of every neuron.
        decisions["first frame"] = "no onsets, because most traces start above their baseline"
        events.data[: events.indptr[1]] = False
    if names := neurons[sustained].names:
        decisions["sustained"] = (
            f"{list_of(names, 'neuron')} with long responses, left out of the baseline and noise"
        )
    for key, which, problem in (
        ("flat", flat, "a constant or very short trace, and therefore no events"),
        ("dim", dim, "a baseline that reaches zero, and therefore events but no dF/F"),
    ):
        if names := neurons[which].names:
            decisions[key] = f"{list_of(names, 'neuron')} with {problem}"
            warn(f"{source} has {decisions[key]}.")
    return population.recording(events, decisions, traces=traces)
