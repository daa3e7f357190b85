"""What a power flow holds fixed, and how the units take up what it leaves free."""

import warnings

import numpy as np

from lmplib._arrays import Bools, Complexes, Floats, Ints
from lmplib.ac.circuit import Circuit
from lmplib.case import Case
from lmplib.case.network import Network
from lmplib.case.tables import is_demand_bid
from lmplib.case.validation import refuse
from lmplib.errors import CaseWarning, InputError

# Stands in for an infinite limit, so that an unlimited unit takes nearly all of its bus's output.
_UNLIMITED_PU = 1e4


class Schedule:
    """The roles of a case's buses and units, and its schedule in per unit."""

    def __init__(self, case: Case, reference: int | None) -> None:
        self.network = network = Network(case, reference)
        self.grid = grid = Circuit(network)
        (buses, units, _, lines, *_), at = network.rows, network.generator_at
        if not len(units):
            raise InputError("the case has no generator in service")
        able = ~grid.tied & ~is_demand_bid(units)
        self.references = _slack_buses(grid, able, reference)
        set_point = np.full(grid.size, np.nan)
        line_v = np.r_[lines.v_from_pu, lines.v_to_pu]
        refuse(lines, (line_v <= 0).reshape(2, -1).any(axis=0), "its set-points must be positive")
        self._converts = ~np.isnan(line_v)
        set_point[grid.converter_at[self._converts]] = line_v[self._converts]
        self.held: Bools = ~np.isnan(set_point)
        self.held[at[able]] |= buses.kind[at[able]] != "pq"
        self.held[self.references] = True
        self.unknowns = grid.unknowns(self.references, self.held)

        self.regulating: Bools = able & self.held[at]
        regulators = np.flatnonzero(self.regulating)
        # The first regulating unit of each held bus: it sets the voltage, and is the slack.
        self.leaders: Ints = regulators[np.unique(at[regulators], return_index=True)[1]]
        self.slacks: Ints = self.leaders[np.isin(at[self.leaders], self.references)]
        self.to_buses = network.at_buses(at)
        line_mw = np.r_[-lines.p_mw, (1 - lines.loss_rate) * lines.p_mw - lines.loss_mw]
        line_mvar = np.clip(0, *grid.converter_mvar) * ~self._converts
        given = network.at_buses(grid.converter_at) @ np.c_[line_mw, line_mvar]
        self.demand = grid.demand(*(np.c_[buses.load_mw, buses.load_mvar] - given).T)

        self.p, self.q = units.p_mw / grid.base, units.q_mvar / grid.base
        self.v: Floats = np.where(np.isnan(set_point[at]), units.v_pu, set_point[at])
        self.q_given: Bools = ~grid.tied & ~self.regulating
        self._share_by_range()

        refuse(units, self.regulating & (self.v <= 0), "v_pu must be positive")
        magnitude = np.where(buses.v_pu > 0, buses.v_pu, 1.0)
        magnitude = np.where(np.isnan(set_point), magnitude, set_point)
        magnitude[at[self.leaders]] = self.v[self.leaders]
        self.start: Floats = np.r_[grid.starting_angles(), magnitude]
        for bus in units.bus[self.regulating & (abs(self.v - magnitude[at]) > 1e-6)][:1]:
            message = f"the units at bus {bus} differ in v_pu; the first one's set-point is used"
            warnings.warn(message, CaseWarning, stacklevel=3)

    def given_output(self, p: Floats, q: Floats) -> Complexes:
        """The units' output before the slack and the regulators respond; allows a population."""
        return p + 1j * (self.grid.q_per_p * p.T + self.q_given * q.T).T

    def output(self, given: Complexes, shortfall: Complexes) -> Complexes:
        """The units' output once they have made up each bus's shortfall; allows a population."""
        at = self.network.generator_at
        output = given + 1j * (self._q_offset + self.q_share * shortfall.imag[at].T).T
        output[self.slacks] += shortfall.real[at[self.slacks]]
        return output

    def _share_by_range(self) -> None:
        """Put a bus's regulating units and converters at the same fraction of their ranges."""
        grid, units, at = self.grid, self.network.rows.generators, self.grid.source_at
        limits = np.hstack([[units.q_min_mvar, units.q_max_mvar], grid.converter_mvar])
        regulating, total = np.r_[self.regulating, self._converts], self.network.at_buses(at)
        low, high = regulating * (limits / grid.base).clip(-_UNLIMITED_PU, _UNLIMITED_PU)
        self.q_min, self.q_max = total @ low, total @ high
        span = regulating * (high - low + 1e-12)
        share = span / np.where(regulating, (total @ span)[at], 1.0)
        self.q_share: Floats = share[: len(units)]
        self._q_offset = (low - share * self.q_min[at])[: len(units)]


def _slack_buses(grid: Circuit, able: Bools, asked: int | None) -> Ints:
    """The references of the live islands, each moved to a bus with a unit if it has none."""
    network = grid.network
    ids, at = network.buses.index, network.generator_at
    references = network.references[~grid.dead[network.references]]
    if asked is not None and network.positions([asked])[0] not in at[able]:
        raise InputError(f"bus {asked} cannot be the slack: it has no unit that can hold a voltage")
    for place in np.flatnonzero(~np.isin(references, at[able])):
        bus = ids[references[place]]
        others = np.flatnonzero(able & (network.island[at] == network.island[references[place]]))
        if not len(others):
            raise InputError(f"the island of bus {bus} has no unit that can hold a voltage")
        references[place] = at[others[np.argmax(network.rows.generators.p_max_mw[others])]]
        message = f"reference bus {bus} has no unit; bus {ids[references[place]]} is the slack"
        warnings.warn(message, CaseWarning, stacklevel=4)
    return references
