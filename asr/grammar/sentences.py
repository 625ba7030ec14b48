"""Which word sequences a model recognises: those of a grammar, or those of an n-gram model."""

import hashlib
from dataclasses import dataclass

from asr.base import limits
from asr.base.errors import AsrError, log
from asr.base.text import PAUSE_MARKS
from asr.grammar.backoff import ngram_network
from asr.grammar.hparse import with_pauses
from asr.grammar.jsgf import jsgf_network
from asr.grammar.notations import KEYWORDS_HEAD, grammar_network, notation
from asr.grammar.tags import Tagger
from asr.grammar.word_graph import GraphTooLarge, WordGraph
from asr.language.ngram import NgramModel
from asr.lexicon.any_speech import SPELLINGS
from asr.lexicon.lexicon import PAUSES, SILENCE, Lexicon
from asr.lexicon.tokens import UNKNOWN_WORD

# Up to here a model is expanded into a graph in about a second, and can then be searched exactly.
_GRAPH_WORDS, _GRAPH_NGRAMS = 300, 10_000


@dataclass(frozen=True, eq=False)
class Grammar:
    """A grammar."""

    text: str
    as_graph = True

    @property
    def is_keywords(self) -> bool:
        return self.text.startswith(KEYWORDS_HEAD)

    def network(self, lexicon: Lexicon, name: str = "language") -> WordGraph:
        return grammar_network(self.text, lexicon, name)

    def with_pauses(self, lexicon: Lexicon) -> "Grammar":
        """Unless it says where they are. JSGF has them anyway."""
        return Grammar(with_pauses(self.text, lexicon)) if notation(self.text) == "hparse" else self

    def tagger(self, lexicon: Lexicon) -> Tagger | None:
        """None if it has neither tags nor `[unk]`."""
        if "{" not in self.text or notation(self.text) != "jsgf":
            return Tagger(self.network(lexicon), lexicon) if SPELLINGS.search(self.text) else None
        try:
            return Tagger(jsgf_network(self.text, lexicon, "the grammar", with_tags=True), lexicon)
        except AsrError as error:
            log.warning("its tags cannot be given, since one is out of place (%s)", error)
            return None

    def key(self) -> str:
        return self.text


@dataclass(frozen=True, eq=False)
class Ngrams:
    model: NgramModel
    pause_cost: float | None  # of silence, which may occur anywhere, unseen by the model; None allows none
    as_graph: bool  # else it is searched with the lexicon as a tree
    is_passing: bool = False  # a model's own, altered for one command; the cache would hold a whole copy of each

    @classmethod
    def of(cls, model: NgramModel, pause_cost: float | None) -> "Ngrams":
        return cls(model, pause_cost, len(model.words) <= _GRAPH_WORDS and len(model) <= _GRAPH_NGRAMS)

    @property
    def knows_no_word(self) -> bool:
        """As that of a CTC model that was imported without one."""
        return len(self.model.words) == 3 and self.model.words[2] == UNKNOWN_WORD

    def spoken(self, lexicon: Lexicon) -> dict[int, int]:
        """For each word of the model that can be recognised, its number in the lexicon."""
        found = enumerate(map(lexicon.find, self.model.words[2:]), 2)
        numbers = {word: number for word, number in found if number is not None}
        if not numbers:
            raise AsrError("no word of the language model is in the lexicon; check that the two belong together")
        pauses = (
            word for word, name in enumerate(self.model.words) if name[0] in "<!-" and name.lower() in PAUSE_MARKS
        )
        return dict.fromkeys(pauses, PAUSES.index(SILENCE)) | numbers

    def network(self, lexicon: Lexicon) -> WordGraph:
        if len(self.model.words) > limits.GRAPH_WORDS or len(self.model) > limits.GRAPH_NGRAMS:
            raise GraphTooLarge("the language model is too large for the `mmi` and `trim` steps; remove them")
        return ngram_network(self.model.trie, self.spoken(lexicon), lexicon, self.pause_cost)

    def key(self) -> str:
        total = hashlib.sha256(repr((self.model.words, self.pause_cost, self.as_graph)).encode())
        for array in self.model.trie:
            total.update(array.data)
        return total.hexdigest()


LanguageModel = Grammar | Ngrams
