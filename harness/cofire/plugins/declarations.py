"""What a plugin says about itself: its ``cofire_*`` declarations, its options and its summary."""

import inspect
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

from cofire.errors import InputError, unknown


@dataclass(frozen=True)
class Declarations:
    """The declarations, each read from the attribute ``cofire_<field>``, with their defaults.

    Attributes
    ----------
    task
        The task it belongs to.
    post_fit
        A learner's parameters that matter only after fitting. Configurations that differ in
        nothing else share one fitted learner.
    reconstructs
        False for a learner that produces codes but no reconstructions.
    named_features
        True for a predictor that takes a DataFrame, whose columns say what each feature is.
    signal
        "traces" for a learner of assemblies that takes the continuous signal instead of events.
    chooses_window
        True for a learner of assemblies that bins the frames itself, by its parameter `window` or
        else by the `window_` that it finds.
    joins_blocks
        True for a learner of assemblies whose `lengths` are to mark only the recording's own
        stretches, and not the blocks of time that it is given.
    quiet_frames
        True for a learner of patterns that needs every frame to find assemblies, as one that works
        on correlations does.
    oracle
        True for a control that is given the `truth`. It is shown, but no learner must beat it.
    default_for
        "frames", "windows" or "both" for the learner that `cofire fit` uses for them by default.
    caveat
        What a reader should know before judging a learner by its scores. It becomes a footnote.
    controls
        The baseline learners that a scorer's values are compared with. Every run adds them.
    chance
        A scorer's value on data without structure.
    lower_is_better
        True for a scorer that measures an error.
    across_repeats
        True for a scorer that takes the atoms of every repeat, and returns a number for each.
    from_training
        True for a scorer that evaluates the fit itself and not held-out data.
    applies
        A scorer's test of a `Recording`. It is left out of the datasets that fail the test.
    for_nulls
        True for a scorer that replaces the others on data without structure, and only there.
    parts
        Two of a scorer's metrics, whose difference is its main one. A figure shows them apart.
    keeps_timing
        False for a surrogate that destroys each neuron's own timing, which a window can detect.
    simulator
        True for a dataset that gives an independent recording for each value of its `seed`.
    general
        True for a reader of a format that can hold anything, such as CSV. It is tried after
        the others, and a larger number is tried later still.
    takes_objects
        True for a reader of objects in memory, such as arrays. It is never given a path.
    """

    task: str = "patterns"
    post_fit: tuple[str, ...] = ()
    reconstructs: bool = True
    named_features: bool = False
    signal: str = "events"
    chooses_window: bool = False
    joins_blocks: bool = False
    quiet_frames: bool = False
    oracle: bool = False
    default_for: str = ""
    caveat: str = ""
    controls: tuple[str, ...] = ()
    chance: float | None = None
    lower_is_better: bool = False
    across_repeats: bool = False
    from_training: bool = False
    applies: Callable[[Any], bool] | None = None
    for_nulls: bool = False
    parts: tuple[str, ...] = ()
    keeps_timing: bool = True
    simulator: bool = False
    general: int = False
    takes_objects: bool = False


def declared(plugin: Any) -> Declarations:
    values = {}
    for field in fields(Declarations):
        value = getattr(plugin, f"cofire_{field.name}", field.default)
        # ("sparsity") is a common typo for ("sparsity",).
        one_name = isinstance(field.default, tuple) and isinstance(value, str)
        values[field.name] = (value,) if one_name else value
    return Declarations(**values)  # type: ignore[arg-type]


def require_task(own: Sequence[str], subject: str, task: str) -> None:
    if task not in own:
        raise InputError(
            f"{subject} is for the {own[0]!r} task, not for {task!r}. Choose another one. If it is "
            f"your own and meant for this task, set `cofire_task = {task!r}`."
        )


def option_names(function: Callable[..., Any]) -> list[str] | None:
    """The keywords that `function` takes, or None if it takes any."""
    parameters = inspect.signature(function).parameters.values()
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return None
    return [p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]


def check_options(function: Callable[..., Any], options: Collection[str], owner: str) -> None:
    known = option_names(function)
    for key in options:
        if known is not None and key not in known:
            raise unknown("option", key, known, of=owner)


def summary(plugin: Any) -> str:
    """The first line of a plugin's docstring."""
    while isinstance(plugin, partial) and "__doc__" not in vars(plugin):
        plugin = plugin.func
    return inspect.cleandoc(plugin.__doc__ or "").partition("\n")[0]


def required_options(function: Callable[..., Any], given: Collection[str]) -> list[str]:
    return [
        p.name
        for p in inspect.signature(function).parameters.values()
        if p.default is p.empty
        and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        and p.name not in given
    ]
