"""Each main step of GA-Fuzzy's pricing, spoilt in turn, must fail by name."""

from dataclasses import replace

import pytest
from spoiling import assert_named, audit_failures, lesson_failure

import lmplib
from lmplib.ac.circuit import Circuit
from lmplib.case.costs import Costs
from lmplib.search import FuzzyControl

pytestmark = pytest.mark.slow

PAPER = "ga-fuzzy"
TABLE_II, TABLE_III = "ours2 = pd.DataFrame", "ours3 = pd.DataFrame"


def test_the_unspoilt_audit_passes():
    assert audit_failures(PAPER) == []


def test_the_power_flow(monkeypatch):
    flows = Circuit.flows
    monkeypatch.setattr(Circuit, "flows", lambda *given: 1.01 * flows(*given))
    assert_named(audit_failures(PAPER, until=TABLE_II), "table 2", "'real price 5'")


def test_the_opportunity_cost(monkeypatch):
    marginal = Costs.reactive_marginal
    monkeypatch.setattr(Costs, "reactive_marginal", lambda *given: 1.1 * marginal(*given))
    assert_named(audit_failures(PAPER, until=TABLE_II), "table 2", "'reactive price 3'")


def test_the_spread_of_prices_by_the_jacobian(monkeypatch):
    spread = Circuit.spread

    def at_flat_angles(circuit, voltage, *rest):
        return spread(circuit, abs(voltage) + 0j, *rest)

    monkeypatch.setattr(Circuit, "spread", at_flat_angles)
    assert_named(audit_failures(PAPER, until=TABLE_II), "table 2", "'real price 5'")


def test_the_missing_term():
    edits = {"return price + added": "return price"}
    failures = audit_failures(PAPER, edits=edits)
    assert_named(failures, "table 2", "'real price 4'")
    assert_named(failures, "table 5", "'bus 30'", "'real price'")


def test_the_trades_in_the_power_flow():
    edits = {'"case 4": with_trades(80.0)': '"case 4": with_trades(79.0)'}
    failures = audit_failures(PAPER, edits=edits, until=TABLE_II)
    assert_named(failures, "table 2", "'unit 1 MW'", "'case 4'")


def test_the_wheeling_charge(monkeypatch):
    settle_at = lmplib.settle_at

    def backwards(*given, **options):
        bill = settle_at(*given, **options)
        return replace(bill, trades=-bill.trades)

    monkeypatch.setattr(lmplib, "settle_at", backwards)
    assert_named(audit_failures(PAPER, until=TABLE_III), "table 3", "'T1 wheeling'")


def test_the_chromosome():
    edits = {"unit2.p_max_mw, 8)": "unit2.p_max_mw, 7)"}
    assert_named(audit_failures(PAPER, edits=edits, until="on_grid = {}"), "whole steps")


def test_the_fuzzy_controller(monkeypatch):
    monkeypatch.setattr(FuzzyControl, "__call__", lambda *given, **readings: (0.85, 0.01))
    assert "np.isclose(mutation" in lesson_failure(PAPER)
