"""SubRip and WebVTT, and Audacity's label tracks, which hold the same."""

import html
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

from asr.base.errors import AsrError
from asr.base.files import parse_number, split_lines
from asr.formats.marks import Entry, Mark

_CLOCK = r"(?:(\d{1,6}):)?(\d{1,2}):(\d{1,2})(?:[.,](\d{1,9}))?"
TIMING = re.compile(rf"{_CLOCK}\s*-->\s*{_CLOCK}")
_MARKUP = re.compile(r"</?(?:[biuvc]|font|ruby|rt|lang)(?:[ .][^<>]*)?>|<[\d:.]+>|\{\\[^{}]*\}", re.IGNORECASE)
_WORD_TIME = re.compile(r"<[\d:.]+><c>")  # YouTube's own captions have these, and each cue repeats the line before
_VOICE = re.compile(r"<v(?:\.[^\s<>]*)? ([^<>]+)>")
_SENTENCE_END = re.compile(r"(?:[!?…。！？]|(?:\b[^\WA-Z]\w+|\w{4})\.)[\"'”’»)]*$")  # but not Mr. or an initial
_CUE_LETTERS, _CUE_SECONDS, _CUE_PAUSE = 42, 7.0, 0.8


def parse_subtitles(text: str, path: Path) -> list[Entry]:
    """An entry for each cue that has text. Blank lines between cues may be missing."""
    lines, is_rolling = text.split("\n"), bool(_WORD_TIME.search(text))
    starts = [at for at, line in enumerate(lines) if "-->" in line]
    cues, shown = [], ""
    for at, following in zip(starts, [*starts[1:], len(lines)]):
        where = f"{path}:{at + 1}"
        if not (timing := TIMING.match(lines[at].strip())):
            raise AsrError(f"{where}: expected times such as 00:01:02,500 --> 00:01:04,000; mend this line")
        start, end = _seconds(*timing.groups()[:4]), _seconds(*timing.groups()[4:])
        if end < start:
            raise AsrError(f"{where}: the cue ends before it starts; mend its times")
        body = _cue_lines(lines[at + 1 : following], is_last=following == len(lines))
        said = [html.unescape(_MARKUP.sub("", line)).strip() for line in body]
        is_repeat = is_rolling and said[:1] == [shown] and not _WORD_TIME.search(body[0])
        shown = said[-1] if said else shown
        if words := tuple(" ".join(said[is_repeat:]).split()):
            voice = _VOICE.search(" ".join(body))
            cues.append(Entry(path.stem, words, where, span=(start, end), speaker=voice[1].strip() if voice else ""))
    return sorted(cues, key=lambda cue: cue.span or ())


def _cue_lines(lines: list[str], is_last: bool) -> list[str]:
    """Those with text, among the lines between two timings. An empty line ends a cue, and one of spaces does not."""
    if "" in lines:
        lines = lines[: lines.index("")]
    elif not is_last and lines and (lines[-1].strip().isdecimal() or (len(lines) > 2 and lines[-2].isspace())):
        lines = lines[:-1]  # the number or the name of the next cue
    return [line for line in lines if not line.isspace()]


def parse_audacity(text: str, path: Path) -> list[Entry]:
    cues = []
    for where, line in split_lines(text, str(path)):
        if len(fields := line.split()) > 2:
            start, end = (parse_number(field, where, "a time in seconds") for field in fields[:2])
            cues.append(Entry(path.stem, tuple(fields[2:]), where, span=(start, end)))
    return cues


def _seconds(hours: str | None, minutes: str, seconds: str, fraction: str | None) -> float:
    return 3600 * int(hours or 0) + 60 * int(minutes) + float(f"{seconds}.{fraction or 0}")


def format_srt(words: Sequence[Mark]) -> str:
    cues = enumerate(_cues(words), 1)
    return "".join(f"{n}\n{_clock(c.start, ',')} --> {_clock(c.end, ',')}\n{c.label}\n\n" for n, c in cues)


def format_vtt(words: Sequence[Mark]) -> str:
    cues = (f"{_clock(c.start, '.')} --> {_clock(c.end, '.')}\n{html.escape(c.label, False)}\n\n" for c in _cues(words))
    return "WEBVTT\n\n" + "".join(cues)


def _cues(words: Sequence[Mark]) -> Iterator[Mark]:
    """A cue is one short line, and ends at a long pause or with a sentence.

    A longer stretch gets the fewest lines, of about equal length, so that no last word flashes by alone.
    """
    ends = [
        end
        for end, (word, following) in enumerate(pairwise(words), 1)
        if following.start - word.end > _CUE_PAUSE or _SENTENCE_END.search(word.label)
    ]
    for first, end in pairwise([0, *ends, len(words)]):
        yield from min((_lines(words[first:end], letters) for letters in range(1, _CUE_LETTERS + 1)), key=len)


def _lines(words: Sequence[Mark], letters: int) -> list[Mark]:
    """Each is filled in turn, up to so many letters."""
    lines = list(words[:1])
    for word in words[1:]:
        longer = Mark(f"{lines[-1].label} {word.label}", lines[-1].start, word.end)
        if len(longer.label) > letters or longer.end - longer.start > _CUE_SECONDS:
            lines.append(word)
        else:
            lines[-1] = longer
    return lines


def _clock(seconds: float, point: str) -> str:
    whole, milliseconds = divmod(round(1000 * seconds), 1000)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{point}{milliseconds:03}"
