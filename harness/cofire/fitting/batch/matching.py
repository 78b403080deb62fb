"""Matches assemblies between recordings whose neurons share names."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import linear_sum_assignment

from cofire.fitting.base import Found

LEAST_JACCARD, LEVEL = 1 / 3, 0.05
COLUMNS = "recording_a,pattern_a,recording_b,pattern_b,shared,jaccard,p_value"

Key = tuple[str, int]
"""A recording's label, and the number of one of its assemblies."""


def is_numbered(found: Found) -> bool:
    return all(name.isdecimal() for name in found.neurons)


def common_neurons(a: Found, b: Found) -> list[str]:
    others = set(b.neurons)
    return [name for name in a.neurons if name in others]


def match_table(
    found: Mapping[str, Found], groups: Mapping[str, str | None] | None = None
) -> pd.DataFrame:
    """A row for each pair of assemblies that match, among the recordings of the same group."""
    rows = [
        (first, a, second, b, *overlap)
        for first, second in combinations(found, 2)
        if not groups or groups[first] == groups[second]
        for a, b, *overlap in _matches(found[first], found[second])
    ]
    return pd.DataFrame(rows, columns=COLUMNS.split(",")).round({"jaccard": 3})


def _matches(a: Found, b: Found) -> Iterator[tuple[Any, ...]]:
    """One to one, on the neurons that both have, if the overlap is large and beyond chance."""
    common = common_neurons(a, b)
    if not (common and a.members and b.members):
        return
    first, second = _memberships(a, common), _memberships(b, common)
    shared, sizes, others = first @ second.T, first.sum(axis=1)[:, None], second.sum(axis=1)
    jaccard = shared / np.maximum(sizes + others - shared, 1)
    numbers = list(a.members), list(b.members)
    eligible = np.where(jaccard >= LEAST_JACCARD, jaccard, 0)
    for i, j in zip(*linear_sum_assignment(eligible, maximize=True), strict=True):
        # Bonferroni, over all the pairs that could have matched.
        p = shared.size * stats.hypergeom.sf(shared[i, j] - 1, len(common), sizes[i, 0], others[j])
        if eligible[i, j] and p <= LEVEL:
            yield numbers[0][i], numbers[1][j], int(shared[i, j]), jaccard[i, j], p


def _memberships(found: Found, neurons: Sequence[str]) -> Any:
    matrix = np.zeros((len(found.members), len(found.neurons)))
    for row, members in zip(matrix, found.members.values(), strict=True):
        row[members] = 1
    return matrix[:, pd.Index(found.neurons).get_indexer(pd.Index(neurons))]


def tracks(found: Mapping[str, Found], matches: pd.DataFrame) -> list[dict[str, int]]:
    """Chains of matches, the closest first, with at most one assembly from each recording."""
    track_of: dict[Key, dict[str, int]] = {
        (label, number): {label: number} for label, own in found.items() for number in own.members
    }
    closest = matches.sort_values("jaccard", ascending=False, kind="stable")
    for first, a, second, b in closest.iloc[:, :4].to_numpy().tolist():
        kept, joining = track_of[first, a], track_of[second, b]
        if not kept.keys() & joining.keys():
            kept |= joining
            track_of |= dict.fromkeys(joining.items(), kept)
    return sorted({id(each): each for each in track_of.values()}.values(), key=len, reverse=True)
