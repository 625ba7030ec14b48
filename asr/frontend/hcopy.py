"""HCopy configurations, to and from front-end options."""

import re
from pathlib import Path

from asr.base.errors import AsrError
from asr.base.files import parse_number, read_lines
from asr.formats.htk_features import TICKS
from asr.frontend.dynamics import Deltas
from asr.frontend.mfcc import Mfcc
from asr.frontend.normalise import Normaliser
from asr.frontend.pipeline import FrontEndOptions
from asr.frontend.placer import Fixed

_MS = TICKS // 1000
_ENERGY_FLAGS = {"none": "", "log": "_E", "c0": "_0", "both": "_E_0"}
_WINDOWS = {"D": "DELTAWINDOW", "A": "ACCWINDOW", "T": "THIRDWINDOW"}
_FIXED = {"USEHAMMING": "T", "RAWENERGY": "T", "ZMEANSOURCE": "F", "DOUBLEFFT": "F", "SIMPLEDIFFS": "F"}


def read_hcopy(path: Path, kind: str, rate: int | None) -> FrontEndOptions:
    """The front end of a configuration file, with HTK's defaults. `kind` is the model's parameter kind."""
    given: dict[str, tuple[str, str]] = {}
    for where, text in read_lines(path):
        if found := re.match(r"(?:\w+\s*:\s*)?(\w+)\s*=\s*[\"']?([^\s#\"']+)", text):
            given[found[1].upper()] = found[2].upper(), where

    def number(key: str, default: float) -> float:
        return parse_number(*given[key], "a number") if key in given else default

    base, *flags = kind.split("_")
    required = _FIXED | ({"ENORMALISE": "F"} if "E" in flags else {})
    for key, value in required.items():
        actual, where = given.get(key, ("T" if key == "ENORMALISE" else value, str(path)))
        if actual[0] != value:
            raise AsrError(f"{where}: only {key} = {value} is supported; import without it and decode HCopy's features")
    if base != "MFCC" or "N" in flags:
        raise AsrError(f"{path}: only MFCC without _N can be computed, not {kind}; import without a configuration")
    high = number("HIFREQ", -1)
    rate = rate or (round(TICKS / number("SOURCERATE", 0)) if number("SOURCERATE", 0) > 0 else None)
    energy = {(False, False): "none", (True, False): "log", (False, True): "c0", (True, True): "both"}
    analyser = {
        "type": "mfcc", "flavour": "htk", "cepstra": number("NUMCEPS", 12), "channels": number("NUMCHANS", 20),
        "lifter": number("CEPLIFTER", 22), "pre_emphasis": number("PREEMCOEF", 0.97),
        "low_hz": max(0, number("LOFREQ", 0)), "high_hz": high if high > 0 else None,
        "power": given.get("USEPOWER", "F")[0].startswith("T"), "energy": energy["E" in flags, "0" in flags],
    }  # fmt: skip
    options = {
        "sample_rate": rate or (8000 if 0 < high <= 4000 else 16000),
        "frame_ms": number("WINDOWSIZE", 256000) / _MS,
        "placer": {"type": "fixed", "shift_ms": number("TARGETRATE", 100000) / _MS},
        "analyser": analyser,
        "dynamics": {"type": "deltas", "windows": [number(key, 2) for flag, key in _WINDOWS.items() if flag in flags]},
        "normalise": {"mean": "cepstra" if "E" in flags else "static"} if "Z" in flags else None,
    }
    try:
        return FrontEndOptions.model_validate(options)
    except ValueError as error:
        raise AsrError(f"{path}: a value is out of range: {' '.join(str(error).split()[:24])}") from None


def parameter_kind(options: FrontEndOptions) -> str:
    """The HTK name of these features; USER if HTK has none."""
    analyser, dynamics = options.analyser, options.dynamics
    if not isinstance(analyser, Mfcc) or options.coder or not (dynamics is None or isinstance(dynamics, Deltas)):
        return "USER"
    htk_mean = Normaliser(mean="cepstra" if analyser.energy in ("log", "both") else "static")
    if options.normalise not in (None, htk_mean) or (dynamics and len(dynamics.windows) > len(_WINDOWS)):
        return "USER"
    orders = "".join(f"_{flag}" for flag, _ in zip(_WINDOWS, dynamics.windows if dynamics else ()))
    return f"MFCC{_ENERGY_FLAGS[analyser.energy]}{orders}{'_Z' if options.normalise else ''}"


def format_hcopy(options: FrontEndOptions) -> str | None:
    """The configuration with which HCopy gives the same features, if there is one."""
    kind, analyser = parameter_kind(options), options.analyser
    plain = isinstance(options.placer, Fixed) and not options.enhancer and not options.condition
    if kind == "USER" or not plain or not isinstance(analyser, Mfcc) or analyser.flavour != "htk":
        return None
    low, high = analyser.band(options.sample_rate)
    values = {
        "SOURCEFORMAT": "WAV", "SOURCERATE": TICKS / options.sample_rate, "TARGETKIND": kind,
        "TARGETRATE": options.shift_ms * _MS, "WINDOWSIZE": options.frame_ms * _MS, "USEHAMMING": "T",
        "PREEMCOEF": analyser.pre_emphasis, "NUMCHANS": analyser.channels, "NUMCEPS": analyser.cepstra,
        "CEPLIFTER": analyser.lifter, "LOFREQ": low, "HIFREQ": high, "USEPOWER": "FT"[analyser.power],
        "ENORMALISE": "F", **dict(zip(_WINDOWS.values(), getattr(options.dynamics, "windows", ()))),
    }  # fmt: skip
    return "".join(f"{key} = {value}\n" for key, value in values.items())
