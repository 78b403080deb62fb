"""Builds the features of each bin. Scaling and components are fitted on training bins only."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from cofire.data.stretches import behaviour
from cofire.errors import InputError
from cofire.plugins.declarations import declared
from cofire.recording import Recording

Bins = NDArray[np.int64]
Matrix = NDArray[np.float64]

OTHERS, HISTORY = "others", "history"
_FLAT = 1e-9  # An SD below this fraction of the mean is only rounding error.


@dataclass(frozen=True)
class Design:
    """How many bins on each side, past bins of the target, and components of the other neurons."""

    patch: int
    history: int
    components: int

    @property
    def before(self) -> int:
        return max(self.patch, self.history)

    @property
    def gap(self) -> int:
        """With this many bins between them, two samples share no bin."""
        return self.before + self.patch + 1


@dataclass(frozen=True, eq=False)
class Features:
    """Bins by features. A name is ``group_channel_lag``, and the past has negative lags."""

    values: Matrix
    names: list[str]

    def for_learner(self, learner: Any) -> Any:
        """A copy: a DataFrame if the learner asks for names, and otherwise an array."""
        if not declared(learner).named_features:
            return self.values.copy()
        import pandas as pd  # Most workers never need it.

        return pd.DataFrame(self.values, columns=self.names, copy=True)


Group = tuple[str, Matrix, range]
"""A name, its signal as bins by channels, and the lags that become features."""


def check_covariates(recording: Recording) -> None:
    for name, values in behaviour(recording).items():
        if name in (OTHERS, HISTORY):
            raise InputError(
                f"The name {name!r} is reserved for other features. Rename that covariate."
            )
        if missing := np.count_nonzero(~np.isfinite(values)):
            raise InputError(
                f"The covariate {name!r} has {missing:,} values that are NaN or infinite. Fill "
                "them in, cut the recording to the time that it covers, or leave it out."
            )


def groups_of(
    recording: Recording, others: "sparse.csr_array[Any]", own: Bins, design: Design, training: Bins
) -> Iterator[Group]:
    patch = range(-design.patch, design.patch + 1)
    for name, values in sorted(behaviour(recording).items()):
        signal = np.asarray(values, dtype=np.float64).reshape(len(own), -1)
        yield name, _standardised(signal, training), patch
    if design.components and others.shape[1]:
        yield (
            OTHERS,
            _standardised(_components(others, design.components, training), training),
            patch,
        )
    if design.history:
        yield HISTORY, own[:, np.newaxis].astype(np.float64), range(-design.history, 0)


def features_at(groups: list[Group], bins: Bins) -> Features:
    return Features(
        np.hstack([signal[bins + lag] for _, signal, lags in groups for lag in lags]),
        [
            f"{name}_{channel}_{lag}"
            for name, signal, lags in groups
            for lag in lags
            for channel in range(signal.shape[1])
        ],
    )


def _standardised(signal: Matrix, training: Bins) -> Matrix:
    """A channel that does not vary in training is zero throughout."""
    mean, spread = signal[training].mean(axis=0), signal[training].std(axis=0)
    return np.asarray((signal - mean) / np.where(spread > _FLAT * np.abs(mean), spread, np.inf))


def _components(counts: "sparse.csr_array[Any]", limit: int, training: Bins) -> Matrix:
    """The principal components of the counts' square roots, which have nearly equal noise."""
    roots = counts.astype(np.float64).sqrt()
    seen, neurons = roots[training], counts.shape[1]
    mean = seen.mean(axis=0)
    covariance = (seen.T @ seen).toarray() / len(training) - np.outer(mean, mean)
    variances, axes = linalg.eigh(
        covariance, subset_by_index=(max(neurons - limit, 0), neurons - 1)
    )
    # An eigenvector's sign is arbitrary, and would change the result of a tree.
    signs = np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(len(variances))])
    return np.asarray(roots @ (axes * signs * (variances > _FLAT))[:, ::-1])
