# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A primer on locational marginal prices (LMPs)
#
# At one moment, in one grid, electricity can cost 10 \$/MWh in one town and 30 in the next. In a
# third town, customers can be *paid* to use it, although no power station offers it for less than 10. All
# three prices follow from one definition.
#
# :::{admonition} The locational marginal price
# :class: important
# The **locational marginal price** ({term}`LMP`) at a place in the grid is the cost of serving one more
# MW of load there, when the whole system is run as cheaply as its limits allow. It is also called the
# **nodal price**.
# :::
#
# This chapter works out LMPs by hand on three small grids, and checks each answer with the book's Python
# library, `lmplib`. If you would rather play first, go to the [figure with sliders](#primer-explorer).
#
# :::{admonition} Before you start
# :class: note
# You need Ohm's and Kirchhoff's laws, the idea of a derivative, and a little Python. You need no economics.
# You can read the chapter as it is, or {ref}`install the library <install>` and run it yourself.
# :::

# %%
from fractions import Fraction
from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import linprog

import lmplib
from lmplib.dc import Grid
from lmplib.notebook import show_figure, show_table
from lmplib.plots import COLOURS, price_explorer, use_style

use_style()

# %% [markdown]
# ## Two buses
#
# A **{term}`bus`** is a node of the grid. A **{term}`branch`** is a line or a transformer between two buses. A
# **{term}`unit`** is a generator, and the **load** is the power that customers take.
#
# Each unit **{term}`bids <bid>`** the price at which it is willing to run, and we take that to be its cost.
# An operator then chooses the output of every unit, so as to meet the load at the least cost. That choice is
# the **{term}`dispatch`**. Power is in MW and prices are in \$/MWh, so costs are in \$/h. We write $\pi_i$
# for the LMP at bus $i$.
#
# Our first market has two buses and one branch. A cheap unit at bus 1 bids 10 \$/MWh. An expensive unit at bus 2
# bids 30. Each can make 200 MW. The load is 150 MW, all at bus 2.
#
# **With a strong branch**, the cheap unit makes all 150 MW. One more MW at either bus would come from
# it too, so the LMP is 10 \$/MWh at both.
#
# **Now limit the branch to 100 MW**, because more would overheat it. The cheap unit sends 100 MW,
# and the expensive unit makes the other 50. The cost is $100 \times 10 + 50 \times 30 = 2500$ \$/h.
#
# One more MW at bus 1 still costs 10. But one more MW for bus 2 cannot get through the branch, so it costs 30. The
# branch is **{term}`congested <congestion>`**, and the market has two prices.
#
# In `lmplib`, a `Case` holds the grid and the bids, and `dc_opf` finds the dispatch and the prices.

# %%
limit_mw = 100  # try 120

pair = lmplib.Case(
    buses={"bus": [1, 2], "load_mw": [0, 150]},
    # cost_1 is the bid, in $/MWh.
    generators={"bus": [1, 2], "p_max_mw": [200, 200], "cost_1": [10, 30]},
    # x_pu is the reactance. It does not matter while there is only one path.
    # limit_mva is the limit on the flow. In this chapter, read MVA as MW.
    branches={"from_bus": [1], "to_bus": [2], "x_pu": 0.1, "limit_mva": limit_mw},
)
load = pair.buses.load_mw  # MW, by bus
bid = pair.generators.cost_1  # $/MWh, by unit
capacity = pair.generators.p_max_mw  # MW, by unit

limited = lmplib.dc_opf(pair)

print("outputs by unit:", limited.generators.p_mw.round(2).to_dict())
print("LMPs by bus:    ", limited.buses.lmp.round(2).to_dict())
print(f"cost: {limited.objective:.0f} $/h")


# %% tags=["hide-input"]
def number(value, digits=2):
    """At most this many decimals, with no zeros at the end."""
    return f"{round(round(value, 6), digits):z.10g}".replace("-", "−")


def listed(values):
    *others, last = map(number, values)
    return f"{', '.join(others)} and {last}" if others else last


def require_simple_pair():
    """Stop a cell that is worked out for the two-bus market, if that has another shape."""
    units = pair.generators
    one_branch = len(pair.buses) == 2 and len(pair.branches) == 1
    if not one_branch or units.bus.tolist() != [1, 2] or units.cost_2.any():
        raise lmplib.InputError(
            "this is worked out for two buses and one branch, "
            "with one unit at each bus and no quadratic costs"
        )


def unit_name(unit):
    """What to call a unit of the two-bus market."""
    if bid[1] == bid[2]:
        return f"unit {unit}"
    return "cheap unit" if unit == bid.idxmin() else "expensive unit"


def at_load(case, load):
    return lmplib.dc_opf(case.edit("buses", 2, load_mw=load))


def at_limit(case, limit):
    return lmplib.dc_opf(case.edit("branches", limit_mva=limit))


def corner_loads():
    """The load at bus 2 at which the price steps, and the most that can be met."""
    require_simple_pair()
    most_sent = min(limit_mw, capacity[1] - load[1])
    most_sent_back = min(limit_mw, load[1])
    corner = most_sent if bid[1] <= bid[2] else capacity[2] - most_sent_back
    return corner, most_sent + capacity[2]


def sketch(ax, places, notes, arrows, title):
    """Buses with a note above or below, and arrows as (from, to, label, congested)."""
    middle = np.mean(list(places.values()), axis=0)
    for bus, (x, y) in places.items():
        ax.plot(x, y, "o", ms=21, mfc="white", mec="black", zorder=3)
        ax.text(x, y, bus, ha="center", va="center_baseline", weight="bold")
        headline, details = notes.get(bus, ("", ""))
        up = y > middle[1]
        for words, gap, style in [
            (headline, 15, {"weight": "bold", "color": COLOURS["blue"]}),
            (details, 30, {}),
        ]:
            ax.annotate(
                words,
                (x, y),
                (0, gap if up else -gap),
                textcoords="offset points",
                ha="center",
                va="bottom" if up else "top",
                **style,
            )
    for start, end, label, congested in arrows:
        tail, tip = np.array(places[start]), np.array(places[end])
        colour = COLOURS["red" if congested else "grey"]
        line = {"arrowstyle": "-|>", "shrinkA": 12, "shrinkB": 12, "color": colour}
        line |= {"lw": 4 if congested else 1.4, "mutation_scale": 16}
        line |= {"arrowstyle": "-"} if label == "0" else {}
        ax.annotate("", tip, tail, arrowprops=line | {"joinstyle": "miter"})
        box = {"fc": "white", "lw": 0, "pad": 2}
        ax.text(*(tail + tip) / 2, label, ha="center", va="center", bbox=box)
    ax.set_title(title, loc="center")
    ax.set_axis_off()


