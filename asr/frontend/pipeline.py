"""The one front-end pipeline."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asr.analysis.analyser import Analyser, Analysis
from asr.analysis.htk import Hcopy
from asr.analysis.pretrained import Pretrained
from asr.analysis.spectra import to_samples
from asr.audio.recording import Audio
from asr.base import limits
from asr.base.errors import AsrError, UtteranceError, log
from asr.corpus.forms.common import is_stored
from asr.formats.htk_features import read_kind
from asr.frames.bridging import Bridging, bridge
from asr.frames.features import Features
from asr.frames.placing import Fixed, restep
from asr.frames.vfr import Variable
from asr.frontend.coding import Codec, nearest_frames
from asr.frontend.kinds import USER, Kind
from asr.frontend.options import FrontEndOptions
from asr.frontend.stored import OtherKind, adopted, conversion, frame_shift, read_posteriors, read_stored
from asr.frontend.waveform import Waveform
from asr.kernels import Array, brief, log32
from asr.runtime.workers import stop_if_cancelled

_ANALYSIS_BLOCK = 4096  # frames; bounds the spectra held for a long recording


class OutlierHandling(NamedTuple):
    """How a decoder keeps disturbances out of the features."""

    bridging: Bridging | None = None
    ignored: tuple[float, ...] = ()  # seconds; what sounds there does not set the gain


KEEP_OUTLIERS = OutlierHandling()


@dataclass(frozen=True)
class FrontEnd:
    options: FrontEndOptions
    codebooks: Array | None = None
    features_only: bool = False  # the model was made from feature files, and how those were made is not known
    stored_kind: str | None = None  # of those files

    @cached_property
    def kind(self) -> Kind:
        return Kind.parse(self.stored_kind) if self.stored_kind else self.options.kind

    def with_analyser(self, analyser: Analyser) -> "FrontEnd":
        """A front end with the same frames and another analyser."""
        return FrontEnd(self.options.model_copy(update={"analyser": analyser}))

    def load(
        self, audio: Audio, warp: float = 1.0, density: int = 1, outliers: OutlierHandling = KEEP_OUTLIERS
    ) -> Features:
        """The features of a recording. An HTK parameter file is converted to our kind, as HTK would on loading it."""
        stop_if_cancelled()
        if is_stored(audio):
            if warp != 1 or density != 1 or audio.speed != 1:
                raise UtteranceError(f"{audio.path}: this system places its own frames; give it audio, not features")
            return self._stored(audio)
        if self.features_only:
            raise UtteranceError(
                f"{audio.path}: this model takes only feature files; give those, or import it with --config"
            )
        if isinstance(self.options.analyser, Hcopy) and not audio.is_in_memory:  # it asks for the rate first
            audio = audio.held(self.options.sample_rate, limits.AUDIO_SECONDS)[0]
        fitted = self._as_hcopy(audio)
        samples = fitted.samples(audio)
        try:
            return fitted.extract(samples, warp, density, outliers)
        except UtteranceError as error:
            raise UtteranceError(f"{audio.path}: {error}") from None

    def samples(self, audio: Audio) -> Array:
        """The samples mixed to one channel, as `extract` takes them."""
        waveform, rate = self.options.waveform, self.options.sample_rate
        return waveform.apply(audio.channels(rate), rate) if waveform else audio.read(rate)

    def with_waveform(self, waveform: Waveform | None) -> "FrontEnd":
        return replace(self, options=self.options.model_copy(update={"waveform": waveform}))

    def _as_hcopy(self, audio: Audio) -> "FrontEnd":
        """With the rate, and the frames in whole samples, that HCopy would have for this recording."""
        options, analyser = self.options, self.options.analyser
        if not isinstance(analyser, Hcopy):
            return self
        rate = audio.rate(options.sample_rate) if analyser.own_rate else options.sample_rate
        rate = rate if rate >= 2 * (analyser.high_hz or 0) else options.sample_rate  # HCopy would refuse it
        frame, shift = (
            1000 * analyser.whole_samples(ms, rate) / rate for ms in (options.frame_ms, options.placer.shift_ms)
        )
        placer = options.placer.model_copy(update={"shift_ms": shift})
        return replace(
            self, options=options.model_copy(update={"sample_rate": rate, "frame_ms": frame, "placer": placer})
        )

    def duration(self, audio: Audio) -> float:
        return self._stored(audio).duration if is_stored(audio) else audio.seconds(self.options.sample_rate)

    def extract(
        self, samples: Array, warp: float = 1.0, density: int = 1, outliers: OutlierHandling = KEEP_OUTLIERS
    ) -> Features:
        """`samples` are at the front end's rate, on the 16-bit scale.

        `warp` stretches the frame shift. `density` puts that many candidates in place of each frame.
        There may be no frames: VFR and the conditioner drop silence.
        """
        options, rate = self.options, self.options.sample_rate
        length, duration = to_samples(options.frame_ms, rate), len(samples) / rate
        if len(samples) < length:
            raise UtteranceError(f"{1000 * duration:.1f} ms of audio is less than a frame of {options.frame_ms:g} ms")
        samples = np.ascontiguousarray(samples, np.float32)
        conditioned = options.condition.apply(samples, rate, outliers.ignored) if options.condition else None
        samples = conditioned.samples if conditioned else samples
        if len(samples) < length:
            return self.silent(duration)
        enhanced = options.enhancer.enhance(samples, rate) if options.enhancer else None
        samples = enhanced.samples if enhanced else samples
        starts, analysis, bits = self._frames(samples, length, warp / density, duration)
        if not len(starts):
            return self.silent(duration)
        static = np.ascontiguousarray(analysis.static, np.float32)
        if (bridged := outliers.bridging.find(static, density) if outliers.bridging else None) is not None:
            bridge(static, bridged)
        if isinstance(options.analyser, Hcopy):
            options.analyser.normalise_energy(static)
        values = self._finish(static, analysis.appended, density)
        snr = np.interp(starts + length / 2, enhanced.centres, enhanced.snr) if enhanced else _snr(analysis.energy)
        times = (conditioned.original(starts) if conditioned else starts) / rate
        shift, gain_db = options.shift_ms / 1000 * warp / density, conditioned.gain_db if conditioned else 0.0
        return Features(values, times, snr, shift, length / rate, duration, bits, bridged, gain_db)

    def _finish(self, static: Array, appended: Array | None, density: int) -> Array:
        options = self.options
        values = options.dynamics.append(static, density) if options.dynamics else static
        if appended is not None:
            values = np.hstack([values, appended])
        return options.normalise.apply(values, static.shape[1], density) if options.normalise else values

    def _frames(self, samples: Array, length: int, step: float, duration: float) -> tuple[Array, Analysis, int]:
        """Frame positions, their analysis, and the bits spent on sending them."""
        options, rate = self.options, self.options.sample_rate
        if not options.coder:
            starts = restep(options.placer.place(samples, rate, length), step)
            return starts, self._analyse(samples, starts, length), 0
        if self.codebooks is None:
            raise AsrError("this front end needs trained codebooks; give a trained model in place of the config")
        codec, grid = Codec(options.coder, self.codebooks, options.placer), to_samples(options.placer.shift_ms, rate)
        if isinstance(options.placer, Variable):
            sent = options.placer.place(samples, rate, length, codec.frame_budget(duration))
        else:
            sent = options.placer.place(samples, rate, length)
        analysis = self._analyse(samples, sent, length)
        if not len(sent):
            return sent, analysis, 0
        stream = codec.encode(sent // grid, np.ascontiguousarray(analysis.static))
        slots, static = codec.decode(stream)
        starts = restep(Fixed(shift_ms=options.shift_ms).place(samples, rate, length), step)
        repeated = nearest_frames(slots * grid, starts)
        return starts, Analysis(static[repeated], analysis.energy[repeated]), 8 * len(stream)

    def _analyse(self, samples: Array, starts: Array, length: int) -> Analysis:
        analyser, rate = self.options.analyser, self.options.sample_rate
        if len(starts) <= _ANALYSIS_BLOCK:
            return analyser.analyse(samples, rate, starts, length)
        parts = []
        for block in np.split(starts, range(_ANALYSIS_BLOCK, len(starts), _ANALYSIS_BLOCK)):
            first = max(0, block[0] - 20_000)  # by then, recursive filters have forgotten where they began
            parts.append(analyser.analyse(samples[first : block[-1] + length], rate, block - first, length))
        static, energy, appended = zip(*parts)
        return Analysis(np.vstack(static), np.hstack(energy), None if appended[0] is None else np.vstack(appended))

    def silent(self, duration: float) -> Features:
        """Features with no frames, for `duration` seconds of audio."""
        shift, length = self.options.shift_ms / 1000, self.options.frame_ms / 1000
        return Features(np.zeros((0, self.columns()), np.float32), np.zeros(0), np.zeros(0), shift, length, duration)

    def columns(self) -> int:
        """How many features a frame has."""
        options = self.options
        length = to_samples(options.frame_ms, options.sample_rate)
        probe = self._analyse(np.zeros(length, np.float32), np.zeros(1, np.int64), length)
        static = np.delete(probe.static, options.coder.discard if options.coder else [], axis=1)
        values = options.dynamics.append(np.ascontiguousarray(static, np.float32), 1) if options.dynamics else static
        return values.shape[1] + (0 if probe.appended is None else probe.appended.shape[1])

    def _stored(self, audio: Audio) -> Features:
        is_imported = self.features_only and self.stored_kind is None  # HTK's models do not say what their frames were
        are_posteriors, usual = isinstance(self.options.analyser, Pretrained), self.options.shift_ms / 1000
        values, shift, name = (
            read_posteriors(audio, usual) if are_posteriors else read_stored(audio, None if is_imported else usual)
        )
        values = values[round(audio.start / shift) : None if audio.end is None else round(audio.end / shift)]
        if not len(values) and not are_posteriors:
            raise UtteranceError(f"{audio.path}: has no frames{' in this segment' * bool(audio.start)}; make it again")
        if (wanted := self._conversion(kind := Kind.parse(name), audio.path)) is not None:
            values = self._finish(kind.statics(values, wanted), None, 1)
        if not is_imported and abs(1000 * shift / self.options.shift_ms - 1) > 0.05:
            steps = f"{1000 * shift:g} ms apart, not {self.options.shift_ms:g}"
            log.warning("%s: its frames are %s; make them with this system's front end", audio.path, steps)
        frames, length = len(values), self.options.frame_ms / 1000
        return Features(
            values, np.arange(frames) * shift, np.zeros(frames), shift, length, frames * shift, has_snr=False
        )

    def _conversion(self, found: Kind, path: str) -> Kind | None:
        unknown = self.features_only and self.stored_kind in (None, str(USER))
        return None if unknown else conversion(found, self.kind, self.options, path)

    def trained_on(self, audio: Audio) -> "FrontEnd":
        """For training on feature files: takes their frame shift, and their kind if the options cannot use it."""
        found, options = Kind.parse(read_kind(Path(audio.path)) or str(USER)), self.options
        is_chosen = options.shift_ms != Fixed().shift_ms  # by the user, for these files
        shift = round(1000 * frame_shift(audio, options.shift_ms / 1000 if is_chosen else None), 4)
        try:
            self._conversion(found, audio.path)
            fitted = self
        except OtherKind:
            kind, options = adopted(found, options)
            outcome = f"the model will take {kind} files, and no audio"
            log.warning("%s: holds %s, not the config's %s; %s", audio.path, found, self.kind, outcome)
            fitted = FrontEnd(options, None, True, str(kind))
        if abs(shift / options.shift_ms - 1) < 0.01:
            return fitted
        return replace(fitted, options=options.model_copy(update={"placer": Fixed(shift_ms=shift)}))


@brief
def _snr(energy: Array) -> Array:
    """Without an enhancer, the noise is the level of the frames that are quieter than the average."""
    logs, snr = np.empty(len(energy), np.float32), np.empty(len(energy))
    log_sum = 0.0
    for t in range(len(energy)):
        logs[t] = log32(energy[t] + 1)
        log_sum += logs[t]
    middle = log_sum / len(energy) + 1e-3
    total = 0.0
    count = 0
    for t in range(len(energy)):
        total += logs[t] * (logs[t] <= middle)
        count += logs[t] <= middle
    noise = np.exp(total / count)
    for t in range(len(energy)):
        snr[t] = 10 / np.log(10) * log32(max(energy[t] / noise - 1, 0.1))
    return snr
