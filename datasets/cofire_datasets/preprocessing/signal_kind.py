"""Detect whether a matrix contains events, counts, deconvolved activity or fluorescence."""

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.messages import as_requested, list_of, warn
from cofire_datasets.preprocessing.options import SIGNALS
from cofire_datasets.preprocessing.screening import NeuronStats

# Integer pixel values lie far above this, and spike counts in one bin rarely do.
MAX_MEDIAN_COUNT = 20
# A deconvolved trace is zero in at least a fifth of its frames.
MAX_POSITIVE_FRACTION = 0.8
# An event list has a neuron and a time, and perhaps an amplitude and a width.
MAX_LIST_COLUMNS = 4

EVIDENCE = {
    "events": "every value is 0 or 1",
    "counts": "small non-negative integers",
    "deconvolved": "often exactly zero, and never negative",
    "dff": "continuous values with a baseline near zero",
    "fluorescence": "continuous values with a baseline well above zero",
}
TRACE_SIGNALS = ("dff", "fluorescence")
SIGNAL_HINT = f"set the kind of signal with --signal: {', '.join(SIGNALS)}"
NOT_A_NEURON_HINT = (
    f"Remove columns that are not neurons, name them with --covariate, or {SIGNAL_HINT}."
)


def choose_signal(
    stats: NeuronStats, source: object, requested: str | None, stated: str | None
) -> tuple[str, str]:
    """Return the kind of signal and why: from the user's option, the format or the values."""
    signal = requested or stated
    if signal is None:
        signal = _detect(stats, source)
        return signal, EVIDENCE[signal]
    _check_consistent(stats, source, signal)
    return signal, as_requested(requested, stated) if requested else "according to the format"


def _detect(stats: NeuronStats, source: object) -> str:
    countable = (stats.whole & (stats.minimum >= 0)).all()
    if countable and stats.maximum.max() <= 1:
        return "events"
    _reject_ambiguous(stats, source)
    varying = stats[stats.varies] if stats.varies.any() else stats
    kinds = _kinds_of(varying)
    votes = np.bincount(kinds)[kinds]
    signal = SIGNALS[kinds[votes.argmax()]]
    if signal == "counts" and countable:
        return signal
    is_trace = np.isin(SIGNALS, TRACE_SIGNALS)[kinds]
    unusual = varying[is_trace != (signal in TRACE_SIGNALS)].names
    if signal == "counts" and unusual:
        raise cofire.InputError(
            f"{source} contains events or counts, except for {list_of(unusual, 'neuron')} with "
            f"negative or continuous values. {NOT_A_NEURON_HINT}"
        )
    if signal == "counts":
        signal, non_integer = "deconvolved", stats[~stats.whole].names
        warn(
            f"{source} looks like counts, but is read as {signal} because of non-integer values in "
            f"{list_of(non_integer, 'neuron')}. Fix them, or {SIGNAL_HINT}."
        )
    if unusual:
        warn(
            f"{source} is read as {signal}, but the values of {list_of(unusual, 'neuron')} look "
            f"like another kind of signal. {NOT_A_NEURON_HINT}"
        )
    return signal


def _kinds_of(stats: NeuronStats) -> NDArray[np.intp]:
    """Each neuron's kind of signal, as an index into `SIGNALS`."""
    often_zero = stats.positive <= MAX_POSITIVE_FRACTION * stats.known
    small, bright = often_zero.copy(), stats.steady.copy()
    # Percentiles take a sort, so they are computed only where they decide.
    settled = stats.steady & (~stats.whole | (stats.minimum > MAX_MEDIAN_COUNT))
    if (unsure := ~(stats.negative | often_zero | settled)).any():
        sizes = stats[unsure].sizes
        small[unsure] = sizes.p50 <= MAX_MEDIAN_COUNT
        # Denoised dF/F is never negative either, but it falls far below its median.
        bright[unsure] = sizes.p10 > sizes.p50 / 2
    tests = {
        "dff": stats.negative,
        "counts": stats.whole & small,
        "deconvolved": often_zero,
        "fluorescence": bright,
    }
    return np.select([*tests.values()], [*map(SIGNALS.index, tests)], SIGNALS.index("dff"))


def _reject_ambiguous(stats: NeuronStats, source: object) -> None:
    """Reject data that would be detected as traces but is probably something else."""
    if stats.whole.all() and stats.minimum.min() >= -1 and stats.maximum.max() <= 1:
        raise cofire.InputError(
            f"{source} contains only -1, 0 and 1, and -1 may mean silent or missing. Save 0 for "
            "silent and NaN for missing."
        )
    labels = np.count_nonzero(stats.whole & (stats.positive > stats.known / 2))
    wider = 2 < len(stats) <= MAX_LIST_COLUMNS and np.count_nonzero(stats.whole) == 1
    if labels == 1 and (len(stats) == 2 or wider):
        raise cofire.InputError(
            f"{source} has {len(stats)} columns and looks like a list of (neuron, time) events. "
            "If it is one, save those two columns as a CSV file with the header neuron,time. If "
            f"the columns are neurons, {SIGNAL_HINT}."
        )


def _check_consistent(stats: NeuronStats, source: object, signal: str) -> None:
    if signal in TRACE_SIGNALS:
        return
    if negative := stats[stats.negative].names:
        message = (
            f"{source} has negative values in {list_of(negative, 'neuron')}, which the signal "
            f"{signal!r} should not have."
        )
        if signal != "deconvolved":
            raise cofire.InputError(f"{message} Fix them, or pass --signal dff for traces.")
        warn(f"{message} They are read as zero; pass --signal dff for traces.")
    if signal == "counts" and (non_integer := stats[~stats.whole].names):
        raise cofire.InputError(
            f"{source} has non-integer values in {list_of(non_integer, 'neuron')}, but counts must "
            "be integers. Fix them, or pass --signal events to treat every value above zero as an "
            "event."
        )
