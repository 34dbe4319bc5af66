# %% [markdown]
# # The mean field
#
# Your site has many listings, and you want to know how many bookings it would make with the
# badge and without it. Must you simulate every customer each time you ask?
#
# You need not. Each booking is a matter of chance, but among many the luck averages out. In
# the [last chapter](model.ipynb) the larger market followed a smoother curve. In this one you will
# write down the equation of that curve, see why it always settles at the same level, and measure
# how far a market of finite size strays from it.

# %% tags=["parameters"]
utility: float = 0.315  # appeal under control (a number or a matrix)
treated_utility: float = 0.3937  # appeal with the badge (a number or a matrix)
arrival_rate: float = 1.0  # λ, customers per listing per unit time
release_rate: float = 1.0  # τ, one over the mean length of a stay
n_listings: int = 5000  # listings in the market
tolerance: float = 0.05  # δ in Theorem 2, as a share of all listings
runs: int = 500  # simulated runs of each market
seed: int = 0  # fixes the random numbers
# Your own dashboard: give n_listings and all four of these, or none.
visitors_per_day: float = None  # customers who arrive each day
conversion: float = None  # the share of visitors who book today
stay_days: float = None  # days for which a booking occupies a listing
lift: float = None  # relative change in bookings after a full launch

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import integrate, optimize, stats

import twosided as ts
from twosided import live, plots, prose

plots.use_style()
figures = n_listings, visitors_per_day, conversion, stay_days, lift
yours = ts.dashboard(
    *figures,
    utility=(utility, 0.315),
    treated_utility=(treated_utility, 0.3937),
    arrival_rate=(arrival_rate, 1),
    release_rate=(release_rate, 1),
)
if yours:
    utility = yours.market.utility
    treated_utility = yours.market.treated_utility
    arrival_rate, n_listings = yours.market.balance, yours.scale_model()
    prose.say("On this page the unit of time is the mean stay, so τ is 1.")
n_listings, runs, seed = int(n_listings), int(runs), int(seed)
prose.require("runs", runs, at_least=2)
if not 0 < tolerance < 1:
    raise ValueError(f"tolerance must be above 0 and below 1; got {tolerance}")
given = ts.Market(
    utility=utility,
    treated_utility=treated_utility,
    arrival_rate=arrival_rate,
    release_rate=release_rate,
)
if not np.any(utility):
    raise ValueError(
        f"utility must be positive for some listing; got {utility}"
    )
market = given.replace(
    utility=np.mean(utility), treated_utility=np.mean(treated_utility)
)
worlds = {
    "control": market,
    "badge": market.replace(utility=market.treated_utility),
}
has_types = given.shape != (1, 1)
if has_types:
    prose.say("""You gave a matrix of utilities. The chapter uses its average at first, and the
        matrix itself in the section “How large is large?”.""")

# %% [markdown]
# ## Two flows
#
# Think of the listings as water in two tanks, one marked *free* and one marked *occupied*. Bookings
# pump it one way. *Releases*, when stays end, let it run back. We begin with listings that are all
# alike, and write $s$ for the share that are free.

# %% tags=["hide-input"]
# figure: mean-field-figure-1
# caption: The market as two tanks. Each flow is stronger when the tank that it drains is fuller.
# alt: Two tanks of water, marked free and occupied. An arrow for bookings leads from the free tank
#   to the occupied one, and an arrow for releases leads back.
figure, ax = plt.subplots(figsize=(4.8, 2.2))
centred = {"ha": "center", "va": "center", "size": 12}
for x, level, words in (0, 0.7, "free\n$s$"), (7.6, 0.3, "occupied\n$1 - s$"):
    ax.add_patch(
        plt.Rectangle(
            (x, 0), 2.4, 3 * level, color=plots.COLORS[3], alpha=0.5, lw=0
        )
    )
    ax.plot([x, x, x + 2.4, x + 2.4], [3, 0, 0, 3], color="#333333", lw=1.8)
    ax.text(x + 1.2, -0.7, words, **centred)
arrow = {
    "arrowstyle": "-|>",
    "color": "#333333",
    "lw": 1.8,
    "mutation_scale": 16,
}
ax.annotate("", (7.4, 2), (2.6, 2), arrowprops=arrow)
ax.text(5, 2.7, "bookings: customers ×\nchance of booking", **centred)
ax.annotate("", (2.6, 0.8), (7.4, 0.8), arrowprops=arrow)
ax.text(5, 0.05, "releases: occupied ×\nrelease rate", **centred)
ax.set(xlim=(-0.1, 10.1), ylim=(-1.3, 3.3), aspect="equal")
ax.axis("off")
plots.show()

# %% [markdown]
# Recall that customers arrive at the rate $\lambda$ per listing, that stays end at the rate $\tau$,
# and that a listing's utility is $v$. With $sN$ of the $N$ listings free, a customer books with
# chance $sNv/(N + sNv)$, which is $vs/(1 + vs)$.

