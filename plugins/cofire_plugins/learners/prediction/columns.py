"""What a feature's name says: its group and its lag."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

HISTORY = "history"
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


def validation_rows(n_rows: int, share: float, columns: Columns) -> tuple[slice, slice]:
    """The rows to fit on, and after a gap as wide as the features the last ones, to validate on."""
    held = max(round(share * n_rows), 1)
    gap = min(int(np.ptp(np.append(columns.lags, 0))), (n_rows - held) // 2)
    return slice(n_rows - held - gap), slice(n_rows - held, n_rows)
