"""The base classes of all readers."""

import zlib
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Generic, TypeVar
from zipfile import BadZipFile

import cofire
from cofire_datasets.preprocessing.options import ReadOptions, parse_covariates, parse_positions
from cofire_datasets.readers.extras.covariates import with_covariates
from cofire_datasets.readers.extras.sources import find_extras

Data = TypeVar("Data")

# The options that only some sources use, and why the others do not.
OPTIONAL = {
    "variable": "it has no such variable, and no other to choose",
    "sample_rate": "its times are not sample numbers",
    "time_unit": "it has no times whose unit could be changed",
    "group": "it has only one population",
}


class BaseReader(ABC, Generic[Data]):
    """The options that every reader accepts, whether it reads files or Python objects."""

    @abstractmethod
    def read_with(self, source: Data, options: ReadOptions) -> cofire.Recording:
        """Read `source`, and warn about each option that had no effect."""

    def read(
        self,
        source: Data,
        *,
        variable: str | None = None,
        layout: str | None = None,
        bin: float | None = None,
        rate: float | None = None,
        sample_rate: float | None = None,
        events: str | None = None,
        threshold: float | None = None,
        signal: str | None = None,
        covariates: object = None,
        positions: object = None,
        time_unit: str | None = None,
        group: str | None = None,
        gaps: str | None = None,
    ) -> cofire.Recording:
        """Read `source`. The options are spelt out because cofire inspects this signature."""
        options = ReadOptions(
            *(variable, layout, bin, rate, sample_rate, events, threshold, signal),
            covariates=parse_covariates(covariates),
            positions=parse_positions(positions),
            time_unit=time_unit,
            group=group,
            gaps=gaps,
        )
        return self.read_with(source, options)


class FileReader(BaseReader[Path]):
    """A file format. A subclass extracts the numbers and leaves the rest to `preprocessing`.

    A general-purpose format, such as CSV, sets ``cofire_general = True`` to be tried last.
    """

    @abstractmethod
    def claims(self, path: Path) -> bool:
        """Whether `path` appears to be in this format, even if it is damaged."""

    @abstractmethod
    def load(self, path: Path, options: ReadOptions) -> cofire.Recording:
        """Extract the numbers, and pass them to `from_matrix` or `from_spikes`.

        Whatever applies one of `OPTIONAL` must record it in `decisions`. Otherwise a user who set
        the option is warned that it had no effect.

        Covariates are added afterwards. A reader only has to exclude `options.covariate_names`
        and `options.position_names`.
        """

    def read_with(self, source: Path, options: ReadOptions) -> cofire.Recording:
        try:
            # Covariates come first, or a misspelt one would be read as a neuron.
            options, found = find_extras(options, Path(source))
            recording = self.load(Path(source), options)
        except (OSError, EOFError, BadZipFile, zlib.error, MemoryError) as error:
            raise cofire.InputError(f"Cannot read {source}: {_explain(error)}") from error
        warn_unused_options(options, recording, source)
        return with_covariates(recording, found, source)


def warn_unused_options(options: ReadOptions, recording: cofire.Recording, source: object) -> None:
    """Warn about reader-specific options that the recording's decisions do not mention."""
    for option, why in OPTIONAL.items():
        if option.replace("_", " ") not in recording.decisions:
            options.warn_unused(option, source=source, why=why)


def _explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "it does not fit in memory. Save fewer neurons or frames, or a sparse matrix."
    if isinstance(error, PermissionError | FileNotFoundError | IsADirectoryError):
        return f"{error.strerror or error}. Check the path and the file's permissions."
    return f"it is truncated or damaged ({error}). Copy or save it again."
