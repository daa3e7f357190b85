# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # How markets use these prices
#
# So far, each bus has had its own price, and the market has run once. Real markets differ in both ways. Much
# of Europe has one price for a whole country. And a market that does have a price at each bus often runs
# twice for the same hour: once on the day before, and again as the power flows.
#
# This chapter works through these designs on the primer's triangle. For each one, we ask who pays what, and what the
# rules reward.
#
# :::{admonition} Before you start
# :class: note
# Read the {doc}`primer <primer>`, and {doc}`operators_problem` as far as {ref}`operator-equilibrium`. You
# need none of the five papers, and no AC.
# :::

# %%
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.patches import Patch

import lmplib
from lmplib.dc import Grid
from lmplib.notebook import show_figure, show_table
from lmplib.plots import COLOURS, slider_figure, use_style

use_style()

# %% [markdown]
# ## The triangle, with a town and a city
#
# The three branches have equal reactances. Unit 1, the cheap one, is at bus 1 and bids 10 \$/MWh. Unit 2, the
# expensive one, is at bus 3 and bids 30. A city at bus 3 takes 150 MW. We add a town at bus 1, which takes 50
# MW, so that we can see who gains and who loses.
#
# Branch 3, from bus 2 to bus 3, may carry 30 MW. It carries a third of what bus 1 exports, so bus 1 can
# export at most 90 MW.

# %%
limit_mw = 30  # try 40

triangle = lmplib.Case(
    buses={"bus": [1, 2, 3], "load_mw": [50, 0, 150]},
    generators={"bus": [1, 3], "p_max_mw": [300, 200], "cost_1": [10, 30]},
    branches={"from_bus": [1, 1, 2], "to_bus": [2, 3, 3], "x_pu": 0.1},
).edit("branches", 3, limit_mva=limit_mw)

if triangle.buses.load_mw.sum() <= 0 or triangle.generators.cost_2.any():
    raise lmplib.InputError("this chapter needs some load, and no quadratic costs")

load = triangle.buses.load_mw  # MW, by bus
bid = triangle.generators.cost_1  # $/MWh, by unit
limit = triangle.branches.limit_mva  # MW, by branch

# %% [markdown]
# ## Nodal pricing
#
# The cheap unit makes $50 + 90 = 140$ MW, and the expensive unit makes 60 MW. The fuel costs
# $140 \times 10 + 60 \times 30 = 3200$ \$/h. As in the {ref}`primer <primer-negative>`, the
# {term}`LMPs <LMP>` are 10, −10 and 30 \$/MWh.
#
# The town pays $50 \times 10 = 500$ \$/h, and the city pays $150 \times 30 = 4500$. The units receive 3200.
# The other 1800 \$/h is the {term}`congestion rent`. Working out these payments is called {term}`settlement`.

# %%
nodal = lmplib.dc_opf(triangle)
lmp = nodal.buses.lmp
nodal_bill = lmp * load
rent = lmplib.settle(nodal).merchandising_surplus

print("LMPs: ", lmp.round(2).to_dict())
print("bills:", nodal_bill[load != 0].round().to_dict())
print(f"fuel: {nodal.objective:.0f} $/h, rent: {rent:z.0f} $/h")

# %% [markdown]
# (markets-zonal)=
# ## One price, and redispatch
#
# Under **{term}`zonal pricing`**, the buses are grouped into *zones*, and each zone has one price. The market
# pretends that power can move freely inside a zone. Let the whole triangle be one zone. Its single price is
# then also called a *uniform* price.
#
# **Step 1: the market.** With the branches ignored, the cheap unit sells all 200 MW, and the price is
# 10 \$/MWh. What each unit has sold is its *schedule*.
#
# But power does not follow market rules. With this schedule, bus 1 would export 150 MW, and branch 3 would carry 50 MW.
#
# **Step 2: the repair.** After the market closes, the operator of the grid orders some units down and others
# up, until no branch is overloaded. This is **{term}`redispatch`**. Here the cheap unit goes down by 60 MW,
# and the expensive unit goes up by 60 MW.

# %%
one_zone = lmplib.dc_opf(triangle.edit("branches", limit_mva=np.inf))
uniform_price = one_zone.buses.lmp[1]
schedule = one_zone.generators.p_mw
print(f"uniform price: {uniform_price:g} $/MWh")
print("schedule, by unit:  ", schedule.round().to_dict())

# The cheapest repair ends at the cheapest dispatch that the grid allows.
redispatch = nodal.generators.p_mw - schedule
print("redispatch, by unit:", redispatch.round().to_dict())

# %% tags=["hide-input"]
PLACES = {1: (0, 0), 2: (0.5, 1), 3: (1, 0)}
# Where a branch's limit is written, by the buses at its ends.
SIDES = {(1, 2): (-0.35, 0.68), (1, 3): (0.28, 0.14), (2, 3): (0.84, 0.68)}
weak = limit.idxmin()  # the branch with the lowest limit

