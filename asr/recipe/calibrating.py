"""Making a model's confidences probabilities, by recognising development data and noting which words are right."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from asr.adaptation.usual_mean import UsualMean
from asr.aligning.aligner import frame_aligner
from asr.analysis.filterbank import Filterbank
from asr.augment.conditions import Conditions, ConditionSampler, Random
from asr.base.errors import AsrError, log
from asr.base.text import is_tag
from asr.confidence.calibrated import DICTATION, GRAMMAR, KEYWORDS, WITH_RIVAL, Classifiers, is_in_doubt
from asr.confidence.predictors import Predictors
from asr.corpus.utterance import Utterance, in_shards
from asr.decoding.batch import recognise_all
from asr.decoding.choosing import recogniser
from asr.decoding.decoder import Decoder
from asr.evaluate.reliability import are_right
from asr.formats.marks import Mark
from asr.grammar.sentences import Grammar
from asr.kernels import Array
from asr.lexicon.any_speech import with_any_speech
from asr.lexicon.lexicon import Lexicon
from asr.model.acoustic import for_recognising
from asr.model.calibration import Calibration, Classifier
from asr.model.model import Model
from asr.recipe.spec import Calibrate
from asr.recipe.trials import Said, Session, Trial, command_tasks, keyword_task, sentence_trials
from asr.runtime.workers import Workers
from asr.search.decoding_graph import DecodingGraph
from asr.search.mismatch import Mismatch
from asr.training.classifier import fit_classifier

_SESSION, _KEYWORD_SESSIONS = 4, 8  # utterances that share a condition; and so many of those, one list of keywords
_USUAL = Conditions(noise=("synthetic", "babble", "pink"), snr=("3:20",), noise_share=0.5)
_THRESHOLDS = {GRAMMAR: 0.35, KEYWORDS: 0.8}  # running speech gives far more chances of a false alarm
_FEWEST = 10  # right words, and wrong ones
_FOR_THE_MEAN = 300  # utterances


class Examples(NamedTuple):
    predictors: Array  # [word, predictor]
    are_right: Array  # bool [word]


def calibrated(model: Model, utterances: Sequence[Utterance], options: Calibrate, workers: Workers) -> Model:
    """For its own language; and, if that is a large vocabulary, for grammars and keywords too."""
    random, classifiers = Random(0), dict[str, Classifier]()
    model = replace(model, components={n: own for n, own in model.components.items() if n != Calibration.name})
    if isinstance(for_recognising(model).frontend.options.analyser, Filterbank):
        model = _with_usual_mean(model, utterances)
    said, lexicon = aligned_sentences(model, utterances, workers)
    tasks = _tasks(said, not recogniser(model).task.graph.is_small, model.frontend.options.sample_rate, options, random)
    for kind, own in tasks.items():
        for name in [kind] if kind == DICTATION or DICTATION not in tasks else [kind, kind + WITH_RIVAL]:
            found = examples(model.with_component(Calibration(classifiers)), lexicon, name, own, workers)
            if (rarer := min(found.are_right.sum(), (~found.are_right).sum())) >= _FEWEST:
                classifiers = classifiers | {name: fit_classifier(*found)}
                continue
            which = "wrong" if found.are_right.sum() > rarer else "right"
            log.warning(
                "%s is not calibrated, since only %d words are %s; give more development data", name, rarer, which
            )
            break
    if DICTATION in tasks and GRAMMAR in classifiers:
        mismatch = (model.search.mismatch or Mismatch()).model_copy(update={"grammar_cost": None})
        model = replace(model, search=model.search.model_copy(update={"mismatch": mismatch}))
    thresholds = {kind: least for kind, least in _THRESHOLDS.items() if kind in classifiers}
    return model.with_component(Calibration(classifiers, thresholds)) if classifiers else model


def aligned_sentences(model: Model, utterances: Sequence[Utterance], workers: Workers) -> tuple[list[Said], Lexicon]:
    """Those that fit their text and are searched in one piece; and a lexicon that has their words."""
    respelled = [utterance.respelled(model.knows) for utterance in utterances]
    model = model.covering(word for utterance in respelled for word in utterance.words or ())
    known = [u for u in respelled if u.words and all(model.knows(word) and not is_tag(word) for word in u.words)]
    results = zip(known, recognise_all([frame_aligner(model)], known, workers, "aligning") if known else ())
    said = [
        Said(utterance, result.words)
        for utterance, (result,) in results
        if len(result.words) == len(utterance.words or ()) and result.duration < model.search.window_seconds - 1
    ]
    if not said:
        raise AsrError("no utterance for `calibrate` can be aligned; give short ones, with words that the model knows")
    return said, model.lexicon


def _with_usual_mean(model: Model, utterances: Sequence[Utterance]) -> Model:
    heard = for_recognising(model)
    features = (heard.frontend.load(own.audio) for own in utterances[:: -(-len(utterances) // _FOR_THE_MEAN)])
    means = [own.values[heard.adaptation.in_mean(own)].mean(axis=0) for own in features if len(own)]
    return model.with_component(UsualMean(np.mean(means, axis=0)))


def _tasks(
    said: Sequence[Said], is_large: bool, rate: int, options: Calibrate, random: Random
) -> dict[str, list[Session]]:
    """By the kind of classifier."""
    by_id = {own.utterance.id: own for own in said}
    dealer = ConditionSampler(options.conditions or _USUAL, [own.utterance.audio for own in said], "")
    speakers = in_shards([own.utterance for own in said], 0, by_speaker=True)
    sessions = [[by_id[u.id] for u in some] for own in speakers for some in in_shards(own, _SESSION)]
    sessions = [sessions[number] for number in random.permutation(len(sessions))]

    def in_conditions(tasks: Sequence[Session], size: int) -> list[Session]:
        sizes = [len(task.trials[at : at + size]) for task in tasks for at in range(0, len(task.trials), size)]
        dealt = iter(dealer.deal(sizes, random.randint(1 << 31)))
        return [Session(grammar, [own._replace(condition=next(dealt)) for own in trials]) for grammar, trials in tasks]

    own = in_conditions([Session(None, sentence_trials(session)) for session in sessions], _SESSION)
    if not is_large:
        return {GRAMMAR: own}
    firsts = range(0, len(sessions), _KEYWORD_SESSIONS)
    groups = (list(chain(*sessions[first : first + _KEYWORD_SESSIONS])) for first in firsts)
    return {
        DICTATION: own,
        GRAMMAR: in_conditions(list(command_tasks(said, options.commands, random)), 1),
        KEYWORDS: in_conditions([keyword_task(group, said, rate, random) for group in groups], 1),
    }


def examples(model: Model, lexicon: Lexicon, name: str, tasks: Sequence[Session], workers: Workers) -> Examples:
    """For the classifier of that name. The model has those that come before it, and `lexicon` is for grammars."""
    task = partial(_examples, model, recogniser(model).task.graph, with_any_speech(lexicon), name)
    found = [own for some in workers.map(task, list(enumerate(tasks)), f"calibrating {name}") for own in some]
    return Examples(*map(np.concatenate, zip(*found))) if found else Examples(np.zeros((0, 0)), np.zeros(0, bool))


class _Noting(Classifiers):
    """Keeps the predictors of one classifier, and passes every word."""

    def __init__(self, decoder: Decoder, name: str) -> None:
        super().__init__(decoder.acoustic, decoder.task.graph, decoder.task.model.general)
        self._name, self.noted = name, dict[tuple[str, float], tuple[Sequence[Mark], Array]]()

    def has(self, kind: str) -> bool:
        return True

    def probabilities(self, kind: str, predictors: Predictors, phrase: slice) -> Array:
        rows, words = self.rows(kind, predictors, phrase), predictors.words[phrase]
        if self._name == kind:
            self.noted[predictors.utterance, words[0].start] = words, rows
        elif self.rival and is_in_doubt(self.calibration.classifiers[kind].probabilities(rows)):
            self.noted[predictors.utterance, words[0].start] = words, self.with_rival(rows, kind, predictors, phrase)
        return np.ones(len(rows))


def _examples(
    model: Model, graph: DecodingGraph, lexicon: Lexicon, name: str, numbered: tuple[int, Session]
) -> list[Examples]:
    number, (grammar, trials) = numbered
    random, rate = Random(number), model.frontend.options.sample_rate
    model = _with_grammar(model, Grammar(grammar), lexicon) if grammar else model
    model = replace(model, search=model.search.model_copy(update={"min_confidence": 0.0}))
    decoder = recogniser(model, confidences=True, graph=None if grammar else graph)
    noting = decoder.task.classifiers = decoder.pipeline.narrow.task.classifiers = _Noting(decoder, name)
    utterances = [trial.utterance(str(n), rate, random) for n, trial in enumerate(trials)]
    for together in [[own] for own in utterances] if grammar else [utterances]:
        decoder.recognise(together)
    return [
        Examples(rows, _labels(trials[int(place)], words, decoder.task.is_sparse))
        for (place, _), (words, rows) in sorted(noting.noted.items())
    ]


def _with_grammar(model: Model, grammar: Grammar, lexicon: Lexicon) -> Model:
    search = model.search.model_copy(update={"penalty": model.search.penalty_for(grammar.is_keywords)})
    return replace(model, sentences=grammar, lexicon=lexicon, search=search, general=model)


def _labels(trial: Trial, heard: Sequence[Mark], is_keyword: bool) -> Array:
    labels = [word.label for word in heard]
    if not is_keyword:
        return np.array(are_right([word.label for word in trial.words], labels))
    near = [w.label for w in trial.words if trial.is_cut or (w.start < heard[-1].end and w.end > heard[0].start)]
    return np.full(len(labels), any(near[at : at + len(labels)] == labels for at in range(len(near))))