# %% tags=["remove-input"]
v = market.utility
flows = {}
for share in 0.9, 0.5:
    chance = v * share / (1 + v * share)
    booked, released = (
        1000 * arrival_rate * chance,
        1000 * (1 - share) * release_rate,
    )
    trend = (
        "falls"
        if booked > released
        else "rises"
        if booked < released
        else "is steady"
    )
    flows[f"{1000 * share:.0f} free"] = {
        "$vs$": f"{v * share:.3g}",
        "chance of booking": f"{chance:.3f}",
        "bookings": f"{booked:{',.0f' if booked > 99 else '.3g'}}",
        "releases": f"{released:,g}",
        "the number free": f"**{trend}**",
    }
prose.say(f"""Take a site of 1,000 listings with $v = {v:.4g}$. In a unit of time it gets
    {1000 * arrival_rate:,.6g} customers, and occupied listings are released at the rate
    $\\tau = {release_rate:g}$ each. Here are the two flows, per unit time, at two moments.""")
prose.table(pd.DataFrame(flows))

# %% [markdown]
# Now pretend that both flows always run at exactly these average rates. Divide them by $N$, and you
# have the rate at which the share free changes:
#
# $$
# \frac{ds}{dt}
# = \underbrace{\tau\,(1 - s)}_{\text{releases}}
# - \underbrace{\lambda\,\frac{vs}{1 + vs}}_{\text{bookings}}.
# $$
#
# This ordinary differential equation (ODE) is the *mean-field model*, and its right-hand side is
# the *drift*. Both $N$ and chance have gone from it.
#
# ## Where the flows balance
#
# The more listings are free, the fewer are released and the more are booked. So the two flows are
# equal at exactly one value of $s$, the *steady state* $s^*$. Above it bookings win and $s$ falls,
# and below it releases win and $s$ rises.
#
# Move the slider from a slack market to a tight one, and watch where the two flows cross.

# %% tags=["hide-input"]
# figure: mean-field-figure-2
# caption: The steady state is where bookings cross releases, and a market settles there whether it
#   starts with all, half or none of its listings free. The badge moves the curve of bookings but
#   not the line of releases, which caps bookings at one per listing per stay.
shares, stays = np.linspace(0, 1, 41) ** 2, 4 * np.linspace(0, 1, 41) ** 2


def draw(balance):
    limits = {"x": (0, 1), "y": (0, 1.05)}
    flows = live.Chart(
        "The two flows",
        xlabel="share free, s",
        ylabel="flow per listing per stay",
        **limits,
    )
    flows.line(shares, 1 - shares, plots.COLORS[3], "releases")
    places = [
        w.replace(arrival_rate=balance, release_rate=1) for w in worlds.values()
    ]
    rests = [ts.steady_state(place)[0] for place in places]
    for name, place, rest, color in zip(
        worlds, places, rests, plots.COLORS, strict=False
    ):
        offered = place.utility * shares
        label = f"bookings, {name}"
        flows.line(
            shares,
            balance * offered / (1 + offered),
            color,
            label,
            name == "badge",
        )
        flows.point(rest, 1 - rest, color)

    limits = {"x": (0, 4), "y": (0, 1.05)}
    paths = live.Chart(
        "Three starts, with no badge",
        xlabel="time (mean stays)",
        ylabel="share free, s",
        **limits,
    )
    paths.line([0, 4], rests[0], label="steady state", dashed=True)
    for start in 0, 0.5, 1:
        path = ts.trajectory(places[0], times=stays, start=[start])[:, 0]
        paths.line(stays, path, plots.COLORS[0])
    words = f"""At λ/τ = {balance:.4g} the control market settles with {rests[0]:.1%} of its listings
        free. It makes **{100 * (1 - rests[0]):.1f}** bookings per 100 listings per stay, and with
        the badge it makes **{100 * (1 - rests[1]):.1f}**."""
    return [flows, paths, live.text(words)]


balances = [0.1, 0.2, 0.5, 1, 1.5, 2, 3, 5, 7, 10, 20, 50, 100]
if yours:
    balances = sorted({*balances, market.balance})
live.figure(
    draw, live.Slider("Market balance λ/τ", balances, market.balance, ".4g")
)


# %% [markdown]
# Setting the drift to zero and multiplying out gives the quadratic $vs^2 + bs - 1 = 0$, whose
# positive root is
#
# $$
# \begin{aligned}
# s^* &= \frac{2}{b + \sqrt{b^2 + 4v}}, \\
# b &= 1 + v\,(\lambda/\tau - 1).
# \end{aligned}
# $$
#
# In the steady state bookings equal releases, so the booking rate is $Q = \tau\,(1 - s^*)$. That
# answers the opening question in a few lines.


