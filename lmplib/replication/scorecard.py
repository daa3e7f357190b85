"""The status of every printed cell of one paper."""

import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from lmplib.arguments import require_choice
from lmplib.errors import InputError, LmplibError
from lmplib.notebook import show_table
from lmplib.replication.comparison import STATUSES, last_digit, status_of
from lmplib.replication.published import PINNED_COLUMNS, pin_file, pinned_cells, printed_tables

Labels = str | int | Iterable[str | int] | None
# The book's build names a folder here, and makes its scorecard from what the audits leave in it.
RESULTS_VARIABLE = "LMPLIB_RESULTS"
UNKNOWN_CAUSE = "cause unknown"
DISTINCT_MEANING = "Of the reproduced cells, 'distinct' counts each printed value once."


class ScorecardError(LmplibError):
    """A cell has left its pinned status."""


@dataclass
class _Cell:
    paper: str
    table: int
    row: str
    column: str
    published: str
    computed: float = np.nan
    status: str = ""
    basis: str = ""
    note: str = ""
    tolerance: float = np.nan


class Scorecard:
    """Gives each printed cell of a paper one status, and checks them against the pinned ones.

    Rows and columns go by the labels of ``data/published/<paper>/table-N.csv``. A later call
    replaces what an earlier one said of a cell, except that an input can never be compared.

    >>> from lmplib.replication import Scorecard
    >>> card = Scorecard("ga-dcopf")
    >>> card.compare(2, {"LP": {9: 40.636}})
    >>> card.cells.query("status != ''")[["published", "status"]].values.tolist()
    [['40.63', 'reproduced']]
    """

    def __init__(self, paper: str) -> None:
        self.paper = paper
        self._tables = printed_tables(paper)
        self._causes: dict[tuple[int, str, str], str] = {}
        self._cells = {
            (number, str(row), str(column)): _Cell(paper, number, str(row), str(column), text)
            for number, table in self._tables.items()
            for row, cells in table.iterrows()
            for column, text in cells.items()
            if text
        }

    def text(self, table: int) -> pd.DataFrame:
        """A table with exactly the digits that were printed."""
        return self._table(table).copy()

    def printed(self, table: int) -> pd.DataFrame:
        """A table as numbers, NaN where it is blank. Its labels are strings."""
        return self.text(table).map(lambda text: float(text or "nan"))

    def units(self, table: int) -> pd.DataFrame:
        """One unit in the last printed digit of each cell."""
        return self.text(table).map(lambda text: last_digit(text) if text else np.nan)

    def compare(
        self,
        table: int,
        computed: Any,
        *,
        basis: Literal["model", "arithmetic"] = "model",
        carried: Any = 0.0,
        note: str = "",
    ) -> None:
        """Score computed values against the printed cells with the same labels.

        Args:
            table: Its number.
            computed: A DataFrame, or ``{column: {row: value}}``. A NaN scores nothing.
            basis: ``"model"`` if the values come from the network, ``"arithmetic"`` if from
                other printed cells alone.
            carried: What the rounding of printed inputs carries forward (see
                :func:`carried_rounding`): one number, or one for each computed value.
            note: How the values were computed.
        """
        require_choice("basis", basis, ("model", "arithmetic"))
        values = _by_label(computed)
        allowances = (
            dict.fromkeys(values, carried)
            if isinstance(carried, int | float)
            else _by_label(carried)
        )
        for (row, column), value in values.items():
            (cell,) = self._select(table, row, column)
            if cell.status == "input":
                raise InputError(f"{_name(cell.paper, table, row, column)} is an input")
            allowance = allowances.get((row, column), 0.0)
            cell.computed, cell.tolerance = value, last_digit(cell.published) + allowance
            cell.status = status_of(cell.published, value, allowance)
            cell.basis, cell.note = basis, note

    def mark_input(
        self, table: int, rows: Labels = None, columns: Labels = None, *, note: str
    ) -> None:
        """These cells (None means all) feed the computation, so they are no evidence."""
        self._mark("input", self._select(table, rows, columns), note)

    def mark_unavailable(
        self, table: int, rows: Labels = None, columns: Labels = None, *, note: str
    ) -> None:
        """These cells need data that was never published, or are timings."""
        self._mark("unavailable", self._select(table, rows, columns), note)

    def explain(
        self, table: int, rows: Labels = None, columns: Labels = None, *, cause: str
    ) -> None:
        """Give the cause for those of these cells that are close or differ.

        Start the cause with "Misprint" to have the cell listed among the book's errata.
        """
        for cell in self._select(table, rows, columns):
            self._causes[table, cell.row, cell.column] = cause

    @property
    def cells(self) -> pd.DataFrame:
        """Every cell, with its status (empty if it has none yet), basis, note and tolerance."""
        rows = []
        for key, cell in self._cells.items():
            row = asdict(cell)
            if cell.status in ("close", "differs"):
                cause = self._causes.get(key, UNKNOWN_CAUSE)
                row["note"] = f"{cause} ({cell.note})" if cell.note else cause
            rows.append(row)
        return pd.DataFrame(rows)

    def drift(self) -> list[str]:
        """One line for each cell whose status, basis or printed value is not the pinned one."""
        found, pinned = (
            {tuple(row[:3]): _describe(*row[3:]) for row in cells[PINNED_COLUMNS].to_numpy(object)}
            for cells in (self.cells, pinned_cells(self.paper))
        )
        return [
            f"{_name(self.paper, *key)}: pinned {pinned.get(key, 'nothing')}, "
            f"now {found.get(key, 'missing')}"
            for key in found | pinned
            if found.get(key) != pinned.get(key)
        ]

    def pin(self) -> None:
        """Record the present statuses as the expected ones. Every cell must have one."""
        for key, cell in self._cells.items():
            if not cell.status:
                raise ScorecardError(f"{_name(self.paper, *key)} has no status")
        self.cells[PINNED_COLUMNS].to_csv(pin_file(self.paper), index=False, lineterminator="\n")

    def check(self) -> None:
        """Show the scorecard, and raise :class:`ScorecardError` naming each cell that moved."""
        cells = self.cells
        if folder := os.environ.get(RESULTS_VARIABLE):
            cells.to_csv(Path(folder) / f"{self.paper}.csv", index=False)
        if moved := self.drift():
            raise ScorecardError("\n".join(["cells left their pinned status:", *moved]))
        show_table(
            tally(cells, "table").T, f"The cells of each table, by status. {DISTINCT_MEANING}"
        )
        cells["computed"] = computed_text(cells)
        missed = cells[cells.status.isin(["close", "differs"])]
        if len(missed):
            show_table(
                missed[["table", "row", "column", "published", "computed", "status", "note"]],
                f"Cells that were compared and not reproduced: {len(missed)}.",
                index=False,
                folded=True,
            )

    def _table(self, table: int) -> pd.DataFrame:
        if table not in self._tables:
            raise InputError(f"{self.paper} has no table {table}; it has {list(self._tables)}")
        return self._tables[table]

    def _select(self, table: int, rows: Labels, columns: Labels) -> list[_Cell]:
        text = self._table(table)
        chosen = []
        for kind, wanted, known in [("row", rows, text.index), ("column", columns, text.columns)]:
            many = [wanted] if isinstance(wanted, str | int | np.integer) else wanted
            labels = [str(label) for label in (known if many is None else many)]
            for unknown in set(labels) - set(known):
                raise InputError(f"{self.paper} table {table} has no {kind} {unknown!r}")
            chosen.append(labels)
        keys = [(table, row, column) for row in chosen[0] for column in chosen[1]]
        cells = [self._cells[key] for key in keys if key in self._cells]
        if keys and not cells:
            raise InputError(f"{_name(self.paper, *keys[0])} is blank")
        return cells

    @staticmethod
    def _mark(status: str, cells: list[_Cell], note: str) -> None:
        for cell in cells:
            cell.status, cell.basis, cell.note = status, "", note
            cell.computed = cell.tolerance = np.nan


