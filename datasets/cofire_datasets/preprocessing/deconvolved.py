"""Find the level that separates spikes from noise in a deconvolved trace.

The constants were chosen by precision and recall on simulated spikes: see docs/guides/events.md.
"""

import numpy as np

from cofire_datasets.messages import plural, warn
from cofire_datasets.preprocessing.layout import Mask, Values
from cofire_datasets.preprocessing.screening import NEGLIGIBLE, NeuronStats

# The median of the positive half of normal noise, in standard deviations.
HALF_NORMAL_MEDIAN = 0.6745
# One frame decides, so the level is higher than for dF/F, where two frames must agree.
NOISE_SDS = 4.0
# The 90th percentile of half-normal noise is 13 times its 10th, and that of exponential noise 22.
MAX_NOISE_SPREAD = 25
# Noise is above zero in more of the frames than this, unless a penalty has removed most of it.
MIN_NOISE_FRACTION = 0.003
# Spikes are above zero in fewer of the frames than this, unless the neurons are very busy.
MAX_SPIKE_FRACTION = 0.1
# Compared with the 99th percentile, a value below this is noise or a fragment of a spike.
MIN_RELATIVE_SIZE = 1 / 4
# Of values with exponential sizes, whether spikes or noise, 1.6% are above the default level.
MIN_KEPT_FRACTION = 0.025


def default_levels(neurons: NeuronStats) -> tuple[Values, str]:
    """Return the value that each neuron must exceed to be active, and the rule in words."""
    sizes = neurons.sizes
    firing = sizes.count > 0
    if not firing.any() or _has_only_spikes(neurons, firing):
        return NEGLIGIBLE * np.maximum(neurons.maximum, 0), "above zero"

    levels, rule = requested_levels(neurons, NOISE_SDS)
    spread = sizes.p90 / np.where(firing, sizes.p10, 1)
    # One neuron's noise may be varied by chance, so the typical neuron must be varied too.
    varied = (spread > MAX_NOISE_SPREAD) & (np.median(spread[firing]) > MAX_NOISE_SPREAD)
    # Where many of the values are spikes, their median overestimates the noise.
    many_spikes = varied | (sizes.count < MIN_NOISE_FRACTION * neurons.known)
    highest = MIN_RELATIVE_SIZE * sizes.p99
    lowered = many_spikes & (highest < levels)
    if count := int(lowered.sum()):
        rule += f", or above a quarter of the 99th percentile in {plural(count, 'neuron')}"
    return np.where(lowered, highest, levels), rule


def requested_levels(neurons: NeuronStats, threshold: float) -> tuple[Values, str]:
    """Like `default_levels`, at `threshold` standard deviations of the noise in every neuron."""
    rule = f"above {threshold:g} SD of the neuron's noise" if threshold else "above zero"
    return threshold * neurons.sizes.p50 / HALF_NORMAL_MEDIAN, rule


def warn_if_doubtful(neurons: NeuronStats, kept: int, source: object) -> None:
    """Warn if nearly all values were read as noise, although they are few enough to be spikes."""
    sizeable, known = int(neurons.sizes.count.sum()), int(neurons.known.sum())
    if kept < MIN_KEPT_FRACTION * sizeable and sizeable < MAX_SPIKE_FRACTION * known:
        warn(
            f"Only {kept:,} of the {sizeable:,} values above zero in {source} stand out from the "
            "rest, which are read as noise. If they are all spikes, pass --threshold 0."
        )


def _has_only_spikes(neurons: NeuronStats, firing: Mask) -> bool:
    """Whether the values have a minimum size. Noise extends all the way down to zero."""
    sizes = neurons.sizes
    # This is 0.19 for half-normal noise, and rises to 1/4 where a low baseline makes it dense.
    smallest = np.median(sizes.p10[firing] / sizes.p50[firing])
    fraction = np.median(sizes.count[firing] / neurons.known[firing])
    return bool(smallest > (1 / 4 if fraction < MAX_SPIKE_FRACTION else 1 / 3))
