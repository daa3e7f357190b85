import csv
import pickle
import re
import shutil
from math import inf, nan
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matpower_samples import saved

from lmplib import Case, CaseWarning, InputError, read_case, write_case
from lmplib._resources import CASES

# Stored folders must open in every later release, so these files are never edited.
FORMAT_1 = Path(__file__).parent / "format_1"
STORED = Case(
    buses={
        "bus": [30, 10, 20, 45],
        "kind": ["reference", "pv", "pq", "pq"],
        "load_mw": [0, 1250.5, 80, 5],
        "load_mvar": [0, 20, -7.25, 0],
        "shunt_mw": [0, 1.5, 0, 0],
        "shunt_mvar": [0, -4, 19, 0],
        "v_pu": [1.045, 1.01, 1, 1],
        "angle_deg": [0, -2.5, 0, 0],
        "base_kv": [230, 230, 0, 13.8],
        "v_min_pu": [0.95, 0.94, 0.9, 0.9],
        "v_max_pu": [1.05, inf, 1.1, 1.1],
        "in_service": [True, True, True, False],
    },
    generators={
        "generator": [1, 2, 5, 7],
        "bus": [30, 10, 20, 20],
        "p_mw": [1200, 0, 0, 0],
        "q_mvar": [12.5, 0, 0, 0],
        "v_pu": [1.045, 1.01, 1, 1],
        "p_min_mw": [10, 0, -40, -inf],
        "p_max_mw": [2000, inf, 0, 15],
        "q_min_mvar": [-300, -inf, -inf, 0],
        "q_max_mvar": [400, inf, inf, 0],
        "cost_0": [100, 0, 0, 0],
        "cost_1": [14.5, 0, 60, -5],
        "cost_2": [0.00125, 0, 0.1, 0],
        "cost_q_0": [3, 0, 0, 0],
        "cost_q_1": [0.2, 0, 0, 0],
        "cost_q_2": [0.01, 0, 0, 0],
        "opportunity_rate": [0.05, 0, 0, 0],
        "s_max_mva": [2100, nan, nan, nan],
        "q_per_p": [nan, nan, 0.25, nan],
        "in_service": [True, True, True, False],
    },
    branches={
        "branch": [1, 2, 4],
        "from_bus": [30, 10, 20],
        "to_bus": [10, 20, 45],
        "r_pu": [0.001, 0, 1e-5],
        "x_pu": [0.01, 0.05, -0.02],
        "b_pu": [0.02, 0, 0],
        "limit_mva": [1500, inf, 10],
        "limit_current_pu": [inf, 4.5, inf],
        "tap": [1, 0.975, 1],
        "shift_deg": [0, -3, 0],
        "tap_min": [nan, 0.9, nan],
        "tap_max": [nan, 1.1, nan],
        "angle_min_deg": [-30, -inf, -inf],
        "angle_max_deg": [25, inf, inf],
        "in_service": [True, True, False],
    },
    cost_points={
        "generator": [2] * 5,
        "output": list("pppqq"),
        "amount": [0, 100, 200, -50, 50],
        "cost": [0, 2000, 5000.5, 25, 75],
    },
    trades={"trade": ["007"] * 2, "bus": [30, 20], "p_mw": [12.5, -12.5], "q_mvar": [0, -3]},
    origins={
        "input": ["loads, limits", "costs", "taps", "trades"],
        "origin": ["assumed", "printed", "standard", "recovered"],
        "note": ['made up; says "nothing" about a real network', "", "NA", "1.50"],
    },
    base_mva=50,
    name="every column",
)
FORMAT_2 = Path(__file__).parent / "format_2"
STORED_2 = (
    STORED.edit("branches", 1, emergency_limit_mva=1800, limit_is_current=True)
    .edit("generators", 7, cost_1=nan, cost_q_1=nan)
    .replace(
        name="=1+1",
        dc_lines={
            "dc_line": [3, 8],
            "from_bus": [30, 10],
            "to_bus": [20, 45],
            "p_mw": [12.5, 0],
            "p_min_mw": [-40, -inf],
            "p_max_mw": [60, inf],
            "loss_mw": [0.5, 0],
            "loss_rate": [0.02, 0],
            "cost_0": [3, 0],
            "cost_1": [1.5, nan],
            "cost_2": [0.001, 0],
            "q_from_min_mvar": [-10, -inf],
            "q_from_max_mvar": [11, inf],
            "q_to_min_mvar": [-12, 0],
            "q_to_max_mvar": [13, 0],
            "v_from_pu": [1.045, nan],
            "v_to_pu": [0.99, nan],
            "in_service": [True, False],
        },
    )
)


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "case")


