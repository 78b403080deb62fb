"""Makes users' text safe to show."""

import unicodedata

_UNSEEN = ("Cc", "Cf", "Cs")
_JOINERS = "\u200c\u200d"  # Parts of Persian and Indic words, and of emoji.


def printable(text: str) -> str:
    """One line, with the control characters that a terminal would obey spelt out."""
    return "".join(
        char if char in _JOINERS or unicodedata.category(char) not in _UNSEEN else ascii(char)[1:-1]
        for char in " ".join(text.split())
    )
