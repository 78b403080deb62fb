"""Choose among the separate populations of one file, such as the wells of a plate."""

from collections.abc import Mapping, Sequence

import cofire
from cofire_datasets.messages import list_of, plural, suggest
from cofire_datasets.preprocessing.options import ReadOptions

ALL = "all"
MAX_LISTED = 96  # The wells of the largest common plate.


class SeveralGroups(cofire.InputError):
    """The user must choose a group. `cofire fit --group each` reads `groups` to do all in turn."""

    groups: Sequence[str] = ()


def choose_groups(
    sizes: Mapping[str, int],
    options: ReadOptions,
    source: object,
    *,
    kind: str = "group",
    members: str = "neuron",
    can_pool: bool = True,
) -> tuple[list[str], dict[str, str]]:
    """Return the names of the groups to read, and the decision.

    `sizes` gives each group's number of `members`, and `kind` is what the format calls a group.
    Without `can_pool`, as for two channels of the same cells, only one group can be read.
    """
    names, wanted = list(sizes), options.group
    listing = list_of([f"{n} ({plural(sizes[n], members)})" for n in names], limit=MAX_LISTED)
    if wanted is None and len(names) < 2:
        return names, {"group": f"{names[0]}, the only {kind}"} if names else {}
    if wanted is None:
        pool = f" If they were recorded from one network, pool them with --group {ALL}." * can_pool
        error = SeveralGroups(
            f"{source} has {plural(len(names), kind)}: {listing}. Choose one with --group, or let "
            f"`cofire fit --group each` do them in turn.{pool}"
        )
        error.groups = names
        raise error
    chosen = _parse(wanted, names)
    if unknown := [name for name in chosen if name not in sizes]:
        nearest = suggest(unknown[0], {name.lower(): name for name in names})
        raise cofire.InputError(
            f"{source} has no {kind} {unknown[0]!r}.{nearest} The choices for --group: {listing}."
        )
    if len(chosen) > 1 and not can_pool:
        raise cofire.InputError(
            f"The {kind}s of {source} cannot be pooled. Set --group to one of {listing}."
        )
    how = "pooled as requested" if len(chosen) > 1 else "as requested"
    return chosen, {"group": f"{list_of(chosen)} of {plural(len(names), kind)}, {how}"}


def _parse(wanted: str, names: list[str]) -> list[str]:
    """A group's own name comes first, because it may be "all" or have a comma."""
    if wanted in names:
        return [wanted]
    return names if wanted == ALL else list(dict.fromkeys(map(str.strip, wanted.split(","))))