def contents(folder):
    return {file.name: file.read_text() for file in folder.iterdir()}


def test_format_1_is_read():
    case = read_case(FORMAT_1)
    assert case == STORED and case.name == "every column"


def test_format_1_is_written(tmp_path):
    write_case(STORED, tmp_path / "new" / "case")
    assert contents(tmp_path / "new" / "case") == contents(FORMAT_1)


def test_format_2_is_read_and_written(tmp_path):
    case = read_case(FORMAT_2)
    assert case == STORED_2 != STORED and case.name == "=1+1"
    write_case(STORED_2, tmp_path)
    assert contents(tmp_path) == contents(FORMAT_2)


@pytest.mark.parametrize("text", ["=1+1", "+1", "-A1", "@SUM(1,2)", "'=1", "''-", "'quoted'"])
def test_text_is_never_written_as_a_formula(tmp_path, text):
    origins = {"input": [text], "origin": "assumed", "note": text}
    case = STORED.edit("trades", trade=text).replace(name=text, origins=origins)
    write_case(case, tmp_path)
    back = read_case(tmp_path)
    assert back == case and back.name == text
    for name in ("case.csv", "trades.csv", "origins.csv"):
        assert all(row[0][0] not in "=+-@" for row in csv.reader(contents(tmp_path)[name].split()))


def test_an_apostrophe_in_format_1_is_text(folder):
    saved(folder, "name,base_mva,format\n'=1,50,1\n", "case.csv")
    assert read_case(folder).name == "'=1"


def test_a_case_without_bids_is_stored_without(tmp_path):
    write_case(Case({"bus": [1]}, {"bus": [1], "p_max_mw": 1}), tmp_path)
    assert not read_case(tmp_path).has_bids


def test_a_pickle_from_before_format_2_gains_its_columns():
    _, slots = pickle.loads(pickle.dumps(STORED)).__reduce_ex__(2)[2]
    del slots["_has_bids"], slots["_tables"]["dc_lines"]
    del slots["_tables"]["branches"]["emergency_limit_mva"]
    case = Case.__new__(Case)
    case.__setstate__((None, slots))
    assert case == STORED and case.has_bids


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(file.parent.name for file in CASES.glob("*/buses.csv")))
def test_bundled_cases_survive_a_round_trip(tmp_path, name):
    write_case(case := read_case(name), tmp_path)
    assert read_case(tmp_path) == case


NUMBERS = st.floats(allow_nan=False, allow_infinity=False)
TEXTS = st.text(st.sampled_from("a1é,;|.\"\t\r\n #='"), min_size=1).filter(str.strip)


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.data())
def test_any_values_survive_a_round_trip(tmp_path_factory, data):
    def pair(values):
        return data.draw(st.lists(values, min_size=2, max_size=2))

    ids = data.draw(st.lists(st.integers(-(2**53), 2**53), min_size=2, max_size=2, unique=True))
    limits = st.floats(allow_nan=False) | st.sampled_from([inf, -inf])
    units = {name: pair(limits) for name in ("p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar")}
    case = Case(
        buses={"bus": ids, "load_mw": pair(NUMBERS)},
        generators={"bus": ids, "q_per_p": pair(NUMBERS | st.none()), "in_service": False, **units},
        trades={"trade": pair(TEXTS), "bus": ids, "p_mw": 0},
        origins={"input": pair(TEXTS), "origin": "assumed", "note": pair(TEXTS | st.just(""))},
        base_mva=data.draw(st.floats(1e-3, 1e6)),
        name=data.draw(TEXTS).strip(),
    )
    write_case(case, folder := tmp_path_factory.getbasetemp() / "round_trip")
    back = read_case(folder)
    assert back == case and back.name == case.name


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("delimiter", [";", "\t"])
def test_a_folder_saved_by_a_spreadsheet_in_another_locale(folder, delimiter, encoding):
    for name in ["case", "buses", "generators", "branches", "cost_points", "trades"]:
        header, _, rows = (folder / f"{name}.csv").read_text().partition("\n")
        rows = rows.replace("true", "TRUE").replace("unlimited", "Unlimited")
        text = f"My {name},,\n\n{header.title()}\n,,\n{rows}\n".replace(",", delimiter)
        (folder / f"{name}.csv").unlink()
        text = text.replace(".", ",").replace("\n", "\r\n")
        saved(folder, text.encode(encoding), f"{name.title()}.CSV")
    assert read_case(folder) == STORED


