# %% [markdown]
# # Short experiments
#
# So far we have let every experiment settle before counting its bookings. A real site is less
# patient. The badge goes live on Monday, and someone wants an answer by Friday. *Can we trust the
# first few days, and how long must we wait?*
#
# You will see why a badge's first results can be several times too good, and whether it pays to
# throw the early data away. Our unit of time is the **stay**, the average length of a booking, so
# $\tau = 1$. If a stay is three nights, "bookings per stay" means bookings every three days.

# %% tags=["parameters"]
utility: float = 0.315  # appeal under control (a number or a matrix)
treated_utility: float = 0.3937  # appeal with the badge (a number or a matrix)
balances: list[float] = [0.1, 1.0, 10.0]  # values of λ/τ to study
n_listings: int = 5000  # listings in the market
runs: int = 500  # simulated experiments of each design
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

import twosided as ts
from twosided import live, plots, prose

plots.use_style()
figures = n_listings, visitors_per_day, conversion, stay_days, lift
yours = ts.dashboard(
    *figures,
    utility=(utility, 0.315),
    treated_utility=(treated_utility, 0.3937),
)
if yours:
    utility = yours.market.utility
    treated_utility = yours.market.treated_utility
    balances = [*np.ravel(balances), yours.market.balance]
    n_listings = yours.scale_model()
n_listings, runs, seed = int(n_listings), int(runs), int(seed)
prose.require("runs", runs, at_least=2)
prose.require("balances", balances, above=0, many=True)
base = ts.Market(utility=utility, treated_utility=treated_utility)
markets = {
    balance: base.replace(arrival_rate=balance) for balance in sorted(balances)
}

gtes = {balance: ts.gte(market) for balance, market in markets.items()}
has_effect = all(gtes.values())
scales = {
    balance: 100 / abs(gte) if has_effect else 1
    for balance, gte in gtes.items()
}
signs = {
    balance: np.sign(gte) if has_effect else 1 for balance, gte in gtes.items()
}
focus = yours.market.balance if yours else max(markets)  # for the close-ups
UNIT = "% of the GTE" if has_effect else prose.BOOKING_RATE
IN_UNIT = "as a percentage of the GTE" if has_effect else f"in {UNIT}"
FORM, SIGN = (",.1f", "%") if has_effect else (".2g", "")
CONTROL, TREATED = plots.COLORS[:2]

# %% [markdown]
# ## A launch that looks too good
#
# First, watch a site launch the badge for everyone. This example is always the paper's tight
# market, with $\lambda/\tau = 10$. Think of 1,000 listings, and 10,000 customers arriving in the
# length of one stay. We call the free listings the site's *stock*.

# %% tags=["hide-input"]
# figure: transient-figure-1
# caption: A launch on a tight site with 1,000 listings, in the mean field. While bookings run ahead
#   of releases (guests leaving), the stock of free listings falls. The shaded area equals that
#   fall.
# alt: Two panels against the time since a launch. Bookings jump and then sink to meet the slowly
#   rising releases, with the gap shaded. The number of free listings falls to a lower level.
tight = ts.scenario("homogeneous", arrival_rate=10)
launch = ts.Design(treated_customers=1, treated_listings=1)
stock, new_stock = (
    1000 * ts.steady_state(tight, design).sum() for design in (None, launch)
)
clock = np.linspace(0, 2, 201)
left = 1000 * ts.trajectory(tight, launch, times=clock, start="control").sum(
    axis=(1, 2)
)
weights = left / 1000 * tight.treated_utility
rate = 10_000 * weights / (1 + weights)

figure, (flows, shelf) = plt.subplots(1, 2, figsize=(plots.WIDTH, 3.3))
flows.plot([-0.5, 0, *clock], [1000 - stock] * 2 + list(rate), color=TREATED)
flows.plot([-0.5, *clock], [1000 - stock, *(1000 - left)], "--", color=CONTROL)
flows.fill_between(clock, rate, 1000 - left, color=TREATED, alpha=0.15, lw=0)
flows.text(0.25, rate[15], "bookings", color=TREATED)
flows.text(0.45, 1000 - left[15] - 8, "releases", color=CONTROL)
flows.set(title="Bookings jump, then sink", ylabel="number per stay")
shelf.plot([-0.5, *clock], [stock, *left], color="#333333")
shelf.set(title="The stock runs down", ylabel="free listings")
for ax in (flows, shelf):
    ax.set_xlabel("time since launch (stays)")
