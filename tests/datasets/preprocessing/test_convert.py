"""Converting a matrix or spike times to a Recording."""

import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse

import cofire
from cofire_datasets.preprocessing import layout
from cofire_datasets.preprocessing.convert import from_matrix
from cofire_datasets.preprocessing.options import ReadOptions
from cofire_datasets.preprocessing.spikes import SpikeList, from_spikes
from plain_events import onsets

pytestmark = pytest.mark.filterwarnings("error")

COUNTS = np.random.default_rng(0).poisson(0.4, (60, 5))
RASTER = COUNTS > 0


def matrix(values, stated=None, **options):
    return from_matrix(values, ReadOptions(**options), source="mouse", **(stated or {}))


def spikes(trains, stated=None, **options):
    names = "abc"[: len(trains)]
    listed = SpikeList.of_trains(trains, names, **(stated or {}))
    return from_spikes(listed, ReadOptions(**options), source="mouse")


def changed(values, where, value):
    values = values.astype(float)
    values[where] = value
    return values


def peak_bytes(function):
    tracemalloc.start()
    try:
        return function(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@given(
    arrays(int, (12, 4), elements=st.integers(0, 3)),
    st.sampled_from([np.asarray, np.asfortranarray, sparse.coo_array, sparse.csc_matrix]),
    st.booleans(),
    st.sampled_from([None, "onset"]),
)
def test_counts_read_the_same_however_they_are_stored(counts, store, transposed, events):
    counts[0, 0] = 2
    recording = matrix(store(counts.T if transposed else counts), events=events)
    expected = onsets(counts > 0) if events else counts > 0
    np.testing.assert_array_equal(recording.events.toarray(), expected)
    np.testing.assert_array_equal(recording.counts.toarray(), counts)


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        (RASTER[:9], {}, "too close to square.*--layout"),
        (RASTER[:, :1], {}, "too small to analyse: it has 1 neuron and 60 frames"),
        (COUNTS[:15] - 0.5, {}, "too small.* 20 frames"),
        (changed(RASTER, (3, 2), -np.inf), {}, r"infinite values in 1 neuron \('2'\)"),
        (RASTER * np.nan, {}, "only NaN"),
        (RASTER * 2 - 1, {}, "only -1, 0 and 1"),
        (changed(COUNTS, (3, 2), -2.5), {}, r"except for 1 neuron \('2'\).*--signal"),
        (np.c_[np.arange(60) // 20 + 1, np.arange(60) % 20 / 7], {}, r"list of \(neuron, time\)"),
        (COUNTS / 4, {"signal": "counts"}, "non-integer"),
        (-COUNTS, {"signal": "events"}, "negative"),
        (RASTER, {"signal": "calcium"}, "'signal' cannot be"),
        (RASTER, {"threshold": -1}, "'threshold' cannot be"),
        (RASTER, {"variable": 3}, "'variable' cannot be"),
        (RASTER, {"stated": {"rate": np.nan}}, "rate of nan Hz.*--rate"),
        (RASTER, {"stated": {"names": "ab"}}, "2 names for 5 neurons"),
    ],
)
def test_invalid_matrices_are_rejected(values, options, cause):
    with pytest.raises(cofire.InputError, match=cause):
        matrix(values, **options)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array, np.ma.masked_invalid])
def test_neurons_of_nan_are_dropped_and_the_rest_keep_their_names(store):
    with pytest.warns(UserWarning, match=r"2 neurons \('1', '3'\) with only NaN"):
        recording = matrix(store(changed(RASTER, np.s_[:, [1, 3]], np.nan)))
    assert recording.neurons == ("0", "2", "4")
    np.testing.assert_array_equal(recording.events.toarray(), RASTER[:, ::2])


def test_a_gap_has_no_events():
    with pytest.warns(UserWarning, match="8 NaN values in 4 neurons"):
        recording = matrix(changed(COUNTS, np.s_[4:6, 1:], np.nan))
    np.testing.assert_array_equal(recording.counts.toarray(), changed(COUNTS, np.s_[4:6, 1:], 0))


@pytest.mark.parametrize("clock", [np.arange(60), 812.5 + np.arange(60) / 30])
def test_a_column_of_times_is_not_a_neuron(clock):
    with pytest.warns(UserWarning, match="only increase"):
        recording = matrix(np.c_[clock, RASTER])
    np.testing.assert_array_equal(recording.events.toarray(), RASTER)


