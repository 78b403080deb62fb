"""From the numbers of each source to covariates of the recording's frames by channels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.limits import MAX_KEPT_VALUES, check_most
from cofire_datasets.phrases import counted

KINDS = {"c": "complex numbers", "S": "text", "U": "text", "O": "text or other objects"}


@dataclass(frozen=True, eq=False)
class Found:
    """The `values` of one source, and a `label` for it that holds no absolute path.

    `upright` says that its rows are known to be frames, as under the names of columns.
    """

    values: Any
    label: str
    upright: bool = False


def with_covariates(
    recording: cofire.Recording, found: Sequence[tuple[str, Found]], source: object
) -> cofire.Recording:
    """`recording` with each modality's sources side by side, in the order that they were named."""
    if not found:
        return recording
    parts: dict[str, list[tuple[NDArray[np.float64], str]]] = {}
    for modality, each in found:
        parts.setdefault(modality, []).append(_aligned(each, recording, source))
    covariates, said = {}, []
    for modality, its in parts.items():
        matrices, labels = zip(*its, strict=True)
        covariates[modality] = np.hstack(matrices)
        channels = counted(covariates[modality].shape[1], "channel")
        said.append(f"{modality!r} has {channels}, from {' and '.join(labels)}")
    decisions = {**recording.decisions, "covariates": "; ".join(said)}
    return replace(recording, covariates=covariates, decisions=decisions)


def _aligned(
    found: Found, recording: cofire.Recording, source: object
) -> tuple[NDArray[np.float64], str]:
    matrix, frames = _as_matrix(found), recording.events.shape[0]
    lengths = matrix.shape[:1] if found.upright else matrix.shape
    if frames not in lengths:
        raise _other_length(found, max(lengths), recording, source)
    if lengths.count(frames) > 1:
        raise cofire.InputError(
            f"The covariate from {found.label} is {frames:,} by {frames:,}, so either axis could "
            "be time. Save its channels as two or more variables, and name them all."
        )
    turned = len(matrix) != frames
    matrix = matrix.T if turned else matrix
    if (gaps := np.flatnonzero(~np.isfinite(matrix).all(axis=1))).size:
        raise cofire.InputError(
            f"The covariate from {found.label} is missing, NaN or infinite in "
            f"{counted(gaps.size, 'frame')}, first in frame {gaps[0]:,} counting from 0. Fill the "
            "gaps, for example by interpolation."
        )
    return matrix, found.label + (" (a column is a frame)" if turned else "")


def _as_matrix(found: Found) -> NDArray[np.float64]:
    values, subject = found.values, f"The covariate from {found.label}"
    check_most(subject, int(np.prod(values.shape)), MAX_KEPT_VALUES, "values")
    array = values.toarray() if hasattr(values, "toarray") else np.asarray(values)
    if array.dtype.kind not in "biuf":
        kind = KINDS.get(array.dtype.kind, f"values of the type {array.dtype}")
        raise not_numbers(found.label, kind)
    array = array.squeeze() if array.ndim > 2 else array
    if array.ndim > 2 or not array.size:
        raise cofire.InputError(
            f"{subject} has the shape {array.shape}. Save a vector, or a matrix of frames by "
            "channels."
        )
    array = array.astype(np.float64)
    if np.ma.is_masked(values):
        array[np.ma.getmaskarray(values).reshape(array.shape)] = np.nan
    return array if array.ndim == 2 else array.reshape(-1, 1)


def not_numbers(label: str, kind: str) -> cofire.InputError:
    return cofire.InputError(
        f"A covariate needs real numbers, but {label} holds {kind}. Save it as numbers: one "
        "channel of 0 and 1 for each category, or one for each part of a complex number."
    )


def _other_length(
    found: Found, length: int, recording: cofire.Recording, source: object
) -> cofire.InputError:
    frames, neurons = recording.events.shape
    mend = "Resample or cut it to one value for each frame."
    if "bin" in recording.decisions:
        mend += f" The frames are bins of {recording.decisions['bin']}, up to the last spike."
    elif length == neurons:
        mend += " If frames and neurons were taken for each other, give --layout."
    return cofire.InputError(
        f"The covariate from {found.label} has {counted(length, 'frame')}, but {source} has "
        f"{frames:,}. {mend}"
    )
