# %% [markdown]
# # Debiasing a one-sided experiment
#
# Our lodging site has already run its test. Half the customers saw the badge, and only afterwards did anyone read about
# interference. There is no time for a second experiment. Can the first one be repaired?
#
# It can, if we are willing to assume something about how customers choose. In this chapter you will
# correct an estimate with two numbers from a dashboard, fit a whole market to the site's records, and
# see what happens when the assumptions behind the fit are wrong.
#
# :::{admonition} Our addition
# :class: note
# Everything in this chapter is ours, not the paper's.
# :::

# %% tags=["parameters"]
utility: float = 0.315  # appeal under control (a number or a matrix)
treated_utility: float = 0.3937  # appeal with the badge (a number or a matrix)
arrival_rate: float = 1.0  # λ, with τ at 1; tighter markets take longer to run
n_listings: int = 5000  # listings in the market
runs: int = 400  # simulated experiments; the slower tests use a fifth as many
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
from scipy import integrate, optimize, special, stats

import twosided as ts
from twosided import live, plots, prose

plots.use_style()
n_listings, runs, seed = int(n_listings), int(runs), int(seed)
figures = n_listings, visitors_per_day, conversion, stay_days, lift
yours = ts.dashboard(
    *figures,
    utility=(utility, 0.315),
    treated_utility=(treated_utility, 0.3937),
    arrival_rate=(arrival_rate, 1),
)
market = ts.Market(
    utility=utility, treated_utility=treated_utility, arrival_rate=arrival_rate
)
if yours:  # in mean stays; `plain`, below, keeps the book's utilities
    arrival_rate = yours.market.balance
    market = yours.market.replace(arrival_rate=arrival_rate, release_rate=1)
    prose.say("On this page the unit of time is your mean stay.")
    log_days = 25 * yours.stay_days / min(arrival_rate, 1)
    n_listings = yours.scale_model(10_000, visits=5e5, days=log_days)
prose.require("the mean of utility", np.mean(utility), above=0)
prose.require("the mean of treated_utility", np.mean(treated_utility), above=0)
prose.require("n_listings", n_listings, at_least=50)
prose.require("runs", runs, at_least=2)

