"""Counting errors."""

import os
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, cast

from asr.api.arguments import PathLike, read_data
from asr.api.comparing import plan_report, write_report
from asr.base.errors import AsrError, log, some
from asr.corpus.conditions import mixed_conditions
from asr.corpus.forms import is_manifest, is_recording
from asr.corpus.utterance import Corpus, uncut
from asr.decoding.hypothesis import Hypothesis, as_entry
from asr.evaluate.changes import Case, Changes
from asr.evaluate.comparison import Comparison
from asr.evaluate.counts import Scored
from asr.evaluate.outcome import Outcome
from asr.evaluate.pairing import pair_up
from asr.evaluate.significance import Tally, paired_p
from asr.files.access import children, read_lines, read_text
from asr.files.pipes import as_file
from asr.files.provenance import warn_if_ours
from asr.formats.marks import Entry
from asr.formats.transcripts import Transcripts, parse_text, parse_transcripts
from asr.runtime.command import command

Hypotheses = PathLike | Sequence[Hypothesis] | Sequence[str]

_NIST = ("trn", "ctm", "stm", "mlf")
_OF_ONE_RESULT = (".textgrid", ".eaf", ".srt", ".vtt", ".rec")
_UNSPACED = ("CJK", "HIRAGANA", "KATAKANA", "THAI", "LAO", "KHMER", "MYANMAR")  # scripts, as Unicode's names begin


