"""Read the responses that last so long that a running baseline would follow them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from cofire_datasets.preprocessing.layout import Indices, Mask, Values
from cofire_datasets.preprocessing.traces import sustained_kernels as kernels
from cofire_datasets.preprocessing.traces.baseline import estimate_drift, frame_noise, scale
from cofire_datasets.preprocessing.traces.responses import Responses, Rules, mark_responses

# A transient falls to half its peak sooner than this. The last is for an unknown frame rate.
HOLD_SECONDS, MIN_HOLD_FRAMES, HOLD_FRAMES = 3, 8, 30
MIN_STRETCH_FRAMES = 12
# The search averages this many frames, or fewer in a short or slow recording.
BLOCK_FRAMES = 4
# A denoised trace is searched as if its range were this many SD.
MAX_RANGE = 300
# The running baseline has failed if it rose by so many SD, or its noise by this factor.
ABSORBED, INFLATED = 3, 1.5
# It has also failed if it gives more onsets, and is off by this many SD anywhere.
MISLED = 2
# A quarter of a response must be this many SD above rest for that to be its doing.
TALL = 5
# Rest that lasts this many frames shows its own drift.
MIN_DRIFT_FRAMES = 50
# A transient on a plateau must stand out from so many frames before it, and from those around it.
BEFORE, AROUND = 8, 61
# Those frames are noisy too, unlike a baseline.
PLATEAU_MARGIN = 1.25
# A bright plateau is noisier than rest. So many frames of it may start the response again.
MIN_RESTART_FRAMES = 40
# Noise does not shift the mean of a few frames by this many SD.
MAX_JITTER = 4


@dataclass(frozen=True)
class Plateau:
    """A sustained response, from the last frames of rest to the end of its tail."""

    start: int
    end: int
    onset: int | None  # None if it was under way when its stretch began.


def read_sustained(traces: Values, least: Values, rules: Rules, found: Responses) -> Mask:
    """Correct `found` in place where sustained responses misled it, and return those rows."""
    plateaus = defaultdict(list)
    for row, plateau in _find_plateaus(traces, least, rules):
        plateaus[row].append(plateau)
    corrected = np.zeros(len(traces), dtype=np.bool_)
    for row, own in plateaus.items():
        corrected[row] = _correct(traces[row], least[row : row + 1], own, rules, found, row)
        for plateau in () if corrected[row] else own:
            part = row, slice(plateau.start, plateau.end)
            _drop_restarts(found.scaled.change[part], found.onsets[part], _hold(rules))
    return corrected


def _find_plateaus(traces: Values, least: Values, rules: Rules) -> Iterator[tuple[int, Plateau]]:
    for stretch in np.flatnonzero(np.diff(rules.edges) >= MIN_STRETCH_FRAMES):
        first, end = rules.edges[stretch : stretch + 2].tolist()
        frames = end - first
        size = max(1, int(min(BLOCK_FRAMES, frames / 50, rules.rate or frames)))
        blocks = frames // size
        heights, noise = np.empty((len(traces), blocks)), np.empty(len(traces))
        kernels.average_blocks(traces, first, size, heights, noise)
        noise = np.maximum(noise, np.maximum(least, np.ptp(heights, axis=1) / MAX_RANGE))
        heights /= noise[:, None]
        rises = _search(heights, size, rules)
        # Backwards, a fall is a rise from the rest after it, which bleaching may have lowered.
        falls = _search(heights[:, ::-1], size, rules) if rises or stretch else {}

        for row in rises.keys() | falls.keys():
            own = rises.get(row, [])
            downs = [(blocks - stop, blocks - start) for start, _, stop, _ in falls.get(row, [])]
            for index, (start, raised, stop, rest) in enumerate(own):
                following = own[index + 1][0] if index + 1 < len(own) else blocks
                ends = [low for high, low in downs if high < stop and raised < low <= following]
                last = max(stop, min(ends, default=0))
                part = slice(first + start * size, end if last == blocks else first + last * size)
                height = traces[row, part] / noise[row] - rest
                onset = _crossing(height, (raised - start) * size, rules.threshold)
                if onset is not None:
                    yield row, Plateau(part.start, part.stop, part.start + onset)
            before = own[0][0] if own else blocks
            if stretch and (ends := [low for high, low in downs if high == 0 and low <= before]):
                yield row, Plateau(first, first + min(ends) * size, None)


def _search(
    heights: Values, size: int, rules: Rules
) -> dict[int, list[tuple[int, int, int, float]]]:
    """By row: the first block, a raised block, the end and the resting height of each response."""
    blocks = heights.shape[1]
    hold, long = (int(min(frames / size, blocks / 3)) for frames in (_hold(rules), rules.window))
    heights = np.ascontiguousarray(heights)
    holds, gains = np.empty(heights.shape), np.empty(len(heights))
    kernels.fill_holds(heights, hold, holds, gains)
    # Most traces stop here, and most recordings never compile the rest. Noise lowers a floor.
    if not (rows := np.flatnonzero(gains > kernels.MIN_HEIGHT - 1.5)).size:
        return {}
    floors = np.empty((min(rules.window // size, blocks // 8).bit_length(), blocks))
    found = np.empty((heights.size, 5))
    count = kernels.find_sustained(
        heights[rows], holds[rows], size**-0.5, hold, long, floors, found
    )
    by_row = defaultdict(list)
    for row, start, raised, stop, rest in found[:count].tolist():
        by_row[int(rows[int(row)])].append((int(start), int(raised), int(stop), rest))
    return by_row


def _crossing(height: Values, raised: int, threshold: float) -> int | None:
    """Where the response that has risen by frame `raised` crosses the threshold, if it does."""
    high = np.minimum(height[:-1], (height[:-1] + height[1:]) / 2) > threshold
    if not high.any():
        return None
    # Noise or a transient may cross it first.
    low = np.flatnonzero(height[: max(raised, int(high.argmax()))] < min(1, threshold / 3))
    high[: low.max(initial=0)] = False
    return int(high.argmax()) if high.any() else None


def _correct(
    trace: Values, least: Values, plateaus: list[Plateau], rules: Rules, found: Responses, row: int
) -> bool:
    """Read a trace again with its baseline and noise taken from rest, if that changes much."""
    inside = np.zeros(trace.size, dtype=np.bool_)
    for plateau in plateaus:
        inside[plateau.start : plateau.end] = True
    if _are_brief(plateaus, trace.size, rules) or np.count_nonzero(~inside) < MIN_HOLD_FRAMES:
        return False
    trend = _bridged_drift(trace, np.flatnonzero(~inside), rules)
    old, new = found.scaled, scale(trace[None], trend[None], least, raw=rules.raw, rest=~inside)
    # The spread of a short rest is a rough guide, and can be well below its frame-to-frame noise.
    noise = np.maximum(new.noise, frame_noise(np.diff(new.change[0, ~inside])))
    # The search went by frame-to-frame noise, above which a busy neuron wanders all the time.
    levels = (np.percentile(new.change[0, each.start : each.end], 75) for each in plateaus)
    tall = [each for each, level in zip(plateaus, levels, strict=True) if level > TALL * noise[0]]
    if _are_brief(tall, trace.size, rules):
        return False
    active, onsets = (each[0] for each in mark_responses(new.change, noise, rules))
    onsets[inside] = _onsets_on(new.change[0], float(noise[0]), inside, rules)[inside]
    for plateau in plateaus:
        begins = plateau.start if plateau.onset is None else plateau.onset
        onsets[plateau.start : min(begins + BEFORE, plateau.end)] = False
    starts = [plateau.onset for plateau in plateaus if plateau.onset is not None]
    onsets[starts], onsets[0] = True, False
    active |= onsets

    unit = new.baseline[0] if rules.raw and not new.dim[0] else 1
    shift = (old.baseline[row] - new.baseline[0]) / unit / noise[0]
    spurious = np.abs(shift).max() > MISLED and found.onsets[row].sum() > onsets.sum()
    inflated = old.noise[row] > INFLATED * noise[0] or old.dim[row] > new.dim[0]
    if not (shift[inside].max() > ABSORBED or spurious or inflated):
        return False
    old.change[row], old.dim[row] = new.change[0], new.dim[0]
    found.active[row], found.onsets[row] = active, onsets
    return True


def _are_brief(plateaus: list[Plateau], frames: int, rules: Rules) -> bool:
    """Whether they take up too little time to mislead the running baseline and the noise."""
    lengths = [each.end - each.start for each in plateaus]
    return max(lengths, default=0) < rules.window / 2 and sum(lengths) < frames / 4


def _drop_restarts(values: Values, onsets: Mask, hold: float) -> None:
    """Keep only the first onset of a plateau, if its noise explains the others."""
    again = np.flatnonzero(onsets)[1:]
    if not again.size:
        return
    smooth = uniform_filter1d(values, BEFORE)
    high = smooth > 0.7 * smooth.max()
    runs = np.diff(np.flatnonzero(np.diff(high, prepend=False, append=False)))[::2]
    if runs.max(initial=0) < max(2 * hold, MIN_RESTART_FRAMES):
        return
    steps = np.diff(values)
    # Taken for a trend, an abrupt fall would make the frames before it seem to rise.
    gradual = np.where(steps < -2 * MAX_JITTER * frame_noise(steps[high[1:]]), 0, steps)
    steps -= uniform_filter1d(gradual, 4 * BEFORE, mode="constant")
    # A transient is still there a few frames later.
    level = np.r_[0, steps.cumsum()]
    jumps = [level[at : at + 4].mean() - level[max(at - 5, 0) : at].mean() for at in again]
    if max(jumps) < MAX_JITTER * frame_noise(steps[high[1:]]):
        onsets[again] = False


def _hold(rules: Rules) -> float:
    return max(HOLD_SECONDS * rules.rate, MIN_HOLD_FRAMES) if rules.rate else HOLD_FRAMES


def _bridged_drift(trace: Values, rest: Indices, rules: Rules) -> Values:
    """The drift in the frames of `rest`, joined by lines within a stretch, or held to its edge."""
    stretch = np.repeat(np.arange(rules.edges.size - 1), np.diff(rules.edges))
    cuts = np.flatnonzero((np.diff(rest) > 1) | (np.diff(stretch[rest]) > 0)) + 1
    shortest = rules.window if rules.edges.size > 2 else MIN_DRIFT_FRAMES
    drift = estimate_drift(trace[None, rest], np.r_[0, cuts, rest.size], rules.window, shortest)[0]
    frames = np.arange(trace.size)
    after = np.searchsorted(rest, frames)
    before, after = np.maximum(after - 1, 0), np.minimum(after, rest.size - 1)
    line = np.where(stretch[rest[before]] == stretch, np.interp(frames, rest, drift), drift[after])
    return np.asarray(np.where(stretch[rest[after]] == stretch, line, drift[before]))


def _onsets_on(change: Values, noise: float, inside: Mask, rules: Rules) -> Mask:
    """The onsets of the transients that ride on plateaus."""
    height, total = np.zeros(change.size), np.r_[0, change.cumsum()]
    bounds = np.union1d(np.flatnonzero(np.diff(inside)) + 1, rules.edges)
    at_rest = frame_noise(np.diff(change[~inside]))
    for start, end in pairwise(bounds):
        if inside[start] and end - start > BEFORE + 1:
            values, late = change[start:end], np.arange(start + BEFORE + 1, end)
            around = median_filter(values, min(AROUND, (values.size - 1) | 1), mode="nearest")
            before = (total[late - 1] - total[late - 1 - BEFORE]) / BEFORE
            own = frame_noise(np.diff(values)[around[1:] >= np.median(around[1:])])
            louder = max(own / at_rest if at_rest else 1, 1)
            height[late] = (change[late] - np.maximum(before, around[late - start])) / louder
    return mark_responses(height[None], np.array([PLATEAU_MARGIN * noise]), rules)[1].ravel()
