"""Reading ARPA files. Kernels parse the n-grams, of which there may be tens of millions."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asr.base import limits
from asr.base.errors import AsrError, log
from asr.base.text import BEGIN_MARKS, END_MARKS
from asr.files.access import decoded, read_bytes, read_head, tidy_text
from asr.kernels import Array, i64, inner, kernel
from asr.language.ngram import BEGIN, END, LN10, ZERO, NgramModel, from_tables

_ALIASES = dict.fromkeys(BEGIN_MARKS, BEGIN) | dict.fromkeys(END_MARKS, END)
_DATA = re.compile(rb"^[ \t]*\\data\\[ \t]*$", re.IGNORECASE | re.MULTILINE)
_HEADING = re.compile(rb"\\(?:(\d{1,3})-grams:|end\\)[ \t]*$", re.IGNORECASE | re.MULTILINE)
_COUNT_LINE = re.compile(rb"^[ \t]*(ngram\b|-?\d).*", re.IGNORECASE | re.MULTILINE)  # other lines there are comments
_SECOND_FIELD = re.compile(rb"^[ \t]*[^ \t\n]+[ \t]+([^ \t\n]+)", re.MULTILINE)
_SPACE, _TAB, _NEWLINE, _MINUS, _PLUS, _POINT, _COMMA, _DIGIT = b" \t\n-+.,0"
_LETTER_E, _LETTER_F, _LETTER_I, _LETTER_N = b"efin"
_LOWER = 32  # the bit that makes a letter lower case
_FINE, _BAD_FIELDS, _BAD_NUMBER, _TOO_MANY = range(4)


class Spellings(NamedTuple):
    """Words as UTF-8, end to end."""

    letters: Array
    offsets: Array  # [word + 1]

    @classmethod
    def of(cls, words: Sequence[str]) -> "Spellings":
        encoded = [word.encode() for word in words]
        return cls(np.frombuffer(b"".join(encoded), np.uint8), np.cumsum([0, *map(len, encoded)]))


def is_arpa(path: Path) -> bool:
    head = read_head(path).replace(b"\0", b"").replace(b"\r", b"\n")
    return bool(_DATA.search(head.lstrip(b"\xef\xbb\xbf\xff\xfe")))


def read_arpa(path: Path, encoding: str | None = None) -> NgramModel:
    return parse_arpa(decoded(read_bytes(path), path, encoding).strip("\ufeff\x1a"), str(path))


def parse_arpa(text: str, name: str) -> NgramModel:
    data = text.encode()
    del text
    declared, sections = _outline(data, name)
    unigrams = map(bytes.decode, _SECOND_FIELD.findall(data[slice(*sections.get(1, (0, 0)))]))
    listed = {word: _our_spelling(word) for word in unigrams}
    vocabulary = list(dict.fromkeys([BEGIN, END, *listed.values()]))
    numbers = {word: number for number, word in enumerate(vocabulary)}
    numbers |= {word: numbers[ours] for word, ours in listed.items()}
    spellings = Spellings.of(list(numbers))
    slots, word_of = _hash_table(spellings), np.array([*numbers.values(), -1], np.int32)
    orders = []
    for order in range(1, max([1, *sections]) + 1):
        first, last = sections.get(order, (0, 0))
        room = min(declared.get(order, 0), (last - first) // 3)
        table, weights, backoffs = np.empty((room, order), np.int32), np.empty(room, "f4"), np.zeros(room, "f4")
        letters = np.frombuffer(data, np.uint8)[:last]
        count, fault, at = _read_section(letters, first, spellings, slots, table, weights, backoffs)
        if fault:
            raise AsrError(f"{_where(data, at, name)}: {_explain(fault, order, data[at : at + 80])}")
        if count < declared.get(order, 0):
            log.warning("%s: declares %d %d-grams but holds %d; it may be damaged", name, declared[order], order, count)
        table = word_of[table[:count]]
        known = (table >= 0).all(axis=1)  # a word without a unigram can never be reached
        orders.append((table[known], weights[:count][known], backoffs[:count][known]))
    return from_tables(vocabulary, *zip(*orders))


def _where(data: bytes, at: int, name: str) -> str:
    return f"{name}:{data.count(_NEWLINE, 0, at) + 1}"


def _our_spelling(word: str) -> str:
    """Only spaces and tabs part the fields, so a word may be made of characters that other text loses."""
    return word if word.isascii() and word.isalpha() else _ALIASES.get(word.lower()) or tidy_text(word) or word


def _outline(data: bytes, name: str) -> tuple[dict[int, int], dict[int, tuple[int, int]]]:
    """By order: the declared counts, and where each section's lines begin and end."""
    if not (start := _DATA.search(data)):
        raise AsrError(f"{name}: there is no \\data\\ line, so this is not an ARPA file; convert binary models to text")
    if kind := re.search(rb"^[iq]ARPA\b", data[: start.start()], re.MULTILINE):
        cure = f"convert it with `compile-lm --text=yes {name} model.arpa`"
        raise AsrError(f"{name}: is in IRSTLM's {kind[0].decode()} format, whose numbers are not ARPA's; {cure}")
    found = _HEADING.finditer(data, start.end())
    headings = [h for h in found if not data[data.rfind(_NEWLINE, 0, h.start()) : h.start()].strip()]
    declared = {}
    for line in _COUNT_LINE.finditer(data, start.end(), headings[0].start() if headings else len(data)):
        if not (count := re.fullmatch(rb"\s*ngram\s+(\d{1,3})\s*=\s*(\d{1,15})\s*(#.*)?", line[0], re.IGNORECASE)):
            raise AsrError(f"{_where(data, line.start(), name)}: expected a line such as `ngram 1=100`")
        if int(count[1]) > limits.NGRAM_ORDER and int(count[2]):
            limit = f"the limit of order {limits.NGRAM_ORDER}"
            raise AsrError(f"{_where(data, line.start(), name)}: this is past {limit}; estimate a shorter model")
        declared[int(count[1])] = int(count[2])
    sections: dict[int, tuple[int, int]] = {}
    for heading, following in zip(headings, [*headings[1:], None]):
        if heading[1] is None:
            return declared, sections
        if int(heading[1]) in sections or not int(heading[1]):
            raise AsrError(f"{_where(data, heading.start(), name)}: this heading is repeated or wrong; remove it")
        if following and (declared.get(int(heading[1])) or data[heading.end() : following.start()].strip()):
            sections[int(heading[1])] = heading.end(), following.start()
    raise AsrError(f"{name}: the \\end\\ line is missing, so the file is cut short; copy it again")


