"""Where the results of `decode` and `align` go, and in which format. It is settled before any work."""

import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO, ClassVar

from asr.audio.opening import AUDIO_SUFFIXES
from asr.base.errors import AsrError, log, some, suggest
from asr.cli.documents import DOCUMENTS, Style
from asr.corpus.forms.common import TRANSCRIPT_SUFFIXES, stem
from asr.corpus.utterance import Utterance, clean_id
from asr.decoding.hypothesis import Hypothesis, as_entry, at_frame_starts
from asr.decoding.recordings import Turns, by_speakers
from asr.files import ledger, provenance
from asr.files.access import appending, children, file_name, folded, readable, writing_faults
from asr.formats.marks import Entry
from asr.formats.suffixes import refuse_other_format
from asr.formats.transcripts import WRITERS, Writer

_FORMATS = (*WRITERS, *DOCUMENTS)
_ALONE = Writer(str)

Texts = Sequence[tuple[str, str]]  # the id and the text of each of a result's sentences
Write = Callable[[Utterance, Texts, bool], None]  # also whether the utterance failed


@dataclass
class Destination:
    form: str
    out: Path
    overwrite: bool
    units: bool = False  # in place of words
    keeps_lines: bool = False  # subtitles get the user's own
    needs_a_result: bool = False  # nothing is written if every utterance fails
    is_by_recording: ClassVar[bool] = False
    _kept: list[str] = field(default_factory=list)

    @classmethod
    def plan(cls, given: str | None, out: Path | None, default: str, overwrite: bool, **details: Any) -> "Destination":
        """The format is the one that is asked for, else the one that the output's name implies."""
        out = out or ledger.STANDARD_STREAM
        implied = out.suffix[1:].lower()
        form = given.lower() if given else implied if implied in _FORMATS else default
        if form not in _FORMATS:
            raise AsrError(f"--format {given}: unknown format; {suggest(form, _FORMATS)}")
        planned = cls(form, out, overwrite, **details)
        if planned._is_folder:
            ledger.plan_folder(out)
        else:
            ledger.plan_files([out] if ledger.is_stream(out) else [out, _partial(out)])
        if not given:
            refuse_other_format(out, [".txt", *(f".{name}" for name in _FORMATS[1:])])
        if overwrite and ledger.is_stream(out):
            log.warning("--overwrite has no effect, since no file is written; name one with --out")
        if planned.units and planned.has_tiers:
            log.warning("--phones has no effect, since this format always has both words and phones")
        if planned.keeps_lines and (planned.units or form not in ("srt", "vtt")):
            raise AsrError("--keep-lines is for subtitles of words; give --format srt or --format vtt, and no --phones")
        return planned

    @property
    def has_tiers(self) -> bool:
        return self.form in ("textgrid", "eaf")

    @property
    def holds_one_recording(self) -> bool:
        return self.form in DOCUMENTS and not self._is_folder

    @property
    def _is_folder(self) -> bool:
        if self.form not in DOCUMENTS or self.out.suffix.lower() == f".{self.form}" or ledger.is_stream(self.out):
            return False
        return self.has_tiers or not self.out.suffix or self.out.is_dir()

    def check(self, utterances: Sequence[Utterance], several_each: bool = False) -> None:
        if self.holds_one_recording and (len({utterance.recording for utterance in utterances}) > 1 or several_each):
            cure = "name a folder for them with --out, and give --format"
            raise AsrError(f"each {DOCUMENTS[self.form][0]} file holds one recording; {cure}")
        if not self._is_folder and _could_be_transcript(self.out) and not self._may_replace(self.out):
            cure = "choose another --out, or give --overwrite"
            raise AsrError(f"{self.out}: looks like a recording's transcript; {cure}")

    def key(self) -> tuple[object, ...]:
        return self.form, self.out.absolute(), self.units, self.keeps_lines, type(self).__name__

    def in_order(self, utterances: Sequence[Utterance]) -> Sequence[Utterance]:
        """sclite needs a CTM to be sorted."""
        return (
            sorted(utterances, key=lambda u: u.recording if u.is_whole_channel else u.id)
            if self.form == "ctm"
            else utterances
        )

    def render(self, result: Hypothesis, utterance: Utterance) -> Texts:
        sentences = result.nbest if result.nbest and self.form != "json" else [result]  # JSON nests them
        texts = [
            (own.id, self._text(own, [(utterance, own)]))
            for own in sentences
            if not (own.error and self.form in DOCUMENTS)
        ]
        return sorted(texts) if self.form == "ctm" else texts

    def _text(self, result: Hypothesis, turns: Turns) -> str:
        if self.form in DOCUMENTS:
            folder = self.out if self._is_folder else Path() if ledger.is_stream(self.out) else self.out.parent
            return DOCUMENTS[self.form][1](result, turns, Style(self.units, self.keeps_lines, folder))
        result, turns = by_speakers(result, turns)
        entries = [self._entry(own, utterance) for utterance, own in turns]
        if not result.turns:
            return WRITERS[self.form].entry(entries[0])
        marks = sorted((mark for entry in entries for mark in entry.marks), key=lambda mark: mark.start)
        return WRITERS[self.form].entry(as_entry(result, self.units)._replace(marks=marks, turns=entries))

    def _entry(self, result: Hypothesis, utterance: Utterance) -> Entry:
        entry, audio = as_entry(at_frame_starts(result) if self.form == "mlf" else result, self.units), utterance.audio
        if not (turn := utterance.turn):
            return entry._replace(span=(0.0, result.duration)) if self.is_by_recording else entry
        if self.form == "ctm" and utterance.is_whole_channel:
            entry = entry._replace(id=turn.recording + result.id.removeprefix(utterance.id))  # as NIST names a side
        span = audio.start, result.duration if audio.end is None else audio.end
        return entry._replace(recording=turn.recording, speaker=turn.speaker, span=span)

    @contextmanager
    def writing(self) -> Iterator[Write]:
        if self._is_folder:
            yield self._into_folder()
            if self._kept:
                kept = f"{len(self._kept)} files that you made or edited are kept: {some(self._kept)}"
                log.warning("%s: %s; give --overwrite to replace them", self.out, kept)
            return
        is_stream = ledger.is_stream(self.out)
        with writing_faults(self.out), appending(self.out) if is_stream else _growing(_partial(self.out)) as file:
            yield (document := _Document(file, WRITERS.get(self.form, _ALONE), self.needs_a_result)).write
            document.close()
        if not is_stream:
            with writing_faults(self.out):
                self._put_in_place(document.is_begun)

    def _put_in_place(self, is_wanted: bool) -> None:
        partial, target = _partial(self.out), Path(os.path.realpath(self.out))
        if not is_wanted:
            partial.unlink()
            return
        if _could_be_transcript(self.out):
            provenance.remember(self.out, partial.read_bytes(), in_corpus=True)
        if target.is_file():
            shutil.copymode(target, partial)
        partial.replace(target)

    def _into_folder(self) -> Write:
        there, suffix = children(self.out), DOCUMENTS[self.form][0]
        in_corpus = any(file.suffix.lower() in AUDIO_SUFFIXES for file in there.values())

        def write(utterance: Utterance, texts: Texts, _: bool) -> None:
            for name, text in texts:
                path = self.out / (file_name(name, Path(utterance.audio.path).name) + suffix)
                path = other if (other := there.get(folded(path.name), path)).stem == path.stem else path
                if self._may_replace(path):
                    provenance.write_ours(path, _encoded(text), in_corpus, even_an_input=self.overwrite)
                else:
                    self._kept.append(path.name)

        return write

    def _may_replace(self, path: Path) -> bool:
        return self.overwrite or not path.is_file() or provenance.is_ours(path)


