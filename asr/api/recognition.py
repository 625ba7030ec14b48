"""Using a model: decode, align, plot, features."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from asr.api.arguments import Inputs, PathLike, Settings, read_inputs, setting_texts, with_texts
from asr.api.model import Model, ModelLike, is_model, load
from asr.base import limits
from asr.base.errors import AsrError, UtteranceError, log, summarised
from asr.corpus.utterance import Utterance
from asr.decoding.batch import recognise_all
from asr.decoding.choosing import recogniser
from asr.decoding.decoder import Decoder
from asr.decoding.hypothesis import Hypothesis, with_nbest
from asr.decoding.recordings import by_speakers, whole_recordings
from asr.decoding.slf import format_slf
from asr.files.access import file_name, write_text
from asr.files.ledger import plan_files, plan_folder
from asr.formats.htk_features import HtkFeatures
from asr.frames.features import Features
from asr.frontend.pipeline import FrontEnd
from asr.lexicon.phone_maps import mapped_phones, read_phone_map
from asr.runtime.command import command
from asr.runtime.workers import start_workers


@command
def decode(
    model: ModelLike,
    inputs: Inputs,
    *,
    by_recording: bool = False,
    nbest: int = 0,
    lattices: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **reading: Any,
) -> list[Hypothesis]:
    """Recognise speech.

    Parameters
    ----------
    model
        A `Model`, the path of one, "english" or "digits".
    inputs
        An audio file, a folder or a corpus in any form; samples in memory, as (samples, rate); or a list of either.
    by_recording
        Give one result for each recording, with its `turns`, in place of one for each turn.
    nbest
        Each result also lists up to so many different sentences.
    lattices
        A folder, which gets an ID.slf for each utterance.
    jobs
        Threads. By default, all cores.
    scheduler
        The address of a Dask scheduler, whose workers then do the work.
    **reading
        How to read the data: `encoding`, `raw_rate`, `channel`, `shift_ms`, `verbatim`, `words_from`, `tiers`,
        `allow_commands`.

    Returns
    -------
    A `Hypothesis` for each utterance, in order. One that fails is logged, has no words, and says why in `error`.
    Where the channels of a recording hold different speech, each is an utterance.

    Examples
    --------
    >>> (result,) = asr.decode("mine.asr", "my-recording.wav")
    >>> result.text
    'three one four'
    """
    if by_recording and nbest:
        raise AsrError("nbest lists the sentences of one utterance, so it cannot go with by_recording; give one")
    loaded = load(model)
    utterances = loaded._as_heard(read_inputs(inputs, reading, by_turns=by_recording).utterances)
    results = decode_utterances(loaded, utterances, nbest, lattices, jobs, scheduler)
    return list(whole_recordings(utterances, results, are_aligned=False)) if by_recording else results


def decode_utterances(
    model: Model, utterances: list[Utterance], nbest: int, lattices: PathLike | None, jobs: int | None,
    scheduler: str | None,
) -> list[Hypothesis]:  # fmt: skip
    decoder, finish = decoding(model, utterances, nbest, lattices)
    return _recognise(decoder, utterances, jobs, scheduler, finish)


def decoding(
    model: Model, utterances: list[Utterance], nbest: int, lattices: PathLike | None
) -> tuple[Decoder, Callable[[Hypothesis], Hypothesis]]:
    """A decoder, and what is to be done with each of its results: its lattice is written, and gives the N best."""
    if not 0 <= nbest <= limits.NBEST:
        raise AsrError(f"--nbest is {nbest}; give 1 to {limits.NBEST}")
    if model._decoder.task.is_sparse and (nbest or lattices):
        raise AsrError("keywords have no N-best lists or lattices; for more candidates, lower search.min_confidence")
    if not (nbest or lattices):
        return model._decoder, _as_it_is
    core, files = model._core, lattice_files(utterances, lattices)
    if lattices:
        plan_folder(Path(lattices))
        plan_files(files.values())

    def finish(result: Hypothesis) -> Hypothesis:
        if files and result._lattice:
            write_text(files[result.id], format_slf(result.id, result._lattice, core.lexicon.words))
        listed = with_nbest(result, nbest, core.lexicon.words).nbest
        if tagger := model._decoder.task.graph.tagger:
            tags = (tagger.tags([word.label for word in own.words]) for own in listed)
            listed = tuple(replace(own, tags=tuple(tag for _, tag in found)) for own, found in zip(listed, tags))
        printed = tuple(replace(own, words=core.printed(own.words)) for own in listed)
        return replace(result, nbest=printed, _lattice=None)

    return recogniser(core, confidences=True, lattices=True, graph=model._decoder.task.graph), finish


def lattice_files(utterances: list[Utterance], folder: PathLike | None) -> dict[str, Path]:
    return {u.id: Path(folder, f"{file_name(u.id, Path(u.audio.path).name)}.slf") for u in utterances if folder}


@command
def align(
    model: ModelLike,
    data: Inputs,
    *,
    text: str | Sequence[str] | None = None,
    by_recording: bool = False,
    phone_map: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **reading: Any,
) -> list[Hypothesis]:
    """Find the times of each utterance's words and phones, given its transcript.

    Parameters
    ----------
    model
        A `Model`, the path of one, "english" or "digits".
    data
        Recordings with their text: a file with a .txt beside it, a folder or a corpus; samples in memory, as
        (samples, rate); or a list of either.
    text
        What is said in the recording, or a list with the text of each. It takes the place of any transcripts.
    by_recording
        Give one result for each recording, with its `turns`, in place of one for each turn.
    phone_map
        "ipa", or a file whose lines hold a phone and what it becomes.
    jobs
        Threads. By default, all cores.
    scheduler
        The address of a Dask scheduler, whose workers then do the work.
    **reading
        How to read the data: `encoding`, `raw_rate`, `channel`, `shift_ms`, `verbatim`, `words_from`, `tiers`,
        `allow_commands`.

    Returns
    -------
    A `Hypothesis` for each utterance, whose `doubts` are the stretches least worth trusting.

    Examples
    --------
    >>> (result,) = asr.align("mine.asr", "my-recording.wav")
    >>> [word.label for word in result.words if word.start > 0.4]
    ['one', 'four']
    """
    renaming, loaded = phone_renaming(phone_map), load(model)
    utterances = with_texts(read_inputs(data, reading, by_turns=by_recording).utterances, text)
    results = list(map(renaming, align_utterances(loaded, utterances, jobs, scheduler)))
    if by_recording:
        return list(whole_recordings(utterances, results, are_aligned=True))
    return [by_speakers(result, [(utterance, result)])[0] for utterance, result in zip(utterances, results)]


def phone_renaming(phone_map: PathLike | None) -> Callable[[Hypothesis], Hypothesis]:
    if not phone_map:
        return _as_it_is
    mapping = read_phone_map(Path(phone_map))
    return lambda result: replace(result, units=mapped_phones(result.units, mapping))


def align_utterances(
    model: Model, utterances: list[Utterance], jobs: int | None, scheduler: str | None
) -> list[Hypothesis]:
    from asr.aligning.aligner import aligner  # decoding and listening start sooner without it

    return _recognise(*aligner(model._core, utterances), jobs, scheduler, _as_it_is)


def _as_it_is(result: Hypothesis) -> Hypothesis:
    return result


def _recognise(
    decoder: Decoder, utterances: list[Utterance], jobs: int | None, scheduler: str | None,
    finish: Callable[[Hypothesis], Hypothesis],
) -> list[Hypothesis]:  # fmt: skip
    results = []
    with start_workers(jobs, scheduler) as workers:
        for (result,) in recognise_all([decoder], utterances, workers):
            if result.error:
                log.warning("%s", result.error)
            results.append(finish(result))
    return results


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
    """Run a front end alone.

    Parameters
    ----------
    config
        A YAML file, the name of a built-in config, or a model.
    inputs
        An audio file, a folder or a corpus in any form; samples in memory, as (samples, rate); or a list of either.
    out
        Write them here: a Kaldi .ark, an .npz, one HTK or .npy file, or a folder.
    settings
        Changes to its keys: {"frontend.frame_ms": 20}, or ["frontend.frame_ms=20"].
    format
        "htk", "kaldi", "npy" or "npz". By default it is told from `out`.
    jobs
        Threads. By default, all cores.
    scheduler
        The address of a Dask scheduler, whose workers then do the work.
    **reading
        How to read the data: `encoding`, `raw_rate`, `channel`, `shift_ms`, `verbatim`, `words_from`, `tiers`,
        `allow_commands`.

    Returns
    -------
    `Features` by utterance id; nothing if they are written.

    Examples
    --------
    >>> found = asr.features("baseline", "my-recording.wav")["my-recording"]
    >>> found.values.shape[1], found.shift
    (39, 0.01)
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
        if settings:
            log.warning("--set has no effect on a trained model's features; give its config in place of the model")
        return load(config)._core.frontend
    return FrontEnd(load_config(str(config), setting_texts(settings)).frontend)
