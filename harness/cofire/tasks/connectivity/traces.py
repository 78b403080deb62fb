"""A network's traces and wiring.

The methods use absolute thresholds, so traces are converted to the units of the challenge's data.
"""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cofire.data.gaps import fill_gaps
from cofire.data.stretches import Stretches, takes_lengths
from cofire.errors import InputError
from cofire.plugins.learners import Arguments
from cofire.recording import Recording

Traces = NDArray[np.float32]
Levels = NDArray[np.float64]
Lengths = Sequence[int] | None

NOISE = 0.03

# Spikes and scattered light raise the estimate of the challenge's own noise slightly.
_USUAL_NOISE, _USUAL_BASELINE = (0.027, 0.039), (-0.5, 1.0)
_SAMPLE = 5000
_DECAY = 0.98  # Of the challenge's fluorescence, in each frame.


def in_challenge_units(traces: NDArray[np.floating], lengths: Lengths = None) -> Traces:
    """The traces without gaps, in single precision. The result may be the same array."""
    baseline, noise = _levels(traces, lengths)
    filled = fill_gaps(traces, lengths)
    if _like_challenge(baseline, noise):
        return np.ascontiguousarray(filled, dtype=np.float32)
    gain = NOISE / np.where(noise > 0, noise, NOISE)
    rescaled = np.empty(traces.shape, dtype=np.float32)
    for start in range(0, len(traces), _SAMPLE):
        rescaled[start : start + _SAMPLE] = (filled[start : start + _SAMPLE] - baseline) * gain
    return rescaled


def without_jumps(traces: Traces, lengths: Lengths) -> Traces:
    """A stretch starts where the last one ended, and the offset that this takes fades like calcium.

    A jump at an edge is shared by all neurons, and would pass for a spike of each.
    """
    if lengths is None:
        return traces
    joined, stretches = traces.copy(), Stretches(np.array(lengths))
    for start, end in zip(stretches.edges, stretches.ends[1:], strict=True):
        fading = (_DECAY ** np.arange(min(end - start, _SAMPLE))).astype(np.float32)
        joined[start : start + len(fading)] += np.outer(fading, joined[start - 1] - traces[start])
    return joined


def trace_arguments(learner: Any, traces: Traces, lengths: Lengths, *more: Any) -> Arguments:
    """The arguments of `fit`, with `lengths` if it takes them, and otherwise without jumps."""
    if lengths is not None and takes_lengths(learner.fit):
        return Arguments([traces, *more], lengths=np.array(lengths))
    if lengths is not None:
        warnings.warn(
            f"This learner's `fit` does not take `lengths`, so it got the {len(lengths):,} "
            "stretches joined, with the jumps between them removed. Its lags may still span two.",
            stacklevel=1,
        )
    return Arguments([without_jumps(traces, lengths), *more])


def adjustments(traces: NDArray[np.floating], lengths: Lengths = None) -> Iterator[str]:
    """What `in_challenge_units` does to these traces, and what it cannot fix."""
    known = np.isfinite(traces).sum(axis=0)
    if gaps := np.sum(len(traces) - known[known > 0]):
        yield f"for connectivity, {gaps:,} missing values were filled by linear interpolation"
    if empty := np.sum(known == 0):
        yield f"{empty:,} of the traces have no values, and count as silent"
    if not _like_challenge(*_levels(traces, lengths)):
        yield f"each trace was rescaled to a baseline of 0 and noise of {NOISE}"
    if np.median(np.mean(_sample(traces) == 0, axis=0)) > 0.5:
        yield (
            "the traces are mostly zero, as deconvolved ones are, but the methods expect "
            "fluorescence (--variable chooses another array, such as Suite2p's F or CaImAn's F_dff)"
        )


def _like_challenge(baseline: Levels, noise: Levels) -> bool:
    """Whether nine in ten of the traces that vary are like the challenge's."""
    like = (noise == noise.clip(*_USUAL_NOISE)) & (baseline == baseline.clip(*_USUAL_BASELINE))
    return bool(like.sum() >= 0.9 * np.count_nonzero(noise))


def _levels(traces: NDArray[np.floating], lengths: Lengths) -> tuple[Levels, Levels]:
    """Each trace's baseline and noise, from its known values: a filled gap has no noise.

    Noise comes from the median size of the steps between frames, or their SD if that is zero.
    """
    steps = _sample(traces[1:]) - _sample(traces[:-1])
    if lengths is not None:
        steps[_sample(np.diff(Stretches(np.array(lengths)).of_frame)) > 0] = np.nan
    with warnings.catch_warnings(action="ignore"):  # A trace without values gives NaN.
        robust = 1.4826 * np.nanmedian(np.abs(steps), axis=0)
        noise = np.where(robust > 0, robust, np.nanstd(steps, axis=0)) / np.sqrt(2)
        return np.nan_to_num(np.nanquantile(_sample(traces), 0.1, axis=0)), np.nan_to_num(noise)


def _sample(traces: NDArray[Any]) -> Levels:
    some = traces[:: -(-len(traces) // _SAMPLE)].astype(np.float64)
    return np.where(np.isfinite(some), some, np.nan)


Wiring = NDArray[np.bool_]
Network = tuple[Traces, Wiring]

MIN_FRAMES = 100


def traces_of(recording: Recording) -> NDArray[np.floating]:
    traces = recording.traces
    if traces is None:
        raise InputError(
            "It has no `traces`, which the 'connectivity' task needs. Give fluorescence or dF/F, "
            "not events or spike times. `cofire inspect` shows how it was read."
        )
    if traces.shape[0] < MIN_FRAMES or traces.shape[1] < 2:
        raise InputError(
            f"Its traces have the shape {traces.shape}, and connectivity needs at least "
            f"{MIN_FRAMES} frames of 2 neurons. Check --layout, or use a longer recording."
        )
    return traces


def wiring_of(recording: Recording) -> Wiring:
    if recording.truth is None or recording.truth.wiring is None:
        raise InputError(
            "It has no true `wiring`, which the 'connectivity' task needs to score a learner. "
            "To rank its edges without one, use `cofire fit --learner partial-correlation-plain`."
        )
    return np.asarray(recording.truth.wiring, dtype=np.bool_)
