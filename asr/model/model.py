"""Everything that is needed to recognise speech."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from asr.acoustic.components import AcousticParameters
from asr.adaptation.options import AdaptationOptions
from asr.base.errors import log, some
from asr.base.options import Options, option
from asr.base.text import is_tag
from asr.formats.marks import Mark
from asr.grammar.sentences import LanguageModel
from asr.grammar.word_graph import Between, Edges, transcript_network
from asr.graph.compile import Graph, compile_graph
from asr.language.aloud import readings
from asr.lexicon.any_speech import ANY_SPEECH
from asr.lexicon.guessing import guess
from asr.lexicon.lexicon import SILENCE, SPOKEN_NOISE, Lexicon
from asr.search.options import SearchOptions


class Pauses(Options):
    """Where a transcript is taken to have pauses, in training and in alignment."""

    edges: Edges = option("optional", "Silence before the first word and after the last.")
    between: Between = option("optional", "Between words: nothing, the skippable `sp`, or optional silence.")


class CurvePoint(NamedTuple):
    """One point of the training curve."""

    step: str
    likelihood: float  # log, per frame, before the update
    gaussians: int
    skipped: int  # utterances


@dataclass(frozen=True, eq=False, kw_only=True)
class Model(AcousticParameters):
    lexicon: Lexicon
    sentences: LanguageModel
    pauses: Pauses = field(default_factory=Pauses)
    search: SearchOptions = field(default_factory=SearchOptions)
    adaptation: AdaptationOptions = field(default_factory=AdaptationOptions)
    history: tuple[CurvePoint, ...] = ()
    config: dict[str, Any] = field(default_factory=dict)  # what it was trained from, for the record
    symbols: Mapping[str, str] = field(default_factory=dict)  # of an HTK model: what is printed for some words
    general: "Model | None" = None  # as it was before a grammar replaced its n-grams

    @property
    def density(self) -> int:
        return self.search.density

    def knows(self, word: str) -> bool:
        return self.lexicon.find(word) is not None

    def printed(self, words: Iterable[Mark]) -> tuple[Mark, ...]:
        """A word whose symbol is empty is left out, and so is `[unk]`."""
        renamed = (w._replace(label=self.symbols[w.label]) if w.label in self.symbols else w for w in words)
        return tuple(word for word in renamed if word.label not in ("", ANY_SPEECH))

    @property
    def may_guess(self) -> bool:
        return bool(self.config.get("lexicon", {}).get("guess", True))

    def covering(self, words: Iterable[str]) -> "Model":
        """Able to align as many of `words` as can be. Without a spoken-noise unit, tags align as silence.

        A numeral needs no entry if the words that it is read as have theirs.
        """
        if not self.may_guess:
            return self
        unknown = (word for word in set(words) if not self.knows(word))
        missing = {word for word in unknown if not any(all(map(self.knows, said)) for said in readings(word))}
        lexicon = guess(self.lexicon, missing, SPOKEN_NOISE if SPOKEN_NOISE in self.hmms.index else None)
        if SILENCE in self.hmms.index:
            lexicon = lexicon.with_guesses({w: [[SILENCE]] for w in missing if is_tag(w) and lexicon.find(w) is None})
        guessed = sorted(word for word in missing if lexicon.find(word) is not None and not is_tag(word))
        if guessed and not lexicon.spells:
            log.warning("%d words are not in the lexicon, and were guessed: %s", len(guessed), some(guessed))
        return replace(self, lexicon=lexicon)

    def transcript_graph(self, words: tuple[str, ...]) -> Graph:
        network = transcript_network(self.lexicon, words, self.pauses.edges, self.pauses.between)
        return compile_graph(network, self.lexicon, self.hmms)
