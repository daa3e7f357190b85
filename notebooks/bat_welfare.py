# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Social welfare with the Bat algorithm
#
# When customers can say no to a high price, how much power should be traded, and who gains from it?
#
# *Social Welfare Maximization in a Restructured Power System using Bat Algorithm* {cite:p}`bat-welfare`
# studies a {term}`double auction`: a market in which the customers bid as well as the suppliers. It looks for
# the best dispatch with two random searches. One is a {term}`genetic algorithm` (GA). The other is the
# {term}`Bat algorithm`, which is modelled on hunting bats. The paper concludes that, on its three grids, Bat
# finds a better dispatch in less time. (Its authors, journal and year are not in our copy.)
#
# In this lesson you work out who gains from a market, write the Bat algorithm, and rebuild the paper's 14-bus
# tables. Then you learn how to tell a good search from a lucky guess.
#
# :::{admonition} Before you start
# :class: note
# You need {ref}`demand bids <operator-demand-bids>` and {ref}`PTDFs <operator-ptdf>` from *The operator's
# problem*. From the GA lesson you need {ref}`the two models of the losses <ga-where-the-loss-goes>` and
# {ref}`the genetic algorithm <ga-genetic-algorithm>`. You need no AC power.
# :::
#
# :::{admonition} What we found
# :class: important
# - **The paper's tables follow from its method**, on the two grids that are public.
# - **Bat beats the GA in our runs too**, but it loses if its random steps are much shorter. Our copy of the paper does
#   not say how long they were.
# - **The printed Bat result is about as good as the best of 1,000 random guesses**, in the market that we
#   recovered from the tables.
# - **The paper's 14-bus prices do not clear its market.** At those prices, some parties would prefer to
#   sell or buy other amounts.
#
# The evidence is in {doc}`the audit <audits/bat_welfare>`.
# :::

# %%
from contextlib import suppress

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import lmplib
from lmplib.dc import Grid, OnePass
from lmplib.methods import bat_welfare
from lmplib.notebook import show_figure, show_table
from lmplib.plots import COLOURS, slider_figure, use_style
from lmplib.replication import Scorecard
from lmplib.search import bat_algorithm, genetic_algorithm

use_style()

# %% [markdown]
# ## Who gains from a market?
#
# Recall that a customer has a benefit $B(D)$ from its demand $D$, just as a supplier has a cost $C(G)$ for its
# output $G$. The operator maximises the {term}`welfare`, which is the total benefit less the total cost. In the
# paper, each party bids the slope of its curve, and that slope is a straight line:
#
# $$
# C'(G) = b + 2cG, \qquad B'(D) = \beta - sD .
# $$ (eq-bat-bids)
#
# The customer would pay $\beta$ for its first MW, and $s$ less for each further MW.
#
# Take one supplier at bus 1, who bids $10 + 0.1\,G$, and one customer at bus 2, who bids $50 - 0.1\,D$. One branch
# joins them, so $G = D$. Each MW is worth trading while the customer's bid is above the supplier's. The bids cross
# at 200 MW and 30 \$/MWh, so that is the best amount and its price.
#
# Now limit the branch to 120 MW. At that amount the supplier bids 22 \$/MWh and the customer bids 38. Both
# are between their own limits, so these are the {term}`locational marginal prices <LMP>` (LMPs) of their
# buses. The area between the two bids now has four parts.

# %% tags=["hide-input"]
figure, ax = plt.subplots(figsize=(6, 4.2))
for colour, corners, name, place in [
    ("sky", [(0, 50), (120, 38), (0, 38)], "consumer\nsurplus", (26, 42)),
    ("orange", [(0, 10), (120, 22), (0, 22)], "supplier\nsurplus", (26, 18)),
    (
        "green",
        [(0, 22), (120, 22), (120, 38), (0, 38)],
        "merchandising\nsurplus",
        (60, 30),
    ),
    ("grey", [(120, 22), (200, 30), (120, 38)], "deadweight\nloss", (150, 30)),
]:
    ax.fill(*np.transpose(corners), color=COLOURS[colour], alpha=0.35, lw=0)
    ax.text(*place, name, ha="center", va="center")
ax.plot([0, 250], [10, 35], "k", [0, 250], [50, 25], "k--", lw=1.4)
ax.axvline(120, color=COLOURS["red"], lw=1)
ax.text(123, 48.5, "limit of the branch", color=COLOURS["red"])
ax.text(248, 35.9, "supplier's bid", ha="right")
ax.text(248, 22.2, "customer's bid", ha="right")
ax.set(xlabel="Power traded (MW)", xlim=(0, 250), xticks=[0, 60, 120, 200, 250])
ax.set(ylabel="Bid or price ($/MWh)", ylim=(8, 52), yticks=[10, 22, 30, 38, 50])
ax.grid(False)
show_figure(
    figure,
    "A fixed example, with the numbers of the text. One supplier sells to one customer, "
    "over a branch with a limit of 120 MW. The three coloured areas are the welfare. "
    "The grey one is the welfare that is lost.",
    alt="A rising and a falling bid cross at 200 MW. Left of 120 MW, the area "
    "between them is a rectangle from 22 to 38 dollars a MWh, with a triangle above "
    "and below it. The tip, right of 120 MW, is the deadweight loss.",
)

# %% [markdown]
# | area | what it is | by hand (\$/h) |
# |---|---|---|
# | consumer {term}`surplus` | the customer's benefit less its payment | $\tfrac12 \times 120 \times (50 - 38) = 720$ |
# | supplier surplus | the supplier's revenue less its cost | $\tfrac12 \times 120 \times (22 - 10) = 720$ |
# | {term}`merchandising surplus` | what the operator collects less what it pays | $120 \times (38 - 22) = 1920$ |
# | {term}`deadweight loss` | the gain from the sales that the limit prevents | $\tfrac12 \times 80 \times (38 - 22) = 640$ |
#
# The three surpluses add up to the welfare $W$, here 3360 \$/h. On any grid, with the price $\pi_i$ at bus $i$,
#
# $$
# W = \underbrace{\sum_i \big(\pi_i G_i - C_i\big)}_{\text{supplier}}
#   + \underbrace{\sum_i \big(B_i - \pi_i D_i\big)}_{\text{consumer}}
#   + \underbrace{\sum_i \pi_i \big(D_i - G_i\big)}_{\text{merchandising}} .
# $$ (eq-bat-surpluses)
#
# The library stores a customer as a unit whose output is $-D$ and whose cost is $-B$. So one formula, revenue
# less cost, gives the surplus of a supplier and of a customer.


# %%
def cost_of(units, output):
    """Each unit's cost in $/h. For a customer this is minus its benefit."""
    return units.cost_1 * output + units.cost_2 * output**2


