"""Finds the learner, surrogate, scorer, dataset, reader, task or suite of that name."""

import inspect
import os
import pkgutil
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import count
from typing import Any, Literal

from pydantic import ValidationError

from cofire.errors import InputError, MissingPackage, install_hint, unknown
from cofire.plugins.declarations import check_options, required_options
from cofire.plugins.discovery import Plugin, Plugins, plugin_files
from cofire.plugins.objects import as_factory
from cofire.plugins.pickling import PackedFactory, pack
from cofire.plugins.specifications import BUILTIN, Choice, parse_spec

Kind = Literal["learners", "surrogates", "scorers", "datasets", "readers", "tasks", "suites"]


@dataclass(frozen=True)
class Entry:
    """One name that a plugin provides. An import path or an object has no plugin."""

    name: str
    target: Callable[..., Any] | str | PackedFactory
    plugin: Plugin | None = None

    @property
    def builtin(self) -> bool:
        return self.plugin is not None and self.plugin.builtin

    def load(self) -> Callable[..., Any]:
        if isinstance(self.target, PackedFactory):
            return self._unpacked
        if not isinstance(self.target, str):
            return self.target
        try:
            factory = pkgutil.resolve_name(self.target)
        except (Exception, SystemExit) as error:
            own = self.target.partition(":")[0].partition(".")[0]
            if isinstance(error, ModuleNotFoundError) and (error.name or "").split(".")[0] != own:
                raise MissingPackage(f"Cannot use {self.name!r}. {install_hint(error)}") from error
            fix = (
                f"Fix the plugin {self.plugin.name!r}"
                if self.plugin
                else "Check its spelling and that it is installed"
            )
            raise InputError(
                f"Cannot import {self.target!r}: {type(error).__name__}: {error}. {fix}."
            ) from error
        if not callable(factory):
            raise InputError(f"{self.target!r} is neither a class nor a function.")
        try:
            inspect.signature(factory)
        except ValueError:
            raise InputError(
                f"{self.target!r} has no signature that Python can read. Wrap it in a function."
            ) from None
        return factory  # type: ignore[no-any-return]

    @cached_property
    def _unpacked(self) -> Callable[..., Any]:
        assert isinstance(self.target, PackedFactory)
        factory: Callable[..., Any] = self.target.unpack()
        return factory


Objects = Mapping[tuple[Kind, str], PackedFactory]
"""The objects that the user passed in Python, by kind and name."""


