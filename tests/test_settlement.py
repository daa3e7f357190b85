import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markets import random_market, two_buses

from lmplib import Case, InputError, ac_opf, dc_opf, read_case, settle, settle_at
from lmplib.settlement import deadweight_loss

LOSSES = ["none", "concentrated", "distributed"]
seeds = st.integers(0, 10_000)
bid_kinds = st.sampled_from(["fixed", "linear", "piecewise"])
quick = settings(max_examples=12, deadline=None, derandomize=True)


def auction(limit=100.0, r_pu=0.0):
    """Supply 10 + 0.1 G at bus 1 and demand 50 − 0.1 D at bus 2 cross at 200 MW and 30 $/MWh."""
    return Case(
        buses={"bus": [1, 2], "kind": ["reference", "pq"]},
        generators={"bus": [1], "p_max_mw": 400, "cost_0": 7, "cost_1": 10, "cost_2": 0.05},
        branches={"from_bus": [1], "to_bus": 2, "x_pu": 0.1, "r_pu": r_pu, "limit_mva": limit},
    ).with_demand_bid(2, price=50, slope=0.1, max_mw=400)


def with_trade(case, mw, mvar=0.0):
    legs = {"trade": "deal", "bus": [1, 2], "p_mw": [mw, -mw], "q_mvar": [0, -mvar]}
    return case.replace(trades=legs)


def test_a_congested_auction_by_hand():
    bill = settle(dc_opf(auction()))  # 100 MW, sold at 20 and bought at 40
    assert bill.totals().to_dict() == pytest.approx(
        {
            "load_payment": 4000,
            "wheeling": 0,
            "generator_revenue": 2000,
            "generation_cost": 1507,
            "consumer_benefit": 4500,
            "supplier_surplus": 493,
            "consumer_surplus": 500,
            "merchandising_surplus": 2000,
            "welfare": 2993,
        },
        abs=1e-3,
    )
    by_generator = bill.generators[["revenue", "cost", "surplus"]].to_numpy()
    assert by_generator == pytest.approx(np.array([[2000, 1507, 493], [-4000, -4500, 500]]))
    assert repr(bill).splitlines()[-1].split() == ["welfare", "2993.00", "$/h"]


@pytest.mark.parametrize("mw", [30, -30])
def test_a_trade_pays_for_the_room_it_takes_and_is_paid_for_the_room_it_makes(mw):
    bill = settle(dc_opf(with_trade(two_buses(), mw)))  # prices 10 and 30
    assert bill.wheeling == bill.trades.wheeling["deal"] == pytest.approx(20 * mw)
    assert bill.loads.payment.to_dict() == pytest.approx({1: 0, 2: 4500})
    assert bill.generator_revenue == pytest.approx(10 * (100 - mw) + 30 * (50 + mw))
    assert bill.consumer_surplus == pytest.approx(-4500 - 20 * mw)
    assert bill.merchandising_surplus == pytest.approx(2000)


def test_reactive_payments_by_hand():
    case = with_trade(two_buses(), 10, 4).edit("buses", 2, load_mvar=50)
    case = case.edit("generators", 2, cost_q_1=0.5, cost_q_2=0.01)
    bill = settle_at(
        case, {1: 10, 2: 30}, {1: 90, 2: 61}, lmp_q={1: 1, 2: 2}, q_mvar={1: -5, 2: 60}
    )
    assert bill.loads.loc[2].to_dict() == {"payment": 4600, "real": 4500, "reactive": 100}
    assert bill.trades.loc["deal"].to_dict() == {"wheeling": 208, "real": 200, "reactive": 8}
    assert bill.generators.reactive.tolist() == [-5, 120]
    assert bill.generators.cost.tolist() == [900, 1830 + 30 + 36]
    assert bill.merchandising_surplus == 4600 + 208 - 895 - 1950


@pytest.mark.slow
@pytest.mark.parametrize("losses", LOSSES)
@quick
@given(seeds, bid_kinds)
def test_the_three_surpluses_add_up_to_the_welfare(losses, seed, bids):
    result = dc_opf(random_market(seed, bids), losses)
    bill = settle(result)
    shares = bill.supplier_surplus + bill.consumer_surplus + bill.merchandising_surplus
    assert [shares, bill.welfare] == pytest.approx([-result.objective] * 2)
    # Nobody who may stay out of the market loses by entering it.
    assert bill.generators.surplus.min() > -1e-3


@pytest.mark.slow
@pytest.mark.parametrize("losses", LOSSES)
@quick
@given(seeds, bid_kinds)
def test_the_operator_keeps_the_congestion_rent_and_the_value_of_the_loss(losses, seed, bids):
    case = random_market(seed, bids).edit("buses", shunt_mw=0).edit("branches", shift_deg=0)
    result = dc_opf(case, losses)
    branches, lmp = result.branches, result.buses.lmp
    rent = branches.shadow_price @ case.branches.limit_mva
    at_ends = (lmp[branches.from_bus].to_numpy() + lmp[branches.to_bus].to_numpy()) / 2
    loss_price = at_ends if losses == "distributed" else result.buses.energy.iloc[0]
    expected = rent + (branches.loss_mw * loss_price).sum()
    assert settle(result).merchandising_surplus == pytest.approx(expected, abs=1e-2)


def test_a_shunt_is_paid_for_by_the_operator():
    bill = settle(dc_opf(two_buses().edit("buses", 2, shunt_mw=5)))
    assert bill.merchandising_surplus == pytest.approx(2000 - 5 * 30)


