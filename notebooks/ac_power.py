# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # AC power and its prices
#
# The DC model knows nothing of voltage. Yet a real operator may have to run an expensive unit only to keep a
# voltage up, while every branch has room to spare. To price that, we need the real circuit, which carries
# alternating current (AC).
#
# This chapter builds the {term}`AC model` from one sine wave up to five buses. You will solve a power flow
# with your own code, and see why each bus has *two* prices. Three of the five papers use this model.
#
# :::{admonition} Before you start
# :class: note
# Read the {doc}`primer <primer>` and {doc}`operators_problem`. You need Ohm's and Kirchhoff's laws, and the
# arithmetic of complex numbers. We write $j$ for $\sqrt{-1}$, which is `1j` in Python, and a star for the
# complex conjugate: $(a + jb)^* = a - jb$.
# :::

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import lmplib
from lmplib.notebook import show_figure, show_table
from lmplib.plots import COLOURS, slider_figure, use_style

use_style()

# %% [markdown]
# (ac-phasors)=
# ## Phasors
#
# Every voltage and current in the grid is a sine wave, and all have the same frequency, 50 or 60 cycles a
# second. So two numbers describe each wave: how large it is, and how early its peak comes. With $\omega$ for
# $2\pi$ times the frequency, a voltage is
#
# $$
# u(t) = \sqrt2\,V \cos(\omega t + \theta) .
# $$
#
# $V$ is the *magnitude*, and $\theta$ is the *angle*. The peak is $\sqrt2\,V$, so that $V$ is the wave's root
# mean square. We pack both into one complex number, the **{term}`phasor`**
#
# $$
# U = V e^{j\theta} = V\cos\theta + j\,V\sin\theta .
# $$
#
# A current has a phasor $I$ in the same way. Adding two waves is then just adding two complex numbers.

# %% tags=["hide-input"]
BLUE, ORANGE, GREEN, RED = (COLOURS[c] for c in ("blue", "orange", "green", "red"))


def arrow(ax, start, end, colour):
    """An arrow between two complex numbers."""
    if np.isclose(start, end):
        return
    style = {"arrowstyle": "-|>", "color": colour, "lw": 2}
    style |= {"shrinkA": 0, "shrinkB": 0}
    ax.annotate(
        "", (end.real, end.imag), (start.real, start.imag), arrowprops=style
    )


def label_at(ax, text, point, offset, **style):
    """A label at an offset, in points, from a place in the data."""
    ax.annotate(text, point, offset, textcoords="offset points", **style)


lag = np.arccos(0.8)  # a fixed example, which no later input changes
cycle = np.linspace(0, 1.25, 300)
voltage_wave = np.sqrt(2) * np.cos(2 * np.pi * cycle)
current_wave = np.sqrt(2) * np.cos(2 * np.pi * cycle - lag)

figure, (left, right) = plt.subplots(1, 2, figsize=(6, 2.7), width_ratios=[3, 2])
left.plot(cycle, voltage_wave, label="voltage")
left.plot(cycle, current_wave, "--", label="current")
left.set(xlabel="Time (cycles)", ylim=(-1.6, 2.3), yticks=[-1, 0, 1])
left.legend(ncols=2, loc="upper center", borderaxespad=0, columnspacing=1)
arrow(right, 0j, 1 + 0j, BLUE)
arrow(right, 0j, np.exp(-1j * lag), ORANGE)
right.text(0.9, 0.07, "$U$", color=BLUE)
right.text(0.85, -0.62, "$I$", color=ORANGE)
right.text(0.3, -0.17, f"{np.degrees(lag):.0f}°")
right.set(xlim=(-0.1, 1.1), ylim=(-0.8, 0.3), aspect=1)
right.set(xlabel="Real part", ylabel="Imaginary part", yticks=[-0.5, 0])
show_figure(
    figure,
    "Two waves and their phasors, in a fixed example. The current peaks a tenth of a cycle after "
    "the voltage, so we say that it lags by 37°.",
    alt="Left: two sine waves, the current a little later than the voltage. Right: two arrows of "
    "equal length, the current 37 degrees clockwise from the voltage.",
)

# %% [markdown]
# Ohm's law still holds, with complex numbers: $U = zI$. The *impedance* $z = r + jx$ has a resistance $r$ and
# a **reactance** $x$. A coil has a positive reactance, which makes the current lag the voltage. Motors,
# transformers and long wires all act as coils. A capacitor has a negative reactance, and makes the current
# lead. The inverse of an impedance, $y = 1/z$, is an **admittance**.
#
# (ac-power-triangle)=
# ## Real and reactive power
#
# At each instant, power is voltage times current. When the current lags by an angle $\varphi$, the two
# sometimes have opposite signs. The power is then negative: the load is handing energy back. We can split the
# power into two parts, as the figure below does.
#
# - One part never goes backwards. Its average is the **{term}`real power`** $P = V|I|\cos\varphi$, in MW. It
#   does the work.
# - The other part swings to and fro, and averages zero. Its peak is the **{term}`reactive power`**
#   $Q = V|I|\sin\varphi$, in MVAr (megavolt-amperes reactive). It fills and empties the magnetic fields of
#   the coils.
#
# One complex product gives both. It is the *complex power*
#
# $$
# S = U I^* = P + jQ .
# $$ (eq-ac-power)
#
# The conjugate is there so that the angle of $S$ is the *difference* between the angles of voltage and
# current, which is $\varphi$. The size $|S| = \sqrt{P^2 + Q^2}$ is the **{term}`apparent power`**, in MVA.
# The ratio $P/|S| = \cos\varphi$ is the **{term}`power factor`**.

# %% tags=["hide-input"]
# The same fixed example: 80 MW and 60 MVAr.
real_part = 80 * (1 + np.cos(4 * np.pi * cycle))
reactive_part = 60 * np.sin(4 * np.pi * cycle)
figure, (left, right) = plt.subplots(1, 2, figsize=(6, 3), width_ratios=[3, 2])
first = cycle <= 1
total = real_part + reactive_part
left.plot(cycle[first], total[first], color="black", label="total")
left.plot(cycle[first], real_part[first], "--", color=BLUE, label="real")
left.plot(cycle[first], reactive_part[first], ":", color=ORANGE, label="reactive")
left.axhline(80, color=BLUE, lw=0.8)
left.text(1.01, 80, "P", color=BLUE, va="center")
peak = {"arrowstyle": "<->", "color": ORANGE, "shrinkA": 0, "shrinkB": 0}
left.annotate("", (0.625, 60), (0.625, 0), arrowprops=peak)
left.text(0.625, -25, "Q", color=ORANGE, ha="center")
left.set(xlabel="Time (cycles)", ylabel="Power (MW)", xlim=(0, 1), ylim=(-70, 240))
left.legend(ncols=3, loc="upper center", columnspacing=0.6, handlelength=1.2)
arrow(right, 0j, 80 + 0j, BLUE)
arrow(right, 80 + 0j, 80 + 60j, ORANGE)
arrow(right, 0j, 80 + 60j, "black")
right.text(40, -11, "P = 80 MW", color=BLUE, ha="center")
right.text(85, 30, "Q = 60 MVAr", color=ORANGE, rotation=90, va="center")
right.text(35, 38, "|S| = 100 MVA", rotation=37, ha="center", va="center")
right.text(18, 4, "φ")
right.set(xlim=(-3, 97), ylim=(-20, 75), aspect=1)
right.set_axis_off()
show_figure(
    figure,
    "A fixed example: a load with a power factor of 0.8. Left: its power at each instant, and the "
    "two parts. P is the average of one, and Q is the peak of the other. Right: its power triangle.",
    alt="Left: the total power dips below zero twice a cycle. It is the sum of a wave that stays "
    "positive and one that averages zero. Right: a right triangle with sides 80, 60 and 100.",
)

