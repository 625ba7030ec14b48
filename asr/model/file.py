"""The model file: a zip of one JSON document and plain arrays. docs/formats.md describes it."""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from asr.acoustic import stored
from asr.acoustic.components import ModelComponent
from asr.acoustic.stored import require, under, within
from asr.adaptation.options import AdaptationOptions
from asr.base import limits
from asr.base.errors import AsrError, log
from asr.base.options import Options, missing_stage
from asr.base.sources import bundled, digest_code
from asr.files import ledger, provenance
from asr.files.access import replacing
from asr.files.cache import cached_arrays, digest
from asr.files.words import pack_words, unpack_words
from asr.frontend.options import FrontEndOptions
from asr.frontend.pipeline import FrontEnd
from asr.grammar.sentences import Grammar, Ngrams
from asr.kernels import Array
from asr.language.ngram import NgramModel, Trie
from asr.lexicon.dictionary import format_lexicon
from asr.lexicon.graphones import Graphones
from asr.lexicon.lexicon import Lexicon, PronunciationProbabilities
from asr.lexicon.packed import Packed
from asr.lexicon.tokens import Tokens
from asr.model import calibration, ctc, narrowband, network, positions, shifts  # noqa: F401  (importing registers them)
from asr.model.migrations import upgrade
from asr.model.model import CurvePoint, Model, Pauses
from asr.runtime.plugins import digest_options
from asr.search.options import SearchOptions

FORMAT, VERSION = "frame-asr model", 4
_SLOW_BYTES = 4 << 20


def builtin_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled("models").glob("*.asr"))}


def save_model(model: Model, path: Path) -> None:
    """The same model always gives the same bytes."""
    members, is_compact = _members(model), model.config.get("training", {}).get("compact")
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, data in members.items():
            # Unless they are rounded, n-grams shrink by only a third, and would load five times as slowly.
            method = zipfile.ZIP_STORED if name.startswith("ngrams/") and not is_compact else zipfile.ZIP_DEFLATED
            archive.writestr(zipfile.ZipInfo(name), data, method, 6 if is_compact else 1)


def save_guesses(model: Model, path: Path) -> None:
    """Beside a model file, a lexicon of the pronunciations that were predicted, those of the transcripts first."""
    lexicon, listing = model.lexicon, path.with_suffix(".guesses.txt")
    if not lexicon.guessed or ledger.is_input(listing) or ledger.is_stream(path):
        return
    text = format_lexicon({word: own for word, own in lexicon.entries.unpacked().items() if word in lexicon.guessed})
    if listing.exists() and not provenance.is_ours(listing) and listing.read_bytes() != text.encode():
        log.warning("%s: has been edited, so it is left as it is; give it as lexicon.extra to use it", listing)
        return
    provenance.write_ours(listing, text.encode(), in_corpus=False)
    log.info("%s lists %d predicted pronunciations; give corrections as lexicon.extra", listing, len(lexicon.guessed))


def digest_model(model: Model) -> str:
    """A key for everything that decoding depends on."""
    keys = [part.sentences.key() for part in (model, model.general) if part]  # n-grams are slow to store
    bare = replace(model, config={}, history=(), sentences=Grammar(repr(keys)), general=None)
    content = hashlib.sha256(b"".join(_members(bare).values())).hexdigest()
    narrow = model.get(narrowband.Narrowband)
    stages: list[Options] = [narrow.analyser] if narrow else []
    stages += [own.frontend.options, own.architecture] if (own := model.get(network.Network)) else []
    return digest(content, digest_options(model.frontend.options, model.search, *stages))


def _members(model: Model) -> dict[str, bytes]:
    lexicon, sentences, hmms = model.lexicon, model.sentences, model.hmms
    arrays = {
        "variance_floor": hmms.variance_floor,
        "codebooks": model.frontend.codebooks,
        "guessed": pack_words(sorted(lexicon.guessed)),
        **under("lexicon", lexicon.entries.arrays()),
        **under("graphones", lexicon.graphones.arrays() if lexicon.graphones else {}),
        **under("tokens", lexicon.tokens.arrays() if lexicon.tokens else {}),
        **under("tying", stored.tying_arrays(hmms.tying)),
        **under("hmms", stored.set_arrays(hmms)),
    }
    for name, component in sorted(model.components.items()):
        arrays |= under(f"learnt/{name}", component.arrays())
    language: dict[str, Any] = {}
    if isinstance(sentences, Grammar):
        language["grammar"] = sentences.text
        if model.general:
            language["search"], sentences = model.general.search.plain(), model.general.sentences
    if isinstance(sentences, Ngrams):
        language |= {"pause_cost": sentences.pause_cost, "as_graph": sentences.as_graph}
        arrays |= under("ngrams", {name: stored.narrowed(own) for name, own in sentences.model.arrays().items()})
    document = {
        "format": FORMAT,
        "version": VERSION,
        "frontend": model.frontend.options.plain(),
        "features_only": model.frontend.features_only,
        "stored_kind": model.frontend.stored_kind,
        "symbols": dict(model.symbols),
        "pauses": model.pauses.plain(),
        "search": model.search.plain(),
        "adaptation": model.adaptation.plain(),
        "odds": lexicon.odds and lexicon.odds._asdict(),
        "language": language,
        "units": [[name, len(matrix) - 2] for name, matrix in zip(hmms.units, hmms.transitions)],
        "learnt": sorted(model.components),
        "history": [point._asdict() for point in model.history],
        "config": model.config,
    }
    members = {"model.json": json.dumps(document, allow_nan=False, ensure_ascii=False).encode(errors="replace")}
    for name, array in arrays.items():
        if array is not None:
            if not np.isfinite(array).all():
                raise AsrError(f"the model is not saved, because '{name}' holds NaN or infinity; run `asr check`")
            buffer = io.BytesIO()
            np.save(buffer, array, allow_pickle=False)
            members[f"{name}.npy"] = buffer.getvalue()
    return members


