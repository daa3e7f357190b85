# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The operator's problem
#
# The primer found prices by reasoning about one more MW. That works on three buses, but an operator
# has thousands. In this chapter you write the operator's problem for any grid, the
# {term}`DC-OPF`, and solve it yourself. Then you prove the primer's four rules, and see why nobody who is
# paid these prices wants to disobey the operator.
#
# :::{admonition} Before you start
# :class: note
# Read the {doc}`primer <primer>`. You need to multiply matrices and take a derivative. You need no
# theory of optimisation: this chapter teaches what the book uses.
# :::

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

import lmplib
from lmplib.dc import Grid
from lmplib.notebook import show_figure, show_table
from lmplib.plots import COLOURS, slider_figure, use_style

use_style()

# %% [markdown]
# We work on the primer's PJM 5-bus system. A case holds three tables, of buses, generators and branches.
# Each is a pandas `DataFrame`, whose rows are labelled by their own numbers. So `load[4]` below is the load
# at bus 4, and `bid[5]` is the bid of unit 5.
#
# Our program will know one bid for each unit, and one reactance and one limit for each branch. Another case may
# hold more, such as cost curves. The function `simplified`, from the folded cell, leaves that out and tells you so.


# %% tags=["hide-input"]
def simplified(case):
    """The part of a case that this chapter's linear program can state."""
    buses = case.buses.query("in_service")
    units = case.generators.query("in_service and bus in @buses.index")
    branches = case.branches.query(
        "in_service and from_bus in @buses.index and to_bus in @buses.index"
    )
    offers = units[["bus", "p_min_mw", "p_max_mw", "cost_1"]]
    if not case.has_bids or not np.isfinite(offers).all(axis=None):
        raise lmplib.InputError("each unit needs a bid and finite limits here")
    simple = lmplib.Case(
        buses[["kind", "load_mw"]],
        offers,
        branches[["from_bus", "to_bus", "x_pu", "limit_mva"]],
        base_mva=case.base_mva,
        name=case.name,
    )
    Grid(simple)  # refuses a reactance of zero
    links = pd.crosstab(branches.from_bus, branches.to_bus)
    links = links.reindex(index=buses.index, columns=buses.index, fill_value=0)
    if connected_components(links.to_numpy(), directed=False)[0] > 1:
        raise lmplib.InputError("the branches must join all the buses here")

    angle_limits = branches[["angle_min_deg", "angle_max_deg"]]
    extras = {
        "quadratic costs (cost_2)": units.cost_2.any(),
        "no-load costs (cost_0)": units.cost_0.any(),
        "piecewise-linear costs": (case.cost_points.output == "p").any(),
        "taps": (branches.tap != 1).any(),
        "phase shifts": branches.shift_deg.any(),
        "limits on angles": np.isfinite(angle_limits).any(axis=None),
        "shunts": buses.shunt_mw.any(),
        "DC lines": case.dc_lines.in_service.any(),
        "fixed trades": len(case.trades) > 0,
    }
    left_out = [name for name, present in extras.items() if present]
    if left_out:
        print(f"Our program cannot state this case's {', '.join(left_out)}.")
        print("They are left out, so the results below are for a simpler market.")
        print("To price the whole case, give it to lmplib.dc_opf.")
    return simple


def label_at(ax, text, point, offset, **style):
    """For the figures: a label at an offset, in points, from a place in the data."""
    style |= {"textcoords": "offset points", "annotation_clip": False}
    ax.annotate(text, point, offset, **style)


# %%
limit_mw = 240  # try 200
case = lmplib.read_case("pjm5").edit("branches", 6, limit_mva=limit_mw)
pjm = simplified(case)

buses, units, branches = pjm.buses, pjm.generators, pjm.branches
load = buses.load_mw  # MW, by bus
bid = units.cost_1  # $/MWh, by unit
minimum = units.p_min_mw  # MW, by unit
capacity = units.p_max_mw  # MW, by unit
limit = branches.limit_mva  # MW, by branch; infinite where there is none

# %% tags=["hide-input"]
places = {1: (1, 1), 2: (2.1, 1), 3: (2.1, 0), 4: (1, 0), 5: (0, 0.5)}
routes = [(1, 2), (1, 4), (1, 5), (2, 3), (3, 4), (4, 5)]


def sketch():
    figure, ax = plt.subplots(figsize=(6, 4.2))
    for bus, (x, y) in places.items():
        ax.plot(x, y, "o", ms=24, mfc="white", mec="black", zorder=3)
        ax.text(x, y, bus, ha="center", va="center_baseline", weight="bold")
        notes = [
            f"unit {unit}: {capacity[unit]:g} at {bid[unit]:g}"
            for unit in units.index[units.bus == bus]
        ]
        notes += [f"load {load[bus]:g}"] if load[bus] else []
        above = y > 0.6
        ax.text(
            x - 0.13 * (bus == 5),
            y + (0.13 if above else -0.13 - 0.08 * (bus == 5)),
            "\n".join(notes),
            ha="center",
            va="bottom" if above else "top",
            color=COLOURS["blue"],
        )
    for k, row in branches.iterrows():
        start, end = np.array(places[row.from_bus]), np.array(places[row.to_bus])
        arrow = {
            "arrowstyle": "-|>",
            "shrinkA": 13,
            "shrinkB": 13,
            "color": "#777777",
        }
        ax.annotate("", end, start, arrowprops=arrow | {"mutation_scale": 16})
        label = f"branch {k}" + (
            f"\nlimit {limit[k]:g}" if limit[k] < np.inf else ""
        )
        box = {"fc": "white", "lw": 0, "pad": 2}
        ax.text(*(start + end) / 2, label, ha="center", va="center", bbox=box)
    ax.set(xlim=(-0.55, 2.55), ylim=(-0.4, 1.4))
    ax.set_axis_off()
    joined = ", ".join(f"{start} to {end}" for start, end in ends)
    sited = ", ".join(
        f"unit {unit} at bus {bus}" for unit, bus in units.bus.items()
    )
    show_figure(
        figure,
        "The PJM 5-bus system. Each unit has its capacity in MW and its bid in $/MWh. Loads and "
        "limits are in MW. An arrow shows the direction in which a flow counts as positive.",
        alt=f"Five buses, with branches from {joined}. It shows {sited}.",
    )


ends = [tuple(sorted(pair)) for pair in branches[["from_bus", "to_bus"]].to_numpy()]
no_parallel_branches = len(set(ends)) == len(ends)
if (
    set(buses.index) == set(places)
    and set(ends) <= set(routes)
    and no_parallel_branches
):
    sketch()
else:
    print("There is no sketch: it is laid out for the PJM grid only.")

# %% [markdown]
# (operator-merit-order)=
# ## The merit order
#
# First forget the branches, as if everything stood at one bus. The cheapest way to serve the 1000 MW of load
# is then to sort the units by their bids, and fill each in turn. This list is the
# **{term}`merit order`**, and the dispatch is called an *economic dispatch*.
#
# Unit 5 gives 600 MW, unit 1 gives 40 and unit 2 gives 170. That leaves 190 MW for unit 3. The cost is
#
# $$
# 600 \times 10 + 40 \times 14 + 170 \times 15 + 190 \times 30 = 14{,}810 \text{ \$/h}.
# $$
#
# One more MW would come from unit 3. It is the {term}`marginal unit`, and its bid of 30 \$/MWh is the price.