links = triangle.branches[["from_bus", "to_bus"]]
if sorted(map(sorted, links.to_numpy().tolist())) != [[1, 2], [1, 3], [2, 3]]:
    raise lmplib.InputError(
        "this figure can draw only the three sides of a triangle"
    )


def sketch(ax, result, title):
    for bus, (x, y) in PLACES.items():
        ax.plot(x, y, "o", ms=21, mfc="white", mec="black", zorder=3)
        ax.text(x, y, bus, ha="center", va="center_baseline", weight="bold")
        outputs = result.generators.p_mw[result.generators.bus == bus]
        lines = [
            f"bids {bid[unit]:g},\nmakes {mw:z.0f}" for unit, mw in outputs.items()
        ]
        name = {1: "town", 3: "city"}.get(bus, "load")
        lines += [f"{name} {load[bus]:g}"] if load[bus] else []
        if bus == 2:
            ax.text(x - 0.17, y + 0.15, "\n".join(lines), ha="right", va="top")
        else:
            ax.text(x, y - 0.2, "\n".join(lines), ha="center", va="top")
    for row in result.branches.itertuples():
        ends = [row.from_bus, row.to_bus][:: 1 if row.flow_mw >= 0 else -1]
        tail, tip = (np.array(PLACES[bus]) for bus in ends)
        style = {"arrowstyle": "-|>" if abs(row.flow_mw) > 1e-6 else "-"}
        style |= {"shrinkA": 12, "shrinkB": 12, "color": COLOURS["grey"], "lw": 1.4}
        full = abs(row.flow_mw) > limit[row.Index] - 1e-6
        style |= {"color": COLOURS["red"], "lw": 3} if full else {}
        if row.Index == weak:
            ink = COLOURS["red"] if full else "#555555"
            note = f"branch {weak},\nlimit {limit[weak]:g}"
            ax.text(*SIDES[min(ends), max(ends)], note, color=ink)
        ax.annotate("", tip, tail, arrowprops=style | {"mutation_scale": 16})
        middle, box = (tail + tip) / 2, {"fc": "white", "lw": 0, "pad": 2}
        ax.text(
            *middle, f"{abs(row.flow_mw):.0f}", ha="center", va="center", bbox=box
        )
    ax.set(xlim=(-0.35, 1.5), ylim=(-0.8, 1.2))
    ax.set_title(title, loc="center")
    ax.set_axis_off()


def in_words(result):
    outputs = " and ".join(f"{mw:z.0f}" for mw in result.generators.p_mw)
    flow = abs(result.branches.flow_mw[weak])
    return f"the units make {outputs} MW, and branch {weak} carries {flow:.0f} MW"


figure, (left, right) = plt.subplots(1, 2, figsize=(6, 3.1))
sketch(left, one_zone, "The market's schedule")
sketch(right, nodal, "After redispatch")
overloads = abs(one_zone.branches.flow_mw[weak]) > limit[weak] + 1e-6
show_figure(
    figure,
    "One zone, with power in MW. A thick arrow is a branch that is full or overloaded. "
    f"The market's schedule {'would' if overloads else 'would not'} "
    f"overload branch {weak}. After redispatch, the flows are the same as under nodal pricing.",
    alt=f"Two triangles. On the left {in_words(one_zone)}. On the right {in_words(nodal)}.",
)

# %% [markdown]
# ### Who pays for the repair?
#
# The simplest rule is *cost-based* redispatch, which leaves each unit with the profit that it had before.
#
# - The expensive unit is paid for the fuel that it now burns: $60 \times 30 = 1800$ \$/h.
# - The cheap unit keeps its income from the market, and hands back the cost of the fuel that it saves:
#   $60 \times 10 = 600$ \$/h.
#
# So redispatch costs the operator 1200 \$/h. It collects this from all customers as an extra charge, called
# an *uplift*. Spread over 200 MW, the uplift is 6 \$/MWh. The town and the city both end up paying 16 \$/MWh.
#
# To compare the two designs fairly, we need one more fact. A real operator collects the congestion rent, but
# may not keep it. It goes back to the users of the grid, by some rule. Suppose that every MWh of load gets an
# equal refund, which is $1800 / 200 = 9$ \$/MWh.

# %%
redispatch_cost = (bid * redispatch).sum()
uplift = redispatch_cost / load.sum()
refund = rent / load.sum()

bills = pd.DataFrame(
    {
        "one price and uplift": (uniform_price + uplift) * load,
        "LMPs": nodal_bill,
        "LMPs, less refund": (lmp - refund) * load,
    }
)
customers = {1: "town", 2: "bus 2", 3: "city"}
bills = bills[load != 0].rename(customers).rename_axis(None)
bills.loc["total"] = bills.sum()
show_table(bills, "What the customers pay, in $/h.", decimals=0)

