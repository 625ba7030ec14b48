"""Tiers, as Praat and ELAN have them, and what their names say about them."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from asr.base import limits
from asr.formats.marks import Mark

_ROLE = re.compile(r"(?:(.*?)\s*[-_:]\s*|(.+)\s+)?(word|phone|phoneme|doubt)s?(?: \(\d+\))?", re.IGNORECASE)
# Tiers about the speech that are not its words. The short names are those of Toolbox and FLEx.
_ABOUT = re.compile(
    r"(?<![^\W_])(notes?|comments?|remarks?|translations?|gloss(es)?|topics?|events?|noises?|gestures?|tones)(?![^\W_])"
    r"|^(ref|ft|mb|ge|ps|nt)@",
    re.IGNORECASE,
)


class Tier(NamedTuple):
    name: str
    marks: Sequence[Mark]  # the labelled intervals, in order
    has_points: bool = False  # the marks are points, which end where they start
    participant: str = ""  # in ELAN: who speaks
    parent: str = ""  # in ELAN: the tier that this one annotates

    @property
    def role(self) -> str:
        """`word`, `phone` or `doubt` for names such as `words`, `Mary - phones` and `words@Mary`; else empty."""
        found = None if self.has_points else _ROLE.fullmatch(self.name.partition("@")[0].strip()[:200])
        return found[3].lower().removesuffix("me") if found else ""

    @property
    def speaker(self) -> str:
        if named := self.participant or self.name.partition("@")[2]:
            return named
        found = _ROLE.fullmatch(self.name.strip()[:200])
        return found[1] or found[2] or "" if found else self.name


def tier_name(speaker: str, content: str) -> str:
    """As the Montreal Forced Aligner names its tiers."""
    return f"{speaker} - {content}" if speaker else content


def speech_tiers(tiers: Sequence[Tier]) -> list[Tier]:
    """The word tiers; or else all that hold neither phones nor notes, and do not depend on another such tier."""
    if named := [tier for tier in tiers if tier.role == "word"]:
        return [tier for tier in named if not tier.speaker][-1:] or named
    plain = [tier for tier in tiers if not tier.role and not tier.has_points]
    spoken = [tier for tier in plain if not _ABOUT.search(tier.name)] or plain
    parents, names = {tier.name: tier.parent for tier in tiers if tier.parent}, {tier.name for tier in spoken}

    def descends(name: str, generations: int) -> bool:
        return (
            name in parents and generations > 0 and (parents[name] in names or descends(parents[name], generations - 1))
        )

    return [tier for tier in spoken if not descends(tier.name, limits.NESTING)]


def without_overlaps(marks: Iterable[Mark], shortest: float) -> list[Mark]:
    """Sorted and disjoint. A mark that would be cut to under `shortest` adds its label to the one before."""
    kept: list[Mark] = []
    for mark in sorted(marks, key=lambda mark: mark.start):
        start = max(mark.start, kept[-1].end if kept else 0.0)
        if kept and start > mark.start and mark.end - start < shortest:
            kept[-1] = kept[-1]._replace(label=f"{kept[-1].label} {mark.label}")
        else:
            kept.append(mark._replace(start=start, end=max(mark.end, start + shortest)))
    return kept
