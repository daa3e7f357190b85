# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Price your own network
#
# This chapter goes from a grid in a file to prices, a plot and a settlement. If that is all you
# need, it is one command:
#
# ```console
# $ lmplib price mycase.m --losses distributed --plot prices.png
# ```
#
# Here `mycase.m` is your own file, in the format of MATPOWER. If you have none, write `pjm5` in its place:
# that grid comes with the library. {doc}`../book/command-line` lists the options. The rest of this chapter
# does the same in Python, and then prices a whole day, with wind.
#
# :::{admonition} Before you start
# :class: note
# You need the {doc}`primer <primer>`, and a little pandas. To follow along, {ref}`install the library <install>`.
# :::

# %%
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import lmplib
from lmplib.dc import DcMarket
from lmplib.methods import ga_dcopf
from lmplib.notebook import show_figure, show_table
from lmplib.plots import COLOURS, network_diagram, price_parts, use_style

use_style()

# %% [markdown]
# ## Read the file
#
# MATPOWER is a widely used program for power flows, and most public test grids come in its format. Its file
# has four tables: the buses, the units, the branches and the costs.
#
# So that this page runs anywhere, the folded cell writes a small file to a temporary `folder`. The grid is a
# made-up valley with six buses. It has a cheap hydro station at bus 10, a coal unit at bus 20, and an
# expensive gas unit in the city, at bus 50.

# %% tags=["hide-input"]
scratch = tempfile.TemporaryDirectory()  # deleted when the notebook stops
folder = Path(scratch.name)
_ = (folder / "valley.m").write_text("""function mpc = valley
mpc.version = '2';
mpc.baseMVA = 100;
%   bus type  Pd  Qd Gs Bs area Vm Va  kV zone Vmax Vmin
mpc.bus = [
     10   3    0   0  0  0   1   1  0 220   1  1.05 0.95;
     20   2   40  10  0  0   1   1  0 220   1  1.05 0.95;
     30   1   60  15  0  0   1   1  0 220   1  1.05 0.95;
     40   1   70  20  0  0   1   1  0 220   1  1.05 0.95;
     50   2  180  45  0  0   1   1  0 220   1  1.05 0.95;
     60   1   30  10  0  0   1   1  0 220   1  1.05 0.95];
%   bus Pg Qg Qmax Qmin Vg mBase on Pmax Pmin
mpc.gen = [
     10  0  0  150 -150  1   100  1  300    0;
     20  0  0  100 -100  1   100  1  150    0;
     50  0  0  100 -100  1   100  1  200    0];
%  from to    r     x     b  rateA B C tap shift on
mpc.branch = [
     10 20 0.010 0.060 0.02    200 0 0   0     0  1;
     10 30 0.012 0.070 0.02    200 0 0   0     0  1;
     20 40 0.015 0.090 0.02    150 0 0   0     0  1;
     30 40 0.010 0.080 0.02    150 0 0   0     0  1;
     30 50 0.015 0.080 0.02    100 0 0   0     0  1;
     40 60 0.010 0.060 0.02    150 0 0   0     0  1;
     60 50 0.010 0.060 0.02    150 0 0   0     0  1];
% model start stop n    c   b  a
mpc.gencost = [
      2     0    0 3 0.01  12  0;
      2     0    0 3 0.03  24  0;
      2     0    0 3 0.05  42  0];
""")

# %% [markdown]
# To price a grid of yours, give its path here, or the name of a grid that comes with the library, such as
# `"ieee30"`. The later cells follow the case: they find its congested branches and its expensive buses by themselves.

# %%
case = lmplib.read_case(folder / "valley.m")
show_table(
    case.generators[["bus", "p_max_mw", "cost_1", "cost_2"]],
    f"The units of the case {case.name}. For an output of G MW, these columns "
    "give a cost of cost_1 × G + cost_2 × G², in $/h.",
)
show_table(
    case.buses[["load_mw"]].T.add_prefix("bus "), "Its loads, in MW.", decimals=0
)
show_table(
    case.branches[["from_bus", "to_bus", "limit_mva"]], "Its branches.", decimals=0
)

# %% [markdown]
# `read_case` also takes a `.mat` file, a folder of CSV tables, or a grid from the Python packages PYPOWER and
# pandapower. {doc}`../book/case-format` says what each may hold. If the file has something that the library
# does not model, a warning names it.
#
# ## Price it
#
# `dc_opf` solves the {term}`DC-OPF`. With `losses="distributed"` it also counts each branch's loss, half at
# each of its ends.

