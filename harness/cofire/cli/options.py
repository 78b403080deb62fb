"""The options that several commands share."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Source = Annotated[str, Argument(metavar="NAME|PATH", help="A dataset's name, or a file.")]
Plugins = Annotated[
    list[Path] | None,
    Option("--plugin", metavar="FILE.py", help="A plugin file to load. Repeatable."),
]


def _option(kind: Any, metavar: str, help: str, *flags: str) -> Any:
    return Annotated[kind | None, Option(*flags, metavar=metavar, help=help)]


_READING = {
    "variable": _option(str, "NAME", "Which of the file's arrays to read."),
    "layout": _option(str, "AXES", "frames-by-neurons or neurons-by-frames."),
    "bin": _option(float, "SECONDS", "The bin width for spike times."),
    "rate": _option(float, "HZ", "The frame rate, if the file does not give it."),
    "sample_rate": _option(float, "HZ", "The sample rate, for spike times counted in samples."),
    "time_unit": _option(
        str, "UNIT", "s, ms or us, if the file's times have no unit or a wrong one."
    ),
    "group": _option(str, "NAME", "A well, channel or population. Also all, or each for fit."),
    "gaps": _option(str, "RULE", "cut or keep a long silence of all neurons in spike times."),
    "events": _option(str, "RULE", "onset or active: which frames of a response are events."),
    "threshold": _option(
        float, "SD", "How far above its noise a trace must rise. [default: 3; 4 if deconvolved]"
    ),
    "signal": _option(
        str, "KIND", "events, counts, deconvolved, dff or fluorescence. [default: detected]"
    ),
    "covariates": _option(
        list[str],
        "NAME|FILE",
        "A variable, column or file that holds behaviour, stimuli or event times. Repeatable.",
        "--covariate",
    ),
    "positions": _option(
        str, "NAME|FILE", "A variable, columns (x,y) or a file with the neurons' positions."
    ),
}


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options for reading data. It gets those that were set, as `reading`."""

    @wraps(command)
    def call(**given: Any) -> None:
        reading = {name: value for name in _READING if (value := given.pop(name)) is not None}
        command(**given, reading=reading)

    parameters = [each for each in signature(command).parameters.values() if each.name != "reading"]
    parameters += [
        Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in _READING.items()
    ]
    # Typer reads both.
    call.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    call.__annotations__ = {each.name: each.annotation for each in parameters}
    return call
