"""Read trials of frames: a 3-D array, or one matrix for each trial."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.preprocessing.convert import from_matrix
from cofire_datasets.preprocessing.layout import LAYOUT_HINT, MIN_ASPECT_RATIO
from cofire_datasets.preprocessing.options import FRAMES_BY_NEURONS, TRIAL_LAYOUTS, ReadOptions
from cofire_datasets.preprocessing.trials import Trials
from cofire_datasets.readers.arrays.context import Context
from cofire_datasets.readers.arrays.names import (
    FRAMES,
    NEURONS,
    PIXELS,
    SITES,
    TRIALS,
    UNLIKELY,
    counted_by,
    likelihood,
)
from cofire_datasets.validation import MAX_DENSE_VALUES, check_limit

ROLES = (TRIALS, FRAMES, NEURONS)
# The values along each axis that a guess looks at.
SAMPLE = 150
# Along a smooth axis, neighbours differ at least this much less than distant values do.
SMOOTH, VERY_SMOOTH = 0.1, 0.3
# The means along one axis must vary this many times as much to tell neurons from trials.
MORE_VARIED = 4
MIN_IMAGE_SIDE = 16
AXES_HINT = (
    "give the order of its axes with --layout, such as trials-by-neurons-by-frames or "
    "neurons-by-frames-by-trials"
)

Axes = dict[str, int]


def read_cube(
    values: NDArray[Any], options: ReadOptions, context: Context, known: Mapping[str, int]
) -> cofire.Recording:
    """Read a 3-D array of trials. `known` has the axes that the way it was stored reveals."""
    check_limit(context.source, values.size, MAX_DENSE_VALUES, "values")
    axes, reason = _choose_axes(values, options, context, dict(known))
    cube = values.transpose([axes[role] for role in ROLES])
    trials, frames, neurons = cube.shape
    layout = "-by-".join(sorted(axes, key=axes.__getitem__))
    return _join(cube.reshape(-1, neurons), [frames] * trials, layout, reason, options, context)


def read_matrices(
    matrices: Sequence[NDArray[Any]], options: ReadOptions, context: Context, *, named: bool
) -> cofire.Recording:
    """Read trials that differ in length. `named` says that their name calls them trials."""
    shapes = np.array([matrix.shape for matrix in matrices])
    shared = [axis for axis in (0, 1) if np.ptp(shapes[:, axis]) == 0]
    if not shared:
        raise cofire.InputError(
            f"The matrices of {context.source} differ in both rows and columns, so they are not "
            "trials of the same neurons. Read one at a time."
        )
    axis, reason = shared[0], "because only the frames differ in number"
    if options.layout:
        if (options.layout.index(NEURONS) > options.layout.index(FRAMES)) != axis:
            raise cofire.InputError(
                f"With --layout {options.layout}, the matrices of {context.source} differ in their "
                "number of neurons, so they are not trials. Read one at a time."
            )
        reason = "as requested"
    elif not named and shapes[0, axis] > np.median(shapes[:, 1 - axis]):
        raise cofire.InputError(
            f"The matrices of {context.source} share their longer axis, so they may be planes or "
            "areas with neurons of their own: then read one at a time. If they are trials, say "
            f"which axis is time. {LAYOUT_HINT}"
        )
    joined = np.concatenate([matrix if axis else matrix.T for matrix in matrices])
    layout = "-by-".join((TRIALS, FRAMES, NEURONS) if axis else (TRIALS, NEURONS, FRAMES))
    return _join(joined, shapes[:, 1 - axis].tolist(), layout, reason, options, context)


def more_varied(means: NDArray[Any]) -> int | None:
    """The axis of a matrix along which its values clearly differ more, as neurons' rates do."""
    residual = means - means.mean(axis=0) - means.mean(axis=1)[:, None] + means.mean()
    noise = np.square(residual).sum() / max((means.shape[0] - 1) * (means.shape[1] - 1), 1)
    spread = [means.mean(axis=1 - axis).var(ddof=1) for axis in (0, 1)]
    axis = int(spread[1] > spread[0])
    chance = noise / means.shape[1 - axis]
    factor = MORE_VARIED ** (1 if min(means.shape) > 3 else 2)  # Few means vary by chance.
    return axis if spread[axis] > factor * max(spread[1 - axis], chance) else None


def _join(
    matrix: NDArray[Any],
    lengths: list[int],
    layout: str,
    reason: str,
    options: ReadOptions,
    context: Context,
) -> cofire.Recording:
    neurons = matrix.shape[1]
    names, timing = context.names(neurons), context.timing(lengths[0], options)
    recording = from_matrix(
        matrix,
        replace(options, layout=None),
        source=context.source,
        layout=FRAMES_BY_NEURONS,
        names=names.values if names else None,
        rate=timing.rate,
        decisions={**context.decisions, **context.describe_names(names), **timing.decisions},
        description=context.description,
        positions=context.positions(neurons, options),
        trials=Trials(lengths),
    )
    return replace(recording, decisions={**recording.decisions, "layout": f"{layout} ({reason})"})


