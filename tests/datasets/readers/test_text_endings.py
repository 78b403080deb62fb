import numpy as np
import pandas as pd
import pytest

import cofire
from cofire.data.loading import find_loader
from cofire.plugins.registry import Registry
from cofire_datasets.public import catalogue
from cofire_datasets.readers.generic import OtherTextReader

COUNTS = np.random.default_rng(0).poisson(1.0, (60, 5))
TABLE = pd.DataFrame(COUNTS, columns=list("abcde"))


@pytest.mark.parametrize(
    "write",
    [
        lambda path: np.savetxt(path, COUNTS, header="counts"),
        lambda path: np.savetxt(path, COUNTS.T, delimiter=","),
        lambda path: TABLE.to_csv(path, sep="\t", encoding="utf-16"),
        lambda path: TABLE.astype(float).to_csv(path, sep=";", decimal=","),
    ],
)
def test_a_table_and_its_covariate_may_have_any_ending(tmp_path, write):
    write(tmp_path / "fish.ca2")
    np.savetxt(tmp_path / "fish.stim", COUNTS[:, 0])
    recording = cofire.load(tmp_path / "fish.ca2", covariates="fish.stim")
    np.testing.assert_array_equal(recording.counts.toarray(), COUNTS)
    np.testing.assert_array_equal(recording.covariates["stim"], COUNTS[:, :1])


@pytest.mark.parametrize(
    ("content", "claimed"),
    [
        (b"0.12345 " * 40_000 + b"\n", True),
        (b"cellA,0.5\ncellB,0.75\n" * 10, True),
        (b"Mouse 3 was imaged on day 2.\nIt ran 40 laps in 20 minutes.\n", False),
        (b"x = 1\ny = 2\nz = 3\n", False),
        (b"[\n" + b"[1, 2, 3, 4, 5],\n" * 20, False),
        (b"width 512\nheight 256\nrate 30\n", False),
        (b"0\n1\n" * 20, True),
        (b"".join(b"unit %d\t%d.5\n" % (n, n) for n in range(30)), True),
        (b"".join(b"0.5 " * n + b"\n" for n in range(1, 9)), True),
        (b"A remark about the mouse\n" * 80 + b"1,2,3\n" * 40, True),
        (b"1;0,5\n" * 100 + b"Notes;none at all\n" * 30, True),
        ("a\t0.5\nb\t0.7\n".encode("utf-16-le") * 10, True),
        (
            b"On day 2, 3 of the mice ran 40 laps, and then they all rested in the cage.\n" * 30,
            False,
        ),
        (b"".join(b"option%d: 5\n" % n for n in range(30)), False),
        (b"".join(b'  "key%d": 5,\n' % n for n in range(30)), False),
        (np.random.default_rng(0).bytes(5000), False),
        (b"", False),
    ],
    ids=range(17),
)
def test_only_tables_of_numbers_are_claimed(tmp_path, content, claimed):
    (tmp_path / "file.xyz").write_bytes(content)
    assert OtherTextReader().claims(tmp_path / "file.xyz") is claimed


def test_a_variable_comes_before_a_file_of_the_same_name(tmp_path):
    np.savez(tmp_path / "a.npz", **{"counts": COUNTS, "arm.speed": COUNTS[:, 0]})
    np.savetxt(tmp_path / "arm.speed", COUNTS[:, 1])
    recording = cofire.load(tmp_path / "a.npz", covariates="arm.speed")
    np.testing.assert_array_equal(recording.covariates["arm.speed"], COUNTS[:, :1])


def test_tectum_read_by_path_matches_the_built_in_dataset(recordings):
    path, given = recordings / catalogue.TECTUM.path, {"stimulus": "zf1.stim"}
    assert cofire.load(path, rate=2.1646, covariates=given).digest == catalogue.tectum().digest


def test_a_plugins_general_reader_comes_before_the_guess_that_a_file_is_text(tmp_path):
    np.savetxt(tmp_path / "mouse.xyz", np.eye(40)[:, :3])
    (tmp_path / "general.py").write_text(
        "import cofire\n"
        "class Any:\n"
        "    cofire_general = True\n"
        "    def claims(self, path): return True\n"
        "    def read(self, path): return 'mine'\n"
        "@cofire.hookimpl\n"
        "def cofire_readers(): return {'any': Any}\n"
    )
    assert cofire.load(tmp_path / "mouse.xyz").events.shape == (40, 3)
    assert find_loader(Registry([tmp_path / "general.py"]), tmp_path / "mouse.xyz")() == "mine"
