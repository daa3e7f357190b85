"""The primer with other inputs. Every expected number is worked out by hand."""

import pytest
from changing import run_changed, suggested

PAIR_LOAD = '"load_mw": [0, 150]'
PJM = 'pjm = lmplib.read_case("pjm5")'


def pair_bids(bids):
    return {'"cost_1": [10, 30]},\n    # x_pu': f'"cost_1": {bids}}},\n    # x_pu'}


def reactances(x_pu):
    return {'"x_pu": 0.1},\n)\nreference': f'"x_pu": {x_pu}}},\n)\nreference'}


def assert_the_solutions_are_the_book_s(shown):
    assert "LMPs: {1: 10.0, 2: 30.0, 3: 50.0}" in shown.text
    assert "cost: 2700 $/h before, 1500 $/h after" in shown.text
    assert "at 539.9 MW the LMP steps from 26.38 to 26.42" in shown.text


def test_the_suggested_limit_with_other_bids_reactances_and_resistance():
    edits = pair_bids([20, 50]) | reactances([0.2, 0.1, 0.1]) | {"r_pu=0.02": "r_pu=0.05"}
    shown = run_changed("primer", edits, **suggested("primer"))

    assert "LMPs: [20.0, 50.0]\nshadow price: 30.0" in shown.text
    slopes = {"slope 20", r"slope $\pi_2$ = 50", r"slope $-\mu$ = −30", "slope 0"}
    assert slopes <= set(shown.labels("Multipliers are slopes"))
    assert {label for label in shown.labels("The PTDFs") if "/" in label} == {"1/4", "3/4"}
    assert "its PTDF on the right is −1/4" in shown.text
    assert "−30 $/MWh" in shown.labels("The congested triangle")
    assert "bus 1 makes 9 MW more, and the unit at bus 3 makes 6 MW less" in shown.text
    losses = {"average: 7.5% of the flow", "marginal: 15% of the next MW"}
    assert losses <= set(shown.labels("marginal loss"))
    assert "congestion rent\n3600 $/h" in shown.labels("Who gets")
    assert "120 MW: LMP 20, valid 20 to 50\n320 MW: LMP 50, valid 50 to inf" in shown.text
    assert_the_solutions_are_the_book_s(shown)


def test_a_low_limit_a_small_load_and_a_triangle_that_is_not_congested():
    edits = reactances([0.13, 0.1, 0.37]) | {
        PAIR_LOAD: '"load_mw": [0, 80]',
        "reference = 3": "reference = 2",
        "extra_mw = 3": "extra_mw = -3",
        PJM: PJM + '.edit("buses", 2, load_mw=710)',
    }
    shown = run_changed("primer", edits, limit_mw=60)

    dots = [ax.lines[0].get_xydata()[0] for ax in shown.figure("Multipliers are slopes").axes]
    assert [*dots[0], *dots[1]] == pytest.approx([80, 1200, 60, 1200])
    assert {"From bus 3 to bus 2", "0.783"} <= set(shown.labels("The PTDFs"))  # 0.47 / 0.6
    assert "cost 1470 $/h" in shown.labels("The uncongested triangle")[-1]
    assert "With 3 MW less load at bus 2, the unit at bus 1 makes 3 MW less" in shown.text
    assert "average: 1.6% of the flow" in shown.labels("marginal loss")
    assert "60 MW: LMP 10, valid 10 to 30\n260 MW: LMP 30" in shown.text
    assert "They differ" in shown.text
    assert "Load at bus 2: 710 MW" in shown.text


def test_power_that_flows_from_bus_2_to_bus_1():
    edits = pair_bids([30, 10]) | {PAIR_LOAD: '"load_mw": [170, 10]'}
    shown = run_changed("primer", edits, limit_mw=160)

    assert "LMPs: [30.0, 10.0]\nshadow price: 20.0" in shown.text
    payments = "congestion rent 3200 $/h, cheap unit 1700 $/h, expensive unit 300 $/h"
    assert f"A payment of 5200 dollars an hour, divided into: {payments}" in shown.text
    assert "is 10 up to a load of 40 MW, and 30 from there to 230 MW" in shown.text


def test_two_buses_that_cannot_meet_their_load_and_another_grid_for_pjm():
    edits = {PAIR_LOAD: '"load_mw": [0, 250]', PJM: 'pjm = lmplib.read_case("ieee14")'}
    shown = run_changed("primer", edits, limit_mw=20, stops=True)

    assert "limited" not in shown.names and "lmps" not in shown.names
    assert "for the PJM grid only" in shown.text and "by hand:" not in shown.text
    assert "−10 $/MWh" in shown.labels("The congested triangle")
    assert "is 10 up to a load of 20 MW, and 30 from there to 220 MW" in shown.text
    assert_the_solutions_are_the_book_s(shown)


@pytest.mark.parametrize(
    ("change", "lmps"),
    [
        ("with_generator(2, p_max_mw=80, cost_1=15)", "{1: 10.0, 2: 15.0}"),
        ('edit("generators", cost_2=0.02)', "{1: 14.0, 2: 32.0}"),
    ],
)
def test_a_pair_of_another_shape_is_priced_but_not_worked_by_hand(change, lmps):
    edits = {")\nload = pair.buses": f").{change}\nload = pair.buses"}
    shown = run_changed("primer", edits, stops=True)

    assert f"LMPs by bus:     {lmps}" in shown.text
    assert all("one unit at each bus" in sentence for sentence in shown.stopped)
    assert not {"lmps", "areas", "corner_mw"} & set(shown.names)
    assert shown.figure("The congested triangle")
    assert_the_solutions_are_the_book_s(shown)


def test_a_fourth_bus_is_priced_though_it_cannot_be_drawn():
    tables = """{}, "load_mw": {}}},
    generators={{"bus": [1, 3], "p_max_mw": [200, 200], "cost_1": [10, 30]}},
    branches={{"from_bus": {}, "to_bus": {}, "x_pu": 0.1}},\n)\nreference"""
    three = tables.format([1, 2, 3], [0, 0, 150], [1, 1, 2], [2, 3, 3])
    four = tables.format([1, 2, 3, 4], [0, 0, 150, 0], [1, 1, 2, 2], [2, 3, 3, 4])
    shown = run_changed("primer", {three: four}, stops=True)

    # Bus 4 hangs from bus 2, and so has its price.
    assert "LMPs: {1: 10.0, 2: -10.0, 3: 30.0, 4: -10.0}" in shown.text
    assert "only the three sides of a triangle" in shown.stopped[0]
    assert "Two triangles" not in shown.text
    assert_the_solutions_are_the_book_s(shown)