# %%
def booking_rate(market):
    v = market.utility
    b = 1 + v * (market.balance - 1)
    free = 2 / (b + np.sqrt(b**2 + 4 * v))
    return market.release_rate * (1 - free)


# %% tags=["remove-input"]
for world in worlds.values():
    assert np.isclose(booking_rate(world), ts.booking_rates(world).sum())
b = 1 + v * (market.balance - 1)
root = np.sqrt(b**2 + 4 * v)
prose.say(f"""Under control, $b = {b:.4g}$ and the square root is {root:.4g}. So the share free is
    $2 / ({b:.4g} + {root:.4g}) = {2 / (b + root):.3f}$, and the site makes
    {booking_rate(market):.3f} bookings per listing per unit time. With the badge it makes
    {booking_rate(worlds["badge"]):.3f}.""")

# %% [markdown]
# ## Checking against simulation
#
# We threw chance away, so we had better check against the full-sized market, simulated long after
# its start.

# %% tags=["hide-input"]
when = {"window": np.array([10, 30]) / release_rate}
simulated = {}
for k, (name, world) in enumerate(worlds.items()):
    result = ts.simulate(world, None, n_listings, runs, seed=seed + k, **when)
    simulated[name] = result.booking_rates.sum(axis=(1, 2))  # one for each run

formula = np.array([booking_rate(world) for world in worlds.values()])
found = np.array([rates.mean() for rates in simulated.values()])
noise = np.array([stats.sem(rates) for rates in simulated.values()])
verdict = (
    "Both differences are within three standard errors."
    if (np.abs(found - formula) <= 3 * noise).all()
    else "A difference is over three standard errors: the mean field is only a limit."
)
prose.say(f"""Over {runs:,} runs of {n_listings:,} listings, the booking rate averages
    {found[0]:.5f} under control and {found[1]:.5f} with the badge. The formula gives
    {formula[0]:.5f} and {formula[1]:.5f}. {verdict}""")


# %% [markdown]
# The ODE also says how the market gets to its steady state. We start with every listing free, and
# lay its curve over simulated markets of three sizes.


# %%
def one_type_drift(s, t):
    v = market.utility
    return release_rate * (1 - s) - arrival_rate * v * s / (1 + v * s)


times = np.linspace(0, 5, 201) / release_rate
fluid = integrate.odeint(one_type_drift, 1.0, times)
assert np.allclose(fluid, ts.trajectory(market, times=times), atol=1e-6)

# %% tags=["hide-input"]
# figure: mean-field-figure-3
# caption: Simulated markets close in on the mean field as they grow. The black curve is the same in
#   every panel, and nothing in it was fitted.
# alt: Three panels for three sizes of market. Each shows the share of listings free over time: one
#   simulated run, a band holding the middle 90% of runs, and the mean-field curve, which is the
#   same in all three.
shown_sizes = sorted(
    [50, 500, n_listings] if n_listings not in (50, 500) else [50, 500, 5000]
)
figure, axes = plt.subplots(1, 3, sharey=True)
figure.get_layout_engine().set(hspace=0.08)
elapsed = release_rate * times
widths = []
for k, (ax, n) in enumerate(zip(axes, shown_sizes, strict=True)):
    result = ts.simulate(
        market, None, n, runs, times=times, window=times[[0, -1]], seed=seed + k
    )
    percent = 100 * result.free.sum(axis=2) / n
    low, high = np.quantile(percent, [0.05, 0.95], axis=0)
    widths.append(f"{high[-1] - low[-1]:.1f} with {n:,} listings")
    color = plots.COLORS[3]
    ax.fill_between(
        elapsed,
        low,
        high,
        color=color,
        alpha=0.22,
        lw=0,
        label="middle 90% of runs",
    )
    ax.plot(elapsed, percent[0], color=color, lw=1.1, label="one run")
    ax.plot(elapsed, 100 * fluid[:, 0], "k", lw=1.2, label="mean field")
    ax.set(title=f"{n:,} listings", xlabel="time (mean stays)")
axes[0].set_ylabel("listings free (%)")
figure.legend(
    *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3
)
plots.show()

# %% tags=["remove-input"]
prose.say(f"""The curve ends with {fluid[-1, 0]:.1%} of listings free. At that time the width of the
    band, in percentage points, is {prose.listed(widths)}.""")