def surpluses(units, output, lmp):
    """The three terms of the equation above, in $/h, where all the loads bid."""
    own_price = units.bus.map(lmp)
    revenue = own_price * output  # negative for a customer, who pays
    surplus = revenue - cost_of(units, output)
    return pd.Series(
        {
            "supplier surplus": surplus[output > 0].sum(),
            "consumer surplus": surplus[output < 0].sum(),
            "merchandising surplus": -revenue.sum(),
        }
    )


# %%
limit_mw = 120  # try 160

supplier_only = lmplib.Case(
    buses={"bus": [1, 2]},
    generators={"bus": [1], "p_max_mw": 400, "cost_1": 10, "cost_2": 0.05},
    branches={"from_bus": [1], "to_bus": [2], "x_pu": 0.1, "limit_mva": limit_mw},
)
two_buses = supplier_only.with_demand_bid(2, price=50, slope=0.1, max_mw=400)

cleared = lmplib.dc_opf(two_buses)
traded = cleared.generators.p_mw
other_prices = {1: 5, 2: 100}  # by bus; chosen for no reason

shares = pd.DataFrame()
shares["at the LMPs"] = surpluses(two_buses.generators, traded, cleared.buses.lmp)
shares["at other prices"] = surpluses(two_buses.generators, traded, other_prices)
shares.loc["total"] = shares.sum()
show_table(shares, "The same dispatch at two sets of prices, in $/h.", decimals=0)

# %% [markdown]
# The second column uses prices that make no sense, and yet its total is the same. Every payment appears twice
# in {eq}`eq-bat-surpluses`, once with each sign. So **the dispatch decides how much welfare there is, and the
# prices decide who gets it**.
#
# The paper checks its results by confirming that the surpluses add up to the welfare. That is a good check of the
# accounts. But it cannot show that the dispatch or the prices are right.
#
# ### Try it: tighten the limit
#
# The slider opens at our limit of 120 MW. Move it up to 200 MW, where the two bids cross and nothing is lost. Then
# move one step down, to 180 MW. The deadweight loss is only 40 \$/h, but the operator now keeps 720 \$/h. A little
# congestion moves much more money than it wastes.

# %% tags=["hide-input"]
parties = two_buses.generators
unlimited = lmplib.dc_opf(two_buses.edit("branches", limit_mva=np.inf))

# The slider goes a little past what is traded with no limit, and includes our limit.
free_mw = round(unlimited.generators.p_mw.clip(lower=0).sum(), 6)
notch = float(f"{(free_mw or min(limit_mw, 100)) / 10:.2g}")
limits = [round(notch * n, 6) for n in range(1, 13)]
opening = min(limit_mw, limits[-1])
right_edge = 12.5 * notch

at_limit = {}
for limit in sorted({*limits, opening}):
    with suppress(lmplib.InfeasibleError):  # a least demand rules out low limits
        at_limit[limit] = lmplib.dc_opf(two_buses.edit("branches", limit_mva=limit))

bid_lines = {}
for unit, party in parties.iterrows():
    sign, name = (
        (-1, "customer's bid") if party.p_min_mw < 0 else (1, "supplier's bid")
    )
    ends = np.minimum(abs(np.array([party.p_min_mw, party.p_max_mw])), right_edge)
    name = f"{name}, unit {unit}" if name in bid_lines else name
    bid_lines[name] = pd.Series(party.cost_1 + 2 * party.cost_2 * sign * ends, ends)


def frame(limit):
    result = at_limit[limit]
    output, lmp = result.generators.p_mw, result.buses.lmp
    gets = surpluses(parties, output, lmp)
    gets = gets.set_axis(["supplier", "customer", "operator"])
    gets["lost"] = lmplib.deadweight_loss(result)
    own_price = parties.bus.map(lmp).round(2)
    return (
        f"With a limit of {limit:g} MW, the supplier is paid {own_price.iloc[0]:zg} "
        f"$/MWh and the customer pays {own_price.iloc[-1]:zg}.",
        {
            "lines": bid_lines,
            "points": {"LMPs": own_price.set_axis(abs(output))},
            "rule": limit,
            "x": "Power traded (MW)",
            "y": "Bid or price ($/MWh)",
            "x_range": (0, right_edge),
        },
        {"bars": {"surplus": gets}, "x": "Who gets it", "y": "$/h"},
    )


slider_figure(
    frame,
    {"Limit of the branch (MW)": list(at_limit)},
    "The two-bus market, solved exactly at each limit. The vertical line is the "
    "limit.",
    start=[max(opening, min(at_limit))],
)

# %% tags=["remove-cell"]
from lmplib.notebook import stated

assert opening == 120 and list(at_limit) == list(range(20, 241, 20))
assert np.allclose(unlimited.generators.p_mw, [200, -200])
stated("30", unlimited.buses.lmp)
assert np.allclose(cleared.buses.lmp, [22, 38])
at_120, at_180 = (frame(mw)[2]["bars"]["surplus"] for mw in (120, 180))
assert np.allclose(at_120, [720, 720, 1920, 640])
assert np.allclose(at_180[["operator", "lost"]], [720, 40])
stated("3360", shares.loc["total"])

# %% [markdown]
# ## The paper's 14-bus market
#
# The paper's first market is on the IEEE 14-bus grid. It has two suppliers and eleven customers. Three branches lead
# from the suppliers' side to buses 6 to 14, and the paper finds two of them congested: branches 9 and 10.
#
# Our searches will run on `case`, which you may change. The paper's results are fixed examples, so the folded cell
# keeps its own copy of the market for them, `papers_case`.

# %%
case = lmplib.read_case("bat-welfare-14")

# %% tags=["hide-input"]
papers_case = lmplib.read_case("bat-welfare-14")
units = papers_case.generators

places = {1: (0, 0.9), 2: (1.3, 0), 3: (4.4, 0), 4: (3.6, 1.3), 5: (1.5, 1.3)}
places |= {6: (1.5, 3), 7: (4.9, 2.3), 8: (5.9, 2.3), 9: (3.6, 3), 10: (3, 3.7)}
places |= {11: (2.1, 3.7), 12: (0.3, 3.8), 13: (1.5, 4.6), 14: (3.6, 4.6)}
figure, ax = plt.subplots(figsize=(6, 4.4))
for k, row in papers_case.branches.iterrows():
    ends = np.array([places[row.from_bus], places[row.to_bus]])
    full = np.isfinite(row.limit_mva)
    ax.plot(*ends.T, color=COLOURS["red" if full else "grey"], lw=3 if full else 1)
    if full:
        x, y = ends.mean(axis=0)
        ax.text(x - 0.1, y, f"branch {k}", ha="right", color=COLOURS["red"])
customer_buses = set(units.bus[units.p_min_mw < 0])
for bus, (x, y) in places.items():
    fill = "#CDE7F7" if bus in customer_buses else "white"
    ax.plot(x, y, "o", ms=23, mfc=fill, mec="black")
    ax.text(x, y, bus, ha="center", va="center_baseline", weight="bold")
