"""The Python interface."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from cofire.data.loading import find_loader, holds_vectors, read
from cofire.data.task_data import unwrapped
from cofire.errors import InputError
from cofire.plugins.learners import make_learner
from cofire.plugins.registry import Registry
from cofire.plugins.specifications import Choice, parse_spec
from cofire.recording import Recording

if TYPE_CHECKING:
    import pandas as pd

    from cofire.fitting.findings import Findings


class _Default(int):
    """A default that can be told from the same number given by the caller."""


# Released as 1, so it cannot become None. Unless it was given, the timescale is estimated.
_WINDOW = _Default(1)


def load(source: Any, **options: Any) -> Recording:
    """Read a recording.

    Parameters
    ----------
    source
        A name from ``cofire list datasets``, a path, an array, a sparse matrix, a DataFrame, a
        list or dictionary of spike trains, or an object of pynapple, Neo, SpikeInterface or xarray.
    **options
        A simulator's parameters, or the reading options ``variable``, ``layout``, ``bin``,
        ``rate``, ``sample_rate``, ``time_unit``, ``group``, ``gaps``, ``events``, ``threshold``,
        ``signal``, ``covariates`` and ``positions``. The last two name variables, columns or files,
        or give arrays, as in ``covariates={"speed": speed}, positions=xy``.

    Examples
    --------
    >>> recording = cofire.load("planted", neurons=40, frames=2000, assemblies=5)
    >>> recording.events.shape
    (2000, 40)
    """
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else "an array"
    recording: Recording = unwrapped(read(find_loader(Registry(), source), options, name))
    return recording


def learner(name: str, /, **params: Any) -> Any:
    """Create an unfitted learner, which is a scikit-learn estimator.

    Parameters
    ----------
    name
        A name from ``cofire list learners``, or an import path such as
        ``"sklearn.decomposition:NMF"``.
    **params
        The learner's parameters.

    Examples
    --------
    >>> events = cofire.load("planted", neurons=40, frames=2000, assemblies=5).events
    >>> model = cofire.learner("pca", n_components=5).fit(events.toarray())
    >>> model.components_.shape
    (5, 40)
    """
    choice = parse_spec(name)
    return make_learner(Registry(), choice.model_copy(update={"options": choice.options | params}))


def surrogate(name: str, /, **options: Any) -> Callable[..., Any]:
    """Create a surrogate: a function ``(events, rng) -> events`` on a sparse or dense raster.

    The built-in ones also take a recording's ``lengths``, and then keep events in their stretches.

    Parameters
    ----------
    name
        A name from ``cofire list surrogates``.
    **options
        The surrogate's options.

    Examples
    --------
    A circular shift keeps the number of events of each neuron.

    >>> import numpy as np
    >>> events = cofire.load("planted", neurons=40, frames=2000, assemblies=5).events
    >>> shifted = cofire.surrogate("circular-shift")(events, np.random.default_rng(0))
    >>> np.array_equal(shifted.sum(axis=0), events.sum(axis=0))
    True
    """
    choice = Choice.of(name).with_options(options)
    function: Callable[..., Any] = Registry().build("surrogates", choice)
    return function


def run(
    suite: str | os.PathLike[str],
    *,
    data: Any = None,
    learners: Any = None,
    scorers: Any = None,
    surrogates: Any = None,
    tune: bool = False,
    repeats: int | None = None,
    seed: int | None = None,
    window: int | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    timeout: float | None = None,
    scheduler: str | None = None,
    plugins: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] = (),
    **reading: Any,
) -> "pd.DataFrame":
    """Run a suite, write its leaderboard to `out`, and return the rows of results.csv.

    The arguments are those of ``cofire run``. A fit that fails raises no exception: see the
    `status` column.

    Parameters
    ----------
    suite
        A name from ``cofire list suites``, or a TOML file.
    data
        One dataset or a list, to replace the suite's: names, paths, arrays, `Recording` objects,
        or dictionaries like a suite's tables.
    learners
        One learner, a list of them, or a dictionary from labels to learners, to replace the
        suite's. The controls stay. Each is a specification such as ``"adl:sparsity=2"``, an
        estimator, or its class, which may be defined in a script or a notebook. It can also be a
        table as in a suite, such as ``{"name": MyLearner, "alpha": [0.1, 1]}``.
    scorers, surrogates
        The same for the suite's scorers and surrogates, which may also be functions. The first
        scorer decides the ranking.
    tune
        Whether to tune each learner's grid within each repeat, which gives it a single row.
    repeats, seed, window
        Values to replace the suite's.
    out
        The folder to write to; ``results/<suite>`` by default.
    jobs
        The number of worker processes; one for each core by default.
    timeout
        The time limit in seconds for fitting and scoring one learner on one split, and for making
        one split.
    scheduler
        The address of a Dask scheduler, to run the fits on its cluster.
    plugins
        Plugin files to load, in addition to the installed plugins.
    **reading
        Reading options, as for `load`.

    Raises
    ------
    InputError
        Before any fit, if the suite, a parameter or a dataset is invalid.

    Examples
    --------
    >>> recording = cofire.load("planted", neurons=40, frames=2000, density=0.03, assemblies=5)
    >>> results = cofire.run("quick", data=recording, learners=["pca:n_components=5"], repeats=2)
    >>> sorted(set(results["learner"]))
    ['count', 'pca', 'raw']
    >>> from sklearn.decomposition import TruncatedSVD
    >>> results = cofire.run("quick", data=recording, learners={"svd": TruncatedSVD(5)}, repeats=2)
    >>> results.loc[0, ["learner", "params"]].tolist()
    ['svd', '{"n_components": 5}']
    """
    # Imported here, so that a script that only loads data does not wait for pandas and Numba.
    from cofire.benchmark.request import RunRequest
    from cofire.benchmark.runner import Resources

    typos = {name: f"{name}s" for name in ("learner", "scorer", "surrogate", "plugin")}
    for typo, keyword in (typos | {"datasets": "data"}).items():
        if typo in reading:
            raise InputError(f"Unknown argument {typo!r}. Did you mean {keyword!r}?")

    request = RunRequest(
        suite,
        data=[data] if holds_vectors(data) else _as_list(data),
        learners=_as_collection(learners),
        scorers=_as_collection(scorers),
        surrogates=_as_collection(surrogates),
        tune=tune,
        repeats=repeats,
        seed=seed,
        window=window,
        out=out,
        reading=reading,
        plugins=_as_list(plugins) or (),
        resources=Resources(jobs, timeout, scheduler),
    )
    return request.prepare().run().results


def fit(
    source: Any,
    *,
    learner: str | None = None,
    window: int = _WINDOW,
    seed: int = 0,
    max_patterns: int | None = None,
    out: str | os.PathLike[str] | None = None,
    plugins: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] = (),
    timeout: float | None = None,
    figures: str | Sequence[str] = (),
    **reading: Any,
) -> "Findings":
    """Find and test the assemblies of a recording, and return the rows of patterns.csv.

    With several recordings, return those of all_patterns.csv. With a learner of connectivity, rank
    the pairs of neurons and return the rows of edges.csv. The arguments are those of
    ``cofire fit``.

    Parameters
    ----------
    source
        Anything that `load` accepts, a `Recording`, a list of these, or a folder of recordings.
    learner
        A specification such as ``"adl:sparsity=2"``. The default is ``noisy-or``.
    window
        The frames within which neurons count as firing together. If it is left out, the timescale
        is estimated.
    seed
        The seed from which all random numbers are derived.
    max_patterns
        The largest number of frames or windows to train a learner of patterns on.
    out
        The folder for the report and the other files; by default, one in ``results/fit``.
    plugins
        Plugin files to load, in addition to the installed plugins.
    timeout
        The seconds that each recording may take. If the only one takes longer, `TimeoutError` is
        raised.
    figures
        "png", "pdf" or a list of both, to write the figures in those formats as well as SVG.
    **reading
        Reading options, as for `load`. ``group="each"`` fits each well or population in turn.

    Examples
    --------
    >>> recording = cofire.load("planted", neurons=40, frames=2000, density=0.02, assemblies=3)
    >>> findings = cofire.fit(recording)
    >>> findings.query("q_value <= 0.05")["size"].count()
    np.int64(3)
    """
    from cofire.fitting.findings import findings_of
    from cofire.fitting.request import FitRequest

    several = isinstance(source, list | tuple) and not holds_vectors(source)
    if several and any(
        isinstance(each, list | tuple | int | float) and not holds_vectors(each) for each in source
    ):
        raise InputError(
            "A list must hold recordings or spike trains. Give a matrix as a NumPy array."
        )
    request = FitRequest(
        source if several else [source],
        learner,
        None if window is _WINDOW else window,
        seed,
        max_patterns,
        out,
        reading,
        _as_list(plugins) or (),
        timeout,
        _as_list(figures) or (),
        several,
    )
    return findings_of(*request.run())


def _as_collection(value: Any) -> Sequence[Any] | Mapping[str, Any] | None:
    return value if isinstance(value, Mapping) else _as_list(value)


def _as_list(value: Any) -> Sequence[Any] | None:
    return value if value is None or isinstance(value, list | tuple) else [value]
