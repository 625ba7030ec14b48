"""The one normaliser: from words as they are written to words as they are spoken.

Characters go by their Unicode category. Letters, marks and digits make words. Punctuation and symbols part them and are
dropped, unless they are read aloud or hold a word together. Letter case is left alone, since it is ignored elsewhere.
"""

import html
import re
import sys
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import cache, lru_cache

TAG = re.compile(r"\[[^\s\[\]]+\]|<[^\s<>]+>|\{[^\s{}]+\}|\+\+[^\s+]+\+\+")
# What other toolkits call the two ends of a sentence, a pause, and no word at all.
BEGIN_MARKS, END_MARKS = ("<s>", "!enter", "!sent_start", "sent-start"), ("</s>", "!exit", "!sent_end", "sent-end")
PAUSE_MARKS, NULL_MARKS = ("<sil>", "!sil", "-pau-"), ("!null", "<eps>")
MARKS = frozenset((*BEGIN_MARKS, *END_MARKS, *PAUSE_MARKS, *NULL_MARKS))
_SENTENCE_MARKS = MARKS - {"!sil"}  # in Kaldi's transcripts that one is a pause to be trained on
_HTML_TAG = re.compile(r"""<(/?)([A-Za-z][\w:]*)((?:\s+[\w:-]+=(?:"[^"<>]*"|'[^'<>]*'|[^\s<>]+))*)\s*(/?)>""")
_INLINE_HTML = ("b", "i", "u", "em", "strong", "span", "font", "a", "sub", "sup")  # the others part words
_VARIANT = re.compile(r"(?<=[^\s(])\(\d+\)$")  # ZERO(2) names a pronunciation
# A word, over the roles of its characters: a letter, 0 digit, ' inside a word, - and . in a compound, `,` in a numeral.
_WORD = re.compile(r"[a0]+(?:(?:['.-]|(?<=0),(?=0))[a0]+)*")
_JOINT = re.compile(r"-|(?<!\d)\.|\.(?!\d)")
_FOOTNOTE = re.compile(r"\[\d{1,3}\]|(?<=[^\W\d]{3})[.,;:!?]?[⁰¹²³⁴-⁹]+$")  # as in word[3] and word³, but not m²
_BROKEN = re.compile(r"([^\W\d_]+)[-‐\xad][ \t]*\n\s*([^\W\d_]+)")
SOFT_HYPHEN = "\xad"
_SAME = str.maketrans("’‘‐‑", "''--")


@cache
def _role(character: str) -> str:
    category = unicodedata.category(character)
    if category[0] == "N":
        return "0"
    if category[0] in "LM" or category in ("Sc", "Co", "Cn") or character in "#%&@+":  # these signs are read aloud
        return "a"
    if category == "Pc" or character in "'·׳״\u200c\u200d":
        return "'"
    if category == "Cf":  # soft hyphens and direction marks
        return ""
    return character if character in ".-" else "," if character in ",:/" else " "


def is_tag(word: str) -> bool:
    """Whether a transcript's word names a sound, as `[noise]`, `<unk>`, `{laugh}` and `++um++` do."""
    return bool(TAG.fullmatch(word))


def without_sentence_marks(words: Iterable[str]) -> tuple[str, ...]:
    """Equal words also become one object, which halves the memory of a large corpus."""
    return tuple(sys.intern(word) for word in words if word.isalpha() or word.lower() not in _SENTENCE_MARKS)


def without_markup(text: str) -> str:
    """Without HTML's tags and entities. A bare tag that is never closed names a sound, as `<unk>` does."""
    if "<" not in text and "&" not in text:
        return text
    closed = {tag[2] for tag in _HTML_TAG.finditer(text) if tag[1]}

    def replacement(tag: re.Match[str]) -> str:
        is_markup = tag[2] in (*closed, "b", "i", "br") or tag[3] or tag[4]
        return tag[0] if not is_markup else "" if tag[2].lower() in _INLINE_HTML else " "

    return re.sub(r"&#?\w+;", lambda entity: html.unescape(entity[0]), _HTML_TAG.sub(replacement, text))


def tokens_without_markup(tokens: Sequence[str]) -> Sequence[str]:
    plain = without_markup(text := " ".join(tokens))
    return tokens if plain == text else tuple(plain.split())


def with_lines_joined(text: str) -> str:
    """A word that is broken across two lines gets a soft hyphen. One that is cut off and begun again stays apart."""

    def joined(found: re.Match[str]) -> str:
        is_another = found[2][0].isupper() != found[1][-1].isupper() or found[2].casefold().startswith(
            found[1].casefold()
        )
        return found[0] if is_another else f"{found[1]}{SOFT_HYPHEN}{found[2]}"

    return _BROKEN.sub(joined, text)


def without_variant(word: str) -> str:
    return _VARIANT.sub("", word)


@lru_cache(maxsize=1 << 18)
def words_in(token: str) -> tuple[str, ...]:
    """The words and tags in a run of characters without spaces. A compound such as `well-known` stays whole."""
    if token.isalpha():
        return (token,)
    if token.lower() in _SENTENCE_MARKS:
        return ()
    found = []
    for number, piece in enumerate(re.split(f"({TAG.pattern})", _FOOTNOTE.sub("", without_variant(token)))):
        if number % 2:
            found.append(piece)
            continue
        visible = "".join(filter(_role, piece.translate(_SAME)))
        words = (visible[word.start() : word.end()] for word in _WORD.finditer("".join(map(_role, visible))))
        found += [word for word in words if not all(unicodedata.category(c)[0] == "M" for c in word)]
    return without_sentence_marks(found)


def parts_of(word: str) -> list[str]:
    """Those of a compound or an abbreviation; of any other word, itself."""
    return [word] if word.isalpha() or is_tag(word) else _JOINT.split(word)


def spoken_words(tokens: Iterable[str]) -> tuple[str, ...]:
    return tuple(word for token in tokens for word in words_in(token))


def known_words(tokens: Iterable[str], is_known: Callable[[str], bool], prose: bool) -> tuple[str, ...]:
    """The same, where a lexicon has a say: a compound that it lacks is split, and what it has stays as it is.

    In `prose`, a mark stays only if the word is unknown without it: `'em` keeps its own, but `in.` ends a sentence.
    """
    found: list[str] = []
    for token in tokens:
        words = words_in(token)
        if SOFT_HYPHEN in token and not all(map(is_known, words)):  # the line may have ended at a compound's own hyphen
            hyphenated = words_in(token.replace(SOFT_HYPHEN, "-"))
            words = hyphenated if all(is_known(part) for word in hyphenated for part in parts_of(word)) else words
        if words != (token,) and not (prose and all(map(is_known, words))):
            spellings = (token, token.translate(_SAME).strip('.,;:!?"“”()'))
            words = next(((spelling,) for spelling in spellings if is_known(spelling)), words)
        for word in words:
            found += [word] if is_known(word) else parts_of(word)
    return tuple(found)
