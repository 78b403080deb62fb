"""Write out a sheet of an Excel or OpenDocument workbook as lines, to be read like any text."""

import datetime
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree
from zipfile import BadZipFile, ZipFile

import cofire
from cofire_datasets.messages import list_of, suggest
from cofire_datasets.readers.text.cells import is_number, is_word
from cofire_datasets.readers.text.decoding import MAX_BYTES, Text, normalise_characters
from cofire_datasets.readers.text.rows import PackedRows

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
BY_VARIABLE = '--variable "{}"'
ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# Every cell between the first and the last takes memory, and calamine aborts if there is none.
MAX_CELLS = 50_000_000
SAMPLED_ROWS = 500
DAMAGE = (BadZipFile, zlib.error, KeyError, ElementTree.ParseError)

CELL = rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"'
FILLED_CELL = re.compile(CELL + rb"[^>]*(?<!/)>(?!</)")
ERROR_CELL = re.compile(CELL + rb'[^>]* t="e"[^>]*(?<!/)>.*?v>(#[^<]*)<', re.DOTALL)
# A formula whose result is empty text has the type "str".
UNCALCULATED = re.compile(
    CELL + rb'(?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
DIMENSION = re.compile(rb'dimension ref="(?:\w+:)?([A-Z]+)(\d+)"')


def is_workbook(path: Path) -> bool:
    """Judge by the contents, because programs such as ImageJ save text under the name .xls."""
    with path.open("rb") as file:
        start = file.read(200)
    marked = b"[Content_Types].xml" in start or b"opendocument.spreadsheet" in start
    named = path.suffix.lower() in WORKBOOK_SUFFIXES
    return start.startswith(OLE) or (start.startswith(ZIP) and (named or marked))


def sheet_names(path: Path) -> list[str]:
    with _opened(path) as workbook:
        return workbook.sheet_names


def split_sheet(names: list[str], choice: str | None) -> tuple[str | None, str | None]:
    """Split "Sheet1/Mean" into the sheet and the rest. Excel allows no slash in a sheet's name."""
    sheet, _, rest = (choice or "").partition("/")
    matches = [name for name in names if name.strip().lower() == sheet.strip().lower()]
    return (matches[0], rest or None) if matches else (None, choice)


def read_sheet(path: Path, choice: str | None, how: str) -> tuple[Text, str | None]:
    """Return the sheet that `choice` names, or the only one, and what is left of `choice`.

    `how` tells the user how to choose, with {} for the name of a sheet.
    """
    with _opened(path) as workbook:
        name, rest = split_sheet(workbook.sheet_names, choice)
        why = "as requested" if name else "the only visible one with data"
        name = name or _only_sheet(path, workbook, choice, how)
        xml = _checked_xml(path, name)
        grid: list[list[Any]] = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
    _restore_errors(path, name, xml, grid)
    rows = [[_spell(cell) for cell in row] for row in grid]
    if not (filled := _table_columns(rows)):
        raise cofire.InputError(f"The sheet {name!r} of {path} is empty. Choose another.")
    lines = ["\t".join([row[column] for column in filled]) or '""' for row in rows]
    separator: str | None = "\t"
    # Excel puts each line of a CSV file into one cell if it expects another separator.
    if len(filled) == 1 and re.search(r"\d[,;]|[,;]\d", str(grid[-1][filled[0]])):
        lines, separator = [" ".join(str(row[filled[0]]).split()) for row in grid], None
    packed = PackedRows.of([*map(normalise_characters, lines), ""])
    decisions = {"text": f"the cells of the sheet {name!r}, with a line for each row"}
    if skipped := filled[-1] + 1 - len(filled):
        decisions["margin"] = f"empty columns, not counted: {skipped}"
    if rest is None:
        decisions["variable"] = f"the sheet {name!r} ({why})"
    return Text(packed, "UTF-8", separator, decisions), rest


def _table_columns(rows: list[list[str]]) -> list[int]:
    """The columns that have anything below the titles, which are rows of a single cell."""
    top = next((number for number, row in enumerate(rows) if sum(map(bool, row)) > 1), 0)
    filled = [column for column, cells in enumerate(zip(*rows[top:], strict=True)) if any(cells)]
    if not filled or all(is_word(cell) for cell in rows[top] if cell):
        return filled
    # Without names above it, an empty column may be a neuron or a frame.
    return list(range(filled[0], filled[-1] + 1))


@contextmanager
def _opened(path: Path) -> Iterator["CalamineWorkbook"]:
    from python_calamine import CalamineError, CalamineWorkbook, PasswordError

    try:
        with path.open("rb") as file:
            if file.read(len(ZIP)) == ZIP:
                with ZipFile(file) as archive:
                    _check_size(path, sum(member.file_size for member in archive.infolist()))
            file.seek(0)
            workbook = CalamineWorkbook.from_filelike(file)
        yield workbook
    except BaseException as error:
        # A panic in Rust is not an Exception, and its class cannot be imported.
        failed = isinstance(error, (CalamineError, *DAMAGE))
        if not (failed or type(error).__name__ == "PanicException"):
            raise
        problem = "has a password" if isinstance(error, PasswordError) else f"is damaged ({error})"
        raise cofire.InputError(
            f"{path} {problem}, or is not a workbook. Open it in Excel, and save it as .xlsx "
            "without a password."
        ) from error


def _check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise cofire.InputError(
            f"{path} unpacks to {size:,} bytes, but the limit for a workbook is {MAX_BYTES:,}. "
            "Save the sheet as CSV."
        )


def _only_sheet(path: Path, workbook: "CalamineWorkbook", choice: str | None, how: str) -> str:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    shown, hidden = list[str](), list[str]()
    for sheet in workbook.sheets_metadata:
        if sheet.typ == SheetTypeEnum.WorkSheet:
            (shown if sheet.visible == SheetVisibleEnum.Visible else hidden).append(sheet.name)

    def has_cells(name: str) -> bool:
        if xml := _checked_xml(path, name):
            return bool(re.search(rb"<(\w+:)?(v|is|f)[ >]", xml))
        return bool(workbook.get_sheet_by_name(name).height)

    @cache
    def numbers(name: str) -> int:
        rows = workbook.get_sheet_by_name(name).to_python(nrows=SAMPLED_ROWS)
        return sum(is_number(_spell(cell)) for row in rows for cell in row)

    names = list(filter(has_cells, shown)) or list(filter(has_cells, hidden))
    # A sheet of notes is no recording, but labels may be a covariate.
    if len(names) > 1 and how == BY_VARIABLE:
        names = list(filter(numbers, names)) or names
    if not names:
        raise cofire.InputError(f"Every sheet of {path} is empty. Check that it is the right file.")
    if len(names) == 1:
        return names[0]
    guess = suggest(choice, {name.lower(): name for name in names}) if choice else ""
    if choice and not guess and "/" not in choice:
        how = how.replace("{}", f"{{}}/{choice}")  # It may name something on a sheet.
    raise cofire.InputError(
        f"{path} has {list_of(names, 'sheet', 40)}{f', but not {choice!r}' if choice else ''}."
        f"{guess} Choose one, as in {how.replace('{}', max(names, key=numbers))}."
    )


def _checked_xml(path: Path, name: str) -> bytes:
    """The source of a sheet in an .xlsx file, which says more than calamine passes on."""
    with path.open("rb") as file:
        if file.read(len(ZIP)) != ZIP:
            return b""
    with ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return b""
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.attrib["Target"] for link in links}
        sheet = {each.get("name"): each for each in sheets}[name]
        target = targets[next((v for key, v in sheet.items() if key.endswith("}id")), "")]
        xml = archive.read("xl/" + target.removeprefix("/").removeprefix("xl/"))
    # The stated size includes cells that are only formatted.
    stated = DIMENSION.search(xml, 0, 10_000)
    if not stated or (_column(stated[1]) + 1) * int(stated[2]) > MAX_CELLS:
        cells = [*FILLED_CELL.findall(xml), (b"A", b"1")]
        letters = max({letters for letters, _ in cells}, key=_column)
        rows = max(int(row) for _, row in cells)
        if (_column(letters) + 1) * rows > MAX_CELLS:
            raise cofire.InputError(
                f"The sheet {name!r} of {path} extends to column {letters.decode()} and row "
                f"{rows:,}, but the limit is {MAX_CELLS:,} cells. Delete any stray cells, or "
                "save the sheet as CSV."
            )
    return xml


