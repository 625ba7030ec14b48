"""Cutting recordings that are too long to train on into utterances, by aligning their transcripts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from asr.aligning.aligner import aligner
from asr.base import limits
from asr.base.errors import log
from asr.base.sources import digest_code
from asr.base.text import spoken_words
from asr.corpus.forms.common import is_stored
from asr.corpus.utterance import Utterance, digest_utterances
from asr.decoding.batch import recognise_all
from asr.decoding.hypothesis import Hypothesis
from asr.files.cache import cached_json, digest
from asr.formats.marks import Mark
from asr.model.file import builtin_models, digest_model, load_model
from asr.model.model import Model
from asr.runtime.workers import Workers
from asr.search.mismatch import Mismatch

_ENGLISH_SHARE = 0.85  # of the words, that the built-in model must know
_DIFFERENCES = "untranscribed", "unspoken"
_LONGEST, _MARGIN = 20.0, 0.3  # seconds: of a piece, and of the pause that it keeps at each end


class Piece(NamedTuple):
    start: float
    end: float
    text: str


def english_for(recordings: Sequence[Utterance]) -> Model | None:
    """The built-in English model, if it can align these recordings."""
    if any(is_stored(recording.audio) for recording in recordings):
        return None
    english = load_model(builtin_models()["english"])
    words = [word for recording in recordings for word in recording.respelled(english.knows).words or ()]
    return english if sum(map(english.knows, words)) >= _ENGLISH_SHARE * len(words) else None


def cut(recordings: Sequence[Utterance], model: Model, workers: Workers) -> list[Utterance]:
    """Where the speech and the text differ, neither is kept."""

    def find() -> list[list[Piece]]:
        changes = {"mismatch": model.search.mismatch or Mismatch(), "segments": None}
        search = model.search.model_copy(update=changes)
        decoder, respelled = aligner(replace(model, search=search), recordings, for_people=False)
        results = recognise_all([decoder], respelled, workers, "cutting")
        return [list(pieces_of(result)) for (result,) in results]

    texts = [recording.written for recording in recordings]
    key = digest(digest_code(__name__), digest_model(model), digest_utterances(recordings), texts)
    utterances = []
    for recording, found in zip(recordings, cached_json("cuts", key, find)):
        pieces = [_utterance(recording, number, Piece(*piece)) for number, piece in enumerate(found, 1)]
        kept, given = (sum(len(spoken_words(u.words or ())) for u in some) for some in (pieces, [recording]))
        outcome = f"'{recording.id}' was cut into {len(pieces)} utterances, with {kept} of its {given} words"
        if kept < given:
            log.warning("%s: %s; `asr align` shows where the speech and the text differ", recording.where, outcome)
        else:
            log.info("%s: %s", recording.where, outcome)
        utterances += pieces
    return utterances


def pieces_of(aligned: Hypothesis) -> Iterator[Piece]:
    tokens, differences = aligned.written, [doubt for doubt in aligned.doubts if doubt.kind in _DIFFERENCES]
    edges = [0.0, *(time for token in tokens for time in (token.start, token.end)), aligned.duration]
    gaps = list(zip(edges[::2], edges[1::2]))  # before each token, and after the last
    broken = [any(start - 1e-6 <= (d.start + d.end) / 2 <= end + 1e-6 for d in differences) for start, end in gaps]
    margins = [0.0 if is_broken else min(_MARGIN, (end - start) / 2) for (start, end), is_broken in zip(gaps, broken)]
    bounds = sorted({0, len(tokens), *(n for n, is_broken in enumerate(broken) if is_broken)})
    for first, end in (run for long_run in pairwise(bounds) for run in _short_runs(tokens, *long_run)):
        start, stop = tokens[first].start - margins[first], tokens[end - 1].end + margins[end]
        if stop - start <= limits.TRAINING_SECONDS:
            yield Piece(start, stop, " ".join(token.label for token in tokens[first:end]))


def _short_runs(tokens: Sequence[Mark], first: int, end: int) -> Iterator[tuple[int, int]]:
    """Halved at the longest pause near the middle, until they are short."""
    if end - first < 2 or tokens[end - 1].end - tokens[first].start <= _LONGEST:
        yield first, end
        return
    quarter = max(1, (end - first) // 4)
    at = max(range(first + quarter, end - quarter + 1), key=lambda n: tokens[n].start - tokens[n - 1].end)
    yield from _short_runs(tokens, first, at)
    yield from _short_runs(tokens, at, end)


def _utterance(recording: Utterance, number: int, piece: Piece) -> Utterance:
    tokens, audio = tuple(piece.text.split()), recording.audio.cut(piece.start, piece.end)
    words, written = (tokens, None) if recording.written is None else (spoken_words(tokens), tokens)
    name = f"{recording.id}-{number:04}"
    return replace(recording, id=name, audio=audio, words=words, written=written, speaker=recording.voice)
