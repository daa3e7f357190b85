"""Who pays for the AC loss: PGPL, incremental and Z-bus shares, and Kron's loss formula.

The loss is everything that the network itself consumes, in its branches and in its shunts.
"""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from lmplib._arrays import Complexes, Floats
from lmplib.ac import PowerFlowResult, power_flow
from lmplib.ac.powerflow import solve_schedule, warn_of_slack_limits
from lmplib.ac.schedule import Schedule
from lmplib.arguments import require_choice
from lmplib.case import Case
from lmplib.case.network import Network
from lmplib.case.schema import TableLike
from lmplib.case.tables import is_demand_bid, require_case
from lmplib.case.validation import refuse
from lmplib.errors import CaseWarning, ConvergenceError, InputError

__all__ = [
    "LossAllocation",
    "LossCoefficients",
    "allocate_losses",
    "loss_coefficients",
    "mathematical_loss",
    "unloaded",
    "with_contracts",
]

# A smaller injection is the power flow's own mismatch, and a smaller admittance is rounding.
_NEGLIGIBLE_PU = 1e-7


@dataclass(frozen=True, eq=False, repr=False)
class LossAllocation:
    """A loss and its shares, in MW. Multiply by a price for the charges.

    Attributes:
        loss_mw: The whole loss: the sum of the buses' shares and the owner's.
        owner_mw: The transmission owner's share.
        buses: By bus, ``generation_mw`` and ``load_mw`` after netting, so that at most one is
            above 0, and ``share_mw``. What the slack makes to cover the loss is not counted as
            generation. A bus that is out of service or cut off has 0 in every column.
        flow: The power flow whose loss this is.
    """

    loss_mw: float
    owner_mw: float
    buses: pd.DataFrame
    flow: PowerFlowResult

    def __repr__(self) -> str:
        return (
            f"<LossAllocation {self.flow.case.name}: {self.loss_mw:z.3f} MW, "
            f"of which the owner pays for {self.owner_mw:z.3f}>"
        )


@dataclass(frozen=True, eq=False)
class LossCoefficients:
    """Kron's loss formula, L = Gᵀ B G + B₀ᵀ G + B₀₀, with G the generation by bus in MW.

    Attributes:
        quadratic: B, in 1/MW.
        linear: B₀.
        constant: B₀₀, in MW.
        generation_mw: The G at which the formula is exact.
    """

    quadratic: pd.DataFrame
    linear: pd.Series
    constant: float
    generation_mw: pd.Series

    def loss(self, generation_mw: pd.Series | Mapping[int, float] | None = None) -> float:
        """The formula's loss in MW. A bus that is left out keeps its solved generation."""
        given = pd.Series(generation_mw, dtype=float).rename_axis("bus").to_frame("mw")
        refuse(
            given, ~given.index.isin(self.linear.index), "it has no generation in the loss formula"
        )
        refuse(given, ~np.isfinite(given.mw), "generation_mw is not a finite number")
        output = given.mw.reindex(self.linear.index).fillna(self.generation_mw).to_numpy()
        slopes = self.quadratic.to_numpy() @ output + self.linear.to_numpy()
        return float(slopes @ output + self.constant)


def with_contracts(case: Case, contracts: TableLike) -> Case:
    """The case with bilateral contracts added to its trades, on top of its loads and schedule.

    Args:
        case: The network. Pass it through :func:`unloaded` to have the contracts alone.
        contracts: One row a contract, with the buses ``seller`` and ``buyer``, and ``mw``.
            Contracts between the same two buses make one trade, named like ``"1 to 7"``.

    >>> from lmplib import read_case
    >>> from lmplib.allocation import unloaded, with_contracts
    >>> contracts = {"seller": [1, 2], "buyer": [14, 9], "mw": [20, 30]}
    >>> with_contracts(unloaded(read_case("ieee14")), contracts).trades.p_mw.tolist()
    [20.0, -20.0, 30.0, -30.0]
    """
    live = Network(case).buses.index
    try:
        table = pd.DataFrame(contracts)[["seller", "buyer", "mw"]]
    except (KeyError, TypeError, ValueError):
        raise InputError("contracts: need a table with the columns seller, buyer and mw") from None
    table = table.apply(pd.to_numeric, errors="coerce").astype(float)
    table.index = pd.RangeIndex(1, len(table) + 1, name="contract")
    for party in ("seller", "buyer"):
        refuse(table, ~table[party].isin(live), f"its {party} is not a bus in service")
    refuse(table, ~(np.isfinite(table.mw) & (table.mw >= 0)), "mw must be a number, 0 or more")
    legs = [
        {"trade": f"{seller:.0f} to {buyer:.0f}", "bus": bus, "p_mw": injection, "q_mvar": 0.0}
        for seller, buyer, mw in table.to_numpy()
        for bus, injection in [(seller, mw), (buyer, -mw)]
    ]
    return case.replace(trades=pd.DataFrame([*case.trades.to_dict("records"), *legs]))


