# %% [markdown]
# # One page of results
#
# Search a lodging site and you get a page of results, with room for perhaps fifty listings. If one
# of them is booked a moment before you arrive, you do not see forty-nine. Another slides up to take
# its place.
#
# The *base model*, [the one we have used so far](model.ipynb), has no such page. Every booking
# leaves later customers a little less to look at, and that was the whole source of the
# [bias of customer-side randomisation](designs.ipynb) (CR). So is CR safe on a site that refills
# its pages? And is listing-side randomisation (LR) still the right choice when that site is busy?
#
# By the end you will know which two numbers to compare before you trust CR on such a site.

# %% tags=["parameters"]
utility: float = 6.0  # a listing's appeal under control: a number or a matrix
treated_utility: float = 7.5  # its appeal with the badge: a number or a matrix
consideration_size: int = 50  # K, the number of listings on a page
balances: list[float] = [0.1, 1.0, 10.0]  # values of λ/τ to simulate
n_listings: int = 5000  # listings in the market
runs: int = 500  # simulated experiments per design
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
from scipy import optimize, special, stats

import twosided as ts
from twosided import live, plots, prose

plots.use_style()
figures = n_listings, visitors_per_day, conversion, stay_days, lift
yours = ts.dashboard(
    *figures, utility=(utility, 6), treated_utility=(treated_utility, 7.5)
)
if yours:
    prose.require("consideration_size", consideration_size, at_least=1)
    n_listings = yours.scale_model(5000)
    balances = [*np.ravel(balances), yours.market.balance]
    # Today and after a launch, the odds of booking are the page's weight over the outside option's.
    growth = np.array([1, 1 + yours.lift])
    on_page = np.minimum(
        consideration_size, n_listings * (1 - yours.occupancy * growth)
    )
    odds_each = (
        yours.conversion * growth / (1 - yours.conversion * growth) / on_page
    )
    treated_utility = utility * odds_each[1] / odds_each[0]
    your_epsilon = utility / odds_each[0] / n_listings
    prose.say(f"""This chapter gives your market pages of {consideration_size:,g} listings. It then
        has about those figures if appeal goes from {utility:g} to {treated_utility:.4g}, and the
        outside option is ε = {your_epsilon:.3g}, which we call the *dashboard* value. The paper's
        two values of ε are shown beside it, with your size and your treatment.""")
consideration_size, n_listings = int(consideration_size), int(n_listings)
runs, seed = int(runs), int(seed)
site = ts.Market(
    utility=utility,
    treated_utility=treated_utility,
    consideration_size=consideration_size,
)
prose.require("the mean of utility", np.mean(utility), above=0)
prose.require("the mean of treated_utility", np.mean(treated_utility), above=0)
prose.require("n_listings", n_listings, at_least=4)
prose.require("balances", np.ravel(balances), above=0, many=True)
balances = np.unique(balances).astype(float).tolist()
page_size = min(
    consideration_size, n_listings
)  # a page cannot hold more than the site has
appeals = np.array([np.mean(utility), np.mean(treated_utility)])
one_type = site.shape == (1, 1)


def paged(epsilon, balance=1.0, size=page_size):
    """The site with this outside option, balance and page size."""
    return site.replace(
        outside_option=epsilon, arrival_rate=balance, consideration_size=size
    )


# %% [markdown]
# ## A page that refills
#
# Take a town with 100 listings, all alike, and a page with room for four. An arriving customer is
# shown four of the free listings, drawn at random. If fewer than four are free, she sees them all.
#
# She then chooses as in the base model. Each listing on her page has a weight, which is its utility
# or *appeal*. The *outside option* of booking nothing has a weight too. Her chance of booking is
# the page's share of the total weight. In our town a listing weighs 1 and the outside option weighs
# 12.


# %%
def booking_chance(free, appeal, size, outside):
    on_page = np.minimum(free, size) * appeal
    return on_page / (outside + on_page)


# %% tags=["hide-input"]
# figure: consideration-sets-figure-1
# caption: The same town on three days, and the page that one customer sees. Each square is a
#   listing. She cannot tell the first two days apart.
# alt: Three views of a town of 100 listings, with 70, 15 and 2 of them free. Beside each is the
#   page of results that a customer sees. The first two pages are full, with four listings. The
#   third has two listings and two empty places.
TOWN, PLACES, OUTSIDE, BADGE = 100, 4, 12, 1.5
SHOWN, FREE, TAKEN = plots.COLORS[0], "#a9ddd2", "#dddddd"
HOUSE = (
    np.array([(-5, 0), (5, 0), (5, 6), (7, 6), (0, 12), (-7, 6), (-5, 6)]) / 10
)
order = np.random.default_rng(0).permutation(TOWN)

