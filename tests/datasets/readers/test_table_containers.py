"""A table gives the same recording from a workbook, from Parquet and from a compressed file."""

import bz2
import gzip
import lzma
import re
import sys
import tarfile
from datetime import datetime, timedelta
from zipfile import ZipFile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from scipy import io, sparse

import cofire
from cofire.data.datasets import default_labels
from cofire_datasets.readers.containers import compression

COUNTS = np.random.default_rng(0).poisson(1.0, (60, 4))
TIMES = np.arange(60) / 10
MATRIX = pd.DataFrame(COUNTS, pd.Index(TIMES, name="time"), list("abcd"))
FRAME, NEURON = np.repeat(np.argwhere(COUNTS), COUNTS[COUNTS > 0], axis=0).T
EVENTS = pd.DataFrame({"neuron": MATRIX.columns[NEURON], "time": TIMES[FRAME]})
LAYOUTS = {
    "matrix": MATRIX.reset_index(),
    "rows": MATRIX.T.rename(columns=str).rename_axis("time").reset_index(),
    "events": EVENTS,
    "long": MATRIX.reset_index().melt("time", var_name="neuron"),
}
SPEED = pd.DataFrame({"speed": np.sin(np.arange(60)), "state": ["run", "rest"] * 30})
PLACES = pd.DataFrame({"x": [1.5, 2, 3, 9], "y": [4.0, 8, 6, 5]})


def rows_of(table):
    return [list(table.columns), *table.astype(object).to_numpy().tolist()]


def workbook(path, hidden=(), **sheets):
    book = openpyxl.Workbook()  # Its first sheet stays empty.
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows_of(rows) if isinstance(rows, pd.DataFrame) else rows:
            sheet.append(row)
    book.save(path)
    return path


