"""Matrices as pandas, R, Inscopix and ImageJ write them."""

import numpy as np
import pandas as pd
import pytest

import cofire
from cofire_datasets.readers.generic import TextReader

RASTER = (np.random.default_rng(1).random((60, 4)) < 0.2).astype(int)
NAMES = ("soma 1", "soma 2", "C3", "d")
NUMBERS = ("0", "1", "2", "3")
TIMES = np.arange(60) / 20
BARE, NAMED = pd.DataFrame(RASTER), pd.DataFrame(RASTER, columns=NAMES)
TIMED = NAMED.set_index(pd.Index(TIMES, name="time"))
PLAIN = {"index": False, "header": False}

ONSETS = [[50, 200], [120], [50, 310]]


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        path = tmp_path / "matrix.csv"
        path.write_bytes(text.encode())
        return TextReader().read(path, **options)

    return read


def beside(table, **columns):
    return pd.concat([pd.DataFrame(columns, index=table.index), table], axis=1)


def as_r(table):
    return table.set_axis(range(1, len(table) + 1)).to_csv(sep=" ", quoting=2, index_label=False)


STAMPS = pd.Timestamp("2024-03-01 23:59:59") + pd.to_timedelta(np.arange(60) * 50, "ms")
TABLES = {
    "bare": (BARE.to_csv(**PLAIN), NUMBERS, None),
    "numbered header": (BARE.to_csv(index=False), NUMBERS, None),
    "index alone": (BARE.to_csv(header=False), NUMBERS, None),
    "pandas": (BARE.to_csv(), NUMBERS, None),
    "ids with gaps": (BARE.set_axis([7, 3, 12, 40], axis=1).to_csv(), ("7", "3", "12", "40"), None),
    "named": (NAMED.to_csv(), NAMES, None),
    "saved twice": (beside(NAMED, **{"Unnamed: 0": range(60)}).to_csv(), NAMES, None),
    "R": (as_r(NAMED), NAMES, None),
    "time": (TIMED.to_csv(), NAMES, 20),
    "time over ids": (TIMED.set_axis(NUMBERS, axis=1).to_csv(), NUMBERS, 20),
    "unnamed time": (TIMED.to_csv(header=False), NUMBERS, 20),
    "time last": (BARE.assign(x=TIMES + 900).to_csv(**PLAIN), NUMBERS, 20),
    "time in Dutch": (beside(NAMED, tijd=TIMES).to_csv(index=False), NAMES, 20),
    "milliseconds": (beside(NAMED, Time_ms=TIMES * 1000).to_csv(), NAMES, 20),
    "time of day": (beside(NAMED, Timestamp=STAMPS).to_csv(index=False), NAMES, 20),
    "extras": (beside(TIMED, Frame=range(60), BG=RASTER[:, 0], stim=1, ch=2).to_csv(), NAMES, 20),
    "bare rows": (BARE.T.to_csv(**PLAIN), NUMBERS, None),
    "pandas rows": (BARE.T.to_csv(), NUMBERS, None),
    "numbered rows": (BARE.T.to_csv(header=False), NUMBERS, None),
    "named rows": (NAMED.T.to_csv(header=False), NAMES, None),
    "rows under V1": (NAMED.T.add_prefix("V").to_csv(), NAMES, None),
    "rows under times": (TIMED.T.to_csv(), NAMES, 20),
    "row of times": (beside(NAMED, time=TIMES).T.to_csv(header=False), NAMES, 20),
    "unnamed row of times": (beside(BARE, time=TIMES).T.to_csv(**PLAIN), NUMBERS, 20),
    "background row": (NAMED.assign(Background=1).T.to_csv(), NAMES, None),
    "described rows": (beside(BARE.T, cell=NAMES, x=1.5, snr=3).to_csv(), NAMES, None),
    "described rows, no index": (
        beside(BARE.T, cell=NAMES, x=1.5).to_csv(index=False),
        NAMES,
        None,
    ),
}


@pytest.mark.parametrize("table", TABLES)
def test_only_neurons_become_neurons(read, table):
    text, names, rate = TABLES[table]
    recording = read(text)
    assert (recording.neurons, recording.rate) == (names, rate)
    np.testing.assert_array_equal(recording.events.toarray(), RASTER)


def test_excluded_columns_are_reported(read):
    summary = read(TIMED.assign(Background=1, note="ok").to_csv()).decisions["left out"]
    assert summary == "'time' (time), 'Background' (background), 'note' (text)"


