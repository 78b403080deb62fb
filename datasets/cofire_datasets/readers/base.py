"""What every reader has in common."""

import zlib
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Generic, TypeVar
from zipfile import BadZipFile

import cofire
from cofire_datasets.covariates.alignment import with_covariates
from cofire_datasets.covariates.request import parse_covariates
from cofire_datasets.reading import Reading

Source = TypeVar("Source")


class TakesOptions(ABC, Generic[Source]):
    """Gathers the reading options, for a reader of files or of objects."""

    @abstractmethod
    def read_as(self, source: Source, reading: Reading) -> cofire.Recording:
        """The recording in `source`, with a warning for each option that had no effect."""

    def read(
        self,
        source: Source,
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
    ) -> cofire.Recording:
        """The recording in `source`. The keywords are spelt out because the harness reads them."""
        asked = parse_covariates(covariates)
        reading = Reading(
            variable, layout, bin, rate, sample_rate, events, threshold, signal, asked
        )
        return self.read_as(source, reading)


class Reader(TakesOptions[Path]):
    """A file format. A subclass finds the numbers, and `signals` makes a recording of them.

    A format that holds anything, such as CSV, sets ``cofire_general = True`` to be asked last.
    """

    @abstractmethod
    def claims(self, path: Path) -> bool:
        """Whether `path` is meant to be of this format, even if it is damaged."""

    @abstractmethod
    def load(self, path: Path, reading: Reading) -> cofire.Recording:
        """Find the numbers, and hand them to `from_matrix` or `from_spikes`.

        Those two heed every option except `variable` and `sample_rate`. A reader that heeds one
        of these says so in `decisions`, under the key "variable" or "sample rate". Without that
        key, a user who gave the option is warned that it had no effect.

        Covariates are added afterwards. A reader only keeps `reading.set_aside` from its neurons.
        """

    def read_as(self, source: Path, reading: Reading) -> cofire.Recording:
        # Covariates are read with the help of the readers, which all import this module.
        from cofire_datasets.covariates.sources import find_covariates

        try:
            # First, since a misspelt covariate would pass for neurons and get another error.
            found = find_covariates(reading.covariates, Path(source))
            recording = self.load(Path(source), reading)
        except (OSError, EOFError, BadZipFile, zlib.error, MemoryError) as error:
            raise cofire.InputError(f"Cannot read {source}: {_cause_and_mend(error)}") from error
        warn_unheeded(reading, recording, source)
        return with_covariates(recording, found, source)


def warn_unheeded(reading: Reading, recording: cofire.Recording, source: object) -> None:
    """Warn of the options that only a reader can heed, if its decisions do not mention them."""
    if "variable" not in recording.decisions:
        reading.warn_unused("variable", source=source, why="it has no variables to choose from")
    if "sample rate" not in recording.decisions:
        reading.warn_unused("sample_rate", source=source, why="it counts no time in samples")


def _cause_and_mend(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "it does not fit in memory. Save fewer neurons or frames, or a sparse matrix."
    if isinstance(error, PermissionError | FileNotFoundError | IsADirectoryError):
        return f"{error.strerror or error}. Give the path of a file that you may read."
    return f"it is truncated or damaged ({error}). Copy or save it again."
