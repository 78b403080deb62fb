"""The errors that cofire and its plugins raise on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The user's input is wrong. The message names the cause and the mend.

    The command line prints it without a traceback and exits with status 2.
    """


class MissingPackage(InputError):
    """A plugin needs a package that is not installed. A learner's cells are then skipped."""


class NotApplicable(Exception):
    """A scorer has nothing to say about this cell, or a learner cannot use its data at all.

    The row is skipped, and the message says why.
    """


def unknown(kind: str, name: str, known: Iterable[str], of: str = "") -> InputError:
    """The error for a name that is not among `known`, with its nearest match."""
    choices = sorted(known)
    message = f"Unknown {kind} {name!r}{f' of {of}' if of else ''}."
    if nearest := get_close_matches(name.lower(), choices, n=1):
        message += f" Did you mean {nearest[0]!r}?"
    message += f" Choose from: {', '.join(choices)}." if choices else " There are none to set."
    return InputError(message)


def install_hint(error: ModuleNotFoundError) -> str:
    """The plugin's own hint if it wrote one, and otherwise the best guess."""
    if not (error.name and str(error).startswith("No module named")):
        return str(error)
    return (
        f"{error}. Install the package that has it, perhaps: pip install {error.name.split('.')[0]}"
    )
