"""From a figure to a file, with users' text as text, in any script that an installed font has."""

import io
import warnings
from contextlib import suppress
from functools import cache
from typing import Any

from matplotlib import font_manager, rc_context
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from asr.base.errors import log, some

_USUAL_FAMILY = "DejaVu Sans"  # comes with matplotlib


def plain(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def figure_bytes(figure: Figure, kind: str = "png") -> bytes:
    texts, buffer = figure.findobj(Text), io.BytesIO()
    families, missing = families_for("".join(text.get_text() for text in texts))
    for text in texts:
        text.set_fontfamily(families)
    if missing:
        log.warning("no font has %s, so plots show boxes; install one, such as Noto Sans", some(sorted(missing)))
    undated: dict[str, Any] = {"metadata": {"CreationDate": None}} if kind == "pdf" else {}
    with warnings.catch_warnings(), rc_context({"pdf.fonttype": 42}):  # publishers refuse the usual Type 3 fonts
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(buffer, format=kind, dpi=300 if kind == "pdf" else figure.dpi, **undated)
    return buffer.getvalue()


def families_for(text: str) -> tuple[list[str], set[str]]:
    """Font families that between them have the characters, and any characters that none has."""
    usual = FT2Font(font_manager.findfont(_USUAL_FAMILY))
    families, missing = [_USUAL_FAMILY], {c for c in text if c.isprintable() and not usual.get_char_index(ord(c))}
    for path in _font_files() if missing else ():
        with suppress(OSError, RuntimeError, NotImplementedError):  # a damaged font, or one of bitmaps
            font = FT2Font(path)
            if found := {character for character in missing if font.get_char_index(ord(character))}:
                _register(path)
                families.append(font.family_name)
                missing -= found
        if not missing:
            break
    return families, missing


@cache
def _font_files() -> list[str]:
    """Plain sans faces first. matplotlib's own list may be older than a font, and its last resort has only boxes."""
    paths = {*font_manager.findSystemFonts(), *(font.fname for font in font_manager.fontManager.ttflist)}
    usable = (path for path in paths if "LastResort" not in path)
    return sorted(usable, key=lambda path: (any(s in path for s in ("Bold", "Italic")), "Sans" not in path, path))


@cache
def _register(path: str) -> None:
    font_manager.fontManager.addfont(path)
