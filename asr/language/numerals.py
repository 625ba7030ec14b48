"""The ways in which English reads a numeral aloud. The audio chooses among them."""

import re
from itertools import product

_ONES = (
    "zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven", "twelve",
    "thirteen", "fourteen", "fifteen", "sixteen", "seventeen", "eighteen", "nineteen",
)  # fmt: skip
_TENS = ["-", "-", "twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety"]
POWERS = {"trillion": 10**12, "billion": 10**9, "million": 10**6, "thousand": 1000, "hundred": 100}
_ORDINALS = {
    "one": "first", "two": "second", "three": "third", "five": "fifth", "eight": "eighth", "nine": "ninth",
    "twelve": "twelfth",
}  # fmt: skip
MONEY = {"$": ("dollar", "cent", "cents"), "£": ("pound", "penny", "pence"), "€": ("euro", "cent", "cents")}
_SIGNS = {"%": ["percent"], "&": ["and"], "+": ["plus"], "@": ["at"], "#": ["number", "hash"]}
_ABBREVIATED = {"k": "thousand", "m": "million", "b": "billion"}
_WHOLE = r"[0-9]{1,3}(?:,[0-9]{3})+|[0-9]+"
_ROMAN = re.compile("M{0,3}(CM|CD|D?C{0,3})(XC|XL|L?X{0,3})(IX|IV|V?I{0,3})")
_ROMAN_VALUES = {"I": 1, "V": 5, "X": 10, "L": 50, "C": 100, "D": 500, "M": 1000}
_LONGEST, _MOST = 40, 16  # characters of a numeral, and its readings


def readings(word: str) -> list[list[str]]:
    """Each reading as words, the likeliest first. There are none unless the word has a digit or a spoken sign."""
    if len(word) > _LONGEST or not any(c in "0123456789" or c in _SIGNS for c in word):
        return []
    return [phrase.split() for phrase in dict.fromkeys(_phrases(word.lower()))][:_MOST]


def year_readings(numeral: str) -> list[list[str]]:
    """The reading in pairs of digits, then those that begin with `two thousand`."""
    in_pairs = [said for said in readings(numeral) if not {"thousand", "hundred"} & set(said)]
    return in_pairs[:1] + [said for said in readings(numeral) if said[:2] == ["two", "thousand"]]


def roman_readings(word: str) -> list[list[str]]:
    """As in `Chapter IV` and `Henry VIII`. A single letter is too often something else."""
    if len(word) < 2 or not _ROMAN.fullmatch(word):
        return []
    values = [_ROMAN_VALUES[letter] for letter in word]
    number = sum(-value if value < following else value for value, following in zip(values, [*values[1:], 0]))
    return [phrase.split() for phrase in (_cardinal(number), f"the {_ordinal(_cardinal(number))}")]


def _phrases(word: str) -> list[str]:
    if re.fullmatch(_WHOLE, word):
        return _whole(word)
    if found := re.fullmatch(f"({_WHOLE})(?:st|nd|rd|th)", word):
        return [f"{article}{_ordinal(phrase)}" for phrase in _counted(found[1]) for article in ("", "the ")]
    if found := re.fullmatch(f"({_WHOLE})'?s", word):
        return [re.sub("y$", "ie", phrase) + "e" * phrase.endswith("x") + "s" for phrase in _whole(found[1])]
    if found := re.fullmatch(rf"([$£€])({_WHOLE})(?:\.([0-9]{{2}}))?", word):
        return _money(found[1], found[2], int(found[3] or 0))
    if found := re.fullmatch(rf"({_WHOLE})\.([0-9]+)", word):
        wholes = [*_counted(found[1]), *["", "oh"] * (found[1] == "0")]
        return _in_turn(wholes, ["point"], _digits(found[2])) + (_clock(*found.groups()) if len(found[2]) == 2 else [])
    if found := re.fullmatch("([0-9]{1,2}):([0-9]{2})", word):
        return _clock(*found.groups())
    if found := re.fullmatch("([0-9]{1,2})/([1-9][0-9]?)", word):
        return _fraction(int(found[1]), int(found[2]))
    if found := re.fullmatch(rf"([$£€]?)((?:{_WHOLE})(?:\.[0-9]+)?)(k|m|bn?)", word):
        unit = [f"{MONEY[found[1]][0]}s", ""] if found[1] else [""]
        return _in_turn(_phrases(found[2])[:3], [_ABBREVIATED[found[3][0]], " ".join(found[3])], unit)
    if found := re.fullmatch(f"#({_WHOLE})", word):
        return [f"{sign} {phrase}" for phrase in _whole(found[1]) for sign in ("number", "")]
    pieces = re.findall(r"[$£€]?[0-9]+(?:[.,][0-9]+)*|[^\W0-9_]+|[%&+@#]", word)
    pieces = re.findall("[0-9]+", word) if pieces == [word] and word not in _SIGNS else pieces
    if len(pieces) > 6:
        return [" ".join(_ONES[int(c)] if c.isdecimal() else c for c in word)] * (word.isalnum() and word.isascii())
    choices = [_SIGNS.get(piece) or _in_code(piece) for piece in pieces]
    return [" ".join(phrases[-1] for phrases in choices), *_in_turn(*choices)]


