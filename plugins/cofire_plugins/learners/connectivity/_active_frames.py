"""The rises in the frames of high activity, for the two methods of Romaszko 2014."""

import numpy as np

from cofire_plugins._arrays import unbroken
from cofire_plugins.learners.connectivity._base import Lengths, Traces


def active_rises(traces: Traces, level: float, least: int, lengths: Lengths = None) -> Traces:
    """The rises whose mean over the neurons exceeds `level`, joined in order (section 3.4.2).

    If there are fewer than `least`, the level is lowered to give that many. If the whole recording
    has fewer, its rises are repeated.
    """
    frames = np.flatnonzero(unbroken(lengths, len(traces), 1))
    activity = np.diff(traces.mean(axis=1, dtype=np.float64))[frames]
    count = max(int((activity > level).sum()), least)
    kept = np.resize(np.sort(frames[np.argsort(-activity, kind="stable")[:count]]), count)
    return traces[kept + 1] - traces[kept]
