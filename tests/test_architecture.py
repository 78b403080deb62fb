"""Imports run one way, as CONTRIBUTING.md says."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import cofire
from cofire.tasks import TASKS

ROOT = Path(__file__).parents[1]


def imports(folder):
    """Each module, with every dotted name that it takes from one of the three packages."""
    for file in (ROOT / folder).rglob("*.py"):
        module = file.relative_to(ROOT / folder).with_suffix("").parts
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                names = [f"{node.module}.{alias.name}" for alias in node.names]
            elif isinstance(node, ast.Import):
                names = [alias.name for alias in node.names]
            elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "cofire":
                names = [f"cofire.{node.attr}"]
            else:
                continue
            yield from ((module, name.split(".")) for name in names if name.startswith("cofire"))


@pytest.mark.parametrize("folder", ["plugins", "datasets"])
def test_plugins_take_only_public_names(folder):
    foreign = {".".join(name) for module, name in imports(folder) if name[0] != module[0]}
    assert "cofire.hookimpl" in foreign
    assert foreign <= {"cofire", *(f"cofire.{name}" for name in cofire.__all__)}


def test_the_core_has_no_cycle_and_imports_no_plugin():
    needs = {}
    for module, name in imports("harness"):
        assert name[0] == "cofire", module
        if name[1:2] not in ([], [module[1]]):
            needs.setdefault(module[1], set()).add(name[1])
    assert "runner" in TopologicalSorter(needs).static_order()


def test_only_a_task_and_its_fit_know_that_task():
    for module, name in imports("harness"):
        if len(name) > 2 and name[1] in ("tasks", "fitting") and name[2] in TASKS:
            assert module[2:3] == (name[2],) or module[-1] == "__init__", (module, name)
