"""Spoil each main step of the Bat welfare method: its audit or its lesson must say which."""

from dataclasses import replace
from functools import partial

import pytest
from spoiling import assert_named, audit_failures, lesson_failure

import lmplib
from lmplib.case.costs import Curves
from lmplib.dc import Grid, OnePass

pytestmark = pytest.mark.slow

PAPER = "bat-welfare"
SECOND_PASS = "second_pass = "


def scale(monkeypatch, owner, step, factor):
    sound = getattr(owner, step)
    monkeypatch.setattr(owner, step, lambda *arguments: factor * sound(*arguments))


def test_the_unspoilt_audit_passes():
    assert audit_failures(PAPER, until=SECOND_PASS) == []


@pytest.mark.parametrize(
    ("owner", "step", "factor", "cell"),
    [
        (Grid, "losses", 1.002, ("table 1", "row 'loss'", "concentrated GA")),
        (Grid, "loss_factors", 1.02, ("table 2", "row '1", "distributed GA")),
        (Curves, "marginal", 1.01, ("table 2", "row '1'", "distributed BA")),
    ],
    ids=["the balance", "the loss part", "the energy price"],
)
def test_a_spoilt_step_moves_a_cell(monkeypatch, owner, step, factor, cell):
    scale(monkeypatch, owner, step, factor)
    assert_named(audit_failures(PAPER), *cell)


def test_the_congestion_part_must_have_its_sign(monkeypatch):
    sound = OnePass.result

    def reversed_sign(self, dispatch, *, shadow_prices):
        return sound(self, dispatch, shadow_prices={k: -mu for k, mu in shadow_prices.items()})

    monkeypatch.setattr(OnePass, "result", reversed_sign)
    assert_named(audit_failures(PAPER), "table 4", "row '20'", "none BA")


def test_everyone_must_be_settled_at_their_own_bus(monkeypatch):
    sound = lmplib.settle

    def at_one_price(result):
        return sound(replace(result, buses=result.buses.assign(lmp=result.buses.energy)))

    monkeypatch.setattr(lmplib, "settle", at_one_price)
    assert_named(audit_failures(PAPER), "table 1", "merchandising surplus", "concentrated BA")


def test_the_loss_must_be_distributed(monkeypatch):
    """No printed cell depends on the second flows, so a check of the audit's own must."""
    scale(monkeypatch, Grid, "extra_load", 0.0)
    assert_named(audit_failures(PAPER, until=SECOND_PASS), "second_pass", "2.6")


def test_the_bats_must_grow_quieter(monkeypatch):
    loud = partial(lmplib.search.bat_algorithm, alpha=1.0)
    monkeypatch.setattr(lmplib.search, "bat_algorithm", loud)
    assert "bat_algorithm" in lesson_failure(PAPER)
