"""What group-patch and NPDL share: classes of counts, votes, and a regression for rare counts."""

import warnings
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import nnls
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.linear_model import LinearRegression
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from cofire import InputError, NotApplicable
from cofire_plugins._arrays import Matrix
from cofire_plugins.learners._parameters import POSITIVE_INTEGER, Constraints, integers, one_of
from cofire_plugins.learners.prediction._features import (
    HISTORY,
    Columns,
    columns_of,
    named_groups,
    validation_rows,
)

Labels = NDArray[np.intp]
Dictionary = TypeVar("Dictionary")

_VALIDATION_FRACTION = 0.2

_COMMON_FRACTION = 0.1  # The paper's Table I gives a class to 10.4% of the bins, but not to 5%.
_PAPER_CLASSES = 3

_TIE_BREAK = 1e-4  # A small ridge penalty, so that modalities with equal votes get equal weights.


class VotingClassifier(ClassifierMixin, BaseEstimator, ABC, Generic[Dictionary]):
    """Equations 7 to 9 of Zhang et al. A subclass learns the dictionaries and gives residuals."""

    modalities: str | None
    patch: int | None
    n_components: int
    n_classes: int | str

    cofire_task = "prediction"
    cofire_named_features = True

    _parameter_constraints: ClassVar[Constraints] = {
        "modalities": [str, None],
        "patch": [integers(0), None],
        "n_components": [POSITIVE_INTEGER],
        "n_classes": [integers(2), one_of("auto")],
    }

    @abstractmethod
    def _learn(
        self, X: Matrix, own: NDArray[np.bool_], scatter: Matrix, total: Matrix, n_atoms: int
    ) -> tuple[Dictionary, int]:
        """The dictionary of the rows `own`, and the iterations that it took.

        `scatter` and `total` are X'X over those rows and over all rows.
        """

    @abstractmethod
    def _residuals(self, X: Matrix, dictionary: Dictionary) -> Matrix:
        """Each row's squared residual, less any term that is the same for all classes."""

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn from the features `X` and the counts `y` of bins in time order."""
        self._validate_params()
        features, counts = validate_data(self, X, y, dtype=np.float64, ensure_min_samples=2)
        check_classification_targets(counts)
        if counts.dtype.kind not in "biuf":
            raise InputError("y must contain spike counts, not strings. Give it as whole numbers.")
        columns = columns_of(self)
        self._features = _choose_modalities(columns, self.modalities, self.patch)

        self.classes_, ranks = np.unique(counts, return_inverse=True)
        self.n_classes_ = _number_of_classes(np.bincount(ranks), self.n_classes)
        labels = np.minimum(ranks, self.n_classes_ - 1)

        # The paper assumes data of zero mean, and its classes have no mean of their own.
        self._mean = features.mean(axis=0)
        centred = features - self._mean

        weights = np.ones(1)
        if len(self._features) > 1:
            early, held_out = validation_rows(len(labels), _VALIDATION_FRACTION, columns)
            self._fit_dictionaries(centred[early], labels[early])
            weights = convex_weights(self._votes(centred[held_out]), labels[held_out])
        self.weights_ = dict(zip(self._features, weights.tolist(), strict=True))
        self._fit_dictionaries(centred, labels)
        for name, size in self._sizes.items():
            if not size:
                warnings.warn(
                    f"The modality {name!r} varies in one direction at most, so it always votes "
                    "for the lowest count. Widen `patch`, or leave it out of `modalities`.",
                    stacklevel=2,
                )

        last = labels == self.n_classes_ - 1
        self.regression_ = LinearRegression().fit(self._joined(centred[last]), counts[last])
        return self

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Each bin's count, which is one of `classes_`."""
        check_is_fitted(self)
        centred = validate_data(self, X, dtype=np.float64, reset=False) - self._mean
        ranks = _fuse(self._votes(centred), list(self.weights_.values()))
        if (last := ranks == self.n_classes_ - 1).any():
            estimates = self.regression_.predict(self._joined(centred[last]))
            ranks[last] += _nearest(self.classes_[self.n_classes_ - 1 :], estimates)
        return np.asarray(self.classes_[ranks])

    def _fit_dictionaries(self, centred: Matrix, labels: Labels) -> None:
        self.dictionaries_: dict[str, dict[int, Dictionary]] = {name: {} for name in self._features}
        self._sizes: dict[str, int] = {}
        self.n_iter_ = 1
        members = {int(label): labels == label for label in np.unique(labels)}
        for name, features in self._features.items():
            X = centred[:, features]
            scatters = {label: (rows := X[own]).T @ rows for label, own in members.items()}
            total = np.sum(list(scatters.values()), axis=0)
            # Atoms that span the features would leave no residual to distinguish the classes.
            rank = _rank(total)
            self._sizes[name] = min(self.n_components, max(rank // 3, 1)) if rank > 1 else 0
            for label, scatter in scatters.items():
                # Rounding error would determine any atoms beyond the class's rank.
                n_atoms = min(self._sizes[name], _rank(scatter))
                dictionary, n_iter = self._learn(X, members[label], scatter, total, n_atoms)
                self.dictionaries_[name][label] = dictionary
                self.n_iter_ = max(self.n_iter_, n_iter)

    def _votes(self, centred: Matrix) -> Labels:
        """Equation 8: for each modality, the class that leaves the least residual."""
        votes = []
        for name, dictionaries in self.dictionaries_.items():
            X = centred[:, self._features[name]]
            residuals = [self._residuals(X, each) for each in dictionaries.values()]
            votes.append(np.array(list(dictionaries))[np.argmin(residuals, axis=0)])
        return np.column_stack(votes)

    def _joined(self, centred: Matrix) -> Matrix:
        return centred[:, np.concatenate(list(self._features.values()))]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = True  # A subspace cannot tell x from -x.
        return tags


def _choose_modalities(
    columns: Columns, modalities: str | None, patch: int | None
) -> dict[str, NDArray[np.intp]]:
    """The indices of each modality's features that are at most `patch` bins away."""
    groups = named_groups(columns, modalities)
    if modalities is None and not (groups := [group for group in groups if group != HISTORY]):
        raise NotApplicable(
            "The only features are the neuron's own history, which this learner leaves out "
            f"by default. Set modalities={HISTORY!r}, or add covariates or other neurons."
        )
    distances = np.abs(columns.lags)
    widest = distances[np.isin(columns.groups, groups)].max()
    if patch is not None and patch > widest:
        raise InputError(
            f"patch={patch}, but the features reach only {widest} bins from the predicted one. "
            "Lower it, or widen the task's own `patch`."
        )
    near = distances <= (widest if patch is None else patch)
    chosen = {group: np.flatnonzero(near & (columns.groups == group)) for group in groups}
    for group, features in chosen.items():
        if not len(features):
            raise InputError(
                f"patch={patch} leaves {group!r} no features. Raise it, or leave that modality out."
            )
    return chosen


def _number_of_classes(frequencies: NDArray[np.intp], n_classes: int | str) -> int:
    """`frequencies` is the number of bins with each count that occurs, lowest count first."""
    if isinstance(n_classes, str):
        common = np.flatnonzero(frequencies >= _COMMON_FRACTION * frequencies.sum())
        n_classes = max(int(common.max(initial=0)) + 2, _PAPER_CLASSES)
    return min(n_classes, len(frequencies))


def _nearest(counts: NDArray[Any], estimates: NDArray[np.float64]) -> NDArray[np.intp]:
    """For each estimate, the index of the nearest of the sorted `counts`."""
    values = counts.astype(np.float64)
    return np.searchsorted((values[:-1] + values[1:]) / 2, estimates)


def convex_weights(votes: NDArray[np.intp], truth: NDArray[np.intp]) -> NDArray[np.float64]:
    """Equation 9: the convex combination of the columns of `votes` that is nearest to `truth`.

    That is the shortest vector in the convex hull of their errors. Non-negative least squares,
    with an extra row for the sum of 1, finds its weights exactly up to their scale.
    """
    count = votes.shape[1]
    errors = (votes - truth[:, np.newaxis]) / np.sqrt(len(truth))
    system = np.vstack([errors, _TIE_BREAK * np.eye(count), np.ones(count)])
    weights, _ = nnls(system, np.append(np.zeros(len(system) - 1), 1))
    return np.asarray(weights / weights.sum())


def _fuse(votes: NDArray[np.intp], weights: list[float]) -> NDArray[np.intp]:
    """The class nearest to each row's weighted vote."""
    # Equal weights can give exactly one half, where rounding error must not decide.
    return np.asarray(np.floor((votes @ weights).round(6) + 0.5), dtype=np.intp)


def _rank(scatter: Matrix) -> int:
    return int(np.linalg.matrix_rank(scatter, hermitian=True))