plots.show()


# %% [markdown]
# Customers respond to the badge at once, but the stock takes time to change. At first, keener
# customers find as many free listings as before, so bookings jump. Those bookings run the stock
# down, and the booking rate sinks until it again matches the rate at which guests leave.
#
# The free listings have a total weight equal to their share of the site times their utility, and
# booking nothing has weight 1. A customer [chooses in proportion to the weights](model.ipynb).


# %%
def bookings(free, utility):
    """Bookings per stay, for one group of free listings or for several."""
    weight = free / 1000 * utility
    return 10_000 * weight / (1 + np.sum(weight))


# %% tags=["remove-input"]
plain, badged = tight.utility, tight.treated_utility
moments = {
    "before the launch": (stock, plain),
    "the first instant": (stock, badged),
    "once settled": (new_stock, badged),
}
rows = {key: [free, v, bookings(free, v)] for key, (free, v) in moments.items()}
before, jump, after = (row[-1] for row in rows.values())
weight = stock / 1000 * plain
prose.say(f"""
    Before the launch, {stock:.1f} listings are free on average. Their weight is
    {stock / 1000:.4f} × {plain:g} = {weight:.5f}, so there are
    10,000 × {weight:.5f} / {1 + weight:.5f} = {before:.0f} bookings per stay. The launch changes
    first the utility and then the stock:
""")
table = pd.DataFrame(rows, ["Free", "Utility", "Bookings"]).T.rename_axis(
    "When"
)
prose.table(table, {"Free": ".0f", "Utility": "g", "Bookings": ".0f"})
prose.say(f"""
    At first the badge adds {jump:.0f} − {before:.0f} = **{jump - before:.0f}** bookings per stay.
    In the end it adds {after:.0f} − {before:.0f} = **{after - before:.0f}**, and that is the global
    treatment effect (GTE). The first reading is {(jump - before) / (after - before):.1f} times the
    lasting effect.
""")
if yours and yours.lift:
    today = yours.visitors_per_day * yours.conversion
    odds = yours.conversion / (1 - yours.conversion) * treated_utility / utility
    first, last = (
        yours.visitors_per_day * odds / (1 + odds) - today,
        yours.lift * today,
    )
    prose.say(f"""
        **In your market** the same sums start from {today:,.1f} bookings a day. A launch would change
        that by {prose.significant(first)} at first, and by {prose.significant(last)} in the end. So
        the first reading is {first / last:.1f} times the lasting effect.
    """)

# %% [markdown]
# This passing phase is called the **transient**. It looks like the fading of a novelty, but our
# customers never tire of the badge. The extra bookings come from running down the stock, which can
# happen only once.
#
# ## An experiment has a transient too
#
# Now give the badge to a random half of the listings (LR). In the steady state this is
# [the right design for a tight market](designs.ipynb), because treated listings sell out: they are
# free less often, which offsets their appeal just as it would after a launch. But on the first day
# they have not sold out yet.

# %% tags=["remove-input"]
halves = ts.Design(treated_listings=0.5)
utilities = np.array([plain, badged])
opening, closing = (
    np.full(2, stock / 2),
    1000 * ts.steady_state(tight, halves)[0],
)
early, late = bookings(opening, utilities), bookings(closing, utilities)
prose.say(f"""
    At the first instant, each arm has {opening[0]:.0f} of its 500 listings free. The treated arm
    takes {early[1]:.0f} bookings per stay and the control arm {early[0]:.0f}. Each arm is
    half of the site, so LR multiplies the difference by two, and reports
    2 × ({early[1]:.0f} − {early[0]:.0f}) = **{2 * (early[1] - early[0]):.0f}**.

    Once the market has settled, the treated arm has only {closing[1]:.0f} listings free, against
    {closing[0]:.0f} in the control arm. LR then reports
    2 × ({late[1]:.0f} − {late[0]:.0f}) = **{2 * (late[1] - late[0]):.0f}**, close to the GTE of
    {after - before:.0f}.
""")

# %% [markdown]
# A real test reports an average from its start to its end. Its length is called the **horizon**,
# $T$. To get the estimate at $T = 1$, we move the two stocks forward in small steps and add up the
# bookings. Here `tight` is our example market.

