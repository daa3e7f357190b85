"""Spoil each step of the loss allocation in turn: the audit must name what went wrong."""

import inspect

import pytest
from spoiling import assert_named, audit_failures

from lmplib import allocation

pytestmark = pytest.mark.slow

# The 30-bus tables exercise every step, and are much quicker than Table 4.
AFTER_30_BUSES = "assert all(checks.values())"
GROSS = "case.trades.p_mw.abs().groupby(case.trades.bus).sum().reindex(island.ids).fillna(0).values"
A_CHARGE = ("table 2", "row '13'", "column 'slack 1'")


def test_the_unspoilt_audit_passes():
    assert audit_failures("pgpl") == []


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("abs(traded) if", "traded.clip(0) if", A_CHARGE),
        ("injection - island.at_slack * injection.sum()", "injection.copy()", A_CHARGE),
        ("abs(traded) if", f"{GROSS} if", ("netting",)),
        ("power_flow(case, reference=reference", "power_flow(case", ("the loss for each slack",)),
        ("_unloaded_flow(case,", "_unloaded_flow(case.edit('branches', tap=1.0),", ("mathemat",)),
        (" - idle[island.ids].sum()", "", ("table 3", "row '13'")),
    ],
    ids=["halves", "slack's output", "netting", "slack", "no-load flow", "owner's part"],
)
def test_a_spoilt_step_is_named(monkeypatch, old, new, named):
    source, namespace = inspect.getsource(allocation.allocate_losses), dict(vars(allocation))
    assert source.count(old) == 1
    exec(source.replace(old, new), namespace)
    monkeypatch.setattr(allocation, "allocate_losses", namespace["allocate_losses"])
    assert_named(audit_failures("pgpl", until=AFTER_30_BUSES), *named)
