"""Back-off n-gram models: ARPA files, and bigrams estimated from transcripts."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from asr.base.errors import AsrError
from asr.base.files import parse_number, split_lines

BEGIN, END = "<s>", "</s>"
ZERO = -99.0  # ARPA's log10 of no probability
_ALIASES = {"!enter": BEGIN, "!exit": END, BEGIN: BEGIN, END: END}

History = tuple[str, ...]


@dataclass
class NgramModel:
    """Values are log10, as in the file."""

    following: dict[History, dict[str, float]]
    backoffs: dict[History, float]
    order: int

    def probability(self, history: History, word: str) -> float:
        history = history[max(0, len(history) + 1 - self.order) :]
        listed = self.following.get(history, {}).get(word)
        if listed is not None or not history:
            return ZERO if listed is None else listed
        return self.backoffs.get(history, 0.0) + self.probability(history[1:], word)

    def to_arpa(self) -> str:
        sections: list[list[str]] = [[] for _ in range(self.order)]
        for history, words in self.following.items():
            for word, value in words.items():
                gram = (*history, word)
                backoff = f"\t{self.backoffs[gram]:.7g}" if gram in self.backoffs else ""
                sections[len(history)].append(f"{value:.7g}\t{' '.join(gram)}{backoff}\n")
        head = "".join(f"ngram {n}={len(lines)}\n" for n, lines in enumerate(sections, 1))
        body = "".join(f"\n\\{n}-grams:\n{''.join(lines)}" for n, lines in enumerate(sections, 1))
        return f"\\data\\\n{head}{body}\n\\end\\\n"


def parse_arpa(text: str, name: str) -> NgramModel:
    lines = iter(split_lines(text, name))
    if not any(line.text.lower() == "\\data\\" for line in lines):
        raise AsrError(f"{name}: there is no \\data\\ line, so this is not an ARPA file; convert binary models to text")
    model, order, room = NgramModel({(): {}}, {}, 1), 0, {}
    for where, line in lines:
        if line.lower() == "\\end\\":
            return model
        if found := re.fullmatch(r"\\(\d+)-grams:", line, re.IGNORECASE) if line[0] == "\\" else None:
            order = int(found[1])
        elif not order:
            if not (found := re.fullmatch(r"ngram\s+(\d+)\s*=\s*(\d+)", line, re.IGNORECASE)):
                raise AsrError(f"{where}: expected a line such as `ngram 1=100`")
            room[int(found[1])] = int(found[2])
            if int(found[1]) > 3 and int(found[2]):
                raise AsrError(f"{where}: models above trigrams are not supported; estimate one of order 3")
        else:
            value, *fields = line.split()
            room[order] = room.get(order, 0) - 1
            if len(fields) not in (order, order + 1):
                raise AsrError(f"{where}: expected a log probability, {order} word(s) and perhaps a back-off weight")
            if room[order] < 0:
                raise AsrError(f"{where}: more {order}-grams than the header declares; correct its `ngram {order}=`")
            gram = tuple(_ALIASES.get(word.lower(), word) for word in fields[:order])
            model.following.setdefault(gram[:-1], {})[gram[-1]] = parse_number(value, where, "a log probability")
            model.order = max(model.order, order)
            if len(fields) > order:
                model.backoffs[gram] = parse_number(fields[order], where, "a back-off weight")
    raise AsrError(f"{name}: the \\end\\ line is missing, so the file is cut short; copy it again")


def estimate_bigram(sentences: Iterable[Sequence[str]], vocabulary: Sequence[str]) -> NgramModel:
    """Interpolated Witten-Bell over add-one unigrams, so that any word may follow any other."""
    pairs: dict[str, Counter[str]] = defaultdict(Counter)
    singles = Counter([*vocabulary, END])
    for sentence in sentences:
        singles.update([*sentence, END])
        for before, word in zip([BEGIN, *sentence], [*sentence, END]):
            pairs[before][word] += 1
    total = singles.total()
    model = NgramModel({(): {BEGIN: ZERO} | {word: math.log10(n / total) for word, n in singles.items()}}, {}, 2)
    for before, counts in pairs.items():
        kinds, mass = len(counts), counts.total() + len(counts)
        model.backoffs[before,] = math.log10(kinds / mass)
        model.following[before,] = {w: math.log10((n + kinds * singles[w] / total) / mass) for w, n in counts.items()}
    return model
