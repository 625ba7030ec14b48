"""Recognition and forced alignment of a group of utterances."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial

from asr.base.errors import UtteranceError
from asr.base.kernels import Array
from asr.corpus.audio import Audio
from asr.corpus.utterance import Utterance
from asr.frontend.features import Features
from asr.graph.compile import Graph, compile_graph
from asr.graph.lexicon import PAUSES
from asr.recogniser.adaptation import speaker_mean
from asr.recogniser.hypothesis import Hypothesis, read_marks
from asr.recogniser.model import Model
from asr.recogniser.segments import classify_segments
from asr.recogniser.take import Candidate, Take
from asr.recogniser.windows import in_windows
from asr.search.trellis import bind

Load = Callable[[Audio, float, int], Features]  # audio, warp, density


class Decoder:
    """With `forced`, each utterance is aligned to its transcript."""

    def __init__(self, model: Model, forced: bool = False, confidences: bool = False, graph: Graph | None = None):
        self.model, self.forced = model, forced
        self.confidences = confidences or (model.search.reject is not None and not forced)
        self.graph = graph
        if graph is None and not forced:
            self.graph = compile_graph(model.sentences.network(model.lexicon), model.lexicon, model.hmms)
        self._free = self._candidates(self.graph) if self.graph else ()

    def recognise(self, utterances: Sequence[Utterance], load: Load | None = None) -> list[Hypothesis]:
        """One result for each utterance; a fault goes into its `error`. They share any speaker adaptation."""
        model, results, whole = self.model, {}, {}
        load = load or model.frontend.load
        for number, utterance in enumerate(utterances):
            try:
                duration = model.frontend.duration(utterance.audio)
                if duration > model.search.window_seconds and not model.search.segments:
                    results[number] = in_windows(self, utterance, duration)
                else:
                    whole[number] = self.take(utterance, load)
            except UtteranceError as error:
                results[number] = Hypothesis(utterance.id, error=str(error))
        for number, take in zip(whole, self.adapt(list(whole.values()))):
            try:
                results[number] = self.finish(utterances[number], take)
            except UtteranceError as error:
                where = utterances[number].where or utterances[number].audio.path
                results[number] = Hypothesis(utterances[number].id, error=f"{where}: {error}")
        return [results[number] for number in range(len(utterances))]

    def take(self, utterance: Utterance, load: Load, open_end: bool = False) -> Take:
        rewarp = partial(self._features, load, utterance.audio)
        candidates = self._candidates(self._transcript(utterance)) if self.forced else self._free
        return Take(*rewarp(1.0), candidates, self.model.search, rewarp, self.forced, open_end)

    def adapt(self, takes: list[Take]) -> list[Take]:
        adaptation = self.model.adaptation
        if takes and adaptation.speaker_mean:
            mean = speaker_mean([take.features.values for take in takes])
            takes = [self._centred(take, mean) for take in takes]
        return adaptation.adapt(takes, self.model) if takes else takes

    def finish(self, utterance: Utterance, take: Take) -> Hypothesis:
        model, features = self.model, take.features
        if model.search.segments and not self.forced:
            return classify_segments(model, utterance, take)
        found = take.search()
        times, scores = features.times[found.frames], found.scores if self.confidences else None
        arcs = found.candidate.trellis.arcs
        words, units = read_marks(
            found.path.steps, times, features, arcs, model.lexicon.words, model.hmms.units, scores
        )
        reject = None if self.forced else model.search.reject
        if reject and not reject.hears_speech(words, features.times, features.snr):
            words, units = (), tuple(unit for unit in units if unit.label in PAUSES)
        score = found.path.score
        return Hypothesis(utterance.id, words, units, score, times, found.weights, features.duration, features.bits)

    def _transcript(self, utterance: Utterance) -> Graph:
        if utterance.words is None:
            raise UtteranceError(f"{utterance.where}: '{utterance.id}' has no transcript to align; add one")
        try:
            return self.model.transcript_graph(utterance.words)
        except UtteranceError as error:
            raise UtteranceError(f"{utterance.where}: {error}") from None

    def _features(self, load: Load, audio: Audio, warp: float) -> tuple[Features, Array]:
        features = load(audio, warp, self.model.search.density)
        if features.values.shape[1] != self._columns:
            given = f"{audio.path}: has {features.values.shape[1]} columns"
            raise UtteranceError(f"{given}, but the model takes {self._columns}; make the features with its front end")
        return features, self.model.project(features.values, self.model.search.density)

    @cached_property
    def _columns(self) -> int:
        return self.model.frontend.columns() if self.model.projection else self.model.hmms.mixtures.columns

    def _centred(self, take: Take, mean: Array) -> Take:
        def centre(features: Features) -> tuple[Features, Array]:
            return features, self.model.project(features.values - mean, self.model.search.density)

        return replace(take, values=centre(take.features)[1], rewarp=lambda warp: centre(take.rewarp(warp)[0]))

    def _candidates(self, graph: Graph) -> tuple[Candidate, ...]:
        search = self.model.search
        settings = search.lm_scale, 0.0 if self.forced else search.penalty, search.transition_scale
        sets = self.model.rate_sets or (self.model.hmms,)
        return tuple(Candidate(bind(graph, hmms.topologies, *settings), hmms.mixtures) for hmms in sets)
