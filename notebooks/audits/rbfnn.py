# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Audit: the RBF network
#
# This page holds the evidence for the verdicts of {doc}`the lesson <../rbfnn>` on the paper of
# {cite:t}`rbfnn`. It scores every printed cell, and then varies what each verdict had to assume.
# {doc}`../../book/method` explains the statuses and the origins.

# %%
import time
import warnings
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.neighbors import KNeighborsRegressor

import lmplib
from lmplib.ac import AcMarket
from lmplib.methods import rbf_forecaster
from lmplib.notebook import show_figure, show_table, stated
from lmplib.plots import COLOURS, use_style
from lmplib.rbf import ExtrapolationWarning, RbfNetwork
from lmplib.replication import Scorecard

use_style()
case = lmplib.read_case("rbfnn-6")
card = Scorecard("rbfnn")

# %% [markdown]
# ## The inputs
#
# No branch data or bids are in our copy of the paper, which has no figures and has gaps in its text.
# It credits its system to its reference [5]. Our copy has no list of references, but what it says of
# [5] fits {cite:t}`milano2003`. We use their 6-bus market, and changed nothing in it to suit the results.
# Also not in our copy: the load patterns and their range, the number of neurons, the overlap of
# their widths, the error goal, the momentum, and the activation of the rival network.
#
# The one table shows 15 of the 60 test patterns: the total load, the prices from the optimal power
# flow (OPF, the paper's "classical" method) and from the network, and the error. We add the largest
# errors of these rows, which are in the text, as a last row.

# %% tags=["hide-input"]
units, branches = case.generators, case.branches
show_table(case.origins, "Inputs and their origins.", index=False, folded=True)
show_table(
    branches[["from_bus", "to_bus", "r_pu", "x_pu", "b_pu", "limit_current_pu"]],
    "The branches, in pu on a 100 MVA base.",
    decimals={"limit_current_pu": 4},
    folded=True,
)
for columns, what in [
    ("load|OPF", "total loads (pu) and the OPF's prices by bus ($/MWh)"),
    ("RBF", "the network's prices ($/MWh)"),
    ("error", "the network's errors (%)"),
]:
    part = card.text(1).filter(regex=columns)
    part = part.rename(index={"largest (in the text)": "largest"})
    show_table(part, f"Table 1, as printed: {what}.", folded=True)

# %% [markdown]
# ## Replay
#
# ### The prices
#
# The table gives only total loads. But in every row the reactive total is the real one times
# 190/280, the ratio of the base case. That suggests that all loads were scaled together, so we do
# the same: first to the printed total, with nothing fitted.

# %%
LARGEST = "largest (in the text)"
printed = card.printed(1).drop(LARGEST)
opf, rbf, errors = (printed.filter(like=name) for name in ("OPF", "RBF", "error"))
base_mw, base_mvar = case.buses.load_mw, case.buses.load_mvar


def solved(factors, market=case):
    """Real loads, reactive loads and solved markets, for rows of load factors."""
    mw = pd.DataFrame(factors * base_mw.to_numpy(), columns=base_mw.index)
    mvar = pd.DataFrame(factors * base_mvar.to_numpy(), columns=base_mw.index)
    priced = lmplib.price_scenarios(market, mw, mvar, model="ac", progress=False)
    assert priced.failures.empty, priced.failures
    return mw, mvar, priced


def evenly(totals_pu):
    return np.c_[totals_pu] * case.base_mva / base_mw.sum()


unfitted = solved(evenly(printed["real load"]))[2].buses.lmp.to_numpy()
unfitted_gap = 100 * abs(unfitted / opf - 1).max(axis=1)

# %% [markdown]
# The price at bus 4 rises as the loads grow together, so it tells us their level. We solve a sweep
# of loads, and sort them by their **regime**: the bid that is marginal. Within a regime the load and
# the prices are smooth functions of the price at bus 4, and we read each row's load off them. The
# OPF at that load then predicts the other five prices.
#
# This second replay is the one on the scorecard. The prices at bus 4 are inputs, and the printed
# totals are scored against the fitted ones. Where the seller at bus 1 is marginal, its price only
# restates its bid of 9.7, so those four cells are inputs too.

# %%
low, high = units.p_min_mw.to_numpy(), units.p_max_mw.to_numpy()


def headroom(priced):
    """How far each bid is inside its limits, in MW. Only the marginal bid has any."""
    output = priced.generators.p_mw
    return np.minimum(output - low, high - output)


def read_off(sweep, priced, price):
    """The total load and the six prices at which bus 4 has this price."""
    lmp, regime = priced.buses.lmp, headroom(priced).idxmax(axis=1)
    own = regime == regime[abs(lmp[4] - price).idxmin()]
    curves = np.polyfit(lmp[4][own] - price, np.c_[sweep, lmp][own], 2)
    return curves[-1], abs(curves[-2])  # the values, and their slopes


sweep = np.linspace(2.77, 3.05, 57)
levels = solved(evenly(sweep))
values, slopes = np.stack([read_off(sweep, levels[2], p) for p in opf["OPF 4"]], 1)
names = ["real load", *opf.columns]
at_fit = solved(evenly(values[:, 0]))[2]
fitted = pd.DataFrame(np.c_[values[:, 0], at_fit.buses.lmp], printed.index, names)
rounding = pd.DataFrame(0.0005 * slopes, printed.index, names)

