"""No window, bin, lag, block or surrogate of any task crosses the edge of a stretch."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.metrics import roc_auc_score

import cofire
from assembly_trials import Given, split_of, trial_of
from cofire.data.gaps import fill_gaps
from cofire.data.stretches import Stretches
from cofire.plugins.learners import call_fit
from cofire.plugins.registry import Registry
from cofire.plugins.specifications import Choice
from cofire.tasks.assemblies.activity import binned, default_window, shifted
from cofire.tasks.connectivity.task import ConnectivityTask
from cofire.tasks.patterns.frames import block_of_frame
from cofire.tasks.patterns.surrogates import surrogate_of
from cofire.tasks.patterns.task import PatternTask
from cofire.tasks.prediction.task import PredictionTask
from cofire_plugins.scorers.assemblies.decoding import Decoding
from small_networks import chain
from stretched import halves_at, independent, per_stretch, random_lengths, stretch_of, trials

SEEDS = range(4)
OLD_SURROGATES = """
import cofire
import numpy as np
from scipy import sparse

def roll(events, rng, margin=1):
    dense = events.toarray()
    shifts = rng.integers(margin, len(dense), dense.shape[1])
    return sparse.csr_array(np.column_stack([*map(np.roll, dense.T, shifts)]))

@cofire.hookimpl
def cofire_surrogates():
    return {"roll": roll}
