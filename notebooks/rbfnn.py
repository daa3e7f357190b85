# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Forecasting prices with an RBF network
#
# A trader wants to know what the prices would be if the loads were a little different. Each such question
# needs an {term}`optimal power flow` (OPF). Could a neural network learn from a few hundred solved markets,
# and then answer at once?
#
# S. Nirved Pandey, S. Verma and L. Srivastava try this with a
# **{term}`radial basis function (RBF) network <RBF network>`**, which is a simple kind of neural network
# {cite:p}`rbfnn`. The paper's title, journal and year are not in our copy. Their forecast does not look ahead
# in time. The loads are given, and the neural network takes the place of the solver.
#
# In this chapter you build an RBF network, see where it fails, and find out why. The reason then leads to a
# method that is both fast and exact.
#
# :::{admonition} Before you start
# :class: note
# You need the {ref}`KKT conditions <operator-kkt>`, {ref}`PTDFs <operator-ptdf>` and
# {ref}`demand bids <operator-demand-bids>`, and {ref}`the AC-OPF with its two prices <ac-opf>`. It helps to
# have fitted a straight line by least squares. You need to know nothing about neural networks.
# :::

# %%
import time
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import lmplib
from lmplib.dc import Grid
from lmplib.methods import rbf_forecaster
from lmplib.notebook import show_figure, show_table
from lmplib.plots import COLOURS, network_diagram, slider_figure, use_style
from lmplib.rbf import RbfNetwork
from lmplib.replication import Scorecard

use_style()
case = lmplib.read_case("rbfnn-6")  # to change it, use case.edit here

# %% tags=["hide-input"]
# The paper's table and the exercises keep these inputs, whatever you change in `case`.
paper_case = lmplib.read_case("rbfnn-6")
paper_totals = np.linspace(277, 305, 57)
kept = {}  # the paper's markets, so that they are solved only once


def checked(grid):
    """The grid, if the steps of this lesson apply to it."""
    bids = grid.generators.query("in_service")
    has_both_sides = (bids.p_max_mw > 0).any() and (bids.p_max_mw <= 0).any()
    if not has_both_sides or bids.cost_2.any() or len(grid.cost_points):
        raise lmplib.InputError(
            "these steps need sellers and buyers, who each bid one price. "
            "For any other market, see 'On your own grid'"
        )
    return grid


case = checked(case)

# %%
fixed_mw = case.buses.load_mw.sum()
base = lmplib.ac_opf(case)  # the prices that the next figure shows


# %% tags=["hide-input"]
def listed(buses):
    *others, last = map(str, sorted(set(buses)))
    return f"buses {', '.join(others)} and {last}" if others else f"bus {last}"


units = case.generators.query("in_service")
sells = units.p_max_mw > 0
lmp = base.buses.lmp
n_full = (base.branches.shadow_price > 0).sum()
show_figure(
    network_diagram(base, ax=plt.subplots(figsize=(6, 3.6))[1]).figure,
    f"The grid, with {fixed_mw:g} MW of fixed load. The sellers are at "
    f"{listed(units.bus[sells])}, and the buyers at {listed(units.bus[~sells])}. "
    f"The colours show the {len(lmp)} LMPs, which we want to predict from the loads.",
    alt=f"{len(lmp)} buses joined by {case.branches.in_service.sum()} branches, with {n_full} "
    f"marked as congested. The price runs from {lmp.min():.2f} dollars a MWh at bus "
    f"{lmp.idxmin()} to {lmp.max():.2f} at bus {lmp.idxmax()}.",
)

# %% [markdown]
# :::{admonition} What we found
# :class: important
# - The prices that the paper learns from are right. We get the same ones.
# - The neural network is fast, and usually accurate when all the loads rise and fall together, as they do in
#   the tests that the paper shows.
# - But prices jump as the load grows, and the neural network's output is smooth. Near a jump it is far off.
# - It is better to find first which limits bind. In the lossless DC model, that gives the exact prices from
#   very few OPFs.
# :::
#
# ## The market
#
# Our copy of the paper has no branch data or bids. We use the standard 6-bus market of {cite:t}`milano2003`,
# which {ref}`gives the paper's prices <rbfnn-targets>`. It is in `case`, which you may change. We keep an
# unchanged copy, `paper_case`, for the paper's table and the exercises.
#
# Most of the power in this market is fixed in advance. Buses 4 to 6 have 280 MW of fixed load, which must be
# served at any price. The units have 290 MW of fixed output, which covers that load and most of the loss.
# Only the power on top of this is traded, in a {term}`double auction`. Each bus makes one {term}`bid`: one
# price, for any amount up to a limit.

# %% tags=["hide-input"]
role = sells.map({True: "seller", False: "buyer"})
bidder = role + " at bus " + units.bus.astype(str)
untraded_mw = units.p_min_mw.where(sells, units.p_max_mw)
bids = pd.DataFrame(
    {
        "bid ($/MWh)": units.cost_1,
        "limit (MW)": units.p_max_mw - units.p_min_mw,
        "accepted (MW)": abs(base.generators.p_mw[units.index] - untraded_mw),
        "LMP ($/MWh)": units.bus.map(base.buses.lmp),
    }
)
show_table(
    bids.rename(index=bidder).rename_axis(None),
    f"The {len(bids)} bids, and the result of the AC-OPF with {fixed_mw:g} MW of fixed load.",
)

# %% [markdown]
# Five bids are accepted in full or not at all. Only the buyer at bus 6 is between its limits, so it is the
# {term}`marginal unit`, and its bid sets the {term}`LMP` at its bus. The other five LMPs differ from that one
# because of the losses.
#
# Why is that LMP 9.43 \$/MWh, when the bid is 9.5? This buyer takes 1 MVAr with every 3 MW, and pays the
# {term}`reactive price` for it, which is about 0.21 \$/MVArh. That adds $0.21 / 3 = 0.07$ \$/MWh, and
# $9.43 + 0.07 = 9.5$.
#
# (rbf-jumps)=
# ## Why prices jump
#
# Forget the grid for a moment, and draw the bids as supply and demand curves. Both are staircases, and the
# price is where they cross. More fixed load is served before any buyer, so it pushes the demand curve to the
# right. For a while the curves still cross on the same step, and the price does not change. Then the crossing
# moves to another step, and the price jumps.


# %% tags=["hide-input"]
def crossing(extra_mw):
    """The MW and the price at which the curves cross, and who sets that price."""
    limit = bids["limit (MW)"]
    offers = {"bus": 1, "cost_1": units.cost_1.to_numpy()}
    offers["p_min_mw"] = np.where(sells, 0, -limit)
    offers["p_max_mw"] = np.where(sells, limit, 0)
    # Every bid is at bus 1, so the one branch carries nothing.
    branch = {"from_bus": [1], "to_bus": [2], "x_pu": 0.1}
    market = lmplib.dc_opf(lmplib.Case({"load_mw": [extra_mw, 0]}, offers, branch))
    price = market.buses.lmp[1]
    setters = bidder[np.isclose(units.cost_1, price)]
    who = " or ".join("the " + setters) or "no single bid"
    return market.generators.p_mw.clip(lower=0).sum(), price, who


