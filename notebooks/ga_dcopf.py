# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # DC prices with a genetic algorithm
#
# Some of the power that enters a grid never reaches a load, because the branches turn it into heat. A unit must
# make that power, and the branches must carry it. **Where should a DC model put the loss, and what does the loss
# do to the prices?**
#
# Our first paper is *LMP Calculation with Distributed Loss using GA based DCOPF*, Journal of Electrical Systems
# 8(3), 2012, pages 292–303 {cite:p}`ga-dcopf`. Its authors' names are not in our copy. Its method has three steps,
# and we build each of them.
#
# 1. Add losses to the {term}`DC model`, in one of two ways.
# 2. Find a cheap dispatch with a **{term}`genetic algorithm`** (GA), a search that breeds good dispatches from
#    random ones.
# 3. Compute the {term}`locational marginal prices <LMP>` (LMPs) of that dispatch from a formula.
#
# Then we set our tables beside the paper's, and ask whether its prices are right.
#
# :::{admonition} Before you start
# :class: note
# Read the {doc}`primer <primer>` and {doc}`the operator's problem <operators_problem>`. We use their
# {ref}`PTDFs <operator-ptdf>`, {ref}`KKT conditions <operator-kkt>` and {ref}`cost curves <operator-quadratic>`.
# {doc}`How we replicate <../book/method>` explains our verdicts. You need to know nothing of genetic algorithms.
# :::
#
# :::{admonition} What we found
# :class: important
# - **We can rebuild the paper's tables** for its 14-bus and 39-bus grids, to the last digit. A GA like its own
#   finds a nearly cheapest dispatch.
# - **Its way of pricing does not give LMPs.** A GA gives no shadow prices, and the paper uses those of a
#   problem without losses. On 14 buses, at least one of its four columns of prices is wrong. On 39 buses the
#   shadow price also has the wrong sign.
# - **Its "fuel cost" is what the units are paid.** So its tables show a fall in revenue. They cannot show
#   whether fuel is saved.
# - **Its model of distributed losses is sound,** and worth using.
# :::

# %%
from functools import cache
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import lmplib
from lmplib.dc import Grid, OnePass
from lmplib.methods import ga_dcopf
from lmplib.notebook import show_figure, show_table
from lmplib.plots import COLOURS, network_diagram, slider_figure, use_style
from lmplib.replication import Scorecard
from lmplib.search import genetic_algorithm

use_style()

# %% [markdown]
# (ga-marginal-losses)=
# ## Marginal losses
#
# Start with three buses in a row. A unit at bus 1 bids 10 \$/MWh, and a load at bus 3 takes 100 MW. Bus 1 is the
# {term}`reference bus`. Each of the two branches has a resistance of 0.02 pu.
#
# The {ref}`primer <primer-losses>` showed that a branch loses $rF^2$. To work in MW, divide the resistance by
# the base of 100 MW, which gives $r = 0.0002$. So each branch loses $0.0002 \times 100^2 = 2$ MW, and the
# unit must make 104 MW.
#
# A price depends on the *next* MW. The slope of $rF^2$ is $2rF$, which here is 0.04. So one more MW of load
# at bus 3 adds 0.04 MW of loss in each branch. The unit must make 1.08 MW more, and the LMP at bus 3 is
# 10.80 \$/MWh. A MW for bus 2 crosses only one branch, and costs 10.40.
#
# Two factors say the same for any grid. Write $P_i = G_i - D_i$ for the net injection at bus $i$. The flows
# are $F = HP$, where $H$ holds the {term}`PTDFs <PTDF>`. The paper calls them generation shift factors.
#
# - The **{term}`loss factor`** $\mathrm{LF}_i$ is the extra loss when one more MW is sent from bus $i$ to the
#   reference.
# - The **{term}`delivery factor`** $\mathrm{DF}_i$ is how much arrives.
#
# That MW adds $H_{ki}$ to the flow on branch $k$, and each MW of flow adds $2 r_k F_k$ of loss. So
#
# $$
# \begin{aligned}
# L &= \textstyle\sum_k r_k F_k^2, \\
# \mathrm{LF}_i &= \partial L / \partial P_i = \textstyle\sum_k 2 r_k F_k H_{ki}, \\
# \mathrm{DF}_i &= 1 - \mathrm{LF}_i .
# \end{aligned}
# $$ (eq-ga-loss)
#
# A MW sent from bus 3 runs against both flows, so both PTDFs are −1. Then $\mathrm{LF}_3 = -0.08$ and
# $\mathrm{DF}_3 = 1.08$. More than 1 MW arrives, because this MW cancels some flow and so saves some loss.
# Without congestion, the LMP is the price at the reference times the delivery factor.

# %%
load_mw = 100  # try 200
reference = 1

row_of_three = lmplib.Case(
    buses={"bus": [1, 2, 3], "load_mw": [0, 0, load_mw]},
    generators={"bus": [1], "p_max_mw": [400], "cost_1": [10]},
    branches={
        "from_bus": [1, 2],
        "to_bus": [2, 3],
        "r_pu": [0.02, 0.02],
        "x_pu": [0.2, 0.2],
    },
)
concentrated = lmplib.dc_opf(row_of_three, "concentrated", reference=reference)
for unit, output in concentrated.generators.p_mw.items():
    print(f"unit {unit} makes {output:.1f} MW")
print("LMPs:", concentrated.buses.lmp.round(2).to_dict())

# %% tags=["remove-cell"]
from lmplib.notebook import stated

stated("104", concentrated.generators.p_mw[1])
stated("10.40", concentrated.buses.lmp[2])
stated("10.80", concentrated.buses.lmp[3])
stated("0.04", concentrated.buses.loss[2] / 10)
stated("1.08", concentrated.buses.lmp[3] / 10)

# %% [markdown]
# (ga-where-the-loss-goes)=
# ## Where the loss goes
#
# The unit makes 104 MW and the load takes 100. But a branch of the DC model delivers all that it receives. So
# the model must take the other 4 MW out at some bus. The paper compares two ways to do it.
#
# With **{term}`concentrated losses`**, all 4 MW are taken out at the reference bus. This is simple, but the
# lost power never enters a branch. The flows are too low, and a branch that is really full may seem to have
# room.
#
# With **{term}`distributed losses`**, half of each branch's loss is taken out at each of its ends. These
# made-up loads are called **{term}`fictitious nodal demand`** (FND), and the paper calls them extra loads.
# Add them to the real loads, and compute the flows again:
#
# $$
# E_i = \tfrac12 \sum_{k \text{ at bus } i} r_k F_k^2, \qquad F' = H\,(P - E).
# $$ (eq-ga-extra)
#
# Buses 1 and 3 each touch one branch, so each gets 1 MW. Bus 2 touches both, and gets 2 MW. The second branch
# now carries $100 + 1 = 101$ MW, and the first carries $101 + 2 = 103$ MW.


# %% tags=["hide-input"]
def arrow(ax, start, end, colour, gaps=(0, 0), mw=1):
    """From start to end, or the other way if the power is negative."""
    head = "-" if round(mw, 2) == 0 else "-|>" if mw > 0 else "<|-"
    style = {"arrowstyle": head, "color": colour, "lw": 2, "mutation_scale": 16}
    ax.annotate(
        "", end, start, arrowprops=style | {"shrinkA": gaps[0], "shrinkB": gaps[1]}
    )


def amount(mw):
    return f"{round(abs(mw), 2):g}"