def sketch_market(
    ax, places, result, title, digits=1, overloaded=(), numbered=False
):
    """A solved market: prices, outputs, loads and flows."""
    case, notes, arrows = result.case, {}, []
    for bus, load in case.buses.load_mw.items():
        units = case.generators[case.generators.bus == bus]
        lines = []
        for unit, bid in units.cost_1.items():
            who = f"unit {unit} " if numbered else f"bids {bid:g},\n"
            lines.append(
                f"{who}makes {number(result.generators.p_mw[unit], digits)}"
            )
        lines += [f"load {load:g}"] if load else []
        price = number(result.buses.lmp[bus])
        notes[bus] = f"{price} $/MWh", "\n".join(lines)
    for row in result.branches.itertuples():
        ends = [row.from_bus, row.to_bus][:: 1 if row.flow_mw > 0 else -1]
        flow = number(abs(row.flow_mw), digits)
        congested = row.shadow_price > 0 or row.Index in overloaded
        arrows.append((*ends, flow, congested))
    sketch(ax, places, notes, arrows, title)


# %% tags=["hide-input"]
require_simple_pair()
free = at_limit(pair, np.inf)
figure, axes = plt.subplots(1, 2, figsize=(6, 1.9))
for ax, result, title in [
    (axes[0], free, "No limit"),
    (axes[1], limited, f"A limit of {limit_mw:g} MW"),
]:
    sketch_market(ax, {1: (0, 0), 2: (1, 0)}, result, title)
    ax.set(xlim=(-0.4, 1.4), ylim=(-1, 0.25))
show_figure(
    figure,
    "The two-bus market, with each bus's LMP in bold. Flows, outputs and loads are in MW, and "
    "bids in $/MWh. A thick arrow is a congested branch.",
    alt="Two buses, drawn twice. With no limit, "
    f"{number(abs(free.branches.flow_mw[1]))} MW flows, and the prices at buses 1 and 2 are "
    f"{listed(free.buses.lmp)}. With the limit, {number(abs(limited.branches.flow_mw[1]))} MW "
    f"flows, and they are {listed(limited.buses.lmp)}.",
)

# %% tags=["remove-cell"]
from lmplib.notebook import stated

stated("10", free.buses.lmp)
stated("2500", limited.objective)
assert np.allclose(limited.buses.lmp, [10, 30])

# %% [markdown]
# Each load pays the LMP at its bus, and each unit is paid the LMP at its own bus. Why not one price
# for all? At 10 \$/MWh, the expensive unit would refuse to run. At 30, the cheap unit would want to make
# 200 MW, which the branch cannot carry. At the two LMPs, neither unit would gain by changing the
# output that the operator chose for it.
#
# ## A price is a slope
#
# On a large grid we cannot reason bus by bus. Instead we write down the operator's problem, which is called the
# **{term}`optimal power flow`** (OPF). Let $G_i$ be the generation at bus $i$, and $D_i$ the load. Let $F$ be the flow
# from bus 1 to bus 2, and $\bar F$ its limit. The problem is
#
# $$
# \begin{aligned}
# \text{minimise} \quad & 10\,G_1 + 30\,G_2 \\
# \text{subject to} \quad & G_1 - F = D_1 && (\pi_1) \\
# & G_2 + F = D_2 && (\pi_2) \\
# & F \le \bar F && (\mu)
# \end{aligned}
# $$ (eq-primer-opf)
#
# with each output between 0 and 200. The first two constraints are the *balances* of the buses: the power that
# arrives at a bus equals the power that leaves it.
#
# The symbol beside each constraint is its **{term}`multiplier`**, also called its *dual*. A multiplier answers one
# question: if the right-hand side of this constraint rose by one, by how much would the least cost change?
#
# - The right-hand side of a balance is the load. So **the multiplier of a bus's balance is its LMP**.
# - The multiplier $\mu$ of the limit is the branch's **{term}`shadow price`**. We count it as a saving: what
#   one more MW of limit would save. Here that MW would replace a MW at 30 with a MW at 10, so
#   $\mu = 20$ \$/MWh.
#
# The cost and the constraints are all linear, so this is a {term}`linear program`. A solver for linear
# programs returns the multipliers together with the dispatch. SciPy's solver calls them `marginals`.
#
# The next cell is written for this market alone. If you have added a unit or a bus, `require_simple_pair`,
# from a folded cell above, stops it and says so.

# %%
require_simple_pair()

# The three unknowns are G1, G2 and F, in that order.
costs = [bid[1], bid[2], 0]
balances = [
    [1, 0, -1],  # G1 - F = D1
    [0, 1, 1],  # G2 + F = D2
]
bounds = [(0, capacity[1]), (0, capacity[2]), (-limit_mw, limit_mw)]
solution = linprog(costs, A_eq=balances, b_eq=load, bounds=bounds)
if not solution.success:
    raise lmplib.InfeasibleError("no dispatch meets the load within the limits")

lmps = solution.eqlin.marginals
# The limit bounds F in both directions. A wider bound lowers the cost, and
# these signs turn that change into a saving.
shadow_price = solution.lower.marginals[-1] - solution.upper.marginals[-1]
print("LMPs:", lmps.tolist())
print("shadow price:", shadow_price)


# %% tags=["hide-input"]
def draw_cost(ax, solve, ends, corner, symbol, multiplier):
    """Draw the least cost of the two-bus market, and say it in words."""
    first, last = ends
    bends = first + 1e-6 < corner < last - 1e-6 and bid[1] != bid[2]
    steps = [first, corner, last] if bends else sorted({first, last})
    cost = {step: solve(pair, step).objective for step in steps}
    words = []
    for start, end in pairwise(steps):
        slope = (cost[end] - cost[start]) / (end - start)
        ours = np.isclose(slope, multiplier)
        label = f"slope {symbol} = " if ours else "slope "
        style = {"color": COLOURS["blue"], "ls": "-" if ours else "--"}
        ax.plot(
            [start, end],
            [cost[start], cost[end]],
            label=label + number(slope),
            **style,
        )
        words.append(f"slope {number(slope)} up to {number(end, 0)} MW")
    if words:
        ax.legend(handlelength=1.3, borderaxespad=0.1)
    return ", then ".join(words) or "one point"


# Each curve runs a third past our market and its corner, as far as it is feasible.
corner_mw, most_mw = corner_loads()
last_load = min(4 / 3 * max(load[2], corner_mw), most_mw)
free_flow = abs(free.branches.flow_mw[1])
last_limit = 4 / 3 * max(np.nan_to_num(limit_mw, posinf=1), free_flow)
least_limit = max(*(load - capacity), min(limit_mw, last_limit) / 100)

figure, (left, right) = plt.subplots(1, 2, sharey=True, figsize=(6, 2.8))
left.plot(load[2], limited.objective, "ko", zorder=3)
right.plot(limit_mw, limited.objective, "ko", zorder=3)
load_range, limit_range = (min(0, load[2]), last_load), (least_limit, last_limit)
pi_2, mu = limited.buses.lmp[2], limited.branches.shadow_price[1]
load_words = draw_cost(left, at_load, load_range, corner_mw, r"$\pi_2$", pi_2)
limit_words = draw_cost(right, at_limit, limit_range, free_flow, r"$-\mu$", -mu)
left.margins(y=0.1)
left.set(xlabel="Load at bus 2 (MW)", ylabel="Least cost ($/h)")
right.set(xlabel="Limit of the branch (MW)")
show_figure(
    figure,
    "Multipliers are slopes of the least cost. The dot is our market.",
    alt=f"Left: cost against load has {load_words}. Right: cost against the limit has {limit_words}.",
)

