"""Find a public file on this machine, or download it. Either way its hash is checked."""

import io
import os
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pooch
import requests

import cofire

SILENCE_SECONDS = 15.0
TOTAL_SECONDS = 300.0


@dataclass(frozen=True)
class PinnedFile:
    """A file of the catalogue entry `dataset`, at an address whose content never changes."""

    dataset: str
    url: str
    sha256: str

    @property
    def path(self) -> Path:
        """Its place within the data folder, and within the cache."""
        return Path(self.dataset, self.url.rpartition("/")[2])


def fetch(file: PinnedFile) -> Path:
    """The path of a true copy: under ``COFIRE_DATA``, else in the cache, else downloaded there."""
    if (data := _folder("COFIRE_DATA")) and _is_there(file, data / file.path):
        return data / file.path
    target = cache_folder() / file.path
    try:
        pooch.retrieve(
            file.url, file.sha256, fname=target.name, path=target.parent, downloader=_download
        )
    except (OSError, ValueError) as error:
        place = (
            f"as {data / file.path}"
            if data
            else f"as {'FOLDER' / file.path} in any FOLDER, and set COFIRE_DATA=FOLDER"
        )
        raise cofire.InputError(
            f"Could not download {file.dataset!r}: {_cause(error, target.parent)}. "
            f"Fetch {file.url} some other way and save it {place}"
        ) from error
    return target


def cache_folder() -> Path:
    """Where downloads and simulations are kept."""
    return _folder("COFIRE_CACHE") or Path(pooch.os_cache("cofire"))


def _folder(variable: str) -> Path | None:
    return Path(value).expanduser() if (value := os.environ.get(variable)) else None


def _is_there(file: PinnedFile, path: Path) -> bool:
    """Whether the user has put the file at `path`. What is there is theirs, and is only read."""
    try:
        found = pooch.file_hash(str(path))
    except (FileNotFoundError, NotADirectoryError):
        return False
    except OSError as error:
        raise cofire.InputError(
            f"Cannot read {path}: {error.strerror}. Make it a readable copy of {file.url}"
        ) from error
    if found != file.sha256:
        raise cofire.InputError(
            f"{path} is not the published file: its SHA-256 starts {found[:12]}, not "
            f"{file.sha256[:12]}. It was left as it is. Move it away, or replace it with {file.url}"
        )
    return True


def _download(url: str, path: str, _pooch: object) -> None:
    with _TimedFile(path, TOTAL_SECONDS) as output:
        pooch.HTTPDownloader(timeout=SILENCE_SECONDS)(url, output, None)


class _TimedFile(io.FileIO):
    """A file that takes writes only for so long: a socket's time-out lets a trickle run on."""

    def __init__(self, path: str, seconds: float) -> None:
        super().__init__(path, "w")
        self.deadline = time.monotonic() + seconds

    def write(self, chunk: Any, /) -> int:
        if time.monotonic() > self.deadline:
            raise requests.Timeout
        return super().write(chunk)


def _cause(error: OSError | ValueError, cache: Path) -> str:
    # The order matters: every error of requests is an OSError too.
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"the server answered {error.response.status_code} {error.response.reason}"
    if isinstance(error, requests.Timeout):
        return "the server took too long"
    if isinstance(error, requests.exceptions.SSLError):
        return "no secure connection could be made"
    if isinstance(error, requests.RequestException):
        return "there is no connection to the server, or it broke off"
    if isinstance(error, OSError):
        return f"the cache {cache} cannot be written to (COFIRE_CACHE chooses another folder)"
    return "what arrived has the wrong SHA-256, and was discarded"
