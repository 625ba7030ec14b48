"""CTC as an HMM: its topology against the definition, and every task on posteriors whose answer is known."""

import json
from itertools import groupby, product

import numpy as np
import pytest
from toy import write_lines

import asr
from asr.grammar.word_graph import EMPTY, FINAL, START, WordGraph
from asr.graph.compile import compile_graph

LETTERS = ["<pad>", "|", *"abcdefghijklmnopqrstuvwxyz'"]
PIECES = ["▁a", "▁the", "▁ca", "▁s", "t", "at", "s", "a", "▁", "<blk>"]
PROSE = ["the cat sat on the mat", "a dog will see the cat", "turn the light on", "turn the light off"] * 3
EXACT = {"search.selector": None, "search.mismatch": None, "search.beam": 1000, "search.refine": False}


def imported(folder, tokens, **options):
    return asr.import_ctc(write_lines(folder / "tokens.txt", tokens), **options)


def spoken(text, tokens=LETTERS, sure=12.0, seed=0):
    """Logits in which each token has a frame or two, and a blank or two after it."""
    random, blank = np.random.default_rng(seed), tokens.index("<blk>" if "<blk>" in tokens else "<pad>")
    path = [blank] * 5
    for token in text.replace(" ", "|") + "|" if isinstance(text, str) else text:
        path += [tokens.index(token)] * random.integers(1, 3) + [blank] * random.integers(1, 3)
    logits = sure * np.eye(len(tokens))[path + [blank] * 5]
    return random.normal(logits, 0.3).astype("f")


def in_doubt(logits, heard, meant, by):
    """Where one letter is heard, another is less likely by so many nats."""
    rows = logits.argmax(axis=1) == LETTERS.index(heard)
    logits[rows, LETTERS.index(meant)] = logits[rows].max(axis=1) - by / rows.sum()
    return logits


def random_logs(random, frames, tokens):
    return np.log(random.dirichlet(np.full(tokens, 0.6), frames) + 1e-9).astype("f")


def collapsed(path):
    return [token for token, _ in groupby(path) if token]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return imported(tmp_path_factory.mktemp("ctc"), LETTERS, lm=PROSE)


def total_over_paths(core, words, logs):
    """The forward algorithm, slowly, on the graph of these words after an optional pause."""
    network, node = WordGraph(), START
    for word in ("sil", *words):
        node = network.extend(node, core.lexicon.find(word), optional=word == "sil")
    network.add(node, FINAL)
    graph = compile_graph(network, core.lexicon, core.hmms)
    arcs, nodes, states = graph.arcs.tolist(), np.eye(graph.nodes)[START], np.zeros(len(graph.pdfs))
    hmms = [(s, t, core.hmms.transitions[u], first) for s, t, u, first, *_ in arcs if u != EMPTY]

    def with_empty_arcs(nodes):
        for source, target, *_ in (arc for arc in arcs if arc[2] == EMPTY):  # they are listed in the order of a path
            nodes[target] += nodes[source]
        return nodes

    for likelihoods in np.exp(logs.astype(float)):
        before, nodes = with_empty_arcs(nodes), np.zeros(graph.nodes)
        for source, target, moves, first in hmms:
            own = slice(first, first + len(moves) - 2)
            states[own] = before[source] * moves[0, 1:-1] + states[own] @ moves[1:-1, 1:-1]
            states[own] *= likelihoods[graph.pdfs[own]]
            nodes[target] += states[own] @ moves[1:-1, -1]
    return with_empty_arcs(nodes)[FINAL]


@pytest.mark.parametrize("text", ["", "a", "aa", "ab", "aba", "aab b", "a a", "bbb"])
def test_the_paths_of_a_sentence_sum_to_its_probability(text, tmp_path):
    core = imported(tmp_path, ["<pad>", "|", "a", "b"], lm=[text or "a"])._core
    logs, wanted = (
        random_logs(np.random.default_rng(len(text)), 7, 4),
        [" |ab".index(c) for c in text.replace(" ", "|")],
    )
    paths = (path for path in product(range(4), repeat=7) if collapsed(path) == wanted + [1] * bool(text))
    expected = sum(np.exp(logs[range(7), path].sum(dtype=float)) for path in paths)
    assert expected > 0 and total_over_paths(core, text.split(), logs) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("text", ["", "will see", "a aa aaa", "bookkeeper", "mississippi is"])