def load_model(path: Path) -> Model:
    ledger.note_inputs([path])
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.MODEL_BYTES:
                raise AsrError(f"{path}: unpacks to more than the limit of {limits.MODEL_BYTES >> 30} GiB for a model")
            document = json.loads(archive.read("model.json"))
            require(document["format"] == FORMAT, "format")
            if document["version"] > VERSION:
                raise AsrError(f"{path}: has format version {document['version']}; upgrade frame-asr to read it")
            members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
            if document["version"] > 1 and _is_slow_to_read(members):
                arrays, ngrams = _unpacked_once(archive, members)
                return _assemble(*upgrade(document, arrays), ngrams)
            return _assemble(*upgrade(document, _read(archive, members)))
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise AsrError(f"{path}: cannot be read as a model ({error.strerror}); `asr train` makes one") from None
    except (
        zipfile.BadZipFile, zlib.error, ValueError, LookupError, TypeError, EOFError, OSError, RuntimeError, MemoryError
    ) as error:  # fmt: skip
        if stage := missing_stage(error):
            cure = "name its file with --plugin, or in Python define its class before loading the model"
            raise AsrError(f"{path}: needs the stage '{stage}', which is not part of frame-asr; {cure}") from None
        reason = " ".join(str(error).split())[:200]
        cure = "copy it again, or use `asr import` if it is an HTK model"
        raise AsrError(f"{path}: not a whole frame-asr model ({reason}); {cure}") from None


def _read(archive: zipfile.ZipFile, members: Sequence[zipfile.ZipInfo]) -> dict[str, Array]:
    arrays = {m.filename[:-4]: np.load(io.BytesIO(archive.read(m)), allow_pickle=False) for m in members}
    require(all(np.isfinite(array).all() for array in arrays.values()), "content")
    return arrays


def _is_slow_to_read(members: Sequence[zipfile.ZipInfo]) -> bool:
    """Whether they hold a large n-gram model that is compressed."""
    return sum(m.file_size for m in members if m.filename.startswith("ngrams/") and m.compress_type) > _SLOW_BYTES


def _unpacked_once(archive: zipfile.ZipFile, members: Sequence[zipfile.ZipInfo]) -> tuple[dict[str, Array], NgramModel]:
    def unpack() -> dict[str, Array]:
        arrays = _read(archive, members)
        return arrays | under("ngrams", NgramModel.from_arrays(within("ngrams", arrays)).trie._asdict())

    key = digest(digest_code(__name__), [(member.filename, member.file_size, member.CRC) for member in members])
    own = within("ngrams", arrays := dict(cached_arrays("unpacked", key, unpack)))
    return arrays, NgramModel(unpack_words(own["vocabulary"]), Trie(*(own[name] for name in Trie._fields)))


def _assemble(document: dict[str, Any], arrays: dict[str, Array], ngrams: NgramModel | None = None) -> Model:
    units, sizes = zip(*document["units"])
    require(all(0 < size <= limits.UNIT_STATES for size in sizes), "list of units")
    tying = stored.restore_tying(within("tying", arrays), sum(sizes))
    hmms = stored.restore_set(within("hmms", arrays), units, sizes, tying, arrays["variance_floor"])
    language, options = document["language"], FrontEndOptions.model_validate(document["frontend"])
    general = None
    if "as_graph" in language:
        ngrams = NgramModel.from_arrays(within("ngrams", arrays)) if ngrams is None else ngrams
        general = Ngrams(ngrams, language["pause_cost"], language["as_graph"])
    model = Model(
        frontend=FrontEnd(options, arrays.get("codebooks"), document["features_only"], document.get("stored_kind")),
        hmms=hmms,
        components={
            name: ModelComponent.kinds[name].restore(within(f"learnt/{name}", arrays), hmms)
            for name in document["learnt"]
        },
        lexicon=_lexicon(document, arrays),
        sentences=general if general and "grammar" not in language else Grammar(language["grammar"]),
        pauses=Pauses.model_validate(document["pauses"]),
        search=SearchOptions.model_validate(document["search"]),
        adaptation=AdaptationOptions.model_validate(document["adaptation"]),
        history=tuple(CurvePoint(**point) for point in document["history"]),
        config=dict(document["config"]),
        symbols={str(word): str(symbol) for word, symbol in dict(document.get("symbols", {})).items()},
    )
    if general and "search" in language:
        search = SearchOptions.model_validate(language["search"])
        return replace(model, general=replace(model, sentences=general, search=search))
    return model


def _lexicon(document: dict[str, Any], arrays: dict[str, Array]) -> Lexicon:
    entries = Packed.from_arrays(within("lexicon", arrays))
    graphones = Graphones.from_arrays(own) if (own := within("graphones", arrays)) else None
    odds = document["odds"] and PronunciationProbabilities(**document["odds"])
    tokens = Tokens.from_arrays(listed) if (listed := within("tokens", arrays)) else None
    lexicon = Lexicon(entries, unpack_words(arrays["guessed"]), odds, graphones, tokens)
    if odds:
        pairs = [(1, odds.pause), *(pair for known in odds.words.values() for pair in known)]
        require(all(0 < chance <= 1 and 0 < pause < 1 for chance, pause in pairs), "table of odds")
        sizes = dict(zip(entries.words, np.diff(entries.variants).tolist()))
        require(all(len(known) == sizes.get(word, len(known)) for word, known in odds.words.items()), "table of odds")
    return lexicon