# %% tags=["remove-cell"]
from lmplib.notebook import stated

assert np.allclose(100 * voltage_wave * current_wave, real_part + reactive_part)
stated("37", np.degrees(lag))
stated("0.8", 80 / abs(80 + 60j))

# %% [markdown]
# Our example is a town that takes 80 MW and 60 MVAr. Its apparent power is 100 MVA, and its power factor is
# 0.8. The reactive power does no work, but it still needs current, and that heats the wires. The town needs
# as much current as a load of 100 MW would. That is why lines and generators are rated in MVA.
#
# By convention, a coil *consumes* reactive power and a capacitor *produces* it. A generator can do either,
# and burns almost no fuel for it.
#
# (ac-per-unit)=
# ## Per unit
#
# A grid has many voltage levels, so engineers divide each quantity by a *base* value. The result is in
# **{term}`per unit`** (pu). We choose one base power for the whole grid, 100 MVA, and take each bus's rated
# voltage as its base voltage. The base impedance follows. On a 230 kV line:
#
# | quantity | base | example | in per unit |
# |---|---|---|---|
# | power | 100 MVA | 80 MW and 60 MVAr | $0.8 + j\,0.6$ |
# | voltage | 230 kV | 218.5 kV | 0.95 |
# | impedance | $(230\text{ kV})^2 / 100\text{ MVA} = 529\ \Omega$ | $52.9\ \Omega$ | 0.1 |
#
# A healthy voltage is now near 1 at every level, and a transformer at its rated ratio is just an impedance.
# Real lines have three wires, or *phases*, which carry the same wave a third of a cycle apart. In per unit,
# we may treat them as one.
#
# ## One branch, by hand
#
# Feed the town, at bus 2, from a generator at bus 1. The branch has $z = 0.02 + j\,0.1$ pu. Suppose that the
# town's voltage is exactly $U_2 = 1$. What must the generator do?
#
# 1. By {eq}`eq-ac-power`, the current is $I = (S / U_2)^* = 0.8 - j\,0.6$. Its size is 1 pu.
# 2. The voltage across the branch is $zI = (0.02 + j\,0.1)(0.8 - j\,0.6)$, or $0.076 + j\,0.068$.
# 3. So $U_1 = U_2 + zI = 1.076 + j\,0.068$. That is 1.078 pu, at an angle of 3.6°.
# 4. The branch itself consumes $z|I|^2 = 0.02 + j\,0.1$. That is 2 MW and 10 MVAr.

# %%
town = 0.8 + 0.6j  # try 0.8 + 0.2j
z = 0.02 + 0.1j
U2 = 1
town_mw, town_mvar = 100 * town.real, 100 * town.imag  # the base is 100 MVA

current = np.conj(town / U2)
U1 = U2 + z * current
generated = U1 * np.conj(current)
print(f"bus 1: {abs(U1):.3f} pu at {np.angle(U1, deg=True):.1f}°")
print(f"it makes {100 * generated.real:.0f} MW and {100 * generated.imag:.0f} MVAr")

# %% tags=["hide-input"]
after_real = U2 + z * np.conj(town.real / U2)
tips = np.array([U2, after_real, U1], dtype=complex)
size = max(np.ptp(tips.real), np.ptp(tips.imag)) or 0.1
edge = max(tips.real.min() - 1.25 * size, 0)  # where the frame cuts the phasors
tails = tips[[0, 2]] * edge / tips[[0, 2]].real.clip(min=1e-9)
heights = np.concatenate([tips, tails]).imag

figure, ax = plt.subplots(figsize=(6, 3))
arrow(ax, tails[0], tips[0], "black")
arrow(ax, tails[1], tips[2], "black")
arrow(ax, tips[0], after_real, BLUE)
arrow(ax, after_real, tips[2], ORANGE)
# Each name goes on the side of its arrow that faces away from the other.
upper = 1 if np.angle(U1 / U2) >= 0 else -1
for name, tail, tip, side in [
    ("$U_2$, the town", tails[0], tips[0], -upper),
    ("$U_1$, the generator", tails[1], tips[2], upper),
]:
    along = tail + (tip - tail) * np.array([0, 0.6])
    place = (edge, side * max(side * along.imag))
    label_at(ax, name, place, (8, 10 * side), va="center", annotation_clip=False)
mostly_coil = z.imag > 2 * abs(z.real)
for name, effect, colour in [("P", "angle", BLUE), ("Q", "magnitude", ORANGE)]:
    label = f"because of {name}" + (f": mostly {effect}" if mostly_coil else "")
    ax.plot([], [], color=colour, label=label)
figure.legend(ncols=2, loc="outside upper center", columnspacing=1, handlelength=1)
margin = 0.25 * max(np.ptp(heights), size / 2)
ax.set_xlim(min(edge, tips.real.min() - 0.1 * size), tips.real.max() + 0.2 * size)
ax.set_ylim(heights.min() - margin, heights.max() + margin)
ax.set(xlabel="Real part (pu)", ylabel="Imaginary part (pu)")
where = ", beyond the left edge" if edge else ""
show_figure(
    figure,
    f"The tips of the two voltage phasors. Both start at zero{where}. The voltage across "
    "the branch is drawn in two parts, one for the town's real power and one for its reactive power.",
    alt=f"From the tip of the town's voltage, the part for real power leads to {after_real:z.3f} pu. "
    f"The part for reactive power leads on to the generator's voltage, {U1:z.3f} pu.",
)

# %% tags=["remove-cell"]
assert np.isclose(z * current, 0.076 + 0.068j)
assert np.isclose(generated, 0.82 + 0.7j)
stated("1.078", abs(U1))
stated("3.6", np.angle(U1, deg=True))
stated("0.95", 218.5 / 230)
assert np.isclose(52.9 / (230**2 / 100), 0.1)

# %% [markdown]
# Write $P$ and $Q$ for the power that the branch *delivers* to the town. Step 2 then reads
# $zI = (rP + xQ) + j\,(xP - rQ)$. Its real part mostly lengthens the voltage, and its imaginary part mostly
# turns it. So for voltages near 1 pu,
#
# $$
# V_1 - V_2 \approx rP + xQ, \qquad \theta_1 - \theta_2 \approx xP - rQ .
# $$ (eq-ac-drop)
#
# In a high-voltage grid $x$ is several times $r$, and this gives the most useful rule of the subject. **Real
# power flows from a larger angle to a smaller one. Reactive power flows mostly from a higher voltage to a
# lower one.** The {term}`DC model` keeps only $\theta_1 - \theta_2 = xP$.
#
# Voltages must stay within 5 to 10% of 1 pu, or equipment suffers. So reactive power cannot travel far, and
# must be made near the place where it is used.
#
# (ac-pi-model)=
# ## Lines, transformers and shunts
#
# A real grid has three more features.
#
# **{term}`Line charging`.** A long wire above the ground is also a capacitor, so it produces reactive power,
# $bV^2$. The number $b$ is its *charging susceptance*. We put half of it at each end. The circuit then looks
# like the letter Π, and is called the **{term}`pi model`**.
#
# **{term}`Taps <tap>`.** A transformer's ratio can be moved a little from its rated value. We model that by
# an ideal transformer at the branch's first end, which divides the voltage by the *tap* $t$. So a tap below 1
# raises the voltage at the far end. A line has $t = 1$.
#
# **{term}`Shunts <shunt>`.** A capacitor or a coil may be connected between a bus and the ground, to raise or
# lower the voltage. A capacitor of 20 MVAr produces that much at 1 pu, and $20V^2$ at another voltage.