# %%
def merit_order_dispatch(bids):
    """Fill the units, cheapest first, until the whole load is served."""
    if not minimum.sum() <= load.sum() <= capacity.sum():
        raise lmplib.InfeasibleError(
            f"the load is {load.sum():g} MW, but the units make "
            f"{minimum.sum():g} to {capacity.sum():g} MW"
        )
    output = minimum.copy()
    still_needed = load.sum() - minimum.sum()
    for unit in bids.sort_values().index:
        extra = min(capacity[unit] - minimum[unit], still_needed)
        output[unit] += extra
        still_needed -= extra
    return output


cheapest = merit_order_dispatch(bid)
bids_taken = bid[cheapest > minimum]
price_alone = max(bids_taken, default=bid.min())  # the price without the grid
print("outputs:", cheapest.round(1).to_dict())
print(f"cost: {bid @ cheapest:,.0f} $/h")

# %% tags=["hide-input"]
room, taken = capacity - minimum, cheapest - minimum
floor, ceiling = min(bid.min(), 0), max(bid.max(), 0)
height = ceiling - floor or 1
figure, ax = plt.subplots()
left = minimum.sum()
for unit in bid.sort_values().index:
    thin = room[unit] < 0.01 * room.sum()  # a white edge would hide it
    block = {"align": "edge", "ec": "none" if thin else "white"}
    ax.bar(left, bid[unit], room[unit], fc="#DDDDDD", **block)
    ax.bar(left, bid[unit], taken[unit], fc=COLOURS["sky"], **block)
    # The name goes on the wider side of the load's line, if it fits there.
    width = max(taken[unit], room[unit] - taken[unit])
    middle = (
        left + width / 2 if width == taken[unit] else left + room[unit] - width / 2
    )
    for name in (f"unit {unit}", str(unit)):
        if width > (0.017 * len(name) + 0.007) * room.sum():
            label_at(ax, name, (middle, max(bid[unit], 0)), (0, 4), ha="center")
            break
    left += room[unit]
top = ceiling + 0.12 * height
ax.plot([load.sum()] * 2, [floor, top], color="black")
ax.plot([minimum.sum(), load.sum()], [price_alone] * 2, "--", color=COLOURS["red"])
label_at(ax, "load", (load.sum(), top), (0, 4), ha="center")
crowded = price_alone - bid.min() < 0.12 * height
start = (minimum.sum(), price_alone)
label_at(ax, "price", start, (5, 17 if crowded else 5), color=COLOURS["red"])
ax.set(xlabel="Output, cheapest first (MW)", ylabel="Bid ($/MWh)")
ax.set_xlim(minimum.sum(), left)
counted = " Both count only the output above each minimum." if minimum.any() else ""
show_figure(
    figure,
    "The merit order. The blue area is the cost. The area between the bids and the price "
    f"is the units' profit.{counted}",
    alt=f"A staircase of {len(bid)} bids, from {bid.min():g} to {bid.max():g}. A vertical line at "
    f"{load.sum():g} MW meets it at {price_alone:g} dollars a MWh.",
)

# %% tags=["remove-cell"]
from lmplib.notebook import stated

assert cheapest.tolist() == [40, 170, 190, 0, 600] and bid @ cheapest == 14810
stated("30", price_alone)

# %% [markdown]
# The primer showed that this dispatch overloads branch 6. So the operator must bring the grid into the problem.
#
# (operator-dc-opf)=
# ## The DC-OPF, in angles
#
# ### The equations
#
# There are three kinds of unknown: the output $G_g$ of each unit $g$, the flow $F_k$ on each branch $k$, and the
# voltage angle $\theta_i$ at each bus $i$. Two kinds of equation tie them together.
#
# **Each bus balances.** What its units make, less what leaves on its branches, equals its load. Look at bus 4 in the
# first figure. Branch 6 points away from it, and branches 2 and 5 point towards it. So
#
# $$
# G_4 - (F_6 - F_2 - F_5) = 400 .
# $$
#
# **Each flow follows the angles.** The primer gave $F_k = (\theta_i - \theta_j) / x_k$ in per unit, and 1 pu
# is 100 MW. Branch 6 runs from bus 4 to bus 5, with a reactance of 0.0297 pu. So in MW,
#
# $$
# F_6 = \frac{100}{0.0297}\,(\theta_4 - \theta_5) .
# $$
#
# To write these for every bus and branch at once, we need three matrices.
#
# | matrix | rows and columns | entries |
# |---|---|---|
# | $A$, the **{term}`incidence matrix`** | branches by buses | +1 where the branch starts, −1 where it ends |
# | $M$ | buses by units | 1 where the unit stands |
# | $K$ | branches by branches | $100 / x_k$ on the diagonal, in MW per radian |
#
# Every other entry is zero.

# %%
A = pd.DataFrame(0, index=branches.index, columns=buses.index)
for k in branches.index:
    A.loc[k, branches.from_bus[k]] = 1
    A.loc[k, branches.to_bus[k]] = -1

M = pd.DataFrame(0, index=buses.index, columns=units.index)
for g in units.index:
    M.loc[units.bus[g], g] = 1

mw_per_radian = pjm.base_mva / branches.x_pu  # base_mva is the MW in 1 pu
K = pd.DataFrame(np.diag(mw_per_radian), branches.index, branches.index)

show_table(A.add_prefix("bus "), "The incidence matrix A.")

# %% [markdown]
# Read $A$ in both directions. Row 6 times the angles is $\theta_4 - \theta_5$. The column of bus 4 times the flows is
# $F_6 - F_2 - F_5$, the flow that leaves bus 4. So $A\theta$ lists the angle differences, and $A^\top F$ lists
# what leaves each bus.
#
# Here is the whole problem, for any grid. The bids are $b_g$ and the loads are $D$. A bar above a symbol
# marks its upper limit, and a bar below marks its lower limit.
#
# $$
# \begin{aligned}
# \text{minimise} \quad & \textstyle\sum_g b_g G_g \\
# \text{subject to} \quad & M G - A^\top F = D && \text{(balance)} \\
# & F - K A\,\theta = 0 && \text{(flow law)} \\
# & -\bar F \le F \le \bar F && \text{(branch limits)} \\
# & \underline G \le G \le \bar G && \text{(unit limits)}
# \end{aligned}
# $$ (eq-operator-angles)
#
# Only differences of angles matter, so we also fix the angle of the {term}`reference bus`, bus 4, at zero.
#
# ### Solving it
#
# The cost and all the constraints are linear, so this is a **{term}`linear program`** (LP). SciPy's `linprog` wants one
# vector of unknowns. We put the five outputs first, then the six flows, then the five angles. Each kind of equation is
# then one row of blocks, with a block for each kind of unknown.
#
# `linprog` raises no error when it fails, so we first wrap it in a function that does.


# %%
def solve(costs, **constraints):
    result = linprog(costs, **constraints)
    if not result.success:
        raise lmplib.InfeasibleError("linprog finds no dispatch within the limits")
    return result


# %%
reference = (buses.kind == "reference").idxmax()  # its number; any bus would do
n_buses, n_units, n_branches = len(buses), len(units), len(branches)

# Each list has a block for G, one for F and one for the angles.
costs = [bid, np.zeros(n_branches), np.zeros(n_buses)]
balance = [M, -A.T, np.zeros((n_buses, n_buses))]
flow_law = [np.zeros((n_branches, n_units)), np.eye(n_branches), -K @ A]

