"""A run's folder, from which its systems can be compared, and any of its utterances heard and drawn."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from asr.audio.recording import Audio
from asr.base.errors import AsrError, some, suggest
from asr.base.text import spoken_words
from asr.corpus.utterance import Utterance
from asr.evaluate.changes import Case, Changes
from asr.evaluate.counts import Scored
from asr.files.access import read_lines, read_text, write_text
from asr.formats.marks import Mark
from asr.formats.transcripts import parse_text
from asr.recipe.evaluation import scored_words

_OF_AUDIO = "path", "start", "end", "channel", "raw_rate", "offset", "matrix", "muted"  # never a command to run


def write_utterances(path: Path, utterances: Sequence[Utterance]) -> None:
    """What the references do not say, with a line for each."""

    def record(utterance: Utterance) -> str:
        audio = {key: value for key in _OF_AUDIO if (value := getattr(utterance.audio, key)) not in (None, ())}
        audio["path"] = "" if utterance.audio.command else str(Path(utterance.audio.path).absolute())
        facts = {key: getattr(utterance, key) for key in ("id", "speaker", "source", "snr", "is_prose")}
        labels = {"verbatim": utterance.as_written is None, "phones": [mark[:3] for mark in utterance.phones]}
        return json.dumps(facts | labels | {"audio": audio}) + "\n"

    write_text(path, "".join(map(record, utterances)))


def _restored(name: str, tokens: tuple[str, ...], where: str, record: Mapping[str, Any]) -> Utterance:
    audio = {key: value for key, value in record.get("audio", {"path": ""}).items() if key in _OF_AUDIO}
    facts = {key: record[key] for key in ("speaker", "source", "snr", "is_prose") if key in record}
    words, written = (tokens, None) if record.get("verbatim") else (spoken_words(tokens), tokens)
    phones, audio["muted"] = (
        [Mark(*mark) for mark in record.get("phones", ())],
        tuple(map(tuple, audio.get("muted", ()))),
    )
    return Utterance(name, Audio(**audio), words, phones=phones, where=where, written=written, **facts)


@dataclass(frozen=True)
class StoredSystem:
    """One system of a finished run."""

    folder: Path
    part: str
    name: str
    tests: tuple[str, ...]
    fold: Mapping[str, str]
    segments: bool

    @classmethod
    def all_at(cls, given: Path) -> list[Self]:
        """`given` is a run's folder, perhaps followed by the name of one of its parts, or systems, or both."""
        if not (folder := run_folder(given)):
            raise AsrError(f"{given}: is no run's folder; name one that holds a results.json, as RUN or RUN/SYSTEM")
        try:
            results, tests = json.loads(read_text(folder / "results.json")), dict[tuple[str, str], list[str]]()
            for row in results["rows"]:
                tests.setdefault((row["part"], row["system"]), []).append(row["test"])
            systems = [
                cls(folder, *key, tuple(tests[key]), entry.get("fold", {}), entry.get("segments", False))
                for entry in results["systems"]
                if (key := (entry["part"], entry["system"]))
            ]
        except (ValueError, LookupError, TypeError):
            raise AsrError(f"{folder / 'results.json'}: is damaged, or is not from `asr run`; run it again") from None
        wanted = "/".join(given.absolute().parts[len(folder.absolute().parts) :])
        if not (found := [system for system in systems if not wanted or wanted in (system.path, system.part)]):
            raise AsrError(f"{folder}: has no system '{wanted}'; {suggest(wanted, [s.path for s in systems])}")
        return found

    @property
    def path(self) -> str:
        """Within its run."""
        return f"{self.part}/{self.name}".lstrip("/")

    @property
    def model(self) -> Path:
        return self.folder / "models" / self.part / f"{self.name}.asr"

    @cached_property
    def sets(self) -> dict[str, list[Utterance]]:
        """By test set. If the folder has no lists of utterances, their speakers and their audio are not known."""
        return {test: self._utterances(test) for test in self.tests}

    def heard(self, test: str) -> dict[str, tuple[str, ...]]:
        lines = read_lines(self.folder / "hypotheses" / self.path / f"{test}.txt")
        return {entry.id: entry.words for entry in parse_text(lines)}

    def scored(self, test: str) -> dict[str, Scored]:
        heard, utterances = self.heard(test), self.sets[test]
        results = scored_words(utterances, [heard.get(u.id, ()) for u in utterances], self.fold, self.segments)
        return {scored.id: scored for scored in results}

    def find(self, name: str) -> tuple[str, Utterance]:
        """By `SET/ID`, or by an id that only one set has."""
        found = [
            (test, u) for test, utterances in self.sets.items() for u in utterances if name in (u.id, f"{test}/{u.id}")
        ]
        if len(found) > 1:
            raise AsrError(
                f"'{name}' is in the sets {some(test for test, _ in found)}; name it as {found[0][0]}/{name}"
            )
        if not found:
            names = (utterance.id for utterances in self.sets.values() for utterance in utterances)
            raise AsrError(
                f"{self.folder}: {self.path} was not tested on '{name}'; its ids are such as {some(names, 2)}"
            )
        if not Path(found[0][1].audio.path).is_file():
            raise AsrError(f"{self.folder}: the audio of '{name}' is not where the run had it; run the recipe again")
        return found[0]

    def against(self, baseline: Self, names: tuple[str, str]) -> Changes:
        """On the utterances that both were tested on. Two single sets may have different names."""
        shared = [(test, test) for test in self.tests if test in baseline.tests]
        cases = list[Case]()
        for theirs, test in shared or [(baseline.tests[0], self.tests[0])] * (len(self.tests + baseline.tests) == 2):
            before, after = baseline.scored(theirs), self.scored(test)
            cases += [Case.of(before[u.id], after[u.id], u, test) for u in self.sets[test] if u.id in before]
        if not cases:
            raise AsrError(f"{names[0]} and {names[1]} share no test utterance; run both on the same test sets")
        return Changes(*names, cases)

    def _utterances(self, test: str) -> list[Utterance]:
        listing, references = (self.folder / kind / self.part / test for kind in ("utterances", "references"))
        lines = read_lines(listing) if (listing := Path(f"{listing}.jsonl")).is_file() else []
        try:
            records = {record["id"]: record for record in (json.loads(line.text) for line in lines)}
            entries = parse_text(read_lines(Path(f"{references}.txt")))
            return [_restored(entry.id, entry.words, entry.where, records.get(entry.id, {})) for entry in entries]
        except (ValueError, LookupError, TypeError, AttributeError):
            raise AsrError(f"{listing}: is damaged; run the recipe again") from None


def run_folder(given: Path) -> Path | None:
    """That which it names, or whose part or system it names. A model's file within a run is no such name."""
    folders = [given, *given.parents][:3] if not given.is_file() and given.suffix != ".asr" else []
    return next((f for f in folders if (f / "results.json").is_file() and (f.name or f == given)), None)
