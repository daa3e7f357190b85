# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # From the papers to a real market
#
# Open a market operator's list of the limits that set today's prices, and two things may puzzle you.
# A line is called congested while it carries only 60% of its rating. And a price stands at exactly
# 1,000 \$/MWh, which no unit bid. The markets of the five papers have no rule that could give either.
#
# Real markets have two more rules. The dispatch must survive the failure of any one branch. And when
# there is no such dispatch, the rules must say what the shortage costs.
#
# This chapter works out both rules on three buses, and shows how a buyer can insure against the prices that result.
# Then it prices every hour of a year on 200 buses.
#
# :::{admonition} Before you start
# :class: note
# Read the {doc}`primer <primer>`, and {doc}`operators_problem` as far as {ref}`operator-ptdf`. One short
# section near the end also uses the {doc}`lesson on forecasting <rbfnn>`, and you can skip it.
# :::

# %%
import warnings
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import lmplib
from lmplib.dc import DcMarket, Grid
from lmplib.methods import rbf_forecaster
from lmplib.notebook import show_figure, show_table
from lmplib.plots import COLOURS, network_diagram, slider_figure, use_style
from lmplib.rbf import ExtrapolationWarning
from lmplib.readers import bundled_year

use_style()

# %% [markdown]
# (market-secure)=
# ## A line at 60% sets the price
#
# Take a triangle of equal branches. The cheap unit at bus 1 bids 10 \$/MWh. The expensive unit at bus 3 bids
# 30, and can make 80 MW. The loads are 20 MW at bus 2 and 130 MW at bus 3. Branch 2 runs directly
# from bus 1 to bus 3, and its limit, or *rating*, is 100 MW. The other two branches are rated 200 MW.
#
# Let the cheap unit serve everything. Branch 2 carries two thirds of what goes to bus 3, and one third
# of what goes to bus 2. That is 93.3 MW. No limit binds, and every {term}`LMP` is 10 \$/MWh.
#
# Now lightning strikes branch 1, between buses 1 and 2, and its circuit breakers open. The failure of a
# branch is called an *outage*, or a {term}`contingency`. All 150 MW at once take the only path that is left.
# So branch 2 carries 150 MW, which is 50% above its rating. If its breakers open too, the loads are cut off
# from the cheap unit.
#
# So the operator acts *before* the storm. It chooses a dispatch whose flows stay within their limits after
# any single outage. This is **{term}`N-1 security`**: of N branches, any N − 1 must be enough. Such a
# dispatch is called **secure**, and the problem of finding the cheapest one is security-constrained economic
# dispatch ({term}`SCED`).
#
# Without branch 1, branch 2 carries all that the cheap unit makes. So that unit may make only 100 MW,
# and the expensive unit makes the other 50. One more MW at bus 2 or bus 3 must come from the expensive unit too.

# %%
rating_mw = 100  # try 105
failed = 1  # the branch that the lightning strikes

triangle = lmplib.Case(
    buses={"bus": [1, 2, 3], "load_mw": [0, 20, 130]},
    generators={"bus": [1, 3], "p_max_mw": [300, 80], "cost_1": [10, 30]},
    branches={
        "from_bus": [1, 1, 2],
        "to_bus": [2, 3, 3],
        "x_pu": 0.1,
        "limit_mva": [200, rating_mw, 200],
    },
)
cheapest = lmplib.dc_opf(triangle)
secure = lmplib.dc_opf(triangle, secure=True)

print("LMPs by bus:    ", secure.buses.lmp.round(2).to_dict())
print("flows by branch:", secure.branches.flow_mw.round(2).to_dict())
if secure.contingencies.empty:
    print("No limit binds after an outage.")
else:
    caption = "The limits that bind after an outage."
    show_table(secure.contingencies, caption, index=False)

# %% tags=["hide-input"]
links = triangle.branches[["from_bus", "to_bus"]]
if sorted(map(sorted, links.to_numpy().tolist())) != [[1, 2], [1, 3], [2, 3]]:
    raise lmplib.InputError(
        "the figures can draw only the three sides of a triangle"
    )

PLACES = {1: (0, 0), 2: (0.5, 1), 3: (1, 0)}
# Where a branch's name goes, and at what angle, by the buses at its ends.
SIDES = {(1, 2): (0, 0.62, 62), (1, 3): (0.5, -0.25, 0), (2, 3): (1, 0.62, -62)}


def sketch(ax, flows, title, notes, marked=None, ink=COLOURS["blue"]):
    """The triangle with these flows, a note at some buses, and one thick branch."""
    for bus, (x, y) in PLACES.items():
        ax.plot(x, y, "o", ms=19, mfc="white", mec="black", zorder=3)
        ax.text(x, y, bus, ha="center", va="center_baseline", weight="bold")
        style = {"ha": "center", "va": "center", "color": ink}
        ax.text(
            x, y + (0.25 if y else -0.25), notes.get(bus), weight="bold", **style
        )
    for row in triangle.branches.itertuples():
        flow = flows.get(row.Index)
        ends = np.array([PLACES[row.from_bus], PLACES[row.to_bus]])
        tail, tip = ends[:: -1 if (flow or 0) < 0 else 1]
        style = {"shrinkA": 11, "shrinkB": 11, "color": COLOURS["grey"]}
        style |= {"arrowstyle": "-|>" if abs(flow or 0) > 1e-6 else "-"}
        style |= {"ls": ":"} if flow is None else {}
        style |= {"color": COLOURS["red"], "lw": 3} if row.Index == marked else {}
        ax.annotate("", tip, tail, arrowprops=style | {"mutation_scale": 14})
        label = "out" if flow is None else f"{abs(flow):.0f}"
        box = {"fc": "white", "lw": 0, "pad": 1.5}
        ax.text(*ends.mean(axis=0), label, ha="center", va="center", bbox=box)
    ax.set(xlim=(-0.22, 1.22), ylim=(-0.45, 1.45))
    ax.set_title(title, loc="center")
    ax.set_axis_off()


