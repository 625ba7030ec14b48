"""Word lattices: the best path under other weights, the N best sentences, and posteriors."""

import heapq
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from asr.kernels import NEVER, Array, brief, kernel
from asr.lexicon.lexicon import PAUSES

NO_WORD, _PAUSES = -1, len(PAUSES)
FIRST_SPELT = 1 << 29  # words from this number on are not in the lexicon

EDGE = np.dtype(
    [
        ("source", np.int32),
        ("target", np.int32),
        ("word", np.int32),  # of the lexicon, or NO_WORD
        ("acoustic", np.float32),  # weighted log likelihood, with the transitions
        ("language", np.float32),  # natural log, unscaled, with the odds of the pronunciation and of a pause
    ]
)


@dataclass(frozen=True, eq=False)
class Lattice:
    """Paths run from the first node to the last. All edges into a node come before any edge out of it."""

    times: Array  # [node]; in frames as a search makes it, and in seconds in a result
    edges: Array  # EDGE
    lm_scale: float
    penalty: float
    spelt: Mapping[int, str] = field(default_factory=dict)  # those words

    def label(self, word: int, labels: Sequence[str]) -> str:
        """`labels` are the lexicon's words."""
        return labels[word] if word < FIRST_SPELT else self.spelt[word]

    @cached_property
    def weights(self) -> Array:
        return _weights(self.edges, float(self.lm_scale), float(self.penalty))

    def rescored(self, lm_scale: float, penalty: float) -> "Lattice":
        return replace(self, lm_scale=lm_scale, penalty=penalty)

    def best_path(self) -> Array:
        """The numbers of its edges."""
        return _best_path(self.edges, self.weights, len(self.times))

    def pruned(self, beam: float) -> "Lattice":
        """With only the edges that lie on a path within `beam` of the best."""
        edges, used = _within(self.edges, self.weights, len(self.times), float(beam))
        return Lattice(self.times[used], edges, self.lm_scale, self.penalty, self.spelt)

    def until(self, node: int) -> "Lattice":
        """The paths that pass through a node, as far as that."""
        cut = replace(self, times=self.times[: node + 1], edges=self.edges[self.edges["target"] <= node])
        return cut.pruned(1e20)

    def wordless(self) -> "Lattice":
        """One edge without a word, at the best path's score."""
        edge = 0, 1, NO_WORD, self.weights[self.best_path()].sum(), 0.0
        return replace(self, times=self.times[[0, -1]], edges=np.array([edge], EDGE))

    @cached_property
    def posteriors(self) -> Array:
        """Of each edge. Scores are divided by the language model's scale, since frames are far from independent."""
        return np.exp(_behind(self.edges, self.weights / max(self.lm_scale, 1.0), len(self.times), True))

    def confidences(self, path: Sequence[int] | Array) -> list[float]:
        """For each edge of a path, the most posterior that its word has at any one time within it (Wessel, 2001)."""
        return _confidences(self.edges, self.posteriors, self.times.astype(float), np.asarray(path, np.int64)).tolist()

    @cached_property
    def frame_confidences(self) -> Array:
        """float32 [frame]: that of the best path's word there, or one in a pause. The `times` must be frames."""
        best, confidences = self.best_path(), np.ones(self.times[-1], np.float32)
        words = best[self.edges["word"][best] >= len(PAUSES)]
        for edge, confidence in zip(self.edges[words], self.confidences(words)):
            confidences[self.times[edge["source"]] : self.times[edge["target"]]] = confidence
        return confidences

    def sentences(self) -> Iterator[tuple[float, list[int]]]:
        """The score and edges of the best path of each distinct sentence, best first. Pauses make no difference.

        A* with the exact score of the rest. Of the paths that reach a node with the same words, only the first goes on.
        """
        rest = _sweep(self.edges, self.weights, len(self.times), False)[1].tolist()
        leaving: list[list[tuple[int, int, int, float]]] = [[] for _ in self.times]
        for number, ((source, target, word, *_), weight) in enumerate(zip(self.edges.tolist(), self.weights.tolist())):
            leaving[source].append((number, target, word, weight))
        steps = [(0, -1, -1, 0)]  # node, the step before, edge, and a number that stands for the words so far
        queue, prefixes, seen = [(-rest[0], 0, 0.0)], dict[tuple[int, int], int](), set[tuple[int, int]]()
        while queue:
            _, newest, score = heapq.heappop(queue)
            node, _, _, prefix = steps[-newest]
            if (node, prefix) in seen:
                continue
            seen.add((node, prefix))
            if node == len(self.times) - 1:
                yield score, _edges_behind(steps, -newest)
            for number, target, word, weight in leaving[node]:
                longer = prefixes.setdefault((prefix, word), len(prefixes) + 1) if word >= len(PAUSES) else prefix
                # Of equal paths the newest goes on, or a run of homophones would be tried in every combination.
                heapq.heappush(queue, (-round(score + weight + rest[target], 4), -len(steps), score + weight))
                steps.append((target, -newest, number, longer))


