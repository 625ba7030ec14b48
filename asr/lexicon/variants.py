"""Which phones are one phone under different stress or tone."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

# Digits after a phone (AH0, a_55), and IPA's stress marks, tone letters, raised digits and tone accents.
_MARKS = re.compile("(?<=\\D)[_-]?\\d+$|[ˈˌ˥-˩⁰¹²³⁴-⁹\u0300\u0301\u0302\u0304\u030b\u030c\u030f]")
_LARGEST_FAMILY = 12  # beyond that the digits just number the phones


def split_marks(phone: str) -> tuple[str, str]:
    """The phone without its stress or tone, and those marks."""
    spelled = unicodedata.normalize("NFD", phone)
    return _MARKS.sub("", spelled) or phone, "".join(_MARKS.findall(spelled))


def families(phones: Iterable[str]) -> dict[str, str]:
    """For each phone that has variants, the first of them."""
    bases = {phone: split_marks(phone)[0] for phone in sorted(phones)}
    sizes, firsts = Counter(bases.values()), {base: phone for phone, base in reversed(bases.items())}
    return {phone: firsts[base] for phone, base in bases.items() if 1 < sizes[base] <= _LARGEST_FAMILY}
