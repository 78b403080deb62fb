"""Matrices whose rows often repeat, as patterns do."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]
Indices = NDArray[np.int64]


def dense(matrix: Any) -> Matrix:
    """As a C-ordered array of floats."""
    return np.ascontiguousarray(
        matrix.toarray() if hasattr(matrix, "toarray") else matrix, np.float64
    )


class Distinct:
    """The distinct rows in order of first appearance, and in `ids` which of them each row is."""

    def __init__(self, matrix: Matrix) -> None:
        seen: dict[bytes, int] = {}
        matrix = matrix + 0.0  # Turns -0.0 into 0.0, so that equal rows have equal bytes.
        self.ids: Indices = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in matrix])
        self.rows: Matrix = matrix[np.unique(self.ids, return_index=True)[1]]
