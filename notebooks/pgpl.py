# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Loss allocation with PGPL
#
# A seller puts 20 MW into the grid, a buyer takes 20 MW out, and they agree on the price in private. This is a
# **{term}`bilateral contract <trade>`**. But the branches turn some power into heat on the way, and the operator must
# buy that power from someone. **Who should pay for the loss?**
#
# A rule that answers this question is called a **{term}`loss allocation`**. Our last paper studies one. It is by K.
# Shafeeque Ahmed and S. Prabhakar Karthikeyan, *An investigation on apportion of mathematical loss in transmission
# loss/cost allocation approach*, Indonesian Journal of Electrical Engineering and Computer Science, 2019
# {cite:p}`pgpl`. It does three things.
#
# 1. It shares the loss by **proportional generation and proportional load ({term}`PGPL`)**, a rule that charges every
#    MW the same.
# 2. It proposes that the grid's owner should pay for the loss that remains when nobody trades.
# 3. It asks how much the loss depends on which generator supplies it.
#
# We follow the same three steps. Then we compare PGPL with nodal prices, and with two other rules.
#
# :::{admonition} Before you start
# :class: note
# Read the primer's section on {ref}`losses <primer-losses>`, and {doc}`ac_power`. We use that chapter's
# {ref}`power flow and slack bus <ac-bus-types>`, {ref}`pi model <ac-pi-model>` and
# {ref}`reactive limits <ac-reactive-limits>`. {doc}`How we replicate <../book/method>` explains our verdicts. You do
# not need the other four lessons.
# :::
#
# :::{admonition} What we found
# :class: important
# - **Every charge that the paper prints follows from its rule.** We match its 30-bus losses too, but only on a version
#   of the grid that we chose to fit them. We could not reproduce the losses of its larger grids, whose data are not in
#   our copy.
# - **A grid with no load does lose power,** as the paper says. Who should pay for that loss is a matter of convention.
# - **Changing the slack bus can nearly triple the loss,** as the paper says of a 57-bus grid. But in our runs, that
#   change also moves 350 MW between generators. If the slack supplies only the loss, its place changes the loss by
#   about a tenth.
# :::

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import lmplib
from lmplib.allocation import (
    allocate_losses,
    mathematical_loss,
    unloaded,
    with_contracts,
)
from lmplib.notebook import show_figure, show_table
from lmplib.plots import COLOURS, slider_figure, use_style
from lmplib.replication import Scorecard

use_style()

# %% [markdown]
# (pgpl-cross-term)=
# ## Why there is no single right answer
#
# Start with one branch and two customers. A branch with resistance $r$ and current $I$ loses $rI^2$. We work in
# {ref}`per unit <ac-per-unit>`, so a customer who takes 30 MW draws a current of about 0.3 pu. Let $r = 0.02$ pu.
#
# Alone, that customer would cause a loss of $0.02 \times 0.3^2$ pu, or 0.18 MW. A second customer, who takes 10 MW,
# would cause 0.02 MW alone. But together they cause 0.32 MW, which is more than the sum.

# %%
base_mva = 100
resistance = 0.02
first_current = 0.3
second_current = 0.1  # try 0.3

first_alone_mw = base_mva * resistance * first_current**2
second_alone_mw = base_mva * resistance * second_current**2
together_mw = base_mva * resistance * (first_current + second_current) ** 2

print(f"alone: {first_alone_mw:.3g} MW and {second_alone_mw:.3g} MW")
print(f"together: {together_mw:.3g} MW")

# %% [markdown]
# The reason is that the loss is a square:
#
# $$
# r\,(I_1 + I_2)^2 = r I_1^2 + r I_2^2 + 2\,r I_1 I_2 .
# $$ (eq-pgpl-cross)
#
# The last term is the *cross term*. It is 0.12 MW here, and it disappears if either customer leaves.

# %% tags=["hide-input"]
SKY, ORANGE, GREY = COLOURS["sky"], COLOURS["orange"], "#E6E6E6"

figure, ax = plt.subplots(figsize=(4.2, 4))
currents = {"first": first_current, "second": second_current}
colours = {"first": SKY, "second": ORANGE, "both": GREY}
edges = np.cumsum([0, abs(first_current), abs(second_current)])
starts = dict(zip(currents, edges, strict=False))
letters = len(f"{min(first_alone_mw, second_alone_mw):.3g} MW")
labels_fit = np.diff(edges).min() > 0.032 * letters * edges[-1]
key = {}
for across in currents:
    for up in currents:
        owner = across if across == up else "both"
        left, bottom = starts[across], starts[up]
        width, height = abs(currents[across]), abs(currents[up])
        part_mw = base_mva * resistance * currents[across] * currents[up]
        # In a legend, one entry stands for the two rectangles.
        twice = "2 × " if owner == "both" and not labels_fit else ""
        label = f"{owner}\n{twice}{part_mw:z.3g} MW"
        style = {"align": "edge", "color": colours[owner], "ec": "white"}
        key[label] = ax.bar(left, height, width, bottom, **style)
        if labels_fit:
            middle = (left + width / 2, bottom + height / 2)
            ax.text(*middle, label, ha="center", va="center")
if labels_fit:
    ax.set(xticks=edges, yticks=edges)
else:
    figure.set_figwidth(5.4)
    figure.legend(
        key.values(),
        key,
        ncols=3,
        loc="outside upper center",
        columnspacing=1,
        handlelength=1,
    )
ax.margins(0)
ax.set(xlabel="Current (pu)", ylabel="Current (pu)", aspect=1)
ax.grid(visible=False)
if first_current * second_current >= 0:
    caption = (
        "The loss is proportional to the area of a square, whose side is the total current. The "
        "two grey rectangles are the cross term."
    )
else:
    caption = (
        "The currents run in opposite directions, so the cross term is negative. The loss is "
        "proportional to the two coloured squares, less the two grey rectangles."
    )
show_figure(
    figure,
    caption,
    alt=f"A square cut into a square of {first_alone_mw:.3g} MW for the first customer, a square "
    f"of {second_alone_mw:.3g} MW for the second, and two equal rectangles that belong to both.",
)

# %% tags=["remove-cell"]
from lmplib.notebook import stated

stated("0.18", first_alone_mw)
stated("0.02", second_alone_mw)
stated("0.32", together_mw)
stated("0.12", together_mw - first_alone_mw - second_alone_mw)

