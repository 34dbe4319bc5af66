# %% [markdown]
# # Does it hold in other markets?
#
# Our advice so far is to randomise customers (CR) in a slack market, to randomise listings (LR) in
# a tight one, and in between to consider a [two-sided estimator](tsr_estimators.ipynb). We found it
# mostly in one tidy market, where all listings are alike and so are all customers.
#
# Anyone who runs a lodging site will object. Some listings are booked solid while others sit empty,
# and many visitors are only browsing. *Does the advice survive that?*
#
# We begin with a puzzle about two sites that look the same and are not. Solving it gives a rule of
# thumb, with which you can say which design a given kind of variety will hurt. Then we try the
# rule, and the advice, on the paper's ten markets.
# %% tags=["parameters"]
balances: list[float] = [0.1, 1.0, 10.0]  # values of λ/τ to simulate
assignment: str = "within_type"  # the draw of listings: within_type or complete
n_listings: int = 5000  # listings in the market
runs: int = 500  # simulated experiments per design
seed: int = 0  # fixes the random numbers

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import brentq

import twosided as ts
from twosided import live, plots, prose

plots.use_style()
n_listings, runs, seed = int(n_listings), int(runs), int(seed)
prose.require("n_listings", n_listings, at_least=4)
prose.require("balances", np.ravel(balances), above=0, many=True)
DRAWS = {
    "within_type": "two hats (within type)",
    "complete": "one hat (complete)",
}
if assignment not in DRAWS:
    raise ValueError(
        f"assignment is {assignment!r}, but must be within_type or complete"
    )
balances = np.unique(balances).astype(float).tolist()

# %% [markdown]
# ## Two sites with the same dashboard
#
# The first site is our usual one, which we shall call the *base market*. On the second, the
# *uneven site*, half the listings are plain, and half are popular, with six times the utility. Both sites have
# $\lambda = \tau$, and on both the badge raises every utility by a quarter.

# %%
base = ts.scenario("homogeneous")
uneven = ts.scenario("listings-het-high")

# %% tags=["hide-input"]
# figure: robustness-figure-1
# caption: A hundred listings from each site, with the occupied ones filled in. The counts
#   come from the steady state, and the positions are arbitrary.
# alt: Two grids of a hundred houses, with the occupied ones filled in. In the base market they are
#   scattered evenly. On the uneven site most of them are in the popular half.
HOUSE = [(-1, -1), (1, -1), (1, 0.3), (0, 1.2), (-1, 0.3), (-1, -1)]
base_busy = 1 - ts.steady_state(base)[0]
plain, popular = busy = 1 - ts.steady_state(uneven) / 0.5
blocks = [
    (0, 0, 20, "Base market", base_busy),
    (-0.4, 7.6, 10, "Uneven site: plain", plain),
    (10.4, 7.6, 10, "Uneven site: popular", popular),
]
rng = np.random.default_rng(seed)
figure, ax = plt.subplots(figsize=(4.8, 3.6))
for left, top, width, label, share in blocks:
    down, across = np.divmod(np.arange(5 * width), width)
    taken = rng.permutation(5 * width) < round(5 * width * share)
    for chosen, face, edge in [
        (~taken, "white", "#999999"),
        (taken, *[plots.COLORS[0]] * 2),
    ]:
        where = left + across[chosen], top + down[chosen]
        ax.plot(*where, ls="", marker=HOUSE, ms=12, mfc=face, mec=edge, mew=0.8)
    words = f"{label}\n{taken.sum()} of {5 * width} occupied"
    ax.text(
        left + (width - 1) / 2,
        top - 0.7,
        words,
        ha="center",
        va="bottom",
        size=10.5,
    )
ax.set(xlim=(-1, 20), ylim=(12.3, -2.3))
ax.axis("off")
plots.show()


# %% tags=["remove-input"]
def conversion(market):
    return ts.booking_rates(market).sum() / market.arrival_rate


def biases(market, names=ts.ESTIMATORS):
    """Mean-field biases, as shares of the GTE."""
    table = ts.predict(market, names)
    return table["bias"] / table["gte"]


base_bias, uneven_bias = biases(base), biases(uneven)
prose.say(f"""
    The totals on a dashboard do not tell these sites apart. On the first, {base_busy:.0%} of
    listings are occupied and {conversion(base):.0%} of customers book. On the second, the shares
    are again {busy.mean():.0%} and {conversion(uneven):.0%}. Yet a CR experiment overstates
    the global treatment effect (GTE) by **{base_bias["CR"]:.0%}** on the first site and by
    **{uneven_bias["CR"]:.0%}** on the second. What does the dashboard miss?
""")

