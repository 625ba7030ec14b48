"""Miniature imitations of the real corpora, in toy speech."""

from itertools import product

import numpy as np
import soundfile
import toy
from toy import write_lines

import asr

LETTERS = {"one": "1", "two": "2", "oh": "O", "zero": "Z"}


def aurora_files(snrs=(20, 5)):
    """(folder below speechdata, condition, name, samples)"""
    plan = [("train/clean", "", 0, 24), ("train/multi", "clean1", 0, 24), ("train/multi", "N2_SNR10", 0, 8)]
    for group in ("testa", "testb", "testc"):
        plan += [(group, condition, 1, 4) for condition in ("clean1", *(f"N{k}_SNR{s}" for k in (1, 2) for s in snrs))]
    for group, condition, seed, count in plan:
        for number, words in enumerate(toy.sentences(count, seed, tuple(LETTERS))):
            name = (
                f"{'MF'[number % 2]}{'AB'[seed]}{chr(65 + number)}_{''.join(map(LETTERS.get, words))}{'AB'[number % 2]}"
            )
            yield (
                group,
                condition,
                name,
                toy.speak(words, number + 99 * seed, noise=0.003 if "SNR" in condition else 0.001)[0],
            )


FEATURE_TREES = {
    "train/clean": "Mfc08_cleanTR",
    "train/multi": "Mfc08_multiTR",
    **{f"test{s}": f"Mfc08TS_set{s}" for s in "abc"},
}
AURORA_LAYOUTS = {
    "discs": lambda g, c, n: f"speechdata/{g}/{c}/{n}.08",
    "upper": lambda g, c, n: f"disc1/SPEECHDATA/{g}/{c}/{n}.08".upper(),
    "mixed": lambda g, c, n: f"speechdata_orig/{g.removeprefix('train/').replace('testa', 'testA')}/{c.lower()}/{n}.08",
    "riff": lambda g, c, n: f"{g}/{c}/{n}.wav",
    "riff08": lambda g, c, n: f"{g}/{c}/{n}.08.wav",
    "prefixed": lambda g, c, n: f"{g}/{c.lower()}{'_' * bool(c)}{n}.08",
    "scripts": lambda g, c, n: f"SPEECHDATA/{g.removesuffix('/multi')}/{c}/{n}.08".upper(),
    "features": lambda g, c, n: f"{FEATURE_TREES[g]}/{c}/{n}.mfc",
    "static": lambda g, c, n: (
        f"{FEATURE_TREES[g]}/{c}/{n}.mfc"
    ),  # c1..c12, c0 and log energy, as the scripts store them
}


def write_aurora(root, layout, **options):
    for *place, samples in aurora_files(**options):
        path = root / AURORA_LAYOUTS[layout](*place)
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.suffix == ".08":
            path.write_bytes(toy.pcm(samples, ">i2"))
        elif path.suffix == ".wav":
            soundfile.write(path, samples, 8000)
        else:
            (root.parent / "scratch.08").write_bytes(toy.pcm(samples, ">i2"))
            settings = ["frontend.analyser.energy=both", "frontend.dynamics=null"] * (layout == "static")
            asr.features("baseline", root.parent / "scratch.08", path, settings=settings, jobs=1)
            path.write_bytes(toy.little_endian(path.read_bytes()) if settings else path.read_bytes())
    return root


PHONES = {"a": "aa", "b": "ix", "c": "ax-h", "d": "tcl", "e": "s", "sil": "h#"}
SPEAKERS = [*(("train", f"mab{letter}0") for letter in "abcd"), ("test", "mdab0"), ("test", "faks0"), ("test", "fzzz0")]


def write_timit(root, layout):
    for number, (part, speaker) in enumerate(SPEAKERS):
        for index, words in enumerate(toy.sentences(9, number)):
            stem = f"timit/{part}/dr{number % 2 + 1}/{speaker}/{('sa', 'si', 'sx')[index % 3]}{index}"
            stem = {"lower": stem, "upper": stem.upper(), "kaggle": "data/" + stem.upper()[6:]}[layout]
            case = str.lower if layout == "lower" else str.upper
            samples, marks = toy.speak(words, 10 * number + index, rate=16000)
            lines = [f"{start} {end} {PHONES[label]}" for label, start, end in marks]
            write_lines(
                root / f"{stem}{case('.phn')}",
                [*lines[:-1], f"{marks[-1][1]} {marks[-1][1] + 9} q", f"{marks[-1][1] + 9} {marks[-1][2] - 70} h#"],
            )
            (root / f"{stem}{case('.wav')}").write_bytes(toy.sphere(samples))
            if layout == "kaggle":
                soundfile.write(root / f"{stem}.WAV.wav", samples, 16000)
    return root


