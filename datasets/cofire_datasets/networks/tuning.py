"""The search for the synaptic weight at which a network bursts 0.1 times a second."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.networks.dynamics import simulate
from cofire_datasets.networks.spikes import STEPS_PER_SECOND, Spikes, bursting, count_bursts

BURST_RATE = 0.1
TOLERANCE = 0.05
ROUGH_STEPS = 300 * STEPS_PER_SECOND
FINE_STEPS = 3600 * STEPS_PER_SECOND
# In pA, summed over a neuron's inputs. It only saves the search a few steps.
USUAL_INPUT = 60.0
WIDEST_FACTOR = 20.0
HALVINGS = 8


def tune(
    wiring: NDArray[np.bool_], groups: NDArray[np.int64], drive: Spikes
) -> NDArray[np.float64]:
    """Each neuron's weight. Every group is tuned alone, and then all are scaled together.

    Five minutes of the `drive` bring the search near, and up to an hour of it decides.
    """
    rough, fine = drive.until(ROUGH_STEPS), drive.until(FINE_STEPS)
    weights = np.empty(len(wiring))
    for group in np.unique(groups):
        members = groups == group
        within = wiring[np.ix_(members, members)]
        guess = np.full(len(within), USUAL_INPUT * len(within) / within.sum())
        weights[members] = _scaled(within, guess, rough.among(members), stride=1.1)
    if groups.any():
        weights = _scaled(wiring, weights, rough, stride=1.1)
    if fine.length > rough.length:
        weights = _scaled(wiring, weights, fine, stride=1.015)
    return weights


def search(rate_at: Callable[[float], float], stride: float) -> float:
    """The factor whose rate is nearest to the target: stride from 1 until past it, then bisect.

    The rate need only rise on the whole, since a bracket always keeps an end on either side.
    """
    misses: dict[float, float] = {}
    low, high, factor, halvings = 0.0, math.inf, 1.0, 0
    while halvings <= HALVINGS:
        miss = misses[factor] = rate_at(factor) / BURST_RATE - 1
        if abs(miss) <= TOLERANCE:
            break
        low, high = (factor, high) if miss < 0 else (low, factor)
        if low > 0 and high < math.inf:
            factor = math.sqrt(low * high)
            halvings += 1
        else:
            factor = factor * stride if miss < 0 else factor / stride
            stride **= 1.25
            if not 1 / WIDEST_FACTOR < factor < WIDEST_FACTOR:
                raise _unreachable(too_quiet=miss < 0)
    return min(misses, key=lambda tried: abs(misses[tried]))


def _scaled(
    wiring: NDArray[np.bool_], weights: NDArray[np.float64], drive: Spikes, stride: float
) -> NDArray[np.float64]:
    return weights * search(partial(_rate, wiring, weights, drive), stride)


def _rate(
    wiring: NDArray[np.bool_], weights: NDArray[np.float64], drive: Spikes, factor: float
) -> float:
    bins = bursting(simulate(wiring, weights * factor, drive))
    # A network that never calms down has few bursts too, but its weight is too high.
    return math.inf if bins.mean() > 0.5 else count_bursts(bins) / drive.seconds


def _unreachable(too_quiet: bool) -> cofire.InputError:
    cause, mend = (
        ("stays too quiet however strong", "Raise 'drive_rate' or 'connections'")
        if too_quiet
        else ("is too active however weak", "Lower 'drive_rate' or raise 'neurons'")
    )
    return cofire.InputError(
        f"No weight gives {BURST_RATE:g} bursts a second: the network {cause} its synapses are. "
        f"{mend}."
    )