def _restore_errors(path: Path, name: str, xml: bytes, grid: list[list[Any]]) -> None:
    """Calamine reports both an error and a formula without a result as an empty cell."""
    if b"<f" in xml and (cell := UNCALCULATED.search(xml)):
        raise cofire.InputError(
            f"Cell {(cell[1] + cell[2]).decode()} of the sheet {name!r} in {path} has a formula "
            "that was never calculated. Open the file in Excel or LibreOffice, and save it again."
        )
    for letters, row, error in ERROR_CELL.findall(xml) if b't="e"' in xml else ():
        if int(row) <= len(grid) and _column(letters) < len(grid[0]):
            grid[int(row) - 1][_column(letters)] = error.decode()


def _column(letters: bytes) -> int:
    """A is 0, and AA is 26."""
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1])) - 1


def _spell(cell: object) -> str:
    """A cell as a CSV file would have it, with every digit that is stored."""
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, str):
        text = re.sub(r"[\t\r\n\0]+", " ", cell).strip()
        return '"' + text.replace('"', '""') + '"' if '"' in text else text
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(abs(cell).total_seconds(), 60)
        return f"{'-' * (cell.days < 0)}{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    # Midnight arrives as a date.
    return f"{cell} 00:00:00" if type(cell) is datetime.date else str(cell)
