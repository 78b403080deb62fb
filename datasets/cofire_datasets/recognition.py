"""Tells from its values what kind of signal a matrix holds."""

import warnings
from collections import Counter
from collections.abc import Sequence

import cofire
from cofire_datasets.phrases import listed
from cofire_datasets.reading import SIGNALS
from cofire_datasets.survey import Profile

# A camera's whole numbers lie far above this, and a neuron's spikes in one bin seldom do.
TYPICAL_COUNT = 20
# A deconvolved trace is at zero in a fifth of its frames or more.
MOST_POSITIVE = 0.8
# A neuron, a time, and perhaps a size and a width.
WIDEST_LIST = 4

EVIDENCE = {
    "events": "every value is 0 or 1",
    "counts": "small whole numbers, none negative",
    "deconvolved": "often exactly zero, and never below",
    "dff": "continuous values that rest near zero",
    "fluorescence": "continuous values that rest well above zero",
}
TRACES = ("dff", "fluorescence")
SAY_WHICH = f"say what it holds with --signal: {', '.join(SIGNALS)}"
NO_NEURON = f"Remove what is no neuron, name it with --covariate, or {SAY_WHICH}."


def choose_signal(
    profiles: Sequence[Profile], source: object, asked: str | None, stated: str | None
) -> tuple[str, str]:
    """The kind of signal and the reason for it: the user's word, the format's, or the values."""
    signal = asked or stated
    if signal is None:
        signal = _recognise(profiles, source)
        return signal, EVIDENCE[signal]
    _check_fit(profiles, source, signal)
    if not asked:
        return signal, "as the format says"
    return signal, "as asked" + (
        f"; the format says {stated}" if stated not in (None, asked) else ""
    )


def _recognise(profiles: Sequence[Profile], source: object) -> str:
    if all(each.whole and each.least >= 0 and each.most <= 1 for each in profiles):
        return "events"
    _refuse_lookalikes(profiles, source)
    voters = [each for each in profiles if each.varies] or profiles
    kinds = {each.name: _kind_of(each) for each in voters}
    signal = Counter(kinds.values()).most_common(1)[0][0]
    if signal == "counts" and all(each.whole and each.least >= 0 for each in profiles):
        return signal
    odd = [name for name, kind in kinds.items() if (kind in TRACES) != (signal in TRACES)]
    if signal == "counts" and odd:
        raise cofire.InputError(
            f"{source} holds events or counts, except for {listed(odd, 'neuron')} with "
            f"negative or continuous values. {NO_NEURON}"
        )
    if signal == "counts":
        signal, broken = "deconvolved", [each.name for each in profiles if not each.whole]
        warnings.warn(
            f"{source} looks like counts, but is read as {signal} for the fractions in "
            f"{listed(broken, 'neuron')}. Mend them, or {SAY_WHICH}.",
            stacklevel=2,
        )
    if odd:
        warnings.warn(
            f"{source} is read as {signal}, but the values of {listed(odd, 'neuron')} look like "
            f"another kind of signal. {NO_NEURON}",
            stacklevel=2,
        )
    return signal


def _kind_of(neuron: Profile) -> str:
    if neuron.negative:
        return "dff"
    often_zero = neuron.positive <= MOST_POSITIVE * neuron.known
    if neuron.whole and (often_zero or neuron.typical <= TYPICAL_COUNT):
        return "counts"
    if often_zero:
        return "deconvolved"
    # Denoised dF/F is never negative either, but it sinks far below its median.
    return "fluorescence" if neuron.small > neuron.typical / 2 else "dff"


def _refuse_lookalikes(profiles: Sequence[Profile], source: object) -> None:
    """Refuse numbers that would pass for traces, and are probably something else."""
    if all(each.whole and each.least >= -1 and each.most <= 1 for each in profiles):
        raise cofire.InputError(
            f"{source} holds only -1, 0 and 1, and -1 may mean silent or missing. Save 0 for "
            "silent and NaN for missing."
        )
    labels = [each for each in profiles if each.whole and each.positive > each.known / 2]
    fractions = sum(not each.whole for each in profiles)
    wider = 2 < len(profiles) <= WIDEST_LIST and fractions == len(profiles) - 1
    if len(labels) == 1 and (len(profiles) == 2 or wider):
        raise cofire.InputError(
            f"{source} has {len(profiles)} columns and looks like a list of (neuron, time) events. "
            "Keep only those two, or name them neuron and time in a CSV file. If the columns are "
            f"neurons, {SAY_WHICH}."
        )


def _check_fit(profiles: Sequence[Profile], source: object, signal: str) -> None:
    if signal in TRACES:
        return
    if negative := [each.name for each in profiles if each.negative]:
        message = (
            f"{source} has negative values in {listed(negative, 'neuron')}, "
            f"unlike the signal {signal!r}."
        )
        if signal != "deconvolved":
            raise cofire.InputError(f"{message} Mend them, or give --signal dff for traces.")
        warnings.warn(
            f"{message} They are read as zero; give --signal dff for traces.", stacklevel=2
        )
    if signal == "counts" and (broken := [each.name for each in profiles if not each.whole]):
        raise cofire.InputError(
            f"{source} has fractions in {listed(broken, 'neuron')}, and counts are whole. Mend "
            "them, or give --signal events to take every value above zero for an event."
        )
