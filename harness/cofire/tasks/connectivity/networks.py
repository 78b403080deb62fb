"""The parts of a recording that make it a network: its traces and its wiring."""

import numpy as np
from numpy.typing import NDArray

from cofire.errors import InputError
from cofire.recording import Recording
from cofire.tasks.connectivity.units import Traces

Wiring = NDArray[np.bool_]
Network = tuple[Traces, Wiring]

LEAST_FRAMES = 100


def traces_of(recording: Recording) -> NDArray[np.floating]:
    traces = recording.traces
    if traces is None:
        raise InputError(
            "It has no `traces`, which the 'connectivity' task needs. Give fluorescence or dF/F, "
            "not events or spike times. `cofire inspect` shows how it was read."
        )
    if traces.shape[0] < LEAST_FRAMES or traces.shape[1] < 2:
        raise InputError(
            f"Its traces have the shape {traces.shape}, and connectivity needs at least "
            f"{LEAST_FRAMES} frames of 2 neurons. Check --layout, or use a longer recording."
        )
    return traces


def wiring_of(recording: Recording) -> Wiring:
    if recording.truth is None or recording.truth.wiring is None:
        raise InputError(
            "It has no true `wiring`, which the 'connectivity' task needs to score a learner. "
            "To rank its edges without one, use `cofire fit --learner partial-correlation`."
        )
    return np.asarray(recording.truth.wiring, dtype=np.bool_)
