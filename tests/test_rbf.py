import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import RBFInterpolator
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import MinMaxScaler
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from lmplib import InputError, price_scenarios, read_case
from lmplib.rbf import ExtrapolationWarning, RbfNetwork

pytestmark = pytest.mark.filterwarnings(
    "error::lmplib.rbf.ExtrapolationWarning", "error::sklearn.exceptions.ConvergenceWarning"
)


def sample(seed=0, size=120):
    X = np.random.default_rng(seed).uniform([80, -5], [120, 5], (size, 2))
    return X, np.column_stack([np.sin(X[:, 0] / 10) + X[:, 1] / 5, 9 + np.cos(X[:, 1] / 3)])


def sized(neurons, **options):
    return RbfNetwork(error_goal=0, max_neurons=neurons, **options)


@pytest.mark.slow
@parametrize_with_checks([RbfNetwork(), RbfNetwork(solver="gradient", max_epochs=300)])
def test_scikit_learns_own_checks(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")  # or one check is skipped
    # The checks fit noise and predict anywhere.
    warnings.simplefilter("ignore", ConvergenceWarning)
    warnings.simplefilter("ignore", ExtrapolationWarning)
    check(estimator)


def test_column_names_are_checked():
    check_dataframe_column_names_consistency("RbfNetwork", sized(5))


def test_it_recovers_scipys_gaussian_interpolant():
    nodes = np.array([[x, y] for x in (0.05, 0.5, 0.95) for y in (0.05, 0.5, 0.95)])
    rng = np.random.default_rng(0)
    surface = RBFInterpolator(
        nodes, rng.normal(size=(9, 3)), kernel="gaussian", epsilon=1 / 0.9, degree=0
    )
    # Four patterns around each node, so the clusters' means are the nodes.
    X = (nodes[:, None] + 0.05 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])).reshape(-1, 2)
    network = sized(9).fit(X, surface(X))
    unseen = rng.random((200, 2))
    assert_allclose(network.widths_, 0.9)
    assert_allclose(network.predict(unseen), surface(unseen), atol=1e-9)


@pytest.mark.parametrize(("neighbours", "overlap"), [(1, 1.0), (3, 1.5)])
def test_widths_and_weights_match_scikit_learns_parts(neighbours, overlap):
    X, y = sample()
    network = sized(15, neighbours=neighbours, overlap=overlap).fit(X, y)
    distances, _ = NearestNeighbors(n_neighbors=neighbours).fit(network.centres_).kneighbors()
    widths = overlap * np.sqrt((distances**2).mean(axis=1))
    assert_allclose(network.widths_, widths)
    features = rbf_kernel(MinMaxScaler().fit_transform(X), network.centres_, 1.0) ** (widths**-2)
    regression = LinearRegression().fit(features, y)
    assert_allclose(network.coef_, regression.coef_, atol=1e-7)
    assert_allclose(network.intercept_, regression.intercept_)
    assert_allclose(network.predict(X), regression.predict(features))


def test_centres_are_the_means_of_clusters():
    X = np.array([[0, 1, 2, 47, 50, 56, 90, 100]]).T
    assert_allclose(np.sort(sized(3).fit(X, X).centres_.ravel()), [0.01, 0.51, 0.95])


def test_neurons_are_added_until_the_goal_is_met_and_no_longer():
    X, y = sample()
    networks = [RbfNetwork(error_goal=goal).fit(X, y) for goal in (0.3, 0.03, 0.003)]
    neurons = [len(network.centres_) for network in networks]
    assert neurons == sorted(set(neurons))
    for network in networks:
        error = np.sqrt(np.mean((network.predict(X) - y) ** 2))
        assert network.training_error_ == pytest.approx(error) and error <= network.error_goal
    assert sized(neurons[0] - 1).fit(X, y).training_error_ > 0.3


def test_a_neuron_for_every_pattern_leaves_no_training_error():
    X, y = sample(size=40)
    noise = np.random.default_rng(1).normal(size=y.shape)
    network = sized(99, overlap=1).fit(np.tile(X, (2, 1)), np.tile(noise, (2, 1)))
    assert len(network.centres_) == 40
    assert_allclose(network.predict(X), noise, atol=1e-8)


def test_a_goal_that_is_not_met_warns():
    with pytest.warns(ConvergenceWarning, match="with 3 neurons, above the goal of 0.01"):
        RbfNetwork(max_neurons=3).fit(*sample())
    with pytest.warns(ConvergenceWarning, match="error is 0.5 with 2 neurons"):
        RbfNetwork().fit([[0], [0], [1], [1]], [1, 2, 5, 6])
    with pytest.warns(ConvergenceWarning):
        RbfNetwork(solver="gradient", max_epochs=20).fit(*sample())


