"""The base class of the learners that list the members of assemblies."""

from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from cofire_plugins._arrays import Indices, Matrix, Patterns, checked_lengths, dense
from cofire_plugins.learners._parameters import Constraints


class AssemblyLearner(BaseEstimator):
    """Takes frames by neurons in time order, and sets `assemblies_`, which may be empty."""

    cofire_task = "assemblies"
    _parameter_constraints: ClassVar[Constraints]

    assemblies_: list[Indices]

    def _validate_signal(self, X: Patterns) -> Matrix:
        """Validate the parameters and any finite signal. The result may be `X` itself."""
        self._validate_params()
        return dense(validate_data(self, X, accept_sparse="csr", dtype=np.float64))

    def _validate_events(self, X: Patterns) -> Matrix:
        """The same for events or spike counts, which are returned as 0 and 1."""
        counts = self._validate_signal(X)
        if (counts < 0).any() or (counts != np.rint(counts)).any():
            raise ValueError(
                f"{type(self).__name__} needs events or spike counts, but X has negative or "
                "fractional values. For traces, use `cofire.load(X).events`."
            )
        return (counts > 0).astype(np.float64)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def as_assemblies(masks: Iterable[Any]) -> list[Indices]:
    """The members in each mask over the neurons. Empty masks are dropped."""
    return [np.flatnonzero(mask) for mask in masks if np.any(mask)]


def stretches(lengths: ArrayLike | None, frames: int) -> list[slice]:
    """The contiguous stretches of a recording. Without `lengths` it is one stretch."""
    ends = np.cumsum(checked_lengths(lengths, frames)).tolist()
    return [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]
