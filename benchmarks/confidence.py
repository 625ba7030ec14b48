"""Whether the ready English model's confidences are probabilities, beside PocketSphinx's posteriors."""

from collections.abc import Iterable, Sequence

import pocketsphinx

import asr
from asr.corpus.utterance import Utterance
from asr.evaluate.drawing import figure_bytes
from asr.evaluate.reliability import Tenth, are_right, reliability_diagram, tenths
from benchmarks import commands, keywords
from benchmarks.english import PICTURES, decoded, through_pocketsphinx, utterances
from benchmarks.timing import report

LENIENT = 0.02  # so that the low tenths have words too
PEER_STEP = 7  # PocketSphinx is slow, and gets every so many utterances
Words = list[tuple[str, float]]


def words_of(results: Sequence[asr.Hypothesis]) -> list[Words]:
    return [[(word.label, word.confidence) for word in result.words] for result in results]


def by_pocketsphinx(some: Sequence[Utterance]) -> Iterable[Words]:
    decoder = pocketsphinx.Decoder(loglevel="FATAL")
    for utterance in some:
        through_pocketsphinx(decoder, utterance)
        yield [(own.word.split("(")[0], min(own.prob, 1.0)) for own in decoder.seg() or () if own.word[0] not in "<["]


def curve(some: Sequence[Utterance], heard: Iterable[Words]) -> list[Tenth]:
    pairs = list(zip(some, heard))
    right = [one for utterance, words in pairs for one in are_right(utterance.words, [word for word, _ in words])]
    return tenths([confidence for _, words in pairs for _, confidence in words], right)


def main() -> None:
    names = {"dictation": "", "dictation in noise": "-b", "dictation in rooms": "-c", "dictation in both": "-d"}
    curves = {name: curve(utterances(end), words_of(decoded(utterances(end)))) for name, end in names.items()}
    said, heard, settings = [], [], {"search.min_confidence": LENIENT}
    for _, trials in commands.all_trials():
        said += trials.said
        heard += words_of(decoded(trials.said, grammar=trials.commands, settings=settings))
    curves["commands and strays"] = curve(said, heard)
    hits = keywords.our_hits("-clean") + keywords.our_hits("-b")
    curves["keywords"] = tenths([hit.score for hit in hits], [hit.is_right for hit in hits])
    curves["PocketSphinx's dictation"] = curve(some := utterances()[::PEER_STEP], by_pocketsphinx(some))
    for name, own in curves.items():
        note = f"{len(own)} tenths, {sum(tenth.words for tenth in own)} words"
        report(f"{name}: the worst tenth is out by", max(abs(t.right - t.confidence) for t in own), "", note)
    (PICTURES / "confidence.png").write_bytes(figure_bytes(reliability_diagram(curves)))
