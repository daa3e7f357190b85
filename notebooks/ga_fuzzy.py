# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Reactive power prices with GA-Fuzzy
#
# So far, generators have made {term}`reactive power` for free. But a generator that makes it has less room
# for the real power that it sells. And a capacitor that makes it had to be bought. **What should a load pay
# for one MVAr?**
#
# This lesson follows the answer of Ashish Saini and A. K. Saxena, "A Nodal Transmission Pricing Model based
# on newly developed expressions of Real and Reactive Power Marginal Prices in Competitive Electricity
# Markets", *International Journal of Electrical and Computer Engineering* 3(4), 705–714, 2009
# {cite:p}`ga-fuzzy`. Their method has three parts, and we build each in turn.
#
# 1. **A cost** for making reactive power.
# 2. **A formula** that turns a {term}`dispatch` into a real and a reactive price at every bus.
# 3. **A search** for the cheapest dispatch. It is a genetic algorithm that tunes itself by fuzzy rules, and
#    is called GA-Fuzzy.
#
# :::{admonition} Before you start
# :class: note
# Read {doc}`ac_power`. We use its {ref}`three types of bus <ac-bus-types>`, its {ref}`Jacobian <ac-newton>`
# and its {ref}`two prices <ac-opf>`, and recall each when we need it. The section on the search builds on
# {ref}`the genetic algorithm <ga-genetic-algorithm>` of the first lesson. You need no fuzzy logic.
# :::

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import least_squares

import lmplib
from lmplib.ac import AcDispatch, jacobian_prices
from lmplib.methods import ga_fuzzy
from lmplib.notebook import show_figure, show_table
from lmplib.plots import COLOURS, slider_figure, use_style
from lmplib.replication import Scorecard
from lmplib.search import FuzzyControl

use_style()
paper = Scorecard("ga-fuzzy")  # the paper's printed tables
case = lmplib.read_case("ga-fuzzy-5")  # to change it, use case.edit here

# %% [markdown]
# We work on the paper's grid of five buses. It has two generators, or *units*, and one capacitor. The library
# stores the capacitor as a third generator, with no real output. Each is numbered by its bus, so the
# capacitor is generator 4.
#
# You may change the loads, costs, limits and branches of `case`. The folded cell checks that its buses and
# generators are still the paper's. It also keeps an unchanged copy, `paper_case`, for the paper's tables and
# the exercises.

# %% tags=["hide-input"]
BLUE, ORANGE, GREY, RED = (COLOURS[c] for c in ("blue", "orange", "grey", "red"))
paper_case = lmplib.read_case("ga-fuzzy-5")
case_30 = lmplib.read_case("ga-fuzzy-30")


def checked(grid):
    """The grid, if the steps of this lesson apply to it."""
    roles = ["bus", "in_service"]
    same_buses = grid.buses.kind.equals(paper_case.buses.kind)
    if not (
        same_buses and grid.generators[roles].equals(paper_case.generators[roles])
    ):
        raise lmplib.InputError(
            "these steps are written for the paper's five buses and three generators. "
            "For any other grid, see 'On your own grid'"
        )
    other_costs = grid.generators.loc[[1, 2], ["cost_q_1", "cost_q_2"]]
    if other_costs.any(axis=None) or len(grid.cost_points):
        raise lmplib.InputError(
            "these steps give a unit only a quadratic cost and an opportunity cost. "
            "For other costs, see 'On your own grid'"
        )
    return grid


case = checked(case)

# %%
optimum = lmplib.ac_opf(case)  # the exact answer, to compare with

# %% tags=["hide-input"]
places = {1: (0, 1), 2: (0, 0), 3: (1, 1), 4: (2, 1), 5: (2, 0)}
equipment = {1: "unit 1 (slack)", 2: "unit 2", 4: "capacitor"}

figure, ax = plt.subplots(figsize=(6, 4.2))
for branch in case.branches.query("in_service").itertuples():
    ends = np.array([places[branch.from_bus], places[branch.to_bus]])
    ax.plot(*ends.T, color=GREY)
    if branch.Index == 1:
        beside = ends.mean(axis=0) - [0.04, 0]
        ax.text(
            *beside, "branch 1", rotation=90, ha="right", va="center", color=GREY
        )
for bus, (x, y) in places.items():
    solved, load = optimum.buses.loc[bus], case.buses.loc[bus]
    ax.plot(x, y, "o", ms=22, mfc="white", mec="black")
    ax.text(x, y, bus, ha="center", va="center_baseline", weight="bold")
    words = [equipment[bus]] if bus in equipment else []
    if load.load_mw or load.load_mvar:
        sign = "−" if load.load_mvar < 0 else "+"
        words.append(f"load {load.load_mw:.4g} {sign} j{abs(load.load_mvar):.3g}")
    both = f"{solved.lmp:z.2f} \\$/MWh\n{solved.lmp_q:z.2f} \\$/MVArh"
    style, away = {"ha": "center", "va": "bottom" if y else "top"}, 1 if y else -1
    ax.text(x, y + 0.14 * away, both, color=BLUE, **style)
    ax.text(x, y + 0.40 * away, "\n".join(words), **style)
ax.set(xlim=(-0.45, 2.45), ylim=(-0.7, 1.7))
ax.set_axis_off()
real, reactive = optimum.buses.lmp, optimum.buses.lmp_q
show_figure(
    figure,
    "The 5-bus grid, with its exact prices in blue. A load of P + jQ is P MW and Q MVAr. Real "
    f"power costs from {real.min():z.2f} to {real.max():z.2f} $/MWh. Reactive power is most "
    f"expensive at bus {reactive.idxmax()}, which uses "
    f"{case.buses.load_mvar[reactive.idxmax()]:.3g} MVAr.",
    alt=f"Five buses joined by {case.branches.in_service.sum()} lines, with units at buses 1 and "
    f"2 and a capacitor at bus 4. The reactive price runs from {reactive.min():z.2f} at bus "
    f"{reactive.idxmin()} to {reactive.max():z.2f} at bus {reactive.idxmax()}.",
)

# %% [markdown]
# :::{admonition} What we found
# :class: important
# - **The paper's formula is right on the paper's grids.** With it we get the paper's 40 prices on 5 buses. At
#   the cheapest dispatch, it gives the exact prices.
# - **It leaves out {term}`congestion`.** When we put a limit on a branch, the exact price beyond it rises,
#   but the formula's price falls.
# - **A nearly cheapest dispatch does not give nearly exact prices.** The paper's 5-bus costs are within about
#   0.1% of the least, yet some of its reactive prices are more than a quarter off.
# - **Two tables have errors.** A misprint makes one revenue 60 \$/h too low. The prices printed for 30 buses
#   belong to another dispatch than the printed one.
# :::
#
# ## What reactive power costs
#
# ### A unit gives up profit
#
# A unit's windings can carry only so much current. So its {term}`apparent power` has a limit, the *rating*
# $\bar S$, in MVA. Real and reactive output are two sides of the {ref}`power triangle <ac-power-triangle>`. A
# unit that makes $Q^G$ of reactive power therefore has room for only
#
# $$
# R = \sqrt{\bar S^2 - (Q^G)^2}
# $$
#
# of real power. It could have sold the rest of its capacity, and made a profit on it. That lost profit is the
# **{term}`opportunity cost`** of reactive power.
#
# The paper estimates it as {cite:t}`dai2001` do. Take what the lost capacity would cost to run, and suppose
# that the profit is a share $\kappa$ of that. This *profit rate* is usually 5 to 10%.
#
# Here is an example. Both of our units have a rating of 125 MVA, a profit rate of 5%, and the cost curve
# $C(G) = 75 + 7.5\,G + 0.042\,G^2$ in \$/h. (These are not in our copy of the paper.
# {doc}`The audit <audits/ga_fuzzy>` recovers them from its results.) Ask one unit for 75 MVAr.
#
# 1. Its room is $\sqrt{125^2 - 75^2} = 100$ MW. It has lost 25 MW of capacity.
# 2. Those 25 MW would cost $C(125) - C(100)$, or $1668.75 - 1245 = 423.75$ \$/h to run.
# 3. The lost profit is 5% of that, or 21.19 \$/h.
#
# In letters, the opportunity cost is
#
# $$
# C^Q = \kappa \left[ C(\bar S) - C(R) \right] .
# $$ (eq-fuzzy-opportunity)
#
# The paper charges this cost even when a unit has room to spare, as both of our units do. So here it is a
# rule for paying the unit, and not a profit that it really loses.
#
# For a price we need its slope, the cost of *one more* MVAr. That MVAr takes away $Q^G/R$ MW of room, which
# is the slope of the square root. Each MW of room is worth $\kappa$ times the unit's {term}`marginal cost` at
# $R$. With $C(G) = a + bG + cG^2$, the *marginal reactive cost* is
#
# $$
# \frac{\mathrm d C^Q}{\mathrm d Q^G} = \kappa\, (b + 2cR)\, \frac{Q^G}{R} .
# $$ (eq-fuzzy-marginal)
#
# In our example that is $0.05 \times 15.9 \times 0.75$, or 0.596 \$/MVArh.


# %%
def marginal_cost(unit, mw):
    b, c = unit.cost_1, unit.cost_2
    return b + 2 * c * mw


