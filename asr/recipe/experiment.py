"""Running one experiment: prepare the sets, then train, tune and test each system."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from pathlib import Path

from asr.aligning.aligner import aligner
from asr.base.errors import AsrError, MissingExtra, log, some, suggest
from asr.base.text import is_tag, parts_of
from asr.corpus.prepared import Prepared, hold_out
from asr.corpus.utterance import Corpus, Utterance
from asr.decoding.batch import recognise_all
from asr.decoding.hypothesis import Hypothesis
from asr.evaluate.outcome import Outcome, matching
from asr.evaluate.sweeps import Sweep
from asr.frontend.stored import NeedsAudio
from asr.grammar.sentences import Ngrams
from asr.lexicon.lexicon import PAUSES
from asr.model.file import builtin_models, load_model
from asr.model.model import Model
from asr.recipe.calibrating import calibrated
from asr.recipe.evaluation import Decoded, Evaluator, require_transcripts
from asr.recipe.labelling import jitter, label_phones
from asr.recipe.separation import Separation
from asr.recipe.sets import joined
from asr.recipe.spec import Experiment
from asr.recipe.tuning import Tuning, combinations, configured, is_tuned, outcomes_of, tune
from asr.runtime.workers import Workers
from asr.training.config import SystemConfig
from asr.training.schedule import train_model

_MANY_UNKNOWN = 0.05


@dataclass
class Run:
    """An experiment and what has come of it so far."""

    part: str  # "" for a recipe's own experiment
    spec: Experiment
    data: Prepared
    workers: Workers
    models: dict[str, Model] = field(default_factory=dict)
    tunings: dict[str, Tuning] = field(default_factory=dict)
    heard: dict[tuple[str, str], list[Decoded]] = field(default_factory=dict)  # by system and test set
    outcomes: dict[tuple[str, str], Outcome] = field(default_factory=dict)
    sweeps: list[Sweep] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # for under the tables

    def __post_init__(self) -> None:
        self._evaluator = Evaluator(self.workers, self.spec.fold)
        self._separation = Separation()
        if self.spec.labeller:
            log.info("labelling phones by forced alignment")
            model = train_model(self.spec.labeller.system(), self.set(self.spec.train), self.workers)
            sets = label_phones(model, self.data.sets, self.workers)
            sets |= {"jittered": jitter(sets["test"], self.spec.jitter_ms)} if self.spec.jitter_ms else {}
            self.data = replace(self.data, title=f"{self.data.title}, model-labelled phones", sets=sets)

    @property
    def repeats(self) -> dict[str, str]:
        """Controls that turned out to be another system in all but name, each with that system."""
        rivals = {table.against for table in self.spec.tables}
        rivals |= {heading.against for table in self.spec.tables for heading in (*table.rows, *table.columns)}

        def results(name: str) -> dict[str, list[Decoded]]:
            return {test: heard for (system, test), heard in self.heard.items() if system == name}

        controls = [name for name in self.models if self.spec.systems[name].search_as and name not in rivals]
        pairs = product(controls, (name for name in self.models if name not in controls))
        return {a: b for a, b in pairs if self.models[a].search == self.models[b].search and results(a) == results(b)}

    def baseline_of(self, system: str) -> str | None:
        """What the first table that shows it compares it with, or else the first system. Neither is itself."""
        shown = (table for table in self.spec.tables if system in table.systems(self.models))
        against = (table.against or next(filter(None, (c.against for c in table.columns)), None) for table in shown)
        baseline = next((name for name in (*against, *self.models) if name in self.models), None)
        return baseline if baseline != system else None

    def aligned(self, model: Model, utterances: Sequence[Utterance]) -> list[Hypothesis]:
        decoder, respelled = aligner(model, utterances, for_people=False)
        return [result for (result,) in recognise_all([decoder], respelled, self.workers, "aligning")]

    def set(self, name: str) -> Corpus:
        """`a+b` is both of them."""
        if name not in self.data.sets and "+" in name:
            return joined({part: self.set(part) for part in name.split("+")})
        if name not in self.data.sets:
            raise AsrError(f"the corpus has no set '{name}'; {suggest(name, self.data.sets)}")
        return self.data.sets[name]

    def check(self, names: Sequence[str]) -> None:
        """All that can be known to be wrong with these systems' sets, before any of them trains."""
        pairs: dict[tuple[str, str, str, str], bool] = {}  # two roles and their sets: whether speakers must differ too
        for name in names:
            train, tuning, dev, tests = self._sets_of(name)
            known = self._calibration_sets(name)
            for scored in (*dev, *known, *tests):
                require_transcripts(self.set(scored))
            apart = not self.data.same_speakers
            if not (spec := self.spec.systems[name]).model:
                pairs |= {("training", train, "test", test): apart for test in tests if not spec.hold_out_speakers}
                pairs |= {("training", tuning, "development", one): apart for one in dev}
                pairs |= {("training", train, "calibration", one): apart for one in known}
            pairs |= {("development", one, "test", test): apart for one in (*dev, *known) for test in tests}
        found: dict[tuple[str, str], str] = {}
        for (role, one, other_role, other), speakers in pairs.items():
            if (role, other_role) not in found and (
                shared := self._separation.overlap(self.set(one), self.set(other), speakers)
            ):
                found[role, other_role] = f"The {role} set {one} and the {other_role} set {other} share {shared}."
        for note in found.values():
            log.warning("%s Results on new speech will be worse", note)
            self.notes.append(note)
        patterns = {pattern for name in names for pattern in self.spec.systems[name].tests or self.spec.tests}
        for pattern in sorted(pattern for pattern in patterns if not matching([pattern], self.data.sets)):
            log.warning(
                "no set fits the tests '%s', so they are left out; %s", pattern, suggest(pattern, self.data.sets)
            )

    def _sets_of(self, name: str) -> tuple[str, str, list[str], list[str]]:
        """The names of a system's sets: for training, for training while it is tuned, for tuning, and for testing."""
        spec = self.spec.systems[name]
        train, patterns = spec.train or self.spec.train, spec.tests or self.spec.tests
        if not (tests := matching(patterns, self.data.sets)):
            raise AsrError(f"no set fits the tests {list(patterns)}; there are: {some(self.data.sets, 30)}")
        dev = matching(self.spec.dev, self.data.sets) if is_tuned(spec) else []
        return train, f"{train}_nodev" if f"{train}_nodev" in self.data.sets else train, dev, tests

    def _calibration_sets(self, name: str) -> list[str]:
        if not (calibrate := self.spec.systems[name].calibrate):
            return []
        if not (found := matching(patterns := calibrate.sets or self.spec.dev, self.data.sets)):
            raise AsrError(
                f"{name}: no set fits {list(patterns)} for `calibrate`; there are: {some(self.data.sets, 30)}"
            )
        return found

    def run_system(self, name: str) -> None:
        """A system is left out if it needs an extra that is missing, or audio where the corpus has only features."""
        try:
            self._run_system(name)
        except MissingExtra as error:
            self.notes.append(f"{name} is left out: {error}.")
            log.warning("%s is left out: %s", name, error)
        except NeedsAudio as error:
            self.notes.append(f"{name} is left out, because it needs audio and the corpus holds features.")
            log.warning("%s is left out: %s", name, error)

    def _trained(self, name: str, train: str, config: SystemConfig) -> Model:
        if not (given := self.spec.systems[name].model):
            return train_model(config, self.set(train), self.workers)
        model, usual = load_model(builtin_models().get(given) or Path(given)), SystemConfig()
        unused = [key for key in ("lexicon", "language", "training") if getattr(config, key) != getattr(usual, key)]
        if unused := unused + ["frontend"] * (config.frontend != model.frontend.options):
            log.warning("%s: `%s` has no effect, since the model is trained already", name, "`, `".join(unused))
        return configured(model, config)

    def _tuned(self, name: str) -> SystemConfig:
        spec = self.spec.systems[name]
        config, (_, tuning, dev, _) = spec.system(), self._sets_of(name)
        if dev and name not in self.tunings:
            train = partial(self._trained, name, tuning)
            self.tunings[name] = tune(config, train, [self.set(d) for d in dev], self._evaluator)
            for warning in self.tunings[name].warnings:
                log.warning("%s: %s", name, warning)
            log.info("%s: tuned to %s", name, self.tunings[name])
        elif not dev and is_tuned(config):
            log.warning("%s: there is no development set, so it keeps its untuned settings", name)
        values = dict(self.tunings[name].values) if dev else {}
        if spec.search_as:
            other = self._tuned(spec.search_as).search
            values |= {"search.lm_scale": other.lm_scale, "search.penalty": other.penalty}
            log.info("%s: searches with the scale and the penalty of %s", name, spec.search_as)
        return config.with_values(values)

    def _run_system(self, name: str) -> None:
        spec, config, (train, _, _, tests) = self.spec.systems[name], self._tuned(name), self._sets_of(name)
        self.models[name] = self._trained(name, train, config)
        if spec.calibrate:
            known = [utterance for dev in self._calibration_sets(name) for utterance in self.set(dev).utterances]
            self.models[name] = calibrated(self.models[name], known, spec.calibrate, self.workers)
        sets = [self.set(test) for test in tests]
        self._note_unknown_words(name, sets)
        if spec.hold_out_speakers:
            heard = self._hear_held_out(config, self.set(train), sets)
        else:
            heard = [results for (results,) in self._evaluator.hear([self.models[name]], sets, "testing")]
        for test, corpus, results in zip(tests, sets, heard):
            self.heard[name, test] = results
            self.outcomes[name, test] = self._evaluator.score(corpus.utterances, results, bool(config.search.segments))
        for choices in map(combinations, spec.grids):
            configs, trained = list(map(config.with_values, choices)), partial(self._trained, name, train)
            swept = outcomes_of(configs, trained, sets, self._evaluator, "sweeping", rescores=False)
            self.sweeps.append(Sweep(name, choices, [dict(zip(tests, outcomes)) for outcomes in swept]))

    def _note_unknown_words(self, name: str, sets: Sequence[Corpus]) -> None:
        """Each costs about two errors, which would otherwise be blamed on the acoustic model."""
        model = self.models[name]
        words = model.sentences.model.words if isinstance(model.sentences, Ngrams) else model.lexicon.words
        known = {word.casefold() for word in (*words, *PAUSES)}
        spoken = [word for corpus in sets for utterance in corpus.utterances for word in utterance.words or ()]
        unknown = [
            w for w in map(str.casefold, spoken) if w not in known and not is_tag(w) and not known >= set(parts_of(w))
        ]
        share = len(unknown) / max(1, len(spoken))
        if share > _MANY_UNKNOWN:
            cure = "add text like it as language.texts" if isinstance(model.sentences, Ngrams) else "train phones"
            self.notes.append(f"{share:.0%} of the test words are outside the vocabulary of '{name}'; {cure}.")
            log.warning("%s", self.notes[-1])

    def _hear_held_out(self, config: SystemConfig, train: Corpus, sets: Sequence[Corpus]) -> list[list[Decoded]]:
        found: list[dict[str, Decoded]] = [{} for _ in sets]
        for speaker in sorted({utterance.voice for corpus in sets for utterance in corpus.utterances}):
            model = train_model(config, hold_out(train, {speaker})[0], self.workers)
            own = [hold_out(corpus, {speaker})[1] for corpus in sets]
            for by_id, corpus, (results,) in zip(found, own, self._evaluator.hear([model], own, f"testing {speaker}")):
                by_id |= zip((utterance.id for utterance in corpus.utterances), results)
        return [[by_id[utterance.id] for utterance in corpus.utterances] for by_id, corpus in zip(found, sets)]
