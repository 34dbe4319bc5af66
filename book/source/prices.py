# %% [markdown]
# # A test with the wrong sign
#
# The lodging site wants to know whether it should raise its fee. It shows a higher price to half of its
# customers, and they bring in less money than the other half. The result is clear, so the site drops the
# idea. Yet a launch would have *raised* its revenue.
#
# With a badge, interference made a good idea look better than it was. With a price, it can make a good idea
# look bad. In this chapter you will find out when that happens, what it costs a site that believes its
# tests, and how to get the right answer from a log.
#
# :::{admonition} Our addition
# :class: note
# The paper has no prices. Johari, Page and Weintraub showed that tests of prices can have the wrong sign, and how that
# depends on a market's balance and markup. We work their finding out in this book's terms. The remedy is ours, and all the sites are simulated.
# :::

# %% tags=["parameters"]
margin: float = 100.0  # what the site keeps of a booking today
rise: float = 14.0  # the change in price that is tested; may be negative
sensitivity: float = 0.016  # share of utility lost for each 1 on the price
runs: int = 80  # simulated logs of each treatment, shared among the ten sites
seed: int = 0  # fixes the random numbers
# Your own dashboard: give all five of these, or none.
n_listings: int = None  # listings in your market
visitors_per_day: float = None  # customers who arrive each day
conversion: float = None  # the share of visitors who book today
stay_days: float = None  # days for which a booking occupies a listing
lift: float = None  # part of a dashboard; here the price is the treatment

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.stats import t as student

import twosided as ts
from twosided import live, plots, prose

plots.use_style()
runs, seed = int(runs), int(seed)
prose.require("runs", runs, at_least=2)
prose.require("margin", margin, above=0)
prose.require("sensitivity", sensitivity, above=0, at_most=10 / margin)
most = 1.5 / sensitivity
prose.require("rise", rise, above=-min(margin, most), at_most=most)

market, listings = ts.site("logit").market, 400
yours = ts.dashboard(n_listings, visitors_per_day, conversion, stay_days, lift)
if yours:
    market, listings = yours.market, yours.n_listings
    prose.say("""Your lift is not used on this page. The treatment is a change of price, which you
        describe with `margin`, `rise` and `sensitivity`.""")
elif n_listings is not None:
    raise ValueError(
        f"n_listings={n_listings} is part of a dashboard here; give the other four too"
    )
WHO = ["CR", "LR", "a launch"]
INK = {name: plots.style(name)["color"] for name in WHO[:2]} | {
    WHO[2]: "#000000"
}


def signed(value, form=".1%"):
    return prose.number(value, "+" + form)


def moves(change):
    if abs(change) < 1e-9:
        return "**stays as it is**"
    return f"**{'rises' if change > 0 else 'falls'}**, by {abs(change):.1%}"


# %% [markdown]
# ## One test, by hand
#
# We add one thing to the paper's market. Each extra unit of price takes the same share $\eta$ off a listing's
# utility, so a rise of $\delta$ multiplies utility by $e^{-\eta\delta}$. We call $\eta$ the customers'
# **sensitivity**.
#
# The site keeps a **margin** $m$ on each booking, and the whole of any rise. For a site that lives on
# commission, $m$ is its fee. For a hotel, it is nearly the whole price. Either way, **revenue** in this chapter
# means margin times bookings.
#
# The function below gives the bookings without and with the rise, as each test sees them and as a launch would
# bring them. As always, each arm is scaled up to a whole site.


# %%
def bookings(market, rise):
    """Bookings per listing a day, at today's price and at the new one."""
    dearer = market.utility * np.exp(-sensitivity * rise)
    market = market.replace(treated_utility=dearer)
    today = ts.booking_rates(market).sum()
    return {
        "CR": 2 * ts.booking_rates(market, ts.Design(0.5, 1))[:, 1],
        "LR": 2 * ts.booking_rates(market, ts.Design(1, 0.5))[1, :],
        "a launch": np.array([today, today + ts.gte(market)]),
    }


# %% tags=["remove-input"]
def state(market):
    """Conversion and occupancy."""
    rate = ts.booking_rates(market).sum()
    return rate / market.arrival_rate, rate / market.release_rate


