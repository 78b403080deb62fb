"""The tasks: each says how a recording is split, what a learner gets and what a scorer sees."""

import pkgutil
from typing import Any

from cofire.plugins.builtin_tasks import BUILTIN_TASKS
from cofire.plugins.declarations import declared
from cofire.tasks.base import Task

TASKS: dict[str, type[Task]] = {
    name: pkgutil.resolve_name(target) for name, target in BUILTIN_TASKS.items()
}
"""The built-in tasks. Only these have checks, and columns of their own in results.csv."""
DEFAULT_TASK = "patterns"


def tasks_of(learner: Any) -> list[str]:
    """The task that a learner declares, or else those that it fits, starting with the default."""
    if hasattr(learner, "cofire_task"):
        return [declared(learner).task]
    accepting = [name for name, task in TASKS.items() if task.accepts_undeclared(learner)]
    complete = all(hasattr(learner, method) for method in TASKS[DEFAULT_TASK].learner_methods)
    return [DEFAULT_TASK] * (complete or not accepting) + accepting


def task_of(learner: Any) -> str:
    return tasks_of(learner)[0]
