"""A paper's claims beside our measurements. Each is a relative reduction of errors, and one rule judges all."""

from collections.abc import Iterable
from typing import NamedTuple

from asr.evaluate.cells import MISSING, PUBLISHED, Cell, Cells, Heading, TableOptions
from asr.evaluate.outcome import Outcomes
from asr.evaluate.tables import Table


class Finding(NamedTuple):
    paper: str
    corpus: str
    claim: Heading
    ours: Cell

    @property
    def published(self) -> float | None:
        return next(iter(self.claim.published), None)

    @property
    def verdict(self) -> str:
        low, high, published = self.ours.low, self.ours.high, self.published
        if low is None or high is None:
            return "no errors to reduce"
        if published is None:
            return "gains" if low > 0 else "loses" if high < 0 else "no clear change"
        if low > 0:
            return "holds, by more" if low > published else "holds, by less" if high < published else "holds"
        return "reversed" if high < 0 else "does not hold" if high < published else "undecided"


def findings(paper: str, corpus: str, claims: Iterable[Heading], outcomes: Outcomes) -> list[Finding]:
    """A claim whose systems have not run is left out."""
    column = Heading(interval=True)
    cells = Cells(TableOptions(title="", measure="reduction", columns=(column,)), (), outcomes)
    return [Finding(paper, corpus, claim, ours) for claim in claims if (ours := cells.cell(claim, column)).text]


def claims_table(found: Iterable[Finding]) -> Table:
    rows, numbers, corpora = [], list[list[object]](), dict[str, int]()
    for finding in found:
        paper, corpus, claim, ours = finding
        published = MISSING if finding.published is None else f"{finding.published:.1f}{PUBLISHED}"
        letter = chr(ord("a") + corpora.setdefault(corpus, len(corpora)))
        rows.append([paper, claim.label or claim.system or "", published, ours.text, finding.verdict, letter])
        numbers.append([f"{paper}: {rows[-1][1]}", "Ours", claim.system, *ours[1:], finding.published])
    notes = [
        "Measured on: " + "; ".join(f"({chr(ord('a') + number)}) {corpus}" for corpus, number in corpora.items()) + ".",
        f"{PUBLISHED} Published, not measured here: from each paper's text or tables, on its own corpus.",
        "[low, high] is a 95% bootstrap interval over source utterances.",
        "A claim holds if the whole interval is above zero, and is reversed if it is below. Otherwise it does not hold "
        "if the interval is below the published figure, and is undecided if the interval covers that too.",
    ]
    header = ["Paper", "Claim", "Published", "Ours", "Verdict", "Data"]
    return Table("Claims: relative reduction of errors (%)", header, rows, notes, numbers)
