"""The GA lesson follows its inputs, and its replay of the paper does not."""

import pytest
from changing import run_changed, suggested

LESSON = "ga_dcopf"
CASE = '\ncase = lmplib.read_case("ga-dcopf-14")'
FEWER_DRAWS = {"20, 100_000": "2, 10_000"}


def assert_the_fixed_examples_stand(shown):
    assert shown.names["largest_gap"] < 0.01
    assert shown.names["totals"].at["fuel cost", "concentrated fixed"] == pytest.approx(
        3232.49, abs=0.01
    )
    assert "unit 2 bids 12.16: bus 9 costs 59.7 $/MWh" in shown.text
    assert "with μ = +2.9, the operator keeps -1,380 $/h" in shown.text
    assert "saving: 6.42 $/h" in shown.text


def assert_the_formula_gives_the_exact_prices(shown):
    exact = shown.names["exact"].buses.lmp
    assert shown.names["own_prices"].tolist() == pytest.approx(exact.tolist(), rel=1e-4)


def test_the_suggested_inputs():
    shown = run_changed(LESSON, **suggested(LESSON))
    # Each branch loses 0.0002 × 200² = 8 MW.
    labels = set(shown.labels("two loss models"))
    assert {"unit\n216", "loss 16", "flow\n212", "flow\n204", "load\n200"} <= labels
    assert "the branches carry 212 and 204 MW" in shown.text
    assert "bus 9 costs 37.8, against the paper's 41.0" in shown.text
    assert "Generation: 1 Generation 1:" in shown.text
    assert_the_formula_gives_the_exact_prices(shown)
    assert_the_fixed_examples_stand(shown)


def test_low_inputs_unequal_branches_and_a_small_population():
    edits = {
        "[0.02, 0.02]": "[0.04, 0.02]",
        "bid_1 = 12.34": "bid_1 = 20",
        "population_size = 40": "population_size = 11",
        "bits = 12": "bits = 6",
        "last_generation = 30": "last_generation = 8",
    }
    shown = run_changed(LESSON, edits | FEWER_DRAWS, load_mw=50, bid_2=5, mutation_rate=0)
    # The branches lose 1 and 0.5 MW.
    assert "lose 0.5, 0.75, 0.25 MW, and the branches carry 51 and 50.25 MW" in shown.text
    assert "The units bid 20.00 and 5.00 $/MWh" in shown.text
    assert shown.names["mu_lossless"] == pytest.approx(15 / 0.00166, rel=0.01)
    assert shown.names["generations"][8].shape == (11, 6)
    assert shown.names["candidates"] == 88
    assert "Of the 11," in shown.text and "we made 20,000 draws" in shown.text
    assert_the_formula_gives_the_exact_prices(shown)
    assert_the_fixed_examples_stand(shown)


def test_high_inputs_leave_the_branch_with_room():
    edits = {
        "[0, 0, load_mw]": "[0, 50, load_mw]",
        "reference = 1": "reference = 3",
        'case_39 = lmplib.read_case("ga-dcopf-39")': 'case_39 = lmplib.read_case("pjm5")',
    }
    shown = run_changed(LESSON, edits | FEWER_DRAWS, load_mw=250, bid_2=20, mutation_rate=0.9)
    labels = shown.labels("two loss models")
    assert "load: 50" in labels and "load\n250" in labels
    # With the reference at the far end, the branches carry all that the unit makes.
    made = shown.names["concentrated"].generators.p_mw[1]
    assert shown.names["drawn_flows"][:2] == pytest.approx([made, made - 50])
    assert "No branch's limit binds." in shown.text and "is full" not in shown.text
    assert "shadow price with losses:    0.00 $/MWh" in shown.text
    assert "On 5 buses." in shown.text
    assert_the_formula_gives_the_exact_prices(shown)
    assert_the_fixed_examples_stand(shown)


def test_markets_with_no_solution_leave_the_paper_s_sections_running():
    edits = {CASE: CASE + '.edit("branches", 9, limit_mva=10)'}
    shown = run_changed(LESSON, edits | FEWER_DRAWS, load_mw=500, stops=True)
    assert not {"concentrated", "exact", "own_prices"} & set(shown.names)
    assert "On 39 buses." in shown.text and "largest error in a price" in shown.text
    assert "branch 37, full" in shown.labels("only branch")
    assert_the_fixed_examples_stand(shown)
