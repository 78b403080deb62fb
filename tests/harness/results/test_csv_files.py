"""Control characters in CSV files."""

import unicodedata

import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from cofire.results.csv_files import read_table, to_csv

PIECES = [*"\x1b\x07\x9b\u202e\U000e0001\\é='", "x1b", "u202e", "x41"]


def test_control_characters_are_escaped_as_in_the_terminal():
    table = pd.DataFrame({"name\x07": ["\x1b[31mred", None, "a\u202eb", "C:\\x41"], "n": range(4)})
    lines = [r"name\x07,n", r"\x1b[31mred,0", ",1", r"a\u202eb,2", r"C:\x41,3"]
    assert to_csv(table).splitlines() == lines


@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=6).map("".join), min_size=1, max_size=4))
def test_any_text_reads_back_exactly(tmp_path_factory, names):
    text = to_csv(pd.DataFrame({"name": names, "n": 1}))
    assert not [c for c in text if c != "\n" and unicodedata.category(c) in ("Cc", "Cf")]
    (path := tmp_path_factory.getbasetemp() / "names.csv").write_text(text, encoding="utf-8")
    assert read_table(path, {"name": "str"}, (), lambda *_: None)["name"].tolist() == names