# %% [markdown]
# ## Several types of listing
#
# With studios and houses on one site, each type $\theta$ gets its own pair of tanks. Let
# $s(\theta)$ be the number of its listings that are free, divided by $N$. We call this its free
# *mass*. It lies between 0 and $\rho(\theta)$, the type's share of all listings.
#
# Customers have types $\gamma$ too, in shares $\phi_\gamma$. In a large market a customer considers
# almost exactly a share $\alpha$ of the free listings, so we may safely use that share in place of
# a random one. Her consideration $\alpha$, utility $v$ and outside option $\epsilon$ then matter
# only through one number, a listing's *pull* on her:
#
# $$
# g_\gamma(\theta) = \frac{\alpha_\gamma(\theta)\, v_\gamma(\theta)}{\epsilon_\gamma}.
# $$
#
# Her chance of booking type $\theta$ is that type's share of the tickets in the raffle,
#
# $$
# p_\gamma(\theta \mid s) =
# \frac{g_\gamma(\theta)\, s(\theta)}{1 + \sum_{\theta'} g_\gamma(\theta')\, s(\theta')},
# $$
#
# and each type's drift is again its releases less its bookings:
#
# $$
# \begin{aligned}
# \frac{d s(\theta)}{dt} = {} & \tau(\theta)\,\big(\rho(\theta) - s(\theta)\big) \\
# & - \lambda \sum_\gamma \phi_\gamma\, p_\gamma(\theta \mid s).
# \end{aligned}
# $$
#
# The folded code computes this drift, assuming equal shares.


# %% tags=["hide-input"]
def drift(s, market):
    v = np.broadcast_to(market.utility, market.shape)  # customers × listings
    chances = v * s / (1 + v @ s)[:, None]
    releases = market.release_rate * (1 / len(s) - s)
    return releases - market.arrival_rate * chances.mean(axis=0)


# %% [markdown]
# A solution of the ODE is called a path, or *trajectory*.
#
# :::{admonition} Proposition 1 (one trajectory)
# :class: theorem
# :name: proposition-1
# From any starting state with $0 \le s(\theta) \le \rho(\theta)$, the ODE has exactly one solution,
# and it stays within those bounds for all time.
# :::
#
# The denominator of $p_\gamma$ is never below 1, so the drift has bounded slopes, and that is
# enough for a unique solution. It stays in bounds because nothing flows out of an empty tank.
#
# ## Every path leads to the same place
#
# When the houses fill up, customers spill over into the studios, and when the studios fill up they
# spill back. Might the market swing to and fro for ever? Might it have two resting places, so that
# its history decides how many bookings it makes? Then "the effect of the badge" would not even be
# one number.
#
# Let us look. Take a town in which half of the listings are studios, with a utility of $v/3$, and
# half are houses, with $5v/3$. Its state is a pair of free masses, each between 0 and 0.5, so we
# can draw it as a point in a square.


# %% tags=["hide-input"]
# figure: mean-field-figure-4
# caption: Twelve paths of the mean field, at two balances. Read the shading as a map of a valley,
#   with dark for high ground. Every path runs downhill to the star.
# alt: Two phase portraits, at two levels of market balance, with the mass of free studios across
#   and of free houses up. Shaded contours show W. Twelve trajectories with arrows run from the
#   edges of the square to the steady state, marked by a star at the lowest point.
def run_ode(market, start, times):
    care = {"rtol": 1e-10, "atol": 1e-14, "mxstep": 100_000}
    return integrate.odeint(lambda s, t: drift(s, market), start, times, **care)


spread = np.array([[1 / 3, 5 / 3]])
two_types = market.replace(
    utility=v * spread, treated_utility=market.treated_utility * spread
)
towns = [two_types, two_types.replace(arrival_rate=10 * arrival_rate)]
edge = [0.01, 0.17, 0.33, 0.5]
starts = [(a, b) for a in edge for b in edge if {a, b} & {0.01, 0.5}]
clock = np.append(0, np.geomspace(1e-6, 20, 400)) / release_rate
journeys = {
    place: np.array([run_ode(place, s, clock) for s in starts])
    for place in towns
}

axis = np.linspace(0.001, 0.51, 200)
grid = np.stack(np.meshgrid(axis, axis), axis=-1)
figure, axes = plt.subplots(1, 2, sharey=True, figsize=(plots.WIDTH, 4.8))
figure.get_layout_engine().set(hspace=0.08)
for ax, (place, states) in zip(axes, journeys.items(), strict=True):
    height, rest = ts.lyapunov(place, grid), ts.steady_state(place)
    levels = np.quantile(height, np.linspace(0, 1, 12) ** 2)
    shades = plt.cm.Greys(np.linspace(0, 0.42, len(levels) - 1))
    ax.contourf(axis, axis, height, levels, colors=shades)
    ax.contour(
        axis, axis, height, levels[1:-1], colors="#999999", linewidths=0.4
    )
    color = plots.COLORS[0]
    for path in states:
        (line,) = ax.plot(
            *path.T, color=color, lw=1.1, marker="o", ms=3.5, markevery=[0]
        )
        travelled = np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum()
        k = np.searchsorted(travelled, 0.4 * travelled[-1])
        arrow = {
            "arrowstyle": "-|>",
            "color": color,
            "lw": 0,
            "mutation_scale": 13,
        }
        ax.annotate("", path[k + 1], path[k], arrowprops=arrow)
    (star,) = ax.plot(
        *rest, "*", ms=15, color=plots.COLORS[1], mec="white", zorder=5
    )
    star.set_clip_on(False)
    ax.set(
        title=f"λ/τ = {place.balance:.4g}",
        xlabel="mass of free studios",
        aspect="equal",
    )
    ax.set(xlim=(0, 0.51), ylim=(0, 0.51))
    ax.grid(False)
