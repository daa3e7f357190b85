"""Spoil each step of the GA DC-OPF paper's method: its audit or its lesson must name a failure."""

import numpy as np
import pytest
from spoiling import assert_named, audit_failures, lesson_failure

from lmplib.dc import Grid, OnePass
from lmplib.search import genetic

pytestmark = pytest.mark.slow

PAPER = "ga-dcopf"


def spoil(monkeypatch, owner, step, change):
    sound = getattr(owner, step)
    monkeypatch.setattr(owner, step, lambda *args, **named: change(sound(*args, **named)))


def test_nothing_spoilt_nothing_fails():
    assert audit_failures(PAPER) == []


@pytest.mark.parametrize(
    ("step", "change", "cell"),
    [
        ("flows", lambda flow: 1.001 * flow, "table 4, row 'loss', column 'concentrated fixed'"),
        ("losses", lambda loss: 1.01 * loss, "table 1, row 'loss', column 'concentrated fixed'"),
        ("loss_factors", lambda factor: factor / 2, "table 3, row '14', column 'distributed loss'"),
        (
            "extra_load",
            lambda extra: np.roll(extra, 1, axis=-1),
            "table 1, row 'load payment', column 'distributed fixed'",
        ),
        ("sum_over_branches", np.negative, "table 2, row '9', column 'LP'"),
    ],
)
def test_a_spoilt_step_of_the_network_moves_a_cell(monkeypatch, step, change, cell):
    spoil(monkeypatch, Grid, step, change)
    assert_named(audit_failures(PAPER), cell)


def test_the_distributed_flows_are_checked_by_a_cell_and_by_the_limit(monkeypatch):
    def at_999(state):
        distributed = state.extra_load_mw.any()
        return state._replace(flow_mw=np.where(distributed, 999.0, state.flow_mw))

    spoil(monkeypatch, OnePass, "evaluate", at_999)
    failures = audit_failures(PAPER)
    assert_named(failures, "table 4, row 'unit 31', column 'distributed fixed'")
    assert_named(failures, "distributed flow on branch 37")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("STEPS = 4096", "STEPS = 4095", "no grid point"),
        ("slope=1,", "slope=2,", "table 2, row '1', column 'concentrated linear'"),
    ],
    ids=["decoder", "linear bid"],
)
def test_a_spoilt_detail_of_the_replay_is_named(old, new, words):
    assert_named(audit_failures(PAPER, edits={old: new}), words)


def test_a_ga_that_does_not_breed_fails_to_converge(monkeypatch):
    monkeypatch.setattr(genetic, "_breed", lambda genes, shares, count, *_: genes[:count])
    few = {"range(20)": "range(2)", "(case39, 300,": "(case39, 50,"}
    assert_named(audit_failures(PAPER, edits=few, until='"convergence"'), "convergence")


def test_the_lesson_notices_a_spoilt_step_of_its_own():
    failure = lesson_failure(PAPER, edits={"loss_per_mw = 2 * ": "loss_per_mw = 2.02 * "})
    assert "table 1, row 'fuel cost'" in failure