figure, ax = plt.subplots(figsize=(4.6, 6.0))
for row, n_free in enumerate((70, 15, 2)):
    top, seen = -13.0 * row, min(n_free, PLACES)
    odds = f"{seen}/({OUTSIDE} + {seen}) = {booking_chance(n_free, 1, PLACES, OUTSIDE):.0%}"
    ax.text(0, top + 0.5, f"{n_free} free", weight="bold", size=12)
    ax.text(29, top + 0.5, f"chance of booking: {odds}", ha="right", size=11)
    free_ones = np.roll(order, 30 * row)[:n_free]
    for listing in range(TOWN):
        color = (
            SHOWN
            if listing in free_ones[:seen]
            else FREE
            if listing in free_ones
            else TAKEN
        )
        corner = listing % 10, top - 1 - listing // 10
        ax.add_patch(plt.Rectangle(corner, 0.82, 0.82, color=color, lw=0))
    ax.annotate(
        "",
        (13.6, top - 5),
        (10.4, top - 5),
        arrowprops={"arrowstyle": "->", "color": "k"},
    )
    ax.add_patch(
        plt.Rectangle((14, top - 10), 15, 9.8, fc="white", ec="#555555")
    )
    ax.add_patch(plt.Rectangle((14, top - 1.8), 15, 1.6, color="#555555"))
    ax.text(
        14.6, top - 1.05, "Places to stay", color="white", size=10, va="center"
    )
    for place in range(PLACES):
        y = top - 3.8 - 1.95 * place
        look = (
            {"fc": "#efedf8", "lw": 0}
            if place < seen
            else {"fc": "w", "ec": "#999", "ls": ":"}
        )
        ax.add_patch(plt.Rectangle((14.5, y), 14, 1.65, **look))
        if place < seen:
            ax.add_patch(
                plt.Polygon(HOUSE + (15.8, y + 0.22), color=SHOWN, lw=0)
            )
            ax.text(
                17.2,
                y + 0.75,
                f"Listing {free_ones[place] + 1}",
                size=10,
                va="center",
            )
key = {"occupied": TAKEN, "free": FREE, "free, and on her page": SHOWN}
handles = [
    plt.Rectangle((0, 0), 1, 1, color=color, label=label)
    for label, color in key.items()
]
figure.legend(
    handles=handles,
    loc="outside lower center",
    ncols=3,
    handlelength=1,
    columnspacing=1,
)
ax.set(xlim=(-0.2, 29.2), ylim=(-36.3, 2), aspect="equal")
ax.axis("off")
plots.show()


# %% [markdown]
# ## An experiment by hand
#
# The town tests a badge that raises a listing's appeal from 1 to 1.5. It wants the global treatment
# effect (GTE): the extra bookings if everyone saw the badge rather than no one. A stay lasts a day
# on average, so 30 bookings a day keep 30 listings occupied. For now we ignore chance.


# %% tags=["remove-input"]
def town(customers, treated_share):
    """The free listings at which bookings match departures, and each arm's chance of booking."""

    def chances(free):
        return booking_chance(free, np.array([1, BADGE]), PLACES, OUTSIDE)

    def surplus(free):
        return customers * chances(free) @ [
            1 - treated_share,
            treated_share,
        ] - (TOWN - free)

    free = optimize.brentq(surplus, 0, TOWN)
    return free, *chances(free)


QUIET, BUSY = 120, 600
(none_free, plain, _), (all_free, _, badged), (half_free, p0, p1) = (
    town(QUIET, share) for share in (0, 1, 0.5)
)
prose.say(f"""
    **In the quiet season,** {QUIET} customers come each day.

    - With no badge, a full page weighs {PLACES}, so {PLACES}/({OUTSIDE} + {PLACES}) = {plain:.0%}
    of them book. That is {QUIET * plain:.0f} bookings a day, and {none_free:.0f} listings stay
    free.
    - With the badge, a full page weighs {PLACES * BADGE:g}, so
    {PLACES * BADGE:g}/({OUTSIDE} + {PLACES * BADGE:g}) = {badged:.1%} book. That is
    {QUIET * badged:.0f} bookings a day, and {all_free:.0f} listings stay free.
    - So the GTE is {QUIET * badged:.0f} − {QUIET * plain:.0f} =
    **{QUIET * (badged - plain):.0f} bookings a day**.
    - CR shows the badge to half of the customers. That leaves {half_free:.0f} listings free, so
    every page is still full. Its estimate is {QUIET} × ({p1:.1%} − {p0:.0%}) =
    **{QUIET * (p1 - p0):.0f} bookings a day**, which is exactly right.
""")
none_free, all_free = town(BUSY, 0)[0], town(BUSY, 1)[0]
half_free, p0, p1 = town(BUSY, 0.5)
prose.say(f"""
    **In the busy season,** {BUSY} customers come each day. Full pages would bring
    {BUSY} × {plain:.0%} = {BUSY * plain:.0f} bookings a day, and the town has only {TOWN} listings.
    So the free listings dwindle, until pages are short enough to put the extra customers off.

    - With no badge, bookings match departures when {none_free:.2f} listings are free, and with the badge
    when {all_free:.2f} are. So the GTE is only **{none_free - all_free:.2f} bookings a day**.
    - Under CR, {half_free:.2f} listings are free. Of the control customers,
    {half_free:.2f}/{OUTSIDE + half_free:.2f} = {p0:.1%} book, and of the treated,
    {BADGE * half_free:.2f}/{OUTSIDE + BADGE * half_free:.2f} = {p1:.1%}. The
    estimate is {BUSY} × ({p1:.1%} − {p0:.1%}) = **{BUSY * (p1 - p0):.0f} bookings a day**, which
    is {BUSY * (p1 - p0) / (none_free - all_free):.0f} times the truth.
""")