class Registry:
    """Everything that the installed plugins and these plugin `files` provide.

    A user's plugin takes precedence over a built-in of the same name, so that a new built-in
    breaks no existing plugin. The built-in is then listed as ``builtin/NAME``.
    """

    def __init__(
        self,
        files: Iterable[str | os.PathLike[str]] = (),
        objects: Objects | None = None,
        quiet: bool = False,
    ) -> None:
        self.files = plugin_files(files)
        self.objects = dict(objects or {})
        self._objects = {key: Entry(key[1], packed) for key, packed in self.objects.items()}
        self._quiet = quiet
        self._plugins = Plugins(self.files, self._warn)
        self._entries: dict[Kind, dict[str, Entry]] = {}

    def entries(self, kind: Kind) -> Mapping[str, Entry]:
        if kind not in self._entries:
            self._entries[kind] = self._collect(kind)
        return self._entries[kind]

    def lookup(self, kind: Kind, name: str) -> Entry | None:
        """The entry of this name, if any. ``builtin/NAME`` works whether or not NAME is taken."""
        entries = self.entries(kind)
        plain = entries.get(name.removeprefix(BUILTIN))
        return entries.get(name, plain if plain and plain.builtin else None)

    def add_object(self, kind: Kind, value: Any) -> Choice:
        """Register an instance, class or function, under a name that no other plugin has."""
        stem, factory, options = as_factory(value)
        packed = pack(factory, stem)
        for name in (stem if number == 1 else f"{stem}-{number}" for number in count(1)):
            taken = self.objects.get((kind, name), packed).digest != packed.digest
            if not taken and name not in self.entries(kind):
                break
        self._remember(kind, name, factory, packed)
        return Choice.of(name).with_options(options).model_copy(update={"object_name": stem})

    def _remember(
        self, kind: Kind, name: str, factory: Callable[..., Any], packed: PackedFactory
    ) -> None:
        # This process keeps the original: unpickling a class here would redefine the user's own.
        self.objects[kind, name], self._objects[kind, name] = packed, Entry(name, factory)

    def is_builtin(self, kind: Kind, name: str) -> bool:
        entry = self.lookup(kind, name)
        return entry is not None and entry.builtin

    def is_users(self, kind: Kind, name: str) -> bool:
        """Whether a plugin that is not built in provides this name."""
        entry = self.lookup(kind, name)
        return entry is not None and not entry.builtin

    def builtin_name(self, kind: Kind, name: str) -> str:
        """The name that selects the built-in `name`: the same, unless a user's plugin took it."""
        return BUILTIN + name if BUILTIN + name in self.entries(kind) else name

    def builtin_item(self, kind: Kind, item: Any) -> Any:
        """The same for a name or a table in a suite. Its label does not change."""
        table = parse_spec(item).table() if isinstance(item, str) else item
        if "name" not in table or (name := self.builtin_name(kind, table["name"])) == table["name"]:
            return item
        return {"label": table["name"], **table, "name": name}

    def _collect(self, kind: Kind) -> dict[str, Entry]:
        noun = kind.removesuffix("s")
        found: dict[str, Entry] = {}
        for plugin in sorted(self._plugins.working, key=lambda plugin: not plugin.builtin):
            for name, target in self._provided_by(plugin, f"cofire_{kind}").items():
                if name in found and (first := found[name].plugin):
                    if plugin.builtin or not first.builtin or name.startswith(BUILTIN):
                        raise InputError(
                            f"The plugins {first.name!r} and {plugin.name!r} both provide the "
                            f"{noun} {name!r}. Rename one, or remove one plugin."
                        )
                    found[BUILTIN + name] = replace(found[name], name=BUILTIN + name)
                    self._warn(
                        f"The {noun} {name!r} of the plugin {plugin.name!r} overrides the built-in "
                        f"of that name, which is available as {BUILTIN + name!r}. Built-in suites "
                        "still use the built-in. Rename yours to remove this warning."
                    )
                found[name] = Entry(name, target, plugin)
        return found

    def _warn(self, message: str) -> None:
        if not self._quiet:
            warnings.warn(message, stacklevel=1)

    def _provided_by(self, plugin: Plugin, hook: str) -> Mapping[str, Any]:
        try:
            provided = plugin.hooks[hook]() if hook in plugin.hooks else {}
            if isinstance(provided, Mapping) and all(
                isinstance(name, str) and (callable(target) or isinstance(target, str))
                for name, target in provided.items()
            ):
                return provided
            raise InputError(
                f"{hook} must return a dictionary from names to classes, functions or "
                f'"module:attribute" strings, not {provided!r}.'
            )
        except (Exception, SystemExit) as error:
            self._plugins.mark_broken(plugin.name, error)
            return {}

    def find(self, kind: Kind, name: str) -> Entry:
        if entry := self._objects.get((kind, name)) or self.lookup(kind, name):
            return entry
        if name.startswith("__main__:"):  # A worker has a `__main__` of its own.
            factory = Entry(name, name).load()
            self._remember(kind, name, factory, pack(factory, name))
            return self._objects[kind, name]
        if kind == "learners" and all(part.isidentifier() for part in re.split("[.:]", name)):
            if ":" in name:
                return Entry(name, name)
            if "." in name:
                raise InputError(f"Write the import path as {':'.join(name.rsplit('.', 1))!r}.")
        known = list(self.entries(kind))
        if name.startswith(BUILTIN):
            known = [BUILTIN + each for each in known if self.is_builtin(kind, BUILTIN + each)]
        error = unknown(kind.removesuffix("s"), name, known)
        # The name may belong to a broken plugin.
        raise InputError("\n".join([str(error), *self._plugins.broken.values()]))

    def build(self, kind: Kind, choice: Choice) -> Any:
        """Call the chosen factory with its options."""
        factory = self.find(kind, choice.name).load()
        owner = f"the {kind.removesuffix('s')} {choice.name!r}"
        check_options(factory, choice.options, owner)
        missing = required_options(factory, choice.options)
        if inspect.isfunction(factory) and len(missing) == _ARGUMENTS.get(kind):
            return _Configured(factory, **choice.options)
        if missing:
            raise InputError(f"Give {owner} a value for {missing[0]!r}.")
        try:
            return factory(**choice.options)
        except ModuleNotFoundError as error:
            raise MissingPackage(f"Cannot use {choice.name!r}. {install_hint(error)}") from error
        except ValidationError as error:
            first = error.errors()[0]
            value = f"{first['loc'][0]!r} cannot be {first['input']!r}. " if first["loc"] else ""
            raise InputError(f"Cannot set up {owner}: {value}{first['msg']}.") from error
        except (Exception, SystemExit) as error:
            raise InputError(f"Cannot set up {owner}: {error}") from error


# A plain function of this many arguments is the surrogate or scorer itself, not its factory.
_ARGUMENTS: dict[Kind, int] = {"surrogates": 2, "scorers": 1}


class _Configured(partial[Any]):
    """A function with its options bound, which keeps the function's declarations."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self.func, name)
