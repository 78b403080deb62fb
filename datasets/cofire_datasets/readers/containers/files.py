"""Open a file of variables with the parser that matches its contents."""

from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from zipfile import ZipFile

import h5py

from cofire_datasets.readers.containers import mat5, mat73
from cofire_datasets.readers.containers.damage import PARSING_ERRORS, reporting_damage, wrong_format
from cofire_datasets.readers.containers.hdf5 import list_hdf5
from cofire_datasets.readers.containers.netcdf import list_classic
from cofire_datasets.readers.containers.variables import Variable
from cofire_datasets.readers.signatures import format_of

# The header ends with the version and the letters MI, both in the file's byte order.
V5_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
V73_MARKS = (b"\x00\x02IM", b"\x02\x00MI")

HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf", ".h5ad", ".nc", ".nc4", ".cdf", ".netcdf")
BINARY_ENDINGS = (".npy", ".npz", ".mat", ".h5", ".nc")


def binary_format(path: Path) -> str | None:
    """The usual ending of the format that the file's first bytes show, if any."""
    try:
        usual = found.ending if path.is_file() and (found := format_of(path)) else None
        if usual == ".npz":  # Many formats are zip archives, such as Excel's.
            with ZipFile(path) as archive:
                return usual if any(n.endswith(".npy") for n in archive.namelist()) else None
    except PARSING_ERRORS:
        return None
    return usual if usual in BINARY_ENDINGS else None


@contextmanager
def open_mat(
    path: Path, only: Collection[str] | None = None, field: str | None = None
) -> Iterator[list[Variable]]:
    """List the variables in `path`, or `only` some. They can be loaded while it is open.

    With `field`, the other fields of structs are skipped, which is much quicker for many structs.
    """
    with ExitStack() as stack:
        with reporting_damage(path):
            file = stack.enter_context(path.open("rb"))
            mark = file.read(mat5.HEADER_BYTES)[mat5.HEADER_BYTES - 4 :]
            if mark in V5_BYTE_ORDERS:
                variables = list(mat5.list_variables(file, V5_BYTE_ORDERS[mark], only, field))
            elif mark in V73_MARKS:
                hdf5 = stack.enter_context(h5py.File(path, "r"))
                variables = list(mat73.list_variables(hdf5, only, field))
            else:
                fix = "If it is text or version 4, load it in MATLAB and use `save -v7`."
                raise wrong_format(path, "a MATLAB file", fix)
        yield variables


@contextmanager
def open_hdf5(path: Path) -> Iterator[list[Variable]]:
    """List the datasets and attributes in `path`. They can be loaded while it is open."""
    with path.open("rb") as start:
        is_matlab = start.read(6) == b"MATLAB"
    # MATLAB v7.3 files are valid HDF5, but read that way their matrices would be transposed.
    if is_matlab:
        with open_mat(path) as variables:
            yield variables
        return
    # The same ending serves for NetCDF-4, which is HDF5, and for classic NetCDF.
    if binary_format(path) == ".nc":
        with reporting_damage(path):
            variables = list(list_classic(path))
        yield variables
        return
    with reporting_damage(path):
        if not h5py.is_hdf5(path):
            raise wrong_format(path, "an HDF5 file", "Check that this is the right file.")
        file = h5py.File(path, "r")
    with file:
        with reporting_damage(path):
            variables = list(list_hdf5(file, seen=set()))
        yield variables
