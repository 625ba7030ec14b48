"""Using a model: decode, align, plot, features."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from asr.api.arguments import Inputs, PathLike, Settings, read_inputs, setting_texts
from asr.api.model import Model, ModelLike, is_model, load
from asr.base import limits
from asr.base.command import command
from asr.base.errors import AsrError, UtteranceError, log, summarised
from asr.base.files import write_bytes, write_text
from asr.base.ledger import plan_files
from asr.base.workers import start_workers
from asr.corpus.utterance import Utterance
from asr.formats.htk_features import HtkFeatures
from asr.frontend.features import Features
from asr.frontend.pipeline import FrontEnd
from asr.frontend.stored import is_stored
from asr.recogniser.batch import recognise_all
from asr.recogniser.decoder import Decoder, aligner
from asr.recogniser.hypothesis import Hypothesis, with_nbest
from asr.recogniser.slf import format_slf


@command
def decode(
    model: ModelLike,
    inputs: Inputs,
    *,
    nbest: int = 0,
    lattices: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **reading: Any,
) -> list[Hypothesis]:
    """Recognise audio files, folders or corpora. An utterance that fails is logged and has its `error` set.

    With `nbest`, each result lists up to that many different sentences. `lattices` is a folder for an ID.slf of each.
    """
    return decode_utterances(load(model), read_inputs(inputs, reading).utterances, nbest, lattices, jobs, scheduler)


def decode_utterances(
    model: Model, utterances: list[Utterance], nbest: int, lattices: PathLike | None, jobs: int | None,
    scheduler: str | None,
) -> list[Hypothesis]:  # fmt: skip
    if not 0 <= nbest <= limits.NBEST:
        raise AsrError(f"--nbest is {nbest}; give 1 to {limits.NBEST}")
    if not (nbest or lattices):
        return list(_recognise(model._decoder, utterances, jobs, scheduler))
    plan_files(Path(lattices, f"{utterance.id}.slf") for utterance in utterances if lattices)
    core, results = model._core, []
    decoder = Decoder(core, confidences=True, lattices=True, compiled=model._compiled)
    for result in _recognise(decoder, utterances, jobs, scheduler):
        if lattices and result._lattice:
            write_text(Path(lattices, f"{result.id}.slf"), format_slf(result.id, result._lattice, core.lexicon.words))
        listed = with_nbest(result, nbest, core.lexicon.words).nbest
        results.append(
            replace(result, nbest=tuple(replace(h, words=core.printed(h.words)) for h in listed), _lattice=None)
        )
    return results


@command
def align(
    model: ModelLike, data: Inputs, *, jobs: int | None = None, scheduler: str | None = None, **reading: Any
) -> list[Hypothesis]:
    """Find the times of each utterance's words and phones, given its transcript."""
    return align_utterances(load(model), read_inputs(data, reading).utterances, jobs, scheduler)


def align_utterances(
    model: Model, utterances: list[Utterance], jobs: int | None, scheduler: str | None
) -> list[Hypothesis]:
    return list(_recognise(*aligner(model._core, utterances), jobs, scheduler))


def _recognise(
    decoder: Decoder, utterances: list[Utterance], jobs: int | None, scheduler: str | None
) -> Iterator[Hypothesis]:
    with start_workers(jobs, scheduler) as workers:
        for (result,) in recognise_all([decoder], utterances, workers):
            if result.error:
                log.warning("%s", result.error)
            yield result


@command
def plot(model: ModelLike, audio: PathLike, out: PathLike, **reading: Any) -> Hypothesis:
    """Decode one recording and draw its waveform, spectrogram, frames, weights and words to a PNG, SVG or PDF."""
    from asr.evaluate.frameplot import figure_bytes, frame_plot

    loaded, kind, utterances = load(model), Path(out).suffix[1:].lower(), read_inputs(audio, reading).utterances
    plan_files([Path(out)])
    if kind not in ("png", "svg", "pdf"):
        raise AsrError(f"{out}: cannot tell what to write; end the name with .png, .svg or .pdf")
    if len(utterances) > 1 or is_stored(utterances[0].audio):
        raise AsrError(f"{audio}: a plot shows one recording; name one audio file")
    (result,), frontend = loaded._decoder.recognise(utterances), loaded._core.frontend
    if result.error:
        raise AsrError(result.error)
    rate, source = frontend.options.sample_rate, utterances[0].audio
    placed = frontend.load(source, density=loaded._core.search.density)
    write_bytes(Path(out), figure_bytes(frame_plot(source.read(rate), rate, placed, result, result.id), kind))
    return result


@command
def features(
    config: ModelLike,
    inputs: Inputs,
    out: PathLike | None = None,
    *,
    settings: Settings = (),
    format: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **reading: Any,
) -> dict[str, Features]:
    """The features of a config's or a model's front end, by utterance id.

    With `out` they are written instead of returned: to a Kaldi .ark, an .npz, one HTK or .npy file, or a folder.
    `format` (`htk`, `kaldi`, `npy` or `npz`) is by default told from that name.
    """
    from asr.formats.feature_files import write_feature_files

    frontend, utterances, failed = _frontend(config, settings), read_inputs(inputs, reading).utterances, list[str]()

    def each() -> Iterator[tuple[str, Features]]:
        for utterance, result in zip(utterances, workers.map(partial(_extract, frontend), utterances, "features")):
            if isinstance(result, str):
                failed.append(result)
            else:
                yield utterance.id, result

    with start_workers(jobs, scheduler) as workers:
        found = {} if out else dict(each())
        if out:
            kind = str(frontend.kind)
            items = ((name, HtkFeatures(result.values, result.shift, kind)) for name, result in each())
            write_feature_files(Path(out), items, [utterance.id for utterance in utterances], format)
    if failed:
        raise AsrError(
            "\n".join([*summarised(failed), f"{len(failed)} of {len(utterances)} utterances have no features"])
        )
    return found


def _extract(frontend: FrontEnd, utterance: Utterance) -> Features | str:
    try:
        return frontend.load(utterance.audio)
    except UtteranceError as error:
        return str(error)


def _frontend(config: ModelLike, settings: Settings) -> FrontEnd:
    from asr.recipe.spec import load_config

    if isinstance(config, Model) or is_model(config):
        return load(config, settings=settings)._core.frontend
    return FrontEnd(load_config(str(config), setting_texts(settings)).frontend)