# %% tags=["remove-cell"]
stated("20", [shadow_price, limited.branches.shadow_price[1]])
assert np.allclose(lmps, limited.buses.lmp)

# %% [markdown]
# ### Four rules
#
# These four rules hold on any grid. With them you can check a table of prices by eye. We shall do that later, with the
# {doc}`five papers <../book/welcome>` that this book replicates.
#
# | If | then | because otherwise |
# |---|---|---|
# | a unit is between its limits | the LMP at its bus equals its bid | it would pay to move the unit up or down |
# | a unit is at its maximum | the LMP is at least its bid | it would pay to turn the unit down |
# | a unit is at its minimum | the LMP is at most its bid | it would pay to turn the unit up |
# | a branch is below its limit | its shadow price is zero | the operator would use the spare room |
#
# A unit between its limits is called a **{term}`marginal unit`**. It is free to supply the next MW, so it
# sets the price at its bus. The {ref}`next chapter <operator-kkt>` proves all four rules.
#
# ## How power flows
#
# A truck can be sent by any road that we choose. Power cannot. It spreads over every path, by the laws of the circuit.
#
# The real grid carries alternating current (AC). The voltage at each bus is a wave, with a *magnitude* $V$
# and an *angle* $\theta$. The angle says how far the wave runs ahead of the others. Each branch has a
# resistance $r$, and also a *reactance* $x$, which is the opposition of its inductance to an alternating
# current. The chapter on {doc}`AC power <ac_power>` explains all of this.
#
# The AC equations are not linear. So markets mostly use a linear approximation, the **{term}`DC model`**. It
# makes three assumptions.
#
# 1. **Resistance is very small** compared with reactance. Branch $k$ then loses no power, and carries
#    $F_k = V_i V_j \sin(\theta_i - \theta_j) / x_k$ from bus $i$ to bus $j$.
# 2. **Every voltage is at its rated value.** Engineers measure each quantity as a fraction of a base value, or in
#    {term}`per unit` (pu). The base of a voltage is its rated value, so every $V$ is 1.
# 3. **Angle differences are small**, so that the sine equals its angle in radians. At 10° the error is 0.5%.
#
# What remains is
#
# $$
# F_k = \frac{\theta_i - \theta_j}{x_k}.
# $$ (eq-primer-dc)
#
# This has the form of Ohm's law, with angle in place of voltage, reactance in place of resistance, and power
# in place of current. That explains the name. Nothing here carries direct current (DC), but we may solve the
# grid as if it did.
#
# The assumptions suit high-voltage grids. They fail in local distribution grids, where resistance matters.
# They also fail wherever the voltages are hard to keep near their rated values.
#
# ### Power transfer distribution factors
#
# Join three buses in a triangle, with equal reactances. Branch 1 runs from bus 1 to bus 2. Branch 2 runs from
# bus 1 to bus 3. Branch 3 runs from bus 2 to bus 3.
#
# Put 1 MW in at bus 1, and take it out at bus 3.
# The path through bus 2 has twice the reactance of the direct branch, so it carries half as much.
# So $\tfrac23$ MW goes by the direct branch, and $\tfrac13$ MW goes through bus 2.
#
# These shares are the **power transfer distribution factors** ({term}`PTDFs <PTDF>`), also called *shift
# factors*. Pick one bus as the **{term}`reference bus`**, here bus 3. The PTDF $H_{ki}$ is the flow on branch
# $k$ when 1 MW goes from bus $i$ to the reference bus.

# %%
triangle = lmplib.Case(
    buses={"bus": [1, 2, 3], "load_mw": [0, 0, 150]},
    generators={"bus": [1, 3], "p_max_mw": [200, 200], "cost_1": [10, 30]},
    branches={"from_bus": [1, 1, 2], "to_bus": [2, 3, 3], "x_pu": 0.1},
)
reference = 3
ptdf = Grid(triangle, reference=reference).shift_factors()  # a row for each branch
show_table(ptdf.add_prefix("bus "), "The PTDFs of the triangle.", decimals=3)

# %% tags=["hide-input"]
links = triangle.branches[["from_bus", "to_bus"]]
if sorted(map(sorted, links.to_numpy().tolist())) != [[1, 2], [1, 3], [2, 3]]:
    raise lmplib.InputError(
        "the figures can draw only the three sides of a triangle"
    )

CORNERS = {1: (0, 0), 2: (0.5, 1), 3: (1, 0)}
# Where a branch's name goes, and at what angle, by the buses at its ends.
SIDES = {
    (1, 2): (0.02, 0.62, 55),
    (1, 3): (0.5, 0.16, 0),
    (2, 3): (0.98, 0.62, -55),
}


def fraction(share):
    """As a simple fraction if it is one, and otherwise as a decimal."""
    simple = Fraction(share).limit_denominator(20)
    exact = abs(simple - share) < 1e-9
    return str(simple).replace("-", "−") if exact else number(share, 3)


# %% tags=["hide-input"]
sources = ptdf.columns.drop(reference)
figure, axes = plt.subplots(1, 2, figsize=(6, 2.7))
for ax, source in zip(axes, sources, strict=True):
    arrows = []
    for branch, row in triangle.branches.iterrows():
        share = ptdf.at[branch, source]
        ends = [row.from_bus, row.to_bus][:: 1 if share > 0 else -1]
        arrows.append((*ends, fraction(abs(share)), False))
        x, y, angle = SIDES[min(ends), max(ends)]
        along = {"ha": "center", "va": "center", "color": "#555555"}
        ax.text(x, y, f"branch {branch}", rotation=angle, **along)
    notes = {source: ("1 MW in", ""), reference: ("1 MW out", "")}
    sketch(ax, CORNERS, notes, arrows, f"From bus {source} to bus {reference}")
    ax.set(xlim=(-0.35, 1.35), ylim=(-0.35, 1.4))
start, end = triangle.branches.loc[1, ["from_bus", "to_bus"]]
shares = [", ".join(map(fraction, abs(ptdf[source]))) for source in sources]
show_figure(
    figure,
    "The PTDFs of the triangle. A flow against a branch's listed direction counts as "
    f"negative. Branch 1 is listed from bus {start} to bus {end}, so its PTDF on the right is "
    f"{fraction(ptdf.at[1, sources[1]])}.",
    alt=f"Two triangles. Of a MW from bus {sources[0]} to bus {reference}, branches 1, 2 and 3 "
    f"carry {shares[0]}. Of a MW from bus {sources[1]}, they carry {shares[1]}.",
)

# %% tags=["remove-cell"]
assert np.allclose(3 * ptdf, [[1, -1, 0], [2, 1, 0], [1, 2, 0]])
stated("0.5", 100 * (np.radians(10) / np.sin(np.radians(10)) - 1))

