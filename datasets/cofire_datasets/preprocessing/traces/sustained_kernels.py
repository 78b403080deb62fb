"""The compiled search for sustained responses, in the means of blocks of a few frames.

Heights are in SD of the noise. The floor of a span of blocks is the lowest of them, which brief
responses do not raise. The constants were chosen on the simulations of docs/guides/events.md.
"""

import math

import numpy as np
from numpy.typing import NDArray

import cofire

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

# A response is where the floor gains `RISE` within `RISE_SPANS`, which is `KNEE` times as much as
# it varied in the spans before. A drift varies as much before as after.
RISE, RISE_SPANS, KNEE = 3.0, 3, 5.0
MIN_REST_SPANS, MAX_REST_SPANS = 8, 12
# It must go on to this height, and to half an SD more for each doubling of the span.
MIN_HEIGHT, PEAK_SPANS = 6.0, 8
# It is over below both of these: a height, and a fraction of its peak.
END_HEIGHT, END_FRACTION = 2.0, 0.1
# A response that falls and then regains this fraction of its peak is a train of transients.
REBOUND = 0.25
# Fractions of the peak. A plateau stays near it, and a long response at least high.
NEAR_PEAK, HIGH = 0.8, 0.3
# A response without a plateau must be above half its peak for this many times as long.
SLOW_DECAY = 4
# The mean step between two frames of white noise, in SD.
MEAN_STEP = 2 / math.sqrt(math.pi)


@cofire.kernel
def average_blocks(traces: Floats, first: int, size: int, means: Floats, noise: Floats) -> None:
    """Fill in the `means` of blocks of `size` frames, and the `noise` from frame to frame."""
    for row in range(len(traces)):
        trace, total = traces[row, first:], 0.0
        previous = trace[0]
        for block in range(means.shape[1]):
            level = steps = 0.0
            for frame in range(size):
                value = trace[np.uint64(block * size + frame)]  # Unsigned, to skip a test.
                level += value
                steps += abs(value - previous)
                previous = value
            means[row, block] = level / size
            total += steps
        noise[row] = total / (means.shape[1] * size * MEAN_STEP)


@cofire.kernel
def fill_holds(heights: Floats, hold: int, holds: Floats, gains: Floats) -> None:
    """Fill in the floor from each block on for nearly `hold`, and the most that it `gains`."""
    blocks = heights.shape[1]
    for row in range(len(heights)):
        height, held = heights[row], holds[row]
        for block in range(blocks):
            held[block] = height[block]
        covered = 1
        while covered < hold - 1:
            step = min(covered, hold - 1 - covered)
            later = held[step:]
            for block in range(blocks - step):
                held[block] = min(held[block], later[block])
            covered += step
        lowest, gain = height[0], 0.0
        for block in range(blocks - covered + 1):
            lowest, gain = min(lowest, held[block]), max(gain, held[block] - lowest)
        gains[row] = gain


@cofire.kernel
def find_sustained(
    heights: Floats,
    holds: Floats,
    error: float,
    hold: int,
    long: int,
    floors: Floats,
    found: Floats,
) -> int:
    """List the row, first block, a raised block, end and resting height of each response.

    A response is sustained if it has one peak and stays near it for `hold` blocks, or if it
    stays high for `long`. `error` is the SD of a block's mean. `floors` is space for the floors of
    spans of 1, 2, 4 and more blocks, and the number of rows written to `found` is returned.
    """
    count, blocks = 0, heights.shape[1]
    rises = np.empty(blocks, np.bool_)
    for row in range(len(heights)):
        height = heights[row]
        _fill_floors(height, holds[row], floors, rises)
        since = busy_until = tried = 0
        for now in range(2, blocks):
            if now == busy_until:
                since = now
            for level in range(len(floors) if rises[now] else 0):
                span = 1 << level
                raised, spans = now + RISE_SPANS * span, (now - since) >> level
                if spans < 2 or raised + span > blocks or now & ((span - 1) >> 2):
                    break
                before = floors[level, now - span]
                rise = floors[level, raised] - before
                if min(rise, holds[row, raised] - before) < RISE or raised <= tried:
                    continue
                needed, nested = MIN_HEIGHT + level / 2, now < busy_until
                if nested and (spans < MIN_REST_SPANS or rise < needed):
                    continue
                # The taller the rise, the less rest it takes to tell it from a wave.
                if spans < MIN_REST_SPANS and rise < needed * (2 if spans < 4 else 1):
                    continue
                floor = floors[level]
                rest, variation = _rest_before(floor, now, span, min(spans, MAX_REST_SPANS))
                if level < 2 and rise > needed and not nested:
                    variation -= 2.5 * error  # Noise alone makes so short a floor vary.
                peak = rest
                for block in range(raised, min(raised + PEAK_SPANS * span, blocks - span) + 1):
                    peak = max(peak, floor[block])
                if floor[raised] - rest < max(RISE, KNEE * variation) or peak - rest < needed:
                    continue
                for block in range(now, raised - span):  # Bleaching goes on until the rise.
                    rest = min(rest, floor[block] + error)
                rest += error * math.sqrt(0.8 * level)  # A floor is below the centre of the noise.
                end = _end_of(height, raised, rest, needed, error, hold, long)
                if end == 0:
                    tried = raised if level < 2 else tried
                    continue
                start = _start_of(height, raised, rest + error, now - span)
                entry = found[count]
                entry[0], entry[1], entry[2], entry[3], entry[4] = row, start, raised, end, rest
                count, since, busy_until = count + 1, raised, max(busy_until, end)
                break
    return count


