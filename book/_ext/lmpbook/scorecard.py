"""The scorecard as a picture, as counts, cell by cell, as a file, and as errata."""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd
from sphinx.application import Sphinx

from lmpbook.markup import Generated, audits, fence, lessons
from lmpbook.results import read_cells
from lmplib.replication import papers
from lmplib.replication.comparison import STATUSES
from lmplib.replication.scorecard import computed_text, tally

COMPARED, NOT_COMPARED = STATUSES[:3], STATUSES[3:]
BASES = {"model": "From the model", "arithmetic": "By arithmetic"}


def setup(app: Sphinx) -> None:
    app.add_directive("scorecard-picture", Picture)
    app.add_directive("scorecard-counts", Counts)
    app.add_directive("scorecard-cells", Cells)
    app.add_directive("scorecard-download", Download)
    app.add_directive("scorecard-errata", Errata)


class _Html(Generated):
    def html(self, cells: pd.DataFrame) -> str:
        raise NotImplementedError

    def markdown(self) -> str:
        content = self.html(read_cells(self.env))
        return fence("{raw} html", f'<div class="lmp-scorecard mathjax_ignore">{content}</div>')

    def link(self, paper: str, pages: Callable[[], dict[str, str]] = audits) -> str:
        target = self.env.app.builder.get_relative_uri(self.env.docname, pages()[paper])
        return f'<a href="{target}">{escape(papers().title[paper])}</a>'


class Picture(_Html):
    """For each paper, one bar for the cells from the model and one for those by arithmetic."""

    def html(self, cells: pd.DataFrame) -> str:
        counts = tally(cells, "paper")
        rows = [["", *BASES.values(), "Not compared"]]
        for paper in lessons():
            row = counts.loc[paper]
            bars = [_bar(row[basis]) for basis in BASES]
            rest = "<br>".join(f"{row['not compared', s]} {s}" for s in NOT_COMPARED)
            rows.append([self.link(paper, lessons), *bars, f"<small>{rest}</small>"])
        grid = "".join(f"<div>{part}</div>" for row in rows for part in row)
        return (
            f'<figure class="lmp-picture"><div class="lmp-grid">{grid}</div><figcaption>'
            f"The {len(cells):,} numbers in the papers' tables, as scored in this build: "
            f"{' '.join(map(_status, COMPARED))}. “From the model” means that we computed the "
            "number from the grid. “By arithmetic” means that we only checked it against other "
            "printed numbers. Tables repeat themselves, so “distinct” counts each reproduced value "
            "once. An “input” is a number that we had to use, and so could not test."
            "</figcaption></figure>"
        )


class Counts(_Html):
    """How many cells of each paper have each status."""

    def html(self, cells: pd.DataFrame) -> str:
        counts = tally(cells, "paper")
        names = [*map(self.link, counts.index[:-1]), "All papers"]
        groups = [*((title, 4) for title in BASES.values()), ("Not compared", 2)]
        above = "".join(f'<th colspan="{width}">{title}</th>' for title, width in groups)
        rows = [[name, *row] for name, row in zip(names, counts.to_numpy(), strict=True)]
        header = ["paper", *counts.columns.get_level_values(1)]
        labels = ["", *(f' data-label="{name}"' for name in header[1:])]
        first_of_group = 1
        for title, width in groups:
            labels[first_of_group] += f' data-group="{title}"'
            first_of_group += width
        above = f"<tr><td></td>{above}</tr>"
        return _table("lmp-counts", header, rows, above=above, labels=labels)


class Cells(_Html):
    """Every cell, folded by paper and then by table."""

    def html(self, cells: pd.DataFrame) -> str:
        folds = []
        for paper, of_paper in cells.groupby("paper", sort=False):
            tables = "".join(
                _fold(
                    f"Table {number} <small>({_summary(of_table)})</small>",
                    _cell_table(of_table),
                    anchor=f"{paper}-table-{number}",
                )
                for number, of_table in of_paper.groupby("table")
            )
            title = f"{escape(papers().title[str(paper)])}: {len(of_paper):,} cells"
            folds.append(_fold(title, tables, anchor=f"{paper}-cells"))
        return (
            f'<div class="lmp-screen-only">{"".join(folds)}</div><p class="lmp-print-only">'
            f"The {len(cells):,} cells are listed in the web edition, and left out in print.</p>"
        )


