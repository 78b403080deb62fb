"""Recognise other packages' objects without importing them, and read them as covariates."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cofire_datasets.preprocessing.unit_labels import find_columns


def is_a(value: object, package: str, *classes: str) -> bool:
    """Whether `value` is an instance of one of the package's `classes`, or of any of them."""
    return any(
        kind.__module__.partition(".")[0] == package and (not classes or kind.__name__ in classes)
        for kind in type(value).__mro__
    )


def in_seconds(quantity: Any) -> NDArray[np.float64]:
    """The values of one of Neo's times."""
    factor = float(quantity.units.rescale("s").magnitude)
    return np.asarray(quantity.magnitude, dtype=np.float64) / (1 / factor)


def timed_table(value: Any) -> tuple[pd.DataFrame, bool] | None:
    """A pynapple or Neo object as a table with times, and whether its rows are samples."""
    if is_a(value, "pynapple", "Tsd", "TsdFrame"):
        names = getattr(value, "columns", None)
        return _samples(value.t, value.values, names), True
    if is_a(value, "neo", "AnalogSignal", "IrregularlySampledSignal"):
        names = value.array_annotations.get("channel_names")
        return _samples(in_seconds(value.times), value.magnitude, names), True

    columns: dict[str, Any]
    if is_a(value, "pynapple", "Ts"):
        columns = {"onset (s)": value.t}
    elif is_a(value, "pynapple", "IntervalSet"):
        columns = {"onset (s)": value.start, "offset (s)": value.end} | _label(value.metadata)
    elif is_a(value, "neo", "Event", "Epoch", "SpikeTrain"):
        columns = {"onset (s)": in_seconds(value.times)}
        if is_a(value, "neo", "Epoch"):
            columns["duration (s)"] = in_seconds(value.durations)
        if (labels := np.asarray(getattr(value, "labels", ()))).size > np.unique(labels).size:
            columns["label"] = labels
    else:
        return None
    return pd.DataFrame(columns), False


def _samples(times: NDArray[Any], values: Any, names: Any) -> pd.DataFrame:
    return pd.DataFrame(np.asarray(values), pd.Index(times, name="time (s)"), names)


def _label(metadata: pd.DataFrame) -> dict[str, Any]:
    """The column named label, or else the only column whose values recur."""
    recurring = [name for name, own in metadata.items() if own.astype(str).duplicated().any()]
    names = find_columns(list(metadata), ["label"]) or recurring
    return {"label": metadata[names[0]].to_numpy()} if len(names) == 1 else {}