def marginal_reactive_cost(unit, mvar):
    rating, profit_rate = unit.s_max_mva, unit.opportunity_rate
    if abs(mvar) >= rating:
        raise lmplib.InputError(f"{mvar:.4g} MVAr leaves no room in {rating:g} MVA")
    room = np.sqrt(rating**2 - mvar**2)
    room_lost_per_mvar = mvar / room
    return profit_rate * marginal_cost(unit, room) * room_lost_per_mvar


asked_mvar = 75  # try 10
unit = case.generators.loc[1]
next_mvar_cost = marginal_reactive_cost(unit, asked_mvar)
print(f"one more MVAr costs {next_mvar_cost:.3f} $/MVArh")

# %% [markdown]
# ### A capacitor must be bought
#
# A capacitor burns no fuel and gives up no sales. The paper charges for its purchase, at 11,600 \$ for each
# MVAr. It lasts 15 years, and is in use for two thirds of that time, which makes 87,600 hours. So each MVAr
# costs 0.1324 \$ for each hour of use.

# %%
# The paper's own sum. The markets below use the capacitor's cost_q_1 in `case`.
hours_in_use = 15 * 365 * 24 * 2 / 3
purchase_per_hour = 11_600 / hours_in_use
print(f"bought like this, a capacitor costs {purchase_per_hour:.4f} $/MVArh")

# %% tags=["hide-input"]
rating = unit.s_max_mva
capacitor_cost = case.generators.cost_q_1[4]
figure, (left, right) = plt.subplots(1, 2, figsize=(6, 3))

# Past its rating, the unit has no room left.
drawn_mvar = np.clip(asked_mvar, -rating, rating)
room = np.sqrt(rating**2 - drawn_mvar**2)
side = -1 if drawn_mvar < 0 else 1
turn = side * np.linspace(0, np.pi / 2, 100)
left.plot(rating * np.cos(turn), rating * np.sin(turn))
left.plot([0, room, room], [drawn_mvar, drawn_mvar, 0], ":", color=GREY)
left.plot([room, rating], [0, 0], lw=7, color=RED, solid_capstyle="butt")
lost_at = ((room + rating) / 2, side * 0.024 * rating)
words_at = (
    0.064 * rating,
    side * rating * (0.24 if abs(drawn_mvar) > 0.35 * rating else 0.45),
)
left.annotate("capacity lost", lost_at, words_at, arrowprops={"arrowstyle": "->"})
left.text(
    0.62 * rating, side * 0.89 * rating, f"{rating:g} MVA", color=BLUE, va="center"
)
left.set(xlabel="Real output (MW)", ylabel="Reactive output (MVAr)", aspect=1)
far_apart = [y for y in (0, side * rating) if abs(y - drawn_mvar) > 0.1 * rating]
left.set(yticks=sorted([*far_apart, drawn_mvar]))
left.locator_params(axis="x", nbins=3)

outputs = np.linspace(0, rating / 2, 200)
slopes = np.array([marginal_reactive_cost(unit, mvar) for mvar in outputs])
right.plot(outputs, slopes, label="unit")
right.plot(outputs[[0, -1]], [capacitor_cost] * 2, "--", label="capacitor")
right.set(xlabel="Reactive output (MVAr)", ylabel="Marginal cost ($/MVArh)")
right.legend()
if slopes[-1] > capacitor_cost:
    crossing = np.interp(capacitor_cost, slopes, outputs)
    compared_with = f"Beyond {crossing:.0f} MVAr, the capacitor is cheaper."
else:
    compared_with = f"Up to {outputs[-1]:.0f} MVAr, the capacitor is never cheaper."
show_figure(
    figure,
    f"Left: unit 1 can run anywhere inside the circle. At {drawn_mvar:g} MVAr it gives up "
    f"{rating - room:.3g} MW. Right: its first few MVAr take almost no room, so they are nearly "
    f"free. {compared_with}",
    alt="A quarter circle of possible outputs, and a marginal cost that starts from zero, beside "
    f"the capacitor's flat cost of {capacitor_cost:.2f}. {compared_with}",
)

# %% tags=["remove-cell"]
from lmplib.notebook import stated

b, c, profit_rate = unit.cost_1, unit.cost_2, unit.opportunity_rate
assert (unit.cost_0, b, c, rating, profit_rate) == (75, 7.5, 0.042, 125, 0.05)
running = np.polyval([c, b, unit.cost_0], [125, 100])
assert np.allclose(running, [1668.75, 1245])
stated("21.19", profit_rate * (running[0] - running[1]))
stated("15.9", marginal_cost(unit, 100))
stated("0.596", marginal_reactive_cost(unit, 75))
stated("87,600", hours_in_use)
stated("0.1324", [purchase_per_hour, case.generators.cost_q_1[4]])

# %% [markdown]
# ## A dispatch is four numbers
#
# The operator wants the least total cost: the fuel, the opportunity costs and the capacitor. On this grid it
# has just four things to choose. They are called the **controls**.
#
# | control | range |
# |---|---|
# | the real output of unit 2 | 20 to 125 MW |
# | the voltage that unit 1 holds | 0.95 to 1.05 pu |
# | the voltage that unit 2 holds | 0.95 to 1.05 pu |
# | the reactive output of the capacitor | 0 to 50 MVAr |
#
# Everything else follows from a {term}`power flow`. Bus 1 is the {term}`slack bus`, so unit 1 makes the real
# power that is still missing. Bus 2 is a {term}`PV bus`. Each of the two units makes whatever reactive power
# it needs to hold its voltage. Buses 3, 4 and 5 are {term}`PQ buses <PQ bus>`.
#
# Here is a dispatch that the paper found, in what it calls case 2. It prints the two outputs. It does not
# print the two voltages, so we found the pair at which the units make their printed reactive outputs.


# %%
def run_grid(case, unit_2_mw, voltage_1, voltage_2, capacitor_mvar):
    """Set the four controls, and solve the power flow."""
    case = case.edit("generators", 1, v_pu=voltage_1)
    case = case.edit("generators", 2, p_mw=unit_2_mw, v_pu=voltage_2)
    case = case.edit("generators", 4, q_mvar=capacitor_mvar)
    return lmplib.power_flow(case)


controls = {
    "unit_2_mw": 84.647,
    "voltage_1": 1.047,
    "voltage_2": 1.034,
    "capacitor_mvar": 39.305,
}
flow = run_grid(case, **controls)
show_table(
    flow.generators[["p_mw", "q_mvar"]], "The outputs, in MW and MVAr.", decimals=3
)

# %% [markdown]
# We did not tell the power flow the slack's output. It comes out at 84.085 MW, exactly as the paper prints
# it. That is a good sign that we have the authors' grid.
#
# ## From a dispatch to its prices
#
# A solver such as `ac_opf` returns the prices with the dispatch, as its {term}`multipliers <multiplier>`. A
# genetic algorithm returns only the dispatch. So the paper needs a way to work out the prices afterwards.
# That is its main contribution.
#
# There are ten prices to find: an {term}`LMP` $\pi_i$ and a {term}`reactive price` $\pi^Q_i$ at each of five buses.
#
# ### Three prices are known at once
#
# Keep the four controls fixed, and add a little load somewhere. Only three outputs can respond: the slack's
# real output, and the reactive outputs of the two units.
#
# May we keep the controls fixed? The operator could move them too. But at the optimum, that would save
# nothing more. A control between its limits is where the cost is flat, so a small move changes the cost by
# almost nothing. A control at a limit stays there. This argument fails away from the optimum, and when a
# branch or a voltage is at its limit. We will test both.
#
# Add 1 MW at bus 1, and the slack simply makes 1 MW more. No flow changes. So the LMP at bus 1 is the slack's
# marginal cost, $7.5 + 2 \times 0.042 \times 84.085$, or 14.563 \$/MWh. In the same way, 1 MVAr more at bus 1
# or bus 2 comes from the unit there. So the reactive price at each of those buses is that unit's marginal
# reactive cost, {eq}`eq-fuzzy-marginal`.
#
# We label each price by its kind and its bus. So `("P", 1)` is the LMP at bus 1, and `("Q", 2)` is the
# reactive price at bus 2.


# %%
def responding_outputs(flow):
    """The three outputs that the power flow decides."""
    made = flow.generators
    return pd.Series(
        {("P", 1): made.p_mw[1], ("Q", 1): made.q_mvar[1], ("Q", 2): made.q_mvar[2]}
    )


def known_prices(flow):
    """The marginal cost of each of those three outputs."""
    made = flow.generators
    unit_1 = flow.case.generators.loc[1]
    unit_2 = flow.case.generators.loc[2]
    return pd.Series(
        {
            ("P", 1): marginal_cost(unit_1, made.p_mw[1]),
            ("Q", 1): marginal_reactive_cost(unit_1, made.q_mvar[1]),
            ("Q", 2): marginal_reactive_cost(unit_2, made.q_mvar[2]),
        }
    )


print(known_prices(flow).round(4).to_string())

# %% [markdown]
# ### One more price, by experiment
#
# What does one more MW cost at bus 5? We can simply try it. Add a very small load there, solve the power flow
# again, and see how the three outputs respond.

# %%
load_bus = 5
nudge = 0.001  # MW
nudged_mw = case.buses.load_mw[load_bus] + nudge
more_load = case.edit("buses", load_bus, load_mw=nudged_mw)
nudged_flow = run_grid(more_load, **controls)

