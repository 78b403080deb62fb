import numpy as np
import pytest
from scipy import stats

import cofire
from cofire_datasets.simulators.subspaces import subspaces

TABLE_I = np.array([25390, 3168, 1523, 339, 69, 15, 1, 2])


@pytest.fixture(scope="module")
def simulated():
    recording = subspaces(seed=1)
    counts = recording.counts.toarray()
    return counts[:, 0], recording.covariates["behaviour"], np.sqrt(counts[:, 1:])


def by_class(signal, target, lag):
    return [np.roll(signal, -lag, axis=0)[target.clip(max=2) == label] for label in range(3)]


def test_the_counts_are_independent_and_as_imbalanced_as_in_the_paper(simulated):
    target = simulated[0]
    assert stats.chisquare(np.bincount(target.clip(max=4)), [*TABLE_I[:4], 87]).pvalue > 0.01
    assert abs(np.corrcoef(target[1:], target[:-1])[0, 1]) < 0.02


def test_two_bins_later_behaviour_is_near_an_orthogonal_plane_for_each_class(simulated):
    target, behaviour, _ = simulated
    planes = []
    for rows in by_class(behaviour, target, 2):
        variances, axes = np.linalg.eigh(np.cov(rows.T))
        np.testing.assert_allclose(variances, [0.1 / 3] * 4 + [0.9 + 0.1 / 3] * 2, rtol=0.15)
        assert np.abs(rows.mean(axis=0)).max() < 0.05
        planes.extend(axes.T[-2:])
    np.testing.assert_allclose(np.inner(planes, planes), np.eye(6), atol=0.03)


def test_one_bin_earlier_the_population_differs_in_covariance_but_hardly_in_mean(simulated):
    target, _, roots = simulated

    def distance(lag):
        silent, single, _ = by_class(roots, target, lag)
        assert np.abs(silent.mean(axis=0) - single.mean(axis=0)).max() < 0.07
        return np.linalg.norm(np.cov(silent.T) - np.cov(single.T))

    assert distance(-1) > 10 * distance(0)


def test_the_seed_determines_the_recording():
    first, again, other = (cofire.load("subspaces", frames=200, seed=seed) for seed in (1, 1, 2))
    assert first.digest == again.digest != other.digest


@pytest.mark.parametrize("options", [{"seed": -1}, {"frames": 10}, {"noise": 1.5}])
def test_invalid_options_are_rejected(options):
    with pytest.raises(cofire.InputError, match=next(iter(options))):
        subspaces(**options)
