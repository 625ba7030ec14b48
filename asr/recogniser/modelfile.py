"""The model file: a zip of one JSON document and plain arrays. docs/formats.md describes it."""

import hashlib
import io
import json
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from asr.acoustic.hmms import HmmSet
from asr.acoustic.mixtures import Mixtures
from asr.acoustic.transforms import Projection
from asr.acoustic.tying import LEAF, POSITION, Tying
from asr.base import limits
from asr.base.errors import AsrError
from asr.base.files import replacing
from asr.base.kernels import Array
from asr.frontend.pipeline import FrontEnd, FrontEndOptions
from asr.graph.language import Sentences
from asr.graph.lexicon import Lexicon
from asr.recogniser.adaptation import AdaptationOptions
from asr.recogniser.model import Model, Pass, Pauses
from asr.search.options import SearchOptions

FORMAT, VERSION = "frame-asr model", 1
_MIXTURE_PARTS = ("weights", "means", "variances", "offsets")
_TYING_PARTS = ("roots", "nodes", "questions")


def save_model(model: Model, path: Path) -> None:
    """The same model always gives the same bytes."""
    members = _members(model)
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED, 1)


def digest_model(model: Model) -> str:
    """A key for everything that decoding depends on."""
    return hashlib.sha256(b"".join(_members(replace(model, config={}, history=())).values())).hexdigest()


def _members(model: Model) -> dict[str, bytes]:
    sets, projection = (model.hmms, *model.rate_sets), model.projection
    document = {
        "format": FORMAT,
        "version": VERSION,
        "frontend": model.frontend.options.plain(),
        "features_only": model.frontend.features_only,
        "pauses": model.pauses.plain(),
        "search": model.search.plain(),
        "adaptation": model.adaptation.plain(),
        "lexicon": model.lexicon.entries,
        "language": model.sentences._asdict(),
        "units": [[name, len(matrix) - 2] for name, matrix in zip(model.hmms.units, model.hmms.transitions)],
        "sets": len(sets),
        "projection": projection and {"columns": projection.columns, "reach": projection.reach},
        "unit_frames": model.unit_frames,
        "history": [point._asdict() for point in model.history],
        "config": model.config,
    }
    arrays = {
        "variance_floor": model.hmms.variance_floor,
        "codebooks": model.frontend.codebooks,
        "projection": projection.matrix if projection else None,
        "positions": model.positions,
        **{f"tying/{part}": getattr(model.hmms.tying, part) for part in _TYING_PARTS},
        **{f"unadapted/{part}": getattr(model.unadapted, part, None) for part in _MIXTURE_PARTS},
    }
    for number, hmms in enumerate(sets):
        arrays[f"set{number}/transitions"] = np.concatenate([matrix.ravel() for matrix in hmms.transitions])
        arrays |= {f"set{number}/{part}": getattr(hmms.mixtures, part) for part in _MIXTURE_PARTS}
    members = {"model.json": json.dumps(document, allow_nan=False, ensure_ascii=False).encode()}
    for name, array in arrays.items():
        if array is not None:
            if not np.isfinite(array).all():
                raise AsrError(f"the model is not saved, because '{name}' holds NaN or infinity; run `asr check`")
            buffer = io.BytesIO()
            np.save(buffer, array, allow_pickle=False)
            members[f"{name}.npy"] = buffer.getvalue()
    return members


def load_model(path: Path) -> Model:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.MODEL_BYTES:
                raise AsrError(f"{path}: unpacks to more than the limit of {limits.MODEL_BYTES >> 30} GiB for a model")
            document = json.loads(archive.read("model.json"))
            _require(document["format"] == FORMAT, "format")
            if document["version"] > VERSION:
                raise AsrError(f"{path}: has format version {document['version']}; upgrade frame-asr to read it")
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            arrays = {name[:-4]: np.load(io.BytesIO(archive.read(name)), allow_pickle=False) for name in names}
        return _assemble(document, arrays)
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise AsrError(f"{path}: cannot be read as a model ({error.strerror}); `asr train` makes one") from None
    except (
        zipfile.BadZipFile, zlib.error, ValueError, LookupError, TypeError, EOFError, OSError, RuntimeError, MemoryError
    ) as error:  # fmt: skip
        reason = " ".join(str(error).split())[:200]
        cure = "copy it again, or use `asr import` if it is an HTK model"
        raise AsrError(f"{path}: not a whole frame-asr model ({reason}); {cure}") from None


