"""From one set of phones to another: IPA, or a user's own table."""

from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path

from asr.base.errors import AsrError
from asr.files.access import read_lines
from asr.files.pipes import as_file
from asr.formats.marks import Mark
from asr.lexicon.phone_sets import in_ipa
from asr.lexicon.variants import split_marks

PhoneMap = Callable[[str], str]  # to "" for a phone that is left out


def read_phone_map(given: str | Path, encoding: str | None = None) -> PhoneMap:
    """`ipa`, or a file whose lines hold a phone and what it becomes. A phone without its stress stands for any."""
    if str(given).lower() == "ipa" and not Path(given).is_file():
        return in_ipa
    table: dict[str, str] = {}
    for where, line in read_lines(as_file(given), encoding):
        phone, *becomes = line.replace(",", " ").split() or [","]
        if line.startswith("# "):
            continue
        if len(becomes) > 1:
            raise AsrError(f"{where}: expected a phone and the one phone that it becomes, as in: AH0 ə")
        if table.setdefault(phone, "".join(becomes)) != "".join(becomes):
            raise AsrError(f"{where}: '{phone}' becomes '{table[phone]}' on an earlier line; remove one of the two")
    if not table:
        raise AsrError(f"{given}: holds no phones; each line should be a phone and what it becomes, as in: AH0 ə")
    in_any_case = {phone.casefold(): becomes for phone, becomes in table.items()} | table

    @cache
    def mapped(phone: str) -> str:
        names = phone, phone.casefold(), split_marks(phone)[0], split_marks(phone)[0].casefold()
        return next((in_any_case[name] for name in names if name in in_any_case), phone)

    return mapped


def mapped_phones(phones: Iterable[Mark], phone_map: PhoneMap) -> tuple[Mark, ...]:
    return tuple(phone._replace(label=label) for phone in phones if (label := phone_map(phone.label)))
