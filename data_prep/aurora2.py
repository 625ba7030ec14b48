"""Aurora-2 (licensed; give its folder). Sets are found at any depth and in any case."""

import re
from collections import defaultdict
from pathlib import Path

from asr.audio.recording import Audio
from asr.base.errors import log, some
from asr.corpus.prepared import CorpusMissing, Prepared, Source, every_nth_speaker, hold_out
from asr.corpus.utterance import Corpus, Utterance
from asr.files.access import walk
from asr.formats.htk_features import FEATURE_SUFFIXES

from ._strings import DIGITS

_WORDS = {"Z": "zero", "O": "oh"} | {str(digit): DIGITS[digit] for digit in range(1, 10)}
_NOISES = {
    "a": ("subway", "babble", "car", "exhibition"),
    "b": ("restaurant", "street", "airport", "station"),
    "c": ("subway-mirs", "street-mirs"),
}
_NAME = re.compile(r"([MF][A-Z]{2})_([1-9OZ]+)[A-Y]?(\.08)?(\.WAV|\.FLAC|\.MFC\w*|\.HTK|\.FEA)?")
_SPEECH = (".08", ".wav", ".flac", ".mfc")
_PREFIX = re.compile(r"(?:(CLEAN\d|N\d_SNR-?\d+)[_-])?(.*)")
_CONDITION = re.compile(r"clean(\d)|n(\d)_snr(-?\d+)")
_SETS = {
    "train": r"clean|\w*_cleantr", "train_multi": r"multi|\w*_multitr",
    **{letter: rf"test_?{letter}|(\w*ts_)?set_?{letter}" for letter in _NOISES},
}  # fmt: skip


def accepts(folder: Path) -> bool:
    return any(_identify(path, folder) for path in walk(folder.absolute()))


def prepare(source: Source) -> Prepared:
    root = source.folder
    if root is None:
        raise CorpusMissing("Aurora-2 is licensed and cannot be downloaded; name your copy with --corpus DIR")
    found: dict[str, dict[str, Utterance]] = defaultdict(dict)
    files = sorted(walk(root.absolute()), key=lambda path: (_is_features(path), len(path.name)))  # originals first
    identified = {path: _identify(path, root) for path in files}
    for name, utterance in filter(None, identified.values()):
        found[name].setdefault(utterance.id, utterance)
    if "train" not in found and "train_multi" not in found:
        example = "train/clean/FAC_1A.08"
        raise CorpusMissing(
            f"{root}: holds no Aurora-2 training files such as {example}; name the folder above `train`"
        )
    if strays := [str(path) for path, known in identified.items() if path.suffix.lower() in _SPEECH and not known]:
        log.warning("%d files fit no Aurora-2 set or name, and are not used: %s", len(strays), some(strays, 3))
    sets = {name: Corpus([by_id[key] for key in sorted(by_id)]) for name, by_id in found.items()}
    # Aurora-2 has no development set, so tuning holds out training speakers and meets them in noise.
    heard = sets.get("train_multi") or sets["train"]
    if speakers := every_nth_speaker(heard.utterances, 10):
        sets |= {
            f"{name}_nodev": hold_out(sets[name], speakers)[0] for name in ("train", "train_multi") if name in sets
        }
        sets["dev"] = hold_out(heard, speakers)[1]
    return Prepared("Aurora-2", sets)


def _is_features(path: Path) -> bool:
    return path.suffix.lower() in FEATURE_SUFFIXES


def _identify(path: Path, root: Path) -> tuple[str, Utterance] | None:
    """A file's set and utterance. The same name recurs in many folders, so the id also holds set and condition."""
    prefix, rest = _PREFIX.fullmatch(path.name.upper()).groups()  # type: ignore[union-attr]
    name = _NAME.fullmatch(rest)
    folders = [part.lower() for part in reversed(path.parts[max(0, len(root.absolute().parts) - 1) : -1])]
    group = next((key for folder in folders for key, pattern in _SETS.items() if re.fullmatch(pattern, folder)), None)
    condition = next(filter(None, map(_CONDITION.fullmatch, [(prefix or "").lower(), *folders])), None)
    if not group and condition and "train" in folders:  # the corpus's own scripts have TRAIN/N1_SNR20 and TRAIN/CLEAN1
        group = "train_multi"
    if not name or not group or (group in _NOISES and not condition):
        return None
    target, stem = group, rest.split(".")[0]
    if group in _NOISES and condition:
        number, noises = int(condition[2] or 0), _NOISES[group]
        noise = noises[number - 1] if 0 < number <= len(noises) else f"{group}{number}"
        target = {"a": "clean", "b": "clean-b", "c": "clean-mirs"}[group] if condition[1] else f"{noise}_{condition[3]}"
    identifier = "_".join([stem, group, *([condition[0]] if condition else [])])
    words = tuple(_WORDS[digit] for digit in name[2])
    return target, Utterance(identifier, Audio(str(path), raw_rate=8000), words, name[1], stem, where=str(path))
