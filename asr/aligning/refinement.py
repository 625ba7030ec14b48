"""A second pass over an alignment, with short windows and no context.

The search sees 40 ms or more to each side of a frame, so its boundaries are blurred, and a phone takes that much of
any silence beside it. Here each phone's model is its own spectrum in this recording, so nothing is trained.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from asr.analysis.filterbank import Filterbank
from asr.analysis.spectra import to_samples
from asr.audio.recording import Audio
from asr.formats.marks import Mark
from asr.kernels import Array, kernel
from asr.lexicon.lexicon import PAUSES, SPOKEN_NOISE
from asr.lexicon.phone_sets import phone_class
from asr.runtime.workers import in_parallel

_BANK, _WINDOW_MS, _STEP_MS = Filterbank(channels=20, spectra=1), 8.0, 4.0
# In seconds:
_NEAR, _FAR = 0.01, 0.05  # from a boundary: the part of a phone that stands for it
_REACH, _SPREAD = 0.04, 0.015  # how far a boundary between phones may move, and how far it usually does
_SHARPNESS = 0.0015  # being this long on the wrong side, by a nat in every channel, makes a time e times less likely
_SHORTEST = 0.01  # what is left of any phone
_LONGEST_RISE = 0.2  # that a phone may lose to a pause, beyond what is no louder than the pause
_MARGIN, _BLOCK = 0.05, 30.0
# In nats of amplitude:
_AUDIBLE = 0.75  # above a pause
_QUIET = 2.5  # below the loudest sound: the least for a recording's own edge to count as a pause

NEITHER, PHONE, PAUSE, EDGE = range(4)  # what lies beside a phone
_PHONE = np.dtype([("start", float), ("end", float), ("before", np.int8), ("after", np.int8), ("is_stop", bool)])


def refined_spans(units: Sequence[Mark], audio: Audio, rate: int, duration: float) -> Array:
    """[unit, 3]: its start, its end, and the longest time for which it is then as quiet as a pause.

    Pauses keep their times. A recording is read a block at a time, and its long pauses not at all.
    """
    spans = np.array([(unit.start, unit.end, 0.0) for unit in units]).reshape(-1, 3)
    spoken = np.flatnonzero([unit.label not in PAUSES for unit in units])
    phones = np.array([_phone(units, n, duration) for n in spoken.tolist()], _PHONE)
    if len(phones):
        spans[spoken] = np.vstack(in_parallel(partial(_refined, audio, rate, duration), list(_blocks(phones))))
    return spans


def _phone(units: Sequence[Mark], number: int, duration: float) -> tuple[float, float, int, int, bool]:
    def beside(other: int, gap: float) -> int:
        if gap > (_MARGIN if other in (-1, len(units)) else 1e-6):
            return NEITHER
        if other in (-1, len(units)):
            return EDGE
        if units[other].label in (*PAUSES, SPOKEN_NOISE):
            return PAUSE
        return NEITHER if label == SPOKEN_NOISE else PHONE

    label, start, end, _ = units[number]
    before = beside(number - 1, start - (units[number - 1].end if number else 0.0))
    after = beside(number + 1, (units[number + 1].start if number + 1 < len(units) else duration) - end)
    return start, end, before, after, phone_class(label) == "stop"


def _blocks(phones: Array) -> Iterator[Array]:
    first = 0
    for later in np.flatnonzero(phones["before"] != PHONE).tolist():
        if later > first and phones["start"][later] - phones["start"][first] > _BLOCK:
            yield phones[first:later]
            first = later
    yield phones[first:]


def _refined(audio: Audio, rate: int, duration: float, phones: Array) -> Array:
    start, end = max(0.0, phones["start"][0] - _MARGIN), min(duration, phones["end"][-1] + _MARGIN)
    samples, window = np.ascontiguousarray(audio.cut(start, end).read(rate)), to_samples(_WINDOW_MS, rate)
    starts = np.arange(0, len(samples) - window + 1, step := to_samples(_STEP_MS, rate))
    if not len(starts):
        return np.column_stack([phones["start"], phones["end"], np.zeros(len(phones))])
    spectra = np.ascontiguousarray(_BANK.analyse(samples, rate, starts, window).static)
    return spans_in(spectra, start + window / 2 / rate, step / rate, phones)


@kernel
def spans_in(spectra: Array, first: float, step: float, phones: Array) -> Array:
    """`spectra` are log amplitudes [frame, channel], whose centres lie `step` apart from the time `first`."""
    spans, levels = np.zeros((len(phones), 3)), spectra.sum(axis=1) / spectra.shape[1]
    quiet, loudest = np.partition(levels, len(levels) // 50)[len(levels) // 50] + _AUDIBLE, levels.max()
    for n, phone in enumerate(phones):
        start, end = phone.start - first, phone.end - first
        if phone.before == PAUSE or (phone.before == EDGE and levels[0] < loudest - _QUIET):
            pause = _mean(spectra, step, start - _REACH, max(start, _NEAR))
            start += step * _rise(_frames(spectra, step, start, end - _SHORTEST), pause, step, False)
        if phone.after == PAUSE or (phone.after == EDGE and levels[-1] < loudest - _QUIET):
            pause = _mean(spectra, step, end, end + _REACH)
            end -= step * _rise(_frames(spectra, step, start + _SHORTEST, end)[::-1].copy(), pause, step, phone.is_stop)
        spans[n, 0], spans[n, 1] = start, end
    coarse = spans.copy()
    for n in range(1, len(phones)):
        if phones[n].before == PHONE:
            spans[n - 1, 1] = spans[n, 0] = _crossing(spectra, step, coarse[n - 1, 0], coarse[n, 0], coarse[n, 1])
    for span in spans:
        run = 0.0
        for level in _frames(levels, step, span[0], span[1]):
            run = run + step if level < min(quiet, loudest - _QUIET / 2) else 0.0
            span[2] = max(span[2], run)
        span[:2] += first
    return spans


@kernel
def _frames(rows: Array, step: float, start: float, end: float) -> Array:
    """Those from one time to another, and at least one."""
    first = min(max(round(start / step), 0), len(rows) - 1)
    return rows[first : max(first, round(end / step)) + 1]


@kernel
def _mean(spectra: Array, step: float, start: float, end: float) -> Array:
    frames = _frames(spectra, step, start, end)
    return frames.sum(axis=0) / np.float32(len(frames))


@kernel
def _rise(frames: Array, pause: Array, step: float, ends_in_a_release: bool) -> int:
    """How many of a phone's frames, counted from the pause beside it, belong to that pause.

    The phone begins where it is halfway up from the pause. A stop's release is faint, and so any sound counts.
    """
    heights = np.sqrt((np.maximum(frames - pause, 0) ** 2).sum(axis=1) / len(pause))
    if heights.max() < _AUDIBLE / 3:  # what lies beside it is louder
        return 0
    audible = int(np.argmax(heights >= min(_AUDIBLE, 0.8 * heights.max())))
    if ends_in_a_release:
        return audible
    count, best, lead = 0, 0.0, 0.0
    half = heights.max() / 2
    for n in range(min(len(heights) - 1, audible + round(_LONGEST_RISE / step))):
        lead += half - heights[n]
        if lead > best:
            count, best = n + 1, lead
    return count


@kernel
def _crossing(spectra: Array, step: float, start: float, boundary: float, end: float) -> float:
    """The expected time at which the frames stop being nearer to one phone's spectrum than to the next one's."""
    before, after = boundary - start, end - boundary
    left = _mean(spectra, step, boundary - min(_FAR, 0.75 * before), boundary - min(_NEAR, before / 4))
    right = _mean(spectra, step, boundary + min(_NEAR, after / 4), boundary + min(_FAR, 0.75 * after))
    middle, direction = (left + right) / 2, right - left
    direction /= np.sqrt(len(left) * (direction**2).sum()) + 1e-6
    earliest = boundary - min(_REACH, (before - _SHORTEST) / 2)
    latest = boundary + min(_REACH, (after - _SHORTEST) / 2)
    frames = np.arange(max(int(np.ceil(earliest / step + 0.5)), 0), min(int(latest / step + 0.5) + 1, len(spectra)))
    if not len(frames):
        return boundary
    times = (frames - 0.5) * step  # at which each of them would be the first of the later phone
    scores, evidence = -0.5 * ((times - boundary) / _SPREAD) ** 2, 0.0
    for n, frame in enumerate(frames):
        scores[n] += evidence
        evidence -= step / _SHARPNESS * ((spectra[frame] - middle) * direction).sum()
    weights = np.exp(scores - scores.max())
    return float((weights * times).sum() / weights.sum())