# %% [markdown]
# ## Two brakes on a badge
#
# A badge that adds a quarter to every utility does not add a quarter to bookings, because two
# brakes hold it back.
#
# 1. **A customer books at most once.** The higher her chance $p$ of booking already, the less a badge
#    can add to it.
# 2. **A listing holds one guest at a time.** The larger the share $u$ of the time that it is occupied
#    already, the less it gains from extra interest.
#
# A launch feels both brakes. CR compares customers who face the same free listings, so it misses
# the second. LR compares listings that face the same customers, so it misses the first. The harder
# the brake that a design misses, the more it overstates the effect.
#
# So CR's bias should depend on occupancy. But the occupancy of which listings? A badge adds
# bookings where bookings already are, so what counts is **how busy the listing behind a typical
# booking is**. We write $\bar u$ for this average over bookings. It is like asking the passengers
# how full the buses are: they report more crowding than the drivers do, because more of them are on
# the full buses.

# %% tags=["remove-input"]
share = popular / busy.sum()
felt = np.average(busy, weights=busy)
prose.say(f"""
    On the uneven site, plain listings are occupied {plain:.1%} of the time and popular ones
    {popular:.1%}. Stays are equally long in both, so the popular ones take
    {100 * popular:.1f} / ({100 * plain:.1f} + {100 * popular:.1f}) = {share:.0%} of the bookings.
    The average over bookings is therefore

    $$
    \\begin{{aligned}}
    \\bar u &= {1 - share:.2f} \\times {plain:.3f} + {share:.2f} \\times {popular:.3f} \\\\
    &\\approx {felt:.2f}.
    \\end{{aligned}}
    $$

    The dashboard says that the site is {busy.mean():.0%} full, but the badge meets a site that is
    {felt:.0%} full.
""")


# %% [markdown]
# In the same way, let $\bar p$ be the booking chance of the customer behind a typical booking. The
# chapter on [debiasing](debiasing.ipynb) does the algebra of the two brakes. Here we need only the
# result, a rule of thumb for the bias as a share of the GTE:
#
# $$
# \begin{aligned}
# \text{CR:}\quad &\frac{\bar u}{1-\bar u}\,(1-\bar p), \\[4pt]
# \text{LR:}\quad &\frac{\bar p}{1-\bar p}\,(1-\bar u).
# \end{aligned}
# $$


# %% tags=["remove-input"]
def worked(u, p):
    u, p = round(u, 2), round(p, 2)
    return (
        f"({u:.2f} / {1 - u:.2f}) × {1 - p:.2f} = {u / (1 - u) * (1 - p):.0%}"
    )


prose.say(f"""
    For CR the rule gives {worked(base_busy, conversion(base))} in the base market, and
    {worked(felt, conversion(uneven))} on the uneven site. The true biases were
    {base_bias["CR"]:.0%} and {uneven_bias["CR"]:.0%}, so the puzzle is solved. Both answers are a
    little low, because we measured the brakes without the badge, and the badge fills the site
    further. The code below does better by measuring them with half of the badge's lift.
""")


# %%
def brakes(market):
    """p̄ and ū, if types have equal shares and α = ε = τ = 1."""
    halfway = (market.utility + market.treated_utility) / 2
    free = ts.steady_state(market.replace(utility=halfway))
    weight = np.atleast_2d(halfway) * free  # customer types by listing types
    booked = weight / (1 + weight.sum(axis=1, keepdims=True))
    chance = booked.sum(axis=1)  # of each customer type
    occupancy = 1 - free * len(free)  # of each listing type
    p = np.average(chance, weights=chance)  # weighted by bookings
    u = np.average(occupancy, weights=booked.sum(axis=0))
    return p, u


def rule_of_thumb(market):
    p, u = brakes(market)
    cr, lr = u / (1 - u) * (1 - p), p / (1 - p) * (1 - u)
    return np.array([cr, lr])


# %% [markdown]
# As the badge's lift shrinks to nothing, the rule becomes exact, so long as the badge lifts all
# utilities alike and only one side of the market has several types. The folded cell checks that
# against the mean field.

# %% tags=["hide-input"]
for market in (uneven, ts.scenario("customers-het-high")):
    faint = market.replace(treated_utility=1.001 * market.utility)
    table = ts.predict(faint, ["CR", "LR"])
    relative_bias = table["bias"] / table["gte"]
    assert np.allclose(rule_of_thumb(faint), relative_bias, rtol=1e-3)

# %% [markdown]
# ## Now make the customers differ
#
# Suppose instead that the listings are alike, but half the customers are browsers and half are
# keen. Which design suffers? Make a guess from the rule, then switch the figure to customers.

# %% tags=["hide-input"]
# figure: robustness-figure-2
# caption: Two types are pulled apart, while their mean utility stays at the base market's. At a
#   spread of 50%, one type has half that utility and the other one and a half times it. The biases
#   are the mean field's.
spreads = np.arange(0, 95, 5)
SHAPES = {"listings": (1, 2), "customers": (2, 1)}