def draw_row(ax, made, used, lost, flows):
    """Three buses, with what each makes, uses and loses, and the two flows."""
    blue, red = COLOURS["blue"], COLOURS["red"]
    # Where each bus's own arrow starts, and where its label stands.
    outside = {1: (0.3, 0), 2: (2, 0.75), 3: (3.7, 0)}
    label_at = {1: (0.55, 0.15), 2: (2, 0.8), 3: (3.47, 0.15)}
    for bus in outside:
        ax.plot(bus, 0, "o", ms=24, mfc="white", mec="black", zorder=3)
        ax.text(bus, 0, bus, ha="center", va="center_baseline", weight="bold")
        if made[bus] or used[bus]:
            net = made[bus] - used[bus]
            name = (
                "net" if made[bus] and used[bus] else "unit" if net > 0 else "load"
            )
            arrow(ax, outside[bus], (bus, 0), blue, (0, 13), net)
            label = name + (": " if bus == 2 else "\n") + amount(net)
            ax.text(*label_at[bus], label, ha="center", color=blue)
        if round(lost[bus], 2):
            arrow(ax, (bus, 0), (bus, -0.7), red, (13, 0))
            label = f"loss {amount(lost[bus])}"
            ax.text(bus, -0.75, label, ha="center", va="top", color=red)
    for bus, flow in flows.items():
        arrow(ax, (bus, 0), (bus + 1, 0), "black", (13, 13), flow)
        ax.text(bus + 0.47, 0.15, f"flow\n{amount(flow)}", ha="center")
    ax.set(xlim=(0.25, 3.75), ylim=(-1.2, 1.15 if made[2] or used[2] else 0.75))
    ax.set_axis_off()


# %% tags=["hide-input"]
links = row_of_three.branches[["from_bus", "to_bus"]]
if sorted(map(sorted, links.to_numpy().tolist())) != [[1, 2], [2, 3]]:
    raise lmplib.InputError("this figure can draw only buses 1, 2 and 3 in a row")

used = row_of_three.buses.load_mw.sort_index()
made = concentrated.generators.groupby("bus").p_mw.sum().round(6)
made = made.reindex(used.index, fill_value=0)
row_loss = concentrated.branches.loss_mw
touches = pd.DataFrame({bus: (links == bus).any(axis=1) for bus in used.index})
taken_out = {
    "Concentrated: all the loss at the reference bus": pd.Series(
        row_loss.sum() * (used.index == reference), used.index
    ),
    "Distributed: half of each branch's loss at each end": row_loss @ touches / 2,
}

figure, axes = plt.subplots(2, 1, figsize=(6, 4))
drawn_flows, told = [], []
for ax, (title, lost) in zip(axes, taken_out.items(), strict=True):
    onward = (made - used - lost).cumsum().loc[[1, 2]]  # from each bus to the next
    draw_row(ax, made, used, lost, onward)
    ax.set_title(title, weight="bold")
    drawn_flows += [*onward, used[3]]
    told.append(
        f"the buses lose {', '.join(map(amount, lost))} MW, and the branches "
        f"carry {' and '.join(map(amount, onward))} MW"
    )
show_figure(
    figure,
    "The two loss models on three buses, in MW. The dispatch is the same in both. Only with "
    "distributed losses is the power taken out where it is lost.",
    alt=f"Two rows of three buses. In the first, {told[0]}. In the second, {told[1]}.",
)

# %% [markdown]
# The new flows lose a little more than the old ones, so we could repeat the step until nothing changes. The
# paper stops after one pass. `dc_opf` gives the result of repeating it.

# %%
distributed = lmplib.dc_opf(row_of_three, "distributed", reference=reference)
print("flows:", distributed.branches.flow_mw.round(2).to_dict())
print("LMPs: ", distributed.buses.lmp.round(2).to_dict())

# %% tags=["remove-cell"]
assert np.allclose(drawn_flows, [100, 100, 100, 103, 101, 100])
assert np.allclose(distributed.branches.flow_mw, [103, 101], atol=0.2)
stated("0.80", concentrated.buses.lmp[3] - 10)
stated("0.05", distributed.buses.lmp[3] - concentrated.buses.lmp[3])

# %% [markdown]
# Including losses raised the LMP at bus 3 by 0.80 \$/MWh. Distributing them raises it by only 0.05 more.
#
# ## The paper's 14-bus grid
#
# The paper's smallest grid has two units, at buses 1 and 2, and one branch with a limit. Its bids and limits
# are not in our copy. {doc}`The audit <audits/ga_dcopf>` shows how we recovered them from its results.
#
# The paper compares its GA with a benchmark: a {term}`linear program` (LP), solved in a commercial simulator.
# The LP's prices ignore losses.
#
# Unit 1 bids 12.34 \$/MWh. The LP's price at bus 2 is 12.16, and a marginal unit's bid equals its price. So
# we take 12.16 as the bid of unit 2. That is an assumption, and {ref}`we will test it <ga-top-step>`.

# %%
bid_1 = 12.34
bid_2 = 12.16  # try 12.30

case = lmplib.read_case("ga-dcopf-14")
market = case.edit("generators", cost_1=[bid_1, bid_2], cost_2=0.0)
exact = lmplib.dc_opf(market, losses="concentrated")  # our GA assumes this model

# %% tags=["hide-input"]
full = exact.branches.index[exact.branches.shadow_price > 0]
congestion = " ".join(
    f"Branch {k}, from bus {row.from_bus} to bus {row.to_bus}, is full."
    for k, row in market.branches.loc[full].iterrows()
)
congestion = congestion or "No branch's limit binds."
exact_lmp = exact.buses.lmp
show_figure(
    network_diagram(exact).figure,
    f"The {len(exact_lmp)}-bus grid, and its exact LMPs. {congestion} The units bid "
    f"{bid_1:.2f} and {bid_2:.2f} $/MWh, and the LMPs run from {exact_lmp.min():.2f} "
    f"to {exact_lmp.max():.2f}.",
    alt=f"A grid of {len(exact_lmp)} buses, coloured by price. Bus {exact_lmp.idxmin()} "
    f"is the cheapest, and bus {exact_lmp.idxmax()} the most expensive. {congestion}",
)


# %%
def grid_data(case):
    """What our formulas need to know of a case, under short names."""
    return SimpleNamespace(
        load=case.buses.load_mw,  # MW, by bus
        r=case.branches.r_pu / case.base_mva,  # by branch, so that r F² is in MW
        H=Grid(case).shift_factors(),  # the PTDFs, branches by buses
        limit=case.branches.limit_mva,  # MW, by branch
        from_bus=case.branches.from_bus,
        to_bus=case.branches.to_bus,
    )


grid = grid_data(market)

print(f"branch 9 may carry {grid.limit[9]:g} MW")
print(f"1 MW more load at bus 9 adds {-grid.H.loc[9, 9]:.5f} MW to it")
print(f"1 MW more from unit 2 adds {grid.H.loc[9, 2]:.5f} MW to it")

# %% [markdown]
# Keep the last two numbers in mind. Load at bus 9 has a strong effect on the branch. The operator can only
# answer by moving unit 2, which has a very weak effect.
#
# Unit 1 stands at the reference bus, and is the **{term}`slack`**. It makes whatever is still needed, in both
# loss models:
#
# $$
# G_1 = \textstyle\sum_i D_i + L - G_2 .
# $$ (eq-ga-slack)
#
# So on this grid a {term}`dispatch` is one number, the output of unit 2. These functions compute all that
# follows from it, by {eq}`eq-ga-loss`, {eq}`eq-ga-extra` and {eq}`eq-ga-slack`.


