"""Commands and keywords that are made of aligned sentences, for calibrating a model that has met none."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from asr.audio.recording import Audio
from asr.audio.samples import FULL_SCALE
from asr.augment import mixing, synthesis
from asr.augment.conditions import Condition, Random
from asr.augment.sounds import Sound
from asr.corpus.utterance import Utterance
from asr.formats.marks import Mark
from asr.grammar.notations import list_of_keywords, list_of_phrases
from asr.kernels import Array

_SIZES = 2, 3, 4, 5, 6, 8, 12, 20, 30, 60, 300  # of the grammars
_MOST_SAID = 10  # of each grammar's commands; and as many strays are said
_LENGTHS = (1, 1), (1, 1), (2, 4), (2, 6)  # the fewest and most words of a grammar's commands
_LOOPED = 13  # every so many grammars take any sequence of their words
_NOISES = 0.25  # of the strays are no speech at all
_NEAR_MISSES = 0.3  # of the stray phrases: the grammar holds one that differs in a single word
_SHORTEST, _CLEAR_WORD = 0.27, 0.2  # seconds. Anything shorter is mumbled in a sentence, as no command would be.
_EDGE, _LONGEST_PAUSE, _FLOOR_DB = 0.02, 0.6, (-70, -35)  # what is put around a phrase that is cut out
_SPEEDS = 0.82, 1.1  # at which it is played: commands are said slowly, and in voices that no reader has
_PRESENT, _ALONE, _ABSENT, _LONGER = 20, 8, 100, 5  # the keywords for some minutes of speech
_KEYWORD_SECONDS = 0.3


class Said(NamedTuple):
    utterance: Utterance
    words: Sequence[Mark]  # of its alignment


class Trial(NamedTuple):
    audio: Audio
    words: Sequence[Mark]  # that would be right; none if the grammar does not hold what is said
    is_cut: bool = False
    condition: Condition = Condition()
    speaker: str = ""
    is_speech: bool = True  # or else a noise takes its place

    def utterance(self, name: str, rate: int, random: Random) -> Utterance:
        if not (self.is_cut or self.condition.noise or self.condition.room or self.condition.channel):
            return Utterance(name, self.audio, speaker=self.speaker)
        audio = replace(self.audio, speed=round(random.uniform(*_SPEEDS), 2)) if self.is_cut else self.audio
        samples = audio.read(rate)
        samples = samples if self.is_speech else _noise_like(samples, rate, self.condition.noise, random)
        level = mixing.rms_level(samples) if self.is_cut else None
        samples, rate = self.condition.apply(
            _between_pauses(samples, rate, random) if self.is_cut else samples, rate, level
        )
        return Utterance(name, Audio.of(samples / FULL_SCALE, rate), speaker=self.speaker)


class Session(NamedTuple):
    grammar: str | None  # None: the model's own language
    trials: list[Trial]


def command_tasks(said: Sequence[Said], count: int, random: Random) -> Iterator[Session]:
    """With about so many trials in all."""
    number = 0
    while count > 0:
        is_looped, size = number % _LOOPED == _LOOPED - 1, _SIZES[random.randint(len(_SIZES))]
        phrases = _phrases(said, (2, 12) if is_looped else _LENGTHS[number % len(_LENGTHS)], _SHORTEST, random)
        half = min(size, _MOST_SAID)
        spoken = [next(phrases) for _ in range(2 * half)]
        texts, number, count = [_text(own.words) for own in spoken], number + 1, count - len(spoken)
        unsaid = (_text(next(phrases).words) for _ in range(0 if is_looped else size - half))
        commands = texts[:half] + [text for text in unsaid if text not in texts]
        if is_looped:
            vocabulary = sorted({word for command in commands for word in command.split()})
            grammar = list_of_phrases(vocabulary).replace("= ", "= (", 1).removesuffix(";") + ")+;"
            held = [set(_text(own.words).split()) <= set(vocabulary) for own in spoken]
        else:
            others = _phrases(said, (1, 1), _SHORTEST, random)
            strays = (own.words for own in spoken[half:] if len(own.words) > 1 and random.rand() < _NEAR_MISSES)
            commands += [_near_miss(words, _text(next(others).words), random) for words in strays]
            grammar, held = list_of_phrases(dict.fromkeys(commands)), [_text(own.words) in commands for own in spoken]
        trials = [Trial(_cut(own), own.words if is_held else (), True) for own, is_held in zip(spoken, held)]
        yield Session(grammar, [own._replace(is_speech=bool(own.words) or random.rand() > _NOISES) for own in trials])


def keyword_task(some: Sequence[Said], said: Sequence[Said], rate: int, random: Random) -> Session:
    """In `some` of the sentences. Most keywords come from the others, since a keyword is seldom said.

    A wake word is said alone, and is often no phrase that n-grams expect. So some are spliced from unrelated words.
    """
    present, absent = (_phrases(own, (1, 2), _KEYWORD_SECONDS, random) for own in (some, said))
    phrases = [next(present).words for _ in range(_PRESENT)] + [next(absent).words for _ in range(_ABSENT)]
    longer = _phrases(some, (3, 5), _KEYWORD_SECONDS, random), _phrases(said, (3, 5), _KEYWORD_SECONDS, random)
    phrases += [next(own).words for own in longer for _ in range(_LONGER)]
    trials, words = sentence_trials(some), _phrases(some, (1, 1), _SHORTEST, random)
    for number in range(_ALONE):
        parts = [next(words), next(words)] if number % 2 else [next(absent)]
        samples = np.concatenate([_cut(part).read(rate) for part in parts]) / FULL_SCALE
        trials.append(Trial(Audio.of(samples, rate), [word for part in parts for word in part.words], True))
        phrases.append(trials[-1].words)
    return Session(list_of_keywords(dict.fromkeys(map(_text, phrases))), trials)


def sentence_trials(said: Sequence[Said]) -> list[Trial]:
    return [Trial(utterance.audio, words, speaker=utterance.voice) for utterance, words in said]


def _phrases(said: Sequence[Said], lengths: tuple[int, int], shortest: float, random: Random) -> Iterator[Said]:
    """Without end. If long ones are rare, short ones will do."""
    while True:
        for _ in range(100):
            utterance, words = said[random.randint(len(said))]
            first, length = random.randint(len(words)), random.randint(lengths[0], lengths[1] + 1)
            run = words[first : first + length]
            if sum(word.end - word.start for word in run) >= shortest * np.sqrt(len(run)):
                break
        yield Said(utterance, run)


def _near_miss(words: Sequence[Mark], other: str, random: Random) -> str:
    """With one word replaced by the `other`; or without the first or the last."""
    labels = [word.label for word in words]
    place = random.choice([n for n, word in enumerate(words) if word.end - word.start >= _CLEAR_WORD] or [0])
    is_dropped = place in (0, len(labels) - 1) and random.rand() < 0.5
    return " ".join([*labels[:place], *[other] * (not is_dropped), *labels[place + 1 :]])


def _text(words: Sequence[Mark]) -> str:
    return " ".join(word.label for word in words)


def _cut(phrase: Said) -> Audio:
    return phrase.utterance.audio.cut(max(0.0, phrase.words[0].start - _EDGE), phrase.words[-1].end + _EDGE)


def _noise_like(speech: Array, rate: int, noise: Sound | None, random: Random) -> Array:
    """As loud as the speech: a burst with its envelope, a knock, or some seconds, of `noise` or a made-up one."""
    make = synthesis.tune if random.rand() < 0.3 else synthesis.noise
    sound = noise or Sound.of("made up", make(random.randint(1 << 31), rate))
    envelopes = (
        np.sqrt(np.convolve(np.square(speech), np.hanning(min(rate // 25, len(speech))), "same")),
        np.exp(-np.arange(len(speech)) / (rate * random.uniform(0.01, 0.15))),
        np.ones(random.randint(rate, 6 * rate)),
    )
    envelope = envelopes[random.randint(len(envelopes))]
    shaped = sound.stretch(random.rand(), len(envelope), rate) * envelope
    return shaped * speech.std() / max(shaped.std(), 1e-9)


def _between_pauses(samples: Array, rate: int, random: Random) -> Array:
    """A quarter are left as they are, as if the recording had been trimmed."""
    padded = np.pad(samples, random.randint(round(_LONGEST_PAUSE * rate), size=2) * (random.rand() > 0.25))
    floor = samples.std() * 10 ** (random.uniform(*_FLOOR_DB) / 20)
    return (padded + random.normal(0, floor, len(padded))).astype(np.float32)
