"""TIMIT (licensed; give its folder), with 48 phones, Kaldi's development set and the core test set."""

import re
from collections import defaultdict
from pathlib import Path

from asr.audio.recording import Audio
from asr.base.errors import AsrError
from asr.corpus.prepared import CorpusMissing, Prepared, Source, every_nth_speaker, hold_out
from asr.corpus.utterance import Corpus, Utterance
from asr.files.access import parse_number, read_lines, walk
from asr.formats.marks import Mark

_RATE = 16000
_CORE = """mdab0 mwbt0 felc0 mtas1 mwew0 fpas0 mjmp0 mlnt0 fpkt0 mlll0 mtls0 fjlm0 mbpm0 mklt0 fnlp0 mcmj0 mjdh0 fmgd0
mgrt0 mnjm0 fdhc0 mjln0 mpam0 fmld0"""
_DEV = """faks0 fdac1 fjem0 mgwt0 mjar0 mmdb1 mmdm2 mpdf0 fcmh0 fkms0 mbdg0 mbwm0 mcsh0 fadg0 fdms0 fedw0 mgjf0 mglb0
mrtk0 mtaa0 mtdt0 mthc0 mwjg0 fnmr0 frew0 fsem0 mbns0 mmjr0 mdls0 mdlf0 mdvc0 mers0 fmah0 fdrw0 mrcs0 mrjm4 fcal1 mmwh0
fjsj0 majc0 mjsw0 mreb0 fgjd0 fjmg0 mroa0 mteb0 mjfc0 mrjr0 fmml0 mrws1"""
_UNCHANGED = """aa ae ah aw ay b ch d dh dx eh er ey f g hh ih iy jh k l m n ng ow oy p r s sh t th uh uw v w y z
ao ax ix en el zh epi"""
# Silence is scored like any phone here, so it is called `pau` and not `sil`. The glottal stop q is deleted.
_TO_48 = {phone: phone for phone in _UNCHANGED.split()} | {
    "ax-h": "ax", "axr": "er", "ux": "uw", "hv": "hh", "em": "m", "nx": "n", "eng": "ng", "h#": "pau", "pau": "pau",
    "bcl": "vcl", "dcl": "vcl", "gcl": "vcl", "pcl": "cl", "tcl": "cl", "kcl": "cl", "q": "",
}  # fmt: skip
_NLTK = re.compile(r"dr\d-[mf][a-z]{3}\d")
_FILE = re.compile(r"(?:.*/)?(train|test)/(?:dr\d/)?([mf][a-z]{3}\d)/(s[ix]\d+)\.(phn|wav|wav\.wav|flac|sph)")


def accepts(folder: Path) -> bool:
    return any(_FILE.fullmatch(path.as_posix().lower()) for path in walk(folder))


def prepare(source: Source) -> Prepared:
    """The SA sentences, which every speaker reads, are left out."""
    if source.folder is None:
        raise CorpusMissing("TIMIT is licensed and cannot be downloaded; name your copy with --corpus DIR")
    files: dict[tuple[str, str, str], dict[str, Path]] = defaultdict(dict)
    for path in sorted(walk(source.folder.absolute()), key=lambda path: len(path.name)):  # X.WAV before X.WAV.wav
        if found := _FILE.fullmatch(path.as_posix().lower()):
            files[found[1], found[2], found[3]].setdefault("labels" if found[4] == "phn" else "audio", path)
    sets: dict[str, Corpus] = defaultdict(Corpus)
    for (part, speaker, sentence), pair in sorted(files.items()):
        if len(pair) < 2:
            raise AsrError(f"{next(iter(pair.values()))}: its .WAV or its .PHN is missing; copy the corpus again")
        marks = _read_phones(pair["labels"])
        words, audio = tuple(mark.label for mark in marks), Audio(str(pair["audio"]))
        utterance = Utterance(f"{speaker}_{sentence}", audio, words, speaker, phones=marks, where=str(pair["labels"]))
        own = [name for name, speakers in (("test", _CORE), ("dev", _DEV)) if speaker in speakers.split()]
        for name in ["train"] if part == "train" else ["full", *own]:
            sets[name].utterances.append(utterance)
    if "train" not in sets and any(_NLTK.fullmatch(path.parent.name) for path in walk(source.folder)):
        cure = "`asr run own` can split it, or name the whole corpus with --corpus"
        raise CorpusMissing(f"{source.folder}: is NLTK's sample of TIMIT, which has no train/test split; {cure}")
    if "train" not in sets:
        raise CorpusMissing(f"{source.folder}: holds no files such as train/dr1/fcjf0/si648.phn; correct the path")
    if "held-out" in source.sets:  # `dev` is part of `full`, so a system that is tested there tunes on these
        sets["train_nodev"], sets["held-out"] = hold_out(sets["train"], every_nth_speaker(sets["train"].utterances, 10))
    return Prepared("TIMIT", dict(sets))


def _read_phones(path: Path) -> tuple[Mark, ...]:
    marks = []
    for where, text in read_lines(path):
        *times, label = text.lower().split()
        if len(times) != 2 or label not in _TO_48:
            raise AsrError(f"{where}: expected `start end phone` with one of TIMIT's 61 phones, found: {text}")
        start, end = (parse_number(time, where, "a sample number") / _RATE for time in times)
        marks += [Mark(_TO_48[label], start, end)] if _TO_48[label] else []
    return tuple(marks)
