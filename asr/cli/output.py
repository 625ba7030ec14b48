"""How results are printed or written."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from asr.base.errors import AsrError, suggest
from asr.base.files import write_text
from asr.formats.textgrid import format_textgrid
from asr.formats.transcripts import WRITERS
from asr.recogniser.hypothesis import Hypothesis, as_entry

_FORMATS = (*WRITERS, "textgrid")


def choose_format(given: str | None, out: Path | None, default: str) -> str:
    """The format that is asked for, else the one that the output's name implies."""
    implied = out.suffix[1:].lower() if out else ""
    form = given.lower() if given else implied if implied in _FORMATS else default
    if form not in _FORMATS:
        raise AsrError(f"--format {given}: unknown format; {suggest(form, _FORMATS)}")
    return form


def write_results(results: Sequence[Hypothesis], form: str, out: Path | None, units: bool = False) -> None:
    if form != "json":  # JSON lists them within each utterance
        results = [sentence for result in results for sentence in result.nbest or [result]]
    if form != "textgrid":
        _emit(WRITERS[form]([as_entry(result, units) for result in results]), out)
        return
    one_file = out is None or out.suffix.lower() == ".textgrid"
    if one_file and len(results) > 1:
        raise AsrError("a TextGrid holds one recording; name a folder for them with --out")
    for result in results:
        if not result.error:
            text = format_textgrid({"words": result.words, "phones": result.units}, result.duration)
            _emit(text, out if one_file or out is None else out / f"{result.id}.TextGrid")


def _emit(text: str, out: Path | None) -> None:
    if out:
        write_text(out, text)
    else:
        sys.stdout.write(text)


def describe_lm(found: Mapping[str, Any]) -> str:
    lines = [f"{f'{order}-grams':<16}{count}" for order, count in enumerate(found["ngrams"], 1)]
    if len(found["weights"]) > 1:
        lines.append(f"weights         {' '.join(map(str, found['weights']))}")
    if "perplexity" in found:
        left_out = f"{found['unknown']} of {found['words']} words are unknown, and left out"
        lines.append(f"perplexity      {found['perplexity']}  ({left_out})")
    return "\n".join(lines)


def describe_score(counts: Mapping[str, Any]) -> str:
    low, high = counts["interval"]
    lines = [
        f"word error      {counts['error_rate']:.2f}%  ({counts['errors']} of {counts['total']}; "
        f"95% interval {low:.2f} to {high:.2f})",
        *(f"{kind:<16}{counts[kind]}" for kind in ("substitutions", "deletions", "insertions")),
        f"sentence errors {counts['sentence_errors']} of {counts['sentences']}",
    ]
    if "against" in counts:
        lines.append(f"other system    {counts['against']['error_rate']:.2f}%  (paired test: p = {counts['p']:.4f})")
    return "\n".join(lines)
