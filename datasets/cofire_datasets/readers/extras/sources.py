"""Find the source of each covariate and of the positions: an array, a variable or a file."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import pandas as pd

import cofire
from cofire_datasets.preprocessing.options import ReadOptions, SourceSpec
from cofire_datasets.readers.containers.compression import inner_name, unpacked
from cofire_datasets.readers.containers.files import (
    HDF5_SUFFIXES,
    binary_format,
    open_hdf5,
    open_mat,
)
from cofire_datasets.readers.containers.hdf5 import list_hdf5
from cofire_datasets.readers.containers.numpy_files import map_array, open_npz
from cofire_datasets.readers.containers.variables import Variable
from cofire_datasets.readers.containers.zarr_folders import as_hdf5, is_zarr
from cofire_datasets.readers.extras.headings import part_of
from cofire_datasets.readers.extras.positions import as_positions, names_neurons
from cofire_datasets.readers.extras.sheet import Sheet, from_object
from cofire_datasets.readers.extras.tables import (
    find_column,
    from_columns,
    from_table,
    open_table,
    with_spelling,
)
from cofire_datasets.readers.extras.variables import from_variables
from cofire_datasets.readers.text.roles import Role, role_of
from cofire_datasets.readers.text.table import TEXT_SUFFIXES, Table
from cofire_datasets.readers.text.workbooks import (
    BY_VARIABLE,
    WORKBOOK_SUFFIXES,
    is_workbook,
    sheet_names,
    split_sheet,
)

CONTAINERS: dict[str, Callable[[Path], AbstractContextManager[list[Variable]]]] = {
    ".mat": open_mat,
    ".npz": open_npz,
    **dict.fromkeys((*HDF5_SUFFIXES, ".nwb"), open_hdf5),
}


def find_extras(
    options: ReadOptions, data: Path | pd.DataFrame | None
) -> tuple[ReadOptions, list[tuple[str, Sheet]]]:
    """Return the options with the positions loaded, and each covariate's name and values.

    `data` is the recording, or None if it is an array.
    """
    finder = Finder(data, options.variable)
    specs, sheets = list(options.covariates), []
    for place, given in enumerate(options.covariates):
        spec, sheet = finder.find(given)
        # A file's short name must not join it to another covariate.
        taken = spec.modality in [each.modality for each in specs]
        specs[place] = replace(spec, modality=given.modality) if taken else spec
        sheets.append((specs[place].modality, sheet))
    options = replace(options, covariates=tuple(specs))
    if options.positions:
        spec, sheet = finder.find(options.positions, positions=True)
        options = replace(options, positions=spec, coordinates=as_positions(sheet))
    return options, sheets


@dataclass(frozen=True, eq=False)
class Finder:
    """Reads sources that belong to the recording `data`."""

    data: Path | pd.DataFrame | None
    variable: str | None = None  # In a workbook, this chooses the recording's sheet.
    tables: Callable[..., Table] = field(default_factory=lambda: cache(open_table))

    @property
    def folder(self) -> Path:
        if not isinstance(self.data, Path):
            return Path()
        return self.data if self.data.is_dir() else self.data.parent

    def find(self, spec: SourceSpec, *, positions: bool = False) -> tuple[SourceSpec, Sheet]:
        """Only the recording and the disk can tell whether "fish.stim" is a variable or a file."""
        try:
            return self._read(spec, positions=positions)
        except cofire.InputError as error:
            if spec.file or not spec.name:
                raise
            if (other := self._as_file(spec, spec.name)) is None:
                if "." not in spec.name or f"{spec.name!r}" not in str(error):
                    raise
                absent = f"There is no file {str(self.folder / spec.name)!r} either."
                raise cofire.InputError(f"{error} {absent}") from error
        return self._read(other, positions=positions)

    def _as_file(self, spec: SourceSpec, text: str) -> SourceSpec | None:
        for file, _, name in ((text, "", ""), text.rpartition(":")):
            with suppress(OSError, RuntimeError):  # Not a possible path.
                if file and (path := self.folder / Path(file).expanduser()).is_file():
                    # Beside fish.ca2, it is the ending that says what fish.stim holds.
                    inner = inner_name(path)
                    paired = (
                        isinstance(self.data, Path) and inner_name(self.data).stem == inner.stem
                    )
                    short = name or (paired and inner.suffix[1:]) or inner.stem
                    modality = short if spec.modality == text else spec.modality
                    return SourceSpec(modality, Path(file), name or None)
        return None

    def _read(self, spec: SourceSpec, *, positions: bool) -> tuple[SourceSpec, Sheet]:
        if spec.values is not None:
            return spec, from_object(spec.values, f"the array given for {spec.modality!r}")
        source = self.data if spec.file is None else self._locate(spec.file)
        if isinstance(source, pd.DataFrame):
            return spec, _own_columns(source, _names(spec, positions), positions=positions)
        if source and spec.name and not positions and is_zarr(source):
            with _open_zarr(source, spec.name) as variables:
                return spec, from_variables(source, variables, spec.name)
        if source is None or not source.is_file():
            raise _nothing_named(source, spec)
        with unpacked(source) as path:
            if (suffix := _format(path)) in TEXT_SUFFIXES:
                return self._from_table(path, spec, positions=positions)
            names = _names(spec, positions)
            if suffix in CONTAINERS:
                with CONTAINERS[suffix](path) as variables:
                    if not names:
                        return spec, from_variables(path, variables, None)
                    sheets = [from_variables(path, variables, name) for name in names]
                return spec, sheets[0] if len(sheets) == 1 else _joined(sheets)
            if names:
                raise _nothing_named(source, spec)
            return spec, from_object(map_array(path), source.name, path.stem)

    def _from_table(
        self, path: Path, spec: SourceSpec, *, positions: bool
    ) -> tuple[SourceSpec, Sheet]:
        """In a workbook, the name is a sheet, a column, or both as in "Sheet2/speed"."""
        sheets = sheet_names(path) if is_workbook(path) else []
        chosen, rest = split_sheet(sheets, spec.name)
        own = split_sheet(sheets, self.variable)[0]
        if not (spec.file or rest) and (chosen == own or len(sheets) == 1):
            chosen, rest = None, spec.name  # A column with the name of the recording's sheet.
        how = f'"{spec.file}:{{}}"' if spec.file else BY_VARIABLE
        if chosen:
            modality = rest if rest and spec.modality == spec.name else spec.modality
            # Another sheet of the recording's workbook is as good as another file.
            apart = not spec.file and chosen != own and len(sheets) > 1
            spec = SourceSpec(modality, Path(path.name) if apart else spec.file, rest)
        choice = chosen or (rest if spec.file else self.variable)
        table = self.tables(path, choice if sheets else None, how)
        # The recording's own columns are on its frames already.
        describes = names_neurons if positions else _places_rows if spec.file else lambda _: False
        names = _names(spec, positions)
        sheet = from_columns(table, names, describes) if names else from_table(table)
        return spec, with_spelling(sheet, table) if positions else replace(
            sheet, filled=table.filled
        )

    def _locate(self, file: Path) -> Path:
        path = self.folder / file.expanduser()
        own = self.data if isinstance(self.data, Path) else None
        if not path.is_file():
            start = "the recording's folder" if own else "the working folder"
            raise cofire.InputError(
                f"The file {str(path)!r} does not exist. Give its path relative to {start}."
            )
        # Named by its file, a variable would also be read as neurons.
        if own and own.exists() and path.samefile(own):
            raise cofire.InputError(
                f"{path} is the recording itself. Give just the name of the variable or column."
            )
        return path


def _places_rows(name: str) -> bool:
    return bool(part_of(name)) or role_of(name) is Role.TRIAL


@contextmanager
def _open_zarr(path: Path, name: str) -> Iterator[list[Variable]]:
    """Copy only the arrays in or beside `name`, and the times that a series may link to."""
    ends = {name.strip("/").split("/")[-1], re.split(r"[./]", name.strip("/"))[-1]}

    def wanted(array: Path) -> bool:
        if ends & {*array.relative_to(path).parts, *(e.name for e in array.parent.iterdir())}:
            return True
        return array.name == "timestamps" and not (array.parent / "electrodes").is_dir()

    with as_hdf5(path, wanted) as file:
        yield list(list_hdf5(file, seen=set()))


def _names(spec: SourceSpec, positions: bool) -> list[str]:
    return spec.parts if positions else [spec.name] if spec.name else []


def _nothing_named(source: Path | None, spec: SourceSpec) -> cofire.InputError:
    return cofire.InputError(
        f"{source or 'An array'} has no named variables or columns, so {spec.name!r} cannot be "
        'found. Name a file instead, as in "extra.npy" or "extra.mat:NAME".'
    )


def _format(path: Path) -> str:
    """The usual ending of the file's format."""
    if (suffix := path.suffix.lower()) in (".npy", *CONTAINERS, *TEXT_SUFFIXES):
        return suffix
    if suffix in WORKBOOK_SUFFIXES:
        return ".txt"  # Any table.
    return binary_format(path) or ".txt"


def _own_columns(table: pd.DataFrame, names: Sequence[str], *, positions: bool) -> Sheet:
    labels = [str(label).strip() for label in table.columns]
    places = [find_column(labels, name, "the DataFrame") for name in names]
    label = f"column {' and '.join(map(repr, names))} of the DataFrame"
    sheet = from_object(table.iloc[:, places], label)
    naming = [place for place, name in enumerate(labels) if positions and names_neurons(name)]
    beside = from_object(table.iloc[:, naming], label).columns if naming else ()
    return replace(sheet, beside=beside, rows_are_frames=True)


def _joined(sheets: Sequence[Sheet]) -> Sheet:
    """Vectors, such as x and y, as the columns of one sheet."""
    label = " and ".join(sheet.label for sheet in sheets)
    vectors = [s.matrix.ravel() for s in sheets if s.matrix is not None and 1 in s.matrix.shape]
    if len(vectors) < len(sheets) or len({len(vector) for vector in vectors}) > 1:
        raise cofire.InputError(f"{label} are not vectors of one length. Name one matrix instead.")
    return from_object(pd.DataFrame(dict(enumerate(vectors))), label)