# %%
utilities = np.array([tight.utility, tight.treated_utility])
free = np.full(2, 500 * ts.steady_state(tight)[0])  # control arm, treated arm
total, step = np.zeros(2), 1 / 2000

for _ in range(2000):
    booked = bookings(free, utilities) * step
    released = (500 - free) * step
    free += released - booked
    total += booked
estimate = 2 * (total[1] - total[0])

lr = ts.estimator("LR", tight)
rates = ts.booking_rates(tight, lr.design, horizon=1)
assert np.isclose(estimate, 1000 * lr.estimate(rates), rtol=1e-3)

# %% tags=["remove-input"]
prose.say(f"""
    After one stay, LR reports {estimate:.0f} extra bookings per stay, which is still
    {estimate / (after - before) - 1:.0%} too many. Yet the treated arm is already down to
    {free[1]:.0f} free listings, so the market has all but settled. **The estimate settles more
    slowly than the market**, because its average still includes the early rush. A one-off gain
    spread over a horizon $T$ fades only as $1/T$.

    From here on we use the market set by the parameters. Press Play to run the LR test, and then
    try randomising customers (CR), or another balance.
""")

# %% tags=["hide-input"]
# figure: transient-figure-2
# caption: An experiment as it runs, in the mean field. Under LR each arm has its own stock of free
#   listings. Under CR both arms draw on one stock. The vertical scales change with the balance.
stops_shown = [
    0.01,
    0.1,
    0.2,
    0.3,
    0.4,
    0.5,
    0.75,
    1,
    1.25,
    1.5,
    2,
    2.5,
    3,
    4,
    5,
]
ticks = np.union1d(stops_shown, np.geomspace(0.01, 5, 30).round(3))
BALANCES = {f"{balance:g}": balance for balance in [focus, *reversed(markets)]}
films = {}
for balance, market in markets.items():
    for name, arms in {
        "LR": {"control": 0, "treated": 1},
        "CR": {"all": 1},
    }.items():
        estimator = ts.estimator(name, market)
        path = ts.trajectory(
            market, estimator.design, times=ticks, start="control"
        ).sum(axis=1)
        film = {
            arm: (100 * len(arms) * path[:, at]).round(6)
            for arm, at in arms.items()
        }
        so_far = estimator.estimate(
            ts.booking_rates(market, estimator.design, ticks)
        )
        films[balance, name] = pd.DataFrame(
            film | {"estimate": 1000 * so_far.round(10)}, ticks
        )


def limits(values):
    low, high = np.nanmin(values), np.nanmax(values)
    return low - 0.08 * (high - low), high + 0.08 * (high - low)


def shown(number, form=None):
    form = form or (",.0f" if abs(number) >= 100 else ".3g")
    return format(number + 0.0, form).replace("-", "−")


def draw(horizon, name, label):
    balance = BALANCES[label]
    film, truth = films[balance, name], 1000 * gtes[balance]
    both, now = (
        pd.concat([films[balance, "LR"], films[balance, "CR"]]),
        film.loc[horizon],
    )
    time = {"x": (-0.15, 5.15), "xlabel": "time since the start (stays)"}
    stocks = live.Chart(
        "Free listings",
        y=limits(both.drop(columns="estimate")),
        ylabel="% that are free",
        **time,
    )
    for arm, color in {
        "control": CONTROL,
        "treated": TREATED,
        "all": None,
    }.items():
        if arm in film:
            stocks.line(ticks, film[arm], color, f"{arm} listings")
            stocks.point(horizon, now[arm], color)
    reading = live.Chart(
        "Change in bookings",
        y=limits([0, truth, *both["estimate"]]),
        ylabel="per 1,000 listings per stay",
        **time,
    )
    color = plots.style(name)["color"]
    reading.line(ticks, film["estimate"], color, f"{name}'s estimate so far")
    reading.line([0, 5], truth, None, "GTE", dashed=True)
    reading.point(horizon, now["estimate"], color)
    words = f"""Stopped at T = {horizon:g}, {name} reports a change of **{shown(now["estimate"])}**
        bookings per 1,000 listings per stay. The GTE is {shown(truth)}."""
    return [stocks, reading, live.text(words)]


