"""Every dialect of a table gives the same raster."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cofire
from cofire_datasets.readers.generic import TextReader
from cofire_datasets.readers.text.table import read_table

RASTER = np.random.default_rng(0).random((40, 3)) < 0.2
CLEAN = "time,a,b,c\n" + "".join(
    f"{frame / 8},{a:d},{b:d},{c:d}\n" for frame, (a, b, c) in enumerate(RASTER.tolist())
)
HEADER, BODY = CLEAN.split("\n", 1)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return TextReader().read(path, **options)

    return read


def each_line(change, text=CLEAN):
    return "".join(f"{change(line)}\n" for line in text.splitlines())


def european(separator):
    return CLEAN.replace(",", separator).replace(".", ",")


def quoted(text, separator):
    return each_line(lambda line: separator.join(f'"{c}"' for c in line.split(";")), text)


DIALECTS = {
    **{name: CLEAN.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"]},
    **{repr(end): CLEAN.replace("\n", end) for end in ["\r\n", "\r", "\r\r\n", "\n\n", "\n,,,\n"]},
    **{repr(mark): CLEAN.replace(",", mark) for mark in [";", "\t", "|", " ", "   ", ", ", ",\t"]},
    **{f"decimal comma {mark!r}": european(mark) for mark in [";", "\t", " "]},
    "quoted decimal commas": quoted(european(";"), ","),
    "quoted after a space": quoted(CLEAN.replace(",", ";"), ", "),
    "declared": "sep=:\n" + CLEAN.replace(",", ":"),
    "trailing separator": each_line(lambda line: line + ","),
    "trailing separator below": HEADER + "\n" + each_line(lambda line: line + ",", BODY),
    "margin": each_line(lambda line: "," + line),
    "no last line end": CLEAN.strip(),
    "title": "Mouse 3, day 2\n\n" + CLEAN,
    "padded title": "Mouse 3,,,\n,,,\n" + CLEAN,
    "settings": "Rate,30\nDepth,200,um,\n" + CLEAN,
    "comments": "# by hand\n% and MATLAB\n" + CLEAN.replace("\n1.0,", "\n# stimulus\n1.0,"),
    "savetxt": "# " + CLEAN.replace(",", " "),
    "unit apart": CLEAN.replace(",", " ").replace("time", "Time (s)"),
    "units row": f"{HEADER}\ns,-,-,-\n{BODY}",
    "groups": ",left,left,right\n" + CLEAN,
    "totals": CLEAN + "Total,9,8,7\n",
    "remarks": f"{HEADER},note\n" + each_line(lambda line: line + ',"fine,\nsaid ""X"""', BODY),
    "booleans": f"{HEADER}\n" + BODY.replace(",0", ",False").replace(",1", ",TRUE"),
    "lower-case booleans": f"{HEADER}\n" + BODY.replace(",0", ", false").replace(",1", ", true"),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_dialect_gives_the_same_recording(read, dialect):
    recording = read(DIALECTS[dialect])
    assert (recording.neurons, recording.rate) == (("a", "b", "c"), 8)
    np.testing.assert_array_equal(recording.events.toarray(), RASTER)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *[("cp1252", name) for name in ["Körper 5 µm", "Größe", "Äpfel été", "ação"]],
        *[("cp1251", name) for name in ["Клетка один", "Время"]],
        *[("cp932", name) for name in ["神経細胞の活動記録です", "細胞1", "セル", "海馬"]],
        *[("gbk", name) for name in ["细胞1", "神经元", "海马体"]],
        *[("big5", name) for name in ["細胞1", "神經元", "海馬體"]],
        *[("cp949", name) for name in ["뉴런1", "해마 앞쪽 영역"]],
    ],
)
def test_a_guessed_code_page_gives_a_warning(read, encoding, name):
    with pytest.warns(UserWarning, match=f"read as {encoding}"):
        assert read(CLEAN.replace(",a,", f",{name},").encode(encoding)).neurons[0] == name


