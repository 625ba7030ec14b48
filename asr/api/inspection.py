"""Looking at things: score, info, builtins."""

from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from asr.api.arguments import PathLike, Settings, read_data, setting_texts
from asr.api.model import Model, ModelLike, builtin_models, is_model, load
from asr.base.errors import AsrError, log, some
from asr.base.files import children, read_lines
from asr.evaluate.counts import Scored, align_words, normalise
from asr.evaluate.outcome import Outcome
from asr.evaluate.significance import Tally, paired_p
from asr.formats.marks import Entry
from asr.formats.transcripts import parse_text, read_transcripts
from asr.graph.sentences import Rules
from asr.recogniser.hypothesis import Hypothesis, as_entry

Hypotheses = PathLike | Sequence[Hypothesis]


def score(
    reference: PathLike,
    hypothesis: Hypotheses,
    *,
    against: Hypotheses | None = None,
    case_sensitive: bool = False,
    encoding: str | None = None,
) -> dict[str, Any]:
    """Count errors as sclite does. With `against`, a second system, add a paired test.

    `reference` is a transcript file or a corpus. An utterance without a hypothesis counts as deleted.
    """
    references, sources = _references(Path(reference), encoding)

    def outcome(results: Hypotheses) -> Outcome:
        listed = isinstance(results, Sequence) and not isinstance(results, str)
        entries = [as_entry(r) for r in results] if listed else read_transcripts(Path(results), encoding)  # type: ignore[arg-type, union-attr]
        heard = _by_reference(entries, references)
        if missing := [name for name in references if name not in heard]:
            log.warning("%d utterances have no hypothesis, and count as deleted: %s", len(missing), some(missing))
        scored = []
        for name, entry in references.items():
            pair = (normalise(words, {}, case_sensitive) for words in (entry.words, heard.get(name, ())))
            scored.append(Scored(name, sources.get(name) or name, align_words(*pair)))
        return Outcome(scored, len(missing))

    own = outcome(hypothesis)
    if against is None:
        return own.summary()
    other = outcome(against)
    return own.summary() | {"against": other.summary(), "p": paired_p(Tally.of([own.scored]), Tally.of([other.scored]))}


def _references(path: Path, encoding: str | None) -> tuple[dict[str, Entry], dict[str, str]]:
    """The transcripts by id, and the source of each noisy copy."""
    files = children(path if path.is_dir() else path.parent)
    if path.is_dir() and "text" in files:
        path = files["text"]
    if path.is_dir() or path.name.lower().endswith((".csv", ".tsv", ".jsonl", ".jsonl.gz", ".fileids")):
        utterances = read_data(path, {"encoding": encoding, "allow_commands": True}).utterances  # no audio is read
        entries = [Entry(u.id, u.words, u.where) for u in utterances if u.words is not None]
    else:
        entries = read_transcripts(path, encoding)
    if not entries:
        raise AsrError(f"{path}: holds no transcripts; each line should be an id and its words")
    copies = parse_text(read_lines(files["utt2uniq"], encoding)) if "utt2uniq" in files else []
    return _unique(entries), {entry.id: "".join(entry.words) for entry in copies}


def _unique(entries: Sequence[Entry]) -> dict[str, Entry]:
    found: dict[str, Entry] = {}
    for entry in entries:
        if found.setdefault(entry.id, entry) is not entry:
            raise AsrError(f"{entry.where}: the id '{entry.id}' is also at {found[entry.id].where}; remove one")
    return found


def _by_reference(entries: Sequence[Entry], references: Mapping[str, Entry]) -> dict[str, tuple[str, ...]]:
    """Ids match exactly, or else by their last path component in any case, as HTK's patterns need."""
    loose: dict[str, list[str]] = {}
    for name in references:
        loose.setdefault(PurePosixPath(name).name.casefold(), []).append(name)
    heard, strays = {}, []
    for name, entry in _unique(entries).items():
        matches = [name] if name in references else loose.get(PurePosixPath(name).name.casefold(), [])
        if len(matches) == 1:
            heard[matches[0]] = entry.words
        else:
            strays.append(entry)
    if strays and not heard:
        raise AsrError(
            f"{strays[0].where}: '{strays[0].id}' is not in the reference, nor is any other id; check both files"
        )
    if strays:
        log.warning("%d hypotheses have no reference, and are not scored: %s", len(strays), some(e.id for e in strays))
    return heard


def info(target: ModelLike, *, settings: Settings = ()) -> dict[str, Any]:
    """What a model holds; or a config or recipe with every default filled in."""
    if not isinstance(target, Model) and not is_model(target):
        from asr.recipe.spec import load_either

        return load_either(str(target), setting_texts(settings)).plain()
    model = load(target, settings=settings)._core
    mixtures = model.hmms.mixtures
    return {
        "description": model.config.get("description", ""),
        "sample_rate": model.frontend.options.sample_rate,
        "words": list(model.lexicon.entries),
        "units": list(model.hmms.units),
        "context": "triphones" if model.hmms.tying.uses_context else "none",
        "states": len(mixtures),
        "gaussians": len(mixtures.weights),
        "dimensions": mixtures.columns,
        "rate_sets": len(model.rival_sets()),
        "training_passes": len(model.history),
        "language": model.sentences.text if isinstance(model.sentences, Rules) else "n-gram model",
        "ngrams": [] if isinstance(model.sentences, Rules) else model.sentences.model.counts,
        "guessed_words": len(model.lexicon.guessed),
        "frontend": model.frontend.options.plain(),
        "adaptation": model.adaptation.plain(),
        "search": model.search.plain(),
    }


def builtins() -> dict[str, dict[str, str]]:
    """The recipes, configs, corpora and models that come with the package, each with a line about it."""
    from asr.recipe import yamltree
    from asr.recipe.corpora import corpus_names, corpus_summary

    def described(kind: str) -> dict[str, str]:
        return {name: yamltree.read(path).plain()["description"] for name, path in yamltree.builtin_files(kind).items()}

    return {
        "recipes": described("recipes"),
        "configs": described("configs"),
        "corpora": {name: corpus_summary(name) for name in corpus_names()},
        "models": {name: info(path)["description"] for name, path in builtin_models().items()},
    }