# %% [markdown]
# In the quiet season, a listing that a treated customer takes is replaced by one just like it, so
# no control customer notices. In the busy season the town is full with or without the badge. The
# badge only decides *which arm* gets the rooms, and CR reports that as a gain.
#
# ## The paper's market, in two versions
#
# Now let the site have $N$ listings, of which $\sigma$ are free, and let a page hold $K$. A
# listing's appeal is $v$, or $\tilde v$ with the badge. The outside option weighs $N\epsilon$, as
# in the base model. So without the badge, a customer books with probability
#
# $$
# r(\sigma)=\frac{\min(\sigma,K)\,v}{N\epsilon+\min(\sigma,K)\,v}.
# $$
#
# The paper takes $N=5000$, $K=50$, $v=6$ and $\tilde v=7.5$. Its text points to two values of
# $\epsilon$, and we try both. A larger $\epsilon$ means fewer bookings, and so pages that
# stay full for longer.
#
# 1. **The stated value** is $\epsilon=1$, from its list of simulation settings.
# 2. **The calibrated value** comes from a *stand-in* without pages: the base model,
#    with each free listing considered with probability $K/N$. The paper says that it books 20% of its
#    customers when $\lambda=\tau$. Then 80% of listings are free, and the odds of booking are
#    $0.2/0.8 = 0.8\,Kv/(N\epsilon)$, which fixes $\epsilon$.


# %% tags=["remove-input"]
def calibrated(size, p=0.2):
    return size * appeals[0] / n_listings * (1 - p) ** 2 / p


epsilons = {"Stated": 1.0, "Calibrated": calibrated(page_size)}
if yours:
    epsilons["Dashboard"] = your_epsilon


# %% tags=["remove-input"]
def full_page(market):
    """The chance of booking from a full page, without and with the badge."""
    outside = n_listings * market.outside_option
    return booking_chance(
        n_listings, appeals, market.consideration_size, outside
    )


def stand_in_books(epsilon):
    stand_in = paged(epsilon, size=None).replace(
        consideration=page_size / n_listings
    )
    return [
        ts.booking_rates(stand_in, ts.Design(arm, arm)).sum() for arm in (0, 1)
    ]


titles = {
    version: f"{version}, ε = {epsilon:.3g}"
    for version, epsilon in epsilons.items()
}
if one_type:
    assert np.isclose(stand_in_books(epsilons["Calibrated"])[0], 0.2)
else:
    prose.say("""
        **This run has several types.** The simulations use them all. The calibration, and
        everything called exact or a rule of thumb, use one type with the mean appeal, so they
        are only a guide to the simulated market.
    """)
prose.say(f"""
    With $K={page_size}$ and $N={n_listings}$, the calibrated value is
    $\\epsilon={epsilons["Calibrated"]:.3g}$. A customer with a full page then books
    with probability {full_page(paged(epsilons["Calibrated"]))[0]:.1%}, against
    {full_page(paged(1))[0]:.1%} with the stated value.
""")

# %% tags=["hide-input"]
# figure: consideration-sets-figure-2
# caption: The chance of booking with no badge, for the calibrated ε, on a logarithmic axis. In the
#   stand-in, each listing that is taken lowers it a little. With a page, nothing changes until
#   fewer than K listings are free.
# alt: A customer's chance of booking against the number of free listings, on a logarithmic axis.
#   With a page of fixed size the curve rises until K listings are free and is flat beyond. In the
#   stand-in it rises all the way to N.
counts = np.union1d(np.geomspace(1, n_listings, 200), [page_size])
setting = appeals[0], page_size, n_listings * epsilons["Calibrated"]
figure, ax = plt.subplots(figsize=(6.4, 3.4))
ax.axvspan(page_size, n_listings, color="#f1f1f1", zorder=0)
ax.plot(
    counts,
    100 * booking_chance(counts, *setting),
    lw=2,
    label="page of K listings",
)
considered = counts * page_size / n_listings
ax.plot(
    counts,
    100 * booking_chance(considered, *setting),
    "--",
    lw=2,
    label="stand-in",
)
ax.set(
    xlabel="free listings σ (shaded: the page is full)",
    ylabel="chance of booking (%)",
)
plots.log_axis(ax)
figure.legend(loc="outside lower center", ncols=2)
plots.show()


# %% [markdown]
# ## CR is right until pages run short
#
# The paper's [mean field](mean_field.ipynb) has no pages. But with one type of listing, the number
# of free listings is the [birth–death chain](model.ipynb#the-exact-answer) of the first chapter
# with a new $r$, so we can solve the finite market exactly. In a CR experiment, $r$ is the average
# over the two arms of customers. In the code, `appeals` holds $v$ and $\tilde v$.


