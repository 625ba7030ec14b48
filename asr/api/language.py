"""Making and measuring n-gram models."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from asr.api.arguments import Inputs, PathLike, paths
from asr.base import limits
from asr.base.errors import AsrError, log
from asr.base.text import without_variant
from asr.files.access import read_lines
from asr.files.ledger import note_inputs, plan_files
from asr.files.pipes import as_file
from asr.formats.suffixes import refuse_other_format
from asr.language.arpa import is_arpa, read_arpa
from asr.language.arpa_writer import write_arpa
from asr.language.ngram import NgramModel
from asr.language.smoothing import kneser_ney
from asr.language.texts import Text, combine, fit_shares, perplexity, read_prose, text_files, vocabulary_of
from asr.runtime.command import command


@command
def lm(
    texts: Inputs,
    out: PathLike | None = None,
    *,
    order: int = 3,
    weights: Sequence[float] = (),
    dev: PathLike | None = None,
    test: PathLike | None = None,
    prune: float = 0.0,
    vocabulary: PathLike | None = None,
    encoding: str | None = None,
    verbatim: bool = False,
) -> dict[str, Any]:
    """Estimate a modified Kneser-Ney model from prose or transcripts.

    Parameters
    ----------
    texts
        Each is a file, a folder of .txt files, or a finished ARPA model. They are read as one text, unless there
        are `weights` or `dev`: then their models are interpolated.
    out
        An ARPA file to write, which may end in .gz.
    order
        The most words in an n-gram.
    weights
        The share of each of `texts`.
    dev
        A text to fit those shares to.
    test
        A text whose perplexity is measured.
    prune
        Drop the n-grams that lower the perplexity by less than this share.
    vocabulary
        A word list or a lexicon. All other words become <unk>.
    encoding
        The code page of text that is not Unicode, such as "cp1251".
    verbatim
        The texts have a sentence on each line, and are not normalised.

    Returns
    -------
    `ngrams` (the count of each order) and `weights`. With `test`, also its `perplexity` and its numbers of
    `sentences`, `words` and `unknown` words.

    Examples
    --------
    >>> found = asr.lm("my-text.txt", "bigram.arpa", order=2, test="my-text.txt")
    >>> len(found["ngrams"]), found["unknown"]
    (2, 0)
    """
    sources = [text_files(path) for path in paths(texts)]
    _check_arguments(sources, order, weights, dev, prune)
    note_inputs([*(file for files in sources for file in files), *paths([vocabulary] if vocabulary else [])])
    if out is not None:
        refuse_other_format(Path(out), (".arpa", ".lm", ".gz"))
        plan_files([Path(out)])
    read = partial(read_prose, encoding=encoding, verbatim=verbatim)
    held_out, tested = (read(text_files(as_file(path))) if path else None for path in (dev, test))
    finished = [len(files) == 1 and is_arpa(files[0]) for files in sources]
    if vocabulary and any(finished):
        raise AsrError("--vocabulary applies to texts, and an ARPA model keeps its own; leave one of them out")
    if all(finished) and order != 3:
        log.warning("--order has no effect, since an ARPA model keeps its own")
    if (weights or dev) and len(sources) == 1:
        log.warning("%s has no effect on one text; name several to interpolate", "--dev" if dev else "--weights")
    if not (weights or dev or len(sources) == 1):
        if any(finished):
            raise AsrError("an ARPA model can only be interpolated with the others; give --weights or --dev")
        sources, finished = [[file for files in sources for file in files]], [False]
    parts = [read_arpa(f[0], encoding) if done else read(f) for f, done in zip(sources, finished)]
    words = _vocabulary(parts, vocabulary, encoding)
    models = [kneser_ney(p.numbered(words), words, order) if isinstance(p, Text) else p for p in parts]
    shares = fit_shares(models, held_out) if held_out else list(weights or [1.0])
    model = combine(models, shares, prune)
    if out:
        write_arpa(model, Path(out))
    found = {"ngrams": model.counts, "weights": [round(share / sum(shares), 4) for share in shares]}
    return found | (perplexity(model, tested) if tested else {})


def _check_arguments(
    sources: list[list[Path]], order: int, weights: Sequence[float], dev: PathLike | None, prune: float
) -> None:
    if not sources:
        raise AsrError("no text was given; name a file or a folder")
    if not 1 <= order <= limits.NGRAM_ORDER:
        raise AsrError(f"--order is {order}; give 1 to {limits.NGRAM_ORDER}")
    if not 0 <= prune < 1:
        raise AsrError(f"--prune is {prune}; give a small share such as 1e-8")
    if weights and dev:
        raise AsrError("--weights and --dev were both given; choose one")
    if weights and (len(weights) != len(sources) or not all(0 < weight < float("inf") for weight in weights)):
        raise AsrError(f"--weights needs {len(sources)} positive numbers, one for each text")


def _vocabulary(parts: list[NgramModel | Text], listing: PathLike | None, encoding: str | None) -> list[str]:
    """The spelling of a finished model goes first, so that its words and a text's are the same in any case."""
    if listing:
        lines = (line.text for line in read_lines(as_file(listing), encoding) if not line.text.startswith((";;", "#")))
        return vocabulary_of(without_variant(line.split()[0]) for line in lines)
    return vocabulary_of(word for part in sorted(parts, key=lambda p: isinstance(p, Text)) for word in part.words)
