"""Counts and look-ups of pairs of fragments. `codes` is time shifts by neurons.

At one shift, many neurons have the same fragment, so the table is visited once for each pair of
distinct fragments and not for each pair of neurons.
"""

import numpy as np
from numpy.typing import NDArray

from cofire import kernel


@kernel
def _group(
    codes: NDArray[np.uint16], places: NDArray[np.int64], groups: NDArray[np.uint16]
) -> NDArray[np.uint16]:
    """The distinct codes. Writes each neuron's index among them to `groups`.

    `places` is working space: -1 for every possible code, before and after.
    """
    distinct, size = np.empty_like(codes), 0
    for neuron, code in enumerate(codes):
        if places[code] < 0:
            places[code], distinct[size] = size, code
            size += 1
        groups[neuron] = places[code]
    for code in distinct[:size]:
        places[code] = -1
    return distinct[:size]


@kernel
def count_patterns(
    codes: NDArray[np.uint16], links: NDArray[np.intp], table: NDArray[np.int64]
) -> None:
    """Add the ordered pairs to ``table[source's code, target's code]``: all to 0, `links` to 1."""
    places, groups = np.full(len(table), -1), np.empty(codes.shape[1], np.uint16)
    for shift in codes:
        distinct = _group(shift, places, groups)
        sizes = np.bincount(groups)
        for first, source in enumerate(distinct):
            for second, target in enumerate(distinct):
                table[source, target, 0] += sizes[first] * sizes[second]
            table[source, source, 0] -= sizes[first]  # A neuron is no pair with itself.
        for link in range(len(links)):
            table[shift[links[link, 0]], shift[links[link, 1]], 1] += 1


@kernel
def sum_confidences(
    codes: NDArray[np.uint16], table: NDArray[np.int64], unseen: float
) -> NDArray[np.float64]:
    """For each pair, the sum over shifts of the linked fraction of its entry in `table`."""
    neurons = codes.shape[1]
    places, groups = np.full(len(table), -1), np.empty(neurons, np.uint16)
    sums, by_group = np.zeros((neurons, neurons)), np.empty(neurons)
    by_target = np.empty((min(neurons, len(table)), neurons))
    for shift in codes:
        distinct = _group(shift, places, groups)
        for first, source in enumerate(distinct):
            for second, target in enumerate(distinct):
                seen = table[source, target, 0]
                by_group[second] = table[source, target, 1] / seen if seen else unseen
            for neuron in range(neurons):
                by_target[first, neuron] = by_group[groups[neuron]]
        for neuron in range(neurons):
            row, confidences = sums[neuron], by_target[groups[neuron]]
            for other in range(neurons):
                row[other] += confidences[other]
    return sums