def unloaded(case: Case) -> Case:
    """The case with no load, schedule or trade, and a flat start. Its units still hold voltage."""
    require_case(case)
    return case.replace(
        buses=case.buses.assign(load_mw=0.0, load_mvar=0.0, v_pu=1.0, angle_deg=0.0),
        generators=case.generators.assign(p_mw=0.0, q_mvar=0.0),
        dc_lines=case.dc_lines.assign(p_mw=0.0, loss_mw=0.0),
        trades=None,
    )


def mathematical_loss(
    case: Case, *, reference: int | None = None, reactive_limits: bool = False
) -> float:
    """The loss in MW with no generation and no load. The options are those of ``power_flow``.

    >>> from lmplib import read_case
    >>> from lmplib.allocation import mathematical_loss
    >>> round(mathematical_loss(read_case("ieee57")), 3)
    3.277
    """
    return _loss(_unloaded_flow(case, reference, reactive_limits))


def allocate_losses(
    case: Case,
    method: Literal["pgpl", "incremental", "zbus"] = "pgpl",
    *,
    owner_pays: bool = False,
    reference: int | None = None,
    reactive_limits: bool = False,
) -> LossAllocation:
    """Solve the AC power flow and share its loss among the buses.

    Each island shares its own loss. Where a method finds nobody to charge, the slack bus pays.
    A DC line keeps its schedule: its ends count as a load and a generator; its loss is not shared.

    Args:
        case: The network and its schedule.
        method: ``"pgpl"`` (proportional generation and proportional load) charges half to the
            net generators and half to the net loads, by their MW. ``"incremental"`` charges
            loss factor times injection, scaled to add up to the loss; the slack pays nothing.
            ``"zbus"`` charges each bus its term of the loss Iᴴ R I, where R is the Hermitian
            part of the inverse of the admittance matrix, or of its pseudo-inverse if it is
            singular. The last two can give negative shares.
        owner_pays: Charge the :func:`mathematical_loss` to the transmission owner, and share
            only the rest, in the same proportions. At light load the rest can be negative.
        reference: The slack bus, if not the case's own, whose units then keep their ``p_mw``.
            A ``CaseWarning`` says so if that moves more than the supply of the loss.
        reactive_limits: As for ``power_flow``. The slack's own limits are not enforced.

    Warns:
        CaseWarning: Shunt conductance is most of the loss, or, with ``reactive_limits``, a slack
            is past its reactive limit.

    >>> from lmplib import read_case
    >>> from lmplib.allocation import allocate_losses
    >>> allocation = allocate_losses(read_case("ieee14"), owner_pays=True)
    >>> allocation
    <LossAllocation ieee14: 13.393 MW, of which the owner pays for 0.625>
    >>> allocation.buses.share_mw.round(2).head(3).tolist()
    [5.89, 0.49, 2.53]
    """
    require_choice("method", method, ("pgpl", "incremental", "zbus"))
    flow = power_flow(case, reference=reference, reactive_limits=reactive_limits)
    base, loss = case.base_mva, _loss(flow)
    _warn_of_shunt_conductance(flow)
    idle = pd.Series(0.0, flow.buses.index)
    if owner_pays:
        idle = _unloaded_flow(case, reference, reactive_limits).buses.p_mw
    factors = flow.loss_factors() if method == "incremental" else None
    buses = pd.DataFrame(0.0, flow.buses.index, ["generation_mw", "load_mw", "share_mw"])
    for island in _islands(flow):
        injection = flow.buses.p_mw[island.ids].to_numpy()
        if reference in island.ids:
            _warn_of_redispatch(flow, reference, injection.sum())
        traded = injection - island.at_slack * injection.sum()
        traded[abs(traded) < _NEGLIGIBLE_PU * base] = 0.0
        if factors is not None:
            weights = factors[island.ids].to_numpy() * traded
        else:
            weights = abs(traded) if method == "pgpl" else base * _zbus_shares(island)
        if not np.isfinite(weights).all():
            raise ConvergenceError("there are no loss factors at the point of voltage collapse")
        if abs(weights.sum()) < 1e-12 * base:
            weights = island.at_slack
        shares = weights / weights.sum() * (injection.sum() - idle[island.ids].sum())
        buses.loc[island.ids] = np.c_[traded.clip(0), (-traded).clip(0), shares] + 0.0
    return LossAllocation(loss, float(idle.sum()), buses, flow)


