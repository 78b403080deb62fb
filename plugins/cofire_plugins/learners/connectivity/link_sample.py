"""The training pairs on which `score-pooling` measures an AUROC, thousands of times."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_MOST = 50_000  # Pairs of each kind. They leave an AUROC with an error of about 0.001.


@dataclass(frozen=True)
class LinkSample:
    """Linked pairs, then unlinked ones, as indices into the networks' matrices laid end to end."""

    pairs: NDArray[np.intp]
    n_linked: int

    @classmethod
    def of(cls, wirings: Sequence[NDArray[np.bool_]]) -> "LinkSample":
        linked = np.concatenate([wiring.ravel() for wiring in wirings])
        distinct = np.concatenate([~np.eye(len(w), dtype=np.bool_).ravel() for w in wirings])
        kinds = [np.flatnonzero(kind & distinct) for kind in (linked, ~linked)]
        kinds = [
            kind[np.linspace(0, len(kind) - 1, min(len(kind), _MOST), dtype=np.intp)]
            for kind in kinds
        ]
        return cls(np.concatenate(kinds), len(kinds[0]))

    def pick(self, matrices: Sequence[NDArray[np.floating]]) -> NDArray[np.float64]:
        """The sampled entries of one matrix for each network."""
        return np.concatenate([m.ravel() for m in matrices], dtype=np.float64)[self.pairs]

    def auroc(self, scores: NDArray[np.float64]) -> float:
        """scikit-learn's `roc_auc_score` of the picked `scores`, without its overhead."""
        linked, unlinked = np.sort(scores[: self.n_linked]), np.sort(scores[self.n_linked :])
        wins = unlinked.searchsorted(linked, "left") + unlinked.searchsorted(linked, "right")
        return float(wins.sum() / (2 * len(linked) * len(unlinked)))
