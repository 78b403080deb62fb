"""What a scorer of the `prediction` task sees: a test fold's counts, and a learner's guesses."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cofire.arrays import checked, frozen
from cofire.errors import NotApplicable
from cofire.learners import tags_of
from cofire.tasks.prediction.features import Features

Values = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class PredictionTrial:
    """The argument of a scorer of the `prediction` task. Each array has a value for each test bin.

    Attributes
    ----------
    learner
        The fitted learner.
    counts
        The true counts.
    training_mean
        The target's mean count in the training bins.
    seed
        For a scorer's own randomness. It is the same for every learner on this split.
    """

    learner: Any
    counts: NDArray[np.int64]
    training_mean: float
    seed: int
    _features: Features

    def __post_init__(self) -> None:
        frozen(self.counts)

    @cached_property
    def predicted(self) -> Values:
        """What ``predict`` gives, as the nearest whole count from 0."""
        return frozen(np.floor(self._raw.clip(min=0) + 0.5))

    @cached_property
    def means(self) -> Values:
        """The best whole counts under squared error: `predicted`, unless it has probabilities."""
        return self.predicted if self._probabilities is None else frozen(np.floor(self.rates + 0.5))

    @cached_property
    def medians(self) -> Values:
        """The same under absolute error."""
        if self._probabilities is None:
            return self.predicted
        order = np.argsort(self._classes)
        halfway = (self._probabilities[:, order].cumsum(axis=1) >= 0.5).argmax(axis=1)
        return frozen(self._classes[order][halfway])

    @cached_property
    def rates(self) -> Values:
        """The expected counts. `NotApplicable` for a classifier without probabilities."""
        if self._probabilities is not None:
            return frozen(self._probabilities @ self._classes)
        if getattr(tags_of(self.learner), "estimator_type", None) == "classifier":
            raise NotApplicable("The learner gives counts, not rates.")
        return frozen(self._raw.clip(min=0))

    @cached_property
    def evidence(self) -> Values:
        """Higher where a spike is likelier: its probability, a margin, or else the prediction."""
        if self._probabilities is not None:
            return frozen(self._probabilities[:, self._classes > 0].sum(axis=1))
        if not (hasattr(self.learner, "decision_function") and 0 in self._classes):
            return self._raw
        margins = self.learner.decision_function(self._features.for_learner(self.learner))
        if len(self._classes) == 2:
            return checked(margins, "decision_function", self.counts.shape)
        margins = checked(margins, "decision_function", (len(self.counts), len(self._classes)))
        return frozen(-margins[:, self._classes == 0].ravel())

    @cached_property
    def _raw(self) -> Values:
        guesses = self.learner.predict(self._features.for_learner(self.learner))
        return checked(guesses, "predict", self.counts.shape)

    @cached_property
    def _probabilities(self) -> Values | None:
        if not hasattr(self.learner, "predict_proba"):
            return None
        shares = self.learner.predict_proba(self._features.for_learner(self.learner))
        return checked(shares, "predict_proba", (len(self.counts), len(self._classes)))

    @cached_property
    def _classes(self) -> Values:
        return checked(self.learner.classes_, "classes_", ("classes",))
