"""The exact DC optimal power flow, and its prices split into their parts."""

from collections.abc import Iterable
from functools import cached_property, partial
from typing import get_args

import numpy as np

from lmplib._arrays import Bools, Floats
from lmplib.arguments import require_choice, require_penalty
from lmplib.case import shortage
from lmplib.case.costs import Costs
from lmplib.case.offers import Offers, UnitLimits
from lmplib.case.result import OpfResult, Ranges, Solution
from lmplib.case.scale import Scale
from lmplib.case.tables import Case, require_bids
from lmplib.case.validation import refuse
from lmplib.dc.explain import Explanation, at_prices_of, explain
from lmplib.dc.factors import Convention
from lmplib.dc.formulation import FlowLimits, Optimum
from lmplib.dc.grid import Grid, Losses
from lmplib.dc.lossless import Lossless
from lmplib.dc.lossy import Lossy
from lmplib.dc.report import limit_columns, price_parts, why_infeasible
from lmplib.dc.security import Outages, Secure
from lmplib.errors import ConvergenceError, InfeasibleError, InputError

# Stands in for a missing output limit, so that every problem has an optimum.
_UNLIMITED_MW = 1e6
# In the search for the least imbalance, a limit gives way only where shedding cannot help.
_LAST_RESORT = 1e4


def dc_opf(
    case: Case,
    losses: Losses = "none",
    *,
    reference: int | None = None,
    convention: Convention = "matpower",
    secure: Secure = False,
    limit_penalty: float | None = None,
    balance_penalty: float | None = None,
) -> OpfResult:
    """Clear a market on the DC model, and price every bus.

    A bus's price, its LMP, is the multiplier of its power balance: the cost of one more MW that
    must be served there. Where the cost has a corner, the price follows the rule of
    :func:`price_ranges`. Each island has its own energy price, and one with nothing to dispatch
    has no price (NaN).

    Args:
        case: The network and its bids.
        losses: ``"none"``; ``"concentrated"``, where the reference bus supplies every branch's
            loss r F²; or ``"distributed"``, where each end of a branch supplies half of it.
            With losses, ``flow_mw`` and its limit apply at the middle of the branch.
        reference: The bus whose price is the energy part. Only concentrated losses make the
            prices themselves depend on it.
        convention: How a branch becomes a susceptance; see :class:`lmplib.dc.Grid`.
        secure: True to keep the flows within limits after the outage of any one branch, with no
            change of dispatch; or the ids of the branches that may fail. The limit then is
            ``emergency_limit_mva``, or else ``limit_mva``; angles are not limited. An outage that
            would split the network is skipped. Lossless only.
        limit_penalty: The $/MWh at which a branch's flow may pass its limit, in the whole network
            and again in each outage. So no shadow price is higher.
        balance_penalty: The value of lost load, in $/MWh. At this cost a bus may shed its load,
            or spill output that it cannot avoid. A price can rise above the penalty only at a
            bus with no load left to shed, and fall below minus the penalty only at a bus with
            nothing left to spill. Earlier releases cut every price at the penalty. That was a
            wrong result: it could pay a running unit less than its bid.

    Raises:
        InputError: The case has a zero reactance, a non-convex cost or no bids.
        InfeasibleError: No dispatch meets the load. The message says where, and by how much.
        ConvergenceError: The solver gave up.

    >>> from lmplib import dc_opf, read_case
    >>> result = dc_opf(read_case("pjm5"), losses="distributed")
    >>> result.buses.loc[5, ["lmp", "energy", "congestion", "loss"]].round(2).tolist()
    [10.0, 39.75, -29.41, -0.34]
    """
    market = DcMarket(
        case,
        losses,
        reference=reference,
        convention=convention,
        secure=secure,
        limit_penalty=limit_penalty,
        balance_penalty=balance_penalty,
    )
    return market.solve().labelled(market.network)


