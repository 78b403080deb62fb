"""Read the columns that say which neuron, group and trial each row belongs to."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import cofire
from cofire_datasets.messages import list_of, plural, warn
from cofire_datasets.preprocessing.groups import choose_groups
from cofire_datasets.preprocessing.options import ReadOptions
from cofire_datasets.readers.text.cells import MISSING, NUMBER, as_cell, in_native_order, to_number
from cofire_datasets.readers.text.roles import SESSIONS, Role, role_of, words_of
from cofire_datasets.readers.text.table import Table

Indices = NDArray[np.intp]
Vector = NDArray[np.float64]

NO_LABEL = {*MISSING, "nan", "inf"}
# Axion names an electrode by its well, and its column and row in the well.
WELL_AND_ELECTRODE = re.compile(r"([A-H](?:[1-9]|1[0-2]))_\d\d[a-z]?")
# No unit is on two of these.
SORTED_APART = re.compile("tet|shank|probe|plane", re.IGNORECASE)
# The numbering of trials may restart with each of these.
CONDITIONS = {"condition", "stim", "stimulus", "block", "orientation", "direction", "odour", "odor"}


@dataclass(frozen=True, eq=False)
class Labels:
    """Row `i` has the label ``names[codes[i]]``. In a table, it was read from `columns`."""

    codes: Indices
    names: Sequence[str]
    columns: tuple[int, ...] = ()

    @classmethod
    def of(cls, values: Any, subject: object = "The source") -> "Labels":
        """Label the rows by the values of an array, in natural order."""
        codes, found = pd.factorize(in_native_order(np.ravel(values)))
        if (codes < 0).any():
            raise cofire.InputError(
                f"{subject} has no value for spike {codes.argmin() + 1:,}. Fill it in, or remove "
                "that spike."
            )
        return _in_natural_order(codes, [_spell(value) for value in np.asarray(found).tolist()])

    def take(self, rows: Any) -> "Labels":
        """Some of the rows, and only their names."""
        codes, used = pd.factorize(self.codes[rows], sort=True)
        return Labels(codes, [self.names[code] for code in used], self.columns)

    def in_file_order(self) -> "Labels":
        codes, used = pd.factorize(self.codes)
        return Labels(codes, [self.names[int(code)] for code in used], self.columns)

    def spread(self, over: "Labels") -> Indices:
        """For each name, how many of the names of `over` it occurs with."""
        size = len(self.names)
        return np.bincount(pd.unique(over.codes * size + self.codes) % size, minlength=size)

    def after(self, outer: "Labels") -> "Labels":
        """Labels such as "3-1" for each pair that occurs."""
        size = len(self.names)
        codes, pairs = pd.factorize(outer.codes * size + self.codes, sort=True)
        names = [f"{outer.names[pair // size]}-{self.names[pair % size]}" for pair in pairs]
        return Labels(codes, names, (*outer.columns, *self.columns))

    def within(self, outer: "Labels") -> "Labels":
        """Put the `outer` label first, if these labels recur under several of them."""
        return self.after(outer) if self.spread(outer).max(initial=0) > 1 else self

    def on_sites(self, sites: "Labels", heading: str) -> "Labels":
        """Put the site first, if the numbering of units restarts on each.

        A spike's peak channel also varies within a unit, but no unit reaches most channels.
        """
        reach = 1 if SORTED_APART.search(heading) else max(1, len(sites.names) / 3)
        return self.after(sites) if self.spread(sites).max(initial=0) > reach else self


@dataclass(frozen=True, eq=False)
class Selection:
    """The rows of the chosen groups, and the group of each if several are pooled."""

    rows: Indices
    decisions: Mapping[str, str]
    pooled: Labels | None = None
    kind: str = "group"
    columns: tuple[int, ...] = ()


def columns_with(table: Table, *roles: Role) -> list[int]:
    return [c for c, name in enumerate(table.names) if name and role_of(name) in roles]


def kind_of(table: Table, column: int) -> str:
    """What a column labels: "Well ID" gives well, and "ch" gives channel."""
    word = next(iter(words_of(table.names[column])), "")
    word = re.sub("(ids?|names?|labels?|numbers?|num|no|nr|index|idx|(?<!u)s)$", "", word)
    return "channel" if word == "ch" else word


def read_labels(table: Table, column: int, what: str = "a neuron id") -> Labels:
    """Read ids as text: as floats, 1.1 and 1.10 would merge, and so would ids of 18 digits."""
    places, words = table.words(column)
    for place, word in enumerate(words):
        if word.lower() in NO_LABEL or re.fullmatch(r"#[A-Z/0]+[!?]", word):
            raise cofire.InputError(
                f"Line {table.lines[int(np.argmax(places == place))]:,} of {table.path} has "
                f"{word!r} in {table.label(column)}, which is not {what}. Fill it in, or "
                "delete the line."
            )
    return labels_of(places, words, column)


def labels_of(places: Indices, words: Sequence[str], *columns: int) -> Labels:
    """The labels ``words[places]``, in natural order."""
    return _in_natural_order(places, [_normalise_id(word) for word in words], *columns)


def _in_natural_order(places: Indices, ids: Sequence[str], *columns: int) -> Labels:
    names = sorted(set(ids), key=natural_key)
    rank = {name: place for place, name in enumerate(names)}
    return Labels(np.array([rank[name] for name in ids], dtype=np.intp)[places], names, columns)


def _spell(value: object) -> str:
    whole = isinstance(value, float) and value.is_integer()  # MATLAB stores ids as doubles.
    return f"{value:z.0f}" if whole else as_cell(value).strip()


def _normalise_id(word: str) -> str:
    """3.0 and 3.000e+00 become 3, but 007 keeps its zeros, and 1E2 may be the name of a well."""
    if NUMBER.fullmatch(word) and re.search(r"[.,]|[eE][-+]", word):
        number = Decimal(word.replace(",", "."))
        if number == number.to_integral_value() and number.adjusted() < 20:
            return str(int(number))
    return word


def natural_key(name: str) -> tuple[list[tuple[str, int]], str]:
    """A sort key that puts C2 before C10."""
    parts = re.findall(r"(\D*)(\d{0,30})", name)
    return [(text, int(digits or -1)) for text, digits in parts], name


def select_by_columns(
    table: Table,
    columns: Sequence[int],
    options: ReadOptions,
    members: Labels | None = None,
    noun: str = "neuron",
) -> Selection:
    """Choose among the groups that `columns` name together, such as an animal and a session."""
    groups = None
    # Multi Channel Systems gives each well a number and a label, which is what the plate shows.
    for column in sorted(columns, key=lambda c: (bool(table.numeric[c]), c)):
        if len(words := table.words(column)[1]) == 1 and words[0].lower() in NO_LABEL:
            continue
        labels = read_labels(table, column, f"the name of a {kind_of(table, column)}")
        if groups is None or len(groups.names) == 1:
            groups = labels
        elif groups.within(labels) is not groups:
            groups = labels.within(groups)
    if groups is None:
        return Selection(np.arange(len(table.lines)), {})
    kinds = [kind_of(table, column) for column in groups.columns]
    kind = next((kind for kind in kinds if kind in SESSIONS), kinds[-1])
    chosen = select(groups, options, table.path, kind, members, noun)
    return replace(chosen, columns=groups.columns)


def select(
    groups: Labels,
    options: ReadOptions,
    source: object,
    kind: str,
    members: Labels | None = None,
    noun: str = "neuron",
    *,
    can_pool: bool = True,
) -> Selection:
    """Choose groups. Their sizes are given in distinct `members`, or else in rows."""
    counts = np.bincount(groups.codes) if members is None else groups.spread(members)
    sizes = dict(zip(groups.names, counts.tolist(), strict=True))
    chosen, decisions = choose_groups(
        sizes, options, source, kind=kind, members=noun, can_pool=can_pool
    )
    rows = np.flatnonzero(np.isin(groups.names, chosen)[groups.codes])
    return Selection(rows, decisions, groups.take(rows) if len(chosen) > 1 else None, kind)


def wells_in(names: Sequence[str]) -> Labels | None:
    """The well of each electrode, if all have names such as A1_11."""
    if not names or not all(map(WELL_AND_ELECTRODE.fullmatch, names)):
        return None
    return labels_of(np.arange(len(names)), [name.partition("_")[0] for name in names])


def identify_neurons(
    table: Table, column: int, options: ReadOptions, channels: Sequence[int] = ()
) -> tuple[Selection, Labels]:
    """Choose a group, and return its rows and their neurons. `channels` are those of imaging."""
    ids = read_labels(table, column)
    others = [c for c in columns_with(table, Role.SITE) if c != column and c not in channels]
    sites = [read_labels(table, site) for site in others]
    distinct = ids
    for site in sites:
        distinct = distinct.on_sites(site, table.names[site.columns[0]])

    noun = "electrode" if role_of(table.names[column]) is Role.SITE else "neuron"
    grouping = [*columns_with(table, Role.GROUP), *channels]
    plates = [(each, wells) for each in (ids, *sites) if (wells := wells_in(each.names))]
    if plates and not any(kind_of(table, c) == "well" for c in grouping):
        each, wells = plates[0]
        groups = Labels(wells.codes[each.codes], wells.names)
        for outer in grouping:
            groups = groups.within(read_labels(table, outer, "the name of a group"))
        chosen = select(groups, options, table.path, "well", distinct, noun)
    else:
        chosen = select_by_columns(table, grouping, options, distinct, noun)

    if len(chosen.rows) < len(ids.codes):
        distinct = ids.take(chosen.rows)
        for site in sites:
            distinct = distinct.on_sites(site.take(chosen.rows), table.names[site.columns[0]])
    if chosen.pooled and chosen.kind not in SESSIONS:
        distinct = distinct.within(chosen.pooled)
    return chosen, distinct


def trial_columns(table: Table) -> list[int]:
    """The columns of trials, starting with one that is called so."""
    return sorted(columns_with(table, Role.TRIAL), key=lambda c: kind_of(table, c) != "trial")


def read_trials(table: Table, column: int) -> Vector | None:
    return trial_numbers(Labels(*table.words(column)), table.decimal)


def trial_numbers(trials: Labels, decimal: str = ".") -> Vector | None:
    """The number of each row's trial, or NaN between trials. Text is numbered in its order."""
    between = np.array([word.lower() in (*NO_LABEL, "-1", "-1.0") for word in trials.names])
    parsed = [to_number(word, decimal) for word in trials.names]
    numbers = np.cumsum(~between) if None in parsed else np.array(parsed)
    return None if between.all() else np.where(between, np.nan, numbers)[trials.codes]