# %%
def lossless_flows(grid, output_2):
    injection = -grid.load
    injection[2] += output_2
    return grid.H @ injection  # F = H P; the reference's column of H is zero


def branch_losses(grid, output_2):
    return grid.r * lossless_flows(grid, output_2) ** 2  # r F², by branch


def slack_output(grid, output_2):
    total_loss = branch_losses(grid, output_2).sum()
    return grid.load.sum() + total_loss - output_2  # G1 = ΣD + L - G2


def delivery_factors(grid, output_2):
    loss_per_mw = 2 * grid.r * lossless_flows(grid, output_2)  # the slope of r F²
    loss_factors = loss_per_mw @ grid.H  # LF = Σ 2 r F H, by bus
    return 1 - loss_factors  # DF = 1 - LF


def fictitious_demand(grid, output_2):
    demand = pd.Series(0.0, index=grid.load.index)
    for k, loss in branch_losses(grid, output_2).items():
        demand[grid.from_bus[k]] += loss / 2  # half to each end
        demand[grid.to_bus[k]] += loss / 2
    return demand


# %% [markdown]
# Try them with unit 2 at 120 MW.

# %%
trial_mw = 120

flows = lossless_flows(grid, trial_mw)
fnd = fictitious_demand(grid, trial_mw)
flows_with_fnd = flows - grid.H @ fnd  # F' = H (P - E)

print(f"the loss is {branch_losses(grid, trial_mw).sum():.2f} MW")
print(f"the slack makes {slack_output(grid, trial_mw):.2f} MW")
print(f"the delivery factor of bus 2 is {delivery_factors(grid, trial_mw)[2]:.4f}")
print(f"branch 9, concentrated losses: {flows[9]:.3f} MW")
print(f"branch 9, distributed losses:  {flows_with_fnd[9]:.3f} MW")

# %% tags=["remove-cell"]
limit = grid.limit[9]
assert flows_with_fnd[9] > flows[9] > limit
stated("1.01", delivery_factors(grid, 120)[2])

# %% [markdown]
# Unit 2 has the lower bid. Each of its MW also replaces 1.01 MW from the slack. So we want as much from it as
# branch 9 allows. Both flows are above the limit, so 120 MW is a little too much.
#
# (ga-genetic-algorithm)=
# ## The genetic algorithm
#
# With one unknown, you could find the best dispatch by trial. But the paper's other grids have 9 and 14
# unknowns. It searches them with a method that needs no derivatives and no solver. The method asks only one
# question: what does this dispatch cost?
#
# A GA imitates the breeding of plants or animals. It keeps a **population** of candidate dispatches, and
# repeats three steps.
#
# 1. Give each candidate a score, its *fitness*.
# 2. Choose parents at random, with a better chance for the fitter ones.
# 3. Mix the parents to make children, and change the children a little. They are the next **generation**.
#
# We build it for concentrated losses, with the paper's settings.
#
# ### A dispatch, written in bits
#
# A candidate is stored as a string of bits, called a **chromosome**. Each unit except the slack has 12 bits.
# Read as a binary number, they give a whole number $n$ from 0 to 4095. The output is then $n/4096$ of the way
# from the unit's minimum to its maximum.
#
# Unit 2 runs from 25 to 140 MW. So 100000000000, which is 2048, means halfway: 82.5 MW.


# %%
def whole_number(chromosome):
    place_values = 2 ** np.arange(len(chromosome))  # 1, 2, 4, ...
    return chromosome @ place_values[::-1]  # the first bit is worth the most


def decode(chromosome):
    share = whole_number(chromosome) / 2 ** len(chromosome)
    return lowest + (highest - lowest) * share


lowest, highest = market.generators.loc[2, ["p_min_mw", "p_max_mw"]]

example = np.array([1, 1, 0, 0, 1, 1, 1, 0, 0, 0, 1, 1])
print(f"n = {whole_number(example)}, which means {decode(example):.3f} MW")

# %% [markdown]
# ### Its fitness
#
# Every chromosome keeps unit 2 within its limits, and the slack keeps the balance. But nothing stops a
# chromosome from overloading the branch. So we add a **{term}`penalty`** to its cost. The **fitness** then
# turns a low cost into a high score:
#
# $$
# \text{fitness} = \frac{100}{1 + \text{cost} + w \cdot \text{overload}^2}.
# $$ (eq-ga-fitness)
#
# The weight $w$ is not in our copy. The overloads here are thousandths of a MW, so it must be large, and we
# take $10^8$. An overload of 0.01 MW then adds 10,000 \$/h to a cost of about 3,200, and cuts the fitness to
# a quarter. The paper also has a penalty for the slack's limits, which are never reached on this grid.

# %%
weight = 1e8


@cache  # remembers its answers, as the same output comes up many times
def cost_and_overload(output_2):
    cost = bid_1 * slack_output(grid, output_2) + bid_2 * output_2
    past_limit = abs(lossless_flows(grid, output_2)) - grid.limit  # by branch
    overload = max(past_limit.max(), 0)
    return cost, overload


def fitness(chromosome):
    cost, overload = cost_and_overload(decode(chromosome))
    if cost <= 0:
        raise lmplib.InputError("the paper's fitness needs a cost above zero")
    penalty = weight * overload**2
    return 100 / (1 + cost + penalty)


# %%
population_size = 40
bits = 12

rng = np.random.default_rng(seed=0)
if population_size < 2 or not 2 <= bits <= 52:
    raise lmplib.InputError("use at least 2 chromosomes, of 2 to 52 bits each")
first_generation = rng.integers(0, 2, size=(population_size, bits))


# %% tags=["hide-input", "nbval-ignore-output"]
def spell(chromosome):
    return "".join(map(str, chromosome))


def describe(population):
    table = pd.DataFrame(index=pd.Index(map(spell, population), name="chromosome"))
    table["unit 2 (MW)"] = [decode(member) for member in population]
    table["fitness"] = [f"{fitness(member):.6f}" for member in population]
    return table


first_few = describe(first_generation[:6])
show_table(
    first_few,
    f"The first {len(first_few)} of the {population_size} random chromosomes.",
)

# %% tags=["remove-cell"]
stated("82.5", decode(np.array([1] + [0] * 11)))
stated("3,200", round(cost_and_overload(120)[0], -2))
assert 0.23 < 3200 / (3200 + 1e8 * 0.01**2) < 0.27
assert slack_output(grid, highest) > case.generators.p_min_mw[1]
assert slack_output(grid, lowest) < case.generators.p_max_mw[1]

# %% [markdown]
# ### Two parents make two children
#
# In a **crossover**, both parents are cut at one random place, and they swap their tails. This happens to 85%
# of the pairs, and the other pairs are just copied. Then comes **mutation**: each bit of each child has a 1%
# chance to flip. Crossover combines what the population already has. Mutation brings in something new.

# %% tags=["hide-input"]
mother_bits, father_bits = "110011100011", "011010011100"
blue, orange, red = "#CDE7F7", "#FBE3B0", "#F2A17C"
strings = {
    "mother": (0, mother_bits, [blue] * 12),
    "father": (1, father_bits, [orange] * 12),
    "child 1": (2.5, mother_bits[:5] + father_bits[5:], [blue] * 5 + [orange] * 7),
    "child 2": (3.5, father_bits[:5] + mother_bits[5:], [orange] * 5 + [blue] * 7),
    "child 2,\nmutated": (
        5,
        "011011100111",
        [orange] * 5 + [blue] * 4 + [red, blue, blue],
    ),
}
figure, ax = plt.subplots(figsize=(6, 2.9))
for name, (y, string, colours) in strings.items():
    ax.barh([y] * 12, 1, 0.9, left=range(12), color=colours, ec="white")
    ax.text(-0.2, y, name, ha="right", va="center")
    for x, bit in enumerate(string):
        ax.text(x + 0.5, y, bit, ha="center", va="center_baseline")
