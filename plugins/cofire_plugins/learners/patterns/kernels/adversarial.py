"""ADL's search, which recodes only the patterns that a candidate can change.

An atom is itself a pattern, so the residual at any step of a pursuit is a weighted sum of patterns,
its *terms*. A candidate's correlation with that residual is the same sum of its inner products
with the terms. Unless it clears the *bar* that the step's winner set, the step stands. Most
pursuits are ruled out before that, by how far each neuron can *sway* them.
"""

import numpy as np

from cofire import kernel
from cofire_plugins.learners.patterns.kernels.state import (
    Bench,
    Dictionary,
    Floats,
    Indices,
    Rows,
    Standing,
    Traces,
    Training,
    Turns,
)

# The first three are those of the pursuit kernel, which cannot be read from here.
TIE = 1e-9
FITTED = 1e-6
DEPENDENT = 1e-13
EXACT = 1e-12  # A squared residual under this is zero.
GAIN = 1e-12  # The relative fall in the objective that rounding cannot explain.
SWAYED = 0.99  # The sway that may clear a bar: 1, less room for single precision.
MAGNITUDE = 2**63 - 1  # The bits of a float other than its sign.
EPSILON = 2.0**-52  # Keeps the objective finite when every surrogate pattern is fitted.


@kernel
def offer(turns: Turns, training: Training, standing: Standing, bench: Bench) -> None:
    """Try each candidate in turn, and keep those that lower the objective (equation 12)."""
    turn = np.int64(0)
    while turn < len(turns.candidates):
        turns.end[0] = len(turns.candidates)
        turn, n_trials = seek(turn, np.int64(1), turns, training, standing, bench)
        if turn < len(turns.candidates):
            append(turns.candidates[turn], training.patterns, bench.dictionary)
            admit(turns.candidates[turn], n_trials, training, standing, bench)
        turn += 1


@kernel
def seek(
    turn: np.int64,
    stride: np.int64,
    turns: Turns,
    training: Training,
    standing: Standing,
    bench: Bench,
) -> tuple[np.int64, int]:
    """The first of these turns whose candidate would join, and how many trials it left.

    One copy of the candidate is left out of the recorded error, and one of its partner out of the
    other. Only `bench` and ``turns.end`` are written, so several threads may seek at once.
    """
    patterns, by_neuron, copies = training
    dictionary, trials, products, _, _ = bench
    errors, (recorded, surrogate) = standing.traces.errors, standing.totals
    least = np.sqrt(EXACT / len(by_neuron.starts)) / 2  # A sum under this is only rounding.
    turn -= stride
    while (turn := turn + stride) < turns.end[0]:
        candidate, partner = turns.candidates[turn], turns.partners[turn]
        if standing.joined[candidate]:  # A second copy of an atom loses every tie to the first.
            continue
        entries = range(patterns.starts[candidate], patterns.ends[candidate])
        for i in entries:
            weight = patterns.values[i] * dictionary.scales[candidate]
            _add(by_neuron, patterns.columns[i], weight, products)
        suspects = _suspects(candidate, patterns, standing, bench)
        n_trials = _screen(candidate, suspects, products, standing.traces, trials)
        products.fill(0.0)
        append(candidate, patterns, dictionary)
        resume(n_trials, patterns, dictionary, trials)
        dictionary.size[0] -= 1
        for i in entries:
            dictionary.by_neuron.ends[patterns.columns[i]] -= 1

        before = recorded - errors[candidate], surrogate - errors[partner]
        recorded_change = surrogate_change = 0.0
        for trial in range(n_trials):
            pattern = trials.terms[0, trial]
            change = trials.errors[trial] - errors[pattern]
            recorded_change += (copies[0, pattern] - (pattern == candidate)) * change
            surrogate_change += (copies[1, pattern] - (pattern == partner)) * change
        after = _ratio(before[0] + recorded_change, before[1] + surrogate_change, least)
        if after < _ratio(before[0], before[1], least) * (1 - GAIN):
            # If another thread's earlier turn is lost here, the others only seek further.
            turns.end[0] = min(turns.end[0], turn)
            return turn, n_trials
    return np.int64(len(turns.candidates)), 0


@kernel
def admit(
    candidate: int, n_trials: int, training: Training, standing: Standing, bench: Bench
) -> None:
    """Let the trials on the bench replace the pursuits that they came from."""
    traces, trials = standing.traces, bench.trials
    standing.joined[candidate] = True
    dense = np.zeros(len(training.by_neuron.starts))
    for trial in range(n_trials):
        pattern = trials.terms[0, trial]
        for side in range(2):
            change = trials.errors[trial] - traces.errors[pattern]
            standing.totals[side] += training.copies[side, pattern] * change
        for term in traces.terms[:, pattern]:
            for i in range(training.patterns.starts[term], training.patterns.ends[term]):
                standing.sway[standing.lanes[training.patterns.columns[i]], pattern] = 0
        _copy(trials, trial, traces, pattern)
        _note_sway(pattern, training.patterns, standing, dense)


