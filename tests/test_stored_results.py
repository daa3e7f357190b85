"""Results and trained models that a release pickled still open, and still work.

``stored/COMMIT.pickle.gz`` is what ``results()`` gave in a checkout of that release. These files
are never edited. To freeze a release, run this file with the name of the file to write.
"""

import gzip
import pickle
import sys
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lmplib
from lmplib import methods
from lmplib.ac import BatchPowerFlow, jacobian_prices
from lmplib.allocation import allocate_losses, loss_coefficients
from lmplib.rbf import ExtrapolationWarning, RbfNetwork
from lmplib.search import Problem, genetic_algorithm

pytestmark = pytest.mark.filterwarnings("ignore::lmplib.CaseWarning")

STORED = Path(__file__).parent / "stored"
FIRST = "805fce8"
LATER = sorted({file.name.partition(".")[0] for file in STORED.glob("*.pickle.gz")} - {FIRST})
HOURS = pd.DataFrame({4: [20.0, 150.0, 380.0]})


def first_results():
    """The kinds of result that every release has stored."""
    case, load = lmplib.read_case("ieee14"), np.linspace(0, 1, 20)
    patterns = np.column_stack([load, 0 * load + 7, 2 * load])
    return {
        "case": case,
        "dc": lmplib.dc_opf(case),
        "ac": lmplib.ac_opf(case),
        "settlement": lmplib.settle(lmplib.dc_opf(case)),
        "scenarios": lmplib.price_scenarios(case, pd.DataFrame({2: [10, 90]}), progress=False),
        "flow": lmplib.power_flow(case, reference=2, reactive_limits=True),
        "flows": BatchPowerFlow(case).solve(),
        "allocation": allocate_losses(case),
        "network": RbfNetwork().fit(patterns, load**2),
    }


def later_results():
    """The kinds that came after the first release."""
    pjm5, quiet = lmplib.read_case("pjm5"), {"progress": False}
    units = {"bus": [1, 2], "p_max_mw": 100, "cost_1": [10, 30]}
    line = {"from_bus": [1], "to_bus": 2, "x_pu": 0.05}
    unit_just_full = lmplib.Case({"bus": [1, 2], "load_mw": [0, 100]}, units, line)
    line_just_full = unit_just_full.edit("generators", p_max_mw=200).edit("branches", limit_mva=100)
    penalties = {"secure": True, "limit_penalty": 500, "balance_penalty": 1000}
    exact = lmplib.dc_opf(pjm5)
    loads = pd.DataFrame({4: [0, 400]})
    forecasters = {
        f"forecaster {learner}": methods.rbf_forecaster(
            pjm5, loads, learner=learner, patterns=40, model="dc", **quiet
        )
        for learner in ("rbf", "regime-first", "linear")
    }
    bowl = Problem(lambda x: (x**2).sum(axis=1), [-1, -1], [1, 1])
    return forecasters | {
        "dc corner": lmplib.dc_opf(unit_just_full),
        "dc corner of a line": lmplib.dc_opf(line_just_full),
        "dc corner with a penalty": lmplib.dc_opf(unit_just_full, balance_penalty=1000),
        "dc corner with losses": lmplib.dc_opf(unit_just_full, losses="distributed"),
        "ac corner": lmplib.ac_opf(unit_just_full),
        "secure": lmplib.dc_opf(pjm5, **penalties),
        "secure hours": lmplib.price_scenarios(pjm5, HOURS, **penalties, **quiet),
        "check": lmplib.check_prices(pjm5, exact.generators.p_mw, exact.buses.lmp),
        "ga": methods.ga_dcopf(pjm5, generations=5, runs=1, **quiet),
        "bat": methods.bat_welfare(pjm5, generations=5, **quiet),
        "ga-fuzzy": methods.ga_fuzzy(pjm5, generations=5, **quiet),
        "search": genetic_algorithm(bowl, 0, generations=5),
        "loss formula": loss_coefficients(lmplib.power_flow(lmplib.read_case("ieee14"))),
    }


def priced(result):
    return [*lmplib.price_ranges(result).to_numpy().ravel(), *lmplib.settle(result).totals()]


def searched(found):
    return [*found.distance, *found.surpluses, *found.history.best, *priced(found.exact)]


