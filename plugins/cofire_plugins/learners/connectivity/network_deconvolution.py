"""Network deconvolution: the direct effects behind a matrix of direct and indirect ones.

S. Feizi, D. Marbach, M. Médard and M. Kellis, "Network deconvolution as a general method to
distinguish direct dependencies in networks", Nature Biotechnology 31, 2013.
"""

import numpy as np

from cofire_plugins.learners.connectivity.base import Scores

RADIUS = 0.99  # Feizi's beta: the largest eigenvalue, in magnitude, of the direct effects.


def deconvolved(observed: Scores, radius: float = RADIUS) -> Scores:
    """The G, with no eigenvalue over `radius`, whose ``G + G^2 + ...`` is `observed` scaled.

    That is ``F (I + F)^-1`` for the scaled F, and maps each eigenvalue x to ``x / (1 + x)``.
    A directed matrix is scaled as its symmetric part would be, so ``I + F`` is never singular.
    """
    spectrum = np.linalg.eigvalsh((observed + observed.T) / 2)
    scale = max(spectrum[-1] * (1 - radius), -spectrum[0] * (1 + radius)) / radius
    if scale <= 0:
        return np.zeros_like(observed)
    identity = np.eye(len(observed))
    return np.asarray(identity - np.linalg.inv(identity + observed / scale))
