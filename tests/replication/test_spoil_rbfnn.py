"""Spoil each step of the RBF paper's method in turn: the audit must say which."""

from dataclasses import replace

import numpy as np
import pytest
from spoiling import assert_named, audit_failures

import lmplib
from lmplib import rbf
from lmplib.rbf import RbfNetwork

pytestmark = pytest.mark.slow


def test_nothing_fails_unspoilt():
    assert audit_failures("rbfnn") == []


def test_targets_without_the_buyers_reactive_power_move_the_prices():
    case = 'lmplib.read_case("rbfnn-6")'
    edits = {case: f'{case}.edit("generators", [4, 5, 6], q_per_p=0)'}
    assert_named(audit_failures("rbfnn", edits=edits), "table 1", "row '2'", "OPF 6")


def test_targets_without_their_loss_part_move_the_prices(monkeypatch):
    solve = lmplib.price_scenarios

    def spoilt(*arguments, **options):
        priced = solve(*arguments, **options)
        buses = priced.buses.copy()
        buses["lmp"] = buses.lmp - 0.1 * buses.loss
        return replace(priced, buses=buses)

    monkeypatch.setattr(lmplib, "price_scenarios", spoilt)
    assert_named(audit_failures("rbfnn"), "table 1", "row '2'", "OPF 2")


def first_patterns(points, most):
    return (points[:count] for count in range(1, min(most, 8) + 1))


def largest_only(points, most, clusterings=rbf._clusterings):
    return list(clusterings(points, most))[-1:]


def cones(self, points):
    return np.exp(-np.linalg.norm(points[:, None] - self.centres_, axis=2) / self.widths_)


def no_momentum(self, design, targets, descend=RbfNetwork._descend):
    return descend(self.set_params(momentum=0), design, targets)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("owner", "name", "spoilt", "step"),
    [
        (rbf, "_clusterings", first_patterns, "clustering leaves"),
        (rbf, "_clusterings", largest_only, "neurons are added"),
        (rbf, "_spacing", lambda centres, _: np.full(len(centres), 0.3), "widths come"),
        (RbfNetwork, "_activations", cones, "equations (1) and (2)"),
        (RbfNetwork, "_descend", no_momentum, "descent by"),
    ],
    ids=["centres", "growth", "widths", "neuron", "momentum"],
)
def test_a_spoilt_step_of_the_network_is_named(monkeypatch, owner, name, spoilt, step):
    monkeypatch.setattr(owner, name, spoilt)
    assert_named(audit_failures("rbfnn"), step)
