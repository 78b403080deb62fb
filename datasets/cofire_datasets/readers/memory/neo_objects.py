"""Read Neo's spike trains and analogue signals. The segments of a block are trials."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

import cofire
from cofire_datasets.messages import list_of, plural
from cofire_datasets.preprocessing.binning import as_seconds
from cofire_datasets.preprocessing.convert import from_matrix
from cofire_datasets.preprocessing.epochs import from_epochs
from cofire_datasets.preprocessing.options import FRAMES_BY_NEURONS, ReadOptions
from cofire_datasets.preprocessing.spikes import SpikeList
from cofire_datasets.preprocessing.time_units import TimeUnit
from cofire_datasets.preprocessing.trials import Trials
from cofire_datasets.preprocessing.unit_labels import QUALITY, SITE, WELL, choose_units
from cofire_datasets.readers.extras.objects import in_seconds, is_a

# Trains that share less of their time than this were not recorded together.
MIN_SHARED_TIME = 0.5


def is_neo(data: Any) -> bool:
    """Whether this is one of Neo's objects, or a collection of them or of times with units."""
    if is_a(data, "neo"):
        return True
    items = _items(data) if isinstance(data, Mapping | list | tuple) else []
    return bool(items) and all(is_a(each, "neo") or _has_time_unit(each) for each in items)


def _has_time_unit(value: Any) -> bool:
    return is_a(value, "quantities") and value.units.simplified.dimensionality.string == "s"


def _items(data: Any) -> list[Any]:
    return list(data.values() if isinstance(data, Mapping) else data)


def from_neo(data: Any, options: ReadOptions, source: str) -> cofire.Recording:
    if is_a(data, "neo", "Block"):
        items, groups = list(data.segments), list(data.groups)
    else:
        several = isinstance(data, Mapping | list | tuple) or is_a(data, "neo", "ObjectList")
        items, groups = _items(data) if several else [data], []
    if len(items) == 1 and is_a(items[0], "neo", "AnalogSignal"):
        return _from_signals(items, options, source, {})
    if items and all(is_a(each, "neo", "Segment") for each in items):
        segments = [list(each.spiketrains) for each in items]
        if options.variable or not any(segments):
            signals = [_choose_signal(each, options, source) for each in items]
            return _from_signals(signals, options, source, {"variable": str(signals[0].name)})
    elif all(is_a(each, "neo", "SpikeTrain") or not is_a(each, "neo") for each in items):
        segments = [items]
    else:
        raise cofire.InputError(
            f"Cannot read {source} as activity. Give spike trains, one AnalogSignal with a channel "
            "for each neuron, a Segment or a Block."
        )
    keys = [[str(key) for key in data]] if isinstance(data, Mapping) and len(segments) < 2 else None
    return _from_trains(segments, keys or _identities(segments, groups, source), options, source)


def _from_trains(
    segments: Sequence[Sequence[Any]],
    keys: Sequence[Sequence[str]],
    options: ReadOptions,
    source: str,
) -> cofire.Recording:
    examples = {
        key: train
        for own, trains in zip(keys, segments, strict=True)
        for key, train in zip(own, trains, strict=True)
    }
    if not examples:
        raise cofire.InputError(f"{source} has no spike trains. Check how it was made.")
    names = list(examples)
    kept, decisions = choose_units(_labels([*examples.values()]), len(names), options, source)
    places = {names[row]: place for place, row in enumerate(kept)}
    # The times stay in their own unit, so that --time-unit replaces it rather than adds to it.
    unit = TimeUnit(1 / float(in_seconds(examples[names[0]].units)), "the trains' units")
    times, units, of_spike, epochs = [], [], [], list[Any]()
    for own, trains in zip(keys, segments, strict=True):
        chosen = {key: train for key, train in zip(own, trains, strict=True) if key in places}
        for key, train in chosen.items():
            times.append(_in_unit(train, unit))
            units.append(np.full(train.size, places[key]))
            of_spike.append(np.full(train.size, len(epochs)))
        if chosen and all(hasattr(train, "t_stop") for train in chosen.values()):
            epochs.append(_shared_time(chosen, unit, source))
    spikes = SpikeList(np.concatenate(times), np.concatenate(units), list(places), unit)
    if epochs:
        decisions["time"] = "from t_start to t_stop, as far as all trains share them"
    if len(epochs) == 1:
        inside = (spikes.times >= epochs[0][0]) & (spikes.times <= epochs[0][1] * (1 + 1e-12))
        spikes = replace(spikes, times=spikes.times[inside], units=spikes.units[inside])
    return from_epochs(
        spikes,
        epochs,
        options,
        source=source,
        decisions=decisions,
        of_spike=np.concatenate(of_spike),
        as_trials=True,
        stored=names,
    )