ax.plot([5, 5], [-0.7, 4.1], "k--")
ax.text(5, -0.8, "cut", ha="center")
ax.set(xlim=(-2, 12), ylim=(5.6, -1.3))
ax.set_axis_off()
show_figure(
    figure,
    "A fixed example: a crossover after the fifth bit, and then a mutation of the tenth.",
    alt="Two parent strings of 12 bits. Each child has the first five bits of one parent and "
    "the last seven of the other. One bit of the second child then flips.",
)

# %%
crossover_rate = 0.85
mutation_rate = 0.01  # try 0.2


def mate(mother, father):
    children = np.array([mother, father])
    if rng.random() < crossover_rate:
        cut = rng.integers(1, len(mother))
        children[0, cut:] = father[cut:]
        children[1, cut:] = mother[cut:]
    flips = rng.random(children.shape) < mutation_rate
    children[flips] = 1 - children[flips]
    return children


# %% [markdown]
# ### One generation makes the next
#
# Parents are chosen by **roulette wheel selection**. Each chromosome gets a slice of a wheel, in proportion
# to its fitness, and we spin the wheel. With fitnesses of 3, 2 and 1, the chances would be a half, a third
# and a sixth.
#
# Children can be worse than their parents. So the best 15% of the population, 6 of the 40, also pass on
# unchanged. This is called **elitism**. With it, the best dispatch so far is never lost.

# %% tags=["nbval-ignore-output"]
elite_share = 0.15
last_generation = 30


def breed(population):
    scores = np.array([fitness(member) for member in population])
    fittest_first = population[np.argsort(-scores)]
    elite_size = round(elite_share * len(population))
    next_generation = list(fittest_first[:elite_size])

    chances = scores / scores.sum()  # the roulette wheel
    while len(next_generation) < len(population):
        mother, father = rng.choice(population, size=2, p=chances)
        next_generation.extend(mate(mother, father))
    return np.array(next_generation[: len(population)])  # one child may be spare


generations = {1: first_generation}
for number in range(2, last_generation + 1):
    generations[number] = breed(generations[number - 1])

for number, population in generations.items():
    if number in (1, 2, 5, 10, last_generation):
        best = max(population, key=fitness)
        print(f"best of generation {number:2}: {decode(best):.3f} MW")

# %% tags=["remove-cell"]
assert 116 < decode(best) < 117.65

# %% [markdown]
# The paper's GA found 117.623 MW. We recovered the branch's limit from that number, so ending near it is no
# test of the paper.
#
# ### Try it: watch the population
#
# The slider opens at the first generation. Step through our run. Each dot is a chromosome, placed at its output and its cost.


# %% tags=["hide-input", "nbval-ignore-output"]
# The whole range of unit 2, so that the optimum is always in view.
output_axis = (10 * np.floor(lowest / 10), 10 * np.ceil(highest / 10))


def generation_frame(number):
    members = np.array(sorted(generations[number], key=fitness, reverse=True))
    output = np.array([decode(member) for member in members])
    cost, overload = np.array([cost_and_overload(mw) for mw in output]).T
    dots = pd.Series(cost, output)
    chart = {
        "points": {
            "keeps the limit": dots[overload == 0],
            "overloads a branch": dots[overload > 0],
        },
        "rule": np.clip(exact.generators.p_mw[2], *output_axis),
        "x_range": output_axis,
        "x": "Output of unit 2 (MW)",
        "y": "Cost ($/h)",
    }
    sentence = (
        f"Generation {number}: the best has {output[0]:.3f} MW, and the average "
        f"{output.mean():.1f} MW. Of the {len(members)}, {(overload > 0).sum()} "
        "overload a branch."
    )
    return sentence, chart, describe(members[:6])


slider_figure(
    generation_frame,
    {"Generation": list(generations)},
    "The population, and its fittest members. The vertical line is the exact optimum.",
)

# %% [markdown]
# Look for three things.
#
# - Chromosomes far past the limit soon disappear, because their slices of the wheel are thin.
# - The others move towards the limit only slowly. Their costs differ by at most 1%, so the wheel treats them
#   almost equally. It is the elite that pulls them.
# - Poor dispatches keep appearing. One flip of a leading bit moves the output by tens of MW.
#
# (ga-blind)=
# ### Is it better than guessing?
#
# Our GA tried 30 generations of 40, or 1,200 candidates. A **{term}`blind search`** draws as many at random,
# and keeps the best one that is *feasible*, which means that it keeps every limit.
#
# We judge both by the {ref}`share of the gap left <blind-search>`. A typical guess, the median of the
# feasible draws, leaves 100% of the gap. The exact optimum leaves 0%.

# %% tags=["nbval-ignore-output"]
candidates = len(generations) * population_size
feasible_costs = []
for guess in rng.uniform(lowest, highest, size=candidates):
    cost, overload = cost_and_overload(guess)
    if overload == 0:
        feasible_costs.append(cost)

ga_cost, ga_overload = cost_and_overload(decode(best))  # of the last generation
if ga_overload > 0:
    print(f"the GA's dispatch overloads a branch by {ga_overload:.3g} MW")

least_cost = exact.objective
if feasible_costs:
    gap = np.median(feasible_costs) - least_cost
    ga_share = (ga_cost - least_cost) / gap
    blind_share = (min(feasible_costs) - least_cost) / gap
    print(f"a typical guess costs {gap:.2f} $/h more than the optimum")
    print(f"the GA leaves {ga_share:.1%} of that gap")
    print(f"the blind search leaves {blind_share:.1%}")
else:
    print(f"none of the {candidates:,} guesses is feasible, so there is no gap")

# %% tags=["remove-cell"]
assert abs(ga_share) < 0.03 and 0 <= blind_share < 0.03
stated("1", 100 * (cost_and_overload(lowest)[0] / exact.objective - 1))

# %% [markdown]
# Both leave almost nothing. With one unknown, 1,200 guesses cover the whole range, and there is no need to breed.
#
# The paper's 39-bus grid is a real test, with nine unknowns. Here we use the library's versions of what we
# have built. {py:class}`~lmplib.dc.OnePass` computes the cost and the overloads, and
# {py:func}`~lmplib.search.genetic_algorithm` breeds. Nine of this grid's ten cost curves are our assumption.

# %% tags=["nbval-ignore-output"]
case_39 = lmplib.read_case("ga-dcopf-39")
losses_39 = "distributed"

model = OnePass(case_39, losses_39)
problem = model.problem()  # the cost with its penalty, and the units' ranges
bred = genetic_algorithm(problem, seed=0, generations=200)

unknowns = len(model.controls)  # the controls are all the units except the slack
guesses = rng.uniform(problem.lower, problem.upper, (bred.evaluations, unknowns))
worst_overload = model.evaluate(guesses).violation_mw.max(axis=1)
print(f"feasible blind guesses: {(worst_overload == 0).sum()} of {len(guesses):,}")

# %% tags=["hide-input", "nbval-ignore-output"]
optimum_39 = lmplib.dc_opf(case_39, losses_39).objective
most_from_slack = case_39.generators.p_max_mw[model.slack]

