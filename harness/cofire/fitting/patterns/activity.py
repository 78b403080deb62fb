"""activity.csv: when each pattern is active, over the whole recording."""

import numpy as np
import pandas as pd
from scipy import sparse

from cofire.fitting.patterns.kernels import Numbers
from cofire.fitting.patterns.learning import Learned
from cofire.fitting.patterns.ranking import Patterns
from cofire.fitting.patterns.significance import quorum


def activity_table(patterns: Patterns, learned: Learned) -> pd.DataFrame:
    """A row for each stretch of consecutive windows in which a pattern's members fire together."""
    trains, window = learned.active.tocsc(), learned.dictionary.window
    stretches = []
    for atom in range(len(patterns.sizes)):
        starts = frames_together(trains, patterns.neurons_of(atom))
        first = starts[np.diff(starts, prepend=-2) > 1]
        last = starts[np.diff(starts, append=trains.shape[0] + 1) > 1] + window - 1
        stretches.append(np.array([np.full(len(first), atom), first, last]))
    atoms, first, last = np.hstack(stretches)
    seconds = 1 / (learned.recording.rate or np.nan)
    trained = np.cumsum(np.r_[0, ~np.isin(learned.blocks, learned.held_blocks)])
    return pd.DataFrame(
        {
            "pattern": atoms,
            "first_frame": first,
            "last_frame": last,
            "start_seconds": (first * seconds).round(6),
            "end_seconds": ((last + 1) * seconds).round(6),
            "held_out": (trained[last + 1] == trained[first]).astype(np.int8),
        }
    )


def frames_together(trains: "sparse.csc_array[np.bool_]", neurons: Numbers) -> Numbers:
    """The rows in which a quorum of `neurons` is active."""
    own = [trains.indices[trains.indptr[neuron] : trains.indptr[neuron + 1]] for neuron in neurons]
    frames, counts = np.unique(np.concatenate([np.empty(0, np.int64), *own]), return_counts=True)
    return frames[counts >= quorum(np.array(len(neurons)))]
