"""`asr align`, which has more to write than the alignments."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from asr.aligning.aligner import aligner
from asr.api.arguments import read_inputs
from asr.api.model import load, with_lexicon
from asr.api.recognition import phone_renaming
from asr.base.errors import AsrError, log
from asr.base.text import is_tag
from asr.cli.batch import run_batch
from asr.cli.by_recording import settled
from asr.cli.destination import Destination
from asr.cli.output import describe_doubts
from asr.cli.states import StateDestination, for_every_frame
from asr.cli.summary import plan_table
from asr.corpus.utterance import Utterance
from asr.decoding.hypothesis import Hypothesis
from asr.files import provenance
from asr.files.access import read_bytes
from asr.files.ledger import plan_files
from asr.language.aloud import readings
from asr.lexicon.dictionary import format_lexicon
from asr.model.model import Model
from asr.runtime.workers import start_workers


class Outputs(NamedTuple):
    form: str | None
    out: Path | None
    overwrite: bool
    by_recording: bool
    phones: bool
    states: bool
    phone_map: str | None
    keeps_lines: bool
    table: Path | None
    unknown_words: Path | None


def run_alignment(
    model: str, data: Path, outputs: Outputs, lexicon: Path | None, settings: Sequence[str],
    reading: Mapping[str, Any], jobs: int | None, scheduler: str | None,
) -> None:  # fmt: skip
    destination, renaming = _planned(outputs), phone_renaming(outputs.phone_map)
    on_frames = ["search.refine=false"] * (outputs.states or destination.form == "mlf")
    core = with_lexicon(load(model, settings=[*settings, *on_frames]), lexicon)[0]._core
    utterances = read_inputs(data, reading, by_turns=outputs.by_recording).utterances
    destination = settled(destination, utterances, outputs.by_recording, several_each=False)
    decoder, utterances = aligner(core, utterances)
    if outputs.unknown_words:
        _write_guesses(outputs.unknown_words, decoder.task.model, utterances)
    finish: Callable[[Hypothesis], Hypothesis] = (
        for_every_frame(core.frontend, utterances) if outputs.states else renaming
    )
    phone_map = read_bytes(Path(outputs.phone_map)) if outputs.phone_map and Path(outputs.phone_map).is_file() else None
    with start_workers(jobs, scheduler) as workers:
        summary = run_batch(decoder, utterances, workers, destination, finish, (outputs.phone_map, phone_map))
    if outputs.table:
        summary.write_table(outputs.table)
    if summary.failures == len(utterances):
        raise AsrError("no utterance could be aligned; the reasons are above")
    if summary.worst:
        log.warning("%s", describe_doubts(summary.worst, summary.total("doubts")))
    if 2 * (placed := summary.total("placed")) < (words := summary.total("words")):
        raise AsrError(f"only {placed} of the {words} words were placed; check that the text belongs to the audio")


def _planned(outputs: Outputs) -> Destination:
    if outputs.states and (outputs.phones or outputs.by_recording or outputs.phone_map or outputs.keeps_lines):
        other = "phones" if outputs.phones else "by-recording" if outputs.by_recording else "phone-map or --keep-lines"
        raise AsrError(f"--states and --{other} each say what is written; give one of them")
    destination = (StateDestination if outputs.states else Destination).plan(
        outputs.form, outputs.out, "ctm", outputs.overwrite,
        units=outputs.phones, keeps_lines=outputs.keeps_lines, needs_a_result=True,
    )  # fmt: skip
    if outputs.phone_map and not (outputs.phones or destination.has_tiers):
        log.warning("--phone-map has no effect, since no phones are written; give --phones, or write a TextGrid")
    if outputs.table:
        plan_table(outputs.table)
    if (listing := outputs.unknown_words) is not None:
        plan_files([listing])
        if listing.is_file() and not outputs.overwrite and not provenance.is_ours(listing):
            raise AsrError(f"{listing}: may hold your corrections; give it as --lexicon, and name another file")
    return destination


def _write_guesses(out: Path, model: Model, utterances: Sequence[Utterance]) -> None:
    """Those that the model's own lexicon had only guessed are among them. Any that cannot be guessed are comments."""
    lexicon, words = model.lexicon, {word for utterance in utterances for word in utterance.words or ()}
    numbers = {word: lexicon.find(word) for word in sorted(words, key=lambda w: (w.casefold(), w)) if not is_tag(word)}
    known = {lexicon.words[number]: number for number in numbers.values() if number is not None}
    guessed = {word: lexicon.pronunciations(number) for word, number in known.items() if word in lexicon.guessed}
    comments = [f";;; {word}\n" for word, number in numbers.items() if number is None and not readings(word)]
    provenance.write_ours(out, (format_lexicon(guessed) + "".join(comments)).encode(), in_corpus=False)
    log.info("%s lists %d words; correct it, and give it as --lexicon", out, len(guessed) + len(comments))
