"""The files and the words of a fit of assemblies or patterns."""

import warnings
from collections.abc import Iterator

import numpy as np

from cofire._support.files import README
from cofire._support.privacy import command_line
from cofire._support.text import counted, listed
from cofire.data.stretches import trial_numbers
from cofire.fitting.assemblies import tables
from cofire.fitting.assemblies.answer import Answer, find_answer
from cofire.fitting.assemblies.dictionary_files import MAT, NPZ, dictionary_files
from cofire.fitting.assemblies.figures.panels import panel_drawings
from cofire.fitting.assemblies.figures.rasters import raster_drawings
from cofire.fitting.assemblies.page import interactive_page
from cofire.fitting.assemblies.significance import FALSE_DISCOVERY_RATE
from cofire.fitting.assemblies.tuning import SHIFTS
from cofire.fitting.base import (
    EDGES,
    PAGE,
    FitInput,
    FitResult,
    Fitter,
    Found,
    Preview,
    Timeline,
    report_page,
)
from cofire.fitting.drawings import figure_files
from cofire.report.markdown import escape
from cofire.results.csv_files import to_csv

_PATTERNS, _MEMBERS, _ACTIVITY = "patterns.csv", "assemblies.csv", "activity.csv"
_TIME_COURSE, _TUNING = "time_course.csv", "tuning.csv"
_FILES = {
    PAGE: "A page to explore the result. It works offline.",
    _PATTERNS: "A row for each, with its neurons, q-value, stability and timescale.",
    _MEMBERS: "A row for each member, with its participation.",
    _ACTIVITY: "A row for each activation.",
    _TIME_COURSE: "The activity of each in every frame.",
    _TUNING: "The tuning to each covariate, the response around its onsets, and their test.",
    EDGES: "The co-firing graph: the pairs of neurons that are in one significant group.",
    NPZ: "The fitted model, for `cofire.load_dictionary`.",
    MAT: "The same, for MATLAB.",
}
_SIGNATURES = {
    _PATTERNS: ["pattern,neurons,size,together,in_surrogates,p_value,q_value"],
    _MEMBERS: ["pattern,neuron,participation,lag,weight"],
    _ACTIVITY: ["pattern,first_frame,last_frame,start_seconds,end_seconds,held_out"],
    _TIME_COURSE: ["frame,seconds,pattern_"],
    _TUNING: ["pattern,covariate,kind,preferred,p_value,q_value"],
    EDGES: ["source,target,patterns,together,in_surrogates"],
    NPZ: ["cofire_format.npy"],
}
_MAX_TIME_COURSE_VALUES = 10_000_000
_LEGEND = (
    "A member's participation, in brackets, is how often it joins an activation. The timescale is "
    "the time within which the members fire. Stability is the overlap (Jaccard index) between what "
    "two halves of the recording give: 1 means the same members, and 0 that a half did not give it."
)


def _fit(given: FitInput) -> FitResult:
    answer = find_answer(given)
    table, summary = tables.pattern_table(answer), " ".join(_summary(given, answer))
    notes, drawings = list(answer.notes), raster_drawings(answer) | panel_drawings(answer)
    files: dict[str, str | bytes] = {
        _PATTERNS: to_csv(table),
        _MEMBERS: to_csv(tables.member_table(answer)),
        _ACTIVITY: to_csv(tables.activity_table(answer)),
        EDGES: to_csv(tables.edge_table(answer)),
        **dictionary_files(answer.dictionary),
    }
    if answer.strength.size > _MAX_TIME_COURSE_VALUES:
        notes.append(f"{_TIME_COURSE} would have {answer.strength.size:,} values, and is left out.")
    elif answer.detailed:
        files[_TIME_COURSE] = to_csv(tables.time_course_table(answer))
    if answer.covariates:
        files[_TUNING] = to_csv(tables.tuning_table(answer))
    files[PAGE] = interactive_page(answer, summary)
    for note in notes:
        warnings.warn(note, stacklevel=1)

    flags = [("data", given.dataset.argument), *given.reading.items()]
    compare = command_line("run", "assemblies", flags)
    files[README] = report_page(
        given,
        title=f"{'Assemblies' if answer.noun == 'assembly' else 'Patterns'} in {answer.label}",
        summary=summary,
        notes=notes,
        results=[f"To explore the result, open [{PAGE}]({PAGE}) in a browser.", *_results(answer)],
        drawings=drawings,
        files={name: contents for name, contents in _FILES.items() if name in files},
        method=[
            *_method(answer),
            f"To compare methods on this recording, run: {compare}",
        ],
    )
    files |= figure_files(drawings, given.formats)
    members = {n: answer.groups.neurons_of(n) for n in answer.significant}
    preview = _preview(answer, answer.significant, "Significant", 12, 8)
    found = Found(answer.recording.neurons, members)
    return FitResult(table, summary, preview, files, drawings, found, timeline=_timeline(answer))


def _timeline(answer: Answer) -> Timeline:
    recording = answer.recording
    courses = answer.strength if answer.own_activity is None else answer.own_activity
    return Timeline(
        [each.periods.first for each in answer.assemblies],
        dict(zip(answer.detailed, courses, strict=True)),
        recording.events.shape[0],
        recording.rate,
        recording.times,
        recording.lengths,
    )


FITTER = Fitter(_fit, [README, *_FILES], _SIGNATURES, ["window", "max_patterns"])


