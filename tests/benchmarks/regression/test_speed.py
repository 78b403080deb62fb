"""Short benchmarks of every part. `make bench` runs this file on two versions of the code.

It imports no internal module, because the other version may have moved it.
"""

import pkgutil
from functools import cache
from types import SimpleNamespace
from typing import get_type_hints

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse
from sklearn.decomposition import PCA

import cofire
import cofire_plugins
from small_networks import network
from workloads import fitting, training_set

# Fewer iterations than by default. Each does the same work.
SHORTENED = {
    "ksvd": "max_iter=10",
    "lc-ksvd1": "max_iter=5,init_iter=2",
    "lc-ksvd2": "max_iter=5,init_iter=2",
    "odl": "max_iter=10",
}


@cache
def factories(kind):
    targets = getattr(cofire_plugins, f"cofire_{kind}")()
    return {name: pkgutil.resolve_name(target) for name, target in targets.items()}


def built_in(kind, task="patterns"):
    return [
        name
        for name, factory in factories(kind).items()
        if getattr(factory, "cofire_task", "patterns") == task
    ]


@pytest.fixture(scope="module")
def recording():
    return cofire.load("planted")


@pytest.mark.parametrize("name", built_in("learners"))
def test_learner(timed, name):
    timed(fitting(f"{name}:{SHORTENED[name]}" if name in SHORTENED else name))


@pytest.mark.parametrize("name", built_in("surrogates"))
def test_surrogate(timed, recording, name):
    surrogate = cofire.surrogate(name)
    timed(lambda: surrogate(recording.events, np.random.default_rng(0)))


@pytest.fixture(scope="module")
def adl():
    return fitting("adl")()