gte = ts.gte(market)
few_runs = max(runs // 5, 20)
window = tuple(np.array([5, 25]) / min(arrival_rate, 1))  # the paper's
CR, LR = ts.Design(treated_customers=0.5), ts.Design(treated_listings=0.5)
# One type on each side and λ/τ = 1. Matrices of utilities are averaged.
plain = ts.Market(
    utility=np.mean(utility), treated_utility=np.mean(treated_utility)
)
if np.isclose(plain.utility, plain.treated_utility, rtol=1e-9, atol=0):
    plain = plain.replace(treated_utility=plain.utility)
has_effect = plain.treated_utility != plain.utility
BIAS = ["bias", "bias_low", "bias_high"]


def bias_in_words(table, row):
    shown, unit = prose.relative(table)
    if unit == prose.BOOKING_RATE:
        middle, low, high = (
            prose.significant(x, 2) for x in shown.loc[row, BIAS]
        )
        return f"{middle} {unit} (95% interval {low} to {high})"
    middle, low, high = (
        f"{x:+z.1f}%".replace("-", "−") for x in shown.loc[row, BIAS]
    )
    return f"{middle} of the GTE (95% interval {low} to {high})"


def draw_error(ax, row, metric, place, name):
    look = plots.style(name)
    ax.hlines(
        place,
        row[f"{metric}_low"],
        row[f"{metric}_high"],
        color=look["color"],
        lw=1.4,
    )
    ax.plot(row[metric], place, ms=6, **look)


def error_panels(labels, unit, height):
    figure, axes = plt.subplots(
        1, 2, figsize=(plots.WIDTH, height), sharey=True
    )
    figure.get_layout_engine().set(hspace=0.08)
    for ax, title in zip(axes, ["Bias", "RMSE"], strict=True):
        ax.axvline(0, color="#777777", lw=0.8)
        ax.set_yticks(range(len(labels)), labels)
        ax.set(title=title, xlabel=unit, ylim=(len(labels) - 0.5, -0.5))
        ax.locator_params(axis="x", nbins=5)
        ax.grid(axis="y", visible=False)
    return figure, dict(zip(["bias", "rmse"], axes, strict=True))


# %% [markdown]
# ## Each design misses one brake
#
# A badge that adds a tenth to every listing's utility adds less than a tenth to bookings, because
# [two brakes](robustness.ipynb) hold it back.
#
# - A customer books at most once. The strength of this brake is the **conversion** $p$, the share of customers who book.
# - A listing holds one guest at a time. The strength of this brake is the **occupancy** $u$, the share of listings that are occupied.
#
# A full launch feels both brakes. A customer-side test (CR) misses the second, because its two arms draw on the
# same free listings. A listing-side test (LR) misses the first, because its two arms share the same customers.
#

# %% tags=["hide-input"]
# figure: debiasing-figure-1
# caption: The strength of each brake, and the change in bookings that a launch brings and that each
#   test reports, in the mean field. The gap between a test's curve and the launch's is the brake
#   that the test misses.
badged = market if yours else plain
is_idle = badged.treated_utility == badged.utility
if is_idle:
    badged = badged.replace(treated_utility=1.25 * badged.utility)
boost = badged.treated_utility / badged.utility - 1
opening = arrival_rate if yours else 2
steps = np.outer([0.1, 1], [1, 1.5, 2, 3, 5, 7]).round(2).ravel().tolist()
balances = sorted({0.05, 0.07, *steps, 10, 15, 20, opening})
sites = {balance: badged.replace(arrival_rate=balance) for balance in balances}
changes = {}
for balance, site in sites.items():
    by_customer = ts.booking_rates(site, CR).sum(axis=1)
    by_listing = ts.booking_rates(site, LR).sum(axis=0)
    before = ts.booking_rates(site).sum()
    changes[balance] = {
        "CR": by_customer[1] / by_customer[0] - 1,
        "LR": by_listing[1] / by_listing[0] - 1,
        "launch": ts.gte(site) / before,
        "conversion": before / balance,
        "occupancy": before,
    }
changes = 100 * pd.DataFrame(changes).T


def draw_brakes(balance):
    here, axis = (
        changes.loc[balance],
        {"xlabel": "market balance λ/τ", "logx": True},
    )
    felt = live.Chart(
        "The two brakes", x=balances, y=(0, 100), ylabel="percent", **axis
    )
    seen = live.Chart(
        "The badge's effect",
        x=balances,
        y=(0, 108 * boost),
        ylabel="change in bookings (%)",
        **axis,
    )
    for chart, name, color in [
        (felt, "conversion", plots.COLORS[2]),
        (felt, "occupancy", plots.COLORS[0]),
        (seen, "CR", plots.style("CR")["color"]),
        (seen, "LR", plots.style("LR")["color"]),
        (seen, "launch", None),
    ]:
        chart.line(balances, changes[name], color, name)
        chart.point(balance, here[name], color)
    seen.line(balances, 100 * boost, "#777777", "no brakes", dashed=True)
    badge = (
        "Our badge does nothing on average, so take one that"
        if is_idle
        else "Our badge"
    )
    words = f"""{badge} {"raises" if boost > 0 else "lowers"} utility by {abs(boost):.0%}. Here
        {here["conversion"]:.0f}% of customers book, and {here["occupancy"]:.0f}% of listings are
        occupied. A launch would change bookings by **{here["launch"]:+.1f}%**. CR reports
        **{here["CR"]:+.1f}%** and LR reports **{here["LR"]:+.1f}%**."""
    return [felt, seen, live.text(words.replace("-", "−"))]


live.figure(
    draw_brakes, live.Slider("Market balance λ/τ", balances, opening, ".3g")
)

# %% [markdown]
# ## A rule for the back of an envelope
#
# Take a market with one type on each side. In [our model](model.ipynb), a customer's odds of booking are the
# utility $v$ times the share of listings that are free:
#
# $$
# \frac{p}{1-p} = v\,(1-u).
# $$
#
# Let the badge raise $v$ by a small fraction $\delta$, and ask by what fraction $x$ bookings rise.
#
# **In a launch**, conversion and occupancy both rise by the fraction $x$, since both are proportional to
# bookings. So $p$ gains $x p$, and $1-p$ loses as much, which is a fraction $x p/(1-p)$ of itself. Small fractional
# changes add, so the odds rise by $x + x p/(1-p)$, which is $x/(1-p)$. In the same way, the free share $1-u$ falls by the fraction
# $x u/(1-u)$. Both sides of the equation must change by the same fraction:
#
# $$
# \frac{x}{1-p} = \delta - \frac{x\,u}{1-u},
# $$
#
# which gives
#
# $$
# x = \delta\,\frac{(1-p)(1-u)}{1-pu}.
# $$
#
# **In CR**, both arms see the same free share, so the term with $u$ drops out and $x/(1-p) = \delta$. That leaves
# $x = \delta\,(1-p)$.
#
# **In LR**, both arms face the same customers, so a free listing with the badge is booked sooner by the full
# fraction $\delta$. But that shortens only the time that it spends free, which is a share $1-u$ of its life. That leaves
# $x = \delta\,(1-u)$.

# %% tags=["remove-input"]
p, u, delta = 0.2, 0.4, 0.1
if yours:
    p, u, delta = (
        float(f"{x:.3g}")
        for x in (yours.conversion, min(yours.occupancy, 0.999), boost)
    )
launch = delta * (1 - p) * (1 - u) / (1 - p * u)
change = rf"{100 * delta:g}%"
prose.say(f"""{"In your market" if yours else "For example"}, with a conversion of {100 * p:g}%, an
    occupancy of {100 * u:g}% and a badge that changes utility by {change.replace("-", "−")},
    bookings change by about""")
prose.working(
    rf"\text{{CR}} = {change} \times {1 - p:g} = {delta * (1 - p):.1%}",
    rf"\text{{LR}} = {change} \times {1 - u:g} = {delta * (1 - u):.1%}",
    rf"\text{{launch}} = {change} \times \frac{{{1 - p:g} \times {1 - u:g}}}{{{1 - p * u:.3g}}}",
    rf"&\approx {launch:.1%}.",
)

# %% [markdown]
# A real site does not know $\delta$. But divide a test's result by the launch's, and $\delta$ drops out. What
# is left is the **envelope rule**, which says by what factor each test inflates the global treatment effect (GTE):
#
# $$
# \begin{aligned}
# \text{CR} &\approx \text{GTE}\times\frac{1-pu}{1-u}, \\[4pt]
# \text{LR} &\approx \text{GTE}\times\frac{1-pu}{1-p}.
# \end{aligned}
# $$
#
# To repair an estimate, divide it by its factor.


# %%
def inflation(name, p, u):
    missed_brake = u if name == "CR" else p
    return (1 - p * u) / (1 - missed_brake)


# %% tags=["remove-input"]
def repaired(name, site):
    """What the test reports in the mean field, over the GTE, before and after the rule."""
    rule = ts.estimator(name, site)
    rates = ts.booking_rates(site, rule.design)
    ratio = rule.estimate(rates) / ts.gte(site)
    return ratio, ratio / inflation(
        name, rates.sum() / site.arrival_rate, rates.sum()
    )


# For a faint badge the rule is exact. Away from λ = τ, confusing p with u would show.
faint = plain.replace(treated_utility=1.00001 * plain.utility)
for balance in (0.2, 1, 5):
    for name in ("CR", "LR"):
        assert np.isclose(
            repaired(name, faint.replace(arrival_rate=balance))[1], 1, rtol=1e-3
        )

raw, mended = np.transpose(
    [repaired(n, site) for n in ("CR", "LR") for site in sites.values()]
)
prose.say(f"""We assumed a small effect, so let us try the rule on the badge in the figure. Across the
    slider's markets, an uncorrected test reports up to {raw.max():.1f} times the GTE. After
    dividing by its factor, with $p$ and $u$ measured during the test, neither CR nor LR is out by
    more than {np.ceil(1000 * abs(mended - 1).max()) / 1000:.1%} of the GTE.""")

# %% [markdown]
# ## An estimator of your own
#
# To use the rule on data, we need the site's **log**. It has a table of listings, and a table with a row for
# each visit: its time, its arm (1 is treated), the listing that it booked, and when that listing was released. We call
# a visit **idle** if it booked nothing.
#
# Here are a few rows from a simulated CR test. In the code, `market` holds the parameters above, `CR` is the design, and
# `window` is the [period in which we count](variance.ipynb).

# %%
log = ts.simulate_log(market, CR, n_listings, window[1], seed, segments=False)

# %% tags=["remove-input"]
is_late, is_booked = (
    log.visits["time"] > window[0],
    log.visits["listing_id"].notna(),
)
first = np.argmax(is_late & is_booked & (log.visits["arm"] == 1))
excerpt = log.visits.iloc[first - 2 : first + 3].astype(
    {"listing_id": "Float64"}
)
excerpt.index = excerpt.pop("time").map("{:.4f}".format)
prose.table(excerpt, {"listing_id": ".0f", "released_at": ".2f"})


# %% [markdown]
# At any moment, the number of occupied listings is the number of stays that have begun, less the
# number that have ended. The folded function `visits_in` uses this to mark each visit with whether it
# `booked`, and the share of listings that it found `free`.


# %% tags=["hide-input"]
def visits_in(log, window):
    """The window's visits, whether each booked, and the share it found free."""
    visits = log.visits
    booked = visits["listing_id"].notna()
    begun = booked.cumsum() - booked
    ended = np.sort(visits["released_at"].dropna()).searchsorted(visits["time"])
    free = 1 - (begun - ended) / len(log.listings)
    visits = visits.assign(booked=booked, free=free)
    return visits[visits["time"].between(*window)]


# %% [markdown]
# An estimator is a function of a log and a window. Ours multiplies the gap between the arms' conversions by
# the arrival rate $\lambda$, which gives CR's estimate of the GTE, and then divides by CR's factor.


# %%
def envelope(log, window):
    visits = visits_in(log, window)
    arrivals = len(visits) / len(log.listings) / (window[1] - window[0])
    control, treated = visits.groupby("arm")["booked"].mean()
    p, u = visits["booked"].mean(), 1 - visits["free"].mean()
    return arrivals * (treated - control) / inflation("CR", p, u)


# %% tags=["remove-input"]
visits = visits_in(log, window)
arrivals = len(visits) / n_listings / (window[1] - window[0])
control, treated = visits.groupby("arm")["booked"].mean()
p, u = visits["booked"].mean(), 1 - visits["free"].mean()
naive, factor = arrivals * (treated - control), inflation("CR", p, u)
result = ts.analyze(log.listings, log.visits, window)
assert np.isclose(
    envelope(log, window) * factor, result.loc["CR", "estimate"], atol=1e-12
)
prose.say(f"""In our log, CR says {prose.significant(naive)} {prose.BOOKING_RATE}. With $p$ =
    {p:.3f} and $u$ = {u:.3f} its factor is {factor:.2f}, so the repaired estimate is
    {prose.significant(naive / factor)}. We made this market, so we know that its GTE is
    {prose.significant(gte)}.""")

# %% [markdown]
# One log may be lucky. Give any such function a name and a design, and `ts.study`
# will score it on many simulated logs.

# %%
mine = ts.LogEstimator("envelope", CR, envelope)
by_rule = ts.study(market, [mine], n_listings, few_runs, seed=seed)

# %% tags=["remove-input"]
five = ts.study(market, ts.ESTIMATORS, n_listings, runs, seed=seed)
prose.say(f"""Over {few_runs:,} logs of {n_listings:,} listings, our estimator has a bias of
    {bias_in_words(by_rule, "envelope")}. Uncorrected CR has a bias of
    {bias_in_words(five, "CR")}.""")
if gte and five.loc["CR", "se"] > abs(gte) / 2:
    prose.say("""This effect is small beside the noise of one test, so these intervals are wide, and
        a repair is hard to see. A larger effect would show it more clearly.""")

# %% [markdown]
# ## Fit the whole market
#
# The rule is for a small effect among listings that are all alike. To go further, we can **fit a market to the
# log, and then launch the badge in that market.** This works because interference changes which listings are free, but not
# how a customer chooses among them.
#
# The main things to learn are the two utilities. A visit's odds of booking are $v \times (\text{free share})$, so for each
# idle visit we expect $v \times (\text{free share})$ bookings. Add up the free share
# over all the idle visits, and call the total the **exposure**. Our estimate of the utility is then
#
# $$
# \hat v = \frac{\text{bookings}}{\text{exposure}}.
# $$

# %% tags=["hide-input"]
# figure: debiasing-figure-2
# caption: A made-up log of ten visits to four listings. A filled dot is a visit that booked, and
#   its bar is the stay. Above each idle visit is the share of listings that it found free.
# alt: A timeline of ten visits to four listings. Three visits book, and their stays are drawn as
#   bars. Above each of the seven idle visits is the share of listings that were free.
stays = {2: (1, 6.5), 4: (3, 8.5), 9: (2, 10.6)}  # time: listing and release
toy = pd.DataFrame(stays, index=["listing_id", "released_at"]).T.reindex(
    range(1, 11)
)
toy = ts.Log(
    pd.DataFrame({"listing_id": [1, 2, 3, 4]}), toy.reset_index(names="time")
)
toy = visits_in(toy, (0, 11))
figure, ax = plt.subplots(figsize=(4.8, 2.7))
for listing in range(1, 5):
    ax.plot([0.5, 10.6], [listing] * 2, color="#dddddd", lw=1, zorder=0)
    ax.text(
        0.2, listing, f"listing {listing}", ha="right", va="center", size=10.5
    )
for visit in toy.itertuples():
    color = plots.COLORS[0]
    if visit.booked:
        ax.plot([visit.time] * 2, [0, visit.listing_id], color=color, lw=1)
        ax.barh(
            visit.listing_id,
            visit.released_at - visit.time,
            0.5,
            visit.time,
            color=color,
            lw=0,
        )
    else:
        ax.plot([visit.time] * 2, [0, 4.3], color="#999999", lw=0.8, ls=":")
        ax.text(
            visit.time,
            -0.8,
            f"{4 * visit.free:.0f}/4",
            ha="center",
            va="center",
            size=10,
        )
    ax.plot(
        visit.time,
        0,
        "o",
        ms=9,
        mec=color,
        mfc=color if visit.booked else "white",
    )
for height, label in {0: "visits", -0.8: "free share"}.items():
    ax.text(0.2, height, label, ha="right", va="center", size=10.5)
ax.text(10.6, 4.9, "time →", ha="right", va="center", size=10.5)
ax.set(xlim=(-2, 10.8), ylim=(5.2, -1.2))
ax.axis("off")
plots.show()

# %% tags=["remove-input"]
free = toy.loc[~toy["booked"], "free"]
quarters, n_booked = (
    " + ".join(f"{4 * share:.0f}" for share in free),
    toy["booked"].sum(),
)
prose.say(f"""In the picture, the exposure is ({quarters}) ÷ 4 = {free.sum():g}. There were
    {n_booked} bookings, so $\\hat v$ = {n_booked} ÷ {free.sum():g} = {n_booked / free.sum():g}.""")


# %% [markdown]
# In an experiment we do this once for each arm.  The arrival rate is visits per
# listing per unit time, and the release rate $\tau$ is the number of stays that ended, over the total time for which
# listings were occupied.


# %%
def fitted_market(log, window):
    visits = visits_in(log, window)
    bookings = visits.groupby("arm")["booked"].sum()
    exposure = visits[~visits["booked"]].groupby("arm")["free"].sum()

    stays = log.visits.dropna(subset="listing_id")
    begins, ends = stays["time"], stays["released_at"].fillna(np.inf)
    time_occupied = (ends.clip(*window) - begins.clip(*window)).sum()
    return ts.Market(
        utility=bookings[0] / exposure[0],
        treated_utility=bookings[1] / exposure[1],
        arrival_rate=len(visits) / len(log.listings) / (window[1] - window[0]),
        release_rate=ends.between(*window).sum() / time_occupied,
    )


fit = fitted_market(log, window)
estimate = ts.gte(fit)

# %% tags=["remove-input"]
# Solve λp = τu by hand for each utility, as a check on the launch.
rates = []
for v in (fit.utility, fit.treated_utility):
    free = optimize.brentq(
        lambda x, v=v: fit.balance * v * x / (1 + v * x) - (1 - x),
        0,
        1,
        xtol=1e-14,
    )
    rates.append(fit.release_rate * (1 - free))
assert np.isclose(rates[1] - rates[0], estimate)
prose.say(f"""In our simulated log the fitted utilities are {prose.significant(fit.utility)} and
    {prose.significant(fit.treated_utility)}. `ts.gte` gives each to everyone in turn, finds the
    [steady state](mean_field.ipynb), and subtracts the booking rates: {rates[1]:.4f} −
    {rates[0]:.4f} ≈ {prose.number(estimate, ".4f")}. The package calls this estimator **“model”**,
    and adds one refinement, which we come to shortly.""")

# %% [markdown]
# ## How good are the repairs?
#
# We compare both repairs, which read an ordinary CR log, with the paper's five estimators.

# %%
by_model = ts.study(market, "model", n_listings, runs, seed=seed, design=CR)

# %% tags=["hide-input"]
# figure: debiasing-figure-3
# caption: The simulated errors of seven estimators, with 95% intervals.
#   The root mean squared error (RMSE) counts both bias and noise. The last two rows are our repairs.
# alt: Simulated bias and RMSE, with 95% intervals, of the paper's five estimators, of the envelope
#   estimator and of model.
studied = pd.concat([five, by_rule, by_model])
shown, unit = prose.relative(studied)
figure, panels = error_panels(list(shown.index), unit, 3.2)
for metric, ax in panels.items():
    ax.axhline(len(five) - 0.5, color="#cccccc", lw=0.8)
    for place, (name, row) in enumerate(shown.iterrows()):
        draw_error(ax, row, metric, place, name)
plots.show()

# %% tags=["remove-input"]
rival, errors = five["rmse"].idxmin(), studied["rmse"]
prose.say(f"""The best of the paper's five is {rival}, with an RMSE of
    {prose.of_gte(errors[rival], gte)}. The RMSE of “model” is {prose.of_gte(errors["model"], gte)},
    and that of our envelope estimator is {prose.of_gte(errors["envelope"], gte)}. The fit
    works on an LR or a two-sided log too.""")
if yours:
    n_listings = 5000
    prose.say("""**From here on we leave your market.** The faults that follow take a large effect to
        show, so we use the book's badge, on 5,000 listings.""")


# %% [markdown] tags=["defaults-only"]
# At the default parameters, both repairs remove the bias without adding noise, which TSRI-2 cannot do. TSRI-2 has to
# *measure* competition, from small differences between small cells. The repairs *deduce* it from conversion and occupancy, which
# the log pins down very well.

# %% [markdown]
# But these logs were made by the very model on which both repairs rest. So let us make its assumptions
# false, one at a time. We start from a market called `plain`, with one type on each side and $\lambda = \tau$.
#
# ## When listings differ
#
# Suppose that half the listings are six times as appealing as the rest, and that the log does not say which. The
# popular ones take most of the bookings and are the likeliest to be occupied. So the badge meets a
# [fuller site than the dashboard shows](robustness.ipynb), and our first fit, which takes listings to be alike, corrects CR too little.
#
# The log holds a clue, though, because it follows each listing over time.


# %% tags=["hide-input"]
# figure: debiasing-figure-4
# caption: The bookings of each listing in two simulated logs. Even when listings are all alike,
#   chance spreads their counts. Any extra spread shows that listings differ.
# alt: Histograms of the number of bookings per listing in one simulated log, for like listings and
#   for listings of two hidden qualities.
def unlike_listings(ratio):
    quality = np.array([[1, ratio]]) * 2 / (1 + ratio)
    return plain.replace(
        utility=plain.utility * quality,
        treated_utility=plain.treated_utility * quality,
    )


def count(log, opens):
    """Each listing's own bookings and exposure, as [listing, customer arm]."""
    stays = log.visits.dropna(subset="listing_id").fillna(
        {"released_at": np.inf}
    )
    listing = stays["listing_id"].to_numpy(int) - 1
    bookings, exposure = np.zeros((2, n_listings, 2))
    for arm, visits in log.visits[log.visits["time"] >= opens].groupby("arm"):
        idle = visits["time"][visits["listing_id"].isna()]
        begins, ends = idle.searchsorted(
            stays[["time", "released_at"]].to_numpy().T
        )
        missed = np.bincount(
            listing, ends - begins, n_listings
        )  # while occupied
        exposure[:, arm] = (len(idle) - missed) / n_listings
        bookings[:, arm] = np.bincount(
            listing, stays.index.isin(visits.index), n_listings
        )
    return bookings, exposure


like_log, unlike_log = (
    ts.simulate_log(
        unlike_listings(ratio), CR, n_listings, seed=seed, segments=False
    )
    for ratio in (1, 6)
)
bookings, exposure = count(unlike_log, 5)
histories = {
    "all alike": count(like_log, 5)[0].sum(axis=1),
    "half are six times as appealing": bookings.sum(axis=1),
}
numbers = np.arange(int(max(map(np.max, histories.values()))) + 1)
figure, ax = plt.subplots(figsize=(6.4, 3.2))
for shift, (label, booked) in zip((-0.2, 0.2), histories.items(), strict=True):
    heights = np.bincount(booked.astype(int), minlength=len(numbers))
    ax.bar(numbers + shift, heights, 0.4, label=label, lw=0)
ax.set(xlabel="bookings in the window", ylabel="listings")
ax.xaxis.get_major_locator().set_params(integer=True)
figure.legend(loc="outside lower center", ncols=2)
plots.show()


# %% [markdown]
# A handful of bookings says little about any one listing, but many such handfuls tell us *how much
# listings differ*. This is the refinement in “model”. It multiplies each listing's utility by a hidden
# quality, drawn from a gamma distribution (a family of positive, skewed shapes), and fits the variance
# of that quality too. The folded cell writes out this fit and checks it against the package.


# %% tags=["hide-input"]
def loss(point):
    """Minus the log likelihood, given the logs of the two utilities and of κ.

    A listing's bookings are Poisson with mean quality × utility × exposure.
    Averaging over a gamma quality of variance 1/κ makes them negative binomial.
    """
    weights, kappa, booked = (
        np.exp(point[:2]),
        np.exp(point[2]),
        bookings.sum(axis=1),
    )
    mixing = (
        special.gammaln(booked + kappa)
        - special.gammaln(kappa)
        + kappa * np.log(kappa)
    )
    mixing -= (booked + kappa) * np.log(kappa + exposure @ weights)
    return -np.sum(bookings @ point[:2] + mixing)


# Exposure counted listing by listing must add up to that counted visit by visit.
alike = fitted_market(unlike_log, (5, 25))
pooled = bookings.sum(axis=0) / exposure.sum(axis=0)
assert np.allclose(pooled, [alike.utility, alike.treated_utility])

start, limits = np.log([*pooled, 2]), [(-30, 12)] * 3
best = optimize.minimize(loss, start, method="Nelder-Mead", bounds=limits)
control, treated, kappa = np.exp(best.x)
# The fitted market has a type of listing for each slice of the gamma distribution.
quality = stats.gamma.ppf(
    [(np.arange(400) + 0.5) / 400], kappa, scale=1 / kappa
)
refined = ts.gte(
    alike.replace(utility=control * quality, treated_utility=treated * quality)
)

package = ts.analyze(unlike_log.listings, unlike_log.visits, (5, 25)).loc[
    "model"
]
# The package slices the gamma differently, so allow a sliver of a standard error.
assert abs(refined - package["estimate"]) < 0.05 * package["se"]


# %% tags=["hide-input"]
# figure: debiasing-figure-5
# caption: Bias as the two kinds of listing grow less alike. The curves come from the mean field, and the points are
#   simulations with 95% intervals. A positive bias overstates the size of the effect.
# alt: Bias against the ratio of appeal between two hidden kinds of listing: mean-field curves for
#   CR and for a fit that takes listings to be alike, and simulated points for model with 95%
#   intervals.
def biases(market):
    """Mean-field bias of CR, and of our first fit given an endless log."""
    rates, truth = ts.booking_rates(market, CR), ts.gte(market)
    conversion = rates[:, 1] / (market.arrival_rate / 2)
    weights = conversion / (1 - conversion) / ts.steady_state(market, CR).sum()
    fit = plain.replace(utility=weights[0], treated_utility=weights[1])
    estimates = np.array(
        [ts.estimator("CR", market).estimate(rates), ts.gte(fit)]
    )
    return 100 * (estimates / truth - 1) if has_effect else np.zeros(2)


ratios = np.geomspace(1, 20, 20)
curves = np.array([biases(unlike_listings(ratio)) for ratio in ratios])
hidden = {
    ratio: ts.study(
        unlike_listings(ratio),
        "model",
        n_listings,
        few_runs,
        seed=seed + ratio,
        design=CR,
    )
    for ratio in (6, 20)
}
hidden = pd.concat(hidden).droplevel(1)
points, unit = prose.relative(hidden)

figure, ax = plt.subplots(figsize=(6.4, 3.5))
ax.axhline(0, color="#777777", lw=0.8)
ax.plot(ratios, curves[:, 0], color=plots.style("CR")["color"], label="CR")
ax.plot(
    ratios, curves[:, 1], "--", color=plots.COLORS[1], label="our first fit"
)
ax.vlines(
    points.index, points["bias_low"], points["bias_high"], color="black", lw=1.2
)
ax.plot(points["bias"], ls="", label="“model”", **plots.style("model"))
ax.set_xlabel("popular half's appeal ÷ the rest's")
ax.set_ylabel(f"bias ({unit})".replace(" per unit", "\nper unit"))
plots.log_axis(ax)
figure.legend(loc="outside lower center", ncols=3)
plots.show()

# %% tags=["remove-input"]
raw, first_fit = biases(unlike_listings(6))
cost = f"""When the ratio is 6, CR has a bias of {raw:+.1f}% of the GTE, and our first fit leaves
    {first_fit:+.1f}%.""".replace("-", "−")
if not has_effect:
    cost = "With no effect there is no bias to remove, as we can check at a ratio of 6."
prose.say(f"""{cost}
    Over {few_runs:,} simulated logs, “model” has a bias of {bias_in_words(hidden, 6)}. The
    refinement is approximate, and it can overshoot.""")

# %% [markdown]
# ## When the model is wrong
#
# Here are two things that “model” does not allow for. Think of the unit of time as a day.
#
# - **A weekly cycle.** Demand swings between zero and twice its average every seven days.
# - **Hidden types of customer.** Half are browsers with a tenth of the usual utility, and half are keen, with
#   four times as much. The log does not say who is which. We call this market `mixed`.
#
# We simulate three weeks of the paper's two-sided design, so that TSRI and “model” read the same logs.

# %% tags=["hide-input"]
keenness = np.array([[0.1], [4]])
mixed = plain.replace(
    utility=keenness * plain.utility,
    treated_utility=keenness * plain.treated_utility,
)

test = (ts.tsr_design(plain), n_listings, few_runs)
options = {"window": (7, 28), "seed": seed}
rehearsed = {
    "model is right": ts.rehearse(plain, *test, **options),
    "weekly cycle": ts.rehearse(plain, *test, **options, demand_swing=1),
    "hidden types": ts.rehearse(mixed, *test, **options),
}


# %% tags=["hide-input"]
# figure: debiasing-figure-6
# caption: Errors in three simulated markets, each against its own true GTE, with 95% intervals.
# alt: Bias and RMSE of TSRI-1, TSRI-2 and model in three simulated markets, two of which break an
#   assumption of the fit, with 95% intervals.
def cyclic_rate(v, arrival_rate=1, release_rate=1):
    """The mean field's booking rate over three whole weeks of cycling demand."""

    def drift(time, state):
        free, demand = (
            state[0],
            arrival_rate * (1 + np.sin(2 * np.pi * time / 7)),
        )
        booking = demand * v * free / (1 + v * free)
        return [release_rate * (1 - free) - booking, booking]

    path = integrate.solve_ivp(
        drift, (0, 28), [1, 0], t_eval=[7, 28], rtol=1e-7, atol=1e-10
    )
    return (path.y[1, 1] - path.y[1, 0]) / 21


def score(estimates, truth):
    errors = estimates.to_numpy() - truth
    resampled = np.random.default_rng(seed).choice(errors, (1000, len(errors)))
    row = {
        "gte": truth,
        "bias": errors.mean(),
        "rmse": np.sqrt(np.mean(errors**2)),
    }
    draws = {
        "bias": resampled.mean(axis=1),
        "rmse": np.sqrt((resampled**2).mean(axis=1)),
    }
    for metric, values in draws.items():
        row[f"{metric}_low"], row[f"{metric}_high"] = np.quantile(
            values, [0.025, 0.975]
        )
    return row


truths = {
    "model is right": ts.gte(plain),
    "weekly cycle": cyclic_rate(plain.treated_utility)
    - cyclic_rate(plain.utility),
    "hidden types": ts.gte(mixed),
}
contenders = ["TSRI-1", "TSRI-2", "model"]
scores = {
    (case, name): score(rehearsed[case].loc[name, "estimate"], truth)
    for case, truth in truths.items()
    for name in contenders
}
scores = pd.DataFrame(scores).T
shown, unit = prose.relative(scores)
labels = ["model\nis right", "weekly\ncycle", "hidden\ntypes"]
figure, panels = error_panels(labels, unit, 3.5)
for metric, ax in panels.items():
    ax.axhspan(0.5, 1.5, color="#f5f5f5", zorder=0)
    for place, case in enumerate(truths):
        for shift, name in zip((-0.25, 0, 0.25), contenders, strict=True):
            draw_error(ax, shown.loc[case, name], metric, place + shift, name)
plots.legend(figure, contenders)
plots.show()

# %% tags=["remove-input"]
summary = {}
for case in truths:
    bias = shown.loc[(case, "model"), "bias"]
    summary[case] = {
        "bias of “model”": prose.significant(bias, 2)
        if unit == prose.BOOKING_RATE
        else f"{bias:z.1f}%".replace("-", "−"),
        "least bias": ", ".join(prose.lowest(scores.loc[case], "bias")),
        "least RMSE": ", ".join(prose.lowest(scores.loc[case])),
    }
prose.say(f"""The table gives the bias of “model” in {unit}, over {few_runs:,} logs, and names the
    best of the three estimators, with any ties.""")
prose.table(pd.DataFrame(summary).T)

# %% [markdown] tags=["defaults-only"]
# At the default parameters, both faults make “model” correct too little, and for the same reason: a brake is stronger than its
# average suggests. Most customers come on busy days, when occupancy is above average. Most bookings come from keen customers,
# whose conversion is above average.

# %% [markdown]
# ### Can the log warn us?
#
# It can sometimes. A two-sided experiment has [three cells](tsr_estimators.ipynb) in which nobody sees
# the badge, so their bookings per unit of exposure should agree. `ts.analyze` raises an alarm if they
# fail this **check of fit** at the 1% level. We try it on a bug, in which the badge *leaks*, so that
# treated customers see it on control listings too.

# %% tags=["hide-input"]
# In a CR log treated customers see the badge everywhere. Relabel half the listings as control.
leaky = ts.simulate_log(plain, CR, n_listings, seed=seed)
relabelled = leaky.listings.assign(arm=leaky.listings["listing_id"] % 2)
p_value = ts.analyze(relabelled, leaky.visits, (5, 25)).attrs["fit_p_value"]


# %% tags=["remove-input"]
def alarms(case):
    tested = rehearsed[case].loc["model", "fit_p_value"].dropna()
    return f"{(tested < 0.01).sum()} of {len(tested)}"


if p_value is None:
    verdict = "This log has too few bookings for the check."
elif not has_effect:
    verdict = f"The p-value is {prose.significant(p_value, 2)}, but our badge has no effect to leak."
else:
    size = (
        "below one in a million"
        if p_value < 1e-6
        else prose.significant(p_value, 2)
    )
    verdict = f"The p-value is {size}, so the leak {'is' if p_value < 0.01 else 'is not'} caught."
tally = f"""In our three markets, the check raised the alarm in {alarms("model is right")} logs when
    the model was right, in {alarms("weekly cycle")} under the weekly cycle, and in
    {alarms("hidden types")} with hidden types."""
if any(table["fit_p_value"].isna().all() for table in rehearsed.values()):
    tally = "The logs of our three markets have too few bookings for us to compare their checks."
prose.say(f"{verdict} {tally}")


# %% [markdown]
# The check asks only whether the cells agree *with each other*, and a cycle acts on all three alike.
# **A failed check is a warning, but a passed check is no guarantee**, and a one-sided log has no spare
# cells to check.
#
# Nor can any such check test the most serious assumption, that customers *feel the scarcity* and book less when
# fewer listings are free. If the site always shows a [full page of equally good listings](consideration_sets.ipynb),
# then CR needs no repair, and both repairs understate the effect. The chapter on [real sites](real_sites.ipynb)
# builds a **launch range**, which allows for both kinds of site.
#
# ## Key ideas
#
# - When listings are alike, CR inflates a small effect by $(1-pu)/(1-u)$ and LR by $(1-pu)/(1-p)$. In the paper's model, conversion and
#   occupancy are enough to undo that.
# - The estimator “model” fits utilities from bookings and exposure, and then computes the fitted market's GTE.
# - Cycles, hidden types and a full page can all bias it
#   without warning. Unless you know how your customers choose, report the launch range.
#
# ## Exercises

# %% [markdown]
# :::{exercise} Predict, then run
# :label: debiasing-segments
# Suppose that the site can tell browsers from keen customers, and records each visit's type, or *segment*, in the log. What will
# that do to the bias of “model” in the market `mixed`? Try it on the design `LR`, which treats half the listings, by running `ts.study` with and without
# `segments=True`.
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your prediction.** Write it here, with a reason, before you run anything.
#
# - The bias of “model” with the types hidden: …
# - And with the types logged: …


# %% tags=["student", "remove-cell"]
def my_bias(segments):
    """The simulated bias of "model" in `mixed`, with its 95% limits."""
    # Give ts.study the design LR, and few_runs runs.
    return ...


{"hidden": my_bias(segments=False), "logged": my_bias(segments=True)}

# %% [markdown] tags=["solution"]
# :::{solution-start} debiasing-segments
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# Without the types, the fit corrects LR for the average conversion, although the customers who matter convert more often than that.
# With the types in the log, each gets its own utilities and the model is right again. Given enough bookings by each type, the bias should go.

# %% tags=["solution"]
options = {"runs": few_runs, "seed": seed, "design": LR}
untold = ts.study(mixed, "model", n_listings, **options)
told = ts.study(mixed, "model", n_listings, **options, segments=True)

# %% tags=["remove-input", "solution"]
prose.say(f"""Over {few_runs:,} simulated logs, the bias is {bias_in_words(untold, "model")} with
    the types hidden. With the types logged, it is {bias_in_words(told, "model")}.""")

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} Which side to randomise
# :label: debiasing-crossover
# Use the envelope rule to show that, for a small effect among listings that are all alike, CR has less bias than LR exactly when
# $\lambda < \tau$. Show too that at $\lambda = \tau$ each overstates the GTE by a fraction $p$.
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your derivation.** Edit this cell, and write your working under each step.
#
# 1. Write the envelope rule's factors for CR and for LR. When is CR's the smaller? …
# 2. Turn that condition on $u$ and $p$ into one on $\lambda$ and $\tau$. …
# 3. Put $\lambda = \tau$, and simplify the two factors. …

