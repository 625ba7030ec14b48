"""How English reads aloud what it does not write out: numerals, dates, abbreviations and codes.

Aligning, grammars, keywords and scoring all take their readings from here. The audio or the other side chooses.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, product
from typing import NamedTuple

from asr.base.text import words_in
from asr.language import numerals

Readings = list[list[str]]

MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september", "october", "november",
    "december",
)  # fmt: skip


def _table(text: str) -> dict[str, Readings]:
    entries = (entry.split(None, 1) for entry in text.split(","))
    return {short: [reading.split() for reading in full.split("/")] for short, full in entries}


_SHORT_MONTHS = {month[:3]: [[month]] for month in MONTHS if month != "may"} | {"sept": [["september"]]}
_TITLES = _table(
    """mr mister, mrs missus, ms miz, dr doctor/drive, st saint/street, prof professor, capt captain, lt lieutenant,
    sgt sergeant, cpl corporal, maj major, gov governor, pres president, mt mount, ft fort/feet/foot, vs versus,
    messrs messieurs, cmdr commander, adm admiral, supt superintendent, insp inspector, mme madame, e.g for example,
    i.e that is, cf compare, approx approximately"""
)
_OTHERS = _table(
    """jr junior, sr senior, etc et cetera, ave avenue, rd road, blvd boulevard, hwy highway, apt apartment,
    dept department, inc incorporated, ltd limited, corp corporation, bros brothers, univ university, esq esquire,
    a.m a m, p.m p m, ok okay, tues tuesday, thurs thursday, thu thursday, tue tuesday, fri friday"""
)
# These are words too, unless they have a capital and a full stop.
_STOPPED_TITLES = _table(
    "gen general, col colonel, rev reverend, sen senator, rep representative, hon honorable, fr father"
)
_STOPPED = _STOPPED_TITLES | _SHORT_MONTHS | _table("co company, mon monday, wed wednesday, sat saturday, sun sunday")
_BEFORE_NUMBERS = _table("no number, nos numbers, p page, pp pages, vol volume, ch chapter, fig figure, ext extension")
_UNITS = _table(
    """km kilometers/kilometer, m meters/meter, cm centimeters/centimeter, mm millimeters/millimeter, mi miles/mile,
    kg kilograms/kilogram/kilos, g grams/gram, mg milligrams/milligram, lb pounds/pound, lbs pounds, oz ounces/ounce,
    ml milliliters, mph miles per hour/miles an hour, hr hours/hour, hrs hours, min minutes/minute, sec seconds/second,
    hz hertz, khz kilohertz, mb megabytes, gb gigabytes, am a m, pm p m"""
)
_DAY = re.compile(r"(0?[1-9]|[12][0-9]|3[01])(?:st|nd|rd|th)?")
_DATE = re.compile(r"([0-9]{1,4})([-/.])([0-9]{1,2})\2([0-9]{1,4})")
_THOUSANDS = re.compile(r"[$£€]?[1-9][0-9]{0,2}(?: [0-9]{3})+")
_OPENING, _CLOSING = "(\"“'‘", ").,;:!?\"”'’"
_LONGEST_ACRONYM = 6


class Span(NamedTuple):
    first: int  # token
    end: int
    readings: Readings  # beside its words as they stand


def readings(word: str, in_date: bool = False) -> Readings:
    """The readings of a word without its context. `in_date` adds those of a day or a month."""
    lower = word.lower().rstrip(".")
    found = [*(_day(lower) + _SHORT_MONTHS.get(lower, []) if in_date else ()), *_date(word)]
    if amount := re.fullmatch("([0-9][0-9.,:]*)([a-z]+)", lower):
        found += _in_turn(numerals.readings(amount[1])[:3], _UNITS.get(amount[2], []))
    found += numerals.readings(word) or _TITLES.get(lower) or _OTHERS.get(lower, [])
    return found + (_STOPPED.get(lower, []) if word.istitle() and word.endswith(".") else [])


def spelt(word: str) -> Readings:
    """Letter by letter, if it could be an acronym."""
    letters = word.replace(".", "").removesuffix("s")
    is_short = 1 < len(letters) <= _LONGEST_ACRONYM and letters.isascii() and letters.isalpha() and letters.isupper()
    return [[*letters[:-1].lower(), letters[-1].lower() + "'s" * word.endswith("s")]] if is_short else []


def is_month(word: str) -> bool:
    return (lower := word.lower().rstrip(".")) in MONTHS or lower in _SHORT_MONTHS


def ends_no_sentence(token: str, following: str) -> bool:
    """Whether its full stop is that of an abbreviation or an initial."""
    if not (short := token.lstrip(_OPENING).lower()).endswith("."):
        return False
    short, goes_on = short[:-1], not following.lstrip(_OPENING)[:1].isupper()
    is_initial = re.fullmatch(r"[^\W\di](\.[^\W\d])*", short) and token.isupper()
    is_title = short in _TITLES or (short in _STOPPED_TITLES and not token.islower())
    return bool(is_initial or is_title or (goes_on and (short in _OTHERS | _STOPPED | _UNITS | _BEFORE_NUMBERS)))


def spans(tokens: Sequence[str]) -> Iterator[Span]:
    """The spans that have other readings, in order. Capitals mark an acronym only in text of mixed case."""
    bare, at = [token.lstrip(_OPENING).rstrip(_CLOSING) * bool(words_in(token)) for token in tokens], 0
    has_cases = not "".join(tokens).isupper()
    while at < len(tokens):
        end, found = _several(tokens, bare, at)
        if not found:
            word, before, after = bare[at], bare[at - 1] * bool(at), "".join(bare[at + 1 : at + 2])
            is_stopped = f"{word}." in tokens[at] and not word[-1:].isdigit()
            found = readings(word + "." * is_stopped, is_month(before) or (after[:1].isdigit() and is_month(word)))
            found += _UNITS.get(word.lower(), []) if before[-1:].isdigit() else []
            found += _BEFORE_NUMBERS.get(word.lower(), []) if is_stopped and after[:1].isdigit() else []
            found += numerals.roman_readings(word) + spelt(word) * has_cases
        if found:
            yield Span(at, end, found)
        at = end


def _several(tokens: Sequence[str], bare: Sequence[str], at: int) -> tuple[int, Readings]:
    """The end and the readings of a numeral that is read with the next tokens, as in `3 May` or `$2 million`."""
    if not (tokens[at][-1:].isalnum() and at + 1 < len(tokens) and re.match(r"[$£€]?[0-9]", word := bare[at])):
        return at + 1, []
    end, after = at + 1, bare[at + 1].lower()
    while end < len(tokens) and tokens[end - 1][-1].isdigit() and _THOUSANDS.fullmatch(" ".join(bare[at : end + 1])):
        end += 1
    if end > at + 1:  # `2 500` may be one number or two
        apart = _in_turn(*(numerals.readings(part)[:3] for part in bare[at : min(end, at + 4)]))
        return end, numerals.readings(",".join(bare[at:end])) + apart
    if is_month(after) and _day(word):
        months = _SHORT_MONTHS.get(after, [[after]])
        return at + 2, _in_turn(_day(word), [["of"], []], months) + _in_turn(months, _day(word))
    if word[0] in numerals.MONEY and after in numerals.POWERS:
        return at + 2, _in_turn(numerals.readings(word[1:])[:4], [[after]], [[f"{numerals.MONEY[word[0]][0]}s"], []])
    return at + 1, []


def _day(word: str) -> Readings:
    day = _DAY.fullmatch(word.lower())
    return numerals.readings(f"{int(day[1])}th") + numerals.readings(str(int(day[1])))[:1] if day else []


def _date(word: str) -> Readings:
    """In figures, with the year first or last. Either of the others may be the month."""
    if not (date := _DATE.fullmatch(word)):
        return []
    first, _, middle, last = date.groups()
    year, orders = (first, [(middle, last)]) if len(first) == 4 else (last, [(first, middle), (middle, first)])
    years = numerals.year_readings(year)
    found = _in_turn(*(numerals.readings(part.lstrip("0") or "0")[:1] for part in (first, middle)), years[:1])
    for month, day in orders:
        name = [[MONTHS[int(month) - 1]]] if 1 <= int(month) <= len(MONTHS) else []
        found += _in_turn(name, _day(day)[:2], years) + _in_turn(_day(day)[1:2], [["of"]], name, years)
    return found


def _in_turn(*choices: Readings) -> Readings:
    return [list(chain(*parts)) for parts in product(*choices)]