card.compare(
    1,
    fitted.drop(columns="OPF 4"),
    carried=rounding,
    note="loads scaled evenly to fit bus 4",
)
card.mark_input(1, printed.index, "OPF 4", note="gives the load level")
restated = printed.index[opf["OPF 1"] == units.cost_1[1]]
card.mark_input(1, restated, "OPF 1", note="restates the marginal seller's bid")

# %% tags=["hide-input"]
fitted_gap = abs(fitted - opf).max(axis=1)
replays = pd.DataFrame(
    {
        "printed load (pu)": printed["real load"],
        "largest gap there (%)": unfitted_gap,
        "fitted load (pu)": fitted["real load"],
        "largest gap there ($/MWh)": fitted_gap,
    }
)
show_table(
    replays,
    "Our prices against the printed OPF prices, at the printed load and at the fitted one.",
    decimals=dict(zip(replays.columns, [3, 2, 3, 4], strict=True)),
)
assert abs(fitted["OPF 4"] - opf["OPF 4"]).max() < 2e-5, (
    "the load level is not fitted"
)
assert (unfitted_gap.drop("1") < 0.25).all() and fitted_gap.max() < 0.0012
stated("1.6", unfitted_gap["1"])
stated("3.8", case.base_mva * abs(fitted["real load"] - printed["real load"]).max())
stated("9.7", units.cost_1[1])
stated("71", opf.size - len(opf) - len(restated))
assert (printed.loc[["4", "5"]].values == printed.loc[["14", "15"]].values).all()
same = ["real load", "reactive load", *rbf.columns]
assert printed.loc["6", same].equals(printed.loc["9", same])
stated("0.009", abs(opf.loc["6"] - opf.loc["9"]).max())
assert rbf.loc["12"].equals(rbf.loc["13"])
stated("0.025", abs(opf.loc["12"] - opf.loc["13"]).max())

# %% [markdown]
# At the printed load, 14 rows are within 0.25%, and row 1 is 1.6% off. At the fitted load, all 71
# predicted prices agree to their rounding.
#
# The totals are another matter. They are up to 3.8 MW from the fitted ones, and we do not know why.
# A different split of the same total could explain some rows, since prices say little about the
# load at the marginal buyer's own bus. The table has two more oddities:
#
# - Rows 14 and 15 repeat rows 4 and 5 in every digit. There are 13 patterns, not 15.
# - Rows 6 and 9 have the same totals and the same six network outputs, so the network seems to have
#   been given the same input. Yet their OPF prices differ, by up to 0.009 \$/MWh. Rows 12 and 13
#   also share their network outputs, with OPF prices up to 0.025 apart.
#
# ### The printed errors
#
# The network's outputs cannot be replayed without its training patterns. What we can check is
# arithmetic: each percentage error from its two prices, and the largest in each column.

# %%
percent = (100 * abs(rbf.to_numpy() / opf - 1)).set_axis(errors.columns, axis=1)
carried = (100 * 2 * 0.0005 / opf).set_axis(errors.columns, axis=1)
card.compare(1, percent, basis="arithmetic", carried=carried)
card.compare(1, errors.max().to_frame(LARGEST).T, basis="arithmetic")
card.mark_input(1, printed.index, rbf.columns, note="gives the percentage error")

ratio = base_mvar.sum() / base_mw.sum()
card.compare(
    1,
    {"reactive load": ratio * printed["real load"]},
    basis="arithmetic",
    carried=ratio * 0.0005,
    note="the real load times the base case's ratio",
)

# %% [markdown]
# ### The network's steps
#
# No printed cell depends on our network, so we check each of its steps against the paper's
# description instead, on the loads of the sweep. The paper names the steps; the rule for the
# clusters, the two neighbours and the adaptive rate are our reading.

# %%
loads, prices = np.c_[levels[0], levels[1]], levels[2].buses.lmp.to_numpy()
loads = loads[:, loads.any(axis=0)]
layer = {"error_goal": 0, "max_neurons": 8, "overlap": 1}
network = RbfNetwork(**layer).fit(loads, prices)

z = (loads - loads.min(axis=0)) / np.ptp(loads, axis=0)
centres = network.centres_
squares = ((z[:, None] - centres) ** 2).sum(axis=2)
apart = np.sort(((centres[:, None] - centres) ** 2).sum(axis=2))
widths = np.sqrt(apart[:, 1:3].mean(axis=1))
Phi = np.c_[np.ones(len(z)), np.exp(-squares / widths**2)]
by_hand = Phi @ np.linalg.lstsq(Phi, prices)[0]
descended = RbfNetwork(**layer, solver="gradient", max_epochs=5000).fit(
    loads, prices
)
goal = 1.01 * network.training_error_
grown = RbfNetwork(error_goal=goal, overlap=1).fit(loads, prices)

steps = {
    "clustering leaves no pattern far from a centre": (
        np.sqrt(squares.min(axis=1)).max() < np.sqrt(6) / 8
    ),
    "widths come from the nearest centres": np.allclose(network.widths_, widths),
    "outputs follow equations (1) and (2), with weights by regression": (
        np.allclose(network.predict(loads), by_hand)
    ),
    "descent by equations (20) to (22) reaches the same weights": (
        np.allclose(descended.predict(loads), by_hand, atol=0.001)
    ),
    "neurons are added until the goal is met": (
        grown.training_error_ <= goal and len(grown.centres_) <= 8
    ),
}
failed = [step for step, passed in steps.items() if not passed]
assert not failed, failed
print("Checked:", *steps, sep="\n- ")

