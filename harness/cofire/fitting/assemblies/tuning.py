"""Whether an assembly follows a covariate: tuning curves, responses to onsets, and a test."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft, stats

from cofire.data.stretches import Stretches
from cofire.fitting.assemblies.covariates import Covariate
from cofire.fitting.assemblies.kernels import Floats, Integers
from cofire.tasks.patterns.frames import block_of_frame

SHIFTS = 9_999
_MAX_BLOCKS, _MIN_BLOCK_FRAMES, _MAX_LAGS = 8, 200, 60
_OFFSETS, _MIN_BLOCK_RUNS, _LABELS_AT_ONCE = 16, 10, 2**18
_MOSTLY = 0.9


@dataclass(frozen=True, eq=False)
class Tuning:
    """The activity of some assemblies against one covariate. Assemblies are the first axis."""

    covariate: Covariate
    frames: Integers
    """In each class."""
    means: Floats
    chance: Floats
    """The mean in each class over the shifts."""
    lags: Integers
    responses: dict[str, Floats]
    """For each kind of onset, the mean at each lag."""
    p: Floats
    q: Floats
    by_stretch: bool
    """Whether the covariate changes only between stretches, so that it was permuted."""

    def preferred(self, row: int) -> str:
        return self.covariate.labels[int(np.argmax(self.means[row] - self.chance[row]))]


def find_tuning(
    strength: NDArray[np.float32],
    covariates: Sequence[Covariate],
    response: int,
    rng: np.random.Generator,
    stretches: Stretches | None = None,
) -> list[Tuning]:
    """`strength` is assemblies by frames. The q-values are over all assemblies and covariates."""
    if not len(strength) or not covariates:
        return []
    stretches = stretches or Stretches.whole(strength.shape[1])
    found = [_tuning(strength, covariate, response, stretches, rng) for covariate in covariates]
    q = stats.false_discovery_control([each.p for each in found], axis=None).reshape(len(found), -1)
    return [replace(each, q=own) for each, own in zip(found, q, strict=True)]


def _tuning(
    strength: NDArray[np.float32],
    covariate: Covariate,
    response: int,
    stretches: Stretches,
    rng: np.random.Generator,
) -> Tuning:
    # Without the unknown frames, or activity that differs there would be shifted into the rest.
    known = np.flatnonzero(covariate.classes >= 0)
    classes, stretch = covariate.classes[known], stretches.number(known)
    frames = np.bincount(classes, minlength=len(covariate.labels))
    rows = (row[known].astype(np.float64) for row in strength)
    at_edges = np.diff(stretch)[np.diff(classes) != 0] > 0
    # A shift within each stretch would not move a label that lasts for the whole of it.
    if by_stretch := bool(at_edges.size and at_edges.mean() >= _MOSTLY):
        sums, usual, p = _against_permutations(rows, classes, len(frames), rng)
    else:
        sums, usual, p = _against_shifts(rows, classes, frames, stretch, response, rng)
    means, chance = (np.maximum(each, 0) / np.maximum(frames, 1) for each in (sums, usual))

    step = -(-3 * response // _MAX_LAGS)
    lags = np.arange(-(response // step), 2 * response // step + 1) * step
    responses = {
        label: np.column_stack(
            [_mean_at(strength, onsets, lag, step, stretches) for lag in lags.tolist()]
        )
        for label, onsets in covariate.onsets.items()
    }
    return Tuning(covariate, frames, means, chance, lags, responses, p, p, by_stretch)


def _against_shifts(
    rows: Iterable[Floats],
    classes: Integers,
    frames: Integers,
    stretch: Integers,
    response: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats, Floats]:
    """For each row, its sum in each class, the mean of that over the shifts, and its p-value."""
    blocks = list(_shifted_together(stretch, response))
    offsets = [np.append(0, rng.integers(block.shape[1], size=SHIFTS)) for block in blocks]
    spectra = [fft.rfft(classes[block, None] == np.arange(len(frames)), axis=1) for block in blocks]
    observed, chance, p = [], [], []
    for own in rows:
        sums = np.zeros((SHIFTS + 1, len(frames)))  # The first row is not shifted.
        for block, spectrum, offset in zip(blocks, spectra, offsets, strict=True):
            product = (spectrum * fft.rfft(own[block]).conj()[..., None]).sum(axis=0)
            sums += fft.irfft(product, block.shape[1], axis=0)[offset]
        usual = sums[1:].mean(axis=0)
        departure = ((sums - usual) ** 2 / np.maximum(frames, 1)).sum(axis=1)
        p.append(np.mean(_reaches(departure, departure[0])))
        observed.append(sums[0].copy())
        chance.append(usual)
    return np.array(observed), np.array(chance), np.array(p)


def _shifted_together(stretch: Integers, response: int) -> Iterator[Integers]:
    """Matrices of frames. The rows of one are rotated by the same offset, each within itself."""
    # One shift of the whole would often bring a periodic stimulus back into line, and would turn
    # a drift that both share into tuning. So each block gets its own.
    count = int(np.clip(len(stretch) // max(_MIN_BLOCK_FRAMES, 10 * response), 1, _MAX_BLOCKS))
    if stretch[0] == stretch[-1]:
        yield from (block[None] for block in np.array_split(np.arange(len(stretch)), count))
        return
    blocks = block_of_frame(len(stretch), count, Stretches.of_runs(stretch))
    pieces = Stretches.of_runs(blocks, stretch)
    # Many stretches of one length share a few offsets. That is as valid, and much faster.
    offsets = -(-_OFFSETS // len(np.unique(pieces.lengths)))
    sharing = np.arange(len(pieces)) * offsets // len(pieces)
    kinds, kind = np.unique(np.column_stack([sharing, pieces.lengths]), axis=0, return_inverse=True)
    for number, length in enumerate(kinds[:, 1]):
        yield pieces.starts[kind.ravel() == number, None] + np.arange(length)


def _against_permutations(
    rows: Iterable[Floats], classes: Integers, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """The same, when whole runs of one class exchange their classes with others nearby.

    Stretches in a row with one class are one run, or a drift would pass for tuning to it.
    """
    runs = Stretches.of_runs(classes)
    labels, sizes = classes[runs.starts], runs.lengths.astype(np.float64)
    parts = int(np.clip(len(runs) // _MIN_BLOCK_RUNS, 1, _MAX_BLOCKS))
    blocks = np.array_split(np.arange(len(runs)), parts)
    totals = np.column_stack([np.add.reduceat(own, runs.starts) for own in rows])
    expected = np.vstack(
        [np.outer(sizes[b], totals[b].sum(axis=0)) / sizes[b].sum() for b in blocks]
    )
    excess = totals - expected

    def departures(labellings: Integers) -> Floats:
        masks = ((labellings == label).astype(np.float64) for label in range(count))
        return np.asarray(sum((m @ excess) ** 2 / np.maximum(m @ sizes, 1)[:, None] for m in masks))

    observed, reached = departures(labels[None]), np.ones(totals.shape[1])
    step = max(_LABELS_AT_ONCE // len(runs), 1)
    for done in range(0, SHIFTS, step):
        copies = np.tile(labels, (min(step, SHIFTS - done), 1))
        labellings = np.hstack([rng.permuted(copies[:, block], axis=1) for block in blocks])
        reached += _reaches(departures(labellings), observed).sum(axis=0)
    in_class = labels[:, None] == np.arange(count)
    return totals.T @ in_class, expected.T @ in_class, reached / (SHIFTS + 1)


def _reaches(departures: Floats, observed: Floats | float) -> NDArray[np.bool_]:
    return departures >= observed * (1 - 1e-9) - 1e-15


def _mean_at(
    strength: NDArray[np.float32], onsets: Integers, lag: int, step: int, stretches: Stretches
) -> Floats:
    frames = onsets[:, None] + lag + np.arange(step)
    inside = (frames >= 0) & (frames < strength.shape[1]) & stretches.same(onsets[:, None], frames)
    frames = frames[inside]
    return np.asarray(strength[:, frames].sum(axis=1, dtype=np.float64) / (len(frames) or np.nan))
