# %% [markdown]
# # A better ranking
#
# Our lodging site has a new search ranking, which is better at putting good listings first. Half of the visitors
# get it, and they book more. Will a launch add as much?
#
# Probably not. In a model fitted to Airbnb's data, [Fradkin](references.md) found that such a test can overstate a ranking's
# effect by more than 100% in some cases. In this chapter you will work out why, see two tempting remedies fail, and find tests that come close.
#
# :::{admonition} Our addition
# :class: note
# The paper leaves rankings open. This model is ours, and every site here is simulated.
# :::

# %% tags=["parameters"]
noise: float = 1.0  # error in today's score (σ of its logarithm)
treated_noise: float = 0.3  # error in the new score
n_listings: int = 400  # listings that a visitor searches among
runs: int = 60  # simulated tests on customers; other designs get half as many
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
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

import twosided as ts
from twosided import live, plots, prose

plots.use_style()
prose.require("noise", noise, at_least=0, at_most=3)
prose.require("treated_noise", treated_noise, at_least=0, at_most=3)
prose.require("runs", runs, at_least=10)
prose.require("n_listings", n_listings, at_least=20)
N, runs, seed = int(n_listings), int(runs), int(seed)
utility, balance, DAYS = 0.25, 3.0, 84
yours = ts.dashboard(N, visitors_per_day, conversion, stay_days, lift)
if yours:
    balance = yours.market.balance
    DAYS *= int(np.clip(1 / balance, 1, 100))  # a quiet site needs longer
    N = yours.scale_model(400, visits=2e6, days=DAYS)
    runs = int(np.clip(runs * 2e5 / (N * balance * DAYS), 10, runs))
    prose.say(f"""We take each visitor to search one town of {N} listings. Time is counted in mean
        stays, so a “day” below is {yours.stay_days:g} of yours.""")
prose.require("n_listings", N, at_most=2000)
VISITS = N * balance  # a day
CONTROL, TREATED = plots.COLORS[:2]

# The simulator's own listings: evenly spaced qualities, and evenly scattered errors.
ranks = np.arange(N) + 0.5
quality = np.exp(-0.6 * ndtri(ranks / N))
quality /= quality.mean()
error = ndtri(ranks * (1 + 5**0.5) / 2 % 1)

# %% [markdown]
# ## Ten gems
#
# A small site has 100 guests a day, and offers each of them one listing. It has plenty of ordinary listings, which one guest in five books.
# It also has ten **gems**, which one guest in two books. Each gem can take one booking a day.
#
# Today's ranking buries the gems, so the site takes 100 × 0.2 = 20 bookings. The new ranking offers a gem whenever one is free.
# It takes 20 guests to sell all ten, and later guests get ordinary listings.
#
# | | guests | bookings |
# | :-- | --: | --: |
# | today | 100 | 20 |
# | after a launch | 100 | 10 + 80 × 0.2 = 26 |
# | control arm | 50 | 10 |
# | treated arm | 50 | 10 + 30 × 0.2 = 16 |
#
# The global treatment effect (GTE) is 26 − 20 = **6 bookings**. A [test on customers](designs.ipynb) (CR) doubles the gap between its arms, and reports
# 2 × (16 − 10) = **12**. The treated half had all ten gems to itself. **Scaling up the arm scales up the gems too, and a launch cannot do that.**
#
# ## A whole page
#
# Now take the [ranked page](real_sites.ipynb). A visitor goes down the free listings, and notices those that suit her search, as each does with a chance of 0.3. She stops when she has 20,
# and chooses among them in proportion to their quality, or leaves.
#
# The site cannot see quality, and ranks by a **score**, which is quality times an error. The treatment rescales every listing's error, from `noise` to `treated_noise`,
# and leaves the listings as attractive as they were. In the code, `quality` and `error` have an entry for each of the `N` listings.

# %%
scores = quality * np.exp(np.outer([noise, treated_noise], error))
orders = np.argsort(-scores)  # the old ranking and the new, best first