# %% [markdown]
# ### The scorecard

# %%
card.check()

# %% tags=["remove-cell"]
missed = card.cells[card.cells.status.isin(["close", "differs"])]
assert set(missed.column) == {"real load"}
stated("0.34", errors.max(axis=None))

# %% [markdown]
# Every miss is a total load. The counts of cells include the two repeated rows; those of distinct
# values do not.
#
# ### The numbers in the prose, and the figures
#
# The text gives the range of each price over its 60 tests, as read from its Figure 3. Our prices
# at the printed loads lie inside all six. Its other numbers are the largest errors, scored above,
# and two {ref}`rms errors <rbfnn-rms>`.

# %% tags=["hide-input"]
ranges = pd.DataFrame(
    {
        "text, from": [9.0, 8.85, 9.0, 9.5, 9.6, 9.2],
        "ours, from": unfitted.min(axis=0),
        "ours, to": unfitted.max(axis=0),
        "text, to": [9.85, 9.85, 10.0, 10.5, 10.4, 10.2],
    },
    case.buses.index,
)
assert (np.diff(ranges) > 0).all()
show_table(ranges.T.add_prefix("bus "), "The range of each price, in $/MWh.")

# %% [markdown]
# None of the paper's three figures is in our copy, so we cannot compare ours with them.
#
# | The paper's figure | Our counterpart |
# |---|---|
# | 1, the layers of the network | the neurons and their sum, drawn in {doc}`the lesson <../rbfnn>` |
# | 2, supply and demand bids | the next figure |
# | 3, outputs and targets on all 60 tests | the same plot for {ref}`our 60 tests <rbfnn-accuracy>` |

# %% tags=["hide-input"]
bids = pd.DataFrame({"price": units.cost_1, "mw": high - low})
supply = bids.loc[[1, 2, 3]].sort_values("price")
demand = bids.loc[[4, 5, 6]].sort_values("price", ascending=False)
# With no losses and the fixed amounts in balance, an OPF is the plain auction.
auction = lmplib.dc_opf(case.edit("buses", 4, load_mw=base_mw[4] + 10))
volume = -auction.generators.p_mw.loc[4:].sum()
stated("9.5", auction.buses.lmp)
stated("45", volume)

figure, ax = plt.subplots(figsize=(7.2, 3.0))
for side, label, style in [(supply, "supply", "-"), (demand, "demand", "--")]:
    edges = np.r_[0, side.mw.cumsum()]
    ax.step(
        edges, [*side.price, side.price.iloc[-1]], style, where="post", label=label
    )
    for left, (bus, bid) in zip(edges, side.iterrows(), strict=False):
        ax.text(left + 1, bid.price + 0.12, f"bus {bus}", fontsize=9)
ax.plot(volume, auction.buses.lmp[1], "ko", ms=7, label="clearing point")
ax.set(xlabel="Volume (MW)", ylabel="Bid ($/MWh)", ylim=(6.5, 12.7), xlim=(0, 66))
ax.legend(loc="upper right")
show_figure(
    figure,
    "With the grid and the fixed amounts ignored, the bids cross at 45 MW and 9.5 $/MWh. The "
    "paper calls such a price the market clearing price.",
    alt="A rising staircase of three offers and a falling staircase of three demand bids. They "
    "cross in the middle of the lowest demand bid, that of bus 6.",
)

# %% [markdown]
# (rbfnn-targets)=
# ## Are the targets the prices of an AC optimal power flow?
#
# The verdict rests on our choice of market, and on even scaling. The table alters each, fits the
# load levels again, and gives the largest gap that is left in any printed price.

# %% tags=["hide-input"]
coarse = np.linspace(2.70, 3.10, 17)
markets = {
    "no branch limits": case.edit("branches", limit_current_pu=np.inf),
    "voltages up to 1.05 pu, not 1.1": case.edit("buses", v_max_pu=1.05),
    "resistances 5% higher": case.edit("branches", r_pu=1.05 * branches.r_pu),
}
gaps = {"as we assume": fitted_gap.max()}
trials = {name: solved(evenly(coarse), market) for name, market in markets.items()}
tilt = np.array([1, 1, 1, 1.02, 0.982, 1])
trials["2% more load at bus 4, and less at bus 5"] = solved(evenly(coarse) * tilt)
for name, (_, _, priced) in trials.items():
    ours = [read_off(coarse, priced, price)[0][1:] for price in opf["OPF 4"]]
    gaps[name] = abs(ours - opf.to_numpy()).max()
gaps = pd.Series(gaps, name="largest gap ($/MWh)")
show_table(
    gaps, "How well other markets would give the printed prices.", decimals=4
)
assert gaps.iloc[:2].max() < 0.0012 and gaps.iloc[2:].min() > 3 * gaps.iloc[0]