# %% [markdown]
# Who should pay for the cross term? We could split it evenly, or by size, or charge it to the customer who came last.
# No measurement can tell us which is right. So every loss allocation is a convention. We can still ask three things of
# a rule.
#
# - Do the charges add up to the cost of the loss?
# - Is it simple enough for the users to check?
# - Does it encourage them to reduce the loss?
#
# ## The paper's market
#
# The paper uses the IEEE 30-bus test grid. Six sellers have 18 contracts, and there is no other generation or load. The
# buyers take no {term}`reactive power`, and each seller's generator holds its voltage at 1 pu.
#
# You may change `case`. The folded cell keeps a second copy, `paper_case`, for the paper's tables and the exercises.

# %%
case = lmplib.read_case("pgpl-30")  # the grid, with the paper's contracts

# %% tags=["hide-input"]
paper = Scorecard("pgpl")
paper_case = lmplib.read_case("pgpl-30")


def checked(grid):
    """The grid, if the steps of this lesson apply to it."""
    if not grid.trades.p_mw.any() or grid.buses.load_mw.any():
        raise lmplib.InputError(
            "these steps need a grid with contracts and no other load. Make one with "
            "with_contracts(unloaded(grid), ...), or see 'On your own grid'"
        )
    if not grid.branches.r_pu.any():
        raise lmplib.InputError("with no resistance, there is no loss to share")
    return grid


case = checked(case)

PLACES = {
    1: (0, 30), 2: (10, 18), 3: (10, 42), 4: (22, 42), 5: (15, 4), 6: (33, 19),
    7: (28, 4), 8: (44, 2), 9: (43, 31), 10: (55, 24), 11: (32, 35), 12: (36, 51),
    13: (22, 58), 14: (48, 62), 15: (62, 55), 16: (45, 43), 17: (55, 37),
    18: (70, 46), 19: (77, 37), 20: (66, 33), 21: (66, 16), 22: (77, 23),
    23: (84, 54), 24: (90, 34), 25: (100, 23), 26: (113, 35), 27: (92, 7),
    28: (60, 6), 29: (108, 13), 30: (106, 0),
}  # fmt: skip
places = pd.DataFrame(PLACES, ["x", "y"]).T
if set(case.buses.index) != set(PLACES):  # another grid goes on a circle
    turn = np.linspace(0, 2 * np.pi, len(case.buses), endpoint=False)
    places = pd.DataFrame({"x": np.sin(turn), "y": np.cos(turn)}, case.buses.index)
places["mw"] = case.trades.groupby("bus").p_mw.sum()
places = places.fillna(0)
selling, buying = places[places.mw > 0], places[places.mw < 0]

figure, ax = plt.subplots(figsize=(6, 4))
for branch in case.branches.query("in_service").itertuples():
    ends = places.loc[[branch.from_bus, branch.to_bus]]
    ax.plot(ends.x, ends.y, color="#999999", lw=1.2, zorder=1)
for label, group, marker, colour in [
    ("seller", selling, "s", SKY),
    ("buyer", buying, "o", ORANGE),
    ("neither", places[places.mw == 0], "o", GREY),
]:
    area = 290 + 600 * group.mw.abs() / places.mw.abs().max()
    ax.scatter(group.x, group.y, area, colour, marker=marker)
    ax.plot([], [], marker, color=colour, ms=10, label=label)
for bus, x, y in places[["x", "y"]].itertuples():
    ax.text(x, y, bus, ha="center", va="center_baseline", size=11)
ax.margins(0.05, 0.08)
ax.set_axis_off()
figure.legend(ncols=3, loc="outside upper center")
show_figure(
    figure,
    "The market. A larger symbol means more MW.",
    alt=f"A grid of {len(places)} buses. The sellers are at buses {selling.index.tolist()}, and "
    f"{len(buying)} buses buy. Bus {places.mw.idxmax()} sells the most, and bus "
    f"{places.mw.idxmin()} buys the most.",
)

# %% tags=["hide-input"]
show_table(
    paper.text(1),
    "The paper's 18 contracts, from the seller's bus to the buyer's (its Table 1).",
    folded=True,
)

# %% [markdown]
# (pgpl-method)=
# ## The method, step by step
#
# ### Step 1: add up the contracts
#
# Let bus $i$ sell $G_i$ and buy $D_i$. Only the difference $P_i = G_i - D_i$ enters the grid. So a bus that both sells
# and buys is **netted**: it counts as a generator if $P_i$ is positive, and as a load if $P_i$ is negative. Its net
# generation and net load are
#
# $$
# G_i' = \max(P_i, 0), \qquad D_i' = \max(-P_i, 0).
# $$ (eq-pgpl-netting)
#
# The paper calls a bus with $P_i = 0$ a *dummy bus*. It pays nothing.
#
# The table `case.trades` has two rows for each contract. The seller's row has a positive `p_mw`, and the buyer's a
# negative one.

# %%
injection = case.trades.groupby("bus").p_mw.sum()
injection = injection.reindex(case.buses.index, fill_value=0.0)

net_generation = injection.clip(lower=0)  # G' = max(P, 0)
net_load = (-injection).clip(lower=0)  # D' = max(-P, 0)

print(f"sold: {net_generation.sum():.1f} MW; bought: {net_load.sum():.1f} MW")
print("dummy buses:", injection.index[injection == 0].tolist())

# %% [markdown]
# ### Step 2: find the loss
#
# The buyers take all that is sold, so nothing is left for the loss. One generator must make it in addition to its
# contracts. That is the job of the {term}`slack bus` in a {term}`power flow`. You solved one by
# {ref}`Newton's method <ac-newton>` in the AC chapter, so here we call the library. Its argument `reference` chooses
# the slack.

# %%
slack = 1  # try 11

flow = lmplib.power_flow(case, reference=slack)
loss_mw = flow.loss_mw
print(f"with bus {slack} as the slack, the loss is {loss_mw:.3f} MW")

# %% [markdown]
# ### Step 3: share it
#
# The generators pay for half of the loss $L$, and the loads pay for the other half. Within each group, every bus pays
# in proportion to its MW. So the share of bus $i$ is
#
# $$
# L_i = \left(\frac12 \frac{G_i'}{\sum_j G_j'} + \frac12 \frac{D_i'}{\sum_j D_j'}\right) L .
# $$ (eq-pgpl-shares)
#
# What the slack makes to cover the loss does not count as its generation. The paper prices the lost power at
# $\lambda = 200$ \$/MWh, and the bus's charge is $\lambda L_i$.
#
# Take bus 13 by hand. The loss of 3.175 MW costs 635 \$/h, and the generators pay half. Bus 13 sells 50.2 of the 164.3
# MW. So it pays $\tfrac12 \times 635 \times 50.2 / 164.3$, which is 97 \$/h.

