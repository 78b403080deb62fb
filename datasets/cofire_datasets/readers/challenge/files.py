"""The three files of a network, and what shows that they are the challenge's."""

import re
from dataclasses import dataclass
from pathlib import Path

import cofire
from cofire_datasets.phrases import counted, listed
from cofire_datasets.readers.challenge.rows import bare_width, first_rows
from cofire_datasets.readers.text.cells import to_number

FILE_NAME = re.compile(r"(?:fluorescence|networkPositions|network)_(.+)\.txt")
# The published networks and their neurons. A lab may have a "test" or a "lowcon" of its own,
# so a name counts only together with the size.
PUBLISHED = {
    r"valid|test|normal-[1-4]|normal-3-highrate|normal-4-lownoise|(high|low)(cc|con)": 1000,
    r"iNet1_Size100_CC0[1-6](inh)?|mock(train|valid|test)": 100,
    r"iNet1_Size50_CC0[1-6]": 50,
}


@dataclass(frozen=True)
class Files:
    """Where the files of the network `name` would be. Any of them may be missing."""

    folder: Path
    name: str

    @property
    def fluorescence(self) -> Path:
        return self.folder / f"fluorescence_{self.name}.txt"

    @property
    def positions(self) -> Path:
        return self.folder / f"networkPositions_{self.name}.txt"

    @property
    def network(self) -> Path:
        return self.folder / f"network_{self.name}.txt"

    @property
    def evidence(self) -> str | None:
        """Why these are taken for the challenge's files, if they are."""
        size = next((n for names, n in PUBLISHED.items() if re.fullmatch(names, self.name)), None)
        has_traces = self.fluorescence.is_file()
        if self.positions.is_file():
            return f"there is {self.positions.name}"
        if (has_traces or size) and self.network.is_file() and _lists_links(self.network):
            return f"there is {self.network.name}"
        if has_traces and size and bare_width(self.fluorescence) == size:
            return f"it has the name and the {size:,} neurons of one of its networks"
        return None


def networks_at(path: Path) -> list[Files]:
    """The network that a file belongs to, or all those in a folder."""
    folder, files = (path, path.glob("*_*.txt")) if path.is_dir() else (path.parent, iter([path]))
    names = {match[1] for file in files if (match := FILE_NAME.fullmatch(file.name))}
    return [network for name in sorted(names) if (network := Files(folder, name)).evidence]


def only_network(path: Path) -> Files:
    networks = networks_at(path)
    whole = [files for files in networks if files.fluorescence.is_file()]
    if len(whole) > 1:
        raise cofire.InputError(
            f"{path} holds {counted(len(whole), 'network')}: "
            f"{listed([files.fluorescence.name for files in whole])}. Give one of these files."
        )
    if not whole:
        missing = networks[0].fluorescence if networks else "fluorescence_NAME.txt"
        raise cofire.InputError(
            f"{path} has no recording to go with it, since {missing} is missing. Unpack all the "
            "files of the network into one folder."
        )
    return whole[0]


def _lists_links(path: Path) -> bool:
    """Whether the file is a list of I,J,W, and no matrix or note of the same name."""
    pairs = (cells[:2] for cells in first_rows(path) if len(cells) == 3)
    return any(all(map(_is_id, pair)) for pair in pairs)


def _is_id(cell: str) -> bool:
    return (number := to_number(cell, ".")) is not None and number.is_integer()
