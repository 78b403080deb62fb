"""The simulator's loop over time.

A neuron is stepped only while it is awake: refractory, or with enough charge on its way to reach
the threshold. Any other neuron cannot fire before its next input, so it is left alone until then
and brought up to date in one exact jump. The spikes are those of stepping every neuron every time.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import cofire

Floats = NDArray[np.float64]
SLOPE, CURRENT, POTENTIAL = range(3)
AWAKE = -1


class Constants(NamedTuple):
    threshold: float
    current_tau: float
    refractory_steps: int
    delay_steps: int
    release: float
    recovery_steps: float
    inactivation_steps: float


@cofire.kernel
def integrate(
    first_link: NDArray[np.int64],
    targets: NDArray[np.int32],
    kicks: Floats,
    drive_steps: NDArray[np.int64],
    drive_cells: NDArray[np.int32],
    drive_kick: float,
    length: int,
    propagators: Floats,
    constants: Constants,
) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """The step and the neuron of every spike. A kick is what an input adds to a current's slope."""
    neurons = kicks.size
    state = np.zeros((neurons, 3))
    asleep_since = np.zeros(neurons, np.int64)
    clamped_until = np.zeros(neurons, np.int64)
    awake = np.empty(neurons, np.int32)
    # All the synapses of a neuron see the same spikes, and so share one state.
    synapses = np.zeros((neurons, 3))
    synapses[:, 0] = 1.0
    steps, cells = np.empty(neurons, np.int64), np.empty(neurons, np.int32)
    one_step = _row(propagators, 1)
    step = fired = delivered = driven = n_awake = 0

    while step < length:
        # Room is made out here: an array rebound in the hot loop has its references counted there.
        steps, cells = np.concatenate((steps, steps)), np.concatenate((cells, cells))
        while step < length and fired + neurons <= steps.size:
            still_awake = 0
            for place in range(n_awake):
                cell = awake[place]
                slope, current, potential = _advance(
                    state[cell, SLOPE], state[cell, CURRENT], state[cell, POTENTIAL], one_step
                )
                if step <= clamped_until[cell]:
                    potential = 0.0
                elif potential >= constants.threshold:
                    potential = 0.0
                    clamped_until[cell] = step + constants.refractory_steps
                    steps[fired], cells[fired] = step, cell
                    fired += 1
                state[cell, SLOPE], state[cell, CURRENT] = slope, current
                state[cell, POTENTIAL] = potential
                if step < clamped_until[cell] or _may_fire(slope, current, potential, constants):
                    awake[still_awake] = cell
                    still_awake += 1
                else:
                    asleep_since[cell] = step
            n_awake = still_awake

            while True:
                if delivered < fired and steps[delivered] + constants.delay_steps == step:
                    source = cells[delivered]
                    delivered += 1
                    kick = kicks[source] * _release(synapses[source], step, constants)
                    hit = targets[first_link[source] : first_link[source + 1]]
                elif driven < drive_steps.size and drive_steps[driven] == step:
                    kick, hit = drive_kick, drive_cells[driven : driven + 1]
                    driven += 1
                else:
                    break
                for cell in hit:
                    if asleep_since[cell] == AWAKE:
                        state[cell, SLOPE] += kick
                        continue
                    jump = _row(propagators, min(step - asleep_since[cell], len(propagators) - 1))
                    slope, current, potential = _advance(
                        state[cell, SLOPE], state[cell, CURRENT], state[cell, POTENTIAL], jump
                    )
                    state[cell, SLOPE], state[cell, CURRENT] = slope + kick, current
                    state[cell, POTENTIAL] = potential
                    asleep_since[cell] = step
                    if _may_fire(slope + kick, current, potential, constants):
                        asleep_since[cell] = AWAKE
                        awake[n_awake] = cell
                        n_awake += 1
            step += 1
    return steps[:fired].copy(), cells[:fired].copy()


@cofire.kernel
def _row(table: Floats, row: int) -> tuple[float, ...]:
    return table[row, 0], table[row, 1], table[row, 2], table[row, 3], table[row, 4]


@cofire.kernel
def _advance(
    slope: float, current: float, potential: float, propagator: tuple[float, ...]
) -> tuple[float, float, float]:
    decay, rise, from_slope, from_current, leak = propagator
    return (
        decay * slope,
        rise * slope + decay * current,
        from_slope * slope + from_current * current + leak * potential,
    )


@cofire.kernel
def _may_fire(slope: float, current: float, potential: float, constants: Constants) -> bool:
    """Whether all the charge still to come would reach the threshold, if none of it leaked."""
    tau = constants.current_tau
    return potential + tau * (current + tau * slope) >= constants.threshold


@cofire.kernel
def _release(synapse: Floats, step: int, constants: Constants) -> float:
    """The share of its resources that a synapse releases now (Tsodyks et al. 2000, equation 3)."""
    ready, active, waited = synapse[0], synapse[1], step - synapse[2]
    slow, fast = constants.recovery_steps, constants.inactivation_steps
    recovered = -math.expm1(-waited / slow)
    still_active = math.exp(-waited / fast) if waited < 100 * fast else 0.0
    through_both = (recovered * slow - (1 - still_active) * fast) / (slow - fast)
    ready += through_both * active + recovered * (1 - ready - active)
    released: float = constants.release * ready
    synapse[0], synapse[1], synapse[2] = ready - released, active * still_active + released, step
    return released
