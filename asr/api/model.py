"""The public handle on a trained model."""

import json
import os
import zipfile
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from asr.adaptation.options import AdaptationOptions
from asr.api.arguments import PathLike, Settings, setting_texts
from asr.api.in_memory import Lines, Words, dictionary_file, grammar_file, keywords_file, text_file
from asr.audio.recording import Audio
from asr.base.errors import AsrError, log, some
from asr.base.hints import typed
from asr.base.options import Options
from asr.corpus.calls import by_channel
from asr.corpus.utterance import Corpus, Utterance
from asr.decoding.choosing import recogniser
from asr.decoding.decoder import Decoder
from asr.decoding.hypothesis import Hypothesis
from asr.decoding.recordings import whole_recording
from asr.files.ledger import note_inputs, plan_files
from asr.files.pipes import as_file
from asr.frontend.waveform import Waveform
from asr.grammar.additions import unreachable, with_dictionary, with_new_words
from asr.grammar.sentences import Grammar, LanguageModel, Ngrams
from asr.grammar.stages import Arpa, GrammarStage, Language, Topic
from asr.language.texts import is_text, text_files
from asr.model import model as core
from asr.model.acoustic import warn_if_unheeded
from asr.model.file import builtin_models, load_model, save_model
from asr.runtime.command import command
from asr.search.options import SearchOptions


class Model:
    """A trained recogniser. `load`, `train`, `adapt` and `import_htk` return one."""

    def __init__(self, _core: core.Model) -> None:
        self._core = _core

    @typed
    def recognise(self, samples: np.ndarray, rate: int) -> Hypothesis:
        """Decode one utterance that is in memory.

        Parameters
        ----------
        samples
            [sample] or [sample, channel], as floats within +-1 or as signed integers.
        rate
            Their rate in Hz. They are resampled to the model's.

        Returns
        -------
        A `Hypothesis`. If the channels hold different speech, it has one of its `turns` for each.

        Examples
        --------
        >>> samples, rate = soundfile.read("my-recording.wav")
        >>> asr.load("mine.asr").recognise(samples, rate).text
        'three one four'
        """
        sides = self._as_heard([Utterance("samples", Audio.of(samples, rate))])
        results = [result for side in sides for result in self._decoder.recognise([side])]
        result = whole_recording(sides, results, are_aligned=False) if len(sides) > 1 else results[0]
        if result.error:
            raise AsrError(result.error)
        return result

    @typed
    def save(self, path: PathLike) -> None:
        """Write the model as one file, which holds all that decoding needs.

        Parameters
        ----------
        path
            By custom it ends in .asr.

        Examples
        --------
        >>> asr.load("mine.asr", settings={"search.beam": 300}).save("narrow.asr")
        >>> asr.info("narrow.asr")["search"]["beam"]
        300.0
        """
        plan_files([Path(path)])
        save_model(self._core, Path(path))

    def _as_heard(self, utterances: list[Utterance]) -> list[Utterance]:
        """A beamformer wants all channels together, and stored scores are those of the whole."""
        waveform, scorer = self._core.frontend.options.waveform, self._decoder.acoustic.scorers[0]
        is_mixed = (waveform and waveform.delay_and_sum) or scorer.stored_in
        return utterances if is_mixed else by_channel(utterances)

    @cached_property
    def _decoder(self) -> Decoder:
        return recogniser(self._core, confidences=True)


ModelLike = Model | PathLike


class _BeforeAnalysis(Options):
    waveform: Waveform | None = None


class _Decoding(Options):
    """The settings that can change without retraining."""

    frontend: _BeforeAnalysis
    search: SearchOptions
    adaptation: AdaptationOptions


