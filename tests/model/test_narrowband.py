"""One model for wideband and for telephone audio."""

import numpy as np
import pytest
import soundfile
import soxr
import toy
from toy import telephone

import asr
from asr.audio.recording import Audio
from asr.corpus.forms import read_corpus
from asr.model.narrowband import Narrowband, is_narrow

SCHEDULE = [{"type": "estimate", "passes": 6}, {"type": "split", "gaussians": 2, "passes": 2}]
NARROW = {"schedule": [{"type": "lda", "dimensions": 20, "passes": 1}, {"type": "sat", "passes": 1}]}
SETTINGS = {"frontend.sample_rate": 16000, "training.schedule": SCHEDULE, "adaptation.speaker": {}}


def spoken(words, seed):
    """At 16 kHz, with an echo of each chord above the telephone band."""
    samples = toy.speak(words, seed, 16000)[0]
    return samples + samples * (-1.0) ** np.arange(len(samples))


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wide")
    toy.write_lines(folder / "lexicon.txt", [f"{word} {toy.LEXICON[word]}" for word in toy.WORDS])
    for seed, words in enumerate(toy.sentences(48)):
        toy.write_lines(folder / f"s{seed % 3}" / f"{seed}.txt", [" ".join(words)])
        soundfile.write(folder / f"s{seed % 3}" / f"{seed}.wav", spoken(words, seed), 16000)
    path = tmp_path_factory.mktemp("model") / "both.asr"
    asr.train("phones", folder, path, settings=SETTINGS | {"training.narrowband": NARROW, "training.compact": True})
    return asr.load(path)


@pytest.mark.parametrize("rate", [8000, 44100])
def test_a_call_is_heard_by_the_narrowband_gaussians_at_any_rate(both, rate, tmp_path):
    words, decoder = ["two", "one", "four", "three"], both._decoder.pipeline
    call = soxr.resample(telephone(32768 * spoken(words, 99), 16000) / 32768, 8000, rate)
    assert decoder.suited_to(Audio.of(call, rate)) is decoder.narrow is not decoder
    assert decoder.narrow.acoustic.hmms.mixtures.columns == 20 and not decoder.narrow.acoustic.get(Narrowband)
    for name, samples, own_rate in (("call", call, rate), ("wide", spoken(words, 99), 16000)):
        soundfile.write(tmp_path / f"{name}.wav", samples, own_rate)
        toy.write_lines(tmp_path / f"{name}.txt", [" ".join(words)])
    assert [result.text.split() for result in asr.decode(both, tmp_path)] == [words, words]
    narrow, wide = ([word.start for word in result.words] for result in asr.align(both, tmp_path))
    np.testing.assert_allclose(narrow, wide, atol=0.03)
    stream = asr.Stream(both, rate)
    assert [final.text.split() for final in stream.feed(call) + stream.finish()] == [words]
    assert stream._channels.listeners[None]._decoder.pipeline is decoder.narrow


def test_real_speech_is_told_from_the_same_on_the_telephone(corpora):
    for utterance in read_corpus(corpora / "librispeech-sample" / "dev-clean").utterances:
        call = np.rint(soxr.resample(telephone(utterance.audio.read(16000), 16000), 8000, 16000)) / 32768
        assert not is_narrow(utterance.audio) and is_narrow(Audio.of(call, 16000))


def test_narrowband_steps_may_not_change_the_states(speech):
    with pytest.raises(asr.AsrError, match="`narrowband` cannot have `triphones`"):
        asr.train("phones", speech.train, settings={"training.narrowband": {"schedule": [{"type": "triphones"}]}})


def test_adapting_to_calls_moves_only_the_narrowband_gaussians(both, speech):
    before, after = both._core, asr.adapt(both, speech.test)._core
    assert np.array_equal(after.hmms.mixtures.means, before.hmms.mixtures.means)
    assert not np.allclose(after.get(Narrowband).mixtures.means, before.get(Narrowband).mixtures.means)
