"""Spotting 50 keywords with the ready English model, and whether its confidences are probabilities."""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pocketsphinx

import asr
from asr.corpus.utterance import Utterance, digest_utterances
from asr.decoding.keywords import keyword_marks
from asr.evaluate.drawing import figure_bytes
from asr.evaluate.reliability import Tenth, are_right, reliability_diagram, tenths
from asr.files.cache import cached_json, digest
from asr.model.calibration import Calibration
from benchmarks import commands
from benchmarks.commands import overlap
from benchmarks.english import MODEL, PICTURES, RATE, decoded, through_pocketsphinx, utterances
from benchmarks.timing import fastest, report

MIN_KEYWORD_CONFIDENCE = asr.load(MODEL)._core.get(Calibration).thresholds["keywords"]
COUNTS, SYLLABLES = {1: 30, 2: 20}, 3  # of keywords, by their words
LONG_WORD = 3  # letters; a phrase of shorter ones, such as "of a", is no keyword that anyone would choose
ALARM_HOURS, LOW_CONFIDENCE, LENIENT = 10, 0.02, "1e-30"
TIMED_STEP = 20  # every so many utterances are timed


class Hit(NamedTuple):
    score: float
    keyword: str
    is_right: bool


def chosen(some: Sequence[Utterance]) -> list[str]:
    """Those that the most speakers say."""
    lexicon, speakers, found = asr.load(MODEL)._core.lexicon, defaultdict(set), list[str]()
    theirs = pocketsphinx.Decoder(lm=None, loglevel="FATAL")

    def syllables(word: str) -> int:
        number = lexicon.find(word)
        if number is None or len(word) < LONG_WORD or not theirs.lookup_word(word):
            return -SYLLABLES
        return min(sum(phone[-1].isdigit() for phone in own) for own in lexicon.pronunciations(number))

    for utterance in some:
        for text in said_in(utterance):
            speakers[text].add(utterance.speaker)
    for size, count in COUNTS.items():
        ranked = sorted((text for text in speakers if len(text.split()) == size), key=lambda t: (-len(speakers[t]), t))
        wanted = len(found) + count
        for text in (text for text in ranked if sum(map(syllables, text.split())) >= SYLLABLES):
            if len(found) < wanted and not any(overlap(text, other) for other in found):
                found.append(text)
    return found


def said_in(utterance: Utterance) -> Counter[str]:
    words = [word.lower() for word in utterance.words]
    return Counter(" ".join(words[n : n + size]) for size in COUNTS for n in range(len(words) - size + 1))


def judged(utterance: Utterance, found: Sequence[tuple[float, str]]) -> list[Hit]:
    """A keyword is right as many times as the utterance's transcript holds it."""
    left, hits = said_in(utterance), []
    for score, keyword in sorted(found, reverse=True):
        hits.append(Hit(score, keyword, left[keyword] > 0))
        left[keyword] -= 1
    return hits


def by_us(some: Sequence[Utterance], keywords: Sequence[str], jobs: int | None = 1) -> list[Hit]:
    """Down to a low confidence. The threshold changes neither the search nor its time."""

    def found(result: asr.Hypothesis) -> list[tuple[float, str]]:
        sureness = {word.start: word.confidence for word in result.words}
        return [(sureness[mark.start], mark.label) for mark in keyword_marks(result)]

    results = decoded(some, jobs, keywords=keywords, settings={"search.min_confidence": LOW_CONFIDENCE})
    return [hit for utterance, result in zip(some, results) for hit in judged(utterance, found(result))]


def by_pocketsphinx(some: Sequence[Utterance], keywords: Sequence[str]) -> list[Hit]:
    """Of detections that overlap, only the best counts."""
    with tempfile.TemporaryDirectory() as folder:
        (listing := Path(folder, "keywords")).write_text("".join(f"{text} /{LENIENT}/\n" for text in keywords))
        decoder, hits = pocketsphinx.Decoder(lm=None, kws=str(listing), loglevel="FATAL"), []
    for utterance in some:
        through_pocketsphinx(decoder, utterance)
        kept = []
        for own in sorted(
            ((s.prob, s.word.strip(), s.start_frame, s.end_frame) for s in decoder.seg() or ()), reverse=True
        ):
            if not any(own[1] == other[1] and own[2] < other[3] and other[2] < own[3] for other in kept):
                kept.append(own)
        hits += judged(utterance, [(float(np.log(max(prob, 1e-300))), keyword) for prob, keyword, *_ in kept])
    return hits


def found_at(hits: Sequence[Hit], alarms: float) -> int:
    """With the one threshold that gives no more false alarms than that."""
    are_right = np.array([hit.is_right for hit in sorted(hits, reverse=True)])
    return int(are_right[np.cumsum(~are_right) <= alarms].sum())