def _in_code(piece: str) -> list[str]:
    """The readings of a run of letters or digits in a code such as B52. The last spells it out."""
    if piece.isalpha():
        return [piece, " ".join(piece)]
    return [*_phrases(piece)[:3], *(_digits(piece)[::-1] if piece.isdecimal() else ())]


def _in_turn(*choices: list[str]) -> list[str]:
    return [" ".join(phrases) for phrases in product(*choices)]


def _cardinal(number: int, joint: str = "") -> str:
    """`joint` comes before the last part under a hundred."""
    for name, size in POWERS.items():
        if number >= size:
            many, rest = divmod(number, size)
            tail = f" {joint * (rest < 100)}{_cardinal(rest, joint)}" if rest else ""
            return f"{_cardinal(many, joint)} {name}{tail}"
    tens, ones = divmod(number, 10)
    return _ONES[number] if number < 20 else f"{_TENS[tens]} {_ONES[ones]}" if ones else _TENS[tens]


def _counted(numeral: str) -> list[str]:
    number = int(numeral.replace(",", ""))
    phrases = [_cardinal(number), _cardinal(number, "and ")]
    return phrases + [f"a {phrase[4:]}" for phrase in phrases if phrase.startswith("one ")]


def _whole(numeral: str) -> list[str]:
    """As a count, in pairs as a year is, and digit by digit."""
    if "," in numeral:
        return _counted(numeral)
    if len(numeral) > 15 or (len(numeral) > 1 and numeral[0] == "0"):
        return _digits(numeral)
    paired = []
    if len(numeral) in (3, 4) and int(numeral) % 1000:
        head, rest = _cardinal(int(numeral[:-2])), int(numeral[-2:])
        paired = [f"{head} {_pair(rest)}", f"{head} hundred and {_cardinal(rest)}"] if rest else [f"{head} hundred"]
    return [*_counted(numeral), *paired, *_digits(numeral)]


def _pair(number: int) -> str:
    return f"{'oh ' * (number < 10)}{_cardinal(number)}"


def _digits(numeral: str) -> list[str]:
    spoken = " ".join(_ONES[int(digit)] for digit in numeral)
    return [spoken, spoken.replace("zero", "oh")]


def _ordinal(phrase: str) -> str:
    *head, last = phrase.split()
    return " ".join([*head, _ORDINALS.get(last) or re.sub("y$", "ie", last) + "th"])


def _money(sign: str, whole: str, cents: int) -> list[str]:
    unit, one_cent, several_cents = MONEY[sign]
    amounts = _in_turn(_counted(whole), [unit] if whole == "1" else [f"{unit}s", unit])
    if not cents:
        return amounts
    small = f"{_cardinal(cents)} {one_cent if cents == 1 else several_cents}"
    in_full = _in_turn(amounts[:1], [f"and {small}", small, _cardinal(cents)])
    return [small] * (whole == "0") + in_full + _in_turn(_counted(whole), [_pair(cents)])


def _clock(hours: str, minutes: str) -> list[str]:
    return _in_turn(_counted(hours), [_pair(int(minutes))] if int(minutes) else ["o'clock", "", "hundred"])


def _fraction(above: int, below: int) -> list[str]:
    names = {2: ["half"], 4: ["quarter", "fourth"]}.get(below, [_ordinal(_cardinal(below))])
    parts = _in_turn(["one", "a"], names) if above == 1 else [f"{_cardinal(above)} {name}s" for name in names]
    return parts + _in_turn([_cardinal(above)], ["", "over"], [_cardinal(below)])
