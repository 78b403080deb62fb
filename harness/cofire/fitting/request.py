"""Validates and runs a call of `cofire fit`, from the command line or from Python."""

import math
import os
import pkgutil
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib.metadata import entry_points
from numbers import Real
from pathlib import Path
from typing import Any

from cofire._support.files import README
from cofire._support.hashing import digest
from cofire._support.text import listed
from cofire.data.datasets import default_labels
from cofire.errors import InputError
from cofire.fitting.base import FitResult, Fitter
from cofire.fitting.batch.sources import expand, groups_of, is_collection
from cofire.fitting.batch.summary import SIGNATURES, Entry, summarise
from cofire.fitting.deadline import within
from cofire.fitting.drawings import FORMATS
from cofire.fitting.folders import Stamp, free_folder, write_fit
from cofire.fitting.job import FITTERS, Job, check_folder, signatures
from cofire.plugins.declarations import declared
from cofire.plugins.learners import collect_user_warnings, make_learner
from cofire.plugins.registry import Registry
from cofire.plugins.specifications import Choice, parse_spec
from cofire.tasks import task_of

_ROOT = Path("results", "fit")
_EACH = "each"


@dataclass(frozen=True)
class FitRequest:
    sources: Sequence[Any]
    learner: str | None = None
    window: int | None = None
    seed: int = 0
    max_patterns: int | None = None
    out: str | os.PathLike[str] | None = None
    reading: Mapping[str, Any] = field(default_factory=dict)
    plugins: Sequence[str | os.PathLike[str]] = ()
    timeout: float | None = None
    figures: Sequence[str] = ()
    several: bool = False
    """Whether to write a summary even if there is one source."""

    def run(self, progress: Callable[[str], None] = lambda _: None) -> tuple[FitResult, Path]:
        """Fit the learner and write the files. Returns the result and the output folder."""
        self._validate()
        registry = Registry(self.plugins)
        job = self._job(registry)
        several = self.several or len(self.sources) > 1 or self.reading.get("group") == _EACH
        if several or is_collection(registry, job.source):
            return self._run_each(registry, job, progress)
        result, folder, _ = self._run_one(registry, job)
        return result, folder

    def _run_one(self, registry: Registry, job: Job) -> tuple[FitResult, Path, Stamp]:
        if self.timeout is None:
            result, folder, stamp = job.run(registry)
        else:
            result, folder, stamp = within(float(self.timeout), job.run, "The fit")
        write_fit(folder, result.files, signatures(), stamp)
        return result, folder, stamp

    def _run_each(
        self, registry: Registry, job: Job, progress: Callable[[str], None]
    ) -> tuple[FitResult, Path]:
        sources = expand(registry, self.sources, self.reading, signatures())
        paths = [source.resolve().parent for source in sources if isinstance(source, Path)]
        home = Path(os.path.commonpath(paths) if paths else "recordings")
        name = home.name.strip(".") or "recordings"
        if self.reading.get("group") == _EACH and len(sources) == len(paths) == 1:
            home, name = sources[0].resolve() / _EACH, f"{default_labels(sources)[0]}-groups"
        stamp = Stamp(digest(os.fsencode(home).hex()), "", "")
        root = job.out or free_folder(_ROOT, [name], stamp)
        check_folder(root, [README, *SIGNATURES])

        entries, data = [], []
        jobs = list(self._each_job(registry, replace(job, root=root, out=None), sources))
        for number, (label, own) in enumerate(jobs, 1):
            progress(f"Fitting {label} ({number} of {len(jobs)})")
            with collect_user_warnings() as notes:
                try:
                    result, folder, own_stamp = self._run_one(registry, own)
                    entry = Entry(label, result.summary, folder.name, result.table, result.found)
                    entry = replace(entry, group=own.group)
                    data.append(own_stamp.data)
                except Exception as error:  # One bad file costs only itself.
                    expected = isinstance(error, InputError | OSError)
                    entry = Entry(label, f"Failed. {error if expected else repr(error)}")
            for note in [*notes, *[entry.note] * (not entry.folder)]:
                warnings.warn(f"{label}: {note}", stacklevel=1)
            entries.append(entry)
        if not data:
            raise InputError(f"No recording could be fitted. {entries[0].label}: {entries[0].note}")
        result = summarise(entries, self.figures)
        write_fit(root, result.files, signatures(), replace(stamp, data=digest(sorted(data))))
        return result, root

    def _each_job(
        self, registry: Registry, job: Job, sources: Sequence[Any]
    ) -> Iterator[tuple[str, Job]]:
        others = {name: value for name, value in self.reading.items() if name != "group"}
        for source, label in zip(sources, default_labels(sources), strict=True):
            own = replace(job, source=source, label=label)
            if self.reading.get("group") != _EACH:
                yield label, own
                continue
            for group in groups_of(registry, source, others):
                part = replace(own, reading=others if group is None else {**others, "group": group})
                yield part.with_group(label), part

    def _validate(self) -> None:
        if not len(self.sources):
            raise InputError("Give at least one recording.")
        window = 1 if self.window is None else self.window
        for flag, value, least in (("window", window, 1), ("seed", self.seed, 0)):
            if type(value) is not int or value < least:
                raise InputError(f"--{flag} must be an integer of at least {least}, not {value!r}.")
        seconds: Any = 1 if self.timeout is None else self.timeout
        if isinstance(seconds, bool) or not (
            isinstance(seconds, Real) and 0 < float(seconds) < math.inf
        ):
            raise InputError(f"--timeout must be a positive number of seconds, not {seconds!r}.")
        for each in (each for each in self.figures if each not in FORMATS):
            raise InputError(f"--figures must be one of {', '.join(FORMATS)}, not {each!r}.")

    def _job(self, registry: Registry) -> Job:
        choice = self._choice(registry)
        task = task_of(make_learner(registry, choice))
        if task not in FITTERS:
            raise InputError(
                f"The learner {choice.name!r} is for the {task!r} task, but `cofire fit` only "
                f"supports {listed(list(FITTERS))}. Score it with `cofire run`."
            )
        fitter: Fitter = pkgutil.resolve_name(FITTERS[task])
        # A window of 1 is no window, unless the task would otherwise choose one.
        window = self.window if self.window != 1 or "window" in fitter.options else None
        given = {"window": window, "max_patterns": self.max_patterns}
        options = {name: value for name, value in given.items() if value is not None}
        for name in options.keys() - fitter.options:
            raise InputError(
                f"--{name.replace('_', '-')} does not apply to the {task!r} task. Remove it."
            )
        return Job(
            source=self.sources[0],
            task=task,
            learner=choice,
            seed=self.seed,
            options=options,
            reading=self.reading,
            formats=self.figures,
            plugins=self.plugins,
            typed_learner=self.learner,
            root=_ROOT,
            out=None if self.out is None else Path(self.out).expanduser(),
        )

    def _choice(self, registry: Registry) -> Choice:
        if self.learner is not None:
            if len(grid := parse_spec(self.learner).grid()) > 1:
                raise InputError(
                    "`cofire fit` fits one learner, not a grid. Give each parameter one value, or "
                    "use `cofire run` to compare several."
                )
            return grid[0]
        return _default_learner(registry, "frames" if self.window in (None, 1) else "windows")


def _default_learner(registry: Registry, unit: str) -> Choice:
    """The first learner that declares itself the default: installed plugins by name, then files."""
    installed = entry_points(group="cofire").names
    candidates = [
        (entry.plugin.name not in installed, entry.plugin.name, entry)
        for name, entry in registry.entries("learners").items()
        # A learner that overrides a built-in may inherit its declaration, but is not the default.
        if entry.plugin and registry.builtin_name("learners", name) == name
    ]
    for *_, entry in sorted(candidates, key=lambda candidate: candidate[:2]):
        with suppress(InputError):
            if declared(entry.load()).default_for in (unit, "both"):
                return Choice.of(entry.name)
    raise InputError("No plugin provides a default learner. Choose one with --learner.")
