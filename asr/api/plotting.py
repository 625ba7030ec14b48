"""Drawing what a model makes of one utterance."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from asr.api.arguments import PathLike, Samples, Settings, plan_plot, read_inputs, with_texts
from asr.api.model import Model, ModelLike, load
from asr.base import limits
from asr.base.errors import AsrError
from asr.corpus.forms.common import is_stored
from asr.corpus.utterance import Utterance
from asr.files.access import write_bytes, write_text
from asr.files.pipes import as_file
from asr.runtime.command import command

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Subject(NamedTuple):
    title: str
    utterance: Utterance
    others: Sequence[Utterance]  # with which it is adapted, among others
    models: list[ModelLike]
    names: list[str]


@command
def plot(
    model: ModelLike,
    audio: PathLike | Samples,
    out: PathLike | None = None,
    *,
    text: str | None = None,
    against: ModelLike | None = None,
    settings: Settings = (),
    **reading: Any,
) -> "Figure":
    """Decode one recording, and draw its sound, its words and phones, its frames and their scores.

    If it has a transcript, the best path through that is drawn beside the recognised one.

    Parameters
    ----------
    model
        A `Model`, the path of one, "english" or "digits"; or a run's folder, or one of its systems as RUN/SYSTEM.
    audio
        One audio file, or (samples, rate). With a run, it is the id of a test utterance, or SET/ID.
    out
        A name that ends in .png, .svg or .pdf; or in .html, for a page on which it can also be heard.
    text
        What was said, in place of any transcript beside the file.
    against
        A second model, or the name of another system of the run, which is drawn above the first.
    settings
        Changes to the first model's keys: {"search.beam": 300}, or ["search.beam=300"].
    **reading
        How to read the data: `encoding`, `raw_rate`, `channel`, `shift_ms`, `verbatim`, `words_from`, `tiers`,
        `allow_commands`.

    Returns
    -------
    The matplotlib `Figure`.

    Examples
    --------
    >>> figure = asr.plot("mine.asr", "my-recording.wav", text="three two four")
    >>> figure.savefig("frames.pdf")
    """
    from asr.aligning.tracing import trace
    from asr.evaluate.drawing import figure_bytes
    from asr.evaluate.frameplot import frame_plot
    from asr.evaluate.pages import page

    kind = "" if out is None else plan_plot(Path(out), "html")
    subject = _of_a_run(model, audio, against) or _of_a_recording(model, audio, against, reading)
    models = [load(given, settings=() if number else settings)._core for number, given in enumerate(subject.models)]
    rate = models[0].frontend.options.sample_rate
    if is_stored((utterance := subject.utterance).audio):
        raise AsrError(f"{utterance.audio.path}: holds features, but a plot shows a recording; name an audio file")
    (utterance,) = with_texts([replace(utterance, audio=utterance.audio.held(rate, limits.AUDIO_SECONDS)[0])], text)
    others = [utterance if other is subject.utterance else other for other in subject.others]
    names = subject.names if len(set(subject.names)) == len(models) else ["second", "first"]
    traces = {name: trace(core, others, utterance) for name, core in reversed(list(zip(names, models)))}
    figure = frame_plot(utterance.audio.read(rate), rate, traces, subject.title)
    if out and kind == "html":
        write_text(Path(out), page("utterance", name=subject.title, audio=utterance.audio, png=figure_bytes(figure)))
    elif out:
        write_bytes(Path(out), figure_bytes(figure, kind))
    return figure


def _of_a_recording(model: ModelLike, audio: Any, against: ModelLike | None, reading: dict[str, Any]) -> _Subject:
    models, utterances = [model] if against is None else [model, against], read_inputs(audio, reading).utterances
    if len(utterances) > 1:
        raise AsrError(f"a plot shows one recording, and the input holds {len(utterances)}; name one audio file")
    names = ["" if isinstance(given, Model) else Path(given).stem for given in models]
    return _Subject(utterances[0].id, utterances[0], utterances, models, names)


def _of_a_run(model: ModelLike, name: Any, against: ModelLike | None) -> _Subject | None:
    """If only the run is named, its first system is drawn."""
    from asr.recipe.folder import StoredSystem, run_folder

    if isinstance(model, Model) or not run_folder(as_file(model)):
        return None
    system = StoredSystem.all_at(Path(model))[0]
    (test, utterance), models, names = system.find(str(name)), list[ModelLike]([system.model]), [system.name]
    if isinstance(against, Model) or (against is not None and Path(against).is_file()):
        models, names = [*models, against], [*names, "" if isinstance(against, Model) else Path(against).stem]
    elif against is not None:
        other = StoredSystem.all_at(
            Path(against) if run_folder(Path(against)) else system.folder / system.part / against
        )[0]
        models, names = [*models, other.model], [*names, other.name]
    return _Subject(
        f"{test}/{utterance.id}, by {' and '.join(names[::-1])}", utterance, system.sets[test], models, names
    )