# %% tags=["hide-input"]
figure, ax = plt.subplots(figsize=(6, 2.5))
wire = {"color": "black", "lw": 1.4}


def capacitor(x, name, colour):
    ax.plot([x, x, np.nan, x, x], [0, -0.7, np.nan, -0.9, -1.5], **wire)
    for y in (-0.7, -0.9):
        ax.plot([x - 0.3, x + 0.3], [y, y], color=colour, lw=2.5)
    for step, half in enumerate([0.25, 0.16, 0.07]):
        ax.plot([x - half, x + half], [-1.5 - 0.1 * step] * 2, **wire)
    ax.text(x, -2.1, name, ha="center", color=colour)


ax.plot([0, 0.9, np.nan, 2.1, 4, np.nan, 6, 9.3], [0] * 8, **wire)
for x in (1.3, 1.7):
    ax.add_patch(plt.Circle((x, 0), 0.4, fill=False, ec=GREEN, lw=2))
ax.add_patch(plt.Rectangle((4, -0.3), 2, 0.6, fill=False, ec=BLUE, lw=2))
ax.text(5, 0, "$r + jx$", ha="center", va="center", color=BLUE)
ax.text(5, 0.6, "series impedance", ha="center", color=BLUE)
ax.text(1.5, 0.6, "tap $t$", ha="center", color=GREEN)
ax.text(2.9, 0.15, "$U_1/t$", ha="center")
for x, bus in [(0, 1), (8.3, 2)]:
    ax.plot([x, x], [-0.5, 0.5], color="black", lw=5)
    ax.text(x, 0.7, f"bus {bus}", ha="center")
capacitor(3.2, "charging $b/2$", ORANGE)
capacitor(6.8, "charging $b/2$", ORANGE)
capacitor(9.3, "shunt", RED)
ax.set(xlim=(-0.6, 10), ylim=(-2.3, 1.2), aspect=1)
ax.set_axis_off()
show_figure(
    figure,
    "The pi model of a branch from bus 1 to bus 2, with a tap. The shunt belongs to bus 2, and "
    "not to the branch.",
    alt="A circuit from bus 1 through an ideal transformer and a series impedance to bus 2. A "
    "capacitor hangs to the ground on each side of the impedance, and a third beyond bus 2.",
)

# %% [markdown]
# (ac-admittance)=
# ## The admittance matrix
#
# Take a line with series admittance $y = 1/(r + jx)$. The current that enters it at bus 1 has two paths,
# along the line and down the capacitor. So it is $y\,(U_1 - U_2) + j\tfrac b2 U_1$. The other end is the
# same, with the buses swapped.
#
# A tap changes two things. The line sees the voltage $U_1/t$ in place of $U_1$. And an ideal transformer
# passes power unchanged, so bus 1, whose voltage is $t$ times higher, supplies the line's current divided by
# $t$. That is why $U_1$ is divided by $t^2$ in the first row here:
#
# $$
# \begin{pmatrix} I_1 \\ I_2 \end{pmatrix} =
# \begin{pmatrix} (y + j\tfrac b2)/t^2 & -y/t \\ -y/t & y + j\tfrac b2 \end{pmatrix}
# \begin{pmatrix} U_1 \\ U_2 \end{pmatrix} .
# $$ (eq-ac-branch)
#
# By Kirchhoff's law, the current injected at a bus is the sum of the currents into its branches and its
# shunt. So we add each branch's four entries into one large matrix, and each shunt's admittance on the
# diagonal. This is the bus **{term}`admittance matrix`** $Y$, and $I = YU$. Here it is for the PJM 5-bus
# system.


# %%
def admittance_matrix(case):
    buses = case.buses
    shunt = (buses.shunt_mw + 1j * buses.shunt_mvar) / case.base_mva
    Y = pd.DataFrame(np.diag(shunt), index=buses.index, columns=buses.index)

    for branch in case.branches.query("in_service").itertuples():
        start, end, tap = branch.from_bus, branch.to_bus, branch.tap
        series = 1 / (branch.r_pu + 1j * branch.x_pu)
        charging = 1j * branch.b_pu / 2
        Y.loc[start, start] += (series + charging) / tap**2
        Y.loc[end, end] += series + charging
        Y.loc[start, end] -= series / tap
        Y.loc[end, start] -= series / tap
    return Y


# %%
pjm = lmplib.read_case("pjm5")
Y = admittance_matrix(pjm)

imaginary_part = Y.map(np.imag).add_prefix("bus ")
show_table(imaginary_part, "The imaginary part of Y, in pu.", decimals=1)