response = (responding_outputs(nudged_flow) - responding_outputs(flow)) / nudge
bill = pd.DataFrame({"response": response, "price": known_prices(flow)})
bill["cost"] = bill.response * bill.price

caption = f"The cost of one more MW at bus {load_bus}, item by item."
show_table(bill, caption, decimals=4)
print(f"total: {bill.cost.sum():.3f} $/MWh")

# %% [markdown]
# Read the first row. To deliver 1 MW to bus 5, the slack must make 1.0645 MW, because the loss grows too. The
# two reactive outputs also change, which adds a little. The three items come to 15.552 \$/MWh, and that is
# the LMP at bus 5.
#
# This is the whole idea. **A price is the response of each output, times that output's marginal cost, added up.**
#
# ### The same price, from the Jacobian
#
# We could find the other six prices by six more experiments. But a large grid would need thousands of power
# flows. The {term}`Jacobian` gives the same responses with none.
#
# Recall that the Jacobian $J$ holds the slopes of the injections. It has a row for each injection, $P$ or
# $Q$, and a column for each voltage angle or magnitude. The power flow has already computed it, so we only
# add labels.

# %%
buses = [1, 2, 3, 4, 5]
injections = pd.MultiIndex.from_product([["P", "Q"], buses])
voltages = pd.MultiIndex.from_product([["angle", "magnitude"], buses])


def jacobian(flow):
    slopes = flow.jacobian().toarray()
    return pd.DataFrame(slopes, index=injections, columns=voltages)


# %% [markdown]
# Now sort the rows and columns by the type of their bus, just as for {ref}`Newton's method <ac-newton>`.
#
# | bus | type | injections that are *given* | voltages that are *free* to move | injections that *respond* |
# |---|---|---|---|---|
# | 1 | slack | none | none | $P_1$, $Q_1$ |
# | 2 | PV | $P_2$ | $\theta_2$ | $Q_2$ |
# | 3, 4, 5 | PQ | $P_i$, $Q_i$ | $\theta_i$, $V_i$ | none |
#
# Seven injections are given, seven voltages are free, and three injections respond. We need only the columns
# of the free voltages. Call their seven given rows $J_\text{given}$. This is the square matrix that Newton's
# method uses. Call their three responding rows $J_\text{respond}$.

# %%
given = [("P", i) for i in (2, 3, 4, 5)] + [("Q", i) for i in (3, 4, 5)]
free = [("angle", i) for i in (2, 3, 4, 5)] + [("magnitude", i) for i in (3, 4, 5)]
respond = [("P", 1), ("Q", 1), ("Q", 2)]

J = jacobian(flow)
J_given = J.loc[given, free]
J_respond = J.loc[respond, free]

# %% tags=["hide-input"]
blocks = pd.concat([J_given, J_respond])
figure, ax = plt.subplots(figsize=(6, 4))
for row, values in enumerate(blocks.to_numpy()):
    for column, value in enumerate(values):
        text = f"{value:.1f}".replace("-", "−") if value else "·"
        ax.text(column, row, text, ha="center", va="center")
ax.axhspan(-0.5, 6.5, color=BLUE, alpha=0.15, lw=0)
ax.axhspan(6.5, 9.5, color=ORANGE, alpha=0.25, lw=0)
ax.text(6.65, 3, "given", rotation=270, va="center")
ax.text(6.65, 8, "respond", rotation=270, va="center")
symbols = {"angle": r"\theta", "magnitude": "V"}
ax.set_xticks(range(7), [f"${symbols[kind]}_{bus}$" for kind, bus in free])
ax.set_yticks(range(10), [f"${kind}_{bus}$" for kind, bus in blocks.index])
ax.set(xlim=(-0.5, 6.5), ylim=(9.5, -0.5))
ax.xaxis.tick_top()
ax.tick_params(length=0, labelsize=13)
ax.spines[:].set_visible(False)
ax.grid(False)
show_figure(
    figure,
    "The two parts of the Jacobian, in per unit. Each number says how the injection of its row "
    "changes with the voltage of its column. A dot is a zero, as where no branch joins two buses.",
    alt="A matrix of ten rows and seven columns. The seven upper rows are marked given, and the "
    "three lower rows respond.",
)

# %% [markdown]
# The experiment now takes three steps of algebra.
#
# 1. **The load moves the voltages.** One more MW of load changes the injection $P_5$ by $-1$, and no other
#    given injection. Put those seven changes in a vector $\Delta s$. The free voltages must move by the
#    $\Delta x$ that solves $J_\text{given}\, \Delta x = \Delta s$. This is one step of Newton's method.
# 2. **The voltages move the outputs.** The three responses are $J_\text{respond}\, \Delta x$.
# 3. **The outputs cost money.** Multiply each response by its known price, and add.
#
# $J$ is in per unit, but we need not convert the MW. Each response is a ratio of one power to another, so the
# base cancels.

# %%
if ("P", load_bus) not in given:
    raise lmplib.InputError("a load at the slack bus moves no voltage")

injection_change = pd.Series(0.0, index=J_given.index)
injection_change["P", load_bus] = -1

voltage_change = np.linalg.solve(J_given, injection_change)  # step 1
output_change = J_respond @ voltage_change  # step 2
price_at_bus = known_prices(flow) @ output_change  # step 3

print("responses:", output_change.round(4).tolist())
print(f"LMP at bus {load_bus}: {price_at_bus:.3f} $/MWh")

# %% tags=["remove-cell"]
stated(
    "84.085", [flow.generators.p_mw[1], paper.printed(2).at["unit 1 MW", "case 2"]]
)
stated("14.563", known_prices(flow)["P", 1])
stated("1.0645", response["P", 1])
stated("15.552", [bill.cost.sum(), price_at_bus])
assert np.allclose(output_change, response, atol=1e-4)
limits = AcDispatch(case).controls.to_numpy().tolist()
assert limits == [[20, 125], [0.95, 1.05], [0.95, 1.05], [0, 50]]

# %% [markdown]
# The responses and the price are those of the experiment.
#
# ### All the prices at once
#
# Write $\pi_\text{known}$ for the three known prices. The three steps together say that a price is
# $\pi_\text{known}^\top\, J_\text{respond}\, J_\text{given}^{-1}\, \Delta s$. The first three factors make a
# row of seven numbers, which is the same wherever the load is. The vector $\Delta s$ has one entry of $-1$,
# and zeros elsewhere. So each price is one entry of that row, with a minus sign. Now transpose the row, which
# reverses the order of its factors. The seven prices, in the order of the given injections, are
#
# $$
# \pi_\text{others} = -\left(J_\text{given}^\top\right)^{-1} J_\text{respond}^\top\, \pi_\text{known} .
# $$ (eq-fuzzy-spread)
#
# This is the paper's equation (20), and we call it *the formula*. It prices a whole grid with one linear solve.


# %%
def formula(flow, J):
    """All ten prices of a power flow."""
    J_given = J.loc[given, free]
    J_respond = J.loc[respond, free]

    price = pd.Series(0.0, index=injections)
    price[respond] = known_prices(flow)
    price[given] = -np.linalg.solve(J_given.T, J_respond.T @ price[respond])
    return price


prices = formula(flow, J)
show_table(
    prices.unstack().add_prefix("bus "),
    "The LMPs (P, in $/MWh) and the reactive prices (Q, in $/MVArh).",
    decimals=4,
)

# %% [markdown]
# Notice what we never asked: whether the extra load would push a branch or a voltage past its limit. **No
# limit appears in the formula.** We will {ref}`come back to that <fuzzy-limits>`.
#
# :::{admonition} How the paper derives it
# :class: note dropdown
# The paper starts from the {ref}`KKT conditions <operator-kkt>` of the AC-OPF. Write each limit, on an
# output, a voltage or a flow, as $g_m \le 0$, with a multiplier $\nu_m$. The Lagrangian is
#
# $$
# \begin{aligned}
# \mathcal L = \text{costs} &+ \textstyle\sum_i \pi_i \left[ P_i(V, \theta) - G_i + D_i \right] \\
#   &+ \textstyle\sum_i \pi^Q_i \left[ Q_i(V, \theta) - Q^G_i + Q^D_i \right] + \sum_m \nu_m\, g_m .
# \end{aligned}
# $$
#
# The paper writes the last sum down, but then leaves it out, because its search has already enforced the
# limits. At an optimum, the slope of $\mathcal L$ in every variable is zero. This is *stationarity*.
# Stationarity in the three responding outputs then gives the three known prices. Stationarity in the seven
# free voltages gives
# $J_\text{given}^\top\, \pi_\text{others} + J_\text{respond}^\top\, \pi_\text{known} = 0$, which is
# {eq}`eq-fuzzy-spread`.
# :::
#
# :::{admonition} Three earlier models, from the paper's Table I
# :class: note dropdown
# - {cite:t}`baughman1991` minimise the fuel cost in the AC model, and take the multipliers as prices.
#   Reactive power is free to make. So at a unit its price is zero, until the unit reaches a reactive limit.
# - {cite:t}`elkeib1997` split the problem in two. One part dispatches real power, and the other sets voltages
#   and taps. The reactive price is the effect of one MVAr on the loss and on the limits that bind.
# - {cite:t}`choi1998` let the loads bid, and maximise the {term}`welfare`. Each load keeps its power factor,
#   which ties its two prices together.
#
# As the paper sets them out, none of the three charges for making reactive power, and all three keep the
# multipliers of the limits. This paper does the opposite on both points.
# :::
#
# ## The paper's table beside ours
#
# The paper's Table II has four cases. Two of them add {term}`trades <trade>`. A trade is a private contract,
# in which a seller injects a fixed power at one bus and a buyer takes it out at another.
#
# | case | the capacitor | trade T1, from bus 1 to bus 5 | trade T2, from bus 4 to bus 2 |
# |---|---|---|---|
# | 1 | is free | none | none |
# | 2 | has its cost | none | none |
# | 3 | has its cost | 50 MW | 50 MW |
# | 4 | has its cost | 80 MW | 50 MW |
#
# The folded cell solves the power flow of each printed dispatch, as we did for case 2, and keeps the four in
# `flows`. It also puts the paper's controls in `paper_controls`, and its prices in `printed`. We then apply the
# formula to each power flow. All this is on `paper_case`, so it does not change when you change `case`.