def test_a_neuron_may_be_named_t(read):
    assert read(BARE.set_axis(list("rstu"), axis=1).to_csv(index=False)).neurons == tuple("rstu")


@pytest.mark.parametrize(
    ("clock", "rate"), [({"time": TIMES}, 20), ({"frame": range(60)}, None)], ids=["time", "frame"]
)
def test_a_pause_starts_a_stretch_and_a_lost_frame_does_not(read, clock, rate):
    table = beside(NAMED, **clock).drop([10, 11, 30]).reset_index(drop=True)
    with pytest.warns(UserWarning, match="1 pause, .* at line 12|1 uneven step, .* at line 30"):
        recording = read(table.to_csv())
    assert (recording.rate, list(recording.lengths)) == (rate, [10, 47])


@pytest.mark.parametrize(
    ("step", "advice", "rate"),
    [(100 / 3, "ms", 30), (50, "ms", 20), (50_000, "us", 20), (0.0005, "s", 2000)],
)
def test_an_implausible_clock_asks_for_its_unit(read, recwarn, step, advice, rate):
    text = beside(NAMED, Time=np.arange(60) * step).to_csv()
    assert read(text).neurons == NAMES
    assert "--time-unit" in str(recwarn.pop().message)
    recording = read(text, time_unit=advice)
    assert (recording.rate, recwarn.list) == (rate, [])
    assert "as requested" in recording.decisions["time unit"]


def test_a_time_unit_does_not_apply_to_frame_numbers_or_times_of_day(read):
    for clock, rate in (({"frame": range(60)}, None), ({"Timestamp": STAMPS}, 20)):
        with pytest.warns(UserWarning, match="--time-unit has no effect"):
            assert read(beside(NAMED, **clock).to_csv(), time_unit="ms").rate == rate


@pytest.mark.parametrize(
    ("table", "guessed"),
    [("bare", True), ("pandas rows", True), ("named", False), ("unnamed time", False)],
)
def test_only_a_guessed_layout_is_called_assumed(read, table, guessed):
    assert ("assumed" in read(TABLES[table][0]).decisions["layout"]) is guessed


TRIAL = np.repeat([1, 2, 3], 20)
WITHIN = np.tile(TIMES[:20] - 0.25, 3)
IN_TRIALS = beside(NAMED, trial=TRIAL, time=WITHIN)
LONG = IN_TRIALS.melt(["trial", "time"], var_name="cell")
ROWS = LONG.pivot_table("value", ["trial", "cell"], "time", sort=False)
TRIAL_TABLES = {
    "column and clock": IN_TRIALS.to_csv(index=False),
    "text": IN_TRIALS.assign(trial=np.repeat(["go", "catch", "b"], 20)).to_csv(),
    "one clock": IN_TRIALS.assign(time=TIMES + 7 * TRIAL).to_csv(index=False),
    "sorted by time": IN_TRIALS.sort_values(["time", "trial"]).to_csv(index=False),
    "long form": LONG.sample(frac=1, random_state=0).to_csv(index=False),
    "a row for each neuron and trial": ROWS.to_csv(),
}


def check_trials(recording, names=NAMES):
    assert (sorted(recording.neurons), list(recording.lengths)) == (sorted(names), [20] * 3)
    order = [recording.neurons.index(name) for name in names]
    np.testing.assert_array_equal(recording.events.toarray()[:, order], RASTER)
    np.testing.assert_array_equal(recording.covariates["trial"][:, 0], TRIAL)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("table", TRIAL_TABLES)
def test_trials_become_stretches(read, table):
    recording = read(TRIAL_TABLES[table])
    check_trials(recording)
    assert recording.rate == 20


def test_a_clock_that_restarts_gives_trials(read):
    with pytest.warns(UserWarning, match="2 restarts"):
        check_trials(read(IN_TRIALS.drop(columns="trial").to_csv(index=False)))
    with pytest.warns(UserWarning, match="2 restarts"):
        check_trials(read(IN_TRIALS.to_csv(**PLAIN)), NUMBERS)
    with pytest.warns(UserWarning, match="11 restarts"):
        short = read(beside(BARE, t=np.tile(TIMES[:5], 12)).to_csv(**PLAIN))
    assert (short.neurons, short.rate, list(short.lengths)) == (NUMBERS, 20, [5] * 12)


def test_trials_divide_a_recording_when_they_are_a_covariate_too(read):
    check_trials(read(beside(NAMED, trial=TRIAL).to_csv(), covariates="trial"))


