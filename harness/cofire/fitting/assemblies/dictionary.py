"""A learned dictionary, which can encode new data."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cofire.data.gaps import fill_gaps
from cofire.data.stretches import Stretches, takes_lengths
from cofire.errors import InputError
from cofire.plugins.declarations import declared
from cofire.plugins.learners import make_learner
from cofire.plugins.registry import Registry
from cofire.plugins.specifications import BUILTIN, Choice
from cofire.recording import Recording
from cofire.tasks.patterns.frames import window_means
from cofire.tasks.patterns.trial import input_for

NO_STATE = (
    "The fitted learner cannot be saved as numeric arrays, so the dictionary contains its atoms "
    "but cannot encode new data."
)

_CODES_PER_CHUNK = 2**23


@dataclass(frozen=True, eq=False)
class Dictionary:
    """The patterns or assemblies that `cofire fit` learned, and the state to encode new data.

    Get one from `cofire.load_dictionary`.

    Attributes
    ----------
    atoms : ndarray of shape (n_atoms, n_neurons)
        Each pattern's weight for every neuron. Row n is pattern n of patterns.csv.
    neurons : tuple of str
        The names of the neurons, in the order of the columns of `atoms`.
    rate : float or None
        The frame rate of the recording in Hz, if it was known.
    window : int
        The number of consecutive frames that were averaged into each pattern.
    learner : str
        The name of the learner.
    params : dict
        The parameters that the learner was given.
    state : dict or None
        The learner's other fitted attributes, as arrays. It is None if the fitted learner cannot
        be saved as numeric arrays, and `transform` is then unavailable.

    Examples
    --------
    >>> recording = cofire.load("planted", neurons=30, frames=1200, assemblies=5, density=0.03)
    >>> patterns = cofire.fit(recording, learner="pca:n_components=5", out="fit")
    >>> dictionary = cofire.load_dictionary("fit")
    >>> dictionary.learner, dictionary.params, dictionary.atoms.shape
    ('pca', {'n_components': 5}, (5, 30))
    """

    atoms: NDArray[np.float64] = field(repr=False)
    neurons: tuple[str, ...] = field(repr=False)
    rate: float | None
    window: int
    learner: str
    params: Mapping[str, Any]
    state: Mapping[str, NDArray[Any]] | None = field(repr=False)
    # Whether `learner` was a built-in, or None for a dictionary that was not fitted by cofire.
    _builtin: bool | None = field(default=None, repr=False, kw_only=True)

    def transform(
        self,
        data: Any,
        *,
        learner: str | None = None,
        plugins: str | os.PathLike[str] | Iterable[str | os.PathLike[str]] = (),
    ) -> "sparse.csr_array[np.float64]":
        """Encode new data with the learner that produced this dictionary.

        Parameters
        ----------
        data : Recording, DataFrame or array
            Binary events, frames by neurons. The neurons of a `Recording` or a DataFrame are
            matched by name. The columns of an array must be in the order of `neurons`. A learner of
            assemblies does best on the kind of signal that it was fitted on, such as traces.
        learner : str, optional
            The learner's import path, if it was fitted by import path. It must be repeated here,
            because cofire never imports a module that only a data file names.
        plugins : path or list of paths, optional
            The plugin file that provides the learner, if there is one. A built-in learner's
            dictionary uses the built-in, even if a plugin provides a learner of the same name.

        Returns
        -------
        scipy.sparse.csr_array
            The codes, of shape (n_frames - window + 1, n_atoms). Row t is the code of the window
            that starts at frame t. It is empty if that window spans two stretches of a `Recording`.

        Raises
        ------
        InputError
            If the learner is not available or `state` is None. Also if `data` lacks some of the
            neurons, is shorter than the window, or has a frame rate more than 5% from `rate`.

        Examples
        --------
        >>> recording = cofire.load("planted", neurons=30, frames=1200, assemblies=5, density=0.03)
        >>> patterns = cofire.fit(recording, learner="pca:n_components=5", out="fit")
        >>> cofire.load_dictionary("fit").transform(recording.events[:100]).shape
        (100, 5)
        """
        registry = Registry([plugins] if isinstance(plugins, str | os.PathLike) else plugins)
        if learner is None and registry.lookup("learners", self._qualified_name) is None:
            raise InputError(
                f"This dictionary was learned by {self._qualified_name!r}, which no plugin "
                "provides. Pass its plugin file in `plugins` or, if it is an import path that you "
                "trust, pass that as `learner`."
            )
        model = self._restore(registry, learner or self.learner)
        if declared(model).task == "assemblies":
            lengths = data.lengths if isinstance(data, Recording) else None
            given = (
                {"lengths": np.array(lengths)} if lengths and takes_lengths(model.transform) else {}
            )
            codes = _encode(model, self._signal(data, declared(model).signal), **given)
            # Such a learner encodes every frame. A window gets the code of its middle.
            codes = codes[self.window // 2 :][: max(codes.shape[0] - self.window + 1, 0)]
            return self._within_stretches(codes, data)
        recording = data if isinstance(data, Recording) else Recording(data)
        events = self._in_order(data, recording.events)
        starts = np.arange(events.shape[0] - self.window + 1)
        if not len(starts):
            raise InputError(f"The data is shorter than the window of {self.window} frames.")
        step = max(_CODES_PER_CHUNK // max(self.atoms.shape), 1)
        chunks = (window_means(events, starts[n : n + step], self.window) for n in starts[::step])
        codes = sparse.csr_array(sparse.vstack([_encode(model, chunk) for chunk in chunks]))
        return self._within_stretches(codes, data)

    def _within_stretches(
        self, codes: "sparse.csr_array[np.float64]", data: Any
    ) -> "sparse.csr_array[np.float64]":
        if isinstance(data, Recording) and data.lengths:
            starts = np.arange(codes.shape[0])
            spanning = ~Stretches.of(data).same(starts, starts + self.window - 1)
            codes.data[np.repeat(spanning, np.diff(codes.indptr))] = 0
            codes.eliminate_zeros()
        return codes

    def codes_like(self, fitted: Any, registry: Registry, patterns: Any) -> bool:
        # Whether a learner restored from `state` encodes as `fitted` does. Not on the API page.
        with suppress(Exception):
            models = fitted, self._restore(registry, self.learner)
            codes = [_encode(model, patterns).toarray() for model in models]
            return np.allclose(codes[0], codes[1])
        return False

    @property
    def _qualified_name(self) -> str:
        return BUILTIN + self.learner if self._builtin else self.learner

    def _restore(self, registry: Registry, name: str) -> Any:
        """Rebuild the fitted learner, without confusing a built-in and a plugin of one name."""
        if name == self.learner:
            name = self._qualified_name
            if self._builtin is False and registry.is_builtin("learners", name):
                raise InputError(
                    f"This dictionary was learned by a plugin's {name!r}, not by the built-in of "
                    "that name. Install the plugin, or pass its file in `plugins`."
                )
        if self.state is None:
            raise InputError(
                f"This dictionary cannot encode data: only the atoms of {self.learner!r} could be "
                "saved, not the rest of its fitted state."
            )
        model = make_learner(registry, Choice.of(name).with_options(self.params))
        for attribute, value in {**self.state, "components_": self.atoms}.items():
            setattr(model, attribute, value if value.ndim else value.item())
        return model

    def _signal(self, data: Any, kind: str) -> Any:
        """What a learner of assemblies takes: the whole recording, in time order."""
        if not isinstance(data, Recording):
            values: Any = sparse.csr_array(data) if hasattr(data, "tocsr") else np.asarray(data)
        elif kind == "traces" and data.traces is not None:
            values = fill_gaps(data.traces, data.lengths)
        else:
            values = data.counts if kind == "traces" and data.counts is not None else data.events
        if values.ndim != 2 or values.dtype.kind not in "biuf":
            raise InputError("The data must be a matrix of numbers, frames by neurons.")
        return self._in_order(data, values).astype(np.float64)

    def _in_order(self, data: Any, values: Any) -> Any:
        """The `values` of `data`, with their columns in the order of `neurons`."""
        names = [str(name) for name in data.columns] if hasattr(data, "columns") else None
        names, rate = ([*data.neurons], data.rate) if isinstance(data, Recording) else (names, None)
        if names is None:
            if values.shape[1] != len(self.neurons):
                raise InputError(
                    f"The dictionary has {len(self.neurons):,} neurons, but the array has "
                    f"{values.shape[1]:,} columns. It must be frames by neurons."
                )
            return values
        if self.rate and rate and abs(rate / self.rate - 1) > 0.05:
            raise InputError(
                f"The dictionary was learned at {self.rate:g} Hz, but the data is at "
                f"{rate:g} Hz. Load it with the same bin width, or pass its `events` to "
                "ignore the difference."
            )
        column = {name: number for number, name in enumerate(names)}
        if missing := [name for name in self.neurons if name not in column]:
            raise InputError(
                f"The data lacks {len(missing):,} of the dictionary's neurons, such as "
                f"{missing[0]!r}. If only the names differ, pass its `events`, in the same order."
            )
        return values[:, np.array([column[name] for name in self.neurons])]


def _encode(model: Any, patterns: Any, **keywords: Any) -> "sparse.csr_array[np.float64]":
    given = patterns if isinstance(patterns, np.ndarray) else input_for(model, patterns)
    return sparse.csr_array(model.transform(given, **keywords))


def saved(
    learner: Any, choice: Choice, registry: Registry, sample: Any, **facts: Any
) -> Dictionary:
    """The dictionary of a fitted learner. It has no state unless that encodes `sample` alike."""
    dictionary = Dictionary(
        learner=choice.base_name,
        params=choice.options,
        state=fitted_state(learner),
        _builtin=registry.is_builtin("learners", choice.name),
        **facts,
    )
    if sample is not None and dictionary.codes_like(learner, registry, sample):
        return dictionary
    return replace(dictionary, state=None)


def fitted_state(learner: Any) -> dict[str, NDArray[Any]]:
    """The learner's numeric fitted attributes, other than `components_`."""
    return {
        name: np.asarray(value)
        for name, value in vars(learner).items()
        if is_state(name)
        and isinstance(value, np.ndarray | np.generic | int | float)
        and np.asarray(value).dtype.kind in "biuf"
    }


def is_state(name: str) -> bool:
    return name.endswith("_") and name[0] != "_" and name.isidentifier() and name != "components_"