# %%
PRICE = 200.0  # $/MWh
generators_pay = 0.5  # of the loss
loads_pay = 1 - generators_pay

generators_part = generators_pay * net_generation / net_generation.sum()
loads_part = loads_pay * net_load / net_load.sum()
fraction = generators_part + loads_part  # the bracket in the equation for L_i

charge = PRICE * fraction * loss_mw
for bus in charge.index.intersection([13, 26]):  # two examples
    verb = "sells" if injection[bus] > 0 else "buys"
    traded_mw = abs(injection[bus])
    print(f"bus {bus} {verb} {traded_mw:.1f} MW and pays {charge[bus]:.2f} $/h")
print(f"all buses together pay {charge.sum():.2f} $/h")

# %% [markdown]
# A rule of this kind is usually called **pro rata** allocation {cite:p}`conejo2002`. It is like a postage stamp: the
# charge for each MW is the same, however far the power travels.
#
# The paper calls the two terms in the bracket "loss factors". In this book, a {term}`loss factor` is something else,
# the extra loss from one more MW at a bus. We will need that kind later, for the incremental rule.
#
# ### Step 4: charge the owner too
#
# Now cancel every contract, let the generators go on holding their voltages, and solve again. A small **no-load loss**
# $L_0$ remains. The paper calls it the **{term}`mathematical loss`**.
#
# This loss is there without any user. So the paper proposes that the grid's owner should pay for it, and that the users
# should share only $L - L_0$.

# %%
empty = unloaded(case)  # the same grid, with no generation and no load
no_load_mw = lmplib.power_flow(empty, reference=slack).loss_mw

owner_charge = PRICE * no_load_mw
reduced_charge = PRICE * fraction * (loss_mw - no_load_mw)

print(f"no-load loss: {no_load_mw:.4f} MW, or {no_load_mw / loss_mw:.1%} of all")
print(f"the owner pays {owner_charge:.2f} $/h")
largest_payer = fraction.idxmax()
print(f"bus {largest_payer} now pays {reduced_charge[largest_payer]:.2f} $/h")

# %% tags=["remove-cell"]
assert len(paper.text(1)) == 18 and (net_generation > 0).sum() == 6
stated("3.175", loss_mw)
stated("635", PRICE * loss_mw)
stated("50.2", net_generation[13])
stated("164.3", net_generation.sum())
stated("97", charge[13])
assert np.allclose(charge, PRICE * allocate_losses(case).buses.share_mw)
library = allocate_losses(case, owner_pays=True)
assert np.allclose(reduced_charge, PRICE * library.buses.share_mw)
assert np.isclose(no_load_mw, library.owner_mw)

# %% [markdown]
# That is the whole method. The library does these four steps in one call, `allocate_losses(case, owner_pays=True)`.
#
# (pgpl-empty-grid)=
# ## Why an empty grid loses power
#
# The name "mathematical loss" may suggest an error of the model, but this loss is real heat. Current flows in an empty
# grid for four reasons.
#
# - **Voltage set-points.** A generator's *set-point* is the voltage that it holds. Reactive power flows from a
#   generator with a high set-point to one with a low set-point.
# - **{term}`Taps <tap>`.** Transformers with unequal ratios drive a current around the loop that joins them.
# - **{term}`Shunts <shunt>`.** Capacitors and coils at the buses draw current.
# - **{term}`Line charging`.** The capacitance of the lines draws current too.
#
# Let us remove these causes one after another. We do so on the paper's grid, and on the standard IEEE 57-bus grid. The
# function `mathematical_loss` solves the empty grid, as we did in step 4.


# %%
def remove_the_causes(grid):
    """The no-load loss that is left after each step, in MW."""
    left = {"as it is": mathematical_loss(grid)}

    grid = grid.edit("generators", v_pu=1.0)
    left["all set-points at 1 pu"] = mathematical_loss(grid)

    grid = grid.edit("branches", tap=1.0)
    left["and all taps at 1"] = mathematical_loss(grid)

    grid = grid.edit("buses", shunt_mvar=0.0)
    left["and no shunts"] = mathematical_loss(grid)

    grid = grid.edit("branches", b_pu=0.0)
    left["and no line charging"] = mathematical_loss(grid)
    return left


case57 = lmplib.read_case("ieee57")
grids = [case, case57]
left_mw = pd.DataFrame([remove_the_causes(grid) for grid in grids]).T
left_mw.columns = [f"{len(grid.buses)} buses" for grid in grids]
show_table(left_mw, "The no-load loss left after each step, in MW.", decimals=4)

# %% tags=["remove-cell"]
removed = 1 - left_mw.loc["all set-points at 1 pu"] / left_mw.loc["as it is"]
stated("81", 100 * removed["57 buses"])
assert np.isclose(removed["30 buses"], 0)
assert np.allclose(left_mw.loc["and no line charging"], 0, atol=1e-6)
assert mathematical_loss(case.edit("branches", b_pu=0.0)) > no_load_mw

# %% [markdown]
# Nothing is left, so the list is complete for these grids. But do not read the steps as shares of the loss. The
# currents can cancel each other, so another order gives other steps. On 30 buses, removing the line charging *first*
# would even raise the loss.
#
# On 30 buses the set-points are equal already, so all of this loss comes from the owner's equipment. On the
# standard 57-bus grid, equal set-points remove 81% of it. There the owner would pay mostly for the voltages
# that the generators hold. The paper's own 57-bus data are not in our copy. {ref}`The audit <pgpl-no-load>`
# tries changed copies of this grid that come nearer to its results, and on those the set-points cause a
# smaller part.
#
# Charging the owner is one more convention, and a regulator must decide whether it is fair.
#
# ## The paper's tables beside ours
#
# The paper's Table 2 makes each of the six generators the slack in turn, and prints every bus's charge. Its Table 3
# does the same, with the owner paying for $L_0$. We repeat the four steps for each slack, with `allocate_losses`.

# %%
# A fixed example: the paper's grid and price, whatever you changed above.
PAPER_PRICE = 200.0  # $/MWh

losses = {}
table_2 = {}
table_3 = {}
for bus in paper_case.generators.bus:
    users_only = allocate_losses(paper_case, reference=bus)
    with_owner = allocate_losses(paper_case, reference=bus, owner_pays=True)

    column = f"slack {bus}"
    losses[column] = users_only.loss_mw
    table_2[column] = PAPER_PRICE * users_only.buses.share_mw
    table_3[column] = PAPER_PRICE * with_owner.buses.share_mw