@pytest.mark.parametrize("name", built_in("scorers"))
def test_scorer(timed, recording, adl, name):
    """Includes coding the held-out patterns, which happens when the scorer first asks for them."""
    scorer = factories("scorers")[name]()
    if getattr(scorer, "cofire_across_repeats", False):
        timed(scorer, [adl.components_[start::2] for start in range(6)])
        return
    # Another simulation of the same assemblies, so that the learner has not seen these patterns.
    X, y = training_set(1.2)
    halves = [(X[start::2], y[start::2], np.arange(len(y) // 2) % 10) for start in (0, 1)]
    part = get_type_hints(cofire.PatternTrial)["test"]

    def score():
        parts = [part(adl, *half, 1) for half in halves]
        return scorer(cofire.PatternTrial(adl, *parts, 1, recording.truth, 0))

    timed(score)


@pytest.fixture(scope="module")
def lattice():
    return cofire.load("lattice", rings=5, assemblies=4, duration=900, event_rate=0.02)


@pytest.mark.parametrize("name", built_in("learners", "assemblies"))
def test_assembly_learner(timed, lattice, name):
    learner = cofire.learner(name, random_state=0)
    traces = getattr(learner, "cofire_signal", "events") == "traces"
    timed(learner.fit, lattice.traces if traces else lattice.events.astype(float))


@pytest.mark.parametrize("name", built_in("scorers", "assemblies"))
def test_assembly_scorer(timed, recording, name):
    """The parts of a trial are not public classes, so namespaces stand in for them."""
    members = np.array([np.isin(range(183), group) for group in recording.truth.assemblies])
    found = SimpleNamespace(members=members, lags=np.zeros(members.shape, dtype=int))
    covariates, lengths = {"stimulus": np.arange(3000.0) // 50 % 4}, np.array([3000])
    train, test = (
        SimpleNamespace(events=own, signal=own, covariates=covariates, lengths=lengths, rate=7)
        for own in (recording.events[:3000], recording.events[3000:6000])
    )
    trial = cofire.AssemblyTrial(None, found, train, test, 1, recording.truth, 0, lambda _: found)
    timed(factories("scorers")[name](), trial)


@pytest.mark.parametrize("name", built_in("learners", "connectivity"))
def test_connectivity_learner(timed, name):
    learner = cofire.learner(name)
    if name == "cnn":
        pytest.importorskip("torch")
        learner.set_params(n_examples=256, random_state=0)
    supervised = learner.__sklearn_tags__().target_tags.required
    timed(learner.fit, network(30, 10_000)[0], [network(30, 10_000, 1)] if supervised else None)


@pytest.mark.parametrize("name", built_in("scorers", "connectivity"))
def test_connectivity_scorer(timed, name):
    scores, draws = np.random.default_rng(0).random((2, 300, 300))
    trial = cofire.ConnectivityTrial(None, scores, draws < 0.05, 0)
    timed(factories("scorers")[name](), trial)


@pytest.fixture(scope="module")
def fold():
    """The features and counts of the training bins and the test bins, sized as in a run."""
    recording = cofire.load("tuned", frames=3000)
    counts, bins = recording.counts.toarray(), np.arange(10, 2996)
    is_target = np.array(recording.neurons) == "target"
    groups = {
        "behaviour": (recording.covariates["behaviour"], range(-4, 5)),
        "others": (PCA(10, whiten=True).fit_transform(counts[:, ~is_target] ** 0.5), range(-4, 5)),
        "history": (counts[:, is_target].astype(float), range(-10, 0)),
    }
    features = pd.DataFrame(
        {
            f"{name}_{channel}_{lag}": signal[bins + lag, channel]
            for name, (signal, lags) in groups.items()
            for lag in lags
            for channel in range(signal.shape[1])
        }
    )
    target = counts[bins][:, is_target].ravel()
    return (features[600:], target[600:]), (features[:600], target[:600])


@pytest.mark.parametrize("name", built_in("learners", "prediction"))
def test_prediction_learner(timed, fold, name):
    if name == "vae":
        pytest.importorskip("torch")
    (features, counts), _ = fold
    learner = cofire.learner(name)
    named = getattr(learner, "cofire_named_features", False)
    timed(learner.fit, features if named else features.to_numpy(), counts)


@pytest.mark.parametrize("name", built_in("scorers", "prediction"))
def test_prediction_scorer(timed, fold, name):
    training, test = fold
    scorer, learner = factories("scorers")[name](), cofire.learner("constant").fit(*training)
    timed(lambda: scorer(cofire.PredictionTrial(learner, *test, training[1].mean(), 0)))


def traces(events):
    """Noisy calcium for forty of the neurons."""
    spikes, decay = events[:, :40].toarray(), 0.8 ** np.arange(20)
    calcium = np.column_stack([np.convolve(train, decay)[: len(train)] for train in spikes.T])
    return calcium + np.random.default_rng(0).normal(0, 0.1, calcium.shape)


def write_spikes(path, events):
    neurons, frames = events.T.tocsr().nonzero()
    with h5py.File(path, "w") as file:
        file["spikes"], file["sCount"] = (frames + 0.5) / 10, np.bincount(neurons)


def write_challenge(path, events):
    np.savetxt(path, traces(events), "%.3f", ",")
    links = [(source, source % 40 + 1, 1) for source in range(1, 41)]
    np.savetxt(path.with_name("network_dish.txt"), links, "%d", ",")


WRITERS = {
    "fluorescence_dish.txt": write_challenge,
    "traces.npy": lambda path, events: np.save(path, traces(events)),
    "traces.csv": lambda path, events: np.savetxt(path, traces(events), "%.4f", ","),
    "traces.mat": lambda path, events: io.savemat(
        path, {"mouse": {"dff": traces(events)}}, do_compression=True
    ),
    "sparse.npz": lambda path, events: sparse.save_npz(path, sparse.vstack([events] * 20)),
    "events.csv": lambda path, events: np.savetxt(
        path,
        np.transpose(events.nonzero()) / [8, 1],
        "%.10g",
        ",",
        header="time (s),neuron",
        comments="",
    ),
    "spikes.h5": lambda path, events: write_spikes(path, sparse.vstack([events] * 20)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_reader(timed, recording, tmp_path, name):
    WRITERS[name](tmp_path / name, recording.events)
    timed(cofire.load, tmp_path / name)
