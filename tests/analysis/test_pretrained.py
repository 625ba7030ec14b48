"""Running a CTC network. A tiny random one shows the plumbing, and wav2vec2 that it hears."""

import json
import shutil

import numpy as np
import pytest

import asr
from asr.analysis import pretrained

TOKENS = {"<pad>": 0, "|": 1, "A": 2, "B": 3}


@pytest.fixture(scope="module")
def transformers():
    return pytest.importorskip("transformers", reason="needs the `pretrained` extra")


@pytest.fixture(scope="module")
def tiny(transformers, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tiny")
    transformers.set_seed(0)
    sizes = {"hidden_size": 16, "num_attention_heads": 2, "intermediate_size": 16, "num_hidden_layers": 0}
    convolutions = {"conv_dim": [8] * 7, "num_conv_pos_embeddings": 8, "num_conv_pos_embedding_groups": 2}
    config = transformers.Wav2Vec2Config(vocab_size=4, feat_extract_norm="layer", **sizes, **convolutions)
    transformers.Wav2Vec2ForCTC(config).save_pretrained(folder)
    transformers.Wav2Vec2FeatureExtractor(do_normalize=False).save_pretrained(folder)
    (folder / "vocab.json").write_text(json.dumps(TOKENS))
    return folder


def test_windows_give_the_frames_of_one_pass(tiny, monkeypatch):
    """This network hears only a few frames to each side, so its windows can be exact."""
    model, samples = asr.import_ctc(tiny), np.random.default_rng(0).normal(0, 0.1, 16000 * 61).astype("f")
    (in_windows,) = asr.features(model, (samples, 16000)).values()
    monkeypatch.setattr(pretrained, "_LONGEST", 100.0)
    (at_once,) = asr.features(model, (samples, 16000)).values()
    assert np.abs(in_windows.values - at_once.values).max() < 1e-4 < np.ptp(at_once.values, axis=0).min()


def test_only_safetensors_are_loaded_and_no_code_is_run(tiny, tmp_path):
    folder = shutil.copytree(tiny, tmp_path / "network")
    (folder / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    config = {"model_type": "own", "auto_map": {"AutoConfig": "own.Config", "AutoModelForCTC": "own.Model"}}
    (folder / "config.json").write_text(json.dumps(json.loads((folder / "config.json").read_text()) | config))
    with pytest.raises(asr.AsrError, match="no CTC network that `transformers` knows"):
        asr.decode(asr.import_ctc(folder), (np.random.default_rng(0).normal(0, 0.1, 8000), 16000))
    (folder / "model.safetensors").rename(folder / "pytorch_model.bin")
    with pytest.raises(asr.AsrError, match=r"has no \.safetensors"):
        asr.import_ctc(folder)
    assert not (tmp_path / "ran").exists()


def test_weights_that_have_changed_are_refused(tiny, tmp_path):
    folder = shutil.copytree(tiny, tmp_path / "network")
    model = asr.import_ctc(folder)
    with (folder / "model.safetensors").open("ab") as file:
        file.write(b" ")
    with pytest.raises(asr.AsrError, match="weights have changed"):
        asr.decode(model, (np.random.default_rng(0).normal(0, 0.1, 8000), 16000))


def test_wav2vec2_transcribes_and_aligns_from_a_file_and_live(transformers, corpora, real, tmp_path):
    asr.import_ctc("facebook/wav2vec2-base-960h", tmp_path / "w2v.asr", lm="english")
    model = asr.load(tmp_path / "w2v.asr")
    assert len(asr.info(model)["frontend"]["analyser"]["revision"]) == 40
    name, text = next((corpora / "librispeech-sample").rglob("*.trans.txt")).read_text().splitlines()[0].split(" ", 1)
    audio = real(name), 16000
    assert asr.score([text], [asr.decode(model, audio)[0].text])["error_rate"] < 10
    (ours,), (usual,) = (asr.align(each, audio, text=text) for each in (model, "english"))
    assert (
        not ours.doubts
        and np.median([abs(a.start - b.start) for a, b in zip(ours.words, usual.words, strict=True)]) < 0.03
    )
    stream = asr.Stream(model, 16000)
    heard = [result for piece in np.array_split(audio[0], 10) for result in stream.feed(piece)] + list(stream.finish())
    assert asr.score([text], [" ".join(result.text for result in heard)])["error_rate"] < 15
