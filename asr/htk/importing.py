"""A whole recogniser from HTK's files."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from asr.acoustic.contexts import as_trees, triphone
from asr.acoustic.hmms import HmmSet
from asr.base.errors import AsrError, log, some
from asr.files.access import read_lines
from asr.formats.htk_labels import unquote
from asr.frontend.kinds import Kind
from asr.grammar.expansion import NULL_WORD
from asr.grammar.notations import read_grammar
from asr.grammar.sentences import Grammar
from asr.graph.compile import compile_graph
from asr.htk.config import read_config
from asr.htk.hcopy import front_end
from asr.htk.mmf import read_mmf
from asr.lexicon.dictionary import Listed, read_dictionary
from asr.lexicon.lexicon import PAUSES, SHORT_PAUSE, SILENCE, SILENCE_NAMES, Lexicon
from asr.lexicon.packed import Pronunciation
from asr.model.model import Model, Pauses


class _Words(NamedTuple):
    lexicon: Lexicon
    symbols: dict[str, str]  # what is printed in place of a word
    silent: dict[str, str]  # words that are only a pause or nothing, and what a grammar should say for them


def import_model(
    mmfs: Sequence[Path], config: Path | None, dictionary: Path | None, grammar: Path | None, tied_list: Path | None,
    rate: int | None,
) -> Model:  # fmt: skip
    """Without a dictionary each model is a word; without a grammar, words loop."""
    rows = [[unquote(name) for name in line.text.split()] for line in read_lines(tied_list)] if tied_list else []
    hmms, kind = read_mmf(mmfs, {row[0]: row[1] for row in rows if len(row) == 2})
    settings = read_config(config) if config else []
    frontend = front_end(settings, config, Kind.parse(kind), rate)
    if frontend.features_only:
        log.warning("no configuration for coding audio was given (--config), so this model decodes only feature files")
    elif frontend.columns() != hmms.mixtures.columns:
        sizes = f"gives {frontend.columns()} features, but the model takes {hmms.mixtures.columns}"
        raise AsrError(f"{config}: {sizes}; check NUMCEPS and NUMCHANS")
    hmms = replace(hmms, units=tuple(_our_name(unit, hmms) for unit in hmms.units))
    listed = list(read_dictionary(dictionary)) if dictionary else [Listed(u, (u,), None, 1, "") for u in hmms.units]
    listed = [entry._replace(phones=tuple(_our_name(phone, hmms) for phone in entry.phones)) for entry in listed]
    if dictionary:
        hmms, listed = _in_context(hmms, listed, {setting.key: setting.value.upper()[:1] for setting in settings})
    words = _words(listed, hmms, dictionary or mmfs[0])
    closed = all(
        variant[-1] in PAUSES for variants in words.lexicon.entries.unpacked().values() for variant in variants
    )
    edge, gap = (f"[{pause}]" if pause in hmms.units else "" for pause in PAUSES)
    between = "" if closed else gap or edge * hmms.tying.uses_context
    text = _renamed(read_grammar(grammar), words.silent) if grammar else f"{edge} <$word {between}> {edge}"
    compile_graph(Grammar(text).network(words.lexicon, str(grammar or dictionary)), words.lexicon, hmms)
    pauses = Pauses(
        edges="required" if edge else "none", between="none" if not between else "sp" if gap else "optional"
    )
    return Model(
        frontend=frontend,
        hmms=hmms,
        lexicon=words.lexicon,
        sentences=Grammar(text),
        pauses=pauses,
        symbols=words.symbols,
    )


def _our_name(unit: str, hmms: HmmSet) -> str:
    return unit.lower() if unit.lower() == SILENCE and (unit == SILENCE or SILENCE not in hmms.index) else unit


def _in_context(hmms: HmmSet, listed: list[Listed], switches: Mapping[str, str]) -> tuple[HmmSet, list[Listed]]:
    """Triphones become trees, unless the dictionary is spelled in them."""
    contexts = {side for unit in hmms.units for side in triphone(unit)[::2]} - {""}
    spelled_out = any(triphone(phone)[1] != phone and phone in hmms.index for e in listed for phone in e.phones)
    if not contexts or spelled_out or switches.get("ALLOWCXTEXP") == "F":
        return hmms, listed
    if SILENCE not in hmms.index:
        raise AsrError(f"triphones need a model of silence called '{SILENCE}'; rename it in the MMF and the dictionary")
    across = SILENCE in contexts and switches.get("ALLOWXWRDEXP") != "F"
    unseen = SHORT_PAUSE if across and SHORT_PAUSE in hmms.index and SHORT_PAUSE not in contexts else None
    if unseen:
        log.warning("HTK's contexts reach across '%s'; here a word is followed by silence or by the next word", unseen)
        bare = [entry._replace(phones=tuple(p for p in entry.phones if p != unseen)) for entry in listed]
        paused = (b._replace(phones=(*b.phones, SILENCE)) for b, e in zip(bare, listed) if e.phones[-1:] == (unseen,))
        listed = [entry for entry in (*bare, *paused) if entry.word != unseen]
    return as_trees(hmms, across, SILENCE, unseen), listed


def _words(listed: Sequence[Listed], hmms: HmmSet, source: Path) -> _Words:
    """A closing pause stays in its pronunciation, as HVite has it."""
    entries, symbols, silent = dict[str, list[Pronunciation]](), dict[str, str](), dict[str, str]()
    lacking: dict[str, list[str]] = {}
    for word, phones, symbol, _, where in listed:
        if not phones and symbol is None and not word.startswith("!"):
            raise AsrError(f"{where}: '{word}' has no phones; write them after it, separated by spaces")
        unprinted = symbol == "" or word.lower() in (*SILENCE_NAMES, *PAUSES)
        if absent := [phone for phone in phones if phone not in hmms.index]:
            lacking.setdefault(absent[0], []).append(word)
        elif not phones or (unprinted and len(phones) == 1 and phones[0] in PAUSES):
            silent[word] = phones[0] if phones else silent.get(word, NULL_WORD)
        elif phones not in entries.setdefault(word, []):
            entries[word].append(phones)
            if symbol not in (None, word) and symbols.setdefault(word, str(symbol)) != symbol:
                log.warning("%s: '%s' has several output symbols; the first is always printed", where, word)
    if not Lexicon(entries).entries:
        missing = f" (it has no {some(lacking)})" if lacking else ""
        raise AsrError(f"{source}: no word is spelled in the model's units{missing}; give the dictionary that suits it")
    for phone, users in lacking.items():
        log.warning("%s: the model has no '%s', which is used by %s; those are left out", source, phone, some(users))
    if any(entry.probability != 1 for entry in listed):
        log.warning("%s: the probabilities of pronunciations are not used; all count alike, as with HVite -r 0", source)
    return _Words(Lexicon(entries), symbols, {word: name for word, name in silent.items() if word not in entries})


def _renamed(grammar: str, names: Mapping[str, str]) -> str:
    """In any notation, a word stands between spaces, brackets or signs."""
    words = "|".join(re.escape(word) for word in sorted(names, key=len, reverse=True))
    pattern = rf"(?<![^\s()\[\]<>{{}}|;=])({words})(?![^\s()\[\]<>{{}}|;])"
    return re.sub(pattern, lambda found: names[found[1]], grammar) if names else grammar