# %%
def long_run(market, treated_share):
    """Each arm's chance of booking, and the mean number of free listings."""
    free = np.arange(n_listings + 1)
    page = market.consideration_size, n_listings * market.outside_option
    chance = np.array([booking_chance(free, v, *page) for v in appeals])
    mixed = (1 - treated_share) * chance[0] + treated_share * chance[1]
    up = n_listings - free[:-1]  # a guest leaves
    down = n_listings * market.balance * mixed[1:]  # a customer books
    log_pi = np.append(0, np.log(up / down).cumsum())
    pi = special.softmax(log_pi)  # undo the logs, and make the sum 1
    return (chance * pi).sum(axis=1), (free * pi).sum()


# %% [markdown]
# As in the town, we solve it three times: with no one treated, with everyone, and with half.


# %% tags=["hide-input"]
def exact(market):
    """The GTE and CR's mean, per 100 customers, and the free listings with no badge."""
    nobody, free = long_run(market, treated_share=0)
    everybody, _ = long_run(market, treated_share=1)
    half, _ = long_run(market, treated_share=0.5)
    gte, cr = everybody[1] - nobody[0], half[1] - half[0]
    return {"gte": 100 * gte, "cr": 100 * cr, "free": free}


# %% tags=["hide-input"]
# figure: consideration-sets-figure-3
# caption: What CR reports on average, beside the truth, from the exact chain. The gap between the
#   lines is CR's bias. In the shaded range, pages run short with the badge, without it, or both.
# alt: The exact GTE and the exact mean of the CR estimate against market balance, in one panel for
#   each value of the outside option. Balances at which pages run short are shaded.
PER_100 = "extra bookings per\n100 customers"
CR_COLOR = plots.style("CR")["color"]
WIDEST = min(0.1, balances[0]), max(50, balances[-1])


def cliff(market):
    """The balance at which full pages would leave only one page of listings free."""
    return (1 - market.consideration_size / n_listings) / full_page(
        market
    ).max()


def solve_across(market):
    near = np.outer(
        1 / full_page(market), np.linspace(0.9, 1.1, 5)
    )  # where the curves bend
    grid = np.union1d(np.geomspace(*WIDEST, 36), near.clip(*WIDEST))
    return pd.DataFrame(
        [exact(market.replace(arrival_rate=x)) for x in grid], index=grid
    )


if one_type:  # the package solves the same chain by linear algebra; test where the pages matter
    brink = paged(epsilons["Calibrated"])
    brink = brink.replace(arrival_rate=1 / full_page(brink).mean())
    if n_listings < 12_000:
        package = ts.exact_booking_rates(brink, ts.Design(0.5), n_listings)[
            :, 1
        ]
        assert np.allclose(
            long_run(brink, 0.5)[0] * brink.balance / 2, package, rtol=1e-6
        )

figure, axes = plt.subplots(
    1, len(epsilons), figsize=(plots.WIDTH, 3.6), sharey=True
)
for ax, (version, epsilon) in zip(axes, epsilons.items(), strict=True):
    curve = solve_across(paged(epsilon))
    ax.plot(curve["cr"], color=CR_COLOR, lw=3.5, label="CR estimate")
    ax.plot(curve["gte"], color="black", lw=1.3, label="GTE")
    edge = np.clip(cliff(paged(epsilon)), *WIDEST)
    ax.axvspan(
        edge, WIDEST[1], color="#fbe9d9", zorder=0, label="pages run short"
    )
    ax.set(title=titles[version], xlabel="market balance λ/τ", xlim=WIDEST)
    plots.log_axis(ax)
axes[0].set_ylabel(PER_100)
figure.legend(
    *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3
)
plots.show()


# %% [markdown]
# We can say where the trouble starts. A customer with a full page books with probability $r(K)$, or
# $\tilde r(K)$ with the badge. Full pages therefore keep a share $\lambda r(K)/\tau$ of the
# listings occupied. That must leave a page of listings free, both with and without the badge, so CR
# is unbiased while
#
# $$
# \frac{\lambda}{\tau}\,\max\bigl(r(K),\tilde r(K)\bigr)<1-\frac{K}{N},
# $$
#
# with a little to spare for chance. The market need not be slack, and may be nine-tenths full.


# %% tags=["remove-input"]
def cr_error(market):
    answer = exact(market)
    error, truth = abs(answer["cr"] - answer["gte"]), abs(answer["gte"])
    if appeals[0] == appeals[1]:
        return "zero, because the badge does nothing"
    if error < 1e-3 * truth:
        return "below 0.1% of the GTE"
    if error > 10 * truth:
        return f"{error / truth:,.0f} times the GTE"
    return prose.of_gte(error, truth)


if page_size < n_listings:
    for version, epsilon in epsilons.items():
        market = paged(epsilon)
        before, after = (
            float(f"{share * cliff(market):.2g}") for share in (0.8, 1.5)
        )
        prose.say(f"""With the {version.lower()} ε, pages begin to run short at λ/τ =
            {1 - page_size / n_listings:.3g}/{full_page(market).max():.3g} = {cliff(market):.3g}.
            CR's bias at λ/τ = {before:g} is {cr_error(paged(epsilon, before))}, and at
            λ/τ = {after:g} it is {cr_error(paged(epsilon, after))}.""")
