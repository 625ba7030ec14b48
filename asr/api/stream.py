"""Recognising audio as it comes."""

from collections.abc import Callable

import numpy as np

from asr.api.in_memory import Lines
from asr.api.model import Model, ModelLike, load
from asr.api.recognition import decoding
from asr.audio.samples import as_samples, checked_rate
from asr.base.hints import typed
from asr.decoding.decoder import Decoder
from asr.decoding.hypothesis import Hypothesis
from asr.runtime.workers import single_threaded_blas
from asr.streaming.channels import ChannelListeners
from asr.streaming.listener import Listener


class Stream:
    """Finds and recognises the utterances in samples that come in pieces of any size.

    It learns the speaker's voice as it goes, and its memory does not grow. Times are seconds from the first sample.
    Channels that turn out to hold different speech are heard apart from then on, and each result has its `channel`.

    Parameters
    ----------
    model
        A `Model`, the path of one, "english" or "digits".
    rate
        Of the samples, in Hz.
    nbest
        Each final result also lists up to so many different sentences.
    rejected
        Speech that gives no words is a final result too, whose `rejected` says what came nearest.

    Examples
    --------
    >>> samples, rate = soundfile.read("my-recording.wav")
    >>> stream = asr.Stream("mine.asr", rate)
    >>> finals = [final for at in range(0, len(samples), 800) for final in stream.feed(samples[at : at + 800])]
    >>> [final.text for final in finals + stream.finish()]
    ['three one four']
    """

    @typed
    def __init__(self, model: ModelLike, rate: int, *, nbest: int = 0, rejected: bool = False) -> None:
        self._model, self._rate, self._odd_byte = load(model), checked_rate(rate), b""
        self._nbest, self._rejected = nbest, rejected
        self._current = self._decoding(self._model)
        self._channels = ChannelListeners(self._listener_from, self._rate)

    @typed
    def switch(
        self, model: ModelLike | None = None, *, grammar: Lines | None = None, keywords: Lines | None = None
    ) -> None:
        """Listen for something else. An utterance that is under way is heard with the new language, from its start.

        Parameters
        ----------
        model
            By default, the one that the stream began with. One that `load` has made from that keeps what has been
            learnt of the speaker, and is the quickest to switch to.
        grammar
            In place of that model's language, as `load` takes it.
        keywords
            Likewise.

        Examples
        --------
        >>> stream = asr.Stream("mine.asr", 8000)
        >>> stream.switch(grammar=["three one four", "two"])
        >>> [final.text for final in stream.feed(soundfile.read("my-recording.wav")[0]) + stream.finish()]
        ['three one four']
        """
        loaded = load(model or self._model, grammar=grammar, keywords=keywords)
        self._current = self._decoding(loaded)
        for listener in self._channels.listeners.values():
            listener.switch(self._current[0].pipeline, self._current[1])

    def feed(self, samples: np.ndarray | bytes) -> list[Hypothesis]:
        """Take the next piece.

        Parameters
        ----------
        samples
            [sample] or [sample, channel], as floats within +-1 or as signed integers. Bytes are one channel of
            little-endian 16-bit samples.

        Returns
        -------
        The final `Hypothesis` of each utterance that ends within it.

        Examples
        --------
        >>> asr.Stream("mine.asr", 8000).feed(numpy.zeros(8000))
        []
        """
        if isinstance(samples, bytes | bytearray) or (isinstance(samples, memoryview) and samples.format == "B"):
            data = self._odd_byte + bytes(samples)
            samples, self._odd_byte = np.frombuffer(data, "<i2", len(data) // 2), data[len(data) // 2 * 2 :]
        with single_threaded_blas():
            return self._channels.feed(as_samples(samples))

    @property
    def partial(self) -> Hypothesis:
        """The words so far of the utterance that is under way. They may still change."""
        with single_threaded_blas():
            return self._channels.partial()

    def finish(self) -> list[Hypothesis]:
        """End the utterance that is under way, without waiting for a pause. More samples may follow.

        Returns
        -------
        Its final `Hypothesis`, if it has words.

        Examples
        --------
        >>> stream = asr.Stream("mine.asr", 8000)
        >>> stream.feed(soundfile.read("my-recording.wav", frames=4000)[0])
        []
        >>> stream.finish()[0].text
        'three'
        """
        with single_threaded_blas():
            return self._channels.close()

    def _listener_from(self, first: int) -> Listener:
        return Listener(self._current[0].pipeline, self._rate, self._current[1], self._rejected, first)

    def _decoding(self, model: Model) -> tuple[Decoder, Callable[[Hypothesis], Hypothesis]]:
        """A stream may list the N best of its commands, though its wake words have none."""
        return decoding(model, [], 0 if model._decoder.task.is_sparse else self._nbest, None)
