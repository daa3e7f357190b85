"""Whether a dispatch and its prices, from anywhere, clear a market."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lmplib._arrays import Floats
from lmplib.batch.markets import Market, Model, build_market
from lmplib.case import Case
from lmplib.case.costs import Costs, Curves
from lmplib.case.network import Network
from lmplib.case.result import OpfResult
from lmplib.checks.printed import printed
from lmplib.checks.trials import Trials
from lmplib.dc.grid import Losses

_NOISE_MW = 1e-3
_UNLIMITED_MW = 1e9
Finding = tuple[bool, float, str]


@dataclass(frozen=True, eq=False, repr=False)
class PriceCheck:
    """What :func:`check_prices` found.

    Attributes:
        checks: ``passed``, an ``amount`` and a ``finding`` in words, for each of ``feasible`` (MW
            that must move), ``units`` ($/h of profit lost), ``spread`` (the largest $/MWh left
            unexplained), ``surplus`` ($/h), ``cost`` ($/h above the optimum) and ``prices`` (the
            largest $/MWh from the nearest valid set).
        generators: ``bus``, ``p_mw`` as given, the ``preferred_mw`` at its price, the
            ``lost_profit`` in $/h, and the ``optimal_mw``.
        buses: ``lmp`` as given, the nearest prices that the network can have at this dispatch
            (``explained_lmp``), and the nearest valid ones (``optimal_lmp``).
        branches: The ``implied_shadow_price`` behind ``explained_lmp``, and the
            ``optimal_shadow_price``, of the branches that have either.
        exact: The optimum.
    """

    checks: pd.DataFrame
    generators: pd.DataFrame
    buses: pd.DataFrame
    branches: pd.DataFrame
    exact: OpfResult

    @property
    def passed(self) -> bool:
        """Whether every check passed."""
        return bool(self.checks.passed.all())

    def __repr__(self) -> str:
        rows = self.checks[["passed", "finding"]].itertuples()
        return "\n".join(f"{'pass' if ok else 'FAIL'}  {name:9}{text}" for name, ok, text in rows)


def check_prices(
    case: Case,
    dispatch: pd.Series | Mapping[int, float | str],
    prices: pd.Series | Mapping[int, float | str],
    *,
    model: Model = "dc",
    losses: Losses = "none",
    tolerance_mw: float | None = None,
    tolerance_price: float | None = None,
    **options: Any,
) -> PriceCheck:
    """Check a dispatch and its prices against a case, whatever they came from.

    Each number may be off by half of its last digit; give it as text to keep trailing zeros.
    Where the optimum or its prices are not unique, any valid set passes. What is not given, such
    as voltages or the flows of DC lines, is chosen at least cost.

    Args:
        case: The network and its bids.
        dispatch: MW by generator id, for every unit in service.
        prices: $/MWh by bus id, for every bus that has a price.
        model: ``"dc"`` or ``"ac"``.
        losses: As for :func:`dc_opf`.
        tolerance_mw: The error allowed on each output, in place of its rounding.
        tolerance_price: The same for each price.
        options: ``reference``, ``convention``, ``secure`` and the penalties, as for :func:`dc_opf`.

    >>> from lmplib import check_prices, read_case
    >>> dispatch = {1: 40, 2: 170, 3: 323.5, 4: 0, 5: 466.5}
    >>> prices = {1: 16.98, 2: 26.38, 3: 30, 4: 39.94, 5: 10}
    >>> check_prices(read_case("pjm5"), dispatch, prices).passed
    True
    """
    if isinstance(options.get("secure"), Iterator):  # the market is built more than once
        options["secure"] = list(options["secure"])
    build: Callable[[Case], Market] = partial(build_market, model=model, losses=losses, **options)
    market = build(case)
    network, units = market.network, market.network.generators
    scale = market.scale
    noise_mw = _NOISE_MW * scale.power
    output, room = printed(
        "p_mw", dispatch, units.index, case.generators.index, tolerance_mw, scale.power
    )
    exact = market.solve().labelled(network)
    priced = exact.buses.lmp.dropna().index
    lmp, margin = printed("lmp", prices, priced, case.buses.index, tolerance_price, scale.price)
    trials = Trials(market, priced, build)

    def outputs(result: OpfResult) -> Floats:
        return result.generators.p_mw[units.index].to_numpy()

    def outside(result: OpfResult) -> Floats:
        return np.maximum(abs(outputs(result) - output) - room, 0)

    # The network is judged at the cheapest dispatch that the numbers can stand for.
    repaired = state = judged = exact
    if outside(exact).any():
        penalties = sum(options.get(f"{kind}_penalty") or 0 for kind in ("limit", "balance"))
        weight = scale.price + 10 * penalties
        repaired = trials.nearest_feasible(output - room, output + room, weight)
        low = np.minimum(output - room, outputs(repaired)) - noise_mw
        high = np.maximum(output + room, outputs(repaired)) + noise_mw
        state = judged = trials.clear(trials.held(low, high))
        if model == "ac":  # power to spare would be worth nothing, so better voltages may save it
            judged = trials.clear(trials.held(low - np.inf, high))
    excess = state.objective - exact.objective
    optimal = excess <= 1e-4 * scale.money + 1e-7 * abs(exact.objective)
    valid, nearest = True, exact
    if (abs(exact.buses.lmp[priced] - lmp) > margin).any():
        valid, nearest = trials.supports(trials.case, lmp - margin, lmp + margin)
    explained, implied = valid, nearest
    if not valid or judged is not exact:
        fixed = trials.held(outputs(judged), outputs(judged))
        explained, implied = trials.supports(fixed, lmp - margin, lmp + margin)

    buses = pd.DataFrame({"lmp": lmp}, priced)
    buses = buses.assign(explained_lmp=implied.buses.lmp, optimal_lmp=nearest.buses.lmp)
    shadow = {"implied_shadow_price": implied, "optimal_shadow_price": nearest}
    branches = pd.DataFrame({name: _shadow_prices(result) for name, result in shadow.items()})
    branches = branches[branches.any(axis=1)]
    costs = Costs(network.rows)
    price, leeway = buses[["lmp"]].assign(margin=margin).reindex(units.bus).fillna(0).to_numpy().T
    if "lmp_q" in exact.buses:  # a bid at constant power factor also pays for its reactive power
        q_price = exact.buses.lmp_q[units.bus].to_numpy() - costs.reactive_marginal(
            exact.generators.q_mvar[units.index].to_numpy()
        )
        price = price + np.nan_to_num(units.q_per_p.to_numpy() * q_price)
    generators = _responses(units, costs.real, output, room, price, leeway)
    generators["optimal_mw"] = outputs(exact)

    feasible = _feasible(units, output, outside(repaired), repaired, noise_mw)
    gap = excess + (costs.real.cost(output) - costs.real.cost(outputs(state))).sum()
    surplus = _surplus(network, buses.lmp, output, state)
    usual = _surplus(network, buses.optimal_lmp, outputs(exact), exact)
    rounding = (
        abs(price) @ room + leeway @ abs(output) + margin @ abs(network.buses.load_mw[priced])
    )
    findings = {
        "feasible": feasible,
        "units": _units(generators),
        "spread": _spread(explained, buses, judged, exact),
        "surplus": (
            surplus >= -rounding or usual < -rounding,
            surplus,
            f"the operator keeps {surplus:z,.2f} $/h, and {usual:z,.2f} at the optimum",
        ),
        "cost": (
            feasible[0] and optimal,
            gap,
            f"{gap:+z,.2f} $/h from the optimum of {exact.objective:z,.2f}"
            + ", but not feasible" * (not feasible[0]),
        ),
        "prices": _prices(valid, buses, branches if explained else branches[:0]),
    }
    checks = pd.DataFrame(
        findings.values(), pd.Index(findings, name="check"), ["passed", "amount", "finding"]
    )
    return PriceCheck(checks, generators, buses, branches, exact)


def _responses(
    units: pd.DataFrame, curves: Curves, output: Floats, room: Floats, price: Floats, leeway: Floats
) -> pd.DataFrame:
    """What each unit would produce at its price; its own output, if rounding can explain that."""
    limits = units[["p_min_mw", "p_max_mw"]].to_numpy().T.clip(-_UNLIMITED_MW, _UNLIMITED_MW)

    def supply(at: Floats) -> Floats:
        low, high = limits
        for _ in range(80):
            middle = (low + high) / 2
            low, high = np.where(curves.marginal(middle) < at, [middle, high], [low, middle])
        return high.round(9)

    content = (supply(price - leeway) <= output + room) & (output - room <= supply(price + leeway))
    best = np.where(content, output, output.clip(supply(price - 1e-9), supply(price + 1e-9)))
    lost = price * (best - output) - curves.cost(best) + curves.cost(output)
    best, lost = np.where(
        abs(best) < _UNLIMITED_MW, [best, lost], [np.copysign(np.inf, best), lost + np.inf]
    )
    return units[["bus"]].assign(p_mw=output, preferred_mw=best, lost_profit=lost.clip(0))


def _shadow_prices(result: OpfResult) -> pd.Series:
    """By branch, before and after outages together."""
    pairs, own = result.contingencies, result.branches.shadow_price
    return own.add(pairs.groupby("branch").shadow_price.sum(), fill_value=0) if len(pairs) else own


def _surplus(network: Network, lmp: pd.Series, output: Floats, state: OpfResult) -> float:
    unserved = state.buses.get("shed_mw", 0.0) - state.buses.get("spilt_mw", 0.0)
    supplied = np.bincount(network.generator_at, output, len(network.buses)) + network.trade_mw
    return float((lmp * (network.buses.load_mw - supplied - unserved)).sum())


def _feasible(
    units: pd.DataFrame, output: Floats, moved: Floats, repaired: OpfResult, noise_mw: float
) -> Finding:
    if moved.sum() <= noise_mw:
        return True, 0.0, "the dispatch meets the load within the limits"
    beyond = (moved > 0) & ((output < units.p_min_mw) | (output > units.p_max_mw))
    limits = [f"generator {unit}" for unit in units.index[beyond]]
    limits += [f"branch {branch}" for branch, value in _shadow_prices(repaired).items() if value]
    change = repaired.generators.p_mw.sum() - output.sum()
    cause = f"to keep the limits of {', '.join(limits[:5])}" if limits else "to meet the load"
    text = f"{moved.sum():,.3f} MW must move {cause} ({change:+z,.3f} MW in all)"
    return False, moved.sum(), text


def _units(generators: pd.DataFrame) -> Finding:
    unhappy = generators[generators.preferred_mw != generators.p_mw]
    if unhappy.empty:
        return True, 0.0, "every unit produces what it would choose at its price"
    unit, _, given, preferred, own, _ = next(unhappy.nlargest(1, "lost_profit").itertuples())
    lost = unhappy.lost_profit.sum()
    text = f"generator {unit} would rather produce {preferred:z,.2f} MW than {given:z,.2f}"
    others = f"; {len(unhappy)} units lose {lost:,.2f} in all" * (len(unhappy) > 1)
    return False, lost, f"{text}, and loses {own:,.2f} $/h{others}"


def _spread(explained: bool, buses: pd.DataFrame, state: OpfResult, exact: OpfResult) -> Finding:
    if explained:
        return True, 0.0, "losses and binding limits explain the differences between the prices"
    gap = (buses.lmp - buses.explained_lmp).abs()
    text = (
        f"losses and binding limits leave {gap.max():,.3f} $/MWh unexplained at bus {gap.idxmax()}"
    )
    lines = state.branches[_shadow_prices(state) + _shadow_prices(exact) > 0]
    given, optimal = (
        np.sign(lines.flow_mw) * (lines.to_bus.map(lmp) - lines.from_bus.map(lmp))
        for lmp in (buses.lmp, buses.optimal_lmp)
    )
    for branch in lines.index[(given < 0) & (optimal > 0)][:1]:
        text += f"; the price falls along the flow of branch {branch}, as with a wrong sign"
    return False, gap.max(), text


def _prices(valid: bool, buses: pd.DataFrame, branches: pd.DataFrame) -> Finding:
    if valid:
        return True, 0.0, "they are marginal costs of the optimum"
    gap = (buses.lmp - buses.optimal_lmp).abs()
    worst = buses.iloc[gap.argmax()]
    text = f"bus {worst.name} has {worst.lmp:z,.3f} $/MWh, but its LMP is {worst.optimal_lmp:z,.3f}"
    errors = (branches.implied_shadow_price - branches.optimal_shadow_price).abs()
    culprit = errors[errors > gap.max() / 2].nlargest(1).index
    for branch, implied, optimal in branches.loc[culprit].itertuples():
        text += f"; they imply a shadow price of {implied:,.2f}"
        text += f" on branch {branch}, but it is {optimal:,.2f}"
    return False, gap.max(), text