class _Document:
    """One file with all the results. With `waits`, failures are held back until an utterance has a result."""

    def __init__(self, file: BinaryIO, writer: Writer, waits: bool) -> None:
        self._file, self._writer, self._waits = file, writer, waits
        self._held, self.is_begun = list[str](), False

    def write(self, _: Utterance, texts: Texts, has_failed: bool) -> None:
        self._held += [text for _, text in texts]
        if self.is_begun or not (has_failed and self._waits):
            for text in self._held:
                self._file.write(_encoded((self._writer.between if self.is_begun else self._writer.opening) + text))
                self.is_begun = True
            self._held = []
            self._file.flush()

    def close(self) -> None:
        self._file.write(_encoded(self._writer.closing * self.is_begun))


def _encoded(text: str) -> bytes:
    return readable(text).encode(errors="replace")


def _partial(out: Path) -> Path:
    """Where the results lie until the last has come, so that the file itself is only ever whole."""
    return Path(f"{os.path.realpath(out)}.partial")


@contextmanager
def _growing(path: Path) -> Iterator[BinaryIO]:
    """It is left for the user to look at after Ctrl-C, but not after a fault."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    try:
        with path.open("xb") as file:
            yield file
            is_still_ours = path.exists() and os.path.samestat(os.fstat(file.fileno()), path.stat())
    except Exception:
        path.unlink(missing_ok=True)
        raise
    if not is_still_ours:  # the ledger's claim does not reach another user or another machine
        raise AsrError(f"{path}: was removed or taken over while it was written; give each command its own --out")


def _could_be_transcript(path: Path) -> bool:
    """Whether reading the folder as a corpus would take this file for one."""
    name = folded(path.name)
    if name.endswith((".trans.txt", "transcription")):
        return True
    if name != "text" and not name.endswith(TRANSCRIPT_SUFFIXES):
        return False
    beside = children(path.parent)
    if name == "text":
        return "wav.scp" in beside
    recordings = (file for file in beside.values() if file.suffix.lower() in AUDIO_SUFFIXES)
    return any(clean_id(name).startswith(f"{clean_id(folded(stem(file)))}.") for file in recordings)
