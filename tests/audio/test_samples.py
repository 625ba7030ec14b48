"""Arrays, streams and pipes take their samples as files do, and the two sides of a call are heard apart."""

import io
import json

import numpy as np
import pytest
import soundfile
import toy

import asr
from asr.audio.joined import wav_streams
from asr.audio.samples import Downmix, mix_down
from asr.augment.rooms import reverberated, simulated_response

SAID = ["two", "one", "four"]
SOUND = toy.speak(SAID)[0]
PCM = np.rint(SOUND * 32768).astype(np.int16)
LEFT, RIGHT = "6241-61943-0001", "2428-83699-0002"


def streamed(model, samples, rate=8000, size=800):
    stream = asr.Stream(model, rate)
    finals = [final for at in range(0, len(samples), size) for final in stream.feed(samples[at : at + size])]
    return finals + stream.finish()


def as_wav(samples, rate=8000):
    soundfile.write(file := io.BytesIO(), samples, rate, format="WAV")
    return file.getvalue()


def side_by_side(left, right, delay):
    both = np.zeros((max(len(left), delay + len(right)), 2), np.float32)
    both[: len(left), 0], both[delay : delay + len(right), 1] = left, right
    return both


@pytest.mark.parametrize(
    "samples", [SOUND, SOUND.tolist(), PCM, PCM.astype(">i2"), PCM.astype(np.int32) << 16, PCM[:, None].repeat(2, 1)]
)
def test_samples_of_any_clear_type_are_heard(model, samples):
    assert asr.load(model).recognise(samples, 8000).text.split() == SAID == streamed(model, samples)[0].text.split()


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (PCM.tolist(), "scale"), (PCM.astype(np.int32), "scale"), (PCM.astype(float), "floats lie within"),
        (PCM.astype(np.uint8), "scale"), (SOUND[None], "shape"), (np.stack([SOUND] * 2), "shape"), ("a.wav", "shape"),
        (SOUND[:, None, None], "shape"), ([[0.1], [0.1, 0.2]], "no array"), (SOUND * np.nan, "NaN"), (None, "shape"),
    ],
)  # fmt: skip
def test_what_is_ambiguous_is_refused_alike_everywhere(model, samples, cause):
    with pytest.raises(asr.AsrError, match=cause) as whole:
        asr.load(model).recognise(samples, 8000)
    with pytest.raises(asr.AsrError) as live:
        asr.Stream(model, 8000).feed(samples)
    assert str(whole.value) == str(live.value)


@pytest.mark.parametrize("gains", [(1, -1), (1, -0.8), (1, 1, -1, -1), (0, 1)])
def test_channels_that_would_cancel_are_heard_in_every_way(model, cli, gains):
    samples = SOUND[:, None] * gains
    assert cli("listen", model, "-", stdin=as_wav(samples)).out.split() == SAID
    assert cli("decode", model, "-", stdin=as_wav(samples)).out.split()[1:] == SAID
    assert streamed(model, samples)[0].text.split() == SAID == asr.load(model).recognise(samples, 8000).text.split()


@pytest.mark.parametrize("seed", range(5))
def test_mixing_down_is_the_slow_rule_in_pieces_of_any_size(seed):
    random = np.random.default_rng(seed)
    samples = (random.normal(size=(300, 3)) @ random.normal(size=(3, 3))).astype(np.float32)

    def slowly(end):
        past = samples[: end + 1].astype(float)
        likeness = past.T @ past[:, 0] / np.linalg.norm(past, axis=0) / np.linalg.norm(past[:, 0])
        return np.mean(np.where(likeness < -0.5, -1, 1) * past[-1])

    pieces = np.concatenate(list(map(Downmix(), np.split(samples, np.sort(random.integers(0, 300, 9))))))
    np.testing.assert_array_equal(pieces, mix_down(samples))
    np.testing.assert_allclose(pieces, list(map(slowly, range(300))), atol=1e-6)


