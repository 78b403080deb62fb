"""The rules of docs/development/architecture.md that import-linter cannot express."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import pytest

import cofire
from cofire.tasks import TASKS

ROOT = Path(__file__).parents[1]
PACKAGES = {"cofire": "harness", "cofire_plugins": "plugins", "cofire_datasets": "datasets"}


@pytest.fixture(scope="module")
def imports():
    """The modules that each module imports, including imports inside functions."""
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    return {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}


def test_there_is_no_import_cycle(imports):
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports) > 100


@pytest.mark.parametrize("package", ["cofire_plugins", "cofire_datasets"])
def test_built_in_plugins_use_only_public_names(package):
    used = set()
    for file in (ROOT / PACKAGES[package]).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.ImportFrom) and node.module == "cofire":
                used |= {alias.name for alias in node.names}
            elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "cofire":
                used.add(node.attr)
    assert "hookimpl" in used
    assert used <= set(cofire.__all__)


def task_in(module):
    return next((part for part in module.split(".") if part in TASKS), None)


def test_only_a_tasks_own_modules_import_it(imports):
    importers = {
        module
        for module, imported in imports.items()
        if module.startswith("cofire.") and set(map(task_in, imported)) - {None, task_in(module)}
    }
    # import-linter limits `assemblies` to `patterns`, whose learners it hosts.
    assert set(map(task_in, importers)) == {"assemblies"}


@pytest.mark.parametrize("package", ["cofire", "cofire_datasets"])
def test_few_modules_stand_outside_a_subpackage(package):
    assert 0 < len(list((ROOT / PACKAGES[package] / package).glob("*.py"))) <= 6
