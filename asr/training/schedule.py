"""From a corpus and a configuration to a model, with every step cached."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from asr.acoustic.hmms import HmmSet, left_to_right
from asr.acoustic.mixtures import Mixtures
from asr.acoustic.tying import Tying
from asr.adaptation.options import AdaptationOptions
from asr.adaptation.speaker import SpeakerIndependent
from asr.base.errors import AsrError, UtteranceError, log, some, summarised
from asr.base.sources import digest_code
from asr.corpus.forms.common import is_stored
from asr.corpus.utterance import Corpus, Utterance, digest_utterances
from asr.files.access import replacing
from asr.files.cache import cached_folder, cached_json, digest
from asr.frames.weighting import SnrWeighting
from asr.frontend.coding import train_codebooks
from asr.frontend.pipeline import FrontEnd
from asr.frontend.stored import NeedsAudio
from asr.grammar.sentences import Grammar
from asr.lexicon.lexicon import Lexicon
from asr.model.file import load_model, save_model
from asr.model.model import Model
from asr.model.narrowband import Narrowband
from asr.runtime.plugins import digest_options
from asr.runtime.workers import Workers
from asr.search.options import SearchOptions
from asr.training.check import Findings, check_corpus, check_phones, too_long
from asr.training.checkpoint import Checkpoint
from asr.training.compact import compacted
from asr.training.config import SystemConfig
from asr.training.cutting import cut, english_for
from asr.training.shards import View
from asr.training.trainer import Step, Trainer

_CODEBOOK_UTTERANCES = 300


def inspect(config: SystemConfig, corpus: Corpus, workers: Workers) -> tuple[Lexicon, Corpus, Findings]:
    """Build the lexicon and check the corpus, which is returned in the lexicon's spellings."""
    lexicon, corpus = config.lexicon.build(corpus)
    findings = check_corpus(corpus, lexicon, config.unit_sizes(lexicon), _fitting(config, corpus), workers)
    if config.lexicon.units == "phones":
        findings.faults += check_phones(lexicon, config.lexicon.file or corpus.lexicon, config.lexicon.whole_words)
    return lexicon, corpus, findings


def _fitting(config: SystemConfig, corpus: Corpus) -> FrontEnd:
    """The configured front end, adjusted to the corpus's first file if that holds features."""
    frontend = FrontEnd(config.frontend)
    if not corpus.utterances or not is_stored(audio := corpus.utterances[0].audio):
        return frontend
    if config.training.speeds or config.training.narrowband or config.search.density > 1 or config.adaptation.rate:
        raise NeedsAudio(f"{audio.path}: holds features, but this system places its own frames; give it the audio")
    if isinstance(config.search.weighting, SnrWeighting):
        raise NeedsAudio(f"{audio.path}: holds features, but this system weights frames by their SNR; give it audio")
    return frontend.trained_on(audio)


def train_model(config: SystemConfig, corpus: Corpus, workers: Workers) -> Model:
    waveform = config.frontend.waveform
    if not waveform or waveform.in_training:
        return _train(config, corpus, workers)
    plain = config.frontend.model_copy(update={"waveform": None})
    model = _train(config.model_copy(update={"frontend": plain}), corpus, workers)
    return replace(model, frontend=model.frontend.with_waveform(waveform), config=config.plain())