def test_the_descent_takes_the_printed_steps():
    X, y = np.array([[0.0], [1.0]]), np.array([1.0, 3.0])
    network = sized(2, solver="gradient", overlap=1, momentum=0.5, max_epochs=2).fit(X, y)
    design = np.column_stack([[1, 1], np.exp(-((X - network.centres_.T) ** 2))])
    first = 0.3 * design.T @ (y - 2)
    second = 0.3 * 1.05 * design.T @ (y - 2 - design @ first) + 0.5 * first
    assert_allclose([network.intercept_ - 2, *network.coef_], first + second, atol=1e-12)


@pytest.mark.parametrize("rate", [1e-6, 0.3, 1e6])
def test_the_descent_reaches_least_squares_from_any_rate(rate):
    X, y = sample()
    descended = sized(8, overlap=1, solver="gradient", learning_rate=rate).fit(X, y)
    assert_allclose(descended.predict(X), sized(8, overlap=1).fit(X, y).predict(X), atol=1e-5)


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(0, 999), st.floats(1e-3, 1e3), st.floats(-1e3, 1e3))
def test_neither_units_of_measure_nor_order_matter(seed, scale, shift):
    X, y = sample(seed, 50)
    moved = X * [scale, 1] + shift
    expected = sized(10).fit(X, y).predict(X)
    found = sized(10).fit(moved[::-1], scale * y[::-1] + shift).predict(moved)
    assert_allclose((found - shift) / scale, expected, atol=1e-6)


def test_an_input_that_is_constant_but_for_rounding_is_ignored():
    X, y = sample()
    padded = np.column_stack([X, np.zeros(len(X)), 0.3 * X[:, 0] / X[:, 0]])
    assert np.ptp(padded[:, 3]) > 0
    network = sized(10).fit(padded, y)
    assert_allclose(network.predict(padded), sized(10).fit(X, y).predict(X))
    with pytest.warns(ExtrapolationWarning, match="input 2 at 0.1, not within 0 to 0"):
        network.predict([[100, 0, 0.1, 0.3]])


@pytest.mark.parametrize("load", [79.9, 120.1])
def test_an_input_outside_its_range_warns_by_name(load):
    X = pd.DataFrame({"mw": np.linspace(80, 120, 30)})
    network = RbfNetwork().fit(X, X.mw / 10)
    message = f"1 of 3 patterns .* row 2 has input mw at {load}, not within 80 to 120"
    with pytest.warns(ExtrapolationWarning, match=message):
        found = network.predict(pd.DataFrame({"mw": [80, 120, load]}))
    assert_allclose(found, [8, 12, load / 10], atol=0.05)


def test_uneven_loads_warn_after_training_on_even_ones():
    X = np.linspace(0.9, 1.1, 60)[:, None] * [90, 100, 90]
    network = sized(12).fit(X, X.sum(axis=1))
    with pytest.warns(ExtrapolationWarning, match="row 1 separates inputs that always moved"):
        network.predict([[90, 100, 90], [90, 102, 90]])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("error_goal", -1),
        ("error_goal", np.nan),
        ("max_neurons", 0),
        ("max_neurons", 2.5),
        ("neighbours", None),
        ("overlap", 0),
        ("overlap", np.inf),
        ("solver", "adam"),
        ("learning_rate", "0.3"),
        ("momentum", 1),
        ("max_epochs", -5),
    ],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(InputError, match=f"^{name} is {value!r}, not"):
        RbfNetwork(**{name: value}).fit(*sample())


def test_it_learns_prices_between_two_jumps_and_refuses_a_failed_scenario():
    loads = pd.DataFrame({5: [*np.linspace(92, 105, 21), 900]})
    priced = price_scenarios(read_case("rbfnn-6"), loads, model="ac", progress=False)
    lmp = priced.buses.lmp
    with pytest.raises(ValueError, match="y contains NaN"):
        RbfNetwork().fit(loads, lmp)
    network = RbfNetwork(error_goal=1e-4).fit(loads[:21:2], lmp[:21:2])
    assert_allclose(network.predict(loads[1:21:2]), lmp[1:21:2], atol=1e-3)


@pytest.mark.slow
def test_scikit_learn_loads_only_with_this_module():
    code = "import sys, lmplib; sys.exit('sklearn' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
