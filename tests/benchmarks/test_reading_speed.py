"""The time from a file to events, compared with the time that pandas takes just to parse it."""

import tracemalloc
from time import process_time

import numpy as np
import pandas as pd
import pytest
from scipy import signal, sparse

import cofire
from cofire_datasets.readers.text.table import read_table

pytestmark = pytest.mark.filterwarnings("ignore")

EUROPEAN = {"sep": ";", "decimal": ","}


def traces(neurons, frames):
    """dF/F at 20 Hz, with a transient every 10 s or so."""
    random = np.random.default_rng(0)
    calcium = signal.lfilter([1], [1, -0.9], random.random((frames, neurons)) < 0.005, axis=0)
    values = calcium + random.normal(0, 0.05, calcium.shape)
    time = pd.Index(np.arange(frames) / 20, name="time")
    return pd.DataFrame(values, time, [f"cell{number}" for number in range(neurons)])


def with_gaps(table):
    return table.mask(np.random.default_rng(1).random(table.shape) < 0.001)


def events(count):
    random = np.random.default_rng(0)
    times = np.sort(random.uniform(0, 3600, count))
    return pd.DataFrame({"neuron": random.integers(300, size=count), "time": times})


SHORT = {"float_format": "%.4f"}
# The table, how it is saved, and what pandas must be told to read it.
FILES = {
    "300 neurons by 20,000 frames, 4 decimals": (lambda: traces(300, 20_000), SHORT, {}),
    "300 neurons by 20,000 frames, 17 digits": (lambda: traces(300, 20_000), {}, {}),
    "30 neurons by 200,000 frames": (lambda: traces(30, 200_000), SHORT, {}),
    "a row for each of 300 neurons, 20,000 frames": (lambda: traces(300, 20_000).T, SHORT, {}),
    "no header or times": (
        lambda: traces(300, 20_000),
        {**SHORT, "header": False, "index": False},
        {"header": None},
    ),
    "semicolons, decimal commas, CRLF and gaps": (
        lambda: with_gaps(traces(300, 20_000)),
        {**SHORT, **EUROPEAN, "lineterminator": "\r\n"},
        EUROPEAN,
    ),
}


def shortest_times(*functions, repeats=3):
    """CPU time, because pandas may use several threads. The calls take turns."""
    times = np.empty((repeats + 1, len(functions)))
    for repeat, place in np.ndindex(times.shape):
        start = process_time()
        functions[place]()
        times[repeat, place] = process_time() - start
    return times[1:].min(axis=0)  # The first round compiles.


def parse(path):
    table = read_table(path)
    return table.numbers([column for column in table.columns if table.numeric[column]])


def compare(report, what, path, dialect, **target):
    theirs, parsing, whole = shortest_times(
        lambda: pd.read_csv(path, **dialect), lambda: parse(path), lambda: cofire.load(path)
    )
    detail = f"{whole:.2f} s vs {theirs:.2f} s; parsing alone {parsing / theirs:.2f} times"
    what = f"`cofire.load` compared with `pandas.read_csv`: {what}"
    report(what, whole / theirs, "times as long", detail=detail, **target)


@pytest.mark.parametrize("name", FILES)
def test_traces(report, tmp_path, name):
    make, saving, dialect = FILES[name]
    table = make()
    table.to_csv(tmp_path / "traces.csv", **saving)
    raster = cofire.load(tmp_path / "traces.csv").events
    assert sorted(raster.shape) == sorted(table.shape)
    assert 0.003 < raster.nnz / table.size < 0.01
    compare(report, name, tmp_path / "traces.csv", dialect, at_most=3)


def test_list_of_events(report, tmp_path):
    events(3_000_000).to_csv(tmp_path / "events.csv", index=False, float_format="%.5f")
    assert cofire.load(tmp_path / "events.csv").counts.sum() == 3_000_000
    compare(report, "a list of 3 million events", tmp_path / "events.csv", {})


def test_memory(report, tmp_path):
    path = tmp_path / "traces.csv"
    traces(300, 20_000).to_csv(path, **SHORT)
    tracemalloc.start()
    try:
        values = parse(path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    detail = (
        f"the file has {path.stat().st_size / 1e6:.0f} MB, its values {values.nbytes / 1e6:.0f} MB"
    )
    report("Peak memory to parse 300 neurons by 20,000 frames", peak / 1e6, "MB", detail=detail)


def test_a_sparse_file_takes_time_by_its_events(report, tmp_path):
    random = np.random.default_rng(0)
    shape, count = (2_000_000, 100_000), 10_000
    places = tuple(random.integers(size, size=count) for size in shape)
    raster = sparse.coo_array((np.ones(count, dtype=np.bool_), places), shape)
    sparse.save_npz(tmp_path / "sparse.npz", raster)
    assert cofire.load(tmp_path / "sparse.npz").events.nnz == count
    (seconds,) = shortest_times(lambda: cofire.load(tmp_path / "sparse.npz"), repeats=1)
    what = "`cofire.load`, 10,000 events in a sparse file of 100,000 neurons by 2,000,000 frames"
    report(what, seconds, "s", at_most=1)
