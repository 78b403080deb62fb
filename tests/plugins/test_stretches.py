"""The built-in surrogates and learners keep to the stretches in `lengths`."""

import numpy as np
import pytest
from scipy.signal import lfilter

import cofire
from cofire_plugins.learners.assemblies._spectrum import shifted_maxima
from cofire_plugins.learners.assemblies._transients import estimate_decay, find_transients
from cofire_plugins.learners.assemblies.promax import _Cohesion
from cofire_plugins.learners.connectivity._pooling_metrics import metrics
from cofire_plugins.learners.connectivity.deconvolution_ensemble import spike_trains
from cofire_plugins.learners.connectivity.topological_forest import base_predictors
from small_networks import network
from stretched import halves_at, independent, per_stretch, random_lengths

SURROGATES = ["circular-shift", "fixed-margins", "interval-shuffle", "jitter"]


@pytest.mark.parametrize("name", SURROGATES)
@pytest.mark.parametrize("seed", range(3))
def test_a_surrogate_moves_events_but_never_to_another_stretch(name, seed):
    lengths = random_lengths(seed)
    events = independent(lengths, rate=0.1, gain=0.5, seed=seed)
    moved = cofire.surrogate(name)(events, np.random.default_rng(seed), lengths=lengths)
    assert np.array_equal(per_stretch(moved, lengths), per_stretch(events, lengths))
    assert np.sum(moved & events) < 0.4 * events.sum()


def test_each_neuron_and_stretch_has_its_own_uniform_shift():
    events = np.tile(np.arange(5)[:, None] == 0, (2000, 2))
    moved = cofire.surrogate("circular-shift")(events, np.random.default_rng(0), lengths=[5] * 2000)
    places = moved.reshape(2000, 5, 2).argmax(axis=1)
    assert np.bincount(places @ [5, 1]) == pytest.approx(np.full(25, 80), abs=30)


def test_bit_flip_has_the_same_noisy_neurons_in_every_stretch():
    flip = cofire.surrogate("bit-flip", probability=0.2, neurons=2)
    flipped = flip(np.zeros((200, 9)), np.random.default_rng(0), lengths=[10] * 20)
    assert flipped.any(axis=0).sum() == 2


@pytest.mark.parametrize("baseline", [0, 1], ids=["sparse", "dense"])
def test_the_shifts_of_ica_and_promax_keep_a_shared_gain_and_destroy_synchrony(baseline):
    lengths = np.tile([20, 31, 1], 40)
    gain, together = independent(lengths, 10, 0.06, gain=1), independent(lengths, 10, 0.03)
    together[::17] = True

    def kept(events):
        observed = np.linalg.eigvalsh(np.corrcoef(events.T))[-1]
        maxima = shifted_maxima(events + float(baseline), np.random.RandomState(0), lengths)
        return (np.mean([next(maxima) for _ in range(20)]) - 1) / (observed - 1)

    assert kept(gain) == pytest.approx(1, abs=0.15)
    assert kept(together) < 0.2


@pytest.mark.parametrize("name", ["ica-cs", "promax"])
def test_a_gain_for_each_trial_is_no_component(name):
    lengths = [20] * 100
    events = independent(lengths, 20, 0.05, gain=1)
    learner = cofire.learner(name, random_state=0)
    assert learner.fit(events).n_significant_ == 1
    assert learner.fit(events, lengths=lengths).n_significant_ == 0


def test_xsembles_links_synchrony_and_not_a_gain_for_each_trial():
    lengths = [20] * 100
    events = independent(lengths, 20, 0.05, gain=1)
    events[3::23, :4] = True
    learner = cofire.learner("xsembles", random_state=0)
    assert learner.fit(events).network_[4:, 4:].mean() > 0.4
    linked = learner.fit(events, lengths=lengths).network_
    assert linked[4:, 4:].mean() < 0.06
    assert linked[:4, :4].sum() == 12


def test_promax_has_no_transient_or_synchrony_across_an_edge():
    noise, lengths = np.random.default_rng(0).normal(size=(3000, 8)), [30] * 100
    raised = noise + 9 * np.isin(np.arange(3000) % 30, (29, 0))[:, None]
    assert find_transients(raised, 0.0)[1][30::30].mean() > 0.9
    inside = find_transients(raised, 0.0, [29, *[1, 1, 28] * 99, 1])[1]
    assert not inside[30::30].any()
    mask = halves_at(0).events.toarray()
    assert _Cohesion(mask)(np.arange(4))[1] == 1
    assert _Cohesion(mask, lengths)(np.arange(4))[1] < 1


