"""Tables as terminal text, Markdown, CSV and LaTeX. Whatever users wrote stays text in each."""

import re
from collections.abc import Callable

from asr.evaluate.tables import PUBLISHED, Table
from asr.formats.columns import format_rows

_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}", PUBLISHED: r"\dag{}", "–": "--",
    "\n": " ",
}  # fmt: skip


def as_text(table: Table) -> str:
    rows = [table.header, *table.rows]
    widths = [max(map(len, column)) for column in zip(*rows)]
    lines = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]
    return "\n".join([table.title, "", lines[0], "-" * len(lines[0]), *lines[1:], "", *table.notes]) + "\n"


def as_markdown(table: Table) -> str:
    def escape(text: str) -> str:
        return re.sub(r"[\\`*|&]|<(?!\d)|(?<!\w)_|_(?!\w)|(?<=\])\((?!\d)", r"\\\g<0>", text).replace("\n", " ")

    header, *rows = ("| " + " | ".join(map(escape, row)) + " |" for row in (table.header, *table.rows))
    rule = "|---|" + "---:|" * (len(table.header) - 1)
    return "\n".join([f"**{escape(table.title)}**", "", header, rule, *rows, "", *map(escape, table.notes)]) + "\n"


def as_csv(table: Table) -> str:
    return format_rows([[table.title], table.header, *table.rows, *([note] for note in table.notes)])


def as_latex(table: Table, label: str) -> str:
    """The caption is only the title, since it also goes into a list of tables. The notes stand below."""

    def escape(text: str) -> str:
        return "".join(_LATEX.get(character, character) for character in text)

    header, *rows = (" & ".join(map(escape, row)) + r" \\" for row in (table.header, *table.rows))
    lines = [r"\begin{table}", r"\centering", rf"\caption{{{escape(table.title)}}}"]
    lines += [rf"\label{{tab:{re.sub('[^A-Za-z0-9]+', '-', label)}}}"]
    lines += [rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}", r"\hline", header, r"\hline", *rows]
    notes = rf"\par\smallskip\parbox{{\linewidth}}{{\footnotesize {escape(' '.join(table.notes))}}}"
    return "\n".join([*lines, r"\hline", r"\end{tabular}", notes, r"\end{table}"]) + "\n"


RENDERERS: dict[str, Callable[[Table], str]] = {"md": as_markdown, "csv": as_csv}