batches, batch_size, many_costs = 20, 100_000, []
for _ in range(batches):
    drawn = rng.uniform(problem.lower, problem.upper, size=(batch_size, unknowns))
    # It saves time to drop first the draws that ask too much of the slack.
    left_to_slack = case_39.buses.load_mw.sum() - drawn.sum(axis=1)
    state = model.evaluate(drawn[left_to_slack <= most_from_slack])
    many_costs.extend(state.cost[state.violation_mw.max(axis=1) == 0])

typical_39 = np.median(many_costs) if many_costs else np.nan
costs_39 = pd.Series(
    {"a typical guess": typical_39, "the GA": bred.cost, "the optimum": optimum_39}
)
shares_39 = 100 * (costs_39 - optimum_39) / (typical_39 - optimum_39)
show_table(
    pd.DataFrame({"cost ($/h)": costs_39, "share of the gap left (%)": shares_39}),
    f"On {len(case_39.buses)} buses. To find a typical guess we made "
    f"{batches * batch_size:,} draws, and {len(many_costs):,} of them kept every limit. "
    "The GA's cost includes any penalty.",
    decimals=0,
)

# %% tags=["remove-cell"]
assert (worst_overload == 0).sum() < 5 and len(many_costs) < 2_000_000 / 10_000
assert 0 < shares_39["the GA"] < 50

# %% [markdown]
# Now the GA is far better. Nearly every unit must run close to its maximum, and of our two million draws
# fewer than one in 10,000 was feasible. The penalty tells the GA which of its bad candidates are less bad,
# and it breeds its way to good ones. {ref}`The audit <ga-dcopf-convergence>` repeats this from 20
# {term}`seeds <seed>`.
#
# (ga-prices)=
# ## From a dispatch to its prices
#
# Without losses, {eq}`eq-operator-price` gave the LMP as $\pi_i = \lambda - \sum_k \mu_k H_{ki}$. With
# losses, one more MW of load at bus $i$ needs $\mathrm{DF}_i$ MW from the reference bus. So $\lambda$ becomes
# $\lambda\,\mathrm{DF}_i$, and the LMP has three parts:
#
# $$
# \pi_i = \underbrace{\lambda}_{\text{energy}}
#   \;\underbrace{-\textstyle\sum_k \mu_k H_{ki}}_{\text{congestion}}
#   \;+\; \underbrace{\lambda\,(\mathrm{DF}_i - 1)}_{\text{loss}} .
# $$ (eq-ga-price)
#
# This is exact for concentrated losses, but only if $\lambda$ and $\mu$ are the
# {term}`multipliers <multiplier>` of *this same problem*. A solver finds them together with the dispatch. A
# GA does not, so the paper must get them elsewhere.
#
# - For the {term}`energy price` $\lambda$, it takes the slack's bid. That is right while the slack is between
#   its limits.
# - For the {term}`shadow price` $\mu_9$, it takes 109.253 \$/MWh. That is the value behind the prices of its LP.
#
# Work out bus 9 for the paper's dispatch. Its PTDF is −0.25897 and its delivery factor is 1.030. So
#
# $$
# \begin{aligned}
# \pi_9 &= 12.34 + 109.253 \times 0.25897 + 12.34 \times 0.030 \\
# &= 12.34 + 28.29 + 0.37 = 41.0 \text{ \$/MWh}.
# \end{aligned}
# $$
#
# The paper's results are fixed examples, so no change that you made above should reach them. The folded cell
# reads its two grids afresh, as `papers_14` and `papers_39`.

# %% tags=["hide-input"]
papers_14 = lmplib.read_case("ga-dcopf-14")
papers_39 = lmplib.read_case("ga-dcopf-39")


# %%
def price_parts(grid, output_2, energy, shadow_price):
    parts = pd.DataFrame({"energy": energy}, index=grid.load.index)
    parts["congestion"] = -shadow_price * grid.H.loc[9]  # -μ H, for branch 9
    parts["loss"] = energy * (delivery_factors(grid, output_2) - 1)  # λ (DF - 1)
    parts["LMP"] = parts.sum(axis=1)
    return parts


papers_grid = grid_data(papers_14)
papers_output = 117.623  # of unit 2
papers_bid = 12.34  # of the slack
papers_mu = 109.253

parts = price_parts(papers_grid, papers_output, papers_bid, papers_mu)
caption = "Prices by the paper's formula, on its grid as we rebuilt it, in $/MWh."
show_table(parts.loc[[1, 2, 4, 9, 14]], caption)

# %% [markdown]
# ## The paper's tables beside ours
#
# The paper tries each loss model with two kinds of {term}`bid`. Both come from a unit's cost curve, $bG + cG^2$.
#
# - A **fixed bid** is a staircase. The output is cut into steps, with one price for each step. So far we have
#   used a single step for each unit.
# - A **linear bid** rises steadily with the output. The paper's numbers show that it is $b + cG$.
#
# The {term}`marginal cost` is $b + 2cG$, so this linear bid is the {term}`average cost`. The figure draws
# both bids for the slack of the 39-bus grid, whose cost curve {ref}`the audit recovers <ga-dcopf-bid>`.

# %% tags=["hide-input"]
unit_31 = papers_39.generators.loc[31]
ends = np.linspace(unit_31.p_min_mw, unit_31.p_max_mw, 6)
heights = unit_31.cost_1 + unit_31.cost_2 * (ends[:-1] + ends[1:])

figure, ax = plt.subplots(figsize=(6, 3.2))
ax.stairs(heights, ends, baseline=None, lw=1.8, label="fixed bid, in five steps")
marginal_cost = unit_31.cost_1 + 2 * unit_31.cost_2 * ends
ax.plot(ends, marginal_cost, "k:", label="marginal cost, b + 2cG")
linear_bid = unit_31.cost_1 + unit_31.cost_2 * ends
ax.plot(ends, linear_bid, color=COLOURS["orange"], label="linear bid, b + cG")
ax.set(xlabel="Output G (MW)", ylabel="Bid ($/MWh)")
ax.legend()
show_figure(
    figure,
    "The two bids of the slack in the paper's 39-bus grid. The staircase follows the marginal cost, and the paper's "
    "linear bid lies below it. The paper's tables give only the height of the middle step, "
    "11.16 $/MWh. The other steps are ours.",
    alt="A staircase of five steps climbs along a dotted line of marginal cost. A straight line "
    "of half that slope lies below both.",
)

# %% [markdown]
# Two loss models and two bids make four columns. From each we take only the output of unit 2, and compute the
# rest. The paper cuts that output off after three decimals. We restore the other digits, since it must be one
# of the 4096 outputs that a chromosome can hold.
#
# Two more details came from the paper's numbers. Loads also pay for the fictitious nodal demand. And the row
# called "fuel cost" is the units' revenue, $\sum_i \pi_i G_i$.

# %%
b, c = papers_14.generators.loc[1, ["cost_1", "cost_2"]]
least_mw, most_mw = papers_14.generators.loc[2, ["p_min_mw", "p_max_mw"]]
possible_outputs = np.linspace(least_mw, most_mw, 4096, endpoint=False)