def test_a_hand_made_folder_needs_no_settings_or_ids(tmp_path):
    saved(tmp_path, "load_mw\n0\n150\n", "buses.csv")
    saved(tmp_path, "name,bus,p_max_mw\nNorth,1,200\n", "generators.csv")
    saved(tmp_path, "from_bus,to_bus,x_pu\n1,2,0.1\n", "branches.csv")
    saved(tmp_path, "Notes.", "README.txt")
    case = read_case(tmp_path)
    assert (case.name, case.base_mva) == (tmp_path.name, 100)
    assert case.buses.load_mw.to_dict() == {1: 0, 2: 150}
    assert case.generators.bus.to_dict() == {1: 1}


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("case.csv", "format\nevery column,50,1", "format\nx,50,3", "format 3 needs a newer"),
        ("case.csv", "50,1", "50,0", "case.csv: format is 0"),
        ("case.csv", "50,1\n", "50,1\nx,1,1\n", "case.csv: it needs one row"),
        ("case.csv", "50,1", ",1", "base_mva is nan"),
        ("buses.csv", "1250.5", "12O", "buses.csv, line 3: load_mw is '12O', not a number"),
        ("buses.csv", "1250.5", "1250,5", "buses.csv, line 3: 13 cells under 12"),
        ("buses.csv", "1250.5", "", "bus 10: load_mw"),
        ("branches.csv", "1500", "NaN", "branches.csv, line 2: limit_mva is 'NaN', not a number"),
        ("branches.csv", "1,30,10", "1,31,10", "branch 1: unknown bus 31"),
        ("trades.csv", "trade,bus,p_mw,q_mvar", "a,b,c,d", "trades.csv: no header row names"),
    ],
)
def test_refusals(folder, file, old, new, cause):
    saved(folder, (folder / file).read_text().replace(old, new), file)
    with pytest.raises(InputError, match=re.escape(cause)):
        read_case(folder)


def test_a_folder_without_buses_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"no buses\.csv"):
        read_case(tmp_path)


def test_unknown_columns_and_files_are_warned_of(folder):
    saved(folder, "from,to\n1,2\n", "dclines.csv")
    saved(folder, (folder / "buses.csv").read_text().replace("load_mw", "lod_mw"), "buses.csv")
    with pytest.warns(CaseWarning) as caught:
        read_case(folder)
    columns, files = (str(warning.message) for warning in caught)
    assert "buses.csv: unknown columns (lod_mw)" in columns and "(dclines.csv)" in files


def test_overwriting_leaves_no_stale_table_and_keeps_other_files(folder):
    (folder / "trades.csv").rename(folder / "Trades.csv")
    (folder / "buses.csv").rename(folder / "BUSES.CSV")
    saved(folder, "Mine.", "README.md")
    write_case(case := read_case("pjm5"), folder)
    assert read_case(folder) == case
    assert (folder / "README.md").read_text() == "Mine."


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("trades.csv", "ticker,price\nX,1\n"),
        ("case.csv", "name,court\nA v B,High\n"),
        ("case.csv", "name,base_mva,format\nnewer,100,3\n"),
    ],
)
def test_other_peoples_files_are_not_replaced(tmp_path, name, text):
    file = saved(tmp_path, text, name)
    for target in (tmp_path, file):
        with pytest.raises(InputError, match=name):
            write_case(STORED, target)
    assert contents(tmp_path) == {name: text}
