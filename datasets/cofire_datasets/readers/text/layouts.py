"""Decide what a table holds, and pass it to the reader of that layout."""

import cofire
from cofire_datasets.preprocessing.options import ReadOptions
from cofire_datasets.readers.text.event_columns import find_event_columns, names_a_list
from cofire_datasets.readers.text.event_list import read_event_list
from cofire_datasets.readers.text.exports import is_imagej, is_inscopix, read_imagej, read_inscopix
from cofire_datasets.readers.text.matrix import read_matrix
from cofire_datasets.readers.text.roles import Role, role_of
from cofire_datasets.readers.text.simulators import with_other_processes
from cofire_datasets.readers.text.table import Table
from cofire_datasets.readers.text.trains import read_trains


def read_layout(table: Table, options: ReadOptions) -> cofire.Recording:
    # A column of trials divides the recording even if it is a covariate too.
    covariates = [name for name in options.covariate_names if role_of(name) is not Role.TRIAL]
    table = with_other_processes(table).without([*covariates, *options.position_names])
    if not table.columns:
        raise cofire.InputError(
            f"Every column of {table.path} is a covariate. Leave at least one as a neuron."
        )
    if is_inscopix(table):
        return read_inscopix(table, options)
    if is_imagej(table):
        return read_imagej(table, options)

    numeric, values = [column for column in table.columns if table.numeric[column]], None
    if numeric and not names_a_list(table):
        values = table.numbers(numeric)
        if trains := read_trains(table, numeric, values, options):
            return trains
    if columns := find_event_columns(table, options):
        if options.covariate_names:
            raise cofire.InputError(
                f"{table.path} is a list of events, so its column {options.covariate_names[0]!r} "
                "does not have a value for each frame. Save the covariates in a separate file."
            )
        return read_event_list(table, columns, options)
    if not numeric:
        raise cofire.InputError(f"{table.path} has no column of numbers. Check the file.")
    return read_matrix(
        table, numeric, table.numbers(numeric) if values is None else values, options
    )
