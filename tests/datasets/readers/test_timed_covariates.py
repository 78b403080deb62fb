import h5py
import numpy as np
import pandas as pd
import pytest

import cofire
from mat_files import save_mat
from nwb_files import open_nwb, write_rois, write_series, write_units

# The last check, which has its own tests, doubts some of these small files.
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:.*inspect --plot")

COUNTS = np.random.default_rng(0).poisson(1.0, (200, 5))
TIMES = 100 + np.arange(200) / 10
TABLE = pd.DataFrame(COUNTS, columns=list("abcde"))
FINE = 99 + np.arange(1100) / 50
SPEED = np.sin(FINE)
MEANS = SPEED[50:1050].reshape(200, 5).mean(axis=1)
SIDES = np.repeat(["right", "", "left", "left 10", "left 2"] * 4, 10)
DATES = pd.Timestamp("2024-03-01 14:00", tz="UTC") + pd.to_timedelta(np.arange(200) * 100, "ms")


@pytest.fixture
def data(tmp_path):
    TABLE.assign(time=TIMES).to_csv(tmp_path / "data.csv", index=False)
    return tmp_path / "data.csv"


def load_text(data, text, column="", **options):
    data.with_name("extra.log").write_text(text)
    return cofire.load(data, covariates={"c": f"extra.log{column}"}, **options)


def marked(recording, name="c"):
    frames = [np.flatnonzero(each == 1).tolist() for each in recording.covariates[name].T]
    return dict(zip(recording.channels.get(name, [""]), frames, strict=True))


def test_the_frames_keep_the_clock_of_their_source(data, tmp_path):
    TABLE.assign(**{"Time (ms)": TIMES * 1000}).to_csv(tmp_path / "ms.csv")
    np.save(tmp_path / "a.npy", np.column_stack([TIMES, COUNTS]))
    np.savez(tmp_path / "a.npz", counts=COUNTS, t=TIMES)
    nwb = write_series(
        write_rois(tmp_path / "a.nwb", range(5)),
        COUNTS,
        range(5),
        timestamps=TIMES,
        kind="Fluorescence",
    )
    units = write_units(tmp_path / "units.nwb", [TIMES[::2] + 0.05, TIMES[1::2] + 0.05])
    files = [tmp_path / name for name in ("ms.csv", "a.npy", "a.npz")]
    for source in (data, *files, nwb, units, TABLE.set_axis(TIMES)):
        np.testing.assert_allclose(cofire.load(source).times, TIMES)
    unitless = TABLE.assign(time=np.round(TIMES * 1000))
    np.testing.assert_allclose(cofire.load(unitless, rate=10).times, TIMES)
    assert cofire.load(COUNTS, rate=10).times is None
    assert cofire.load(data, rate=30).times is None


def test_dates_are_aligned_with_dates(tmp_path):
    TABLE.set_axis(DATES).to_csv(tmp_path / "dated.csv")
    fine = DATES[0] + pd.to_timedelta(np.arange(-50, 1050) * 20, "ms")
    speed = pd.Series(SPEED, fine.tz_convert("Asia/Tokyo"))
    for source in (TABLE.set_axis(DATES), tmp_path / "dated.csv"):
        recording = cofire.load(source, covariates={"v": speed, "c": pd.Series(DATES[[7, 50]])})
        np.testing.assert_allclose(recording.covariates["v"][:, 0], MEANS)
        assert marked(recording) == {"": [7, 50]}


@pytest.mark.parametrize(
    "source",
    [
        "a.csv",
        "ms.csv:v",
        "bare.dat",
        "a.npy",
        "wide.npy",
        "a.npz",
        "a.mat:v",
        "a.mat:arm",
        "series",
        "table",
    ],
)
def test_samples_in_every_format_are_averaged_in_their_frames(data, tmp_path, source):
    table = pd.DataFrame({"time": FINE, "v": SPEED})
    table.to_csv(tmp_path / "a.csv")
    pd.DataFrame({"x": "a", "v": SPEED, "t_ms": FINE * 1000}).to_csv(
        tmp_path / "ms.csv", index=False
    )
    np.savetxt(tmp_path / "bare.dat", table)
    np.save(tmp_path / "a.npy", table)
    np.save(tmp_path / "wide.npy", table.T)
    np.savez(tmp_path / "a.npz", v=SPEED, timestamps=FINE)
    save_mat(
        tmp_path / "a.mat", {"v": SPEED, "v_t": FINE, "t": FINE + 1, "arm": {"t": FINE, "v": SPEED}}
    )
    given = {"series": pd.Series(SPEED, FINE), "table": table}.get(source, source)
    recording = cofire.load(data, covariates={"v": given})
    np.testing.assert_allclose(recording.covariates["v"], MEANS[:, None])
    assert "1,100 samples, averaged" in recording.decisions["covariates"]


