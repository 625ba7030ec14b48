"""Festival's lists of prompts, such as txt.done.data, and its label files."""

import re
from collections.abc import Sequence

from asr.base.errors import AsrError
from asr.files.access import Line, parse_number
from asr.formats.marks import Entry, Mark


def parse_prompts(lines: Sequence[Line]) -> list[Entry]:
    entries = []
    for where, text in lines:
        if not (found := re.fullmatch(r'\(\s*(\S+)\s+"(.*)"\s*\)', text)):
            raise AsrError(f'{where}: expected a prompt such as ( id "Its words." ); mend this line')
        said = re.sub(r"\\(.)|\+(?=[^\W\d])", r"\1", found[2])  # festvox-ru marks the stress with a plus
        entries.append(Entry(found[1], tuple(said.split()), where))
    return entries


def parse_xlabel(name: str, lines: Sequence[Line]) -> Entry:
    """After a header that ends with `#`, lines of an end time, a colour and a label."""
    marks: list[Mark] = []
    for where, text in lines[[line.text for line in lines].index("#") + 1 :]:
        if len(fields := text.split()) < 3:
            raise AsrError(f"{where}: expected `end colour label`; mend this line")
        marks.append(
            Mark(fields[2], marks[-1].end if marks else 0.0, parse_number(fields[0], where, "a time in seconds"))
        )
    return Entry(name, tuple(mark.label for mark in marks), lines[0].where, marks)
