"""Projective dictionary pair learning with non-negative codes. Samples and atoms are rows."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cofire_plugins._arrays import Matrix
from cofire_plugins.learners._parameters import (
    NON_NEGATIVE_NUMBER,
    POSITIVE_INTEGER,
    POSITIVE_NUMBER,
)
from cofire_plugins.learners.prediction._class_dictionaries import leading_axes
from cofire_plugins.learners.prediction._voting import VotingClassifier

_RIDGE = 1e-4  # Keeps the analysis step solvable when features are collinear.


class Pair(NamedTuple):
    """A class's dictionaries, each atoms by features. X is rebuilt as X analysis' synthesis."""

    analysis: Matrix
    synthesis: Matrix


@dataclass(eq=False, repr=False)
class NPDL(VotingClassifier[Pair]):
    """Non-negative projective dictionary learning: a pair of dictionaries for each class of counts.

    Gu, Zhang, Zuo and Feng 2014, "Projective dictionary pair learning for pattern classification",
    with non-negative codes A. For each class it minimises, over D with unit-norm atoms, P and A,
    ``|X - D A|^2 + tie |P X - A|^2 + cross_class |P X_others|^2``. The class with the least
    ``|x - D P x|`` wins. Classes, fusion of modalities and rare counts are as in ``group-patch``.

    Parameters
    ----------
    modalities, patch, n_components, n_classes
        As for ``group-patch``.
    cross_class : float, default=0.003
        λ, the penalty on the codes that a class's analysis dictionary gives to other classes.
    tie : float, default=0.05
        τ, the penalty on the distance between the codes and the analysis dictionary's output.
    max_iter : int, default=20
        The number of rounds of updates of A, P and D.

    Attributes
    ----------
    dictionaries_ : dict
        By modality and then by class, the pair ``(analysis, synthesis)``, each atoms by features.
    classes_, n_classes_, weights_, regression_, n_iter_
        As for ``group-patch``.
    """

    modalities: str | None = None
    _: KW_ONLY
    patch: int | None = None
    n_components: int = 30
    n_classes: int | str = "auto"
    cross_class: float = 0.003
    tie: float = 0.05
    max_iter: int = 20

    _parameter_constraints = {
        **VotingClassifier._parameter_constraints,
        "cross_class": [NON_NEGATIVE_NUMBER],
        "tie": [POSITIVE_NUMBER],
        "max_iter": [POSITIVE_INTEGER],
    }

    def _learn(
        self, X: Matrix, own: NDArray[np.bool_], scatter: Matrix, total: Matrix, n_atoms: int
    ) -> tuple[Pair, int]:
        rounds = alternate(X[own], total - scatter, n_atoms, self.cross_class, self.tie)
        pair, _ = next(islice(rounds, self.max_iter - 1, None))
        return pair, self.max_iter

    def _residuals(self, X: Matrix, dictionary: Pair) -> Matrix:
        rebuilt = X @ dictionary.analysis.T @ dictionary.synthesis
        return np.asarray(np.square(X - rebuilt).sum(axis=1))


def alternate(
    own: Matrix, rest: Matrix, n_atoms: int, cross_class: float, tie: float
) -> Iterator[tuple[Pair, Matrix]]:
    """Yield the pair and the codes (atoms by rows) after each round. The next overwrites them.

    `own` are the class's rows, and `rest` is the scatter of all other rows. Each step is the exact
    minimum over one atom's codes, over P, or over one atom, so the objective never rises.
    """
    scatter = own.T @ own
    inverse = np.linalg.pinv(
        tie * scatter + cross_class * rest + _RIDGE * np.eye(len(rest)), hermitian=True
    )
    # An axis has no sign of its own, and non-negative codes reach only one side of it.
    atoms = leading_axes(scatter, n_atoms)
    atoms = atoms * np.where(atoms @ own.sum(axis=0) < 0, -1, 1)[:, np.newaxis]
    analysis, codes = atoms, np.zeros((n_atoms, len(own)))
    while True:
        overlaps = atoms @ atoms.T + tie * np.eye(n_atoms)
        for atom, wanted in enumerate((atoms + tie * analysis) @ own.T):
            step = (wanted - overlaps[atom] @ codes) / overlaps[atom, atom]
            np.maximum(codes[atom] + step, 0, out=codes[atom])

        products, usage = codes @ own, codes @ codes.T
        analysis = tie * products @ inverse

        np.fill_diagonal(usage, 0)
        for atom in range(n_atoms):
            direction = products[atom] - usage[atom] @ atoms
            if length := np.linalg.norm(direction):  # An unused atom stays as it is.
                atoms[atom] = direction / length
        yield Pair(analysis, atoms), codes
