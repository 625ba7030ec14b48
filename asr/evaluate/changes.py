"""What has changed from one system to another: the utterances mended and broken, and where the errors went."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from asr.audio.recording import Audio
from asr.corpus.utterance import Utterance
from asr.evaluate.alignment import Pair, align_words
from asr.evaluate.counts import Scored
from asr.evaluate.outcome import Outcome, snr_in_name
from asr.evaluate.significance import Tally, paired_p

_SNR_STEP = 5  # dB

Triple = tuple[str | None, str | None, str | None]  # the word of the reference, of the baseline, and of the system


class Case(NamedTuple):
    """One utterance under both systems."""

    before: Scored
    after: Scored
    condition: str = ""
    speaker: str = ""
    snr: float | None = None
    audio: Audio | None = None

    @classmethod
    def of(cls, before: Scored, after: Scored, utterance: Utterance, test: str) -> "Case":
        snr = snr_in_name(test) if utterance.snr is None else utterance.snr
        return cls(before, after, test, utterance.speaker, snr, utterance.audio)

    @property
    def change(self) -> int:
        return self.after.errors - self.before.errors

    @property
    def triples(self) -> list[Triple]:
        return list(three_way(self.before.pairs, self.after.pairs))


class Share(NamedTuple):
    """The errors of both systems in a group of utterances, on one word, or of one confusion."""

    name: str
    total: int | None  # of the reference's words
    before: int
    after: int


@dataclass(frozen=True)
class Changes:
    baseline: str
    system: str
    cases: Sequence[Case]

    @cached_property
    def mended(self) -> list[Case]:
        """Those with fewer errors, the greatest change first."""
        return sorted((case for case in self.cases if case.change < 0), key=lambda case: case.change)

    @cached_property
    def broken(self) -> list[Case]:
        return sorted((case for case in self.cases if case.change > 0), key=lambda case: -case.change)

    @cached_property
    def totals(self) -> dict[str, Any]:
        before, after = [case.before for case in self.cases], [case.after for case in self.cases]
        p = paired_p(Tally.of([after]), Tally.of([before]))
        return {"before": Outcome(before).summary(), "after": Outcome(after).summary(), "p": p}

    @cached_property
    def shares(self) -> dict[str, list[Share]]:
        """By each way to divide the errors that is known, and that gives more than one group."""
        by_snr = self._grouped(lambda case: None if case.snr is None else _SNR_STEP * round(case.snr / _SNR_STEP))
        groups = {
            "condition": _by_change(self._grouped(lambda case: case.condition or None).values()),
            "snr": [share._replace(name=f"{snr} dB") for snr, share in sorted(by_snr.items(), reverse=True)],
            "speaker": _by_change(self._grouped(lambda case: case.speaker or None).values()),
        }
        spoken = Counter(word for case in self.cases for word, _ in case.before.pairs)
        words = self._errors(lambda pair: pair[0] or pair[1] or "")
        confusions = self._errors(lambda pair: f"{pair[0] or '(inserted)'} → {pair[1] or '(deleted)'}")
        by_word = [share._replace(total=spoken[share.name]) for share in words]
        return {way: found for way, found in groups.items() if len(found) > 1} | {
            "word": by_word,
            "confusion": confusions,
        }

    def plain(self) -> dict[str, Any]:
        """As `asr.compare` returns it."""

        def listed(cases: Iterable[Case]) -> list[dict[str, Any]]:
            return [
                {"id": case.after.id, "test": case.condition, "change": case.change, "triples": case.triples}
                for case in cases
            ]

        groups = {f"by_{way}": [share._asdict() for share in shares] for way, shares in self.shares.items()}
        names = {"baseline": self.baseline, "system": self.system}
        return names | self.totals | {"mended": listed(self.mended), "broken": listed(self.broken)} | groups

    def _grouped(self, group_of: Callable[[Case], Any]) -> dict[Any, Share]:
        shares: dict[Any, Share] = {}
        for case in self.cases:
            if (group := group_of(case)) is not None:
                _, total, before, after = shares.get(group) or ("", 0, 0, 0)
                counts = (total or 0) + case.before.total, before + case.before.errors, after + case.after.errors
                shares[group] = Share(str(group), *counts)
        return shares

    def _errors(self, name_of: Callable[[Pair], str]) -> list[Share]:
        """Only those whose count has changed."""
        before, after = (
            Counter(name_of(pair) for case in self.cases for pair in side(case).pairs if pair[0] != pair[1])
            for side in (lambda case: case.before, lambda case: case.after)
        )
        shares = (Share(name, None, before[name], after[name]) for name in sorted(before | after))
        return _by_change(share for share in shares if share.before != share.after)


def _by_change(shares: Iterable[Share]) -> list[Share]:
    return sorted(shares, key=lambda share: -abs(share.after - share.before))


def three_way(before: Sequence[Pair], after: Sequence[Pair]) -> Iterator[Triple]:
    """Two alignments with one reference, side by side. Its words may differ where it allows several readings."""
    (spoken, heard, inserted), (others, again, added) = _by_spoken_word(before), _by_spoken_word(after)
    yield from ((None, *pair) for pair in align_words(inserted.pop(0), added.pop(0)))
    for one, other in align_words(spoken, others):
        yield one or other, one and heard.pop(0), other and again.pop(0)
        following = inserted.pop(0) if one else [], added.pop(0) if other else []
        yield from ((None, *pair) for pair in (align_words(*following) if any(following) else ()))


def _by_spoken_word(pairs: Sequence[Pair]) -> tuple[list[str], list[str | None], list[list[str]]]:
    """The reference's words, what was heard for each, and what was inserted before the first and after each."""
    spoken, heard, inserted = list[str](), list[str | None](), [list[str]()]
    for word, partner in pairs:
        if word is None:
            inserted[-1].append(partner or "")
        else:
            spoken.append(word)
            heard.append(partner)
            inserted.append([])
    return spoken, heard, inserted