def _train(config: SystemConfig, corpus: Corpus, workers: Workers) -> Model:
    options = config.training
    if not options.schedule:
        raise AsrError("training.schedule is empty; extend a built-in system such as `baseline`, or list the steps")
    options.check()
    lexicon, corpus, utterances = _sound_part(config, corpus, workers)
    utterances = utterances + [utterance.at_speed(speed) for speed in options.speeds for utterance in utterances]
    fitted = _fitting(config, corpus)
    key = digest(digest_options(fitted.options), digest_utterances(utterances))
    frontend = _with_codebooks(fitted, utterances, key)
    sizes, kin = config.unit_sizes(lexicon), config.families(lexicon)
    trainer = Trainer(frontend, utterances, key, options, config.adaptation.speaker_mean, workers, families=kin)
    key = digest(key, digest_code(__name__), lexicon.entries.key(), sizes, config.adaptation.speaker_mean)
    key = digest(key, kin, options.model_dump(exclude={"schedule", "then", "narrowband", "skip_faulty", "compact"}))
    sentences, lexicon = config.language.build(lexicon, corpus, config.lexicon.guess)
    decoding: dict[str, Any] = {"sentences": sentences, "search": config.search}
    decoding |= {"adaptation": config.adaptation, "config": config.plain()}

    def advance(key: str, make: Callable[[], Checkpoint]) -> Checkpoint:
        folder = cached_folder("steps", key, lambda folder: _save(make(), lexicon, folder))
        return _load(folder, lexicon).with_model(**decoding)

    def start() -> Checkpoint:
        hmms = flat_start(trainer, sizes)
        return Checkpoint(Model(frontend=frontend, hmms=hmms, lexicon=lexicon, pauses=options.pauses, **decoding))

    def follow(
        steps: Sequence[Step], trainer: Trainer, key: str, first: Callable[[], Checkpoint]
    ) -> tuple[Checkpoint, str]:
        checkpoint = advance(key, first)
        for step in steps:
            key = digest(key, step.plain(), step.depends_on(checkpoint.model))
            checkpoint = advance(key, partial(step.run, trainer, checkpoint))
        if checkpoint.transforms:
            checkpoint = advance(digest(key, "unadapted"), partial(_with_unadapted, trainer, checkpoint))
        return checkpoint, key

    checkpoint, key = follow((*options.schedule, *options.then), trainer, key, start)
    if narrowband := options.narrowband:
        twin, key = trainer.with_analyser(narrowband.analyser), digest(key, digest_options(narrowband.analyser))
        narrow, _ = follow(narrowband.schedule, twin, key, partial(_carried_over, trainer, twin, checkpoint))
        checkpoint = checkpoint.with_component(Narrowband.of(narrow.model))
    return compacted(checkpoint.model) if options.compact else checkpoint.model


def _sound_part(config: SystemConfig, corpus: Corpus, workers: Workers) -> tuple[Lexicon, Corpus, list[Utterance]]:
    lexicon, corpus, findings = inspect(config, corpus, workers)
    if findings.faults and not config.training.skip_faulty:
        cure = "Mend them, or pass --set training.skip_faulty=true to train without those utterances."
        listing = "\n".join(summarised(findings.listing()))
        raise AsrError(
            f"the training data has {len(findings.faults) + len(findings.misfits)} faults:\n{listing}\n{cure}"
        )
    if findings.long:
        return _sound_part(config, _with_pieces(config, corpus, findings, workers), workers)
    for fault in findings.faults + findings.misfits:
        log.warning("%s (skipped)", fault)
    if example := next((u for u in corpus.utterances if u.written and not u.is_prose and u.written != u.words), None):
        change = f"'{' '.join(example.written or ())[:60]}' became '{' '.join(example.words or ())[:60]}'"
        log.info("transcripts were normalised: %s; --verbatim turns that off", change, extra={"once": True})
    if findings.guesses:
        log.warning(
            "%d words of the transcripts are not in the lexicon, and were guessed: %s",
            len(findings.guesses),
            some(findings.guesses),
        )
    if not findings.sound or not lexicon.entries:
        raise AsrError("no utterance is left to train on; `asr check` says why")
    if len(findings.sound) < len(corpus.utterances):
        log.warning("training on %d of %d utterances", len(findings.sound), len(corpus.utterances))
        lexicon, _ = config.lexicon.build(corpus.subset(findings.sound))  # a word without data would get a flat model
    return lexicon, corpus, findings.sound


def _with_pieces(config: SystemConfig, corpus: Corpus, findings: Findings, workers: Workers) -> Corpus:
    """Long recordings are aligned by the built-in model, or else by one that is first trained on the short ones."""
    if not (aligner := english_for(findings.long)) and not findings.sound:
        cure = "Cut some minutes of them by hand, and a model trained on those will cut the rest."
        raise AsrError("\n".join([*summarised(list(map(too_long, findings.long))), cure]))
    aligner = aligner or train_model(config, corpus.subset(findings.sound), workers)
    pieces = cut(findings.long, aligner, workers)
    names = {recording.id for recording in findings.long}
    return replace(corpus, utterances=[u for u in corpus.utterances if u.id not in names] + pieces)