"""


def first_split(task, recording, seed=0):
    return task.conditions(recording)[0].split(Registry(), recording, seed, 0)


def parts_of(recording, **keys):
    split = first_split(PatternTask(**keys), recording)
    parts = split.train, split.classifier_train, split.test
    patterns = np.vstack([part.patterns.toarray() for part in parts])
    return patterns, np.concatenate([part.labels for part in parts])


@pytest.mark.parametrize("seed", SEEDS)
def test_blocks_keep_short_stretches_whole_and_are_never_empty(seed):
    lengths = random_lengths(seed, 200, 20)
    blocks = block_of_frame(lengths.sum(), 40, Stretches(lengths))
    assert np.unique(blocks).tolist() == [*range(40)]
    assert np.isin(np.flatnonzero(np.diff(blocks)) + 1, np.cumsum(lengths)).all()


def test_a_block_ends_where_a_long_stretch_does():
    blocks = block_of_frame(1000, 10, Stretches(np.array([330, 670])))
    assert np.bincount(blocks).tolist() == [100, 100, 130, 70, *[100] * 6]


@pytest.mark.parametrize("split", ["blocks", "frames"])
@pytest.mark.parametrize("surrogate", ["circular-shift", "jitter", "interval-shuffle"])
def test_no_pattern_of_either_class_holds_events_of_two_stretches(split, surrogate):
    lengths = random_lengths(0)
    own = np.repeat(np.eye(len(lengths), dtype=bool), 2, axis=1)[stretch_of(lengths)]
    events = own & independent(lengths, own.shape[1], rate=0.7)
    keys = {"windows": [4], "split": split, "surrogates": [surrogate]}
    patterns, _ = parts_of(trials(events, lengths), **keys)
    assert (np.count_nonzero(patterns[:, ::2] + patterns[:, 1::2], axis=1) == 1).all()


def test_a_window_sees_a_pattern_inside_the_trials_but_not_across_their_edges():
    def whole_patterns(recording):
        patterns, labels = parts_of(recording, windows=[2], min_active=0)
        return patterns[labels == 1, :4].all(axis=1).sum()

    assert whole_patterns(halves_at(15)) > 90
    assert whole_patterns(halves_at(0)) == 0
    assert whole_patterns(replace(halves_at(0), lengths=None)) > 70


def test_a_gain_that_differs_between_stretches_is_not_co_firing():
    def separation(recording):
        patterns, labels = parts_of(recording)
        return roc_auc_score(labels, patterns.sum(axis=1))

    recording = trials(independent([30] * 200, rate=0.05, gain=0.8), [30] * 200)
    assert separation(recording) == pytest.approx(0.5, abs=0.02)
    assert separation(replace(recording, lengths=None)) > 0.58


def test_independent_neurons_with_a_gap_score_at_chance():
    events = independent([6000], rate=0.08)
    events[1500:4500] = False

    def score(recording):
        return (
            cofire.run("quick", data=[recording], learners="count", repeats=1)
            .query("metric == 'svm-tuned' and learner == 'count'")["value"]
            .mean()
        )

    cut = cofire.Recording(np.delete(events, slice(1500, 4500), axis=0), lengths=[1500, 1500])
    assert score(cut) == pytest.approx(0.5, abs=0.04)
    assert score(cofire.Recording(events)) > 0.57


def test_a_surrogate_that_knows_nothing_of_stretches_stays_within_them(tmp_path):
    (tmp_path / "old.py").write_text(OLD_SURROGATES)
    registry, lengths = Registry([tmp_path / "old.py"]), random_lengths(0)
    events, rng = sparse.csr_array(independent(lengths, rate=0.2)), np.random.default_rng(0)
    moved = surrogate_of(events, Stretches(lengths), registry, Choice.of("roll"), rng)
    assert np.array_equal(per_stretch(moved, lengths), per_stretch(events, lengths))
    assert (moved * events).nnz < 0.3 * events.nnz
    demanding = Choice.of({"name": "roll", "margin": 100})
    with pytest.raises(cofire.InputError, match="failed on a stretch"):
        surrogate_of(events, Stretches(lengths), registry, demanding, rng)


def test_the_advice_on_short_stretches_works():
    recording = trials(independent([5] * 400, rate=0.08), [5] * 400)
    with pytest.warns(UserWarning, match="very short"):
        too_long, advised = PatternTask(windows=[6, 5]).conditions(recording)
    with pytest.raises(cofire.InputError, match="--window of at most 5"):
        too_long.split(Registry(), recording, 0)
    assert len(advised.split(Registry(), recording, 0).train.labels) == 400
    with pytest.raises(cofire.InputError, match="shorter --window"):
        split_of(recording, window=6)
    assert "40%" in split_of(recording, window=3).facts.notes[0]
    assert not split_of(recording, window=5).facts.notes


@pytest.mark.parametrize("seed", SEEDS)
def test_binning_equals_that_of_each_stretch_alone_and_a_shift_stays_within_it(seed):
    lengths = random_lengths(seed)
    traces = np.random.default_rng(seed).random((lengths.sum(), 4))
    activity = binned(trials(traces > 0.9, lengths, traces=traces), 3)
    pieces = [own[: len(own) // 3 * 3] for own in np.split(traces, np.cumsum(lengths)[:-1])]
    bins = np.vstack(pieces).reshape(-1, 3, 4)
    assert activity.signal == pytest.approx(bins.mean(axis=1))
    assert np.array_equal(activity.events.toarray(), bins.max(axis=1) > 0.9)
    assert activity.lengths.tolist() == [len(own) // 3 for own in pieces if len(own)]

    moved = shifted(activity, np.random.default_rng(seed))
    assert sorted(moved.signal[moved.events.toarray()]) == sorted(
        activity.signal[bins.max(axis=1) > 0.9]
    )
    assert np.mean(moved.signal == activity.signal) < 0.3
    assert per_stretch(moved.signal, moved.lengths) == pytest.approx(
        per_stretch(activity.signal, activity.lengths)
    )


def test_the_default_bin_does_not_drop_the_end_of_every_trial():
    traces = np.zeros((400, 2))
    recording = cofire.Recording(traces, rate=30, traces=traces)
    assert default_window(recording) == 6
    assert default_window(replace(recording, lengths=[10] * 40)) == 5


def test_missing_values_are_filled_from_their_own_stretch():
    trace = np.array([1, np.nan, 3, np.nan, np.nan, 9, np.nan, np.nan])[:, None]
    assert fill_gaps(trace, [4, 2, 2]).ravel().tolist() == [1, 2, 3, 3, 9, 9, 3, 3]


class Spy(Given):
    def fit(self, X, y=None, lengths=None):
        self.lengths_ = lengths
        return super().fit(X)


class JoiningSpy(Spy):
    cofire_joins_blocks = True


def test_a_learner_of_assemblies_gets_whole_trials_and_may_have_its_blocks_joined():
    short = trials(independent([37] * 100), [37] * 100)
    assert set(trial_of(Spy(), short).learner.lengths_) == {37}
    long = replace(short, lengths=[1000, 2700])
    assert len(trial_of(Spy(), long).learner.lengths_) > 4
    assert len(trial_of(JoiningSpy(), long).learner.lengths_) == 2


def test_decoding_leaves_the_trial_alone_and_finds_a_response_in_short_trials():
    lengths, kinds = [10] * 120, np.random.default_rng(0).integers(1, 3, 120)
    events, stimulus = independent(lengths), np.zeros((1200, 1))
    assert not Decoding().cofire_applies(trials(events, lengths))
    stimulus[4::10, 0] = kinds
    events[5::10, :5] = kinds[:, None] == 1
    recording = trials(events, lengths, covariates={"stimulus": stimulus})
    recording = replace(recording, covariates=dict(reversed(recording.covariates.items())))
    assert Decoding().cofire_applies(recording)
    scores = Decoding()(trial_of(Given([[*range(5)]]), recording))
    assert scores["classes"] == 2
    assert scores["assemblies"] > 0.8


def test_a_covariate_that_is_only_called_trial_is_kept():
    recording = trials(independent([50, 50]), [50, 50])
    own = replace(recording, covariates={"trial": np.arange(100.0)[:, None] % 2})
    assert (list(binned(recording, 1).covariates), list(binned(own, 1).covariates)) == (
        [],
        ["trial"],
    )
    assert Decoding().cofire_applies(own)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_features_of_a_bin_come_from_its_own_stretch_and_omit_the_trial(seed):
    lengths = random_lengths(seed, 60)
    counts = sparse.csr_array(stretch_of(lengths)[:, None] + 1)
    recording = trials(counts > 0, lengths, counts=counts, covariates={"x": counts.toarray() * 1.0})
    split = first_split(PredictionTask(targets=1, patch=2, history=3), recording)
    features, target = split.training(BaseEstimator())
    assert features.shape[1] == 5 + 3
    assert not np.ptp(features[:, :5], axis=1).any()
    assert (features[:, 5:] == target[:, None]).all()
    assert len(target) + len(split.test_bins) == np.maximum(lengths - 5, 0).sum() - 6


def test_prediction_in_short_trials_says_what_to_lower_and_its_null_has_no_structure():
    lengths = [10] * 200
    events = independent(lengths, 4, rate=0.2, gain=1)
    events[5::10] = True
    recording = trials(events, lengths)
    with pytest.warns(UserWarning, match="no covariates but the trial"):
        default, condition = (
            PredictionTask(targets=["0"], **keys).conditions(recording)[0]
            for keys in ({}, {"patch": 1, "history": 2})
        )
    with pytest.raises(cofire.InputError, match=r"one stretch.*`history`"):
        default.split(Registry(), recording, 0, 0)
    others = events[:, 1:].sum(axis=1)
    real, null = (
        each.split(Registry(), recording, 0, 0).target_counts
        for each in (condition, condition.without_structure())
    )
    assert np.corrcoef(real, others)[0, 1] > 0.5
    assert abs(np.corrcoef(null, others)[0, 1]) < 0.07


class Jumps(BaseEstimator):
    cofire_task = "connectivity"

    def fit(self, X, y=None):
        self.connectivity_ = np.corrcoef(np.diff(X, axis=0).T)
        return self


def test_a_learner_of_connectivity_gets_the_lengths_or_else_traces_without_jumps():
    traces, wiring = chain(3, 3000, transmission=0)
    traces += np.tile([0, 0.5], 50).repeat(30)[:, None].astype(np.float32)
    recording = trials(traces > 9, [30] * 100, traces=traces, truth=cofire.Truth(wiring=wiring))
    split = first_split(ConnectivityTask(folds=8), recording)
    assert split.training(cofire.learner("gte")).keywords["lengths"].tolist() == [15, *[30] * 87]
    with pytest.warns(UserWarning, match="does not take `lengths`"):
        arguments = split.training(Jumps())
    assert Jumps().fit(traces).connectivity_[0, 2] > 0.7
    assert abs(call_fit(Jumps(), arguments).connectivity_[0, 2]) < 0.1


def test_the_stretches_reach_the_workers_and_the_cache_key():
    recording = trials(independent([50, 50]), [50, 50], recorded=np.arange(110) >= 10)
    needed = PatternTask().needed_data(recording)
    assert (needed.lengths, needed.recorded.sum()) == ((50, 50), 100)
    assert len({replace(needed, lengths=own).digest for own in (None, [50, 50], [40, 60])}) == 3
