import io
import json

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lmplib import price_scenarios, read_case
from lmplib.cli import main

LOADS = "hour;4;2\n01;100,5;300\n02;250;310\n03;400;320\n"


@pytest.fixture
def forecast(tmp_path, capsys):
    def run(*flags, loads=LOADS):
        (file := tmp_path / "loads.csv").write_text(loads)
        status = main(["forecast", "pjm5", "--loads", str(file), "--patterns", "60", *flags])
        return status, *capsys.readouterr()

    return run


@pytest.mark.slow
def test_the_csv_has_the_shape_of_the_loads_and_the_markets_prices(forecast):
    flags = ["--format", "csv", "--learner", "regime-first", "--losses", "distributed"]
    status, out, err = forecast(*flags)
    prices = pd.read_csv(io.StringIO(out), dtype={"hour": str}).set_index("hour")
    loads = pd.DataFrame({4: [100.5, 250, 400], 2: [300, 310, 320]})
    exact = price_scenarios(read_case("pjm5"), loads, losses="distributed", progress=False)
    assert (status, list(prices.index), list(prices)) == (0, ["01", "02", "03"], list("12345"))
    assert_allclose(prices, exact.buses.lmp, atol=0.01)
    assert "Errors on 3 of the file's 3 rows" in err and "warning" not in err


def test_json_adds_the_errors_and_a_plot_is_drawn(forecast, tmp_path):
    status, out, _ = forecast("--format", "json", "--plot", str(tmp_path / "p.svg"))
    document = json.loads(out)
    assert (status, list(document)) == (0, ["prices", "errors", "sample"])
    assert document["prices"][2]["4"] == pytest.approx(39.94, abs=1)
    assert list(document["errors"]["linear"]) == ["rms", "median", "largest"]
    assert (tmp_path / "p.svg").exists()


def test_an_unknown_bus_gets_one_line(forecast):
    status, out, err = forecast(loads="hour,7\na,1\n")
    assert (status, out, err.count("\n")) == (1, "", 1) and "unknown bus 7" in err


def test_the_reported_error_is_that_of_the_printed_prices_on_the_files_rows(forecast):
    loads = pd.DataFrame({4: range(0, 400, 10)}).rename(index="h{}".format).rename_axis("hour")
    status, out, err = forecast("--format", "json", "--sample", "12", loads=loads.to_csv())
    document = json.loads(out)
    rows = document["sample"]["rows"]
    printed = pd.DataFrame(document["prices"]).set_index("hour").loc[rows]
    exact = price_scenarios(read_case("pjm5"), loads.loc[rows], progress=False).buses.lmp
    largest = abs(printed.to_numpy() - exact.to_numpy()).max()
    assert (status, len(set(rows))) == (0, 12)
    assert document["sample"]["errors"]["forecast"]["largest"] == pytest.approx(largest)
    assert "Errors on 12 of the file's 40 rows" in err and f"{largest:.3f}" in err


def test_without_a_sample_it_says_that_no_row_was_checked(forecast):
    status, out, err = forecast("--format", "json", "--sample", "0", "--learner", "linear")
    assert (status, json.loads(out)["sample"]) == (0, None)
    assert "No row of the file was checked" in err and "held-out" in err


def test_a_negative_sample_gets_one_line(forecast):
    status, out, err = forecast("--sample", "-1")
    assert (status, out, err.count("\n")) == (1, "", 1) and "sample is -1" in err
