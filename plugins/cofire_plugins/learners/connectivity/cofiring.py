"""Connectivity from the co-firing patterns that ADL finds."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cofire_plugins._arrays import Indices, stretch_of_frame
from cofire_plugins.learners._adl_search import select_atoms
from cofire_plugins.learners._parameters import (
    POSITIVE_INTEGER,
    POSITIVE_NUMBER,
    Seed,
    make_random_state,
    reals,
)
from cofire_plugins.learners.connectivity._base import ConnectivityLearner, Lengths, Scores, Traces
from cofire_plugins.learners.connectivity._filters import filtered_frames, peaks
from cofire_plugins.surrogates.circular_shift import CircularShift

Raster: TypeAlias = "sparse.csr_array[Any]"


@dataclass(eq=False, repr=False, kw_only=True)
class Cofiring(ConnectivityLearner):
    """Scores a pair of neurons by the number of co-firing patterns (ADL atoms) that contain both.

    Events are the peaks of the smoothed, differenced and thresholded traces (Sutera et al. 2014,
    equations 1, 3 and 4). ADL (Troullinou et al. 2020, equation 12) selects its atoms from the
    frames outside bursts that have two or more events, with a circular shift as the surrogate. The
    scores are symmetric.

    Parameters
    ----------
    threshold : float, default=0.11
        The smallest rise that counts as an event.
    burst_share : float, default=0.4
        A frame is excluded as a burst if more than this fraction of the neurons, and more than two,
        are active. 1 keeps every frame.
    max_patterns : int, default=2000
        The maximum number of recorded frames, and of surrogate frames, that ADL is given.
    random_state : int, RandomState or None, default=None
        Seeds the shift, the choice of frames and ADL.

    Attributes
    ----------
    atoms_ : boolean array of shape (n_atoms, n_neurons)
        The neurons of each atom. There is no atom if no two neurons fire together outside bursts.
    """

    threshold: float = 0.11
    burst_share: float = 0.4
    max_patterns: int = 2000
    random_state: Seed = None

    _parameter_constraints = {
        "threshold": [POSITIVE_NUMBER],
        "burst_share": [reals(0, 1, closed="right")],
        "max_patterns": [POSITIVE_INTEGER],
        "random_state": ["random_state"],
    }

    def _infer(self, traces: Traces, lengths: Lengths) -> Scores:
        events = peaks(traces, "f1", self.threshold, lengths).astype(np.bool_)
        # An atom from a burst contains nearly every pair. Remove bursts before shifting, or their
        # events would be spread over the surrogate and make it more active than the recording.
        max_active = max(self.burst_share * traces.shape[1], 2)
        whole = filtered_frames(traces, "f1", lengths)
        kept = np.flatnonzero(whole & (_active(events) <= max_active))
        sizes = np.bincount(stretch_of_frame(lengths, len(traces))[kept])
        self.atoms_ = self._atoms(events[kept], sizes[sizes > 0])
        membership = self.atoms_.astype(np.float64)
        return membership.T @ membership

    def _atoms(self, events: Raster, lengths: Indices) -> NDArray[np.bool_]:
        if not (_active(events) >= 2).any():
            return np.zeros((0, events.shape[1]), np.bool_)
        rng = np.random.default_rng(make_random_state(self.random_state).randint(2**31 - 1))
        shifted = sparse.csr_array(CircularShift()(events, rng, lengths=lengths))
        recorded = self._sample(events, 2, rng)
        # Rare events may never coincide by chance, but ADL needs at least one surrogate pattern.
        surrogate = self._sample(shifted, min(_active(shifted).max(), 2), rng)
        order = np.random.RandomState(int(rng.integers(2**32)))
        atoms, _ = select_atoms(recorded, surrogate, order, sparsity=3, epochs=4)
        return atoms > 0

    def _sample(self, events: Raster, min_active: int, rng: np.random.Generator) -> Raster:
        frames = np.flatnonzero(_active(events) >= min_active)
        return events[rng.permutation(frames)[: self.max_patterns]]


def _active(events: Raster) -> NDArray[np.integer]:
    return np.diff(events.indptr)
