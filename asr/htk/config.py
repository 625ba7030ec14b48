"""HTK's configuration files: `[MODULE:] KEY = value`, comments, and `#include`."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from asr.base.errors import AsrError
from asr.files.access import read_lines

_SETTING = re.compile(r"""(?:(\w+)\s*:\s*)?(\w+)\s*=\s*("[^"]*"|'[^']*'|[^\s#]+)\s*""")
_INCLUDE = re.compile(r"""#\s*include\s+["']?([^"']+)["']?""")
_MOST_FILES = 16


class Setting(NamedTuple):
    module: str  # "" for all
    key: str
    value: str
    where: str


def read_config(path: Path, opened: list[Path] | None = None) -> list[Setting]:
    """In the order in which they take effect."""
    opened = [path] if opened is None else opened
    settings = []
    for where, text in read_lines(path):
        if included := _INCLUDE.fullmatch(text):
            places = [place for place in (path.parent / included[1], Path(included[1])) if os.path.isfile(place)]
            if not places:
                raise AsrError(f"{where}: the included file {included[1]} does not exist; correct the path")
            opened.append(places[0])
            if len(opened) > _MOST_FILES:
                raise AsrError(f"{where}: more than {_MOST_FILES} files are included; does one include itself?")
            settings += read_config(places[0], opened)
        at = 0
        while at < len(text) and text[at] != "#":
            if not (found := _SETTING.match(text, at)):
                raise AsrError(f"{where}: expected a setting such as NUMCHANS = 26; mend the line, or start it with #")
            settings.append(Setting((found[1] or "").upper(), found[2].upper(), found[3].strip("\"'"), where))
            at = found.end()
    return settings


def format_config(values: Mapping[str, object]) -> str:
    return "".join(f"{key} = {'FT'[value] if isinstance(value, bool) else value}\n" for key, value in values.items())