supply_mw = bids["limit (MW)"][sells].sum()
demand_mw = bids["limit (MW)"][~sells].sum()
# The fixed load that the fixed output leaves to the sellers, with a round figure for the loss.
rough_loss_mw = round(base.branches.loss_mw.sum(), -1)
uncovered_mw = fixed_mw + rough_loss_mw - untraded_mw.sum()
uncovered_mw = np.clip(uncovered_mw, -demand_mw, supply_mw)
# The extra load stays well within what the sellers have.
more_mw = min(25, (supply_mw - uncovered_mw) // 2)
first_mw, first_price, first_setter = crossing(uncovered_mw)
then_mw, then_price, then_setter = crossing(uncovered_mw + more_mw)


def join_dots(heights, edges, **style):
    """Each end of a curve is vertical. Draw it where a crossing lies on it."""
    for mw, price in [(first_mw, first_price), (then_mw, then_price)]:
        for end in (0, -1):
            if len(heights) and np.isclose(mw, edges[end]):
                ax.plot([mw, mw], [heights.iloc[end], price], **style)


figure, ax = plt.subplots(figsize=(6, 3.7))
offered = bids[bids["limit (MW)"] > 0].sort_values("bid ($/MWh)")
curves = {
    "supply": (offered[sells[offered.index]], COLOURS["blue"], 5),
    "demand": (offered[~sells[offered.index]][::-1], COLOURS["red"], -14),
}
for name, (steps, colour, lift) in curves.items():
    heights = steps["bid ($/MWh)"]
    edges = np.r_[0, steps["limit (MW)"].cumsum()]
    if name == "demand":
        edges = edges + uncovered_mw
    ax.stairs(heights, edges, baseline=None, color=colour, lw=2, label=name)
    join_dots(heights, edges, color=colour, lw=2)
    for (unit, height), left in zip(heights.items(), edges, strict=False):
        beside = {"xytext": (4, lift), "textcoords": "offset points"}
        beside["bbox"] = {"fc": "white", "lw": 0, "pad": 0}  # a curve may cross it
        ax.annotate(
            f"bus {units.bus[unit]}", (left, height), color=colour, **beside
        )
dotted = {"color": colour, "ls": ":", "lw": 1.5}
label = f"demand, {more_mw:g} MW more load"
ax.stairs(heights, edges + more_mw, baseline=None, label=label, **dotted)
join_dots(heights, edges + more_mw, **dotted)
ax.plot([first_mw, then_mw], [first_price, then_price], "ko", zorder=3)
ax.margins(y=0.13)
top = ax.get_ylim()[1]
ax.plot([edges[0] + more_mw] * 2, [heights.max(), top], **dotted)
ax.set(xlabel="Traded power (MW)", ylabel="Bid ($/MWh)")
ax.set_ylim(top=top)
figure.legend(
    ncols=3, loc="outside upper center", columnspacing=1, handlelength=1.5
)
shifted = (
    f" Demand starts at {uncovered_mw:g} MW, because the fixed output is "
    f"{'less' if uncovered_mw > 0 else 'more'} than the fixed load and the loss."
    if uncovered_mw
    else ""
)
show_figure(
    figure,
    f"The bids without the grid, allowing {rough_loss_mw:z.0f} MW for the loss. "
    f"At first {first_setter} sets the price. With {more_mw:g} MW more fixed load, {then_setter} "
    f"sets it. The dotted curve is the same buyers, moved {more_mw:g} MW to the right.{shifted}",
    alt="A rising staircase of supply bids and a falling staircase of demand bids. The price is "
    f"{first_price:.2f} dollars a MWh. With the demand curve moved to the right, it is "
    f"{then_price:.2f}.",
)

# %% [markdown]
# The same happens on the grid. Scale all the fixed loads by one factor, and solve the {term}`AC-OPF` at 57
# totals from 277 to 305 MW. {py:func}`~lmplib.price_scenarios` does this in one call. It takes tables of
# loads, with a row for each market and a column for each bus.


# %%
def loads_at(grid, totals):
    """Tables of real and reactive loads, scaled to each total in MW."""
    factors = np.array(totals) / grid.buses.load_mw.sum()
    labels = {"index": totals, "columns": grid.buses.index}
    real = pd.DataFrame(np.outer(factors, grid.buses.load_mw), **labels)
    reactive = pd.DataFrame(np.outer(factors, grid.buses.load_mvar), **labels)
    return real, reactive


def solve(grid, totals):
    real, reactive = loads_at(grid, totals)
    found = lmplib.price_scenarios(grid, real, reactive, model="ac", progress=False)
    n_failed = len(found.failures)
    if n_failed > 0:
        print(
            f"{n_failed} of {len(totals)} loads have no solution, and are left out"
        )
    return found


watched_bus = 4
if watched_bus not in case.buses.index:
    raise lmplib.InputError(f"the grid has no bus {watched_bus}")

sweep = solve(case, np.linspace(fixed_mw - 3, fixed_mw + 25, 57))
target = sweep.buses.lmp[watched_bus].dropna()  # its LMP, by total load
totals = target.index.to_numpy()

# %% tags=["hide-input"]
if case == paper_case and np.array_equal(sweep.objective.index, paper_totals):
    kept["sweep"] = sweep
price_label = f"LMP at bus {watched_bus} ($/MWh)"

is_marginal = sweep.generators.marginal.loc[totals, units.index] == 1
setter = is_marginal.apply(lambda row: ", ".join(bidder[row]) or "no bid", axis=1)
step_number = (setter != setter.shift()).cumsum()
steps = [prices for _, prices in target.groupby(step_number)]
# A name fits above a step if it is short, and the step is wide.
names_fit = (
    is_marginal.sum(axis=1).max() == 1 and min(map(len, steps)) > len(totals) / 6
)

# The axis spans at least 10 cents, so that a flat price looks flat.
least_span = [(totals.min(), target.mean() + side) for side in (-0.05, 0.05)]

figure, ax = plt.subplots(
    figsize=(6, 3.4 if names_fit else 3.4 + 0.25 * setter.nunique())
)
ax.update_datalim(least_span)
if names_fit:
    for prices in steps:
        ax.plot(prices, ".", color=COLOURS["blue"])
        name = setter[prices.index[0]].replace(" at", "\nat")
        above = {"xytext": (0, 7), "textcoords": "offset points", "ha": "center"}
        ax.annotate(name, (np.mean(prices.index), prices.max()), **above)
    low, high = ax.get_ylim()
    ax.set_ylim(low - 0.05 * (high - low), high + 0.24 * (high - low))
else:
    for name, prices in target.groupby(setter, sort=False):
        ax.plot(prices, ".", label=name.replace(" at bus", ""))
    figure.legend(loc="outside lower center", title="Marginal bids, by bus")
ax.set(xlabel="Total fixed load (MW)", ylabel=price_label)
levels = ", ".join(f"{prices.mean():.1f}" for prices in steps)
show_figure(
    figure,
    f"The LMP at bus {watched_bus} as the load grows. Each step is labelled with what is "
    "marginal on it.",
    alt=f"Points from {totals.min():g} to {totals.max():g} MW. From left to right, the mean "
    f"price on each step is {levels} dollars a MWh.",
)

# %% tags=["remove-cell"]
from lmplib.notebook import stated

output = sweep.generators.p_mw
headroom = np.minimum(output - units.p_min_mw, units.p_max_mw - output)
marginal = headroom.idxmax(axis=1)  # only the marginal bid is inside its limits
stretches = dict(list(target.groupby(marginal, sort=False)))
assert setter.tolist() == bidder[marginal].tolist()
assert np.array_equal(totals, paper_totals)
assert np.allclose([first_mw, first_price, then_mw, then_price], [45, 9.5, 60, 9.7])
stated("280", case.buses.load_mw.sum())
stated("290", units.p_min_mw[sells].sum())
assert 10 < base.branches.loss_mw.sum() < 20
stated("9.43", base.buses.lmp[6])
stated("0.07", units.q_per_p[6] * base.buses.lmp_q[6])
assert abs(base.buses.lmp_q[6] - 0.21) < 0.006
stated("9.5", units.cost_1[6])
assert np.isclose(units.q_per_p[6], 1 / 3)
assert base.generators.query("marginal == 1").index.tolist() == [6]
jumps = np.flatnonzero(np.diff(marginal))
stated("0.5", np.diff(target)[jumps[0]])
stated("288", totals[jumps[0]])
stated("298", totals[jumps[1]] + 0.25)
assert list(stretches) == [6, 5, 1]
stated("10.5", units.cost_1[5])
stated("9.7", units.cost_1[1])
assert sweep.buses.lmp[1][marginal == 5].max() < 9.7
cost_to_buyer_5 = sweep.buses.lmp[5] + units.q_per_p[5] * sweep.buses.lmp_q[5]
assert (cost_to_buyer_5[marginal == 1] > 10.5).all()
for more, price in [(0, 9.5), (25, 9.7)]:  # the dots in the figure of the bids
    balanced = case.edit("buses", 4, load_mw=case.buses.load_mw[4] + 10 + more)
    no_grid = lmplib.dc_opf(balanced.edit("branches", limit_current_pu=np.inf))
    assert np.allclose(no_grid.buses.lmp, price)

# %% [markdown]
# As the fixed load grows, the buyer at bus 6 gets less and less. Near 288 MW it gets nothing.
# To serve one more MW of fixed load, the operator must now sell one MW less to the buyer at bus 5. That buyer
# bids more, so the LMP jumps by 0.5 \$/MWh. Near 298 MW that buyer gets nothing either, and the seller at bus 1 starts.
#
# Without the grid, that seller (9.7 \$/MWh) would start before the buyer at bus 5 (10.5 \$/MWh) bought less. On
# the grid, the order is reversed. Losses make the seller's power more expensive by the time that it reaches
# bus 5. That buyer also pays for reactive power. Together, these lift the seller's 9.7 above 10.5.
#
# The set of limits that bind is called the **{term}`active set`**, or the *regime*. Each step of the
# staircase is one active set. Within it, the prices change slowly and smoothly, as the losses change. **When
# the active set changes, the prices can jump.** Remember this shape, since it is what the neural network must
# learn.
#
# ## Building an RBF network
#
# We start with one input, the total load, and one output, the LMP at bus 4. Each of the 57 solved markets is
# an example to learn from, called a *training pattern*.
#
# ### One neuron
#
# A *neuron* of an RBF network is a bell-shaped curve. It gives 1 when its input $z$ is at its **centre** $m$,
# and it fades away over a **width** $\sigma$:
#
# $$
# \phi(z) = \exp\left(-\frac{\lVert z - m \rVert^2}{\sigma^2}\right) .
# $$ (eq-rbf-neuron)
#
# One width from the centre, it gives $e^{-1} = 0.37$. At two widths it gives only 0.02. So a neuron responds
# only to loads near its centre. The input $z$ is the load, scaled so that it runs from 0 to 1 over the
# training patterns.


# %%
def scaled(load_mw):
    return (load_mw - totals.min()) / (totals.max() - totals.min())


def neuron(z, centre, width):
    return np.exp(-((z - centre) ** 2) / width**2)  # the equation above


for z in (0.5, 0.6, 0.7):
    print(f"z = {z}: {neuron(z, centre=0.5, width=0.1):.2f}")

# %% [markdown]
# ### A layer of neurons
#
# The predicted price $\hat\pi$ is a constant $w_0$, plus the output of each neuron $u$ times a **weight**
# $w_u$:
#
# $$
# \hat\pi(z) = w_0 + \sum_u w_u \, \phi_u(z) .
# $$ (eq-rbf-output)
#
# *Training* means choosing the centres, the widths and the weights. The paper names a method for each, and we
# fill in the details.
#
# **Step 1: the centres.** They should be spread over the patterns, so we sort the patterns into groups,
# called *clusters*. The first cluster starts at the middle pattern. Each new cluster starts at the pattern
# that is farthest from all the earlier starts. Every pattern then joins its nearest start, and the mean of
# each cluster is a centre.


# %%
def distances(points, others):
    """A row for each point, with its distance to each of the others."""
    return abs(np.subtract.outer(points, others))


n_neurons = 9  # try 20
if not 2 <= n_neurons <= len(totals):
    raise lmplib.InputError(
        f"n_neurons must be from 2 to the number of patterns, {len(totals)}"
    )

inputs = scaled(totals)
starts = [inputs[len(inputs) // 2]]  # the middle pattern
while len(starts) < n_neurons:
    to_nearest_start = distances(inputs, starts).min(axis=1)
    starts.append(inputs[to_nearest_start.argmax()])

cluster = distances(inputs, starts).argmin(axis=1)  # each pattern's nearest start
centres = np.sort([inputs[cluster == u].mean() for u in range(n_neurons)])
print("centres:", centres.round(2))

# %% [markdown]
# **Step 2: the widths.** Neighbouring neurons should overlap, so that no load falls in a gap between them. We
# set each width to the root-mean-square (rms) distance from its centre to the two nearest centres.

# %%
nearest_first = np.sort(distances(centres, centres), axis=1)
two_nearest = nearest_first[:, 1:3]  # column 0 is a centre's distance to itself
widths = np.sqrt(np.mean(two_nearest**2, axis=1))
print("widths:", widths.round(2))

# %% [markdown]
# **Step 3: the weights.** Once the neurons are fixed, {eq}`eq-rbf-output` is linear in the weights. Make a
# matrix $\Phi$ with one row for each pattern. The row holds a 1, for the constant, and then the output of
# each neuron. The predictions are $\Phi w$. Least squares finds the $w$ that brings them closest to the true
# prices, in a single step. This is why an RBF network is quick to train.


# %%
def layer(z):
    """The matrix Phi, with a row for each input."""
    constant = np.ones(len(z))
    outputs = [
        neuron(z, m, sigma) for m, sigma in zip(centres, widths, strict=True)
    ]
    return np.column_stack([constant, *outputs])


Phi = layer(inputs)
weights, *_ = np.linalg.lstsq(Phi, target)

error = Phi @ weights - target
print(f"rms error:     {np.sqrt(np.mean(error**2)):.2f} $/MWh")
print(f"largest error: {abs(error).max():.2f} $/MWh")

# %% tags=["hide-input"]
fine = np.linspace(totals.min(), totals.max(), 300)
figure, (above, below) = plt.subplots(
    2, sharex=True, figsize=(6, 4.2), height_ratios=[3, 1]
)
above.update_datalim(least_span)
above.plot(target, "k.", label="AC-OPF")
above.plot(fine, layer(scaled(fine)) @ weights, label="RBF network")
above.set(ylabel=price_label)
above.legend()
below.plot(fine, layer(scaled(fine))[:, 1:], lw=1, color=COLOURS["grey"])
below.set(xlabel="Total fixed load (MW)", ylabel="Neurons")
show_figure(
    figure,
    f"Our RBF network (above), and the {n_neurons} neurons that it adds up (below).",
    alt="A smooth curve follows the points of the AC-OPF. It is furthest from them at "
    f"{abs(error).idxmax():g} MW, by {abs(error).max():.2f} dollars a MWh. Under it is a row of "
    "overlapping bell curves.",
)

# %% tags=["remove-cell"]
library = RbfNetwork(error_goal=0, max_neurons=n_neurons, overlap=1)
library.fit(totals[:, None], target)
assert np.allclose(library.predict(totals[:, None]), Phi @ weights)
stated("0.37", neuron(0.6, 0.5, 0.1))
stated("0.02", neuron(0.7, 0.5, 0.1))
assert abs(abs(error).idxmax() - 288) < 1

# %% [markdown]
# That is the whole method, and {py:class}`lmplib.rbf.RbfNetwork` does the same. The paper's version has six
# inputs: the real and reactive loads at buses 4 to 6. Then $z$ and $m$ are vectors, and $\lVert z - m \rVert$
# is the distance between them. There are also six outputs, one for each LMP. They share the
# neurons, but each has its own weights. The paper adds neurons until the training error is below a goal.
#
# The figure also shows the weakness. The largest error is at the jump. A continuous curve must pass through
# the middle of a jump, and there it is wrong by half the jump's height. More neurons make the range of such
# loads narrower, but they cannot remove that error.
#
# ## The paper's table beside ours
#
# The paper trains on 240 patterns, and tests on 60 others. Its one table shows 15 of the tests. Each row has
# the total load, the six LMPs from the OPF, and the six from the RBF network. We check the OPF's prices
# first. We scale our loads to each printed total, and adjust nothing else.

# %%
# A fixed example: the standard market, whatever you changed in `case`.
# The paper's Table 1, without an extra row that holds the largest errors.
printed = Scorecard("rbfnn").printed(1).drop("largest (in the text)")
printed_mw = paper_case.base_mva * printed["real load"].to_numpy()  # from pu
# Keep the six columns of OPF prices, and label them by bus.
their_lmp = printed.filter(like="OPF").set_axis(paper_case.buses.index, axis=1)

our_lmp = solve(paper_case, printed_mw).buses.lmp.set_axis(printed.index)
gap_percent = 100 * abs(our_lmp - their_lmp) / their_lmp

# %% tags=["hide-input"]
table = pd.DataFrame(
    {
        "load (MW)": printed_mw,
        "paper, bus 1": their_lmp[1],
        "ours, bus 1": our_lmp[1],
        "paper, bus 4": their_lmp[4],
        "ours, bus 4": our_lmp[4],
        "largest gap (%)": gap_percent.max(axis=1),
    }
)
show_table(
    table.rename_axis("row"),
    "The OPF's LMPs in the paper's Table 1 beside ours for the standard 6-bus market, in $/MWh. The largest gap is over all "
    "six buses.",
    decimals=dict.fromkeys(table, 3) | {"load (MW)": 1, "largest gap (%)": 2},
)

paper_sweep = kept["sweep"] if kept else solve(paper_case, paper_totals)
paper_marginal = paper_sweep.generators.marginal.idxmax(axis=1)

figure, ax = plt.subplots(figsize=(6, 4.4))
label_shift = {1: 0.02, 2: -0.04, 4: -0.03, 5: 0.02}
for bus, prices in paper_sweep.buses.lmp.items():
    colour = list(COLOURS.values())[bus - 1]
    for _, step in prices.groupby(paper_marginal):
        ax.plot(step, lw=1.2, color=colour)
    ax.plot(printed_mw, their_lmp[bus], "x", color=colour)
    height = prices.iloc[-1] + label_shift.get(bus, 0)
    ax.text(paper_totals[-1] + 0.4, height, f"bus {bus}", va="center")
arrow = {"arrowstyle": "->", "shrinkB": 5}
row_1 = (printed_mw[0], their_lmp.at["1", 5])
ax.annotate("row 1", row_1, (290.5, 10.38), arrowprops=arrow)
ax.set(xlabel="Total fixed load (MW)", ylabel="LMP ($/MWh)", xlim=(276.5, 309))
show_figure(
    figure,
    "All 90 printed LMPs (crosses) against ours for the standard 6-bus market (lines). Only the six crosses of row 1 are far "
    "from their lines.",
    alt="Six nearly flat lines that all step up at 288 MW and again, by less, at 298 MW. The "
    "printed prices lie close to the lines, except for one set at 296.6 MW.",
)

# %% [markdown]
# Fourteen rows agree to within 0.25%. Row 1 is 1.6% off: its prices belong just after the second jump, but
# its printed load is just before it. So the printed loads do not quite match the printed prices, and the audit
# makes a second test. For each row it finds the load that gives the printed LMP at bus 4. That is within a few
# MW of the printed load. At that load, the other five LMPs {ref}`agree to their last digit <rbfnn-targets>`.
#
# This close agreement tells us something more. We scaled all the loads by one factor, and still got the paper's
# prices. So in these 15 tests {ref}`the three loads moved together <rbfnn-loads>`. The neural network has six
# inputs, but there is really only one number to learn from.
#
# Now the paper's forecasts. We cannot repeat them without its training patterns, but we can check their
# errors.

# %%
their_forecast = printed.filter(like="RBF").set_axis(paper_case.buses.index, axis=1)
their_error = 100 * abs(their_forecast - their_lmp) / their_lmp
print("largest error at each bus (%):", their_error.max().round(2).to_dict())

# %% tags=["remove-cell"]
assert gap_percent.drop("1").max(axis=None) < 0.25
stated("1.6", gap_percent.loc["1"].max())
assert np.allclose(their_error, printed.filter(like="error"), atol=0.012)
stated("0.34", their_error.max(axis=None))
stated("0.03", 0.0034 * our_lmp.mean(axis=None))

# %% [markdown]
# The largest is 0.34%, as the paper says. That is about 0.03 \$/MWh.
#
# ## How accurate is the neural network?
#
# Let us repeat the paper's experiment. We draw 300 totals at random and solve them. We train on 240, and
# measure the error on the other 60. These are *held out*: the training never sees them.
#
# {py:func}`~lmplib.methods.rbf_forecaster` builds the RBF network as we did. It chooses the number of neurons
# and their overlap by *cross-validation*. That is, it fits each choice to a part of the training patterns,
# and keeps the choice that best predicts the rest.
#
# We compare it with two other learners.
#
# - **Linear:** each LMP is one linear function of the loads.
# - **Regime first:** this is not in the paper. It sorts the training patterns by their active set, and fits a
#   linear function to each set alone. For a new load, it first decides which active set applies. To decide,
#   it also fits a line to the MW accepted from each set's marginal bid. For example, the buyer at bus 6 can get
#   0 to 20 MW. If its line gives −2 MW at the new load, then that active set cannot be the right one.

# %% tags=["nbval-ignore-output"]
seed = 0  # try 1
held_out = 0.2  # the share of the patterns that only measures the errors

random = np.random.default_rng(seed)
drawn_mw = random.uniform(totals.min(), totals.max(), size=300)
solved = solve(case, drawn_mw)
served_mw = solved.objective.dropna().index.to_numpy()  # those with a solution
real, reactive = loads_at(case, served_mw)

trained, errors = {}, {}
for learner in ("rbf", "linear", "regime-first"):
    forecaster = rbf_forecaster(
        case, real, reactive, priced=solved, learner=learner, held_out=held_out
    )
    trained[learner] = forecaster
    errors[learner] = forecaster.errors.loc["forecast"]

errors = pd.DataFrame(errors).T
n_held_out = round(held_out * len(served_mw))
caption = f"Errors on the {n_held_out} held-out patterns, in $/MWh."
show_table(errors, caption, decimals=4)

# %% tags=["remove-cell"]
median = errors["median"]
assert units.p_min_mw[6] == -20
assert median["rbf"] < 0.03 < median["linear"]
assert errors.largest["rbf"] > 10 * median["rbf"]
assert median["regime-first"] < median["rbf"] / 10

# %% [markdown]
# The paper's largest error was 0.03 \$/MWh. Our RBF network's median error is well below that, and the linear
# fit's is above it. So the neural network has learnt something that a straight line cannot. But its largest
# error is more than ten times its median. That error depends on how near a test happens to fall to a jump, so
# it changes a great deal with the {term}`seed`.
#
# Finding the regime first makes the median error more than ten times smaller again.
#
# ### Try it
#
# Drag a slider, or select it with the Tab key and use the arrow keys. The figure opens at the jump near 288 MW,
# with 30 neurons. Move the load across the jump. Then change the number of neurons, and cross it again.

# %% tags=["hide-input", "nbval-ignore-output"]
training_mw = served_mw[: len(served_mw) - n_held_out]
jump_mw = target.diff().abs().idxmax()
reach_mw = np.ptp(totals) / 7
near_the_jump = np.linspace(jump_mw - reach_mw, jump_mw + reach_mw, 41)
# The forecasts mean nothing outside the loads that they were trained on.
lowest, highest = training_mw.min(), training_mw.max()
near_the_jump += max(lowest - near_the_jump[0], 0) + min(
    highest - near_the_jump[-1], 0
)
shown = np.unique(near_the_jump.round(2))
shown = shown[(shown >= lowest) & (shown <= highest)]

exact = solve(case, shown).buses.lmp[watched_bus].dropna()
shown = exact.index.to_numpy()
by_regime = trained["regime-first"].predict(*loads_at(case, shown))[watched_bus]
by_size = {}
for most in (10, 30, 100):
    sized = RbfNetwork(error_goal=0, max_neurons=most)
    forecaster = rbf_forecaster(
        case, real, reactive, priced=solved, learner=sized, held_out=held_out
    )
    size = len(forecaster.learner.centres_)  # fewer, if the patterns run out
    by_size[size] = forecaster.predict(*loads_at(case, shown))[watched_bus]


def frame(total, size):
    lines = {"AC-OPF": exact, "RBF network": by_size[size]}
    here = {name: line[total] for name, line in lines.items()}
    chart = {
        "lines": lines,
        "points": {name: {total: price} for name, price in here.items()},
        "rule": total,
        "x": "Total fixed load (MW)",
        "y": price_label,
    }
    table = pd.Series(here | {"regime first": by_regime[total]}).to_frame("$/MWh")
    table["error (%)"] = 100 * abs(table["$/MWh"] / exact[total] - 1)
    sentence = (
        f"At {total} MW the LMP at bus {watched_bus} is {exact[total]:.2f} $/MWh. An RBF network "
        f"with {size} neurons predicts {here['RBF network']:.2f}."
    )
    return sentence, chart, table


opening_mw = shown[abs(shown - jump_mw).argmin()]
opening_size = list(by_size)[len(by_size) // 2]
slider_figure(
    frame,
    {"Total fixed load (MW)": shown.tolist(), "Neurons": list(by_size)},
    "The exact LMP and the neural network's forecast, around the load at which the LMP changes most.",
    start=[opening_mw, opening_size],
)

# %% tags=["remove-cell"]
assert (opening_mw, opening_size, list(by_size)) == (288, 30, [10, 30, 100])
assert all(abs(curve / exact - 1).max() > 0.01 for curve in by_size.values())

# %% [markdown]
# With 10 neurons, the forecast spreads the jump over a wide range of loads. With 100 the range is narrow, but
# the worst error is still above 1%. The regime-first forecast really jumps. Where it picks the right active
# set it is almost exact, and where it picks the wrong one it is off by the whole jump.
#
# (rbf-active-sets)=
# ## Fast and exact: reusing active sets
#
# The paper's aim is to price many loads without solving an OPF for each. In the lossless {term}`DC model`, we
# can do this with no error at all. The idea is that **the hard part of an OPF is to find its active set.**
# Once that is known, the rest is a small set of linear equations.
#
# ### By hand, on five buses
#
# Take the PJM 5-bus system of {doc}`the operator's problem <operators_problem>`. At its optimum, branch 6 is
# full. Units 1 and 2 are at their maximum, and unit 4 is at its minimum. That is the active set. Only units 3
# and 5 are free to move.
#
# Now change the load at each bus $i$ by $\Delta D_i$, and *guess* that the same limits still bind. The two
# free units must then cover the change, and keep the flow on branch 6 as it is. With the {term}`PTDFs <PTDF>`
# $H$, these are two equations in two unknowns:
#
# $$
# \begin{aligned}
# \Delta G_3 + \Delta G_5 &= \textstyle\sum_i \Delta D_i \\
# H_{63}\,\Delta G_3 + H_{65}\,\Delta G_5 &= \textstyle\sum_i H_{6i}\,\Delta D_i .
# \end{aligned}
# $$ (eq-rbf-same-set)
#
# Unit 3 is at bus 3, and unit 5 is at bus 5. $H_{63}$ is the PTDF of branch 6 for bus 3, counted along the
# branch's arrow.
#
# For example, add 10 MW at bus 4. That is the {term}`reference bus`, so $H_{64} = 0$. Also $H_{63} = -0.16$
# and $H_{65} = -0.48$. The second equation gives $\Delta G_3 = -3\,\Delta G_5$, so unit 3 goes up by 15 MW
# and unit 5 goes down by 5 MW.
#
# Was the guess right? The {term}`KKT conditions` tell us. The bids have not changed and the same two units
# are marginal, so the old prices and multipliers still fit. Only one condition is left to check: the new
# dispatch must keep every limit. If it does, it is optimal, and **the old LMPs are exactly right for the new
# loads.**

# %%
pjm = lmplib.read_case("pjm5")
known = lmplib.dc_opf(pjm)  # the only OPF that the guess needs
H = Grid(pjm).shift_factors()

free_units = pjm.generators[known.generators.marginal == 1]
full = known.branches.index[known.branches.shadow_price > 0]
print(f"free units: {free_units.index.tolist()}; full branches: {full.tolist()}")
if len(free_units) != 1 + len(full) or pjm.generators.cost_2.any():
    raise lmplib.InputError(
        "this test needs flat bids, and one more free unit than full branches"
    )

H_free = H[free_units.bus].to_numpy()  # the PTDFs of their buses
left_side = np.vstack([np.ones(len(free_units)), H.loc[full, free_units.bus]])


def same_active_set(load):
    """Whether the known active set is still the right one for these loads."""
    load_change = load - pjm.buses.load_mw
    right_side = [load_change.sum(), *(H.loc[full] @ load_change)]
    output_change = np.linalg.solve(left_side, right_side)  # the equations above

    output = known.generators.p_mw[free_units.index] + output_change
    flow = known.branches.flow_mw + H_free @ output_change - H @ load_change

    units_ok = output.between(free_units.p_min_mw, free_units.p_max_mw)
    branches_ok = abs(flow) <= pjm.branches.limit_mva + 1e-6  # allow for rounding
    return units_ok.all() and branches_ok.all()


# %% [markdown]
# Try it on six levels of load, and solve each OPF as well to see whether the test is right.

# %%
rows = {}
for factor in (0.6, 0.7, 0.8, 1.0, 1.1, 1.2):
    load = factor * pjm.buses.load_mw
    total = round(load.sum())
    rows[total] = {"same set?": same_active_set(load)}
    try:
        lmp = lmplib.dc_opf(pjm.edit("buses", load_mw=load)).buses.lmp
        rows[total].update(lmp.add_prefix("bus "))
    except lmplib.InfeasibleError:
        print(f"{total} MW cannot be served, so it has no LMPs")

tested = pd.DataFrame.from_dict(rows, orient="index").rename_axis("load (MW)")
show_table(tested, "The result of the test, and the LMPs from the OPF, in $/MWh.")

# %% tags=["remove-cell"]
unchanged = np.isclose(tested.filter(like="bus"), known.buses.lmp).all(axis=1)
assert tested["same set?"].tolist() == unchanged.tolist()
assert tested.index[unchanged].tolist() == [800, 1000, 1100]
assert np.allclose(known.generators.p_mw[[1, 2, 4]], [40, 170, 0])
assert np.allclose(H.loc[6, [3, 4, 5]], [-0.16, 0, -0.48], atol=0.005)
assert np.linalg.solve(left_side, [10, 0]).round().tolist() == [15, -5]

# %% [markdown]
# Wherever the test passes, the LMPs are the ones that we already had. Where it fails, we know that we need
# another OPF. A neural network cannot check its own answer in this way.
#
# Now suppose that we have a table of loads, with one row for each hour of a year. This gives a method for all of them:
#
# 1. Solve the OPF for one hour that has no prices yet, and note its active set.
# 2. Test that active set on all the other such hours. The equations are linear, so this takes only a few
#    matrix products.
# 3. Keep the hours that pass, and go back to step 1 with the rest.
#
# With {ref}`quadratic costs <operator-quadratic>`, the prices are not constant within an active set, but they
# are linear in the loads. The test must then also check that no multiplier changes its sign.
# {py:func}`~lmplib.price_scenarios` does all this by itself.
#
# ### A year on 118 buses
#
# Now let the exact method and the neural network price the same year. The grid is the IEEE 118-bus system,
# with the bids and limits of PGLib-OPF. The loads are made up: a daily wave, a yearly wave, and some random
# noise at each bus.

# %%
noise = 0.03  # try 0.01
large = lmplib.read_case("pgpl-pglib-118")

hours = np.arange(8760)
daily_wave = 0.15 * np.sin(2 * np.pi * hours / 24)
yearly_wave = 0.10 * np.cos(2 * np.pi * hours / 8760)
level = 0.75 + daily_wave + yearly_wave  # as a share of the case's load

year = pd.DataFrame(np.outer(level, large.buses.load_mw), columns=large.buses.index)
year *= np.random.default_rng(seed).normal(1, noise, size=year.shape)

began = time.perf_counter()
exact_year = lmplib.price_scenarios(large, year, progress=False)
exact_seconds = time.perf_counter() - began


# %% tags=["hide-input", "nbval-ignore-output"]
def timed(work, *arguments, **options):
    """What a call returns, and the seconds that it took."""
    began = time.perf_counter()
    outcome = work(*arguments, **options)
    return outcome, time.perf_counter() - began


def misses(prices):
    miss = abs(prices - exact_year.buses.lmp).dropna().to_numpy()
    return {"median error": np.median(miss), "largest error": miss.max()}


# The exact method's error is measured against single OPFs, on about 20 of the hours.
def one_by_one(some_hours):
    return {
        hour: lmplib.dc_opf(large.edit("buses", load_mw=year.loc[hour])).buses.lmp
        for hour in some_hours
    }


served = year[exact_year.objective.notna()]
if len(served) < len(year):
    print(f"{len(year) - len(served):,} hours have no solution, and are left out.")

single, for_sample = timed(one_by_one, served.index[:: len(served) // 20 + 1])
race = {
    "an OPF for each hour": {"pricing (s)": for_sample * len(year) / len(single)},
    "active sets": {"training (s)": 0.0, "pricing (s)": exact_seconds}
    | misses(pd.DataFrame(single).T),
}
patterns = 300
for name, learner in {"RBF network": "rbf", "linear": "linear"}.items():
    options = {"learner": learner, "model": "dc", "sample": 0, "progress": False}
    forecaster, training = timed(
        rbf_forecaster, large, served, patterns=patterns, **options
    )
    forecast, pricing = timed(forecaster.predict, served)
    race[name] = {"training (s)": training, "pricing (s)": pricing} | misses(
        forecast
    )
race = pd.DataFrame(race).T[list(race["active sets"])]

multipliers = [
    exact_year.generators.shadow_price_min,
    exact_year.generators.shadow_price_max,
    exact_year.branches.shadow_price,
]
binding = pd.concat(multipliers, axis=1, ignore_index=True) > 1e-6
n_sets = len(binding.loc[served.index].drop_duplicates())
sets = "one active set" if n_sets == 1 else f"{n_sets} different active sets"
print(f"The {len(served):,} hours have {sets}.")
show_table(
    race,
    f"The LMPs of {len(served):,} hours in lossless DC. Errors are in $/MWh. Training includes "
    f"solving at least {patterns} patterns, and the times depend on the machine. "
    f"The first row is estimated from {len(single)} hours.",
)

# %% tags=["remove-cell"]
assert n_sets < 20 and exact_year.failures.empty
assert race.at["active sets", "largest error"] < 1e-6
assert race.at["RBF network", "largest error"] > 2

# %% [markdown]
# The whole year has fewer than 20 active sets, so the exact method needs very few OPFs. It needs no training,
# and it gives the dispatch and the flows as well as the prices. The trained neural network is fast too. But
# some of its prices are wrong by several \$/MWh, and it cannot tell us which ones.
#
# ### Where this stops
#
# **The method is exact only in the lossless DC model.** With losses, or in the AC model, the equations within
# an active set are curved, so one linear solve no longer gives the answer. `price_scenarios` then solves
# every hour separately. The method also gains little if nearly every hour has an active set of its own.
#
# The paper's market is an AC market. Could we simply price it in lossless DC? Here is the result on our 57
# loads.

# %%
sweep_mw, _ = loads_at(case, totals)
lossless = lmplib.price_scenarios(case, sweep_mw, progress=False)
model_error = abs(lossless.buses.lmp - sweep.buses.lmp)
print(f"median gap between DC and AC: {model_error.median(axis=None):.1f} $/MWh")

# %% tags=["remove-cell"]
assert model_error.median(axis=None) > 10 * median["rbf"]

# %% [markdown]
# That is far more than the neural network's median error. An exact answer from the wrong model can be worse
# than an approximate answer from the right one. So for AC prices a trained forecaster still has a use, and
# the idea of active sets still helps: it is what the regime-first learner uses.
#
# ## What holds and what does not
#
# The paper compares its RBF network with a {term}`multilayer perceptron`, the most common kind of neural
# network. Its neurons are S-shaped curves. All its weights are found by many small steps that each reduce the
# error, a method called *back-propagation*.
#
# ```{claims} rbfnn
# ```
#
# The {doc}`audit <audits/rbfnn>` checks every printed number, and repeats the experiment with 20 seeds.
#
# ## What to remember
#
# - An RBF network is a weighted sum of bell-shaped curves. Once their centres and widths are chosen, least
#   squares gives the weights.
# - LMPs can jump when the active set changes. A smooth forecast is always wrong near a jump, so look at its
#   largest error as well as its typical one.
# - In lossless DC, one OPF gives the exact prices of every hour that has the same active set.
#
# ## On your own grid
#
# For lossless DC prices, use `price_scenarios`. For AC prices, or DC with losses, a forecaster can save time
# if you have many more than 300 hours to price.
#
# Give `rbf_forecaster` a table of your loads, with a column for each bus that changes. It makes training
# patterns that cover them, solves these, and trains. It also solves a sample of your own rows, to measure its
# error.

# %% tags=["nbval-ignore-output"]
my_grid = lmplib.read_case("pjm5")  # or the path of your own MATPOWER file
day = pd.DataFrame(
    {2: [150, 300, 350], 4: [100, 400, 450]},  # MW at buses 2 and 4
    index=["night", "noon", "evening"],
)

mine = rbf_forecaster(my_grid, day, patterns=100, progress=False)
show_table(mine.predict(day).add_prefix("bus "), "Forecast AC LMPs, in $/MWh.")
show_table(mine.sample_errors, "Its errors and a linear fit's, in $/MWh.")

# %% [markdown]
# From a shell, `lmplib forecast` reads the same table from a CSV file. Its first column holds the labels of the
# rows, and the other columns are headed by bus numbers. The command prints the errors first.
#
# ```bash
# lmplib forecast pjm5 --model ac --loads day.csv --learner regime-first
# ```
#
# Read those errors before you trust a forecast, and remember that a sample can miss a rare high price. The
# paper's market is an easy one: it has three active sets, and the training patterns cover each many times. A
# large grid can have active sets that no pattern has visited. If a bid or a branch changes, you must train
# again, since neither is among the inputs.
#
# ## Exercises
#
# ```{exercise}
# :label: rbf-hidden-load
# Take `paper_case`, with its 280 MW of fixed load. The buyer at bus 6 is marginal. It gets 8.2 MW, and takes
# 1 MVAr with every 3 MW. Add 6 MW and 2 MVAr to the fixed load at bus 6. Predict what happens to the six
# LMPs, and then solve the market. What if you add 9 MW and 3 MVAr?
# ```
#
# ```{solution-start} rbf-hidden-load
# :class: dropdown
# ```
#
# With 6 MW more, nothing happens. The buyer gives up exactly what was added, so no flow changes, and no price
# changes. But it has only 8.2 MW to give up. With 9 MW more, the active set changes and all six prices jump.

# %%
# The exercise's own data, whatever you changed in `case`.
added_mw = pd.DataFrame({6: [6, 9]})
added_mw.index = [f"{mw} MW more" for mw in added_mw[6]]
new_mw = paper_case.buses.load_mw[6] + added_mw
new_mvar = paper_case.buses.load_mvar[6] + added_mw / 3

before = lmplib.ac_opf(paper_case)
after = lmplib.price_scenarios(
    paper_case, new_mw, new_mvar, model="ac", progress=False
)
change = after.buses.lmp - before.buses.lmp
show_table(change.add_prefix("bus "), "The change in each LMP, in $/MWh.")

# %% tags=["remove-cell"]
assert abs(change.loc["6 MW more"]).max() < 1e-4
assert change.loc["9 MW more"].min() > 0.4
stated("8.2", -base.generators.p_mw[6])

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise}
# :label: rbf-outside
# We trained our own nine neurons on loads from 277 to 305 MW. Ask them for the LMP at bus 4 when the load is
# 320 MW, and compare the answer with the AC-OPF. Would more neurons help? Would finding the regime first
# help?
# ```
#
# ```{solution-start} rbf-outside
# :class: dropdown
# ```
#
# Far from the centres, every neuron gives almost zero. So the RBF network returns its constant $w_0$,
# whatever the load. The true price has jumped again, to 11.64 \$/MWh. The seller at bus 1 has reached its
# limit, and the buyer at bus 4 is marginal.
#
# Neither change would help, because no learner can know an active set that is not in its training data. That
# is why the library warns about such a load.
#
# The code trains the same nine neurons again with `RbfNetwork`. It uses `paper_totals`, the 57 loads, and
# `paper_sweep`, their solved markets.

# %%
# The exercise's own data, whatever you changed above.
far_mw = 320
nine = RbfNetwork(error_goal=0, max_neurons=9, overlap=1)
nine.fit(paper_totals.reshape(-1, 1), paper_sweep.buses.lmp[4])

with warnings.catch_warnings(record=True, action="always") as caught:
    (guess,) = nine.predict([[far_mw]])
far = solve(paper_case, [far_mw])

print(f"RBF network: {guess:.2f} $/MWh, and its constant is {nine.intercept_:.2f}")
print(f"AC-OPF:      {far.buses.lmp.at[far_mw, 4]:.2f} $/MWh")
for warning in caught:
    print(warning.category.__name__)

# %% tags=["remove-cell"]
stated("11.64", far.buses.lmp[4])
assert far.generators.marginal.loc[320].idxmax() == 4
assert np.isclose(far.generators.p_mw.at[320, 1], units.p_max_mw[1])
assert abs(guess - weights[0]) < 0.005 and len(caught) == 1
assert np.allclose(guess, layer(scaled(np.array([far_mw]))) @ weights)

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise}
# :label: rbf-rate
# The paper also finds the weights by *gradient descent*, which takes many small steps towards a smaller
# error. Each step is
#
# $$
# \Delta w = \eta \, \Phi^\top (\pi - \Phi w) + \alpha \, \Delta w_\text{previous} ,
# $$
#
# where $\pi$ holds the true prices. The *learning rate* $\eta$ sets the size of the step. The *momentum*
# $\alpha$, between 0 and 1, repeats a part of the previous step. With a fixed rate, the descent converges
# only if $\eta \rho < 2 (1 + \alpha)$, where $\rho$ is the largest eigenvalue of $\Phi^\top \Phi$.
#
# The paper has 240 patterns and gives $\eta = 0.30$. Show that its rate cannot have stayed at that value.
# Then test the condition on our own $\Phi$, with $\alpha = 0.9$.
#
# You may use this fact: $\rho$ is at least as large as each entry on the diagonal of $\Phi^\top \Phi$. Which entry does
# the column of ones give?
# ```
#
# ```{solution-start} rbf-rate
# :class: dropdown
# ```
#
# The first column of $\Phi$ is all ones, so the first diagonal entry of $\Phi^\top \Phi$ is the number of
# patterns. The largest eigenvalue of a symmetric matrix is at least as large as any diagonal entry. So
# $\eta \rho \ge 0.30 \times 240 = 72$, while $2 (1 + \alpha)$ is at most 4.
#
# This is no fault in the paper, which says that its rate adapts. `RbfNetwork(solver="gradient")` halves the
# rate whenever a step would raise the error.

# %%
momentum = 0.9
rho = np.linalg.eigvalsh(Phi.T @ Phi).max()
highest_rate = 2 * (1 + momentum) / rho


def outcome(rate):
    w = np.zeros_like(weights)
    step = np.zeros_like(weights)
    for _ in range(2000):
        error = target.to_numpy() - Phi @ w
        if abs(error).max() > 1e6:
            return "diverges"
        step = rate * Phi.T @ error + momentum * step  # the equation above
        w = w + step
    if np.allclose(Phi @ w, Phi @ weights, atol=0.01):
        return "converges"
    return "stays bounded, but needs more steps"


rates = [0.98 * highest_rate, 1.02 * highest_rate, 0.30]
print(f"the condition allows rates below {highest_rate:.4f}")
for rate in rates:
    print(f"rate {rate:.4f}:", outcome(rate))

# %% tags=["remove-cell"]
assert [outcome(rate) for rate in rates] == ["converges", "diverges", "diverges"]

# %% [markdown]
# ```{solution-end}
# ```
#
# ## Problems
#
# ```{exercise}
# :label: rbf-problem-two-neurons
# An RBF network was trained on total loads from 277 to 305 MW, scaled to run from 0 to 1. It has two neurons,
# with centres of 0.25 and 0.75. Both have a width of 0.5. Their weights are −0.4 and 1.0 \$/MWh, and the
# constant is 9.5 \$/MWh. Find its forecast for a load of 298 MW, by hand.
#
# *Hint:* Scale the load first. Then use {eq}`eq-rbf-neuron` and {eq}`eq-rbf-output`.
#
# *Answer:* 10.35 \$/MWh.
# ```
#
# ```{exercise}
# :label: rbf-problem-next-jump
# In the PJM 5-bus system, bus 4 has 400 MW of load, and branch 6 is full. Unit 3 makes 323.5 MW of a possible
# 520, and unit 5 makes 466.5 MW of a possible 600. Both have a minimum of zero. The PTDFs of branch 6 are
# $H_{63} = -0.15954$, $H_{64} = 0$ and $H_{65} = -0.48045$. The load at bus 4 now grows, and no other branch
# becomes full. At what load do the LMPs jump?
#
# *Hint:* Solve {eq}`eq-rbf-same-set` for one more MW at bus 4. Which of the two units reaches a limit first?
#
# *Answer:* 531 MW.
# ```
