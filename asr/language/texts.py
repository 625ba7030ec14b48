"""Texts as word numbers, and the way from texts to a finished model."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from asr.base.errors import AsrError, log, some
from asr.files.access import children, read_text, walk
from asr.formats.identify import kind_of_text
from asr.formats.transcripts import parse_transcripts
from asr.kernels import Array
from asr.language.arpa import is_arpa
from asr.language.ngram import BEGIN, BEGIN_WORD, END, END_WORD, UNKNOWN, NgramModel
from asr.language.prose import split_prose
from asr.language.reshaping import best_shares, interpolate, prune


class Text(NamedTuple):
    words: tuple[str, ...]  # the distinct ones; BEGIN and END come first
    tokens: Array  # int32; their numbers, with each sentence between those two

    @classmethod
    def of(cls, sentences: Iterable[Sequence[str]]) -> "Text":
        numbers = defaultdict(count(2).__next__, {BEGIN: BEGIN_WORD, END: END_WORD})
        tokens = array("i")
        for sentence in sentences:
            tokens.extend((BEGIN_WORD, *map(numbers.__getitem__, sentence), END_WORD))
        return cls(tuple(numbers), np.array(tokens, np.int32))

    def counts(self) -> dict[str, int]:
        """How often each word occurs, without the sentence marks."""
        return dict(zip(self.words[2:], np.bincount(self.tokens, minlength=2)[2:].tolist()))

    def numbered(self, vocabulary: Sequence[str]) -> Array:
        """The tokens by their place in `vocabulary`, in any letter case. Other words are its UNKNOWN, or else -1."""
        exact = {word: number for number, word in enumerate(vocabulary)}
        folded = {word.casefold(): number for word, number in reversed(exact.items())}
        unknown = folded.get(UNKNOWN, -1)
        numbers = [exact[word] if word in exact else folded.get(word.casefold(), unknown) for word in self.words]
        return np.array(numbers, np.int32)[self.tokens]


def text_files(path: Path) -> list[Path]:
    """A file; the `text` of a Kaldi directory; or the .txt files below a folder."""
    if not path.is_dir():
        return [path]
    if (transcripts := children(path).get("text")) and transcripts.is_file():
        return [transcripts]
    if found := [file for file in walk(path) if file.name.lower().endswith((".txt", ".txt.gz"))]:
        return found
    raise AsrError(f"{path}: holds no .txt files; name a text file, or a folder of them")


def is_text(path: Path) -> bool:
    """Whether it holds prose or transcripts. A file that is named as a language model is never taken for them."""
    if path.is_dir():
        return True
    is_named = {".arpa", ".lm", ".bin", ".dmp"}.intersection(suffix.lower() for suffix in path.suffixes[-2:])
    return not is_named and not is_arpa(path)


def read_prose(files: Sequence[Path], encoding: str | None = None, verbatim: bool = False) -> Text:
    cuts: dict[str, None] = {}

    def sentences() -> Iterator[list[str]]:
        for file in files:
            prose = split_prose(_spoken_part(file, encoding), verbatim)
            cuts[prose.cut_at] = None
            yield from prose.sentences

    text = Text.of(sentences())
    if not len(text.tokens):
        raise AsrError(f"{files[0]}: holds no words; give plain prose or transcripts")
    name, count = some(map(str, files), 1), int(np.count_nonzero(text.tokens == BEGIN_WORD))
    log.info("%s: %d sentence%s, cut at %s", name, count, "s" * (count > 1), ", or at ".join(cuts))
    return text


def _spoken_part(file: Path, encoding: str | None) -> str:
    """Of a file of transcripts, the words without their ids and times."""
    text = read_text(file, encoding)
    if kind_of_text(text, file) == "plain" and not file.name.lower().endswith((".csv", ".tsv")):
        return text
    found = parse_transcripts(text, file, encoding)
    return text if found.kind == "plain" else "\n".join(" ".join(entry.words) for entry in found.entries)


def vocabulary_of(words: Iterable[str]) -> list[str]:
    """The marks, then the words in order. Of spellings that differ only in case, the first is kept."""
    spellings = {mark: mark for mark in (BEGIN, END, UNKNOWN)}
    for word in words:
        spellings.setdefault(word.casefold(), word)
    return [BEGIN, END, UNKNOWN, *sorted(list(spellings.values())[3:])]


def fit_shares(models: Sequence[NgramModel], held_out: Text) -> list[float]:
    """The interpolation weights that suit a text which the models have not seen."""
    weights, known = zip(*(_weigh(model, held_out) for model in models))
    usable = np.any(known, axis=0)
    return best_shares(np.where(known, weights, -99.0)[:, usable]) if usable.any() else [1.0] * len(models)


def combine(models: Sequence[NgramModel], shares: Sequence[float], threshold: float) -> NgramModel:
    """Interpolated if there are several, and pruned if there is a threshold."""
    model = interpolate(models, shares) if len(models) > 1 else models[0]
    return prune(model, threshold) if threshold else model


def perplexity(model: NgramModel, text: Text) -> dict[str, Any]:
    """Over the known words and the ends of sentences. Unknown words are counted apart, as SRILM does."""
    weights, known = _weigh(model, text)
    sentences = int((text.tokens == BEGIN_WORD).sum())
    return {
        "perplexity": round(float(10 ** -weights[known].mean()), 2),
        "sentences": sentences,
        "words": len(text.tokens) - 2 * sentences,
        "unknown": int((~known).sum()) - sentences,
    }


def _weigh(model: NgramModel, text: Text) -> tuple[Array, Array]:
    """Each token's log10 probability, and whether the model predicts it."""
    tokens = text.numbered(model.words)
    unknown = next((number for number, word in enumerate(model.words) if word.lower() == UNKNOWN), -1)
    return model.score(tokens), (tokens != unknown) & (tokens != BEGIN_WORD)