def replay(printed_output, losses, bids):
    """One column of the paper's Table I, and its prices."""
    output_2 = possible_outputs[possible_outputs >= printed_output].min()
    output_1 = slack_output(papers_grid, output_2)

    energy = papers_bid if bids == "fixed" else b + c * output_1  # the slack's bid
    lmp = price_parts(papers_grid, output_2, energy, papers_mu)["LMP"]

    billed = papers_grid.load
    if losses == "distributed":
        billed = billed + fictitious_demand(papers_grid, output_2)
    revenue = lmp[1] * output_1 + lmp[2] * output_2
    payment = lmp @ billed

    column = {
        "unit 1": output_1,
        "unit 2": output_2,
        "loss": branch_losses(papers_grid, output_2).sum(),
        "fuel cost": revenue,
        "load payment": payment,
        "ISO profit": payment - revenue,
    }
    return column, lmp


paper = Scorecard("ga-dcopf")  # it holds the paper's printed tables

# %% tags=["hide-input"]
totals, prices = {}, {}
for name, printed in paper.printed(1).loc["unit 2"].drop("LP").items():
    totals[name], prices[name] = replay(printed, *name.split())
totals = pd.DataFrame(totals)
prices["LP"] = papers_bid - papers_mu * papers_grid.H.loc[9]  # with no loss part
prices = pd.DataFrame(prices).rename(index=str)

both = pd.concat({"printed": paper.text(1)[totals.columns], "ours": totals})
show_table(
    both.swaplevel().loc[totals.index].rename_axis([None, None]),
    "The paper's Table I, by loss model and bid, replayed on its grid as we rebuilt it. Outputs and the "
    "loss are in MW, and the rest in $/h. "
    "ISO profit is what the independent system operator keeps: the merchandising surplus.",
    decimals=4,
)
largest_gap = abs(prices - paper.printed(2)).max(axis=None)
print(
    f"Table II has {prices.size} prices. Our largest gap: {largest_gap:.4f} $/MWh"
)

# %% tags=["remove-cell"]
from lmplib.replication import status_of

for table, ours in [(1, totals), (2, prices)]:
    for (row, column), value in ours.stack().items():
        status = status_of(paper.text(table).at[row, column], value)
        assert status == "reproduced", (
            f"table {table}, row {row!r}, column {column!r}"
        )
stated("117.623", paper.printed(1).at["unit 2", "concentrated fixed"])
stated("−0.25897", papers_grid.H.loc[9, 9])
stated("1.030", delivery_factors(papers_grid, 117.623)[9])
stated("41.0", parts.LMP[9])
assert parts.loc[9].round(2).tolist()[:3] == [12.34, 28.29, 0.37]
with_fnd = lossless_flows(grid, 122.003) - grid.H @ fictitious_demand(grid, 122.003)
stated("16.778", with_fnd[9])
stated("16.76", limit)
fuel_row = paper.printed(1).loc["fuel cost"]
stated("141", fuel_row["concentrated fixed"] - fuel_row["concentrated linear"])

# %% [markdown]
# Every number agrees, to within one unit of its last printed digit. The paper's Table II, not shown here, has
# 14 prices for each of these columns and for the LP. They all agree too. Those of the LP follow from
# {eq}`eq-ga-price` *without its loss part*.
#
# One thing may surprise you. Distributed losses raise the flow on branch 9, so unit 2 should make *less* in
# the last two columns, and yet it makes more. Those columns put 16.778 MW on the branch, where the first two
# suggest a limit of 16.76 MW. We do not know why.
#
# Now compare the first two columns. They have the same dispatch, so they burn the same fuel. Yet their "fuel
# cost" differs by 141 \$/h. The slack's linear bid is below its fixed bid, so every price is lower and the
# units are paid less. So a fall in this row need not be a saving of fuel. The paper's main conclusion, that
# distributed losses with linear bids save much fuel, rests on this row.
#
# ## Are the prices right?
#
# We know how the paper's prices were made. That does not yet make them LMPs.
#
# (ga-borrowed)=
# ### A shadow price from another problem
#
# We can find the shadow price by hand, from {ref}`the pair of units that must move <operator-pair>`. Turn
# unit 2 down by 1 MW, and let the slack replace it. That takes 0.00166 MW off branch 9.
#
# - Without losses, the move costs $12.34 - 12.16 = 0.18$ \$/h. Divide by 0.00166, and a MW of relief costs
#   about 109 \$/MWh.
# - With losses, the slack must make $\mathrm{DF}_2 = 1.0098$ MW. The move costs
#   $12.34 \times 1.0098 - 12.16 = 0.30$ \$/h. Divide again, and a MW of relief costs about 181 \$/MWh.

# %%
best_output = exact.generators.p_mw[2]
relief = grid.H.loc[9, 2]  # MW off branch 9, for each MW that unit 2 gives up
replacement = delivery_factors(grid, best_output)[2]  # MW that the slack must add

# The limit is worth nothing if unit 2 cannot fill the branch, or saves no money.
mu_lossless = mu = 0.0
if lossless_flows(grid, highest)[9] > grid.limit[9]:
    mu_lossless = max(bid_1 - bid_2, 0) / relief
    mu = max(bid_1 * replacement - bid_2, 0) / relief
own_prices = price_parts(grid, best_output, energy=bid_1, shadow_price=mu)["LMP"]

print(f"shadow price without losses: {mu_lossless:.2f} $/MWh")
print(f"shadow price with losses:    {mu:.2f} $/MWh")
print(f"LMP at bus 9, by our formula: {own_prices[9]:.2f} $/MWh")
print(f"LMP at bus 9, by dc_opf:      {exact.buses.lmp[9]:.2f} $/MWh")

# %% tags=["hide-input"]
figure, ax = plt.subplots()
buses, column = papers_14.buses.index, "concentrated fixed"
printed_lmp = paper.printed(2)[column]
ax.plot(buses, printed_lmp, "o", ms=10, mfc="none", label="printed")
ax.plot(buses, prices[column], "kx", zorder=3, label="the paper's method")
ax.plot(exact.buses.lmp, "s", color="C1", label="exact, for our bids")
ax.set(xlabel="Bus", ylabel="Price ($/MWh)", xticks=buses)
low, high = ax.get_ylim()
ax.set_ylim(min(low, 0), 1.05 * high)
figure.legend(
    loc="outside upper center", ncols=3, columnspacing=1, handletextpad=0.1
)
show_figure(
    figure,
    "Prices with concentrated losses and fixed bids. The circles are printed, and the crosses "
    f"replay them. The squares are exact if the units bid {bid_1:.2f} and "
    f"{bid_2:.2f} $/MWh for all their output. Then bus 9 costs {exact.buses.lmp[9]:.1f}, against the "
    f"paper's {printed_lmp['9']:.1f}.",
    alt="Price by bus. Our crosses are within "
    f"{abs(prices[column] - printed_lmp).max():.2f} dollars a MWh of the paper's "
    f"circles, which run from {printed_lmp.min():.0f} to {printed_lmp.max():.0f}. The "
    f"exact prices run from {exact.buses.lmp.min():.0f} to {exact.buses.lmp.max():.0f}.",
)

# %% tags=["remove-cell"]
assert np.allclose(own_prices, exact.buses.lmp, atol=1e-3)
stated("0.00166", relief)
stated("1.0098", replacement)
stated("0.30", mu * relief)
stated("109", mu_lossless)
stated("181", mu)
stated("59.7", exact.buses.lmp[9])
assert abs(papers_mu - mu_lossless) * relief < 0.005

