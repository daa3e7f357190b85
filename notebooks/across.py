# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Across the papers
#
# Each lesson tested one paper on that paper's own grids. This chapter puts the five methods side by side.
# First, four of them price the same grid, and the fifth shares out its loss. Then the searches meet larger
# and larger grids. At the end come some checks that you can run on any table of prices, and
# {ref}`every claim with our verdict <across-claims>`.
#
# One pattern runs through the verdicts. Where we could recover the inputs, the *numbers* mostly follow from
# the stated method. The mistakes are in what the numbers are taken to mean. A revenue is read as a cost. A
# change of dispatch is read as an effect of the slack bus. The output of a formula is read as a marginal
# cost. Solving the same problem exactly, just once, would have shown most of these.
#
# :::{admonition} Before you start
# :class: note
# You need the five lessons, or at least the opening of each. {doc}`../book/method` explains blind search and
# the verdicts.
# :::

# %%
import time
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

import lmplib
from lmplib.ac import AcDispatch
from lmplib.allocation import allocate_losses
from lmplib.dc import OnePass
from lmplib.methods import bat_welfare, ga_dcopf, ga_fuzzy, rbf_forecaster
from lmplib.notebook import show_figure, show_table
from lmplib.plots import COLOURS, use_style

use_style()

# %% [markdown]
# ## All methods on one grid
#
# We take the standard IEEE 30-bus system. To congest it, we limit branch 1, from bus 1 to bus 2,
# to 100 MVA. That limit is our choice. It makes a hard test for a method that finds no multipliers of its own.
#
# We compare every method's prices with those of the exact AC-OPF, because that is the most complete model that we have.

# %%
limit_mva = 100  # try 110
limited_branch = 1

case = lmplib.read_case("ieee30").edit(
    "branches", limited_branch, limit_mva=limit_mva
)
lossless = lmplib.dc_opf(case)
distributed = lmplib.dc_opf(case, losses="distributed")

# %%
exact_ac = lmplib.ac_opf(case)
exact_ac

# %% [markdown]
# Each method is one call to {py:mod}`lmplib.methods`. These calls leave out the papers' small mistakes, such
# as a wrong sign, so we test only the method itself.
#
# | method | how it finds a dispatch | how it finds the prices |
# |---|---|---|
# | {doc}`GA <ga_dcopf>` and {doc}`Bat <bat_welfare>` | search the DC model with distributed losses | from the slack unit's marginal cost, and the shadow price of the lossless problem |
# | {doc}`GA-Fuzzy <ga_fuzzy>` | searches the AC model | from the Jacobian |
# | {doc}`RBF network <rbfnn>` | it finds none | learnt from exact AC solutions |
#
# Each search may try 10,000 candidates, and we run it from three seeds. The RBF network learns from 160 exact
# solutions, in which each load varies by up to 10%. It then predicts the LMPs at the standard load.

# %%
# Every search would warn that a binding limit makes its prices wrong.
warnings.simplefilter("ignore", lmplib.CaseWarning)

seeds = range(3)
candidates = 10_000