class DcMarket:
    """The problem of :func:`dc_opf`, built once to be solved for many loads.

    >>> from lmplib import read_case
    >>> from lmplib.dc import DcMarket
    >>> DcMarket(read_case("pjm5")).solve([0, 100, 100, 100, 0]).buses["lmp"].tolist()
    [10.0, 10.0, 10.0, 10.0, 10.0]
    """

    def __init__(
        self,
        case: Case,
        losses: Losses = "none",
        *,
        reference: int | None = None,
        convention: Convention = "matpower",
        secure: Secure = False,
        limit_penalty: float | None = None,
        balance_penalty: float | None = None,
    ) -> None:
        require_choice("losses", losses, get_args(Losses))
        require_penalty("limit_penalty", limit_penalty)
        require_penalty("balance_penalty", balance_penalty)
        studied = isinstance(secure, Iterable) or bool(secure)
        if studied and losses != "none":
            raise InputError(
                "outages are studied in the lossless DC model only; leave out the option for losses"
            )
        # ``network``, and what the methods take and return, are in the case's own units.
        # All else is in working units.
        self.scale = scale = Scale.of(case, limit_penalty, balance_penalty)
        self._grid = grid = Grid(scale.case(case), reference=reference, convention=convention)
        network = grid.network
        self.network = network.in_units_of(case)
        costs = Costs(self.network.rows, scale)
        require_bids(case)
        costs.require_convex_bids(reactive=False)
        self._curves, self._limits = costs.real, FlowLimits(grid)
        self._outages = Outages(grid, secure) if studied else None
        self._loss_share = None
        if losses == "distributed" and grid.resistance.any():
            self._loss_share = grid.half_to_each_end
        elif losses == "concentrated" and grid.resistance.any():
            self._loss_share = network.at_buses(network.references[network.island[network.from_at]])

        offers = Offers(network, costs.real, scale.penalty(balance_penalty))
        self._capacity = offers.capacity()
        buses = network.rows.buses
        self._other_mw = buses.shunt_mw - network.trade_mw + offers.standing_mw
        self._reference_angle = np.radians(buses.angle_deg[network.references])[network.island]
        self.offers, self._penalty = offers, scale.penalty(limit_penalty)
        self._solver = self._formulate(offers, self._limits, self._outages, self._penalty)
        self._unit_limits: UnitLimits | None = None

    def solve(self, load_mw: Floats | None = None, load_mvar: Floats | None = None) -> Solution:
        """Clear the market for these fixed loads. The DC model has no use for ``load_mvar``.

        Returns:
            A named tuple of the ``objective``, and ``buses``, ``generators`` and ``branches``.
            The last three are dicts of the columns of :class:`~lmplib.OpfResult`, as arrays of
            the in-service rows. Its ``dc_lines`` and ``contingencies`` are attributes.
        """
        optimum, priced, _ = self._optimum(load_mw)
        return self._solution(optimum, priced, self.offers)

    def _solution(self, optimum: Optimum, priced: Bools, offers: Offers) -> Solution:
        price = np.where(priced, optimum.price, np.nan)
        cost, imbalance, generators, dc_lines = offers.report(optimum.x, price)
        buses = price_parts(self._grid, optimum, priced, self._loss_share)
        buses["angle_deg"] = np.degrees(optimum.angle + self._reference_angle)
        loss = np.zeros(len(self._grid.shift))
        if self._loss_share is not None:
            loss = self._grid.losses(optimum.flow)
        penalty, branches, pairs = limit_columns(
            self._grid, self._limits, optimum, self._penalty, bool(self._outages)
        )
        branches = {"flow_mw": optimum.flow, "loss_mw": loss} | branches
        objective = cost + (penalty if optimum.x.ndim > 1 else float(penalty))
        solution = Solution(objective, buses | imbalance, generators, branches)
        solution.ranges, solution.dc_lines = Ranges(price, optimum.leeway), dc_lines
        if self._outages:
            solution.contingencies, solution.skipped_outages = pairs, self._outages.skipped
        offers.warn_of_reversed_lines(optimum.x)
        return solution.restored(self.scale)

    def explain(self, bus: int, load_mw: Floats | None = None) -> Explanation:
        """Where a bus's price comes from, in the lossless model.

        Returns:
            A named tuple. ``moves`` has all that moves, by ``kind`` and ``id``, to serve
            ``step_mw`` more at the bus: its ``change_mw``, ``marginal_cost`` and ``cost``. The
            step is 1, or -1 where more is infeasible, or 0 where less is too. The costs add up to
            that way's slope, which is the price wherever that is unique.

            ``limits`` has each binding ``branch`` and ``outage`` (missing for the whole network),
            its ``shadow_price``, the ``usage_mw`` that 1 MW of load at the bus puts on it, and
            their product, ``part``. The parts add up to the congestion part of the price.

            Under a balance penalty the step must be served, as in :func:`price_ranges`. So a bus
            whose whole load is shed cannot shed the step too.

        >>> from lmplib import read_case
        >>> from lmplib.dc import DcMarket
        >>> DcMarket(read_case("pjm5")).explain(2).moves.change_mw.round(2).tolist()
        [0.82, 0.18]
        """
        if not isinstance(self._solver, Lossless):
            raise InputError("a price is explained in the lossless DC model only")
        at = self.network.positions([bus])[0]
        optimum, priced, withdrawal = self._optimum(load_mw)
        if not priced[at]:
            raise InputError(f"bus {bus} has no price: nothing in its island can be dispatched")
        found = explain(self._grid, self.offers, self._solver.program, optimum, withdrawal, at)
        return at_prices_of(self.scale, found)

    def restart(self) -> None:
        """Forget earlier solves, which could sway the choice among equally good optima."""
        self._solver.restart()

    def _formulate(
        self, offers: Offers, limits: FlowLimits, outages: Outages | None, penalty: float | None
    ) -> Lossless | Lossy:
        for bounds in (offers.lower[: offers.lines.stop], offers.upper[: offers.lines.stop]):
            bounds.clip(-_UNLIMITED_MW, _UNLIMITED_MW, out=bounds)
        if self._loss_share is None:
            return Lossless(self._grid, offers, limits, outages, penalty)
        return Lossy(self._grid, offers, limits, self._loss_share, penalty)

    def _optimum(self, load_mw: Floats | None) -> tuple[Optimum, Bools, Floats]:
        """The optimum, which buses have a price, and the fixed withdrawals."""
        network, offers = self.network, self.offers
        buses, units, _, lines, *_ = network.rows
        load = buses.load_mw if load_mw is None else self._grid.checked(load_mw, "buses")
        refuse(buses, ~np.isfinite(load), "its load is not a finite number")
        withdrawal = load / self.scale.power + self._other_mw
        diagnose = partial(self._diagnose, withdrawal)
        if offers.penalty is None:
            lossy = self._loss_share is not None
            shortage.require_capacity(
                network, self._capacity, withdrawal, diagnose, self.scale, lossy=lossy
            )
        priced = offers.priced(withdrawal)
        try:
            optimum = self._solver.solve(withdrawal, priced)
        except (InfeasibleError, ConvergenceError) as error:
            raise shortage.explained(error, diagnose, dc=True) from None
        for table, part in [(units, offers.units), (lines, offers.lines)]:
            runaway = abs(optimum.x[part]) > 0.99 * _UNLIMITED_MW
            refuse(table, runaway, "its output is unbounded; give it finite limits")
        return optimum, priced, withdrawal

    def _diagnose(self, withdrawal: Floats) -> shortage.Reasons:
        offers, solver = self._elastic
        if self._unit_limits is not None:
            offers.limit_units(self._unit_limits)
        solver.restart()
        least = solver.solve(withdrawal, offers.priced(withdrawal))
        return why_infeasible(self._grid, offers, least, self.scale)

    @cached_property
    def _elastic(self) -> tuple[Offers, Lossless | Lossy]:
        """The problem of the least imbalance."""
        offers = Offers(self._grid.network, self._curves, 1.0).at_no_cost()
        if self._penalty is not None:  # a limit that may be passed holds nothing back
            return offers, self._formulate(offers, self._limits.lifted(), None, None)
        return offers, self._formulate(offers, self._limits, self._outages, _LAST_RESORT)


