"""Putting speech into rooms and noise, and through channels. Copies of a corpus and a network's training share this."""

import re
import zlib
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar

import numpy as np
from pydantic import BeforeValidator, ValidationInfo, field_validator, model_validator

from asr.audio.recording import Audio
from asr.audio.samples import resample
from asr.augment import mixing, sounds, synthesis
from asr.augment.channels import CHANNELS, Channel
from asr.augment.rooms import reverberated, simulated_response
from asr.augment.sounds import NOISES, Sound
from asr.base.options import Options, option, refuse
from asr.files.cache import digest, digest_files
from asr.kernels import Array

SIMULATED = "simulated"
BUILT_IN = {"noise": NOISES, "room": (SIMULATED,), "through": tuple(CHANNELS)}  # the names that are no paths

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*(?:(?i:dB|s|m)\s*)?"
_LIMITS = {"snr": (-50, 100, "dB"), "rt60": (0.1, 3, "s"), "distance": (0.1, 20, "m")}
_NEEDS = {
    "noise": ("snr", "noise_share", "reshape"), "room": ("room_share",), "through": ("through_share",),
    SIMULATED: ("rt60", "distance", "even_decay", "rooms"),
}  # fmt: skip
_FASTEST = 1.5  # the factor by which a reshaped noise may be faster or slower

_Item = TypeVar("_Item")
Random = np.random.RandomState


class Condition(NamedTuple):
    """What one copy gets."""

    noise: Sound | None = None
    snr: float = 0.0
    place: float = 0.0  # the share of the way through the noise at which it begins
    room: Sound | None = None
    channel: Channel | None = None
    microphones: int = 1
    reshapes_noise: bool = False
    seed: int = 0  # of the channel and of the noise's shape

    def apply(self, samples: Array, rate: int, level: float | None = None) -> tuple[Array, int]:
        """[sample], or [sample, microphone] if there are several, and their rate. `level` is the speech's, in dBov."""
        channel, count = self.channel, self.microphones
        if channel and channel.rate:
            samples, rate = resample(samples, rate, channel.rate), channel.rate
        heard = reverberated(samples, self.room.samples(rate)) if self.room else samples
        columns = list(np.broadcast_to(heard.reshape(len(heard), -1), (len(heard), count)).T)
        if self.noise:
            measured = mixing.g712 if channel and channel.is_aurora else np.asarray
            level = _speech_level(measured(columns[0]), rate) if level is None else level
            for number, speech in enumerate(columns):  # each microphone hears another stretch of the noise
                noise = self._noise((self.place + number / count) % 1, len(speech), rate)
                columns[number] = speech + noise * 10 ** ((level - self.snr - mixing.rms_level(measured(noise))) / 20)
        if channel:
            columns = [channel.change(column, rate, Random(self.seed)) for column in columns]
        return np.column_stack(columns) if count > 1 else columns[0], rate

    def _noise(self, place: float, length: int, rate: int) -> Array:
        assert self.noise
        if not self.reshapes_noise:
            return self.noise.stretch(place, length, rate)
        speed = _FASTEST ** (random := Random(self.seed)).uniform(-1, 1)
        given = self.noise.stretch(place, int(speed * length) + 2, rate)
        played = np.interp(speed * np.arange(length), np.arange(len(given)), given).astype(np.float32)
        return synthesis.reshaped(played, rate, random)


def _speech_level(samples: Array, rate: int) -> float:
    """P.56 cannot measure a very quiet recording."""
    return level if (level := mixing.active_level(samples, rate)) > -100 else mixing.rms_level(samples)


def _listed(value: Any) -> Any:
    return [] if value is None else value if isinstance(value, list | tuple) else [value]


def _numbers(value: Any) -> Any:
    return [part for item in _listed(value) for part in (item.split(",") if isinstance(item, str) else [item])]


def _span(value: float | str) -> tuple[float, float] | None:
    """The ends of a range such as "5:15"; a number is both."""
    if not isinstance(value, str):
        return value, value
    found = re.fullmatch(f"{_NUMBER}(?:(?::|to|-){_NUMBER})?", value)
    ends = [float(end) for end in found.groups() if end] if found else []
    return (min(ends), max(ends)) if ends else None


Values = Annotated[tuple[float | str, ...], BeforeValidator(_numbers)]
Sources = Annotated[tuple[Path | str, ...], BeforeValidator(_listed)]  # only built-in names stay text