live.figure(
    draw,
    live.Slider("Horizon T (stays)", stops_shown, start=0.01, play=True),
    live.Choice("Design", ["LR", "CR"]),
    live.Choice("Balance λ/τ", list(BALANCES)),
)


# %% [markdown] tags=["defaults-only"]
# At the defaults, LR's estimate slides down as the gap between its two stocks opens. CR's hardly
# moves. Its two arms draw on the same stock, so both lose bookings as it runs down. But a steady
# estimate need not be a right one: in the tight market, CR starts wrong and stays wrong.

# %% [markdown]
# ## Which design is best for a short test?
#
# The target is still the steady-state GTE, because the site will live with its decision long after
# the test. So a short test has two biases.
#
# - The **steady-state bias** is what would remain if the test ran for ever. It is the interference of
#   the earlier chapters.
# - The **transient bias** is the rest, and waiting cures it.
#
# The next function gives their sum.


# %%
def bias(name, market, horizon=None):
    """The mean-field bias up to a horizon, or else in the steady state."""
    estimator = ts.estimator(name, market)
    rates = ts.booking_rates(market, estimator.design, horizon)
    return estimator.estimate(rates) - ts.gte(market)


# %% [markdown]
# We also simulate three of the estimators, in a finite market that has settled without the badge.
# We read the same runs at several horizons, so an estimator's points tend to be high or low
# together.

# %% tags=["remove-input"]
NAMES, times = ("CR", "LR", "TSRI-2"), [0, 0.25, 0.5, 1, 2, 3, 5]
options = {"start": "control", "times": times, "window": (0, 5)}
paths = {}
for balance, market in markets.items():
    for name in NAMES:
        design = ts.estimator(name, market).design
        paths[name, balance] = ts.simulate(
            market, design, n_listings, runs, seed=seed + len(paths), **options
        )


