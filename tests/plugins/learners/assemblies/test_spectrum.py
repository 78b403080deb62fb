from itertools import islice

import numpy as np
import pytest

from cofire_plugins.learners.assemblies import _spectrum
from plain_assemblies import ica as plain


def count(monkeypatch, maxima, eigenvalues, risk):
    monkeypatch.setattr(_spectrum, "shifted_maxima", lambda signal, rng, lengths: iter(maxima))
    return _spectrum.count_above_shifts(
        None, np.array(eigenvalues), None, n_surrogates=len(maxima), percentile=95, risk=risk
    )


@pytest.mark.parametrize("neurons", [7, _spectrum.LANCZOS_FROM])
@pytest.mark.parametrize("density", [0.05, 1])
def test_surrogates_have_the_largest_eigenvalue_of_the_rolled_traces(neurons, density):
    rng = np.random.default_rng(0)
    X = rng.normal(1, 1, (401, neurons)) * (rng.random((401, neurons)) < density)
    found = list(islice(_spectrum.shifted_maxima(X, np.random.RandomState(1)), 3))
    shifts = np.random.RandomState(1).randint(401, size=(3, neurons))
    assert found == pytest.approx([plain.shifted_maximum(X, each) for each in shifts], rel=1e-5)


@pytest.mark.parametrize(("level", "expected"), [(475.4, 0), (475.6, 1)])
def test_all_surrogates_give_the_percentile_as_matlab_defines_it(monkeypatch, level, expected):
    maxima = np.random.default_rng(0).permutation(500) + 1.0
    assert count(monkeypatch, maxima, [level, 0], risk=0) == (expected, 500)


def test_clear_cases_need_few_surrogates_and_close_ones_many(monkeypatch):
    maxima = np.random.default_rng(0).permutation(500) + 1.0
    assert count(monkeypatch, maxima, [1, 0], risk=0.01) == (0, 10)
    assert count(monkeypatch, maxima, [900, 800, 0], risk=0.01) == (2, 90)
    assert count(monkeypatch, maxima, [900, 475.6, 0], risk=0.01) == (2, 500)


def test_stopping_early_rarely_changes_the_count(monkeypatch):
    rng = np.random.default_rng(0)
    changed = 0
    for _ in range(60):
        # The second eigenvalue is always near the threshold of 0.95.
        maxima, eigenvalues = rng.random(500), [2, rng.uniform(0.85, 1), 0]
        expected = np.sum(np.array(eigenvalues) > np.percentile(maxima, 95, method="hazen"))
        changed += count(monkeypatch, maxima, eigenvalues, risk=0.01)[0] != expected
    assert changed <= 2
