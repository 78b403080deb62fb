"""Infer what a column or row contains from its name."""

import re
import unicodedata
from enum import Enum
from functools import lru_cache

from cofire_datasets.preprocessing.time_units import FRAMES, SAMPLES, UNSTATED, TimeUnit


class Role(Enum):
    TIME = "time"
    FRAME = "frame numbers"
    SAMPLE = "sample numbers"
    NEURON = "names"
    SITE = "recording site"
    INDEX = "index"
    TRIAL = "trial"
    GROUP = "group"
    BACKGROUND = "background"
    OTHER = "not a neuron"


CLOCKS = (Role.TIME, Role.FRAME, Role.SAMPLE)

# Groups that follow each other in time, and may have the same neurons.
SESSIONS = ("session", "recording", "day")
POPULATIONS = "well|plate|culture|population|fov|experiment|animal|mouse|rat|fish|subject"
TRIAL_WORDS = "trial|sweep|epoch|rep|repeat|repetition|lap|presentation|segment"

SECONDS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["ms", "msec", "msecs", "millisecond", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "μs", "usec", "microsecond", "microseconds"], 1e-6),
    **dict.fromkeys(["ns", "nanoseconds"], 1e-9),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 60.0),
    **dict.fromkeys(["h", "hr", "hour", "hours"], 3600.0),
}
UNIT = "|".join(SECONDS)
LONG_UNIT = "|".join(unit for unit in SECONDS if len(unit) > 1 and unit != "min")
NUMBERED = "( ?(ids?|names?|labels?|numbers?|num|no|nr|index|indices|idx))?"
TIME = "(times?|timestamps?|timepoints?|spiketimes?|onsets?|zeit|temps|tiempo|tempo)"
EVENT = "((spike|event|onset|peak) )?"
WORDS = r"[^\d]*"

# Matched in this order against the whole name, in lower case and with single spaces.
PATTERNS = {
    Role.FRAME: [f"{EVENT}(frame|slice|bin)s?{NUMBERED}", f"{EVENT}{TIME} (in )?frames?"],
    Role.SAMPLE: [f"{EVENT}samples?{NUMBERED}", f"{EVENT}{TIME} (in )?samples?"],
    Role.TRIAL: [f"((stim|stimulus) )?({TRIAL_WORDS})s?{NUMBERED}"],
    Role.OTHER: [
        f"(stim|stimulus|speed|velocity|position|licks?|reward|pupil|ttl|trigger)( {WORDS})?",
        f"(behaviou?r|condition|temperature|depth|rise|decay|end|stop|offset)( {WORDS})?",
        "average|avg|mean|err|sem|sum|total|date",
    ],
    Role.TIME: [f"({WORDS} )?{TIME}( {WORDS})?", f"(t|time|spikes?) ?({UNIT})", "ts?", LONG_UNIT],
    Role.NEURON: [
        f"(spike )?(neuron|cell|unit|cluster|roi|sender|node)s?{NUMBERED}",
        "g?ids?|names?",
    ],
    Role.SITE: [f"(channel|ch|electrode|tetrode|shank|probe|plane)s?{NUMBERED}"],
    Role.INDEX: [r"index|idx|row|no|nr|unnamed \d+"],
    Role.GROUP: [f"({POPULATIONS}|{'|'.join(SESSIONS)})s?{NUMBERED}"],
    Role.BACKGROUND: [r"(?!.*(sub|corr|minus))(.* )?(background|bkgd?|bckg|bg|neuropil)( .*|\d+)?"],
}
EXPRESSIONS = {role: re.compile("|".join(patterns)) for role, patterns in PATTERNS.items()}


@lru_cache(maxsize=2**17)
def role_of(name: str) -> Role | None:
    """The role that a name implies, or None if it may be the name of a neuron."""
    if not name.strip("0123456789.,-"):
        return None  # A header of times may have a hundred thousand of these.
    words = " ".join(words_of(name))
    return next((role for role, names in EXPRESSIONS.items() if names.fullmatch(words)), None)


def seconds_in(name: str) -> float | None:
    """The length in seconds of the unit in a name such as "Time (ms)" or "t_s", if it has one."""
    # "timems" has a unit, but the s of "times" is a plural.
    words = (word.removeprefix("time") for word in reversed(words_of(name)) if word != "times")
    return next((SECONDS[word] for word in words if word in SECONDS), None)


def unit_in(name: str) -> TimeUnit:
    """What the name of a column or variable of spike times says about their unit."""
    if (role := role_of(name)) in (Role.FRAME, Role.SAMPLE):
        return FRAMES if role is Role.FRAME else SAMPLES
    seconds = seconds_in(name)
    return TimeUnit(1 / seconds, f"the name {name!r}") if seconds else UNSTATED


def words_of(name: str) -> list[str]:
    """The words of "spikeTime_(ms)" are spike, time and ms."""
    spaced = re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W_]+", spaced.casefold())
