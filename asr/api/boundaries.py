"""Setting alignments beside corrected ones: to score them, and to learn a user's conventions."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from asr.aligning.aligner import aligner
from asr.api.arguments import PathLike, plan_plot
from asr.base.errors import AsrError, log, some
from asr.corpus.alignments import Labelling, labellings_in, read_labellings
from asr.corpus.forms.common import stem
from asr.corpus.utterance import Utterance
from asr.decoding.batch import recognise_all
from asr.decoding.hypothesis import Hypothesis
from asr.decoding.recordings import by_recording, whole_recordings
from asr.evaluate.boundaries import Boundary, broad_phones, phone_boundaries, spoken_words, summary, word_boundaries
from asr.evaluate.boundary_pairing import paired
from asr.files.access import children, folded, write_bytes
from asr.files.pipes import as_file
from asr.lexicon.lexicon import SILENCE
from asr.lexicon.phone_maps import mapped_phones, read_phone_map
from asr.model.model import Model
from asr.model.shifts import BoundaryShifts
from asr.runtime.workers import Workers

_BOUNDARIES = {"word": word_boundaries, "phone": phone_boundaries}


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
        found[level] += _BOUNDARIES[level](marked, aligned)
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
    return [labelling for result in results for labelling in _labellings_of(result)]


def _labellings_of(result: Hypothesis) -> Iterator[Labelling]:
    speakers: dict[str, list[Hypothesis]] = {}
    for turn in result.turns or (result,):
        speakers.setdefault(turn.speaker, []).append(turn)
    for speaker, turns in speakers.items():
        yield Labelling(result.id, speaker, "word", [word for turn in turns for word in turn.words])
        yield Labelling(result.id, speaker, "phone", [unit for turn in turns for unit in turn.units])


def with_users_boundaries(model: Model, utterances: Sequence[Utterance], workers: Workers) -> Model | None:
    """With the shifts that the recordings' corrected files call for; None if there are no such files."""
    listing = cache(children)
    corrected = {turns[0].recording: list(_corrected(turns[0], listing)) for turns in by_recording(utterances)}
    if not (utterances := [utterance for utterance in utterances if corrected[utterance.recording]]):
        return None
    components = {name: own for name, own in model.components.items() if name != BoundaryShifts.name}
    search = model.search.model_copy(update={"refine": True})
    decoder, utterances = aligner(replace(model, components=components, search=search), utterances)
    results = [result for (result,) in recognise_all([decoder], utterances, workers, "comparing boundaries")]
    wholes, index = whole_recordings(utterances, results, are_aligned=True), model.hmms.index
    found = [own for whole in wholes for own in _differences(whole, corrected[whole.id]) if {*own[:2]} <= index.keys()]
    if not found:
        return None
    befores, afters, errors = zip(*((index[before], index[after], error) for before, after, error in found))
    log.info("the model now places boundaries as %d corrected ones were placed", len(found))
    return model.with_component(BoundaryShifts.learnt(model.hmms.units, *map(np.array, (befores, afters, errors))))


def _corrected(utterance: Utterance, listing: Callable[[Path], dict[str, Path]]) -> Iterator[Labelling]:
    """The words and phones in the recording's own tiers, or in TIMIT's files beside it."""
    audio = Path(utterance.audio.path)
    beside = {} if utterance.audio.command else listing(audio.parent)
    files = [beside[name] for suffix in (".wrd", ".phn") if (name := folded(stem(audio) + suffix)) in beside]
    files += [Path(utterance.turn.file)] if utterance.turn and utterance.turn.file else []
    for file in files:
        yield from (own for own in labellings_in(file, utterance.recording) if own.level and own.marks)


def _differences(aligned: Hypothesis, corrected: Sequence[Labelling]) -> Iterator[tuple[str, str, float]]:
    """The aligner's units on the two sides of each boundary, and how much later the user has it."""
    endings, beginnings = ({getattr(unit, side): unit.label for unit in aligned.units} for side in ("end", "start"))
    pairs = list(paired(corrected, list(_labellings_of(aligned))))
    has_phones = any(pair.level == "phone" for pair in pairs)
    for _, level, marked, found in (pair for pair in pairs if (pair.level == "phone") == has_phones):
        for time, error in {own.time: own.error for own in _BOUNDARIES[level](found, marked)}.items():
            yield endings.get(time, SILENCE), beginnings.get(time, SILENCE), error
