"""The hooks through which a plugin provides its learners, scorers, datasets and other parts.

Each returns a mapping from a name to a factory, or to a ``"module:attribute"`` string that is
imported on first use. A factory is called with the options that the user gave, as keywords.
"""

from collections.abc import Callable, Mapping
from typing import Any

import pluggy


class _HookimplMarker(pluggy.HookimplMarker):  # type: ignore[misc]  # Only adds the docstring.
    """Marks a function of a plugin as the implementation of the hook of its name.

    The function returns a dictionary from names to factories or ``"module:attribute"`` strings.

    Examples
    --------
    >>> @cofire.hookimpl
    ... def cofire_learners():
    ...     return {"sparse-pca": "sklearn.decomposition:SparsePCA"}
    >>> list(cofire_learners())
    ['sparse-pca']
    """


hookimpl = _HookimplMarker("cofire")
hookspec = pluggy.HookspecMarker("cofire")

Factories = Mapping[str, Callable[..., Any] | str]


@hookspec
def cofire_learners() -> Factories:
    """Factories of scikit-learn estimators.

    For the ``patterns`` task that is a transformer with ``fit``, ``transform``,
    ``inverse_transform`` and, where it has atoms, ``components_``. For ``connectivity`` its
    ``fit`` sets ``connectivity_``, and for ``prediction`` it is a regressor or a classifier.
    """
    raise NotImplementedError


@hookspec
def cofire_surrogates() -> Factories:
    """Factories of callables ``(events, rng) -> events`` that keep the shape and kind of array."""
    raise NotImplementedError


@hookspec
def cofire_scorers() -> Factories:
    """Factories of callables that take a trial and return a number, or a mapping of numbers."""
    raise NotImplementedError


@hookspec
def cofire_datasets() -> Factories:
    """Factories of `cofire.Recording`."""
    raise NotImplementedError


@hookspec
def cofire_readers() -> Factories:
    """Factories of objects with ``claims(path) -> bool`` and ``read(path, **options)``.

    ``read`` returns a `cofire.Recording`, and names the options it takes as keyword arguments.
    """
    raise NotImplementedError


@hookspec
def cofire_tasks() -> Factories:
    """Factories of objects with ``split(data, repeat, rng, tuning) -> (arguments, held_out)``.

    A factory's options are the task's own keys in a suite. Each learner is fitted on the
    `arguments`, and each scorer gets a trial with the attributes ``learner`` and ``held_out``.
    """
    raise NotImplementedError


@hookspec
def cofire_suites() -> Factories:
    """Factories of suites: the path of a TOML file, or a mapping with the same keys."""
    raise NotImplementedError