def name_branch(ax, branch):
    ends = triangle.branches.loc[branch, ["from_bus", "to_bus"]]
    x, y, angle = SIDES[min(ends), max(ends)]
    style = {"ha": "center", "va": "center", "color": "#555555"}
    ax.text(x, y, f"branch {branch}", rotation=angle, **style)


def prices_of(result):
    return result.buses.lmp.round(2).map("{:zg}".format)


def listed(values):
    *others, last = (f"{round(value, 1):zg}" for value in values)
    return f"{', '.join(others)} and {last}"


# %% tags=["hide-input"]
output = secure.generators.groupby("bus").p_mw.sum()
injection = output.sub(triangle.buses.load_mw, fill_value=0)
stormy = Grid(triangle.edit("branches", failed, in_service=False))
ratings = triangle.branches.limit_mva.drop(failed)
after = pd.Series(stormy.flows(injection), ratings.index)
fullest = (abs(after) / ratings).idxmax()
loading_before = abs(secure.branches.flow_mw[fullest]) / ratings[fullest]
loading_after = abs(after[fullest]) / ratings[fullest]
is_full = np.isclose(loading_after, 1)
costs_more = secure.objective > cheapest.objective + 1e-6

figure, axes = plt.subplots(1, 3, figsize=(6, 2.7))
title = "Cheapest,\nnot secure" if costs_more else "Cheapest"
sketch(axes[0], cheapest.branches.flow_mw, title, prices_of(cheapest))
sketch(axes[1], secure.branches.flow_mw, "Secure", prices_of(secure))
title = f"Secure, after\nbranch {failed} fails"
sketch(axes[2], after, title, {}, marked=fullest if is_full else None)
for ax in axes:
    name_branch(ax, fullest)
show_figure(
    figure,
    f"Flows in MW, and LMPs in blue, in $/MWh. Branch {fullest} is rated {ratings[fullest]:g} MW. "
    f"The secure dispatch loads it to {loading_before:.0%}, and it would be "
    f"{'exactly' if is_full else f'{loading_after:.0%}'} full if branch {failed} failed.",
    alt=f"Three triangles. In the first, branch {fullest} carries "
    f"{abs(cheapest.branches.flow_mw[fullest]):.0f} MW and the prices are "
    f"{listed(cheapest.buses.lmp)}. In the second it carries "
    f"{abs(secure.branches.flow_mw[fullest]):.0f} MW and the prices are {listed(secure.buses.lmp)}. "
    f"In the third, branch {failed} is out and branch {fullest} carries "
    f"{abs(after[fullest]):.0f} MW.",
)

# %% tags=["remove-cell"]
from lmplib.notebook import stated

stated("93.3", cheapest.branches.flow_mw[2])
stated("60", secure.branches.flow_mw[2])
stated("1,000", secure.objective - cheapest.objective)
assert np.allclose(secure.buses.lmp, [10, 30, 30])
assert np.allclose(secure.generators.p_mw, [100, 50])
assert not secure.branches.shadow_price.any()

# %% [markdown]
# Branch 2 carries 60 MW of its 100, and no branch is full. The limit that binds is on a flow that does not
# yet exist: the flow on *branch 2, after the outage of branch 1*. Its {term}`shadow price` is
# $30 - 10 = 20$ \$/MWh. Security costs 1,000 \$/h in every hour, whether or not the storm comes.
#
# (market-lodf)=
# ### Line outage distribution factors
#
# A large grid has thousands of possible outages. Luckily, we need not solve a new grid for each of them. We
# can *imitate* an outage on the intact grid.
#
# Leave branch 1 in place. Put an extra $t$ MW into bus 1, and take it out at bus 2. Choose $t$ so that branch
# 1 then carries exactly $t$. All the extra power now goes in at one end of the branch and out at the other,
# and nothing else uses the branch. To the rest of the grid, this is the same as if the branch were open.
#
# Branch 1 already carries 40 MW, and it takes $\tfrac23$ of a transfer between its own ends. So we need
# $40 + \tfrac23 t = t$, which gives $t = 120$ MW. The other third, 40 MW, goes round by branches 2 and 3. So
# branch 2 rises from 60 to 100 MW, as we found before.

# %% tags=["hide-input"]
intact = secure.branches.flow_mw
source, sink = triangle.branches.loc[failed, ["from_bus", "to_bus"]]
if intact[failed] < 0:  # the transfer goes the same way as the flow
    source, sink = sink, source
per_mw = Grid(triangle, reference=sink).shift_factors()[source]
extra = abs(intact[failed]) / (1 - abs(per_mw[failed]))
added = extra * per_mw
ends = {source: f"{extra:.0f} in", sink: f"{extra:.0f} out"}
figure, axes = plt.subplots(1, 3, figsize=(6, 2.7))
sketch(axes[0], intact, "The flows\nbefore", {})
title = f"plus a transfer\nfrom bus {source} to bus {sink}"
sketch(axes[1], added, title, ends, ink="black")
sketch(
    axes[2], intact + added, "give the flows\nafter the outage", ends, ink="black"
)
for ax in axes[:1] if {source, sink} == {1, 3} else axes:  # where there is room
    name_branch(ax, failed)
show_figure(
    figure,
    f"Imitating the outage of branch {failed}, in MW. On the right, branch {failed} carries exactly "
    f"the extra {extra:.0f} MW. Remove that branch and the extra {extra:.0f} MW, and the other two "
    "flows stay as they are.",
    alt=f"Three triangles. Flows of {listed(intact)} MW, plus flows of {listed(added)} from a "
    f"transfer of {extra:.0f} MW, give {listed(intact + added)}.",
)

# %% [markdown]
# The same steps work on any grid. Let branch $o$ fail. Let $T_{ko}$ be the flow on branch $k$ when 1 MW is
# sent from the start of $o$ to its end. It is the difference between two {term}`PTDFs <PTDF>` of branch $k$.
# The transfer must satisfy $F_o + T_{oo}\,t = t$, so $t = F_o / (1 - T_{oo})$. After the outage, branch $k$
# carries
#
# $$
# F_k + T_{ko}\,t = F_k + L_{ko} F_o, \qquad \text{where} \quad L_{ko} = \frac{T_{ko}}{1 - T_{oo}} .
# $$ (eq-market-outage)
#
# $L_{ko}$ is the **line outage distribution factor ({term}`LODF`)**. It is the share of the failed branch's
# flow that moves to branch $k$.

