"""Where the results of `decode` and `align` go, and in which format. It is settled before any work."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from asr.base import ledger, provenance
from asr.base.errors import AsrError, log, some, suggest
from asr.base.files import children, folded, replacing, write_text
from asr.corpus.containers import AUDIO_SUFFIXES
from asr.corpus.forms.common import TRANSCRIPT_SUFFIXES, stem
from asr.corpus.utterance import Utterance, clean_id
from asr.formats.subtitles import format_srt, format_vtt
from asr.formats.suffixes import refuse_other_format
from asr.formats.textgrid import format_textgrid
from asr.formats.transcripts import WRITERS
from asr.recogniser.hypothesis import Hypothesis, as_entry

# Formats with a file for each utterance: the extension, and the text of a result or of its units.
_SEPARATE: dict[str, tuple[str, Callable[[Hypothesis, bool], str]]] = {
    "textgrid": (".TextGrid", lambda h, _: format_textgrid({"words": h.words, "phones": h.units}, h.duration)),
    "srt": (".srt", lambda h, units: format_srt(h.units if units else h.written or h.words)),
    "vtt": (".vtt", lambda h, units: format_vtt(h.units if units else h.written or h.words)),
}
_FORMATS = (*WRITERS, *_SEPARATE)


@dataclass
class Destination:
    form: str
    out: Path | None  # None is standard output
    overwrite: bool

    @classmethod
    def plan(cls, given: str | None, out: Path | None, default: str, overwrite: bool) -> "Destination":
        """The format is the one that is asked for, else the one that the output's name implies."""
        implied = out.suffix[1:].lower() if out else ""
        form = given.lower() if given else implied if implied in _FORMATS else default
        if form not in _FORMATS:
            raise AsrError(f"--format {given}: unknown format; {suggest(form, _FORMATS)}")
        planned = cls(form, out, overwrite)
        if out and planned._is_folder:
            ledger.plan_folder(out)
        elif out:
            ledger.plan_files([out])
        if out and not given:
            refuse_other_format(out, [".txt", *(f".{name}" for name in _FORMATS[1:])])
        return planned

    @property
    def _is_folder(self) -> bool:
        if self.out is None or self.form not in _SEPARATE:
            return False
        if self.out.suffix.lower() == f".{self.form}" or ledger.is_stream(self.out):
            return False
        return self.form == "textgrid" or not self.out.suffix or self.out.is_dir()

    def check(self, utterances: Sequence[Utterance], several_each: bool = False) -> None:
        if self.form in _SEPARATE and not self._is_folder and (len(utterances) > 1 or several_each):
            raise AsrError(
                f"a {_SEPARATE[self.form][0][1:]} file holds one recording; name a folder for them with --out"
            )
        if self.out and not self._is_folder and _could_be_transcript(self.out) and not self._may_replace(self.out):
            raise AsrError(
                f"{self.out}: looks like a recording's transcript; choose another --out, or give --overwrite"
            )

    def write(self, results: Sequence[Hypothesis], units: bool = False, channel: int | None = None) -> None:
        if self.form != "json":  # JSON lists them within each utterance
            results = [sentence for result in results for sentence in result.nbest or [result]]
        if self.form not in _SEPARATE:
            letter = chr(ord("A") + (channel or 0) % 26)
            self._emit(WRITERS[self.form]([as_entry(result, units)._replace(channel=letter) for result in results]))
        elif self.out and self._is_folder:
            self._fill(self.out, [result for result in results if not result.error], units)
        elif not results[0].error:
            self._emit(_SEPARATE[self.form][1](results[0], units))

    def _emit(self, text: str) -> None:
        if self.out is None:
            sys.stdout.write(text)
            return
        write_text(self.out, text)
        if _could_be_transcript(self.out):
            provenance.remember(self.out.parent, [self.out], in_corpus=True)

    def _fill(self, folder: Path, results: Sequence[Hypothesis], units: bool) -> None:
        (suffix, render), there = _SEPARATE[self.form], children(folder)
        written, kept = list[Path](), list[str]()
        try:
            for result in results:
                path = there.get(folded(result.id + suffix), folder / (result.id + suffix))
                path = path if path.stem == result.id else folder / (result.id + suffix)
                if not self._may_replace(path):
                    kept.append(path.name)
                    continue
                with replacing(path, even_an_input=self.overwrite) as file:
                    file.write(render(result, units).encode())
                written.append(path)
        finally:
            if written:
                in_corpus = any(file.suffix.lower() in AUDIO_SUFFIXES for file in there.values())
                provenance.remember(folder, written, in_corpus)
        if kept:
            cure = "give --overwrite to replace them"
            log.warning("%s: %d files that you made or edited are kept: %s; %s", folder, len(kept), some(kept), cure)

    def _may_replace(self, path: Path) -> bool:
        return self.overwrite or not path.is_file() or provenance.is_ours(path)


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