axes[0].set_ylabel("mass of free houses")
handles = [line, star, plt.Rectangle((0, 0), 1, 1, color=shades[-1])]
labels = ["trajectory", "steady state", "high ground"]
figure.legend(handles, labels, loc="outside lower center", ncols=3)
plots.show()

# %% tags=["remove-input"]
(studios, houses), (busy_studios, busy_houses) = (
    ts.steady_state(t) for t in towns
)
prose.say(f"""At $\\lambda/\\tau = {market.balance:.4g}$, all twelve paths end at a free mass of
    {studios:.3f} for studios and {houses:.3f} for houses. That is {2 * studios:.0%} of the studios
    and {2 * houses:.0%} of the houses, which customers book more readily. With ten times the
    customers, the paths end at masses of {busy_studios:.3f} and {busy_houses:.3f}.""")


# %% [markdown]
# Twelve paths are not a proof, but the shading is the idea of one. Suppose that every state has a
# height, that the market only ever moves downhill, and that the landscape has a single lowest
# point. Then the market can neither go round in circles nor rest anywhere else. Such a height is
# called a *Lyapunov function*, and the paper finds one.
#
# :::{admonition} Theorem 1 (one steady state)
# :class: theorem
# :name: theorem-1
# With positive utilities, the ODE has exactly one steady state $s^*$. It has
# $0 < s^*(\theta) < \rho(\theta)$ for every type, all trajectories converge to it, and it is the one
# minimiser of $W = \lambda A + B$, where
#
# $$
# \begin{aligned}
# A &= \sum_\gamma \phi_\gamma \log\Big(1 + \sum_\theta g_\gamma(\theta) s(\theta)\Big), \\
# B &= \sum_\theta \tau(\theta) \big(s(\theta) - \rho(\theta) \log s(\theta)\big).
# \end{aligned}
# $$
# :::
#
# To see why it works, take one type on each side, for which
#
# $$
# W = \lambda \log(1 + vs) + \tau\,(s - \log s).
# $$
#
# Differentiate, and multiply by $s$:
#
# $$
# s\,\frac{dW}{ds} = \lambda\,\frac{vs}{1 + vs} - \tau\,(1 - s).
# $$
#
# That is bookings less releases, or minus the drift. So wherever $W$ slopes up, $s$ moves down, and
# the other way round. The same holds type by type, and so
#
# $$
# \frac{dW}{dt} = -\sum_\theta \frac{1}{s(\theta)} \left(\frac{d s(\theta)}{dt}\right)^2 .
# $$
#
# As long as anything is moving, $W$ falls. And $W$ has only one valley, because it is strictly
# convex as a function of $y(\theta) = \log s(\theta)$, as an exercise below shows for one type.
#
# With several types there is no simple formula for $s^*$, but the theorem offers three ways to
# compute it. We can **run** the ODE until it stops moving, **solve** for the point with no drift,
# or **minimise** $W$, as the package's `ts.steady_state` does. The folded cell tries all three, and
# checks that $W$ falls along every path in the figure.


# %% tags=["hide-input"]
def lyapunov(s, market):
    v = np.broadcast_to(market.utility, market.shape)
    a = np.log1p(s @ v.T).mean(axis=-1)  # over customer types
    b = (s - np.log(s) / s.shape[-1]).sum(axis=-1)  # over listing types
    return market.arrival_rate * a + market.release_rate * b


for place, states in journeys.items():
    heights = lyapunov(states, place)
    assert np.allclose(heights, ts.lyapunov(place, states))
    assert np.diff(heights).max() < 1e-9 * heights.max()  # never uphill
    assert np.allclose(states[:, -1], ts.steady_state(place), rtol=1e-3, atol=0)

town = given if has_types else two_types
all_free = np.full(town.shape[1], 1 / town.shape[1])
guess = np.log(all_free)  # working in logs keeps the masses positive


def by_running(market):
    return run_ode(market, all_free, [0, 40 / market.release_rate])[-1]


def by_solving(market):
    root = optimize.root(lambda y: drift(np.exp(y), market), guess, tol=1e-12)
    return np.exp(root.x)


def by_minimising(market):
    def height(y):
        return lyapunov(np.exp(y), market)

    care = {"bounds": optimize.Bounds(-60, 0), "jac": "3-point", "tol": 1e-15}
    return np.exp(optimize.minimize(height, guess, **care).x)


