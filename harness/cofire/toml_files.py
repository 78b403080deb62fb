"""Reads a suite's TOML, however an editor saved it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from cofire.errors import InputError


def read_toml(path: Path) -> dict[str, Any]:
    text, suite = _text(path), f"The suite {str(path)!r}"
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        message = f"{suite} is not valid TOML: {error}."
        if place := re.search(r"at line (\d+)", str(error)):
            # `repr` spells out what cannot be seen, such as a space that is no plain one.
            line = text.split("\n")[int(place[1]) - 1][:120]
            message += f" Mend that line, with plain spaces and straight quotes: {line!r}"
        raise InputError(message) from error


def _text(path: Path) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read the suite {str(path)!r}: {error.strerror}.") from error
    # Windows editors and shells save with a byte-order mark, some of them as UTF-16.
    wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    try:
        return re.sub(r"\r\n?", "\n", content.decode("utf-16" if wide else "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"Line {line} of the suite {str(path)!r} is not UTF-8 text. Save it as UTF-8."
        ) from error