def test_nwb_series_and_trials(tmp_path):
    path = write_units(tmp_path / "a.nwb", [TIMES[::2] + 0.05, TIMES[1::2] + 0.05])
    with open_nwb(path) as file:
        file.create_group("acquisition/wheel").update(data=SPEED * 4, timestamps=FINE)
        file["acquisition/wheel/data"].attrs["conversion"] = 0.25
        file.create_group("processing/behavior/Eye/pupil").update(data=SPEED, starting_time=99.0)
        file["processing/behavior/Eye/pupil/starting_time"].attrs["rate"] = 50.0
        file.create_group("acquisition/whisk").update(
            data=SPEED, timestamps=h5py.SoftLink("/acquisition/wheel/timestamps")
        )
        file.create_group("intervals/trials").update(
            id=[0, 1, 2],
            start_time=[101.0, 105, 110],
            stop_time=[101.2, 105.1, 110.2],
            angle=[90, 0, 90],
            side=[b"l", b"r", b"r"],
            reward_time=[101.15, np.nan, 110.05],
        )
    names = ["wheel", "Eye", "whisk", "trials", "trials/angle", "trials.side", "reward_time"]
    recording = cofire.load(path, covariates=names)
    for name in names[:3]:
        np.testing.assert_allclose(recording.covariates[name][:, 0], MEANS)
    assert [marked(recording, name) for name in names[3:]] == [
        {"": [10, 11, 50, 100, 101]},
        {"0": [50], "90": [10, 11, 100, 101]},
        {"l": [10, 11], "r": [50, 100, 101]},
        {"": [11, 100]},
    ]


@pytest.mark.parametrize(
    ("text", "column", "expected"),
    [
        ("100.3\n101.25\n", "", {"": [3, 12]}),
        ("lick time (ms)\n100300\n101250\n", "", {"": [3, 12]}),
        ("frame\n3\n12\n", "", {"": [3, 12]}),
        ("100.3,100.5\n101.2,101.3\n", "", {"": [3, 4, 12]}),
        ("100.3 100.5 7\n101.2 101.3 0\n", "", {"0": [12], "7": [3, 4]}),
        ("start,stop\n101.2,101.3\n100.3,100.5\n", "", {"": [3, 4, 12]}),
        ("onset (s);duration (ms)\n100,3;200\n101,2;0\n", "", {"": [3, 4, 12]}),
        ("onset_frame,duration,label\n3,2,b\n12,1,a\n", "", {"a": [12], "b": [3, 4]}),
        (
            "trial,onset,angle\n1,100.3,-45\n2,101.2,0\n3,102,-90\n",
            "",
            {"-90": [20], "-45": [3], "0": [12]},
        ),
        ("onset,angle,side\n100.3,0,l\n101.2,0,r\n", ":side", {"l": [3], "r": [12]}),
        ("onset,angle,side\n100.3,0,l\n101.2,0,r\n", ":onset", {"": [3, 12]}),
        ("onset,lick_time\n100.3,100.5\n101.2,101.4\n", ":lick_time", {"": [5, 14]}),
        (
            "onset\tduration\ttrial_type\trt\n100.3\tn/a\tgo\t1\n101.2\t0.2\tgo\t2\n",
            "",
            {"go": [3, 12, 13]},
        ),
    ],
)
def test_events(data, text, column, expected):
    found = marked(load_text(data, text, column))
    assert list(found.items()) == list(expected.items())


def test_events_in_variables(data, tmp_path):
    variables = {"tone_on": np.array([100.3, 101.2]), "tone_off": np.array([100.5, 101.3])}
    save_mat(
        tmp_path / "a.mat", variables | {"tone": ["hi", "lo"], "licks": np.array([100.0, 100.75])}
    )
    recording = cofire.load(data, covariates=["a.mat:tone", "a.mat:tone_on", "a.mat:licks"])
    assert marked(recording, "tone") == {"hi": [3, 4], "lo": [12]}
    assert marked(recording, "tone_on") == {"": [3, 4, 12]}
    assert marked(recording, "licks") == {"": [0, 7]}


