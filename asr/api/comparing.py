"""Setting two systems side by side."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from asr.api.arguments import PathLike
from asr.base.errors import AsrError, some
from asr.evaluate.changes import Changes
from asr.files.access import write_text
from asr.files.ledger import plan_files
from asr.files.pipes import as_file
from asr.formats.suffixes import refuse_other_format
from asr.runtime.command import command


@command
def compare(baseline: PathLike, system: PathLike, report: PathLike | None = None) -> list[dict[str, Any]]:
    """Show what has changed from one run to another, or from one system of a run to another.

    Parameters
    ----------
    baseline
        A run's folder, or one of its systems as RUN/SYSTEM.
    system
        Likewise. Systems of the same name are compared, and a single system is compared with each of the others.
    report
        An .html file to write, in which the utterances can also be heard.

    Returns
    -------
    For each pair of systems: the counts `before` and `after` with the paired test's `p`; the utterances that were
    `mended` and `broken`; and the errors `by_word`, `by_confusion`, `by_speaker`, `by_condition` and `by_snr`.

    Examples
    --------
    >>> _ = asr.run("own", "runs/usual", corpus="my-recordings", settings={"tune": None})
    >>> _ = asr.run("own", "runs/terse", corpus="my-recordings", settings={"tune": None, "search.penalty": -9000})
    >>> (changes,) = asr.compare("runs/usual", "runs/terse")
    >>> len(changes["broken"]) > len(changes["mended"])
    True
    """
    from asr.recipe.folder import StoredSystem

    plan_report(report)
    befores, afters = (StoredSystem.all_at(as_file(side)) for side in (baseline, system))
    pairs = [(before, after) for after in afters for before in befores if before != after]
    if min(len(befores), len(afters)) > 1 or any(before.path == after.path for before, after in pairs):
        pairs = [(before, after) for before, after in pairs if before.path == after.path]
    if not pairs:
        examples = " ".join(str(s.folder / s.path) for s in (befores[0], afters[-1]))
        known = some(dict.fromkeys(s.path for s in (*befores, *afters)))
        raise AsrError(f"it is not clear which systems to compare, of {known}; name two, as in: {examples}")

    def name(side: StoredSystem) -> str:
        return side.path if befores[0].folder == afters[0].folder else f"{side.folder.resolve().name}/{side.path}"

    comparisons = [after.against(before, (name(before), name(after))) for before, after in pairs]
    write_report(report, comparisons, "phone" if afters[0].segments or afters[0].fold else "word")
    return [changes.plain() for changes in comparisons]


def plan_report(report: PathLike | None) -> None:
    if report is not None:
        refuse_other_format(Path(report), [".html", ".htm"])
        plan_files([Path(report)])


def write_report(report: PathLike | None, comparisons: Sequence[Changes], unit: str) -> None:
    if report is not None:
        from asr.evaluate.pages import page

        write_text(Path(report), page("comparison", name="What has changed", comparisons=comparisons, unit=unit))