methods = {
    "run the ODE": by_running,
    "solve for no drift": by_solving,
    "minimise W": by_minimising,
}
badged = town.replace(utility=np.broadcast_to(town.treated_utility, town.shape))
free_share = {}
for name, world in {"control": town, "badge": badged}.items():
    states = {how: find(world) for how, find in methods.items()}
    assert np.allclose(
        list(states.values()), ts.steady_state(world), rtol=1e-5, atol=1e-9
    )
    free_share[name] = {how: s.sum() for how, s in states.items()}
control, badge = (found["run the ODE"] for found in free_share.values())
prose.say(f"""In {"the market with your matrix" if has_types else "the town"}, all three find
    {control:.2%} of listings free under control, and {badge:.2%} with the
    badge.""")

# %% [markdown]
# ## How large is large?
#
# The mean field is meant for large markets, and a real site lives through only one run. How far can
# that run stray? At each moment, measure the distance between the run's free masses and the ODE's.
# Call the greatest such distance, up to some time $T$, the run's *worst gap*.
#
# Here is a rough guess. Each booking or release moves a mass by $1/N$, and the number of them by
# time $T$ is proportional to $N$. Variances add, so the luck in them has a variance of the order of
# $N \times 1/N^2 = 1/N$. The typical gap should therefore shrink like $1/\sqrt{N}$. An inequality
# like Chebyshev's turns that variance into a bound on the chance of a large gap, and this is the
# paper's second theorem.
#
# :::{admonition} Theorem 2 (convergence)
# :class: theorem
# :name: theorem-2
# Let the finite markets start from fixed states that converge to the ODE's starting state. Then for
# every tolerance $\delta > 0$ and every time $T > 0$, as $N \to \infty$,
#
# $$
# \Pr(\text{worst gap} > \delta) = O(1/N).
# $$
# :::
#
# That is, the chance is at most a constant divided by $N$. We test both the guess and the theorem in the
# town, over five mean stays.

# %% tags=["hide-input"]
# figure: mean-field-figure-5
# caption: How far simulated runs stray from the mean field. On these axes a power of N is a
#   straight line. Where no run went beyond the tolerance, a triangle marks the top of the 95%
#   interval.
# alt: Two panels against the number of listings, on logarithmic axes. One shows the mean worst gap
#   between a simulated run and the mean field, with a fitted line. The other shows the share of
#   runs whose worst gap exceeds the tolerance, with 95% intervals, or an upper limit where no run
#   did, beside a line proportional to 1/N.
# Between two looks a run may stray further, so these gaps fall a little short of the true ones.
looks = np.linspace(0, 5, 1001) / release_rate
when = {"times": looks, "window": (0, looks[-1])}
curve = run_ode(town, all_free, looks)


def worst_gaps(n, seed):
    """The worst gap of each run, in a town of n listings."""
    masses = ts.simulate(town, None, n, runs, seed=seed, **when).free / n
    return np.linalg.norm(masses - curve, axis=2).max(axis=1)


sizes = np.union1d([50, 100, 200, 400, 800, 1600], n_listings)
gaps = np.array([worst_gaps(n, seed + k) for k, n in enumerate(sizes)])
assert np.allclose(curve, ts.trajectory(town, times=looks), rtol=0, atol=1e-7)


def fit_slope(sizes, gaps):
    centred = np.log(sizes) - np.log(sizes).mean()
    weights = centred / (centred @ centred)  # least squares
    mean, error = gaps.mean(axis=1), stats.sem(gaps, axis=1)
    return weights @ np.log(mean), np.linalg.norm(weights * error / mean)


slope, slope_error = fit_slope(sizes, gaps)
strayed = (gaps > tolerance).sum(axis=1)

figure, (left, right) = plt.subplots(1, 2, figsize=(plots.WIDTH, 4.0))
figure.get_layout_engine().set(hspace=0.08, wspace=0.06)
color = plots.COLORS[0]
points = {"fmt": "o", "ms": 4, "color": color}
mean_gap, gap_error = gaps.mean(axis=1), stats.sem(gaps, axis=1)
fitted = stats.gmean(mean_gap) * (sizes / stats.gmean(sizes)) ** slope
label = f"fitted slope {slope:.3f}".replace("-", "−")
left.plot(sizes, 100 * fitted, color=plots.COLORS[3], label=label)
left.errorbar(sizes, 100 * mean_gap, 196 * gap_error, **points)
left.plot([], [], "o", ms=4, color=color, label="simulated, 95% interval")
left.set(title="The typical gap", ylabel="mean worst gap\n(% of listings)")

share, some = strayed / runs, strayed > 0
low, high = np.transpose(
    [stats.binomtest(int(k), runs).proportion_ci() for k in strayed]
)
if some.any():
    right.errorbar(
        sizes[some], share[some], np.abs([low, high] - share)[:, some], **points
    )
if not some.all():
    right.plot(
        sizes[~some],
        high[~some],
        "v",
        color=color,
        mfc="white",
        label="none seen: upper limit",
    )
