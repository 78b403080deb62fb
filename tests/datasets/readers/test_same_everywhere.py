"""The same spikes give the same recording, whichever container holds them."""

import warnings

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import cofire

BIN = 0.05
RNG = np.random.default_rng(0)
SPIKES = 900
TIMES = np.sort(RNG.choice(np.arange(1, 40_000, 2), SPIKES, replace=False)) / 2000
NEURONS = RNG.integers(1, 13, SPIKES)
PARTS = RNG.integers(1, 4, SPIKES)
WELLS = np.array(["", "A1", "A2", "B1"])[PARTS]
ELECTRODES = np.array([f"{w}_{n % 3 + 1}{n % 4 + 1}" for w, n in zip(WELLS, NEURONS, strict=True)])
EARLY = (PARTS != 2) | (TIMES < 17)  # One well falls silent before the others.
NAMES = np.array([f"unit{n}" for n in NEURONS])
LIST = {"time": TIMES, "neuron": NEURONS}


def only(rows, columns):
    return {name: values[rows] for name, values in columns.items()}


def trains(times, names):
    return {name: times[names == name] for name in sorted(set(names), key=lambda n: (len(n), n))}


LISTS = {
    "list": (LIST, {}),
    "names": ({"time": TIMES, "neuron": NAMES}, {}),
    "ms": ({"time_ms": TIMES * 1000, "neuron": NEURONS}, {}),
    "ms as requested": ({"time": TIMES * 1000, "neuron": NEURONS}, {"time_unit": "ms"}),
    "amplitudes": ({**LIST, "amplitude": RNG.uniform(1, 2, SPIKES)}, {}),
    "tetrodes": ({**LIST, "tetrode": PARTS}, {}),
    "an id on two shanks": ({**LIST, "shank": np.where(NEURONS == 1, PARTS % 2, NEURONS)}, {}),
    "peak channels": ({**LIST, "channel": 2 * NEURONS + PARTS}, {}),
    "trials": ({**LIST, "trial": PARTS}, {}),
    "named trials": ({**LIST, "trial": np.array(["", "rest", "go", "catch"])[PARTS]}, {}),
    "between trials": ({**LIST, "trial": np.where(TIMES % 5 < 4, TIMES // 5, -1)}, {}),
    "a well": (only(EARLY, {**LIST, "well": WELLS}), {"group": "A2"}),
    "all wells": ({**LIST, "well": WELLS}, {"group": "all"}),
    "sessions": ({**LIST, "session": PARTS}, {"group": "all"}),
    "electrodes": (only(EARLY, {"time": TIMES, "electrode": ELECTRODES}), {"group": "A2"}),
}
TRAINS = {
    "trains": (trains(TIMES, NAMES), {}),
    "trains in ms": (trains(TIMES * 1000, NAMES), {"time_unit": "ms"}),
    "trains beside events": (
        {**trains(TIMES, NAMES), "Event001": TIMES[::30], "AllFile": np.array([0, 20.0])},
        {},
    ),
    "trains in wells": (trains(TIMES[EARLY], ELECTRODES[EARLY]), {"group": "A2"}),
}


def as_frame(columns):
    return pd.DataFrame({name: pd.Series(values) for name, values in columns.items()})


def store(container, columns, folder):
    """Return what to give `cofire.load`."""
    path = folder / f"spikes.{container}"
    text = {name for name, values in columns.items() if values.dtype.kind == "U"}
    if container == "csv":
        as_frame(columns).to_csv(path, index=False)
    elif container == "mat":
        savemat(path, {k: v.astype(object if k in text else float) for k, v in columns.items()})
    elif container == "npz":
        np.savez(path, **columns)
    elif container == "npy":
        np.save(path, np.rec.fromarrays(list(columns.values()), names=list(columns)))
    elif container == "h5":
        with h5py.File(path, "w") as file:
            file.update({k: v.astype("S") if k in text else v for k, v in columns.items()})
    else:
        return as_frame(columns) if container == "DataFrame" else columns
    return path


def summary(source, options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(without a trial|peak channel varies)")
        recording = cofire.load(source, bin=BIN, **options)
    return {
        "neurons": recording.neurons,
        "shape": recording.counts.shape,
        "lengths": recording.lengths,
        "covariates": {name: each.tobytes() for name, each in recording.covariates.items()},
        "counts": recording.counts.toarray().tobytes(),
    }


@pytest.mark.parametrize("case", [*LISTS, *TRAINS])
def test_every_container_reads_like_text(case, tmp_path):
    columns, options = (LISTS | TRAINS)[case]
    expected = summary(store("csv", columns, tmp_path), options)
    containers = ["mat", "npz", "h5", "DataFrame", "dict", *["npy"] * (case in LISTS)]
    differences = {}
    for container in containers:
        found = summary(store(container, columns, tmp_path), options)
        if wrong := [key for key in expected if found[key] != expected[key]]:
            differences[container] = wrong
    assert not differences


@pytest.mark.filterwarnings("ignore:.*peak channel varies")
@pytest.mark.parametrize(("case", "neurons"), [("an id on two shanks", 13), ("peak channels", 12)])
def test_a_shank_divides_a_unit_but_its_peak_channel_does_not(case, neurons, tmp_path):
    assert len(cofire.load(store("csv", LISTS[case][0], tmp_path)).neurons) == neurons


@pytest.mark.parametrize("case", ["list", "ms", "ms as requested", "trains", "trains in ms"])
def test_text_gives_the_true_counts(case, tmp_path):
    columns, options = (LISTS | TRAINS)[case]
    truth = np.zeros((int(TIMES.max() / BIN) + 1, 12), dtype=int)
    np.add.at(truth, ((TIMES / BIN).astype(int), NEURONS - 1), 1)
    recording = cofire.load(store("csv", columns, tmp_path), bin=BIN, **options)
    assert np.array_equal(recording.counts.toarray(), truth)