# %% tags=["hide-input"]
table_2 = paper.printed(2)


def with_trades(t1_mw, t2_mw):
    legs = {"trade": ["T1", "T1", "T2", "T2"], "bus": [1, 5, 4, 2]}
    return paper_case.replace(
        trades=legs | {"p_mw": [t1_mw, -t1_mw, t2_mw, -t2_mw]}
    )


def printed_controls(case, column):
    """The four controls of one column of Table II."""
    model = AcDispatch(case)
    printed_mvar = column[["unit 1 MVAr", "unit 2 MVAr"]].to_numpy()

    def controls_with(held):
        return [column["unit 2 MW"], *held, column["capacitor MVAr"]]

    def mismatch(held):
        made_mvar = model.evaluate(controls_with(held)).flows.q_mvar[0]
        return made_mvar[:2] - printed_mvar

    held = least_squares(mismatch, [1.04, 1.03], diff_step=1e-5, xtol=1e-5).x
    names = ["unit_2_mw", "voltage_1", "voltage_2", "capacitor_mvar"]
    return dict(zip(names, controls_with(held.round(3)), strict=True))


cases = {
    "case 1": paper_case.edit("generators", 4, cost_q_1=0.0),
    "case 2": paper_case,
    "case 3": with_trades(50, 50),
    "case 4": with_trades(80, 50),
}
paper_controls = {
    name: printed_controls(cases[name], table_2[name]) for name in cases
}
flows = {name: run_grid(cases[name], **paper_controls[name]) for name in cases}
printed = table_2.filter(like="price", axis=0).set_axis(injections)

# %%
ours = pd.DataFrame(index=injections)
for name, its_flow in flows.items():
    ours[name] = formula(its_flow, jacobian(its_flow))

print(f"largest of the 40 differences: {abs(ours - printed).max(axis=None):.4f}")

# %% tags=["hide-input"]
side_by_side = pd.concat({"paper": printed, "ours": ours}, axis=1).swaplevel(axis=1)
show_table(
    side_by_side[list(cases)],
    "Table II beside our prices for the paper's market as we rebuilt it, by bus. The P rows are in $/MWh, and the Q rows in $/MVArh.",
    decimals=4,
)

# %% [markdown]
# The table shows what the paper set out to show. Reactive prices are about a hundredth of real ones here.
# They rise at every bus from case 1 to case 2, once the capacitor has a cost. Trade T1 sends more power to
# bus 5, and both prices rise there.
#
# Our reactive prices agree with the paper's, but our LMPs are a little lower. The cause seems to be an error
# in one entry of the authors' Jacobian, the slope of $Q_2$ in $\theta_2$. Differentiate {eq}`eq-ac-flow`, and
# you find that this slope is $P_2 - V_2^2 \operatorname{Re} Y_{22}$. If we leave out the term $P_2$, the
# differences disappear.

# %%
with_error = pd.DataFrame(index=injections)
for name, its_flow in flows.items():
    faulty_J = jacobian(its_flow)
    injection_pu = its_flow.buses.p_mw[2] / paper_case.base_mva
    faulty_J.loc[("Q", 2), ("angle", 2)] -= injection_pu
    with_error[name] = formula(its_flow, faulty_J)

print(f"largest difference: {abs(with_error - printed).max(axis=None):.5f}")

# %% tags=["remove-cell"]
assert np.allclose(ours, printed, rtol=0, atol=0.005), "Table II is not reproduced"
assert np.allclose(with_error, printed, rtol=0, atol=1e-4), "nor to its last digit"
assert np.allclose(ours["case 2"], prices)
assert np.allclose(prices, jacobian_prices(flow).unstack())
assert (ours.loc["Q", "case 2"] > ours.loc["Q", "case 1"]).all()

# %% [markdown]
# All 40 prices now agree to the last printed digit. Such an error is easy to miss. The entry is in
# $J_\text{respond}$, which Newton's method never uses, so the power flow would still be right. It moves no
# price by as much as half a cent, and from here on we use the correct Jacobian.
#
# ## Who pays
#
# A load pays both prices at its bus, and a unit is paid both. A trade has already agreed its own price for
# the energy, but it must still pay for using the grid. That payment is its **{term}`wheeling`** charge. The
# operator treats the trade as if it sold its power at the seller's bus $i$, and bought it back at the buyer's
# bus $j$. So a trade of $T$ MW and $T^Q$ MVAr pays
#
# $$
# T\, (\pi_j - \pi_i) + T^Q\, (\pi^Q_j - \pi^Q_i) .
# $$ (eq-fuzzy-wheeling)
#
# The paper's trades carry no reactive power. In case 4, T1 pays $80 \times (16.7446 - 14.5338)$, or
# 176.86 \$/h. T2 goes from an expensive bus to a cheaper one, so its charge is negative: it *is paid*
# 17.17 \$/h. It runs against the main flow, and so lowers the loss.
#
# The operator keeps what is left after it has paid the units. This is the {term}`merchandising surplus`,
# which the paper calls the *network revenue*. The paper pays the capacitor nothing, so here we do the same.

# %%
# A fixed example: the paper's case 4, at its printed prices.
lmp = printed["case 4"]["P"]
lmp_q = printed["case 4"]["Q"]
made = flows["case 4"].generators.loc[[1, 2]]  # the two units
loads = paper_case.buses
trades = flows["case 4"].case.trades
traded_mw = trades.groupby("trade").p_mw.max()

from_loads = lmp @ loads.load_mw + lmp_q @ loads.load_mvar
from_t1 = traded_mw["T1"] * (lmp[5] - lmp[1])
from_t2 = traded_mw["T2"] * (lmp[2] - lmp[4])
to_units = lmp[made.bus] @ made.p_mw + lmp_q[made.bus] @ made.q_mvar

revenue = from_loads + from_t1 + from_t2 - to_units
printed_revenue = paper.printed(3).at["summary: network revenue", "case 4"]
print(f"network revenue: {revenue:.1f} $/h; the paper has {printed_revenue:.1f}")

# %% tags=["remove-cell"]
stated("176.86", from_t1)
stated("17.17", -from_t2)
stated("60", revenue - printed_revenue)
stated("699.9075", lmp[3] * case.buses.load_mw[3])
stated("639.9075", paper.printed(3).at["load 3 real payment", "case 4"])

# %% [markdown]
# The paper's figure is 60 \$/h too low, because of a misprint. For its real power, the load at bus 3 pays
# 699.9075 \$/h, but Table III has 639.9075, and carries that into its totals.
#
# ## The search
#
# So far we have taken the paper's dispatch as given. It was found by a {term}`genetic algorithm` (GA), like
# that of {ref}`the first lesson <ga-genetic-algorithm>`. A candidate is a string of bits that stands for the
# four controls. A power flow gives its cost, and a {term}`penalty` is added for any limit that it breaks.
# Cheaper candidates get a higher *fitness*, and are more likely to become parents. Our fitness is 1 at the
# cost of the market without its grid, which no dispatch can beat. It is 0.5 at a cost 5% above that, and
# falls towards 0 beyond.
#
# A GA has two rates to set. The *crossover rate* is the chance that two parents swap bits. The *mutation
# rate* is the chance that a bit flips. No one value is best throughout. While the search improves, much
# mutation only spoils good candidates. Once it is stuck, more mutation helps it to move on.
#
# ### Fuzzy rules set the rates
#
# GA-Fuzzy chooses both rates again in every generation. It looks at three readings:
#
# - the best **fitness** so far;
# - the number of generations for which that best has **stalled**, or not improved;
# - the **variance** of the fitness in the population, which is low when the candidates are all alike.
#
# It decides by rules in words, such as "if the stall is high and the variance is low, make the mutation rate
# high". *Fuzzy logic* is a way to turn such words into a number. The authors' rules are not in our copy of
# the paper, so we wrote these nine.

# %%
controller = FuzzyControl()
show_table(
    controller.rules,
    "Our rules. The first three columns are the conditions, "
    "and the last two are the conclusions.",
)

# %% [markdown]
# Let us follow one decision on the mutation rate. Suppose that the best fitness is 0.5, the search has
# stalled for 7 generations, and the variance is 0.01.
#
# **Step 1: from numbers to words.** Is a stall of 7 generations low or medium? In fuzzy logic it is partly
# both. We call 0 fully low, 10 fully medium and 20 fully high, and draw straight lines between them. So 7 is
# low to the *degree* 0.3, and medium to the degree 0.7. For the variance, 0 is fully low, 1/24 fully medium
# and 1/12 fully high. So 0.01 is low to the degree $1 - 0.01 \times 24 = 0.76$. A fitness of 0.5 is fully
# medium.

