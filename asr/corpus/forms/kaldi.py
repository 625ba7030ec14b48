"""Kaldi data directories, read in any order and written in the order that Kaldi demands."""

import os
import re
import shlex
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from asr.audio.recording import ASSUMED_RATE, Audio
from asr.base.errors import UtteranceError, log
from asr.base.text import without_sentence_marks
from asr.corpus.forms.common import Locator, is_feature_file, piped_audio
from asr.corpus.utterance import Corpus, Reading, Turn, Utterance, in_shards
from asr.files.access import Line, children, parse_number, read_lines, write_text
from asr.files.ledger import note_inputs
from asr.files.provenance import warn_if_ours
from asr.formats import nist
from asr.formats.feature_files import archive_beside, list_matrices, matrix_format, split_range
from asr.formats.htk_features import read_features
from asr.formats.marks import Entry

FILES = ("wav.scp", "text", "utt2spk", "spk2utt", "utt2uniq", "segments", "phones.ctm")


def read(folder: Path, reading: Reading, allow_commands: bool, listing: Path | None = None) -> Corpus:
    """Beside Kaldi's own files, `phones.ctm` may hold time-marked labels.

    A `listing` takes the place of wav.scp. It is another .scp, or an archive of features.
    """
    corpus, files = Corpus(), children(folder)
    if listing:
        files = {name: file for name, file in files.items() if name != "segments"} | {"wav.scp": listing}
    note_inputs(files[name] for name in FILES if name in files)
    if "text" in files:
        warn_if_ours(files["text"])

    def table(name: str) -> dict[str, Line]:
        rows: dict[str, Line] = {}
        for line in read_lines(files[name], reading.encoding) if name in files else ():
            key, *rest = line.text.split(maxsplit=1)
            if key in rows:
                corpus.faults.append(f"{line.where}: the id '{key}' is also at {rows[key].where}; rename one")
            rows.setdefault(key, Line(line.where, "".join(rest)))
        return rows

    if listing and matrix_format(listing):
        matrices = list_matrices(listing).items()
        audio = {key: (Audio(str(listing), offset=offset, matrix=key), str(listing)) for key, offset in matrices}
    else:
        audio = _listed(table("wav.scp"), files["wav.scp"], allow_commands, corpus.faults)
    segments = table("segments")
    if "segments" in files:
        audio = _cut(audio, segments, corpus.faults)
    texts, speakers, sources = table("text"), table("utt2spk"), table("utt2uniq")
    labelled = nist.parse_ctm(read_lines(files["phones.ctm"], reading.encoding)) if "phones.ctm" in files else []
    phones = {entry.id: tuple(entry.marks) for entry in labelled}
    for key, (recording, where) in audio.items():
        text, speaker, source = texts.get(key), speakers.get(key), sources.get(key)
        if speakers and not speaker:
            corpus.faults.append(f"{where}: '{key}' has no line in {files['utt2spk']}; add one")
        words = without_sentence_marks(text.text.split()) if text else None
        names = [line.text if line else "" for line in (speaker, source)]
        utterance = Utterance(key, recording, words, names[0], names[1], phones.get(key, ()))
        turn = Turn(segments[key].text.split()[0], names[0]) if segments else None
        corpus.utterances.append(replace(utterance, where=text.where if text else where, turn=turn))
    if not listing:
        name = "segments" if "segments" in files else "wav.scp"
        corpus.faults += [f"{texts[key].where}: '{key}' is not in {name}; add it" for key in texts if key not in audio]
    return corpus


def is_listing(text: str, path: Path) -> bool:
    """Whether the first line is an id and the place of a recording or of features, as in any .scp."""
    key, *target = text.lstrip().partition("\n")[0].strip().split(maxsplit=1)
    locate = _locator(path.parent)
    if not target or os.path.isfile(locate(key)):
        return False
    archive = archive_beside(path, split_range(target[0])[0].rpartition(":")[0])
    return target[0].endswith("|") or any(os.path.isfile(locate(name)) for name in (target[0], archive))


def _locator(folder: Path) -> Locator:
    return Locator([folder, Path.cwd(), *folder.parents[:2]])  # Kaldi's paths start from the recipe, two folders up


