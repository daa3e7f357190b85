import numpy as np
import pytest
from markets import two_buses

from lmplib.case.costs import Costs
from lmplib.case.tables import in_service


def costs_of(case):
    return Costs(in_service(case))


def test_a_piecewise_cost_is_interpolated_and_extended():
    points = {"generator": 2, "amount": [10, 20, 40], "cost": [100, 150, 350]}
    curves = costs_of(two_buses().edit("generators", 2, cost_1=0).replace(cost_points=points)).real
    outputs = np.array([[1.0, 0], [2, 15], [3, 20], [4, 50]])
    assert curves.cost(outputs).tolist() == [[10, 50], [20, 125], [30, 150], [40, 450]]
    assert curves.marginal(outputs)[:, 1].tolist() == [5, 5, 10, 10]


def test_the_opportunity_cost_is_the_profit_on_the_capacity_lost():
    costs = costs_of(two_buses().edit("generators", 1, opportunity_rate=0.1, s_max_mva=100))
    q = np.array([60.0, 60.0])
    assert costs.reactive_cost(q) == pytest.approx([0.1 * 10 * (100 - 80), 0])
    slope = (costs.reactive_cost(q + 1e-5) - costs.reactive_cost(q - 1e-5)) / 2e-5
    assert costs.reactive_marginal(q) == pytest.approx(slope)