# %% [markdown]
# The branch limits do not matter, and each other change spoils the match. This is surely the
# paper's market.
#
# The paper's equations (16) and (17) give each price from the bid $b_i$ at its bus, and the
# multipliers $\bar\nu_i$ and $\underline\nu_i$ of that bid's upper and lower limit:
#
# $$
# \pi_i = b_i + \bar\nu_i - \underline\nu_i \quad \text{for a seller}, \qquad
# \pi_i = b_i - \bar\nu_i + \underline\nu_i - \kappa_i \pi^Q_i \quad \text{for a buyer},
# $$
#
# where the buyer takes $\kappa_i$ MVAr with each MW. In our copy, (17) has the signs of the two
# $\nu$ the other way round; the paper's own (15) gives those above. To check them, we measure each
# $\nu$ on its own, as the saving when that limit is eased.

# %%
base = lmplib.ac_opf(case)


def saving(table, row, limit, step):
    eased = getattr(case, table).at[row, limit] + step
    result = lmplib.ac_opf(case.edit(table, row, **{limit: eased}))
    return (base.objective - result.objective) / step


# A buyer's output is negative, so one formula serves both sides.
from_bids = units.cost_1 - units.q_per_p.fillna(0) * base.buses.lmp_q
for unit, output in base.generators.p_mw.items():
    for limit, step in [("p_max_mw", 0.01), ("p_min_mw", -0.01)]:
        if abs(output - units.at[unit, limit]) < 0.001:
            from_bids[unit] += saving("generators", unit, limit, step)
assert np.allclose(from_bids, base.buses.lmp, atol=0.001)
print("prices from the bids:", from_bids.round(2).tolist())

# %% [markdown]
# (rbfnn-accuracy)=
# ## Is the network accurate on all 60 tests?
#
# The 15 printed errors are correctly worked out, and the largest is 0.34%. The paper calls the other
# 45 accurate too, and plots them in its Figure 3, which is not in our copy. Our copy gives no bound
# for them, so holding them to the same 0.34% is our choice. We can only ask what a network like the
# paper's does, and that rests on the load patterns and on the network's settings.
#
# The paper says that each bus was varied at random. Its totals point to even scaling, and its
# repeated rows to a small set of load levels. So we try four designs.
#
# - **Even:** one random factor scales all loads, to between 277 and 305 MW. That just covers the table.
# - **Even, wider:** from 270 to 310 MW. Prices then overstep the ranges in the paper's text, but by
#   less than 0.05 \$/MWh.
# - **Even, in steps:** the 57 loads of our sweep, half a MW apart. Patterns then repeat, as they do
#   in the table, and most test patterns have been seen in training. The paper says that its own had not.
# - **Independent:** each bus has its own factor, over the range of the first design.
#
# Each of 20 seeds draws 300 patterns from a design's pool, 240 to train on and 60 to test. The seeds
# share a pool of about 400 to 600 to save time, so they are not fully independent.

# %%
rng, SEEDS, CLAIM = np.random.default_rng(0), range(20), 0.34
wider = solved(evenly(rng.uniform(2.70, 3.10, 600)))
independent = solved(rng.uniform(0.99, 1.09, (400, 6)))
designs = {  # the solved markets, and the rows to draw from
    "even": (wider, np.flatnonzero(wider[0].sum(axis=1).between(277, 305))),
    "even, wider": (wider, np.arange(600)),
    "even, in steps": (levels, np.repeat(np.arange(57), 12)),
    "independent": (independent, np.arange(400)),
}


def draw(design, seed):
    """The rows to train on, and those to test."""
    rows = np.random.default_rng(seed).permutation(designs[design][1])
    return rows[:240], rows[240:300]


def trial(design, learner, seed):
    """A trained forecaster, its forecasts of the test patterns, and their prices."""
    (mw, mvar, priced), (train, test) = designs[design][0], draw(design, seed)
    known = {"priced": priced, "learner": learner, "held_out": 0}
    forecaster = rbf_forecaster(case, mw.loc[train], mvar.loc[train], **known)
    with warnings.catch_warnings():  # a few test loads lie just outside the range
        warnings.simplefilter("ignore", ExtrapolationWarning)
        forecast = forecaster.predict(mw.loc[test], mvar.loc[test])
    return forecaster, forecast.to_numpy(), priced.buses.lmp.loc[test].to_numpy()


def worst_bus(design, learner, seeds=SEEDS):
    """Each test pattern's largest error over the six buses, in %, by seed."""
    forecast, exact = np.stack([trial(design, learner, s)[1:] for s in seeds], 1)
    return 100 * abs(forecast / exact - 1).max(axis=2)


def sized(neurons, **settings):
    return RbfNetwork(error_goal=0, max_neurons=neurons, **settings)


# The forecaster chooses its size and overlap once, on seed 0's training rows.
chosen = {design: trial(design, "rbf", 0)[0].learner for design in designs}
worst = {}
for design in designs:
    worst[design, "its own choice"] = worst_bus(design, chosen[design])
    worst[design, "30 neurons"] = worst_bus(design, sized(30), SEEDS[:5])
    worst[design, "100, by descent"] = worst_bus(
        design, sized(100, overlap=1, solver="gradient", max_epochs=500), SEEDS[:5]
    )

