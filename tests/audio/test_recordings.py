import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr
import toy

import asr
from asr import AsrError
from asr.audio import opening
from asr.audio.recording import Audio
from asr.base import limits

SAMPLES = np.rint(toy.speak(["one", "two"])[0] * 32768) / 32768


def error_db(path, **options):
    heard = Audio(str(path), **options).read(8000)[: len(SAMPLES)] / 32768
    return 10 * np.log10(np.var(heard - SAMPLES) / np.var(SAMPLES) + 1e-20)


@pytest.mark.parametrize(
    ("container", "subtype", "limit"),
    [
        *(("WAV", subtype, -100) for subtype in ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")),
        ("WAV", "PCM_U8", -20), ("WAV", "ULAW", -30), ("WAV", "ALAW", -30), ("WAVEX", "PCM_24", -100),
        ("FLAC", "PCM_16", -100), ("OGG", "VORBIS", -15), ("MP3", "MPEG_LAYER_III", -15), ("NIST", "PCM_16", -100),
        ("NIST", "ULAW", -30), ("AIFF", "PCM_16", -100),
    ],
)  # fmt: skip
def test_containers_are_told_by_content(tmp_path, container, subtype, limit):
    soundfile.write(tmp_path / "a file.wav", SAMPLES, 8000, subtype, format=container)
    assert error_db(tmp_path / "a file.wav") < limit


@pytest.mark.parametrize("name", ["x.raw", "x.PCM", "FAC_1A.08"])
@pytest.mark.parametrize("order", ["<i2", ">i2"])
def test_headerless_audio_in_either_byte_order(tmp_path, name, order):
    (tmp_path / name).write_bytes(toy.pcm(SAMPLES, order))
    assert error_db(tmp_path / name) < -100


def test_headerless_rates_and_mu_law(tmp_path):
    (tmp_path / "x.raw").write_bytes(toy.pcm(soxr.resample(SAMPLES, 8000, 16000)))
    assert error_db(tmp_path / "x.raw", raw_rate=16000) < -35
    soundfile.write(tmp_path / "x.ul", SAMPLES, 8000, "ULAW", format="RAW")
    assert error_db(tmp_path / "x.ul") < -30
    soundfile.write(tmp_path / "riff.raw", SAMPLES, 8000, format="WAV")
    assert error_db(tmp_path / "riff.raw") < -100


def test_a_header_with_the_wrong_byte_order_is_noticed(tmp_path, caplog):
    (tmp_path / "x.sph").write_bytes(toy.sphere(SAMPLES, 8000, big_endian=True))
    assert error_db(tmp_path / "x.sph") < -100 and not caplog.text
    (tmp_path / "x.sph").write_bytes(toy.sphere(SAMPLES, 8000)[:1024] + toy.pcm(SAMPLES, ">i2"))
    assert error_db(tmp_path / "x.sph") < -100 and "wrong byte order" in caplog.text


@pytest.mark.parametrize("kind", ["noise", "clipped", "coarse"])
def test_loud_audio_is_not_mistaken_for_swapped(tmp_path, caplog, kind):
    noise = np.random.default_rng(0).uniform(-0.9, 0.9, 8000)
    samples = {
        "noise": noise,
        "clipped": np.clip(SAMPLES * 500, -1, 32767 / 32768),
        "coarse": np.rint(noise * 128) / 128,
    }[kind]
    (tmp_path / "x.sph").write_bytes(toy.sphere(samples, 8000))
    np.testing.assert_allclose(Audio(str(tmp_path / "x.sph")).read(8000), samples * 32768, atol=0.51)
    assert not caplog.text


def test_segments_round_and_clip_as_in_kaldi(tmp_path):
    soundfile.write(tmp_path / "x.wav", SAMPLES[:8000], 8000)
    whole = Audio(str(tmp_path / "x.wav"))
    np.testing.assert_array_equal(whole.cut(0.10007, 1.4).read(8000), whole.read(8000)[801:])
    with pytest.raises(AsrError, match="lies outside"):
        whole.cut(0.1, 1.6).read(8000)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"just some text, and enough of it " * 50, "not readable as audio"),
        (b"RIFF" + struct.pack("<I", 99) + b"WAVEfmt ", "not readable as audio"),
        (toy.sphere(SAMPLES, extra="sample_coding -s26 pcm,embedded-shorten-v2.00\n"), "sph2pipe"),
    ],
    ids=range(4),
)
def test_unreadable_audio_is_explained(tmp_path, content, message):
    (tmp_path / "x.wav").write_bytes(content)
    with pytest.raises(AsrError, match=f"x.wav: .*{message}"):
        Audio(str(tmp_path / "x.wav")).read(8000)


def test_nan_and_overlong_audio_are_refused(tmp_path):
    soundfile.write(tmp_path / "x.wav", np.append(SAMPLES, np.nan), 8000, "FLOAT")
    with pytest.raises(AsrError, match="NaN"):
        Audio(str(tmp_path / "x.wav")).read(8000)
    soundfile.write(tmp_path / "slow.wav", SAMPLES, 1)
    with pytest.raises(AsrError, match="rate of 1 Hz is outside the limits"):
        Audio(str(tmp_path / "slow.wav")).read(8000)
    with (tmp_path / "long.raw").open("wb") as file:
        file.truncate(2 * 1000 * (limits.AUDIO_SECONDS + 1))
    with pytest.raises(AsrError, match="limit of 12 h"):
        Audio(str(tmp_path / "long.raw"), raw_rate=1000).read(8000)


