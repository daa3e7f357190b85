"""The lesson on market designs with other inputs. Every expected number is worked out by hand."""

import pytest
from changing import run_changed, suggested

TRIANGLE = """
triangle = lmplib.Case(
    buses={{"bus": [1, 2, 3], "load_mw": {}}},
    generators={{"bus": [1, 3], "p_max_mw": [300, 200], "cost_1": {}}},"""
ZONES = "{1: 1, 2: 1, 3: 2}"


def triangle(loads=(50, 0, 150), bids=(10, 30)):
    return {TRIANGLE.format([50, 0, 150], [10, 30]): TRIANGLE.format(list(loads), list(bids))}


def thick_arrows(shown):
    texts = [text for ax in shown.figure("One zone").axes for text in ax.texts]
    return sum(text.arrow_patch.get_linewidth() > 2 for text in texts if hasattr(text, "xy"))


def assert_the_solutions_are_the_book_s(shown):
    assert "by bus: {1: 100, 2: -100, 3: 300}" in shown.text
    assert "by MW: {5: 100, 20: 0}" in shown.text
    assert "energy 20, congestion at bus 3 10" in shown.text


def test_the_suggested_limit_with_higher_bids_and_a_larger_city():
    shown = run_changed("markets", triangle((50, 0, 200), (25, 60)), **suggested("markets"))

    # Bus 1 exports 120 MW. Unit 2 goes up by 80, and units 1 and 3 down by 50 and 30.
    assert "cost-based: profit 150 $/h, cost of redispatch 2950 $/h" in shown.text
    assert "market-based: profit 1050 $/h, cost of redispatch 3850 $/h" in shown.text
    assert "120 MW: north 25, south 60 $/MWh, fuel 9050 $/h" in shown.text
    assert "60 MW: north 25, south 60 $/MWh, fuel 11150 $/h" in shown.text
    assert "the units make 170 and 80 MW, and branch 3 carries 40 MW" in shown.text
    assert thick_arrows(shown) == 2
    assert {"2000", "+750", "−875"} <= set(shown.labels("The city's bills"))
    assert_the_solutions_are_the_book_s(shown)


def test_a_low_limit_with_power_that_flows_to_the_town():
    edits = triangle((340, 0, 50), (30, 10)) | {"[110, 85]": "[82, 20]"}
    shown = run_changed("markets", edits, limit_mw=15)

    # The town needs 40 MW from the south, which the smaller transfer capacity forbids.
    assert "45 MW: north 30, south 10 $/MWh, fuel 9800 $/h" in shown.text
    assert "22.5 MW: the two zones cannot meet their loads" in shown.text
    parts = shown.names["parts"]
    assert (parts.energy + parts.congestion).round(6).tolist() == [30, 50, 10]
    assert "Hour 2: 1200 dollars a day ahead, and -1000 in real time." in shown.text


def test_a_high_limit_with_a_load_at_bus_2_and_a_third_unit_that_runs():
    edits = triangle((50, 20, 150)) | {"p_max_mw=30, cost_1=20": "p_max_mw=45, cost_1=4"}
    edits |= {ZONES: "{1: 1, 2: 2, 3: 2}", "[110, 85]": "[80, 85]"}
    shown = run_changed("markets", edits, limit_mw=100)

    assert "would not overload branch 3" in shown.text
    assert thick_arrows(shown) == 0
    assert shown.names["capacities"] == [pytest.approx(300)]  # bus 2 is now in the south
    assert "+0" not in shown.labels("The city's bills")
    assert shown.names["bills"].loc["total"].round().tolist() == [2200] * 3
    assert "You sell 45 MW" in shown.text and "You produce 45 MW" in shown.text
    assert "market-based: profit 270 $/h, cost of redispatch 0 $/h" in shown.text


def test_a_south_that_is_bus_2_alone():
    shown = run_changed("markets", {ZONES: "{1: 1, 2: 2, 3: 1}"})

    # Branch 3 carries a third of what bus 1 sends to bus 2, and two thirds of what bus 3 sends.
    assert shown.names["capacities"] == pytest.approx([90, 45])


@pytest.mark.parametrize("change", ['"buses", load_mw=0', '"generators", cost_2=0.02'])
def test_no_bill_is_shown_that_the_chapter_s_formulas_would_get_wrong(change):
    edits = {"limit_mva=limit_mw)": f"limit_mva=limit_mw).edit({change})"}
    shown = run_changed("markets", edits, stops=True)

    assert "needs some load, and no quadratic costs" in shown.stopped[0]
    assert not {"bills", "most_sold", "expensive_unit"} & set(shown.names)
    assert_the_solutions_are_the_book_s(shown)


def test_a_second_direct_branch_and_a_zone_with_no_bus():
    ending = ', "x_pu": 0.1},\n).edit("branches", 3, limit_mva=limit_mw)'
    edits = {
        f'[1, 1, 2], "to_bus": [2, 3, 3]{ending}': f'[1, 1, 2, 1], "to_bus": [2, 3, 3, 3]{ending}'
    }
    shown = run_changed("markets", edits | {ZONES: "{1: 1, 2: 1, 3: 1}"}, limit_mw=20, stops=True)

    # Branch 3 now carries a fifth of the export, so bus 1 can send 100 MW.
    assert "fuel: 3000 $/h, rent: 2000 $/h" in shown.text
    figure, zones = shown.stopped
    assert "only the three sides of a triangle" in figure
    assert "each of the two zones needs a bus" in zones
    assert shown.names["parts"].congestion.round(6).tolist() == [-15, -55, 5]


def test_a_city_and_an_hour_that_cannot_be_served():
    edits = triangle((50, 0, 300)) | {"[80, 120]": "[80, 400]"}
    shown = run_changed("markets", edits, stops=True)

    assert "uniform price: 30 $/MWh" in shown.text
    assert "no solution: in hour 2" in shown.text
    assert not {"nodal", "bills", "city", "parts"} & set(shown.names)
    assert shown.figure("traded twice")
    assert_the_solutions_are_the_book_s(shown)
