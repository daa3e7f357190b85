"""The comparison of the papers follows its grid, its limit and its settings."""

import pytest
from changing import run_changed, suggested

import lmplib

LESSON = "across"
QUICK = {
    "seeds = range(3)": "seeds = range(2)",
    "candidates = 10_000": "candidates = 400",
    "patterns=160": "patterns=40",
}


def test_the_suggested_limit_with_a_small_budget():
    shown = run_changed(LESSON, QUICK, **suggested(LESSON))
    assert shown.names["lossless"].branches.flow_mw[1] == pytest.approx(110)
    assert "The congested 30-bus system, priced in 6 ways" in shown.text
    assert "Medians of 2 seeds" in shown.text
    for results in shown.names["found"].values():
        assert [result.history.evaluations.max() for result in results] == [400, 400]
    assert shown.figure("The bands").axes[0].get_yscale() == "symlog"  # a run ends past a limit
    assert "the scale of the cost is logarithmic" in shown.text
    assert shown.names["blind_dc"].shape == (2, 400)
    # So few guesses find no feasible AC dispatch, and so no gap.
    assert "2 seeds. A blank means that too few guesses were feasible." in shown.text


def test_a_high_limit_on_another_grid():
    shown = run_changed(LESSON, QUICK | {'"ieee30"': '"ieee14"'}, limit_mva=500)
    assert "The uncongested 14-bus system" in shown.text
    assert {"14", "56", "224"} <= set(shown.labels("The bands"))
    case, chain = shown.names["case"], shown.names["chain"]
    assert lmplib.dc_opf(chain(1)).objective == pytest.approx(lmplib.dc_opf(case).objective)
    assert chain(4).buses.load_mw.sum() == pytest.approx(259 * (1 + 0.9 + 1.1 + 0.8))
    assert len(chain(4).branches) == 4 * 20 + 3


def test_a_limit_that_only_the_dc_model_can_meet():
    # Branch 34 alone feeds bus 26, which takes 3.5 MW and 2.3 MVAr, or 4.2 MVA.
    edits = QUICK | {"limited_branch = 1": "limited_branch = 34"}
    shown = run_changed(LESSON, edits, limit_mva=3.6, stops=True)
    assert not {"exact_ac", "forecast", "errors", "pgpl_charge"} & set(shown.names)
    assert shown.names["contest"].index.tolist() == ["GA", "Bat"]
    # The third copy has 10% more load.
    assert "4 copies cannot serve their loads" in shown.text
    assert shown.names["growth"].columns.tolist() == [30]
    assert shown.names["check"].checks.passed["feasible"]
