"""The lesson "Price your own network", with other inputs and other grids."""

import pytest
from changing import run_changed, suggested

LESSON = "own_network"
VALLEY = 'case = lmplib.read_case(folder / "valley.m")'
OPTIONS = '"distributed", "reference": None'
LAST_SECTION = "No reactance: branch 3"


def test_the_suggested_inputs_with_a_day_that_cannot_all_be_served():
    edits = {"level = 0.8": "level = 1.4", "np.arange(24)": "np.arange(1, 25)"}
    shown = run_changed(LESSON, edits, **suggested(LESSON))
    assert not shown.lacks(
        LAST_SECTION,
        "Branch 5 goes from 100 to 105 MW.",
        "No dispatch is found from hour 14 to hour 18.",
        "Price curves from hour 1 to hour 24.",
        "bars of wind output, up to 60 MW",
    )


def test_the_pjm_system_without_losses():
    edits = {VALLEY: 'case = lmplib.read_case("pjm5")', OPTIONS: '"none", "reference": None'}
    shown = run_changed(LESSON, edits, extra_mw=100, farm_mw=600)
    # The known prices of this system, and the answer to the lesson's first problem.
    assert not shown.lacks(
        LAST_SECTION,
        "from 10.00 $/MWh at bus 5 to 39.94 at bus 4",
        "Serving 1 MW more at bus 5.",
        "Branch 6 goes from 240 to 340 MW.",
        "It saves 2670 $/h. The shadow price suggests 6232 $/h.",
        "Wind at bus 3",
        "bus 3 has 31.000 $/MWh, but its LMP is 30.000",
    )
    assert "hydro" not in shown.text and "only losses" not in shown.text


def test_concentrated_losses_at_another_reference_reach_every_later_cell():
    edits = {OPTIONS: '"concentrated", "reference": 50', "level = 0.8 - 0.25": "level = 1 - 0"}
    shown = run_changed(LESSON, edits, extra_mw=0, farm_mw=0)
    names = shown.names
    lmp = names["parts"].lmp.tolist()
    assert names["parts"].energy.tolist() == pytest.approx([names["parts"].lmp[50]] * 6)
    # Nothing else is changed, so every later market must be the first one again.
    assert names["after"].buses.lmp.tolist() == pytest.approx(lmp)
    assert names["day"].buses.lmp.loc[0].tolist() == pytest.approx(lmp)
    assert names["windy_day"].buses.lmp.loc[17].tolist() == pytest.approx(lmp)
    assert names["found"].exact.buses.lmp.tolist() == pytest.approx(lmp)
    assert names["check"].passed and not names["mistaken"].passed


def test_a_grid_with_no_limits_and_a_bus_out_of_service():
    grid = 'case = lmplib.read_case("ieee30").edit("buses", 26, in_service=False)'
    shown = run_changed(LESSON, {VALLEY: grid}, farm_mw=10)
    assert not shown.lacks(
        LAST_SECTION,
        "A network of 29 buses",
        "No branch is congested.",
        "has no limit to raise",
        "It saves 0 $/h.",
        "No branch is congested in any hour.",
    )
    assert shown.names["wind"][7].max() == pytest.approx(10)


def test_a_city_that_can_be_served_only_outside_the_peak():
    shown = run_changed(LESSON, {VALLEY: VALLEY + '.edit("buses", 50, load_mw=360)'}, stops=True)
    assert "bus 50 is" in shown.stopped[0] and "result" not in shown.names
    assert not shown.lacks(
        LAST_SECTION, "No dispatch is found from hour 13 to hour 19.", "Wind at bus 60"
    )
