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
from asr.language.ngram import BEGIN, BEGIN_WORD, END, END_WORD, NgramModel
from asr.language.smoothing import kneser_ney
from asr.language.texts import Text, perplexity, read_prose, vocabulary_of
from asr.lexicon.lexicon import format_lexicon
from benchmarks.read_speech import error_rate, model_path, sets
from benchmarks.sphinx_trie import read_trie
from benchmarks.timing import alone, report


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
