"""Corpus forms, told apart by content."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from asr.audio.opening import AUDIO_SUFFIXES, is_headerless
from asr.base.errors import AsrError, log, some
from asr.base.text import spoken_words, tokens_without_markup, without_sentence_marks
from asr.corpus.forms import folder, htk, kaldi, lhotse, sphinx, table
from asr.corpus.forms.common import LANGUAGE_MODELS, LEXICONS, audio_files, is_feature_file, unlisted
from asr.corpus.forms.tiered import tier_and_channel
from asr.corpus.utterance import Corpus, Reading, Turn, Utterance, clean_id
from asr.files.access import children, folded, peek_text, read_text
from asr.files.ledger import note_inputs
from asr.files.signatures import holds_recording
from asr.formats.columns import choose_columns, headed_rows, json_items, json_rows
from asr.formats.feature_files import matrix_format
from asr.formats.htk_features import FEATURE_SUFFIXES
from asr.formats.identify import kind_of_text, wrong_kind

_TABLES = (".csv", ".tsv", ".jsonl", ".jsonl.gz", ".json")


def read_corpus(path: Path, reading: Reading | None = None, allow_commands: bool = False) -> Corpus:
    """The utterances of a folder, a manifest or one audio file, sorted by id. Faults are collected, not raised."""
    reading = reading or Reading()
    if not os.path.exists(path):
        raise AsrError(f"{path}: no such file or folder; correct the path")
    path = path.absolute()
    if reading.words_from and not is_recording(path) and (not path.is_dir() or "wav.scp" in children(path)):
        log.warning("--words-from has no effect on %s, which lists its recordings; name their folder", path)
    corpus = _read_folder(path, reading, allow_commands) if path.is_dir() else _read_file(path, reading, allow_commands)
    if not corpus.utterances and not corpus.faults:
        raise AsrError(f"{path}: holds no audio and no corpus in a known form; docs/corpora.md lists the forms")
    home, tidy = path if path.is_dir() else path.parent, _tidy(corpus, reading)
    lexicon, language = _beside(home, LEXICONS), _beside(home, LANGUAGE_MODELS)
    note_inputs(file for file in (lexicon, language) if file)
    ordered = sorted(tidy.utterances, key=lambda utterance: utterance.id)
    return replace(tidy, utterances=ordered, lexicon=lexicon, language_model=language)


def read_recordings(files: Sequence[Path], reading: Reading) -> Corpus:
    """Audio files in the order given, each of an unknown speaker."""
    files = [file.absolute() for file in files]
    corpus = folder.read_files(files, _common_folder(files), reading)
    return _tidy(replace(corpus, utterances=[replace(u, speaker="") for u in corpus.utterances]), reading)


def _common_folder(files: Sequence[Path]) -> Path:
    """The common folder of the files that lie on the first one's drive."""
    return Path(os.path.commonpath([file.parent for file in files if file.anchor == files[0].anchor]))


def warn_if_unused(reading: Reading, corpora: Iterable[Corpus]) -> None:
    """Warn of each reading option that was given but applied to no utterance."""
    utterances = [utterance for corpus in corpora for utterance in corpus.utterances]
    audio, tiers = [u.audio for u in utterances], {u.turn.tier.casefold() for u in utterances if u.turn}
    if unused := [given for given in reading.tiers if tier_and_channel(given)[0].casefold() not in tiers]:
        log.warning("--tier %s has no effect, since no TextGrid or ELAN file has words on such a tier", some(unused))
    if reading.raw_rate and not any(a.raw_rate == reading.raw_rate and is_headerless(Path(a.path)) for a in audio):
        log.warning("--raw-rate has no effect, since no recording is named as headerless ones are, such as .raw")
    if reading.shift_ms and not any(a.matrix is not None or a.path.lower().endswith(".npy") for a in audio):
        log.warning("--shift-ms has no effect, since no features are read from NumPy's or Kaldi's files")
    if reading.channel is not None and not any(a.channel == reading.channel and a.matrix is None for a in audio):
        log.warning("--channel has no effect, since the corpus itself says what each utterance is")


def is_recording(path: Path) -> bool:
    if os.path.isdir(path):
        return False
    named = path.suffix.lower() in (*AUDIO_SUFFIXES, *FEATURE_SUFFIXES)
    return named or is_feature_file(path) or holds_recording(path)


def is_manifest(path: Path, encoding: str | None) -> bool:
    """Whether a file says where recordings are, and not only what is said in them."""
    if folded(path.name).endswith(("fileids", "wav.scp")):
        return True
    if not os.path.isfile(path):
        return False
    text = read_text(path, encoding)
    kind = kind_of_text(text, path)
    if kind == "json":
        return _is_json_manifest(text, path)
    return kind == "plain" and bool(headed_rows(text, path, ["audio", "text"]))


def _is_json_manifest(text: str, path: Path) -> bool:
    items = json_items(text, path)[:20]
    if not items or not all(isinstance(item, dict) for _, item in items):
        return False
    return lhotse.fits(items[0][1]) or "audio" in choose_columns(json_rows(items)[0])


