"""English since 1945, for the words that the novels lack: speeches, and requests to a digital assistant."""

import html
import json
import re
from collections.abc import Iterator
from pathlib import Path

from asr.base.sources import digest_code
from asr.files.access import read_text, write_text
from asr.files.cache import cached_folder, digest
from asr.language.aloud import readings
from asr.language.prose import split_prose

from ._open import ADDRESSES, REQUESTS

_UNSPOKEN = re.compile(r"\[[^\]]*\]|\((?:applause|laughter)[^)]*\)", re.IGNORECASE)


def modern_text(folder: Path | None) -> Path:
    """A file with a sentence on each line, as it is spoken."""
    places = {corpus: corpus.find(folder) for corpus in (ADDRESSES, REQUESTS)}

    def fill(made: Path) -> None:
        texts = [html.unescape(read_text(path)) for path in ADDRESSES.files(places[ADDRESSES])]
        parts = [part for path in REQUESTS.files(places[REQUESTS]) for part in json.loads(read_text(path)).values()]
        texts.append("\n".join(request for part in parts for request, _intent in part))
        write_text(made / "modern.txt", "".join(f"{sentence}\n" for text in texts for sentence in _spoken(text)))

    key = digest([corpus.content(place) for corpus, place in places.items()], digest_code(__name__))
    return cached_folder("prepared", f"modern-text-{key}", fill) / "modern.txt"


def _spoken(text: str) -> Iterator[str]:
    for words in split_prose(_UNSPOKEN.sub("", text)).sentences:
        yield " ".join(part for word in words for part in next(iter(readings(word)), [word]))
