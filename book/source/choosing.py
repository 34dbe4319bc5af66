# %% [markdown]
# # Choosing a method
#
# Our lodging site has six weeks to test its badge, and this book has offered it seven ways to do so. Which should the site use?
#
# In this chapter we add an eighth method, from the work that followed the paper. Then we hold a tournament, in which all eight
# get the same sites, the same traffic and the same days. If you need only the outcome, go to [the guide](choosing.ipynb#which-method-for-my-site).
#
# :::{admonition} Our addition
# :class: note
# This comparison is ours, and every site in it is simulated. Two of the entrants, “model” and “shadow”, are ours too. We
# developed them on many of these very sites, which gives them an advantage.
# :::

# %% tags=["parameters"]
utility_ratio: float = 1.25  # the badge's multiple of utility in the tournament
n_listings: int = 400  # listings on most sites; sets the others' traffic too
runs: int = 200  # each method gets a fifth of this many tests on each site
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
from scipy.sparse.linalg import spsolve

import twosided as ts
from twosided import live, plots, prose

plots.use_style()
yours = ts.dashboard(n_listings, visitors_per_day, conversion, stay_days, lift)
if yours:
    n_listings = 400
    prose.say("""It joins the tournament as “your site”, at its own size and with its own lift. The
        other sites keep theirs, and most have a badge that is large enough to see in a few tests.""")
n_listings, runs, seed = int(n_listings), int(runs), int(seed)
prose.require("utility_ratio", utility_ratio, at_least=0.2, at_most=5)
prose.require("n_listings", n_listings, at_least=50)
prose.require("runs", runs, at_least=20)
few_runs = runs // 5
TEST = {"window": (0, 42), "start": "control", "seed": seed, "workers": 1}
BALANCES = {"slack": 0.1, "balanced": 1, "tight": 10}


def named(method):
    return f"“{method}”" if method in ("model", "shadow") else method


def badged(site):
    treated = utility_ratio * site.market.utility
    return site.replace(market=site.market.replace(treated_utility=treated))


# %% [markdown]
# ## Differences-in-Q
#
# A [customer-side test](designs.ipynb) (CR) credits each visit with the booking that it makes. But that booking takes a listing off the site, and so costs some later bookings.
# **Differences-in-Q** (DQ), by [Farias, Li, Peng and Zheng](references.md), runs the same experiment, but credits each visit with
# *everything that happens from then on*.
#
# Picture two copies of a site, which differ only in that one of them has just taken an extra booking. How far ahead does that copy stay?


# %% tags=["hide-input"]
# figure: choosing-figure-1
# caption: What is left of one extra booking as time passes, in the mean field of the paper's three
#   markets. The copy that took it has one listing fewer to offer, and so the other copy partly
#   catches up.
# alt: Three curves that start at one booking and fall to a level, which is near one in a slack
#   market, lower in a balanced one and far lower in a tight one.
def loss_rate(market):
    """The bookings a day that one more occupied listing costs, midway through a launch."""
    free = ts.steady_state(market, ts.Design(0.5)).sum()
    utility = np.array([market.utility, market.treated_utility])
    return market.arrival_rate * np.mean(utility / (1 + utility * free) ** 2)


figure, ax = plt.subplots(figsize=(6.4, 3.2))
days = np.linspace(0, 5, 200)
for (name, balance), color in zip(
    BALANCES.items(), np.take(plots.COLORS, [0, 3, 1]), strict=True
):
    loss = loss_rate(ts.scenario("homogeneous", arrival_rate=balance))
    lead = 1 + loss / (1 + loss) * np.expm1(-(1 + loss) * days)
    ax.plot(days, lead, color=color, lw=2)
    ax.text(
        5, lead[-1] + 0.025, f"{name}: {lead[-1]:.2f}", color=color, ha="right"
    )
ax.set(
    xlabel="days since the booking",
    ylabel="bookings ahead",
    ylim=(0, 1.12),
    xlim=(0, 5),
)
plots.show()

# %% tags=["remove-input"]
paper = ts.scenario("homogeneous")
loss = loss_rate(paper)
price = loss / (1 + loss)
prose.say(f"""Take the balanced market, where a stay lasts a day on average. While the extra listing
    is occupied, visitors have less to choose from, and the mean field says that this costs
    {loss:.3f} bookings a day. The two copies become alike again when
    the stay ends, at a rate of 1 a day, or when the other copy takes one of those bookings. The
    chance that the booking comes first is {loss:.3f} ÷ (1 + {loss:.3f}) ≈ {price:.3f}, and
    this is the *price* of taking a listing. So a booking
    is worth 1 − {price:.3f} = **{1 - price:.3f}** to the site, and CR should be scaled down by that
    factor.""")

# %% [markdown]
# In general, let the **value** $V$ of a state of the site be the bookings that it will go on to take, over and above the long-run average. A visit's **Q-value** is its own
# booking plus the value of the state that it leaves behind. (This $Q$ is not the paper's booking rate.) With $\lambda$ for the arrival rate,
#
# $$
# \mathrm{DQ} = \lambda\,\big(\bar Q_{\text{treated}} - \bar Q_{\text{control}}\big),
# $$
#
# where the bars are averages over each arm's visits. Our [“shadow” estimator](shadow_prices.ipynb) also charges each booking a price, but learns it in another way. It hides listings on purpose,
# while DQ watches what follows when the site happens to be fuller than usual.
#
# ### With the values known
#
# In the paper's balanced market, the state is just the number of free listings, so we can get $V$ from the [exact chain](model.ipynb).
# A state that books faster than average is using up its value. So $V$ is expected to fall at the state's booking rate less the long-run average, which gives a linear equation for each state.