def _explain(fault: int, order: int, found: bytes) -> str:
    if fault == _BAD_NUMBER:
        field = found.split()[0].decode(errors="replace")
        return f"'{field}' should be a log probability or a back-off weight; write it as a plain number"
    if fault == _TOO_MANY:
        return f"more {order}-grams than the header declares; correct its `ngram {order}=`"
    return f"expected a log probability, {order} word(s) and perhaps a back-off weight"


@inner
def _first_slot(letters: Array, first: int, last: int, slots: Array) -> int:
    """Where to start looking for a spelling. The number of slots is a power of two."""
    code = np.uint64(0xCBF29CE484222325)  # FNV-1a
    for at in range(first, last):
        code = (code ^ np.uint64(letters[at])) * np.uint64(0x100000001B3)
    return i64(code >> np.uint64(20)) & (len(slots) - 1)


@kernel
def _hash_table(spellings: Spellings) -> Array:
    """Word numbers by open addressing, with -1 for an empty slot. It is at most half full."""
    letters, offsets = spellings
    slots = np.full(4 << int(np.log2(len(offsets))), -1, np.int32)
    for word in range(len(offsets) - 1):
        slot = _first_slot(letters, offsets[word], offsets[word + 1], slots)
        while slots[slot] >= 0:
            slot = (slot + 1) & (len(slots) - 1)
        slots[slot] = word
    return slots


@inner
def _find_word(data: Array, first: int, last: int, spellings: Spellings, slots: Array) -> int:
    """The spelling's number, or -1."""
    slot = _first_slot(data, first, last, slots)
    while slots[slot] >= 0:
        start = spellings.offsets[slots[slot]]
        if spellings.offsets[slots[slot] + 1] - start == last - first:
            same = 0
            while first + same < last and data[first + same] == spellings.letters[start + same]:
                same += 1
            if first + same == last:
                break
        slot = (slot + 1) & (len(slots) - 1)
    return slots[slot]


@inner
def _digits(field: Array, at: int, value: float) -> tuple[int, float]:
    """Append the digits from `at` to `value`. Returns where they end, too."""
    while at < len(field) and _DIGIT <= field[at] <= _DIGIT + 9:
        value = 10 * value + (field[at] - _DIGIT)
        at += 1
    return at, value


@inner
def _sign(field: Array, at: int) -> tuple[int, float]:
    """Where the digits begin, and their factor."""
    if at < len(field) and (field[at] == _MINUS or field[at] == _PLUS):
        return at + 1, -1.0 if field[at] == _MINUS else 1.0
    return at, 1.0


@inner
def _number(field: Array) -> tuple[bool, float]:
    """Whether it is a number, and its value. Minus infinity is ZERO, and a comma is a decimal mark."""
    start, sign = _sign(field, 0)
    if sign < 0 and len(field) > 3 and field[1] | _LOWER == _LETTER_I:
        return field[2] | _LOWER == _LETTER_N and field[3] | _LOWER == _LETTER_F, ZERO
    at, value = _digits(field, start, 0.0)
    count, power = at - start, 0.0
    if at < len(field) and (field[at] == _POINT or field[at] == _COMMA):
        end, value = _digits(field, at + 1, value)
        count = count + end - at - 1
        power = float(at + 1 - end)
        at = end
    if at + 1 < len(field) and field[at] | _LOWER == _LETTER_E:
        at, direction = _sign(field, at + 1)
        at, exponent = _digits(field, at, 0.0)
        power += direction * exponent
    valid = 0 < count < 200 and at == len(field)
    return valid, min(max(sign * value * np.exp(LN10 * min(power, 30.0)), ZERO), -ZERO) if valid else 0.0


@inner
def _parts_fields(letter: int) -> bool:
    return (letter == _SPACE) | (letter == _TAB) | (letter == _NEWLINE)


@kernel
def _read_section(
    data: Array, at: int, spellings: Spellings, slots: Array, table: Array, weights: Array, backoffs: Array
) -> tuple[int, int, int]:
    """Fill the last three from the lines after `at`. Returns the number of rows, the fault, and its place."""
    rows = 0
    order = table.shape[1]
    fields = 0
    while at < len(data):
        if data[at] == _NEWLINE and fields:
            if fields <= order:
                return rows, _BAD_FIELDS, at
            rows += 1
            fields = 0
        if _parts_fields(data[at]):
            at += 1
            continue
        first = at
        while at < len(data) and not _parts_fields(data[at]):
            at += 1
        if rows == len(table) or fields > order + 1:
            return rows, _TOO_MANY if rows == len(table) else _BAD_FIELDS, first
        if 1 <= fields <= order:
            table[rows, fields - 1] = _find_word(data, first, at, spellings, slots)
        else:
            valid, value = _number(data[first:at])
            if not valid:
                return rows, _BAD_NUMBER, first
            (backoffs if fields else weights)[rows] = value
        fields += 1
    return rows, _FINE, at
