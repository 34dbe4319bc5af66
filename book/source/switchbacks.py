# %% [markdown]
# # Switchbacks
#
# Tests on customers and tests on listings have the same flaw: their two arms share one market, and get in each other's way. So
# why not let them take turns? Our lodging site could show the badge to everyone on some days and to no one on
# the others. No control customer would ever meet a treated rival.
#
# This design is called a **switchback**. In this chapter you will work out why it is still biased, and learn to choose its schedule, give it an honest interval, and
# allow for a weekly cycle. The paper does not analyse switchbacks, so the calculations and simulations are ours.

# %% tags=["parameters"]
utility_ratio: float = 1.25  # the badge multiplies every utility by this
n_listings: int = 400  # listings on each site
runs: int = 120  # simulated logs; the slower studies use a quarter as many
seed: int = 0  # fixes the random numbers
# Your own dashboard: give n_listings and all four of these, or none.
visitors_per_day: float = None  # customers who arrive each day
conversion: float = None  # the share of visitors who book today
stay_days: float = None  # days for which a booking occupies a listing
lift: float = None  # relative change in bookings after a full launch

# %% tags=["hide-input"]
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import twosided as ts
from twosided import live, plots, prose

plots.use_style()
yours = ts.dashboard(n_listings, visitors_per_day, conversion, stay_days, lift)
if yours:
    n_listings = 400
    prose.say("""The figures on this page show the book's site, with 400 listings and a badge that
        is large enough to see in a few simulated tests. Your market is worked out beside it under
        *Wait before you count*.""")