def test_in_ac_the_operator_keeps_the_value_of_what_enters_and_leaves_the_branches():
    case = with_trade(two_buses(r_pu=[0.02], b_pu=[0.04]), 20, 8).edit("buses", 2, load_mvar=40)
    case = case.edit("generators", cost_q_2=0.02)
    result = ac_opf(case.with_demand_bid(2, price=45, slope=1, max_mw=40, q_per_p=0.5))
    bill, line = settle(result), result.branches.loc[1]
    (p1, q1), (p2, q2) = result.buses[["lmp", "lmp_q"]].to_numpy()
    assert q2 > 0.1 and bill.loads.reactive[2] == pytest.approx(40 * q2)
    assert bill.wheeling == pytest.approx(20 * (p2 - p1) + 8 * q2)
    assert bill.generators.reactive[3] == pytest.approx(0.5 * result.generators.p_mw[3] * q2)
    entering = p1 * line.flow_mw + q1 * line.flow_mvar + p2 * line.to_flow_mw
    assert bill.merchandising_surplus == pytest.approx(-entering - q2 * line.to_flow_mvar)
    shares = bill.supplier_surplus + bill.consumer_surplus + bill.merchandising_surplus
    assert [shares, bill.welfare] == pytest.approx([-result.objective] * 2)
    unconstrained = 10 * 185 - (45 * 35 - 35**2 / 2)
    assert deadweight_loss(result) == pytest.approx(result.objective - unconstrained)


@pytest.mark.parametrize(("limit", "triangle"), [(100, 1000), (150, 250), (200, 0), (np.inf, 0)])
def test_the_deadweight_loss_is_the_triangle_between_the_bids(limit, triangle):
    assert deadweight_loss(dc_opf(auction(limit))) == pytest.approx(triangle, abs=1e-3)


def test_the_deadweight_loss_counts_losses_and_trades():
    assert deadweight_loss(dc_opf(with_trade(auction(), 50))) == pytest.approx(150 * 30 / 2)
    # Delivering 100 MW takes 102: 2 MW more, at a mean marginal cost of 20.1.
    lossy = dc_opf(auction(r_pu=0.02), "concentrated")
    assert deadweight_loss(lossy) == pytest.approx(1000 + 2 * 20.1)


@pytest.mark.slow
@pytest.mark.parametrize("losses", LOSSES)
@quick
@given(seeds, bid_kinds)
def test_the_unconstrained_market_is_the_one_without_limits_or_losses(losses, seed, bids):
    case = random_market(seed, bids)
    result, free = dc_opf(case, losses), dc_opf(case.edit("branches", limit_mva=np.inf))
    lost = deadweight_loss(result)
    assert lost == pytest.approx(settle(free).welfare - settle(result).welfare, abs=1e-2)
    assert lost > -1e-3


def test_islands_stay_apart_and_what_is_out_of_service_is_left_out():
    case = Case(
        buses={"bus": [1, 2, 3, 4, 5], "load_mw": [0, 150, 10, 99, 0]},
        generators={"bus": [1, 2, 3, 4, 2], "p_max_mw": 200, "cost_1": [10, 30, 50, 1, 0]},
        branches=two_buses().branches,
        cost_points={"generator": 5, "amount": [0, 200], "cost": [0, 400]},
    )
    case = case.edit("buses", 4, in_service=False).edit("generators", 5, in_service=False)
    result = dc_opf(case)
    assert settle(result).load_payment == pytest.approx(150 * 30 + 10 * 50)
    assert deadweight_loss(result) == pytest.approx(50 * 20)


def test_values_are_matched_by_id_and_not_by_order():
    bill = settle_at(two_buses(), pd.Series({2: 30, 1: 10}), pd.Series({2: 50, 1: 100}))
    assert bill.generators.revenue.to_dict() == {1: 1000, 2: 1500}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lmp": {1: 10}}, "lmp has no value for bus 2"),
        ({"lmp": [10, 30]}, "lmp has no value for bus 2"),
        ({"lmp": {1: 10, 2: np.inf}}, "lmp is infinite for bus 2"),
        ({"lmp": {1: 10, 2: "dear"}}, "lmp must be one number for each bus"),
        ({"lmp": pd.DataFrame({"a": [1, 2], "b": 3})}, "lmp must be one number for each bus"),
        ({"lmp": pd.Series([1, 2, 3], [1, 2, 2])}, "lmp has two values for bus 2"),
        ({"p_mw": {1: np.nan, 2: 50}}, "p_mw has no value for generator 1"),
        ({"lmp_q": {1: 0, 2: 0}}, "both lmp_q and q_mvar"),
        ({"lmp_q": {1: 0, 2: 0}, "q_mvar": {1: 0}}, "q_mvar has no value for generator 2"),
        ({"case": "pjm5"}, "expected a Case"),
    ],
)
def test_bad_input_is_named(change, message):
    good = {"case": two_buses(), "lmp": {1: 10, 2: 30}, "p_mw": {1: 100, 2: 50}}
    with pytest.raises(InputError, match=message):
        settle_at(**good | change)


@pytest.mark.parametrize("function", [settle, deadweight_loss])
def test_a_case_must_be_solved_first(function):
    with pytest.raises(InputError, match="result of dc_opf or ac_opf, not a Case"):
        function(read_case("pjm5"))


@pytest.mark.parametrize("solve", [ac_opf, lambda case, **kw: dc_opf(case, "distributed", **kw)])
def test_deadweight_loss_where_losses_take_up_a_surplus(solve):
    case = two_buses(r_pu=[0.01], limit_mva=[200]).edit("generators", 1, p_min_mw=151)
    assert 0 <= deadweight_loss(solve(case, balance_penalty=500)) < 20
