import io
import json

import pandas as pd
import pytest

from lmplib import read_case
from lmplib.allocation import allocate_losses
from lmplib.cli import main


@pytest.fixture
def allocate(capsys):
    return lambda *arguments: (main(["allocate", *map(str, arguments)]), *capsys.readouterr())


def test_json_has_the_loss_and_shares_that_add_up_to_it(allocate):
    status, out, err = allocate("ieee14", "--format", "json")
    found = json.loads(out)
    assert (status, err, list(found)) == (0, "", ["loss_mw", "owner_mw", "buses"])
    assert (found["loss_mw"], found["owner_mw"]) == (pytest.approx(13.393, abs=1e-3), 0)
    assert [bus["bus"] for bus in found["buses"]] == list(range(1, 15))
    assert sum(bus["share_mw"] for bus in found["buses"]) == pytest.approx(found["loss_mw"])


def test_a_price_gives_the_papers_charges(allocate):
    flags = ["pgpl-30", "--price", 200, "--owner-pays", "--reference", 11]
    found = json.loads(allocate(*flags, "--format", "json")[1])
    assert found["buses"][12]["charge"] == pytest.approx(93.30, abs=0.02)
    assert found["owner_charge"] == pytest.approx(7.08, abs=0.02)
    status, out, err = allocate(*flags)
    assert (status, err) == (0, "")
    assert out.startswith("pgpl-30: loss 3.089 MW, the owner's share 0.035 MW (7.0")


@pytest.mark.filterwarnings("ignore:the slack, bus")
@pytest.mark.parametrize("method", ["pgpl", "incremental", "zbus"])
def test_csv_is_the_librarys_table(allocate, method):
    out = allocate("ieee30", "--method", method, "--reactive-limits", "--format", "csv")[1]
    expected = allocate_losses(read_case("ieee30"), method, reactive_limits=True).buses
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out), index_col="bus"), expected)


@pytest.mark.filterwarnings("default::lmplib.CaseWarning")
def test_a_redispatch_is_one_warning_on_standard_error(allocate):
    status, out, err = allocate("ieee57", "--reference", 12, "--format", "json")
    assert (status, round(json.loads(out)["loss_mw"], 2), err.count("\n")) == (0, 17.97, 1)
    assert err.startswith("lmplib: warning: making bus 12 the slack redispatches")


@pytest.mark.slow
@pytest.mark.parametrize(("case", "label"), [("ieee14", "Bus"), ("ieee118", "Bus (the 40 largest")])
def test_the_plot_says_what_it_shows(allocate, tmp_path, case, label):
    assert allocate(case, "--plot", tmp_path / "shares.svg")[0] == 0
    assert f"<!-- {label}" in (tmp_path / "shares.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--price nan", "must be a finite number"),
        ("--price inf", "must be a finite number"),
        ("--reference 99", "unknown bus 99"),
        ("--reference 4", "bus 4 cannot be the slack"),
        ("--plot shares.txt", "the name must end in"),
    ],
)
def test_a_bad_option_gets_one_line(allocate, flags, message):
    status, out, err = allocate("ieee14", *flags.split())
    assert (status, out, err.count("\n")) == (1, "", 1) and message in err
