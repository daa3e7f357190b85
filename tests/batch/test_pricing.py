import joblib
import numpy as np
import pandas as pd
import pytest
from markets import two_buses

import lmplib
from lmplib import InputError, LmplibError, price_scenarios, run_seeds

CASE = lmplib.read_case("pjm5")
LOADS = pd.DataFrame(np.random.default_rng(0).uniform(0, 420, (200, 3)), columns=[2, 3, 4])
# Exactly what the three cheapest units can give, so that this price is not unique.
LOADS.loc[::7] = [200.0, 200.0, 200.0]


def draw(seed):
    return np.random.default_rng(seed).random()


@pytest.mark.parametrize("options", [{}, {"losses": "distributed"}, {"model": "ac"}])
def test_each_row_is_that_scenario_priced_alone(options):
    loads = LOADS.loc[1:4]
    priced = price_scenarios(CASE, loads, 0.3 * loads, progress=False, **options)
    for scenario, load in loads.iterrows():
        case = CASE.edit("buses", load_mw=load, load_mvar=0.3 * load)
        alone = lmplib.ac_opf(case) if "model" in options else lmplib.dc_opf(case, **options)
        assert priced.objective[scenario] == pytest.approx(alone.objective)
        for table, column in [("buses", "lmp"), ("generators", "p_mw"), ("branches", "flow_mw")]:
            expected = getattr(alone, table)[column].tolist()
            assert getattr(priced, table)[column].loc[scenario].tolist() == pytest.approx(expected)


@pytest.mark.slow
def test_results_do_not_depend_on_the_workers():
    one, two = (price_scenarios(CASE, LOADS, workers=n, progress=False) for n in (1, 2))
    assert one.buses.equals(two.buses) and one.generators.equals(two.generators)
    assert run_seeds(draw, range(9), workers=2, progress=False) == [draw(s) for s in range(9)]


@pytest.mark.slow
def test_the_same_calls_run_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    cluster = {"n_workers": 2, "threads_per_worker": 2, "dashboard_address": None}
    with distributed.Client(host="127.0.0.1", **cluster), joblib.parallel_config(backend="dask"):
        priced = price_scenarios(CASE, LOADS, progress=False)
        workers = run_seeds(lambda _: distributed.get_worker().name, range(8), progress=False)
    assert priced.buses.equals(price_scenarios(CASE, LOADS, progress=False).buses)
    assert set(workers) <= {0, 1}


def test_a_failed_scenario_is_reported_and_keeps_its_row(capsys):
    loads = pd.DataFrame({"2": [50, 350, 900, 150]}, index=list("abcd"))
    priced = price_scenarios(two_buses(), loads)
    assert priced.buses.lmp[2].tolist() == pytest.approx([10, np.nan, np.nan, 30], nan_ok=True)
    assert priced.failures.index.tolist() == ["b", "c"] and "900 MW" in priced.failures["c"]
    assert "4/4" in capsys.readouterr().err
    with pytest.raises(LmplibError, match="every scenario failed"):
        price_scenarios(two_buses(), loads.loc[["c"]], progress=False)


def test_the_problem_is_built_once(monkeypatch):
    built, build = [], lmplib.dc.DcMarket.__init__
    monkeypatch.setattr(
        lmplib.dc.DcMarket, "__init__", lambda *a, **k: built.append(1) or build(*a, **k)
    )
    price_scenarios(CASE, LOADS, progress=False)
    assert built == [1]


@pytest.mark.parametrize(
    ("loads", "options", "message"),
    [
        ({9: [1]}, {}, "unknown bus 9"),
        ({2: [1, np.nan]}, {}, "scenario 1, bus 2 is not a number"),
        ({2: []}, {}, "no scenario"),
        ({2: [1]}, {"load_mvar": {2: [1, 2]}}, "same rows"),
        ({2: [1]}, {"model": "ac", "losses": "distributed"}, "belong to the DC model"),
        ({2: [1]}, {"workers": 0}, "workers is 0"),
    ],
)
def test_bad_input_is_named(loads, options, message):
    with pytest.raises(InputError, match=message):
        price_scenarios(CASE, loads, progress=False, **options)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_a_warning_in_a_worker_meets_the_callers_filter(backend, capfd):
    case = two_buses(r_pu=[0.01]).edit("generators", cost_1=[-30, -10])
    options = {"losses": "distributed", "workers": np.int64(2), "progress": False}
    with joblib.parallel_config(backend=backend):
        with pytest.warns(lmplib.CaseWarning, match="may be a local one"):
            priced = price_scenarios(case, {2: [150] * 8}, **options)
        with pytest.raises(lmplib.CaseWarning):
            price_scenarios(case, {2: [150] * 8}, **options)
    assert priced.buses.lmp[2].tolist() == pytest.approx([-10] * 8)
    assert "local one" not in capfd.readouterr().err


def test_an_interrupt_ends_the_batch(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(lmplib.dc.DcMarket, "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        price_scenarios(CASE, LOADS, progress=False)


def test_the_bundled_year_has_hours_of_surplus_that_a_penalty_prices():
    case, year = lmplib.read_case("activsg200"), lmplib.readers.bundled_year()
    least = case.generators.query("in_service").p_min_mw.sum()
    assert (year.sum(axis=1) < least).sum() == 689
    hours = price_scenarios(case, year.iloc[::97], balance_penalty=500, progress=False)
    spilt = (least - year.iloc[::97].sum(axis=1)).clip(lower=0)
    assert hours.buses.spilt_mw.sum(axis=1).tolist() == pytest.approx(spilt.tolist(), abs=1e-4)
    assert hours.buses.lmp[spilt > 0].to_numpy() == pytest.approx(-500)
