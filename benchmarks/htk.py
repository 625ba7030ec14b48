"""HTK 3.4.1 as the judge of imports and exports, and as a peer in speed.

Its tools must be on the PATH. A disagreement ends with status 1.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

import asr
from asr.acoustic.hmms import left_to_right
from asr.audio.recording import Audio, write_wav
from asr.corpus.forms import kaldi
from asr.corpus.prepared import Source
from asr.corpus.utterance import Utterance
from asr.formats.htk_features import read_features
from asr.formats.htk_labels import format_mlf
from asr.formats.marks import Entry
from asr.formats.transcripts import read_transcripts
from asr.recipe.corpora import corpus_module
from benchmarks import workload
from benchmarks.timing import fastest, report
from tests import hcopy
from tests.hcopy import CONFIGURATIONS, RATES

UTTERANCES = 40
TOLERANCE = 0.002  # of a column's spread


def htk(*words: object, folder: Path | None = None) -> None:
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, cwd=folder, errors="replace")
    if done.returncode:
        sys.exit(f"{' '.join(map(str, words))}\n{done.stdout}{done.stderr}")


def feature_error(work: Path, audio: Path, name: str, source_rate: str) -> float:
    """The worst difference from HCopy, for the imported configuration and for its export."""
    config = hcopy.write_config(work, name, source_rate)
    htk("HCopy", "-C", config, audio, work / "x.mfc")
    columns = read_features(work / "x.mfc").values.shape[1]
    model = asr.import_htk(hcopy.one_state_model(work / "x.mmf", CONFIGURATIONS[name][0], columns), config=config)
    asr.export_htk(model, work / "again")
    htk("HCopy", "-C", work / "again" / "config", audio, work / "again.mfc")
    return max(difference(model, audio, work / file) for file in ("x.mfc", "again.mfc"))


def write_figures(work: Path) -> None:
    """For the tests, which have no HTK."""
    lines = []
    for (number, name), rate in product(enumerate(CONFIGURATIONS), RATES):
        source_rate = hcopy.source_rates(rate)[(number + RATES.index(rate)) % 3]
        audio = hcopy.write_sweep(work / "sweep.wav", rate)
        htk("HCopy", "-C", hcopy.write_config(work, name, source_rate), audio, work / "x.mfc")
        lines.append(json.dumps([name, rate, source_rate, hcopy.figures(read_features(work / "x.mfc").values)]))
    hcopy.FIGURES.write_text("[\n" + ",\n".join(lines) + "\n]\n")


def difference(model: asr.Model, audio: Path, file: Path) -> float:
    (ours,), theirs = asr.features(model, audio, jobs=1).values(), read_features(file).values
    return (np.abs(ours.values - theirs) / theirs.std(axis=0)).max() if ours.values.shape == theirs.shape else np.inf


def features(work: Path, speech: Audio) -> bool:
    print(f"{'worst difference from HCopy':<28}", *(f"{rate:>8}" for rate in RATES))
    for rate in RATES:
        samples = speech.read(rate)
        write_wav(work / f"{rate}.wav", samples + np.random.default_rng(0).normal(50, 20, len(samples)), rate)
    worst = 0.0
    for name in CONFIGURATIONS:
        errors = [
            max(feature_error(work, work / f"{rate}.wav", name, line) for line in hcopy.source_rates(rate))
            for rate in RATES
        ]
        print(f"{name:<28}", *(f"{error:8.5f}" for error in errors), flush=True)
        worst = max(worst, *errors)
    return worst < TOLERANCE


def heard_by_htk(folder: Path, files: list[Path], network: str, *flags: object) -> list[str]:
    (folder / "files").write_text("".join(f"{file}\n" for file in files))
    config = ["-C", "config"] if (folder / "config").exists() else []
    arguments = ["-H", "hmmdefs", "-S", "files", "-l", "*", "-i", "heard.mlf", "-w", network, *flags]
    htk("HVite", *config, *arguments, "dict", "models.list", folder=folder)
    heard = {entry.id: " ".join(entry.words) for entry in read_transcripts(folder / "heard.mlf")}
    return [heard.get(file.stem, "") for file in files]


def exports(work: Path) -> bool:
    sets = corpus_module("an4").prepare(Source()).sets
    digits = corpus_module("demo").prepare(Source()).sets
    spellings = {"zero": "0", "one": "1", "two": "2nd", "three": "[3]", "four": "(four)", "five": "fünf", "six": "'six"}
    odd = [replace(u, words=tuple(spellings.get(word, word) for word in u.words)) for u in digits["train"].utterances]
    for name, utterances in (("odd", odd), ("digits", digits["train"].utterances), ("train", sets["train"].utterances)):
        kaldi.write(work / name, utterances)
    plain = ["frontend.analyser.flavour=htk", "adaptation.speaker_mean=false", "search.beam=null", "search.penalty=0"]
    phones = [*plain, f"lexicon.file={sets['train'].lexicon}", "search.lm_scale=1"]
    flat = [*phones, f"language.file={sets['train'].language_model}"]
    rules = 'language={type: grammar, text: "$d = one | Two | THREE; # a comment\\n[sil] <($d | $word) [sil]>"}'
    contexts = ["training.schedule=[{type: estimate, passes: 6}, {type: triphones, word_positions: false, passes: 2}]"]
    jsgf = 'language={type: grammar, text: "#JSGF V1.0; grammar g; public <s> = (/2/ one | /1/ two | /1/ a | /1/ e)+;"}'
    systems = {
        "whole words": ("baseline", "digits", plain),
        "odd words": ("baseline", "odd", plain),
        "at 44.1 kHz": ("baseline", "digits", [*plain, "frontend.sample_rate=44100"]),
        "ETSI features": ("baseline", "digits", []),
        "a penalty": ("baseline-tuned", "digits", ["frontend.analyser.flavour=htk", "search.penalty=-60"]),
        "phones, grammar": ("monophone", "train", [*phones, rules]),
        "phones, JSGF": ("monophone", "train", [*phones, jsgf]),
        "phones, ARPA": ("monophone", "train", flat),
        "triphones, grammar": ("monophone", "train", [*phones, *contexts, rules]),
        "triphones, bigram": ("monophone", "train", [*phones, *contexts, "language={type: bigram}"]),
    }
    print(f"\nOf {UTTERANCES} utterances, those in which HVite's words differ from ours, or those of the import")
    agreed = True
    for name, (config, data, settings) in systems.items():
        model = asr.train(config, work / data, settings=settings, verbatim=True)
        tests = (sets["test"] if data == "train" else digits["babble_20"]).utterances[::3][:UTTERANCES]
        audio = [Path(utterance.audio.path) for utterance in tests]
        found = compare(model, work / name.replace(" ", "-"), audio)
        print(f"{name:<28}", ", ".join(f"{route} {count}" for route, count in found.items()), flush=True)
        # HBuild's network demands silence at both ends and allows one pause between words, so it is not quite ours.
        agreed &= found.pop("HBuild", 0) <= len(audio) / 10 and not any(found.values())
    return agreed


def compare(model: asr.Model, folder: Path, originals: list[Path]) -> dict[str, int]:
    asr.export_htk(model, folder)
    rate, audio = asr.info(model)["sample_rate"], [folder / file.name for file in originals]
    for original, file in zip(originals, audio):
        write_wav(file, Audio(str(original)).read(rate), rate)
    files, config = audio, folder / "config"
    if not config.exists():
        asr.features(model, audio, folder)
        files, config = [file.with_suffix(".mfc") for file in audio], None
    routes = {"network": heard_by_htk(folder, files, "network")}
    unweighted = not asr.info(model)["search"]["penalty"]
    if (folder / "grammar").exists() and unweighted:
        htk("HParse", "grammar", "parsed", folder=folder)
        routes["HParse"] = heard_by_htk(folder, files, "parsed")
    if (folder / "lm.arpa").exists():
        htk("HBuild", "-n", "lm.arpa", "-s", "<s>", "</s>", "dict", "built", folder=folder)
        routes["HBuild"] = heard_by_htk(folder, files, "built")
    (folder / "empty.hed").touch()
    htk("HHEd", "-B", "-H", "hmmdefs", "-w", "binary", "empty.hed", "models.list", folder=folder)
    parts = {"lexicon": folder / "dict", "grammar": folder / "network", "tied_list": folder / "models.list"}
    routes["import"] = [
        result.text for result in asr.decode(asr.import_htk(folder / "binary", config=config, **parts), files)
    ]
    ours = [result.text for result in asr.decode(model, audio)]
    entries = model._core.lexicon.entries

    def sounds(text: str) -> set[tuple[str, ...]]:
        """Between sentences with the same phones, each decoder breaks the tie in its own way."""
        return {sum(variants, ()) for variants in product(*(entries.get(word, [(word,)]) for word in text.split()))}

    return {route: sum(not sounds(a) & sounds(b) for a, b in zip(ours, heard)) for route, heard in routes.items()}


def tutorial(folder: Path) -> bool:
    """A model in the HTK Book's style, from an export of whole words: words end in sp, and the ends are SENT-START."""
    lines = [line.split() for line in (folder / "dict").read_text().splitlines()]
    words = [line[0] for line in lines if line[0] not in ("sil", "sp")]
    entries = [f"{word} [{word.lower()}] {word} sp" for word in words] + ["SENT-END [] sil", "SENT-START [] sil"]
    (folder / "dict").write_text("\n".join(sorted(entries)) + "\n")
    (folder / "grammar").write_text(f"$w = {' | '.join(words)};\n( SENT-START <$w> SENT-END )\n")
    htk("HParse", "grammar", "parsed", folder=folder)
    audio = sorted(folder.glob("*.wav"))
    theirs, differing = heard_by_htk(folder, audio, "parsed"), []
    for grammar in ("grammar", "parsed"):
        model = asr.import_htk(
            folder / "hmmdefs", config=folder / "config", lexicon=folder / "dict", grammar=folder / grammar
        )
        differing.append(sum(result.text != text for result, text in zip(asr.decode(model, audio), theirs)))
    print(f"{'the HTK Book’s style':<28} grammar {differing[0]}, network {differing[1]}")
    return not any(differing)


