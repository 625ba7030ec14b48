"""A transcript in tiers: the turns of each speaker, and the channel that each is heard on."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from asr.audio.recording import Audio
from asr.base.errors import AsrError, UtteranceError, log, some
from asr.corpus.forms.common import part_of
from asr.corpus.utterance import Reading, Turn, Utterance
from asr.formats.marks import Mark
from asr.formats.tiers import Tier, speech_tiers

_PAUSE, _LONG_PAUSE = 0.2, 2.0  # seconds that end a turn: if another speaker is heard in them, and in any case
_SAMPLED_TURNS, _SAMPLED_SECONDS, _RATE = 12, 3.0, 8000
_OWN_CHANNEL_DB = 6.0


def from_tiers(recording: Utterance, tiers: Sequence[Tier], reading: Reading) -> list[Utterance]:
    """A tier of words is one transcript, or with several speakers one for each turn. Otherwise each interval is."""
    spoken, channels = _chosen(tiers, reading.tiers, recording.where)
    phones = {tier.speaker: tuple(tier.marks) for tier in tiers if tier.role == "phone"}

    def said_on(tier: Tier, part: Utterance, marks: Sequence[Mark]) -> Utterance:
        words = tuple(word for mark in marks for word in mark.label.split())
        turn, audio = Turn(recording.id, tier.speaker, tier.name, recording.where), part.audio
        return replace(part, words=words, turn=turn, audio=replace(audio, channel=channels.get(tier.name)))

    if len(spoken) == 1 and spoken[0].role:
        name, whole = spoken[0].speaker, said_on(spoken[0], recording, spoken[0].marks)
        return [replace(whole, phones=phones.get(name, ()), speaker=name or recording.speaker)]
    turns = [(tier, marks) for tier in spoken for marks in _turns(tier, spoken)]
    if not turns:
        raise AsrError(f"{recording.where}: has no labelled interval; type the words into an interval tier")
    if spoken[0].role:
        turns.sort(key=lambda turn: turn[1][0].start)
    if reading.channel is None and not channels:
        channels = _own_channels(recording.audio, spoken)
    utterances = []
    for number, (tier, marks) in enumerate(turns):
        start, end = max(0.0, marks[0].start), marks[-1].end
        inside = (mark for mark in phones.get(tier.speaker, ()) if start <= (mark.start + mark.end) / 2 < end)
        shifted = tuple(mark._replace(start=mark.start - start, end=mark.end - start) for mark in inside)
        voice = tier.speaker if len(tiers) > 1 else recording.speaker
        part = said_on(tier, part_of(recording, number, len(turns), start, end), marks)
        utterances.append(replace(part, phones=shifted, speaker=voice))
    return utterances


def tier_and_channel(given: str) -> tuple[str, int | None]:
    name, _, channel = given.rpartition("=")
    return (name, int(channel)) if name and channel.isdecimal() and len(channel) < 4 else (given, None)


def _chosen(tiers: Sequence[Tier], given: Sequence[str], where: str) -> tuple[list[Tier], Mapping[str, int]]:
    """The tiers that hold speech, and the channels that the user gave them."""
    if not given:
        spoken = speech_tiers(tiers)
        others = [tier.name for tier in tiers if tier not in spoken and tier.marks and not tier.role]
        if others and spoken and not spoken[0].role:
            log.info("%s: these tiers are not taken for speech: %s; --tier chooses", where, some(others))
        return spoken, {}
    wanted = {name.casefold(): channel for name, channel in map(tier_and_channel, given)}
    spoken = [tier for tier in tiers if tier.name.casefold() in wanted and not tier.has_points]
    if not spoken:
        raise AsrError(f"{where}: has none of the tiers that --tier names; it has: {some((t.name for t in tiers), 12)}")
    return spoken, {tier.name: channel for tier in spoken if (channel := wanted[tier.name.casefold()]) is not None}


def _turns(tier: Tier, spoken: Sequence[Tier]) -> Iterator[Sequence[Mark]]:
    """The marks of each turn. Overlapping speech does not end a turn; only a pause does."""
    if not tier.role:
        yield from ([mark] for mark in tier.marks)
        return
    others = sorted((mark.start + mark.end) / 2 for other in spoken if other is not tier for mark in other.marks)
    first = 0
    for end in range(1, len(tier.marks)):
        stop, start = tier.marks[end - 1].end, tier.marks[end].start
        if start - stop > (_PAUSE if bisect_left(others, start) > bisect_left(others, stop) else _LONG_PAUSE):
            yield tier.marks[first:end]
            first = end
    if tier.marks:
        yield tier.marks[first:]


def _own_channels(audio: Audio, spoken: Sequence[Tier]) -> Mapping[str, int]:
    """Each tier's channel, if speakers have a microphone each. Gains cancel, since speakers are compared on it."""
    if len(spoken := [tier for tier in spoken if tier.marks]) < 2:
        return {}
    with suppress(UtteranceError):  # which is reported when the audio is used
        if audio.cut(0.0, 0.01).channels(_RATE).shape[1] < 2:
            return {}
        levels = np.array([_levels(audio, tier) for tier in spoken])  # dB [speaker, channel]
        balance = levels - levels.mean(axis=1, keepdims=True)
        leads = balance - balance.min(axis=0)
        if (2 * leads.max(axis=1) >= _OWN_CHANNEL_DB).all() and len(set(leads.argmax(axis=1))) > 1:
            return {tier.name: int(lead.argmax()) for tier, lead in zip(spoken, leads)}
    return {}


def _levels(audio: Audio, tier: Tier) -> np.ndarray:
    """dB [channel]: the median over the tier's longest intervals, which other speakers are least likely to drown."""
    longest = sorted(tier.marks, key=lambda mark: mark.start - mark.end)[:_SAMPLED_TURNS]
    middles = (((mark.start + mark.end) / 2, min(mark.end - mark.start, _SAMPLED_SECONDS) / 2) for mark in longest)
    pieces = (audio.cut(max(middle - half, 0.0), middle + half).channels(_RATE) for middle, half in middles)
    energies = [np.square(np.diff(piece, axis=0)).sum(axis=0) / max(len(piece), 1) for piece in pieces]
    return np.median(10 * np.log10(np.array(energies) + 1), axis=0)