# %% tags=["remove-cell"]
from lmplib.notebook import stated

assert np.allclose(lmp, [10, -10, 30])
assert np.allclose(nodal.generators.p_mw, [140, 60])
assert np.allclose(redispatch, [-60, 60])
assert np.allclose(bills, [[800, 500, 50], [2400, 4500, 3150], [3200, 5000, 3200]])
stated("3200", nodal.objective)
stated("1800", rent)
stated("50", one_zone.branches.flow_mw[3])
stated("1200", redispatch_cost)
stated("16", uniform_price + uplift)
stated("9", refund)

# %% [markdown]
# Both designs burn the same fuel, and the customers together pay the same 3200 \$/h. The totals agree because
# both units here earn just their costs. But the shares differ. With one price, the town helps to pay for
# congestion that the city's load causes.
#
# The *signals* differ too. One more MW in the city really costs 30 \$/MWh, but with one price a small
# customer there pays about 16. So it has too little reason to save. And an investor sees the same price at
# every bus, although new supply is needed at bus 3 and does harm at bus 2.
#
# (markets-inc-dec)=
# ### Bidding to be redispatched
#
# Cost-based redispatch needs an operator that knows every unit's cost. But a battery, or a factory that can
# cut its load, has no fuel bill that shows its cost. So why not hold a second market, in which units *bid* to
# be moved up or down? This is *market-based* redispatch.
#
# The second market finds the cheapest dispatch that the grid can carry, which is the nodal problem again.
# Suppose that it pays one price at each bus. These prices are then the LMPs: 10, −10 and 30 \$/MWh. A unit
# that is moved up sells the extra power at its LMP. A unit that is moved down buys power back at its LMP.
#
# Now put a third unit at bus 2, with a cost of 20 \$/MWh and a capacity of 30 MW. It is too expensive for the
# zonal price of 10, and it is in the worst place on the grid. It should never run. But its owner can predict
# the congestion, and does this:
#
# 1. In the first market, it bids just under 10, and sells 30 MW. It receives $30 \times 10 = 300$ \$/h.
# 2. This schedule overloads branch 3 even more. So the operator moves the unit down to zero.
# 3. The unit buys its 30 MW back at the LMP of −10. So it *receives* another 300 \$/h.
#
# The unit earns 600 \$/h, and has produced nothing. The customers pay for this. The operator pays 1800 \$/h
# to the expensive unit as before, and 300 to this one. The cheap unit sold only 170 MW, so it buys back only
# 30 MW, for 300. So the cost of redispatch rises from 1200 to $1800 + 300 - 300 = 1800$ \$/h.
#
# The strategy is called **{term}`inc-dec gaming`**: increase your schedule, so as to be paid to decrease it.

# %%
three_units = triangle.with_generator(bus=2, p_max_mw=30, cost_1=20)
units = three_units.generators
new_unit = units.index[-1]
final = lmplib.dc_opf(three_units)  # where the repair ends, whatever was sold

# The price at which each unit is moved up or down, under each rule.
redispatch_price = {
    "cost-based": units.cost_1,
    "market-based": units.bus.map(final.buses.lmp),
}


@cache  # remembers each answer, so that no market is cleared twice
def first_market(sold_mw):
    """The market with one zone, when the new unit sells exactly this much."""
    case = three_units.edit("branches", limit_mva=np.inf)
    case = case.edit("generators", new_unit, p_min_mw=sold_mw, p_max_mw=sold_mw)
    return lmplib.dc_opf(case)


def outcome(sold_mw, rule):
    """The new unit's profit and the cost of redispatch, in $/h."""
    market = first_market(sold_mw)
    sold = market.generators.p_mw  # by unit
    moved = final.generators.p_mw - sold
    paid_for_moving = redispatch_price[rule] * moved

    income = market.buses.lmp[1] * sold
    fuel = units.cost_1 * final.generators.p_mw
    profit = income + paid_for_moving - fuel
    return profit[new_unit], paid_for_moving.sum()


most_sold = min(units.p_max_mw[new_unit], load.sum())
for rule in redispatch_price:
    profit, cost = outcome(most_sold, rule)
    print(f"{rule}: profit {profit:z.0f} $/h, cost of redispatch {cost:z.0f} $/h")

# %% [markdown]
# #### Try it
#
# You own the unit at bus 2. Choose how much to sell in the first market, under each rule. Which rule rewards
# you for making the overload worse?


# %% tags=["hide-input"]
def frame(sold_mw, rule):
    profit, cost = outcome(sold_mw, rule)
    flow = abs(first_market(sold_mw).branches.flow_mw[weak])
    made = final.generators.p_mw[new_unit]
    story = (
        f"You sell {sold_mw:g} MW, so the schedule puts {flow:.0f} MW on branch {weak}. "
        f"You produce {f'{made:.3g} MW' if made > 1e-6 else 'nothing'}. "
        f"With {rule} redispatch, you {'lose' if profit < -1e-6 else 'gain'} "
        f"{abs(profit):.0f} $/h. The uplift is {cost / load.sum():z.2f} $/MWh."
    )
    money = {"your profit": profit, "cost of redispatch": cost}
    return story, {"bars": {"money": money}, "y": "$/h"}


