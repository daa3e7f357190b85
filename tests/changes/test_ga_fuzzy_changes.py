"""The lesson on reactive prices follows its inputs."""

import numpy as np
from changing import run_changed, suggested

CASE = "  # to change it, use case.edit here"


def assert_the_fixed_examples_stand(shown):
    assert np.allclose(shown.names["with_error"], shown.names["printed"], rtol=0, atol=1e-4)
    assert "network revenue: 199.4 $/h; the paper has 139.4" in shown.text
    assert "Q 1 0.0307 0.0426 −27.9" in shown.text
    assert "equal costs at 18.4 MVAr" in shown.text
    assert np.allclose(shown.names["repaired"], shown.names["tight"].buses.lmp, atol=1e-3)
    assert shown.figure("Table V")


def test_the_suggested_inputs():
    shown = run_changed("ga_fuzzy", **suggested("ga_fuzzy"))
    assert "At 10 MVAr it gives up 0.401 MW" in shown.text  # 125 - sqrt(125² - 10²)
    assert "18 is 0.00 low, 0.20 medium, 0.80 high" in shown.text
    assert not any("10^" in label for label in shown.labels("The best dispatch so far"))
    assert "a limit of 45 MVA on branch 1" in shown.text
    assert "Reactive load at bus 5: 80 MVAr Lowest voltage: 0.95 pu" in shown.text
    assert_the_fixed_examples_stand(shown)


def test_unlike_units_and_another_bus():
    grid = (
        '.edit("generators", 1, s_max_mva=200).edit("generators", 2, cost_1=8, '
        'opportunity_rate=0.1).edit("generators", 4, cost_q_1=0.2)'
    )
    edits = {CASE: grid, "load_bus = 5": "load_bus = 3", "population = 40": "population = 10"}
    edits['"voltage_2": 1.034'] = '"voltage_2": 1.03'
    shown = run_changed("ga_fuzzy", edits, asked_mvar=120, stalled=0, generations=100, limit_mva=90)
    # The room is 160 MW, so the cost is 0.05 * (7.5 + 0.084 * 160) * 120 / 160.
    assert "one more MVAr costs 0.785 $/MVArh" in shown.text
    assert "200 MVA" in shown.labels("At 120 MVAr it gives up 40 MW")
    assert "flat cost of 0.20" in shown.text
    assert "largest difference: 0.0000\n" in shown.text  # the formula knows each unit's costs
    assert np.isclose(shown.names["price_at_bus"], shown.names["bill"].cost.sum(), atol=1e-3)
    # Only "low" is left, and a right triangle balances at a third of its base, 0.015.
    assert "is low, and the shaded shape balances at 0.0050" in shown.text
    assert "your dispatch" in shown.text
    assert "Reactive load at bus 3: 75 MVAr" in shown.text
    assert_the_fixed_examples_stand(shown)


def test_limits_that_bind_and_leave_part_of_the_slider_without_a_solution():
    grid = '.edit("branches", 1, limit_mva=30).edit("buses", v_min_pu=1.0)'
    shown = run_changed(
        "ga_fuzzy", {CASE: grid}, asked_mvar=-75, stalled=50, generations=5, limit_mva=25
    )
    assert "At -75 MVAr it gives up 25 MW" in shown.text
    assert "50 is 0.00 low, 0.00 medium, 1.00 high" in shown.text
    assert "the paper's dispatch breaks a limit" in shown.text
    assert "bus 5 is at its limit of 1.00 pu" in shown.text
    assert "no solution" in shown.names["frame"](90, 1.0)[0]
    assert_the_fixed_examples_stand(shown)


def test_a_load_that_cannot_be_served():
    shown = run_changed("ga_fuzzy", {CASE: '.edit("buses", 5, load_mw=300)'}, stops=True)
    assert "the load is 405 MW" in shown.stopped[0]
    assert "optimum" not in shown.names
    assert "mutation rate: 0.0179" in shown.text
    assert_the_fixed_examples_stand(shown)