def loss_coefficients(flow: PowerFlowResult) -> LossCoefficients:
    """Kron's loss formula, which is exact at this power flow and approximate near it.

    It has a term for each bus with a unit or a seller. Each keeps its voltage and its ratio of
    reactive to real output, or its reactive output if it makes no real power. The load currents
    of an island rise and fall together.

    >>> from lmplib import power_flow, read_case
    >>> from lmplib.allocation import loss_coefficients
    >>> round(loss_coefficients(power_flow(read_case("ieee14"))).loss(), 3)
    13.393
    """
    if not isinstance(flow, PowerFlowResult):
        raise InputError(f"expected the result of power_flow, not a {type(flow).__name__}")
    case, base = flow.case, flow.case.base_mva
    units = Network(case).generators
    sources = pd.concat(
        [flow.generators.loc[units.index[~is_demand_bid(units)]], case.trades.query("p_mw > 0")]
    )
    made = (sources.p_mw + 1j * sources.q_mvar).groupby(sources.bus).sum()
    made = made[flow.buses.v_pu[made.index].notna()]
    form = np.zeros((len(made) + 1,) * 2)
    for island in _islands(flow):
        here = made.index.isin(island.ids)
        terms = np.append(here, True)
        form[np.ix_(terms, terms)] += _kron_form(island, made[here] / base)
    return LossCoefficients(
        quadratic=pd.DataFrame(form[:-1, :-1] / base, made.index, made.index),
        linear=pd.Series(2 * form[-1, :-1], made.index),
        constant=float(form[-1, -1] * base),
        generation_mw=pd.Series(made.to_numpy().real, made.index),
    )


class _Island(NamedTuple):
    ids: pd.Index
    at_slack: Floats  # 1 at the slack bus and 0 elsewhere
    admittance: sparse.csc_array
    voltage: Complexes


def _islands(flow: PowerFlowResult) -> Iterator[_Island]:
    network = Network(flow.case, flow.references[0])
    admittance, voltage = flow.admittance(), flow.voltage.to_numpy()
    for slack in network.positions(flow.references):
        at = np.flatnonzero(network.island == network.island[slack])
        own = admittance[at][:, at].tocsc()
        yield _Island(network.buses.index[at], 1.0 * (at == slack), own, voltage[at])


def _warn_of_redispatch(flow: PowerFlowResult, slack: int | None, loss_mw: float) -> None:
    """A slack should add between none and all of the loss to its schedule, to within a quarter."""
    case, units = flow.case, Network(flow.case).generators
    added = (flow.generators.p_mw - units.p_mw[units.bus == slack]).sum()
    if abs(added - added.clip(0, loss_mw)) <= abs(loss_mw) / 4 + 1e-5 * case.base_mva:
        return
    with warnings.catch_warnings(action="ignore", category=CaseWarning):
        own = Schedule(case, None)
    if slack not in own.network.buses.index[own.references]:
        message = (
            f"making bus {slack} the slack redispatches the network: it makes {added:+.1f} MW "
            f"beyond its schedule, for a loss of {loss_mw:.1f} MW; to keep the dispatch, first "
            "set the units' p_mw to those of the case's own power flow"
        )
        warnings.warn(message, CaseWarning, stacklevel=3)