sales = [*np.linspace(0, most_sold, 7)[:-1].round(1), most_sold]
slider_figure(
    frame,
    {"You sell (MW)": sales, "Redispatch is": list(redispatch_price)},
    f"Inc-dec gaming by the unit at bus {units.bus[new_unit]}, under two rules for redispatch.",
    start=[most_sold, "market-based"],
)

# %% tags=["remove-cell"]
assert np.allclose(final.buses.lmp, lmp) and abs(final.generators.p_mw[3]) < 1e-9
assert np.allclose(outcome(30, "market-based"), [600, 1800])
assert np.allclose(outcome(0, "market-based"), [0, 1200])
assert np.allclose(outcome(30, "cost-based"), [-300, 900])

# %% [markdown]
# Under the cost-based rule, the same bid loses 300 \$/h, because the unit must hand back 20 \$/MWh for power
# that it sold at 10. Its loss is the customers' gain: the cost of redispatch falls from 1200 to 900 \$/h.
#
# The cause of the gaming is that the same power at the same bus has two prices, and that the second is easy
# to predict. The unit does not need to be large, or to have no competitors. {cite:t}`hirth2018` make this
# point about a proposed market for redispatch. Under nodal pricing, the unit would have to sell at −10 in the
# first place, so there would be nothing to gain.
#
# ### Smaller zones
#
# A middle way is to split the grid along its bottlenecks. Make buses 1 and 2 the north zone, and bus 3 the
# south zone. The market now respects one limit: the *transfer capacity* from north to south. But what number
# should the operator give it?
#
# That depends on where in the north the power is made, and a zonal market does not say. Branch 3 carries
# $\tfrac13$ of an export from bus 1, but $\tfrac23$ of an export from bus 2. So the grid can take 90 MW from
# bus 1, and only 45 MW from bus 2.
#
# To the market, two zones look like the primer's two buses.

# %%
zone_of_bus = {1: 1, 2: 1, 3: 2}  # zone 1 is the north, and zone 2 the south
northern_buses = [bus for bus, zone in zone_of_bus.items() if zone == 1]
southern_buses = [bus for bus, zone in zone_of_bus.items() if zone == 2]
if not northern_buses or not southern_buses:
    raise lmplib.InputError("each of the two zones needs a bus")

zone_of_unit = triangle.generators.bus.map(zone_of_bus)
zones = lmplib.Case(
    buses={"bus": [1, 2], "load_mw": load.groupby(zone_of_bus).sum()},
    generators=triangle.generators.assign(bus=zone_of_unit),
    branches={"from_bus": [1], "to_bus": [2], "x_pu": 0.1},
)

# The export from each northern bus that would just fill a branch.
destination = load[southern_buses].idxmax()  # the largest load in the south
ptdf = Grid(triangle, reference=destination).shift_factors()
capacities = [(limit / abs(ptdf[bus])).min() for bus in northern_buses]

for capacity_mw in capacities:
    print(f"capacity {capacity_mw:.4g} MW:", end=" ")
    try:
        result = lmplib.dc_opf(zones.edit("branches", limit_mva=capacity_mw))
    except lmplib.InfeasibleError:
        print("the two zones cannot meet their loads")
        continue
    north, south = result.buses.lmp
    print(
        f"north {north:g}, south {south:g} $/MWh, fuel {result.objective:.0f} $/h"
    )

# %% tags=["remove-cell"]
stated("4100", result.objective)
stated("900", result.objective - nodal.objective)
assert np.allclose(capacities, [90, 45])

# %% [markdown]
# With 90 MW, the market finds the nodal dispatch. But a full export would overload the branch if any of it
# came from bus 2. With 45 MW, the branch is safe even if the whole export comes from bus 2. But the fuel then
# costs 4100 \$/h, which is 900 more than it needs to. The operator must choose between redispatch and unused
# capacity. A nodal market avoids this choice, because it knows the {term}`PTDF` of every bus.
#
# Zonal pricing has advantages too. Many traders share each price, so a long-term contract is easy to buy and
# sell. And customers in one country pay the same price wherever they live, which many people think fair.
#
# (markets-two-settlement)=
# ## Day-ahead and real-time markets
#
# A large unit needs hours to start, so the operator must plan ahead. But nobody knows tomorrow's load
# exactly. So a nodal market commonly runs twice.
#
# - The **{term}`day-ahead market`** runs on the day before. Buyers and sellers bid for each hour. It gives
#   each of them a schedule, and each bus a day-ahead LMP.
# - The **{term}`real-time market`** runs as the power flows, typically every five minutes {cite:p}`zhao2023`.
#   It dispatches the units to meet the actual load, and gives each bus a real-time LMP.
#
# The program that runs in real time is called **security-constrained economic dispatch** ({term}`SCED`). At
# its heart is the {term}`DC-OPF` that you have already written. *Security-constrained* means that it also
# allows for the failure of a branch. We leave that to the {doc}`next chapter <real_market>`.

