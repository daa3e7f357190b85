"""Flows after single branch outages, without a matrix of all branches by all outages."""

from collections.abc import Iterable, Iterator
from numbers import Integral

import numpy as np
import pandas as pd

from lmplib._arrays import Floats, Ints
from lmplib.dc.factors import Factors
from lmplib.dc.formulation import MET_MW, NO_LIMITS, Limits, records
from lmplib.errors import InputError

Secure = bool | Iterable[int]
UNAFFECTED = 1e-9
_SPLITS = 1e-8  # of a transfer across the branch, the share that finds another path
_BLOCK = 250_000  # factors held at once
_WEAK = 0.03  # the share of a branch's rating that an outage must be able to move, to be stored


class Outages:
    """After outage o, branch k carries ``flow[k] + factor[k, o] * flow[o]``.

    A large network stores only the strong factors. The weak ones are computed again, for the few
    branches that are so near their limits that they could matter.

    Attributes:
        skipped: The ids of the branches whose outage would split the network.
    """

    def __init__(self, grid: Factors, secure: Secure) -> None:
        self._grid, branches = grid, grid.network.rows.branches
        usual, emergency = branches.limit_mva, branches.emergency_limit_mva
        self._rating = rating = np.where(np.isfinite(emergency), emergency, usual)
        self._scale = np.minimum(usual, usual[np.isfinite(usual)].max(initial=1.0))
        wanted = _positions(grid, secure)
        self._weak = _WEAK * (len(wanted) * len(branches) > _BLOCK)
        self._margin = self._weak * np.where(np.isfinite(rating), rating, 0)
        least = np.where(np.isfinite(rating), self._margin, np.inf) / abs(grid.mw_per_radian)
        self._detour = np.full(len(branches), np.inf)
        strong = [(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))]
        for outages, shares in self._transfers(wanted):
            detour = 1 - shares[np.arange(len(outages)), outages]
            self._detour[outages] = detour = np.where(abs(detour) > _SPLITS, detour, np.inf)
            # By reciprocity, a row of shares gives the column of factors too.
            shares /= (grid.mw_per_radian[outages] * detour)[:, None]
            row, branch = np.nonzero(abs(shares) * self._scale[outages, None] > least)
            factor = shares[row, branch] * grid.mw_per_radian[branch]
            kept = (branch != outages[row]) & (abs(factor) > UNAFFECTED)
            strong.append((branch[kept], outages[row[kept]], factor[kept]))
        self._strong = [np.concatenate(parts) for parts in zip(*strong, strict=True)]
        self._strong_rating = rating[self._strong[0]] - MET_MW
        self._studied = np.flatnonzero(np.isfinite(self._detour))
        self.skipped = tuple(branches.index[np.setdiff1d(wanted, self._studied)].tolist())

    def strongly_met(self, flow: Floats) -> Limits:
        """The limits that these flows would reach or pass, by the stored factors."""
        branch, outage, factor = self._strong
        after = flow[branch] + factor * flow[outage]
        met = np.flatnonzero(abs(after) > self._strong_rating)
        return self._records(branch[met], outage[met], factor[met], after[met])

    def all_met(self, flow: Floats, *, soft: bool) -> Limits:
        """The same by every factor, for the branches where a weak one could do it."""
        studied, rating, usual = (
            self._studied,
            self._rating,
            self._grid.network.rows.branches.limit_mva,
        )
        strain = (abs(flow) / self._scale)[studied].max(initial=1.0)
        near = np.flatnonzero(
            abs(flow) + strain * self._margin > rating + (-MET_MW if soft else MET_MW)
        )
        found = [NO_LIMITS]
        for branches, shares in self._transfers(near):
            shares[np.arange(len(branches)), branches] = -self._detour[branches]
            factor = shares[:, studied] / self._detour[studied]
            after = flow[branches, None] + factor * flow[studied]
            alone = abs(factor) <= UNAFFECTED
            passed = abs(after) - rating[branches, None] > np.where(alone, MET_MW, -MET_MW)
            # Outages that leave a flow alone repeat one limit, which matters if each has a penalty.
            alone &= (rating >= usual)[branches, None]
            met = np.nonzero(passed & ~alone)
            found.append(self._records(branches[met[0]], studied[met[1]], factor[met], after[met]))
            full = (abs(flow) > rating - MET_MW)[branches] & alone.any(axis=1)
            if soft and full.any():
                own, first = branches[full], studied[alone[full].argmax(axis=1)]
                found.append(self._records(own, first, 0.0, flow[own], alone[full].sum(axis=1)))
        return np.concatenate(found)

    def _records(
        self,
        branch: Ints,
        outage: Ints,
        factor: Floats | float,
        after: Floats,
        states: Ints | int = 1,
    ) -> Limits:
        return records(branch, outage, factor, np.sign(after), self._rating[branch], states)

    def _transfers(self, branches: Ints) -> Iterator[tuple[Ints, Floats]]:
        """In blocks: what each of these carries of 1 MW sent across each branch of the network."""
        network, size = self._grid.network, max(_BLOCK // max(len(self._rating), 1), 1)
        for start in range(0, len(branches), size):
            factors = self._grid.shift_rows((block := branches[start : start + size], 1.0))
            yield block, factors.take(network.from_at, 1) - factors.take(network.to_at, 1)


def _positions(grid: Factors, secure: Secure) -> Ints:
    live = grid.network.branches.index
    if isinstance(secure, bool | np.bool_):
        return np.arange(len(live))
    ids = list(secure) if isinstance(secure, Iterable) else [None]
    if not all(isinstance(one, Integral) and not isinstance(one, bool) for one in ids):
        raise InputError(
            f"secure is {secure!r}; give True for every outage, or a list of branch ids"
        )
    for missing in (one for one in ids if one not in live):
        known = missing in grid.network.case.branches.index
        raise InputError(
            f"outage of branch {missing}: it is {'out of service' if known else 'unknown'}"
        )
    return np.unique(live.get_indexer(pd.Index(ids)))
