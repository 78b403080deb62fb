"""The user's options for reading data, including where to find covariates and positions."""

import os
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import permutations
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

import cofire
from cofire_datasets.messages import warn
from cofire_datasets.preprocessing.positions import Positions
from cofire_datasets.validation import check_choice, check_name, check_positive

COMPRESSED = r"\.(?:gz|bz2|xz)"
FILE_SPEC = re.compile(
    r"(.+?\.(?:npy|npz|mat|h5|hdf5|nwb|csv|tsv|txt|xls[xmb]?|ods|parquet|feather)"
    rf"(?:{COMPRESSED})?)(?::(.+))?",
    re.IGNORECASE,
)
FORMS = 'Write a list such as ["speed", "pupil.npy"], or a table such as { hand = ["x", "y"] }.'
ARRAY_HINT = f"{FORMS} A run cannot record an array: pass the result of `cofire.load` to `run`."

FRAMES_BY_NEURONS = "frames-by-neurons"
NEURONS_BY_FRAMES = "neurons-by-frames"
TRIAL_LAYOUTS = tuple(map("-by-".join, permutations(("trials", "neurons", "frames"))))
PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6}
SIGNALS = ("events", "counts", "deconvolved", "dff", "fluorescence")

DEFAULT_BIN = 0.1
DEFAULT_THRESHOLD = 3.0

CHOICES = {
    "layout": (FRAMES_BY_NEURONS, NEURONS_BY_FRAMES, *TRIAL_LAYOUTS),
    "time_unit": tuple(PER_SECOND),
    "events": ("onset", "active"),
    "signal": SIGNALS,
    "gaps": ("cut", "keep"),
}
UNITS = {
    "bin": "seconds",
    "rate": "frames per second",
    "sample_rate": "samples per second",
    "threshold": "standard deviations",
}


@dataclass(frozen=True, eq=False)
class SourceSpec:
    """Where to find one or more channels of the covariate `modality`, or the positions."""

    modality: str
    file: Path | None = None  # None for the data file itself.
    name: str | None = None  # A variable or a column. None for the whole file.
    values: Any = None  # An array passed in Python, instead of `file` and `name`.

    @property
    def parts(self) -> list[str]:
        """The names in a list such as "x,y"."""
        return [part.strip() for part in self.name.split(",")] if self.name else []


def parse_positions(option: object) -> SourceSpec | None:
    """Parse the option `positions`: a source, a list of columns, or an array."""
    if option is None:
        return None
    if isinstance(option, list | tuple):
        named = all(isinstance(each, str) for each in option)
        option = ",".join(option) if named else np.array(option, dtype=object)
    if getattr(option, "shape", ()):
        return SourceSpec("positions", values=option)
    if not isinstance(option, str | os.PathLike) or not os.fspath(option).strip(" ,"):
        raise cofire.InputError(
            f"The option 'positions' cannot be {option!r}. Name a file, a variable or columns, as "
            'in "cells.csv", "cells.mat:centres" or "x,y".'
        )
    return _parse_item(option, "positions")


def parse_covariates(option: object) -> tuple[SourceSpec, ...]:
    """Parse the option `covariates`: a name, a list of names, or a table of either by modality."""
    if option is None:
        return ()
    if isinstance(option, Mapping):
        return tuple(spec for entry in option.items() for spec in _parse_modality(*entry))
    specs = tuple(_parse_item(item) for item in _items(option))
    names = [spec.modality for spec in specs]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise cofire.InputError(
            f"Two covariates would be named {repeated[0]!r}. Drop one, or name them in a table "
            'such as { left = "a.npy", right = "b.npy" }.'
        )
    return specs


def _parse_modality(name: object, entry: object) -> list[SourceSpec]:
    if not isinstance(name, str) or not name.strip():
        raise cofire.InputError(f"A covariate's name must be text, not {name!r}. {FORMS}")
    if not (items := _items(entry)):
        raise cofire.InputError(f"The covariate {name!r} has no source. {FORMS}")
    return [
        SourceSpec(name, values=item) if getattr(item, "shape", ()) else _parse_item(item, name)
        for item in items
    ]


def _items(entry: object) -> list[object]:
    return list(entry) if isinstance(entry, list | tuple) else [entry]


def _parse_item(item: object, modality: str | None = None) -> SourceSpec:
    text = os.fspath(item) if isinstance(item, os.PathLike) else item
    if not isinstance(text, str) or not (text := text.strip()):
        shown = "an array without a name" if getattr(item, "shape", ()) else repr(item)
        fix = ARRAY_HINT if isinstance(item, float | int | list) else FORMS
        raise cofire.InputError(f"The option 'covariates' cannot contain {shown}. {fix}")
    file, name = (
        (Path(found[1]), found[2]) if (found := FILE_SPEC.fullmatch(text)) else (None, text)
    )
    name = name and unicodedata.normalize("NFC", name)
    stem = Path(re.sub(f"(?i){COMPRESSED}$", "", text)).stem
    return SourceSpec(modality or name or stem, file, name)


def _is_zero(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and float(value) == 0


@dataclass(frozen=True)
class ReadOptions:
    """The user's options for reading data. None means that the reader decides."""

    variable: str | None = None  # Which of a file's arrays to read.
    layout: str | None = None  # What the rows and columns of a matrix are.
    bin: float | None = None  # The bin width for spike times, in seconds.
    rate: float | None = None  # The frame rate of a matrix, in Hz.
    sample_rate: float | None = None  # In Hz, for spike times stored as sample numbers.
    events: str | None = None  # Mark only the onset of a response, or all its active frames.
    threshold: float | None = None  # For traces, in standard deviations of the noise.
    signal: str | None = None  # The kind of signal in a matrix. Overrides automatic detection.
    covariates: tuple[SourceSpec, ...] = ()  # Where to find signals such as behaviour.
    positions: SourceSpec | None = None  # Where to find the neurons' positions.
    coordinates: Positions | None = None  # What `positions` holds, once it is loaded.
    time_unit: str | None = None  # The unit of spike times or of the frames' clock.
    group: str | None = None  # Which of several populations to read.
    gaps: str | None = None  # Whether a long silence of all neurons is taken as not recorded.

    def __post_init__(self) -> None:
        if isinstance(self.group, Integral) and not isinstance(self.group, bool):
            object.__setattr__(self, "group", str(self.group))  # A channel's name is its number.
        for name, value in vars(self).items():
            if value is None or name in ("covariates", "positions", "coordinates"):
                continue
            if name == "threshold" and _is_zero(value):
                continue  # Every deconvolved value above zero is activity.
            if name in CHOICES:
                check_choice(name, value, CHOICES[name])
            elif name in UNITS:
                check_positive(name, value, unit=UNITS[name])
            else:
                check_name(name, value)

    @property
    def covariate_names(self) -> list[str]:
        """The variables or columns of the data file that are covariates rather than neurons."""
        return [each.name for each in self.covariates if each.file is None and each.name]

    @property
    def position_names(self) -> list[str]:
        """The variables or columns of the data file that are the neurons' positions."""
        return self.positions.parts if self.positions and not self.positions.file else []

    def warn_unused(self, *names: str, source: object, why: str) -> None:
        """Warn that each of the options `names` that was set has no effect, because of `why`.

        This is not an error, because a run passes the same options to all of its datasets.
        """
        for name in names:
            if getattr(self, name) is not None:
                flag = f"--{name.replace('_', '-')}"
                warn(f"{flag} has no effect on {source}: {why}.")
