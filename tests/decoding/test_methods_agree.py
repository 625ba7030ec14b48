"""Every method with every way in: the words agree, or the refusal is clear."""

import numpy as np
import pytest
import soundfile
import toy
from toy import write_lines

import asr
from asr.adaptation.state import AdaptationState
from asr.audio.recording import Audio
from asr.corpus.utterance import Utterance

SCHEDULE = [{"type": "estimate", "passes": 6}, {"type": "split", "gaussians": 2, "passes": 2}]
PLAIN = {"frontend.sample_rate": 8000, "training.schedule": SCHEDULE, "adaptation": None}
PLAIN |= {"frontend.analyser": {"type": "mfcc", "energy": "c0"}, "frontend.normalise": None, "search.window_seconds": 6}
SENTENCES = toy.sentences(36, 7)
WORDS = [word for sentence in SENTENCES for word in sentence]

METHODS = {  # what is trained differently, and what is searched differently
    "none": ({}, {}),
    "weighting": ({}, {"search.weighting": {"type": "snr"}}),
    "selection": ({}, {"search.selection": {"type": "multiple", "density": 2}}),
    "pooling": ({}, {"search.selection": {"type": "pooled", "density": 2}}),
    "leaving out": ({}, {"search.leave_out": {}}),
    "thinning": ({}, {"search.thinning": {}}),
    "vfr": ({"frontend.placer": {"type": "steady"}}, {}),
    "rate sets": ({"training.then": [{"type": "rates", "sets": [[0.8], [1.2]], "passes": 1}]}, {}),
    "frame rate": ({"training.then": [{"type": "rates"}]}, {"adaptation.rate": {}}),
    "vts": ({}, {"adaptation.noise": {}}),
    "fmllr": ({"adaptation": {"speaker_mean": True}}, {"adaptation.speaker": {}}),
    "mllr": ({}, {"adaptation.speaker": {"means": {}}}),
}


@pytest.fixture(scope="module")
def talk(tmp_path_factory):
    """One speaker's sentences as files, and as one long recording."""
    root, parts = tmp_path_factory.mktemp("talk"), []
    for number, words in enumerate(SENTENCES):
        parts += [samples := toy.speak(words, number)[0], np.random.default_rng(number).normal(0, 0.001, 2400)]
        write_lines(root / "files/anna" / f"{number:02}.txt", [" ".join(words)])
        soundfile.write(root / "files/anna" / f"{number:02}.wav", samples, 8000)
    names = [f"{number:02}" for number in range(len(SENTENCES))]
    write_lines(root / "kaldi/wav.scp", (f"{name} {root}/files/anna/{name}.wav" for name in names))
    write_lines(root / "kaldi/text", (f"{name} {' '.join(words)}" for name, words in zip(names, SENTENCES)))
    write_lines(root / "kaldi/utt2spk", (f"{name} anna" for name in names))
    soundfile.write(root / "long.wav", np.concatenate(parts), 8000)
    write_lines(root / "long.txt", [" ".join(WORDS)])
    return root


def live(model, talk):
    stream = asr.Stream(model, 8000)
    return stream.feed(soundfile.read(talk / "long.wav")[0]) + stream.finish()


WAYS = {
    "files": lambda model, talk: asr.decode(model, talk / "kaldi"),
    "lattices": lambda model, talk: [result.nbest[0] for result in asr.decode(model, talk / "kaldi", nbest=2)],
    "long": lambda model, talk: asr.decode(model, talk / "long.wav"),
    "live": live,
    "aligned files": lambda model, talk: asr.align(model, talk / "kaldi"),
    "aligned long": lambda model, talk: asr.align(model, talk / "long.wav"),
}


def trained(speech, changes):
    return asr.train("phones", speech.train, settings=PLAIN | changes)


