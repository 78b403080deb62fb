"""Group-patch against simulated data and a reference implementation of its equations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.linalg import polar
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import balanced_accuracy_score
from sklearn.utils.estimator_checks import check_estimator

from cofire import InputError, NotApplicable
from cofire_plugins.learners.prediction._voting import convex_weights
from cofire_plugins.learners.prediction.group_patch import GroupPatch
from small_counts import named

# The harness prints every warning on the leaderboard.
pytestmark = pytest.mark.filterwarnings("error")

TRAIN, TEST = slice(1500), slice(1500, None)
PAPER = {"cross_class": 0.1, "low_rank": 0.001, "sparsity": 0.0001}
HEAVY = {"cross_class": 0.1, "low_rank": 50.0, "sparsity": 0.1}


def planted(rows=2000, noise=0.1, fractions=(0.6, 0.25, 0.15)):
    """Each class lies near its own 4 of 12 dimensions."""
    rng = np.random.default_rng(0)
    y = rng.choice(3, rows, p=fractions)
    bases = np.linalg.qr(rng.normal(size=(3, 12, 4))).Q
    X = np.einsum("nfa,na->nf", bases[y], rng.normal(size=(rows, 4)))
    return X + noise * rng.normal(size=X.shape), y, bases


def frame(**signals):
    rows = len(next(iter(signals.values())))
    return named({name: (signal, [0]) for name, signal in signals.items()}, np.arange(rows))


def test_is_a_scikit_learn_estimator():
    check_estimator(
        GroupPatch(),
        on_skip=None,
        expected_failed_checks={"check_classifiers_classes": "Counts are numbers, not strings."},
    )


@pytest.mark.parametrize("coupled", [True, False])
def test_separates_planted_subspaces(coupled):
    X, y, bases = planted()
    X += 5  # The subspaces pass through the mean, wherever that is.
    model = GroupPatch(coupled=coupled).fit(X[TRAIN], y[TRAIN])
    assert balanced_accuracy_score(y[TEST], model.predict(X[TEST])) > 0.95
    for label, atoms in model.dictionaries_["features"].items():
        assert np.linalg.svd(atoms @ bases[label], compute_uv=False).min() > 0.9


@pytest.mark.parametrize(("informative", "uninformative"), [("hand", "others"), ("others", "hand")])
def test_fusion_favours_the_informative_modality(informative, uninformative):
    signal, y, _ = planted()
    noise = np.random.default_rng(1).normal(size=signal.shape)
    X = frame(**dict(sorted({informative: signal, uninformative: noise}.items())))
    model = GroupPatch().fit(X[TRAIN], y[TRAIN])
    assert model.weights_[informative] > 0.9
    assert sum(model.weights_.values()) == pytest.approx(1)
    assert model.score(X[TEST], y[TEST]) > 0.95
    assert GroupPatch(uninformative).fit(X[TRAIN], y[TRAIN]).score(X[TEST], y[TEST]) < 0.65


def test_fusion_does_not_favour_a_modality_that_overfits():
    signal, y, _ = planted(rows=150, noise=0.25)
    wide = np.random.default_rng(1).normal(size=(150, 150))
    X = frame(hand=signal, others=wide)
    assert GroupPatch("others").fit(X, y).score(X, y) > GroupPatch("hand").fit(X, y).score(X, y)
    assert GroupPatch().fit(X, y).weights_["hand"] > 0.5


@settings(max_examples=30)
@given(arrays(np.intp, (12, 4), elements=st.integers(0, 3), fill=st.nothing()))
def test_no_convex_mix_beats_the_fusion_weights(table):
    votes, truth = table[:, :3], table[:, 3]
    weights = convex_weights(votes, truth)
    grid = np.array([(a, b, 40 - a - b) for a in range(41) for b in range(41 - a)]) / 40
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1)
    best = np.square(grid @ votes.T - truth).sum(axis=1).min()
    assert np.square(votes @ weights - truth).sum() <= best + 1e-6


def test_modalities_that_vote_alike_share_the_weight():
    signal, y, _ = planted(rows=300)
    weights = GroupPatch().fit(frame(hand=signal, others=signal), y).weights_
    assert weights == pytest.approx({"hand": 0.5, "others": 0.5}, abs=1e-6)


def test_the_default_is_the_svd_of_each_class():
    X, y, _ = planted(noise=0.5)
    dictionaries = GroupPatch(n_components=3).fit(X, y).dictionaries_["features"]
    for label in range(3):
        axes = np.linalg.svd((X - X.mean(axis=0))[y == label], full_matrices=False).Vh[:3]
        np.testing.assert_allclose(np.abs(dictionaries[label] @ axes.T), np.eye(3), atol=1e-9)


def quadratic_minimum(own, rest, cross_class):
    """Here and below samples and atoms are columns, as in the paper."""
    return np.linalg.eigh(own @ own.T - cross_class * rest @ rest.T).eigenvectors[:, :-5:-1]


def nuclear_weights(own, rest, cross_class):
    return 1 / np.linalg.svd(quadratic_minimum(own, rest, cross_class).T @ own, compute_uv=False)


def equation_1(D, own, rest, cross_class, low_rank, sparsity):
    singular_values = np.linalg.svd(D.T @ own, compute_uv=False)
    return (
        np.square(own - D @ D.T @ own).sum()
        + low_rank * nuclear_weights(own, rest, cross_class) @ singular_values
        + cross_class * np.square(D.T @ rest).sum()
        + sparsity * np.abs(D.T @ rest).sum()
    )


def reference_dictionary(own, rest, cross_class, low_rank, sparsity):
    D, weights = quadratic_minimum(own, rest, cross_class), nuclear_weights(own, rest, cross_class)
    Z1, Z2 = 0, 0
    Q = -own @ own.T + cross_class * rest @ rest.T + own @ own.T + rest @ rest.T
    while True:
        U, s, Vh = np.linalg.svd(D.T @ own - Z1, full_matrices=False)
        A1 = U @ np.diag(np.maximum(s - low_rank * weights / 2, 0)) @ Vh
        A2 = np.sign(D.T @ rest - Z2) * np.maximum(np.abs(D.T @ rest - Z2) - sparsity / 2, 0)
        Z1, Z2 = Z1 + A1 - D.T @ own, Z2 + A2 - D.T @ rest
        half_gradient = Q @ D - own @ (A1 + Z1).T - rest @ (A2 + Z2).T
        D, before = polar(np.linalg.norm(Q, 2) * D - half_gradient)[0], D
        if np.abs(D @ D.T - before @ before.T).max() < 1e-4:
            return D


def coupled_classes(weights):
    X, y, _ = planted(rows=300, noise=0.3)
    model = GroupPatch(coupled=True, **weights).fit(X, y)
    X = X - X.mean(axis=0)
    for label, atoms in model.dictionaries_["features"].items():
        yield atoms.T, X[y == label].T, X[y != label].T


@pytest.mark.parametrize("weights", [PAPER, HEAVY])
def test_the_coupled_iterations_agree_with_the_reference(weights):
    for D, own, rest in coupled_classes(weights):
        expected = reference_dictionary(own, rest, **weights)
        np.testing.assert_allclose(D @ D.T, expected @ expected.T, atol=1e-8)
        np.testing.assert_allclose(D.T @ D, np.eye(4), atol=1e-12)


@pytest.mark.parametrize(("weights", "min_change"), [(PAPER, 1e-6), (HEAVY, 0.03)])
def test_coupling_moves_the_dictionary_and_lowers_equation_1(weights, min_change):
    for D, own, rest in coupled_classes(weights):
        printed = np.linalg.svd(own, full_matrices=False).U[:, :4]
        start = quadratic_minimum(own, rest, weights["cross_class"])
        assert np.linalg.norm(D @ D.T - printed @ printed.T) > 0.01
        assert np.linalg.norm(D @ D.T - start @ start.T) > min_change
        costs = [equation_1(atoms, own, rest, **weights) for atoms in (D, start, printed)]
        assert costs[0] < costs[1] < costs[2]


def test_warns_when_it_does_not_converge():
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        GroupPatch(coupled=True, max_iter=2, **HEAVY).fit(*planted(rows=300)[:2])


def test_warns_of_a_penalty_that_only_the_coupled_form_uses():
    with pytest.warns(UserWarning, match="coupled=true, or sparsity"):
        GroupPatch(sparsity=0.1).fit(*planted(rows=300)[:2])


def test_the_regression_recovers_planted_rare_counts():
    X, y, bases = planted(noise=0.02)
    counts = np.where(y == 2, np.rint(4 + X @ bases[2][:, 0]).clip(2, 6), y).astype(int)
    model = GroupPatch().fit(X[TRAIN], counts[TRAIN])
    rare = y[TEST] == 2
    assert model.n_classes_ == 3
    assert set(model.predict(X[TEST])[rare]) == {2, 3, 4, 5, 6}
    assert model.score(X[TEST][rare], counts[TEST][rare]) > 0.9


@pytest.mark.parametrize(
    ("frequencies", "n_classes", "classes"),
    [
        ([25390, 3168, 1523, 339, 69, 15, 1, 2], "auto", 3),  # The paper's Table I.
        ([8, 15, 20, 20, 15, 12, 6, 3, 1], "auto", 7),
        ([8, 15, 20, 20, 15, 12, 6, 3, 1], 3, 3),
        ([95, 3, 1, 1], "auto", 3),
        ([95, 5], 4, 2),
        ([100], "auto", 1),
    ],
)
def test_the_number_of_classes(frequencies, n_classes, classes):
    y = np.repeat(np.arange(len(frequencies)), frequencies)
    X = np.random.default_rng(0).normal(size=(len(y), 6))
    model = GroupPatch(n_classes=n_classes).fit(X, y)
    assert list(model.dictionaries_["features"]) == list(range(classes))
    assert set(model.predict(X)) <= set(y)


def test_atoms_stay_under_a_third_of_the_rank_and_within_the_class():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 9)) @ rng.normal(size=(9, 40))
    dictionaries = GroupPatch().fit(X, np.repeat([0, 1, 2], [150, 48, 2])).dictionaries_
    assert [len(atoms) for atoms in dictionaries["features"].values()] == [3, 3, 2]


def test_warns_of_a_modality_that_gets_no_atoms():
    signal, y, _ = planted(rows=300)
    with pytest.warns(UserWarning, match="'speed' varies in one direction at most"):
        GroupPatch().fit(frame(hand=signal, speed=signal[:, :1]), y)


def test_misses_linear_tuning_but_finds_the_same_tuning_without_its_sign():
    """A limitation of the method, and the reason for its score on `tuned`."""
    X = np.random.default_rng(0).normal(size=(2000, 3))
    linear, even = (
        GroupPatch().fit(X[TRAIN], y[TRAIN]).score(X[TEST], y[TEST])
        for y in (X[:, 0] > 0, np.abs(X[:, 0]) > 0.67)
    )
    assert linear < 0.55 < 0.65 < even


def test_takes_a_count_that_only_the_validation_rows_have():
    signal, y, _ = planted(rows=300)
    order = np.argsort(y == 2, kind="stable")
    X = frame(hand=signal[order], others=signal[order])
    assert GroupPatch().fit(X, y[order]).score(X, y[order]) > 0.95


def lagged(groups=("eye", "hand", "others", "history")):
    rng = np.random.default_rng(0)
    lags = {name: range(-3, 0) if name == "history" else range(-2, 3) for name in groups}
    X = named({name: (rng.normal(size=(110, 2)), lags[name]) for name in groups}, np.arange(3, 103))
    return X, rng.poisson(1, 100)


@pytest.mark.parametrize(
    ("params", "groups", "lags"),
    [
        ({}, ["eye", "hand", "others"], range(-2, 3)),
        ({"modalities": "covariates"}, ["eye", "hand"], range(-2, 3)),
        ({"modalities": "others", "patch": 1}, ["others"], range(-1, 2)),
        ({"modalities": "history + hand+hand"}, ["hand", "history"], range(-3, 3)),
    ],
)
def test_uses_the_chosen_features_and_no_others(params, groups, lags):
    X, y = lagged()
    model = GroupPatch(**params).fit(X, y)
    kept = [name for name in X if name.split("_")[0] in groups and int(name.split("_")[2]) in lags]
    blanked = X * X.columns.isin(kept)
    assert list(model.weights_) == groups
    assert model.regression_.n_features_in_ == len(kept)
    np.testing.assert_array_equal(
        model.predict(X), GroupPatch(**params).fit(blanked, y).predict(blanked)
    )


@pytest.mark.parametrize(
    ("groups", "params", "message"),
    [
        (["hand"], {"modalities": "hand+eye"}, "of 'eye'. Choose from hand, covariates"),
        (["hand"], {"modalities": ""}, "no features of ''"),
        (["hand", "history"], {"patch": 3}, "reach only 2 bins"),
        (["history"], {"modalities": "history", "patch": 0}, "leaves 'history' no features"),
    ],
)
def test_rejects_features_that_are_not_there(groups, params, message):
    with pytest.raises(InputError, match=message):
        GroupPatch(**params).fit(*lagged(groups))


@pytest.mark.parametrize(
    ("groups", "modalities", "message"),
    [
        (["hand"], "hand+others", "more than one neuron"),
        (["others"], "covariates", "--covariate"),
        (["history"], None, "Set modalities='history'"),
    ],
)
def test_does_not_apply_to_a_recording_without_its_modality(groups, modalities, message):
    with pytest.raises(NotApplicable, match=message):
        GroupPatch(modalities=modalities).fit(*lagged(groups))


def test_rejects_strings_as_counts():
    X, y = lagged()
    with pytest.raises(InputError, match="whole numbers"):
        GroupPatch().fit(X, y.astype(str))
