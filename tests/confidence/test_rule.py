"""Each predictor takes the confidence away at its level, and one threshold then decides."""

import pytest
import toy

import asr

SAID = ["two", "three"]
LEVELS = {  # one that the toy speech passes, and one that it cannot
    "snr": (
        {"search.reject": {"confidence": None, "snr_db": 8}},
        {"search.reject": {"confidence": None, "snr_db": 99}},
    ),
    "posterior": (
        {"search.reject": {"confidence": 0.1, "snr_db": 99}},
        {"search.reject": {"confidence": 1, "snr_db": 99}},
    ),
    "lead": ({"search.reject": {"lead": 1}}, {"search.reject": {"lead": 1e6}}),
    "clarity": ({"search.leave_out": {"clarity": 0.5}}, {"search.leave_out": {"clarity": 50}}),
}


def heard(model, settings, **language):
    return asr.load(model, settings=settings, **language).recognise(toy.speak(SAID, 1)[0], 8000)


@pytest.mark.parametrize("predictor", LEVELS)
def test_a_predictor_under_its_level_leaves_no_confidence(triphones, predictor):
    passed, failed = LEVELS[predictor]
    plain = heard(triphones, {"search.leave_out": {}} if predictor == "clarity" else {})
    assert heard(triphones, passed).words == plain.words and plain.text.split() == SAID
    result = heard(triphones, failed)
    assert not result.words and [(mark.label, mark.confidence) for mark in result.rejected] == [("two three", 0)]
    kept = heard(triphones, failed | {"search.min_confidence": 0})
    assert [(word.label, word.confidence) for word in kept.words] == [("two", 0), ("three", 0)]


def test_the_filler_takes_the_confidence_of_a_sentence_that_the_grammar_lacks(triphones):
    strict, grammar = {"search.mismatch": {}}, "one four | four one"
    assert heard(triphones, {}, grammar=grammar).words and not heard(triphones, strict, grammar=grammar).words
    kept = heard(triphones, strict | {"search.min_confidence": 0}, grammar=grammar)
    assert [word.confidence for word in kept.words] == [0, 0]
