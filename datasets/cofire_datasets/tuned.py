"""A simulated neuron that is tuned to behaviour, and to signals that it shares with others."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse

import cofire
from cofire_datasets.options import check_share, check_whole

Signal = NDArray[np.float64]

# The Poisson rate with two states, silent and active, under which Table I of Zhang et al. is
# likeliest. Its deviance is 32, against 133 for a rectified drive and 734 for an exponential one.
ACTIVE_SHARE, ACTIVE_COUNT = 0.2924, 0.8511

RATE = 20.0
CHANNELS, LATENTS, OTHERS = 4, 3, 40
SMOOTHING = 2.0  # The SD, in bins, of the Gaussian that smooths every signal.
LAGS = 5  # A filter spans the present bin and the four before it.
OTHERS_COUNT, OTHERS_SIGMA, OTHERS_GAIN = 0.5, 0.6, 0.7
LEAST_FRAMES, MOST_FRAMES = 100, 1_000_000


def tuned(
    *, seed: int = 0, frames: int = 30_507, behaviour: float = 0.4, population: float = 0.4
) -> cofire.Recording:
    """A simulated neuron, 'target', driven by behaviour and by the population.

    Each modality is a few smooth signals, and each signal passes through a temporal filter of its
    own. While their sum with noise is above a threshold, the target fires Poisson spikes. Its
    counts are as imbalanced as those in Table I of the group-patch paper (Zhang et al.).

    Parameters
    ----------
    behaviour
        The share of the drive's variance that comes from the covariate ``behaviour``.
    population
        The share that comes from latent signals, which show only in the other neurons' counts.
        What the two shares leave is noise, independent from bin to bin.
    """
    _check(seed, frames, behaviour, population)
    rng = np.random.default_rng(seed)
    movement, moved = _modality(frames, CHANNELS, rng)
    latents, shared = _modality(frames, LATENTS, rng)
    others = _other_counts(latents, rng)
    drive = (
        np.sqrt(behaviour) * moved
        + np.sqrt(population) * shared
        + np.sqrt(max(1 - behaviour - population, 0)) * rng.normal(size=frames)
    )
    target = rng.poisson(ACTIVE_COUNT * (drive > np.quantile(drive, 1 - ACTIVE_SHARE)))
    counts = sparse.csr_array(np.column_stack([target, *others]).astype(np.int32))
    return cofire.Recording(
        counts.astype(np.bool_),
        neurons=["target", *(f"other-{number}" for number in range(1, OTHERS + 1))],
        rate=RATE,
        counts=counts,
        covariates={"behaviour": movement},
        description=(
            f"Simulated: the neuron 'target' takes {behaviour:.0%} of its drive from behaviour, "
            f"and {population:.0%} from signals that show only in {OTHERS} other neurons."
        ),
        decisions={"seed": str(seed)},
    )


def _check(seed: int, frames: int, behaviour: float, population: float) -> None:
    check_whole("seed", seed, least=0)
    check_whole("frames", frames, least=LEAST_FRAMES)
    check_share("behaviour", behaviour, zero=True, one=True)
    check_share("population", population, zero=True, one=True)
    if frames > MOST_FRAMES:
        raise cofire.InputError(
            f"The simulation would have {frames:,} frames, and the limit is {MOST_FRAMES:,}. "
            "Lower 'frames'."
        )
    if behaviour + population > 1:
        raise cofire.InputError(
            f"'behaviour' and 'population' are shares of one drive, but {behaviour:g} and "
            f"{population:g} add up to more than 1. Lower one of them."
        )


def _modality(frames: int, channels: int, rng: np.random.Generator) -> tuple[Signal, Signal]:
    """Smooth signals, bins by channels, and their filtered sum. All have unit variance."""
    noise = rng.normal(size=(frames + LAGS - 1, channels))
    signals = _standardised(ndimage.gaussian_filter1d(noise, SMOOTHING, axis=0))
    # A filter is a bump one bin wide, of either sign, that peaks at any of the lags.
    peaks = rng.uniform(0, LAGS - 1, size=(channels, 1))
    signs = rng.choice([-1, 1], size=(channels, 1))
    filters = signs * np.exp(-0.5 * (np.arange(LAGS) - peaks) ** 2)
    filtered = [np.convolve(*pair, mode="valid") for pair in zip(signals.T, filters, strict=True)]
    return signals[LAGS - 1 :], _standardised(np.sum(filtered, axis=0))


def _other_counts(latents: Signal, rng: np.random.Generator) -> list[NDArray[np.int64]]:
    """Poisson neurons, each with its own log-normal rate and its own direction in the latents."""
    directions = rng.normal(size=(OTHERS, LATENTS))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    typical = OTHERS_COUNT * rng.lognormal(sigma=OTHERS_SIGMA, size=OTHERS)
    return [
        rng.poisson(count * np.exp(OTHERS_GAIN * latents @ direction))
        for count, direction in zip(typical, directions, strict=True)
    ]


def _standardised(signal: Signal) -> Signal:
    return np.asarray((signal - signal.mean(axis=0)) / signal.std(axis=0))
