"""Second tries at what the first has failed on. `asr.decoding.choosing` lists those of each task."""

from dataclasses import replace
from itertools import pairwise

from asr.decoding.keywords import Keywords
from asr.decoding.pipeline import Attempt, Chunk
from asr.decoding.splicing import before, joined
from asr.decoding.task import Decoded
from asr.model.calibration import Calibration
from asr.runtime.workers import in_parallel

_MARGIN = 0.35  # seconds of pause around a command
_LONGEST_PAUSE, _MOST_STRETCHES = 1.0, 4  # within one


def as_a_new_speaker(attempt: Attempt, decoded: dict[int, Decoded]) -> dict[int, Decoded]:
    """What the adaptation state does not suit is decoded without it.

    Each window may hold another speaker. Files are all of one, so those of another session adapt together.
    """
    changed = sorted(number for number, each in decoded.items() if each.is_new_speaker and not each.result.words)
    found: dict[int, Decoded] = {}
    for group in [changed] if changed and attempt.chunks[0].is_whole else [[number] for number in changed]:
        found |= dict(zip(group, _afresh(attempt, group)))
    return found


def without_the_speaker(attempt: Attempt, decoded: dict[int, Decoded]) -> dict[int, Decoded]:
    """A rejected command may be another speaker's, and too short to show that.

    Strays get this second chance too. So it is given only where a calibration keeps them out, or in a stream, which
    would otherwise stay deaf to that speaker.
    """
    acoustic, chunks = attempt.pipeline.acoustic, attempt.chunks
    is_shared = acoustic.adaptation.by_speaker and (attempt.state.features.frames > 0 or len(chunks) > 1)
    if not is_shared or not (acoustic.get(Calibration) or chunks[0].live_since is not None):
        return {}
    alone = attempt._replace(pipeline=replace(attempt.pipeline, fallbacks=()))
    again = {number: _afresh(alone, [number])[0] for number, each in decoded.items() if each.unheard}
    return {number: each for number, each in again.items() if each.result.words}


def _afresh(attempt: Attempt, numbers: list[int]) -> list[Decoded]:
    chunks = [attempt.chunks[number] for number in numbers]
    chunks = [chunk._replace(searchers=tuple(searcher.afresh() for searcher in chunk.searchers)) for chunk in chunks]
    again = attempt.pipeline.decode(chunks, attempt.state.forgotten(), attempt.cache)
    return [each._replace(is_new_speaker=True) for each in again]


def overlapping_keywords(attempt: Attempt, decoded: dict[int, Decoded]) -> dict[int, Decoded]:
    """The keywords that share words with one that was found are sought again."""
    task, pending = attempt.pipeline.task, {number: each for number, each in decoded.items() if each.pending}

    def completed(each: Decoded) -> Decoded:
        assert isinstance(task, Keywords) and each.pending
        return Decoded(task.with_overlapping(each.result, each.pending))

    return dict(zip(pending, in_parallel(completed, pending.values())))


def in_parts(attempt: Attempt, decoded: dict[int, Decoded]) -> dict[int, Decoded]:
    """What a grammar rejects as a whole may hold several commands."""
    numbers = (number for number, each in decoded.items() if len(each.unheard) > 1 and attempt.chunks[number].cuts)
    again = {number: _in_parts(attempt, attempt.chunks[number], decoded[number]) for number in numbers}
    return {number: each for number, each in again.items() if each.result.words}


def _in_parts(attempt: Attempt, chunk: Chunk, whole: Decoded) -> Decoded:
    """As in listening, each command ends at the first pause at which the grammar holds it."""
    stretches, duration, offset = whole.unheard, whole.result.duration, chunk.span[0] if chunk.span else 0.0
    middles = [0.0, *((one[1] + other[0]) / 2 for one, other in pairwise(stretches)), duration]

    def heard(first: int, last: int) -> Decoded:
        start = round(max(middles[first], stretches[first][0] - _MARGIN), 2)
        end = min(middles[last + 1], stretches[last][1] + _MARGIN)
        cuts = chunk.cuts - 1 if first == last else 0  # heard alone, a stretch may show further pauses
        part = Chunk(chunk.utterance, (offset + start, offset + end), live_since=chunk.live_since, cuts=cuts)
        (decoded,) = attempt.pipeline.decode([part], attempt.state, attempt.cache)
        return decoded._replace(result=before(decoded.result, end - start, start))

    parts, first = [], 0
    while first < len(stretches):
        part, last = heard(first, first), first
        for further in range(first + 1, min(first + _MOST_STRETCHES, len(stretches))):
            if part.result.words or stretches[further][0] - stretches[further - 1][1] > _LONGEST_PAUSE:
                break
            if (longer := heard(first, further)).result.words:
                part, last = longer, further
        parts.append(part.result)
        first = last + 1
    return Decoded(replace(joined(parts, duration), bits=whole.result.bits))