def _edges_behind(steps: Sequence[tuple[int, int, int, int]], step: int) -> list[int]:
    edges = []
    while step:
        _, step, edge, _ = steps[step]
        edges.append(edge)
    return edges[::-1]


def join(parts: Sequence[Lattice]) -> Lattice:
    """One after the other: the last node of each is the first of the next."""
    times, edges = parts[0].times, [parts[0].edges]
    for part in parts[1:]:
        edges.append(part.edges.copy())
        edges[-1]["source"] += len(times) - 1
        edges[-1]["target"] += len(times) - 1
        times = np.append(times, part.times[1:])
    spelt = {word: label for part in parts for word, label in part.spelt.items()}
    return replace(parts[0], times=times, edges=np.concatenate(edges), spelt=spelt)


@kernel
def _sweep(edges: Array, weights: Array, nodes: int, summed: bool) -> tuple[Array, Array]:
    """For each node, the score of the paths before it and of those after it."""
    before, after = np.full(nodes, NEVER), np.full(nodes, NEVER)
    before[0] = after[-1] = 0
    for n, edge in enumerate(edges):
        score = before[edge.source] + weights[n]
        before[edge.target] = np.logaddexp(before[edge.target], score) if summed else max(before[edge.target], score)
    for n in range(len(edges) - 1, -1, -1):
        source, score = edges[n].source, after[edges[n].target] + weights[n]
        after[source] = np.logaddexp(after[source], score) if summed else max(after[source], score)
    return before, after


@brief
def _weights(edges: Array, lm_scale: float, penalty: float) -> Array:
    weights = np.empty(len(edges))
    for n, edge in enumerate(edges):
        weights[n] = edge.acoustic + lm_scale * np.float64(edge.language) + penalty * (edge.word >= _PAUSES)
    return weights


@kernel
def _behind(edges: Array, weights: Array, nodes: int, summed: bool) -> Array:
    """The score of the paths through each edge, less that of all paths: of the best of them, or of their sum."""
    before, after = _sweep(edges, weights, nodes, summed)
    behind = np.empty(len(edges))
    for n, edge in enumerate(edges):
        behind[n] = min(before[edge.source] + weights[n] + after[edge.target] - before[-1], 0.0)
    return behind


@kernel
def _within(edges: Array, weights: Array, nodes: int, beam: float) -> tuple[Array, Array]:
    """The edges on the paths within the beam, renumbered, and bool [node]: those that they use."""
    behind, kept, count = _behind(edges, weights, nodes, False), np.empty(len(edges), EDGE), 0
    used, numbers = np.zeros(nodes, np.bool_), np.zeros(nodes, np.int64)
    used[0] = used[-1] = True
    for n in range(len(edges)):
        if behind[n] >= -beam - 1e-6:
            kept[count], used[edges[n].source] = edges[n], True
            count += 1
    for node in range(1, nodes):
        numbers[node] = numbers[node - 1] + used[node]
    for edge in kept[:count]:
        edge.source, edge.target = numbers[edge.source], numbers[edge.target]
    return kept[:count].copy(), used


@kernel
def _best_path(edges: Array, weights: Array, nodes: int) -> Array:
    """Edge numbers from the first node to the last. Every edge stands after those that lead to its source."""
    scores, came_by = np.full(nodes, NEVER), np.full(nodes, -1)
    scores[0] = 0
    for n, edge in enumerate(edges):
        if scores[edge.source] + weights[n] > scores[edge.target]:
            scores[edge.target] = scores[edge.source] + weights[n]
            came_by[edge.target] = n
    path = np.empty(nodes, np.int64)
    at = nodes
    node = nodes - 1
    while came_by[node] >= 0:
        at -= 1
        path[at] = came_by[node]
        node = edges[came_by[node]].source
    return path[at:]


@brief
def _confidences(edges: Array, posteriors: Array, times: Array, path: Array) -> Array:
    """A word's posterior can rise only at a moment when one of its edges begins."""
    found, same = np.zeros(len(path)), np.empty(len(edges), np.int64)
    for n, number in enumerate(path):
        word, start, end, count = edges[number].word, times[edges[number].source], times[edges[number].target], 0
        for other, edge in enumerate(edges):
            same[count] = other
            count += (edge.word == word) & (times[edge.source] < end) & (times[edge.target] > start)
        latest = NEVER
        for beginning in same[:count]:
            moment = max(times[edges[beginning].source], start)
            if moment != latest:
                latest, total = moment, 0.0
                for other in same[:count]:
                    if times[edges[other].source] <= moment < times[edges[other].target]:
                        total += posteriors[other]
                found[n] = max(found[n], min(total, 1.0))
    return found