ax.text(0, 1.25, "unit 1\n(slack)", ha="center", va="bottom")
ax.text(0.95, -0.1, "unit 2", ha="right", va="center")
ax.set(xlim=(-0.5, 6.3), ylim=(-0.4, 5))
ax.set_axis_off()
show_figure(
    figure,
    "The paper's 14-bus market. Each blue bus has a customer. The paper treats "
    "the two thick branches as congested.",
    alt="Buses 1 to 5, with both suppliers, are at the bottom. Branch 10 leads up "
    "from bus 5 to bus 6, and branch 9 from bus 4 to bus 9. A third path leads "
    "from bus 4 through bus 7 to bus 9.",
)

# %% [markdown]
# Our copy of the paper has no bids and no limits. We recovered the suppliers' costs and the customers' ranges from its
# results. We had to assume the customers' bids and the branch limits, and chose values that agree with its tables.

# %% tags=["hide-input"]
is_customer = units.p_min_mw < 0
bids = pd.DataFrame(
    {
        "bus": units.bus,
        "least (MW)": units.p_min_mw.mask(is_customer, -units.p_max_mw),
        "most (MW)": units.p_max_mw.mask(is_customer, -units.p_min_mw),
        "bid ($/MWh)": [
            f"{b:.1f} − {2 * c:.2f} D" if buys else f"{b:.3f} + {2 * c:.3f} G"
            for b, c, buys in zip(
                units.cost_1, units.cost_2, is_customer, strict=True
            )
        ],
    }
)
caption = "The paper's two suppliers, and three of its eleven customers."
show_table(bids.loc[[1, 2, 103, 106, 114]].rename_axis("unit"), caption, decimals=0)

# %% [markdown]
# Look at the customers' ranges. Each seems able to change its demand by only about 1 MW
# ({ref}`evidence <bat-welfare-ranges>`). So most of the welfare is the same in every dispatch. That will matter when we
# judge the searches.
#
# ### From a dispatch to its welfare
#
# A search chooses twelve amounts: the output of unit 2, and the eleven demands. Unit 1 is the {term}`slack`.
# It makes whatever balances the others, the loss included. As in {ref}`the GA lesson <ga-marginal-losses>`,
# the {term}`PTDFs <PTDF>` $H$ give the flows $F$, and the resistances $r$ give the loss $L$:
#
# $$
# \begin{aligned}
# F_k &= \textstyle\sum_i H_{ki}\,(G_i - D_i), \qquad L = \sum_k r_k F_k^2, \\
# G_\text{slack} &= \textstyle\sum_i D_i + L - \sum_{i \ne \text{slack}} G_i .
# \end{aligned}
# $$ (eq-bat-balance)
#
# These are {term}`concentrated losses`. The paper also tries no losses, and {term}`distributed losses`.
#
# Take the dispatch that the paper's Bat found, which is stored with the case. The customers buy 261.94 MW,
# and unit 2 makes 114.99 MW. The loss is 3.65 MW. So the slack makes $261.94 + 3.65 - 114.99 = 150.60$ MW.

# %%
units = papers_case.generators  # the customer at bus i is unit 100 + i
slack = units.index[0]  # unit 1, which is at the reference bus

# By default the library multiplies a transformer's reactance by its turns ratio.
# The convention "papers" uses the reactance alone, as the paper does.
ptdf = Grid(papers_case, convention="papers").shift_factors()
resistance = papers_case.branches.r_pu / papers_case.base_mva  # r F² is in MW


def balance(dispatch, resistance):
    """Every unit's output and the flows, from the twelve chosen amounts."""
    injection = dispatch.groupby(units.bus).sum()  # G - D, by bus
    flow = ptdf[injection.index] @ injection  # F = H (G - D)
    loss = resistance @ flow**2  # L = sum of r F²

    output = dispatch.reindex(units.index)
    output[slack] = loss - dispatch.sum()  # demands are negative outputs
    return output, flow


bat_dispatch = units.p_mw.drop(slack)
bat_output, bat_flow = balance(bat_dispatch, resistance)
bat_result = -cost_of(units, bat_output).sum()  # benefit less cost
print(f"the slack makes {bat_output[slack]:.2f} MW")
print(f"the welfare is {bat_result:,.0f} $/h")

# %% [markdown]
# A search minimises one number, and knows nothing of branches. So we give it the *net cost*: the cost less
# the benefit, which is minus the welfare. We add a large {term}`penalty` if a branch or the slack is past its
# limit. The library's {py:class}`~lmplib.dc.OnePass` does all this for many dispatches at once, one in each
# row of an array.
#
# This problem is convex, so `dc_opf` can solve it exactly. That tells us how good any search is. We call the
# exact optimum's welfare less a dispatch's welfare the **shortfall** of that dispatch.

# %%
loss_model = "concentrated"
convention = "papers"

model = OnePass(case, loss_model, convention=convention)
problem = model.problem()  # has .cost(dispatches), and the bounds .lower and .upper

exact = lmplib.dc_opf(case, loss_model, convention=convention)
greatest_welfare = -exact.objective
print(f"the greatest welfare is {greatest_welfare:,.0f} $/h")

# %%
# The paper's dispatch is judged in its market as we rebuilt it, not in `case`.
papers_optimum = lmplib.dc_opf(papers_case, "concentrated", convention="papers")
papers_greatest_welfare = -papers_optimum.objective
bat_shortfall = papers_greatest_welfare - bat_result
print(f"the paper's Bat has a shortfall of {bat_shortfall:.0f} $/h")

# %% tags=["remove-cell"]
stated("261.94", -bat_dispatch.drop(2).sum())
stated("114.99", bat_dispatch[2])
stated("3.65", bat_output.sum())
stated("150.60", bat_output[slack])
assert np.isclose(problem.cost(bat_dispatch.to_numpy()[None])[0], -bat_result)
assert np.allclose(bat_flow, model.evaluate(bat_dispatch).flow_mw)
assert (units.p_max_mw - units.p_min_mw)[is_customer].tolist() == [1] * 11