@pytest.mark.parametrize(
    ("text", "message", "expected"),
    [
        ("onset\n101\n103\n", "whole numbers without a unit", {"": [10, 30]}),
        ("onset\n101.5\n103\n500\n", "1 of the 3 events", {"": [15, 30]}),
        ("time,cue\n101.5,a\n103,b\n", "samples or events", {"a": [15], "b": [30]}),
    ],
)
def test_a_doubtful_reading_is_reported(data, text, message, expected):
    with pytest.warns(UserWarning, match=message):
        assert marked(load_text(data, text)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("onset\n1.5\n3.5\n101\n", r"from 1\.5 to 101 s, and the frames from 100 to 120 s"),
        (
            "time,v\n" + "".join(f"{n / 10},{n}\n" for n in range(1050)),
            r"0 to 104\.9 s, .* 100 to 120 s",
        ),
        ("time,v\n" + "".join(f"{n * 33.3},{n}\n" for n in range(4000)), "unlikely to be seconds"),
        ("time,v\n" + "".join(f"{n % 50 / 10},{n}\n" for n in range(99)), "backwards at sample 51"),
        ("frame,v\n" + "".join(f"{n},{n % 7}\n" for n in range(600)), "up to frame 599"),
        ("onset\nabout 100.5\n101.5\n102.5\n", "Line 2 "),
        ("time\n" + "".join(f"{time}\n" for time in FINE[50:1050]), "nearly every frame"),
        ("onset,offset\n100.5,2\n103,2\n", "ends before it starts"),
        ("onset,angle,side\n100.3,0,l\n101.2,0,r\n", "'angle', 'side'"),
        ("cue_on,tone_on\n100.3,100.5\n101.2,101.4\n", "several onsets"),
        ("onset_sample\n3000\n4000\n", "sample numbers"),
        ("distance\n" + "".join(f"{100 + n / 11}\n" for n in range(199)), "has 199 frames"),
    ],
    ids=range(12),
)
def test_what_cannot_be_aligned_is_an_error(data, text, message):
    with pytest.raises(cofire.InputError, match=message):
        load_text(data, text)


def test_only_frame_numbers_need_no_rate():
    assert marked(cofire.load(COUNTS, covariates={"c": pd.Series([3, 9], name="frame")})) == {
        "": [3, 9]
    }
    with pytest.raises(cofire.InputError, match="--rate"):
        cofire.load(COUNTS, covariates={"c": np.array([0.3, 0.9])})


def test_a_clock_that_the_rate_contradicts_is_not_used_in_silence(data):
    with pytest.warns(UserWarning, match="frame 0 is taken to be at 0 s"):
        assert marked(load_text(data, "0.5\n1.5\n", rate=30)) == {"": [15, 45]}


def test_frames_outside_the_samples_are_nan(data):
    with pytest.warns(UserWarning, match=r"25\.0%"):
        recording = cofire.load(
            data, covariates={"v": pd.Series(SPEED, FINE)[lambda s: s.index < 114.99]}
        )
    np.testing.assert_allclose(recording.covariates["v"][:, 0], [*MEANS[:150], *[np.nan] * 50])


def test_a_row_for_each_frame_is_taken_as_it_is_even_on_another_clock(data):
    with pytest.warns(UserWarning, match="differ from the frames' by up to 5 s"):
        recording = cofire.load(data, covariates={"v": pd.Series(MEANS, TIMES + 5)})
    np.testing.assert_array_equal(recording.covariates["v"][:, 0], MEANS)


@pytest.mark.parametrize(
    "source",
    ["own", "frame", "headed.txt", "bare.txt", "indexed.csv", "timed.csv", "a.mat", "array"],
)
def test_labels_become_a_channel_each(data, tmp_path, source):
    table = TABLE.assign(side=SIDES)
    table.to_csv(tmp_path / "own.csv", index=False)
    table["side"].to_csv(tmp_path / "headed.txt", index=False)
    table["side"].to_csv(tmp_path / "indexed.csv")
    (tmp_path / "bare.txt").write_text("\n".join(SIDES) + "\n\n")
    pd.DataFrame({"t": FINE[50:1050], "side": SIDES.repeat(5)}).to_csv(tmp_path / "timed.csv")
    save_mat(tmp_path / "a.mat", {"side": SIDES.tolist()})
    cases = {
        "own": (tmp_path / "own.csv", "side"),
        "frame": (table.replace("", None), "side"),
        "array": (data, SIDES),
    }
    path, given = cases.get(source, (data, source))
    recording = cofire.load(path, covariates={"c": given})
    assert recording.neurons == tuple("abcde")
    assert recording.channels["c"] == ("left", "left 2", "left 10", "right")
    np.testing.assert_array_equal(
        recording.covariates["c"], SIDES[:, None] == recording.channels["c"]
    )


def test_the_columns_of_a_table_name_its_channels(data):
    recording = cofire.load(data, covariates={"c": pd.DataFrame({"x": SPEED, "y": -SPEED}, FINE)})
    assert recording.channels == {"c": ("x", "y")}
    np.testing.assert_allclose(recording.covariates["c"], np.column_stack([MEANS, -MEANS]))