@command
def score(
    reference: PathLike | Sequence[str],
    hypothesis: Hypotheses,
    *,
    against: Hypotheses | None = None,
    report: PathLike | None = None,
    case_sensitive: bool = False,
    encoding: str | None = None,
    verbatim: bool = False,
    characters: bool = False,
    ids: bool | None = None,
    alignments: bool = False,
    boundaries: bool = False,
    phone_map: PathLike | None = None,
    plot: PathLike | None = None,
) -> dict[str, Any]:
    """Count errors as sclite does. An utterance without a hypothesis counts as deleted.

    Parameters
    ----------
    reference
        A transcript file, or a corpus in any form. A list of sentences is paired with the hypotheses in order.
    hypothesis
        A transcript file, a folder of TextGrids or subtitles, the results of `decode`, or a list of sentences.
    against
        A second system's hypotheses, for a paired test.
    report
        With `against`: an .html file that shows what has changed from that system. If the reference is a corpus, it
        also has the speakers and the audio.
    case_sensitive
        Tell capitals from small letters.
    encoding
        The code page of text that is not Unicode, such as "cp1251".
    verbatim
        Do not normalise the two sides.
    characters
        Count characters in place of words.
    ids
        Whether lines of plain text start with an id. By default that is told from the files.
    alignments
        Add each utterance's pairs of words.
    boundaries
        Compare the times of words and phones instead. Each side is then a file or a folder of TextGrids, ELAN, CTM or
        TIMIT's labels, and the hypothesis may be the results of `align`.
    phone_map
        With `boundaries`: a file whose lines hold a phone and what it becomes, on both sides.
    plot
        With `boundaries`: draw them in this .png, .svg or .pdf file.

    Returns
    -------
    `errors`, `total`, `substitutions`, `deletions`, `insertions`, `sentence_errors`, `sentences`, `skipped`, and
    `error_rate` with its 95% `interval` in per cent. If asked for, also `against` with `p`, and `alignments`.
    With `boundaries`, it has `words` and `phones` instead. Each holds the per cent of its `boundaries` that lie
    `within` so many ms, their `mean_error` and their `bias` in ms, and the same for each of its `kinds`.

    Examples
    --------
    >>> counts = asr.score("my-recordings", asr.decode("mine.asr", "my-recordings"))
    >>> counts["sentences"], counts["error_rate"]
    (48, 0.0)
    >>> asr.score(["one two"], ["one"])["error_rate"]
    50.0
    """
    if boundaries:
        from asr.api.boundaries import score_boundaries

        given = against, report, case_sensitive, verbatim, characters, ids is not None, alignments
        names = "against", "report", "case-sensitive", "verbatim", "characters", "ids", "alignments"
        if unused := [name for name, value in zip(names, given) if value]:
            raise AsrError(f"--{unused[0]} is for counting errors, and --boundaries for times; give one of them")
        return score_boundaries(
            cast(PathLike, reference), cast(PathLike | Sequence[Hypothesis], hypothesis), phone_map, plot, encoding
        )
    if phone_map or plot:
        raise AsrError(f"--{'plot' if plot else 'phone-map'} is for comparing times; give --boundaries too")
    if report is not None and against is None:
        raise AsrError("--report shows what has changed from another system; give its hypotheses with --against")
    plan_report(report)
    if isinstance(reference, str | os.PathLike):
        path, count = as_file(reference), None
        spoken, copies = _references(path, encoding), _sources_of_copies(path, encoding)
    else:
        spoken, copies = _in_order(reference, "reference"), {}
        count = len(spoken.entries)
    comparison = Comparison(spoken.kind in _NIST, verbatim, case_sensitive, characters)

    def outcome(results: Hypotheses) -> Outcome:
        heard = _hypotheses(results, encoding) if count is None else _in_order(results, "hypothesis", count)
        if ids is not None and "plain" not in (spoken.kind, heard.kind):
            log.warning("--ids and --no-ids have no effect, since neither side is lines of plain text")
        trials = pair_up(spoken, heard, ids)
        if missing := [trial.id for trial in trials if trial.hypothesis is None]:
            log.warning("%d utterances have no hypothesis, and count as deleted: %s", len(missing), some(missing))
        scored = [
            Scored(t.id, copies.get(t.id) or t.source, comparison.align(t.reference, t.hypothesis or (), t.where))
            for t in trials
        ]
        return Outcome(scored, len(missing))

    own, other = outcome(hypothesis), None if against is None else outcome(against)
    _explain(comparison, own)
    if caveat := Tally.of([own.scored]).caveat:
        log.info("%s", caveat)
    counts = own.summary()
    if other:
        if {u.source for u in own.scored} != {u.source for u in other.scored}:
            raise AsrError(
                f"{against}: divides into other sentences than the first hypothesis; give both in one format"
            )
        counts |= {"against": other.summary(), "p": paired_p(Tally.of([own.scored]), Tally.of([other.scored]))}
    if other and report is not None:
        baseline, system = _name_of(against, "baseline"), _name_of(hypothesis, "system")
        baseline, system = (baseline, system) if baseline != system else ("baseline", "system")
        changes = Changes(baseline, system, _cases(other.scored, own.scored, spoken, encoding))
        write_report(report, [changes], "character" if characters else "word")
    if alignments:
        counts["alignments"] = [{"id": u.id, "pairs": list(map(list, u.pairs))} for u in own.scored]
    return counts


def _name_of(results: Hypotheses | None, role: str) -> str:
    """A run's files are named for their test set, and their folders for the system."""
    path = Path(results) if isinstance(results, str | os.PathLike) else Path(role)
    return path.parent.name if "hypotheses" in path.parts[-4:-2] else path.stem


def _cases(before: Sequence[Scored], after: Sequence[Scored], spoken: Transcripts, encoding: str | None) -> list[Case]:
    """With what the reference knows of each utterance: its speaker, its audio, and the noise that `mix` gave it."""
    folder = spoken.path if spoken.path.name != "text" else spoken.path.parent
    corpus = _corpus(folder, encoding) if spoken.kind == "corpus" and folder.exists() else Corpus()
    utterances, others = {utterance.id: utterance for utterance in corpus.utterances}, {u.id: u for u in before}
    speakers, conditions = {entry.where: entry.speaker for entry in spoken.entries}, mixed_conditions(folder)
    if others.keys() != {scored.id for scored in after}:
        raise AsrError("the two hypotheses divide into different sentences; give both in a format with ids")
    cases = []
    for scored in after:
        utterance, (noise, snr) = utterances.get(scored.id), conditions.get(scored.id, ("", None))
        speaker, audio = (utterance.speaker, utterance.audio) if utterance else (speakers.get(scored.source, ""), None)
        cases.append(Case(others[scored.id], scored, noise, speaker, snr, audio))
    return cases