# %% [markdown]
# ## The Bat algorithm
#
# A hunting bat finds its prey by echoes. Far from the prey, its calls are loud and few. As it comes closer,
# they become quiet and frequent. {cite:t}`yang2010` turned this into a search. The paper's flow chart is not
# in our copy, so we follow Yang's equations. The rule for when a bat moves is from his demonstration program.
#
# There are 20 bats, and each has four properties.
#
# | property | symbol | what it does | at the start |
# |---|---|---|---|
# | position | $x$ | is one whole dispatch | random |
# | velocity | $v$ | is the step of its next flight | 0 |
# | pulse rate | $\rho$ | is the probability that it tries a flight | 0 |
# | loudness | $\ell$ | is the probability that it accepts a better position | 1 |
#
# All the bats also know $x^*$, the best dispatch that any of them has tried. In each round, or *generation*,
# every bat tries one new dispatch. This *trial* is a flight with probability $\rho$, and otherwise a walk. So
# at the start every bat walks. The names come from the story of the bats, but only the equations matter.
#
# In every generation, each bat draws a random *frequency* $f$ between 0 and 2, and updates its velocity, even
# if it then walks. **A flight** adds this velocity to the bat's own position:
#
# $$
# v \leftarrow v + f\,(x - x^*), \qquad x_\text{trial} = x + v .
# $$ (eq-bat-flight)
#
# **A walk** is a small random step from the best dispatch:
#
# $$
# x_\text{trial} = x^* + \varepsilon\, w\, \ell_\text{mean} \times \text{range} .
# $$ (eq-bat-walk)
#
# Each amount has its own range, and its own random $\varepsilon$ between −1 and 1. The mean loudness of all the bats is
# $\ell_\text{mean}$. The **walk length** $w$ is a setting that we must choose, and we take 0.1.
#
# Try both by hand, for the output of unit 2. Its range is $140 - 25 = 115$ MW. Suppose that a bat is at
# $x = 100$ MW with $v = 0$, and that the best is $x^* = 120$ MW.
#
# - A flight with $f = 0.5$ has $v = 0.5 \times (100 - 120) = -10$. So the trial is 90 MW.
# - A walk with $\varepsilon = 0.4$ and a mean loudness of 1 tries $120 + 0.4 \times 0.1 \times 115 = 124.6$ MW.
#
# Notice that the flight leads *away* from the best. So flights explore, and walks improve what has been found.
# (Yang's own program gives $f$ the other sign, so its flights lead towards the best. The audit
# {ref}`tries both <bat-welfare-race>`.)
#
# If its trial is no worse than its position, the bat moves there with probability $\ell$. A bat that moves in
# generation $t$ becomes quieter, and its pulse rate rises:
#
# $$
# \ell \leftarrow 0.9\,\ell, \qquad \rho \leftarrow 0.5 \left(1 - e^{-0.9\,t}\right).
# $$ (eq-bat-quieter)
#
# So the walks become shorter as the search succeeds. That is the whole algorithm. In the code, each array has
# one row for each bat.


# %%
def fly_bats(problem, seed, generations, walk, bats):
    """Give three things for each generation.

    They are the trials, a True for each trial that was a flight, and the best
    cost so far.
    """
    if bats < 1 or generations < 2:
        raise lmplib.InputError("a hunt needs at least 1 bat and 2 generations")
    rng = np.random.default_rng(seed)
    span = problem.upper - problem.lower
    position = problem.lower + span * rng.random((bats, len(span)))
    velocity = np.zeros_like(position)
    pulse_rate = np.zeros(bats)
    loudness = np.ones(bats)

    cost = problem.cost(position)
    best = position[cost.argmin()].copy()
    best_cost = cost.min()

    for t in range(1, generations):  # the random start was generation 0
        frequency = rng.uniform(0, 2, (bats, 1))
        flies = rng.random(bats) < pulse_rate
        accepts = rng.random(bats) < loudness
        epsilon = rng.uniform(-1, 1, position.shape)

        velocity += frequency * (position - best)  # v + f (x - x*)
        after_flight = position + velocity  # x + v
        step = walk * loudness.mean() * span * epsilon  # the walk's equation
        after_walk = best + step

        # Each bat tries one of the two, kept inside the ranges.
        trial = np.where(flies[:, None], after_flight, after_walk)
        trial = trial.clip(problem.lower, problem.upper)
        trial_cost = problem.cost(trial)

        # A bat that moves becomes quieter, and its pulse rate rises.
        moves = (trial_cost <= cost) & accepts
        position[moves] = trial[moves]
        cost[moves] = trial_cost[moves]
        loudness[moves] *= 0.9
        pulse_rate[moves] = 0.5 * (1 - np.exp(-0.9 * t))

        if trial_cost.min() < best_cost:
            best = trial[trial_cost.argmin()]
            best_cost = trial_cost.min()
        yield trial, flies, best_cost  # like return, but the loop then goes on


# %% tags=["nbval-ignore-output"]
walk = 0.1  # try 0.01
bats = 20
generations = 150

hunt = list(
    fly_bats(problem, seed=0, generations=generations, walk=walk, bats=bats)
)
for t, (_, _, best_cost) in enumerate(hunt, start=1):
    if t in (1, 10, 50, len(hunt)):
        shortfall = best_cost - exact.objective
        print(f"generation {t:3}: a shortfall of {shortfall:z5.1f} $/h")

# %% tags=["hide-input", "nbval-ignore-output"]
watched = model.controls[0]  # the first of the amounts that the bats choose
early = hunt[:60]
tried = np.array([trial[:, 0] for trial, _, _ in early])
flown = np.array([flies for _, flies, _ in early])
when = np.arange(1, len(early) + 1)[:, None] * np.ones_like(tried)
best_mw = exact.generators.p_mw[watched]
at_an_end = np.isin(tried, [problem.lower[0], problem.upper[0]])
last_walks = tried[~flown][-bats:]
figure, ax = plt.subplots(figsize=(6, 3.6))
ax.plot(when[~flown], tried[~flown], ".", color=COLOURS["orange"], label="walk")
ax.plot(when[flown], tried[flown], "x", color=COLOURS["blue"], ms=4, label="flight")
ax.axhline(best_mw, color="black", lw=1, label="optimum")
ax.set(xlabel="Generation", ylabel=f"Output of unit {watched} (MW)")
ax.locator_params(axis="x", integer=True, min_n_ticks=1)
figure.legend(ncols=3, loc="outside upper center")
show_figure(
    figure,
    f"What the {bats} bats try for the output of unit {watched}, in the first "
    f"{len(early)} generations. It is one of the {len(model.controls)} amounts that they choose.",
    alt=f"Trials by generation. The last walks lie between {last_walks.min():.0f} and "
    f"{last_walks.max():.0f} MW, and the optimum is {best_mw:.0f} MW. Of the "
    f"{flown.sum()} flights, {at_an_end[flown].sum()} lie at the ends of the range, "
    f"{problem.lower[0]:g} and {problem.upper[0]:g} MW.",
)

# %% tags=["remove-cell"]
assert np.isclose(best_cost, bat_algorithm(problem, 0, generations=150).cost, 1e-9)
assert units.loc[2, ["p_min_mw", "p_max_mw"]].tolist() == [25, 140]
assert np.isin(tried[flown], [25, 140]).mean() > 0.3
gained = np.diff([cost for _, _, cost in hunt])
by_walk = [not flies[problem.cost(trial).argmin()] for trial, flies, _ in hunt[1:]]
assert gained[by_walk].sum() / gained.sum() > 0.5

