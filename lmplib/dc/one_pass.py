"""The DC papers' way to judge and price a dispatch: one pass from the lossless flows."""

from collections.abc import Mapping
from typing import NamedTuple, get_args

import numpy as np
import pandas as pd

from lmplib._arrays import Floats
from lmplib.arguments import require_amount, require_choice
from lmplib.case.costs import Costs
from lmplib.case.offers import Offers
from lmplib.case.result import OpfResult, Solution
from lmplib.case.scale import Scale
from lmplib.case.tables import Case, is_demand_bid
from lmplib.case.validation import refuse
from lmplib.dc.factors import Convention
from lmplib.dc.formulation import FlowLimits
from lmplib.dc.grid import Grid, Losses
from lmplib.errors import InputError
from lmplib.search.problem import Problem

# A limit then gives way by 5e-6 MW for each multiple of the highest bid that it is worth.
_PENALTY_PER_BID = 1e5


class State(NamedTuple):
    """What follows from a dispatch, or from each row of a population of them.

    Attributes:
        p_mw: Every generator's output, the slack's included.
        flow_mw: The flows that the limits apply to.
        loss_mw: The total loss.
        extra_load_mw: The loss put on each bus; zero unless losses are distributed.
        cost: The total cost in $/h, less the benefit of demand bids.
        violation_mw: How far each flow, and last the slack's output, is past its limit.
    """

    p_mw: Floats
    flow_mw: Floats
    loss_mw: Floats
    extra_load_mw: Floats
    cost: Floats
    violation_mw: Floats


