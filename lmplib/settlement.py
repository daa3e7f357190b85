"""Who pays and who is paid at nodal prices."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from lmplib.case.costs import Costs
from lmplib.case.network import Network
from lmplib.case.result import OpfResult
from lmplib.case.tables import Case, is_demand_bid
from lmplib.dc import dc_opf
from lmplib.errors import InputError

__all__ = ["Settlement", "deadweight_loss", "settle", "settle_at"]


@dataclass(frozen=True, eq=False, repr=False)
class Settlement:
    """The accounts of a market, in $/h. Reactive power counts wherever it has a price.

    The three surpluses add up to the welfare. Fixed loads and trades state no benefit, so they
    enter the consumer surplus and the welfare through what they pay alone. Nobody is billed for
    the power that shunts draw, so it comes out of the merchandising surplus, as losses do.
    The operator owns the DC lines, and bears their cost. Load that is shed pays nothing, and what
    the units pay to have their surplus spilt stays with the operator. Penalties are not counted.

    Attributes:
        load_payment: Paid by fixed loads and demand bids.
        wheeling: Paid by fixed trades, for the price difference between their buses.
        generator_revenue: Paid to suppliers.
        generation_cost: On the suppliers' cost curves, no-load costs included.
        consumer_benefit: On the benefit curves of the demand bids.
        supplier_surplus: Revenue less cost.
        consumer_surplus: Benefit less load payment and wheeling.
        merchandising_surplus: What the operator keeps: the network's revenue.
        welfare: Benefit less cost.
        loads: ``payment`` of each bus's fixed load, and its parts ``real`` and ``reactive``.
        generators: ``revenue`` and its two parts, ``cost`` and ``surplus``, by generator. A demand
            bid has a negative revenue and a negative cost.
        trades: ``wheeling`` and its two parts, by trade.
    """

    load_payment: float
    wheeling: float
    generator_revenue: float
    generation_cost: float
    consumer_benefit: float
    supplier_surplus: float
    consumer_surplus: float
    merchandising_surplus: float
    welfare: float
    loads: pd.DataFrame
    generators: pd.DataFrame
    trades: pd.DataFrame

    def totals(self) -> pd.Series:
        """The nine totals, by name."""
        names = [field.name for field in fields(self) if field.type is float]
        return pd.Series({name: getattr(self, name) for name in names}, name="$/h")

    def __repr__(self) -> str:
        # With no demand bid, these would only restate the payment and the cost with a minus sign.
        idle = [] if self.consumer_benefit else ["consumer_benefit", "consumer_surplus", "welfare"]
        shown = self.totals().drop(idle + ["wheeling"] * self.trades.empty)
        return shown.to_string(float_format="{:z.2f} $/h".format)


def settle(result: OpfResult) -> Settlement:
    """Settle an optimal dispatch at its own prices.

    >>> from lmplib import dc_opf, read_case, settle
    >>> round(settle(dc_opf(read_case("pjm5"))).merchandising_surplus, 2)
    14957.29
    """
    _require_result(result)
    buses, generators = result.buses, result.generators
    case = result.case
    for shed, load in [("shed_mw", "load_mw"), ("shed_mvar", "load_mvar")]:
        if shed in buses:
            case = case.edit("buses", **{load: case.buses[load] - buses[shed].fillna(0.0)})
    # An island without a price has nothing to dispatch, and so nothing to pay for.
    accounts = settle_at(
        case,
        buses.lmp.fillna(0.0),
        generators.p_mw,
        lmp_q=buses.lmp_q.fillna(0.0) if "lmp_q" in buses else None,
        q_mvar=generators.get("q_mvar"),
    )
    carriage = _dc_line_cost(result)
    return replace(
        accounts,
        merchandising_surplus=accounts.merchandising_surplus - carriage,
        welfare=accounts.welfare - carriage,
    )


def settle_at(
    case: Case,
    lmp: pd.Series,
    p_mw: pd.Series,
    *,
    lmp_q: pd.Series | None = None,
    q_mvar: pd.Series | None = None,
) -> Settlement:
    """Settle any dispatch at any prices.

    Args:
        case: The loads, trades and cost curves.
        lmp: Real prices, by bus.
        p_mw: Real outputs, by generator.
        lmp_q: Reactive prices, by bus.
        q_mvar: Reactive outputs, by generator; given together with ``lmp_q``.
    """
    if (lmp_q is None) != (q_mvar is None):
        raise InputError("give both lmp_q and q_mvar, or neither")
    network = Network(case)
    buses, units, legs = network.buses, network.generators, case.trades
    costs = Costs(network.rows)
    price, output = _aligned("lmp", lmp, buses), _aligned("p_mw", p_mw, units)
    price_q, output_q, cost = 0 * price, 0 * output, costs.real.cost(output)
    if lmp_q is not None and q_mvar is not None:
        price_q, output_q = _aligned("lmp_q", lmp_q, buses), _aligned("q_mvar", q_mvar, units)
        cost = cost + costs.reactive_cost(output_q)

    def bill(total: str, at: pd.Index | pd.Series, mw: pd.Series, mvar: pd.Series) -> pd.DataFrame:
        positions = network.positions(at)
        real, reactive = mw * price[positions], mvar * price_q[positions]
        return pd.DataFrame({total: real + reactive, "real": real, "reactive": reactive}) + 0.0

    loads = bill("payment", buses.index, buses.load_mw, buses.load_mvar)
    trades = (
        bill("wheeling", legs.bus, -legs.p_mw, -legs.q_mvar).groupby(legs.trade, sort=False).sum()
    )
    sold = bill(
        "revenue", units.bus, pd.Series(output, units.index), pd.Series(output_q, units.index)
    )
    sold = sold.assign(cost=cost, surplus=sold.revenue - cost)
    customers, suppliers = sold[is_demand_bid(units)].sum(), sold[~is_demand_bid(units)].sum()
    payment, wheeling = loads.payment.sum() - customers.revenue, trades.wheeling.sum()
    return Settlement(
        load_payment=float(payment),
        wheeling=float(wheeling),
        generator_revenue=float(suppliers.revenue),
        generation_cost=float(suppliers.cost),
        consumer_benefit=float(0.0 - customers.cost),
        supplier_surplus=float(suppliers.surplus),
        consumer_surplus=float(0.0 - customers.cost - payment - wheeling),
        merchandising_surplus=float(payment + wheeling - suppliers.revenue),
        welfare=float(0.0 - cost.sum()),
        loads=loads,
        generators=sold,
        trades=trades,
    )


def deadweight_loss(result: OpfResult) -> float:
    """The welfare that the network costs, in $/h: the unconstrained market's less this one's.

    The unconstrained market has the same bids and loads, with all that branches or DC lines join
    merged into one bus. It has no limits but the bids' own, no losses and no reactive power. So the
    figure covers congestion and losses together; solve without losses to get congestion alone.
    Both markets serve the same load, after any shedding or spilling, and penalties do not count.

    >>> from lmplib import dc_opf, deadweight_loss, read_case
    >>> round(deadweight_loss(dc_opf(read_case("pjm5"))), 2)
    2669.9
    """
    _require_result(result)
    network = Network(result.case)
    buses, units, points = network.buses, network.generators, result.case.cost_points
    hub, given = network.linked(), result.buses.loc[buses.index]
    buses = buses.assign(load_mw=buses.load_mw - given.get("shed_mw", 0) + given.get("spilt_mw", 0))
    drawn = buses[["load_mw", "shunt_mw"]].where(given.angle_deg.notna(), 0.0)  # none if dead
    units = units.assign(bus=hub[network.generator_at])
    load = drawn.sum(axis=1).groupby(hub).sum().rename_axis("bus")
    # Rounding, or losses that take up a surplus, can leave the load just beyond the units' reach.
    reach = units.groupby("bus")[["p_min_mw", "p_max_mw"]].sum().reindex(load.index, fill_value=0)
    merged = Case(
        load.clip(reach.p_min_mw, reach.p_max_mw).to_frame("load_mw"),
        units,
        cost_points=points[points.generator.isin(units.index)],
    )
    return float(result.generators.cost.sum()) + _dc_line_cost(result) - dc_opf(merged).objective


def _dc_line_cost(result: OpfResult) -> float:
    return float(np.sum(result.dc_lines.get("cost", 0.0)))


def _require_result(result: OpfResult) -> None:
    if not isinstance(result, OpfResult):
        raise InputError(f"expected the result of dc_opf or ac_opf, not a {type(result).__name__}")


def _aligned(name: str, values: pd.Series, table: pd.DataFrame) -> np.ndarray:
    kind = table.index.name
    try:
        given = pd.Series(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be one number for each {kind}") from None
    for repeated in given.index[given.index.duplicated()]:
        raise InputError(f"{name} has two values for {kind} {repeated}")
    aligned = given.reindex(table.index)
    for missing in aligned.index[aligned.isna()]:
        raise InputError(f"{name} has no value for {kind} {missing}")
    for infinite in aligned.index[np.isinf(aligned)]:
        raise InputError(f"{name} is infinite for {kind} {infinite}")
    return aligned.to_numpy()
