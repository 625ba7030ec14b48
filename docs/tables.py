"""Write the manual's tables of results: `python docs/tables.py [RUN_FOLDER...]`.

Each run's results.json is first kept in docs/results, without its rows. A page asks for tables like this, by recipe
and by the beginnings of their titles, or for all of the recipe's:

    <!-- tables of an4: Word error -->
    <!-- end of tables -->

With `(headlines)` after a beginning, only the first of the rows that share their first and last cells is shown.
"""

import json
import re
import sys
from dataclasses import replace
from itertools import groupby, islice
from pathlib import Path

from asr.evaluate.render import as_markdown
from asr.evaluate.tables import Table, with_each_note_once

DOCS = Path(__file__).parent
_HEADLINES = " (headlines)"
_REQUEST = re.compile(r"(<!-- tables of ([\w-]+)(?:: (.*?))? -->\n).*?(?=<!-- end of tables -->)", re.DOTALL)


def _on_one_line(row: re.Match[str]) -> str:
    return json.dumps(json.loads(row[0]), ensure_ascii=False)


def keep(run: Path) -> None:
    results = json.loads((run / "results.json").read_bytes())
    kept = {key: results[key] for key in ("recipe", "version", "versions")}
    kept["tables"] = [{key: part for key, part in table.items() if key != "numbers"} for table in results["tables"]]
    text = json.dumps(kept, indent=1, ensure_ascii=False)
    text = re.sub(r'(?m)\[$(?:\s+".*)+\s+\]', _on_one_line, text)
    (DOCS / "results" / f"{results['recipe']}.json").write_text(text + "\n", encoding="utf-8")


def _asked_for(recipe: str, beginnings: str | None) -> list[Table]:
    tables = [Table(**table) for table in json.loads((DOCS / "results" / f"{recipe}.json").read_bytes())["tables"]]
    if not beginnings:
        return tables
    return [_chosen(tables, start) for start in beginnings.split("; ")]


def _chosen(tables: list[Table], start: str) -> Table:
    table = next(table for table in tables if table.title.startswith(start.removesuffix(_HEADLINES)))
    if not start.endswith(_HEADLINES):
        return table
    rows = [next(group) for _, group in groupby(table.rows, lambda row: (row[0], row[-1]))]
    return replace(table, rows=rows, notes=table.notes[:3])


def filled(page: str) -> str:
    asked = [_asked_for(found[2], found[3]) for found in _REQUEST.finditer(page)]
    tables, counts = iter(with_each_note_once(table for own in asked for table in own)), map(len, asked)

    def block(found: re.Match[str]) -> str:
        return found[1] + "".join(f"\n{as_markdown(table).strip()}\n" for table in islice(tables, next(counts))) + "\n"

    return _REQUEST.sub(block, page)


if __name__ == "__main__":
    for folder in sys.argv[1:]:
        keep(Path(folder))
    for path in [DOCS.parent / "README.md", *DOCS.rglob("*.md")]:
        path.write_text(filled(path.read_text(encoding="utf-8")), encoding="utf-8")
