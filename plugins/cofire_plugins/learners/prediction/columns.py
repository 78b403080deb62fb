"""What a feature's name says: its group and its lag."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

_NAME = re.compile(r"(.+)_\d+_(-?\d+)", re.DOTALL)


@dataclass(frozen=True, eq=False)
class Columns:
    """For each feature, its group and its distance in bins from the predicted one."""

    groups: NDArray[np.str_]
    lags: NDArray[np.int64]


def columns_of(fitted: Any) -> Columns:
    """From names such as ``hand_0_-2``. Any other feature is in the group "features", at lag 0."""
    names = getattr(fitted, "feature_names_in_", [""] * fitted.n_features_in_)
    found = [_NAME.fullmatch(name) for name in names]
    return Columns(
        np.array([match[1] if match else "features" for match in found]),
        np.array([int(match[2]) if match else 0 for match in found]),
    )