p, u = state(market)
counts = {who: listings * pair for who, pair in bookings(market, rise).items()}
money = {who: pair * [margin, margin + rise] for who, pair in counts.items()}
change = {who: after / before - 1 for who, (before, after) in money.items()}
prose.say(f"""{"Your" if yours else "Our"} site has {listings:,} listings, a conversion $p$ of {p:.0%} and an occupancy $u$ of {u:.0%}.
    It keeps {margin:g} of each booking, and tries {margin + rise:g}. That multiplies utility by
    {np.exp(-sensitivity * rise):.2f}. In a test on customers (CR), a day's bookings times their margin come to this:""")


def by_hand(who, labels):
    prose.working(
        *(
            rf"\text{{{label}: }} {count:,.1f} \times {each:g} = {round(count, 1) * each:,.0f}".replace(
                ",", "{,}"
            )
            for label, count, each in zip(
                labels,
                counts[who],
                (margin, margin + rise),
                strict=True,
            )
        )
    )


by_hand("CR", ("control", "treated"))
prose.say(f"""So CR says that revenue {moves(change["CR"])}.
    Now compare today's site with one on which everybody pays the new price:""")
by_hand("a launch", ("today", "launch"))
lost = {who: after / before - 1 for who, (before, after) in counts.items()}
prose.say(f"""In truth revenue {moves(change["a launch"])}.
    {"The test has the wrong sign" if change["CR"] * change["a launch"] < 0 else "Here the test has the right sign"}.
    It finds that bookings change by {signed(lost["CR"])}, and a launch changes them by {signed(lost["a launch"])}.""")

# %% [markdown]
# Nothing new has gone wrong. Suppose that the price goes up. A treated customer who is put off by the price leaves a listing free, and a control
# customer books it. The test counts that booking twice, as a loss to one arm and a gain to the other, though
# the site has lost nothing. So it exaggerates the fall in bookings, just as it [exaggerated the badge](designs.ipynb).
#
# But revenue has two parts: more money from each booking, and fewer bookings. The test measures the first
# exactly, and exaggerates only the second. If you exaggerate one side of a close contest, you can change its winner.
#
# ## Three margins
#
# Take a small rise $\delta$. Each booking earns more by the share $\delta/m$, and utility falls by the share
# $\eta\delta$. Bookings fall by some fraction $E$ of that, which is their *elasticity*. So the rise pays if
# $\delta/m > E\,\eta\,\delta$. That is, it pays while the margin is below
#
# $$
# m^* = \frac{1}{\eta\,E}.
# $$
#
# This is the **break-even margin**. The two tests and the launch each have their own, because each sees its own $E$.
#
# - **CR.** Both arms see the same free listings, so a customer's odds of booking fall in step with utility. When
#   odds fall by 1%, a chance $p$ falls by $1-p$ percent.
# - **LR.** Both arms meet the same customers, so a listing's odds of being occupied fall in step with utility. Its
#   bookings follow its occupancy $u$, and fall by $1-u$ percent.
# - **A launch.** Now the whole site gets emptier, which wins some customers back. The odds of booking are
#   $v\,(1-u)$. If bookings fall by a share $b$, those odds fall by $b/(1-p)$, while the share of listings that are free rises by
#   $bu/(1-u)$. So $b/(1-p) = \eta\delta - bu/(1-u)$, and we solve for $E = b/(\eta\delta)$.
#
# $$
# \begin{aligned}
# E_{\text{CR}} &= 1-p, \\
# E_{\text{LR}} &= 1-u, \\
# E_{\text{launch}} &= \frac{(1-p)(1-u)}{1-pu}.
# \end{aligned}
# $$


# %%
def break_even(p, u):
    """The margins below which a small rise in price looks profitable."""
    launch = (1 - p) * (1 - u) / (1 - p * u)
    return 1 / (sensitivity * np.array([1 - p, 1 - u, launch]))


# %% tags=["remove-input"]
# The mean field knows nothing of these formulas: there a tiny rise breaks even where the money balances.
tiny = 1e-5 / sensitivity
solved = [
    tiny * after / (before - after)
    for before, after in bookings(market, tiny).values()
]
margins = break_even(p, u)
assert np.allclose(margins, solved, rtol=1e-3)
table = pd.DataFrame(
    {
        "E": 1 / (sensitivity * margins),
        "formula": margins,
        "mean field": solved,
    },
    pd.Index(WHO, name="as seen by"),
)
prose.say(f"""Here are the three for a sensitivity of {sensitivity:g}. The last column checks them, by
    solving the mean field for a tiny rise.""")