def pulled_apart(spread, side):
    utility = base.utility * (
        1 + np.reshape([-spread, spread], SHAPES[side]) / 100
    )
    market = ts.Market(utility=utility, treated_utility=1.25 * utility)
    return [
        *brakes(market),
        *rule_of_thumb(market),
        *biases(market, ["CR", "LR"]),
    ]


columns = ["p", "u", "CR rule", "LR rule", "CR", "LR"]
apart = {
    side: 100
    * pd.DataFrame([pulled_apart(s, side) for s in spreads], spreads, columns)
    for side in SHAPES
}


def draw_spread(spread, side):
    curves, here = apart[side], apart[side].loc[spread]
    frame = {"x": (-3, 93), "y": (0, 45), "xlabel": "spread in utility (%)"}
    felt = live.Chart(
        "The two brakes", ylabel="average over bookings (%)", **frame
    )
    bias = live.Chart("Bias", ylabel="% of the GTE", **frame)
    lines = [
        (felt, "u", plots.COLORS[0], "occupancy ū"),
        (felt, "p", plots.COLORS[2], "booking chance p̄"),
        *(
            (bias, name, plots.style(name)["color"], name)
            for name in ("CR", "LR")
        ),
    ]
    for chart, column, color, label in lines:
        chart.line(spreads, curves[column], color, label)
        chart.point(spread, here[column], color)
    words = f"""Behind a typical booking are a listing that is occupied {here["u"]:.0f}% of the time
        and a customer who books {here["p"]:.0f}% of the time. CR's bias is **{here["CR"]:.1f}%** of
        the GTE, and LR's is **{here["LR"]:.1f}%**. The rule of thumb says {here["CR rule"]:.1f}%
        and {here["LR rule"]:.1f}%."""
    return [felt, bias, live.text(words)]


live.figure(
    draw_spread,
    live.Slider("Spread in utility (%)", spreads, start=70),
    live.Choice("Who differs", list(SHAPES)),
)

# %% [markdown]
# The two cases are mirror images. When customers differ, most bookings come from the keen
# customers, who have the least room to book more, so $\bar p$ rises, and that is the brake that LR
# misses. **Variety on one side of the market hurts the design that randomises the other side.**
#
# ## The paper's ten markets
#
# The paper changes the base market in four ways, and by now we can say what to expect of each.
#
# - **More or less appeal all round.** Higher utility presses both brakes, so it should hurt both designs.
# - **Varied customers** should hurt LR.
# - **Varied listings** should hurt CR.
# - **Varied effects.** One type of listing is a little more appealing, and the badge lifts both equally,
#   or *amplifies* the gap, or *reverses* it. An amplifying badge sends its extra demand to the
#   listings with the least room, so it should hurt CR.
#
# Where the table has two utilities, they belong to two types with equal shares. Our uneven site is
# "listings, strong".

# %% tags=["hide-input"]
FAMILIES = {
    "Appeal all round": ["low-utility", "homogeneous", "high-utility"],
    "Varied customers": [
        "homogeneous",
        "customers-het-low",
        "customers-het-high",
    ],
    "Varied listings": ["homogeneous", "listings-het-low", "listings-het-high"],
    "Varied effects": ["hte-multiplicative", "hte-amplify", "hte-reverse"],
}
LABELS = {
    "homogeneous": "base market",
    "low-utility": "low utility",
    "high-utility": "high utility",
    "customers-het-low": "customers, mild",
    "customers-het-high": "customers, strong",
    "listings-het-low": "listings, mild",
    "listings-het-high": "listings, strong",
    "hte-multiplicative": "equal lift",
    "hte-amplify": "amplifying lift",
    "hte-reverse": "reversing lift",
}
rows = {}
for name, label in LABELS.items():
    market = ts.scenario(name)
    lifts = np.ravel(market.treated_utility / market.utility) - 1
    rows[label] = {
        "Utility": ", ".join(f"{v:g}" for v in np.ravel(market.utility)),
        "The badge adds": ", ".join(
            dict.fromkeys(f"{lift:.0%}" for lift in lifts)
        ),
    }
prose.table(pd.DataFrame(rows).T.rename_axis("Market"))

# %% [markdown]
# We stay at $\lambda=\tau$, where neither CR nor LR has a theorem on its side. In each market we
# predict the errors of our five estimators with `ts.predict`, and simulate the experiments with
# `ts.study` as a check.

# %% tags=["remove-input"]
setting = {"n_listings": n_listings, "assignment": assignment}
predicted, simulated = {}, {}
for step, name in enumerate(LABELS):
    market = ts.scenario(name)
    predicted[name] = ts.predict(market, **setting)
    simulated[name] = ts.study(market, runs=runs, seed=seed + step, **setting)


