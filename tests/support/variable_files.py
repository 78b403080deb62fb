"""The same variables in a .npz, an HDF5 or a MATLAB file. A dict is a group or a struct."""

import h5py
import numpy as np

from mat_files import save_mat


def save_variables(path, variables):
    if path.suffix == ".mat":
        return save_mat(path, variables, "v7.3" if path.stem.endswith("73") else "v7")
    flat = dict(_flatten(variables))
    if path.suffix == ".npz":
        np.savez(path, **flat)
        return path
    with h5py.File(path, "w") as file:
        for name, value in flat.items():
            is_text = np.asarray(value).dtype.kind == "U"
            file[name] = np.char.encode(value) if is_text else value
    return path


def _flatten(variables, scope=""):
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{scope}{name}/")
        else:
            yield scope + name, value
