"""Simulated cultures, kept in the user's cache folder. Losing one costs only time."""

import hashlib
import sys
import warnings
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from filelock import FileLock, Timeout

from cofire_datasets.download import cache_folder
from cofire_datasets.networks.culture import Culture, Design, grow
from cofire_datasets.networks.spikes import STEPS_PER_SECOND, Spikes
from cofire_datasets.networks.wiring import Graph

SOURCES = ("culture", "dynamics", "dynamics_kernel", "spikes", "tuning", "wiring", "wiring_kernel")
# In neurons times steps. Anything smaller is over before a notice could be read.
LONG = 100 * 1000 * STEPS_PER_SECOND


def culture_of(design: Design) -> Culture:
    """The culture from the cache, or else simulated and put there."""
    path = cache_folder() / "networks" / f"{_key(design)}.npz"
    if culture := _read(path, design):
        return culture
    with ExitStack() as held:
        with suppress(OSError):  # Without a lock, the worst is to simulate twice.
            path.parent.mkdir(parents=True, exist_ok=True)
            held.callback(_lock(path).release)
        if culture := _read(path, design):
            return culture
        if design.neurons * design.length >= LONG:
            minutes = design.length / STEPS_PER_SECOND / 60
            _say(f"Simulating {design.neurons:,} neurons for {minutes:,.0f} minutes into '{path}'.")
        culture = grow(design)
        try:
            _write(path, culture)
        except OSError as error:
            warnings.warn(
                f"The simulation cannot be kept in {path.parent} ({error.strerror}), and will run "
                "again next time. COFIRE_CACHE chooses another folder.",
                stacklevel=2,
            )
        return culture


def _key(design: Design) -> str:
    # NumPy may change its random numbers from one version to the next.
    return hashlib.sha256(f"{design} {_source_hash()} {np.__version__}".encode()).hexdigest()[:24]


@cache
def _source_hash() -> str:
    files = (Path(__file__).with_name(f"{name}.py") for name in SOURCES)
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _lock(path: Path) -> FileLock:
    """A lock that is already held."""
    lock = FileLock(path.with_suffix(".lock"))
    try:
        lock.acquire(timeout=2)
    except Timeout:
        _say(f"Waiting for another process to simulate '{path}'.")
        lock.acquire()
    return lock


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _read(path: Path, design: Design) -> Culture | None:
    # Damage shows as a failed checksum, or as nearly any error of the zip and array parsers.
    with suppress(Exception), path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
        steps, cells = saved["steps"].astype(np.int64), saved["cells"].astype(np.int32)
        return Culture(
            Graph(saved["wiring"], saved["groups"], saved["clustering"]),
            saved["positions"],
            saved["weights"],
            Spikes(steps, cells, design.neurons, design.length),
        )
    return None


def _write(path: Path, culture: Culture) -> None:
    spikes = culture.spikes
    with TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder, path.name)
        np.savez(
            draft,
            steps=spikes.steps.astype(np.min_scalar_type(spikes.length)),
            cells=spikes.cells.astype(np.min_scalar_type(spikes.neurons)),
            positions=culture.positions,
            weights=culture.weights,
            **culture.graph._asdict(),
        )
        draft.replace(path)
