import io
import pickle
import zipfile

import numpy as np
import pytest

import asr


def test_saving_and_loading_loses_nothing(model, tmp_path):
    asr.load(model).save(tmp_path / "again.asr")
    assert (tmp_path / "again.asr").read_bytes() == model.read_bytes()


def rewritten(model, name, change):
    buffer = io.BytesIO()
    with zipfile.ZipFile(model) as old, zipfile.ZipFile(buffer, "w") as new:
        for member in old.namelist():
            new.writestr(member, change(old.read(member)) if member == name else old.read(member))
    return buffer.getvalue()


def array(change):
    def apply(data):
        buffer = io.BytesIO()
        np.save(buffer, change(np.load(io.BytesIO(data))))
        return buffer.getvalue()

    return apply


def test_a_truncated_foreign_or_inconsistent_file_gets_a_clear_error(model, tmp_path):
    data = model.read_bytes()
    for content in (
        b"", data[:100], data[:-30], data[:5000] + bytes(50) + data[5050:], pickle.dumps({}), b'~h "one"',
        rewritten(model, "model.json", lambda _: b"[1]"),
        rewritten(model, "hmms/means.npy", array(lambda means: means[:5])),
        rewritten(model, "hmms/means.npy", array(lambda means: means.astype(object))),
        rewritten(model, "hmms/variances.npy", array(np.negative)),
        rewritten(model, "tying/nodes.npy", array(lambda nodes: nodes * [1, 99, 1, 1])),
    ):  # fmt: skip
        (tmp_path / "x.asr").write_bytes(content)
        with pytest.raises(asr.AsrError, match=r"x\.asr: not a whole frame-asr model"):
            asr.load(tmp_path / "x.asr")


def test_a_newer_format_asks_for_an_upgrade(model, tmp_path):
    (tmp_path / "x.asr").write_bytes(
        rewritten(model, "model.json", lambda d: d.replace(b'"version": 4', b'"version": 99'))
    )
    with pytest.raises(asr.AsrError, match="version 99; upgrade"):
        asr.load(tmp_path / "x.asr")


def test_an_oversized_model_is_refused(speech):
    with pytest.raises(asr.AsrError, match="limit of 1,000,000 Gaussians"):
        asr.train("baseline", speech.train, settings={"training.schedule": [{"type": "split", "gaussians": 10**6}]})
