"""Convert each kind of signal to events."""

from collections.abc import Iterator, Mapping, Sequence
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
from cofire_datasets.preprocessing.detection import (
    BASELINE_PERCENTILE,
    baseline_and_noise,
    baseline_window,
    detect_responses,
    estimate_drift,
    percentile,
    sparse_onsets,
)
from cofire_datasets.preprocessing.layout import Column, Trace, build_raster, iter_columns
from cofire_datasets.preprocessing.options import DEFAULT_THRESHOLD, ReadOptions
from cofire_datasets.preprocessing.screening import NeuronStats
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
    neurons: Sequence[NeuronStats]
    signal: str
    rate: float | None
    source: object
    keep_traces: bool = True
    lengths: Sequence[int] | None = None  # Of the stretches, if there are several.

    @property
    def frames(self) -> int:
        return int(self.matrix.shape[0])

    @property
    def size(self) -> int:
        return self.frames * len(self.neurons)

    def __iter__(self) -> Iterator[tuple[NeuronStats, Column]]:
        kept = {neuron.index: neuron for neuron in self.neurons}
        for index, column in enumerate(iter_columns(self.matrix)):
            if index in kept:
                yield kept[index], column

    def allocate_traces(self) -> NDArray[np.float32] | None:
        """Allocate the array of traces, unless they are not wanted or too large to keep."""
        if not self.keep_traces or self.size > MAX_KEPT_VALUES:
            return None
        return np.zeros((self.frames, len(self.neurons)), dtype=np.float32)

    def recording(self, events: Any, decisions: Mapping[str, str], **kept: Any) -> cofire.Recording:
        if "traces" in kept and self.size > MAX_KEPT_VALUES:
            decisions = {**decisions, "traces": f"not kept: over {MAX_KEPT_VALUES:,} values"}
        names = [neuron.name for neuron in self.neurons]
        return cofire.Recording(events, names, self.rate, decisions=decisions, **kept)


def events_from_counts(population: Population, options: ReadOptions) -> cofire.Recording:
    """Treat every value above zero as an event, even in consecutive bins."""
    source, neurons = population.source, population.neurons
    options.warn_unused("threshold", source=source, why=f"it has {population.signal}, not traces")
    check_limit(source, sum(neuron.positive for neuron in neurons), MAX_EVENTS, "events")
    has_counts = population.signal == "counts"
    if has_counts:
        maximum = int(max(neuron.maximum for neuron in neurons))
        check_limit(source, maximum, np.iinfo(np.int32).max, "spikes in one bin")

    frames, values = [], []
    for _, column in population:
        active = column.values > 0
        frames.append(column.frames[active].astype(np.int32))
        if has_counts:
            values.append(column.values[active].astype(np.int32))
    events, rule = build_raster(frames, population.frames), "active (every frame above zero)"
    if options.events == "onset":
        events = sparse_onsets(events, population.lengths)
        rule = "onset (the first frame of each run above zero)"
    counts = build_raster(frames, population.frames, np.concatenate(values)) if has_counts else None
    return population.recording(events, {"events": rule}, counts=counts)


def events_from_deconvolved(population: Population, options: ReadOptions) -> cofire.Recording:
    """Treat a neuron as active above the noise, or above zero if the deconvolution left none."""
    source, neurons = population.source, population.neurons
    levels, above = (
        default_levels(neurons)
        if options.threshold is None
        else requested_levels(neurons, options.threshold)
    )

    frames, found, traces = [], 0, population.allocate_traces()
    for position, (_, column) in enumerate(population):
        frames.append(column.frames[column.values > levels[position]].astype(np.int32))
        found += frames[-1].size
        check_limit(source, found, MAX_EVENTS, f"values {above}")
        if traces is not None:
            traces[column.frames, position] = column.values

    if options.threshold is None:
        warn_if_doubtful(neurons, found, source)
    events, rule = build_raster(frames, population.frames), f"active (every frame {above})"
    if options.events != "active":
        events = sparse_onsets(events, population.lengths)
        rule = f"onset (the first frame of each run {above})"
    return population.recording(events, {"events": rule}, traces=traces)


def events_from_traces(population: Population, options: ReadOptions) -> cofire.Recording:
    """Detect responses where a neuron's dF/F rises above its own noise."""
    source, raw = population.source, population.signal == "fluorescence"
    check_size(source, population.frames, len(population.neurons), MIN_TRACE_FRAMES)
    check_limit(source, population.size, MAX_DENSE_VALUES, "values")
    if options.threshold == 0:
        raise cofire.InputError(
            f"A threshold of 0 suits only deconvolved traces, but {source} is read as "
            f"{population.signal}. Give a --threshold above 0, or pass --signal deconvolved."
        )
    threshold, window = options.threshold or DEFAULT_THRESHOLD, baseline_window(population.rate)

    frames, flat, dim, traces = [], [], [], population.allocate_traces()
    for position, (neuron, column) in enumerate(population):
        trace = column.trace()
        known = np.flatnonzero(~np.isnan(trace))
        found = np.zeros(known.size, dtype=np.bool_)
        if neuron.varies and known.size >= MIN_TRACE_FRAMES:
            height, dff = _in_noise_units(trace[known], window, raw, neuron.whole)
            active, first = detect_responses(height / threshold)
            # A response first seen just after a gap began at an unknown time during the gap.
            first &= np.diff(known, prepend=-1) == 1
            found = active if options.events == "active" else first
            trace[known] = np.nan if dff is None else dff
            if dff is None:
                dim.append(neuron.name)
        else:
            flat.append(neuron.name)
            if raw:
                trace[known] = 0
        frames.append(known[found].astype(np.int32))
        if traces is not None:
            traces[:, position] = trace

    rule = "active (every frame" if options.events == "active" else "onset (the first frame"
    use = "F0 of dF/F" if raw else "subtracted"
    decisions = {
        "baseline": f"running {BASELINE_PERCENTILE}th percentile of {window:,} frames ({use})",
        "events": f"{rule} of each response above {threshold:g} SD of the neuron's noise)",
    }
    for key, names, problem in (
        ("flat", flat, "a constant or very short trace, and therefore no events"),
        ("dim", dim, "a baseline that reaches zero, and therefore events but no dF/F"),
    ):
        if names:
            decisions[key] = f"{list_of(names, 'neuron')} with {problem}"
            warn(f"{source} has {decisions[key]}.")
    return population.recording(build_raster(frames, population.frames), decisions, traces=traces)


def _in_noise_units(
    trace: Trace, window: int, raw: bool, whole: bool
) -> tuple[Trace, Trace | None]:
    """Return the trace in noise SDs above its baseline, and its dF/F if that is defined."""
    trend = estimate_drift(trace, window)
    rest, noise = baseline_and_noise(trace - trend)
    baseline = trend + rest
    change = trace - baseline
    # Set a floor: a denoised trace has no noise to measure, and integers hide noise below 1.
    floor = max(float(percentile(change, 99)) / 100, np.ptp(trace) * 1e-6, 0.5 if whole else 0)
    if not raw or baseline.min() <= noise:
        return change / max(noise, floor), None if raw else trace
    dff = change / baseline
    return dff / max(baseline_and_noise(dff)[1], floor / baseline.mean()), dff
