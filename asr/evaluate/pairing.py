"""Which words of a hypothesis file answer which of the reference: by id, by line, or by time and channel."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePosixPath
from typing import NamedTuple

from asr.base.errors import AsrError, log, some
from asr.evaluate.timing import by_gaps, by_segments
from asr.formats.marks import Entry
from asr.formats.nist import channel_number, is_unscored
from asr.formats.transcripts import OF_ONE_RECORDING, Transcripts
from asr.formats.typed import typed_lines

_Channels = dict[int | str, list[Entry]]  # "" if the format names none


class Trial(NamedTuple):
    id: str
    source: str  # the unit of resampling, which does not depend on the hypothesis
    reference: Sequence[str]
    hypothesis: Sequence[str] | None  # None: there is none
    where: str


def pair_up(reference: Transcripts, hypothesis: Transcripts, ids: bool | None) -> list[Trial]:
    """`ids` says whether plain lines start with one. By default that is told from the files."""
    plain = reference.kind == hypothesis.kind == "plain"
    if ids is False or (ids is None and plain and _lack_ids(reference, hypothesis)):
        return _by_line(reference, hypothesis, told=ids is False)
    heard = hypothesis.entries
    if len(reference.entries) == len(heard) == 1 and {reference.kind, hypothesis.kind} & set(OF_ONE_RECORDING):
        heard = [heard[0]._replace(id=reference.entries[0].id)]  # one side has no id to match
    spoken, strays, trials = _recordings(reference), list[Entry](), list[Trial]()
    answers = _matched(_recordings(hypothesis._replace(entries=heard)), spoken, strays)
    for name, channels in spoken.items():
        own = _same_channels(answers.get(name, {}), channels, strays)
        for channel, entries in channels.items():
            label = f"{name}-{entries[0].channel}" if len(channels) > 1 else name
            trials += _trials(label, entries, own.get(channel), reference.kind == hypothesis.kind == "ctm")
    if strays:
        log.warning("%d hypotheses have no reference, and are not scored: %s", len(strays), some(e.id for e in strays))
    return trials


def _recordings(transcripts: Transcripts) -> dict[str, _Channels]:
    """Only the segments of an STM may share a recording and a channel."""
    found: dict[str, _Channels] = {}
    for entry in transcripts.entries:
        number = channel_number(entry.channel) if entry.channel else None
        alike = found.setdefault(entry.id, {}).setdefault(entry.channel.casefold() if number is None else number, [])
        if alike and not entry.span:
            raise AsrError(f"{entry.where}: the id '{entry.id}' is also at {alike[0].where}; remove one")
        alike.append(entry)
    return found


def _matched(
    heard: Mapping[str, _Channels], spoken: Mapping[str, _Channels], strays: list[Entry]
) -> dict[str, _Channels]:
    """Ids match exactly, or else by their last path component in any case, as HTK's patterns need."""
    loose: dict[str, list[str]] = {}
    for name in spoken if any(name not in spoken for name in heard) else ():
        loose.setdefault(PurePosixPath(name).name.casefold(), []).append(name)
    answers = {name: channels for name, channels in heard.items() if name in spoken}
    for name, channels in heard.items():
        matches = [] if name in spoken else loose.get(PurePosixPath(name).name.casefold(), [])
        if len(matches) == 1 and matches[0] not in answers:
            answers[matches[0]] = channels
        elif name not in spoken:
            strays += [entries[0] for entries in channels.values()]
    if strays and not answers:
        cure = "check both files, or give --no-ids if their lines have no ids"
        raise AsrError(f"{strays[0].where}: '{strays[0].id}' is not in the reference, nor is any other id; {cure}")
    return answers


def _same_channels(heard: _Channels, spoken: _Channels, strays: list[Entry]) -> _Channels:
    """A file that names no channel can meet only one."""
    if len(heard) == len(spoken) == 1:
        (own,), (other,) = heard.values(), spoken.values()
        if own[0].channel and other[0].channel and list(heard) != list(spoken):
            log.warning("%s: its channel %s is scored as channel %s", own[0].where, own[0].channel, other[0].channel)
        return dict(zip(spoken, heard.values()))
    if heard and ("" in heard or "" in spoken):
        entry = next(iter((heard if len(heard) > 1 else spoken).values()))[0]
        raise AsrError(f"{entry.where}: '{entry.id}' has several channels, but the other file names none; use CTM")
    strays += [e[0]._replace(id=f"{e[0].id} {e[0].channel}") for channel, e in heard.items() if channel not in spoken]
    return heard