# %%
WORDS = ["low", "medium", "high"]


def degree(quantity, word, value):
    """How well a word fits a value, from 0 to 1."""
    if word == "any":
        return 1.0
    start, end = controller.ranges.loc[quantity]
    peaks = [start, (start + end) / 2, end]  # of low, medium and high
    heights = [float(word == other) for other in WORDS]
    return np.interp(value, peaks, heights)


stalled = 7  # try 18
readings = {"fitness": 0.5, "stalled": stalled, "variance": 0.01}


# %% tags=["hide-input"]
def draw_words(ax, quantity):
    peaks = np.linspace(*controller.ranges.loc[quantity], 3)
    # Beyond either end, the word at that end still fits fully.
    peaks = np.sort([*peaks, readings.get(quantity, peaks[0])])
    for word, style in zip(WORDS, ["-", "--", ":"], strict=True):
        ax.plot(peaks, degree(quantity, word, peaks), style, label=word)


figure, axes = plt.subplots(1, 2, sharey=True, figsize=(6, 2.9))
titles = {"stalled": "Generations stalled", "variance": "Variance of the fitness"}
described = []
for ax, (quantity, title) in zip(axes, titles.items(), strict=True):
    draw_words(ax, quantity)
    reading = readings[quantity]
    ax.axvline(reading, color="black", lw=1)
    # At the right edge, a label goes on the left, to stay in its own panel.
    at_edge = reading > 0.92 * controller.ranges.loc[quantity].max()
    for word in WORDS:
        if height := degree(quantity, word, reading):
            ax.plot(reading, height, "ko")
            beside = {"xytext": (9, -4), "textcoords": "offset points"}
            beside |= {"xytext": (-9, -4), "ha": "right"} if at_edge else {}
            box = {"fc": "white", "ec": "none", "pad": 0.5}
            ax.annotate(f"{height:.2f}", (reading, height), bbox=box, **beside)
    ax.set(xlabel=title)
    fits = [f"{degree(quantity, word, reading):.2f} {word}" for word in WORDS]
    described.append(f"{title}: {reading:g} is {', '.join(fits)}.")
axes[0].set(ylabel="Degree", ylim=(0, 1.05))
figure.legend(*ax.get_legend_handles_labels(), ncols=3, loc="outside upper center")
show_figure(
    figure,
    "Two of the readings, as vertical lines. Each word is a triangle, called its membership "
    "function. Its height at the reading is the degree to which the word fits.",
    alt=f"Two panels of three overlapping triangles. {' '.join(described)}",
)

# %% [markdown]
# **Step 2: how strongly does each rule apply?** A rule is as strong as its weakest condition. Rule 6 needs a
# medium stall (0.7) and a low variance (0.76), so its strength is 0.7. Most rules have a condition with a
# degree of zero, and drop out.

# %%
strengths = {}
for number, rule in controller.rules.iterrows():
    degrees = [degree(name, rule[name], value) for name, value in readings.items()]
    strength = min(degrees)
    if strength > 0:
        strengths[number] = strength
        print(f"rule {number}: mutation {rule.mutation}, strength {strength:.2f}")

# %% [markdown]
# **Step 3: from words back to a number.** The three rules disagree, so we take a compromise. The mutation
# rate has three triangles of its own, between 0 and 0.03. Cut off each rule's triangle at that rule's
# strength, and join the pieces into one shape. The answer is the shape's *centroid*, the point at which it
# would balance.

# %%
rates = np.linspace(*controller.ranges.loc["mutation"], 1001)
shape = np.zeros_like(rates)
for number, strength in strengths.items():
    conclusion = controller.rules.mutation[number]
    triangle = degree("mutation", conclusion, rates)
    cut_off = np.minimum(triangle, strength)
    shape = np.maximum(shape, cut_off)

mutation = np.average(rates, weights=shape)  # the centroid
print(f"mutation rate: {mutation:.4f}")

# %% tags=["hide-input"]
figure, ax = plt.subplots(figsize=(6, 2.9))
draw_words(ax, "mutation")
ax.fill_between(rates, shape, color=GREY, alpha=0.35, lw=0)
ax.axvline(mutation, color="black", lw=1)
ax.annotate("centroid", (mutation, 1.03), (4, 0), textcoords="offset points")
ax.set(xlabel="Mutation rate", ylabel="Degree", ylim=(0, 1.15))
figure.legend(ncols=3, loc="outside upper center")
concluded = pd.Series(strengths).groupby(controller.rules.mutation).max()
tallest = concluded.index[np.isclose(concluded, concluded.max())]
strongest = ", level with ".join(tallest)
heights = ", ".join(f"{word} up to {concluded.get(word, 0):.2f}" for word in WORDS)
show_figure(
    figure,
    "The rules' conclusions, each cut off at its strength. The strongest conclusion is "
    f"{strongest}, and the shaded shape balances at {mutation:.4f}.",
    alt=f"Three triangles, shaded to these heights: {heights}. A vertical line marks the "
    f"centroid, at {mutation:.4f}.",
)

# %% tags=["remove-cell"]
assert np.isclose(mutation, controller(**readings)[1], rtol=1e-3)
assert list(strengths) == [2, 5, 6] and mutation > 0.03 / 2
stated("0.3", degree("stalled", "low", 7))
stated("0.7", [degree("stalled", "medium", 7), strengths[6]])
stated("0.76", degree("variance", "low", 0.01))
stated("0.03", rates[-1])

# %% [markdown]
# The crossover rate is found in the same way. Does all this help? In
# {ref}`the audit's runs <ga-fuzzy-better>`, our rules do about as well as well-chosen fixed rates. The
# authors' rules may do better.
#
# ### Is it better than guessing?
#
# The function `ga_fuzzy` runs the whole method. We give it 50 generations of 40 candidates, which makes 2,000
# in all. Beside it we run a {ref}`blind search <blind-search>`, which draws 2,000 dispatches at random and
# keeps the cheapest that breaks no limit. Both are random, so we use ten {term}`seeds <seed>`.

# %% tags=["nbval-ignore-output"]
generations = 50  # try 20
population = 40
candidates = population * generations
settings = {"generations": generations, "population": population}

model = AcDispatch(case)  # solves many power flows in one call
lower, upper = model.controls.lower, model.controls.upper
runs, blind_costs = {}, {}
for seed in range(10):
    # It warns if a limit spoils its prices, but here we need only its costs.
    with warnings.catch_warnings(action="ignore", category=lmplib.CaseWarning):
        runs[seed] = ga_fuzzy(
            case, seed=seed, control=controller, progress=False, **settings
        )

    random = np.random.default_rng(seed)
    guesses = random.uniform(lower, upper, size=(candidates, len(lower)))
    outcome = model.evaluate(guesses)
    feasible = (outcome.violation_pu == 0).all(axis=1)
    blind_costs[seed] = np.where(feasible, outcome.cost, np.nan)
blind_costs = pd.DataFrame(blind_costs)

# %% [markdown]
# Most of the cost cannot be avoided, so any dispatch looks good as a percentage of it. As
# {ref}`before <ga-blind>`, we use the *share of the gap left*. The gap runs from a typical guess, which is
# the median of the feasible random draws, down to the optimum.


# %% tags=["nbval-ignore-output"]
def total_cost(controls):
    return model.evaluate(list(controls.values())).cost.item()


typical_guess = blind_costs.stack().median()
gap = typical_guess - optimum.objective
whose = "the paper's" if controls == paper_controls["case 2"] else "your"

cost = {
    "a typical guess": typical_guess,
    "blind search": blind_costs.min().median(),
    "GA-Fuzzy": np.median([run.objective for run in runs.values()]),
    f"{whose} dispatch": total_cost(controls),
    "the optimum": optimum.objective,
}
contest = pd.DataFrame({"cost ($/h)": cost})
contest["gap left (%)"] = 100 * (contest["cost ($/h)"] - optimum.objective) / gap
caption = f"The 5-bus market. Each search is the median of {len(runs)} seeds."
show_table(contest, caption, decimals=1)

# %% tags=["hide-input", "nbval-ignore-output"]
# A dispatch that breaks a limit can cost less than the optimum, so say which do.
if model.evaluate(list(controls.values())).violation_pu.max() > 1e-4:
    print(f"Note that {whose} dispatch breaks a limit of this market.")
ends = model.evaluate([model.candidate(run) for run in runs.values()])
if broken := (ends.violation_pu > 1e-4).any(axis=1).sum():
    print(f"{broken} of the {len(runs)} runs of GA-Fuzzy end past a limit.")
if unlucky := blind_costs.isna().all().sum():
    print(
        f"{unlucky} of the {len(runs)} blind searches found no guess that keeps the limits, "
        "and are left out."
    )