@pytest.mark.parametrize("method", METHODS)
def test_every_way_in_gives_the_same_words_at_the_same_times(speech, talk, method):
    model = asr.load(trained(speech, METHODS[method][0]), settings=METHODS[method][1])
    results = {name: way(model, talk) for name, way in WAYS.items()}
    words = {name: [word for result in own for word in result.words] for name, own in results.items()}
    assert {name: [word.label for word in own] for name, own in words.items()} == dict.fromkeys(WAYS, WORDS)
    starts = {name: np.array([word.start for word in own]) for name, own in words.items()}
    for one, other in (("files", "aligned files"), ("long", "live"), ("long", "aligned long")):
        assert np.median(np.abs(starts[one] - starts[other])) < 0.015, (one, other)


@pytest.mark.parametrize("way", WAYS)
def test_noise_compensation_under_a_speakers_transform_is_refused(speech, talk, way):
    model = asr.load(trained(speech, {}), settings={"adaptation": {"speaker": {}, "noise": {}}})
    with pytest.raises(asr.AsrError, match=r"plain cepstra.*adaptation\.speaker"):
        WAYS[way](model, talk)


@pytest.fixture
def searched(monkeypatch):
    """The state of adaptation under which each chunk was last searched, and its searcher."""
    seen, real = [], AdaptationState.suits

    def suits(state, adapted, result):
        seen.append((state, adapted.searchers[0]))
        return real(state, adapted, result)

    monkeypatch.setattr(AdaptationState, "suits", suits)
    return seen


@pytest.mark.parametrize("way", ["long", "live", "aligned long"])
def test_the_means_stay_adapted_once_the_state_has_settled(speech, talk, searched, way):
    model = asr.load(trained(speech, {}), settings=METHODS["mllr"][1])
    WAYS[way](model, talk)
    state, searcher = searched[-1]
    assert state.is_settled and searcher.mixtures is not model._core.hmms.mixtures


def test_a_speakers_long_recordings_share_their_adaptation(speech, talk, searched):
    model = asr.load(trained(speech, {}), settings=METHODS["mllr"][1])
    utterances = [Utterance(name, Audio(str(talk / "long.wav")), speaker="anna") for name in "ab"]
    model._decoder.recognise(utterances)
    assert all(state.is_settled for state, _ in searched[len(searched) // 2 + 1 :])


def test_files_of_another_session_are_heard_as_if_they_came_alone(speech, talk, tmp_path):
    model = asr.load(trained(speech, METHODS["fmllr"][0]), settings=METHODS["fmllr"][1])
    for number, words in enumerate(SENTENCES[:8]):
        soundfile.write(tmp_path / f"{number}.wav", np.diff(toy.speak(words, number)[0], 3) / 20, 8000)
    first, second = (
        [
            Utterance(f"{folder.name}{n}", Audio(str(path)), speaker="anna")
            for n, path in enumerate(sorted(folder.glob("*.wav")))
        ]
        for folder in (talk / "files/anna", tmp_path)
    )
    after, alone = model._decoder.recognise(2 * first + second)[-len(second) :], model._decoder.recognise(second)
    assert [(own.text, own.score) for own in after] == [(own.text, pytest.approx(own.score)) for own in alone]


def test_a_long_recording_is_searched_exactly_where_its_sentences_would_be(speech, talk, searched):
    WAYS["long"](trained(speech, {}), talk)
    assert {type(searcher.search).__name__ for _, searcher in searched} == {"GraphSearch"} and len(searched) > 9


@pytest.mark.parametrize("name", ["kaldi", "long.wav"])
def test_threads_change_nothing(speech, talk, name):
    model, data = asr.load(trained(speech, {}), settings=METHODS["mllr"][1]), talk / name
    one, three = ([(own.words, own.score) for own in asr.decode(model, data, jobs=jobs)] for jobs in (1, 3))
    assert one == three


def test_a_cut_within_a_word_is_moved(speech, talk, monkeypatch):
    monkeypatch.setattr("asr.decoding.windows._next_cut", lambda _p, _u, start, end: min(round(start + 4.37, 2), end))
    (result,) = asr.decode(trained(speech, {}), talk / "long.wav", nbest=2)
    assert result.text.split() == result.nbest[0].text.split() == WORDS
    assert np.all(np.diff(result.frames) > 0.009) and np.all(np.diff(result.frames) < 0.011)
