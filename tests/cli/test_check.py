import json
import sys

import pytest

from lmplib import read_case, write_case
from lmplib.cli import main

DISPATCH = "generator,p_mw\n1,40\n2,170\n3,323.49\n4,0\n5,466.51\n"
PRICES = "bus,lmp\n1,16.98\n2,26.38\n3,30\n4,39.94\n5,10\n"


@pytest.fixture
def check(tmp_path, capsys):
    def run(*options, dispatch=DISPATCH, prices=PRICES):
        files = []
        for name, text in [("dispatch", dispatch), ("prices", prices)]:
            (tmp_path / f"{name}.csv").write_text(text, "utf-8-sig")
            files += [f"--{name}", str(tmp_path / f"{name}.csv")]
        return main(["check", "pjm5", *files, *options]), *capsys.readouterr()

    return run


def test_a_table_from_a_spreadsheet_passes(check):
    prices = "My prices\n" + PRICES.upper().replace(",", ";").replace(".", ",")
    status, out, err = check(prices=prices)
    assert (status, err) == (0, "") and out.count("pass ") == 6


def test_trailing_zeros_are_digits(check):
    assert check(prices=PRICES.replace("26.38", "26.4"))[0] == 0
    assert check(prices=PRICES.replace("26.38", "26.40"))[0] == 1
    assert check("--tolerance-price", "0.05", prices=PRICES.replace("26.38", "26.40"))[0] == 0


@pytest.mark.slow
def test_another_model_fails_in_every_format(check, tmp_path):
    status, out, _ = check("--losses", "distributed", "--format", "json")
    found = json.loads(out)
    assert status == 1 and found["passed"] is False and len(found["buses"]) == 5
    status, out, _ = check("--secure", "--format", "csv", "--plot", str(tmp_path / "check.png"))
    assert status == 1 and out.startswith("check,passed,amount,finding\nfeasible,False,")
    assert (tmp_path / "check.png").exists()


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"prices": PRICES + "9,10\n"}, "unknown bus 9"),
        ({"dispatch": DISPATCH.replace("4,0\n", "")}, "generator 4: its p_mw is missing"),
        ({"dispatch": PRICES}, "dispatch.csv: it needs the columns generator and p_mw"),
        ({"prices": PRICES.replace("39.94", "n/a")}, "prices.csv, line 5: lmp is 'n/a'"),
        ({"prices": PRICES.replace("4,39", "4.5,39")}, "line 5: bus is not a whole number"),
    ],
)
def test_a_bad_file_gets_one_line(check, files, cause):
    status, out, err = check(**files)
    assert (status, out, err.count("\n")) == (1, "", 1) and cause in err


def test_a_name_outside_the_consoles_code_page_is_escaped(tmp_path, capsys):
    write_case(read_case("pjm5").replace(name="電網"), tmp_path)
    sys.stdout.reconfigure(encoding="cp1252")
    assert main(["price", str(tmp_path)]) == 0
    assert capsys.readouterr().out.startswith(r"\u96fb\u7db2")
