"""Simulated sustained responses, drift and trials. Run it for tables of docs/guides/events.md."""

import sys
import warnings

import numpy as np

from calcium import bleached, precision_and_recall, simulate
from cofire_datasets.preprocessing.convert import from_matrix
from cofire_datasets.preprocessing.options import ReadOptions

NOISE = 0.02
# The seconds recorded, and for each response its start, rise, plateau and decay time.
PROTOCOLS = {
    "two plateaus of 10 s": (300, [(60, 0, 10, 2), (180, 0, 10, 2)]),
    "two plateaus of 1 min": (600, [(100, 2, 60, 5), (350, 2, 60, 5)]),
    "one plateau of 5 min": (600, [(120, 2, 300, 20)]),
    "a step that never ends": (300, [(60, 0, 300, 1)]),
    "a ramp of 1 min": (480, [(120, 60, 120, 30)]),
    "a slow decay": (300, [(40, 1, 0, 100)]),
    "20 s on, 10 s off": (300, [(start, 0, 20, 1) for start in range(20, 280, 30)]),
    "40 s in a recording of 1 min": (60, [(15, 0, 40, 2)]),
}
DRIFTS = ["none", "bleaching", "fast bleaching", "rising", "waves", "random walk", "smoothed"]
TRIALS = [(2, 3000), (20, 100), (500, 15)]


def sustained(protocol, rate, *, neurons=12, seed=0):
    """dF/F with responses of 10 to 100 SD, and the frames between which each onset must lie."""
    rng = np.random.default_rng(seed)
    duration, responses = PROTOCOLS[protocol]
    seconds = np.arange(duration * rate)[:, None] / rate
    clean, spans = np.zeros((len(seconds), neurons)), []
    size = NOISE * 10 ** rng.uniform(1, 2, neurons)
    for start, rise, plateau, decay in responses:
        begin = start + rng.uniform(0, 2, neurons)
        since = seconds - begin
        shape = np.clip(since / (rise + 1e-9), 0, 1)
        clean += size * shape * np.exp(-np.clip(since - rise - plateau, 0, None) / decay)
        spans.append([np.floor(begin * rate), np.ceil((begin + 0.6 * rise) * rate) + 2])
    return clean + NOISE * np.sqrt(1 + clean) * rng.normal(size=clean.shape), np.array(spans)


def hits(events, spans):
    """The number of responses that have an onset, of events, and of responses."""
    frames = np.arange(events.shape[0])[:, None]
    found = [(events.toarray() & (low <= frames) & (frames <= high)).any(0) for low, high in spans]
    return np.array([np.sum(found), events.nnz, np.size(found)])


def drifting(kind, frames, *, neurons=20, seed=0):
    """Raw fluorescence without responses, whose drift spans some 10 to 30 SD of the noise."""
    rng = np.random.default_rng(seed)
    noise, phase = rng.normal(size=(frames, neurons)), np.linspace(0, 1, frames)[:, None]
    cycles, shift = rng.uniform(0.5, 4, neurons), rng.uniform(0, 1, neurons)
    drift = {
        "bleaching": 20 * np.exp(-3 * phase),
        "fast bleaching": 20 * np.exp(-20 * phase),
        "rising": 20 * phase,
        "waves": 8 * np.sin(2 * np.pi * (cycles * phase + shift)),
        "random walk": rng.normal(size=noise.shape).cumsum(axis=0) * 8 / frames**0.5,
        "smoothed": sum(np.roll(noise, lag, axis=0) for lag in range(1, 5)),
    }.get(kind, 0)
    return 500 * (1 + 0.01 * (noise + drift))


def in_trials(trials, frames, *, steps, neurons=12, seed=0):
    """Spikes and dF/F in trials cut from one recording, whose baselines differ by `steps` SD."""
    spikes, dff = simulate(neurons=neurons, frames=trials * (frames + 20), seed=seed)
    kept = np.arange(len(dff)) % (frames + 20) >= 20
    offsets = np.random.default_rng(seed).normal(0, 0.05 * steps, (trials, neurons))
    spikes = spikes[kept]
    spikes[::frames] = False  # These cannot be told from a response that is under way.
    return spikes, dff[kept] + offsets.repeat(frames, axis=0)


def read(values, *, lengths=None, **options):
    options = ReadOptions(layout="frames-by-neurons", **options)
    return from_matrix(values, options, source="mouse", lengths=lengths)


def _print_tables(seed):
    for protocol in PROTOCOLS:
        row = []
        for rate in (1, 5, 30):
            dff, spans = sustained(protocol, rate, neurons=40, seed=[seed, rate, len(protocol)])
            for values in (dff, bleached(dff)):
                right, found, true = hits(read(values, rate=rate).events, spans)
                row.append(f"{right / max(found, 1):.2f} / {right / true:.2f}")
        print(f"| {' | '.join([protocol, *row])} |")
    print()
    for kind in DRIFTS:
        traces = (drifting(kind, frames, neurons=100, seed=seed) for frames in (100, 600, 6000))
        print(f"| {kind} | {' | '.join(str(read(each, rate=10).events.nnz) for each in traces)} |")
    print()
    for trials, frames in TRIALS:
        row = []
        for steps in (0, 2, 20):
            spikes, dff = in_trials(trials, frames, steps=steps, seed=seed)
            events = read(dff, lengths=[frames] * trials, rate=10, signal="dff").events
            row.append("{:.2f} / {:.2f}".format(*precision_and_recall(events, spikes)))
        print(f"| {trials} of {frames:,} | {' | '.join(row)} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    _print_tables(int(sys.argv[1]) if sys.argv[1:] else 1000)
