"""The lesson "The operator's problem", with other inputs."""

import numpy as np
from changing import run_changed, suggested

LESSON = "operators_problem"
LIMIT = '.edit("branches", 6, limit_mva=limit_mw)'
FIXED_LOAD = '"load_mw": [0, 250]'
DEMAND_BID = "no_fixed_load.with_demand_bid(2, price=100, slope=0.2, max_mw=500)"
SOLUTIONS = ("250 MW saves 623 $/h", "300 MW saves 2,670 $/h", "welfare lost: 1,000 $/h")


def test_the_suggested_limit_with_larger_loads_and_a_keener_customer():
    edits = {
        LIMIT: LIMIT + '.edit("buses", 2, load_mw=650)',
        FIXED_LOAD: '"load_mw": [0, 700]',
        DEMAND_BID: "no_fixed_load.with_demand_bid(2, price=400, slope=0.1, max_mw=2000)",
    }
    shown = run_changed(LESSON, edits, **suggested(LESSON))
    # Unit 4 makes the last 20 MW: 6000 + 560 + 2550 + 15,600 + 800 $/h.
    assert not shown.lacks(
        *SOLUTIONS,
        "load 650",
        "limit 200",
        "1350 MW meets it at 40 dollars",
        "highest value is 25,510, at a price of 40",
        "d(40) = 25,510",
        "paid 40 $/MWh",
        "40 everywhere: units False",
        "the LMPs: units True, spread True",
        "the outputs, 400 and 300 MW. A dashed line marks the price, 80.",
        "a trade of 800 MW at 320 dollars",
    )
    assert "cannot state" not in shown.text


def test_a_wide_limit_moves_the_toll_to_the_branch_that_is_overloaded():
    edits = {
        LIMIT: LIMIT + '.edit("branches", 1, limit_mva=250)'
        '.edit("generators", cost_1=[140, 150, 300, 400, 100])'
        '.edit("generators", 4, p_min_mw=50)',
        '"x_pu": [0.1]},\n)\nshared': '"x_pu": [0.1], "limit_mva": [100]},\n)\nshared',
    }
    shown = run_changed(LESSON, edits, limit_mw=600)
    # Unit 4's 50 MW replace unit 3's: 148,100 + 50 (400 - 300) $/h.
    # Bus 2 imports 100 MW, so 100 + 5 (π - 20) = 5 (100 - π) in the auction.
    assert not shown.lacks(
        *SOLUTIONS,
        "d(300) = 153,100",
        "only the output above each minimum",
        "Every way to relieve branch 1.",
        "Toll on branch 1",
        "marks the price, 20 and 50.",
        "a trade of 250 MW at 50 dollars",
        "supplier surplus and rent",
    )
    names = shown.names
    assert np.allclose(names["lost"]["paid its LMP"], 0)
    assert 0 < names["library"].branches.shadow_price[1] < max(names["tolls"])


def test_another_case_has_no_sketch_and_is_told_what_is_left_out():
    shown = run_changed(
        LESSON, {'case = lmplib.read_case("pjm5")': 'case = lmplib.read_case("ieee30")'}
    )
    # Without cost_2, all 283.4 MW cost 20 $/MWh.
    assert not shown.lacks(
        *SOLUTIONS,
        "cannot state this case's quadratic costs (cost_2), taps.",
        "There is no sketch",
        "cost: 5,668.00 $/h",
        "with bus 1 as reference",
        "the LMPs: units True, spread True",
        "no toll is needed",
    )


def test_a_limit_that_leaves_no_dispatch():
    shown = run_changed(LESSON, limit_mw=20, stops=True)
    assert "linprog finds no dispatch" in shown.stopped[0]
    assert not shown.lacks(*SOLUTIONS, "d(30) = 14,810", "a trade of 325 MW at 35 dollars")
    assert "lmp" not in shown.names
