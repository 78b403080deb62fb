import sys
from unittest import mock

import numba
import numpy as np
import pytest

import cofire

# Compiling pynapple's kernels would take longer than these tests.
with mock.patch.object(numba.config, "DISABLE_JIT", True):
    nap = pytest.importorskip("pynapple")


def test_assemblies_go_back_out_on_the_recordings_clock(tmp_path, monkeypatch):
    rng = np.random.default_rng(1)
    times = np.concatenate([100 + np.arange(600) / 10, 500.03 + np.arange(600) / 10])
    raster, active = rng.random((1200, 20)) < 0.02, np.arange(7, 1200, 20)
    raster[np.ix_(active, range(6))] = True
    units = {10 + n: nap.Ts(times[own] + 0.05) for n, own in enumerate(raster.T)}
    group = nap.TsGroup(units, time_support=nap.IntervalSet([100, 500.03], [160, 560.03]))
    findings = cofire.fit(group, out=tmp_path / "fit")

    activations, activity = findings.to_pynapple()
    (number,) = activations.index[activations.significant.to_numpy()]
    assert set(activations.neurons[number].split(";")) == {str(10 + n) for n in range(6)}
    np.testing.assert_allclose(activations[number].t, times[active])
    np.testing.assert_allclose(activity.t[activity.loc[number].values > 0.5], times[active])
    for each in (activations, activity):
        np.testing.assert_allclose(each.time_support.values, group.time_support.values)
    monkeypatch.setitem(sys.modules, "pynapple", None)
    with pytest.raises(cofire.InputError, match=r"pip install pynapple"):
        findings.to_pynapple()


def test_trains_without_assemblies_are_one_recording_and_give_an_empty_group(tmp_path):
    rng = np.random.default_rng(0)
    trains = [np.sort(rng.uniform(0, 60, 50 + n)) for n in range(8)]
    activations, activity = cofire.fit(trains, out=tmp_path / "fit").to_pynapple()
    assert (len(activations), activity) == (0, None)


def test_frames_without_a_rate_have_no_times(small, tmp_path):
    with pytest.raises(cofire.InputError, match="rate="):
        cofire.fit(small.events, out=tmp_path / "fit").to_pynapple()