prose.table(table, {"E": ".3f", "formula": ",.1f", "mean field": ",.1f"})
wrong = [
    who
    for who, own in zip(WHO[:2], margins, strict=False)
    if own < margin < margins[2]
]
prose.say(f"""Today's margin is {margin:g}, so a small rise really {"pays" if margin < margins[2] else "loses money"}.
    {f"{prose.listed(wrong)} would say the opposite" if wrong else "Both tests would agree"}.""")

# %% [markdown]
# The launch has the smallest elasticity, and so the highest break-even margin. Between a test's margin and the
# launch's, **the test has the wrong sign, however much data it has**. The error always points the same way. A
# test may reject a rise that would pay, or approve a discount that would not. So in the paper's market, a test that approves a small rise is right.
#
# The margin and the sensitivity matter only through their product $m\eta$, which is the percent of utility that
# is lost when the margin grows by one percent. So one map covers every site with a given conversion.

# %% tags=["hide-input"]
# figure: prices-figure-1
# caption: Where each test of a small change in price has the wrong sign (coloured), at this
#   chapter's conversion. Below the band a rise pays, and the test says so. Above it a rise loses
#   money, and the test says so. The dot is this chapter's site.
# alt: Two maps of margin times sensitivity against occupancy. The band in which CR has the wrong
#   sign widens quickly as occupancy grows. The band for LR stays narrow.
fills = np.linspace(0, max(0.9, u), 200)
edges = sensitivity * np.array([break_even(p, each) for each in fills]).T
top = max(5, 1.2 * margin * sensitivity, 2 / (1 - p))
figure, axes = plt.subplots(1, 2, figsize=(plots.WIDTH, 3.5), sharey=True)
for ax, name, edge in zip(axes, WHO, edges, strict=False):
    ax.fill_between(
        100 * fills,
        edge,
        edges[2],
        color=INK[name],
        alpha=0.45,
        lw=0,
        label=f"{name} has the wrong sign",
    )
    ax.plot(
        100 * fills,
        edges[2],
        color="black",
        label="a launch breaks even" if name == "LR" else None,
    )
    ax.plot(100 * u, margin * sensitivity, "ko", ms=7)
    ax.text(0.04, 0.9, "a rise loses money", transform=ax.transAxes)
    ax.text(0.96, 0.05, "a rise pays", ha="right", transform=ax.transAxes)
    ax.set(
        title=name,
        xlabel="occupancy, %",
        xlim=(0, 100 * fills[-1]),
        ylim=(0, top),
    )
axes[0].set_ylabel("margin × sensitivity")
figure.legend(loc="outside lower center", ncols=3)
plots.show()

# %% [markdown]
# CR's band widens as the site fills, since that is when customers compete. LR's band is thin wherever
# conversion is low, since listings then hardly compete. But hosts and guests can see that like rooms carry unlike
# fees, and on a site with a [page of results](real_sites.ipynb) LR can even approve a rise that loses money.
#
# ## A site that believes its tests
#
# One wrong answer is a pity. The real cost comes from asking again and again. Suppose that the site tests a small
# rise every quarter. It raises its price if the test shows a gain, and lowers it if the test shows a loss. It comes to rest
# where the test breaks even. That is not the margin in the table, which holds at today's conversion and occupancy. Those move with the price, and the break-even margins move with them.


# %% tags=["hide-input"]
# figure: prices-figure-2
# caption: A site that follows its tests, in the mean field. It stops where its test's line crosses
#   zero, and the dots show what it earns there. The best margin is where the launch's line crosses.
def at(market, new_margin):
    utility = market.utility * np.exp(-sensitivity * (new_margin - margin))
    return market.replace(utility=utility, treated_utility=utility)


def gains(market, new_margin):
    """The percent of revenue that each sees gained, for one percent more margin."""
    return 1 - new_margin / break_even(*state(at(market, new_margin)))


def revenue(market, new_margin):
    return new_margin * ts.booking_rates(at(market, new_margin)).sum()


