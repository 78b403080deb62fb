"""cofire's own tasks, which it provides through the same hook as a plugin would."""

from cofire.hookspecs import hookimpl

BUILTIN_TASKS = {
    "patterns": "cofire.tasks.patterns.task:PatternTask",
    "assemblies": "cofire.tasks.assemblies.task:AssemblyTask",
    "connectivity": "cofire.tasks.connectivity.task:ConnectivityTask",
    "prediction": "cofire.tasks.prediction.task:PredictionTask",
}


@hookimpl
def cofire_tasks() -> dict[str, str]:
    return BUILTIN_TASKS
