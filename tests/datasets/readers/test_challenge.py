"""The files of the Connectomics Challenge."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import io

import cofire
from cofire_datasets.preprocessing import events
from cofire_datasets.readers.challenge import ChallengeReader
from cofire_datasets.readers.text import decoding, streaming
from small_networks import network

# The last check, which has its own tests, doubts some of these small files.
pytestmark = pytest.mark.filterwarnings("error", "ignore:.*inspect --plot")

TRACES = network(neurons=4, frames=400)[0].astype(float).round(3).astype(np.float32)
POSITIONS = [[0.488, 0.619], [0.384, 0.656], [0.56, 0.191], [0.934, 0.7]]
LINKS = "3,1,-1\n4,1,1\n1,2,1\n2,4,1\n"
KINDS = ("fluorescence", "networkPositions", "network")


def write(folder, name="dish", traces=TRACES, positions=POSITIONS, links=LINKS):
    paths = [folder / f"{kind}_{name}.txt" for kind in KINDS]
    for path, values in zip(paths, (traces, positions), strict=False):
        if values is not None:
            np.savetxt(path, values, "%.3f", ",")
    if links is not None:
        paths[2].write_text(links)
    return paths


def assert_complete(recording):
    np.testing.assert_array_equal(recording.traces, TRACES, strict=True)
    assert recording.positions.tolist() == POSITIONS
    assert np.argwhere(recording.truth.wiring).tolist() == [[0, 1], [1, 3], [3, 0]]
    assert (recording.neurons, recording.rate) == (("1", "2", "3", "4"), 50)


def test_each_file_and_the_folder_give_the_whole_network(tmp_path):
    for path in (*write(tmp_path), tmp_path):
        assert_complete(cofire.load(path))


@pytest.mark.parametrize("options", [{}, {"events": "active", "threshold": 2, "rate": 25}])
def test_events_follow_the_rule_for_any_traces(tmp_path, options):
    recording = cofire.load(write(tmp_path)[0], **options)
    usual = cofire.load(TRACES, **{"rate": 50, **options})
    assert recording.rate == usual.rate
    assert recording.events.nnz > 0
    assert (recording.events != usual.events).nnz == 0


def test_positions_or_wiring_may_be_missing(tmp_path):
    test = cofire.load(write(tmp_path, "a", links=None)[0])
    assert (test.truth, test.rate, test.positions.tolist()) == (None, 50, POSITIONS)
    unplaced = cofire.load(write(tmp_path, "b", positions=None)[0])
    assert (unplaced.positions, unplaced.rate, unplaced.truth.wiring.sum()) == (None, 50, 3)
    with pytest.raises(cofire.InputError, match=r"2 networks: fluorescence_a.txt, fluorescence_b"):
        cofire.load(tmp_path)
    with pytest.raises(cofire.InputError, match=r"fluorescence_c\.txt is missing"):
        cofire.load(write(tmp_path, "c", traces=None)[2])


def test_padding_is_cut_from_the_traces_too(tmp_path):
    with pytest.warns(UserWarning, match="zero or frozen in 30 frames"):
        recording = cofire.load(write(tmp_path, traces=np.pad(TRACES, ((0, 30), (0, 0))))[0])
    np.testing.assert_array_equal(recording.traces, TRACES)


def test_no_neuron_is_dropped_or_rescaled(tmp_path):
    traces = TRACES + np.float32(8)
    traces[:, 1] = 0
    with pytest.warns(UserWarning, match=r"1 neuron \('2'\) with a constant"):
        recording = cofire.load(write(tmp_path, traces=traces)[0])
    np.testing.assert_allclose(recording.traces, traces, atol=1e-6)

    traces[:, 1] = np.arange(400)
    late_clock = np.vstack(
        [np.random.default_rng(0).random((520, 4)) ** [1, 0, 1, 1], traces, traces + 400]
    )
    with (
        pytest.warns(UserWarning, match="Dropped"),
        pytest.raises(cofire.InputError, match="a neuron in every column"),
    ):
        cofire.load(write(tmp_path, traces=late_clock)[0], signal="dff")


@pytest.mark.parametrize(
    ("name", "neurons", "links", "rate"),
    [
        ("iNet1_Size100_CC03inh", 100, None, 50),
        ("mouse", 4, "2E+00,1E+00,1E+00\n", 50),
        ("mouse", 100, None, None),
        ("test", 100, None, None),
        ("normal-1", 4, None, None),
        ("mouse", 4, "0,1,0,0\n" * 4, None),
        ("mouse", 4, "Plated on 3, 4, 5 May\n", None),
    ],
)
def test_the_rate_is_assumed_only_for_recognised_challenge_files(
    tmp_path, name, neurons, links, rate
):
    path = write(tmp_path, name, np.tile(TRACES, neurons // 4), None, links)[0]
    assert cofire.load(path).rate == rate


def test_an_unrelated_network_file_is_not_claimed(tmp_path):
    assert not ChallengeReader().claims(write(tmp_path, "spikes", None, None)[2])
    assert not ChallengeReader().claims(tmp_path)


@pytest.mark.parametrize(
    ("table", "saving", "rate"),
    [
        (pd.DataFrame(TRACES, columns=list("abcd")), {"index": False}, None),
        (pd.DataFrame(TRACES), {"index": False}, None),
        (pd.DataFrame(TRACES), {}, None),
        (pd.DataFrame(TRACES, np.arange(400) / 20), {"header": False}, 20),
    ],
)
def test_a_file_with_a_header_or_times_is_read_as_an_ordinary_table(tmp_path, table, saving, rate):
    path = write(tmp_path)[0]
    table.to_csv(path, **saving)
    with pytest.warns(UserWarning, match="without the 50 Hz rate, positions or wiring"):
        recording = cofire.load(path)
    assert (recording.rate, recording.truth) == (rate, None)
    np.testing.assert_array_equal(recording.traces, TRACES)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: text.replace(",", ";").replace(".", ",").encode(),
        lambda text: text.replace(",", " ").encode(),
        lambda text: text.replace("\n", ",\n").encode(),
        lambda text: (text.replace("\n", "\n\n") + ",,\n# end\n").encode(),
        lambda text: text.rstrip().encode(),
        lambda text: text.replace("-", "\N{MINUS SIGN}").encode(),
    ],
)
def test_files_that_were_saved_again(tmp_path, save):
    for path in write(tmp_path):
        path.write_bytes(save(path.read_text()))
    assert_complete(cofire.load(tmp_path))


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.dictionaries(st.tuples(*[st.integers(1, 4)] * 2), st.sampled_from([-1, 0, 0.5, 1, 3])))
def test_a_link_is_a_positive_weight_between_two_neurons(tmp_path_factory, weights):
    weights = {(4, 4): 1, **weights}
    links = "".join(f"{i},{j},{weight}\n" for (i, j), weight in weights.items()) * 2
    recording = cofire.load(write(tmp_path_factory.mktemp("links"), links=links)[0])
    found = {(i + 1, j + 1) for i, j in np.argwhere(recording.truth.wiring)}
    assert found == {(i, j) for (i, j), weight in weights.items() if weight > 0 and i != j}


def test_the_decisions_count_excluded_connections(tmp_path):
    path = write(tmp_path, links=f"I,J,W\n{LINKS}2,2,1\n1,2,1\n1,3,0\n")[0]
    assert cofire.load(path).decisions["wiring"] == (
        "3 connections from network_dish.txt; left out: 2 blocked (W of 0 or less), 1 duplicate, "
        "1 from a neuron to itself"
    )


@pytest.mark.parametrize(
    ("kind", "corrupt", "cause"),
    [
        (0, lambda text: text[:-9], "Line 400 .* 3 of the table's 4 columns.*truncated"),
        (0, lambda text: text[:-2], "Line 400 .* ends in the middle of the number"),
        (0, lambda text: text + "1,2,3,4,5\n" + text, "Line 401 .* 5 columns"),
        (0, lambda text: text + "\n1,NaN,3,4\n", "Line 402 .* no value in column 2"),
        (0, lambda text: text + "1,2,,4\n", "Line 401 .* no value in column 3"),
        (0, lambda text: text + "1,2,3,1e99\n", "Line 401 .* infinite value in column 4"),
        (0, lambda text: text + "1,2,x,4\n", "Line 401 .* 'x' in column 3"),
        (0, lambda text: "NaN,2,3,4\n" + text, "Line 1 .* no value in column 1"),
        (0, lambda text: "", "empty"),
        (1, lambda text: text + "0.1,0.2\n", "5 positions, but .* 4 columns"),
        (1, lambda text: text.replace("\n", ",0.5\n"), "3 columns.* rows of X,Y"),
        (1, lambda text: "y,x\n" + text, "must be X,Y"),
        (2, lambda text: text + "0,1,1\n", "Line 5 .* neuron 0.* numbered from 1"),
        (2, lambda text: text + "1,5,-1\n", "Line 5 .* neuron 5.* 4 neurons"),
        (2, lambda text: text + "1.5,2,1\n", "Line 5 .* must be integers"),
        (
            2,
            lambda text: text + "3,1,1\n",
            "from 3 to 1 on line 5, but marks it as absent on line 1",
        ),
        (2, lambda text: text + "3,4", "Line 5 .* truncated"),
        (2, lambda text: "target,source,weight\n" + text, "must be I,J,W"),
        (2, lambda text: "0,1,0,0\n" * 4, "4 columns.* rows of I,J,W"),
    ],
)
def test_invalid_files_are_rejected_with_the_cause(tmp_path, monkeypatch, kind, corrupt, cause):
    monkeypatch.setattr(streaming, "PARSE_BLOCK_VALUES", 400)
    path = write(tmp_path)[kind]
    path.write_text(corrupt(path.read_text()))
    with pytest.raises(cofire.InputError, match=cause):
        cofire.load(tmp_path)


def test_the_layout_is_fixed(tmp_path):
    with pytest.raises(cofire.InputError, match="Omit --layout"):
        cofire.load(write(tmp_path)[0], layout="neurons-by-frames")


def test_suspicious_positions_and_wiring_give_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="micrometres"):
        cofire.load(write(tmp_path, positions=np.multiply(POSITIONS, 1000))[0])
    cut = "".join(f"{i},{j},1\n" for j in range(1, 9) for i in range(13, 17))
    with pytest.warns(UserWarning, match="no target above 8, out of 16 neurons"):
        cofire.load(write(tmp_path, "cut", np.tile(TRACES, 4), None, cut)[0])


def test_a_large_file_is_streamed_and_kept_whole(tmp_path, monkeypatch):
    traces = np.tile(TRACES, (10, 25))
    path = write(tmp_path, traces=traces, positions=None)[0]
    monkeypatch.setattr(streaming, "PARSE_BLOCK_VALUES", 5000)
    monkeypatch.setattr(decoding, "MAX_BYTES", 1000)
    monkeypatch.setattr(events, "MAX_KEPT_VALUES", 1000)
    tracemalloc.start()
    try:
        streaming.read_rows(path, np.float32)
        assert tracemalloc.get_traced_memory()[1] < 1.5 * traces.nbytes
    finally:
        tracemalloc.stop()
    with pytest.warns(UserWarning, match="no source above 4, out of 100"):
        np.testing.assert_array_equal(cofire.load(path).traces, traces)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("traces.npy", np.save),
        ("traces.csv", lambda path, traces: np.savetxt(path, traces, delimiter=",")),
        ("traces.mat", lambda path, traces: io.savemat(path, {"F": traces.T})),
    ],
)
def test_challenge_like_traces_are_unchanged_in_other_formats(tmp_path, name, save):
    traces = network(frames=3000, inputs=8, rate=0.005)[0]
    save(tmp_path / name, traces)
    np.testing.assert_array_equal(cofire.load(tmp_path / name).traces, traces, strict=True)
