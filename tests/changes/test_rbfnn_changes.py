"""The lesson on forecasting follows its inputs."""

from changing import run_changed, suggested

CASE = "  # to change it, use case.edit here"
PJM = 'pjm = lmplib.read_case("pjm5")'
FEWER = {"size=300": "size=60", "np.arange(8760)": "np.arange(200)"}


def assert_the_fixed_examples_stand(shown):
    assert "1 296.6 9.700 9.558 10.320 10.156 1.63" in shown.text
    assert shown.figure("All 90 printed LMPs")
    assert "6 MW more 0.00 0.00 0.00 0.00 0.00 0.00" in shown.text
    assert "AC-OPF:      11.64 $/MWh" in shown.text


def test_the_suggested_inputs_with_other_bids():
    edits = {
        "size=300": "size=60",
        CASE: '.edit("generators", cost_1=[30, 20, 25, 60, 40, 45])',
        "watched_bus = 4": "watched_bus = 6",
        PJM: PJM + '.edit("branches", 6, limit_mva=9999)',
    }
    shown = run_changed("rbfnn", edits, **suggested("rbfnn"))
    # The buyers want 55 MW, and the sellers have 45 MW below 30 $/MWh, and 65 MW in all.
    assert "At first the seller at bus 1 sets the price" in shown.text
    assert "With 25 MW more fixed load, the buyer at bus 6 sets it" in shown.text
    assert "LMP at bus 6 ($/MWh)" in shown.labels("the 20 neurons")
    assert "Errors on the 12 held-out patterns" in shown.text
    assert "free units: [3]; full branches: []" in shown.text
    # Without congestion, unit 3 is marginal from 810 to 1,330 MW.
    assert shown.names["tested"]["same set?"].tolist() == [False] * 3 + [True] * 3
    assert "The LMPs of 8,760 hours" in shown.text
    assert_the_fixed_examples_stand(shown)


def test_loads_of_which_only_some_can_be_served():
    edits = FEWER | {
        CASE: '.edit("buses", 5, load_mw=140)',
        PJM: PJM + '.edit("buses", 4, load_mw=650)',
        "0.75 + daily": "1.1 + daily",
    }
    shown = run_changed("rbfnn", edits, n_neurons=2, seed=7, noise=0.1)
    assert "The grid, with 320 MW of fixed load" in shown.text
    # 320 MW of load and 10 MW of loss, less 290 MW of fixed output.
    assert "Demand starts at 40 MW, because the fixed output is less" in shown.text
    assert "Points from 317 to" in shown.text
    assert "of 57 loads have no solution, and are left out" in shown.text
    assert "buyer\nat bus 4" in shown.labels("as the load grows")
    assert "1500 MW cannot be served" in shown.text
    assert "hours have no solution, and are left out" in shown.text
    assert_the_fixed_examples_stand(shown)


def test_a_load_that_cannot_be_served():
    edits = FEWER | {CASE: '.edit("buses", 5, load_mw=300)'}
    shown = run_changed("rbfnn", edits, noise=0, stops=True)
    assert "the load is 480 MW" in shown.stopped[0]
    assert "weights" not in shown.names
    assert "free units: [3, 5]; full branches: [6]" in shown.text
    assert "The LMPs of 200 hours" in shown.text
    assert_the_fixed_examples_stand(shown)