def split_trials(trials: Vector | None, by: Indices) -> Vector:
    """Number the combinations of a trial and another label, in file order."""
    if trials is None:
        return np.asarray(pd.factorize(by)[0] + 1.0)
    split = np.asarray(pd.factorize(pd.factorize(trials)[0] * (by.max() + 1) + by)[0] + 1.0)
    split[np.isnan(trials)] = np.nan
    return split


def identify_trials(
    table: Table, chosen: Selection, neurons: Labels, times: Vector | None
) -> tuple[Vector | None, list[int]]:
    """The trial of each chosen row of a list, and the columns that say so."""
    columns, trials = trial_columns(table), None
    if columns and (trials := read_trials(table, columns[0])) is not None:
        trials = trials[chosen.rows]
    used = [] if trials is None else columns[:1]
    if trials is not None and times is not None and not table.numeric[columns[0]]:
        trials = _recurring(trials, times)
    if chosen.pooled and chosen.kind in SESSIONS:
        trials = split_trials(trials, chosen.pooled.codes)
    if trials is None or not used:
        return trials, used

    conditions = [c for c in table.columns if table.names[c] and kind_of(table, c) in CONDITIONS]
    for column in (*columns[1:], *conditions):
        labels = Labels(*table.words(column)).take(chosen.rows)
        if neurons.within(labels) is not neurons and _overlap(trials, labels.codes, times):
            trials, used = split_trials(trials, labels.codes), [*used, column]
    if between := int(np.isnan(trials).sum()):
        warn(
            f"{table.path} has {plural(between, 'line')} without a trial in "
            f"{list_of([table.label(c) for c in used])}. They are left out, as between trials."
        )
    return trials, used


def _recurring(trials: Vector, times: Vector) -> Vector:
    """Labels such as sleep and run may take turns on one clock. Then each turn is a trial."""
    order = np.argsort(times, kind="stable")
    turns = np.cumsum(np.diff(np.nan_to_num(trials[order]), prepend=-1) != 0)
    if not np.unique(trials).size < turns[-1] < len(times) / 20:
        return trials
    return split_trials(trials, turns[np.argsort(order)])


def _overlap(trials: Vector, labels: Indices, times: Vector | None) -> bool:
    """Whether rows of one trial with different labels share their time, unlike its phases."""
    order = np.lexsort((labels if times is None else times, trials))
    changes = np.count_nonzero((np.diff(labels[order]) != 0) & (np.diff(trials[order]) == 0))
    parts = np.unique(split_trials(trials, labels)).size
    return bool(changes > (0 if times is None else 2 * parts))
