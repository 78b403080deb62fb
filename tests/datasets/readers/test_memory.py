"""Arrays and DataFrames in Python."""

import numpy as np
import pandas as pd
import pytest

import cofire

pytestmark = pytest.mark.filterwarnings("error")

RASTER = np.random.default_rng(0).random((12, 8)) < 0.3
NAMES = tuple(f"c{number}" for number in range(8))
TABLE = pd.DataFrame(RASTER.astype(int), columns=NAMES)
SECONDS = 3 + np.arange(12) / 20


@pytest.mark.parametrize(
    ("table", "rate"),
    [
        (TABLE, None),
        (TABLE.T, None),
        (TABLE.T.reset_index(names="cell"), None),
        (TABLE.T.reset_index(names="Unnamed: 0").rename(columns=str), None),
        (TABLE.astype(object), None),
        (TABLE.astype("Int64"), None),
        (TABLE.astype({"c0": bool, "c1": float}), None),
        (TABLE.astype(pd.SparseDtype(int, 0)), None),
        (TABLE.reset_index(), None),
        (TABLE.assign(Frame=range(12), Background=3.5), None),
        (TABLE.assign(time=range(12)), None),
        (TABLE.assign(**{"Time (ms)": np.arange(12) * 50}), 20),
        (TABLE.assign(when=pd.to_timedelta(SECONDS, unit="s")), 20),
        (TABLE.set_axis(SECONDS), 20),
        (TABLE.set_axis(SECONDS).T, 20),
        (TABLE.set_axis(pd.date_range("2024-01-01", periods=12, freq="50ms", tz="UTC")), 20),
    ],
)
def test_labels_give_the_layout_the_names_and_the_rate(table, rate):
    recording = cofire.load(table)
    np.testing.assert_array_equal(recording.events.toarray(), RASTER)
    assert (recording.neurons, recording.rate) == (NAMES, rate)


def test_a_pause_starts_a_stretch_and_a_lost_frame_is_reported():
    recording = cofire.load(TABLE.set_axis(SECONDS + 9 * (SECONDS > 3.21)))
    assert (recording.rate, recording.lengths) == (20, (5, 7))
    with pytest.warns(UserWarning, match="uneven in 1 of 11"):
        recording = cofire.load(TABLE.set_axis(SECONDS + 0.05 * (SECONDS > 3.21)))
    assert (recording.rate, recording.lengths) == (20, None)


@pytest.mark.parametrize("name", [None, "time", "time (s)"])
def test_the_unit_of_the_index_can_be_given(name):
    table = TABLE.set_axis(pd.Index(3000 + 50 * np.arange(12), name=name))
    recording = cofire.load(table, time_unit="ms")
    assert recording.rate == 20
    np.testing.assert_allclose(recording.times, SECONDS)


def test_milliseconds_that_are_read_as_seconds_give_a_warning():
    table = TABLE.set_axis(np.arange(12) * 62.5)
    with pytest.warns(UserWarning, match="--time-unit ms"):
        cofire.load(table)
    assert [cofire.load(table, time_unit=unit).rate for unit in ("ms", "s")] == [16, 0.016]


def test_names_on_the_longer_axis_give_a_warning():
    with pytest.warns(UserWarning, match="8 neurons and only 3 frames"):
        cofire.load(TABLE[:3])
    assert cofire.load(TABLE[:3], layout="neurons-by-frames").neurons == ("0", "1", "2")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (RASTER, "too close to square"),
        (pd.DataFrame(RASTER), "too close to square"),
        (TABLE.assign(note="good"), r"1 column \('note'\) without a numeric type"),
        (TABLE.set_axis(SECONDS[::-1]), "do not increase"),
        (pd.DataFrame({"neuron": [1, 2], "time": [10, 20]}), "--sample-rate"),
        (pd.DataFrame(), "empty"),
        (TABLE["c0"], "1-D"),
        ([[0.5, 0.1, 0.4, 0.2], [0.3]], "numpy.sort"),
        ({"a": "b"}, "vector of spike times"),
        ({1, 2}, "Cannot read this set"),
    ],
)
def test_invalid_data_is_rejected(data, cause):
    with pytest.raises(cofire.InputError, match=cause):
        cofire.load(data)
