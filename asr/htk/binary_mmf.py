"""HTK's binary model files. They are the text ones with a colon and a byte for each keyword, and binary numbers."""

import re
import struct
from pathlib import Path

from asr.base.errors import AsrError

# Each keyword, and what follows it: h is a short, f a float, v a size and so many floats, m a size and its square.
_KEYWORDS = {
    0: ("BEGINHMM", ""), 2: ("ENDHMM", ""), 3: ("NUMMIXES", "h"), 4: ("NUMSTATES", "h"), 5: ("STREAMINFO", "hh"),
    6: ("VECSIZE", "h"), 7: ("NULLD", ""), 12: ("DIAGC", ""), 15: ("STATE", "h"), 17: ("MIXTURE", "hf"),
    20: ("MEAN", "v"), 21: ("VARIANCE", "v"), 24: ("GCONST", "f"), 27: ("TRANSP", "m"), 110: ("RCLASS", "h"),
    119: ("HMMSETID", ""),
}  # fmt: skip
_TEXT = re.compile(rb'(?:[^:"]|"(?:\\.|[^"\\])*+")*+', re.DOTALL)


def is_binary_mmf(data: bytes) -> bool:
    return bool(re.match(rb"\s*(~[a-z]|:\x00)", data) and re.search(rb":[\x00-\x07\x14\x15]", data[:4096]))


def binary_mmf_as_text(data: bytes, path: Path) -> str:
    pieces, at = list[str](), 0

    def numbers(layout: str) -> tuple[float, ...]:
        nonlocal at
        values = struct.unpack_from(f">{layout}", data, at)
        at += struct.calcsize(f">{layout}")
        pieces.extend(map(str, values))
        return values

    try:
        while (text := _TEXT.match(data, at)) and text.end() < len(data):
            keyword, layout = _KEYWORDS[data[text.end() + 1]]
            pieces += [text[0].decode("latin-1"), f"<{keyword}>"]
            at = text.end() + 2
            if layout in ("v", "m"):
                layout = f"{int(numbers('H')[0]) ** (1 + (layout == 'm'))}f"
            numbers(layout)
    except (struct.error, LookupError):
        cure = "only whole MMFs with one stream and diagonal covariances can be imported"
        raise AsrError(f"{path}: this binary MMF cannot be read past byte {at}; {cure}") from None
    return " ".join([*pieces, data[at:].decode("latin-1")])