class Conditions(Options):
    """Noises, rooms and channels. The entries of each list are used equally often, and so are the files of a folder."""

    noise: Sources = option((), f"Recordings, folders of them, or the built-in {', '.join(NOISES)}.")
    snr: Values = option(("5:15",), "Signal-to-noise ratios in dB, or ranges of them such as `5:15`.")
    noise_share: float = option(1.0, "The share of the utterances that get noise.", ge=0, le=1)
    reshape: bool = option(False, "Give the noise another speed and spectrum each time, so that it stands for many.")
    room: Sources = option((), "Impulse responses, folders of them, or `simulated`.")
    rt60: Values = option(("0.25:0.75",), "Of simulated rooms: the seconds in which sound dies away by 60 dB.")
    distance: Values = option(("0.5:2.5",), "In simulated rooms: the metres from the speaker to the microphone.")
    even_decay: bool = option(
        True, "With false, a simulated room has its `rt60` only from -5 to -25 dB, as those of `noisy-sentences` do."
    )
    rooms: int = option(200, "So many are simulated, at most.", ge=1, le=10_000)
    room_share: float = option(1.0, "The share of the utterances that get a room.", ge=0, le=1)
    through: Sources = option((), f"Channels: impulse responses, or the built-in {', '.join(CHANNELS)}.")
    through_share: float = option(1.0, "The share of the utterances that get a channel.", ge=0, le=1)

    @field_validator(*BUILT_IN)
    @classmethod
    def _names_or_paths(cls, sources: tuple[Path | str, ...], info: ValidationInfo) -> tuple[Path | str, ...]:
        return tuple(source if source in BUILT_IN[str(info.field_name)] else Path(source) for source in sources)

    @model_validator(mode="after")
    def _consistent(self) -> "Conditions":
        for key, (low, high, unit) in _LIMITS.items():
            for value in getattr(self, key) or [""]:
                span, words = _span(value), set(re.findall("[a-z]+", str(value).lower().replace("to", " ")))
                if span is None or span[0] < low or span[1] > high or words - {unit.lower()}:
                    raise refuse(key, f"give numbers from {low} to {high} {unit}, or a range of them as LOW:HIGH")
        for needed, keys in _NEEDS.items():
            is_there = SIMULATED in self.room if needed == SIMULATED else getattr(self, needed)
            for key in () if is_there else keys:
                if getattr(self, key) != type(self).model_fields[key].default:
                    what = "`room: simulated`" if needed == SIMULATED else f"a `{needed}`"
                    raise refuse(key, f"would have no effect without {what}; give that too")
        return self

    @property
    def changes_anything(self) -> bool:
        return bool(self.noise or self.room or self.through)

    def files(self) -> list[Path]:
        """The recordings of noises and impulse responses that the conditions use."""
        responses = [_response_files(key, source) for key in ("room", "through") for source in getattr(self, key)]
        return [path for paths in (*map(sounds.noise_files, self.noise), *responses) for path in paths]

    def key(self) -> str:
        """For the cache. It holds the content of the files, and not where they lie."""
        sources = [[name if isinstance(name, str) else None for name in getattr(self, key)] for key in BUILT_IN]
        others = {key: value for key, value in self.plain().items() if key not in BUILT_IN}
        return digest(
            others, sources, [(path.parent.name, path.name) for path in self.files()], digest_files(self.files())
        )


def _response_files(key: str, source: Path | str) -> list[Path]:
    return sounds.recordings(source, BUILT_IN[key]) if isinstance(source, Path) else []


class ConditionSampler:
    """Deals out conditions. Making one opens every recording, so a faulty one is found before any work.

    Babble is made of the `speech`. Whatever is simulated follows from `seed`.
    """

    def __init__(self, options: Conditions, speech: Sequence[Audio], seed: str, microphones: int = 1) -> None:
        self._options, self._microphones, number = options, microphones, zlib.crc32(seed.encode())
        self.noises = [sounds.noises(source, speech, number) for source in options.noise]
        self.rooms = [
            [sounds.recorded_response(path, microphones) for path in _response_files("room", source)]
            or self._simulated(Random(number))
            for source in options.room
        ]
        self.channels = [
            [_filter(path) for path in _response_files("through", source)] or [CHANNELS[str(source)]]
            for source in options.through
        ]

    def _simulated(self, random: Random) -> list[Sound]:
        options, seeds = self._options, random.randint(1 << 31, size=self._options.rooms).tolist()
        sizes = zip(seeds, _drawn(options.rt60, len(seeds), random), _drawn(options.distance, len(seeds), random))
        return [
            Sound(
                f"{SIMULATED}/{seed}: RT60 {rt60:g} s, at {distance:g} m",
                partial(simulated_response, seed, rt60, distance, self._microphones, is_even=options.even_decay),
            )
            for seed, rt60, distance in sizes
        ]

    def deal(self, sessions: Sequence[int], seed: int) -> list[Condition]:
        """A condition for each utterance. `sessions` are sizes; within one, only the SNR and noise offset vary.

        Each choice has random numbers of its own, so that two sets that differ in one key differ only in that.
        """
        options, total = self._options, sum(sessions)
        for_noise, for_room, for_channel, for_snr, others = (Random([seed, number]) for number in range(5))
        shared = zip(
            _dealt(self.noises, options.noise_share, len(sessions), for_noise),
            _dealt(self.rooms, options.room_share, len(sessions), for_room),
            _dealt(self.channels, options.through_share, len(sessions), for_channel),
            others.randint(1 << 31, size=len(sessions)).tolist(),
        )
        by_utterance = (choices for choices, size in zip(shared, sessions) for _ in range(size))
        snrs, places = _drawn(options.snr, total, for_snr), others.rand(total).tolist()
        return [
            Condition(noise, snr, place, room, channel, self._microphones, options.reshape, session_seed)
            for (noise, room, channel, session_seed), snr, place in zip(by_utterance, snrs, places)
        ]


def _dealt(sources: Sequence[Sequence[_Item]], share: float, count: int, random: Random) -> list[_Item | None]:
    """`count` items in random order: a `share` of them drawn evenly from the sources, and the rest None."""
    chosen = _in_turn(len(sources), int(share * count + random.rand()) if sources else 0, random)
    items: list[_Item | None] = [
        source[n] for number, source in enumerate(sources) for n in _in_turn(len(source), chosen.count(number), random)
    ]
    items += [None] * (count - len(items))
    return [items[number] for number in random.permutation(count)]


def _in_turn(choices: int, count: int, random: Random) -> list[int]:
    return np.resize(random.permutation(choices), count).tolist() if count else []


def _drawn(values: Sequence[float | str], count: int, random: Random) -> list[float]:
    spans = _dealt([list(filter(None, map(_span, values)))], 1, count, random)
    return [round(random.uniform(*span), 2) for span in spans if span]


def _filter(path: Path) -> Channel:
    return Channel(str(path), partial(_filtered, sounds.recorded_response(path, 1).samples))


def _filtered(response: Callable[[int], Array], samples: Array, rate: int, random: Random) -> Array:
    return reverberated(samples, response(rate)[:, 0])