# %% [markdown]
# The paper's 109.253 is the value *without* losses, to within the rounding of the bids. With the right shadow
# price, the same formula gives the exact LMPs, and bus 9 costs 59.7 \$/MWh. A loss factor of 1% looks too
# small to matter. But the two bids are also only about 1% apart.
#
# (ga-top-step)=
# ### How much rests on our assumption?
#
# That result needs unit 2 to bid 12.16 \$/MWh. But a fixed bid is a staircase, and the LP left unit 2 at 117
# MW, which is {ref}`just where a step seems to end <ga-dcopf-steps>`. The GA's 117.623 MW is on the next
# step, whose height is not in our copy. So let us try other heights.

# %%
# The steps below 117 MW are cheaper and stay full, so 117 acts as a minimum.
on_top_step = papers_14.edit("generators", 2, p_min_mw=117)
for top_step in (12.16, 12.28, 12.30, 12.47):
    flat_bids = [papers_bid, top_step]
    other_market = on_top_step.edit("generators", cost_1=flat_bids, cost_2=0.0)
    solved = lmplib.dc_opf(other_market, losses="concentrated")
    print(
        f"unit 2 bids {top_step:.2f}: bus 9 costs {solved.buses.lmp[9]:.1f} $/MWh"
    )

# %% tags=["remove-cell"]
stated("12.7", solved.buses.lmp[9])
agreeing = market.edit("generators", 2, cost_1=12.28)
stated("41.0", lmplib.dc_opf(agreeing, "concentrated").buses.lmp[9])
linear_columns = ["concentrated linear", "distributed linear"]
assert paper.printed(1).loc["unit 2", linear_columns].tolist() == [117.623, 122.003]
assert paper.printed(2).loc["2", linear_columns].tolist() == [11.74, 11.40]

# %% [markdown]
# A few cents in one bid move this price by tens of dollars, because we divide by so small a PTDF. At 12.28
# the paper's price is right. Above $12.34 \times 1.0098 = 12.46$, the slack is cheaper than this step. So at
# 12.47 unit 2 stays at 117 MW, the branch is no longer full, and bus 9 costs only 12.7 \$/MWh. We cannot say
# that the paper's fixed-bid prices on this grid are wrong.
#
# Its linear-bid columns can be judged without any assumption. Unit 2 is between its limits, so it is a
# {term}`marginal unit`: the LMP at its bus must equal its bid. From one column to the other, its output
# *rises* from 117.623 to 122.003 MW, so its bid rises too. But its price in Table II *falls*, from 11.74 to
# 11.40 \$/MWh. So in at least one column, the price does not belong to the dispatch.
#
# (ga-sign)=
# ### The sign of the shadow price
#
# On 39 buses, the slack is at bus 31 and bids 11.16 \$/MWh. Its only link to the grid is branch 37, which is
# full, with a shadow price of 2.9 \$/MWh. The slack cannot send more, so a more expensive unit must serve any
# new load. Apart from losses, every other bus should cost $11.16 + 2.9 = 14.06$ \$/MWh.
#
# But the data list branch 37 from bus 6 to bus 31, and its power flows the other way. So its flow is
# negative, and in {eq}`eq-ga-price` its $\mu$ must be negative too. Bus 31 is the reference, so a MW from any
# other bus crosses the branch in its listed direction, and its PTDF is 1. That gives $\pi = 11.16 - \mu$.
# With a positive $\mu$, the other buses cost $11.16 - 2.9 = 8.26$ \$/MWh.

# %%
bid_31 = 11.16  # both are from the paper's 39-bus results
mu_size = 2.9

# %% tags=["hide-input"]
figure, axes = plt.subplots(2, 1, figsize=(6, 3.6))
size = abs(mu_size)
cases_drawn = [
    (f"With μ = −{size:g}, power flows to a higher price", bid_31 + size),
    (f"With μ = +{size:g}, power flows to a lower price", bid_31 - size),
]
for ax, (title, elsewhere) in zip(axes, cases_drawn, strict=True):
    for x, bus, name, price in [
        (0, 31, "the slack", bid_31),
        (1, 6, "and the rest of the grid", elsewhere),
    ]:
        ax.plot(x, 0, "o", ms=26, mfc="white", mec="black", zorder=3)
        ax.text(x, 0, bus, ha="center", va="center_baseline", weight="bold")
        ax.text(x, -0.4, f"{name}\n{price:.2f} $/MWh", ha="center", va="top")
    arrow(ax, (0, 0), (1, 0), COLOURS["red"], (14, 14))
    ax.text(0.5, 0.15, "branch 37, full", ha="center", color=COLOURS["red"])
    ax.set(xlim=(-0.3, 1.4), ylim=(-1.3, 0.5))
    ax.set_title(title, weight="bold")
    ax.set_axis_off()
show_figure(
    figure,
    "The slack's only branch in the paper's 39-bus grid, and the prices that each sign "
    "gives, without their loss parts. The arrows show the flow. The top picture, with "
    f"μ = −{size:g}, is correct.",
    alt=f"Twice, an arrow leads from bus 31, at {bid_31:.2f} dollars a MWh, to bus 6. With "
    f"a negative shadow price bus 6 costs {bid_31 + size:.2f}, and with a positive one "
    f"{bid_31 - size:.2f}.",
)

# %% [markdown]
# Which sign gives the paper's table? Price its dispatch with each, and see what the operator keeps.

# %%
printed = paper.printed(4)["concentrated fixed"]  # a column of its Table IV
papers_model = OnePass(papers_39, losses="concentrated")
dispatch = [printed[f"unit {unit}"] for unit in papers_model.controls]

for mu_37 in (mu_size, -mu_size):
    priced = papers_model.result(dispatch, energy=bid_31, shadow_prices={37: mu_37})
    surplus = lmplib.settle(priced).merchandising_surplus
    print(f"with μ = {mu_37:+}, the operator keeps {surplus:+,.0f} $/h")
print(f"the paper prints {printed['ISO profit']:+,.0f} $/h")

# %% tags=["remove-cell"]
wrong = papers_model.result(dispatch, energy=11.16, shadow_prices={37: 2.9})
assert abs(lmplib.settle(wrong).merchandising_surplus - printed["ISO profit"]) < 1
assert surplus > 0 > priced.branches.flow_mw[37]
stated(
    "14.09", paper.printed(4).at["load payment", "LP"] / case_39.buses.load_mw.sum()
)

# %% [markdown]
# So the paper's GA columns have the wrong sign. Their operator buys at a high price, sells at a low one, and
# loses money. In any study, a negative {term}`merchandising surplus` is a reason to check the prices. The
# paper's own LP has the right sign: there the loads pay 14.09 \$/MWh on average.
#
# ## What holds and what does not
#
# ```{claims} ga-dcopf
# ```
#
# ## What to remember
#
# - Losses multiply the energy price by each bus's delivery factor.
# - Concentrated losses are all taken out at the reference bus. Distributed losses are taken out along the
#   way, as fictitious nodal demand, so the branches carry them. Solved exactly, that model comes close to the
#   AC prices in {doc}`the comparison of the papers <across>`.
# - A GA needs only the cost of each candidate. Always compare it with a blind search.
# - A search finds a dispatch, but not its multipliers. The price formula is right only with the multipliers
#   of the same problem, and with their signs.
#
# ## On your own grid
#
# {py:func}`~lmplib.methods.ga_dcopf` is this lesson in one call, for any number of units. It uses the
# marginal cost as the linear bid. With `bids="fixed"`, each unit bids one flat price for all its output. Like
# the paper, the call takes the shadow prices from the problem without losses, but it gives them the right
# signs. It also says how far it ends from the exact solution.

