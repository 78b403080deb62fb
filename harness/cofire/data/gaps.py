"""Fills the missing values of traces."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


def fill_gaps(
    traces: NDArray[np.floating], lengths: Sequence[int] | None = None
) -> NDArray[np.floating]:
    """Interpolate linearly within each stretch. The result may be `traces`.

    A stretch without a value gets the trace's median, and a trace without any becomes 0.
    """
    if np.isfinite([traces.min(), traces.max()]).all():
        return traces
    filled, frames = traces.copy(), np.arange(len(traces))
    stretch = np.repeat(np.arange(len(lengths)), lengths) if lengths else np.zeros_like(frames)
    for trace in filled.T:
        finite = np.isfinite(trace)
        known, missing = frames[finite], frames[~finite]
        if not (len(known) and len(missing)):
            trace[missing] = 0
            continue
        place = np.searchsorted(known, missing)
        before, after = known[np.maximum(place - 1, 0)], known[np.minimum(place, len(known) - 1)]
        has_before, has_after = (stretch[each] == stretch[missing] for each in (before, after))
        trace[missing] = np.select(
            [has_before & has_after, has_before, has_after],
            [np.interp(missing, known, trace[known]), trace[before], trace[after]],
            np.median(trace[known]),
        )
    return filled
