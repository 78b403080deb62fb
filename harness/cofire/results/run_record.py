"""run.json: everything besides the scores that is needed to write a leaderboard again."""

import json
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from cofire.errors import InputError

FORMAT = 2
"""Format 1 lacks the fields with defaults here, and `chosen` and `collapsed` in results.csv."""


class DatasetRecord(BaseModel):
    label: str
    digest: str
    neurons: int
    """0, like `frames` and `events`, if a plugin's task uses something other than a recording."""
    frames: int
    events: int
    rate: float | None
    description: str
    decisions: dict[str, str]
    null_label: str | None
    resimulated: bool = False
    """True if each repeat had its own recording. `frames` and `events` are then means."""


class ScorerRecord(BaseModel):
    label: str
    description: str
    chance: float | None
    lower_is_better: bool
    across_repeats: bool
    overlap: float
    from_training: bool = False
    for_nulls: bool = False
    parts: list[str] = []


class SplitRecord(BaseModel):
    sizes: dict[str, int]
    notes: list[str]


class RunRecord(BaseModel):
    """`splits` is keyed by the hash in the `split` column of results.csv."""

    format: int = FORMAT
    generator: Literal["cofire"] = "cofire"
    name: str
    description: str
    command: str
    seed: int
    repeats: int
    suite: dict[str, Any]
    protocol: list[str]
    cautions: list[str]
    controls: list[str]
    scorers: list[ScorerRecord]
    datasets: list[DatasetRecord]
    splits: dict[str, SplitRecord]
    versions: dict[str, str]
    machine: dict[str, str | int]
    oracles: list[str] = []
    """The controls that were given the truth."""
    counted: str = "atoms"
    """What the column `atoms` of results.csv counts."""
    sweeps: dict[str, dict[str, float]] = {}
    """For each swept option, the labels of the datasets along its curve, with their values."""
    advice: bool = False


def read_record(path: Path) -> RunRecord:
    try:
        stored = json.loads(path.read_bytes())
        version = stored["format"]
        if version <= FORMAT:
            return RunRecord.model_validate(stored)
    except OSError as error:
        raise InputError(
            f"Cannot read {str(path)!r}: {error.strerror}. Give a folder that `cofire run` wrote."
        ) from error
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{str(path)!r} is damaged or was edited. Run the suite again to restore it."
        ) from error
    raise InputError(
        f"{str(path)!r} has format {version}, but this version of cofire reads only formats up to "
        f"{FORMAT}. Upgrade cofire."
    )
