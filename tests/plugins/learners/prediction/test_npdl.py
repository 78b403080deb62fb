"""NPDL against its objective and planted cones. What it shares is tested with group-patch."""

from itertools import islice

import numpy as np
import pytest
from scipy.optimize import nnls
from sklearn.metrics import balanced_accuracy_score
from sklearn.utils.estimator_checks import check_estimator

from cofire_plugins.learners.prediction.npdl import NPDL, alternate

pytestmark = pytest.mark.filterwarnings("error")

CROSS_CLASS, TIE, RIDGE = 0.02, 0.3, 1e-4


def problem(seed):
    rng = np.random.default_rng(seed)
    own, others = rng.normal(0.5, size=(40, 6)), rng.normal(size=(90, 6))
    return own, others, alternate(own, others.T @ others, 1 + seed % 3, CROSS_CLASS, TIE)


def test_is_a_scikit_learn_estimator():
    check_estimator(
        NPDL(max_iter=3),
        on_skip=None,
        expected_failed_checks={"check_classifiers_classes": "Counts are numbers, not strings."},
    )


@pytest.mark.parametrize("seed", range(6))
def test_every_round_lowers_the_objective_within_the_constraints(seed):
    own, others, rounds = problem(seed)
    costs = []
    for (P, D), A in islice(rounds, 15):
        assert A.min() >= 0
        np.testing.assert_allclose(np.linalg.norm(D, axis=1), 1)
        terms = [(1, own - A.T @ D), (TIE, P @ own.T - A), (CROSS_CLASS, P @ others.T), (RIDGE, P)]
        costs.append(sum(weight * np.square(term).sum() for weight, term in terms))
    assert (np.diff(costs) < 0).all()


def test_it_converges_to_where_plain_solvers_change_nothing():
    own, others, rounds = problem(2)
    (P, D), A = next(islice(rounds, 1500, None))
    tie = np.sqrt(TIE)
    system = np.vstack([D.T, tie * np.eye(3)])
    codes = [nnls(system, np.append(row, tie * P @ row))[0] for row in own]
    np.testing.assert_allclose(A.T, codes, atol=1e-5)
    system = np.vstack([tie * own, np.sqrt(CROSS_CLASS) * others, np.sqrt(RIDGE) * np.eye(6)])
    wanted = np.vstack([tie * A.T, np.zeros((96, 3))])
    np.testing.assert_allclose(P.T, np.linalg.lstsq(system, wanted, rcond=None)[0], atol=1e-8)
    gradient = A @ (own - A.T @ D)  # On the sphere, it is along each atom at a minimum.
    np.testing.assert_allclose(gradient, (gradient * D).sum(axis=1)[:, np.newaxis] * D, atol=1e-4)


def test_separates_planted_cones():
    rng = np.random.default_rng(0)
    y = rng.choice(3, 2000, p=[0.6, 0.25, 0.15])
    atoms = np.linalg.qr(rng.normal(size=(12, 12))).Q.reshape(3, 4, 12)
    X = np.einsum("na,naf->nf", rng.exponential(size=(2000, 4)), atoms[y])
    X += 0.1 * rng.normal(size=X.shape)
    model = NPDL().fit(X[:1500], y[:1500])
    assert balanced_accuracy_score(y[1500:], model.predict(X[1500:])) > 0.9