# %% [markdown]
# An entry is zero where no branch joins the two buses. Elsewhere off the diagonal it is about $1/x$. So this
# table is nearly the DC model's susceptance matrix $B_\text{bus}$, in per unit and with the opposite sign.
#
# Put $I = YU$ into {eq}`eq-ac-power`, and we have the power injected at each bus $i$:
#
# $$
# P_i + jQ_i = U_i\,(YU)_i^* .
# $$ (eq-ac-flow)
#
# These are the **power flow equations**. Note the change of sign: here $P_i$ and $Q_i$ are *injections*,
# which are generation less load. So they are negative at the town. The voltages are multiplied by each other,
# so the equations are not linear.
#
# (ac-bus-types)=
# ## Slack, PV and PQ buses
#
# A **{term}`power flow`** finds the voltages that go with a given dispatch. Nothing is optimised. Each bus
# has four quantities, $P$, $Q$, $V$ and $\theta$, and {eq}`eq-ac-flow` gives it two equations. So we must
# know two of the four. Which two depends on what stands at the bus.
#
# | type of bus | what stands there | we know | we find |
# |---|---|---|---|
# | **{term}`PQ bus`** | only load | $P$ and $Q$ | $\theta$ and $V$ |
# | **{term}`PV bus`** | a generator that holds its voltage | $P$ and $V$ | $\theta$, and then $Q$ |
# | **{term}`slack bus`** | one chosen generator | $V$, and $\theta = 0$ | $P$ and $Q$ |
#
# Why is a slack needed? The generators must supply the load *and the losses*, and we do not know the losses
# until we have solved the power flow. So one generator's output is left open. Its bus also serves as the
# reference for the angles.
#
# Once all the angles and magnitudes are known, {eq}`eq-ac-flow` gives everything else. So they are the only
# unknowns that we must search for.
#
# (ac-newton)=
# ## Newton's method
#
# ### Two buses, by hand
#
# Earlier we knew the town's voltage and worked back to the generator. In practice it is the other way round.
# Let bus 1 be the slack, with $U_1 = 1$. Bus 2 is a PQ bus, with unknown $\theta$ and $V$. To keep the
# arithmetic short, leave out the resistance. Then $y = 1/(j\,0.1) = -10j$, and {eq}`eq-ac-flow` at bus 2 is
# $U_2\,(-10j\,(U_2 - 1))^*$. Its real and imaginary parts are
#
# $$
# P = 10\,V\sin\theta, \qquad Q = 10\,V^2 - 10\,V\cos\theta .
# $$ (eq-ac-two-bus)
#
# These are injections, so we want $P = -0.8$ and $Q = -0.6$. **{term}`Newton's method`** starts from a guess,
# and repeats three steps.
#
# 1. Find the **mismatch**: the injections that we want, less those that the guess gives.
# 2. Find the slopes of the injections with respect to the unknowns. Their matrix is the **{term}`Jacobian`**, $J$.
# 3. Pretend that the slopes stay constant. Solve $J \times \text{step} = \text{mismatch}$, and add the step
#    to the guess.
#
# Here the Jacobian is
#
# $$
# J = \begin{pmatrix} \partial P/\partial\theta & \partial P/\partial V \\ \partial Q/\partial\theta & \partial Q/\partial V \end{pmatrix}
# = 10 \begin{pmatrix} V\cos\theta & \sin\theta \\ V\sin\theta & 2V - \cos\theta \end{pmatrix} .
# $$
#
# The usual first guess is the *flat start*, $\theta = 0$ and $V = 1$. No power flows there, so the mismatch
# is $(-0.8, -0.6)$. The Jacobian has 10 on its diagonal and 0 elsewhere. So the step is $(-0.08, -0.06)$, and
# the new guess is $\theta = -0.08$ and $V = 0.94$. That angle is just what the DC model would give. Let
# Python go on. The 10 in the Jacobian is $1/x$, so the code divides by the reactance instead.


# %%
def newton_step(J, mismatch):
    """Solve J × step = mismatch."""
    try:
        return np.linalg.solve(J, mismatch)
    except np.linalg.LinAlgError:
        raise lmplib.ConvergenceError("the Jacobian has no inverse") from None


# %%
if z.imag <= 0:
    raise lmplib.InputError("this section needs a positive reactance")
x = z.imag
wanted = np.array([-town.real, -town.imag])
theta, V = 0.0, 1.0  # the flat start

for _ in range(15):
    sin, cos = np.sin(theta), np.cos(theta)
    P = V * sin / x
    Q = (V**2 - V * cos) / x
    mismatch = wanted - [P, Q]
    print(f"θ = {theta:8.5f}, V = {V:.5f}, mismatch {abs(mismatch).max():.0e}")
    if abs(mismatch).max() < 1e-6:
        break

    J = np.array([[V * cos, sin], [V * sin, 2 * V - cos]]) / x
    theta_step, V_step = newton_step(J, mismatch)
    theta += theta_step
    V += V_step
else:  # the loop never reached its break
    raise lmplib.ConvergenceError("Newton's method finds no voltage for this town")

# %% tags=["remove-cell"]
stated("0.932", V)
assert abs(mismatch).max() < 1e-6

# %% [markdown]
# The town's voltage is 0.932 pu. Near the answer, each step roughly doubles the number of correct digits.
#
# There is not always an answer. As the load grows the voltage sags, so the same power needs more current,
# which makes it sag further. Past a certain load no voltage solves {eq}`eq-ac-two-bus`, and Newton's method
# wanders without end. In a real grid this is *voltage collapse*.


# %% tags=["hide-input"]
def two_voltages(load):
    """The high and the low solution of the two-bus equations, for a load in pu."""
    middle = 0.5 - x * load.imag
    root = np.sqrt(np.maximum(middle**2 - (x * abs(load)) ** 2, 0))
    return np.sqrt(middle + root), np.sqrt(np.maximum(middle - root, 0))


def nose_of(load):
    """The largest load with the same power factor. There the two solutions meet."""
    return load / (2 * x * (abs(load) + load.imag))


def factor_of(load):
    leading = ", leading" if load.imag < 0 else ""
    return f"power factor {load.real / abs(load):.3g}{leading}"


if town.real <= 0:
    raise lmplib.InputError("the nose curve is for a town that takes real power")
curves = {factor_of(town): town}
curves.setdefault(factor_of(1), 1)
share = 1 - np.linspace(1, 0, 200) ** 2  # closer together where the curve turns
figure, ax = plt.subplots(figsize=(6, 3.5))
for (label, load), colour in zip(curves.items(), [BLUE, ORANGE], strict=False):
    carried = share * nose_of(load)
    high, low = two_voltages(carried)
    ax.plot(100 * carried.real, high, color=colour, label=label)
    ax.plot(100 * carried.real, low, ":", color=colour)

noses_mw = {label: 100 * nose_of(load).real for label, load in curves.items()}
nose_mw = noses_mw[factor_of(town)]
widest = max(town_mw, *noses_mw.values())
backing = {"bbox": {"fc": "white", "lw": 0, "pad": 1}, "va": "center"}
if town_mw <= nose_mw:
    town_voltage = two_voltages(town)[0]
    ax.plot(town_mw, town_voltage, "ko")
    side = "left" if town_mw < 0.2 * widest else "right"
    offset = (-12, -22) if side == "left" else (-10, -10)
    offset = (4, -22) if town_mw < 0.05 * widest else offset
    label_at(ax, "our town", (town_mw, town_voltage), offset, ha=side, **backing)
    verdict = f"Our town, at {town_mw:g} MW, has {town_voltage:.3f} pu."
else:
    ax.axvline(town_mw, color="black", ls="--")
    label_at(ax, "our town", (town_mw, 0.1), (0, 0), ha="center", **backing)
    verdict = f"Our town, at {town_mw:g} MW, is beyond its tip of {nose_mw:.4g} MW."
ax.set(xlabel="Load at bus 2 (MW)", ylabel="Voltage at bus 2 (pu)")
ax.set(xlim=(0, 1.04 * widest), ylim=(0, None))
figure.legend(ncols=2, loc="outside upper center")
turns = " and ".join(
    f"at {mw:.4g} MW for {label}" for label, mw in noses_mw.items()
)
show_figure(
    figure,
    "The nose curve. No load beyond its tip can be served. The dotted half is a second solution, "
    f"with a huge current, at which no grid is run. {verdict}",
    alt=f"Curves of voltage against load, which turn back {turns}.",
)

# %% tags=["remove-cell"]
assert np.isclose(town_voltage, V)
assert np.allclose(list(noses_mw.values()), [250, 500])

# %% [markdown]
# ### Five buses
#
# The method is the same on any grid. Only the bookkeeping grows. Each injection that we know gives one
# equation, and comes with one unknown.
#
# | buses of the PJM system | type | equations | unknowns |
# |---|---|---|---|
# | 1, 3 and 5 | PV | $P_1$, $P_3$, $P_5$ | $\theta_1$, $\theta_3$, $\theta_5$ |
# | 2 | PQ | $P_2$, $Q_2$ | $\theta_2$, $V_2$ |
# | 4 | slack | none | none |
#
# A case stores a *schedule*: an output and a voltage for each generator, which the power flow takes as given.
# Here the outputs are the DC-OPF's dispatch, and every voltage is 1 pu. We keep all the angles and magnitudes
# in one pandas `Series`, the *state*, with labels such as `("angle", 2)`. The injections get labels such as
# `("P", 2)`. The column `kind` holds each bus's type, and calls the slack `"reference"`.

