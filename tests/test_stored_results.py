"""Results and a trained network that the first release pickled still open, and still work.

``stored/805fce8.pickle.gz`` is what ``results()`` gave at that commit. To freeze a later release,
run this file with the name of the file to write.
"""

import gzip
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lmplib
from lmplib.ac import BatchPowerFlow, jacobian_prices
from lmplib.allocation import allocate_losses, loss_coefficients
from lmplib.rbf import ExtrapolationWarning, RbfNetwork

pytestmark = pytest.mark.filterwarnings("ignore::lmplib.CaseWarning")


def results():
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


@pytest.fixture(scope="module")
def stored():
    file = Path(__file__).parent / "stored" / "805fce8.pickle.gz"
    return pickle.loads(gzip.decompress(file.read_bytes()))


@pytest.fixture(scope="module")
def fresh():
    return results()


USES = {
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


@pytest.mark.parametrize("name", USES)
def test_it_gives_what_a_fresh_one_does(name, stored, fresh):
    expected = USES[name](fresh[name])
    for kept in (stored[name], pickle.loads(pickle.dumps(fresh[name]))):
        np.testing.assert_allclose(USES[name](kept), expected, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize(
    ("row", "reason"), [([0.5, 8, 1], "input 1 at 8"), ([0.9, 7, 0.2], "always moved together")]
)
def test_the_network_remembers_its_training_range(row, reason, stored):
    with pytest.warns(ExtrapolationWarning, match=reason):
        stored["network"].predict([row])


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(gzip.compress(pickle.dumps(results()), mtime=0))
