"""RBF SVMs on one set of patterns, at any width and penalty."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cofire_plugins.rows import Distinct, Indices, Matrix
from cofire_plugins.scorers.distances import rbf, squared_distances
from cofire_plugins.scorers.smo import solve


class Classifier:
    """Predicts as ``SVC(kernel="rbf")`` does, from one matrix of distances."""

    def __init__(self, features: Matrix, labels: Indices) -> None:
        self._train, self._labels = Distinct(features), labels
        self._squared = squared_distances(self._train.rows, self._train.rows)

    def predict(self, features: Matrix, gamma: float, C: float) -> Indices:
        """Fit on all the patterns, with LIBSVM itself, and label `features`."""
        # Not at the top: a run whose cells are all cached imports this file, and should not wait.
        from sklearn import config_context
        from sklearn.svm import SVC

        ids = self._train.ids
        with config_context(assume_finite=True):
            gram = _between(rbf(self._squared, gamma), ids)
            model = SVC(kernel="precomputed", C=C).fit(gram, self._labels)
        weights = np.bincount(ids[model.support_], model.dual_coef_[0])
        support, test = np.flatnonzero(weights), Distinct(features)
        kernel = rbf(squared_distances(test.rows, self._train.rows[support]), gamma)
        decisions = kernel @ weights[support] + model.intercept_[0]
        return np.where(decisions >= 0, 1, 0)[test.ids]

    def cross_validate(
        self, gamma: float, penalties: Sequence[float], folds: Sequence[tuple[Indices, Indices]]
    ) -> Iterator[tuple[float, int]]:
        """For each fold and penalty: the penalty, and how many held-out patterns it gets right."""
        kernel = rbf(self._squared, gamma)
        single = kernel.astype(np.float32)
        for fit, held in folds:
            ids = self._train.ids[fit[np.argsort(self._labels[fit], kind="stable")]]
            gram, zeros = _between(single, ids), int((self._labels[fit] == 0).sum())
            for C in penalties:
                weights, offset = solve(gram, zeros, C)
                decisions = kernel @ np.bincount(ids, weights, len(kernel)) + offset
                predicted = decisions[self._train.ids[held]] <= 0
                yield C, int((predicted == self._labels[held]).sum())


def _between(kernel: NDArray[Any], ids: Indices) -> NDArray[Any]:
    """The kernel between the rows that `ids` names."""
    if np.array_equal(ids, np.arange(len(kernel))):
        return kernel
    return kernel.take(ids, axis=0).take(ids, axis=1)