# %% tags=["hide-input"]
figure, ax = plt.subplots(figsize=(6, 2.1))
ax.annotate(
    "", (3.05, 0), (0, 0), arrowprops={"arrowstyle": "-|>", "color": "black"}
)
for x, when, what, colour in [
    (
        0.5,
        "the day before",
        "day-ahead market:\nschedules and LMPs,\nfrom forecasts",
        "blue",
    ),
    (
        1.5,
        "in the hour",
        "real-time market:\ndispatch and LMPs,\nfrom actual load",
        "red",
    ),
    (2.5, "afterwards", "settlement:\nbills, from the\nmeters", "black"),
]:
    ax.plot(x, 0, "o", ms=10, color=COLOURS[colour])
    ax.text(x, 0.2, when, ha="center", weight="bold", color=COLOURS[colour])
    ax.text(x, -0.2, what, ha="center", va="top")
ax.set(xlim=(0, 3.1), ylim=(-1.1, 0.55))
ax.set_axis_off()
show_figure(
    figure,
    "One hour of power is traded twice, and then settled.",
    alt="A time line with three points: the day-ahead market, the real-time market, and "
    "settlement.",
)

# %% [markdown]
# The schedule is paid for at the day-ahead LMP. Only the *difference* between the actual quantity and the
# schedule is paid for at the real-time LMP:
#
# $$
# \text{payment} = \pi^{\text{DA}} \times \text{schedule} + \pi^{\text{RT}} \times (\text{actual} - \text{schedule}).
# $$ (eq-markets-two-settlement)
#
# This is the **two-settlement system**. The same formula gives a load's bill and a unit's income.
#
# ### Two hours, by hand
#
# The town always takes 50 MW. The city's forecast is wrong in both hours. Bus 1 can export 90 MW. So the
# city's LMP is 10 \$/MWh if it takes less than that, and 30 if it takes more.
#
# **In hour 1**, the city buys 80 MW a day ahead, at 10 \$/MWh. It actually takes 110 MW, so the real-time LMP
# is 30. It pays $10 \times 80 + 30 \times (110 - 80) = 1700$ dollars.
#
# **In hour 2**, the city buys 120 MW a day ahead, at 30 \$/MWh. It actually takes 85 MW, so the real-time LMP
# is 10. It sells back the 35 MW that it did not need, and pays $30 \times 120 + 10 \times (85 - 120) = 3250$
# dollars.
#
# `price_scenarios` clears a market for each row of a table of loads. Each column of the table is a bus.

# %%
hours = pd.Index([1, 2], name="hour")
forecast = pd.DataFrame({1: load[1], 3: [80, 120]}, index=hours)
actual = pd.DataFrame({1: load[1], 3: [110, 85]}, index=hours)


def clear(loads):
    """One market for each hour. A bill needs a price in all of them."""
    markets = lmplib.price_scenarios(triangle, loads, progress=False)
    if not markets.failures.empty:
        hour = markets.failures.index[0]
        raise lmplib.InfeasibleError(f"in hour {hour}, {markets.failures[hour]}")
    return markets


day_ahead = clear(forecast)
real_time = clear(actual)


def two_settlements(bus, scheduled_mw, actual_mw):
    """The two payments for each hour, in dollars, and their sum."""
    first = day_ahead.buses.lmp[bus] * scheduled_mw
    second = real_time.buses.lmp[bus] * (actual_mw - scheduled_mw)
    payments = {"day-ahead": first, "real-time": second, "total": first + second}
    return pd.DataFrame(payments)


city = two_settlements(3, forecast[3], actual[3])
show_table(city, "What the city pays, in dollars.", decimals=0)

