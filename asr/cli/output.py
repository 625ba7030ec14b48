"""How counts and listings are printed."""

import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from asr.base.errors import some
from asr.formats.marks import DOUBTS, Doubt

_WIDTH, _EXAMPLES = 100, 2


def describe_lm(found: Mapping[str, Any]) -> str:
    lines = [f"{f'{order}-grams':<16}{count}" for order, count in enumerate(found["ngrams"], 1)]
    if len(found["weights"]) > 1:
        lines.append(f"weights         {' '.join(map(str, found['weights']))}")
    if "perplexity" in found:
        left_out = f"{found['unknown']} of {found['words']} words are unknown, and left out"
        lines.append(f"perplexity      {found['perplexity']}  ({left_out})")
    return "\n".join(lines)


def describe_score(counts: Mapping[str, Any], unit: str) -> str:
    low, high = counts["interval"]
    lines = [
        *(line for item in counts.get("alignments", ()) for line in _aligned(item["id"], item["pairs"])),
        f"{f'{unit} error':<16}{counts['error_rate']:.2f}%  ({counts['errors']} of {counts['total']}; "
        f"95% interval {low:.2f} to {high:.2f})",
        *(f"{kind:<16}{counts[kind]}" for kind in ("substitutions", "deletions", "insertions")),
        f"sentence errors {counts['sentence_errors']} of {counts['sentences']}",
    ]
    if "against" in counts:
        lines.append(f"other system    {counts['against']['error_rate']:.2f}%  (paired test: p = {counts['p']:.4f})")
    return "\n".join(lines)


def describe_boundaries(found: Mapping[str, Any]) -> str:
    def row(name: str, own: Mapping[str, Any]) -> str:
        shares = "".join(f"{share:>8.1f}" for share in own["within"].values())
        return f"{name:<30}{own['boundaries']:>7}{shares}{own['mean_error']:>12.1f}{own['bias']:>+8.1f}"

    levels = {level: found[level] for level in ("words", "phones") if level in found}
    limits = "".join(f"{limit + ' ms':>8}" for limit in next(iter(levels.values()))["within"])
    lines = [
        f"{'':<37}{'per cent within':^32}{'in ms':^20}".rstrip(),
        f"{'boundaries':>37}{limits}  mean error    bias",
    ]
    for level, own in levels.items():
        lines += [row(level, own), *(row(f"  {kind}", figures) for kind, figures in own["kinds"].items())]
    shared = (f"{own['boundaries'] // 2} of {own['total'] // 2} {level}" for level, own in levels.items())
    return "\n".join([*lines, f"The hypothesis has {' and '.join(shared)}. A bias above 0 means that it is late."])


def describe_changes(changes: Mapping[str, Any]) -> str:
    before, after = changes["before"], changes["after"]
    lines = [
        f"{changes['system']} against {changes['baseline']}: from {before['error_rate']:.2f}% to "
        f"{after['error_rate']:.2f}% error (paired test: p = {changes['p']:.4f})"
    ]
    for way in ("condition", "snr", "speaker", "word", "confusion"):
        if shares := changes.get(f"by_{way}"):
            lines.append(f"  by {way:<10}" + some((f"{s['name']} {s['after'] - s['before']:+d}" for s in shares), 6))
    for kind in ("mended", "broken"):
        lines.append(f"  {kind:<13}{len(changes[kind])} of {after['sentences']} utterances")
        for case in changes[kind][:_EXAMPLES]:
            lines.append(f"    {case['test']}/{case['id']}")
            lines += _in_columns(["      reference", "      before   ", "      after    "], case["triples"])
    return "\n".join(lines)


def _aligned(name: str, pairs: Sequence[Sequence[str | None]]) -> Iterator[str]:
    """An utterance that has errors, with the reference above the hypothesis."""
    marks = [
        " " if spoken == heard else "I" if spoken is None else "D" if heard is None else "S" for spoken, heard in pairs
    ]
    if kinds := Counter(mark for mark in marks if mark != " "):
        yield f"{name}  ({', '.join(f'{count} {kind}' for kind, count in sorted(kinds.items(), reverse=True))})"
        yield from _in_columns(["  REF:", "  HYP:", "      "], [(*pair, mark) for pair, mark in zip(pairs, marks)])
        yield ""


def _in_columns(labels: list[str], columns: Sequence[Sequence[str | None]]) -> Iterator[str]:
    """A line for each label, as often as the terminal's width needs. A missing word is a row of stars."""
    rows = labels
    for words in columns:
        width = max(_width(word or "*") for word in words)
        if rows != labels and _width(rows[0]) + width > _WIDTH:
            yield from (row.rstrip() for row in rows)
            rows = labels
        cells = (word or "*" * width for word in words)
        rows = [f"{row} {cell}{' ' * (width - _width(cell))}" for row, cell in zip(rows, cells)]
    yield from (row.rstrip() for row in rows)


def _width(text: str) -> int:
    """In a terminal's columns."""
    visible = (c for c in text if unicodedata.category(c) not in ("Mn", "Me", "Cf"))
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in visible)


def shortened(content: Any) -> Any:
    """What `asr info` prints of it: a lexicon or a word network would fill many screens."""
    if isinstance(content, dict):
        return {key: shortened(value) for key, value in content.items()}
    if isinstance(content, list) and len(content) > 200:
        return f"{len(content)} in all: {', '.join(map(str, content[:8]))}, ..."
    if isinstance(content, str) and (len(content) > 2000 or content.count("\n") > 20):
        return f"{len(content)} characters: {' '.join(content[:100].split())} ..."
    return content


def describe_cache() -> str:
    from asr.base.places import cache_root
    from asr.files import housekeeping

    entries, lines = housekeeping.contents(), [str(cache_root())]
    for kind, meaning in housekeeping.KINDS.items():
        if sizes := [entry.size for entry in entries if entry.kind == kind]:
            lines.append(f"  {kind:<10}{len(sizes):>7}{sum(sizes) / 1e6:>10.1f} MB  {meaning}")
    total, limit = sum(entry.size for entry in entries) / 1e6, housekeeping.size_limit() / 1e9
    return "\n".join(
        [*lines, f"  {'total':<10}{len(entries):>7}{total:>10.1f} MB  the limit is {limit:g} GB (ASR_CACHE_GB)"]
    )


def describe_doubts(worst: Sequence[tuple[str, Doubt]], count: int) -> str:
    """The worst of `count`, each with its utterance's id."""
    lines = [f"{count} stretch{'es are' if count > 1 else ' is'} in doubt:"]
    for name, doubt in worst:
        text = doubt.text if len(doubt.text) <= 60 else f"{doubt.text[:38]} ... {doubt.text[-17:]}"
        lines.append(f"  {name} {doubt.start:.2f}-{doubt.end:.2f} s: {DOUBTS[doubt.kind]}{f': {text}' * bool(text)}")
    return "\n".join(lines + ["  --format json lists them all"] * (count > len(worst)))
