"""`cofire fit` on a recording of several stretches."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import cofire
from assembly_trials import Given
from cofire.data.stretches import Stretches
from cofire.fitting.assemblies.activations import Members, Periods
from cofire.fitting.assemblies.covariates import covariates_of
from cofire.fitting.assemblies.sensitivity import with_assemblies
from cofire.fitting.assemblies.tuning import find_tuning
from simulated_fits import answer, verdicts
from stretched import halves_at, independent, random_lengths, stretch_of, trials


class Four(Given):
    def fit(self, X, y=None):
        self.assemblies_ = [[0, 1, 2, 3]]
        return self


class Pair(Given):
    def fit(self, X, y=None):
        self.assemblies_ = [[0, 2]]
        return self


class LaggedPair(Pair):
    lags_ = ((0, 1),)


class CountsStretches(Four):
    def transform(self, X, lengths):
        return stretch_of(lengths)[:, None] + 1


@pytest.fixture(autouse=True)
def learners(monkeypatch):
    for learner in (Four, Pair, LaggedPair, CountsStretches):
        monkeypatch.setattr(f"stretched.{learner.__name__}", learner, raising=False)


@pytest.mark.parametrize("learner", ["stretched:Pair", "stretched:LaggedPair"])
def test_a_pattern_across_the_edges_is_not_significant_but_the_same_inside_is(learner):
    def q(recording):
        return verdicts(recording, learner).q[0]

    assert q(halves_at(0, length=61)) > 0.5
    assert q(halves_at(31, length=61)) < 1e-4
    assert q(replace(halves_at(0, length=61), lengths=None)) < 1e-4


def test_neurons_that_only_share_their_rate_in_each_trial_are_not_significant():
    lengths = [20] * 300
    events = np.hstack([independent(lengths, 4, 0.08, gain=1.2), independent(lengths, seed=1)])
    recording = trials(events, lengths)
    assert verdicts(recording, "stretched:Four").q[0] > 0.5
    assert verdicts(replace(recording, lengths=None), "stretched:Four").q[0] < 0.01


@pytest.mark.parametrize("length", [1, 3, 10])
def test_an_assembly_is_significant_however_short_the_trials(length):
    lengths = [length] * (1500 // length)
    events = independent(lengths)
    events[7::41, :4] = True
    found = answer(trials(events, lengths), "stretched:Four")
    assert found.significant == [0]
    assert found.assemblies[0].timescale == 1
    assert np.isin(np.arange(7, 1500, 41), found.assemblies[0].periods.first).all()


@pytest.mark.parametrize("seed", range(3))
def test_shares_and_activations_are_those_of_each_stretch_alone(seed):
    lengths = random_lengths(seed)
    events, stretches = independent(lengths, 4, 0.2, seed=seed), Stretches(lengths)
    share = Members(sparse.csc_array(events), np.arange(4), stretches).share(5)
    stretch, frames = stretch_of(lengths), np.arange(len(events))
    near = (np.abs(frames[:, None] - frames) <= 2) & (stretch[:, None] == stretch)
    assert share[:-2] == pytest.approx((near @ events).mean(axis=1)[:-2])
    periods = Periods.where(share > 0.3, stretches)
    assert (stretch[periods.first] == stretch[periods.last]).all()
    assert (periods.last - periods.first + 1).sum() == np.sum(share > 0.3)


def test_short_trials_do_not_give_independent_neurons_a_timescale():
    lengths = np.full(500, 12)
    rasters = (sparse.csc_array(independent(lengths, 8, seed=seed)) for seed in range(30))
    found = [Members(each, np.arange(8), Stretches(lengths)).timescale(16) for each in rasters]
    assert found.count(None) >= 21  # In one long stretch, a tenth of them have one by chance.


def test_a_learner_s_activity_is_given_the_lengths_and_put_back_on_its_frames():
    lengths = [7, 1, *[20] * 10]
    found = answer(trials(independent(lengths), lengths), "stretched:CountsStretches", window=2)
    assert found.own_activity[0].tolist() == np.repeat([1, 0, *range(2, 12)], lengths).tolist()


def test_an_added_transient_ends_with_its_stretch():
    lengths = [20] * 50
    traces = np.tile(np.where(np.arange(20) >= 5, 1.0, 0), 50)[:, None]
    recording = trials(np.diff(traces, axis=0, prepend=0) > 0, lengths, traces=traces)
    added = with_assemblies(recording, np.array([[0]]), [10], np.random.default_rng(0))
    touched = np.unique(np.flatnonzero(added.traces - traces) // 20)
    assert (
        touched.tolist()
        == np.unique((added.events != recording.events).nonzero()[0] // 20).tolist()
    )


def test_the_tables_have_the_source_s_frames_and_times_and_the_figure_its_edges():
    lengths, recorded = [200] * 4, np.arange(1200) % 300 >= 100
    events = independent(lengths, rate=0.005)
    events[9::20, :4] = events[::200, :4] = events[199::200, :4] = True
    source = np.flatnonzero(recorded)
    recording = trials(events, lengths, recorded=recorded, times=50 + source / 10)
    findings = cofire.fit(recording, learner="stretched:Four", out="fit")
    activity, moments = pd.read_csv("fit/activity.csv"), source[events[:, :4].all(axis=1)]
    assert activity["first_frame"].tolist() == activity["last_frame"].tolist() == moments.tolist()
    assert activity["start_seconds"].to_numpy() == pytest.approx(50 + moments / 10)
    assert activity["end_seconds"].to_numpy() == pytest.approx(50.1 + moments / 10)
    assert activity["trial"].tolist() == (moments // 300 + 1).tolist()
    assert activity["frame_in_stretch"].tolist() == (moments % 300 - 100).tolist()
    assert pd.read_csv("fit/time_course.csv")["frame"].tolist() == source.tolist()
    assert not (findings.folder / "tuning.csv").exists()
    assert "4 separate stretches" in (findings.folder / "README.md").read_text("utf-8")
    assert [line.get_xdata()[0] for line in findings.draw("raster").axes[0].lines] == [20, 40, 60]


def test_a_dictionary_encodes_no_window_that_spans_two_stretches():
    recording = halves_at(15)
    cofire.fit(recording, learner="pca:n_components=2", window=3, out="fit")
    dictionary = cofire.load_dictionary("fit")
    codes, joined = (dictionary.transform(data).toarray() for data in (recording, recording.events))
    spanning = np.arange(len(codes)) % 30 > 27
    assert joined[spanning].all()
    assert np.array_equal(codes, joined * ~spanning[:, None])


def tuning(rows, values, lengths):
    recording = trials(independent(lengths), lengths, covariates={"x": values[:, None] * 1.0})
    rng, stretches = np.random.default_rng(0), Stretches.of(recording)
    (found,) = find_tuning(np.float32(rows), [*covariates_of(recording)], 5, rng, stretches)
    return found


@pytest.mark.parametrize("design", ["random", "alternating", "in blocks", "rising"])
def test_a_label_for_each_trial_is_tested_across_trials_and_a_drift_is_no_tuning(design):
    rng, lengths = np.random.default_rng(0), random_lengths(0, 120, 30)
    labels = {
        "random": rng.integers(1, 4, 120),
        "alternating": np.arange(120) % 3 + 1,
        "in blocks": np.arange(120) // 40 + 1,
        "rising": np.arange(120),
    }[design].repeat(lengths)
    by_trial = rng.random((100, 120)) + 0.2 * rng.normal(size=(100, 120)).cumsum(axis=1)
    rows = by_trial.repeat(lengths, axis=1)
    found = tuning([labels == 2, *rows - rows.min()], labels, lengths)
    assert np.mean(found.p[1:] < 0.05) <= 0.1
    if design in ("random", "alternating"):
        assert found.p[0] < 0.001
        assert found.preferred(0) == "2"


def test_a_shift_within_trials_finds_a_response_but_not_a_gain_that_the_covariate_shares():
    rng, lengths = np.random.default_rng(0), np.random.default_rng(1).integers(10, 40, 200)
    gain = rng.random(200).repeat(lengths)
    speed = gain + rng.random(len(gain))
    found = tuning([speed > 1.2, *(rng.random((40, len(gain))) < gain)], speed, lengths)
    assert found.p[0] < 0.001
    assert 0.35 < found.p[1:].mean() < 0.65


def test_a_response_ends_with_its_trial():
    lengths, frame = [20] * 30, np.arange(600) % 20
    found = tuning([frame < 3], frame == 18, lengths)
    assert found.frames.tolist() == [18 * 30, 2 * 30]
    response = found.responses["1"][0]
    assert not response[found.lags < 2].any()
    assert np.isnan(response[found.lags >= 2]).all()
