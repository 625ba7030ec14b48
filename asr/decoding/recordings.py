"""The results of a recording's turns, put together on its clock."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from asr.audio.recording import ASSUMED_RATE
from asr.base.errors import UtteranceError
from asr.corpus.forms.common import is_stored
from asr.corpus.utterance import Turn, Utterance
from asr.decoding.hypothesis import Hypothesis
from asr.formats.marks import Doubt, Timed

Turns = Sequence[tuple[Utterance, Hypothesis]]  # an utterance and its result, or all those of a recording


def by_recording(utterances: Sequence[Utterance]) -> list[list[Utterance]]:
    """The turns of each in the order of their starts."""
    groups: dict[str, list[Utterance]] = {}
    for utterance in utterances:
        groups.setdefault(utterance.recording, []).append(utterance)
    return [sorted(group, key=lambda utterance: utterance.audio.start) for group in groups.values()]


def whole_recordings(
    utterances: Sequence[Utterance], results: Sequence[Hypothesis], are_aligned: bool
) -> Iterator[Hypothesis]:
    by_id = {result.id: result for result in results}
    for turns in by_recording(utterances):
        whole = whole_recording(turns, [by_id[turn.id] for turn in turns], are_aligned)
        yield by_speakers(whole, list(zip(turns, whole.turns)))[0]


def whole_recording(utterances: Sequence[Utterance], results: Sequence[Hypothesis], are_aligned: bool) -> Hypothesis:
    """Words stay in the order of their turns, so that speakers who overlap can still be read."""
    turns = tuple(_on_the_recordings_clock(own, utterance, are_aligned) for utterance, own in zip(utterances, results))
    speakers, channels = ({getattr(turn, name) for turn in turns} for name in ("speaker", "channel"))
    return Hypothesis(
        name := utterances[0].recording,
        tuple(word for turn in turns for word in turn.words),
        tuple(unit for turn in turns for unit in turn.units),
        sum(turn.score for turn in turns),
        duration=_seconds(utterances[0], max(turn.duration for turn in turns)),
        bits=sum(turn.bits for turn in turns),
        error=turns[0].error if all(turn.error for turn in turns) else None,
        left_out=tuple(sorted(stretch for turn in turns for stretch in turn.left_out)),
        written=tuple(word for turn in turns for word in turn.written),
        doubts=tuple(sorted((doubt for turn in turns for doubt in turn.doubts), key=lambda own: -own.seconds)),
        recording=name,
        speaker=speakers.pop() if len(speakers) == 1 else "",
        channel=channels.pop() if len(channels) == 1 else None,
        turns=turns,
        tags=tuple(tag for turn in turns for tag in turn.tags),
        rejected=tuple(mark for turn in turns for mark in turn.rejected),
    )


def by_speakers(result: Hypothesis, turns: Turns) -> tuple[Hypothesis, Turns]:
    """With a turn for each run of one speaker's words, if the transcripts name their speakers."""
    if not any(own._speakers for _, own in turns):
        return result, turns
    divided = [part for turn in turns for part in _divided(*turn)]
    return replace(result, turns=tuple(own for _, own in divided)), divided


def _divided(utterance: Utterance, aligned: Hypothesis) -> Turns:
    if not (speakers := aligned._speakers):
        return [(utterance, aligned)]
    firsts = [n for n, speaker in enumerate(speakers) if not n or speaker != speakers[n - 1]]
    starts, turns = [aligned.written[first].start for first in firsts[1:]], []

    def shared_out(timed: Sequence[Timed]) -> list[tuple[Timed, ...]]:
        shares: list[list[Timed]] = [[] for _ in firsts]
        for own in timed:
            shares[bisect_right(starts, own.start + 1e-6)].append(own)
        return list(map(tuple, shares))

    shares = zip(firsts, *map(shared_out, (aligned.words, aligned.units, aligned.written)), shared_out(aligned.doubts))
    for number, (first, words, units, written, doubts) in enumerate(shares):
        name, speaker = f"{utterance.id}-{number:04}", speakers[first]
        audio = replace(utterance.audio, start=words[0].start, end=words[-1].end)
        turn = (utterance.turn or Turn(utterance.id))._replace(speaker=speaker)
        own = Hypothesis(name, words, units, written=written, doubts=doubts, duration=words[-1].end, speaker=speaker)
        own = replace(own, recording=aligned.recording, channel=aligned.channel, _lag=aligned._lag)
        turns.append((replace(utterance, id=name, audio=audio, turn=turn), own))
    return turns


def _on_the_recordings_clock(result: Hypothesis, utterance: Utterance, is_aligned: bool) -> Hypothesis:
    """Its duration becomes the time at which it ends. The text of a turn that could not be aligned becomes a doubt."""

    def later(timed: Sequence[Timed]) -> tuple[Timed, ...]:
        return tuple(own._replace(start=round(own.start + start, 6), end=round(own.end + start, 6)) for own in timed)

    start, end, doubts = utterance.audio.start, utterance.audio.end, result.doubts
    end = start + result.duration if result.duration or end is None else end
    if result.error and is_aligned and utterance.words:
        doubts = (Doubt("unspoken", 0.0, max(end - start, 0.0), " ".join(utterance.written or utterance.words)),)
    return replace(
        result, words=later(result.words), units=later(result.units), written=later(result.written),
        doubts=later(doubts), left_out=tuple((start + first, start + last) for first, last in result.left_out),
        rejected=later(result.rejected), frames=start + result.frames, duration=end, offset=0.0,
    )  # fmt: skip


def _seconds(utterance: Utterance, least: float) -> float:
    """Of the whole file, if that can be told."""
    if utterance.turn and not is_stored(utterance.audio) and not utterance.audio.command:
        with suppress(UtteranceError):
            return replace(utterance.audio, start=0.0, end=None).seconds(ASSUMED_RATE)
    return least