# %% tags=["hide-input", "nbval-ignore-output"]
largest = pd.Series({key: np.median(w.max(axis=1)) for key, w in worst.items()})
largest = largest.unstack(sort=False).rename_axis("loads")
own = {design: worst[design, "its own choice"] for design in designs}
fifteens = {
    d: np.mean(w.reshape(-1, 15).max(axis=1) <= CLAIM) for d, w in own.items()
}
show_table(
    largest.assign(
        **{
            "neurons chosen": [len(chosen[d].centres_) for d in designs],
            "sets of 15 within 0.34% (%)": 100 * pd.Series(fifteens),
        }
    ),
    "The largest error among 60 tests, in %, in the median seed, for three networks. The first has 20 "
    "seeds and the others 5. The last two columns describe the first.",
    decimals={"sets of 15 within 0.34% (%)": 0},
)
assert largest.drop("even, in steps").min(axis=None) > CLAIM
stepped = largest.loc["even, in steps"]
assert stepped["its own choice"] < CLAIM < stepped["30 neurons"]
assert fifteens["even"] > 0.2 and fifteens["independent"] < 0.05
inside = wider[2].buses.lmp.clip(ranges["text, from"], ranges["text, to"], axis=1)
assert 0 < abs(wider[2].buses.lmp - inside).max(axis=None) < 0.05

figure, axes = plt.subplots(2, sharex=True, sharey=True, figsize=(7.2, 4.2))
for ax, design in zip(axes, ["even", "independent"], strict=True):
    _, forecast, exact = trial(design, chosen[design], 0)
    ax.plot(range(1, 61), exact[:, 3], "o", mfc="none", color="k", label="OPF")
    ax.plot(
        range(1, 61), forecast[:, 3], "x", color=COLOURS["red"], label="network"
    )
    ax.set(title=f"{design.capitalize()} loads", ylabel="Price ($/MWh)")
axes[1].set(xlabel="Test pattern")
figure.legend(
    *axes[0].get_legend_handles_labels(), ncols=2, loc="outside upper right"
)
show_figure(
    figure,
    "The price at bus 4 and the network's forecast, on the 60 tests of the first seed.",
    alt="Sixty circles on three levels, with a cross for each. With even loads nearly every cross "
    "is in its circle. With independent loads many are above or below it.",
)

# %% [markdown]
# With even loads, more than one set of 15 in five is as good as the paper's, so its table is quite
# believable. Whether all 60 can be as good depends on the patterns. If loads vary continuously, the
# worst of 60 is typically above 0.34%, with each network. If they come in steps, a network
# with a neuron for each level meets 0.34% on all 60 in most seeds, and one with 30 neurons does not.
#
# Did the paper's loads move together? Each printed row is within 0.0012 \$/MWh of the prices at some
# evenly scaled load. Fewer than one in ten of our independent patterns come as close, so they very
# probably did. The table cannot tell us whether they came in steps.
#
# ### Where the errors are
#
# A pattern's distance from a jump in price is the *headroom* of its marginal bid: the MW by which
# that bid can move before it meets a limit.

# %% tags=["hide-input"]
others = independent[2].buses.lmp.to_numpy()
on_curve = [read_off(sweep, levels[2], price)[0][1:] for price in others[:200, 3]]
assert np.mean(abs(on_curve - others[:200]).max(axis=1) < 0.0012) < 0.1

figure, axes = plt.subplots(1, 2, sharex=True, sharey=True, figsize=(7.2, 3.2))
for ax, design in zip(axes, ["even", "independent"], strict=True):
    tested = np.array([draw(design, seed)[1] for seed in SEEDS])
    distance = headroom(designs[design][0][2]).max(axis=1).to_numpy()[tested]
    ax.plot(distance.ravel(), own[design].ravel().clip(1e-3), ".", ms=3, alpha=0.5)
    ax.axhline(CLAIM, color="k", ls="--", lw=1, label="the paper's 0.34%")
    ax.set(title=f"{design.capitalize()} loads", yscale="log")
    ax.set(xlabel="Distance from a jump (MW)")
    near, far = own[design][distance < 0.5], own[design][distance > 3]
    assert np.median(near) > 3 * np.median(far)
    if design == "even":
        total = wider[0].sum(axis=1).to_numpy()[tested]
        strays = total[(distance > 5) & (own[design] > 1)]
        assert len(strays) and np.minimum(strays - 277, 305 - strays).max() < 1
axes[0].set(ylabel="Error at the worst bus (%)")
axes[1].legend(loc="lower left")
show_figure(
    figure,
    "The network's error on every test pattern of all 20 seeds. Errors below 0.001% are drawn "
    "at that level.",
    alt="Two clouds of points on a logarithmic scale. With even loads the error falls steeply "
    "within two MW of a jump. With independent loads it falls slowly, and much of the cloud stays "
    "above the paper's figure.",
)

# %% [markdown]
# The median error within half a MW of a jump is more than three times that beyond 3 MW. The damage is
# not only local, since the ripples spread. With even loads, the few large errors far from a jump are at
# the ends of the sampled range, where the network has patterns on one side only.
#
# ### Other learners on the same patterns

# %% tags=["hide-input", "nbval-ignore-output"]
rivals = {
    "linear fit": "linear",
    "nearest pattern": KNeighborsRegressor(1),
    "regime first": "regime-first",
}
rows = {}
for design in ["even", "independent"]:
    runs = {name: worst_bus(design, learner) for name, learner in rivals.items()}
    for name, run in ({"RBF network": own[design]} | runs).items():
        rows[design, name] = {
            "typical error (%)": np.median(run),
            "largest error (%)": np.median(run.max(axis=1)),
            "seeds within 0.34%": np.sum(run.max(axis=1) <= CLAIM),
        }
