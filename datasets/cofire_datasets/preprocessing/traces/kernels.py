"""Compiled loops over traces, a row for each. Callers do the sorting, at which NumPy is faster."""

import math

import numpy as np
from numpy.typing import NDArray

import cofire

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

# The fraction of a normal distribution that is more than one standard deviation below its mean.
BELOW_ONE_SD = 0.1587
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
def measure_noise(ordered: Floats, rest: Floats, noise: Floats) -> None:
    """Fill in the resting level and the noise SD of each sorted trace, which has no drift.

    Responses are positive, so the spread is measured below the median, and values far above it are
    excluded iteratively. Differences between frames would underestimate smoothed noise.
    """
    for row in range(len(ordered)):
        values = ordered[row]
        size, keep = len(values) + 1, len(values)
        while keep < size:
            size = keep
            rest[row] = values[size // 2]
            noise[row] = rest[row] - values[int(size * BELOW_ONE_SD)]
            limit = rest[row] + 2.5 * noise[row]
            while keep > len(values) // 2 and values[keep - 1] > limit:
                keep -= 1


@cofire.kernel
def mark_responses(
    change: Floats, noise: Floats, threshold: float, edges: Integers, active: Mask, onsets: Mask
) -> None:
    """Set the active frames and the onsets of responses, in each stretch between two `edges`."""
    scaled = np.empty(change.shape[1])
    for row in range(len(change)):
        values, unit = change[row], noise[row]
        for frame in range(len(scaled)):
            scaled[frame] = values[frame] / unit / threshold
        for stretch in range(len(edges) - 1):
            first, end = edges[stretch], edges[stretch + 1]
            height = scaled[first:end]
            earlier = previous = following = height[0]
            responding = rising = False
            in_tail = stretch > 0 and following > TAIL_LEVEL
            for frame in range(len(height)):
                now = following
                if frame + 1 < len(height):
                    following = height[frame + 1]
                elif len(edges) > 2:
                    # There are many last frames, and nothing to confirm them.
                    following = now * END_LEVEL
                if now > 1 or responding or rising or in_tail:
                    # Noise exceeds 3 SD in one frame in 740, as often as a quiet neuron fires. A
                    # calcium transient lasts longer, so the next frame must be high too.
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
                earlier, previous = previous, now