output_bounds = [(minimum[g], capacity[g]) for g in units.index]
flow_bounds = [(-limit[k], limit[k]) for k in branches.index]
angle_bounds = [(0, 0) if i == reference else (None, None) for i in buses.index]

in_angles = solve(
    np.concatenate(costs),
    A_eq=np.vstack([np.hstack(balance), np.hstack(flow_law)]),
    b_eq=np.concatenate([load, np.zeros(n_branches)]),
    bounds=output_bounds + flow_bounds + angle_bounds,
)
output = pd.Series(in_angles.x[:n_units], index=units.index)
print("outputs:", output.round(1).to_dict())
print(f"cost: {in_angles.fun:,.2f} $/h")

# %% [markdown]
# The solver also returns a {term}`multiplier` for each equation, which SciPy calls a *marginal*. It is the
# rate at which the cost rises with that equation's right-hand side. The first five equations are the
# balances, and their right-hand sides are the loads. So their multipliers are the {term}`LMPs <LMP>`.

# %%
lmp = pd.Series(in_angles.eqlin.marginals[:n_buses], index=buses.index)
library = lmplib.dc_opf(pjm)

both = pd.DataFrame({"your linprog": lmp, "lmplib.dc_opf": library.buses.lmp})
show_table(both.T.add_prefix("bus "), "The LMPs, in $/MWh.")
if not np.allclose(lmp, library.buses.lmp, atol=0.005):
    print("This market's LMPs are not unique: see lmplib.price_ranges(library).")

# %% tags=["remove-cell"]
assert np.allclose(lmp, library.buses.lmp)
assert np.allclose(output, library.generators.p_mw)
assert A[4].tolist() == [0, -1, 0, 0, -1, 1]
stated("0.0297", branches.x_pu[6])

# %% [markdown]
# You have now built a nodal market. The same code prices any connected grid in which each unit has one bid for
# all its output. Cost curves need {ref}`another kind of program <operator-quadratic>`.
#
# (operator-ptdf)=
# ## The same problem, with PTDFs
#
# The flows and the angles are not really choices. Once the outputs are known, the circuit fixes them. So we can remove
# them from the problem, and what remains shows where a price comes from.
#
# Write $P = MG - D$ for the net injections at the buses. Put the flow law into the balance:
#
# $$
# P = A^\top K A\,\theta = B_\text{bus}\,\theta .
# $$
#
# $B_\text{bus}$ is called the *bus susceptance matrix*. It has no inverse, since adding the same amount to
# every angle changes nothing. But the reference angle is zero. Delete the reference's row and column from
# $B_\text{bus}$, and call the inverse of what is left $X$. Give $X$ a row and a column of zeros for the
# reference. Then $\theta = XP$, and
#
# $$
# F = K A X\,P = H P .
# $$ (eq-operator-ptdf)
#
# $H$ is the matrix of **{term}`power transfer distribution factors <PTDF>`** (PTDFs), or shift factors. Its
# entry $H_{ki}$ is the flow on branch $k$ when 1 MW goes from bus $i$ to the reference.
#
# Try it by hand on the primer's triangle, whose reference is bus 3. Every branch has $100/x = 1000$. Each bus
# has two branches, which gives 2000 on the diagonal of $B_\text{bus}$. Each pair of buses shares one, which
# gives −1000 elsewhere. For buses 1 and 2,
#
# $$
# X = \begin{pmatrix} 2000 & -1000 \\ -1000 & 2000 \end{pmatrix}^{-1}
# = \frac{1}{3000} \begin{pmatrix} 2 & 1 \\ 1 & 2 \end{pmatrix} .
# $$
#
# So 1 MW at bus 1 gives $\theta_1 = 2/3000$ and $\theta_2 = 1/3000$. The direct branch to bus 3 carries
# $1000\,\theta_1 = \tfrac23$ MW, as the primer found. Now the same steps on five buses:

# %%
B_bus = A.T @ K @ A
others = buses.index.drop(reference)

X = pd.DataFrame(0.0, index=buses.index, columns=buses.index)
X.loc[others, others] = np.linalg.inv(B_bus.loc[others, others])

H = K @ A @ X
caption = f"The PTDFs, with bus {reference} as reference."
show_table(H.add_prefix("bus "), caption, decimals=3)

# %% [markdown]
# The library's {py:meth}`Grid.shift_factors <lmplib.dc.Grid.shift_factors>` returns the same table. With it,
# the only unknowns are the outputs, and one balance serves for the whole grid. Beside each constraint stands
# the name of its multiplier.
#
# $$
# \begin{aligned}
# \text{minimise} \quad & \textstyle\sum_g b_g G_g \\
# \text{subject to} \quad & \textstyle\sum_g G_g = \sum_i D_i && (\lambda) \\
# & H (M G - D) \le \bar F && (\mu^+) \\
# & -H (M G - D) \le \bar F && (\mu^-) \\
# & \underline G \le G \le \bar G && (\underline\nu, \bar\nu)
# \end{aligned}
# $$ (eq-operator-with-ptdfs)
#
# A branch can be full in either direction, so it has two limits. For `linprog`, the part of each flow that
# the loads cause goes to the right-hand side.

# %%
limited = branches.index[limit < np.inf]
flow_per_output = (H @ M).loc[limited]
flow_of_loads = (H @ -load).loc[limited]

room_forward = limit[limited] - flow_of_loads
room_backward = limit[limited] + flow_of_loads
with_ptdfs = solve(
    bid,
    A_eq=np.ones((1, n_units)),
    b_eq=[load.sum()],
    A_ub=np.vstack([flow_per_output, -flow_per_output]),
    b_ub=np.concatenate([room_forward, room_backward]),
    bounds=output_bounds,
)
print(f"cost: {with_ptdfs.fun:,.2f} $/h")

# %% [markdown]
# The cost is the same. But there is now one balance, so where are the five prices? One more MW of load at bus
# $i$ changes several right-hand sides at once. It raises the total load by 1 MW, which costs $\lambda$. It
# also changes the flow on each branch $k$ by $-H_{ki}$, and each MW of flow costs that branch's
# {term}`shadow price`, $\mu_k = \mu_k^+ - \mu_k^-$. So
#
# $$
# \pi_i = \lambda - \sum_k \mu_k H_{ki} .
# $$ (eq-operator-price)
#
# This is the primer's formula, for any number of congested branches. The first term is the {term}`energy price`. The
# rest, with its minus sign, is the congestion part.
#
# Here $\mu_k$ has a sign: it is negative if the branch is full against its arrow. Branch 6 is such a branch,
# so $\mu_6 = -62.32$. The primer counted that branch's flow the other way, which changes the signs of both
# $\mu_6$ and $H_{6i}$, and not their product. The library's `shadow_price` is always the size of $\mu_k$,
# without the sign.

# %%
(energy,) = with_ptdfs.eqlin.marginals

# SciPy gives the change of cost as a limit is raised. We count the saving.
mu_forward, mu_backward = np.split(-with_ptdfs.ineqlin.marginals, 2)
mu = pd.Series(mu_forward - mu_backward, index=limited)

price = energy - mu @ H.loc[limited]  # the formula above
rounded_mu = mu.round(2) + 0  # adding 0 turns -0.0 into 0.0
print(f"energy price: {energy:.2f}; shadow prices: {rounded_mu.to_dict()}")
print("LMPs:", price.round(2).to_dict())

