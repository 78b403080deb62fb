"""Group-patch's modalities: which features each one has, and its weight in the vote."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from cofire import InputError
from cofire_plugins.learners.prediction.columns import HISTORY, Columns

COVARIATES, OTHERS = "covariates", "others"
_TIE_BREAK = 1e-4  # A faint ridge, so that modalities which vote alike share their weight.


def choose_modalities(
    columns: Columns, modalities: str | None, patch: int | None
) -> dict[str, NDArray[np.intp]]:
    """The features of each group that `modalities` names, at most `patch` bins away."""
    groups = _named_groups(list(dict.fromkeys(columns.groups.tolist())), modalities)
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


def _named_groups(present: list[str], modalities: str | None) -> list[str]:
    if modalities is None:
        if present == [HISTORY]:
            raise InputError(
                "The only features are the neuron's own history, which group-patch leaves out "
                f"unless asked. Set modalities={HISTORY!r}, or add covariates or other neurons."
            )
        return [group for group in present if group != HISTORY]

    meanings = {group: [group] for group in present}
    if covariates := [group for group in present if group not in (OTHERS, HISTORY)]:
        meanings[COVARIATES] = covariates
    names = [name.strip() for name in modalities.split("+")]
    for name in names:
        if name not in meanings:
            raise InputError(
                f"modalities={modalities!r}, but there are no features of {name!r}. Choose from "
                f"{', '.join(meanings)}, and join several with '+'."
            )
    return [group for group in present if any(group in meanings[name] for name in names)]


def convex_weights(votes: NDArray[np.intp], truth: NDArray[np.intp]) -> NDArray[np.float64]:
    """Equation 9: the convex mix of the columns of `votes` that is nearest to `truth`.

    That is the shortest vector in the convex hull of their errors. Non-negative least squares,
    with one more row that asks for a sum of 1, finds its weights exactly up to their scale.
    """
    count = votes.shape[1]
    errors = (votes - truth[:, np.newaxis]) / np.sqrt(len(truth))
    system = np.vstack([errors, _TIE_BREAK * np.eye(count), np.ones(count)])
    weights, _ = nnls(system, np.append(np.zeros(len(system) - 1), 1))
    return np.asarray(weights / weights.sum())