losses = pd.Series(losses)

# %% tags=["hide-input"]
# The printed tables label their rows with text.
ours = {2: pd.DataFrame(table_2).rename(str), 3: pd.DataFrame(table_3).rename(str)}

rows = {
    ("Loss (MW)", "printed"): paper.text(2).loc["loss"],
    ("Loss (MW)", "ours"): losses.map("{:.3f}".format),
}
for bus, role in [("2", "seller"), ("13", "seller"), ("26", "buyer")]:
    title = f"Bus {bus}, {role} ($/h)"
    rows[title, "printed"] = paper.text(2).loc[bus]
    rows[title, "ours"] = ours[2].loc[bus].map("{:.2f}".format)
show_table(
    pd.DataFrame(rows).T,
    "The paper's Table 2: the loss, and three of its 30 charges. Ours are for its grid as we rebuilt it.",
)

largest_gap = {}
for number, charges in ours.items():
    largest_gap[number] = (charges - paper.printed(number)).abs().max(axis=None)
    print(
        f"Table {number}: all {charges.size} of our charges are within "
        f"{largest_gap[number]:.3f} $/h of the printed ones"
    )

# %% tags=["remove-cell"]
assert max(largest_gap.values()) < 0.02
assert np.allclose(table_2["slack 1"], charge)
assert np.allclose(table_3["slack 1"], reduced_charge)
for number, charges in ours.items():
    printed = paper.printed(number)
    assert np.allclose(charges.sum() / PRICE, printed.loc["loss"], 0, 0.0006)
    # From the printed loss, the rule gives every charge to its last digit.
    from_printed = PRICE * np.outer(fraction, printed.loc["loss"])
    assert np.allclose(from_printed, printed.loc[charges.index], 0, 0.00501)
stated("2.8", 100 * (losses.max() / losses.min() - 1))

# %% [markdown]
# Some charges differ by a cent or two, because the paper rounds the loss before it shares it. From the printed loss,
# the rule gives every charge to its last digit.
#
# The agreement of the *losses* proves less. Our copy of the paper has no branch data, and the standard 30-bus grid does
# not give these losses. We searched among versions of that grid for one that does. So the losses are a fit, and not a
# test. The {ref}`audit <pgpl-search-30>` describes the search.
#
# (pgpl-moving-the-slack)=
# ## Does the slack matter?
#
# In the table, the highest loss is 2.8% above the lowest. On 57 buses the paper reports a far larger effect:
# the loss runs from 15.8 to 46.3 MW. We see about the same when we change only the slack of the standard
# 57-bus grid. That grid comes as a data file, which also gives a scheduled output for each generator.


# %%
def loss_by_slack(grid):
    """The loss in MW, with each generator's bus as the slack in turn."""
    found = {}
    for bus in grid.generators.query("in_service").bus.unique():
        try:
            found[bus] = lmplib.power_flow(grid, reference=bus).loss_mw
        except lmplib.ConvergenceError:
            print(f"with bus {bus} as the slack, the power flow has no solution")
    return pd.Series(found)


usual = lmplib.power_flow(case57)  # with the file's own slack
as_in_file = loss_by_slack(case57)
print(f"the loss runs from {as_in_file.min():.1f} to {as_in_file.max():.1f} MW")

# %% [markdown]
# This should surprise you. The flows depend only on what each bus injects. The grid cannot know which injection we
# chose to call unknown. So if the loss has changed this much, the injections must have changed too. Let us compare the
# generators' outputs.

# %%
new_slack = 8
old_slack = usual.references[0]
moved = lmplib.power_flow(case57, reference=new_slack)

outputs = pd.DataFrame(
    {
        "scheduled in the file": case57.generators.p_mw,
        f"slack at bus {old_slack}": usual.generators.p_mw,
        f"slack at bus {new_slack}": moved.generators.p_mw,
    }
)
outputs = outputs.groupby(case57.generators.bus).sum()
caption = f"The generators' outputs on {len(case57.buses)} buses, in MW."
show_table(outputs, caption, decimals=1)

# %% [markdown]
# Look at bus 1. A power flow ignores the slack's scheduled output, so a data file may hold any number there. This file
# says 128.9 MW, but the generator really makes 478.7 MW.
#
# When bus 8 becomes the slack, bus 1 becomes an ordinary {term}`PV bus`, and the number in the file is used. So bus 1
# makes 350 MW less, and bus 8 must replace that power. We meant to change only the slack, but we have also changed the
# {term}`dispatch`. Such a change is called a **redispatch**.
#
# To separate the two effects, we give bus 1 a better schedule before we move the slack. There are two natural choices.
#
# - The **solved** schedule is what bus 1 made as the slack. It includes the loss, so a new slack has nothing to add.
# - The **balanced** schedule leaves the loss out. Generation then equals load, and the new slack supplies the loss and
#   nothing more. The paper's 30-bus contracts are balanced in this way.

# %%
at_old_slack = case57.generators.bus == old_slack
solved_mw = usual.generators.p_mw[at_old_slack]
balanced_mw = solved_mw - usual.loss_mw / len(solved_mw)  # shared among its units

schedules = {
    "solved": case57.edit("generators", at_old_slack, p_mw=solved_mw),
    "balanced": case57.edit("generators", at_old_slack, p_mw=balanced_mw),
    "as in the file": case57,
}
losses57 = pd.DataFrame(
    {
        "solved": loss_by_slack(schedules["solved"]),
        "balanced": loss_by_slack(schedules["balanced"]),
        "as in the file": as_in_file,
    }
)
losses57.index.name = "slack bus"
show_table(
    losses57,
    f"The {len(case57.buses)}-bus loss in MW, by the schedule of bus {old_slack}.",
    decimals=1,
)

# %% tags=["remove-cell"]
printed57 = paper.printed(4).filter(like="57:", axis=0)
stated("15.8", printed57.loss.min())
stated("46.3", printed57.loss.max())
stated("48.7", as_in_file[8])
stated("18.0", as_in_file[12])
stated("128.9", outputs.at[1, "scheduled in the file"])
stated("478.7", solved_mw)
stated("350", solved_mw - outputs.at[1, "slack at bus 8"])
stated("9", 100 * (losses57.balanced.max() / losses57.balanced.min() - 1))
assert (
    np.ptp(losses57.solved) < 1e-4 and 2.5 < as_in_file.max() / as_in_file.min() < 3
)

