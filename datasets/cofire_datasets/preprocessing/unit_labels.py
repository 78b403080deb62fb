"""Choose neurons by what a table says of each: whether it is noise, and which group it is in."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.preprocessing.groups import choose_groups
from cofire_datasets.preprocessing.options import ReadOptions

# No standard has a column for a unit's quality or its well. Sorters and converters use these names.
QUALITY = ("quality", "unit_quality", "group", "cluster_group", "label", "kslabel")
WELL = ("well", "well_id", "well_name", "well_label", "well_number", "wellid")
# Shanks and probes are in one animal, so they are pooled unless --group names some.
SITE = ("electrode_group", "group")

Labels = Mapping[str, Sequence[str]]  # The text of each column, by its name.


def find_columns(names: Sequence[object], wanted: Sequence[str]) -> list[str]:
    """Return those of the `wanted` columns that there are, in order and in their own case."""
    spelling = {name.lower(): name for name in names if isinstance(name, str)}
    return [spelling[name] for name in dict.fromkeys(wanted) if name in spelling]


def text_columns(table: Any) -> dict[str, list[str]]:
    """The columns that matter here, from a DataFrame or a dictionary of vectors."""
    columns = find_columns(list(table), (*QUALITY, *WELL, *SITE))
    return {name: [str(value).strip() for value in table[name]] for name in columns}


def choose_units(
    labels: Labels, count: int, options: ReadOptions, source: object
) -> tuple[NDArray[np.intp], dict[str, str]]:
    """Return the rows of the chosen group that are not labelled noise, and the decisions."""
    chosen, decisions = in_chosen_group(labels, count, options, source, "unit")
    noise, consulted = np.zeros(count, dtype=np.bool_), []
    for column in find_columns(list(labels), QUALITY):
        if (marked := np.array([each.lower() == "noise" for each in labels[column]])).any():
            noise |= marked
            consulted.append(repr(column))
    kept, total = np.flatnonzero(chosen & ~noise), int(chosen.sum())
    cells = f"all {total:,} units (none is labelled noise)"
    if kept.size < total:
        cells = f"{kept.size:,} of {total:,} units (not noise in {' or '.join(consulted)})"
    if total and not kept.size:
        raise cofire.InputError(f"{source} has no spikes for {cells}. Check the sorting.")
    return kept, decisions | {"cells": cells}


def in_chosen_group(
    labels: Labels, count: int, options: ReadOptions, source: object, members: str
) -> tuple[NDArray[np.bool_], dict[str, str]]:
    """Whether each row is in the group to read, and the decision."""
    wells = find_columns(list(labels), WELL)
    sites = find_columns(list(labels), SITE) if options.group else []
    if not (wells or sites):
        return np.ones(count, dtype=np.bool_), {}
    groups = labels[(wells or sites)[0]]
    sizes = Counter(sorted(groups, key=lambda name: (name.rstrip("0123456789"), len(name), name)))
    kind = "well" if wells else "group"
    chosen, decisions = choose_groups(sizes, options, source, kind=kind, members=members)
    return np.isin(groups, chosen), decisions