# A generation is 40 candidates in the two GAs, and 20 in Bat.
ga_settings = {"generations": candidates // 40, "progress": False}
bat_settings = {"generations": candidates // 20, "progress": False}

found = {
    # runs=1: search once, where the default keeps the best of four runs.
    "GA": [ga_dcopf(case, seed=seed, runs=1, **ga_settings) for seed in seeds],
    "Bat": [bat_welfare(case, seed=seed, **bat_settings) for seed in seeds],
}

# %%
# opportunity_rate=0: reactive power costs a unit nothing, as in exact_ac.
found["GA-Fuzzy"] = [
    ga_fuzzy(case, seed=seed, opportunity_rate=0, **ga_settings) for seed in seeds
]

# %%
standard_load = pd.DataFrame([exact_ac.case.buses.load_mw])  # a table with one row

# Learn from solved markets, and keep none back for a test.
forecaster = rbf_forecaster(case, patterns=160, held_out=0, progress=False)
forecast = forecaster.predict(standard_load)

# %% [markdown]
# ### How good is the dispatch?
#
# Each search's cost is judged against the exact optimum of the model that it searches, DC or AC. Beside it we
# run a {ref}`blind search <blind-search>` of 10,000 random candidates in the same model. A typical random
# guess leaves 100% of the gap, and the optimum leaves 0%.


# %% tags=["hide-input"]
def blind_costs(model):
    """The cost of random candidates, one row for each seed. It is inf if a limit is broken."""
    problem, rows = model.problem(), []
    for seed in seeds:
        random = np.random.default_rng(seed)
        size = (candidates, len(problem.lower))
        state = model.evaluate(random.uniform(problem.lower, problem.upper, size))
        is_ac = isinstance(model, AcDispatch)
        violation = state.violation_pu if is_ac else state.violation_mw
        rows.append(np.where((violation == 0).all(axis=1), state.cost, np.inf))
    return np.array(rows)


def best_and_typical(blind):
    """The median of the seeds' best costs, and of all feasible costs. NaN if there is none."""
    feasible = blind[np.isfinite(blind)]
    best = np.median(blind.min(axis=1))
    return (
        best if np.isfinite(best) else np.nan,
        np.median(feasible) if feasible.size else np.nan,
    )


def of_the_seeds():
    return f"Medians of {len(seeds)} seeds" if len(seeds) > 1 else "One seed"


# %% tags=["hide-input", "nbval-ignore-output"]
optima = {name: results[0].exact.objective for name, results in found.items()}
blind_dc = blind_costs(OnePass(case, "distributed"))
contest = {}
for name in found:
    blind = blind_costs(AcDispatch(case)) if name == "GA-Fuzzy" else blind_dc
    best, typical = best_and_typical(blind)
    gap = typical - optima[name]
    searched = np.median([result.objective for result in found[name]])
    contest[name] = {
        "feasible guesses (%)": 100 * np.isfinite(blind).mean(),
        "gap ($/h)": gap,
        "left by blind search (%)": 100 * (best - optima[name]) / gap,
        "left by the method (%)": 100 * (searched - optima[name]) / gap,
    }
contest = pd.DataFrame(contest).T
blanks = " A blank means that too few guesses were feasible."
show_table(
    contest,
    "The gap from a typical guess to the optimum, and the share of it that is left. "
    f"{of_the_seeds()}.{blanks if contest.isna().any(axis=None) else ''}",
    decimals={"gap ($/h)": 0},
)

# The searches' warnings are off, and a broken limit can make a dispatch look cheap.
for name, results in found.items():
    if broken := sum(result.distance.violation > 0.01 for result in results):
        print(f"{name} breaks a limit in {broken} of its {len(results)} runs")

# %% tags=["remove-cell"]
from lmplib.notebook import stated

by_method = contest["left by the method (%)"]
by_blind = contest["left by blind search (%)"]
assert (by_method < by_blind).all() and (by_method[["GA", "Bat"]] < 0).all()
assert (
    by_blind["GA"] < 2 and by_blind["GA-Fuzzy"] > 30 and by_method["GA-Fuzzy"] < 15
)
assert contest.at["GA-Fuzzy", "feasible guesses (%)"] < 0.1

# %% [markdown]
# The DC problem is easy. The grid has six units, and the slack makes whatever the others leave, so there are
# only five unknowns. Even blind search leaves less than 2% of the gap. (Random results differ a little from
# one computer to another, so our sentences give safe bounds.)
#
# The GA and Bat end still lower, and seem to beat the optimum. They do not. Like their papers, they compute
# the losses only once, from the flows without losses. This *one-pass* estimate is slightly too low, so they
# buy slightly too little power.
#
# The AC problem is harder, and here a search is worth its effort. Blind search leaves several times as much
# as GA-Fuzzy does. Fewer than one guess in a thousand keeps every limit, so this gap is only a rough
# estimate.
#
# ### How good are the prices?

# %% tags=["hide-input", "nbval-ignore-output"]
true_lmp = exact_ac.buses.lmp
solved = {
    "exact DC, lossless": [lossless],
    "exact DC, distributed losses": [distributed],
    **found,
}
lmps = {
    name: pd.DataFrame([result.buses.lmp for result in results])
    for name, results in solved.items()
}
lmps["RBF network"] = forecast

errors = {}
for name, runs in lmps.items():
    miss = 100 * abs(runs / true_lmp - 1)
    errors[name] = {
        "mean error (%)": miss.mean(axis=1).median(),
        "largest error (%)": miss.max(axis=1).median(),
    }
errors = pd.DataFrame(errors).T

first, last = true_lmp.index.min(), true_lmp.index.max()
round_buses = MaxNLocator(4, steps=[1, 2, 5, 10], integer=True).tick_values(
    first, last
)
ticks = [first, *(bus for bus in round_buses if first < bus <= last)]

figure, axes = plt.subplots(3, 2, sharex=True, sharey=True, figsize=(6, 6))
told = []
for ax, (name, runs) in zip(axes.flat, lmps.items(), strict=False):
    ax.plot(true_lmp, color=COLOURS["grey"], lw=1.2, label="exact AC")
    ax.plot(runs.median(), "o", ms=3.5, label="the method")
    ax.vlines(runs.columns, runs.min(), runs.max(), lw=1)
    ax.set(title=name, xticks=ticks)
    told.append(f"{name}: {(runs.median() - true_lmp).mean():+z.1f}")
for ax in axes.flat[len(lmps) :]:  # a method that could not take this case
    ax.set_axis_off()
figure.supxlabel("Bus", size=11)
figure.supylabel("LMP ($/MWh)", size=11)
key = axes[0, 0].get_legend_handles_labels()
figure.legend(*key, ncols=3, loc="outside upper center")
congested = (exact_ac.branches.shadow_price > 0).any()
show_figure(
    figure,
    f"The {'congested' if congested else 'uncongested'} {len(true_lmp)}-bus system, "
    f"priced in {len(lmps)} ways, each against the exact AC prices. A dot is the "
    "median of the seeds, and a vertical bar is their range.",
    alt="A panel of price by bus for each method. On average the dots lie this far above the AC "
    f"line, in dollars a MWh. {'; '.join(told)}.",
)
show_table(
    errors, "The errors of the LMPs against the exact AC-OPF. Medians of the seeds."
)

# %% tags=["remove-cell"]
from lmplib.ac import jacobian_prices

worst = errors["largest error (%)"]
assert (worst[list(found)] > worst["exact DC, lossless"]).all()
assert worst["GA-Fuzzy"] > 15 and worst["RBF network"] < 0.5
stated("0.3", worst["exact DC, distributed losses"])
stated("5.5", worst["exact DC, lossless"])
stated("12.17", lossless.branches.shadow_price[1])
stated("7.92", distributed.branches.shadow_price[1])

# The two formulas at the exact optimum, where no search can be to blame.
formula = OnePass(case, "distributed").prices(
    distributed.generators.p_mw,
    energy=distributed.buses.lmp[1],
    shadow_prices={1: distributed.branches.shadow_price[1]},
)
stated("2.6", 100 * abs(formula.lmp / true_lmp - 1).max())


def jacobian_error(market):
    best, model = lmplib.ac_opf(market), AcDispatch(market)
    flow = lmplib.power_flow(model.scheduled(model.candidate(best)))
    return 100 * abs(jacobian_prices(flow).lmp / best.buses.lmp - 1).max()


stated("17", jacobian_error(case))
stated("0.2", jacobian_error(lmplib.read_case("ieee30")))

# %% [markdown]
# The searches found good dispatches. Yet all three give *worse* prices than the plain lossless model,
# whose largest error is 5.5%. The fault is in their formulas for the prices, so a longer search would not help.
#
# - **GA and Bat** take a shadow price of 12.17 \$/MWh from the lossless problem. The right one, with losses,
#   is 7.92. Even with the right shadow price and the exact dispatch, their formula misses by up to 2.6%. That
#   is because it values every lost MW at the reference bus's price, although the losses occur all over the
#   grid.
# - **GA-Fuzzy's** formula has no term for congestion. Even at the exact AC optimum it misses by up to 17%. Without our
#   limit on branch 1, it would miss by only 0.2%.
# - The GA paper's distributed-loss *model* is excellent here. Solved exactly, its largest error
#   is 0.3%.
# - The **RBF network** is very accurate too. But this is its easiest test, because the standard load is in
#   the middle of the loads that it learnt from.
#
# ### And PGPL?
#
# {doc}`PGPL <pgpl>` sets no prices, but it does charge for losses. So does the loss part of an LMP. To
# compare the two, we share out the loss of the AC optimum by PGPL, and value it at the energy price. Then we
# ask what each load pays for losses, for each MWh that it takes. We leave out bus 2, whose unit makes more
# than its load takes.

# %% tags=["hide-input"]
model = AcDispatch(case)
at_the_optimum = model.scheduled(model.candidate(exact_ac))
share_mw = allocate_losses(at_the_optimum).buses.share_mw

supply = exact_ac.generators.groupby("bus").p_mw.sum()
net_load = case.buses.load_mw.sub(supply, fill_value=0)
net_load = net_load[net_load > 0.01]
pgpl_charge = (exact_ac.buses.energy * share_mw / net_load)[net_load.index]
loss_part = exact_ac.buses.loss[net_load.index]

figure, ax = plt.subplots(figsize=(6, 3))
at = np.arange(len(net_load))
ax.bar(at, loss_part, 0.7, color=COLOURS["sky"], label="loss part of the LMP")
ax.plot(at, pgpl_charge, "k_", ms=12, mew=2, label="PGPL")
every = 1 if len(at) <= 20 else len(at) // 12 + 1  # only as many labels as fit
ax.set_xticks(at[::every], net_load.index[::every])
ax.set(xlabel="Bus", ylabel="Charge ($/MWh)")
figure.legend(ncols=2, loc="outside upper center")
show_figure(
    figure,
    "Two charges for the same losses, at each bus that takes power from the grid.",
    alt=f"Bars of the marginal loss charge by bus, highest at bus {loss_part.idxmax()}. "
    f"PGPL's charge averages {pgpl_charge.mean():.2f} dollars a MWh, and is below "
    f"{(pgpl_charge < loss_part).sum()} of the {len(loss_part)} bars.",
)

# %% tags=["remove-cell"]
stated("0.63", pgpl_charge)
stated("1.70", loss_part.min())
stated("4.32", loss_part.max())
assert loss_part.idxmax() == 30
assert set(case.buses.query("load_mw > 0").index) - set(net_load.index) == {2}
from_30 = lmplib.ac_opf(case, reference=30).buses.loss
assert (from_30[net_load.index.drop(30)] < 0).all()

# %% [markdown]
# PGPL charges every load 0.63 \$/MWh. The loss part of the LMP runs from 1.70 to 4.32. It is highest at bus 30,
# at the far end of the grid.
#
# Why is the loss part so much higher than PGPL's charge? First, it prices the marginal loss, which is about
# twice the average loss. Second, PGPL sends half of the bill to the generators. Third, the loss part is
# measured from the reference bus, here bus 1. Measured from bus 30, it would be negative at every other load.
#
# The two answer different questions. PGPL recovers the cost of the losses exactly. An LMP tells each load
# what its next MW costs.
#
# ## As the grid grows
#
# Real grids have thousands of buses. We want to change the size and little else. So we make a chain of copies of our
# 30-bus system. One branch ties each copy to the next, and each copy has its own level of load.
#
# We use the lossless DC model, so that the searches and the exact solver face just the same problem. The
# searches keep their 10,000 candidates and three seeds. GA-Fuzzy is left out, because it searches the AC
# model. Here we give each extra cost as a percentage of the optimum, and not as a share of the gap. The table
# under the figure adds blind search.


# %% tags=["hide-input"]
def tie(start, end):
    """One branch with no limit. A case of its own fills in the other columns."""
    branch = {"from_bus": [start], "to_bus": [end], "x_pu": 0.1}
    return lmplib.Case(
        {"bus": [start, end]}, {"bus": [start], "p_max_mw": 0}, branch
    ).branches


def chain(copies):
    """Copies of the case, each with its sixth bus (or its last) tied to the next copy's."""
    tables = {
        "buses": case.buses.reset_index(),
        "generators": case.generators.reset_index(),
        "branches": case.branches.reset_index(drop=True),
        "cost_points": case.cost_points,
        "trades": case.trades,
    }
    # Each copy's buses and units are numbered on from the last copy's.
    step = max(case.buses.index.max(), case.generators.index.max()) + 1
    tied_bus = case.buses.index[:6][-1]
    pieces = {name: [] for name in tables}
    for n, level in enumerate(np.resize([1.0, 0.9, 1.1, 0.8], copies)):
        copy = {name: table.copy() for name, table in tables.items()}
        for name, table in copy.items():
            ids = table.columns.intersection(
                ["bus", "from_bus", "to_bus", "generator"]
            )
            table[ids] += step * n
            pieces[name].append(table)
        copy["buses"]["load_mw"] *= level
        copy["trades"]["trade"] = [
            f"{trade}, copy {n}" for trade in case.trades.trade
        ]
        if n:
            copy["buses"]["kind"] = "pq"  # the first copy has the reference bus
            ends = [tied_bus + step * (n - 1), tied_bus + step * n]
            pieces["branches"].append(tie(*ends))
    joined = {name: pd.concat(pieces[name], ignore_index=True) for name in tables}
    return lmplib.Case(**joined, base_mva=case.base_mva)


def exact_cost(market, seed):
    return lmplib.dc_opf(market).objective


def ga_cost(market, seed):
    run = ga_dcopf(market, "none", seed=seed, runs=1, **ga_settings)
    return run.history.best.iloc[-1]


def bat_cost(market, seed):
    run = bat_welfare(market, "none", seed=seed, **bat_settings)
    return run.history.best.iloc[-1]


def percent_above(cost, optimum):
    return 100 * (cost - optimum) / abs(optimum)


# %% tags=["hide-input"]
METHODS = {"GA": ga_cost, "Bat": bat_cost, "exact solver": exact_cost}
runs, blind_rows = [], {}
for copies in (1, 4, 16):
    market = chain(copies)
    try:
        size, optimum = len(market.buses), lmplib.dc_opf(market).objective
    except lmplib.InfeasibleError:
        if not runs:  # one copy is the reader's own market
            raise
        print(f"{copies} copies cannot serve their loads, and are left out")
        continue
    for name, method in METHODS.items():
        for seed in seeds:
            began = time.process_time()
            excess = percent_above(method(market, seed), optimum)
            runs.append([name, size, excess, time.process_time() - began])

    best, typical = best_and_typical(blind_costs(OnePass(market)))
    blind_rows[size] = {
        "blind search": percent_above(best, optimum),
        "a typical guess": percent_above(typical, optimum),
    }
runs = pd.DataFrame(runs, columns=["method", "buses", "excess", "seconds"])

# %% tags=["hide-input", "nbval-ignore-output"]
STYLES = {"GA": "C0o-", "Bat": "C1s-", "exact solver": "kD--"}
median = runs.groupby(["method", "buses"]).median()
figure, (left, right) = plt.subplots(1, 2, figsize=(6, 3.4))
for name, style in STYLES.items():
    left.plot(median.excess[name], style, label=name)
    right.plot(median.seconds[name], style)
    excess = runs[runs.method == name].groupby("buses").excess
    band = {"color": left.lines[-1].get_color(), "alpha": 0.15, "lw": 0}
    left.fill_between(list(blind_rows), excess.min(), excess.max(), **band)
for ax in (left, right):
    ax.set(xscale="log", xlabel="Buses")
    ax.set_xticks(list(blind_rows), map(str, blind_rows))
    ax.minorticks_off()
left.set(ylabel="Cost above the optimum (%)")
right.set(ylabel="Processor time for one run (s)", yscale="log")
right.yaxis.get_major_locator().set_params(subs=(1, 3))
right.yaxis.set_major_formatter("{x:g}")
right.yaxis.set_minor_formatter("")
has_penalty = runs.excess.max() > 1000  # a linear scale would hide all else
if has_penalty:
    left.set_yscale("symlog", linthresh=10)
    left.set_ylim(-2, 3 * runs.excess.max())
figure.legend(ncols=3, loc="outside upper center")
largest = max(blind_rows)
at_largest = median.xs(largest, level="buses")
show_figure(
    figure,
    f"{of_the_seeds()}. The bands show their range. A cost includes the penalty for any "
    "broken limit. The times are those of the machine that ran this notebook."
    + (" Above 10%, the scale of the cost is logarithmic." if has_penalty else ""),
    alt=f"Left: cost against the size of the grid. On {largest} buses the GA ends "
    f"{at_largest.excess['GA']:.1f}% above the optimum, and Bat "
    f"{at_largest.excess['Bat']:.1f}%. Right: the time for one run. On {largest} buses "
    f"the {at_largest.seconds.idxmin()} is the quickest.",
)

growth = median.excess.unstack().loc[["GA", "Bat"]]
growth = pd.concat([growth, pd.DataFrame(blind_rows)])
show_table(
    growth.add_suffix(" buses"),
    "The median cost above the optimum, in percent, with any penalty. A blank means "
    "that too few guesses were feasible.",
)

# %% tags=["remove-cell"]
searches = growth.loc[["GA", "Bat"]]
assert (searches[30] < 1).all() and (searches[480] > 3).all()
assert (abs(growth.loc["a typical guess", [30, 120]] - 20) < 4).all()
assert (
    growth.at["blind search", 30] < 1
    and growth.at["blind search", 120] > 2 * searches[120].max()
)
assert len(market.generators) == 96 and np.isnan(growth.at["blind search", 480])

# %% [markdown]
# A typical guess costs about a fifth more than the optimum. On 30 buses both searches close nearly all of
# that gap, and so does blind search. On 120 buses they are far ahead of blind search. On 480 buses, with 96
# units, blind search finds no feasible dispatch at all. The GA and Bat end several percent above the optimum.
#
# More candidates would bring the searches closer, but would take longer. The exact solver is already the
# quickest, and it leaves no gap. Which of the two searches is ahead depends on their settings, as
# {doc}`the Bat lesson <bat_welfare>` shows.
#
# This does not make searches useless. They need no derivatives and no convexity. So they can handle cost
# curves whose slope rises and falls, or ranges of output that a unit must avoid. But no such feature is in
# our copies of these papers, and a search still returns no multipliers.
#
# ## Checks to run on any table of prices
#
# {py:func}`lmplib.check_prices` takes a case, a dispatch and prices from anywhere. It allows for the rounding
# of their digits. Let us give it the *optimal* dispatch of our grid, but priced as the GA and Bat papers
# would price it, with the shadow price of the lossless problem.

# %%
dispatch = distributed.generators.p_mw

papers_model = OnePass(case, "distributed")  # it computes the losses only once
borrowed = papers_model.multipliers(lossless)  # the shadow prices, with their signs
papers_way = papers_model.result(dispatch, shadow_prices=borrowed.to_dict())

check = lmplib.check_prices(
    case, dispatch.round(2), papers_way.buses.lmp.round(2), losses="distributed"
)
print(check)

# %% tags=["remove-cell"]
assert check.checks.passed[["feasible", "surplus", "cost"]].all()
assert not check.checks.passed[["units", "spread", "prices"]].any()
assert lmplib.check_prices(
    case, dispatch.round(2), distributed.buses.lmp.round(2), losses="distributed"
).passed

# %% [markdown]
# The dispatch is feasible, and it has the least cost, apart from our rounding. The surplus passes because it
# is not negative. But at these prices the units would rather produce something else, so the prices do not
# clear the market. With the exact prices, every check passes. The command `lmplib check` does the same
# ({doc}`../book/command-line`).
#
# You can ask the same questions by hand. Each of them found something in this book. The last three are about
# an experiment, and not about a table, so no function can ask them for you.
#
# | question | its name above | what it found |
# |---|---|---|
# | At a unit between its limits, does the price equal the marginal cost? | units | shadow prices taken from another problem, in {doc}`the GA <ga_dcopf>` and {doc}`Bat <bat_welfare>` papers |
# | Can the losses, and the limits that bind, explain the differences in price? | spread | {doc}`differences that came from losses and voltage limits, with no branch full <rbfnn>` |
# | Is the merchandising surplus zero or positive? | surplus | {doc}`a multiplier with the wrong sign <ga_dcopf>` |
# | Add a little load and solve again. Away from a corner, does the cost rise by the price? | prices | the congestion that {doc}`the Jacobian <ga_fuzzy>` leaves out |
# | When the slack bus was moved, did the dispatch stay the same? | | {doc}`a change of dispatch, taken for an effect of the slack <pgpl>` |
# | Does the search beat random guessing? | | {doc}`a result that blind search matches <bat_welfare>` |
# | Does a comparison of two searches survive other settings? | | {doc}`a winner that changes with them <bat_welfare>` |
#
# (across-claims)=
# ## Every claim, and our verdict
#
# {doc}`../book/method` defines the five verdicts. "Where" is the place in the paper. Each row links to its
# evidence in the paper's audit.
#
# ```{claims}
# ```
#
# ## Problems
#
# ```{exercise}
# :label: across-problem-units
# A table gives a unit's output as 80 MW, and the LMP at its bus as 31 \$/MWh. The unit's cost is
# $20G + 0.05G^2$ \$/h, and it can make from 0 to 150 MW. How much more profit would it make at that price, if
# it chose its own output?
#
# *Hint:* It would choose the output at which its marginal cost equals the price. The answer is its
# {term}`lost opportunity cost`.
#
# *Answer:* 45 \$/h.
# ```
#
# ```{exercise}
# :label: across-problem-limit
# Take `lmplib.read_case("ieee30")`, and limit branch 1 to 120 MVA. Find the branch's shadow price in the
# lossless DC model, and again with distributed losses. By how much would the GA paper's method overstate it?
#
# *Hint:* The method takes the lossless one. Losses already make the distant unit at bus 1 less attractive, so
# the limit costs less.
#
# *Answer:* 5.18 \$/MWh.
# ```
