"""Make a rectangle of rows that differ in length for a reason: spike trains, or Axion's notes."""

from dataclasses import replace
from itertools import pairwise, zip_longest

from cofire_datasets.preprocessing.spikes import MIN_PADDED_SPIKES
from cofire_datasets.readers.text.cells import is_number, is_word, to_number
from cofire_datasets.readers.text.dialect import Rows, spread
from cofire_datasets.readers.text.roles import Role, role_of

SAMPLED = 40
# A row of spike times may start with this many labels, such as a trial, a channel and a unit.
MAX_LABELS = 3
AXION_FOOT = "well information"


def square_off(rows: Rows) -> Rows:
    """Other rows are returned as they are, so that a damaged table is still rejected."""
    if axion := _axion_spikes(rows):
        return axion
    sample = [text.split("\t", SAMPLED)[:SAMPLED] for text in spread(rows.texts, SAMPLED)]
    across = _rise([cells[MAX_LABELS:] for cells in sample])
    # Between spaces an empty cell vanishes, and the later ones move into the wrong columns.
    down = rows.separator != " " and _rise(list(zip_longest(*sample[1:], fillvalue="")))
    if not (across or down):
        return rows
    widths = [text.count("\t") for text in rows.texts]
    top = next(n for n, text in enumerate(rows.texts) if _has_times(text))
    if len(set(widths[max(top - 1, 0) :])) == 1:
        return rows
    width, texts = max(widths[top:] if across else widths), list(rows.texts)
    for row in range(len(texts)):
        if row >= top or (across and is_number(texts[row])):
            texts[row] += "\tnan" * (width - widths[row])
    if across and top and _names_labels(header := texts[top - 1].rstrip().split("\t")):
        texts[top - 1] = "\t".join(header + header[-1:] * (width + 1 - len(header)))
    return replace(rows, texts=texts)


def _has_times(text: str) -> bool:
    return any(is_number(cell.strip()) for cell in text.split("\t", SAMPLED)[:SAMPLED])


def _names_labels(cells: list[str]) -> bool:
    """Whether this is a header such as "unit, spike times", whose last name covers the rest."""
    return len(cells) > 1 and all(map(is_word, cells)) and any(map(role_of, cells))


def _rise(series: list[list[str]] | list[tuple[str, ...]]) -> bool:
    """Whether several of the series are long, and nearly all their steps go up."""
    rises, steps, long = 0, 0, 0
    for cells in series:
        numbers = (to_number(cell.replace(",", "."), ".") for cell in cells)
        times = [number for number in numbers if number is not None and number > 0]
        rises += sum(a < b for a, b in pairwise(times))
        steps += max(len(times) - 1, 0)
        long += len(times) >= MIN_PADDED_SPIKES - 2
        if steps - rises > SAMPLED:
            return False
    return long > 1 and rises > 0.9 * steps


def _axion_spikes(rows: Rows) -> Rows | None:
    """Axion puts its settings in two columns beside the spikes, and a table of wells below."""
    for top, text in enumerate(rows.texts[:5]):
        names = [cell.strip() for cell in text.split("\t", 8)]
        if "Electrode" in names[3:5] and role_of(names[names.index("Electrode") - 1]) is Role.TIME:
            notes = names.index("Electrode") - 1
            if not any(map(role_of, names[:notes])):
                return _beside_notes(rows, top, notes)
    return None


def _beside_notes(rows: Rows, top: int, notes: int) -> Rows:
    texts, lines = [], []
    for text, line in zip(rows.texts[top:], rows.lines[top:], strict=True):
        cells = text.split("\t", notes)
        if any(cell.strip().lower() == AXION_FOOT for cell in cells[:notes]):
            break
        if len(cells) > notes and cells[notes].strip():
            texts.append("\t" * notes + cells[notes])
            lines.append(line)
    return replace(rows, texts=texts, lines=lines)