learners = pd.DataFrame(rows).T
typical, _, within = (learners[column].unstack() for column in learners)
show_table(
    learners,
    "Test errors over 20 seeds. The typical error is the median pattern's, at its worst bus; the "
    "largest is the worst of 60, in the median seed.",
    decimals=dict(zip(learners, [4, 4, 0], strict=True)),
)
assert (typical["regime first"] < typical["RBF network"] / 10).all()
assert (typical["RBF network"] < typical["linear fit"]).all()
assert within["regime first"].min() >= 15 and within["RBF network"].max() < 10
assert within.at["even", "nearest pattern"] > 10

# %% [markdown]
# The network's typical error is below a straight line's. But with even loads, copying the prices of
# the nearest training pattern meets 0.34% in most seeds. Finding the regime first does so with either
# design. It can still put a pattern on the wrong side of a jump, and is then wrong by the whole height.
#
# (rbfnn-mlp)=
# ## Is it more accurate than a back-propagation network?
#
# The paper compares it with a multilayer perceptron (MLP) of the same structure, at the same
# learning rate of 0.30. So we give both the same number of hidden neurons, the same momentum and
# 500 epochs of descent. The size, the momentum, the MLP's activation and the loads are assumed, and
# we vary all four. The most conventional setting (50 logistic neurons, momentum 0.9) gets 20 seeds,
# and the others 5. The MLP descends on the mean squared error of standardised prices, at a fixed
# rate. The RBF network's rate adapts, as the paper's equation (21) allows.

# %%
SHAPES = {  # an activation, and its slope in terms of its value
    "logistic": (lambda a: 0.5 + 0.5 * np.tanh(a / 2), lambda h: h * (1 - h)),
    "tanh": (np.tanh, lambda h: 1 - h * h),
}


def perceptron(X, y, X_test, size, momentum, shape, seed):
    """Train one hidden layer by back-propagation, and predict."""
    activation, slope = SHAPES[shape]
    z, z_test = (
        np.c_[(x - X.mean(axis=0)) / X.std(axis=0), np.ones(len(x))].astype("f")
        for x in (X, X_test)
    )
    target = ((y - y.mean(axis=0)) / y.std(axis=0)).astype("f")
    start = np.random.default_rng(seed).uniform(-1, 1, (2, 7, size)).astype("f")
    start *= (6 / (7 + size)) ** 0.5
    weights, steps = [start[0], start[1, :6].T, np.zeros(6, "f")], [0, 0, 0]
    for _ in range(500):
        inner, outer, bias = weights
        hidden = activation(z @ inner)
        error = (target - hidden @ outer - bias) / target.size
        back = error @ outer.T * slope(hidden)
        for at, downhill in enumerate([z.T @ back, hidden.T @ error, error.sum(0)]):
            steps[at] = 0.3 * downhill + momentum * steps[at]
            weights[at] = weights[at] + steps[at]
    output = activation(z_test @ weights[0]) @ weights[1] + weights[2]
    return y.mean(axis=0) + y.std(axis=0) * output


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


duels = []
for design, size, momentum, seed in product(
    ["even", "independent"], [10, 50], [0, 0.9], SEEDS
):
    usual = (size, momentum) == (50, 0.9)
    if seed >= 5 and not usual:
        continue
    (mw, mvar, priced), (train, test) = designs[design][0], draw(design, seed)
    X, y = np.c_[mw, mvar][:, [3, 4, 5, 9, 10, 11]], priced.buses.lmp.to_numpy()
    ours = sized(size, solver="gradient", momentum=momentum, max_epochs=500)
    with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):
        error = rms(ours.fit(X[train], y[train]).predict(X[test]) - y[test])
    for shape in SHAPES if seed < 5 else ["logistic"]:
        rival = perceptron(X[train], y[train], X[test], size, momentum, shape, seed)
        duels.append((design, size, shape, momentum, error, rms(rival - y[test])))

# %% tags=["hide-input", "nbval-ignore-output"]
duels = pd.DataFrame(
    duels, columns=["loads", "neurons", "shape", "momentum", "RBF", "MLP"]
)
duels["rival"] = duels["shape"] + duels.momentum.map(
    {0: ", no momentum", 0.9: ", momentum 0.9"}
)
won = duels.assign(won=duels.RBF < duels.MLP)
won = won.groupby(["loads", "neurons", "rival"]).won
show_table(
    won.agg(lambda runs: f"{runs.sum()}/{len(runs)}").unstack(),
    "Seeds in which the RBF network has a smaller rms error than each MLP.",
)
share = won.mean().unstack()
assert share.loc["even", 50].min() > 0.5 > share.loc["independent", 10].max()
for row in [("even", 10), ("independent", 50)]:
    assert share.loc[row].max() > 0.5 > share.loc[row].min()

# %% [markdown]
# Either can win. With even loads and 50 neurons the RBF network beats all four MLPs, and with
# independent loads and 10 it loses to all four. In the other two rows the winner changes with the
# momentum or the activation. The paper's result is plausible, and is no general rule.
#
# (rbfnn-rms)=
# ### The two rms errors
#
# The paper gives 0.0867 for the RBF network and 0.1039 for the MLP, in a "pu" whose base is not in
# our copy. Read as \$/MWh, both lie within the span of our runs. But the 15 printed rows have an rms
# error of only 0.015 \$/MWh, so either the unit is another, or the other 45 tests were much worse.

