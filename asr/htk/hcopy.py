"""HCopy configurations, to and from front-end options. Every key is honoured, known to be harmless, or refused."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from asr.analysis.htk import Hcopy
from asr.analysis.mfcc import Mfcc
from asr.analysis.spectra import to_samples
from asr.base.errors import AsrError, log, suggest
from asr.files.access import parse_number
from asr.formats.htk_features import TICKS, is_kind
from asr.frontend.kinds import ENERGY_FLAGS, USER, Kind
from asr.frontend.options import FrontEndOptions
from asr.frontend.pipeline import FrontEnd
from asr.htk.config import Setting

_MS = TICKS // 1000
_USUAL_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 88200, 96000)
_WINDOWS = {"D": "DELTAWINDOW", "A": "ACCWINDOW", "T": "THIRDWINDOW"}
# Keys that are simply an option of the analyser, with HTK's defaults.
_DIRECT: dict[str, tuple[str, Any]] = {
    "NUMCHANS": ("channels", 20), "NUMCEPS": ("cepstra", 12), "CEPLIFTER": ("lifter", 22),
    "PREEMCOEF": ("pre_emphasis", 0.97), "USEPOWER": ("power", False), "USEHAMMING": ("hamming", True),
    "ZMEANSOURCE": ("zero_mean", False), "DOUBLEFFT": ("double_fft", False), "RAWENERGY": ("raw_energy", True),
    "LPCORDER": ("order", 12), "COMPRESSFACT": ("compression", 0.33), "CEPSCALE": ("scale", 1.0),
    "SILFLOOR": ("silence_floor", 50.0),
}  # fmt: skip
_WARP = ("WARPFREQ", "WARPLCUTOFF", "WARPUCUTOFF")
_DERIVED = {
    "SOURCERATE": "sample_rate period", "TARGETRATE": "shift_ms", "WINDOWSIZE": "frame_ms", "LOFREQ": "low_hz",
    "HIFREQ": "high_hz", "ESCALE": "energy_scale c0_scale", "WARPFREQ": "warp", "DELTAWINDOW": "windows",
    "TARGETKIND": "base energy",
}  # fmt: skip
_HONOURED = {*_DIRECT, *_DERIVED, *_WARP, *_WINDOWS.values(), "SOURCEKIND", "ENORMALISE", "SIMPLEDIFFS", "V1COMPAT"}
# These say how files are stored, which we tell from their content, or they steer other tools or live audio.
_HARMLESS = """SOURCEFORMAT TARGETFORMAT SAVECOMPRESSED SAVEWITHCRC BYTEORDER NATURALREADORDER NATURALWRITEORDER TRACE
SOURCELABEL TARGETLABEL NONUMESCAPES ABORTONERR PRINTCONFIG EXTENDFILENAMES MAXTRYOPEN SAVEBINARY KEEPDISTINCT
BINARYACCFORMAT SAVEGLOBOPTS CHKHMMDEFS ALLOWOTHERHMMS RAWMITFORMAT STRIPTRIPHONES TRANSALT TRANSLEV LABELSQUOTE
FORCECXTEXP ALLOWXWRDEXP ALLOWCXTEXP FORCELEFTBI FORCERIGHTBI CFWORDBOUNDARY FACTORLM FORCEOUT RECOUTPREFIX RECOUTSUFFIX
STARTWORD ENDWORD AUDIOSIG LINEIN MICIN LINEOUT SPEAKEROUT PHONESOUT MEASURESIL OUTSILWARN SELFCALSILDET SPEECHTHRESH
SILDISCARD SILENERGY SPCSEQCOUNT SPCGLCHCOUNT SILGLCHCOUNT SILSEQCOUNT SILMARGIN USEOLDXFORMCVN FOURTHWINDOW"""
_HARMLESS_IF_OFF = ("USESILDET", "HIGHDIFF", "FORCEPKIND", "ADDDITHER")
_REFUSED = {
    "STEREOMODE": "remove it, and give --channel",
    "ADDDITHER": "remove it, since random dither cannot be repeated",
}
_UNSUPPORTED = """HEADERSIZE NSAMPLES VQTABLE MATTRANFN MATTRAN VARSCALEFN VARSCALEDIR VARSCALEMASK VARSCALEPATHMASK
CMEANDIR CMEANMASK CMEANPATHMASK SIDEXFORMMASK SIDEXFORMEXT HWAVEFILTER HPARMFILTER"""
_CODING_MODULES = ("", "HPARM", "HWAVE", "HSIGP", "HCOPY", "HSHELL")


class _Keys:
    """What HCopy's coding would see. A key for its module outranks one for all."""

    def __init__(self, settings: Sequence[Setting], path: Path | None) -> None:
        coding = sorted((s for s in settings if s.module in _CODING_MODULES), key=lambda setting: bool(setting.module))
        self.given, self._path = {setting.key: setting for setting in coding}, path
        known = {*_HONOURED, *_HARMLESS.split()}
        for key, (_, _, value, where) in self.given.items():
            if key in known or (key in _HARMLESS_IF_OFF and value.upper() in ("F", "FALSE", "0", "0.0")):
                continue
            if key in (*_HARMLESS_IF_OFF, *_REFUSED, *_UNSUPPORTED.split()):
                cure = _REFUSED.get(key, "import without --config, and decode HCopy's feature files")
                raise AsrError(f"{where}: {key} = {value} is not supported; {cure}")
            cure = suggest(key, [name.lower() for name in known]).replace("choose from", "known keys include")
            raise AsrError(f"{where}: the key {key} is not known, and may change the features; remove it, or {cure}")

    def where(self, key: str) -> str:
        return self.given[key].where if key in self.given else str(self._path)

    def get(self, key: str, default: Any) -> Any:
        """The key's value, parsed as the type of `default`."""
        if key not in self.given:
            return default
        _, _, value, where = self.given[key]
        if isinstance(default, str):
            return value.upper()
        if not isinstance(default, bool):
            return parse_number(value, where, f"a number for {key}")
        if value.upper() not in ("T", "TRUE", "F", "FALSE"):
            raise AsrError(f"{where}: {key} is '{value}'; write T or F")
        return value.upper().startswith("T")