else:
    prose.say(f"""In this run a page has room for the whole site, so the inequality never holds
        and we are back in the base model. With the calibrated ε, CR's bias at λ = τ is
        {cr_error(paged(epsilons["Calibrated"]))}.""")
if yours:
    here = paged(your_epsilon, yours.market.balance)
    prose.say(f"""**Your market** has about {exact(here)["free"]:,.0f} listings free, for a page of
        {page_size:,}. If it works like this model, CR's bias there is {cr_error(here)}.""")


# %% [markdown]
# All this rests on each replacement being *just like* the listing that it replaces.
#
# ## All five estimators
#
# LR and the [two-sided estimators](tsr_estimators.ipynb) split the listings into two arms, and the
# chain becomes too large to solve in this way. So we simulate them.


# %% tags=["remove-input"]
def study(market):
    return ts.study(market, n_listings=n_listings, runs=runs, seed=seed)


results = {}
for version, epsilon in epsilons.items():
    results[version] = {x: study(paged(epsilon, x)) for x in balances}

# %% tags=["hide-input"]
# figure: consideration-sets-figure-4
# caption: The five estimators with pages (the paper's Figure 15), for each value of ε. A marker's
#   distance from the black line is the bias. The pale bar reaches one standard error of a single
#   experiment each way, and the mean's own 95% interval is a dark line, often hidden by the marker.
#   The panels have different vertical scales.
# alt: The mean simulated estimate of five estimators at each market balance, beside a line at the
#   GTE, in one panel for each value of the outside option. Pale bars show the standard error of one
#   experiment.
figure, axes = plt.subplots(1, len(epsilons), figsize=(plots.WIDTH, 3.9))
for ax, (version, tables) in zip(axes, results.items(), strict=True):
    for place, (balance, table) in enumerate(tables.items()):
        scaled = 100 * table / balance
        ax.hlines(
            scaled["gte"].iloc[0],
            place - 0.38,
            place + 0.38,
            color="black",
            lw=1.3,
        )
        if place:
            ax.axvline(place - 0.5, color="#bbbbbb", lw=0.8)
        for shift, (name, row) in enumerate(scaled.iterrows()):
            x, mean, look = (
                place + 0.15 * (shift - 2),
                row.gte + row.bias,
                plots.style(name),
            )
            ax.vlines(
                x,
                mean - row.se,
                mean + row.se,
                color=look["color"],
                lw=5,
                alpha=0.3,
            )
            ax.vlines(
                x,
                row.gte + row.bias_low,
                row.gte + row.bias_high,
                color=look["color"],
            )
            ax.plot(x, mean, **look)
    ax.axhline(0, color="#999999", lw=0.8, zorder=1)
    ax.set_xticks(range(len(balances)), [f"{x:.3g}" for x in balances])
    ax.set(title=titles[version], xlabel="market balance λ/τ")
    ax.grid(axis="x", visible=False)
axes[0].set_ylabel(PER_100)
handles = [
    plt.Line2D([], [], ls="", label=name, **plots.style(name))
    for name in ts.ESTIMATORS
]
handles.append(plt.Line2D([], [], color="black", lw=1.3, label="GTE"))
figure.legend(
    handles=handles, loc="outside lower center", ncols=6, columnspacing=1
)
plots.show()


# %% tags=["remove-input"]
def bias_table(tables):
    """Show the bias of three estimators, with a row for each study."""
    rows, in_bookings = {}, False
    for key, table in tables.items():
        values, unit = prose.relative(table)
        in_bookings |= unit == prose.BOOKING_RATE
        rows[key] = {}
        for name in ("CR", "LR", "TSRI-2"):
            bias, low, high = values.loc[
                name, ["bias", "bias_low", "bias_high"]
            ]
            margin = (high - low) / 2
            if unit == prose.BOOKING_RATE:
                words = f"{prose.number(bias, '.4f')} ±\xa0{margin:.4f}"
            elif abs(bias) > 1000:
                words = f"{prose.number(bias / 100, ',.0f')} ±\xa0{np.ceil(margin / 100):.0f}"
                words += " times the GTE"
            else:
                form = ".0f" if margin > 10 else ".1f"
                words = f"{prose.number(bias, form)} ±\xa0{margin:{form}}%"
            rows[key][name] = words
    prose.table(pd.DataFrame(rows).T.rename_axis("Balance"))
    if in_bookings:
        prose.say(f"""Where the GTE is zero or lost in noise, the table has plain numbers, in
            {prose.BOOKING_RATE}.""")


gaps = []
for version, tables in results.items():
    prose.say(f"""With the **{version.lower()} ε = {epsilons[version]:.3g}**, the simulated biases
        are these shares of the GTE.""")
    bias_table(tables)
    for balance, table in tables.items():
        cr = table.loc["CR"]
        expected = (
            exact(paged(epsilons[version], balance))["cr"] * balance / 100
        )
        if cr.se:
            gaps.append(
                abs(cr.gte + cr.bias - expected) / cr.se * np.sqrt(runs)
            )