# %% tags=["hide-input"]
# figure: transient-figure-3
# caption: Bias against the length of the test (the paper's Figure 16). Lines are the mean field,
#   and level off at the steady-state bias. Points are simulations with 95% intervals. Each panel
#   has its own vertical scale.
# alt: For each market balance, the bias of five estimators against the horizon on a logarithmic
#   axis, as mean-field lines, with simulated points for three of them.
def panels(xlabel, ylabel, **shared):
    """A panel for each balance, up to three to a row."""
    columns = 2 if len(markets) == 4 else min(len(markets), 3)
    rows = -(-len(markets) // columns)
    size = (plots.WIDTH if columns > 1 else 6.4, 0.7 + 2.9 * rows)
    figure, grid = plt.subplots(
        rows, columns, figsize=size, squeeze=False, **shared
    )
    for ax in grid.flat[len(markets) :]:
        ax.remove()
    for ax, balance in zip(grid.flat, markets, strict=False):
        ax.set(title=f"λ/τ = {balance:.4g}", xlabel=xlabel)
    for ax in grid[:, 0]:
        ax.set_ylabel(
            f"{ylabel}, {UNIT}".replace(" per listing", "\nper listing")
        )
    return figure, dict(zip(markets, grid.flat, strict=False))


def scaled_bias(name, balance, horizon=None):
    """In the figures' unit, and without the solver's noise."""
    error = np.round(bias(name, markets[balance], horizon), 10)
    return error * signs[balance] * scales[balance] + 0.0


def simulated_errors(name, balance, opens, closes):
    """Each run's estimate less the GTE, counting bookings between two of the times."""
    path = paths[name, balance]
    counts = (
        path.bookings[:, times.index(closes)]
        - path.bookings[:, times.index(opens)]
    )
    rates = counts / (n_listings * (closes - opens))
    estimates = ts.estimator(name, markets[balance]).estimate(
        rates, path.treated_listings
    )
    return (estimates - gtes[balance]) * signs[balance] * scales[balance]


horizons, ends = np.logspace(-2, 2, 81).round(6), np.array([0.5, 1, 2, 5])
curves, steady = {}, {}
figure, axes = panels("horizon T (stays)", "bias")
for balance, ax in axes.items():
    by_name = {
        name: scaled_bias(name, balance, horizons) for name in ts.ESTIMATORS
    }
    curves[balance] = pd.DataFrame(by_name, horizons)
    steady[balance] = pd.Series(
        {name: scaled_bias(name, balance) for name in ts.ESTIMATORS}
    )
    for name in ts.ESTIMATORS:
        ax.plot(curves[balance][name], color=plots.style(name)["color"], lw=1.4)
    for name, nudge in zip(NAMES, (0.9, 1, 1.11), strict=True):
        errors = np.array(
            [simulated_errors(name, balance, 0, end) for end in ends]
        )
        margins = 1.96 * errors.std(axis=1, ddof=1) / np.sqrt(runs)
        look = plots.style(name)
        ax.errorbar(
            ends * nudge,
            errors.mean(axis=1),
            margins,
            ls="",
            lw=0.8,
            ms=3.5,
            **look,
        )
    ax.axhline(0, color="#777777", lw=0.8)
    plots.log_axis(ax)
plots.legend(figure, ts.ESTIMATORS)
plots.show()


# %% tags=["remove-input"]
def least(errors):
    """The least biased estimators, counting those within a twentieth of the best as tied."""
    tied = errors.abs() <= 1.05 * errors.abs().min()
    names, rest = list(errors.index[tied]), list(errors.index[~tied])
    who = (
        ", ".join(names)
        if len(rest) > 1
        else f"all but {rest[0]}"
        if rest
        else "all tie"
    )
    return f"{who} ({shown(errors[errors.abs().idxmin()], FORM)}{SIGN})"


rows = {
    balance: {
        "After one stay": least(curve.loc[1.0]),
        "In the long run": least(steady[balance]),
    }
    for balance, curve in curves.items()
}
prose.say(
    f"The table names the least biased estimator, and gives its mean-field bias {IN_UNIT}."
)
prose.table(pd.DataFrame(rows).T.rename_axis("λ/τ"))

# %% [markdown] tags=["defaults-only"]
# At the defaults, the slack market has little transient, since nearly every listing is free before
# the test and during it. In the tight market, every design is badly wrong at first. The two-sided
# estimators are almost the same as LR there, so four curves lie on top of one another.
#
# At λ = τ the ranking changes. TSRI-2 is the least biased in the long run, but it
# randomises listings and so shares LR's transient. **For a test of one stay or less, plain CR is
# less biased.**

# %% tags=["remove-input"]
gaps = []
for (name, balance), path in paths.items():
    design = ts.estimator(name, markets[balance]).design
    due = n_listings * ts.booking_rates(markets[balance], design, 1).sum()
    seen = path.bookings[:, times.index(1)].sum(axis=(1, 2))
    margin = 1.96 * seen.std(ddof=1) / np.sqrt(runs)
    gaps.append((abs(seen.mean() - due) / (due or 1), margin / (due or 1)))
gap, margin = max(gaps)
prose.say(f"""
    As a check with less noise, take the simulations' total bookings. In the first stay, they differ
    from the mean field's by {gap:.2%} at worst, with a 95% margin of {margin:.2%}.
""")

# %% [markdown]
# ## Should we discard the first days?
#
# The transient lives in the early bookings, so an obvious remedy is a **burn-in**: start the
# experiment, but wait a while before counting. The price is that fewer bookings are left to count,
# so the standard error rises. The [RMSE](variance.ipynb) says whether the trade is a good one.
#
# Suppose that we have five stays in all, and run LR.

# %% tags=["hide-input"]
# figure: transient-figure-4
# caption: What a burn-in buys and what it costs, in a simulated LR test of five stays, with 95%
#   intervals. The best burn-in is where the RMSE is lowest.
# alt: The simulated size of bias, standard error and RMSE of LR against the burn-in discarded from
#   a five-stay experiment, with 95% intervals.
burn_ins = times[:-1]
errors = np.array([simulated_errors("LR", focus, b, 5) for b in burn_ins])
se, rmse = errors.std(axis=1, ddof=1), np.sqrt((errors**2).mean(axis=1))
# The delta method: the error of a square root, from the error of the mean square.
rmse_spread = (errors**2).std(axis=1, ddof=1) / (
    2 * np.where(rmse > 0, rmse, 1)
)
measures = {
    "size of bias": (np.abs(errors.mean(axis=1)), se, "o:"),
    "standard error": (se, se / np.sqrt(2), "s--"),
    "RMSE": (rmse, rmse_spread, "D-"),
}
figure, ax = plt.subplots(figsize=(6.4, 3.6))
for color, (label, (value, spread, form)) in zip(
    plots.COLORS[2::-1], measures.items(), strict=True
):
    margins = 1.96 * spread / np.sqrt(runs)
    ax.errorbar(
        burn_ins,
        value,
        margins,
        fmt=form,
        color=color,
        ms=4,
        lw=1.2,
        label=label,
    )
ax.set(title=f"λ/τ = {focus:.4g}", xlabel="burn-in (stays)", ylim=(0, None))
ax.set_ylabel(UNIT.replace(" per unit", "\nper unit"))
figure.legend(loc="outside lower center", ncols=3)
plots.show()

# %% tags=["remove-input"]
rows = {}
for balance in markets:
    kept, cut = (simulated_errors("LR", balance, b, 5) ** 2 for b in (0, 1))
    gain = (
        kept - cut
    )  # paired by run, which removes most of the Monte Carlo error
    clear = abs(gain.mean()) > 1.96 * gain.std(ddof=1) / np.sqrt(runs)
    rows[balance] = {
        "Without": np.sqrt(kept.mean()),
        "With": np.sqrt(cut.mean()),
        "Verdict": ("helps" if gain.mean() > 0 else "hurts")
        if clear
        else "unclear",
    }
prose.say(f"""
    The table tries a burn-in of one stay at every balance, and gives LR's simulated RMSE without
    and with it, {IN_UNIT}.
    We say that the burn-in helps or hurts only if the change is larger than its 95% margin.
""")
prose.table(
    pd.DataFrame.from_dict(rows, orient="index").rename_axis("λ/τ"), FORM
)

# %% [markdown] tags=["defaults-only"]
# At the defaults, a burn-in of a fraction of a stay is enough in the tight market, because its
# stock settles so quickly. A longer burn-in only adds noise.

# %% [markdown]
# ## How long is long enough?
#
# We have met three errors. Once the market has settled, transient bias falls as $1/T$. The noise
# with $N$ listings falls roughly as $1/\sqrt{NT}$. Steady-state bias does not fall at all.

# %% tags=["hide-input"]
# figure: transient-figure-5
# caption: LR's three errors, predicted for a test with no burn-in, on logarithmic axes. At any
#   horizon, the highest line is the one to worry about. An error that is zero has no line.
# alt: For each market balance, LR's standard error, transient bias and steady-state bias against
#   the horizon, on logarithmic axes.
lengths, parts = [0.1, 1, 10, 100], {}
figure, axes = panels("horizon T (stays)", "size of error", sharey=True)
for balance, ax in axes.items():
    noise = scales[balance] * pd.concat(
        ts.predict(
            markets[balance], "LR", n_listings, window=(0, t), start="control"
        )["se"]
        for t in lengths
    ).set_axis(lengths)
    lasting = abs(steady[balance]["LR"])
    passing = (curves[balance]["LR"].loc[0.1:] - steady[balance]["LR"]).abs()
    parts[balance] = pd.DataFrame(
        {
            "noise": noise,
            "transient bias": passing[lengths],
            "steady-state bias": lasting,
        }
    )
    ax.plot(noise, "s--", color=plots.COLORS[1], ms=4, label="noise")
    if passing.any():
        ax.plot(
            passing[passing > 0], color=plots.COLORS[0], label="transient bias"
        )
    if lasting:
        ax.axhline(
            lasting,
            color=plots.COLORS[2],
            ls=":",
            lw=2,
            label="steady-state bias",
        )
    plots.log_axis(ax)
if all(part["noise"].all() for part in parts.values()):
    plots.log_axis(ax, "y")
figure.legend(
    *ax.get_legend_handles_labels(), loc="outside lower center", ncols=3
)
plots.show()

# %% tags=["remove-input"]
rows = {
    balance: {
        heading: f"{part.loc[t].idxmax()} ({part.loc[t].max():{FORM}}{SIGN})"
        for heading, t in {"After one stay": 1, "After 100 stays": 100}.items()
    }
    for balance, part in parts.items()
}
prose.say(f"""The table names the largest of the three errors with {n_listings:,} listings, and
    gives it {IN_UNIT}.""")
prose.table(pd.DataFrame(rows).T.rename_axis("Balance"))


# %% [markdown]
# Each error has its own cure. While noise is the largest, the test is simply too small, and more
# time or more listings will help. While it is the transient, wait or use a burn-in. Once it is the
# steady-state bias, running longer buys little, and only a better design or estimator can do more.
#
# Large sites should beware. With a hundred times the listings, the standard error is a
# tenth as large, and the two biases do not move. Such a site may have a narrow confidence interval
# by Friday, and yet be far from the truth, because a larger market does not settle any sooner.
#
# ## Key ideas
#
# - A test begins with the stock of free listings that the old site left. Running that stock down, or
#   building it up, is a one-off that a short test mistakes for a lasting effect.
# - LR is right in a tight market only after its two arms' stocks have drawn apart. So the least biased
#   estimator in the long run need not be the least biased in a short test.
# - Waiting cures noise and transient bias, a larger site cures only noise, and neither cures
#   steady-state bias.
# - A burn-in trades transient bias for noise, and does not always pay.
#
# ## Exercises
#
# :::{exercise} Predict, then run
# :label: transient-short-stays
# Take the paper's market, `ts.scenario("homogeneous")`, and a very short test, $T = 0.1$. Keep the
# arrival rate and that horizon fixed, and make stays 10, 100 and 1,000 times shorter. What happens to
# the bias of CR? And to that of LR?
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your prediction.** Write it here, with a reason, before you run anything.
#
# - As stays get shorter, CR's bias: …
# - And LR's bias: …


# %% tags=["student", "remove-cell"]
def my_bias(name, release_rate):
    """The bias of a test of length 0.1, as a share of the GTE."""
    # ts.scenario takes a release_rate, and bias(name, market) takes a horizon.
    return ...


{
    name: [my_bias(name, rate) for rate in (1, 10, 100, 1000)]
    for name in ("CR", "LR")
}

# %% [markdown] tags=["solution"]
# :::{solution-start} transient-short-stays
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# The table gives each bias as a share of the GTE.

# %% tags=["solution"]
rows = {}
for name in ("CR", "LR"):
    for release_rate in (1, 10, 100, 1000):
        brisk = ts.scenario("homogeneous", release_rate=release_rate)
        rows[name, release_rate] = {
            "T = 0.1": bias(name, brisk, 0.1) / ts.gte(brisk),
            "Steady state": bias(name, brisk) / ts.gte(brisk),
        }
prose.table(pd.DataFrame(rows).T.rename_axis(["Design", "τ"]), ".1%")

# %% [markdown] tags=["solution"]
# Listings come back almost at once, so the stock never runs down, and both transients vanish. CR is left
# with no bias, as the paper says. LR keeps the steady-state bias of a slack market.

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} The first instant
# :label: transient-first-instant
# Take one type on each side, with utilities $v$ and $\tilde v$ and with $\alpha = \epsilon = 1$ as usual. Let $s$
# be the share of listings that are free before the test. Find the limits of the half-and-half CR and LR
# estimates as $T \to 0$. What do they become in a very tight market, where $s$ is tiny and
# $\lambda s v \approx \tau$?
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your derivation.** Edit this cell, and write your working under each step.
#
# 1. At time 0, what share of each arm's listings is free? …
# 2. Under CR, write each arm's chance of booking, and so the estimate. …
# 3. Under LR, write the rate at which each arm is booked, and so the estimate. …
# 4. Let $s$ be tiny, with $\lambda s v \approx \tau$, and simplify both. …

