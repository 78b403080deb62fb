"""`cofire list`."""

import inspect
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

from cofire.benchmark.suite import read_suite
from cofire.cli.output import print_table
from cofire.plugins.declarations import declared, summary
from cofire.plugins.registry import Entry, Kind, Registry
from cofire.report.text import show_params
from cofire.tasks.adapter import adapt

_HEADER = ["name", "task", "description", "options"]


def show_plugins(kinds: Sequence[str], plugins: Sequence[Path]) -> None:
    registry = Registry(plugins)
    for kind in cast(Sequence[Kind], kinds):
        rows = [[name, *_describe(registry, kind, e)] for name, e in registry.entries(kind).items()]
        if kind == "scorers":
            rows = [[_name_in_task(registry, *row[:2]), *row[1:]] for row in rows]
        shown = [0, 1, 2, 3] if kind in ("learners", "scorers", "suites") else [0, 2, 3]
        header, *rows = ([row[i] for i in shown] for row in [_HEADER, *rows])
        print_table(kind, header, rows)


def _name_in_task(registry: Registry, name: str, task: str) -> str:
    """A suite of the task writes NAME for ``TASK/NAME``, unless a user's scorer has taken NAME."""
    short = name.removeprefix(f"{task}/")
    return name if registry.is_users("scorers", short) else short


def _describe(registry: Registry, kind: Kind, entry: Entry) -> tuple[str, str, str]:
    try:
        if kind == "suites":
            suite = read_suite(registry, entry.name)
            return suite.task, suite.description, ""
        factory = entry.load()
        if kind == "tasks":
            keys = adapt(registry, entry.name).model_fields
            return "", summary(factory), ", ".join(keys)
        return str(declared(factory).task), summary(factory), show_params(_defaults(factory))
    except Exception as error:  # One broken plugin must not hide the others.
        return "", f"Not available: {error}", ""


def _defaults(factory: Any) -> dict[str, Any]:
    return {
        name: _brief(parameter.default)
        for name, parameter in inspect.signature(factory).parameters.items()
        if parameter.default is not parameter.empty and name != "random_state"
    }


def _brief(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.4g}"
    return value if value is None or isinstance(value, int | str) else repr(value)
