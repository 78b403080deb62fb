"""Which covariates the user asked for, and where each is to be found."""

import os
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cofire

FILE = re.compile(r"(.+?\.(?:npy|npz|mat|h5|hdf5|csv|tsv|txt))(?::(.+))?", re.IGNORECASE)
FORMS = 'Write a list such as ["speed", "pupil.npy"], or a table such as { hand = ["x", "y"] }.'
ARRAYS = f"{FORMS} Only `cofire.load` takes arrays: pass its recording on to `run` or `fit`."


@dataclass(frozen=True, eq=False)
class Source:
    """Some channels of the covariate `modality`.

    Attributes
    ----------
    file
        None for the data's own file.
    name
        A variable or a column. None for all that the file holds.
    values
        An array that was given in Python, in place of the other two.
    """

    modality: str
    file: Path | None = None
    name: str | None = None
    values: Any = None


def parse_covariates(option: object) -> tuple[Source, ...]:
    """The sources in a name, a list of names, or a table from modalities to either."""
    if option is None:
        return ()
    if isinstance(option, Mapping):
        return tuple(source for entry in option.items() for source in _modality(*entry))
    sources = tuple(_named(item) for item in _items(option))
    names = [source.modality for source in sources]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise cofire.InputError(
            f"Two covariates would be named {repeated[0]!r}. Drop one, or name them in a table "
            'such as { left = "a.npy", right = "b.npy" }.'
        )
    return sources


def _modality(name: object, entry: object) -> list[Source]:
    if not isinstance(name, str) or not name.strip():
        raise cofire.InputError(f"A covariate's name must be text, not {name!r}. {FORMS}")
    if not (items := _items(entry)):
        raise cofire.InputError(f"The covariate {name!r} has no source. {FORMS}")
    return [
        Source(name, values=item) if getattr(item, "shape", ()) else _named(item, name)
        for item in items
    ]


def _items(entry: object) -> list[object]:
    return list(entry) if isinstance(entry, list | tuple) else [entry]


def _named(item: object, modality: str | None = None) -> Source:
    text = os.fspath(item) if isinstance(item, os.PathLike) else item
    if not isinstance(text, str) or not (text := text.strip()):
        shown = "an array without a name" if getattr(item, "shape", ()) else repr(item)
        mend = ARRAYS if isinstance(item, float | int | list) else FORMS
        raise cofire.InputError(f"The option 'covariates' cannot hold {shown}. {mend}")
    file, name = (Path(found[1]), found[2]) if (found := FILE.fullmatch(text)) else (None, text)
    name = name and unicodedata.normalize("NFC", name)
    return Source(modality or name or Path(text).stem, file, name)
