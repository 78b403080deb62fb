"""Put a covariate that is given trial by trial on the frames of the joined trials."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.preprocessing.trials import COVARIATE
from cofire_datasets.readers.extras.headings import part_of
from cofire_datasets.readers.extras.sheet import Column, Sheet, unusable
from cofire_datasets.readers.extras.timing import find_timing
from cofire_datasets.readers.text.roles import Role, role_of


def count_trials(recording: cofire.Recording) -> int:
    return len(np.unique(recording.covariates.get(COVARIATE, ())))


def joined_trials(sheet: Sheet, recording: cofire.Recording) -> Sheet | None:
    """One column, if the sheet has a vector, a row or a column of frames for each trial."""
    matrix = sheet.matrix
    if sheet.pieces:
        if not _are_trials(sheet.pieces, recording):
            raise unusable(sheet.label, "a list of vectors that do not match the frames of trials")
        return sheet
    if not count_trials(recording):
        return None
    if matrix is None and len(sheet.columns) > 1 and not any(c.is_text for c in sheet.columns):
        matrix = np.column_stack([column.values for column in sheet.columns])
    if matrix is None:
        return None
    fits = [m for m in (matrix, matrix.T) if _are_trials([m.shape[1]] * len(m), recording)]
    # Samples with their times, or their row numbers, may have as many values by chance.
    if not fits or _has_a_clock(fits[0]):
        return None
    if len(fits) > 1:
        raise cofire.InputError(
            f"{sheet.label} is square, so either axis could be the trials. Save it as one vector, "
            "with one trial after another."
        )
    return Sheet(sheet.label, [Column(sheet.name, fits[0].ravel())])


def _has_a_clock(series: NDArray[np.float64]) -> bool:
    return series.dtype.kind == "f" and int((np.diff(series) > 0).all(axis=1).sum()) == 1


def _are_trials(lengths: Sequence[int], recording: cofire.Recording) -> bool:
    """Whether pieces of these lengths cover the source's frames, and end where its trials do."""
    recorded = recording.recorded
    frames = recording.events.shape[0] if recorded is None else len(recorded)
    if not count_trials(recording) or sum(lengths) != frames:
        return False
    piece = np.repeat(np.arange(len(lengths)), lengths)
    piece = piece if recorded is None else piece[recorded]
    return np.array_equal(np.diff(piece) != 0, np.diff(recording.covariates[COVARIATE][:, 0]) != 0)


def trial_rows(sheet: Sheet, recording: cofire.Recording) -> tuple[Sheet, NDArray[np.intp]] | None:
    """The columns of values and each frame's row, if the sheet has a row for each trial."""
    every = [*sheet.beside, *sheet.columns]
    keys = [column for column in every if role_of(column.name) is Role.TRIAL]
    columns = [column for column in sheet.columns if column not in keys] or sheet.columns
    if not (columns and count_trials(recording)):
        return None
    trial, rows = recording.covariates[COVARIATE][:, 0], len(columns[0].values)
    numbers = np.unique(trial)
    if keys and not keys[0].is_text:
        labels = keys[0].values
    else:  # A trial without frames or spikes may be missing from the recording.
        labels = np.arange(rows) + 1.0 if rows == numbers[-1] else numbers
    unique = len(np.unique(labels)) == len(labels) == rows
    if not unique or _is_timed(sheet, recording):
        return None
    if not np.isin(numbers, labels).all():
        if keys:
            raise cofire.InputError(
                f"{sheet.label} has no row for trial {np.setdiff1d(numbers, labels)[0]:g}. Number "
                f"its trials as the recording does, from {numbers[0]:g} to {numbers[-1]:g}."
            )
        return None
    order = np.argsort(labels)
    return replace(sheet, columns=columns, beside=()), order[np.searchsorted(labels[order], trial)]


def _is_timed(sheet: Sheet, recording: cofire.Recording) -> bool:
    """Times outweigh the number of rows, unless they are only beside trials without a clock."""
    own_clock = recording.times is not None or "bin" in recording.decisions
    considered = replace(sheet, beside=sheet.beside if own_clock else ())
    if (timing := find_timing(considered, recording.events.shape[0])) is None:
        return False
    # Conditions in order rise too, but they repeat or are whole numbers.
    ticks = timing.times.values
    return bool(part_of(timing.times.name) or ((np.diff(ticks) > 0).all() and (ticks % 1).any()))
