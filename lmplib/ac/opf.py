"""The AC optimal power flow and its prices."""

import warnings
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from lmplib._arrays import Complexes, Floats
from lmplib.ac.circuit import Circuit
from lmplib.ac.limits import reactive_range
from lmplib.ac.report import Report
from lmplib.ac.shedding import Shedding
from lmplib.arguments import finite_array, require_penalty
from lmplib.case import Case, shortage
from lmplib.case.costs import Costs
from lmplib.case.network import Network
from lmplib.case.offers import Offers
from lmplib.case.result import OpfResult, Solution
from lmplib.case.scale import Scale
from lmplib.case.tables import require_bids
from lmplib.case.validation import refuse, require_ordered
from lmplib.errors import CaseWarning, ConvergenceError, InfeasibleError

if TYPE_CHECKING:
    from lmplib.ac.program import AcProgram

_INSIDE_RATING = 1 - 1e-6  # the opportunity cost has an infinite slope at Q = S
_LEAST_IMPEDANCE_PU = 5e-10


def ac_opf(
    case: Case, *, reference: int | None = None, balance_penalty: float | None = None
) -> OpfResult:
    """Clear the market on the AC network, and price real and reactive power at every bus.

    ``lmp`` and ``lmp_q`` are the duals of the bus balances at the optimum that IPOPT finds from
    the case's own voltages and schedule. The problem is not convex, so that optimum is local.
    Where the duals are not unique, they follow the rule of :func:`price_ranges`. Its ranges come
    from the linearised network, and can be off where a branch with resistance carries nothing.

    ``lmp`` is split in three. ``energy`` is the price at the island's reference bus. ``loss`` is
    ``energy`` times the MW lost on one more MW of load, when the reference serves it, taps stay
    put, and every bus with a unit whose reactive output can vary holds its voltage.
    ``congestion`` is the rest. It is zero if reactive power is free and within its limits at
    those buses, and no flow, angle or other bus's voltage is at a limit.

    Beyond the columns of :class:`~lmplib.OpfResult`, ``branches`` has ``flow_mvar``, the power
    entering at the to end (``to_flow_mw``, ``to_flow_mvar``) and the ``tap``, as chosen where it
    is a control. ``shadow_price`` counts a current limit as the MVA it allows at 1 pu. A unit's
    ``cost`` includes its reactive cost, and its reactive limits have ``shadow_price_q_min`` and
    ``shadow_price_q_max``. ``dc_lines`` has the converters' injections, ``q_from_mvar`` and
    ``q_to_mvar``. An island with no generator or DC line has NaN prices, and one where no real
    output can vary has a NaN ``lmp``.

    Args:
        case: The network and its bids.
        reference: The bus whose price is ``energy``, if not the case's own reference. It
            changes the split and the origin of the angles, not the prices.
        balance_penalty: The value of lost load, as in :func:`dc_opf`. Load is shed at its own
            power factor, and a load that is purely reactive at the same penalty for each MVAr.
            Only if there is still no dispatch may any bus lack MVAr, or have too many, at that
            penalty. ``shed_mvar`` and ``spilt_mvar`` report both kinds. Where load is partly shed,
            ``lmp``, plus ``lmp_q`` for the MVAr that go with a MW, equals the penalty. Earlier
            releases cut the prices at the penalty, and shed MW without their MVAr. Both were
            wrong results.

    Raises:
        InfeasibleError: An island has more load than its generators can give, or IPOPT ended
            at a point of local infeasibility. The message says where, and by how much.
        ConvergenceError: IPOPT stopped for another reason.

    >>> from lmplib import ac_opf, read_case
    >>> ac_opf(read_case("pjm5")).buses.lmp.round(2).tolist()
    [16.94, 26.55, 30.0, 39.71, 10.0]
    """
    market = AcMarket(case, reference=reference, balance_penalty=balance_penalty)
    return market.solve().labelled(market.network)