def resting(market):
    span = 0.5 / sensitivity, margin + 40 / sensitivity
    rests = [
        brentq(lambda m, k=k: gains(market, m)[k], *span) for k in range(3)
    ]
    earned = np.array([revenue(market, rest) for rest in rests])
    return np.array(rests), earned / earned[2], earned[2]


factors = [0.1, 0.2, 0.5, 1, 2, 4]
busier = {
    f: market.replace(arrival_rate=f * market.arrival_rate) for f in factors
}
stops = {f: resting(each) for f, each in busier.items()}
grid = np.linspace(0, 1.4 * stops[4][0][2], 41)[1:]


def draw_rest(factor):
    each, (rests, shares, best) = busier[factor], stops[factor]
    across = {"x": (0, grid[-1]), "xlabel": "margin"}
    slopes = live.Chart(
        "What 1% more margin does",
        y=(-1.5, 1.1),
        ylabel="change in revenue, %",
        **across,
    )
    levels = live.Chart(
        "What the site earns",
        y=(0, 108),
        ylabel="% of the best revenue",
        **across,
    )
    slopes.line([0, grid[-1]], 0, "#999999")
    levels.line(grid, [100 * revenue(each, m) / best for m in grid])
    seen = np.array([gains(each, m) for m in grid]).T
    for who, curve, rest, share in zip(WHO, seen, rests, shares, strict=True):
        slopes.line(grid, curve, INK[who], who, dashed=who == "a launch")
        slopes.point(rest, 0, INK[who])
        levels.point(rest, 100 * share, INK[who])
    words = f"""At today's price this site is {state(each)[1]:.0%} occupied. Following CR costs it
        **{1 - shares[0]:.1%}** of its best revenue, and following LR costs **{1 - shares[1]:.1%}**."""
    return [slopes, levels, live.text(words)]


live.figure(
    draw_rest,
    live.Slider("Demand, as a multiple of this site's", factors, start=1),
)

# %% tags=["remove-input"]
(rests, shares, _), busiest = stops[1], stops[4][1]
prose.say(f"""The best margin for this site is {rests[2]:,.0f}. Following CR, it settles at {rests[0]:,.0f}, and
    gives up **{1 - shares[0]:.1%}** of the revenue that it could have, every day. Following LR, it settles at {rests[1]:,.0f}
    and gives up {1 - shares[1]:.1%}. With four times the demand, following CR costs {1 - busiest[0]:.0%}.""")

# %% [markdown]
# The site never learns of its mistake. At its resting price every new test reports that nothing can be gained, and
# seems to confirm the ones before.
#
# ## Charge each booking for what it displaces
#
# The [last chapter](shadow_prices.ipynb) mended a count of bookings by charging each one for the later
# guests whom it turns away. Money can be mended in the same way, with two changes.
#
# **A long stay displaces more.** A booking of the usual length displaces $u$ guests, where $u$ is its listing's
# occupancy. One that lasts twice as long displaces twice as many. (On a calendar it displaces somewhat
# fewer, and the package measures how many.) Write $k$ for the number that a booking displaces.
#
# **A dear listing displaces more money.** Each of those guests would have paid that listing's usual value $\bar r$. So a
# booking that earns $r$ has a *net value* of $r - k\,\bar r$.
#
# That charge is too harsh, because some of the displaced guests book elsewhere. The hold-back measures what they bring in. For each
# group of visits, let $A$ be the bookings, $B$ the guests displaced and $V$ the net value, all per visit. With a share $h$ of
# listings hidden, the last chapter's subtraction tells us what one displaced guest does next:
#
# $$
# \begin{aligned}
# d_V &= \frac{V_h - (1-h)\,V_0}{h\,A_h}, \\[4pt]
# d_u &= \frac{B_h - (1-h)\,B_0}{h\,A_h}.
# \end{aligned}
# $$
#
# She brings a net value of $d_V$, and displaces $d_u$ more guests, who fare as she does. In all she brings in
# $Y = d_V/(1-d_u)$. So a booking's **opportunity cost** is $k\,(\bar r - Y)$. It is worth its net value plus $kY$,
# and a visit is worth $V + YB$. We subtract control from treated, and multiply by the $\lambda$ visits per listing a day:
#
# $$
# \begin{aligned}
# \text{GTE} \approx \lambda\,\bigl[&(V_1 - V_0) \\
# &+ Y\,(B_1 - B_0)\bigr].
# \end{aligned}
# $$
#
# Here is the whole method. As before, we leave a booking's own stay out of its listing's occupancy.


