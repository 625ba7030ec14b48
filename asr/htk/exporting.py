"""A whole recogniser as HTK's files, which HVite runs as they are."""

import re
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from asr.acoustic.components import Projected
from asr.acoustic.hmms import HmmSet
from asr.acoustic.tying import INSIDE, POSITION
from asr.base.errors import AsrError, log, some
from asr.files.access import write_text
from asr.files.ledger import plan_files
from asr.formats.htk_labels import quote
from asr.grammar.hparse import for_hparse
from asr.grammar.notations import notation
from asr.grammar.sentences import Ngrams
from asr.grammar.slf import format_network
from asr.graph.compile import with_pauses_of
from asr.htk.config import format_config
from asr.htk.hcopy import hcopy_settings
from asr.htk.mmf import format_mmf
from asr.language.arpa_writer import write_arpa
from asr.language.ngram import BEGIN, END, NgramModel, from_tables
from asr.lexicon.lexicon import PAUSES, SILENCE, Lexicon
from asr.lexicon.packed import Pronunciation
from asr.model.model import Model

_FILES = ("hmmdefs", "models.list", "dict", "config", "network", "grammar", "lm.arpa")
_OUR_SEARCH = ("scorer", "transition_scale", "weighting", "selection", "selector", "leave_out", "thinning", "reject")

_Hmm = tuple[int, tuple[int, ...]]  # unit, pdfs


def export_model(model: Model, folder: Path) -> None:
    plan_files(folder / name for name in _FILES)
    hmms, sentences = model.hmms, model.sentences
    if not hmms.mixtures.columns:
        raise AsrError("HTK's models are Gaussians, and this one has none; `asr features` writes its posteriors")
    if model.get(Projected) or (hmms.tying.nodes[:, 0] == POSITION).any():
        raise AsrError("HTK cannot hold this model; train without `lda`, and with `word_positions: false`")
    _warn_of_losses(model)
    physical, listing = _models(replace(hmms, units=tuple(map(_model_name, hmms.units))))
    files = {
        "hmmdefs": format_mmf(hmms, str(model.frontend.kind), physical),
        "models.list": listing,
        "dict": _dictionary(model),
    }
    settings = hcopy_settings(model.frontend)
    if not settings and not model.frontend.features_only:
        cure = "give HVite the files of `asr features`, or train with frontend.analyser.flavour=htk"
        log.warning("HCopy cannot make this model's features, so no config for coding audio is written; %s", cure)
    if settings := settings | ({"FORCECXTEXP": True, "ALLOWXWRDEXP": True} if hmms.tying.uses_context else {}):
        files["config"] = format_config(settings)
    if sentences.as_graph:
        scale, penalty = model.search.lm_scale, model.search.penalty
        network = with_pauses_of(hmms, sentences.network(model.lexicon))
        files["network"] = format_network(
            network, model.lexicon, lambda w, weight: scale * weight + penalty * (w >= len(PAUSES))
        )
    if isinstance(sentences, Ngrams):
        write_arpa(_pronounceable(sentences, model.lexicon), folder / "lm.arpa")
    elif notation(sentences.text) == "hparse":
        files["grammar"] = for_hparse(sentences.text, model.lexicon)
    for name, text in files.items():
        write_text(folder / name, text)
    if "network" in files:
        log.info(
            "in %s, run: HVite%s -H hmmdefs -w network dict models.list FILE...",
            folder,
            " -C config" * ("config" in files),
        )


def _warn_of_losses(model: Model) -> None:
    search, usual = model.search, type(model.search)()
    lost = {
        **{name: part.replaces_gaussians for name, part in model.components.items()},
        "rate sets": bool(model.rival_sets()),
        "adaptation": model.adaptation != type(model.adaptation)(),
        "odds of pronunciations": model.lexicon.odds is not None,
        **{f"search.{key}": getattr(search, key) != getattr(usual, key) for key in _OUR_SEARCH},
    }
    if names := [name for name, is_lost in lost.items() if is_lost]:
        log.warning("HTK will not apply this model's %s, so its words may differ", some(names))


def _pronounceable(sentences: Ngrams, lexicon: Lexicon) -> NgramModel:
    """HBuild wants each word in the dictionary, and spelled as it is there."""
    model, spoken = sentences.model, sentences.spoken(lexicon)
    vocabulary = {
        word: n for n, word in enumerate(dict.fromkeys([BEGIN, END, *(lexicon.words[w] for w in spoken.values())]))
    }
    renumbered = np.array(
        [0, 1, *(vocabulary[lexicon.words[spoken[w]]] if w in spoken else -1 for w in range(2, len(model.words)))]
    )
    orders = []
    for table, level in zip(model.spelled_out(), model.levels):
        kept = (renumbered[table] >= 0).all(axis=1)
        orders.append((renumbered[table][kept], model.trie.weights[level][kept], model.trie.backoffs[level][kept]))
    return from_tables(list(vocabulary), *zip(*orders))


def _model_name(unit: str) -> str:
    """In a dictionary, HTK takes whatever starts with a bracket for an output symbol."""
    return f"_{unit}" if unit.startswith("[") else unit


def _models(hmms: HmmSet) -> tuple[dict[str, _Hmm], str]:
    """The physical models by name, and the list of logical ones. Where a context is missing, silence stands in."""
    physical = {name: (unit, hmms.pdfs(unit)) for unit, name in enumerate(hmms.units) if name in PAUSES}
    names, lines = {hmm: name for name, hmm in physical.items()}, list(map(quote, physical))
    units, sides = list(enumerate(hmms.units)), [(hmms.index.get(SILENCE, 0), "")]
    if hmms.tying.uses_context:
        if joined := [name for name in hmms.units if re.search("[-+]", name)]:
            raise AsrError(f"HTK would take {some(joined)} for triphones; name phones without - and +")
        sides = units + sides
    for (unit, name), (left, before), (right, after) in product(units, sides, sides):
        if name not in PAUSES:
            logical = f"{before}{'-' * bool(before)}{name}{'+' * bool(after)}{after}"
            hmm = unit, hmms.pdfs(unit, (left, right, INSIDE))
            physical.setdefault(names.setdefault(hmm, logical), hmm)
            lines.append(" ".join(map(quote, dict.fromkeys([logical, names[hmm]]))))
    return physical, "\n".join(lines) + "\n"


def _dictionary(model: Model) -> str:
    """HBuild's networks have no pauses, so for a language model each word may also end in silence."""
    entries, symbols = model.lexicon.entries.unpacked(), dict(model.symbols)
    silent: dict[str, tuple[Pronunciation, ...]] = {pause: ((pause,),) for pause in PAUSES if pause in model.hmms.index}
    if isinstance(model.sentences, Ngrams) and SILENCE in silent:
        if model.sentences.pause_cost is not None:
            entries = {
                word: (*own, *((*v, SILENCE) for v in own if v[-1] not in PAUSES)) for word, own in entries.items()
            }
        silent |= dict.fromkeys((BEGIN, END), ((SILENCE,), (SILENCE, SILENCE)))  # here silence may repeat
    entries, symbols, lines = entries | silent, symbols | dict.fromkeys(silent, ""), []
    for word in sorted(entries):
        for phones in entries[word]:
            printed = [quote(f"[{symbols[word]}]")] if word in symbols else []
            probability = ["1.0"] if re.match(r"[-+.\d]", phones[0]) else []  # or HTK would take that unit for one
            lines.append(" ".join([quote(word), *printed, *probability, *(quote(_model_name(p)) for p in phones)]))
    return "\n".join(lines) + "\n"
