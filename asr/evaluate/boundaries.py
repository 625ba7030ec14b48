"""How far an alignment's boundaries lie from those that someone marked.

Both ends of each word or phone that the two sides share are counted, so most boundaries count twice.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from asr.base.text import is_tag, words_in
from asr.evaluate.alignment import align_words
from asr.formats.marks import Mark
from asr.kernels import Array
from asr.lexicon.lexicon import PAUSES, SILENCE, SILENCE_NAMES, SPOKEN_NOISE
from asr.lexicon.phone_sets import broad_phone, phone_class

TOLERANCES = 10, 20, 25, 50  # ms
_PAUSES = {*PAUSES, *SILENCE_NAMES, SPOKEN_NOISE, "h#", "pau", "epi", "<p:>", "_", "#"}
_GLOTTAL_STOP = "q"
_RELEASES = {"bcl": ("b",), "dcl": ("d", "jh"), "gcl": ("g",), "pcl": ("p",), "tcl": ("t", "ch"), "kcl": ("k",)}
_TOUCHING = 0.002  # seconds; CTM rounds each start and each duration on its own


class Boundary(NamedTuple):
    before: str  # the reference's word or phone on each side, or `sil`
    after: str
    error: float  # seconds by which the hypothesis is later
    time: float  # in the reference


def word_boundaries(reference: Sequence[Mark], hypothesis: Sequence[Mark]) -> list[Boundary]:
    return list(_shared(spoken_words(reference), spoken_words(hypothesis)))


def phone_boundaries(reference: Sequence[Mark], hypothesis: Sequence[Mark]) -> list[Boundary]:
    return list(_shared(broad_phones(reference), broad_phones(hypothesis)))


def spoken_words(marks: Sequence[Mark]) -> list[Mark]:
    """Without pauses, punctuation and letter case."""
    spoken = (mark for mark in marks if mark.label.casefold() not in _PAUSES)
    labelled = (mark._replace(label=" ".join(words_in(mark.label)).casefold()) for mark in spoken)
    return [mark for mark in labelled if mark.label]


def broad_phones(marks: Sequence[Mark]) -> list[Mark]:
    """Without pauses or stress. TIMIT's allophones are folded, its closures joined to their releases, its q dropped."""
    names = [mark.label.casefold() for mark in marks]
    is_timit, phones = "h#" in names or not _RELEASES.keys().isdisjoint(names), list[Mark]()
    for mark, name, previous in zip(marks, names, ["", *names]):
        if name in _RELEASES.get(previous, ()):
            phones[-1] = Mark(broad_phone(name), phones[-1].start, mark.end)
        elif name not in _PAUSES and not is_tag(name) and not (is_timit and name == _GLOTTAL_STOP):
            phones.append(mark._replace(label=broad_phone(name[0] if name in _RELEASES else mark.label)))
    return phones


def _shared(reference: Sequence[Mark], hypothesis: Sequence[Mark]) -> Iterator[Boundary]:
    def neighbour(first: int, which: int) -> str:
        """One of two marks that follow each other, if they touch."""
        is_inside = first >= 0 and first + 1 < len(reference)
        touch = is_inside and reference[first + 1].start - reference[first].end < _TOUCHING
        return reference[first + which].label if touch else SILENCE

    at, other = -1, -1
    for marked, found in align_words([mark.label for mark in reference], [mark.label for mark in hypothesis]):
        at, other = at + (marked is not None), other + (found is not None)
        if marked == found:
            own = reference[at]
            yield Boundary(neighbour(at - 1, 0), own.label, hypothesis[other].start - own.start, own.start)
            yield Boundary(own.label, neighbour(at, 1), hypothesis[other].end - own.end, own.end)


def by_kind(boundaries: Sequence[Boundary], level: str) -> list[tuple[str, list[Boundary]]]:
    """Such as `pause to word` or `stop to vowel`, commonest first."""
    kinds = defaultdict(list)
    for own in boundaries:
        sides = ("pause" if side == SILENCE else "word" if level == "word" else phone_class(side) for side in own[:2])
        kinds[" to ".join(sides)].append(own)
    return sorted(kinds.items(), key=lambda item: (-len(item[1]), item[0]))


def summary(boundaries: Sequence[Boundary], level: str) -> dict[str, Any]:
    """The figures of all of them, and under `kinds` those of each kind."""
    return _figures(boundaries) | {"kinds": {kind: _figures(own) for kind, own in by_kind(boundaries, level)}}


def errors_in_ms(boundaries: Sequence[Boundary]) -> Array:
    return 1000 * np.array([boundary.error for boundary in boundaries])


def _figures(boundaries: Sequence[Boundary]) -> dict[str, Any]:
    errors = errors_in_ms(boundaries)
    within = {str(limit): 100 * float(np.mean(np.abs(errors) <= limit + 1e-6)) for limit in TOLERANCES}
    mean_error, bias = float(np.abs(errors).mean()), float(errors.mean())
    return {"boundaries": len(errors), "within": within, "mean_error": mean_error, "bias": bias}
