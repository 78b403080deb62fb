"""Compiled loops over traces, a row for each."""

import math

import numpy as np
from numpy.typing import NDArray

import cofire

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Links = NDArray[np.uint32]
Mask = NDArray[np.bool_]

# The fraction of a normal distribution that is more than one standard deviation below its mean.
BELOW_ONE_SD = 0.1587
# Values are dealt into at most this many bins, whose range is set by a sample of this size.
MAX_BINS, SAMPLE = 4096, 32
# A response ends when two consecutive frames are below this fraction of the threshold.
END_LEVEL = 1 / 3
# Noise grows with brightness, so a new onset during a response must rise by this many thresholds.
RETRIGGER_LEVEL = 1.5
# A stretch that starts above this fraction of the threshold starts in the tail of a response.
TAIL_LEVEL = 0.6


@cofire.kernel
def cut_windows(traces: Floats, trend: Floats, starts: Integers, windows: Floats) -> None:
    """Fill `windows`, which is traces by starts by frames, with the traces less their trend."""
    for row in range(len(traces)):
        for index in range(len(starts)):
            trace, line = traces[row, starts[index] :], trend[row, starts[index] :]
            window = windows[row, index]
            for frame in range(len(window)):
                window[frame] = trace[frame] - line[frame]


@cofire.kernel
def add_lines(levels: Floats, centres: Floats, first: int, frames: int, trend: Floats) -> None:
    """Join the `levels` at `centres` by lines, and add `frames` of them to `trend` from `first`.

    The first and last lines are extended to the ends.
    """
    count = len(centres)
    for row in range(len(levels)):
        level = levels[row]
        x, y = 0.0, level[0] - (level[1] - level[0]) / (centres[1] - centres[0]) * centres[0]
        for knot in range(count + 1):
            if knot < count:
                next_x, next_y = centres[knot], level[knot]
            else:
                slope = (y - level[count - 2]) / (x - centres[count - 2])
                next_x, next_y = float(frames), y + slope * (frames - x)
            slope, start = (next_y - y) / (next_x - x), math.ceil(x)
            line, offset = trend[row, first + start : first + math.ceil(next_x)], start - x
            for frame in range(len(line)):
                line[frame] += slope * (frame + offset) + y
            x, y = next_x, next_y


@cofire.kernel
def measure_noise(traces: Floats, rest: Floats, noise: Floats) -> None:
    """Fill in the resting level and the noise SD of each trace, which has no drift.

    Responses are positive, so the spread is measured below the median, and values far above it are
    excluded iteratively. Differences between frames would underestimate smoothed noise.

    The ranks are exact. Instead of sorting, which takes most of the time, the values are dealt into
    narrow bins, and only the few bins that hold a wanted rank are looked at.
    """
    frames = traces.shape[1]
    bins, sample = min(frames // 8 + 1, MAX_BINS), min(frames, SAMPLE)
    # Each bin is a chain of frames, from its `last` through those `before`.
    last, below = np.empty(bins, np.uint32), np.empty(bins + 1, np.int64)
    before, spare = np.empty(frames, np.uint32), np.empty(frames)
    for row in range(len(traces)):
        values = traces[row]
        for index in range(sample):
            spare[index] = values[index * frames // sample]
        middle = _select(spare, sample, sample // 2)
        spread = middle - _select(spare, sample, sample // 8)
        low, per_bin = middle - 3 * spread, bins / (8 * max(spread, 1e-300))
        for frame in range(frames):
            before[frame] = _bin(values[frame], low, per_bin, bins)
        for index in range(bins + 1):
            below[index] = 0
        counts = below[1:]
        for frame in range(frames):
            own = before[frame]
            before[frame], last[own] = last[own], frame
            counts[own] += 1
        for index in range(bins):
            below[index + 1] += below[index]

        size, keep = frames + 1, frames
        while keep < size:
            size = keep
            rest[row] = _ranked(values, size // 2, below, last, before, spare)
            noise[row] = rest[row] - _ranked(
                values, int(size * BELOW_ONE_SD), below, last, before, spare
            )
            limit = rest[row] + 2.5 * noise[row]
            index = int(_bin(limit, low, per_bin, bins))
            keep, link = below[index], last[index]
            for _ in range(below[index + 1] - below[index]):
                keep += values[link] <= limit
                link = before[link]
            keep = max(keep, frames // 2)


@cofire.kernel
def _bin(value: float, low: float, per_bin: float, bins: int) -> np.int32:
    place = (value - low) * per_bin
    place = place if place > 0.0 else 0.0
    return np.int32(place if place < bins - 1.0 else bins - 1.0)


@cofire.kernel
def _ranked(
    values: Floats, rank: int, below: Integers, last: Links, before: Links, spare: Floats
) -> float:
    """The value that a sort would put at `rank`."""
    index, end = 0, len(last)
    while end - index > 1:
        middle = (index + end) // 2
        index, end = (middle, end) if below[middle] <= rank else (index, middle)
    count, link = below[index + 1] - below[index], last[index]
    for place in range(count):
        spare[place], link = values[link], before[link]
    return _select(spare, count, rank - below[index])


@cofire.kernel
def _select(values: Floats, count: int, rank: int) -> float:
    """Hoare's selection among the first `count` values, which it reorders."""
    first, last = 0, count - 1
    while first < last:
        # An irregular choice of pivot, so that no shape of trace is slow.
        pivot, left, right = (
            values[first + (7919 * last + 104_729) % (last - first + 1)],
            first,
            last,
        )
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        first, last = left if rank > right else first, right if rank < left else last
    return float(values[rank])


@cofire.kernel
def mark_responses(
    change: Floats, noise: Floats, threshold: float, edges: Integers, active: Mask, onsets: Mask
) -> None:
    """Set the active frames and the onsets of responses, in each stretch between two `edges`."""
    for row in range(len(change)):
        unit = noise[row]
        quiet = 0.99 * unit * threshold
        for stretch in range(len(edges) - 1):
            first = edges[stretch]
            values = change[row, first : edges[stretch + 1]]
            responding = rising = False
            in_tail = stretch > 0 and values[0] / unit / threshold > TAIL_LEVEL
            for frame in range(len(values)):
                if values[frame] < quiet and not (responding or rising or in_tail):
                    continue
                earlier = values[max(frame - 2, 0)] / unit / threshold
                previous = values[max(frame - 1, 0)] / unit / threshold
                now = values[frame] / unit / threshold
                following = values[min(frame + 1, len(values) - 1)] / unit / threshold
                if frame + 1 == len(values) and len(edges) > 2:
                    following *= END_LEVEL  # There are many last frames, and nothing confirms them.

                # Noise exceeds 3 SD in one frame in 740, as often as a quiet neuron fires. A
                # calcium transient lasts longer than a frame, so the next frame must be high too.
                ahead = (now + following) / 2
                holds = now > END_LEVEL or following > END_LEVEL
                in_tail = in_tail and holds
                begins = now > 1 and ahead > 1 and not responding
                responding = begins or (responding and holds)
                rise = ahead - (earlier + previous) / 2
                again = responding and rise > RETRIGGER_LEVEL and now - previous > 1
                starts = again or (begins and (frame == 0 or not in_tail))
                active[row, first + frame] = responding
                # A rise that takes several frames is one onset.
                onsets[row, first + frame] = starts and not rising and (again or not in_tail)
                rising = starts or (rising and rise > END_LEVEL)