class OnePass:
    """A dispatch problem for a search: choose every output but the slack's, which balances.

    Losses and delivery factors come from the lossless flows and are not iterated. For no losses
    and for concentrated ones, that is the problem which :func:`lmplib.dc_opf` solves exactly.
    For distributed losses it is the first step towards it.

    Attributes:
        controls: The generators whose outputs make up a dispatch, in order.
        slack: The generator that balances: the first supplier at the reference bus.

    >>> from lmplib import read_case
    >>> from lmplib.dc import OnePass
    >>> model = OnePass(read_case("pjm5"))
    >>> model.evaluate([40, 170, 300, 450]).p_mw.tolist()
    [40.0, 170.0, 300.0, 40.0, 450.0]
    """

    def __init__(
        self,
        case: Case,
        losses: Losses = "none",
        *,
        reference: int | None = None,
        convention: Convention = "matpower",
    ) -> None:
        require_choice("losses", losses, get_args(Losses))
        self._losses, self._scale = losses, Scale.of(case)
        self._grid = Grid(case, reference=reference, convention=convention)
        self._network = network = self._grid.network
        if len(network.references) > 1:
            raise InputError("the one-pass method needs a connected network; this one has islands")
        lines = case.dc_lines
        refuse(lines, lines.in_service, "the one-pass method does not model DC lines")
        self._units = units = network.generators
        can_balance = (network.generator_at == network.references[0]) & ~is_demand_bid(units)
        if not can_balance.any():
            bus = network.buses.index[network.references[0]]
            raise InputError(
                f"the reference bus {bus} has no generator to act as the slack; choose another"
            )
        self._slack_at = int(np.argmax(can_balance))
        self._control_at = np.delete(np.arange(len(units)), self._slack_at)
        self.slack = int(units.index[self._slack_at])
        self.controls: pd.Index = units.index[self._control_at]

        self._curves = Costs(network.rows).real
        self._at_buses = network.at_buses(network.generator_at)
        self._load = (network.buses.load_mw + network.buses.shunt_mw).to_numpy() - network.trade_mw
        limits = FlowLimits(self._grid)
        self._rating = limits.rating
        self._lower = np.r_[limits.lower, units.p_min_mw[self.slack]]
        self._upper = np.r_[limits.upper, units.p_max_mw[self.slack]]

    def evaluate(self, dispatch: Floats) -> State:
        """Balance and cost the outputs of ``controls``: one vector, or a row for each member."""
        grid = self._grid
        output, injection = self._injection(dispatch)
        flow = grid.flows(injection)
        loss = grid.losses(flow).sum(axis=-1) * (self._losses != "none")
        output[..., self._slack_at] = loss - injection.sum(axis=-1)
        extra = np.zeros_like(injection)
        if self._losses == "distributed":
            extra = grid.extra_load(flow)
            flow = grid.flows(injection - extra)
        limited = np.concatenate([flow, output[..., self._slack_at, None]], axis=-1)
        violation = np.maximum(np.maximum(limited - self._upper, self._lower - limited), 0)
        return State(output, flow, loss, extra, self._curves.cost(output).sum(axis=-1), violation)

    def problem(self, penalty: float | None = None) -> Problem:
        """The cost plus ``penalty`` $/h for each squared MW of violation, ready for a search.

        The default is 100,000 times the highest marginal bid. On a very small or very large
        network, that is adjusted to the size of its loads.
        """
        units = self._units.loc[self.controls]
        if units.empty:
            raise InputError("the slack is the only generator, so there is nothing to search for")
        unlimited = np.isinf(units.p_max_mw - units.p_min_mw)
        refuse(units, unlimited, "a search needs finite output limits")
        if penalty is None:
            ends = self._units[["p_min_mw", "p_max_mw"]].to_numpy().T
            bids = self._curves.marginal(np.nan_to_num(ends, posinf=0, neginf=0))
            penalty = _PENALTY_PER_BID * (abs(bids).max() or 1.0) / self._scale.power
        require_amount("penalty", penalty)

        def penalised_cost(population: Floats) -> Floats:
            state = self.evaluate(population)
            return state.cost + penalty * (state.violation_mw**2).sum(axis=-1)

        return Problem(penalised_cost, units.p_min_mw.to_numpy(), units.p_max_mw.to_numpy())

    def prices(
        self, dispatch: Floats, *, energy: float, shadow_prices: Mapping[int, float]
    ) -> pd.DataFrame:
        """The prices λ − Σ μ GSF + λ (DF − 1) of one dispatch, for multipliers found elsewhere.

        Args:
            dispatch: The outputs of ``controls``.
            energy: λ, the price at the reference bus.
            shadow_prices: μ by branch: positive for a limit on the flow from ``from_bus`` to
                ``to_bus``, negative for a limit the other way.
        """
        grid, branches = self._grid, self._network.branches.index
        for unknown in set(shadow_prices.keys()) - set(branches):
            raise InputError(f"branch {unknown} is unknown or out of service")
        weights = np.array([shadow_prices.get(branch, 0.0) for branch in branches], float)
        congestion = 0.0 - grid.sum_over_branches(weights)
        factors = grid.loss_factors(grid.flows(self._injection(dispatch)[1]))
        loss = 0.0 - energy * factors * (self._losses != "none")
        parts = {"energy": float(energy), "congestion": congestion, "loss": loss}
        return pd.DataFrame({"lmp": energy + congestion + loss} | parts, self._network.buses.index)

    def multipliers(self, optimum: OpfResult) -> pd.Series:
        """The μ of each branch in a DC optimum, signed as :meth:`prices` takes them."""
        branches = optimum.branches.loc[self._network.branches.index]
        mw_per_degree = np.radians(abs(self._grid.mw_per_radian))
        value = branches.shadow_price + branches.shadow_price_angle / mw_per_degree
        at_upper = self._upper[:-1] - branches.flow_mw < branches.flow_mw - self._lower[:-1]
        return value.where(at_upper, 0.0 - value)

    def result(
        self,
        dispatch: Floats,
        *,
        energy: float | None = None,
        shadow_prices: Mapping[int, float] | None = None,
    ) -> OpfResult:
        """One dispatch and its :meth:`prices`, as tables for :func:`lmplib.settle` and the plots.

        By default ``energy`` is the slack's marginal bid, and no branch has a shadow price.
        """
        grid, network, state = self._grid, self._network, self.evaluate(dispatch)
        if energy is None:
            energy = self._curves.marginal(state.p_mw)[self._slack_at]
        shadow_prices = {} if shadow_prices is None else shadow_prices
        prices = self.prices(dispatch, energy=energy, shadow_prices=shadow_prices)
        injection = self._injection(dispatch)[1]
        angle = np.degrees(grid.angles(injection - state.extra_load_mw))
        angle += network.buses.angle_deg.iloc[network.references[0]]
        cost, generators = self._generators(state.p_mw, prices.lmp.to_numpy())
        mu = np.array([shadow_prices.get(branch, 0.0) for branch in network.branches.index])
        rated = np.where(mu > 0, self._upper[:-1], -self._lower[:-1]) == self._rating
        buses = {part: prices[part].to_numpy() for part in prices.columns} | {"angle_deg": angle}
        branches = {
            "flow_mw": state.flow_mw,
            "loss_mw": grid.losses(grid.flows(injection)) * (self._losses != "none"),
            "shadow_price": abs(mu) * rated,
            "shadow_price_angle": abs(mu) * ~rated * np.radians(abs(grid.mw_per_radian)),
        }
        return Solution(cost, buses, generators, branches).labelled(network)

    def _generators(self, p_mw: Floats, lmp: Floats) -> tuple[float, Mapping[str, Floats]]:
        """The total cost, and the units' columns. Which are at a limit depends on the scale."""
        scale, network = self._scale, self._network
        working = network.in_units_of(scale.case(network.case))
        offers = Offers(working, self._curves.in_working_units(scale))
        chosen = np.pad(p_mw, (0, len(offers.lower) - len(p_mw)))
        cost, _, generators, _ = offers.report(chosen / scale.power, lmp / scale.price)
        return cost * scale.money, scale.restored(generators)

    def _injection(self, dispatch: Floats) -> tuple[Floats, Floats]:
        """All outputs with the slack's at zero, and the net injections that they give."""
        if isinstance(dispatch, pd.Series) and self.controls.isin(dispatch.index).all():
            dispatch = dispatch[self.controls]
        chosen = np.asarray(dispatch, float)
        if chosen.shape[-1:] != self._control_at.shape:
            raise InputError(f"a dispatch has {len(self.controls)} outputs, not {chosen.shape}")
        output = np.zeros((*chosen.shape[:-1], len(self._units)))
        output[..., self._control_at] = chosen
        return output, (self._at_buses @ output.T).T - self._load