# %%
# The PTDFs have a row for each branch, and a column for each bus.
ptdf = Grid(triangle).shift_factors()
flow = secure.branches.flow_mw

start, end = triangle.branches.loc[failed, ["from_bus", "to_bus"]]
transfer_share = ptdf[start] - ptdf[end]  # T, for each branch
lodf = transfer_share / (1 - transfer_share[failed])
flow_after = flow + lodf * flow[failed]

print("LODFs:      ", lodf.drop(failed).round(2).to_dict())
print("flows after:", flow_after.drop(failed).round(2).to_dict())

# %% tags=["remove-cell"]
stated("40", intact[1])
stated("120", [extra, (intact + added)[1]])
assert np.allclose([ptdf.at[2, 2], lodf[2], ptdf.at[1, 2]], [-1 / 3, 1, -2 / 3])
assert np.allclose(flow_after[[2, 3]], [after[2], after[3]])

# %% [markdown]
# If $T_{oo} = 1$, there is no other path between the ends of the branch, and its outage splits the grid in
# two. Limits on flows cannot prepare for that. So `lmplib` skips such outages, and lists them.
#
# ### The price with outages
#
# The flow in {eq}`eq-market-outage` is linear in the injections, like any other flow. So each pair of a
# branch $k$ and an outage $o$ is just one more limit. Its PTDFs are $H_{ki} + L_{ko} H_{oi}$, and it has its
# own shadow price $\mu_{ko}$. The LMP gains a term for each pair:
#
# $$
# \pi_i = \lambda - \sum_k \mu_k H_{ki} - \sum_{k,o} \mu_{ko}\,(H_{ki} + L_{ko} H_{oi}) .
# $$ (eq-market-price)
#
# Try it at bus 2. In this chapter the reference is bus 1, so $\lambda = 10$. The pair is branch 2 after the
# outage of branch 1. Its PTDF at bus 2 is $H_{22} + L_{21} H_{12}$, which is $-\tfrac13 + 1 \times (-\tfrac23) = -1$.
# So $\pi_2 = 10 - 20 \times (-1) = 30$ \$/MWh.
#
# A grid of 10,000 branches has about a hundred million pairs, but few of them bind. So `lmplib` first solves
# without them. It adds the limits that the answer breaks, and solves again, until none is broken.
#
# A line can carry more for a few minutes than it can all day. Where a case gives such an *emergency rating*,
# that rating applies after an outage.
#
# `explain` takes one LMP apart in two ways. It shows which units move to serve one more MW. It also shows the
# terms of {eq}`eq-market-price`. There `usage_mw` is the flow that one more MW of *load* adds, so it is +1.

# %%
bus = 2
why = DcMarket(triangle, secure=True).explain(bus)
change = f"the load at bus {bus} changes by {why.step_mw:+} MW"
show_table(why.moves, f"The units that move when {change}.")

energy = f"the energy price, {secure.buses.energy[bus]:g} $/MWh"
if why.limits.empty:
    print(f"No limit binds, so the LMP is {energy}.")
else:
    caption = f"What each binding limit adds to {energy}, at bus {bus}."
    show_table(why.limits, caption, index=False)

# %% [markdown]
# (market-shortage)=
# ## What a shortage costs
#
# Raise the load at bus 3 to 170 MW. The two loads now need 190 MW. But a secure dispatch can give
# them only 180 MW: 100 from the cheap unit, and 80 from the expensive one.

# %% tags=["nbval-ignore-output"]
peak = triangle.edit("buses", 3, load_mw=170)
try:
    lmplib.dc_opf(peak, secure=True)
    print("A secure dispatch meets this load, so there is no shortage.")
except lmplib.InfeasibleError as error:
    refusal = str(error)
    print(refusal)

# %% [markdown]
# The 10 MW could be cut at either load, and the message names one of them.
#
# A real operator cannot answer "infeasible". The hour will come, and it needs a dispatch and a price. So the
# market's rules give each constraint a **{term}`penalty`**, which is the price at which the constraint may be
# broken.
#
# - A **balance penalty** lets the operator cut off some load, which is called {term}`load shedding`. Shedding
#   acts like one more unit at each load, with a very high bid. That bid should be the **value of lost load
#   ({term}`VOLL`)**: what customers would pay to avoid being cut off.
# - A **limit penalty** lets a flow pass its limit. It stands for the risk of running an insecure grid. The
#   limit's shadow price can then be no higher than this penalty.
#
# The market takes whichever way out is cheaper. With a VOLL of 1,000 \$/MWh, it sheds 10 MW. One more MW of
# load would mean one more MW shed, so the LMP at both loads is 1,000.
#
# Now add a limit penalty of 500 \$/MWh. The next MW can come from the cheap unit, and overload branch 2 after
# the outage. That costs $10 + 500 = 510$ \$/MWh, which is less than the VOLL. So no load is shed.

# %%
voll = 1000
shed = lmplib.dc_opf(peak, secure=True, balance_penalty=voll)
risked = lmplib.dc_opf(peak, secure=True, balance_penalty=voll, limit_penalty=500)

summary = {}
for name, result in [("VOLL alone", shed), ("with a limit penalty", risked)]:
    summary[name] = {
        "LMP at bus 3 ($/MWh)": result.buses.lmp[3],
        "load shed (MW)": result.buses.shed_mw.sum(),
        "loads pay ($/h)": lmplib.settle(result).load_payment,
    }
show_table(pd.DataFrame(summary), "The peak load, priced in two ways.", decimals=0)

# %% tags=["remove-cell"]
assert "10 MW" in refusal
just_served = lmplib.dc_opf(triangle.edit("buses", 3, load_mw=160), secure=True)
stated("5,400", lmplib.settle(just_served).load_payment)
stated("180,000", lmplib.settle(shed).load_payment)
stated("77,600", lmplib.settle(shed).generators.surplus[2])
stated("1,000", shed.buses.lmp[[2, 3]])
stated("510", risked.buses.lmp[[2, 3]])
stated("10", shed.buses.shed_mw.sum())