def _tidy(corpus: Corpus, reading: Reading) -> Corpus:
    """With clean, unique ids, and `reading` applied."""
    unique: dict[str, Utterance] = {}
    files = sorted({Path(utterance.audio.path) for utterance in corpus.utterances if _is_part(utterance)})
    shift = reading.shift_ms and reading.shift_ms / 1000
    divided = folder.unique_names(files, _common_folder(files)) if files else {}
    for utterance in corpus.utterances:
        name, audio = clean_id(utterance.id), utterance.audio
        if name in unique:
            corpus.faults.append(f"{utterance.where}: the id '{name}' is also at {unique[name].where}; rename one")
            continue
        channel = reading.channel if audio.channel is None else audio.channel
        audio = replace(audio, channel=channel, raw_rate=audio.raw_rate or reading.raw_rate, shift=shift)
        words, written = utterance.words and without_sentence_marks(utterance.words), None
        are_labels = utterance.phones and utterance.words == tuple(mark.label for mark in utterance.phones)
        if words is not None and not reading.verbatim and not are_labels:
            written = tuple(tokens_without_markup(words))
            words = spoken_words(written)
        speaker, cue_of = clean_id(utterance.speaker), clean_id(utterance.cue_of)
        turn = utterance.turn or (Turn(divided[Path(audio.path)], utterance.speaker) if _is_part(utterance) else None)
        turn = turn and turn._replace(recording=clean_id(turn.recording))
        unique[name] = replace(
            utterance, id=name, audio=audio, words=words, written=written, speaker=speaker, cue_of=cue_of, turn=turn
        )
    note_inputs(utterance.audio.path for utterance in corpus.utterances if not utterance.audio.command)
    return Corpus(list(unique.values()), corpus.faults, dropped=corpus.dropped + len(corpus.utterances) - len(unique))


def _is_part(utterance: Utterance) -> bool:
    """Whether it is a segment of a file whose recording has no id yet, as the rows of a table are."""
    is_cut = utterance.audio.start > 0 or utterance.audio.end is not None
    return is_cut and not utterance.turn and not utterance.cue_of and bool(Path(utterance.audio.path).name)


def _read_folder(path: Path, reading: Reading, allow_commands: bool) -> Corpus:
    files = children(path)
    if "wav.scp" in files:
        return kaldi.read(path, reading, allow_commands)
    archives = [files[name] for name in ("feats.scp", "feats.ark", "feats.npz") if name in files]
    if archives and not audio_files(path):
        return kaldi.read(path, reading, allow_commands, archives[0])
    files = {name: file for name, file in (children(files.get("etc", path)) | files).items() if file.is_file()}
    manifests = (
        [file for name, file in files.items() if name.endswith("fileids")]
        or [file for name, file in files.items() if name == "txt.done.data"]
        or [file for name, file in files.items() if lhotse.is_entry_point(name, files)]
        or htk.label_files(path)
        or htk.label_files(path / "etc")
        or [file for name, file in files.items() if name.endswith(_TABLES) and _lists_recordings(file, reading)]
    )
    if len(manifests) > 1:
        raise AsrError(f"{path}: holds several corpora; name one of: {some(map(str, manifests), 8)}")
    if not manifests or reading.words_from:
        return folder.read(path, reading)
    corpus = _read_file(manifests[0], reading, allow_commands)
    if not folded(manifests[0].name).endswith(".mlf"):  # its reader does this itself
        used = {os.path.normpath(utterance.audio.path) for utterance in corpus.utterances}
        if left := [str(file.relative_to(path)) for file in audio_files(path) if os.path.normpath(file) not in used]:
            unlisted(manifests[0], left)
    return corpus


def _lists_recordings(path: Path, reading: Reading) -> bool:
    """A folder may hold tables and JSON of any other kind, sound or not."""
    try:
        text = peek_text(path, reading.encoding)
    except AsrError:
        if path.suffix.lower() in (".csv", ".tsv"):
            raise
        return False
    if kind_of_text(text, path) != "json":
        return table.rows_of(text, path) is not None
    try:
        return _is_json_manifest(text, path)
    except AsrError:
        return path.suffix.lower() != ".json"  # reading it names the line


def _read_file(path: Path, reading: Reading, allow_commands: bool) -> Corpus:
    name = folded(path.name)
    if is_recording(path):
        return folder.read_files([path], path.parent, reading)
    if name in ("wav.scp", "text") and "wav.scp" in children(path.parent):
        return kaldi.read(path.parent, reading, allow_commands)
    if matrix_format(path):
        return kaldi.read(path.parent, reading, allow_commands, path)
    if name.endswith(("fileids", "transcription")):
        return sphinx.read(path, reading)
    text = read_text(path, reading.encoding)
    kind = kind_of_text(text, path)
    if not text.strip():
        return Corpus()
    if kind == "prompts":
        return sphinx.read_prompts(path, reading)
    if kind == "mlf":
        return htk.read_mlf(path, reading)
    if kind == "json" or name.endswith((".jsonl", ".jsonl.gz")):
        if not (items := json_items(text, path)):
            return Corpus()
        if lhotse.fits(items[0][1]):
            return lhotse.read(items, path, reading, allow_commands)
        return table.read(json_rows(items), path)
    if kind not in ("plain", "trn"):
        raise wrong_kind(path, kind, "a corpus; name the recording that it describes, or their folder")
    if rows := table.rows_of(text, path, by_id=True):
        return table.read(rows, path)
    if name.endswith((".csv", ".tsv")):
        raise AsrError(f"{path}:1: no header row names the audio column; start with a row such as: audio,text,speaker")
    if kaldi.is_listing(text, path):
        return kaldi.read(path.parent, reading, allow_commands, path)
    return htk.read_list(path, reading)


def _beside(home: Path, endings: tuple[str, ...]) -> Path | None:
    """The one file with such an ending in the corpus's folder, its `etc` or its parent."""
    for place in (home, children(home).get("etc", home), home.parent):
        files = children(place)
        if "lexicon.txt" in files:  # Kaldi derives the other from it
            files.pop("lexiconp.txt", None)
        if found := [file for name, file in files.items() if name.endswith(endings) and file.is_file()]:
            return found[0] if len(found) == 1 else None
    return None
