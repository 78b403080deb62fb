"""The sizes of the recordings that are built. Anything larger is refused before memory is taken."""

import cofire
from cofire_datasets.phrases import counted

# A sparse raster keeps an index for every frame, active or not. This is over 5 hours at 1 ms.
MAX_FRAMES = 20_000_000
MAX_NEURONS = 1_000_000
MAX_EVENTS = 100_000_000
MAX_SIMULATED_EVENTS = 50_000_000
# Every value of a dense matrix is looked at, which for traces of this size takes half an hour.
MAX_DENSE_VALUES = 4_000_000_000
# An hour of 1,000 neurons at 50 Hz fits. Larger traces still become events, but are not kept.
MAX_KEPT_VALUES = 200_000_000

MIN_NEURONS = 2
MIN_FRAMES = 2
# Fewer values say too little of a trace's noise.
MIN_TRACE_FRAMES = 20


def check_most(source: object, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise cofire.InputError(
            f"{source} has {count:,} {what}, and the limit is {limit:,}. "
            "Save a shorter stretch of time, or fewer neurons."
        )


def check_size(
    source: object, frames: int, neurons: int, least_frames: int = MIN_FRAMES, *, lone: bool = False
) -> None:
    """`lone` admits a single neuron, which beside covariates is enough to predict."""
    check_most(source, frames, MAX_FRAMES, "frames")
    check_most(source, neurons, MAX_NEURONS, "neurons")
    if neurons < (1 if lone else MIN_NEURONS) or frames < least_frames:
        raise cofire.InputError(
            f"{source} is too small to analyse: it has {counted(neurons, 'neuron')} and "
            f"{counted(frames, 'frame')}. It takes at least {MIN_NEURONS} neurons and "
            f"{least_frames} frames, and patterns need hundreds. Check that this is the right data."
        )
