"""Benchmark methods that find patterns, infer connectivity or predict spikes in neuronal data."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cofire.api import fit, learner, load, run, surrogate
    from cofire.checks.examination import check_learner
    from cofire.compiled import kernel
    from cofire.errors import InputError, NotApplicable
    from cofire.fitting.patterns.dictionary import Dictionary
    from cofire.fitting.patterns.dictionary_files import load_dictionary
    from cofire.hookspecs import hookimpl
    from cofire.recording import Recording, Truth
    from cofire.tasks.connectivity.trial import ConnectivityTrial
    from cofire.tasks.patterns.members import members
    from cofire.tasks.patterns.trial import PatternTrial
    from cofire.tasks.prediction.trial import PredictionTrial

__all__ = [
    "ConnectivityTrial",
    "Dictionary",
    "InputError",
    "NotApplicable",
    "PatternTrial",
    "PredictionTrial",
    "Recording",
    "Truth",
    "check_learner",
    "fit",
    "hookimpl",
    "kernel",
    "learner",
    "load",
    "load_dictionary",
    "members",
    "run",
    "surrogate",
]

# Imported on first use: NumPy and scikit-learn would add seconds to `cofire --help`.
_HOMES = {
    "ConnectivityTrial": "tasks.connectivity.trial",
    "Dictionary": "fitting.patterns.dictionary",
    "InputError": "errors",
    "NotApplicable": "errors",
    "PatternTrial": "tasks.patterns.trial",
    "PredictionTrial": "tasks.prediction.trial",
    "Recording": "recording",
    "Truth": "recording",
    "check_learner": "checks.examination",
    "fit": "api",
    "hookimpl": "hookspecs",
    "kernel": "compiled",
    "learner": "api",
    "load": "api",
    "load_dictionary": "fitting.patterns.dictionary_files",
    "members": "tasks.patterns.members",
    "run": "api",
    "surrogate": "api",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("cofire")
    if name not in _HOMES:
        raise AttributeError(f"module 'cofire' has no attribute {name!r}")
    return getattr(import_module(f"cofire.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
