"""The state of ADL's search: the dictionary so far, and how it codes each training pattern."""

import time
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cofire_plugins.learners.patterns.kernels import adversarial
from cofire_plugins.learners.patterns.kernels.state import (
    Bench,
    Dictionary,
    Rows,
    Standing,
    Traces,
    Training,
    Turns,
)

Matrix: TypeAlias = "sparse.csr_array[np.float64]"

MOST_SWAYS = 2**25  # 134 MB.
BATCH = 512  # Candidates between two decisions on whether threads pay.
LEAST_SECONDS = 0.003
"""The threads meet whenever an atom joins. With less work than this in between, one is faster."""


class Search:
    """A dictionary of recorded patterns that grows as candidates are offered.

    Identical patterns are coded once and counted. Memory is linear in the number of patterns.
    Both matrices must be in canonical form. Call `start` before anything else.
    """

    def __init__(
        self, recorded: Matrix, surrogate: Matrix, sparsity: int, normalize: bool, threads: int = 1
    ) -> None:
        self._distinct, kinds = _merge(sparse.vstack([recorded, surrogate], format="csr"))
        self._recorded, self._surrogate = np.split(kinds, [recorded.shape[0]])
        n_distinct, n_neurons = self._distinct.shape
        copies = np.array(
            [np.bincount(part, minlength=n_distinct) for part in (self._recorded, self._surrogate)],
            dtype=np.float64,
        )
        self._training = Training(_rows(self._distinct), _rows(self._distinct.T.tocsr()), copies)
        depth = min(sparsity, n_neurons, n_distinct)
        n_lanes = min(n_neurons, max(MOST_SWAYS // n_distinct, 1))
        self._standing = Standing(
            traces=_blank(n_distinct, depth),
            totals=np.zeros(2),
            joined=np.zeros(n_distinct, dtype=np.bool_),
            lanes=np.arange(n_neurons, dtype=np.uint32) % n_lanes,
            sway=np.zeros((n_lanes, n_distinct), dtype=np.float32),
        )
        scales = unit_scales(self._distinct) if normalize else np.ones(n_distinct)
        self._benches = [_bench(self._training, scales, depth) for _ in range(threads)]
        self._dictionary = self._benches[0].dictionary

    def start(self, row: int) -> None:
        """Begin with one recorded row as the dictionary."""
        self._rebuild(self._recorded[[row]])

    def keep(self, atoms: NDArray[np.bool_]) -> None:
        """Drop the atoms that the mask leaves out."""
        self._rebuild(self._members[atoms])

    def offer(self, rows: NDArray[np.int64]) -> None:
        """Let these recorded rows, in turn, join if they lower the objective."""
        self._standing.totals[:] = self._errors
        threads = 1
        with ThreadPoolExecutor(len(self._benches)) as pool:
            for batch in np.split(rows, range(BATCH, len(rows), BATCH)):
                partners = self._surrogate[batch % len(self._surrogate)]
                turns = Turns(self._recorded[batch], partners, np.zeros(1, dtype=np.int64))
                size, start = self.size, time.thread_time()  # Waiting is no work.
                if threads == 1:
                    self._offer_alone(turns)
                else:
                    self._offer_on_threads(turns, pool)
                # The clock decides only who does the work, never what comes of it.
                between_joins = threads * (time.thread_time() - start) / (self.size - size + 1)
                threads = len(self._benches) if between_joins >= LEAST_SECONDS else 1

    def _offer_alone(self, turns: Turns) -> None:
        size = self.size
        adversarial.offer(turns, self._training, self._standing, self._benches[0])
        for pattern in self._members[size:]:
            self._append(pattern, self._benches[1:])

    def _offer_on_threads(self, turns: Turns, pool: ThreadPoolExecutor) -> None:
        """Try the next candidates side by side, and those after the first that joins again."""
        stride, turn = np.int64(len(self._benches)), np.int64(0)
        shared = turns, self._training, self._standing
        while turn < len(turns.candidates):
            turns.end[0] = len(turns.candidates)
            others = [
                pool.submit(adversarial.seek, turn + offset, stride, *shared, bench)
                for offset, bench in enumerate(self._benches[1:], start=1)
            ]
            found = [adversarial.seek(turn, stride, *shared, self._benches[0])]
            found += [other.result() for other in others]
            turn, n_trials = first = min(found)
            if turn < len(turns.candidates):
                candidate, finder = turns.candidates[turn], self._benches[found.index(first)]
                adversarial.admit(candidate, n_trials, self._training, self._standing, finder)
                self._append(candidate, self._benches)
            turn += 1

    @property
    def atoms(self) -> NDArray[np.float64]:
        """The atoms, unscaled, in the order they joined."""
        return self._distinct[self._members].toarray()

    @property
    def size(self) -> int:
        """The number of atoms."""
        return int(self._dictionary.size[0])

    @property
    def objective(self) -> float:
        """The recorded patterns' error over the surrogate ones', with none left out."""
        recorded, surrogate = self._errors
        return float(recorded / (surrogate + adversarial.EPSILON))

    @property
    def _members(self) -> NDArray[np.uint32]:
        return self._dictionary.members[: self.size]

    @property
    def _errors(self) -> NDArray[np.float64]:
        return np.asarray((self._training.copies * self._standing.traces.errors).sum(axis=1))

    def _append(self, pattern: int, benches: list[Bench]) -> None:
        for bench in benches:
            adversarial.append(pattern, self._training.patterns, bench.dictionary)

    def _rebuild(self, members: NDArray[np.uint32]) -> None:
        for dictionary, *_ in self._benches:
            dictionary.size[0] = 0
            dictionary.by_neuron.ends[:] = dictionary.by_neuron.starts
        for pattern in members:
            self._append(pattern, self._benches)
        traces, _, joined, _, _ = self._standing
        joined[:] = False
        joined[members] = True
        traces.settled[:] = 0
        traces.terms[0] = np.arange(len(joined))
        adversarial.resume(len(joined), self._training.patterns, self._dictionary, traces)
        adversarial.note_sways(self._training, self._standing)


def unit_scales(atoms: "Matrix | NDArray[np.float64]") -> NDArray[np.float64]:
    """The factor that gives each row unit length, and 1 for a row of zeros."""
    lengths = np.sqrt((atoms**2).sum(axis=1))
    return 1 / np.where(lengths > 0, lengths, 1.0)


def _merge(patterns: Matrix) -> tuple[Matrix, NDArray[np.uint32]]:
    """The distinct rows, and which of them each row is."""
    entries = np.column_stack([patterns.indices, patterns.data])
    raw, bounds = entries.tobytes(), patterns.indptr.astype(np.int64) * 2 * entries.itemsize
    seen: dict[bytes, int] = {}
    kinds = np.array(
        [seen.setdefault(raw[start:end], len(seen)) for start, end in pairwise(bounds.tolist())],
        dtype=np.uint32,
    )
    return patterns[np.unique(kinds, return_index=True)[1]], kinds


def _rows(matrix: Matrix) -> Rows:
    bounds = matrix.indptr.astype(np.uint32)
    return Rows(bounds[:-1], bounds[1:], matrix.indices.astype(np.uint32), matrix.data)


def _bench(training: Training, scales: NDArray[np.float64], depth: int) -> Bench:
    n_patterns = len(scales)
    dictionary = Dictionary(
        size=np.zeros(1, dtype=np.int64),
        members=np.zeros(n_patterns, dtype=np.uint32),
        scales=scales,
        # Laid out like the patterns' index, so each neuron has room for all it can be part of.
        by_neuron=Rows(*(array.copy() for array in training.by_neuron)),  # type: ignore[arg-type]
    )
    return Bench(
        dictionary,
        trials=_blank(n_patterns, depth),
        products=np.zeros(n_patterns),
        total_sway=np.zeros(n_patterns, dtype=np.float32),
        suspects=np.zeros(n_patterns + 1, dtype=np.uint32),
    )


def _blank(n_traces: int, depth: int) -> Traces:
    return Traces(
        settled=np.zeros(n_traces, dtype=np.uint32),
        terms=np.zeros((depth + 1, n_traces), dtype=np.uint32),
        weights=np.zeros((depth * (depth - 1) // 2, n_traces)),
        bars=np.zeros((depth, n_traces)),
        errors=np.zeros(n_traces),
    )