class AcMarket:
    """The problem of :func:`ac_opf`, built once and solved for many loads.

    Every solve starts from the same point, so none depends on those before it. With
    ``warm_start`` it starts from the last optimum instead, until :meth:`restart`. That is quicker
    where the loads are alike, but the last digits then depend on the order, and so may the choice
    among local optima.

    Attributes:
        network: Its tables hold the in-service rows, in the order of the arrays.

    >>> from lmplib import read_case
    >>> from lmplib.ac import AcMarket
    >>> market = AcMarket(read_case("pjm5"))
    >>> light = market.solve(load_mw=0.5 * market.network.buses.load_mw.to_numpy())
    >>> light.buses["lmp"].round(1).tolist()
    [10.0, 10.1, 10.1, 10.1, 10.0]
    """

    def __init__(
        self,
        case: Case,
        *,
        reference: int | None = None,
        balance_penalty: float | None = None,
        warm_start: bool = False,
    ) -> None:
        require_penalty("balance_penalty", balance_penalty)
        # ``network``, and what the methods take and return, are in the case's own units.
        # All else is in working units.
        self.scale = scale = Scale.of(case, balance_penalty)
        self.network = Network(case, reference)
        network = self.network.in_units_of(scale.case(case))
        buses = network.rows.buses
        self._costs = costs = Costs(self.network.rows, scale)
        require_bids(case)
        costs.require_convex_bids(reactive=True)
        for table in network.rows:
            require_ordered(table, "v", "q", "tap", "q_from", "q_to")
        refuse(buses, buses.v_max_pu <= 0, "v_max_pu must be positive")
        self._grid = grid = Circuit(network)
        _warn_of_tiny_impedances(network)
        self._p_limits, q_limits = _unit_limits(grid)
        self._q_limits = np.hstack([q_limits, grid.converter_mvar])
        self.offers = self._offered(scale.penalty(balance_penalty))
        self._program = self._formulate(self.offers, costs)
        self._report = Report(grid, costs, self._q_limits, self._program.rows)
        self._warm_start, self._capacity = warm_start, self.offers.capacity()
        self._passive = (network.rows.branches.r_pu >= 0).all() and (buses.shunt_mw >= 0).all()

    def solve(self, load_mw: Floats | None = None, load_mvar: Floats | None = None) -> Solution:
        """Clear the market with these fixed loads at the in-service buses, or the case's own.

        It returns the same named tuple as :meth:`lmplib.dc.DcMarket.solve`.
        """
        grid, offers, firm = self._grid, self.offers, self.offers.penalty is None
        load_mw, load_mvar = self._load("load_mw", load_mw), self._load("load_mvar", load_mvar)
        demand = grid.demand(load_mw + offers.standing_mw, load_mvar, firm=firm, scale=self.scale)
        shedding = Shedding.of(grid.network, offers.forced, load_mw, load_mvar)
        withdrawal = grid.base * demand.real
        diagnose = partial(self._diagnose, demand, shedding)
        if self._passive and firm:
            shortage.require_capacity(
                self.network, self._capacity, withdrawal, diagnose, self.scale, lossy=True
            )
        if not self._warm_start:
            self.restart()
        priced = offers.priced(withdrawal)
        try:
            optimum = self._program.solve(demand, shedding, priced)
        except (InfeasibleError, ConvergenceError) as error:
            raise shortage.explained(error, diagnose, dc=False) from None
        offers.warn_of_reversed_lines(grid.base * optimum.values["offers"])
        return self._report.solution(offers, optimum, priced).restored(self.scale)

    def restart(self) -> None:
        """Forget earlier solves."""
        self._program.last = None

    def _offered(self, penalty: float | None) -> Offers:
        offers = Offers(self._grid.network, self._costs.real, penalty)
        offers.lower[offers.units], offers.upper[offers.units] = self._p_limits
        return offers

    def _formulate(self, offers: Offers, costs: Costs | None) -> "AcProgram":
        from lmplib.ac.program import AcProgram  # loads casadi

        return AcProgram(self._grid, offers, self._q_limits, costs)

    def _diagnose(self, demand: Complexes, shedding: Shedding) -> shortage.Reasons:
        if self.offers.penalty is not None:
            return shortage.NO_REASONS
        offers, program = self._elastic
        program.last = None
        least = program.solve(demand, shedding, ~self._grid.dead)
        return self._report.faults(offers, least, self.scale)

    @cached_property
    def _elastic(self) -> tuple[Offers, "AcProgram"]:
        """The problem of the least imbalance."""
        offers = self._offered(1.0).at_no_cost()
        return offers, self._formulate(offers, None)

    def _load(self, name: str, given: Floats | None) -> Floats:
        load, size = self.network.rows.buses[name] if given is None else given, self._grid.size
        load = finite_array(
            name, load, 1, size, f"{size} finite numbers, one for each bus in service"
        )
        return load / self.scale.power


def _warn_of_tiny_impedances(network: Network) -> None:
    branches = network.rows.branches
    tiny = branches.index[np.hypot(branches.r_pu, branches.x_pu) < _LEAST_IMPEDANCE_PU]
    if len(tiny):
        message = (
            f"the impedance of branch {tiny[0]} is so small that rounding may spoil the prices; "
            "raise it, or merge its two buses"
        )
        warnings.warn(message, CaseWarning, stacklevel=4)


def _unit_limits(grid: Circuit) -> tuple[Floats, Floats]:
    """The least and the most MW of each unit, and the same for the MVAr that it may choose."""
    units, tied, ratio = grid.network.rows.generators, grid.tied, grid.q_per_p
    q_low, q_high = reactive_range(units, _INSIDE_RATING)
    refuse(units, q_low > q_high, "its reactive limits lie outside s_max_mva")

    # At a constant power factor Q is no variable, and its limits become limits on P.
    implied = np.sort(np.array([q_low, q_high]) / np.where(ratio == 0, np.nan, ratio), axis=0)
    p_low = np.fmax(units.p_min_mw, implied[0])
    p_high = np.fmin(units.p_max_mw, implied[1])
    crossed = (p_low > p_high + 1e-7) | (tied & (ratio == 0) & ((q_low > 0) | (q_high < 0)))
    refuse(units, crossed, "no output at its q_per_p lies within its limits")
    return np.array([np.minimum(p_low, p_high), p_high]), np.where(tied, 0.0, [q_low, q_high])
