"""What an optimal power flow returns, in either model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from lmplib._arrays import Floats
from lmplib.case.network import Network
from lmplib.case.scale import UNSCALED, Scale
from lmplib.case.tables import Case
from lmplib.errors import InputError

no_rows = pd.DataFrame().copy  # quicker than the constructor


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OptionalTables:
    """What only some markets have, in one result or in many."""

    dc_lines: pd.DataFrame = field(default_factory=no_rows)
    contingencies: pd.DataFrame = field(default_factory=no_rows)
    skipped_outages: tuple[int, ...] = ()

    def __setstate__(self, state: dict[str, object]) -> None:
        # A result pickled by the first release has neither table.
        vars(self).update({"dc_lines": no_rows(), "contingencies": no_rows()} | state)


@dataclass(frozen=True, eq=False, repr=False)
class OpfResult(OptionalTables):
    """An optimal dispatch and its prices, indexed by the case's own ids.

    Rows that are out of service have no price (NaN) and no output or flow (0). A shadow price is
    the $/h that one more MW or MVA of a limit would save. Limits that bind together share it.

    Attributes:
        case: The case that was solved.
        objective: Generation cost less the benefit of demand bids, in $/h. The cost of DC lines
            and any penalties count too.
        buses: ``lmp`` in $/MWh, its parts ``energy``, ``congestion`` and ``loss``, and
            ``angle_deg``. AC adds ``lmp_q`` in $/MVArh and ``v_pu``. A balance penalty adds
            ``shed_mw`` and ``spilt_mw``.
        generators: ``bus``, ``p_mw`` (negative for a demand bid), ``cost`` in $/h, ``marginal``
            (1 if it is between its limits, with a marginal cost that equals its price; else 0), and
            its limits' ``shadow_price_min`` and ``shadow_price_max``. AC adds ``q_mvar``.
        branches: ``from_bus``, ``to_bus``, ``flow_mw`` in that direction, ``loss_mw``,
            ``shadow_price`` and ``shadow_price_angle`` (for one more degree). A limit penalty adds
            ``excess_mw``, and :func:`ac_opf` lists what AC adds.
        dc_lines: ``from_bus``, ``to_bus``, the ``flow_mw`` taken at the first, the ``loss_mw`` on
            the way, ``cost`` and ``shadow_price``. Empty if none is in service.
        contingencies: With ``secure``, a row for each limit that binds after an outage:
            ``branch``, ``outage``, that ``flow_mw``, ``limit_mw`` and ``shadow_price``. A limit
            penalty adds ``excess_mw``.
        skipped_outages: The branches whose outage would split the network, and was not studied.
    """

    case: Case
    objective: float
    buses: pd.DataFrame
    generators: pd.DataFrame
    branches: pd.DataFrame
    _ranges: "Ranges | None" = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        lmp = self.buses.lmp
        return (
            f"<OpfResult {self.case.name}: {self.objective:.2f} $/h, "
            f"prices {lmp.min():.2f} to {lmp.max():.2f} $/MWh>"
        )


class _Leeway(Protocol):
    """What a result needs of :class:`lmplib.multipliers.Leeway`, which is in a higher layer."""

    def reach(self) -> Floats: ...

    def distance(self, change: Floats) -> float: ...


class _Ranges(NamedTuple):
    price: Floats
    leeway: _Leeway | None
    unit: float


class Ranges(_Ranges):
    """The prices of the in-service buses, and their leeway, if any, in multiples of ``unit``."""

    def __new__(cls, price: Floats, leeway: Any, _cap: Any = None, unit: float = 1.0) -> "Ranges":
        # The pickles of an earlier release hold the leeway's method ``reach``, and a price cap.
        return super().__new__(cls, price, getattr(leeway, "__self__", leeway), unit)

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.price, self.leeway, None, self.unit


def price_ranges(result: OpfResult) -> pd.DataFrame:
    """By bus, what one MW less load saves (``lower``) and what one more costs (``upper``).

    Both are slopes of the optimal cost, in $/MWh, and are infinite where that change is
    infeasible. They differ only at a corner of the cost, where every price between them is valid.
    Under a balance penalty, that MW must be served: it adds nothing to what the bus may shed or
    spill.

    Valid prices come in sets: not every mix of values from the ranges is one. A result holds the
    set that this rule picks, whatever the solver and the order of the rows:

    1. Where the load can move only one way, the price is that way's slope. Where such buses
       cannot all have it at once, the sum of their distances from it is least.
    2. The network's shadow prices are as small as can be, by the sum of their squares times their
       limits. So limits that bind together share equally.
    3. Any price that is still open is as low as can be: the cost of the last MW served.

    >>> from lmplib import dc_opf, price_ranges, read_case
    >>> just_full = read_case("pjm5").edit("buses", load_mw=[0, 0, 0, 0, 600])
    >>> price_ranges(dc_opf(just_full)).loc[5].round(2).tolist()
    [10.0, 14.0]
    """
    if not isinstance(result, OpfResult) or result._ranges is None:
        raise InputError(
            "price_ranges needs a result of dc_opf or ac_opf; for a search, pass its .exact"
        )
    price, leeway, unit = result._ranges
    fall, rise = unit * leeway.reach() if leeway else (0.0, 0.0)
    lower, upper = price - fall + 0.0, price + rise + 0.0
    buses = result.case.buses
    ranges = pd.DataFrame({"lower": lower, "upper": upper}, buses.index[buses.in_service])
    return ranges.reindex(buses.index)


def price_error(exact: OpfResult, lmp: pd.Series) -> float:
    """The largest error at any bus, from the nearest valid set of prices of this optimum."""
    buses = exact.case.buses
    error = (lmp - exact.buses.lmp)[buses.index[buses.in_service]].to_numpy()
    if exact._ranges is None or exact._ranges.leeway is None:
        return float(np.nanmax(abs(error), initial=0))
    unit = exact._ranges.unit
    return unit * exact._ranges.leeway.distance(error / unit)


class _Columns(NamedTuple):
    objective: float
    buses: Mapping[str, Floats]
    generators: Mapping[str, Floats]
    branches: Mapping[str, Floats]


class Solution(_Columns):
    """The columns of a result, as arrays over the in-service rows.

    It unpacks into four, so the rest of a result is set as attributes.
    """

    dc_lines: Mapping[str, Floats] = MappingProxyType({})
    contingencies: Mapping[str, np.ndarray] = MappingProxyType({})
    skipped_outages: tuple[int, ...] = ()
    ranges: Ranges | None = None

    def restored(self, scale: Scale) -> "Solution":
        """The solution, from working units back to the case's own."""
        if scale == UNSCALED:
            return self
        tables = map(scale.restored, (self.buses, self.generators, self.branches))
        solution = Solution(self.objective * scale.money, *tables)
        solution.dc_lines = scale.restored(self.dc_lines)
        solution.contingencies = scale.restored(self.contingencies)
        solution.skipped_outages = self.skipped_outages
        if self.ranges is not None:
            price, leeway, _ = self.ranges
            solution.ranges = Ranges(price * scale.price, leeway, unit=scale.price)
        return solution

    def labelled(self, network: Network) -> OpfResult:
        """The result as tables of all the case's rows."""
        buses, units, branches, lines, *_ = network.rows
        ends, pairs = ("from_bus", "to_bus"), self.contingencies
        return OpfResult(
            network.case,
            self.objective,
            buses.tabulate(self.buses, np.nan),
            units.tabulate(self.generators, 0, "bus"),
            branches.tabulate(self.branches, 0, *ends),
            dc_lines=lines.tabulate(self.dc_lines, 0, *ends) if self.dc_lines else no_rows(),
            contingencies=pd.DataFrame(pairs) if pairs else no_rows(),
            skipped_outages=self.skipped_outages,
            _ranges=self.ranges,
        )
