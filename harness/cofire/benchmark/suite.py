"""A suite: what to compare, on which data and by which protocol."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    StrictBool,
    StrictFloat,
    StrictInt,
    StrictStr,
    ValidationError,
)

from cofire.errors import InputError, unknown
from cofire.plugins.registry import Kind, Registry
from cofire.plugins.specifications import BUILTIN, Choice
from cofire.recording import Recording
from cofire.tasks import DEFAULT_TASK
from cofire.tasks.adapter import adapt
from cofire.tasks.base import Task

Model = TypeVar("Model", bound=BaseModel)

_PLUGIN_KEYS: dict[str, Kind] = {kind: kind for kind in ("datasets", "learners", "scorers")}


class Suite(BaseModel):
    """The keys that every task shares. The file's other keys belong to the task's `protocol`."""

    model_config = ConfigDict(frozen=True)

    name: StrictStr
    description: StrictStr = ""
    task: StrictStr = DEFAULT_TASK
    repeats: Annotated[StrictInt, Field(ge=1, le=10_000)] = 3
    seed: Annotated[StrictInt, Field(ge=0)] = 0
    datasets: Annotated[list[Any], Field(min_length=1)]
    learners: Annotated[list[Choice], Field(min_length=1)]
    scorers: Annotated[list[Choice], Field(min_length=1)]
    controls: list[StrictStr] | None = None
    null_check: StrictBool | list[StrictStr] = False
    resimulate: StrictBool = False
    tune: StrictBool | list[StrictStr] = False
    sweeps: dict[str, Annotated[list[StrictInt | StrictFloat], Field(min_length=2)]] = {}
    kinds: dict[str, StrictStr] = {}
    published: dict[str, StrictStr] = {}
    protocol: Task

    def checks_null(self, label: str, recording: Recording) -> bool:
        """Whether this dataset gets a copy without structure. One that has none needs no copy."""
        asked = self.null_check if isinstance(self.null_check, bool) else label in self.null_check
        return asked and not self.protocol.is_null(recording)


def read_suite(registry: Registry, source: str | os.PathLike[str], **overrides: Any) -> Suite:
    """The suite of this name or in this file, with `overrides` replacing its own keys."""
    name, table, folder, builtin = _find(registry, source)
    task_name = str(table.get("task", DEFAULT_TASK))
    task = adapt(registry, registry.builtin_name("tasks", task_name) if builtin else task_name)
    for key in task.model_fields.keys() & Suite.model_fields.keys():
        raise InputError(
            f"The task {task_name!r} has an option {key!r}, as every suite does. Rename it."
        )
    for key in overrides.keys() - Suite.model_fields.keys() - task.model_fields.keys():
        flag = key.removesuffix("s")
        raise InputError(f"--{flag} does not apply to the {task_name!r} task. Remove it.")
    kinds = {**_PLUGIN_KEYS, **task.plugin_keys}
    for key, kind in kinds.items():
        if kind == "datasets" and isinstance(table.get(key), list):
            table[key] = [_resolve_path(registry, item, folder) for item in table[key]]
    defaults = _with_builtins(registry, task.defaults, kinds) | task.default_plugins(registry)
    table = defaults | (_with_builtins(registry, table, kinds) if builtin else table) | overrides
    if "datasets" in overrides:  # The suite's own labels and sweeps do not describe other data.
        table.pop("sweeps", None)
        table.pop("kinds", None)
        if isinstance(table.get("null_check"), list):
            table["null_check"] = bool(table["null_check"])
    if overrides.keys() & {"datasets", "learners"}:
        table.pop("published", None)

    shared = Suite.model_fields.keys() - {"protocol"}
    for key in table:
        if key not in shared and key not in task.model_fields:
            error = unknown("key", key, [*shared, *task.model_fields], of=f"the suite {name!r}")
            raise InputError(f"{error} An option of a dataset or a learner goes in its own table.")
    protocol = _validate(task, {key: table[key] for key in table.keys() - shared}, name)
    resolved = {"task": task_name.removeprefix(BUILTIN), "protocol": protocol}
    suite = _validate(Suite, {"name": name, **table, **resolved}, name)
    learners = [_for_task(registry, "learners", each, suite.task) for each in suite.learners]
    suite = suite.model_copy(update={"learners": learners, "scorers": _scorers(registry, suite)})
    if (limit := protocol.max_repeats) is None or suite.repeats <= limit:
        return suite
    if "repeats" in table:
        raise InputError(
            f"Each repeat needs its own fold, but `repeats` is {suite.repeats} and `folds` is "
            f"{limit}. Lower `repeats`, or raise `folds` in the suite."
        )
    return suite.model_copy(update={"repeats": limit})


def _for_task(registry: Registry, kind: Kind, choice: Choice, task: str) -> Choice:
    """A plugin named ``TASK/NAME`` is what NAME means in that task, unless the user has a NAME."""
    name = f"{task}/{choice.name.removeprefix(BUILTIN)}"
    if choice.name.startswith(BUILTIN):
        name = registry.builtin_name(kind, name)
    own = choice.object_name or registry.is_users(kind, choice.name)
    renamed = not own and registry.lookup(kind, name)
    return choice.model_copy(update={"name": name}) if renamed else choice


def _scorers(registry: Registry, suite: Suite) -> list[Choice]:
    scorers = [_for_task(registry, "scorers", choice, suite.task) for choice in suite.scorers]
    if (null := suite.protocol.null_scorer) and null not in [each.label for each in scorers]:
        scorers.append(Choice.of(registry.builtin_item("scorers", null)))
    return scorers


def _find(
    registry: Registry, source: str | os.PathLike[str]
) -> tuple[str, dict[str, Any], Path, bool]:
    """The suite's name, its keys, the folder that its paths start from, and if it is built in."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Give a suite's name or its TOML file, not a {type(source).__name__}.")
    path = Path(source).expanduser()
    if isinstance(source, str) and (
        registry.lookup("suites", source) or not (path.suffix or path.is_file())
    ):
        found = registry.build("suites", Choice.of(source))
        builtin = registry.is_builtin("suites", source)
        if isinstance(found, Mapping):
            return source, dict(found), Path(), builtin
        return source, _read_toml(Path(found)), Path(found).parent, builtin
    return path.stem, _read_toml(path), path.parent, False