def _require(condition: Any, part: str) -> None:
    """Kernels do not check bounds, so whatever indexes an array is checked here."""
    if not condition:
        raise ValueError(f"its {part} is not valid")


def _assemble(document: dict[str, Any], arrays: dict[str, Array]) -> Model:
    _require(all(np.isfinite(array).all() for array in arrays.values()), "content")
    units, sizes = zip(*document["units"])
    _require(all(0 < size <= limits.UNIT_STATES for size in sizes), "list of units")
    tying, floor = Tying(*(arrays[f"tying/{part}"] for part in _TYING_PARTS)), arrays["variance_floor"]
    _check_tying(tying, sum(sizes))
    pdfs = int(tying.nodes[tying.nodes[:, 0] == LEAF, 1].max()) + 1

    def mixtures(name: str) -> Mixtures:
        weights, means, variances, offsets = (arrays[f"{name}/{part}"] for part in _MIXTURE_PARTS)
        _require(means.shape == variances.shape == (len(weights), len(floor)) and (variances > 0).all(), "Gaussians")
        _require(len(offsets) > pdfs and offsets[0] == 0 and offsets[-1] == len(weights), "mixture table")
        _require(weights.ndim == 1 and len(weights) <= limits.GAUSSIANS and (np.diff(offsets) > 0).all(), "mixtures")
        return Mixtures(weights, means, variances, offsets.astype(np.int64))

    sets = []
    for number in range(document["sets"]):
        flat = np.split(arrays[f"set{number}/transitions"], np.cumsum([(size + 2) ** 2 for size in sizes[:-1]]))
        matrices = tuple(values.reshape(size + 2, size + 2) for values, size in zip(flat, sizes))
        _require(all((m >= 0).all() and not m[-1].any() and not m[:, 0].any() for m in matrices), "transitions")
        sets.append(HmmSet(units, matrices, tying, mixtures(f"set{number}"), floor))
    positions, projection = arrays.get("positions"), document["projection"]
    _require(positions is None or (positions.shape == (sum(sizes), 3) and (positions >= 0).all()), "position table")
    _require(not projection or len(arrays["projection"]) == len(floor), "projection")
    options = FrontEndOptions.model_validate(document["frontend"])
    return Model(
        frontend=FrontEnd(options, arrays.get("codebooks"), document["features_only"]),
        lexicon=Lexicon(document["lexicon"]),
        sentences=Sentences(**document["language"]),
        hmms=sets[0],
        pauses=Pauses.model_validate(document["pauses"]),
        search=SearchOptions.model_validate(document["search"]),
        adaptation=AdaptationOptions.model_validate(document["adaptation"]),
        projection=projection and Projection(arrays["projection"], **projection),
        unadapted=mixtures("unadapted") if "unadapted/means" in arrays else None,
        rate_sets=tuple(sets[1:]),
        unit_frames=document["unit_frames"],
        positions=positions,
        history=tuple(Pass(**point) for point in document["history"]),
        config=document["config"],
    )


def _check_tying(tying: Tying, states: int) -> None:
    subject, question, yes, no = tying.nodes.T
    asking, own = subject != LEAF, np.arange(len(subject))
    _require(len(tying.roots) == states and np.isin(tying.roots, own).all() and (question >= 0).all(), "tying")
    _require(((subject >= LEAF) & (subject <= POSITION)).all(), "tying")
    _require(((np.minimum(yes, no) > own) & (np.maximum(yes, no) < len(own)))[asking].all(), "tree")
    _require(tying.questions.ndim == 2 and (question[asking] < len(tying.questions)).all(), "question table")