# %% tags=["hide-input"]
# figure: robustness-figure-3
# caption: Bias in the ten markets at λ = τ (the paper's Figures 7, 8, 9 and 10, one to a panel).
#   Dashes are the mean field, and points are simulations with 95% intervals. Follow CR and LR
#   across each panel, then TSRI-2.
# alt: Four panels, one for each family of markets. Each shows the bias of five estimators in three
#   markets, as simulated points with intervals and mean-field dashes.
def stack(tables, names):
    return pd.concat({LABELS[name]: tables[name] for name in names})


figure, grid = plt.subplots(2, 2, figsize=(plots.WIDTH, 5.9), sharey=True)
figure.get_layout_engine().set(hspace=0.08)
for number, (family, names) in enumerate(FAMILIES.items(), start=7):
    ax = grid.flat[number - 7]
    plots.compare(
        stack(simulated, names),
        stack(predicted, names),
        metrics=["bias"],
        axes=[ax],
    )
    ax.set(title=f"{family} (Figure {number})", ylabel="")
    ax.set_xticks(range(3), [LABELS[name].replace(" ", "\n") for name in names])
for ax in grid[:, 0]:
    ax.set_ylabel("bias (% of GTE)")
plots.legend(figure, ts.ESTIMATORS)
plots.show()

# %% tags=["remove-input"]
forecast = pd.concat(predicted)
bias, se, rmse = (
    (forecast[metric] / forecast["gte"]).unstack(sort=False)
    for metric in ("bias", "se", "rmse")
)
cr, lr = bias["CR"], bias["LR"]
leads = (bias.abs().idxmin(axis=1) == "TSRI-2").sum()
misses = [
    np.abs(
        rule_of_thumb(ts.scenario(name)) - bias.loc[name, ["CR", "LR"]]
    ).max()
    for name in LABELS
    if name not in ("hte-amplify", "hte-reverse")
]
prose.say(f"""
    The mean field bears out all four guesses. In the base market CR and LR both overstate the GTE
    by {cr["homogeneous"]:.0%}. High utility takes both to {cr["high-utility"]:.0%}. Strongly varied
    customers take LR to {lr["customers-het-high"]:.0%}, while strongly varied listings take CR to
    {cr["listings-het-high"]:.0%}, and an amplifying badge takes it to {cr["hte-amplify"]:.0%}. In
    the {len(misses)} markets where the badge lifts all utilities alike, the rule of thumb misses by
    {max(misses):.2%} of the GTE at worst.

    Now look at TSRI-2, which measures the competition on both sides and so needs no rule. Its bias
    stays between {bias["TSRI-2"].min():.1%} and {bias["TSRI-2"].max():.1%} of the GTE, and is the
    least of the five in {"all" if leads == len(bias) else f"{leads} of the"} ten markets.
""")

# %% [markdown]
# ## Is the low bias worth its noise?
#
# A site gets one estimate, so [noise counts as much as bias](variance.ipynb).

# %% tags=["hide-input"]
# figure: robustness-figure-4
# caption: Noise and total error in the same experiments (the rest of the paper's Figures 7 to 10).
#   Ticks are predictions, and points are simulations with 95% intervals. In each row of the RMSE
#   panel, the leftmost estimator is the best choice.
# alt: Two panels with a row for each of the ten markets: the standard error and the RMSE of five
#   estimators, as simulated points with intervals and predicted ticks.
seen = prose.relative(pd.concat(simulated))[0]
figure, axes = plt.subplots(1, 2, figsize=(plots.WIDTH, 6.2), sharey=True)
places = np.arange(len(LABELS))
panels = [("se", "Standard error", se), ("rmse", "RMSE", rmse)]
for ax, (metric, title, due) in zip(axes, panels, strict=True):
    for offset, name in enumerate(ts.ESTIMATORS):
        look, own, at = (
            plots.style(name),
            seen.xs(name, level=1),
            places + 0.16 * (offset - 2),
        )
        ax.hlines(
            at,
            own[f"{metric}_low"],
            own[f"{metric}_high"],
            color=look["color"],
            lw=1,
        )
        ax.plot(own[metric], at, ls="", ms=4, **look)
        ax.plot(100 * due[name], at, "|", ms=8, mew=1.2, color=look["color"])
    for place in places[::2]:
        ax.axhspan(place - 0.5, place + 0.5, color="#f3f3f3", zorder=0)
    ax.set(
        title=title,
        xlabel="% of GTE",
        xlim=(0, None),
        ylim=(len(LABELS) - 0.5, -0.5),
    )
    ax.set_yticks(
        places, [label.replace(" ", "\n") for label in LABELS.values()], size=10
    )
    ax.grid(axis="y", visible=False)
