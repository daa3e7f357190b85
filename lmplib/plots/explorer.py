"""The interactive figure of a whole market, with sliders for a load and a limit."""

from collections.abc import Iterable

import numpy as np

from lmplib._arrays import Floats
from lmplib.case.network import Network
from lmplib.case.result import price_ranges
from lmplib.case.tables import Case
from lmplib.dc import DcMarket
from lmplib.errors import InfeasibleError, InputError
from lmplib.plots.explorer_markup import diagram, dispatch, pixels, tables
from lmplib.plots.panels import text
from lmplib.plots.sliders import assemble, positions

_MOST_BUSES = 30
_NUDGE_MW = 1e-3
_INFEASIBLE = "Infeasible: no dispatch meets this load within the limits, so there are no prices."
_CAPTION = (
    "Bold numbers at the buses are prices in $/MWh, shaded more deeply as they rise. The others "
    "are MW. Arrows follow the flow, and a congested branch is thick and red."
)


def price_explorer(
    case: Case, *, bus: int, load_mw: Iterable[float], branch: int, limit_mw: Iterable[float]
) -> str:
    """An interactive figure of flows, dispatch and prices, with sliders for a load and a limit.

    Every pair of values is solved now, as by :func:`lmplib.dc_opf` without losses, so the figure
    needs no kernel and no network. It opens at the values nearest to the case's own. Where the
    prices step at the very load chosen, it says so and shows those for a little more load.

    Args:
        case: A network of at most 30 buses, with no DC line.
        bus: The bus whose load the first slider sets.
        load_mw: The loads to offer.
        branch: The branch whose limit the second slider sets.
        limit_mw: The limits to offer. With the loads, they may make up to 2,500 pairs.

    Returns:
        Self-contained HTML. A notebook displays it, and it can be written to a file.

    >>> from lmplib import read_case
    >>> from lmplib.plots import price_explorer
    >>> case, loads = read_case("pjm5"), range(0, 801, 100)
    >>> html = price_explorer(case, bus=2, load_mw=loads, branch=6, limit_mw=[200, 240])
    >>> "39.94" in html
    True
    """
    network = Network(case)
    if len(network.buses) > _MOST_BUSES:
        raise InputError(f"{len(network.buses)} buses are too many to draw; {_MOST_BUSES} fit")
    if len(network.dc_lines):
        raise InputError("the figure cannot draw DC lines; slider_figure can chart their prices")
    at = int(network.positions([bus])[0])
    if branch not in network.branches.index:
        raise InputError(f"branch {branch} is unknown or out of service")
    loads, limits = _stops("load_mw", load_mw), _stops("limit_mw", limit_mw)
    ends = "–".join(map(str, network.branches[["from_bus", "to_bus"]].loc[branch]))
    stops = {
        f"Load at bus {bus} (MW)": loads,
        f"Limit of branch {branch} (buses {ends}) (MW)": limits,
    }
    pairs = positions(stops)
    markets = {limit: DcMarket(case.edit("branches", branch, limit_mva=limit)) for limit in limits}
    solved = [_state(markets[limit], at, load) for load, limit in pairs]
    prices = np.array([state["price"] for _, state in solved])
    if np.isnan(prices).all():
        raise InfeasibleError("the market is infeasible at every pair of load and limit")

    low, high = np.nanpercentile(prices, [0, 95], method="nearest")
    xy, bids = pixels(network), network.generators
    curved = (bids.cost_2 != 0) | bids.index.isin(case.cost_points.generator)
    units = list(bids.assign(curved=curved).itertuples())
    frames: list[tuple[str, str, str]] = []
    for (load, limit), (story, state) in zip(pairs, solved, strict=True):
        state["tint"] = 0.42 * np.nan_to_num((state["price"] - low) / max(high - low, 1)).clip(0, 1)
        summary = f"<span>Load {text(load)} MW, </span><span>limit {text(limit)} MW. </span>{story}"
        panels = diagram(network, xy, state, at) + dispatch(units, state)
        frames.append((summary, panels, tables(network, state)))
    start = [
        _nearest(loads, network.buses.load_mw[bus]),
        _nearest(limits, network.branches.limit_mva[branch]),
    ]
    return assemble(stops, start, frames, _CAPTION)


def _stops(name: str, values: Iterable[float]) -> list[float]:
    try:
        stops = np.unique(np.fromiter(values, float).round(6))
    except (TypeError, ValueError):
        stops = np.zeros(0)
    if isinstance(values, str) or len(stops) < 2 or not np.isfinite(stops).all():
        raise InputError(f"{name} must hold two or more different numbers, all finite")
    return stops.tolist()


def _nearest(stops: list[float], value: float) -> float:
    return min(stops, key=lambda stop: abs(stop - min(value, stops[-1])))


def _state(market: DcMarket, at: int, load_mw: float) -> tuple[str, dict[str, Floats]]:
    """The sentences and the numbers that the figure shows at one position of the sliders."""
    network = market.network
    loads = network.buses.load_mw.to_numpy(copy=True)
    loads[at] = load_mw
    state = {"load": loads.copy(), "limit": network.branches.limit_mva.to_numpy()}
    try:
        exact = priced = market.solve(loads)
    except InfeasibleError:
        sizes = dict.fromkeys(["flow", "shadow", "congested"], len(network.branches))
        sizes |= {"price": len(loads), "output": len(network.generators), "totals": 2}
        return _INFEASIBLE, state | {name: np.full(size, np.nan) for name, size in sizes.items()}
    note = ""
    if exact.ranges and exact.ranges.leeway:
        lower, upper = price_ranges(exact.labelled(network)).iloc[at]
        if np.isinf(upper - lower):
            note = " The load is at the edge of what is feasible, so these prices are not unique."
        elif upper - lower > 0.01:
            loads[at] += _NUDGE_MW
            priced = market.solve(loads)
            note = " The prices step at exactly this load: these are for a little more."

    if np.isnan(priced.buses["lmp"]).all():
        raise InputError("no unit can change its output, so there are no prices to show")
    price, flow, output = priced.buses["lmp"], exact.branches["flow_mw"], exact.generators["p_mw"]
    shadow = priced.branches["shadow_price"]
    congested = shadow + priced.branches["shadow_price_angle"] > 1e-4
    rent = np.nansum(flow * (price[network.to_at] - price[network.from_at]))
    state |= {"price": price, "flow": flow, "output": output, "shadow": shadow}
    state |= {"congested": congested.astype(float), "totals": np.array([exact.objective, rent])}
    story = _story(network, price, flow, congested) + note
    return f"{story}<span> The congestion rent is {text(rent, 0)} $/h.</span>", state


def _story(network: Network, price: Floats, flow: Floats, congested: np.ndarray) -> str:
    buses, sentences = network.buses.index.to_numpy(), []
    for k in np.flatnonzero(congested):
        start, end = buses[[network.from_at[k], network.to_at[k]]][:: 1 if flow[k] > 0 else -1]
        label = network.branches.index[int(k)]
        sentences.append(f"Branch {label} is congested, from bus {start} to bus {end}.")
    cents = price.round(6).round(2)
    low, high = (text(value, 2) for value in (np.nanmin(cents), np.nanmax(cents)))
    spread = (
        f"The price is {low} $/MWh everywhere."
        if low == high
        else f"Prices run from {low} $/MWh at bus {buses[np.nanargmin(cents)]} "
        f"to {high} at bus {buses[np.nanargmax(cents)]}."
    )
    return " ".join([*(sentences or ["No branch is congested."]), spread])
