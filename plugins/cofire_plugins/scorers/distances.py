"""Squared distances between patterns, computed once and shared by every kernel width."""

import numpy as np

from cofire_plugins.rows import Matrix

# exp() is several times slower where it underflows, and no sum of an SVM notices exp(-700).
_LEAST_EXPONENT = -700.0


def squared_distances(left: Matrix, right: Matrix) -> Matrix:
    squared: Matrix = left @ right.T
    squared *= -2
    squared += np.einsum("ij,ij->i", left, left)[:, np.newaxis]
    squared += np.einsum("ij,ij->i", right, right)
    if left is right:
        np.fill_diagonal(squared, 0)
    return squared


def rbf(squared: Matrix, gamma: float) -> Matrix:
    kernel: Matrix = squared * -gamma
    np.clip(kernel, _LEAST_EXPONENT, 0, out=kernel)
    np.exp(kernel, out=kernel)
    kernel -= np.exp(_LEAST_EXPONENT)  # Exactly zero where it was clipped.
    return kernel