# %% tags=["remove-cell"]
assert np.allclose(H, Grid(pjm).shift_factors())
assert np.allclose(price, lmp) and np.isclose(with_ptdfs.fun, in_angles.fun)
assert np.allclose(
    np.linalg.inv([[2000, -1000], [-1000, 2000]]) * 3000, [[2, 1], [1, 2]]
)
assert mu[1] == 0 and reference == 4
stated("62.32", -mu[6])

# %% [markdown]
# (operator-duality)=
# ## Duality: a price in place of a constraint
#
# Why does a solver that was asked for a dispatch also know the prices? Go back to one bus, and try another
# way to run the market. The operator gives no orders. It announces a price $\pi$, and each unit makes
# whatever earns it most. A unit whose bid is below $\pi$ runs at full output, and one whose bid is above
# stays off.
#
# In mathematics, we drop the balance and add it to the cost, weighted by $\pi$. With $D_\text{total}$ for the
# whole load, the result is the **{term}`Lagrangian`**:
#
# $$
# \begin{aligned}
# \mathcal L(G, \pi) &= \textstyle\sum_g b_g G_g + \pi\,\bigl(D_\text{total} - \sum_g G_g\bigr) \\
# &= \pi D_\text{total} - \textstyle\sum_g (\pi - b_g)\,G_g .
# \end{aligned}
# $$
#
# The second line is what the load pays, less the units' profits. So when each unit seeks its own greatest
# profit, together they make $\mathcal L$ as small as it can be. That smallest value depends on the price
# alone. It is called the **dual function**, $d(\pi)$.
#
# Work it out at $\pi = 20$. Units 5, 1 and 2 run, and earn
# $10 \times 600 + 6 \times 40 + 5 \times 170 = 7090$ \$/h. The load pays 20,000 \$/h. So $d(20) = 12{,}910$,
# which is less than the least cost of 14,810.
#
# That is no accident. For a dispatch that balances, the bracket in the first line is zero, and $\mathcal L$
# is just its cost. And $d(\pi)$ is the smallest $\mathcal L$ over all outputs within the units' limits,
# balanced or not. So **every price gives a lower bound on the least cost**. This is called *weak duality*.


# %%
def dual_function(price, bids):
    """What the load pays at one price, less the most that the units can earn."""
    profit_per_mw = price - bids
    # A unit that would lose stays at its minimum.
    chosen = capacity.where(profit_per_mw > 0, minimum)
    return price * load.sum() - profit_per_mw @ chosen


for announced in (price_alone - 10, price_alone, price_alone + 10):
    print(f"d({announced:g}) = {dual_function(announced, bid):,.0f} $/h")

# %% tags=["hide-input"]
least_cost = bid @ cheapest
# If the load ends exactly on a step, the roof is flat up to the next bid.
next_bid = min(bid[~np.isclose(cheapest, capacity)], default=price_alone)
spread = bid.max() - bid.min() or 10
lowest = min(bid.min() - spread / 6, price_alone - 0.6 * spread)
highest = max(bid.max() + spread / 6, next_bid + 0.6 * spread)
tried = np.unique([lowest, *bid, highest])  # the curve bends only at a bid
values = [dual_function(price, bid) for price in tried]

figure, ax = plt.subplots(figsize=(6, 3.2))
ax.plot(tried, values)
ax.axhline(least_cost, ls="--", color=COLOURS["red"])
ax.plot(price_alone, dual_function(price_alone, bid), "ko")
label_at(
    ax,
    "least\ncost",
    (highest, least_cost),
    (4, 0),
    color=COLOURS["red"],
    va="center",
)
if load.sum() > minimum.sum():
    words = "the units make\n← too little"
    label_at(ax, words, (price_alone, least_cost), (-8, 6), ha="right")
if load.sum() < capacity.sum():
    label_at(ax, "the units make\ntoo much →", (next_bid, least_cost), (8, 6))
ax.set(xlabel="Announced price ($/MWh)", ylabel="Dual function ($/h)")
ax.set(xlim=(lowest, highest), ylim=(None, least_cost + 0.25 * np.ptp(values)))
show_figure(
    figure,
    "The market with its branches ignored. The dual function is never above the least cost, and "
    "touches it at the market price. Its slope is the load less what the units choose to make.",
    alt=f"A roof-shaped curve whose highest value is {least_cost:,.0f}, at a price of "
    f"{price_alone:g}.",
)

# %% tags=["remove-cell"]
assert dual_function(20, bid) == 12910 == 20000 - 7090
stated("14,810", dual_function(30, bid))
assert max(dual_function(price, bid) for price in tried) == bid @ cheapest

# %% [markdown]
# The search for the price with the highest bound is the **dual problem**. The search for the cheapest
# dispatch is the **primal problem**. At $\pi = 30$ the bound reaches the least cost, so the two have the same
# value. This is *strong* **{term}`duality`**. It holds for every linear program that has an optimum, a
# theorem that we use without proof. It still holds when the costs are *convex* curves, whose slopes never
# fall.
#
# So the price is a certificate. A dispatch that costs 14,810 \$/h, and a price that proves that none can cost
# less, show together that the search is over. A solver stops when it has both, and that is why it knows the
# prices.
#
# The primer defined a multiplier as a slope, and here it is a weight in $\mathcal L$. These are the same
# number. The least cost equals $d(30)$, and $d(30)$ is $30\,D_\text{total}$ less the units' profits, which do
# not depend on the load. So one more MW of load raises the least cost by 30, for as long as 30 stays the best
# price.
#
# (operator-kkt)=
# ## The KKT conditions
#
# Now do the same on the grid. Give *every* constraint of {eq}`eq-operator-with-ptdfs` a multiplier, the
# units' limits included. With $F = H(MG - D)$ for short, the Lagrangian is
#
# $$
# \begin{aligned}
# \mathcal L = {} & \textstyle\sum_g b_g G_g + \lambda\,\bigl(\sum_i D_i - \sum_g G_g\bigr) \\
# & + \textstyle\sum_k \mu_k^+ (F_k - \bar F_k) + \sum_k \mu_k^- (-F_k - \bar F_k) \\
# & + \textstyle\sum_g \bar\nu_g (G_g - \bar G_g) + \sum_g \underline\nu_g (\underline G_g - G_g) .
# \end{aligned}
# $$
#
# Each limit is written so that its bracket is zero or negative when the limit is kept. When does this
# $\mathcal L$ prove that a dispatch is the cheapest? It takes four things, the **Karush–Kuhn–Tucker
# ({term}`KKT <KKT conditions>`) conditions**.
#
# 1. **Primal feasibility.** The dispatch keeps every constraint.
# 2. **Dual feasibility.** No limit has a negative multiplier. Then each limit's term is zero or negative for
#    any feasible dispatch, so $\mathcal L$ is never above the cost of one.
# 3. **Stationarity.** The slope of $\mathcal L$ in every $G_g$ is zero. Then no other dispatch has a smaller
#    $\mathcal L$. The units' limits are now inside $\mathcal L$, so each $G_g$ is free to take any value.
#    With any slope but zero, moving it one way would lower $\mathcal L$.
# 4. **{term}`Complementary slackness`.** For each limit, the multiplier times the bracket is zero. Either the
#    limit is met exactly (it is *{term}`binding`*), or its multiplier is zero. Then $\mathcal L$ equals the
#    cost of our dispatch.
#
# Read them backwards: our cost equals our $\mathcal L$, which is the smallest $\mathcal L$, which is not
# above any feasible cost. So our dispatch is the cheapest. Strong duality says that the cheapest dispatch
# always has such multipliers.
#
# ### The four rules, derived
#
# Take the slope of $\mathcal L$ for a unit $g$ at bus $i$. One more MW from it adds $H_{ki}$ to each flow, so
# stationarity says
#
# $$
# b_g - \lambda + \textstyle\sum_k \mu_k H_{ki} + \bar\nu_g - \underline\nu_g = 0 .
# $$
#
# By {eq}`eq-operator-price`, the second and third terms together are $-\pi_i$. So
#
# $$
# \pi_i = b_g + \bar\nu_g - \underline\nu_g .
# $$ (eq-operator-stationarity)
#
# Complementary slackness now gives the primer's rules, one by one.
#
# | If | complementary slackness says | and so |
# |---|---|---|
# | a unit is between its limits | $\bar\nu_g = \underline\nu_g = 0$ | $\pi_i = b_g$ |
# | a unit is at its maximum | $\underline\nu_g = 0$ | $\pi_i = b_g + \bar\nu_g \ge b_g$ |
# | a unit is at its minimum | $\bar\nu_g = 0$ | $\pi_i = b_g - \underline\nu_g \le b_g$ |
# | a branch is below its limit | $\mu_k^+ = \mu_k^- = 0$ | its shadow price is zero |
#
# The solver has found these multipliers too.

