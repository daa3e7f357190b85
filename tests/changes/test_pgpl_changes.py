"""The lesson on loss allocation follows its inputs."""

import re

import numpy as np
from changing import run_changed, suggested

import lmplib
from lmplib.allocation import allocate_losses

CASE = "  # the grid, with the paper's contracts"
PRICE = "PRICE = 200.0  # $/MWh\ngenerators_pay = 0.5"
SECOND_GRID = 'case57 = lmplib.read_case("ieee57")'


def assert_the_fixed_examples_stand(shown):
    assert "ours 3.175 3.169 3.148 3.104 3.089 3.124" in shown.text
    assert "Printed: 0.9, 1.9, 2.3, 1.9, 0.9, 1.8, 0.9." in shown.text
    assert "predicted: 3.138 MW; distributed slack: 3.136 MW" in shown.text


def test_the_suggested_inputs_and_the_mark_on_the_chosen_slack():
    shown = run_changed("pgpl", {PRICE: "PRICE = 50\ngenerators_pay = 0.2"}, **suggested("pgpl"))
    assert shown.labels("area of a square").count("both\n0.18 MW") == 2
    assert "with bus 11 as the slack, the loss is 3.089 MW" in shown.text
    assert f"bus 13 sells 50.2 MW and pays {0.2 * 50 * 3.089 * 50.2 / 164.3:.2f}" in shown.text
    assert "The line is an average cost, 0.94 $/MWh" in shown.text  # 50 * 3.089 / 164.3
    assert "Slack bus: 8 Schedule of bus 1: as in the file" in shown.text
    assert "bus 1 makes as much as usual" in shown.names["frame"](12, "solved")[0]
    _, outputs, losses = shown.names["frame"](12, "balanced")
    assert outputs["rule"] == losses["rule"] == 12
    assert losses["points"]["chosen slack"].index.tolist() == [12]
    assert_the_fixed_examples_stand(shown)


def test_other_contracts_on_a_grid_with_no_path_to_the_ground():
    grid = (
        '\ncase = case.edit("trades", p_mw=2 * case.trades.p_mw)'
        '.edit("branches", b_pu=0.0, tap=1.0).edit("buses", shunt_mvar=0.0)'
    )
    edits = {CASE: grid, SECOND_GRID: SECOND_GRID.replace("ieee57", "pjm5")}
    edits["new_slack = 8"] = "new_slack = 3"
    shown = run_changed("pgpl", edits, second_current=0.01, slack=13)
    assert "first\n0.18 MW" in shown.labels("area of a square")
    assert "second\n0.0002 MW" in shown.labels("area of a square")
    assert "both\n2 × 0.006 MW" in shown.labels("area of a square")
    assert "sold: 328.6 MW" in shown.text
    shares = allocate_losses(shown.names["case"], "zbus", reference=13).buses.share_mw
    assert np.allclose(shown.names["zbus_mw"], shares, atol=1e-4)
    assert "The 5-bus loss in MW, by the schedule of bus 4." in shown.text
    assert "Slack bus: 3 Schedule of bus 4" in shown.text
    usual_mw = lmplib.power_flow(lmplib.read_case("pjm5")).loss_mw
    assert np.allclose(shown.names["losses57"].solved, usual_mw, atol=1e-4)
    assert_the_fixed_examples_stand(shown)


def test_another_grid_and_a_counterflow():
    contracts = {"seller": [1, 2, 1, 9], "buyer": [14, 9, 14, 4], "mw": [20, 30, 5, 10]}
    grid = f'\ncase = with_contracts(unloaded(lmplib.read_case("ieee14")), {contracts})'
    shown = run_changed("pgpl", {CASE: grid}, second_current=-0.1, slack=2)
    assert "both\n-0.06 MW" in shown.labels("cross term is negative")
    assert "A grid of 14 buses. The sellers are at buses [1, 2], and 3 buses buy." in shown.text
    assert "3 bars in order of size" in shown.text
    assert "bus 9\nbuyer" in shown.labels("under the three rules")
    assert_the_fixed_examples_stand(shown)


def test_contracts_that_the_grid_cannot_carry():
    grid = '\ncase = case.edit("trades", p_mw=20 * case.trades.p_mw)'
    shown = run_changed("pgpl", {CASE: grid}, second_current=3, stops=True)
    assert "did not converge" in shown.stopped[0]
    assert not re.search(r"bus \d+ (sells|buys) [\d.]+ MW and pays", shown.text)
    assert "the loss runs from 18.0 to 48.7 MW" in shown.text
    assert_the_fixed_examples_stand(shown)