def write_librispeech(root, sizes):
    """Two utterances a chapter, and four a speaker."""
    for seed, (name, count) in enumerate(sizes.items()):
        for number, words in enumerate(toy.sentences(count, seed)):
            speaker, chapter = 100 * seed + number // 4 + 1, number // 2 + 1
            folder, utterance = root / name / str(speaker) / str(chapter), f"{speaker}-{chapter}-{number:04}"
            folder.mkdir(parents=True, exist_ok=True)
            soundfile.write(folder / f"{utterance}.flac", toy.speak(words, 99 * seed + number, 16000)[0], 16000)
            with (folder / f"{speaker}-{chapter}.trans.txt").open("a") as file:
                print(utterance, " ".join(words).upper(), file=file)


def write_open_corpora(root):
    """FSDD, AN4, the noises and rooms, and LibriSpeech with its lexicon and texts, as ASR_CORPORA holds them."""
    others = "dev-clean", "test-clean", "dev-other", "test-other"
    write_librispeech(root / "librispeech", {"train-clean-5": 32} | dict.fromkeys(others, 4))
    write_lines(root / "cmudict/cmudict.dict", (f"{word} {phones}" for word, phones in toy.LEXICON.items()))
    write_lines(root / "novels/corpus/Anon_Toy_1900.txt", (" ".join(s).capitalize() + "." for s in toy.sentences(50)))
    write_lines(root / "gutenberg/Mark Twain___Toy.txt", ["Seven eight. Nine, one!"])
    digits = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
    for folder in ("fsdd/recordings", "noise"):
        (root / folder).mkdir(parents=True)
    for number, (speaker, take, digit) in enumerate(product(("ann", "bob"), (0, 10, 15, 16), range(10))):
        samples, marks = toy.speak([digits[digit]], number)
        soundfile.write(
            root / f"fsdd/recordings/{digit}_{speaker}_{take}.wav", samples[marks[0][2] : marks[-1][1]], 8000
        )
    for number, name in enumerate(("boat", "city", "coffee-shop", "rain", "train")):
        soundfile.write(root / f"noise/{name}.ogg", np.random.default_rng(number).normal(0, 0.1, 16000), 8000)
    clips = [f"events/{name}" for name in ("001 - Dog bark", "005 - Clock tick", "006 - Person sneeze")]
    clips += [f"ambience/{name}" for name in ("002 - Rain", "007 - Helicopter", "008 - Chainsaw")]
    for number, (name, fold) in enumerate(product(clips, "13")):
        (root / name).mkdir(parents=True, exist_ok=True)
        soundfile.write(root / f"{name}/{fold}-1-A.ogg", np.random.default_rng(number).normal(0, 0.1, 4000), 8000)
    (root / "rooms/Library").mkdir(parents=True)
    echoes = np.random.default_rng(0).normal(0, 0.02, (400, 2))
    soundfile.write(root / "rooms/Library/MaesHowe.wav", np.vstack([[0.9, 0.9], echoes]), 8000)
    write_lines(root / "state-of-the-union/data/2001_toy.txt", ["One, two. (Applause.) 3 &amp; 4!"])
    write_lines(root / "clinc150/data/data_full.json", ['{"train": [["five six", "count"]]}'])
    etc = root / "an4" / "etc"
    for part, folder, count in (("train", "an4_clstk", 40), ("test", "an4test_clstk", 8)):
        sentences = toy.sentences(count, count, tuple(toy.LEXICON))
        names = [f"{folder}/{part}{n // 8}/{part}-{n}" for n in range(count)]
        for number, (name, words) in enumerate(zip(names, sentences)):
            (root / "an4/wav" / name).parent.mkdir(parents=True, exist_ok=True)
            soundfile.write(root / f"an4/wav/{name}.wav", toy.speak(words, number + count, 16000)[0], 16000)
        write_lines(etc / f"an4_{part}.fileids", names)
        write_lines(
            etc / f"an4_{part}.transcription",
            (f"{' '.join(w).upper()} ({n.split('/')[-1]})" for n, w in zip(names, sentences)),
        )
    write_lines(etc / "an4.dic", (f"{word.upper()} {phones}" for word, phones in toy.LEXICON.items()))
    unigrams = [f"-1.08 {word}" for word in ("</s>", *map(str.upper, toy.LEXICON))]
    write_lines(etc / "an4.lm", ["\\data\\", "ngram 1=12", "\\1-grams:", *unigrams, "\\end\\"])
    return root