# %%
own_price = units.bus.map(price)  # the LMP at each unit's bus
nu_max = pd.Series(-with_ptdfs.upper.marginals, index=units.index)
nu_min = pd.Series(with_ptdfs.lower.marginals, index=units.index)

kkt = pd.DataFrame({"output": output, "capacity": capacity, "bid": bid})
kkt["ν max"] = nu_max
kkt["ν min"] = nu_min
kkt["LMP"] = own_price
show_table(kkt, "In each row, bid + ν max − ν min = LMP. In MW and $/MWh.")

# %% tags=["remove-cell"]
assert np.allclose(own_price, bid + nu_max - nu_min)
assert np.allclose(nu_max * (capacity - output), 0)
assert np.allclose(nu_min * output, 0)
assert np.allclose(nu_max, library.generators.shadow_price_max)
stated("2.98", nu_max[1])
stated("0.06", nu_min[4])

# %% [markdown]
# Each multiplier is an amount of money. One more MW of capacity at unit 1 would save 2.98 \$/h. Unit 4 would
# have to lower its bid by 0.06 \$/MWh before the operator would use it.
#
# (operator-equilibrium)=
# ## Why every party is satisfied
#
# The operator chose the dispatch for the good of the whole system. But each unit cares only for its own profit,
# $(\pi_i - b_g)\,G_g$. What would it choose, if it could sell any amount at its LMP?
#
# - If the price is above its bid, it wants its maximum. By the rules, that is where the operator put it.
# - If the price is below its bid, it wants its minimum. Again, that is where it is.
# - If the price equals its bid, every output earns the same, and it has no reason to move.
#
# So the orders and the incentives agree. Prices with this property
# **{term}`clear the market <market clearing>`**, and economists call the result a *competitive equilibrium*.
#
# We can measure how far other prices fail. A unit's **{term}`lost opportunity cost`** is the profit that it
# would make if it chose freely, less the profit from obeying. Suppose that we kept the dispatch, but paid
# everyone 30 \$/MWh. Unit 5 would earn 20 \$/MWh, and would want all of its 600 MW. It is held 133.5 MW below
# that, and so loses 2,670 \$/h by obeying.


# %%
def lost_opportunity_cost(paid):
    profit_per_mw = paid - bid
    chosen = capacity.where(profit_per_mw > 0, minimum)
    if_free = profit_per_mw * chosen
    if_obeying = profit_per_mw * output
    return if_free - if_obeying


lost = pd.DataFrame()
lost["paid its LMP"] = lost_opportunity_cost(own_price)
lost[f"paid {price_alone:g} $/MWh"] = lost_opportunity_cost(price_alone)
show_table(lost.T.add_prefix("unit "), "Lost opportunity costs, $/h.", decimals=0)

# %% tags=["remove-cell"]
assert np.allclose(lost["paid its LMP"], 0)
stated("133.5", capacity[5] - output[5])
stated("2,670", lost["paid 30 $/MWh"][5])

# %% [markdown]
# The grid's owner is satisfied too. Think of it as a trader who buys each net injection $P_i$ at the price
# $\pi_i$. A negative injection is a sale. Put {eq}`eq-operator-price` into its earnings:
#
# $$
# -\sum_i \pi_i P_i = -\lambda \sum_i P_i + \sum_k \mu_k \sum_i H_{ki} P_i = \sum_k \mu_k F_k .
# $$
#
# The first sum vanishes because the injections balance. This proves the primer's formula for the
# {term}`congestion rent`. The earnings are greatest when every branch with a shadow price is full, and
# complementary slackness says that it is.
#
# So a table of prices must pass two tests. No unit may have a lost opportunity cost. And the differences
# between the buses must have the form of {eq}`eq-operator-price`, with shadow prices only on full branches.
# {py:func}`lmplib.check_prices` makes both tests, which it calls `units` and `spread`. It also checks that
# the dispatch is feasible. Let us try it on the single price of 30 \$/MWh.

# %%
one_price = pd.Series(price_alone, index=buses.index)
for name, prices in [("the LMPs", lmp), (f"{price_alone:g} everywhere", one_price)]:
    passed = lmplib.check_prices(pjm, output, prices).checks.passed
    print(f"{name}: units {passed['units']}, spread {passed['spread']}")

# %% [markdown]
# A single price passes the second test, with every shadow price at zero. It fails the first, as we saw.
#
# The argument assumes two things. Each party takes the price as given, though a large one could move it by
# bidding above its cost. And costs are convex, so there is no cost for starting a unit. Real markets need
# further rules for both.
#
# (operator-pair)=
# ## Which pair of units to move
#
# The primer relieved branch 6 by turning unit 5 down and unit 3 up. How did it know which pair to take?
#
# Count the branch's flow the way it runs, from bus 5 to bus 4. Let $h_g$ be the flow that one MW from unit
# $g$ adds to it. Now move one MW from a unit that can go *down* to a unit that can go *up*. This
# {term}`redispatch` costs the difference of their bids, and relieves the branch by the difference of their
# factors. So
#
# $$
# \text{cost of 1 MW of relief} = \frac{b_\text{up} - b_\text{down}}{h_\text{down} - h_\text{up}} .
# $$
#
# For units 5 and 3 that is $(30 - 10) / (0.48045 - 0.15954)$, or 62.32 \$/MWh. The operator takes the pair for
# which it is least.

# %%
merit_flow = H @ (M @ cheapest - load)
overload = merit_flow.abs() - limit
worst = overload.idxmax()  # the branch to relieve
print(f"branch {worst}: {abs(merit_flow[worst]):.2f} MW, limit {limit[worst]:g}")

direction = 1 if merit_flow[worst] >= 0 else -1  # -1 is against the arrow
h = direction * units.bus.map(H.loc[worst])
can_go_down = units.index[cheapest > minimum]
can_go_up = units.index[~np.isclose(cheapest, capacity)]