# %% [markdown] tags=["solution"]
# :::{solution-start} transient-first-instant
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# At time 0 the free share is $s$ in every arm. Under CR each customer sees one kind of listing, and under
# LR she sees an even mixture:
#
# $$
# \begin{aligned}
# \mathrm{CR} &\to \lambda\left(\frac{s\tilde v}{1 + s\tilde v} - \frac{s v}{1 + s v}\right), \\[4pt]
# \mathrm{LR} &\to \frac{\lambda s\,(\tilde v - v)}{1 + s\,(v + \tilde v)/2}.
# \end{aligned}
# $$
#
# When $s$ is tiny the denominators are 1, and both become $\tau\,(\tilde v / v - 1)$. Both tests report
# the whole lift in utility as a lift in bookings, on a site that has almost nothing left to sell. We
# check the formulas at $\lambda/\tau = 1$, where they differ, and at 1,000. The table is in bookings per
# listing per stay.

# %% tags=["solution"]
rows = {}
for arrivals in (1, 1000):
    market = ts.scenario("homogeneous", arrival_rate=arrivals)
    s, truth = ts.steady_state(market)[0], ts.gte(market)
    plain, badged = s * market.utility, s * market.treated_utility
    first = {
        "CR": arrivals * (badged / (1 + badged) - plain / (1 + plain)),
        "LR": arrivals * (badged - plain) / (1 + (plain + badged) / 2),
    }
    for name, estimate in first.items():
        solved = truth + bias(name, market, horizon=1e-7)
        assert np.isclose(estimate, solved, rtol=1e-3)
    rows[arrivals] = first | {"GTE": truth}
