"""N-gram models against a slow, obvious version, and against KenLM."""

import gzip
import math
from collections import Counter, defaultdict
from itertools import product

import numpy as np
import pytest
from slow_ngrams import arpa_text, random_table, slow_log10
from toy import write_lines

import asr
from asr import AsrError
from asr.corpus.utterance import Corpus, Utterance
from asr.grammar.stages import Ngram
from asr.language.arpa import parse_arpa, read_arpa
from asr.language.arpa_writer import arpa_pieces
from asr.language.ngram import BEGIN, END, NgramModel, ask
from asr.language.prose import split_prose
from asr.language.reshaping import interpolate, prune
from asr.language.smoothing import kneser_ney, witten_bell_bigram
from asr.language.texts import Text, vocabulary_of
from asr.lexicon.lexicon import Lexicon


def scores(model, sentence):
    return model.score(np.array([model.numbers[word] for word in (BEGIN, *sentence, END)]))[1:]


@pytest.mark.parametrize(("seed", "order"), list(product(range(3), range(1, 6))))
def test_probabilities_are_the_arpa_files_own(seed, order):
    random, words = np.random.default_rng(seed), ["a", "b", "ü", "d\xa0e"]
    table = random_table(random, words, order)
    model, longest = parse_arpa(arpa_text(table), "lm"), max(map(len, table))
    again = NgramModel.from_arrays(parse_arpa(b"".join(arpa_pieces(model)).decode(), "lm").arrays())
    for _ in range(100):
        full = (BEGIN, *random.choice(words, random.integers(0, 9)).tolist(), END)
        expected = [slow_log10(table, full[max(0, n + 1 - longest) : n], full[n]) for n in range(1, len(full))]
        for version in (model, again):
            np.testing.assert_allclose(scores(version, full[1:-1]), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hello", "not an ARPA file"),
        ("\\data\\\nngram 1=1\n\\1-grams:\n-1 a\n", "cut short"),
        ("\\data\\\nngram 1 = 1\n\\1-grams:\n-1 a\n-1 b\n\\end\\", "lm:5: more 1-grams"),
        ("\\data\\\nngram 1=1\n\\1-grams:\nx a\n\\end\\", "lm:4: 'x' should be"),
        ("\\data\\\nngram 1=1\n\\1-grams:\n-1 a nan\n\\end\\", "lm:4: 'nan' should be"),
        ("\\data\\\nngram 1=1\n\\1-grams:\n-1.000\n\\end\\", "lm:4: expected a log probability, 1 word"),
        ("\\data\\\nngram 1=1\n\\1-grams:\n-1 a -1 -1\n\\end\\", "lm:4: expected a log probability, 1 word"),
        ("\\data\\\nngram one\n", "lm:2: expected a line such as"),
        ("\\data\\\nngram 6=1\n", "lm:2: this is past the limit of order 5"),
    ],
)
def test_a_faulty_arpa_file_is_explained(text, message):
    with pytest.raises(AsrError, match=message):
        parse_arpa(text, "lm")


def test_other_spellings_of_arpa(caplog):
    text = "junk\n \\DATA\\ \nngram 1=9\nngram 2=2\nngram 3=0\n\\1-grams:\n-inf !ENTER -,5\n-1E0 !EXIT\n-2 \\b\n"
    model = parse_arpa(text + "\\2-grams:\n-0.25 \\b !EXIT 0\n-1 \\b stray\n\\3-grams:\n\\end\\", "lm")
    assert scores(model, ["\\b"]).tolist() == [-2.5, -0.25] and model.counts == [3, 1]
    assert "declares 9 1-grams but holds 3" in caplog.text


def random_text(seed, count=400, size=40):
    """Zipf's law, and a liking for the word after the last, give counts of every size at every order."""
    random, odds = np.random.default_rng(seed), 1 / np.arange(1, size + 1) ** 1.5
    drawn = [random.choice(size, random.integers(1, 9), p=odds / odds.sum()) for _ in range(count)]
    return [[f"w{(n + before) % size}" for n, before in zip(row, [0, *row])] for row in drawn]


def estimate(text, order, words=()):
    vocabulary = vocabulary_of([*(word for sentence in text for word in sentence), *words])
    return kneser_ney(Text.of(text).numbered(vocabulary), vocabulary, order)


