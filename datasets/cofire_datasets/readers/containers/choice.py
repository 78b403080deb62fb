"""Which of a file's variables is the recording."""

from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import cofire
from cofire_datasets.readers.containers.variables import NUMBERS, VECTORS, Variable, listing, load
from cofire_datasets.reading import Reading

BLOCK_ROWS = 256


def choose(path: Path, variables: Sequence[Variable], reading: Reading) -> tuple[Variable, str]:
    """The variable that was asked for, or else the only candidate, and the reason for it."""
    aside = [v for v in variables if any(is_named(v, name) for name in reading.set_aside)]
    if reading.variable is not None:
        # Beside covariates a vector is a lone neuron's counts, but only if it is asked for.
        vectors = [v for v in variables if reading.covariates and v.kind == NUMBERS and v.is_vector]
        lone = next((v for v in vectors if is_named(v, reading.variable)), None)
        if (chosen := lone or _named(path, variables, reading.variable)) in aside:
            raise cofire.InputError(
                f"{chosen.name} in {path} cannot be both the recording and a covariate. Take it "
                "out of 'covariates'."
            )
        return chosen, "as asked"
    variables = [v for v in variables if v not in aside]
    candidates = _candidates(variables)
    if not candidates:
        held = listing([*variables, *aside]) or "nothing"
        or_name = ", or name a lone neuron's vector with --variable" if reading.covariates else ""
        beside = " beside its covariates" if aside else ""
        raise cofire.InputError(
            f"{path} holds no matrix of frames and neurons, and no spike times{beside}. It holds "
            f"{held}. Save the activity as one 2-D array of numbers{or_name}."
        )
    if len(candidates) == 1:
        others = [v for v in variables if v is not candidates[0] and not v.is_minor]
        passed = f"; passed over: {listing(others)}" if others else ""
        return candidates[0], f"the only candidate{passed}"
    # With --layout it matters which of two orientations is read, so the user must say.
    if len(candidates) == 2 and reading.layout is None and _are_transposes(path, *candidates):
        wide, tall = sorted(candidates, key=lambda variable: variable.shape)
        return tall, f"{wide.name} is the same, transposed"
    raise cofire.InputError(
        f"{path} holds {len(candidates):,} variables that could be the recording: "
        f"{listing(candidates)}. Name one with --variable."
    )


def unknown_variable(path: Path, name: str, choices: Sequence[Variable]) -> cofire.InputError:
    """The error for a name that is not in the file, with its nearest match."""
    return cofire.InputError(
        f"{path} has no variable {name!r}.{nearest_name(name, choices)} "
        f"For --variable it has {listing(choices) or 'nothing'}."
    )


def nearest_name(name: str, choices: Sequence[Variable]) -> str:
    """A sentence with the likeliest meaning of a misspelt name, or nothing."""
    spellings = {v.leaf.lower(): v for v in choices} | {v.name.lower(): v for v in choices}
    nearest = get_close_matches(name.lower(), spellings, n=1)
    return f" Did you mean {spellings[nearest[0]].name!r}?" if nearest else ""


def is_named(variable: Variable, name: str) -> bool:
    return _plain(variable.name) == _plain(name)


def _candidates(variables: Sequence[Variable]) -> list[Variable]:
    return [v for v in variables if v.is_matrix or v.kind == VECTORS]


def _named(path: Path, variables: Sequence[Variable], name: str) -> Variable:
    candidates = _candidates(variables)
    found = next((v for v in variables if is_named(v, name)), None)
    if found in candidates:
        return found
    prefixes = tuple(_plain(name) + separator for separator in ".({")
    if inside := [v for v in candidates if _plain(v.name).startswith(prefixes)]:
        raise cofire.InputError(
            f"{name!r} in {path} holds other variables. Give --variable one of {listing(inside)}."
        )
    if found is None:
        raise unknown_variable(path, name, candidates or variables)
    mend = f"Give --variable one of {listing(candidates)}, or save" if candidates else "Save"
    raise cofire.InputError(
        f"{found} in {path} is not a matrix of frames and neurons. "
        f"{mend} the activity as one 2-D array of numbers."
    )


def _plain(name: str) -> str:
    """Either separator will do in any format."""
    return name.strip("/").replace("/", ".")


def _are_transposes(path: Path, first: Variable, second: Variable) -> bool:
    if not (first.is_matrix and second.is_matrix and first.shape == second.shape[::-1]):
        return False
    one, other = load(path, first), load(path, second).T
    if sparse.issparse(one) or sparse.issparse(other):
        return not (_sparse(one) != _sparse(other)).nnz
    blocks = (slice(row, row + BLOCK_ROWS) for row in range(0, len(one), BLOCK_ROWS))
    return all(np.array_equal(one[block], other[block], equal_nan=True) for block in blocks)


def _sparse(matrix: Any) -> Any:
    if hasattr(matrix, "tocsr"):
        return sparse.csr_array(matrix)
    where = np.nonzero(matrix)
    return sparse.csr_array((matrix[where].astype(float), where), shape=matrix.shape)
