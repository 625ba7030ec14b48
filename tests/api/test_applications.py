"""What an application wants: languages in memory, tags, long lists of commands, and a stream that can change."""

import itertools
import json

import numpy as np
import pytest
import soundfile
import toy
from toy import write_lines

import asr
from asr.grammar.merging import merged
from asr.grammar.notations import grammar_network
from asr.grammar.word_graph import EMPTY, FINAL, START, WordGraph
from asr.lexicon.lexicon import Lexicon

TAGGED = """#JSGF V1.0; grammar g;
public <command> = (one {first} | two {second}) <level>+ {levels} | four {a \\} b};
<level> = three {3} | four {4};
"""


def said(text, seed=0):
    return toy.speak(text.split(), seed)[0]


def sentences_of(network, longest):
    """The best weight of each, by trying every path."""
    best, pending = {}, [(START, (), 0.0, 0)]
    while pending:
        node, words, weight, steps = pending.pop()
        if node == FINAL:
            best[words] = max(weight, best.get(words, -np.inf))
        for source, target, word, own in network.arcs if steps < longest else ():
            if source == node:
                pending.append((target, words + (word,) * (word != EMPTY), weight + own, steps + 1))
    return best


@pytest.mark.parametrize("seed", range(60))
def test_merging_keeps_every_sentence_and_its_weight(seed):
    random, network = np.random.default_rng(seed), WordGraph()
    network.nodes = 7
    for _ in range(14):
        source, target = int(random.choice([START, START, *range(2, 7)])), int(random.choice([FINAL, *range(1, 7)]))
        network.add(source, target, int(random.choice([EMPTY, 2, 2, 3])), float(random.choice([0, 0, 0, -1])))
    assert sentences_of(merged(network), 6) == sentences_of(network, 6)


def test_a_list_of_commands_shares_its_words():
    lexicon = Lexicon({word: [phones.split()] for word, phones in toy.LEXICON.items()})
    phrases = " | ".join(map(" ".join, itertools.product(toy.WORDS, repeat=4)))
    network = grammar_network(f"#JSGF V1.0; grammar g; public <c> = ({phrases})+;", lexicon)
    assert sum(word >= 2 for _, _, word, _ in merged(network).arcs) == 16


@pytest.mark.parametrize(
    "grammar",
    [
        "[sil] (one [sil] two | three) [sil]",
        ["One, two!", "three"],
        "#JSGF V1.0; grammar g; public <a> = one two | three;",
    ],
)
def test_a_grammar_may_be_given_in_memory(triphones, grammar):
    model = asr.load(triphones, grammar=grammar)
    assert [model.recognise(said(text), 8000).text for text in ("one two", "three")] == ["one two", "three"]


def test_words_and_text_may_be_given_in_memory(triphones):
    model = asr.load(triphones, grammar=["uno", "two"], lexicon={"uno": ["a b", "a a b"]})
    assert model.recognise(said("one"), 8000).text == "uno"
    assert asr.load(triphones, lm=["One two.", "Two one."]).recognise(said("two one"), 8000).text == "two one"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"grammar": "comands.gram"}, "comands.gram"), ({"grammar": "my folder/commands"}, "my folder/commands"),
        ({"grammar": "one | (two"}, "grammar:1: expected"), ({"grammar": []}, "not empty"),
        ({"lexicon": {"two words": "a b"}}, "single word"), ({"lexicon": {"x": ""}}, "lexicon:1"),
    ],
)  # fmt: skip
def test_faults_in_memory_are_named(triphones, given, message):
    with pytest.raises(asr.AsrError, match=message):
        asr.load(triphones, **given)


def test_tags_come_in_the_order_in_which_their_phrases_end(triphones, cli, tmp_path):
    model = asr.load(triphones, grammar=TAGGED)
    assert model.recognise(said("two four three"), 8000).tags == ("second", "4", "3", "levels")
    assert repr(model.recognise(said("four"), 8000)) == "Hypothesis(id='samples', text='four', tags=('a } b',))"
    soundfile.write(tmp_path / "x.wav", said("one three"), 8000)
    done = cli(
        "decode", triphones, tmp_path / "x.wav", "--grammar", write_lines(tmp_path / "g", [TAGGED]), "--format", "json"
    )
    assert json.loads(done.out)["utterances"][0]["tags"] == ["first", "3", "levels"]


def test_a_stream_takes_bytes_in_any_pieces_and_gives_tags_and_rivals(triphones):
    stream = asr.Stream(
        asr.load(triphones, grammar=TAGGED, settings={"search.lattice_beam": 5000, "search.beam": 5000}), 8000, nbest=3
    )
    data = (said("one four") * 32767).astype("<i2").tobytes()
    (final,) = [
        final for at in range(0, len(data), 333) for final in stream.feed(data[at : at + 333])
    ] + stream.finish()
    assert (final.text, final.tags) == ("one four", ("first", "4", "levels"))
    assert final.nbest[0].tags == final.tags and len({own.text for own in final.nbest}) > 1


def test_a_stream_changes_its_grammar_and_keeps_its_clock(triphones):
    stream, samples = asr.Stream(asr.load(triphones, grammar=["one two"]), 8000), said("three four")
    first = stream.feed(samples) + stream.finish()
    stream.switch(grammar=["three four", "two"])
    second = stream.feed(samples) + stream.finish()
    stream.switch()
    third = stream.feed(samples) + stream.finish()
    assert [final.text for final in first + second + third] == ["one two", "three four", "one two"]
    assert second[0].words[0].start == pytest.approx(len(samples) / 8000 + 0.2, abs=0.1)


def test_partial_results_under_a_grammar_are_incremental_and_change_nothing(triphones, monkeypatch):
    model, samples = asr.load(triphones, grammar=["two three one four two", "two one"]), said("two three one four two")
    watched, partials, decodes = asr.Stream(model, 8000), [], []
    with monkeypatch.context() as patch:
        patch.setattr("asr.decoding.chunks.ChunkedDecoder.decode", lambda *given: decodes.append(given))
        for at in range(0, len(samples), 800):
            partials += [*watched.feed(samples[at : at + 800]), watched.partial.text]
    assert not decodes and {"two three", "two three one four"} <= set(partials)
    unwatched = asr.Stream(model, 8000)
    assert watched.finish()[0].words == (unwatched.feed(samples) + unwatched.finish())[0].words