def encoded(ffmpeg, folder, name, *options):
    soundfile.write(folder / "source.wav", SAMPLES, 8000)
    subprocess.run(
        [ffmpeg, "-nostdin", "-v", "error", "-i", folder / "source.wav", *options, folder / name], check=True
    )
    return folder / name


VIDEO = ("-f", "lavfi", "-i", "color=s=32x32:d=1")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.m4a", ()),
        ("a.webm", ("-ar", "48000", "-c:a", "libopus")),
        ("a.mp4", VIDEO),
        ("a.mkv", (*VIDEO, "-c:a", "flac")),
        ("b.wav", ("-f", "mp4")),
    ],
)
def test_phones_browsers_and_videos(ffmpeg, tmp_path, monkeypatch, name, options):
    monkeypatch.setenv("ASR_CACHE", str(tmp_path))
    path = encoded(ffmpeg, tmp_path, name, *options)
    monkeypatch.setenv("PATH", "")
    assert error_db(path) < -12


def test_what_cannot_be_unpacked_is_explained(ffmpeg, tmp_path, monkeypatch):
    monkeypatch.setenv("ASR_CACHE", str(tmp_path))
    mute, whole = encoded(ffmpeg, tmp_path, "mute.mp4", *VIDEO, "-an"), encoded(ffmpeg, tmp_path, "a.m4a")
    (tmp_path / "cut.m4a").write_bytes(whole.read_bytes()[:900])
    for path, message in ((mute, ".*holds no sound"), (tmp_path / "cut.m4a", "not readable as audio")):
        with pytest.raises(AsrError, match=f"{path.name}: {message}"):
            error_db(path)


def test_a_flac_that_was_written_to_a_pipe(tmp_path):
    soundfile.write(tmp_path / "x.flac", SAMPLES, 8000)
    data = bytearray((tmp_path / "x.flac").read_bytes())
    data[22:42] = bytes(20)  # the count of samples and their checksum
    (tmp_path / "x.flac").write_bytes(data)
    assert error_db(tmp_path / "x.flac") < -100 and error_db("", data=bytes(data)) < -100


def test_segments_of_gsm(tmp_path):
    soundfile.write(tmp_path / "x.wav", SAMPLES, 8000, "GSM610")
    whole = Audio(str(tmp_path / "x.wav"))
    np.testing.assert_array_equal(whole.cut(0.5, 1).read(8000), whole.read(8000)[4000:8000])


@pytest.mark.parametrize("container", ["WAV", "AIFF", "NIST", "AU"])
def test_a_file_that_is_cut_short_is_reported(tmp_path, caplog, container):
    soundfile.write(tmp_path / "x", SAMPLES, 8000, "PCM_16", format=container)
    assert error_db(tmp_path / "x") < -100 and not caplog.text
    (tmp_path / "x").write_bytes((tmp_path / "x").read_bytes()[: len(SAMPLES)])
    assert Audio(str(tmp_path / "x")).seconds(8000) > 0 and "the header claims more" in caplog.text


@pytest.mark.parametrize("name", ["toy", "digits", "english"])
def test_decoding_opens_each_recording_for_its_header_and_once_more(name, model, speech, monkeypatch):
    opened, real = [], opening.open_file
    monkeypatch.setattr(opening, "open_file", lambda path, *rates: opened.append(path) or real(path, *rates))
    loaded = asr.load(model if name == "toy" else name, settings={"search.leave_out": {}})
    files = [Path(row[1]) for row in speech.test_rows[:3]]
    assert not any(result.error for result in asr.decode(loaded, files)) and sorted(opened) == sorted(files * 2)


def test_held_audio_is_what_the_file_gives(tmp_path):
    soundfile.write(tmp_path / "x.flac", np.random.default_rng(0).uniform(-0.1, 0.1, (22050, 2)), 22050)
    audio = Audio(str(tmp_path / "x.flac"), 0.1003, 0.9, channel=1)
    assert not audio.held(8000, 0.5)[0].is_in_memory
    held, seconds = audio.held(8000, 1.0)
    expected = audio.seconds(8000), audio.rate(8000), audio.read(8000), audio.cut(0.2, 0.3).read(22050)
    (tmp_path / "x.flac").unlink()
    np.testing.assert_equal((seconds, held.rate(8000), held.read(8000), held.cut(0.2, 0.3).read(22050)), expected)


def test_a_tag_after_the_samples_is_no_sound(tmp_path):
    samples = np.random.default_rng(0).integers(-3000, 3000, 5000).astype(np.int16)
    soundfile.write(tmp_path / "x.wav", samples, 11025)
    (tmp_path / "tagged.wav").write_bytes((tmp_path / "x.wav").read_bytes() + b"LIST\0\0\0\0")
    for name in ("x.wav", "tagged.wav"):
        audio = Audio(str(tmp_path / name))
        assert audio.rate(8000) == 11025 and audio.read(11025).tolist() == samples.tolist()
        assert audio.cut(0.2, 0.4).read(11025).tolist() == samples[2205:4410].tolist()


@pytest.mark.parametrize(("right", "of_left"), [(-1, 1), (-0.9, 0.95), (-0.5, 0.75), (0, 0.5), (1, 1)])
def test_channels_are_mixed_so_that_they_never_cancel(right, of_left):
    left = np.random.default_rng(0).uniform(-0.5, 0.5, 800)
    mixed = Audio.of(np.column_stack([left, right * left]), 8000).read(8000)
    np.testing.assert_allclose(mixed, 32768 * of_left * left, atol=0.01)
