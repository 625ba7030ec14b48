"""Scores from a CTC model, whose features are its posteriors already.

Each token is a pdf. Three more follow them: the best token that can open a word and the best that can continue one,
with which an unknown word is spelt; and one that never fits, which stands where the topology forbids a token.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from asr.audio.recording import Audio
from asr.base.errors import UtteranceError
from asr.corpus.utterance import Utterance
from asr.files.ledger import note_inputs
from asr.formats.state_files import read_log_priors, read_scores
from asr.frames.features import Features
from asr.frames.sink import log_sum
from asr.kernels import Array, brief, f32
from asr.lexicon.tokens import Tokens
from asr.scoring.given import FileScorer, GivenScores
from asr.scoring.scores import AcousticScorer, Origin, Tuning

OPENING, CONTINUING, FORBIDDEN, FURTHER_PDFS = range(4)
_LEAST, _FORBIDDEN = -100.0, -1e5  # the log posterior that stands for zero, and a score far below any beam
_NEARLY_FREE = -1e-4
_SPARE_SECONDS, _SPARE_SHARE = 0.2, 0.1  # by which stored posteriors may be longer or shorter than their audio


@dataclass(frozen=True, eq=False)
class CtcScorer(AcousticScorer):
    tokens: Tokens = field()
    tuning: Tuning = field()
    shift: float  # seconds
    spelling_cost: float | None
    stored: FileScorer | None  # in place of the network
    context = None

    def __post_init__(self) -> None:
        vars(self).update(pdf_count=len(self.tokens.names) + FURTHER_PDFS)
        note_inputs(self.stored._files() if self.stored else ())

    @property
    def classes(self) -> int:
        return len(self.tokens.names)

    @property
    def stored_in(self) -> Path | None:
        return self.stored.file if self.stored else None

    def input_of(self, utterance: Utterance, seconds: float | None) -> Audio:
        if not self.stored:
            return utterance.audio
        scores, file = read_scores(self.stored.file, utterance.id), self.stored.file
        if seconds is not None and abs(len(scores) * self.shift - seconds) > _SPARE_SECONDS + _SPARE_SHARE * seconds:
            sizes = f"{len(scores)} frames of {1000 * self.shift:g} ms, but its audio lasts {seconds:.2f} s"
            raise UtteranceError(f"{file}: '{utterance.id}' has {sizes}; import the model with its own --shift-ms")
        return Audio(str(file), matrix=utterance.id, values=scores)

    def checked(self, features: Features, source: Audio) -> Features:
        """As log posteriors. If words end with a boundary, a last frame is added that may stand for one."""
        values, tokens, name = features.values, self.tokens, f"{source.path}: '{source.matrix}'"
        if values.shape[1] != self.classes:
            sizes = f"{values.shape[1]} columns, but the model has {self.classes} tokens"
            raise UtteranceError(f"{name} has {sizes}; give [frame, token], from the network that was imported")
        if not len(values):
            return features
        lowest, highest = float(values.min()), float(values.max())
        if not math.isfinite(lowest + highest):
            if len(faulty := np.flatnonzero(~np.isfinite(values.max(axis=1)))):
                fault = f"NaN or no finite best score in frame {round(source.start / self.shift) + faulty[0]}"
                raise UtteranceError(f"{name} has {fault}; give logits or log posteriors")
        elif lowest >= 0 and np.allclose(values.sum(axis=1), 1, atol=0.01):
            values = np.log(np.maximum(values, np.float32(1e-38)))  # they are probabilities
        logs = np.full((len(values) + (tokens.boundary is not None), self.classes), _LEAST, np.float32)
        _normalise(np.maximum(values, np.float32(-1e30), dtype=np.float32), logs)
        if tokens.boundary is None:
            return replace(features, values=logs)
        logs[-1, tokens.boundary], logs[-1, tokens.blank] = 0, _NEARLY_FREE
        times, snr = np.append(features.times, features.duration), np.append(features.snr, features.snr[-1])
        return replace(features, values=logs, times=times, snr=snr, bridged=None)

    def score(self, features: Features, values: Array, origin: Origin) -> GivenScores:
        if self.stored and (self.stored.priors or self.stored.scale != 1):
            values = (values - self._log_priors) * np.float32(self.stored.scale)
        cost = -_FORBIDDEN if self.spelling_cost is None else self.spelling_cost
        return GivenScores(_with_further_pdfs(values, *self.letters, f32(cost)))

    def log_posteriors(self, scores: Array) -> Array:
        return np.ascontiguousarray(scores[:, : self.classes])

    @cached_property
    def letters(self) -> tuple[Array, Array]:
        """The tokens that can open a word, and those that can continue one."""
        texts, are_pieces = self.tokens.texts.items(), self.tokens.are_pieces
        opening = [number for number, text in texts if text.startswith(" ") or not are_pieces]
        return np.array(opening, np.uint32), np.array([n for n, text in texts if not text.startswith(" ")], np.uint32)

    @cached_property
    def _log_priors(self) -> Array | float:
        return read_log_priors(self.stored.priors, self.classes) if self.stored and self.stored.priors else 0.0


@brief
def _normalise(logits: Array, logs: Array) -> None:
    for t in range(len(logits)):
        total = f32(log_sum(logits[t], 1.0))
        for token in range(logits.shape[1]):
            logs[t, token] = max(logits[t, token] - total, f32(_LEAST))


@brief
def _with_further_pdfs(logs: Array, opening: Array, continuing: Array, cost: float) -> Array:
    tokens = logs.shape[1]
    scores = np.empty((len(logs), tokens + FURTHER_PDFS), np.float32)
    for t in range(len(logs)):
        for token in range(tokens):
            scores[t, token] = logs[t, token]
        for pdf, letters in ((OPENING, opening), (CONTINUING, continuing)):
            best = f32(_FORBIDDEN)
            for token in letters:
                best = max(best, logs[t, token])
            scores[t, tokens + pdf] = max(best - cost, f32(_FORBIDDEN))
        scores[t, tokens + FORBIDDEN] = _FORBIDDEN
    return scores
