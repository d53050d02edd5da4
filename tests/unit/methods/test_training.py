"""The code that builds the default method's model."""

import numpy as np
import pytest
from click.testing import CliRunner

from gmlkm.methods.flow.marginals import Marginals
from gmlkm.methods.flow.scorer import load_model
from gmlkm.methods.flow.stages import Round
from gmlkm.model import Detections
from gmlkm.model.draws import Reason
from gmlkm.simulation import one_road
from gmlkm.simulation.passages import Traffic
from training.__main__ import main
from training.examples import Example, Lesson
from training.fit import Network, balanced, fit_classes
from training.waves import stop_and_go


def test_a_tiny_rebuild_gives_a_model_of_the_shipped_ones_form(tmp_path):
    options = f"--scenarios 2 --steps 10 --afresh --cache {tmp_path} --out {tmp_path}/tiny.npz"
    CliRunner().invoke(main, options.split(), catch_exceptions=False)
    tiny, shipped = load_model(tmp_path / "tiny.npz"), load_model()
    assert tiny.keys() == shipped.keys()
    for name, scorer in tiny.items():
        assert scorer.names == shipped[name].names
        assert [each.shape for each in scorer.layers] == [
            each.shape for each in shipped[name].layers
        ]
        assert all(np.isfinite(layer).all() for layer in scorer.layers)


def test_training_balances_links_just_as_a_run_does():
    random = np.random.default_rng(0)
    example = Example(stop_and_go(random)[np.arange(120)])
    lesson, old = Lesson(Round("first"), [example], random), example.marginals
    assert len(lesson.pieces) == 1
    batch = next(lesson.batches(random))
    size = len(old.open_rows())
    # One score for all links, so that their order in the batch does not matter.
    chance, _ = balanced(batch, np.full(len(batch.links.chance), 0.0), np.full((1, 2), 1.0))
    more = np.exp(12 * np.tanh(1 / 12))
    run = Marginals.balance(old.pairs, old.chance, old.ending * more, old.beginning * more)
    assert np.sort(chance[:size]) == pytest.approx(np.sort(run.chance[old.open_rows()]), abs=0.01)
    assert chance[:size].sum() < old.chance.sum() - 0.5


def test_a_loose_end_is_taught_once_however_its_links_are_cut_up(monkeypatch):
    example = Example(stop_and_go(np.random.default_rng(0))[np.arange(300)])
    example.successor[:] = -1

    def taught(piece_links):
        monkeypatch.setattr("training.examples.PIECE_LINKS", piece_links)
        monkeypatch.setattr("training.examples.MOST_LINKS_A_DETECTION", 1000)
        pieces = Lesson(Round("first"), [example], np.random.default_rng(0)).pieces
        return len(pieces), sum(piece.ends.loose.sum(axis=0) for piece in pieces)

    (few, whole), (many, cut) = taught(10_000), taught(10)
    assert many > 10 * few
    assert cut == pytest.approx(whole, rel=1e-3)


def test_a_fitted_scorer_learns_what_no_line_can():
    random = np.random.default_rng(0)
    inputs = random.normal(50, 10, (1000, 2)).astype(np.float32)
    right = (inputs[:, 0] > 50) != (inputs[:, 1] > 50)
    network = fit_classes(inputs, right.astype(int)[:, None], 2, (16, 8), 600, random)
    logits = network.scorer(("a", "b"))({"a": inputs[:, 0], "b": inputs[:, 1]})
    assert np.mean(logits.argmax(axis=1) == right) > 0.95


def test_a_resumed_network_begins_as_the_same_function():
    start, rng = load_model()["trips"], np.random.default_rng(0)
    names = ("new", *start.names)
    features = dict(zip(names, rng.normal(2, 3, (len(names), 50)), strict=True))
    resumed = Network.resumed(np.array([*features.values()]).T, names, start).scorer(names)
    known = {name: features[name] for name in start.names}
    assert resumed(features) == pytest.approx(start(known), abs=1e-3)


def test_the_truth_says_why_a_detection_has_no_link():
    seen = Detections.of([0, 1, 2, 0, 1, 2, 1], np.arange(7.0))
    lost = np.array([0, Reason.MISSED, 0, Reason.MISSED, 0, Reason.CUT_OFF, 0])
    traffic = Traffic(one_road(sensors=3), seen, np.array([0, 0, 0, 1, 1, 1, -1]), lost)
    before, after = traffic.reasons()
    assert before.tolist() == [Reason.TERMINAL, Reason.LINKED, Reason.MISSED, Reason.FALSE]
    assert after.tolist() == [Reason.LINKED, Reason.TERMINAL, Reason.CUT_OFF, Reason.FALSE]
