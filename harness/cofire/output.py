"""The folder that a run writes to. Files appear whole, and nobody else's are overwritten."""

import errno
import os
import tempfile
import uuid
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from cofire.errors import InputError

RESULTS, RECORD, LEADERBOARD = "results.csv", "run.json", "README.md"

CURVES, FIGURES, LOGS, PRIVATE = "curves.csv", "figures", "logs", ".cofire"
PATTERNS, ACTIVITY, EDGES = "patterns.csv", "activity.csv", "edges.csv"
SUBMISSION = "cofire-submission.csv"  # It can bear no signature but its name.
NPZ, MAT = "dictionary.npz", "dictionary.mat"

SIGNATURE = "Written by cofire, and overwritten by its next run."
_DRAFT = ".cofire-{}.tmp"
_SIGNATURES: dict[str, str | tuple[str, ...]] = {
    RESULTS: "dataset,surrogate,window,repeat,learner,params,metric,value,status,split,",
    CURVES: "dataset,surrogate,window,train_size,",
    PATTERNS: "pattern,neurons,size,together,in_surrogates,p_value,q_value",
    ACTIVITY: "pattern,first_frame,last_frame,start_seconds,end_seconds,held_out",
    EDGES: ("source,target,patterns,together,in_surrogates", "source,target,score,rank"),
    SUBMISSION: "NET_neuronI_neuronJ,Strength",
    NPZ: "cofire_format.npy",
    RECORD: '"generator": "cofire"',
}


def check_writable(
    folder: Path, names: Iterable[str] = (RESULTS, CURVES, RECORD, LEADERBOARD)
) -> None:
    """Raise `InputError` unless these files can be written without loss. Leaves nothing behind."""
    try:
        for path in (folder / name for name in names):
            if os.path.lexists(path) and not is_ours(path):
                raise InputError(
                    f"{str(path)!r} was not written by cofire, and would be overwritten. "
                    "Move it, or choose another folder with --out."
                )
        for inner in (folder / name for name in ("", FIGURES, LOGS, PRIVATE)):
            nearest = next(path for path in (inner, *inner.parents) if os.path.lexists(path))
            tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise InputError(
            f"Cannot write to {str(folder)!r}: {error.strerror}. Choose another folder with --out."
        ) from error


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Hold the folder, after any run that has it. The system frees it if this process is killed."""
    private = folder / PRIVATE
    private.mkdir(parents=True, exist_ok=True)
    lock = FileLock(private / "lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        warnings.warn(f"Another run is writing to {str(folder)!r}. Waiting for it.", stacklevel=1)
        lock.acquire()
    try:
        for place in (folder, folder / FIGURES, folder / LOGS, private, private / "cells"):
            for draft in place.glob(_DRAFT.format("?" * 32)):  # Left by a run that was killed.
                draft.unlink()
        write_atomically(private / ".gitignore", "*\n")
        yield
    finally:
        lock.release()


def is_ours(path: Path) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(1024)
    marks = _SIGNATURES.get(path.name, SIGNATURE)
    return any(mark.encode() in start for mark in ([marks] if isinstance(marks, str) else marks))


def write_files(folder: Path, files: Mapping[str, str | bytes]) -> None:
    check_writable(folder, files)
    for name, content in files.items():
        write_atomically(folder / name, content)


def write_atomically(path: Path, content: str | bytes) -> None:
    # A file's name need not be valid Unicode.
    encoded = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(_DRAFT.format(uuid.uuid4().hex))
    try:
        with draft.open("xb") as file:
            file.write(encoded)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        draft.unlink(missing_ok=True)