@cofire.kernel
def _fill_floors(height: Floats, holds: Floats, floors: Floats, rises: Mask) -> None:
    """Fill in the floors, and mark the blocks from which any of them rises and holds."""
    blocks = len(height)
    for block in range(blocks):
        floors[0, block], rises[block] = height[block], False
    for level in range(len(floors)):
        span, floor = 1 << level, floors[level]
        if level:
            left, right = floors[level - 1], floors[level - 1, span // 2 :]
            for block in range(blocks - span + 1):
                floor[block] = min(left[block], right[block])
        reach = (RISE_SPANS + 1) * span
        raised, held, marks = floor[reach:], holds[reach:], rises[span:]
        for block in range(blocks - reach - span + 1):
            marks[block] |= min(raised[block], held[block]) - floor[block] >= RISE


@cofire.kernel
def _rest_before(floor: Floats, now: int, span: int, spans: int) -> tuple[float, float]:
    """The height at `now` of a line through the floor, and how much the floor varied."""
    mean = slope = 0.0
    middle = (spans + 1) / 2
    for back in range(1, spans + 1):
        mean += floor[now - back * span] / spans
        slope += floor[now - back * span] * (middle - back) * 12 / (spans * (spans * spans - 1))
    # A steady fall is bleaching, and counts for less.
    fall, low, high = min(slope, 0.0), math.inf, -math.inf
    for back in range(1, spans + 1):
        residual = floor[now - back * span] + fall * back
        low, high = min(low, residual), max(high, residual)
    return mean + slope * (middle - 1), high - low - fall * spans / 8


@cofire.kernel
def _start_of(height: Floats, raised: int, rest: float, earliest: int) -> int:
    """The last block before a response. The slower it rises, the longer noise hides its foot."""
    start = raised
    while start > earliest and height[start] > rest:
        start -= 1
    clear = start
    while clear < len(height) and height[clear] < rest + MIN_HEIGHT:
        clear += 1
    return max(start - max(clear - start - 2, 0) // 2, earliest)


@cofire.kernel
def _end_of(
    height: Floats, raised: int, rest: float, needed: float, error: float, hold: int, long: int
) -> int:
    """The block after a response and its tail, or 0 if it is not sustained."""
    peak = trough = rebound = 0.0
    end = raised
    run = longest = near_peak = over_half = 0
    while end < len(height) and height[end] - rest > max(END_HEIGHT, END_FRACTION * peak):
        now = height[end] - rest
        rebound = max(rebound, min(now, peak) - trough)
        trough = now if now > peak else min(trough, now)
        peak = max(peak, now)
        run = run + 1 if now > max(needed, HIGH * peak) else 0
        longest = max(longest, run)
        end += 1
    start = halved = raised
    while start > 0 and height[start - 1] - rest > peak / 2:
        start -= 1
    for block in range(start, end):
        if height[block] - rest > peak / 2:
            over_half, halved = over_half + 1, block + 1
        near_peak += height[block] - rest > NEAR_PEAK * peak - 1
    held = near_peak >= hold or over_half >= min(SLOW_DECAY * hold, long)
    if longest < long and (not held or rebound > max(REBOUND * peak, 6 * error)):
        return 0
    # The tail takes as long again to sink into the noise, unless the next response comes first.
    limit, low = min(end + 3 * (end - halved) // 2, len(height)), math.inf
    while end < limit and height[end] < low + MIN_HEIGHT:
        low = min(low, height[end])
        end += 1
    return end