n_listings, runs, seed = int(n_listings), int(runs), int(seed)
prose.require("utility_ratio", utility_ratio, at_least=0.2, at_most=5)
prose.require("n_listings", n_listings, at_least=20)
prose.require("runs", runs, at_least=10)
few_runs = max(runs // 4, 5)
DAYS = 56
CONTROL, TREATED = plots.COLORS[:2]
OURS, GREY = plots.style("Switchback")["color"], "#777777"


def badged(name, **changes):
    """One of the book's sites, with this chapter's badge."""
    site = ts.site(name, **changes)
    treated = utility_ratio * site.market.utility
    return site.replace(market=site.market.replace(treated_utility=treated))


def simulated(site, design, estimators="Switchback"):
    """The estimates from several eight-week tests that start from today's market."""
    test = {"design": design, "window": (0, DAYS), "start": "control"}
    return ts.simulate_estimates(
        site, estimators, n_listings, few_runs, seed=seed, workers=1, **test
    )


def truth_of(site, pairs):
    return ts.true_effect(
        site, n_listings, min(pairs, few_runs), seed=seed, workers=1
    )


def errors_of(gte, bias, se, margin=None):
    """As shares of the GTE, or in bookings a day if there is no GTE to divide by."""
    scale, form, unit = (
        (1 / gte, ".0%", "") if gte else (1, ".1f", "\u00a0a\u00a0day")
    )
    reach = (
        "" if margin is None else f"\u00a0±\u00a0{abs(scale * margin):{form}}"
    )
    return {
        "bias": prose.number(scale * bias, "+" + form) + reach + unit,
        "SE": f"{abs(scale * se):{form}}{unit}",
        "RMSE": f"{abs(scale) * np.hypot(bias, se):{form}}{unit}",
    }


def summary(estimates, truth):
    """The errors of simulated tests, with a 95% margin for the bias."""
    estimates, (gte, gte_se) = (
        n_listings * estimates,
        n_listings * np.array(truth),
    )
    margin = 1.96 * np.hypot(estimates.sem(), gte_se)
    is_clear = abs(gte) > 3 * gte_se
    return errors_of(
        is_clear * gte, estimates.mean() - gte, estimates.std(), margin
    )


market = badged("logit").market
gte = n_listings * ts.gte(market)

# %% [markdown]
# ## The market remembers
#
# Cut time into equal **blocks**, whose length is the **period**, and toss a coin for each block. Heads gives the whole
# site the badge. At the end, compare **conversion**, the share of visits that book, in the two kinds of block.
#
# Our `market` is the paper's model with the day as its unit of time. The site gets three visits a day for each listing, and a stay lasts a day
# on average. We can follow it through any schedule with the [mean field](mean_field.ipynb): in each small step, some
# stays end and some visitors book.

# %%
STEP = 0.002  # days


def follow(badge, demand=3.0):
    """Free share and conversion, given a 0 or a 1 for each step."""
    free = np.full(badge.shape[1:], ts.steady_state(market).item())
    utility = np.where(badge, market.treated_utility, market.utility)
    path = []
    for v, visits in zip(utility, demand * np.ones(len(badge)), strict=True):
        conversion = v * free / (1 + v * free)
        path.append((free, conversion))
        free = free + STEP * ((1 - free) - visits * conversion)
    return np.array(path).swapaxes(0, 1)


coins = np.array([0, 1, 0, 1, 1, 0])  # six blocks of two days
free, converted = follow(np.repeat(coins, round(2 / STEP)))

# %% tags=["hide-input"]
# figure: switchbacks-figure-1
# caption: A switchback in the mean field. The badge is on in the shaded blocks. The dashed lines
#   show where the site settles with the badge always on and always off, so the gap between them is
#   what a launch does.
# alt: Occupancy and conversion over twelve days in which the badge is switched on and off.
#   Occupancy moves gradually after each switch, while conversion jumps and then settles.
settled_free = np.array(
    [ts.steady_state(market, ts.Design(a, a)).sum() for a in (0, 1)]
)
settled = (1 - settled_free) / market.arrival_rate
time = STEP * np.arange(len(free))
figure, axes = plt.subplots(2, 1, figsize=(6.4, 4.8), sharex=True)
panels = [
    (
        "Occupancy changes slowly",
        "listings occupied (%)",
        1 - free,
        1 - settled_free,
    ),
    (
        "Conversion jumps, then settles",
        "visits that book (%)",
        converted,
        settled,
    ),
]
for ax, (title, label, path, levels) in zip(axes, panels, strict=True):
    for block in np.flatnonzero(coins):
        ax.axvspan(2 * block, 2 * block + 2, color=TREATED, alpha=0.12, lw=0)
    for level, color, name in zip(
        levels, (CONTROL, TREATED), ("off", "on"), strict=True
    ):
        ax.axhline(
            100 * level, color=color, ls="--", lw=1.2, label=f"always {name}"
        )
    ax.plot(
        time, 100 * path.round(9), color="black", lw=1.6, label="switchback"
    )
    ax.set(title=title, ylabel=label, xlim=(0, 12))
axes[1].set_xlabel("day")
figure.legend(
    *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3
)
plots.show()

# %% tags=["remove-input"]
odds = market.treated_utility * settled_free[0]
jump = odds / (1 + odds)
prose.say(f"""Look at the first switch, on day 2. Until then {settled_free[0]:.1%} of listings are
    free and {settled[0]:.1%} of visits book. The badge changes the utility at once, from
    {market.utility:g} to {market.treated_utility:.3g}, but the same listings are still free. A
    visitor's odds of booking are the utility times the free share, so just after the switch""")
prose.working(
    rf"\text{{odds}} &= {market.treated_utility:.3g} \times {settled_free[0]:.3f} = {odds:.3f},",
    rf"\text{{conversion}} &= {odds:.3f} \div {1 + odds:.3f} = {jump:.1%}.",
)
prose.say(f"""That is a change of {prose.number(100 * (jump - settled[0]), "+.1f")} percentage points.
    If the badge stayed on, the free share would settle at {settled_free[1]:.1%} and conversion at
    {settled[1]:.1%}, a change of {prose.number(100 * (settled[1] - settled[0]), "+.1f")} points. This
    lasting change is the global treatment effect (GTE). Over the site's
    {3 * n_listings:,} visits a day, it comes to **{prose.number(gte)} bookings a day**.""")

# %% [markdown]
# Each block inherits its free listings from the block before. This is called **carry-over**. A badge that helps
# begins its turn with the spare listings that control left, and hands back a fuller site. So it looks too good, and control looks too
# bad.
#
# The coin knows nothing of what a block inherits. So on average both arms begin with the same free listings, as in a
# [customer-side test](designs.ipynb) (CR). **At the start of its blocks a switchback reads like CR, and it approaches the truth as they go on.**
#
# ## Wait before you count
#
# The remedy is to ignore the start of each block, the **burn-in**. How long should it be?
#
# Write $p$ for conversion and $u$ for occupancy, the share of listings that are occupied. By the [envelope rule](debiasing.ipynb), CR multiplies a small effect by
# $F = (1-pu)/(1-u)$. So the average block starts with an excess of $F - 1$ times the GTE.
#
# The excess fades for two reasons: stays end, at the rate $\tau$ (here once a day),
# and a fuller site takes fewer bookings. Together they make it shrink like $e^{-\kappa t}$, where $t$ is the time since the switch and
# $\kappa = \tau F$. The second exercise derives this rate.
#
# Now average the excess over the part of a block that we count, from the burn-in $b$ to the period $\ell$:
#
# $$
# \frac{\text{bias}}{\text{GTE}} \approx (F - 1)\,\frac{e^{-\kappa b} - e^{-\kappa \ell}}{\kappa\,(\ell - b)}.
# $$

# %% tags=["remove-input"]
p, u = settled.mean(), 1 - settled_free.mean()
factor = (1 - p * u) / (1 - u)
pace = market.release_rate * factor


def by_rule(period, burn_in, factor=factor, pace=pace):
    faded = np.exp(-pace * burn_in) - np.exp(-pace * period)
    return (factor - 1) * faded / (pace * (period - burn_in))


prose.say(f"""Midway between control and a launch, our site has $p$ = {p:.3f} and $u$ = {u:.3f}.
    So $F$ is {factor:.2f}, and $\\kappa$ is {pace:.2f} a day. For blocks of two days, first with no
    burn-in and then with a burn-in of one day, the formula puts the bias at these shares of
    the GTE:""")
prose.working(
    *(
        rf"{factor - 1:.2f} \times \frac{{{np.exp(-pace * b):.3f} - {np.exp(-pace * 2):.3f}}}"
        rf"{{{pace:.2f} \times {2 - b}}} &\approx {by_rule(2, b):.0%}{stop}"
        for b, stop in ((0, r", \\[-6pt]"), (1, "."))
    )
)


# %% [markdown]
# A burn-in cuts the bias but adds noise, because it throws visits away. We measure the noise by the standard error (SE), and the two errors
# together by the root mean squared error (RMSE). `ts.predict` forecasts them by following the mean field through many sequences of coins, and the folded cell checks it against our `follow`.
#
# The figure shows a test of eight weeks that starts from today's market. Lengthen the burn-in, and watch the bias fall as the SE rises. Then try another period.


# %% tags=["hide-input"]
def forecast(period, burn_in):
    """The errors of a switchback, in bookings a day."""
    design = ts.Switchback(period, burn_in)
    test = {"design": design, "window": (0, DAYS), "start": "control"}
    errors = ts.predict(market, "Switchback", n_listings, **test)
    return n_listings * errors.loc["Switchback"]


# Follow every schedule of six one-day blocks that gives each arm at least two of them.
schedules = np.array(
    [each for each in product((0, 1), repeat=6) if 2 <= sum(each) <= 4]
).T
paths = follow(np.repeat(schedules, round(1 / STEP), axis=0))[1]
counted = paths.reshape(6, round(1 / STEP), -1)[:, round(0.25 / STEP) :].mean(
    axis=1
)
off, on = (
    np.average(counted, axis=0, weights=schedules == arm) for arm in (0, 1)
)
short = {"design": ts.Switchback(1, 0.25), "window": (0, 6), "start": "control"}
packaged = ts.predict(market, "Switchback", **short).iloc[0]
assert np.isclose(
    3 * (on - off).mean(), packaged["gte"] + packaged["bias"], rtol=0.005
)

PERIODS, SHARES = [0.5, 1, 2, 4, 7], [0, 0.125, 0.25, 0.5, 0.75]
grid = pd.DataFrame(
    {(L, s): forecast(L, s * L) for L, s in product(PERIODS, SHARES)}
).T


# %% tags=["hide-input"]
# figure: switchbacks-figure-2
# caption: Period against burn-in. “Inside a block” shows the gap between the arms as a block goes
#   on, by our formula, and the shaded part is thrown away. “Errors” shows the forecast for the
#   whole test, with a dot at the chosen burn-in.
def draw(period, share):
    age = period * np.linspace(0, 1, 41) ** 2
    limits = sorted([0, 1.08 * factor * gte]) if gte else [-1, 1]
    unit = {"ylabel": "bookings a day"}
    inside = live.Chart(
        "Inside a block",
        x=[0, period],
        y=limits,
        xlabel="days since the switch",
        **unit,
    )
    inside.band([0, share * period], limits[0], limits[1], GREY)
    inside.line(
        age,
        gte * (1 + (factor - 1) * np.exp(-pace * age)),
        OURS,
        "gap between the arms",
    )
    inside.line([0, period], gte, label="GTE", dashed=True)
    top = [0, 1.05 * grid["rmse"].max()]
    errors = live.Chart(
        "Errors", x=[0, 78], y=top, xlabel="burn-in (% of the block)", **unit
    )
    rows, across = grid.loc[period].abs(), 100 * np.array(SHARES)
    errors.line(across, rows["bias"], plots.COLORS[1], "size of bias")
    errors.line(across, rows["se"], plots.COLORS[3], "SE")
    errors.line(across, rows["rmse"], label="RMSE")
    row = grid.loc[(period, share)]
    errors.point(100 * share, row["rmse"])
    found = errors_of(gte, row["bias"], row["se"])
    words = f"""The test has {DAYS / period:g} blocks, and ignores the first {24 * share * period:g}
        hours of each. {"As shares of the GTE, its" if gte else "Its"} bias is {found["bias"]}, its
        SE is {found["SE"]} and its RMSE is **{found["RMSE"]}**."""
    return [inside, errors, live.text(words)]


live.figure(
    draw,
    live.Slider("Period (days)", PERIODS, 2),
    live.Slider("Burn-in", SHARES, 0.25, ".1%"),
)

# %% tags=["remove-input"]
best = grid["rmse"].idxmin()
shown = dict.fromkeys([(0.5, 0), (2, 0), (2, 0.5), best])
rows = {
    f"{L:g}\u00a0d, {24 * s * L:g}\u00a0h": errors_of(
        gte, *grid.loc[(L, s), ["bias", "se"]]
    )
    for L, s in shown
}
prose.say(f"""The table picks out a few schedules{", with errors as shares of the GTE" * bool(gte)}.
    Of the {len(grid)} in the figure, {best[0]:g}-day blocks with
    {24 * best[0] * best[1]:g} hours of burn-in have the least RMSE.""")
prose.table(pd.DataFrame(rows).T.rename_axis("period, burn-in"))

if yours:
    your_factor = (1 - yours.conversion * yours.occupancy) / (
        1 - yours.occupancy
    )
    your_pace = your_factor / yours.stay_days
    planned = {
        name: ts.plan(world, size, DAYS, randomize="time").loc["Switchback"]
        for name, world, size in [
            ("our site", market, n_listings),
            ("your site", yours.market, yours.n_listings),
        ]
    }
    chosen = planned["your site"]
    prose.say(f"""**Your site** has $p$ = {yours.conversion:.3f} and $u$ = {yours.occupancy:.3f}, so
        $F$ is {your_factor:.2f} and $\\kappa$ is {your_pace:.3g} a day. The excess takes
        {np.log(10) / your_pace:.2g} days to fall to a tenth. The next table has the best schedule
        for eight weeks that `ts.plan` finds, among those with ten blocks or more, for each site at
        its own size. For yours, the formula puts the bias at
        {by_rule(chosen.period, chosen.burn_in, your_factor, your_pace):.0%} of a small effect.""")
    columns = {
        name: {
            "period (days)": f"{row.period:.3g}",
            "burn-in (days)": f"{row.burn_in:.3g}",
            **errors_of(row.gte, row.bias, row.se),
            "chance of a significant result": f"{row.power:.0%}",
        }
        for name, row in planned.items()
    }
    prose.table(pd.DataFrame(columns))

# %% [markdown] tags=["defaults-only"]
# With the default parameters, the shortest blocks are the worst choice, since they are nearly all carry-over. A long block with a brief burn-in
# loses few visits and leaves little bias.

# %% [markdown]
# ## Count blocks, not visits
#
# The catch is that long blocks are few. Our forecast took demand to be steady, but real days differ: a festival brings a crowd, the site fills, and every visit on that day
# becomes less likely to book. **The coin was tossed once for each
# block, so the block is the unit.**
#
# Let us simulate a site whose demand varies by about 30% from day to day, and reduce its log to one row for each block.

# %%
stormy = ts.Site(market, demand_shock=0.3)
design = ts.Switchback(period=2, burn_in=0.5)


def run_test(run):
    """The log of a test that has 20 blocks."""
    return ts.simulate_log(stormy, design, n_listings, 40, run, start="control")


def blocks_of(log):
    """One row for each block, counting the visits after its burn-in."""
    block, age = divmod(log.visits["time"], design.period)
    kept = log.visits[(block >= 0) & (age >= design.burn_in)]
    return kept.groupby(block.rename("block")).agg(
        arm=("arm", "first"),
        visits=("arm", "size"),
        bookings=("listing_id", "count"),
    )


# %% [markdown]
# To see how much an arm's conversion depends on the luck of its blocks, leave out each block in turn and watch the answer move. This is the
# **jackknife**.


# %%
def jackknife(arm):
    """One arm's conversion, and the variance of that estimate."""
    bookings, visits = arm["bookings"].to_numpy(), arm["visits"].to_numpy()
    without_each = (bookings.sum() - bookings) / (visits.sum() - visits)
    return bookings.sum() / visits.sum(), (len(arm) - 1) * without_each.var()


# %% tags=["hide-input"]
def intervals(log, blocks):
    """The estimate in bookings a day, and the reach of a 95% interval of each kind."""
    arms = [arm for _, arm in blocks.groupby("arm")]
    rates, variances = np.array([jackknife(arm) for arm in arms]).T
    counts, visits = np.array(
        [(len(arm), arm["visits"].sum()) for arm in arms]
    ).T
    freedom = (
        variances.sum() ** 2 / (variances**2 / (counts - 1)).sum()
    )  # Welch's formula
    daily = (log.visits["time"] >= 0).sum() / 40
    return {
        "estimate": daily * (rates[1] - rates[0]),
        "By visit": daily
        * 1.96
        * np.sqrt((rates * (1 - rates) / visits).sum()),
        "By block": daily
        * stats.t.ppf(0.975, freedom)
        * np.sqrt(variances.sum()),
    }


all_blocks, rows = [], []
for run in range(runs):
    log = run_test(seed * runs + run)
    all_blocks.append(blocks := blocks_of(log))
    rows.append(intervals(log, blocks))
tests = pd.DataFrame(rows)
estimate, reach = tests[["estimate", "By block"]].iloc[-1]
analysed = ts.analyze(log.listings, log.visits, (0, 40), period=2, burn_in=0.5)
if "like hours" not in str(
    analysed.attrs["notes"]
):  # storms can, rarely, pass for a cycle
    limits = n_listings * analysed.loc["Switchback", ["low", "high"]]
    assert np.allclose(limits, [estimate - reach, estimate + reach])

# %% tags=["remove-input"]
(off, off_variance), (on, on_variance) = (
    jackknife(arm) for _, arm in blocks.groupby("arm")
)
errors = 100 * np.sqrt([off_variance, on_variance])
prose.say(f"""In one test, control converts {off:.2%} of visits and the badge {on:.2%}. Their
    standard errors are {errors[0]:.2f} and {errors[1]:.2f} points. So, in percentage points,""")
prose.working(
    rf"\text{{gap}} &= {100 * on:.2f} - {100 * off:.2f} \approx {prose.number(100 * (on - off), '.2f')},",
    rf"\text{{SE}} &= \sqrt{{{errors[0]:.2f}^2 + {errors[1]:.2f}^2}}"
    rf" \approx {np.hypot(*errors):.2f}.",
)
prose.say(f"""Multiplying by this log's visits a day turns these into bookings. With so few blocks
    we use Student's $t$ in place of 1.96, and get {prose.number(estimate)} ± {reach:.1f} bookings a
    day, as `ts.analyze` does. The figure sets such intervals beside the usual ones, which take
    every visit to be independent.""")

# %% tags=["hide-input"]
# figure: switchbacks-figure-3
# caption: The 95% intervals of the first simulated tests, computed in two ways. The dashed line is
#   the average estimate over all the tests, and the intervals that miss it are purple. About one in
#   twenty should miss.
# alt: The intervals of the same simulated switchbacks, computed by visit and by block. Those that
#   miss the estimator's average are drawn in a stronger colour.
centre = tests["estimate"].mean()
covers = tests[["By visit", "By block"]].ge(
    (tests["estimate"] - centre).abs(), axis=0
)
figure, axes = plt.subplots(1, 2, figsize=(plots.WIDTH, 3.1), sharey=True)
some = tests.head(40)
for ax, kind in zip(axes, covers, strict=True):
    colors = np.where(covers[kind].head(40), "#aaaaaa", TREATED)
    ends = some["estimate"] - some[kind], some["estimate"] + some[kind]
    ax.vlines(some.index + 1, *ends, colors=colors, lw=2)
    ax.scatter(some.index + 1, some["estimate"], c=colors, s=14)
    ax.axhline(centre, color="black", ls="--", lw=1)
    ax.set(title=kind, xlabel="simulated test")
axes[0].set_ylabel("bookings a day")
plots.show()


# %% tags=["remove-input"]
def coverage(kind):
    hits = int(covers[kind].sum())
    low, high = stats.binomtest(hits, runs).proportion_ci(method="wilson")
    return f"**{hits / runs:.0%}** of them ({low:.0%} to {high:.0%}, allowing for chance)"


prose.say(f"""We simulated {runs} tests. The interval by visit covers the estimator's average in
    {coverage("By visit")}, and the interval by block in {coverage("By block")}. Neither allows for
    carry-over that outlasts the burn-in. Aim for twenty blocks or more.""")

# %% [markdown]
# ## The same weekdays every time
#
# Most sites have a weekly rhythm, which suggests a tidy plan: switch on Mondays, and allow two days of burn-in. Every block then
# holds one whole week. But the estimate never sees a Monday or a Tuesday, so it measures the effect **on the other five days**. [Hu and Wager](references.md) make this distinction, between the effect outside the burn-ins and the effect over all time.
#
# It matters because a nearly full site has little room to gain bookings. Here demand swings by 80% either way and peaks on Tuesday, and we compare the badge always on with the badge always off.

# %% tags=["hide-input"]
# figure: switchbacks-figure-4
# caption: A site with a weekly cycle, in the mean field. A weekly switchback with two days of
#   burn-in never counts the grey days. The dashed line is the effect over all of the week's visits,
#   which is what a launch delivers.
# alt: Two bar charts over the days of the week, one of visits and one of the badge's effect on
#   conversion. The bars for Monday and Tuesday are grey.
time = np.arange(0, 14, STEP)  # the first week lets the site settle
demand = 3 * (1 + 0.8 * np.sin(2 * np.pi * time / 7))
_, never = follow(np.zeros(len(time)), demand)  # conversion with no badge
_, always = follow(np.ones(len(time)), demand)
extra = demand * (always - never)  # bookings that the badge adds
visits, added = (
    n_listings * x[time >= 7].reshape(7, -1).mean(axis=1)
    for x in (demand, extra)
)
figure, axes = plt.subplots(1, 2, figsize=(plots.WIDTH, 3))
weekdays = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
colors = 2 * ["#bbbbbb"] + 5 * [OURS]
axes[0].bar(weekdays, visits, color=colors)
axes[0].set(title="Demand", ylabel="visits a day")
axes[1].bar(weekdays, 100 * added / visits, color=colors)
axes[1].axhline(
    100 * added.sum() / visits.sum(), color="black", ls="--", lw=1.2
)
axes[1].set(title="The badge's effect", ylabel="change in conversion\n(points)")
for ax in axes:
    ax.grid(axis="x", visible=False)
plots.show()

# %% tags=["remove-input"]
lost, kept, whole = (
    100 * added[days].sum() / visits[days].sum()
    for days in (slice(2), slice(2, 7), slice(7))
)
weight = visits[:2].sum() / visits.sum()
prose.say(f"""Monday and Tuesday bring {weight:.0%} of the visits, and the badge changes their
    conversion by {prose.number(lost, ".2f")} points. On the other days the change is
    {prose.number(kept, ".2f")} points. A launch delivers the weighted average,""")
prose.working(
    rf"&{weight:.2f} \times {prose.number(lost, '.2f')} + {1 - weight:.2f} \times {prose.number(kept, '.2f')}"
    rf" \approx {prose.number(whole, '.2f')},".replace(
        r"\times −", r"\times {-}"
    )
)
prose.say(
    f"""but the test reports {prose.number(kept, ".2f")}, however long it runs."""
)


# %% [markdown]
# Two-day blocks move the burn-in round the week, but one arm then gets more busy days by luck. Each plan has a remedy.
#
# **Reuse the burn-ins that were not needed.** When the coin repeats the last block's arm, nothing switches, and there is nothing to wait for. Hu and Wager's estimator counts those visits. Only half of the blocks
# supply them, so we give them twice the weight.


# %%
def weights(visits, design):
    block, age = divmod(visits["time"], design.period)
    coin = visits["arm"].groupby(block).first()
    stayed = block.map(coin == coin.shift())
    return np.where(age >= design.burn_in, 1, 2 * stayed)


# %% [markdown]
# **Compare like hours.** Set a treated Tuesday noon only against control Tuesday noons. To pool these comparisons, subtract from each visit's arm the average arm at its hour of the week, and regress bookings on what is left.


# %%
def like_hours(visits, weight):
    hour = (24 * visits["time"]).astype(int) % 168
    treated = np.bincount(hour, weight * visits["arm"])
    usual = treated / np.bincount(hour, weight).clip(1)
    surprise = weight * (visits["arm"] - usual[hour])
    return surprise @ visits["listing_id"].notna() / (surprise @ visits["arm"])


# %% tags=["hide-input"]
def three_ways(design, run):
    """The estimates from one log, in bookings per listing a day."""
    log = ts.simulate_log(
        cycling, design, n_listings, DAYS, run, start="control"
    )
    visits = log.visits[log.visits["time"] >= 0]
    weight = weights(visits, design)
    is_late = weight == 1
    plain = (
        visits["listing_id"]
        .notna()[is_late]
        .groupby(visits["arm"][is_late])
        .mean()
    )
    gaps = {
        "neither": plain[1] - plain[0],
        "like hours": like_hours(visits, 1 * is_late),
        "both": like_hours(visits, weight),
    }
    found = pd.Series(gaps) * len(visits) / (n_listings * DAYS)
    if run == seed * runs:
        packaged = ts.analyze(
            log.listings, log.visits, (0, DAYS), **vars(design)
        )
        assert np.isclose(
            found["both"], packaged.loc["Switchback", "estimate"], atol=1e-4
        )
    return found


cycling = badged("weekly-cycle")
cycling_truth = truth_of(cycling, 20)
remedied = {
    label: pd.DataFrame(
        [
            three_ways(ts.Switchback(*plan), seed * runs + run)
            for run in range(2 * few_runs)
        ]
    )
    for label, plan in {
        "7\u00a0d, 2\u00a0d": (7, 2),
        "2\u00a0d, 12\u00a0h": (2, 0.5),
    }.items()
}

# %% tags=["remove-input"]
prose.say(f"""The table tries the remedies on {2 * few_runs} simulated tests of each schedule.
    Percentages are of the GTE.
    `ts.analyze` applies both whenever a log's visits follow a weekly or a daily cycle.""")
rows = {
    (label, remedy): summary(table[remedy], cycling_truth)
    for label, table in remedied.items()
    for remedy in table
    if remedy != "like hours"
    or label.startswith("2")  # weekly blocks all have the same hours
}
prose.table(
    pd.DataFrame(rows)
    .T[["bias", "SE"]]
    .rename_axis(["period, burn-in", "remedy"])
)

# %% [markdown] tags=["defaults-only"]
# With the default parameters, comparing like hours removes most of the two-day plan's noise, and reusing burn-ins removes much of the weekly plan's bias. Some remains, because in eight weeks one arm may never get two blocks running.

# %% [markdown]
# ## A calendar remembers for too long
#
# So far a stay has begun when it was booked. Now let guests
# [book ahead](real_sites.ipynb). A booking made today under the badge takes a night next week, and the customer who misses that night comes
# days later, perhaps in a control block. The wait from booking to check-in is the **lead time**, and the site now remembers a switch for the lead time as well as the stay.
#
# We launch the badge on three simulated sites that differ only in their mean lead time. A stay averages three nights.

# %% tags=["hide-input"]
ahead = badged("calendar")  # the book's site, with this chapter's badge
sites = {
    "none": ahead.replace(calendar=None),
    "5 days": ahead,
    "20 days": ahead.replace(calendar=ts.Calendar(lead_days=20)),
}


# %% tags=["hide-input"]
# figure: switchbacks-figure-5
# caption: How long three simulated sites take to settle after the badge is switched on and left on.
#   Each point averages a few days, and the bands are 95% intervals. A site has
#   settled when it reaches the dashed line. A weekly switchback with two days of burn-in counts the
#   shaded days.
# alt: The extra bookings over the first three weeks after a launch, on three sites with different
#   lead times, as a multiple of each site's GTE.
def daily_bookings(site, share, run):
    log = ts.simulate_log(
        site, ts.Design(share, share), n_listings, 21, run, start="control"
    )
    booked = log.visits["time"][log.visits["listing_id"].notna()]
    return np.histogram(booked, EDGES)[0] / np.diff(EDGES)


EDGES = np.array([0, 2, 7, 14, 21])
middles = (EDGES[:-1] + EDGES[1:]) / 2
truths = {name: truth_of(site, 12) for name, site in sites.items()}
is_clear = all(abs(truth.gte) > 3 * truth.se for truth in truths.values())
figure, ax = plt.subplots(figsize=(6.4, 3.7))
for (name, site), color in zip(
    sites.items(), np.take(plots.COLORS, [0, 3, 1]), strict=True
):
    pairs = range(seed * runs, seed * runs + few_runs)
    gaps = np.array(
        [
            daily_bookings(site, 1, run) - daily_bookings(site, 0, run)
            for run in pairs
        ]
    )
    gaps = gaps / (n_listings * truths[name].gte if is_clear else 1)
    mean, reach = gaps.mean(axis=0), 1.96 * stats.sem(gaps) if gaps.any() else 0
    if is_clear:
        reach = np.hypot(
            reach, 1.96 * mean * truths[name].se / truths[name].gte
        )
    ax.plot(middles, mean, "o-", color=color, label=name)
    ax.fill_between(
        middles, mean - reach, mean + reach, color=color, alpha=0.15, lw=0
    )
ax.axvspan(2, 7, color=OURS, alpha=0.12, lw=0)
ax.axhline(1 * is_clear, color="black", ls="--", lw=1)
unit = "extra bookings ÷ GTE" if is_clear else "extra bookings a day"
ax.set(
    xlabel="days since the switch",
    ylabel=unit,
    xlim=(0, 21),
    xticks=[0, 7, 14, 21],
)
figure.legend(loc="outside lower center", ncols=3, title="mean lead time")
plots.show()

# %% tags=["remove-input"]
rows = {
    name: summary(
        simulated(site, ts.Switchback(7, 2))["Switchback"], truths[name]
    )
    for name, site in sites.items()
}
biases = [row["bias"] for row in rows.values()]
prose.say(f"""Over {few_runs} simulated tests on each site, that weekly switchback has a bias of
    {biases[0]} when stays begin at once, {biases[1]} with five days of lead time, and {biases[2]}
    with twenty.""")

# %% [markdown]
# A burn-in has to outlast the site's memory, a block has to be longer still, and an interval needs about twenty blocks. If the memory is a month, blocks of two
# months make a test of more than three years. Switchbacks suit markets that forget within hours or days, such as rides and deliveries, and not holidays that
# are booked a season ahead.
#
# ## Key ideas
#
# - A switchback treats the whole market in randomly chosen blocks of time. Its arms still compete, through the listings that one block leaves to the next.
# - At the start of its blocks it reads like CR. A burn-in waits for that excess to fade, at the cost of the visits that it ignores.
# - The block is the unit of evidence, so compute intervals over blocks and have plenty of them.
# - Under a weekly cycle, compare like hours, and skip the burn-in when the arm stays.
# - Bookings made ahead lengthen the market's memory, and can put a useful switchback out of reach.
#
# The [tournament](choosing.ipynb) sets the switchback against the book's other methods.
#
# ## Exercises

# %% [markdown]
# :::{exercise} Predict, then run
# :label: switchbacks-full-page
# The site `badged("full-page")` is about as busy as ours, but it shows each visitor a page of twenty equally good listings. How much
# burn-in do blocks of one day need there? Make a prediction, and then try none at all, with the helpers `simulated(site, design)` and `truth_of(site, pairs)`.
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your prediction.** Write it here, with a reason, before you run anything.
#
# - The burn-in that blocks of one day need: …

# %% tags=["student", "remove-cell"]
my_site = badged("full-page")
my_estimates = ...  # from `simulated`, with a ts.Switchback that has no burn-in
my_truth = ...  # from `truth_of`: six pairs are enough
my_summary = ...  # summary(my_estimates["Switchback"], my_truth)
my_summary

# %% [markdown] tags=["solution"]
# :::{solution-start} switchbacks-full-page
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# They need none, as long as enough listings are free to fill the page. Occupancy still carries over, but no visitor can tell, so conversion does not. On a small site, or
# with a very strong badge, the page runs short and the bias returns.

# %% tags=["solution"]
full = badged("full-page")
estimates = simulated(full, ts.Switchback(period=1))["Switchback"]
truth = truth_of(full, pairs=6)

# %% tags=["remove-input", "solution"]
found = summary(estimates, truth)
prose.say(f"""The simulated bias is {found["bias"]}. On our first site, the same schedule has a bias of
    {errors_of(gte, grid.loc[(1, 0), "bias"], 0)["bias"]}. But where one visitor's booking does not affect the next visitor,
    a plain CR test has no bias either.""")

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} How fast the market forgets
# :label: switchbacks-pace
# The free share $s = 1 - u$ obeys $ds/dt = \tau(1 - s) - \lambda p$, where $\lambda$ is the arrival rate, $v$ the utility and $p = vs/(1 + vs)$. Show that
# a small departure from the steady state fades at the rate $\kappa = \tau F$. What burn-in cuts the excess to a tenth?
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your derivation.** Edit this cell, and write your working under each step.
#
# 1. Differentiate the right-hand side in $s$, and write $dp/ds$ in terms of $p$ and $s$. …
# 2. Use the steady state to remove $\lambda$, and compare what is left with $F$. …
# 3. A departure fades like $e^{-\kappa t}$. When is it down to a tenth? …

