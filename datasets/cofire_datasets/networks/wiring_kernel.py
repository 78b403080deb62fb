"""Swaps of links, with the clustering coefficient kept up to date."""

import numpy as np
from numpy.typing import NDArray

import cofire

Integers = NDArray[np.int32]


@cofire.kernel
def swap_towards(
    wiring: NDArray[np.bool_],
    links: Integers,
    proposals: Integers,
    target: float,
    tolerance: float,
) -> float:
    """Turn a→b and c→d into a→d and c→b wherever that brings the clustering nearer to `target`.

    `links` has a row (source, target) for each true entry of `wiring`, and both are changed in
    place. A proposal is two of those rows. Returns the clustering reached.
    """
    neurons = len(wiring)
    either_way = np.zeros((neurons, neurons), np.int32)
    triangles, mutual = np.zeros(neurons, np.int32), np.zeros(neurons, np.int32)
    degrees = np.zeros(neurons, np.int32)
    for source, sink in links:
        _change(either_way, triangles, mutual, source, sink, 1)
        degrees[source] += 1
        degrees[sink] += 1
    reached = _clustering(triangles, mutual, degrees)

    for first, second in proposals:
        if abs(reached - target) <= tolerance:
            break
        a, b, c, d = links[first, 0], links[first, 1], links[second, 0], links[second, 1]
        if a == d or c == b or wiring[a, d] or wiring[c, b]:
            continue
        changes = ((a, b, -1), (c, d, -1), (a, d, 1), (c, b, 1))
        for source, sink, sign in changes:
            _change(either_way, triangles, mutual, source, sink, sign)
        proposed = _clustering(triangles, mutual, degrees)
        if abs(proposed - target) < abs(reached - target):
            reached = proposed
            wiring[a, b] = wiring[c, d] = False
            wiring[a, d] = wiring[c, b] = True
            links[first, 1], links[second, 1] = d, b
        else:
            for source, sink, sign in changes:
                _change(either_way, triangles, mutual, source, sink, -sign)
    return reached


@cofire.kernel
def _change(
    either_way: Integers, triangles: Integers, mutual: Integers, a: int, b: int, sign: int
) -> None:
    """Add (1) or remove (-1) one link between `a` and `b`."""
    closed = 0
    for third in range(triangles.size):
        paths = sign * either_way[a, third] * either_way[b, third]
        triangles[third] += paths
        closed += paths
    triangles[a] += closed
    triangles[b] += closed
    if max(either_way[a, b], either_way[a, b] + sign) == 2:
        mutual[a] += sign
        mutual[b] += sign
    either_way[a, b] += sign
    either_way[b, a] += sign


@cofire.kernel
def _clustering(triangles: Integers, mutual: Integers, degrees: Integers) -> float:
    total = 0.0
    for cell in range(triangles.size):
        total += triangles[cell] / max(degrees[cell] * (degrees[cell] - 1) - 2 * mutual[cell], 1)
    return total / triangles.size