def test_an_invalid_byte_does_not_garble_the_rest_of_utf8(read):
    content = CLEAN.replace("a,b", "Größe é,b").encode().replace(b",b,", b",\xb5,")
    assert read(content).neurons == ("Größe é", "µ", "c")


def test_the_decisions_say_how_the_text_was_read(read):
    decisions = read(("Title\n" + european(";")).encode("utf-16")).decisions
    assert decisions["text"] == "separated by semicolons, decimal comma, UTF-16"
    assert decisions["lines"] == "names on line 2; data on lines 3 to 42"


INVALID_FILES = {
    "is empty": b"",
    "no rows of numbers": HEADER,
    "a zip archive": b"PK\x03\x04 and so on",
    "Line 42 .* zero byte": CLEAN + "\0\0\0",
    "truncated or damaged at byte": CLEAN.encode("utf-16")[:-1],
    "single column": "0.5\n0.7\n0.9\n",
    "Line 41 .* 3 of the table's 4 columns.* truncated": CLEAN[:-3],
    "Line 2 .* 2 of the table's 4": f"{HEADER}\n0,1\n{BODY}",
    "Line 1 .* 3 of the table's 4": f"0,1,0\n{BODY}",
    "Line 10 .* 5 columns, but the others have 4": CLEAN.replace("\n1.0,", "\n1,0,"),
    "Line 1 .* names 4 columns, but the rows below have 5": CLEAN.replace(".", ","),
    "Line 10 .* quote that is never closed": CLEAN.replace("\n1.0,", '\n"1.0,'),
    "Line 10 .* '#DIV/0!' in column 1": CLEAN.replace("\n1.0,", "\n#DIV/0!,"),
    "Line 1 .* 'about 0' in column 1": f"about 0,0,0,0\n{BODY}",
    "Line 2 .* '0.0 s' in column 1": f"{HEADER}\n"
    + each_line(lambda r: r.replace(",", " s,", 1), BODY),
    "Line 42 .* 'time' in column 1": CLEAN + CLEAN,
    "'b' is infinite at line 42": CLEAN + "5,0,inf,0\n",
    "Line 2 .* '1,204', which may be 1204 or 1.204": "a\tb\tc\n" + "1,204\t5\t6\n987\t5\t6\n" * 9,
    "Line 2 .* '1.204', which may be 1204 or 1.204": "a;b;c\n" + "1.204;5;6\n987;5;6\n" * 9,
}


@pytest.mark.parametrize("cause", INVALID_FILES)
def test_an_invalid_file_is_rejected_with_the_cause(read, cause):
    with pytest.raises(cofire.InputError, match=cause):
        read(INVALID_FILES[cause])


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    values=st.lists(
        st.lists(st.floats(allow_infinity=False) | st.just(np.nan), min_size=3, max_size=3),
        max_size=6,
    ),
    dialect=st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", ".")]),
    missing=st.sampled_from(["", "NA", "NaN", " n/a"]),
)
def test_numbers_are_parsed_exactly(tmp_path_factory, values, dialect, missing):
    separator, decimal = dialect
    rows = [[frame + 0.5, *row] for frame, row in enumerate([[0.25, 1, 2], *values])]
    text = "".join(separator.join(map(repr, row)) + "\n" for row in rows)
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    path.write_text(text.replace(".", decimal).replace("nan", missing))
    table = read_table(path)
    np.testing.assert_array_equal(table.numbers(table.columns), rows)


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.lists(
        st.lists(
            st.sampled_from(["0", "1", "2.5", "", "a", "time", "cell", '"', "nan"]), max_size=4
        ),
        max_size=6,
    )
)
def test_no_table_causes_a_traceback(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("\n".join(map(",".join, rows)))
    try:
        TextReader().read(path)
    except cofire.InputError as error:
        message = str(error)
    else:
        return
    assert "any.csv" in message or "bin" in message
