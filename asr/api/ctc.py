"""Making a model from the tokens of a CTC network."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from asr.analysis.pretrained import Pretrained, is_hub_name, located
from asr.api.arguments import PathLike
from asr.api.in_memory import Lines, Words, dictionary_file, text_file
from asr.api.model import Model, is_model, language_of, load
from asr.base import limits
from asr.base.errors import AsrError, log, some, suggest
from asr.confidence.calibrated import KEYWORDS
from asr.corpus.utterance import Corpus
from asr.files.ledger import plan_files
from asr.files.pipes import as_file
from asr.formats.token_lists import read_json, read_tokens
from asr.frames.selector import Runs
from asr.frontend.options import FrontEndOptions
from asr.frontend.pipeline import FrontEnd
from asr.grammar.additions import unreachable, with_dictionary, with_new_words, with_unknown_word
from asr.grammar.sentences import Ngrams
from asr.language.ngram import BEGIN, END, from_tables
from asr.lexicon.guessing import guess
from asr.lexicon.lexicon import Lexicon
from asr.lexicon.phone_sets import PhoneSet
from asr.lexicon.tokens import ANY_LETTERS, UNKNOWN_WORD, Tokens
from asr.model import model as core
from asr.model.calibration import Calibration
from asr.model.ctc import Ctc, ctc_hmms
from asr.runtime.command import command
from asr.scoring.scores import Tuning
from asr.search.mismatch import Mismatch
from asr.search.options import SearchOptions

_BLANKS = "<blank>", "<blk>", "<pad>", "[pad]", "<b>", "<eps>", "<epsilon>", "ε", ""
_FIRST_BLANKS = "-", "_"  # which are characters anywhere else in the list
_BOUNDARIES = "|", " ", "<space>"
_SIGNS_OF_PHONES = {"ɪ", "ʃ", "ɹ", "AH", "AH0"}

# Chosen for wav2vec2-base-960h and the trigram of `english`, on development data. Scores are in nats.
_TUNING = Tuning(
    next_share=0.0,
    skip_chance=0.0,
    aligning_filler=5.0,
    beam_scale=0.042,
    active_scale=0.02,
    for_lattices=2.0,
    widening=1.0,
    posterior_scale=1.0,
    phone_scale=1.0,
    rival_step=1,
    spike_seconds=0.12,
)
_SEARCH = SearchOptions(
    lm_scale=0.7, penalty=0.0, grammar_penalty=0.0, spelling_cost=2.25, selector=Runs(),
    mismatch=Mismatch(frame_cost=0.8, grammar_cost=0.5, cost=20.0, word_cost=1.0),
)  # fmt: skip
_THRESHOLDS = Calibration({}, {KEYWORDS: 0.8})


class _Network(NamedTuple):
    """What a source says of itself."""

    tokens: list[str]
    source: str | None = None
    revision: str | None = None
    blank: str | None = None
    boundary: str | None = None
    shift_ms: float | None = None
    rate: int = 16000


@command
def import_ctc(
    source: PathLike,
    out: PathLike | None = None,
    *,
    lm: Lines | None = None,
    lexicon: Words | None = None,
    shift_ms: float | None = None,
    blank: str | None = None,
    encoding: str | None = None,
) -> Model:
    """Make a model from a CTC network, or from only its list of tokens.

    Parameters
    ----------
    source
        A name on the Hugging Face hub or a folder of such a model, which need the extra `pretrained`; or a vocab.json
        or a text file of tokens, whose model then takes only posteriors.
    out
        Where to save the model.
    lm
        "english" or another model, whose n-grams are taken; an ARPA file; or prose. Without it, decoding is greedy.
    lexicon
        A dictionary that gives words their tokens. A network of phones needs one, unless `lm` is a model that has one.
    shift_ms
        The step between the network's frames, if its configuration does not say. By default, 20.
    blank
        The blank token, if it has no usual name. If the list has none, the blank is taken to follow it.
    encoding
        The code page of text that is not Unicode, such as "cp1251".

    Returns
    -------
    The `Model`.

    Examples
    --------
    >>> _ = Path("tokens.txt").write_text("\\n".join(["<blank>", "|", *"enot"]))
    >>> model = asr.import_ctc("tokens.txt", lm=["one", "ten", "no"])
    >>> asr.decode(model, numpy.eye(6)[[0, 4, 3, 0, 2, 1, 3, 4, 4]])[0].text
    'one no'
    """
    plan_files([Path(out)] if out is not None else [])
    network = _described(str(source))
    tokens, shift = _tokens(network, blank, source), shift_ms or network.shift_ms or 20.0
    if not 4 <= shift <= 500 or (network.shift_ms or shift) != shift:
        usable = f"the network's frames are {network.shift_ms:g} ms apart" if network.shift_ms else "give 4 to 500"
        raise AsrError(f"--shift-ms is {shift:g}; {usable}")
    words, ngrams = _language(tokens, lm, dictionary_file(lexicon) if lexicon else None)
    analyser = Pretrained(
        source=network.source, revision=network.revision, tokens=len(tokens.names), blank=tokens.blank, shift_ms=shift
    )
    frames: dict[str, Any] = {"frame_ms": shift, "placer": {"shift_ms": shift}, "dynamics": None}
    imported = core.Model(
        frontend=FrontEnd(FrontEndOptions(sample_rate=network.rate, analyser=analyser, **frames)),
        hmms=ctc_hmms(tokens), lexicon=words, sentences=ngrams, search=_SEARCH,
        components={part.name: part for part in (Ctc(_TUNING), _THRESHOLDS)},
        config={"description": f"The CTC network {network.source or 'of ' + Path(source).name}"},
    )  # fmt: skip
    model = Model(imported)
    if out:
        model.save(out)
    return model


def _described(source: str) -> _Network:
    path = as_file(source)
    if not path.is_dir() and not (is_hub_name(source) and path.suffix not in (".json", ".txt")):
        return _Network(read_tokens(path))
    folder, revision = located(source)

    def settings(name: str) -> dict[str, Any]:
        found = read_json(file) if (file := folder / f"{name}.json").is_file() else {}
        return found if isinstance(found, dict) else {}

    config, tokeniser = settings("config"), settings("tokenizer_config")
    tokens = read_tokens(folder / "vocab.json", tokeniser.get("target_lang"))
    tokens += [f"<unused{number}>" for number in range(len(tokens), config.get("vocab_size", 0))]
    rate = settings("preprocessor_config").get("sampling_rate", 16000)
    adapters = config.get("num_adapter_layers", 0) if config.get("add_adapter") else 0
    step = math.prod(config.get("conv_stride", [])) * config.get("adapter_stride", 1) ** adapters
    return _Network(
        tokens[: config.get("vocab_size")], source if is_hub_name(source) else str(folder.absolute()), revision,
        tokens[config["pad_token_id"]] if config.get("pad_token_id") in range(len(tokens)) else None,
        tokeniser.get("word_delimiter_token"), 1000 * step / rate if "conv_stride" in config else None, rate,
    )  # fmt: skip


def _tokens(network: _Network, blank: str | None, source: PathLike) -> Tokens:
    names = list(network.tokens)
    if blank is not None and blank not in names:
        raise AsrError(f"--blank: {source} has no token '{blank}'; {suggest(blank, names)}")
    usual = [name for known in _BLANKS for name in names if name.lower() == known]
    usual += [name for name in names[:1] if name in _FIRST_BLANKS]
    if (blank := next((name for name in (blank, network.blank, *usual) if name is not None), None)) is None:
        log.warning("%s: names no blank, so that is taken to follow its tokens; --blank names another", source)
        names.append(blank := _BLANKS[0])
    boundary = next((names.index(name) for name in (network.boundary, *_BOUNDARIES) if name in names), None)
    tokens = Tokens(tuple(names), names.index(blank), boundary)
    tokens = replace(tokens, boundary=None) if tokens.are_pieces and boundary is not None else tokens  # then it is text
    if len(names) > (most := limits.CTC_TOKENS if tokens.boundary is None else limits.CTC_LETTERS):
        raise AsrError(f"{source}: has {len(names):,} tokens, past the limit of {most:,}; import a smaller network")
    if not tokens.texts:
        raise AsrError(f"{source}: has no token that words are made of; give the network's own list")
    return replace(tokens, are_phones=not tokens.are_pieces and not _SIGNS_OF_PHONES.isdisjoint(names))


def _language(tokens: Tokens, lm: Lines | None, dictionary: Path | None) -> tuple[Lexicon, Ngrams]:
    lender = load(lm)._core if isinstance(lm, str | Path) and "\n" not in str(lm) and is_model(lm) else None
    lexicon, listed = _lexicon(tokens, lender, dictionary)
    if lender:
        if not isinstance(ngrams := (lender.general or lender).sentences, Ngrams):
            raise AsrError(f"--lm {lm}: has a grammar, and no n-grams; give `english`, an ARPA file or a text")
        lexicon = guess(lexicon, ngrams.model.words[2:], None)
    elif lm:
        ngrams, lexicon = language_of(text_file(lm, "lm"), None).build(lexicon, Corpus())
    else:  # all its words are as likely
        words = [BEGIN, END, *(listed or [UNKNOWN_WORD])]
        table, weights = np.arange(len(words))[:, None], np.full(len(words), -math.log10(len(words) - 1))
        ngrams = Ngrams.of(from_tables(words, [table], [weights], [0 * weights]), 0.0)
    assert isinstance(ngrams, Ngrams)
    ngrams = with_new_words(ngrams, unreachable(ngrams, lexicon, listed))
    return lexicon, with_unknown_word(replace(ngrams, pause_cost=0.0), lexicon)


def _lexicon(tokens: Tokens, lender: core.Model | None, dictionary: Path | None) -> tuple[Lexicon, list[str]]:
    """Also the words of the dictionary. If those are not spelt as they are written, the tokens are phones."""
    lexicon, listed = Lexicon({}, tokens=tokens), list[str]()
    if tokens.are_phones and lender:
        phones = PhoneSet(dict.fromkeys((usual for usual, _ in tokens.units.values()), 1))
        units = {phone: found[0] for phone in lender.lexicon.entries.phones if (found := phones.units_for(phone))}
        known = lender.lexicon.entries.unpacked().items()
        entries = {word: [[units[p] for p in way] for way in ways if units.keys() >= set(way)] for word, ways in known}
        lexicon = lexicon.replacing(
            {w: list(dict.fromkeys(map(tokens.pronunciation, ways))) for w, ways in entries.items() if ways}
        )
    if dictionary:
        lexicon, listed = with_dictionary(lexicon, dictionary, ())
        if 2 * sum(set(lexicon.entries[word]).isdisjoint(tokens.spell(word)) for word in listed) > len(listed) > 20:
            lexicon.tokens = tokens = replace(tokens, are_phones=not tokens.are_pieces)
    if not tokens.are_phones:
        return lexicon.with_guesses({UNKNOWN_WORD: [tokens.pronunciation([ANY_LETTERS])]}), listed
    if not lexicon.entries:
        raise AsrError(f"the tokens are phones ({some(tokens.texts.values())}); give each word's with --lexicon")
    return lexicon, listed