def _summary(given: FitInput, answer: Answer) -> Iterator[str]:
    found, significant = len(answer.groups), len(answer.significant)
    yield f"{given.learner.name} found {answer.nouns(found)} in {answer.label}."
    if lengths := answer.recording.lengths:
        yield f"The recording has {len(lengths):,} separate stretches."
    if found:
        level = f"at a false discovery rate of {FALSE_DISCOVERY_RATE:.0%}"
        yield f"On held-out frames, {_some(significant, 'is', 'are')} significant, {level}."
    if not significant:
        yield answer.limit
        return
    tuned = {
        each.covariate.name: int((each.q[:significant] <= FALSE_DISCOVERY_RATE).sum())
        for each in answer.tunings
    }
    if any(tuned.values()):
        parts = [f"{_some(n, 'follows', 'follow')} {name}" for name, n in tuned.items() if n]
        yield f"Of those, {listed(parts, len(parts))}."
    elif tuned:
        yield f"None of those follows {listed(list(tuned)).replace(' and ', ' or ')}."
    members = answer.groups.members[answer.significant].sum(axis=0).astype(np.bool_).sum()
    yield f"Of the {len(answer.recording.neurons):,} neurons, {members:,} are members."


def _some(count: int, singular: str, plural: str) -> str:
    return f"{f'{count:,}' if count else 'none'} {plural if count > 1 else singular}"


def _results(answer: Answer) -> Iterator[str]:
    if answer.significant:
        yield _preview(answer, answer.significant, "Significant", 50, 40, True).markdown()
        yield escape(_LEGEND)
    if others := answer.detailed[len(answer.significant) :]:
        yield _preview(answer, others, "Not significant", 20, 12, True).markdown()
        yield escape(
            "These may be real but too rare for half of the recording to show, or may be due to "
            "chance or to bursts of the whole population."
        )


def _preview(
    answer: Answer, groups: list[int], title: str, most: int, names: int, shares: bool = False
) -> Preview:
    recording, verdicts, rows = answer.recording, answer.verdicts, []
    for each in (answer.assemblies[group] for group in groups[:most]):
        members = [
            recording.neurons[each.neurons[at]] + f" ({each.participations[at]:.2f})" * shares
            for at in each.ranked
        ]
        rate, number = recording.rate, each.number
        rows.append(
            [
                str(number),
                str(len(members)),
                f"{len(each.periods):,}",
                f"{each.timescale / rate:.2g} s" if rate else counted(each.timescale, "frame"),
                f"{verdicts.stability[number]:.2f}",
                f"{verdicts.q[number]:.1g}",
                *[_follows(answer, number)] * bool(answer.tunings),
                listed([member.removesuffix(" (nan)") for member in members], names),
            ]
        )
    header = [answer.noun, "size", "activations", "timescale", "stability", "q-value"]
    header += ["follows"] * bool(answer.tunings)
    header.append("members" if answer.groups.lags is None else "members, in order of lag")
    title += f" (the first {most} of {len(groups):,})" * (len(groups) > most)
    return Preview(title, header, rows, "rrrrrrl")


def _follows(answer: Answer, group: int) -> str:
    row = answer.detailed.index(group)
    tuned = [each for each in answer.tunings if each.q[row] <= FALSE_DISCOVERY_RATE]
    return listed([f"{each.covariate.name} = {each.preferred(row)}" for each in tuned], 3)


def _method(answer: Answer) -> Iterator[str]:
    yield answer.method
    if answer.noun == "pattern":
        yield (
            "The learner gives each pattern a weight for every neuron (an atom). The pattern's "
            "members are those with at least half of the largest weight. Several patterns may "
            "belong to one assembly."
        )
    yield (
        "The recording was divided into blocks, which were dealt to two halves. The learner was "
        f"fitted on each half, and what it found was tested on the other. Each {answer.noun} takes "
        "its q-value from its closest versions in those fits, and has q = 1 if there is none."
    )
    yield (
        "The test counts the episodes in which several members fire together. Chance allows for "
        "each neuron's rate, its drift and lasting events, and for bursts of the whole population. "
        "The q-values follow Benjamini and Hochberg."
    )
    yield (
        "An activation is a period in which the probability of being on exceeds one half."
        if answer.probabilities
        else "An activation is a period in which more members fire within the timescale than "
        "chance often gives: at least a quarter of them, and at least two."
    )
    if several := bool(answer.recording.lengths):
        yield (
            "No bin, lag or activation crosses the edge of a stretch. Chance allows for each "
            "neuron's rate in each stretch. It does not allow for a response at the same time in "
            "every trial, so neurons that only share such a response can be significant."
        )
    if not all(each.by_stretch for each in answer.tunings):
        yield (
            f"Tuning was tested against {SHIFTS:,} surrogates, in which the activity is shifted "
            f"circularly in time within each of up to 8 blocks{', and each stretch' * several}."
        )
    if permuted := [each.covariate.name for each in answer.tunings if each.by_stretch]:
        yield (
            f"For {listed(permuted)}, which hardly changes within a stretch, tuning was tested "
            f"against {SHIFTS:,} permutations of the values among neighbouring stretches."
        )
    if trial_numbers(answer.recording) is not None:
        yield (
            "Tuning to the trial's number was not tested, as any drift would give it. "
            f"{_ACTIVITY} has the trial of each activation."
        )