# %% [markdown]
# The VOLL is not charged on the missing 10 MW alone. It is the *price*, so all the 180 MW that are
# served pay it. With a total load just below 180 MW, the LMP is 30 and the bill is about 5,400 \$/h. Now it is 180,000.
#
# The expensive unit never earned more than its bid before. Now it makes a profit of 77,600 \$/h. A few such
# hours can pay for a unit that is seldom needed. This is called *scarcity pricing*. It means that a penalty
# is a decision about money, and not just a setting of a solver.
#
# The balance penalty also works in the other direction. A real unit has a minimum output, and sometimes the
# running units' minimums add up to more than the load. The extra power is then thrown away, or **spilt**. The
# LMP is *minus* the penalty, because one more MW of load would save spilling one MW.
#
# ### A penalty is not a price cap
#
# Where load is being shed, and some is still served, the LMP equals the VOLL. But a bus with no load left to
# shed can have a higher LMP.
#
# Take a triangle of equal reactances, with one unit at bus 1, which bids 10, and 300 MW of load at bus 2. A
# third of what the unit sends goes round through bus 3. We limit the branch from bus 1 to bus 3 to 80 MW. So
# the unit can send only 240 MW, and 60 MW is shed.
#
# Bus 3 has no load. What would it cost to serve one MW there? Sent from bus 1, that MW would add $\tfrac23$
# MW to the full branch. To make room, bus 2 must take 2 MW less. So 2 MW more is shed, and the unit makes 1
# MW less. The LMP at bus 3 is $2 \times 1000 - 10 = 1990$ \$/MWh.

# %%
# A triangle of its own. It shares only the VOLL with the cells above.
no_cap = lmplib.Case(
    buses={"bus": [1, 2, 3], "load_mw": [0, 300, 0]},
    generators={"bus": [1], "p_max_mw": [400], "cost_1": [10]},
    branches={"from_bus": [1, 1, 2], "to_bus": [2, 3, 3], "x_pu": 0.1},
).edit("branches", 2, limit_mva=80)

result = lmplib.dc_opf(no_cap, balance_penalty=voll)
print("LMPs:   ", result.buses.lmp.round().to_dict())
print("MW shed:", result.buses.shed_mw.round().to_dict())

# %% tags=["remove-cell"]
assert np.allclose(result.buses.lmp, [10, 1000, 1990])

# %% [markdown]
# The definition of the LMP has not changed. It is the cost of one more MW that *must* be served. A real new
# load at bus 3 could be shed too, at a cost of 1,000. But a unit at bus 3 would save 1990 \$/h with its first
# MW, and that is the price that it should be paid.
#
# :::{note}
# Versions of `lmplib` before 0.2.0 cut every price off at the balance penalty. That was wrong: it could pay a
# running unit less than its bid. If you priced a market with a balance penalty in such a version, price it
# again.
# :::
#
# (market-ftr)=
# ## Financial transmission rights
#
# Go back to the first triangle. A factory at bus 3 has agreed to buy 80 MW from the cheap unit, at a fixed
# price, for delivery at bus 1. The market credits the factory with the LMP at bus 1, and charges it the LMP
# at bus 3. So the factory still pays $80\,(\pi_3 - \pi_1)$ for congestion. Without congestion that is
# nothing. In a usual hour it is $80 \times 20 = 1600$ \$/h. In the shortage it is $80 \times (1000 - 10)$, or
# 79,200 \$/h.
#
# The factory can insure against this risk. A **financial transmission right ({term}`FTR`)** of $q$ MW from
# bus 1 to bus 3 pays its holder $q\,(\pi_3 - \pi_1)$ in every hour. If that amount is negative, the holder
# pays. The right is only about money: it reserves no line, and changes no flow. Operators sell such rights in
# advance, by auction.
#
# ### Try it
#
# Choose the factory's right. Then move the load at bus 3, and watch the factory's net payment. For which
# right does it never change?


# %% tags=["hide-input"]
factory_mw = 80


def frame(load, right):
    try:
        result = lmplib.dc_opf(triangle.edit("buses", 3, load_mw=load), secure=True)
    except lmplib.InfeasibleError:
        return f"With {load:g} MW at bus 3 there is no secure dispatch, and so no price."
    price = result.buses.lmp
    spread = price[3] - price[1]
    gap = round(abs(spread), 2)
    apart = f"{gap:g} $/MWh {'below' if spread < 0 else 'above'}"
    story = (
        f"With {load:g} MW at bus 3, its LMP is {apart if gap else 'the same as'} that at bus 1. "
        f"With a right of {right:g} MW, the factory's net payment for congestion is "
        f"{(factory_mw - right) * spread:z,.0f} $/h."
    )
    chart = {"bars": {"LMP": price.add_prefix("bus ")}, "y": "LMP ($/MWh)"}
    money = {
        "The factory pays for congestion": factory_mw * spread,
        "Its right pays it": right * spread,
        "The operator's rent": lmplib.settle(result).merchandising_surplus,
    }
    money = pd.Series({name: f"{value:z,.0f}" for name, value in money.items()})
    return story, chart, money.rename("$/h")


our_load = triangle.buses.load_mw[3]
load_stops = np.unique((our_load + 20 * np.arange(-4, 2)).clip(min(our_load, 0)))
right_stops = np.linspace(0, factory_mw, 5)
slider_figure(
    frame,
    {"Load at bus 3 (MW)": load_stops, "The right (MW)": right_stops},
    "A financial transmission right from bus 1 to bus 3, in the secure triangle.",
    start=[our_load, factory_mw / 2],
)

