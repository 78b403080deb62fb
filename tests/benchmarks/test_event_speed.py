"""From a matrix to events, without reading a file."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import cofire
import workloads
from calcium import bleached, simulate


@pytest.mark.parametrize("raw", [False, True])
def test_detection_against_parsing(report, raw):
    dff = simulate(neurons=100, frames=10_000)[1]
    values, text = bleached(dff) if raw else dff, io.BytesIO()
    np.savetxt(text, values, fmt="%.5f", delimiter=",")
    ours, parsing = workloads.best_seconds(
        lambda: cofire.load(values, rate=10),
        lambda: pd.read_csv(io.BytesIO(text.getvalue()), header=None),
    )
    what = f"Events from {'raw fluorescence' if raw else 'dF/F'}, against `pandas.read_csv`"
    report(what, ours / parsing, "times as long", at_most=1)


def test_a_huge_sparse_raster(report):
    where = np.random.default_rng(0).integers(0, 500_000, (2, 3000))
    raster = sparse.coo_array((np.ones(3000), tuple(where)), shape=(500_000, 500_000))
    (seconds,) = workloads.best_seconds(
        lambda: cofire.load(raster, layout="frames-by-neurons"), rounds=2
    )
    report("A sparse raster of 500,000 by 500,000 with 3,000 events", seconds, "s", at_most=2)