# %% [markdown]
# The walks form a narrowing band, and make most of the progress. Many flights end at the edge of the range.
# So we should expect the walk length to matter. Change `walk` above, and see.
#
# The library's {py:func}`~lmplib.search.bat_algorithm` takes exactly the same steps, and we use it from now on.
#
# ## From a dispatch to its prices
#
# A search returns a dispatch, but no {term}`multipliers <multiplier>`, and so no prices. The paper builds
# each price afterwards, from the usual three parts:
#
# $$
# \pi_i = \underbrace{\lambda}_{\text{energy}}
#   \;\underbrace{-\; \mu\,(H_{9,i} + H_{10,i})}_{\text{congestion}}
#   \;\underbrace{-\; \lambda\,\mathrm{LF}_i}_{\text{loss}} .
# $$ (eq-bat-price)
#
# - The {term}`energy price` $\lambda$ is the slack's bid at its output.
# - The {term}`shadow price` $\mu$ comes from a commercial simulator, and is the same for both congested branches. It is
#   91.75 \$/MWh without losses, and 109.25 with them. (The GA paper also used 109.25 for branch 9, with other bids.)
# - The {term}`loss factor` is $\mathrm{LF}_i = \sum_k 2 r_k F_k H_{ki}$, as in the GA lesson.
#
# Work out the price at bus 6 for Bat's dispatch, without losses. The slack then makes 146.95 MW, so
# $\lambda = 1.083 + 0.148 \times 146.95 = 22.83$. The two PTDFs of bus 6 add up to −0.7829. So
#
# $$
# \pi_6 = 22.83 + 91.75 \times 0.7829 = 94.66 \text{ \$/MWh}.
# $$
#
# The paper prints 94.662.


# %%
def bid_at(output):
    """Each unit's marginal cost, or marginal benefit, at its output."""
    return units.cost_1 + 2 * units.cost_2 * output


def paper_prices(dispatch, resistance, shadow_price):
    output, flow = balance(dispatch, resistance)
    loss_factor = (2 * resistance * flow) @ ptdf

    energy = bid_at(output)[slack]
    congestion = -shadow_price * (ptdf.loc[9] + ptdf.loc[10])
    loss = -energy * loss_factor
    return energy + congestion + loss


mu_lossless = 91.75
mu_with_losses = 109.25

no_resistance = 0 * resistance
lossless_prices = paper_prices(bat_dispatch, no_resistance, mu_lossless)
print(f"bus 6: {lossless_prices[6]:.2f} $/MWh")

# %% [markdown]
# ### The paper's tables beside ours
#
# Now do the same for both searches, without losses and with concentrated losses. The paper's GA has unit 2 at
# 41.1438 MW. Its demands are not printed. But a chromosome of 12 bits divides each range into 4096 steps, and the
# printed total fits if every customer is one step below its maximum.

# %%
customers = units[units.p_min_mw < 0]
largest_demand = -customers.p_min_mw  # an output of -95 MW is a demand of 95 MW
step_mw = (customers.p_max_mw - customers.p_min_mw) / 4096

ga_demand = largest_demand - step_mw
ga_dispatch = -ga_demand  # demands are negative outputs
ga_dispatch[2] = 41.1438  # adds a row for unit 2

dispatches = {"GA": ga_dispatch, "Bat": bat_dispatch}
loss_models = {  # each has its resistances and its shadow price
    "no losses": (no_resistance, mu_lossless),
    "concentrated": (resistance, mu_with_losses),
}

our_prices, our_results = {}, {}
for search, dispatch in dispatches.items():
    for losses, (r, mu) in loss_models.items():
        output, _ = balance(dispatch, r)
        prices = paper_prices(dispatch, r, mu)
        results = surpluses(units, output, prices)
        results["welfare"] = results.sum()
        results["slack's output"] = output[slack]
        our_prices[search, losses] = prices
        our_results[search, losses] = results

# %% tags=["hide-input"]
our_prices, our_results = pd.DataFrame(our_prices), pd.DataFrame(our_results)
paper = Scorecard("bat-welfare")
columns = ["none GA", "concentrated GA", "none BA", "concentrated BA"]
rows = [*our_results.index[:3], "social surplus", "unit 1"]


def as_ours(table, ours):
    return table[columns].set_axis(ours.index).set_axis(ours.columns, axis=1)


printed_text = as_ours(paper.text(1).loc[rows], our_results)
printed_results = as_ours(paper.printed(1).loc[rows], our_results)
printed_prices = as_ours(paper.printed(2), our_prices)
for search in dispatches:
    sides = {}
    for losses in loss_models:
        text = printed_text[search, losses]
        digits = text.str.partition(".")[2].str.len()
        sides[losses, "printed"] = text
        sides[losses, "ours"] = our_results[search, losses].combine(
            digits, lambda value, places: f"{value:.{int(places)}f}"
        )
    caption = (
        f"The paper's Table 1 for {search}, replayed on its market as we rebuilt it. The output is "
        "in MW, the rest in $/h."
    )
    show_table(pd.DataFrame(sides), caption)

figure, ax = plt.subplots(figsize=(6, 3.6))
for search, marker, colour in [("GA", "o", "blue"), ("Bat", "^", "orange")]:
    look = {"color": COLOURS[colour], "ms": 7, "label": f"{search}, printed"}
    ax.plot(printed_prices[search, "concentrated"], marker, **look)
with_losses = our_prices.xs("concentrated", axis=1, level=1).stack().droplevel(1)
ax.plot(with_losses, "k+", ms=11, label="ours")
ax.set(xlabel="Bus", ylabel="Price ($/MWh)", xticks=our_prices.index)
low, high = ax.get_ylim()
ax.set_ylim(min(low, 0), 1.03 * high)
price_gaps = abs(our_prices - printed_prices)
figure.legend(loc="outside upper center", ncols=3)
show_figure(
    figure,
    "The paper's Table 2, with concentrated losses, replayed on its market as we rebuilt it. The "
    "printed price jumps most across branch 10, from bus 5 to bus 6.",
    alt="Price by bus. The printed prices are 20 to 40 at buses 1 to 5 and 60 to 120 "
    "beyond, with Bat's below the GA's. Each of our crosses is within "
    f"{price_gaps.xs('concentrated', axis=1, level=1).max(axis=None):.3f} of a printed point.",
)

result_gaps = abs(our_results - printed_results)
money_gap = result_gaps.drop("slack's output").max(axis=None)
price_gap = price_gaps.max(axis=None)
print(f"largest gap in a surplus: {money_gap:.1f} $/h")
print(
    f"largest gap in {our_prices.size} prices, with and without losses: {price_gap:.3f} $/MWh"
)

# %% tags=["remove-cell"]
assert result_gaps.loc["slack's output"].max() < 0.002
assert money_gap < 1 and price_gap < 0.004
stated("146.95", our_results.at["slack's output", ("Bat", "no losses")])
stated("22.83", lossless_prices[1])
stated("−0.7829", ptdf.loc[[9, 10], 6].sum())
stated("94.66", lossless_prices[6])
stated("94.662", printed_prices.at[6, ("Bat", "no losses")])