pairs = []
for down in can_go_down:
    for up in can_go_up:
        relief = h[down] - h[up]
        extra_cost = bid[up] - bid[down]
        if relief > 1e-9:  # more than a rounding error
            pairs.append([down, up, extra_cost, relief, extra_cost / relief])

columns = ["unit down", "unit up", "cost of a MW moved", "relief", "cost of relief"]
pairs = pd.DataFrame(pairs, columns=columns).sort_values("cost of relief")
caption = f"Every way to relieve branch {worst}. Costs in $/MWh, relief in MW."
show_table(pairs, caption, decimals={"relief": 3}, index=False)

# %% tags=["remove-cell"]
assert (worst, direction) == (6, -1)
best, second = pairs.iloc[0], pairs.iloc[1]
assert (best["unit down"], best["unit up"]) == (5, 3)
assert np.isclose(best["cost of relief"], -mu[6])
assert pairs.loc[pairs["cost of a MW moved"].idxmin()].tolist()[:2] == [3, 4]
assert pairs.loc[pairs.relief.idxmax()].tolist()[:2] == [5, 4]
assert np.allclose([h[5], h[3]], [0.48045, 0.15954], atol=5e-6)

# %% [markdown]
# The winner is neither the cheapest move (3 down, 4 up) nor the strongest (5 down, 4 up). It is the best
# ratio of the two. If one of the pair reaches a limit before the branch is relieved, make the table again
# from there. The last pair that you move are the marginal units, and their cost of relief is the shadow
# price. With several congested branches the bookkeeping is best left to the solver.
#
# ### Try it: a toll in place of the limit
#
# Duality gives another view of the same choice. Drop the limit of branch 6, and charge a toll of $\mu$ for
# each MW that flows on it. A MW from unit $g$ then costs $b_g + \mu h_g$, and the operator simply follows the
# merit order of these costs.
#
# Each toll gives a lower bound on the least cost, as each price did. The bound is the Lagrangian: the cost of
# that dispatch, plus the toll times the overload. Take a toll of 20 \$/MWh. It does not change which units
# run, so the cost is 14,810 \$/h and the overload is 42.84 MW. The bound is $14{,}810 + 20 \times 42.84$, or
# 15,667 \$/h.
#
# Find the toll at which the overload ends. Watch the bound as you do.


# %% tags=["hide-input"]
def under_toll(toll):
    """The merit order's dispatch, its flow on the branch, and the dual function."""
    dispatch = merit_order_dispatch(bid + toll * h)
    flow = direction * H.loc[worst] @ (M @ dispatch - load)
    return dispatch, flow, bid @ dispatch + toll * (flow - limit[worst])


def toll_step():
    """The smallest round step of which 16 end the overload. The slider has 20."""
    for power in range(-2, 7):
        for step in np.array([1, 2, 5]) * 10.0**power:
            if under_toll(16 * step)[1] <= limit[worst] + 1e-6:
                return step
    raise lmplib.InfeasibleError(f"no toll ends the overload of branch {worst}")


def frame(toll):
    dispatch, flow, bound = at_toll[toll]
    too_much = flow > limit[worst] + 1e-6
    verdict = "too much: raise" if too_much else "within its limit: lower"
    story = (
        f"At a toll of {toll:g} $/MWh, branch {worst} carries {flow:z.0f} MW. That is "
        f"{verdict} the toll. The lower bound is {bound:,.0f} $/h."
    )
    chart = {
        "lines": {
            "lower bound": bounds,
            "least cost": dict.fromkeys(tolls, in_angles.fun),
        },
        "rule": toll,
        "x": "Toll ($/MWh)",
        "y": "$/h",
    }
    order = pd.DataFrame({"bid + toll": bid + toll * h, "output (MW)": dispatch})
    return story, chart, order.rename_axis("unit").sort_values("bid + toll")


if overload[worst] > 1e-6:
    tolls = (toll_step() * np.arange(21)).round(2).tolist()
    at_toll = {toll: under_toll(toll) for toll in tolls}
    bounds = {toll: bound for toll, (_, _, bound) in at_toll.items()}
    caption = f"The dual function of the limit of branch {worst}, and the merit order at each toll."
    if (mu.drop(worst).abs() > 1e-6).any():
        caption += " Another branch is congested, and would need a toll of its own."
    slider = slider_figure(
        frame, {f"Toll on branch {worst} ($/MWh)": tolls}, caption
    )
else:
    slider = None
    print("The merit order overloads no branch, so no toll is needed.")
slider

# %% tags=["remove-cell"]
assert under_toll(60)[1] > limit[6] > under_toll(65)[1]
assert np.isclose(under_toll(-mu[6])[2], in_angles.fun)
assert max(bounds.values()) < in_angles.fun
assert under_toll(20)[0].equals(cheapest)
stated("15,667", bounds[20])
stated("42.84", under_toll(20)[1] - limit[6])
assert np.isclose(*(bid - mu[6] * h)[[3, 5]])

# %% [markdown]
# The flow jumps past its limit between tolls of 60 and 65. At exactly 62.32 \$/MWh, units 3 and 5 tie in the
# merit order. The operator can then share the load between them so that the branch is just full. At that toll
# the bound touches the least cost.
#
# (operator-quadratic)=
# ## Quadratic costs
#
# So far each unit had one bid for all its output. The papers mostly give a unit a cost curve,
#
# $$
# C(G) = a + bG + cG^2 .
# $$
#
# The constant $a$ is the *no-load cost*, which a running unit pays whatever it makes. The slope of the curve
# is the **{term}`marginal cost`**, $b + 2cG$. It takes the place of the bid in
# {eq}`eq-operator-stationarity`, and nothing else changes. So all the units that are between their limits,
# with no congestion, run at *the same marginal cost*, and that is the price.
#
# Take two units and a load of 250 MW.
#
# | unit | cost (\$/h) | marginal cost (\$/MWh) | output at a price $\pi$ |
# |---|---|---|---|
# | 1 | $100 + 10G + 0.05G^2$ | $10 + 0.1G$ | $10\,(\pi - 10)$ |
# | 2 | $50 + 20G + 0.1G^2$ | $20 + 0.2G$ | $5\,(\pi - 20)$ |
#
# Together they make $15\pi - 200$, which must be 250 MW. So $\pi = 30$ \$/MWh, and the outputs are 200 and 50 MW.
# The problem is now a *quadratic program*. `linprog` cannot solve it, but `dc_opf` can.

# %%
curved = lmplib.Case(
    buses={"bus": [1, 2], "load_mw": [0, 250]},
    generators={
        "bus": [1, 2],
        "p_max_mw": [400, 400],
        "cost_0": [100, 50],  # a
        "cost_1": [10, 20],  # b
        "cost_2": [0.05, 0.1],  # c
    },
    branches={"from_bus": [1], "to_bus": [2], "x_pu": [0.1]},
)
shared = lmplib.dc_opf(curved)
print("outputs:", shared.generators.p_mw.round(2).to_dict())
print("LMPs:   ", shared.buses.lmp.round(2).to_dict())

# %% tags=["hide-input"]
running = curved.generators.query("in_service")
made_mw = shared.generators.p_mw[running.index]
slope_there = running.cost_1 + 2 * running.cost_2 * made_mw
levels = shared.buses.lmp.dropna().round(2).unique()
right = 1.5 * made_mw.max() or 100
top = 1.8 * max(*levels, *slope_there, 1)

