import signal
import sys

import highspy
import numpy as np
import pytest
from ac_cases import close, pglib
from scipy import sparse

import lmplib
from lmplib.ac import AcMarket
from lmplib.dc import DcMarket
from lmplib.solvers import quadratic
from lmplib.solvers.linear import LinearProgram
from lmplib.solvers.nonlinear import NonlinearProgram
from lmplib.solvers.quadratic import QuadraticProgram

PJM = lmplib.read_case("pjm5")


def users_solve(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.addVar(1, 2)
    highs.changeColCost(0, 1)
    highs.run()
    return highs.getModelStatus().name


def test_other_highs_solves_may_come_before_and_after_ours():
    market = DcMarket(PJM)
    for threads in (2, 0, 3, 1):
        assert market.solve().objective == pytest.approx(17479.897)
        assert users_solve(threads) == "kOptimal"
    assert market.solve().objective == pytest.approx(17479.897)


@pytest.mark.parametrize("opf", [lmplib.ac_opf, lambda case: lmplib.dc_opf(case, "distributed")])
def test_an_option_file_in_the_working_folder_is_not_read(opf, tmp_path, monkeypatch, capfd):
    expected = opf(PJM).buses.lmp
    (tmp_path / "ipopt.opt").write_text("obj_scaling_factor -1\nprint_level 5\nmax_iter 2\n")
    monkeypatch.chdir(tmp_path)
    close(opf(PJM).buses.lmp, expected, 0)
    assert capfd.readouterr() == ("", "")


def packing(kind, *quadratic, size=300):
    random = np.random.default_rng(0)
    program = kind(np.zeros(size), np.ones(size), -random.random(size), *quadratic)
    program.add_rows(sparse.random_array((size, size), density=0.05, rng=random, format="csr"))
    return lambda: program.solve(np.zeros(size), np.ones(size))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a timer signal")
@pytest.mark.parametrize(
    "build",
    [
        lambda: packing(LinearProgram),
        lambda: packing(QuadraticProgram, np.ones(300)),
        lambda: AcMarket(pglib("118_ieee")).solve,
        lambda: DcMarket(pglib("300_ieee"), "distributed").solve,
    ],
    ids=["HiGHS", "PIQP", "IPOPT in AC", "IPOPT in DC"],
)
def test_ctrl_c_is_a_keyboard_interrupt_and_the_solver_survives_it(build):
    solve = build()
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = signal.signal(signal.SIGPROF, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_PROF, 0.005)
            for _ in range(10_000):
                solve()
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, usual)
        signal.signal(signal.SIGPROF, timer)
    np.testing.assert_allclose(solve()[0], build()()[0], rtol=1e-6, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["24_ieee_rts__sad", "500_goc__api", "2853_sdet__api"])
@pytest.mark.filterwarnings("ignore:.*dispatchable load whose Q limits")
def test_another_solver_gives_the_same_prices_where_piqp_gives_up(name, monkeypatch):
    quick = lmplib.dc_opf(case := pglib(name))
    monkeypatch.setitem(quadratic._PIQP, "max_iter", 1)
    close(lmplib.dc_opf(case).buses.lmp, quick.buses.lmp, 1e-3)


def test_a_market_that_piqp_calls_infeasible_still_has_its_prices():
    case = pglib("2000_goc__sad")
    result = lmplib.dc_opf(case)
    bus = result.buses.lmp.idxmax()
    more = lmplib.dc_opf(case.edit("buses", bus, load_mw=case.buses.load_mw[bus] + 0.001))
    slope = (more.objective - result.objective) / 0.001
    assert result.buses.lmp[bus] < slope < more.buses.lmp[bus] < 1.02 * result.buses.lmp[bus]


def test_the_duals_of_a_nonlinear_program_are_slopes_of_its_cost():
    import casadi

    x = casadi.MX.sym("x", 2)
    program = NonlinearProgram(x, casadi.sumsqr(x), x[0] * x[1], {})
    point = program.solve(([0, 0], [1, 9]), ([4], [4]), np.ones(2))
    # With x0 at its bound u, the cost is u² + (b / u)², here at u = 1 and b = 4.
    close([*point.x, *point.row_duals, *point.bound_duals], [1, 4, 8, -30, 0], 1e-5)
    gradient, jacobian = program.derivatives(point.x)
    close(gradient, point.bound_duals + jacobian.T @ point.row_duals, 1e-5)
    with pytest.raises(lmplib.InfeasibleError):
        program.solve(([0, 0], [1, 1]), ([4], [4]), np.ones(2))