def slow_kneser_ney(text, order, size):
    """Chen and Goodman's equations, as a function of a history and a word."""
    padded = [(BEGIN, *sentence, END) for sentence in text]
    plain = Counter(s[at : at + n] for s in padded for n in range(1, order + 1) for at in range(len(s) - n + 1))
    continued, after = Counter(gram[1:] for gram in plain), defaultdict(dict)
    for gram, count in plain.items():
        if gram != (BEGIN,):
            after[gram[:-1]][gram[-1]] = count if len(gram) == order or gram[0] == BEGIN else continued[gram]
    discounts = []
    for length in range(order):
        n = Counter(count for history, own in after.items() if len(history) == length for count in own.values())
        found = [k - (k + 1) * n[1] / (n[1] + 2 * n[2]) * n[k + 1] / n[k] for k in (1, 2, 3) if n[k] and n[1] and n[4]]
        discounts.append([0, *(found if len(found) == 3 and min(found) > 0 else (0.5, 1, 1.5))])

    def probability(history, word):
        lower, own = probability(history[1:], word) if history else 1 / size, after.get(history)
        if not own:
            return lower
        taken = {w: discounts[len(history)][min(count, 3)] for w, count in own.items()}
        return (own.get(word, 0) - taken.get(word, 0) + sum(taken.values()) * lower) / sum(own.values())

    return probability


@pytest.mark.parametrize("order", range(1, 6))
def test_kneser_ney_follows_its_equations(order):
    text = random_text(order)
    model = estimate(text, order, [f"w{n}" for n in range(40)])
    probability = slow_kneser_ney(text, order, len(model.words) - 1)
    for sentence in random_text(99, 40):
        full = (BEGIN, *sentence, END)
        expected = [probability(full[max(0, n + 1 - order) : n], full[n]) for n in range(1, len(full))]
        np.testing.assert_allclose(10 ** scores(model, sentence), expected, rtol=1e-4)


def assert_normalised(model):
    for history in range(0, len(model), 7):
        total = sum(10 ** ask(model.trie, history, word)[0] for word in range(1, len(model.words)))
        assert total == pytest.approx(1, abs=1e-4)


def test_every_kind_of_model_sums_to_one():
    one, other, tiny = estimate(random_text(0), 4), estimate(random_text(1, 50, 60), 2), Text.of([["a", "b"], ["a"]])
    words = [BEGIN, END, *"abc"]
    small = prune(one, 1e-3)
    for model in (one, estimate([["a"]], 5), interpolate([one, other], [3, 1]), small):
        assert_normalised(model)
    assert_normalised(witten_bell_bigram(tiny.numbered(words), words))
    assert len(one.words) < len(small) < len(one) / 3


def test_interpolation_is_exact_on_the_listed_ngrams():
    texts, words = (random_text(0), random_text(1)), [f"w{n}" for n in range(40)]
    models = [estimate(text, 3, words) for text in texts]
    mixed = interpolate(models, [0.7, 0.3])
    for sentence in texts[0][:20] + texts[1][:20]:
        expected = 0.7 * 10 ** scores(models[0], sentence) + 0.3 * 10 ** scores(models[1], sentence)
        np.testing.assert_allclose(10 ** scores(mixed, sentence), expected, rtol=1e-4)


def test_pruning_drops_what_matters_least():
    text = random_text(0, 3000)
    model, held_out = estimate(text, 3), random_text(1)
    losses = [-sum(scores(prune(model, share), s).sum() for s in held_out) for share in (1e-12, 1e-4, 1e-1)]
    assert losses[1] - losses[0] < 0.15 * (losses[2] - losses[0])
    assert len(prune(model, 1e-4)) < len(model) / 2 and prune(model, 1e-1).counts == model.counts[:1]


