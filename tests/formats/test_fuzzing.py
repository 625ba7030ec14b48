"""Each reader, given seeded mutations of a sound file, gives a result or an AsrError. ASR_FUZZ sets the rounds."""

import faulthandler
import io
import json
import logging
import os
import random
import re
import zipfile
from contextlib import suppress

import hcopy
import pytest
import soundfile
import toy
from binary_mmf import as_binary

import asr
from asr.formats.marks import Mark

ROUNDS = int(os.environ.get("ASR_FUZZ", 60))
ODD = ("-1", "0", "1e999", "nan", "9" * 30, "9" * 5000, "[" * 2000, "²", "٣", "é", "\u2028", "null", "[]", "{}", "-->")
PIECES = [*map(str.encode, ODD), *(bytes([byte]) for byte in b"\"'\\{}[]()<>|/=,;:*.#$@ \t\n\0\xff")]
PIECES += [b"\xff\xff\xff\x7f", b"\\ud800"]
ONES = "13 " + "1.0 " * 13
MMF = f"""~o <STREAMINFO> 1 13 <VECSIZE> 13 <MFCC_E> ~v "varFloor1" <VARIANCE> {ONES}
~t "t" <TRANSP> 3 0.0 1.0 0.0 0.0 0.5 0.5 0.0 0.0 0.0
~s "s" <NUMMIXES> 1 <MIXTURE> 1 1.0 <MEAN> {ONES} <VARIANCE> {ONES}
"""
MMF += "".join(f'~h "{n}" <BEGINHMM> <NUMSTATES> 3 <STATE> 2 ~s "s" ~t "t" <ENDHMM>\n' for n in ("sil", "a", "sil-a+a"))
RECORDING = {"id": "a", "sources": [{"type": "file", "channels": [0], "source": "a.wav"}], "duration": 0.4}
SUPERVISION = {"id": "u", "recording_id": "a", "start": 0, "duration": 0.3, "channel": 0, "text": "one"}
WORDS = [{"word": "one", "start": 0.1, "end": 0.2, "confidence": 1}]
TRANSCRIPTS = {
    "x.txt": "a one, two\nb {one / @} three\n",
    "x.trn": "one { two / (three) { a / @ } } (a)\nfour (b)\n",
    "x.ctm": "a A 0.1 0.1 one 0.5\na A * * <ALT_BEGIN>\na A 0.2 0.1 two\na A * * <ALT>\na A * * <ALT_END>\n"
    "a B 0.1 0.1 one\n",
    "a.stm": ";; x\na A s 0.0 0.2 <o> one { two / @ }\na B t 0.2 0.3 ignore_time_segment_in_scoring\n",
    "x.mlf": '#!MLF!#\n"*/a.lab"\n0 1000000 "one" -1.5 two\n\\303\\251\n.\n"*/b.lab" -> .\n',
    "x.json": json.dumps({"version": 1, "utterances": [{"id": "a", "text": "one", "words": WORDS}]}),
    "x.csv": 'id,audio,text,start_ms,end\nu,a.wav,"one, two",10,0:00.3\n',
    "metadata.csv": "a|1|one\n",
    "a.srt": "1\n00:00:00,100 --> 00:00:00,300\n<i>one</i>\n\n",
    "a.vtt": "WEBVTT\n\n00:00.100 --> 00:00.300\n<v a>one &amp; two\n",
    "a.txt": "0.1\t0.3\tone\n",
    "a.lab": "0 1000000 one\n1000000 3000000 two\n",
    "a.TextGrid": toy.textgrid({"a - words": [Mark("one", 0.1, 0.3)], "b - words": [Mark("two", 0.3, 0.4)]}, 0.4),
}
MANIFESTS = {
    "x.jsonl": json.dumps({"audio_filepath": "a.wav", "offset": 0.1, "duration": 0.2, "text": "one"}) + "\n",
    "cuts.jsonl": json.dumps(
        {"id": "c", "start": 0, "duration": 0.4, "recording": RECORDING, "supervisions": [SUPERVISION]}
    ),
    "supervisions.json": json.dumps([RECORDING, SUPERVISION]),
    "x.scp": "b.wav=a.wav[0,2000]\na.wav a.mfc\n",
    "x.fileids": "a 0 20 a\n",
    "x.transcription": "<s> one(2) </s> (a)\n",
    "wav.scp": "a a.wav\nb sph2pipe -f wav -c 1 a.wav |\nc a.wav:0\n",
    "segments": "u a 0.1 0.3 0\nv a 0 -1\n",
    "phones.ctm": "a A 0.0 0.3 one\n",
}
OTHERS = {
    "--grammar hparse": '$a = one | "two"; /* x */ [sil] < $a { three } > # y\n',
    "--grammar jsgf": "#JSGF V1.0;\ngrammar g;\npublic <s> = (/2/ one | /1/ <t>)+ [two {x}];\n"
    "<t> = three <t> | four;\n",
    "--grammar slf": "VERSION=1.0 base=10\nN=3 L=3\nI=0 W=!NULL\nI=1 W=one\nI=2\n"
    "J=0 S=0 E=1 l=-1\nJ=1 S=1 E=1\nJ=2 S=1 E=2\n",
    "--keywords": "# x\none two /1e-20/\n\nthree\n",
    "--grammar unk": "[unk] one <GARBAGE> | <unk> two\n",
    "--lm": "\\data\\\nngram 1=3\nngram 2=1\n\\1-grams:\n-1 <s> -0.5\n-1 </s>\n-1 one 0\n"
    "\\2-grams:\n-0.1 <s> one\n\\end\\\n",
    "--lexicon": 'uno [1] 0.5 one sp\n"dos"(2) two\n',
    "mmf": MMF,
    "binary": as_binary(MMF),
    "config": "SOURCERATE = 1250\nTARGETRATE = 100000\nHPARM: NUMCHANS = 20\nWINDOWSIZE = 250000\n"
    "LOFREQ = 64\nHIFREQ = 3000\n",
    "dict": "A [x] 1.0 a a\nSENT-END [] sil\n",
    "list": "a-a+sil a\nsil\n",
    "yaml": "extends: baseline\nfrontend: {frame_ms: 20, dynamics: {windows: [2, 1]}}\ntune:\n  search.beam: [1, 2]\n",
}  # fmt: skip