def agreement() -> None:
    if not shutil.which("HCopy") or not os.environ.get("ASR_CORPORA"):
        sys.exit("this needs HTK's tools on the PATH, and AN4 in ASR_CORPORA")
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        speech = corpus_module("an4").prepare(Source()).sets["test"].utterances[0].audio
        if not hcopy.FIGURES.exists():
            write_figures(work)
        if not all([features(work, speech), exports(work), tutorial(work / "whole-words")]):
            sys.exit("HTK disagrees")


BEAMS = "-t", 250, 150, 1000  # Aurora-2's, for HERest
# HHEd's script, the label file, and the passes after it.
SCHEDULE = (
    ("", "plain.mlf", 3),
    (
        "AT 2 4 0.2 {sil.transP}\nAT 4 2 0.2 {sil.transP}\nAT 1 3 0.3 {sp.transP}\n"
        "TI pause {sil.state[3],sp.state[2]}\nMU 2 {sil.state[2-4].mix}",
        "paused.mlf",
        3,
    ),
    ("MU 2 {(WORDS).state[2-17].mix}\nMU 3 {sil.state[2-4].mix}", "paused.mlf", 3),
    ("MU 3 {(WORDS).state[2-17].mix}\nMU 6 {sil.state[2-4].mix}", "paused.mlf", 7),
)