# %% [markdown]
# With the solved schedule, the slack makes no difference at all. With the balanced one, the highest loss is
# 9% above the lowest. That effect is real: it matters where the operator buys the lost power. But the large
# effect needs the redispatch, which can work both ways. Making the 350 MW at bus 8 raises the loss to 48.7
# MW, and making them at bus 12 lowers it to 18.0 MW. The first is nearly three times the second. The paper's
# own 57-bus schedule is not in our copy, so the {ref}`audit <pgpl-triple>` tries others, and finds the same.
#
# ### Try it
#
# The figure opens with the slack at bus 8, and the file's schedule. Move the slack, and watch the output of bus 1.
# Then change the schedule, and move the slack again.


# %% tags=["hide-input"]
def frame(slack_bus, schedule):
    choice = f"With the slack at bus {slack_bus} and the schedule “{schedule}”"
    loss = losses57[schedule]
    made = {f"slack at bus {old_slack}": usual.generators.groupby("bus").p_mw.sum()}
    if np.isnan(loss[slack_bus]):
        story = f"{choice}, the power flow has no solution."
    else:
        chosen = lmplib.power_flow(schedules[schedule], reference=slack_bus)
        made["your choice"] = chosen.generators.groupby("bus").p_mw.sum()
        before, after = (round(mw[old_slack], 3) for mw in made.values())
        change_mw = round(after - before)
        amount = f"{abs(change_mw)} MW {'more' if change_mw > 0 else 'less'} than"
        story = (
            f"{choice}, bus {old_slack} makes {amount if change_mw else 'as much as'} usual. "
            f"The loss is {chosen.loss_mw:.1f} MW."
        )
    outputs_chart = {"bars": made, "x": "Generator at bus", "y": "Output (MW)"}
    loss_chart = {"bars": {"loss": loss}, "x": "Slack bus", "y": "Loss (MW)"}
    loss_chart["points"] = {"chosen slack": loss[[slack_bus]]}
    top_mw = max(1.25 * losses57.max(axis=None), 0.1)  # with room for the mark
    loss_chart["y_range"] = (0, top_mw)
    mark = {"rule": slack_bus}
    return story, outputs_chart | mark, loss_chart | mark


slacks = losses57.index.tolist()
slider_figure(
    frame,
    {"Slack bus": slacks, f"Schedule of bus {old_slack}": list(schedules)},
    f"Moving the slack of the {len(case57.buses)}-bus grid. The first chart shows who generates. "
    "The second shows the loss for every choice of slack. A vertical line marks the chosen slack "
    "in both.",
    start=[new_slack if new_slack in slacks else old_slack, "as in the file"],
)

# %% [markdown]
# ### The no-load loss and the slack
#
# The paper also finds that the 57-bus *no-load* loss depends on the slack. An empty grid has no dispatch to change, so
# this needs another explanation. Let us solve it with and without the generators'
# {ref}`reactive limits <ac-reactive-limits>`.

# %%
# A fixed example: the standard grid again, to set beside the paper's Table 4.
standard57 = lmplib.read_case("ieee57")

no_load57 = pd.DataFrame(index=standard57.generators.bus)
with warnings.catch_warnings():
    # lmplib warns when the slack passes its reactive limit. We expect that here.
    warnings.filterwarnings("ignore", "the slack, bus")
    for bus in no_load57.index:
        ignored = mathematical_loss(standard57, reference=bus)
        enforced = mathematical_loss(
            standard57, reference=bus, reactive_limits=True
        )
        no_load57.loc[bus, "limits ignored"] = ignored
        no_load57.loc[bus, "limits enforced"] = enforced

# %% tags=["hide-input"]
printed_no_load = paper.printed(4)["mathematical loss"]
no_load57["printed"] = [
    printed_no_load.get(f"57: slack {i}", np.nan) for i in no_load57.index
]

figure, ax = plt.subplots(figsize=(6, 3.2))
names = no_load57.index.astype(str)
ax.bar(names, no_load57.printed, 0.6, color="#CCCCCC", label="printed")
ax.plot(names, no_load57["limits ignored"], "o", label="limits ignored")
ax.plot(names, no_load57["limits enforced"], "D", label="limits enforced")
ax.set(xlabel="Slack bus", ylabel="No-load loss (MW)")
ax.margins(y=0.09)
ax.grid(axis="x", visible=False)
figure.legend(ncols=3, loc="outside upper center", columnspacing=1)
show_figure(
    figure,
    f"A fixed example: the no-load loss of the standard {len(standard57.buses)}-bus grid, beside "
    "the 57-bus rows of the paper's Table 4. Nothing is fitted here.",
    alt="Bars and markers for each slack, in MW. "
    + " ".join(
        f"{name.capitalize()}: {', '.join(f'{mw:.1f}' for mw in values.dropna())}."
        for name, values in no_load57.items()
    ),
)

# %% tags=["remove-cell"]
with warnings.catch_warnings(action="ignore", category=lmplib.CaseWarning):
    limited = lmplib.power_flow(unloaded(case57), reactive_limits=True)
    freed = lmplib.power_flow(unloaded(case57), reference=9, reactive_limits=True)
q_min = case57.generators.set_index("bus").q_min_mvar
at_limit = np.isclose(limited.generators.q_mvar, q_min)
assert q_min.index[at_limit].tolist() == [2, 3, 6, 9] and q_min[9] == -3
stated("136", -freed.generators.set_index("bus").q_mvar[9])
for column in ("limits enforced", "printed"):
    doubled = no_load57[column] > 1.5 * no_load57.at[1, column]
    assert no_load57.index[doubled].tolist() == [2, 3, 6, 9]
assert np.ptp(no_load57["limits ignored"]) < 0.04

# %% [markdown]
# With the limits ignored, the slack hardly matters. Enforcing the limits lowers the loss, because a generator
# at its limit drives less reactive power through the grid. The loss is then about 1 MW with the slack at bus
# 1, 8 or 12. It is about twice that with the slack at bus 2, 3, 6 or 9. This is the paper's pattern.
#
# Those four generators can absorb little reactive power. In the empty grid they reach their limits, and their voltages
# rise above their set-points. But a slack always holds its voltage, whatever that takes. As the slack, the generator at
# bus 9 absorbs 136 MVAr, although its limit is 3 MVAr. The extra current makes the extra loss, in a state that the real
# machine could not reach.
#
# Both experiments teach the same thing. **If moving the slack changes a result by much, find out what else has
# changed.**
#
# (pgpl-beside-prices)=
# ## PGPL beside nodal prices
#
# Go back to the 30-bus market. Instead of naming a slack, the operator could buy the lost power wherever that costs
# least. Let all six generators offer it at 200 \$/MWh, and let the {ref}`AC-OPF <ac-opf>` choose. To match our power
# flows, the generators hold 1 pu and have no reactive limits.
#
# In `pgpl-30`, a generator's `p_mw` is what it makes *in addition to* its contracts. So the outputs add up to the loss.