figure, ax = plt.subplots(figsize=(6, 3.8))
for unit, row in running.iterrows():
    made = np.linspace(row.p_min_mw, min(row.p_max_mw, right), 300)
    marginal = row.cost_1 + 2 * row.cost_2 * made
    (line,) = ax.plot(
        made[marginal <= top],
        marginal[marginal <= top],
        label=f"unit {unit}, marginal",
    )
    made = made[made >= right / 30]  # an average has no value at zero
    average = row.cost_0 / made + row.cost_1 + row.cost_2 * made
    dotted = {"ls": ":", "color": line.get_color(), "label": "average"}
    ax.plot(made[average <= top], average[average <= top], **dotted)
ax.plot(made_mw, slope_there, "ko", zorder=3, clip_on=False)
for level in levels:
    ax.axhline(level, ls="--", color=COLOURS["red"])
    label_at(ax, "price", (right, level), (4, 0), color=COLOURS["red"], va="center")
bottom = min(0, 1.1 * levels.min(), 1.1 * running.cost_1.min())
ax.set(xlabel="Output (MW)", ylabel="Cost ($/MWh)")
ax.set(xlim=(min(0, running.p_min_mw.min()), right), ylim=(bottom, top))
figure.legend(
    ncols=min(len(running), 3),
    loc="outside upper center",
    columnspacing=1,
    handlelength=1.4,
)
caption = "A unit between its limits runs where its marginal cost meets the price at its bus."
if (shared.generators.cost[running.index] < slope_there * made_mw - 1e-6).all():
    caption += " Each unit's average cost is lower there."
show_figure(
    figure,
    caption,
    alt="Lines of marginal cost, and dotted curves of average cost. Dots mark the outputs, "
    f"{' and '.join(f'{mw:z.0f}' for mw in made_mw)} MW. A dashed line marks the price, "
    f"{' and '.join(f'{level:zg}' for level in levels)}.",
)

# %% tags=["remove-cell"]
assert np.allclose(shared.generators.p_mw, [200, 50])
assert np.allclose(shared.buses.lmp, 30)
stated("20.50", shared.generators.cost[1] / 200)

# %% [markdown]
# Do not confuse the marginal cost with the **{term}`average cost`**, $C(G)/G$. Unit 1's MW cost 20.50 \$/MWh
# on average, but the next one costs 30. Even without the no-load cost, the average is $b + cG$ and the slope
# is $b + 2cG$. That factor of two will matter when we read the papers.
#
# (operator-demand-bids)=
# ## Demand bids and welfare
#
# A fixed load buys at any price. A customer with a **{term}`demand bid`** buys only what is worth its price.
# Its *benefit* $B(D)$ is what $D$ MW are worth to it, in \$/h. The slope of that curve, its *marginal
# benefit*, is the most that it would pay for one more MW.
#
# Least cost is now the wrong aim, since serving nobody costs least. The operator instead maximises the
# **{term}`welfare`**,
#
# $$
# W = \textstyle\sum B(D) - \sum C(G) .
# $$
#
# This needs no new theory. Treat the customer as a unit whose output is $-D$ and whose cost is $-B(D)$. The
# KKT conditions then say that a customer between its limits buys until its marginal benefit equals its LMP.
#
# Replace our fixed load by a customer with $B(D) = 100D - 0.1D^2$. Its marginal benefit is $100 - 0.2D$, so
# at a price $\pi$ it buys $5\,(100 - \pi)$. Supply meets demand where $15\pi - 200 = 500 - 5\pi$. So
# $\pi = 35$ \$/MWh and $D = 325$ MW.

# %%
no_fixed_load = curved.edit("buses", load_mw=0)
auction = no_fixed_load.with_demand_bid(2, price=100, slope=0.2, max_mw=500)
traded = lmplib.dc_opf(auction)
# The customer is the last unit.
print("outputs:", traded.generators.p_mw.round(2).to_dict())
print("LMPs:   ", traded.buses.lmp.round(2).to_dict())

accounts = lmplib.settle(traded)
print(f"consumer surplus: {accounts.consumer_surplus:9,.2f} $/h")
print(f"supplier surplus: {accounts.supplier_surplus:9,.2f} $/h")
print(f"welfare:          {accounts.welfare:9,.2f} $/h")

# %% tags=["hide-input"]
customer = auction.generators.iloc[-1]
amount = max(-traded.generators.p_mw.iloc[-1], 0)
paid = traded.buses.lmp[customer.bus]
right = 1.5 * round(amount, 3) or min(-customer.p_min_mw, 100) or 100

# The supply curve is the LMP at the customer's bus, for each fixed load there.
power = np.union1d(np.linspace(0, right, 200), amount).clip(min=right / 1e4)
loads = pd.DataFrame(0.0, index=range(len(power)), columns=auction.buses.index)
loads[customer.bus] = power
swept = lmplib.price_scenarios(no_fixed_load, loads, progress=False)
supply = swept.buses.lmp[customer.bus].to_numpy()
demand = customer.cost_1 - 2 * customer.cost_2 * power
bottom = min(0, np.nanmin(supply), paid)
top = 1.05 * max(np.nanmax(supply), customer.cost_1, paid, 1)
wanted = (power <= -customer.p_min_mw + 1e-6) & (demand >= bottom)
bought = power <= amount
rent = " and rent" if accounts.merchandising_surplus > 0.005 else ""

figure, ax = plt.subplots(figsize=(6, 3.8))
ax.plot(
    power[wanted],
    demand[wanted],
    color=COLOURS["orange"],
    label="demand: marginal benefit",
)
ax.plot(power, supply, color=COLOURS["blue"], label="supply: marginal cost")
if np.isnan(supply[-1]):  # no more can be supplied, at any price
    last = np.flatnonzero(~np.isnan(supply))[-1]
    ax.vlines(power[last], supply[last], top, color=COLOURS["blue"])
if amount >= -customer.p_min_mw - 1e-6:  # no more is wanted, at any price
    ax.vlines(
        amount, bottom, np.interp(amount, power, demand), color=COLOURS["orange"]
    )
ax.fill_between(
    power, demand, paid, where=bought, fc="#FBE3B0", label="consumer surplus"
)
below_price = np.minimum(supply, paid)
ax.fill_between(
    power,
    below_price,
    paid,
    where=bought,
    fc="#CDE7F7",
    label=f"supplier surplus{rent}",
)
ax.plot(amount, paid, "ko", clip_on=False)
ax.set(xlabel="Power (MW)", ylabel="$/MWh", xlim=(0, right), ylim=(bottom, top))
figure.legend(
    ncols=2, loc="outside upper center", columnspacing=1, handlelength=1.4
)
show_figure(
    figure,
    "Supply and demand at the customer's bus. The dot is the trade. The shaded area is the "
    "welfare, before the no-load costs are paid.",
    alt=f"Curves of demand and supply, with a trade of {amount:.0f} MW at {paid:z.4g} dollars a "
    "MWh. The area between them is split by the price into consumer and supplier surplus.",
)

# %% tags=["remove-cell"]
assert np.allclose(traded.generators.p_mw, [250, 75, -325])
assert np.allclose(traded.buses.lmp, 35)
assert np.isclose(accounts.consumer_surplus, 325 * (100 - 35) / 2)