@command
def load(
    model: ModelLike,
    *,
    settings: Settings = (),
    grammar: Lines | None = None,
    keywords: Lines | None = None,
    lm: Lines | None = None,
    lexicon: Words | None = None,
    encoding: str | None = None,
) -> Model:
    """Open a model, perhaps with other settings or another language.

    Parameters
    ----------
    model
        A `Model`, the path of one, "english" or "digits".
    settings
        Changes to `search.*`, `adaptation.*` and `frontend.waveform.*`: {"search.beam": 300}, or ["search.beam=300"].
    grammar
        Replaces the model's language: a file or a text in HParse's notation, JSGF or SLF, or a list of phrases.
    keywords
        Phrases to find in any speech, in place of the model's language: a file with one on each line, or a list.
    lm
        An ARPA file, which replaces it too; or prose, which is blended with its n-grams: a file, a folder, a text, or
        a list of sentences.
    lexicon
        A dictionary of further words, or of better pronunciations. New words join the model's own n-grams. It is a
        file, or a mapping from each word to its phones, or to a list of such pronunciations.
    encoding
        The code page of those files, if they are not Unicode, such as "cp1251".

    Returns
    -------
    A `Model`. A given one stays as it is.

    Examples
    --------
    >>> model = asr.load("digits", settings={"search.penalty": -20})
    >>> asr.info(model)["search"]["penalty"]
    -20.0
    """
    grammar = None if grammar is None or grammar == "" else grammar_file(grammar)
    lm, lexicon = text_file(lm, "lm") if lm else None, dictionary_file(lexicon) if lexicon else None
    given = {"a grammar": grammar, "keywords": keywords, "a language model": lm}
    if len(names := [name for name, own in given.items() if own is not None]) > 1:
        raise AsrError(f"{names[0]} and {names[1]} were both given; choose one")
    original, grammar = opened(model), grammar if keywords is None else keywords_file(keywords)
    penalty = original._core.search.penalty_for(keywords is not None) if grammar else None
    loaded, added = with_lexicon(_with_settings(original, settings, penalty), lexicon)
    changed, language = loaded._core, None
    if grammar or lm:
        language = GrammarStage(file=grammar) if grammar else language_of(lm or Path(), changed.sentences)
        changed = _with_language(changed, language, original._core)
    if isinstance(changed.sentences, Ngrams) and not isinstance(language, Arpa) and (added or language):
        ngrams = with_new_words(changed.sentences, unreachable(changed.sentences, changed.lexicon, added))
        changed = replace(changed, sentences=replace(ngrams, is_passing=True))
    elif added and (unused := unreachable(changed.sentences, changed.lexicon, added)):
        what = "language model" if language and lm else "grammar"
        log.warning("%s: not in the %s, so never recognised: %s; add them there too", lexicon, what, some(unused))
    return loaded if changed is loaded._core else Model(changed)


def opened(model: ModelLike) -> Model:
    if isinstance(model, Model):
        return model
    path = as_file(model)
    return Model(load_model(path if os.path.isfile(path) else builtin_models().get(str(model), path)))


def _with_settings(model: Model, settings: Settings, penalty: float | None) -> Model:
    changed = model._core
    if penalty is not None and penalty != changed.search.penalty:
        changed = replace(changed, search=changed.search.model_copy(update={"penalty": penalty}))
    if settings:
        from asr.recipe import yamltree

        before = _BeforeAnalysis(waveform=changed.frontend.options.waveform)
        current = json.dumps(_Decoding(frontend=before, search=changed.search, adaptation=changed.adaptation).plain())
        tree = yamltree.parse(current, "the model's settings", Path.cwd())
        for text in setting_texts(settings):
            tree = yamltree.Setting.parse(text).apply(tree)
        new = yamltree.validate(_Decoding, tree)
        frontend = changed.frontend.with_waveform(new.frontend.waveform)
        changed = replace(changed, frontend=frontend, search=new.search, adaptation=new.adaptation)
        warn_if_unheeded(changed, model._core.adaptation)
    return model if changed is model._core else Model(changed)


def with_lexicon(model: Model, dictionary: PathLike | None) -> tuple[Model, list[str]]:
    """Also the dictionary's words. They can now be aligned, but the model's sentences may lack them."""
    if not dictionary:
        return model, []
    lexicon, words = with_dictionary(model._core.lexicon, as_file(dictionary), model._core.hmms.units)
    return Model(replace(model._core, lexicon=lexicon)), words


def _with_language(model: core.Model, language: Language, original: core.Model) -> core.Model:
    sentences, words = language.build(model.lexicon, Corpus(), model.may_guess)
    general = original.general or (original if isinstance(original.sentences, Ngrams) else None)
    ngrams = model.sentences if isinstance(model.sentences, Ngrams) else general and general.sentences
    if isinstance(sentences, Grammar) and isinstance(ngrams, Ngrams) and ngrams.pause_cost is not None:
        sentences = sentences.with_pauses(words)
    return replace(model, sentences=sentences, lexicon=words, general=general)


def language_of(path: Path, known: LanguageModel | None) -> Language:
    """An ARPA file; or prose, which is blended with any n-grams that are `known`."""
    if not is_text(path):
        return Arpa(file=path)
    note_inputs(files := text_files(path))
    general = known if isinstance(known, Ngrams) and not known.knows_no_word else None
    return Topic(type="topic", files=files, general=general, pause_cost=general.pause_cost if general else 0.0)


def is_model(name: PathLike) -> bool:
    """Whether a name stands for a model, and not for a config."""
    path = as_file(name)
    is_zip = os.path.isfile(path) and zipfile.is_zipfile(path)
    return str(name) in builtin_models() or path.suffix.lower() == ".asr" or is_zip