plots.legend(figure, ts.ESTIMATORS)
plots.show()

# %% tags=["remove-input"]
others = rmse.drop(columns="TSRI-2")
wins = (rmse["TSRI-2"] < others.min(axis=1)).sum()

prose.say(f"""
    With {n_listings:,} listings, TSRI-2's predicted standard error averages
    {se["TSRI-2"].mean():.0%} of the GTE over the ten markets, against {se["LR"].mean():.0%} for LR.
    Once that noise is counted, TSRI-2 has the least predicted RMSE in
    {"all" if wins == len(rmse) else wins or "none"} of the {len(rmse)} markets.
""")

# %% [markdown] tags=["defaults-only"]
# At the defaults, TSRI-2 clearly loses only with low utility, where there is little bias to remove.
# The paper points out that exception itself. With strongly varied customers or listings, TSRI-2 is
# in effect tied with the better of CR and LR. Elsewhere it leads.

# %% [markdown]
# As the paper stresses, this ranking belongs to one size of experiment. More listings or more time
# favour TSRI-2.
#
# ## Balance still matters most
#
# So far $\lambda$ has equalled $\tau$. For comparison, the paper
# takes one market from each family and varies the balance $\lambda/\tau$. Switch between the
# markets, and see how little the picture changes.

# %% tags=["hide-input"]
# figure: robustness-figure-5
# caption: Four markets from slack to tight (the paper's Figures 11, 12, 13 and 14), on logarithmic
#   axes. Lines are predictions. Dots are simulations with 95% intervals, moved a little sideways to
#   keep them apart. An interval that includes zero runs off the bottom. Below λ/τ = 1 the paper
#   lengthens the test, which puts a corner in the standard errors, so compare those only within one
#   balance.
# The paper's captions give 200 runs, not 500, for two of these markets.
RUN_SHARES = {
    "low-utility": 1.0,
    "customers-het-high": 0.4,
    "listings-het-high": 1.0,
    "hte-amplify": 0.4,
}
swept, expected = {}, {}
for balance in balances:
    for name, share in RUN_SHARES.items():
        market = ts.scenario(name, arrival_rate=balance)
        expected[name, balance] = ts.predict(market, **setting)
        if balance == 1:
            swept[name, balance] = simulated[name]
        else:
            own_seed = seed + len(LABELS) + len(swept)
            own_runs = max(2, round(share * runs))
            swept[name, balance] = ts.study(
                market, runs=own_runs, seed=own_seed, **setting
            )


def cr_less_lr(balance, name):
    cr, lr = biases(ts.scenario(name, arrival_rate=balance), ["CR", "LR"])
    return cr - lr


crossings = {
    name: brentq(cr_less_lr, 0.5, 2, args=(name,), xtol=1e-3)
    for name in RUN_SHARES
}
fine = np.geomspace(
    min(0.07, balances[0] / 1.4), max(14, balances[-1] * 1.4), 15
)
sweeps = {
    (name, x): ts.predict(ts.scenario(name, arrival_rate=x), **setting)
    for name in RUN_SHARES
    for x in fine
}
lines = prose.relative(pd.concat(sweeps))[0].abs()
dots = prose.relative(pd.concat(swept))[0]
MEASURES = {"Size of bias": "bias", "Standard error": "se", "RMSE": "rmse"}
NAMES = {LABELS[name]: name for name in RUN_SHARES}


def draw_sweep(label, measure):
    name, metric = NAMES[label], MEASURES[measure]
    floor = 0.1 if metric == "bias" else lines[metric].min() / 1.5
    chart = live.Chart(
        f"{measure} ({label})",
        x=fine,
        y=(floor, 1.5 * lines[metric].max()),
        xlabel="market balance λ/τ",
        ylabel="% of the GTE",
        logx=True,
        logy=True,
    )
    for offset, estimator in enumerate(ts.ESTIMATORS):
        color = plots.style(estimator)["color"]
        curve = lines[metric].xs((name, estimator), level=(0, 2))
        chart.line(fine, curve.clip(lower=floor / 2), color, estimator)
        for balance in balances:
            row, at = (
                dots.loc[name, balance, estimator],
                balance * 1.06 ** (offset - 2),
            )
            low, high = row[f"{metric}_low"], row[f"{metric}_high"]
            chart.line(
                at,
                [max(low, -high, floor / 2), max(high, -low, floor / 2)],
                color,
            )
            chart.point(at, max(abs(row[metric]), floor), color)
    number = 11 + list(RUN_SHARES).index(name)
    words = f"""This is the market of the paper's Figure {number}. In it, CR is less biased than LR below λ/τ = **{crossings[name]:.2f}**, and
        more biased above it."""
    return [chart, live.text(words)]


