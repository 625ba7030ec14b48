"""Making a finished model small and self-sufficient, for shipping."""

from dataclasses import replace

import numpy as np

from asr.acoustic.mixtures import Mixtures
from asr.adaptation.speaker import SpeakerIndependent
from asr.grammar.sentences import Ngrams
from asr.kernels import Array
from asr.language.ngram import NgramModel
from asr.language.reshaping import prune
from asr.lexicon.guessing import learn_graphones
from asr.lexicon.lexicon import Lexicon, PronunciationProbabilities
from asr.lexicon.packed import Packed
from asr.model.model import Model
from asr.model.narrowband import with_narrowband

_MEAN_BITS, _VARIANCE_BITS = 8, 6  # significant ones; the rest are zero, and so compress
_LOG_STEP = 1 / 16  # log10
_GRAPHONE_PRUNING = 1e-7


def compacted(model: Model) -> Model:
    """With its numbers rounded, and with the model of pronunciations that it would otherwise learn at each use."""
    model = with_narrowband(_rounded_acoustics(model), _rounded_acoustics)
    model = replace(model, components={name: part.rounded() for name, part in model.components.items()})
    if isinstance(sentences := model.sentences, Ngrams):
        model = replace(model, sentences=replace(sentences, model=_rounded_ngrams(sentences.model)))
    if model.may_guess and not (lexicon := model.lexicon).has_whole_words:
        graphones = learn_graphones(lexicon)
        graphones = replace(graphones, ngrams=_rounded_ngrams(prune(graphones.ngrams, _GRAPHONE_PRUNING)))
        model = replace(model, lexicon=Lexicon(*_in_one_case(lexicon), graphones))
    return model


def _in_one_case(lexicon: Lexicon) -> tuple[Packed, set[str], PronunciationProbabilities | None]:
    """Its entries, guessed words and odds. A guess is spelled as its text had it, which may be in capitals."""
    is_lower = all(word == word.lower() for word in lexicon.entries if word not in lexicon.guessed)
    names = {word: word.lower() if is_lower else word for word in lexicon.entries}
    if len(set(names.values())) < len(names):
        return lexicon.entries, set(lexicon.guessed), lexicon.odds
    odds = lexicon.odds and lexicon.odds._replace(words={names[w]: own for w, own in lexicon.odds.words.items()})
    return replace(lexicon.entries, words=tuple(names.values())), {names[word] for word in lexicon.guessed}, odds


def _rounded_acoustics(model: Model) -> Model:
    model = replace(model, hmms=model.hmms.with_mixtures(_rounded_gaussians(model.hmms.mixtures)))
    if first := model.get(SpeakerIndependent):
        model = model.with_component(SpeakerIndependent(_rounded_gaussians(first.mixtures)))
    return model


def _rounded_gaussians(mixtures: Mixtures) -> Mixtures:
    means, variances = _to_bits(mixtures.means, _MEAN_BITS), _to_bits(mixtures.variances, _VARIANCE_BITS)
    return replace(mixtures, means=means, variances=variances)


def _to_bits(values: Array, bits: int) -> Array:
    """Values near zero keep only as many as half precision has there, but none becomes zero."""
    fractions, exponents = np.frexp(values)
    rounded = np.ldexp(np.rint(fractions * 2**bits), exponents - bits)
    least = float(np.finfo(np.float16).smallest_subnormal)
    return np.copysign(np.maximum(np.rint(np.abs(rounded) / least), 1) * least, values)


def _rounded_ngrams(model: NgramModel) -> NgramModel:
    weights, backoffs = (np.rint(logs / _LOG_STEP) * _LOG_STEP for logs in (model.trie.weights, model.trie.backoffs))
    return replace(model, trie=model.trie._replace(weights=weights, backoffs=backoffs))
