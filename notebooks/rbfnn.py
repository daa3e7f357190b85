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
# A trader wants to know what the prices would be if the load were a little different. Each answer
# takes an optimal power flow (OPF). Could a neural network learn from a few hundred solved markets,
# and then answer at once?
#
# S. Nirved Pandey, S. Verma and L. Srivastava try it with a radial basis function (RBF) network, on
# the market below {cite:p}`rbfnn`. The paper's title, journal and year are not in our copy. The
# forecast is not one in time: the loads are given, and the network stands in for the solver.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import lmplib
from lmplib.methods import rbf_forecaster
from lmplib.notebook import show_figure, show_table, stated
from lmplib.plots import COLOURS, network_diagram, slider_figure, use_style
from lmplib.rbf import RbfNetwork
from lmplib.replication import Scorecard

use_style()
case = lmplib.read_case("rbfnn-6")
base = lmplib.ac_opf(case)

# %% tags=["hide-input"]
show_figure(
    network_diagram(base, ax=plt.subplots(figsize=(7.2, 3.4))[1]).figure,
    "The paper's market with 280 MW of fixed load, which is served at any price. Buses 1 to 3 "
    "sell, and buses 4 to 6 buy. The task is to tell these six prices from the loads.",
    alt="Six buses joined by eleven branches. The three with units are the cheapest, near 9 "
    "dollars per MWh, and bus 5 is the dearest. No branch is marked as congested.",
)
stated("280", case.buses.load_mw.sum())

# %% [markdown]
# :::{admonition} What we found
# :class: important
# - The prices that the paper learns from are right. We get the same ones.
# - The network is fast, and when all loads move together it is mostly as accurate as the paper says.
# - But prices jump as the load grows, and the network is smooth. Near a jump it is far off.
# - It is better to predict first which bid sets the price. A straight line then does the rest.
# :::
#
# ## One neuron
#
# We need something to learn. Scale all the loads together, solve the market at 57 totals from 277 to
# 305 MW, and keep the price at bus 4.


# %%
def loads_at(totals):
    """Real and reactive loads by bus, scaled evenly to each total in MW."""
    scale = np.c_[totals] / case.buses.load_mw.sum()
    return [
        pd.DataFrame(scale * load.to_numpy(), totals, load.index)
        for load in (case.buses.load_mw, case.buses.load_mvar)
    ]


def solve(totals):
    return lmplib.price_scenarios(
        case, *loads_at(totals), model="ac", progress=False
    )


totals = np.linspace(277, 305, 57)
sweep = solve(totals)
target = sweep.buses.lmp[4].to_numpy()
print("every 4 MW:", target[::8].round(2))

# %% [markdown]
# A **neuron** of this network is a bump. It gives 1 when its input $z$ is at its **centre** $m$, and
# fades away over a **width** $\sigma$:
#
# $$
# \phi(z) = \exp\left(-\frac{\lVert z - m \rVert^2}{\sigma^2}\right) .
# $$ (eq-rbf-neuron)
#
# One width from the centre it gives $e^{-1} = 0.37$, and at two widths almost nothing. So a neuron
# speaks only for loads near its own. Our input is the total load, scaled to run from 0 to 1.


# %%
def neuron(z, centre, width):
    return np.exp(-((z - centre) ** 2) / width**2)


z = (totals - totals.min()) / np.ptp(totals)
print(neuron(np.array([0.5, 0.6, 0.7]), centre=0.5, width=0.1).round(2))

# %% [markdown]
# ## A layer of neurons
#
# The network's price at bus $i$ is a constant plus a weighted sum of such bumps, one for each neuron $u$:
#
# $$
# \hat\pi_i(z) = w_{0i} + \sum_u w_{ui} \, \phi_u(z) .
# $$ (eq-rbf-output)
#
# Each solved market is a training **pattern**. Training has three steps. The paper names them, and
# the details are ours.
#
# **Centres** should be spread over the patterns. Choose a few patterns as the *founders* of clusters:
# first the middle one, and then each time the one farthest from those already chosen. Every pattern
# joins its nearest founder, and a centre is a cluster's mean.

