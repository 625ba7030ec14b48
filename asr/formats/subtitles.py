"""SubRip and WebVTT, and Audacity's label tracks, which hold the same."""

import html
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path

from asr.base.errors import AsrError
from asr.files.access import parse_number, split_lines
from asr.formats.marks import Entry, Mark

_CLOCK = r"(?:(\d{1,6}):)?(\d{1,2}):(\d{1,2})(?:[.,](\d{1,9}))?"
TIMING = re.compile(rf"{_CLOCK}\s*-->\s*{_CLOCK}")
_MARKUP = re.compile(r"</?(?:[biuvc]|font|ruby|rt|lang)(?:[ .][^<>]*)?>|<[\d:.]+>|\{\\[^{}]*\}", re.IGNORECASE)
_WORD_TIME = re.compile(r"<[\d:.]+><c>")  # YouTube's own captions have these, and each cue repeats the line before
_TIMESTAMP = re.compile(r"<[\d:.]+>")
_ONLY_VTT = re.compile(r"</?(?:[vc]|ruby|rt|lang)(?:[ .][^<>]*)?>", re.IGNORECASE)
_VOICE = re.compile(r"<v(?:\.[^\s<>]*)? ([^<>]+)>")
_MEANT_AS_TIMING = re.compile(r"\s*\S*\d:\d\S*\s*-->|.*-->\s*\d+:\d")  # a cue's text may hold an arrow too
_CUE_LETTERS, _CUE_SECONDS, _CUE_PAUSE = 42, 7.0, 0.8


def parse_subtitles(text: str, path: Path) -> list[Entry]:
    """An entry for each cue that has text. Blank lines between cues may be missing."""
    lines, is_rolling, is_vtt = text.split("\n"), bool(_WORD_TIME.search(text)), text.lstrip().startswith("WEBVTT")
    starts = [at for at, line in enumerate(lines) if _MEANT_AS_TIMING.match(line)]
    cues, shown = [], ""
    for at, following in zip(starts, [*starts[1:], len(lines)]):
        where = f"{path}:{at + 1}"
        if not (timing := TIMING.match(lines[at].strip())):
            raise AsrError(f"{where}: expected times such as 00:01:02,500 --> 00:01:04,000; mend this line")
        start, end = _seconds(*timing.groups()[:4]), _seconds(*timing.groups()[4:])
        if end < start:
            raise AsrError(f"{where}: the cue ends before it starts; mend its times")
        body = _cue_lines(lines[at + 1 : following], following == len(lines), is_vtt)
        said = [without_cue_markup(line).strip() for line in body]
        is_repeat = is_rolling and said[:1] == [shown] and not _WORD_TIME.search(body[0])
        shown = said[-1] if said else shown
        if words := tuple(" ".join(said[is_repeat:]).split()):
            cues.append(Entry(path.stem, words, where, span=(start, end), lines="\n".join(body[is_repeat:])))
    return sorted(cues, key=lambda cue: cue.span or ())


def _cue_lines(lines: list[str], is_last: bool, is_vtt: bool) -> list[str]:
    """A cue's lines of text, from those between two timings. WebVTT may have notes after an empty line."""
    if is_vtt and "" in lines:
        lines = lines[: lines.index("")]
    elif not is_last and lines and (lines[-1].strip().isdecimal() or (len(lines) > 2 and not lines[-2].strip())):
        lines = lines[:-1]  # the number or the name of the next cue
    return [line for line in lines if line.strip()]


def voices_in(cue: str) -> Iterator[tuple[str, str]]:
    """A speaker and a text without markup, for each line or voice. The speaker is empty unless a <v> tag opens it."""
    for line in cue.split("\n"):
        unnamed, *parts = _VOICE.split(line)
        yield "", without_cue_markup(unnamed)
        yield from (
            (html.unescape(name).strip(), without_cue_markup(said)) for name, said in zip(parts[::2], parts[1::2])
        )


def parse_audacity(text: str, path: Path) -> list[Entry]:
    cues = []
    for where, line in split_lines(text, str(path)):
        if len(fields := line.split()) > 2 and fields[0] != "\\":  # which begins the frequencies of the label above
            start, end = (parse_number(field, where, "a time in seconds") for field in fields[:2])
            cues.append(Entry(path.stem, tuple(fields[2:]), where, span=(start, end), lines=" ".join(fields[2:])))
    return cues


def _seconds(hours: str | None, minutes: str, seconds: str, fraction: str | None) -> float:
    return 3600 * int(hours or 0) + 60 * int(minutes) + float(f"{seconds}.{fraction or 0}")


def format_srt(cues: Sequence[Mark]) -> str:
    """Each label is text as `as_cue` gives it."""

    def text(cue: Mark) -> str:
        return html.unescape(_ONLY_VTT.sub("", cue.label)).strip()

    return "".join(
        f"{n}\n{_clock(c.start, ',')} --> {_clock(c.end, ',')}\n{text(c)}\n\n" for n, c in enumerate(cues, 1)
    )


def format_vtt(cues: Sequence[Mark]) -> str:
    return "WEBVTT\n\n" + "".join(f"{_clock(c.start, '.')} --> {_clock(c.end, '.')}\n{c.label}\n\n" for c in cues)


def as_cue(typed: str) -> str:
    """A user's cue or line as WebVTT has it. Its markup stays, but for the times of single words."""
    pieces = re.split(f"({_MARKUP.pattern})", _TIMESTAMP.sub("", typed), flags=re.IGNORECASE)
    return "".join(piece if n % 2 else html.escape(html.unescape(piece), False) for n, piece in enumerate(pieces))


def without_cue_markup(typed: str) -> str:
    return html.unescape(_MARKUP.sub("", typed))


def with_voice(cue: Mark, speaker: str) -> Mark:
    is_named = not speaker or _VOICE.search(cue.label)
    return cue if is_named else cue._replace(label=f"<v {html.escape(' '.join(speaker.split()), False)}>{cue.label}")


def short_cues(words: Sequence[Mark], parts_sentences: Callable[[str, str], bool]) -> list[Mark]:
    """A cue is one short line, and ends at a long pause or with a sentence.

    A longer stretch gets the fewest lines, of about equal length, so that no last word flashes by alone.
    """
    ends = [
        end
        for end, (word, following) in enumerate(pairwise(words), 1)
        if following.start - word.end > _CUE_PAUSE or parts_sentences(word.label, following.label)
    ]
    return [
        cue._replace(label=html.escape(cue.label, False))
        for first, end in pairwise([0, *ends, len(words)])
        for cue in min((_lines(words[first:end], letters) for letters in range(1, _CUE_LETTERS + 1)), key=len)
    ]


def _lines(words: Sequence[Mark], letters: int) -> list[Mark]:
    """Lines filled greedily, each with at most `letters` characters."""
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