# %%
buses, units = pjm.buses, pjm.generators.query("in_service")
has_unit = buses.index.isin(units.bus)
kind = buses.kind.where(has_unit, "pq")  # only a unit can hold a voltage
pv_and_pq = buses.index[kind != "reference"]
pq = buses.index[kind == "pq"]
equations = [("P", i) for i in pv_and_pq] + [("Q", i) for i in pq]
unknowns = [("angle", i) for i in pv_and_pq] + [("magnitude", i) for i in pq]

# Add up the units at each bus. A bus without a unit gets zero.
generation = units.groupby("bus")[["p_mw", "q_mvar"]].sum()
generation = generation.reindex(buses.index, fill_value=0)
scheduled_P = (generation.p_mw - buses.load_mw) / pjm.base_mva
scheduled_Q = (generation.q_mvar - buses.load_mvar) / pjm.base_mva  # for PQ buses
scheduled = pd.concat({"P": scheduled_P, "Q": scheduled_Q})


def injections(state):
    """The power flow equations: P and Q at every bus, in per unit."""
    U = state["magnitude"] * np.exp(1j * state["angle"])
    S = U * np.conj(Y @ U)
    return pd.concat({"P": S.map(np.real), "Q": S.map(np.imag)})


# %% [markdown]
# Real programs have formulas for the Jacobian. We can get it from the meaning of a slope: move one unknown a
# little, and see how much each injection changes. That gives one column.


# %%
def jacobian(state, nudge=1e-7):
    before = injections(state)
    columns = {}
    for unknown in unknowns:
        nudged = state.copy()
        nudged[unknown] += nudge
        change = injections(nudged) - before
        columns[unknown] = change[equations] / nudge
    return pd.DataFrame(columns)


flat_start = pd.DataFrame({"angle": 0.0, "magnitude": 1.0}, index=buses.index)
held_voltage = units.groupby("bus").v_pu.first().drop(pq, errors="ignore")
flat_start.loc[held_voltage.index, "magnitude"] = held_voltage  # as scheduled
state = flat_start.unstack()  # the table's two columns, one after the other
show_table(jacobian(state), "The Jacobian at the flat start, in pu.", decimals=1)

# %% [markdown]
# Look at bus 2. Its real power responds ten times more to its angle than to its magnitude, and its reactive
# power the other way round. That is the rule of {eq}`eq-ac-drop` again. Now the three steps:

# %%
if "reference" not in kind.values:
    raise lmplib.InputError("the power flow needs a slack bus with a unit")
state = flat_start.unstack()
for step in range(1, 11):
    mismatch = (scheduled - injections(state))[equations]
    if abs(mismatch).max() < 1e-8:
        break
    print(f"step {step} starts from a mismatch of {abs(mismatch).max():.0e}")
    state[unknowns] += newton_step(jacobian(state), mismatch)
else:
    raise lmplib.ConvergenceError("Newton's method finds no power flow")

solved_mva = injections(state) * pjm.base_mva
drawn_by_shunts = buses.shunt_mw @ state["magnitude"] ** 2  # not a branch's loss
loss_mw = solved_mva["P"].sum() - drawn_by_shunts
library = lmplib.power_flow(pjm)
print(f"loss: {loss_mw:.3f} MW; lmplib gives {library.loss_mw:.3f} MW")

# %% tags=["hide-input"]
solution = pd.DataFrame(
    {
        "type": kind.map({"pq": "PQ", "pv": "PV", "reference": "slack"}),
        "V (pu)": state["magnitude"],
        "θ (degrees)": np.degrees(state["angle"]),
        "P (MW)": solved_mva["P"],
        "Q (MVAr)": solved_mva["Q"],
    }
)
show_table(
    solution,
    "The solved power flow. P and Q are net injections.",
    decimals={"V (pu)": 4},
)
if not np.allclose(state["magnitude"], library.buses.v_pu) or not np.isclose(
    loss_mw, library.loss_mw, atol=1e-4
):
    print("lmplib's answer differs. Our code leaves out phase shifts, DC lines and")
    print("fixed trades, and takes every bus to be in service.")

# %% tags=["remove-cell"]
assert np.allclose(Y, library.admittance().toarray())
assert np.allclose(state["magnitude"], library.buses.v_pu)
assert np.allclose(solution["θ (degrees)"], library.buses.angle_deg)
assert np.allclose(solved_mva["Q"], library.buses.q_mvar, atol=1e-4)
assert np.allclose(units.p_mw, lmplib.dc_opf(pjm).generators.p_mw, atol=0.01)
assert equations == [("P", 1), ("P", 2), ("P", 3), ("P", 5), ("Q", 2)]
at_start = jacobian(flat_start.unstack())
stated("10", at_start["angle", 2]["P", 2] / at_start["magnitude", 2]["P", 2])
assert solved_mva["Q", 5] < 0 < solved_mva["P", 5]
stated("5.03", [solved_mva["P"].sum(), library.generators.p_mw[4]])
ieee14 = lmplib.read_case("ieee14")  # it has taps and a shunt
assert np.allclose(
    admittance_matrix(ieee14), lmplib.power_flow(ieee14).admittance().toarray()
)

# %% [markdown]
# The injections add up to 5.03 MW, and not to zero. That is the loss in the branches. The slack's unit, which
# the DC dispatch had left at zero, makes it up.
#
# Bus 5 has the same voltage as its neighbours, and yet it absorbs reactive power. By {eq}`eq-ac-drop`, its
# large export of real power would raise its voltage by $rP$. To stay at 1 pu, it must cancel that with a
# negative $xQ$.
#
# (ac-reactive-limits)=
# ## Reactive limits
#
# A PV bus holds its voltage by making whatever reactive power that takes. But a generator's current is
# limited, and so is its reactive output. When it reaches that limit, it can no longer hold the voltage. The
# bus then becomes a PQ bus, with $Q$ fixed at the limit, and we solve again.
#
# Give our town a {term}`synchronous condenser`, a machine that makes only reactive power. It tries to hold 1
# pu, and can make up to 30 MVAr. We again leave out the branch's resistance.

# %%
supported = lmplib.Case(
    buses={
        "kind": ["reference", "pv"],
        "load_mw": [0, town_mw],
        "load_mvar": [0, town_mvar],
    },
    generators={"bus": [1, 2], "p_max_mw": [300, 0], "q_max_mvar": [np.inf, 30]},
    branches={"from_bus": [1], "to_bus": [2], "x_pu": [z.imag]},
)
ignored = lmplib.power_flow(supported)
enforced = lmplib.power_flow(supported, reactive_limits=True)

for name, flow in [("ignored", ignored), ("enforced", enforced)]:
    made_mvar = flow.generators.q_mvar[2]
    print(f"limit {name}: {made_mvar:.1f} MVAr, and {flow.buses.v_pu[2]:.3f} pu")


