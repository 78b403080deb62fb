"""Group-patch classification of spike counts, with a regression for the rare ones."""

import warnings
from dataclasses import KW_ONLY, dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cofire_plugins._arrays import Matrix
from cofire_plugins.learners._parameters import NON_NEGATIVE_NUMBER, POSITIVE_INTEGER
from cofire_plugins.learners.prediction._class_dictionaries import (
    Coupling,
    coupled_atoms,
    leading_axes,
)
from cofire_plugins.learners.prediction._voting import VotingClassifier

_PENALTIES = ("cross_class", "low_rank", "sparsity")


@dataclass(eq=False, repr=False)
class GroupPatch(VotingClassifier[Matrix]):
    """Group-patch: classifies spike counts by which class's dictionary best fits the features.

    Each group of features, or modality, has its own dictionaries and casts one weighted vote.
    Zhang, Xiao, Murphy, Poline and Evans, "Group-patch based classification and asymptotic
    predicting imbalanced neuron spikes": dictionaries by Algorithm 1, votes by equation 8, their
    fusion by equation 9, and a regression within the last class by equation 7.

    Parameters
    ----------
    modalities : str or None, default=None
        Groups of features joined by ``+``, where ``covariates`` stands for every covariate.
        None uses all except ``history``.
    patch : int or None, default=None
        Keep only the features within this many bins of the predicted one.
    n_components : int, default=30
        Atoms per dictionary. Lowered to a third of the modality's rank, and to the class's rank.
    n_classes : int or "auto", default="auto"
        The lowest counts have a class each, and the rest share the last. "auto" starts the last
        class above the highest count that fills a tenth of the bins, and makes at least 3.
    coupled : bool, default=False
        False is the paper's Algorithm 1, whose equation 3 gives each class's leading singular
        vectors, and ignores the parameters below. True minimises all of equation 2.
    cross_class, low_rank, sparsity : float, default=0.1, 0.001, 0.0001
        λ, λ1 and λ2 of equation 1.
    max_iter : int, default=200
        The maximum number of iterations for a dictionary.

    Attributes
    ----------
    classes_ : ndarray
        The counts seen in training.
    n_classes_ : int
    dictionaries_ : dict
        By modality and then by class, orthonormal atoms of shape (n_atoms, n_modality_features).
    weights_ : dict
        The weight of each modality's vote.
    regression_ : LinearRegression
        From the centred features of all the modalities to the counts of the last class.
    n_iter_ : int
        The largest number of iterations that a dictionary needed.
    """

    modalities: str | None = None
    _: KW_ONLY
    patch: int | None = None
    n_components: int = 30
    n_classes: int | str = "auto"
    coupled: bool = False
    cross_class: float = 0.1
    low_rank: float = 0.001
    sparsity: float = 0.0001
    max_iter: int = 200

    _parameter_constraints = {
        **VotingClassifier._parameter_constraints,
        "coupled": ["boolean"],
        "cross_class": [NON_NEGATIVE_NUMBER],
        "low_rank": [NON_NEGATIVE_NUMBER],
        "sparsity": [NON_NEGATIVE_NUMBER],
        "max_iter": [POSITIVE_INTEGER],
    }

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn from the features `X` and the counts `y` of bins in time order."""
        super().fit(X, y)
        changed = [name for name in _PENALTIES if getattr(self, name) != getattr(GroupPatch, name)]
        if changed and not self.coupled:
            warnings.warn(f"Set coupled=true, or {changed[0]} has no effect.", stacklevel=2)
        return self

    def _learn(
        self, X: Matrix, own: NDArray[np.bool_], scatter: Matrix, total: Matrix, n_atoms: int
    ) -> tuple[Matrix, int]:
        if not (self.coupled and n_atoms):
            return leading_axes(scatter, n_atoms), 1
        coupling = Coupling(self.cross_class, self.low_rank, self.sparsity, self.max_iter)
        return coupled_atoms(scatter, X[~own], total, n_atoms, coupling)

    def _residuals(self, X: Matrix, dictionary: Matrix) -> Matrix:
        # With orthonormal atoms, the largest projection has the smallest residual.
        return np.asarray(-np.square(X @ dictionary.T).sum(axis=1))
