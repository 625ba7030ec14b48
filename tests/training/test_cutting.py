"""Training on recordings that are longer than an utterance may be."""

from itertools import pairwise

import numpy as np
import pytest
import soundfile
import toy

import asr
from asr.audio.recording import Audio
from asr.base import limits
from asr.corpus.forms import read_corpus
from asr.corpus.utterance import Utterance
from asr.formats.marks import Doubt, Mark
from asr.runtime.workers import Workers
from asr.training import schedule
from asr.training.cutting import cut, english_for, pieces_of

SCHEDULE = [{"type": "estimate", "passes": 6}, {"type": "split", "gaussians": 2, "passes": 2}]
FOREIGN = dict(zip(toy.WORDS, ("один", "два", "три", "четыре")))


def record(folder, name, words, seed):
    toy.write_lines(folder / f"{name}.txt", [" ".join(map(FOREIGN.get, words)).capitalize() + "."])
    soundfile.write(folder / f"{name}.wav", toy.speak(words, seed)[0], 8000)


def test_a_model_of_the_short_recordings_cuts_the_long_ones(tmp_path, caplog, monkeypatch):
    data, settings, trained_on = tmp_path / "data", {"frontend.sample_rate": 8000, "training.schedule": SCHEDULE}, []
    toy.write_lines(data / "lexicon.txt", [f"{FOREIGN[word]} {toy.LEXICON[word]}" for word in toy.WORDS])
    record(data, "long", np.random.default_rng(0).choice(toy.WORDS, 360).tolist(), 0)
    assert asr.check(data) == []
    with pytest.raises(asr.AsrError, match=r"(?s)'long' lasts longer than the limit of 120 s.*Cut some minutes"):
        asr.train("phones", data, settings=settings)
    for seed, words in enumerate(toy.sentences(40)):
        record(data, f"short{seed}", words, seed)
    real = schedule.Trainer
    monkeypatch.setattr(schedule, "Trainer", lambda *given, **more: trained_on.append(given[1]) or real(*given, **more))
    with caplog.at_level("INFO"):
        model = asr.train("phones", data, settings=settings)
    pieces = [utterance for utterance in trained_on[-1] if utterance.id.startswith("long-")]
    assert "with 360 of its 360 words" in caplog.text and len(trained_on[-1]) == 40 + len(pieces) > 45
    for piece in pieces:
        assert model.recognise(piece.audio.read(8000) / 32768, 8000).text.split() == [w.lower() for w in piece.words]


def test_english_is_cut_by_the_ready_model_without_what_its_text_omits(corpora, tmp_path):
    sentences = read_corpus(corpora / "librispeech-sample" / "dev-clean").utterances[:15]
    parts = [sentence.audio.read(16000) / 32768 for sentence in sentences]
    soundfile.write(tmp_path / "chapter.wav", np.concatenate(parts), 16000)
    words = tuple(word for sentence in sentences[:7] + sentences[8:] for word in sentence.words)
    chapter = Utterance("chapter", Audio(str(tmp_path / "chapter.wav")), words)
    pieces = cut([chapter], english_for([chapter]), Workers())
    assert tuple(word for piece in pieces for word in piece.words) == words
    omitted = (sum(map(len, parts[:7])) + len(parts[7]) / 2) / 16000
    assert not any(piece.audio.start < omitted < piece.audio.end for piece in pieces)


@pytest.mark.parametrize("seed", range(20))
def test_pieces_are_short_and_in_order_and_span_no_difference(seed):
    random = np.random.default_rng(seed)
    lengths = random.choice([0, 0.05, 0.3, 1.5], (random.integers(1, 400), 2)) + np.array([0, 0.01])  # pause, word
    tokens = [Mark(str(n), start, end) for n, (start, end) in enumerate(np.cumsum(lengths).reshape(-1, 2))]
    doubts = [Doubt("unspoken", a.end, b.start, "") for a, b in pairwise(tokens) if random.random() < 0.02]
    pieces = list(pieces_of(asr.Hypothesis("x", written=tokens, doubts=doubts, duration=tokens[-1].end + 1)))
    assert " ".join(piece.text for piece in pieces).split() == [token.label for token in tokens]
    assert all(a.end <= b.start + 1e-9 for a, b in pairwise(pieces))
    assert all(0 < piece.end - piece.start < limits.TRAINING_SECONDS / 5 for piece in pieces)
    assert not any(piece.start + 1e-6 < doubt.start < piece.end - 1e-6 for piece in pieces for doubt in doubts)