# %%
# The later cells use these options too.
options = {"losses": "distributed", "reference": None}
result = lmplib.dc_opf(case, **options)
parts = result.buses[["lmp", "energy", "congestion", "loss"]]
show_table(parts, "The LMPs and their three parts, in $/MWh.")

# %%
lowest_bus = parts.lmp.idxmin()
highest_bus = parts.lmp.idxmax()

ax = network_diagram(result, label={lowest_bus, highest_bus})
show_figure(
    ax.figure,
    "The numbers name the buses, and the colours show their LMPs. They run from "
    f"{parts.lmp.min():.2f} $/MWh at bus {lowest_bus} to {parts.lmp.max():.2f} "
    f"at bus {highest_bus}. Any congested branch is drawn thick.",
    alt=f"A network of {parts.lmp.count()} buses coloured by price, lowest at "
    f"bus {lowest_bus} and highest at bus {highest_bus}.",
)

# %% [markdown]
# The branch from bus 30 to bus 50 is congested, so the city, at bus 50, cannot get enough cheap power.

# %%
ax = price_parts(result)
show_figure(
    ax.figure,
    "The same LMPs, in parts. The energy part is the LMP at the reference bus.",
    alt=f"Each bus's price in parts. Congestion adds {parts.congestion.min():z.2f} "
    f"to {parts.congestion.max():z.2f} dollars a MWh, and loss adds "
    f"{parts.loss.min():z.2f} to {parts.loss.max():z.2f}.",
)

# %% tags=["remove-cell"]
from lmplib.notebook import stated

assert result.branches.query("shadow_price > 0").index.tolist() == [5]
assert (parts.lmp.idxmin(), parts.lmp.idxmax()) == (30, 50)
moved = lmplib.dc_opf(case, losses="distributed", reference=50).buses
assert np.allclose(moved.lmp, parts.lmp)
assert np.allclose(parts.energy, parts.lmp[10])

# %% [markdown]
# The valley's {term}`reference bus` is bus 10, as its file says. To choose another, put its number in place of
# `None` in the options. That changes the three parts. It does not change their sum, the LMP, unless the
# losses are concentrated.
#
# The result's tables are ordinary pandas DataFrames. Buses keep their numbers from the file. Units and branches are
# numbered by their rows, from 1. `result.generators` has the dispatch, and `result.branches` has the
# flows and the shadow prices. So one query finds the congested branches.

# %%
congested = result.branches.query("shadow_price > 0")
if congested.empty:
    print("No branch is congested.")
else:
    show_table(
        congested[["from_bus", "to_bus", "flow_mw", "shadow_price"]],
        "Each congested branch: its flow in MW, and its shadow price in $/MWh.",
    )

# %% [markdown]
# ## Ask why
#
# The city's LMP is the marginal cost of its own gas unit. But bus 30 has no unit. Why is its LMP the lowest
# of all? `explain` shows which units move to serve one more MW at a bus. It works in the model without
# losses, so its LMP is a little lower than the one above. The command is
# `lmplib price mycase.m --explain 30`, without `--losses`.

# %%
why = DcMarket(case).explain(lowest_bus)
show_table(
    why.moves,
    f"Serving {why.step_mw} MW more at bus {lowest_bus}. The last column adds up "
    f"to the cost of that, {why.moves.cost.sum():z.2f} $/h.",
)

# %% tags=["remove-cell"]
lossless = lmplib.dc_opf(case)
assert np.isclose(why.moves.cost.sum(), lossless.buses.lmp[30])
assert lossless.buses.lmp.idxmin() == 30
assert np.isclose(lossless.generators.p_mw[1], 300)
stated("1.24", why.moves.change_mw["generator", 2])
stated("0.24", -why.moves.change_mw["generator", 3])
stated("20.85", lossless.buses.lmp[30])
assert np.allclose(lmplib.price_ranges(result).T, result.buses.lmp)

