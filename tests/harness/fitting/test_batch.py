"""Several recordings: finding them, surviving a bad one, and matching their assemblies."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cofire
from cofire.fitting.base import Found
from cofire.fitting.batch.matching import match_table, tracks
from plain_noisy_or import raster

A, B, C = [*range(6)], [*range(10, 16)], [*range(20, 26)]


def save(path, groups, seed, columns=range(40)):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    table = pd.DataFrame(raster(groups, 40, 1500, 0.03, noise=0.01, seed=seed)[0].astype(int))
    table[list(columns)].add_prefix("cell").to_csv(path, index=False)


def found(neurons, *groups):
    return Found([f"n{n}" for n in neurons], {k: np.array(own) for k, own in enumerate(groups)})


@pytest.mark.figures
def test_a_folder_gets_a_report_for_each_recording_and_a_summary(cli):
    save("lab/day2/dff.csv", [A, B], 0)
    save("lab/day10/dff.csv", [[*A[1:], 7], C], 1, columns=range(39, 0, -1))
    Path("lab/day3").mkdir()
    Path("lab/day3/dff.csv").write_bytes(b"\0\1\2")
    Path("lab/notes.md").write_text("The mouse was calm.")
    done = cli("fit", "lab")
    assert (done.status, "day3/dff.csv" in done.err) == (1, True)

    out = Path("results/fit/lab")
    summary = pd.read_csv(out / "summary.csv")
    assert summary["recording"].tolist() == [f"day{n}/dff.csv" for n in (2, 3, 10)]
    assert summary["status"].tolist() == ["ok", "failed", "ok"]
    for folder in summary["folder"].dropna():
        assert f"]({folder}/README.md)" in (out / "README.md").read_text(encoding="utf-8")
        assert (out / folder / "report.html").exists()
    (match,) = pd.read_csv(out / "matches.csv").itertuples()
    assert (match.shared, match.jaccard) == (5, 0.833)  # The second day lacks cell0.
    stacked = pd.read_csv(out / "all_patterns.csv")
    assert sorted(stacked["track"]) == [0, 0, 1, 2]
    assert stacked.query("track == 0")["neurons"].str.contains("cell3;").all()
    assert (out / "figures/tracks.svg").exists()


def test_companions_and_results_are_not_recordings_and_a_suite2p_folder_is_one():
    save("lab/one.csv", [A], 0)
    plane = Path("lab/two/suite2p/plane0")
    plane.mkdir(parents=True)
    np.save(plane / "spks.npy", raster([A], 20, 1500, noise=0.01)[0].T.astype(np.float32))
    np.save(plane / "iscell.npy", np.ones((20, 2)))
    for folder in ("lab", "lab/two"):
        np.save(f"{folder}/speed.npy", np.random.default_rng(0).random(1500))
    for _ in range(2):
        table = cofire.fit(["lab", "lab/one.csv"], covariates="speed.npy", out="lab/fits")
        assert table["recording"].tolist() == ["one", "two"]
        assert len(pd.read_csv("lab/fits/summary.csv")) == 2
    assert "not matched" in Path("lab/fits/README.md").read_text(encoding="utf-8")
    assert "recording" not in cofire.fit("lab/two")


def test_a_folder_with_results_beside_its_data_is_still_fitted_and_an_empty_one_is_listed(cli):
    save("lab/day1/dff.csv", [A], 0)
    Path("empty").mkdir()
    cofire.fit("lab/day1/dff.csv", out="lab/day1")
    assert cli("fit", "lab", "empty", "--out", "out").status == 1
    rows = pd.read_csv("out/summary.csv")[["recording", "status"]].to_numpy().tolist()
    assert rows == [["dff", "ok"], ["empty", "failed"]]


def test_nothing_to_fit_is_an_error():
    Path("empty").mkdir()
    Path("bad.npy").write_text("no")
    for source, fact in [([], "at least one"), ([[]], "NumPy"), ([[0, 1]], "NumPy")]:
        with pytest.raises(cofire.InputError, match=fact):
            cofire.fit(source)
    with (
        pytest.warns(UserWarning, match="Failed"),
        pytest.raises(cofire.InputError, match="No rec"),
    ):
        cofire.fit(["bad.npy", "absent.npy", "empty"])


def test_unrelated_assemblies_rarely_match():
    rng = np.random.default_rng(0)

    def unrelated():
        return found(range(20), *(rng.choice(20, 8, replace=False) for _ in range(5)))

    assert (
        np.mean([len(match_table({"a": unrelated(), "b": unrelated()})) for _ in range(100)])
        <= 0.05
    )


def test_matches_are_one_to_one_and_a_track_has_one_assembly_of_each_recording():
    neurons = range(200)
    days = {
        "a": found(neurons, range(10), range(8, 18)),
        "b": found(neurons, range(12)),
        "c": found(neurons, range(5, 16), range(50, 60)),
    }
    matches = match_table(days)
    assert matches.iloc[:, :4].to_numpy().tolist() == [
        ["a", 0, "b", 0],
        ["a", 1, "c", 0],
        ["b", 0, "c", 0],
    ]
    assert tracks(days, matches) == [{"a": 0, "b": 0}, {"a": 1, "c": 0}, {"c": 1}]


def test_each_well_is_fitted_in_turn_and_none_is_matched_with_another(cli):
    wells = []
    for seed, (well, group) in enumerate([("A1", A), ("A2", A), ("B/1", B)]):
        frames, neurons = raster([group], 20, 1500, 0.03, noise=0.01, seed=seed)[0].nonzero()
        wells.append(pd.DataFrame({"well": well, "unit": neurons, "time (s)": frames / 10 + 0.05}))
    pd.concat(wells).to_csv("plate.csv", index=False)
    refused = cli("fit", "plate.csv")
    assert (refused.status, "--group each" in refused.err) == (2, True)

    found = cofire.fit("plate.csv", group="each")
    assert found["recording"].tolist() == ["plate-A1", "plate-A2", "plate-B/1"]
    members = [sorted(map(int, each.split(";"))) for each in found["neurons"]]
    assert (members, sorted(found["track"])) == ([A, A, B], [0, 1, 2])
    assert (found.folder / "plate-B_1" / "patterns.csv").exists()
    assert cofire.fit("plate.csv", group="A2").folder.name == "plate-A2"
