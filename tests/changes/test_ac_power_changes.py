"""The lesson "AC power and its prices", with other inputs."""

import numpy as np
import pytest
from changing import run_changed, suggested

LESSON = "ac_power"
IMPEDANCE = "z = 0.02 + 0.1j"
SOLUTIONS = ("loss 1.36 MW", "a tap of 0.941 gives 1.000 pu", "10 MVAr saves 100 $/h")


def assert_the_town_is_on_its_curve(shown):
    """At the voltage that Newton's method found, which the figure does not use."""
    curve, *_, dot = shown.figure("The nose curve").axes[0].lines
    ((load_mw, voltage),) = dot.get_xydata()
    assert voltage == pytest.approx(shown.names["V"], abs=1e-5)
    assert np.interp(load_mw, *curve.get_data()) == pytest.approx(voltage, abs=1e-3)


def test_the_suggested_town_and_another_grid():
    edits = {'pjm = lmplib.read_case("pjm5")': 'pjm = lmplib.read_case("ieee14")'}
    shown = run_changed(LESSON, edits, **suggested(LESSON))
    assert_the_town_is_on_its_curve(shown)
    # The nose is at P = cos φ / (2 x (1 + sin φ)). MATPOWER's loss on this case is 13.393 MW.
    assert not shown.lacks(
        *SOLUTIONS,
        "at 390.4 MW for power factor 0.97",
        "limit enforced: 23.2 MVAr, and 1.000 pu",
        "loss: 13.393 MW; lmplib gives 13.393 MW",
        "The case ieee14",
    )
    assert "answer differs" not in shown.text


def test_a_long_branch_leaves_a_power_flow_but_no_market():
    shown = run_changed(LESSON, {IMPEDANCE: "z = 0.05 + 0.3j"}, stops=True)
    assert_the_town_is_on_its_curve(shown)
    # V² = 0.32 + √(0.32² - 0.3²). The drop x Q alone takes the market below 0.95 pu.
    assert not shown.lacks(
        *SOLUTIONS,
        "generator's voltage, 1.220+0.210j pu",
        "at 83.33 MW for power factor 0.8",
        "has 0.657 pu",
        "With 20 MVAr of load, no dispatch",
        "The AC model finds no dispatch with a reactive load of 30 MVAr.",
    )
    assert ["the market is infeasible" in line for line in shown.stopped] == [True, True]


def test_a_town_past_the_nose():
    shown = run_changed(LESSON, town="3 + 2.25j", stops=True)
    assert "Newton's method finds no voltage" in shown.stopped[0]
    assert "V" not in shown.names
    assert not shown.lacks(
        *SOLUTIONS,
        "Our town, at 300 MW, is beyond its tip of 250 MW.",
        "loss: 5.027 MW",
        "where the town takes 300 MW",
    )


def test_a_small_leading_town_on_a_resistive_branch():
    edits = {
        IMPEDANCE: "z = 0.06 + 0.05j",
        "[np.inf, 30]": "[np.inf, 10]",
        "raised_mvar = 30": "raised_mvar = 45",
    }
    shown = run_changed(LESSON, edits, town="0.2 - 0.15j")
    assert_the_town_is_on_its_curve(shown)
    assert "because of P" in shown.labels("two voltage phasors")  # and not "mostly angle"
    assert not shown.lacks(
        *SOLUTIONS,
        "at 2000 MW for power factor 0.8, leading",
        "a reactive load of about 10 MVAr",
        "a branch limit of 29 MVA",
        "a reactive load of 45 MVAr",
    )
