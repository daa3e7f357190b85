"""The Bat lesson follows its inputs, and its replay of the paper does not."""

import pytest
from changing import run_changed, suggested

LESSON = "bat_welfare"
CUSTOMER = "supplier_only.with_demand_bid(2, price=50, slope=0.1, max_mw=400)"
MODEL = 'loss_model = "concentrated"'
FEWER_RUNS = {"seeds = range(20)": "seeds = range(3)"}


def assert_the_fixed_examples_stand(shown):
    assert "the paper's Bat has a shortfall of 378 $/h" in shown.text
    assert shown.names["money_gap"] < 1 and shown.names["price_gap"] < 0.004
    assert "100 MW: the operator keeps 2000 $/h, and 1000 is lost" in shown.text
    assert "LMPs [18.0, 42.0]: pays 960 $/h" in shown.text
    assert "slope 0.1: the best mark-up is 13.3 $/MWh" in shown.text


def test_the_suggested_inputs():
    shown = run_changed(LESSON, FEWER_RUNS, **suggested(LESSON))
    # The slider opens at the reader's limit, where the bids are 10 + 16 and 50 - 16.
    assert "Limit of the branch: 160 MW" in shown.text
    assert "the supplier is paid 26 $/MWh and the customer pays 34." in shown.text
    assert {"Bat, walk 0.01", "Bat, walk 0.001"} <= set(shown.labels("3 runs of each"))
    assert_the_fixed_examples_stand(shown)


def test_a_low_limit_other_bids_and_a_short_hunt():
    edits = {
        CUSTOMER: CUSTOMER.replace("price=50, slope=0.1", "price=130, slope=0.3"),
        "\nbats = 20": "\nbats = 8",
        "\ngenerations = 150": "\ngenerations = 25",
        MODEL: 'loss_model = "none"',
    }
    shown = run_changed(LESSON, edits | FEWER_RUNS, limit_mw=35, walk=0.9)
    # The bids 10 + 0.1 G and 130 - 0.3 D cross at 300 MW.
    assert list(shown.names["at_limit"]) == sorted([35, *range(30, 361, 30)])
    assert "of 35 MW, the supplier is paid 13.5 $/MWh and the customer pays 119.5." in shown.text
    assert shown.names["bid_lines"]["customer's bid"].to_dict() == pytest.approx(
        {0: 130, 375: 17.5}
    )
    assert "What the 8 bats try for the output of unit 2, in the first 24" in shown.text
    assert "one of the 12 amounts" in shown.text
    assert shown.names["bat"].evaluations == shown.names["ga"].evaluations == 200
    assert "with no losses" in shown.text
    assert_the_fixed_examples_stand(shown)


def test_a_high_limit_a_least_demand_and_another_market():
    edits = {
        CUSTOMER: CUSTOMER.replace("max_mw", "min_mw=90, max_mw"),
        MODEL: f'case = lmplib.read_case("bat-welfare-39")\n{MODEL}',
    }
    shown = run_changed(LESSON, edits | FEWER_RUNS, limit_mw=1000)
    assert list(shown.names["at_limit"]) == list(range(100, 241, 20))
    assert "of 240 MW, the supplier is paid 30 $/MWh and the customer pays 30." in shown.text
    assert "Output of unit 32 (MW)" in shown.labels("bats try")
    assert shown.figure("on 39 buses").axes[0].get_xscale() == "symlog"
    assert_the_fixed_examples_stand(shown)


def test_fixed_loads_have_no_welfare_to_take_a_share_of():
    edits = {MODEL: f'case = lmplib.read_case("ieee14")\n{MODEL}'}
    shown = run_changed(LESSON, edits | FEWER_RUNS)
    assert shown.names["greatest_welfare"] < 0
    assert "a typical guess has a shortfall" in shown.text
    assert "% of the greatest welfare" not in shown.text
    assert_the_fixed_examples_stand(shown)


def test_markets_with_no_solution_leave_the_paper_s_sections_running():
    edits = {
        CUSTOMER: CUSTOMER.replace("max_mw", "min_mw=150, max_mw"),
        MODEL: f'case = case.edit("branches", 9, limit_mva=5)\n{MODEL}',
    }
    shown = run_changed(LESSON, edits, stops=True)
    assert not {"shares", "exact", "shortfalls"} & set(shown.names)
    assert "Limit of the branch: 160 MW" in shown.text
    assert "ours" in shown.labels("Table 2") and "Bat leaves" in shown.text
    assert_the_fixed_examples_stand(shown)
