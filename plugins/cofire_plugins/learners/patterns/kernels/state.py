"""The arrays that ADL's kernels work on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.uint32]  # Unsigned, which spares Numba the test for a negative index.


class Rows(NamedTuple):
    """A sparse matrix whose row ``i`` fills ``starts[i]:ends[i]``, and may have room to grow."""

    starts: Indices
    ends: Indices
    columns: Indices
    values: Floats


class Dictionary(NamedTuple):
    """The atoms so far, with room for every pattern."""

    size: NDArray[np.int64]  # One number, in an array so that a kernel can change it.
    members: Indices  # The pattern that each atom is.
    scales: Floats  # For each pattern, the factor on its correlations when it is an atom.
    by_neuron: Rows  # The scaled atoms, neurons by atoms.


class Traces(NamedTuple):
    """The course of one pursuit in each column, so that one step of all of them is contiguous."""

    settled: Indices  # How many picks need no search when the pursuit is resumed.
    terms: Indices  # The pattern, then the atoms in the order they were picked.
    weights: Floats  # The atoms' weights before each step, packed: 0 numbers, then 1, then 2...
    bars: Floats  # For each step, the correlation that a later atom must exceed to change it.
    errors: Floats  # The RMSE at the end.


class Training(NamedTuple):
    """The distinct training patterns."""

    patterns: Rows
    by_neuron: Rows
    copies: Floats  # Of each pattern, among the recorded (row 0) and the surrogate ones (row 1).


class Standing(NamedTuple):
    """How the dictionary so far codes the training patterns."""

    traces: Traces
    totals: Floats  # The recorded and the surrogate error.
    joined: NDArray[np.bool_]  # Whether each pattern is an atom.
    lanes: Indices  # Each neuron's row of `sway`. Neurons share rows if memory is short.
    sway: NDArray[
        np.float32
    ]  # By lane and pattern: the largest residual at any step, over its bar.


class Turns(NamedTuple):
    """The candidates of an epoch, each with the surrogate pattern that is left out with it."""

    candidates: Indices
    partners: Indices
    end: NDArray[np.int64]  # One number: no turn from here on needs trying for now.


class Bench(NamedTuple):
    """What one thread writes to while it tries a candidate."""

    dictionary: Dictionary
    trials: Traces
    products: Floats  # The candidate's inner product with each pattern.
    total_sway: NDArray[np.float32]
    suspects: Indices
