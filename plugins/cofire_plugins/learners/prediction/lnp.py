"""The linear-nonlinear-Poisson model with spike history."""

import warnings
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import PoissonRegressor
from sklearn.utils import Tags
from sklearn.utils._param_validation import Interval
from sklearn.utils.validation import check_is_fitted, validate_data

import cofire
from cofire_plugins.learners.prediction.columns import Columns, columns_of, validation_rows

Values = NDArray[np.float64]
Mask = NDArray[np.bool_]

VALIDATION = 0.5  # The chapter fits on one stretch of time, and validates on an equal one.


class LNP(RegressorMixin, BaseEstimator):
    """Linear-nonlinear-Poisson model: the rate is the exponential of filtered features.

    The equation in section 2.2.1 of Ma and Barker, "Predicting Spiking Activities in DLS Neurons
    with Linear-Nonlinear-Poisson Model", with an intercept, fitted by maximum likelihood. Its
    filters also reach into later bins, since a motor neuron fires before the movement. Predicted
    rates are held within those of the training bins.

    Parameters
    ----------
    lag : int or None, default=None
        The chapter's m: only features within this many bins of the predicted one are used. None
        fits each lag on the first half of the rows, and takes the likeliest on the second.
    group : str or None, default=None
        The one group of features to use, as in section 2.2.2. None uses them all.
    alpha : float, default=1.0
        Half of this, times the squared weights, is taken off the summed log-likelihood.

    Attributes
    ----------
    lag_ : int
    coef_ : ndarray of shape (n_features,)
        Zero for the features that are not used.
    intercept_ : float
    filters_ : dict
        ``filters_[group][lag]`` holds the weights of that group's channels.
    """

    cofire_task = "prediction"
    cofire_named_features = True
    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        "lag": [Interval(Integral, 0, None, closed="left"), None],
        "group": [str, None],
        "alpha": [Interval(Real, 0, None, closed="neither")],
    }

    def __init__(
        self, lag: int | None = None, group: str | None = None, alpha: float = 1.0
    ) -> None:
        self.lag = lag
        self.group = group
        self.alpha = alpha

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit to the counts `y`. The rows must be in time order."""
        self._validate_params()
        features, counts = validate_data(
            self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=2
        )
        if counts.min() < 0 or not counts.any():
            raise cofire.InputError("Give counts that are never negative, and not all zero.")
        columns = columns_of(self)
        distances = self._distances(columns)
        self.lag_ = (
            self._best_lag(features, counts, columns, distances) if self.lag is None else self.lag
        )
        used = distances <= self.lag_
        if not used.any():
            raise cofire.InputError(
                f"No feature is within {self.lag_} bins. Raise `lag` to {distances.min():.0f}."
            )
        self.coef_, self.intercept_ = self._maximise(features, counts, used)
        drive = features @ self.coef_ + self.intercept_
        self._bounds = drive.min(), drive.max()
        self.filters_ = _filters(self.coef_[used], columns.groups[used], columns.lags[used])
        return self

    def predict(self, X: ArrayLike) -> Values:
        """The expected count in each bin."""
        check_is_fitted(self)
        features = validate_data(self, X, dtype=np.float64, reset=False)
        return np.asarray(np.exp(np.clip(features @ self.coef_ + self.intercept_, *self._bounds)))

    def _distances(self, columns: Columns) -> Values:
        """Each feature's distance in bins, which is infinite outside `group`."""
        if self.group is None:
            return np.abs(columns.lags).astype(np.float64)
        if self.group not in columns.groups:
            raise cofire.InputError(
                f"No feature is in the group {self.group!r}. Set `group` to one of: "
                f"{', '.join(np.unique(columns.groups))}."
            )
        return np.where(columns.groups == self.group, np.abs(columns.lags), np.inf)

    def _best_lag(self, X: Values, y: Values, columns: Columns, distances: Values) -> int:
        lags = np.unique(distances[np.isfinite(distances)])
        if len(lags) == 1:
            return int(lags[0])
        early, late = validation_rows(len(y), VALIDATION, columns)
        if not (y[early].any() and y[late].any()):
            warnings.warn(
                "Half of the training bins have no spike to choose a lag by, so the longest is "
                "used. Set `lag` to choose another.",
                stacklevel=3,
            )
            return int(lags[-1])
        likelihoods = []
        for lag in lags:
            weights, intercept = self._maximise(X[early], y[early], distances <= lag)
            drive = X @ weights + intercept
            held = drive[late].clip(drive[early].min(), drive[early].max())
            likelihoods.append(y[late] @ held - np.exp(held).sum())
        return int(lags[np.argmax(likelihoods)])

    def _maximise(self, X: Values, y: Values, used: Mask) -> tuple[Values, float]:
        # scikit-learn penalises the mean over the bins, not the sum.
        model = PoissonRegressor(alpha=self.alpha / len(y), solver="newton-cholesky", tol=1e-6)
        weights = np.zeros(len(used))
        weights[used] = model.fit(X[:, used], y).coef_
        return weights, float(model.intercept_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags


def _filters(
    weights: Values, groups: NDArray[np.str_], lags: NDArray[np.int64]
) -> dict[str, dict[int, Values]]:
    return {
        str(group): {
            int(lag): weights[(groups == group) & (lags == lag)]
            for lag in np.unique(lags[groups == group])
        }
        for group in np.unique(groups)
    }
