import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matpower_samples import ppc, saved
from scipy import sparse
from scipy.io import savemat

from lmplib import Case, CaseWarning, InputError, read_case
from lmplib.readers import mat_file


def mat(variables, **options):
    savemat(buffer := io.BytesIO(), variables, **options)
    return buffer.getvalue()


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    "variables",
    [
        {"mpc": ppc()},
        {"my_grid": ppc(), "other": 5},
        ppc(),
        {"mpc": ppc(bus_name=np.array(["A", "B"], object), order={"state": "e"}, dcline=[])},
        {"mpc": ppc(baseMVA=np.uint8(100), gen=ppc()["gen"].astype(np.int16), version=2)},
    ],
)
def test_a_struct_of_any_name_or_loose_variables(tmp_path, variables, compressed):
    case = read_case(saved(tmp_path, mat(variables, do_compression=compressed), "grid.mat"))
    assert case == read_case(ppc()) and case.name == "grid"


@pytest.mark.parametrize(
    ("variables", "what"),
    [
        ({"mpc": ppc(A=sparse.eye(3).tocsc())}, "user constraints"),
        ({"mpc": ppc(reserves={"req": 10.0})}, "reserves"),
        ({"mpc": ppc(), "old": ppc(baseMVA=10)}, "only mpc is read"),
    ],
)
def test_what_is_left_out_is_warned_of(tmp_path, variables, what):
    with pytest.warns(CaseWarning, match=what):
        assert read_case(saved(tmp_path, mat(variables), "grid.mat")) == read_case(ppc())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"MATLAB 7.3 MAT-file".ljust(600), r"version 7\.3 .* -v7"),
        (b"# Created by Octave\n", "not a MAT-file"),
        (mat({"mpc": ppc()})[:-9], "damaged or cut off"),
        (mat({"mpc": ppc()}, do_compression=True)[:-9], "damaged or cut off"),
        (mat({"a": ppc(), "b": ppc()}), r"several cases \(a, b\)"),
        (mat({"x": 1}), "it has no bus"),
    ],
    ids=range(6),
)
def test_refusals(tmp_path, content, cause):
    with pytest.raises(InputError, match=rf"grid\.mat: .*{cause}"):
        read_case(saved(tmp_path, content, "grid.mat"))


def test_the_size_limit_counts_everything_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(mat_file, "MAX_BYTES", 100_000)
    content = mat({"a": np.zeros(10_000), "b": np.zeros(10_000)}, do_compression=True)
    with pytest.raises(InputError, match="unpacked, it is larger than the limit"):
        read_case(saved(tmp_path, content, "grid.mat"))


PLAIN = mat({"mpc": ppc()})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::lmplib.CaseWarning")
@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.dictionaries(st.integers(124, len(PLAIN) - 1), st.integers(0, 255), max_size=6))
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, damage):
    content = bytes(damage.get(at, byte) for at, byte in enumerate(PLAIN))
    try:
        assert isinstance(read_case(saved(tmp_path_factory.getbasetemp(), content, "a.mat")), Case)
    except InputError as error:
        assert "a.mat: " in str(error)


def test_the_count_of_numbers_is_limited(tmp_path):
    wide = {name: np.zeros((2, 2_000_000), np.uint8) for name in ("bus", "gen", "gencost")}
    savemat(tmp_path / "wide.mat", {"mpc": ppc() | wide}, do_compression=True)
    with pytest.raises(InputError, match="limit of 10,000,000 numbers"):
        read_case(tmp_path / "wide.mat")