def _choose_axes(
    values: NDArray[Any], options: ReadOptions, context: Context, axes: Axes
) -> tuple[Axes, str]:
    subject = f"{context.source} is {' by '.join(f'{length:,}' for length in values.shape)}"
    if options.layout:
        order = options.layout.split("-by-")
        # The layout of a list of trials may be that of each matrix in it.
        if options.layout in TRIAL_LAYOUTS and (FRAMES in axes or TRIALS not in axes):
            return {role: axis for axis, role in enumerate(order)}, "as requested"
        if TRIALS not in axes:
            raise cofire.InputError(f"{subject}, which is three axes: {AXES_HINT}.")
        free = [axis for axis in range(3) if axis != axes[TRIALS]]
        order = [role for role in order if role != TRIALS]
        return {TRIALS: axes[TRIALS], **dict(zip(order, free, strict=True))}, "as requested"

    roles = [counted_by(name) for name in context.dimensions]
    if PIXELS in roles or (likelihood(context.name) == UNLIKELY and not axes):
        raise _not_trials(subject, "and its names do not suggest trials")
    reasons = ["how it is stored"] * bool(axes)
    for axis, role in enumerate(NEURONS if role == SITES else role for role in roles):
        if role in ROLES and role not in axes and axis not in axes.values():
            axes[role], reasons = axis, ["the names of its dimensions"]
    for role, lengths in context.lengths().items():
        fits = [a for a in range(3) if values.shape[a] in lengths and a not in axes.values()]
        if len(axes) < 2 and role not in axes and len(fits) == 1:
            axes[role] = fits[0]
            reasons.append(f"the number of {role} in the file")
    notes = [f"according to {' and '.join(reasons)}"] * bool(reasons)
    if len(axes) < 2:
        sample = np.array(values[:SAMPLE, :SAMPLE, :SAMPLE], dtype=np.float64)
        sample[~np.isfinite(sample)] = np.nan
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # Padding leaves slices without values.
            notes += _guess(values, sample, axes, subject)
    last = zip(set(ROLES) - set(axes), {0, 1, 2} - set(axes.values()), strict=True)
    return axes | dict(last), "; ".join(notes)


def _guess(values: NDArray[Any], sample: NDArray[Any], axes: Axes, subject: str) -> list[str]:
    """Add to `axes` until it has two, and return the assumptions."""
    notes, shape = [], values.shape
    smoothness = _smoothness(sample)
    free = [axis for axis in range(3) if axis not in axes.values()]
    smooth = [axis for axis in free if smoothness[axis] > SMOOTH]
    if len(smooth) > 1 and TRIALS not in axes:
        raise _not_trials(subject, "and is smooth along several axes, as images are")
    if FRAMES not in axes:
        *_, second, longest = sorted(free, key=lambda axis: shape[axis])
        long = shape[longest] >= MIN_ASPECT_RATIO * shape[second]
        if len(smooth) == 1 and (
            smooth == [longest] or not long or smoothness[smooth[0]] > VERY_SMOOTH
        ):
            axes[FRAMES] = smooth[0]
            notes.append("the axis along which the values change smoothly is assumed to be time")
        elif long and (not smooth or longest in smooth):
            axes[FRAMES] = longest
            notes.append("the longest axis is assumed to be time")
        else:
            raise cofire.InputError(
                f"{subject}, and nothing says which axis is time. If it holds trials, {AXES_HINT}."
            )
    if len(axes) > 1:
        return notes
    first, last = (axis for axis in range(3) if axis != axes[FRAMES])
    if shape[first] == shape[last] >= MIN_IMAGE_SIDE:
        raise _not_trials(subject, "and its frames are square, as images are")
    means = np.nanmean(sample, axis=axes[FRAMES])
    varied = more_varied(np.where(np.isnan(means), np.nanmean(means), means))
    if varied is not None:
        axes[NEURONS] = (first, last)[varied]
        return [*notes, "neurons are assumed to differ more than trials in their means"]
    # Programs keep each trial together in memory: first in NumPy's order, last in MATLAB's.
    at_end = axes[FRAMES] == 0 or (axes[FRAMES] == 1 and np.isfortran(values))
    axes[TRIALS] = last if at_end else first
    return [*notes, f"trials are assumed to come {'last' if at_end else 'first'}, as is usual"]


def _smoothness(sample: NDArray[np.float64]) -> list[float]:
    """For each axis, how much less neighbours differ than distant values, beyond chance."""
    chance = 3 / max(int(np.count_nonzero(sample > np.nanmin(sample))), 1) ** 0.5
    # Neurons in order of their rates, or bleaching over trials, must not count as smooth.
    for others in ((0, 1), (0, 2), (1, 2)):
        sample = sample - np.nanmean(sample, axis=others, keepdims=True)
    found = []
    for axis, length in enumerate(sample.shape):
        lines, lag = np.moveaxis(sample, axis, 0), max(length // 3, 2)
        near, far = (np.nanmean(np.square(lines[step:] - lines[:-step])) for step in (1, lag))
        found.append(float(1 - near / far - chance) if length > 5 and far > 0 else 0.0)
    return found


def _not_trials(subject: str, why: str) -> cofire.InputError:
    return cofire.InputError(
        f"{subject}, {why}. If it is a movie, extract the neurons' traces first, as Suite2p and "
        f"CaImAn do. If it holds trials, {AXES_HINT}."
    )
