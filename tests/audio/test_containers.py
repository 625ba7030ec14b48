"""Audio is read to its real end, on the player's clock. ffmpeg writes the files, and its own decoding is the answer."""

import json
import subprocess

import numpy as np
import pytest
import soundfile
import toy
from scipy.signal import correlate

import asr
from asr.audio.recording import Audio
from asr.corpus.forms import read_corpus

RATE = 16000
# Noise between the words makes the bit rate vary, and gives the correlation one peak.
SOUND = toy.speak(["one", "two", "three", "four"] * 2, rate=RATE)[0]
SOUND[: len(SOUND) // 3] += np.convolve(np.random.default_rng(0).normal(0, 0.02, len(SOUND) // 3), [1, 1, 1], "same")
SECONDS = len(SOUND) / RATE
PICTURE = "-f lavfi -i color=s=32x32:d=9:r=25"

KINDS = {  # ffmpeg's options, and whether it can write that to a pipe
    "wav": ("-f wav", True), "wav 24": ("-c:a pcm_s24le -f wav", True), "wav adpcm": ("-c:a adpcm_ms -f wav", True),
    "wav g722": ("-c:a g722 -f wav", True), "wav mp3": ("-c:a libmp3lame -f wav", True),
    "rf64": ("-rf64 always -f wav", False), "w64": ("-f w64", True), "flac": ("-f flac", True),
    "aiff": ("-f aiff", True), "au": ("-f au", True), "caf": ("-f caf", True), "caf alac": ("-c:a alac -f caf", False),
    "mp3 variable": ("-ar 44100 -q:a 2 -f mp3", True), "mp3 constant": ("-b:a 64k -f mp3", True),
    "mp2": ("-f mp2", True), "vorbis": ("-c:a libvorbis -f ogg", True), "opus": ("-f opus", True),
    "ogg flac": ("-c:a flac -f oga", True), "aac": ("-f adts", True), "m4a": ("-f ipod", False),
    "mp4 in fragments": ("-movflags frag_keyframe+empty_moov -f mp4", True), "mov": ("-c:a alac -f mov", False),
    "webm": ("-f webm", True), "mka": ("-c:a flac -f matroska", True), "ac3": ("-ar 48000 -f ac3", True),
    "ts": ("-ar 48000 -f mpegts", True), "mpg": ("-ar 48000 -f mpeg", True), "wma": ("-b:a 64k -f asf", True),
    "avi": ("-f avi", True), "flv": ("-c:a aac -f flv", True), "wavpack": ("-f wv", True),
}  # fmt: skip


@pytest.fixture(scope="module")
def encode(ffmpeg, tmp_path_factory):
    """SOUND, in a file whose name tells nothing. In `options`, IN is that input, and it comes first by default."""
    folder, made = tmp_path_factory.mktemp("containers"), {}
    soundfile.write(source := folder / "source.wav", SOUND, RATE)

    def encoded(options, piped=False):
        if (options, piped) not in made:
            path = made[options, piped] = folder / f"{len(made)}.media"
            arguments = [
                source if a == "IN" else a for a in (options if "IN" in options else f"-i IN {options}").split()
            ]
            command = [ffmpeg, "-v", "error", "-nostdin", *arguments, "-" if piped else path]
            written = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
            if piped:
                path.write_bytes(written)
        return made[options, piped]

    return encoded


def heard(path):
    return Audio(str(path)).read(RATE) / 32768


def starts(samples, original=SOUND):
    """The seconds at which copies of the original begin."""
    likeness, found = correlate(np.pad(samples, RATE), original, "valid") / (original @ original), []
    while likeness.max() > 0.5:
        found.append(at := int(likeness.argmax()))
        likeness[max(0, at - RATE) : at + RATE] = 0
    return sorted(at / RATE - 1 for at in found)


@pytest.mark.parametrize(
    ("kind", "piped"), [(kind, piped) for kind in KINDS for piped in (False, True)[: 1 + KINDS[kind][1]]]
)
def test_length_and_times_are_those_of_ffmpegs_own_decoding(ffmpeg, encode, caplog, kind, piped):
    path = encode(KINDS[kind][0], piped)
    command = [ffmpeg, "-v", "quiet", "-i", path, "-ar", str(RATE), "-f", "f32le", "-"]
    decoded, ours = subprocess.run(command, capture_output=True, check=False).stdout, heard(path)
    expected = np.frombuffer(decoded, "<f4") if decoded else SOUND  # ffmpeg cannot read all that it writes to a pipe
    assert len(ours) / RATE == pytest.approx(len(expected) / RATE, abs=0.075) and len(ours) > len(SOUND) - 0.07 * RATE
    assert starts(ours) == pytest.approx(starts(expected), abs=0.005) and starts(ours)
    assert not caplog.text


@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.parametrize(
    "kind", ["mp3 variable", "mp3 constant", "wav", "flac", "vorbis", "opus", "aac", "ts", "webm", "au"]
)
def test_files_that_were_joined_with_cat_are_heard_whole(encode, tmp_path, kind, piped):
    (tmp_path / "both").write_bytes(encode(KINDS[kind][0], piped).read_bytes() * 2)
    assert starts(heard(tmp_path / "both")) == pytest.approx([0, SECONDS], abs=0.3)


@pytest.mark.parametrize("form", ["mp3", "wav", "flac", "ogg -c:a libvorbis", "ipod", "asf -b:a 64k", "aiff"])
def test_joined_files_may_differ_in_rate_and_channels(encode, tmp_path, form):
    parts = [encode(f"{layout} -f {form}").read_bytes() for layout in ("-ar 44100 -ac 2", "-ar 22050")]
    (tmp_path / "both").write_bytes(b"".join(parts))
    assert starts(1.4 * heard(tmp_path / "both")) == pytest.approx([0, SECONDS], abs=0.15)


@pytest.mark.parametrize("container", ["matroska", "mp4", "mov", "webm", "mpegts", "flv -c:a aac", "ogg"])
def test_sound_that_starts_late_in_a_video_starts_as_late(encode, container):
    path = encode(f"{PICTURE} -itsoffset 5 -i IN -ar 48000 -f {container}")
    assert starts(heard(path)) == pytest.approx([5], abs=0.05)


def test_a_hole_in_the_sound_keeps_what_follows_in_place(encode):
    samples = heard(encode(r"-af asetpts=PTS+gte(T\,2)*3/TB -c:a pcm_s16le -f matroska"))
    assert starts(samples, SOUND[: int(1.9 * RATE)])[0] == pytest.approx(0, abs=0.01)
    assert starts(samples, SOUND[int(2.3 * RATE) :]) == pytest.approx([5.3], abs=0.01)


@pytest.mark.parametrize("container", ["matroska", "mp4"])
def test_the_default_track_is_heard_and_the_others_are_mentioned(encode, caplog, container):
    tracks = "-f lavfi -i sine=d=2 -i IN -map 0 -map 1 -disposition:a:0 0 -disposition:a:1 default"
    assert starts(heard(encode(f"{tracks} -f {container}"))) == pytest.approx([0], abs=0.03)
    assert "has 2 audio tracks" in caplog.text


@pytest.mark.parametrize(
    "options", ["-movflags faststart -f ipod", "-f webm", "-q:a 2 -f mp3", "-f opus", "-f flac", "-f avi", "-f asf"]
)
def test_a_truncated_file_is_heard_as_far_as_it_goes_with_a_warning(encode, tmp_path, caplog, options):
    whole = encode(options).read_bytes()
    (tmp_path / "cut").write_bytes(whole[: len(whole) * 3 // 4])
    assert 0.3 < len(heard(tmp_path / "cut")) / len(SOUND) < 0.9 and "truncated" in caplog.text


@pytest.mark.parametrize(
    "options",
    [
        "-movflags faststart -f ipod",
        "-q:a 2 -f mp3",
        "-f opus",
        "-c:a libvorbis -page_duration 200000 -f ogg",
        "-f flac",
    ],
)
def test_a_file_that_is_damaged_within_is_refused(encode, tmp_path, options):
    data = bytearray(encode(options).read_bytes())
    data[len(data) // 2 : len(data) * 2 // 3] = bytes(len(data) * 2 // 3 - len(data) // 2)
    (tmp_path / "damaged").write_bytes(data)
    with pytest.raises(asr.AsrError, match=r"damaged: .*it is damaged"):
        heard(tmp_path / "damaged")


def test_a_large_file_is_decoded_once(encode, tmp_path, monkeypatch):
    (tmp_path / "many").write_bytes(encode("-f flac").read_bytes() * 12)
    assert len(heard(tmp_path / "many")) == 12 * len(SOUND)
    monkeypatch.setattr("asr.audio.opening._unpack", None)
    assert len(Audio(str(tmp_path / "many"), 11 * SECONDS).read(RATE)) == len(SOUND)


@pytest.mark.parametrize("claimed", [0, 4000])
def test_a_recorder_that_died_before_it_mended_its_header(tmp_path, claimed):
    soundfile.write(tmp_path / "x.wav", SOUND, RATE)
    data = (tmp_path / "x.wav").read_bytes()
    (tmp_path / "x.wav").write_bytes(data[:40] + claimed.to_bytes(4, "little") + data[44:])
    np.testing.assert_allclose(heard(tmp_path / "x.wav"), SOUND, atol=1e-4)


@pytest.mark.parametrize("files", [{"both": [0, 1]}, {"left": [0], "right": [1]}])
def test_lhotse_names_the_channel(tmp_path, files):
    stereo, sources = np.stack([SOUND[::-1], SOUND], axis=1), []
    for name, channels in files.items():
        soundfile.write(tmp_path / f"{name}.wav", stereo[:, channels], RATE)
        sources.append({"type": "file", "channels": channels, "source": str(tmp_path / f"{name}.wav")})
    recording = {"id": "r", "sources": sources, "sampling_rate": RATE, "duration": SECONDS}
    turn = {"id": "u", "recording_id": "r", "start": 0, "duration": SECONDS, "channel": [1], "text": "one"}
    toy.write_lines(tmp_path / "recordings.jsonl", [json.dumps(recording)])
    toy.write_lines(tmp_path / "supervisions.jsonl", [json.dumps(turn)])
    (utterance,) = read_corpus(tmp_path / "supervisions.jsonl").utterances
    np.testing.assert_allclose(utterance.audio.read(RATE) / 32768, SOUND, atol=1e-4)