# %% [markdown] tags=["solution"]
# :::{solution-start} switchbacks-pace
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# The rate is minus the slope of the right-hand side in $s$. Since $dp/ds = p(1-p)/s$, and $\lambda p = \tau u$ in the steady state,
#
# $$
# \begin{aligned}
# \kappa &= \tau + \frac{\lambda p\,(1-p)}{1-u} \\
# &= \tau\,\frac{(1-u) + u\,(1-p)}{1-u} = \tau F.
# \end{aligned}
# $$
#
# The excess falls to a tenth after a time $\ln(10)/\kappa$. So a fuller market has more excess to lose, but loses it faster.

# %% tags=["remove-input", "solution"]
start = settled_free[0]
nudged = (
    ts.trajectory(market, times=[0, 0.5], start=[start + 1e-3]).ravel() - start
)
measured = np.log(nudged[0] / nudged[1]) / 0.5
formula = (1 - settled[0] * (1 - start)) / start
assert np.isclose(measured, formula, rtol=0.005)
prose.say(f"""Under control the formula gives {formula:.2f} a day, and a small nudge to the mean
    field fades at {measured:.2f} a day. The burn-in is then {24 * np.log(10) / formula:.0f}
    hours.""")


# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} Allow for busy days
# :label: switchbacks-busy
# The site `stormy` has no cycle, so comparing like hours cannot help it. But its log shows which blocks were busy. Regress the blocks' conversion on the arm and on the logarithm of their visits.
# What does that do to the SE, over the tests in `all_blocks`?
# :::