# %% [markdown] tags=["solution"]
# :::{solution-start} debiasing-crossover
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# Both factors are at least 1 and have the same numerator, so CR's is the smaller when $u < p$. Stays begin as fast as they end, so
# $\lambda p = \tau u$, and $u < p$ means $\lambda < \tau$. At $\lambda = \tau$ we have $u = p$, and both factors are
# $(1-p^2)/(1-p) = 1 + p$. The mean field agrees:

# %% tags=["solution"]
faint = plain.replace(treated_utility=1.00001 * plain.utility)
theory = ts.predict(faint, ["CR", "LR"])
booked = ts.booking_rates(faint).sum() / faint.arrival_rate
assert np.allclose(theory["bias"] / theory["gte"], booked, rtol=1e-3)

# %% tags=["remove-input", "solution"]
prose.say(
    f"Conversion is {booked:.1%}, and both CR and LR overstate the GTE by that share."
)


# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} Teach it the week
# :label: debiasing-week
# Under a weekly cycle the utilities are still fitted correctly. Only the last step goes wrong, in which we launch the badge as if demand
# were steady. Simulate some CR logs of `plain` with `demand_swing=1`, fit each with `fitted_market`, and mend that step. A folded cell above
# defines `cyclic_rate(v, arrival_rate, release_rate)`, which gives the booking rate under the cycle.
# :::


