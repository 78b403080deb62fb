"""The convolutional network, against table 1 written out plainly and a known wiring."""

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

import cofire
from small_networks import network

torch = pytest.importorskip("torch")

from cofire_plugins.learners.connectivity import _cnn_filter  # noqa: E402
from cofire_plugins.learners.connectivity._cnn_filter import CNNFilter, pass_starts  # noqa: E402
from cofire_plugins.learners.connectivity._cnn_training import (  # noqa: E402
    draw_examples,
    normalised,
)

TRACES, TRAINING = network(4, 2000)[0], [network(5, 2000, 1)]


def scores(traces=TRACES, training=TRAINING, lengths=None, **options):
    learner = cofire.learner("cnn", **{"n_examples": 32, "random_state": 0} | options)
    return learner.fit(traces, training, lengths=lengths).connectivity_


@pytest.fixture
def model():
    """Larger weights than at the start of training, so that the output depends on the input."""
    torch.manual_seed(0)
    model = CNNFilter().requires_grad_(False)
    for weights in model.parameters():
        weights *= 3
    return model


def test_the_layers_are_those_of_table_1(model):
    fragments = torch.randn(4, 3, 330)
    first = model.first(fragments[:, None]).tanh()
    second = model.second(first).relu()
    third = torch.nn.MaxPool2d((1, 10))(model.third(second).relu())
    fourth = model.dense(third.transpose(1, 3).flatten(1)).tanh()
    shapes = [tuple(maps.shape[1:]) for maps in (first, second, third, fourth)]
    assert shapes == [(18, 2, 326), (40, 1, 322), (15, 1, 32), (100,)]
    assert model(fragments).numpy() == pytest.approx(model.output(fourth).numpy(), abs=1e-4)


@pytest.mark.parametrize(("frames", "passes"), [(330, 14), (477, 3), (1013, 1)])
def test_the_shared_computation_equals_the_module_on_each_fragment(
    model, monkeypatch, frames, passes
):
    monkeypatch.setattr(_cnn_filter, "_FRAMES_AT_ONCE", 1000)  # Batches of 3, 2 and 1 pairs.
    rises, activity = torch.randn(5, frames), torch.randn(frames)
    pairs = torch.stack([torch.stack([a, b, activity]) for a in rises for b in rises])
    each = [model(pairs[..., at : at + 330]).softmax(1)[:, 1] for at in pass_starts(frames, passes)]
    expected = torch.stack(each).mean(0).reshape(5, 5).numpy()
    assert np.abs(expected - expected.T).max() > 0.01
    assert model.score_pairs(rises, activity, passes).numpy() == pytest.approx(expected, abs=1e-4)


def test_the_passes_cover_the_recording():
    assert len(pass_starts(1500, 14)) == 14
    assert len(pass_starts(1500, 1)) == 5  # The paper's minimum.
    for frames in np.random.default_rng(0).integers(330, 20_000, 200):
        starts = pass_starts(frames, 2)
        assert starts[0] == 0 <= frames - (starts[-1] + 330) < 10
        assert np.diff(starts).max(initial=0) <= 330


def test_examples_are_balanced_and_use_the_pairs_of_a_class_equally():
    wirings, frames = [np.eye(3, k=1, dtype=bool), np.eye(4, k=-1, dtype=bool)], [335, 400]
    known = [np.zeros((len(wiring) + 1, n)) for wiring, n in zip(wirings, frames, strict=True)]
    starts, linked = draw_examples(known, wirings, 1300, np.random.RandomState(0))
    places = np.array([(n, *at) for n, rows in enumerate(known) for at in np.ndindex(rows.shape)])
    first, last = places[starts], places[starts + 329]
    assert np.array_equal(last - first, np.broadcast_to([0, 0, 329], first.shape))
    assert (first[:, :, ::2] == first[:, :1, ::2]).all()  # One network and one time.
    which, rows = first[:, 0, 0], first[:, :, 1]
    assert (rows[:, 2] == 3 + which).all()
    assert linked.tolist() == [wirings[n][a, b] for n, (a, b, _) in zip(which, rows, strict=True)]
    for kind, pairs in enumerate([13, 5]):
        counts = np.unique(np.c_[which, rows][linked == kind], axis=0, return_counts=True)[1]
        assert counts.tolist() == [650 // pairs] * pairs
    assert set(first[which == 0, 0, 2]) == set(range(6))


def test_the_scored_network_is_normalised_with_the_factors_of_training():
    training = np.array([[1, 5], [5, 1], [10, 30]], np.float32)
    [scored] = normalised([np.array([[7, 3], [40, 10]], np.float32)], like=[training])
    assert scored.tolist() == [[2, 0], [2, -1]]


@pytest.mark.parametrize("options", [{}, {"optimiser": "momentum", "epochs": 2}])
def test_it_finds_the_links_and_their_direction(options):
    def ring(seed):
        """Each neuron repeats the last one's own spikes a frame later. That is quick to learn."""
        own = np.random.default_rng(seed).random((1000, 6)) < 0.1
        spikes = own | np.roll(own, (1, 1), (0, 1))
        return spikes.cumsum(axis=0) / 10, np.roll(np.eye(6, dtype=bool), 1, axis=1)

    traces, wiring = ring(0)
    found = scores(traces, [ring(1)], n_examples=2500, min_activity=0, **options)
    assert roc_auc_score(wiring.ravel(), found.ravel()) > 0.95
    assert (found[wiring] > found.T[wiring]).all()


def test_a_seed_repeats_the_scores_and_the_global_state_is_unchanged():
    before = torch.get_rng_state()
    assert np.array_equal(scores(), scores())
    assert not np.array_equal(scores(), scores(random_state=1))
    assert torch.equal(torch.get_rng_state(), before)


def test_several_networks_are_averaged():
    shared, pairs = np.random.RandomState(0), ~np.eye(4, dtype=bool)
    expected = (scores(random_state=shared) + scores(random_state=shared)) / 2
    assert scores(n_networks=2)[pairs] == pytest.approx(expected[pairs])


def test_a_jump_at_the_edge_of_a_stretch_changes_nothing_even_in_a_short_recording():
    traces = np.round(TRACES[:200] * 1024) / 1024
    jumping = traces + (np.arange(200) >= 80)[:, None]
    assert np.array_equal(scores(jumping, lengths=[80, 120]), scores(traces, lengths=[80, 120]))
    assert not np.array_equal(scores(jumping), scores(traces))


def test_an_unknown_device_is_rejected():
    with pytest.raises(cofire.InputError, match="device=cpu"):
        scores(device="abacus")
