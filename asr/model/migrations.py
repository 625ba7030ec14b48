"""From the model file of an earlier release to today's."""

import json
from typing import Any

import numpy as np

from asr.acoustic.stored import under, within
from asr.files.words import pack_words
from asr.frontend.kinds import USER
from asr.frontend.options import FrontEndOptions
from asr.frontend.pipeline import FrontEnd
from asr.kernels import Array
from asr.language.arpa import parse_arpa
from asr.lexicon.packed import Packed
from asr.search.options import BEAM

_BEAM_BEFORE_3 = 260.0

Content = tuple[dict[str, Any], dict[str, Array]]  # the JSON document, and the arrays


def upgrade(document: dict[str, Any], arrays: dict[str, Array]) -> Content:
    if (analyser := document["frontend"]["analyser"])["type"] == "gtcc":
        analyser.setdefault("floor", 1.0)  # what it was before it was a setting
    search = document["search"]
    if document["version"] < 3 and search.get("word_beam") and not search.get("beam"):
        search["word_beam"] = round(search["word_beam"] * BEAM / _BEAM_BEFORE_3)  # it keeps its share of the default
    if document["version"] == 1:
        return _from_version_1(document, arrays)
    return _from_version_3(document, arrays) if document["version"] <= 3 else (document, arrays)


def _from_version_3(document: dict[str, Any], arrays: dict[str, Array]) -> Content:
    """What was tuned for a network or a calibration stood in the code, and a lead acted only with a calibration."""
    added: dict[str, float] = {}
    if "network" in document["learnt"]:
        settings = json.loads(arrays["learnt/network/settings"].tobytes())
        tuning = {"next_share": 0.8, "skip_chance": 0.0, "aligning_filler": 2.0, "thinning": 0.3}
        tuning["frame_worth"] = FrontEndOptions.model_validate(settings["frontend"]).shift_ms / 10
        tuning["extra_margin"] = 4.8 * settings["scale"]
        added |= {f"network/tuning/{name}": value for name, value in tuning.items()}
    for kind, least in (("grammar", 0.35), ("keywords", 0.8)):
        if f"learnt/calibration/{kind}/output" in arrays:
            added[f"calibration/thresholds/{kind}"] = least
    if "calibration" not in document["learnt"] and (reject := document["search"].get("reject")):
        reject["lead"] = None
    return document, arrays | under("learnt", {name: np.array(value) for name, value in added.items()})


def _from_version_1(document: dict[str, Any], arrays: dict[str, Array]) -> Content:
    """Each method had fields of its own, and an n-gram model was ARPA text, always searched as a graph."""
    components: dict[str, dict[str, Array]] = {}
    if projection := document["projection"]:
        components["projection"] = {"matrix": arrays["projection"], **{k: np.array(v) for k, v in projection.items()}}
    if "unadapted/means" in arrays:
        components["unadapted"] = within("unadapted", arrays)
    if "positions" in arrays:
        components["positions"] = {"table": arrays["positions"]}
    if document["unit_frames"] is not None:
        components["rates"] = {"unit_frames": np.array(document["unit_frames"])}
        for number in range(1, document["sets"]):
            components["rates"] |= under(f"set{number - 1}", within(f"set{number}", arrays))
    arrays = arrays | under("hmms", within("set0", arrays))
    arrays |= under("lexicon", Packed.of(document["lexicon"]).arrays()) | {"guessed": pack_words([])}
    for name, own in components.items():
        arrays |= under(f"learnt/{name}", own)
    language: dict[str, Any] = {"grammar": document["language"]["text"]}
    if document["language"]["notation"] == "arpa":
        ngrams = parse_arpa(document["language"]["text"], "its language model")
        language = {"pause_cost": document["language"]["pause_cost"], "as_graph": True}
        arrays |= under("ngrams", ngrams.arrays())
    document = document | {"language": language, "learnt": sorted(components), "odds": None}
    if not projection and not document["frontend"].get("coder"):  # feature files of any size could train it
        made = FrontEndOptions.model_validate(document["frontend"])
        if made.kind != USER and FrontEnd(made).columns() != len(arrays["variance_floor"]):
            document["features_only"] = True
    return document, arrays
