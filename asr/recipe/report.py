"""The self-contained HTML page of a run."""

import base64
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, StrictUndefined

from asr.audio.recording import encode_wav
from asr.corpus.forms.common import is_stored
from asr.corpus.utterance import Utterance
from asr.decoding.choosing import recogniser
from asr.decoding.hypothesis import Hypothesis
from asr.evaluate.counts import Scored
from asr.evaluate.curves import error_against_snr, network_curves, training_curves
from asr.evaluate.drawing import figure_bytes
from asr.evaluate.frameplot import frame_plot
from asr.evaluate.tables import Table, with_each_note_once
from asr.model.acoustic import for_recognising
from asr.model.model import Model
from asr.recipe.analyses import Picture
from asr.recipe.answer import answer_of
from asr.recipe.experiment import Run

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
    caption = (
        "How well each model fits its training data. A curve should rise within each step. It may dip where Gaussians "
        "are split or more of the data is used, and it breaks where LDA changes the features."
    )
    pictures.append(Picture("training", "Training, pass by pass", caption, figure_bytes(curves)))
    for system, model in run.models.items():
        for losses in filter(len, (part.losses() for part in model.components.values())):
            caption = (
                "Both losses should fall. The training speech is augmented and the held-out speech is not, so that may "
                "have the lower loss. If it rises while the other falls, the network is learning its data by heart."
            )
            picture = figure_bytes(network_curves(losses))
            pictures.append(Picture(f"network-{system}", f"{system}: the losses of each pass", caption, picture))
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


class _Case(NamedTuple):
    scored: Scored
    test: str
    utterance: Utterance


def _worst_cases(run: Run, system: str) -> list[_Case]:
    """The system's utterances with the most errors, each from another source."""
    cases = [
        _Case(scored, test, utterance)
        for (name, test), outcome in run.outcomes.items()
        if name == system
        for scored, utterance, heard in zip(outcome.scored, run.set(test).utterances, run.heard[name, test])
        if scored.errors and not heard["error"] and heard["seconds"] <= _LONGEST_CLIP
    ]
    chosen: dict[str, _Case] = {}
    for case in sorted(cases, key=lambda case: -case.scored.errors):
        if len(chosen) < _WORST and not is_stored(case.utterance.audio):
            chosen.setdefault(case.scored.source, case)
    return list(chosen.values())


def _heard_again(run: Run, model: Model, cases: Sequence[_Case]) -> list[Hypothesis]:
    """With their frames and confidences. Each is decoded with the utterances that it was adapted with."""
    groups: dict[tuple[str, str], list[Utterance]] = {}  # by their test and their first id
    places, decoder = [], recogniser(model, confidences=True)
    for _, test, utterance in cases:
        group = next(own for own in decoder.acoustic.adaptation.groups(run.set(test).utterances, 1) if utterance in own)
        groups[test, group[0].id] = group
        places.append(((test, group[0].id), group.index(utterance)))
    results = dict(zip(groups, run.workers.map(decoder.recognise, list(groups.values()))))
    return [results[key][number] for key, number in places]


def _worst(run: Run, system: str) -> list[dict[str, Any]]:
    model, cases, items = for_recognising(run.models[system]), _worst_cases(run, system), []
    rate = model.frontend.options.sample_rate
    for (scored, test, utterance), result in zip(cases, _heard_again(run, run.models[system], cases)):
        samples, placed = utterance.audio.read(rate), model.frontend.load(utterance.audio, density=model.search.density)
        plot = figure_bytes(frame_plot(samples, rate, placed, result, ""))
        items.append({"scored": scored, "test": test, "plot": plot, "wav": encode_wav(samples, rate)})
    return items