# %% tags=["hide-input"]
N = 5000
chain = ts.exact_chain(paper, ts.Design(0.5), N)
odds = np.outer([paper.utility, paper.treated_utility], np.arange(N + 1) / N)
control, treated = odds / (1 + odds)  # conversion with 0, 1, … listings free
rate = N * (control + treated) / 2  # λ is 1

# Only differences in value matter, so give the likeliest state a value of 0.
rest = np.arange(N + 1) != chain.stationary.argmax()
value, shortfall = np.zeros(N + 1), chain.stationary @ rate - rate
value[rest] = spsolve(chain.generator[rest][:, rest], shortfall[rest])

# A booking is worth 1, less the value lost with one free listing.
worth = 1 - np.diff(value, prepend=0)
exact_cr = chain.stationary @ (treated - control)
exact_dq = chain.stationary @ ((treated - control) * worth)


def exact_rate(share):
    return ts.exact_booking_rates(paper, ts.Design(share), N).sum()


# DQ should be the slope of total bookings in the treated share, which needs no values at all.
assert np.isclose(
    exact_dq, (exact_rate(0.51) - exact_rate(0.49)) / 0.02, rtol=1e-6, atol=0
)
assert np.isclose(exact_dq / exact_cr, 1 - price, rtol=1e-3)
exact_gte = exact_rate(1) - exact_rate(0)

# %% tags=["remove-input"]
prose.say(f"""With {N:,} listings, the global treatment effect (GTE) is {exact_gte:.7f} bookings per listing a day. CR
    averages {exact_cr:.7f}, which is out by {abs(exact_cr / exact_gte - 1):.1%}. DQ averages
    **{exact_dq:.7f}**, which is out by {abs(exact_dq / exact_gte - 1):.3%}. To see
    why it is so close, plot total bookings against the share of customers treated, and DQ is the
    slope of that curve at one half. The GTE is its average slope from none to all, and the curve is
    nearly straight.""")


# %% [markdown]
# ### With the values learnt from a log
#
# A real site must estimate $V$ from its log. We do it in three steps.
#
# **Step 1: describe the state.** We use two numbers. One counts the occupied listings. The other counts them again, but weights each by its popularity, which is the number of
# other bookings that it has in the log. Two helpers are folded away: `so_far` keeps a running total at each hour, and `for_the_hour` subtracts what is usual at that hour of the week.


# %% tags=["hide-input"]
def so_far(times, amounts, hours=42 * 24):
    """Each row's total of the amounts whose time has come, at each hour of the test."""
    hour = (
        np.ceil(24 * times.fillna(np.inf).to_numpy())
        .clip(0, hours + 1)
        .astype(int)
    )
    return np.cumsum(
        [np.bincount(hour, row, hours + 2)[:-1] for row in amounts], axis=1
    )


def for_the_hour(rows):
    """Each row, less its average for that hour of the week."""
    weeks = rows.reshape(len(rows), -1, 7 * 24)
    return (weeks - weeks.mean(axis=1, keepdims=True)).reshape(len(rows), -1)


# %%
def history(stays):
    """What each booking adds to the state, and the state at each hour."""
    listing = stays["listing_id"].to_numpy(int)
    adds = np.array([np.ones(len(stays)), np.bincount(listing)[listing] - 1])
    state = so_far(stays["time"], adds) - so_far(stays["released_at"], adds)
    return adds, state


# %% [markdown]
# **Step 2: price each number.** As in the exact chain, an hour's bookings above the average should be matched by a fall in $V$, which is the rise in the state times its prices.
# No single hour will match, so we choose the prices that leave the mismatch uncorrelated with the state. This is called *least-squares temporal-difference* learning.
#
# There is a trap. On a busy day the site is full *and* takes many bookings, so being full seems to help. We therefore use only the part of the state that is not explained by the hour of the week, or by that hour's visits.


# %%
def fit_prices(state, bookings, visits):
    unusual, busy = for_the_hour(state[:, :-1]), for_the_hour(visits)
    unusual -= unusual @ np.linalg.pinv(busy) @ busy
    rise = np.diff(state).T
    # Solve unusual @ (bookings - rise @ prices) = 0.
    return np.linalg.lstsq(unusual @ rise, unusual @ bookings)[0]


# %% [markdown]
# **Step 3: credit the visits, and compare the arms.** Both arms find the site in the same states, so only a visit's own booking matters, and that is worth 1 less its price. The price is noisy, so we keep the worth between 0 and 1.


# %%
def differences_in_q(visits, controlled=True):
    """The effect on conversion, from a log of six weeks."""
    stays = visits.dropna(subset="listing_id")
    adds, state = history(stays)
    bookings = np.diff(so_far(stays["time"], adds[:1]))[0]
    hourly = np.diff(so_far(visits["time"], [np.ones(len(visits))]))
    prices = fit_prices(state, bookings, controlled * hourly)
    worth = pd.Series(np.clip(1 - prices @ adds, 0, 1), stays.index)
    q = visits.assign(q=worth).fillna({"q": 0}).query("time >= 0")
    return q.groupby("arm")["q"].mean().diff()[1]


# %% [markdown]
# The package calls this `"DQ"`, and `twosided analyze --estimators DQ` runs it on [your own log](logs.md). The folded cell checks that the two agree, and tries DQ with and without allowing for visits.