# %% [markdown]
# The model is linear, so flows add up. Call $P_i = G_i - D_i$ the *net injection* at bus $i$. Then branch 3,
# from bus 2 to bus 3, carries
#
# $$
# F_3 = \tfrac13 P_1 + \tfrac23 P_2 .
# $$ (eq-primer-flow)
#
# (primer-negative)=
# ## A negative price
#
# In the triangle, the cheap unit is at bus 1. The expensive unit and the 150 MW load are at bus 3. Bus 2 has
# no unit and no load. Now limit branch 3 to 30 MW.
#
# A third of whatever the cheap unit makes crosses that branch. So it can make only 90 MW, although its
# direct branch to the load has no limit at all. The expensive unit makes the other 60 MW. Both units are marginal,
# so $\pi_1 = 10$ and $\pi_3 = 30$.
#
# What does one more MW cost at bus 2? By {eq}`eq-primer-flow`, a load there takes $\tfrac23$ MW *off* the
# congested branch. That makes room for 2 MW more from the cheap unit. One of them serves the new load.
# The other replaces a MW from the expensive unit. So the cost changes by
#
# $$
# \pi_2 = 2 \times 10 - 1 \times 30 = -10 \text{ \$/MWh}.
# $$
#
# The system serves more load, and spends less. A customer at bus 2 is paid to consume, because its load
# relieves the branch.

# %%
# edit() returns a copy of a case. Here it changes one column of branch 3.
congested = triangle.edit("branches", 3, limit_mva=30)
before = lmplib.dc_opf(congested)
print("LMPs:", before.buses.lmp.round(2).to_dict())

extra_mw = 3
new_load = congested.buses.load_mw[2] + extra_mw
after = lmplib.dc_opf(congested.edit("buses", 2, load_mw=new_load))
extra_cost = after.objective - before.objective
print(f"{extra_mw} MW at bus 2 changes the cost by {extra_cost:z.0f} $/h")

# %% tags=["hide-input"]
figure, axes = plt.subplots(1, 2, figsize=(6, 3.8))
for ax, result in zip(axes, (before, after), strict=True):
    taken = result.case.buses.load_mw[2]
    title = f"{number(taken)} MW at bus 2" if taken else "No load at bus 2"
    sketch_market(ax, CORNERS, result, f"{title}\ncost {result.objective:.0f} $/h")
    # A unit at bus 2 needs room for two more lines.
    top = 2.1 if (congested.generators.bus == 2).any() else 1.55
    ax.set(xlim=(-0.38, 1.38), ylim=(-0.85, top))
state = "congested" if before.branches.shadow_price.any() else "uncongested"
moves = [
    f"the unit at bus {bus} makes {number(abs(move))} MW {'less' if move < -1e-6 else 'more'}"
    for bus, move in zip(
        congested.generators.bus,
        after.generators.p_mw - before.generators.p_mw,
        strict=True,
    )
]
show_figure(
    figure,
    f"The {state} triangle, with power in MW. With {number(abs(extra_mw))} MW "
    f"{'less' if extra_mw < 0 else 'more'} load at bus 2, "
    f"{', and '.join(moves)}.",
    alt=f"Two triangles. The first has prices of {listed(before.buses.lmp)}, and flows of "
    f"{listed(abs(before.branches.flow_mw))} MW. With the new load, the outputs go from "
    f"{listed(before.generators.p_mw)} to {listed(after.generators.p_mw)}, and the cost from "
    f"{before.objective:.0f} to {after.objective:.0f} dollars an hour.",
)

# %% tags=["remove-cell"]
assert np.allclose(before.buses.lmp, [10, -10, 30])
assert np.allclose(before.generators.p_mw, [90, 60])
assert np.allclose(after.generators.p_mw, [96, 57])
stated("60", before.branches.shadow_price[3])
assert np.allclose(before.buses.lmp, 30 - 60 * ptdf.loc[3])

# %% [markdown]
# There is a quicker way to all three prices. Call the LMP at the reference bus the **{term}`energy price`**,
# $\lambda$. A MW made at bus $i$ is worth $\lambda$ when it reaches the reference bus. But on its way it uses
# $H_{ki}$ MW of the congested branch $k$, and each MW of that branch is worth the shadow price $\mu_k$. Think
# of this as a toll, and subtract it:
#
# $$
# \pi_i = \lambda - \mu_k H_{ki}.
# $$ (eq-primer-price)
#
# There are two unknowns, $\lambda$ and $\mu_3$, and the two marginal units give two equations. Bus 3 says
# that $\lambda = 30$. Bus 1 says that $10 = 30 - \mu_3 / 3$, so $\mu_3 = 60$. Then
# $\pi_2 = 30 - 60 \times \tfrac23 = -10$, as before.
#
# The triangle shows three things that cannot happen on two buses.
#
# - A price need not lie between the bids. One congested branch has made three prices from two bids.
# - The shadow price, 60, is not the difference between the prices at the branch's ends, which is 40.
# - Power can flow from a bus with a higher price to a bus with a lower one, as it does from bus 1 to bus 2.
#
# (primer-losses)=
# ## Losses
#
# Prices differ even without congestion, because a real branch turns some power into heat. We can keep the DC model's
# flows, and add this loss. Go back to two buses, remove the limit, and give the branch a resistance of $r = 0.02$ pu.
#
# The loss in a resistance is $r$ times the square of the current. At a voltage of 1 pu, the current equals the flow,
# so the loss is $L = rF^2$. In this book 1 pu of power is 100 MW. So our flow of 150 MW is 1.5 pu, and it loses
# $0.02 \times 1.5^2 = 0.045$ pu. That is 4.5 MW, or 3% of the flow. The cheap unit makes this extra power.
# To keep the model simple, we take the loss out at bus 1, like an extra load there. The flow then stays at 150 MW.
#
# But the price depends on the *next* MW, and the loss grows as a square:
#
# $$
# \frac{dL}{dF} = 2rF = 0.06, \qquad \pi_2 = 10 \times (1 + 0.06) = 10.60 \text{ \$/MWh}.
# $$ (eq-primer-loss)
#
# To deliver one more MW, the unit must make 1.06 MW more. The *marginal* loss, 6%, is twice the average loss.

# %%
resistive = pair.edit("branches", r_pu=0.02, limit_mva=np.inf)
# "Concentrated" takes the whole loss out at the reference bus.
lossy = lmplib.dc_opf(resistive, losses="concentrated", reference=1)

parts = lossy.buses[["lmp", "energy", "congestion", "loss"]]
show_table(parts, "The LMPs with losses, and their three parts, in $/MWh.")

# %% tags=["hide-input"]
our_flow = abs(lossy.branches.flow_mw[1])
loss_per_mw2 = resistive.branches.r_pu[1] / resistive.base_mva
average = loss_per_mw2 * our_flow
loss, marginal = average * our_flow, 2 * average

