"""Behaviour that all connectivity learners share, and that all supervised ones share."""

import numpy as np
import pytest

import cofire
from small_networks import network

TRACES, WIRING = network(8, 3000)
TRAINING = [network(10, 3000, seed=1)]
SUPERVISED = {
    "score-pooling": {},
    "pattern-counts": {},
    "deconvolution-ensemble": {"n_estimators": 2},
    "topological-forest": {"n_estimators": 2},
}
UNSUPERVISED = [
    "correlation",
    "conditioned-correlation",
    "gte",
    "cte",
    "information-gain",
    "partial-correlation",
    "partial-correlation-plain",
    "clr-sum",
]


def scores(name, traces, training=TRAINING, seed=0):
    learner = cofire.learner(name, **SUPERVISED.get(name, {}))
    if "random_state" in learner.get_params():
        learner.set_params(random_state=seed)
    return learner.fit(traces, training if name in SUPERVISED else None).connectivity_


@pytest.mark.parametrize("name", [*UNSUPERVISED, "cofiring", *SUPERVISED])
def test_baseline_fluorescence_does_not_change_the_scores(name):
    traces = np.round(TRACES * 1024) / 1024  # So that adding a baseline rounds nothing.
    shifted = traces + np.arange(-4, 4) / 8
    assert scores(name, shifted) == pytest.approx(scores(name, traces), abs=1e-3)


@pytest.mark.parametrize("name", ["cofiring", "deconvolution-ensemble", "topological-forest"])
def test_without_a_seed_numpys_global_state_is_unchanged(name):
    before = np.random.get_state()  # noqa: NPY002
    scores(name, TRACES, seed=None)
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002


@pytest.mark.parametrize("name", SUPERVISED)
@pytest.mark.parametrize(
    ("training", "advice"),
    [
        (None, "learns from other networks"),
        ((TRACES, WIRING), "a single one in a list"),
        ([(TRACES, WIRING[1:])], "neurons by neurons"),
        ([(TRACES, WIRING * 0.5)], "wiring > 0"),
        ([(TRACES, np.eye(8)), (TRACES, np.ones((8, 8)))], "both connected and unconnected"),
    ],
)
def test_bad_training_networks_are_rejected(name, training, advice):
    with pytest.raises(cofire.InputError, match=advice):
        scores(name, TRACES, training)


@pytest.mark.parametrize("name", SUPERVISED)
def test_a_network_without_connections_is_left_out_of_training(name):
    training = [(TRACES, np.zeros((8, 8))), *TRAINING]
    assert np.array_equal(scores(name, TRACES, training), scores(name, TRACES))