def by_length(hits: Sequence[Hit], slope: float) -> list[Hit]:
    """PocketSphinx's manual gives a longer keyword a lower threshold."""
    return [hit._replace(score=hit.score + slope * len(hit.keyword)) for hit in hits]


@cache
def our_hits(suffix: str) -> list[Hit]:
    return by_us(utterances(suffix), chosen(utterances("-clean")), jobs=None)


def their_hits(suffix: str) -> list[Hit]:
    """Kept in the cache, since they are slow and no change of ours can alter them."""
    some, keywords = utterances(suffix), chosen(utterances("-clean"))
    key = digest(version("pocketsphinx"), LENIENT, keywords, digest_utterances(some))
    return [Hit(*own) for own in cached_json("results", key, lambda: by_pocketsphinx(some, keywords))]


def spotting() -> None:
    keywords = chosen(utterances("-clean"))
    print(", ".join(keywords))
    for name, suffix in (("clean", "-clean"), ("in noise", "-b")):
        some, ours, theirs = utterances(suffix), our_hits(suffix), their_hits(suffix)
        hours, said = sum(own.audio.seconds(RATE) for own in some) / 3600, sum(map(said_in, some), Counter())
        for kind, sizes in (("all", (1, 2)), ("words", (1,)), ("pairs", (2,))):
            sought = {text for text in keywords if len(text.split()) in sizes}
            total, allowed = sum(said[text] for text in sought), len(sought) * hours / ALARM_HOURS
            mine, other = ([hit for hit in own if hit.keyword in sought] for own in (ours, theirs))
            best = max(found_at(by_length(other, slope), allowed) for slope in (0, *np.geomspace(1e-4, 10, 40)))
            note = f"of {total} in {hours:.1f} h; PocketSphinx: {100 * best / total:.1f}%"
            report(
                f"{name}, {kind}: found at one false alarm each in ten hours",
                100 * found_at(mine, allowed) / total,
                "%",
                note,
            )
            usual = [hit.is_right for hit in mine if hit.score >= MIN_KEYWORD_CONFIDENCE]
            note = f"with {usual.count(False) / allowed:.2f} false alarms each in ten hours"
            report(f"{name}, {kind}: found at the default setting", 100 * sum(usual) / total, "%", note)
        few = some[::TIMED_STEP]
        times = fastest(*(partial(spot, few, keywords) for spot in (by_us, by_pocketsphinx)), rounds=1)
        note = " and ".join(f"{sum(own.audio.seconds(RATE) for own in few) / time:.0f}" for time in times)
        report(f"{name}: our speed against PocketSphinx's", times[1] / times[0], "times", f"{note} times real time")


LEAST_CONFIDENCE = 0.02  # so that the low tenths have words too
PEER_STEP = 7  # PocketSphinx is slow, and gets every so many utterances
Words = list[tuple[str, float]]


def words_of(results: Sequence[asr.Hypothesis]) -> list[Words]:
    return [[(word.label, word.confidence) for word in result.words] for result in results]


def dictated_by_pocketsphinx(some: Sequence[Utterance]) -> Iterable[Words]:
    decoder = pocketsphinx.Decoder(loglevel="FATAL")
    for utterance in some:
        through_pocketsphinx(decoder, utterance)
        yield [(own.word.split("(")[0], min(own.prob, 1.0)) for own in decoder.seg() or () if own.word[0] not in "<["]


def curve(some: Sequence[Utterance], heard: Iterable[Words]) -> list[Tenth]:
    pairs = list(zip(some, heard))
    right = [one for utterance, words in pairs for one in are_right(utterance.words, [word for word, _ in words])]
    return tenths([confidence for _, words in pairs for _, confidence in words], right)


def calibration() -> None:
    names = {"dictation": "", "dictation in noise": "-b", "dictation in rooms": "-c", "dictation in both": "-d"}
    curves = {name: curve(utterances(end), words_of(decoded(utterances(end)))) for name, end in names.items()}
    said, heard, settings = [], [], {"search.min_confidence": LEAST_CONFIDENCE}
    for _, trials in commands.all_trials():
        said += trials.said
        heard += words_of(decoded(trials.said, grammar=trials.commands, settings=settings))
    curves["commands and strays"] = curve(said, heard)
    hits = our_hits("-clean") + our_hits("-b")
    curves["keywords"] = tenths([hit.score for hit in hits], [hit.is_right for hit in hits])
    curves["PocketSphinx's dictation"] = curve(some := utterances()[::PEER_STEP], dictated_by_pocketsphinx(some))
    for name, own in curves.items():
        note = f"{len(own)} tenths, {sum(tenth.words for tenth in own)} words"
        report(f"{name}: the maximum calibration error is", max(abs(t.right - t.confidence) for t in own), "", note)
    (PICTURES / "confidence.png").write_bytes(figure_bytes(reliability_diagram(curves)))


def main() -> None:
    spotting()
    calibration()