def draw_searches():
    best_so_far = {
        "GA-Fuzzy": pd.DataFrame(
            {
                s: run.history.set_index("evaluations").best
                for s, run in runs.items()
            }
        ),
        "blind search": blind_costs.cummin()
        .ffill()
        .iloc[population - 1 :: population],
    }
    figure, ax = plt.subplots(figsize=(6, 3.2))
    described = []
    for (name, paths), style in zip(best_so_far.items(), ["-", "--"], strict=True):
        left_over = (
            100 * (paths.dropna(axis=1, how="all") - optimum.objective) / gap
        )
        left_over.index = population * np.arange(1, len(paths) + 1)
        # Draw only where every seed has a cost, and one that a log scale can show.
        left_over = left_over.where(left_over > 0).dropna()
        if left_over.empty:
            continue
        middle = left_over.median(axis=1)
        (line,) = ax.plot(middle, style if len(middle) > 1 else "o", label=name)
        quartiles = left_over.quantile([0.25, 0.75], axis=1).to_numpy()
        ax.fill_between(
            middle.index, *quartiles, color=line.get_color(), alpha=0.2, lw=0
        )
        first, last = middle.iloc[[0, -1]]
        described.append(
            f"The line of {name} starts at {first:.1f}% of the gap, and ends at {last:.1f}%."
        )
    ax.set(
        xlabel="Candidates tried", ylabel="Share of the gap left (%)", yscale="log"
    )
    ax.yaxis.set_major_formatter("{x:g}")
    bottom, top = ax.get_ylim()
    if top < 100 * bottom:  # it may hold only one power of ten
        ax.yaxis.get_major_locator().set_params(subs=(1, 2, 5))
        ax.yaxis.set_minor_formatter("")
    figure.legend(ncols=2, loc="outside upper center")
    show_figure(
        figure,
        f"The best dispatch so far. Each line is the median of {len(runs)} seeds, and its band "
        "holds the middle half of them. GA-Fuzzy's cost includes any penalty."
        + (f" Only {len(runs) - unlucky} blind searches count." if unlucky else ""),
        alt=" ".join(described),
    )


if gap > 0:
    draw_searches()
else:
    print("With no typical guess above the optimum, there is no gap to draw.")

# %% tags=["remove-cell"]
share = contest["gap left (%)"]
assert 0 < share["GA-Fuzzy"] < share["blind search"] < 5
assert share["the paper's dispatch"] < 1
assert 0.03 < gap / optimum.objective < 0.04

# %% [markdown]
# Even a typical guess is within 4% of the least cost. With only four controls, blind search leaves under 5%
# of the gap, and GA-Fuzzy leaves still less. The difference grows with the number of controls. The paper's
# 30-bus grid has 24 controls. There {ref}`the audit <ga-fuzzy-optimum>` finds that blind search leaves about
# half of the gap, and GA-Fuzzy under a tenth.
#
# ## Nearly the least cost, but not nearly the prices
#
# Now we can test the method's two halves against the exact optimum. First the formula alone: give it the
# optimal controls, and compare its prices with the solver's.


# %%
def controls_of(result):
    """The four controls of a solved market."""
    return {
        "unit_2_mw": result.generators.p_mw[2],
        "voltage_1": result.buses.v_pu[1],
        "voltage_2": result.buses.v_pu[2],
        "capacitor_mvar": result.generators.q_mvar[4],
    }


def prices_of(result):
    return pd.concat({"P": result.buses.lmp, "Q": result.buses.lmp_q})


def formula_at(result):
    """The formula's prices for the dispatch of a solved market."""
    flow = run_grid(result.case, **controls_of(result))
    return formula(flow, jacobian(flow))


exact = prices_of(optimum)
print(f"largest difference: {abs(formula_at(optimum) - exact).max():.4f}")

# %% [markdown]
# At the optimum the formula is exact. But a search stops *near* the optimum. The paper's dispatch for case 2
# costs only 0.03% more than the least, and leaves under 1% of the gap. Here are its prices.

# %%
# A fixed example: the paper's market, whatever you changed in `case`.
paper_optimum = lmplib.ac_opf(paper_case)

compared = pd.DataFrame(
    {"paper": printed["case 2"], "exact": prices_of(paper_optimum)}
)
compared["error (%)"] = 100 * (compared.paper / compared.exact - 1)
show_table(
    compared,
    "The prices of the paper's case 2, by bus, in $/MWh (P) and $/MVArh (Q).",
    decimals={"paper": 4, "exact": 4, "error (%)": 1},
)

# %% [markdown]
# The LMPs are within 1%, but the reactive price at bus 1 is 28% too low. To see why, start from the optimum
# and move just one control, the voltage at bus 2.

# %%
best = controls_of(optimum)
largest_step = 0.002  # pu

moved = {}
for step in largest_step * np.linspace(-1, 1, 9):
    # A copy of best, with one entry changed.
    trial = best | {"voltage_2": best["voltage_2"] + step}
    trial_price = known_prices(run_grid(case, **trial))["Q", 1]
    moved[step] = {"cost": total_cost(trial), "price": trial_price}
moved = pd.DataFrame(moved).T

# %% tags=["hide-input"]
unmoved = moved.loc[0]
change = (100 * (moved - unmoved) / abs(unmoved)).fillna(0)  # a price may stay at 0
figure, (left, right) = plt.subplots(1, 2, figsize=(6, 3))
left.plot(change.cost, "o-")
right.plot(change.price, "o-", color=ORANGE)
left.set(title="Total cost", ylabel="Change (%)")
right.set(title="Reactive price at bus 1")
for ax in (left, right):
    ticks = [-largest_step, 0, largest_step]
    ax.set_xticks(ticks, [f"{tick:g}".replace("-", "−") for tick in ticks])
figure.supxlabel("Voltage at bus 2, less its optimal value (pu)", size=11)
digits = 3 if abs(change.cost).max() > 0.001 else 5
show_figure(
    figure,
    "An error in one control. Compare the two vertical scales: the cost changes by up to "
    f"{abs(change.cost).max():.{digits}f}%, and the formula's price by up to "
    f"{abs(change.price).max():.0f}%."
    + (
        " Where the cost falls, a limit is broken."
        if change.cost.min() < -1e-5
        else ""
    ),
    alt=f"Left: the cost changes by {change.cost.iloc[0]:+.{digits}f}% at one edge, and by "
    f"{change.cost.iloc[-1]:+.{digits}f}% at the other. Right: the price changes by "
    f"{change.price.iloc[0]:+.0f}% and by {change.price.iloc[-1]:+.0f}%.",
)

# %% tags=["remove-cell"]
assert np.allclose(formula_at(optimum), exact, atol=1e-5)
stated("0.03", 100 * (total_cost(controls) / optimum.objective - 1))
stated("28", -compared["error (%)"]["Q", 1])
assert abs(compared["error (%)"]["P"]).max() < 1
assert change.cost.max() < 0.02 and abs(change.price.iloc[[0, -1]]).min() > 50
for name, its_case in cases.items():
    its_model = AcDispatch(its_case)
    its_cost = its_model.evaluate(its_model.candidate(flows[name])).cost.item()
    assert round(100 * (its_cost / lmplib.ac_opf(its_case).objective - 1), 1) <= 0.1

# %% [markdown]
# A slightly higher voltage at bus 2 makes unit 2 supply a few MVAr in place of unit 1. The total cost hardly
# changes, because at a minimum the cost is flat, like the bottom of a bowl. But unit 1 makes only a few MVAr,
# and its marginal reactive cost is nearly proportional to them. So the price at its bus changes a great deal.
#
# This is general. At a smooth minimum, an error of size $\varepsilon$ in the controls raises the cost in
# proportion to $\varepsilon^2$, which is tiny. It moves the prices in proportion to $\varepsilon$. **A search
# that watches only the cost can hardly see the errors that spoil the prices.**
#
# ### On 30 buses
#
# The paper's second grid shows the same. Its prices are in Table V. They do not follow from the dispatch that
# the paper prints, but {ref}`the audit <ga-fuzzy-other-dispatch>` recovers a dispatch from which they do.
# That one is stored with the grid, in `case_30`. The library's `jacobian_prices` is our `formula`, for any grid.

# %%
# A fixed example: the paper's 30-bus market.
replayed = jacobian_prices(lmplib.power_flow(case_30))
exact_30 = lmplib.ac_opf(case_30).buses

# %% tags=["hide-input"]
table_5 = paper.printed(5).iloc[:30][["real price", "reactive price"]]
table_5 = table_5.set_axis(replayed.index).set_axis(replayed.columns, axis=1)
figure, axes = plt.subplots(2, 1, sharex=True, figsize=(6, 4.6))
units_of = {"lmp": "LMP ($/MWh)", "lmp_q": "Reactive ($/MVArh)"}
for ax, (column, label) in zip(axes, units_of.items(), strict=True):
    ax.plot(exact_30[column], "o-", lw=1, ms=4, label="exact optimum")
    ax.plot(replayed[column], "s", mfc="none", ms=7, label="the formula")
    ax.plot(table_5[column], "kx", label="Table V")
    ax.set(ylabel=label)
ax.set(xlabel="Bus")
figure.align_ylabels()
figure.legend(*ax.get_legend_handles_labels(), ncols=3, loc="outside upper center")
show_figure(
    figure,
    "The 60 prices of Table V, on the paper's grid as we rebuilt it. We chose the dispatch so that the formula matches the 30 prices at the "
    "buses with a unit or a capacitor. It then comes close to the other 30 too. The LMPs are "
    "close to those of the optimum. The reactive prices are not, at some buses.",
    alt="Prices at 30 buses. LMPs run from 3.3 to 3.9 in all three series. Reactive prices "
    "run from 0.04 to 0.2, with visible gaps between the table and the optimum.",
)