# %% [markdown]
# The hydro station is already at its maximum, so the MW must come from the coal unit, which is unit 2. On its
# way to bus 30, a part of that MW runs backwards along the congested branch. This makes room, so coal can
# also replace 0.24 MW of gas. In all, coal rises by 1.24 MW. The saving in gas brings the LMP down to
# 20.85 \$/MWh, which is below the coal unit's own marginal cost.
#
# Sometimes one MW more and one MW less have different prices, as {ref}`the primer <primer-corner-price>`
# shows. The LMP is then not unique. `lmplib.price_ranges(result)` gives each bus's range. In the valley,
# every LMP is unique.
#
# ## Settle it
#
# `settle` works out who pays what, when every load and every unit trades at the LMP of its own bus.

# %%
accounts = lmplib.settle(result)
show_table(
    accounts.generators[["revenue", "cost", "surplus"]],
    "Each unit's account, in $/h.",
)
print(f"Loads pay          {accounts.load_payment:9.2f} $/h")
print(f"Units are paid     {accounts.generator_revenue:9.2f} $/h")
print(f"The operator keeps {accounts.merchandising_surplus:9.2f} $/h")

# %% [markdown]
# ## Choose a model
#
# | model | call | choose it when |
# |---|---|---|
# | DC, lossless | `dc_opf(case)` | you want speed, or outages. It is what MATPOWER's `rundcopf` solves |
# | DC, {term}`distributed losses` | `dc_opf(case, losses="distributed")` | losses matter, but voltages do not |
# | DC, {term}`concentrated losses` | `dc_opf(case, losses="concentrated")` | you are following a paper that uses it. Its LMPs depend on the reference bus |
# | {doc}`AC <ac_power>` | `ac_opf(case)` | you need voltage limits or reactive prices, and you trust your data on reactive power. Its optimum is a local one |

# %%
prices = pd.DataFrame()
prices["DC, lossless"] = lmplib.dc_opf(case).buses.lmp
with_losses = lmplib.dc_opf(case, losses="distributed")
prices["DC, distributed losses"] = with_losses.buses.lmp
try:
    prices["AC"] = lmplib.ac_opf(case).buses.lmp
except lmplib.LmplibError as error:  # AC has limits that DC does not see
    print("The AC model gives no prices:", error)
show_table(prices, "The LMPs of the same market in each model, in $/MWh.")

# %% tags=["remove-cell"]
assert np.allclose(result.buses.lmp, prices.AC, rtol=0.01)

# %% [markdown]
# In the valley, the LMPs with distributed losses are all within 1% of the AC ones.
#
# ## Change one thing
#
# A case never changes. Its method `edit` returns a new case. What would it save to raise the limit of the
# congested branch from 100 to 120 MW?

# %%
extra_mw = 20  # try 5

branch = result.branches.shadow_price.idxmax()  # the most valuable limit
old_limit = case.branches.limit_mva[branch]
new_limit = old_limit + extra_mw
upgraded = case.edit("branches", branch, limit_mva=new_limit)
if old_limit == np.inf:
    print(f"Branch {branch} has no limit to raise.")
else:
    print(f"Branch {branch} goes from {old_limit:g} to {new_limit:g} MW.")
after = lmplib.dc_opf(upgraded, **options)

saving = result.objective - after.objective
estimate = extra_mw * result.branches.shadow_price[branch]
print(f"It saves {saving:z.0f} $/h. The shadow price suggests {estimate:z.0f} $/h.")

# %% tags=["remove-cell"]
assert 0 < saving < estimate
assert (branch, old_limit) == (5, 100)

# %% [markdown]
# The shadow price is the value of the *first* extra MW. The later ones are worth less.
#
# For many changes, write the case as CSV tables and edit them in a spreadsheet. `read_case` reads the folder back.

# %%
lmplib.write_case(upgraded, folder / "upgraded")
sorted(file.name for file in (folder / "upgraded").iterdir())

# %% tags=["remove-cell"]
assert lmplib.read_case(folder / "upgraded") == upgraded

# %% [markdown]
# ## Price many hours
#
# `price_scenarios` takes a table of loads, with a row for each hour and a column for each bus. It is much
# quicker than a loop over `dc_opf`. Our day is made up: every load follows the same curve, from 55% of its
# value in the file at hour 4, to 105% at hour 16.

# %%
hours = np.arange(24)
level = 0.8 - 0.25 * np.cos(2 * np.pi * (hours - 4) / 24)
load_mw = case.buses.query("in_service").load_mw
loads = pd.DataFrame(np.outer(level, load_mw), index=hours, columns=load_mw.index)