# %% [markdown]
# With a right of 80 MW, the factory's payment and its receipt cancel in every hour. It has a perfect *hedge*.
#
# ### Revenue adequacy
#
# The operator pays the rights out of the {term}`congestion rent`. In the figure, the rent is always large
# enough. This property is called **{term}`revenue adequacy`**, and we can prove when it holds.
#
# In this proof, $k$ counts all the limits, including the pairs of a branch and an outage. Take a right of $q$
# MW from bus $i$ to bus $j$. Put {eq}`eq-market-price` into its payment, and the energy price $\lambda$
# cancels:
#
# $$
# q\,(\pi_j - \pi_i) = \sum_k \mu_k \; q\,(H_{ki} - H_{kj}) .
# $$
#
# Now $q\,(H_{ki} - H_{kj})$ is the flow that this right would put on limit $k$, if it were a real transfer of
# power. Let $f_k$ be the sum of these flows over all the rights. Then the rights together cost the operator
# $\sum_k \mu_k f_k$. The rent is $\sum_k \mu_k \bar F_k$, as in {eq}`eq-primer-rent`. So in any hour
#
# $$
# \text{payout} = \sum_k \mu_k f_k \;\le\; \sum_k \mu_k \bar F_k = \text{rent},
# $$ (eq-market-adequacy)
#
# as long as no $f_k$ is above its limit $\bar F_k$. We count each flow in the direction in which its limit binds.
#
# Rights that pass this test are **{term}`simultaneously feasible <simultaneous feasibility>`**. An operator
# that sells no more than that can always pay, whatever the bids and the loads turn out to be. Our proof
# leaves out losses. It also needs the grid on the day to be the grid on which the rights were sold.
#
# In the triangle, rights of 80 MW to bus 3 and 20 MW to bus 2 just fill the limit. So they take all of the rent.

# %%
# Rights from bus 1 to each other bus, for the net MW that it takes in a usual hour.
made_mw = secure.generators.groupby("bus").p_mw.sum()
rights_mw = triangle.buses.load_mw.sub(made_mw, fill_value=0).drop(1)
print("rights in MW, by bus:", rights_mw.round(2).to_dict())

for name, result in [("a usual hour", secure), ("the peak", shed)]:
    spread = result.buses.lmp - result.buses.lmp[1]
    payout = (rights_mw * spread).sum()
    rent = lmplib.settle(result).merchandising_surplus
    print(f"{name}: payout {payout:z,.0f} $/h, rent {rent:z,.0f} $/h")

# %% tags=["remove-cell"]
assert np.isclose(payout, rent)
assert np.allclose(rights_mw, [20, 80])
stated("79,200", 80 * spread[3])
for load in load_stops:
    money = frame(load, 80)[2].str.replace(",", "").astype(float)
    assert money["Its right pays it"] <= money["The operator's rent"]

# %% [markdown]
# (market-year)=
# ## A year on 200 buses
#
# `activsg200` is a synthetic grid for central Illinois. It was made to resemble a real grid without copying
# one {cite:p}`birchfield2017`. It comes with the hourly loads of six zones for 2017. Its authors, A. B.
# Birchfield, T. Xu, K. M. Gegner, K. S. Shetye and T. J. Overbye, publish both under
# [CC BY 4.0](https://creativecommons.org/licenses/by/4.0/), and we have them from MATPOWER, a free program
# for power flows.
#
# As published, this grid is seldom congested, even under N-1 security. So **we cut each branch's rating to 80%**,
# except where the branch connects a running unit to the grid.
#
# We change nothing else. The same units run all year, and the six wind farms stay at the fixed outputs that
# the case gives them. Every hour is priced on its own. We ask for a secure dispatch, with a VOLL of
# 1,000 \$/MWh.

# %%
published = lmplib.read_case("activsg200")
branches = published.branches

unit_buses = published.generators.query("in_service").bus
at_a_unit = branches.from_bus.isin(unit_buses) | branches.to_bus.isin(unit_buses)
illinois = published.edit(
    "branches", ~at_a_unit, limit_mva=0.8 * branches.limit_mva
)

if voll is None:
    raise lmplib.InputError("this section needs a VOLL, to price every hour")
loads = bundled_year()  # a row for each hour, a column for each bus with a load
rules = {"secure": True, "balance_penalty": voll, "progress": False}
year = lmplib.price_scenarios(illinois, loads, **rules)
lmp = year.buses.lmp  # a row for each hour, a column for each bus

# %% [markdown]
# What kinds of hour does the year have? Each line below marks the hours of one kind.

# %%
prices_differ = lmp.max(axis="columns") - lmp.min(axis="columns") > 0.01
branch_full = year.branches.shadow_price.max(axis="columns") > 0.01
load_shed = year.buses.shed_mw.sum(axis="columns") > 0.001
power_spilt = year.buses.spilt_mw.sum(axis="columns") > 0.001
# Congested, but no penalty is paid.
usual = prices_differ & ~load_shed & ~power_spilt

print(f"{len(lmp)} hours, {len(year.failures)} without a price")
print(f"{prices_differ.sum()} in which the LMPs differ between buses")
print(f"{branch_full.sum()} in which a branch is full")
print(f"{load_shed.sum()} with load shed, {power_spilt.sum()} with power spilt")
print(
    f"{len(year.skipped_outages)} of {len(branches)} outages would split the grid"
)

# %% tags=["remove-cell"]
sample = lmplib.price_scenarios(published, loads.iloc[::73], **rules).buses.lmp
assert (sample.max(axis=1) - sample.min(axis=1) > 0.01).mean() < 0.05
assert len(published.generators.query("in_service and p_min_mw == p_max_mw")) == 6
assert year.failures.empty

# %% [markdown]
# Every hour has a price. The LMPs differ between buses in half of the hours. Yet a branch is actually full in
# only one hour in seventy. In the other congested hours, the limits that bind are all on flows after an outage.
#
# In 689 hours the load is below the least that the running units can make, and every LMP is −1,000 \$/MWh.
# That is not a forecast for Illinois. A real operator would stop a unit, or turn the wind farms down, and we
# have not let our market do either. These hours would dominate any average over the year.
#
# A **price duration curve** sorts the hours from the highest price to the lowest. It shows for how many hours
# the price is above any level.