@kernel
def note_sways(training: Training, standing: Standing) -> None:
    """Work out every sway from the traces."""
    standing.sway.fill(0)
    dense = np.zeros(len(training.by_neuron.starts))
    for pattern in range(len(standing.joined)):
        _note_sway(np.uint32(pattern), training.patterns, standing, dense)


@kernel
def _note_sway(pattern: np.uint32, patterns: Rows, standing: Standing, dense: Floats) -> None:
    _, terms, weights, bars, _ = standing.traces
    for step in range(len(bars)):
        if bars[step, pattern] == np.inf:
            break
        for k in range(step + 1):
            weight = -weights[step * (step - 1) // 2 + k - 1, pattern] if k else 1.0
            _add(patterns, terms[k, pattern], weight, dense)
        for term in terms[: step + 1, pattern]:
            for i in range(patterns.starts[term], patterns.ends[term]):
                neuron = patterns.columns[i]
                sway, dense[neuron] = abs(dense[neuron]) / bars[step, pattern], 0.0
                lane = standing.lanes[neuron]
                standing.sway[lane, pattern] = max(standing.sway[lane, pattern], sway)


@kernel
def append(pattern: int, patterns: Rows, dictionary: Dictionary) -> None:
    """Make a pattern the last atom."""
    atom, index = dictionary.size[0], dictionary.by_neuron
    dictionary.members[atom] = pattern
    dictionary.size[0] += 1
    for i in range(patterns.starts[pattern], patterns.ends[pattern]):
        neuron = patterns.columns[i]
        index.columns[index.ends[neuron]] = atom
        index.values[index.ends[neuron]] = patterns.values[i] * dictionary.scales[pattern]
        index.ends[neuron] += 1


@kernel
def resume(n_traces: int, patterns: Rows, dictionary: Dictionary, traces: Traces) -> None:
    """Finish the first `n_traces` pursuits, each from the picks that are already settled."""
    settled, terms, weights, bars, errors = traces
    size, members, _, atoms = dictionary
    sparsity = len(bars)
    dense = np.zeros(len(atoms.starts))  # Whoever fills it leaves it zero again.
    correlation = np.zeros(size[0])
    factor = np.empty((sparsity + 1, sparsity))
    code = np.empty(sparsity)

    for trace in range(n_traces):
        own = terms[:, trace]
        for step in range(settled[trace], sparsity):
            bars[step, trace] = np.inf
        step = 0
        while step < sparsity:
            for k in range(step):
                weights[step * (step - 1) // 2 + k, trace] = code[k]
            if step >= settled[trace]:
                energy = _residual(patterns, own, code, step, dense, atoms, correlation)
                atom, strength = _take_strongest(correlation)
                if energy < FITTED:
                    break
                bars[step, trace] = strength + TIE
                if atom < 0:
                    break
                own[step + 1] = members[atom]
            if not _refit(patterns, own, code, step, dense, factor):
                break
            step += 1
        energy = _residual(patterns, own, code, step, dense, atoms, correlation[:0])
        errors[trace] = np.sqrt(energy / len(dense)) if energy >= EXACT else 0.0


@kernel
def _residual(
    patterns: Rows, terms: Indices, code: Floats, size: int, dense: Floats, atoms: Rows, out: Floats
) -> float:
    """The squared residual after `size` picks. Adds its correlations to `out`, unless empty."""
    for k in range(size + 1):
        _add(patterns, terms[k], -code[k - 1] if k else 1.0, dense)
    energy = 0.0
    for k in range(size + 1):
        for i in range(patterns.starts[terms[k]], patterns.ends[terms[k]]):
            neuron = patterns.columns[i]
            value, dense[neuron] = dense[neuron], 0.0
            energy += value * value
            if len(out) and value != 0:
                _add(atoms, neuron, value, out)
    return energy


@kernel
def _refit(
    patterns: Rows, terms: Indices, code: Floats, step: int, dense: Floats, factor: Floats
) -> bool:
    """Take this step's pick into the least-squares `code`, unless it depends on the others.

    `factor` is the Cholesky factor of the picks' Gram matrix. Its last row is for the pattern.
    """
    pick, last = terms[step + 1], len(factor) - 1
    _add(patterns, pick, 1.0, dense)
    whole = outside = _dot(patterns, pick, dense)
    along = _dot(patterns, terms[0], dense)
    for k in range(step):
        overlap = _dot(patterns, terms[k + 1], dense)
        for j in range(k):
            overlap -= factor[step, j] * factor[k, j]
        factor[step, k] = overlap / factor[k, k]
        outside -= factor[step, k] ** 2
        along -= factor[step, k] * factor[last, k]
    _add(patterns, pick, -1.0, dense)
    if outside <= DEPENDENT * whole:
        return False

    factor[step, step] = np.sqrt(outside)
    factor[last, step] = along / factor[step, step]
    for k in range(step, -1, -1):
        code[k] = factor[last, k]
        for later in range(k + 1, step + 1):
            code[k] -= factor[later, k] * code[later]
        code[k] /= factor[k, k]
    return True


@kernel
def _suspects(candidate: int, patterns: Rows, standing: Standing, bench: Bench) -> Indices:
    """The pursuits that the candidate's neurons could sway together. It can change no other."""
    dictionary, _, _, total, suspects = bench
    total.fill(0)
    for i in range(patterns.starts[candidate], patterns.ends[candidate]):
        weight = np.float32(abs(patterns.values[i] * dictionary.scales[candidate]))
        sway = standing.sway[standing.lanes[patterns.columns[i]]]
        for pattern in range(len(total)):
            total[pattern] += weight * sway[pattern]
    flags = np.zeros(len(total) // 8 * 8 + 8, dtype=np.uint8)
    for pattern in range(len(total)):
        flags[pattern] = not total[pattern] < SWAYED
    # Few are flagged, so eight are skipped at once. No branch here depends on the data.
    words = flags.view(np.uint64)
    flagged, n_flagged, count = np.empty(len(words), dtype=np.uint32), np.uint64(0), np.uint64(0)
    for word in range(len(words)):
        flagged[n_flagged] = word
        n_flagged += np.uint64(words[word] != 0)
    for start in flagged[:n_flagged]:
        for j in range(8):
            suspects[count] = place = np.uint32(8 * start + j)
            count += flags[place]
    return suspects[:count]


@kernel
def _screen(
    candidate: int, suspects: Indices, products: Floats, traces: Traces, trials: Traces
) -> int:
    """Start a trial for each pursuit that the candidate changes, and count them."""
    _, terms, weights, bars, _ = traces
    correlation = np.empty(len(suspects))
    changed = np.zeros(len(suspects), dtype=np.bool_)
    n_trials = 0
    for step in range(len(bars)):
        for i, pattern in enumerate(suspects):
            correlation[i] = products[pattern]
        for k in range(step):
            weight, atom = weights[step * (step - 1) // 2 + k], terms[k + 1]
            for i, pattern in enumerate(suspects):
                correlation[i] -= weight[pattern] * products[atom[pattern]]
        for i, pattern in enumerate(suspects):
            strength, bar = abs(correlation[i]), bars[step, pattern]
            if strength > bar and not changed[i]:
                changed[i] = True
                _copy(traces, pattern, trials, n_trials)
                trials.terms[step + 1, n_trials] = candidate
                trials.bars[step, n_trials] = strength + TIE
                # A narrow win may be a tie with some other atom: that step is sought again.
                trials.settled[n_trials] = step + (strength > bar + TIE)
                n_trials += 1
    return n_trials


@kernel
def _take_strongest(correlation: Floats) -> tuple[int, float]:
    """The winning atom and its magnitude, or -1 and 0 for none. Leaves `correlation` zero."""
    # Magnitudes sort like their bit patterns, and only a maximum of integers is vectorised.
    bits, most = correlation.view(np.int64), 0
    for j in range(len(bits)):
        most = max(most, bits[j] & MAGNITUDE)
    best, winner, strength = np.int64(most).view(np.float64), -1, 0.0
    if best > TIE:
        winner = 0
        while winner + 32 <= len(correlation):
            block, ties = correlation[winner : winner + 32], 0
            for j in range(32):
                ties += abs(block[j]) >= best - TIE
            if ties:
                break
            winner += 32
        while abs(correlation[winner]) < best - TIE:
            winner += 1
        strength = abs(correlation[winner])
    correlation.fill(0.0)
    return winner, strength


@kernel
def _ratio(recorded: float, surrogate: float, least: float) -> float:
    if recorded < least:
        return 0.0
    return recorded / (surrogate + EPSILON if surrogate >= least else EPSILON)


@kernel
def _add(matrix: Rows, row: int, weight: float, dense: Floats) -> None:
    for i in range(matrix.starts[row], matrix.ends[row]):
        dense[matrix.columns[i]] += weight * matrix.values[i]


@kernel
def _dot(matrix: Rows, row: int, dense: Floats) -> float:
    total = 0.0
    for i in range(matrix.starts[row], matrix.ends[row]):
        total += dense[matrix.columns[i]] * matrix.values[i]
    return total


@kernel
def _copy(source: Traces, trace: int, target: Traces, place: int) -> None:
    target.errors[place] = source.errors[trace]
    for k in range(len(source.terms)):
        target.terms[k, place] = source.terms[k, trace]
    for k in range(len(source.bars)):
        target.bars[k, place] = source.bars[k, trace]
    for k in range(len(source.weights)):
        target.weights[k, place] = source.weights[k, trace]
