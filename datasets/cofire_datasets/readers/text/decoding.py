"""From a file's bytes to its lines."""

import codecs
import re
import warnings
from pathlib import Path

import charset_normalizer

import cofire

# Text is held whole, about three times over while it is parsed.
MAX_BYTES = 1_000_000_000

# UTF-32 comes first, because its mark begins with that of UTF-16.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "cp949", "gbk", "big5"]
OTHER_FORMATS = {
    b"PK\x03\x04": "an Excel workbook or a zip archive. Save the table as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the table as CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"\x93NUMPY": "a NumPy array. Give it the ending .npy",
    b"\x89HDF": "an HDF5 file. Give it the ending .h5",
    b"MATLAB 5.0 MAT": "a MATLAB file. Give it the ending .mat",
    b"MATLAB 7.3 MAT": "a MATLAB file. Give it the ending .mat",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the data with `git lfs pull`",
    b"<!DOCTYPE": "a web page. Download the raw file",
}
CYRILLIC_WORD = re.compile("[\u0410-\u042f]?[\u0430-\u045f]+")
STRAY_BYTE = re.compile("[\udc80-\udcff]")


def read_lines(path: Path) -> tuple[list[str], str]:
    """The lines of `path`, whatever ends them, and a word on the encoding."""
    text, encoding = _decode(path, _read_bytes(path))
    # Python's csv module, on Windows, doubles the carriage return unless told not to.
    for end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(end, "\n")
    if (place := text.find("\0")) >= 0:
        line = text.count("\n", 0, place) + 1
        raise cofire.InputError(
            f"Line {line:,} of {path} holds a zero byte, so the file is binary or damaged. "
            "Copy it again, or export the table as CSV."
        )
    return without_lookalikes(text).split("\n"), encoding


def without_lookalikes(text: str) -> str:
    """`text` without unseen marks, and with plain spaces and minus signs."""
    for unseen, plain in (("\ufeff", ""), ("\x1a", ""), ("\xa0", " "), ("\u2212", "-")):
        text = text.replace(unseen, plain)
    return text


def _read_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        start = file.read(64)
    for signature, what in OTHER_FORMATS.items():
        if start.startswith(signature):
            raise cofire.InputError(f"{path} is not a table in text but {what}.")
    if not start:
        raise cofire.InputError(f"{path} is empty (0 bytes). Copy or export it again.")
    if (size := path.stat().st_size) > MAX_BYTES:
        raise cofire.InputError(
            f"{path} has {size:,} bytes, and the limit for text is {MAX_BYTES:,}. "
            "Save the data as .npy, or as a sparse .npz."
        )
    return path.read_bytes()


def _decode(path: Path, data: bytes) -> tuple[str, str]:
    if wide := _wide_encoding(data):
        try:
            return data.decode(wide), wide.upper()
        except UnicodeDecodeError as error:
            raise cofire.InputError(
                f"{path} begins as {wide.upper()} but is truncated or damaged at byte "
                f"{error.start:,}. Copy or export it again."
            ) from error
    try:
        return data.decode(), "UTF-8"
    except UnicodeDecodeError:
        return _decode_unmarked(path, data)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    # In UTF-16 every other byte of a table is zero.
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and not others.count(0):
            return encoding
    return None


def _decode_unmarked(path: Path, data: bytes) -> tuple[str, str]:
    """A wrong guess garbles names and no number: digits are the same in all these code pages."""
    # The numbers would drown the few words that tell code pages apart.
    odd = b"\n".join(line for line in data.splitlines() if not line.isascii())[:1_000_000]
    words = re.findall(rb"[A-Za-z ]{0,20}[\x80-\xff][^\r\n\t,;\"]*", odd)
    sample = b"\n".join(dict.fromkeys(words))
    as_utf8 = sample.decode(errors="surrogateescape")
    if 3 * len(STRAY_BYTE.findall(as_utf8)) <= sum(not letter.isascii() for letter in as_utf8):
        text = STRAY_BYTE.sub(_as_western, data.decode(errors="surrogateescape"))
        return text, "UTF-8 with stray bytes, which are taken for cp1252"

    encoding = _code_page(sample)
    warnings.warn(
        f"{path} is not UTF-8, and is taken for {encoding}. If names look wrong, save it as UTF-8.",
        stacklevel=2,
    )
    return data.decode(encoding, "replace"), f"{encoding} (a guess)"


def _code_page(sample: bytes) -> str:
    """A few names are little for statistics, so the two plain cases are settled without."""
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"
    words = re.findall(r"[^\x00-\x7f]+", sample.decode("cp1251", "replace"))
    if all(CYRILLIC_WORD.fullmatch(word) for word in words):
        return "cp1251"
    guess = charset_normalizer.from_bytes(sample, cp_isolation=CODE_PAGES).best()
    return guess.encoding if guess else "cp1252"


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")