envelope = (sizes * (share if some.any() else high)).max() / sizes
right.plot(sizes, envelope, ":", color="#777777", label="proportional to 1/N")
right.set(
    title=f"The chance of a gap above {100 * tolerance:g}%",
    ylabel="share of runs",
)
right.set_ylim(min(low[some].min(initial=1), high.min()) / 1.5, 1.5)
for ax in (left, right):
    ax.set_xlabel("listings N")
    plots.log_axis(ax, "x")
    plots.log_axis(ax, "y")
entries = {}
for ax in (left, right):
    handles, labels = ax.get_legend_handles_labels()
    entries.update(zip(labels, handles, strict=True))
figure.legend(entries.values(), entries, loc="outside lower center", ncols=2)
plots.show()

# %% tags=["remove-input"]
large_slope, large_error = fit_slope(sizes[-4:], gaps[-4:])
prose.say(f"""The mean worst gap falls from {mean_gap[0]:.2%} of all listings in a market of
    {sizes[0]:,} to {mean_gap[-1]:.2%} in a market of {sizes[-1]:,}. Our guess was a slope of
    $-1/2$, at which it takes four times the listings to halve the gap. The fitted slope is
    ${slope:.3f} \\pm {1.96 * slope_error:.3f}$, and the four largest markets alone give
    ${large_slope:.3f} \\pm {1.96 * large_error:.3f}$.""")
if not some.any():
    finding = f"""No run of any size strayed by more than {100 * tolerance:g}%, so lower
        `tolerance` to see the theorem at work."""
else:
    finding = """The theorem promises a ceiling $c/N$ on the chance of a large gap, but does not give
        the constant $c$. The dotted line is the lowest such ceiling that covers what we measured."""
    if np.argmax(sizes * share) == len(sizes) - 1:
        finding += """ The largest market is the one that touches it, so these sizes are too
            small to show the bound. Raise `tolerance` or `n_listings`."""
prose.say(finding)


# %% [markdown] tags=["defaults-only"]
# With the default parameters the points dive far beneath that ceiling, which the theorem allows.

# %% [markdown]
# Two cautions go with the theorem. It is about a fixed stretch of time: wait long enough, and any finite market will stray far. And a gap that is small beside the whole market may still be
# large beside the effect of a badge. So the [next chapter](designs.ipynb) uses the mean field to
# find what an experiment measures *on average*, and we return to the noise
# [afterwards](variance.ipynb).
#
# ## Key ideas
#
# - In a large market, the share of listings that are free follows an ODE. Releases raise it, and
#   bookings lower it.
# - The ODE has one steady state and reaches it from anywhere, so each market has one long-run
#   booking rate, which we can compute without simulating.
# - A run with $N$ listings strays from the ODE by an amount of the order of $1/\sqrt{N}$, and the
#   chance that it strays beyond a fixed tolerance is at most of the order of $1/N$.
#
# ## Exercises

# %% [markdown]
# :::{exercise} Predict, then run
# :label: mean_field-settling
# A festival fills every listing on the site, and then normal life resumes. Which gets 95% of the way
# back to its steady state sooner, a slack market or a tight one with the same length of stay? Predict,
# then try $\lambda/\tau = 0.1$, 1, 10 and 100 with `ts.trajectory`, which solves the ODE.
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your prediction.** Write it here, with a reason, before you run anything.
#
# - The market that recovers sooner: …


# %% tags=["student", "remove-cell"]
def my_recovery(balance):
    """Mean stays until a full site is 95% of the way to its steady state."""
    # Give `market` this balance. Then compare ts.steady_state(place) with
    # ts.trajectory(place, times=times, start=[0.0]) on a fine grid of times.
    return ...


{balance: my_recovery(balance) for balance in (0.1, 1, 10, 100)}

# %% [markdown] tags=["solution"]
# :::{solution-start} mean_field-settling
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# The tight one recovers sooner. In a slack market only releases close the gap, which decays like $e^{-\tau t}$ and so
# takes $\log 20 \approx 3$ mean stays. In a tight market bookings help too: a shortage of free
# listings slows bookings down, and a surplus speeds them up. With one type, a small gap decays at
# rate $\tau + \lambda v / (1 + v s^*)^2$, which is always above $\tau$.