# %% tags=["student", "remove-cell"]
def my_gap(blocks):
    """The effect on conversion, from a table like that of `blocks_of`."""
    # Use np.linalg.lstsq, and remember the intercept.
    return ...


my_gaps = [my_gap(blocks) for blocks in all_blocks]
my_gaps[:3]


# %% tags=["student", "remove-cell", "hide-input"]
# @title Check your answer: run this cell
def check_gap(answer):
    # Made-up blocks, in which the treated arm gets more of the busy ones.
    arm, doublings = np.array([[0, 0, 1, 0, 1, 1], [0, 1, 1, 2, 2, 3]])
    rate, visits = 0.3 + 0.04 * arm - 0.05 * doublings, 1000 * 2**doublings
    made_up = pd.DataFrame(
        {"arm": arm, "visits": visits, "bookings": rate * visits}
    )
    plain = rate[arm == 1].mean() - rate[arm == 0].mean()
    slips = {"That does not allow for the visits.": {"gap": plain}}
    hint = "We tried your function on made-up blocks. Does it use the logarithm of the visits?"
    try:
        gap = answer(made_up) if answer else None
    except Exception as error:
        gap, hint = (
            np.nan,
            f"On made-up blocks, your function raised {prose.plain(repr(error))}.",
        )
    return prose.check({"gap": gap}, {"gap": 0.04}, hint, slips)


