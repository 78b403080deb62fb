"""The tasks: each says how a recording is split, what a learner gets and what a scorer sees."""

from typing import Any

from cofire.declarations import declared
from cofire.tasks.connectivity.task import ConnectivityTask
from cofire.tasks.contract import Task
from cofire.tasks.patterns.task import PatternTask

TASKS: dict[str, type[Task]] = {"patterns": PatternTask, "connectivity": ConnectivityTask}
DEFAULT_TASK = "patterns"


def task_of(learner: Any) -> str:
    return declared(learner).task