# %% tags=["hide-input"]
served = loads - year.buses.shed_mw[loads.columns]
bill = (served * lmp[loads.columns]).sum(axis=1)
curves = {
    "highest LMP": lmp.max(axis=1),
    "average, weighted by load": bill / served.sum(axis=1),
    "lowest LMP": lmp.min(axis=1),
}
figure, ax = plt.subplots(figsize=(6, 3.6))
for (name, curve), dashes in zip(curves.items(), ["--", "-", ":"], strict=True):
    ax.plot(np.sort(curve)[::-1], dashes, label=name)
ax.set_yscale("symlog", linthresh=10)
highest, lowest = lmp.max(axis=None), lmp.min(axis=None)
powers = [10**n for n in range(1, 10)]
ticks = [-tick for tick in powers[::-1] if -tick >= 1.1 * lowest]
ticks += [0, *(tick for tick in powers if tick <= max(1.1 * highest, 10))]
ax.set_yticks(ticks, [f"{tick:,}".replace("-", "−") for tick in ticks])
ax.set(xlabel="Hours in which the price is higher", ylabel="Price ($/MWh)")
ax.set_xlim(0, len(lmp))
ax.legend(loc="lower left")
show_figure(
    figure,
    "Price duration curves for the year, each sorted on its own. The scale is linear between −10 "
    "and 10 $/MWh, and logarithmic beyond.",
    alt=f"Three curves, from a highest price of {highest:,.0f} to a lowest of {lowest:,.0f}. The "
    f"LMPs differ between buses in {prices_differ.mean():.0%} of the hours, and power is spilt in "
    f"{power_spilt.sum()} hours.",
)

# %% tags=["remove-cell"]
stated("689", power_spilt.sum())
stated("−1,000", lmp[power_spilt])
stated("6.71", lmp[~prices_differ & ~power_spilt])
assert round(prices_differ.mean(), 1) == 0.5
assert round(1 / branch_full.mean(), -1) == 70

# %% [markdown]
# The flat stretch at 6.71 \$/MWh is the bid of the nuclear unit. It is the cheapest unit whose output can
# vary. When nothing is congested and no power is spilt, it sets every LMP.
#
# ### Which limits matter?
#
# Add up one limit's shadow prices over the year. The sum is what one more MW of that limit would have saved.
# Multiply the sum by the rating, and you have that limit's part of the congestion rent.

# %% tags=["hide-input"]
# One row for each hour and each limit that binds in it. Outage 0 means no outage.
own = year.branches.shadow_price.stack().rename("shadow_price")
binding = pd.concat([year.contingencies, own.reset_index("branch")])
binding = binding.reindex(columns=["branch", "outage", "shadow_price"])
binding = binding[binding.shadow_price > 0.01]
binding = binding.fillna({"outage": 0}).astype({"outage": int})

rating = illinois.branches.limit_mva[binding.branch].to_numpy()
hour_and_branch = pd.MultiIndex.from_arrays([binding.index, binding.branch])
actual_flow = year.branches.flow_mw.stack().reindex(hour_and_branch).to_numpy()
binding["loading"] = 100 * abs(actual_flow) / rating
binding["rent"] = binding.shadow_price * rating / 1e6
binding["worth"] = binding.shadow_price / 1e3
limits = binding.groupby(["branch", "outage"]).agg(
    hours=("rent", "size"),
    loading=("loading", "mean"),
    worth=("worth", "sum"),
    rent=("rent", "sum"),
)
limits = limits.nlargest(5, "rent")

names = {"loading": "loading (%)", "worth": "a MW saves (k$)", "rent": "rent (M$)"}
if limits.empty:
    print("No limit binds in any hour.")
else:
    show_table(
        limits.rename(columns=names)
        .rename({0: "none"}, level="outage")
        .reset_index(),
        "The limits with the most rent in the year, in thousands (k$) and millions (M$) of "
        "dollars. The loading is the branch's actual flow as a share of its rating, averaged over "
        "the hours in which the limit binds.",
        decimals={"loading (%)": 0, "a MW saves (k$)": 0, "rent (M$)": 1},
        index=False,
    )

# %% tags=["hide-input"]
if usual.any():
    which_hours = "the congested hours in which nothing is shed or spilt"
    average_lmp = lmp[usual].mean()
else:
    which_hours = "all hours, since none is congested without shedding or spilling"
    average_lmp = lmp.mean()
# The diagram draws a solved market. We give it one with no limit, and fill in the year.
hour = lmplib.dc_opf(
    illinois.edit("branches", limit_mva=np.inf), balance_penalty=voll
)
average = hour.buses.assign(lmp=average_lmp)
shown = replace(hour, buses=average, contingencies=limits.reset_index())

# Point out the start of the branch with the most rent, and of the one that binds most.
pointed_out = {}
for column in ("rent", "hours"):
    for branch, _ in limits.nlargest(1, column).index:
        pointed_out.setdefault(branches.from_bus[branch], branch)
landmarks = {187: ",\nbeside the nuclear unit"}
figure, ax = plt.subplots(figsize=(6, 5))
network_diagram(shown, ax=ax, label=pointed_out)
places = [(-0.04, 0.85), (0.02, 0.03)]
for label, bus, place in zip(ax.texts, pointed_out, places, strict=False):
    joint = " " if bus in landmarks else "\n"
    text = f"bus {bus},{joint}branch {pointed_out[bus]}{landmarks.get(bus, '')}"
    label.set(text=text, position=place, anncoords="axes fraction", ha="left")
show_figure(
    figure,
    f"Each bus's average LMP over {which_hours}. A thick line is a branch of the table. "
    "The layout follows the connections, not geography.",
    alt=f"A grid of {len(average)} buses coloured by price, from {average_lmp.min():.2f} to "
    f"{average_lmp.max():.2f} $/MWh."
    + "".join(
        f" Branch {branch} is thick and red, and bus {bus} at its end is pointed out."
        for bus, branch in pointed_out.items()
    ),
)

# %% tags=["remove-cell"]
assert limits.index[:2].tolist() == [(192, 170), (184, 242)]
assert limits.hours.iloc[1] > 4 * limits.hours.iloc[0]
stated("67", limits.loading.iloc[0])
assert (limits.index.get_level_values("outage") == 0).sum() == 1
stated("6.71", average.lmp[[187, 189]])
assert average.lmp.idxmax() == branches.from_bus[192] == 129
assert branches.from_bus[184] == 187
assert pointed_out == {129: 192, 187: 184}