# %% tags=["hide-input"]
bills_in_words = [
    f"Hour {hour}: {first:z.0f} dollars a day ahead, and {second:+z.0f} in real time."
    for hour, first, second, _ in city.itertuples()
]
widest = max(forecast[3].max(), actual[3].max(), 1)
figure, (axes,) = plt.subplots(
    1, len(hours), figsize=(6, 3.3), sharey=True, squeeze=False
)
for ax, hour in zip(axes, hours, strict=True):
    bought, taken = forecast.at[hour, 3], actual.at[hour, 3]
    early, late = day_ahead.buses.lmp.at[hour, 3], real_time.buses.lmp.at[hour, 3]
    ax.bar(0, early, bought, align="edge", fc=COLOURS["sky"])
    difference = {"align": "edge", "fc": COLOURS["orange"]}
    if taken < bought:
        difference |= {
            "fc": "none",
            "ec": COLOURS["orange"],
            "hatch": "//",
            "lw": 2,
        }
    ax.bar(bought, late, taken - bought, **difference)
    first, second = city.loc[hour, ["day-ahead", "real-time"]]
    # Keep the first label clear of the part that is sold back.
    height = 0.75 * early if taken < 0.6 * bought else early / 2
    kept = min(bought, taken)
    across = kept / 2 if kept > 0.12 * len(hours) * widest else bought / 2.5
    words = f"{first:z.0f}".replace("-", "−")
    ax.text(across, height, words, ha="center", va="center")
    words = f"{second:+z.0f}".replace("-", "−")
    box = {"fc": "white", "lw": 0, "pad": 1}
    if taken != bought:
        middle = (bought + taken) / 2, late / 2
        ax.text(*middle, words, ha="center", va="center", bbox=box)
    joint = " " if len(hours) <= 2 else "\n"
    ax.set_title(f"Hour {hour}:{joint}buys {bought:g},{joint}takes {taken:g}")
    ax.set(xlabel="Load (MW)", xlim=(0, 1.04 * widest))
    if min(bought, taken, abs(taken - bought)) > 0.06 * len(hours) * widest:
        ax.set_xticks([0, bought, taken])
axes[0].set(ylabel="LMP ($/MWh)")
key = [
    Patch(fc=COLOURS["sky"], label="day-ahead"),
    Patch(fc=COLOURS["orange"], label="real-time"),
]
figure.legend(handles=key, loc="outside lower center", ncols=2)
show_figure(
    figure,
    "The city's bills. Area is money, in dollars. The city pays for the whole day-ahead rectangle. "
    "In real time it buys what it lacks, or sells back what it does not need, which is hatched.",
    alt="Rectangles of price against load. " + " ".join(bills_in_words),
)

# %% [markdown]
# The day-ahead market works like insurance. In hour 1, the city would have paid $30 \times 110 = 3300$
# dollars with a real-time market alone. In hour 2, it would have paid only 850. So the schedule does not
# always save money. It makes the bill *known in advance*, except for the error of the forecast.
#
# Yet the signal stays right. The schedule is fixed by then, so one more MW changes
# {eq}`eq-markets-two-settlement` by exactly $\pi^{\text{RT}}$. Every party faces the true cost of its last
# MW.
#
# Now follow the expensive unit, which is unit 2.

# %%
expensive_unit = two_settlements(
    bus=triangle.generators.bus[2],
    scheduled_mw=day_ahead.generators.p_mw[2],
    actual_mw=real_time.generators.p_mw[2],
)
expensive_unit["fuel"] = bid[2] * real_time.generators.p_mw[2]
show_table(
    expensive_unit,
    "What unit 2 receives, and its fuel bill, in dollars.",
    decimals=0,
)

# %% tags=["remove-cell"]
assert np.allclose(city, [[800, 900, 1700], [3600, -350, 3250]])
assert np.allclose(expensive_unit, [[0, 600, 600, 600], [900, -300, 600, 0]])
stated("3300", (real_time.buses.lmp[3] * actual[3])[1])
stated("850", (real_time.buses.lmp[3] * actual[3])[2])

# %% [markdown]
# In hour 2 it sells 30 MW a day ahead, at 30 \$/MWh. In real time it is not needed. It buys the 30 MW back at
# 10, burns no fuel, and keeps 600 dollars. So it is glad to follow the operator's instruction to stay off.
#
# This looks like inc-dec gaming, but there is an important difference. Both markets here use the same grid,
# so their prices differ only when a forecast is wrong. Nobody can count on that. A zonal market and its
# redispatch market differ *by design*, in the same direction day after day.
#
# (markets-reference)=
# ## The three parts, as operators publish them
#
# Many operators publish each LMP in three parts: energy, congestion and loss. In this book, the
# {term}`energy price` is the LMP at one {term}`reference bus`. An operator may use a **load-weighted
# reference** instead, as California's does {cite:p}`caiso-reference`. The 1 MW in the definition of a PTDF is
# then taken out at *all* the loads, in proportion to their size.
#
# Let $w_j$ be bus $j$'s share of the total load. A transfer from bus $i$ to the loads is a transfer from $i$
# to the old reference bus, followed by transfers from there to each load. That gives the new PTDFs. The new
# energy price is the cost of one more MW, shared among the loads in the same proportions:
#
# $$
# H'_{ki} = H_{ki} - \sum_j w_j H_{kj}, \qquad \lambda' = \sum_j w_j\,\pi_j .
# $$ (eq-markets-reference)
#
# The energy price is now the average price that the loads pay. In the triangle, the town has a quarter of the
# load, and the city has three quarters. So $\lambda' = \tfrac14 \times 10 + \tfrac34 \times 30 = 25$ \$/MWh.
# There are no losses, so the rest of each LMP is congestion: −15, −35 and +5.