@pytest.mark.parametrize(("order", "share"), [(2, 0), (3, 1e-4), (5, 0), (5, 1e-4)])
def test_probabilities_equal_kenlms(order, share, tmp_path):
    kenlm = pytest.importorskip("kenlm", reason="needs kenlm, which the `oracles` extra builds")
    first, second = (write_lines(tmp_path / f"{n}.txt", map(" ".join, random_text(n))) for n in range(2))
    asr.lm([first, second], tmp_path / "lm.arpa", order=order, weights=[2, 1], prune=share)
    theirs, ours = kenlm.Model(str(tmp_path / "lm.arpa")), read_arpa(tmp_path / "lm.arpa")
    for sentence in random_text(7, 100):
        expected = [weight for weight, *_ in theirs.full_scores(" ".join(sentence))]
        np.testing.assert_allclose(scores(ours, sentence), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "“Don’t,” said Mr. J. Holmes--and the\nwell-known Dr. Watson. 'Why?'\n\nCHAPTER II\n\nIt was I. So",
            "don't said mister j holmes and the well known doctor watson|why|chapter ii|it was i|so",
        ),
        ("one two\nthree [noise] <UNK>\n<s> four </s>", "one two|three [noise] <unk>|four"),
        ("84-121-0 GO DO\n84-121-1 YOU HEAR", "GO DO|YOU HEAR"),
        ("मैं हिन्दी बोलता हूँ। Привет, Dr. Мир!", "मैं हिन्दी बोलता हूँ|привет dr|мир"),
        ("One here.\nAnother there.\n", "one here|another there"),
    ],
    ids=range(5),
)
def test_prose_becomes_spoken_words(text, expected):
    assert "|".join(map(" ".join, split_prose(text).sentences)) == expected


def test_the_lm_command(cli, tmp_path):
    like, unlike, dev = (
        write_lines(tmp_path / name, map(" ".join, text))
        for name, text in (
            ("a/a.txt", random_text(0)),
            ("b.txt", [s[::-1] for s in random_text(1)]),
            ("c", random_text(2)),
        )
    )
    assert cli("lm", like.parent, "--out", tmp_path / "a.arpa.gz", "--order", 2).out.split()[::2] == [
        "1-grams",
        "2-grams",
    ]
    assert gzip.decompress((tmp_path / "a.arpa.gz").read_bytes()).startswith(b"\\data\\\nngram 1=")
    found, model = asr.lm(tmp_path / "a.arpa.gz", test=like), read_arpa(tmp_path / "a.arpa.gz")
    weights = np.concatenate([scores(model, sentence) for sentence in random_text(0)])
    assert found["perplexity"] == pytest.approx(10 ** -weights.mean(), abs=0.01) and found["unknown"] == 0
    mixed = asr.lm([like, unlike], dev=dev, test=dev)
    assert mixed["weights"][0] > 0.6 and mixed["perplexity"] < asr.lm([like, unlike], test=dev)["perplexity"]
    few = asr.lm(like, vocabulary=write_lines(tmp_path / "dict", ["W0 a b", "W0(2) a", "w1 c"]), test=dev)
    assert few["ngrams"][0] == 5 and 0 < few["unknown"] < few["words"] and math.isfinite(few["perplexity"])
    for arguments, message in (
        ((like, "--out", like), "is also an input"),
        ((like, "--test", dev, "--order", 6), "give 1 to 5"),
        ((like, unlike, "--test", dev, "--weights", "1"), "needs 2 positive numbers"),
        ((write_lines(tmp_path / "empty", ["..."]), "--test", dev), "holds no words"),
        ((tmp_path / "nowhere", "--test", dev), "cannot be read"),
    ):
        assert message in cli("lm", *arguments).err


@pytest.mark.parametrize(("ending", "encoding"), [("\r", "utf-8"), ("\r\n", "utf-16")])
def test_a_finished_model_is_never_taken_for_prose(tmp_path, ending, encoding):
    made = asr.lm(write_lines(tmp_path / "text", ["a b c", "b c"]), tmp_path / "lm")
    (tmp_path / "saved").write_bytes((tmp_path / "lm").read_text().replace("\n", ending).encode(encoding))
    assert asr.lm(tmp_path / "saved") == made


def test_a_corpus_may_weigh_its_own_texts_and_a_config_weighs_them_as_one(tmp_path):
    lexicon = Lexicon.of_whole_words(["old", "new", "said"])
    old, new = (write_lines(tmp_path / f"{word}.txt", [word] * count) for word, count in (("old", 900), ("new", 100)))
    spoken = [Utterance("a", None, words=("said",))]
    corpus = Corpus(spoken, prose=[[old], [new]], prose_weights=(0.2, 0.7, 0.1))

    def ratio(**options):
        model = Ngram(order=1, **options).ngrams(lexicon, corpus, may_guess=False)
        return 10 ** (scores(model, ["new"])[0] - scores(model, ["old"])[0])

    assert ratio() == pytest.approx(3.5, rel=0.15) and ratio(weights=(0.99, 0.01)) == pytest.approx(1 / 9, rel=0.15)
