"""Every fault of a corpus, found at once and before any training."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path

from asr.base import limits
from asr.base.errors import UtteranceError, some
from asr.base.text import is_tag
from asr.corpus.utterance import Corpus, Utterance, in_shards
from asr.files.access import read_lines
from asr.frontend.pipeline import FrontEnd
from asr.language.aloud import readings
from asr.lexicon.guessing import with_readings
from asr.lexicon.lexicon import SILENCE, SPOKEN_NOISE, Lexicon
from asr.model.model import Model
from asr.runtime.workers import Workers


@dataclass
class Findings:
    faults: list[str] = field(default_factory=list)  # these stop training
    misfits: list[str] = field(default_factory=list)  # utterances of a length that training skips
    guesses: dict[str, str] = field(default_factory=dict)  # a remark on each word that the lexicon lacked
    sound: list[Utterance] = field(default_factory=list)
    long: list[Utterance] = field(default_factory=list)  # usable once they are cut into pieces
    seconds: float = 0.0

    def listing(self) -> list[str]:
        return self.faults + self.misfits + list(self.guesses.values())


def check_corpus(
    corpus: Corpus, lexicon: Lexicon, sizes: Mapping[str, int], frontend: FrontEnd, workers: Workers
) -> Findings:
    """`sizes` gives the states of each unit."""
    findings, unknown = Findings(list(corpus.faults)), dict[str, list[str]]()  # word: where it is used
    shards = in_shards(corpus.utterances, 256)
    lengths = [length for part in workers.map(partial(_measure, frontend), shards, "checking") for length in part]
    options = frontend.options
    untranscribed = len(corpus.utterances) > 1 and all(utterance.words is None for utterance in corpus.utterances)
    if untranscribed:
        cure = "put a .txt beside each, or give --words-from folder (or name) if that is where the words are"
        findings.faults.append(
            f"{corpus.utterances[0].where}: has no transcript, nor has any of the {len(lengths)} recordings; {cure}"
        )

    @cache
    def least(word: int) -> int:
        return min(sum(sizes.get(unit, 0) for unit in variant) for variant in lexicon.pronunciations(word))

    for utterance, length in zip(corpus.utterances, lengths):
        name, numbers = f"{utterance.where}: '{utterance.id}'", [lexicon.find(word) for word in utterance.words or ()]
        for word, number in zip(utterance.words or (), numbers):
            if number is None or lexicon.words[number] in lexicon.guessed:
                unknown.setdefault(word, []).append(utterance.where)
        if utterance.words is None and not untranscribed:
            findings.faults.append(f"{name} has no transcript; add one, or remove the recording")
        if isinstance(length, str):
            findings.faults.append(length if utterance.where == utterance.audio.path else f"{name}: {length}")
            continue
        findings.seconds += length
        frames = max(0, int((1000 * length - options.frame_ms) / options.shift_ms + 1e-6) + 1)
        needed = max(1, sum(least(number) for number in numbers if number is not None))
        if frames < needed:
            findings.misfits.append(f"{name} has {frames} frames, but its transcript needs at least {needed}")
        elif length > limits.TRAINING_SECONDS and (utterance.phones or not utterance.words):
            findings.misfits.append(too_long(utterance))
        elif None not in numbers and utterance.words is not None:
            (findings.long if length > limits.TRAINING_SECONDS else findings.sound).append(utterance)
    for word, uses in sorted(unknown.items(), key=lambda item: -len(item[1])):
        remark = f"{uses[0]}: the word '{word}' (used {len(uses)} times) is not in the lexicon"
        if (number := lexicon.find(word)) is None:
            findings.faults.append(f"{remark}; add it")
        elif not is_tag(word):
            phones = " ".join(lexicon.pronunciations(number)[0])
            findings.guesses[word] = f"{remark}; it is taken as {phones}, unless you add it"
    return findings


def check_against(model: Model, corpus: Corpus, workers: Workers) -> tuple[Corpus, Findings]:
    """Check a corpus for alignment with a finished model. It is returned in that model's spellings."""
    utterances = [utterance.respelled(model.knows) for utterance in corpus.utterances]
    words = {word for utterance in utterances for word in utterance.words or () if not model.knows(word)}
    lexicon = with_readings(model.covering(words).lexicon, sorted(words))
    guessed = Lexicon(lexicon.entries, (w for w in lexicon.guessed - model.lexicon.guessed if not readings(w)))
    sizes = {unit: len(model.hmms.states(number)) for number, unit in enumerate(model.hmms.units)}
    corpus = replace(corpus, utterances=utterances)
    return corpus, check_corpus(corpus, guessed, sizes, model.frontend, workers)


def too_long(utterance: Utterance) -> str:
    limit = f"the limit of {limits.TRAINING_SECONDS} s for training"
    return f"{utterance.where}: '{utterance.id}' lasts longer than {limit}; cut it into segments"


def check_phones(lexicon: Lexicon, path: Path | None, whole_words: tuple[str, ...]) -> list[str]:
    """The lexicon's phones against the phone list beside it, if there is one."""
    names = () if path is None else (path.with_suffix(".phone"), path.with_name("nonsilence_phones.txt"))
    listing = next((name for name in names if name.is_file()), None)
    if listing is None:
        return []
    lists = [listing, *filter(Path.is_file, [listing.with_name("silence_phones.txt")])]
    known = {phone for file in lists for line in read_lines(file) for phone in line.text.split()}
    faults = []
    for phone in sorted(set(lexicon.units()) - known - {SILENCE, SPOKEN_NOISE, *whole_words}):
        users = [word for word in lexicon.words_using(phone) if word not in lexicon.guessed]
        faults.append(f"{path}: the phone '{phone}' (in {len(users)} words: {some(users)}) is not in {listing}; add it")
    return faults


def _measure(frontend: FrontEnd, utterances: list[Utterance]) -> list[float | str]:
    """Each utterance's duration in seconds, or the message of its fault."""
    lengths: list[float | str] = []
    for utterance in utterances:
        try:
            lengths.append(frontend.duration(utterance.audio) or f"{utterance.audio.path}: is empty; record it again")
        except UtteranceError as error:
            lengths.append(str(error))
    return lengths
