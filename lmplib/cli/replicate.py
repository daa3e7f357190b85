"""``lmplib replicate``: run the audits and print the scorecard."""

import argparse
import os
import sys

import pandas as pd

from lmplib.arguments import require_choice
from lmplib.cli.output import add_output_options, show
from lmplib.replication import papers, replicate
from lmplib.replication.scorecard import DISTINCT_MEANING, computed_text, tally

_FIELDS = ["paper", "table", "row", "column", "published", "computed", "status", "basis", "note"]
_MOST_ERRORS = 3
SUMMARY = "re-run the papers' audits and print the scorecard"
DESCRIPTION = (
    "Re-run the audits, which compare each number in a paper's tables with ours. "
    "Exits with 1 if a number's status is no longer the recorded (pinned) one."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("papers", nargs="*", metavar="PAPER", help=f"{', '.join(papers().index)}; all by default")
    formats = "table gives the counts and the cells that differ; the others, every cell"
    add_output_options(parser, formats)
    tables = "score the papers' tables, and skip the slow evidence for the verdicts"
    add("--tables-only", action="store_true", help=tables)
    add("--pin", action="store_true", help="record the statuses found as the expected ones")


def run(options: argparse.Namespace) -> int:
    """Replicate the chosen papers."""
    known = tuple(papers().index)
    chosen = list(dict.fromkeys(options.papers)) or known
    for paper in chosen:
        require_choice("the paper", paper, known)
    # Figures are drawn but never shown, so no window system is needed.
    os.environ["MPLBACKEND"] = "agg"
    tables, problems = [], []
    for paper in chosen:
        replication = replicate(paper, tables_only=options.tables_only)
        if options.pin:
            replication.scorecard.pin()
        tables.append(replication.cells)
        problems += replication.scorecard.drift() + replication.errors[:_MOST_ERRORS]
    _print(pd.concat(tables, ignore_index=True), options.format)
    for problem in problems:
        print(f"lmplib: {problem}", file=sys.stderr)
    return 1 if problems else 0


def _print(cells: pd.DataFrame, form: str) -> None:
    lines = [tally(cells, "paper").rename_axis(None).to_string(), DISTINCT_MEANING]
    differing = cells.assign(computed=computed_text(cells))[cells.status == "differs"]
    if len(differing):
        lines.append("\nCells that differ (--format csv gives every cell, with the causes):")
        lines.append(differing[_FIELDS[:6]].to_string(index=False))
    basis = cells.basis.where(cells.basis != "")
    numeric = cells[_FIELDS].assign(published=cells.published.map(float), basis=basis)
    show(form, lambda: "\n".join(lines), cells[_FIELDS], {"cells": numeric})
