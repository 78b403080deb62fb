"""Flatten MATLAB's cell arrays and structs to a list of variables, for every file version."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cofire_datasets.readers.containers.variables import NUMBERS, TEXT, VECTORS, Variable

# Deeper than any name a user would type. The limit also stops a cell that contains itself.
MAX_DEPTH = 16

OBJECT = "a MATLAB object, such as a table or a string array, which only MATLAB can read"


def field_name(struct: str, field: str, index: int, count: int) -> str:
    return f"{struct}.{field}" if count == 1 else f"{struct}({index + 1}).{field}"


def cell_name(cell: str, index: int) -> str:
    return f"{cell}{{{index + 1}}}"


def flatten(
    name: str, shape: tuple[int, ...], contents: Sequence[list[Variable]]
) -> Iterator[Variable]:
    """List the variables in a cell array, or in one field of a struct array.

    `contents` has the variables found in each element. Elements that are all strings, all scalars
    or all vectors are merged into one variable. Anything else is listed element by element.
    """
    members = list(chain.from_iterable(contents))
    plain = len(members) > 1 and all(len(content) == 1 for content in contents)
    size = sum(member.size for member in members)
    if plain and all(member.kind == TEXT and member.count == 1 for member in members):
        yield Variable(name, TEXT, shape, size, lambda: np.concatenate(_fetch(members)))
    elif not (plain and all(member.kind == NUMBERS and member.is_vector for member in members)):
        yield from members
    elif all(member.count == 1 for member in members):
        yield Variable(
            name,
            NUMBERS,
            shape,
            size,
            lambda: np.reshape(_fetch(members), shape, order="F"),
            members=members,
        )
    else:
        yield Variable(name, VECTORS, shape, size, lambda: _fetch(members), members=members)


def char_rows(codes: NDArray[Any], height: int) -> NDArray[np.str_]:
    """Decode the rows of a column-major char matrix, and strip their padding."""
    text = "".join(map(chr, codes.ravel().tolist()))
    return np.array([text[row::height].rstrip(" \0") for row in range(height)] or [""])


def _fetch(members: Sequence[Variable]) -> list[NDArray[Any]]:
    return [np.ravel(member.fetch()) for member in members]
