"""Errors for binary files that are in the wrong format, truncated or damaged."""

import errno
import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError
from zipfile import BadZipFile

import cofire

# The first bytes of a file, the format they identify, and the fix if its extension differs.
SIGNATURES = {
    b"\x93NUMPY": ("a .npy file", "Rename it to end in .npy."),
    b"PK": ("a zip archive", "Rename it to end in .npz if NumPy saved it, or else unpack it."),
    b"MATLAB": ("a MATLAB file", "Rename it to end in .mat."),
    b"\x89HDF": ("an HDF5 file", "Rename it to end in .h5."),
    b"CDF": ("a NetCDF file", "Rename it to end in .nc."),
    b"\x1f\x8b": ("compressed with gzip", "Add .gz to its name."),
    b"\x80": ("a Python pickle, which is never loaded", "Save the array with numpy.save."),
    b"version https://git-lfs": ("a Git LFS pointer", "Fetch the data with `git lfs pull`."),
    b"# Created by Octave": ("Octave's text format", "Save it with `save -v7`."),
}

# What NumPy, h5py, zipfile and zlib raise on corrupt data.
PARSING_ERRORS = (
    *(ArithmeticError, EOFError, LookupError, OSError, RuntimeError, SyntaxError, TypeError),
    *(ValueError, BadZipFile, TokenError, struct.error, zlib.error),
)
# How HDF5 and zlib say, in an error of another type, that memory ran out.
NO_MEMORY = re.compile(
    r"alloc\w* (failed|error)|(can't|cannot|unable to|couldn't|failed to) (re)?alloc"
    r"|(insufficient|out of|not enough) memory|no space available for alloc|Error -4 while",
    re.IGNORECASE,
)


def wrong_format(path: Path, expected: str, fix: str) -> cofire.InputError:
    """The error for a file whose first bytes are not those of the `expected` format."""
    with path.open("rb") as file:
        start = file.read(32)
    if not start:
        return cofire.InputError(f"{path} is empty (0 bytes). Copy or save it again.")
    for signature, (actual, rename) in SIGNATURES.items():
        if start.startswith(signature):
            if actual == expected:
                return _damaged(path, "its header is incomplete")
            return cofire.InputError(f"{path} is not {expected} but {actual}. {rename}")
    return cofire.InputError(f"{path} is not {expected}. {fix}")


@contextmanager
def reporting_damage(path: Path) -> Iterator[None]:
    """Turn a failure to parse `path` into an `InputError`."""
    try:
        yield
    except cofire.InputError:
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise cofire.InputError(
            f"Cannot read {path}: {error.strerror}. Check the path and the file's permissions."
        ) from error
    except BlockingIOError as error:
        raise cofire.InputError(f"Another program is writing {path}. Close it there.") from error
    except (MemoryError, *PARSING_ERRORS) as error:
        if is_out_of_memory(error):
            raise cofire.InputError(
                f"Cannot read {path}: it does not fit in memory. Free some memory, or save fewer "
                "neurons or frames."
            ) from error
        raise _damaged(path, str(error)) from error


def is_out_of_memory(error: Exception) -> bool:
    exhausted = isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM
    return exhausted or bool(NO_MEMORY.search(str(error)))


def _damaged(path: Path, detail: str) -> cofire.InputError:
    return cofire.InputError(f"{path} is truncated or damaged: {detail}. Copy or save it again.")
