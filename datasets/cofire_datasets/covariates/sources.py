"""Finds the numbers of a covariate: in a variable, a column or a whole file."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path

import cofire
from cofire_datasets.covariates.alignment import Found, not_numbers
from cofire_datasets.covariates.request import Source
from cofire_datasets.covariates.tables import from_column, from_table, read_channels
from cofire_datasets.readers import hdf5, text
from cofire_datasets.readers.containers.choice import is_named, nearest_name
from cofire_datasets.readers.containers.variables import (
    NUMBERS,
    SPARSE,
    VECTORS,
    Variable,
    listing,
    load,
)
from cofire_datasets.readers.matlab import open_mat
from cofire_datasets.readers.npy import map_array
from cofire_datasets.readers.npz import open_npz
from cofire_datasets.readers.text.table import Table

CONTAINERS: dict[str, Callable[[Path], AbstractContextManager[list[Variable]]]] = {
    ".mat": open_mat,
    ".npz": open_npz,
    **dict.fromkeys((*hdf5.SUFFIXES, ".nwb"), hdf5.open_hdf5),
}


def find_covariates(
    sources: Sequence[Source], data: Path | None, own: Mapping[str, Found] | None = None
) -> list[tuple[str, Found]]:
    """Each source's modality and numbers.

    `data` is the recording's path. One that is in memory has none, and gives its `own` columns.
    """
    tables = cache(read_channels)
    return [(source.modality, _find(source, data, own or {}, tables)) for source in sources]


def _find(
    source: Source, data: Path | None, own: Mapping[str, Found], tables: Callable[[Path], Table]
) -> Found:
    if source.values is not None:
        return Found(source.values, f"the array given for {source.modality!r}")
    if source.file is None and source.name and source.name in own:
        return own[source.name]
    path = data if source.file is None else _locate(source.file, data)
    suffix = "" if path is None else path.suffix.lower()
    if path and suffix in CONTAINERS:
        with CONTAINERS[suffix](path) as variables:
            return _from_variables(path, variables, source.name)
    if path and suffix in text.SUFFIXES:
        table = tables(path)
        return from_table(table) if source.name is None else from_column(table, source.name)
    if path and source.name is None:
        return Found(map_array(path), path.name)
    raise cofire.InputError(
        f"{path or 'An array'} has no variables or columns with names, so none is "
        f"{source.name!r}. Give 'covariates' a file that ends in .npy, .npz, .mat, .h5 or .csv, "
        'as in "speed.npy" or "behaviour.mat:speed".'
    )


def _locate(file: Path, data: Path | None) -> Path:
    folder = Path() if data is None else data if data.is_dir() else data.parent
    path = folder / file.expanduser()
    if not path.is_file():
        start = "the working folder" if data is None else "the recording's folder"
        raise cofire.InputError(
            f"There is no file {str(path)!r} for a covariate. Give its path from {start}."
        )
    # By that way the covariate would be read as neurons too.
    if data is not None and data.exists() and path.samefile(data):
        raise cofire.InputError(
            f"{path} is the recording itself. Give 'covariates' only the name of a variable or "
            "column in it."
        )
    return path


def _from_variables(path: Path, variables: Sequence[Variable], name: str | None) -> Found:
    if name is None:
        fitting = [v for v in variables if v.kind in (NUMBERS, SPARSE) and v.count > 1]
        if len(fitting) != 1:
            raise cofire.InputError(
                f"{path} holds {listing(variables) or 'nothing'}. Say which is the covariate, as "
                f'in "{path.name}:NAME".'
            )
        (variable,) = fitting
    elif named := [v for v in variables if is_named(v, name)]:
        variable = named[0]
    else:
        raise cofire.InputError(
            f"{path} has no variable {name!r} for a covariate.{nearest_name(name, variables)} "
            f"It has {listing(variables) or 'nothing'}."
        )
    label = f"{variable.name} in {path.name}"
    if variable.kind not in (NUMBERS, SPARSE):
        raise not_numbers(label, "a list of vectors" if variable.kind == VECTORS else variable.kind)
    return Found(load(path, variable), label)