def old_workbook(table, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for row, cells in enumerate(rows_of(table)):
        for column, cell in enumerate(cells):
            sheet.write(row + 2, column + 1, cell)
    book.save(path)


def packed(path, module=gzip, suffix=".gz"):
    target = path.with_name(path.name + suffix)
    target.write_bytes(module.compress(path.read_bytes()))
    path.unlink()
    return target


WRITERS = {
    "xlsx": lambda table, path: workbook(path, Data=table),
    "xls": old_workbook,
    "parquet": lambda table, path: table.to_parquet(path),
    "feather": lambda table, path: table.to_feather(path),
    "csv.gz": lambda table, path: table.to_csv(path, index=False),
    "times.xz": lambda table, path: table.to_csv(path, index=False, sep=" "),
}


def assert_right(recording):
    assert (recording.neurons, recording.rate) == (tuple("abcd"), pytest.approx(10))
    np.testing.assert_array_equal(recording.counts.toarray(), COUNTS)


@pytest.mark.parametrize("ending", WRITERS)
def test_every_layout_and_extra_comes_from_every_container(tmp_path, ending):
    for name, table in {**LAYOUTS, "extra": SPEED, "places": PLACES}.items():
        WRITERS[ending](table, tmp_path / f"{name}.{ending}")
    for layout in LAYOUTS:
        assert_right(cofire.load(tmp_path / f"{layout}.{ending}"))
    recording = cofire.load(
        tmp_path / f"matrix.{ending}",
        covariates=[f"extra.{ending}:speed", f"extra.{ending}"],
        positions=f"places.{ending}",
    )
    assert list(recording.covariates) == ["speed", "extra"]
    np.testing.assert_allclose(recording.covariates["speed"][:, 0], SPEED["speed"], atol=1e-6)
    np.testing.assert_array_equal(recording.positions, PLACES)


def test_sheets_are_listed_and_the_advice_works(tmp_path):
    own = MATRIX.reset_index().assign(lick=np.arange(60) % 2)
    path = workbook(tmp_path / "a.xlsx", ["Old"], Cells=own, Run=SPEED, Map=PLACES, Old=SPEED)
    with pytest.raises(cofire.InputError, match=r"3 sheets \('Cells', 'Run', 'Map'\)") as caught:
        cofire.load(path)
    sheet = re.search('--variable "(.+)"', str(caught.value))[1]
    recording = cofire.load(path, variable=sheet, covariates=["lick", "Run/speed"], positions="Map")
    assert_right(recording)
    assert "'Cells'" in recording.decisions["variable"]
    assert list(recording.covariates) == ["lick", "speed"]
    np.testing.assert_array_equal(recording.positions, PLACES)

    MATRIX.to_csv(tmp_path / "b.csv")
    with pytest.raises(cofire.InputError, match=r'"a\.xlsx:Cells/lick"'):
        cofire.load(tmp_path / "b.csv", covariates="a.xlsx:lick")
    assert "lick" in cofire.load(tmp_path / "b.csv", covariates="a.xlsx:Cells/lick").covariates


def test_a_sheet_and_a_column_of_values_are_chosen_together(tmp_path):
    path = workbook(tmp_path / "a.xlsx", One=LAYOUTS["long"].assign(area=1.5), Two=SPEED)
    with pytest.raises(cofire.InputError, match="Choose one with --variable"):
        cofire.load(path, variable="One")
    with pytest.raises(cofire.InputError, match='--variable "One/value"'):
        cofire.load(path, variable="value")
    assert_right(cofire.load(path, variable="One/value"))


@pytest.mark.parametrize(
    "clock",
    [
        str,
        lambda time: timedelta(hours=30, seconds=time),
        lambda time: (datetime(2024, 1, 1) + timedelta(seconds=time)).time(),
        lambda time: datetime(2024, 1, 1, 23, 59, 58) + timedelta(seconds=time),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_sheet_as_people_lay_it_out(tmp_path, clock):
    rows = [[None, clock(t), *row] for t, row in zip(TIMES.tolist(), COUNTS.tolist(), strict=True)]
    top = [[], ['Mouse 3, "left"'], [], [None, "time", *"abcd"]]
    spaced = [[*row[:3], None, *row[3:]] for row in [*top, *rows[:9], [], *rows[9:]]]
    assert_right(cofire.load(workbook(tmp_path / "a.xlsx", Notes=[["Mouse 3"]], Data=spaced)))


def test_a_formula_gives_its_stored_result(tmp_path):
    rows = rows_of(LAYOUTS["matrix"])
    rows[2][0] = "=A2+0.1"
    source = workbook(tmp_path / "a.xlsx", Data=rows)
    with ZipFile(source) as old, ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"</f><v( ?/|></v)>", b"</f><v>0.1</v>", old.read(name)))
    assert_right(cofire.load(tmp_path / "b.xlsx"))


def test_a_csv_file_that_excel_put_into_one_column(tmp_path):
    lines = [[line] for line in MATRIX.to_csv().splitlines()]
    assert_right(cofire.load(workbook(tmp_path / "a.xlsx", Data=lines)))


def test_a_blank_cell_does_not_shift_a_covariate(tmp_path):
    MATRIX.to_csv(tmp_path / "a.csv")
    workbook(tmp_path / "b.xlsx", Data=[["cue"], *[["go"], [], ["stop"]] * 20])
    cue = cofire.load(tmp_path / "a.csv", covariates="b.xlsx").covariates["b"]
    np.testing.assert_array_equal(cue, np.tile(cue[:3], (20, 1)))


@pytest.mark.parametrize(
    ("place", "value", "cause"),
    [
        ("C7", "#DIV/0!", "Line 7 .* '#DIV/0!' in column 3"),
        ("C7", "=B7*2", "Cell C7 .* never calculated"),
        ("XFD900000", 1, "column XFD and row 900,000"),
    ],
)
def test_a_bad_cell_is_named(tmp_path, place, value, cause):
    book = openpyxl.load_workbook(workbook(tmp_path / "a.xlsx", Data=LAYOUTS["matrix"]))
    book["Data"][place] = value
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(cofire.InputError, match=cause):
        cofire.load(tmp_path / "a.xlsx")


def test_the_contents_count_and_not_the_ending(tmp_path):
    MATRIX.to_csv(tmp_path / "Results.xls", sep="\t")
    MATRIX.to_csv(tmp_path / "unpacked.csv.gz", compression=None)
    MATRIX.to_parquet(tmp_path / "part-0")
    workbook(tmp_path / "book.xls", Data=LAYOUTS["matrix"])
    for path in tmp_path.iterdir():
        assert_right(cofire.load(path))


@pytest.mark.parametrize("ending", WRITERS)
def test_a_truncated_file_is_named(tmp_path, ending):
    WRITERS[ending](EVENTS, path := tmp_path / f"a.{ending}")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(cofire.InputError, match=f"{re.escape(str(path))}.*damaged"):
        cofire.load(path)


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(TIMES),
        pd.Index(TIMES.astype(np.float32), name="t"),
        pd.RangeIndex(0, 6000, 100, name="time_ms"),
        pd.timedelta_range(0, periods=60, freq="100ms"),
        pd.date_range("2024-03-01", periods=60, freq="100ms", tz="UTC", name="date"),
    ],
)
def test_the_index_that_pandas_stored_is_the_clock(tmp_path, index):
    MATRIX.set_axis(index).to_parquet(tmp_path / "a.parquet")
    assert_right(cofire.load(tmp_path / "a.parquet"))


