"""Which reader gets a source, and what the user is told of the result."""

import json
from pathlib import Path

import numpy as np
import pytest

from cofire.data.loading import find_loader
from cofire.data.plausibility import warn_if_dense
from cofire.plugins.registry import Registry
from cofire.recording import Recording
from cofire.tasks.patterns.task import PatternTask

RASTER = np.random.default_rng(0).random((200, 6)) < 0.4

PLUGIN = """
import cofire

class Lab:
    def claims(self, path):
        return path.suffix == ".npy"

    def read(self, path):
        return cofire.Recording([[0, 1]], description="the lab's")

class Clumsy:
    def claims(self, path):
        raise KeyError("oops")

@cofire.hookimpl
def cofire_readers():
    return {%s}
"""


def registry_with(folder, readers):
    (folder / "lab_readers.py").write_text(PLUGIN % readers)
    np.save(folder / "mouse.npy", RASTER)
    return Registry([folder / "lab_readers.py"])


def test_a_labs_reader_comes_before_the_general_ones(tmp_path):
    registry = registry_with(tmp_path, '"lab": Lab')
    assert find_loader(registry, tmp_path / "mouse.npy")().description == "the lab's"


@pytest.mark.filterwarnings("error")
def test_a_reader_of_files_never_sees_an_array(tmp_path):
    assert find_loader(registry_with(tmp_path, '"lab": Clumsy'), RASTER)().events.shape == (200, 6)


@pytest.mark.parametrize(("reader", "cause"), [("Clumsy", "oops"), ('"absent:Lab"', "absent")])
def test_a_broken_reader_is_skipped(tmp_path, reader, cause):
    registry = registry_with(tmp_path, f'"lab": {reader}')
    with pytest.warns(UserWarning, match=f"'lab' failed.*{cause}"):
        assert find_loader(registry, tmp_path / "mouse.npy")().events.shape == (200, 6)


def test_inspect_shows_the_decisions_and_takes_the_flags(cli):
    np.save(Path("mouse.npy"), np.random.default_rng(0).normal(50, 1, (3, 200)))
    finished = cli("inspect", "mouse.npy", "--json", "--signal", "dff", "--threshold", "4.5")
    facts = json.loads(finished.out)
    assert facts["names"] == ["0", "1", "2"]
    assert facts["decisions"]["layout"].startswith("neurons-by-frames")
    assert facts["decisions"]["signal"] == "dff (as requested)"
    assert "4.5 SD" in facts["decisions"]["events"]


@pytest.mark.parametrize(
    ("held", "advice"),
    [
        ({"rate": 10, "decisions": {"bin": "100 ms"}}, "--bin a value below 0.1 s"),
        ({"traces": RASTER * 1.0}, "Raise --threshold, or give --events onset"),
        ({"traces": RASTER * 1.0, "decisions": {"events": "onset"}}, r"Raise --threshold\.$"),
        ({}, "shorter bins or a higher threshold"),
    ],
)
def test_a_dense_raster_is_told_what_to_change(held, advice):
    with pytest.warns(UserWarning, match=f"'mouse' is too dense.*{advice}"):
        PatternTask().conditions(Recording(RASTER, **held), "mouse")


@pytest.mark.filterwarnings("error")
def test_a_sparse_raster_gets_no_warning():
    warn_if_dense(Recording(np.eye(11)), "mouse")