def _warn_of_shunt_conductance(flow: PowerFlowResult) -> None:
    """Some cases store load as shunt conductance, which would then be shared out as a loss."""
    loss_mw = _loss(flow)
    shunt_mw = float((flow.case.buses.shunt_mw * flow.buses.v_pu**2).sum())
    if abs(shunt_mw) > max(abs(flow.loss_mw), _NEGLIGIBLE_PU * flow.case.base_mva):
        message = (
            f"shunt conductance (shunt_mw) is {shunt_mw:.4g} MW of the {loss_mw:.4g} MW that is "
            "shared as loss; if it stands for load, move it to load_mw"
        )
        warnings.warn(message, CaseWarning, stacklevel=3)


def _loss(flow: PowerFlowResult) -> float:
    return float(flow.buses.p_mw.sum())


def _unloaded_flow(case: Case, reference: int | None, reactive_limits: bool) -> PowerFlowResult:
    flat = unloaded(case)
    # Some large networks converge only from the voltages that came with them.
    as_given = flat.edit("buses", v_pu=case.buses.v_pu, angle_deg=case.buses.angle_deg)
    for start in (flat, as_given):
        try:
            flow = solve_schedule(Schedule(start, reference), reactive_limits)
        except ConvergenceError:
            continue
        if reactive_limits:
            warn_of_slack_limits(flow, " with no load", stacklevel=4)
        return flow
    raise ConvergenceError("no mathematical loss: the power flow with no load did not converge")


def _zbus_shares(island: _Island) -> Floats:
    """Re(conj(I) R I) at each bus, with R = (Z + Zᴴ) / 2, without forming Z."""
    _, at_slack, admittance, voltage = island
    current = admittance @ voltage
    # Earthing the slack makes any admittance matrix regular, and shows whether it was singular:
    # if so, all of a test current returns through the earth, and the voltages are its null vector.
    earthed = splu((admittance + sparse.diags_array(at_slack)).tocsc())
    null = earthed.solve(at_slack + 0j)
    if abs(1 - null @ at_slack) > _NEGLIGIBLE_PU:
        both = voltage + splu(admittance).solve(current, "H")
    else:
        both = voltage + earthed.solve(current, "H")
        both -= null * np.vdot(null, both) / np.vdot(null, null)
    return (current.conj() * both).real / 2


def _kron_form(island: _Island, made: pd.Series) -> Floats:
    """The matrix T for which the loss is xᵀ T x, where x is the real outputs and then 1."""
    ids, at_slack, admittance, voltage = island
    at, power = ids.get_indexer(made.index), made.to_numpy()
    running = abs(power.real) > _NEGLIGIBLE_PU
    per_output = np.where(running, power / np.where(running, power.real, 1.0), 1.0)
    currents = np.zeros((len(ids), len(at) + 1), complex)
    currents[at, np.arange(len(at))] = (per_output / voltage[at]).conj()
    currents[at, -1] = ((power - per_output * power.real) / voltage[at]).conj()
    load = admittance @ voltage - currents @ np.append(power.real, 1.0)
    if abs(load).max() < _NEGLIGIBLE_PU:
        load = at_slack + 0j

    # In Y V = currents + scale * load the slack's voltage is known, so the scale takes its place.
    slack = int(at_slack.argmax())
    currents[:, -1] -= admittance @ (at_slack * voltage)
    columns = [admittance[:, :slack], sparse.csc_array(-load[:, None]), admittance[:, slack + 1 :]]
    try:
        voltages = splu(sparse.hstack(columns, format="csc")).solve(currents)
    except RuntimeError:  # singular
        raise InputError("there is no loss formula: the load currents add up to zero") from None
    voltages[slack] = 0.0
    voltages[slack, -1] = voltage[slack]
    form = (voltages.conj().T @ (admittance @ voltages)).real
    return (form + form.T) / 2
