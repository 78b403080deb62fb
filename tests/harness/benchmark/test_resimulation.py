"""Suites that simulate a new recording for each repeat."""

from pathlib import Path

import pytest
from scipy import stats

import cofire
from cofire.benchmark.plan import make_plan
from cofire.benchmark.request import RunRequest
from cofire.benchmark.suite import read_suite
from cofire.plugins.declarations import declared
from cofire.plugins.registry import Registry
from cofire.results.stored_run import Run

SMALL = 'name = "planted", neurons = 30, frames = 1200, density = 0.03, assemblies = 5'


def recordings(suite, **changes):
    plan = RunRequest(suite, **changes).prepare().plan
    return list(dict.fromkeys(cell.recording_hash for cell in plan.cells))


def test_each_repeat_has_its_own_recording_which_depends_on_both_seeds(suite_file):
    suite = suite_file(datasets=f"[{{ {SMALL} }}]", resimulate="true", repeats=3)
    first = recordings(suite)
    assert len(first) == 3
    assert recordings(suite, repeats=2) == first[:2]
    assert not set(first) & set(recordings(suite, seed=1))
    suite = suite_file(datasets=f"[{{ {SMALL}, seed = 1 }}]", resimulate="true", repeats=3)
    assert not set(first) & set(recordings(suite))
    assert len(recordings(suite_file(datasets=f"[{{ {SMALL} }}]"))) == 1


def test_only_a_simulation_loses_the_overlap_correction(suite_file, small_file):
    datasets = f'[{{ {SMALL} }}, "{small_file}"]'
    cofire.run(suite_file(datasets=datasets, resimulate="true", repeats=4, null_check="true"))
    run = Run.read(Path("results/suite"))
    assert [data.resimulated for data in run.record.datasets] == [True, False]
    assert "seed" not in run.record.datasets[0].decisions
    assert len(run.rankings) == 4
    for ranking in run.rankings:
        scored = ranking.primary
        values = scored.leader.scores["svm"]
        usual = stats.ttest_1samp(values, 0).confidence_interval()
        low, high = scored.interval(scored.leader)
        widening = 1 if ranking.dataset == "planted" else (1 + 4 / 3) ** 0.5
        assert high - low == pytest.approx((usual.high - usual.low) * widening)


def test_recovery_uses_each_repeats_truth_and_stability_does_not_apply(suite_file):
    keys = {"scorers": '["recovery", "stability"]', "learners": '["nmf:n_components=5"]'}
    datasets = f"[{{ {SMALL}, max_size = 6, participation = 0.9, background = 0.1, overlap = 0 }}]"
    results = cofire.run(suite_file(datasets=datasets, resimulate="true", repeats=3, **keys))
    assert (results.query("metric == 'recovery'")["value"] > 0.8).tolist() == [True] * 3
    assert set(results.query("metric == 'stability'")["status"]) == {"skipped"}


def test_a_predictor_has_the_same_targets_in_every_simulation():
    Path("s.toml").write_text(
        """task = "prediction"
        datasets = [{ name = "tuned", frames = 800 }]
        resimulate = true
        targets = 2
        learners = ["constant"]"""
    )
    results = cofire.run("s.toml")
    assert results.groupby("neuron")["repeat"].nunique().tolist() == [3, 3]


@pytest.mark.parametrize(
    ("neurons", "cause"), [("9", "the same recording"), ("9 + seed % 1000", "different neurons")]
)
def test_a_simulator_that_breaks_its_declaration_is_rejected(suite_file, neurons, cause):
    Path("mine.py").write_text(f"""
import cofire, numpy as np
def fake(seed=0): return cofire.Recording(np.eye({neurons}))
fake.cofire_simulator = True
cofire_datasets = cofire.hookimpl(lambda: {{"fake": fake}})
""")
    with pytest.raises(cofire.InputError, match=cause):
        cofire.run(suite_file(datasets='["fake"]', resimulate="true"), plugins="mine.py")


def test_a_dataset_whose_seed_changes_only_its_noise_is_not_a_simulator():
    entries = Registry().entries("datasets")
    simulators = {name for name, entry in entries.items() if declared(entry.load()).simulator}
    assemblies = {"planted", "planted-sparse", "lattice", "modulated", "sequences"}
    assert simulators == assemblies | {"tuned", "subspaces", "network-100", "network-1000"}


@pytest.mark.parametrize("suite", ["recovery", "reconstruction"])
def test_the_built_in_suites_can_be_simulated_for_every_repeat(suite):
    plan = make_plan(Registry(), read_suite(Registry(), suite), {})
    assert len(plan.recordings) == len(plan.datasets) * plan.suite.repeats


def test_options_that_fail_for_some_seeds_are_reported_with_their_dataset():
    data = {"name": "planted", "overlap": 0.55, "label": "tight"}
    with pytest.raises(cofire.InputError, match=r"'tight' for every repeat.*187 neurons"):
        cofire.run("recovery", data=[data])
