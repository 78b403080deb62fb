"""Turns a recording into balanced parts of recorded and surrogate patterns."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from scipy import sparse

from cofire._support.hashing import derive_rng, derive_seed
from cofire.data.stretches import Stretches
from cofire.errors import InputError
from cofire.plugins.registry import Kind, Registry
from cofire.plugins.specifications import BUILTIN, Choice
from cofire.recording import Recording
from cofire.tasks.patterns.frames import (
    Indices,
    block_of_frame,
    random_partition,
    window_means,
    window_starts,
)
from cofire.tasks.patterns.split import PART_NAMES, Part, PatternSplit
from cofire.tasks.patterns.surrogates import surrogate_of

MIN_PATTERNS = 10
"""For each class and part. With fewer, one pattern changes an accuracy by more than 0.05."""

_NULL = Choice.of(f"{BUILTIN}circular-shift")


@dataclass(frozen=True)
class _PartFrames:
    """The frames of one part: both rasters, where its windows start, and their groups."""

    recorded: "sparse.csr_array[np.bool_]"
    surrogate: "sparse.csr_array[np.bool_]"
    starts: Indices
    groups: Indices


@dataclass(frozen=True)
class PatternCondition:
    """One surrogate and one window, with the rest of the protocol."""

    surrogate: Choice
    window: int
    unit: Literal["blocks", "frames"]
    shares: tuple[float, ...]
    blocks: int
    max_patterns: int
    min_active: int
    train_size: int
    """The training patterns of each class, or 0 for as many as `max_patterns` allows."""
    null: bool = False

    @property
    def columns(self) -> dict[str, str | int]:
        size = {"train_size": self.train_size} if self.train_size else {}
        return {"surrogate": self.surrogate.label, "window": self.window, **size}

    @property
    def identity(self) -> dict[str, Any]:
        return vars(self) | {"surrogate": [self.surrogate.name, self.surrogate.options]}

    @property
    def plugins(self) -> list[tuple[Kind, Choice]]:
        return [("surrogates", choice) for choice in (self.surrogate, *[_NULL] * self.null)]

    def without_structure(self) -> "PatternCondition":
        return replace(self, null=True)

    def split(
        self, registry: Registry, recording: Recording, seed: int, repeat: int = 0
    ) -> PatternSplit:
        events, truth, stretches = recording.events, recording.truth, Stretches.of(recording)
        if self.null:
            rng = derive_rng(seed, "null")
            events, truth = surrogate_of(events, stretches, registry, _NULL, rng), None
        divide = self._by_blocks if self.unit == "blocks" else self._by_frames
        parts = divide(registry, events, stretches, seed)
        train, classifier_train, test = [
            self._select(frames, name, derive_rng(seed, "patterns", name))
            for name, frames in zip(PART_NAMES, parts, strict=True)
        ]
        return PatternSplit(
            train, classifier_train, test, self.window, truth, derive_seed(seed, "scorer")
        )

    def _by_frames(
        self,
        registry: Registry,
        events: "sparse.csr_array[np.bool_]",
        stretches: Stretches,
        seed: int,
    ) -> Iterator[_PartFrames]:
        self.require_stretches(stretches)
        windows = window_starts(stretches.of_frame, self.window)
        if len(windows) < len(self.shares):
            raise InputError(
                f"Its {events.shape[0]:,} frames are too few to split with a window of "
                f"{self.window}. Use a longer recording or a shorter window."
            )
        rng = derive_rng(seed, "surrogate")
        surrogate = surrogate_of(events, stretches, registry, self.surrogate, rng)
        for own in random_partition(len(windows), self.shares, derive_rng(seed, "deal")):
            yield _PartFrames(events, surrogate, windows[own], groups=windows[own])

    def _by_blocks(
        self,
        registry: Registry,
        events: "sparse.csr_array[np.bool_]",
        stretches: Stretches,
        seed: int,
    ) -> Iterator[_PartFrames]:
        self.require_blocks(events.shape[0])
        self.require_stretches(stretches)
        blocks = block_of_frame(events.shape[0], self.blocks, stretches)
        assigned = random_partition(self.blocks, self.shares, derive_rng(seed, "deal"))
        for name, own in zip(PART_NAMES, assigned, strict=True):
            yield self._part_frames(
                registry, events, stretches, blocks, own, derive_rng(seed, "surrogate", name)
            )

    def require_blocks(self, frames: int) -> None:
        if frames < self.blocks * self.window:
            raise InputError(
                f"Its {frames:,} frames are too few for {self.blocks} blocks that each hold a "
                f"window of {self.window}. Use a longer recording, a shorter window or fewer "
                "`blocks`."
            )

    def require_stretches(self, stretches: Stretches) -> None:
        if len(stretches) > 1 and stretches.typical < self.window:
            raise InputError(
                f"A window of {self.window} frames must lie within one stretch, but half of its "
                f"frames are in stretches of length {stretches.typical} or less. Use a --window of "
                f"at most {stretches.typical}."
            )

    def training_part(
        self,
        registry: Registry,
        events: "sparse.csr_array[np.bool_]",
        stretches: Stretches,
        blocks: Indices,
        own_blocks: Indices,
        seed: int,
    ) -> Part:
        """The patterns of these blocks alone, for a fit that is not followed by a classifier."""
        frames = self._part_frames(
            registry, events, stretches, blocks, own_blocks, derive_rng(seed, "surrogate")
        )
        return self._select(frames, PART_NAMES[0], derive_rng(seed, "patterns"))

    def _part_frames(
        self,
        registry: Registry,
        events: "sparse.csr_array[np.bool_]",
        stretches: Stretches,
        blocks: Indices,
        own_blocks: Indices,
        rng: np.random.Generator,
    ) -> _PartFrames:
        own = np.flatnonzero(np.isin(blocks, own_blocks))
        recorded, stretch = events[own], stretches.number(own)
        starts = window_starts(Stretches.of_runs(blocks[own], stretch).of_frame, self.window)
        surrogate = surrogate_of(
            recorded, Stretches.of_runs(stretch), registry, self.surrogate, rng
        )
        return _PartFrames(recorded, surrogate, starts, groups=blocks[own][starts])

    def _select(self, frames: _PartFrames, name: str, rng: np.random.Generator) -> Part:
        """Keep the co-firing patterns, as many of each class, in random order."""
        rasters = (frames.surrogate, frames.recorded)  # In the order of their labels.
        means = [window_means(raster, frames.starts, self.window) for raster in rasters]
        active = [np.diff(patterns.indptr) for patterns in means]
        cofiring = [np.flatnonzero(counts >= self.min_active) for counts in active]
        available = min(len(rows) for rows in cofiring)
        if available < MIN_PATTERNS:
            raise InputError(
                f"{'Its copy for the null check' if self.null else 'It'} has too few co-firing "
                f"frames. The {name} part has {len(cofiring[1]):,} frames with {self.min_active} "
                f"or more active neurons and its surrogate has {len(cofiring[0]):,}, but each "
                f"needs {MIN_PATTERNS}. Try --window 3. For spike times, try a wider --bin; for "
                "traces, --events active or a lower --threshold."
            )
        if self.train_size and name == PART_NAMES[0]:
            size = min(available, self.train_size)
            note = "fewer patterns than train_size" if size < self.train_size else ""
        else:
            size = min(available, self.max_patterns)
            note = f"the {name} part was limited to max_patterns" if size < available else ""
        kept = [rng.choice(rows, size, replace=False) for rows in cofiring]
        patterns = sparse.vstack([rows[keep] for rows, keep in zip(means, kept, strict=True)])
        order = rng.permutation(2 * size)
        return Part(
            patterns=sparse.csr_array(patterns)[order],
            labels=np.repeat([0, 1], size)[order],
            groups=frames.groups[np.concatenate(kept)][order],
            note=note,
            active={"recorded": active[1], "surrogate": active[0]},
        )
