"""Flows, PTDFs (shift factors) and loss factors of the DC model, from one factorisation."""

from typing import Literal

import numpy as np
import pandas as pd

from lmplib._arrays import Floats
from lmplib.dc.factors import Factors

Losses = Literal["none", "concentrated", "distributed"]


class Grid(Factors):
    """The linear map from injections to flows, and the factors derived from it.

    Arrays are in MW. Their last axis runs over the in-service buses or branches in the case's
    order, so one call handles one operating point or a row for each member of a population.
    The reference bus takes up whatever the injections leave unbalanced.

    Args:
        case: The network.
        reference: The reference bus, if not the case's own.
        convention: How a branch becomes a susceptance. ``"matpower"`` is 1/(x·tap), with phase
            shifts. ``"papers"`` is 1/x and ``"pglib"`` is x/(r² + x²), both without shifts.

    >>> from lmplib import read_case
    >>> from lmplib.dc import Grid
    >>> Grid(read_case("pjm5")).shift_factors().loc[6].round(3).tolist()
    [-0.368, -0.218, -0.16, 0.0, -0.48]
    """

    def flows(self, injection_mw: Floats) -> Floats:
        """Lossless branch flows, positive from ``from_bus`` to ``to_bus``."""
        return self.flows_at(self.angles(injection_mw))

    def shift_factors(self) -> pd.DataFrame:
        """The PTDFs: MW on each branch (row) for 1 MW sent from a bus (column) to the reference."""
        network = self.network
        rows = self.shift_rows((np.arange(len(network.branches)), 1.0))
        return pd.DataFrame(rows, network.branches.index, network.buses.index)

    def losses(self, flow_mw: Floats) -> Floats:
        """The loss r F² of each branch."""
        return self.resistance * self.checked(flow_mw, "branches") ** 2

    def loss_factors(self, flow_mw: Floats) -> Floats:
        """The change in total loss for 1 MW more injected at each bus."""
        return self.sum_over_branches(2 * self.resistance * self.checked(flow_mw, "branches"))

    def delivery_factors(self, flow_mw: Floats) -> Floats:
        """The part of 1 MW more injected at each bus that reaches the reference."""
        return 1 - self.loss_factors(flow_mw)

    def extra_load(self, flow_mw: Floats) -> Floats:
        """Each bus's half of the loss of every branch that meets it."""
        return (self.half_to_each_end @ self.losses(flow_mw).T).T