class Errata(_Html):
    """The cells whose note starts with "Misprint"."""

    def html(self, cells: pd.DataFrame) -> str:
        wrong = cells.assign(ours=computed_text(cells))[cells.note.str.startswith("Misprint")]
        header = ["table", "row", "column", "printed", "computed"]
        parts = []
        for paper, of_paper in wrong.groupby("paper", sort=False):
            parts.append(f'<p class="rubric">{self.link(str(paper))}</p>')
            for note, alike in of_paper.groupby("note", sort=False):
                rows = alike[["table", "row", "column", "published", "ours"]].map(_text)
                parts.append(f'<p class="lmp-evidence">{_text(note)}</p>')
                parts.append(_table("lmp-errata", header, rows.to_numpy()))
        return "".join(parts) or "<p>No misprint was found.</p>"


class Download(Generated):
    """A link to every cell as CSV."""

    def markdown(self) -> str:
        cells = read_cells(self.env)
        file = Path(self.env.doctreedir) / "scorecard.csv"
        cells.to_csv(file, index=False, lineterminator="\n")
        # Relative to the book, so that no path of this machine is hashed into the link.
        target = Path(os.path.relpath(file, self.env.srcdir)).as_posix()
        return f"{{download}}`Download all {len(cells):,} cells as CSV </{target}>`."


def _bar(counts: Any) -> str:
    shown = [(status, counts[status]) for status in COMPARED if counts[status]]
    if not shown:
        return "<small>none</small>"
    words = ", ".join(f"{count} {status}" for status, count in shown)
    distinct = f" ({counts['distinct']}&nbsp;distinct)" if counts["reproduced"] else ""
    pieces = "".join(f'<i class="lmp-{status}" style="flex:{n}"></i>' for status, n in shown)
    return (
        f"<small>{counts['reproduced']} of {sum(n for _, n in shown)} reproduced"
        f"{distinct}</small>"
        f'<span class="lmp-bar" role="img" aria-label="{words}" title="{words}">{pieces}</span>'
    )


def _summary(cells: pd.DataFrame) -> str:
    """Like every count, this keeps the model and arithmetic apart."""
    total: Any = tally(cells, "table").loc["all"]
    groups = {
        basis: ", ".join(f"{count} {status}" for status, count in total.loc[basis].items() if count)
        for basis in [*BASES, "not compared"]
    }
    summary = "; ".join(f"{basis}: {counts}" for basis, counts in groups.items() if counts)
    return re.sub(r", (\d+) distinct", r" with \1 distinct", summary)


def _cell_table(cells: pd.DataFrame) -> str:
    shown = cells[["row", "column", "published"]].assign(
        computed=computed_text(cells),
        tolerance=cells.tolerance.map(lambda value: f"{value:.2g}", na_action="ignore").fillna(""),
    )
    shown = shown.map(_text).assign(
        status=cells.status.map(_status), basis=cells.basis, note=cells.note.map(_text)
    )
    header = list(shown.rename(columns={"published": "printed"}).columns)
    self_evident = {"status", "note"}
    labels = ["" if name in self_evident else f' data-label="{name}"' for name in header]
    return _table("lmp-cells", header, shown.to_numpy(), labels=labels)


def _text(value: object) -> str:
    return escape(str(value))


def _status(status: str) -> str:
    return f'<span class="lmp-status"><i class="lmp-{status}"></i>{status}</span>'


def _fold(title: str, content: str, *, anchor: str) -> str:
    return f'<details id="{anchor}"><summary>{title}</summary>{content}</details>'


def _table(
    kind: str,
    header: Sequence[str],
    rows: Iterable[Iterable[object]],
    above: str = "",
    labels: Sequence[str] = (),
) -> str:
    """``labels`` are attributes for each column's cells. On a phone they replace the header."""
    labels = labels or [""] * len(header)
    head = "".join(f"<th>{name}</th>" for name in header)
    body = ""
    for row in rows:
        cells = (f"<td{label}>{part}</td>" for label, part in zip(labels, row, strict=True))
        body += f"<tr>{''.join(cells)}</tr>"
    return (
        f'<div class="lmp-scroll" tabindex="0"><table class="{kind}">'
        f"<thead>{above}<tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"
    )
