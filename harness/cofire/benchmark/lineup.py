"""The learners, controls and scorers of a suite, and which of them take part on a dataset."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cofire._support.text import listed
from cofire.benchmark.suite import Suite
from cofire.data.task_data import unwrapped
from cofire.errors import InputError, MissingPackage, unknown
from cofire.plugins.declarations import declared, require_task
from cofire.plugins.registry import Registry
from cofire.plugins.specifications import BUILTIN, Choice, require_distinct_labels
from cofire.recording import Recording


@dataclass(frozen=True)
class Lineup:
    rows: Sequence[tuple[Choice, bool]]
    """Each row of a ranking, and whether it is tuned."""
    controls: Sequence[str]
    oracles: Sequence[str]
    """The labels of the controls that are given the truth."""
    choices: Sequence[Choice]
    scorers: Mapping[str, Any]
    """The scorers of `choices` by label."""

    def scorers_for(self, recording: Recording, null: bool) -> tuple[Choice, ...]:
        """The first of them ranks the learners."""
        if null and self._null_scorers:
            return self._null_scorers
        usual = [choice for choice in self.choices if choice not in self._null_scorers]
        tests = [declared(self.scorers[choice.label]).applies for choice in usual]
        scorers = tuple(
            c
            for c, test in zip(usual, tests, strict=True)
            if not test or test(unwrapped(recording))
        )
        if not scorers:
            needs = "a known truth or a covariate" if usual else "being known to have no structure"
            raise InputError(
                f"It lacks what {listed([each.label for each in usual or self.choices])} needs, "
                f"such as {needs}. Choose another scorer with --scorer."
            )
        return scorers

    def rows_for(self, recording: Recording, null: bool) -> list[tuple[Choice, bool]]:
        """A count of false findings needs no control, and an oracle needs a truth."""
        known = recording.truth is not None and bool(recording.truth.assemblies)
        absent = self.controls if null and self._null_scorers else () if known else self.oracles
        return [row for row in self.rows if row[0].label not in absent] or [*self.rows]

    def tuning_scorer(self, recording: Recording) -> Choice | None:
        """The scorer that tunes the learners on this recording and on its null, if any is tuned."""
        if not any(tuned for _, tuned in self.rows):
            return None
        choice = self.scorers_for(recording, null=False)[0]
        _require_held_out_scorer(choice.label, self.scorers[choice.label])
        return choice

    @property
    def _null_scorers(self) -> tuple[Choice, ...]:
        return tuple(c for c in self.choices if declared(self.scorers[c.label]).for_nulls)


def make_lineup(registry: Registry, suite: Suite) -> Lineup:
    require_distinct_labels(suite.scorers, "scorers")
    scorers = {choice.label: registry.build("scorers", choice) for choice in suite.scorers}
    for label, scorer in scorers.items():
        require_task([declared(scorer).task], f"The scorer {label!r}", suite.task)
    names = list(dict.fromkeys(_control_names(registry, suite, scorers)))
    rows = _rows(_with_controls(registry, suite.learners, names), _tuned_labels(suite))
    entries = {choice.label: registry.find("learners", choice.name) for choice, _ in rows}
    named = [registry.find("learners", name) for name in names]
    # Only asked where it matters, because a run that is all cached imports no learner otherwise.
    candidates = [choice for choice, _ in rows if suite.protocol.has_oracles]
    oracles = list({choice.label: None for choice in candidates if _is_oracle(registry, choice)})
    controls = [name for name, entry in entries.items() if entry in named or name in oracles]
    return Lineup(rows, controls, oracles, suite.scorers, scorers)


def _is_oracle(registry: Registry, choice: Choice) -> bool:
    try:
        return declared(registry.build("learners", choice.grid()[0])).oracle
    except MissingPackage:
        return False


def _control_names(registry: Registry, suite: Suite, scorers: Mapping[str, Any]) -> list[str]:
    """The suite's controls, or else its scorers'. A built-in scorer means built-in controls."""
    if suite.controls is not None:
        return suite.controls
    return [
        registry.builtin_name("learners", name)
        if registry.is_builtin("scorers", choice.name)
        else name
        for choice in suite.scorers
        for name in declared(scorers[choice.label]).controls
    ]


def _with_controls(
    registry: Registry, grids: Sequence[Choice], controls: Sequence[str]
) -> list[Choice]:
    listed = [registry.find("learners", grid.name) for grid in grids]
    names = {*(grid.name for grid in grids), *controls}
    # An overridden control keeps its usual label, unless the plugin that overrides it runs too.
    added = [
        Choice.of({"name": name, "label": name if plain in names else plain})
        for name, plain in ((name, name.removeprefix(BUILTIN)) for name in controls)
        if registry.find("learners", name) not in listed
    ]
    name_of: dict[str, str] = {}
    for grid in [*grids, *added]:
        if name_of.setdefault(grid.label, grid.name) != grid.name:
            raise InputError(f"Two learners are labelled {grid.label!r}. Change one `label`.")
    return [*grids, *added]


def _tuned_labels(suite: Suite) -> list[str]:
    labels = [grid.label for grid in suite.learners]
    if isinstance(suite.tune, bool):
        return labels * suite.tune
    for label in suite.tune:
        if label not in labels:
            raise unknown("learner", label, set(labels), of="`tune`")
    return suite.tune


def _rows(grids: Sequence[Choice], tuned_labels: Sequence[str]) -> list[tuple[Choice, bool]]:
    """The rows of a ranking: each point of a grid, or the whole grid if it is to be tuned."""
    rows = {}
    for grid in grids:
        tuned = len(points := grid.grid()) > 1 and grid.label in tuned_labels
        for choice in [grid] if tuned else points:
            rows[choice.label, choice.params] = choice, tuned
    return list(rows.values())


def _require_held_out_scorer(label: str, scorer: Any) -> None:
    if declared(scorer).from_training or declared(scorer).across_repeats:
        raise InputError(
            f"Parameters are tuned by the first scorer, but {label!r} does not score held-out "
            "data, so it would be tuned on the very thing that it tests. Put another scorer first."
        )