# %% [markdown]
# We can solve this site with a [mean field](mean_field.ipynb) that follows every listing. A free listing reaches the page if the visitor notices it, and has noticed at most 19 above it. We take that count to be normal,
# and `ndtr` gives the chance that it is below 19.5. Below, `free` holds each listing's chance of being free, and `utility` is her odds of booking from a page of average listings.


# %%
def chances(free, order):
    """The chance that a visitor books each listing, if it is free."""
    noticed = 0.3 * free[order]
    above = np.cumsum(noticed) - noticed
    spread = np.sqrt(np.cumsum(noticed * (1 - noticed)))
    on_page = 0.3 * ndtr((19.5 - above) / spread)[np.argsort(order)]
    weight = on_page * utility * quality / 20
    return weight / (1 + weight @ free)


# %% [markdown]
# Those chances say how often each listing is asked for. A stay lasts a day on average, so a listing that is asked for $r$ times a day is free for a share $1/(1+r)$ of the time.
# That changes the chances in turn, and the folded code goes back and forth until nothing moves. With a given share of the visitors treated, its `total(share)` is the site's bookings a day, and `cr(share)` is CR's estimate.


# %% tags=["hide-input"]
def settle(share, orders=orders, visits=VISITS):
    """Each listing's free share, and its bookings a day if all visits saw either order."""
    free, step, last = np.full(N, 0.5), 0.5, np.zeros(N)
    for _ in range(20_000):
        asked = visits * np.array([chances(free, order) for order in orders])
        move = -np.log1p([1 - share, share] @ asked) - np.log(free)
        if np.abs(move).max() < 1e-9:
            return free, asked * free
        # Take shorter steps after overshooting.
        step = step / 2 if move @ last < 0 else min(1.1 * step, 0.5)
        free, last = free * np.exp(step * move), move
    raise ValueError("the mean field did not settle; try fewer n_listings")


def total(share, orders=orders, visits=VISITS):
    """The site's bookings a day, which equal the stays that end."""
    return N - settle(share, orders, visits)[0].sum()


def cr(share, orders=orders, visits=VISITS):
    control, treated = settle(share, orders, visits)[1].sum(axis=1)
    return treated - control


def times(estimate, truth):
    if abs(truth) < 1e-4 * today:
        return "where a launch changes almost nothing"
    return f"or {prose.number(estimate / truth, '.2f')} times the GTE"


if yours:  # find the utility that gives your conversion

    def shortfall(log_utility):
        global utility
        utility = np.exp(log_utility)
        return total(0) / VISITS - yours.conversion

    least = np.log(yours.conversion) - 6
    utility = np.exp(brentq(shortfall, least, least + 24, xtol=1e-6))

