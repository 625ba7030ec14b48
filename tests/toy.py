"""A toy language whose phones are chords, so that tests can train real models in a moment."""

import struct

import numpy as np
import soundfile

from asr.augment.channels import CHANNELS
from asr.augment.conditions import Condition
from asr.formats.textgrid import format_textgrid
from asr.formats.tiers import Tier

CHORDS = {"a": (300, 2200), "b": (500, 1000), "c": (750, 1700), "d": (400, 2900), "e": (1250, 2500)}
LEXICON = {
    "one": "a b", "two": "c d e", "three": "b e a", "four": "d a", "five": "e c b", "six": "a c", "seven": "b d c",
    "eight": "e d", "nine": "c a e", "zero": "d b", "oh": "c b a d",
}  # fmt: skip
WORDS = ("one", "two", "three", "four")


def speak(words, seed=0, rate=8000, voice=1.0, noise=0.001, pace=1.0):
    """Samples within +-1, and (label, start, end) of each phone and pause, in samples."""
    random = np.random.default_rng(seed)
    pieces = [("sil", np.zeros(int(rate * random.uniform(0.15, 0.25))))]
    for word in words:
        for phone in LEXICON[word].split():
            time = np.arange(int(rate * pace * random.uniform(0.1, 0.14))) / rate
            chord = sum(np.sin(2 * np.pi * hz * voice * random.uniform(0.97, 1.03) * time) for hz in CHORDS[phone])
            pieces.append((phone, 0.06 * chord * np.hanning(len(time)) ** 0.3 * random.uniform(0.7, 1.3)))
        pieces.append(("sil", np.zeros(int(rate * random.uniform(0.05, 0.12)))))
    pieces[-1] = ("sil", np.zeros(int(rate * 0.2)))
    ends = np.cumsum([len(samples) for _, samples in pieces])
    samples = np.concatenate([samples for _, samples in pieces])
    marks = [(label, int(end - len(part)), int(end)) for (label, part), end in zip(pieces, ends)]
    return samples + noise * random.standard_normal(len(samples)), marks


def telephone(samples, rate):
    """The same at 8 kHz, after a telephone line."""
    return Condition(channel=CHANNELS["telephone"]).apply(samples, rate)[0]


def sentences(count, seed=0, words=WORDS):
    random = np.random.default_rng(seed)
    return [[words[n % len(words)], *map(str, random.choice(words, random.integers(0, 3)))] for n in range(count)]


def write_kaldi(folder, count=40, seed=0, speakers=4, **manner):
    """A Kaldi data directory with a lexicon. Returns (id, path, words, speaker) for each utterance."""
    (folder / "wav").mkdir(parents=True)
    rows, labels = [], []
    for number, words in enumerate(sentences(count, seed)):
        speaker = number * speakers // count
        name = f"s{speaker}-{seed}{number:03}"
        samples, marks = speak(words, 1000 * seed + number, **{"voice": 0.96 + 0.08 * speaker / speakers, **manner})
        soundfile.write(folder / "wav" / f"{name}.wav", samples, 8000)
        rows.append((name, folder / "wav" / f"{name}.wav", words, f"s{speaker}"))
        labels += [f"{name} A {start / 8000:.4f} {(end - start) / 8000:.4f} {label}" for label, start, end in marks]
    write_lines(folder / "wav.scp", (f"{name} {path}" for name, path, _, _ in rows))
    write_lines(folder / "text", (f"{name} {' '.join(words)}" for name, _, words, _ in rows))
    write_lines(folder / "utt2spk", (f"{name} {speaker}" for name, _, _, speaker in rows))
    write_lines(folder / "phones.ctm", labels)
    write_lines(folder / "lexicon.txt", (f"{word} {LEXICON[word]}" for word in WORDS))
    return rows


def write_lines(path, lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    return path


def sphere(samples, rate=16000, big_endian=False, extra=""):
    """The bytes of a NIST SPHERE file as TIMIT's are: without a sample_coding."""
    header = (
        f"NIST_1A\n   1024\nchannel_count -i 1\nsample_count -i {len(samples)}\nsample_rate -i {rate}\n"
        f"sample_n_bytes -i 2\nsample_byte_format -s2 {'10' if big_endian else '01'}\n{extra}end_head\n"
    )
    return header.encode().ljust(1024) + pcm(samples, ">i2" if big_endian else "<i2")


def pcm(samples, dtype="<i2"):
    return np.rint(samples * 32768).astype(dtype).tobytes()


def little_endian(features):
    """The bytes of an HTK feature file as a PC's own tools write it."""
    header = struct.pack("<iihh", *struct.unpack(">iihh", features[:12]))
    return header + np.frombuffer(features, ">f4", offset=12).astype("<f4").tobytes()


def textgrid(tiers, duration):
    """From the marks of each tier, by its name."""
    return format_textgrid([Tier(*tier) for tier in tiers.items()], duration)