def test_overriding_the_format_is_reported():
    stated = {"layout": "neurons-by-frames", "signal": "deconvolved", "rate": 30}
    stated["names"] = [f"cell {number}" for number in range(60)]
    recording = matrix(COUNTS, stated, layout="frames-by-neurons", signal="counts", rate=15)
    assert (recording.counts.shape, recording.rate, recording.neurons[0]) == ((60, 5), 15, "0")
    assert recording.decisions["layout"].endswith("the format says neurons-by-frames)")
    assert recording.decisions["signal"].endswith("the format says deconvolved)")
    assert recording.decisions["rate"].endswith("the source says 30 Hz)")


@pytest.mark.parametrize(
    "option", [{"bin": 1}, {"threshold": 2}, {"variable": "a"}, {"sample_rate": 1}]
)
def test_an_option_without_effect_on_a_raster_is_reported(option):
    flag = next(iter(option)).replace("_", "-")
    with pytest.warns(UserWarning, match=f"--{flag} has no effect"):
        cofire.load(RASTER, **option)


@pytest.mark.parametrize(
    "option", [{"rate": 1}, {"threshold": 2}, {"signal": "dff"}, {"layout": "neurons-by-frames"}]
)
def test_an_option_without_effect_on_spikes_is_reported(option):
    with pytest.warns(UserWarning, match=f"--{next(iter(option))} has no effect on mouse"):
        spikes([[0.5], [1.5]], **option)


def test_the_default_bin_is_100_ms_and_is_reported():
    trains = [[0.31, 0.2, 0.35], [], [0.0]]
    recording = spikes(trains, {"duration": 0.5})
    assert recording.counts.T.toarray().tolist() == [[0, 0, 1, 2, 0], [0] * 5, [1, 0, 0, 0, 0]]
    assert recording.decisions["bin"].startswith("100 ms (the default")
    assert spikes(trains, events="onset").events.T.toarray()[0].tolist() == [0, 0, 1, 0]


@pytest.mark.parametrize(
    ("start", "dtype"), [("0", "f4"), ("1000.1", "f8"), ("-3.3", "f8"), ("1700000000.7", "f8")]
)
def test_a_spike_on_an_edge_lands_in_the_later_bin(start, dtype):
    train = np.array([float(Fraction(start) + Fraction(edge, 10)) for edge in range(500)], dtype)
    recording = spikes([train, train], {"start": float(start), "duration": 50})
    np.testing.assert_array_equal(recording.counts.toarray(), np.ones((500, 2)))


def test_a_sparse_raster_is_never_made_dense():
    raster = sparse.random_array((100_000, 1000), density=0.002, rng=0, format="csr") > 0
    recording, peak = peak_bytes(lambda: matrix(raster.T))
    assert (recording.events != raster).nnz == 0
    assert peak < 100 * raster.nnz


def test_large_traces_are_processed_in_blocks_and_not_kept(monkeypatch):
    traces = np.random.default_rng(0).standard_normal((4000, 150), dtype=np.float32)
    traces[100:103] += 20
    whole = matrix(traces)
    monkeypatch.setattr(layout, "BLOCK_VALUES", 28_000)
    monkeypatch.setattr("cofire_datasets.preprocessing.events.MAX_KEPT_VALUES", 1000)
    recording, peak = peak_bytes(lambda: matrix(traces))
    assert peak < traces.nbytes / 2
    assert recording.traces is None
    assert recording.decisions["traces"].startswith("not kept")
    assert (recording.events != whole.events).nnz == 0
    assert recording.events[[100]].nnz == 150


@pytest.mark.parametrize(
    "values",
    [
        sparse.coo_array(([1], ([0], [0])), shape=(10**10, 5)),
        sparse.coo_array(([1], ([0], [0])), shape=(10**7, 2 * 10**6)),
        np.broadcast_to(np.float32(1), (10**6, 10**4)),
    ],
)
def test_input_over_a_limit_is_rejected_before_memory_is_allocated(values):
    def load_too_large():
        with pytest.raises(cofire.InputError, match="the limit is"):
            matrix(values)

    assert peak_bytes(load_too_large)[1] < 10**6
