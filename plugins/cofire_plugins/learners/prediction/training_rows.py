"""What the learners ask of their training rows: spikes to fit, and a part to validate on."""

import numpy as np
from numpy.typing import NDArray

from cofire import InputError
from cofire_plugins.learners.prediction.columns import Columns


def require_spikes(counts: NDArray[np.float64]) -> None:
    """A Poisson model has a likeliest rate only if there is a spike."""
    if counts.min() < 0 or not counts.any():
        raise InputError("Give counts that are never negative, and not all zero.")


def validation_rows(n_rows: int, share: float, columns: Columns) -> tuple[slice, slice]:
    """The rows to fit on, and after a gap as wide as the features the last ones, to validate on."""
    held = max(round(share * n_rows), 1)
    gap = min(int(np.ptp(np.append(columns.lags, 0))), (n_rows - held) // 2)
    return slice(n_rows - held - gap), slice(n_rows - held, n_rows)
