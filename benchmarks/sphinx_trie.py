"""Reads PocketSphinx's binary trigram, since its own ARPA writer crashes on the model that it ships."""

from pathlib import Path

import numpy as np

from asr.language.ngram import BEGIN, END, ZERO, NgramModel, from_tables

_MAGIC = b"Trie Language Model\x03"
_CODES = 1 << 16  # values are quantised to 16 bits
_TO_LOG10 = np.log10(1.0001)


def _fields(data: np.ndarray, rows: int, widths: tuple[int, ...]) -> list[np.ndarray]:
    """The columns of a table of bit fields."""
    starts, columns = np.arange(rows) * sum(widths), []
    for width in widths:
        windows = data[starts[:, None] // 8 + np.arange(8)].view("<i8").ravel()
        columns.append(windows >> starts % 8 & (1 << width) - 1)
        starts = starts + width
    return columns


def read_trie(path: Path) -> NgramModel:
    """The trie runs backwards: below each word lie the words that may come before it."""
    data = np.fromfile(path, np.uint8)
    assert data[: len(_MAGIC)].tobytes() == _MAGIC
    words, pairs, triples = data[len(_MAGIC) :][:12].view("<u4").tolist()
    data, word_bits = data[len(_MAGIC) + 16 :], words.bit_length()
    pair_weights, pair_backoffs, triple_weights = data[: 12 * _CODES].view("<f4").reshape(3, -1) * _TO_LOG10
    singles, data = data[12 * _CODES :][: 12 * (words + 1)].view("<f4,<f4,<i4"), data[12 * (_CODES + words + 1) :]
    widths = word_bits, 16, 16, triples.bit_length()
    second, backoff, weight, below = _fields(data, singles["f2"][-1] + 1, widths)
    data = data[((pairs + 1) * sum(widths) + 7) // 8 + 8 :]
    first, triple_weight = _fields(data, below[-1], (word_bits, 16))
    names = data[((triples + 1) * (word_bits + 16) + 7) // 8 + 12 :].tobytes().decode().split("\0")[:words]
    vocabulary = list(dict.fromkeys([BEGIN, END, *names]))
    numbers = {name: number for number, name in enumerate(vocabulary)}
    bigrams = np.column_stack([second[:-1], np.arange(words).repeat(np.diff(singles["f2"]))])
    tables = np.arange(words)[:, None], bigrams, np.column_stack([first, bigrams.repeat(np.diff(below), axis=0)])
    weights = singles["f0"][:-1] * _TO_LOG10, pair_weights[weight[:-1]], triple_weights[triple_weight]
    backoffs = singles["f1"][:-1] * _TO_LOG10, pair_backoffs[backoff[:-1]], np.zeros(len(first))
    renumbered = np.array([numbers[name] for name in names])
    return from_tables(vocabulary, [renumbered[t] for t in tables], [np.maximum(w, ZERO) for w in weights], backoffs)
