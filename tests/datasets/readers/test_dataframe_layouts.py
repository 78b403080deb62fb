"""DataFrames with trials, groups or spike trains."""

import numpy as np
import pandas as pd
import pytest

import cofire

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
RASTER = RNG.random((120, 4)) < 0.2
PART = np.repeat([1, 2, 3], 40)
MATRIX = pd.DataFrame(RASTER.astype(int), columns=[*"abcd"]).assign(time=np.arange(120) % 40 / 10)
FRAMES, CELLS = np.nonzero(RASTER)
SPIKES = pd.DataFrame({"neuron": np.array([*"abcd"])[CELLS], "time": FRAMES / 10 + 0.05})


@pytest.mark.parametrize(
    "table",
    [
        MATRIX.assign(trial=PART),
        MATRIX.assign(trial=PART).set_index(["trial", "time"]),
        MATRIX.assign(trial=pd.Categorical(PART), time=pd.to_timedelta(MATRIX["time"], "s")),
        SPIKES.assign(trial=PART[FRAMES], time=SPIKES["time"] % 4),
    ],
)
def test_trials_are_stretches(table):
    recording = cofire.load(table)
    np.testing.assert_array_equal(recording.events.toarray(), RASTER)
    assert (recording.neurons, recording.rate, recording.lengths) == ((*"abcd",), 10, (40,) * 3)
    np.testing.assert_array_equal(recording.covariates["trial"][:, 0], PART)


def test_a_group_must_be_chosen_and_its_covariates_follow_it():
    table = MATRIX.assign(well=np.array(["A1", "A2", "B1"])[PART - 1], speed=RNG.random(120))
    with pytest.raises(cofire.InputError, match=r"3 wells.*--group"):
        cofire.load(table)
    recording = cofire.load(table, group="A2", covariates="speed")
    np.testing.assert_array_equal(recording.events.toarray(), RASTER[40:80])
    np.testing.assert_array_equal(recording.covariates["speed"][:, 0], table["speed"][40:80])
    assert cofire.load(SPIKES.assign(well=CELLS // 2), group="1").neurons == ("c", "d")


@pytest.mark.parametrize("transposed", [False, True])
def test_a_column_or_row_for_each_unit(transposed):
    trains = {name: pd.Series(own["time"].to_numpy()) for name, own in SPIKES.groupby("neuron")}
    recording = cofire.load(pd.DataFrame(trains).T if transposed else pd.DataFrame(trains))
    assert recording.neurons == (*"abcd",)
    np.testing.assert_array_equal(recording.events.toarray(), RASTER[: FRAMES.max() + 1])