def front_end(settings: Sequence[Setting], path: Path | None, kind: Kind, rate: int | None) -> FrontEnd:
    """The front end of a model of `kind`. Without a config, or if SOURCEKIND is features, it takes no audio."""
    keys = _Keys(settings, path)
    target = keys.get("TARGETKIND", str(kind))
    if not is_kind(target) or not (Kind.parse(target) == kind or Kind.parse(target).yields(kind)):
        cure = "give the configuration that the model was trained with"
        raise AsrError(f"{keys.where('TARGETKIND')}: TARGETKIND is {target}, but the model takes {kind}; {cure}")
    stored = path is None or keys.get("SOURCEKIND", "WAVEFORM") not in ("WAVEFORM", "ANON")
    if not stored and kind.base not in ("MFCC", "PLP", "FBANK", "MELSPEC"):
        cure = "import without --config, and decode HCopy's feature files"
        raise AsrError(f"{keys.where('TARGETKIND')}: a TARGETKIND of {kind} cannot be computed; {cure}")
    options = {"dynamics": _dynamics(keys, kind), "normalise": kind.mean_removal() if "Z" in kind.flags else None}
    try:
        valid = FrontEndOptions.model_validate(options if stored else options | _analysis(keys, kind, rate))
    except ValidationError as error:
        fault = error.errors()[0]
        names = {*map(str, fault["loc"]), str(fault.get("ctx", {}).get("key"))}
        meanings = {key: meaning[0] for key, meaning in _DIRECT.items()} | _DERIVED
        key = next((key for key, meaning in meanings.items() if names & set(meaning.split())), "LOFREQ")
        raise AsrError(f"{keys.where(key)}: {key} is out of range ({fault['msg']}); correct it") from None
    return FrontEnd(valid, None, stored, str(kind) if stored else None)


def _dynamics(keys: _Keys, kind: Kind) -> dict[str, Any]:
    windows = [keys.get(key, 2) for flag, key in _WINDOWS.items() if flag in kind.flags]
    simple, early, absolute = keys.get("SIMPLEDIFFS", False), keys.get("V1COMPAT", False), "N" not in kind.flags
    if simple or early or not absolute:
        variations = {"simple": simple, "first_differences": early, "absolute_energy": absolute}
        return {"type": "htk-deltas", "windows": windows, **variations}
    return {"type": "deltas", "windows": windows}


