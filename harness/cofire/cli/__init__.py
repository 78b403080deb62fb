"""The command line. Commands import what they need when called, which keeps `--help` fast."""

import atexit
import gc
import sys
import warnings
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from cofire.cli.options import Plugins, Source, with_reading_options
from cofire.cli.output import say, say_warning
from cofire.errors import InputError

app = typer.Typer(
    help="Benchmark methods for patterns, assemblies, connectivity and spike prediction.",
    epilog="Start with: cofire run quick",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


class Kind(StrEnum):
    learners = "learners"
    surrogates = "surrogates"
    scorers = "scorers"
    datasets = "datasets"
    readers = "readers"
    tasks = "tasks"
    suites = "suites"


class PluginTask(StrEnum):
    patterns = "patterns"
    assemblies = "assemblies"


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"cofire {version('cofire')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
@with_reading_options
def run(
    suite: Annotated[str, Argument(help="A built-in suite or a TOML file.")],
    data: Annotated[
        list[str] | None,
        Option(metavar="NAME|PATH", help="A dataset to replace the suite's. Repeatable."),
    ] = None,
    learner: Annotated[
        list[str] | None,
        Option(
            metavar="SPEC",
            help="A learner to replace the suite's, such as adl:sparsity=3,epochs=2. Repeatable.",
        ),
    ] = None,
    scorer: Annotated[
        list[str] | None,
        Option(
            metavar="SPEC",
            help="A scorer to replace the suite's. Repeatable: the first decides the ranking.",
        ),
    ] = None,
    surrogate: Annotated[
        list[str] | None,
        Option(
            metavar="SPEC", help="A surrogate to replace the suite's (patterns only). Repeatable."
        ),
    ] = None,
    tune: Annotated[
        bool, Option("--tune", help="Tune each learner's grid on validation data, as one row.")
    ] = False,
    repeats: Annotated[int | None, Option(metavar="N", help="The number of splits.")] = None,
    seed: Annotated[int | None, Option(metavar="N", help="The random seed.")] = None,
    window: Annotated[
        int | None, Option(metavar="W", help="Frames in a pattern, or in a bin for assemblies.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where to write. [default: results/SUITE]")
    ] = None,
    jobs: Annotated[
        int | None, Option(metavar="N", help="Worker processes. [default: one for each core]")
    ] = None,
    timeout: Annotated[
        float | None,
        Option(metavar="SECONDS", help="The time limit for each fit, and for each split."),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's cluster.")
    ] = None,
    plugins: Plugins = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="List the fits that would run, and write nothing.")
    ] = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Run a suite and write its leaderboard."""
    from cofire.benchmark.request import RunRequest
    from cofire.benchmark.runner import Resources
    from cofire.cli.running import list_fits, run_suite

    request = RunRequest(
        suite,
        data=data or None,
        learners=learner or None,
        scorers=scorer or None,
        surrogates=surrogate or None,
        tune=tune,
        repeats=repeats,
        seed=seed,
        window=window,
        out=out,
        reading=reading,
        plugins=plugins or [],
        resources=Resources(jobs, timeout, scheduler),
    )
    raise typer.Exit(list_fits(request) if dry_run else run_suite(request))


@app.command()
@with_reading_options
def fit(
    context: typer.Context,
    source: Annotated[
        list[str],
        Argument(metavar="NAME|PATH...", help="Files, folders of them, or datasets' names."),
    ],
    learner: Annotated[
        str | None,
        Option(
            metavar="SPEC",
            help="A learner of assemblies, patterns or connectivity. [default: noisy-or]",
        ),
    ] = None,
    window: Annotated[
        int,
        Option(
            metavar="W",
            help="The frames within which neurons fire together. [default: estimated]",
            show_default=False,
        ),
    ] = 1,
    seed: Annotated[int, Option(metavar="N", help="The random seed.")] = 0,
    max_patterns: Annotated[
        int | None,
        Option(metavar="N", help="Train a learner of patterns on at most N frames or windows."),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where to write. [default: in results/fit]")
    ] = None,
    timeout: Annotated[
        float | None, Option(metavar="SECONDS", help="The time limit for each recording.")
    ] = None,
    figures: Annotated[
        list[str] | None,
        Option(metavar="FORMAT", help="Also write the figures as png or pdf. Repeatable."),
    ] = None,
    plugins: Plugins = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Find the assemblies, patterns or connections in recordings."""
    from cofire.cli.fitting import show_fit
    from cofire.fitting.request import FitRequest

    origin = context.get_parameter_source("window")
    given = None if origin and origin.name == "DEFAULT" else window
    options = learner, given, seed, max_patterns, out, reading, plugins or []
    raise typer.Exit(show_fit(FitRequest(source, *options, timeout, figures or [])))


@app.command("list")
def list_plugins(
    kind: Annotated[Kind | None, Argument(help="All kinds if left out.")] = None,
    plugins: Plugins = None,
) -> None:
    """List the available learners, datasets and other plugins."""
    from cofire.cli.listing import show_plugins

    show_plugins([each.value for each in ([kind] if kind else Kind)], plugins or [])


@app.command()
@with_reading_options
def inspect(
    source: Source,
    json: Annotated[bool, Option("--json", help="Print JSON instead of a table.")] = False,
    plot: Annotated[
        Path | None,
        Option(metavar="FILE.png", help="Draw a few traces with their events, and the raster."),
    ] = None,
    plugins: Plugins = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Show what was read from a dataset or a file, and how."""
    from cofire.cli.inspection import show_recording

    show_recording(source, reading, plugins or [], as_json=json, plot=plot)


@app.command()
def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A run's folder, or a folder of runs.")],
) -> None:
    """Rebuild a leaderboard, or write an index of several."""
    from cofire.cli.running import rebuild_report

    rebuild_report(folder)


@app.command()
def compare(
    old: Annotated[Path, Argument(help="A run's folder, or its results.csv.")],
    new: Annotated[Path, Argument(help="The run to compare it with.")],
    tolerance: Annotated[float, Option(metavar="GAP", help="The largest change to ignore.")] = 0.01,
) -> None:
    """List the scores that changed between two runs.

    The exit status is 1 if any did.
    """
    from cofire.cli.comparing import show_changes

    raise typer.Exit(show_changes(old, new, tolerance))


@app.command()
def check(
    learner: Annotated[str, Argument(metavar="SPEC", help="A learner, as for --learner.")],
    plugins: Plugins = None,
) -> None:
    """Check that a learner meets the requirements of its task."""
    from cofire.cli.checking import show_checks

    raise typer.Exit(show_checks(learner, plugins or []))


@app.command()
def new_plugin(
    name: Annotated[str, Argument(help="The name of the learner and of its folder.")],
    task: Annotated[PluginTask, Option(help="The learner's task.")] = PluginTask.patterns,
) -> None:
    """Create a small package with a working learner."""
    from cofire.cli.scaffolding import write_plugin

    write_plugin(name, task.value)


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with 0 when done, 1 when a fit failed, and 2 when the input was invalid."""
    if arguments is None:  # The process is cofire's own.
        # Importing the libraries makes many lasting objects, and little garbage.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    with warnings.catch_warnings():
        warnings.showwarning = say_warning
        try:
            app(arguments, prog_name="cofire")
        except InputError as error:
            say(f"Error: {error}")
            sys.exit(2)
        except OSError as error:
            say(f"Error: {error}")
            sys.exit(1)