# %%
weights = load / load.sum()
energy_price = weights @ lmp

ptdf = Grid(triangle).shift_factors()  # a row for each branch
ptdf_to_loads = ptdf.sub(ptdf @ weights, axis="index")
# A shadow price is a toll on flow in the direction in which the branch is full.
toll = nodal.branches.shadow_price * np.sign(nodal.branches.flow_mw)
congestion = -toll @ ptdf_to_loads

parts = pd.DataFrame({"LMP": lmp, "energy": energy_price, "congestion": congestion})
show_table(parts, "The parts of each LMP with a load-weighted reference, in $/MWh.")

# %% [markdown]
# Compare that congestion part with the ones that a single reference bus gives.

# %%
by_reference = pd.DataFrame({"load-weighted": congestion})
for bus in (1, 3):
    other = lmplib.dc_opf(triangle, reference=bus)
    by_reference[f"reference at bus {bus}"] = other.buses.congestion
show_table(by_reference, "The congestion part under each reference, in $/MWh.")

# %% tags=["remove-cell"]
stated("25", energy_price)
assert np.allclose(congestion, [-15, -35, 5])
assert np.allclose(energy_price + congestion, lmp)
assert np.allclose(by_reference.loc[3] - by_reference.loc[1], 20)

# %% [markdown]
# The three columns disagree about how much congestion "costs" the city: 5, 20 or 0 \$/MWh. None of them is
# wrong. One part alone depends on an arbitrary choice. But in every column, bus 3 is 20 above bus 1. So
# compare the parts *between buses*, and never between two operators.
#
# `lmplib` always uses one reference bus. Equation {eq}`eq-markets-reference` converts its results when there
# are no losses.
#
# ## Where nodal pricing is used
#
# | where | prices | source |
# |---|---|---|
# | United States: the markets of PJM, New York, New England, the Midwest, California, Texas and the Southwest Power Pool | nodal | {cite:p}`hogan2013` |
# | Texas, in real time | SCED finds LMPs every five minutes. A load pays the load-weighted average for its zone. | {cite:p}`ercot-real-time` |
# | New Zealand | nodal, for each half hour | {cite:p}`nz-pricing` |
# | Europe | zonal, and most zones are whole countries | {cite:p}`fsr-zonal` |
#
# So the choice is not always between two extremes. Texas pays each unit at its bus, but charges loads by
# zone. Market rules change, so check an operator's own manual before you rely on this table.
#
# ### Further reading
#
# - {cite:t}`schweppe1988` set out the theory of prices that vary in time and place.
# - {cite:t}`hogan1992` shows how to define rights to transmission in a grid with loops. The next chapter uses
#   that idea.
# - {cite:t}`holmberg2012` compare nodal and zonal pricing in a model of competitive bidding.
# - {cite:t}`hirth2018` explain inc-dec gaming in a zonal market with market-based redispatch.
# - Kirschen and Strbac's textbook {cite:p}`kirschen` covers the economics that this book leaves out, such as
#   investment.
#
# ## What to remember
#
# - A zonal market ignores the limits inside a zone, so the operator must redispatch afterwards. The fuel can
#   be the same as under nodal pricing, but the bills and the signals differ.
# - Two predictable prices for the same power invite inc-dec gaming.
# - With two settlements, the schedule is paid at the day-ahead LMP, and only the difference from it at the
#   real-time LMP.
# - The parts of an LMP depend on the reference. The LMPs, and the differences between them, do not.
#
# ## Exercises
#
# All the exercises and problems use this chapter's triangle of equal branches. The units bid 10 \$/MWh at bus
# 1 and 30 at bus 3, and can make 300 and 200 MW. The town takes 50 MW at bus 1, and the city takes 150 MW at
# bus 3. Branch 3, from bus 2 to bus 3, may carry 30 MW.
#
# Here is a fresh copy of it, so that no change above reaches the solutions.

# %%
exercise_triangle = lmplib.Case(
    buses={"bus": [1, 2, 3], "load_mw": [50, 0, 150]},
    generators={"bus": [1, 3], "p_max_mw": [300, 200], "cost_1": [10, 30]},
    branches={"from_bus": [1, 1, 2], "to_bus": [2, 3, 3], "x_pu": 0.1},
).edit("branches", 3, limit_mva=30)

# %% [markdown]
# ```{exercise}
# :label: markets-site
# A data centre of 10 MW can be built at any of the three buses. For each bus, find how much it adds to the
# cost of fuel. Where would its owner build it under nodal pricing? Where would the owner build it with one
# price, if it ignores its own effect on the uplift?
# ```
#
# ```{solution-start} markets-site
# :class: dropdown
# ```
#
# The same units stay marginal, so each MW adds the LMP. The cost of fuel changes by +100, −100 and +300 \$/h
# at buses 1, 2 and 3. Under nodal pricing, these are also the owner's bills, so it builds at bus 2.
#
# With one price, the owner pays nearly the same everywhere, since all customers share the uplift. It may well
# build at bus 3, near the city. The system then spends 400 \$/h more than it needs to.