# %% tags=["hide-input"]
def voltage_with(demand):
    case = supported.edit("buses", 2, load_mvar=demand)
    try:
        return lmplib.power_flow(case, reactive_limits=True).buses.v_pu[2]
    except lmplib.ConvergenceError:
        return np.nan  # past the nose, so the curve ends


dot = supported.buses.load_mvar[2], enforced.buses.v_pu[2]
# While the voltage is held, each MVAr of load takes one more from the condenser.
knee = dot[0] + supported.generators.q_max_mvar[2] - ignored.generators.q_mvar[2]
marks = [0, dot[0], knee] if np.isfinite(knee) else [0, dot[0]]
reach = np.ptp(marks) or 10
lowest = min(marks) - reach / 3 if min(marks) < 0 else 0
demands = np.union1d(np.linspace(lowest, max(marks) + reach / 3, 17), marks)
voltages = np.round([voltage_with(demand) for demand in demands], 6)
held = np.isclose(voltages, ignored.buses.v_pu[2], rtol=0, atol=1e-6)
at_limit = demands >= knee - 1e-6

figure, ax = plt.subplots(figsize=(6, 2.7))
for part, label in [
    (held, "a PV bus: the voltage is held"),
    (at_limit, "a PQ bus: the condenser\nis at its limit"),
]:
    if part.any():
        ax.plot(demands, np.where(part, voltages, np.nan), label=label)
ax.plot(*dot, "ko")
ax.legend(loc="lower left", handlelength=1.2)
ax.set(xlabel="Reactive load at bus 2 (MVAr)", ylabel="Voltage at bus 2 (pu)")
ending = (
    " The curve ends before the voltage collapses."
    if np.isnan(voltages[-1])
    else ""
)
falling = (
    f" It falls beyond a reactive load of about {knee:z.0f} MVAr."
    if np.isfinite(knee)
    else ""
)
show_figure(
    figure,
    f"A reactive limit turns a PV bus into a PQ bus. The dot is our town.{ending}",
    alt=f"The voltage is level while the condenser can hold it.{falling}",
)

# %% tags=["remove-cell"]
stated("63.2", ignored.generators.q_mvar[2])
stated("0.965", enforced.buses.v_pu[2])

# %% [markdown]
# Holding 1 pu would take 63.2 MVAr: 60 for the town, and the rest for the branch. With only 30, the voltage
# sags to 0.965 pu.
#
# (ac-opf)=
# ## The AC-OPF and its two prices
#
# A power flow takes the dispatch as given. The **{term}`AC-OPF`** chooses it. The operator now picks each
# unit's real output $G$ and its reactive output $Q^G$, and with them the voltages. There are no slack, PV or
# PQ buses here, since everything is chosen together. Write $P_i(V, \theta)$ and $Q_i(V, \theta)$ for the two
# parts of {eq}`eq-ac-flow`, and $Q^D$ for the reactive load.
#
# $$
# \begin{aligned}
# \text{minimise} \quad & \textstyle\sum C(G) \\
# \text{subject to} \quad & G_i - P_i(V, \theta) = D_i && (\pi_i) \\
# & Q^G_i - Q_i(V, \theta) = Q^D_i && (\pi^Q_i) \\
# & \underline V_i \le V_i \le \bar V_i
# \end{aligned}
# $$ (eq-ac-opf)
#
# There are also limits on each unit's $G$ and $Q^G$, and on the apparent power at both ends of each branch.
#
# Each bus has two balances, so it has two {term}`multipliers <multiplier>`. The first, $\pi_i$, is the
# {term}`LMP`, in \$/MWh. The second, $\pi^Q_i$, is the **{term}`reactive price`**: the cost of serving one
# more MVAr at the bus, in \$/MVArh.
#
# The {ref}`KKT conditions <operator-kkt>` still hold at the optimum, and so do the four rules. They apply to
# reactive output too. If reactive power costs a unit nothing, and the unit is between its reactive limits,
# then the reactive price at its bus is zero.
#
# One thing is lost. The equations are curved, so the problem is not convex, and the KKT conditions no longer
# prove that a dispatch is the cheapest. A solver finds a *local* optimum: one that no small change can
# improve.
#
# ### When no limit binds
#
# Go back to the branch with $z = 0.02 + j\,0.1$. The unit at bus 1 bids 10 \$/MWh, and its voltage is fixed
# at 1 pu. The town takes 80 MW, and its voltage may not fall below 0.95 pu. It has a unit of its own, which
# bids 30 \$/MWh and makes no reactive power. Start with a reactive load of 20 MVAr.

# %%
market = lmplib.Case(
    buses={
        "load_mw": [0, town_mw],
        "load_mvar": [0, 20],
        "v_min_pu": [1, 0.95],
        "v_max_pu": [1, 1.05],
    },
    generators={
        "bus": [1, 2],
        "p_max_mw": [300, 200],
        "cost_1": [10, 30],
        "q_min_mvar": [-np.inf, 0],
        "q_max_mvar": [np.inf, 0],
    },
    branches={"from_bus": [1], "to_bus": [2], "r_pu": [z.real], "x_pu": [z.imag]},
)


def describe(result):
    bus = result.buses.loc[2]
    outputs = result.generators.p_mw.round(1) + 0  # adding 0 turns -0.0 into 0.0
    print("outputs:", outputs.to_dict())
    print(f"bus 2: {bus.v_pu:.3f} pu, {bus.lmp:.2f} $/MWh, {bus.lmp_q:.2f} $/MVArh")


# %%
easy = lmplib.ac_opf(market)
describe(easy)

# %% [markdown]
# Both prices come from the loss. If the branch delivers $P$ and $Q$ at a voltage $V$, the loss is
# $r|I|^2 = r\,(P^2 + Q^2)/V^2$. Its slope in $P$ is $2rP/V^2$, about 0.035. So one more MW costs about
# $10 \times 1.035 = 10.35$ \$/MWh. Its slope in $Q$ is $2rQ/V^2$, about 0.009. So one more MVAr costs about
# 0.09 \$/MVArh, in real power lost on the way. The exact prices, 10.36 and 0.12, are a little higher, because
# more load also lowers $V$.
#
# ### When a voltage limit binds
#
# Now raise the reactive load from 20 to 30 MVAr.

# %%
raised_mvar = 30
strained = lmplib.ac_opf(market.edit("buses", 2, load_mvar=raised_mvar))
describe(strained)

# %% tags=["remove-cell"]
V2 = easy.buses.v_pu[2]
stated("0.035", 2 * 0.02 * 0.8 / V2**2)
stated("0.009", 2 * 0.02 * 0.2 / V2**2)
stated("0.09", 10 * 2 * 0.02 * 0.2 / V2**2)
stated("10.36", easy.buses.lmp[2])
stated("0.12", easy.buses.lmp_q[2])
stated("30", strained.buses.lmp[2])
stated("71.18", strained.buses.lmp_q[2])
delivered = 0.8 - strained.generators.p_mw[2] / 100
stated("0.75", delivered)
curving = abs(z) ** 2 / 0.95**2
assert np.isclose(
    1,
    0.95**2 + 2 * (0.02 * delivered + 0.1 * 0.3) + curving * (delivered**2 + 0.09),
)
moved = (0.1 + curving * 0.3) / (0.02 + curving * delivered)
stated("3.6", moved)
stated("72", 20 * moved)
loss_saved = 2 * 0.02 * (delivered * moved - 0.3) / 0.95**2
stated("71.18", 20 * moved - 10 * loss_saved)
nudged = lmplib.ac_opf(market.edit("buses", 2, load_mvar=30.01))
assert abs((nudged.objective - strained.objective) / 0.01 - 71.18) < 0.05

