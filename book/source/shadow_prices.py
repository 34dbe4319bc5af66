# %% [markdown]
# # What does one booking displace?
#
# Our lodging site has tested its badge on half of its customers, and they booked more. But some of those extra bookings took a room that a later guest would have had.
# How many of them are really new?
#
# The [last chapter](real_sites.ipynb) could answer only with a range, because it did not know what that later guest does next. In this chapter you will
# work out what one booking costs the rest of the site, and measure the missing fact by hiding a few
# listings from some visitors. That turns the range into one number.
#
# :::{admonition} Our addition
# :class: note
# The hold-back and the estimator “shadow” are ours, and build on work that we credit at the end. They
# rest on an argument for small effects and on simulation, and have not been tried on a real site.
# :::

# %% tags=["parameters"]
utility_ratio: float = 1.25  # the badge multiplies every utility by this
runs: int = 200  # simulated logs of the main test, shared among the ten sites
seed: int = 0  # fixes the random numbers
# Your own dashboard: give all five of these, or none.
n_listings: int = None  # listings in your market, which joins the ten
visitors_per_day: float = None  # customers who arrive each day
conversion: float = None  # the share of visitors who book today
stay_days: float = None  # days for which a booking occupies a listing
lift: float = None  # relative change in bookings after a full launch

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import twosided as ts
from twosided import live, plots, prose

plots.use_style()
runs, seed = int(runs), int(seed)
prose.require("utility_ratio", utility_ratio, at_least=0.25, at_most=4)
prose.require("runs", runs, at_least=2)

