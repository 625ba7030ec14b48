"""N-gram models at full size: against KenLM and IRSTLM, PocketSphinx's own model, and a very large one."""

import subprocess
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import kenlm
import numpy as np
import pocketsphinx

import asr
from asr.decoding.choosing import recogniser
from asr.language.arpa import read_arpa
from asr.language.arpa_writer import write_arpa
from asr.language.ngram import BEGIN, BEGIN_WORD, END, END_WORD, ZERO, NgramModel, from_tables
from asr.language.smoothing import kneser_ney
from asr.language.texts import Text, perplexity, read_prose, vocabulary_of
from asr.lexicon.dictionary import format_lexicon
from benchmarks.read_speech import error_rate, model_path, sets
from benchmarks.timing import alone, report

_MAGIC = b"Trie Language Model\x03"
_CODES = 1 << 16  # values are quantised to 16 bits
_TO_LOG10 = np.log10(1.0001)


def _fields(data: np.ndarray, rows: int, widths: tuple[int, ...]) -> list[np.ndarray]:
    """The columns of a table of bit fields."""
    starts, columns = np.arange(rows) * sum(widths), []
    for width in widths:
        windows = data[starts[:, None] // 8 + np.arange(8)].view("<i8").ravel()
        columns.append(windows >> starts % 8 & (1 << width) - 1)
        starts = starts + width
    return columns


def read_trie(path: Path) -> NgramModel:
    """The trie runs backwards: below each word lie the words that may come before it."""
    data = np.fromfile(path, np.uint8)
    assert data[: len(_MAGIC)].tobytes() == _MAGIC
    words, pairs, triples = data[len(_MAGIC) :][:12].view("<u4").tolist()
    data, word_bits = data[len(_MAGIC) + 16 :], words.bit_length()
    pair_weights, pair_backoffs, triple_weights = data[: 12 * _CODES].view("<f4").reshape(3, -1) * _TO_LOG10
    singles, data = data[12 * _CODES :][: 12 * (words + 1)].view("<f4,<f4,<i4"), data[12 * (_CODES + words + 1) :]
    widths = word_bits, 16, 16, triples.bit_length()
    second, backoff, weight, below = _fields(data, singles["f2"][-1] + 1, widths)
    data = data[((pairs + 1) * sum(widths) + 7) // 8 + 8 :]
    first, triple_weight = _fields(data, below[-1], (word_bits, 16))
    names = data[((triples + 1) * (word_bits + 16) + 7) // 8 + 12 :].tobytes().decode().split("\0")[:words]
    vocabulary = list(dict.fromkeys([BEGIN, END, *names]))
    numbers = {name: number for number, name in enumerate(vocabulary)}
    bigrams = np.column_stack([second[:-1], np.arange(words).repeat(np.diff(singles["f2"]))])
    tables = np.arange(words)[:, None], bigrams, np.column_stack([first, bigrams.repeat(np.diff(below), axis=0)])
    weights = singles["f0"][:-1] * _TO_LOG10, pair_weights[weight[:-1]], triple_weights[triple_weight]
    backoffs = singles["f1"][:-1] * _TO_LOG10, pair_backoffs[backoff[:-1]], np.zeros(len(first))
    renumbered = np.array([numbers[name] for name in names])
    return from_tables(vocabulary, [renumbered[t] for t in tables], [np.maximum(w, ZERO) for w in weights], backoffs)


def largest_gap(path: Path, model: NgramModel, text: Text) -> float:
    """Between our log10 probabilities and KenLM's, over every word of a text."""
    theirs, tokens = kenlm.Model(str(path)), text.numbered(model.words)
    sentences = np.split(tokens, np.flatnonzero(tokens == BEGIN_WORD)[1:])
    spelled = (" ".join(model.words[word] for word in sentence[1:-1]) for sentence in sentences)
    expected = [weight for sentence in spelled for weight, *_ in theirs.full_scores(sentence)]
    return float(np.abs(model.score(tokens)[tokens != BEGIN_WORD] - expected).max())


def against_the_peers(folder: Path, dev: Text) -> None:
    """Both estimate an unpruned trigram from the same sentences, and so have the same vocabulary."""
    text = read_prose(sets()["train"].prose[0])
    words = np.array(text.words, object)[text.tokens]
    (folder / "novels.txt").write_text(" ".join(words).replace(f"{END} ", f"{END}\n") + "\n")
    start, vocabulary = time.perf_counter(), vocabulary_of(text.words)
    write_arpa(kneser_ney(text.numbered(vocabulary), vocabulary, 3), folder / "ours.arpa")
    middle = time.perf_counter()
    command = ["irstlm", "tlm", "-tr=novels.txt", "-n=3", "-lm=ikn", "-ps=no", "-o=theirs.arpa"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    for name, seconds in (("ours", middle - start), ("theirs", time.perf_counter() - middle)):
        model = read_arpa(folder / f"{name}.arpa")
        who = "IRSTLM's improved Kneser-Ney" if name == "theirs" else "our"
        report(f"{who} trigram on dev-clean", perplexity(model, dev)["perplexity"], "perplexity", f"{seconds:.0f} s")
        report("  largest gap from KenLM on that file", 1e6 * largest_gap(folder / f"{name}.arpa", model, dev), "1e-6")


def their_model(folder: Path) -> None:
    binary = Path(pocketsphinx.get_model_path(), "en-us", "en-us.lm.bin")
    write_arpa(read_trie(binary), folder / "en-us.arpa")
    core, some = asr.load(model_path("triphone"), lm=folder / "en-us.arpa")._core, sets()["dev"].utterances[::6]
    decoder = recogniser(core)
    texts = [decoder.recognise([replace(u, speaker="")])[0].text for u in some]
    report(f"`triphone` with PocketSphinx's {len(core.sentences.model):,} n-grams", error_rate(some, texts), "% error")


def made_up(folder: Path) -> int:
    """200,000 words of two English ones each, under Zipf's law. Returns the number of n-grams."""
    random, size = np.random.default_rng(0), 200_000
    real = [variants[0] for variants in asr.load(model_path("triphone"))._core.lexicon.entries.unpacked().values()]
    entries = {
        f"w{n}": [real[a][:4] + real[b][-4:]] for n, (a, b) in enumerate(random.integers(len(real), size=(size, 2)))
    }
    (folder / "large.dict").write_text(format_lexicon(entries))
    odds = 1 / (np.arange(size) + 10.0)
    sentences = 2 + random.choice(size, (350_000, 18), p=odds / odds.sum())
    sentences[:, 0], sentences[:, -1] = BEGIN_WORD, END_WORD
    model = kneser_ney(sentences.ravel(), [BEGIN, END, *entries], 3)
    write_arpa(model, folder / "large.arpa")
    return len(model)


def load_made_up(folder: Path) -> float:
    start = time.perf_counter()
    decoder = recogniser(
        asr.load(model_path("triphone"), lexicon=folder / "large.dict", lm=folder / "large.arpa")._core
    )
    seconds = time.perf_counter() - start
    assert decoder.recognise(sets()["dev"].utterances[:1])[0].words
    return seconds


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        against_the_peers(folder, Text.of(utterance.words for utterance in sets()["dev-clean"].utterances))
        their_model(folder)
        count = made_up(folder)
        seconds, peak = alone(load_made_up, folder)
        report(f"200,000 words and {count:,} n-grams: from ARPA to a decoder", seconds, "s", f"peak {peak:.0f} MB")