check_gap(globals().get("my_gap"))

# %% [markdown] tags=["solution"]
# :::{solution-start} switchbacks-busy
# :class: dropdown
# :::


# %% tags=["solution"]
def adjusted_gap(blocks):
    terms = np.c_[blocks["arm"], np.log(blocks["visits"]), np.ones(len(blocks))]
    return np.linalg.lstsq(terms, blocks["bookings"] / blocks["visits"])[0][0]


adjusted = np.array([adjusted_gap(blocks) for blocks in all_blocks])

# %% tags=["remove-input", "solution"]
prose.say(f"""Over the {runs} tests, the SE goes from {tests["estimate"].std():.1f} bookings a day to
    {3 * n_listings * adjusted.std(ddof=1):.1f}. The adjustment is sound only if the treatment does
    not change how many people visit.""")

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% tags=["solution", "remove-cell"]
assert check_gap(adjusted_gap).status == "right"
assert check_gap(lambda blocks: 2 * adjusted_gap(blocks)).status == "wrong"
assert "raised" in check_gap(lambda blocks: blocks["weekday"]).message

# %% [markdown]
# ## In the paper
#
# Section 2 names switchbacks as a remedy that platforms use, and notes that they raise the variance. The market and its mean field are the paper's
# (Sections 3 and 4). [Hu and Wager](references.md) study switchbacks in systems that forget at a geometric rate, as ours does, and show that a burn-in makes the error
# fall faster as a test grows.
