import numpy as np
import pandas as pd
import pytest
from ac_cases import close, four_bus, pglib

from lmplib import InfeasibleError, price_scenarios
from lmplib.ac import AcMarket, ac_opf, program, screening
from lmplib.solvers.nonlinear import NonlinearProgram


@pytest.fixture
def rows_seen(monkeypatch):
    """Screens every network, and lists how many rows each solve is given."""
    seen, solve = [], NonlinearProgram.solve

    def counted(self, bounds, limits, *start, **options):
        seen.append(np.isfinite(limits).any(axis=0).sum())
        return solve(self, bounds, limits, *start, **options)

    monkeypatch.setattr(NonlinearProgram, "solve", counted)
    monkeypatch.setattr(program, "_SCREENED_BUSES", 0)
    return seen


@pytest.mark.slow
@pytest.mark.parametrize("name", ["57_ieee__api", "118_ieee__api", "73_ieee_rts__sad"])
@pytest.mark.parametrize("way", ["as it is", "only what is broken", "failing"])
def test_screening_costs_no_answer(name, way, rows_seen, monkeypatch):
    with monkeypatch.context() as careful:
        careful.setattr(program, "_SCREENED_BUSES", np.inf)
        expected = ac_opf(pglib(name))
    if way == "only what is broken":
        monkeypatch.setattr(screening, "_NEAR", 0.0)
    if way == "failing":
        monkeypatch.setitem(screening._QUICK, "max_iter", 2)
    result = ac_opf(expected.case)
    assert (rows_seen[-1] == rows_seen[0]) == (way == "failing")
    assert result.objective == pytest.approx(expected.objective, rel=1e-7)
    close(result.buses.lmp, expected.buses.lmp, 1e-2)
    close(result.branches.shadow_price, expected.branches.shadow_price, 1e-2)


def test_a_warm_start_gives_the_cold_answer_and_a_restart_its_very_digits(rows_seen):
    case = four_bus().edit("branches", 2, limit_mva=55)
    load, cold, warm = (
        case.buses.load_mw.to_numpy(),
        AcMarket(case),
        AcMarket(case, warm_start=True),
    )
    for level in (0.3, 1.0, 1.02):
        rows_seen.clear()
        found = warm.solve(level * load)
        solves = len(rows_seen)
        close(found.buses["lmp"], cold.solve(level * load).buses["lmp"], 1e-5)
    assert solves == 1
    with pytest.raises(InfeasibleError):
        warm.solve(2.8 * load)
    warm.restart()
    close(warm.solve().buses["lmp"], cold.solve().buses["lmp"], 0)


@pytest.mark.slow
def test_scenarios_do_not_depend_on_the_workers():
    loads = pd.DataFrame({23: np.random.default_rng(0).uniform(40, 100, 130)})
    case = four_bus().edit("branches", 2, limit_mva=55)
    one, two = (price_scenarios(case, loads, model="ac", workers=n, progress=False) for n in (1, 2))
    assert one.buses.equals(two.buses)