prose.table(pd.DataFrame(rows).T.rename_axis("λ/τ"), ".4f")


# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} A larger site
# :label: transient-larger-site
# A site has two stays in which to run LR on the paper's market at $\lambda/\tau = 10$. Choose among
# burn-ins of 0, 0.5 and 1.5 stays, first with 500 listings and then with 500,000. Give `ts.predict` a
# `window` and `start="control"`.
# :::


# %% tags=["student", "remove-cell"]
def my_rmse(burn_in, size):
    """LR's RMSE as a share of the GTE, if the test ends after two stays."""
    # Use ts.predict on ts.scenario("homogeneous", arrival_rate=10).
    return ...


my_errors = {
    burn_in: [my_rmse(burn_in, 500), my_rmse(burn_in, 500_000)]
    for burn_in in (0, 0.5, 1.5)
}
my_errors


# %% tags=["student", "remove-cell", "hide-input"]
# @title Check your answer: run this cell
def check_errors(answer):
    paper = ts.scenario("homogeneous", arrival_rate=10)

    def errors(window, start="control"):
        row = ts.predict(paper, "LR", 500, window=window, start=start).loc["LR"]
        return (
            np.hypot(row["bias"], row["se"] / np.sqrt([1, 1000])) / row["gte"]
        )

    truth = {burn_in: errors((burn_in, 2)) for burn_in in (0, 0.5, 1.5)}
    slips = {
        'Pass `start="control"`, or the site opens empty.': {
            0: errors((0, 2), "free")
        },
        "The burn-in comes out of the two stays.": {0.5: errors((0.5, 2.5))},
    }
    hint = "The window opens after the burn-in. Divide the RMSE by the GTE."
    return prose.check(answer, truth, hint, slips, rtol=0.01)


