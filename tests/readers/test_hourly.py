import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lmplib import CaseWarning, InputError
from lmplib.readers import read_table
from lmplib.readers.hourly import HourlyFile


def read(folder, text, encoding="utf-8", size=1):
    (folder / "loads.csv").write_text(text, encoding, newline="")
    return pd.concat(HourlyFile(folder / "loads.csv", "bus", range(1, 6)).blocks(size))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("hour,4,2\n01,400.5,300\n02,380,-20\n", "utf-8"),
        ("hour,4.0,2.0\r01,400.5,300\r02,380,-20\r\x1a", "utf-8"),
        ("hour,4E+00,2.000000e+00\n01,400.5,300\n02,380,-20\n", "utf-8"),
        ("```text\nhour,4,2\n01,４００．５,300\n02,380,－20\n```\n", "utf-8"),
        ("hour;4,00;2,00\n01;400,5;300\n02;380;-20\n", "utf-8"),
        ("Loads,2024,\nhour,4,2\n01,400.5,300\n02,380,-20\n", "utf-8"),
        (",hour,4,,2,\n,01,400.5,,300,\n,02,380,,-20,\n", "utf-8"),
        ("Monday's loads;;\n\nHour;4;2\r\n01;400,5;300\r\n02;380;−20\r\n;;\r\n", "utf-8-sig"),
        ("hour\t4\t2\n01\t400.5\t300\n02\t380\t-20", "utf-16"),
    ],
)
def test_spreadsheets_give_the_same_loads_and_keep_their_labels(tmp_path, text, encoding):
    loads = read(tmp_path, text, encoding)
    assert loads.index.name == "hour"
    assert loads.to_dict() == {4: {"01": 400.5, "02": 380}, 2: {"01": 300, "02": -20}}


def test_a_header_of_decimal_ids_is_no_title(tmp_path):
    loads = read(tmp_path, "hour,2.0,3.0\nnight,4,5\nday,300,300\n")
    assert loads.to_dict("list") == {2: [4, 300], 3: [5, 300]}
    assert list(read_table(tmp_path / "loads.csv")) == ["hour", "2.0", "3.0"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hour,2,9\na,1,2\n", "unknown bus 9"),
        ("hour,2,total\na,1,2\n", "'total' is not a bus id"),
        ("Year,Month,Day,1,2\n2020,1,1,5,6\n", "'Month' is not a bus id; .*Loads by zone"),
        ("hour,2,2.0\na,1,2\n", "two columns are named '2'"),
        ("hour,2,3\na,1,2\nb,,2\n", "line 3: bus 2 has no finite load"),
        ("hour,2,3\na,1,1e999\n", "line 2: bus 3 has no finite load"),
        ("hour,2,3\na,1,2 MW\n", "line 2: the load at bus 3 is '2 MW', not a number"),
        ('hour,2,3\na,1,"2;3"\n', "line 2: the load at bus 3 is '2;3', not a number"),
        ("hour,2,3\na,1,2\nb,1\n", "line 3: 2 cells under 3"),
        ("hour,2,3\na,1,2\nb\n", "line 3: 1 cell under 3"),
        ("hour,2.5e0\na,1\n", "'2.5e0' is not a bus id"),
        ("2,3,4\n300,300,400\n", "it needs a header"),
        ("hour,2,3\n", "it needs a header"),
        ("hour\n1\n", "it needs a header"),
        # In each of these, the second row could pass for a header of buses 4 and 5.
        ("hour,2.5,3\nnight,4,5\nday,30,30\n", "'2.5' is not a bus id"),
        ("hour,2\nnight,4,5\nday,30,30\n", "line 2: 3 cells under 2"),
        ("hour,,3\nnight,4,5\nday,30,30\n", "'' is not a bus id"),
        ("dusk,0.5,7.5\nnight,4,5\nday,30,30\n", "'0.5' is not a bus id"),
    ],
)
def test_a_bad_file_gets_one_line(tmp_path, text, message):
    with pytest.raises(InputError, match=f"loads.csv.*{message}"):
        read(tmp_path, text)


@pytest.mark.parametrize("label", ["Total", "TOTAL:", "Grand total", "Sum"])
def test_a_last_row_of_totals_is_warned_of(tmp_path, label):
    with pytest.warns(CaseWarning, match=f"the last row, {label}, is priced"):
        assert len(read(tmp_path, f"hour,2\na,1\nb,2\n{label},3\n")) == 3


def test_a_line_without_end_is_not_read_whole(tmp_path):
    with pytest.raises(InputError, match="longer than the limit"):
        read(tmp_path, "hour,2\n" + "a,1\n" * 20 + "1," * 5_000_001)


CELLS = ["7", "-2e3", "1.5", "1,5", "1.234", "1,234", "1.234,5", "1,234.5", "1 234", "−0,125"]


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(st.sampled_from(CELLS), min_size=1, max_size=4), st.sampled_from(",;"))
def test_blocks_read_numbers_as_the_whole_file_does(tmp_path_factory, cells, delimiter):
    folder = tmp_path_factory.getbasetemp()
    text = f"hour{delimiter}2\n" + "".join(f'h{delimiter}"{cell}"\n' for cell in cells)
    try:
        in_blocks = read(folder, text)[2].tolist()
    except InputError:
        with pytest.raises((InputError, CaseWarning)):
            read_table(folder / "loads.csv")
    else:
        assert in_blocks == read_table(folder / "loads.csv")["2"].tolist()
