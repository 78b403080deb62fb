"""Counts and lists as messages word them."""

from collections.abc import Sequence

MOST_LISTED = 8


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], noun: str | None = None) -> str:
    """The first few: ``a, b and 9 more``. A `noun` counts and quotes them: ``1 neuron ('a')``."""
    shown = ", ".join(repr(name) if noun else name for name in names[:MOST_LISTED])
    if len(names) > MOST_LISTED:
        shown += f" and {len(names) - MOST_LISTED:,} more"
    return f"{counted(len(names), noun)} ({shown})" if noun else shown
