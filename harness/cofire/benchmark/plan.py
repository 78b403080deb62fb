"""Expands a suite into cells. Invalid input is detected here, before any fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cofire._support.hashing import derive_seed, digest
from cofire.benchmark.cells import Cell
from cofire.benchmark.fingerprints import Fingerprints
from cofire.benchmark.lineup import Lineup, make_lineup
from cofire.benchmark.suite import Suite
from cofire.benchmark.sweeps import load_sweeps
from cofire.data.datasets import Dataset, load_datasets
from cofire.data.task_data import TaskData
from cofire.errors import InputError, MissingPackage, unknown
from cofire.plugins.declarations import require_task
from cofire.plugins.learners import fit_identity, make_learner
from cofire.plugins.registry import Registry
from cofire.plugins.specifications import Choice, require_distinct_labels
from cofire.recording import Recording
from cofire.tasks import tasks_of


@dataclass(frozen=True)
class Plan:
    """A suite with its data read, its grids expanded and its controls added."""

    suite: Suite
    datasets: Sequence[Dataset]
    simulations: Mapping[str, Sequence[Recording]]
    """By label, the recordings of the datasets that are simulated again for each repeat."""
    sweeps: Mapping[str, Mapping[str, float]]
    """For each swept option, the labels of the datasets along its curve, with their values."""
    learners: Sequence[Choice]
    controls: Sequence[str]
    oracles: Sequence[str]
    scorers: Mapping[str, Any]
    cells: Sequence[Cell]

    def recordings_of(self, dataset: Dataset) -> Sequence[Recording]:
        return self.simulations.get(dataset.label, [dataset.recording])

    @property
    def recordings(self) -> dict[str, Recording]:
        """The recordings by their hash, which is how a cell refers to one."""
        return {each.digest: each for data in self.datasets for each in self.recordings_of(data)}


def make_plan(registry: Registry, suite: Suite, reading: Mapping[str, Any]) -> Plan:
    lineup = make_lineup(registry, suite)
    first, *others = load_datasets(registry, suite.datasets, reading, task=suite.task)
    sweeps = load_sweeps(registry, first, suite.sweeps, suite.task)
    datasets = [first, *sweeps.datasets, *others]
    require_distinct_labels((Choice.of(data.label) for data in datasets), "datasets")
    labels = {dataset.label for dataset in datasets}
    if suite.null_check and (taken := labels & set(map(null_label, labels))):
        raise InputError(
            f"The null check needs the label {taken.pop()!r}. Give that dataset another `label`."
        )
    _require_known_labels(suite, labels)
    simulations = {
        data.label: _simulate(data, suite)
        for data in datasets
        if suite.resimulate and data.simulate
    }
    hashed = suite.model_copy(update={"protocol": suite.protocol.with_files_hashed(registry)})
    fingerprints, cells = Fingerprints(registry), []
    for dataset in datasets:
        recordings = simulations.get(dataset.label, [dataset.recording] * suite.repeats)
        try:
            cells += _cells(hashed, lineup, fingerprints, dataset.label, recordings)
        except InputError as error:
            raise InputError(f"Cannot use {dataset.label!r}. {error}") from error
    # A run records only what took part in it.
    used = {choice.label for cell in cells for choice in cell.scorers}
    scorers = {label: scorer for label, scorer in lineup.scorers.items() if label in used}
    suite = suite.model_copy(update={"scorers": [s for s in suite.scorers if s.label in used]})
    learners = list({id(cell.learner): cell.learner for cell in cells}.values())
    present = {learner.label for learner in learners}
    controls, oracles = (
        [n for n in own if n in present] for own in (lineup.controls, lineup.oracles)
    )
    return Plan(
        suite, datasets, simulations, sweeps.points, learners, controls, oracles, scorers, cells
    )


def _require_known_labels(suite: Suite, datasets: set[str]) -> None:
    checked = () if isinstance(suite.null_check, bool) else suite.null_check
    for key, used, kind, known in (
        ("null_check", checked, "dataset", datasets),
        ("kinds", suite.kinds, "dataset", datasets),
        ("published", suite.published, "learner", {each.label for each in suite.learners}),
    ):
        for label in used:
            if label not in known:
                raise unknown(kind, label, known, of=f"`{key}`")


def _cells(
    suite: Suite,
    lineup: Lineup,
    fingerprints: Fingerprints,
    label: str,
    recordings: Sequence[Recording],
) -> list[Cell]:
    """The cells of one dataset, which has a recording for each repeat."""
    # From the events alone, so that a file's name or format changes no score.
    events = {
        each: each.digest if isinstance(each, TaskData) else digest(each.events)
        for each in dict.fromkeys(recordings)
    }
    # Every recording is validated, but all repeats must have the same conditions.
    conditions, *_ = [suite.protocol.conditions(recording, label) for recording in events]
    first, null = recordings[0], suite.protocol.is_null(recordings[0])
    settings = [(label, condition, null) for condition in conditions]
    if suite.checks_null(label, first):
        settings += [(null_label(label), each.without_structure(), True) for each in conditions]
    tuned_by = lineup.tuning_scorer(first)
    return [
        Cell(
            dataset=name,
            recording_hash=recording.digest,
            condition=condition,
            repeat=repeat,
            seed=derive_seed(suite.seed, events[recording], repeat),
            learner=learner,
            tuned_by=tuned_by if tuned else None,
            scorers=scorers,
            code_hash=fingerprints.of(learner, [*scorers, tuned_by if tuned else None], condition),
        )
        for name, condition, is_null in settings
        for scorers in [lineup.scorers_for(first, is_null)]
        for repeat, recording in enumerate(recordings)
        for learner, tuned in lineup.rows_for(first, is_null)
    ]


def null_label(dataset: str) -> str:
    return f"{dataset} (null)"


def _simulate(dataset: Dataset, suite: Suite) -> list[Recording]:
    assert dataset.simulate
    try:
        recordings = [dataset.simulate(derive_seed(suite.seed, n)) for n in range(suite.repeats)]
    except InputError as error:
        raise InputError(f"Cannot simulate {dataset.label!r} for every repeat. {error}") from error
    if len({recording.digest for recording in recordings}) < len(recordings):
        raise InputError(
            f"The simulator of {dataset.label!r} gave the same recording for different seeds, so "
            "the repeats would not be independent. Fix it, or remove `resimulate` from the suite."
        )
    if len({tuple(recording.neurons) for recording in recordings}) > 1:
        raise InputError(
            f"The simulator of {dataset.label!r} gave different neurons for different seeds. Keep "
            "their number and names fixed, or remove `resimulate` from the suite."
        )
    return recordings


def make_jobs(registry: Registry, plan: Plan, cells: Sequence[Cell]) -> list[list[Cell]]:
    """Validate the learners, and group the cells that can share a fit.

    Learners are first imported here, so a fully cached run never imports them.
    """
    rows = {(cell.learner.name, cell.learner.params, cell.tuned): cell for cell in cells}
    used = {(c.name, c.params): c for cell in rows.values() for c in cell.candidates}
    learners = {
        key: _validate_learner(registry, choice, plan.suite) for key, choice in used.items()
    }
    available = [each for each in learners.values() if each is not None]
    tuning = any(cell.tuned for cell in cells)
    plan.suite.protocol.prepare(registry, available, [*plan.recordings.values()], tuning)
    jobs: dict[str, list[Cell]] = {}
    for number, cell in enumerate(cells):
        choice = cell.learner
        fit = number if cell.tuned else fit_identity(learners[choice.name, choice.params], choice)
        jobs.setdefault(digest(cell.split_id, fit), []).append(cell)
    return list(jobs.values())


def _validate_learner(registry: Registry, choice: Choice, suite: Suite) -> Any:
    """The unfitted learner, or an `InputError` if it cannot run."""
    try:
        learner = make_learner(registry, choice)
    except MissingPackage:
        return None  # Its cells will be skipped, with the install command.
    own = tasks_of(learner)
    hosted = not set(own).isdisjoint(suite.protocol.also_accepts)
    require_task([suite.task] if hosted else own, f"The learner {choice.name!r}", suite.task)
    for method in suite.protocol.learner_methods:
        if not hasattr(learner, method):
            raise InputError(
                f"The learner {choice.name!r} has no `{method}` method, which the {suite.task!r} "
                "task needs."
            )
    return learner