# %% [markdown]
# The gaps are as small as the rounding of the printed inputs allows. Not every match is evidence, because we
# used the lossless columns and some of the prices to recover our inputs. But the surpluses with losses are
# predictions, and so are most of the prices. The audit adds distributed losses and the 39-bus market, and
# {ref}`scores every cell <bat-welfare-tables>`.
#
# ### Do these prices clear the market?
#
# We now know how the prices were made. But are they right? Unit 2 is between its limits in both dispatches. So by the
# {ref}`KKT conditions <operator-kkt>`, its price should equal its bid.

# %%
for search, dispatch in dispatches.items():
    output, _ = balance(dispatch, no_resistance)
    bid = bid_at(output)[2]
    paid = our_prices[search, "no losses"][2]  # unit 2 is at bus 2
    print(f"{search}: makes {output[2]:.0f} MW, bids {bid:.2f}, is paid {paid:.2f}")

# %% tags=["remove-cell"]
ga_output, _ = balance(ga_dispatch, no_resistance)
stated("4", our_prices["GA", "no losses"][2] / bid_at(ga_output)[2])
assert 1 < paid / bid < 1.1
assert exact.branches.query("shadow_price > 0").index.tolist() == [9]
papers_price = printed_prices.at[9, ("Bat", "concentrated")]
assert 1.8 < exact.buses.lmp[9] / papers_price < 2
roomier = case.edit("branches", limit_mva=1.02 * case.branches.limit_mva)
roomier = lmplib.dc_opf(roomier, "concentrated", convention="papers")
assert roomier.buses.lmp[9] < papers_price
assert np.ptp(our_prices["GA", "no losses"] - our_prices["Bat", "no losses"]) < 1e-9

# %% [markdown]
# Under the GA, unit 2 is paid about 4 times its bid. It would earn more by making more, so it has a
# {term}`lost opportunity cost`. Under Bat the difference is smaller, but it is still there.
# {ref}`The audit <bat-welfare-prices>` finds customers who would choose other amounts too.
#
# What are the right prices? That depends on the branch limits, which we had to assume. With ours, only branch
# 9 is full at the exact optimum, and bus 9 costs nearly twice the paper's price. With limits 2% higher, it
# would cost less than the paper's price.
#
# Equation {eq}`eq-bat-price` gives LMPs only at the optimum, and only with that optimum's own shadow prices.
# Here the searches stopped before the optimum, and the shadow price came from another program. The GA paper's
# prices have {ref}`the same weakness <ga-borrowed>`.
#
# The same equation explains why Bat's prices are lower than the GA's. Bat gives the slack less to make, so
# the slack bids less. Without losses, that lowers the price at every bus by the same amount.
#
# ## How good is the search?
#
# The paper runs each search 20 times, and compares the two best results. That tells us which was better. It
# does not tell us whether either was good.
#
# The paper's Bat is within 1% of the greatest welfare, which sounds good. But the customers have so little
# choice that no dispatch can be very bad. So we first ask what pure guessing achieves. A {term}`blind search`
# draws dispatches at random between the same bounds, and keeps the best. A *typical guess* is the median of
# the draws that keep every limit.


# %%
def guesses(problem, seed, count):
    """Random dispatches between the bounds, one in each row."""
    rng = np.random.default_rng(seed)
    return rng.uniform(problem.lower, problem.upper, (count, len(problem.lower)))


def blind_search(problem, seed, count):
    """The least cost among that many guesses."""
    return problem.cost(guesses(problem, seed, count)).min()


def typical_cost(model):
    """The median cost of the guesses that keep every limit."""
    problem = model.problem()
    drawn = guesses(problem, seed=0, count=10_000)
    state = model.evaluate(drawn)
    feasible = state.violation_mw.max(axis=1) == 0
    if not feasible.any():
        print("no guess keeps every limit, so the typical one includes a penalty")
        return np.median(problem.cost(drawn))
    return np.median(state.cost[feasible])


# %% tags=["nbval-ignore-output"]
typical_shortfall = typical_cost(model) - exact.objective
print(f"a typical guess has a shortfall of {typical_shortfall:.0f} $/h")
if greatest_welfare > 0:  # it is negative with fixed loads, which state no benefit
    typical_share = typical_shortfall / greatest_welfare
    print(f"that is {typical_share:.1%} of the greatest welfare")

# %% [markdown]
# A typical guess already has 98% of the greatest welfare. Only the last 2%, about 1,000 \$/h, is there for a
# search to win. So we measure a search by the {ref}`share of this gap that it leaves <blind-search>`:
#
# $$
# \text{share of the gap left} = \frac{\text{its shortfall}}{\text{shortfall of a typical guess}} .
# $$
#
# The optimum leaves 0%, and a typical guess leaves 100%. The paper's Bat has a shortfall of about 400 \$/h,
# so it leaves about 40%.
#
# Now compare the searches. To be fair, each run may evaluate 3,000 dispatches. That is 75 generations of the GA's 40
# chromosomes, or 150 generations of 20 bats. Each search runs with 20 different {term}`seeds <seed>`.


# %% tags=["nbval-ignore-output"]
def fitness(net_cost):
    """Here the fitness is the welfare, as in the paper."""
    if greatest_welfare <= 0:  # as with fixed loads, which state no benefit
        return 100 / (1 + net_cost)  # the fitness of the GA lesson
    # A penalty can make the welfare negative, but a slice of the wheel cannot be.
    return np.maximum(-net_cost, 0)