def test_frames_between_trials_are_cut_out(read):
    recording = read(TIMED.assign(trial=np.where(TRIAL == 2, np.nan, TRIAL)).to_csv())
    np.testing.assert_array_equal(recording.events.toarray(), RASTER[TRIAL != 2])


def test_the_sessions_of_a_matrix_are_groups(read):
    text = IN_TRIALS.rename(columns={"trial": "session"}).assign(speed=range(60)).to_csv()
    with pytest.raises(cofire.InputError, match=r"3 sessions: 1 \(20 frames\).*--group"):
        read(text)
    second = read(text, group="2", covariates="speed")
    np.testing.assert_array_equal(second.events.toarray(), RASTER[20:40])
    np.testing.assert_array_equal(second.covariates["speed"][:, 0], range(20, 40))
    check_trials(read(text, group="all"))


BOTH = pd.concat([TIMED.assign(channel=1), (1 - TIMED).assign(channel=2)]).sort_index(kind="stable")


@pytest.mark.parametrize(
    ("text", "group"),
    [
        (BOTH.to_csv(), "1"),
        (BOTH.reset_index().melt(["time", "channel"], var_name="cell").to_csv(), "1"),
        (pd.concat({"m": NAMED.T, "n": 1 - NAMED.T}, names=["mouse", "cell"]).to_csv(), "m"),
        (
            TIMED.set_axis(["A1_11", "A1_12", "A1_21", "A1_22"], axis=1).assign(B2_11=1).to_csv(),
            "A1",
        ),
    ],
    ids=["channels", "long form", "rows", "wells"],
)
def test_one_population_of_a_matrix_must_be_chosen(read, text, group):
    with pytest.raises(cofire.InputError, match="--group"):
        read(text)
    recording = read(text, group=group)
    assert sorted(recording.events.toarray().T.tolist()) == sorted(RASTER.T.tolist())


def test_rounded_times_are_not_gaps(read):
    recording = read(NAMED.set_index(np.round(np.arange(60) / 30, 2)).to_csv())
    assert recording.rate == pytest.approx(30, rel=0.002)
    assert "uneven" not in recording.decisions["time"]


def test_a_time_column_determines_the_layout(read):
    wide = pd.DataFrame(RASTER.reshape(6, 40), index=pd.Index(TIMES[:6], name="t")).add_prefix("c")
    assert read(wide.to_csv()).events.shape == (6, 40)
    with pytest.raises(cofire.InputError, match="Omit --layout"):
        read(wide.to_csv(), layout="neurons-by-frames")


def test_names_on_the_longer_axis_need_a_layout(read):
    text = BARE.T.add_prefix("cell ").to_csv(index=False)
    with pytest.raises(cofire.InputError, match=r"columns have names.*--layout"):
        read(text)
    assert read(text, layout="frames-by-neurons").events.shape == (4, 60)


SPIKES = np.random.default_rng(2).exponential(size=(60, 3)).cumsum(axis=0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (NAMED.set_axis(list("abca"), axis=1).to_csv(), "2 neurons named 'a'"),
        (TIMED[::-1].to_csv(), "does not increase evenly"),
        (pd.DataFrame({"t": TIMES, "frame": range(60), "stim": 1}).to_csv(), "has no neurons"),
        (
            beside(BARE[[0, 1]], t=SPIKES[:, 0]).to_csv(**PLAIN),
            "two columns, named neuron and time",
        ),
        (" ,Area,Mean\n" + "1,50,900.5\n" * 9, "One row per slice"),
        (" ,Area1,Area2\n" + "1,50,51\n" * 9, "Area, but not Mean"),
    ],
    ids=lambda value: value[:20],
)
def test_a_table_that_is_not_a_matrix_of_neurons_is_rejected(read, text, cause):
    with pytest.raises(cofire.InputError, match=cause):
        read(text)


def calcium():
    """dF/F with transients at ONSETS, in bounded noise that never crosses the threshold."""
    traces = np.random.default_rng(3).uniform(-0.02, 0.02, (400, 3))
    for cell, frames in enumerate(ONSETS):
        for frame in frames:
            traces[frame : frame + 6, cell] += 0.7 ** np.arange(6)
    return traces


def onsets(recording):
    return [np.flatnonzero(cell).tolist() for cell in recording.events.toarray().T]


