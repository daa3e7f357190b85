import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matpower_samples import saved

from lmplib import CaseWarning, InputError
from lmplib.readers import read_table

PLAIN = "bus,load_mw,name\n1,1250.5,Süd\n2,-0.125,NA\n3,,\n"
LOCAL = PLAIN.replace(",", ";").replace(".", ",")
EXPECTED = pd.DataFrame(
    {"bus": [1, 2, 3], "load_mw": [1250.5, -0.125, None], "name": ["Süd", "NA", None]}
)


def table(folder, content):
    return read_table(saved(folder, content, "t.csv"))


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        LOCAL,
        "sep=;\r\n" + LOCAL.replace("\n", "\r\n"),
        LOCAL.replace(";", "\t").encode("utf-16"),
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16-le"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", "\n\n,,\n"),
        PLAIN.replace("\n", ",,\n"),
        PLAIN.replace(",", " , "),
        PLAIN.replace("bus,load_mw", "BUS,Load MW"),
        "Loads\n\n" + PLAIN,
        "Loads,2024,\n" + PLAIN,
        "Loads, winter 2024;;\n" + LOCAL,
        PLAIN.replace("1250.5", '"1,250.5"').replace("-", "−"),
        LOCAL.replace("1250", "1.250"),
        LOCAL.replace("1250", "1\u202f250"),
    ],
    ids=range(17),
)
def test_every_way_of_saving_gives_the_same_table(tmp_path, content):
    pd.testing.assert_frame_equal(table(tmp_path, content), EXPECTED)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("load\n1,5\n2,25\n", {"load": [1.5, 2.25]}),
        ("load\n1.234\n", {"load": [1.234]}),
        ("a,b\n1.234,5\n", {"a": [1.234], "b": [5]}),
        ("a;b\n1,234;0,5\n", {"a": [1.234], "b": [0.5]}),
        ("a\tb\n1.234\t0.125\n", {"a": [1.234], "b": [0.125]}),
        (",1,2\n0,5,6\n", {"column_1": [0], "1": [5], "2": [6]}),
        ("Loads\nhour;7\n01.02.2024;1,5\n", {"hour": ["01.02.2024"], "7": [1.5]}),
        ("a;b\n12.000;1.250,5\n", {"a": [12000], "b": [1250.5]}),
        ("a,b\n", {"a": [], "b": []}),
    ],
)
def test_headers_and_decimal_marks(tmp_path, content, expected):
    assert table(tmp_path, content).to_dict("list") == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a;b\n1;2\n\n3;1,234\n", "line 4: b is '1,234', which may be decimals or thousands"),
        ("a;b\n1;1.234\n", "line 2: b is '1.234', which may be"),
        ('a,b\n1,"1,234"\n', "line 2: b is '1,234', which may be"),
        ("a;b\n0,5;1,5\n2;1.250\n", "line 3: b is '1.250', but line 2 has '0,5'"),
        ("a,b\n1,2\n3,4,5\n", "line 3: 3 cells under 2"),
        ("a,b\n1,2,5\n3,4,5\n", "line 2: 3 cells under 2"),
        ("a,b,c\n1,2,3\n4,5", "line 3: 2 cells under 3"),
        ("a,A\n1,2\n", "line 1: two columns are named 'a'"),
        ('a,b\n1,"x\n2,y\n', "line 2: a quoted cell"),
        ("1.5,2\n3.5,4\n", "no header row"),
        ("", "no header row"),
        (b"PK\3\4\x14\0\6\0", "binary data"),
    ],
)
def test_nothing_is_guessed(tmp_path, content, cause):
    with pytest.raises(InputError, match=rf"t\.csv.* {cause}"):
        table(tmp_path, content)


def test_a_stray_word_among_numbers_is_warned_of(tmp_path):
    with pytest.warns(CaseWarning, match="load is mostly numbers, .* line 3 has 'n/a'"):
        assert table(tmp_path, "load\n1\nn/a\n3\n").load.tolist() == ["1", "n/a", "3"]


def test_a_legacy_code_page_is_warned_of(tmp_path):
    with pytest.warns(CaseWarning, match="Windows-1252"):
        pd.testing.assert_frame_equal(table(tmp_path, PLAIN.encode("cp1252")), EXPECTED)


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from([*'a1,,;.\t"\n\n\r -eİ', "234", "inf"])).map("".join))
def test_any_text_is_read_or_refused(tmp_path_factory, text):
    try:
        assert len(table(tmp_path_factory.getbasetemp(), text).columns)
    except InputError as error:
        assert "\n" not in str(error)


@pytest.mark.parametrize(
    ("header", "row", "count"),
    [("a\n", "1\n", 1_100_000), ("a,b,c,d,e,f\r", "1,1,1,1,1,1\r", 900_000), ("a", ",1", 200_000)],
    ids=["rows", "cells", "columns"],
)
def test_the_count_of_cells_is_limited(tmp_path, header, row, count):
    (tmp_path / "large.csv").write_text(header + row * count)
    with pytest.raises(InputError, match="more than the limit"):
        read_table(tmp_path / "large.csv")
