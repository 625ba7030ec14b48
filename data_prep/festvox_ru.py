"""festvox-ru (Debian's package; give its folder): one Russian speaker, with the phone labels that it ships."""

import os
from pathlib import Path

from asr.audio.recording import Audio
from asr.corpus.prepared import CorpusMissing, Prepared, Source
from asr.corpus.utterance import Corpus, Utterance
from asr.files.access import read_lines
from asr.formats.festival import parse_xlabel
from asr.lexicon.lexicon import SILENCE


def _voice(folder: Path) -> Path | None:
    return next((path.parent.parent for path in sorted(folder.glob("**/lab/ru_*.lab"))), None)


def accepts(folder: Path) -> bool:
    return _voice(folder) is not None


def prepare(source: Source) -> Prepared:
    """Every fourth utterance is test, and every eighth is development."""
    root = _voice(source.folder or Path(os.environ.get("ASR_CORPORA", "."), "festvox-ru"))
    if root is None:
        raise CorpusMissing("festvox-ru was not found; unpack Debian's package and name it with --corpus DIR")
    sets = {name: Corpus() for name in ("train", "dev", "festvox")}
    for number, path in enumerate(sorted(root.absolute().glob("lab/*.lab")), 1):
        labels = parse_xlabel(path.stem, read_lines(path)).marks
        marks = [mark._replace(label=SILENCE) if mark.label == "pau" else mark for mark in labels]
        audio, words = Audio(str(path.parent.with_name("wav") / f"{path.stem}.wav")), tuple(m.label for m in marks)
        name = "festvox" if number % 4 == 0 else "dev" if number % 8 == 2 else "train"
        sets[name].utterances.append(Utterance(path.stem, audio, words, "nsh", phones=tuple(marks), where=str(path)))
    return Prepared("festvox-ru (one speaker, with its own labels), not TIMIT", sets, same_speakers=True)