def write_lines(path: Path, lines: Sequence[object]) -> None:
    path.write_text("".join(f"{line}\n" for line in lines))


def lay_out(folder: Path, given: Sequence[Utterance]) -> list[Utterance]:
    """A Kaldi directory for us, and HTK's lists of the same files. Each visit to a recording gets a copy."""
    (folder / "audio").mkdir(parents=True)
    utterances = []
    for number, utterance in enumerate(given):
        path = shutil.copy(utterance.audio.path, folder / "audio" / f"u{number:05}.wav")
        utterances.append(replace(utterance, id=f"u{number:05}", audio=replace(utterance.audio, path=str(path))))
    kaldi.write(folder / "data", utterances)
    write_lines(folder / "pairs", [f"{u.audio.path} {folder / u.id}.mfc" for u in utterances])
    write_lines(folder / "features", [f"{folder / u.id}.mfc" for u in utterances])
    return utterances


def prototype(name: str, states: int, gaussian: str) -> str:
    emitting = " ".join(f"<STATE> {state + 2} {gaussian}" for state in range(states))
    moves = " ".join(str(value) for value in left_to_right(states).flat)
    return f'~h "{name}" <BEGINHMM> <NUMSTATES> {states + 2} {emitting} <TRANSP> {states + 2} {moves} <ENDHMM>\n'


