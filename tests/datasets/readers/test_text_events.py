"""Tables with one line per event."""

import numpy as np
import pytest

import cofire
from cofire_datasets.readers.generic import TextReader

# (neuron, tenths of a second). In floating point, 0.3 / 0.1 and 0.7 / 0.1 are just below 3 and 7.
EVENTS = [(2, 3), (10, 7), (1, 12), (2, 12), (10, 41), (1, 58), (2, 77), (10, 90), (1, 123)]


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        path = tmp_path / "events.txt"
        path.write_text(text)
        return TextReader().read(path, **options)

    return read


def listing(header, line):
    rows = [line.format(i=i, n=n, f=f, s=f / 10, ms=f * 100) for i, (n, f) in enumerate(EVENTS)]
    return "\n".join([header, *rows, ""])


def events(recording):
    return {(recording.neurons[n], f) for f, n in zip(*recording.events.nonzero(), strict=True)}


@pytest.mark.parametrize(
    ("header", "line", "name", "options"),
    [
        ("", "{n}\t{s}", "{}", {}),
        ("", "{s} {n:.1f}", "{}", {}),
        ("", "{n:.18e} {s:.18e}", "{}", {}),
        ("", "tetrode 1 unit {n},{s}", "tetrode 1 unit {}", {}),
        ("", "tetrode 1 unit {n}\t{s}", "tetrode 1 unit {}", {}),
        ("", "{n},{f}", "{}", {"rate": 10}),
        ("", "{ms},{n}", "{}", {"sample_rate": 1000}),
        ("0,1", "{n},{s}", "{}", {}),
        (",0,1", "{i},{n},{s}", "{}", {}),
        ("who,when", "{n},{s}", "{}", {}),
        ("who,time", "{n},{s}", "{}", {}),
        ("Rate,30\nneuron,time", "c{n},{s}", "c{}", {}),
        (",spikeTime,cluster_id,amp", "{i},{s},{n},0.5", "{}", {}),
        ("id,neuron,rise time,time", "{i},{n},0.2,{s}", "{}", {}),
        ("Unit;Time [ms]", "{n};{ms}", "{}", {}),
        ("unit,time\n,ms", "{n},{ms}", "{}", {}),
        ("cell,frame", "{n},{f}", "{}", {"rate": 10}),
        ("cell,sample", "{n},{ms}", "{}", {"sample_rate": 1000}),
        ("cell,time", "86469113500000000{n},{s}", "86469113500000000{}", {}),
        ("channel,unit,time", "{n},1,{s}", "{}-1", {}),
        ("trial,cell,time", "{i},{n},{s}", "{}", {}),
        ("Time (s), Cell Name, Value", "{s}, C{n}, 2.5", "C{}", {}),
    ],
)
def test_every_form_gives_the_same_events(read, header, line, name, options):
    recording = read(listing(header, line), **options)
    assert recording.neurons == tuple(name.format(neuron) for neuron in (1, 2, 10))
    assert events(recording) == {(name.format(neuron), frame) for neuron, frame in EVENTS}
    assert recording.rate == pytest.approx(10)


def test_frames_stay_frames(read):
    recording = read(listing("cell,frame", "{n},{f}"), rate=29.97)
    assert events(recording) == {(str(neuron), frame) for neuron, frame in EVENTS}


def test_ids_are_not_rounded_together(read):
    assert read("unit,time\n1.1,0.5\n1.10,0.7\n1,0.9\n1.0,1.5\n").neurons == ("1", "1.1", "1.10")


def test_a_value_of_zero_is_not_an_event(read):
    assert events(read("cell,time,active\na,0.15,1\nb,0.25,0\nb,0.35,1\n")) == {("a", 1), ("b", 3)}


def test_a_late_clock_adds_no_silence(read):
    recording = read("Time (s), Cell Name, Value\n1700000000.25, C0, 1\n1700000002.55, C1, 1\n")
    assert events(recording) == {("C0", 2), ("C1", 25)}
    assert "1700000000 s" in recording.decisions["start"]


def test_integers_in_both_columns_may_need_a_layout(read):
    text = "1,5\n2,3\n4,1\n6,2\n"
    with pytest.raises(cofire.InputError, match=r"line 1 has 1 and 5.*--layout"):
        read(text, rate=1)
    assert ("5", 1) in events(read(text, rate=1, layout="frames-by-neurons"))
    assert ("1", 5) in events(read(text, rate=1, layout="neurons-by-frames"))


def test_a_value_for_every_neuron_and_frame_is_a_matrix(read):
    raster = np.random.default_rng(0).random((30, 3)) < 0.2
    rows = [f"c{n},{f / 4},{raster[f, n]:d},1" for n in range(3) for f in range(30)]
    text = "\n".join(["cell,time,fired,quality", *rows])
    with pytest.raises(cofire.InputError, match=r"'fired', 'quality'.*--variable"):
        read(text)
    recording = read(text, variable="fired")
    assert (recording.neurons, recording.rate) == (("c0", "c1", "c2"), 4)
    np.testing.assert_array_equal(recording.events.toarray(), raster)
    with pytest.raises(cofire.InputError, match=r"Line 92 .* 'c0' a second value"):
        read(f"{text}\n{rows[0]}", variable="fired")


INVALID_FILES = {
    "up to 123.*--sample-rate.*--rate": listing("cell,time", "{n},{f}"),
    "frame rate with --rate": listing("cell,frame", "{n},{f}"),
    "Line 3 .* '' in 'time', which is not a time": "cell,time\na,0.5\nb,\nb,0.7\n",
    "Line 3 .* '' in 'cell', which is not a neuron": "cell,time\na,0.5\n,0.6\nb,0.7\n",
    "Line 2 .* '-0.5' .* before time 0": "cell,time\na,-0.5\nb,0.7\n",
    "Line 2 .* 'soon' in column 2": "cell,time\na,soon\nb,0.7\nb,0.9\n",
    "'trial' whose times overlap": "trial,cell,time\n1,a,0.1\n1,b,0.9\n2,a,0.2\n2,b,0.8\n",
}


@pytest.mark.parametrize("cause", INVALID_FILES)
def test_an_invalid_or_ambiguous_list_is_rejected(read, cause):
    with pytest.raises(cofire.InputError, match=cause):
        read(INVALID_FILES[cause])


def test_the_songbird(formats):
    path = formats / "songbird" / "songbird_spikes.txt"
    recording = cofire.load(path, bin=1 / 30)
    listed = {(f"{neuron:.0f}", round(time * 30)) for neuron, time in np.loadtxt(path)}
    assert (len(recording.neurons), recording.events.nnz) == (74, 3336)
    assert events(recording) == listed