if one_type and gaps:
    limit = stats.t.ppf(1 - 0.025 / len(gaps), runs - 1)
    prose.say(f"""A wide margin means that the GTE is tiny beside the noise. As a check, the mean of CR's
        estimates is at most {max(gaps):.1f} of its own standard errors from the exact value, and
        chance can explain up to {limit:.1f}.""")


# %% [markdown] tags=["defaults-only"]
# At the defaults, the two versions agree in the slack market, where CR is right and LR overstates
# the effect. At $\lambda=\tau$, CR and LR are both close to the truth, so TSRI-2's correction only
# makes it fall short.
#
# At $\lambda/\tau=10$ they disagree. With the calibrated ε, pages have run short, and LR is the
# better choice, as the paper says. With the stated ε, pages are still full. Then **CR is right, and
# LR misses more than half of the effect.**

# %% [markdown]
# ## Why LR can fall short
#
# In the base model LR overstated a helpful badge. To see how it can understate one, suppose that
# pages are full, that a customer books with probability $p$, and that a share $u=\lambda p/\tau$ of
# listings is occupied. Let the badge raise appeal by a small fraction $\delta$.
#
# - **A launch** raises bookings by the fraction $(1-p)\,\delta$. It is less than $\delta$ because a
#   customer books at most once.
# - **One treated listing** is picked from a page with probability $p/K$. By the same reasoning, the
#   badge raises that chance by the fraction $(1-p/K)\,\delta$. This is more than a launch would give
#   it, because it takes bookings from its rivals on the page.
# - **But it is then occupied more often,** and so it appears on fewer pages. It keeps only the fraction
#   $1-u$ of its gain. A launch does not suffer this loss, because other listings fill the empty places.
#
# LR measures a treated listing's gain, so we have a rule of thumb:
#
# $$
# \frac{\text{LR}}{\text{GTE}}\approx\frac{(1-p/K)\,(1-u)}{1-p}.
# $$


# %% tags=["hide-input"]
# figure: consideration-sets-figure-5
# caption: While pages are full, LR reports less of the effect as the site fills. Lines are the rule
#   of thumb, with p halfway between control and treatment. Points are the simulations above,
#   leaving out markets with short pages or no clear effect. The points may hide their 95% intervals.
# alt: LR's estimate as a percentage of the GTE against the share of listings occupied. The rule of
#   thumb is a falling straight line for each value of the outside option, and simulated markets
#   with full pages are points.
def lr_over_gte(p, u):
    return (1 - p / page_size) * (1 - u) / (1 - p)


tested = []
figure, ax = plt.subplots(figsize=(6.4, 3.6))
ax.axhline(100, color="black", lw=1)
for (version, tables), color, marker in zip(
    results.items(), plots.COLORS, "osD", strict=False
):
    market = paged(epsilons[version])
    p, ends = full_page(market).mean(), np.array([0, 1])
    ax.plot(
        100 * ends,
        100 * lr_over_gte(p, ends),
        color=color,
        label=titles[version],
    )
    for balance, table in tables.items():
        lr = table.loc["LR"]
        if balance < cliff(market) and abs(lr.gte) > 3 * lr.gte_se:
            ratio, margin = (
                1 + lr.bias / lr.gte,
                (lr.bias_high - lr.bias_low) / 2 / abs(lr.gte),
            )
            ax.errorbar(
                100 * balance * p,
                100 * ratio,
                100 * margin,
                color=color,
                marker=marker,
            )
            tested.append((balance * p, p, version, balance, ratio, margin))
ax.text(100, 100, "no bias", ha="right", va="bottom")
ax.set(xlabel="listings occupied, u (%)", ylabel="LR estimate (% of the GTE)")
figure.legend(loc="outside lower center", ncols=2)
plots.show()

# %% tags=["remove-input"]
if tested:
    own = [
        case
        for case in tested
        if yours and case[2:4] == ("Dashboard", yours.market.balance)
    ]
    u, p, version, balance, ratio, margin = max(own or tested)
    prose.say(f"""Take {"your market" if own else "the fullest of these markets"}, which has the {version.lower()} ε and
        λ/τ = {balance:.4g}. There $p={p:.3f}$ and $u={u:.3f}$, so by the rule LR reports
        {1 - p / page_size:.3f} × {1 - u:.3f} / {1 - p:.3f} = {lr_over_gte(p, u):.0%} of the
        effect. In the simulation it reports {prose.number(100 * ratio, ".1f")} ± {margin:.1%}.""")
else:
    prose.say(
        "No simulated market in this run has both full pages and a clear effect."
    )

# %% [markdown]
# At $\lambda=\tau$ we have $u=p$, and the rule leaves a relative bias of only $-p/K$. So if LR
# looks unbiased there, with full pages, it is because two errors cancel: what a treated listing
# takes from its rivals, it loses by being occupied.
#
# ## How much does the page size matter?
#
# The paper leaves other values of $K$ for future work, so let us try some. We calibrate ε afresh
# for each size, so that a longer page is not also a more tempting one.

