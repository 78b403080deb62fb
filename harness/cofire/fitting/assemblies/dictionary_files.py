"""The files of a dictionary: dictionary.npz for Python and dictionary.mat for MATLAB."""

import io
import json
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io as matlab
from scipy import sparse

from cofire._support.arrays import dense
from cofire._support.files import SIGNATURE
from cofire.errors import InputError
from cofire.fitting.assemblies.dictionary import Dictionary, is_state

NPZ, MAT = "dictionary.npz", "dictionary.mat"
FORMAT = 1
# Release 0.1.0 did not record whether a learner was built in, but no plugin could use these names.
_FIRST_BUILTINS = "adl radl ksvd analysis-ksvd lc-ksvd1 lc-ksvd2 odl pca ica nmf"
_MAT_HEADER_BYTES = 116  # A MAT-file starts with this much free text.
_MAX_DENSE_WEIGHTS = 10**7  # SciPy makes several copies of a dense matrix to write it.
_CORRUPT_FILE_ERRORS = (
    EOFError,
    LookupError,
    NotImplementedError,
    OSError,
    TypeError,
    ValueError,
    matlab.matlab.MatReadError,
    zipfile.BadZipFile,
    zlib.error,
)


def dictionary_files(dictionary: Dictionary) -> dict[str, bytes]:
    """The contents of dictionary.npz and dictionary.mat, which have the same variables."""
    state = dictionary.state
    # MATLAB turns scalars and vectors into matrices, so record each array's shape and type.
    layout = None if state is None else {k: [v.shape, v.dtype.name] for k, v in state.items()}
    model = {"learner": dictionary.learner, "params": dictionary.params, "state": layout}
    variables: dict[str, Any] = {
        "cofire_format": FORMAT,
        "atoms": dictionary.atoms,
        "neurons": np.array(dictionary.neurons),
        "rate": dictionary.rate or np.nan,
        "window": dictionary.window,
        "model": json.dumps(model | {"builtin": dictionary._builtin}),
        **{f"state{number}": value for number, value in enumerate((state or {}).values())},
    }
    npz, mat = io.BytesIO(), io.BytesIO()
    np.savez_compressed(npz, **variables)
    variables["neurons"] = np.array(dictionary.neurons, dtype=object)
    if dictionary.atoms.size > _MAX_DENSE_WEIGHTS:
        variables["atoms"] = sparse.csc_array(dictionary.atoms)
    matlab.savemat(mat, variables, do_compression=True)  # type: ignore[arg-type]
    header = f"MATLAB 5.0 MAT-file. {SIGNATURE}".encode().ljust(_MAT_HEADER_BYTES)
    return {NPZ: npz.getvalue(), MAT: header + mat.getvalue()[_MAT_HEADER_BYTES:]}


def load_dictionary(path: str | os.PathLike[str]) -> Dictionary:
    """Read a dictionary that `cofire fit` or `cofire.fit` wrote.

    Reading the file unpickles nothing and runs no code.

    Parameters
    ----------
    path : str or path
        A dictionary.npz or dictionary.mat file, or the output folder of the fit.

    Returns
    -------
    Dictionary
        The atoms, with the names of the neurons and the learner's fitted state.

    Raises
    ------
    InputError
        If the file is missing or corrupt, or is in a format that is newer than this cofire.

    Examples
    --------
    >>> recording = cofire.load("planted", neurons=30, frames=1200, assemblies=5, density=0.03)
    >>> patterns = cofire.fit(recording, learner="pca:n_components=5", window=2, out="fit")
    >>> cofire.load_dictionary("fit/dictionary.mat")
    Dictionary(rate=..., window=2, learner='pca', params={'n_components': 5})
    """
    file = Path(path).expanduser()
    file = file / NPZ if file.is_dir() else file
    if not file.is_file():
        raise InputError(f"There is no file {str(file)!r}. Create a dictionary with `cofire fit`.")
    try:
        variables = _read_variables(file)
        version = int(variables["cofire_format"].item())
        if version <= FORMAT:
            return _from_variables(variables)
    except _CORRUPT_FILE_ERRORS as error:
        raise InputError(
            f"{str(file)!r} is corrupt, or is not a dictionary from `cofire fit`: {error!r}."
        ) from error
    raise InputError(
        f"{str(file)!r} has format {version}, but this version of cofire only reads formats up to "
        f"{FORMAT}. Upgrade cofire."
    )


def _read_variables(file: Path) -> dict[str, Any]:
    with file.open("rb") as stream:
        if stream.read(2) == b"PK":  # An .npz file is a zip archive.
            stream.seek(0)
            return dict(np.load(stream, allow_pickle=False))
    variables: dict[str, Any] = dict(matlab.loadmat(str(file), appendmat=False))
    variables["neurons"] = ["".join(name) for name in variables["neurons"].ravel()]
    return variables


def _from_variables(variables: dict[str, Any]) -> Dictionary:
    model, rate = json.loads(variables["model"].item()), float(variables["rate"].item())
    atoms = np.ascontiguousarray(dense(variables["atoms"]), float)
    neurons, layout = tuple(map(str, variables["neurons"])), model["state"] or {}
    builtin = model.get("builtin", model["learner"] in _FIRST_BUILTINS.split())
    valid = all(map(is_state, layout)) and isinstance(builtin, bool | None)
    if not valid or atoms.shape[1:] != (len(neurons),):
        raise ValueError("its variables are inconsistent")
    state = {
        name: variables[f"state{number}"].reshape(shape).astype(dtype)
        for number, (name, (shape, dtype)) in enumerate(layout.items())
    }
    return Dictionary(
        atoms=atoms,
        neurons=neurons,
        rate=None if np.isnan(rate) else rate,
        window=int(variables["window"].item()),
        learner=str(model["learner"]),
        params=dict(model["params"]),
        state=None if model["state"] is None else state,
        _builtin=builtin,
    )