day = lmplib.price_scenarios(case, loads, progress=False, **options)
lmps = day.buses.lmp  # a row for each hour, a column for each bus
ranked = lmps.mean().dropna().sort_values().index  # the buses, cheapest first


# %% tags=["hide-input"]
def in_words(chosen):
    """Some of the hours, with each unbroken run given by its ends."""
    places = np.flatnonzero(chosen)
    runs = np.split(places, np.flatnonzero(np.diff(places) > 1) + 1)
    return " and ".join(
        f"from hour {hours[run[0]]} to hour {hours[run[-1]]}"
        if len(run) > 1
        else f"in hour {hours[run[0]]}"
        for run in runs
    )


def unserved(scenarios):
    """A sentence on the hours that have no price, if there are any."""
    failed = scenarios.objective.isna()
    return f" No dispatch is found {in_words(failed)}." if failed.any() else ""


ticks = hours[:: max(len(hours) // 8, 1)]
costliest = ranked[-1]
# Three buses: the cheapest and the middle one of those with a unit, and the costliest.
with_units = ranked[ranked.isin(case.generators.bus)]
drawn = dict.fromkeys([with_units[0], with_units[len(with_units) // 2], costliest])
roles = {10: ", hydro", 20: ", coal", 50: ", city"} if case.name == "valley" else {}

figure, ax = plt.subplots()
for bus, marker in zip(drawn, "os^", strict=False):
    ax.plot(lmps[bus], marker=marker, label=f"bus {bus}{roles.get(bus, '')}")
ax.axhline(0, lw=0)  # keeps zero in view
ax.set(xlabel="Hour", ylabel="LMP ($/MWh)", xticks=ticks)
figure.legend(ncols=3, loc="outside upper center", columnspacing=1)
binding = day.branches.shadow_price > 0
some_binding = binding.any(axis=1)
names = [str(k) for k in binding.columns[binding.any()]]
if len(names) == 1:
    story = f"Branch {names[0]} is congested {in_words(some_binding)}."
elif names:
    story = f"At least one of {len(names)} branches is congested {in_words(some_binding)}."
else:
    story = "No branch is congested in any hour."
if options["losses"] != "none" and (~some_binding & day.objective.notna()).any():
    story += " Without congestion, only losses set the buses' prices apart."
show_figure(
    figure,
    f"The LMPs, hour by hour. {story}{unserved(day)}",
    alt=f"Price curves from hour {hours[0]} to hour {hours[-1]}. Bus {costliest} has the highest "
    f"mean, and ranges from {lmps[costliest].min():z.0f} to {lmps[costliest].max():z.0f} dollars a MWh.",
)

# %% tags=["remove-cell"]
assert day.failures.empty and list(drawn) == [10, 20, 50]
assert hours[day.branches.shadow_price[5] > 0].tolist() == list(range(10, 23))
stated("55", 100 * level[4])
stated("105", 100 * level[16])

# %% [markdown]
# If some hour cannot be served, its row is left empty, and `day.failures` says why.
#
# (own-network-wind)=
# ### Add wind
#
# In a real year the units change from hour to hour too. Let us build a wind farm at bus 60, next to the city.
# Wind costs nothing, so it bids 0. But it can make only what the weather allows. The table `p_max_mw` gives
# that limit, with a row for each hour and a column for each unit that varies.
#
# **This wind profile is made up.** The wind rises in the afternoon, and is strongest at hour 17.

# %%
farm_mw = 150  # try 60
farm_bus = ranked[-2]  # the second most expensive bus; any other would do

with_wind = case.with_generator(farm_bus, p_max_mw=farm_mw, cost_1=0)
farm = with_wind.generators.index[-1]  # the new unit's number
strength = np.exp(-(((hours - 17) / 3) ** 2))  # from 0 to 1
wind = pd.DataFrame({farm: farm_mw * strength}, index=hours)

windy_day = lmplib.price_scenarios(
    with_wind, loads, p_max_mw=wind, progress=False, **options
)

# %% tags=["hide-input"]
made = windy_day.generators.p_mw[farm].dropna().round(6)
calm, windy = lmps[costliest], windy_day.buses.lmp[costliest]
figure, (above, below) = plt.subplots(
    2, sharex=True, figsize=(6, 4.2), height_ratios=[1, 2]
)
above.bar(made.index, made, color=COLOURS["sky"])
above.set(ylabel="Wind (MW)", ylim=(0, None))
below.plot(calm, "--", color=COLOURS["grey"], label="without wind")
below.plot(windy, "^-", color=COLOURS["green"], label="with wind")
below.axhline(0, lw=0)
below.set(xlabel="Hour", ylabel=f"LMP at bus {costliest} ($/MWh)", xticks=ticks)
below.legend()
moved_most = (calm - windy).abs().idxmax()
show_figure(
    figure,
    f"Wind at bus {farm_bus}, from a made-up profile. Above is the farm's output. Below is the "
    f"LMP at bus {costliest}, the most expensive bus on average without wind."
    f"{unserved(windy_day)}",
    alt=f"Above: bars of wind output, up to {made.max():z.0f} MW. Below: the price with and "
    f"without wind. The gap is largest at hour {moved_most}, with {windy[moved_most]:z.2f} "
    f"in place of {calm[moved_most]:z.2f} dollars a MWh.",
)

# %% tags=["remove-cell"]
assert (farm_bus, farm) == (60, 4)
stated("48", lmps.at[17, 50])
stated("18", windy_day.buses.lmp.at[17, 50])
assert np.allclose(windy_day.generators.p_mw[4], wind[4], atol=1e-4)
relieved = (day.branches.shadow_price[5] > 0) & (
    windy_day.branches.shadow_price[5] == 0
)
assert relieved[17] and np.isclose(
    windy_day.generators.p_mw.at[17, 3], 0, atol=1e-4
)
assert 0 < lmps.at[14, 50] - windy_day.buses.lmp.at[14, 50] < 5

# %% [markdown]
# A little wind lowers the city's LMP only a little, because gas is still the marginal unit there. With enough
# wind, the gas unit stops and the congestion ends. At hour 17 the LMP falls from 48 to 18 \$/MWh. This is
# called the *merit-order effect*: a cheap unit pushes the most expensive one out of the {term}`merit order`.
#
# The table `p_min_mw` sets the units' lower limits in the same way. With both limits at 0, a unit is off in that hour.
#
# The command reads the same tables from CSV files. In each, the first column labels the hours, and the header
# has the numbers of the buses or the units. We save the case too, since it has a new unit.

# %%
lmplib.write_case(with_wind, folder / "windy")
loads.to_csv(folder / "loads.csv", index_label="hour")
wind.to_csv(folder / "wind.csv", index_label="hour")

# %% tags=["remove-cell"]
import contextlib
import io

from lmplib.cli import main

command = "price windy --loads loads.csv --p-max wind.csv --output generators.p_mw"
with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as output:
    assert main([*command.split(), "--format", "csv"]) == 0
assert np.allclose(
    pd.read_csv(io.StringIO(output.getvalue()))["4"], wind[4], atol=1e-3
)

# %% [markdown]
# In that folder, this command prints each unit's output in each hour. Without `--output`, it prints the LMPs.
#
# ```console
# $ lmplib price windy --loads loads.csv --p-max wind.csv --output generators.p_mw
# ```
#
# ### Use more cores
#
# Pass `workers=-1` to use every core. The result is the same on any number of workers. To use several
# computers, install the optional package Dask (`python -m pip install "dask[distributed]"`), and make the
# call inside a block like this one.
#
# ```python
# import joblib
# from dask.distributed import Client
#
# with Client(), joblib.parallel_config(backend="dask"):
#     day = lmplib.price_scenarios(case, loads, losses="distributed", workers=-1)
# ```
#
# {doc}`../book/performance` has the times for a year of hours, and for grids of thousands of
# buses.
#
# ## Try a paper's method
#
# Each paper's method is one call too. A search returns the same tables as `dc_opf`, so you can plot it and
# settle it. It also reports how far it is from the exact solution. And it warns when a binding limit makes its
# paper's prices wrong, which happens in the valley.

# %% tags=["nbval-ignore-output"]
with warnings.catch_warnings(record=True) as caught:  # to print them below
    warnings.simplefilter("always")
    found = ga_dcopf(case, seed=0, runs=1, progress=False, **options)

print(found)
for warning in caught:
    print("Warning:", warning.message)

# %% tags=["remove-cell"]
assert abs(found.distance.cost_gap) < 0.03
assert any("wrong" in str(warning.message) for warning in caught)

# %% [markdown]
# The first line gives three distances from the exact solution: the extra cost, the largest error in a price,
# and the furthest that any limit is passed, in MW.
#
# | paper | call | command |
# |---|---|---|
# | {doc}`GA <ga_dcopf>` | {py:func}`~lmplib.methods.ga_dcopf` | `lmplib price CASE --method ga --losses distributed` |
# | {doc}`RBF <rbfnn>` | {py:func}`~lmplib.methods.rbf_forecaster` | `lmplib forecast CASE --loads FILE` |
# | {doc}`Bat <bat_welfare>` | {py:func}`~lmplib.methods.bat_welfare` | `lmplib price CASE --method bat --losses distributed` |
# | {doc}`GA-Fuzzy <ga_fuzzy>` | {py:func}`~lmplib.methods.ga_fuzzy` | `lmplib price CASE --method ga-fuzzy` |
# | {doc}`PGPL <pgpl>` | {py:func}`~lmplib.allocation.allocate_losses` | `lmplib allocate CASE` |
#
# `allocate` does not look for the cheapest dispatch. It runs a {term}`power flow` on the outputs that are
# stored in the file.
#
# ## Check prices from elsewhere
#
# Suppose that a dispatch and its prices come from a paper, or from a program of your own. `check_prices` says
# whether they {term}`clear the market <market clearing>`. First we check our own, rounded as a table would print them.

# %%
dispatch = result.generators.p_mw.round(1)
printed = result.buses.lmp.dropna().round(2)

check = lmplib.check_prices(case, dispatch, printed, **options)
check.passed

# %% [markdown]
# Now we make a mistake of 1 \$/MWh at bus 40. The check finds it. (The cost is a little below the optimum
# only because we rounded the outputs.)

# %%
wrong_bus = printed.index[len(printed) // 2]  # the middle row; any other would do
misprinted = printed.copy()
misprinted[wrong_bus] += 1
mistaken = lmplib.check_prices(case, dispatch, misprinted, **options)
print(mistaken)

# %% tags=["remove-cell"]
assert check.passed and not mistaken.passed and "bus 40" in str(mistaken)

# %% [markdown]
# ## When there is no price
#
# The library refuses bad input, and names the cause. It also refuses a market that cannot be served. Every
# such error is an `LmplibError`.

# %%
# These mistakes are made in the valley, whichever case you chose above.
valley = lmplib.read_case(folder / "valley.m")
mistakes = {
    "Too much load": valley.edit("buses", 50, load_mw=900),
    "No reactance": valley.edit("branches", 3, x_pu=0),
    "A falling marginal cost": valley.edit("generators", 2, cost_2=-0.03),
}
for name, broken in mistakes.items():
    try:
        lmplib.dc_opf(broken)
    except lmplib.LmplibError as error:
        print(f"{name}: {error}\n")

# %% tags=["remove-cell"]
scratch.cleanup()

# %% [markdown]
# A real market does not refuse a shortage, but prices it. It also allows for outages.
# The options `balance_penalty=`, `limit_penalty=` and `secure=` do that, as {doc}`real_market` shows.
#
# Before you trust a price, know what the model leaves out. It clears each hour by itself, and takes as given
# which units are running. It has no start-up costs, storage or reserves, and no limits on how fast an output
# can change.
#
# ## Problems
#
# Both use the five-bus PJM system, `lmplib.read_case("pjm5")`, in the lossless DC model.
#
# ```{exercise}
# :label: own-problem-upgrade
# One branch is congested. Raise its limit by 100 MW. How much does the cost fall?
#
# *Hint:* Solve both cases, and compare their `objective`. Why is the answer less than 100 times the shadow price?
#
# *Answer:* 2,670 \$/h.
# ```
#
# ```{exercise}
# :label: own-problem-solar
# Add a solar farm at bus 4 that bids 0. In four hours it can make 0, 100, 200 and 300 MW, and the loads stay
# as they are in the case. What does the farm earn in those four hours?
#
# *Hint:* The farm is unit 6. Build a table of four equal rows of loads as in the text, with
# `level = np.ones(4)`. Use `p_max_mw`, and multiply each hour's output by that hour's LMP at bus 4. The farm
# lowers its own price.
#
# *Answer:* 16,483 dollars.
# ```
