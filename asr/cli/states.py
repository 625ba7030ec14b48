"""`align --states`: the tied state of each frame, on which another acoustic model can be trained."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from asr.base.errors import AsrError, suggest
from asr.cli.destination import Destination, Texts, Write
from asr.corpus.utterance import Utterance
from asr.decoding.hypothesis import Hypothesis
from asr.files import ledger
from asr.formats.state_files import STATE_FORMATS, writing_states
from asr.frontend.pipeline import FrontEnd

_ALIASES = {"kaldi": "ark", "txt": "text", "ali": "text", "": "text"}


class _NothingAligned(Exception):
    pass


class StateDestination(Destination):
    @classmethod
    def plan(cls, given: str | None, out: Path | None, default: str, overwrite: bool, **details: Any) -> Destination:
        out = out or ledger.STANDARD_STREAM
        name = (given or out.suffix[1:]).lower()
        if (form := _ALIASES.get(name, name)) not in STATE_FORMATS:
            raise AsrError(f"--states cannot be written as '{name}'; {suggest(name, STATE_FORMATS)}")
        ledger.plan_files([out])
        return cls(form, out, overwrite, **details)

    def render(self, result: Hypothesis, utterance: Utterance) -> Texts:
        return [] if result.error else [(result.id, " ".join(map(str, result.states.tolist())))]

    @contextmanager
    def writing(self) -> Iterator[Write]:
        count = 0

        def write(_: Utterance, texts: Texts, _has_failed: bool) -> None:
            nonlocal count
            for name, text in texts:
                add(name, np.array(text.split(), np.int32))
                count += 1

        with suppress(_NothingAligned), writing_states(self.out, self.form) as add:
            yield write
            if not count:
                raise _NothingAligned  # so an earlier file stays


def for_every_frame(frontend: FrontEnd, utterances: Sequence[Utterance]) -> Callable[[Hypothesis], Hypothesis]:
    """A path may pass over frames, or visit others. Each frame of `asr features` takes the state that it lies in."""
    audio = {utterance.id: utterance.audio for utterance in utterances}

    def finish(result: Hypothesis) -> Hypothesis:
        if result.error or not len(result.states):
            return result
        times = frontend.load(audio[result.id]).times
        entries = np.maximum(result.frames.searchsorted(times + 1e-6) - 1, 0)
        return replace(result, frames=times, weights=result.weights[entries], states=result.states[entries])

    return finish