# %% tags=["remove-cell"]
assert np.allclose(replayed, table_5, atol=0.02), "Table V is not reproduced"
stated("3.7", 100 * (table_5.lmp_q / table_5.lmp).median())

# %% [markdown]
# On this grid a typical reactive price is 3.7% of the LMP at its bus. So the ratio of a hundredth, which we
# saw on 5 buses, is not a general rule.
#
# (fuzzy-limits)=
# ## When a limit binds
#
# The formula has no term for any limit. The paper's reason is that its search has already enforced the
# limits. But to *keep* a limit is not the same as to *price* it.
#
# ### A congested branch
#
# At the optimum, branch 1 carries 49 MW from bus 1 to bus 2. Give it a limit of 40 MVA. We give the formula
# the exact new optimum, so the search cannot be blamed for any error.

# %%
limit_mva = 40  # try 45
limited_branch = 1
limited = case.edit("branches", limited_branch, limit_mva=limit_mva)
congested = lmplib.ac_opf(limited)

lmps = pd.DataFrame(
    {
        "before": exact["P"],
        "limit: exact": prices_of(congested)["P"],
        "limit: formula": formula_at(congested)["P"],
    }
)
show_table(
    lmps.T.add_prefix("bus "),
    f"The LMPs in $/MWh, before and with a limit of {limit_mva} MVA "
    f"on branch {limited_branch}.",
)

# %% tags=["remove-cell"]
stated("49", optimum.branches.flow_mw[1])
stated("11", optimum.generators.p_mw[1] - congested.generators.p_mw[1])
stated("11", congested.generators.p_mw[2] - optimum.generators.p_mw[2])
assert (lmps["limit: exact"] > lmps["before"]).drop(1).all()
assert (lmps["limit: formula"] < lmps["before"]).all()

# %% [markdown]
# To relieve the branch, the operator turns unit 1 down by 11 MW and unit 2 up. One more MW at bus 2 must now
# come from unit 2, whose marginal cost has risen. So the exact LMPs *rise* at buses 2 to 5.
#
# The formula still supposes that every extra MW comes from the slack, although that would overload the
# branch. The slack now makes less, so its marginal cost has fallen. So the formula's LMPs *fall* at every
# bus. They tell customers to use more, just where power has become scarce.
#
# ### Which limits matter?
#
# The formula's experiment holds the controls fixed, and lets the power flow move everything else. So there
# are two kinds of limit.
#
# | a {term}`binding` limit on | examples | the formula is |
# |---|---|---|
# | a control | unit 2's real output, a unit's voltage, the capacitor's output | still right, since the experiment never moves a control |
# | something that the power flow decides | a branch's flow, a PQ bus's voltage, a unit's reactive output, the slack's real output | wrong, since the experiment can break that limit |
#
# We have already seen the first kind. At the optimum of case 2, unit 1 holds its highest voltage, 1.05 pu,
# and yet the formula was exact.
#
# ### Try it: a voltage limit
#
# The figure opens with a reactive load of 80 MVAr at bus 5, where the two prices differ. Lower it to 20 MVAr.
# Then raise the load, and watch the voltage at bus 5 fall. The exact reactive price and the formula's
# agree until the voltage reaches its lower limit. From then on the operator needs a more expensive dispatch
# to hold the voltage, and the formula leaves that cost out. Then lower the limit to 0.90 pu, and the two
# agree again.


# %% tags=["hide-input"]
def solved_with(mvar, floor):
    """The two prices and the voltages. Every bus's limit moves as far as that of this bus."""
    varied = case.edit("buses", v_min_pu=limits_with(floor))
    try:
        result = lmplib.ac_opf(varied.edit("buses", load_bus, load_mvar=mvar))
        by_formula = formula_at(result)["Q", load_bus]
    except lmplib.LmplibError:
        return np.nan
    return [result.buses.lmp_q[load_bus], by_formula, *result.buses.v_pu]


def limits_with(floor):
    return case.buses.v_min_pu - (own_floor - floor)


own_floor = case.buses.v_min_pu[load_bus]
low_floor = round(own_floor - 0.05, 6)
own_mvar = 5 * int(case.buses.load_mvar[load_bus] // 5)
LOADS = range(own_mvar - 5, own_mvar + 66, 5)
BUS_NAMES = [str(bus) for bus in buses]

loose = pd.DataFrame(np.nan, LOADS, ["exact", "formula", *BUS_NAMES])
for mvar in LOADS:
    loose.loc[mvar] = solved_with(mvar, low_floor)
sweeps = {low_floor: loose, own_floor: loose.copy()}
too_low = (loose[BUS_NAMES] < case.buses.v_min_pu.to_numpy()).any(axis=1)
for mvar in loose.index[too_low]:  # elsewhere the floor changes nothing
    sweeps[own_floor].loc[mvar] = solved_with(mvar, own_floor)


def frame(mvar, floor):
    now, curves = sweeps[floor].loc[mvar], sweeps[floor][["exact", "formula"]]
    voltage = now[BUS_NAMES]
    where = "at" if voltage[str(load_bus)] < floor + 1e-5 else "above"
    story = (
        f"With {mvar} MVAr, bus {load_bus} is {where} its limit of {floor:.2f} pu. One more "
        f"MVAr costs {now.exact:z.2f} $/h, and the formula gives {now.formula:z.2f}."
    )
    if np.isnan(now.exact):
        story = (
            f"With {mvar} MVAr and a limit of {floor:.2f} pu, we find no solution."
        )
    price_panel = {"lines": curves, "points": curves.loc[[mvar]], "rule": mvar}
    price_panel |= {"x": load_label, "y": "Price ($/MVArh)"}
    limit = {"limit": limits_with(floor).rename(str)}
    voltage_panel = {"points": {"voltage": voltage}, "lines": limit}
    return story, price_panel, voltage_panel | {"x": "Bus", "y": "Voltage (pu)"}


load_label = f"Reactive load at bus {load_bus} (MVAr)"
solvable = sweeps[own_floor].dropna().index
if loose.exact.isna().all():
    raise lmplib.InfeasibleError(
        f"no reactive load from {LOADS[0]} to {LOADS[-1]} MVAr at bus {load_bus} can be served"
    )
# Open near the heaviest load, where a voltage limit is most likely to bind.
opening_mvar = max(solvable[solvable <= LOADS[-3]], default=LOADS[0])
slider_figure(
    frame,
    {load_label: LOADS, "Lowest voltage (pu)": list(sweeps)},
    f"The exact reactive price at bus {load_bus} and the formula's, with the voltages at the "
    "optimum.",
    start=[opening_mvar, own_floor],
)

# %% tags=["remove-cell"]
assert (LOADS[0], opening_mvar, own_floor) == (20, 80, 0.95)
assert sweeps[0.95].exact[80] > sweeps[0.95].formula[80] + 0.1
stated("1.05", optimum.buses.v_pu[1])
assert np.allclose(sweeps[0.90].exact, sweeps[0.90].formula, atol=1e-4)
assert sweeps[0.95].exact[90] > 2 * sweeps[0.95].formula[90]

# %% [markdown]
# ## What to remember
#
# - A unit's reactive power costs it the profit on the real capacity that it takes up. The first few MVAr are
#   nearly free.
# - The Jacobian carries the units' marginal costs to every other bus, with one linear solve. That prices the losses.
# - It does not price congestion or a voltage limit. Those need the multipliers of the limits.
# - A dispatch can have nearly the least cost, and still have prices that are far from the optimum's.
#
# ## What holds and what does not
#
# {doc}`The audit <audits/ga_fuzzy>` has the evidence for each verdict.
#
# ```{claims} ga-fuzzy
# ```
#
# ## On your own grid
#
# A MATPOWER file has no opportunity cost, so give the profit rate $\kappa$ as `opportunity_rate`.
#
# ```python
# from lmplib.methods import ga_fuzzy
#
# my_case = lmplib.read_case("my_case.m")
# result = ga_fuzzy(my_case, opportunity_rate=0.05, seed=0)
# result.buses[["lmp", "lmp_q"]]  # the two prices
# result.distance  # from the exact optimum
# result.exact.buses  # the exact prices, with the same costs
# lmplib.settle(result).trades  # the wheeling charges
# ```
#
# ```bash
# lmplib price my_case.m --method ga-fuzzy --opportunity-rate 0.05
# ```
#
# As in the paper, a unit's rating is its largest real output, unless you set its `s_max_mva`. Its reactive
# output must stay within that rating. A {term}`synchronous condenser` or a capacitor has no real output to
# give up, so it gets no opportunity cost. To charge for its reactive power, set its `cost_q_1`, in \$/MVArh.
#
# You get a warning when reactive power is free at some unit, when the dispatch breaks a limit, and when a
# binding limit makes the prices wrong.
#
# Expect the last warning on most grids. We ran three seeds on ten of MATPOWER's and PGLib's grids, with their
# own costs and no opportunity rate (`python benchmarks/ga_fuzzy.py`). Six of the ten had helped us to choose
# the defaults. On the nine with 9 to 57 buses, every run kept the limits and ended within 3% of the least
# cost. On 118 buses the runs ended 6 to 12% above it, and broke limits. A limit binds on all ten, and the
# largest error in an LMP ran from about a cent to 33 \$/MWh. For prices that you mean to use, take
# `result.exact`, or call `lmplib.ac_opf`.
#
# ## Exercises
#
# ```{exercise}
# :label: fuzzy-break-even
# A unit has the cost $C(G) = 75 + 7.5\,G + 0.042\,G^2$ in \$/h, a rating of 125 MVA and a profit rate of 5%.
# A capacitor costs 0.1324 \$/MVArh.
#
# 1. At what reactive output does one more MVAr cost the same from both? For a small output, you may take
#    $R \approx \bar S$ in {eq}`eq-fuzzy-marginal`.
# 2. Unit 1 of the 5-bus `paper_case` is such a unit. At the optimum it makes only 5.9 MVAr. Why so much less? Test
#    two possible causes with `ac_opf`. First raise the voltage limit of bus 1, `v_max_pu`, from 1.05 to 1.1
#    pu. Then go back to 1.05 pu, and set every branch's resistance, `r_pu`, to zero.
# ```
#
# ```{solution-start} fuzzy-break-even
# :class: dropdown
# ```
#
# With $R \approx 125$, the marginal reactive cost is $0.05 \times 18 \times Q^G / 125 = 0.0072\,Q^G$. It
# equals the capacitor's cost at 18.4 MVAr.
#
# That comparison supposes that an MVAr is worth the same at every bus. But bus 1 has no load. Its reactive
# power must travel, and the extra current wastes real power, which costs about 15 \$/MWh. The capacitor
# stands among the loads.
#
# The two tests confirm this. Without resistance, unit 1 makes 17.1 MVAr, which is close to our estimate. The
# higher voltage limit brings it only to 9.5 MVAr. So the limit plays a part, but the main cause is the loss.

# %%
# The exercise's own data, whatever you changed in `case`.
unit_1 = paper_case.generators.loc[1]
cost_at_rating = marginal_cost(unit_1, unit_1.s_max_mva)
cost_per_mvar_squared = unit_1.opportunity_rate * cost_at_rating / unit_1.s_max_mva
break_even = paper_case.generators.cost_q_1[4] / cost_per_mvar_squared
print(f"equal costs at {break_even:.1f} MVAr")

tests = {
    "as it is": paper_case,
    "a higher voltage limit": paper_case.edit("buses", 1, v_max_pu=1.1),
    "no resistance": paper_case.edit("branches", r_pu=0.0),
}
unit_1_mvar = {}
for name, changed in tests.items():
    unit_1_mvar[name] = lmplib.ac_opf(changed).generators.q_mvar[1]
    print(f"{name}: unit 1 makes {unit_1_mvar[name]:.1f} MVAr")

# %% tags=["remove-cell"]
stated("0.0072", cost_per_mvar_squared)
stated("18.4", break_even)
stated("5.9", unit_1_mvar["as it is"])
stated("9.5", unit_1_mvar["a higher voltage limit"])
stated("17.1", unit_1_mvar["no resistance"])

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise}
# :label: fuzzy-wheeling
# Add to `paper_case` a trade of 30 MW and 5 MVAr from bus 1 to bus 5. A trade is a table with one row for
# each end:
#
#     ends = {"trade": "T", "bus": [1, 5], "p_mw": [30, -30], "q_mvar": [5, -5]}
#     with_trade = paper_case.replace(trades=ends)
#
# Solve it with `ac_opf`, and find its wheeling charge by {eq}`eq-fuzzy-wheeling`. Compare the charge with the
# rise in the total cost. Then reverse the trade. Why is the charge above the change in the total cost both
# times?
# ```
#
# ```{solution-start} fuzzy-wheeling
# :class: dropdown
# ```
#
# The loss grows with the square of the flow, so each MW of the trade adds more loss than the one before. The
# charge prices *every* MW like the last one. So the trade from bus 1 to bus 5 pays more than it costs.
#
# The reversed trade runs against the main flow, lowers the loss, and is paid for that. Its last MW saves the
# least, and every MW is paid like that one. So it is paid less than it saves.

