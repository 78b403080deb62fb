"""The fourth-placed method of the Connectomics Challenge."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cofire_plugins.learners._parameters import (
    NON_NEGATIVE_NUMBER,
    POSITIVE_INTEGER,
    Seed,
    integers,
    make_random_state,
    one_of,
)
from cofire_plugins.learners.connectivity._base import (
    Lengths,
    Network,
    Scores,
    SupervisedLearner,
    Traces,
)


@dataclass(eq=False, repr=False, kw_only=True)
class CNN(SupervisedLearner):
    """A convolutional network on the rises of two neurons and of the whole population.

    The network of table 1 in Romaszko 2014 ("Signal correlation prediction using convolutional
    neural networks", sections 3.3 to 3.5) classifies fragments of 330 frames of high activity. A
    pair's score is its mean probability over fragments that cover the recording. It needs PyTorch.

    Parameters
    ----------
    min_activity : float, default=0.02
        Keeps the frames in which the mean rise over the neurons exceeds this (section 3.4.2), and
        at least the 330 most active.
    n_examples : int, default=60000
        The number of training examples, half of them linked. The paper has 1,200,000.
    epochs : int, default=1
        How often each example is used. The paper has 20.
    optimiser : {"adam", "momentum"}, default="adam"
        "momentum" is the paper's gradient descent (section 3.5).
    passes : int, default=14
        The number of fragments that score each pair. More are used if these leave gaps.
    n_networks : int, default=1
        The number of separately trained networks to average. The paper's entry has 8.
    device : str or None, default=None
        A device of PyTorch, such as "cpu". None uses a GPU if there is one.
    random_state : int, RandomState or None, default=None
        Seeds the examples and the initial weights.

    Attributes
    ----------
    connectivity_ : ndarray of shape (n_neurons, n_neurons)
    """

    min_activity: float = 0.02
    n_examples: int = 60_000
    epochs: int = 1
    optimiser: str = "adam"
    passes: int = 14
    n_networks: int = 1
    device: str | None = None
    random_state: Seed = None

    _parameter_constraints = {
        "min_activity": [NON_NEGATIVE_NUMBER],
        "n_examples": [integers(2)],
        "epochs": [POSITIVE_INTEGER],
        "optimiser": [one_of("adam", "momentum")],
        "passes": [POSITIVE_INTEGER],
        "n_networks": [POSITIVE_INTEGER],
        "device": [str, None],
        "random_state": ["random_state"],
    }

    def _infer(self, traces: Traces, networks: Sequence[Network], lengths: Lengths) -> Scores:
        # Imported here, so that listing the learners neither needs PyTorch nor waits for it.
        from cofire_plugins.learners.connectivity._cnn_training import Training

        training = Training(traces, networks, lengths, self.min_activity)
        rng, adam = make_random_state(self.random_state), self.optimiser == "adam"
        each = [
            training.scores(rng, self.device, self.n_examples, self.epochs, adam, self.passes)
            for _ in range(self.n_networks)
        ]
        return np.asarray(np.mean(each, axis=0))