def prepare_training(folder: Path, utterances: Sequence[Utterance], words: Sequence[str], kind: str) -> None:
    for name, gap in (("plain", ()), ("paused", ("sp",))):
        spoken = ([unit for word in u.words or () for unit in (*gap, word)][len(gap) :] for u in utterances)
        entries = [Entry(u.id, ("sil", *units, "sil"), "") for u, units in zip(utterances, spoken)]
        (folder / f"{name}.mlf").write_text(format_mlf(entries, "lab"))
    write_lines(folder / "units", [*words, "sil", "sp"])
    standard = f"<MEAN> 39 {'0 ' * 39}<VARIANCE> 39 {'1 ' * 39}"
    (folder / "proto").write_text(f"~o <VECSIZE> 39 <{kind}>\n{prototype('proto', 1, standard)}")


def train_with_htk(folder: Path, config: Path, words: Sequence[str]) -> None:
    run = partial(htk, folder=folder)
    run("HCopy", "-C", config, "-S", "pairs")
    (folder / "flat").mkdir(exist_ok=True)
    run("HCompV", "-f", 0.01, "-m", "-S", "features", "-M", "flat", "proto")
    options, _, flat = (folder / "flat" / "proto").read_text().partition("~h")
    gaussian = flat[flat.index("<MEAN>") : flat.index("<GCONST>")]
    sizes = {**dict.fromkeys(words, 16), "sil": 3, "sp": 1}
    models = "".join(prototype(name, size, gaussian) for name, size in sizes.items())
    (folder / "models").write_text(options + (folder / "flat" / "vFloors").read_text() + models)
    for script, labels, passes in SCHEDULE:
        if script:
            (folder / "edit").write_text(script.replace("WORDS", ",".join(words)) + "\n")
            run("HHEd", "-H", "models", "edit", "units")
        for _ in range(passes):
            run("HERest", *BEAMS, "-I", labels, "-S", "features", "-H", "models", "units")


def decode_with_htk(folder: Path, export: Path) -> None:
    htk("HCopy", "-C", export / "config", "-S", folder / "pairs")
    files = "-S", folder / "features", "-l", "*", "-i", folder / "heard.mlf"
    htk("HVite", "-H", "hmmdefs", *files, "-w", "network", "dict", "models.list", folder=export)


def ours(work: Path, *words: object) -> None:
    """With an empty cache, but with the kernels compiled."""
    with tempfile.TemporaryDirectory(dir=work) as cache:
        htk("env", f"ASR_CACHE={cache}", sys.executable, "-m", "asr", *words, "--jobs", 1)


def whole_processes() -> None:
    if not shutil.which("HCopy"):
        sys.exit("this needs HTK's tools on the PATH")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        train, test, model, export = work / "train", work / "test", work / "model.asr", work / "export"
        training = lay_out(train, workload.training_utterances())
        lay_out(test, workload.decoding_utterances())
        flavour = "--set", "frontend.analyser.flavour=htk"
        train_ours = partial(ours, work, "train", "baseline", train / "data", "--out", model, *flavour)
        train_ours()
        asr.export_htk(model, export)
        words = asr.info(model)["words"]
        prepare_training(train, training, words, asr.info(model)["parameter_kind"])
        own, theirs = fastest(train_ours, partial(train_with_htk, train, export / "config", words), rounds=2)
        report("training, 276k frames, 16 passes", theirs / own, "times HTK's", f"{own:.1f} s against {theirs:.1f} s")
        decode_ours = partial(ours, work, "decode", model, test / "data", "--out", test / "heard.txt", "--overwrite")
        decode_ours()
        own, theirs = fastest(decode_ours, partial(decode_with_htk, test, export), rounds=2)
        report("exact decoding, 834k frames", theirs / own, "times HTK's", f"{own:.1f} s against {theirs:.1f} s")
        heard = [{e.id[-6:]: e.words for e in read_transcripts(test / file)} for file in ("heard.txt", "heard.mlf")]
        same = sum(words == heard[1].get(name) for name, words in heard[0].items())
        report("utterances with HVite's words", 100 * same / len(heard[0]), "%")


def main() -> None:
    agreement()
    whole_processes()