def _with_codebooks(frontend: FrontEnd, utterances: Sequence[Utterance], key: str) -> FrontEnd:
    options = frontend.options
    if (coder := options.coder) is None or frontend.features_only:
        return frontend

    def learn() -> list[list[float]]:
        static = FrontEnd(options.model_copy(update={"coder": None, "dynamics": None, "normalise": None}))
        sample = []
        for utterance in utterances[:: -(-len(utterances) // _CODEBOOK_UTTERANCES)]:
            with suppress(UtteranceError):  # reported when the features proper are made
                sample.append(static.load(utterance.audio).values)
        return train_codebooks(coder, np.concatenate(sample)).tolist()

    return FrontEnd(options, np.array(cached_json("codebooks", digest(digest_code(__name__), key), learn), np.float32))


def flat_start(trainer: Trainer, sizes: dict[str, int]) -> HmmSet:
    mean, variance = trainer.spread(View(trainer.speaker_means, None, {}))
    numbers: dict[tuple[str, int], int] = {}  # variants of a phone share their pdfs
    states = [(trainer.families.get(unit, unit), state) for unit, size in sizes.items() for state in range(size)]
    pdfs = np.array([numbers.setdefault(state, len(numbers)) for state in states])
    mixtures = Mixtures.single(np.tile(mean, (len(numbers), 1)), np.tile(variance, (len(numbers), 1)))
    transitions, floor = tuple(map(left_to_right, sizes.values())), variance * trainer.options.variance_floor
    return HmmSet(tuple(sizes), transitions, Tying.flat(pdfs), mixtures, floor)


def _with_unadapted(trainer: Trainer, checkpoint: Checkpoint) -> Checkpoint:
    mixtures, _ = trainer.carry_over(checkpoint, replace(trainer.view(checkpoint), transforms={}))
    return checkpoint.with_component(SpeakerIndependent(mixtures))


def _carried_over(trainer: Trainer, twin: Trainer, checkpoint: Checkpoint) -> Checkpoint:
    """Single-pass retraining: the same Gaussians, for the twin's features."""
    mixtures, floor = trainer.carry_over(checkpoint, View(twin.speaker_means, None, {}, twin.shards[0]))
    checkpoint = replace(checkpoint, transforms={}).with_model(frontend=twin.frontend, components={})
    return checkpoint.with_hmms(mixtures=mixtures, variance_floor=floor)


def _save(checkpoint: Checkpoint, given: Lexicon, folder: Path) -> None:
    """The decoding settings are left out, since the cache key does not cover them. So is an unchanged lexicon."""
    lexicon = checkpoint.model.lexicon
    lexicon = Lexicon({}, (), lexicon.odds) if lexicon.entries is given.entries else lexicon
    plain: dict[str, Any] = {"sentences": Grammar(""), "search": SearchOptions(), "adaptation": AdaptationOptions()}
    save_model(replace(checkpoint.model, lexicon=lexicon, **plain), folder / "model.asr")
    arrays: dict[str, Any] = {
        "speakers": list(checkpoint.transforms),
        "transforms": list(checkpoint.transforms.values()),
    }
    arrays |= {} if checkpoint.occupancy is None else {"occupancy": checkpoint.occupancy}
    with replacing(folder / "state.npz") as file:
        np.savez(file, **arrays)


def _load(folder: Path, given: Lexicon) -> Checkpoint:
    model = load_model(folder / "model.asr")
    if not model.lexicon.entries:
        model = replace(model, lexicon=given.with_odds(model.lexicon.odds))
    with np.load(folder / "state.npz") as stored:
        return Checkpoint(model, dict(zip(stored["speakers"].tolist(), stored["transforms"])), stored.get("occupancy"))