seeds = range(20)
chromosomes = 40
budget = bats * generations  # the dispatches that each run may evaluate
ga_generations = max(budget // chromosomes, 1)

final_costs = []
for seed in seeds:
    ga = genetic_algorithm(
        problem,
        seed,
        population=chromosomes,
        generations=ga_generations,
        fitness=fitness,
    )
    costs = {"GA": ga.cost}
    for length in (walk, walk / 10):
        bat = bat_algorithm(
            problem, seed, population=bats, generations=generations, walk=length
        )
        costs[f"Bat, walk {length:g}"] = bat.cost
    costs["blind search"] = blind_search(problem, seed, count=budget)
    final_costs.append(costs)

shortfalls = pd.DataFrame(final_costs) - exact.objective

medians = pd.DataFrame({"shortfall ($/h)": shortfalls.median()})
medians["share of the gap left (%)"] = 100 * shortfalls.median() / typical_shortfall
show_table(medians, f"The median of {len(seeds)} runs of each search.", decimals=0)

# %% tags=["hide-input", "nbval-ignore-output"]
printed_welfare = printed_results.loc["welfare"].xs("concentrated", level=1)
printed_shortfall = papers_greatest_welfare - printed_welfare
names = list(shortfalls)
figure, ax = plt.subplots(figsize=(6, 4.2))
looks = [("o", "blue"), ("^", "orange"), ("v", "red"), ("s", "grey")]
for row, (name, (marker, colour)) in enumerate(zip(names, looks, strict=False)):
    spread = row + np.linspace(-0.25, 0.25, len(shortfalls))
    ax.plot(shortfalls[name], spread, marker, color=COLOURS[colour], ms=4)
labels = [*names, "the paper's GA", "the paper's Bat"]
places = np.arange(len(labels))
ax.plot(printed_shortfall[["GA", "Bat"]], places[-2:], "k*", ms=12)
ax.axvline(typical_shortfall, color="black", ls=":", label="a typical guess")
# A run can reach the optimum, and zero has no place on a logarithmic scale.
near_zero = min(shortfalls.min(axis=None), printed_shortfall.min()) < 0.1
scale = "logarithmic, except from −1 to 1" if near_zero else "logarithmic"
if near_zero:
    ax.set_xscale("symlog", linthresh=1)
else:
    ax.set_xscale("log")
ax.update_datalim([(printed_shortfall.max() / 11, 0)])  # room for a second tick
ax.autoscale_view()
ax.set(xlabel="Shortfall ($/h)", ylim=(len(labels) - 0.5, -0.5))
ax.xaxis.set_major_formatter("{x:,g}")
ax.xaxis.set_minor_formatter("")
ax.xaxis.get_major_locator().set_params(numticks=6)
ax.set_yticks(places, labels)
figure.legend(ncols=2, loc="outside upper center")
told = "; ".join(f"{name}: {gap:z.0f}" for name, gap in shortfalls.median().items())
show_figure(
    figure,
    f"The {len(seeds)} runs of each search on {len(case.buses)} buses, with "
    f"{loss_model.replace('none', 'no')} losses. The stars are the paper's two results, "
    f"in its market as we rebuilt it. Further left is better. The scale is {scale}.",
    alt=f"A row of dots for each search. Their medians, in dollars an hour, are {told}. "
    f"The paper's GA is at {printed_shortfall['GA']:.0f}, its Bat at "
    f"{printed_shortfall['Bat']:.0f}, and a typical guess at {typical_shortfall:.0f}.",
)

# %% tags=["remove-cell"]
share = shortfalls.median() / typical_shortfall
assert share["Bat, walk 0.1"] < share["GA"] < 0.1
assert share[["Bat, walk 0.01", "blind search"]].between(0.25, 0.5).all()
stated("2", 100 * typical_shortfall / greatest_welfare)
stated("1,000", round(typical_shortfall, -2))
stated("400", round(printed_shortfall["Bat"], -2))
stated("40", round(100 * printed_shortfall["Bat"] / typical_shortfall, -1))
assert printed_shortfall["Bat"] < 0.01 * greatest_welfare
assert 0.9 < printed_shortfall["GA"] / typical_shortfall < 1.15
thousand = np.median([blind_search(problem, seed, 1000) for seed in range(20)])
assert 0.85 < (thousand - exact.objective) / printed_shortfall["Bat"] < 1.15
stated("671", printed_shortfall["GA"] - printed_shortfall["Bat"])
stated("229", printed_results.at["slack's output", ("GA", "concentrated")])

# %% [markdown]
# The figure shows three things.
#
# 1. **With a walk length of 0.1, Bat beats the GA**, as the paper says. Both leave less than a tenth of the
#    gap, and blind search leaves about a third.
# 2. **With a walk length of 0.01, Bat is about as poor as blind search.** This setting has no standard value,
#    and the paper's is not in our copy. So the winner depends on a number that we had to choose.
# 3. **The paper's own results are far from the optimum.** Its Bat is about as good as blind search. A blind
#    search of only 1,000 guesses, which the figure does not show, typically matches it too. Its GA is about
#    as good as one typical guess. That GA gives 229 MW to unit 1 and 41 MW to unit 2, although their cost
#    curves are similar. This is why Bat's printed lead, 671 \$/h, is so large.
#
# The third point depends on the ranges and bids that we use. If the customers' ranges were much wider, the
# paper's Bat would be far better than blind search ({ref}`evidence <bat-welfare-blind>`).
#
# ## What holds and what does not
#
# ```{claims} bat-welfare
# ```
#
# ## What to remember
#
# - The welfare is the sum of three surpluses. The dispatch decides its size, and the prices decide who gets it.
# - Congestion moves money to the operator, and wastes some as a deadweight loss.
# - A search gives a dispatch but no shadow prices. Prices that are built from borrowed shadow prices need not
#   clear the market.
# - Judge a search against the exact optimum and against blind search. "Within 1%" says little if most of the
#   objective is fixed.
#
# ## On your own grid
#
# {py:func}`~lmplib.methods.bat_welfare` is the paper's whole method in one call. It accepts demand bids,
# fixed loads, and {term}`trades <trade>` that are agreed outside the auction. Here one customer joins the
# standard 14-bus case. We run a blind search beside it, with as many trials.

# %% tags=["nbval-ignore-output"]
standard = lmplib.read_case("ieee14")
market = standard.with_demand_bid(9, price=60, slope=0.5, max_mw=80)
own_losses = "concentrated"
own_seed = 0

found = bat_welfare(market, own_losses, seed=own_seed, progress=False)
print(found.surpluses.round().to_dict())
print(f"largest error in a price: {found.distance.price_error:.2f} $/MWh")

own_model = OnePass(market, own_losses)
trials = found.history.evaluations.max()
blind_cost = blind_search(own_model.problem(), own_seed, count=trials)

least_cost = found.exact.objective
gap = typical_cost(own_model) - least_cost
print(f"Bat leaves {(found.objective - least_cost) / gap:.1%} of the gap")
print(f"blind search leaves {(blind_cost - least_cost) / gap:.1%}")

# %% tags=["remove-cell"]
assert -1e-3 < found.objective - least_cost < 0.02 * gap
assert found.objective < blind_cost and found.surpluses.consumer < 0

# %% [markdown]
# The consumer surplus is negative here, because the fixed loads pay but state no benefit. From a terminal:
#
# ```bash
# lmplib price my_case.m --method bat --losses concentrated --seed 0
# ```
#
# The call differs from this lesson in three ways. Its default is distributed losses, which the paper
# recommends. Its walk length is 0.3, which we chose on a 24-bus grid. And it has no simulator, so it takes
# its shadow prices from the lossless optimum. It warns if the dispatch breaks a limit, or if a binding limit
# makes the paper's prices wrong.
#
# Our tests run these defaults on seven of MATPOWER's and PGLib's cases, from 9 to 118 buses. Bat keeps the
# limits in all of them. In the four with at most seven units, it leaves less than a tenth of the gap, but so
# does blind search. In the other three, hardly any guess is feasible, and Bat is far better than blind
# search. Its prices are less reliable: on PGLib's 39- and 57-bus cases they are wrong by more than 10 \$/MWh.
# For prices that you can rely on, use {py:func}`lmplib.dc_opf`.
#
# ## Exercises
#
# ```{exercise}
# :label: bat-monopoly
# In the two-bus market, the supplier bids $10 + 0.1\,G$ and the customer bids $50 - 0.1\,D$. Suppose that the
# operator could choose the limit of the branch, and keep the merchandising surplus. Which limit would it
# choose? What would the deadweight loss be?
# ```
#
# ```{solution-start} bat-monopoly
# :class: dropdown
# ```
#
# With a limit $\bar F$ below 200 MW, the two prices differ by $40 - 0.2\,\bar F$. The operator keeps
# $(40 - 0.2\,\bar F)\,\bar F$. The slope of this is zero at $\bar F = 100$ MW. The operator then keeps
# 2000 \$/h. The deadweight loss is $\tfrac12 \times 100 \times 20$, or 1000 \$/h, which is a quarter of the
# possible welfare. This is why an operator should not be allowed to profit from congestion.

# %%
# The exercise's own market, whatever you changed above.
no_limit = lmplib.Case(
    buses={"bus": [1, 2]},
    generators={"bus": [1], "p_max_mw": 400, "cost_1": 10, "cost_2": 0.05},
    branches={"from_bus": [1], "to_bus": [2], "x_pu": 0.1},
).with_demand_bid(2, price=50, slope=0.1, max_mw=400)

for limit in (90, 100, 110):
    result = lmplib.dc_opf(no_limit.edit("branches", limit_mva=limit))
    kept = lmplib.settle(result).merchandising_surplus
    lost = lmplib.deadweight_loss(result)
    print(f"{limit} MW: the operator keeps {kept:.0f} $/h, and {lost:.0f} is lost")

# %% tags=["remove-cell"]
at_100 = frame(100)[2]["bars"]["surplus"]
stated("2000", at_100["operator"])
stated("1000", at_100["lost"])
assert np.isclose(at_100.sum(), 4000)

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise}
# :label: bat-trade
# In the paper's larger markets, only the big parties bid. The others have bilateral {term}`trades <trade>`:
# fixed amounts, agreed outside the auction, that use the same branches. Take the two-bus market, with bids of
# $10 + 0.1\,G$ and $50 - 0.1\,D$ and a limit of 120 MW. Two other parties agree a trade of 40 MW from bus 1
# to bus 2. It uses the branch first, and the auction gets the room that is left. The trade is paid the LMP
# where it puts power in, and pays the LMP where it takes power out. Find the new LMPs, and its net payment.
# What if it runs the other way?
# ```
#
# ```{solution-start} bat-trade
# :class: dropdown
# ```
#
# The trade leaves 80 MW of the branch for the auction. At 80 MW the bids are 18 and 42 \$/MWh, so these are
# the prices. The trade pays their difference on its 40 MW. This {term}`wheeling` charge is
# $40 \times 24 = 960$ \$/h.
#
# In the other direction, the trade makes room for 160 MW. The prices are 26 and 34 \$/MWh, and the trade *is paid*
# $40 \times 8 = 320$ \$/h for relieving the branch.