@pytest.mark.parametrize("size", [1, 5, 13, 4096])
def test_wav_streams_are_told_apart_in_pieces_of_any_size(size):
    plain, endless = as_wav(SOUND[:300]), as_wav(SOUND[:200])[:40] + b"\xff" * 4 + PCM[:200].tobytes()
    data = plain + b"LIST\4\0\0\0INFO" + endless + plain
    streams = wav_streams(data[at : at + size] for at in range(0, len(data), size))
    assert list(map(b"".join, streams)) == [plain, endless, plain]


@pytest.mark.parametrize(("delay", "crosstalk", "gain"), [(1.5, 0, 1), (0, 0, 0.1), (9, 0.1, 1), (1.5, 0.01, 0.3)])
def test_the_sides_of_a_call_are_recognised_apart(english, real, cli, tmp_path, delay, crosstalk, gain):
    sides = real(LEFT), real(RIGHT)
    call = side_by_side(*sides, round(16000 * delay)) @ np.array([[1, crosstalk * gain], [crosstalk, gain]])
    soundfile.write(tmp_path / "call.wav", call, 16000)
    alone = [f"call-{name} {english.recognise(side, 16000).text}" for name, side in zip("AB", sides)]

    def is_right(texts):
        heard = toy.write_lines(tmp_path / "heard", (f"call-{name} {text}" for name, text in zip("AB", texts)))
        return len(texts) == 2 and asr.score(toy.write_lines(tmp_path / "alone", alone), heard)["error_rate"] < 15

    results, whole = asr.decode(english, tmp_path / "call.wav"), english.recognise(call, 16000)
    assert [(own.id, own.recording, own.channel) for own in results] == [("call-A", "call", 0), ("call-B", "call", 1)]
    assert is_right([own.text for own in results]) and results[1].words[0].start > delay
    assert [(turn.channel, turn.text) for turn in whole.turns] == [(own.channel, own.text) for own in results]
    finals = streamed(english, call, 16000, 1237)
    assert is_right([" ".join(final.text for final in finals if (final.channel or 0) == side) for side in (0, 1)])
    assert [(f.text, f.words) for f in finals] == [(f.text, f.words) for f in streamed(english, call, 16000, 1 << 20)]


def test_every_format_says_which_side_spoke(real, cli, tmp_path):
    soundfile.write(path := tmp_path / "call.wav", side_by_side(real("cen8-marh-b"), real("an417-fjlp-b"), 8000), 16000)
    grammar = toy.write_lines(tmp_path / "g", ["may second nineteen sixty five | enter nine one six nine"])

    def decoded(*options):
        return cli("decode", "english", path, "--grammar", grammar, *options).out

    assert decoded() == "call-A may second nineteen sixty five\ncall-B enter nine one six nine\n"
    assert [line[:6] for line in decoded("--format", "ctm").splitlines()] == ["call A"] * 5 + ["call B"] * 5
    (whole,) = json.loads(decoded("--format", "json", "--by-recording"))["utterances"]
    assert [word["channel"] for word in whole["words"]] == list("AAAAABBBBB")
    assert "<v channel B>enter" in decoded("--format", "vtt") and "channel A - words" in decoded("--format", "textgrid")
    assert decoded("--channel", 1) == "call enter nine one six nine\n"
    live = cli("listen", "english", "-", "--grammar", grammar, stdin=path.read_bytes()).out
    assert sorted(live.splitlines()) == ["A: may second nineteen sixty five", "B: enter nine one six nine"]


@pytest.mark.parametrize("kind", ["array", "near and far", "hiss", "hum", "panned", "late"])
def test_one_voice_in_two_channels_stays_one(english, real, kind):
    speech, random = real(LEFT), np.random.default_rng(0)
    array = reverberated(speech, simulated_response(1, 0.7, 2.5, 2, 16000))
    other = {
        "array": array[:, 1], "near and far": array[:, 1], "hiss": random.normal(0, 0.01, len(speech)),
        "hum": 0.05 * np.sin(np.arange(len(speech)) / 50), "panned": speech / 20, "late": np.roll(speech, 400),
    }  # fmt: skip
    both = np.column_stack([array[:, 0] if kind == "array" else speech, other[kind]])
    assert not english.recognise(both, 16000).turns
    assert {final.channel for final in streamed(english, both, 16000)} == {None}