# %%
founders = [z[len(z) // 2]]
while len(founders) < 9:
    distance = abs(z[:, None] - founders).min(axis=1)
    founders.append(z[distance.argmax()])

cluster = abs(z[:, None] - founders).argmin(axis=1)
centres = np.sort([z[cluster == u].mean() for u in range(9)])
print("centres:", centres.round(3))

# %% [markdown]
# **Widths** should let neighbouring bumps overlap. Each is the root-mean-square (rms) distance to
# the two nearest centres.
#
# **Weights** are the easy part. With the bumps fixed, {eq}`eq-rbf-output` is linear in $w$. Give a
# matrix $\Phi$ one row for each pattern, holding a 1 and the $\phi_u$, and solve
# $\Phi w \approx \pi$ by least squares.

# %%
gaps = np.sort(abs(centres - centres[:, None]))[:, 1:3]
widths = np.sqrt((gaps**2).mean(axis=1))


def layer(z):
    return np.c_[np.ones(len(z)), neuron(z[:, None], centres, widths)]


Phi = layer(z)
w = np.linalg.lstsq(Phi, target)[0]
miss = Phi @ w - target
print(f"rms error {miss.std():.3f} $/MWh; largest {abs(miss).max():.2f} $/MWh")

# %% tags=["hide-input"]
small = RbfNetwork(error_goal=0, max_neurons=9, overlap=1).fit(z[:, None], target)
assert np.allclose(small.predict(z[:, None]), Phi @ w)
stated("0.37", neuron(0.6, 0.5, 0.1))

fine = np.linspace(0, 1, 300)
in_mw = totals.min() + fine * np.ptp(totals)
figure, axes = plt.subplots(
    2, sharex=True, figsize=(7.2, 4.0), height_ratios=[3, 1]
)
axes[0].plot(totals, target, "k.", label="solved markets")
axes[0].plot(in_mw, layer(fine) @ w, label="network")
axes[0].set(ylabel="Price at bus 4 ($/MWh)")
axes[0].legend()
axes[1].plot(in_mw, layer(fine)[:, 1:], lw=1, color=COLOURS["grey"])
axes[1].set(xlabel="Total fixed load (MW)", ylabel="Neurons")
show_figure(
    figure,
    "Our network above, and the nine bumps that it is made of below.",
    alt="Points lie on three nearly flat steps. A smooth curve climbs through the steps, "
    "overshooting on both sides of the larger one. Under it is a row of overlapping bell curves.",
)

# %% [markdown]
# That is the whole method, and `lmplib.rbf.RbfNetwork` does the same. The paper's network has six
# inputs, the real and reactive loads at buses 4 to 6, and six outputs. It adds neurons until the
# error meets a goal.
#
# The figure also shows the trouble. The prices form a staircase, and the bumps ripple around each
# step. To see why there are steps, we must look at where the prices come from.
#
# (ac-power-flow)=
# ## The AC power flow
#
# The DC model of the {doc}`primer <primer>` held every voltage at 1 per unit (pu) and left out
# reactive power. This paper uses the AC model, which is plain circuit theory. The later chapters use
# it too.
#
# Bus $i$ has the voltage phasor $U_i = V_i e^{\mathrm j \theta_i}$. Branch $k$ is a series impedance
# $r_k + \mathrm j x_k$, with half of its charging capacitance from each end to earth. Kirchhoff's
# current law then makes the currents injected at the buses linear in the voltages, $I = YU$. In the
# **bus admittance matrix** $Y$, the entry $Y_{ii}$ is the sum of all admittances at bus $i$, and
# $Y_{ij}$ is minus the series admittance between $i$ and $j$.
#
# Markets trade power, not current. The complex power injected at a bus is $U_i I_i^*$, where the
# star is the complex conjugate:
#
# $$
# P_i + \mathrm j Q_i = U_i \sum_j Y_{ij}^* U_j^*
#   = \sum_j V_i V_j \, Y_{ij}^* \, e^{\mathrm j (\theta_i - \theta_j)} .
# $$ (eq-rbf-power-flow)
#
# These are the **power-flow equations**. The real power $P_i$ does work, and flows mainly from
# larger angles to smaller. The **reactive power** $Q_i$, in MVAr, swings to and fro in each cycle,
# and flows mainly from higher voltages to lower. It does no work, but its current heats the lines.
# The loss needs no formula of its own: it is $\sum_i P_i$.
#
# Each bus has four quantities and two equations. A **power flow** is given two at each bus, and finds
# the other two:
#
# | Bus | Given | Found |
# |---|---|---|
# | with load only ("PQ") | $P$, $Q$ | $V$, $\theta$ |
# | with a unit that holds its voltage ("PV") | $P$, $V$ | $Q$, $\theta$ |
# | the reference, whose slack unit makes up the loss | $V$, $\theta = 0$ | $P$, $Q$ |
#
# The equations are not linear, so we use Newton's method. The **Jacobian** $J$ is the derivative of
# the given powers by the unknown angles and voltages. Solve for the step that would remove the
# mismatch, and repeat. Here is our market before any bid is accepted, with bus 2 as the reference.

# %%
lines, units = case.branches, case.generators
start, end = np.eye(6)[lines.from_bus - 1], np.eye(6)[lines.to_bus - 1]
series = np.diag(1 / (lines.r_pu + 1j * lines.x_pu))
charging = np.diag((start + end).T @ (0.5j * lines.b_pu))
Y = (start - end).T @ series @ (start - end) + charging


def injections(state):
    """Six P and six Q, in pu, from six angles and six voltages."""
    U = state[6:] * np.exp(1j * state[:6])
    power = U * (Y @ U).conj()
    return np.r_[power.real, power.imag]


given = -np.r_[case.buses.load_mw, case.buses.load_mvar] / case.base_mva
given[:3] += units.p_mw.loc[:3] / case.base_mva
state = np.r_[np.zeros(6), units.v_pu.loc[:3], np.ones(3)]
free = [0, 2, 3, 4, 5, 9, 10, 11]  # all angles but bus 2's; V at buses 4 to 6

for _ in range(4):
    mismatch = (injections(state) - given)[free]
    print(f"largest mismatch: {case.base_mva * abs(mismatch).max():.2f} MW or MVAr")
    nudged = [injections(state + step) for step in 1e-7 * np.eye(12)]
    J = (nudged - injections(state)).T / 1e-7
    state[free] -= np.linalg.solve(J[np.ix_(free, free)], mismatch)

assert np.allclose(state[6:], lmplib.power_flow(case).buses.v_pu)

# %% [markdown]
# (ac-prices)=
# ## Why prices jump
#
# The market trades what comes on top of a fixed generation $G^0_i$ and a fixed load $D^0_i$, whose
# reactive part is $Q^{D0}_i$. Each bus makes one bid: a price $b_i$ for any amount up to a limit. Let
# $s_i$ be the supply and $d_i$ the demand that is accepted. A buyer takes $\kappa_i$ MVAr with each MW.
# The operator chooses $s$, $d$, the reactive outputs $Q^G$ and all the voltages, to minimise cost less
# benefit:
#
# $$
# \begin{aligned}
# \min \; & \sum_i b_i s_i - \sum_i b_i d_i \\
# \text{subject to} \quad
# & P_i(\theta, V) + D^0_i + d_i - G^0_i - s_i = 0 && (\pi_i) \\
# & Q_i(\theta, V) + Q^{D0}_i + \kappa_i d_i - Q^G_i = 0 && (\pi^Q_i)
# \end{aligned}
# $$ (eq-rbf-opf)
#
# and to limits on each bid, voltage, reactive output and branch current. As in the primer, the dual
# $\pi_i$ is the nodal price. In the same way $\pi^Q_i$ is the price of reactive power.
#
# A bid that is partly accepted is **marginal**. Moving it a little must gain nothing, so it pins the
# price at its bus: $\pi_i = b_i$ for a seller, and $\pi_i + \kappa_i \pi^Q_i = b_i$ for a buyer. The
# other five prices follow from that one through the losses.

# %%
bids = pd.DataFrame(
    {
        "bid ($/MWh)": units.cost_1,
        "limit (MW)": units.p_max_mw - units.p_min_mw,
        "accepted (MW)": abs(base.generators.p_mw - units.p_mw),
        "price ($/MWh)": base.buses.lmp,
    }
)
bids.index = [
    f"{'seller' if bus <= 3 else 'buyer'} at bus {bus}" for bus in bids.index
]
show_table(bids, "The six bids, with 280 MW of fixed load.")

# %% [markdown]
# The buyer at bus 6 is marginal. It pays 9.43 \$/MWh for real power and 0.07 for the reactive power
# that comes with it, which makes its bid of 9.5.
#
# The fixed load must be served, so as it grows it crowds that buyer out. Once the buyer has nothing
# left to give up, the next MW must come from someone who values it more.

# %%
output = sweep.generators.p_mw
headroom = np.minimum(output - units.p_min_mw, units.p_max_mw - output)
marginal = headroom.idxmax(axis=1)  # only the marginal bid is inside its limits

for bus, prices in sweep.buses.lmp[4].groupby(marginal, sort=False):
    print(
        f"{prices.index[0]} to {prices.index[-1]} MW: bus {bus} is marginal, "
        f"and bus 4 pays {prices.min():.2f} to {prices.max():.2f} $/MWh"
    )

# %% tags=["remove-cell"]
stated("9.43", base.buses.lmp[6])
stated("0.07", units.q_per_p[6] * base.buses.lmp_q[6])
stated("9.5", units.cost_1[6])
jumps = np.flatnonzero(np.diff(marginal))
stated("0.5", np.diff(target)[jumps[0]])
stated("288", totals[jumps[0]])
stated("298", totals[jumps[1]] + 0.25)
assert list(marginal.unique()) == [6, 5, 1]

# %% [markdown]
# Call each stretch with one marginal bid a **regime**. Within it, prices drift only as the losses
# change. Between regimes they jump: by 0.5 \$/MWh near 288 MW, and by less near 298.
#
# A continuous curve has to pass through the middle of a jump, where it is wrong by half the height.
# More neurons make that zone narrower, but never shallower.
#
# ## The paper's table beside ours
#
# The paper trains on 240 patterns and tests on 60 more. Its one table shows 15 of the tests, each with
# its total load and the prices of its OPF. No branch data or bids are in our copy, so we use the
# standard 6-bus market of {cite:t}`milano2003`. Every row has that market's ratio of reactive to real
# load, so we scale its loads evenly to each printed total, and fit nothing.

# %%
printed = Scorecard("rbfnn").printed(1).iloc[:15]
theirs = printed.filter(like="OPF").to_numpy()
load = case.base_mva * printed["real load"].to_numpy()
ours = solve(load).buses.lmp.to_numpy()

gap = 100 * abs(ours / theirs - 1).max(axis=1)
print(f"largest gap: {gap[0]:.2f}% in row 1, {gap[1:].max():.2f}% in the others")
assert gap[1:].max() < 0.25

# %% tags=["hide-input"]
table = pd.DataFrame(theirs, printed.index, case.buses.index).add_prefix("bus ")
table.insert(0, "load (MW)", load)
table["ours, bus 4"], table["gap (%)"] = ours[:, 3], gap
show_table(
    table.rename_axis("row"),
    "The OPF's prices in the paper's Table 1, in $/MWh, beside ours at bus 4 and the largest gap "
    "at any bus.",
    decimals=dict.fromkeys(table, 3) | {"load (MW)": 1, "gap (%)": 2},
)

figure, ax = plt.subplots(figsize=(7.2, 3.8))
for bus, nudge in zip(range(1, 7), [0.01, -0.03, 0, -0.025, 0.015, 0], strict=True):
    curve = np.insert(
        np.c_[totals, sweep.buses.lmp[bus]], jumps + 1, np.nan, axis=0
    )
    (line,) = ax.plot(*curve.T, lw=1.2)
    ax.plot(load, theirs[:, bus - 1], "x", color=line.get_color())
    ax.text(305.3, curve[-1, 1] + nudge, f"bus {bus}", va="center", fontsize=9)
ax.set(xlabel="Total fixed load (MW)", ylabel="Price ($/MWh)", xlim=(276.5, 307.5))
show_figure(
    figure,
    "All 90 printed prices (crosses) against ours (lines). The six crosses that lie well above "
    "their lines, just left of the second jump, are row 1.",
    alt="Six nearly flat lines that all step up at 288 MW and again, by less, at 298 MW. The "
    "printed prices lie close to the lines, except for one set at 296.6 MW.",
)
stated("1.6", gap[0])
reactive = loads_at(load)[1].sum(axis=1) / case.base_mva
assert np.allclose(reactive, printed["reactive load"], atol=0.0014)

# %% [markdown]
# Fourteen rows agree to within 0.25%. The first is 1.6% off, because its prices belong just beyond the
# second jump and its printed load just before it. (Rows 14 and 15 repeat rows 4 and 5.) If we fit
# each row's load to its price at bus 4, which moves it by a few MW, the other five prices
# {ref}`agree to their rounding <rbfnn-targets>`.
#
# The table also gives the network's answers and their errors. Those we can check by arithmetic.

# %%
their_error = 100 * abs(printed.filter(like="RBF").to_numpy() / theirs - 1)
assert np.allclose(their_error, printed.filter(like="error"), atol=0.012)
print("largest error at each bus (%):", their_error.max(axis=0).round(2))

# %% [markdown]
# ## The network beside the exact prices
#
# The largest of those errors is 0.34%. Can we do as well? We draw 300 totals at random, solve them,
# train on 240 and test on the other 60. `rbf_forecaster` builds the network as above, and chooses its
# size, and how far its bumps overlap, by *cross-validation*: each choice is fitted to some of the
# training patterns, and judged on the rest.
#
# We give it two rivals. One is a straight line. The other, which is not in the paper, uses what we
# have just learnt. It sorts the training patterns by regime, and fits a straight line to the prices of
# each. Within a regime the marginal bid's *output* is nearly a straight line too, and the regime ends
# where that line meets a limit. So for a new load it takes the nearest regime whose bid stays within
# its limits.

# %% tags=["nbval-ignore-output"]
drawn = np.random.default_rng(0).uniform(277, 305, 300)
(mw, mvar), priced = loads_at(drawn), solve(drawn)

learners = {"RBF network": "rbf", "straight line": "linear"}
learners["regime first"] = "regime-first"
trained = {
    name: rbf_forecaster(case, mw, mvar, priced=priced, learner=learner)
    for name, learner in learners.items()
}
errors = pd.DataFrame({n: f.errors.loc["forecast"] for n, f in trained.items()})
show_table(errors.T, "Errors on the 60 test patterns, in $/MWh.", decimals=4)

# %% tags=["remove-cell"]
stated("0.34", their_error.max())
assert (
    errors.at["median", "RBF network"]
    < 0.0034 * 9
    < errors.at["median", "straight line"]
)
assert errors.at["largest", "RBF network"] > 10 * errors.at["median", "RBF network"]
assert errors.at["median", "regime first"] < errors.at["median", "RBF network"] / 10

# %% [markdown]
# At these prices 0.34% is about 0.03 \$/MWh. The network's median error is well below that, and the
# straight line's is above it. But the network's largest error is more than ten times its median, and
# depends on how near a test happened to fall to a jump. Finding the regime first cuts the median
# error more than tenfold again.
#
# ### Try it
#
# Drag a slider, or select it with the Tab key and use the arrow keys. Move the load across the jump
# near 288 MW. Then add neurons, and cross it again.

# %% tags=["hide-input", "nbval-ignore-output"]
stated("0.03", 0.0034 * ours.mean())
shown = np.linspace(284, 292, 41).round(1)
exact = solve(shown).buses.lmp[4]
by_regime = trained["regime first"].predict(*loads_at(shown))[4]
curves = {}
for size in (10, 30, 100):
    network = RbfNetwork(error_goal=0, max_neurons=size)
    forecaster = rbf_forecaster(case, mw, mvar, priced=priced, learner=network)
    curves[size] = forecaster.predict(*loads_at(shown))[4]
    assert abs(curves[size] / exact - 1).max() > 0.01


def frame(total, size):
    lines = {"exact": exact, "RBF network": curves[size]}
    here = {name: line[total] for name, line in lines.items()}
    chart = {"lines": lines, "points": {n: {total: p} for n, p in here.items()}}
    chart |= {
        "rule": total,
        "x": "Total fixed load (MW)",
        "y": "Price at bus 4 ($/MWh)",
    }
    table = pd.Series(here | {"regime first": by_regime[total]}).to_frame("$/MWh")
    table["error (%)"] = 100 * abs(table["$/MWh"] / exact[total] - 1)
    sentence = (
        f"At {total} MW the price at bus 4 is {exact[total]:.2f} $/MWh, and a network of "
        f"{size} neurons says {here['RBF network']:.2f}."
    )
    return sentence, chart, table


slider_figure(
    frame,
    {"Total fixed load (MW)": shown.tolist(), "Neurons": list(curves)},
    "The exact price and the network's forecast, across the first jump.",
    start=[288.0, 30],
)

# %% [markdown]
# With 10 neurons the step becomes a long ramp. With 100 the ramp is short, but its worst load is
# still more than 1% off. Finding the regime first has no ramp: it is either right, or wrong by the whole step.
#
# ## What holds and what does not
#
# The paper's own rival is a *back-propagation network*. Its neurons are S-shaped curves and not bumps,
# and all its weights are found by gradient descent, which the first exercise tries.
#
# | The paper's claim | Verdict | Why |
# |---|---|---|
# | Its targets are the prices of an AC OPF | Holds | They agree to their rounding once each row's load is fitted, though most printed totals are not that load. {ref}`Evidence <rbfnn-targets>` |
# | The network is within 0.34% on the 15 tests shown | Holds | Its errors are worked out correctly, and with evenly scaled loads ours are often as small. {ref}`Evidence <rbfnn-accuracy>` |
# | It is accurate on all 60 tests | Depends on what is not printed | Our worst is typically above 0.34%, unless the tests repeat loads seen in training. {ref}`Evidence <rbfnn-accuracy>` |
# | It beats a back-propagation network of the same size | Depends on what is not printed | Yes with 50 neurons and even loads. With 10, or uneven loads, it often loses. {ref}`Evidence <rbfnn-mlp>` |
# | The rms errors that it gives for the two networks | Not testable | Neither the patterns nor the base of their unit, "pu", are in our copy. {ref}`Evidence <rbfnn-rms>` |
# | It is far faster than the optimal power flow | Holds | More than 100 times in bulk, once it is trained. {ref}`Evidence <rbfnn-speed>` |
# | Unequal prices show congestion | Holds in part | Three voltage limits bind, which the paper counts. But no branch is full, and losses alone spread prices. {ref}`Evidence <rbfnn-congestion>` |
#
# The {doc}`audit <audits/rbfnn>` scores every printed cell, and repeats the experiment over 20 seeds.
#
# The lesson to keep: a price is a multiplier, and multipliers jump when the binding limits change.
# Learn which limits bind, and the rest is easy.
#
# ## On your own network
#
# One call draws the loads, solves them, trains, and measures its error beside a straight line's. Give
# it a table of loads to cover, with a column for each bus that changes. On a congested network, a
# regime is the whole set of limits that bind.

# %%
pjm = lmplib.read_case("pjm5")  # or your own MATPOWER file
day = pd.DataFrame(
    {2: [150, 300, 350], 4: [100, 400, 450]}, ["night", "noon", "evening"]
)

forecaster = rbf_forecaster(
    pjm, day, model="dc", learner="regime-first", progress=False
)
show_table(forecaster.predict(day).add_prefix("bus "), "Forecast prices, in $/MWh.")

# %% [markdown]
# The command reads the same table from a file, whose first column holds the labels:
#
# ```bash
# lmplib forecast pjm5 --loads day.csv --learner regime-first
# ```
#
# Read `forecaster.errors` before you trust it. Six buses are kind: three regimes, all well visited.
# {ref}`On larger networks <rbfnn-networks>` whose loads move on their own, 300 patterns are too few,
# and the RBF network does little or no better than a straight line. Any change of a bid or a branch needs new
# training, since neither is among the inputs.
#
# ## Exercises
#
# ```{exercise}
# :label: rbf-rate
# The paper also finds the weights by gradient descent. Each pass over the patterns adds the step
# $\Delta w \leftarrow \eta \, \Phi^\top (\pi - \Phi w) + \alpha \, \Delta w$, with a learning rate
# $\eta = 0.30$ and a momentum $\alpha$. At a fixed rate this converges only if
# $\eta \rho < 2 (1 + \alpha)$, where $\rho$ is the largest eigenvalue of $\Phi^\top \Phi$. Show that
# the rate cannot have stayed at $0.30$ with 240 patterns. Check the condition on our nine neurons.
# ```
#
# ```{solution-start} rbf-rate
# :class: dropdown
# ```
#
# The first column of $\Phi$ is all ones, so the first diagonal entry of $\Phi^\top \Phi$ is the
# number of patterns. The largest eigenvalue of a symmetric matrix is at least any diagonal entry. So
# $\eta \rho \ge 0.30 \times 240 = 72$, while $2 (1 + \alpha) < 4$ for any momentum below 1. The paper
# does call $\eta$ an adaptive step, and `RbfNetwork(solver="gradient")` halves it whenever the error
# would rise.

# %%
momentum = 0.9
limit = 2 * (1 + momentum) / np.linalg.eigvalsh(Phi.T @ Phi).max()
for rate in (0.98 * limit, 1.02 * limit, 0.3):
    weights = step = np.zeros_like(w)
    with np.errstate(all="ignore"):
        for _ in range(2000):
            step = rate * Phi.T @ (target - Phi @ weights) + momentum * step
            weights = weights + step
        converges = abs(Phi @ (weights - w)).max() < 0.01
    print(f"rate {rate:.4f}: {'converges' if converges else 'diverges'}")
    assert converges == (rate < limit)

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise}
# :label: rbf-hidden-load
# With 280 MW of fixed load, add 6 MW and 2 MVAr to it at bus 6. Predict what happens to the six
# prices before you solve it. What if you add 9 MW and 3 MVAr?
# ```
#
# ```{solution-start} rbf-hidden-load
# :class: dropdown
# ```
#
# Nothing happens. The buyer at bus 6 is marginal, and takes 1 MVAr with every 3 MW. It gives up
# exactly what was added, and no flow changes. But it has only 8.2 MW to give up, so 9 MW
# takes the market over the jump. This is why prices alone cannot tell us every load of Table 1.

# %%
more = pd.DataFrame({6: [6, 9]}, ["6 MW more", "9 MW more"])
real, reactive = more + case.buses.load_mw[6], more / 3 + case.buses.load_mvar[6]
after = lmplib.price_scenarios(case, real, reactive, model="ac", progress=False)
change = after.buses.lmp - base.buses.lmp
show_table(change.add_prefix("bus "), "The change in each price, in $/MWh.")

assert abs(change.iloc[0]).max() < 1e-4 and change.iloc[1].min() > 0.4
stated("8.2", -base.generators.p_mw[6])

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise}
# :label: rbf-outside
# Ask our nine neurons for the price at bus 4 when the load is 320 MW, a little beyond their training
# range. Compare the answer with the OPF. Would more neurons help? Would finding the regime first?
# ```
#
# ```{solution-start} rbf-outside
# :class: dropdown
# ```
#
# Far from its centres every bump dies away, and the network returns its constant $w_0$ whatever the
# load. The true price has jumped again, to 11.64 \$/MWh: the seller at bus 1 is sold out, and the buyer
# at bus 4 is marginal. No learner can know a regime that is not in its data, so the forecaster warns.

# %%
(guess,) = layer((np.array([320]) - totals.min()) / np.ptp(totals)) @ w
far = solve([320])
print(f"network {guess:.2f}, its constant {w[0]:.2f}", end="; ")
print(f"OPF {far.buses.lmp.at[320, 4]:.2f} $/MWh")

with warnings.catch_warnings(record=True, action="always") as caught:
    trained["regime first"].predict(*loads_at([320]))
print(str(caught[0].message).partition(":")[0])

stated("11.64", far.buses.lmp[4])
assert far.generators.marginal.loc[320].idxmax() == 4

# %% [markdown]
# ```{solution-end}
# ```
