"""`score` with `boundaries`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from asr.api.arguments import PathLike, plan_plot
from asr.base.errors import AsrError, log, some
from asr.base.files import write_bytes
from asr.base.pipes import as_file
from asr.corpus.alignments import Labelling, read_labellings
from asr.decoding.hypothesis import Hypothesis
from asr.evaluate.boundaries import Boundary, broad_phones, phone_boundaries, spoken_words, summary, word_boundaries
from asr.evaluate.boundary_pairing import paired
from asr.graph.phone_maps import mapped_phones, read_phone_map


def score_boundaries(
    reference: PathLike, hypothesis: PathLike | Sequence[Hypothesis], phone_map: PathLike | None,
    plot: PathLike | None, encoding: str | None,
) -> dict[str, Any]:  # fmt: skip
    references, hypotheses = read_labellings(as_file(reference), encoding), _labellings(hypothesis, encoding)
    mapping = read_phone_map(Path(phone_map), encoding) if phone_map else str
    kind = plan_plot(Path(plot)) if plot else ""
    found: dict[str, list[Boundary]] = {"word": [], "phone": []}
    totals, compared = dict.fromkeys(found, 0), set()
    for name, level, marked, aligned in paired(references, hypotheses):
        if level == "phone":
            marked, aligned = mapped_phones(marked, mapping), mapped_phones(aligned, mapping)
        found[level] += (word_boundaries if level == "word" else phone_boundaries)(marked, aligned)
        totals[level] += 2 * len((spoken_words if level == "word" else broad_phones)(marked))
        compared.add(name)
    if not (found := {level: own for level, own in found.items() if own}):
        ids = (some(dict.fromkeys(own.id for own in side), 3) for side in (references, hypotheses))
        cure = "give both the same recordings, and both words or both phones; --phone-map joins two sets of phones"
        raise AsrError(
            f"{reference}: shares no word or phone with the hypothesis (ids: {' against '.join(ids)}); {cure}"
        )
    if skipped := sorted({own.id for own in references} - compared):
        log.warning("%d recordings have no hypothesis, and are not scored: %s", len(skipped), some(skipped))
    if phone_map and not totals["phone"]:
        log.warning("--phone-map has no effect, since the two sides do not both hold phones")
    if 2 * len(found.get("phone", ())) < totals["phone"]:
        log.warning("the two sides share under half of their phones; if they use different sets, give --phone-map")
    if plot:
        from asr.evaluate.boundary_plot import boundary_plot
        from asr.evaluate.drawing import figure_bytes

        write_bytes(Path(plot), figure_bytes(boundary_plot(found), kind))
    levels = {f"{level}s": {"total": totals[level]} | summary(own, level) for level, own in found.items()}
    return levels | {"recordings": len(compared), "skipped": len(skipped)}


def _labellings(results: PathLike | Sequence[Hypothesis], encoding: str | None) -> list[Labelling]:
    if isinstance(results, str | os.PathLike):
        return read_labellings(as_file(results), encoding)
    return [
        Labelling(result.id, "", level, marks)
        for result in results
        for level, marks in (("word", result.words), ("phone", result.units))
    ]