check_errors(globals().get("my_errors"))

# %% [markdown] tags=["student", "remove-cell"]
# **Your conclusion.**
#
# - The burn-in for the small site, and for the large one: …

# %% [markdown] tags=["solution"]
# :::{solution-start} transient-larger-site
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# The bias does not depend on $N$, and the standard error scales as $1/\sqrt N$, so one prediction serves
# for both sizes. The table gives the RMSE as a share of the GTE.

# %% tags=["solution"]
sizes, rows = np.array([500, 500_000]), {}
for burn_in in (0, 0.5, 1.5):
    window = burn_in, 2
    table = ts.predict(tight, "LR", 500, window=window, start="control")
    gte, error, se = table.loc["LR", ["gte", "bias", "se"]]
    rows[burn_in] = np.hypot(error, se * np.sqrt(500 / sizes)) / gte

# %% tags=["solution", "remove-input"]
table = pd.DataFrame(rows, index=[f"{size:,} listings" for size in sizes])
prose.table(table.T.rename_axis("Burn-in"), ".1%")

# %% [markdown] tags=["solution"]
# Of these choices, the small site should keep every booking, and even then its error is larger than the
# effect. The large site has precision to spare, and should trade some of it for a burn-in.

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% tags=["solution", "remove-cell"]
assert check_errors(rows).status == "right"
assert (
    check_errors({key: row[::-1] for key, row in rows.items()}).status
    == "wrong"
)

# %% [markdown]
# ## In the paper
#
# Section 5 defines the estimators at a finite horizon. Appendix D has Figure 16, and shows that the
# transient vanishes as $\tau \to \infty$, which is our first exercise. The rest is ours.
#
# That completes our tour of the paper, and [an appendix](claims.ipynb) checks each of its claims.
# The [next chapter](debiasing.ipynb) goes beyond it.