# %%
def group_means(visits, days):
    """A, B and V (columns) for control, treated and held-back visits."""
    booked = visits[visits["listing_id"].notna()]
    stay = booked["released_at"].fillna(days).clip(0, days) - booked["time"]
    own = pd.DataFrame({"n": 1, "stay": stay, "r": booked["revenue"]})
    rest = own.groupby(booked["listing_id"]).transform("sum") - own
    k = rest["n"] / (days - stay) * stay  # the listing's usual trade, missed
    net = own["r"] - k * (rest["r"] / rest["n"]).fillna(0)
    table = pd.DataFrame({"A": own["n"], "B": k, "V": net}, visits.index)
    group = visits["arm"].mask(visits["hidden_share"] > 0, 2)
    return table.fillna(0).groupby(group).mean().to_numpy()


def gain_per_visit(means, h):
    control, treated, held = means
    _, d_u, d_v = (held - (1 - h) * control) / (h * held[0])
    _, displaced, net = treated - control
    return net + displaced * d_v / (1 - d_u)


# %% [markdown]
# We try it on a year's log from a site with unlike listings, where the better ones cost more. The package does the same
# when `analyze` is given the column that holds each booking's value.


# %% tags=["hide-input"]
def with_fee(site):
    dearer = site.market.utility * np.exp(-sensitivity * rise)
    return site.replace(
        market=site.market.replace(treated_utility=dearer),
        price=margin
        * site.market.release_rate,  # a night's; a mean stay earns the margin
        treated_price=(margin + rise) * site.market.release_rate,
    )


site = with_fee(ts.site("unlike-listings"))

# %%
design = ts.HoldBack(treated_customers=0.4, held_back=0.2, hidden_share=0.2)
log = ts.simulate_log(site, design, 400, 364, seed, start="control")
visits = log.visits[log.visits["time"] >= 0]

means = group_means(visits, days=364)
ours = len(visits) / 364 * gain_per_visit(means, design.hidden_share)
result = ts.analyze(log.listings, log.visits, (0, 364), value="revenue")

# %% tags=["remove-input"]
# For a faint change of price in the paper's model, the formulas are exact.
v, r = np.array([0.2, 1.0]), np.array([60.0, 130.0])
faint = ts.Market(
    utility=[v], treated_utility=[v * [0.99998, 0.99999]], arrival_rate=3
)
free, launched = (
    ts.steady_state(faint),
    ts.steady_state(faint, ts.Design(1, 1))[:, 1],
)
pulls = np.array([v, faint.treated_utility[0], 0.8 * v]) * free
chances, k = pulls / (1 + pulls.sum(axis=1, keepdims=True)), 1 - 2 * free
nets = np.array([r, r + 0.001, r]) - k * r
exact = np.column_stack(
    [chances.sum(axis=1), chances @ k, (chances * nets).sum(axis=1)]
)
assert np.isclose(
    3 * gain_per_visit(exact, 0.2),
    (0.5 - launched) @ (r + 0.001) - (0.5 - free) @ r,
    rtol=1e-3,
)