# %% tags=["hide-input"]
# figure: choosing-figure-2
# caption: Bias on a site whose demand varies at random from day to day, in simulated six-week
#   tests. All three estimators read the same logs. Bars are 95% intervals.
# alt: The bias of CR, of DQ with no allowance for visits, and of DQ, against the size of the daily
#   shocks to demand.
def read_three_ways(site, size, run):
    log = ts.simulate_log(site, ts.Design(0.5), size, 42, run, start="control")
    during = log.visits[log.visits["time"] >= 0]
    gaps = {
        "CR": during["listing_id"]
        .notna()
        .groupby(during["arm"])
        .mean()
        .diff()[1],
        "DQ, ignoring visits": differences_in_q(log.visits, controlled=False),
        "DQ": differences_in_q(log.visits),
    }
    return log, pd.Series(gaps) * len(during) / (42 * size)


log, by_hand = read_three_ways(ts.site("logit", demand_shock=0.3), 400, 0)
packaged = ts.analyze(log.listings, log.visits, (0, 42), estimators="DQ")
assert np.isclose(by_hand["DQ"], packaged.loc["DQ", "estimate"])

SHOCKS, shocked, shocked_gte = [0, 0.1, 0.2, 0.3], {}, {}
for shock in SHOCKS:
    site = badged(ts.site("logit", demand_shock=shock))
    shocked_gte[shock] = ts.true_effect(
        site, n_listings, min(few_runs, 10), seed=seed, workers=1
    )
    shocked[shock] = pd.DataFrame(
        read_three_ways(site, n_listings, seed * runs + run)[1]
        for run in range(few_runs // 2)
    )
is_clear = all(abs(gte) > 3 * se for gte, se in shocked_gte.values())
biases, margins = {}, {}
for shock, (gte, se) in shocked_gte.items():
    scale, mean = 100 / gte if is_clear else n_listings, shocked[shock].mean()
    biases[shock] = scale * (mean - gte)
    of_truth = se * (mean / gte if is_clear else 1)
    margins[shock] = (
        1.96 * abs(scale) * np.hypot(shocked[shock].sem(), of_truth)
    )
biases, margins = pd.DataFrame(biases), pd.DataFrame(margins)
figure, ax = plt.subplots(figsize=(6.4, 3.4))
for place, name in enumerate(biases.index):
    look = plots.style(name[:2]) | (
        {"ls": "--", "mfc": "white"} if "," in name else {}
    )
    across = 100 * np.array(SHOCKS) + 0.4 * (place - 1)
    ax.errorbar(
        across, biases.loc[name], margins.loc[name], label=name, ms=8, **look
    )
ax.axhline(0, color="black", lw=1)
ax.set(xlabel="daily variation in demand (%)", xticks=[0, 10, 20, 30])
ax.set_ylabel("bias (% of the GTE)" if is_clear else "bias (bookings a day)")
figure.legend(loc="outside lower center", ncols=3)
plots.show()

# %% tags=["remove-input"]
sign = "%" if is_clear else " bookings a day"
ignoring, allowing = (
    f"{prose.number(biases.loc[name, 0.3], '+.0f')} ± {margins.loc[name, 0.3]:.0f}{sign}"
    for name in biases.index[1:]
)
prose.say(f"""When demand varies by 30%, DQ's bias is {ignoring} if it ignores the visits, and
    {allowing} if it allows for them.""")
if few_runs < 20:
    prose.say(
        f"With only {few_runs} tests of each kind, this chapter's figures are all rough."
    )

# %% [markdown]
# ## The tournament
#
# To be fair, we run each method as its users would, with its usual remedies.
#
# | Method | What it randomises, and how it is read |
# |:--|:--|
# | [CR](designs.ipynb) | Half of the customers. |
# | [LR](designs.ipynb) | Half of the listings, with [CUPED](clusters.ipynb) on the six weeks before. A new ranking is tested by [counterfactual ranking](rankings.ipynb). |
# | [TSRI-2](tsr_estimators.ipynb) | Both sides, in the paper's shares. |
# | [Cluster](clusters.ipynb) | One city of each like pair, compared with its own past. |
# | [Switchback](switchbacks.ipynb) | Blocks of two average stays, or a week at most, with a quarter as burn-in. It compares like hours under a cycle, and allows for recent visits under shocks. |
# | DQ, [“model”](debiasing.ipynb) | Half of the customers. Both read CR's log. |
# | [“shadow”](shadow_prices.ipynb) | Customers, with a fifth of the listings hidden from a fifth of the visits. |
#
# They meet on nineteen simulated sites. Three are the paper's slack, balanced and tight markets, and ten come from [an earlier chapter](real_sites.ipynb), where “logit” is the paper's model at a balance of 3.
# The “hotel” uses the data of [Antonio, de Almeida and Nunes](references.md) (CC BY 4.0). Six more ask harder questions:
#
# - **Daily shocks** move the demand of “logit” by about 30% a day, and **36 cities** cut it into many small markets.
# - A higher [**fee**](prices.ipynb) is judged by revenue, and a better [**ranking**](rankings.ipynb) reorders the page.
# - A **small lift** is 2% more bookings, on 5,000 listings with 3% conversion and five-day stays.
# - With **winners and losers**, the badge draws the eye to popular listings that are nearly always occupied, and away from the rest.


# %% tags=["hide-input"]
def by_listing(log):
    """Each listing's bookings a day during the test, or its revenue if it has any."""
    stays = log.visits.dropna(subset="listing_id").query("time >= 0")
    ids, amounts = stays["listing_id"].to_numpy(int), stays.get("revenue")
    return np.bincount(ids, amounts, len(log.listings) + 1)[1:] / 42


def lr_with_cuped(site, size):
    """The estimator, given one past. A site's listings keep their ids from test to test."""
    pasts = []

    def remember(log, window):
        pasts.append(by_listing(log))
        return 0

    def cuped(log, window):
        terms = np.c_[log.listings["arm"], pasts[0], np.ones(size)]
        return np.linalg.lstsq(terms, by_listing(log))[0][0]

    untreated = ts.LogEstimator("past", ts.Design(0, 0), remember)
    ts.simulate_estimates(site, untreated, size, 1, **TEST | {"seed": seed + 1})
    return ts.LogEstimator("LR", ts.Design(1, 0.5), cuped)


def switchback_with_traffic(design):
    """Regresses each hour's conversion on the arm, and on the visits of the hours before."""

    def regress(log, window):
        visits = log.visits.query("time >= 0")
        hourly = visits.groupby((24 * visits["time"]).astype(int)).agg(
            arm=("arm", "first"),
            visits=("arm", "size"),
            bookings=("listing_id", "count"),
        )
        recent = [
            np.log(hourly["visits"].ewm(halflife=hours).mean())
            for hours in (4, 16)
        ]
        is_kept = hourly.index / 24 % design.period >= design.burn_in
        root = is_kept * np.sqrt(hourly["visits"].to_numpy())
        terms = np.column_stack([hourly["arm"], *recent, np.ones(len(hourly))])
        converted = hourly["bookings"] / hourly["visits"]
        gap = np.linalg.lstsq(root[:, None] * terms, root * converted)[0][0]
        return gap * len(visits) / (42 * len(log.listings))

    return ts.LogEstimator("Switchback", design, regress)


def paired_cities(site, size, count):
    """Cities share no customers, so each is simulated by itself: before, without and with."""
    market, demands = site.market, np.array(site.cities) / np.mean(site.cities)
    rates = np.empty((3, count, len(demands)))
    for period, city in np.ndindex(3, len(demands)):
        alone = market.replace(arrival_rate=demands[city] * market.arrival_rate)
        design, test = (
            ts.Design(period // 2, period // 2),
            TEST | {"seed": seed + 3 * city + period},
        )
        drawn = ts.simulate(alone, design, size // len(demands), count, **test)
        rates[period, :, city] = drawn.booking_rates.sum(axis=(1, 2))
    rng, found = np.random.default_rng(seed), []
    for before, without, with_it in rates.swapaxes(0, 1):
        treated, control = rng.permuted(
            before.argsort().reshape(-1, 2), axis=1
        ).T
        found.append(
            (with_it - before)[treated].mean()
            - (without - before)[control].mean()
        )
    return found


def blocks_for(market):
    period = min(2 / market.release_rate, 7)
    return ts.Switchback(period, period / 4)


def compete(site, size, count):
    """Each method's estimates from `count` tests of six weeks (`TEST`)."""
    value = "revenue" if site.price else None

    def run(methods, world=site, design=None):
        return ts.simulate_estimates(
            world, methods, size, count, design=design, value=value, **TEST
        )

    can_fit = not (site.calendar or value)
    estimates = run(
        ["CR", "DQ", *["model"] * can_fit], design=ts.Design(0.5)
    ).join(run("shadow"))
    blocks = blocks_for(site.market)
    switchback = (
        switchback_with_traffic(blocks) if site.demand_shock else "Switchback"
    )
    estimates = estimates.join(run(switchback, design=blocks))
    if site == ts.Site(
        site.market
    ):  # arms are balanced within types, so the past adds nothing
        return estimates.join(run(["LR", "TSRI-2"], site.market))
    estimates = estimates.join(run(lr_with_cuped(site, size)))
    is_plain = site == ts.Site(site.market, cities=site.cities)
    if is_plain and len(site.cities) % 2 == 0:
        estimates["Cluster"] = paired_cities(site, size, count)
    return estimates


UNEVEN = "winners and losers"
METHODS = [
    "CR",
    "LR",
    "TSRI-2",
    "Cluster",
    "Switchback",
    "DQ",
    "model",
    "shadow",
]
uneven = ts.Market(
    utility=[[0.1, 4]], treated_utility=[[0.05, 6]], arrival_rate=3
)
sites = {
    name: badged(ts.Site(paper.replace(arrival_rate=b)))
    for name, b in BALANCES.items()
}
sites |= {name.replace("-", " "): badged(ts.site(name)) for name in ts.SITES}
sites |= {
    "daily shocks": badged(ts.site("logit", demand_shock=0.3)),
    "36 cities": badged(ts.site("cities", cities=np.linspace(0.5, 1.5, 36))),
    "fee": ts.site("logit", "fee"),
    "ranking": ts.site(
        "ranked-page", "ranking", ranking=ts.Ranking(counterfactual=True)
    ),
    UNEVEN: ts.Site(uneven),
}

estimates, truths, sizes = {}, {}, {}
for name, site in sites.items():
    n_cities = len(site.cities)
    size = round(3 * n_listings / BALANCES.get(name, 3))
    size = sizes[name] = n_cities * max(size // n_cities, 2)
    count = max(few_runs // 3, 4) if name == "hotel" else few_runs
    estimates[name] = compete(site, size, count)
    # The paper's model has a mean field. The other sites are simulated with and without the badge.
    world = site.market if site == ts.Site(site.market) else site
    pairs = min(count, 4 if name == "hotel" else 8 if site.page_size else 20)
    value = "revenue" if site.price else None
    truths[name] = ts.true_effect(
        world, size, pairs, value=value, seed=seed, workers=1
    )

# A dashboard's logs are long, so its errors are forecast. DQ has no forecast, and is simulated.
small_lift = ts.calibrate(
    listings=5000,
    visitors_per_day=20_000,
    conversion=0.03,
    stay_days=5,
    lift=0.02,
)
dashboards, forecasts = {"small lift": (small_lift, 5000)}, {}
if yours:
    dashboards["your site"] = yours.market, yours.n_listings
for name, (market, size) in dashboards.items():
    designs = {"model": ts.Design(0.5), "Switchback": blocks_for(market)}
    forecasts[name] = pd.concat(
        ts.predict(
            market,
            m,
            size,
            design=designs.get(m),
            window=(0, 42),
            start="control",
        )
        for m in METHODS
        if m not in ("Cluster", "DQ")
    )
    sizes[name], truths[name] = size, ts.true_effect(market)
    n_visits = size * market.arrival_rate * (42 + 12 / market.release_rate)
    if n_visits < 3e6 and 42 * size * ts.booking_rates(market).sum() > 200:
        estimates[name] = ts.simulate_estimates(
            market, "DQ", size, max(few_runs // 3, 4), **TEST
        )

is_relative = all(abs(truth.gte) > 3 * truth.se for truth in truths.values())
UNIT = "% of the GTE" if is_relative else "bookings a week"


def scale_of(name, gte):
    """What turns an error into `UNIT`. Revenue is counted in nights at today's price."""
    return (
        100 / gte
        if is_relative
        else 7 * sizes[name] / (100 if name == "fee" else 1)
    )


def score(name, values):
    """The errors, and 95% margins that count the error in the truth as well."""
    rng, (gte, gte_se) = np.random.default_rng(seed), truths[name]
    # The first row is the data, and the others are bootstrap copies.
    samples = np.vstack([values, rng.choice(values, (400, len(values)))])
    gtes = gte + gte_se * np.append(0, rng.standard_normal(400))[:, None]
    errors = (samples - gtes) * scale_of(name, gtes)
    bias, rmse = errors.mean(axis=1), np.sqrt((errors**2).mean(axis=1))
    return {
        "bias": bias[0],
        "se": errors[0].std(),
        "rmse": rmse[0],
        "bias_margin": 1.96 * bias[1:].std(),
        "rmse_margin": 1.96 * rmse[1:].std(),
    }


rows = {
    (name, method): score(name, table[method].to_numpy())
    for name, table in estimates.items()
    for method in table
}
for name, table in forecasts.items():
    scale = scale_of(name, truths[name].gte)
    for method, row in table.iterrows():
        spreads = {
            metric: abs(scale) * row[metric] for metric in ("se", "rmse")
        }
        rows[name, method] = {"bias": scale * row["bias"], **spreads}
scores = pd.DataFrame(rows).T.fillna(0).sort_index()


def leaders(name):
    """The method with the least RMSE, and the runners-up as far as one that is clearly beaten."""
    rows = scores.loc[name].sort_values("rmse")
    margin = np.hypot(rows["rmse_margin"], rows["rmse_margin"].iloc[0])
    is_beaten = rows["rmse"] - rows["rmse"].iloc[0] > margin
    return list(rows.index[~is_beaten.cummax()])


def quoted(name, method, metric="rmse"):
    value, margin = scores.loc[(name, method), [metric, f"{metric}_margin"]]
    words = prose.number(value, "+.0f" if metric == "bias" else ".0f")
    return (
        words + f"\u00a0±\u00a0{margin:.0f}" * bool(margin) + "%" * is_relative
    )


# %% tags=["remove-input"]
prose.say(f"""Every test lasts 42 days. Most sites have about {n_listings:,} listings, and the
    paper's markets each get {3 * n_listings:,} visits a day. Each method runs {few_runs} tests on a
    site, or {max(few_runs // 3, 4)} where logs are slow to simulate. For {prose.listed(f"“{name}”" for name in dashboards)} we
    forecast the errors, and simulate only DQ's{", if its logs are of a size to allow it" * bool(yours)}.
    The score is the **root mean squared error** (RMSE): the typical error of one test, with bias and
    noise together.""")

# %% tags=["hide-input"]
# figure: choosing-figure-3
# caption: The tournament, on a selection of its simulated sites. Darker is worse. A frame marks the
#   least RMSE on a site, and any whose margin of error makes it too close to call. A dash means that the
#   method cannot enter: Cluster needs several cities, and “model” fits neither calendars nor revenue.
# alt: A shaded table of the RMSE, with a row for each of a dozen sites and a column for each of
#   seven methods.
SHOWN = ["your site"] * bool(yours) + [
    "slack", "logit", "small lift", "weekly cycle", "daily shocks", "36 cities",
    "full page", "ranked page", "calendar", "fee", "ranking",
]  # fmt: skip
columns = [method for method in METHODS if method != "TSRI-2"]
worst = 100 if is_relative else scores.loc[SHOWN, "rmse"].max()
figure, ax = plt.subplots(figsize=(7, 5.3))
for y, name in enumerate(SHOWN):
    for x, method in enumerate(columns):
        centred = {"ha": "center", "va": "center", "in_layout": False}
        if (name, method) not in scores.index:
            ax.text(x, y, "–", color="#777777", **centred)
            continue
        rmse, leads = (
            scores.loc[(name, method), "rmse"],
            method in leaders(name),
        )
        shade = plt.cm.Oranges(0.03 + 0.55 * min(rmse / worst, 1))
        ax.add_artist(
            plt.Rectangle(
                (x - 0.5, y - 0.5), 1, 1, fc=shade, ec="white", lw=1.5
            )
        )
        weight = "bold" if leads else "normal"
        ax.text(
            x,
            y,
            f"{rmse:.0f}",
            size=12,
            color="black",
            weight=weight,
            **centred,
        )
        if leads:
            frame = {"fill": False, "ec": "black", "lw": 1.3, "zorder": 2}
            ax.add_artist(
                plt.Rectangle((x - 0.46, y - 0.43), 0.92, 0.86, **frame)
            )
ax.set(xlim=(-0.5, len(columns) - 0.5), ylim=(len(SHOWN) - 0.5, -0.5))
ax.set_title(f"RMSE of one test ({UNIT})")
ax.set_xticks(range(len(columns)), columns, size=12)
ax.set_yticks(range(len(SHOWN)), SHOWN, size=12)
ax.xaxis.tick_top()
plt.setp(ax.get_xticklabels(), rotation=45, ha="left", rotation_mode="anchor")
ax.tick_params(length=0)
ax.grid(False)
ax.spines[:].set_visible(False)
plots.show()

# %% [markdown] tags=["defaults-only"]
# With the default parameters, no method wins everywhere.
#
# - **Where customers choose as in the paper's model**, and the badge helps every listing, “model” is hard to beat. It assumes what the others must measure. On a full or a ranked page that assumption fails, and it misses half of the effect or more. So does LR.
# - **On a ranked page, and for a new ranking**, the switchback does best, with DQ close behind. It needs no model of choice, but it does need a site that forgets quickly.
# - **On the calendar**, where guests book ahead, “shadow” does best, and the switchback does badly.
# - **DQ** seldom leads, but it needs only an ordinary test on customers, and is usually near “shadow”. It falls well behind on the small lift, the fee and the hotel.

# %% [markdown]
# The live figure has every site, and splits each error into bias and noise. It also has TSRI-2, which we enter only in the paper's own kind of market. On the other sites it would be nearly LR, because they are busy: at a balance of 3, it treats almost every customer, and gives CR a weight of only 5%.


# %% tags=["hide-input"]
# figure: choosing-figure-5
# caption: Every result of the tournament. A positive bias exaggerates the effect. Each bar is solid
#   as far as the size of the bias, and striped from there to the RMSE.
def draw(name):
    table = scores.loc[name].reindex(METHODS).dropna()
    best, *close = leaders(name)
    words = f"**{named(best)}** has the least RMSE, at {quoted(name, best)}."
    if close:
        words += f" It is too close to call against {prose.listed(map(named, close))}."
    bars = (
        live.errors(table)
        if is_relative
        else live.errors(table, table["rmse"].max(), " a week")
    )
    return [bars, live.text(words)]


EVERY_SITE = list(
    dict.fromkeys(["your site"] * bool(yours) + ["logit", *sites, "small lift"])
)
live.figure(draw, live.Choice("Site", EVERY_SITE))

# %% tags=["remove-input"]
everywhere = [name for name in EVERY_SITE if name != "your site"]
prose.say(f"""The table sums up the {len(everywhere)} sites. It counts those on which a method has
    the least RMSE or ties for it, and gives its median and its largest RMSE, in {UNIT}.""")
record = {}
for method in METHODS:
    rmse = scores["rmse"].xs(method, level=1).filter(everywhere)
    record[named(method)] = {
        "leads on": f"{sum(method in leaders(name) for name in rmse.index)} of {len(rmse)}",
        "median": f"{rmse.median():.0f}",
        "worst": f"{rmse.max():.0f} ({rmse.idxmax()})",
    }
prose.table(pd.DataFrame(record).T.rename_axis("method"))
if yours:
    first, *others = scores.loc["your site"].sort_values("rmse").index
    simple = scores.loc["your site", "rmse"].drop(["model", "shadow"]).idxmin()
    prose.say(f"""On **your site**, {named(first)} has the least RMSE, at
        {quoted("your site", first)}{" bookings a week" * (not is_relative)}. Without a fitted model
        or a hold-back, the best is {simple}, at {quoted("your site", simple)}. This assumes that your
        customers choose as in the paper's model. The [calculator](calculator.md) tries a full page too.""")

# %% [markdown]
# ### What a hold-back costs
#
# The scores leave out one cost. “shadow” hides listings from real customers, and some of them then book nothing. In the paper's model, hiding a fifth of the listings is like losing a fifth of their utility.


# %%
def lost_to_hiding(market):
    """Bookings per listing a day, if a fifth of visits miss a fifth."""
    hiding = market.replace(treated_utility=0.8 * market.utility)
    held_back = ts.booking_rates(hiding, ts.Design(0.2)).sum()
    return ts.booking_rates(market).sum() - held_back


# %% tags=["remove-input"]
costed = {"slack": sites["slack"].market, "logit": sites["logit"].market}
costed |= {name: market for name, (market, _) in dashboards.items()}
costs = {}
for name, market in costed.items():
    lost, today, gain = (
        lost_to_hiding(market),
        ts.booking_rates(market).sum(),
        ts.gte(market),
    )
    costs[name] = {
        "bookings lost": f"{lost / today:.1%}",
        "a launch adds": prose.number(gain / today, ".1%"),
        "days to repay": f"{42 * lost / gain:,.0f}" if gain > 0 else "never",
    }
prose.say("""The table sets that loss beside what a launch adds, and says how many days of the launch
    would repay six weeks of hiding. On a page that stays full of like listings, hiding costs nothing.""")
prose.table(pd.DataFrame(costs).T.rename_axis("site"))

# %% [markdown]
# ### When the sign is wrong
#
# If a badge multiplies every utility by the same factor, a test can be badly biased and still decide
# rightly. With a [fee](prices.ipynb), or with winners and losers, even the sign can be wrong.

# %% tags=["hide-input"]
# figure: choosing-figure-4
# caption: Each mark is one simulated test on the site with winners and losers. A launch would lose
#   bookings, so a test makes the right decision only if it falls to the left of the shaded area.
# alt: A row of estimates for each method, beside a line at the true effect, which is negative. The
#   area of positive estimates is shaded.
tests = n_listings * estimates[UNEVEN]
entrants = [method for method in METHODS if method in tests]
figure, ax = plt.subplots(figsize=(6.4, 3.8))
for place, method in enumerate(entrants):
    heights = place + np.linspace(-0.22, 0.22, len(tests))
    ax.plot(
        tests[method],
        heights,
        ls="",
        alpha=0.6,
        mew=0,
        ms=7,
        **plots.style(method),
    )
ax.axvline(n_listings * truths[UNEVEN].gte, color="black", label="GTE")
right_edge = max(ax.get_xlim()[1], 1)
ax.axvspan(0, right_edge, color="#fdeee0", zorder=0, label="the site launches")
ax.set_yticks(range(len(entrants)), entrants)
ax.set(
    xlabel="estimated change in bookings a day",
    ylim=(len(entrants) - 0.5, -0.5),
)
ax.set_xlim(right=right_edge)
ax.grid(axis="y", visible=False)
figure.legend(loc="outside lower center", ncols=2)
plots.show()

# %% tags=["remove-input"]
by_type = [
    n_listings * (0.5 - ts.steady_state(uneven, ts.Design(a, a)).sum(axis=1))
    for a in (0, 1)
]
change = by_type[1] - by_type[0]
reading = ts.predict(uneven, "CR").iloc[0]
prose.say(f"""Here the popular listings are already occupied
    {by_type[0][1] / (n_listings / 2):.0%} of
    the time, so a launch adds only {change[1]:.1f} bookings a day there. The overlooked listings
    had room to spare, and they lose {-change[0]:.1f}. The GTE is {change[1]:.1f} − {-change[0]:.1f}
    ≈ **{prose.number(change.sum(), ".1f")} bookings a day**. But in a CR test, treated customers beat
    control customers to the popular listings, and the mean field puts its reading at
    **{prose.number(n_listings * (reading["gte"] + reading["bias"]), "+.1f")}**.""")

# %% [markdown] tags=["defaults-only"]
# With the default parameters, our “model” fails here as surely as CR does. It fits one effect for all listings, so it can shrink CR's answer but cannot turn it round. The methods that get the sign right either
# let listings fill as they would after a launch, or put a higher price on booking a popular one.

# %% [markdown]
# ## Which method for my site?
#
# This guide draws on the earlier chapters and the tournament at its default parameters. Our simulated sites have no trends, and their cities share no guests, which flatters switchbacks and clusters.
#
# **First, what does the treatment change?**
#
# | The treatment | What follows |
# |:--|:--|
# | It makes all listings more appealing, or all less, and costs nothing. | Bias will not change the sign, so plain CR will do. Read on if you need the size. |
# | It changes prices, fees or the length of stays. | CR and LR can have the wrong sign. Judge by revenue, with “shadow”. LR is a fallback on a busy site with no full or ranked page. |
# | It changes the ranking. | Use a switchback or clusters. DQ is the fallback. Avoid LR, and distrust “shadow”. |
# | It helps some listings and harms others. | CR and “model” can have the wrong sign. Use LR or a switchback. “shadow” finds the sign, but misjudges the size. |
#
# **Second, what can you randomise?** Choose the row whose condition you can best defend.
#
# | You can randomise | And you know that | Use |
# |:--|:--|:--|
# | customers | few listings are occupied, or the page is always full of equally good ones | CR |
# | customers | they book less as listings fill, and stays begin at once | “model” |
# | customers | you have six weeks or more, and stays begin within days | DQ |
# | customers, and hide listings | the answer is worth the bookings lost, as it may be when guests book far ahead | “shadow” |
# | time | the site forgets within a day or two, and you have twenty blocks | a switchback |
# | cities | they share few guests, and each has a steady past | clusters, in pairs |
# | listings | the site is busy, and there is no full or ranked page | LR, with CUPED |
# | both sides | the site is large, and is neither slack nor tight | TSRI-2 |
#
# The first three rows share one experiment, so you can run it and compare all three answers. If no row fits, test on customers and report the [launch range](real_sites.ipynb).
#
# **Last, rehearse.** The order of the methods changes with size and length, so [plan the test](planning.ipynb) from your own figures. You can also rerun this chapter with your dashboard, or pass a `ts.Site` of your own to its `compete(site, size, count)`.
#
# ## Key ideas
#
# - Differences-in-Q credits each visit with the later bookings that it costs. It learns that cost from the site's ups and downs, so it must allow for ups and downs in demand.
# - Compare methods as their users run them. A switchback needs like hours, and clusters need an earlier period.
# - Every method assumes something: spare listings, a model of choice, separate cities, a short memory or a good description of the state.
# - A hold-back costs bookings. When the lift is small, it can cost weeks of the launch's gain.
# - More traffic cuts noise and leaves bias, so it favours the less biased methods.
#
# ## Exercises

# %% [markdown]
# :::{exercise} Predict, then run
# :label: choosing-cities
# Run the cluster test on the four unequal `sites["cities"]` without pairs or an earlier period. What happens to its bias, and to its standard error?
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your prediction.** Write it here, with a reason, before you run anything.
#
# - Without its remedies, the cluster test's bias: …
# - And its standard error: …

# %% tags=["student", "remove-cell"]
# The plain test is "LR" with assignment="by_city". Give ts.simulate_estimates
# the site, n_listings, few_runs and the tournament's settings, **TEST.
my_estimates = ...
my_estimates  # compare them with estimates["cities"]["Cluster"]

# %% [markdown] tags=["solution"]
# :::{solution-start} choosing-cities
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# Cities share no customers, so the test has no bias either way. But the plain test's answer depends mostly on which cities happen to get the badge.

# %% tags=["solution"]
by_city = ts.simulate_estimates(
    sites["cities"], "LR", n_listings, few_runs, assignment="by_city", **TEST
)["LR"]

# %% tags=["remove-input", "solution"]
before, after = (
    n_listings * each.std()
    for each in (estimates["cities"]["Cluster"], by_city)
)
prose.say(f"""The standard error goes from {before:.1f} bookings a day to {after:.1f}, beside a GTE
    of about {prose.number(n_listings * truths["cities"].gte, ".0f")}. A tournament that left out the
    remedies would have dismissed a good method.""")


# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} Why size does not help DQ
# :label: choosing-floor
# Part of DQ's noise does not shrink as a site grows. It needs the slope of the site's booking rate against its number of occupied listings. Suppose that $N$ listings take $QN$ bookings a day ($Q$ is a booking rate here), as a Poisson stream, and that the number occupied has a variance
# of $kN$. Find the variance of the slope when it is fitted by least squares over $T$ days.
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your derivation.** Edit this cell, and write your working under each step.
#
# 1. Cut the test into steps of length $\Delta$. What is the variance of the booking rate seen in one step? …
# 2. Write a fitted slope's variance in terms of the noise, the number of points and the predictor's variance. …
# 3. Substitute, and see what becomes of $\Delta$ and $N$. …

# %% [markdown] tags=["solution"]
# :::{solution-start} choosing-floor
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# Cut the test into $T/\Delta$ short steps of length $\Delta$. The booking rate seen in one step has a variance of $QN/\Delta$. A fitted slope's variance is the variance of the noise, divided by the number of
# points and by the variance of the predictor:
#
# $$
# \frac{QN/\Delta}{(T/\Delta)\,kN} = \frac{Q}{k\,T}.
# $$
#
# The size $N$ cancels. A larger site has larger swings to learn from, but its bookings are noisier in just the same proportion. A site with separate cities could do better, by fitting
# each city's swings and pooling the slopes.

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} A badge that costs something
# :label: choosing-cost
# A badge with a cost should be launched only if its effect clears a hurdle. On the site `"ranked page"`, how often does each method decide rightly when the hurdle is 1.5 times the GTE, and when it is half
# of the GTE? The dictionaries `estimates` and `truths` hold the tournament's results.
# :::


# %% tags=["student", "remove-cell"]
def my_chance(method, multiple):
    """The share of tests that decide rightly at a hurdle of multiple × GTE."""
    # Use estimates["ranked page"][method] and truths["ranked page"].gte.
    return ...


my_chances = {
    method: [my_chance(method, 1.5), my_chance(method, 0.5)]
    for method in estimates["ranked page"]
}
my_chances


# %% tags=["student", "remove-cell", "hide-input"]
# @title Check your answer: run this cell
def check_chances(answer):
    table, effect = estimates["ranked page"], truths["ranked page"].gte
    hurdles = effect * np.array([1.5, 0.5])
    launched = {
        name: (table[[name]].to_numpy() > hurdles).mean(axis=0)
        for name in table
    }
    truth = {
        name: np.where(effect > hurdles, p, 1 - p)
        for name, p in launched.items()
    }
    slips = {
        "That is how often it launches, which is not always right.": launched,
        "That is how often it decides wrongly.": {
            name: 1 - truth[name] for name in truth
        },
    }
    hint = "A test is right if its estimate and the GTE are on the same side of the hurdle."
    return prose.check(answer, truth, hint, slips, atol=0.005)


check_chances(globals().get("my_chances"))

# %% [markdown] tags=["solution"]
# :::{solution-start} choosing-cost
# :class: dropdown
# :::

# %% tags=["solution"]
table, gte = estimates["ranked page"], truths["ranked page"].gte


def decides_rightly(hurdle):
    return ((table > hurdle) == (gte > hurdle)).mean()


chances = pd.DataFrame(
    {
        "1.5 × GTE": decides_rightly(1.5 * gte),
        "0.5 × GTE": decides_rightly(gte / 2),
    }
)

# %% tags=["remove-input", "solution"]
prose.say(f"""The table gives the share of right decisions at each hurdle. With {few_runs} tests,
    each share is good to ± {98 / few_runs**0.5:.0f} points or better. Once a launch has
    a cost, the size of the estimate matters as well as its sign. Exaggerating an effect causes
    mistakes at the first hurdle, and understating it causes them at the second.""")
prose.table(chances.rename(index=named).rename_axis("method"), ".0%")

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% tags=["solution", "remove-cell"]
assert check_chances(chances.T).status == "right"
assert check_chances(1 - chances.T).status == "wrong"

# %% [markdown]
# ## In the paper
#
# Section 7 compares CR, LR and the two-sided estimators in the paper's own markets, and Section 8 adds clusters. The other entrants, the other sites and the guide are not in the paper.
#
# Differences-in-Q is from *Markovian Interference in Experiments*, by [Farias, Li, Peng and Zheng](references.md). The description of the state, the allowance for visits and the limits on a booking's worth are our own
# choices, which we tried on separate simulations of these sites. Its authors might well do better.
