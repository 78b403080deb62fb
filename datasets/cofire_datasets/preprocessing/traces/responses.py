"""Detect the responses in traces (Troullinou et al. 2020, section 3.1)."""

from dataclasses import dataclass

import numpy as np

from cofire_datasets.preprocessing.layout import Mask, Values
from cofire_datasets.preprocessing.traces import kernels
from cofire_datasets.preprocessing.traces.baseline import Scaled, baseline_window


@dataclass(frozen=True, eq=False)
class Rules:
    """What the traces of a recording have in common."""

    edges: kernels.Integers  # The first frame of each stretch, and then the number of frames.
    rate: float | None
    threshold: float
    raw: bool

    @property
    def window(self) -> int:
        return baseline_window(self.rate)


@dataclass(frozen=True, eq=False)
class Responses:
    """The responses of some traces, a row for each."""

    scaled: Scaled
    active: Mask
    onsets: Mask


def mark_responses(change: Values, noise: Values, rules: Rules) -> tuple[Mask, Mask]:
    """Return the active frames, and the onsets."""
    active, onsets = np.zeros((2, *change.shape), dtype=np.bool_)
    kernels.mark_responses(change, noise, rules.threshold, rules.edges, active, onsets)
    return active, onsets
