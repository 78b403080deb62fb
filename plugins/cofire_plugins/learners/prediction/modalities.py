"""The groups of features that a learner's `modalities` names, and their columns."""

import numpy as np
from numpy.typing import NDArray

from cofire import InputError, NotApplicable
from cofire_plugins.learners.prediction.columns import Columns

COVARIATES, OTHERS, HISTORY = "covariates", "others", "history"
_ABSENT = {
    COVARIATES: "Name the recording's behaviour with --covariate, or `covariates` in the suite.",
    OTHERS: "They need more than one neuron, and the suite's `components` above 0.",
    HISTORY: "They need the suite's `history` above 0, and the null check leaves them out.",
}


def choose_modalities(
    columns: Columns, modalities: str | None, patch: int | None
) -> dict[str, NDArray[np.intp]]:
    """Group-patch's features in each modality, at most `patch` bins away."""
    groups = named_groups(columns, modalities)
    if modalities is None and not (groups := [group for group in groups if group != HISTORY]):
        raise NotApplicable(
            "The only features are the neuron's own history, which group-patch leaves out "
            f"unless asked. Set modalities={HISTORY!r}, or add covariates or other neurons."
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


def named_groups(columns: Columns, modalities: str | None) -> list[str]:
    """The groups in a text such as ``hand+history``, in the features' order. None names all."""
    present = list(dict.fromkeys(columns.groups.tolist()))
    if modalities is None:
        return present
    meanings = {group: [group] for group in present}
    if covariates := [group for group in present if group not in (OTHERS, HISTORY)]:
        meanings[COVARIATES] = covariates
    names = [name.strip() for name in modalities.split("+")]
    for name in names:
        if name in _ABSENT.keys() - meanings.keys():
            raise NotApplicable(f"There are no features of {name!r}. {_ABSENT[name]}")
        if name not in meanings:
            raise InputError(
                f"modalities={modalities!r}, but there are no features of {name!r}. Choose from "
                f"{', '.join(meanings)}, and join several with '+'."
            )
    return [group for group in present if any(group in meanings[name] for name in names)]
