"""Tables as terminal text, Markdown, CSV and LaTeX. Whatever users wrote stays text in each."""

import re
from collections.abc import Iterable

from asr.evaluate.cells import PUBLISHED
from asr.evaluate.tables import NUMBERS, Table
from asr.formats.columns import format_rows

_INDENT = "\N{EM SPACE}"
_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}", PUBLISHED: r"$^\dagger$", "–": "--",
    "\n": " ", "−": "$-$", _INDENT: r"\quad{}", "“": "``", "”": "''", '"': "''",
}  # fmt: skip
_NUMBERED = re.compile(r"\bTables? [\dIVX]+(?: and \d+)?\. ")
_BESIDE = re.compile(rf"(.+) \((-?[\d.]+{PUBLISHED})\)")
_COLUMN_LETTERS, _LONG_TEXT = 58, 44  # that fit in a column of a paper; and from which a cell's text is wrapped


def text_columns(table: Table) -> list[bool]:
    """Which columns hold words, and so are set flush left."""
    columns = zip(*table.rows) if table.rows else [()] * len(table.header)
    return [not number or any(cell[:1].isalpha() for cell in cells) for number, cells in enumerate(columns)]


def as_text(table: Table) -> str:
    rows, are_text = [table.header, *table.rows], text_columns(table)
    forms = [f"{{:{'<' if is_text else '>'}{max(map(len, cells))}}}" for cells, is_text in zip(zip(*rows), are_text)]
    lines = ["  ".join(map(str.format, forms, row)).rstrip() for row in rows]
    return "\n".join([table.title, "", lines[0], "-" * max(map(len, lines)), *lines[1:], "", *table.notes]) + "\n"


def as_markdown(table: Table) -> str:
    def escape(text: str) -> str:
        return re.sub(r"[\\`*|&]|<(?!\d)|(?<!\w)_|_(?!\w)|(?<=\])\((?!\d)", r"\\\g<0>", text).replace("\n", " ")

    header, *rows = ("| " + " | ".join(map(escape, row)) + " |" for row in (table.header, *table.rows))
    rule = "|" + "".join("---|" if is_text else "---:|" for is_text in text_columns(table))
    return "\n".join([f"**{escape(table.title)}**", "", header, rule, *rows, "", *map(escape, table.notes)]) + "\n"


def as_csv(tables: Iterable[Table]) -> str:
    """A line for each cell, whose figures are plain numbers."""
    return format_rows([("table", *NUMBERS), *((table.title, *cell) for table in tables for cell in table.numbers)])


def as_latex(table: Table, label: str) -> str:
    """For booktabs. LaTeX gives the table its number. The notes stand below it, since a caption also goes in a list."""
    are_text, body = text_columns(table), [line for row in table.rows for line in _with_published_below(row)]
    widths = [max(map(len, cells)) for cells in zip(table.header, *body)]
    is_wide = sum(widths) + 2 * len(widths) > _COLUMN_LETTERS
    kinds = [
        (r"p{0.33\linewidth}" if width > _LONG_TEXT else "l") if is_text else "r"
        for is_text, width in zip(are_text, widths)
    ]
    header, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in (table.header, *body))
    return "\n".join([
        rf"\begin{{table{'*' * is_wide}}}", r"\centering", rf"\caption{{{_latex(_NUMBERED.sub('', table.title))}}}",
        rf"\label{{tab:{re.sub('[^A-Za-z0-9]+', '-', label)}}}", r"\smallskip\footnotesize\setlength{\tabcolsep}{4pt}",
        rf"\begin{{tabular}}{{{''.join(kinds)}}}", r"\toprule", header, r"\midrule", *rows, r"\bottomrule",
        r"\end{tabular}", rf"\par\smallskip\parbox{{\linewidth}}{{\scriptsize {_latex(' '.join(table.notes))}}}",
        rf"\end{{table{'*' * is_wide}}}", "",
    ])  # fmt: skip


def _with_published_below(row: list[str]) -> list[list[str]]:
    """Beside our figures, they would make a table too wide for a page."""
    pairs = [_BESIDE.fullmatch(cell) for cell in row[1:]]
    ours = [row[0], *(pair[1] if pair else cell for pair, cell in zip(pairs, row[1:]))]
    return [ours, [f"{_INDENT}published", *(pair[2] if pair else "" for pair in pairs)]] if any(pairs) else [row]


def _latex(text: str) -> str:
    signed = re.sub(r"(?<![\w.)])-(?=\d)", "−", text)
    return "".join(_LATEX.get(character, character) for character in signed)
