"""A file in any built-in format, compressed with gzip, bzip2 or xz."""

from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name

import cofire
from cofire_datasets import cofire_readers
from cofire_datasets.preprocessing.options import ReadOptions
from cofire_datasets.readers.base import FileReader
from cofire_datasets.readers.containers.compression import is_compressed, unpacked


class CompressedReader(FileReader):
    """A file in any of the other formats, compressed with gzip, bzip2 or xz."""

    cofire_general = 2  # A plugin may read its own compressed format.

    def claims(self, path: Path) -> bool:
        return is_compressed(Path(path))

    def load(self, path: Path, options: ReadOptions) -> cofire.Recording:
        with unpacked(path) as copy:
            recording = _reader_of(copy).load(copy, options)
        return replace(recording, description=recording.description.replace(copy.name, path.name))


def _reader_of(path: Path) -> FileReader:
    readers = [resolve_name(target)() for target in cofire_readers().values()]
    for reader in sorted(readers, key=lambda reader: getattr(reader, "cofire_general", 0)):
        # Unpacking only once stops a file that unpacks to itself.
        usable = isinstance(reader, FileReader) and not isinstance(reader, CompressedReader)
        if usable and reader.claims(path):
            return reader  # type: ignore[no-any-return]
    raise cofire.InputError(
        f"No reader recognises what {path} contains. Keep the ending of its format in its name, "
        "as in traces.npy.gz, and compress it only once."
    )
