"""Events from raw fluorescence or dF/F."""

import warnings

import numpy as np

import cofire
from cofire_datasets.columns import Trace, raster_of
from cofire_datasets.limits import MAX_DENSE_VALUES, MIN_TRACE_FRAMES, check_most, check_size
from cofire_datasets.phrases import listed
from cofire_datasets.reading import DEFAULT_THRESHOLD, Reading
from cofire_datasets.rules.population import Population
from cofire_datasets.rules.responses import (
    BASELINE_PERCENTILE,
    baseline_window,
    drift,
    responses,
    rest_and_noise,
)


def from_traces(population: Population, reading: Reading) -> cofire.Recording:
    """A neuron responds where its dF/F rises out of its own noise."""
    source, raw = population.source, population.signal == "fluorescence"
    check_size(source, population.frames, len(population.neurons), MIN_TRACE_FRAMES)
    check_most(source, population.size, MAX_DENSE_VALUES, "values")
    threshold, window = reading.threshold or DEFAULT_THRESHOLD, baseline_window(population.rate)

    frames, flat, dim, traces = [], [], [], population.room_for_traces()
    for position, (neuron, column) in enumerate(population):
        trace = column.trace()
        known = np.flatnonzero(~np.isnan(trace))
        found = np.zeros(known.size, dtype=np.bool_)
        if neuron.varies and known.size >= MIN_TRACE_FRAMES:
            height, dff = _in_noise_units(trace[known], window, raw, neuron.whole)
            active, first = responses(height / threshold)
            # What is first seen after a gap began at some time within it.
            first &= np.diff(known, prepend=-1) == 1
            found = active if reading.events == "active" else first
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

    decisions = _decisions(reading, threshold, window, raw)
    if flat:
        decisions["flat"] = (
            f"{listed(flat, 'neuron')} with a constant or very short trace, so no events"
        )
        warnings.warn(f"{source} has {decisions['flat']}.", stacklevel=2)
    if dim:
        decisions["dim"] = (
            f"{listed(dim, 'neuron')} with a baseline that reaches zero, so events but no dF/F"
        )
        warnings.warn(f"{source} has {decisions['dim']}.", stacklevel=2)
    return population.recording(raster_of(frames, population.frames), decisions, traces=traces)


def _in_noise_units(
    trace: Trace, window: int, raw: bool, whole: bool
) -> tuple[Trace, Trace | None]:
    """The trace in standard deviations of its noise above rest, and its dF/F if it has one."""
    course = drift(trace, window)
    rest, noise = rest_and_noise(trace - course)
    baseline = course + rest
    change = trace - baseline
    # A denoised trace has no noise to measure, and whole numbers hide noise below their step.
    least = max(float(np.percentile(change, 99)) / 100, np.ptp(trace) * 1e-6, 0.5 if whole else 0)
    if not raw or baseline.min() <= noise:
        return change / max(noise, least), None if raw else trace
    dff = change / baseline
    return dff / max(rest_and_noise(dff)[1], least / baseline.mean()), dff


def _decisions(reading: Reading, threshold: float, window: int, raw: bool) -> dict[str, str]:
    response = f"each response above {threshold:g} SD of the neuron's noise"
    use = "F0 of dF/F" if raw else "subtracted"
    return {
        "baseline": f"follows the {BASELINE_PERCENTILE}th percentile of {window:,} frames ({use})",
        "events": (
            f"active (every frame of {response})"
            if reading.events == "active"
            else f"onset (the first frame of {response})"
        ),
    }
