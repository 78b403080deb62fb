"""Helpers for sentences, and for showing users' text safely."""

import unicodedata
from collections.abc import Sequence

_INVISIBLE = ("Cc", "Cf", "Cs")
_JOINERS = "\u200c\u200d"  # Parts of Persian and Indic words, and of emoji.


def valid_unicode(text: str) -> str:
    """Escapes the lone surrogates that stand for undecodable bytes, which JSON cannot hold."""
    return text.encode(errors="backslashreplace").decode()


def printable(text: str) -> str:
    """One line, with control characters escaped so that a terminal does not act on them."""
    return "".join(ascii(c)[1:-1] if is_control(c) else c for c in " ".join(text.split()))


def is_control(char: str) -> bool:
    return char not in _JOINERS and unicodedata.category(char) in _INVISIBLE


def listed(names: Sequence[str], most: int = 4) -> str:
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