# %% tags=["student", "remove-cell"]
def my_launch(fit):
    """The GTE of a fitted market, if its demand has the weekly cycle."""
    return ...


# Try it first on two markets that are known exactly.
my_launches = {
    "plain": my_launch(plain),
    "busier": my_launch(plain.replace(arrival_rate=2, release_rate=0.5)),
}
my_launches


# %% tags=["student", "remove-cell", "hide-input"]
# @title Check your answer: run this cell
def check_launches(answer):
    def effect(*rates):
        return cyclic_rate(plain.treated_utility, *rates) - cyclic_rate(
            plain.utility, *rates
        )

    truth = {"plain": effect(1, 1), "busier": effect(2, 0.5)}
    slips = {
        "That is the GTE under steady demand.": {"plain": ts.gte(plain)},
        "Use the market's own arrival and release rates.": {
            "busier": truth["plain"]
        },
    }
    hint = "A GTE is the difference between two booking rates, and both need the cycle."
    return prose.check(answer, truth, hint, slips)


check_launches(globals().get("my_launches"))


# %% tags=["student", "remove-cell"]
def my_estimate(run):
    """The mended estimate from one simulated log."""
    # Give ts.simulate_log until=28, seed=run and demand_swing=1.
    # Fit on the window (7, 28), and pass the fit to my_launch.
    return ...