class Workings:
    """The inside of a :class:`DcMarket`, for pricing many scenarios. It is not a public name.

    The loads and unit limits that it takes, and each :meth:`solution`, are in the case's own units.
    Its attributes, and all else that it returns, are in working units.
    """

    def __init__(self, market: DcMarket) -> None:
        self._market, self.grid, self.offers = market, market._grid, market.offers
        self.limits, self.outages = market._limits, market._outages
        self.limit_penalty, self.lossless = market._penalty, market._loss_share is None
        self.runaway_mw = 0.99 * _UNLIMITED_MW

    def limit_units(self, limits: UnitLimits | None) -> None:
        """Hold the units to these limits from now on, or to the case's own."""
        market, units = self._market, self._market.network.rows.generators
        if limits is None and market._unit_limits is None:
            return
        own = UnitLimits(units.p_min_mw, units.p_max_mw, np.zeros(len(units), bool))
        market._unit_limits = self._as_bounds(limits or own)
        self.offers.limit_units(market._unit_limits)
        market._capacity = self.offers.capacity()

    def offers_under(self, limits: UnitLimits | None) -> Offers:
        """The offers under each scenario's limits, or under the case's own."""
        if limits is None:
            self.limit_units(None)
            return self.offers
        return self.offers.in_scenarios(self._as_bounds(limits))

    def withdrawals(self, load_mw: Floats) -> Floats:
        """All that is fixed to leave each bus under these loads."""
        return load_mw / self._market.scale.power + self._market._other_mw

    def optimum(self, load_mw: Floats) -> tuple[Optimum, Bools]:
        """A solver's optimum for one scenario, and which buses have a price."""
        return self._market._optimum(load_mw)[:2]

    def solution(self, optimum: Optimum, priced: Bools, offers: Offers) -> Solution:
        """The columns of a result, for the optimum of one scenario or of many."""
        return self._market._solution(optimum, priced, offers)

    def _as_bounds(self, limits: UnitLimits) -> UnitLimits:
        working = np.divide(limits[:2], self._market.scale.power)
        low, high = working.clip(-_UNLIMITED_MW, _UNLIMITED_MW)
        return UnitLimits(low, high, limits.off)
