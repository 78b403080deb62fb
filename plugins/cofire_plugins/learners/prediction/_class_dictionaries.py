"""Group-patch's orthonormal dictionaries, one per class: equations 1 to 6 of Zhang et al.

Samples and atoms are rows, which is the transpose of the paper.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from cofire_plugins._arrays import Matrix

_TOLERANCE = 1e-4  # Iteration stops once no entry of the projector changes by more than this.
_TINY = 1e-8  # Keeps the nuclear norm's weights finite.


@dataclass(frozen=True)
class Coupling:
    """The weights of equation 1 (λ, λ1 and λ2), and the maximum number of iterations."""

    cross_class: float
    low_rank: float
    sparsity: float
    max_iter: int


def coupled_atoms(
    own: Matrix, others: Matrix, total: Matrix, n_atoms: int, coupling: Coupling
) -> tuple[Matrix, int]:
    """Equation 2 by alternating directions, from the exact minimum of its two quadratic terms.

    `own` and `total` are the scatter of the class and of all rows, and `others` are the rows
    of the other classes. A split variable's distance from its codes has weight 1, as in equations 4
    and 5, which makes each threshold half its term's weight.
    """
    rest = total - own
    atoms = leading_axes(own - coupling.cross_class * rest, n_atoms)

    # Singular values depend on the scatter alone, so its root can replace the class's rows.
    variances, axes = np.linalg.eigh(own)
    root = (axes * np.sqrt(variances.clip(min=0))).T
    own_thresholds = (
        coupling.low_rank / 2 / (np.linalg.svd(root @ atoms.T, compute_uv=False) + _TINY)
    )
    threshold = coupling.sparsity / 2

    # The dictionary step minimises tr(D Q D') - 2 tr(D B'), where the split variables give B. The
    # class's own scatter cancels from Q. Shifted by its top eigenvalue the form is concave, so
    # the orthonormal matrix that minimises its tangent lowers it too.
    form = (1 + coupling.cross_class) * rest
    shifted = np.linalg.eigvalsh(form)[-1] * np.eye(len(form)) - form

    own_dual, others_dual = np.zeros((len(root), n_atoms)), np.zeros((len(others), n_atoms))
    for iteration in range(1, coupling.max_iter + 1):
        wanted = root @ atoms.T - own_dual
        left, values, right = np.linalg.svd(wanted, full_matrices=False)
        own_split = (left * (values - own_thresholds).clip(min=0)) @ right  # Equation 4.
        own_dual = own_split - wanted

        wanted = others @ atoms.T - others_dual
        others_dual = -wanted.clip(-threshold, threshold)
        others_split = wanted + others_dual  # Equation 6.

        pull = (own_split + own_dual).T @ root + (others_split + others_dual).T @ others
        left, _, right = np.linalg.svd(atoms @ shifted + pull, full_matrices=False)
        atoms, before = left @ right, atoms
        # Compare projectors: the atoms keep rotating within their span, which changes no residual.
        if np.abs(atoms.T @ atoms - before.T @ before).max() < _TOLERANCE:
            return atoms, iteration

    warnings.warn(
        f"A dictionary did not converge in {coupling.max_iter} iterations. Raise max_iter, or "
        "lower low_rank and sparsity.",
        ConvergenceWarning,
        stacklevel=2,
    )
    return atoms, coupling.max_iter


def leading_axes(symmetric: Matrix, n_axes: int) -> Matrix:
    return np.asarray(np.linalg.eigh(symmetric).eigenvectors.T[::-1][:n_axes])