def mutated(data, chance):
    for _ in range(chance.choice([1, 1, 2, 4])):
        fields = [found.span() for found in re.finditer(rb"[\w.-]+|[^\n]+\n", data)] or [(0, 0)]
        at = chance.randrange(min(len(data), chance.choice([60, len(data)])) + 1)
        first, last = chance.choice([chance.choice(fields), (at, at), (at, at + chance.randint(1, 8))])
        other = data[slice(*chance.choice(fields))]
        new = chance.choice([b"", other, chance.choice(PIECES), chance.choice(PIECES), chance.randbytes(last - first)])
        data = data[:at] if chance.random() < 0.05 else data[:first] + new + data[last:]
    return data


def fuzz(path, sound, *uses):
    """The sound file must work, or nothing would be tested."""
    sound, chance = sound if isinstance(sound, bytes) else sound.encode(), random.Random(path.name)
    path.write_bytes(sound)
    for use in uses:
        use()
    faulthandler.dump_traceback_later(120 + ROUNDS, exit=True)  # a hang
    logging.disable(logging.WARNING)
    try:
        for _ in range(ROUNDS):
            path.write_bytes(mutated(sound, chance))
            for use in uses:
                with suppress(asr.AsrError):
                    use()
    except Exception as error:
        error.add_note(repr(path.read_bytes()[:600]))
        raise
    finally:
        logging.disable(logging.NOTSET)
        faulthandler.cancel_dump_traceback_later()


@pytest.fixture
def desk(tmp_path):
    hcopy.write_sweep(tmp_path / "a.wav", 8000)
    return tmp_path


@pytest.fixture(scope="module")
def loaded(model):
    return asr.load(model)


@pytest.mark.parametrize("name", TRANSCRIPTS)
def test_transcripts(name, desk, loaded):
    path = desk / name
    uses = [lambda: asr.score(path, path, alignments=True), lambda: asr.lm(path, order=1)]
    uses += [lambda: asr.align(loaded, desk, jobs=1)] * (not name.startswith("x.") or name in ("x.mlf", "x.csv"))
    fuzz(path, TRANSCRIPTS[name], *uses)


@pytest.mark.parametrize("name", MANIFESTS)
def test_manifests(name, desk, loaded):
    partner = {"segments": "wav.scp", "phones.ctm": "wav.scp", "x.transcription": "x.fileids"}.get(name, name)
    (desk / partner).write_text(MANIFESTS[partner])
    fuzz(desk / name, MANIFESTS[name], lambda: asr.decode(loaded, desk / partner, jobs=1))


@pytest.mark.parametrize("name", OTHERS)
def test_languages_models_and_configurations(name, desk, loaded):
    path, audio = desk / name.split()[-1].strip("-"), desk / "a.wav"
    for other in ("mmf", "config", "dict", "list"):
        (desk / other).write_text(OTHERS[other])

    def use():
        if name.startswith("--"):
            return asr.decode(asr.load(loaded, **{name.split()[0][2:]: path}), audio, jobs=1)
        if name == "yaml":
            return asr.features(path, audio, jobs=1)
        parts = {"config": desk / "config", "lexicon": desk / "dict", "tied_list": desk / "list"}
        return asr.decode(
            asr.import_htk(desk / ("binary" if name == "binary" else "mmf"), desk / "m.asr", **parts), audio, jobs=1
        )

    fuzz(path, OTHERS[name], use)


@pytest.mark.parametrize("container", ["WAV", "FLAC", "NIST", "AIFF", "OGG"])
def test_audio(container, desk, loaded):
    soundfile.write(buffer := io.BytesIO(), toy.speak(["one"])[0][:3000], 8000, format=container)
    fuzz(desk / "b.wav", buffer.getvalue(), lambda: asr.decode(loaded, desk / "b.wav", jobs=1))


@pytest.mark.parametrize("name", ["x.mfc", "x.ark", "x.npz", "x.npy"])
def test_features(name, desk, loaded):
    asr.features(loaded, desk / "a.wav", desk / name)
    use = asr.decode if name == "x.mfc" else lambda _, path, jobs: asr.export_htk(path, desk / "out")
    fuzz(desk / name, (desk / name).read_bytes(), lambda: use(loaded, desk / name, jobs=1))


def test_models(desk, model):
    with zipfile.ZipFile(model) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}

    def use():
        with zipfile.ZipFile(desk / "m.asr", "w") as archive:
            for name, data in (members | {"model.json": (desk / "model.json").read_bytes()}).items():
                archive.writestr(name, data)
        asr.decode(desk / "m.asr", desk / "a.wav", jobs=1)

    fuzz(desk / "model.json", members["model.json"], use)
