"""Self-contained HTML pages, in which users' text stays text."""

import base64
import io
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import soundfile
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from asr.audio.recording import ASSUMED_RATE, Audio
from asr.audio.samples import FULL_SCALE
from asr.base.errors import UtteranceError
from asr.corpus.forms.common import is_stored
from asr.evaluate.changes import Case
from asr.evaluate.render import text_columns

LONGEST_CLIP = 30.0  # seconds


def page(template: str, **content: Any) -> str:
    return _environment().get_template(f"{template}.html.jinja").render(**content)


@cache
def _environment() -> Environment:
    loader = FileSystemLoader(Path(__file__).parent)
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"base64": lambda data: base64.b64encode(data).decode(), "thousands": "{:,}".format}
    environment.filters |= {"clip": _clip, "text_columns": text_columns, "one_of_each_source": _one_of_each_source}
    return environment


def _clip(audio: Audio | None) -> bytes:
    """As MP3, which every browser plays; nothing if it is long, is no audio file, or cannot be read."""
    if audio is None or audio.command or is_stored(audio):
        return b""
    try:
        audio, seconds = audio.held(ASSUMED_RATE, LONGEST_CLIP)
        if not 0 < seconds <= LONGEST_CLIP:
            return b""
        rate = 8000 if audio.rate(ASSUMED_RATE) <= 8000 else 16000
        soundfile.write(buffer := io.BytesIO(), (audio.read(rate) / FULL_SCALE).clip(-1, 1), rate, format="MP3")
    except UtteranceError:
        return b""
    return buffer.getvalue()


def _one_of_each_source(cases: Iterable[Case]) -> list[Case]:
    """The first of each, so that a few examples are not all noisy copies of one recording."""
    chosen: dict[str, Case] = {}
    for case in cases:
        chosen.setdefault(case.after.source, case)
    return list(chosen.values())
