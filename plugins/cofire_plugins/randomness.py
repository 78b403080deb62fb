"""A learner's own source of random numbers."""

import numpy as np
from sklearn.utils import check_random_state


def own_random_state(seed: int | np.random.RandomState | None) -> np.random.RandomState:
    """As `check_random_state`, which without a seed would hand out NumPy's global state."""
    return np.random.RandomState() if seed is None else check_random_state(seed)