N, ten_weeks = 400, (7, 77)
per_site = max(runs // 10, 3)
few_runs = max(per_site // 3, 3)
GREY = "#777777"


def badged(name, ratio=utility_ratio):
    """One of the named sites, with our badge."""
    market = ts.site(name).market
    return ts.site(
        name, market=market.replace(treated_utility=ratio * market.utility)
    )


sites = {name: badged(name) for name in ts.SITES}
sizes = dict.fromkeys(sites, N)
yours = ts.dashboard(n_listings, visitors_per_day, conversion, stay_days, lift)
if yours:
    size = yours.scale_model(2000, visits=1e6, days=77 + 12 * yours.stay_days)
    for name, kind in {"yours": "logit", "yours, paged": "full-page"}.items():
        sites[name], sizes[name] = yours.site(kind, utility_ratio), size
elif n_listings is not None:
    raise ValueError(
        "n_listings needs visitors_per_day, conversion, stay_days and lift beside it"
    )
truth = {
    name: ts.true_effect(site, sizes[name], few_runs, seed=seed)
    for name, site in sites.items()
}


# For the last exercise: a badge that helps only the weaker half of the listings.
uneven = ts.site("logit").market.replace(
    utility=[[0.2, 1.0]], treated_utility=[[0.4, 1.0]]
)


def margin(values):
    """Half the width of a 95% interval for the mean."""
    return stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)


def average(estimates):
    """The mean in bookings a day, with its 95% margin."""
    return f"{prose.number(N * estimates.mean())}\u00a0±\u00a0{N * margin(estimates):.1f}"


def list_rows(ax, labels):
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.grid(axis="y", visible=False)
    for place in range(0, len(labels), 2):
        ax.axhspan(place - 0.5, place + 0.5, color="#f5f5f5", zorder=0)


# %% [markdown]
# ## One listing, one extra booking
#
# Follow a single listing for a few days. Guests get it if it is free. Now slip in one extra booking, won by the badge.

# %% tags=["hide-input"]
# figure: shadow-prices-figure-1
# caption: A made-up listing with one-day stays. Dots are guests who get it, and crosses are guests
#   who find it taken. An extra booking (purple) may fit into a gap, or it may displace a later
#   booking.
# alt: Three timelines of one listing with the same requests. An extra booking in the second fits
#   into a gap, and an extra booking in the third turns a later guest away.
requests = [0.2, 0.8, 2.9, 4.6]
stories = {
    "As it was": None,
    "An extra booking that fits": 1.5,
    "One that displaces": 2.4,
}
figure, ax = plt.subplots(figsize=(4.8, 3.0))
for row, (title, extra) in enumerate(stories.items()):
    free_at, count = 0, 0
    ax.hlines(-row, 0, 5.8, color="#bbbbbb", lw=1, zorder=0)
    for time in sorted(requests + [extra] * (extra is not None)):
        if time < free_at:
            ax.plot(time, -row, "x", color="black", ms=8, mew=2)
            continue
        color = plots.COLORS[1] if time == extra else plots.COLORS[3]
        ax.barh(-row, 1, 0.26, time, color=color, alpha=0.6, lw=0)
        ax.plot(time, -row, "o", color="black", ms=6)
        free_at, count = time + 1, count + 1
    ax.text(0, 0.24 - row, f"{title}: {count} bookings", size=11)
ax.set(xlabel="day", yticks=[], xlim=(-0.1, 5.9), ylim=(-2.4, 0.6))
ax.grid(False)
ax.spines["left"].set_visible(False)
plots.show()

# %% [markdown]
# How many bookings does it displace on average? The extra guest takes the listing off the market for one stay, and then hands it back free, just as she found it. So the listing loses one
# stay's worth of its ordinary business. If it takes 0.3 bookings a day and a stay lasts two days, it loses 0.3 × 2 = 0.6 bookings.
#
# But bookings a day, times the length of a stay, is the share of time for which the listing is occupied. **One booking displaces $u$ later bookings, where $u$ is
# its listing's occupancy.**
#
# ## Where do the displaced guests go?
#
# A displaced guest is not always lost, since she may book something else. Call the share who do so the **diversion**, $d$. Each of those is an extra booking for
# some other listing, where it displaces further guests in its turn.

# %% tags=["remove-input"]
u, d = min(round(yours.occupancy, 2), 0.99) if yours else 0.6, 0.5
prose.say(f"""Take {"your occupancy, " * bool(yours)}$u$ = {u}{"," * bool(yours)} and $d$ = {d}, and follow 100 extra bookings. They displace
    {100 * u:.0f} guests, of whom {100 * u * d:.0f} book elsewhere and start the next round.""")
booked = 100 * (u * d) ** np.arange(4)
rounds = pd.DataFrame(
    {"Booked": booked, "Displaced": u * booked}, index=["1", "2", "3", "4"]
)
rounds.loc["all rounds"] = np.array([100, 100 * u]) / (1 - u * d)
rounds["Net gain"] = rounds["Booked"] - rounds["Displaced"]
prose.table(rounds.rename_axis("Round"), ".1f")


# %% [markdown]
# Each round keeps the share $1-u$ of its bookings, and is $d \times u$ times the size of the round before. Summing the geometric series, one extra booking is worth
#
# $$
# w = \frac{1-u}{1-du}
# $$
#
# to the site. The rest, $1-w$, is its **shadow price**: the bookings that the site loses by having that listing tied up. A customer-side test (CR) counts every extra
# booking as 1, so for a small effect the global treatment effect (GTE) is $w$ times what CR reports.


# %% tags=["hide-input"]
# figure: shadow-prices-figure-2
# caption: What one extra booking is worth, at 20% conversion (or your dashboard's). A
#   log reveals the occupancy, which picks the curve, but the site could be anywhere between the dots, in the shaded range.
def worth(u, d):
    return (1 - u) / (1 - d * u)


def draw_worth(percent):
    u, p, grid = (
        percent / 100,
        yours.conversion if yours else 0.2,
        np.linspace(0, 1, 51),
    )
    chart = live.Chart(
        "The worth of a booking",
        x=(0, 1.04),
        y=(0, 1.05),
        xlabel="diversion d",
        ylabel="worth w",
    )
    chart.band([p, 1], worth(u, p), 1, plots.style("shadow")["color"])
    chart.line(grid, worth(u, grid), plots.style("shadow")["color"])
    chart.point(p, worth(u, p))
    chart.point(1, 1, plots.style("CR")["color"])
    words = f"""At {u:.0%} occupancy, an extra booking is worth **{worth(u, p):.2f}** if displaced
        guests book no more often than anyone else, and **1** if they all book something else."""
    return [chart, live.text(words)]


opening = round(100 * u)
live.figure(
    draw_worth,
    live.Slider("Occupancy (%)", sorted({*range(5, 100, 5), opening}), opening),
)

# %% [markdown]
# The dots are our two kinds of site. In the paper's model, a guest who loses her first choice is like a new visitor, so $d$ is the conversion $p$, and $w$ gives the
# [envelope rule](debiasing.ipynb). On a page that is always full of equally good listings, $d = 1$, so $w = 1$ and CR is right. **The launch range is the stretch of this curve from $d = p$
# to $d = 1$**, with an allowance for chance.
#
# ## Measure the diversion
#
# To learn what customers do when a listing is missing, make some go missing. A **hold-back** is a third group of visits. They see no badge, and each free listing is hidden from them
# with a chance $h$. The site builds their page from what is left, exactly as if the hidden listings were occupied.

# %% tags=["hide-input"]
# figure: shadow-prices-figure-3
# caption: What a held-back visit sees, on two kinds of site. Coloured squares are on the page, the
#   crossed one is hidden, and the other grey ones are in reserve.
# alt: Three rows of squares that stand for listings. A control visit sees five. A held-back visit
#   has one of them hidden, and sees either a shorter page or a page refilled from further down.
pages = {
    "Control": (range(5), 5, None),
    "Held back, with nothing in reserve": ([0, 2, 3, 4], 5, 1),
    "Held back, on a page that refills": ([0, 2, 3, 4, 5], 8, 1),
}
figure, ax = plt.subplots(figsize=(4.4, 2.9))
for row, (title, (shown, n_free, hidden)) in enumerate(pages.items()):
    ax.text(0, 1 - 1.8 * row, title, size=11)
    for place in range(n_free):
        color = plots.COLORS[3] if place in shown else "#e6e6e6"
        ax.add_patch(plt.Rectangle((place, -1.8 * row), 0.8, 0.8, color=color))
        if place == hidden:
            ax.plot(
                place + 0.4, 0.4 - 1.8 * row, "x", color="black", ms=14, mew=2
            )
ax.set(xlim=(-0.1, 8), ylim=(-3.8, 1.5), aspect="equal")
ax.axis("off")
plots.show()

# %% tags=["remove-input"]
h, usual, held = 0.2, 2000, 1800
prose.say(f"""Suppose that $h$ = {h}, and that the groups are of equal size. Control makes
    {usual:,} bookings, and the hold-back makes {held:,}. Hiding took away the first choice of
    {h} × {usual:,} = {h * usual:.0f} guests, and the other {(1 - h) * usual:,.0f} booked as usual.
    So
    {held:,} − {(1 - h) * usual:,.0f} = {held - (1 - h) * usual:.0f} of the {h * usual:.0f}
    booked something else.

    That suggests a diversion of {held - (1 - h) * usual:.0f} ÷ {h * usual:.0f} =
    {(held - (1 - h) * usual) / (h * usual):.2f}. But some of their second choices were hidden too,
    which would not happen if only one listing were missing. Hiding leaves a visitor
    {held / usual:.0%} as likely to book, so we divide by {held / usual:.0%} of {h * usual:.0f},
    which is {h} × {held:,} = {h * held:.0f}. That gives
    $d$ = {(held - (1 - h) * usual) / (h * held):.2f}.""")


# %% [markdown]
# Write $A_0$, $A_1$ and $A_h$ for the conversion of the control, treated and held-back groups. Then
#
# $$
# d = \frac{A_h - (1-h)\,A_0}{h\,A_h}.
# $$
#
# This is exact both in the paper's model and on a full page, as the second exercise shows.
#
# ### When listings differ
#
# On a ranked page, a diverted guest lands on a listing further down, which is less busy and so displaces less. To allow for that, we give each booking its own listing's $u$.
# Let $B$ be the bookings that a group displaces per visit: the sum of $u$ over its bookings, divided by its visits. The same subtraction then gives $d_u$, the number of further
# guests whom one displaced guest displaces on average. If all listings had the same $u$, it would be just $d \times u$.
#
# $$
# d_u = \frac{B_h - (1-h)\,B_0}{h\,A_h}.
# $$
#
# Now follow one displaced guest. She is lost at once with chance $1-d$. Through her second choice she displaces $d_u$ further guests on average, who fare as she does.
# If $L$ is the number of bookings that she costs the site in all, then $L = (1-d) + d_u L$, so
#
# $$
# L = \frac{1-d}{1-d_u}.
# $$
#
# A booking displaces $u$ guests, so its shadow price is $uL$. The estimator **“shadow”** is CR with every booking charged its price. With $\lambda$ visits per listing a day,
#
# $$
# \begin{aligned}
# \text{GTE} \approx \lambda\,\bigl[&(A_1 - A_0) \\
# &- L\,(B_1 - B_0)\bigr].
# \end{aligned}
# $$
#
# ## In a dozen lines
#
# The first function turns a log into $A$ and $B$ for each group. A booking's own stay would make its listing look busier than it usually is, so we cut that stay
# out before we measure the occupancy.


# %%
def group_means(log, window):
    """A and B (columns) for control, treated and held-back visits (rows)."""
    visits, (opens, closes) = log.visits, window
    ends = visits["released_at"].fillna(closes).clip(opens, closes)
    stay = ends - visits["time"].clip(opens, closes)
    occupied = stay.groupby(visits["listing_id"]).transform("sum")
    u = (occupied - stay) / (closes - opens - stay)  # empty if nothing booked
    table = pd.DataFrame({"A": u.notna(), "B": u.fillna(0)})
    group = visits["arm"].mask(visits["hidden_share"] > 0, 2)  # 2 is held back
    return table[visits["time"] >= opens].groupby(group).mean().to_numpy()


# %% [markdown]
# The second returns the gain in bookings per visit.


# %%
def shadow(means, h):
    control, treated, held = means  # each is the pair (A, B)
    d, d_u = (held - (1 - h) * control) / (h * held[0])
    gain, displaced = treated - control
    return gain - (1 - d) / (1 - d_u) * displaced


# %% [markdown]
# We try them on the [ranked page](real_sites.ipynb), with its `N` = 400 listings. The design treats 40%
# of visits, and hides a fifth of the listings from another 20%. We simulate a year, so that luck does
# not blur the arithmetic.

# %%
design = ts.HoldBack(treated_customers=0.4, held_back=0.2, hidden_share=0.2)
year = (7, 371)
log = ts.simulate_log(sites["ranked-page"], design, N, year[1], seed)
visits_a_day = (log.visits["time"] >= year[0]).sum() / (year[1] - year[0])

means = group_means(log, year)
ours = visits_a_day * shadow(means, design.hidden_share)
result = ts.analyze(log.listings, log.visits, year)

# %% tags=["remove-input"]
# For a faint badge in the paper's model the formulas are exact, even if it helps one type only.
v = np.array([0.2, 1.0])
faint = ts.Market(
    utility=[v], treated_utility=[v * [1.00001, 1]], arrival_rate=3
)
free = ts.steady_state(faint).ravel()
pulls = np.array([v, v * [1.00001, 1], 0.8 * v]) * free
chances = pulls / (1 + pulls.sum(axis=1, keepdims=True))
exact_means = np.column_stack([chances.sum(axis=1), chances @ (1 - 2 * free)])
assert np.isclose(
    3 * shadow(exact_means, 0.2), ts.gte(faint), rtol=1e-3, atol=0
)

(a_0, b_0), (a_1, b_1), (a_h, b_h) = means
d, d_u = (means[2] - 0.8 * means[0]) / (0.2 * a_h)
lost = (1 - d) / (1 - d_u)
assert np.isclose(visits_a_day * (a_1 - a_0), N * result.loc["CR", "estimate"])
groups = pd.DataFrame(means, ["control", "treated", "held back"], ["A", "B"])

prose.table(groups.rename_axis("Group"), ".4f")
prose.working(
    rf"d = \frac{{{a_h:.4f} - 0.8 \times {a_0:.4f}}}{{0.2 \times {a_h:.4f}}} \approx {d:.2f}",
    rf"d_u = \frac{{{b_h:.4f} - 0.8 \times {b_0:.4f}}}{{0.2 \times {a_h:.4f}}} \approx {d_u:.2f}",
    rf"L = {1 - d:z.2f} \div {1 - d_u:.2f} \approx {lost:z.2f}.",
    gap=6,
)
theirs, (low, high) = (
    N * result.loc["shadow"],
    N * np.array(result.attrs["launch_range"]),
)
prose.say(f"""At {visits_a_day:,.0f} visits a day, the gap in $A$ comes to
    {prose.number(visits_a_day * (a_1 - a_0))} bookings a day, which is CR's estimate. The gap in $B$
    comes to {prose.number(visits_a_day * (b_1 - b_0))} displaced guests a day. Charging
    {prose.number(lost, ".2f")} for each leaves **{prose.number(ours)} bookings a day**. The site's true GTE is
    {prose.number(N * truth["ranked-page"].gte)}.

    The package's “shadow” gives {prose.number(theirs["estimate"])}, with a 95% interval from
    {prose.number(theirs["low"])} to {prose.number(theirs["high"])}. The launch range runs from {prose.number(low)} to {prose.number(high)}.""")

# %% [markdown]
# The package also corrects $u$ for the error of measuring it, allows roughly for cycles and calendars,
# and takes prices midway between control and launch.
#
# ## Does it work?
#
# We run the same design for ten weeks on each of the [ten simulated sites](real_sites.ipynb), and let CR and “shadow” read the same logs. The hotel data are from
# [Antonio, de Almeida and Nunes](references.md) (CC BY 4.0).

# %% tags=["hide-input"]
# figure: shadow-prices-figure-4
# caption: The errors of CR and “shadow” on each simulated site, with 95% intervals that include
#   the error in the simulated GTE. The root mean squared error (RMSE) counts noise as well as bias.
# alt: The bias and the root mean squared error of CR and of shadow on each of ten simulated sites,
#   as points with 95% intervals.
both = ["CR", "shadow"]


def trial(site, runs, design=design, name=None):
    # Calendars start filled, and so does a market whose stays may be long.
    is_yours = name not in (None, *ts.SITES)
    start = "control" if site.calendar or is_yours else "free"
    test = {"design": design, "window": ten_weeks, "start": start, "seed": seed}
    return ts.simulate_estimates(site, both, sizes.get(name, N), runs, **test)


estimates = {
    name: trial(site, per_site, name=name) for name, site in sites.items()
}

is_clear = all(abs(effect.gte) > 5 * effect.se for effect in truth.values())
unit = "% of the GTE" if is_clear else "bookings a day"
rng, scores = np.random.default_rng(seed), {}
for name, effect in truth.items():
    # The first row is the sample itself. The others resample it, and redraw the truth.
    picks = np.vstack(
        [np.arange(per_site), rng.integers(per_site, size=(2000, per_site))]
    )
    gte = (
        effect.gte
        + effect.se * np.append(0, rng.standard_t(few_runs - 1, 2000))[:, None]
    )
    for estimator, values in estimates[name].items():
        errors = (values.to_numpy()[picks] - gte) * (
            100 / gte if is_clear else sizes[name]
        )
        drawn = np.sqrt((errors**2).mean(axis=1))
        scores["RMSE", estimator, name] = [
            drawn[0],
            *np.quantile(drawn[1:], [0.025, 0.975]),
        ]
        # A bootstrap is too narrow for a few logs, so the bias gets Student's interval.
        leverage = values.mean() / effect.gte if is_clear else 1
        unsure = stats.t.ppf(0.975, few_runs - 1) * effect.se * leverage
        reach = np.hypot(margin(values), unsure) * (
            100 / abs(effect.gte) if is_clear else sizes[name]
        )
        scores["Bias", estimator, name] = errors[0].mean() + reach * np.array(
            [0, -1, 1]
        )
scores = pd.DataFrame(scores, ["value", "low", "high"]).T.sort_index()

figure, axes = plt.subplots(1, 2, figsize=(plots.WIDTH, 4.4), sharey=True)
for ax, metric in zip(axes, ["Bias", "RMSE"], strict=True):
    ax.axvline(0, color=GREY, lw=0.8)
    for shift, estimator in zip((-0.15, 0.15), both, strict=True):
        rows, look = (
            scores.loc[metric, estimator].loc[list(sites)],
            plots.style(estimator),
        )
        places = np.arange(len(rows)) + shift
        ax.hlines(
            places, rows["low"], rows["high"], color=look["color"], lw=1.4
        )
        ax.plot(
            rows["value"],
            places,
            ls="",
            ms=6 + 3 * (estimator == "shadow"),
            **look,
        )
    list_rows(ax, list(sites))
    ax.set(title=metric, xlabel=unit)
plots.legend(figure, both)
plots.show()


# %% tags=["remove-input"]
def amount(value):
    return (
        f"{prose.number(value, '+.0f')}%"
        if is_clear
        else prose.number(value, "+.1f")
    )


bias, rmse = (
    scores.loc[metric, "value"].unstack(0) for metric in ("Bias", "RMSE")
)
losses = [
    f"“{name}”"
    for name in sites
    if rmse.loc[name, "shadow"] > rmse.loc[name, "CR"]
]
verdict = "“shadow” has the smaller RMSE on every site"
if losses:
    verdict = f"“shadow” has the smaller RMSE on {len(sites) - len(losses)} of the sites, and CR on"
    verdict += f" {prose.listed(losses)}"
if yours:
    odds = utility_ratio * yours.conversion / (1 - yours.conversion)
    busiest = max(yours.occupancy, yours.market.balance * odds / (1 + odds))
    short = """The second can have fewer than a hundred free listings,
        so its page can run short, and then its customers feel some scarcity too."""
    prose.say(f"""Two more sites have your dashboard: “yours” is the paper's market, and “yours,
        paged” has the full page. It takes a large effect to see a bias in a few logs, so both get
        this chapter's badge, which multiplies utility by {utility_ratio:g}, in place of your lift.
        {short * (size * (1 - busiest) < 100)}""")
low, high = (
    amount(end).lstrip("+") for end in rmse["shadow"].agg(["min", "max"])
)
prose.say(f"""Averaged over {per_site} logs of a site, CR's bias runs from {amount(bias["CR"].min())}
    to {amount(bias["CR"].max())} {unit.removeprefix("% ")}, and that of “shadow” from
    {amount(bias["shadow"].min())} to {amount(bias["shadow"].max())}. **One test is further out than
    that average suggests**, because it has noise too: the RMSE of “shadow” runs from {low} to
    {high}. In these logs {verdict}.""")

# %% [markdown] tags=["defaults-only"]
# At the default parameters, “shadow” has little bias on any site, but it loses on the full page. CR was already
# right there, and measuring a price of zero only adds noise.

# %% [markdown]
# ## Where it fails
#
# **When too little is hidden, or too much.** The diversion is a small difference divided by $h$, so hiding too few listings measures it badly. If luck puts $d_u$ near 1, then $L$
# explodes. Hiding too many has a different fault, because it can shorten a page that one missing listing would have left full. We try both on the full page.

# %% tags=["hide-input"]
# figure: shadow-prices-figure-6
# caption: “shadow” on the full page, with a marker for each simulated log. The axis is logarithmic
#   beyond 100 bookings a day, to make room for wild estimates.
# alt: The estimates of shadow from simulated logs of the full page for three hidden shares, as rows
#   of points on a stretched axis, with a black line at the true GTE.
half = max(per_site // 2, 3)
by_share = {
    share: trial(sites["full-page"], half, ts.HoldBack(hidden_share=share))[
        "shadow"
    ]
    for share in (0.05, 0.7)
}
by_share[0.2] = estimates["full-page"]["shadow"]
by_share = dict(sorted(by_share.items()))
figure, ax = plt.subplots(figsize=(6.4, 2.8))
ax.set_xscale("symlog", linthresh=100, linscale=2)
for place, values in enumerate(by_share.values()):
    heights = place + np.linspace(-0.2, 0.2, len(values))
    ax.plot(
        N * values,
        heights,
        ls="",
        alpha=0.7,
        mew=0,
        ms=9,
        **plots.style("shadow"),
    )
ax.axvline(N * truth["full-page"].gte, color="black", label="GTE")
ax.axvline(0, color=GREY, lw=0.8)
list_rows(ax, [f"{share:.0%}" for share in by_share])
ticks = np.array([-3000, -1000, -300, -100, -50, 0, 50, 100, 300, 1000, 3000])
ticks = ticks[(ax.get_xlim()[0] <= ticks) & (ticks <= ax.get_xlim()[1])]
if len(ticks) < 3:
    ax.set_xscale("linear")
else:
    ax.set_xticks(ticks, [prose.number(tick, ".0f") for tick in ticks])
ax.set(xlabel="change in bookings a day", ylabel="listings hidden, h")
figure.legend(loc="outside lower center")
plots.show()

# %% tags=["remove-input"]
spans = [
    f"from {prose.number(N * values.min(), '.0f')} to {prose.number(N * values.max(), '.0f')} with"
    f" {share:.0%} hidden"
    for share, values in by_share.items()
]
prose.say(f"""The GTE is {prose.number(N * truth["full-page"].gte, ".0f")} bookings a day. The estimates
    run {prose.listed(spans)}.""")

# %% [markdown] tags=["defaults-only"]
# At the default parameters, hiding 5% is useless on a site of this size. Hiding 70% gives estimates that agree with each other and are all too low, which is the more dangerous fault.

# %% tags=["remove-input"]
doubled = badged("full-page", 2)
cliff, beyond = trial(doubled, half), ts.true_effect(doubled, N, 3, seed=seed)
odds, demand = doubled.market.treated_utility, doubled.market.balance
prose.say(f"""**When the launch goes where the test did not.** Shadow prices hold for small
    changes. Give the full page a badge that doubles utility. If pages stayed full, a launch would
    occupy {demand * odds / (1 + odds):.0%} of the listings, so pages must run short. The test treats
    too few customers to get there.
    The GTE is {N * beyond.gte:.0f} bookings a day, but over {half} logs “shadow” averages
    {average(cliff["shadow"])}, and CR {average(cliff["CR"])}.""")

# %% [markdown]
# **When the treatment moves demand up or down a ranked page.** If a page loses its best listing, many
# guests leave. If it loses one from the foot, almost nobody does. So each listing has a diversion of
# its own, and the hold-back measures only their average. We try a badge that adds 60% to the utility of
# the weaker half of the listings.

# %% tags=["remove-input"]
page = ts.site("ranked-page")
for_the_weak = page.market.replace(
    utility=[[0.125, 0.375]], treated_utility=[[0.2, 0.375]]
)
foot = page.replace(market=for_the_weak)
at_foot = trial(foot, per_site)
foot_truth = ts.true_effect(foot, N, few_runs, seed=seed)
prose.say(f"""The GTE is {N * foot_truth.gte:.1f} bookings a day. Over {per_site} logs “shadow”
    averages {average(at_foot["shadow"])}, and CR {average(at_foot["CR"])}.""")

# %% [markdown] tags=["defaults-only"]
# At the default parameters, “shadow” is about a fifth too low here, and a longer test would not mend that.

# %% [markdown]
# A new ranking moves demand in just this way, and [**“shadow” fails on a test of rankings**](rankings.ipynb).
#
# **When the site does what our simulations do not.** We assumed that a hidden listing is missed just as
# an occupied one is, and that room rates and hosts do not respond to demand. A guest who comes back
# tomorrow and finds the hidden listing will also look lost when she was only delayed.
#
# ## What does it cost?
#
# A hold-back turns some real guests away, and `ts.plan` forecasts how many.

# %% tags=["hide-input"]
usual = {
    "visitors_per_day": 6000,
    "conversion": 0.1,
    "stay_days": 5,
    "lift": 0.02,
}
market = yours.market if yours else ts.calibrate(listings=5000, **usual)
plan = ts.plan(
    market, yours.n_listings if yours else 5000, 42, randomize="customers"
)
offer = plan.attrs["hold_back"]

# %% tags=["remove-input"]
where = (
    "your market"
    if yours
    else "the site of the [planning chapter](planning.ipynb)"
)
prose.say(f"""Take a six-week test on {where}, where a launch would change bookings by
    {prose.number(plan.loc["CR", "gte"], "+,.1f")} a day. The plan offers to hide
    {offer["hidden_share"]:.0%} of the listings from {offer["held_back"]:.0%} of visits. “shadow”
    then has a standard error of {offer["se_scarcity_felt"]:.1f} bookings a day if customers feel
    the scarcity, and {offer["se_full_page"]:.1f} on a full page. While the test runs, it costs up
    to **{offer["cost"]:.1f} bookings a day**, or
    {offer["cost"] / plan.attrs["bookings_per_day"]:.1%} of the site's business.""")

# %% [markdown]
# That is worth paying only if the two ends of the launch range point to different decisions.  If you cannot hide listings at all,
# a [switchback](switchbacks.ipynb) treats the whole site by turns.
#
# ## Key ideas
#
# - On average, one booking displaces $u$ later bookings of the same listing, where $u$ is that listing's occupancy.
# - If a share $d$ of the displaced guests book elsewhere, an extra booking is worth $(1-u)/(1-du)$.
# - Hiding listings at random from a few visits measures $d$. “shadow” then charges each booking its price, and fits no model of choice.
# - It costs bookings and can add noise. It cannot see a shortage that only the launch would cause, and it misprices a change of ranking.
#
# ## Exercises

# %% [markdown]
# :::{exercise} Predict, then run
# :label: shadow_prices-keen
# On the site “hidden-customers” there is no page, but some visitors are far keener than others. Will the diversion be below the conversion, equal to it, or above it?
# Measure it, there and on “logit”.
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your prediction.** Write it here, with a reason, before you run anything.
#
# - On “hidden-customers”, the diversion beside the conversion: …


# %% tags=["student", "remove-cell"]
def my_measure(name):
    """The control group's conversion, and the diversion, on a named site."""
    # Simulate a year of sites[name] under `design`, as the chapter did.
    # The first column of group_means(log, year) has each group's conversion.
    return {"p": ..., "d": ...}


{name: my_measure(name) for name in ("logit", "hidden-customers")}


# %% [markdown] tags=["solution"]
# :::{solution-start} shadow_prices-keen
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# It should be above. A displaced guest was about to book, so she is probably one of the keen ones, and more likely than the average visitor to book something else. A site can
# therefore lie inside the launch range without having a page at all.


# %% tags=["solution"]
def measure(name):
    log = ts.simulate_log(sites[name], design, N, year[1], seed)
    visits = log.visits[log.visits["time"] >= year[0]]
    plain = visits[visits["arm"] == 0]  # control and held back
    booked = plain["listing_id"].notna().groupby(plain["hidden_share"])
    a_0, a_h = booked.mean()
    d = (a_h - 0.8 * a_0) / (0.2 * a_h)
    relative_error = np.hypot(*(booked.sem() / booked.mean()))
    error = 0.8 * a_0 / (0.2 * a_h) * relative_error
    return {"p": a_0, "d": d, "SE of d": error}


# %% tags=["remove-input", "solution"]
measured = pd.DataFrame(
    {name: measure(name) for name in ("logit", "hidden-customers")}
)
prose.say("""The table gives the conversion $p$ and the diversion $d$, with its standard error
    (SE), from one simulated year of each site.""")
prose.table(measured.T.rename_axis("Site"), ".2f")

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} Exact at both ends
# :label: shadow_prices-ends
# In the paper's model, a customer whose free listings have a total weight of $G$ books with probability $G/(1+G)$. Show that our formula for $d$ gives the control group's conversion, for any $h$.
# What does it give on a page that stays full of equally good listings?
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your derivation.** Edit this cell, and write your working under each step.
#
# 1. Write $A_0$ and $A_h$ in terms of $G$ and $h$. …
# 2. Put them into the formula for $d$, and simplify. …
# 3. On a page that stays full, how does $A_h$ compare with $A_0$? What is $d$ then? …

# %% [markdown] tags=["solution"]
# :::{solution-start} shadow_prices-ends
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# Hiding leaves a weight of $(1-h)\,G$, so
#
# $$
# \begin{aligned}
# \frac{(1-h)\,A_0}{A_h} &= \frac{1 + (1-h)\,G}{1+G} \\
# &= 1 - h A_0.
# \end{aligned}
# $$
#
# Our formula is 1 less this ratio, divided by $h$, which leaves $d = A_0$. On a full page, hiding changes nothing that the customer cares about, so $A_h = A_0$ and $d = 1$.

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} One occupancy for the whole site
# :label: shadow_prices-simpler
# It would be simpler to skip $B$. Take $d$ from the hold-back and $u$ from the dashboard, and multiply CR by $(1-u)/(1-du)$. Try that on the market `uneven`, from the first folded cell, where the badge helps only the weak listings.
# :::