def test_the_paths_of_a_sentence_sum_to_pytorchs_loss(text, tmp_path):
    torch = pytest.importorskip("torch", reason="needs the `network` extra")
    core, logs = imported(tmp_path, LETTERS, lm=[text or "a"])._core, random_logs(np.random.default_rng(1), 30, 29)
    targets = torch.tensor([[LETTERS.index(c) for word in text.split() for c in word + "|"]], dtype=torch.long)
    loss = torch.nn.functional.ctc_loss(torch.tensor(logs)[:, None], targets, [30], [targets.shape[1]], reduction="sum")
    assert -np.log(total_over_paths(core, text.split(), logs)) == pytest.approx(loss.item(), rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("boundary", [True, False], ids=["letters", "phones"])
def test_both_searches_find_the_best_path_of_the_definition(boundary, seed, tmp_path):
    """Without a boundary, one word's last token must be kept from the next word's first by a blank."""
    words = {"x": "a", "y": "a a", "z": "b a"}
    tokens = ["<pad>", "a", "b", "|" if boundary else "ʃ"]
    model = imported(tmp_path, tokens, lexicon=words)
    logs, best = random_logs(np.random.default_rng(seed), 7, 4), {}
    for path in product(range(4), repeat=7):
        said = "".join(tokens[token] for token in collapsed(path)).removesuffix("|")
        best[said] = max(best.get(said, -np.inf), logs[range(7), path].sum())
    sentences = ["x x", "y x", "x z", "z y", "z"]
    scores = {s: best[("|" * boundary).join(words[word].replace(" ", "") for word in s.split())] for s in sentences}
    for sentence, score in scores.items():
        assert asr.align(asr.load(model, settings=EXACT), logs, text=sentence)[0].score == pytest.approx(
            score, abs=0.01
        )
    restricted = asr.load(model, grammar=sentences, settings=EXACT | {"search.lm_scale": 0, "search.penalty": 0})
    for nbest in (0, 2):  # the second takes the token search
        (result,) = asr.decode(restricted, logs, nbest=nbest)
        assert result.score == pytest.approx(max(scores.values()), abs=0.01) == scores[result.text]


@pytest.mark.parametrize("seed", range(10))
def test_without_a_language_model_decoding_is_greedy(seed, tmp_path):
    logs = random_logs(np.random.default_rng(seed), 40, 5)
    logs[np.arange(40), logs.argmax(axis=1)] += 0.1  # so that there are no ties
    tokens = ["<pad>", "|", *"abc"]
    expected = "".join(tokens[token] for token in collapsed(logs.argmax(axis=1))).replace("|", " ").split()
    assert asr.decode(imported(tmp_path, tokens), logs)[0].text.split() == expected


def test_the_language_model_settles_a_doubt_and_an_unknown_word_is_spelt(model, tmp_path):
    doubtful = in_doubt(spoken("the cat sat on the mut"), "u", "a", 1.0)
    assert asr.decode(imported(tmp_path, LETTERS), doubtful)[0].text == "the cat sat on the mut"
    assert asr.decode(model, doubtful)[0].text == "the cat sat on the mat"
    assert asr.decode(model, spoken("the yakk sat"))[0].text == "the yakk sat"
    assert (
        "yakk"
        not in asr.decode(asr.load(model, settings={"search.spelling_cost": None}), spoken("the yakk sat"))[0].text
    )
    with_topic = asr.load(model, lm=["the mut sat on the mut"] * 20)
    assert asr.decode(with_topic, doubtful)[0].text == "the cat sat on the mut"


def test_a_greedy_model_takes_a_language_model_later_and_aligns_like_any_other(model, tmp_path):
    greedy, doubtful = imported(tmp_path, LETTERS), in_doubt(spoken("the cat sat on the mut"), "u", "a", 1.0)
    assert asr.decode(asr.load(greedy, lm=PROSE), doubtful)[0].text == "the cat sat on the mat"
    ours, usual = (asr.align(each, doubtful, text="the cat sat on the big red mat")[0] for each in (greedy, model))
    assert (ours.words, ours.doubts) == (usual.words, usual.doubts) and ours.doubts


def test_selection_skips_frames_and_keeps_the_words_and_their_times(model):
    logits = spoken("a dog will see the cat")
    (selected,), (every,) = asr.decode(model, logits), asr.decode(asr.load(model, settings=EXACT), logits)
    assert len(selected.frames) < 0.8 * len(every.frames) and len(every.frames) == len(every.states) == len(logits)
    assert [word[:3] for word in selected.words] == [pytest.approx(word[:3]) for word in every.words]
    assert selected.words[0].start == pytest.approx(0.1) and selected.text == "a dog will see the cat"


def test_a_last_word_needs_no_boundary(model):
    (result,) = asr.decode(model, spoken([*"the|cat"]))
    assert result.text == "the cat" and result.words[-1].confidence > 0.9


@pytest.mark.parametrize("frames", [0, 1, 50])
def test_no_speech_gives_no_words(frames, model):
    (result,) = asr.decode(model, 12 * np.eye(29)[[0] * frames])
    assert not result.words and not result.error and result.duration == pytest.approx(0.02 * frames)


def test_logits_log_posteriors_and_probabilities_give_the_same(model):
    logits = in_doubt(spoken("the cat sat on the mut"), "u", "a", 1.0)
    probabilities = np.exp(logits) / np.exp(logits).sum(axis=1, keepdims=True)
    with np.errstate(divide="ignore"):
        holed = np.log(np.where(probabilities < 1e-4, 0, probabilities))
    results = asr.decode(model, [logits, logits[None] + 40, probabilities, np.log(probabilities).astype("f2"), holed])
    assert {result.text for result in results} == {"the cat sat on the mat"}
    assert np.ptp([result.score for result in results]) < 0.05


def test_faulty_scores_are_refused_with_their_cause(model):
    good, holed = spoken("the cat"), spoken("the cat")
    holed[7, 3] = np.nan
    narrow, turned, with_nan, fine = asr.decode(model, [good[:, :-1], good.T, holed, good])
    assert "28 columns, but the model has 29 tokens" in narrow.error and "[frame, token]" in turned.error
    assert "NaN" in with_nan.error and "frame 7" in with_nan.error and fine.text == "the cat"
    assert "has no network" in asr.decode(model, (np.random.default_rng(0).normal(0, 0.1, 16000), 16000))[0].error


def test_a_grammar_gives_its_tags_and_rejects_other_speech(model):
    grammar = "#JSGF V1.0; grammar g; public <g> = switch the lamp (on {ON} | off {OFF});"
    off, stray = asr.decode(asr.load(model, grammar=grammar), [spoken("switch the lamp off"), spoken("the cat sat")])
    assert (off.text, off.tags) == ("switch the lamp off", ("OFF",)) and not stray.words and stray.rejected
    assert asr.decode(asr.load(model, grammar=["room 12", "room 20"]), spoken("room twenty"))[0].text == "room 20"


def test_keywords_are_found_only_as_whole_words(model):
    spotter = asr.load(model, keywords=["cat", "red lamp"])
    (result,) = asr.decode(spotter, spoken("a bobcat and cats cut the cat by a red lamp"))
    assert result.tags == ("cat", "red lamp") and all(word.confidence > 0.95 for word in result.words)


def test_nbest_lists_and_lattices_hold_the_rivals_and_the_spelt_words(model, tmp_path):
    logits = in_doubt(spoken("a dog will see the yak"), "d", "h", 0.1)
    (result,) = asr.decode(
        asr.load(model, lm=["a hog will see", "a dog will see"] * 9), logits, nbest=3, lattices=tmp_path
    )
    assert {each.text for each in result.nbest[:2]} == {"a dog will see the yak", "a hog will see the yak"}
    assert 0.3 < result.words[1].confidence < 0.9 < result.words[3].confidence
    assert all(f"W={word} " in (tmp_path / "1.slf").read_text() for word in ("dog", "hog", "yak"))


def test_an_alignment_places_new_words_and_doubts_what_does_not_match(model):
    logits = spoken("Zoe has thirty two cats who all sleep in the warm kitchen at night".lower())
    (right,) = asr.align(model, logits, text="Zoë has 32 cats, who all sleep in the warm kitchen at night.")
    assert not right.doubts and [word.label for word in right.written][:3] == ["Zoë", "has", "32"]
    assert all(a.end == b.start for a, b in zip(right.words, right.words[1:])) and len(right.states) == len(logits)
    assert "".join(unit.label for unit in right.units if unit.label != "sil").startswith("zoehasthirty")
    (short,) = asr.align(model, logits, text="Zoe has 32 cats kitchen at night")
    (long,) = asr.align(
        model, logits, text="Zoe has 32 cats and one big dog who all sleep in the warm kitchen at night"
    )
    assert [doubt.kind for doubt in short.doubts] == ["untranscribed"]
    assert [(doubt.kind, doubt.text) for doubt in long.doubts] == [("unspoken", "and one big dog")]


def test_an_interview_is_divided_among_its_speakers(model):
    text = "Ann: the cat sat\nBob: on the mat\nAnn: a dog\nBob: will see"
    (result,) = asr.align(model, spoken("the cat sat on the mat a dog will see"), text=text)
    assert [(turn.speaker, turn.text) for turn in result.turns][:2] == [("Ann", "the cat sat"), ("Bob", "on the mat")]


def test_long_posteriors_go_in_windows(model):
    parts = [spoken(PROSE[n % 4], seed=n) for n in range(70)]
    text, starts = " ".join(PROSE[n % 4] for n in range(70)), 0.02 * np.cumsum([5, *map(len, parts[:-1])])
    for result in (asr.decode(model, np.vstack(parts))[0], asr.align(model, np.vstack(parts), text=text)[0]):
        found = np.array([word.start for word in result.words])
        assert result.text == text and result.duration > 90 and not result.doubts
        assert np.abs(found[:, None] - starts).min(axis=0).max() < 0.021


def test_word_pieces_spell_known_and_unknown_words(tmp_path):
    model = imported(tmp_path, PIECES, lm=["the cat sat", "a cat"], shift_ms=40)
    known, unknown = (["▁a", "▁a", "▁ca", "t", "▁s", "at"], ["▁the", "▁s", "t", "a", "t", "s", "▁ca", "t"])
    results = asr.decode(model, [spoken(known, PIECES), spoken(unknown, PIECES, sure=20)])
    assert [result.text for result in results] == ["a a cat sat", "the stats cat"]
    assert results[0].words[0].start == pytest.approx(0.2)


def test_phones_take_their_words_from_a_lexicon(tmp_path):
    phones = ["<pad>", "K", "AE", "T", "S", "AH"]
    with pytest.raises(asr.AsrError, match=r"phones.*--lexicon"):
        imported(tmp_path, phones, lm=["a cat"])
    model = imported(tmp_path, phones, lm=["a cat sat"], lexicon={"a": "AH0", "cat": "K AE1 T", "sat": "S AE1 T"})
    assert asr.decode(model, spoken(["AH", "K", "AE", "T", "S", "AE", "T"], phones))[0].text == "a cat sat"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("vocab.json", json.dumps({token: number for number, token in reversed(list(enumerate(LETTERS)))})),
        ("vocab.json", json.dumps({"eng": dict(zip(LETTERS, range(29)))})),
        ("labels.json", json.dumps(["", " ", *LETTERS[2:]])),
        ("tokens.txt", "".join(f"{token} {number}\n" for number, token in enumerate(LETTERS))),
        ("tokens.txt", "\ufeff" + "\r\n".join(LETTERS) + "\r\n\r\n"),
        ("tokens.txt", "\n".join(["-", *LETTERS[1:]]).upper()),
    ],
)
def test_lists_of_tokens_are_read_as_people_save_them(name, text, tmp_path):
    (tmp_path / name).write_bytes(text.encode())
    assert asr.decode(asr.import_ctc(tmp_path / name, lm=PROSE), spoken("will see"))[0].text == "will see"