live.figure(
    draw_sweep,
    live.Choice("Market", list(NAMES)),
    live.Choice("Error", list(MEASURES)),
)

# %% tags=["remove-input"]
slack, tight = (
    pd.DataFrame(
        [
            biases(ts.scenario(name, arrival_rate=x), ["CR", "LR"])
            for name in RUN_SHARES
        ]
    )
    for x in (0.1, 10)
)


def span(shares):
    return f"{shares.min():.0%} to {shares.max():.0%}"


prose.say(f"""
    The advice survives. Variety only nudges the balance at which CR and LR change places, which
    lies between {min(crossings.values()):.2f} and {max(crossings.values()):.2f}. The table gives
    the range of each bias over the four markets, as a share of the GTE. At either end, the
    choice of design matters more than the kind of variety.
""")
ranges = {"slack (0.1)": slack.apply(span), "tight (10)": tight.apply(span)}
prose.table(pd.DataFrame(ranges).T.rename_axis("Balance"))

# %% tags=["remove-input"]
seen, due = pd.concat(swept), pd.concat(expected)
counts = np.array(
    [
        runs if x == 1 else max(2, round(RUN_SHARES[n] * runs))
        for n, x, _ in seen.index
    ]
)
gaps = (seen["bias"] - due["bias"]).abs()
worst = (gaps / seen["se"] * np.sqrt(counts)).max()
# The runs are shared, so we use Bonferroni's bound, which does not need independence.
limit = stats.t.ppf(1 - 0.025 / len(gaps), counts.min() - 1)
outcome = (
    "So the two agree."
    if worst <= limit
    else "So this run may have too few listings or too few runs."
)
prose.say(f"""
    The largest of the {len(gaps)} gaps between a simulated bias and the mean field's is {worst:.1f}
    standard errors of the simulated average. Among so many, chance can explain up to {limit:.1f}.
    {outcome}
""")

# %% [markdown]
# ## Varied listings need a careful draw
#
# Variety has one more cost, and this one can be avoided. Go back to the uneven site, and draw half
# of all its listings out of one hat. This is **complete randomisation**. By bad luck the treated
# half may get a few too many popular listings, and their bookings will be credited to the badge.
#
# The cure is to use two hats, and treat half of the plain listings and half of the popular ones.
# This is assignment **within type**, or stratifying, and the book uses it unless you change
# `assignment`.
#
# What does one hat cost? Let $S$ be the standard deviation, across listings, of a listing's booking
# rate. The means of two random halves of $N$ listings differ with a standard deviation of
# $2S/\sqrt N$, and that adds to LR's standard error (SE):
#
# $$
# \text{SE}_{\text{complete}}^2\approx\text{SE}_{\text{within}}^2+\frac{4S^2}{N}.
# $$

# %% tags=["remove-input"]
truth = ts.gte(uneven)
# With τ = 1, a listing's booking rate equals its occupancy.
rates = (
    1
    - ts.steady_state(uneven, ts.Design(treated_listings=0.5)).sum(axis=1) / 0.5
)
floor = 2 * rates.std() / np.sqrt(n_listings)
within, complete = (
    ts.predict(uneven, "LR", n_listings, assignment=draw).at["LR", "se"] / truth
    for draw in DRAWS
)
prose.say(f"""
    During the experiment, a plain listing gets {rates[0]:.3f} bookings per unit time and a popular
    one {rates[1]:.3f}. The two types are equally common, so $S$ is half the gap, {rates.std():.3f}.
    With {n_listings:,} listings, $2S/\\sqrt N$ is {floor:.2g}, which is {floor / truth:.1%} of the
    GTE. With two hats, LR's standard error is {within:.1%} of the GTE. One hat should raise it to

    $$
    \\sqrt{{{100 * within:.1f}^2 + {100 * floor / truth:.1f}^2}}
    = {100 * np.hypot(within, floor / truth):.1f}\\%.
    $$
""")

# %% tags=["hide-input"]
# figure: robustness-figure-6
# caption: LR's noise on the uneven site. Lines are predictions, and points are simulations with 95%
#   intervals. With one hat the noise never falls below the dotted floor, because the draw is made
#   once and waiting does not undo it.
# alt: LR's standard error against the length of the experiment, under assignment within type and
#   under complete randomisation, with the floor set by the spread between listings.
lengths = np.geomspace(2, 500, 12)
figure, ax = plt.subplots(figsize=(6.4, 3.5))
by_draw, color = {}, plots.style("LR")["color"]
for (draw, label), dashes in zip(DRAWS.items(), ["-", "--"], strict=True):
    options = {"n_listings": n_listings, "assignment": draw}
    noise = [
        ts.predict(uneven, "LR", window=(5, 5 + t), **options).at["LR", "se"]
        for t in lengths
    ]
    ax.plot(
        lengths, 100 * np.array(noise) / truth, dashes, color=color, label=label
    )
    if draw == assignment:
        study = simulated["listings-het-high"]
    else:
        study = ts.study(uneven, "LR", runs=runs, seed=seed, **options)
    by_draw[draw] = row = prose.relative(study)[0].loc["LR"]
    ax.vlines(20, row["se_low"], row["se_high"], color=color)
    ax.plot(20, row["se"], ms=4, **plots.style("LR"))