def _listed(
    rows: dict[str, Line], listing: Path, allow_commands: bool, faults: list[str]
) -> dict[str, tuple[Audio, str]]:
    locate, audio, holds_features = _locator(listing.parent), {}, dict[str, bool]()
    for key, (where, target) in rows.items():
        place, part = split_range(target)
        inside = re.fullmatch(r"(.+):([0-9]{1,18})|(.+\.npz):(.+)", place)
        if target.endswith("|"):
            audio[key] = piped_audio(target[:-1].strip(), where, locate, allow_commands), where
        elif inside and not os.path.isfile(locate(target)):
            archive = locate(archive_beside(listing, inside[1] or inside[3]))
            offset = int(inside[2]) if inside[2] else None
            if archive not in holds_features:
                holds_features[archive] = matrix_format(Path(archive), offset or 0) is not None
            matrix = inside[4] or key if holds_features[archive] else None
            audio[key] = Audio(archive, offset=offset, matrix=matrix, part=part), where
        elif target:
            audio[key] = Audio(locate(target)), where
        else:
            faults.append(f"{where}: expected an id, a space and a path")
    return audio


def _cut(
    recordings: dict[str, tuple[Audio, str]], segments: dict[str, Line], faults: list[str]
) -> dict[str, tuple[Audio, str]]:
    cuts = {}
    for key, (where, text) in segments.items():
        fields = text.split()
        if len(fields) not in (3, 4):
            faults.append(f"{where}: expected `utterance recording start end [channel]`")
        elif fields[0] not in recordings:
            faults.append(f"{where}: the recording '{fields[0]}' is not in wav.scp; add it")
        else:
            start, end, *channel = (parse_number(field, where, "a time in seconds") for field in fields[1:])
            whole = recordings[fields[0]][0]
            chosen = int(channel[0]) if channel else whole.channel
            cuts[key] = replace(whole, start=start, end=None if end == -1 else end, channel=chosen), where
    return cuts


def write(folder: Path, utterances: Sequence[Utterance]) -> None:
    ordered = _sortable(utterances)

    def table(name: str, rows: Sequence[tuple[str, str]]) -> None:
        if rows:
            write_text(folder / name, "".join(f"{key} {value}".rstrip() + "\n" for key, value in rows))
        else:
            (folder / name).unlink(missing_ok=True)

    def target(audio: Audio) -> str:
        if audio.command:
            return f"{audio.path} |"
        is_inside = Path(audio.path).is_relative_to(folder.absolute())  # then the folder can be moved
        path = Path(audio.path).relative_to(folder.absolute()).as_posix() if is_inside else audio.path
        if audio.channel is not None:  # Kaldi's validator allows `segments` no column for it
            return f"sox {shlex.quote(path)} -t wav - remix {audio.channel + 1} |"
        inside = audio.matrix if audio.offset is None else audio.offset
        part = ",".join(":" if end is None else f"{first}:{end - 1}" for first, end in audio.part)
        return path if inside is None else f"{path}:{inside}" + f"[{part}]" * bool(part)

    by_voice = in_shards(ordered, 0, by_speaker=True)
    cut = any(u.audio.start or u.audio.end is not None or u.audio.channel is not None for u in ordered)
    labels = nist.format_ctm([Entry(u.id, (), "", u.phones) for u in ordered], decimals=7)
    table(
        "text",
        [(u.id, " ".join(u.words if u.is_prose else u.as_written or u.words)) for u in ordered if u.words is not None],
    )
    table("utt2spk", [(u.id, u.voice) for u in ordered])
    table("spk2utt", sorted((spoken[0].voice, " ".join(u.id for u in spoken)) for spoken in by_voice))
    table("utt2uniq", [(u.id, u.source) for u in ordered if u.source])
    table("segments", [(u.id, f"{u.id} {u.audio.start} {_end(u.audio)}") for u in ordered if cut])
    table("phones.ctm", [(line, "") for line in labels.splitlines()])
    table("wav.scp", [(u.id, target(u.audio)) for u in ordered])


def _end(audio: Audio) -> float:
    if audio.end is not None:
        return audio.end
    try:
        if not audio.command and is_feature_file(Path(audio.path)):
            features = read_features(Path(audio.path))
            return len(features.values) * features.shift
        return replace(audio, start=0.0, channel=None).seconds(ASSUMED_RATE)
    except UtteranceError as error:
        log.warning("%s", error)
        return -1  # the end of the file, whatever that turns out to be


def _sortable(utterances: Sequence[Utterance]) -> list[Utterance]:
    """Kaldi wants one order to sort both ids and speakers. If none does, ids get a fixed-width speaker prefix."""
    ordered = sorted(utterances, key=lambda utterance: utterance.id)
    voices = [utterance.voice for utterance in ordered]
    if voices == sorted(voices):
        return ordered
    width = max(map(len, voices))
    padded = [(u, u.voice.rjust(width, "_")) for u in ordered]
    return sorted((replace(u, id=f"{name}-{u.id}", speaker=name) for u, name in padded), key=lambda u: u.id)