my_estimates = [my_estimate(run) for run in range(20)]
# Compare their mean with my_launches["plain"], allowing for its standard error.

# %% [markdown] tags=["solution"]
# :::{solution-start} debiasing-week
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# Exposure is counted visit by visit, so it already allows for busy days. We only need to launch the badge
# in a fitted market that has the cycle.


# %% tags=["solution"]
def cycling_gte(fit):
    rates = fit.arrival_rate, fit.release_rate
    before = cyclic_rate(fit.utility, *rates)
    return cyclic_rate(fit.treated_utility, *rates) - before


launches = []
for run in range(20):
    weekly = ts.simulate_log(
        plain, CR, n_listings, until=28, seed=seed + run, demand_swing=1
    )
    fit = fitted_market(weekly, (7, 28))
    launches.append({"steady": ts.gte(fit), "cycling": cycling_gte(fit)})

# %% tags=["remove-input", "solution"]
mean, error = pd.DataFrame(launches).mean(), pd.DataFrame(launches).sem()
prose.say(f"""The true GTE under the cycle is {prose.significant(truths["weekly cycle"])}
    {prose.BOOKING_RATE}. Over {len(launches)} simulated logs, the estimate averages
    {prose.significant(mean["steady"])} if we launch with steady demand, and {prose.significant(mean["cycling"])} if we
    launch with the cycle. Each average has a standard error of about
    {prose.significant(error.mean(), 1)}.""")

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% tags=["solution", "remove-cell"]
busier = plain.replace(arrival_rate=2, release_rate=0.5)
worked = {"plain": cycling_gte(plain), "busier": cycling_gte(busier)}
assert check_launches(worked).status == "right"
assert (
    check_launches(
        worked | {"plain": cyclic_rate(plain.treated_utility)}
    ).status
    == "wrong"
)

# %% [markdown]
# ## In the paper
#
# The paper's conclusion asks whether CR and LR can be debiased, and suggests using the competition that
# a two-sided design measures. We used its market model instead. Its own estimators need no
# fitted model, which is an advantage when the model is in doubt. The paper also asks for error
# bars, which are the subject of our [next chapter](inference.ipynb).