ax.axhline(100 * floor / truth, color="black", ls=":", label=r"$2S/\sqrt{N}$")
ax.set(xlabel="length of the experiment (stays)", ylim=(0, None))
ax.set_ylabel("standard error (% of GTE)")
plots.log_axis(ax)
ax.legend()
plots.show()

# %% tags=["remove-input"]
row = by_draw["complete"]
prose.say(f"""
    With one hat, `ts.predict` gives {complete:.1%} of the GTE, and {runs:,} simulated
    experiments give {row["se"]:.1f}%, with a 95% interval from {row["se_low"]:.1f}% to
    {row["se_high"]:.1f}%. To win back the lost precision by size alone, the site would need
    {(complete / within) ** 2:.1f} times as many listings.
""")

# %% [markdown]
# A real site does not know its types, but it does know last season's bookings. Grouping listings by
# those before the draw aims at the same gain.
#
# ## Key ideas
#
# - The advice holds in the paper's other markets: CR suits a slack market and LR a tight one. Far from
#   $\lambda=\tau$, balance matters much more than variety.
# - CR's bias grows with the occupancy of the listings that get booked, and LR's with the keenness of
#   the customers who book. A site-wide average can hide both.
# - At $\lambda=\tau$, TSRI-2 keeps its bias low in all ten markets, and pays in noise. Whether that
#   is a good trade depends on the size of the site and the length of the experiment.
# - Randomise listings within type. An unlucky draw is an error that running longer cannot mend.
#
# ## Exercises
#
# :::{exercise} Predict, then run
# :label: robustness-superstars
# One listing in twenty is a superstar, with utility 4. The rest have utility 0.12, so the mean is about
# that of the base market. The badge lifts both by a quarter. At $\lambda=\tau$, is CR or LR the more
# biased? Then think of the noise: which design suffers if the listings come out of one hat?
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your prediction.** Write it here, with a reason, before you run anything.
#
# - The more biased of CR and LR: …
# - The design whose noise grows with one hat: …

# %% tags=["student", "remove-cell"]
my_stars = ...  # a ts.Market with two types of listing, and listing_shares


def my_errors(assignment):
    """The predicted errors of CR and LR in my_stars."""
    # ts.predict takes the assignment as a keyword.
    return ...


{"two hats": my_errors("within_type"), "one hat": my_errors("complete")}

# %% [markdown] tags=["solution"]
# :::{solution-start} robustness-superstars
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# The superstars draw a large share of the bookings and are often occupied, so $\bar u$ is far above
# the site's occupancy, and CR is much the more biased. But the same spread makes $S$ large, so LR
# needs its listings assigned within type. The table is for 5,000 listings, in percent of the GTE.

# %% tags=["solution"]
utility = np.array([[0.12, 4.0]])
stars = ts.Market(
    utility=utility,
    treated_utility=1.25 * utility,
    listing_shares=[0.95, 0.05],
)
two_hats, _ = prose.relative(ts.predict(stars, ["CR", "LR"]))
one_hat, _ = prose.relative(
    ts.predict(stars, ["CR", "LR"], assignment="complete")
)
columns = {
    "Bias": two_hats["bias"],
    "SE, two hats": two_hats["se"],
    "SE, one hat": one_hat["se"],
}
prose.table(pd.DataFrame(columns).rename_axis(""), ".1f")

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} The crowded bus
# :label: robustness-crowded-bus
# Listings differ in their occupancy, which has mean $u$ and standard deviation $d$ across listings. All
# have the same mean stay. Show that the average over bookings is $\bar u=u+d^2/u$. Can variety among
# listings ever lower $\bar u$, if the site stays as full as it was?
# :::

# %% [markdown] tags=["student", "remove-cell"]
# **Your derivation.** Edit this cell, and write your working under each step.
#
# 1. A listing has occupancy $U$. At what rate is it booked? …
# 2. Write the average of $U$ over bookings as a ratio of two expectations. …
# 3. Express that ratio in $u$ and $d$, and compare it with $u$. …