# %% [markdown]
# The voltage has reached its floor. By {eq}`eq-ac-drop`, the only way to keep it there is to send less real
# power. So the expensive unit runs, and the LMP jumps to 30 \$/MWh, though the branch has no flow limit at
# all.
#
# The reactive price jumps much further, to 71.18 \$/MVArh. A first estimate comes from holding $rP + xQ$
# constant. Each extra MVAr then pushes $x/r = 5$ MW off the branch, and each of those costs $30 - 10$ more,
# which makes 100.
#
# For a better estimate, we need the exact form of {eq}`eq-ac-drop`. Again $P$ and $Q$ are what the branch
# delivers. Measure the angles from bus 2, so that $U_2 = V_2$ and $I = (P - jQ)/V_2$. Then
#
# $$
# U_1 = U_2 + zI = V_2 + \frac{rP + xQ}{V_2} + j\,\frac{xP - rQ}{V_2} .
# $$
#
# Square the real part and the imaginary part, and add them:
#
# $$
# V_1^2 = V_2^2 + 2\,(rP + xQ) + |z|^2\,\frac{P^2 + Q^2}{V_2^2} .
# $$ (eq-ac-exact-drop)
#
# Both voltages are now fixed, so a change of $Q$ must be cancelled by a change of $P$. The slopes of the
# right-hand side are $2\,(x + |z|^2 Q/V_2^2)$ in $Q$, and $2\,(r + |z|^2 P/V_2^2)$ in $P$. At $P = 0.75$ and
# $Q = 0.3$, their ratio is 3.6. So each MVAr pushes off 3.6 MW, which costs 72 \$/h. The loss falls a little,
# and that leaves 71.18.
#
# **Reactive power is nearly free until a limit binds, and then it can cost more than real power.**
#
# ### Try it
#
# Raise the town's reactive load, and watch the AC price leave the DC price behind. Then let the town's own
# unit make some reactive power.


# %% tags=["hide-input"]
def frame(load_mvar, local_mvar):
    case = market.edit("buses", 2, load_mvar=load_mvar)
    case = case.edit("generators", 2, q_max_mvar=local_mvar)
    try:
        result = lmplib.ac_opf(case)
    except lmplib.InfeasibleError:
        return f"With {load_mvar:g} MVAr of load, no dispatch keeps every limit."
    except lmplib.ConvergenceError:
        return f"With {load_mvar:g} MVAr of load, the solver finds no dispatch."
    bus = result.buses.loc[2]
    story = (
        f"With {load_mvar:g} MVAr of load, the town is at {bus.v_pu:.3f} pu, and its own "
        f"unit makes {result.generators.p_mw[2]:z.1f} MW. One more MVAr costs "
        f"{bus.lmp_q:z.2f} $/h."
    )
    prices = {"DC LMP": dc_price, "AC LMP": bus.lmp, "reactive price": bus.lmp_q}
    return story, {"bars": {"price": prices}, "y": "$/MWh, or $/MVArh"}


dc_price = lmplib.dc_opf(market).buses.lmp[2]
own_load = market.buses.load_mvar[2]
own_limit = market.generators.q_max_mvar[2]
scale = max(abs(own_load), abs(raised_mvar)) or 30
loads_mvar = (scale * np.linspace(0.5, 1.5, 7)).round(3)
limits_mvar = (scale * np.array([0, 1 / 3, 2 / 3])).round(3)
limits_mvar = limits_mvar[limits_mvar >= market.generators.q_min_mvar[2]]
slider_figure(
    frame,
    {
        "Reactive load (MVAr)": np.union1d(loads_mvar, own_load),
        "Reactive limit of the town's unit (MVAr)": np.union1d(
            limits_mvar, own_limit
        ),
    },
    f"The prices at bus 2, where the town takes {market.buses.load_mw[2]:g} MW.",
    start=[own_load, own_limit],
)

# %% [markdown]
# (ac-versus-dc)=
# ## Where the DC model misleads
#
# On the PJM system, the two models nearly agree.

# %%
ac = lmplib.ac_opf(pjm)
dc = lmplib.dc_opf(pjm)

compared = pd.DataFrame({"DC LMP": dc.buses.lmp, "AC LMP": ac.buses.lmp})
compared["reactive price"] = ac.buses.lmp_q
compared["voltage"] = ac.buses.v_pu
show_table(compared, f"The case {pjm.name}, in $/MWh, $/MVArh and pu.")

# %% [markdown]
# The same branch is congested in both, and no LMP differs by as much as 1%. The reactive price is zero at
# buses 4 and 5, whose units have reactive power to spare. The units at buses 1 and 3 are at their reactive
# limits, so there it is positive. Notice too that the AC-OPF raises the voltages until one reaches its
# ceiling of 1.1 pu. A higher voltage carries the same power with less current, and so with less loss.
#
# Our two buses show three ways in which the agreement can fail. In each of these markets, the DC model gives
# 10 \$/MWh at both buses.

# %%
high_r = market.branches.x_pu[1]  # as large as the reactance
town_mva = np.hypot(market.buses.load_mw[2], market.buses.load_mvar[2])
tight_mva = np.floor(town_mva) + 1  # just above what the town takes

resistive = market.edit("branches", r_pu=high_r).edit("buses", 2, v_min_pu=0.5)
tight = market.edit("branches", limit_mva=tight_mva)
reactive = market.edit("buses", 2, load_mvar=raised_mvar)
variants = {
    f"a resistance of {high_r:g} pu, and a low voltage floor": resistive,
    f"a branch limit of {tight_mva:g} MVA": tight,
    f"a reactive load of {raised_mvar:g} MVAr": reactive,
}
town_price = pd.DataFrame(index=list(variants), columns=["DC", "AC"], dtype=float)
for name, case in variants.items():
    for model, opf in [("DC", lmplib.dc_opf), ("AC", lmplib.ac_opf)]:
        try:
            town_price.loc[name, model] = opf(case).buses.lmp[2]
        except (lmplib.InfeasibleError, lmplib.ConvergenceError):
            print(f"The {model} model finds no dispatch with {name}.")
show_table(town_price, "The LMP at bus 2, in $/MWh.")

# %% tags=["remove-cell"]
assert (abs(compared["DC LMP"] / compared["AC LMP"] - 1) < 0.01).all()
assert ac.branches.query("shadow_price > 0.01").index.tolist() == [6]
assert np.allclose(ac.buses.lmp_q[[4, 5]], 0, atol=1e-5)
assert (ac.generators.shadow_price_q_max[[1, 2, 3]] > 0.1).all()
stated("1.1", ac.buses.v_pu.max())
stated("10", town_price.DC)
stated("30", town_price.AC.iloc[1:])
assert 12 < town_price.AC.iloc[0] < 13