# %%
market = case.edit("generators", cost_1=PRICE, cost_2=0.0)
market = market.edit("generators", q_min_mvar=-np.inf, q_max_mvar=np.inf)
market = market.edit("buses", v_min_pu=0.5, v_max_pu=1.5)  # too wide to bind
for unit in case.generators.query("in_service").itertuples():
    market = market.edit("buses", unit.bus, v_min_pu=unit.v_pu, v_max_pu=unit.v_pu)

optimum = lmplib.ac_opf(market)
bought = optimum.generators.groupby("bus").p_mw.sum()
print(
    f"{bought.max():.3f} of {bought.sum():.3f} MW comes from bus {bought.idxmax()}"
)

# %% [markdown]
# The operator buys everything at bus 11, which is the slack with the lowest loss in the paper's Table 2.
#
# The optimum also gives each bus its {term}`locational marginal price` (LMP). One more MW of a contract adds 1 MW of
# load at the buyer's bus, and 1 MW of generation at the seller's. So its marginal cost is the buyer's LMP less the
# seller's. This difference is the contract's {term}`wheeling` charge per MWh. Under PGPL, the seller and the buyer
# together pay the *average* cost, which is the same for every contract.

# %%
lmp = optimum.buses.lmp
ends = case.trades.groupby(["trade", "bus"], as_index=False).p_mw.sum()
sellers = ends.query("p_mw > 0").set_index("trade")
buyers = ends.query("p_mw < 0").set_index("trade")
contract_mw = sellers.p_mw

marginal_cost = buyers.bus.map(lmp) - sellers.bus.map(lmp)  # $/MWh
nodal_revenue = (marginal_cost * contract_mw).sum()

cost_of_loss = optimum.objective
average_cost = cost_of_loss / net_generation.sum()  # $/MWh

print(f"PGPL collects {cost_of_loss:.0f} $/h, at {average_cost:.2f} $/MWh")
print(f"nodal prices collect {nodal_revenue:.0f} $/h")

# %% tags=["hide-input"]
ranked = marginal_cost.sort_values()
figure, ax = plt.subplots(figsize=(6, max(4, 1.2 + 0.2 * len(ranked))))
ax.barh(ranked.index, ranked, 0.7, color=SKY, label="marginal cost")
ax.axvline(average_cost, color=COLOURS["red"], label="PGPL's charge")
ax.set(xlabel="$/MWh", ylabel="Contract, from seller's bus to buyer's")
ax.margins(y=0.02)
ax.grid(axis="y", visible=False)
figure.legend(ncols=2, loc="outside upper center")
show_figure(
    figure,
    "Each bar is a marginal cost: what one more MW of that contract adds to the cost of the loss. "
    f"Weighted by MW, their mean is {nodal_revenue / contract_mw.sum():.2f} $/MWh. The line is an "
    f"average cost, {average_cost:.2f} $/MWh, which PGPL charges a net seller and a net buyer "
    "together. So compare the bars with each other, more than with the line.",
    alt=f"{len(ranked)} bars in order of size, and PGPL's straight line. They run from "
    f"{ranked.iloc[0]:.1f} dollars a MWh for the contract {ranked.index[0]}, up to "
    f"{ranked.iloc[-1]:.1f} for the contract {ranked.index[-1]}.",
)

# %% tags=["remove-cell"]
assert np.isclose(bought[11], losses.min(), atol=1e-3)
assert losses.idxmin() == "slack 11" and np.isclose(bought[11], bought.sum())
assert optimum.buses.v_pu.between(0.81, 1.19).all()
assert marginal_cost.idxmax() == "8 to 26"
assert 1.9 < nodal_revenue / cost_of_loss < 2.3

# %% [markdown]
# The marginal costs differ widely. The most expensive contract is the one to bus 26, at the far end of the grid. PGPL
# hides these differences, so the contracts that cause little loss pay for those that cause much. This is called a
# *cross-subsidy*.
#
# Nodal prices give each contract the right signal. But they collect about twice what the loss costs, because
# {ref}`the marginal loss is twice the average loss <primer-losses>`. So they are not a loss allocation, whose charges
# must add up exactly.
#
# (pgpl-two-rules)=
# ## Two rules that depend on location
#
# Can a rule charge by location, and still add up? Here are two well-known rules that do.
#
# ### Incremental allocation
#
# The {term}`loss factor` $\mathrm{LF}_i$ is the extra loss when bus $i$ sends one more MW to the slack. It is also
# called the *incremental transmission loss* (ITL) coefficient. Charging each bus for $\mathrm{LF}_i P_i$ would collect
# about twice the loss, as nodal prices do. So the **incremental** rule scales these amounts down until they add up
# {cite:p}`conejo2002`:
#
# $$
# L_i = \frac{\mathrm{LF}_i P_i}{\sum_j \mathrm{LF}_j P_j}\, L .
# $$ (eq-pgpl-incremental)
#
# A remote buyer has a negative $P_i$. Its loss factor is negative too, because a MW made there would reduce
# the flows. So the product is positive, and the buyer pays.

# %%
marginal_mw = flow.loss_factors() * injection  # LF_i P_i
incremental_mw = loss_mw * marginal_mw / marginal_mw.sum()

print(f"before scaling: {marginal_mw.sum():.3f} MW")
print(f"after scaling: {incremental_mw.sum():.3f} MW")