# %% tags=["hide-input", "nbval-ignore-output"]
span = duels.groupby(["loads", "neurons", "rival"])[["RBF", "MLP"]].median()
span = span.agg(["min", "max"]).set_axis(["our least", "our most"]).T
span.insert(1, "the paper", [0.0867, 0.1039])
assert (np.diff(span) > 0).all()
stated("0.015", rms(rbf.to_numpy() - opf.to_numpy()))
show_table(
    span,
    "The paper's rms errors, between the least and the most of our settings' medians, in $/MWh.",
    decimals=4,
)

# %% [markdown]
# (rbfnn-speed)=
# ## Is it fast?
#
# No times are in our copy. Ours rest on the size of the network, and on how many patterns it is
# given at once.


# %% tags=["hide-input", "nbval-ignore-output"]
def milliseconds(work, *arguments):
    """Processor time for one call, which other programs do not inflate."""
    began, calls = time.process_time(), 0
    while time.process_time() - began < 0.1:
        work(*arguments)
        calls += 1
    return 1000 * (time.process_time() - began) / calls


one_opf = milliseconds(AcMarket(case).solve)
speed = {}
for neurons in (10, 50, 200):
    timed = sized(neurons).fit(X, y)
    speed[f"{neurons} neurons"] = {
        "one pattern at a time": one_opf / milliseconds(timed.predict, X[:1]),
        "400 at once": one_opf / milliseconds(timed.predict, X) * len(X),
    }
speed = pd.DataFrame(speed)
show_table(
    speed,
    "How many times as fast as an OPF that is already built, on the machine that made this page.",
    decimals=0,
)
assert speed.loc["400 at once"].min() > 100

# %% [markdown]
# In bulk, a prediction is more than 100 times as fast as an OPF at every size. The saving starts only
# after the 240 OPFs that train the network, and lasts only until a bid or a branch changes.
#
# (rbfnn-congestion)=
# ## Do different prices show congestion?
#
# That depends on the word. Write $J$ for the Jacobian of the injections by the angles and voltages.
# At the optimum, the prices balance the pull of every limit that binds:
#
# $$
# J^\top \begin{pmatrix} \pi \\ \pi^Q \end{pmatrix}
#   + \sum_k \mu_k \nabla |I_k| + \sum_i \gamma_i \nabla V_i = 0 ,
# $$
#
# where $\mu_k$ and $\gamma_i$ are the multipliers of the limits on a current and a voltage. The
# equations are linear in the prices, so each price is a sum: a part that is proportional to the price
# at the reference, bus 2, and a **nodal congestion price** (NCP) that is proportional to the
# multipliers. There are two ways to count.
#
# - **Branches only.** The units hold their voltages, whose equations drop out. This is lmplib's
#   `congestion`.
# - **All limits.** Every voltage is free, and its limit counts like a branch's. The paper describes
#   its NCP so, as coming from all the inequality constraints, though no formula is in our copy. The
#   toolbox PSAT computes it this way, in `fm_opfm`.

# %%
start, end = np.eye(6)[branches.from_bus - 1], np.eye(6)[branches.to_bus - 1]


def circuit(state, lines):
    """Six P, six Q and eleven currents, in pu, from six angles and six voltages."""
    U = state[6:] * np.exp(1j * state[:6])
    through = (start - end) @ U / (lines.r_pu + 1j * lines.x_pu).to_numpy()
    charging = 0.5j * lines.b_pu.to_numpy()
    at_start, at_end = (
        charging * (start @ U) + through,
        charging * (end @ U) - through,
    )
    power = U * (start.T @ at_start + end.T @ at_end).conj()
    return np.r_[power.real, power.imag, np.maximum(abs(at_start), abs(at_end))]


def split(result):
    """Both NCPs, the voltage multipliers, and each branch's share of its limit."""
    buses, lines = result.buses, result.case.branches
    state = np.r_[np.radians(buses.angle_deg), buses.v_pu]
    slopes = [
        circuit(state + s, lines) - circuit(state - s, lines)
        for s in 1e-6 * np.eye(12)
    ]
    J, by_current = np.split(np.transpose(slopes) / 2e-6, [12])
    pull = result.branches.shadow_price.to_numpy() @ by_current
    gamma = -(J.T @ np.r_[buses.lmp, buses.lmp_q] + pull)
    ncp = {}
    for name, held in [("branches only", [1, 6, 7, 8]), ("all limits", [1])]:
        free, part = np.delete(np.arange(12), held), np.zeros(12)
        part[free] = -np.linalg.solve(J[np.ix_(free, free)].T, (pull + gamma)[free])
        ncp[name] = part[:6]
    loading = circuit(state, lines)[12:] / lines.limit_current_pu
    return pd.DataFrame(ncp, buses.index), gamma[6:], loading


ncp, gamma, _ = split(base)
# Each voltage multiplier is also what a higher ceiling would save.
eased = [
    saving("buses", bus, "v_max_pu", 1e-4) / case.base_mva for bus in (1, 2, 3)
]
assert np.allclose(gamma, [*eased, 0, 0, 0], atol=0.01)
show_table(
    ncp.assign(price=base.buses.lmp).T.add_prefix("bus "),
    "The NCP under each definition, at the base load, in $/MWh.",
    decimals=3,
)

