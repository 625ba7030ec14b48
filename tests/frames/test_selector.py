"""Selectors, with every scorer and both searches; and Wu's jumps with a range and a curve of the user's."""

from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pytest
import toy

import asr
from asr.frames.selection import Multiple
from asr.stages import Selector

SAID = ["two", "three", "one"]
SAMPLES = toy.speak(SAID, 3)[0]
NETWORK = Path(__file__).parents[1] / "stored" / "v3-network.asr"


class Given(Selector):
    type: str = "given"
    function: ClassVar[list[Any]] = []

    def select(self, scores, features):
        return self.function[-1](scores, features)


def selecting(model, function, **settings):
    Given.function.append(function)
    return asr.load(model, settings={"search.selector.type": "given", **settings})


@pytest.fixture(params=["words", "triphones", "network", "compensated"])
def kind(request, model, triphones):
    return {"words": model, "triphones": triphones, "network": NETWORK}.get(request.param) or NETWORK.with_name(
        "v2-best.asr"
    )


def test_it_sees_log_posteriors_and_keeping_every_frame_changes_nothing(kind):
    def keep_all(scores, features):
        np.testing.assert_allclose(np.exp(scores).sum(axis=1), 1, atol=1e-4)
        assert len(scores) == len(features.values) == len(features.times) == len(features.snr)
        scores[:] = 0  # what it is given is its own
        return np.ones(len(scores))

    plain, selected = (each.recognise(SAMPLES, 8000) for each in (asr.load(kind), selecting(kind, keep_all)))
    assert [word[:3] for word in selected.words] == [word[:3] for word in plain.words]
    assert selected.score == pytest.approx(plain.score, rel=1e-3)


@pytest.mark.parametrize("nbest", [0, 2], ids=["graph", "tokens"])
def test_a_skipped_frame_is_not_searched(kind, nbest, speech):
    _, path, words, _ = speech.test_rows[1]
    (plain,) = asr.decode(kind, path)
    (result,) = asr.decode(
        selecting(kind, lambda scores, _: 1.25 * (np.arange(len(scores)) % 5 > 0)), path, nbest=nbest
    )
    assert result.text.split() == words and set(result.weights) == {1.25}
    np.testing.assert_allclose(result.frames, np.delete(plain.frames, slice(None, None, 5)))


def test_its_weights_are_multiplied_by_the_weightings(model):
    constant = {"search.weighting": {"type": "constant", "exponent": 1.5}}
    result = selecting(model, lambda scores, _: np.full(len(scores), 2), **constant).recognise(SAMPLES, 8000)
    assert set(result.weights) == {3}


@pytest.mark.parametrize("settings", [{}, {"search.mismatch": {}}, {"search.leave_out": {}}])
def test_it_serves_aligning_keywords_long_recordings_and_streams(triphones, speech, settings):
    evenly = {"search.selector": {"type": "evenly", "share": 0.8}, "search.window_seconds": 5} | settings
    model = asr.load(triphones, settings=evenly)
    assert [result.text.split() for result in asr.align(model, speech.test)] == [row[2] for row in speech.test_rows]
    assert asr.load(model, keywords=["two three"]).recognise(SAMPLES, 8000).tags == ("two three",)
    assert model.recognise(np.tile(SAMPLES, 9), 8000).text.split() == 9 * SAID
    stream = asr.Stream(model, 8000)
    assert [final.text.split() for final in stream.feed(SAMPLES) + stream.finish()] == [SAID]


def test_skipping_every_frame_gives_no_words(kind):
    assert selecting(kind, lambda scores, _: np.zeros(len(scores))).recognise(SAMPLES, 8000).words == ()


@pytest.mark.parametrize(
    "weights", [lambda n: np.ones(n - 1), lambda n: -np.ones(n), lambda n: np.full(n, np.nan), lambda n: None]
)
def test_wrong_weights_are_refused(model, weights):
    with pytest.raises(asr.AsrError, match=r"the selector 'given' gave .*give a weight of 0 or more"):
        selecting(model, lambda scores, _: weights(len(scores))).recognise(SAMPLES, 8000)


def test_jumps_take_a_range_and_a_curve():
    paper, same = Multiple().jumps(), Multiple(range=(3, 7), compensation=[k / 5 for k in range(3, 8)]).jumps()
    np.testing.assert_equal(tuple(same), tuple(paper))
    jumps = Multiple(range=(4, 9), compensation=[1] * 6).jumps()
    assert (jumps.shortest, jumps.compensation[4:].tolist()) == (4, [1] * 6)


@pytest.mark.parametrize("keys", [{"range": [6, 9]}, {"range": [3, 7], "spread": 2}, {"compensation": [1, 1]}])
def test_jumps_that_cannot_be_are_refused(model, keys):
    with pytest.raises(asr.AsrError, match=r"search\.selection\.(range|compensation)"):
        asr.load(model, settings={"search.selection": {"type": "multiple"} | keys})


@pytest.mark.parametrize("nbest", [0, 2], ids=["graph", "tokens"])
def test_a_path_keeps_to_an_uneven_range(model, speech, nbest):
    _, path, words, _ = speech.test_rows[1]
    (result,) = asr.decode(
        asr.load(model, settings={"search.selection": {"type": "multiple", "range": [4, 9]}}), path, nbest=nbest
    )
    steps = np.rint(np.diff(result.frames) / 0.002)
    assert result.text.split() == words and (steps.min(), steps.max()) == (4, 9)
