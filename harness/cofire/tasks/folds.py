"""Contiguous folds, for the tasks whose repeats each leave out one stretch of time."""

from cofire.errors import InputError


def fold_bounds(frames: int, folds: int, repeat: int) -> tuple[int, int]:
    """The first frame of this repeat's fold, and the one after its last."""
    return frames * repeat // folds, frames * (repeat + 1) // folds


def require_folds(folds: int, repeats: int) -> None:
    if repeats > folds:
        raise InputError(
            f"Each repeat takes a fold of its own, but `repeats` is {repeats} and `folds` is "
            f"{folds}. Lower the first, or raise the second in the suite."
        )