market = ts.Market(
    utility=utility, treated_utility=utility, arrival_rate=balance
)
ranking = ts.Ranking(noise, treated_noise)
site = ts.site("ranked-page", market=market, ranking=ranking)
logged = ts.simulate_log(site, None, N, 1).listings["score"]
assert np.allclose(np.sort(logged), utility * np.sort(scores[0]))
truth = ts.true_effect(site, N, runs // 3, seed=seed, workers=1)
simulated_gte, gte_se = N * np.array(truth)

# %%
today = total(share=0)  # bookings a day
gte = total(share=1) - today

# %% tags=["remove-input"]
prose.say(f"""Our site has {N:,} listings and {VISITS:,.6g} visits a day, and is {today / N:.0%}
    occupied. It takes {today:.1f} bookings a day, and a launch changes that by
    **{prose.number(gte, "+.1f")}**. (The simulator, which makes no approximation, gives
    {prose.number(simulated_gte, "+.1f")} ± {1.96 * gte_se:.1f}; ± is a 95% margin.) With half of the
    visitors treated, CR reports **{prose.number(cr(0.5), "+.1f")}**, {times(cr(0.5), gte)}.""")
if yours:
    rivals = [
        [orders[0], np.argsort(-quality * np.exp(s * error))]
        for s in np.linspace(0, 3, 61)
    ]
    lifts = np.array([total(1, pair) / today - 1 for pair in rivals])
    nearest = np.abs(lifts - yours.lift).argmin()
    prose.say(f"""Simulated tests need a large effect to show a bias, so this page uses the change
        in noise set above, and not your lift of {prose.number(yours.lift, "+.1%")}. The nearest to yours
        that we can get by changing the noise is {prose.number(lifts[nearest], "+.1%")}, which CR would
        report as {prose.number(cr(0.5, rivals[nearest]) / today, "+.1%")}.""")

# %% tags=["hide-input"]
# figure: rankings-figure-1
# caption: A test on customers, in the mean field. The promoted listings are this site's gems, the tenth of listings that gain most from a launch.
#   If they never ran short, their occupancy would rise in proportion to the share treated.
SHARES = [0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 1]
DEMANDS = [0.1, 0.3, 0.6, 1, 1.4]
percents = 100 * np.array(SHARES)


def sweep(demand):
    free, booked = map(
        np.array,
        zip(*(settle(a, visits=demand * VISITS) for a in SHARES), strict=True),
    )
    promoted = np.argsort(free[-1] - free[0], kind="stable")[: N // 10]
    before, after = N - free[[0, -1]].sum(axis=1)
    return {
        "promoted": 100 * (1 - free[:, promoted].mean(axis=1)),
        "CR": (100 * np.diff(booked.sum(axis=2))[:, 0] / before).round(6),
        "launch": round(100 * (after / before - 1), 6),
        "occupancy": before / N,
    }


sweeps = {demand: sweep(demand) for demand in DEMANDS}
heights = np.concatenate([[0, 1], *(each["CR"] for each in sweeps.values())])


def draw(share, demand):
    found, place = sweeps[demand], SHARES.index(share)
    across = {"x": (-3, 103), "xlabel": "% of visitors treated"}
    used = live.Chart(
        "The promoted listings", y=(0, 100), ylabel="% occupied", **across
    )
    used.line(percents, found["promoted"], TREATED, "during the test")
    used.line(
        [0, 100], found["promoted"][[0, -1]], label="in proportion", dashed=True
    )
    used.point(100 * share, found["promoted"][place], TREATED)
    limits, blue = (
        1.05 * np.array([heights.min(), heights.max()]),
        plots.style("CR")["color"],
    )
    report = live.Chart(
        "What the test reports",
        y=limits,
        ylabel="change in bookings, %",
        **across,
    )
    report.line(percents, found["CR"], blue, "CR")
    report.line([0, 100], found["launch"], label="a launch", dashed=True)
    report.point(100 * share, found["CR"][place], blue)
    words = f"""The site is {found["occupancy"]:.0%} occupied today. A launch changes bookings by
        **{prose.number(found["launch"], "+.1f")}%**, and CR reports **{prose.number(found["CR"][place], "+.1f")}%**."""
    return [used, report, live.text(words)]


live.figure(
    draw,
    live.Slider("Share treated", SHARES[1:-1], 0.5, ".0%"),
    live.Slider("Demand (today is 100%)", DEMANDS, 1, ".0%"),
)

# %% [markdown] tags=["defaults-only"]
# At the default parameters, treating half of the visitors already gives the promoted listings about two-thirds of the extra bookings that a launch would. CR doubles that gain, as it did with the ten gems.
# Slide the share down, and you will see that a small, cautious test exaggerates most. Then lower the demand. On a quiet site the good listings seldom run out, and CR is much nearer to the truth.

# %% [markdown]
# ## A test on listings
#
# If customers compete, the [usual advice](designs.ipynb) is to randomise listings (LR). So give half of the listings their new scores, and sort the page by whichever score each one has.
#
# Suppose that the new ranking merely doubles every score. A launch would leave the order as it was. But take four listings A, B, C and D, with scores of 9, 7, 6 and 5, and treat B and D.
# Their scores become 14 and 10, so the page reads B, D, A, C. The treated listings leap over the others and take their bookings. LR finds a gain that a launch cannot give, because listings cannot all move up.
#
# **Counterfactual ranking**, from [Ha-Thuc and others](references.md), mends this. Rank all the listings twice, once by the old scores and once by the new. Then give each control listing its old place, and each treated listing its new one. In our example both rankings say A, B, C, D, so nobody moves.
# When two listings claim one place, we toss a coin to see which goes first. [Nandy and others](references.md) study how best to merge the rankings.


# %%
def blend(scores, arm, coins):
    """The order of the page under counterfactual ranking."""
    places = np.argsort(np.argsort(-scores))  # in each ranking
    return np.lexsort((coins, places[arm, np.arange(N)]))


# %% tags=["hide-input"]
def lr(scores, is_counterfactual):
    """LR's mean and its margin. Each split is also run with its arms swapped, which cancels luck."""
    rng, estimates = np.random.default_rng(seed), []
    for _ in range(runs // 3):
        split, coins = rng.permutation(N) % 2, rng.random(N)
        for arm in (split, 1 - split):
            order = np.argsort(-scores[arm, np.arange(N)])
            if is_counterfactual:
                order = blend(scores, arm, coins)
            booked = 1 - settle(0, [order, order])[0]
            estimates.append(
                N * (booked[arm == 1].mean() - booked[arm == 0].mean())
            )
    pairs = np.reshape(estimates, (-1, 2)).mean(axis=1)
    return pairs.mean(), 1.96 * pairs.std(ddof=1) / len(pairs) ** 0.5


changes = {
    "doubled scores": (scores[0] * [[1], [2]], 0),
    "new ranking": (scores, gte),
}
by_listing = np.array(
    [
        [(effect, 0), lr(new, False), lr(new, True)]
        for new, effect in changes.values()
    ]
)

# %% tags=["remove-input"]
prose.say(f"""The table tries both kinds of LR, on doubled scores and on our new ranking. It
    gives the change in bookings a day in the mean field, averaged over random choices of the
    treated half, to within ±{max(by_listing[..., 1].max(), 0.1):.1f}.""")
rows = pd.Index(["a launch", "LR", "LR, counterfactual"], name="according to")
prose.table(
    pd.DataFrame(by_listing[..., 0].T.round(1) + 0.0, rows, list(changes)),
    ".1f",
)

# %% [markdown] tags=["defaults-only"]
# At the default parameters, plain LR finds a large gain in doubled scores, and counterfactual ranking removes it. But it also misses most of the new ranking's real gain. A good listing near the top is soon booked and leaves the page,
# which makes room for listings further down. That helps *both* arms, so a comparison of the arms cannot see it.

# %% [markdown]
# ## Why “shadow” fails
#
# Our own remedy was to charge each booking its [shadow price](shadow_prices.ipynb), the later bookings that it costs. A booking's **worth** is 1 less that price.
#
# Go back to the ten gems, under the new ranking, and slip in one extra booking of a gem. It takes two guests to sell a gem, so two guests are now offered ordinary listings instead.
# They would have made one booking, and now make 2 × 0.2 = 0.4. So the shadow price is 0.6, and the worth is 0.4.
#
# Now suppose that the site had promoted a poor listing, which one guest in ten books. An extra booking of it sends ten guests to ordinary listings, so its worth is 10 × 0.2 = 2.
# Both listings sell out every day, yet their worths are far apart. “shadow” cannot see this, because it prices a listing by its occupancy alone.

# %% tags=["hide-input"]
# figure: rankings-figure-2
# caption: What one more booking is worth, in the mean field, for the listings that are occupied at least half as much as the average.
#   A worth above 1 means that the site is better off with that listing out of the way.
# alt: Two sets of points against listing quality, showing the true worth of a booking and the worth that the shadow estimator gives it.
free, booked = settle(0.5)


def surplus(free):
    """Stays that end, less bookings made, with half of the visitors treated."""
    return (
        1
        - free
        - VISITS
        * free
        * np.mean([chances(free, order) for order in orders], axis=0)
    )


# An extra booking shifts the steady state. Its worth is the change in all listings' bookings.
nudges = 1e-6 * free
slopes = (
    np.array([surplus(free + nudge) for nudge in np.diag(nudges)])
    - surplus(free)
) / nudges[:, None]
worth = -np.linalg.solve(slopes, np.ones(N))
moved = booked[1] - booked[0]
slope = (total(0.51) - total(0.49)) / 0.02
assert np.isclose(worth @ moved, slope, rtol=2e-3, atol=1e-3)

# The formulas of "shadow", with a fifth of the listings hidden from a few control visits.
held = VISITS * 0.8 * free * chances(0.8 * free, orders[0])
diverted = (held - 0.8 * booked[0]) / (0.2 * held.sum())
shadow_worth = 1 - (1 - free) * (1 - diverted.sum()) / (
    1 - diverted @ (1 - free)
)

shown = 1 - free >= (1 - free).mean() / 2
figure, ax = plt.subplots(figsize=(6.4, 3.6))
ax.scatter(quality[shown], worth[shown], 12, "black", label="true worth")
ax.scatter(
    quality[shown],
    shadow_worth[shown],
    22,
    label="according to “shadow”",
    lw=0,
    **plots.style("shadow"),
)
ax.set(xlabel="quality (the average is 1)", ylabel="worth of one booking")
plots.log_axis(ax)
ax.legend()
plots.show()

# %% [markdown] tags=["defaults-only"]
# At the default parameters, “shadow” is about right for an average listing. It credits too much to the good listings, which the treated arm books, and too little to the poor ones, which control books.
# Both errors flatter the new ranking.

# %% tags=["remove-input"]
up, down = np.maximum(moved, 0), np.maximum(-moved, 0)
if min(up.sum(), down.sum()) < 0.05:
    prose.say(
        "These two rankings move almost no bookings, so the prices hardly matter."
    )
else:
    prose.say(f"""With half of the visitors treated, and each arm scaled to the whole site, some
        listings get {up.sum():.1f} more bookings a day from the treated arm than from control. The others
        get {down.sum():.1f} fewer. CR counts each booking as 1, and reports the difference. Counting each
        group's bookings at their average worth gives""")
    prose.working(
        *(
            rf"&\text{{{name}:}} \\ &\quad {up.sum():.1f} \times {prose.number(w @ up / up.sum(), '.3f')}"
            rf" - {down.sum():.1f} \times {prose.number(w @ down / down.sum(), '.3f')} \approx {prose.number(w @ moved)}"
            for name, w in {
                "true worth": worth,
                "by shadow": shadow_worth,
            }.items()
        )
    )
    prose.say(f"""Each result is a difference, so errors in the two worths add up if they go
        opposite ways. Even true worths need not give the GTE, here {prose.number(gte)}. They value a small
        step from the share tested, and a launch is a large one, as the last exercise shows.""")

# %% [markdown]
# ## What works?
#
# One way out is to stop the arms from sharing listings. A [switchback](switchbacks.ipynb) gives the whole site each ranking in turn, and a [cluster test](clusters.ipynb) gives each ranking its own town.
#
# The other is to learn better shadow prices. **Differences-in-Q** (DQ), which the [next chapter](choosing.ipynb) builds step by step, learns them from an ordinary test on customers. It watches how bookings fall
# when the site happens to be fuller than usual.
#
# To say how full the site is, we give each listing a few numbers, called **features**, and add them up over the occupied listings. DQ learns a price for each feature, so listings with the same features get the same price.
# The package's `"DQ"` uses a count and how often the listing is booked. We try three other kinds:
#
# - **A count** is 1 for every listing, and so gives them all the same price.
# - **A score**, old or new, stands in for quality. We combine its logarithm with occupancy.
# - **A wait** is how long a listing stays free for each booking by the arm that books it more. Like the number of guests that it takes to sell a gem, it tends to be small for a good listing.


# %%
def features(occupancy, wait, old_score, new_score):
    u, one = occupancy, np.ones(len(occupancy))
    return {
        "DQ, count": [one],
        "DQ, old score": [u, u**2, u * old_score, u**2 * old_score],
        "DQ, new score": [u, u**2, u * new_score, u**2 * new_score],
        "DQ, wait": [one, u * wait],
    }


# %% tags=["hide-input"]
def describe(log, stays):
    """The arguments of `features` for each booking, which is left out of its listing's figures."""
    listing, arm = (
        stays["listing_id"].to_numpy(int) - 1,
        stays["arm"].to_numpy(),
    )

    def others(amounts):
        return np.bincount(listing, amounts)[listing] - amounts

    length = np.diff(stays[["time", "ends"]].to_numpy().clip(0, DAYS))[:, 0]
    occupancy = others(length) / np.maximum(DAYS - length, 1)
    counts = [
        others(1.0 * (stays["time"].to_numpy() >= 0) * (arm == a))
        for a in (0, 1)
    ]
    wait = DAYS * (1 - occupancy) / (1 + np.maximum(*counts))
    # The log has the old scores, and their order says which listing is which.
    which = orders[0][np.argsort(np.argsort(-log.listings["score"].to_numpy()))]
    return occupancy, wait, *np.log(scores[:, which[listing]])


def so_far(moments, amounts):
    """Each row's total of the amounts whose moment has come, hour by hour."""
    hour = np.ceil(24 * moments.to_numpy()).clip(0, 24 * DAYS + 1).astype(int)
    return np.cumsum(
        [np.bincount(hour, row, 24 * DAYS + 2)[:-1] for row in amounts], axis=1
    )


def learnt_worth(stays, adds):
    """Each booking's worth, by least-squares temporal-difference learning."""
    state = so_far(stays["time"], adds) - so_far(stays["ends"], adds)
    bookings = np.diff(so_far(stays["time"], [np.ones(len(stays))])[0])
    unusual = state[:, :-1] - state[:, :-1].mean(axis=1, keepdims=True)
    weights = np.linalg.lstsq(unusual @ -np.diff(state).T, unusual @ bookings)[
        0
    ]
    return 1 + weights @ np.array(adds)


def on_customers(run):
    log = ts.simulate_log(
        site, ts.Design(0.5), N, DAYS, 1000 + seed * runs + run, start="control"
    )
    stays = log.visits.dropna(subset="listing_id")
    stays = stays.assign(ends=stays["released_at"].fillna(np.inf))
    visits = np.bincount(log.visits["arm"][log.visits["time"] >= 0])
    credit = np.array([-1, 1]) / visits * visits.sum() / DAYS
    credit = credit[stays["arm"]] * (stays["time"].to_numpy() >= 0)
    kinds = features(*describe(log, stays))
    return {"CR": credit.sum()} | {
        name: credit @ learnt_worth(stays, adds) for name, adds in kinds.items()
    }


def tests(name, design=None, towns=1, **options):
    drawn = ts.simulate_estimates(
        site.replace(cities=[1] * towns),
        name,
        towns * N,
        runs // 2,
        design=design,
        window=(0, DAYS / towns),
        start="control",
        seed=seed,
        workers=1,
        **options,
    )
    return N * drawn[name]


by_customer = pd.DataFrame([on_customers(run) for run in range(runs)])
estimates = {
    "CR": by_customer.pop("CR"),
    "shadow": tests("shadow"),
    "DQ, package": tests("DQ"),
    **by_customer,
    "Switchback, 1 day": tests("Switchback", ts.Switchback(1)),
    "Switchback, 4 days": tests("Switchback", ts.Switchback(4, burn_in=1)),
    "Cluster": tests("LR", towns=2, assignment="by_city"),
}

# %% tags=["remove-input"]
prose.say(f"""Every method gets {DAYS // 7:,} weeks of the site's visits. We simulate {runs} tests for CR
    and for DQ with the features above, and {runs // 2} for each other method. The switchback discards the
    first day of each four-day block as a burn-in, and nothing from one-day blocks. The cluster test
    has two towns like ours, for half as long.""")

# %% tags=["hide-input"]
# figure: rankings-figure-3
# caption: Each faint dot is one simulated test. The large marker is a method's average, with a 95% interval, and the dashed line is what a launch gives.
# alt: One row of dots for each of ten methods, showing its estimates in bookings a day beside a vertical line at the true effect.
figure, ax = plt.subplots(figsize=(6.4, 4.4))
for row, (name, values) in enumerate(estimates.items()):
    style = plots.style(name.split(",")[0])
    ax.scatter(
        values,
        row + np.linspace(-0.22, 0.22, len(values)),
        9,
        style["color"],
        alpha=0.3,
        lw=0,
    )
    ax.errorbar(
        values.mean(), row, xerr=1.96 * values.sem(), ms=8, capsize=4, **style
    )
ax.axvline(simulated_gte, color="black", ls="--", lw=1.2)
ax.set_yticks(range(len(estimates)), list(estimates))
ax.set(
    xlabel="estimated change in bookings a day",
    ylim=(len(estimates) - 0.5, -0.5),
)
ax.grid(axis="y", visible=False)
plots.show()

# %% tags=["remove-input"]
is_clear = abs(simulated_gte) > 10 * gte_se
scale, form = (100 / simulated_gte, ".0f") if is_clear else (1, ".1f")
errors = {
    name: scale * (values - simulated_gte) for name, values in estimates.items()
}
margins = {
    name: 1.96 * np.hypot(each.sem(), scale * gte_se)
    for name, each in errors.items()
}
results = pd.DataFrame(
    {
        name: {
            "bias": f"{prose.number(each.mean(), '+' + form)}\u00a0±\u00a0{margins[name]:{form}}",
            "RMSE": f"{np.sqrt((each**2).mean()):{form}}",
        }
        for name, each in errors.items()
    }
).T
unit = (
    "percent of the GTE"
    if is_clear
    else "bookings a day, as the GTE is too small to divide by"
)
prose.say(
    f"The table gives the bias and the root mean squared error (RMSE) of one test, in {unit}."
)
prose.table(results.rename_axis("method"))
if is_clear:
    near = [
        f"“{name}”" for name, each in errors.items() if abs(each.mean()) <= 15
    ]
    prose.say(
        f"The measured bias is within 15% for {prose.listed(near) if near else 'no method'}."
    )

# %% [markdown] tags=["defaults-only"]
# At the default parameters, three methods have both a small bias and a small RMSE, and we have too few tests to rank them: clusters, four-day blocks, and DQ with waits. One-day blocks exaggerate, because a treated
# block starts with the good listings that a control block left free. The package's DQ does no better than “shadow”. DQ with the old score has little bias, but it is noisy, and the more accurate new score does far worse. So we would not rely on a score.

# %% [markdown]
# Do not assume that waits will work on your site. We chose them after trying many features on other logs of the default site, so this comparison flatters them.
# To see them fail, rerun this chapter with 1,200 listings and the other defaults.
#
# Our site also flatters switchbacks and clusters. Its demand is steady, nobody books ahead,
# and its towns are twins that share no guests. A real cluster test needs many towns to get an interval. The [next chapter](choosing.ipynb) tries both designs on harder sites.
#
# To try a design of your own, give `ts.study` the site `ts.site("ranked-page", "ranking")`. A `ts.Ranking` sets its noise, and can switch on counterfactual ranking.
#
# ## Key ideas
#
# - A better ranking spends a limited stock of good listings. The treated arm gets more of that stock than it could after a launch, so CR exaggerates, most of all in a small test on a busy site.
# - A test on listings rewards any rise in scores. Counterfactual ranking removes that false gain, but does not measure a launch.
# - A ranking moves bookings between listings with different shadow prices, which occupancy alone cannot tell apart.
# - Differences-in-Q is only as good as its features. If you can, give each ranking the whole market, for days at a time or town by town.
#
# ## Exercises

# %% [markdown]
# :::{exercise} Predict, then run
# :label: rankings-worse
# Swap the two rankings, so that the site tests a return to the old one. Does CR exaggerate that change, or hide it? With 5% treated, is it as far out as before?
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your prediction.** Write it here, with a reason, before you run anything.
#
# - With half treated: …
# - With 5% treated: …

# %% tags=["student", "remove-cell"]
# cr(share, orders) gives CR's estimate, and orders[::-1] swaps the rankings.
my_estimates = {share: ... for share in (0.5, 0.05)}
my_estimates

# %% [markdown] tags=["solution"]
# :::{solution-start} rankings-worse
# :class: dropdown
# :::

# %% tags=["solution"]
for share in (0.5, 0.05):
    forward, back = cr(share, orders), cr(share, orders[::-1])
    print(f"{share:3.0%} treated: {forward:+z.1f} forward, {back:+z.1f} back")

# %% [markdown] tags=["solution"]
# With half treated, it is the same experiment with its arms renamed, so CR and the GTE both change sign, and CR exaggerates by the same factor. With 5% treated, it is the original test at 95%. When most visitors have the better ranking, few gems are left free, and so
# the arms differ less than when only a few have it.

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} When the gems run out
# :label: rankings-gems
# On the site with ten gems, treat a share $a$ of the guests. Find the total bookings and CR's estimate as functions of $a$. When is CR right? At $a = 0.5$, what would it report if it counted each booking at its true worth?
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your derivation.** Edit this cell, and write your working under each step.
#
# 1. How many guests are offered a gem? …
# 2. How many bookings does each of them add? …
# 3. Scale that gain up to the whole site, as CR does. …
# 4. Count each booking of a gem at its worth, and compare the arms again. …

# %% [markdown] tags=["solution"]
# :::{solution-start} rankings-gems
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# A gem is offered to $\min(100a, 20)$ guests, and each adds 0.5 − 0.2 bookings. So the total is $20 + \min(30a, 6)$, and CR reports $\min(30, 6/a)$. It is too high whenever there is a control arm, and reaches the GTE of 6 only at $a = 1$.
#
# At $a = 0.5$ the treated arm books ten gems, worth 0.4 each, and six ordinary listings, worth 1 each. That makes 10, the same as control. So true worths report zero, because the gems are gone and treating one more guest would add nothing.

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} Two slopes
# :label: rankings-slopes
# Counting bookings at their true worth measures what treating a few more visitors would add. That is the slope of `total(share)` at the share tested, but the GTE is its average slope from 0 to 1.
# Compute the slope at 50%. Then average the slopes from two tests, at 21% and 79%. Which is nearer to the GTE?
# :::


# %% tags=["student", "remove-cell"]
def my_slope(share):
    return ...  # compare `total` a little above and a little below this share


my_slopes = {"half": ..., "two tests": ...}
my_slopes


# %% tags=["student", "remove-cell", "hide-input"]
# @title Check your answer: run this cell
def check_slopes(answer):
    low, half, high = (
        (total(a + 1e-4) - total(a - 1e-4)) / 2e-4 for a in (0.21, 0.5, 0.79)
    )
    slips = {
        "That is CR. Use the whole site's bookings.": {"half": cr(0.5)},
        "Average the two slopes; do not add them.": {"two tests": low + high},
    }
    hint = "Divide the change in bookings by the change in share, which should be small."
    return prose.check(
        answer,
        {"half": half, "two tests": (low + high) / 2},
        hint,
        slips,
        rtol=0.01,
        atol=1e-3,
    )


check_slopes(globals().get("my_slopes"))

# %% [markdown] tags=["solution"]
# :::{solution-start} rankings-slopes
# :class: dropdown
# :::


# %% tags=["solution"]
def slope_at(share):
    return (total(share + 0.001) - total(share - 0.001)) / 0.002


two_tests = (slope_at(0.21) + slope_at(0.79)) / 2

# %% tags=["remove-input", "solution"]
prose.say(f"""The slope at 50% is {prose.number(slope_at(0.5))} bookings a day, the average of the two is
    {prose.number(two_tests)}, and the GTE is {prose.number(gte)}. Where the curve bends, as it does when
    promoted listings run out, one slope is not enough. The two shares come from Gauss's rule for
    integrals, which is exact if the slope is a cubic in the share.""")

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% tags=["solution", "remove-cell"]
assert (
    check_slopes({"half": slope_at(0.5), "two tests": two_tests}).status
    == "right"
)
assert (
    check_slopes({"half": slope_at(0.5), "two tests": 2 * two_tests + 1}).status
    == "wrong"
)

# %% [markdown]
# ## In the paper
#
# Section 9 of the paper says that a change of ranking suits a test on customers better than one on listings, and asks which designs have least bias for which treatments. Section 2 reports a later simulation by Fradkin, in which a test overstates by 50%.
# Our site is not his model, so its figures neither confirm nor contradict his.
