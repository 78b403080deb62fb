"""A recording's counts, and the neurons whose counts are to be predicted."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from cofire.errors import InputError, unknown
from cofire.recording import Recording

Targets = int | list[str]
"""How many neurons to choose by rule, or their names."""

DEFAULT_TARGETS = 3
LEAST_SHARE = 0.05
"""A neuron that is active in fewer of its bins leaves a fold too few spikes to score."""


def as_targets(value: Any) -> Targets:
    if type(value) is int and value > 0:
        return value
    if isinstance(value, list) and value and all(type(name) in (str, int) for name in value):
        return list(dict.fromkeys(map(str, value)))
    raise InputError(f"Give a number of neurons above 0 or a list of their names, not {value!r}.")


def counts_of(recording: Recording) -> "sparse.csr_array[Any]":
    """Events that were not detected in traces are counts that never pass 1."""
    if recording.counts is not None:
        return sparse.csr_array(recording.counts)
    if recording.traces is not None:
        raise InputError(
            "It has no `counts`, which the 'prediction' task needs. Give spike times or counts, "
            "and if these are counts, say so with --signal counts."
        )
    return recording.events


def check_counts(recording: Recording) -> None:
    if gaps := recording.decisions.get("gaps"):
        raise InputError(
            f"It has {gaps}, but a missing count must not be scored as zero. Cut out those frames "
            "or neurons."
        )
    # The readers see to this for a file, but a `Recording` made in Python takes any matrix.
    values = counts_of(recording).data.astype(np.float64)
    if (odd := values[~np.isfinite(values) | (values < 0) | (values != values.round())]).size:
        raise InputError(
            f"Its `counts` must be whole numbers from 0, but {odd.size:,} are not, such as "
            f"{odd[0]:g}. Give the number of spikes in each bin, not a rate."
        )


def choose_targets(recording: Recording, wanted: Targets) -> list[int]:
    counts = counts_of(recording)
    if isinstance(wanted, list):
        for name in wanted:
            if name not in recording.neurons:
                raise unknown("neuron", name, recording.neurons, of="`targets`")
        return [recording.neurons.index(name) for name in wanted]
    active = np.flatnonzero((counts > 0).sum(axis=0) >= LEAST_SHARE * counts.shape[0])
    if not len(active):
        raise InputError(
            f"No neuron has a spike in {LEAST_SHARE:.0%} of its bins. Count in wider bins, or "
            "name the neurons in the suite's `targets`."
        )
    if len(active) < wanted:
        warnings.warn(f"Only {len(active)} of {wanted} targets fire often enough.", stacklevel=1)
    by_rate = active[np.argsort(counts.sum(axis=0)[active], kind="stable")]
    # The middle one of each of so many equal groups.
    size = min(wanted, len(active))
    return [int(by_rate[(2 * group + 1) * len(active) // (2 * size)]) for group in range(size)]
