"""From a design to a culture: wire it, place it, tune it and let it fire."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cofire_datasets.networks.dynamics import poisson_drive, simulate
from cofire_datasets.networks.spikes import Spikes
from cofire_datasets.networks.tuning import ROUGH_STEPS, tune
from cofire_datasets.networks.wiring import Graph, draw_graph

# Each has its own random numbers, so an option changes only what depends on it.
WIRING, POSITIONS, DRIVE, NOISE = range(4)


@dataclass(frozen=True)
class Design:
    """All that decides the spikes. `length` is in steps."""

    seed: int
    neurons: int
    groups: int
    connections: float
    clustering: float
    drive_rate: float
    length: int


@dataclass(frozen=True, eq=False)
class Culture:
    """A simulated network, with a position (mm) and a weight (pA) for each neuron."""

    graph: Graph
    positions: NDArray[np.float64]
    weights: NDArray[np.float64]
    spikes: Spikes


def stream(seed: int, neurons: int, purpose: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(neurons, purpose)))


def grow(design: Design) -> Culture:
    seed, neurons = design.seed, design.neurons
    graph = draw_graph(
        neurons, design.groups, design.connections, design.clustering, stream(seed, neurons, WIRING)
    )
    positions = stream(seed, neurons, POSITIONS).random((neurons, 2))
    drive = poisson_drive(
        neurons, max(design.length, ROUGH_STEPS), design.drive_rate, stream(seed, neurons, DRIVE)
    )
    weights = tune(graph.wiring, graph.groups, drive)
    spikes = simulate(graph.wiring, weights, drive.until(design.length))
    return Culture(graph, positions, weights, spikes)