# %% tags=["hide-input"]
# figure: consideration-sets-figure-6
# caption: Move the slider to change the page size. CR's estimate departs from the GTE as the mean number
#   of free listings, on a logarithmic axis, falls towards one page. All curves are exact.
sizes = np.append(
    [1, 5, page_size], n_listings * np.array([0.1, 0.25, 0.5, 0.75, 1])
)
sizes = np.unique(sizes.round().clip(1, n_listings)).astype(int).tolist()
sites = {size: paged(calibrated(size), size=size) for size in sizes}
curves = {size: solve_across(market) for size, market in sites.items()}
heights = np.append(0, 1.05 * pd.concat(curves)[["gte", "cr"]])


def draw(size):
    curve, across = (
        curves[size],
        {"x": WIDEST, "xlabel": "market balance λ/τ", "logx": True},
    )
    ends = 0.3, 1.6 * n_listings
    stock = live.Chart(
        "Free listings", y=ends, ylabel="number", logy=True, **across
    )
    stock.line(
        curve.index,
        curve["free"].clip(lower=0.01),
        plots.COLORS[0],
        "with no badge",
    )
    stock.line(WIDEST, size, plots.COLORS[1], "one page", dashed=True)
    effect = live.Chart(
        "Extra bookings", y=heights, ylabel="per 100 customers", **across
    )
    effect.line(curve.index, curve["cr"], CR_COLOR, "CR estimate")
    effect.line(curve.index, curve["gte"], None, "GTE", dashed=True)
    when = (
        f"from λ/τ = {cliff(sites[size]):.2f}"
        if size < n_listings
        else "at every balance"
    )
    words = f"""With K = {size:,}, pages run short **{when}**. At λ = τ, CR's bias is
        {cr_error(sites[size])}."""
    return [stock, effect, live.text(words)]


live.figure(
    draw, live.Slider("Listings on a page, K", sizes, start=page_size, form=",")
)

# %% [markdown] tags=["defaults-only"]
# At the defaults, CR fails at much the same balance whether a page holds five listings or five
# hundred, because either is a small share of the site.

# %% [markdown]
# ## Key ideas
#
# - A page that refills hides scarcity. If listings are alike and pages stay full, customers do not
#   interfere with each other, and CR is unbiased even on a busy site.
# - So compare two numbers: the size of a page, and how many suitable listings are free. CR's bias
#   appears when the second falls to the first.
# - With full pages, LR can overstate an effect on an empty site, and understate it on a busy one.
# - The balance λ/τ alone does not tell you which design to use.
# - TSRI-2's correction suits the base model. When pages refill, it can add bias.
#
# ## Exercises
#
# The first and third exercises use `ts.scenario("fixed-k")`, which is the paper's market with the
# calibrated ε.

# %% [markdown]
# :::{exercise} Predict, then run
# :label: consideration_sets-busy
# At $\lambda/\tau=3$ most listings are occupied. In the base model you would choose LR at this balance.
# Use $p\approx0.26$ to decide whether pages are full, and to predict the bias of CR and of LR. Then
# simulate.
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your prediction.** Write it here, with a reason, before you run anything.
#
# - Roughly how many listings are free, and whether pages are full: …
# - CR's bias: …
# - LR's bias: …

# %% tags=["student", "remove-cell"]
my_busy = ...  # ts.scenario("fixed-k") with another arrival_rate
my_study = ...  # ts.study of CR and LR there: 150 runs are enough
my_study

# %% [markdown] tags=["solution"]
# :::{solution-start} consideration_sets-busy
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# The share of listings occupied is $u\approx3\times0.26=0.78$. That leaves about a thousand of the
# 5,000 free, so pages are full and CR is unbiased. For LR the rule gives a ratio of about
# $0.22/0.74\approx0.3$, so it should miss some 70% of the effect. The base model's advice is the wrong
# way round.

# %% tags=["solution"]
busy = ts.scenario("fixed-k", arrival_rate=3)
tried = ts.study(busy, ["CR", "LR"], runs=150, seed=seed)


# %% tags=["solution", "remove-input"]
def say_bias(table):
    for name, row in prose.relative(table)[0].iterrows():
        bias, low, high = (
            prose.number(row[key], ".1f")
            for key in ("bias", "bias_low", "bias_high")
        )
        prose.say(f"""{name}'s simulated bias is {bias}% of the GTE, with a 95% interval from
            {low}% to {high}%.""")


say_bias(tried)
if not tried.at["CR", "bias_low"] <= 0 <= tried.at["CR", "bias_high"]:
    prose.say(
        "CR's interval misses zero in this run, as about one in twenty will by chance."
    )

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} When pages run short
# :label: consideration_sets-cliff
# When pages run short, nearly all listings are occupied, so $\lambda\,r(\sigma)\approx\tau$. Solve for
# the number of free listings $\sigma$, and show that, in bookings per listing per unit time,
#
# $$
# \text{GTE}\approx\frac{\tau^2\epsilon}{\lambda-\tau}\left(\frac1v-\frac1{\tilde v}\right).
# $$
#
# What does our calibration then imply about a site with longer pages?
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your derivation.** Edit this cell, and write your working under each step.
#
# 1. Write $r(\sigma)$ for a page that is not full, and solve $\lambda\,r(\sigma) = \tau$ for $\sigma/N$. …
# 2. Write the booking rate in terms of $\sigma/N$, with and without the badge, and subtract. …
# 3. Say how the calibrated $\epsilon$ depends on $K$, and so how the GTE does. …