# %% [markdown]
# The limit that binds most often is on branch 184. It stops the nuclear unit from exporting more, so the LMP
# stays low at bus 187, beside that unit.
#
# The limit with the most rent is on branch 192. This branch leads to bus 129, which has the highest average
# LMP. This limit binds in less than a quarter as many hours as the one on branch 184. In those hours, branch
# 192 carries only 67% of its rating. Four of the five limits are on flows after an outage, which no meter
# would show.
#
# ### Is the revenue adequate?
#
# The year also tests {eq}`eq-market-adequacy`. Take the dispatch of one congested hour. Give each bus a right
# from the reference bus, for the net MW that it takes in that hour. A bus that exports gets a negative
# amount. These rights cause the same flows as that secure dispatch, so they are simultaneously feasible. Now
# pay them in every hour of the year.

# %%
# The net MW that each bus takes from the grid, in each hour.
taken = loads.reindex(columns=lmp.columns, fill_value=0.0)
taken = taken - year.buses.shed_mw + year.buses.spilt_mw
for unit, bus in illinois.generators.bus.items():
    taken[bus] -= year.generators.p_mw[unit]
rent = (taken * lmp).sum(axis="columns")

first_congested_hour = usual.idxmax()  # or the first hour, if none is congested
rights = taken.loc[first_congested_hour]
payout = lmp @ rights

print(f"rent {rent.sum() / 1e6:z.1f} M$, payout {payout.sum() / 1e6:z.1f} M$")
print("hours in which the rent is too small:", (payout > rent + 1).sum())

# %% tags=["remove-cell"]
assert (payout <= rent + 1).all()

# %% [markdown]
# ### Could a neural network have predicted these prices?
#
# The {doc}`RBF paper <rbfnn>` trains a neural network on solved markets, so that it can answer in place of
# the solver. The paper draws its test loads in the same way as its training loads. But a forecaster in real
# use is trained on the past, and tested on the future.
#
# So we train on every fifth hour from January to August, and test on every hour from September on. We compare
# three of that lesson's models, and give them all the true loads. The *regime-first* model first guesses the
# {term}`active set`, which is the set of limits that bind. Then it uses a linear fit for that set alone.

# %% tags=["nbval-ignore-output"]
in_the_past = loads.index < "2017-09-01"
past = loads[in_the_past].iloc[::5]
future = loads[~in_the_past]
if past.empty or future.empty:
    raise lmplib.InputError("the test needs hours before that date, and after it")

scores = {}
for learner in ("linear", "rbf", "regime-first"):
    model = rbf_forecaster(illinois, past, priced=year, learner=learner, held_out=0)
    # Some autumn loads lie outside the range of the training loads.
    with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):
        predicted = model.predict(future)
    error = abs(predicted - lmp.loc[future.index]).to_numpy()
    scores[learner] = {
        "median error": np.median(error),
        "root mean square": np.sqrt(np.mean(error**2)),
        "largest": error.max(),
        "within 1 $/MWh (%)": 100 * np.mean(error < 1),
    }
scores = pd.DataFrame(scores).T
show_table(scores, "Errors in $/MWh, over all buses and test hours.", decimals=1)

# %% tags=["remove-cell"]
within = scores["within 1 $/MWh (%)"]
assert within["regime-first"] > 90 and within.drop("regime-first").max() < 15
assert (scores.largest > 500).all()
assert scores["root mean square"].idxmax() == "linear"

# %% [markdown]
# A price that jumps by a thousand dollars ruins any smooth fit. The RBF neural network has a smaller root
# mean square error than the linear fit. But both are seldom within 1 \$/MWh.
#
# The regime-first model has the true shape of the price in this lossless market, and is within 1 \$/MWh in
# over 90% of the cases. That score may be too good. We tuned the model on other test grids, and one of them
# was a version of this grid, with the same loads but without outages.
#
# All three models are at times wrong by more than 500 \$/MWh, because one wrong guess about a penalty is enough.
# Those are the hours that a trader cares about most. And a real forecaster would not know the loads either.
#
# ## What to remember
#
# - The limits that set prices are often on flows after an outage. LODFs give those flows, and the limits
#   enter the LMP as any limit does.
# - When no dispatch is feasible, a penalty such as the VOLL sets the price. All the load that is still served
#   there pays it.
# - An FTR pays the difference between two LMPs. The congestion rent is enough to pay any rights that are
#   simultaneously feasible.
#
# A real market also decides which units to start, moves energy between hours, and buys reserves. `lmplib`
# does none of these. It studies the outages of single AC branches only, and without losses. It does model
# {term}`DC lines <DC line>`, whose flow the market chooses as it does a unit's output; see
# {doc}`../book/case-format`.
#
# ## On your own grid
#
# ```python
# result = lmplib.dc_opf(case, secure=True, limit_penalty=2000, balance_penalty=5000)
# ```
#
# ```bash
# lmplib price case.m --secure --limit-penalty 2000 --balance-penalty 5000
# lmplib price case.m --secure --balance-penalty 5000 --loads hours.csv --format csv
# ```
#
# Many test grids have no secure dispatch at all, so expect to need a penalty. The limit penalty is
# paid for each outage that overloads a branch. So an LMP can be several times that penalty.
#
# ## Exercises
#
# The triangle in these exercises and problems is the first one of this chapter. The units bid 10 \$/MWh at
# bus 1 and 30 at bus 3, and can make 300 and 80 MW. The loads are 20 MW at bus 2 and 130 MW at bus 3. The
# branches have equal reactances. Branch 2, from bus 1 to bus 3, is rated 100 MW, and the others are rated 200
# MW.
#
# Here is a fresh copy of it, so that no change above reaches the solutions that use it.

# %%
exercise_triangle = lmplib.Case(
    buses={"bus": [1, 2, 3], "load_mw": [0, 20, 130]},
    generators={"bus": [1, 3], "p_max_mw": [300, 80], "cost_1": [10, 30]},
    branches={"from_bus": [1, 1, 2], "to_bus": [2, 3, 3], "x_pu": 0.1},
).edit("branches", limit_mva=[200, 100, 200])

