"""The small and the large cultures of the 2014 Connectomics Challenge (Orlandi et al. 2014)."""

import warnings

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.limits import MAX_FRAMES, MAX_SIMULATED_EVENTS
from cofire_datasets.networks.culture import NOISE, Design, stream
from cofire_datasets.networks.imaging import FRAME_RATE, FRAME_STEPS, check_imaging, record
from cofire_datasets.networks.spikes import burst_rate
from cofire_datasets.networks.store import culture_of
from cofire_datasets.networks.tuning import BURST_RATE, ROUGH_STEPS
from cofire_datasets.networks.wiring import SIZE_SPREAD
from cofire_datasets.options import check_positive, check_share, check_whole

# Among fewer neurons, chance alone makes bursts.
MIN_GROUP = 10
MAX_NEURONS = 5_000
MAX_LINKS = 250_000
MAX_VALUES = 1_000_000_000


def network_100(
    *,
    seed: int = 0,
    neurons: int = 100,
    frames: int = 179_500,
    connections: float = 12,
    clustering: float = 0.3,
    drive_rate: float = 1.2,
    noise: float = 0.03,
    scattering: float = 0.15,
) -> cofire.Recording:
    """Simulated calcium imaging of 100 neurons for an hour, with known wiring.

    Parameters
    ----------
    frames
        Of 20 ms each.
    connections
        The inputs of the average neuron.
    clustering
        The clustering coefficient. The challenge's six small networks had 0.1 to 0.6.
    drive_rate
        Inputs a second from outside, for each neuron. One is just enough to fire it.
    noise
        The standard deviation of the camera's noise, where a saturated dye gives 1.
    scattering
        The share of a neuron's light that is seen at another in the same place.
    """
    design = _design(seed, neurons, 1, frames, connections, clustering, drive_rate)
    return _recording(design, noise, scattering)


def network_1000(
    *,
    seed: int = 0,
    neurons: int = 1000,
    frames: int = 179_500,
    connections: float = 12,
    clustering: float = 0.35,
    drive_rate: float = 1.2,
    noise: float = 0.03,
    scattering: float = 0.15,
) -> cofire.Recording:
    """Simulated calcium imaging of 1,000 neurons in ten groups, with known wiring.

    The options are those of `network_100`. A sixth of the `connections` come from other groups.
    `clustering` is the mean over the groups, which by default run from 0.1 to 0.6.
    """
    design = _design(seed, neurons, 10, frames, connections, clustering, drive_rate)
    return _recording(design, noise, scattering)


def _design(
    seed: int,
    neurons: int,
    groups: int,
    frames: int,
    connections: float,
    clustering: float,
    drive_rate: float,
) -> Design:
    check_whole("seed", seed, least=0)
    smallest_share = 1 if groups == 1 else (1 - SIZE_SPREAD) / groups
    check_whole("neurons", neurons, least=round(MIN_GROUP / smallest_share))
    check_whole("frames", frames, least=1)
    check_positive("connections", connections, unit="inputs")
    check_share("clustering", clustering, zero=True, one=False)
    check_positive("drive_rate", drive_rate, unit="inputs a second")
    if connections < 2:
        raise cofire.InputError(
            f"With {connections:g} inputs a neuron, no burst can spread. "
            "Set 'connections' to 2 or more."
        )
    neurons, frames = int(neurons), int(frames)
    seconds = max(frames, ROUGH_STEPS // FRAME_STEPS) // FRAME_RATE
    _check_most(neurons, MAX_NEURONS, "neurons", "'neurons'")
    _check_most(neurons * frames, MAX_VALUES, "values in its traces", "'frames' or 'neurons'")
    _check_most(frames, MAX_FRAMES, "frames", "'frames'")
    _check_most(neurons * connections, MAX_LINKS, "links", "'connections' or 'neurons'")
    inputs = neurons * seconds * drive_rate
    _check_most(inputs, MAX_SIMULATED_EVENTS, "inputs from outside", "'drive_rate' or the size")
    # Plain numbers, so that 12 and 12.0 find the same entry in the cache.
    numbers = float(connections), float(clustering), float(drive_rate)
    return Design(int(seed), neurons, groups, *numbers, length=frames * FRAME_STEPS)


def _check_most(count: float, limit: int, what: str, option: str) -> None:
    if count > limit:
        raise cofire.InputError(
            f"The simulation would have more than {limit:,} {what}. Lower {option}."
        )


def _recording(design: Design, noise: float, scattering: float) -> cofire.Recording:
    check_imaging(noise, scattering)
    culture = culture_of(design)
    bursts = burst_rate(culture.spikes)
    if design.length >= ROUGH_STEPS and abs(bursts / BURST_RATE - 1) > 0.25:
        warnings.warn(
            f"The best weight found gives {bursts:.3f} bursts a second, not {BURST_RATE:g}. "
            "Try another 'seed', more 'frames', or options nearer to the defaults.",
            stacklevel=3,
        )
    in_groups = f" in {design.groups} groups" if design.groups > 1 else ""
    return record(
        culture.spikes,
        culture.graph.wiring,
        culture.positions,
        noise=noise,
        scattering=scattering,
        rng=stream(design.seed, design.neurons, NOISE),
        description=(
            f"Simulated: calcium imaging of a bursting culture of {design.neurons:,} neurons"
            f"{in_groups}, with {culture.graph.wiring.sum():,} links. "
            "After the 2014 Connectomics Challenge (Orlandi et al. 2014)."
        ),
        decisions={
            "seed": str(design.seed),
            "clustering": _by_group(culture.graph.clustering, ""),
            "weight": _by_group(np.unique(culture.weights), " pA"),
        },
    )


def _by_group(values: NDArray[np.float64], unit: str) -> str:
    if values.size == 1:
        return f"{values[0]:.3f}{unit}"
    return f"{values.min():.3f} to {values.max():.3f}{unit}, by group"
