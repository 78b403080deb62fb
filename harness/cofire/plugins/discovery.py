"""Imports the installed plugins and the user's plugin files. A broken one stops no other."""

import inspect
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial
from importlib import invalidate_caches
from importlib.metadata import entry_points
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

import pluggy

from cofire import hookspecs
from cofire._support.hashing import digest
from cofire.errors import InputError, unknown
from cofire.plugins import builtin_tasks
from cofire.plugins.source_files import locations, sources_of_file, top_level

_HOOKS = [name for name in vars(hookspecs) if name.startswith("cofire_")]

_added_folders: list[Path] = []


@dataclass(frozen=True)
class Plugin:
    """A plugin's name as a user knows it, its module's name, and its hooks."""

    name: str
    module: str
    hooks: dict[str, Callable[[], Any]]
    builtin: bool


class Plugins:
    """The plugins that loaded, and the error of each one that did not."""

    def __init__(self, files: Sequence[Path], warn: Callable[[str], None]) -> None:
        self._warn = warn
        self.working: list[Plugin] = []
        self.broken: dict[str, str] = {}
        manager = pluggy.PluginManager("cofire")
        manager.add_hookspecs(hookspecs)
        if files:
            _forget_earlier_folders()
        for name, load, builtin in _candidates(files):
            # pluggy's own loader would let one broken plugin stop the program.
            try:
                plugin = load()
                if not manager.is_registered(plugin):
                    self.working.append(_register(manager, name, plugin, builtin))
            except (Exception, SystemExit) as error:
                self.mark_broken(name, error)
        for file in files:
            _require_own_helpers(file)

    def mark_broken(self, name: str, error: BaseException) -> None:
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        self.broken[name] = f"The plugin {name!r} could not be loaded: {kind}{error}"
        self._warn(self.broken[name])


def plugin_files(paths: Iterable[str | os.PathLike[str]]) -> tuple[Path, ...]:
    files = tuple(dict.fromkeys(Path(path).expanduser().resolve() for path in paths))
    for file in files:
        if file.suffix != ".py" or not file.is_file():
            raise InputError(f"--plugin takes a Python file, and {str(file)!r} is not one.")
    return files


def _candidates(files: Sequence[Path]) -> Iterator[tuple[str, Callable[[], Any], bool]]:
    """Each plugin's name, the function that imports it, and whether it ships with cofire."""
    yield "cofire", lambda: builtin_tasks, True
    for point in sorted(entry_points(group="cofire"), key=lambda point: point.name):
        yield point.name, point.load, point.dist is not None and point.dist.name == "cofire"
    for file in files:
        same_name = sum(other.name == file.name for other in files)
        yield (file.name if same_name == 1 else str(file)), partial(_import_file, file), False


def _register(manager: pluggy.PluginManager, name: str, plugin: Any, builtin: bool) -> Plugin:
    marked = [each for each in dir(plugin) if manager.parse_hookimpl_opts(plugin, each) is not None]
    for each in dir(plugin):
        if each not in _HOOKS and (each in marked or _looks_like_hook(plugin, each)):
            raise unknown("hook", each, _HOOKS)
    for hook in _HOOKS:
        if hook not in marked and callable(getattr(plugin, hook, None)):
            raise InputError(f"Put @cofire.hookimpl above {hook}.")
    manager.register(plugin, str(id(plugin)))
    hooks = {
        hook: implementation.function
        for hook in _HOOKS
        for implementation in getattr(manager.hook, hook).get_hookimpls()
        if implementation.plugin is plugin
    }
    module = plugin.__name__ if isinstance(plugin, ModuleType) else plugin.__module__
    return Plugin(name, module, hooks, builtin)


def _looks_like_hook(plugin: Any, name: str) -> bool:
    alike = get_close_matches(name, _HOOKS, cutoff=0.9)
    return bool(alike) and inspect.isroutine(getattr(plugin, name))


def _import_file(file: Path) -> ModuleType:
    """Run the file again. Its folder goes last on the path, so it cannot shadow a library."""
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))
        _added_folders.append(file.parent)
    name = _module_name(file)
    spec = spec_from_file_location(name, file)
    assert spec is not None
    module = sys.modules[name] = module_from_spec(spec)
    # Bytecode is matched to its source by size and whole seconds, so a quick edit could be missed.
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(module))
    except BaseException:
        del sys.modules[name]
        raise
    finally:
        sys.dont_write_bytecode = before
    return module


def _forget_earlier_folders() -> None:
    """Unload the helper modules of earlier plugin files, so that this run imports its own."""
    names = {top_level(name) for name in list(sys.modules)} if _added_folders else set()
    stale = {n for n in names if any(place.parent in _added_folders for place in locations(n))}
    for name in [name for name in sys.modules if top_level(name) in stale]:
        del sys.modules[name]
    sys.path[:] = [folder for folder in sys.path if Path(folder) not in _added_folders]
    _added_folders.clear()
    invalidate_caches()


def _require_own_helpers(file: Path) -> None:
    for name, found in sources_of_file(file).items():
        if (own := file.parent / name).is_file() and not own.samefile(found):
            raise InputError(
                f"The plugin {str(file)!r} would import {str(found)!r} instead of the {name} in "
                "its own folder, because they have the same module name. Rename one of them."
            )


def _module_name(file: Path) -> str:
    """The file's own name, unless that would import something else."""
    if file.stem.isidentifier() and file.stem != "__main__":
        found = find_spec(file.stem)
        if found is None or (found.origin and Path(found.origin).resolve() == file):
            return file.stem
    return f"cofire_file_{digest(str(file))[:8]}"
