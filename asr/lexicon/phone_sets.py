"""How other dictionaries write a model's phones: without stress, in another case, with positions, or in IPA."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache

from asr.lexicon.packed import Pronunciation
from asr.lexicon.variants import split_marks

# The first for each is the one that is written.
_IPA_OF_ARPABET = {
    "AA": "ɑ ɒ a", "AE": "æ", "AH": "ʌ ɐ", "AH0": "ə", "AO": "ɔ", "AW": "aʊ aw", "AY": "aɪ aj", "EH": "ɛ", "ER": "ɝ ɜ",
    "ER0": "ɚ", "EY": "eɪ ej e", "IH": "ɪ ᵻ", "IY": "i", "OW": "oʊ ow o əʊ əw", "OY": "ɔɪ ɔj", "UH": "ʊ", "UW": "u ʉ",
    "B": "b", "CH": "tʃ ʧ", "D": "d", "DH": "ð", "F": "f", "G": "ɡ g ɟ", "HH": "h ç", "JH": "dʒ ʤ", "K": "k c",
    "L": "l ɫ ʎ", "M": "m ɱ", "N": "n ɲ", "NG": "ŋ", "P": "p", "R": "ɹ r", "S": "s", "SH": "ʃ", "T": "t ɾ ʔ", "TH": "θ",
    "V": "v", "W": "w", "Y": "j", "Z": "z", "ZH": "ʒ",
}  # fmt: skip
_OTHER_ARPABETS = {
    "ax": "AH0", "ax-h": "AH0", "ix": "IH0", "axr": "ER0", "ux": "UW", "oh": "AA", "dx": "T", "hv": "HH", "el": "L",
    "em": "M", "en": "N", "nx": "N", "eng": "NG",
}  # fmt: skip
_ARPABET = {sign: phone for phone, signs in _IPA_OF_ARPABET.items() for sign in signs.split()} | _OTHER_ARPABETS
_FINE_DETAIL = re.compile("[ːˑʰʲʷ\u0361\u032a\u0329]")  # length, release, ties, and dental and syllabic marks
_CLASSES = {
    "vowel": ("AA AE AH AO AW AY EH ER EY IH IY OW OY UH UW", "aeiouyɑɒɐæɔəɘɚɛɜɝɞɤɨɪʉʊʌʏøœɶɯɵãẽĩõũ"),
    "stop": ("B D G K P T CH JH", "bcdgkpqtɓɖɗɟɠɡɢʈʔʤʧ"),
    "fricative": ("DH F HH S SH TH V Z ZH", "fhsvxzçðħɕɣɦɬɮɸʁʂʃʐʑʒʕʝβθχ"),
    "nasal": ("M N NG", "mnŋɱɲɳɴ"),
    "approximant": ("L R W Y", "jlrwɥɫɭɰɹɻɽɾʀʋʍʎ"),
}
_POSITION = re.compile("_[BIES]$")  # in the word, as Kaldi marks it


class PhoneSet:
    """A model's units, and how often its lexicon uses each."""

    def __init__(self, uses: Mapping[str, int]) -> None:
        self._units = uses
        self._by_name = {unit.casefold(): unit for unit in uses}
        self._variants: dict[str, list[str]] = {}
        for unit, _ in Counter(uses).most_common():
            self._variants.setdefault(_base(unit), []).append(unit)
        self._is_arpabet = all(_base(phone) in self._variants for phone in ("AE", "DH", "IY", "NG"))

    def units_for(self, phone: str) -> list[str]:
        """The unit that the phone names, or else all its variants with the commonest first. There may be none."""
        if phone in self._units:
            return [phone]
        names = [bare := _POSITION.sub("", phone)]
        if self._is_arpabet:
            names.append(_ARPABET.get(plain := _plain(bare), plain))
        for name in names:
            unit = self._by_name.get(name.casefold())
            if found := [unit] if unit else self._variants.get(_base(name)):
                return found
        return []

    def spellings(self, phones: Pronunciation, known: Sequence[Pronunciation]) -> list[Pronunciation]:
        """Those of the word's `known` pronunciations that fit. Failing that, the likeliest, and each one step away."""
        choices = list(map(self.units_for, phones))
        fitting = [way for way in known if len(way) == len(choices) and all(map(list.__contains__, choices, way))]
        likeliest = tuple(units[0] for units in choices)
        others = [(*likeliest[:n], unit, *likeliest[n + 1 :]) for n, units in enumerate(choices) for unit in units[1:]]
        return fitting or [likeliest, *others]


@cache
def broad_phone(phone: str) -> str:
    """One name for all ways of writing it: ARPAbet's if it has one, without stress, position or fine detail."""
    plain = _plain(_POSITION.sub("", phone))
    return _base(_ARPABET.get(plain, plain)).upper()


@cache
def phone_class(phone: str) -> str:
    """Its manner of articulation, told from ARPAbet or else from the first letter, read as IPA."""
    broad = broad_phone(phone)
    found = (name for name, (arpabet, _) in _CLASSES.items() if broad in arpabet.split())
    by_letter = (name for name, (_, letters) in _CLASSES.items() if _plain(phone)[:1] in set(letters))
    return next(found, None) or next(by_letter, "other")


def in_ipa(phone: str) -> str:
    """A phone of ARPAbet, with the mark of its stress before it. Any other stays as it is."""
    base, stress = split_marks(phone.upper())
    signs = _IPA_OF_ARPABET.get(base + stress) or _IPA_OF_ARPABET.get(base)
    return {"1": "ˈ", "2": "ˌ"}.get(stress, "") + signs.split()[0] if signs else phone


def _plain(phone: str) -> str:
    return unicodedata.normalize("NFC", _FINE_DETAIL.sub("", _base(phone)))


def _base(phone: str) -> str:
    return split_marks(phone)[0].casefold()