# %% [markdown] tags=["solution"]
# :::{solution-start} robustness-crowded-bus
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# Let $U$ be the occupancy of a listing picked at random. Its bookings equal its releases, $\tau U$, so
# an average over bookings weights each listing by $U$:
#
# $$
# \bar u=\frac{\mathbb E[U^2]}{\mathbb E[U]}=\frac{u^2+d^2}{u}=u+\frac{d^2}{u}.
# $$
#
# The second term is never negative, so variety can only raise $\bar u$. We check this on the uneven
# site, where a type's bookings are in proportion to its utility times its free listings.

# %% tags=["solution"]
free = ts.steady_state(uneven)
occupancy = 1 - free / 0.5  # each type is half of the listings
u, d = occupancy.mean(), occupancy.std()

over_bookings = np.average(occupancy, weights=uneven.utility[0] * free)
assert np.isclose(over_bookings, u + d**2 / u)

# %% tags=["solution", "remove-input"]
prose.say(f"Both give {u:.3f} + {d:.3f}² / {u:.3f} = {over_bookings:.3f}.")

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% [markdown]
# :::{exercise} A fairer comparison
# :label: robustness-recalibrate
# CR is less biased with strongly varied customers than in the base market. But that market also books
# less, so two things have changed at once. Scale its utilities until it books as much as the base
# market under control, and recompute the bias of CR and LR. How much of CR's gain is left?
# :::

# %% tags=["student", "remove-cell"]
my_mixed = ts.scenario("customers-het-high")


def my_shortfall(by):
    """How much less than `base` it books, with its utilities times `by`."""
    return ...


my_fair = {
    "scale": ...,  # brentq(my_shortfall, low, high) finds a root
    "CR": ...,  # the bias in the scaled market, as a share of its GTE
    "LR": ...,
}
my_fair


# %% tags=["student", "remove-cell", "hide-input"]
# @title Check your answer: run this cell
def check_fair(answer):
    mixed, target = (
        ts.scenario("customers-het-high"),
        conversion(ts.scenario("homogeneous")),
    )
    scale = brentq(
        lambda by: (
            conversion(mixed.replace(utility=by * mixed.utility)) - target
        ),
        0.5,
        2,
    )
    half_done = mixed.replace(utility=scale * mixed.utility)
    fair = half_done.replace(treated_utility=scale * mixed.treated_utility)
    slips = {
        "Scale the treated utilities too.": biases(
            half_done, ["CR", "LR"]
        ).to_dict(),
        "Those are the biases before scaling.": biases(
            mixed, ["CR", "LR"]
        ).to_dict(),
    }
    truth = {"scale": scale} | biases(fair, ["CR", "LR"]).to_dict()
    hint = "Match the booking rates under control, and divide each bias by the new market's GTE."
    return prose.check(answer, truth, hint, slips)


check_fair(globals().get("my_fair"))

# %% [markdown] tags=["solution"]
# :::{solution-start} robustness-recalibrate
# :class: dropdown
# :::

# %% [markdown] tags=["solution"]
# With one type of listing, equal bookings mean equal occupancy. Only the factor $1-\bar p$ can then
# help CR, so its gain shrinks, and LR's loss grows. SciPy's `brentq` finds the scale.

# %% tags=["solution"]
mixed = ts.scenario("customers-het-high")


def scaled(by):
    utility = by * mixed.utility
    return mixed.replace(utility=utility, treated_utility=1.25 * utility)


def shortfall(by):
    return (ts.booking_rates(base) - ts.booking_rates(scaled(by))).sum()


scale = brentq(shortfall, 0.5, 2)

# %% tags=["solution", "remove-input"]
cases = {"base": base, "as given": mixed, f"times {scale:.2f}": scaled(scale)}
tables = pd.concat({key: ts.predict(cases[key], ["CR", "LR"]) for key in cases})
shares = (tables["bias"] / tables["gte"]).unstack(sort=False)
prose.table(shares.rename_axis("Bias / GTE"), ".1%")

# %% [markdown] tags=["solution"]
# :::{solution-end}
# :::

# %% tags=["solution", "remove-cell"]
assert check_fair({"scale": scale, **shares.iloc[-1]}).status == "right"
assert check_fair({"scale": scale, **shares.loc["as given"]}).status == "wrong"

# %% [markdown]
# ## In the paper
#
# This chapter covers Appendices C.2 and C.3, with Figures 7 to 14. The paper calls the mild and
# strong markets Het-L and Het-H. Away from $\lambda = \tau$, we follow its captions in simulating
# only two fifths as many runs for varied customers and for the amplifying lift. Its text describes
# complete randomisation, which you get by setting `assignment` to `"complete"`. The two brakes, the
# predicted standard errors and the comparison of the two draws are ours.
#
# The paper concludes that its findings carry over to these markets, and we agree. The
# [claims page](claims.ipynb#other-markets) goes through them one by one. The
# [next chapter](consideration_sets.ipynb) gives the customer a single page of results.