def _corpus(path: Path, encoding: str | None) -> Corpus:
    return uncut(read_data(path, {"encoding": encoding, "allow_commands": True, "verbatim": True}))  # runs none


def _references(path: Path, encoding: str | None) -> Transcripts:
    text = children(path).get("text", path)
    if os.path.isfile(text) and (text != path or (path.name == "text" and "wav.scp" in children(path.parent))):
        warn_if_ours(text)
        found = Transcripts(text, "corpus", parse_text(read_lines(text, encoding)))
    elif os.path.isdir(path) or is_recording(path) or is_manifest(path, encoding):
        corpus = _corpus(path, encoding)
        bare = [utterance.id for utterance in corpus.utterances if utterance.words is None]
        for fault in corpus.faults:
            log.warning("%s", fault)
        if bare:
            log.warning("%s: %d recordings have no transcript, and are not scored: %s", path, len(bare), some(bare))
        entries = [Entry(u.id, u.words, u.where) for u in corpus.utterances if u.words is not None]
        found = Transcripts(path, "corpus", entries)
    else:
        found = parse_transcripts(read_text(path, encoding), path, encoding)
    if not found.entries:
        raise AsrError(f"{path}: holds no transcripts; each line should be an id and its words")
    return found


def _sources_of_copies(path: Path, encoding: str | None) -> dict[str, str]:
    listing = children(path if os.path.isdir(path) else path.parent).get("utt2uniq")
    return {entry.id: "".join(entry.words) for entry in parse_text(read_lines(listing, encoding))} if listing else {}


def _hypotheses(results: Hypotheses, encoding: str | None) -> Transcripts:
    if isinstance(results, Iterable) and not isinstance(results, str):
        given = list(results)
        if len(found := [result for result in given if isinstance(result, Hypothesis)]) < len(given):
            raise AsrError("the hypotheses have no ids; give the results of `decode`, or the reference as a list too")
        return Transcripts(Path("the hypotheses"), "json", list(map(as_entry, found)))
    path = as_file(results)
    if not os.path.isdir(path):
        return parse_transcripts(read_text(path, encoding), path, encoding)
    files = [file for name, file in children(path).items() if name.endswith(_OF_ONE_RESULT)]
    if not files:
        raise AsrError(f"{path}: holds no TextGrid, ELAN, SRT, WebVTT or .rec files; name a file of hypotheses")
    return Transcripts(path, "corpus", [entry for file in files for entry in _hypotheses(file, encoding).entries])


def _in_order(sentences: Any, side: str, count: int | None = None) -> Transcripts:
    """Sentences or results in memory, whose ids are their places. The reference has `count` of them."""
    items = list(sentences) if isinstance(sentences, Iterable) and not isinstance(sentences, str | Mapping) else []
    if not items or not all(isinstance(item, str | Hypothesis) for item in items):
        raise AsrError(f"the {side} is no list of sentences; give both sides as lists of strings, or both with ids")
    if count not in (None, len(items)):
        raise AsrError(f"the reference has {count} sentences and the {side} {len(items)}; give one for each")
    texts = (item if isinstance(item, str) else item.text for item in items)
    entries = [Entry(str(n), tuple(text.split()), f"the {side}, sentence {n}") for n, text in enumerate(texts, 1)]
    return Transcripts(Path(f"the {side}"), "corpus", entries)


def _explain(comparison: Comparison, outcome: Outcome) -> None:
    if changes := comparison.changes():
        log.info("both sides were normalised alike, without punctuation (%s); --verbatim turns that off", changes)
    words = [spoken for utterance in outcome.scored[:200] for spoken, _ in utterance.pairs if spoken]
    if not words and not any(utterance.total for utterance in outcome.scored):
        log.warning("the reference has no words, so the rate means nothing; see the count of insertions")
    unspaced = [word for word in words if len(word) > 4 and unicodedata.name(word[0], "").startswith(_UNSPACED)]
    if 4 * len(unspaced) > len(words):
        log.warning("this text has no spaces between its words; give --characters for the character error")