# %% [markdown]
# ### Z-bus allocation
#
# The **Z-bus** rule goes back to the square in {eq}`eq-pgpl-cross`, and splits every cross term evenly
# {cite:p}`galiana2001`. Our two customers would pay for 0.24 and 0.08 MW.
#
# To do this on a whole grid, invert the {ref}`admittance matrix <ac-admittance>`. The result, $Z = Y^{-1}$,
# is the *bus impedance matrix*, or Z-bus. It gives the voltages from the injected currents, $U = ZI$. The
# loss is the sum of all the real injections, $\operatorname{Re} \sum_i U_i I_i^*$. Put $U = ZI$ into this
# sum, and write $Z = R + jX$. The matrix is symmetric, so the terms $jX_{ij} I_j I_i^*$ and
# $jX_{ji} I_i I_j^*$ add up to an imaginary number. So $X$ drops out of the loss, and only $R$ remains:
#
# $$
# L = \sum_i L_i, \qquad L_i = \operatorname{Re}\Big(I_i^* \sum_j R_{ij} I_j\Big).
# $$ (eq-pgpl-zbus)
#
# Each pair of buses appears twice in this sum, once in $L_i$ and once in $L_j$. So each of the two pays for half of
# their cross term.

# %%
Y = flow.admittance().toarray()
current = Y @ flow.voltage.to_numpy()  # I = YU
Z = np.linalg.pinv(Y, rtol=1e-12)  # the inverse; pinv also allows a singular Y
R = Z.real

zbus_pu = np.real(np.conj(current) * (R @ current))  # L_i, for every bus
zbus_mw = pd.Series(case.base_mva * zbus_pu, index=case.buses.index)
print(f"the shares add up to {zbus_mw.sum():.3f} MW")

# %% tags=["hide-input"]
rules = pd.DataFrame(
    {
        "PGPL": charge,
        "incremental": PRICE * incremental_mw,
        "Z-bus": PRICE * zbus_mw,
    }
)
shown = [1, 8, 13, 12, 19, 26]
if not set(shown) <= set(rules.index):  # on another grid, the largest traders
    shown = (
        injection[abs(injection).nlargest(len(shown)).index]
        .sort_values()
        .index[::-1]
    )
role = np.sign(injection).map({1: "seller", -1: "buyer", 0: "dummy"})

figure, ax = plt.subplots(figsize=(6, 3.4))
labels = {bus: f"bus {bus}\n{role[bus]}" for bus in shown}
rules.loc[shown].rename(labels).plot.bar(ax=ax, rot=0, width=0.75, legend=False)
ax.axhline(0, color="black", lw=0.8)
ax.set(xlabel="", ylabel="Charge ($/h)")
ax.grid(axis="x", visible=False)
figure.legend(loc="outside upper center", ncols=3)
show_figure(
    figure,
    f"The charges of {len(shown)} buses under the three rules, with bus {slack} as the slack. A negative charge "
    "is a payment to the bus. The slack's loss factor is zero, so it has no incremental charge.",
    alt="Three bars for each bus. "
    + " ".join(
        f"Under the {name} rule, the charges run from {charges.min():z.0f} dollars an hour at bus {charges.idxmin()} to "
        f"{charges.max():z.0f} at bus {charges.idxmax()}."
        for name, charges in rules.loc[shown].items()
    ),
)

# %% tags=["remove-cell"]
for title, method in [("incremental", "incremental"), ("Z-bus", "zbus")]:
    shares = allocate_losses(case, method).buses.share_mw
    assert np.allclose(rules[title], PRICE * shares, atol=1e-3)
half_cross_mw = (together_mw - first_alone_mw - second_alone_mw) / 2
stated("0.24", first_alone_mw + half_cross_mw)
stated("0.08", second_alone_mw + half_cross_mw)
assert 1.9 < marginal_mw.sum() / loss_mw < 2.3
stated("22", rules.at[26, "PGPL"])
stated("125", rules.at[26, "Z-bus"])
stated("97", rules.PGPL.max())
stated("17", -rules.at[13, "Z-bus"])
assert np.ptp(ours[2].to_numpy(), axis=1).max() < 3
stated("86", -rules.at[13, "incremental"])
from_11 = allocate_losses(case, "incremental", reference=11).buses.share_mw
stated("48", PRICE * from_11[13])

# %% [markdown]
# The choice of rule matters a great deal. The remote buyer at bus 26 pays 22 \$/h under PGPL, and 125 \$/h under Z-bus.
# The seller at bus 13 is close to many buyers. PGPL gives it the largest charge of all, 97 \$/h, while Z-bus *pays* it
# 17 \$/h.
#
# The choice of slack changes no PGPL charge by as much as 3 \$/h. But it matters greatly under the incremental rule,
# because loss factors are measured from the slack. With the slack at bus 1, bus 13 is paid 86 \$/h. With the slack at
# bus 11, it pays 48 \$/h.
#
# | rule | adds up to the loss | depends on location | depends on the slack |
# |---|---|---|---|
# | PGPL | yes | no | a little |
# | incremental | yes, after scaling | yes | strongly |
# | Z-bus | yes | yes | a little |
# | nodal prices | no, to about twice the loss | yes | they need no slack |
#
# ## What holds and what does not
#
# The {doc}`audit <audits/pgpl>` has the evidence for each verdict. It also covers the paper's 75-bus and 118-bus grids.
#
# ```{claims} pgpl
# ```
#
# ## What to remember
#
# - The loss is a square, so it has cross terms that belong to no single user. Every loss allocation is a convention.
# - PGPL is a pro rata rule. It is simple and it adds up, but it ignores location.
# - Unequal set-points, taps, shunts and line charging cause a loss even with no load.
# - Before you move the slack, check the schedule of the old slack and the reactive limits of the new one.
# - Nodal prices charge for the marginal loss, and so collect about twice the cost of the loss.
#
# ## On your own grid
#
# {py:func}`~lmplib.allocation.allocate_losses` solves the power flow of a case's own schedule, and shares the loss. Its
# argument `method` chooses the rule: `"pgpl"`, `"incremental"` or `"zbus"`. Its argument `reference` moves the slack,
# and you get a warning if that redispatches the generators.

# %%
mine = lmplib.read_case("ieee14")  # or the path of your own MATPOWER file
allocation = allocate_losses(mine, method="pgpl", owner_pays=True)

print(f"loss: {allocation.loss_mw:.2f} MW; owner: {allocation.owner_mw:.2f} MW")
show_table(allocation.buses.head(), "The first few buses' shares, in MW.")