# %%
# The exercise's own market, whatever you changed above.
congested = lmplib.Case(
    buses={"bus": [1, 2]},
    generators={"bus": [1], "p_max_mw": 400, "cost_1": 10, "cost_2": 0.05},
    branches={"from_bus": [1], "to_bus": [2], "x_pu": 0.1, "limit_mva": 120},
).with_demand_bid(2, price=50, slope=0.1, max_mw=400)

trade_mw = 40
charges = {}
for mw in (trade_mw, -trade_mw):
    trade = {"trade": "private", "bus": [1, 2], "p_mw": [mw, -mw]}
    result = lmplib.dc_opf(congested.replace(trades=trade))
    charges[mw] = lmplib.settle(result).wheeling
    print(f"LMPs {result.buses.lmp.round().tolist()}: pays {charges[mw]:.0f} $/h")

# %% tags=["remove-cell"]
assert np.allclose([charges[40], charges[-40]], [960, -320])
assert np.allclose(result.buses.lmp, [26, 34])

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise}
# :label: bat-power
# The paper argues that customers who respond to prices reduce a supplier's *market power*, its ability to
# raise the price. Take the two-bus market with no limit. The supplier's cost is $10\,G + 0.05\,G^2$, but it
# adds a mark-up $m$ and bids $10 + m + 0.1\,G$. The customer bids $50 - 0.1\,D$. Which mark-up earns the
# supplier most?
#
# Repeat with a customer who bids $32 - 0.01\,D$. It also buys 200 MW at 30 \$/MWh, but it responds ten times
# as strongly to the price.
# ```
#
# ```{solution-start} bat-power
# :class: dropdown
# ```
#
# Choosing a mark-up is the same as choosing how much to sell. If the supplier sells $D$, the price is the
# customer's bid, $\beta - sD$. So its profit is $(\beta - sD)\,D - 10\,D - 0.05\,D^2$. The slope of this is
# zero at
#
# $$
# D = \frac{\beta - 10}{2s + 0.1} .
# $$
#
# The mark-up is the price less the true marginal cost, which comes to $m = sD$. With the first customer, the
# supplier sells 133.3 MW with a mark-up of 13.3 \$/MWh. With the second, it sells 183.3 MW with a mark-up of
# only 1.8. So the paper's argument is right here. The code tries many mark-ups.

# %%
b, c = 10, 0.05  # the exercise's own supplier, whose cost is b G + c G²
chosen = {}
for beta, slope in [(50, 0.1), (32, 0.01)]:
    highest_markup = max(beta - b, 0)  # any higher, and nothing is sold
    markup = np.linspace(0, highest_markup, 4001)
    sold = (highest_markup - markup) / (slope + 2 * c)  # where the bids cross
    price = beta - slope * sold
    profit = price * sold - (b * sold + c * sold**2)
    chosen[slope] = markup[profit.argmax()]
    print(f"slope {slope}: the best mark-up is {chosen[slope]:.1f} $/MWh")

# %% tags=["remove-cell"]
stated("13.3", chosen[0.1])
stated("1.8", chosen[0.01])
for beta, slope, text in [(50, 0.1, "133.3"), (32, 0.01, "183.3")]:
    by_formula = (beta - 10) / (2 * slope + 0.1)
    stated(text, by_formula)
    assert abs(chosen[slope] - slope * by_formula) < 0.01

# %% [markdown]
# ```{solution-end}
# ```
#
# ## Problems
#
# ```{exercise}
# :label: bat-problem-opportunity
# In the paper's lossless GA result, unit 2 makes 41.1438 MW and is paid 34.478 \$/MWh. Its cost is
# $1.033\,G + 0.089\,G^2$ \$/h, and it can make from 25 to 140 MW. What is its lost opportunity cost?
#
# *Hint:* First find the output that it would choose at that price. Remember its limits.
#
# *Answer:* 1,713 \$/h.
# ```
#
# ```{exercise}
# :label: bat-problem-elastic
# A supplier at bus 1 bids $10 + 0.1\,G$, and the branch to bus 2 has a limit of 120 MW. A customer at bus 2
# bids $30 + s\,(200 - D)$. When $s = 0.1$, the operator keeps 1920 \$/h. At which value of $s$ does it keep
# only 1200 \$/h?
#
# *Hint:* Only one of the two LMPs depends on $s$.
#
# *Answer:* 0.025 \$/MWh for each MW.
# ```
