"""What a rule is given."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.columns import Column, columns_of
from cofire_datasets.limits import MAX_KEPT_VALUES
from cofire_datasets.survey import Profile


@dataclass(frozen=True, eq=False)
class Population:
    """The `neurons` that were kept of a `matrix` of frames by neurons, which holds `signal`."""

    matrix: Any
    neurons: Sequence[Profile]
    signal: str
    rate: float | None
    source: object
    keep_traces: bool = True

    @property
    def frames(self) -> int:
        return int(self.matrix.shape[0])

    @property
    def size(self) -> int:
        return self.frames * len(self.neurons)

    def __iter__(self) -> Iterator[tuple[Profile, Column]]:
        kept = {neuron.index: neuron for neuron in self.neurons}
        for index, column in enumerate(columns_of(self.matrix)):
            if index in kept:
                yield kept[index], column

    def room_for_traces(self) -> NDArray[np.float32] | None:
        """An array to keep the traces in, unless they are unwanted or too large."""
        if not self.keep_traces or self.size > MAX_KEPT_VALUES:
            return None
        return np.zeros((self.frames, len(self.neurons)), dtype=np.float32)

    def recording(self, events: Any, decisions: Mapping[str, str], **kept: Any) -> cofire.Recording:
        if "traces" in kept and self.size > MAX_KEPT_VALUES:
            decisions = {**decisions, "traces": f"not kept: over {MAX_KEPT_VALUES:,} values"}
        names = [neuron.name for neuron in self.neurons]
        return cofire.Recording(events, names, self.rate, decisions=decisions, **kept)
