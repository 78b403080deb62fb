"""MATLAB files from Python values: a dict is a struct, and a list a row of cells."""

import struct
from itertools import count

import h5py
import numpy as np
from scipy import io, sparse

V73_HEADER = b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM"
CLASSES = {"bool": "logical", "float64": "double", "float32": "single"}
SERIAL = count()


class StructArray(list):
    """A row of structs, each a dict with the same keys."""


class Grid(list):
    """A 2-D cell array, as a list of its rows."""


def save_mat(path, variables, version="v7"):
    if version != "v7.3":
        values = {name: _for_scipy(value) for name, value in variables.items()}
        io.savemat(path, values, do_compression=version == "v7")
        return path
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _write(file, name, value)
    with path.open("r+b") as file:
        file.write(V73_HEADER)
    return path


def add_table(path, name, version):
    """Add an opaque object, and the hidden variable in which MATLAB stores its contents."""
    handle = np.array([[0xDD000000], [2], [1], [1], [1], [1]], "<u4")
    if version == "v7.3":
        with h5py.File(path, "a") as file:
            _write(file, name, handle).attrs["MATLAB_class"] = np.bytes_("table")
            _write(file.create_group("#subsystem#"), "MCOS", np.ones((9, 30)))
        return
    words = [_element(1, word.encode()) for word in (name, "MCOS", "table")]
    table = _element(6, struct.pack("<II", 17, 0)) + b"".join(words) + _nameless(handle)
    with path.open("ab") as file:
        file.write(_element(14, table) + _nameless(np.ones((9, 30), "<u4")))


def _element(code, data):
    return struct.pack("<II", code, len(data)) + data + bytes(-len(data) % 8)


def _nameless(array):
    flags, shape = struct.pack("<II", 13, 0), struct.pack("<ii", *array.shape)
    parts = (6, flags), (5, shape), (1, b""), (6, array.tobytes("F"))
    return _element(14, b"".join(_element(*part) for part in parts))


def _for_scipy(value):
    if isinstance(value, dict):
        return {key: _for_scipy(member) for key, member in value.items()}
    if isinstance(value, StructArray):
        records = [tuple(map(_for_scipy, member.values())) for member in value]
        return np.array([records], dtype=[(key, object) for key in value[0]])
    if isinstance(value, list):
        rows = value if isinstance(value, Grid) else [value]
        cells = np.empty((len(rows), len(rows[0])), object)
        for row, column in np.ndindex(cells.shape):
            cells[row, column] = _for_scipy(rows[row][column])
        return cells
    return value


def _write(parent, name, value):
    if isinstance(value, dict):
        node, array_class = parent.create_group(name), "struct"
        for key, member in value.items():
            _write(node, key, member)
    elif isinstance(value, StructArray):
        node, array_class = parent.create_group(name), "struct"
        for key in value[0]:
            _references(node, key, [member[key] for member in value])
    elif isinstance(value, list):
        node, array_class = _references(parent, name, value), "cell"
    elif sparse.issparse(value):
        node, array_class = _sparse(parent.create_group(name), sparse.csc_array(value))
    else:
        node, array_class = _array(parent, name, np.atleast_2d(value))
    node.attrs["MATLAB_class"] = np.bytes_(array_class)
    return node


def _references(parent, name, values):
    store = parent.file.require_group("#refs#")
    columns = zip(*(values if isinstance(values, Grid) else [values]), strict=True)
    references = [[_write(store, f"r{next(SERIAL)}", v).ref for v in column] for column in columns]
    return parent.create_dataset(name, data=references, dtype=h5py.ref_dtype)


def _sparse(group, matrix):
    group.attrs["MATLAB_sparse"] = np.uint64(matrix.shape[0])
    group["jc"] = matrix.indptr.astype(np.uint64)
    if matrix.nnz:
        group["ir"] = matrix.indices.astype(np.uint64)
        group["data"] = matrix.data.astype(np.uint8 if matrix.dtype == bool else float)
    return group, "logical" if matrix.dtype == bool else "double"


def _array(parent, name, array):
    array_class = CLASSES.get(array.dtype.name, array.dtype.name)
    if array.dtype.kind == "U":
        width = max(map(len, array.flat))
        array = np.array([[*map(ord, row.ljust(width))] for row in array.flat], np.uint16)
        array_class = "char"
    if not array.size:
        node = parent.create_dataset(name, data=np.array(array.shape, np.uint64))
        node.attrs["MATLAB_empty"] = np.uint8(1)
        return node, array_class
    stored = array.T.astype(np.uint8) if array.dtype == bool else array.T
    return parent.create_dataset(name, data=stored), array_class
