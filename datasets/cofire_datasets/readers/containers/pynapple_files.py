"""Read the .npz files that pynapple's objects save, without pynapple and without unpickling."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.preprocessing.convert import from_matrix
from cofire_datasets.preprocessing.options import FRAMES_BY_NEURONS, ReadOptions
from cofire_datasets.preprocessing.spikes import SpikeList, from_spikes
from cofire_datasets.preprocessing.stretches import complement
from cofire_datasets.preprocessing.timestamps import rate_of
from cofire_datasets.readers.containers.candidates import are_ids
from cofire_datasets.readers.containers.variables import NUMBERS, TEXT, Variable, load_variable
from cofire_datasets.readers.text.clock import is_regular
from cofire_datasets.readers.text.labels import Labels


def read_pynapple(
    path: Path, variables: Sequence[Variable], options: ReadOptions
) -> cofire.Recording | None:
    """Read a TsGroup, a TsdFrame or a Tsd. Return None if the file is something else."""
    stored = {v.name: v for v in variables}

    def load(name: str) -> NDArray[Any]:
        return np.asarray(load_variable(path, stored[name]))

    def has(*names: str, kind: str = NUMBERS) -> bool:
        return all(name in stored and stored[name].kind == kind for name in names)

    if not (has("t", "start", "end") and has("type", kind=TEXT) and stored["type"].count == 1):
        return None
    kind = str(np.ravel(load("type"))[0])
    values = {"TsGroup": "index", "TsdFrame": "d", "Tsd": "d"}.get(kind, "")
    if not has(values) or options.variable not in (None, values):
        return None
    times, support = np.ravel(load("t")), [np.ravel(load(edge)) for edge in ("start", "end")]
    if stored[values].shape[:1] != times.shape or len({*map(len, support)}) > 1 or len(times) < 2:
        raise cofire.InputError(
            f"The {kind} in {path} is empty, or its arrays differ in length. Save it again."
        )
    decisions = {"variable": f"pynapple's {kind}"}
    about = f"The {kind} in {path.name}."
    data = load(values)
    regular = is_regular(times.astype(np.float64))
    # TsGroup.to_tsd gives each spike's unit as its value.
    if kind == "TsGroup" or (kind == "Tsd" and not regular and are_ids(data)):
        keys = np.ravel(load("keys")) if has("keys") else data[:0]
        units = Labels.of(np.concatenate([keys, data]), f"In {path}, {values}")
        spikes = _spikes(times, units.codes[len(keys) :], units.names, np.column_stack(support))
        return from_spikes(spikes, options, source=path, decisions=decisions, description=about)
    if not regular and not options.rate:
        raise cofire.InputError(
            f"The times of the {kind} in {path} are not evenly spaced, as frames are. Bin it in "
            "pynapple, or pass --rate to read its rows as consecutive frames."
        )
    matrix = data.reshape(len(times), -1)
    names = [str(name) for name in np.ravel(load("columns"))] if "columns" in stored else []
    named = len(set(names)) == len(names) == matrix.shape[1]
    starts = np.unique(np.searchsorted(times, support[0]))
    edges = np.union1d(starts, [0, len(times)])
    rate = rate_of(times) if regular else None
    decisions["names"] = "from columns" if named else "numbered from 0"
    return from_matrix(
        matrix,
        options,
        source=path,
        layout=FRAMES_BY_NEURONS,
        names=names if named else None,
        rate=rate,
        times=times if regular else None,
        lengths=np.diff(edges).tolist(),
        decisions=decisions | ({"rate": f"{rate:g} Hz (from t)"} if rate else {}),
        description=about,
    )


def _spikes(
    times: NDArray[Any], units: NDArray[np.intp], names: Sequence[str], support: NDArray[Any]
) -> SpikeList:
    start, end = float(support.min(initial=times.min())), float(support.max(initial=times.max()))
    return SpikeList(
        times,
        units,
        names,
        start=start,
        duration=end - start,
        # Only the time between the intervals, so that a last bin that is incomplete is kept.
        unrecorded=complement(support)[1:-1],
        unrecorded_by="outside time_support",
    )