def test_the_types_of_parquet(tmp_path):
    path = tmp_path / "a.parquet"
    for types in ({"neuron": "category", "time": "float32"}, {"time": str}):
        EVENTS.astype(types).to_parquet(path)
        assert_right(cofire.load(path))
    EVENTS.groupby("neuron").agg(list).to_parquet(path)
    assert_right(cofire.load(path))


def test_parquet_without_pyarrow_says_what_to_install(tmp_path, monkeypatch):
    MATRIX.to_parquet(tmp_path / "a.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(cofire.InputError, match="pip install pyarrow"):
        cofire.load(tmp_path / "a.parquet")


@pytest.mark.parametrize(("module", "suffix"), [(gzip, ".gz"), (bz2, ".bz2"), (lzma, ".xz")])
def test_binary_formats_may_be_compressed(tmp_path, module, suffix):
    np.save(tmp_path / "a.npy", COUNTS)
    sparse.save_npz(tmp_path / "b.npz", sparse.csr_array(COUNTS))
    io.savemat(tmp_path / "c.mat", {"counts": COUNTS})
    paths = [packed(path, module, suffix) for path in sorted(tmp_path.iterdir())]
    assert default_labels(paths) == ["a", "b", "c"]
    np.save(tmp_path / "speed.npy", TIMES % 1)
    speed = packed(tmp_path / "speed.npy", module, suffix).name
    for path in paths:
        recording = cofire.load(path, covariates=speed)
        np.testing.assert_array_equal(recording.counts.toarray(), COUNTS)
        np.testing.assert_allclose(recording.covariates["speed"][:, 0], TIMES % 1, atol=1e-6)


def test_messages_name_the_compressed_file(tmp_path, monkeypatch):
    path = tmp_path / "a.csv.gz"
    name = re.escape(str(path))
    MATRIX.rename(columns={"a": "Größe"}).to_csv(path, encoding="cp1252")
    with pytest.warns(UserWarning, match=f"{name} is not UTF-8"):
        cofire.load(path)
    path.write_bytes(gzip.compress(f"{MATRIX.to_csv()}6,1,x,1,1\n".encode()))
    with pytest.raises(cofire.InputError, match=f"Line 62 of {name} has 'x'"):
        cofire.load(path)
    with tarfile.open(tmp_path / "all.tar.gz", "w:gz") as archive:
        archive.add(path, "a.csv.gz")
    with pytest.raises(cofire.InputError, match="tar -xf"):
        cofire.load(tmp_path / "all.tar.gz")
    monkeypatch.setattr(compression, "MAX_UNPACKED_BYTES", 100)
    with pytest.raises(cofire.InputError, match=f"{name} unpacks to more than 100 bytes"):
        cofire.load(path)


def test_advice_to_rename_works(tmp_path):
    np.save(tmp_path / "a.npy", COUNTS)
    path = packed(tmp_path / "a.npy").rename(tmp_path / "a.csv")
    with pytest.raises(cofire.InputError, match=r"Add \.gz to its name"):
        cofire.load(path)
    assert cofire.load(path.rename(tmp_path / "a.csv.gz")).counts.sum() == COUNTS.sum()