@pytest.mark.parametrize(
    ("statuses", "kept"),
    [
        ("accepted, rejected, accepted", [0, 2]),
        ("undecided, accepted, accepted", [1, 2]),
        ("undecided, rejected, undecided", [0, 2]),
    ],
)
def test_inscopix_traces(read, statuses, kept):
    rows = [f"{812.3 + n / 20:.3f}, {a}, {b}, {c}" for n, (a, b, c) in enumerate(calcium())]
    recording = read("\r\n".join([" , C0, C1, C2", f"Time(s)/Cell Status, {statuses}", *rows]))
    assert recording.neurons == tuple(f"C{cell}" for cell in kept)
    assert recording.rate == 20
    assert onsets(recording) == [ONSETS[cell] for cell in kept]
    assert "of 3; left out: 1 " in recording.decisions["cells"]


def test_inscopix_cells_that_are_all_rejected(read):
    with pytest.raises(cofire.InputError, match=r"All 2 cells .* rejected"):
        read(" , C0, C1\nTime(s)/Cell Status, rejected, rejected\n0, 1, 2\n0.05, 2, 1\n")


def multi_measure():
    columns = {" ": np.arange(1, 401), "Label": "movie.tif", "Time": np.arange(400) / 10}
    for roi, trace in zip(["1", "(soma)", "3"], 500 * (1 + calcium().T), strict=True):
        columns |= {f"Area{roi}": 50, f"Mean{roi}": trace, f"Max{roi}": np.roll(trace, 5)}
    return pd.DataFrame(columns | {"Mean(background)": 90.5, "ratio": 0.5}).to_csv(index=False)


def test_imagej_gives_the_mean_of_each_roi(read):
    recording = read(multi_measure())
    assert (recording.neurons, recording.rate) == (("Mean1", "soma", "Mean3"), 10)
    assert onsets(recording) == ONSETS
    assert recording.decisions["variable"] == "Mean of each ROI, ignoring Area, Max"
    assert "fluorescence" in recording.decisions["signal"]


def test_another_of_imagejs_measures_can_be_chosen(read):
    assert onsets(read(multi_measure(), variable="Max"))[1] == [125]


def hyperstack(describe, channels=2, slices=1):
    """Only the last image of each frame has the transients."""
    frame, z, c = np.indices((400, slices, channels)).reshape(3, -1) + 1
    means = np.where(((c == channels) & (z == slices))[:, None], calcium()[frame - 1], -0.6)
    columns = {f"Mean{roi + 1}": 500 * (1 + means[:, roi]) for roi in range(3)}
    rows = pd.DataFrame([describe(*place) for place in zip(c, z, frame, strict=True)])
    return pd.concat([pd.DataFrame(columns), rows], axis=1).rename(lambda n: n + 1).to_csv()


@pytest.mark.parametrize(
    ("describe", "shape", "group"),
    [
        (lambda c, z, t: {"Ch1": f"{c:.3f}", "Frame1": t}, (2, 1), "2"),
        (lambda c, z, t: {"Ch1": c, "Slice1": t}, (2, 1), "2"),
        (lambda c, z, t: {"Slice1": z, "Frame1": t}, (1, 3), "3"),
        (lambda c, z, t: {"Label": f"a.nd2:c:{c}/2 t:{t}/400 - a"}, (2, 1), "2"),
        (lambda c, z, t: {"Label": f"a.czi:c:{c}/2 z:{z}/2 t:{t}/400"}, (2, 2), "c2-z2"),
    ],
    ids=range(5),
)
def test_imagejs_channels_and_slices_are_groups(read, describe, shape, group):
    text = hyperstack(describe, *shape)
    with pytest.raises(cofire.InputError, match=rf"{group} \(400 frames\).*--group"):
        read(text)
    with pytest.raises(cofire.InputError, match="cannot be pooled"):
        read(text, group="all")
    assert onsets(read(text, group=group)) == ONSETS


def test_imagejs_slices_are_frames_in_a_plain_stack(read):
    assert onsets(read(hyperstack(lambda c, z, t: {"Slice1": t}, channels=1))) == ONSETS


def test_unlabelled_channels_are_noticed(read):
    text = hyperstack(lambda c, z, t: {"Area1": 50})
    with pytest.warns(UserWarning, match="every 2 rows.*--group"):
        read(text)
    assert onsets(read(text, group="2")) == ONSETS


def test_frames_of_nan_at_the_start_keep_the_later_frames_on_time(tmp_path):
    counts = pd.DataFrame(np.random.default_rng(0).poisson(1.0, (100, 4)), columns=[*"abcd"])
    counts.mask(counts.index.to_series() < 9, axis=0).to_csv(tmp_path / "a.csv", index=False)
    recording = cofire.load(tmp_path / "a.csv", rate=10)
    np.testing.assert_array_equal(recording.counts.toarray(), counts[9:])
    assert recording.times[0] == 0.9