# %%
centre_mw = 10
cost_before = lmplib.dc_opf(exercise_triangle).objective

extra_cost = {}
for bus, load_mw in exercise_triangle.buses.load_mw.items():
    built = exercise_triangle.edit("buses", bus, load_mw=load_mw + centre_mw)
    extra_cost[bus] = round(lmplib.dc_opf(built).objective - cost_before)
print("extra fuel in $/h, by bus:", extra_cost)

# %% tags=["remove-cell"]
assert extra_cost == {1: 100, 2: -100, 3: 300}

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise}
# :label: markets-virtual
# In hour 1, the city buys 80 MW a day ahead, and takes 110 MW. A trader expects this. The trader owns no load
# and no unit, but buys $q$ MW at bus 3 a day ahead, and so must sell them back in real time. This is called a
# *virtual bid*. The day-ahead market treats it as $q$ MW more load at bus 3, and the real-time market sees
# only the actual load. Find the trader's profit for $q = 5$ and for $q = 20$.
# ```
#
# ```{solution-start} markets-virtual
# :class: dropdown
# ```
#
# The trader's actual load is zero, so by {eq}`eq-markets-two-settlement` its profit is
# $q\,(\pi^{\text{RT}} - \pi^{\text{DA}})$. The real-time LMP is 30 in both cases.
#
# With $q = 5$, bus 3 buys 85 MW a day ahead, and the LMP stays at 10. The profit is 100 dollars. With
# $q = 20$, bus 3 buys 100 MW. The branch is then congested in the day-ahead market too, the LMP rises to 30,
# and the profit is zero. Traders who chase a predictable gap between the two prices close that gap.

# %%
city_buys, city_takes = 80, 110
in_real_time = exercise_triangle.edit("buses", 3, load_mw=city_takes)
sold_at = lmplib.dc_opf(in_real_time).buses.lmp[3]

trader_profit = {}
for virtual_mw in (5, 20):
    with_trader = exercise_triangle.edit("buses", 3, load_mw=city_buys + virtual_mw)
    bought_at = lmplib.dc_opf(with_trader).buses.lmp[3]
    trader_profit[virtual_mw] = round(virtual_mw * (sold_at - bought_at))
print("profit in dollars, by MW:", trader_profit)

# %% tags=["remove-cell"]
assert trader_profit == {5: 100, 20: 0}

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise}
# :label: markets-growth
# The town grows from 50 to 150 MW. Find the LMPs, and their parts with a load-weighted reference. A newspaper
# reports that the city's congestion charge has doubled. Does the city pay more for its power? Ignore any
# refund of the rent.
# ```
#
# ```{solution-start} markets-growth
# :class: dropdown
# ```
#
# The cheap unit serves the new load at its own bus, so no flow and no LMP changes. But the weights are now a
# half and a half. The energy price falls from 25 to 20 \$/MWh, and the city's congestion part rises from 5
# to 10. Their sum is still 30, so the city's bill is the same.

# %%
grown = exercise_triangle.edit("buses", 1, load_mw=150)
new_lmp = lmplib.dc_opf(grown).buses.lmp
new_weights = grown.buses.load_mw / grown.buses.load_mw.sum()
new_energy = new_weights @ new_lmp
print(f"energy {new_energy:.0f}, congestion at bus 3 {new_lmp[3] - new_energy:.0f}")

# %% tags=["remove-cell"]
assert np.allclose(new_lmp, lmp)
stated("20", new_energy)

# %% [markdown]
# ```{solution-end}
# ```
#
# ## Problems
#
# ```{exercise}
# :label: markets-problem-uplift
# The triangle is one zone, with cost-based redispatch. Branch 3 may now carry only 20 MW, and the expensive
# unit can make only 70 MW. A third unit at bus 3 has a cost of 50 \$/MWh, and can make 100 MW. What is the
# uplift on each MWh of load?
#
# *Hint:* Find how much bus 1 can export. Then fill the city's remaining load in merit order.
#
# *Answer:* 11 \$/MWh.
# ```
#
# ```{exercise}
# :label: markets-problem-derating
# The day-ahead market clears with the usual loads of 50 and 150 MW, and the forecasts are exactly right. But
# in real time, hot weather cuts the limit of branch 3 from 30 to 20 MW. How much money does the operator have
# left from both markets together, for this one hour?
#
# *Hint:* Use {eq}`eq-markets-two-settlement` for each load and each unit. In real time, only the units differ
# from their schedules.
#
# *Answer:* 1200 dollars.
# ```
