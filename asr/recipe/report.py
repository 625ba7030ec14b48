"""The self-contained HTML page of a run."""

import base64
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, StrictUndefined

from asr.corpus.audio import encode_wav
from asr.evaluate.curves import error_against_snr, training_curves
from asr.evaluate.drawing import figure_bytes
from asr.evaluate.frameplot import frame_plot
from asr.evaluate.tables import Table, with_each_note_once
from asr.frontend.stored import is_stored
from asr.recipe.analyses import Picture
from asr.recipe.answer import answer_of
from asr.recipe.experiment import Run
from asr.recogniser.decoder import Decoder

_WORST = 3
_LONGEST_CLIP = 30.0  # seconds
_CONFUSIONS = 12


class Section(NamedTuple):
    run: Run
    tables: list[Table]
    pictures: list[Picture]


def render_report(
    name: str, description: str, sections: Sequence[Section], command: str, recipe: str, versions: Mapping[str, str]
) -> str:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    environment.filters["thousands"] = "{:,}".format
    template = environment.from_string(Path(__file__).with_name("report.html.jinja").read_text(encoding="utf-8"))
    return template.render(
        name=name,
        description=description,
        sections=map(_content, sections),
        command=command,
        recipe=recipe,
        versions=versions,
    )


def _content(section: Section) -> dict[str, Any]:
    run, pictures = section.run, list(section.pictures)
    if by_snr := error_against_snr(run.outcomes):
        caption = "The signal-to-noise ratio falls, and so the noise grows, towards the left."
        pictures.append(Picture("snr", "Error against noise", caption, figure_bytes(by_snr)))
    curves = training_curves({system: model.history for system, model in run.models.items()})
    caption = "How well each model fits its training data. A curve should rise, and level off before each further step."
    pictures.append(Picture("training", "Training, pass by pass", caption, figure_bytes(curves)))
    answer = answer_of(run)
    return {
        "title": ("SYNTHETIC SPEECH: " if run.data.synthetic else "") + run.data.title,
        "tables": with_each_note_once(section.tables),
        "tunings": run.tunings,
        "pictures": pictures,
        "confusions": {system: _confusions(run, system) for system in run.models},
        "answer": answer,
        "worst": [] if run.spec.systems[answer.system].hold_out_speakers else _worst(run, answer.system),
    }


def _confusions(run: Run, system: str) -> list[tuple[str, str, int]]:
    outcomes = [outcome for (name, _), outcome in run.outcomes.items() if name == system]
    wrong = Counter(pair for outcome in outcomes for u in outcome.scored for pair in u.pairs if pair[0] != pair[1])
    return [(spoken or "(inserted)", heard or "(deleted)", n) for (spoken, heard), n in wrong.most_common(_CONFUSIONS)]


def _worst(run: Run, system: str) -> list[dict[str, Any]]:
    """The system's utterances with the most errors, each from another source."""
    candidates = [
        (scored, test, utterance)
        for (name, test), outcome in run.outcomes.items()
        if name == system
        for scored, utterance, heard in zip(outcome.scored, run.set(test).utterances, run.heard[name, test])
        if scored.errors and not heard["error"] and heard["seconds"] <= _LONGEST_CLIP
    ]
    model, items = run.models[system], dict[str, dict[str, Any]]()
    decoder, rate = Decoder(model, confidences=True), model.frontend.options.sample_rate
    for scored, test, utterance in sorted(candidates, key=lambda candidate: -candidate[0].errors):
        if len(items) == _WORST:
            break
        if scored.source in items or is_stored(utterance.audio):
            continue
        peers = run.set(test).utterances if model.adaptation.by_speaker else []
        group = [utterance, *(u for u in peers if u.voice == utterance.voice and u is not utterance)]
        samples, result = utterance.audio.read(rate), decoder.recognise(group)[0]
        placed = model.frontend.load(utterance.audio, density=model.search.density)
        plot = figure_bytes(frame_plot(samples, rate, placed, result, ""))
        items[scored.source] = {"scored": scored, "test": test, "plot": plot, "wav": encode_wav(samples, rate)}
    return list(items.values())
