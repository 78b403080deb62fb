"""Recognise names that give each ROI a trace in every imaging channel."""

import re
from collections.abc import Sequence

import numpy as np

from cofire_datasets.readers.text.labels import Labels, labels_of

# MetaFluor calls a region R1, its wavelengths W1 and W2, and their ratio R1 again.
ROI = re.compile(r"(?<![a-z])(roi|region|cell|neuron|r)[ _#]*\d+", re.IGNORECASE)
CHANNEL = re.compile(
    r"(?<![a-z])((ch|chan|channel|w)[ _]?\d|green|red|ratio|gcamp|tdtomato|f?3[48]0(?!\d))",
    re.IGNORECASE,
)
MAX_CHANNELS = 8


def channels_in(names: Sequence[str]) -> Labels | None:
    """The channel of each name, if they form a full grid such as "ROI1 Ch1", "ROI1 Ch2"."""
    rois, rests = set(), []
    for name in names:
        if not (roi := ROI.search(name)):
            return None
        rois.add(roi[0])
        rests.append(" ".join(re.findall(r"[^\W_]+", name.replace(roi[0], " ", 1))) or "unnamed")
    channels = set(rests)
    full = len(rois) > 1 and len(rois) * len(channels) == len(names)
    if not (full and 1 < len(channels) <= MAX_CHANNELS):
        return None
    # The planes of one channel, as in "ch1_plane0_roi3", have neurons of their own.
    if len({found and found[0] for found in map(CHANNEL.search, channels)}) < 2:
        return None
    return labels_of(np.arange(len(names)), rests)
