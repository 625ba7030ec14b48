"""A text MMF as `HHEd -B` would save it. `python -m benchmarks htk` imports HHEd's own."""

import re
import struct

CODES = {
    "BEGINHMM": 0, "ENDHMM": 2, "NUMMIXES": 3, "NUMSTATES": 4, "STREAMINFO": 5, "VECSIZE": 6, "NULLD": 7, "STATE": 15,
    "MIXTURE": 17, "MEAN": 20, "VARIANCE": 21, "GCONST": 24, "TRANSP": 27,
}  # fmt: skip


def as_binary(text):
    pieces = []
    for token in re.findall(r'<\w+>|~\w(?: "[^"]*")?|[^\s<]+', text):
        if token[1:-1] in CODES:
            pieces.append(b":" + bytes([CODES[token[1:-1]]]))
        elif token[0] in "<~":
            pieces.append(token.encode())
        else:
            pieces.append(struct.pack(">h", int(token)) if token.isdigit() else struct.pack(">f", float(token)))
    return b"".join(pieces)