# %% tags=["student", "remove-cell"]
my_log = ...  # a simulated year of `uneven` under `design`, with N listings
my_shortcut = {
    "d": ...,  # from the first column of group_means
    "u": ...,  # the site's occupancy, which is in the attrs of ts.analyze
    "estimate": ...,  # in bookings a day: compare it with N * ts.gte(uneven)
}
my_shortcut


# %% tags=["student", "remove-cell", "hide-input"]
# @title Check your answer: run this cell
def check_shortcut(answer):
    v, v_badge, h = (
        uneven.utility[0],
        uneven.treated_utility[0],
        design.hidden_share,
    )
    pulls = np.array([v, v_badge, (1 - h) * v])
    shares = np.array([0, design.treated_customers, design.held_back])
    shares[0] = 1 - shares.sum()
    mixed = ts.Market(
        utility=pulls,
        treated_utility=pulls,
        customer_shares=shares,
        arrival_rate=uneven.arrival_rate,
    )
    free = ts.steady_state(mixed)
    a_0, a_1, a_h = pulls @ free / (1 + pulls @ free)
    d, u = (a_h - (1 - h) * a_0) / (h * a_h), 1 - free.sum()
    naive = N * uneven.arrival_rate * (a_1 - a_0)
    truth = {"d": d, "u": u, "estimate": naive * (1 - u) / (1 - d * u)}
    slips = {
        "That is the share of listings that are free.": {"u": 1 - u},
        "That is plain CR. Apply the factor.": {"estimate": naive},
    }
    hint = "Simulate a whole year, and multiply the gain in conversion by the visits in a day."
    return prose.check(
        answer, truth, hint, slips, atol={"d": 0.16, "u": 0.02, "estimate": 4}
    )