def forecast(forecaster):
    errors = forecaster.errors.loc[["forecast", "linear"], ["rms", "median", "largest"]]
    return [*forecaster.predict(HOURS).to_numpy().ravel(), *errors.to_numpy().ravel()]


FIRST_USES = {
    "case": lambda case: lmplib.dc_opf(case).buses,
    "dc": lambda dc: [*lmplib.settle(dc).totals(), len(dc.dc_lines), len(dc.contingencies)],
    "ac": lambda ac: [*lmplib.settle(ac).totals(), lmplib.deadweight_loss(ac)],
    "settlement": lambda accounts: accounts.totals(),
    "scenarios": lambda hours: [*hours.buses.lmp[2], len(hours.dc_lines), len(hours.contingencies)],
    "flow": lambda flow: [*flow.references, *flow.loss_factors(), *jacobian_prices(flow).lmp],
    "flows": lambda flows: flows.v_pu,
    "allocation": lambda shares: loss_coefficients(shares.flow).quadratic,
    "network": lambda network: network.predict([[0.3, 7, 0.6], [0.85, 7, 1.7]]),
}
LATER_USES = {
    "forecaster rbf": forecast,
    "forecaster regime-first": forecast,
    "forecaster linear": forecast,
    "dc corner": priced,
    "dc corner of a line": priced,
    "dc corner with a penalty": priced,
    "dc corner with losses": priced,
    "ac corner": priced,
    "secure": lambda result: [*lmplib.settle(result).totals(), *result.contingencies.flow_mw],
    "secure hours": lambda hours: [*hours.buses.shed_mw[4], *hours.contingencies.shadow_price],
    "check": lambda check: [check.passed, *check.checks.amount, *check.buses.to_numpy().ravel()],
    "ga": searched,
    "bat": searched,
    "ga-fuzzy": searched,
    "search": lambda found: found.history,
    "loss formula": lambda formula: formula.loss({2: 60}),
}


def results():
    """Every kind, and under "answers" what the release itself made of the later kinds."""
    later = later_results()
    answers = {name: np.array(use(later[name]), float) for name, use in LATER_USES.items()}
    return first_results() | later | {"answers": answers}


@cache
def stored(release):
    return pickle.loads(gzip.decompress((STORED / f"{release}.pickle.gz").read_bytes()))


@pytest.fixture(scope="module")
def fresh():
    return results()


def pickled_again(result):
    return pickle.loads(pickle.dumps(result))


@pytest.mark.slow
@pytest.mark.parametrize("name", FIRST_USES)
def test_it_gives_what_a_fresh_one_does(name, fresh):
    use = FIRST_USES[name]
    for kept in [fresh[name], *(stored(release)[name] for release in [FIRST, *LATER])]:
        for opened in (kept, pickled_again(kept)):
            np.testing.assert_allclose(use(opened), use(fresh[name]), rtol=1e-5, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", LATER_USES)
def test_it_gives_what_it_gave_in_its_own_release(name, fresh):
    for kept in [fresh, *map(stored, LATER)]:
        for opened in (kept[name], pickled_again(kept[name])):
            assert repr(opened)
            found = np.array(LATER_USES[name](opened), float)
            np.testing.assert_allclose(found, kept["answers"][name], rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("release", LATER)
@pytest.mark.parametrize("name", [name for name in LATER_USES if "corner" in name])
def test_a_result_at_a_corner_still_knows_its_range(name, release):
    ranges = lmplib.price_ranges(stored(release)[name])
    np.testing.assert_allclose(ranges.loc[2], [10, 30], atol=1e-3)


@pytest.mark.parametrize("release", [FIRST, *LATER])
@pytest.mark.parametrize(
    ("row", "reason"), [([0.5, 8, 1], "input 1 at 8"), ([0.9, 7, 0.2], "always moved together")]
)
def test_the_network_remembers_its_training_range(row, reason, release):
    with pytest.warns(ExtrapolationWarning, match=reason):
        stored(release)["network"].predict([row])


if __name__ == "__main__":
    warnings.simplefilter("ignore", lmplib.CaseWarning)
    Path(sys.argv[1]).write_bytes(gzip.compress(pickle.dumps(results()), mtime=0))