def tally(cells: pd.DataFrame, by: str) -> pd.DataFrame:
    """Counts of each status. Those from the model and from arithmetic are never added up.

    ``distinct`` is how many different printed numbers a paper's reproduced cells hold.
    """
    cells = cells.assign(basis=cells.basis.fillna("").replace("", "not compared"))
    compared = ("reproduced", "distinct", *STATUSES[1:3])
    columns = [(kind, status) for kind in ("model", "arithmetic") for status in compared]
    columns += [("not compared", status) for status in STATUSES[3:]]
    rows = {}
    for name, group in [*cells.groupby(by, sort=False), ("all", cells)]:
        hits = group.assign(value=group.published.map(float))[group.status == "reproduced"]
        distinct = hits.drop_duplicates(["paper", "basis", "value"]).assign(status="distinct")
        counts = pd.concat([group, distinct]).groupby(["basis", "status"]).size()
        rows[str(name)] = counts.reindex(pd.MultiIndex.from_tuples(columns), fill_value=0)
    return pd.DataFrame(rows).T.rename_axis(by)


def computed_text(cells: pd.DataFrame) -> list[str]:
    """Each computed value with one more decimal than was printed."""
    return [
        "" if np.isnan(value) else f"{value:z.{len(text.partition('.')[2]) + 1}f}"
        for text, value in zip(cells.published, cells.computed, strict=True)
    ]


def _by_label(table: Any) -> dict[tuple[str, str], float]:
    return {
        (str(row), str(column)): float(value)
        for column, values in pd.DataFrame(table).items()
        for row, value in values.dropna().items()
    }


def _name(paper: str, table: int, row: str, column: str) -> str:
    return f"{paper} table {table}, row '{row}', column '{column}'"


def _describe(published: str, status: str, basis: str) -> str:
    return f"{status or 'without a status'}{f' by {basis}' if basis else ''} (printed {published})"