def _with_builtins(
    registry: Registry, table: Mapping[str, Any], kinds: Mapping[str, Kind]
) -> dict[str, Any]:
    """The same keys, naming the built-ins even where a user's plugin has taken a name."""
    result = dict(table)
    for key in table.keys() & kinds.keys():
        result[key] = [registry.builtin_item(kinds[key], item) for item in table[key]]
    if "controls" in table:
        result["controls"] = [registry.builtin_name("learners", n) for n in table["controls"]]
    return result


def _resolve_path(registry: Registry, dataset: Any, folder: Path) -> Any:
    """Make a dataset's path relative to the suite's folder, so that the two can move together."""
    if isinstance(dataset, str) and not registry.lookup("datasets", dataset):
        path = folder / Path(dataset).expanduser()
        return {"path": path} if dataset and (path.suffix or path.exists()) else dataset
    if isinstance(dataset, Mapping) and isinstance(dataset.get("path"), str):
        return {**dataset, "path": folder / Path(dataset["path"]).expanduser()}
    return dataset


def _validate(model: type[Model], table: Mapping[str, Any], suite: str) -> Model:
    try:
        return model.model_validate(table)
    except ValidationError as error:
        first = error.errors()[0]
        where = f"{first['loc'][0]!r} in the suite" if first["loc"] else "The suite"
        if first["type"] == "missing":
            raise InputError(f"The suite {suite!r} needs {first['loc'][0]!r}.") from error
        if first["type"] == "value_error":
            raise InputError(f"{where} {suite!r} is invalid. {first['ctx']['error']}") from error
        reason = "It needs at least one entry" if first["type"] == "too_short" else first["msg"]
        if first["type"] in ("int_type", "float_type", "bool_type") and type(first["input"]) is str:
            reason += ", without quotes"
            if first["loc"][0] in ("null_check", "tune"):
                reason += ", or a list of labels in square brackets"
        raise InputError(f"{where} {suite!r} cannot be {first['input']!r}. {reason}.") from error


def _read_toml(path: Path) -> dict[str, Any]:
    text, suite = _decode(path), f"The suite {str(path)!r}"
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        message = f"{suite} is not valid TOML: {error}."
        if place := re.search(r"at line (\d+)", str(error)):
            # `repr` shows invisible characters, such as a non-breaking space.
            line = text.split("\n")[int(place[1]) - 1][:120]
            message += f" Fix this line, using plain spaces and straight quotes: {line!r}"
        raise InputError(message) from error


def _decode(path: Path) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read the suite {str(path)!r}: {error.strerror}.") from error
    # Windows editors and shells save with a byte-order mark, some of them as UTF-16.
    wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    try:
        return re.sub(r"\r\n?", "\n", content.decode("utf-16" if wide else "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"Line {line} of the suite {str(path)!r} is not UTF-8 text. Save it as UTF-8."
        ) from error