def _trials(name: str, spoken: list[Entry], heard: list[Entry] | None, both_ctm: bool) -> Iterator[Trial]:
    """Of one channel of one recording."""
    first, words = spoken[0], None if heard is None else _words(heard)
    marks = [mark for entry in heard or () for mark in entry.marks]
    if both_ctm and heard:
        chunks = by_gaps(first.marks, marks)
        for number, (reference, hypothesis) in enumerate(chunks, 1):
            yield Trial(f"{name}-{number}" if len(chunks) > 1 else name, name, reference, hypothesis, first.where)
    elif first.span and (marks or not words):
        for segment, share in by_segments(spoken, marks):
            label = f"{name}-{segment.span[0]:g}" if segment.span and len(spoken) > 1 else name
            yield Trial(label, segment.where, segment.words, None if heard is None else share, segment.where)
    else:  # without times, segments can only be scored as one
        if any(map(is_unscored, spoken)):
            log.warning("%s: the hypothesis has no times, so words in unscored segments count; use CTM", first.where)
        yield Trial(name, name, _words(spoken), words, first.where)


def _words(entries: Sequence[Entry]) -> Sequence[str]:
    if len(entries) == 1 and not entries[0].span:
        return entries[0].words
    return [word for e in sorted(entries, key=lambda e: e.span or ()) if not is_unscored(e) for word in e.words]


def _lack_ids(reference: Transcripts, hypothesis: Transcripts) -> bool:
    """Ids have a digit or a joint in them. Failing that, they are the same on both sides, and short or in order."""
    spoken, heard = ([entry.id for entry in side.entries] for side in (reference, hypothesis))
    lines = reference.text.split("\n")
    could_be_ids = set(heard) <= set(spoken) and len(set(spoken)) == len(spoken)
    if not could_be_ids and [line.said for line in typed_lines(lines)] != list(map(str.strip, lines)):
        return True  # they begin with labels or time stamps
    if not heard or 2 * sum(bool(re.search(r"\d|\w[_/.-]\w", name)) for name in spoken) > len(spoken):
        return False
    repeated = any(len(set(names)) < len(names) for names in (spoken, heard))
    if repeated or (len(heard) == len(spoken) and set(heard) != set(spoken)):
        return True
    if max(map(len, spoken)) <= 2 or all(name.lower().startswith("utt") for name in spoken) or spoken != heard:
        return False
    if len(spoken) == 1 or spoken != sorted(spoken):
        return True
    log.warning("the first word of each line (%s) is taken as its id; give --no-ids if it is not", some(spoken, 3))
    return False


def _by_line(reference: Transcripts, hypothesis: Transcripts, told: bool) -> list[Trial]:
    """A blank line is an empty sentence, unless the files pair up only without them."""
    for side in (reference, hypothesis):
        if side.kind != "plain":
            raise AsrError(f"{side.path}: is not plain lines of words; leave out --no-ids")
    typed = [typed_lines(side.text.removesuffix("\n").split("\n")) for side in (reference, hypothesis)]
    sides = [[(number, line.said) for number, line in enumerate(lines, 1)] for lines in typed]
    if len(sides[0]) != len(sides[1]):
        sides = [[(number, line) for number, line in lines if line.strip()] for lines in sides]
    if len(sides[0]) != len(sides[1]):
        sizes = f"has {len(sides[1])} lines, but the reference has {len(sides[0])}"
        raise AsrError(f"{hypothesis.path}: {sizes}; lines without ids must pair up, or give --ids if they have some")
    if not told:
        log.warning("the lines do not start with ids, so they are paired in order; give --ids if they do")
    return [
        Trial(str(number), str(number), spoken.split(), heard.split(), f"{reference.path}:{number}")
        for (number, spoken), (_, heard) in zip(*sides)
    ]