plain = visits[visits["hidden_share"] == 0].groupby("arm")["revenue"].mean()
assert np.isclose(
    len(visits) / 364 * plain.diff()[1], 400 * result.loc["CR", "estimate"]
)
truth = ts.true_effect(site, runs=max(runs // 4, 3), value="revenue", seed=seed)
whole = 400 * result
rows = {
    "CR": whole.loc["CR", ["estimate", "se"]].to_numpy(),
    "our few lines": [ours, np.nan],
    "“shadow”, from `analyze`": whole.loc[
        "shadow", ["estimate", "se"]
    ].to_numpy(),
    "a launch": [400 * truth.gte, 400 * truth.se],
}
table = pd.DataFrame.from_dict(
    rows, "index", columns=["revenue a day", "standard error"]
)
prose.table(
    table.rename_axis("according to"),
    {"revenue a day": "+,.0f", "standard error": ",.0f"},
)
theirs, se = rows["“shadow”, from `analyze`"]
gap = abs(np.round(ours) - np.round(theirs))  # as the table shows them
assert gap < se / 2 or (margin, rise, sensitivity, seed) != (100, 14, 0.016, 0)
low, high = (
    prose.number(400 * end, "+,.0f") for end in result.attrs["launch_range"]
)
prose.say(f"""Our lines and the package differ by {gap:,.0f} a day, against a standard error of {se:,.0f}, because the package
    makes a few small corrections, such as those that the last chapter named. Without the hold-back, the log could have given only its launch range, from {low} to {high}.""")

# %% [markdown]
# One end of that range comes from CR, which is right on a page that is always full, and the other from the paper's
# market. Each is widened to allow for chance. For a change of price they often differ in sign, and then no amount of the same test can decide.
#
# ## On ten sites
#
# Now we try two treatments on each of the [simulated sites](real_sites.ipynb), for eleven weeks. One is our change of price.
# The other is an **offer**: each night costs 12% less, and guests who get the offer stay 25% longer. Each of their bookings
# earns 0.88 × 1.25 = 1.10 times as much. To isolate the longer stays, we suppose that they book as readily as before. To an ordinary test,
# that looks like money for nothing. (A cancelled booking earns nothing.)

# %% tags=["hide-input"]
# figure: prices-figure-3
# caption: The change in revenue that a launch would bring (black bars), and the average readings of
#   CR and “shadow”, with 95% intervals. A reading on the other side of zero from its bar has the
#   wrong sign.
# alt: Two panels, for the change of price and for the offer, with a row for each simulated site.
#   Each row has a bar for the true change in revenue and points for CR and shadow.
both, per_site, DAYS = ["CR", "shadow"], max(runs // 10, 3), 77
sites = {name: (ts.site(name), 400) for name in ts.SITES}
if yours:
    sites["your site"] = (
        yours.site(),
        yours.scale_model(1000, visits=400_000, days=DAYS),
    )
treatments = {
    "The change of price": with_fee,
    "The offer": lambda site: site.replace(
        market=site.market.replace(treated_utility=site.market.utility),
        price=100,
        treated_price=88,
        treated_stay=1.25,
    ),
}


def trial(site, size):
    """Each log's readings, and the truth, in percent of today's revenue."""
    test = {"window": (0, DAYS), "start": "control", "seed": seed}
    found = ts.rehearse(site, design, size, per_site, value="revenue", **test)
    # Giving every night away would lose all of today's revenue.
    unmoved = site.market.replace(treated_utility=site.market.utility)
    gratis = site.replace(market=unmoved, treated_price=0, treated_stay=1)
    today = -ts.true_effect(gratis, size, 2, value="revenue", seed=seed).gte
    effect = ts.true_effect(
        site, size, max(per_site // 2, 3), value="revenue", seed=seed
    )
    readings = found["estimate"].unstack("estimator").reindex(columns=both)
    return 100 * readings / (today or np.nan), 100 * np.array(effect) / (
        today or np.nan
    )


trials = {
    (title, name): trial(treat(each), size)
    for title, treat in treatments.items()
    for name, (each, size) in sites.items()
}
figure, axes = plt.subplots(1, 2, figsize=(plots.WIDTH, 4.4), sharey=True)
for ax, title in zip(axes, treatments, strict=True):
    for row, name in enumerate(sites):
        readings, (effect, _) = trials[title, name]
        ax.barh(row, effect, 0.16, color="black")
        for shift, who in zip((-0.24, 0.24), both, strict=True):
            drawn = readings[who].dropna()
            if len(drawn) > 1:
                reach = student.ppf(0.975, len(drawn) - 1) * drawn.sem()
                ax.errorbar(
                    drawn.mean(), row + shift, xerr=reach, **plots.style(who)
                )
    ax.axvline(0, color="#777777", lw=0.8)
    ax.set(
        title=title,
        xlabel="change in revenue, %",
        ylim=(len(sites) - 0.4, -0.6),
    )
    ax.set_yticks(range(len(sites)), [name.replace("-", " ") for name in sites])
plots.legend(figure, both)
plots.show()

# %% tags=["remove-input"]
averages = pd.DataFrame(
    {key: readings.mean() for key, (readings, _) in trials.items()}
).T
effects, doubts = np.array([effect for _, effect in trials.values()]).T
is_clear = np.abs(effects) > 3 * doubts
misses = averages.sub(effects, axis=0).abs().mean()
wrong = (averages.mul(effects, axis=0) < 0)[is_clear].sum()
noise = (
    pd.Series(
        {key: readings["shadow"].std() for key, (readings, _) in trials.items()}
    )
    .groupby(level=1)
    .mean()
)
worst = (averages["shadow"] - effects).abs().idxmax()
prose.say(f"""In {is_clear.sum()} of these {len(trials)} cases the launch clearly gains or loses. Averaged over {per_site} logs, CR has the
    wrong sign in **{wrong["CR"]}** of them, and “shadow” in **{wrong["shadow"]}**. CR misses by {misses["CR"]:.1f} points of revenue on
    average, and “shadow” by {misses["shadow"]:.1f}, part of which is the luck of so few logs. A real site has only one log, in which
    “shadow” has a standard error of {noise.min():.1f} to {noise.max():.1f} points. It is noisiest on the site called “{noise.idxmax().replace("-", " ")}”.
    Its largest miss is for {worst[0].lower()} on “{worst[1].replace("-", " ")}”, where it averages
    {signed(averages.loc[worst, "shadow"], ".1f")}% against a true {signed(trials[worst][1][0], ".1f")}%.""")

# %% [markdown] tags=["defaults-only"]
# With the default figures, look at the full page. There the higher fee really does lose money, and CR is right. So
# “the test understates a fee, so launch it anyway” is no rule to live by. CR reads much the same there as on “logit”, and only the hold-back tells them apart.

# %% [markdown]
# ### Where this fails
#
# - **Hosts do not respond.** Real hosts may lower their own prices when the fee goes up, or leave. Neither our model nor
#   any short test shows that. Nor do they show guests who remember a high price and stay away.
# - **The change must be small.** Each booking is charged at today's prices and occupancy, so take a large change in steps.
# - **The treatment must not move demand between listings.** One rate of diversion cannot price a
#   [new ranking](rankings.ipynb), or a fee on only some of the listings.
# - **You must be able to hide listings.** If you cannot, a [switchback](switchbacks.ipynb) shows everyone the same price at the
#   same time, which guests may also find fairer.
#
# ## Key ideas
#
# - In the paper's market, a test measures a price's gain on each booking exactly, and exaggerates the bookings that it loses. So it can have the wrong sign.
# - CR, LR and a launch each have a break-even margin, and the launch's is the highest. A site that follows its tests settles on too low a price.
# - A booking's opportunity cost grows with its length, and with its listing's occupancy and value. A hold-back measures how much of it comes back.
#
# ## Exercises

# %% [markdown]
# :::{exercise} Predict, then run
# :label: prices-discount
# A manager argues: “Our tests exaggerate, so a discount that tests well must at least do *some* good.” Take `ts.site("logit").market`, and
# a margin of $1.6/\eta$, which is 100 at the default sensitivity. The discount is an eighth of that margin. Will CR show a gain in revenue? Will a launch bring one?
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your prediction.** Write it here, with a reason, before you run anything.
#
# - The sign of CR's reading: …
# - The sign of the launch's effect: …

# %% tags=["student", "remove-cell"]
my_counts = bookings(ts.site("logit").market, -0.2 / sensitivity)
my_changes = ...  # for each entry, revenue after over revenue before, less 1
my_changes

# %% [markdown] tags=["solution"]
# :::{solution-start} prices-discount
# :class: dropdown
# :::

# %% tags=["solution"]
logit = ts.site("logit").market
for who, (before, after) in bookings(logit, -0.2 / sensitivity).items():
    print(f"{who}: {1.4 * after / (1.6 * before) - 1:+.1%}")

# %% [markdown] tags=["solution"]
# CR shows a gain, and the launch loses money. The treated arm takes some of its extra bookings from control, and the test counts
# those twice, while the discount is paid on every booking. The manager's rule holds for a count of bookings, and fails for revenue.

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} Longer stays
# :label: prices-longer-stays
# A treatment raises utility by a small share $x$, and lengthens stays by a small share $y$. In the paper's market, the odds of booking are
# $p/(1-p) = v\,(1-u)$, and occupancy is the booking rate times the length of a stay. Show that a launch *loses* bookings once
# $y > x\,(1-u)/u$. What would CR report?
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your derivation.** Edit this cell, and write your working under each step.
#
# 1. Suppose that bookings do not change. What happens to $p$, and by what share does $u$ grow? …
# 2. By what share does $1-u$ fall? …
# 3. For which $y$ do the odds stay as they were? …
# 4. Do the two arms of CR see different values of $u$? …

# %% [markdown] tags=["solution"]
# :::{solution-start} prices-longer-stays
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# Find the $y$ at which bookings do not change. Then $p$ is fixed, and $u$ grows by $uy$, so $1-u$ falls by the share $uy/(1-u)$. The odds
# stay as they were only if this cancels the gain $x$ in utility, which gives $y = x\,(1-u)/u$. Longer stays than that lose bookings.
#
# Both arms of CR see the same free listings, so it reports a gain of $(1-p)\,x$ whatever $y$ is. Here is the launch, on either side of the boundary:

# %% tags=["solution"]
logit, x = ts.site("logit").market, 0.01
today = ts.booking_rates(logit).sum()  # also u, as a stay lasts one day
for y in x * (1 - today) / today * np.array([0.5, 2]):
    new = logit.replace(
        utility=logit.utility * (1 + x), release_rate=1 / (1 + y)
    )
    ratio = ts.booking_rates(new).sum() / today
    print(f"stays {y:+.2%}: bookings {ratio - 1:+.2%}")

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} Two wrong tests make a right one
# :label: prices-two-tests
# A site raises its price by 1 in two tests. In CR the treated arm has 1.55% fewer bookings, and in LR it has 0.48% fewer. The site knows that
# $\eta$ = 0.016, and nothing else. Find its conversion, its occupancy, and the margin below which a launch of the rise would pay.
# :::

# %% tags=["student", "remove-cell"]
my_site = {"p": ..., "u": ..., "margin": ...}
my_site


# %% tags=["student", "remove-cell", "hide-input"]
# @title Check your answer: run this cell
def check_site(answer):
    falls = np.array([0.0155, 0.0048])
    p, u = 1 - falls / 0.016
    truth = {"p": p, "u": u, "margin": (1 / falls).sum() - 1 / 0.016}
    slips = {
        "CR's elasticity gives the conversion, and LR's the occupancy.": {
            "p": u,
            "u": p,
        },
        "Those are the elasticities. Take each from 1.": {
            "p": 1 - p,
            "u": 1 - u,
        },
        "That is LR's own break-even margin.": {"margin": 1 / falls[1]},
        "That is CR's own break-even margin.": {"margin": 1 / falls[0]},
    }
    return prose.check(
        answer, truth, "Bookings fall by the share E × η.", slips
    )


check_site(globals().get("my_site"))

# %% [markdown] tags=["solution"]
# :::{solution-start} prices-two-tests
# :class: dropdown
# :::

# %% tags=["solution"]
p, u = 1 - 0.0155 / 0.016, 1 - 0.0048 / 0.016
pays_below = (1 - p * u) / ((1 - p) * (1 - u) * 0.016)
print(f"conversion {p:.1%}, occupancy {u:.0%}, margin {pays_below:.0f}")

# %% [markdown] tags=["solution"]
# Each fall, divided by $\eta$, is an elasticity. A little algebra gives a neat form: the launch's break-even margin is CR's plus LR's, less
# $1/\eta$. With so low a conversion, it is close to LR's.

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% tags=["solution", "remove-cell"]
assert check_site({"p": p, "u": u, "margin": pays_below}).status == "right"
assert check_site({"p": u, "u": p, "margin": pays_below}).status == "wrong"

# %% [markdown]
# ## In the paper
#
# The paper leaves prices out, and its conclusion asks which designs suit which treatments. The
# [calculator](calculator.md) gives the three margins for your own site.
#
# [Johari, Page and Weintraub](references.md) show that the usual estimate of a change in profit can have the wrong sign, and find with
# figures from Airbnb that this is no rare corner. They propose a correction of their own, which we have not tried.
# [Holtz and others](references.md) tested a change of fees on Airbnb's listings in two ways, one by one and in clusters. They put at least 20% of
# the first estimate down to interference. So real listings do compete, and LR is not as safe as its thin band suggests.