def test_promax_estimates_the_decay_from_short_trials():
    traces = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(20, 6000)))
    trials = traces[:, np.arange(6000) % 30 < 5]
    assert estimate_decay(trials, [5] * 200) == pytest.approx(0.8, abs=0.02)
    assert estimate_decay(trials) < 0.7


def test_seqnmf_finds_a_sequence_inside_the_trials_and_not_across_their_edges():
    def joins_the_halves(recording):
        learner = cofire.learner("seqnmf", n_components=1, n_lags=40, max_iter=20, random_state=0)
        with pytest.warns(UserWarning, match="lowered from 40 to 30"):
            learner.fit(recording.events, lengths=recording.lengths)
        return any({0, 2} <= set(members) for members in learner.assemblies_)

    assert joins_the_halves(halves_at(15))
    assert not joins_the_halves(halves_at(0))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["ica-cs", "promax", "xsembles", "linkage", "seqnmf", "sgc"])
def test_stretches_of_one_frame_give_independent_neurons_no_assembly(name):
    events = independent([200], 12, 0.1)
    assert cofire.learner(name, random_state=0).fit(events, lengths=[1] * 200).assemblies_ == []


# Values on a grid, so that reordering them changes no sum.
TRACES = np.round(network(6, 2400)[0] * 1024) / 1024
LENGTHS = np.tile([40, 17, 1, 2], 40)
# The first stays first, since the population's resting level leaves out the very first frame.
ORDER = np.append(0, np.random.default_rng(0).permutation(np.arange(1, len(LENGTHS))))
REORDERED = np.vstack([np.split(TRACES, np.cumsum(LENGTHS)[:-1])[at] for at in ORDER])


def fitted(name, **options):
    return lambda traces, lengths: (
        cofire.learner(name, **options).fit(traces, lengths=lengths).connectivity_
    )


def spike_products(decay):
    def products(traces, lengths):
        spikes = spike_trains(traces, decay, lengths)
        return (spikes.T @ spikes).toarray() / spikes.shape[0]

    return products


SCORES = {
    "correlation": fitted("correlation", threshold=None),
    "gte": fitted("gte", burst_level=None, same_frame=False),
    "cte": fitted("cte", burst_level=None),
    "information-gain": fitted("information-gain", burst_level=None),
    "partial-correlation": fitted("partial-correlation", n_thresholds=2, weighting="tuned"),
    "orientation": fitted("partial-correlation", n_thresholds=1, orientation=0.5),
    "deconvolved spikes": spike_products(0.98),
    "rises": spike_products(None),
    "topological-forest": lambda traces, lengths: np.array([*base_predictors(traces, lengths)]),
    "score-pooling": lambda traces, lengths: np.array(
        [metric() for name, metric in metrics(traces, lengths) if "raw" in name]
    ),
}


@pytest.mark.parametrize("name", SCORES)
def test_the_order_of_the_stretches_changes_no_score_of_connectivity(name):
    """It would if any difference, filter or lag reached from one into the next."""
    scores = SCORES[name]
    expected = pytest.approx(scores(TRACES, LENGTHS), rel=1e-4, abs=1e-7)
    assert scores(REORDERED, LENGTHS[ORDER]) == expected
    assert scores(REORDERED, None) != pytest.approx(scores(TRACES, None), rel=1e-4, abs=1e-7)


@pytest.mark.parametrize("name", ["cofiring", "gte", "partial-correlation"])
def test_a_jump_at_the_edges_is_no_connection(name):
    traces = np.random.default_rng(0).normal(0, 0.01, (2000, 12)).astype(np.float32)
    traces[:, :2] += np.tile([0, 0.3], 25).repeat(40)[:, None]
    assert fitted(name)(traces, None)[0, 1] > 0
    assert not fitted(name)(traces, [40] * 50).any()


def test_connectivity_refuses_stretches_that_hold_no_filter():
    with pytest.raises(cofire.InputError, match="longer trials"):
        fitted("gte")(TRACES, [4] * 600)
