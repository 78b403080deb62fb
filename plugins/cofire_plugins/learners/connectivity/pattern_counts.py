"""The table of discretised fragments that preceded Romaszko's convolutional network."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_plugins._arrays import off_diagonal, unbroken
from cofire_plugins.learners._parameters import NON_NEGATIVE_NUMBER
from cofire_plugins.learners.connectivity._active_frames import active_rises
from cofire_plugins.learners.connectivity._base import (
    Lengths,
    Network,
    Scores,
    SupervisedLearner,
    Traces,
)
from cofire_plugins.learners.connectivity.kernels.pattern_counts import (
    count_patterns,
    sum_confidences,
)

EDGES = (-0.05, 0.1, 0.3)  # Between a drop, no change, a small increase and a spike.
LEVELS, FRAGMENT = len(EDGES) + 1, 6


@dataclass(eq=False, repr=False, kw_only=True)
class PatternCounts(SupervisedLearner):
    """Looks up how often a pair's discretised fragments came from linked neurons in training.

    Each rise has one of 4 levels, so two simultaneous fragments of 6 rises form one of 4^12
    patterns. A pattern's confidence is #pos / (#pos + #neg), and a pair's score is the mean
    confidence over all time shifts (Romaszko 2014, "Signal correlation prediction using
    convolutional neural networks", section 3.1).

    Parameters
    ----------
    min_activity : float or None, default=None
        Keeps only the frames in which the mean rise over the neurons exceeds this, and joins them
        (section 3.4.2, which has 0.02). None keeps every frame.

    Attributes
    ----------
    connectivity_ : ndarray of shape (n_neurons, n_neurons)
    """

    min_activity: float | None = None

    _parameter_constraints = {"min_activity": [NON_NEGATIVE_NUMBER, None]}

    def _infer(self, traces: Traces, networks: Sequence[Network], lengths: Lengths) -> Scores:
        codes = self._codes(traces, lengths)
        table = np.zeros((LEVELS**FRAGMENT, LEVELS**FRAGMENT, 2), np.int64)
        linked = seen = 0
        for training, wiring in networks:
            known, links = self._codes(training), np.argwhere(wiring & off_diagonal(len(wiring)))
            count_patterns(known, np.ascontiguousarray(links), table)
            linked += len(known) * len(links)
            seen += len(known) * (wiring.size - len(wiring))
        # A pattern that training never showed is no evidence either way.
        return sum_confidences(codes, table, linked / seen) / len(codes)

    def _codes(self, traces: Traces, lengths: Lengths = None) -> NDArray[np.uint16]:
        if self.min_activity is not None:
            return _fragment_codes(active_rises(traces, self.min_activity, FRAGMENT, lengths))
        whole = unbroken(lengths, len(traces), FRAGMENT)
        if not whole.any():
            raise cofire.InputError(
                f"The stretches are too short for pattern-counts, which needs {FRAGMENT + 1} "
                "frames in a row. Use longer trials, or another learner."
            )
        return _fragment_codes(np.diff(traces, axis=0))[whole]


def _fragment_codes(rises: Traces) -> NDArray[np.uint16]:
    """For each time shift and neuron, the levels of a fragment as the digits of one number."""
    levels = np.zeros(rises.shape, np.uint8)
    for edge in EDGES:
        levels += rises > edge
    codes = np.zeros((len(rises) - FRAGMENT + 1, rises.shape[1]), np.uint16)
    for lag in range(FRAGMENT):
        codes *= LEVELS
        codes += levels[lag : lag + len(codes)]
    return codes