flow = np.linspace(
    0, 4 / 3 * our_flow if our_flow > 0.1 else resistive.base_mva, 101
)
figure, ax = plt.subplots(figsize=(6, 2.8))
ax.plot(flow, loss_per_mw2 * flow**2, label="loss")
label = f"average: {number(100 * average)}% of the flow"
ax.plot([0, our_flow], [0, loss], ":", label=label)
near = flow[flow >= 0.53 * our_flow]  # the tangent is below zero before half way
tangent = loss + marginal * (near - our_flow)
label = f"marginal: {number(100 * marginal)}% of the next MW"
ax.plot(near, tangent, "--", label=label)
ax.plot(our_flow, loss, "ko")
ax.set(xlabel="Flow (MW)", ylabel="Loss (MW)")
ax.legend(loc="upper left")
show_figure(
    figure,
    "The price follows the marginal loss, which is the slope of the dashed line. That is twice "
    "the average loss, which is the slope of the dotted line.",
    alt=f"A curve of loss against flow. At {number(our_flow)} MW the loss is {number(loss)} MW, "
    "and the tangent there has twice the slope of the line from the origin.",
)

# %% tags=["remove-cell"]
stated("1.5", our_flow / resistive.base_mva)
stated("4.5", [loss, lossy.branches.loss_mw[1]])
stated("0.045", loss / 100)
stated("0.06", [marginal, lossy.buses.lmp[2] / bid[1] - 1])
stated("1.06", 1 + marginal)
stated("10.60", lossy.buses.lmp[2])
at_bus_2 = lmplib.dc_opf(resistive, losses="concentrated", reference=2)
stated("10.66", at_bus_2.buses.lmp[2])

# %% [markdown]
# So an LMP is the sum of three parts: LMP = energy + congestion + loss.
#
# - The **energy** part is $\lambda$, and is the same at every bus.
# - The **congestion** part is $-\mu_k H_{ki}$, which is minus the toll in {eq}`eq-primer-price`.
# - The **loss** part pays for the marginal loss.
#
# The split depends on which bus is the reference. Had we chosen bus 1 in the triangle, the same three
# prices would have had an energy part of 10, not 30.
#
# The LMPs themselves should not depend on the reference, and without losses they do not. But our simple model
# takes the loss out at the reference bus, so its prices move a little. With bus 2 as the reference, $\pi_2$
# is 10.66. The {ref}`lesson on losses <ga-where-the-loss-goes>` shows a better model.
#
# (primer-rent)=
# ## Congestion rent
#
# Follow the money in the congested two-bus market. The load pays $150 \times 30 = 4500$ \$/h. The units
# are paid $100 \times 10 + 50 \times 30 = 2500$. The operator is left with 2000 \$/h, because it buys
# 100 MW at 10 and sells them at 30. This is the **{term}`congestion rent`**.
#
# On any grid without losses, the rent can be counted in three ways. Count each flow in the direction in which it runs.
#
# $$
# \begin{aligned}
# \text{rent} &= \sum_i \pi_i\,(D_i - G_i) && \text{by bus} \\
# &= \sum_k F_k\,(\pi_{\text{end of } k} - \pi_{\text{start of } k}) && \text{by branch} \\
# &= \sum_k \mu_k F_k && \text{by limit}
# \end{aligned}
# $$ (eq-primer-rent)
#
# Try all three on the congested triangle.
#
# - *By bus.* Bus 3 buys a net 90 MW at 30, and bus 1 sells 90 MW at 10. The rent is $2700 - 900 = 1800$ \$/h.
# - *By branch.* Branch 1 carries 30 MW from a price of 10 to a price of −10, so it earns −600 \$/h. Branches
#   2 and 3 earn 1200 each.
# - *By limit.* Only branch 3 has a shadow price, and $60 \times 30 = 1800$.
#
# So one branch can lose money. The whole grid cannot, because no term of the last sum is negative.

# %%
lmp = before.buses.lmp
branches = before.branches
price_rise = branches.to_bus.map(lmp) - branches.from_bus.map(lmp)
earned = branches.flow_mw * price_rise

by_bus = lmplib.settle(before).merchandising_surplus  # money in, less money out
by_branch = earned.sum()
by_limit = (branches.shadow_price * abs(branches.flow_mw)).sum()
print(f"rent: {by_bus:z.0f}, {by_branch:z.0f} and {by_limit:z.0f} $/h")

# %% tags=["hide-input"]
# Unit 1 is at bus 1 and unit 2 at bus 2. The one with the lower LMP is drawn first.
require_simple_pair()
first, second = limited.buses.lmp.sort_values(kind="stable").index
low, high = limited.buses.lmp[[first, second]]
made, sent = limited.generators.p_mw, abs(limited.branches.flow_mw[1])
areas = [
    (
        "congestion rent",
        made[first] - sent,
        sent,
        low,
        high - low,
        "orange",
        "orange",
    ),
    (unit_name(first), 0, made[first], 0, low, "sky", "green"),
    (unit_name(second), made[first], made[second], 0, high, "sky", "blue"),
]
full_height = max(high, 0) - min(low, 0)
figure, ax = plt.subplots(figsize=(6, 2.9))
payments, cramped = [], False
for name, x, width, bottom, height, colour, key_colour in areas:
    money = f"{number(width * height, 0)} $/h"
    payments.append(f"{name} {money}")
    if abs(width * height) < 1e-6:
        continue
    # An area that is too small for its label is named in a legend.
    wide, tall = width / made.sum(), abs(height) / full_height
    fits = (wide > 0.28 and tall > 0.2) or (wide > 0.19 and tall > 0.3)
    style = {"fc": COLOURS[colour if fits else key_colour], "ec": "white"}
    style |= {"hatch": "//"} if height < 0 else {}
    key = None if fits else payments[-1]
    ax.bar(x, height, width, bottom, align="edge", label=key, **style)
    if fits:
        middle = x + width / 2, bottom + height / 2
        name = name if wide > 0.28 else name.replace(" ", "\n")
        ax.text(*middle, f"{name}\n{money}", ha="center", va="center")
    cramped |= not fits
if cramped:
    figure.legend(loc="outside lower center", ncols=2)
else:
    ax.set_xticks(np.unique(np.round([0, made[first], made.sum()], 1)))
    ax.set_yticks(np.unique(np.round([0, low, high], 2)))
ax.set(xlabel="Load (MW)", ylabel="Price ($/MWh)")
total = "the whole coloured area is what the load pays"
if low < 0:
    total = (
        "a hatched area, which may hide part of the rent, is what a unit must pay"
    )
show_figure(
    figure,
    f"Who gets the load's payment in the two-bus market. Area is money, and {total}.",
    alt=f"A payment of {number(limited.buses.lmp @ load, 0)} dollars an hour, divided into: "
    f"{', '.join(payments)}.",
)

# %% tags=["remove-cell"]
bill = lmplib.settle(limited)
stated("4500", bill.load_payment)
stated("2000", bill.merchandising_surplus)
stated("1800", [by_bus, by_branch, by_limit])
stated("1000", limited.objective - free.objective)
stated("45", lmplib.settle(lossy).merchandising_surplus)
assert np.allclose(earned, [-600, 1200, 1200])
for reference, energy in [(1, 10), (3, 30)]:
    split = lmplib.dc_opf(congested, reference=reference).buses
    assert np.allclose(split.lmp, lmp) and np.allclose(split.energy, energy)