def _in_unit(quantity: Any, unit: TimeUnit) -> NDArray[np.float64]:
    factor = float(f"{float(in_seconds(quantity.units)) * (unit.per_second or 1):.15g}")
    return as_seconds(quantity.magnitude) * factor


def _shared_time(trains: Mapping[str, Any], unit: TimeUnit, source: str) -> tuple[float, float]:
    """Some readers set each train's limits to its first and last spike, which says nothing."""
    limits = np.array(
        [[_in_unit(t.t_start, unit), _in_unit(t.t_stop, unit)] for t in trains.values()]
    )
    starts, stops = limits[:, :, 0].T
    first, last = starts.min(), stops.max()
    for row, train in enumerate(trains.values()):
        if (times := _in_unit(train, unit)).size:
            starts[row] = first if times.min() == starts[row] else starts[row]
            stops[row] = last if times.max() == stops[row] else stops[row]
    if stops.min() - starts.max() < MIN_SHARED_TIME * (last - first):
        shortest = list(trains)[int(np.argmin(stops - starts))]
        raise cofire.InputError(
            f"The spike trains of {source} share little of the time between t_start and t_stop. "
            f"Leave out those that were recorded briefly, such as {shortest!r}. If they are "
            "trials, put each trial's trains in a Segment of one Block."
        )
    return float(starts.max()), float(stops.min())


def _labels(trains: Sequence[Any]) -> dict[str, list[str]]:
    notes = [getattr(train, "annotations", {}) for train in trains]
    wanted = {key for own in notes for key in own if key.lower() in (*QUALITY, *WELL, *SITE)}
    return {key: [str(own.get(key, "")) for own in notes] for key in sorted(wanted)}


def _identities(
    segments: Sequence[Sequence[Any]], groups: Sequence[Any], source: str
) -> list[list[str]]:
    """Name each train of each segment, so that a unit has one name in all of them."""
    owners = {
        id(train): str(group.name or number)
        for number, group in enumerate(groups)
        for train in group.spiketrains
    }
    namings = (
        lambda train: getattr(train, "name", None),
        lambda train: getattr(train, "annotations", {}).get("unit_id"),
        lambda train: getattr(train, "annotations", {}).get("id"),
        lambda train: owners.get(id(train)),
    )
    filled = [trains for trains in segments if trains]
    for naming in namings:
        keys = [[naming(train) for train in trains] for trains in segments]
        names = [[str(key) for key in own if key is not None] for own in keys]
        unique = all(len({*own}) == len(each) for own, each in zip(names, segments, strict=True))
        # A name such as "trial 2, unit 5" is in only one segment.
        distinct = len({name for own in names for name in own})
        if unique and (len(filled) < 2 or distinct < sum(map(len, names))):
            return names
    if len(counts := sorted({len(trains) for trains in filled})) > 1:
        raise cofire.InputError(
            f"The segments of {source} have from {counts[0]:,} to {counts[-1]:,} spike trains. "
            "Give each train its unit's `name`, so that they can be matched."
        )
    return [[str(number) for number in range(len(trains))] for trains in segments]


def _choose_signal(segment: Any, options: ReadOptions, source: str) -> Any:
    signals = list(segment.analogsignals)
    names = [str(signal.name or number) for number, signal in enumerate(signals)]
    found = [s for s, name in zip(signals, names, strict=True) if options.variable in (None, name)]
    if len(found) != 1:
        fix = "Choose one with `variable`." if signals else "Give one that has spike trains."
        have = list_of(names, "AnalogSignal") if signals else "no AnalogSignal"
        raise cofire.InputError(f"A segment of {source} has {have}. {fix}")
    return found[0]


def _from_signals(
    signals: Sequence[Any], options: ReadOptions, source: str, decisions: Mapping[str, str]
) -> cofire.Recording:
    kinds = {(each.shape[1], f"{1 / in_seconds(each.sampling_period):.9g}") for each in signals}
    if len(kinds) > 1:
        raise cofire.InputError(
            f"The signals in the {plural(len(signals), 'segment')} of {source} differ in their "
            "channels or rate. Give one segment."
        )
    rate = float(kinds.pop()[1])
    step = 1 / (options.rate or rate)
    times = np.concatenate([in_seconds(s.t_start) + np.arange(len(s)) * step for s in signals])
    names = signals[0].array_annotations.get("channel_names")
    return from_matrix(
        np.concatenate([each.rescale(signals[0].units).magnitude for each in signals]),
        options,
        source=source,
        layout=FRAMES_BY_NEURONS,
        layout_by="Neo",
        names=None if names is None or len({*names}) < len(names) else list(names),
        rate=rate,
        decisions=decisions,
        times=times if (np.diff(times) > 0).all() else None,
        trials=Trials([len(each) for each in signals]),
    )
