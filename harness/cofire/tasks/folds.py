"""Contiguous folds, for the tasks whose repeats each leave out one stretch of time."""


def fold_bounds(frames: int, folds: int, repeat: int) -> tuple[int, int]:
    """The first frame of this repeat's fold, and the one after its last."""
    return frames * repeat // folds, frames * (repeat + 1) // folds