# %% [markdown]
# ```{exercise}
# :label: market-emergency
# Branch 2 of the triangle gets an emergency rating of 120 MW. Find the secure dispatch, the LMPs and
# the saving. What emergency rating would end the congestion?
# ```
#
# ```{solution-start} market-emergency
# :class: dropdown
# ```
#
# The cheap unit may now make 120 MW, and the expensive unit makes 30. Both are still marginal, so no LMP
# moves. The saving is the extra 20 MW times the shadow price of 20, or 400 \$/h. With an emergency rating
# above 150 MW, the cheap unit can serve everything, and every LMP is 10 \$/MWh.

# %%
cost_before = lmplib.dc_opf(exercise_triangle, secure=True).objective

saving = {}
for emergency_mw in (120, 151):
    rated = exercise_triangle.edit("branches", 2, emergency_limit_mva=emergency_mw)
    answer = lmplib.dc_opf(rated, secure=True)
    saving[emergency_mw] = cost_before - answer.objective
    print(f"{emergency_mw} MW: LMPs {answer.buses.lmp.round().to_dict()},", end=" ")
    print(f"saving {saving[emergency_mw]:.0f} $/h")

# %% tags=["remove-cell"]
stated("400", saving[120])
stated("10", answer.buses.lmp)

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise}
# :label: market-oversold
# An operator tests rights against the intact triangle alone, and forgets the outages. How many MW of rights from
# bus 1 to bus 3 would it sell? Can it pay them at the secure LMPs of 10, 30 and 30 \$/MWh?
# ```
#
# ```{solution-start} market-oversold
# :class: dropdown
# ```
#
# Branch 2 takes two thirds of such a transfer, so the operator would sell 150 MW. These rights pay
# $150 \times 20 = 3000$ \$/h, but the rent is only $100 \times 20 = 2000$. The operator is 1,000 \$/h short.
# Equation {eq}`eq-market-adequacy` needs the rights to respect *every* limit that can have a shadow price.

# %%
shares = Grid(exercise_triangle).shift_factors().loc[2]  # on branch 2, by bus
sold_mw = exercise_triangle.branches.limit_mva[2] / (shares[1] - shares[3])

market = lmplib.dc_opf(exercise_triangle, secure=True)
owed = sold_mw * (market.buses.lmp[3] - market.buses.lmp[1])
shortfall = owed - lmplib.settle(market).merchandising_surplus
print(f"{sold_mw:.0f} MW sold, and {shortfall:.0f} $/h short")

# %% tags=["remove-cell"]
stated("1,000", shortfall)

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise}
# :label: market-upgrade
# This one needs the computer. Take 1 to 7 July on the 200 buses, and branch 192. From its shadow prices,
# predict what 0.1 MW more of rating would save, and what 20 MW more would save. Then check by pricing the
# week again. Are the predictions too high or too low, and why?
#
# The week's loads are `loads.loc["2017-07-01":"2017-07-07"]`, and each hour's cost is in `year.objective`.
# The shadow prices are in `year.branches.shadow_price`. Those of flows after an outage are in
# `year.contingencies`, which has a row for each hour and binding pair, with the columns `branch`, `outage`
# and `shadow_price`.
# ```
#
# ```{solution-start} market-upgrade
# :class: dropdown
# ```
#
# Add up the branch's shadow prices, over the week and over all outages. That sum is what the *first* extra MW
# saves. Each later MW saves no more than the one before, because other limits take over, or the congestion
# ends. So the prediction can only be too high. It is close for a small step, and far off for a large one. A
# new line should not be valued at today's shadow price.

# %% tags=["nbval-ignore-output"]
# This solution uses the year as it was priced above, with any change made there.
branch = 192
week = loads.loc["2017-07-01":"2017-07-07"].index

# The table has no columns if no limit ever binds after an outage, so we name them.
pairs = year.contingencies.reindex(columns=["branch", "shadow_price"])
in_the_week = pairs.index.isin(week)
after_outages = pairs.shadow_price[in_the_week & (pairs.branch == branch)]
without_outage = year.branches.shadow_price.loc[week, branch]
first_mw_saves = after_outages.sum() + without_outage.sum()

upgrade = pd.DataFrame(
    index=[0.1, 20], columns=["predicted", "actual"], dtype=float
)
for more_mw in upgrade.index:
    new_rating = illinois.branches.limit_mva[branch] + more_mw
    built = illinois.edit("branches", branch, limit_mva=new_rating)
    new_cost = lmplib.price_scenarios(built, loads.loc[week], **rules).objective
    upgrade.loc[more_mw, "predicted"] = more_mw * first_mw_saves
    upgrade.loc[more_mw, "actual"] = (year.objective.loc[week] - new_cost).sum()
show_table(
    upgrade.rename_axis("MW more"), "The week's saving, in dollars.", decimals=0
)

# %% tags=["remove-cell"]
assert (upgrade.actual <= upgrade.predicted + 1).all()
assert (upgrade.actual > 0.8 * upgrade.predicted).tolist() == [True, False]

# %% [markdown]
# ```{solution-end}
# ```
#
# ## Problems
#
# ```{exercise}
# :label: market-problem-parallel
# Build a fourth branch in the triangle, from bus 1 to bus 3, with the same reactance as the others. What is
# the LODF of branch 2 for the outage of this new branch?
#
# *Hint:* Send 1 MW from bus 1 to bus 3, over three paths, to find the two values of $T$ in {eq}`eq-market-outage`.
#
# *Answer:* 0.667.
# ```
#
# ```{exercise}
# :label: market-problem-scarcity
# The triangle is dispatched securely, with a VOLL of 3,000 \$/MWh and no limit penalty. In 20 hours of the
# year, the load at bus 3 is 170 MW. In all other hours it is 130 MW. How much profit does the expensive unit
# make in the year, for each MW of its capacity?
#
# *Hint:* A marginal unit with a fixed bid makes no profit.
#
# *Answer:* 59,400 dollars.
# ```
