"""Make a rectangle of rows that differ in length for a reason: spike trains, or Axion's notes."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise, zip_longest

from cofire_datasets.readers.text.cells import is_number, is_word, to_number
from cofire_datasets.readers.text.dialect import Rows, spread
from cofire_datasets.readers.text.roles import Role, role_of

SAMPLED = 40
# A row of spike times may start with this many labels, such as a trial, a channel and a unit.
MAX_LABELS = 3
MIN_RISING = 3
# A list or an array in the last cell, as pandas writes it.
BRACKETS = re.compile(r"(?<=\t)\[([-+\d.e, ]*)\]$")
AXION_FOOT = re.compile(r"\s*well information\s*", re.IGNORECASE)


def square_off(rows: Rows) -> Rows:
    """Other rows are returned as they are, so that a damaged table is still rejected."""
    if not rows.texts:
        return rows
    rows = _without_axions_notes(rows)
    if rows.separator != " " and BRACKETS.search(rows.texts[-1]):
        rows = replace(rows, texts=[BRACKETS.sub(_as_cells, text) for text in rows.texts])
    sample = [_first_cells(text) for text in spread(rows.texts, SAMPLED)]
    across = _rise(cells[MAX_LABELS:] for cells in sample)
    # Between spaces an empty cell vanishes, and the later ones move into the wrong columns.
    if not (across or (rows.separator != " " and _rise(zip_longest(*sample[1:], fillvalue="")))):
        return rows
    # Neurons in order of brightness rise too. Among rows of one length, an odd one is damage.
    widths = Counter(text.rstrip().count("\t") for text in spread(rows.texts, 5 * SAMPLED))
    even = widths.total() >= SAMPLED / 2 and max(widths.values()) > 0.9 * widths.total()
    if across and even and not (len(sample[0]) <= MAX_LABELS + 1 and _names_labels(sample[0])):
        return rows

    texts, lines = list(rows.texts), list(rows.lines)
    top = next(n for n, text in enumerate(texts) if any(map(is_number, _first_cells(text))))
    uneven = len({text.rstrip().count("\t") for text in texts[top:]}) > 1
    if across and uneven and _are_unlabelled(sample):
        texts[top:], lines[top:] = _with_silent_units(rows, top)
    width = max(text.count("\t") for text in (texts[top:] if across else texts))
    texts[top:] = [text + "\tnan" * (width - text.count("\t")) for text in texts[top:]]
    if across and top and _names_labels(header := texts[top - 1].rstrip().split("\t")):
        texts[top - 1] = "\t".join(header + header[-1:] * (width + 1 - len(header)))
    return replace(rows, texts=texts, lines=lines)


def _first_cells(text: str) -> list[str]:
    return [cell.strip() for cell in text.split("\t", SAMPLED)[:SAMPLED]]


def _as_cells(found: re.Match[str]) -> str:
    return "\t".join(found[1].replace(",", " ").split())


def _rise(series: Iterable[Sequence[str]]) -> bool:
    """Whether several of the series are long, and nearly all their steps go up."""
    rises, steps, long = 0, 0, 0
    for cells in series:
        numbers = (to_number(cell.replace(",", "."), ".") for cell in cells)
        times = [number for number in numbers if number is not None and number > 0]
        rises += sum(a < b for a, b in pairwise(times))
        steps += max(len(times) - 1, 0)
        long += len(times) >= MIN_RISING
        if steps - rises > 4 * SAMPLED:
            return False
    return long > 1 and rises > 0.9 * steps


def _are_unlabelled(sample: list[list[str]]) -> bool:
    """Whether the rows start with a time. Ids are integers, in order unless times are not whole."""
    rows = [cells for cells in sample if is_number(cells[0])]
    if not all(cells[0].isdigit() for cells in rows):
        return True
    whole = all(cell.isdigit() for cells in rows for cell in cells if cell)
    return whole and any(int(a[0]) > int(b[0]) for a, b in pairwise(rows))


def _with_silent_units(rows: Rows, top: int) -> tuple[list[str], list[int]]:
    """An empty line is a unit without spikes, so that the later ones keep their numbers."""
    texts = dict(zip(rows.lines[top:], rows.texts[top:], strict=True))
    if all(after - before > 1 for before, after in pairwise(texts)):
        return list(texts.values()), list(texts)  # Double spacing.
    first = rows.lines[top] if top or rows.comments else 1
    lines = [line for line in range(first, rows.lines[-1] + 1) if line not in rows.comments]
    return [texts.get(line, "nan") for line in lines], lines


def _names_labels(cells: list[str]) -> bool:
    """Whether this is a header such as "unit, spike times", whose last name covers the rest."""
    return len(cells) > 1 and all(map(is_word, cells)) and any(map(role_of, cells))


def _without_axions_notes(rows: Rows) -> Rows:
    """Axion puts its settings in two columns beside the spikes, and a table of wells below."""
    for top, header in enumerate(rows.texts[:5]):
        names = [cell.lower() for cell in _first_cells(header)[:5]]
        notes = names.index("electrode") - 1 if "electrode" in names else -1
        if notes >= 0 and role_of(names[notes]) is Role.TIME:
            settings = names[0] in ("investigator", "") and not any(map(role_of, names[:notes]))
            return _only_spikes(rows, top, notes if settings and notes > 1 else 0)
    return rows


def _only_spikes(rows: Rows, top: int, notes: int) -> Rows:
    texts, lines = [], []
    for text, line in zip(rows.texts[top:], rows.lines[top:], strict=True):
        if AXION_FOOT.match(text):
            break
        cells = text.split("\t", notes)
        if len(cells) > notes and cells[notes].strip():
            texts.append("\t" * notes + cells[notes])
            lines.append(line)
    return replace(rows, texts=texts, lines=lines)