# %% [markdown] tags=["solution"]
# :::{solution-start} consideration_sets-cliff
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# With $\sigma<K$, the equation $\lambda\sigma v/(N\epsilon+\sigma v)=\tau$ gives
# $\sigma/N=\tau\epsilon/\bigl((\lambda-\tau)v\bigr)$. Bookings equal releases, which are
# $\tau(1-\sigma/N)$ per listing. Subtract that rate under control from the same under treatment.
#
# The calibrated $\epsilon$ is proportional to $K/N$, so the GTE is too: all that a badge can do is to
# fill part of the last page. We check at $\lambda=10$ and $\tau=1$. The formula needs pages to run
# short both with and without the badge, and it is best when a page holds many listings but only a
# small share of the site. Here `calibrated` gives ε for a page size, and `paged` builds the market.

# %% tags=["solution"]
rows = {}
for size in sorted({page_size, min(2 * page_size, n_listings)}):
    epsilon = calibrated(size)
    formula = epsilon / (10 - 1) * (1 / appeals[0] - 1 / appeals[1])
    per_customer = exact(paged(epsilon, 10, size))["gte"] / 100
    rows[size] = {"Formula": formula, "Exact": 10 * per_customer}
prose.table(pd.DataFrame(rows).T.rename_axis("K"), ".6f")

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} When the replacement is worse
# :label: consideration_sets-unlike
# Give half the listings an appeal of 1 and half an appeal of 11, so that the mean is still 6, and let
# the badge add a quarter to both. Simulate CR at $\lambda=\tau$. Thousands of listings are free. Is CR
# still unbiased?
# :::

# %% tags=["student", "remove-cell"]
my_unlike = ...  # ts.scenario("fixed-k") with a row of two utilities
my_study = ...  # ts.study of CR there, with at least 50 runs
my_result = {"bias": ...}  # as a share of the GTE
my_result


# %% tags=["student", "remove-cell", "hide-input"]
# @title Check your answer: run this cell
def check_result(answer):
    paper, v = ts.scenario("fixed-k"), np.array([1.0, 11.0])
    size = paper.consideration_size
    popular = np.arange(size + 1)  # how many of them a full page holds
    page = np.column_stack([size - popular, popular]) * v

    def chances(free, lift):
        mix = free / free.sum()
        law = (
            special.comb(size, popular)
            * mix[1] ** popular
            * mix[0] ** (size - popular)
        )
        return law @ (
            page
            / (5000 * paper.outside_option / lift + page.sum(axis=1)[:, None])
        )

    def arms(share):
        def drift(free):
            return (
                0.5
                - free
                - (1 - share) * chances(free, 1)
                - share * chances(free, 1.25)
            )

        free = optimize.fsolve(drift, [0.45, 0.35])
        return np.array([chances(free, lift).sum() for lift in (1, 1.25)])

    ratio = np.ptp(arms(0.5)) / (arms(1)[1] - arms(0)[0])
    slips = {
        "That is too small. Did you give both types, and divide by the GTE?": {
            "bias": 0
        },
        "That is the estimate over the GTE, not the bias.": {"bias": ratio},
    }
    hint = (
        "Set `treated_utility` as well as `utility`, and use at least 50 runs."
    )
    return prose.check(answer, {"bias": ratio - 1}, hint, slips, atol=0.07)


check_result(globals().get("my_result"))

# %% [markdown] tags=["solution"]
# :::{solution-start} consideration_sets-unlike
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# No. The popular listings are booked first, and a random replacement is more likely to be plain.
# Treated customers leave the page as long as it was, but less appealing, so once again they take
# something from control customers. What counts is whether the page stays as *good*.
#
# With two types of listing the chain is too large to solve, so `ts.study` simulates the GTE as well,
# and widens its interval to allow for that.

# %% tags=["solution"]
v = np.array([[1.0, 11.0]])
unlike = ts.scenario("fixed-k", utility=v, treated_utility=1.25 * v)
tried = ts.study(unlike, "CR", runs=50, seed=seed)

# %% tags=["solution", "remove-input"]
say_bias(tried)

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% tags=["solution", "remove-cell"]
if seed == 0:  # another seed may be unlucky
    assert (
        check_result({"bias": tried["bias"] / tried["gte"]}).status == "right"
    )
assert (
    check_result({"bias": tried["bias"]}).status == "wrong"
)  # not divided by the GTE

# %% [markdown]
# ## In the paper
#
# This chapter covers Appendix C.4 and Figure 15, where the paper reports behaviour that is
# "qualitatively similar" to the base model's. The stated ε is from Appendix C.1. The
# [claims page](claims.ipynb#figure-15-read-both-ways) weighs that statement under each ε, and says
# how the authors' code fills a page.
#
# Everything else here is ours.
#
# So far, every experiment has had time to settle. The [next chapter](transient.ipynb) stops one
# early.
