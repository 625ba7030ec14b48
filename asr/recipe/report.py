"""The self-contained HTML page of a run."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from asr.aligning.tracing import Trace, trace
from asr.corpus.forms.common import is_stored
from asr.corpus.utterance import Utterance
from asr.evaluate.changes import Case, Changes
from asr.evaluate.charts import Picture
from asr.evaluate.counts import Scored
from asr.evaluate.drawing import figure_bytes
from asr.evaluate.frameplot import frame_plot
from asr.evaluate.pages import LONGEST_CLIP, page
from asr.evaluate.tables import Table, with_each_note_once
from asr.model.model import Model
from asr.recipe.answer import answer_of
from asr.recipe.experiment import Run

_WORST = 3
_CONFUSIONS = 12


class Section(NamedTuple):
    run: Run
    tables: list[Table]
    pictures: list[Picture]


def render_report(
    name: str, description: str, claims: Table | None, sections: Sequence[Section], command: str, recipe: str,
    versions: Mapping[str, str],
) -> str:  # fmt: skip
    content = {"description": description, "claims": claims, "command": command, "recipe": recipe, "versions": versions}
    return page("report", name=name, sections=list(map(_content, sections)), **content)


def _content(section: Section) -> dict[str, Any]:
    run, answer = section.run, answer_of(section.run)
    return {
        "title": ("SYNTHETIC SPEECH: " if run.data.synthetic else "") + run.data.title,
        "paper": run.spec.paper,
        "part": run.part,
        "tables": with_each_note_once(section.tables),
        "tunings": run.tunings,
        "pictures": section.pictures,
        "figures": f"figures/{run.part}".rstrip("/"),
        "comparisons": [changes for system in run.models if (changes := _against_its_baseline(run, system))],
        "confusions": {system: _confusions(run, system) for system in run.models},
        "answer": answer,
        "worst": [] if run.spec.systems[answer.system].hold_out_speakers else _worst(run, answer.system),
    }


def _against_its_baseline(run: Run, system: str) -> Changes | None:
    baseline = run.baseline_of(system)
    tests = [test for name, test in run.outcomes if name == system and (baseline, test) in run.outcomes]
    if not baseline or not tests or system in run.repeats:
        return None
    cases = []
    for test in tests:
        sides = zip(run.outcomes[baseline, test].scored, run.outcomes[system, test].scored, run.set(test).utterances)
        cases += [Case.of(before, after, utterance, test) for before, after, utterance in sides]
    return Changes(baseline, system, cases)


def _confusions(run: Run, system: str) -> list[tuple[str, str, int]]:
    outcomes = [outcome for (name, _), outcome in run.outcomes.items() if name == system]
    wrong = Counter(pair for outcome in outcomes for u in outcome.scored for pair in u.pairs if pair[0] != pair[1])
    return [(spoken or "(inserted)", heard or "(deleted)", n) for (spoken, heard), n in wrong.most_common(_CONFUSIONS)]


class _Failure(NamedTuple):
    scored: Scored
    test: str
    utterance: Utterance


def _worst_failures(run: Run, system: str) -> list[_Failure]:
    """The system's utterances with the most errors, each from another source."""
    failures = [
        _Failure(scored, test, utterance)
        for (name, test), outcome in run.outcomes.items()
        if name == system
        for scored, utterance, heard in zip(outcome.scored, run.set(test).utterances, run.heard[name, test])
        if scored.errors and not heard["error"] and heard["seconds"] <= LONGEST_CLIP
    ]
    chosen: dict[str, _Failure] = {}
    for failure in sorted(failures, key=lambda failure: -failure.scored.errors):
        if len(chosen) < _WORST and not is_stored(failure.utterance.audio):
            chosen.setdefault(failure.scored.source, failure)
    return list(chosen.values())


def _worst(run: Run, system: str) -> list[dict[str, Any]]:
    model, failures, items = run.models[system], _worst_failures(run, system), []
    places = [(run.set(test).utterances, utterance) for _, test, utterance in failures]
    for (scored, test, utterance), found in zip(failures, run.workers.map(partial(_traced, model), places)):
        samples = utterance.audio.read(rate := model.frontend.options.sample_rate)
        plot = figure_bytes(frame_plot(samples, rate, {system: found}, ""))
        items.append({"scored": scored, "test": test, "plot": plot, "audio": utterance.audio})
    return items


def _traced(model: Model, place: tuple[Sequence[Utterance], Utterance]) -> Trace:
    return trace(model, *place)