check_shortcut(globals().get("my_shortcut"))

# %% [markdown] tags=["student", "remove-cell"]
# **Your conclusion.**
#
# - Why the shortcut and the GTE differ: …

# %% [markdown] tags=["solution"]
# :::{solution-start} shadow_prices-simpler
# :class: dropdown
# :::

# %% tags=["solution"]
weak_log = ts.simulate_log(uneven, design, N, year[1], seed)
weak_means = group_means(weak_log, year)
a_0, a_1, a_h = weak_means[:, 0]
d = (a_h - 0.8 * a_0) / (0.2 * a_h)
report = ts.analyze(weak_log.listings, weak_log.visits, year)
u = report.attrs["occupancy"]

visits_a_day = N * uneven.arrival_rate
simpler = visits_a_day * (a_1 - a_0) * (1 - u) / (1 - d * u)
with_b = visits_a_day * shadow(weak_means, design.hidden_share)

# %% tags=["remove-input", "solution"]
prose.say(f"""From this simulated year the shortcut gives {simpler:.1f} bookings a day, and our
    dozen lines give {with_b:.1f}. The GTE is {N * ts.gte(uneven):.1f}. The shortcut charges each
    extra booking for the site's occupancy of {u:.2f}, but the treated group displaces only
    {(weak_means[1, 1] - weak_means[0, 1]) / (a_1 - a_0):.2f} more guests for each extra booking.
    The badge moves guests from busy listings to quiet ones, and only $B$ gives it credit for
    that.""")

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% tags=["solution", "remove-cell"]
worked = {"d": d, "u": u, "estimate": simpler}
if seed == 0:  # another seed may be unlucky
    assert check_shortcut(worked).status == "right"
assert (
    check_shortcut(worked | {"estimate": visits_a_day * (a_1 - a_0)}).status
    == "wrong"
)

# %% [markdown]
# ## In the paper
#
# The paper's Section 9 suggests measuring competition in order to debias a one-sided test. Our way of
# doing so draws on four [other works](references.md), none of whose proofs covers “shadow”.
#
# - **Bright, Delarue and Lobel** supply the name and the central idea. On platforms that match by linear
#   programming, they compare the arms by their shadow prices.
# - **Munro, Kuang and Wager** add small random changes of price to an ordinary test, to learn how the
#   market responds and so estimate the spillovers. Our hold-back does the same with availability.
# - **Wager and Xu** came earlier to that idea. They perturb suppliers' payments, and use a mean-field
#   model to find the effect of a small change in equilibrium.
# - **Farias, Li, Peng and Zheng** value each action by all that follows from it. Their
#   *Differences-in-Q* needs no hold-back, and [the closing chapter](choosing.ipynb) tries it.