# %% [markdown]
# No branch is full, but the three units hold their voltages at the ceiling, since that makes the
# losses least. By the paper's own definition the NCP is therefore not zero. It spans 0.32 of the
# 0.67 \$/MWh between the highest price and the lowest.
#
# The verdict rests on the limits and the load that we assume, so we vary them.

# %% tags=["hide-input"]
stated("0.32", np.ptp(ncp["all limits"]))
stated("0.67", np.ptp(base.buses.lmp))
peak = fitted["real load"].max() * case.base_mva / base_mw.sum()
unlimited = case.edit("branches", limit_current_pu=np.inf)
variants = {
    "the base load": case,
    "the table's highest load": case.edit(
        "buses", load_mw=peak * base_mw, load_mvar=peak * base_mvar
    ),
    "voltages up to 1.05 pu": markets["voltages up to 1.05 pu, not 1.1"],
    "voltages up to 1.2 pu": case.edit("buses", v_max_pu=1.2),
    "branch 2–4 held to 0.8 pu": case.edit("branches", 5, limit_current_pu=0.8),
}
rows = {}
for name, variant in variants.items():
    result = base if variant is case else lmplib.ac_opf(variant)
    parts, gamma, loading = split(result)
    assert np.allclose(parts["branches only"], result.buses.congestion, atol=1e-4)
    rows[name] = {
        "fullest branch (%)": 100 * loading.max(),
        "voltages at a limit": np.sum(gamma > 0.001),
        "spread of prices": np.ptp(result.buses.lmp),
        "of NCP, branches only": np.ptp(parts["branches only"]),
        "of NCP, all limits": np.ptp(parts["all limits"]),
    }
spreads = pd.DataFrame(rows).T
show_table(
    spreads,
    "What binds, and the spread from the highest bus to the lowest in $/MWh. Only the first two "
    "rows agree with the printed prices.",
    decimals={"fullest branch (%)": 0, "voltages at a limit": 0},
)
assert spreads["of NCP, branches only"].iloc[:4].max() < 1e-4
assert (spreads["of NCP, all limits"] > 0.1).all()

states = np.c_[np.radians(levels[2].buses.angle_deg), levels[2].buses.v_pu]
currents = np.array([circuit(state, branches)[12:] for state in states])
assert (currents / branches.limit_current_pu.to_numpy()).max() < 0.7
no_resistance = lmplib.ac_opf(
    unlimited.edit("branches", r_pu=0).edit("buses", 4, load_mw=base_mw[4] + 5)
)
assert np.ptp(no_resistance.buses.lmp) < 1e-4
assert np.ptp(lmplib.dc_opf(unlimited, "distributed").buses.lmp) > 0.3

# %% [markdown]
# Over the table's loads no branch reaches 70% of its limit, and {ref}`removing those limits
# <rbfnn-targets>` changes no printed price. So there is congestion in the paper's wide sense, and none
# in the usual one.
#
# Different prices alone show neither. With no resistance the spread vanishes, so even the voltage
# limits act through the losses. And the lossy DC model of this market, with no limit on any branch or
# voltage, still spreads its prices by more than 0.3 \$/MWh.
#
# (rbfnn-networks)=
# ## The forecaster on other networks
#
# The paper has one small market. Here is `rbf_forecaster` on the DC model of two large, congested
# ones, with its default patterns: 300, each load within 10% of the case's on its own.

# %% tags=["hide-input", "nbval-ignore-output"]
rows = {}
for name in ["stand-in-73", "pgpl-pglib-118"]:
    other = lmplib.read_case(name)
    factors = np.random.default_rng(0).uniform(0.9, 1.1, (300, len(other.buses)))
    mw = pd.DataFrame(factors, columns=other.buses.index) * other.buses.load_mw
    priced = lmplib.price_scenarios(other, mw, progress=False)
    mw = mw.drop(priced.failures.index)
    plain, first = (
        rbf_forecaster(other, mw, priced=priced, learner=learner).errors
        for learner in ("rbf", "regime-first")
    )
    table = {
        "linear": plain.loc["linear"],
        "RBF": plain.loc["forecast"],
        "regime first": first.loc["forecast"],
    }
    assert (other.buses.load_mw != 0).sum() in (51, 99)
    rows[name] = pd.DataFrame(table).loc[["median", "rms"]].stack()
elsewhere = pd.DataFrame(rows).T
show_table(elsewhere, "Errors on the 60 held-out patterns, in $/MWh.", decimals=3)

# %% [markdown]
# These are hard cases: 240 patterns are few for 51 or 99 loads that move on their own. The network is
# then about as good as a straight line. Finding the regime first gives a much smaller median error,
# but many test patterns fall in regimes that it has seldom or never seen, and those set the rms error.
#
# `tests/methods/test_forecaster.py` bounds the errors on five networks of MATPOWER and PGLib.

# %% tags=["remove-cell"]
ratio = elsewhere["rms", "RBF"] / elsewhere["rms", "linear"]
assert ratio.between(0.7, 1.4).all()
assert (elsewhere["median", "regime first"] < elsewhere["median", "RBF"] / 2).all()