# %% tags=["nbval-ignore-output"]
my_case = lmplib.read_case("ieee30")  # or the path of a MATPOWER file
found = ga_dcopf(my_case, losses="distributed", seed=0, progress=False)
print(f"cost: {found.distance.cost_gap:+.2%} from exact")
print(f"largest error in a price: {found.distance.price_error:.2f} $/MWh")

# %% tags=["remove-cell"]
assert abs(found.distance.cost_gap) < 0.01 and found.distance.price_error < 1
assert (
    found.distance.violation < 0.01 and found.exact.branches.shadow_price.max() == 0
)

# %% [markdown]
# No branch is full here, so the prices are close. The cost can come out a little *below* the optimum, because
# one pass counts slightly too little loss. The call warns you if the dispatch breaks a limit, or if a binding
# limit makes these prices wrong. From a shell:
#
# ```bash
# lmplib price my_case.m --method ga --losses distributed --seed 0
# ```
#
# By default the call keeps the best of four runs of 500 generations. That is 80,000 candidates, and takes a
# few seconds. The table shows how far above the least cost it ends, as a percentage of that cost, beside a
# blind search with as many candidates. The grids come from MATPOWER and PGLib, two public collections. The
# number in a name counts its buses. The library's tests check these ranges.
#
# | Grids | The GA | Blind search | A typical guess |
# |---|---|---|---|
# | `case9`, `case14_ieee`, `case30` | under 1% | under 1% | 5% to 25% |
# | `case24_ieee_rts`, `case39` | under 1% | almost no feasible draw | |
# | `case39_epri` | under 3% | almost no feasible draw | |
# | `case73_ieee_rts` | 1% to 5% | almost no feasible draw | |
# | `case118` | under 3% | 4% to 8% | 20% to 25% |
# | `case30_as__api`, heavily loaded | 10% to 70% | 5% to 30% | 40% to 60% |
#
# So the GA helps when there are many unknowns, or few feasible dispatches. But the last row shows that it can
# stop far from the optimum, and do no better than guessing. When you need the prices themselves, use
# {py:func}`~lmplib.dc_opf`.
#
# ## Exercises
#
# ```{exercise}
# :label: ga-saving
# With linear bids, the "fuel cost" of Table I falls by 88 \$/h when the losses are distributed. The two units
# make 144.904 and 117.623 MW with concentrated losses, and 140.482 and 122.003 MW with distributed losses.
# Suppose that their fuel costs are $1.083\,G + 0.074\,G^2$ and $1.033\,G + 0.089\,G^2$, in \$/h. By how much
# does the real cost of fuel then fall?
# ```
#
# ```{solution-start} ga-saving
# :class: dropdown
# ```
#
# Only about 0.2 \$/h. Just 4 MW move from one unit to the other, and their marginal costs are nearly equal.
# The printed row is revenue, and it falls because the prices fall.


# %%
def fuel_cost(output_1, output_2):
    fuel_1 = 1.083 * output_1 + 0.074 * output_1**2
    fuel_2 = 1.033 * output_2 + 0.089 * output_2**2
    return fuel_1 + fuel_2


fuel_saved = fuel_cost(144.904, 117.623) - fuel_cost(140.482, 122.003)
print(f"fuel saved: {fuel_saved:.1f} $/h")

# %% tags=["remove-cell"]
stated("88", fuel_row["concentrated linear"] - fuel_row["distributed linear"])
stated("0.2", fuel_saved)
curves = case.generators[["cost_1", "cost_2"]].to_numpy().tolist()
assert curves == [[1.083, 0.074], [1.033, 0.089]]
assert abs(totals.loc["unit 1", "concentrated fixed"] - 144.904) < 0.001

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise}
# :label: ga-upgrade
# Take the 14-bus grid with concentrated losses, and bids of 12.34 and 12.16 \$/MWh. The shadow price of
# branch 9 is 181 \$/MWh. Unit 2 makes 117.6 MW, its maximum is 140 MW, and its PTDF on the branch is 0.00166.
# Would 1 MW more on branch 9 save 181 \$/h? Estimate the saving, and then check it with `dc_opf`.
# ```
#
# ```{solution-start} ga-upgrade
# :class: dropdown
# ```
#
# No. Unit 2 can rise by only 22.4 MW, which uses 0.037 MW of the new room. The rest is worth nothing. So the
# saving is about $0.037 \times 181$, or 6.7 \$/h. The exact saving is 6.42 \$/h, because the delivery factor
# falls a little as unit 2 rises.

# %%
# The exercise's own market, whatever you changed above.
narrow_market = papers_14.edit("generators", cost_1=[12.34, 12.16], cost_2=0.0)
wider_limit = narrow_market.branches.limit_mva[9] + 1
wider_market = narrow_market.edit("branches", 9, limit_mva=wider_limit)

narrow = lmplib.dc_opf(narrow_market, losses="concentrated")
wider = lmplib.dc_opf(wider_market, losses="concentrated")
print(f"saving: {narrow.objective - wider.objective:.2f} $/h")
print("outputs:", wider.generators.p_mw.round(2).to_dict())

# %% tags=["remove-cell"]
stated("6.42", narrow.objective - wider.objective)
stated("117.6", best_output)
stated("22.4", wider.generators.p_mw[2] - best_output)
stated("0.037", wider.branches.flow_mw[9] - limit)
stated("6.7", mu * (wider.branches.flow_mw[9] - limit))
assert delivery_factors(grid, 140)[2] < replacement

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise}
# :label: ga-cliff
# A GA's best chromosome is 011111111111, and the optimum is the next number up. Each bit flips with a chance
# of 1%. How likely is one mutation of this chromosome to give the optimum? Can you think of a better way to
# write numbers in bits?
# ```
#
# ```{solution-start} ga-cliff
# :class: dropdown
# ```
#
# The next number is 100000000000, so all 12 bits must flip at once. The chance is $0.01^{12}$. This is called
# a *Hamming cliff*, and it is one reason why a GA can stop just short of an optimum. In a *Gray code*,
# neighbouring numbers always differ in one bit. Pass `gray=True` to `ga_dcopf` to use one.

# %%
for n in (2047, 2048):
    gray = n ^ (n // 2)  # the exclusive or of each bit with the one before it
    print(f"{n}: binary {n:012b}, Gray {gray:012b}")

# %% [markdown]
# ```{solution-end}
# ```
#
# ## Problems
#
# ```{exercise}
# :label: ga-problem-losses
# Take the three buses in a row, with concentrated losses and bus 1 as the reference. Each branch has a
# resistance of 0.02 pu, and no limit. The unit at bus 1 bids 10 \$/MWh, and bus 3 has a load of 100 MW. Add a
# second unit at bus 3, which bids 10.50 \$/MWh. Each unit can make 400 MW. How much does the second unit make
# at the optimum?
#
# *Hint:* Both units end between their limits. So each one's bid equals the LMP at its bus. Write the delivery
# factor of bus 3 in terms of the flow.
#
# *Answer:* 37.5 MW.
# ```
#
# ```{exercise}
# :label: ga-problem-wheel
# A population has four chromosomes. Three keep the limit, and cost 3,200, 3,210 and 3,230 \$/h. The fourth
# costs 3,190 \$/h, but overloads the branch by 0.005 MW. The penalty's weight is $w = 10^8$. What is the
# chance that one spin of the roulette wheel picks the fittest?
#
# *Hint:* Find the four fitnesses from {eq}`eq-ga-fitness`. Notice how little the wheel favours the best of
# the first three.
#
# *Answer:* 28.2%.
# ```