# %% [markdown]
# The rent is not the *cost* of congestion. On two buses the limit adds 1000 \$/h to the cost of
# generation, and that money pays for real fuel. The 2000 \$/h of rent only moves from one party to another.
#
# Losses leave the operator a surplus too. In our example it is 45 \$/h, because the load pays for 6% of loss
# and only 3% is lost. This surplus and the congestion rent together are called the
# **{term}`merchandising surplus`**.
#
# (primer-corner-price)=
# ## When the price is not unique
#
# Set the two-bus load to exactly 100 MW. The branch is just full, and the expensive unit is just off. One MW
# more would cost 30 \$/MWh, but one MW less would save only 10. The least cost has a *corner* here, and a
# corner has no single slope.
#
# So we must widen our definition. **At a corner, any price from the saving of one MW less to the cost of one
# MW more is a valid LMP.** Any $\pi_2$ from 10 to 30, with $\mu = \pi_2 - 10$, obeys all four rules. The
# dispatch is the same for each of them, but the load's bill runs from 1000 to 3000 \$/h. Such an optimum is
# called **{term}`degenerate`**.
#
# A solver returns one of the valid prices without comment, and another solver may return another. So
# `lmplib` picks one by a fixed rule, and {py:func}`~lmplib.price_ranges` gives the whole range. Here the rule
# keeps the shadow price as small as it can be.
#
# There is a second corner at 300 MW, where the expensive unit is full too. One more MW cannot be served at
# any cost, so the range has no upper end. The rule then takes the lower end.
#
# The function `corner_loads`, from a folded cell above, works out these two loads from the limit and the units.

# %%
corner_mw, most_mw = corner_loads()
just_below_mw = 0.99 * corner_mw

for mw in (just_below_mw, corner_mw, most_mw):
    result = lmplib.dc_opf(pair.edit("buses", 2, load_mw=mw))
    lower, upper = lmplib.price_ranges(result).loc[2]
    print(f"{mw:g} MW: LMP {result.buses.lmp[2]:g}, valid {lower:g} to {upper:g}")

# %% tags=["hide-input"]
require_simple_pair()
first, second = bid.sort_values(kind="stable").index
below, above = bid[first], bid[second]
least, edge = min(0, corner_mw), 1.23 * max(most_mw, 1)
middle, rise = (below + above) / 2, above - below or 1
figure, ax = plt.subplots(figsize=(6, 2.7))
steps = [least, corner_mw, np.nan, corner_mw, most_mw]
ax.plot(steps, [below, below, np.nan, above, above])
notes = []  # each with the point that it is beside, and its offset from there
if corner_mw > least:
    notes.append((f"{unit_name(first)} is marginal", (least, below), (5, -13)))
if most_mw > corner_mw:
    notes.append((f"{unit_name(second)} is marginal", (most_mw, above), (-5, 11)))
if above > below:
    ax.plot([corner_mw, corner_mw], [below, above], "o:", color=COLOURS["red"])
    side = 5 if corner_mw - least < most_mw - corner_mw else -5
    notes.append(("any of these prices is valid", (corner_mw, middle), (side, 0)))
for words, point, offset in notes:
    align = {"ha": "left" if offset[0] > 0 else "right", "va": "center"}
    ax.annotate(words, point, offset, textcoords="offset points", **align)
ax.axvspan(most_mw, edge, color="#EEEEEE")
ax.text(
    (most_mw + edge) / 2, middle, "load\ncannot\nbe met", ha="center", va="center"
)
ax.set(xlabel="Load at bus 2 (MW)", ylabel="LMP at bus 2 ($/MWh)")
ax.set(xlim=(least, edge), ylim=(below - 0.5 * rise, above + 0.35 * rise))
show_figure(
    figure,
    "When each unit bids one price, the LMP moves only in steps with the load. In the grey area "
    "the unit at bus 2 is full, bus 1 can send no more, and there is no price at all.",
    alt=f"The price at bus 2 is {number(below)} up to a load of {number(corner_mw)} MW, and "
    f"{number(above)} from there to {number(most_mw)} MW.",
)

# %% tags=["remove-cell"]
assert (corner_mw, most_mw) == (100, 300)
assert np.allclose(
    lmplib.price_ranges(at_load(pair, corner_mw)).loc[2], [below, above]
)
stated("10", [below, at_load(pair, 1).buses.lmp[2]])
stated("30", [above, at_load(pair, 299).buses.lmp[2]])

# %% [markdown]
# This matters when we check a paper. Test data in round numbers can land exactly on a corner, and then two correct
# programs disagree. Near a corner, a tiny change of input can move a price a long way.
#
# ## The PJM 5-bus system
#
# This teaching grid is named after PJM, a market operator in the United States. We use the version
# of {cite:t}`li2010`, which comes with `lmplib`. It has 1000 MW of load: 300 at bus 2, 300 at bus 3, and
# 400 at bus 4. Bus 4 is the reference bus.
#
# Two branches have limits. Branch 1, between buses 1 and 2, may carry 400 MW. Branch 6, between buses 4 and 5,
# may carry 240 MW.
#
# We work this section by hand, so its steps fit this grid only. The next chapter's code takes other grids too.

# %%
pjm = lmplib.read_case("pjm5")
if pjm.name != "pjm5":  # in case you change the name above
    raise lmplib.InputError("this section is worked by hand, for the PJM grid only")
cleared = lmplib.dc_opf(pjm)

# Branch 6 is listed from bus 4 to bus 5, but its power flows from 5 to 4.
# We change the sign of its PTDFs, to count the flow in that direction.
ptdf_6 = -Grid(pjm).shift_factors().loc[6]
print("PTDFs on branch 6, by bus:")
print(ptdf_6.drop(4).round(5).to_dict())  # that of the reference, bus 4, is zero

# %% tags=["hide-input"]
unlimited = at_limit(pjm, np.inf)
units = pd.DataFrame(
    {
        "bus": pjm.generators.bus,
        "bid ($/MWh)": pjm.generators.cost_1,
        "capacity": pjm.generators.p_max_mw,
        "output, step 1": unlimited.generators.p_mw,
        "output, step 2": cleared.generators.p_mw,
    }
).rename_axis("unit")
show_table(
    units.sort_values("bid ($/MWh)").reset_index(),
    "The units, cheapest first, with their outputs at the steps below. Power is in MW.",
    decimals=1,
    index=False,
)

figure, ax = plt.subplots(figsize=(6, 4.2))
places = {1: (1, 1), 2: (2.1, 1), 3: (2.1, 0), 4: (1, 0), 5: (-0.1, 0.3)}
flows, limits = unlimited.branches.flow_mw, pjm.branches.limit_mva
overloaded = flows.index[abs(flows) > limits + 1e-6]
sketch_market(ax, places, unlimited, "", 0, overloaded, numbered=True)
for branch, x, y in [(6, 0.5, 0.25), (1, 1.55, 0.84)]:
    colour = COLOURS["red"] if branch in overloaded else "#555555"
    ax.text(x, y, f"branch {branch}", ha="center", color=colour)
