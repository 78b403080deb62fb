"""Group-patch's orthonormal dictionaries, one to a class: equations 1 to 6 and 8 of Zhang et al.

Samples and atoms are rows, which is the transpose of the paper.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning

Matrix = NDArray[np.float64]
Labels = NDArray[np.intp]

_SETTLED = 1e-4  # The rounds end once no entry of the projector moves by more than this.
_TINY = 1e-8  # Keeps the nuclear norm's weights finite.


@dataclass(frozen=True)
class Coupling:
    """The weights of equation 1 (λ, λ1 and λ2), and the most rounds to spend on it."""

    cross_class: float
    low_rank: float
    sparsity: float
    max_iter: int


def class_dictionaries(
    X: Matrix, labels: Labels, most_atoms: int, coupling: Coupling | None
) -> tuple[dict[int, Matrix], int]:
    """The atoms of each class that occurs, and the most rounds that one of them took."""
    members = {int(label): X[labels == label] for label in np.unique(labels)}
    scatters = {label: rows.T @ rows for label, rows in members.items()}
    total = np.sum(list(scatters.values()), axis=0)

    # Atoms that span the features leave no residual to tell the classes by.
    rank = _rank(total)
    size = min(most_atoms, max(rank // 3, 1)) if rank > 1 else 0

    dictionaries, most_rounds = {}, 1
    for label, own in scatters.items():
        n_atoms = min(size, _rank(own))  # Any more would be chosen by rounding.
        if coupling is None or n_atoms == 0:
            dictionaries[label] = _leading_axes(own, n_atoms)
        else:
            dictionaries[label], rounds = _coupled(
                own, X[labels != label], total, n_atoms, coupling
            )
            most_rounds = max(most_rounds, rounds)
    return dictionaries, most_rounds


def least_residual(X: Matrix, dictionaries: dict[int, Matrix]) -> Labels:
    """Equation 8. Orthonormal atoms leave the least of a row where they keep the most."""
    kept = [np.square(X @ atoms.T).sum(axis=1) for atoms in dictionaries.values()]
    return np.asarray(np.array(list(dictionaries))[np.argmax(kept, axis=0)])


def _coupled(
    own: Matrix, strangers: Matrix, total: Matrix, n_atoms: int, coupling: Coupling
) -> tuple[Matrix, int]:
    """Equation 2 by alternating directions, from the exact minimum of its two quadratic terms.

    `own` and `total` are the scatter of the class and of all rows, and `strangers` are the rows of
    the other classes. A split variable's distance from its codes has weight 1, as in equations 4
    and 5, which makes each threshold half its term's weight.
    """
    rest = total - own
    atoms = _leading_axes(own - coupling.cross_class * rest, n_atoms)

    # Singular values depend on the scatter alone, so its root stands in for the class's rows.
    variances, axes = np.linalg.eigh(own)
    root = (axes * np.sqrt(variances.clip(min=0))).T
    cuts = coupling.low_rank / 2 / (np.linalg.svd(root @ atoms.T, compute_uv=False) + _TINY)
    cut = coupling.sparsity / 2

    # The dictionary step minimises tr(D Q D') - 2 tr(D B'), where the split variables give B. The
    # class's own scatter cancels from Q. Shifted by its top eigenvalue the form is concave, so
    # the orthonormal matrix that minimises its tangent lowers it too.
    form = (1 + coupling.cross_class) * rest
    shifted = np.linalg.eigvalsh(form)[-1] * np.eye(len(form)) - form

    own_dual, strangers_dual = np.zeros((len(root), n_atoms)), np.zeros((len(strangers), n_atoms))
    for rounds in range(1, coupling.max_iter + 1):
        wanted = root @ atoms.T - own_dual
        left, values, right = np.linalg.svd(wanted, full_matrices=False)
        own_split = (left * (values - cuts).clip(min=0)) @ right  # Equation 4.
        own_dual = own_split - wanted

        wanted = strangers @ atoms.T - strangers_dual
        strangers_dual = -wanted.clip(-cut, cut)
        strangers_split = wanted + strangers_dual  # Equation 6.

        pull = (own_split + own_dual).T @ root + (strangers_split + strangers_dual).T @ strangers
        left, _, right = np.linalg.svd(atoms @ shifted + pull, full_matrices=False)
        atoms, before = left @ right, atoms
        # The atoms go on turning within their span for long, which changes no residual.
        if np.abs(atoms.T @ atoms - before.T @ before).max() < _SETTLED:
            return atoms, rounds

    warnings.warn(
        f"A dictionary was still moving after {coupling.max_iter} rounds. Raise max_iter, or lower "
        "low_rank and sparsity.",
        ConvergenceWarning,
        stacklevel=2,
    )
    return atoms, coupling.max_iter


def _leading_axes(symmetric: Matrix, n_axes: int) -> Matrix:
    return np.asarray(np.linalg.eigh(symmetric).eigenvectors.T[::-1][:n_axes])


def _rank(scatter: Matrix) -> int:
    return int(np.linalg.matrix_rank(scatter, hermitian=True))
