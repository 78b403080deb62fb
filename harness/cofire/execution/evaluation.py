"""Fits a learner on a split and scores it."""

import copy
import math
import random
import textwrap
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numba.core.event import install_timer

from cofire.cache import pack_atoms
from cofire.cells import Cell, Curve, Job, Outcome, Score
from cofire.choices import Choice
from cofire.declarations import declared
from cofire.errors import MissingPackage, NotApplicable, install_hint
from cofire.execution.messages import Stage
from cofire.learners import make_learner, seed_learner
from cofire.registry import Registry
from cofire.tasks.contract import Split


def evaluate(
    registry: Registry, job: Job, split: Split, report: Callable[[Stage], None]
) -> Iterator[Outcome]:
    """Fit once, then yield the outcome of each cell. An exception becomes an outcome too."""
    try:
        with _collect_warnings() as fit_notes:
            learner = make_learner(registry, job[0].learner)
            report(Stage.FITTING)
            seconds = _fit(learner, job[0], split)
    except Exception as error:
        yield from [unfinished(error)] * len(job)
        return
    report(Stage.SCORING)
    for cell in job:
        try:
            with _collect_warnings() as notes:
                own = _own_copy(registry, learner, cell) if len(job) > 1 else learner
                outcome = _score(registry, cell, split, own)
        except Exception as error:
            yield unfinished(error)
        else:
            note = " ".join(dict.fromkeys(fit_notes + notes))
            yield replace(outcome, fit_seconds=seconds, note=note)


def _fit(learner: Any, cell: Cell, split: Split) -> float:
    _seed_globals(cell.learner_seed)
    seed_learner(learner, cell.learner_seed, cell.learner)
    arguments = split.training(learner)
    compiling: list[float] = []
    start = time.perf_counter()
    # Numba holds this lock while it compiles a kernel or loads one from its cache.
    with install_timer("numba:compiler_lock", compiling.append):
        learner.fit(*arguments)
    return time.perf_counter() - start - sum(compiling)


def _own_copy(registry: Registry, fitted: Any, cell: Cell) -> Any:
    """The fitted learner with this cell's parameters, untouched by the job's other cells."""
    learner, wanted = copy.deepcopy(fitted), make_learner(registry, cell.learner)
    for name in declared(wanted).post_fit:
        setattr(learner, name, getattr(wanted, name))
    return learner


def _score(registry: Registry, cell: Cell, split: Split, learner: Any) -> Outcome:
    _seed_globals(cell.learner_seed)
    trial = split.trial(learner)
    scorers = [(choice, registry.build("scorers", choice)) for choice in cell.scorers]
    now = [(choice, scorer) for choice, scorer in scorers if not declared(scorer).across_repeats]
    scores, errors = [], []
    curves: dict[str, Curve] = {}
    for choice, scorer in now:
        try:
            numbers, drawn = _apply(choice, scorer, trial)
            scores += numbers
            curves |= drawn
        except Exception as error:
            errors.append(error)
            scores.append(Score(choice.label, None, unfinished(error).note, failed=True))
    # The learner's methods run inside the scorers, so what fails them all is likely its fault.
    if errors and len(errors) == len(now):
        raise errors[0]
    atoms = getattr(learner, "components_", None)
    return Outcome(
        "ok",
        scores,
        atoms=None if atoms is None else np.shape(atoms)[0],
        log="\n".join(unfinished(error).log for error in errors),
        history=_history(learner),
        curves=curves,
        packed_atoms=b"" if atoms is None or len(now) == len(scorers) else pack_atoms(atoms),
    )


def _history(learner: Any) -> dict[str, list[float]]:
    """The series of numbers in `history_`. Other learners use that name for other things."""
    history = getattr(learner, "history_", None)
    series = {}
    for name, values in history.items() if isinstance(history, Mapping) else ():
        with suppress(TypeError, ValueError):
            numbers = [float(value) for value in values]
            if numbers and all(map(math.isfinite, numbers)):
                series[str(name)] = numbers
    return series


def _apply(
    scorer: Choice, function: Callable[[Any], Any], trial: Any
) -> tuple[list[Score], dict[str, Curve]]:
    try:
        result = function(trial)
    except NotApplicable as reason:
        return [Score(scorer.label, None, _valid(str(reason)))], {}
    entries = dict(result) if isinstance(result, Mapping) else {"": result}
    values = {key: value for key, value in entries.items() if not isinstance(value, Mapping)}
    if not values or not all(math.isfinite(value) for value in values.values()):
        raise ValueError(f"The scorer {scorer.name!r} returned {result!r}, not finite numbers.")
    # The first metric is the main one, and bears the scorer's name.
    scores = [
        Score(f"{scorer.label}.{key}" if index else scorer.label, float(value))
        for index, (key, value) in enumerate(values.items())
    ]
    curves = {key: value for key, value in entries.items() if key not in values}
    return scores, {f"{key} ({scorer.label})": _curve(key, each) for key, each in curves.items()}


def _curve(title: str, series: Mapping[Any, Any]) -> Curve:
    curve = {str(name): [float(value) for value in values] for name, values in series.items()}
    lengths = {len(values) for values in curve.values()}
    sound = len(curve) in (2, 3) and all(curve) and len(lengths) == 1 and lengths != {0}
    if not (sound and np.isfinite(list(curve.values())).all()):
        raise ValueError(
            f"The curve {title!r} needs two or three named series of equally many finite numbers."
        )
    return curve


@contextmanager
def _collect_warnings() -> Iterator[list[str]]:
    """Warnings such as a lowered size belong on the leaderboard. Those for developers do not."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        yield notes
    notes.extend(_valid(str(warning.message)) for warning in caught)


def _valid(text: str) -> str:
    """JSON cannot hold the half characters that stand for a file name's stray bytes."""
    return text.encode(errors="backslashreplace").decode()


def _seed_globals(seed: int) -> None:
    """For plugins that draw from the global generators, which a reused worker would carry over."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002


def unfinished(error: Exception) -> Outcome:
    log = "".join(traceback.format_exception(error))
    if isinstance(error, MissingPackage):
        return Outcome("skipped", note=str(error), log=log)
    if isinstance(error, ModuleNotFoundError):
        return Outcome("skipped", note=install_hint(error), log=log)
    reason = textwrap.shorten(f"{type(error).__name__}: {error}", 400, placeholder=" ...")
    return Outcome("failed", note=reason, log=log)
