"""The user's reading options."""

import warnings
from dataclasses import dataclass

from cofire_datasets.covariates.request import Source
from cofire_datasets.options import check_choice, check_name, check_positive

FRAMES_BY_NEURONS = "frames-by-neurons"
NEURONS_BY_FRAMES = "neurons-by-frames"
SIGNALS = ("events", "counts", "deconvolved", "dff", "fluorescence")

DEFAULT_BIN = 0.1
DEFAULT_THRESHOLD = 3.0

CHOICES = {
    "layout": (FRAMES_BY_NEURONS, NEURONS_BY_FRAMES),
    "events": ("onset", "active"),
    "signal": SIGNALS,
}
UNITS = {
    "bin": "seconds",
    "rate": "frames a second",
    "sample_rate": "samples a second",
    "threshold": "standard deviations",
}


@dataclass(frozen=True)
class Reading:
    """How the user asked for a source to be read. None leaves the choice to the source.

    Attributes
    ----------
    variable
        Which of a file's arrays to read.
    layout
        ``frames-by-neurons`` or ``neurons-by-frames``: the rows by the columns of a matrix.
    bin
        The seconds in a bin of spike times.
    rate
        The frames a second of a matrix.
    sample_rate
        Samples a second, for spike times that are stored as sample numbers.
    events
        ``onset`` or ``active``: the first frame of a response is an event, or all its frames are.
    threshold
        The standard deviations of its noise by which a trace must rise.
    signal
        What a matrix holds, one of `SIGNALS`, in place of what would be recognised.
    covariates
        Where to find signals such as behaviour.
    """

    variable: str | None = None
    layout: str | None = None
    bin: float | None = None
    rate: float | None = None
    sample_rate: float | None = None
    events: str | None = None
    threshold: float | None = None
    signal: str | None = None
    covariates: tuple[Source, ...] = ()

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is None or name == "covariates":
                continue
            if name in CHOICES:
                check_choice(name, value, CHOICES[name])
            elif name in UNITS:
                check_positive(name, value, unit=UNITS[name])
            else:
                check_name(name, value)

    @property
    def set_aside(self) -> list[str]:
        """The source's own variables or columns that are covariates, and so no neurons."""
        return [each.name for each in self.covariates if each.file is None and each.name]

    def warn_unused(self, *options: str, source: object, why: str) -> None:
        """Warn of each of `options` that was given. `why` goes on from "has no effect on X: ".

        It is no error, since a run gives its options to all of its datasets.
        """
        for name in options:
            if getattr(self, name) is not None:
                flag = f"--{name.replace('_', '-')}"
                warnings.warn(f"{flag} has no effect on {source}: {why}.", stacklevel=2)
