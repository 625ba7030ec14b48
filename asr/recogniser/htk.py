"""Whole recognisers to and from HTK's files."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path

from asr.acoustic.mmf import format_mmf, read_mmf
from asr.acoustic.tying import INSIDE, POSITION
from asr.base.errors import AsrError, log, some
from asr.base.files import read_lines, read_text, write_text
from asr.formats.htk_labels import quote, unquote
from asr.frontend.hcopy import format_hcopy, parameter_kind, read_hcopy
from asr.frontend.pipeline import FrontEnd, FrontEndOptions
from asr.graph.compile import compile_graph
from asr.graph.lexicon import PAUSES, SHORT_PAUSE, SILENCE, Lexicon, read_lexicon
from asr.graph.sentences import Ngrams, Rules
from asr.language.arpa import write_arpa
from asr.recogniser.acoustics import Projected
from asr.recogniser.model import Model, Pauses


def import_model(
    mmfs: Sequence[Path], config: Path | None, dictionary: Path | None, grammar: Path | None, tied_list: Path | None,
    rate: int | None,
) -> Model:  # fmt: skip
    """Without a dictionary each model is a word; without a grammar, words loop."""
    rows = [[unquote(name) for name in line.text.split()] for line in read_lines(tied_list)] if tied_list else []
    hmms, kind = read_mmf(mmfs, {row[0]: row[1] for row in rows if len(row) == 2})
    lexicon = read_lexicon(dictionary) if dictionary else Lexicon({name: [[name]] for name in hmms.units})
    for unit in set(lexicon.units()) - set(hmms.units):
        users = lexicon.words_using(unit)
        raise AsrError(f"{dictionary}: the model has no '{unit}', which is used by {some(users)}; add it or mend them")
    edge, between = (f"[{pause}]" if pause in hmms.units else "" for pause in PAUSES)
    sentences = Rules(read_text(grammar) if grammar else f"{edge} <$word {between}> {edge}")
    compile_graph(sentences.network(lexicon, str(grammar)), lexicon, hmms)
    frontend = FrontEnd(read_hcopy(config, kind, rate) if config else FrontEndOptions(), features_only=not config)
    if config and frontend.columns() != hmms.mixtures.columns:
        raise AsrError(f"{config}: gives {frontend.columns()} features, but the model takes {hmms.mixtures.columns}")
    if not config:
        log.warning("no HCopy configuration was given (--config), so this model decodes feature files but not audio")
    skippable = SHORT_PAUSE in hmms.units
    pauses = Pauses(edges="required" if SILENCE in hmms.units else "none", between="sp" if skippable else "none")
    return Model(frontend=frontend, hmms=hmms, lexicon=lexicon, sentences=sentences, pauses=pauses)


def export_model(model: Model, folder: Path) -> None:
    """Writes hmmdefs, models.list, dict, the grammar or language model, and config if HCopy can make the features."""
    hmms, options = model.hmms, model.frontend.options
    if model.recall(Projected) or (hmms.tying.nodes[:, 0] == POSITION).any():
        raise AsrError("HTK cannot hold this model; train without `lda`, and with `word_positions: false`")
    if model.rival_sets() or model.adaptation != type(model.adaptation)():
        log.warning("only the main HMM set is exported: HTK will not apply this model's adaptation or rate sets")
    physical = {name: (unit, hmms.pdfs(unit)) for unit, name in enumerate(hmms.units) if name in PAUSES}
    names, listing = {hmm: name for name, hmm in physical.items()}, list(map(quote, physical))
    units = list(enumerate(hmms.units))
    sides = units if hmms.tying.uses_context else [(0, "")]
    for (unit, name), (left, before), (right, after) in product(units, sides, sides):
        if name not in PAUSES:
            logical, hmm = (
                f"{before}-{name}+{after}" if before else name,
                (unit, hmms.pdfs(unit, (left, right, INSIDE))),
            )
            physical.setdefault(names.setdefault(hmm, logical), hmm)
            listing.append(" ".join(map(quote, dict.fromkeys([logical, names[hmm]]))))
    entries = {**model.lexicon.entries, **{pause: ((pause,),) for pause in PAUSES if pause in hmms.units}}
    lines = [" ".join(map(quote, (word, *variant))) for word in sorted(entries) for variant in entries[word]]
    files = {
        "hmmdefs": format_mmf(hmms, parameter_kind(options), physical),
        "models.list": "\n".join(listing) + "\n",
        "dict": "\n".join(lines) + "\n",
        "config": None if model.frontend.features_only else format_hcopy(options),
    }
    if isinstance(model.sentences, Ngrams):
        write_arpa(model.sentences.model, folder / "lm.arpa")
    else:
        *rules, body = model.sentences.text.strip().rstrip(";").split(";")
        any_word = [f"$word = {' | '.join(model.lexicon.entries)}"] if "$word" in model.sentences.text else []
        files["grammar"] = ";\n".join([*any_word, *map(str.strip, rules), f"( {body.strip()}\n)\n"])
    for name, text in files.items():
        if text is not None:
            write_text(folder / name, text)
