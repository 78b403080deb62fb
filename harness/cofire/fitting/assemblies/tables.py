"""The tables of a fit of assemblies or patterns."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from cofire.data.stretches import Stretches, trial_numbers
from cofire.fitting.assemblies.answer import Answer

_PAIRS_PER_CHUNK = 2**22
_TUNING_COLUMNS = (
    "pattern,covariate,kind,preferred,p_value,q_value,curve,level,lag_frames,lag_seconds,n,"
    "activity,in_surrogates"
)


def _seconds(answer: Answer, frames: Any) -> Any:
    return np.round(np.divide(frames, answer.recording.rate or np.nan), 6)


def _clock(answer: Answer, frames: Any, after: int = 0) -> Any:
    """The source's time at the start of these frames, or `after` frames later."""
    times, rate = answer.recording.times, answer.recording.rate
    if times is None:
        return _seconds(answer, answer.source_frames[frames] + after)
    step = 1 / rate if rate else np.median(np.diff(times))
    return np.round(times[frames] + after * step, 6)


def _whereabouts(answer: Answer, frames: Any) -> dict[str, Any]:
    """The further columns for a recording of several stretches."""
    if not answer.recording.lengths:
        return {}
    stretch = answer.stretches.number(frames)
    columns = {"stretch": stretch, "frame_in_stretch": frames - answer.stretches.starts[stretch]}
    if (trials := trial_numbers(answer.recording)) is None:
        return columns
    return columns | {"trial": pd.Series(trials[frames]).convert_dtypes()}


def _names(answer: Answer, neurons: Any) -> Any:
    return pd.array(np.array(answer.recording.neurons, dtype=object)[neurons], dtype="str")


def _joined(arrays: list[Any]) -> Any:
    return np.concatenate([np.empty(0, dtype=np.int64), *arrays])


def pattern_table(answer: Answer) -> pd.DataFrame:
    """A row for each group, with its neurons and the result of its test."""
    names = [name.replace("\\", "\\\\").replace(";", "\\;") for name in answer.recording.neurons]
    found, verdicts = answer.assemblies, answer.verdicts
    timescales = np.array([each.timescale for each in found], dtype=np.int64)
    table = pd.DataFrame(
        {
            "pattern": np.arange(len(found)),
            "neurons": pd.array(
                [";".join(names[n] for n in a.neurons) for a in found], dtype="str"
            ),
            "size": answer.groups.sizes,
            "together": pd.Series(verdicts.together).astype("Int64"),
            "in_surrogates": verdicts.expected.round(3),
            "p_value": verdicts.p,
            "q_value": verdicts.q,
            "stability": verdicts.stability.round(3),
            "activations": np.array([len(each.periods) for each in found], dtype=np.int64),
            "timescale_frames": timescales,
            "timescale_seconds": _seconds(answer, timescales),
            "evidence": np.nan if answer.evidence is None else answer.evidence.round(1),
        }
    )
    return table.iloc[answer.order].reset_index(drop=True)


def member_table(answer: Answer) -> pd.DataFrame:
    """A row for each member of each group."""
    found = answer.assemblies
    groups = np.repeat(np.arange(len(found)), answer.groups.sizes)
    neurons = _joined([each.neurons[each.ranked] for each in found])
    lags = pd.Series(_joined([each.lags[each.ranked] for each in found]), dtype="Int64")
    return pd.DataFrame(
        {
            "pattern": groups,
            "neuron": _names(answer, neurons),
            "participation": _joined([each.participations[each.ranked] for each in found]).round(4),
            "lag": lags.where(np.full(len(lags), answer.groups.lags is not None)),
            "weight": np.nan if answer.weights is None else answer.weights[groups, neurons],
        }
    )


def activity_table(answer: Answer) -> pd.DataFrame:
    """A row for each activation."""
    periods = [each.periods for each in answer.assemblies]
    groups = np.repeat(np.arange(len(periods)), _joined([[len(each)] for each in periods]))
    first, last = _joined([p.first for p in periods]), _joined([p.last for p in periods])
    tested, half = answer.verdicts.tested_on, answer.half_of_frame
    return pd.DataFrame(
        {
            "pattern": groups,
            "first_frame": answer.source_frames[first],
            "last_frame": answer.source_frames[last],
            "start_seconds": _clock(answer, first),
            "end_seconds": _clock(answer, last, after=1),
            "held_out": (tested[groups, half[first]] & tested[groups, half[last]]).astype(np.int8),
            **_whereabouts(answer, first),
        }
    )