ax.set(xlim=(-0.65, 2.65), ylim=(-0.5, 1.5))
show_figure(
    figure,
    "Step 1: the PJM system with its branch limits ignored, and power in MW. A thick arrow is "
    f"an overloaded branch. Branch 6 may carry {number(limits[6])} MW.",
    alt="Buses 1 to 4 form a square, and bus 5 is joined to buses 1 and 4. Every price is "
    f"{number(unlimited.buses.lmp[1])}, and {abs(flows[6]):.0f} MW flows between buses 5 and 4.",
)

# %% tags=["remove-cell"]
stated("30", unlimited.buses.lmp)
stated("190", unlimited.generators.p_mw[3])
stated("282.84", -unlimited.branches.flow_mw[6])
assert abs(ptdf_6.round(5) @ [210, -300, -110, -400, 600] - 282.84) < 0.005
stated("0.3685", ptdf_6[1])
stated("42.84", -unlimited.branches.flow_mw[6] - 240)
stated("0.48045", ptdf_6[5])
stated("0.15954", ptdf_6[3])
stated("0.32091", ptdf_6[5] - ptdf_6[3])
stated("133.5", unlimited.generators.p_mw[5] - cleared.generators.p_mw[5])
stated("62.32", cleared.branches.shadow_price[6])

# %% [markdown]
# We can solve this market by hand, in three steps.
#
# 1. **Ignore the branches.** Take the cheapest units first. This order is called the {term}`merit order`.
#    Unit 3 makes the last 190 MW, and the price is 30 \$/MWh everywhere. Multiply each bus's net injection by
#    its PTDF, and add up, to find the flow on branch 6:
#
#    $$
#    \begin{aligned}
#    & 0.3685 \times 210 - 0.21755 \times 300 \\
#    & - 0.15954 \times 110 + 0.48045 \times 600 \approx 282.84 \text{ MW}.
#    \end{aligned}
#    $$
#
#    Bus 4 is the reference, so its PTDF is zero. The flow is 42.84 MW too much.
# 2. **Relieve the branch.** Its PTDFs are 0.48045 at bus 5 and 0.15954 at bus 3. So each MW that we move
#    from unit 5 to unit 3 takes 0.32091 MW off the branch, and we must move 133.5 MW. Both units are now marginal.
# 3. **Find the prices.** Each MW that we move costs $30 - 10 = 20$ \$/h. So a MW of relief costs
#    $20 / 0.32091 = 62.32$ \$/MWh, and this is the shadow price. Equation {eq}`eq-primer-price` at bus 3
#    gives $\lambda$, and then every other price.

# %%
relief_per_mw = ptdf_6[5] - ptdf_6[3]
pjm_bid = pjm.generators.cost_1
shadow_price = (pjm_bid[3] - pjm_bid[5]) / relief_per_mw
# Unit 3 is marginal, so the LMP at bus 3 is its bid.
energy_price = pjm_bid[3] + shadow_price * ptdf_6[3]
by_hand = energy_price - shadow_price * ptdf_6

print("by hand:", by_hand.round(2).to_dict())
print("lmplib: ", cleared.buses.lmp.round(2).to_dict())
if not np.allclose(by_hand, cleared.buses.lmp):
    print("They differ: our steps need units 3 and 5 to be marginal,")
    print("and branch 6 to be the only congested branch.")

# %% [markdown]
# The LMPs are 16.98, 26.38, 30.00, 39.94 and 10.00 \$/MWh. The four rules confirm that we moved the right
# pair of units. Units 1 and 2 bid less than 16.98, and are at their maximum. Unit 4 bids 40, six cents more than
# the LMP at its bus, and stays off. The next chapter shows {ref}`how to choose the pair <operator-pair>`.
#
# (primer-explorer)=
# ### Try it
#
# Drag a slider, or select it with the Tab key and use the arrow keys. Before each move, guess what will happen.

# %% tags=["hide-input"]
# Each slider offers round numbers, and the case's own value, at which it opens.
load_stops = np.union1d(range(0, 801, 25), pjm.buses.load_mw.get(2, []))
limit_stops = np.union1d(range(120, 321, 20), pjm.branches.limit_mva.get(6, []))
limit_stops = limit_stops[np.isfinite(limit_stops)]
price_explorer(pjm, bus=2, load_mw=load_stops, branch=6, limit_mw=limit_stops)

# %% [markdown]
# The sliders set the load at bus 2 and the limit of branch 6. Start each of these experiments from a load of 300 MW
# and a limit of 240 MW.
#
# - **Raise the load to 500 MW.** The flows and outputs change, but no price moves.
#   The same units are marginal, and the same branch is congested.
# - **Go on to 725 MW.** The congestion moves to branch 1, and the LMP at bus 2 is 101.35 \$/MWh, although no
#   unit bids more than 40. One step further, no dispatch can meet the load. The problem is then *infeasible*.
# - **Raise the limit instead.** The cost falls, yet the rent *grows*, until the limit passes the 282.84 MW
#   of step 1. Then the congestion ends, and the rent is zero. Customers at bus 2 now pay more than they did.
# - **Set the limit to 280 MW, then raise the load to 350 MW.** More load *removes* the congestion, and the
#   LMP at bus 4 falls.


# %% tags=["remove-cell"]
def tried(load, limit):
    return at_load(pjm.edit("branches", 6, limit_mva=limit), load)


assert np.allclose(by_hand, cleared.buses.lmp)
for bus, text in enumerate(["16.98", "26.38", "30.00", "39.94", "10.00"], start=1):
    stated(text, [cleared.buses.lmp[bus], tried(500, 240).buses.lmp[bus]])
stated("101.35", tried(725, 240).buses.lmp[2])
assert tried(725, 240).branches.query("shadow_price > 0").index.tolist() == [1]
try:
    tried(750, 240)
except lmplib.InfeasibleError:
    pass
else:
    raise AssertionError("the text says that 750 MW is infeasible")
widened = [tried(300, limit) for limit in (240, 260, 280, 300)]
rents = [lmplib.settle(result).merchandising_surplus for result in widened]
assert (np.diff([result.objective for result in widened]) < 0).all()
assert rents[0] < rents[1] < rents[2] and abs(rents[3]) < 1e-6
assert widened[3].buses.lmp[2] > cleared.buses.lmp[2]
assert not tried(350, 280).branches.shadow_price.any()
assert tried(350, 280).buses.lmp[4] < widened[2].buses.lmp[4]

# %% [markdown]
# ## What to remember
#
# - An LMP is a slope: the cost of one more MW at one bus. It is the multiplier of that bus's balance.
# - With no congestion and no loss, there is one price. Congestion makes the prices differ according to the PTDFs.
#   Losses make them differ according to the marginal loss.
# - Marginal units set the prices. There is usually one more marginal unit than there are congested branches.
# - An LMP can be negative, above every bid, or not unique, and still be right.
#
# We have priced a single hour, with honest bids. Real markets also decide which units to start, hold
# reserves, and {doc}`allow for the failure of a branch <real_market>`. The theory is set out by {cite:t}`schweppe1988`.
#
# In the {doc}`next chapter <operators_problem>` you write and solve the operator's problem for any grid.
#
# ## Exercises
#
# The first two exercises start from this triangle. It is a fresh copy, so no change above reaches their solutions.