# %% [markdown]
# The *consumer {term}`surplus`* is the customer's benefit less its payment. The *supplier surplus* is the
# units' revenue less their cost. Payments only move money between the parties, so they cancel in the welfare.
# With congestion, a third share goes to the operator as {term}`congestion rent`.
#
# ## What to remember
#
# - The DC-OPF can be written in angles or with PTDFs. In angles, the LMPs are the multipliers of the buses'
#   balances. With PTDFs they are $\pi_i = \lambda - \sum_k \mu_k H_{ki}$.
# - The KKT conditions prove a dispatch optimal. Stationarity and complementary slackness give the four rules.
# - Put two tests to anyone's prices. Nobody may have a lost opportunity cost, and the prices must have the form above.
#   {py:func}`lmplib.check_prices` makes both.
# - With cost curves, read "marginal cost" for "bid". A demand bid is a unit with a negative output.
#
# The {doc}`next chapter <ac_power>` drops the DC model's assumptions.
#
# ## Exercises
#
# ```{exercise}
# :label: operator-wider
# In the PJM system, branch 6 has a limit of 240 MW and a shadow price of 62.32 \$/MWh. Without the limit it
# would carry 282.84 MW. Predict what raising the limit to 250 MW would save, and what raising it to 300 MW
# would save. Then check with `dc_opf`.
# ```
#
# ```{solution-start} operator-wider
# :class: dropdown
# ```
#
# The first 10 MW save $10 \times 62.32$, or 623 \$/h. But 60 MW do not save six times that. Past 282.84 MW
# the limit no longer binds, and by complementary slackness its shadow price is zero. The saving stops at
# $42.84 \times 62.32$, or 2,670 \$/h. A multiplier is a slope, and holds only while the same limits bind.

# %%
original = lmplib.read_case("pjm5")  # the exercise's own data
cost_before = lmplib.dc_opf(original).objective

savings = {}
for wider in (250, 300):
    rebuilt = original.edit("branches", 6, limit_mva=wider)
    savings[wider] = cost_before - lmplib.dc_opf(rebuilt).objective
    print(f"{wider} MW saves {savings[wider]:,.0f} $/h")

# %% tags=["remove-cell"]
stated("623", savings[250])
stated("2,670", savings[300])
stated("282.84", under_toll(0)[1])

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise}
# :label: operator-check
# A report gives the optimal dispatch of the PJM system: 40, 170, 323.5, 0 and 466.5 MW. It then gives prices
# of 16.98, 35.00, 30.00, 39.94 and 10.00 \$/MWh for buses 1 to 5. Does every unit obey the four rules? Are
# the prices right? Branch 6 is the only full branch, and it is full against its arrow. Along its arrow, its
# PTDFs are −0.21755 at bus 2, −0.15954 at bus 3 and −0.48045 at bus 5.
# ```
#
# ```{solution-start} operator-check
# :class: dropdown
# ```
#
# Every unit obeys the rules, because the wrong price is at bus 2, which has no unit. But the prices must also
# have the form of {eq}`eq-operator-price`. With one full branch there are just two unknowns, and the marginal
# units fix them: $\lambda = 39.94$ and $\mu_6 = -62.32$. So the price at bus 2, in \$/MWh, must be
#
# $$
# 39.94 - (-62.32)(-0.21755) = 26.38 .
# $$
#
# The report therefore fails the test `spread`.

# %%
# The exercise's own data.
reported_mw = {1: 40, 2: 170, 3: 323.5, 4: 0, 5: 466.5}
reported_prices = {1: "16.98", 2: "35.00", 3: "30.00", 4: "39.94", 5: "10.00"}
report = lmplib.check_prices(lmplib.read_case("pjm5"), reported_mw, reported_prices)
print(report.checks.passed.to_dict())

# %% tags=["remove-cell"]
assert report.checks.passed["units"] and not report.checks.passed["spread"]
stated("−0.21755", H.loc[6, 2])
assert round(price[2], 2) == 26.38

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise}
# :label: operator-deadweight
# Take the auction with a demand bid. Unit 1, with a marginal cost of $10 + 0.1G$, is at bus 1. Unit 2, with
# $20 + 0.2G$, is at bus 2. So is the customer, with a marginal benefit of $100 - 0.2D$. Limit the branch to
# 150 MW. Find both prices and the congestion rent by hand. How much welfare does the limit cost?
# ```
#
# ```{solution-start} operator-deadweight
# :class: dropdown
# ```
#
# Unit 1 wanted to send 250 MW, so the limit binds. It makes 150 MW, and $\pi_1 = 10 + 0.1 \times 150 = 25$.
# At bus 2, the import and unit 2 must meet the demand: $150 + 5\,(\pi_2 - 20) = 5\,(100 - \pi_2)$, so
# $\pi_2 = 45$. The rent is $150 \times 20 = 3000$ \$/h.
#
# The shadow price is 20 \$/MWh at this limit, and falls in a straight line to zero at 250 MW. The welfare
# lost is the triangle under that line: $\tfrac12 \times 100 \times 20$, or 1,000 \$/h. Nobody receives it, so
# it is called a {term}`deadweight loss`.

# %%
# The exercise's own data.
two_buses = lmplib.Case(
    buses={"bus": [1, 2]},
    generators={
        "bus": [1, 2],
        "p_max_mw": [400, 400],
        "cost_0": [100, 50],
        "cost_1": [10, 20],
        "cost_2": [0.05, 0.1],
    },
    branches={"from_bus": [1], "to_bus": [2], "x_pu": [0.1]},
)
unlimited = two_buses.with_demand_bid(2, price=100, slope=0.2, max_mw=500)
wide_accounts = lmplib.settle(lmplib.dc_opf(unlimited))

narrow = lmplib.dc_opf(unlimited.edit("branches", 1, limit_mva=150))
narrow_accounts = lmplib.settle(narrow)
print("LMPs:", narrow.buses.lmp.round(2).to_dict())
print(f"rent: {narrow_accounts.merchandising_surplus:,.0f} $/h")
print(f"welfare lost: {wide_accounts.welfare - narrow_accounts.welfare:,.0f} $/h")

# %% tags=["remove-cell"]
assert np.allclose(narrow.buses.lmp, [25, 45])
stated("3000", narrow_accounts.merchandising_surplus)
stated("1,000", accounts.welfare - narrow_accounts.welfare)
stated("1,000", wide_accounts.welfare - narrow_accounts.welfare)

# %% [markdown]
# ```{solution-end}
# ```
#
# ## Problems
#
# ```{exercise}
# :label: operator-problem-pairs
# In the PJM system, with 240 MW on branch 6, unit 3 raises its bid from 30 to 35 \$/MWh. The merit order does
# not change, and still overloads the branch by 42.84 MW. The factors $h$ are 0.36850 for units 1 and 2,
# 0.15954 for unit 3, 0 for unit 4 and 0.48045 for unit 5. Relieve the branch by hand. What is its shadow
# price?
#
# *Hint:* The first pair that you pick runs out of room, and so does the second. Make the table of pairs again
# each time.
#
# *Answer:* 77.9 \$/MWh.
# ```
#
# ```{exercise}
# :label: operator-problem-capacity
# Two units at one bus have marginal costs of $10 + 0.1G$ and $20 + 0.2G$. The first can make at most 180 MW,
# and the second 400 MW. The load is fixed at 300 MW. Write down the KKT conditions, and find the multiplier
# $\bar\nu_1$ of the first unit's maximum.
#
# *Hint:* Solve it without the limits first, to see which of them binds. Then use
# {eq}`eq-operator-stationarity` for each unit.
#
# *Answer:* 16 \$/MWh.
# ```