def time_course_table(answer: Answer) -> pd.DataFrame:
    """A row for each frame, and a column for each group that has a time course."""
    courses = answer.strength if answer.own_activity is None else answer.own_activity
    if answer.probabilities or answer.own_activity is None:
        courses = courses.round(3)
    frames = np.arange(answer.recording.events.shape[0])
    columns = {f"pattern_{n}": own for n, own in zip(answer.detailed, courses, strict=True)}
    clock = {"frame": answer.source_frames, "seconds": _clock(answer, frames)}
    return pd.DataFrame(clock | columns | _whereabouts(answer, frames))


def tuning_table(answer: Answer) -> pd.DataFrame:
    """For each group and covariate, a row for each class, and one for each lag of each onset."""
    rows: list[tuple[Any, ...]] = []
    for row, group in enumerate(answer.detailed):
        for tuning in answer.tunings:
            own = tuning.covariate
            test = group, own.name, own.kind, tuning.preferred(row), tuning.p[row], tuning.q[row]
            curve = own.labels, tuning.frames, tuning.means[row], tuning.chance[row]
            for label, *values in zip(*curve, strict=True):
                rows.append((*test, "tuning", label, None, None, *values))
            for label, means in tuning.responses.items():
                onsets = len(own.onsets[label])
                for lag, mean in zip(tuning.lags, means[row], strict=True):
                    rows.append((*test, "onset", label, lag, None, onsets, mean, np.nan))
    table = pd.DataFrame(rows, columns=_TUNING_COLUMNS.split(",")).astype({"lag_frames": "Int64"})
    table["lag_seconds"] = _seconds(answer, table["lag_frames"].astype(np.float64))
    return table.round({"activity": 6, "in_surrogates": 6})


def edge_table(answer: Answer) -> pd.DataFrame:
    """A row for each pair of neurons in a significant group, with the pair's own co-firing.

    The count shows which of a group's members really fire together.
    """
    chosen = np.array(answer.significant, dtype=np.int64)
    groups = answer.groups.members[chosen].astype(np.int32)
    shared = sparse.coo_array(sparse.triu(groups.T @ groups, k=1, format="csr"))
    source, target = shared.coords
    width = int(np.median([answer.assemblies[n].timescale for n in chosen] or [1]))
    entries, neurons = answer.recording.events.tocoo(), answer.recording.events.shape[1]
    bin_of_frame = answer.stretches.bin_of_frame(width)
    starts = Stretches.of_runs(bin_of_frame).starts
    bins, places = len(starts), (bin_of_frame[entries.row], entries.col)
    by_bin = sparse.csr_array((entries.data, places), shape=(bins, neurons)).astype(np.int32)
    active = by_bin.tocsc()
    pieces = Stretches.of_runs(answer.half_of_frame[starts], answer.stretches.number(starts))
    bounds = np.append(0, pieces.ends)
    blocks = sparse.csr_array((np.ones(bins), np.arange(bins), bounds))
    # Under random shifts, neurons with a and b events in n bins coincide a * b / n times.
    scaled = sparse.csr_array(blocks @ active).toarray().T / np.sqrt(np.diff(bounds))

    observed, expected = np.zeros(len(source), np.int64), np.zeros(len(source))
    step = max(_PAIRS_PER_CHUNK // neurons, 1)
    for start in range(0, neurons, step):
        rows = slice(*np.searchsorted(source, [start, start + step]))
        if rows.start < rows.stop:
            pairs = source[rows] - start, target[rows]
            observed[rows] = (active[:, start : start + step].T @ by_bin).toarray()[pairs]
            expected[rows] = (scaled[start : start + step] @ scaled.T)[pairs]
    order = np.argsort(expected - observed, kind="stable")
    return pd.DataFrame(
        {
            "source": _names(answer, source[order]),
            "target": _names(answer, target[order]),
            "patterns": shared.data[order],
            "together": observed[order],
            "in_surrogates": expected[order].round(3),
        }
    )
