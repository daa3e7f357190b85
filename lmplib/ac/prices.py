"""Prices from the Jacobian of a solved power flow."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd

from lmplib.ac.limits import limits_reached
from lmplib.ac.powerflow import PowerFlowResult, solver_state
from lmplib.case.costs import Costs
from lmplib.errors import CaseWarning, InputError

ByBus = Mapping[int, float] | pd.Series | None


def jacobian_prices(
    flow: PowerFlowResult, *, lmp: ByBus = None, lmp_q: ByBus = None
) -> pd.DataFrame:
    """What one more MW or MVAr of load at each bus would cost in this power flow.

    The slack's real price is its marginal cost, and the reactive price of a bus that holds its
    voltage is the marginal reactive cost of its units. The other prices solve Jᵀ λ = 0 in the
    free angles and magnitudes. No limit enters, so these are the duals of :func:`ac_opf` only
    at an optimum where no limit binds but those on the held voltages and on the fixed outputs.
    A :class:`~lmplib.CaseWarning` says when the flow is at or past any other limit.

    Args:
        flow: A solved power flow.
        lmp: Real prices by slack bus, in place of the marginal costs.
        lmp_q: Reactive prices by voltage-holding bus, in place of the marginal costs.

    Returns:
        ``lmp`` in $/MWh and ``lmp_q`` in $/MVArh, by bus.

    >>> from lmplib import power_flow, read_case
    >>> from lmplib.ac import jacobian_prices
    >>> case = read_case("ga-fuzzy-5").edit("generators", v_pu=1.04)
    >>> jacobian_prices(power_flow(case), lmp={1: 10.0}).lmp.loc[[1, 5]].round(1).tolist()
    [10.0, 10.9]
    """
    prices = prices_without_limits(flow, lmp, lmp_q)
    if reached := limits_reached(flow):
        others = f" (and {len(reached) - 1} more)" * (len(reached) > 1)
        message = f"{reached[0]} is reached{others}, and these prices leave out every limit"
        warnings.warn(f"{message}; ac_opf gives the marginal costs", CaseWarning, stacklevel=2)
    return prices


def prices_without_limits(
    flow: PowerFlowResult, lmp: ByBus = None, lmp_q: ByBus = None
) -> pd.DataFrame:
    """:func:`jacobian_prices`, for a caller that does its own warning."""
    schedule, phasors, unknowns = solver_state(flow)
    grid, network = schedule.grid, schedule.network
    costs = Costs(network.rows)
    output = flow.generators.loc[network.generators.index]
    real, reactive = known = np.zeros((2, grid.size))
    marginal = costs.real.marginal(output.p_mw.to_numpy())
    real[network.generator_at[schedule.slacks]] = marginal[schedule.slacks]
    marginal = np.where(schedule.regulating, costs.reactive_marginal(output.q_mvar.to_numpy()), 0)
    reactive[:] = schedule.to_buses @ (schedule.q_share * marginal)

    for row, (given, role) in enumerate([(lmp, "is not a slack"), (lmp_q, "holds no voltage")]):
        for bus, price in dict({} if given is None else given).items():
            at = network.positions([bus])[0]
            if row * grid.size + at in unknowns:
                raise InputError(f"bus {bus} {role}, so its price follows from the others")
            if not np.isfinite(price):
                raise InputError(f"bus {bus}: the price {price} is not a finite number")
            known[row, at] = price
    known.flat[unknowns] = 0.0
    for bus in network.buses.index[~np.isfinite(reactive)]:
        raise InputError(f"bus {bus}: a unit's reactive output reaches s_max_mva and has no price")

    real, reactive = np.split(grid.spread(phasors, grid.tap, unknowns, known.ravel()), 2)
    return network.rows.buses.tabulate({"lmp": real, "lmp_q": reactive}, np.nan)
