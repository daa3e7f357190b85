"""The :class:`Case`: a network, its loads and its bids."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lmplib.case.rows import InService, Rows
from lmplib.case.schema import COLUMNS, ID_COLUMN, TableLike, conform
from lmplib.case.validation import validate
from lmplib.errors import InputError

_COSTS = pd.Index(["cost_0", "cost_1", "cost_2"])
_LAYOUT = {table: list(columns) for table, columns in COLUMNS.items()}


class Case:
    """A network and its bids, as validated tables indexed by your own ids.

    Each table is a DataFrame or a dict of columns; a column left out takes its default. A case
    never changes: its tables are handed out as copies, and :meth:`edit` and :meth:`replace`
    return new cases.

    Anything dispatchable is a row of ``generators``. A demand bid is a row whose output is
    negative (see :meth:`with_demand_bid`), and a priced capacitor is a row with no real output.

    >>> from lmplib import Case
    >>> case = Case(
    ...     buses={"bus": [1, 2], "load_mw": [0, 150]},
    ...     generators={"bus": [1, 2], "p_max_mw": [200, 200], "cost_1": [10, 30]},
    ...     branches={"from_bus": [1], "to_bus": [2], "x_pu": [0.1], "limit_mva": [100]},
    ... )
    >>> case.edit("buses", 2, load_mw=80).buses.load_mw.tolist()
    [0.0, 80.0]
    """

    __slots__ = ("_base_mva", "_has_bids", "_name", "_rows", "_tables")

    def __init__(
        self,
        buses: TableLike,
        generators: TableLike | None = None,
        branches: TableLike | None = None,
        *,
        dc_lines: TableLike | None = None,
        cost_points: TableLike | None = None,
        trades: TableLike | None = None,
        origins: TableLike | None = None,
        base_mva: float = 100.0,
        name: str = "case",
    ) -> None:
        given = (buses, generators, branches, dc_lines, cost_points, trades, origins)
        tables = {key: conform(key, table) for key, table in zip(COLUMNS, given, strict=True)}
        self._hold(tables, base_mva, name, _has_costs(generators))

    def _hold(
        self, tables: dict[str, pd.DataFrame], base_mva: float, name: str, has_costs: bool
    ) -> None:
        """Check these conformed tables against each other, and keep them."""
        if not isinstance(base_mva, int | float | np.number) or not 0 < float(base_mva) < np.inf:
            raise InputError(f"base_mva is {base_mva}, not a positive number")
        self._tables = tables
        self._rows = InService.of(tables)
        validate(self._rows)
        self._base_mva = float(base_mva)
        self._name = str(name)
        self._has_bids = has_costs or len(tables["cost_points"]) > 0

    @property
    def name(self) -> str:
        """What the case is called."""
        return self._name

    @property
    def base_mva(self) -> float:
        """The power base of the per-unit impedances."""
        return self._base_mva

    @property
    def has_bids(self) -> bool:
        """Whether any cost was given, be it zero. A case without one is not priced."""
        return self._has_bids

    @property
    def buses(self) -> pd.DataFrame:
        """Loads, shunts and voltage limits, by bus."""
        return self._tables["buses"].copy()

    @property
    def generators(self) -> pd.DataFrame:
        """Units, demand bids and priced capacitors, with their limits and costs."""
        return self._tables["generators"].copy()

    @property
    def branches(self) -> pd.DataFrame:
        """Lines and transformers."""
        return self._tables["branches"].copy()

    @property
    def dc_lines(self) -> pd.DataFrame:
        """Links whose flow is chosen, with their limits, losses and costs."""
        return self._tables["dc_lines"].copy()

    @property
    def cost_points(self) -> pd.DataFrame:
        """The corners of piecewise-linear costs."""
        return self._tables["cost_points"].copy()

    @property
    def trades(self) -> pd.DataFrame:
        """Fixed trades beside the pool, one row for each seller or buyer."""
        return self._tables["trades"].copy()

    @property
    def origins(self) -> pd.DataFrame:
        """Whether each input is printed, standard, recovered or assumed, and its source."""
        return self._tables["origins"].copy()

    def replace(self, **changes: Any) -> "Case":
        """A new case with whole tables, ``base_mva`` or ``name`` replaced."""
        current: dict[str, Any] = {**self._tables, "base_mva": self._base_mva, "name": self._name}
        for key in changes:
            if key not in current:
                raise InputError(f"a case has no {key!r}; it has {', '.join(current)}")
        # A table never changes, so the two cases can share those that stay.
        tables = {
            key: conform(key, changes[key]) if key in changes else table
            for key, table in self._tables.items()
        }
        has_costs = _has_costs(changes["generators"]) if "generators" in changes else self._has_bids
        settings = current | changes
        replaced = Case.__new__(Case)
        replaced._hold(tables, settings["base_mva"], settings["name"], has_costs)
        return replaced

    def edit(self, table: str, ids: int | Iterable[int] | None = None, /, **values: Any) -> "Case":
        """A new case with columns set in the rows ``ids`` of a table, or in all of its rows.

        The rows may also be picked by a mask. A value is one number, one number for each row, or
        a Series or dict keyed by id.
        """
        if table not in self._tables:
            raise InputError(f"a case has no table {table!r}; it has {', '.join(self._tables)}")
        edited = self._tables[table].copy()
        if isinstance(ids, pd.Series | np.ndarray) and ids.dtype == bool:
            ids = edited.loc[ids].index
        rows = (
            edited.index if ids is None else pd.Index(ids if isinstance(ids, Iterable) else [ids])
        )
        for column, value in values.items():
            if column not in edited:
                known = ", ".join(COLUMNS[table])
                raise InputError(f"{table}: unknown column {column!r}; known: {known}")
            try:
                keyed = isinstance(value, pd.Series | Mapping)
                new = pd.Series(value) if keyed else pd.Series(value, index=rows)
            except ValueError:
                raise InputError(f"{column}: give one value, or {len(rows)}") from None
            for unknown in rows.union(new.index).difference(edited.index):
                raise InputError(f"unknown {ID_COLUMN.get(table, 'row')} {unknown}")
            new = new[new.index.isin(rows)]
            cells = edited[column].to_numpy(object, copy=True)
            cells[edited.index.get_indexer(new.index)] = new.to_numpy(object)
            edited[column] = pd.Series(cells, index=edited.index).infer_objects()
        if table == "generators":
            edited = self._as_given(edited, values)
        return self.replace(**{table: edited})

    def with_generator(self, bus: int, **values: Any) -> "Case":
        """A new case with one more row of ``generators``, under the next free id."""
        generators = self._tables["generators"]
        new_id = max(generators.index, default=0) + 1
        row = conform("generators", pd.DataFrame([{"generator": new_id, "bus": bus, **values}]))
        return self.replace(generators=self._as_given(pd.concat([generators, row]), values))

    def with_demand_bid(
        self,
        bus: int,
        *,
        price: float,
        max_mw: float,
        min_mw: float = 0.0,
        slope: float = 0.0,
        q_per_p: float = 0.0,
    ) -> "Case":
        """A new case with a customer who values their d-th MW at ``price - slope * d`` $/MWh.

        The bid adds to the bus's fixed load. It is stored as a generator of output ``-d``, whose
        cost is minus the customer's benefit.
        """
        return self.with_generator(
            bus,
            p_min_mw=-max_mw,
            p_max_mw=0.0 - min_mw,
            cost_1=price,
            cost_2=slope / 2,
            q_per_p=q_per_p,
        )

    def _as_given(self, generators: pd.DataFrame, given: Iterable[str]) -> pd.DataFrame:
        """Without the costs that were never given, whose defaults would pass for bids of zero."""
        return generators.drop(columns=[] if self._has_bids else _COSTS.difference(list(given)))

    def __eq__(self, other: object) -> bool:
        """Cases are equal when their base and tables are; the name does not count."""
        return (
            isinstance(other, Case)
            and self._base_mva == other._base_mva
            and all(table.equals(other._tables[key]) for key, table in self._tables.items())
        )

    def __repr__(self) -> str:
        sizes = ", ".join(f"{len(self._tables[key])} {key}" for key in ID_COLUMN)
        return f"<Case {self._name}: {sizes.removesuffix(', 0 dc_lines')}>"

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        return None, {slot: getattr(self, slot) for slot in self.__slots__ if slot != "_rows"}

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        slots = state[1]
        tables, base_mva, name = slots["_tables"], slots["_base_mva"], slots["_name"]
        if {key: list(table) for key, table in tables.items()} == _LAYOUT:
            self._tables, self._base_mva, self._name = tables, base_mva, name
            self._rows = InService.of(self._tables)
        else:  # a pickle from an earlier release lacks the newer tables and columns
            Case.__init__(self, **tables, base_mva=base_mva, name=name)
        self._has_bids = slots.get("_has_bids", True)


def _has_costs(generators: TableLike | None) -> bool:
    return bool(_COSTS.isin(pd.DataFrame(generators).columns).any())


def require_case(case: object) -> None:
    """Raise unless given a case; a name or a path in its place is the usual slip."""
    if not isinstance(case, Case):
        raise InputError(f"expected a Case, not a {type(case).__name__}; use read_case first")


def in_service(case: Case) -> InService:
    """The rows that take part, as the case's checks found them."""
    require_case(case)
    return case._rows


def in_other_units(case: Case, units: Mapping[str, float], base_mva: float) -> Case:
    """The case with these columns divided by their units, which needs no second validation."""
    converted = Case.__new__(Case)
    converted._rows = InService(*(rows.in_other_units(units) for rows in case._rows))
    numeric = [name for name in COLUMNS if name != "origins"]
    tables = {name: getattr(converted._rows, name).whole for name in numeric}
    converted._tables = case._tables | tables
    converted._base_mva, converted._name, converted._has_bids = base_mva, case.name, case.has_bids
    return converted


def require_bids(case: Case) -> None:
    """Raise for a case in which no cost was given."""
    if not case.has_bids and len(case.generators):
        raise InputError("the case has no bids: give the generators a cost, or a cost_1 of 0")


def is_demand_bid(generators: pd.DataFrame | Rows) -> Any:
    """Which rows of a generators table can only consume."""
    return (generators.p_min_mw < 0) & (generators.p_max_mw <= 0)