# %% [markdown]
# This command does the same from a shell, and adds the charges and a chart:
#
# ```bash
# lmplib allocate ieee14 --owner-pays --price 200 --plot shares.png
# ```
#
# The shares add up to the loss on any grid whose power flow has a solution. Check two things in your file first.
#
# - **Is its schedule a real dispatch?** In the PGLib collection of test cases, the scheduled outputs are
#   arbitrary numbers. Set the generators' `p_mw` first. PGLib's 39-bus case has no solution until you do.
# - **Does it store some load as a resistor to the ground** (a shunt conductance), in `shunt_mw`? That power
#   counts as loss. You get a warning if it is most of the loss.
#
# ## Exercises
#
# ```{exercise}
# :label: pgpl-two-buses
# Two generators hold 1.05 and 1 pu at the ends of a line with $r = 0.02$ and $x = 0.1$ pu, on a base of 100 MVA. There
# is no load and no line charging. Estimate the no-load loss by hand, and check it with `mathematical_loss`. What
# happens if the difference in voltage is halved?
#
# When you build the case, give the buses `"kind": ["reference", "pv"]`, so that both generators hold their
# voltages. Give the generators `"v_pu": [1.05, 1]`.
# ```
#
# ```{solution-start} pgpl-two-buses
# :class: dropdown
# ```
#
# Almost no real power flows, so {eq}`eq-ac-drop` becomes $V_1 - V_2 \approx xQ$. The reactive flow is then
# $0.05 / 0.1 = 0.5$ pu, and the current is about the same. The loss is $0.02 \times 0.5^2$ pu, or 0.5 MW. Half the
# difference gives half the current, and a quarter of the loss.

# %%
r_pu, x_pu = 0.02, 0.1
for set_point in (1.05, 1.025):
    pair = lmplib.Case(
        buses={"bus": [1, 2], "kind": ["reference", "pv"]},
        generators={"bus": [1, 2], "p_max_mw": 100, "v_pu": [set_point, 1.0]},
        branches={"from_bus": [1], "to_bus": [2], "r_pu": r_pu, "x_pu": x_pu},
    )
    line_current = (set_point - 1) / x_pu
    by_hand = pair.base_mva * r_pu * line_current**2
    exact = mathematical_loss(pair)
    print(f"at {set_point} pu: {by_hand:.3f} MW by hand, {exact:.3f} MW exactly")

# %% tags=["remove-cell"]
stated("0.5", [4 * by_hand, 4 * exact])

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise}
# :label: pgpl-counterflow
# In the 30-bus `paper_case`, a new seller at bus 25 signs a contract for 10 MW with a new buyer at bus 6. Bus 1 is
# the slack, lost power costs 200 \$/MWh, and the users pay for all of it. Look at the map, and predict
# whether the loss rises or falls. Then add the contract with
# `with_contracts(paper_case, {"seller": [25], "buyer": [6], "mw": [10]})`. What do the two pay together under each
# of the three rules?
# ```
#
# ```{solution-start} pgpl-counterflow
# :class: dropdown
# ```
#
# The contract runs against the flow towards buses 26, 29 and 30. Such a *counterflow* makes the loss fall. PGPL still
# charges the pair. The other two rules pay them, and so reward a generator for being in the right place.

# %%
# The exercise's own data, whatever you changed in `case`.
seller, buyer = 25, 6
contract = {"seller": [seller], "buyer": [buyer], "mw": [10]}
with_new = with_contracts(paper_case, contract)

before_mw = lmplib.power_flow(paper_case).loss_mw
change_mw = lmplib.power_flow(with_new).loss_mw - before_mw
print(f"the loss changes by {change_mw:.2f} MW")

pair_pays = {}
for method in ("pgpl", "incremental", "zbus"):
    share_mw = allocate_losses(with_new, method).buses.share_mw
    pair_pays[method] = PAPER_PRICE * (share_mw[seller] + share_mw[buyer])
    print(f"{method}: the pair pays {pair_pays[method]:.0f} $/h")

# %% tags=["remove-cell"]
assert change_mw < 0 < pair_pays["pgpl"]
assert pair_pays["incremental"] < 0 and pair_pays["zbus"] < 0

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise}
# :label: pgpl-shared-slack
# One generator need not supply the whole loss. With a **distributed slack**, each supplies a part. In the 30-bus
# `paper_case`, let each seller supply a part in proportion to its sales. Predict the loss from the six
# values in `losses`, one for each single slack.
#
# Then check your prediction. Remember that a generator's `p_mw` here is what it makes in addition to its
# contracts. Guess the loss, schedule each generator for its part of the guess, solve the power flow, and
# repeat.
# ```
#
# ```{solution-start} pgpl-shared-slack
# :class: dropdown
# ```
#
# The loss is a small injection, so its effect on the flows is nearly linear. The answer should therefore be near the
# average of the six losses, weighted by sales. That is 3.138 MW, and the power flows give 3.136 MW. With a distributed
# slack, the operator no longer has to favour one bus.

# %%
# The exercise's own data, whatever you changed in `case`.
sold_mw = paper_case.trades.groupby("bus").p_mw.sum()
sales_mw = paper_case.generators.bus.map(sold_mw)
part = sales_mw / sales_mw.sum()
predicted_mw = np.average(losses, weights=part)

guess_mw = 0.0
for _ in range(4):
    shared = paper_case.edit("generators", p_mw=part * guess_mw)
    guess_mw = lmplib.power_flow(shared).loss_mw  # bus 1 adds what is missing

print(f"predicted: {predicted_mw:.3f} MW; distributed slack: {guess_mw:.3f} MW")

# %% tags=["remove-cell"]
stated("3.138", predicted_mw)
stated("3.136", guess_mw)
made_mw = lmplib.power_flow(shared).generators.p_mw
assert np.allclose(made_mw, part * guess_mw, atol=1e-4)

# %% [markdown]
# ```{solution-end}
# ```
#
# ## Problems
#
# ```{exercise}
# :label: pgpl-problem-netting
# A grid has three buses and three contracts. Bus 1 sells 70 MW to bus 2, and 10 MW to bus 3. Bus 2 sells 20 MW to
# bus 3. The loss is 2.5 MW, of which 0.1 MW is the no-load loss, and lost power costs 200 \$/MWh. What does bus 2 pay
# under PGPL, if the owner pays for the no-load loss?
#
# *Hint:* Net each bus by {eq}`eq-pgpl-netting` before you add up the loads.
#
# *Answer:* 150 \$/h.
# ```
#
# ```{exercise}
# :label: pgpl-problem-night
# In the 30-bus `paper_case` with bus 1 as the slack, the loss is 3.175 MW and the no-load loss is 0.0354 MW. At night, every
# contract shrinks to the same percentage of its size. At what percentage does the owner pay for half of the loss?
#
# *Hint:* The no-load loss stays the same, and the rest grows roughly as the square of the contracts. To check your
# estimate, scale the column `p_mw` of the table `trades` with `paper_case.edit`.
#
# *Answer:* About 11%.
# ```