# %% tags=["solution"]
moments = np.geomspace(1e-6, 5, 5000)  # in mean stays
times = moments / release_rate
for balance in (0.1, 1, 10, 100):
    place = market.replace(arrival_rate=balance * release_rate)
    free = ts.trajectory(place, times=times, start=[0.0])
    is_back = free >= 0.95 * ts.steady_state(place)
    recovered = moments[np.argmax(is_back)]
    print(f"λ/τ = {balance}: {recovered:.2g} mean stays")

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} Why take logarithms?
# :label: mean_field-convex
# Take $W(s)$ for one type on each side, as written out below Theorem 1. Find the balance above
# which it is not convex on $(0, 1]$. Then show that $V(y) = W(e^y)$ is strictly convex at every
# balance.
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your derivation.** Edit this cell, and write your working under each step.
#
# 1. Write down $W(s)$, and differentiate it twice. …
# 2. Find where on $(0, 1]$ the second derivative first turns negative as $\lambda/\tau$ grows, and at what balance. …
# 3. Put $s = e^y$, differentiate twice in $y$, and give the sign of each term. …

# %% [markdown] tags=["solution"]
# :::{solution-start} mean_field-convex
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# Differentiate twice:
#
# $$
# \begin{aligned}
# W''(s) &= \frac{1}{s^2}\left[\tau - \lambda \Big(\frac{vs}{1 + vs}\Big)^2\right], \\
# V''(y) &= \frac{\lambda v e^y}{(1 + v e^y)^2} + \tau e^y.
# \end{aligned}
# $$
#
# The square bracket is smallest at $s = 1$, and is negative there when $\lambda/\tau > (1 + 1/v)^2$.
# Both terms of $V''$ are always positive. We check by second differences, 1% below that threshold
# and 1% above it.

# %% tags=["solution"]
threshold = (1 + 1 / market.utility) ** 2
grids = {
    "s": np.linspace(0.01, 1, 1000),
    "log s": np.geomspace(0.01, 1, 1000),
}
for balance in (0.99 * threshold, 1.01 * threshold):
    place = market.replace(arrival_rate=balance * release_rate)
    for name, s in grids.items():
        bends = np.diff(ts.lyapunov(place, s[:, None]), 2)
        shape = "convex" if bends.min() > 0 else "not convex"
        print(f"λ/τ = {balance:.4g}: {shape} in {name}")


# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} The error in the average
# :label: mean_field-average
# A single run strays from the mean field by about $1/\sqrt{N}$. How far off is the *long-run average*
# booking rate? Use `ts.exact_booking_rates` on `market`, for $N$ from 10 to 1,000, and
# find the power of $N$. Can you explain the sign?
# :::


# %% tags=["student", "remove-cell"]
def my_error(n):
    """The exact booking rate with n listings, less the mean field's."""
    # ts.exact_booking_rates(market, None, n) has one rate for each cell.
    return ...


my_errors = {n: my_error(n) for n in (10, 30, 100, 300, 1000)}
my_errors


# %% tags=["student", "remove-cell", "hide-input"]
# @title Check your answer: run this cell
def check_errors(answer):
    limit = ts.booking_rates(market).sum()
    exact = {
        n: ts.exact_booking_rates(market, None, n).sum()
        for n in (10, 30, 100, 300, 1000)
    }
    truth = {n: rate - limit for n, rate in exact.items()}
    slips = {
        "Subtract the mean field's booking rate.": exact,
        "Give the error itself, not as a share.": {
            n: truth[n] / limit for n in truth
        },
    }
    hint = "Add up the cells, and subtract `booking_rate(market)`."
    return prose.check(answer, truth, hint, slips, rtol=0.01, atol=1e-9 * limit)


check_errors(globals().get("my_errors"))

# %% [markdown] tags=["student", "remove-cell"]
# **Your conclusion.**
#
# - The power of $N$ with which the error falls: …
# - Why the error has this sign: …

# %% [markdown] tags=["solution"]
# :::{solution-start} mean_field-average
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# If the error is of the order of $1/N$, then $N$ times the error should settle at a constant.

# %% tags=["solution"]
limit, errors = booking_rate(market), {}
for n in (10, 30, 100, 300, 1000):
    errors[n] = ts.exact_booking_rates(market, None, n).sum() - limit
    print(f"N = {n}: error {n * errors[n]:.3g} / N")

# %% [markdown] tags=["solution"]
# The error falls like $1/N$, much faster than the noise. Swings up and down cancel to first order.
# What remains is their variance, of the order of $1/N$, times the curvature of the chance of booking.
# That is why the mean field predicts averages so well. The error is negative because the chance
# of booking is concave in $s$, so a market that fluctuates books a little less than one that sits still
# (Jensen's inequality).

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% tags=["solution", "remove-cell"]
assert check_errors(errors).status == "right"
assert (
    check_errors({n: error + limit for n, error in errors.items()}).status
    == "wrong"
)

# %% [markdown]
# ## In the paper
#
# This chapter covers Section 4, with Proposition 1 and Theorems 1 and 2. Their proofs are in
# Appendix A, where Theorem 2 is derived from Kurtz's theorem on jump processes. The paper spells
# out $\alpha$, $v$ and $\epsilon$ where we write the pull $g$.
#
# The [claims page](claims.ipynb#slips-of-the-pen) notes two small slips in the paper. The
# pictures and the exercises are ours.
