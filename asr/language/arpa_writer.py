"""Writing ARPA files. A kernel formats the n-grams, of which there may be tens of millions."""

import gzip
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from asr.files.access import replacing
from asr.kernels import Array, inner, kernel
from asr.language.arpa import Spellings
from asr.language.ngram import END_WORD, NgramModel

_SPACE, _TAB, _NEWLINE, _MINUS, _POINT, _DIGIT = b" \t\n-.0"
_ROWS_AT_ONCE = 200_000


def write_arpa(model: NgramModel, path: Path) -> None:
    """Compressed if the name ends in .gz."""
    with replacing(path) as file:
        packed = path.suffix.lower() == ".gz"
        with gzip.GzipFile("", "wb", 3, file, mtime=0) if packed else nullcontext(file) as stream:
            stream.writelines(arpa_pieces(model))


def arpa_pieces(model: NgramModel) -> Iterator[bytes]:
    trie, spellings = model.trie, Spellings.of(model.words)
    counts = "".join(f"ngram {n}={count}\n" for n, count in enumerate(model.counts, 1))
    yield f"\\data\\\n{counts}".encode()
    for table, level in zip(model.spelled_out(), model.levels):
        yield f"\n\\{table.shape[1]}-grams:\n".encode()
        backoffs = trie.backoffs[level] if table.shape[1] < len(model.counts) else trie.backoffs[:0]
        for first in range(0, len(table), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            yield _format_rows(table[rows], trie.weights[level][rows], backoffs[rows], spellings).tobytes()
    yield b"\n\\end\\\n"


@inner
def _put_number(out: Array, at: Any, value: float) -> Any:
    """With six decimals. The value lies within +-99."""
    millionths = int(abs(value) * 1e6 + 0.5)
    if value < 0 and millionths:
        out[at] = _MINUS
        at += 1
    place = 10_000_000 if millionths >= 10_000_000 else 1_000_000
    while place:
        out[at] = _DIGIT + millionths // place % 10
        at += 1
        if place == 1_000_000:
            out[at] = _POINT
            at += 1
        place //= 10
    return at


@kernel
def _format_rows(table: Array, weights: Array, backoffs: Array, spellings: Spellings) -> Array:
    """The UTF-8 lines of one order's n-grams, whose words are the rows of `table`."""
    letters, offsets = spellings
    room = 24 * len(table)
    for word in table.ravel():
        room += offsets[word + 1] - offsets[word] + 1
    out, at = np.empty(room, np.uint8), 0
    for row, words in enumerate(table):
        at = _put_number(out, at, weights[row])
        for position, word in enumerate(words):
            out[at] = _SPACE if position else _TAB
            at += 1
            for letter in letters[offsets[word] : offsets[word + 1]]:
                out[at] = letter
                at += 1
        if len(backoffs) and words[-1] != END_WORD:  # HTK needs one for every history, even if it is 0
            out[at] = _TAB
            at = _put_number(out, at + 1, backoffs[row])
        out[at] = _NEWLINE
        at += 1
    return out[:at]