def _analysis(keys: _Keys, kind: Kind, rate: int | None) -> dict[str, Any]:
    period, low, high = (max(0, keys.get(key, 0.0)) for key in ("SOURCERATE", "LOFREQ", "HIFREQ"))
    if period and rate and abs(period * rate / TICKS - 1) > 0.01:
        raise AsrError(f"{keys.where('SOURCERATE')}: SOURCERATE is not that of {rate} Hz; leave out --sample-rate")
    if period:
        exact = TICKS / max(period, 1)
        rate = rate or next((usual for usual in _USUAL_RATES if abs(usual / exact - 1) < 0.005), round(exact))
    if rate and high > rate / 2:
        raise AsrError(f"{keys.where('HIFREQ')}: HIFREQ lies above half of {rate} Hz; correct it, or SOURCERATE")
    if not rate:
        cure = "give --sample-rate to have audio resampled to the model's"
        log.warning("%s: has no SOURCERATE, so each recording is analysed at its own rate; %s", keys.where(""), cure)
    if "TARGETRATE" not in keys.given:
        log.warning("%s: has no TARGETRATE, which HCopy needs; check that it is HCopy's configuration", keys.where(""))
    analyser = {name: keys.get(key, default) for key, (name, default) in _DIRECT.items()}
    analyser |= {"type": "hcopy", "base": kind.base, "own_rate": not rate, "period": period or None}
    analyser |= {"low_hz": low, "high_hz": high or None}
    analyser["energy"] = next(name for name, flags in ENERGY_FLAGS.items() if set(flags) == kind.flags & set("E0"))
    if keys.get("WARPFREQ", 1.0) != 1:
        analyser["warp"] = [keys.get(key, 0.0) for key in _WARP]
    if "E" in kind.flags and keys.get("ENORMALISE", True):
        analyser["energy_scale"] = keys.get("ESCALE", 0.1)
    if keys.get("V1COMPAT", False):
        analyser |= {"zero_mean": False, "scale": 1, "c0_scale": keys.get("ESCALE", 0.1) if kind.base == "MFCC" else 1}
    nominal = 8000 if 0 < high <= 4000 else next((r for r in _USUAL_RATES if r >= max(16000, 2 * high)), 192_000)
    return {
        "sample_rate": rate or nominal,
        "frame_ms": keys.get("WINDOWSIZE", 256000.0) / _MS,
        "placer": {"type": "fixed", "shift_ms": keys.get("TARGETRATE", 100000.0) / _MS},
        "analyser": analyser,
    }


def hcopy_settings(frontend: FrontEnd) -> dict[str, Any]:
    """The settings with which HCopy gives the same features, or {} if it cannot."""
    options, analyser = frontend.options, frontend.options.analyser
    if frontend.features_only or options.kind == USER or options.needs_audio:
        return {}
    if not isinstance(analyser, Mfcc) or analyser.flavour != "htk":
        return {}
    values: dict[str, Any] = {"SOURCEFORMAT": "WAV", "TARGETKIND": options.kind, **_framing(options)}
    values |= {key: getattr(analyser, name) for key, (name, _) in _DIRECT.items() if hasattr(analyser, name)}
    values |= zip(("LOFREQ", "HIFREQ"), analyser.htk_band(options.sample_rate) or ())
    values |= zip(_WARP, getattr(analyser, "warp", None) or ())
    values |= zip(_WINDOWS.values(), getattr(options.dynamics, "windows", ()))
    scale, c0_scale = getattr(analyser, "energy_scale", None), getattr(analyser, "c0_scale", 1)
    values |= {"ENORMALISE": scale is not None} | ({"ESCALE": scale or c0_scale} if scale or c0_scale != 1 else {})
    switches = {"SIMPLEDIFFS": "simple", "V1COMPAT": "first_differences"}
    return values | {key: True for key, name in switches.items() if getattr(options.dynamics, name, False)}


def _framing(options: FrontEndOptions) -> dict[str, float]:
    """HCopy rounds frames down to whole samples, so where we round up, it is told a little more."""
    analyser, rate = options.analyser, options.sample_rate
    sizes = {"TARGETRATE": options.shift_ms * _MS, "WINDOWSIZE": options.frame_ms * _MS}
    if isinstance(analyser, Hcopy):
        return sizes if analyser.own_rate else sizes | {"SOURCERATE": analyser.period or TICKS / rate}
    period = math.floor(TICKS / rate * 1e4) / 1e4
    wanted = {key: to_samples(size / _MS, rate) for key, size in sizes.items()}
    sizes |= {key: math.ceil(wanted[key] * period) + 1 for key in sizes if int(sizes[key] / period) != wanted[key]}
    return sizes | {"SOURCERATE": period}