# %%
exercise_triangle = lmplib.Case(
    buses={"bus": [1, 2, 3], "load_mw": [0, 0, 150]},
    generators={"bus": [1, 3], "p_max_mw": [200, 200], "cost_1": [10, 30]},
    branches={"from_bus": [1, 1, 2], "to_bus": [2, 3, 3], "x_pu": 0.1},
)

# %% [markdown]
# ```{exercise}
# :label: primer-above
# Take the triangle of equal branches, with its load of 150 MW at bus 3. The cheap unit, which bids 10 \$/MWh,
# stays at bus 1. Move the expensive unit, which bids 30, to bus 2. The only limit is now 80 MW on branch 2,
# from bus 1 to bus 3. Find the dispatch, the three LMPs and the congestion rent by hand.
# ```
#
# ```{solution-start} primer-above
# :class: dropdown
# ```
#
# The branch carries $\tfrac23 G_1 + \tfrac13 G_2 = 80$, and $G_1 + G_2 = 150$. So $G_1 = 90$ and $G_2 = 60$.
# Both units are marginal, and {eq}`eq-primer-price` gives $10 = \lambda - \tfrac23 \mu$ and
# $30 = \lambda - \tfrac13 \mu$. So $\mu = 60$, and the load pays $\lambda = 50$ \$/MWh, which is more than either
# bid. To serve one more MW without overloading the branch, the expensive unit must make 2 MW more, and the cheap unit
# 1 MW less. The rent is $60 \times 80 = 4800$ \$/h.

# %%
moved = exercise_triangle.edit("generators", 2, bus=2)
moved = moved.edit("branches", 2, limit_mva=80)
answer = lmplib.dc_opf(moved)
print("LMPs:", answer.buses.lmp.round(2).to_dict())

# %% tags=["remove-cell"]
assert np.allclose(answer.generators.p_mw, [90, 60])
assert np.allclose(answer.buses.lmp, [10, 30, 50])
stated("4800", lmplib.settle(answer).merchandising_surplus)

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise}
# :label: primer-switch
# Take the triangle with the negative price: bids of 10 at bus 1 and 30 at bus 3, a load of 150 MW at bus 3,
# and a limit of 30 MW between buses 2 and 3. A storm brings down branch 1, between buses 1 and 2. What
# happens to the cost and the prices? What did branch 1 earn before the storm, and how might that have warned
# you?
# ```
#
# ```{solution-start} primer-switch
# :class: dropdown
# ```
#
# The cost *falls*, from 2700 to 1500 \$/h. With the loop broken, nothing from the cheap unit crosses the
# weak branch. So it serves the whole load, and every price is 10 \$/MWh.
#
# The warning was that branch 1 carried power from a higher price to a lower one, and so earned a negative
# rent. A branch offers a path, but it also forces power along that path. An operator might still keep it, in
# case the direct branch fails.

# %%
intact = exercise_triangle.edit("branches", 3, limit_mva=30)
calm = lmplib.dc_opf(intact)
storm = lmplib.dc_opf(intact.edit("branches", 1, in_service=False))
print(f"cost: {calm.objective:.0f} $/h before, {storm.objective:.0f} $/h after")

# %% tags=["remove-cell"]
stated("2700", [before.objective, calm.objective])
stated("1500", storm.objective)
stated("10", storm.buses.lmp)

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise}
# :label: primer-corner
# In the PJM system, raise the load at bus 2 from 300 MW. The sliders show the first change of price
# between 525 and 550 MW. Find the exact load, and the range of valid LMPs at bus 2 at that load.
#
# The PTDFs on branch 6 are 0.21755 at bus 2, 0.15954 at bus 3 and 0.48045 at bus 5. At the start, unit 3 is
# 196.5 MW below its maximum, and unit 5 is 133.5 MW below its maximum. When one of them is full, unit 4
# starts. It bids 40 \$/MWh, and its PTDF is 0.
# ```
#
# ```{solution-start} primer-corner
# :class: dropdown
# ```
#
# Let unit 5 supply a share $s$ of each new MW, and unit 3 the rest. The flow on branch 6 must not change:
#
# $$
# 0.48045\,s + 0.15954\,(1 - s) = 0.21755 .
# $$
#
# So $s = 0.1808$. As a check, that mix costs
# $10\,s + 30\,(1 - s) = 26.38$ \$/MWh, which is the LMP at bus 2.
#
# Unit 3 reaches its maximum first, at a load of $300 + 196.5 / (1 - s) = 539.9$ MW. Unit 4, which bids 40 and
# has a PTDF of 0, then becomes marginal in its place. The same calculation with units 5 and 4 gives an LMP of
# 26.42. At the corner itself, any price from 26.38 to 26.42 \$/MWh is valid.

# %%
# The system as published, whatever was changed above.
published = lmplib.read_case("pjm5")
factor = -Grid(published).shift_factors().loc[6]  # the PTDFs on branch 6
output = lmplib.dc_opf(published).generators.p_mw

share = (factor[2] - factor[3]) / (factor[5] - factor[3])
spare_mw = published.generators.p_max_mw[3] - output[3]
step_mw = published.buses.load_mw[2] + spare_mw / (1 - share)

at_corner = lmplib.dc_opf(published.edit("buses", 2, load_mw=step_mw))
lower, upper = lmplib.price_ranges(at_corner).loc[2]
print(f"at {step_mw:.1f} MW the LMP steps from {lower:.2f} to {upper:.2f} $/MWh")

# %% tags=["remove-cell"]
stated("0.21755", [ptdf_6[2], factor[2]])
stated("0.1808", share)
stated("196.5", spare_mw)
stated("539.9", step_mw)
stated("26.38", [lower, 10 * share + 30 * (1 - share)])
stated("26.42", [upper, 40 - 30 * factor[2] / factor[5]])

# %% [markdown]
# ```{solution-end}
# ```
#
# ## Problems
#
# ```{exercise}
# :label: primer-problem-reactance
# Take the triangle with bids of 10 \$/MWh at bus 1 and 30 at bus 3, a load of 150 MW at bus 3, and a limit of
# 30 MW on branch 3, between buses 2 and 3. Double the reactance of branch 1, between buses 1 and 2, so that
# it is twice that of each other branch. What is the LMP at bus 2?
#
# *Hint:* Find the new PTDFs of branch 3 first. Power divides between two paths in inverse proportion to their
# reactances.
#
# *Answer:* −30 \$/MWh.
# ```
#
# ```{exercise}
# :label: primer-problem-losses
# Two buses are joined by a branch with no limit and a resistance of 0.02 pu, where 1 pu of power is 100 MW. A
# unit at bus 1 bids 20 \$/MWh, and a unit at bus 2 bids 21. Each can make 300 MW, and the load is 200 MW at
# bus 2. The loss is taken out at bus 1, as in the text. How much does the unit at bus 2 make?
#
# *Hint:* If both units are marginal, then each LMP is a bid. Which flow makes the marginal loss equal to the
# difference?
#
# *Answer:* 75 MW.
# ```