# %% [markdown]
# 1. **Resistance is high**, as in a local distribution grid. Losses then move every price.
# 2. **A branch is nearly full.** The DC model sees 80 MW on a branch of 83 MVA. But the reactive flow and the
#    loss take room too, and the branch is congested.
# 3. **A voltage or reactive limit binds.** The DC model cannot see such a limit at all.
#
# The first error grows gradually. The other two change *which limits bind*, and then the price jumps. In its
# favour, the DC-OPF is fast, and its optimum is sure to be the best one.
#
# ## What to remember
#
# - Complex power is $S = UI^* = P + jQ$. On a grid, the injections are $U_i\,(YU)_i^*$.
# - Real power follows differences of angle, and reactive power follows differences of voltage.
# - A power flow finds the voltages for a given dispatch, by Newton's method. The slack makes up the loss.
# - The AC-OPF gives each bus an LMP and a reactive price. The reactive price is small until a limit binds.
#
# You now have all the theory that the lessons on the five papers use. The
# {doc}`next chapter <../book/method>` says how we judge a paper.
#
# ## Exercises
#
# ```{exercise}
# :label: ac-capacitor
# The town takes 80 MW and 60 MVAr at 1 pu, through a branch with $r = 0.02$ pu. It installs a capacitor that
# produces 40 MVAr. Find its new power factor, and the new loss in the branch. Assume that its voltage stays
# at 1 pu.
# ```
#
# ```{solution-start} ac-capacitor
# :class: dropdown
# ```
#
# The branch now delivers $0.8 + j\,0.2$ pu. So $|S| = \sqrt{0.68}$, and the power factor is 0.97. The loss is
# $r|I|^2 = 0.02 \times 0.68$ pu, or 1.36 MW, where it was 2 MW. The capacitor saves a third of the loss, and
# burns no fuel.

# %%
corrected = 0.8 + 0.6j - 0.4j  # the exercise's own data
corrected_factor = corrected.real / abs(corrected)
corrected_loss_mw = 100 * 0.02 * abs(corrected) ** 2
print(f"power factor {corrected_factor:.2f}, loss {corrected_loss_mw:.2f} MW")

# %% tags=["remove-cell"]
stated("0.97", corrected_factor)
stated("1.36", corrected_loss_mw)

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise}
# :label: ac-tap
# The town takes 80 MW and 60 MVAr from a slack bus at 1 pu, through a transformer with $x = 0.1$ pu and no
# resistance. With a tap of 1, its voltage is 0.932 pu. Which tap brings it to 1 pu? Work back from the town,
# and check with `power_flow`.
# ```
#
# ```{solution-start} ac-tap
# :class: dropdown
# ```
#
# With $U_2 = 1$ the current is $0.8 - j\,0.6$. The voltage just behind the ideal transformer is then
#
# $$
# 1 + j\,0.1\,(0.8 - j\,0.6) = 1.06 + j\,0.08 .
# $$
#
# Its size is 1.063. That must be $V_1/t$, so the tap is
# $1/1.063$, or 0.941. The tap makes no reactive power: all of it still comes from bus 1.

# %%
behind_the_tap = 1 + 0.1j * (0.8 - 0.6j)  # the exercise's own data
tap = 1 / abs(behind_the_tap)

no_condenser = lmplib.Case(
    buses={"kind": ["reference", "pq"], "load_mw": [0, 80], "load_mvar": [0, 60]},
    generators={"bus": [1], "p_max_mw": [300]},
    branches={"from_bus": [1], "to_bus": [2], "x_pu": [0.1]},
)
tapped = lmplib.power_flow(no_condenser.edit("branches", 1, tap=tap))
print(f"a tap of {tap:.3f} gives {tapped.buses.v_pu[2]:.3f} pu")

# %% tags=["remove-cell"]
stated("1.063", abs(behind_the_tap))
stated("0.941", tap)
assert np.isclose(tapped.buses.v_pu[2], 1)
stated("0.932", lmplib.power_flow(no_condenser).buses.v_pu[2])

# %% [markdown]
# ```{solution-end}
# ```
#
# ```{exercise}
# :label: ac-worth
# In the two-bus `market` with 30 MVAr of reactive load, the reactive price at the town is 71.18 \$/MVArh. A
# firm offers to supply reactive power there. Predict what 1 MVAr would save, and what 10 MVAr would. Check
# with `ac_opf`. What would the firm earn for its 10 MVAr, at the reactive price that results?
# ```
#
# ```{solution-start} ac-worth
# :class: dropdown
# ```
#
# The first MVAr saves about its price, 71 \$/h. But the expensive unit makes only 5 MW, and each MVAr
# replaces 3.6 of them. So before the second MVAr is used up, the voltage limit no longer binds. Ten MVAr save
# only 100 \$/h.
#
# The reactive price then falls to 0.12 \$/MVArh, and the firm earns about 1 \$/h. It has removed the scarcity
# that made its product valuable. So reactive prices alone are a poor way to pay for new equipment.

# %%
# The exercise's own data: the market as the text gives it.
scarce = lmplib.Case(
    buses={
        "load_mw": [0, 80],
        "load_mvar": [0, 30],
        "v_min_pu": [1, 0.95],
        "v_max_pu": [1, 1.05],
    },
    generators={
        "bus": [1, 2],
        "p_max_mw": [300, 200],
        "cost_1": [10, 30],
        "q_min_mvar": [-np.inf, 0],
        "q_max_mvar": [np.inf, 0],
    },
    branches={"from_bus": [1], "to_bus": [2], "r_pu": [0.02], "x_pu": [0.1]},
)
cost_before = lmplib.ac_opf(scarce).objective

saved = {}
for supplied in (1, 10):
    still_needed = scarce.buses.load_mvar[2] - supplied
    helped = lmplib.ac_opf(scarce.edit("buses", 2, load_mvar=still_needed))
    saved[supplied] = cost_before - helped.objective
    earned = supplied * helped.buses.lmp_q[2]
    print(
        f"{supplied} MVAr saves {saved[supplied]:.0f} $/h, and earns {earned:.0f}"
    )

# %% tags=["remove-cell"]
assert scarce == market.edit("buses", 2, load_mvar=raised_mvar)
stated("71", saved[1])
stated("100", saved[10])
stated("5", strained.generators.p_mw[2])
stated("1", earned)

# %% [markdown]
# ```{solution-end}
# ```
#
# ## Problems
#
# ```{exercise}
# :label: ac-problem-threshold
# In the two-bus `market`, the branch has $z = 0.02 + j\,0.1$ pu, bus 1 is held at 1 pu, and the town takes 80
# MW. Its voltage may not fall below 0.95 pu. At what reactive load does its LMP jump to 30 \$/MWh?
#
# *Hint:* At that load the voltage is just at its floor, and the branch still delivers all 80 MW. Equation
# {eq}`eq-ac-exact-drop` is then a quadratic in $Q$.
#
# *Answer:* 28.6 MVAr.
# ```
#
# ```{exercise}
# :label: ac-problem-collapse
# A slack bus at 1 pu feeds a load through a branch with $x = 0.2$ pu and no resistance. The load keeps a
# power factor of 0.8, so that $Q = 0.75P$. What is the largest load for which a power flow has a solution?
#
# *Hint:* Multiply {eq}`eq-ac-exact-drop` by $V_2^2$, to get a quadratic in $V_2^2$. At the tip of the nose
# curve, its two roots are equal.
#
# *Answer:* 125 MW.
# ```
