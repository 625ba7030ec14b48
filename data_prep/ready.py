"""The data of the ready digit model: the digits of AN4, LibriSpeech and FSDD, with other voices kept for testing."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from asr.aligning.aligner import aligner
from asr.audio.recording import Audio
from asr.augment import mixing
from asr.augment.channels import microphone_response
from asr.augment.copies import write_unclipped
from asr.augment.mixing import RATE
from asr.augment.rooms import reverberated
from asr.corpus.forms import kaldi
from asr.corpus.prepared import Prepared, Source
from asr.corpus.utterance import Corpus, Utterance, digest_utterances
from asr.decoding.batch import recognise_all
from asr.decoding.hypothesis import at_frame_starts
from asr.files.cache import digest_files
from asr.kernels import Array
from asr.model.file import builtin_models, load_model
from asr.runtime.workers import start_workers

from . import _strings as strings, an4, librispeech
from ._noises import at_level, seeded
from ._open import AN4, FSDD, require
from ._rooms import room_response
from .english import READ_SETS

_SPOKEN = {*strings.DIGITS, "oh"}
_LEFT_OUT = ("lucas", "theo")  # of FSDD's six speakers
_FSDD_TAKES = range(15, 27)  # more would let four voices outweigh the rest
_LEAST_SECONDS = 0.25  # a digit, in read speech: `one` is mostly a hurried pronoun
_MOST_READ = 150  # runs of read speech that are the same words
_COPIES, _SPEEDS = 5, (0.8, 1.15)
_TRIMMED, _IN_A_ROOM, _ON_THE_TELEPHONE = 0.3, 0.25, 0.25  # shares of the copies


def accepts(folder: Path) -> bool:
    return bool(AN4.within(folder) or FSDD.within(folder))


def prepare(source: Source) -> Prepared:
    """`train` lacks the voices of the three test sets, and `train_nodev` those of the development sets too."""
    require(source.folder, FSDD, AN4)
    spelled, fsdd = an4.prepare(Source(AN4.find(source.folder))).sets, FSDD.find(source.folder)
    names = (*READ_SETS, "dev-clean", "test-clean")
    read = librispeech.prepare(replace(source, sets=names, needs_lexicon=False, needs_prose=False)).sets
    takes = [
        (take.number, Utterance(Path(take.audio.path).stem, take.audio, (take.word,), take.speaker))
        for take in strings.fsdd_takes(fsdd)
    ]

    def fill(folder: Path) -> None:
        sentences = [utterance for name in READ_SETS for utterance in read[name].utterances]
        spoken = _digits_only(spelled["train"]).utterances  # whole, with their breaths and clicks
        whole = {utterance.id for utterance in spoken}
        spoken += _digit_runs([utterance for utterance in spelled["train"].utterances if utterance.id not in whole], 0)
        spoken += _few_alike(_digit_runs(sentences, _LEAST_SECONDS))
        spoken += [take for number, take in takes if number in _FSDD_TAKES and take.speaker not in _LEFT_OUT]
        _write(folder / "train", (copy for utterance in spoken for copy in _copies(utterance)))
        for name in ("dev", "test"):
            runs = _digit_runs(read[f"{name}-clean"].utterances, _LEAST_SECONDS)
            _write(folder / f"{name}-librispeech", ((run, run.audio.read(RATE)) for run in runs))

    given = [digest_utterances(corpus.utterances) for corpus in (spelled["train"], *read.values())]
    sets = strings.generated(
        "ready", __name__, [FSDD.content(fsdd), *given, digest_files([builtin_models()["english"]])], fill
    )
    in_dev = {utterance.speaker for utterance in spelled["dev"].utterances}
    others = [u for u in sets["train"].utterances if u.speaker.lstrip("_") not in in_dev]  # Kaldi's names are padded
    sets["train_nodev"] = sets["train"].subset(others)
    sets["test-fsdd"] = Corpus([t for number, t in takes if number in strings.TEST_TAKES and t.speaker in _LEFT_OUT])
    sets |= {name: _digits_only(spelled[name]) for name in ("dev", "test")}
    return Prepared("digits of AN4, LibriSpeech and FSDD", sets)


def _digit_runs(utterances: Sequence[Utterance], least_seconds: float) -> list[Utterance]:
    """Each stretch of digits, cut out by the ready English model. Their boundaries are model-labelled."""
    with_digits = [u for u in utterances if _SPOKEN & {word.lower() for word in u.words or ()}]
    english = load_model(builtin_models()["english"])
    english = replace(english, search=english.search.model_copy(update={"refine": False}))
    (decoder, chosen), runs = aligner(english, with_digits), []
    with start_workers() as workers:
        for utterance, (result,) in zip(chosen, recognise_all([decoder], chosen, workers, "finding digits")):
            for is_digit, group in groupby(
                () if result.doubts else at_frame_starts(result).words, lambda w: w.label.lower() in _SPOKEN
            ):
                marks = list(group)
                start, end = marks[0].start, min(marks[-1].end + 0.015, result.duration)  # where its last frame ends
                if is_digit and end - start >= least_seconds * len(marks):
                    name, words = f"{utterance.id}-{round(100 * start)}", tuple(mark.label.lower() for mark in marks)
                    runs.append(Utterance(name, utterance.audio.cut(start, end), words, utterance.speaker))
    return runs


def _few_alike(runs: Sequence[Utterance]) -> list[Utterance]:
    """Evenly spread over the speakers."""
    counts = Counter(run.words for run in runs)
    return [run for run in runs if seeded(run.id).rand() < _MOST_READ / counts[run.words]]


def _copies(utterance: Utterance) -> Iterator[tuple[Utterance, Array]]:
    """Each by a larger or a smaller speaker, through another microphone, and most between pauses."""
    random = seeded(f"copies of {utterance.id}")
    for number in range(_COPIES):
        heard = at_level(replace(utterance.audio, speed=round(random.uniform(*_SPEEDS), 2)).read(RATE))
        is_trimmed, in_a_room, on_the_telephone = random.rand(3) < (_TRIMMED, _IN_A_ROOM, _ON_THE_TELEPHONE)
        heard = heard if is_trimmed else np.pad(heard, random.randint(RATE // 10, RATE // 3, 2))
        if in_a_room:
            heard = reverberated(heard, room_response(random, random.uniform(0.15, 0.4), random.uniform(0.2, 1), RATE))
        heard = mixing.g712(heard) if on_the_telephone else reverberated(heard, microphone_response(random, RATE))
        hiss = random.standard_normal(len(heard)) * heard.std() * 10 ** (-random.uniform(35, 55) / 20)
        yield replace(utterance, id=f"{utterance.id}-{number}"), heard + hiss


def _write(folder: Path, recordings: Iterator[tuple[Utterance, Array]]) -> None:
    utterances = []
    for utterance, samples in recordings:
        write_unclipped(folder / "wav" / f"{utterance.id}.wav", samples, RATE)
        utterances.append(replace(utterance, audio=Audio(f"wav/{utterance.id}.wav")))  # the cache may move
    kaldi.write(folder, utterances)


def _digits_only(corpus: Corpus) -> Corpus:
    lowered = [replace(u, words=tuple(word.lower() for word in u.words or ())) for u in corpus.utterances]
    return corpus.subset([utterance for utterance in lowered if _SPOKEN.issuperset(utterance.words or ())])
