"""index.html of a batch: every file with a link to its report or the reason why it failed, and all the ships."""

import os
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any
from urllib.parse import quote

from gpusar.report import tables
from gpusar.report.frame import document

_MOST_SHIPS = 5000
Row = Mapping[str, Any]


def index_page(mode: str, files: Sequence[Row], ships: Sequence[Row], unfinished: int) -> str:
    """`files` and `ships` are the rows of files.csv and ships.csv."""
    root = os.path.commonpath([os.path.dirname(row["input"]) for row in files] or [""])
    names = {row["input"]: escape(os.path.relpath(row["input"], root)) for row in files}
    reports = {row["input"]: f"{quote(row['folder'])}/report.html" for row in files if row["has_report"]}

    def link(path: str, text: str, place: str = "") -> str:
        return f'<a href="{reports[path]}{place}">{text}</a>' if path in reports else text

    failed, done = ([row for row in files if (row["status"] == "failed") == wanted] for wanted in (True, False))
    facts = [f"<strong>{len(done)} of {len(files) + unfinished} files</strong> in {escape(root)}"] * bool(files)
    facts += [f"{len(failed)} failed"] * bool(failed) + [f"{unfinished} still to do"] * bool(unfinished)
    body = _section(
        "Failed", [("File", ""), ("Reason", "")], [[names[row["input"]], _prose(row["reason"])] for row in failed]
    )
    head = [("File", ""), ("Ships", ""), ("Time", "s"), ("Device", ""), ("Warnings", "")]
    body += _section("Finished", head, [[link(row["input"], names[row["input"]]), *_cells(row)] for row in done])
    columns = tables.columns_for(ships[:_MOST_SHIPS], is_measured_only=True)
    rows = [
        [names[ship["input"]], link(ship["input"], ship["ship"], f"#ship{ship['ship']}"), *tables.cells(ship, columns)]
        for ship in ships[:_MOST_SHIPS]
    ]
    shown = f"{len(ships):,}" if len(ships) <= _MOST_SHIPS else f"the first {_MOST_SHIPS:,} of {len(ships):,}"
    body += _section(f"Ships: {shown}", [("File", ""), ("Ship", ""), *(column[:2] for column in columns)], rows)
    return document("Batch", mode, facts, body, "The same tables are in files.csv and ships.csv.")


def _cells(row: Row) -> list[str]:
    ships = "&ndash;" if row["ships"] is None else str(row["ships"])
    return [ships, f"{row['seconds']:.1f}", escape(f"{row['host']} {row['device']}"), _prose(row["warnings"])]


def _prose(text: str) -> str:
    return f'<span class="prose">{escape(text)}</span>'


def _section(title: str, head: Sequence[tuple[str, str]], rows: Sequence[Sequence[str]]) -> str:
    return f"<section><h2>{title}</h2>{tables.table(head, rows)}</section>" if rows else ""
