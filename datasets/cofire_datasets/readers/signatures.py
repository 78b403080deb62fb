"""Recognise the format of a file from its first bytes."""

import re
from pathlib import Path
from typing import NamedTuple


class Format(NamedTuple):
    pattern: bytes
    name: str
    ending: str = ""  # The usual one, if cofire reads the format.
    advice: str = ""

    @property
    def fix(self) -> str:
        """What to do with such a file if it has the ending of another format."""
        return self.advice or f"Rename it to end in {self.ending}."


UNZIP = "Rename it to end in .npz if NumPy saved it or .xlsx if it is a workbook, or unpack it."
AS_WORKBOOK = "open it in Excel and save it as .xlsx."
OCTAVE = Format(b"# Created by Octave", "Octave's text format", "", "Save it with `save -v7`.")
FORMATS = (
    Format(rb"\x93NUMPY", "a .npy file", ".npy"),
    Format(rb"PK(\x03\x04|\x05\x06)", "a zip archive", ".npz", UNZIP),
    Format(rb"MATLAB \d\.\d MAT", "a MATLAB file", ".mat"),
    Format(rb"\x89HDF", "an HDF5 file", ".h5"),
    Format(rb"CDF[\x01\x02\x05]", "a NetCDF file", ".nc"),
    Format(rb"\x1f\x8b", "compressed with gzip", ".gz", "Add .gz to its name."),
    Format(rb"BZh\d(1AY|\x17rE)", "compressed with bzip2", ".bz2", "Add .bz2 to its name."),
    Format(rb"\xfd7zXZ", "compressed with xz", ".xz", "Add .xz to its name."),
    Format(
        rb"\x80[\x02-\x05]",
        "a Python pickle, which is never loaded",
        "",
        "Save the array with numpy.save.",
    ),
    Format(
        b"version https://git-lfs", "a Git LFS pointer", "", "Fetch the data with `git lfs pull`."
    ),
    Format(b"<!DOCTYPE", "a web page", "", f"Download the raw file, or {AS_WORKBOOK}"),
    Format(rb"<\?xml", "XML", "", f"If it is a workbook, {AS_WORKBOOK}"),
    OCTAVE,
)


def format_of(path: Path) -> Format | None:
    with path.open("rb") as file:
        start = file.read(32)
    return next((each for each in FORMATS if re.match(each.pattern, start)), None)