# %%
# The exercise's own data, whatever you changed in `case`.
mw, mvar = 30, 5

accounts = {}
for seller, buyer in [(1, 5), (5, 1)]:
    ends = {"trade": "T", "bus": [seller, buyer]}
    ends |= {"p_mw": [mw, -mw], "q_mvar": [mvar, -mvar]}
    traded = lmplib.ac_opf(paper_case.replace(trades=ends))

    difference = traded.buses.loc[buyer] - traded.buses.loc[seller]
    accounts[f"bus {seller} to bus {buyer}"] = {
        "wheeling charge": mw * difference.lmp + mvar * difference.lmp_q,
        "rise in total cost": traded.objective - paper_optimum.objective,
    }
accounts = pd.DataFrame(accounts).T
show_table(accounts, "What each trade pays, and what it costs, in $/h.")

# %% tags=["remove-cell"]
assert (accounts["wheeling charge"] > accounts["rise in total cost"]).all()
assert np.isclose(
    lmplib.settle(traded).wheeling, accounts["wheeling charge"].iloc[1]
)
assert np.sign(accounts["wheeling charge"]).tolist() == [1, -1]

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise}
# :label: fuzzy-repair
# Limit branch 1 of `paper_case` to 47 MVA, and solve it with `ac_opf`. The branch is then full at bus 2, where the
# two parts of its flow are `to_flow_mw` and `to_flow_mvar`. Repair the formula for this market. Use the
# solver's dispatch, but none of its prices.
#
# 1. With the controls fixed, add a little load at each bus in turn. Find $h_i$, the rise in the branch's
#    apparent power for each MW at bus $i$.
# 2. The right LMP is the formula's plus $\mu\, h_i$, where $\mu$ is the branch's {term}`shadow price`. Find
#    $\mu$ from the fact that unit 2 is between its limits.
# ```
#
# ```{solution-start} fuzzy-repair
# :class: dropdown
# ```
#
# The numbers $h_i$ do the work of the DC model's {term}`PTDFs <PTDF>`. Unit 2 is a {term}`marginal unit`, so
# the LMP at bus 2 must equal its marginal cost. That is one equation, and $\mu$ is its one unknown. The
# repaired LMPs are the exact ones.
#
# So the multipliers *can* be found after a search. But the search must have reached the optimum, and we must
# know which limits bind. At 40 MVA, for example, both ends of the branch are full, and each end has a
# multiplier of its own.

# %%
# The exercise's own data, whatever you changed in `case`.
tight_mva = 47
extra_mw = 0.001
tight = lmplib.ac_opf(paper_case.edit("branches", 1, limit_mva=tight_mva))


def mva_at_bus_2(case):
    """The apparent power on branch 1, with the controls held at their optimum."""
    branch = run_grid(case, **controls_of(tight)).branches.loc[1]
    return np.hypot(branch.to_flow_mw, branch.to_flow_mvar)


before = mva_at_bus_2(paper_case)
rise = pd.Series(0.0, index=buses)
for bus, load_mw in paper_case.buses.load_mw.items():
    nudged = paper_case.edit("buses", bus, load_mw=load_mw + extra_mw)
    rise[bus] = (mva_at_bus_2(nudged) - before) / extra_mw

unrepaired = formula_at(tight)["P"]
right_at_2 = marginal_cost(paper_case.generators.loc[2], tight.generators.p_mw[2])
shadow_price = (right_at_2 - unrepaired[2]) / rise[2]
repaired = unrepaired + shadow_price * rise

print(f"shadow price: {shadow_price:.2f} $/MVAh")
three_ways = pd.DataFrame({"formula": unrepaired, "repaired": repaired})
three_ways["exact"] = tight.buses.lmp
show_table(
    three_ways, f"The LMPs by bus with a limit of {tight_mva} MVA, in $/MWh."
)

# %% tags=["remove-cell"]
assert np.allclose(repaired, tight.buses.lmp, atol=1e-3)
assert np.isclose(shadow_price, tight.branches.shadow_price[1], atol=1e-3)
full = congested.branches.loc[1]
assert np.isclose(np.hypot(full.flow_mw, full.flow_mvar), 40)
assert np.isclose(np.hypot(full.to_flow_mw, full.to_flow_mvar), 40)

# %% [markdown]
# ```{solution-end}
# ```
#
# ## Problems
#
# ```{exercise}
# :label: fuzzy-problem-surplus
# A unit has the cost $C(G) = 20\,G + 0.05\,G^2$ in \$/h, a rating of 100 MVA and a profit rate of 10%. It
# holds its bus's voltage by making 60 MVAr, and is paid the reactive price for them. By how much does that
# payment exceed its opportunity cost?
#
# *Hint:* The price at its bus is its marginal reactive cost, {eq}`eq-fuzzy-marginal`. The opportunity cost is
# {eq}`eq-fuzzy-opportunity`.
#
# *Answer:* 68 \$/h.
# ```
#
# ```{exercise}
# :label: fuzzy-problem-undercharge
# Take the bundled case `ga-fuzzy-5`, and limit branch 1 to 45 MVA. Add a trade of 10 MW, with no reactive
# power, from bus 1 to bus 5. At the exact optimum, by how much does the formula undercharge this trade for
# wheeling?
#
# *Hint:* Solve the market with the trade in it. Use {eq}`eq-fuzzy-wheeling` twice, once with the exact LMPs
# and once with those of `formula_at`.
#
# *Answer:* 23.9 \$/h.
# ```
