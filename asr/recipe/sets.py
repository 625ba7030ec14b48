"""The sets of an experiment: those of a built-in corpus, the user's own, and copies of either."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from asr.base.errors import AsrError, log, suggest
from asr.corpus.forms import read_corpus, warn_if_unused
from asr.corpus.prepared import Prepared, Source
from asr.corpus.utterance import Corpus, Utterance
from asr.evaluate.outcome import matching
from asr.files.ledger import note_inputs
from asr.grammar.stages import Ngram
from asr.recipe.corpora import corpus_module
from asr.recipe.spec import CorpusOptions, Experiment


def with_needs(source: Source, spec: Experiment, names: Sequence[str]) -> Source:
    """Tell the corpus what the named systems will use, so that it fetches nothing else."""
    names = [*names, *filter(None, (spec.systems[name].search_as for name in names))]
    systems = [spec.systems[name] for name in names] + ([spec.labeller] if spec.labeller else [])
    sets = [part for system in systems if not system.model for part in (system.train or spec.train).split("+")]
    sets += [*spec.dev, *(test for system in systems for test in system.tests or spec.tests)]
    sets += [name for system in systems if system.calibrate for name in system.calibrate.sets or ()]
    return replace(
        source,
        sets=(*sets, *(own.of for own in spec.corpus.sets.values() if own.of)),
        needs_lexicon=any(s.lexicon.units == "phones" and not s.lexicon.file for s in systems),
        needs_prose=any(isinstance(s.language, Ngram) and s.language.texts is None for s in systems),
    )


def load_data(options: CorpusOptions, source: Source) -> Prepared:
    """A copy is made only if `source` asks for it."""
    if not options.name and not options.sets:
        raise AsrError("the recipe's corpus has neither a `name` nor `sets`; give one of them")
    data = corpus_module(options.name).prepare(source) if options.name else Prepared("your own data", {})
    own = {name: read_corpus(s.folder, options, source.allow_commands) for name, s in options.sets.items() if s.folder}
    for corpus in (*data.sets.values(), *own.values()):
        note_inputs(utterance.audio.path for utterance in corpus.utterances)
        for fault in corpus.faults:
            log.warning("%s", fault)
    warn_if_unused(options, (data.sets | own).values())
    wanted = matching([*source.sets, *(f"{name}_nodev" for name in source.sets)], options.sets)
    sets: dict[str, Corpus] = dict(data.sets)
    for name, spec in options.sets.items():
        if spec.changes_anything and source.sets and name not in wanted:
            continue
        if spec.of and spec.of not in sets:
            raise AsrError(f"the set '{name}' is of '{spec.of}', which no earlier set is; {suggest(spec.of, sets)}")
        original = sets[spec.of] if spec.of else own[name]
        sets[name] = spec.copy_options().copied(original, name) if spec.changes_anything else original
    return replace(data, sets=sets)


def joined(parts: Mapping[str, Corpus]) -> Corpus:
    """A copy has the ids of its original. Beside that, it gets its set's name after its ids and its speakers."""
    utterances = list[Utterance]()
    for name, part in parts.items():
        taken = {utterance.id for utterance in utterances}
        utterances += [
            replace(u, id=f"{u.id}-{name}", speaker=u.speaker and f"{u.speaker}-{name}") if u.id in taken else u
            for u in part.utterances
        ]
    return next(iter(parts.values())).subset(utterances)