@pytest.mark.parametrize(
    ("text", "cause"),
    [('{"a": 0, "b": 2}', "missing or repeated"), ('{"a": 0,\n"b"', ":3: is not JSON"), ("{}", "no list")],
)
def test_a_faulty_list_is_refused(text, cause, tmp_path):
    with pytest.raises(asr.AsrError, match=cause):
        asr.import_ctc(write_lines(tmp_path / "vocab.json", [text]))


def test_the_command_line_imports_and_takes_posteriors_from_files(cli, speech, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_lines(tmp_path / "tokens.txt", LETTERS), write_lines(tmp_path / "prose.txt", PROSE)
    assert cli("import", "tokens.txt", "--ctc", "--lm", "prose.txt", "--out", "m.asr").code == 0
    np.savez("scores.npz", first=spoken("the cat sat"), second=spoken("a yak"))
    assert cli("decode", "m.asr", "scores.npz").out == "first the cat sat\nsecond a yak\n"
    audio = speech.rows[0][1]
    np.savez("long.npz", **{audio.stem: spoken("the cat " * 40)})
    assert "--shift-ms" in cli("decode", "m.asr", audio, "--scores", "long.npz").err
    assert "needs --ctc" in cli("import", "tokens.txt", "--lm", "prose.txt", "--out", "n.asr").err
    assert "has none" in cli("export", "m.asr", "--out", "htk").err
    assert "no Gaussians" in cli("adapt", "m.asr", speech.train, "--out", "n.asr").err
